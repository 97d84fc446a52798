/*
  The sparse storage's Gram matrix, for a small short side

  The Gram matrix is the sum of the outer products of the lines, which are the rows for the right side and the columns for the
  left. Lines with many entries are made dense and go to BLAS. The outer products of the others are added entry by entry. Lines
  are gathered in rounds, each of which fits a limited memory.
*/
#include "sparse.h"

#define DENSE_SHARE 10        /* a line goes to BLAS if it has more than one entry in so many */
#define ROUND_BYTES (1 << 25) /* that a round may always take */
#define PANEL_LINES 1024      /* that BLAS gets at a time */
#define RUN         512       /* entries that are sorted to their lines at a time */

/* The slots of the lines that are not dense ones of this round. So many spare places precede those of the dense lines. */
enum {
  SPARSE_LINE = -1,
  OTHER_ROUND = -2,
  SPARE       = 2
};

typedef struct {
  int32_t     position;
  PetscScalar value;
} Entry;

typedef struct {
  LRAOperator op;
  LRASide     side;
  LRAGramSum  sum;
  PetscBool   by_rows;      /* the lines are the stored rows */
  PetscInt    first, lines; /* the local number of the tile's first line, and its count of them */
  PetscInt    begin, end;   /* the lines of this round, counted from the first */
  int32_t    *count;        /* of the entries of each line */
  int32_t    *slot;         /* the number of each line among the dense ones of this round, or one of the two codes */
  PetscInt64 *place;        /* where the next entry of each sparse line goes in `entries` */
  PetscInt64  ld;           /* of `dense`, if the lines are stored columns */
  size_t      size;         /* of a number in `dense` */
  char       *dense;
  Entry      *entries;
} Gram;

static PetscBool IsDense(const Gram *g, PetscInt line)
{
  return (PetscBool)((PetscInt64)g->count[line] * DENSE_SHARE > g->sum.G.n);
}

static PetscErrorCode VisitForCounts(void *ctx, const LRAStrip *strip, const LRAKernelRows *part)
{
  const Gram    *g       = (const Gram *)ctx;
  const int32_t  entries = g->by_rows ? 0 : part->start[strip->m];
  const int32_t *column  = part->column;
  int32_t *const count   = g->by_rows ? NULL : g->count + part->offset;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < strip->m && g->by_rows; i++)
    g->count[strip->first + i - g->first] += part->start[i + 1] - part->start[i];
  for (int32_t p = 0; p < entries; p++) count[column[p]]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entry p of a part. The strips hold A, or A^H if it is flipped, so stored columns give the Gram matrix once conjugated. */
static inline PetscScalar ValueOf(const Gram *g, const LRAKernelRows *part, PetscInt row, int32_t p)
{
  const PetscScalar *factor = g->op->local.factor.a;
  const PetscScalar  stored = g->sum.single ? ((const float *)part->value)[p] : ((const PetscScalar *)part->value)[p];
  const PetscScalar  entry  = g->by_rows ? stored : PetscConj(stored);

  if (!factor) return entry;
  return entry * factor[g->op->flipped ? row : part->offset + part->column[p]];
}

static inline void StoreDense(const Gram *g, PetscInt64 at, PetscScalar entry)
{
  if (g->sum.single) ((float *)g->dense)[at] = (float)PetscRealPart(entry);
  else ((PetscScalar *)g->dense)[at] = entry;
}

static void GatherRows(Gram g, const LRAStrip *strip, LRAKernelRows part)
{
  const LRAIndices index = g.op->index[g.side];

  for (PetscInt i = 0; i < strip->m; i++) {
    const PetscInt row = strip->first + i, line = row - g.first;

    if (line < g.begin || line >= g.end) continue;
    for (int32_t p = part.start[i]; p < part.start[i + 1]; p++) {
      const PetscInt position = LRAIndex(index, part.offset + part.column[p]);

      if (g.slot[line] >= 0) StoreDense(&g, (PetscInt64)g.slot[line] * g.sum.G.n + position, ValueOf(&g, &part, row, p));
      else g.entries[g.place[line]++] = (Entry){(int32_t)position, ValueOf(&g, &part, row, p)};
    }
  }
}

/*
  The dense lines' entries of a stored row go side by side, and stay in the cache. Whether a line is dense cannot be predicted, so
  the first loop has no branch: it writes the other lines' entries to a spare place, and lists them for the second.
*/
static void GatherColumns(Gram g, const LRAStrip *strip, LRAKernelRows part)
{
  const int32_t *slot = g.slot + part.offset;
  int32_t        listed[RUN];

  for (PetscInt i = 0; i < strip->m; i++) {
    const PetscInt   row = strip->first + i, position = LRAIndex(g.op->index[g.side], row);
    const PetscInt64 base = position * g.ld + SPARE;

    for (int32_t first = part.start[i], end; first < part.start[i + 1]; first = end) {
      int count = 0;

      end = first + PetscMin(RUN, part.start[i + 1] - first);
      for (int32_t p = first; p < end; p++) {
        const int32_t place = slot[part.column[p]];

        StoreDense(&g, base + place, ValueOf(&g, &part, row, p));
        listed[count] = p;
        count += place == SPARSE_LINE;
      }
      for (int c = 0; c < count; c++)
        g.entries[g.place[part.offset + part.column[listed[c]]]++] =
            (Entry){(int32_t)position, ValueOf(&g, &part, row, listed[c])};
    }
  }
}

static PetscErrorCode VisitForLines(void *ctx, const LRAStrip *strip, const LRAKernelRows *part)
{
  const Gram *g = (const Gram *)ctx;

  PetscFunctionBegin;
  if (g->by_rows) GatherRows(*g, strip, *part);
  else GatherColumns(*g, strip, *part);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the next lines for a round, and gives each its place. */
static void PlanRound(Gram *g, double budget, PetscInt *dense_lines, PetscInt64 *entries)
{
  const PetscInt64 n = g->sum.G.n;

  *dense_lines = 0;
  *entries     = 0;
  g->begin     = g->end;
  for (PetscInt line = 0; line < g->lines; line++) g->slot[line] = OTHER_ROUND;
  while (g->end < g->lines && (double)(*dense_lines * n) * (double)g->size + (double)*entries * sizeof(Entry) < budget) {
    const PetscInt line = g->end++;

    if (IsDense(g, line)) g->slot[line] = (int32_t)(*dense_lines)++;
    else {
      g->slot[line]  = SPARSE_LINE;
      g->place[line] = *entries;
      *entries += g->count[line];
    }
  }
}

/* Adds to the upper triangle */
static void AddOuterProduct(int32_t count, const Entry entries[], LRABlock G)
{
  for (int32_t q = 0; q < count; q++) {
    const Entry right = entries[q];

    for (int32_t p = 0; p <= q; p++) {
      const Entry left = entries[p];

      if (left.position <= right.position) G.a[left.position + right.position * G.cs] += PetscConj(left.value) * right.value;
      else G.a[right.position + left.position * G.cs] += PetscConj(right.value) * left.value;
    }
  }
}

static PetscErrorCode AddRound(Gram *g, const LRASparseTile *tile, double budget)
{
  const PetscInt n = g->sum.G.n;
  PetscInt       dense_lines;
  PetscInt64     entries;

  PetscFunctionBegin;
  PlanRound(g, budget, &dense_lines, &entries);
  g->ld = dense_lines + SPARE;

  const size_t dense_bytes = (size_t)g->ld * (size_t)n * g->size;

  PetscCall(LRAScratchGet(dense_bytes, &g->dense));
  PetscCall(LRAScratchGet((size_t)entries * sizeof(Entry), &g->entries));
  PetscCall(PetscMemzero(g->dense, dense_bytes));
  PetscCall(LRASparseVisitTile(g->op, tile, g->sum.single ? LRA_STRIP_SINGLE : LRA_STRIP_WORKING, 0, VisitForLines, g));
  for (PetscInt line = g->begin; line < g->end; line++)
    if (!IsDense(g, line)) AddOuterProduct(g->count[line], g->entries + g->place[line] - g->count[line], g->sum.G);
  for (PetscInt first = 0; first < dense_lines; first += PANEL_LINES) {
    const size_t       skipped = g->by_rows ? (size_t)first * (size_t)n : (size_t)first + SPARE;
    const PetscScalar *panel   = (const PetscScalar *)(g->dense + skipped * g->size);
    const PetscInt     count   = PetscMin(PANEL_LINES, dense_lines - first);

    PetscCall(
        LRAGramSumAdd(&g->sum, g->by_rows ? LRABlockT(LRABlockWrap(panel, n, count, n)) : LRABlockWrap(panel, count, n, g->ld)));
  }
  PetscCall(LRAScratchRestore(&g->entries));
  PetscCall(LRAScratchRestore(&g->dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTile(Gram *g, const LRASparseTile *tile)
{
  const LRAOperator op     = g->op;
  const LRATiles   *tiles  = &((const LRASparse *)op->data)->tiles;
  const double      budget = fmax(ROUND_BYTES, tiles->costly ? 0 : tiles->entries * sizeof(float));

  PetscFunctionBegin;
  g->first = g->by_rows ? tile->first : 0;
  g->lines = g->by_rows ? tile->m : op->index[LRAOther(g->side)].n;
  g->end   = 0;
  PetscCall(PetscCalloc3(g->lines, &g->count, g->lines, &g->slot, g->lines, &g->place));
  PetscCall(LRASparseVisitTile(op, tile, op->settled ? LRA_STRIP_PATTERN : LRA_STRIP_WORKING, 0, VisitForCounts, g));

  const double sumsq = op->sumsq; /* only the first visit counts */

  while (g->end < g->lines) PetscCall(AddRound(g, tile, budget));
  op->sumsq = sumsq;
  PetscCall(PetscFree3(g->count, g->slot, g->place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASparseGram(LRAOperator op, LRASide side, LRAPrecision precision, LRABlock G)
{
  const LRASparse *sparse = (const LRASparse *)op->data;
  Gram             g      = {.op = op, .side = side, .by_rows = (PetscBool)(side != LRASparseRowSide(op))};
  LRASparseTile    tile;

  PetscFunctionBegin;
  PetscCheck(g.by_rows || sparse->tiles.count <= 1, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Columns span several tiles");
  PetscCall(LRAGramSumBegin(precision, G, &g.sum));
  g.size = g.sum.single ? sizeof(float) : sizeof(PetscScalar);
  for (PetscInt t = 0; t < sparse->tiles.count; t++) {
    PetscCall(LRASparseGetTile(op, t, &tile));
    PetscCall(AddTile(&g, &tile));
  }
  PetscCall(LRAGramSumEnd(&g.sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}
