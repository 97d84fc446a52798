/* The data of a Mat whose entries come from tiles, and the operations that all such types share */
#pragma once

#include <lra/private/matimpl.h>
#include <petsc/private/vecimpl.h>

/* Duplicates share their tiles */
typedef struct {
  LRATiles tiles;
  PetscInt references;
} LRATileSource;

/* The matrix is scale*tiles + shift*I */
typedef struct {
  LRATileSource *source;
  PetscScalar    scale, shift;
  Mat            stored; /* the tiles alone, once the matrix has been scaled or shifted */
  LRAOperator    op;     /* for products with the tiles */
  Mat            block;  /* the last result of MatGetDiagonalBlock() */
} Mat_Tiled;

/* Whether the entries differ from those of the tiles */
static inline PetscBool LRATiledIsChanged(const Mat_Tiled *tiled)
{
  return (PetscBool)(tiled->scale != (PetscScalar)1 || tiled->shift != (PetscScalar)0);
}

/* A matrix with the entries of the tiles of A, borrowed */
static inline Mat LRATiledStored(Mat A)
{
  const Mat_Tiled *tiled = (const Mat_Tiled *)A->data;

  return tiled->stored ? tiled->stored : A;
}

/* Y = A*X for X on the right, or else A^H*X. The blocks are the owned rows. */
LRA_INTERN PetscErrorCode LRATiledMultiply(Mat A, LRASide from, LRABlock X, LRABlock Y);

/* Gives A its products with vectors and with other matrices. */
LRA_INTERN PetscErrorCode LRATiledSetProducts(Mat A);

/* Gives A its diagonal, norms, conversions and submatrices. */
LRA_INTERN void LRATiledSetEntryOperations(Mat A);
