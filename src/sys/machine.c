/* This process's share of the machine: threads and memory */
#define _GNU_SOURCE
#include "machine.h"
#include <dlfcn.h>
#include <unistd.h>
#if defined(_OPENMP)
  #include <omp.h>
#endif

/* A thread is worth starting for this many operations */
#define OPERATIONS_PER_THREAD 5e5

/* Fewer bytes than this are taken to fit, without asking the system */
#define SURELY_AVAILABLE 1e7

/* Asks the launcher, since a collective call on the world could hang a program that uses LRA on part of it */
static int ProcessesOnNode(void)
{
  const char *const names[] = {"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_NTASKS_PER_NODE"};
  PetscMPIInt       size    = 1;

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(names); i++) {
    const char *value = getenv(names[i]);
    const long  count = value ? strtol(value, NULL, 10) : 0;

    if (count > 0) return (int)count;
  }
  (void)MPI_Comm_size(MPI_COMM_WORLD, &size);
  return (int)PetscMin(size, sysconf(_SC_NPROCESSORS_ONLN));
}

static LRALimits NodeLimits(void)
{
  LRALimits limits;

  limits.cores  = (double)sysconf(_SC_NPROCESSORS_ONLN);
  limits.memory = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  LRALimitsRead("", &limits);
  return limits;
}

/* The cores that fall to this process */
static int ShareOfCores(void)
{
  static int share;

  if (!share) share = (int)fmax(1, NodeLimits().cores / ProcessesOnNode());
  return share;
}

/* OpenMP's own default counts only the cores to which the process is bound */
static int ThreadCount(void)
{
#if defined(_OPENMP)
  if (omp_in_parallel()) return 1;
  if (getenv("OMP_NUM_THREADS")) return omp_get_max_threads();
  return PetscMin(omp_get_max_threads(), ShareOfCores());
#else
  return 1;
#endif
}

/*@
  LRAGetThreadCount - Gets the number of threads that LRA's kernels use on this process

  Not Collective

  Output Parameter:
. threads - the number

  Options Database Key:
. -lra_blas_threads n - the threads of BLAS; with 0, LRA leaves them as they are

  Level: advanced

  Notes:
  It is `OMP_NUM_THREADS` if that is set. Otherwise the cores of the node, or those that a container's quota and processor set
  allow, are divided among the node's processes.

  When LRA is first used, it lowers the threads of OpenBLAS or MKL to the same share, unless one of `OMP_NUM_THREADS`,
  `OPENBLAS_NUM_THREADS` and `MKL_NUM_THREADS` is set.

.seealso: `LRAGetAvailableMemory()`
@*/
PetscErrorCode LRAGetThreadCount(PetscInt *threads)
{
  PetscFunctionBegin;
  PetscAssertPointer(threads, 1);
  *threads = ThreadCount();
  PetscFunctionReturn(PETSC_SUCCESS);
}

int LRAThreadsFor(double operations, PetscInt64 items)
{
  const double useful = PetscMin(operations / OPERATIONS_PER_THREAD, (double)items);

  return useful < 2 ? 1 : (int)fmin(ThreadCount(), useful);
}

/* A BLAS with threads of its own, which is recognized by its functions */
static const struct {
  const char *get, *set;
} threaded_blas[] = {{"openblas_get_num_threads", "openblas_set_num_threads"}, {"MKL_Get_Max_Threads", "MKL_Set_Num_Threads"}};

/* An OpenBLAS that was built with OpenMP ignores its own variable. */
static PetscBool OpenBLASHeedsVariable(void)
{
  const char *value = getenv("OPENBLAS_NUM_THREADS");
  int (*get)(void)  = (int (*)(void))dlsym(RTLD_DEFAULT, threaded_blas[0].get);

  return (PetscBool)(value && (!get || get() <= strtol(value, NULL, 10)));
}

/* Left alone, every process would start a thread for each core of the node */
PetscErrorCode LRAShareCoresWithBLAS(void)
{
  const PetscBool in_environment = (PetscBool)(getenv("OMP_NUM_THREADS") || OpenBLASHeedsVariable() || getenv("MKL_NUM_THREADS"));
  PetscInt        threads        = ShareOfCores();
  PetscBool       given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-lra_blas_threads", &threads, &given));
  PetscCheck(threads >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "-lra_blas_threads cannot be negative");
  if (!threads || (in_environment && !given)) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(threaded_blas); i++) {
    int (*get)(void) = (int (*)(void))dlsym(RTLD_DEFAULT, threaded_blas[i].get);
    void (*set)(int) = (void (*)(int))dlsym(RTLD_DEFAULT, threaded_blas[i].set);

    if (!get || !set || (!given && get() <= threads)) continue;
    PetscCall(PetscInfo(NULL, "BLAS gets %" PetscInt_FMT " threads in place of %d\n", threads, get()));
    set((int)threads);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetAvailableMemory - Gets the memory that this process can count on, beyond what it has

  Not Collective

  Output Parameter:
. bytes - the memory

  Level: advanced

  Note:
  The node's available memory, or what a container's limit leaves if that is less, is divided among the node's processes.

.seealso: `LRAGetThreadCount()`
@*/
PetscErrorCode LRAGetAvailableMemory(PetscInt64 *bytes)
{
  PetscFunctionBegin;
  PetscAssertPointer(bytes, 1);
  *bytes = (PetscInt64)(NodeLimits().memory / ProcessesOnNode());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckMemory(MPI_Comm comm, double bytes, const char what[], const char remedy[])
{
  PetscInt64 available = INT64_MAX;
  LRAFault   fault     = {0};

  PetscFunctionBegin;
  if (bytes > SURELY_AVAILABLE) PetscCall(LRAGetAvailableMemory(&available));
  if (bytes > (double)available)
    LRAFaultSet(&fault, PETSC_ERR_SUP, "%s needs %.3g GB on one process, which has %.3g GB; %s", what, bytes / 1e9,
                (double)available / 1e9, remedy);
  PetscCall(LRAFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
