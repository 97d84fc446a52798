/* Settings of the type krylov */
#pragma once

#include <lra/solver.h>

LRA_EXTERN PetscErrorCode LRAKrylovSetDimensions(LRA, PetscInt, PetscInt);
LRA_EXTERN PetscErrorCode LRAKrylovGetDimensions(LRA, PetscInt *, PetscInt *);
