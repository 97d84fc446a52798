/*
  Higher-order orthogonal iteration: each factor in turn becomes the best for the others

  Reference: L. De Lathauwer, B. De Moor, J. Vandewalle, On the best rank-1 and rank-(R1,...,RN) approximation of higher-order
  tensors, 2000
*/
#include <lra/private/tensorimpl.h>

/* A tournament for the start has a solver of its own, as the sweeps need singular vectors */
static PetscErrorCode Start(TLRA tlra)
{
  const PetscBool pivoted = (PetscBool)(strstr(tlra->start, "qrtp") != NULL);
  const LRA       inner   = tlra->inner;
  PetscErrorCode  code;

  PetscFunctionBegin;
  if (pivoted) {
    PetscCall(LRACreateInner((PetscObject)tlra, LRAComm(tlra), "tlra_start_", &tlra->inner));
    PetscCall(LRASetType(tlra->inner, LRAQRTP));
  }
  code = TLRASolveTucker(tlra, (PetscBool)(tlra->start[0] == 's'), pivoted);
  if (pivoted) PetscCall(LRADestroy(&tlra->inner));
  tlra->inner = inner;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sweep(TLRA tlra)
{
  TLRAResult *r = &tlra->result;
  LRATensor   Y;

  PetscFunctionBegin;
  PetscCall(LRATensorDestroy(&r->core));
  for (PetscInt d = 0; d < r->order; d++) {
    TLRAStep step = {r->factor[d].n, 0, PETSC_FALSE, {0}, 0};

    PetscCall(TLRAProject(tlra, d, &Y));
    PetscCall(TLRATruncateMode(tlra, Y, d, &step, d == r->order - 1 ? &r->core : NULL));
    PetscCall(LRABlockDestroy(&r->factor[d]));
    r->factor[d] = step.U;
    PetscCall(LRATensorDestroy(&Y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRASolve_HOOI(TLRA tlra)
{
  TLRAResult *r       = &tlra->result;
  PetscBool   settled = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Start(tlra));
  for (; r->its < tlra->max_it && !settled; r->its++) {
    const PetscReal before = r->residual;

    PetscCall(Sweep(tlra));
    PetscCall(TLRAMeasureError(tlra, PETSC_FALSE));
    settled = (PetscBool)(before - r->residual <= PetscMax(tlra->tol * before, 16 * LRA_EPS * r->norm));
  }
  if (r->reason > 0) r->reason = settled ? LRA_CONVERGED_TOL : LRA_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}
