/* A program uses OpenMP and forks, and only its child calls LRA */
#include "../common.h"
#include <sys/wait.h>
#include <unistd.h>
#if defined(_OPENMP)
  #include <omp.h>
#endif

#define PATIENCE 60 /* seconds, after which the child is taken to hang */

static PetscErrorCode Child(int argc, char **argv)
{
  const LRARandom random = {0, LRA_STREAM_START};
  LRABlock        B;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(LRABlockCreate(100000, 10, &B));
  LRARandomNormal(random, 0, 0, B.m, B.n, 1, B.a, B.rs, B.cs); /* which is work for several threads */
  ExpectBelow(PetscAbsReal(LRABlockNorm(B) - 1000), 10);
  PetscCall(LRABlockDestroy(&B));
  PetscCall(PetscFinalize());
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  int threads = 0, status = 0;

#if defined(_OPENMP)
  if (setenv("OMP_NUM_THREADS", "2", 1)) return EXIT_FAILURE;
  omp_set_num_threads(2);
#endif
  LRA_OMP(parallel reduction(+ : threads))
  threads++;

  const pid_t child = fork();

  if (!child) {
    (void)alarm(PATIENCE);
    return Child(argc, argv) ? EXIT_FAILURE : EXIT_SUCCESS;
  }
  return threads < 1 || child < 0 || waitpid(child, &status, 0) != child || status;
}

/*TEST

  test:
    output_file: ../output/empty.out

TEST*/
