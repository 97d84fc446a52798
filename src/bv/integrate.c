/*
  Integration of subspaces: the orthonormal Q that maximizes trace(Q^H*P*Q)/2, where P averages the projectors of N bases S_i

  With S = [S_1 ... S_N], every iterate is Q = Q0*F + S*E, and the iteration needs only the small matrices B = S^H*Q and
  Bg = S^H*P*Q. The optimized form gets Bg through the tall S, with one reduction an iteration; the Gramian form through S^H*S.
  No message grows with the length of the vectors.

  Reference: M. Yang, Highly Scalable Parallelism of Integrated Randomized Singular Value Decomposition with Big Data
  Applications, 2017, algorithms III-3 to III-7
*/
#include <lra/private/bvimpl.h>

const char *const LRAIntegrationTypes[] = {"kn", "wy", "hr", "LRAIntegrationType", "LRA_INTEGRATION_", NULL};
const char *const LRAIntegrationForms[] = {"auto", "optimized", "gramian", "LRAIntegrationForm", "LRA_INTEGRATION_FORM_", NULL};

typedef struct {
  LRACols   S, G; /* G is work space of the optimized form */
  PetscInt  count;
  LRABlock  gram;
  LRABlock  B, Bg, D, Dg;       /* at the current iterate, with D = Q^H*P*Q and Dg = Q^H*P^2*Q */
  LRABlock  F, Fg, Bnext;       /* the step: Q*F + P*Q*Fg, and its B */
  LRABlock  Fsum, Esum;         /* Q = Q0*Fsum + S*Esum */
  PetscReal tau, weight, level; /* Wen-Yin's next step size, and the running average of the objective with its weight */
} State;

/* Averages pairs of bases until one is left */
static PetscErrorCode Reduce(LRACols S, PetscInt count, LRACols Q)
{
  const PetscInt l = Q.n;
  LRACols        work;
  LRABlock       products, W, T;
  PetscReal     *s;

  PetscFunctionBegin;
  PetscCall(LRAColsDuplicate(S, &work));
  PetscCall(LRABlockCreate(l, count / 2 * l, &products));
  PetscCall(PetscMalloc1(l, &s));
  for (; count > 1; count -= count / 2) {
    const PetscInt pairs = count / 2, upper = count - pairs;

    PetscCall(LRAColsDotGroups(LRAColsSub(work, 0, pairs * l), LRAColsSub(work, upper * l, pairs * l), pairs,
                               LRABlockColumns(products, 0, pairs * l)));
    for (PetscInt i = 0; i < pairs; i++) {
      PetscCall(LRABlockSVD(LRABlockColumns(products, i * l, l), s, &W, &T));
      for (PetscInt j = 0; j < l; j++) s[j] = 1 / PetscSqrtReal(2 * (1 + s[j]));
      LRABlockScaleColumns(W, s);
      LRABlockScaleColumns(T, s);
      PetscCall(LRAColsMultInPlace(LRAColsSub(work, i * l, l), W));
      PetscCall(LRAColsMult(1, LRAColsSub(work, (upper + i) * l, l), T, 1, LRAColsSub(work, i * l, l)));
      PetscCall(LRABlockDestroy(&W));
      PetscCall(LRABlockDestroy(&T));
    }
  }
  PetscCall(LRAColsCopy(LRAColsSub(work, 0, l), Q));
  PetscCall(PetscFree(s));
  PetscCall(LRABlockDestroy(&products));
  PetscCall(LRAColsDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bg, D and Dg from B, and the squared norm of the projected gradient X = P*Q - Q*D */
static PetscErrorCode Evaluate(State *x, PetscReal *mu)
{
  const PetscReal mean = 1 / (PetscReal)x->count;

  PetscFunctionBegin;
  if (x->gram.a) PetscCall(LRABlockGemm(mean, x->gram, x->B, 0, x->Bg));
  else {
    PetscCall(LRAColsMult(mean, x->S, x->B, 0, x->G));
    PetscCall(LRAColsDot(x->S, x->G, x->Bg));
  }
  PetscCall(LRABlockGemm(mean, LRABlockH(x->B), x->B, 0, x->D));
  PetscCall(LRABlockGemm(mean, LRABlockH(x->B), x->Bg, 0, x->Dg));
  *mu = PetscMax(0, mean * LRABlockInner(x->B, x->Bg) - LRABlockInner(x->D, x->D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryStep(State *x)
{
  PetscFunctionBegin;
  PetscCall(LRABlockGemm(1, x->B, x->F, 0, x->Bnext));
  PetscCall(LRABlockGemm(1, x->Bg, x->Fg, 1, x->Bnext));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With C = (I/2 + (I/4 - X^H*X)^(1/2))^(1/2), the step is Q*C + X*inv(C) */
static PetscErrorCode StepKolmogorovNagumo(State *x)
{
  LRABlock   W;
  PetscReal *c;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(x->D.n, &c));
  LRABlockCopy(x->Dg, x->F);
  PetscCall(LRABlockGemm(-1, x->D, x->D, 1, x->F));
  PetscCall(LRABlockEig(x->F, c, &W));
  for (PetscInt j = 0; j < W.n; j++) c[j] = PetscSqrtReal((PetscReal)0.5 + PetscSqrtReal(PetscMax(0, (PetscReal)0.25 - c[j])));
  PetscCall(LRABlockFromSpectrum(W, c, x->F));
  for (PetscInt j = 0; j < W.n; j++) c[j] = 1 / c[j];
  PetscCall(LRABlockFromSpectrum(W, c, x->Fg));
  PetscCall(LRABlockGemm(-1, x->D, x->Fg, 1, x->F));
  PetscCall(TryStep(x));
  PetscCall(LRABlockDestroy(&W));
  PetscCall(PetscFree(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Cayley step of size tau, equations 3.18 and 3.21 */
static PetscErrorCode CayleyStep(State *x, PetscReal tau)
{
  const PetscInt l = x->D.n;
  LRABlock       C, Z;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(2 * l, 2 * l, &C));
  LRABlockAdd(0.5, x->D, 0, LRABlockSub(C, 0, 0, l, l));
  LRABlockShift(LRABlockSub(C, 0, l, l, l), 0.5);
  LRABlockAdd(-0.5, x->Dg, 0, LRABlockSub(C, l, 0, l, l));
  LRABlockAdd(-0.5, x->D, 0, LRABlockSub(C, l, l, l, l));
  LRABlockShift(C, -1 / tau);
  PetscCall(LRABlockCreateIdentity(2 * l, l, &Z));
  LRABlockAdd(-1, x->D, 0, LRABlockRows(Z, l, l));
  PetscCall(LRABlockSolve(C, Z));
  LRABlockAdd(-1, LRABlockRows(Z, 0, l), 0, x->Fg);
  LRABlockAdd(-1, LRABlockRows(Z, l, l), 0, x->F);
  LRABlockShift(x->F, 1);
  PetscCall(TryStep(x));
  PetscCall(LRABlockDestroy(&C));
  PetscCall(LRABlockDestroy(&Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Objective(const State *x, LRABlock B)
{
  return LRABlockInner(B, B) / (2 * (PetscReal)x->count);
}

/* Backtracks until the objective beats its running average */
static PetscErrorCode StepWenYin(State *x, PetscReal mu)
{
  const PetscReal shrink = 0.5, ascent = (PetscReal)1e-4, memory = (PetscReal)0.85;

  PetscFunctionBegin;
  for (int tries = 0; tries < 30; tries++, x->tau *= shrink) {
    PetscCall(CayleyStep(x, x->tau));
    if (Objective(x, x->Bnext) >= x->level * (1 - 8 * LRA_EPS) + x->tau * ascent * mu) break;
  }
  x->level  = (memory * x->weight * x->level + Objective(x, x->Bnext)) / (memory * x->weight + 1);
  x->weight = memory * x->weight + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Barzilai and Borwein's two guesses in turn, from the changes in Q and X over the step just taken. x holds the new iterate, and
  B, Bg, D and mu the old. All traces come from the inner products between Q, P*Q and their successors.
*/
static PetscErrorCode GuessStepSize(State *x, const State *old, PetscReal oldmu, PetscReal mu, PetscInt it)
{
  const PetscReal mean = 1 / (PetscReal)x->count;
  LRABlock        QQ, QG, XQ, QX, XX; /* old^H * new, with G = P*Q */

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(x->F, &QQ));
  PetscCall(LRABlockGemm(1, old->D, x->Fg, 1, QQ));
  PetscCall(LRABlockMultiply(LRABlockH(old->B), x->B, &QG));
  LRABlockScale(QG, mean);
  PetscCall(LRABlockDuplicate(QG, &XQ));
  PetscCall(LRABlockGemm(-1, old->D, QQ, 1, XQ));
  PetscCall(LRABlockDuplicate(QG, &QX));
  PetscCall(LRABlockGemm(-1, QQ, x->D, 1, QX));
  PetscCall(LRABlockMultiply(LRABlockH(old->B), x->Bg, &XX));
  PetscCall(LRABlockGemm(-1, old->D, QG, mean, XX));
  PetscCall(LRABlockGemm(-1, XQ, x->D, 1, XX));

  PetscReal qq = 0, qx = 0, xx = oldmu + mu;

  for (PetscInt i = 0; i < QQ.n; i++) {
    qq += 2 - 2 * PetscRealPart(LRAAt(QQ, i, i));
    qx -= PetscRealPart(LRAAt(XQ, i, i) + LRAAt(QX, i, i));
    xx -= 2 * PetscRealPart(LRAAt(XX, i, i));
  }
  if (qq > 0 && xx > 0 && qx != 0)
    x->tau = PetscClipInterval(it % 2 ? qq / PetscAbsReal(qx) : PetscAbsReal(qx) / xx, (PetscReal)1e-3, (PetscReal)1e3);

  /* The traces cancel, so only the leading bits of the guess are the same for every order of summation */
  const PetscReal unit = LRAInverseScale(x->tau) * 64;

  x->tau = PetscFloorReal(x->tau * unit) / unit;
  PetscCall(LRABlockDestroy(&QQ));
  PetscCall(LRABlockDestroy(&QG));
  PetscCall(LRABlockDestroy(&XQ));
  PetscCall(LRABlockDestroy(&QX));
  PetscCall(LRABlockDestroy(&XX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(State *x, LRAIntegration *settings)
{
  State     old = {0};
  PetscReal mu, oldmu;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(x->B, &old.B));
  PetscCall(LRABlockDuplicate(x->D, &old.D));
  PetscCall(Evaluate(x, &mu));
  x->tau = x->weight = 1;
  x->level           = Objective(x, x->B);
  for (; settings->its < settings->max_it && mu > PetscMax(PetscSqr(settings->tol), (PetscReal)x->D.n * LRA_EPS);
       settings->its++) {
    PetscCall(settings->type == LRA_INTEGRATION_KN ? StepKolmogorovNagumo(x) : StepWenYin(x, mu));
    PetscCall(LRABlockMultiplyInPlace(LRA_KERNELS_BLAS, x->Fsum, x->F));
    PetscCall(LRABlockMultiplyInPlace(LRA_KERNELS_BLAS, x->Esum, x->F));
    PetscCall(LRABlockGemm(1 / (PetscReal)x->count, x->B, x->Fg, 1, x->Esum));
    LRABlockCopy(x->B, old.B);
    LRABlockCopy(x->D, old.D);
    LRABlockCopy(x->Bnext, x->B);
    oldmu = mu;
    PetscCall(Evaluate(x, &mu));
    if (settings->type == LRA_INTEGRATION_WY) PetscCall(GuessStepSize(x, &old, oldmu, mu, settings->its));
  }
  settings->gradient = PetscSqrtReal(mu);
  PetscCall(LRABlockDestroy(&old.B));
  PetscCall(LRABlockDestroy(&old.D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The iterates drift from orthonormality, which near rounding level can pass for a small gradient. There the iteration starts again
  from the true basis, until that meets the tolerance itself.
*/
static PetscErrorCode Optimize(State *x, LRAIntegration *settings, LRACols Q)
{
  PetscInt before;

  PetscFunctionBegin;
  do {
    before = settings->its;
    LRABlockZero(x->Esum);
    LRABlockZero(x->Fsum);
    LRABlockShift(x->Fsum, 1);
    PetscCall(LRAColsDot(x->S, Q, x->B));
    PetscCall(Iterate(x, settings));
    PetscCall(LRAColsMultInPlace(Q, x->Fsum));
    PetscCall(LRAColsMult(1, x->S, x->Esum, 1, Q));
    PetscCall(LRAColsOrthogonalize(Q, LRA_ORTHOG_CHOLQR, NULL));
  } while (settings->its > before && PetscSqr(settings->tol) < 1000 * (PetscReal)Q.n * LRA_EPS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Gram matrix costs m*(N*l)^2 flops once and 2*(N*l)^2*l an iteration; the tall products cost 4*m*N*l^2 an iteration */
static LRAIntegrationForm CheaperForm(const LRAIntegration *settings, double m, double N, double l)
{
  const double its = PetscMin((double)settings->max_it, settings->type == LRA_INTEGRATION_KN ? 100 : 25);

  return m * N + 2 * its * N * l < 4 * its * m ? LRA_INTEGRATION_FORM_GRAMIAN : LRA_INTEGRATION_FORM_OPTIMIZED;
}

/* S holds `count` orthonormal bases side by side, each as wide as Q */
PetscErrorCode LRAColsIntegrate(LRACols S, PetscInt count, LRAIntegration *settings, LRACols Q)
{
  State     x      = {.S = S, .count = count};
  LRABlock *tall[] = {&x.B, &x.Bg, &x.Bnext, &x.Esum}, *square[] = {&x.D, &x.Dg, &x.F, &x.Fg, &x.Fsum};
  PetscInt  rows;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LRA_Integrate, S.bv, 0, 0, 0));
  PetscCall(LRAColsGetRange(S, NULL, NULL, &rows));
  settings->its       = 0;
  settings->gradient  = 0;
  settings->form_used = settings->form ? settings->form : CheaperForm(settings, (double)rows, (double)count, (double)Q.n);
  PetscCall(settings->type == LRA_INTEGRATION_HR || settings->reduce_first ? Reduce(S, count, Q)
                                                                           : LRAColsCopy(LRAColsSub(S, 0, Q.n), Q));
  if (settings->type != LRA_INTEGRATION_HR && count > 1) {
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(tall); i++) PetscCall(LRABlockCreate(S.n, Q.n, tall[i]));
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(square); i++) PetscCall(LRABlockCreate(Q.n, Q.n, square[i]));
    if (settings->form_used == LRA_INTEGRATION_FORM_GRAMIAN) {
      PetscCall(LRABlockCreate(S.n, S.n, &x.gram));
      PetscCall(LRAColsDot(S, S, x.gram));
    } else PetscCall(LRAColsCreateLike(Q, Q.n, &x.G));
    PetscCall(Optimize(&x, settings, Q));
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(tall); i++) PetscCall(LRABlockDestroy(tall[i]));
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(square); i++) PetscCall(LRABlockDestroy(square[i]));
    PetscCall(LRABlockDestroy(&x.gram));
    PetscCall(LRAColsDestroy(&x.G));
  } else PetscCall(LRAColsOrthogonalize(Q, LRA_ORTHOG_CHOLQR, NULL));
  PetscCall(PetscLogEventEnd(LRA_Integrate, S.bv, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
