/* Data that is hard on arithmetic: large offsets, extreme sizes, ties and padding. One solve, a stream and a merge must agree. */
#include "standard.h"

#define SINGLE PetscDefined(USE_REAL_SINGLE)
#define WIDTH  7

/* Standardization is for the types before nystrom. At full rank all of them are exact. */
#define PCA_TYPES 9

static PetscErrorCode SolveParts(LRABlock B, Storage storage, const char options[], LRA parts[3])
{
  Mat A;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < 3; p++) {
    PetscCall(
        Distribute(WORLD, LRABlockRows(B, LRASplit(B.m, p, 3), LRASplit(B.m, p + 1, 3) - LRASplit(B.m, p, 3)), storage, &A));
    PetscCall(Solve(WORLD, A, &parts[p], "%s", options));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the solver the rows of B from `first` on, in batches of 70 */
static PetscErrorCode StreamRows(LRA lra, LRABlock B, PetscInt first, Storage storage)
{
  Mat A;

  PetscFunctionBegin;
  for (; first < B.m; first += 70) {
    PetscCall(Distribute(WORLD, LRABlockRows(B, first, PetscMin(70, B.m - first)), storage, &A));
    PetscCall(LRAUpdate(lra, LRA_ROWS, A));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(LRASolve(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Every type, a stream, a merge and a stream from a result must find the values of the standardized matrix. The means of parts are
  stored in working precision, which costs the last two `merged_tol`.
*/
static PetscErrorCode EveryRoute(const char what[], LRABlock B, const char options[], PetscReal merged_tol)
{
  const Storage storages[] = {DENSE, ROWMAJOR, SPARSE, TRANSPOSED};
  PetscReal     s[WIDTH], truth;
  LRABlock      standard;
  LRA           lra, parts[3];
  Mat           A;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(B, &standard));
  if (strstr(options, "center")) Standardize(standard, (PetscBool)(strstr(options, "scale") != NULL));
  PetscCall(ReferenceValues(standard, s));
  for (PetscInt i = 0; i < COUNT(storages); i++) {
    PetscCall(Distribute(WORLD, B, storages[i], &A));
    for (PetscInt type = 0; type < PCA_TYPES; type++) {
      if (!Accepts(type, storages[i], PETSC_FALSE)) continue;
      Describe("%s, storage %d, %s %s", what, storages[i], types[type], options);
      PetscCall(Solve(WORLD, A, &lra, "-lra_type %s %s", types[type], options));
      PetscCall(CheckValues(lra, s, 1000 * EPS));
      PetscCall(CheckResult(lra, standard, &truth));
      PetscCall(LRADestroy(&lra));
    }
    PetscCall(MatDestroy(&A));
    Describe("%s, storage %d, a stream with %s", what, storages[i], options);
    PetscCall(Solve(WORLD, NULL, &lra, "%s", options));
    PetscCall(StreamRows(lra, B, 0, storages[i]));
    PetscCall(CheckValues(lra, s, 1000 * EPS));
    Describe("%s, storage %d, a merge with %s", what, storages[i], options);
    PetscCall(SolveParts(B, storages[i], options, parts));
    PetscCall(LRAMerge(lra, LRA_ROWS, 3, parts));
    PetscCall(CheckValues(lra, s, 1000 * EPS + merged_tol));
    Describe("%s, storage %d, a stream from a result with %s", what, storages[i], options);
    PetscCall(StreamRows(parts[0], B, LRASplit(B.m, 1, 3), storages[i]));
    PetscCall(CheckValues(parts[0], s, 1000 * EPS + merged_tol));
    for (PetscInt p = 0; p < 3; p++) PetscCall(LRADestroy(&parts[p]));
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(LRABlockDestroy(&standard));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Offsets(void)
{
  const PetscReal offset = SINGLE ? 1e4 : 1e12;
  LRABlock        B;

  PetscFunctionBegin;
  PetscCall(CreateRandom(300, WIDTH, &B));
  for (PetscInt i = 0; i < B.m; i++) LRAAt(B, i, 3) = (PetscReal)1700000000123456789.0;
  PetscCall(EveryRoute("a huge constant column", B, "-lra_center", 0));
  PetscCall(EveryRoute("a huge constant column", B, "-lra_center -lra_scale", 0));
  for (PetscInt i = 0; i < B.m; i++) LRAAt(B, i, 3) = i % 7 < 3 || i > 250 ? (PetscReal)0.3 : (PetscReal)0.3 * (1 + EPS);
  PetscCall(EveryRoute("a column that is constant to rounding", B, "-lra_center -lra_scale", 0));
  for (PetscInt e = 0; e < B.m * B.n; e++) B.a[e] = offset + DrawScalar();
  PetscCall(EveryRoute("a large offset", B, "-lra_center", offset * EPS));
  PetscCall(EveryRoute("a large offset", B, "-lra_center -lra_scale", offset * EPS));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sizes(void)
{
  const PetscReal huge = SINGLE ? 1e25 : 1e200, large = PetscSqrtReal(huge);
  LRABlock        B, scaled;

  PetscFunctionBegin;
  PetscCall(CreateRandom(150, WIDTH, &B));
  for (PetscInt variant = 0; variant < 5; variant++) {
    const char *what[] = {"columns of all sizes", "huge entries", "tiny entries", "parts of all sizes", "columns beyond squares"};

    PetscCall(LRABlockDuplicate(B, &scaled));
    if (variant == 0) LRABlockScaleColumns(scaled, (PetscReal[]){large, 1, 1 / large, 1, large, 1 / large, 1});
    if (variant == 1 || variant == 2) LRABlockScale(scaled, variant == 1 ? huge : 1 / huge);
    if (variant == 3) LRABlockScale(LRABlockRows(scaled, 0, 50), PetscPowReal(huge, (PetscReal)-0.85));
    if (variant == 3) LRABlockScale(LRABlockRows(scaled, 50, 50), PetscPowReal(huge, (PetscReal)0.85));
    if (variant == 4) LRABlockScaleColumns(scaled, (PetscReal[]){huge, 1, 1 / huge, 1, huge, 1 / huge, 1});
    PetscCall(EveryRoute(what[variant], scaled, "-lra_center -lra_scale", 0));
    if (variant >= 1 && variant <= 3) PetscCall(EveryRoute(what[variant], scaled, variant == 2 ? "-lra_center" : " ", 0));
    PetscCall(LRABlockDestroy(&scaled));
  }
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With centring, projecting the fitted rows gives U*s, also for the types that make a single sketch of a wide matrix */
static PetscErrorCode ScoresOfFittedRows(void)
{
  const char *const options[] = {"krylov -lra_tol 1e-2",
                                 "gram",
                                 "direct",
                                 "rsvd -lra_power_its 0",
                                 "isvd",
                                 "isvd -lra_scale",
                                 "hsvd -lra_hsvd_blocks 5 -lra_hsvd_extra 0",
                                 "rsvd -lra_max_error 0.8"};
  const PetscReal  *s;
  LRABlock          B, scores, U;
  BV                left, projected;
  Mat               A;
  LRA               lra;

  PetscFunctionBegin;
  PetscCall(CreateRandom(60, 200, &B));
  for (PetscInt trial = 0; trial < 2 * COUNT(options); trial++) {
    Describe("scores, %s, shape %d", options[trial / 2], (int)trial % 2);
    PetscCall(Distribute(WORLD, trial % 2 ? B : LRABlockT(B), trial % 4 < 2 ? DENSE : SPARSE, &A));
    PetscCall(Solve(WORLD, A, &lra, "-lra_center -lra_type %s", options[trial / 2]));
    PetscCall(LRAProject(lra, A, &projected));
    PetscCall(LRAGetFactors(lra, &left, &s, NULL));
    PetscCall(GatherBV(projected, &scores));
    PetscCall(GatherBV(left, &U));
    LRABlockScaleColumns(U, s);
    LRABlockAdd(-1, U, 1, scores);
    ExpectBelow(LRABlockNorm(scores), 200 * EPS * LRABlockNorm(U));
    PetscCall(LRABlockDestroy(&scores));
    PetscCall(LRABlockDestroy(&U));
    PetscCall(BVDestroy(&projected));
    PetscCall(LRADestroy(&lra));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vectors of tridiag(1,2,1) are sines, whose largest entries tie. The first of them is positive, whoever computes it. */
static PetscErrorCode TiedSigns(void)
{
  const char *const options[] = {"direct", "gram", "krylov -lra_residual_test -lra_seed 1",
                                 "krylov -lra_residual_test -lra_seed 2", "hsvd -lra_hsvd_extra 300"};
  const PetscInt    n         = 120;
  LRABlock          B, V;
  BV                right;
  Mat               A;
  LRA               lra;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(n, n, &B));
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = PetscMax(0, i - 1); j < PetscMin(n, i + 2); j++) LRAAt(B, i, j) = i == j ? 2 : 1;
  PetscCall(Distribute(WORLD, B, SPARSE, &A));
  for (PetscInt i = 0; i < COUNT(options) && !SINGLE; i++) {
    Describe("signs, %s", options[i]);
    PetscCall(Solve(WORLD, A, &lra, "-lra_rank 8 -lra_type %s", options[i]));
    PetscCall(LRAGetFactors(lra, NULL, NULL, &right));
    PetscCall(GatherBV(right, &V));
    for (PetscInt j = 0; j < V.n; j++) {
      const double frequency = PETSC_PI * (double)(j + 1) / (double)(n + 1);
      double       largest   = 0;
      PetscInt     first     = 0;

      for (PetscInt row = 0; row < n; row++) largest = fmax(largest, fabs(sin(frequency * (double)(row + 1))));
      while (fabs(sin(frequency * (double)(first + 1))) < 0.999 * largest) first++;
      Expect(PetscRealPart(LRAAt(V, first, j)) > 0.1, "%s: vector %d has the wrong sign", situation, (int)j);
    }
    PetscCall(LRABlockDestroy(&V));
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An estimate is unbiased also where the result is no projection, and the norm has to be estimated too */
static PetscErrorCode EstimatedErrors(void)
{
  PetscReal s[200], truth, error;
  LRABlock  B;
  Mat       A;
  LRA       lra;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < COUNT(s); i++) s[i] = PetscPowReal((PetscReal)(i + 1), (PetscReal)-0.25);
  PetscCall(CreateWithSpectrum(200, 200, s, PETSC_TRUE, &B));
  PetscCall(Distribute(WORLD, B, SHELL, &A));
  for (PetscInt type = 0; type < 3; type++) {
    PetscReal bias = 0;

    for (PetscInt seed = 0; seed < 4; seed++) {
      Describe("estimates, type %d, seed %d", (int)type, (int)seed);
      PetscCall(Solve(WORLD, A, &lra, "-lra_rank 20 -lra_seed %d -lra_type %s", (int)seed,
                      (const char *[]){"rqrcp", "nystrom", "rsvd -lra_power_its 0"}[type]));
      PetscCall(CheckResult(lra, B, &truth));
      PetscCall(LRAGetError(lra, &error));
      ExpectBelow(PetscAbsReal(error / truth - 1), 0.05);
      bias += (error / truth - 1) / 4;
      PetscCall(LRADestroy(&lra));
    }
    ExpectBelow(PetscAbsReal(bias), 0.02);
  }
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Padding(void)
{
  PetscReal truth, error;
  LRABlock  B;
  Mat       A;
  LRA       lra;

  PetscFunctionBegin;
  PetscCall(CreateRandom(41, 17, &B));
  PetscCall(DistributePadded(WORLD, B, &A));
  for (PetscInt trial = 0; trial < 14; trial++) {
    Describe("padding, %s, kernels %d", types[trial / 2], (int)trial % 2);
    PetscCall(Solve(WORLD, A, &lra, "-lra_rank 5 -lra_type %s -lra_kernels %s", types[trial / 2], trial % 2 ? "petsc" : "auto"));
    PetscCall(CheckResult(lra, B, &truth));
    PetscCall(LRAGetError(lra, &error));
    ExpectBelow(PetscAbsReal(error - truth), 1000 * EPS);
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A scaled stream can certify an error that is far below the root of the rounding unit */
static PetscErrorCode TinyErrorOfStream(void)
{
  const PetscReal    target = SINGLE ? 1e-4 : 1e-9;
  PetscReal          s[40]  = {5, 4, 3, 2, 1};
  LRAConvergedReason reason;
  PetscInt           rank;
  LRABlock           B;
  LRA                lra;

  PetscFunctionBegin;
  Describe("a scaled stream with a tiny maximum error");
  PetscCall(CreateWithSpectrum(600, 40, s, PETSC_FALSE, &B));
  PetscCall(Solve(WORLD, NULL, &lra, "-lra_center -lra_scale -lra_max_error %g", (double)target));
  PetscCall(StreamRows(lra, B, 0, DENSE));
  PetscCall(LRAGetConvergedReason(lra, &reason));
  PetscCall(LRAGetRank(lra, &rank));
  Expect(reason == LRA_CONVERGED_ERROR && rank == 5, "%s: %s at rank %d", situation, LRAConvergedReasons[reason], (int)rank);
  PetscCall(LRADestroy(&lra));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscFunctionBegin;
  PetscCall(Offsets());
  PetscCall(Sizes());
  PetscCall(ScoresOfFittedRows());
  PetscCall(TiedSigns());
  PetscCall(EstimatedErrors());
  PetscCall(Padding());
  PetscCall(TinyErrorOfStream());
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
    nsize: {{1 2 3}}
    output_file: ../output/empty.out

TEST*/
