static const char help[] =
    "The integrated SVD of a sparse matrix in a PETSc program. Try -lra_isvd_sketches 64 or -lra_type krylov.\n";

#include <lra.h>

int main(int argc, char **argv)
{
  const PetscInt n = 2000;
  PetscInt       first, end, k;
  PetscReal      sigma;
  Mat            A;
  LRA            lra;

  PetscFunctionBeginUser;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));

  /* Each column has 3/j and 4/j in rows of its own, so the singular values are 5/j */
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2 * n, n, 1, NULL, 1, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValue(A, i, i % n, (i < n ? 3 : 4) / (PetscReal)(i % n + 1), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));

  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASetType(lra, LRAISVD));
  PetscCall(LRASetRank(lra, 5));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(LRASolve(lra));
  PetscCall(LRAGetRank(lra, &k));
  for (PetscInt i = 0; i < k; i++) {
    PetscCall(LRAGetSingularTriplet(lra, i, &sigma, NULL, NULL));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.2f, exactly %.2f\n", (double)sigma, 5 / (double)(i + 1)));
  }
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: 2
    diff_args: -j
    output_file: output/isvd.out

TEST*/
