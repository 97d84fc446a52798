/* Steps of the types that sample at random, and of those for semidefinite matrices */
#pragma once

#include <lra/private/stepsimpl.h>

LRA_INTERN PetscErrorCode LRACreateSketch(LRA, LRASide, PetscInt, PetscInt, LRASketch *);
LRA_INTERN PetscErrorCode LRASampleRange(LRA, LRASide, PetscInt, PetscInt, LRACols);

LRA_INTERN PetscErrorCode LRASetUpSemidefinite(LRA);
LRA_INTERN PetscErrorCode LRACheckHermitian(LRA, LRABlock);
LRA_INTERN void           LRASetIndefinite(LRA);
LRA_INTERN PetscErrorCode LRAGetDiagonal(LRA, Vec *);
LRA_INTERN PetscErrorCode LRADowndateDiagonal(LRACols, const PetscReal[], Vec, PetscReal *);
LRA_INTERN PetscErrorCode LRADrawIndices(Vec, LRARandom, PetscInt, PetscInt *, PetscInt[], PetscReal[]);
LRA_INTERN PetscErrorCode LRASetSemidefinite(LRA, LRACols, LRACols);
LRA_INTERN PetscErrorCode LRASampleSemidefiniteError(LRA);
