/* Containers' limits, read from folders that are laid out like /proc and /sys; and the threads of BLAS */
#define _GNU_SOURCE
#include "../common.h"
#include "../../src/sys/machine.h"
#include <dlfcn.h>
#include <sys/stat.h>

static char root[64];

static PetscErrorCode Write(const char name[], const char text[])
{
  char  path[256];
  FILE *file;

  PetscFunctionBegin;
  (void)snprintf(path, sizeof(path), "%s/%s", root, name);
  for (char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/')) {
    *slash = '\0';
    (void)mkdir(path, 0700);
    *slash = '/';
  }
  file = fopen(path, "w");
  Expect(file && fputs(text, file) >= 0 && !fclose(file), "cannot write %s", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectLimits(double cores, double memory)
{
  LRALimits limits = {64, 1e12};

  PetscFunctionBegin;
  LRALimitsRead(root, &limits);
  Expect(limits.cores == cores && limits.memory == memory, "%g cores and %g bytes, not %g and %g", limits.cores, limits.memory,
         cores, memory);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Containers(void)
{
  PetscFunctionBegin;
  (void)snprintf(root, sizeof(root), "machine-XXXXXX");
  Expect(mkdtemp(root), "cannot make a folder");
  PetscCall(ExpectLimits(64, 1e12));
  PetscCall(Write("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable:   5000 kB\n"));
  PetscCall(Write("proc/self/cgroup", "0::/job/step\n"));
  PetscCall(Write("sys/fs/cgroup/job/step/cpu.max", "max 100000\n"));
  PetscCall(Write("sys/fs/cgroup/job/step/memory.max", "max\n"));
  PetscCall(ExpectLimits(64, 5120000));
  PetscCall(Write("sys/fs/cgroup/job/step/cpuset.cpus.effective", "0-3,8,10-11\n"));
  PetscCall(Write("sys/fs/cgroup/job/memory.max", "4000000\n"));
  PetscCall(Write("sys/fs/cgroup/job/memory.current", "3000000\n"));
  PetscCall(Write("sys/fs/cgroup/job/memory.stat", "anon 1000000\ninactive_file 1500000\nactive_file 500000\n"));
  PetscCall(ExpectLimits(7, 3000000));
  PetscCall(Write("sys/fs/cgroup/cpu.max", "250000 100000\n"));
  PetscCall(ExpectLimits(3, 3000000));

  /* Version 1 in a container, which sees its own group as the root */
  PetscCall(Write("proc/self/cgroup", "5:memory:/docker/1f\n4:cpu,cpuacct:/docker/1f\n1:name=systemd:/\n"));
  PetscCall(Write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "-1\n"));
  PetscCall(Write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n"));
  PetscCall(Write("sys/fs/cgroup/memory/memory.limit_in_bytes", "2000000\n"));
  PetscCall(Write("sys/fs/cgroup/memory/memory.usage_in_bytes", "500000\n"));
  PetscCall(ExpectLimits(64, 1500000));
  PetscCall(Write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "50000\n"));
  PetscCall(ExpectLimits(1, 1500000));
  PetscCall(PetscRMTree(root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A job's variables are inherited by a program that runs alone in it */
static PetscErrorCode AloneInSlurmJob(void)
{
  PetscInt64 before, after;

  PetscFunctionBegin;
  Expect(!unsetenv("OMPI_COMM_WORLD_LOCAL_SIZE") && !unsetenv("MPI_LOCALNRANKS"), "unsetenv failed");
  PetscCall(LRAGetAvailableMemory(&before));
  Expect(!setenv("SLURM_NTASKS_PER_NODE", "128", 1) && !setenv("SLURM_STEP_TASKS_PER_NODE", "128(x2)", 1), "setenv failed");
  PetscCall(LRAGetAvailableMemory(&after));
  Expect(after > before / 8, "%g bytes of %g", (double)after, (double)before);
  for (long node = 0; node < 7; node++)
    Expect(LRASlurmTasksOnNode("4(x2),3,12(x3)", node) == ((long[]){4, 4, 3, 12, 12, 12, 0})[node], "wrong on node %ld", node);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The launcher's variable says that the node has far more processes than cores, and so little memory for each */
static PetscErrorCode Shares(void)
{
  int (*get)(void) = (int (*)(void))dlsym(RTLD_DEFAULT, "openblas_get_num_threads");
  void (*set)(int) = (void (*)(int))dlsym(RTLD_DEFAULT, "openblas_set_num_threads");
  PetscInt64 alone, shared;
  PetscInt   threads;

  PetscFunctionBegin;
  Expect(!unsetenv("OMP_NUM_THREADS") && !unsetenv("OPENBLAS_NUM_THREADS") && !unsetenv("MKL_NUM_THREADS"), "unsetenv failed");
  PetscCall(LRAGetAvailableMemory(&alone));
  Expect(!setenv("OMPI_COMM_WORLD_LOCAL_SIZE", "10000", 1), "setenv failed");
  PetscCall(LRAGetAvailableMemory(&shared));
  Expect(shared > 0 && shared < alone / 100, "%g bytes of %g", (double)shared, (double)alone);
  ExpectError(PETSC_ERR_SUP, LRACheckMemory(WORLD, (double)alone, "This", "do not"));
  PetscCall(LRAGetThreadCount(&threads));
  Expect(threads == 1, "%d threads", (int)threads);
  if (!set) PetscFunctionReturn(PETSC_SUCCESS);
  set(2);

  const int before = get(); /* a sequential OpenBLAS stays at 1 */

  PetscCall(PetscOptionsSetValue(NULL, "-lra_blas_threads", "0"));
  PetscCall(LRAShareCoresWithBLAS());
  Expect(get() == before, "the threads of BLAS were changed against the option");
  PetscCall(PetscOptionsClearValue(NULL, "-lra_blas_threads"));
  PetscCall(LRASysInitializePackage());
  Expect(get() == 1, "BLAS has %d threads", get());
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Containers());
  PetscCall(AloneInSlurmJob());
  PetscCall(Shares());
  PetscCall(PetscFinalize());
  return 0;
}

/*TEST

  test:
    output_file: ../output/empty.out

TEST*/
