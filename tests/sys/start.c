/* A process without a launcher starts MPI alone, also inside a Slurm step, and keeps its environment */
#define _GNU_SOURCE
#include "../common.h"
#include <unistd.h>

static size_t CountVariables(void)
{
  size_t count = 0;

  while (environ[count]) count++;
  return count;
}

/* The test harness uses a launcher, whose variables go. Those of a step without PMIx come in their place. */
static int EnterSlurmStep(void)
{
  static char  job[] = "SLURM_JOBID=7", step[] = "SLURM_STEP_ID=0", nodes[] = "SLURM_NODELIST=localhost";
  static char *step_variables[] = {job, step, nodes};
  const char  *path             = getenv("PATH");

  if (clearenv() || (path && setenv("PATH", path, 1))) return 1;
  for (PetscInt i = 0; i < COUNT(step_variables); i++)
    if (putenv(step_variables[i])) return 1;
  return 0;
}

int main(int argc, char **argv)
{
  PetscMPIInt size;

  if (EnterSlurmStep()) return 1;

  const size_t before = CountVariables();

  if (LRAStartMPI(PETSC_FALSE)) return 1;

  const PetscBool unchanged = (PetscBool)(CountVariables() == before && getenv("SLURM_STEP_ID"));

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_size(WORLD, &size));
  Expect(size == 1 && unchanged, "The process is not alone, or its environment has changed");
  PetscCall(SlepcFinalize());
  return MPI_Finalize();
}

/*TEST

  test:
    output_file: ../output/empty.out

TEST*/
