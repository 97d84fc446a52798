/* Converting a block to the rows that the sparse kernels work on, and back */
#pragma once

#include <lra/private/packed.h>

/* Contiguous rows of `width` entries each, which are floats if `single`, and else scalars */
typedef struct {
  char     *data;
  PetscInt  width;
  PetscBool single;
} LRASparseRows;

/* The rows get those of B, and zeros after them. B has scalars or floats. */
LRA_INTERN void LRASparseRowsPack(LRAPacked B, LRASparseRows rows);
/* B gets the first entries of the rows. */
LRA_INTERN void LRASparseRowsUnpack(LRASparseRows rows, LRAPacked B);
/* B gains them. Its rows must be contiguous. */
LRA_INTERN void LRASparseRowsAdd(LRASparseRows rows, LRABlock B);
