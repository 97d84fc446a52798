static const char help[] = "The leading singular values of an operator that is only applied: the inverse of a Laplacian.\n";

#include <lra.h>

#if PETSC_VERSION_LT(3, 24, 0)
typedef void (*Operation)(void);
#else
typedef PetscErrorCodeFn *Operation;
#endif

static PetscErrorCode Apply(Mat G, Vec x, Vec y)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(G, &ksp));
  PetscCall(KSPSolve(ksp, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscInt   n = 200;
  const PetscReal *s;
  PetscInt         first, end;
  Mat              L, G;
  KSP              ksp;
  LRA              lra;

  PetscFunctionBeginUser;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 3, NULL, 2, NULL, &L));
  PetscCall(MatGetOwnershipRange(L, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(
        MatSetValues(L, 1, &i, 3, (PetscInt[]){i - 1, i, i + 1 < n ? i + 1 : -1}, (PetscScalar[]){-1, 2, -1}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(L, MAT_FINAL_ASSEMBLY));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, L, L));
  PetscCall(KSPSetTolerances(ksp, 1e-12, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));

  /* A Hermitian shell needs only MATOP_MULT; any other needs MATOP_MULT_TRANSPOSE too */
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, end - first, end - first, n, n, ksp, &G));
  PetscCall(MatShellSetOperation(G, MATOP_MULT, (Operation)Apply));
  PetscCall(MatSetOption(G, MAT_HERMITIAN, PETSC_TRUE));

  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetOperator(lra, G));
  PetscCall(LRASetRank(lra, 3));
  PetscCall(LRASolve(lra));
  PetscCall(LRAGetFactors(lra, NULL, &s, NULL));
  for (PetscInt i = 0; i < 3; i++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.2f, exactly %.2f\n", (double)s[i],
                          1 / (2 - 2 * cos(PETSC_PI * (double)(i + 1) / (double)(n + 1)))));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&G));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&L));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: 2
    requires: double
    diff_args: -j
    output_file: output/matrixfree.out

TEST*/
