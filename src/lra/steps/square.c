/*
  The methods that reduce the matrix to a square one of its short side's size: a triangle, or the Gram matrix

  A projection on the Gram matrix's eigenvectors makes its rounding errors count only squared. Where they could still spoil the
  tolerance, the Gram method goes from bytes over words and single precision to working precision, and then to the triangle.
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
  if (lra->op->norm < 0) lra->op->norm = LRATailNorm(n, s);
  k = lra->ownrank ? LRARankFromSpectrum(lra, n, s) : lra->k;
  PetscCall(LRAProjectOnBlock(lra, side, k, LRABlockColumns(V, 0, k)));
  if (lra->max_error > 0 && !lra->op->traits.dense) { /* probes could deny by chance that the error is met */
    lra->result.accuracy.norm = lra->op->norm;
    LRAResultSetExact(&lra->result, LRATailNorm(n - k, s + k));
  }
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

/* The singular values that a Gram matrix gives, and the sizes of its errors */
typedef struct {
  PetscInt         n;
  PetscReal       *s;
  PetscReal        noise;    /* the norm of the floating-point errors */
  LRAEntryVariance variance; /* of the errors of rounded entries */
  PetscReal        bias;     /* the most by which those errors raise the diagonal */
} Spectrum;

/*
  By how much rounded entries lower eigenvalue i in a projection on the first l eigenvectors. Their errors couple it to each other
  eigenvalue at random, with a variance that has a term in each of the two. The columns' variances are shared out among the other
  eigenvectors, and at worst the nearest ones get the largest.
*/
static PetscReal LossToRounding(const Spectrum *found, PetscInt i, PetscInt l)
{
  const PetscReal wanted   = PetscSqr(found->s[i]);
  PetscReal       loss     = LRARitzError(found->bias, wanted - PetscSqr(found->s[l]));
  double          unshared = found->variance.mean * (double)found->n;

  for (PetscInt j = l; j < found->n && found->variance.largest > 0; j++) {
    const PetscReal other    = PetscSqr(found->s[j]);
    const PetscReal margin   = j == l ? LRA_NEAREST_MARGIN : LRA_BULK_MARGIN;
    const double    share    = fmin(unshared, found->variance.largest);
    const double    coupling = share * wanted + found->variance.largest * (other + found->bias);

    loss += LRARitzError((PetscReal)sqrt(margin * coupling), wanted - other);
    unshared -= share;
  }
  return loss;
}

/* The fewest leading eigenvectors that hold the first k singular vectors well enough, or 0 if too many would be needed */
static PetscInt VectorsNeeded(LRA lra, const Spectrum *found, PetscInt k)
{
  const PetscReal *s    = found->s;
  const PetscReal  last = PetscSqr(s[k - 1]);

  if (lra->max_error > 0 &&
      PetscSqr(lra->max_error * LRATailNorm(found->n, s)) < ERROR_MARGIN * found->noise * (PetscReal)found->n)
    return 0;
  for (PetscInt l = k; l <= k + MOST_SPARE; l++) {
    const PetscReal allowed = (l < k + MOST_SPARE ? (PetscReal)0.5 : 2) * lra->tol * last; /* spare vectors are cheap insurance */

    if (l == found->n) return l;

    const PetscReal loss = LRARitzError(found->noise, last - PetscSqr(s[l])) + LossToRounding(found, k - 1, l);

    if (VALUE_MARGIN * found->noise <= last && loss <= allowed) return l;
  }
  return 0;
}

/* Projects on the eigenvectors W. If they are left vectors, they may be so accurate that A*V = U*s holds as well. */
static PetscErrorCode ProjectOnEigenvectors(LRA lra, PetscInt k, const PetscReal s[], PetscReal noise, LRABlock W)
{
  LRAProjection   how       = LRALastProjection(lra, LRAOperatorShortSide(lra->op), k, s);
  const PetscReal agreement = how.precision == LRA_PRECISION_WORKING ? WORKING_AGREEMENT : (PetscReal)SINGLE_AGREEMENT;
  LRACols         basis;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, how.side, W.n, &basis));
  PetscCall(LRAColsScatter(W, basis));
  how.whole = W;
  PetscCall(LRAProjectAs(lra, how, &basis));
  if (how.side == LRA_LEFT && !how.in_words && noise < agreement * s[0] * s[k - 1])
    lra->result.factors.projected[LRA_RIGHT] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal RootOfTrace(LRABlock G)
{
  PetscReal trace = 0;

  for (PetscInt j = 0; j < G.n; j++) trace += PetscRealPart(LRAAt(G, j, j));
  return PetscSqrtReal(PetscMax(trace, 0));
}

static PetscErrorCode TryGram(LRA lra, LRAPrecision precision, PetscBool *done)
{
  const LRASide  side = LRAOperatorShortSide(lra->op);
  const PetscInt n    = lra->op->size[side];
  LRABlock       G, W;
  PetscReal     *s;

  PetscFunctionBegin;
  PetscCall(LRAOperatorGram(lra->op, side, precision, &G));
  if (lra->op->norm < 0 && lra->op->settled && precision == LRA_PRECISION_WORKING) lra->op->norm = RootOfTrace(G);
  PetscCall(PetscMalloc1(n, &s));
  PetscCall(LRABlockEigLeading(G, lra->max_error > 0 && lra->ownrank ? n : PetscMin(n, lra->k + MOST_SPARE), s, &W));
  PetscCall(LRABlockDestroy(&G));
  for (PetscInt i = 0; i < n; i++) s[i] = PetscSqrtReal(PetscMax(s[i], 0));

  const PetscInt  k        = lra->ownrank ? LRARankFromSpectrum(lra, W.n, s) : lra->k;
  const PetscReal variance = (PetscReal)lra->op->gram_variance.largest;
  const Spectrum  found    = {n, s, GramNoise(lra->op, precision, s[0]), lra->op->gram_variance,
                              variance * (PetscReal)lra->op->size[LRAOther(side)]};
  const PetscReal noise    = found.noise + found.bias + 2 * s[0] * PetscSqrtReal(variance * (PetscReal)n);
  const PetscInt  vectors  = VectorsNeeded(lra, &found, k);

  *done = (PetscBool)(vectors > 0);
  if (*done) PetscCall(ProjectOnEigenvectors(lra, k, s, noise, LRABlockColumns(W, 0, vectors)));
  else PetscCall(PetscInfo(lra, "The Gram matrix in %s is too coarse\n", LRAPrecisionName(precision)));
  PetscCall(PetscFree(s));
  PetscCall(LRABlockDestroy(&W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASolveByGram(LRA lra, const char **route)
{
  const PetscBool   weighted_side = (PetscBool)(lra->weight && LRAOperatorShortSide(lra->op) == LRA_LEFT);
  const char *const routes[] = {"the Gram matrix", "the Gram matrix in single precision", "the Gram matrix in 16-bit integers",
                                "the Gram matrix in 8-bit integers"};

  PetscFunctionBegin;
  lra->result.run.reason = LRA_CONVERGED_TOL;
  for (int precision = LRA_PRECISION_BYTE; precision >= (int)LRA_PRECISION_WORKING; precision--) {
    PetscBool done = PETSC_FALSE;

    if (precision == LRA_PRECISION_WORKING ? weighted_side : !LRAGramMayServe(lra, (LRAPrecision)precision)) continue;
    *route = routes[precision];
    PetscCall(TryGram(lra, (LRAPrecision)precision, &done));
    if (done) PetscFunctionReturn(PETSC_SUCCESS);
  }
  *route = "TSQR, as the Gram matrix would lose the small singular values";
  PetscCall(LRASolveByTriangle(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}
