/* Setters and getters of what is asked for: the rank, the error, and when an iteration stops */
#include <lra/private/lraimpl.h>

/*@
  LRASetRank - Sets the rank, or with `LRASetMaxError()` its limit; `PETSC_DEFAULT` is 10, or no limit

  Logically Collective

  Options Database Key:
. -lra_rank k - the rank; above min(m,n) it is cut to that

  Level: beginner
@*/
PetscErrorCode LRASetRank(LRA lra, PetscInt rank)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRASetCount(lra, rank, 1, "rank", 0, &lra->rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetRequestedRank - Gets what `LRASetRank()` set; `LRAGetRank()` has the rank of the result

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetRequestedRank(LRA lra, PetscInt *rank)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *rank = lra->rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetMaxError - Asks for a small rank at which the relative Frobenius error is at most `error`; 0 returns to a fixed rank

  Logically Collective

  Options Database Key:
. -lra_max_error e - the error, below 1

  Level: beginner
@*/
PetscErrorCode LRASetMaxError(LRA lra, PetscReal error)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveReal(lra, error, 2);
  PetscCheck(error >= 0 && error < 1, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
             "The maximum error is relative and must lie between 0 and 1, not at %g", (double)error);
  lra->max_error = error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetMaxError - Gets what `LRASetMaxError()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetMaxError(LRA lra, PetscReal *error)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *error = lra->max_error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetTolerances - Sets the relative error wanted in each singular value, and the limit on block steps; `PETSC_DEFAULT` leaves either as it is

  Logically Collective

  Options Database Keys:
+ -lra_tol t - the tolerance, by default 1e-8
- -lra_max_it n - the limit

  Level: beginner
@*/
PetscErrorCode LRASetTolerances(LRA lra, PetscReal tol, PetscInt max_it)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveReal(lra, tol, 2);
  if (tol != (PetscReal)PETSC_DEFAULT) {
    PetscCheck(tol > 0 && !PetscIsInfReal(tol), LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "The tolerance must be positive, not %g",
               (double)tol);
    lra->tol = tol;
    lra->given |= LRA_FEATURE_TOL;
  }
  if (max_it != PETSC_DEFAULT) PetscCall(LRASetCount(lra, max_it, 1, "iteration limit", LRA_FEATURE_MAX_IT, &lra->max_it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetTolerances - Gets what `LRASetTolerances()` set; either argument may be `NULL`

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetTolerances(LRA lra, PetscReal *tol, PetscInt *max_it)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  if (tol) *tol = lra->tol;
  if (max_it) *max_it = lra->max_it;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetResidualTest - Holds each triplet's residual, over its singular value, against the tolerance, as SLEPc does; the vectors then meet it too

  Logically Collective

  Options Database Key:
. -lra_residual_test - do so

  Level: intermediate
@*/
PetscErrorCode LRASetResidualTest(LRA lra, PetscBool residual)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveBool(lra, residual, 2);
  lra->residual = residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetResidualTest - Gets what `LRASetResidualTest()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetResidualTest(LRA lra, PetscBool *residual)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *residual = lra->residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetConvergenceTest - Sets a residual test of the user's own, or `NULL`

  Logically Collective

  Level: advanced
@*/
PetscErrorCode LRASetConvergenceTest(LRA lra, LRAConvergenceTestFn *test, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  lra->test    = test;
  lra->testctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}
