/* The errors of a result */
#include <lra/private/samplingimpl.h>

/* Whether sqrt(norm^2 - kept^2) keeps three digits after the cancellation, and if so its value */
PetscBool LRAResidualFromNorms(PetscReal norm, PetscReal kept, PetscReal *residual)
{
  const PetscReal share = norm > 0 ? (1 - kept / norm) * (1 + kept / norm) : 0;

  if (norm != 0 && share < PetscPowReal(LRA_EPS, (PetscReal)0.65)) return PETSC_FALSE;
  *residual = norm * PetscSqrtReal(share);
  return PETSC_TRUE;
}

/* Y loses the product of X, on side `from`, with `factor` times the result's approximation or its adjoint */
PetscErrorCode LRASubtractApproximation(const LRAResult *r, LRASide from, PetscReal factor, LRACols X, LRACols Y)
{
  LRABlock C;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(r->factors.rank, X.n, &C));
  PetscCall(LRAColsDot(r->factors.vectors[from], X, C));
  for (PetscInt i = 0; i < r->factors.rank; i++) LRABlockScale(LRABlockRows(C, i, 1), factor * r->factors.s[i]);
  PetscCall(LRAColsMult(-1, r->factors.vectors[LRAOther(from)], C, 1, Y));
  PetscCall(LRABlockDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the residual from n independent, unbiased estimates of it: their mean square, and four standard errors more for `upper` */
void LRAResultSetEstimate(LRAResult *r, PetscInt n, const PetscReal samples[])
{
  PetscReal spread = 0;

  r->accuracy.residual = LRATailNorm(n, samples) / PetscSqrtReal((PetscReal)n);
  for (PetscInt i = 0; i < n && r->accuracy.residual > 0; i++)
    spread += PetscSqr(PetscSqr(samples[i] / r->accuracy.residual) - 1);
  r->accuracy.upper = r->accuracy.residual * PetscSqrtReal(1 + 4 * PetscSqrtReal(spread / (PetscReal)(n * (n - 1))));
  r->accuracy.kind  = LRA_ERROR_ESTIMATED;
}

/* Gaussian probes, or all unit vectors if there are no more of them */
static PetscErrorCode Probe(LRA lra)
{
  LRAResult      *r      = &lra->result;
  const LRASide   side   = lra->weight ? LRA_RIGHT : LRAOperatorShortSide(lra->op);
  const PetscInt  wanted = lra->max_error > 0 || !lra->op->traits.dense ? 32 : 16;
  const PetscBool exact  = (PetscBool)(r->factors.size[side] <= 2 * wanted);
  PetscReal       samples[64], norm;
  LRACols         X, Y;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, side, exact ? r->factors.size[side] : wanted, &X));
  PetscCall(LRAOperatorCreateCols(lra->op, LRAOther(side), X.n, &Y));
  PetscCall(exact ? LRAColsSetUnit(X, 0, NULL) : LRAColsSetRandom(X, (LRARandom){(uint64_t)lra->seed, LRA_STREAM_PROBES}, 0));
  PetscCall(LRAOperatorApply(lra->op, side, LRA_PRECISION_WORKING, X, Y));
  if (r->accuracy.norm < 0) {
    PetscCall(LRAColsNorm(Y, &norm));
    r->accuracy.norm = exact ? norm : norm / PetscSqrtReal((PetscReal)X.n);
  }
  PetscCall(LRASubtractApproximation(r, side, 1, X, Y));
  PetscCall(LRAColsNorms(Y, samples));
  if (exact) r->accuracy.upper = r->accuracy.residual = LRATailNorm(X.n, samples);
  else LRAResultSetEstimate(r, X.n, samples);
  if (!exact && lra->op->norm < 0)
    r->accuracy.norm = (PetscReal)hypot(LRATailNorm(r->factors.rank, r->factors.s),
                                        r->accuracy.residual); /* true of a projection, and far less noisy */
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRAColsDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumEntries(LRA lra)
{
  LRAResult *r = &lra->result;
  PetscReal *squares;
  double     sum = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(lra->op->layout[LRA_RIGHT]->n, &squares));
  PetscCall(
      LRAOperatorResidualSquares(lra->op, r->factors.vectors[LRA_LEFT], r->factors.s, r->factors.vectors[LRA_RIGHT], squares));
  for (PetscInt j = 0; j < lra->op->layout[LRA_RIGHT]->n; j++) sum += squares[j];
  PetscCall(LRAAllreduce(LRAComm(lra), MPI_SUM, MPI_DOUBLE, 1, &sum));
  r->accuracy.upper = r->accuracy.residual = (PetscReal)sqrt(sum);
  PetscCall(PetscFree(squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the norm and the residual of the result, by the cheapest means that is valid */
PetscErrorCode LRAMeasureError(LRA lra)
{
  LRAResult        *r  = &lra->result;
  const LRAOperator op = lra->op;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LRA_Error, lra, 0, 0, 0));
  r->accuracy.kind = LRA_ERROR_EXACT;
  r->accuracy.norm = op->norm;
  if (r->accuracy.trace > 0 && r->accuracy.diagonal && op->traits.dense && (op->traits.cheap_columns || lra->max_error == 0) &&
      op->traits.entries > LRA_SAMPLED_ENTRIES)
    PetscCall(LRASampleSemidefiniteError(lra));
  else {
    PetscCall(LRAOperatorMeasure(op));
    r->accuracy.norm = op->norm;
    if (LRAResultProjected(r) && r->accuracy.norm >= 0 &&
        LRAResidualFromNorms(r->accuracy.norm, LRATailNorm(r->factors.rank, r->factors.s), &r->accuracy.residual))
      r->accuracy.upper = r->accuracy.residual;
    else if (op->traits.dense && !op->weight && (lra->max_error > 0 || lra->certify || op->traits.entries < LRA_EXACT_ENTRIES))
      PetscCall(SumEntries(lra));
    else PetscCall(Probe(lra));
  }
  PetscCall(PetscLogEventEnd(LRA_Error, lra, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens the operator of a finished solve again. `view` is the result with the inner product that belongs to it. */
static PetscErrorCode Reopen(LRA lra, LRAOperator *op, LRAResult *view)
{
  PetscFunctionBegin;
  LRACheckSolved(lra);
  PetscCheck(lra->A && lra->result.factors.vectors[0].bv && lra->result.factors.vectors[1].bv, LRAComm(lra),
             PETSC_ERR_ARG_WRONGSTATE, "This needs the matrix and the vectors of both sides");
  *view                                  = lra->result;
  view->factors.vectors[LRA_LEFT].weight = lra->weight;
  PetscCall(LRAOperatorCreate(lra->A, lra->kernels, op));
  PetscCall(LRAOperatorSetStandard(*op, view->statistics.mean, view->statistics.deviation));
  if (lra->weight) PetscCall(LRAOperatorSetWeight(*op, lra->weight));
  PetscCall(LRAOperatorMeasure(*op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAComputeResiduals - Computes sqrt(|A*v - s*u|^2 + |A^H*u - s*v|^2) for each triplet, into an array as long as the rank

  Collective

  Options Database Key:
. -lra_view_residuals - print them after each solve

  Level: intermediate
@*/
PetscErrorCode LRAComputeResiduals(LRA lra, PetscReal residuals[])
{
  LRAOperator op = NULL;
  LRAResult   r  = {0};
  LRACols     Y;
  PetscReal  *norms;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(Reopen(lra, &op, &r));
  PetscCall(PetscMalloc1(r.factors.rank, &norms));
  for (PetscInt side = 0; side < 2; side++) {
    PetscCall(LRAOperatorCreateCols(op, LRAOther((LRASide)side), r.factors.rank, &Y));
    PetscCall(LRAOperatorApply(op, (LRASide)side, LRA_PRECISION_WORKING, r.factors.vectors[side], Y));
    for (PetscInt j = 0; j < r.factors.rank; j++)
      PetscCall(LRAColsAdd(-op->scale * r.factors.s[j], LRAColsSub(r.factors.vectors[!side], j, 1), 1, LRAColsSub(Y, j, 1)));
    PetscCall(LRAColsNorms(Y, norms));
    for (PetscInt j = 0; j < r.factors.rank; j++) residuals[j] = (PetscReal)hypot(side ? residuals[j] : 0, norms[j] / op->scale);
    PetscCall(LRAColsDestroy(&Y));
  }
  PetscCall(PetscFree(norms));
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAEstimateSpectralError - Estimates the error in the 2-norm, over the largest singular value, from below, by block power steps on it

  Collective

  Options Database Key:
. -lra_view_spectral_error - print it after each solve

  Level: intermediate
@*/
PetscErrorCode LRAEstimateSpectralError(LRA lra, PetscReal *error)
{
  LRAOperator op = NULL;
  LRAResult   r  = {0};
  LRACols     X[2];
  PetscReal   s[16] = {0}, before = -1;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(Reopen(lra, &op, &r));
  for (PetscInt side = 0; side < 2; side++)
    PetscCall(LRAOperatorCreateCols(op, (LRASide)side, PetscMin(16, LRAOperatorMaxRank(op)), &X[side]));
  PetscCall(LRAColsSetRandom(X[0], (LRARandom){(uint64_t)lra->seed, LRA_STREAM_PROBES}, 0));
  for (PetscInt step = 0; step < 40 && (step < 4 || s[0] > (PetscReal)1.001 * before); step++) {
    const LRASide from = (LRASide)(step % 2);

    before = s[0];
    PetscCall(LRAOperatorApply(op, from, LRA_PRECISION_WORKING, X[from], X[!from]));
    PetscCall(LRASubtractApproximation(&r, from, op->scale, X[from], X[!from]));
    PetscCall(LRAColsSVD(X[!from], LRA_ORTHOG_CHOLQR, X[0].n, s, NULL));
  }
  *error = r.factors.s[0] > 0 ? s[0] / op->scale / r.factors.s[0] : 0;
  for (PetscInt side = 0; side < 2; side++) PetscCall(LRAColsDestroy(&X[side]));
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}
