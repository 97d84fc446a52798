/* The dense storage's Gram matrix, on the local block */
#include "dense.h"

#define PANEL_ENTRIES (1 << 17) /* of a panel, unless it then has too few lines */
#define PANEL_LINES   640       /* the fewest with which BLAS's update runs at its best rate */
#define RUN           1024      /* entries that are unpacked at a time */

typedef struct {
  LRAOperator op;
  LRASide     side;
  LRAGramSum  sum;
  int         threads;
  float      *floats; /* a panel */
  double     *sumsq;  /* for each thread */
} Gram;

static PetscErrorCode VisitForGram(void *ctx, LRABlock panel, PETSC_UNUSED const PetscInt first[2])
{
  Gram *gram = (Gram *)ctx;

  PetscFunctionBegin;
  PetscCall(LRAGramSumAdd(&gram->sum, gram->side == LRA_RIGHT ? panel : LRABlockH(panel)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes thread t's share of a piece as floats, in the order in which the piece is stored. */
static void NarrowShare(const Gram *gram, LRATile piece, int t)
{
  const LRAColumnKernels *single     = LRAKernelsGetTable(gram->op->kernels)->products[1]->columns;
  const PetscBool         by_columns = LRAPackedByColumns(piece.a);
  const PetscInt          lines = by_columns ? piece.a.n : piece.a.m, length = by_columns ? piece.a.m : piece.a.n;
  const PetscInt          column = piece.first[LRA_RIGHT];
  PetscScalar             entries[RUN];

  for (PetscInt i = LRASplit(lines, t, gram->threads); i < LRASplit(lines, t + 1, gram->threads); i++) {
    for (PetscInt p = 0; p < length; p += RUN) {
      const LRABlock run = LRABlockWrap(entries, PetscMin(RUN, length - p), 1, RUN);

      if (by_columns) LRAOperatorCopyEntries(gram->op, LRAPackedSub(piece.a, p, i, run.m, 1), column + i, run);
      else LRAOperatorCopyEntries(gram->op, LRAPackedSub(piece.a, i, p, 1, run.m), column + p, LRABlockT(run));
      if (!gram->op->settled) gram->sumsq[t] += LRABlockSumOfSquares(run, 1);
      single->load((int)run.m, (const PetscReal *)entries, 1, gram->floats + (size_t)i * (size_t)length + p);
    }
  }
}

static PetscErrorCode AddTileInSingle(Gram *gram, LRATile tile, PetscInt height)
{
  const LRASide  cut   = LRAOther(gram->side);
  const PetscInt lines = cut == LRA_LEFT ? tile.a.m : tile.a.n;

  PetscFunctionBegin;
  for (PetscInt first = 0, count; first < lines; first += count) {
    LRATile piece = tile;

    count = PetscMin(height, lines - first);
    if (cut == LRA_LEFT) piece.a = LRAPackedSub(tile.a, first, 0, count, tile.a.n);
    else piece.a = LRAPackedSub(tile.a, 0, first, tile.a.m, count);
    piece.first[cut] += first;
    LRAForThreads(t, gram->threads, NarrowShare(gram, piece, t));

    const PetscScalar *array = (const PetscScalar *)gram->floats;
    const PetscInt     m = piece.a.m, n = piece.a.n;

    PetscCall(VisitForGram(
        gram, LRAPackedByColumns(piece.a) ? LRABlockWrap(array, m, n, m) : LRABlockT(LRABlockWrap(array, n, m, n)), piece.first));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepInSingle(Gram *gram, PetscInt height)
{
  const LRAOperator op      = gram->op;
  const size_t      entries = (size_t)height * (size_t)gram->sum.G.n;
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

PetscErrorCode LRADenseGram(LRAOperator op, LRASide side, LRAPrecision precision, LRABlock G)
{
  const PetscInt height = PetscMax(PANEL_LINES, PANEL_ENTRIES / PetscMax(1, G.n));
  Gram           gram   = {.op = op, .side = side};

  PetscFunctionBegin;
  PetscCall(LRAGramSumBegin(precision, G, &gram.sum));
  if (gram.sum.single) PetscCall(SweepInSingle(&gram, height));
  else PetscCall(LRAOperatorSweep(op, side, height, VisitForGram, &gram));
  PetscCall(LRAGramSumEnd(&gram.sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}
