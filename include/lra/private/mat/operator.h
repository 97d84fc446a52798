/* The operator through which every solver sees a Mat */
#pragma once

#include <lra/private/mat/tiles.h>

#define LRA_MILD_SHIFT 4 /* the shrinkage up to which a product may subtract the means afterwards */

/*
  What engines and the planner know of the way in which a matrix is stored. All processes have the same values.

  A line is a row or a column. It lies on the side whose size is its length, so rows lie on the right. Only LRAOperatorGetLines()
  takes the side of the wanted indices instead.
*/
typedef struct {
  PetscBool dense;         /* it is handed out in dense tiles, and can be swept */
  PetscBool sparse;        /* only its nonzero entries are stored, and they can be read */
  PetscBool device;        /* its local block is on a device, where only its engine reads it */
  PetscBool costly;        /* a pass costs more than the arithmetic on a wide block */
  PetscBool cheap_columns; /* a few columns cost much less than a pass */
  PetscBool resident;      /* a dense one is in memory as one tile, and can have a compact copy */
  LRASide   contiguous;    /* A resident one is stored along this side. A fused product from the other reads it twice. */
  double    entry_error;   /* if its entries are computed: their relative error in single precision, in units of rounding */
  double    entries;       /* that a pass reads */
  double    entry_bytes;   /* that one of them takes */
} LRAStorageTraits;

/* Which product is meant. With X on the left side, A and A^H change places. */
typedef struct {
  LRASide      from;  /* the side of X */
  PetscBool    fused; /* the result is A^H*(A*X) and not A*X */
  LRAPrecision precision;
  LRABlock     whole;        /* all rows of X if every process has them, which may save an exchange; else empty */
  PetscBool    integral;     /* X has only whole numbers that fit 16 bits */
  LRAPacked    intermediate; /* floats for the owned rows of A*X in a fused product, if LRAOperatorKeepsIntermediate() */
} LRAProduct;

/* The image Y = A*X of a basis of the short side, and what a projection needs of it. Each output may be left empty. */
typedef struct {
  LRABlock     X; /* on every process */
  LRAPrecision precision;
  PetscBool    widened;  /* H is summed in working precision, whatever that of the product. */
  PetscBool    rough;    /* Z may be summed in single precision, whatever that of the product. */
  LRAPacked    Y, spare; /* get the owned rows of its first columns, and of the others */
  LRABlock     H, Z;     /* get Y^H*Y and A^H*Y on every process, and must be zero */
} LRAImage;

/* What an engine does. A product is a fused one from the short side, and the Gram matrix is that of the short side. */
typedef enum {
  LRA_PRODUCT, /* with `width` columns */
  LRA_GRAM,
  LRA_PREPARE,
  LRA_ORTHOGONALIZE, /* one column of `size` rows against `width` others */
  LRA_EIGENVECTORS   /* `width` leading ones of a Hermitian matrix of this `size` */
} LRAOperation;

/* An operation whose cost is asked for */
typedef struct {
  LRAOperation operation;
  LRAPrecision precision;
  PetscInt     width, size;
  PetscBool    standardized;   /* the columns are, or will be, centred or scaled */
  PetscBool    rounded_sketch; /* the product is a plain one, with random integers as small as the rounded entries */
} LRAWork;

/* How an engine makes products or a Gram matrix in an arithmetic, from the worst way to the best */
typedef enum {
  LRA_UNSUPPORTED,
  LRA_ON_COPY,   /* on a rounded copy, once that has been prepared */
  LRA_CONVERTED, /* it rounds or widens the entries as it reads them */
  LRA_AS_STORED  /* it has kernels for the stored entries, which it does not round */
} LRASupport;

/* What an engine has prepared */
typedef struct {
  LRAPrecision precision;
  PetscBool    complete; /* products in that arithmetic run on a copy that has the offset and the factors applied */
} LRAPrepared;

/* What a product is to a matrix on one process */
static inline LRAProductKind LRAProductKindOf(LRAProduct product)
{
  if (product.fused) return product.from == LRA_RIGHT ? LRA_PRODUCT_NORMAL : LRA_PRODUCT_OUTER;
  return product.from == LRA_RIGHT ? LRA_PRODUCT_PLAIN : LRA_PRODUCT_ADJOINT;
}

/* The side of a product's result */
static inline LRASide LRAProductTarget(LRAProduct product)
{
  return product.fused ? product.from : LRAOther(product.from);
}

/*
  An operator stands for

    (gain*(A - ones*shift^T) - ones*offset^H)*diag(factor),

  with `weight` as the inner product of its left side. This is `scale` times the centred and scaled matrix, and solvers work in
  that scale. The mean is split: the storage subtracts `shift` from the entries as it reads them, which is exact however large the
  mean is, and the rank-one term with `offset` corrects each product afterwards. Without factors, the gain is the scale.

  The scale and the gain are powers of two, which keep squares and single precision from overflowing or underflowing. Unless
  statistics or LRAOperatorMeasure() have done so, the first pass over the entries measures the norm and settles the scale.

  A pass that meets an entry that is not finite, or cannot read one, leaves a fault on every process and makes the operator zero
  from then on. The solver runs to its end and frees its work space, and its caller raises the fault.
*/
typedef struct _n_LRAOperator *LRAOperator;
struct _n_LRAOperator {
  /* The matrix */
  MPI_Comm      comm;
  Mat           A, base;             /* borrowed; base is A without its virtual transposes */
  PetscBool     flipped, conjugated; /* A is base, transposed and conjugated as these say */
  PetscInt      size[2];
  PetscLayout   layout[2];
  Vec           model[2];
  LRAKernelType kernels;
  MatType       panels; /* the type, such as one on a device, as which dense tiles are multiplied, or NULL; borrowed */

  /* Its storage, and the block of entries that this process can read */
  const struct _LRAStorageOps *storage;
  void                        *data; /* private to the storage */
  LRAStorageTraits             traits;
  LRAIndices                   index[2];
  LRAExchange                  exchange[2];
  PetscBool                    whole[2]; /* every tile on every process has all the indices of that side */
  LRATileCheck                 check;
  LRAPacked                    stored; /* the only tile of a resident dense matrix; else its type is NULL */

  /* Its engine */
  const struct _LRAEngine *engine;
  void                    *context;                                     /* private to the engine */
  int                      support[LRA_GRAM + 1][LRA_MOST_ARITHMETICS]; /* the LRASupport that all processes have */
  int                      threads;                                     /* that each process has at least */
  PetscBool                gram[2]; /* the engine has a way to the Gram matrix of that side which is faster than products */
  PetscInt                 width;   /* the best number of columns in a block, if costs cannot tell it; else 0 */
  LRAPrepared              prepared;
  LRARounding              rounding; /* of the prepared copy, or else of the last Gram matrix or sketch */

  /* Centring, scaling and weights. What was not asked for is empty. */
  LRACols   mean, deviation; /* of the columns of A */
  LRACols   offset, ones;
  Vec       factor;
  Mat       weight;
  PetscBool own_mean;  /* the mean is that of this matrix, so the operator's columns sum to zero */
  PetscReal inflation; /* by which the rank-one correction magnifies the rounding errors of a product */
  PetscReal shrinkage; /* the norm before centring divided by the norm after it */
  PetscReal gain;      /* set by standardizing, and then equal to the scale unless there are factors; use LRAOperatorGain() */
  struct {
    LRABlock shift, offset, factor; /* for the columns of the local block; this offset is not conjugated */
  } local;

  /* What the passes have found */
  PetscReal scale;
  PetscReal norm;    /* Frobenius; it includes the scale, and is negative while unknown */
  PetscBool settled; /* the scale is final */
  PetscBool checked; /* entries that are not finite are a fault */
  PetscBool narrow;  /* products stay within the range of single precision */
  PetscBool zeroed;  /* a pass has ended with a fault */
  double    sumsq;   /* of the local entries that this pass has read, while the scale is not settled */
  PetscInt  passes;
  LRAFault  fault;
};

static inline LRASide LRAOperatorShortSide(LRAOperator op)
{
  return op->size[LRA_LEFT] < op->size[LRA_RIGHT] ? LRA_LEFT : LRA_RIGHT;
}

static inline PetscInt LRAOperatorMaxRank(LRAOperator op)
{
  return PetscMin(op->size[LRA_LEFT], op->size[LRA_RIGHT]);
}

/* The power of two by which the storage multiplies the entries that it reads */
static inline PetscReal LRAOperatorGain(LRAOperator op)
{
  return op->factor ? op->gain : op->scale;
}

/* Creates n zero columns on one side of the operator. */
static inline PetscErrorCode LRAOperatorCreateCols(LRAOperator op, LRASide side, PetscInt n, LRACols *X)
{
  PetscFunctionBegin;
  PetscCall(LRAColsCreate(op->model[side], n, op->kernels, X));
  if (side == LRA_LEFT) X->weight = op->weight;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a column with this standard deviation and mean varies by no more than the rounding of its entries */
static inline PetscBool LRAColumnIsConstant(PetscReal deviation, PetscScalar mean)
{
  return (PetscBool)(deviation <= 8 * LRA_EPS * PetscAbsScalar(mean));
}

/* Creates the operator of A. It borrows A, which must not change while the operator lives. */
LRA_INTERN PetscErrorCode LRAOperatorCreate(Mat A, LRAKernelType kernels, LRAOperator *op);
/* Creates an operator for plain products: its scale stays 1, it takes no norm, and it lets NaN pass. */
LRA_INTERN PetscErrorCode LRAOperatorCreateUnscaled(Mat A, LRAKernelType kernels, LRAOperator *op);
/* Destroys the operator, which may be NULL. */
LRA_INTERN PetscErrorCode LRAOperatorDestroy(LRAOperator *op);
/* Destroys the operator, and raises the fault that it met, if any. */
LRA_INTERN PetscErrorCode LRAOperatorFinish(LRAOperator *op);

/*
  Whether the operator is marked as Hermitian, and a pass with random vectors confirms that. Its two layouts are then equal, so a
  vector can be used on either side.
*/
LRA_INTERN PetscErrorCode LRAOperatorIsHermitian(LRAOperator op, uint64_t seed, PetscBool *hermitian);

/* Settles the scale, and the norm where that is possible, unless an earlier pass has. */
LRA_INTERN PetscErrorCode LRAOperatorMeasure(LRAOperator op);
/*
  Counts a pass, shares its fault, and settles the scale; only a pass that cannot be the first may do without. `again` says that
  the pass must be repeated: with a new scale, or once after a fault, so that a caller with a partial sum gets zeros.
*/
LRA_INTERN PetscErrorCode LRAOperatorEndPass(LRAOperator op, PetscBool *again);

/* Takes the scale from the largest magnitude of an entry, which the caller knows, and so saves the pass that would settle it. */
LRA_INTERN void LRAOperatorSetLargest(LRAOperator op, PetscReal largest);

/* Counts a pass that the caller has made over the entries, by other means than the operator's. */
static inline void LRAOperatorCountPass(LRAOperator op)
{
  op->passes++;
}

/* Records the Frobenius norm, in the operator's scale, unless a pass has found it. */
static inline void LRAOperatorLearnNorm(LRAOperator op, PetscReal norm)
{
  if (op->norm < 0 && op->settled) op->norm = norm;
}

/* Whether the entries can be read on the host, and not only multiplied */
static inline PetscBool LRAOperatorReadable(LRAOperator op)
{
  return (PetscBool)(op->traits.dense || op->traits.sparse);
}

/* Whether the operator has a local block and exchanges, on the host or on a device */
static inline PetscBool LRAOperatorHasBlock(LRAOperator op)
{
  return (PetscBool)(LRAOperatorReadable(op) || op->traits.device);
}

/* Whether all entries, zeros too, can be visited in panels. The functions at the end of this file need that. */
static inline PetscBool LRAOperatorCanSweep(LRAOperator op)
{
  return op->traits.dense;
}

/* Whether some entries are stored in a list, and the others are zeros */
static inline PetscBool LRAOperatorListsEntries(LRAOperator op)
{
  return op->traits.sparse;
}

/* Whether a pass costs more than the arithmetic on a wide block */
static inline PetscBool LRAOperatorPassIsDear(LRAOperator op)
{
  return op->traits.costly;
}

/* Whether a few columns cost much less than a pass */
static inline PetscBool LRAOperatorColumnsAreCheap(LRAOperator op)
{
  return op->traits.cheap_columns;
}

/* The number of entries that a pass reads */
static inline double LRAOperatorCountEntries(LRAOperator op)
{
  return op->traits.entries;
}

/* How the engine makes products or a Gram matrix in an arithmetic. None but working precision can hold extreme entries. */
static inline LRASupport LRAOperatorSupport(LRAOperator op, LRAOperation operation, LRAPrecision precision)
{
  return precision == LRA_PRECISION_WORKING || op->narrow ? (LRASupport)op->support[operation][precision] : LRA_UNSUPPORTED;
}

/* Whether products in this arithmetic run on a copy that has everything applied */
static inline PetscBool LRAOperatorUsesCopy(LRAOperator op, LRAPrecision precision)
{
  return (PetscBool)(op->prepared.complete && precision == op->prepared.precision);
}

/* Has dense tiles multiplied as matrices of this type, which it borrows, such as one on a device. Call it before any pass. */
LRA_INTERN PetscErrorCode LRAOperatorSetPanelType(LRAOperator op, MatType type);
/* The nanoseconds that some work is expected to take, summed over all processes and threads */
LRA_INTERN double LRAOperatorCost(LRAOperator op, LRAWork work);
/*
  Makes products in this arithmetic as fast as they can be, which may take a pass and a copy, and frees any other copy. `done`,
  unless NULL, is false if there is too little memory.
*/
LRA_INTERN PetscErrorCode LRAOperatorPrepare(LRAOperator op, LRAPrecision precision, uint64_t seed, PetscBool *done);
/* Bounds the norm of what an arithmetic changes in the entries, apart from random rounding. The operator's norm must be known. */
LRA_INTERN PetscReal LRAOperatorRoundoff(LRAOperator op, LRAPrecision precision);
/* As LRAColsOrthogonalizeAgainst(), by the operator's engine */
LRA_INTERN PetscErrorCode LRAOperatorOrthogonalize(LRAOperator op, LRACols V, PetscInt from, LRACols W, LRAOrthogType type,
                                                   LRABlock C);
/* As LRABlockEigLeading(), by the operator's engine, in working precision or at least in single */
LRA_INTERN PetscErrorCode LRAOperatorEigenvectors(LRAOperator op, LRAPrecision precision, LRABlock G, PetscInt k,
                                                  PetscReal *lambda, LRABlock *W);
/* The most columns that one pass should multiply */
LRA_INTERN PetscInt LRAOperatorWidest(LRAOperator op);
/* Whether the operator can form an image in one pass */
LRA_INTERN PetscBool LRAOperatorHasImage(LRAOperator op);
/* Forms it. The scale must be settled. */
LRA_INTERN PetscErrorCode LRAOperatorImage(LRAOperator op, LRAImage image);
/* Whether an image takes the entries as they are stored, and subtracts any mean from their products */
LRA_INTERN PetscBool LRAOperatorImageAsStored(LRAOperator op);
/* As LRAOperatorRoundoff(), for an image. It is zero where floats hold the stored entries. */
LRA_INTERN PetscReal LRAOperatorImageRoundoff(LRAOperator op, LRAPrecision precision);
/* The most roundings that a term has suffered on its way into an entry of the last Gram matrix, which had this arithmetic */
LRA_INTERN double LRAOperatorGramDepth(LRAOperator op, LRAPrecision precision);
/* The same for a product in single precision with a basis of the short side */
LRA_INTERN double LRAOperatorProductDepth(LRAOperator op);
/* Y = A*X for X on the right, or Y = A^H*X for X on the left */
LRA_INTERN PetscErrorCode LRAOperatorApply(LRAOperator op, LRASide from, LRAPrecision precision, LRACols X, LRACols Y);
/* As LRAOperatorApply(), with all that a product can say. Only LRAOperatorKeepsIntermediate() permits a fused one. */
LRA_INTERN PetscErrorCode LRAOperatorApplyAs(LRAOperator op, LRAProduct product, LRACols X, LRACols Y);
/* Z = A^H*A*X for X on the right, or Z = A*A^H*X for X on the left; in one pass where the storage allows it */
LRA_INTERN PetscErrorCode LRAOperatorApplyNormal(LRAOperator op, LRASide side, LRAPrecision precision, LRACols X, LRACols Z);
/* Whether products read and write columns of floats as they are. Otherwise such columns are converted on the way. */
LRA_INTERN PetscBool LRAOperatorTakesFloats(LRAOperator op);
/* Whether a fused product from this side, on stored entries of a quantized arithmetic, can hand out its first half */
LRA_INTERN PetscBool LRAOperatorKeepsIntermediate(LRAOperator op, LRASide side);
/* Creates n columns on the other side, which are not set, for such halves. */
LRA_INTERN PetscErrorCode LRAOperatorCreateIntermediate(LRAOperator op, LRASide side, PetscInt n, LRACols *X);
/* A dense or sparse operator's product on the owned rows x and y of two blocks, without offset, factors and weight */
LRA_INTERN PetscErrorCode LRAOperatorApplyLocal(LRAOperator op, LRAProduct product, LRABlock x, LRABlock y);

/*
  Gives the columns zero mean, unit variance, or both. `variance`, unless NULL, has another variance for each global column, which
  is positive unless that is constant. op->mean and op->deviation then hold what was used. Call it once.
*/
LRA_INTERN PetscErrorCode LRAOperatorStandardize(LRAOperator op, PetscBool center, PetscBool scale, const double variance[]);
/* As LRAOperatorStandardize(), with statistics from elsewhere. Either may be empty. */
LRA_INTERN PetscErrorCode LRAOperatorSetStandard(LRAOperator op, LRACols mean, LRACols deviation);
/* Borrows the Hermitian positive definite matrix of the left side's inner product. The norm is unknown afterwards. */
LRA_INTERN PetscErrorCode LRAOperatorSetWeight(LRAOperator op, Mat weight);

/* Y = the wanted columns of the operator if `side` is the right, or those of its adjoint */
LRA_INTERN PetscErrorCode LRAOperatorGetLines(LRAOperator op, LRASide side, LRAIndices wanted, LRACols Y);
/* Creates a dense copy of the operator if `side` is the right, or of its adjoint. Refuses one that would not fit in memory. */
LRA_INTERN PetscErrorCode LRAOperatorGetDense(LRAOperator op, LRASide side, LRACols *Y);
/* Whether LRAOperatorGram() needs only one pass */
LRA_INTERN PetscBool LRAOperatorHasGram(LRAOperator op, LRASide side);
/* Creates A^H*A if `side` is the right, or else A*A^H, on every process. */
LRA_INTERN PetscErrorCode LRAOperatorGram(LRAOperator op, LRASide side, LRAPrecision precision, LRABlock *G);
/* The upper triangle of LRAOperatorGram(), for an operator that has a Gram matrix, and is dense or has no mean */
LRA_INTERN PetscErrorCode LRAOperatorGramUpper(LRAOperator op, LRASide side, LRAPrecision precision, LRABlock *G);
/* Gets the squared norms of the columns that this process owns. The operator's norm is known afterwards. */
LRA_INTERN PetscErrorCode LRAOperatorColumnSquares(LRAOperator op, PetscReal squares[]);
/* The same for A - Q*Q^H*A, from a few columns at a time. Q may be empty. */
LRA_INTERN PetscErrorCode LRAOperatorSquaresInBatches(LRAOperator op, LRACols Q, PetscReal squares[]);

/* Gets the diagonal of a dense operator, or of a sparse one that is neither centred nor transposed, from a pass. */
LRA_INTERN PetscErrorCode LRAOperatorGetDiagonal(LRAOperator op, Vec diagonal);

/* Is shown a panel of the operator, and the local positions of the panel's first row and column. */
typedef PetscErrorCode LRAVisitor(void *ctx, LRABlock panel, const PetscInt first[2]);

/*
  Shows a visitor whole rows of the operator if `side` is the right, or of its adjoint. They are the rows that the process owns,
  in order, and at most `height` at a time unless that is 0. Where the storage does not hold them so, a dense copy is made. The
  caller ends the pass.
*/
LRA_INTERN PetscErrorCode LRAOperatorSweepWhole(LRAOperator op, LRASide side, PetscInt height, LRAVisitor *visit, void *ctx);
/* Creates the whole offset, which the operator must have, times the factors, on every process. */
LRA_INTERN PetscErrorCode LRAOperatorGatherOffset(LRAOperator op, LRABlock *whole);

/* The rest is for operators that can be swept. */

/*
  Shows the local block to a visitor. Tiles keep their extent on the side `keep`. On the other side they are cut to `height`,
  or for a height of 0 as the storage sees fit. The caller ends the pass.
*/
LRA_INTERN PetscErrorCode LRAOperatorSweep(LRAOperator op, LRASide keep, PetscInt height, LRAVisitor *visit, void *ctx);
/* Creates the wanted columns on every process. Each must have a part of all rows, and the scale must be settled. */
LRA_INTERN PetscErrorCode LRAOperatorShareColumns(LRAOperator op, LRAIndices wanted, LRABlock *Y);
/* The number of this process's tiles */
LRA_INTERN PetscInt LRAOperatorCountTiles(LRAOperator op);
/* Says what precision the tiles of the coming pass need. Without this call they have working precision. */
LRA_INTERN void LRAOperatorBeginTiles(LRAOperator op, LRAPrecision precision);
/* Gets tile t of A, with its entries as they are stored. It is empty after a fault. */
LRA_INTERN PetscErrorCode LRAOperatorGetTile(LRAOperator op, PetscInt t, LRATile *tile);
/* B = the operator's entries in a piece of a tile, whose first column has the local position `column` */
LRA_INTERN void LRAOperatorCopyEntries(LRAOperator op, LRAPacked piece, PetscInt column, LRABlock B);
/* Whether the operator's entries in a piece of a tile are the stored floats, in contiguous lines */
LRA_INTERN PetscBool LRAOperatorHoldsFloats(LRAOperator op, LRAPacked piece);
/*
  Gets the reals of a piece as floats: in place, or in `buffer`, where its stored rows or columns lie `ld` apart. `sumsq`, unless
  NULL, gains their squares in working precision. Threads may call it.
*/
LRA_INTERN LRAPacked LRAOperatorGetFloats(LRAOperator op, LRATile piece, float buffer[], PetscInt64 ld, double *sumsq);
/* Gets the squared norms of the owned columns of A - U*diag(s)*V^H. The scale must be settled, and s may be NULL. */
LRA_INTERN PetscErrorCode LRAOperatorResidualSquares(LRAOperator op, LRACols U, const PetscReal s[], LRACols V,
                                                     PetscReal squares[]);

/* Is shown one entry of an operator, with its global row and column. */
typedef void LRAEntryVisitor(void *ctx, PetscInt row, PetscInt column, PetscScalar value);

/*
  For an operator with the trait `sparse`: shows a visitor this process's stored entries, with everything applied but the offset.
  Every entry of column j, stored or not, still has to lose conj(offset[j])*factor[j]. The caller ends the pass.
*/
LRA_INTERN PetscErrorCode LRAOperatorVisitStored(LRAOperator op, LRAEntryVisitor *visit, void *ctx);

/* Stored entries with their global indices. Group g has those from start[g] up to start[g+1]. */
typedef struct {
  PetscInt64  *start;
  PetscInt    *index[2];
  PetscScalar *value;
} LRAEntryList;

/*
  Lists the entries that LRAOperatorVisitStored() shows, in two passes, sorted by their index i on one side. They belong to the
  group group[i], or to the group i - first if `group` is NULL. Those of a negative group are left out.
*/
LRA_INTERN PetscErrorCode LRAOperatorListStored(LRAOperator op, LRASide side, PetscInt groups, PetscInt first,
                                                const PetscInt group[], LRAEntryList *list);
/* Frees the list, which may be empty. */
LRA_INTERN PetscErrorCode LRAEntryListDestroy(LRAEntryList *list);
