/* Walking over the tiles of a dense operator, with their entries as the operator has them */
#include "dense.h"

#define PANEL_ENTRIES (1 << 18) /* of a panel that has to be copied */
#define PANEL_LINES   16        /* the fewest rows or columns of such a panel */
#define AHEAD         2         /* So many rows are prefetched where they do not follow each other in memory. */
#define RUN           1024      /* entries that are unpacked at a time on their way to floats */

PetscInt LRAOperatorCountTiles(LRAOperator op)
{
  return ((const LRADense *)op->data)->tiles.count;
}

void LRAOperatorBeginTiles(LRAOperator op, LRAPrecision precision)
{
  const LRATiles *tiles = &((const LRADense *)op->data)->tiles;

  if (tiles->begin) tiles->begin(tiles->ctx, precision);
}

PetscErrorCode LRAOperatorGetTile(LRAOperator op, PetscInt t, LRATile *tile)
{
  const LRATiles *tiles = &((const LRADense *)op->data)->tiles;

  PetscFunctionBegin;
  if (!op->fault.code) PetscCall(tiles->tile(tiles->ctx, t, tile, &op->fault));
  if (op->fault.code) *tile = (LRATile){.a = LRAPackedFromBlock(LRABlockWrap(NULL, 0, 0, 1))};
  if (op->flipped) *tile = (LRATile){LRAPackedT(tile->a), {tile->first[1], tile->first[0]}};
  if (op->conjugated) tile->a = LRAPackedConj(tile->a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

LRAShifted LRAOperatorShifted(LRAOperator op, LRAPacked piece, PetscInt column)
{
  return (LRAShifted){.A          = piece,
                      .colshift   = op->local.shift.a ? op->local.shift.a + column : NULL,
                      .scale      = LRAOperatorGain(op),
                      .mild_shift = (PetscBool)(op->shrinkage <= LRA_MILD_SHIFT)};
}

/* B = (B - ones*offset^T)*diag(factor), where either array may be NULL */
static void OffsetAndFactor(const PetscScalar offset[], const PetscScalar factor[], LRABlock B)
{
  if (LRABlockByColumns(B)) {
    for (PetscInt j = 0; j < B.n; j++) {
      for (PetscInt i = 0; i < B.m && offset; i++) B.a[i + j * B.cs] -= offset[j];
      for (PetscInt i = 0; i < B.m && factor; i++) B.a[i + j * B.cs] *= factor[j];
    }
    return;
  }
  for (PetscInt i = 0; i < B.m; i++) {
    for (PetscInt j = 0; j < B.n && offset; j++) B.a[i * B.rs + j] -= offset[j];
    for (PetscInt j = 0; j < B.n && factor; j++) B.a[i * B.rs + j] *= factor[j];
  }
}

void LRAOperatorCopyEntries(LRAOperator op, LRAPacked piece, PetscInt column, LRABlock B)
{
  const LRAShifted   shifted = LRAOperatorShifted(op, piece, column);
  const PetscScalar *offset  = op->local.offset.a ? op->local.offset.a + column : NULL;
  const PetscScalar *factor  = op->local.factor.a ? op->local.factor.a + column : NULL;

  LRAShiftedUnpack(&shifted, B);
  if (offset || factor) OffsetAndFactor(offset, factor, B);
}

/* Whether the operator's entries are the stored ones, and floats hold those exactly */
static PetscBool FitsFloats(LRAOperator op, const LRAEntryType *type)
{
  const PetscBool altered =
      (PetscBool)(op->local.shift.a || op->local.offset.a || op->local.factor.a || LRAOperatorGain(op) != 1);

  return (PetscBool)(!altered && !PetscDefined(USE_COMPLEX) && (type->native == LRA_NATIVE_SINGLE || type->bits <= 16));
}

PetscBool LRAOperatorHoldsFloats(LRAOperator op, LRAPacked piece)
{
  const PetscBool contiguous = (PetscBool)((LRAPackedByColumns(piece) ? piece.rs : piece.cs) == 1);
  const PetscBool aligned    = (PetscBool)((uintptr_t)piece.data % sizeof(float) == 0);

  return (PetscBool)(FitsFloats(op, piece.type) && piece.type->native == LRA_NATIVE_SINGLE && contiguous && aligned);
}

/* For stored row or column i of a piece of any type. It returns the sum of the squares. */
static double NarrowByRuns(LRAOperator op, LRATile piece, PetscInt i, float to[])
{
  const LRAColumnKernels *single     = LRAKernelsGetTable(op->kernels)->products[LRA_PRECISION_SINGLE]->columns;
  const PetscBool         by_columns = LRAPackedByColumns(piece.a);
  const PetscInt          column = piece.first[LRA_RIGHT], length = by_columns ? piece.a.m : piece.a.n;
  PetscScalar             entries[RUN];
  double                  sum = 0;

  for (PetscInt p = 0, count; p < length; p += count) {
    count = PetscMin(RUN, length - p);

    const LRABlock run = LRABlockWrap(entries, count, 1, RUN);

    if (by_columns) LRAOperatorCopyEntries(op, LRAPackedSub(piece.a, p, i, count, 1), column + i, run);
    else LRAOperatorCopyEntries(op, LRAPackedSub(piece.a, i, p, 1, count), column + p, LRABlockT(run));
    sum += LRABlockSumOfSquares(run, 1);
    single->load((int)count * LRA_REALS, (const PetscReal *)entries, 1, to + (size_t)p * LRA_REALS);
  }
  return sum;
}

static const PetscReal *RealsFrom(LRABlock numbers, PetscInt first)
{
  return numbers.a ? (const PetscReal *)(numbers.a + first) : NULL;
}

static LRAEntryMap MapOf(LRAOperator op, LRATile piece)
{
  const PetscInt column = piece.first[LRA_RIGHT];

  return (LRAEntryMap){RealsFrom(op->local.shift, column), RealsFrom(op->local.offset, column),
                       RealsFrom(op->local.factor, column), LRAOperatorGain(op), LRAPackedByColumns(piece.a)};
}

static void MeasureFloats(LRAPacked rows, double *sumsq)
{
  if (rows.rs == rows.n) (void)LRAAddSquares(LRA_NATIVE_SINGLE, LRAPackedAt(rows, 0, 0), (PetscInt64)rows.m * rows.n, sumsq);
  for (PetscInt i = 0; i < rows.m && rows.rs != rows.n; i++) {
    if (i + AHEAD < rows.m) LRAPackedPrefetch(LRAPackedRows(rows, i + AHEAD, 1));
    (void)LRAAddSquares(LRA_NATIVE_SINGLE, LRAPackedAt(rows, i, 0), rows.n, sumsq);
  }
}

LRAPacked LRAOperatorGetFloats(LRAOperator op, LRATile piece, float buffer[], PetscInt64 ld, double *sumsq)
{
  const PetscBool by_columns = LRAPackedByColumns(piece.a);
  const LRAPacked rows       = by_columns ? LRAPackedT(piece.a) : piece.a;
  LRAPacked       floats     = {.type = LRAEntrySingle(), .data = buffer, .m = rows.m, .n = rows.n, .rs = ld, .cs = 1};
  double          sum        = 0;

  if (FitsFloats(op, rows.type)) {
    if (LRAOperatorHoldsFloats(op, piece.a)) floats = rows;
    for (PetscInt i = 0; i < rows.m && floats.data == buffer; i++)
      rows.type->unpack_single(rows.data, rows.first + i * rows.rs, rows.cs, rows.n, buffer + i * ld);
    if (sumsq) MeasureFloats(floats, &sum);
  } else if (LRAPackedIsFloating(rows)) sum = LRAPackedNarrow(rows, MapOf(op, piece), buffer, ld);
  else {
    for (PetscInt i = 0; i < rows.m; i++) sum += NarrowByRuns(op, piece, i, buffer + i * ld);
  }
  if (sumsq) *sumsq += sum;
  return by_columns ? LRAPackedT(floats) : floats;
}

typedef struct {
  LRAOperator op;
  PetscBool   complete; /* the offset and the factors are applied */
  LRASide     keep;
  PetscInt    height;
  LRAVisitor *visit;
  void       *ctx;
  LRABlock    buffer;
} Sweep;

/* Whether the operator's entries are the scalars in memory, which `panel` then gets */
static PetscBool InPlace(const Sweep *sweep, LRAPacked piece, LRABlock *panel)
{
  const LRAOperator op = sweep->op;

  if (op->local.shift.a || LRAOperatorGain(op) != 1) return PETSC_FALSE;
  if (sweep->complete && (op->local.offset.a || op->local.factor.a)) return PETSC_FALSE;
  return LRAPackedAsBlock(piece, panel);
}

/* Gets a copy of a piece in the sweep's buffer, in the orientation in which the piece is stored. */
static PetscErrorCode CopyPanel(Sweep *sweep, LRATile piece, LRABlock *panel)
{
  const PetscInt m = piece.a.m, n = piece.a.n;

  PetscFunctionBegin;
  if ((double)sweep->buffer.m * (double)sweep->buffer.n < (double)m * (double)n) {
    PetscCall(LRABlockDestroy(&sweep->buffer));
    PetscCall(LRABlockAllocate(m, n, &sweep->buffer));
  }
  if (LRAPackedByColumns(piece.a)) *panel = LRABlockWrap(sweep->buffer.a, m, n, m);
  else *panel = LRABlockT(LRABlockWrap(sweep->buffer.a, n, m, n));
  if (sweep->complete) LRAOperatorCopyEntries(sweep->op, piece.a, piece.first[LRA_RIGHT], *panel);
  else {
    const LRAShifted shifted = LRAOperatorShifted(sweep->op, piece.a, piece.first[LRA_RIGHT]);

    LRAShiftedUnpack(&shifted, *panel);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitTile(Sweep *sweep, LRATile tile)
{
  const LRASide  cut    = LRAOther(sweep->keep);
  const PetscInt size[] = {tile.a.m, tile.a.n};
  PetscInt       step   = sweep->height;
  LRABlock       panel;

  PetscFunctionBegin;
  if (!tile.a.m || !tile.a.n) PetscFunctionReturn(PETSC_SUCCESS);
  if (!step) step = InPlace(sweep, tile.a, &panel) ? size[cut] : PetscMax(PANEL_LINES, PANEL_ENTRIES / size[sweep->keep]);
  for (PetscInt first = 0, count; first < size[cut]; first += count) {
    count = PetscMin(step, size[cut] - first);

    const LRATile piece = LRATileCut(tile, cut, first, count);

    if (!InPlace(sweep, piece.a, &panel)) PetscCall(CopyPanel(sweep, piece, &panel));
    if (!sweep->op->settled) sweep->op->sumsq += LRABlockSumOfSquares(panel, 1);
    if (sweep->visit) PetscCall(sweep->visit(sweep->ctx, panel, piece.first));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitTiles(Sweep *sweep)
{
  LRATile tile;

  PetscFunctionBegin;
  LRAOperatorBeginTiles(sweep->op, LRA_PRECISION_WORKING);
  for (PetscInt t = 0; t < LRAOperatorCountTiles(sweep->op); t++) {
    PetscCall(LRAOperatorGetTile(sweep->op, t, &tile));
    PetscCall(VisitTile(sweep, tile));
  }
  PetscCall(LRABlockDestroy(&sweep->buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorSweep(LRAOperator op, LRASide keep, PetscInt height, LRAVisitor *visit, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(VisitTiles(&(Sweep){.op = op, .complete = PETSC_TRUE, .keep = keep, .height = height, .visit = visit, .ctx = ctx}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorSweepShifted(LRAOperator op, LRASide keep, PetscInt height, LRAVisitor *visit, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(VisitTiles(&(Sweep){.op = op, .keep = keep, .height = height, .visit = visit, .ctx = ctx}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
