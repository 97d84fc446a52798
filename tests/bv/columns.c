/* Column ranges on both routes, LRA's kernels and PETSc's operations, against the same operations on whole blocks */
#include "../common.h"

static PetscErrorCode CreateColumns(LRABlock B, LRAKernelType kernels, LRACols *X)
{
  PetscFunctionBegin;
  PetscCall(LRAColsCreateWithSize(WORLD, PETSC_DECIDE, B.m, B.n, X));
  X->kernels = kernels;
  PetscCall(LRAColsScatter(B, *X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X must equal L*R */
static PetscErrorCode ExpectProduct(LRACols X, LRABlock L, LRABlock R)
{
  LRABlock  B;
  PetscReal distance;

  PetscFunctionBegin;
  X.kernels = LRA_KERNELS_AUTO;
  PetscCall(LRAColsGather(X, &B));
  PetscCall(Distance(B, L, R, &distance));
  ExpectBelow(distance, 100 * EPS * LRABlockNorm(L) * LRABlockNorm(R));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first entry within a thousandth of the largest decides, wherever the true largest is */
static PetscErrorCode Signs(LRAKernelType kernels)
{
  const PetscScalar phase   = PetscDefined(USE_COMPLEX) ? LRAMakeScalar((PetscReal)0.6, (PetscReal)0.8) : 1;
  const PetscReal   first[] = {-1, (PetscReal)-0.9995, (PetscReal)-0.998, 0}, last[] = {1, 1, 1, 0}, sign[] = {-1, -1, 1, 1};
  PetscScalar       factor[70];
  LRABlock          B;
  LRACols           X;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(9, 70, &B));
  for (PetscInt j = 0; j < B.n; j++) {
    LRAAt(B, 0, j)         = last[j % 4] / 2;
    LRAAt(B, 1 + j % 5, j) = first[j % 4] * phase;
    LRAAt(B, 8, j)         = last[j % 4] * phase;
  }
  PetscCall(CreateColumns(B, kernels, &X));
  PetscCall(LRAColsFixSigns(X, factor));
  for (PetscInt j = 0; j < B.n; j++) {
    Describe("sign of column %d, kernels %d", (int)j, (int)kernels);
    ExpectBelow(PetscAbsScalar(factor[j] - (j % 4 == 3 ? 1 : sign[j % 4] * PetscConj(phase))), 10 * EPS);
  }
  for (PetscInt j = 0; j < 4; j++) { /* alone, a column is not helped by the ties of others */
    Describe("sign of column %d alone, kernels %d", (int)j, (int)kernels);
    PetscCall(LRAColsFixSigns(LRAColsSub(X, j, 1), factor));
    ExpectBelow(PetscAbsScalar(factor[0] - (j == 3 ? 1 : sign[j] * PetscConj(phase))), 10 * EPS);
  }
  PetscCall(LRAColsScale(X, -1));
  PetscCall(LRAColsFixSigns(LRAColsSub(X, 2, 1), factor));
  ExpectBelow(PetscAbsScalar(factor[0] + PetscConj(phase)), 10 * EPS);
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vectors of tridiag(1, 2, 1) are sines, whose lobes tie. The first lobe is positive, whatever the type and the seed. */
static PetscErrorCode SignsOfSines(void)
{
  const char *const options[] = {"direct", "gram", "krylov -lra_tol 1e-10", "krylov -lra_tol 1e-10 -lra_seed 7"};
  const PetscInt    n         = 300;
  LRABlock          B, V;
  Mat               A;
  LRA               lra;
  BV                right;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(n, n, &B));
  LRABlockShift(B, 2);
  for (PetscInt i = 1; i < n; i++) LRAAt(B, i, i - 1) = LRAAt(B, i - 1, i) = 1;
  PetscCall(Distribute(WORLD, B, DENSE, &A));
  for (PetscInt i = 0; i < COUNT(options) && !PetscDefined(USE_REAL_SINGLE); i++) {
    Describe("sines by %s", options[i]);
    PetscCall(Solve(WORLD, A, &lra, "-lra_rank 8 -lra_type %s", options[i]));
    PetscCall(LRAGetFactors(lra, NULL, NULL, &right));
    PetscCall(GatherBV(right, &V));
    for (PetscInt j = 0; j < V.n; j++)
      ExpectBelow(PetscAbsScalar(LRAAt(V, 9, j) - sqrt(2.0 / (n + 1)) * sin(10 * (j + 1) * PETSC_PI / (n + 1))), 1e-4);
    PetscCall(LRABlockDestroy(&V));
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unit vectors pick rows, with repeats; and QR is triangular with a diagonal that is not negative, at any rank */
static PetscErrorCode RowsAndQR(LRAKernelType kernels, LRAOrthogType type)
{
  const PetscInt  rows[] = {10, 0, 10, 4};
  const PetscReal s[]    = {1, (PetscReal)1e-3, (PetscReal)1e-12, 0};
  LRABlock        B, picked, R, Q;
  LRACols         X, E;
  PetscReal       distance;

  PetscFunctionBegin;
  Describe("rows and QR, kernels %d, type %d", (int)kernels, (int)type);
  PetscCall(CreateWithSpectrum(11, 4, s, PETSC_FALSE, &B));
  PetscCall(CreateColumns(B, kernels, &X));
  PetscCall(LRAColsDuplicate(X, &E));
  PetscCall(LRAColsSetUnit(E, 0, rows));
  PetscCall(LRAColsGatherRows(X, 4, rows, &picked));
  PetscCall(LRABlockCreate(4, 4, &R));
  PetscCall(LRAColsDot(E, X, R));
  for (PetscInt j = 0; j < 4; j++)
    for (PetscInt i = 0; i < 4; i++)
      Expect(LRAAt(picked, i, j) == LRAAt(B, rows[i], j) && LRAAt(R, i, j) == LRAAt(B, rows[i], j), "%s: wrong row", situation);
  PetscCall(LRABlockDestroy(&R));
  PetscCall(LRAColsQR(X, type, &R));
  PetscCall(LRAColsGather(X, &Q));
  PetscCall(ExpectOrthonormal(Q));
  PetscCall(Distance(B, Q, R, &distance));
  ExpectBelow(distance, 200 * EPS);
  for (PetscInt j = 0; j < 4; j++) {
    Expect(PetscRealPart(LRAAt(R, j, j)) >= 0, "%s: the diagonal is negative", situation);
    ExpectBelow(LRABlockNorm(LRABlockSub(R, j + 1, j, 3 - j, 1)), 0);
  }
  for (PetscInt i = 0; i < 4; i++) PetscCall(LRABlockDestroy((LRABlock *[]){&B, &picked, &R, &Q}[i]));
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRAColsDestroy(&E));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Products(PetscInt m, PetscInt n, Storage storage)
{
  LRABlock B, x, y;
  LRACols  X, Y;
  Mat      A;

  PetscFunctionBegin;
  Describe("products of %d x %d, storage %d", (int)m, (int)n, (int)storage);
  PetscCall(CreateRandom(m, n, &B));
  for (PetscInt e = 0; e < m * n; e++) B.a[e] *= (PetscReal)(Draw(3) == 0);
  PetscCall(CreateRandom(n, 3, &x));
  PetscCall(CreateRandom(m, 3, &y));
  PetscCall(Distribute(WORLD, B, storage, &A));
  PetscCall(CreateColumns(x, LRA_KERNELS_PETSC, &X));
  PetscCall(CreateColumns(y, LRA_KERNELS_PETSC, &Y));
  PetscCall(LRAColsMatMult(A, PETSC_FALSE, LRAColsSub(X, 1, 2), LRAColsSub(Y, 0, 2)));
  PetscCall(ExpectProduct(LRAColsSub(Y, 0, 2), B, LRABlockColumns(x, 1, 2)));
  PetscCall(LRAColsScatter(y, Y));
  PetscCall(LRAColsMatMult(A, PETSC_TRUE, Y, X));
  PetscCall(ExpectProduct(X, LRABlockH(B), y));
  for (PetscInt i = 0; i < 3; i++) PetscCall(LRABlockDestroy((LRABlock *[]){&B, &x, &y}[i]));
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRAColsDestroy(&Y));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The padding between the columns holds NaN, and the squares of the entries would overflow */
static PetscErrorCode NormsWithPadding(void)
{
  const PetscReal   size    = PetscSqrtReal(PETSC_MAX_REAL) * 100;
  const PetscScalar shift[] = {0, size};
  PetscScalar       array[2 * 8];
  PetscReal         norm[2];
  PetscInt          m = PETSC_DECIDE, M = 4;
  Mat               A;

  PetscFunctionBegin;
  Describe("norms");
  PetscCall(PetscSplitOwnership(WORLD, &m, &M));
  for (PetscInt e = 0; e < 16; e++) array[e] = e % 8 < m ? size * (e < 8 ? 3 : 4) : NAN;
  PetscCall(MatCreateDense(WORLD, m, PETSC_DECIDE, M, 2, array, &A));
  PetscCall(MatDenseSetLDA(A, 8));
  PetscCall(LRAMatFrobeniusNorm(A, norm));
  ExpectBelow(PetscAbsReal(norm[0] / size - 10), 100 * EPS);
  PetscCall(LRAMatColumnNorms(A, shift, norm));
  ExpectBelow(PetscAbsReal(norm[0] / size - 6) + PetscAbsReal(norm[1] / size - 6), 100 * EPS);
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block that is not cleared on creation is zero all the same, and is a full BV. Its entries are then standard normal. */
static PetscErrorCode LargeBlock(void)
{
  const PetscInt m = 30001, n = 7;
  LRACols        X;
  LRABlock       mine, reference;
  PetscReal      norm;

  PetscFunctionBegin;
  for (PetscInt life = 0; life < 3; life++) {
    Describe("large block %d", (int)life);
    PetscCall(LRAColsCreateWithSize(WORLD, PETSC_DECIDE, m, n, &X));
    PetscCall(BVNorm(X.bv, NORM_FROBENIUS, &norm));
    ExpectBelow(norm, 0);
    PetscCall(LRABVSetRandomNormal(X.bv, 5));
    PetscCall(BVResize(X.bv, n + 1, PETSC_TRUE));
    PetscCall(BVNormColumn(X.bv, n - 1, NORM_2, &norm));
    ExpectBelow(PetscAbsReal(norm * norm / m - 1), 0.05);
    PetscCall(LRAColsGather(X, &mine));
    PetscCall(LRAColsDestroy(&X));
    PetscCall(LRAColsCreateWithSize(PETSC_COMM_SELF, m, m, n, &X));
    PetscCall(LRABVSetRandomNormal(X.bv, life ? 5 : 6));
    PetscCall(LRAColsGather(X, &reference));
    LRABlockAdd(-1, reference, 1, mine);
    Expect((LRABlockNorm(mine) == 0) == (life > 0), "%s: the numbers must depend on the seed alone", situation);
    PetscCall(LRAColsDestroy(&X));
    PetscCall(LRABlockDestroy(&mine));
    PetscCall(LRABlockDestroy(&reference));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The merged basis has the leading singular values of the weighted bases side by side, in the inner product 4*I too */
static PetscErrorCode Merge(PetscInt m, PetscBool weighted)
{
  const PetscInt  k = 3, width[] = {4, 1, 5};
  const PetscReal first[] = {5, 3, 2, 1}, third[] = {4, 4, 1, 0, (PetscReal)1e-3}, *weights[] = {first, NULL, third};
  const PetscReal stretch   = weighted ? 2 : 1;
  PetscReal       truth[10] = {0}, s[3], discarded, distance;
  LRABlock        B, Q, C;
  LRACols         X[3], merged;
  Mat             W = NULL;

  PetscFunctionBegin;
  Describe("merging %d rows", (int)m);
  PetscCall(CreateRandom(m, 10, &B));
  for (PetscInt i = 0, at = 0; i < 3; at += width[i++]) {
    PetscCall(CreateColumns(LRABlockColumns(B, at, width[i]), LRA_KERNELS_AUTO, &X[i]));
    if (weights[i]) LRABlockScaleColumns(LRABlockColumns(B, at, width[i]), weights[i]);
  }
  LRABlockScale(B, stretch);
  PetscCall(ReferenceValues(B, truth));
  PetscCall(LRAColsCreateLike(X[0], k, &merged));
  if (weighted) PetscCall(MatCreateConstantDiagonal(WORLD, PETSC_DECIDE, PETSC_DECIDE, m, m, 4, &W));
  PetscCall(BVSetMatrix(merged.bv, W, PETSC_FALSE));
  PetscCall(LRABVMerge(3, (BV[]){X[0].bv, X[1].bv, X[2].bv}, weights, merged.bv, s, &discarded));
  for (PetscInt j = 0; j < k; j++) ExpectBelow(PetscAbsReal(s[j] - truth[j]), 200 * EPS * truth[0]);
  PetscCall(LRAColsGather(merged, &Q));
  LRABlockScale(Q, stretch);
  PetscCall(ExpectOrthonormal(Q));
  PetscCall(LRABlockMultiply(LRABlockH(Q), B, &C));
  PetscCall(Distance(B, Q, C, &distance));
  ExpectBelow(PetscAbsReal(distance - LRATailNorm(10 - k, truth + k)), 200 * EPS * truth[0]);
  ExpectBelow(PetscAbsReal(distance - discarded), 200 * EPS * truth[0]);
  ExpectError(PETSC_ERR_ARG_SIZ, LRABVMerge(1, &X[1].bv, NULL, merged.bv, NULL, NULL));
  for (PetscInt i = 0; i < 3; i++) PetscCall(LRABlockDestroy((LRABlock *[]){&B, &Q, &C}[i]));
  for (PetscInt i = 0; i < 3; i++) PetscCall(LRAColsDestroy(&X[i]));
  PetscCall(LRAColsDestroy(&merged));
  PetscCall(MatDestroy(&W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the active columns change, and they become orthonormal in the BV's inner product, here 4*I */
static PetscErrorCode PublicOrthogonalize(LRAOrthogType type)
{
  LRABlock B, Q, R;
  LRACols  X;
  Mat      W, factor;

  PetscFunctionBegin;
  Describe("LRABVOrthogonalize, type %d", (int)type);
  PetscCall(CreateRandom(20, 5, &B));
  PetscCall(CreateColumns(B, LRA_KERNELS_AUTO, &X));
  PetscCall(MatCreateConstantDiagonal(WORLD, PETSC_DECIDE, PETSC_DECIDE, 20, 20, 4, &W));
  PetscCall(BVSetMatrix(X.bv, W, PETSC_FALSE));
  PetscCall(BVSetActiveColumns(X.bv, 1, 5));
  PetscCall(LRABVOrthogonalize(X.bv, type, &factor));
  PetscCall(LRAColsGather(X, &Q));
  for (PetscInt e = 0; e < 20; e++) Expect(Q.a[e] == B.a[e], "%s: an inactive column changed", situation);
  PetscCall(GatherMat(factor, &R));
  PetscCall(LRAColsScatter(B, X));
  PetscCall(ExpectProduct(LRAColsSub(X, 1, 4), LRABlockColumns(Q, 1, 4), R));
  LRABlockScale(Q, 2);
  PetscCall(ExpectOrthonormal(LRABlockColumns(Q, 1, 4)));
  for (PetscInt i = 0; i < 3; i++) PetscCall(LRABlockDestroy((LRABlock *[]){&B, &Q, &R}[i]));
  PetscCall(LRAColsDestroy(&X));
  PetscCall(MatDestroy(&W));
  PetscCall(MatDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Storage storages[] = {DENSE, SPARSE, SHELL};

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Signs(LRA_KERNELS_AUTO));
  PetscCall(Signs(LRA_KERNELS_PETSC));
  PetscCall(SignsOfSines());
  for (PetscInt i = 0; i < 3; i++) {
    PetscCall(RowsAndQR(LRA_KERNELS_AUTO, (LRAOrthogType)i));
    PetscCall(RowsAndQR(LRA_KERNELS_PETSC, (LRAOrthogType)i));
    PetscCall(PublicOrthogonalize((LRAOrthogType)i));
    PetscCall(Products(17, 9, storages[i]));
    PetscCall(Products(2, 30, storages[i]));
    PetscCall(Products(30, 2, storages[i]));
  }
  PetscCall(NormsWithPadding());
  PetscCall(LargeBlock());
  for (PetscInt i = 0; i < 4; i++) PetscCall(Merge(i % 2 ? 6 : 40, (PetscBool)(i / 2)));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 2 3}}
    output_file: ../output/empty.out

TEST*/
