/* Chooses kernels for the processor, and spreads a dense product over threads */
#include <lra/private/sysimpl.h>

const char *const LRAKernelTypes[] = {"auto", "avx512", "avx2", "blas", "petsc", "LRAKernelType", "LRA_KERNELS_", NULL};

static PetscBool Supported(LRAKernelType type)
{
#if defined(__x86_64__)
  if (type == LRA_KERNELS_AVX512)
    return (PetscBool)(__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"));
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
  PetscCheck(type != PETSC_INT_MAX, comm, PETSC_ERR_SUP_SYS, "The processor cannot run the %s kernels", LRAKernelTypes[requested]);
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
PetscErrorCode LRAKernelDense(LRAKernelType type, PetscBool single, const LRAKernelDenseJob *job)
{
  const LRAKernelProducts *kernel  = LRAKernelsGetTable(type)->products[single];
  const PetscBool          columns = (PetscBool)(!job->fused && job->A.n > job->A.m), summed = (PetscBool)(columns || job->fused);
  const int                threads = LRAThreadsFor((double)job->A.m * (double)job->A.n * (double)job->X.n, columns ? job->A.n : job->A.m);
  const size_t             work = kernel->densework(job), result = summed && threads > 1 ? (size_t)(job->Y.m * job->Y.n) : 0;
  const size_t             stride = (work + result * sizeof(PetscReal)) / LRA_ALIGNMENT * LRA_ALIGNMENT + LRA_ALIGNMENT;
  double                   sumsq  = 0;
  char                    *memory;

  PetscFunctionBegin;
  PetscCall(LRAScratchGet(stride * (size_t)threads, &memory));
  LRA_OMP(parallel for num_threads(threads) reduction(+ : sumsq))
  for (int t = 0; t < threads; t++) {
    LRAKernelDenseJob mine = *job;

    mine.A = Slice(job->A, columns, t, threads);
    if (columns) mine.X = Slice(job->X, PETSC_FALSE, t, threads);
    if (!summed) mine.Y = Slice(job->Y, PETSC_FALSE, t, threads);
    else if (t) {
      mine.Y = (LRAKernelMatrix){(PetscReal *)(memory + stride * (size_t)t + work), job->Y.m, job->Y.n, 1, job->Y.m, NULL, NULL};
      memset(mine.Y.a, 0, result * sizeof(PetscReal));
    }
    if (job->sumsq) mine.sumsq = &sumsq;
    kernel->dense(&mine, memory + stride * (size_t)t);
  }
  for (int t = 1; t < threads && summed; t++) {
    const PetscReal *part = (const PetscReal *)(memory + stride * (size_t)t + work);

    for (PetscInt64 j = 0; j < job->Y.n; j++)
      for (PetscInt64 i = 0; i < job->Y.m; i++) job->Y.a[i * job->Y.rs + j * job->Y.cs] += part[i + j * job->Y.m];
  }
  if (job->sumsq) *job->sumsq += sumsq;
  PetscCall(LRAScratchRestore(&memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}
