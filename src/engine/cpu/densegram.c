/*
  The Gram matrix of a dense operator, summed over panels of its local block

  Below working precision, the kernels sum panels of floats, which they may round further. In working precision, stored bytes are
  summed exactly, a narrow matrix goes to the panel kernels (densepanels.c), and any other goes to BLAS.
*/
#include "cpu.h"
#include <lra/private/sys/interrupt.h>

#define SHARED_ROWS 1024 /* Up to so many columns, each thread sums rows of its own. Beyond, all share the work on each panel. */

typedef struct {
  LRAOperator op;
  LRASide     side;
  LRAGramSum  sum;
  float      *shift;  /* If the kernels centre the stored floats as they pack them, this is near the mean. */
  double      growth; /* The rest of the mean has raised the rounding errors by this factor. */
} Gram;

/* One of the sums of floats into which the rows are divided */
typedef struct {
  Gram    gram;
  float  *floats; /* a panel */
  double *sumsq;  /* a sum of squares for each thread */
} Part;

/* The number of a tile's rows, or columns, over which the sum runs */
static PetscInt Extent(const Gram *gram, LRATile tile)
{
  if (!tile.a.m || !tile.a.n) return 0;
  return gram->side == LRA_RIGHT ? tile.a.m : tile.a.n;
}

static PetscInt CountPanels(const Gram *gram, LRATile tile)
{
  return Extent(gram, tile) ? (Extent(gram, tile) - 1) / gram->sum.height + 1 : 0;
}

static LRATile GetPanel(const Gram *gram, LRATile tile, PetscInt p)
{
  const PetscInt first = p * gram->sum.height;

  return LRATileCut(tile, LRAOther(gram->side), first, PetscMin(gram->sum.height, Extent(gram, tile) - first));
}

/* Measures thread t's share of a panel. Unless the kernels can read it in place, writes it as floats in the stored order. */
static void NarrowShare(const Part *part, LRATile panel, PetscInt64 ld, int t)
{
  const LRAOperator op    = part->gram.op;
  const LRASide     side  = LRAPackedByColumns(panel.a) ? LRA_RIGHT : LRA_LEFT;
  const PetscInt    runs  = side == LRA_LEFT ? panel.a.m : panel.a.n;
  const PetscInt    first = LRASplit(runs, t, part->gram.sum.threads), end = LRASplit(runs, t + 1, part->gram.sum.threads);

  if (first < end)
    (void)LRAOperatorGetFloats(op, LRATileCut(panel, side, first, end - first), part->floats + first * ld, ld,
                               op->settled ? NULL : &part->sumsq[t]);
}

static void AddFloats(Part *part, LRATile panel, LRAPacked next)
{
  Gram *const      gram       = &part->gram;
  const PetscBool  by_columns = LRAPackedByColumns(panel.a);
  const PetscBool  in_place   = (PetscBool)(gram->shift || LRAOperatorHoldsFloats(gram->op, panel.a));
  const PetscBool  measures   = (PetscBool)(in_place && gram->sum.kernels->depth > 1); /* Rounding has to survey the entries. */
  const PetscInt64 ld         = LRAPaddedLength(by_columns ? panel.a.m : panel.a.n, sizeof(float));
  LRAPacked        P          = panel.a;

  if (!gram->shift && !measures) LRAForThreads(t, gram->sum.threads, NarrowShare(part, panel, ld, t));
  if (!in_place)
    P = (LRAPacked){
        .type = gram->sum.type, .data = part->floats, .m = P.m, .n = P.n, .rs = by_columns ? 1 : ld, .cs = by_columns ? ld : 1};
  gram->sum.padded    = (PetscBool)!in_place;
  gram->sum.job.shift = gram->shift;
  gram->sum.job.sumsq = measures && !gram->op->settled ? part->sumsq : NULL;
  LRAGramSumAddFloats(&gram->sum, gram->side == LRA_RIGHT ? P : LRAPackedT(P), next);
}

/* A panel is rounded with the same random numbers, whichever part it belongs to. */
static void AddShare(Part parts[], int count, LRATile tile, uint32_t salt, int t)
{
  const Gram    *gram   = &parts[t].gram;
  const PetscInt panels = CountPanels(gram, tile), end = LRASplit(panels, t + 1, count);

  for (PetscInt p = LRASplit(panels, t, count); p < end && !LRAIsInterrupted(); p++) {
    parts[t].gram.sum.job.salt = salt + (uint32_t)p;
    AddFloats(&parts[t], GetPanel(gram, tile, p), p + 1 < end ? GetPanel(gram, tile, p + 1).a : (LRAPacked){0});
  }
}

/* The first part adds to the result itself. */
static PetscErrorCode BeginPart(const Gram *whole, LRAPrecision precision, int index, int count, Part *part)
{
  const size_t bytes =
      (size_t)(LRAPaddedLength(whole->sum.height, sizeof(float)) * LRAPaddedLength(whole->sum.G.n, sizeof(float))) *
      sizeof(float);
  LRABlock G;

  PetscFunctionBegin;
  part->gram = *whole;
  if (index) PetscCall(LRABlockCreate(whole->sum.G.n, whole->sum.G.n, &G));
  if (index) PetscCall(LRAGramSumBegin(whole->op->kernels, precision, NULL, 0, G, &part->gram.sum));
  if (count > 1) part->gram.sum.threads = 1;
  PetscCall(LRAScratchGet(bytes, &part->floats));
  PetscCall(PetscMemzero(part->floats, bytes));
  PetscCall(PetscCalloc1(part->gram.sum.threads + LRA_ALIGNMENT / sizeof(double), &part->sumsq));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndPart(Part *part, LRABlock G)
{
  LRAGramSum *const sum = &part->gram.sum;
  const LRAOperator op  = part->gram.op;

  PetscFunctionBegin;
  PetscCall(LRAGramSumEnd(sum));
  for (int t = 0; t < sum->threads; t++) op->sumsq += part->sumsq[t];
  op->rounding.step = PetscMax(op->rounding.step, sum->rounding.step);
  op->rounding.variance += sum->rounding.variance;
  PetscCall(PetscFree(part->sumsq));
  PetscCall(LRAScratchRestore(&part->floats));
  if (sum->G.a == G.a) PetscFunctionReturn(PETSC_SUCCESS);
  LRABlockAdd(1, sum->G, 1, G);
  PetscCall(LRABlockDestroy(&sum->G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal MeanOf(LRAOperator op, PetscInt j)
{
  return PetscRealPart((op->local.shift.a ? op->local.shift.a[j] : 0) + (op->local.offset.a ? op->local.offset.a[j] : 0));
}

/*
  Lets the kernels centre stored floats, if all processes can. The shift is the mean, rounded to a multiple of a power of two near
  the usual spread. That leaves whole numbers exact, and with them the Gram matrix of counts. Entries that are then rounded to
  integers must lose all of their mean, which a float can hold only if it is small.
*/
static PetscErrorCode CreateShift(Gram *gram, LRAPrecision precision)
{
  const LRAOperator op        = gram->op;
  const PetscBool   quantized = LRAArithmetics[precision].quantized;
  const PetscBool centred = (PetscBool)(gram->side == LRA_RIGHT && op->own_mean && op->norm > 0 && !op->factor && op->scale == 1);
  int             aligned = (uintptr_t)op->stored.data % sizeof(float) == 0;

  PetscFunctionBegin;
  if (!centred || LRAOperatorSupport(op, LRA_PRODUCT, LRA_PRECISION_SINGLE) != LRA_AS_STORED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAAllreduce(op->comm, MPI_MIN, MPI_INT, 1, &aligned));
  if (!aligned || !op->stored.type || (quantized && !LRAOperatorImageAsStored(op))) PetscFunctionReturn(PETSC_SUCCESS);

  const double unit = exp2(floor(log2(op->norm / sqrt((double)op->size[LRA_LEFT] * (double)op->size[LRA_RIGHT]))));

  PetscCall(PetscCalloc1(op->stored.n + gram->sum.kernels->lanes, &gram->shift));
  for (PetscInt j = 0; j < op->stored.n; j++)
    gram->shift[j] = (float)(quantized ? MeanOf(op, j) : unit * rint(MeanOf(op, j) / unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes this process's share of the rest of the mean out of the sum. Returns the factor by which that had raised its trace. */
static double RemoveRestOfMean(const Gram *gram)
{
  const LRAOperator op      = gram->op;
  const LRABlock    G       = gram->sum.G;
  double            squares = 0;

  for (PetscInt j = 0; j < G.n; j++) {
    const PetscReal rest = MeanOf(op, j) - gram->shift[j], weighted = (PetscReal)op->stored.m * rest;

    for (PetscInt i = 0; i <= j; i++) LRAAt(G, i, j) -= (MeanOf(op, i) - gram->shift[i]) * weighted;
    squares += rest * rest;
  }
  return 1 + (double)op->size[LRA_LEFT] * squares / PetscSqr(op->norm);
}

static PetscErrorCode SumFloats(Gram *gram, LRAPrecision precision)
{
  const LRAOperator op   = gram->op;
  const double      rows = (double)op->index[LRAOther(gram->side)].n, n = (double)gram->sum.G.n;
  const PetscInt    most  = n <= SHARED_ROWS && op->traits.resident ? (PetscInt)(rows / fmax(n, gram->sum.height)) : 1;
  const int         count = LRAThreadsFor(rows * n * n / 2, most);
  uint32_t          salt  = gram->sum.job.salt;
  Part             *parts;
  LRATile           tile;

  PetscFunctionBegin;
  PetscCall(CreateShift(gram, precision));
  PetscCall(PetscCalloc1(count, &parts));
  for (int t = 0; t < count; t++) PetscCall(BeginPart(gram, precision, t, count, &parts[t]));
  LRAOperatorBeginTiles(op, precision);
  for (PetscInt i = 0; i < LRAOperatorCountTiles(op); i++) {
    PetscCall(LRAOperatorGetTile(op, i, &tile));
    LRAForThreads(t, count, AddShare(parts, count, tile, salt, t));
    salt += (uint32_t)CountPanels(gram, tile);
  }
  op->rounding = (LRARounding){0};
  for (int t = 0; t < count; t++) PetscCall(EndPart(&parts[t], gram->sum.G));
  gram->sum.rounding = op->rounding;
  PetscCall(PetscFree(parts));
  if (gram->shift) gram->growth = RemoveRestOfMean(gram);
  PetscCall(PetscFree(gram->shift));
  PetscCall(PetscLogFlops(rows * n * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddBytes(Gram *gram)
{
  LRATile tile;

  PetscFunctionBegin;
  LRAOperatorBeginTiles(gram->op, LRA_PRECISION_WORKING);
  for (PetscInt t = 0; t < LRAOperatorCountTiles(gram->op); t++) {
    PetscCall(LRAOperatorGetTile(gram->op, t, &tile));
    for (PetscInt p = 0; p < CountPanels(gram, tile) && !LRAIsInterrupted(); p++) {
      const LRAPacked P = GetPanel(gram, tile, p).a;

      PetscCall(LRAGramSumAdd(&gram->sum, gram->side == LRA_RIGHT ? P : LRAPackedT(P)));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator's centring goes into the exact sum, and its scaling comes afterwards. */
static PetscErrorCode SumBytes(Gram *gram)
{
  const LRAOperator  op    = gram->op;
  const LRABlock     G     = gram->sum.G;
  const PetscScalar *shift = op->local.shift.a, *offset = op->local.offset.a, *factor = op->local.factor.a;
  const PetscReal    gain = LRAOperatorGain(op);
  PetscReal         *origin, *scale;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(G.n, &origin, G.n, &scale));
  for (PetscInt j = 0; j < G.n; j++) {
    if (shift) origin[j] += PetscRealPart(shift[j]);
    if (offset) origin[j] += PetscRealPart(offset[j]) / gain;
    scale[j] = factor ? gain * PetscRealPart(factor[j]) : gain;
  }
  gram->sum.origin = origin;
  PetscCall(AddBytes(gram));
  PetscCall(LRAGramSumEnd(&gram->sum));
  LRABlockScaleColumns(G, scale);
  LRABlockScaleColumns(LRABlockT(G), scale);
  for (PetscInt j = 0; j < G.n && !op->settled; j++) op->sumsq += PetscRealPart(LRAAt(G, j, j));
  PetscCall(PetscFree2(origin, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitScalars(void *ctx, LRABlock panel, PETSC_UNUSED const PetscInt first[2])
{
  const Gram *gram = (const Gram *)ctx;

  PetscFunctionBegin;
  if (!LRAIsInterrupted()) PetscCall(LRABlockGramUpper(gram->side == LRA_RIGHT ? panel : LRABlockH(panel), gram->sum.G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRADenseGram(LRAOperator op, LRASide side, LRAPrecision precision, LRABlock G)
{
  /* The kernels for bytes can shift and scale only the columns of their own Gram matrix, and only by real numbers. */
  const PetscBool plain = (PetscBool)(!op->local.shift.a && !op->local.offset.a && !op->local.factor.a);
  const PetscBool bytes = (PetscBool)(plain || (side == LRA_RIGHT && (op->own_mean || !PetscDefined(USE_COMPLEX))));

  /* Each panel takes the next salt, and has at least one row, so no two processes share one. */
  const uint32_t salt = (uint32_t)op->layout[LRAOther(side)]->rstart;
  Gram           gram = {.op = op, .side = side, .growth = 1};

  PetscFunctionBegin;
  PetscCall(LRAGramSumBegin(op->kernels, precision, bytes ? op->stored.type : NULL, salt, G, &gram.sum));
  if (!gram.sum.kernels && LRAPanelsServeGram(op->kernels, G.n)) PetscCall(LRADenseNarrowGram(op, side, G));
  else if (!gram.sum.kernels) PetscCall(LRAOperatorSweep(op, side, gram.sum.height, VisitScalars, &gram));
  else if (precision == LRA_PRECISION_WORKING) PetscCall(SumBytes(&gram));
  else PetscCall(SumFloats(&gram, precision));
  op->rounding.depth = LRAGramSumDepth(&gram.sum, op->index[LRAOther(side)].n, LRAOperatorCountTiles(op));
  if (gram.growth > 1) op->rounding.depth = (op->rounding.depth + 2) * gram.growth; /* It also meets the entries' own rounding. */
  PetscFunctionReturn(PETSC_SUCCESS);
}
