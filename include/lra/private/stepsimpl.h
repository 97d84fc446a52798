/* Steps that most types share: projection on a basis, convergence, and the choice of a route */
#pragma once

#include <lra/private/lraimpl.h>

LRA_INTERN PetscErrorCode LRAProjectOnBasis(LRA, LRASide, LRAOrthogType, PetscInt, LRACols *);
LRA_INTERN PetscErrorCode LRAProjectOnBlock(LRA, LRASide, PetscInt, LRABlock);
LRA_INTERN PetscInt       LRARankFromSpectrum(LRA, PetscInt, const PetscReal[]);
LRA_INTERN PetscReal      LRARitzError(PetscReal, PetscReal);
LRA_INTERN PetscErrorCode LRARelativeError(LRA, PetscReal, PetscReal, PetscReal, PetscReal, PetscReal *);

LRA_INTERN PetscErrorCode LRACheckSquareFits(LRA);
LRA_INTERN PetscErrorCode LRASolveByTriangle(LRA);

LRA_INTERN PetscErrorCode LRAGetInitialBlock(LRA, LRASide, LRACols);

LRA_INTERN PetscBool LRAMayUseSingle(LRA);
LRA_INTERN LRAType   LRAChooseType(LRA, unsigned, const char **);
