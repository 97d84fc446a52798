/* Products with a dense operator: on its tiles, or on a compact copy in integers that has everything applied */
#include "cpu.h"

#define MEMORY_SHARE 0.5  /* A compact copy may take this share of the available memory. */
#define TALL         8    /* A tall copy has at least so many rows for each entry of a row. */
#define GROUP_FLOATS 4096 /* Rows are read in groups with about so many entries, and the next group is prefetched. */

typedef struct {
  LRAOperator op;
  LRASide     rows;  /* the side of the indices of the copy's rows, which are the stored rows or columns */
  PetscInt    group; /* the rows of a group */
  int         threads;
  float      *buffers; /* a group for each thread */
  double     *sumsq;   /* a sum for each thread */
} Copying;

static void CopyShare(const Copying *c, LRAPacked tile, int t)
{
  const LRAOperator op     = c->op;
  const LRACompact *copy   = &((const LRACPU *)op->context)->copy;
  const LRAPacked   rows   = c->rows == LRA_LEFT ? tile : LRAPackedT(tile);
  const PetscInt64  ld     = (PetscInt64)rows.n * LRA_REALS;
  float *const      buffer = c->buffers + (size_t)t * (size_t)(c->group * ld);
  const PetscInt    end    = LRASplit(rows.m, t + 1, c->threads);
  double            sumsq  = 0;

  for (PetscInt first = LRASplit(rows.m, t, c->threads), count; first < end; first += count) {
    count = PetscMin(c->group, end - first);

    const LRATile   piece  = LRATileCut((LRATile){.a = tile}, c->rows, first, count);
    const LRAPacked floats = LRAOperatorGetFloats(op, piece, buffer, ld, op->settled ? NULL : &sumsq);
    const PetscBool copied = (PetscBool)(floats.data == buffer);

    for (PetscInt i = first; i < first + count; i++) {
      const float    *row  = copied ? buffer + (i - first) * ld : (const float *)LRAPackedAt(rows, i, 0);
      const LRAPacked next = count < end - i ? LRAPackedRows(rows, i + count, 1) : LRAPackedRows(rows, i, 1);

      LRACompactSetRow(copy, i, (uint64_t)LRAIndex(op->index[c->rows], i), row, next);
    }
  }
  c->sumsq[t] = sumsq;
}

static PetscErrorCode FillCopy(LRAOperator op, LRASide side, LRAPacked tile)
{
  const PetscInt m = op->index[side].n, n = op->index[LRAOther(side)].n;
  Copying        c = {.op = op, .rows = side, .threads = LRAThreadsFor(4.0 * (double)m * (double)n, m)};

  PetscFunctionBegin;
  if (!m || !n) PetscFunctionReturn(PETSC_SUCCESS);
  c.group = n > 1 ? PetscMax(1, GROUP_FLOATS / n) : 1; /* A piece with one column would count as stored by columns. */
  PetscCall(PetscMalloc2((size_t)c.threads * (size_t)c.group * (size_t)n * LRA_REALS, &c.buffers, c.threads, &c.sumsq));
  LRAForThreads(t, c.threads, CopyShare(&c, tile, t));
  for (int t = 0; t < c.threads; t++) op->sumsq += c.sumsq[t];
  PetscCall(PetscFree2(c.buffers, c.sumsq));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasRoom(LRAOperator op, LRAPrecision precision, PetscBool *room)
{
  const double entries = (double)op->index[LRA_LEFT].n * (double)op->index[LRA_RIGHT].n;
  const double bytes   = entries * LRA_REALS * LRAEntryTypeFind(LRAArithmetics[precision].entries)->bits / 8;

  PetscFunctionBegin;
  PetscCall(LRAFitsInMemory(op->comm, bytes / MEMORY_SHARE, room));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rounding follows the global indices, so processes that hold whole rows make the same copy as one process would. */
PetscErrorCode LRADensePrepare(LRAOperator op, LRAPrecision precision, uint64_t seed, PetscBool *done)
{
  const LRAPacked tile = op->stored;
  const LRASide   side = tile.type && LRAPackedByColumns(tile) ? LRA_RIGHT : LRA_LEFT;
  const PetscInt  m = op->index[side].n, n = op->index[LRAOther(side)].n;
  PetscBool       again = PETSC_TRUE;
  LRACompact     *copy  = &((LRACPU *)op->context)->copy;

  PetscFunctionBegin;
  PetscCall(HasRoom(op, precision, done));
  op->prepared = (LRAPrepared){.precision = *done ? precision : LRA_PRECISION_WORKING, .complete = *done};
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRACompactCreate(precision, m, n, seed + (n ? (uint64_t)LRAIndex(op->index[LRAOther(side)], 0) << 32 : 0), copy));

  /* Over many rows the errors of the entries cancel, and those of the operand do not, so it gets one more bit of the sums. */
  if (copy->M.largest > INT8_MAX && op->size[side] / TALL >= op->size[LRAOther(side)])
    copy->M.largest = floorf(copy->M.largest / 2);
  while (again && !op->fault.code) {
    PetscCall(FillCopy(op, side, tile));
    PetscCall(LRAOperatorEndPass(op, &again));
  }
  for (PetscInt i = 0; i < m && n && !op->fault.code; i++) {
    op->rounding.step = PetscMax(op->rounding.step, copy->factor[i]);
    op->rounding.variance += (double)n * LRA_REALS * PetscSqr((double)copy->factor[i]) / 4;
  }
  if (side == LRA_RIGHT) copy->M.A = LRAPackedT(copy->M.A);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X and Y are the local rows of their blocks. */
static PetscErrorCode MultiplyTiles(LRAOperator op, LRAProduct product, LRABlock X, LRABlock Y)
{
  const LRASide from = product.from, to = LRAProductTarget(product);
  LRATile       tile;

  PetscFunctionBegin;
  LRAOperatorBeginTiles(op, product.precision);
  for (PetscInt t = 0; t < LRAOperatorCountTiles(op); t++) {
    PetscCall(LRAOperatorGetTile(op, t, &tile));

    LRAShifted     M      = LRAOperatorShifted(op, tile.a, tile.first[LRA_RIGHT]);
    const PetscInt size[] = {tile.a.m, tile.a.n};

    M.integral     = product.integral;
    M.intermediate = LRAPackedSub(product.intermediate, tile.first[LRAOther(from)], 0, size[LRAOther(from)], X.n);
    PetscCall(LRAPackedMultiply(op->kernels, product.precision, LRAProductKindOf(product), &M,
                                LRABlockRows(X, tile.first[from], size[from]), LRABlockRows(Y, tile.first[to], size[to]),
                                op->settled ? NULL : &op->sumsq));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyLocal(LRAOperator op, LRAProduct product, LRABlock X, LRABlock Y)
{
  const LRACompact *copy = &((const LRACPU *)op->context)->copy;

  PetscFunctionBegin;
  if (!LRAOperatorUsesCopy(op, product.precision)) PetscCall(MultiplyTiles(op, product, X, Y));
  else PetscCall(LRAPackedMultiply(op->kernels, product.precision, LRAProductKindOf(product), &copy->M, X, Y, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRADenseMultiply(LRAOperator op, LRAProduct product, LRABlock x, LRABlock y)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorExchangeAround(op, product, MultiplyLocal, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
