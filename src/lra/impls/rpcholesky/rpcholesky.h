/* What the files of randomly pivoted Cholesky share */
#pragma once

#include <lra/private/samplingimpl.h>

#define LRA_RPCHOLESKY_MAX_BLOCK 256

typedef struct {
  PetscInt block; /* pivots that are drawn at a time, or PETSC_DEFAULT */
} LRA_RPCholesky;

/* Gives a new solver its default settings, and the operation that reads them */
LRA_INTERN PetscErrorCode LRARPCholeskyCreateSettings(LRA lra);
