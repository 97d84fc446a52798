/* The dense storage's Gram matrix, on the local block */
#include "dense.h"
#include <lra/private/sys/interrupt.h>

#define PANEL_ENTRIES (1 << 17) /* of a panel, unless it then has too few lines */
#define PANEL_LINES   640       /* the fewest with which BLAS's update runs at its best rate */
#define AHEAD         2         /* lines that are prefetched */

typedef struct {
  LRAOperator    op;
  LRASide        side;
  LRAGramSum     sum;
  LRAIntegerGram rounded; /* takes the panels, if it has kernels */
  int            threads;
  float         *floats; /* a panel */
  double        *sumsq;  /* for each thread */
} Gram;

static PetscErrorCode VisitForGram(void *ctx, LRABlock panel, PETSC_UNUSED const PetscInt first[2])
{
  Gram *gram = (Gram *)ctx;

  PetscFunctionBegin;
  if (!LRAIsInterrupted()) PetscCall(LRAGramSumAdd(&gram->sum, gram->side == LRA_RIGHT ? panel : LRABlockH(panel)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a panel of floats, whose lines so do not all meet in a few sets of the cache */
static PetscInt64 Stride(PetscInt length)
{
  const PetscInt64 line = LRA_ALIGNMENT / sizeof(float);

  return ((length + line - 1) / line | 1) * line;
}

/* Whether the rounding kernels read a piece where it is stored */
static PetscBool RoundsInPlace(const Gram *gram, LRATile piece)
{
  return (PetscBool)(gram->rounded.kernels && LRAOperatorHoldsFloats(gram->op, piece.a));
}

/* Measures thread t's share of a piece, and writes it as floats, in the order in which the piece is stored. */
static void NarrowShare(const Gram *gram, LRATile piece, int t)
{
  const LRAPacked lines    = LRAPackedByColumns(piece.a) ? LRAPackedT(piece.a) : piece.a;
  const PetscBool in_place = RoundsInPlace(gram, piece);
  double          sumsq    = 0;

  for (PetscInt i = LRASplit(lines.m, t, gram->threads); i < LRASplit(lines.m, t + 1, gram->threads); i++) {
    float *const place = gram->floats + i * Stride(lines.n);

    if (i + AHEAD < lines.m) LRAPackedPrefetch(LRAPackedSub(lines, i + AHEAD, 0, 1, lines.n));

    const float *floats = LRAOperatorGetFloats(gram->op, piece, i, place, gram->op->settled ? NULL : &sumsq);

    if (floats != place && !in_place) memcpy(place, floats, (size_t)lines.n * sizeof(float));
  }
  gram->sumsq[t] += sumsq;
}

/* Adds a piece, after NarrowShare(). */
static PetscErrorCode AddFloats(Gram *gram, LRATile piece)
{
  const PetscScalar *array = (const PetscScalar *)gram->floats;
  const PetscInt     m = piece.a.m, n = piece.a.n;
  const LRABlock     panel =
      LRAPackedByColumns(piece.a) ? LRABlockWrap(array, m, n, Stride(m)) : LRABlockT(LRABlockWrap(array, n, m, Stride(n)));
  LRAPacked floats = RoundsInPlace(gram, piece) ? piece.a : LRAPackedFromBlock(panel);

  PetscFunctionBegin;
  floats.type = LRAEntryTypeFind(LRAFLOAT32);
  if (gram->rounded.kernels) PetscCall(LRARoundedGramAdd(&gram->rounded, gram->side == LRA_RIGHT ? floats : LRAPackedT(floats)));
  else PetscCall(VisitForGram(gram, panel, piece.first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTileInSingle(Gram *gram, LRATile tile, PetscInt height)
{
  const LRASide  cut   = LRAOther(gram->side);
  const PetscInt lines = cut == LRA_LEFT ? tile.a.m : tile.a.n;

  PetscFunctionBegin;
  for (PetscInt first = 0, count; first < lines && !LRAIsInterrupted(); first += count) {
    LRATile piece = tile;

    count = PetscMin(height, lines - first);
    if (cut == LRA_LEFT) piece.a = LRAPackedSub(tile.a, first, 0, count, tile.a.n);
    else piece.a = LRAPackedSub(tile.a, 0, first, tile.a.m, count);
    piece.first[cut] += first;
    LRAForThreads(t, gram->threads, NarrowShare(gram, piece, t));
    PetscCall(AddFloats(gram, piece));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepInSingle(Gram *gram, PetscInt height)
{
  const LRAOperator op      = gram->op;
  const size_t      entries = (size_t)Stride(height) * (size_t)Stride(gram->sum.G.n);
  LRATile           tile;

  PetscFunctionBegin;
  gram->threads = LRAThreadsFor((double)entries, height);
  PetscCall(LRAScratchGet(entries * sizeof(float), &gram->floats));
  PetscCall(PetscCalloc1(gram->threads, &gram->sumsq));
  LRADenseBeginPass(op, LRA_PRECISION_SINGLE);
  for (PetscInt t = 0; t < LRAOperatorCountTiles(op); t++) {
    PetscCall(LRAOperatorGetTile(op, t, &tile));
    if (tile.a.m && tile.a.n) PetscCall(AddTileInSingle(gram, tile, height));
  }
  for (int t = 0; t < gram->threads; t++) op->sumsq += gram->sumsq[t];
  PetscCall(PetscFree(gram->sumsq));
  PetscCall(LRAScratchRestore(&gram->floats));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepRounded(Gram *gram, LRAPrecision precision)
{
  const LRAOperator op                = gram->op;
  const int         panels_of_process = 1 << 20; /* so that each has random numbers of its own */
  PetscMPIInt       rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(op->comm, &rank));
  PetscCall(LRARoundedGramBegin(op->kernels, precision, (uint32_t)rank * panels_of_process, gram->sum.G, &gram->rounded));
  PetscCall(SweepInSingle(gram, gram->rounded.kernels->height));
  PetscCall(LRARoundedGramEnd(&gram->rounded));
  op->step = gram->rounded.step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The exact Gram matrix of the only tile. The operator's centring goes into that, and its scaling comes afterwards. */
static PetscErrorCode SweepBytes(LRAOperator op, LRASide side, LRABlock G)
{
  const PetscScalar *shift = op->local.shift.a, *offset = op->local.offset.a, *factor = op->local.factor.a;
  const PetscReal    gain = LRAOperatorGain(op);
  PetscReal         *origin, *scale;
  LRATile            tile;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(G.n, &origin, G.n, &scale));
  for (PetscInt j = 0; j < G.n; j++) {
    if (shift) origin[j] += PetscRealPart(shift[j]);
    if (offset) origin[j] += PetscRealPart(offset[j]) / gain;
    scale[j] = factor ? gain * PetscRealPart(factor[j]) : gain;
  }
  PetscCall(LRAOperatorGetTile(op, 0, &tile));
  if (tile.a.m && tile.a.n) PetscCall(LRAByteGramAdd(op->kernels, side == LRA_RIGHT ? tile.a : LRAPackedT(tile.a), origin, G));
  LRABlockScaleColumns(G, scale);
  LRABlockScaleColumns(LRABlockT(G), scale);
  for (PetscInt j = 0; j < G.n && !op->settled; j++) op->sumsq += PetscRealPart(LRAAt(G, j, j));
  PetscCall(PetscFree2(origin, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The kernels for bytes can shift and scale only the columns of their own Gram matrix, and only by real numbers. */
static PetscBool BytesServe(LRAOperator op, LRASide side)
{
  const PetscBool plain = (PetscBool)(!op->local.shift.a && !op->local.offset.a && !op->local.factor.a);

  if (!op->traits.byte_gram || !op->index[LRA_LEFT].n || !op->index[LRA_RIGHT].n) return PETSC_FALSE;
  return (PetscBool)(plain || (side == LRA_RIGHT && (op->own_mean || !PetscDefined(USE_COMPLEX))));
}

PetscErrorCode LRADenseGram(LRAOperator op, LRASide side, LRAPrecision precision, LRABlock G)
{
  const PetscInt  height  = PetscMax(PANEL_LINES, PANEL_ENTRIES / PetscMax(1, G.n));
  const PetscBool rounded = (PetscBool)(precision >= LRA_PRECISION_WORD && LRAKernelsGetTable(op->kernels)->grams[precision]);
  Gram            gram    = {.op = op, .side = side};

  PetscFunctionBegin;
  PetscCall(LRAGramSumBegin(rounded ? LRA_PRECISION_WORKING : precision, G, &gram.sum));
  if (BytesServe(op, side)) PetscCall(SweepBytes(op, side, G));
  else if (rounded) PetscCall(SweepRounded(&gram, precision));
  else if (gram.sum.single) PetscCall(SweepInSingle(&gram, height));
  else PetscCall(LRAOperatorSweep(op, side, height, VisitForGram, &gram));
  PetscCall(LRAGramSumEnd(&gram.sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}
