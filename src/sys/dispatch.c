/* Chooses kernels for the processor, and spreads a dense product over threads */
#include <lra/private/sysimpl.h>

#define SLAB   3840 /* rows */
#define BASIS  256  /* columns, up to which reading a matrix in place beats copying it */
#define WIDEST 96   /* columns at a time: more would push the packed blocks out of the second-level cache */

const char *const LRAKernelTypes[] = {"auto", "avx512", "avx2", "blas", "petsc", "LRAKernelType", "LRA_KERNELS_", NULL};

static PetscBool Supported(LRAKernelType type)
{
#if defined(__x86_64__)
  if (type == LRA_KERNELS_AVX512)
    return (PetscBool)(__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                       __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"));
  if (type == LRA_KERNELS_AVX2) return (PetscBool)(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"));
#endif
  return (PetscBool)(type == LRA_KERNELS_BLAS || type == LRA_KERNELS_PETSC);
}

static LRAKernelType Concrete(LRAKernelType type)
{
  if (type != LRA_KERNELS_AUTO) return type;
  return Supported(LRA_KERNELS_AVX512) ? LRA_KERNELS_AVX512 : Supported(LRA_KERNELS_AVX2) ? LRA_KERNELS_AVX2 : LRA_KERNELS_BLAS;
}

const LRAKernelTable *LRAKernelsGetTable(PETSC_UNUSED LRAKernelType type)
{
#if defined(__x86_64__)
  if (Concrete(type) == LRA_KERNELS_AVX512) return &LRAKernelsAVX512;
  if (Concrete(type) == LRA_KERNELS_AVX2) return &LRAKernelsAVX2;
#endif
  return &LRAKernelsPortable;
}

/* As LRAKernelsGetTable(), but without vectors that rows of so many bytes would leave half empty */
const LRAKernelTable *LRAKernelsGetFitting(LRAKernelType type, size_t bytes)
{
  return LRAKernelsGetTable(Concrete(type) == LRA_KERNELS_AVX512 && bytes <= 32 && Supported(LRA_KERNELS_AVX2) ? LRA_KERNELS_AVX2
                                                                                                               : type);
}

/* Whether dense products run on our own kernels, and single precision is on offer */
PetscBool LRAKernelsTuned(LRAKernelType type)
{
  return (PetscBool)(!PetscDefined(USE_COMPLEX) && LRAKernelsGetTable(type) != &LRAKernelsPortable);
}

/* The kernels that every process of comm can run: the best ones, or those requested */
PetscErrorCode LRAKernelsResolve(MPI_Comm comm, LRAKernelType requested, LRAKernelType *resolved)
{
  PetscInt type = Supported(Concrete(requested)) ? Concrete(requested) : PETSC_INT_MAX;

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(comm, MPI_MAX, MPIU_INT, 1, &type));
  PetscCheck(type != PETSC_INT_MAX, comm, PETSC_ERR_SUP_SYS, "The processor cannot run the %s kernels",
             LRAKernelTypes[requested]);
  *resolved = (LRAKernelType)type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static LRAKernelMatrix Slice(LRAKernelMatrix A, PetscBool columns, int part, int parts)
{
  const PetscInt64 size = columns ? A.n : A.m, first = size * part / parts, count = size * (part + 1) / parts - first;

  A.a += first * (columns ? A.cs : A.rs);
  if (columns) A.n = count, A.colshift = A.colshift ? A.colshift + first : NULL;
  else A.m = count, A.rowshift = A.rowshift ? A.rowshift + first : NULL;
  return A;
}

/* Threads share the long side of A. Where that side is summed over, all but the first thread have a result of their own. */
typedef struct {
  LRAKernelDenseFn        *kernel;
  const LRAKernelDenseJob *job;
  PetscBool                columns, summed;
  int                      threads;
  size_t                   work, stride; /* bytes of a thread's work space, and of that with its sum of squares and its result */
  char                    *memory;
} Team;

static double *OwnSquares(const Team *team, int t)
{
  return (double *)(team->memory + team->stride * (size_t)t + team->work);
}

static PetscReal *OwnResult(const Team *team, int t)
{
  return (PetscReal *)((char *)OwnSquares(team, t) + LRA_ALIGNMENT);
}

static void MultiplyShare(const Team *team, int t)
{
  LRAKernelDenseJob mine = *team->job;

  mine.A = Slice(mine.A, team->columns, t, team->threads);
  if (team->columns) mine.X = Slice(mine.X, PETSC_FALSE, t, team->threads);
  if (!team->summed) mine.Y = Slice(mine.Y, PETSC_FALSE, t, team->threads);
  else if (t) {
    mine.Y = (LRAKernelMatrix){OwnResult(team, t), mine.Y.m, mine.Y.n, 1, mine.Y.m, NULL, NULL};
    memset(mine.Y.a, 0, (size_t)(mine.Y.m * mine.Y.n) * sizeof(PetscReal));
  }
  if (mine.sumsq) mine.sumsq = OwnSquares(team, t), *mine.sumsq = 0;
  team->kernel(&mine, team->memory + team->stride * (size_t)t);
}

static PetscErrorCode MultiplyOnThreads(LRAKernelDenseFn *kernel, size_t work, const LRAKernelDenseJob *job)
{
  const PetscBool columns = (PetscBool)(!job->fused && job->A.n > job->A.m), summed = (PetscBool)(columns || job->fused);
  const int       threads = LRAThreadsFor((double)job->A.m * (double)job->A.n * (double)job->X.n, columns ? job->A.n : job->A.m);
  const size_t    result  = summed && threads > 1 ? (size_t)(job->Y.m * job->Y.n) : 0;
  Team            team    = {
                    kernel, job, columns, summed, threads, work, ((work + result * sizeof(PetscReal)) / LRA_ALIGNMENT + 2) * LRA_ALIGNMENT,
                    NULL};

  PetscFunctionBegin;
  PetscCall(LRAScratchGet(team.stride * (size_t)threads, &team.memory));
  LRAForThreads(t, threads, MultiplyShare(&team, t));
  for (int t = 1; t < threads && summed; t++) {
    const PetscReal *part = OwnResult(&team, t);

    for (PetscInt64 j = 0; j < job->Y.n; j++)
      for (PetscInt64 i = 0; i < job->Y.m; i++) job->Y.a[i * job->Y.rs + j * job->Y.cs] += part[i + j * job->Y.m];
  }
  for (int t = 0; t < threads && job->sumsq; t++) *job->sumsq += *OwnSquares(&team, t);
  PetscCall(LRAScratchRestore(&team.memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyNarrow(LRAKernelType type, PetscBool single, const LRAKernelDenseJob *job)
{
  const LRAKernelProducts *kernel = LRAKernelsGetTable(type)->products[single];

  PetscFunctionBegin;
  PetscCall(MultiplyOnThreads(kernel->dense, kernel->densework(job), job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether A is a basis or its transpose, with its long side contiguous like that of the other tall operand */
PetscBool LRAKernelIsThin(const LRAKernelDenseJob *job)
{
  const LRAKernelMatrix *A = &job->A;

  return (PetscBool)(PetscMin(A->m, A->n) <= BASIS &&
                     (A->n > A->m ? A->cs == 1 && job->X.rs == 1 : A->rs == 1 && job->Y.rs == 1));
}

/* For a thin product without shifts or a scale */
PetscErrorCode LRAKernelThin(LRAKernelType type, const LRAKernelDenseJob *job)
{
  const LRAKernelTable *table = LRAKernelsGetTable(type);

  PetscFunctionBegin;
  PetscCall(MultiplyOnThreads(job->A.n > job->A.m ? table->inner : table->combine, 0, job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the two blocks of a fused product overflow the second-level cache, two plain products on each slab of rows are faster */
static PetscErrorCode MultiplyInSlabs(LRAKernelType type, PetscBool single, const LRAKernelDenseJob *job)
{
  const int  slabs = (int)((job->A.m - 1) / SLAB + 1);
  PetscReal *memory;

  PetscFunctionBegin;
  PetscCall(LRAScratchGet(sizeof(PetscReal) * SLAB * (size_t)job->X.n, &memory));
  for (int s = 0; s < slabs; s++) {
    const LRAKernelMatrix A = Slice(job->A, PETSC_FALSE, s, slabs), AT = {A.a, A.n, A.m, A.cs, A.rs, A.colshift, A.rowshift};
    const LRAKernelMatrix middle = {memory, A.m, job->X.n, job->X.n, 1, NULL, NULL};

    PetscCall(PetscArrayzero(memory, middle.m * middle.n));
    PetscCall(MultiplyNarrow(type, single, &(LRAKernelDenseJob){A, job->X, middle, 1, job->scale, PETSC_FALSE, job->sumsq}));
    PetscCall(MultiplyNarrow(type, single, &(LRAKernelDenseJob){AT, middle, job->Y, job->alpha, job->scale, PETSC_FALSE, NULL}));
  }
  PetscCall(LRAScratchRestore(&memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAKernelDense(LRAKernelType type, PetscBool single, const LRAKernelDenseJob *job)
{
  const PetscInt64  passes = (job->X.n - 1) / WIDEST + 1, width = ((job->X.n - 1) / passes / 16 + 1) * 16;
  LRAKernelDenseJob part = *job;

  PetscFunctionBegin;
  for (PetscInt64 j = 0; j < job->X.n; j += width, part.sumsq = NULL) {
    part.X.a = job->X.a + j * job->X.cs;
    part.Y.a = job->Y.a + j * job->Y.cs;
    part.X.n = part.Y.n = PetscMin(width, job->X.n - j);

    const size_t row = (size_t)part.X.n * (single ? sizeof(float) : sizeof(PetscReal));

    PetscCall((job->fused && row > 256 && 2 * row * (size_t)job->A.n > 1000000 ? MultiplyInSlabs : MultiplyNarrow)(type, single,
                                                                                                                   &part));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
