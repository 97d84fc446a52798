/* The course of a tensor solve, and the calls that read its result */
#include <lra/private/tensorimpl.h>

/*@
  TLRASetUp - Checks the settings against the type and the tensor; `TLRASolve()` does so too

  Collective

  Level: advanced
@*/
PetscErrorCode TLRASetUp(TLRA tlra)
{
  const MPI_Comm  comm  = LRAComm(tlra);
  const PetscBool train = (PetscBool)(tlra->ops->solve == TLRASolve_TTSVD);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscCheck(tlra->X, comm, PETSC_ERR_ARG_WRONGSTATE, "There is no tensor: call TLRASetTensor() first");
  PetscCheck(tlra->X->order > 1, comm, PETSC_ERR_ARG_SIZ, "A tensor to be approximated needs at least two modes");
  PetscCheck(!tlra->ranks || tlra->ranks == tlra->X->order - (PetscInt)train, comm, PETSC_ERR_ARG_SIZ,
             "A %s of order %" PetscInt_FMT " needs %" PetscInt_FMT " ranks, not %" PetscInt_FMT, train ? "train" : "tensor",
             tlra->X->order, tlra->X->order - (PetscInt)train, tlra->ranks);
  PetscCheck(!tlra->modes || !train, comm, PETSC_ERR_SUP, "Type ttsvd cannot honour -tlra_mode_order");
  PetscCheck(!tlra->modes || tlra->modes == tlra->X->order, comm, PETSC_ERR_ARG_SIZ,
             "The order of the modes names %" PetscInt_FMT " of them, but the tensor has %" PetscInt_FMT, tlra->modes,
             tlra->X->order);
  PetscCheck(!tlra->refining || tlra->ops->solve == TLRASolve_HOOI, comm, PETSC_ERR_SUP,
             "Type %s cannot honour the options of hooi", ((PetscObject)tlra)->type_name);
  PetscCheck(!tlra->inner->center && !tlra->inner->scale && !tlra->inner->weight && !tlra->inner->warm, comm, PETSC_ERR_SUP,
             "The solver of the modes cannot centre, scale, weight or start warm");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRASolve - Computes the decomposition; not converging is no error, so ask `TLRAGetConvergedReason()`

  Collective

  Level: beginner
@*/
PetscErrorCode TLRASolve(TLRA tlra)
{
  const double start = MPI_Wtime();
  TLRAResult  *r     = &tlra->result;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscCall(TLRASetUp(tlra));
  PetscCall(TLRAResultClear(r));
  PetscCall(PetscArraycpy(r->size, tlra->X->size, tlra->X->order));
  PetscCall(PetscStrncpy(r->type, ((PetscObject)tlra)->type_name, sizeof(r->type)));
  r->reason = LRA_CONVERGED_STEPS;
  if (tlra->max_error > 0) {
    PetscCall(LRATensorNorm(tlra->X, &r->norm));
    r->passes++;
    PetscCheck(!PetscIsInfOrNanReal(r->norm), LRAComm(tlra), PETSC_ERR_FP, "The tensor has an entry that is NaN or infinite");
  }
  PetscCall(PetscLogEventBegin(TLRA_Solve, tlra, 0, 0, 0));
  PetscUseTypeMethod(tlra, solve);
  PetscCall(PetscLogEventEnd(TLRA_Solve, tlra, 0, 0, 0));
  if (tlra->max_error > 0) r->reason = r->residual <= tlra->max_error * r->norm ? LRA_CONVERGED_ERROR : LRA_DIVERGED_RANK;
  r->seconds = MPI_Wtime() - start;
  PetscCall(PetscObjectViewFromOptions((PetscObject)tlra, NULL, "-tlra_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetSizes - Gets the order and, borrowed, the sizes of the tensor that the result approximates

  Not Collective

  Level: beginner
@*/
PetscErrorCode TLRAGetSizes(TLRA tlra, PetscInt *order, const PetscInt *size[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  TLRACheckSolved(tlra);
  *order = tlra->result.order;
  *size  = tlra->result.size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetRanks - Gets the ranks of the result, borrowed: one for each mode, or for a train one less

  Not Collective

  Level: beginner
@*/
PetscErrorCode TLRAGetRanks(TLRA tlra, PetscInt *n, const PetscInt *ranks[])
{
  const TLRAResult *r = &tlra->result;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  TLRACheckSolved(tlra);
  *n     = r->order - (r->train != NULL);
  *ranks = r->train ? r->train->rank + 1 : r->core->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetError - Gets the relative error in the Frobenius norm

  Not Collective

  Level: beginner
@*/
PetscErrorCode TLRAGetError(TLRA tlra, PetscReal *error)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  TLRACheckSolved(tlra);
  *error = tlra->result.norm > 0 ? tlra->result.residual / tlra->result.norm : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetErrorKind - Gets whether the error is exact or an estimate

  Not Collective

  Level: beginner
@*/
PetscErrorCode TLRAGetErrorKind(TLRA tlra, LRAErrorKind *kind)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  TLRACheckSolved(tlra);
  *kind = tlra->result.kind;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetConvergedReason - Gets why the solve ended

  Not Collective

  Level: beginner
@*/
PetscErrorCode TLRAGetConvergedReason(TLRA tlra, LRAConvergedReason *reason)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  *reason = tlra->result.order ? tlra->result.reason : LRA_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetCompressionRatio - Gets how many times more entries the tensor has than the result

  Not Collective

  Level: beginner
@*/
PetscErrorCode TLRAGetCompressionRatio(TLRA tlra, PetscReal *ratio)
{
  const TLRAResult *r = &tlra->result;
  double            stored;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  TLRACheckSolved(tlra);
  stored = r->train ? 0 : LRAProductOfSizes(r->order, r->core->size);
  for (PetscInt d = 0; d < r->order; d++) {
    const LRABlock part = r->train ? r->train->core[d] : r->factor[d];

    stored += (double)part.m * (double)part.n;
  }
  *ratio = (PetscReal)(LRAProductOfSizes(r->order, r->size) / stored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetCore - Gets the core of a Tucker result, borrowed

  Not Collective

  Level: beginner
@*/
PetscErrorCode TLRAGetCore(TLRA tlra, LRATensor *core)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  TLRACheckSolved(tlra);
  PetscCheck(tlra->result.core, LRAComm(tlra), PETSC_ERR_ARG_WRONGSTATE, "The result is a train: call TLRAGetTrain()");
  *core = tlra->result.core;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetFactor - Creates a sequential dense copy of one orthonormal factor of a Tucker result

  Not Collective

  Level: beginner
@*/
PetscErrorCode TLRAGetFactor(TLRA tlra, PetscInt mode, Mat *U)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  TLRACheckSolved(tlra);
  PetscCheck(tlra->result.core && mode >= 0 && mode < tlra->result.order, LRAComm(tlra), PETSC_ERR_ARG_OUTOFRANGE,
             "The result has no factor %" PetscInt_FMT, mode);
  PetscCall(LRAMatFromBlock(tlra->result.factor[mode], U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetTrain - Gets the train of `ttsvd`, borrowed; every process has all of it

  Not Collective

  Level: beginner
@*/
PetscErrorCode TLRAGetTrain(TLRA tlra, LRATrain *train)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  TLRACheckSolved(tlra);
  PetscCheck(tlra->result.train, LRAComm(tlra), PETSC_ERR_ARG_WRONGSTATE,
             "The result is a Tucker decomposition: call TLRAGetCore()");
  *train = tlra->result.train;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAExpand - Creates the box of the approximation from `start` on and `count` long, without forming the rest; with both `NULL`, the whole

  Collective

  Level: beginner
@*/
PetscErrorCode TLRAExpand(TLRA tlra, const PetscInt start[], const PetscInt count[], LRATensor *X)
{
  const TLRAResult *r = &tlra->result;
  LRABlock          M[LRA_MAX_ORDER];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  TLRACheckSolved(tlra);
  PetscCall(LRACheckBox(LRAComm(tlra), r->order, r->size, start, count));
  for (PetscInt d = 0; d < r->order; d++) M[d] = start && r->core ? LRABlockRows(r->factor[d], start[d], count[d]) : r->factor[d];
  PetscCall(r->train ? LRATrainExpand(r->train, LRAComm(tlra), start, count, X) : LRATensorMultiplyAll(r->core, M, NULL, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
