/* Products of a tiled Mat with vectors, and with matrices of any type. A product of matrices is dense. */
#include "tiled.h"

/* Y += shift*X on the rows that both have, whatever their layouts are */
static PetscErrorCode AddShift(Mat A, LRASide from, PetscScalar shift, LRABlock X, LRABlock Y)
{
  const PetscLayout in = from == LRA_RIGHT ? A->cmap : A->rmap, out = from == LRA_RIGHT ? A->rmap : A->cmap;
  const LRAIndices  shared = {PetscClipInterval(in->N - out->rstart, 0, out->n), out->rstart, NULL};
  LRAExchange       exchange;
  LRABlock          rows;

  PetscFunctionBegin;
  PetscCall(LRAExchangeCreate(in, shared, &exchange));
  PetscCall(LRAExchangeGather(&exchange, X, &rows));
  LRABlockAdd(shift, rows, 1, LRABlockRows(Y, 0, shared.n));
  PetscCall(LRAExchangeRestore(&exchange, &rows));
  PetscCall(LRAExchangeDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATiledMultiply(Mat A, LRASide from, LRABlock X, LRABlock Y)
{
  Mat_Tiled        *tiled = (Mat_Tiled *)A->data;
  const LRATiles   *tiles = &tiled->source->tiles;
  const PetscScalar scale = from == LRA_RIGHT ? tiled->scale : PetscConj(tiled->scale);
  const PetscScalar shift = from == LRA_RIGHT ? tiled->shift : PetscConj(tiled->shift);

  PetscFunctionBegin;
  if (from == LRA_RIGHT && tiles->multiply) PetscCall(tiles->multiply(tiles->ctx, LRAComm(A), X, Y));
  else {
    if (!tiled->op) PetscCall(LRAOperatorCreateUnscaled(LRATiledStored(A), LRA_KERNELS_AUTO, &tiled->op));
    PetscCall(LRAOperatorApplyLocal(tiled->op, (LRAProduct){.from = from}, X, Y));
  }
  if (scale != (PetscScalar)1) LRABlockScale(Y, scale);
  if (shift != (PetscScalar)0) PetscCall(AddShift(A, from, shift, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the fault of the last product, if it had one */
static PetscErrorCode RaiseFault(Mat A)
{
  Mat_Tiled *tiled = (Mat_Tiled *)A->data;

  PetscFunctionBegin;
  if (tiled->op && tiled->op->fault.code) PetscCall(LRAOperatorFinish(&tiled->op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyVector(Mat A, LRASide from, Vec x, Vec y)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  PetscCall(LRATiledMultiply(A, from, LRABlockWrap(in, x->map->n, 1, x->map->n), LRABlockWrap(out, y->map->n, 1, y->map->n)));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(RaiseFault(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Tiled(Mat A, Vec x, Vec y)
{
  return MultiplyVector(A, LRA_RIGHT, x, y);
}

static PetscErrorCode MatMultHermitianTranspose_Tiled(Mat A, Vec x, Vec y)
{
  return MultiplyVector(A, LRA_LEFT, x, y);
}

static PetscErrorCode MatMultTranspose_Tiled(Mat A, Vec x, Vec y)
{
  Vec conjugate;

  PetscFunctionBegin;
  if (!PetscDefined(USE_COMPLEX)) {
    PetscCall(MultiplyVector(A, LRA_LEFT, x, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicate(x, &conjugate));
  PetscCall(VecCopy(x, conjugate));
  PetscCall(VecConjugate(conjugate));
  PetscCall(MultiplyVector(A, LRA_LEFT, conjugate, y));
  PetscCall(VecConjugate(y));
  PetscCall(VecDestroy(&conjugate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = y + a product of A and x, where z may be y */
static PetscErrorCode MultiplyAndAdd(PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat A, Vec x, Vec y, Vec z)
{
  Vec product;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(z, &product));
  PetscCall(multiply(A, x, product));
  PetscCall(VecCopy(y, z));
  PetscCall(VecAXPY(z, 1, product));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMultAdd_Tiled(Mat A, Vec x, Vec y, Vec z)
{
  return MultiplyAndAdd(MatMult_Tiled, A, x, y, z);
}

static PetscErrorCode MatMultTransposeAdd_Tiled(Mat A, Vec x, Vec y, Vec z)
{
  return MultiplyAndAdd(MatMultTranspose_Tiled, A, x, y, z);
}

static PetscErrorCode MatMultHermitianTransposeAdd_Tiled(Mat A, Vec x, Vec y, Vec z)
{
  return MultiplyAndAdd(MatMultHermitianTranspose_Tiled, A, x, y, z);
}

/* A matrix of any type, or its transpose */
typedef struct {
  Mat       A;
  PetscBool transposed;
} Factor;

/* A product has two or three factors */
typedef struct {
  PetscInt n;
  Factor   factor[3];
} Chain;

static Factor Transposed(Factor f)
{
  return (Factor){f.A, (PetscBool)!f.transposed};
}

static PetscLayout RowsOf(Factor f)
{
  return f.transposed ? f.A->cmap : f.A->rmap;
}

static PetscLayout ColumnsOf(Factor f)
{
  return RowsOf(Transposed(f));
}

static PetscBool IsTiled(Mat A)
{
  return (PetscBool)(A->ops->mult == MatMult_Tiled);
}

static Chain ChainOf(const Mat_Product *product)
{
  const Factor A = {product->A, PETSC_FALSE}, B = {product->B, PETSC_FALSE}, C = {product->C, PETSC_FALSE};

  switch (product->type) {
  case MATPRODUCT_AtB:
    return (Chain){2, {Transposed(A), B}};
  case MATPRODUCT_ABt:
    return (Chain){2, {A, Transposed(B)}};
  case MATPRODUCT_PtAP:
    return (Chain){3, {Transposed(B), A, B}};
  case MATPRODUCT_RARt:
    return (Chain){3, {B, A, Transposed(B)}};
  case MATPRODUCT_ABC:
    return (Chain){3, {A, B, C}};
  default:
    return (Chain){2, {A, B}};
  }
}

/* Creates a dense copy of a factor */
static PetscErrorCode Expand(Factor f, LRACols *X)
{
  LRAOperator op;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateUnscaled(f.A, LRA_KERNELS_AUTO, &op));
  PetscCall(LRAOperatorGetDense(op, f.transposed ? LRA_LEFT : LRA_RIGHT, X));
  if (f.transposed) PetscCall(LRAColsConjugate(*X));
  if (op->fault.code) PetscCall(LRAColsDestroy(X));
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces X by its product with a factor */
static PetscErrorCode MultiplyFromLeft(Factor f, LRACols *X)
{
  const LRASide from = f.transposed ? LRA_LEFT : LRA_RIGHT;
  LRAOperator   op   = NULL;
  LRACols       Y;
  LRABlock      x, y;

  PetscFunctionBegin;
  if (f.transposed) PetscCall(LRAColsConjugate(*X));
  if (IsTiled(f.A)) {
    PetscCall(LRAColsCreateWithSize(LRAComm(f.A), RowsOf(f)->n, RowsOf(f)->N, X->n, &Y));
    PetscCall(LRAColsGetBlockRead(*X, &x));
    PetscCall(LRAColsGetBlock(Y, &y));
    PetscCall(LRATiledMultiply(f.A, from, x, y));
    PetscCall(LRAColsRestoreBlock(Y, &y));
    PetscCall(LRAColsRestoreBlockRead(*X, &x));
  } else {
    PetscCall(LRAOperatorCreateUnscaled(f.A, LRA_KERNELS_AUTO, &op));
    PetscCall(LRAOperatorCreateCols(op, LRAOther(from), X->n, &Y));
    PetscCall(LRAOperatorApply(op, from, LRA_PRECISION_WORKING, *X, Y));
  }
  if (f.transposed) PetscCall(LRAColsConjugate(Y));
  PetscCall(LRAColsDestroy(X));
  *X = Y;
  PetscCall(op ? LRAOperatorFinish(&op) : RaiseFault(f.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the product as a MATDENSE, from a dense copy of the last factor */
static PetscErrorCode MultiplyChain(Chain chain, Mat *C)
{
  const Factor last = chain.factor[chain.n - 1];
  LRACols      X;

  PetscFunctionBegin;
  PetscCall(Expand(last, &X));
  for (PetscInt i = chain.n - 2; i >= 0; i--) PetscCall(MultiplyFromLeft(chain.factor[i], &X));
  PetscCall(LRAMatFromCols(X, ColumnsOf(last)->n, C));
  PetscCall(LRAColsDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The narrower end of the chain is made dense. A scaled or shifted first factor never is, as that takes this very product. */
static PetscErrorCode MatProductNumeric_Tiled(Mat C)
{
  const Chain     chain    = ChainOf(C->product);
  const Factor    first    = chain.factor[0];
  const PetscBool stays    = (PetscBool)(IsTiled(first.A) && LRATiledIsChanged((const Mat_Tiled *)first.A->data));
  Chain           reversed = chain;
  Mat             product, transpose;

  PetscFunctionBegin;
  if (stays || C->cmap->N <= C->rmap->N) PetscCall(MultiplyChain(chain, &product));
  else {
    for (PetscInt i = 0; i < chain.n; i++) reversed.factor[i] = Transposed(chain.factor[chain.n - 1 - i]);
    PetscCall(MultiplyChain(reversed, &transpose));
    PetscCall(MatTranspose(transpose, MAT_INITIAL_MATRIX, &product));
    PetscCall(MatDestroy(&transpose));
  }
  PetscCall(MatCopy(product, C, SAME_NONZERO_PATTERN));
  PetscCall(MatDestroy(&product));
  PetscCall(MatAssemblyBegin(C, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(C, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatProductSymbolic_Tiled(Mat C)
{
  const Chain       chain = ChainOf(C->product);
  const PetscLayout rows = RowsOf(chain.factor[0]), columns = ColumnsOf(chain.factor[chain.n - 1]);
  PetscBool         dense, same;

  PetscFunctionBegin;
  for (PetscInt i = 1; i < chain.n; i++) {
    PetscCall(PetscLayoutCompare(ColumnsOf(chain.factor[i - 1]), RowsOf(chain.factor[i]), &same));
    PetscCheck(same, LRAComm(C), PETSC_ERR_ARG_SIZ, "The local sizes of the factors do not fit each other");
  }
  PetscCall(MatSetSizes(C, rows->n, columns->n, rows->N, columns->N));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)C, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  if (!dense) PetscCall(MatSetType(C, MATDENSE));
  PetscCall(MatSetUp(C));
  C->ops->productnumeric = MatProductNumeric_Tiled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatProductSetFromOptions_Tiled(Mat C)
{
  PetscFunctionBegin;
  C->ops->productsymbolic = MatProductSymbolic_Tiled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATiledSetProducts(Mat A)
{
  PetscFunctionBegin;
  A->ops->mult                      = MatMult_Tiled;
  A->ops->multtranspose             = MatMultTranspose_Tiled;
  A->ops->multhermitiantranspose    = MatMultHermitianTranspose_Tiled;
  A->ops->multadd                   = MatMultAdd_Tiled;
  A->ops->multtransposeadd          = MatMultTransposeAdd_Tiled;
  A->ops->multhermitiantransposeadd = MatMultHermitianTransposeAdd_Tiled;
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatProductSetFromOptions_anytype_C", MatProductSetFromOptions_Tiled));
  PetscFunctionReturn(PETSC_SUCCESS);
}
