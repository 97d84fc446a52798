/* Settings of the type hsvd */
#pragma once

#include <lra/solver.h>

LRA_EXTERN PetscErrorCode LRAHSVDSetTree(LRA, PetscInt, PetscInt, PetscInt);
LRA_EXTERN PetscErrorCode LRAHSVDGetTree(LRA, PetscInt *, PetscInt *, PetscInt *);
LRA_EXTERN PetscErrorCode LRAHSVDSetSecondPass(LRA, PetscBool);
LRA_EXTERN PetscErrorCode LRAHSVDGetSecondPass(LRA, PetscBool *);
LRA_EXTERN PetscErrorCode LRAHSVDSetSequential(LRA, PetscBool);
LRA_EXTERN PetscErrorCode LRAHSVDGetSequential(LRA, PetscBool *);
