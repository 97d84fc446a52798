/* The operator through which every solver sees a Mat */
#pragma once

#include <lra/mat.h>
#include <lra/private/bvimpl.h>

/* Of an m x n matrix: vectors of length m are on its left, and those of length n on its right */
typedef enum {
  LRA_LEFT,
  LRA_RIGHT
} LRASide;

static inline LRASide LRAOther(LRASide side)
{
  return side == LRA_LEFT ? LRA_RIGHT : LRA_LEFT;
}

/* The global numbers of a process's rows or columns: list[i], or start+i without a list. Those of dense matrices ascend. */
typedef struct {
  PetscInt        n, start;
  const PetscInt *list;
} LRAIndices;

static inline PetscInt LRAIndex(LRAIndices indices, PetscInt i)
{
  return indices.list ? indices.list[i] : indices.start + i;
}

static inline LRAIndices LRAIndicesSub(LRAIndices indices, PetscInt first, PetscInt n)
{
  return (LRAIndices){n, indices.start + first, indices.list ? indices.list + first : NULL};
}

/* A piece of a process's block, whose first row and column are at these local positions */
typedef struct {
  LRABlock a;
  PetscInt first[2];
} LRATile;

/*
  One view of a dense distributed matrix: each process has a block, given by its global indices, and hands it out in tiles. A
  stored block is one tile; a file or a kernel makes each tile on request, and it is valid until the next.
*/
typedef struct {
  LRAIndices index[2];
  PetscInt   count;
  PetscBool  spans[2]; /* each tile has all of the block's indices on that side */
  PetscBool  costly;   /* a pass over the tiles costs more than the arithmetic on a wide block */
  void      *ctx;
  PetscErrorCode (*tile)(void *, PetscInt, LRATile *, LRAFault *);
  PetscErrorCode (*columns)(void *, LRAIndices, LRABlock, LRAFault *); /* optional: some columns, without a pass */
  PetscErrorCode (*diagonal)(void *, PetscScalar *, LRAFault *);       /* optional */
  PetscErrorCode (*destroy)(void *);
} LRATiles;

LRA_INTERN PetscErrorCode LRAMatCreateBare(MPI_Comm, const char[], const PetscInt[2], const PetscInt[2], Mat *);
LRA_INTERN PetscErrorCode LRAMatSetTiles(Mat, const LRATiles *);
LRA_INTERN PetscErrorCode LRAMatGetTiles(Mat, const LRATiles **);
LRA_INTERN PetscErrorCode LRAMatCreateDense(MPI_Comm, PetscInt, PetscInt, PetscInt, PetscBool, Mat *, LRABlock *);
LRA_INTERN PetscErrorCode LRAMatTransposeInPlace(Mat *, PetscBool);
LRA_INTERN PetscErrorCode LRAMatFromCols(LRACols, PetscInt, Mat *);
LRA_INTERN PetscErrorCode LRAMatFromBlock(LRABlock, Mat *);

/* Moves rows of a block of vectors between their owners and the processes whose part of the matrix meets them */
typedef struct {
  enum {
    LRA_EXCHANGE_NONE,
    LRA_EXCHANGE_ALL,
    LRA_EXCHANGE_GRAPH
  } kind;
  PetscLayout layout;
  PetscInt    n;
  PetscSF     graph;
} LRAExchange;

LRA_INTERN PetscErrorCode LRAExchangeCreate(PetscLayout, LRAIndices, LRAExchange *);
LRA_INTERN PetscErrorCode LRAExchangeDestroy(LRAExchange *);
LRA_INTERN PetscErrorCode LRAExchangeGather(const LRAExchange *, LRABlock, LRABlock *);
LRA_INTERN PetscErrorCode LRAExchangeRestore(const LRAExchange *, LRABlock *);
LRA_INTERN PetscErrorCode LRAExchangeBeginSum(const LRAExchange *, LRABlock, LRABlock *);
LRA_INTERN PetscErrorCode LRAExchangeEndSum(const LRAExchange *, LRABlock *, LRABlock);

/* What a solver may ask about the way in which a matrix is stored. All processes have the same values. */
typedef struct {
  PetscBool dense;         /* it is handed out in tiles, and can be swept */
  PetscBool sparse;        /* only its nonzero entries are stored, and they can be read */
  PetscBool costly;        /* a pass costs more than the arithmetic on a wide block */
  PetscBool cheap_columns; /* a few columns cost much less than a pass */
  double    entries;       /* that a pass reads */
} LRAStorageTraits;

/*
  The operator stands for scale*(A - ones*mean^T)*diag(factor), with the weight as the inner product of its left side.

  `scale` is a power of two that keeps squares and single precision in range. For dense matrices the first pass also takes the
  norm and settles the scale. A pass that meets an entry that is not finite, or cannot read one, leaves a fault on every process
  and makes the operator zero from then on: the solver runs to its end, frees its work space, and the caller raises the fault.
*/
typedef struct _n_LRAOperator *LRAOperator;
struct _n_LRAOperator {
  MPI_Comm  comm;
  Mat       A, base;             /* borrowed; base is A without its virtual transposes */
  PetscBool flipped, conjugated; /* A is base, transposed and conjugated as these say */
  enum {
    LRA_STORAGE_TILES,
    LRA_STORAGE_SPARSE,
    LRA_STORAGE_OPAQUE
  } storage;
  LRAKernelType    kernels;
  PetscInt         size[2];
  PetscLayout      layout[2];
  Vec              model[2];
  LRAIndices       index[2];
  LRAExchange      exchange[2];
  PetscBool        whole[2]; /* every tile, or local sparse row, has all the indices of that side */
  PetscBool        hermitian;
  LRAStorageTraits traits;

  LRATiles  tiles;  /* of base */
  MatType   panels; /* as which they are multiplied, or NULL; borrowed */
  LRABlock  block;
  PetscInt *owned[2];
  struct {
    PetscInt      parts;
    Mat           mat[2];
    LRAKernelRows rows[2];
    PetscScalar  *shifted[2];
  } sparse;

  LRACols   mean, deviation; /* of the columns of A; empty unless asked for */
  LRABlock  shift;           /* tiles: the means of the local columns */
  LRACols   offset, ones;    /* otherwise: the conjugate of the mean that is left to subtract after a product */
  Vec       factor;
  Mat       weight;
  PetscReal inflation; /* by which subtracting after the product magnifies its rounding errors */

  PetscReal scale, norm; /* the Frobenius norm includes the scale, and is negative while unknown */
  PetscBool settled;
  PetscBool checked; /* entries that are not finite are a fault */
  PetscBool narrow;  /* the scale keeps products within the range of single precision */
  double    sumsq;
  PetscInt  passes;
  LRAFault  fault;
};

static inline LRASide LRAOperatorShortSide(LRAOperator op)
{
  return op->size[LRA_LEFT] < op->size[LRA_RIGHT] ? LRA_LEFT : LRA_RIGHT;
}

static inline PetscInt LRAOperatorMaxRank(LRAOperator op)
{
  return PetscMin(op->size[0], op->size[1]);
}

/* Gets a panel of the operator, and the local positions of its first row and column */
typedef PetscErrorCode LRAVisitor(void *, LRABlock, const PetscInt[2]);

LRA_INTERN PetscErrorCode LRAOperatorCreate(Mat, LRAKernelType, LRAOperator *);
LRA_INTERN PetscErrorCode LRAOperatorCreateUnscaled(Mat, LRAKernelType, LRAOperator *);
LRA_INTERN PetscErrorCode LRAOperatorDestroy(LRAOperator *);
LRA_INTERN PetscErrorCode LRAOperatorFinish(LRAOperator *);
LRA_INTERN PetscErrorCode LRAOperatorCreateCols(LRAOperator, LRASide, PetscInt, LRACols *);
LRA_INTERN PetscErrorCode LRAOperatorMeasure(LRAOperator);
LRA_INTERN PetscErrorCode LRAOperatorEndPass(LRAOperator, PetscBool *);
LRA_INTERN PetscBool      LRAOperatorHasSingle(LRAOperator);
LRA_INTERN PetscInt       LRAOperatorWidest(LRAOperator);
LRA_INTERN PetscErrorCode LRAOperatorApply(LRAOperator, LRASide, LRAPrecision, LRACols, LRACols);
LRA_INTERN PetscErrorCode LRAOperatorApplyNormal(LRAOperator, LRASide, LRAPrecision, LRACols, LRACols);
LRA_INTERN PetscErrorCode LRAOperatorApplyLocal(LRAOperator, LRASide, PetscBool, PetscBool, LRABlock, LRABlock);

LRA_INTERN PetscErrorCode LRAOperatorStandardize(LRAOperator, PetscBool, PetscBool);
LRA_INTERN PetscErrorCode LRAOperatorSetStandard(LRAOperator, LRACols, LRACols);
LRA_INTERN PetscErrorCode LRAOperatorSetWeight(LRAOperator, Mat);
LRA_INTERN PetscErrorCode LRAOperatorColumnSquares(LRAOperator, PetscReal *);

LRA_INTERN PetscErrorCode LRAOperatorGetTile(LRAOperator, PetscInt, LRATile *);
LRA_INTERN PetscErrorCode LRAOperatorGetLocalFactors(LRAOperator, LRABlock *);
LRA_INTERN PetscErrorCode LRAOperatorSweep(LRAOperator, LRASide, PetscInt, LRAVisitor *, void *);
LRA_INTERN PetscErrorCode LRAOperatorSweepWhole(LRAOperator, LRASide, PetscInt, LRAVisitor *, void *);
LRA_INTERN PetscErrorCode LRAOperatorGetLines(LRAOperator, LRASide, LRAIndices, LRACols);
LRA_INTERN PetscErrorCode LRAOperatorGetDense(LRAOperator, LRASide, LRACols *);
LRA_INTERN PetscErrorCode LRAOperatorGram(LRAOperator, LRASide, PetscBool, LRABlock *);

LRA_INTERN PetscErrorCode LRATilesAttach(LRAOperator, PetscBool *);
LRA_INTERN PetscErrorCode LRATilesMultiply(LRAOperator, LRASide, PetscBool, PetscBool, LRABlock, LRABlock);
LRA_INTERN PetscErrorCode LRASparseAttach(LRAOperator, PetscBool *);
LRA_INTERN PetscErrorCode LRASparseDetach(LRAOperator);
LRA_INTERN PetscErrorCode LRASparseMultiply(LRAOperator, LRASide, PetscBool, PetscBool, LRABlock, LRABlock);
LRA_INTERN PetscErrorCode LRASparseSumColumns(LRAOperator, LRABlock, LRABlock);
LRA_INTERN PetscErrorCode LRASparseShiftColumns(LRAOperator, LRABlock);

LRA_INTERN PetscErrorCode LRAColsRedistribute(LRACols, PetscInt, LRACols);

LRA_INTERN PetscErrorCode LRAOperatorResidualSquares(LRAOperator, LRACols, const PetscReal[], LRACols, PetscReal[]);

LRA_INTERN PetscErrorCode LRAMatToScaLAPACK(Mat, PetscInt, Mat *);

LRA_INTERN PetscErrorCode LRAOffloadProduct(MatType, PetscBool, LRABlock, LRABlock, LRABlock);
