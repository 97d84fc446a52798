/* Services for every layer: threads, memory, agreement on errors, random numbers and logging */
#pragma once

#include <float.h>
#include <petsc/private/petscimpl.h>
#include <lra/private/compat.h>
#include <lra/private/kernels.h>

#define LRA_PRAGMA(text) _Pragma(#text)
#define LRA_OMP(...)     LRA_PRAGMA(omp __VA_ARGS__)
#define LRA_UNROLL(n)    LRA_PRAGMA(GCC unroll n)

#define LRA_EPS      PETSC_MACHINE_EPSILON
#define LRA_REALS    ((PetscInt)(sizeof(PetscScalar) / sizeof(PetscReal))) /* in a scalar */
#define LRAComm(obj) PetscObjectComm((PetscObject)(obj))
#define LRA_SWAP(type, x, y)                                                                                                     \
  do {                                                                                                                           \
    const type swapped = (x);                                                                                                    \
    (x)                = (y);                                                                                                    \
    (y)                = swapped;                                                                                                \
  } while (0)

LRA_INTERN PetscLogEvent  LRA_Product, LRA_FusedProduct, LRA_Orthogonalize, LRA_Integrate, LRA_Sketch, LRA_SmallDense;
LRA_INTERN PetscErrorCode LRASysInitializePackage(void);

LRA_INTERN int            LRAThreadsFor(double, PetscInt64);
LRA_INTERN PetscErrorCode LRAScratchGet(size_t, void *);
LRA_INTERN PetscErrorCode LRAScratchRestore(void *);
LRA_INTERN PetscErrorCode LRAScratchGive(void *, PetscObject);
LRA_INTERN void           LRAAdviseHugePages(void *, size_t);
LRA_INTERN PetscErrorCode LRACheckMemory(MPI_Comm, double, const char[], const char[]);
LRA_INTERN PetscErrorCode LRAAllreduce(MPI_Comm, MPI_Op, MPI_Datatype, PetscInt64, void *);

/* An error that one process has found and not yet raised. The first one set stays. */
typedef struct {
  int  code;
  char text[1024];
} LRAFault;

LRA_INTERN void           LRAFaultSet(LRAFault *, PetscErrorCode, const char[], ...) __attribute__((format(printf, 3, 4)));
LRA_INTERN PetscErrorCode LRAFaultShare(MPI_Comm, LRAFault *);
LRA_INTERN PetscErrorCode LRAFaultRaise(MPI_Comm, LRAFault *);

/* Independent families of random numbers under one seed */
typedef enum {
  LRA_STREAM_SKETCH,
  LRA_STREAM_SIGNS,
  LRA_STREAM_SAMPLES,
  LRA_STREAM_SHUFFLE,
  LRA_STREAM_START,
  LRA_STREAM_COMPLETION,
  LRA_STREAM_PROBES,
  LRA_STREAM_PIVOTS,
  LRA_STREAM_GALLERY
} LRAStream;

typedef struct {
  uint64_t  seed;
  LRAStream stream;
} LRARandom;

LRA_INTERN double LRARandomUniform(LRARandom, PetscInt64, PetscInt);
LRA_INTERN void   LRARandomNormal(LRARandom, PetscInt64, PetscInt, PetscInt, PetscInt, PetscReal, PetscScalar *, PetscInt64,
                                  PetscInt64);
LRA_INTERN PetscErrorCode LRAVecSetRandom(Vec, LRARandom, PetscInt);
LRA_INTERN void           LRARandomPermutation(LRARandom, PetscInt, PetscInt *);

/* The start of part `part` when n items are shared evenly among `parts` */
static inline PetscInt LRASplit(PetscInt n, PetscInt part, PetscInt parts)
{
  return (PetscInt)((PetscInt64)(n / parts) * part + PetscMin(part, n % parts));
}

/* The part in which an item lies */
static inline PetscInt LRAPartOf(PetscInt n, PetscInt item, PetscInt parts)
{
  const PetscInt size = n / parts, longer = n % parts;

  return item / (size + 1) < longer ? item / (size + 1) : longer + (item - longer * (size + 1)) / size;
}

static inline PetscReal LRAAbsSquared(PetscScalar x)
{
  return PetscRealPart(x) * PetscRealPart(x) + PetscImaginaryPart(x) * PetscImaginaryPart(x);
}

/* A power of two near 1/x, by which scaling is exact; 1 where x is zero or not finite */
static inline PetscReal LRAInverseScale(PetscReal x)
{
  int exponent;

  if (!(x > 0) || PetscIsInfReal(x)) return 1;
  (void)frexp(PetscMax(x, 4 / PETSC_MAX_REAL * 4), &exponent);
  return (PetscReal)ldexp(1.0, 1 - exponent);
}

/* Makes a call for each t below `threads`, in parallel. One thread stays out of OpenMP, whose regions cost a system call each. */
#define LRAForThreads(t, threads, call)                                                                                          \
  do {                                                                                                                           \
    if ((threads) == 1) {                                                                                                        \
      const int t = 0; /* NOLINT(bugprone-macro-parentheses) */                                                                  \
      call;                                                                                                                      \
    } else {                                                                                                                     \
      LRA_OMP(parallel for num_threads(threads))                                                                                 \
      for (int t = 0; t < (threads); t++) call; /* NOLINT(bugprone-macro-parentheses) */                                         \
    }                                                                                                                            \
  } while (0)
