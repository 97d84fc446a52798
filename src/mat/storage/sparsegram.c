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
  PetscInt64 *place;        /* where each line of the round starts in `dense`, or its next entry goes in `entries` */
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
  const Gram *g = (const Gram *)ctx;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < strip->m && g->by_rows; i++)
    g->count[strip->first + i - g->first] += part->start[i + 1] - part->start[i];
  for (int32_t p = 0; p < part->start[strip->m] && !g->by_rows; p++) g->count[part->offset + part->column[p]]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The strips hold A, or A^H if it is flipped, so stored rows give the Gram matrix as they are, and stored columns conjugated. */
static PetscErrorCode VisitForLines(void *ctx, const LRAStrip *strip, const LRAKernelRows *part)
{
  const Gram         g      = *(const Gram *)ctx;
  const PetscScalar *value  = (const PetscScalar *)part->value;
  const PetscScalar *factor = g.op->local.factor.a;
  const LRAIndices   index  = g.op->index[g.side];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < strip->m; i++) {
    for (int32_t p = part->start[i]; p < part->start[i + 1]; p++) {
      const PetscInt row = strip->first + i, column = part->offset + part->column[p];
      const PetscInt line     = g.by_rows ? row - g.first : column;
      const PetscInt position = LRAIndex(index, g.by_rows ? column : row);
      PetscScalar    entry    = g.by_rows ? value[p] : PetscConj(value[p]);

      if (line < g.begin || line >= g.end) continue;
      if (factor) entry *= factor[g.op->flipped ? row : column];
      if (!IsDense(&g, line)) g.entries[g.place[line]++] = (Entry){(int32_t)position, entry};
      else if (g.sum.single) ((float *)g.dense)[g.place[line] + position] = (float)PetscRealPart(entry);
      else ((PetscScalar *)g.dense)[g.place[line] + position] = entry;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the next lines for a round, and gives each its place. */
static void PlanRound(Gram *g, double budget, PetscInt *dense_lines, PetscInt64 *entries)
{
  const PetscInt64 n = g->sum.G.n;

  *dense_lines = 0;
  *entries     = 0;
  g->begin     = g->end;
  while (g->end < g->lines && (double)(*dense_lines * n) * (double)g->size + (double)*entries * sizeof(Entry) < budget) {
    const PetscInt line = g->end++;

    if (IsDense(g, line)) g->place[line] = n * (*dense_lines)++;
    else {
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

  const size_t dense_bytes = (size_t)dense_lines * (size_t)n * g->size;

  PetscCall(LRAScratchGet(dense_bytes, &g->dense));
  PetscCall(LRAScratchGet((size_t)entries * sizeof(Entry), &g->entries));
  PetscCall(PetscMemzero(g->dense, dense_bytes));
  PetscCall(LRASparseVisitTile(g->op, tile, LRA_STRIP_WORKING, VisitForLines, g));
  for (PetscInt line = g->begin; line < g->end; line++)
    if (!IsDense(g, line)) AddOuterProduct(g->count[line], g->entries + g->place[line] - g->count[line], g->sum.G);
  for (PetscInt first = 0; first < dense_lines; first += PANEL_LINES) {
    const PetscScalar *panel = (const PetscScalar *)(g->dense + (size_t)first * (size_t)n * g->size);

    PetscCall(LRAGramSumAdd(&g->sum, LRABlockT(LRABlockWrap(panel, n, PetscMin(PANEL_LINES, dense_lines - first), n))));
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
  PetscCall(PetscCalloc2(g->lines, &g->count, g->lines, &g->place));
  PetscCall(LRASparseVisitTile(op, tile, op->settled ? LRA_STRIP_PATTERN : LRA_STRIP_WORKING, VisitForCounts, g));

  const double sumsq = op->sumsq; /* only the first visit counts */

  while (g->end < g->lines) PetscCall(AddRound(g, tile, budget));
  op->sumsq = sumsq;
  PetscCall(PetscFree2(g->count, g->place));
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
