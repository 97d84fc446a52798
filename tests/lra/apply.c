/* Thresholds, and the maps between rows and their scores */
#include "standard.h"

static PetscErrorCode ExpectRankAndReason(LRA lra, PetscInt rank, PetscBool converged)
{
  LRAConvergedReason reason;
  PetscInt           k;

  PetscFunctionBegin;
  PetscCall(LRAGetRank(lra, &k));
  PetscCall(LRAGetConvergedReason(lra, &reason));
  Expect(k == rank && (converged ? reason > 0 : reason == LRA_DIVERGED_RANK), "%s: %s at rank %d", situation,
         LRAConvergedReasons[reason], (int)k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* More values lie above the level than the search begins with */
static PetscErrorCode Thresholds(void)
{
  const PetscReal unit = PetscDefined(USE_REAL_SINGLE) ? 1e20 : 1e180;
  PetscReal       s[90], truth;
  LRABlock        B;
  Mat             A;
  LRA             lra, merged;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < COUNT(s); i++) s[i] = unit * (i < 33 ? 1 - (PetscReal)i / 50 : (PetscReal)1e-3 / (PetscReal)i);
  PetscCall(CreateWithSpectrum(140, 90, s, PETSC_FALSE, &B));
  PetscCall(Distribute(WORLD, B, DENSE, &A));
  for (PetscInt type = 0; type < 7; type++) {
    Describe("threshold, %s", type < 6 ? types[type] : "a stream");
    PetscCall(Solve(WORLD, NULL, &lra, "-lra_type %s", type < 6 ? types[type] : LRAHSVD));
    PetscCall(LRASetThreshold(lra, unit / 10));
    if (type < 6) PetscCall(LRASetOperator(lra, A));
    else PetscCall(LRAUpdate(lra, LRA_ROWS, A));
    PetscCall(LRASolve(lra));
    PetscCall(ExpectRankAndReason(lra, 33, PETSC_TRUE));
    PetscCall(CheckValues(lra, s, 1e-4));
    if (type < 6) PetscCall(CheckResult(lra, B, &truth));
    PetscCall(Solve(WORLD, NULL, &merged, "-lra_threshold %g", (double)(unit * PetscSqrtReal(2) * (PetscReal)0.91)));
    PetscCall(LRAMerge(merged, LRA_ROWS, 2, (LRA[]){lra, lra}));
    PetscCall(ExpectRankAndReason(merged, 5, PETSC_TRUE));
    PetscCall(LRADestroy(&merged));
    for (PetscInt limit = 33; limit >= 32; limit--) {
      PetscCall(LRASetRank(lra, limit));
      PetscCall(LRASolve(lra));
      PetscCall(ExpectRankAndReason(lra, limit, (PetscBool)(limit == 33)));
    }
    PetscCall(LRASetThreshold(lra, 2 * unit));
    PetscCall(LRASolve(lra));
    PetscCall(ExpectRankAndReason(lra, 1, PETSC_TRUE));
    PetscCall(LRASetMaxError(lra, 0.5));
    ExpectError(PETSC_ERR_ARG_INCOMP, LRASolve(lra));
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The means and the deviations are those that standardize the data */
static PetscErrorCode CheckStatistics(LRA lra, LRABlock B)
{
  LRABlock mean, deviation, standard;
  BV       statistics[2];

  PetscFunctionBegin;
  PetscCall(LRAGetStatistics(lra, &statistics[0], &statistics[1]));
  PetscCall(GatherBV(statistics[0], &mean));
  PetscCall(GatherBV(statistics[1], &deviation));
  PetscCall(LRABlockDuplicate(B, &standard));
  Standardize(standard, PETSC_TRUE);
  for (PetscInt j = 0; j < B.n; j++)
    ExpectBelow(PetscAbsScalar(mean.a[j] + deviation.a[j] * LRAAt(standard, 0, j) - LRAAt(B, 0, j)), 1000 * EPS);
  PetscCall(LRABlockDestroy(&mean));
  PetscCall(LRABlockDestroy(&deviation));
  PetscCall(LRABlockDestroy(&standard));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows of rank 3 about a mean. New ones from the same plane come back from their scores, whitened or not. */
static PetscErrorCode RoundTrips(void)
{
  LRABlock L, R, B, scores, back;
  BV       projected;
  Mat      A, X, S, expanded;
  LRA      lra;

  PetscFunctionBegin;
  PetscCall(CreateRandom(70, 4, &L));
  PetscCall(CreateRandom(4, 12, &R));
  for (PetscInt i = 0; i < L.m; i++) L.a[i] = 5;
  PetscCall(LRABlockMultiply(L, R, &B));
  PetscCall(Distribute(WORLD, LRABlockRows(B, 0, 50), DENSE, &A));
  PetscCall(Solve(WORLD, A, &lra, "-lra_rank 4 -lra_center -lra_scale"));
  PetscCall(CheckStatistics(lra, LRABlockRows(B, 0, 50)));
  for (Storage storage = DENSE; storage < STORAGES; storage++) {
    const PetscBool whiten = (PetscBool)(storage % 2);

    Describe("scores, storage %d", storage);
    PetscCall(Distribute(WORLD, B, storage, &X));
    if (whiten) PetscCall(LRAProjectWhitened(lra, X, &projected));
    else PetscCall(LRAProject(lra, X, &projected));
    PetscCall(GatherBV(projected, &scores));
    for (PetscInt j = 0; j < 4 && whiten; j++) /* the fourth component is rounding */
      ExpectBelow(PetscAbsReal(LRABlockNorm(LRABlockSub(scores, 0, j, 50, 1)) - (j < 3 ? 7 : 0)), 1000 * EPS);
    PetscCall(Distribute(WORLD, scores, storage, &S));
    PetscCall(LRAExpand(lra, S, whiten, &expanded));
    PetscCall(GatherMat(expanded, &back));
    LRABlockAdd(-1, B, 1, back);
    ExpectBelow(LRABlockNorm(back), 200 * EPS * LRABlockNorm(B));
    ExpectError(PETSC_ERR_ARG_SIZ, LRAExpand(lra, X, whiten, &S));
    ExpectError(PETSC_ERR_ARG_SIZ, LRAProject(lra, S, &projected));
    PetscCall(LRABlockDestroy(&scores));
    PetscCall(LRABlockDestroy(&back));
    PetscCall(BVDestroy(&projected));
    PetscCall(MatDestroy(&X));
    PetscCall(MatDestroy(&S));
    PetscCall(MatDestroy(&expanded));
  }
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&L));
  PetscCall(LRABlockDestroy(&R));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscFunctionBegin;
  PetscCall(Thresholds());
  PetscCall(RoundTrips());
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
