/*
  Higher-order orthogonal iteration: each factor in turn becomes the best for the others

  Reference: L. De Lathauwer, B. De Moor, J. Vandewalle, On the best rank-1 and rank-(R1,...,RN) approximation of higher-order
  tensors, 2000
*/
#include <lra/private/tlraimpl.h>

#define ROUNDING (16 * LRA_EPS) /* a gain, relative to the tensor's norm, that means nothing */

static PetscErrorCode Iterate(TLRA tlra)
{
  TLRAResult *r       = &tlra->result;
  PetscBool   settled = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(TLRAStartIteration(tlra, tlra->X, 0));
  PetscCall(TLRAMeasureTucker(tlra));
  for (; r->its < tlra->iteration.max_it && !settled; r->its++) {
    const PetscReal before = r->residual;

    PetscCall(TLRASweep(tlra, tlra->X));
    PetscCall(TLRAMeasureTucker(tlra));
    settled = (PetscBool)(before - r->residual <= PetscMax(tlra->iteration.tol * before, ROUNDING * r->norm));
  }
  if (r->reason > 0) r->reason = settled ? LRA_CONVERGED_TOL : LRA_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TLRASolve_HOOI(TLRA tlra, PETSC_UNUSED void *ctx)
{
  PetscFunctionBegin;
  if (TLRAHasMissing(tlra)) PetscCall(TLRAFitPresent(tlra));
  else PetscCall(Iterate(tlra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TLRASetUp_HOOI(TLRA tlra, PETSC_UNUSED void *ctx)
{
  const PetscBool streamed = (PetscBool)(LRATensorIsStreamed(tlra->X) || (tlra->mask && LRATensorIsStreamed(tlra->mask)));

  PetscFunctionBegin;
  if (!TLRAHasMissing(tlra)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(tlra->max_error == 0, LRAComm(tlra), PETSC_ERR_SUP,
             "A fit with missing entries needs -tlra_ranks, not -tlra_max_error");
  PetscCheck(!streamed, LRAComm(tlra), PETSC_ERR_SUP, "A fit with missing entries needs the tensor and its mask in memory");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TLRAView_HOOI(TLRA tlra, PetscViewer viewer, PETSC_UNUSED void *ctx)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  starts from %s, tolerance %g%s\n", tlra->iteration.start,
                                   (double)tlra->iteration.tol,
                                   TLRAHasMissing(tlra) ? ", fits the entries that are present" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRACreate_HOOI(TLRA tlra)
{
  const TLRAImplementation hooks = {.features = TLRA_FEATURE_MAX_ERROR | TLRA_FEATURE_MODE_ORDER | TLRA_FEATURE_ITERATION,
                                    .setup    = TLRASetUp_HOOI,
                                    .solve    = TLRASolve_HOOI,
                                    .view     = TLRAView_HOOI};

  PetscFunctionBegin;
  PetscCall(TLRASetImplementation(tlra, &hooks, NULL));
  tlra->ops->features |= TLRA_FEATURE_MISSING; /* which only a built-in type may claim */
  PetscFunctionReturn(PETSC_SUCCESS);
}
