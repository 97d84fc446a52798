/* The threads that the command gives BLAS. The user's own settings always come first. */
#define _GNU_SOURCE
#include "cli.h"
#include <dlfcn.h>

/* Idle threads of BLAS spin, and so take cores from others. */
PetscErrorCode ShareCores(PetscBool little)
{
  const char *const setters[] = {"openblas_set_num_threads", "MKL_Set_Num_Threads"};
  PetscInt          threads   = 1;
  PetscBool         given;

  PetscFunctionBegin;
  PetscCall(LRAInitializePackage()); /* which heeds the option, and makes room for the threads */
  PetscCall(PetscOptionsHasName(NULL, NULL, "-lra_blas_threads", &given));
  if (given || getenv("OPENBLAS_NUM_THREADS") || getenv("MKL_NUM_THREADS")) PetscFunctionReturn(PETSC_SUCCESS);
  if (!little) PetscCall(LRAGetThreadCount(&threads));
  PetscCall(PetscInfo(NULL, "BLAS gets %" PetscInt_FMT " threads\n", threads));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(setters); i++) {
    void (*set)(int) = (void (*)(int))dlsym(RTLD_DEFAULT, setters[i]);

    if (set) set((int)threads);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lanczos spends its time in LRA's own kernels, where the processor and the scalars have them. */
PetscErrorCode LeaveCoresToKernels(LRA lra)
{
  LRAKernelType kernels;
  PetscBool     tuned = PETSC_FALSE, krylov;

  PetscFunctionBegin;
#if defined(__x86_64__) && !defined(PETSC_USE_COMPLEX)
  tuned = (PetscBool)(__builtin_cpu_supports("avx2") != 0);
#endif
  PetscCall(LRASetUp(lra));
  PetscCall(LRAGetKernels(lra, &kernels));
  PetscCall(PetscObjectTypeCompare((PetscObject)lra, LRAKRYLOV, &krylov));
  PetscCall(ShareCores((PetscBool)(tuned && krylov && kernels != LRA_KERNELS_BLAS && kernels != LRA_KERNELS_PETSC)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
