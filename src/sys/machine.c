/* This process's share of the machine: threads and memory */
#define _GNU_SOURCE
#include <lra/private/sysimpl.h>
#include <unistd.h>
#if defined(_OPENMP)
  #include <omp.h>
#endif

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

static int ThreadCount(void)
{
#if defined(_OPENMP)
  static long share;

  if (omp_in_parallel()) return 1;
  if (getenv("OMP_NUM_THREADS")) return omp_get_max_threads();
  if (!share) share = PetscMax(1, sysconf(_SC_NPROCESSORS_ONLN) / ProcessesOnNode());
  return (int)PetscMin(omp_get_max_threads(), share);
#else
  return 1;
#endif
}

/*@
  LRAGetThreadCount - Gets the number of threads that LRA's kernels use on this process

  Not Collective

  Output Parameter:
. threads - `OMP_NUM_THREADS` if that is set, else the cores of the node divided among its processes

  Level: advanced
@*/
PetscErrorCode LRAGetThreadCount(PetscInt *threads)
{
  PetscFunctionBegin;
  *threads = ThreadCount();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Threads worth starting for so many operations on so many independent items */
int LRAThreadsFor(double operations, PetscInt64 items)
{
  const double useful = PetscMin(operations / 5e5, (double)items);

  return useful < 2 ? 1 : (int)fmin(ThreadCount(), useful);
}

static double ReadNumber(const char path[], const char key[])
{
  FILE  *file = fopen(path, "r");
  char   line[256];
  double value = 0;

  while (file && !(value > 0) && fgets(line, sizeof(line), file))
    if (!strncmp(line, key, strlen(key))) value = strtod(line + strlen(key), NULL);
  if (file) (void)fclose(file);
  return value;
}

/*@
  LRAGetAvailableMemory - Gets the memory that this process can count on

  Not Collective

  Output Parameter:
. bytes - the node's available memory, or its control group's limit, divided among its processes

  Level: advanced
@*/
PetscErrorCode LRAGetAvailableMemory(PetscInt64 *bytes)
{
  double       memory = 1024 * ReadNumber("/proc/meminfo", "MemAvailable:");
  const double limit  = ReadNumber("/sys/fs/cgroup/memory.max", "");

  PetscFunctionBegin;
  if (!(memory > 0)) memory = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  *bytes = (PetscInt64)((limit > 0 ? PetscMin(limit, memory) : memory) / ProcessesOnNode());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fails on all processes if one of them cannot hold its bytes */
PetscErrorCode LRACheckMemory(MPI_Comm comm, double bytes, const char what[], const char remedy[])
{
  PetscInt64 available = INT64_MAX;
  LRAFault   fault     = {0};

  PetscFunctionBegin;
  if (bytes > 1e7) PetscCall(LRAGetAvailableMemory(&available));
  if (bytes > (double)available)
    LRAFaultSet(&fault, PETSC_ERR_SUP, "%s needs %.3g GB on one process, which has %.3g GB; %s", what, bytes / 1e9,
                (double)available / 1e9, remedy);
  PetscCall(LRAFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
