/*
  The types that truncate each mode once: of the tensor itself, or sequentially of what the modes before have left; and by
  singular vectors, or by tournament pivoting

  References:
    L. De Lathauwer, B. De Moor, J. Vandewalle, A multilinear singular value decomposition, 2000
    N. Vannieuwenhoven, R. Vandebril, K. Meerbergen, A new truncation strategy for the higher-order singular value
    decomposition, 2012
    M. Beaupere, Parallel algorithms for computing low rank decompositions of matrices and tensors, 2023, algorithms 15 and 16
*/
#include <lra/private/tlraimpl.h>

static PetscErrorCode TLRASolve_HOSVD(TLRA tlra, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(TLRAComputeTucker(tlra, tlra->X, *(const TLRATuckerMethod *)ctx));
  PetscCall(TLRAMeasureTucker(tlra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TLRADestroy_HOSVD(TLRA tlra, void *ctx)
{
  PetscFunctionBegin;
  if (((const TLRATuckerMethod *)ctx)->pivoted) LRAInnerUnsetType(tlra->inner);
  PetscCall(PetscFree(ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(TLRA tlra, TLRATuckerMethod method)
{
  const TLRAImplementation hooks = {
      .features = TLRA_FEATURE_MAX_ERROR | TLRA_FEATURE_MODE_ORDER, .solve = TLRASolve_HOSVD, .destroy = TLRADestroy_HOSVD};
  TLRATuckerMethod *own;

  PetscFunctionBegin;
  PetscCall(PetscNew(&own));
  *own        = method;
  own->solver = tlra->inner;
  if (method.pivoted) PetscCall(LRASetType(tlra->inner, LRAQRTP));
  PetscCall(TLRASetImplementation(tlra, &hooks, own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRACreate_STHOSVD(TLRA tlra)
{
  PetscFunctionBegin;
  PetscCall(Create(tlra, (TLRATuckerMethod){.sequential = PETSC_TRUE}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRACreate_HOSVD(TLRA tlra)
{
  PetscFunctionBegin;
  PetscCall(Create(tlra, (TLRATuckerMethod){.sequential = PETSC_FALSE}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRACreate_STHOQRTP(TLRA tlra)
{
  PetscFunctionBegin;
  PetscCall(Create(tlra, (TLRATuckerMethod){.sequential = PETSC_TRUE, .pivoted = PETSC_TRUE}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRACreate_HOQRTP(TLRA tlra)
{
  PetscFunctionBegin;
  PetscCall(Create(tlra, (TLRATuckerMethod){.sequential = PETSC_FALSE, .pivoted = PETSC_TRUE}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
