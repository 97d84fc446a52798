/*
  The sparse storage's Gram matrix, for a small short side

  The Gram matrix is the sum of the outer products of vectors, which are the rows for the right side and the columns for the
  left. Vectors with many entries are made dense and go to the dense kernels. The outer products of the others are added entry by
  entry. Vectors are gathered in rounds, each of which fits a limited memory. If one round has them all, they are kept for the
  products that follow.
*/
#include "cpu.h"

#define ROUND_BYTES (1 << 25) /* A round may always take so many bytes. */
#define RUN         512       /* So many entries are sorted to their vectors at a time. */

/* The slots of the vectors that are not dense ones of this round. So many spare places precede those of the dense vectors. */
enum {
  SPARSE_VECTOR = -1,
  OTHER_ROUND   = -2,
  SPARE         = 16 /* This number keeps those aligned. */
};

typedef struct {
  LRAOperator    op;
  LRASide        side;
  LRAGramSum     sum;
  PetscBool      by_rows;        /* the vectors are the stored rows */
  PetscInt       first, vectors; /* the local number of the tile's first vector, and its count of them */
  PetscInt       begin, end;     /* the vectors of this round, counted from the first */
  int32_t       *count;          /* the number of entries in each vector */
  LRAGramVectors held;           /* the entries of this round's vectors */
  PetscInt64     ld;             /* the leading dimension of `dense`, if the vectors are stored columns */
  PetscBool      floats;         /* The entries are read, and the dense vectors held, as floats. */
  PetscBool      by_panels;      /* The panel kernels sum the dense vectors in working precision, in place of BLAS. */
  size_t         size;           /* the bytes of a number in `dense` */
} Gram;

static PetscBool IsDense(const Gram *g, PetscInt vector)
{
  return (PetscBool)((PetscInt64)g->count[vector] * LRA_DENSE_SHARE > g->sum.G.n);
}

static PetscErrorCode VisitForCounts(void *ctx, const LRASparsePanel *panel, const LRAKernelRows *part)
{
  const Gram    *g       = (const Gram *)ctx;
  const int32_t  entries = g->by_rows ? 0 : part->start[panel->m];
  const int32_t *column  = part->column;
  int32_t *const count   = g->by_rows ? NULL : g->count + part->offset;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < panel->m && g->by_rows; i++)
    g->count[panel->first + i - g->first] += part->start[i + 1] - part->start[i];
  for (int32_t p = 0; p < entries; p++) count[column[p]]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pass for the statistics may have counted the entries of the stored columns already. */
static PetscErrorCode CountEntries(Gram *g, const LRASparseTile *tile)
{
  const LRAOperator op    = g->op;
  const int32_t    *known = ((const LRASparse *)op->data)->counts;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(g->vectors, &g->count));
  if (known && !g->by_rows && !op->fault.code && op->settled) PetscCall(PetscArraycpy(g->count, known, g->vectors));
  else PetscCall(LRASparseVisitTile(op, tile, op->settled ? LRA_VALUES_NONE : LRA_VALUES_WORKING, 0, VisitForCounts, g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entry p of a part. The panels hold A, or A^H if it is flipped, so stored columns give the Gram matrix once conjugated. */
static inline PetscScalar ValueOf(const Gram *g, const LRAKernelRows *part, PetscInt row, int32_t p)
{
  const PetscScalar *factor = g->op->local.factor.a;
  const PetscScalar  stored = g->floats ? ((const float *)part->value)[p] : ((const PetscScalar *)part->value)[p];
  const PetscScalar  entry  = g->by_rows ? stored : PetscConj(stored);

  if (!factor) return entry;
  return entry * factor[g->op->flipped ? row : part->offset + part->column[p]];
}

static inline void StoreDense(const Gram *g, PetscInt64 at, PetscScalar entry)
{
  if (g->floats) ((float *)g->held.dense)[at] = (float)PetscRealPart(entry);
  else ((PetscScalar *)g->held.dense)[at] = entry;
}

/* Until all entries have been stored, start[vector + 1] is where the vector's next one goes. */
static inline void StoreSparse(const Gram *g, PetscInt vector, PetscInt position, PetscScalar entry)
{
  const int32_t place = g->held.start[vector + 1]++;

  g->held.position[place] = (int32_t)position;
  g->held.value[place]    = entry;
}

static void GatherRows(Gram g, const LRASparsePanel *panel, LRAKernelRows part)
{
  const LRAIndices index = g.op->index[g.side];

  for (PetscInt i = 0; i < panel->m; i++) {
    const PetscInt row = panel->first + i, vector = row - g.first;

    if (vector < g.begin || vector >= g.end) continue;
    for (int32_t p = part.start[i]; p < part.start[i + 1]; p++) {
      const PetscInt position = LRAIndex(index, part.offset + part.column[p]);

      if (g.held.slot[vector] >= 0)
        StoreDense(&g, (PetscInt64)g.held.slot[vector] * g.sum.G.n + position, ValueOf(&g, &part, row, p));
      else StoreSparse(&g, vector, position, ValueOf(&g, &part, row, p));
    }
  }
}

/*
  The dense vectors' entries of a stored row go side by side, and stay in the cache. Whether a vector is dense cannot be
  predicted, so the first loop has no branch: it writes the other vectors' entries to a spare place, and lists them for the
  second.
*/
static void GatherColumns(Gram g, const LRASparsePanel *panel, LRAKernelRows part)
{
  const int32_t *slot = g.held.slot + part.offset;
  int32_t        listed[RUN];

  for (PetscInt i = 0; i < panel->m; i++) {
    const PetscInt   row = panel->first + i, position = LRAIndex(g.op->index[g.side], row);
    const PetscInt64 base = position * g.ld + SPARE;

    for (int32_t first = part.start[i], end; first < part.start[i + 1]; first = end) {
      int count = 0;

      end = first + PetscMin(RUN, part.start[i + 1] - first);
      LRA_UNROLL(4)
      for (int32_t p = first; p < end; p++) {
        const int32_t place = slot[part.column[p]];

        StoreDense(&g, base + place, ValueOf(&g, &part, row, p));
        listed[count] = p;
        count += place == SPARSE_VECTOR;
      }
      for (int c = 0; c < count; c++)
        StoreSparse(&g, part.offset + part.column[listed[c]], position, ValueOf(&g, &part, row, listed[c]));
    }
  }
}

/* Clears what a panel's entries are about to go to, which is then in the cache. */
static void ClearDense(const Gram *g, const LRASparsePanel *panel)
{
  const size_t bytes = (size_t)(g->by_rows ? g->sum.G.n : g->ld) * g->size;

  for (PetscInt row = panel->first; row < panel->first + panel->m; row++) {
    const PetscInt run = g->by_rows ? g->held.slot[row - g->first] : LRAIndex(g->op->index[g->side], row);

    if (run >= 0) memset(g->held.dense + (size_t)run * bytes, 0, bytes);
  }
}

static PetscErrorCode VisitForVectors(void *ctx, const LRASparsePanel *panel, const LRAKernelRows *part)
{
  const Gram *g = (const Gram *)ctx;

  PetscFunctionBegin;
  if (part == panel->part) ClearDense(g, panel);
  if (g->by_rows) GatherRows(*g, panel, *part);
  else GatherColumns(*g, panel, *part);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the next vectors for a round, and gives each its place. The places of the sparse entries have 32 bits. */
static void PlanRound(Gram *g, double budget, PetscInt *dense_vectors, int32_t *entries)
{
  const double vector_bytes = (double)g->sum.G.n * (double)g->size, entry_bytes = sizeof(int32_t) + sizeof(PetscScalar);
  PetscInt     vector = g->end, dense = 0;
  int32_t      sparse = 0;

  for (PetscInt other = 0; other < g->vectors; other++) g->held.slot[other] = OTHER_ROUND;
  g->held.start[vector] = 0;
  for (; vector < g->vectors && (double)dense * vector_bytes + sparse * entry_bytes < budget && sparse < INT32_MAX / 2;
       vector++) {
    const int is_dense = IsDense(g, vector);

    g->held.slot[vector]      = is_dense ? (int32_t)dense : SPARSE_VECTOR;
    g->held.start[vector + 1] = sparse;
    dense += is_dense;
    sparse += is_dense ? 0 : g->count[vector];
  }
  g->begin       = g->end;
  g->end         = vector;
  *dense_vectors = dense;
  *entries       = sparse;
}

/* Adds that of a sparse vector to the upper triangle. */
static void AddOuterProduct(const LRAGramVectors *held, PetscInt vector, LRABlock G)
{
  const int32_t     *position = held->position;
  const PetscScalar *value    = held->value;

  for (int32_t q = held->start[vector]; q < held->start[vector + 1]; q++) {
    const PetscScalar right = value[q];

    for (int32_t p = held->start[vector]; p <= q; p++) {
      if (position[p] <= position[q]) G.a[position[p] + position[q] * G.cs] += PetscConj(value[p]) * right;
      else G.a[position[q] + position[p] * G.cs] += PetscConj(right) * value[p];
    }
  }
}

static LRAPacked DenseVectors(const Gram *g, PetscInt count)
{
  const LRAEntryType *type = g->floats ? LRAEntrySingle() : LRAEntryScalar();
  const PetscInt      n    = g->sum.G.n;

  if (g->by_rows) return (LRAPacked){.type = type, .data = g->held.dense, .m = count, .n = n, .rs = n, .cs = 1};
  return (LRAPacked){.type = type, .data = g->held.dense, .first = SPARE, .m = count, .n = n, .rs = 1, .cs = g->ld};
}

static PetscErrorCode AddDenseVectors(Gram *g)
{
  const LRAPacked dense = g->held.matrix;

  PetscFunctionBegin;
  if (g->by_panels) PetscCall(LRAPanelPassRun(g->op->kernels, &(LRAPanelPass){.A = dense, .H = g->sum.G}));
  for (PetscInt first = 0; first < dense.m && !g->by_panels; first += g->sum.height)
    PetscCall(LRAGramSumAdd(&g->sum, LRAPackedSub(dense, first, 0, PetscMin(g->sum.height, dense.m - first), dense.n)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRound(Gram *g, const LRASparseTile *tile, double budget)
{
  const PetscInt n = g->sum.G.n;
  PetscInt       dense_vectors;
  int32_t        entries;

  PetscFunctionBegin;
  PlanRound(g, budget, &dense_vectors, &entries);
  g->ld = ((dense_vectors / SPARE + 2) | 1) * (PetscInt64)SPARE; /* no power of two */

  const size_t dense_bytes = (size_t)(g->by_rows ? dense_vectors : g->ld) * (size_t)n * g->size;

  PetscCall(LRAScratchRestore(&g->held.position));
  PetscCall(LRAScratchRestore(&g->held.value));
  PetscCall(LRAScratchRestore(&g->held.dense));
  PetscCall(LRAScratchGet(dense_bytes, &g->held.dense));
  PetscCall(LRAScratchGet((size_t)entries * sizeof(int32_t), &g->held.position));
  PetscCall(LRAScratchGet((size_t)entries * sizeof(PetscScalar), &g->held.value));
  PetscCall(LRASparseVisitTile(g->op, tile, g->floats ? LRA_VALUES_SINGLE : LRA_VALUES_WORKING, 0, VisitForVectors, g));
  for (PetscInt vector = g->begin; vector < g->end; vector++) AddOuterProduct(&g->held, vector, g->sum.G);
  g->held.matrix = DenseVectors(g, dense_vectors);
  PetscCall(AddDenseVectors(g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the last round had all vectors of the whole matrix, as a product of the storage takes them */
static PetscBool HoldsAll(const Gram *g)
{
  const LRAOperator op = g->op;

  if (((const LRASparse *)op->data)->tiles.count != 1 || g->begin > 0 || !g->vectors) return PETSC_FALSE;
  if (op->exchange[LRA_LEFT].kind != LRA_EXCHANGE_NONE || op->exchange[LRA_RIGHT].kind != LRA_EXCHANGE_NONE) return PETSC_FALSE;
  return (PetscBool)(!op->local.factor.a && !op->fault.code && op->layout[g->side]->n == g->sum.G.n);
}

static PetscBool ReadsStoredFloats(LRAOperator op)
{
  return (PetscBool)(((const LRASparse *)op->data)->floats_stored && !op->local.shift.a && LRAOperatorGain(op) == 1);
}

static PetscErrorCode AddTile(Gram *g, const LRASparseTile *tile)
{
  const LRAOperator op     = g->op;
  const LRATiles   *tiles  = &((const LRASparse *)op->data)->tiles;
  const double      budget = fmax(ROUND_BYTES, tiles->costly ? 0 : tiles->entries * sizeof(float));

  PetscFunctionBegin;
  g->first        = g->by_rows ? tile->first : 0;
  g->vectors      = g->by_rows ? tile->m : op->index[LRAOther(g->side)].n;
  g->end          = 0;
  g->held.side    = g->side;
  g->held.rounded = (PetscBool)(g->floats && !ReadsStoredFloats(op));
  PetscCall(PetscMalloc2(g->vectors, &g->held.slot, (size_t)g->vectors + 1, &g->held.start));
  PetscCall(CountEntries(g, tile));

  const double sumsq = op->sumsq; /* only the first visit counts */

  while (g->end < g->vectors) PetscCall(AddRound(g, tile, budget));
  op->sumsq = sumsq;
  if (HoldsAll(g)) LRA_SWAP(LRAGramVectors, g->held, ((LRACPU *)op->context)->kept);
  PetscCall(LRAGramVectorsDestroy(&g->held));
  PetscCall(PetscFree(g->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASparseGram(LRAOperator op, LRASide side, LRAPrecision precision, LRABlock G)
{
  LRASparse    *sparse = (LRASparse *)op->data;
  Gram          g      = {.op = op, .side = side, .by_rows = (PetscBool)(side != LRASparseRowSide(op))};
  LRASparseTile tile;

  PetscFunctionBegin;
  PetscCheck(g.by_rows || sparse->tiles.count <= 1, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Columns span several tiles");
  PetscCall(LRAGramVectorsDestroy(&((LRACPU *)op->context)->kept));
  PetscCall(LRAGramSumBegin(op->kernels, precision, NULL, 0, G, &g.sum));
  g.by_panels = (PetscBool)(!g.sum.kernels && LRAPanelsServeGram(op->kernels, G.n));
  g.floats    = (PetscBool)(g.sum.kernels || (g.by_panels && ReadsStoredFloats(op) && !op->local.factor.a));
  g.size      = g.floats ? sizeof(float) : sizeof(PetscScalar);
  for (PetscInt t = 0; t < sparse->tiles.count; t++) {
    PetscCall(LRASparseGetTile(op, t, &tile));
    PetscCall(AddTile(&g, &tile));
  }
  PetscCall(LRAGramSumEnd(&g.sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}
