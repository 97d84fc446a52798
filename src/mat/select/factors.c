/* From chosen columns to the factors Q and R, and to the interpolation matrix */
#include <lra/private/selectimpl.h>

#define QR_PRODUCTS 3 /* with a square matrix, that the QR factorization of a block costs */

PetscErrorCode LRAOperatorColumnBasis(LRAOperator op, PetscInt k, const PetscInt pivots[], LRAOrthogType orthog, LRACols *Q,
                                      LRABlock *R11)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, k, Q));
  PetscCall(LRAOperatorGetLines(op, LRA_RIGHT, (LRAIndices){k, 0, pivots}, *Q));
  PetscCall(LRAColsQR(*Q, orthog, R11));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether each process needs all rows of Q for its product, and can find Q in less time than that product takes */
static PetscBool SharingPays(LRAOperator op, PetscInt k)
{
  const PetscBool needs_all = (PetscBool)(op->traits.dense && op->exchange[LRA_LEFT].kind == LRA_EXCHANGE_ALL);
  const PetscInt  columns   = op->size[LRA_RIGHT] / op->layout[LRA_RIGHT]->size; /* of a process */

  return (PetscBool)(needs_all && k <= PetscMin(columns / QR_PRODUCTS, LRAOperatorWidest(op)));
}

/* As LRAOperatorColumnBasis(), with one reduction: each process factors all of the columns, and creates `whole` with all of Q. */
static PetscErrorCode SharedColumnBasis(LRAOperator op, PetscInt k, const PetscInt pivots[], LRACols *Q, LRABlock *R11,
                                        LRABlock *whole)
{
  LRABlock columns;
  LRACols  own;

  PetscFunctionBegin;
  PetscCall(LRAOperatorMeasure(op));
  PetscCall(LRAOperatorShareColumns(op, (LRAIndices){k, 0, pivots}, &columns));
  PetscCall(LRAColsCreateWithSize(PETSC_COMM_SELF, columns.m, columns.m, k, &own));
  PetscCall(LRAColsScatter(columns, own));
  PetscCall(LRABlockDestroy(&columns));
  PetscCall(LRAColsQR(own, LRA_ORTHOG_CHOLQR, R11));
  PetscCall(LRAColsGather(own, whole));
  PetscCall(LRAColsDestroy(&own));
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, k, Q));
  PetscCall(LRAColsScatter(*whole, *Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorFactorColumns(LRAOperator op, PetscInt k, const PetscInt pivots[], LRACols *Q, LRACols *RH,
                                        LRABlock *R11)
{
  LRAProduct product = {.from = LRA_LEFT, .precision = LRA_PRECISION_WORKING};

  PetscFunctionBegin;
  if (SharingPays(op, k)) PetscCall(SharedColumnBasis(op, k, pivots, Q, R11, &product.whole));
  else PetscCall(LRAOperatorColumnBasis(op, k, pivots, LRA_ORTHOG_CHOLQR, Q, R11));
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, k, RH));
  PetscCall(LRAOperatorApplyAs(op, product, *Q, *RH));
  PetscCall(LRABlockDestroy(&product.whole));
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
  LRABlock rows;

  PetscFunctionBegin;
  if (!R11->a) {
    PetscCall(LRAColsGatherRows(RH, RH.n, pivots, &rows));
    PetscCall(LRABlockDuplicate(LRABlockH(rows), R11));
    PetscCall(LRABlockDestroy(&rows));
  }
  if (RH.kernels == LRA_KERNELS_PETSC) PetscCall(InterpolateOnDevice(*R11, pivots, RH));
  else PetscCall(InterpolateOnHost(*R11, pivots, RH));
  PetscFunctionReturn(PETSC_SUCCESS);
}
