/*
  The randomized Nystrom approximation Y*pinv(X^H*Y)*Y^H with Y = A*X, truncated as a whole

  References:
    S. Ferioli, O. Koiner, Randomized Nystrom Algorithm, 2023
    J. Tropp et al., Fixed-rank approximation of a positive-semidefinite matrix from streaming data, 2017
*/
#include <lra/private/samplingimpl.h>

#define PROBES 32

/* Y = A*X for a sketch X, or after power steps for the basis that they give. A sketch as wide as A could be singular. */
static PetscErrorCode Sample(LRA lra, LRACols X, LRACols Y)
{
  LRASketch sketch;

  PetscFunctionBegin;
  if (X.n == lra->op->size[0]) {
    PetscCall(LRAColsSetUnit(X, 0, NULL));
    PetscCall(LRAOperatorApply(lra->op, LRA_RIGHT, LRA_PRECISION_WORKING, X, Y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRACreateSketch(lra, LRA_RIGHT, X.n, 0, &sketch));
  PetscCall(LRAOperatorSketch(lra->op, LRA_RIGHT, 1, &sketch, Y));
  if (lra->power_its <= 0) PetscCall(LRASketchGetCols(sketch, 0, X));
  PetscCall(LRASketchDestroy(&sketch));
  for (PetscInt step = 0; step < lra->power_its; step++) {
    PetscCall(LRAColsCopy(Y, X));
    PetscCall(LRAColsOrthogonalize(X, lra->orthog, NULL));
    PetscCall(LRAOperatorApply(lra->op, LRA_RIGHT, LRA_PRECISION_WORKING, X, Y));
    lra->result.run.its++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates T with T*T^H = pinv(core): by Cholesky, or where the core is numerically singular from its eigenvalues */
static PetscErrorCode InverseRoot(LRA lra, LRABlock core, LRABlock *T)
{
  const PetscReal size = LRABlockNorm(core);
  LRABlock        R;
  PetscReal      *lambda;
  PetscBool       sound;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(core, &R));
  PetscCall(LRABlockCholesky(R, &sound));
  PetscCall(LRABlockCreateIdentity(core.n, core.n, T));
  if (sound) PetscCall(LRABlockSolveUpper(R, *T));
  PetscCall(LRABlockDestroy(&R));
  if (sound && PetscSqr(LRABlockNorm(*T)) * size < (PetscReal)1e-3 / LRA_EPS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRABlockDestroy(T));
  PetscCall(PetscMalloc1(core.n, &lambda));
  PetscCall(LRABlockEig(core, lambda, T));

  const PetscReal negative = -lambda[core.n - 1], cut = PetscMax(4 * LRA_EPS * lambda[0], 4 * negative);

  if (negative > LRA_PLAINLY * lambda[0]) LRASetIndefinite(lra);
  for (PetscInt j = 0; j < core.n; j++) lambda[j] = lambda[j] > cut && lambda[j] > 0 ? 1 / PetscSqrtReal(lambda[j]) : 0;
  LRABlockScaleColumns(*T, lambda);
  PetscCall(PetscFree(lambda));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the diagonal, or else as the approximation's own and Hutchinson's estimate of the error's */
static PetscErrorCode MeasureTrace(LRA lra)
{
  LRAResult  *r = &lra->result;
  PetscScalar sums[PROBES];
  PetscReal   kept = 0;
  LRACols     X, Y;
  Vec         diagonal;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < r->factors.rank; i++) kept += r->factors.s[i];
  PetscCall(LRAGetDiagonal(lra, &diagonal));
  r->accuracy.diagonal = (PetscBool)(diagonal != NULL);
  if (diagonal) PetscCall(VecNorm(diagonal, NORM_1, &r->accuracy.trace));
  else {
    PetscCall(LRAOperatorCreateCols(lra->op, LRA_RIGHT, PROBES, &X));
    PetscCall(LRAOperatorCreateCols(lra->op, LRA_LEFT, PROBES, &Y));
    PetscCall(LRAColsSetRandom(X, (LRARandom){(uint64_t)lra->seed, LRA_STREAM_PROBES}, 0));
    PetscCall(LRAOperatorApply(lra->op, LRA_RIGHT, LRA_PRECISION_WORKING, X, Y));
    PetscCall(LRASubtractApproximation(r, LRA_RIGHT, 1, X, Y));
    PetscCall(LRAColsDotGroups(X, Y, PROBES, LRABlockWrap(sums, 1, PROBES, 1)));
    r->accuracy.trace = kept;
    for (PetscInt j = 0; j < PROBES; j++) r->accuracy.trace += PetscRealPart(sums[j]) / PROBES;
    PetscCall(LRAColsDestroy(&X));
    PetscCall(LRAColsDestroy(&Y));
  }
  if (kept > (1 + 10 * LRA_PLAINLY) * r->accuracy.trace) LRASetIndefinite(lra);
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASolve_Nystrom(LRA lra)
{
  const PetscInt l = LRASampleSize(lra, PetscMax(lra->k, 10));
  LRACols        X, Y;
  LRABlock       core, T;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_RIGHT, l, &X));
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_LEFT, l, &Y));
  PetscCall(Sample(lra, X, Y));
  PetscCall(LRABlockCreate(l, l, &core));
  PetscCall(LRAColsDot(X, Y, core));
  PetscCall(LRACheckHermitian(lra, core));
  PetscCall(InverseRoot(lra, core, &T));
  PetscCall(LRAColsMultInPlace(Y, T));
  PetscCall(LRAColsMultInPlace(X, T));
  PetscCall(LRASetSemidefinite(lra, Y, X));
  PetscCall(MeasureTrace(lra));
  PetscCall(LRABlockDestroy(&core));
  PetscCall(LRABlockDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACreate_Nystrom(LRA lra)
{
  PetscFunctionBegin;
  lra->features   = LRA_FEATURE_SAMPLING | LRA_FEATURE_ORTHOG;
  lra->ops->setup = LRASetUpSemidefinite;
  lra->ops->solve = LRASolve_Nystrom;
  PetscFunctionReturn(PETSC_SUCCESS);
}
