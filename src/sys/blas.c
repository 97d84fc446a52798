/* The threads of BLAS, and the work space that OpenBLAS maps for each of them */
#define _GNU_SOURCE
#include "machine.h"
#include <dlfcn.h>

/* A BLAS with threads of its own, which is recognized by its functions */
static const struct {
  const char *get, *set;
} threaded_blas[] = {{"openblas_get_num_threads", "openblas_set_num_threads"}, {"MKL_Get_Max_Threads", "MKL_Set_Num_Threads"}};

/* The present number of OpenBLAS's threads, or 0 for another BLAS */
static int OpenBLASThreads(void)
{
  int (*get)(void) = (int (*)(void))dlsym(RTLD_DEFAULT, threaded_blas[0].get);

  return get ? get() : 0;
}

/* An OpenBLAS that was built with OpenMP ignores its own variable. */
static PetscBool OpenBLASHeedsVariable(void)
{
  const char *value = getenv("OPENBLAS_NUM_THREADS");

  return (PetscBool)(value && OpenBLASThreads() <= strtol(value, NULL, 10));
}

/*
  OpenBLAS maps a buffer when a thread first needs one, and if that fails it tries again for ever. It keeps the buffers in a pool.
  So under a limit on the address space the pool is filled in advance, for the caller and for the threads that are yet to start.
*/
static PetscErrorCode ReserveBuffers(PetscInt threads)
{
  void *(*take)(int)    = (void *(*)(int))dlsym(RTLD_DEFAULT, "blas_memory_alloc");
  void (*leave)(void *) = (void (*)(void *))dlsym(RTLD_DEFAULT, "blas_memory_free");
  const PetscInt count  = 1 + PetscMax(0, threads - OpenBLASThreads());
  void         **buffer;

  PetscFunctionBegin;
  if (!take || !leave || !LRAAddressSpaceIsLimited()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRACheckAddressSpace((double)count * LRA_BLAS_BUFFER, "The work space of BLAS"));
  PetscCall(PetscMalloc1(count, &buffer));
  for (PetscInt i = 0; i < count; i++) buffer[i] = take(0);
  for (PetscInt i = 0; i < count; i++) leave(buffer[i]);
  PetscCall(PetscFree(buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Left alone, every process would start a thread for each core of the node */
PetscErrorCode LRAShareCoresWithBLAS(void)
{
  const PetscBool own_variable = (PetscBool)(OpenBLASHeedsVariable() || getenv("MKL_NUM_THREADS"));
  PetscInt        threads      = LRAShareOfCores();
  PetscBool       given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-lra_blas_threads", &threads, &given));
  PetscCheck(threads >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "-lra_blas_threads cannot be negative");
  /* Without a choice of the user's, the program may give BLAS as many threads as LRA has, as the command does. */
  if (given) PetscCall(ReserveBuffers(threads));
  else PetscCall(ReserveBuffers(own_variable ? 0 : LRAThreadCount()));
  if (!threads || (!given && (own_variable || getenv("OMP_NUM_THREADS")))) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(threaded_blas); i++) {
    int (*get)(void) = (int (*)(void))dlsym(RTLD_DEFAULT, threaded_blas[i].get);
    void (*set)(int) = (void (*)(int))dlsym(RTLD_DEFAULT, threaded_blas[i].set);

    if (!get || !set || (!given && get() <= threads)) continue;
    PetscCall(PetscInfo(NULL, "BLAS gets %" PetscInt_FMT " threads in place of %d\n", threads, get()));
    set((int)threads);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetOpenBLASThreads(int threads)
{
  void (*set)(int) = (void (*)(int))dlsym(RTLD_DEFAULT, threaded_blas[0].set);

  if (set) set(threads);
}

/* An OpenBLAS on OpenMP shares LRA's threads, and would change their number. It reports 2 here, and one on POSIX threads 1. */
int LRAPauseBLASThreads(void)
{
  int (*kind)(void) = (int (*)(void))dlsym(RTLD_DEFAULT, "openblas_get_parallel");
  const int threads = OpenBLASThreads();

  if (threads < 2 || !kind || kind() != 1 || LRAThreadCount() < threads) return 0;
  SetOpenBLASThreads(1);
  return threads;
}

void LRAResumeBLASThreads(int threads)
{
  if (threads) SetOpenBLASThreads(threads);
}
