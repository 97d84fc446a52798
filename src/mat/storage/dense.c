/* The dense storage. It serves MATDENSE and MATSCALAPACK on the host, and LRA's own types that hand out dense tiles. */
#include "dense.h"
#if defined(PETSC_HAVE_SCALAPACK)
  #include <petsc/private/petscscalapack.h>
#endif

#define RUN 256 /* entries of a column that are unpacked at a time */

static PetscErrorCode StoredTile(void *ctx, PETSC_UNUSED PetscInt t, LRATile *tile, PETSC_UNUSED LRAFault *fault)
{
  PetscFunctionBegin;
  *tile = (LRATile){.a = *(const LRAPacked *)ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetStoredBlock(LRADense *dense, LRABlock block)
{
  dense->block = LRAPackedFromBlock(block);
  dense->tiles = (LRATiles){.count = 1, .spans = {PETSC_TRUE, PETSC_TRUE}, .ctx = &dense->block, .tile = StoredTile};
}

static PetscErrorCode DescribeMatDense(Mat A, LRADense *dense)
{
  const PetscScalar *array;
  PetscInt           ld;

  PetscFunctionBegin;
  PetscCall(MatDenseGetLDA(A, &ld));
  PetscCall(MatDenseGetArrayRead(A, &array));
  SetStoredBlock(dense, LRABlockWrap(array, A->rmap->n, A->cmap->N, ld)); /* a host matrix keeps its array in place */
  PetscCall(MatDenseRestoreArrayRead(A, &array));
  dense->tiles.index[LRA_LEFT]  = (LRAIndices){A->rmap->n, A->rmap->rstart, NULL};
  dense->tiles.index[LRA_RIGHT] = (LRAIndices){A->cmap->N, 0, NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeScaLAPACK(PETSC_UNUSED Mat A, PETSC_UNUSED LRADense *dense)
{
  PetscFunctionBegin;
#if defined(PETSC_HAVE_SCALAPACK)
  const Mat_ScaLAPACK *a       = (const Mat_ScaLAPACK *)A->data;
  const PetscInt       count[] = {a->locr, a->locc};
  const PetscInt       block[] = {a->mb, a->nb};
  const PetscInt       grid[]  = {a->grid->nprow, a->grid->npcol};
  const PetscInt       place[] = {a->grid->myrow - a->rsrc, a->grid->mycol - a->csrc};

  SetStoredBlock(dense, LRABlockWrap(a->loc, a->locr, a->locc, a->lld));
  for (int side = 0; side < 2; side++) {
    const PetscInt first_block = (place[side] + grid[side]) % grid[side];

    if (grid[side] > 1) {
      PetscCall(PetscMalloc1(count[side] + 1, &dense->list[side]));
      for (PetscInt i = 0; i < count[side]; i++)
        dense->list[side][i] = (i / block[side] * grid[side] + first_block) * block[side] + i % block[side];
    }
    dense->tiles.index[side] = (LRAIndices){count[side], 0, dense->list[side]};
  }
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The traits that depend on the type and the order of the entries. A process without entries agrees to anything. */
static PetscErrorCode DescribeEntries(LRAOperator op, const LRATiles *tiles)
{
  enum {
    BY_ROWS,
    RESIDENT,
    BITS,
    FACTS
  };
  int     fact[FACTS] = {[BITS] = 8 * sizeof(PetscScalar)};
  LRATile tile;

  PetscFunctionBegin;
  if (!tiles->index[LRA_LEFT].n || !tiles->index[LRA_RIGHT].n) {
    for (int i = 0; i < FACTS; i++) fact[i] = INT_MAX;
  } else if (tiles->count == 1 && !tiles->costly && !tiles->columns) {
    PetscCall(LRAOperatorGetTile(op, 0, &tile));
    if (!op->fault.code) {
      op->stored     = tile.a;
      fact[BY_ROWS]  = !LRAPackedByColumns(tile.a);
      fact[RESIDENT] = 1;
      fact[BITS]     = tile.a.type->bits;
    }
  }
  PetscCall(LRAAllreduce(op->comm, MPI_MIN, MPI_INT, FACTS, fact));
  op->traits.contiguous  = fact[BY_ROWS] == 1 ? LRA_RIGHT : LRA_LEFT;
  op->traits.resident    = (PetscBool)(fact[RESIDENT] == 1);
  op->traits.entry_bytes = fact[BITS] / 8.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attach_Dense(LRAOperator op, PetscBool *found)
{
  const PetscInt  size[] = {op->base->rmap->N, op->base->cmap->N};
  const LRATiles *own;
  PetscBool       plain, cyclic;
  LRADense       *dense;

  PetscFunctionBegin;
  PetscCall(LRAMatGetTiles(op->base, &own));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->base, &plain, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)op->base, MATSCALAPACK, &cyclic));
  *found = (PetscBool)(op->kernels != LRA_KERNELS_PETSC && (plain || cyclic || (own && own->tile)));
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&dense));
  if (plain) PetscCall(DescribeMatDense(op->base, dense));
  else if (cyclic) PetscCall(DescribeScaLAPACK(op->base, dense));
  else dense->tiles = *own;
  for (int side = 0; side < 2; side++) {
    op->index[side] = dense->tiles.index[side];
    op->whole[side] = (PetscBool)(dense->tiles.spans[side] && op->index[side].n == size[side]);
  }
  op->data                 = dense;
  op->check                = dense->tiles.check;
  op->traits.dense         = PETSC_TRUE;
  op->traits.costly        = dense->tiles.costly;
  op->traits.cheap_columns = dense->tiles.columns ? PETSC_TRUE : PETSC_FALSE;
  op->traits.entry_error   = dense->tiles.entry_error ? dense->tiles.entry_error(dense->tiles.ctx) : 0;
  op->traits.entries       = (double)op->index[LRA_LEFT].n * (double)op->index[LRA_RIGHT].n;
  PetscCall(DescribeEntries(op, &dense->tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Detach_Dense(LRAOperator op)
{
  LRADense *dense = (LRADense *)op->data;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) PetscCall(PetscFree(dense->list[side]));
  PetscCall(PetscFree(op->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorExchangeAround(LRAOperator op, LRAProduct product, LRALocalProduct *multiply, LRABlock x, LRABlock y)
{
  const LRAExchange *in = &op->exchange[product.from], *out = &op->exchange[LRAProductTarget(product)];
  const PetscBool    known = (PetscBool)(product.whole.a && in->kind == LRA_EXCHANGE_ALL);
  LRABlock           X     = product.whole, Y;

  PetscFunctionBegin;
  if (!known) PetscCall(LRAExchangeGather(in, x, &X));
  PetscCall(LRAExchangeBeginSum(out, y, &Y));
  PetscCall(multiply(op, product, X, Y));
  PetscCall(LRAExchangeEndSum(out, &Y, y));
  if (!known) PetscCall(LRAExchangeRestore(in, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitForLargest(void *ctx, LRABlock panel, PETSC_UNUSED const PetscInt first[2])
{
  PetscReal      *largest = (PetscReal *)ctx;
  const PetscReal here    = LRABlockMax(panel);

  PetscFunctionBegin;
  *largest = PetscMax(*largest, here);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scan_Dense(LRAOperator op, PetscReal *largest)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorSweep(op, LRA_RIGHT, 0, largest ? VisitForLargest : NULL, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of the magnitudes of (entry - center)*unit over one column */
static PetscReal SumMagnitudes(LRAPacked column, PetscScalar center, PetscReal unit)
{
  PetscScalar run[RUN];
  PetscReal   sum = 0;

  for (PetscInt first = 0, count; first < column.m; first += count) {
    count = PetscMin(RUN, column.m - first);
    LRAPackedUnpack(LRAPackedSub(column, first, 0, count, 1), LRABlockWrap(run, count, 1, count));
    for (PetscInt i = 0; i < count; i++) sum += PetscAbsScalar((run[i] - center) * unit);
  }
  return sum;
}

/*
  Adds the sums of a tile's columns. `center` and `unit` may be NULL, and `work` has room for two numbers for each column. The
  root of the squares stands in for the magnitudes, unless the squares may have left their range.
*/
static PetscErrorCode SumTile(LRAPacked A, const PetscScalar center[], const PetscScalar unit[], PetscReal work[], LRABlock sums)
{
  const LRAEntryType *real       = A.type->component ? A.type->component : A.type;
  const PetscBool     full_range = (PetscBool)(real->bits >= 8 * (int)sizeof(PetscReal) || PetscDefined(USE_REAL_SINGLE));
  PetscReal          *squares = work, *factor = unit ? work + A.n : NULL;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(squares, A.n));
  for (PetscInt j = 0; j < A.n && unit; j++) factor[j] = PetscRealPart(unit[j]);
  PetscCall(LRAPackedColumnMoments(A, center, factor, &LRAAt(sums, 0, LRA_SUM_ENTRIES), squares));
  for (PetscInt j = 0; j < A.n; j++) {
    PetscReal magnitudes = PetscSqrtReal(squares[j]);

    if (full_range && (magnitudes == 0 || PetscIsInfReal(magnitudes)))
      magnitudes = SumMagnitudes(LRAPackedColumns(A, j, 1), center ? center[j] : 0, unit ? factor[j] : 1);
    LRAAt(sums, j, LRA_SUM_SQUARES) += squares[j];
    LRAAt(sums, j, LRA_SUM_MAGNITUDES) += magnitudes;
    LRAAt(sums, j, LRA_SUM_COUNT) += (PetscReal)A.m;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumColumns_Dense(LRAOperator op, LRABlock center, LRABlock unit, LRABlock sums)
{
  PetscReal *work;
  LRATile    tile;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * (size_t)sums.m, &work));
  LRAOperatorBeginTiles(op, LRA_PRECISION_WORKING);
  for (PetscInt t = 0; t < LRAOperatorCountTiles(op); t++) {
    PetscCall(LRAOperatorGetTile(op, t, &tile));
    if (!tile.a.m || !tile.a.n) continue;

    const PetscInt j = tile.first[LRA_RIGHT];

    PetscCall(SumTile(tile.a, center.a ? center.a + j : NULL, unit.a ? unit.a + j : NULL, work, LRABlockRows(sums, j, tile.a.n)));
  }
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColumnSums_Dense(LRAOperator op, const LRASumRequest *request, LRABlock sums)
{
  PetscFunctionBegin;
  PetscCall(LRASumLocalColumns(op, request, SumColumns_Dense, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies into Y those wanted lines that meet a tile. `position` has their local positions, and -1 for the lines of others. */
static PetscErrorCode CopyLines(LRAOperator op, LRASide side, LRATile tile, const PetscInt position[], LRABlock Y)
{
  const PetscInt size[] = {tile.a.m, tile.a.n};
  const LRASide  other  = LRAOther(side);

  PetscFunctionBegin;
  for (PetscInt j = 0, run; j < Y.n; j += run) {
    const PetscInt at = position[j] - tile.first[side];

    run = 1;
    if (position[j] < 0 || at < 0 || at >= size[side]) continue;
    while (j + run < Y.n && at + run < size[side] && position[j + run] == position[j] + run) run++;

    const LRABlock lines = LRABlockSub(Y, tile.first[other], j, size[other], run);

    if (side == LRA_RIGHT) LRAOperatorCopyEntries(op, LRAPackedColumns(tile.a, at, run), position[j], lines);
    else LRAOperatorCopyEntries(op, LRAPackedRows(tile.a, at, run), tile.first[LRA_RIGHT], LRABlockT(lines));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinesFromTiles(LRAOperator op, LRASide side, LRAIndices wanted, LRABlock Y)
{
  const LRAIndices have = op->index[side];
  PetscInt        *position;
  LRATile          tile;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(wanted.n, &position));
  for (PetscInt j = 0; j < wanted.n; j++) {
    position[j] = LRAIndex(wanted, j) - have.start;
    if (have.list) PetscCall(PetscFindInt(LRAIndex(wanted, j), have.n, have.list, &position[j]));
    if (position[j] < 0 || position[j] >= have.n) position[j] = -1;
  }
  for (PetscInt t = 0; t < LRAOperatorCountTiles(op); t++) {
    PetscCall(LRAOperatorGetTile(op, t, &tile));
    PetscCall(CopyLines(op, side, tile, position, Y));
  }
  if (side == LRA_LEFT && PetscDefined(USE_COMPLEX)) LRABlockCopy(LRABlockConj(Y), Y);
  PetscCall(PetscFree(position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in this process's entries of the wanted lines. Y has the local rows, and is zero. */
static PetscErrorCode GetLocalLines(LRAOperator op, LRASide side, LRAIndices wanted, LRABlock Y)
{
  const LRATiles *tiles     = &((const LRADense *)op->data)->tiles;
  const PetscBool as_stored = (PetscBool)(!op->flipped && !op->conjugated && !op->mean.bv && !op->factor);

  PetscFunctionBegin;
  LRAOperatorBeginTiles(op, LRA_PRECISION_WORKING);
  if (tiles->columns && side == LRA_RIGHT && as_stored && !op->fault.code) {
    PetscCall(tiles->columns(tiles->ctx, wanted, Y, &op->fault));
    LRABlockScale(Y, op->scale);
  } else PetscCall(LinesFromTiles(op, side, wanted, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Lines_Dense(LRAOperator op, LRASide side, LRAIndices wanted, LRABlock y)
{
  const LRAExchange *exchange = &op->exchange[LRAOther(side)];
  LRABlock           Y;

  PetscFunctionBegin;
  PetscCall(LRAExchangeBeginSum(exchange, y, &Y));
  PetscCall(GetLocalLines(op, side, wanted, Y));
  PetscCall(LRAExchangeEndSum(exchange, &Y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorShareColumns(LRAOperator op, LRAIndices wanted, LRABlock *Y)
{
  PetscFunctionBegin;
  PetscCall(LRABlockCreate(op->size[LRA_LEFT], wanted.n, Y));
  PetscCall(GetLocalLines(op, LRA_RIGHT, wanted, *Y));
  PetscCall(LRABlockSum(op->comm, *Y));
  PetscCall(LRAOperatorShareFault(op));
  if (op->fault.code) LRABlockZero(*Y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const LRAStorageOps LRAStorageDense = {
    .name       = "dense",
    .attach     = Attach_Dense,
    .detach     = Detach_Dense,
    .scan       = Scan_Dense,
    .columnsums = ColumnSums_Dense,
    .lines      = Lines_Dense,
};
