/*
  Correcting the eigenvectors of a rounded Gram matrix G by their true residuals

  Let (v, theta) be a Ritz pair of A^H*A with the residual r, and let P project across the basis. Newton's correction of v solves
  P*(theta - A^H*A)*P*d = r. With G in the place of A^H*A, that takes no pass over the matrix, and the error of v still falls by
  about the norm of G's error over the gap. The system is positive definite, and conjugate gradients solve it.

  Nothing here accepts an answer. All processes hold the whole basis, and do the same with it.
*/
#include <lra/private/stepsimpl.h>

#define MOST_STEPS   60  /* Conjugate gradients take at most so many steps. */
#define SOLVER_SHARE 0.1 /* They aim at this share of the fall that the rounding of G permits. */
#define MOST_PASSES  8   /* The residuals are formed at most so often. */
#define LEAST_FALL   0.2 /* Another pass follows only if the residuals have fallen by this factor. */
#define FIRST_FALL   2   /* They are first expected to fall by this multiple of their relative size. */

/* Takes the components along the orthonormal V out of X. */
static PetscErrorCode ProjectAcross(LRABlock V, LRABlock X)
{
  LRABlock along;

  PetscFunctionBegin;
  PetscCall(LRABlockMultiply(LRABlockH(V), X, &along));
  PetscCall(LRABlockGemm(-1, V, along, 1, X));
  PetscCall(LRABlockDestroy(&along));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of conjugate gradients on one system, where q is its matrix times the direction p. Returns the squared residual. */
static PetscReal Descend(LRABlock x, LRABlock r, LRABlock p, LRABlock q)
{
  const PetscReal before = LRABlockInner(r, r), curvature = LRABlockInner(p, q);

  if (!(curvature > 0 && before > 0)) return 0;
  LRABlockAdd(before / curvature, p, 1, x);
  LRABlockAdd(-before / curvature, q, 1, r);

  const PetscReal after = LRABlockInner(r, r);

  LRABlockAdd(1, r, after / before, p);
  return after;
}

/* Replaces the residuals R of the Ritz values s^2 by the corrections, whose own residuals are smaller by the factor `fall`. */
static PetscErrorCode SolveForCorrections(LRA lra, LRABlock G, LRABlock V, const PetscReal s[], PetscReal fall, LRABlock R)
{
  PetscBool  done = PETSC_FALSE;
  PetscReal *target;
  LRABlock   r, p, q;

  PetscFunctionBegin;
  PetscCall(ProjectAcross(V, R));
  PetscCall(LRABlockDuplicate(R, &r));
  PetscCall(LRABlockDuplicate(R, &p));
  PetscCall(LRABlockDuplicate(R, &q));
  PetscCall(PetscMalloc1(R.n, &target));
  for (PetscInt j = 0; j < R.n; j++) target[j] = PetscSqr(fall * LRABlockNorm(LRABlockColumns(R, j, 1)));
  LRABlockZero(R);
  for (int step = 0; step < MOST_STEPS && !done; step++) {
    PetscCall(LRABlockProduct(lra->op->kernels, -1, LRABlockH(G), p, 0, q));
    PetscCall(ProjectAcross(V, q));
    done = PETSC_TRUE;
    for (PetscInt j = 0; j < R.n; j++) {
      const LRABlock direction = LRABlockColumns(p, j, 1), product = LRABlockColumns(q, j, 1);

      LRABlockAdd(PetscSqr(s[j]), direction, 1, product);
      if (Descend(LRABlockColumns(R, j, 1), LRABlockColumns(r, j, 1), direction, product) > target[j]) done = PETSC_FALSE;
    }
  }
  PetscCall(PetscFree(target));
  PetscCall(LRABlockDestroy(&r));
  PetscCall(LRABlockDestroy(&p));
  PetscCall(LRABlockDestroy(&q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In one pass, turns V into Ritz vectors, replaces their expected values s by the Ritz values, and creates their residuals. */
static PetscErrorCode FormResiduals(LRA lra, LRAPrecision precision, LRABlock V, PetscReal s[], LRABlock *R)
{
  LRAImage image = {.precision = precision};
  LRABlock H, W;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(V, &image.X));
  PetscCall(LRABlockCreate(V.m, V.n, &image.Z));
  for (PetscInt j = 0; j < V.n; j++) LRABlockScale(LRABlockColumns(image.X, j, 1), 1 / s[j]);
  PetscCall(LRAOperatorImage(lra->op, image));
  LRABlockScaleColumns(image.Z, s);

  /* The upper triangle counts. Its entries come from the product of the smaller value, which has the smaller errors. */
  PetscCall(LRABlockMultiply(LRABlockH(V), image.Z, &H));
  PetscCall(LRABlockEig(H, s, &W));
  PetscCall(LRABlockMultiplyInPlace(lra->op->kernels, V, W));
  PetscCall(LRABlockMultiply(image.Z, W, R));
  PetscCall(ProjectAcross(V, *R));
  for (PetscInt j = 0; j < V.n; j++) s[j] = PetscSqrtReal(PetscMax(s[j], 0));
  PetscCall(LRABlockDestroy(&H));
  PetscCall(LRABlockDestroy(&W));
  PetscCall(LRABlockDestroy(&image.X));
  PetscCall(LRABlockDestroy(&image.Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest of the residuals R, each relative to its Ritz value s^2 */
static PetscReal LargestRelative(LRABlock R, const PetscReal s[])
{
  PetscReal largest = 0;

  for (PetscInt j = 0; j < R.n; j++) largest = PetscMax(largest, LRABlockNorm(LRABlockColumns(R, j, 1)) / PetscSqr(s[j]));
  return largest;
}

/* Adds the corrections for the residuals R to the leading columns of V, and makes it orthonormal again. */
static PetscErrorCode Correct(LRA lra, LRABlock G, const PetscReal s[], PetscReal fall, LRABlock R, LRABlock V)
{
  LRABlock triangle;

  PetscFunctionBegin;
  PetscCall(SolveForCorrections(lra, G, V, s, (PetscReal)SOLVER_SHARE * fall, R));
  LRABlockAdd(1, R, 1, LRABlockColumns(V, 0, R.n));
  PetscCall(LRABlockQR(V, PETSC_TRUE, &triangle));
  PetscCall(LRABlockDestroy(&triangle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A spare vector is corrected too if its value is nearer to the last wanted one than to the rest. The bound depends on it. */
static PetscInt CountCorrected(const LRACandidate *candidate)
{
  const PetscReal middle = (candidate->values[candidate->rank - 1] + candidate->rest) / 2;

  return PetscMax(candidate->rank, LRACountAbove(candidate->whole.n, candidate->values, middle));
}

PetscErrorCode LRARefineEigenvectors(LRA lra, const LRACandidate *candidate, LRABlock G, PetscReal s[])
{
  const LRAPrecision sum       = candidate->precision;
  const LRABlock     V         = candidate->whole;
  const PetscInt     corrected = CountCorrected(candidate);
  PetscReal          expected = (PetscReal)LRAExpectedResidual(lra, sum), last = 0;

  PetscFunctionBegin;
  for (int pass = 0; pass < MOST_PASSES && expected > lra->tol; pass++) {
    const LRAPrecision product = LRAPlanCorrection(lra, sum, expected);
    LRABlock           R;

    PetscCall(FormResiduals(lra, product, V, s, &R));

    const LRABlock  wanted   = LRABlockColumns(R, 0, corrected);
    const PetscBool usable   = (PetscBool)(s[V.n - 1] > 0 && !lra->op->fault.code);
    const PetscReal residual = usable ? LargestRelative(wanted, s) : PETSC_MAX_REAL;
    const PetscReal fall     = pass ? residual / last : FIRST_FALL * residual;

    PetscCall(
        PetscInfo(lra, "A pass in %s finds relative residuals up to %.3g\n", LRAArithmetics[product].name, (double)residual));
    if (fall < (PetscReal)LEAST_FALL) PetscCall(Correct(lra, G, s, fall, wanted, V));
    PetscCall(LRABlockDestroy(&R));
    if (!(fall < (PetscReal)LEAST_FALL)) break;
    expected = PetscMax(fall * residual, product == LRA_PRECISION_WORKING ? 0 : (PetscReal)LRA_SINGLE_RESIDUAL);
    last     = residual;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
