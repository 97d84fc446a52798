/* Types that are registered from outside, and the operator and the steps as they see them */
#include "standard.h"

static enum {
  POWER,
  LINES,
  FACTORS,
  ASCENDING,
  NOTHING
} behaviour;
static int living;

/* Two power steps on a sample, one of them fused */
static PetscErrorCode SolveByPower(LRA lra, PetscInt k)
{
  PetscBool stop;
  BV        Q, Y, Z;

  PetscFunctionBegin;
  PetscCall(LRAWorkCreateBV(lra, LRA_SIDE_LEFT, k, &Q));
  PetscCall(LRAWorkCreateBV(lra, LRA_SIDE_LEFT, k, &Y));
  PetscCall(LRAWorkCreateBV(lra, LRA_SIDE_RIGHT, k, &Z));
  PetscCall(LRAWorkSample(lra, LRA_SIDE_LEFT, 0, Y));
  PetscCall(LRAWorkOrthogonalize(lra, LRA_SIDE_LEFT, Y));
  PetscCall(LRAWorkMultNormal(lra, LRA_SIDE_LEFT, Y, Q));
  PetscCall(LRAWorkEndStep(lra, NULL, NULL, &stop));
  Expect(!stop, "%s: nothing should have stopped the solve", situation);
  ExpectError(PETSC_ERR_ARG_IDN, LRAWorkMultNormal(lra, LRA_SIDE_LEFT, Y, Y));
  PetscCall(LRAWorkOrthogonalize(lra, LRA_SIDE_LEFT, Q));
  PetscCall(LRAWorkMult(lra, LRA_SIDE_LEFT, Q, Z));
  PetscCall(LRAWorkOrthogonalize(lra, LRA_SIDE_RIGHT, Z));
  PetscCall(LRAWorkProject(lra, LRA_SIDE_RIGHT, Z));
  PetscCall(LRAWorkSetConvergedReason(lra, LRA_CONVERGED_TOL));
  PetscCall(BVDestroy(&Q));
  PetscCall(BVDestroy(&Y));
  PetscCall(BVDestroy(&Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The span of some columns, which is the range if the rank suffices */
static PetscErrorCode SolveByLines(LRA lra, PetscInt k)
{
  BV Q;

  PetscFunctionBegin;
  PetscCall(LRAWorkCreateBV(lra, LRA_SIDE_LEFT, k, &Q));
  PetscCall(LRAWorkGetLines(lra, LRA_SIDE_LEFT, (PetscInt[]){9, 2, 5, 19}, Q));
  PetscCall(LRAWorkOrthogonalize(lra, LRA_SIDE_LEFT, Q));
  PetscCall(LRAWorkProject(lra, LRA_SIDE_LEFT, Q));
  PetscCall(BVDestroy(&Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveByFactors(LRA lra)
{
  const PetscReal *s;
  PetscReal        scale;
  PetscBool        center;
  BV               U, V;
  Mat              A;
  LRA              other;

  PetscFunctionBegin;
  PetscCall(LRAGetOperator(lra, &A));
  PetscCall(LRAGetStandardization(lra, &center, NULL));
  PetscCall(Solve(WORLD, A, &other, "-lra_type direct -lra_rank 4 -lra_center %d", (int)center));
  PetscCall(LRAGetFactors(other, &U, &s, &V));
  PetscCall(LRAWorkGetScale(lra, &scale));
  Expect(scale * s[0] > 1e-10 && scale * s[0] < 1e10, "%s: the operator is not of moderate size", situation);

  const PetscErrorCode code = LRASetFactors(lra, U, behaviour == ASCENDING ? (PetscReal[]){1, 2, 3, 4} : s, V);

  PetscCall(LRADestroy(&other));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve_Own(LRA lra, PETSC_UNUSED void *ctx)
{
  PetscInt M, N, k;

  PetscFunctionBegin;
  PetscCall(LRAWorkGetSizes(lra, &M, &N, &k));
  Expect(M == 30 && N == 20 && k == 4, "%s: the sizes are wrong", situation);
  if (behaviour == POWER) PetscCall(SolveByPower(lra, k));
  if (behaviour == LINES) PetscCall(SolveByLines(lra, k));
  if (behaviour == FACTORS || behaviour == ASCENDING) PetscCall(SolveByFactors(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Own(PETSC_UNUSED LRA lra, void *ctx)
{
  PetscFunctionBegin;
  --*(int *)ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create_Own(LRA lra)
{
  PetscFunctionBegin;
  living++;
  PetscCall(LRASetImplementation(
      lra, &(LRAImplementation){.features = LRA_FEATURE_SVD, .solve = Solve_Own, .destroy = Destroy_Own}, &living));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trial(LRABlock B, Storage storage, PetscBool center)
{
  LRAConvergedReason reason;
  PetscReal          s[20], truth;
  PetscInt           its;
  LRABlock           standard;
  Mat                A;
  LRA                lra;

  PetscFunctionBegin;
  Describe("behaviour %d, storage %d, centring %d", (int)behaviour, storage, (int)center);
  PetscCall(LRABlockDuplicate(B, &standard));
  if (center) Standardize(standard, PETSC_FALSE);
  PetscCall(ReferenceValues(standard, s));
  PetscCall(Distribute(WORLD, B, storage, &A));
  PetscCall(Solve(WORLD, NULL, &lra, "-lra_type own -lra_rank 4 -lra_center %d", (int)center));
  PetscCall(LRASetOperator(lra, A));
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, LRAWorkGetSizes(lra, NULL, NULL, NULL));
  if (behaviour == ASCENDING) ExpectError(PETSC_ERR_ARG_OUTOFRANGE, LRASolve(lra));
  else if (behaviour == NOTHING) ExpectError(PETSC_ERR_PLIB, LRASolve(lra));
  else {
    PetscCall(LRASolve(lra));
    PetscCall(CheckValues(lra, s, 1000 * EPS));
    PetscCall(CheckResult(lra, standard, &truth));
    PetscCall(LRAGetConvergedReason(lra, &reason));
    PetscCall(LRAGetIterationNumber(lra, &its));
    Expect(behaviour != POWER || (reason == LRA_CONVERGED_TOL && its == 1), "%s: the reason or the steps are lost", situation);
  }
  PetscCall(LRASetPowerIterations(lra, 2));
  ExpectError(PETSC_ERR_SUP, LRASolve(lra));
  PetscCall(LRADestroy(&lra));
  Expect(!living, "%s: the context was not freed", situation);
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&standard));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  const PetscReal huge = PetscDefined(USE_REAL_SINGLE) ? 1e25 : 1e200, s[20] = {4 * huge, 3 * huge, 2 * huge, huge};
  LRABlock        B;

  PetscFunctionBegin;
  PetscCall(LRARegister("own", Create_Own));
  PetscCall(CreateWithSpectrum(30, 20, s, PETSC_FALSE, &B));
  for (behaviour = POWER; behaviour <= NOTHING; behaviour++)
    for (Storage storage = DENSE; storage < STORAGES; storage++) PetscCall(Trial(B, storage, (PetscBool)(storage % 2)));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: ../output/empty.out

TEST*/
