/* From chosen columns to the factors Q and R, and to the interpolation matrix */
#include <lra/private/selectimpl.h>

PetscErrorCode LRAOperatorColumnBasis(LRAOperator op, PetscInt k, const PetscInt pivots[], LRAOrthogType orthog, LRACols *Q,
                                      LRABlock *R11)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, k, Q));
  PetscCall(LRAOperatorGetLines(op, LRA_RIGHT, (LRAIndices){k, 0, pivots}, *Q));
  PetscCall(LRAColsQR(*Q, orthog, R11));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorFactorColumns(LRAOperator op, PetscInt k, const PetscInt pivots[], LRACols *Q, LRACols *RH)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorColumnBasis(op, k, pivots, LRA_ORTHOG_CHOLQR, Q, NULL));
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, k, RH));
  PetscCall(LRAOperatorApply(op, LRA_LEFT, LRA_PRECISION_WORKING, *Q, *RH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InterpolateOnHost(LRABlock R11, const PetscInt pivots[], LRACols RH)
{
  LRABlock mine, T;
  PetscInt start, *position;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(RH, &start, NULL, NULL));
  PetscCall(LRAColsGetBlock(RH, &mine));
  PetscCall(LRABlockDuplicate(LRABlockH(mine), &T));
  PetscCall(PetscMalloc1(RH.n, &position));
  for (PetscInt j = 0; j < RH.n; j++) position[j] = pivots[j] - start < mine.m ? pivots[j] - start : -1;
  PetscCall(LRABlockInterpolate(R11, position, T));
  LRABlockCopy(LRABlockH(T), mine);
  PetscCall(LRAColsRestoreBlock(RH, &mine));
  PetscCall(PetscFree(position));
  PetscCall(LRABlockDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A BV has no triangular solve, so this multiplies by the inverse, and then corrects the pivots' rows to the identity */
static PetscErrorCode InterpolateOnDevice(LRABlock R11, const PetscInt pivots[], LRACols RH)
{
  LRABlock inverse, defect;
  LRACols  units;

  PetscFunctionBegin;
  PetscCall(LRABlockCreateIdentity(RH.n, RH.n, &inverse));
  PetscCall(LRABlockInterpolate(R11, NULL, inverse));
  PetscCall(LRAColsMultInPlace(RH, LRABlockH(inverse)));
  PetscCall(LRAColsGatherRows(RH, RH.n, pivots, &defect));
  LRABlockShift(defect, -1);
  PetscCall(LRAColsCreateLike(RH, RH.n, &units));
  PetscCall(LRAColsSetUnit(units, 0, pivots));
  PetscCall(LRAColsMult(-1, units, defect, 1, RH));
  PetscCall(LRAColsDestroy(&units));
  PetscCall(LRABlockDestroy(&defect));
  PetscCall(LRABlockDestroy(&inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsInterpolate(LRACols RH, const PetscInt pivots[], LRABlock *R11)
{
  LRABlock rows, triangle;

  PetscFunctionBegin;
  PetscCall(LRAColsGatherRows(RH, RH.n, pivots, &rows));
  PetscCall(LRABlockDuplicate(LRABlockH(rows), &triangle));
  PetscCall(LRABlockDestroy(&rows));
  if (RH.kernels == LRA_KERNELS_PETSC) PetscCall(InterpolateOnDevice(triangle, pivots, RH));
  else PetscCall(InterpolateOnHost(triangle, pivots, RH));
  if (R11) *R11 = triangle;
  else PetscCall(LRABlockDestroy(&triangle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
