/*
  Orthonormal bases from Gram matrices, with TSQR as the fall-back

  Each pass takes the Gram matrix of X, scales it to a unit diagonal and finds T such that X*T is nearer to orthonormal. The pass
  that starts from a well-conditioned Gram matrix is the last. Directions that X lacks are completed by random vectors, so the
  result is always orthonormal.

  References:
    Y. Yamamoto et al., Roundoff error analysis of the CholeskyQR2 algorithm, 2015
    A. Stathopoulos, K. Wu, A block orthogonalization procedure with constant synchronization requirements, 2002
*/
#include <lra/private/bvimpl.h>

#define MAX_PASSES 12

const char *const LRAOrthogTypes[] = {"cholqr", "tsqr", "gramian", "LRAOrthogType", "LRA_ORTHOG_", NULL};

/* X = (X*T)*R */
typedef struct {
  LRABlock  T, R;
  PetscBool found, last;
} Pass;

/* Scales G to a unit diagonal, but for zero columns. Returns the largest row sum of what lies off it. */
static PetscReal Equilibrate(LRABlock G, PetscReal *norm, PetscReal *inverse)
{
  PetscReal worst = 0;

  for (PetscInt j = 0; j < G.n; j++) {
    const PetscReal square = PetscRealPart(LRAAt(G, j, j));

    norm[j]    = square > 4 / (LRA_EPS * PETSC_MAX_REAL) ? PetscSqrtReal(square) : 0;
    inverse[j] = norm[j] > 0 ? 1 / norm[j] : 0;
  }
  LRABlockScaleColumns(G, inverse);
  LRABlockScaleColumns(LRABlockT(G), inverse);
  for (PetscInt j = 0; j < G.n; j++) {
    PetscReal sum = norm[j] > 0 ? -1 : 1;

    for (PetscInt i = 0; i < G.n; i++) sum += PetscAbsScalar(LRAAt(G, i, j));
    worst = PetscMax(worst, sum);
  }
  return worst;
}

static PetscErrorCode CholeskyPass(LRABlock G, Pass *pass)
{
  PetscFunctionBegin;
  LRABlockCopy(G, pass->R);
  PetscCall(LRABlockCholesky(pass->R, &pass->found));
  if (!pass->found) PetscFunctionReturn(PETSC_SUCCESS);
  LRABlockZero(pass->T);
  LRABlockShift(pass->T, 1);
  PetscCall(LRABlockSolveUpper(pass->R, pass->T));
  pass->found = (PetscBool)(LRABlockNorm(pass->T) < (PetscReal)0.03 / PETSC_SQRT_MACHINE_EPSILON);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Eigenvalues lost to rounding are raised, so that T stays invertible and later passes can still find what is there. The symmetric
  root moves the columns least, but would spread the rounding errors of weak directions over all of them.
*/
static PetscErrorCode GramianPass(LRABlock G, Pass *pass)
{
  LRABlock   W;
  PetscReal *root;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(G.n, &root));
  PetscCall(LRABlockEig(G, root, &W));
  for (PetscInt j = 0; j < G.n; j++) root[j] = PetscSqrtReal(PetscMax(root[j], 10 * (PetscReal)G.n * LRA_EPS));

  const PetscBool symmetric = (PetscBool)(root[G.n - 1] > root[0] / 4);

  if (symmetric) PetscCall(LRABlockFromSpectrum(W, root, pass->R));
  else LRABlockCopy(LRABlockH(W), pass->R), LRABlockScaleColumns(LRABlockT(pass->R), root);
  for (PetscInt j = 0; j < G.n; j++) root[j] = 1 / root[j];
  if (symmetric) PetscCall(LRABlockFromSpectrum(W, root, pass->T));
  else LRABlockCopy(W, pass->T), LRABlockScaleColumns(pass->T, root);
  pass->found = PETSC_TRUE;
  PetscCall(LRABlockDestroy(&W));
  PetscCall(PetscFree(root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Spoils G */
static PetscErrorCode FindPass(LRABlock G, LRAOrthogType type, PetscBool tsqr, Pass *pass)
{
  PetscReal *norm, *inverse;

  PetscFunctionBegin;
  pass->found = pass->last = PETSC_FALSE;
  if (PetscIsInfReal(LRABlockMax(G))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(G.n, &norm, G.n, &inverse));
  pass->last = (PetscBool)(Equilibrate(G, norm, inverse) < 0.5);
  if (type != LRA_ORTHOG_GRAMIAN) PetscCall(CholeskyPass(G, pass));
  if (!pass->found && !tsqr) PetscCall(GramianPass(G, pass));
  LRABlockScaleColumns(pass->R, norm);
  LRABlockScaleColumns(LRABlockT(pass->T), inverse);
  PetscCall(PetscFree2(norm, inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  X*R is the block that we were given, and G is the Gram matrix of X. Once X has had the passes that can recover anything, its
  null directions are replaced by random vectors that carry no weight in R.
*/
static PetscErrorCode Complete(LRACols X, LRABlock G, PetscReal threshold, PetscInt salt, LRABlock R)
{
  LRABlock   W;
  PetscReal *lambda;
  PetscInt   rank = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(X.n, &lambda));
  PetscCall(LRABlockEig(G, lambda, &W));
  while (rank < X.n && lambda[rank] > threshold) rank++;
  PetscCall(LRAColsMultInPlace(X, LRABlockColumns(W, 0, rank)));
  PetscCall(LRABlockApplyLeft(LRABlockH(W), R));
  LRABlockZero(LRABlockRows(R, rank, X.n - rank));
  PetscCall(
      LRAColsSetRandom(LRAColsSub(X, rank, X.n - rank), (LRARandom){(uint64_t)salt, LRA_STREAM_COMPLETION}, X.first + rank));
  PetscCall(LRABlockDestroy(&W));
  PetscCall(PetscFree(lambda));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the last pass to the caller: X*T is orthonormal, and X*T*R is the block that was given. Creates T and R. */
static PetscErrorCode Factor(LRACols X, LRAOrthogType type, LRABlock *T, LRABlock *R)
{
  const PetscBool tsqr =
      (PetscBool)(!X.weight && (type == LRA_ORTHOG_TSQR || (type == LRA_ORTHOG_CHOLQR && X.kernels != LRA_KERNELS_PETSC)));
  Pass     pass = {{0}, {0}, PETSC_FALSE, PETSC_FALSE};
  LRABlock G;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LRA_Orthogonalize, X.bv, 0, 0, 0));
  PetscCall(LRABlockCreateIdentity(X.n, X.n, R));
  PetscCall(LRABlockCreate(X.n, X.n, &G));
  PetscCall(LRABlockCreate(X.n, X.n, &pass.T));
  PetscCall(LRABlockCreate(X.n, X.n, &pass.R));
  for (PetscInt count = 0; X.n && !pass.last; count++) {
    PetscCheck(count < MAX_PASSES, LRAComm(X.bv), PETSC_ERR_NOT_CONVERGED,
               "Cannot orthogonalize: the inner product is not positive definite");
    if (count) PetscCall(LRAColsMultInPlace(X, pass.T));
    if (type != LRA_ORTHOG_TSQR || !tsqr) {
      PetscCall(LRAColsDot(X, X, G));
      if (count == 3) {
        PetscCall(Complete(X, G, (PetscReal)0.01, count, *R));
        PetscCall(LRAColsDot(X, X, G));
      }
      PetscCall(FindPass(G, type, tsqr, &pass));
    }
    if (!pass.found) {
      PetscCheck(!X.weight, LRAComm(X.bv), PETSC_ERR_FP, "Cannot orthogonalize: the inner products are not finite");
      PetscCall(LRAColsTSQR(X, pass.R));
      PetscCall(LRABlockDestroy(&pass.T));
      pass.last = PETSC_TRUE;
    }
    PetscCall(LRABlockApplyLeft(pass.R, *R));
  }
  *T = pass.T; /* empty after TSQR */
  PetscCall(LRABlockDestroy(&pass.R));
  PetscCall(LRABlockDestroy(&G));
  PetscCall(PetscLogEventEnd(LRA_Orthogonalize, X.bv, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X = Q*R with Q in place of X, which has no more columns than rows. Creates R unless NULL; only Cholesky and TSQR make it triangular. */
PetscErrorCode LRAColsOrthogonalize(LRACols X, LRAOrthogType type, LRABlock *R)
{
  LRABlock T, factor;

  PetscFunctionBegin;
  PetscCall(Factor(X, type, &T, &factor));
  PetscCall(LRAColsMultInPlace(X, T));
  PetscCall(LRABlockDestroy(&T));
  if (R) *R = factor;
  else PetscCall(LRABlockDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X = U*diag(s)*W^H. The first k columns of X become those of U; s gets all X.n values, and W is created unless NULL. */
PetscErrorCode LRAColsSVD(LRACols X, LRAOrthogType type, PetscInt k, PetscReal *s, LRABlock *W)
{
  LRABlock T, R, U;

  PetscFunctionBegin;
  PetscCall(Factor(X, type, &T, &R));
  PetscCall(LRABlockSVD(R, s, &U, W));
  if (T.n) PetscCall(LRABlockApplyLeft(T, U));
  PetscCall(LRAColsMultInPlace(X, LRABlockColumns(U, 0, k)));
  PetscCall(LRABlockDestroy(&T));
  PetscCall(LRABlockDestroy(&R));
  PetscCall(LRABlockDestroy(&U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Orthonormalizes each of `groups` blocks that stand side by side. Their Gram matrices share one reduction a pass. */
PetscErrorCode LRAColsOrthogonalizeGroups(LRACols X, PetscInt groups, LRAOrthogType type)
{
  const PetscInt n    = X.n / groups;
  PetscInt       left = groups;
  PetscBool     *done;
  LRABlock       G;
  Pass           pass;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(groups, &done));
  PetscCall(LRABlockCreate(n, X.n, &G));
  PetscCall(LRABlockCreate(n, n, &pass.T));
  PetscCall(LRABlockCreate(n, n, &pass.R));
  for (PetscInt count = 0; count < 3 && left && type != LRA_ORTHOG_TSQR; count++) {
    PetscCall(LRAColsDotGroups(X, X, groups, G));
    for (PetscInt g = 0; g < groups; g++) {
      if (done[g]) continue;
      PetscCall(FindPass(LRABlockColumns(G, g * n, n), type, (PetscBool)(type == LRA_ORTHOG_CHOLQR), &pass));
      if (pass.found) PetscCall(LRAColsMultInPlace(LRAColsSub(X, g * n, n), pass.T));
      else PetscCall(LRAColsOrthogonalize(LRAColsSub(X, g * n, n), type, NULL));
      done[g] = (PetscBool)(pass.last || !pass.found);
      left -= done[g];
    }
  }
  for (PetscInt g = 0; g < groups; g++)
    if (!done[g]) PetscCall(LRAColsOrthogonalize(LRAColsSub(X, g * n, n), type, NULL));
  PetscCall(LRABlockDestroy(&pass.T));
  PetscCall(LRABlockDestroy(&pass.R));
  PetscCall(LRABlockDestroy(&G));
  PetscCall(PetscFree(done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W becomes orthogonal to V, and C += V^H*W*R. Where that takes most of a direction away, W had nothing new there. */
static PetscErrorCode Reorthogonalize(LRACols V, LRACols W, LRAOrthogType type, LRABlock C, LRABlock R)
{
  LRABlock  H, G, factor;
  PetscBool clean = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(V.n, W.n, &H));
  PetscCall(LRABlockCreate(W.n, W.n, &G));
  for (PetscInt count = 0; !clean; count++) {
    PetscCheck(count < MAX_PASSES, LRAComm(V.bv), PETSC_ERR_NOT_CONVERGED, "Cannot extend the orthonormal basis");
    PetscCall(LRAColsProjectOut(V, W, H));
    PetscCall(LRABlockGemm(1, H, R, 1, C));
    clean = (PetscBool)(LRABlockNorm(H) < 0.5);
    if (clean && LRABlockNorm(H) < PETSC_SQRT_MACHINE_EPSILON) break; /* W is still orthonormal */
    if (!clean) {
      PetscCall(LRAColsDot(W, W, G));
      PetscCall(Complete(W, G, 100 * (PetscReal)W.n * LRA_EPS, MAX_PASSES + count, R));
    }
    PetscCall(LRAColsOrthogonalize(W, type, &factor));
    PetscCall(LRABlockApplyLeft(factor, R));
    PetscCall(LRABlockDestroy(&factor));
  }
  PetscCall(LRABlockDestroy(&H));
  PetscCall(LRABlockDestroy(&G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The first `known` columns of X are orthonormal, and the block W after them becomes so too: W = X*C, where C has X.n rows.
  The caller knows that W is nearly orthogonal to the columns before `from` already. Where the space has no room for all of W,
  the columns that are left over, and their rows of C, are zero.
*/
PetscErrorCode LRAColsExtend(LRACols X, PetscInt known, PetscInt from, LRAOrthogType type, LRABlock C)
{
  const LRACols V = LRAColsSub(X, 0, known), W = LRAColsSub(X, known, X.n - known);
  LRACols       given;
  LRABlock      R;
  PetscInt      rows;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, NULL, NULL, &rows));
  LRABlockZero(C);
  if (X.n > rows) {
    PetscCall(LRAColsDuplicate(W, &given));
    PetscCall(LRAColsScale(W, 0));
    if (rows > known)
      PetscCall(LRAColsExtend(LRAColsSub(X, 0, rows), known, known, type, LRABlockSub(C, 0, 0, rows, rows - known)));
    PetscCall(LRAColsDot(LRAColsSub(X, 0, rows), given, LRABlockRows(C, 0, rows)));
    PetscCall(LRAColsDestroy(&given));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAColsProjectOut(LRAColsSub(V, from, known - from), W, LRABlockRows(C, from, known - from)));
  PetscCall(LRAColsOrthogonalize(W, type, &R));
  if (known) PetscCall(Reorthogonalize(V, W, type, LRABlockRows(C, 0, known), R));
  LRABlockCopy(R, LRABlockRows(C, known, W.n));
  PetscCall(LRABlockDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRABVOrthogonalize - Makes the active columns orthonormal, whatever their rank

  Collective

  Input Parameters:
+ bv   - the basis vectors; the inner product is that of `BVSetMatrix()`
- type - the method

  Output Parameter:
. R - a new sequential dense matrix such that the old columns are the new ones times `R`, or `NULL`

  Level: intermediate
@*/
PetscErrorCode LRABVOrthogonalize(BV bv, LRAOrthogType type, Mat *R)
{
  LRACols      X, work;
  LRABlock     factor;
  PetscInt     rows;
  PetscScalar *array;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(bv, BV_CLASSID, 1);
  PetscCall(LRAColsFromBV(bv, &X));
  PetscCall(LRAColsGetRange(X, NULL, NULL, &rows));
  PetscCheck(X.n <= rows, LRAComm(bv), PETSC_ERR_ARG_SIZ,
             "%" PetscInt_FMT " vectors of length %" PetscInt_FMT " cannot be orthonormal", X.n, rows);
  PetscCall(BVGetMatrix(bv, &X.weight, NULL));
  work = X;
  if (X.weight) PetscCall(LRAColsDuplicate(X, &work)); /* BVDot() would apply the matrix a second time */
  PetscCall(LRAColsOrthogonalize(work, type, &factor));
  PetscCall(LRAColsCopy(work, X));
  if (X.weight) PetscCall(LRAColsDestroy(&work));
  if (R) {
    PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, X.n, X.n, NULL, R));
    PetscCall(MatDenseGetArray(*R, &array));
    LRABlockCopy(factor, LRABlockWrap(array, X.n, X.n, X.n));
    PetscCall(MatDenseRestoreArray(*R, &array));
  }
  PetscCall(LRABlockDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As LRAColsOrthogonalize(), with an R that is sure to be triangular */
PetscErrorCode LRAColsQR(LRACols X, LRAOrthogType type, LRABlock *R)
{
  PetscFunctionBegin;
  PetscCall(LRAColsOrthogonalize(X, type == LRA_ORTHOG_CHOLQR && X.kernels != LRA_KERNELS_PETSC ? type : LRA_ORTHOG_TSQR, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}
