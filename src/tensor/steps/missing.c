/*
  A Tucker decomposition of the entries that are present

  Each step fills the holes from the present model, and improves the model by a sweep on the filled tensor. That never raises the
  error, but is slow where many entries are missing. So the differences at the other entries are exaggerated by a factor, which
  grows while that helps, and a step that raises the error is taken back. The ranks grow in stages, because at the full ranks the
  first steps would fit the pattern of the holes.

  References:
    C. Andersson, R. Bro, Improving the speed of multi-way algorithms, part I: Tucker3, 1998
    Z. Wen, W. Yin, Y. Zhang, Solving a low-rank factorization model for matrix completion by a nonlinear successive
    over-relaxation algorithm, 2012
*/
#include <lra/private/tlraimpl.h>

#define DEFAULT_STEPS 1000
#define STAGE_GAIN    0.05 /* the share of the error that a step must remove, below which the ranks grow */
#define STAGE_STEPS   30
#define GROWTH        1.3 /* of the over-relaxation after a step that has helped */
#define ROUNDING      (100 * LRA_EPS)
#define RUN           1024 /* entries that are converted at a time */

typedef struct {
  TLRA           tlra;
  unsigned char *present; /* for each entry of the box */
  double         share;   /* of all entries that are present */
  LRATensor      filled;
  PetscReal      error;      /* of the model, over the entries that are present */
  PetscReal      relaxation; /* the factor on the differences there */
  TLRAResult     earlier;    /* the model before the last step */
} Fit;

/* Finds the entries that are present, and their norm. The first filled tensor has their mean in the holes. */
static PetscErrorCode FillWithMean(Fit *fit)
{
  const LRATensor  X = fit->tlra->X, mask = fit->tlra->mask;
  const PetscInt64 n     = LRATensorLocalSize(X);
  LRAFault         fault = {0};
  double           count = 0;
  PetscScalar      mean  = 0;

  PetscFunctionBegin;
  PetscCall(LRATensorCreateLike(X, X->size, NULL, &fit->filled));
  PetscCall(PetscMalloc1((size_t)n, &fit->present));

  PetscScalar *z = LRATensorScalars(fit->filled);

  if (mask) LRATensorReadBox(mask, &X->box, X->layout, z, &fault);
  for (PetscInt64 e = 0; e < n; e++) fit->present[e] = !mask || z[e] != (PetscScalar)0;
  LRATensorReadBox(X, &X->box, X->layout, z, &fault);
  for (PetscInt64 e = 0; e < n; e++) {
    if (TLRANaNIsMissing(fit->tlra) && LRAIsMissing(z[e])) fit->present[e] = 0;
    if (!fit->present[e]) z[e] = 0;
    count += fit->present[e];
  }
  PetscCall(LRAFaultRaise(LRAComm(X), &fault));
  PetscCall(LRAAllreduce(LRAComm(X), MPI_SUM, MPI_DOUBLE, 1, &count));
  PetscCall(LRATensorNorm(fit->filled, &fit->tlra->result.norm));
  PetscCheck(count > 0, LRAComm(X), PETSC_ERR_ARG_WRONG, "All entries of the tensor are missing");
  PetscCheck(!PetscIsInfOrNanReal(fit->tlra->result.norm), LRAComm(X), PETSC_ERR_FP,
             "The tensor has an entry that is NaN or infinite, and that the mask does not leave out");
  fit->share = count / LRAProductOfSizes(X->order, X->size);
  for (PetscInt64 e = 0; e < n; e++) mean += z[e] / (PetscReal)count;
  PetscCall(LRABlockSum(LRAComm(X), LRABlockWrap(&mean, 1, 1, 1)));
  for (PetscInt64 e = 0; e < n; e++)
    if (!fit->present[e]) z[e] = mean;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes the filled tensor the model plus `relaxation` times its differences from the entries that are present, and gives their
  norm
*/
static PetscErrorCode Refill(Fit *fit, PetscReal relaxation, PetscReal *error)
{
  const LRATensor  X = fit->tlra->X;
  const PetscInt64 n = LRATensorLocalSize(X);
  TLRAResult      *r = &fit->tlra->result;
  PetscScalar      difference[RUN];
  LRAProductRoute  route;

  PetscFunctionBegin;
  PetscCall(TLRAGetRoute(fit->tlra, &route));
  PetscCall(LRATensorDestroy(&fit->filled));
  PetscCall(LRATuckerSlice(route, X, r->core, r->factor, 0, 0, X->size[0], &fit->filled));
  *error = 0;
  for (PetscInt64 first = 0; first < n; first += RUN) {
    const PetscInt64 count = PetscMin(RUN, n - first);
    PetscScalar     *z     = LRATensorScalars(fit->filled) + first;

    LRAEntryUnpack(X->type, X->data, first, 1, count, difference);
    for (PetscInt64 i = 0; i < count; i++) {
      difference[i] = fit->present[first + i] ? difference[i] - z[i] : 0;
      z[i] += relaxation * difference[i];
    }
    *error = (PetscReal)hypot(*error, LRAScalarsNorm(count, difference));
  }
  PetscCall(LRAAllreduceNorm(LRAComm(X), error));
  r->passes++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyModel(const TLRAResult *from, TLRAResult *to)
{
  PetscFunctionBegin;
  PetscCall(TLRAResultClearFactors(to));
  PetscCall(PetscObjectReference((PetscObject)from->core));
  to->core = from->core;
  for (PetscInt d = 0; d < from->core->order; d++) PetscCall(LRABlockDuplicate(from->factor[d], &to->factor[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes steps until a plain one removes less than `gain` of the error, and tells whether one did before step number `last` */
static PetscErrorCode Iterate(Fit *fit, PetscReal gain, PetscInt last, PetscBool *settled)
{
  TLRAResult     *r       = &fit->tlra->result;
  const PetscReal largest = (PetscReal)(2 / fit->share); /* beyond it even evenly spread holes make the steps diverge */
  PetscReal       error;

  PetscFunctionBegin;
  fit->relaxation = 1;
  PetscCall(Refill(fit, fit->relaxation, &fit->error));
  *settled = (PetscBool)(fit->error <= ROUNDING * r->norm);
  for (; r->its < last && !*settled; r->its++) {
    const PetscReal used = fit->relaxation;

    PetscCall(CopyModel(r, &fit->earlier));
    PetscCall(TLRASweep(fit->tlra, fit->filled));
    fit->relaxation = PetscMin((PetscReal)GROWTH * used, largest);
    PetscCall(Refill(fit, fit->relaxation, &error));

    const PetscBool stalled = (PetscBool)(fit->error - error <= gain * fit->error);

    *settled = (PetscBool)((stalled && used == 1) || error <= ROUNDING * r->norm);
    if (error > fit->error) PetscCall(CopyModel(&fit->earlier, r));
    else fit->error = error;
    if (!stalled) continue;
    fit->relaxation = PetscMax(1, used / 2);
    PetscCall(Refill(fit, fit->relaxation, &error));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitInStages(Fit *fit)
{
  const TLRA     tlra    = fit->tlra;
  const PetscInt max_it  = tlra->iteration.max_it_given ? tlra->iteration.max_it : DEFAULT_STEPS;
  TLRAResult    *r       = &tlra->result;
  PetscInt       highest = 1;
  PetscBool      settled = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < r->order; d++) {
    const PetscInt rank = PetscMin(TLRAPlanStep(tlra, d, 1).rank, r->size[d]);

    highest = PetscMax(highest, rank);
  }
  PetscCall(FillWithMean(fit));
  for (PetscInt limit = 1; limit < highest; limit += 1 + limit / 4) {
    PetscCall(TLRAStartIteration(tlra, fit->filled, limit));
    PetscCall(Iterate(fit, (PetscReal)STAGE_GAIN, PetscMin(r->its + STAGE_STEPS, max_it / 2), &settled));
    PetscCall(Refill(fit, 1, &fit->error));
    PetscCall(PetscInfo(tlra, "At ranks of up to %" PetscInt_FMT " the error is %g\n", limit, (double)fit->error));
  }
  PetscCall(TLRAStartIteration(tlra, fit->filled, highest));
  PetscCall(Iterate(fit, tlra->iteration.tol, max_it, &settled));
  r->residual = fit->error;
  r->kind     = LRA_ERROR_EXACT;
  r->reason   = settled ? LRA_CONVERGED_TOL : LRA_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRAFitPresent(TLRA tlra)
{
  Fit            fit = {.tlra = tlra};
  PetscErrorCode code;

  PetscFunctionBegin;
  code = FitInStages(&fit);
  PetscCall(PetscFree(fit.present));
  PetscCall(LRATensorDestroy(&fit.filled));
  PetscCall(TLRAResultClearFactors(&fit.earlier));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
