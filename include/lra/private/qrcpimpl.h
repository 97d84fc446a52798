/* Pivoted QR of a local matrix */
#pragma once

#include <lra/private/dsimpl.h>

LRA_INTERN PetscErrorCode LRABlockQRCP(LRABlock, PetscInt, PetscReal, PetscInt *);
LRA_INTERN PetscErrorCode LRABlockStrongRRQR(LRABlock, PetscInt, PetscReal, PetscInt *);
LRA_INTERN PetscErrorCode LRABlockInterpolate(LRABlock, const PetscInt *, LRABlock);
