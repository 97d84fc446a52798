/* SLEPc's SVD of type lra, judged by SLEPc's own residuals; and two lives of PETSc in one program */
#include "../common.h"

static PetscErrorCode Count(PETSC_UNUSED SVD svd, PETSC_UNUSED PetscInt its, PETSC_UNUSED PetscInt converged,
                            PETSC_UNUSED PetscReal *s, PETSC_UNUSED PetscReal *estimates, PETSC_UNUSED PetscInt n, void *ctx)
{
  PetscFunctionBegin;
  ++*(int *)ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  const PetscReal tol = PetscDefined(USE_REAL_SINGLE) ? 1e-3 : 1e-9;
  PetscReal       s[80], sigma, error;
  LRABlock        B;
  PetscInt        converged;
  Mat             A;
  Vec             v;
  SVD             svd;
  LRA             lra;

  PetscFunctionBegin;
  PetscCall(LRARegisterPlugins());
  for (PetscInt i = 0; i < 80; i++) s[i] = 1 / (PetscReal)(i + 1);
  for (PetscInt variant = 0; variant < 4; variant++) {
    int calls = 0;

    Describe("variant %d", (int)variant);
    PetscCall(CreateWithSpectrum(variant % 2 ? 80 : 130, variant % 2 ? 130 : 80, s, PETSC_FALSE, &B));
    PetscCall(Distribute(WORLD, B, variant < 2 ? DENSE : SPARSE, &A));
    PetscCall(SVDCreate(WORLD, &svd));
    PetscCall(SVDSetOperators(svd, A, NULL));
    PetscCall(SVDSetType(svd, SVDLRA));
    PetscCall(SVDSetDimensions(svd, 6, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(SVDSetTolerances(svd, tol, PETSC_DEFAULT));
    PetscCall(SVDMonitorSet(svd, Count, &calls, NULL));
    PetscCall(SVDLRAGetLRA(svd, &lra));
    if (variant == 3) PetscCall(LRASetType(lra, LRADIRECT));
    PetscCall(MatCreateVecs(A, &v, NULL));
    PetscCall(VecSet(v, 1));
    if (variant == 1) PetscCall(SVDSetInitialSpaces(svd, 1, &v, 0, NULL));
#if SLEPC_VERSION_GE(3, 23, 0)
    if (variant == 2) PetscCall(SVDSetDimensions(svd, 80, PETSC_DEFAULT, PETSC_DEFAULT));
    if (variant == 2) PetscCall(SVDSetThreshold(svd, (PetscReal)0.049, PETSC_FALSE));
#endif
    PetscCall(SVDSolve(svd));
    PetscCall(SVDGetConverged(svd, &converged));
    Expect(converged == (variant == 2 && SLEPC_VERSION_GE(3, 23, 0) ? 20 : 6) && (calls || variant == 3),
           "%s: %d values converged", situation, (int)converged);
    for (PetscInt i = 0; i < converged; i++) {
      PetscCall(SVDGetSingularTriplet(svd, i, &sigma, NULL, NULL));
      PetscCall(SVDComputeError(svd, i, SVD_ERROR_RELATIVE, &error));
      ExpectBelow(error, tol);
      ExpectBelow(PetscAbsReal(sigma - s[i]), tol * s[i]);
    }
    PetscCall(SVDSetWhichSingularTriplets(svd, SVD_SMALLEST));
    ExpectError(PETSC_ERR_SUP, SVDSolve(svd));
    PetscCall(SVDDestroy(&svd));
    PetscCall(VecDestroy(&v));
    PetscCall(MatDestroy(&A));
    PetscCall(LRABlockDestroy(&B));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  if (MPI_Init(&argc, &argv)) return 1;
  for (int life = 0; life < 2; life++) {
    PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
    PetscCall(Run());
    PetscCall(SlepcFinalize());
  }
  return MPI_Finalize();
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: ../output/empty.out

TEST*/
