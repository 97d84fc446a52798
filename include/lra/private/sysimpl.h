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
    type const swapped = (x);                                                                                                    \
    (x)                = (y);                                                                                                    \
    (y)                = swapped;                                                                                                \
  } while (0)

/* The log events of the layers below the solvers */
LRA_INTERN PetscLogEvent LRA_Product, LRA_Compact, LRA_FusedProduct, LRA_Orthogonalize, LRA_Integrate, LRA_Sketch, LRA_SmallDense;

/* Initializes SLEPc if the program has not, and registers the log events. Later calls do nothing. */
LRA_INTERN PetscErrorCode LRASysInitializePackage(void);

/* The number of threads that are worth starting for so many operations on so many independent items */
LRA_INTERN int LRAThreadsFor(double operations, PetscInt64 items);

/* Allocates uninitialized memory, aligned for the kernels. `result` is the address of any pointer. */
LRA_INTERN PetscErrorCode LRAScratchGet(size_t bytes, void *result);

/* Frees what LRAScratchGet() gave. `pointer` is the address of the pointer, which may be NULL and becomes NULL. */
LRA_INTERN PetscErrorCode LRAScratchRestore(void *pointer);

/* Hands memory from LRAScratchGet() to an object, which frees it when it is destroyed */
LRA_INTERN PetscErrorCode LRAScratchGive(void *memory, PetscObject owner);

/* Allocates zeroed memory that is freed with an object. Pages that are new to the process are not touched until they are used. */
LRA_INTERN PetscErrorCode LRAZerosFor(PetscObject owner, size_t bytes, void *result);

/* Asks for large pages, which save page faults and TLB misses, for memory that has not been touched yet */
LRA_INTERN void LRAAdviseHugePages(void *memory, size_t bytes);
/*
  Lets the system take the whole pages of an array whose entries are no longer needed. free() alone may keep them: SuperLU_DIST,
  which many builds of PETSc link, tells the allocator never to return any.
*/
LRA_INTERN void LRADiscardPages(void *memory, size_t bytes);

/* Fails on all processes if one of them cannot hold its bytes. The message reads "`what` needs ... GB ...; `remedy`". */
LRA_INTERN PetscErrorCode LRACheckMemory(MPI_Comm comm, double bytes, const char what[], const char remedy[]);
/*
  Keeps OpenBLAS to one thread. Its others would spin after each small product, on the cores that LRA's kernels need next. Returns
  what LRAResumeBLASThreads() takes, which is 0 if nothing has changed.
*/
LRA_INTERN int LRAPauseBLASThreads(void);
/* Gives OpenBLAS so many threads, unless that is 0. */
LRA_INTERN void LRAResumeBLASThreads(int threads);
/* Tells whether every process has the memory for its number of bytes. */
LRA_INTERN PetscErrorCode LRAFitsInMemory(MPI_Comm comm, double bytes, PetscBool *fits);

/* MPI_Allreduce() in place, for any count */
LRA_INTERN PetscErrorCode LRAAllreduce(MPI_Comm comm, MPI_Op op, MPI_Datatype type, PetscInt64 count, void *data);

/* An error that one process has found and not yet raised. A code of 0 means that there is none. */
typedef struct {
  int  code;
  char text[1024];
} LRAFault;

/* Records a fault on this process, unless there is one already */
LRA_INTERN void LRAFaultSet(LRAFault *fault, PetscErrorCode code, const char format[], ...) __attribute__((format(printf, 3, 4)));

/* Records a fault if `comm` has one process, and the program's interrupt check asks to stop */
LRA_INTERN void LRAFaultSetIfInterrupted(MPI_Comm comm, LRAFault *fault);

/* Gives every process the fault of the first process that has one */
LRA_INTERN PetscErrorCode LRAFaultShare(MPI_Comm comm, LRAFault *fault);

/* Fails on every process if any process has a fault */
LRA_INTERN PetscErrorCode LRAFaultRaise(MPI_Comm comm, LRAFault *fault);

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

/* The uniform number in (0,1) at a position */
LRA_INTERN double LRARandomUniform(LRARandom random, PetscInt64 row, PetscInt column);

/* Sets out[i*rs + j*cs] to `scale` times the real standard normal number at (row+i, column+j), for i < m and j < n */
LRA_INTERN void LRARandomNormal(LRARandom random, PetscInt64 row, PetscInt column, PetscInt m, PetscInt n, PetscReal scale,
                                PetscScalar *out, PetscInt64 rs, PetscInt64 cs);

/* Sets v to one column of the standard normal matrix, on the device if v is a CUDA vector */
LRA_INTERN PetscErrorCode LRAVecSetRandom(Vec v, LRARandom random, PetscInt column);

/* A random permutation of 0 to n-1 */
LRA_INTERN void LRARandomPermutation(LRARandom random, PetscInt n, PetscInt *permutation);

/* The start of part `part` when n items are shared evenly among `parts` */
static inline PetscInt LRASplit(PetscInt n, PetscInt part, PetscInt parts)
{
  return (PetscInt)((PetscInt64)(n / parts) * part + PetscMin(part, n % parts));
}

/* The part in which an item lies */
static inline PetscInt LRAPartOf(PetscInt n, PetscInt item, PetscInt parts)
{
  const PetscInt size = n / parts, longer = n % parts; /* the first `longer` parts have one item more */

  if (item / (size + 1) < longer) return item / (size + 1);
  return longer + (item - longer * (size + 1)) / size;
}

static inline PetscReal LRAAbsSquared(PetscScalar x)
{
  return PetscRealPart(x) * PetscRealPart(x) + PetscImaginaryPart(x) * PetscImaginaryPart(x);
}

/* A power of two near 1/x, by which scaling is exact; 1 where x is zero or not finite */
static inline PetscReal LRAInverseScale(PetscReal x)
{
  const PetscReal smallest = 4 / PETSC_MAX_REAL * 4; /* whose inverse is still finite */
  int             exponent;

  if (!(x > 0) || PetscIsInfReal(x)) return 1;
  (void)frexp(PetscMax(x, smallest), &exponent);
  return (PetscReal)ldexp(1.0, 1 - exponent);
}

/* Makes a call for each t below `threads`, in parallel. A single thread avoids OpenMP, whose regions cost a system call. */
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
