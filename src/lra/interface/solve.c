/* The course of a solve, and the search for the rank that meets a maximum error */
#include <lra/private/streamimpl.h>
#include <lra/private/skeletonimpl.h>

/* The least rank at which the result, if cut there, still meets the maximum error; its own rank if there is none */
static PetscInt SufficientRank(const LRAResult *r, PetscReal target)
{
  return LRAResultProjected(r) ? LRARankForTail(r->factors.rank, r->factors.s, r->accuracy.upper, 1, target)
                               : LRARankForTail(r->factors.rank, r->factors.s, 0, 1, target - r->accuracy.upper);
}

/* Where the target would be met if the singular values went on falling by the power law of their second half */
static PetscInt NextRank(const LRAResult *r, PetscReal target, PetscInt limit)
{
  const double k = (double)r->factors.rank, last = r->factors.s[r->factors.rank - 1],
               power = last > 0 ? PetscMax(0, log2(r->factors.s[r->factors.rank / 2] / last)) : 0;
  double     excess  = last > 0 ? PetscSqr(r->accuracy.upper / last) - PetscSqr(target / last) : 0;
  PetscInt64 next    = r->factors.rank;

  while (excess > 0 && next < 4 * (PetscInt64)r->factors.rank) excess -= pow((double)++next / k, -2 * power);
  return (PetscInt)PetscMin((double)limit, PetscMax(1.5 * k, 1.1 * (double)next) + 4);
}

static PetscErrorCode SolveAndMeasure(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(LRAResultClearFactors(&lra->result));
  lra->result.run.reason = LRA_CONVERGED_STEPS;
  PetscUseTypeMethod(lra, solve);
  if (lra->max_error == 0) PetscCall(LRAResultTruncate(&lra->result, lra->k));
  if (lra->result.accuracy.residual < 0) PetscCall(LRAMeasureError(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error of a result that is no projection must be measured again. An estimate is held to the bound of the triangle inequality. */
static PetscErrorCode Cut(LRA lra, PetscInt rank)
{
  LRAResult      *r = &lra->result;
  const PetscReal bound =
      r->accuracy.upper + (rank < r->factors.rank ? LRATailNorm(r->factors.rank - rank, r->factors.s + rank) : 0);

  PetscFunctionBegin;
  PetscCall(LRAResultTruncate(r, rank));
  if (r->accuracy.residual >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAMeasureError(lra));
  if (r->accuracy.kind == LRA_ERROR_ESTIMATED)
    r->accuracy.residual = PetscMin(r->accuracy.residual, bound), r->accuracy.upper = PetscMin(r->accuracy.upper, bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the rank until the error is met with so little uncertainty that the rank can then be cut to nearly the least possible */
static PetscErrorCode SolveToError(LRA lra)
{
  LRAResult     *r     = &lra->result;
  const PetscInt limit = lra->k;
  PetscReal      target;

  PetscFunctionBegin;
  if (!lra->ownrank) lra->k = PetscMin(limit, 24);
  for (;; lra->k = NextRank(r, target, limit)) {
    PetscCall(SolveAndMeasure(lra));
    target = lra->max_error * r->accuracy.norm;

    const PetscBool sharp     = (PetscBool)(LRAResultProjected(r) ? r->accuracy.upper - r->accuracy.residual <= target / 20
                                                                  : r->accuracy.upper <= target / 2);
    const PetscBool exhausted = (PetscBool)(r->factors.s[r->factors.rank - 1] <= LRA_EPS * r->factors.s[0] &&
                                            r->accuracy.residual <= 1000 * LRA_EPS * r->accuracy.norm);

    if ((r->accuracy.upper <= target && sharp) || r->factors.rank >= limit || lra->ownrank || exhausted || lra->op->fault.code)
      break;
  }
  PetscCall(Cut(lra, PetscMin(limit, SufficientRank(r, PetscMax(target, r->accuracy.upper <= 1000 * LRA_EPS * r->accuracy.norm &&
                                                                                r->accuracy.upper > target
                                                                            ? 2 * r->accuracy.upper
                                                                            : 0)))));
  if (r->run.reason > 0) r->run.reason = r->accuracy.residual <= target ? LRA_CONVERGED_ERROR : LRA_DIVERGED_RANK;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOperator(LRA lra)
{
  LRAResult  *r = &lra->result;
  LRAOperator op;

  PetscFunctionBegin;
  PetscCall(LRAKeepForWarmStart(lra));
  PetscCall(LRAPrepare(lra));
  PetscCall(LRAResultClear(r));
  op = lra->op;
  for (PetscInt side = 0; side < 2; side++) r->factors.size[side] = op->size[side];
  PetscCall(LRAOperatorStandardize(op, lra->center, lra->scale));
  if (lra->weight) PetscCall(LRAOperatorSetWeight(op, lra->weight));
  PetscCall(lra->max_error > 0 ? SolveToError(lra) : SolveAndMeasure(lra));
  if (r->skeleton.pivots) PetscCall(LRAFinishSkeleton(lra));
  if (op->mean.bv) PetscCall(LRAColsDuplicate(op->mean, &r->statistics.mean));
  if (op->deviation.bv) PetscCall(LRAColsDuplicate(op->deviation, &r->statistics.deviation));
  r->run.passes += op->passes;
  PetscCall(LRAResultUnscale(r, op->scale));
  PetscCall(LRAColsDestroy(&lra->initial));
  if (op->fault.code) PetscCall(LRAResultClear(r));
  PetscCall(LRAOperatorFinish(&lra->op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASolve - Computes the approximation of the matrix, or of all that `LRAUpdate()` has been given so far

  Collective

  Note:
  Not converging is no error: ask `LRAGetConvergedReason()`. After an error the solver can be used again.

  Level: beginner
@*/
PetscErrorCode LRASolve(LRA lra)
{
  const double start = MPI_Wtime();

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(PetscLogEventBegin(LRA_Solve, lra, 0, 0, 0));
  PetscCall(lra->stream ? LRAStreamSolve(lra) : SolveOperator(lra));
  PetscCall(LRAResultSeal(lra, &lra->result, start));
  PetscCall(PetscLogEventEnd(LRA_Solve, lra, 0, 0, 0));
  PetscCall(LRAViewRequested(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAKeepForWarmStart(LRA lra)
{
  PetscFunctionBegin;
  if (lra->warm && !lra->initial.bv && lra->result.factors.vectors[LRA_RIGHT].bv)
    PetscCall(LRAColsDuplicate(lra->result.factors.vectors[LRA_RIGHT], &lra->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetFactors - Ends the solve of a registered type: copies the active columns of `U` and `V`, which are orthonormal, and as many descending values

  Collective

  Level: developer
@*/
PetscErrorCode LRASetFactors(LRA lra, BV U, const PetscReal s[], BV V)
{
  LRAResult *r = &lra->result;
  LRACols    given;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCheck(lra->op, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE, "Only the solve function of a type may set the factors");
  PetscCall(LRAOperatorMeasure(lra->op));
  PetscCall(LRAResultClearFactors(r));
  for (PetscInt side = 0; side < 2; side++) {
    PetscCall(LRAColsFromBV(side ? V : U, &given));
    PetscCall(LRAOperatorCreateCols(lra->op, (LRASide)side, given.n, &r->factors.vectors[side]));
    PetscCall(LRAColsCopy(given, r->factors.vectors[side]));
  }
  r->factors.rank = given.n;
  PetscCall(PetscMalloc1(r->factors.rank, &r->factors.s));
  for (PetscInt i = 0; i < r->factors.rank; i++) r->factors.s[i] = s[i] * lra->op->scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}
