/*
  Accepting the eigenpairs of a Gram matrix as they are, where U is not wanted

  A bound of the rounding errors decides where it can. Otherwise probes measure the eigenpairs on the matrix itself. By the Schur
  complement, the residuals across the eigenvectors add at most their squared norm over the gap to the rest.
*/
#include <lra/private/steps/panels.h>

#define ERROR_MARGIN 100 /* The square of the approximation's error must exceed what is uncertain in it by this factor. */

/* Bounds the relative error in the square of each wanted value. That takes a pass, unless the rounding is small `enough`. */
static PetscErrorCode BoundErrors(LRA lra, const LRACandidate *candidate, PetscReal enough, PetscReal *error)
{
  const PetscReal last  = candidate->values[candidate->rank - 1];
  const PetscReal gap   = PetscSqr((1 + lra->tol) * last) - PetscSqr(candidate->rest + candidate->reach);
  const PetscReal reach = LRARoundingReach(lra, candidate->precision, candidate->rank);
  PetscReal       along, across;

  PetscFunctionBegin;
  *error = (candidate->doubt + reach * (2 * last + reach)) / PetscSqr(last);

  /* The reach of random rounding bounds only how far values can fall. */
  if (LRAArithmetics[candidate->precision].quantized) *error = PETSC_MAX_REAL;
  if (candidate->precision == LRA_PRECISION_WORKING || *error <= enough || gap <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (enough < 4 * FLT_EPSILON) PetscFunctionReturn(PETSC_SUCCESS); /* Probes would see their own rounding. */
  PetscCall(LRAProbeResiduals(lra, LRAFewestProbes(), candidate->precision, candidate->whole, candidate->values, NULL, &along,
                              &across));
  *error = along + PetscSqr(across) / gap;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAVerifyEigenpairs(LRA lra, LRACandidate *candidate, PetscBool *accepted)
{
  LRAFactors *const factors = &lra->result.factors;
  const PetscReal   kept    = LRATailNorm(candidate->rank, candidate->values);
  PetscReal         error, residual;

  PetscFunctionBegin;
  *accepted = LRAResidualFromNorms(lra->op->norm, kept, &residual);
  if (!*accepted) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscReal allowed = PetscMin(lra->tol * (2 - lra->tol) / (1 + lra->tol), PetscSqr(residual / kept) / ERROR_MARGIN);

  PetscCall(BoundErrors(lra, candidate, allowed, &error));
  PetscCall(PetscInfo(lra, "Without a projection, the squares of the values may be off by %.3g\n", (double)error));
  *accepted = (PetscBool)(error <= allowed);
  if (!*accepted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(candidate->rank, &factors->s));
  PetscCall(PetscArraycpy(factors->s, candidate->values, candidate->rank));
  LRA_SWAP(LRACols, factors->vectors[LRA_RIGHT], candidate->basis);
  PetscCall(LRAColsResize(&factors->vectors[LRA_RIGHT], candidate->rank));
  factors->rank                 = candidate->rank;
  factors->projected[LRA_RIGHT] = PETSC_TRUE;
  if (LRAFormOfSolve(lra).left == LRA_LEFT_SCORES) PetscCall(LRAPanelsAddScores(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}
