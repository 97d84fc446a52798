/* The compute kernels: one table of sequential functions on real data for each instruction set */
#pragma once

#include <lra/private/arithmetic.h>

/* A kind of processor. Sizes are bytes, and rates are nanoseconds on one core. */
typedef struct {
  PetscInt64 panel;          /* A panel, or a packed operand, of this size stays in the second-level cache. */
  PetscInt64 near_cache;     /* So much is found again quickly from one use to the next. */
  PetscInt64 last_cache;     /* So much is found again more slowly. */
  double     memory_threads; /* So many threads use up the bandwidth of the memory. */
  double     multiply_add;   /* multiplying and adding two floats, in a dense product */
  double     byte;           /* reading a byte from memory */
  double     convert;        /* widening an entry to the type of a kernel */
  double     quantize;       /* rounding an entry at random */
  double     sparse_entry;   /* meeting a stored entry with one vector of columns, in each half of a fused product */
  double     sort;           /* bringing a stored entry to its place, for a sparse Gram matrix */
  double     step;           /* taking a step of an iteration, whatever its size */
  double     eigen;          /* reducing a Hermitian matrix to tridiagonal form, per cube of its size */
} LRAProcessor;

/* The kinds, by the bits of their vectors */
LRA_INTERN const LRAProcessor LRAProcessor128, LRAProcessor256, LRAProcessor512;

#define LRA_PANEL_COLUMNS 4  /* An integer panel kernel keeps so many columns in registers, and a floating-point one no fewer. */
#define LRA_PANEL_HEIGHT  48 /* The panel of an integer kernel has at most so many rows. */
#define LRA_PANEL_PADDING 32 /* The columns of an integer kernel's operand are padded to a multiple of so many entries. */

/* A walk over the bytes of the coming panel: runs of `length` bytes that lie `stride` apart, in steps of `step` */
typedef struct {
  uintptr_t at, end;
  ptrdiff_t length, stride, step;
} LRAPrefetch;

/*
  A product of a panel with a few columns. The panel has `rows` rows of `length` contiguous entries, and the leading dimension
  `lda`. The columns of x and y are contiguous. Floating-point kernels have one type for x and y. Integer kernels take x as
  16-bit integers, of which those of column j count unit[j] each, and y as floats. They work on whole groups of LRA_PANEL_COLUMNS.
  The exact ones take each integer as itself, and y in working precision.
*/
typedef struct {
  const void  *a;
  ptrdiff_t    lda;
  int          rows, length, columns;
  const void  *x;
  ptrdiff_t    ldx;
  const float *unit;
  void        *y;
  ptrdiff_t    ldy;
  LRAPrefetch *ahead;
} LRAPanelJob;

typedef struct {
  void (*dots)(const LRAPanelJob *job);    /* y += A*x */
  void (*combine)(const LRAPanelJob *job); /* y += A^T*x */
  int width;                               /* the most columns in a group, for each of which the panel is read once */
  int per_step;                            /* entries of the panel that a group of columns meets for each step of the prefetch */
} LRAPanelKernels;

/* C += A*B. The rows of B and C are contiguous, aligned in C, and padded to whole vectors. A may have any strides. */
typedef struct {
  const void  *a, *b;
  void        *c;
  ptrdiff_t    rs, cs, ldb, ldc;
  int          rows, depth, vectors; /* of C, of the sums, and in a row of C */
  PetscBool    anew;                 /* C is overwritten. */
  LRAPrefetch *ahead;                /* takes one step for each entry of a tile's rows of A */
} LRAGemmJob;

#define LRA_GEMM_DEPTH   128 /* So many terms are summed before C gains them. */
#define LRA_GEMM_VECTORS 3   /* A row of a tile has so many vectors. It has as many rows as the panel kernels have columns. */

/* Operations on one column of n entries in a kernel's own precision */
typedef struct {
  /* column = from */
  void (*load)(int n, const PetscReal *from, ptrdiff_t stride, void *column);
  /* to += alpha*column */
  void (*flush)(int n, PetscReal alpha, const void *column, PetscReal *to, ptrdiff_t stride);
  /* column = (column - offset*shift)*factor, where NULL stands for ones */
  void (*adjust)(int n, const PetscReal *shift, PetscReal offset, const float *factor, void *column);
  /* The inner product with `weight`, where NULL stands for ones */
  PetscReal (*weigh)(int n, const PetscReal *weight, const void *column);
} LRAColumnKernels;

/* Compressed rows, whose column j is row offset+j of a block of vectors. The values are in the kernel's own precision. */
typedef struct {
  const int32_t *start, *column;
  const void    *value;
  PetscInt       offset;
} LRAKernelRows;

typedef enum {
  LRA_SPARSE_GATHER,  /* Y = A*X */
  LRA_SPARSE_SCATTER, /* Y += A^H*X */
  LRA_SPARSE_FUSED    /* Y += A^H*(A*X) */
} LRASparseMode;

/*
  A product with the sum of the parts, which have m rows. X and Y are row-major and aligned, with `vectors` SIMD vectors a row.
  In the fused product the rows of X and Y alternate, so that an entry finds both in one place.
*/
typedef struct {
  LRAKernelRows part[2];
  PetscInt      parts, m, vectors;
  LRASparseMode mode;
  PetscBool     prefetch;
  const void   *X;
  void         *Y;
} LRAKernelSparseJob;

#define LRA_SPARSE_VECTORS 4  /* the widest row that a sparse kernel keeps in registers */
#define LRA_LANES          16 /* reals in a row of the sketching kernels' buffers */
#define LRA_ALIGNMENT      64

/* The kernels of one floating-point precision */
typedef struct {
  size_t bytes; /* of one SIMD vector */
  void (*sparse)(const LRAKernelSparseJob *job);
  void (*gemm)(const LRAGemmJob *job);
  const LRAPanelKernels  *panels, *converting; /* the latter read doubles in place of floats, or floats in place of doubles */
  const LRAColumnKernels *columns;
} LRAKernelProducts;

/* A panel of m rows of bytes or floats, and the room for its packed form */
typedef struct {
  const void  *a;
  ptrdiff_t    rs, cs;
  int          m, n;
  PetscBool    is_unsigned; /* for bytes */
  const float *shift;       /* optional, for floats: what each column loses, with zeros to the end of the last micropanel */
  uint32_t     salt;        /* of the random rounding of floats */
  uint32_t    *packed;      /* starts as zeros, since the lanes beyond the last column are multiplied too */
  ptrdiff_t    stride;      /* from one micropanel to the next */
  float       *unit;        /* of each rounded column */
  int32_t     *total;       /* for each rounded column, what its inner products must be corrected by */
  double      *sumsq;       /* optional, for floats that are rounded: entry `share` gains the squares of that share */
  LRAPrefetch *ahead;       /* optional: takes about one step for each group of rows in a tile */
} LRAGramJob;

/*
  A Gram matrix in lanes of 32 bits. A lane holds `depth` rows of one column, a micropanel `lanes` columns, a block `block`
  columns, and a panel at most `height` rows. For each column i of a block, and each column j from the block on, `add` adds their
  inner product to sums[j*block + i%block]. It takes `tile` columns j at a time.

  The sums of floats are doubles, or floats if the entries are rounded. Those of bytes are integers, for which column i is raised
  by `bias`. Packing takes 128 from unsigned bytes, and appends a column of ones.
*/
typedef struct {
  int    depth, lanes, block, tile, height, bias, sum_bytes;
  double speed; /* over that of floats */
  void (*pack)(const LRAGramJob *job, int share, int shares);
  void (*add)(const LRAGramJob *job, int block, void *sums);

  /* Only for rounded floats: as `add`, with all columns j of another packed panel that has as many rows */
  void (*multiply)(const LRAGramJob *job, int block, const LRAGramJob *other, void *sums);
} LRAGramKernels;

/* The kernels of a quantized arithmetic, for one type of stored entries */
typedef struct {
  LRADataType            arithmetic, stored; /* the `entries` of its row, and what the panel kernels read */
  double                 speed;              /* of the panel kernels, over that of floats */
  const LRAPanelKernels *panels;
  const LRAPanelKernels *exact; /* optional: those with y in working precision */
  const LRAGramKernels  *gram;  /* optional: rounds floats to the arithmetic */
  int (*supported)(void);       /* optional: for kernels that need more than their instruction set */

  /*
    Rounds n floats to an operand of 16 bits, and returns what one unit counts. No sum of a kernel overflows with it, if no entry
    of the panel exceeds `largest_entry`. It is meant for `dots` if `by_lanes` is set, and else for `combine`. x gets the rounded
    values. Both arrays need room for the padding.
  */
  float (*quantize)(int n, float largest_entry, PetscBool by_lanes, float *x, int16_t *operand);
} LRAQuantizedKernels;

struct LRAPairwiseJob; /* see sys/pairwise.h */

/* An instruction set. Each is one file in src/engine/cpu/kernels, and a line in list.c there. */
typedef struct {
  const char   *name;
  LRAKernelType type;     /* by which a user asks for it */
  int           priority; /* the supported table with the highest one is the default */
  int (*supported)(void); /* NULL if the table was not compiled for this machine */

  const LRAProcessor        *processor;
  const LRAKernelProducts   *products[2];  /* in working and in single precision */
  const LRAGramKernels      *single_gram;  /* of floats as they are */
  const LRAGramKernels      *exact_gram;   /* of bytes; may be NULL */
  const LRAQuantizedKernels *quantized[6]; /* as many as there are */

  void (*gaussian)(uint64_t seed, uint32_t stream, PetscInt64 row, PetscInt64 rows, uint32_t group, double *out, size_t ld);
  void (*gaussian_single)(uint64_t seed, uint32_t stream, PetscInt64 row, PetscInt64 rows, uint32_t group, float *out, size_t ld);
  void (*hadamard)(PetscInt rows, PetscReal *x);
  void (*scatter)(PetscInt rows, PetscInt nonzeros, const PetscInt *target, const PetscReal *value, const PetscReal *x,
                  PetscReal *y);
  void (*sample)(PetscInt rows, const PetscInt *source, const PetscReal *value, const PetscReal *x, PetscReal *y);
  void (*pairwise[2])(const struct LRAPairwiseJob *job, void *work); /* in working and in single precision */
  void (*byte_pairs)(const struct LRAPairwiseJob *job, void *work);  /* the same for RBF, from bytes to floats; may be NULL */
  double (*sumsq)(PetscInt64 n, PetscReal scale, const PetscReal *x);
  PetscReal (*largest)(PetscInt64 n, const PetscReal *x);
} LRAKernelTable;

/* The tables of all instruction sets, supported or not. The list ends with NULL. */
LRA_INTERN const LRAKernelTable *const LRAKernelTables[];

/* The types after the public ones each stand for one table of that list. */
static inline LRAKernelType LRAKernelsOfTable(int number)
{
  return (LRAKernelType)(LRA_KERNELS_PETSC + 1 + number);
}

/* The name of a public type, or of a table */
LRA_INTERN const char *LRAKernelsName(LRAKernelType type);
/* The best table of this type that the processor can run, or else the portable one */
LRA_INTERN const LRAKernelTable *LRAKernelsGetTable(LRAKernelType type);
/* As LRAKernelsGetTable(), but without vectors that rows of so many bytes would leave half empty */
LRA_INTERN const LRAKernelTable *LRAKernelsGetFitting(LRAKernelType type, size_t bytes);
/* The kernels of an arithmetic for these stored entries, or for its own if `stored` is NULL. Returns NULL if there are none. */
LRA_INTERN const LRAQuantizedKernels *LRAKernelsFindQuantized(LRAKernelType type, LRAPrecision precision,
                                                              const LRAEntryType *stored);
/* Whether dense products run on LRA's own kernels, and so can use less than the working precision */
LRA_INTERN PetscBool LRAKernelsTuned(LRAKernelType type);
/* Gets the type of the one table that all processes of `comm` use: the best of those requested that all can run. */
LRA_INTERN PetscErrorCode LRAKernelsResolve(MPI_Comm comm, LRAKernelType requested, LRAKernelType *resolved);
