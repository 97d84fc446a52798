/* A stock SLEPc program, which knows nothing of LRA: prints the time of a solve with its vectors, and the values */
#include <slepcsvd.h>

int main(int argc, char **argv)
{
  char        file[PETSC_MAX_PATH_LEN] = "";
  PetscViewer viewer;
  PetscInt    converged;
  PetscReal   sigma;
  Mat         A;
  Vec         u, v;
  SVD         svd;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", file, sizeof(file), NULL));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, file, FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatLoad(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatCreateVecs(A, &v, &u));
  PetscCall(SVDCreate(PETSC_COMM_WORLD, &svd));
  PetscCall(SVDSetOperators(svd, A, NULL));
  PetscCall(SVDSetFromOptions(svd));

  const double start = MPI_Wtime();

  PetscCall(SVDSolve(svd));
  PetscCall(SVDGetConverged(svd, &converged));
  if (converged) PetscCall(SVDGetSingularTriplet(svd, 0, &sigma, u, v)); /* which computes all of them */
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.6f\n", MPI_Wtime() - start));
  for (PetscInt i = 0; i < converged; i++) {
    PetscCall(SVDGetSingularTriplet(svd, i, &sigma, NULL, NULL));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.16e\n", (double)sigma));
  }
  PetscCall(SVDDestroy(&svd));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&v));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}
