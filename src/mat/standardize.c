/*
  Implicit centring, scaling and weighting

  Dense entries lose their mean as they are read, which is exact however large the mean is. Sparse and matrix-free products are
  corrected afterwards by a rank-one term. Only a sparse column that is stored in full can have a mean far above its spread, so
  such columns are centred in a copy of the values.
*/
#include <lra/private/matimpl.h>

#define BLOCK 64

static PetscErrorCode VisitForSquares(void *ctx, LRABlock panel, const PetscInt first[2])
{
  const LRABlock sums = LRABlockRows(*(LRABlock *)ctx, first[LRA_RIGHT], panel.n);

  PetscFunctionBegin;
  if (LRABlockByColumns(panel))
    for (PetscInt j = 0; j < panel.n; j++) LRAAt(sums, j, 0) += (PetscReal)LRABlockSumOfSquares(LRABlockColumns(panel, j, 1), 1);
  else
    for (PetscInt i = 0; i < panel.m; i++)
      for (PetscInt j = 0; j < panel.n; j++) LRAAt(sums, j, 0) += LRAAbsSquared(LRAAt(panel, i, j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates, for the owned columns, their squared norms before the column factors and the counts of their stored entries */
static PetscErrorCode SparseSquares(LRAOperator op, LRABlock *sums)
{
  const LRAExchange *exchange = &op->exchange[LRA_RIGHT];
  LRABlock           center, offset, centers, local;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(exchange->layout->n, 2, sums));
  PetscCall(LRABlockCreate(sums->m, 1, &center));
  if (op->offset.bv) {
    PetscCall(LRAColsGetBlockRead(op->offset, &offset));
    LRABlockCopy(LRABlockConj(offset), center);
    PetscCall(LRAColsRestoreBlockRead(op->offset, &offset));
  }
  PetscCall(LRAExchangeGather(exchange, center, &centers));
  PetscCall(LRAExchangeBeginSum(exchange, *sums, &local));
  if (!op->fault.code) PetscCall(LRASparseSumColumns(op, centers, local));
  PetscCall(LRAExchangeEndSum(exchange, &local, *sums));
  PetscCall(LRAExchangeRestore(exchange, &centers));
  for (PetscInt j = 0; j < sums->m; j++)
    LRAAt(*sums, j, 0) += ((PetscReal)op->size[LRA_LEFT] - LRAAt(*sums, j, 1)) * LRAAbsSquared(op->scale * center.a[j]);
  PetscCall(LRABlockDestroy(&center));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A product with every unit vector: the only way for a matrix that hides its entries */
static PetscErrorCode SquaresByProducts(LRAOperator op, PetscReal *squares)
{
  const PetscLayout layout = op->layout[LRA_RIGHT];
  PetscReal         norm[BLOCK];
  LRACols           Y;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, PetscMin(BLOCK, layout->N), &Y));
  for (PetscInt first = 0; first < layout->N; first += Y.n) {
    Y.n = PetscMin(BLOCK, layout->N - first);
    PetscCall(LRAOperatorGetLines(op, LRA_RIGHT, (LRAIndices){Y.n, first, NULL}, Y));
    PetscCall(LRAColsNorms(Y, norm));
    for (PetscInt j = PetscMax(first, layout->rstart); j < PetscMin(first + Y.n, layout->rend); j++)
      squares[j - layout->rstart] = PetscSqr(norm[j - first]);
  }
  PetscCall(LRAColsDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The squared norms of the operator's columns that this process owns. Its own norm is known afterwards. */
PetscErrorCode LRAOperatorColumnSquares(LRAOperator op, PetscReal *squares)
{
  const PetscInt     n      = op->layout[LRA_RIGHT]->n;
  const PetscScalar *factor = NULL;
  PetscBool          again  = PETSC_TRUE;
  LRABlock           sums   = {0}, local;
  double             total  = 0;

  PetscFunctionBegin;
  if (op->storage != LRA_STORAGE_TILES) PetscCall(LRAOperatorMeasure(op));
  if (op->storage == LRA_STORAGE_OPAQUE || op->weight) PetscCall(SquaresByProducts(op, squares));
  else if (op->storage == LRA_STORAGE_SPARSE) {
    PetscCall(SparseSquares(op, &sums));
    if (op->factor) PetscCall(VecGetArrayRead(op->factor, &factor));
    for (PetscInt j = 0; j < n && factor; j++) sums.a[j] *= factor[j] * factor[j];
    if (op->factor) PetscCall(VecRestoreArrayRead(op->factor, &factor));
  } else {
    PetscCall(LRABlockCreate(n, 1, &sums));
    while (again) {
      PetscCall(LRAExchangeBeginSum(&op->exchange[LRA_RIGHT], sums, &local));
      PetscCall(LRAOperatorSweep(op, LRA_RIGHT, 0, VisitForSquares, &local));
      PetscCall(LRAExchangeEndSum(&op->exchange[LRA_RIGHT], &local, sums));
      PetscCall(LRAOperatorEndPass(op, &again));
    }
  }
  for (PetscInt j = 0; j < n && sums.a; j++) squares[j] = PetscRealPart(sums.a[j]);
  for (PetscInt j = 0; j < n; j++) total += squares[j];
  PetscCall(LRAAllreduce(op->comm, MPI_SUM, MPI_DOUBLE, 1, &total));
  op->norm = (PetscReal)sqrt(total);
  PetscCall(LRABlockDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOnes(LRAOperator op)
{
  PetscFunctionBegin;
  if (op->ones.bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, 1, &op->ones));
  PetscCall(LRAColsSetConstant(op->ones, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the offset of full columns with a dominant mean into the stored values, and takes the norm that remains */
static PetscErrorCode AbsorbOffset(LRAOperator op)
{
  const PetscReal m        = (PetscReal)op->size[LRA_LEFT];
  double          total[3] = {0, 0, 0}; /* columns moved, and the squares of the operator and of the rank-one term */
  LRABlock        sums, offset, local;

  PetscFunctionBegin;
  PetscCall(SparseSquares(op, &sums));
  PetscCall(LRAColsGetBlock(op->offset, &offset));
  for (PetscInt j = 0; j < sums.m; j++) {
    const PetscReal squares = PetscRealPart(LRAAt(sums, j, 0)), term = m * LRAAbsSquared(op->scale * offset.a[j]);
    const PetscBool moved = (PetscBool)(PetscRealPart(LRAAt(sums, j, 1)) == m && term > 4 * squares);

    LRAAt(sums, j, 0) = moved ? PetscConj(offset.a[j]) : 0;
    if (moved) offset.a[j] = 0;
    total[0] += moved, total[1] += squares, total[2] += moved ? 0 : term;
  }
  PetscCall(LRAColsRestoreBlock(op->offset, &offset));
  PetscCall(LRAAllreduce(op->comm, MPI_SUM, MPI_DOUBLE, 3, total));
  if (total[0] > 0) {
    PetscCall(LRAExchangeGather(&op->exchange[LRA_RIGHT], LRABlockColumns(sums, 0, 1), &local));
    PetscCall(LRASparseShiftColumns(op, local));
    PetscCall(LRAExchangeRestore(&op->exchange[LRA_RIGHT], &local));
  }
  op->norm      = (PetscReal)sqrt(total[1]);
  op->inflation = total[1] > 0 ? (PetscReal)sqrt(1 + total[2] / total[1]) : 1;
  PetscCall(LRABlockDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a matrix that hides its entries, a random probe compares the rank-one term with what is left */
static PetscErrorCode ProbeInflation(LRAOperator op)
{
  LRACols   X, Y;
  PetscReal left, mean;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, 1, &X));
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, 1, &Y));
  PetscCall(LRAColsSetRandom(X, (LRARandom){1, LRA_STREAM_PROBES}, 0));
  PetscCall(LRAOperatorApply(op, LRA_RIGHT, LRA_PRECISION_WORKING, X, Y));
  PetscCall(LRAColsNorm(Y, &left));
  PetscCall(LRAColsAdd(op->scale, op->offset, 0, X));
  PetscCall(LRAColsNorm(X, &mean));
  op->inflation = left > 0 ? 1 + PetscSqrtReal((PetscReal)op->size[LRA_LEFT]) * mean / left : 1;
  op->norm      = op->fault.code ? 0 : -1;
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRAColsDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a further `mean` from every row */
static PetscErrorCode Subtract(LRAOperator op, LRACols mean)
{
  LRABlock mine, local;

  PetscFunctionBegin;
  if (!op->mean.bv) PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, 1, &op->mean));
  PetscCall(LRAColsAdd(1, mean, 1, op->mean));
  op->hermitian = PETSC_FALSE;
  if (op->storage == LRA_STORAGE_TILES) {
    PetscCall(LRAColsGetBlockRead(op->mean, &mine));
    PetscCall(LRAExchangeGather(&op->exchange[LRA_RIGHT], mine, &local));
    PetscCall(LRABlockDestroy(&op->shift));
    PetscCall(LRABlockDuplicate(local, &op->shift));
    PetscCall(LRAExchangeRestore(&op->exchange[LRA_RIGHT], &local));
    PetscCall(LRAColsRestoreBlockRead(op->mean, &mine));
    if (op->checked && !op->fault.code) op->settled = PETSC_FALSE, op->norm = -1, op->scale = 1;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAOperatorMeasure(op));
  PetscCall(CreateOnes(op));
  if (!op->offset.bv) PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, 1, &op->offset));
  PetscCall(LRAColsConjugate(op->offset));
  PetscCall(LRAColsAdd(1, mean, 1, op->offset));
  PetscCall(LRAColsConjugate(op->offset));
  PetscCall(op->storage == LRA_STORAGE_SPARSE ? AbsorbOffset(op) : ProbeInflation(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second call removes what the rounding of the first has left */
static PetscErrorCode Center(LRAOperator op)
{
  LRACols mean;

  PetscFunctionBegin;
  PetscCall(CreateOnes(op));
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, 1, &mean));
  PetscCall(LRAOperatorApply(op, LRA_LEFT, LRA_PRECISION_WORKING, op->ones, mean));
  PetscCall(LRAColsConjugate(mean));
  PetscCall(LRAColsScale(mean, 1 / (PetscReal)op->size[LRA_LEFT]));
  PetscCall(LRAColsScale(mean, 1 / op->scale));
  PetscCall(Subtract(op, mean));
  PetscCall(LRAColsDestroy(&mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the standard deviations of the columns, over m-1; zero for a column that is constant to rounding */
static PetscErrorCode Deviations(LRAOperator op, LRACols *deviation)
{
  LRABlock   mean, result;
  PetscReal *squares;

  PetscFunctionBegin;
  PetscCall(Center(op));
  PetscCall(Center(op));
  PetscCall(PetscMalloc1(op->layout[LRA_RIGHT]->n, &squares));
  PetscCall(LRAOperatorColumnSquares(op, squares));
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, 1, deviation));
  PetscCall(LRAColsGetBlock(*deviation, &result));
  PetscCall(LRAColsGetBlockRead(op->mean, &mean));
  for (PetscInt j = 0; j < result.m; j++) {
    const PetscReal value = PetscSqrtReal(squares[j] / (PetscReal)PetscMax(1, op->size[LRA_LEFT] - 1)) / op->scale;

    result.a[j] = value > 8 * LRA_EPS * PetscAbsScalar(mean.a[j]) ? value : 0;
  }
  PetscCall(LRAColsRestoreBlockRead(op->mean, &mean));
  PetscCall(LRAColsRestoreBlock(*deviation, &result));
  PetscCall(PetscFree(squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Divides the columns by `deviation`. Where that is zero the column is not scaled, and is cleared if it was centred. */
static PetscErrorCode Divide(LRAOperator op, LRACols deviation)
{
  LRABlock     given;
  PetscScalar *factor;
  PetscReal   *squares;

  PetscFunctionBegin;
  PetscCall(LRAColsDuplicate(deviation, &op->deviation));
  PetscCall(VecDuplicate(op->model[LRA_RIGHT], &op->factor));
  PetscCall(LRAColsGetBlock(op->deviation, &given));
  PetscCall(VecGetArrayWrite(op->factor, &factor));
  for (PetscInt j = 0; j < given.m; j++) {
    factor[j] = given.a[j] != (PetscScalar)0 ? 1 / given.a[j] : op->mean.bv ? 0 : 1;
    if (given.a[j] == (PetscScalar)0) given.a[j] = 1;
  }
  PetscCall(VecRestoreArrayWrite(op->factor, &factor));
  PetscCall(LRAColsRestoreBlock(op->deviation, &given));
  op->hermitian = PETSC_FALSE;
  op->settled   = PETSC_TRUE;
  op->scale     = 1;
  op->narrow    = PETSC_FALSE; /* the entries before their factors may be out of single precision's range */
  if (op->checked) {
    PetscCall(PetscMalloc1(given.m, &squares));
    PetscCall(LRAOperatorColumnSquares(op, squares));
    PetscCall(PetscFree(squares));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the columns zero mean, unit variance, or both. op->mean and op->deviation then hold what was used. */
PetscErrorCode LRAOperatorStandardize(LRAOperator op, PetscBool center, PetscBool scale)
{
  LRAOperator centered = op;
  LRACols     deviation;

  PetscFunctionBegin;
  if (center && !scale) PetscCall(Center(op));
  if (!scale) PetscFunctionReturn(PETSC_SUCCESS);
  if (!center) PetscCall(LRAOperatorCreate(op->A, op->kernels, &centered));
  PetscCall(Deviations(centered, &deviation));
  op->fault  = centered->fault;
  op->passes = centered->passes;
  if (!center) PetscCall(LRAOperatorDestroy(&centered));
  PetscCall(Divide(op, deviation));
  PetscCall(LRAColsDestroy(&deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As LRAOperatorStandardize(), with statistics from elsewhere; either may be empty */
PetscErrorCode LRAOperatorSetStandard(LRAOperator op, LRACols mean, LRACols deviation)
{
  PetscFunctionBegin;
  if (mean.bv) PetscCall(Subtract(op, mean));
  if (deviation.bv) PetscCall(Divide(op, deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Borrows the Hermitian positive definite matrix of the left side's inner product. The norm is unknown in it. */
PetscErrorCode LRAOperatorSetWeight(LRAOperator op, Mat weight)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorMeasure(op));
  op->weight    = weight;
  op->hermitian = op->narrow = PETSC_FALSE;
  if (op->norm > 0) op->norm = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}
