/* Entries of the operator for the solvers that need more than products: chosen lines, whole rows, and the Gram matrix */
#include <lra/private/matimpl.h>

#define BLOCK 64

typedef struct {
  LRASide         side;
  const PetscInt *position; /* of each wanted line in the local block, or negative */
  LRABlock        Y;
} Lines;

static PetscErrorCode VisitForLines(void *ctx, LRABlock panel, const PetscInt first[2])
{
  const Lines   *lines = (const Lines *)ctx;
  const LRABlock A     = lines->side == LRA_RIGHT ? panel : LRABlockH(panel);

  PetscFunctionBegin;
  for (PetscInt j = 0, run; j < lines->Y.n; j += run) {
    const PetscInt at = lines->position[j] - first[lines->side];

    run = 1;
    if (lines->position[j] < 0 || at < 0 || at >= A.n) continue;
    while (j + run < lines->Y.n && at + run < A.n && lines->position[j + run] == lines->position[j] + run) run++;
    LRABlockCopy(LRABlockColumns(A, at, run), LRABlockSub(lines->Y, first[LRAOther(lines->side)], j, A.m, run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetTiledLines(LRAOperator op, LRASide side, LRAIndices wanted, LRABlock y)
{
  const LRAIndices   have     = op->index[side];
  const LRAExchange *exchange = &op->exchange[LRAOther(side)];
  const PetscBool    direct =
      (PetscBool)(op->tiles.columns && side == LRA_RIGHT && !op->flipped && !op->conjugated && !op->shift.a && !op->factor);
  PetscInt *position;
  Lines     lines = {side, NULL, {0}};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(wanted.n, &position));
  for (PetscInt j = 0; j < wanted.n; j++) {
    position[j] = LRAIndex(wanted, j) - have.start;
    if (have.list) PetscCall(PetscFindInt(LRAIndex(wanted, j), have.n, have.list, &position[j]));
    if (position[j] >= have.n) position[j] = -1;
  }
  lines.position = position;
  PetscCall(LRAExchangeBeginSum(exchange, y, &lines.Y));
  if (direct && !op->fault.code) {
    PetscCall(op->tiles.columns(op->tiles.ctx, wanted, lines.Y, &op->fault));
    LRABlockScale(lines.Y, op->scale);
  } else if (!direct) PetscCall(LRAOperatorSweep(op, side, 0, VisitForLines, &lines));
  if (op->traits.costly) PetscCall(LRAFaultShare(op->comm, &op->fault));
  if (op->fault.code) LRABlockZero(lines.Y);
  PetscCall(LRAExchangeEndSum(exchange, &lines.Y, y));
  PetscCall(PetscFree(position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = the wanted columns of the operator if `side` is the right, or those of its adjoint */
PetscErrorCode LRAOperatorGetLines(LRAOperator op, LRASide side, LRAIndices wanted, LRACols Y)
{
  LRACols  units;
  LRABlock y;

  PetscFunctionBegin;
  PetscCall(LRAOperatorMeasure(op));
  if (op->storage == LRA_STORAGE_TILES && !(op->weight && side == LRA_LEFT)) {
    PetscCall(LRAColsGetBlock(Y, &y));
    PetscCall(GetTiledLines(op, side, wanted, y));
    PetscCall(LRAColsRestoreBlock(Y, &y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAOperatorCreateCols(op, side, PetscMin(BLOCK, Y.n), &units));
  for (PetscInt j = 0; j < Y.n; j += units.n) {
    const LRAIndices some = LRAIndicesSub(wanted, j, PetscMin(BLOCK, Y.n - j));

    units.n = some.n;
    PetscCall(LRAColsSetUnit(units, some.start, some.list));
    PetscCall(LRAOperatorApply(op, side, LRA_PRECISION_WORKING, units, LRAColsSub(Y, j, some.n)));
  }
  PetscCall(LRAColsDestroy(&units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates a dense copy of the operator if `side` is the right, or of its adjoint; refuses one that would not fit */
PetscErrorCode LRAOperatorGetDense(LRAOperator op, LRASide side, LRACols *Y)
{
  PetscFunctionBegin;
  PetscCall(LRACheckMemory(op->comm, 2.0 * (double)op->layout[LRAOther(side)]->n * (double)op->size[side] * sizeof(PetscScalar),
                           "A dense copy of the matrix", "choose a type that needs only products, such as krylov or rqrcp"));
  PetscCall(LRAOperatorCreateCols(op, LRAOther(side), op->size[side], Y));
  PetscCall(LRAOperatorGetLines(op, side, (LRAIndices){op->size[side], 0, NULL}, *Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  LRASide     side;
  LRAVisitor *visit;
  void       *ctx;
} Whole;

static PetscErrorCode VisitWhole(void *ctx, LRABlock panel, const PetscInt first[2])
{
  const Whole   *whole    = (const Whole *)ctx;
  const PetscInt where[2] = {first[LRAOther(whole->side)], 0};

  PetscFunctionBegin;
  PetscCall(whole->visit(whole->ctx, whole->side == LRA_RIGHT ? panel : LRABlockH(panel), where));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Shows a visitor whole rows of the operator if `side` is the right, or of its adjoint: the rows that the process owns, in order,
  at most `height` at a time. Where the storage does not hold them so, a dense copy is made. The caller ends the pass.
*/
PetscErrorCode LRAOperatorSweepWhole(LRAOperator op, LRASide side, PetscInt height, LRAVisitor *visit, void *ctx)
{
  Whole    whole = {side, visit, ctx};
  LRACols  copy;
  LRABlock rows;

  PetscFunctionBegin;
  if (op->storage == LRA_STORAGE_TILES && op->whole[side] && op->exchange[LRAOther(side)].kind == LRA_EXCHANGE_NONE) {
    PetscCall(LRAOperatorSweep(op, side, height, VisitWhole, &whole));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAOperatorGetDense(op, side, &copy));
  PetscCall(LRAColsGetBlockRead(copy, &rows));
  for (PetscInt first[2] = {0, 0}, count; first[0] < rows.m; first[0] += count) {
    count = PetscMin(height ? height : rows.m, rows.m - first[0]);
    PetscCall(visit(ctx, LRABlockRows(rows, first[0], count), first));
  }
  PetscCall(LRAColsRestoreBlockRead(copy, &rows));
  PetscCall(LRAColsDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitForGram(void *ctx, LRABlock panel, PETSC_UNUSED const PetscInt first[2])
{
  PetscFunctionBegin;
  PetscCall(LRABlockGram(panel, *(LRABlock *)ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitForSingleGram(void *ctx, LRABlock panel, PETSC_UNUSED const PetscInt first[2])
{
  PetscFunctionBegin;
  PetscCall(LRABlockGramSingle(panel, *(LRABlock *)ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates A^H*A if `side` is the right, else A*A^H, on every process */
PetscErrorCode LRAOperatorGram(LRAOperator op, LRASide side, PetscBool single, LRABlock *G)
{
  const PetscInt n     = op->size[side];
  PetscBool      again = PETSC_TRUE;
  LRACols        X, Z;
  LRABlock       part;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(n, n, G));
  if (op->storage == LRA_STORAGE_TILES && op->whole[side] && op->exchange[LRAOther(side)].kind == LRA_EXCHANGE_NONE &&
      !op->weight) {
    while (again) {
      LRABlockZero(*G);
      PetscCall(LRAOperatorSweepWhole(op, side, PetscMax(2048, (1 << 17) / n), single ? VisitForSingleGram : VisitForGram, G));
      PetscCall(LRAOperatorEndPass(op, &again));
    }
    if (op->fault.code) LRABlockZero(*G);
    PetscCall(LRABlockSum(op->comm, *G));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAOperatorCreateCols(op, side, PetscMin(op->traits.costly ? 4 * BLOCK : BLOCK, n), &X));
  PetscCall(LRAColsCreateLike(X, X.n, &Z));
  for (PetscInt j = 0; j < n; j += X.n) {
    X.n = Z.n = PetscMin(X.n, n - j);
    PetscCall(LRAColsSetUnit(X, j, NULL));
    PetscCall(LRAOperatorApplyNormal(op, side, single ? LRA_PRECISION_SINGLE : LRA_PRECISION_WORKING, X, Z));
    PetscCall(LRAColsGather(Z, &part));
    LRABlockCopy(part, LRABlockColumns(*G, j, X.n));
    PetscCall(LRABlockDestroy(&part));
  }
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRAColsDestroy(&Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
