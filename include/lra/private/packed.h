/* Dense blocks of any type of entry, held by one process, and the products of the processor's own engine with them */
#pragma once

#include <lra/private/dsimpl.h>

/* A view, passed by value: entry (i,j) is number first + i*rs + j*cs of `data`, conjugated if `conj` */
typedef struct {
  const LRAEntryType *type;
  const void         *data;
  PetscInt64          first;
  PetscInt            m, n;
  PetscInt64          rs, cs; /* any values, negative ones too */
  PetscBool           conj;
  PetscMemType        memory; /* Only an engine for a device may read a block that is not on the host. */
} LRAPacked;

static inline LRAPacked LRAPackedFromBlock(LRABlock B)
{
  return (LRAPacked){LRAEntryScalar(), B.a, 0, B.m, B.n, B.rs, B.cs, B.conj, PETSC_MEMTYPE_HOST};
}

static inline LRAPacked LRAPackedSub(LRAPacked A, PetscInt i, PetscInt j, PetscInt m, PetscInt n)
{
  return (LRAPacked){A.type, A.data, A.first + i * A.rs + j * A.cs, m, n, A.rs, A.cs, A.conj, A.memory};
}

static inline LRAPacked LRAPackedRows(LRAPacked A, PetscInt first, PetscInt m)
{
  return LRAPackedSub(A, first, 0, m, A.n);
}

static inline LRAPacked LRAPackedColumns(LRAPacked A, PetscInt first, PetscInt n)
{
  return LRAPackedSub(A, 0, first, A.m, n);
}

static inline LRAPacked LRAPackedT(LRAPacked A)
{
  return (LRAPacked){A.type, A.data, A.first, A.n, A.m, A.cs, A.rs, A.conj, A.memory};
}

static inline LRAPacked LRAPackedConj(LRAPacked A)
{
  A.conj = (PetscBool)(A.type->component && !A.conj);
  return A;
}

/* Whether the entries of a column lie closer together than those of a row */
static inline PetscBool LRAPackedByColumns(LRAPacked A)
{
  if (A.m == 1 || A.n == 1) return (PetscBool)(A.n == 1);
  return (PetscBool)(llabs(A.rs) <= llabs(A.cs));
}

/* Asks the cache for a row, if that is contiguous and not empty. */
static inline void LRAPackedPrefetch(LRAPacked row)
{
  const char  *start = (const char *)row.data + row.first * row.type->bits / 8;
  const size_t bytes = row.m && row.cs == 1 ? (size_t)row.n * (size_t)row.type->bits / 8 : 0;

  for (size_t at = 0; at < bytes; at += LRA_ALIGNMENT) __builtin_prefetch(start + at, 0, 2);
}

/* The address of entry (i,j), for a block whose memory may be written */
static inline void *LRAPackedAt(LRAPacked A, PetscInt64 i, PetscInt64 j)
{
  return (char *)A.data + (A.first + i * A.rs + j * A.cs) * (A.type->bits / 8);
}

/* The leading dimension of a buffer's runs. Those that begin an odd number of cache lines apart do not meet in a few sets. */
static inline PetscInt64 LRAPaddedLength(PetscInt64 length, size_t entry_bytes)
{
  const PetscInt64 unit = LRA_ALIGNMENT / (PetscInt64)entry_bytes;

  return ((length + unit - 1) / unit | 1) * unit;
}

/* An entry that is too large for the integers of its row. They have a zero in its place. */
typedef struct {
  int32_t position; /* among the reals of the row; negative in the first slot that is not used */
  float   value;    /* in the units of those integers */
} LRAOutlier;

/* The same number of slots for each row */
typedef struct {
  LRAOutlier *slot;
  int         slots;
} LRAOutliers;

/* The matrix scale*(A - rowshift*ones^T - ones*colshift^T). At most one shift is set; it applies after A's conjugation. */
typedef struct {
  LRAPacked          A;
  const PetscScalar *rowshift, *colshift;
  PetscReal          scale;
  PetscBool          mild_shift; /* the shift is small enough to be subtracted after a product, which is faster */
  const float       *unit;       /* optional, without a shift: multiplies each row, or each column if A is stored by columns */
  float              largest;    /* optional, for integers: no entry is larger in magnitude */
  LRAOutliers        outliers;   /* optional, for integer products with a compact copy */
  PetscBool          integral;   /* the operand has only whole numbers that fit 16 bits, whose product with bytes can be exact */
  LRAPacked          intermediate; /* optional, for rounded products with real integers: floats for a fused one's first half */
} LRAShifted;

/* What a product computes from a matrix M */
typedef enum {
  LRA_PRODUCT_PLAIN,   /* Y += M*X */
  LRA_PRODUCT_ADJOINT, /* Y += M^H*X */
  LRA_PRODUCT_NORMAL,  /* Y += M^H*(M*X), in one pass */
  LRA_PRODUCT_OUTER    /* Y += M*(M^H*X), in one pass */
} LRAProductKind;

/* Gives the same entries as a block, if they are scalars with a unit stride; else returns false */
LRA_INTERN PetscBool LRAPackedAsBlock(LRAPacked A, LRABlock *B);

/* Copies A into a block of the same size, which is fastest if the two have the same orientation */
LRA_INTERN void LRAPackedUnpack(LRAPacked A, LRABlock B);

/* Copies A into a block of the same size and any orientation, whose entries have A's type, or are scalars of either precision */
LRA_INTERN void LRAPackedCopy(LRAPacked A, LRAPacked B);

/* Copies M, shifted and scaled, into a block of the same size */
LRA_INTERN void LRAShiftedUnpack(const LRAShifted *M, LRABlock B);

/* The part of M with m rows and n columns that starts at (i,j) */
LRA_INTERN LRAShifted LRAShiftedSub(const LRAShifted *M, PetscInt i, PetscInt j, PetscInt m, PetscInt n);

/*
  Adds a product of M and X to Y, on threads, in `precision` or a higher one. Unless `sumsq` is NULL, it gains the sum of the
  squared magnitudes of M's entries, in working precision.
*/
LRA_INTERN PetscErrorCode LRAPackedMultiply(LRAKernelType kernels, LRAPrecision precision, LRAProductKind kind,
                                            const LRAShifted *M, LRABlock X, LRABlock Y, double *sumsq);

/*
  In one pass, on threads, adds to sum[j] and squares[j] the sum of d and of |d|^2 over column j of A, where
  d = (entry - origin[j])*factor[j]. `origin` and `factor` may be NULL. With an entry of each column as its origin, the mean and
  the deviation follow without cancellation. Bytes are fastest with whole numbers as origins and no factors.
*/
LRA_INTERN PetscErrorCode LRAPackedColumnMoments(LRAPacked A, const PetscScalar origin[], const PetscReal factor[],
                                                 PetscScalar sum[], PetscReal squares[]);

/* Adds the squares of n contiguous, aligned floating-point numbers or unsigned bytes to `sum`. Other types give false. */
LRA_INTERN PetscBool LRAAddSquares(LRANative native, const void *x, PetscInt64 n, double *sum);

/* An entry x stands for ((x - shift)*gain - offset)*factor. Each array is NULL, or has a number for each column, or row. */
typedef struct {
  const PetscReal *shift, *offset, *factor;
  PetscReal        gain;
  PetscBool        by_rows;
} LRAEntryMap;

/* Whether the rows are contiguous and aligned runs of real floats or scalars */
LRA_INTERN PetscBool LRAPackedIsFloating(LRAPacked A);
/* Writes what the rows of such a matrix stand for as floats, `ld` apart. Returns the sum of their squares before the rounding. */
LRA_INTERN double LRAPackedNarrow(LRAPacked A, LRAEntryMap map, float to[], PetscInt64 ld);

/*
  One pass over the rows of a real matrix M, a panel at a time, that forms Y = M*X and uses each panel of Y while it is in the
  cache. Every output may be left empty.
*/
typedef struct {
  LRAPacked A, more;                                             /* M has the columns of both; the second may be empty */
  void (*load)(const void *ctx, PetscInt first, LRAPacked rows); /* optional: gives rows of M in place of those of A */
  const void *ctx;
  PetscBool   single;   /* the arithmetic is in floats */
  PetscBool   widened;  /* The product is widened to working precision all the same, before H gains its square. */
  PetscBool   rough;    /* Z may be summed in floats, whatever the arithmetic is. */
  LRABlock    X;        /* the identity if it is empty */
  LRAPacked   Y, spare; /* get the first columns of the product, and the others; they may be A and `more` */
  LRABlock    H, Z;     /* gain the upper triangle of Y^T*Y, and M^T*Y */
} LRAPanelPass;

/* Whether such a pass is the fastest way to a Gram matrix of n columns in working precision */
LRA_INTERN PetscBool LRAPanelsServeGram(LRAKernelType kernels, PetscInt n);
/* Makes the pass on threads. */
LRA_INTERN PetscErrorCode LRAPanelPassRun(LRAKernelType kernels, const LRAPanelPass *pass);

/* A Gram matrix that is being summed. Its panels must have the entries `type`, and at most `height` rows. */
typedef struct {
  const LRAEntryType   *type;
  PetscInt              height;
  const PetscReal      *origin;   /* may be set for the exact sum of bytes, and is then subtracted from each of their rows */
  LRARounding           rounding; /* of the panels so far */
  const LRAGramKernels *kernels;  /* or NULL for BLAS */
  LRAGramJob            job;
  LRABlock              G;
  int                   blocks, threads;
  char                 *sums;
  PetscInt              rows;   /* that the sums hold */
  PetscBool             padded; /* may be set if each panel's rows are contiguous, and zeros fill their last micropanel */
} LRAGramSum;

/* The kernels that sum a Gram matrix of the `stored` entries, which may be NULL, in this arithmetic. It is NULL for BLAS. */
LRA_INTERN const LRAGramKernels *LRAGramKernelsFor(LRAKernelType kernels, LRAPrecision precision, const LRAEntryType *stored);
/* Begins to add to the upper triangle of a column-major G. `salt` selects the random numbers of the rounding. */
LRA_INTERN PetscErrorCode LRAGramSumBegin(LRAKernelType kernels, LRAPrecision precision, const LRAEntryType *stored,
                                          uint32_t salt, LRABlock G, LRAGramSum *sum);
/* Adds P^H*P. */
LRA_INTERN PetscErrorCode LRAGramSumAdd(LRAGramSum *sum, LRAPacked P);
/* The same for kernels that take floats, which prefetch `next` unless it is empty. A thread may call it on its own sum. */
LRA_INTERN void LRAGramSumAddFloats(LRAGramSum *sum, LRAPacked P, LRAPacked next);
/* Completes the upper triangle. */
LRA_INTERN PetscErrorCode LRAGramSumEnd(LRAGramSum *sum);

/* The most floating-point roundings that a term suffers in the sum of so many rows, which come in so many tiles */
LRA_INTERN double LRAGramSumDepth(const LRAGramSum *w, PetscInt rows, PetscInt tiles);

/* A copy of a matrix in few bits, by rows, each of which has a factor of its own */
typedef struct {
  LRAShifted M;
  void      *entries;
  float     *factor;
  uint32_t  *dither; /* a random number for each real of a row */
} LRACompact;

/* Creates an m x n copy in the integers of an arithmetic, whose rows are still to be set. */
LRA_INTERN PetscErrorCode LRACompactCreate(LRAPrecision precision, PetscInt m, PetscInt n, uint64_t seed, LRACompact *copy);
/* Frees the copy, which may be empty. */
LRA_INTERN PetscErrorCode LRACompactDestroy(LRACompact *copy);
/*
  Sets row i from its reals. Each entry is rounded up or down at random, so that its error has mean zero, whatever the data are,
  and is less than factor[i]. `salt` makes the row's random numbers its own. The stored row `next`, which is as long, is
  prefetched meanwhile. Threads may call it.
*/
LRA_INTERN void LRACompactSetRow(const LRACompact *copy, PetscInt i, uint64_t salt, const float x[], LRAPacked next);
