/* The block products A*X, A^H*Y and A^H*(A*X) */
#include <lra/private/matimpl.h>

PetscBool LRAOperatorHasSingle(LRAOperator op)
{
  return (PetscBool)(sizeof(PetscReal) > sizeof(float) && op->narrow && !op->panels && op->storage != LRA_STORAGE_OPAQUE &&
                     LRAKernelsTuned(op->kernels));
}

/*
  The most columns for one pass. Processes that exchange a block of a dense matrix may each hold all of its rows, and many columns
  of that must not outgrow their share of the matrix. Where a pass is dear, time counts for more.
*/
PetscInt LRAOperatorWidest(LRAOperator op)
{
  double      rows = 0;
  PetscMPIInt size = 1;

  (void)MPI_Comm_size(op->comm, &size);
  for (int side = 0; side < 2; side++) rows += op->exchange[side].kind == LRA_EXCHANGE_NONE ? 0 : (double)op->size[side];
  if (rows == 0 || op->traits.costly || op->storage != LRA_STORAGE_TILES) return PETSC_INT_MAX;
  return (PetscInt)fmin(1e9, fmax(256, fmax(1 << 24, op->traits.entries / size / 4) / rows));
}

static PetscErrorCode ApplyInOnePass(LRAOperator op, LRASide from, PetscBool fused, PetscBool single, LRABlock x, LRABlock y)
{
  const LRAExchange *out   = &op->exchange[fused ? from : LRAOther(from)];
  PetscBool          again = PETSC_TRUE;
  LRABlock           xlocal, ylocal;

  PetscFunctionBegin;
  single = (PetscBool)(single && LRAOperatorHasSingle(op));
  PetscCall(LRAExchangeGather(&op->exchange[from], x, &xlocal));
  PetscCall(LRAExchangeBeginSum(out, y, &ylocal));
  while (again && !op->fault.code) {
    PetscCall((op->storage == LRA_STORAGE_TILES ? LRATilesMultiply : LRASparseMultiply)(op, from, fused, single, xlocal, ylocal));
    PetscCall(LRAOperatorEndPass(op, &again));
    if (again) LRABlockZero(ylocal);
  }
  PetscCall(LRAExchangeEndSum(out, &ylocal, y));
  PetscCall(LRAExchangeRestore(&op->exchange[from], &xlocal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product of the stored entries with the owned rows x of a block on side `from`; if fused, y is on that side too */
PetscErrorCode LRAOperatorApplyLocal(LRAOperator op, LRASide from, PetscBool fused, PetscBool single, LRABlock x, LRABlock y)
{
  PetscFunctionBegin;
  for (PetscInt j = 0, n; j < x.n; j += n) {
    n = PetscMin(LRAOperatorWidest(op), x.n - j);
    PetscCall(ApplyInOnePass(op, from, fused, single, LRABlockColumns(x, j, n), LRABlockColumns(y, j, n)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyOpaque(LRAOperator op, LRASide from, LRACols X, LRACols Y)
{
  const PetscBool direct  = (PetscBool)(!PetscDefined(USE_COMPLEX) || op->flipped == op->conjugated);
  const PetscBool adjoint = (PetscBool)(!op->hermitian && (from == LRA_LEFT) != (direct && op->flipped));
  LRACols         plain   = Y;
  PetscReal       norm;

  PetscFunctionBegin;
  op->passes++;
  if (!op->fault.code) {
    PetscCall(LRAColsMatMult(direct ? op->base : op->A, adjoint, X, Y));
    PetscCall(LRAColsScale(Y, op->scale));
    plain.weight = NULL;
    PetscCall(LRAColsNorm(plain, &norm));
    if (op->checked && PetscIsInfOrNanReal(norm))
      LRAFaultSet(&op->fault, PETSC_ERR_FP, "A product with the matrix gave NaN or infinity");
  }
  if (op->fault.code) PetscCall(LRAColsScale(Y, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product with scale*(A - ones*mean^T) */
static PetscErrorCode ApplyCentered(LRAOperator op, LRASide from, PetscBool fused, PetscBool single, LRACols X, LRACols Y)
{
  LRABlock x, y;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(fused ? LRA_FusedProduct : LRA_Product, op->A, 0, 0, 0));
  if (op->storage != LRA_STORAGE_TILES) PetscCall(LRAOperatorMeasure(op));
  if (op->storage == LRA_STORAGE_OPAQUE) PetscCall(ApplyOpaque(op, from, X, Y));
  else {
    PetscCall(LRAColsGetBlockRead(X, &x));
    PetscCall(LRAColsGetBlock(Y, &y));
    PetscCall(LRAOperatorApplyLocal(op, from, fused, single, x, y));
    PetscCall(LRAColsRestoreBlock(Y, &y));
    PetscCall(LRAColsRestoreBlockRead(X, &x));
  }
  if (op->offset.bv && !op->fault.code) {
    PetscCall(LRABlockCreate(1, X.n, &x));
    PetscCall(LRAColsDot(from == LRA_RIGHT ? op->offset : op->ones, X, x));
    LRABlockScale(x, fused ? op->scale * (PetscReal)op->size[LRA_LEFT] : 1);
    LRABlockScale(x, op->scale);
    PetscCall(LRAColsMult(-1, from == LRA_RIGHT && !fused ? op->ones : op->offset, x, 1, Y));
    PetscCall(LRABlockDestroy(&x));
  }
  PetscCall(PetscLogEventEnd(fused ? LRA_FusedProduct : LRA_Product, op->A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(LRAOperator op, LRASide from, PetscBool fused, PetscBool single, LRACols X, LRACols Y)
{
  const PetscBool prepared = (PetscBool)(from == LRA_RIGHT ? op->factor != NULL : op->weight != NULL);
  LRACols         input    = X;

  PetscFunctionBegin;
  if (!X.n) PetscFunctionReturn(PETSC_SUCCESS);
  if (prepared) {
    PetscCall(LRAColsDuplicate(X, &input));
    PetscCall(from == LRA_RIGHT ? LRAColsScaleRows(input, op->factor) : LRAColsMatMult(op->weight, PETSC_FALSE, X, input));
  }
  PetscCall(ApplyCentered(op, from, fused, single, input, Y));
  if (op->factor && (from == LRA_RIGHT) == fused) PetscCall(LRAColsScaleRows(Y, op->factor));
  if (prepared) PetscCall(LRAColsDestroy(&input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = A*X for X on the right, or the adjoint's product for X on the left. `single` permits single precision. */
PetscErrorCode LRAOperatorApply(LRAOperator op, LRASide from, LRAPrecision precision, LRACols X, LRACols Y)
{
  const PetscBool single = (PetscBool)(precision == LRA_PRECISION_SINGLE);
  PetscFunctionBegin;
  PetscCall(Apply(op, from, PETSC_FALSE, single, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Z = A^H*A*X or A*A^H*X, on the side of X: one pass over A where nothing has to happen between the two products */
PetscErrorCode LRAOperatorApplyNormal(LRAOperator op, LRASide side, LRAPrecision precision, LRACols X, LRACols Z)
{
  const PetscBool single  = (PetscBool)(precision == LRA_PRECISION_SINGLE);
  const PetscBool between = (PetscBool)(op->weight || (side == LRA_LEFT && (op->factor || op->offset.bv)) || op->inflation > 4);
  LRACols         Y;

  PetscFunctionBegin;
  if (op->whole[side] && !between) PetscCall(Apply(op, side, PETSC_TRUE, single, X, Z));
  else {
    PetscCall(LRAOperatorCreateCols(op, LRAOther(side), X.n, &Y));
    PetscCall(Apply(op, side, PETSC_FALSE, single, X, Y));
    PetscCall(Apply(op, LRAOther(side), PETSC_FALSE, single, Y, Z));
    PetscCall(LRAColsDestroy(&Y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockMult(Mat A, LRAKernelType kernels, LRASide from, PetscBool normal, BV in, BV out)
{
  LRAOperator op;
  LRACols     X, Y;
  PetscInt    local[2], x, y;
  int         fits;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  PetscValidHeaderSpecific(in, BV_CLASSID, 3);
  PetscValidHeaderSpecific(out, BV_CLASSID, 4);
  PetscCall(LRAColsFromBV(in, &X));
  PetscCall(LRAColsFromBV(out, &Y));
  PetscCall(MatGetLocalSize(A, &local[0], &local[1]));
  PetscCall(BVGetSizes(in, &x, NULL, NULL));
  PetscCall(BVGetSizes(out, &y, NULL, NULL));
  fits = in != out && X.n == Y.n && x == local[from] && y == local[normal ? from : LRAOther(from)];
  PetscCall(LRAAllreduce(LRAComm(A), MPI_MIN, MPI_INT, 1, &fits));
  PetscCheck(fits, LRAComm(A), PETSC_ERR_ARG_SIZ,
             "The two BVs must be distinct, have the layouts of the matrix, and have equally many active columns");
  PetscCall(LRAOperatorCreateUnscaled(
      A, X.kernels == LRA_KERNELS_PETSC || Y.kernels == LRA_KERNELS_PETSC ? LRA_KERNELS_PETSC : kernels, &op));
  PetscCall((normal ? LRAOperatorApplyNormal : LRAOperatorApply)(op, from, LRA_PRECISION_WORKING, X, Y));
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatBlockMult - Computes Y = A*X on the active columns

  Collective

  Input Parameters:
+ A       - any matrix; dense and AIJ ones, and their virtual transposes, have tuned kernels
. kernels - which kernels to use
- X       - the vectors

  Output Parameter:
. Y - the product

  Level: intermediate
@*/
PetscErrorCode LRAMatBlockMult(Mat A, LRAKernelType kernels, BV X, BV Y)
{
  PetscFunctionBegin;
  PetscCall(BlockMult(A, kernels, LRA_RIGHT, PETSC_FALSE, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatBlockMultHermitianTranspose - Computes Y = A^H*X, with the arguments of `LRAMatBlockMult()`

  Collective

  Level: intermediate
@*/
PetscErrorCode LRAMatBlockMultHermitianTranspose(Mat A, LRAKernelType kernels, BV X, BV Y)
{
  PetscFunctionBegin;
  PetscCall(BlockMult(A, kernels, LRA_LEFT, PETSC_FALSE, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatBlockMultNormal - Computes Y = A^H*(A*X), in one pass if A is stored by block rows, with the arguments of `LRAMatBlockMult()`

  Collective

  Level: intermediate
@*/
PetscErrorCode LRAMatBlockMultNormal(Mat A, LRAKernelType kernels, BV X, BV Y)
{
  PetscFunctionBegin;
  PetscCall(BlockMult(A, kernels, LRA_RIGHT, PETSC_TRUE, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
