/* The compute kernels: one table of sequential functions on real data for each instruction set */
#pragma once

#include <lra/sys.h>

/* The least precision that a product may use */
typedef enum {
  LRA_PRECISION_WORKING, /* that of PetscScalar */
  LRA_PRECISION_SINGLE,
  LRA_PRECISION_WORD, /* integer products, on entries rounded to about 15 bits */
  LRA_PRECISION_BYTE  /* integer products, on entries rounded to 8 bits */
} LRAPrecision;

/*
  Entry (i,j) is a[i*rs + j*cs] - rowshift[i] - colshift[j]. One stride is 1, and either shift may be NULL.
*/
typedef struct {
  PetscReal       *a;
  PetscInt64       m, n, rs, cs;
  const PetscReal *rowshift, *colshift;
} LRAKernelMatrix;

/* Y += alpha*A*X, or with `fused` Y += alpha*A^T*(A*X), where A stands for `scale` times the stored matrix */
typedef struct {
  LRAKernelMatrix A, X, Y;
  PetscReal       alpha, scale;
  PetscBool       fused;
  double         *sumsq; /* if not NULL, gains the sum of the squares of A's entries */
} LRAKernelDenseJob;

typedef void LRAKernelDenseFn(const LRAKernelDenseJob *, void *work);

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

typedef struct {
  size_t bytes; /* of one SIMD vector */
  size_t (*densework)(const LRAKernelDenseJob *);
  LRAKernelDenseFn *dense;
  void (*sparse)(const LRAKernelSparseJob *);
} LRAKernelProducts;

typedef struct {
  const LRAKernelProducts *products[2];     /* in working and in single precision */
  LRAKernelDenseFn        *inner, *combine; /* for a basis and a few columns, without shifts, scale or work space */
  void (*gaussian)(uint64_t seed, uint32_t stream, PetscInt64 row, PetscInt64 rows, uint32_t group, double *out, size_t ld);
  void (*hadamard)(PetscInt rows, PetscReal *x);
  void (*scatter)(PetscInt rows, PetscInt nonzeros, const PetscInt *target, const PetscReal *value, const PetscReal *x,
                  PetscReal *y);
  void (*sample)(PetscInt rows, const PetscInt *source, const PetscReal *value, const PetscReal *x, PetscReal *y);
  void (*exp)(PetscInt64 n, PetscReal factor, PetscReal *x);
  double (*sumsq)(PetscInt64 n, PetscReal scale, const PetscReal *x);
  PetscReal (*largest)(PetscInt64 n, const PetscReal *x);
} LRAKernelTable;

LRA_INTERN const LRAKernelTable LRAKernelsPortable, LRAKernelsAVX2, LRAKernelsAVX512;

LRA_INTERN const LRAKernelTable *LRAKernelsGetTable(LRAKernelType);
LRA_INTERN const LRAKernelTable *LRAKernelsGetFitting(LRAKernelType, size_t);
LRA_INTERN PetscBool             LRAKernelsTuned(LRAKernelType);
LRA_INTERN PetscErrorCode        LRAKernelsResolve(MPI_Comm, LRAKernelType, LRAKernelType *);
LRA_INTERN PetscBool             LRAKernelIsThin(const LRAKernelDenseJob *);
LRA_INTERN PetscErrorCode        LRAKernelThin(LRAKernelType, const LRAKernelDenseJob *);
LRA_INTERN PetscErrorCode        LRAKernelDense(LRAKernelType, PetscBool, const LRAKernelDenseJob *);
