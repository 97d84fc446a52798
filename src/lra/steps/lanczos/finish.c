/* From the Ritz vectors of a run of block Lanczos to the result. The run's memory is freed before the result takes its own. */
#include "lanczos.h"

#define WIDEST_START 24 /* A start with more columns would need so wide a block that a narrow, random one is faster. */

/* Creates, on one side, the combinations of the columns X that belong to the first n Ritz vectors. */
static PetscErrorCode Combine(LRA lra, const Lanczos *z, LRASide side, LRACols X, PetscInt n, LRACols *Y)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, side, n, Y));
  PetscCall(LRAColsMult(1, LRAColsSub(X, 0, z->size), LRABlockColumns(z->W, 0, n), 0, *Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first n Ritz vectors become the candidate's basis. Kept products give its image, if they are as precise as a new one. */
static PetscErrorCode TakeRitzPairs(LRA lra, Lanczos *z, PetscInt n, LRACandidate *found)
{
  const LRAOperator  op   = lra->op;
  const LRAPrecision last = LRAPlanProjection(lra, z->side, lra->k, found->values).precision;

  PetscFunctionBegin;
  found->oblique = LRAColsAreRounded(z->V);
  if (LRAOperatorUsesCopy(op, z->rung.precision)) PetscCall(LRAOperatorPrepare(op, LRA_PRECISION_WORKING, 0, NULL));
  PetscCall(Combine(lra, z, z->side, z->V, n, &found->basis));
  if (z->kept.bv && last == z->rung.precision && !op->fault.code)
    PetscCall(Combine(lra, z, LRAOther(z->side), z->kept, n, &found->image));
  PetscCall(LRALanczosDropVectors(z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run in working precision needs no measurement, and one that is out of steps promises nothing. */
static PetscErrorCode Project(LRA lra, Lanczos *z, LRACandidate *found)
{
  LRAProjectionPlan how = {.side = z->side, .orthog = lra->orthog, .rank = lra->k};

  PetscFunctionBegin;
  PetscCall(LRAColsDestroy(&z->kept));
  PetscCall(TakeRitzPairs(lra, z, lra->k, found));
  how.oblique = found->oblique;
  PetscCall(LRAProjectAs(lra, how, &found->basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The largest value that the run expects outside its first `width` Ritz vectors. Where a block could not tell more values apart,
  there may be others among them.
*/
static PetscReal Rest(LRA lra, const Lanczos *z, PetscInt width)
{
  if (z->size == lra->op->size[z->side]) return width < z->size ? z->ritz[width].sigma : 0;
  return PetscMax(z->ritz[PetscMin(width, z->size - 1)].sigma, z->ritz[lra->k - 1].sigma - LRALanczosGap(z, lra->k - 1));
}

static PetscErrorCode Verify(LRA lra, Lanczos *z, LRACandidate *found, LRAVerdict *verdict)
{
  const PetscInt  k     = lra->k;
  const PetscReal reach = LRARoundingReach(lra, z->rung.precision, k + LRA_MOST_SPARE);
  const PetscInt  width =
      LRAWidthWithSpare(lra, z->rung.precision, PETSC_FALSE, k, PetscMin(z->size, k + z->rung.block - 1), found->values, reach);
  PetscReal *errors;
  PetscBool  accepted;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(width, &errors));
  for (PetscInt i = 0; i < width && found->values[i] > 0; i++) {
    errors[i] = LRALanczosError(z, i) / found->values[i];

    /* A test of residuals has passed the wanted values, and is measured on its own. */
    if (i < k && LRATestsResiduals(lra)) errors[i] = PetscMin(errors[i], lra->tol / 2);
  }
  found->errors = errors;
  found->rest   = Rest(lra, z, width);
  found->reach  = reach;
  PetscCall(LRALanczosGetResiduals(lra, z, width, &found->residuals, &found->coupling));
  PetscCall(TakeRitzPairs(lra, z, width, found));
  PetscCall(LRAVerify(lra, found, &accepted));
  if (!accepted) *verdict = LRA_TOO_NOISY;
  else if (!lra->op->fault.code && LRALanczosHidCluster(lra, z, lra->result.factors.s)) {
    *verdict = LRA_TOO_NARROW;
    PetscCall(LRAResultClearFactors(&lra->result));
  }
  PetscCall(LRAColsDestroy(&found->residuals));
  PetscCall(LRABlockDestroy(&found->coupling));
  PetscCall(PetscFree(errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRALanczosFinish(LRA lra, Lanczos *z, LRAVerdict *verdict, LRACols *start)
{
  const PetscBool converged = (PetscBool)(*verdict == LRA_ACCEPTED);
  LRACandidate    found     = {.precision = z->rung.precision, .rank = lra->k};
  PetscReal      *values;

  PetscFunctionBegin;
  lra->result.run.reason = converged ? LRA_CONVERGED_TOL : LRA_DIVERGED_ITS;
  PetscCall(PetscMalloc1(z->size, &values));
  for (PetscInt i = 0; i < z->size; i++) values[i] = z->ritz[i].sigma;
  found.values = values;
  LRANoteFurtherValues(lra, lra->k, z->size, values);
  if (converged && z->rung.precision != LRA_PRECISION_WORKING) PetscCall(Verify(lra, z, &found, verdict));
  else PetscCall(Project(lra, z, &found));
  if (found.basis.bv && found.basis.n <= WIDEST_START) LRA_SWAP(LRACols, *start, found.basis);
  PetscCall(LRAColsDestroy(&found.basis));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
