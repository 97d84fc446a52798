/*
  The methods that reduce the matrix to a square one of its short side's size: a triangle, or the Gram matrix

  A projection on the Gram matrix's eigenvectors makes its rounding errors count only squared. Where they still spoil the
  tolerance, the plan goes on to a more precise arithmetic, and at last to the triangle.
*/
#include <lra/private/stepsimpl.h>

#define EIGEN_ROUNDINGS 32  /* An eigensolver's backward error is within so many roundings of the largest eigenvalue. */
#define ERROR_MARGIN    100 /* A squared maximum error must exceed the rounding errors of all eigenvalues by this factor. */

static PetscErrorCode VisitForTriangle(void *ctx, LRABlock rows, PETSC_UNUSED const PetscInt first[2])
{
  PetscFunctionBegin;
  PetscCall(LRABlockAppendToQR(rows, *(LRABlock *)ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt ChooseRank(void *ctx, PetscInt n, const PetscReal s[])
{
  const LRA lra = (LRA)ctx;

  return lra->ownrank ? LRARankFromSpectrum(lra, n, s) : lra->k;
}

static PetscErrorCode SolveByTriangle(LRA lra)
{
  const LRASide  side = LRAOperatorShortSide(lra->op);
  const PetscInt n    = lra->op->size[side];
  LRABlock       R, V;
  PetscReal     *s;
  PetscInt       k;

  PetscFunctionBegin;
  if (lra->weight) { /* The whole short side is the basis, and the projection does the rest in the right inner product. */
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
  PetscCall(LRABlockSVDLeading(R, ChooseRank, lra, s, &V));
  LRAOperatorLearnNorm(lra->op, LRATailNorm(n, s));
  k = V.n;
  LRANoteFurtherValues(lra, k, n, s);
  PetscCall(LRAProjectOnBlock(lra, side, k, V));
  lra->result.factors.projected[LRAOther(side)] = PETSC_TRUE; /* The vectors of both sides are exact to rounding. */
  if (lra->max_error > 0 && !LRAOperatorCanSweep(lra->op)) {  /* Probes could deny by chance that the error is met. */
    lra->result.accuracy.norm = lra->op->norm;
    LRAResultSetExact(&lra->result, LRATailNorm(n - k, s + k));
  }
  PetscCall(PetscFree(s));
  PetscCall(LRABlockDestroy(&R));
  PetscCall(LRABlockDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The usual norm of the floating-point errors in a Gram matrix with the largest eigenvalue sigma^2 */
static PetscReal UsualNoise(LRAOperator op, LRAPrecision precision, PetscReal sigma)
{
  const PetscReal eps = precision == LRA_PRECISION_WORKING ? 2 * LRA_EPS : FLT_EPSILON / 4;

  if (!LRAOperatorHasGram(op, LRAOperatorShortSide(op))) return eps * op->inflation * sigma * sigma;
  return eps * (sigma * sigma + (PetscSqr(op->inflation) - 1) * PetscSqr(op->norm));
}

/* A bound of those errors, and of the eigensolver's, whose sums have no more terms than the short side */
static PetscReal WorstNoise(LRAOperator op, LRAPrecision precision, PetscReal norm)
{
  const PetscReal eps = precision == LRA_PRECISION_WORKING ? LRA_EPS : FLT_EPSILON / 2;

  return (eps * (PetscReal)LRAOperatorGramDepth(op, precision) + LRA_EPS * (PetscReal)LRAOperatorMaxRank(op)) *
         PetscSqr(op->inflation * norm);
}

/* Whether the eigenvalues of a Gram matrix, whose trace is norm^2, are exact enough to tell the rank for a maximum error */
static PetscBool TellsRank(LRA lra, LRAPrecision precision, PetscReal norm, PetscReal sigma)
{
  const PetscReal n = (PetscReal)LRAOperatorMaxRank(lra->op);

  return (PetscBool)(PetscSqr(lra->max_error * norm) >= ERROR_MARGIN * n * UsualNoise(lra->op, precision, sigma));
}

/* Eigenvectors in floats are orthonormal only to their rounding. They stay `oblique` if they are not even independent. */
static PetscErrorCode Orthonormalize(LRABlock W, PetscBool *oblique)
{
  LRABlock  R, inverse;
  PetscBool definite;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(W.n, W.n, &R));
  PetscCall(LRABlockGram(W, R));
  PetscCall(LRABlockCholesky(R, &definite));
  PetscCall(LRABlockCreateIdentity(W.n, W.n, &inverse));
  if (definite) PetscCall(LRABlockSolveUpper(R, inverse));
  if (definite) PetscCall(LRABlockMultiplyInPlace(LRA_KERNELS_AUTO, W, inverse));
  PetscCall(LRABlockDestroy(&inverse));
  PetscCall(LRABlockDestroy(&R));
  *oblique = (PetscBool)!definite;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Hands the leading eigenvectors W of the Gram matrix over for a measurement. `s` has the root of one eigenvalue more, if any. The
  sums were made in `precision`, and the eigenvectors found in `solver`. The matrix G is empty unless it is to correct them.
*/
static PetscErrorCode OfferEigenvectors(LRA lra, LRAPrecision precision, LRAPrecision solver, PetscReal norm, LRABlock G,
                                        PetscReal s[], LRABlock W, PetscBool *accepted)
{
  const LRASide   side    = LRAOperatorShortSide(lra->op);
  const PetscBool exact   = (PetscBool)(precision == LRA_PRECISION_WORKING);
  const PetscInt  k       = lra->ownrank ? LRARankFromSpectrum(lra, W.n, s) : lra->k;
  const PetscReal rounded = (PetscReal)(EIGEN_ROUNDINGS * LRAArithmetics[solver].roundoff) * PetscSqr(s[0]);
  const PetscReal doubt   = WorstNoise(lra->op, precision, norm) + rounded;
  const PetscReal noise   = exact ? doubt : FLT_EPSILON * PetscSqr(lra->op->inflation * norm) + rounded;
  const PetscReal reach   = LRARoundingReach(lra, precision, PetscMin(W.n, k + LRA_MOST_SPARE));
  const PetscReal moved   = exact && s[k - 1] > 0 ? noise / s[k - 1] : reach;
  const PetscInt  width   = LRAWidthWithSpare(lra, precision, (PetscBool)(G.n > 0), k, PetscMin(W.m, W.n + 1), s, moved);
  LRACandidate    found   = {.precision = precision, .rank = k, .values = s, .reach = width < W.m ? reach : 0, .doubt = doubt};

  PetscFunctionBegin;
  found.defect = exact && s[k - 1] > 0 ? UsualNoise(lra->op, precision, s[0]) / s[k - 1] : PETSC_MAX_REAL;
  found.rest   = width < W.m ? PetscSqrtReal(PetscSqr(s[width]) + noise) : 0;
  found.whole  = LRABlockColumns(W, 0, width);
  LRANoteFurtherValues(lra, k, PetscMin(W.m, W.n + 1), s);
  if (solver != LRA_PRECISION_WORKING) PetscCall(Orthonormalize(found.whole, &found.oblique));
  if (G.n && !found.oblique && s[width - 1] > 0 && LRAIsHopeful(lra, &found)) PetscCall(LRARefineEigenvectors(lra, &found, G, s));
  PetscCall(LRAOperatorCreateCols(lra->op, side, width, &found.basis));
  PetscCall(LRAColsScatter(found.whole, found.basis));
  if (LRAPlanEigenpairsSuffice(lra) && !found.oblique && s[width - 1] > 0) PetscCall(LRAVerifyEigenpairs(lra, &found, accepted));
  if (!*accepted) PetscCall(LRAVerify(lra, &found, accepted));
  PetscCall(LRAColsDestroy(&found.basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal RootOfTrace(LRABlock G)
{
  PetscReal trace = 0;

  for (PetscInt j = 0; j < G.n; j++) trace += PetscRealPart(LRAAt(G, j, j));
  return PetscSqrtReal(PetscMax(trace, 0));
}

/* Forms the Gram matrix in one pass, and offers its leading eigenvectors. `done` tells whether they have become the result. */
static PetscErrorCode TryGram(LRA lra, LRAPrecision precision, PetscBool *done)
{
  const LRASide  side = LRAOperatorShortSide(lra->op);
  const PetscInt n    = lra->op->size[side];
  LRABlock       G, W;
  PetscReal     *s;

  PetscFunctionBegin;
  PetscCall(LRAOperatorGram(lra->op, side, precision, &G));

  const PetscReal    norm   = RootOfTrace(G);
  const LRAPrecision solver = LRAPlanEigenvectors(lra, precision, G);

  if (precision == LRA_PRECISION_WORKING) LRAOperatorLearnNorm(lra->op, norm);
  PetscCall(PetscMalloc1(n, &s));
  PetscCall(LRAOperatorEigenvectors(lra->op, solver, G,
                                    lra->max_error > 0 && lra->ownrank ? n : PetscMin(n, lra->k + LRA_FURTHER - 1), s, &W));
  if (precision == LRA_PRECISION_WORKING || !LRAPlanMayRefine(lra)) PetscCall(LRABlockDestroy(&G));
  for (PetscInt i = 0; i < n; i++) s[i] = PetscSqrtReal(PetscMax(s[i], 0));
  *done = PETSC_FALSE;
  if (lra->max_error == 0 || TellsRank(lra, precision, norm, s[0]))
    PetscCall(OfferEigenvectors(lra, precision, solver, norm, G, s, W, done));
  PetscCall(LRABlockDestroy(&G));
  PetscCall(PetscFree(s));
  PetscCall(LRABlockDestroy(&W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASolveOnSquare(LRA lra, LRARung rung, LRAVerdict *verdict)
{
  PetscBool done = PETSC_TRUE;

  PetscFunctionBegin;
  lra->result.run.reason = LRA_CONVERGED_TOL;
  if (rung.method == LRA_BY_GRAM) PetscCall(TryGram(lra, rung.precision, &done));
  else PetscCall(SolveByTriangle(lra));
  *verdict = done ? LRA_ACCEPTED : LRA_TOO_NOISY;
  PetscFunctionReturn(PETSC_SUCCESS);
}
