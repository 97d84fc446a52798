/* Converting a block to the rows that the sparse kernels work on, and back */
#pragma once

#include <lra/private/dsimpl.h>

/* Contiguous rows of `width` entries each, which are floats if `single`, and else scalars */
typedef struct {
  char     *data;
  PetscInt  width;
  PetscBool single;
} LRASparseRows;

/* The rows get those of B, and zeros after them. */
LRA_INTERN void LRASparseRowsPack(LRABlock B, LRASparseRows rows);
/* B gets the first entries of the rows. */
LRA_INTERN void LRASparseRowsUnpack(LRASparseRows rows, LRABlock B);
/* B gains them. Its rows must be contiguous. */
LRA_INTERN void LRASparseRowsAdd(LRASparseRows rows, LRABlock B);
