/* The dense storage: a local block that is handed out in tiles */
#pragma once

#include <lra/private/mat/storage.h>

typedef struct {
  LRATiles  tiles;   /* of op->base */
  LRAPacked block;   /* the only tile of one of PETSc's own types */
  PetscInt *list[2]; /* the global indices of a block-cyclic matrix */
} LRADense;

/* Tells the source of the tiles what precision the coming pass needs. */
static inline void LRADenseBeginPass(LRAOperator op, LRAPrecision precision)
{
  const LRATiles *tiles = &((const LRADense *)op->data)->tiles;

  if (tiles->begin) tiles->begin(tiles->ctx, precision);
}

/* A piece of a tile, whose first column has the local position `column`, with the operator's shift and gain */
LRA_INTERN LRAShifted LRADenseShifted(LRAOperator op, LRAPacked piece, PetscInt column);
/* As LRAOperatorSweep(), but with the shift and the gain alone: without the offset and the factors. */
LRA_INTERN PetscErrorCode LRADenseSweepShifted(LRAOperator op, LRASide keep, PetscInt height, LRAVisitor *visit, void *ctx);

/* Adds the local block's share of a product to Y. X and Y are the local rows of their blocks. */
LRA_INTERN PetscErrorCode LRADenseMultiply(LRAOperator op, LRAProduct product, LRABlock X, LRABlock Y);
/* Adds the local block's share of the Gram matrix to G. */
LRA_INTERN PetscErrorCode LRADenseGram(LRAOperator op, LRASide side, LRAPrecision precision, LRABlock G);
