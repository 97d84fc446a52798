/* Reported errors where much is lost: in merges and streams of truncated results, under weights, and against a maximum error */
#include "standard.h"

static const char *const pca_options[] = {" ", "-lra_center", "-lra_center -lra_scale"};

/* Slowly falling values. The second half of the rows has another mean, and other sizes of its columns. */
static PetscErrorCode CreateRows(PetscInt m, PetscInt n, LRABlock *B)
{
  PetscReal s[400];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < PetscMin(m, n); i++) s[i] = 1 / (PetscReal)(i + 1);
  PetscCall(CreateWithSpectrum(m, n, s, PETSC_FALSE, B));
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = m / 2; i < m; i++) LRAAt(*B, i, j) = (PetscReal)(1 + j % 3) / 2 * LRAAt(*B, i, j) + (PetscReal)0.01;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveRows(LRABlock rows, Storage storage, const char options[], const char more[], LRA *lra)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(Distribute(WORLD, rows, storage, &A));
  PetscCall(Solve(WORLD, A, lra, "%s %s", options, more));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRows(LRA lra, LRABlock rows)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(Distribute(WORLD, rows, DENSE, &A));
  PetscCall(LRAUpdate(lra, LRA_ROWS, A));
  PetscCall(LRASolve(lra));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm is that of all rows, and the error bounds that of projecting them on V, within a factor `slack` */
static PetscErrorCode CheckBound(LRA lra, LRABlock B, PetscInt pca, PetscReal slack)
{
  PetscReal norm, error, truth;
  LRABlock  standard, V, scores;
  BV        right;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(B, &standard));
  if (pca) Standardize(standard, (PetscBool)(pca > 1));
  PetscCall(LRAGetNorm(lra, &norm));
  PetscCall(LRAGetError(lra, &error));
  PetscCall(LRAGetFactors(lra, NULL, NULL, &right));
  PetscCall(GatherBV(right, &V));
  PetscCall(LRABlockMultiply(standard, V, &scores));
  PetscCall(Distance(standard, scores, LRABlockH(V), &truth));
  ExpectBelow(PetscAbsReal(norm / LRABlockNorm(standard) - 1), PETSC_SQRT_MACHINE_EPSILON);
  ExpectBelow(truth / norm, error + 1000 * EPS);
  ExpectBelow(error, slack * truth / norm);
  PetscCall(LRABlockDestroy(&standard));
  PetscCall(LRABlockDestroy(&V));
  PetscCall(LRABlockDestroy(&scores));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TruncatedParts(void)
{
  LRAConvergedReason reason;
  LRAErrorKind       kind;
  PetscReal          error[2];
  LRABlock           B;
  LRA                parts[2], lra;

  PetscFunctionBegin;
  PetscCall(CreateRows(200, 80, &B));
  for (PetscInt pca = 0; pca < 3; pca++) {
    for (PetscInt p = 0; p < 2; p++)
      PetscCall(SolveRows(LRABlockRows(B, 100 * p, 100), DENSE, pca_options[pca], "-lra_rank 6", &parts[p]));
    Describe("a merge that keeps all that its parts have, %s", pca_options[pca]);
    PetscCall(Solve(WORLD, NULL, &lra, "-lra_rank 14"));
    PetscCall(LRAMerge(lra, LRA_ROWS, 2, parts));
    PetscCall(CheckBound(lra, B, pca, 2.5));
    PetscCall(LRAGetError(lra, &error[0]));

    /* The parts' errors need not be orthogonal to what the merge cuts, so the two add up */
    Describe("a merge that cuts, %s", pca_options[pca]);
    const PetscReal cut = LRATailNorm(lra->result.factors.rank - 8, lra->result.factors.s + 8) / lra->result.accuracy.norm;

    PetscCall(LRASetRank(lra, 8));
    PetscCall(LRAMerge(lra, LRA_ROWS, 2, parts));
    PetscCall(LRAGetError(lra, &error[1]));
    ExpectBelow(PetscAbsReal(error[0] + cut - error[1]), 1000 * EPS);
    PetscCall(LRASetRank(lra, PETSC_DEFAULT));
    PetscCall(LRASetMaxError(lra, error[0] + (PetscReal)1.001 * cut));
    PetscCall(LRAMerge(lra, LRA_ROWS, 2, parts));
    PetscCall(LRAGetConvergedReason(lra, &reason));
    Expect(reason == LRA_CONVERGED_ERROR && lra->result.factors.rank == 8, "%s: a maximum error gives another rank", situation);

    Describe("a stream from a truncated result, %s", pca_options[pca]);
    PetscCall(LRASetRank(parts[0], 50));
    PetscCall(AddRows(parts[0], LRABlockRows(B, 100, 5)));
    PetscCall(CheckBound(parts[0], LRABlockRows(B, 0, 105), pca, 2.5));
    for (PetscInt p = 0; p < 2; p++) PetscCall(LRADestroy(&parts[p]));
    PetscCall(LRADestroy(&lra));
  }
  Describe("a part with an estimated error");
  PetscCall(SolveRows(B, SHELL, "-lra_rank 6", " ", &lra));
  PetscCall(LRAMerge(lra, LRA_ROWS, 2, (LRA[]){lra, lra}));
  PetscCall(LRAGetErrorKind(lra, &kind));
  Expect(kind == LRA_ERROR_ESTIMATED, "%s gives an error that is %s", situation, LRAErrorKinds[kind]);
  PetscCall(LRADestroy(&lra));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Short rows get full SVDs, and long ones an inner solver. Without spare directions, most of the error is lost on the way. */
static PetscErrorCode LossyStreams(void)
{
  LRABlock B;
  LRA      lra;

  PetscFunctionBegin;
  for (PetscInt large = 0; large < 2; large++) {
    PetscCall(CreateRows(600, large ? 300 : 40, &B));
    for (PetscInt pca = 0; pca < 3; pca++) {
      Describe("a stream of %d columns, %s", (int)B.n, pca_options[pca]);
      PetscCall(Solve(WORLD, NULL, &lra, "-lra_type hsvd -lra_rank 4 -lra_hsvd_extra 0 %s", pca_options[pca]));
      PetscCall(AddRows(lra, B));
      PetscCall(CheckBound(lra, B, pca, 1.1));
      PetscCall(LRADestroy(&lra));
    }
    PetscCall(LRABlockDestroy(&B));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A column that is constant in one part has no deviation there, however small it is in the other */
static PetscErrorCode ConstantInOnePart(void)
{
  PetscReal s[5];
  LRABlock  B;
  LRA       parts[2];

  PetscFunctionBegin;
  Describe("a column that is constant in one part");
  PetscCall(CreateRandom(60, 5, &B));
  for (PetscInt i = 0; i < B.m; i++) LRAAt(B, i, 2) *= i < 30 ? 0 : (PetscReal)1e-3;
  for (PetscInt p = 0; p < 2; p++) PetscCall(SolveRows(LRABlockRows(B, 30 * p, 30), DENSE, pca_options[2], " ", &parts[p]));
  PetscCall(LRAMerge(parts[0], LRA_ROWS, 2, parts));
  Standardize(B, PETSC_TRUE);
  PetscCall(ReferenceValues(B, s));
  PetscCall(CheckValues(parts[0], s, 1000 * EPS));
  for (PetscInt p = 0; p < 2; p++) PetscCall(LRADestroy(&parts[p]));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error is in the weighted norm: exact with few columns, and else estimated */
static PetscErrorCode WeightedErrors(void)
{
  PetscReal root[150], s[150], error;
  LRABlock  B;
  Mat       A;
  Vec       w;
  LRA       lra;

  PetscFunctionBegin;
  for (PetscInt shape = 0; shape < 4; shape++) {
    PetscCall(CreateRows((PetscInt[]){150, 30, 30, 150}[shape], (PetscInt[]){40, 50, 150, 100}[shape], &B));
    Describe("weights, %d x %d", (int)B.m, (int)B.n);
    PetscCall(Distribute(WORLD, B, DENSE, &A));
    PetscCall(MatCreateVecs(A, NULL, &w));
    for (PetscInt i = 0; i < B.m; i++) {
      root[i] = (PetscReal)(2 + i % 5);
      PetscCall(VecSetValue(w, i, root[i] * root[i], INSERT_VALUES));
    }
    PetscCall(VecAssemblyBegin(w));
    PetscCall(VecAssemblyEnd(w));
    PetscCall(Solve(WORLD, NULL, &lra, "-lra_rank 5"));
    PetscCall(LRASetWeights(lra, w));
    PetscCall(LRASetOperator(lra, A));
    PetscCall(LRASolve(lra));
    PetscCall(LRAGetError(lra, &error));
    LRABlockScaleColumns(LRABlockT(B), root);
    PetscCall(ReferenceValues(B, s));

    const PetscReal truth = LRATailNorm(PetscMin(B.m, B.n) - 5, s + 5) / LRABlockNorm(B);

    ExpectBelow(PetscAbsReal(error / truth - 1), lra->result.accuracy.kind == LRA_ERROR_EXACT ? 1e-3 : 0.15);
    PetscCall(LRADestroy(&lra));
    PetscCall(VecDestroy(&w));
    PetscCall(MatDestroy(&A));
    PetscCall(LRABlockDestroy(&B));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An estimated error must meet its target with a margin, so that no seed misses it. A limit on the rank is reported. */
static PetscErrorCode MaximumErrors(void)
{
  const char *const  options[] = {"krylov", "rqrcp", "isvd -lra_isvd_sketches 2"};
  LRAConvergedReason reason;
  PetscReal          s[100], truth;
  LRABlock           B;
  Mat                A;
  LRA                lra;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < COUNT(s); i++) s[i] = 1 / (PetscReal)(i + 1);
  PetscCall(CreateWithSpectrum(100, 100, s, PETSC_FALSE, &B));
  PetscCall(Distribute(WORLD, B, SHELL, &A));
  for (PetscInt trial = 0; trial < 24; trial++) {
    const PetscReal target = (PetscReal)0.1 + (PetscReal)trial / 100;

    Describe("a maximum error, trial %d", (int)trial);
    PetscCall(
        Solve(WORLD, A, &lra, "-lra_type %s -lra_seed %d -lra_max_error %g", options[trial % 3], (int)trial, (double)target));
    PetscCall(CheckResult(lra, B, &truth));
    PetscCall(LRAGetConvergedReason(lra, &reason));
    Expect(reason == LRA_CONVERGED_ERROR, "%s: %s", situation, LRAConvergedReasons[reason]);
    ExpectBelow(truth, target);
    ExpectBelow(lra->result.accuracy.upper, (1 + 100 * EPS) * target * lra->result.accuracy.norm);

    /* A search that has reached the full rank knows the error, and needs no margin. */
    const LRAAccuracy *found = &lra->result.accuracy;

    if (found->upper <= found->residual) ExpectBelow(PetscAbsReal(found->residual / found->norm - truth), 100 * EPS);
    PetscCall(LRASetRank(lra, 2));
    PetscCall(LRASolve(lra));
    PetscCall(LRAGetConvergedReason(lra, &reason));
    Expect(reason == LRA_DIVERGED_RANK, "%s: %s at rank 2", situation, LRAConvergedReasons[reason]);
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a result holds beside its factors is in the units of the data too: the features of the old points are U*sqrt(s) */
static PetscErrorCode HugeEntries(void)
{
  const PetscReal huge  = PetscDefined(USE_REAL_SINGLE) ? 1e25 : 1e200;
  PetscReal       s[30] = {3 * huge, 2 * huge, huge}, distance;
  LRABlock        B, F, C, R;
  BV              features;
  Mat             A;
  LRA             lra;

  PetscFunctionBegin;
  Describe("huge entries");
  PetscCall(CreateWithSpectrum(30, 30, s, PETSC_TRUE, &B));
  PetscCall(Distribute(WORLD, B, DENSE, &A));
  PetscCall(Solve(WORLD, A, &lra, "-lra_type nystrom -lra_rank 3"));
  PetscCall(LRAGetFeatures(lra, A, &features));
  PetscCall(GatherBV(features, &F));
  PetscCall(Distance(B, F, LRABlockH(F), &distance));
  ExpectBelow(distance, PETSC_SQRT_MACHINE_EPSILON * huge);
  PetscCall(LRADestroy(&lra));
  PetscCall(Solve(WORLD, A, &lra, "-lra_type qrcp -lra_cur -lra_rank 3"));
  PetscCall(LRABlockCreate(30, 3, &C));
  PetscCall(LRABlockCreate(3, 30, &R));
  for (PetscInt j = 0; j < 3; j++) {
    LRABlockCopy(LRABlockColumns(B, lra->result.skeleton.pivots[j], 1), LRABlockColumns(C, j, 1));
    LRABlockCopy(LRABlockRows(B, lra->result.skeleton.rows[j], 1), LRABlockRows(R, j, 1));
  }
  PetscCall(LRABlockApplyLeft(lra->result.skeleton.link, R));
  PetscCall(Distance(B, C, R, &distance));
  ExpectBelow(distance, PETSC_SQRT_MACHINE_EPSILON * huge);
  PetscCall(LRADestroy(&lra));
  PetscCall(BVDestroy(&features));
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(LRABlockDestroy(&F));
  PetscCall(LRABlockDestroy(&C));
  PetscCall(LRABlockDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscFunctionBegin;
  PetscCall(TruncatedParts());
  PetscCall(LossyStreams());
  PetscCall(ConstantInOnePart());
  PetscCall(WeightedErrors());
  PetscCall(MaximumErrors());
  PetscCall(HugeEntries());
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
