/* Test matrices */
#pragma once

#include <lra/bv.h>

LRA_EXTERN PetscErrorCode LRAMatCreateGallery(MPI_Comm, const char[], PetscInt, PetscInt, PetscReal, Mat *);
LRA_EXTERN PetscErrorCode LRAMatCreateWithSpectrum(MPI_Comm, PetscInt, PetscInt, PetscInt, const PetscReal[], PetscInt64, Mat *);
