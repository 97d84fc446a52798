/*
  The randomized SVD: one sketch and shifted power steps, a given number or as many as the tolerance needs

  References:
    N. Halko, P.-G. Martinsson, J. Tropp, Finding structure with randomness, 2011
    X. Feng et al., Faster randomized SVD with dynamic shifts, 2024
    T. Mary et al., Performance of Random Sampling for Computing Low-rank Approximations of a Dense Matrix on GPUs, 2015, figure 3
*/
#include <lra/private/samplingimpl.h>

#define OVERSAMPLING 10
#define PROBES       8
#define MAX_IT       1000
#define POLISH       2 /* power steps for a maximum error, where none are given */

typedef struct {
  PetscBool shift, interpolate;
  PetscInt  increment;
} LRA_RSVD;

/* Q, orthonormal, takes steps with A^H*A - shift*I. Half of the least Ritz value is a shift that cannot reorder the spectrum. */
static PetscErrorCode PowerSteps(LRA lra, LRASide side, PetscInt steps, LRACols *Q)
{
  LRACols    Z;
  LRABlock   R;
  PetscReal *s, shift = 0;

  PetscFunctionBegin;
  if (!steps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsCreateLike(*Q, Q->n, &Z));
  PetscCall(PetscMalloc1(Q->n, &s));
  for (PetscInt step = 0; step < steps; step++) {
    PetscCall(LRAOperatorApplyNormal(lra->op, side, LRA_PRECISION_WORKING, *Q, Z));
    if (shift > 0) PetscCall(LRAColsAdd(-shift, *Q, 1, Z));
    PetscCall(LRAColsOrthogonalize(Z, lra->orthog, &R));
    LRA_SWAP(LRACols, *Q, Z);
    PetscCall(LRABlockSVD(R, s, NULL, NULL));
    PetscCall(LRABlockDestroy(&R));

    const PetscReal least = s[Q->n - 1], next = ((LRA_RSVD *)lra->data)->shift && least > shift && least > 1000 * LRA_EPS * s[0]
                                                    ? (shift + least) / 2
                                                    : shift;

    for (PetscInt i = 0; i < lra->k; i++) s[i] = PetscSqrtReal(s[i] + shift);
    shift = next;
    lra->result.run.its++;
    PetscCall(LRAMonitor(lra, s, NULL));
  }
  PetscCall(PetscFree(s));
  PetscCall(LRAColsDestroy(&Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Power steps in two halves, whose Ritz values and residuals are good to rounding of the largest, until the tolerance is met */
static PetscErrorCode Iterate(LRA lra, LRASide side, LRACols *Q)
{
  const PetscInt l = Q->n, k = lra->k;
  LRAResult     *r = &lra->result;
  LRACols        Y, Z;
  LRABlock       W;
  PetscReal     *s, *before, *rho, *error;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, LRAOther(side), l, &Y));
  PetscCall(LRAColsCreateLike(*Q, l, &Z));
  PetscCall(PetscCalloc4(l, &s, l, &before, l, &rho, l, &error));
  for (r->run.reason = LRA_CONVERGED_ITERATING; !r->run.reason;) {
    PetscCall(LRAOperatorApply(lra->op, side, LRA_PRECISION_WORKING, *Q, Y));
    PetscCall(LRAColsSVD(Y, lra->orthog, l, s, &W));
    PetscCall(LRAColsMultInPlace(*Q, W));
    PetscCall(LRABlockDestroy(&W));
    PetscCall(LRAOperatorApply(lra->op, LRAOther(side), LRA_PRECISION_WORKING, Y, Z));
    for (PetscInt j = 0; j < l; j++) PetscCall(LRAColsAdd(-s[j], LRAColsSub(*Q, j, 1), 1, LRAColsSub(Z, j, 1)));
    PetscCall(LRAColsNorms(Z, rho));
    r->run.reason = LRA_CONVERGED_TOL;
    for (PetscInt i = 0; i < k;
         i++) { /* values outside the block may lie above its last Ritz value by about that one's residual */
      PetscCall(LRARelativeError(
          lra, s[i], s[0], rho[i],
          2 * PetscMax(LRARitzError(rho[i], s[i] - s[l - 1] - rho[l - 1]), l < lra->op->size[side] ? s[i] - before[i] : 0),
          &error[i]));
      if (error[i] > lra->tol)
        r->run.reason = r->run.its + 1 < LRAOrDefault(lra->max_it, MAX_IT) ? LRA_CONVERGED_ITERATING : LRA_DIVERGED_ITS;
      before[i] = s[i];
    }
    r->run.its++;
    PetscCall(LRAMonitor(lra, s, error));
    for (PetscInt j = 0; j < l; j++)
      PetscCall(LRAColsAdd(((LRA_RSVD *)lra->data)->shift && s[j] > 0 ? s[j] - s[l - 1] / s[j] * s[l - 1] / 2 : s[j],
                           LRAColsSub(*Q, j, 1), 1, LRAColsSub(Z, j, 1)));
    PetscCall(LRAColsOrthogonalize(Z, lra->orthog, NULL));
    LRA_SWAP(LRACols, *Q, Z);
  }
  PetscCall(PetscFree4(s, before, rho, error));
  PetscCall(LRAColsDestroy(&Y));
  PetscCall(LRAColsDestroy(&Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns of Q from `known` on become an orthonormal extension of those before */
static PetscErrorCode Extend(LRA lra, LRACols Q, PetscInt known)
{
  LRABlock C;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(Q.n, Q.n - known, &C));
  PetscCall(LRAColsExtend(Q, known, 0, lra->orthog, C));
  PetscCall(LRABlockDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q gains `count` columns from a fresh sample, which first tells the error of Q as it was */
static PetscErrorCode Grow(LRA lra, LRASide side, PetscInt count, LRACols *Q, PetscReal *error)
{
  const PetscInt known = Q->n;
  LRACols        Z;

  PetscFunctionBegin;
  PetscCall(LRAColsResize(Q, known + count));

  const LRACols old = LRAColsSub(*Q, 0, known), fresh = LRAColsSub(*Q, known, count);

  PetscCall(LRASampleRange(lra, side, known, 1, fresh));
  PetscCall(LRAColsProjectOut(old, fresh, (LRABlock){0}));
  PetscCall(LRAColsNorm(fresh, error));
  PetscCall(Extend(lra, *Q, known));
  for (PetscInt step = 0; step < LRAOrDefault(lra->power_its, 1); step++) {
    PetscCall(LRAColsDuplicate(fresh, &Z));
    PetscCall(LRAOperatorApplyNormal(lra->op, side, LRA_PRECISION_WORKING, Z, fresh));
    PetscCall(LRAColsDestroy(&Z));
    PetscCall(Extend(lra, *Q, known));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adaptive scheme: grows Q until it meets the maximum error, and then by the block that showed this. Raises the rank to match. */
static PetscErrorCode GrowToError(LRA lra, LRASide side, LRACols *Q)
{
  const LRA_RSVD *rsvd = (const LRA_RSVD *)lra->data;
  const PetscInt  most = LRAOperatorMaxRank(lra->op), cap = PetscMin(LRAOrDefault(lra->rank, most), most),
                 limit = cap + PetscMin(LRAOrDefault(lra->oversampling, OVERSAMPLING), most - cap);
  PetscReal norm, error, before;
  PetscInt  count = LRASampleSize(lra, OVERSAMPLING);

  PetscFunctionBegin;
  Q->n = 0;
  PetscCall(Grow(lra, side, count, Q, &norm));
  if (lra->op->norm >= 0) norm = lra->op->norm;
  error = norm;
  for (PetscInt next = rsvd->increment; Q->n < limit && error > lra->max_error * norm;) {
    const PetscInt previous = count;

    count  = PetscMin(next, limit - Q->n);
    before = error;
    PetscCall(Grow(lra, side, count, Q, &error));
    if (rsvd->interpolate && error > 0 && error < before) { /* the logarithm of the error, taken as linear in the rank */
      const double needed = (double)previous * log(lra->max_error * norm / error) / log(error / before) - (double)count;

      next = (PetscInt)PetscMax((double)rsvd->increment, PetscMin(needed, (double)Q->n));
    }
  }
  lra->k = PetscMin(Q->n, cap);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two passes in all: the last columns of a Gaussian sketch stay out of the basis, and tell what it misses */
static PetscErrorCode SketchAndProbe(LRA lra, LRASide side)
{
  LRAResult *r = &lra->result;
  LRACols    Y, Q;
  PetscReal  samples[PROBES];

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, side, lra->k + PROBES, &Y));
  PetscCall(LRASampleRange(lra, side, 0, 1, Y));
  Q = LRAColsSub(Y, 0, lra->k);
  PetscCall(LRAColsOrthogonalize(Q, lra->orthog, NULL));
  PetscCall(LRAColsProjectOut(Q, LRAColsSub(Y, Q.n, PROBES), (LRABlock){0}));
  PetscCall(LRAColsNorms(LRAColsSub(Y, Q.n, PROBES), samples));
  for (PetscInt i = 0; i < PROBES; i++) samples[i] *= PetscSqrtReal((PetscReal)Y.n);
  PetscCall(LRAProjectOnBasis(lra, side, lra->orthog, lra->k, &Q));
  r->accuracy.norm = lra->op->norm;
  if (LRAResidualFromNorms(r->accuracy.norm, LRATailNorm(r->factors.rank, r->factors.s), &r->accuracy.residual))
    r->accuracy.upper = r->accuracy.residual, r->accuracy.kind = LRA_ERROR_EXACT;
  else LRAResultSetEstimate(r, PROBES, samples);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASolve_RSVD(LRA lra)
{
  const LRASide   side = LRAOperatorShortSide(lra->op);
  const PetscBool iterate =
      (PetscBool)(lra->power_its == PETSC_DEFAULT &&
                  (lra->max_error == 0 || lra->given & (LRA_FEATURE_TOL | LRA_FEATURE_MAX_IT) || lra->residual || lra->test));
  LRACols Q;

  PetscFunctionBegin;
  if (lra->probe) {
    PetscCall(SketchAndProbe(lra, side));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAOperatorCreateCols(lra->op, side, LRASampleSize(lra, OVERSAMPLING), &Q));
  if (lra->max_error > 0) PetscCall(GrowToError(lra, side, &Q));
  else PetscCall(LRASampleRange(lra, side, 0, 1, Q));
  if (lra->initial.bv) PetscCall(LRAGetInitialBlock(lra, side, LRAColsSub(Q, 0, PetscMin(lra->k, lra->initial.n))));
  PetscCall(LRAColsOrthogonalize(Q, lra->orthog, NULL));
  PetscCall(iterate ? Iterate(lra, side, &Q) : PowerSteps(lra, side, LRAOrDefault(lra->power_its, POLISH), &Q));
  PetscCall(LRAProjectOnBasis(lra, side, lra->orthog, lra->k, &Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetUp_RSVD(LRA lra)
{
  PetscFunctionBegin;
  PetscCheck(lra->power_its == PETSC_DEFAULT ||
                 !(lra->given & (LRA_FEATURE_TOL | LRA_FEATURE_MAX_IT) || lra->residual || lra->test),
             LRAComm(lra), PETSC_ERR_SUP,
             "Type rsvd makes either the steps of -lra_power_its or as many as a tolerance needs, so give only one of them");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARSVDSetShift - Sets whether the power steps are shifted

  Logically Collective

  Options Database Key:
. -lra_rsvd_shift bool - by default they are

  Level: advanced
@*/
PetscErrorCode LRARSVDSetShift(LRA lra, PetscBool shift)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRARSVD));
  ((LRA_RSVD *)lra->data)->shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARSVDGetShift - Gets what `LRARSVDSetShift()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRARSVDGetShift(LRA lra, PetscBool *shift)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRARSVD));
  *shift = ((LRA_RSVD *)lra->data)->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARSVDSetIncrement - Sets how the basis grows toward a maximum error

  Logically Collective

  Options Database Keys:
+ -lra_rsvd_increment n - columns added at a time, by default 16
- -lra_rsvd_interpolate bool - add more where the errors so far call for it; on by default

  Level: advanced
@*/
PetscErrorCode LRARSVDSetIncrement(LRA lra, PetscInt increment, PetscBool interpolate)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRARSVD));
  PetscCheck(increment > 0, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "The increment must be at least 1, not %" PetscInt_FMT,
             increment);
  ((LRA_RSVD *)lra->data)->increment   = increment;
  ((LRA_RSVD *)lra->data)->interpolate = interpolate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARSVDGetIncrement - Gets what `LRARSVDSetIncrement()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRARSVDGetIncrement(LRA lra, PetscInt *increment, PetscBool *interpolate)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRARSVD));
  *increment   = ((LRA_RSVD *)lra->data)->increment;
  *interpolate = ((LRA_RSVD *)lra->data)->interpolate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetFromOptions_RSVD(LRA lra, LRAOptionItems PetscOptionsObject)
{
  LRA_RSVD *rsvd      = (LRA_RSVD *)lra->data;
  PetscInt  increment = rsvd->increment;

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool("-lra_rsvd_shift", "Shift the power steps", "LRARSVDSetShift", rsvd->shift, &rsvd->shift, NULL));
  PetscCall(PetscOptionsInt("-lra_rsvd_increment", "Columns added at a time for a maximum error", "LRARSVDSetIncrement",
                            increment, &increment, NULL));
  PetscCall(PetscOptionsBool("-lra_rsvd_interpolate", "Add more where the errors so far call for it", "LRARSVDSetIncrement",
                             rsvd->interpolate, &rsvd->interpolate, NULL));
  PetscCall(LRARSVDSetIncrement(lra, increment, rsvd->interpolate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRAView_RSVD(LRA lra, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "power steps are %s\n", ((LRA_RSVD *)lra->data)->shift ? "shifted" : "not shifted"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACreate_RSVD(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(PetscNew((LRA_RSVD **)&lra->data));
  *(LRA_RSVD *)lra->data = (LRA_RSVD){PETSC_TRUE, PETSC_TRUE, 16};
  lra->features =
      LRA_FEATURE_SVD | LRA_FEATURE_SAMPLING | LRA_FEATURE_TOL | LRA_FEATURE_MAX_IT | LRA_FEATURE_INITIAL | LRA_FEATURE_RESIDUAL;
  lra->ops->setfromoptions = LRASetFromOptions_RSVD;
  lra->ops->setup          = LRASetUp_RSVD;
  lra->ops->solve          = LRASolve_RSVD;
  lra->ops->view           = LRAView_RSVD;
  PetscFunctionReturn(PETSC_SUCCESS);
}
