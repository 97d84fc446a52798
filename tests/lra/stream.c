/* Updates, merges and the merge tree: bounds that hold, statistics, and going on after a save */
#include "../common.h"

static PetscErrorCode Feed(LRA lra, LRADirection along, LRABlock B, PetscInt first, PetscInt end)
{
  Mat A;

  PetscFunctionBegin;
  for (PetscInt count; first < end; first += count) {
    count = 1 + Draw(PetscMin(end - first, 50));
    PetscCall(Distribute(WORLD, (along == LRA_ROWS ? LRABlockRows : LRABlockColumns)(B, first, count),
                         (Storage[]){DENSE, SPARSE, TRANSPOSED}[Draw(3)], &A));
    PetscCall(LRAUpdate(lra, along, A));
    if (!Draw(4)) PetscCall(LRASolve(lra));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(LRASolve(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reported bound holds for the projection on the vectors that a stream has */
static PetscErrorCode CheckBound(LRA lra, LRASide side, LRABlock B, PetscReal *truth)
{
  LRABlock  Q, C;
  PetscReal error;

  PetscFunctionBegin;
  if (side == LRA_RIGHT) B = LRABlockH(B);
  PetscCall(GatherBV(lra->result.factors.vectors[side].bv, &Q));
  PetscCall(ExpectOrthonormal(Q));
  PetscCall(LRABlockMultiply(LRABlockH(Q), B, &C));
  PetscCall(Distance(B, Q, C, truth));
  *truth /= LRABlockNorm(B);
  PetscCall(LRAGetError(lra, &error));
  ExpectBelow(*truth, error + 100 * EPS);
  PetscCall(LRABlockDestroy(&Q));
  PetscCall(LRABlockDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bounds(void)
{
  PetscReal s[60], truth;
  LRABlock  B;
  LRA       lra, resumed;
  Mat       A;

  PetscFunctionBegin;
  for (PetscInt trial = 0; trial < 8; trial++) {
    const LRADirection along = (LRADirection)(trial % 2);
    const PetscInt     k = 1 + Draw(8), levels = 1 + Draw(4);
    const PetscInt64   seed = (trial % 3 - 1) * INT64_MAX;
    PetscInt64         kept;

    Describe("stream %d", (int)trial);
    for (PetscInt i = 0; i < 60; i++) s[i] = PetscPowReal((PetscReal)(i + 1), -(PetscReal)(1 + trial) / 3);
    PetscCall(CreateWithSpectrum(along == LRA_ROWS ? 400 : 60, along == LRA_ROWS ? 60 : 400, s, PETSC_FALSE, &B));
    PetscCall(Solve(WORLD, NULL, &lra, trial < 4 ? "-lra_rank %d" : "-lra_max_error 0.0%d", (int)k));
    PetscCall(LRASetSeed(lra, seed));
    PetscCall(Feed(lra, along, B, 0, 170));
    PetscCall(LRASave(lra, "saved"));
    PetscCall(Solve(WORLD, NULL, &resumed, " "));
    PetscCall(LRALoad(resumed, "saved"));
    PetscCall(LRAGetSeed(resumed, &kept));
    Expect(kept == seed, "%s: the seed has changed", situation);
    PetscCall(Distribute(WORLD, LRABlockSub(B, 0, 0, 7, 7), DENSE, &A));
    ExpectError(PETSC_ERR_ARG_SIZ, LRAUpdate(resumed, along, A));
    PetscCall(MatDestroy(&A));
    PetscCall(Feed(lra, along, B, 170, 400));
    PetscCall(Feed(resumed, along, B, 170, 400));
    PetscCall(CheckValues(resumed, lra->result.factors.s, 0));
    PetscCall(CheckBound(lra, along == LRA_ROWS ? LRA_RIGHT : LRA_LEFT, B, &truth));
    if (trial >= 4) ExpectBelow(truth, 0.01 * (double)k);
    PetscCall(LRADestroy(&lra));
    PetscCall(LRADestroy(&resumed));

    PetscCall(Distribute(WORLD, B, DENSE, &A)); /* Iwen and Ong's theorem 3 */
    PetscCall(Solve(WORLD, A, &lra,
                    "-lra_type hsvd -lra_rank %d -lra_hsvd_extra 0 -lra_hsvd_fanin 2 -lra_hsvd_blocks %d -lra_hsvd_second_pass 0",
                    (int)k, 1 << levels));
    PetscCall(CheckBound(lra, along == LRA_ROWS ? LRA_RIGHT : LRA_LEFT, B, &truth));
    ExpectBelow(truth, (pow(1 + sqrt(2), (double)levels + 1) - 1) * LRATailNorm(60 - k, s + k) / LRABlockNorm(B));
    PetscCall(LRADestroy(&lra));
    PetscCall(MatDestroy(&A));
    PetscCall(LRABlockDestroy(&B));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At full rank nothing is lost, so streams and merges must agree with the whole */
static PetscErrorCode Statistics(void)
{
  LRABlock B, whole;
  LRA      reference, lra, parts[2];
  Mat      A;

  PetscFunctionBegin;
  PetscCall(CreateRandom(90, 6, &B));
  for (PetscInt i = 0; i < 90; i++) LRAAt(B, i, 1) = 5 * LRAAt(B, i, 1) + (PetscReal)i / 10, LRAAt(B, i, 4) = 7;
  for (PetscInt variant = 0; variant < 3; variant++) {
    const char *options = (const char *[]){" ", "-lra_center", "-lra_center -lra_scale"}[variant];

    Describe("statistics, %s", options);
    PetscCall(Distribute(WORLD, B, DENSE, &A));
    PetscCall(Solve(WORLD, A, &reference, "%s", options));
    PetscCall(MatDestroy(&A));
    PetscCall(Solve(WORLD, NULL, &lra, "%s", options));
    PetscCall(Feed(lra, LRA_ROWS, B, 0, 90));
    PetscCall(CheckValues(lra, reference->result.factors.s, 0));
    for (PetscInt p = 0; p < 2; p++) {
      PetscCall(Distribute(WORLD, LRABlockRows(B, 35 * p, 35 + 20 * p), DENSE, &A));
      PetscCall(Solve(WORLD, A, &parts[p], "%s", options));
      PetscCall(MatDestroy(&A));
    }
    ExpectError(PETSC_ERR_ARG_SIZ, LRAMerge(lra, LRA_COLUMNS, 2, parts));
    PetscCall(LRAMerge(lra, LRA_ROWS, 2, parts));
    PetscCall(CheckValues(lra, reference->result.factors.s, 0));
    PetscCall(LRACreateMat(lra, &A));
    PetscCall(GatherMat(A, &whole));
    LRABlockAdd(-1, B, 1, whole);
    ExpectBelow(LRABlockNorm(whole), 200 * EPS * LRABlockNorm(B));
    PetscCall(Feed(parts[0], LRA_ROWS, B, 35, 90));
    PetscCall(CheckValues(parts[0], reference->result.factors.s, 0));
    PetscCall(LRABlockDestroy(&whole));
    PetscCall(MatDestroy(&A));
    for (PetscInt p = 0; p < 2; p++) PetscCall(LRADestroy(&parts[p]));
    PetscCall(LRADestroy(&lra));
    PetscCall(LRADestroy(&reference));
  }
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SingleLines(void)
{
  const PetscReal small   = PetscDefined(USE_REAL_SINGLE) ? 1e-3 : 1e-8;
  PetscInt        updates = 2000;
  LRABlock        U;
  Vec             v;
  LRA             lra;

  PetscFunctionBegin;
  Describe("single lines");
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-updates", &updates, NULL));
  PetscCall(VecCreateMPI(WORLD, PETSC_DECIDE, 4, &v));
  PetscCall(Solve(WORLD, NULL, &lra, "-lra_rank 3"));
  for (PetscInt j = 0; j < 3; j++) {
    PetscCall(VecSetValues(v, 4, (PetscInt[]){0, 1, 2, 3},
                           (PetscScalar[]){1, j == 0 ? small : 0, j == 1 ? small : 0, j == 2 ? small : 0}, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(v));
    PetscCall(VecAssemblyEnd(v));
    PetscCall(LRAUpdateVec(lra, LRA_COLUMNS, v));
    PetscCall(LRASolve(lra));
  }
  PetscCall(CheckValues(lra, (PetscReal[]){PetscSqrtReal(3), small, small}, 0));
  PetscCall(LRADestroy(&lra));
  PetscCall(VecDestroy(&v));

  PetscCall(VecCreateMPI(WORLD, PETSC_DECIDE, 40, &v));
  PetscCall(Solve(WORLD, NULL, &lra, "-lra_center -lra_rank 4"));
  for (PetscInt j = 0; j < updates; j++) {
    PetscCall(VecSet(v, j < updates / 2 ? 0 : 1));
    PetscCall(LRAUpdateVec(lra, LRA_ROWS, v));
  }
  PetscCall(LRASolve(lra));
  PetscCall(CheckValues(lra, (PetscReal[]){PetscSqrtReal(10 * (PetscReal)updates), 0, 0, 0}, 1000 * EPS));
  PetscCall(GatherBV(lra->result.factors.vectors[LRA_RIGHT].bv, &U));
  PetscCall(ExpectOrthonormal(U));
  PetscCall(LRABlockDestroy(&U));
  PetscCall(LRADestroy(&lra));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first principal component of B, from two batches of rows */
static PetscErrorCode TwoBatches(LRABlock B, PetscInt cut, LRA *lra)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(Solve(WORLD, NULL, lra, "-lra_center -lra_rank 1"));
  for (PetscInt batch = 0; batch < 2; batch++) {
    PetscCall(Distribute(WORLD, LRABlockRows(B, batch ? cut : 0, batch ? B.m - cut : cut), DENSE, &A));
    PetscCall(LRAUpdate(*lra, LRA_ROWS, A));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(LRASolve(*lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The variance between the batches' means must not be lost */
static PetscErrorCode UnlikeBatches(void)
{
  LRABlock B, mean;
  LRA      lra;

  PetscFunctionBegin;
  Describe("unlike batches");
  PetscCall(TwoBatches(LRABlockWrap((PetscScalar[]){2, -2, 0, 0, 0, 0, 1, -1}, 4, 2, 4), 3, &lra));
  ExpectBelow(PetscAbsReal(PetscSqr(lra->result.factors.s[0] / lra->result.accuracy.norm) - (PetscReal)0.8), 20 * EPS);
  PetscCall(LRADestroy(&lra));
  PetscCall(LRABlockCreate(100000, 1, &B));
  for (PetscInt i = 50000; i < B.m; i++) B.a[i] = 1;
  PetscCall(TwoBatches(B, 50000, &lra));
  PetscCall(CheckValues(lra, (PetscReal[]){PetscSqrtReal(25000)}, PetscSqrtReal(100000) * EPS));
  PetscCall(LRAColsGather(lra->result.statistics.mean, &mean));
  ExpectBelow(PetscAbsScalar(mean.a[0] - (PetscReal)0.5), 100 * EPS);
  PetscCall(LRABlockDestroy(&mean));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscFunctionBegin;
  PetscCall(Bounds());
  PetscCall(Statistics());
  PetscCall(UnlikeBatches());
  PetscCall(SingleLines());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a refused update, the solver still chooses its own type, and gives what it gave before. */
static PetscErrorCode Refused(const char options[], PetscErrorCode code)
{
  PetscReal s[6];
  LRAType   type;
  LRABlock  B;
  Mat       A, other;
  LRA       lra;

  PetscFunctionBegin;
  Describe("a refused update with %s", options);
  PetscCall(CreateRandom(30, COUNT(s), &B));
  PetscCall(ReferenceValues(B, s));
  PetscCall(Distribute(WORLD, B, DENSE, &A));
  PetscCall(Distribute(WORLD, LRABlockColumns(B, 0, 4), DENSE, &other));
  PetscCall(Solve(WORLD, A, &lra, "-lra_rank 2 %s", options));
  ExpectError(code, LRAUpdate(lra, LRA_ROWS, other));
  PetscCall(LRASolve(lra));
  PetscCall(LRAGetType(lra, &type));
  Expect(strcmp(type, LRAHSVD) != 0, "%s: the type has changed", situation);
  PetscCall(CheckValues(lra, s, 1e-4));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&other));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(Refused("", PETSC_ERR_ARG_SIZ));
  PetscCall(Refused("-lra_max_it 100", PETSC_ERR_SUP));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{2 3}}
    output_file: ../output/empty.out

  test:
    suffix: long
    args: -updates 100000
    output_file: ../output/empty.out

TEST*/
