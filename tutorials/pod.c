static const char help[] = "A POD basis from a running simulation of the heat equation, whose snapshots are never stored.\n";

#include <petscts.h>
#include <lra.h>

static PetscErrorCode Collect(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt step, PETSC_UNUSED PetscReal time, Vec u, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(LRAUpdateVec((LRA)ctx, LRA_COLUMNS, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscInt  n = 200;
  const PetscReal h = 1 / (PetscReal)(n + 1);
  PetscInt        first, end, k, M, N;
  Mat             L;
  Vec             u;
  TS              ts;
  LRA             lra;

  PetscFunctionBeginUser;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 3, NULL, 2, NULL, &L));
  PetscCall(MatGetOwnershipRange(L, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(
        MatSetValues(L, 1, &i, 3, (PetscInt[]){i - 1, i, i + 1 < n ? i + 1 : -1}, (PetscScalar[]){1, -2, 1}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatScale(L, 1 / (h * h)));
  PetscCall(MatCreateVecs(L, &u, NULL));

  /* The cell sizes as weights make the modes orthonormal in L2 */
  PetscCall(VecSet(u, h));
  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetWeights(lra, u));
  PetscCall(LRASetMaxError(lra, 1e-3));
  PetscCall(LRASetFromOptions(lra));

  PetscCall(VecSet(u, 1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetProblemType(ts, TS_LINEAR));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetRHSFunction(ts, NULL, TSComputeRHSFunctionLinear, NULL));
  PetscCall(TSSetRHSJacobian(ts, L, L, TSComputeRHSJacobianConstant, NULL));
  PetscCall(TSSetTimeStep(ts, 2e-4));
  PetscCall(TSSetMaxSteps(ts, 300));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSMonitorSet(ts, Collect, lra, NULL));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));

  PetscCall(LRASolve(lra));
  PetscCall(LRAGetSize(lra, &M, &N));
  PetscCall(LRAGetRank(lra, &k));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " modes span %" PetscInt_FMT " snapshots\n", k, N));
  PetscCall(LRADestroy(&lra));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&L));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: 2
    requires: double
    diff_args: -j
    output_file: output/pod.out

TEST*/
