/* Small steps from which errors are computed and estimated */
#include <lra/private/lraimpl.h>

#define CANCELLATION_EXPONENT 0.65 /* a difference of squares above this power of the rounding unit keeps three digits and more */
#define STANDARD_ERRORS       4    /* by which `upper` exceeds an estimate */

PetscBool LRAResidualFromNorms(PetscReal norm, PetscReal kept, PetscReal *residual)
{
  const PetscReal share = norm > 0 ? (1 - kept / norm) * (1 + kept / norm) : 0;

  if (norm != 0 && share < PetscPowReal(LRA_EPS, (PetscReal)CANCELLATION_EXPONENT)) return PETSC_FALSE;
  *residual = norm * PetscSqrtReal(share);
  return PETSC_TRUE;
}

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

void LRAResultSetEstimate(LRAResult *r, PetscInt n, const PetscReal samples[])
{
  const PetscReal estimate = LRATailNorm(n, samples) / PetscSqrtReal((PetscReal)n);
  PetscReal       scatter  = 0; /* of the squared samples, relative to their mean */

  for (PetscInt i = 0; i < n && estimate > 0; i++) scatter += PetscSqr(PetscSqr(samples[i] / estimate) - 1);

  const PetscReal standard_error = PetscSqrtReal(scatter / (PetscReal)(n * (n - 1)));

  r->accuracy.residual = estimate;
  r->accuracy.upper    = estimate * PetscSqrtReal(1 + STANDARD_ERRORS * standard_error);
  r->accuracy.kind     = LRA_ERROR_ESTIMATED;
}
