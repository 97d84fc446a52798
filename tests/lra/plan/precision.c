/* The routes in less than working precision meet the tolerance: compact copies, bytes as they are stored, and Gram matrices */
#include "../../arrays.h"
#include "../standard.h"

#define ROWS    900
#define COLUMNS 300
#define RANK    6

/* The view of the solver must name the route that it took */
static PetscErrorCode ExpectRoute(LRA lra, const char words[])
{
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIOpen(WORLD, "route.txt", &viewer));
  PetscCall(LRAView(lra, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(ExpectInFile("route.txt", words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectTrue(LRA lra, LRABlock B, PetscReal tol)
{
  PetscReal s[COLUMNS], truth;

  PetscFunctionBegin;
  Expect(lra->result.run.reason == LRA_CONVERGED_TOL, "%s: the reason is %d", situation, (int)lra->result.run.reason);
  PetscCall(ReferenceValues(B, s));
  PetscCall(CheckValues(lra, s, tol));
  PetscCall(CheckResult(lra, B, &truth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateHarmonic(PetscBool wide, LRABlock *B)
{
  PetscReal s[COLUMNS];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < COLUMNS; i++) s[i] = 1 / (PetscReal)(i + 1);
  PetscCall(CreateWithSpectrum(wide ? COLUMNS : ROWS, wide ? ROWS : COLUMNS, s, PETSC_FALSE, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tolerance picks the width of the copy, and the user can forbid one. */
static PetscErrorCode CompactCopies(PetscBool wide, Storage storage)
{
  const struct {
    PetscReal   tol;
    PetscBool   copy;
    const char *route;
  } cases[] = {
      {1e-2, PETSC_TRUE, "8-bit integers"}, {1e-5, PETSC_TRUE, "16-bit integers"}, {1e-2, PETSC_FALSE, "single precision"}};
  PetscBool copy;
  LRABlock  B;
  Mat       A;
  LRA       lra;

  PetscFunctionBegin;
  PetscCall(CreateHarmonic(wide, &B));
  PetscCall(Distribute(WORLD, B, storage, &A));
  for (PetscInt c = 0; c < COUNT(cases); c++) {
    Describe("%s, storage %d, wide %d", cases[c].route, storage, wide);
    PetscCall(
        Solve(WORLD, NULL, &lra, "-lra_type krylov -lra_single_precision -lra_rank %d -lra_tol %g", RANK, (double)cases[c].tol));
    PetscCall(LRAGetCompactCopy(lra, &copy));
    Expect(copy, "a copy is not allowed by default");
    PetscCall(LRASetCompactCopy(lra, cases[c].copy));
    PetscCall(LRAGetCompactCopy(lra, &copy));
    Expect(copy == cases[c].copy, "the setting was lost");
    PetscCall(LRASetOperator(lra, A));
    PetscCall(LRASolve(lra));
    PetscCall(ExpectTrue(lra, B, cases[c].tol));
    if (HAS_AVX2) PetscCall(ExpectRoute(lra, cases[c].route));
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A few huge entries must not coarsen the copy so much that it has to be given up. */
static PetscErrorCode Outliers(PetscBool wide)
{
  LRABlock B;
  Mat      A;
  LRA      lra;

  PetscFunctionBegin;
  Describe("outliers, wide %d", wide);
  PetscCall(CreateHarmonic(wide, &B));
  for (PetscInt i = 0; i < B.m; i += 3) LRAAt(B, i, Draw(B.n)) += (PetscReal)(1 + Draw(50)) / 200;
  PetscCall(Distribute(WORLD, B, ROWMAJOR, &A));
  PetscCall(Solve(WORLD, A, &lra, "-lra_type krylov -lra_single_precision -lra_rank %d -lra_tol 1e-3", RANK));
  PetscCall(ExpectTrue(lra, B, 1e-3));
  if (HAS_AVX2) PetscCall(ExpectRoute(lra, "8-bit integers"));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Gram matrix of rounded entries serves loose tolerances, and gives way where small values would drown in its errors. */
static PetscErrorCode RoundedGram(PetscBool wide, Storage storage)
{
  const PetscReal tolerances[] = {5e-2, 1e-4, 1e-6};
  PetscReal       s[COLUMNS];
  LRABlock        B;
  Mat             A;
  LRA             lra;

  PetscFunctionBegin;
  for (PetscInt steep = 0; steep < 2; steep++) {
    for (PetscInt i = 0; i < COLUMNS; i++)
      s[i] = steep ? PetscPowReal(0.1, (PetscReal)PetscMin(i, RANK)) : 1 / (PetscReal)(i + 1);
    PetscCall(CreateWithSpectrum(wide ? COLUMNS : ROWS, wide ? ROWS : COLUMNS, s, PETSC_FALSE, &B));
    PetscCall(Distribute(WORLD, B, storage, &A));
    for (PetscInt t = 0; t < COUNT(tolerances); t++) {
      Describe("rounded Gram matrix, storage %d, wide %d, steep %d, to %g", storage, wide, (int)steep, (double)tolerances[t]);
      PetscCall(
          Solve(WORLD, A, &lra, "-lra_type gram -lra_single_precision -lra_rank %d -lra_tol %g", RANK, (double)tolerances[t]));
      PetscCall(ExpectTrue(lra, B, tolerances[t]));
      if (HAS_AVX2 && !PetscDefined(USE_COMPLEX) && !wide && !steep) PetscCall(ExpectRoute(lra, "-bit integers"));
      PetscCall(LRADestroy(&lra));
    }
    PetscCall(MatDestroy(&A));
    PetscCall(LRABlockDestroy(&B));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounded floats in place, also where the matrix has fewer singular values than are wanted, or none */
static PetscErrorCode RoundedFloats(PetscInt rank, Order order)
{
  const PetscReal tol        = 5e-2;
  PetscReal       s[COLUMNS] = {0};
  LRABlock        B;
  Mat             A;
  LRA             lra;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rank; i++) s[i] = 1 / (PetscReal)(i + 1);
  PetscCall(CreateWithSpectrum(ROWS, COLUMNS, s, PETSC_FALSE, &B));
  if (rank) RoundToType(FindEntryType(LRAFLOAT32), B);
  PetscCall(DistributeArray(WORLD, B, FindEntryType(LRAFLOAT32), order, &A));
  for (PetscInt gram = 0; gram < 2; gram++) {
    Describe("floats of rank %d, order %d, by the Gram matrix %d", (int)rank, order, (int)gram);
    PetscCall(Solve(WORLD, A, &lra, "-lra_type %s -lra_single_precision -lra_rank %d -lra_tol %g", gram ? LRAGRAM : LRAKRYLOV,
                    RANK, (double)tol));
    PetscCall(ExpectTrue(lra, B, tol));
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bytes in either order, centred, by Lanczos and by the Gram matrix */
static PetscErrorCode StoredBytes(LRADataType name, PetscBool wide, Order order)
{
  const PetscReal tolerances[] = {1e-2, 1e-8, 1e-10};
  LRABlock        B;
  Mat             A;
  LRA             lra;

  PetscFunctionBegin;
  PetscCall(CreateHarmonic(wide, &B));
  RoundToType(FindEntryType(name), B);
  PetscCall(DistributeArray(WORLD, B, FindEntryType(name), order, &A));
  for (PetscInt center = 0; center < 2; center++) {
    if (center) Standardize(B, PETSC_FALSE);
    for (PetscInt trial = 0; trial < 2 * COUNT(tolerances); trial++) {
      const char     *type = trial % 2 ? LRAKRYLOV : LRAGRAM;
      const PetscReal tol  = tolerances[trial / 2];

      Describe("%s, order %d, wide %d, centred %d, %s to %g", name, order, wide, (int)center, type, (double)tol);
      PetscCall(Solve(WORLD, A, &lra, "-lra_type %s -lra_single_precision -lra_rank %d -lra_tol %g -lra_center %d", type, RANK,
                      (double)tol, (int)center));
      PetscCall(ExpectTrue(lra, B, tol));
      PetscCall(LRADestroy(&lra));
    }
  }
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B times the right vectors must give the left ones times the values. */
static PetscErrorCode ExpectImage(LRA lra, LRABlock B)
{
  LRABlock  basis, image;
  PetscReal distance;

  PetscFunctionBegin;
  PetscCall(LRAColsGather(lra->result.factors.vectors[LRA_RIGHT], &basis));
  PetscCall(LRAColsGather(lra->result.factors.vectors[LRA_LEFT], &image));
  LRABlockScaleColumns(image, lra->result.factors.s);
  PetscCall(Distance(image, B, basis, &distance));
  ExpectBelow(distance, 1e-5 * LRABlockNorm(B));
  PetscCall(LRABlockDestroy(&basis));
  PetscCall(LRABlockDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a loose tolerance, the products of the steps on stored bytes replace the last one. */
static PetscErrorCode KeptImages(PetscBool wide, Order order)
{
  const PetscReal tol = 1e-2;
  PetscInt        passes[2];
  LRABlock        B;
  Mat             A;
  LRA             lra;

  PetscFunctionBegin;
  PetscCall(CreateHarmonic(PETSC_FALSE, &B));
  RoundToType(FindEntryType(LRAINT8), B);
  PetscCall(DistributeArray(WORLD, B, FindEntryType(LRAINT8), order, &A));
  if (wide) PetscCall(LRAMatTransposeInPlace(&A, PETSC_FALSE));
  for (int keep = 0; keep < 2; keep++) {
    Describe("kept images %d, order %d, wide %d", keep, order, wide);
    PetscCall(Solve(WORLD, A, &lra, "-lra_type krylov -lra_single_precision -lra_rank %d -lra_tol %g -lra_compact_copy %d", RANK,
                    (double)tol, keep));
    passes[keep] = lra->result.run.passes;
    PetscCall(ExpectTrue(lra, wide ? LRABlockT(B) : B, tol));
    PetscCall(ExpectImage(lra, wide ? LRABlockT(B) : B));
    PetscCall(LRADestroy(&lra));
  }
  if (HAS_AVX2 && !PetscDefined(USE_COMPLEX)) Expect(passes[1] == passes[0] - 1, "%s: no pass was saved", situation);
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same route on bytes with fewer singular values than are wanted, or with none */
static PetscErrorCode DeficientBytes(PetscInt rank, Order order)
{
  const PetscReal tol = 1e-2;
  LRABlock        B;
  Mat             A;
  LRA             lra;

  PetscFunctionBegin;
  Describe("bytes of rank %d, order %d", (int)rank, order);
  PetscCall(LRABlockCreate(ROWS, COLUMNS, &B));
  for (PetscInt i = 0; i < ROWS && rank; i++)
    for (PetscInt j = 0; j < COLUMNS; j++) LRAAt(B, i, j) = j < rank ? (PetscScalar)(PetscReal)Draw(100) : LRAAt(B, i, j - rank);
  PetscCall(DistributeArray(WORLD, B, FindEntryType(LRAINT8), order, &A));
  PetscCall(Solve(WORLD, A, &lra, "-lra_type krylov -lra_single_precision -lra_rank %d -lra_tol %g", RANK, (double)tol));
  PetscCall(ExpectTrue(lra, B, tol));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lines of every fill, from empty to full, which the sparse Gram matrix and the product after it treat in different ways */
static PetscErrorCode SparseGram(PetscBool wide)
{
  const PetscReal tolerances[] = {1e-2, 1e-8};
  LRABlock        B;
  Mat             A;
  LRA             lra;

  PetscFunctionBegin;
  PetscCall(CreateHarmonic(wide, &B));

  const LRABlock tall = wide ? LRABlockT(B) : B;

  for (PetscInt i = 0; i < ROWS; i++)
    for (PetscInt j = 0; j < COLUMNS; j++)
      if (Draw(ROWS * ROWS) >= i * i) LRAAt(tall, i, j) = 0;
  PetscCall(Distribute(WORLD, B, SPARSE, &A));
  for (PetscInt center = 0; center < 2; center++) {
    if (center) Standardize(B, PETSC_FALSE);
    for (PetscInt t = 0; t < COUNT(tolerances); t++) {
      Describe("sparse, wide %d, centred %d, to %g", wide, (int)center, (double)tolerances[t]);
      PetscCall(Solve(WORLD, A, &lra, "-lra_type gram -lra_single_precision -lra_rank %d -lra_tol %g -lra_center %d", RANK,
                      (double)tolerances[t], (int)center));
      PetscCall(ExpectTrue(lra, B, tolerances[t]));
      PetscCall(LRADestroy(&lra));
    }
  }
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Subnormal entries lie far outside the range of single precision. They have about 12 digits. */
static PetscErrorCode Subnormal(const char type[])
{
  const PetscReal factor = 1e-155; /* applied twice */
  PetscReal       s[20];
  LRABlock        B;
  Mat             A;
  LRA             lra;

  PetscFunctionBegin;
  Describe("subnormal entries, %s", type);
  PetscCall(CreateRandom(60, COUNT(s), &B));
  PetscCall(ReferenceValues(B, s));
  LRABlockScale(B, factor);
  LRABlockScale(B, factor);
  for (PetscInt i = 0; i < COUNT(s); i++) s[i] = s[i] * factor * factor;
  PetscCall(Distribute(WORLD, B, DENSE, &A));
  PetscCall(Solve(WORLD, A, &lra, "-lra_type %s -lra_single_precision -lra_rank 3 -lra_tol 1e-6", type));
  Expect(lra->result.run.reason == LRA_CONVERGED_TOL, "%s: the reason is %d", situation, (int)lra->result.run.reason);
  PetscCall(CheckValues(lra, s, 1e-6));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimates are those by which the type is chosen. */
static PetscErrorCode Costs(void)
{
  const PetscInt ranks[] = {1, ROWS / 4};
  PetscReal      gram, krylov;
  LRAType        type;
  LRABlock       B;
  Mat            A;
  LRA            lra;

  PetscFunctionBegin;
  PetscCall(CreateRandom(ROWS, ROWS, &B));
  PetscCall(Distribute(WORLD, B, DENSE, &A));
  for (PetscInt i = 0; i < COUNT(ranks); i++) {
    PetscCall(Solve(WORLD, NULL, &lra, "-lra_rank %d", (int)ranks[i]));
    PetscCall(LRASetOperator(lra, A));
    PetscCall(LRAEstimateCost(lra, LRAGRAM, &gram));
    PetscCall(LRAEstimateCost(lra, LRAKRYLOV, &krylov));
    PetscCall(LRAGetType(lra, &type));
    Expect(gram > 0 && krylov > 0 && (gram < krylov) == (i > 0), "the costs are %g and %g", (double)gram, (double)krylov);
    Expect(!strcmp(type, i ? LRAGRAM : LRAKRYLOV), "the type is %s", type);
    ExpectError(PETSC_ERR_SUP, LRAEstimateCost(lra, LRARSVD, &gram));
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscInt ranks[] = {0, RANK / 2, COLUMNS};

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  for (int shape = 0; shape < 2; shape++) {
    const PetscBool wide = (PetscBool)shape;

    PetscCall(CompactCopies(wide, DENSE));
    PetscCall(CompactCopies(wide, ROWMAJOR));
    PetscCall(StoredBytes(LRAUINT8, wide, C_ORDER));
    PetscCall(StoredBytes(LRAINT8, wide, FORTRAN_ORDER));
    PetscCall(KeptImages(wide, C_ORDER));
    PetscCall(KeptImages(wide, FORTRAN_ORDER));
    PetscCall(Outliers(wide));
    PetscCall(RoundedGram(wide, DENSE));
    PetscCall(RoundedGram(wide, ROWMAJOR));
    PetscCall(SparseGram(wide));
    for (PetscInt i = 0; i < COUNT(ranks); i++) PetscCall(RoundedFloats(ranks[i], shape ? C_ORDER : FORTRAN_ORDER));
  }
  for (PetscInt rank = 0; rank < RANK; rank += RANK / 2) {
    PetscCall(DeficientBytes(rank, C_ORDER));
    PetscCall(DeficientBytes(rank, FORTRAN_ORDER));
  }
  PetscCall(Costs());
  PetscCall(Subnormal(LRAKRYLOV));
  PetscCall(Subnormal(LRARSVD));
  PetscCall(Subnormal(LRAGRAM));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    requires: double
    nsize: {{1 2 3}}
    output_file: ../../output/empty.out

TEST*/
