/* This process's share of the machine: threads and memory */
#define _GNU_SOURCE
#include "machine.h"
#include <unistd.h>
#if defined(_OPENMP)
  #include <omp.h>
#endif

/* A thread is worth starting for this many operations */
#define OPERATIONS_PER_THREAD 5e5

/* Fewer bytes than this are taken to fit, without asking the system */
#define SURELY_AVAILABLE 1e7

/* The number that a variable of the environment starts with, or 0 */
static long ReadVariable(const char name[])
{
  const char *value = getenv(name);

  return value ? strtol(value, NULL, 10) : 0;
}

long LRASlurmTasksOnNode(const char list[], long node)
{
  for (char *end; list; list = strchr(end, ',') ? strchr(end, ',') + 1 : NULL) {
    const long tasks = strtol(list, &end, 10);

    node -= strncmp(end, "(x", 2) ? 1 : strtol(end + 2, &end, 10);
    if (node < 0) return tasks;
  }
  return 0;
}

/*
  Asks the launcher, since a collective call on the world could hang a program that uses LRA on part of it. Slurm's variables are
  inherited by every program that a job starts, so they count only as far as the world is that large.
*/
static int ProcessesOnNode(void)
{
  PetscMPIInt size = 1, running = 0;
  long        count = ReadVariable("OMPI_COMM_WORLD_LOCAL_SIZE");

  if (count < 1) count = ReadVariable("MPI_LOCALNRANKS");
  if (count > 0) return (int)count;
  count = LRASlurmTasksOnNode(getenv("SLURM_STEP_TASKS_PER_NODE"), ReadVariable("SLURM_NODEID"));
  if (count < 1) count = sysconf(_SC_NPROCESSORS_ONLN);
  if (!MPI_Initialized(&running) && running) (void)MPI_Comm_size(MPI_COMM_WORLD, &size);
  return (int)PetscMin(size, count);
}

static double CoresOfNode(void)
{
  LRALimits limits = {.cores = (double)sysconf(_SC_NPROCESSORS_ONLN)};

  LRALimitsRead("", &limits);
  return limits.cores;
}

static double MemoryOfNode(void)
{
  LRALimits limits = {.memory = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE)};

  LRALimitsRead("", &limits);
  return limits.memory;
}

int LRAShareOfCores(void)
{
  static int share;

  if (!share) share = (int)fmax(1, CoresOfNode() / ProcessesOnNode());
  return share;
}

/* OpenMP's own default counts only the cores to which the process is bound */
int LRAThreadCount(void)
{
#if defined(_OPENMP)
  if (omp_in_parallel() || LRAThreadsWereLost()) return 1;

  const int threads = PetscMin(omp_get_max_threads(), LRAAffordableThreads());

  return getenv("OMP_NUM_THREADS") ? threads : PetscMin(threads, LRAShareOfCores());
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
  allow, are divided among the node's processes. Under a limit on the address space it is lowered, so that the threads take at
  most a quarter of what the limit leaves.

  When LRA is first used, it lowers the threads of OpenBLAS or MKL to the same share, unless one of `OMP_NUM_THREADS`,
  `OPENBLAS_NUM_THREADS` and `MKL_NUM_THREADS` is set.

.seealso: `LRAGetAvailableMemory()`
@*/
PetscErrorCode LRAGetThreadCount(PetscInt *threads)
{
  PetscFunctionBegin;
  PetscAssertPointer(threads, 1);
  *threads = LRAThreadCount();
  PetscFunctionReturn(PETSC_SUCCESS);
}

int LRAThreadsFor(double operations, PetscInt64 items)
{
  const double useful = PetscMin(operations / OPERATIONS_PER_THREAD, (double)items);

  return useful < 2 ? 1 : (int)fmin(LRAThreadCount(), useful);
}

/*@
  LRAGetAvailableMemory - Gets the memory that this process can count on, beyond what it has

  Not Collective

  Output Parameter:
. bytes - the memory

  Level: advanced

  Note:
  The node's available memory, or what a container's limit leaves if that is less, is divided among the node's processes. The
  result is also within what the process's own limits leave, as `ulimit -v` and `ulimit -d` set them.

  The function may be called before PETSc is initialized.

.seealso: `LRAGetThreadCount()`
@*/
PetscErrorCode LRAGetAvailableMemory(PetscInt64 *bytes)
{
  PetscFunctionBegin;
  PetscAssertPointer(bytes, 1);
  *bytes = (PetscInt64)fmin(MemoryOfNode() / ProcessesOnNode(), LRAAddressSpaceForArrays());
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

PetscErrorCode LRAFitsInMemory(MPI_Comm comm, double bytes, PetscBool *fits)
{
  PetscInt64 available = INT64_MAX;

  PetscFunctionBegin;
  if (bytes > SURELY_AVAILABLE) PetscCall(LRAGetAvailableMemory(&available));

  int everywhere = bytes <= (double)available;

  PetscCall(LRAAllreduce(comm, MPI_MIN, MPI_INT, 1, &everywhere));
  *fits = (PetscBool)everywhere;
  PetscFunctionReturn(PETSC_SUCCESS);
}
