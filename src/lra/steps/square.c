/*
  The methods that reduce the matrix to a square one of its short side's size: a triangle, or the Gram matrix

  A projection on the Gram matrix's eigenvectors makes its rounding errors count only squared. Where they could still spoil the
  tolerance, the Gram method goes from single to working precision, and from there to the triangle.
*/
#include <lra/private/stepsimpl.h>

#define MOST_SPARE   6   /* further eigenvectors, which widen the gap to the rest */
#define VALUE_MARGIN 100 /* by which a wanted eigenvalue must exceed the rounding errors, whose size is known only roughly */
#define ERROR_MARGIN 100 /* by which a squared maximum error must exceed the rounding errors of all eigenvalues */

/* The relative defect of A*V = U*s that counts as rounding, after a last product in each precision */
#define WORKING_AGREEMENT (10000 * LRA_EPS)
#define SINGLE_AGREEMENT  1e-5

static PetscErrorCode VisitForTriangle(void *ctx, LRABlock rows, PETSC_UNUSED const PetscInt first[2])
{
  PetscFunctionBegin;
  PetscCall(LRABlockAppendToQR(rows, *(LRABlock *)ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckSquareFits(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(LRACheckMemory(LRAComm(lra), 8 * PetscSqr((double)LRAOperatorMaxRank(lra->op)) * sizeof(PetscScalar),
                           "A dense square matrix of the short side's size",
                           "choose a type that needs only products, such as krylov"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASolveByTriangle(LRA lra)
{
  const LRASide  side = LRAOperatorShortSide(lra->op);
  const PetscInt n    = lra->op->size[side];
  LRABlock       R, V;
  PetscReal     *s;
  PetscInt       k;

  PetscFunctionBegin;
  if (lra->weight) { /* the whole short side is the basis, and the projection does the rest in the right inner product */
    PetscCall(LRABlockCreateIdentity(n, n, &V));
    PetscCall(LRAProjectOnBlock(lra, side, n, V));
    PetscCall(LRABlockDestroy(&V));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRABlockCreate(n, n, &R));
  for (PetscBool again = PETSC_TRUE; again;) {
    LRABlockZero(R);
    PetscCall(LRAOperatorSweepWhole(lra->op, side, 0, VisitForTriangle, &R));
    PetscCall(LRAOperatorEndPass(lra->op, &again));
    if (lra->op->fault.code) LRABlockZero(R);
  }
  PetscCall(LRAReduceTriangle(LRAComm(lra), R));
  PetscCall(PetscMalloc1(n, &s));
  PetscCall(LRABlockSVD(R, s, NULL, &V));
  k = lra->ownrank ? LRARankFromSpectrum(lra, n, s) : lra->k;
  PetscCall(LRAProjectOnBlock(lra, side, k, LRABlockColumns(V, 0, k)));
  PetscCall(PetscFree(s));
  PetscCall(LRABlockDestroy(&R));
  PetscCall(LRABlockDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of the rounding errors in a Gram matrix with the largest eigenvalue sigma^2 */
static PetscReal GramNoise(LRAOperator op, LRAPrecision precision, PetscReal sigma)
{
  const PetscReal eps = precision == LRA_PRECISION_WORKING ? 2 * LRA_EPS : FLT_EPSILON / 4;

  if (!LRAOperatorHasGram(op, LRAOperatorShortSide(op))) return eps * op->inflation * sigma * sigma;
  return eps * (sigma * sigma + (PetscSqr(op->inflation) - 1) * PetscSqr(op->norm));
}

/*
  The fewest leading eigenvectors that hold the first k singular vectors well enough, or 0 if too many would be needed. `count`
  of the n singular values are known.
*/
static PetscInt VectorsNeeded(LRA lra, PetscInt n, PetscInt count, const PetscReal s[], PetscInt k, PetscReal noise)
{
  const PetscReal last = PetscSqr(s[k - 1]);

  if (lra->max_error > 0 && PetscSqr(lra->max_error * LRATailNorm(count, s)) < ERROR_MARGIN * noise * (PetscReal)count) return 0;
  for (PetscInt l = k; l <= k + MOST_SPARE; l++) {
    const PetscReal allowed = (l < k + MOST_SPARE ? (PetscReal)0.5 : 2) * lra->tol * last; /* spare vectors are cheap insurance */

    if (l == n) return l;
    if (VALUE_MARGIN * noise <= last && LRARitzError(noise, last - PetscSqr(s[l])) <= allowed) return l;
  }
  return 0;
}

/* Projects on the eigenvectors W. If they are left vectors, they may be so accurate that A*V = U*s holds as well. */
static PetscErrorCode ProjectOnEigenvectors(LRA lra, PetscInt k, const PetscReal s[], PetscReal noise, LRABlock W)
{
  const LRAProjection how = {
      .side = LRAOperatorShortSide(lra->op), .precision = LRALastPrecision(lra, k, s), .orthog = lra->orthog, .rank = k};
  const PetscReal agreement = how.precision == LRA_PRECISION_WORKING ? WORKING_AGREEMENT : (PetscReal)SINGLE_AGREEMENT;
  LRACols         basis;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, how.side, W.n, &basis));
  PetscCall(LRAColsScatter(W, basis));
  PetscCall(LRAProjectAs(lra, how, &basis));
  if (how.side == LRA_LEFT && noise < agreement * s[0] * s[k - 1]) lra->result.factors.projected[LRA_RIGHT] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryGram(LRA lra, LRAPrecision precision, PetscBool *done)
{
  const LRASide  side = LRAOperatorShortSide(lra->op);
  const PetscInt n    = lra->op->size[side];
  LRABlock       G, W;
  PetscReal     *s;

  PetscFunctionBegin;
  PetscCall(LRAOperatorGram(lra->op, side, precision, &G));
  PetscCall(PetscMalloc1(n, &s));
  PetscCall(LRABlockEigLeading(G, lra->max_error > 0 && lra->ownrank ? n : PetscMin(n, lra->k + MOST_SPARE + 1), s, &W));
  PetscCall(LRABlockDestroy(&G));
  for (PetscInt i = 0; i < W.n; i++) s[i] = PetscSqrtReal(PetscMax(s[i], 0));

  const PetscInt  k       = lra->ownrank ? LRARankFromSpectrum(lra, W.n, s) : lra->k;
  const PetscReal noise   = GramNoise(lra->op, precision, s[0]);
  const PetscInt  vectors = VectorsNeeded(lra, n, W.n, s, k, noise);

  *done = (PetscBool)(vectors > 0);
  if (*done) PetscCall(ProjectOnEigenvectors(lra, k, s, noise, LRABlockColumns(W, 0, vectors)));
  else PetscCall(PetscInfo(lra, "The Gram matrix in %s is too coarse\n", LRAPrecisionName(precision)));
  PetscCall(PetscFree(s));
  PetscCall(LRABlockDestroy(&W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASolveByGram(LRA lra, const char **route)
{
  const PetscBool weighted_side = (PetscBool)(lra->weight && LRAOperatorShortSide(lra->op) == LRA_LEFT);
  PetscBool       done          = PETSC_FALSE;

  PetscFunctionBegin;
  lra->result.run.reason = LRA_CONVERGED_TOL;
  *route                 = "the Gram matrix in single precision";
  if (LRAGramFirstPrecision(lra) == LRA_PRECISION_SINGLE) PetscCall(TryGram(lra, LRA_PRECISION_SINGLE, &done));
  if (done) PetscFunctionReturn(PETSC_SUCCESS);
  *route = "the Gram matrix";
  if (!weighted_side) PetscCall(TryGram(lra, LRA_PRECISION_WORKING, &done));
  if (done) PetscFunctionReturn(PETSC_SUCCESS);
  *route = "TSQR, as the Gram matrix would lose the small singular values";
  PetscCall(LRASolveByTriangle(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}
