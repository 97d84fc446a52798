/* The public block products with any Mat */
#include <lra/private/matimpl.h>

static PetscErrorCode CheckShapes(Mat A, LRAProduct product, LRACols X, LRACols Y)
{
  PetscInt local[2], x_rows, y_rows;
  int      fits;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &local[LRA_LEFT], &local[LRA_RIGHT]));
  PetscCall(LRAColsGetRange(X, NULL, &x_rows, NULL));
  PetscCall(LRAColsGetRange(Y, NULL, &y_rows, NULL));
  fits = X.bv != Y.bv && X.n == Y.n && x_rows == local[product.from] && y_rows == local[LRAProductTarget(product)];
  PetscCall(LRAAllreduce(LRAComm(A), MPI_MIN, MPI_INT, 1, &fits));
  PetscCheck(fits, LRAComm(A), PETSC_ERR_ARG_SIZ,
             "The two BVs must be distinct, have the layouts of the matrix, and have equally many active columns");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockMult(Mat A, LRAKernelType kernels, LRAProduct product, BV in, BV out)
{
  LRAOperator op;
  LRACols     X, Y;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(A, kernels, 2);
  PetscValidHeaderSpecific(in, BV_CLASSID, 3);
  PetscValidHeaderSpecific(out, BV_CLASSID, 4);
  PetscCheckSameComm(A, 1, in, 3);
  PetscCheckSameComm(A, 1, out, 4);
  PetscCall(LRAColsFromBV(in, &X));
  PetscCall(LRAColsFromBV(out, &Y));
  PetscCall(CheckShapes(A, product, X, Y));
  if (X.kernels == LRA_KERNELS_PETSC || Y.kernels == LRA_KERNELS_PETSC) kernels = LRA_KERNELS_PETSC;
  PetscCall(LRAOperatorCreateUnscaled(A, kernels, &op));
  if (product.fused) PetscCall(LRAOperatorApplyNormal(op, product.from, LRA_PRECISION_WORKING, X, Y));
  else PetscCall(LRAOperatorApply(op, product.from, LRA_PRECISION_WORKING, X, Y));
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatBlockMult - Computes Y = A*X on the active columns

  Collective

  Input Parameters:
+ A       - any matrix
. kernels - which kernels to use
- X       - the vectors, with the layout of the columns of `A`

  Output Parameter:
. Y - the product; another `BV` than `X`, with equally many active columns

  Level: intermediate

  Note:
  Dense and AIJ matrices, LRA's own types, and the virtual transposes of all these have tuned kernels.

.seealso: `LRAMatBlockMultHermitianTranspose()`, `LRAMatBlockMultNormal()`, `LRAKernelType`, `BVMatMult()`
@*/
PetscErrorCode LRAMatBlockMult(Mat A, LRAKernelType kernels, BV X, BV Y)
{
  PetscFunctionBegin;
  PetscCall(BlockMult(A, kernels, (LRAProduct){.from = LRA_RIGHT}, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatBlockMultHermitianTranspose - Computes Y = A^H*X on the active columns

  Collective

  Input Parameters:
+ A       - any matrix
. kernels - which kernels to use
- X       - the vectors, with the layout of the rows of `A`

  Output Parameter:
. Y - the product; another `BV` than `X`, with equally many active columns

  Level: intermediate

.seealso: `LRAMatBlockMult()`, `LRAMatBlockMultNormal()`, `LRAKernelType`
@*/
PetscErrorCode LRAMatBlockMultHermitianTranspose(Mat A, LRAKernelType kernels, BV X, BV Y)
{
  PetscFunctionBegin;
  PetscCall(BlockMult(A, kernels, (LRAProduct){.from = LRA_LEFT}, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatBlockMultNormal - Computes Y = A^H*(A*X) on the active columns

  Collective

  Input Parameters:
+ A       - any matrix
. kernels - which kernels to use
- X       - the vectors, with the layout of the columns of `A`

  Output Parameter:
. Y - the product; another `BV` than `X`, with the same layout and equally many active columns

  Level: intermediate

  Note:
  A matrix that is stored by block rows is read only once.

.seealso: `LRAMatBlockMult()`, `LRAMatBlockMultHermitianTranspose()`, `LRAKernelType`
@*/
PetscErrorCode LRAMatBlockMultNormal(Mat A, LRAKernelType kernels, BV X, BV Y)
{
  PetscFunctionBegin;
  PetscCall(BlockMult(A, kernels, (LRAProduct){.from = LRA_RIGHT, .fused = PETSC_TRUE}, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
