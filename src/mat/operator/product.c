/* The block products A*X, A^H*Y and A^H*(A*X): the engine's product, with the offset, the factors and the weight around it */
#include <lra/private/engine.h>

#define FUSED_INFLATION  4         /* a fused product squares the inflation, so beyond this it is made as two products */
#define LEAST_WIDTH      256       /* columns that a pass may always multiply */
#define EXCHANGE_ENTRIES (1 << 24) /* that the local rows of a block may always have */

/*
  Processes that exchange a block for a dense matrix may each hold all of its rows, and that copy must stay below a quarter of
  their share of the matrix. Where a pass is costly, time counts for more than memory.
*/
PetscInt LRAOperatorWidest(LRAOperator op)
{
  double      rows = 0;
  PetscMPIInt size = 1;

  for (int side = 0; side < 2; side++)
    if (op->exchange[side].kind != LRA_EXCHANGE_NONE) rows += (double)op->size[side];
  if (rows == 0 || op->traits.costly || !op->traits.dense) return PETSC_INT_MAX;
  (void)MPI_Comm_size(op->comm, &size);

  const double entries = fmax(EXCHANGE_ENTRIES, op->traits.entries / size / 4);

  return (PetscInt)fmin(INT32_MAX, fmax(LEAST_WIDTH, entries / rows));
}

static PetscErrorCode MultiplyInOnePass(LRAOperator op, LRAProduct product, LRABlock x, LRABlock y)
{
  PetscBool again = PETSC_TRUE;

  PetscFunctionBegin;
  while (again && !op->fault.code) {
    if (!LRAOperatorSupport(op, LRA_PRODUCT, product.precision)) product.precision = LRA_PRECISION_WORKING;
    PetscCall(op->engine->multiply(op, product, x, y));
    PetscCall(LRAOperatorEndPass(op, &again));
  }
  if (op->fault.code) LRABlockZero(y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorApplyLocal(LRAOperator op, LRAProduct product, LRABlock x, LRABlock y)
{
  PetscFunctionBegin;
  for (PetscInt j = 0, n; j < x.n; j += n) {
    LRAProduct part = product;

    n                 = PetscMin(LRAOperatorWidest(op), x.n - j);
    part.intermediate = LRAPackedColumns(product.intermediate, j, n);
    if (product.whole.a) part.whole = LRABlockColumns(product.whole, j, n);
    PetscCall(MultiplyInOnePass(op, part, LRABlockColumns(x, j, n), LRABlockColumns(y, j, n)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LRAOperatorTakesFloats(LRAOperator op)
{
  return (PetscBool)(op->engine->multiply_sparse && op->traits.sparse && !op->offset.bv && !op->factor && !op->weight);
}

/* The engine gets the columns that have entries of their own as they are. */
static PetscErrorCode ApplyToFloats(LRAOperator op, LRAProduct product, LRACols X, LRACols Y)
{
  LRABlock  x, y;
  PetscBool again = PETSC_TRUE;

  PetscFunctionBegin;
  if (!X.own.type) PetscCall(LRAColsGetBlockRead(X, &x));
  if (!Y.own.type) PetscCall(LRAColsGetBlock(Y, &y));

  const LRAPacked in  = X.own.type ? LRAColsOwn(X) : LRAPackedFromBlock(x),
                  out = Y.own.type ? LRAColsOwn(Y) : LRAPackedFromBlock(y);

  while (again && !op->fault.code) {
    if (!LRAOperatorSupport(op, LRA_PRODUCT, product.precision)) product.precision = LRA_PRECISION_WORKING;
    PetscCall(op->engine->multiply_sparse(op, product, in, out));
    PetscCall(LRAOperatorEndPass(op, &again));
  }
  if (!Y.own.type) PetscCall(LRAColsRestoreBlock(Y, &y));
  if (!X.own.type) PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product with gain*(A - ones*shift^T). */
static PetscErrorCode ApplyEngine(LRAOperator op, LRAProduct product, LRACols X, LRACols Y)
{
  LRABlock x, y;

  PetscFunctionBegin;
  if (!LRAOperatorReadable(op)) {
    PetscCall(LRAOperatorMeasure(op));
    if (!LRAOperatorSupport(op, LRA_PRODUCT, product.precision)) product.precision = LRA_PRECISION_WORKING;
    if (!op->fault.code) PetscCall(op->engine->apply(op, product, X, Y));
    op->passes++;
    LRAFaultSetIfInterrupted(op->comm, &op->fault);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAColsGetBlockRead(X, &x));
  PetscCall(LRAColsGetBlock(Y, &y));
  PetscCall(LRAOperatorApplyLocal(op, product, x, y));
  PetscCall(LRAColsRestoreBlock(Y, &y));
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each column of X, on the left side, a mean of zero. */
static PetscErrorCode RemoveMeans(LRAOperator op, LRACols X)
{
  PetscFunctionBegin;
  PetscCall(LRAColsAddLowRank(-1 / (PetscReal)op->size[LRA_LEFT], op->ones, op->ones, X, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the input loses its means, which for a product from the left replaces the correction of rank one. A product that is not
  fused does so only if its input is shorter than its result.
*/
static PetscBool CentersInput(LRAOperator op, LRAProduct product)
{
  if (product.from != LRA_LEFT || !op->offset.bv || op->weight) return PETSC_FALSE;
  return (PetscBool)(product.fused || (op->own_mean && op->size[LRA_LEFT] < op->size[LRA_RIGHT]));
}

/*
  Turns Y, the product with the storage's matrix B, into that with C = B - ones*offset^H. Products are fused only if the offset is
  the mean of B. Then C^H*C = B^H*B - m*offset*offset^H, and C*C^H = P*B*B^H*P, where P removes means. The inner product of
  `ones` has no weight, which the input has already.
*/
static PetscErrorCode CorrectForOffset(LRAOperator op, LRAProduct product, LRACols X, LRACols Y)
{
  PetscFunctionBegin;
  if (!product.fused && CentersInput(op, product)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!product.fused && product.from == LRA_RIGHT) PetscCall(LRAColsAddLowRank(-1, op->ones, op->offset, X, Y));
  else if (!product.fused) PetscCall(LRAColsAddLowRank(-1, op->offset, op->ones, X, Y));
  else if (product.from == LRA_RIGHT) PetscCall(LRAColsAddLowRank(-(PetscReal)op->size[LRA_LEFT], op->offset, op->offset, X, Y));
  else PetscCall(RemoveMeans(op, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gets the block that the storage multiplies: X itself, or a copy that the caller destroys. */
static PetscErrorCode PrepareInput(LRAOperator op, LRAProduct product, LRACols X, LRACols *input)
{
  PetscFunctionBegin;
  *input = X;
  if (product.from == LRA_RIGHT && op->factor) {
    PetscCall(LRAColsDuplicate(X, input));
    PetscCall(LRAColsScaleRows(*input, op->factor));
  } else if (product.from == LRA_LEFT && op->weight) {
    PetscCall(LRAColsCreateLike(X, X.n, input));
    PetscCall(LRAColsMatMult(op->weight, PETSC_FALSE, X, *input));
  } else if (CentersInput(op, product)) {
    PetscCall(LRAColsDuplicate(X, input));
    PetscCall(RemoveMeans(op, *input));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix whose entries cannot be read shows NaN only in its products. */
static PetscErrorCode CheckProduct(LRAOperator op, LRACols Y)
{
  PetscReal norm;

  PetscFunctionBegin;
  Y.weight = NULL;
  PetscCall(LRAColsNorm(Y, &norm));
  if (PetscIsInfOrNanReal(norm)) LRAFaultSet(&op->fault, PETSC_ERR_FP, "A product with the matrix gave NaN or infinity");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyStored(LRAOperator op, LRAProduct product, LRACols X, LRACols Y)
{
  LRACols input;

  PetscFunctionBegin;
  PetscCall(PrepareInput(op, product, X, &input));
  if (input.bv != X.bv) {
    product.whole    = (LRABlock){0};
    product.integral = PETSC_FALSE;
  }
  PetscCall(ApplyEngine(op, product, input, Y));
  if (op->offset.bv) PetscCall(CorrectForOffset(op, product, input, Y));
  if (op->factor && LRAProductTarget(product) == LRA_RIGHT) PetscCall(LRAColsScaleRows(Y, op->factor));
  if (op->checked && !LRAOperatorHasBlock(op)) PetscCall(CheckProduct(op, Y));
  if (input.bv != X.bv) PetscCall(LRAColsDestroy(&input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorApplyAs(LRAOperator op, LRAProduct product, LRACols X, LRACols Y)
{
  const PetscLogEvent event = product.fused ? LRA_FusedProduct : LRA_Product;

  PetscFunctionBegin;
  if (!X.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(event, op->A, 0, 0, 0));
  if (LRAOperatorUsesCopy(op, product.precision)) PetscCall(ApplyEngine(op, product, X, Y));
  else if ((X.own.type || Y.own.type) && LRAOperatorTakesFloats(op)) PetscCall(ApplyToFloats(op, product, X, Y));
  else PetscCall(ApplyStored(op, product, X, Y));
  if (op->fault.code) PetscCall(LRAColsScale(Y, 0));
  PetscCall(PetscLogEventEnd(event, op->A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorApply(LRAOperator op, LRASide from, LRAPrecision precision, LRACols X, LRACols Y)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorApplyAs(op, (LRAProduct){.from = from, .precision = precision}, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the storage holds whole lines, and nothing has to happen between the two products */
static PetscBool CanFuse(LRAOperator op, LRASide side, LRAPrecision precision)
{
  if (!op->whole[side] || op->weight) return PETSC_FALSE;
  if (LRAOperatorUsesCopy(op, precision)) return PETSC_TRUE;
  if (side == LRA_LEFT && op->factor) return PETSC_FALSE;
  if (op->offset.bv) return (PetscBool)(op->own_mean && op->inflation <= FUSED_INFLATION);
  return PETSC_TRUE;
}

PetscBool LRAOperatorKeepsIntermediate(LRAOperator op, LRASide side)
{
  const PetscBool corrected = (PetscBool)(op->offset.bv || op->factor || op->weight);

  return (PetscBool)(!corrected && op->traits.dense && LRAOperatorHoldsLines(op, side) && !PetscDefined(USE_COMPLEX));
}

PetscErrorCode LRAOperatorCreateIntermediate(LRAOperator op, LRASide side, PetscInt n, LRACols *X)
{
  PetscFunctionBegin;
  PetscCall(LRAColsCreateTyped(op->model[LRAOther(side)], n, op->kernels, LRAEntrySingle(), PETSC_FALSE, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorApplyNormal(LRAOperator op, LRASide side, LRAPrecision precision, LRACols X, LRACols Z)
{
  LRACols Y;

  PetscFunctionBegin;
  if (CanFuse(op, side, precision)) {
    PetscCall(LRAOperatorApplyAs(op, (LRAProduct){.from = side, .fused = PETSC_TRUE, .precision = precision}, X, Z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAOperatorCreateCols(op, LRAOther(side), X.n, &Y));
  PetscCall(LRAOperatorApply(op, side, precision, X, Y));
  PetscCall(LRAOperatorApply(op, LRAOther(side), precision, Y, Z));
  PetscCall(LRAColsDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
