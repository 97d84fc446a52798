/* The engine of the processor itself. It multiplies the tiles of the dense and the sparse storage with the kernels. */
#pragma once

#include <lra/private/engine.h>
#include <lra/private/mat/sparse.h>

#define LRA_DENSE_SHARE 10 /* For a Gram matrix, a sparse vector is made dense if it has more than one entry in so many. */

/* The rows, or the columns, of a tile, whose outer products make up a Gram matrix. Those with many entries are dense. */
typedef struct {
  int32_t     *slot;             /* the number of each vector among the dense ones, or a negative code */
  int32_t     *start, *position; /* These and the values are compressed rows, in which the dense vectors are empty. */
  PetscScalar *value;
  char        *dense;
  LRAPacked    matrix;  /* Its rows are the dense vectors. */
  PetscBool    rounded; /* The entries have been rounded to floats. */
  LRASide      side;    /* the side of the Gram matrix */
} LRAGramVectors;

/* The engine's context */
typedef struct {
  LRACompact     copy; /* the compact copy of a dense operator, or empty */
  LRAGramVectors kept; /* all vectors of a sparse one's last Gram matrix, while they serve; or empty */
} LRACPU;

/* Makes the compact copy of a dense operator. */
LRA_INTERN PetscErrorCode LRADensePrepare(LRAOperator op, LRAPrecision precision, uint64_t seed, PetscBool *done);
/* The product with a dense operator, on the owned rows */
LRA_INTERN PetscErrorCode LRADenseMultiply(LRAOperator op, LRAProduct product, LRABlock x, LRABlock y);
/* This process's share of the Gram matrix */
LRA_INTERN PetscErrorCode LRADenseGram(LRAOperator op, LRASide side, LRAPrecision precision, LRABlock G);

/* The same in working precision, by the panel kernels and without BLAS */
LRA_INTERN PetscErrorCode LRADenseNarrowGram(LRAOperator op, LRASide side, LRABlock G);
/* This process's share of an image */
LRA_INTERN PetscErrorCode LRADenseImage(LRAOperator op, LRAImage image);

/* The product with a sparse operator, on the owned rows */
LRA_INTERN PetscErrorCode LRASparseMultiply(LRAOperator op, LRAProduct product, LRABlock x, LRABlock y);
/* The same from the tiles alone, for blocks of scalars or of floats */
LRA_INTERN PetscErrorCode LRASparseMultiplyTiles(LRAOperator op, LRAProduct product, LRAPacked x, LRAPacked y);
/* This process's share of the Gram matrix, without the offset */
LRA_INTERN PetscErrorCode LRASparseGram(LRAOperator op, LRASide side, LRAPrecision precision, LRABlock G);

/* Frees the vectors, which may be empty. */
LRA_INTERN PetscErrorCode LRAGramVectorsDestroy(LRAGramVectors *vectors);
/* Y = the matrix whose rows are the vectors times X, or its adjoint times X, for a product that is not fused */
LRA_INTERN PetscErrorCode LRAGramVectorsMultiply(LRAOperator op, const LRAGramVectors *vectors, LRAProduct product, LRABlock X,
                                                 LRABlock Y);
