/*
  The weighted matrix, in the form that suits it

  Diagonal roots are applied to the tiles of a dense matrix as those are read. With a triangle the matrix is formed, if it is not
  much larger than that triangle. A sparse matrix with diagonal roots has sparse.c. Any other is known by its products.
*/
#include "weights.h"
#include <lra/private/mat/products.h>
#include <lra/private/mat/storage.h>

#define PANEL_ENTRIES  (1 << 16) /* of a weighted tile, which stays in the cache */
#define PANEL_HEIGHT   128       /* the fewest rows or columns of such a tile */
#define FORMED_ENTRIES (1 << 25) /* up to which a matrix is always formed */
#define FORMED_ASPECT  4         /* A larger one is formed if it has at most so many times the entries of a triangle. */

/* ---- Weighted tiles ---- */

/* Each tile of the operator is cut into `parts` tiles. */
typedef struct {
  LRAOperator op;
  LRABlock    root[2]; /* for the local block, or empty */
  LRASide     cut;
  PetscInt    parts, current;
  LRATile     source; /* the operator's tile `current` */
  LRABlock    buffer;
} Tiles;

/* B = diag(rows)*B*diag(columns) for a column-major B, where either array may be NULL */
LRA_VECTORIZED static void ScaleBothSides(const PetscScalar *restrict rows, const PetscScalar *columns, LRABlock B)
{
  for (PetscInt j = 0; j < B.n; j++) {
    PetscScalar *restrict column = B.a + j * B.cs;
    const PetscReal factor       = columns ? PetscRealPart(columns[j]) : 1;

    if (rows)
      for (PetscInt i = 0; i < B.m; i++) column[i] *= factor * PetscRealPart(rows[i]);
    else
      for (PetscInt i = 0; i < B.m; i++) column[i] *= factor;
  }
}

/* Gets a weighted copy of a piece in the buffer, in the orientation in which the piece is stored. */
static PetscErrorCode WeightPiece(Tiles *tiles, LRATile piece, LRABlock *panel)
{
  const LRASide      fast   = LRAPackedByColumns(piece.a) ? LRA_LEFT : LRA_RIGHT;
  const PetscInt     size[] = {piece.a.m, piece.a.n};
  const PetscScalar *root[2];

  PetscFunctionBegin;
  if ((double)tiles->buffer.m * (double)tiles->buffer.n < (double)size[LRA_LEFT] * (double)size[LRA_RIGHT]) {
    PetscCall(LRABlockDestroy(&tiles->buffer));
    PetscCall(LRABlockAllocate(size[LRA_LEFT], size[LRA_RIGHT], &tiles->buffer));
  }

  const LRABlock stored = LRABlockWrap(tiles->buffer.a, size[fast], size[LRAOther(fast)], size[fast]);

  *panel = fast == LRA_LEFT ? stored : LRABlockT(stored);
  if (!panel->m || !panel->n) PetscFunctionReturn(PETSC_SUCCESS);
  for (int side = 0; side < 2; side++) root[side] = tiles->root[side].a ? tiles->root[side].a + piece.first[side] : NULL;
  LRAOperatorCopyEntries(tiles->op, piece.a, piece.first[LRA_RIGHT], *panel);
  ScaleBothSides(root[fast], root[LRAOther(fast)], stored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Tile_Weighted(void *ctx, PetscInt t, LRATile *tile, LRAFault *fault)
{
  Tiles         *tiles = (Tiles *)ctx;
  const PetscInt part  = t % tiles->parts;
  LRABlock       panel;

  PetscFunctionBegin;
  if (!part || tiles->current != t / tiles->parts) {
    tiles->current = t / tiles->parts;
    PetscCall(LRAOperatorGetTile(tiles->op, tiles->current, &tiles->source));
  }
  if (tiles->op->fault.code) *fault = tiles->op->fault;

  LRATile        piece  = tiles->source;
  const PetscInt length = tiles->cut == LRA_LEFT ? piece.a.m : piece.a.n;
  const PetscInt first = LRASplit(length, part, tiles->parts), count = LRASplit(length, part + 1, tiles->parts) - first;

  if (tiles->cut == LRA_LEFT) piece.a = LRAPackedRows(piece.a, first, count);
  else piece.a = LRAPackedColumns(piece.a, first, count);
  piece.first[tiles->cut] += first;
  PetscCall(WeightPiece(tiles, piece, &panel));
  *tile = (LRATile){LRAPackedFromBlock(panel), {piece.first[LRA_LEFT], piece.first[LRA_RIGHT]}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Weighted(void *ctx)
{
  Tiles *tiles = (Tiles *)ctx;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) PetscCall(LRABlockDestroy(&tiles->root[side]));
  PetscCall(LRABlockDestroy(&tiles->buffer));
  PetscCall(PetscFree(tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tiles keep whole lines of the short side where the operator has those, as fused products and Gram matrices need. */
static PetscErrorCode CreateTiled(const LRAWeighted *weighted, Mat *B)
{
  const LRAOperator op      = weighted->op;
  const LRASide     shorter = LRAOperatorShortSide(op);
  const LRASide     keep    = op->whole[shorter] || !op->whole[LRAOther(shorter)] ? shorter : LRAOther(shorter);
  const LRASide     cut     = LRAOther(keep);
  const PetscInt    count   = LRAOperatorCountTiles(op);
  const PetscInt    height  = PetscMax(PANEL_HEIGHT, PANEL_ENTRIES / PetscMax(1, op->index[keep].n));
  const PetscInt    local[] = {op->layout[LRA_LEFT]->n, op->layout[LRA_RIGHT]->n};
  Tiles            *own;

  PetscFunctionBegin;
  PetscCall(PetscNew(&own));
  *own = (Tiles){.op = op, .cut = cut, .parts = PetscMax(1, op->index[cut].n / PetscMax(1, count) / height), .current = -1};
  for (int side = 0; side < 2; side++)
    if (weighted->root[side].diagonal)
      PetscCall(LRARootCreateLocal(&op->exchange[side], weighted->root[side].diagonal, &own->root[side]));

  LRATiles tiles = {.index   = {op->index[LRA_LEFT], op->index[LRA_RIGHT]},
                    .count   = count * own->parts,
                    .costly  = op->traits.costly,
                    .ctx     = own,
                    .tile    = Tile_Weighted,
                    .destroy = Destroy_Weighted};

  tiles.spans[keep] = op->whole[keep];
  tiles.spans[cut]  = (PetscBool)(op->whole[cut] && own->parts == 1);
  LRAOperatorBeginTiles(op, LRA_PRECISION_WORKING);
  PetscCall(LRAMatCreateBare(op->comm, "lraweighted", local, op->size, B));
  PetscCall(LRAMatSetTiles(*B, &tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Products ---- */

PetscErrorCode LRAWeightedApplyOperator(const LRAWeighted *weighted, LRASide from, LRACols X, LRACols Y)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorApply(weighted->op, from, LRA_PRECISION_WORKING, X, Y));
  if (weighted->op->scale != 1) PetscCall(LRAColsScale(Y, 1 / weighted->op->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply_Weighted(void *ctx, LRASide from, LRACols X, LRACols Y)
{
  const LRAWeighted *weighted = (const LRAWeighted *)ctx;
  LRACols            input    = X;

  PetscFunctionBegin;
  if (LRARootIsSet(&weighted->root[from])) PetscCall(LRAColsDuplicate(X, &input));
  PetscCall(LRARootApply(&weighted->root[from], LRA_ROOT_ADJOINT, input));
  PetscCall(LRAWeightedApplyOperator(weighted, from, input, Y));
  PetscCall(LRARootApply(&weighted->root[LRAOther(from)], LRA_ROOT_PLAIN, Y));
  if (input.bv != X.bv) PetscCall(LRAColsDestroy(&input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the weighted matrix from one product with the triangle of `side`. */
static PetscErrorCode CreateFormed(const LRAWeighted *weighted, LRASide side, Mat *B)
{
  const LRAOperator op = weighted->op;
  LRACols           X, Y;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(op, side, op->size[side], &X));
  PetscCall(LRAOperatorCreateCols(op, LRAOther(side), X.n, &Y));
  PetscCall(LRAColsScatter(LRABlockH(weighted->root[side].triangle), X));
  PetscCall(LRAWeightedApplyOperator(weighted, side, X, Y));
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRARootApply(&weighted->root[LRAOther(side)], LRA_ROOT_PLAIN, Y));
  PetscCall(LRAMatFromCols(Y, op->layout[side]->n, B));
  PetscCall(LRAColsDestroy(&Y));
  if (side == LRA_LEFT) PetscCall(LRAMatTransposeInPlace(B, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The norms of the columns ---- */

/* The sums of a column, over its stored entries in rows of positive weight */
enum {
  SUM_SQUARES,
  SUM_WEIGHTS,
  SUM_ROWS,
  SUMS
};

typedef struct {
  LRABlock root, offset; /* each may be empty */
  PetscInt first;        /* the row with which `root` begins */
  double  *sums;         /* of all columns, and then of one that is full */
} SparseSums;

static void AddWeight(double weight, double sums[SUMS])
{
  sums[SUM_WEIGHTS] += weight;
  sums[SUM_ROWS] += weight > 0;
}

static void AddStoredEntry(void *ctx, PetscInt row, PetscInt column, PetscScalar value)
{
  const SparseSums *s    = (const SparseSums *)ctx;
  const PetscReal   root = s->root.a ? PetscRealPart(s->root.a[row - s->first]) : 1;
  double           *sums = s->sums + (size_t)column * SUMS;

  if (s->offset.a) value -= PetscConj(s->offset.a[column]);
  sums[SUM_SQUARES] += LRAAbsSquared(root * value);
  AddWeight(PetscSqr(root), sums);
}

/* Each entry that is not stored adds the square of the offset. */
static PetscErrorCode SparseColumnNorms(const LRAWeighted *weighted, PetscReal norms[])
{
  const LRAOperator  op   = weighted->op;
  const PetscLayout  rows = op->layout[LRA_LEFT], columns = op->layout[LRA_RIGHT];
  const PetscBool    own_rows = (PetscBool)(op->exchange[LRA_LEFT].kind == LRA_EXCHANGE_NONE);
  const LRAExchange  all      = {.kind = LRA_EXCHANGE_ALL, .layout = rows, .n = rows->N};
  const Vec          left = weighted->root[LRA_LEFT].diagonal, right = weighted->root[LRA_RIGHT].diagonal;
  SparseSums         s      = {.first = own_rows ? rows->rstart : 0};
  const PetscScalar *factor = NULL;
  PetscBool          again;

  PetscFunctionBegin;
  PetscCall(LRAOperatorMeasure(op));
  if (left) PetscCall(LRARootCreateLocal(own_rows ? &op->exchange[LRA_LEFT] : &all, left, &s.root));
  if (op->offset.bv) PetscCall(LRAOperatorGatherOffset(op, &s.offset));
  PetscCall(PetscCalloc1(((size_t)columns->N + 1) * SUMS, &s.sums));

  double *full = s.sums + (size_t)columns->N * SUMS;

  for (PetscInt i = rows->rstart; i < rows->rend; i++) AddWeight(left ? LRAAbsSquared(s.root.a[i - s.first]) : 1, full);
  PetscCall(LRAOperatorVisitStored(op, AddStoredEntry, &s));
  PetscCall(LRAOperatorEndPass(op, &again));
  PetscCall(LRAAllreduce(op->comm, MPI_SUM, MPI_DOUBLE, ((PetscInt64)columns->N + 1) * SUMS, s.sums));
  if (right) PetscCall(VecGetArrayRead(right, &factor));
  for (PetscInt j = 0; j < columns->n; j++) {
    const double *sums    = s.sums + (size_t)(columns->rstart + j) * SUMS;
    const double  absent  = sums[SUM_ROWS] < full[SUM_ROWS] ? fmax(0, full[SUM_WEIGHTS] - sums[SUM_WEIGHTS]) : 0;
    const double  squares = sums[SUM_SQUARES] + (s.offset.a ? absent * LRAAbsSquared(s.offset.a[columns->rstart + j]) : 0);

    norms[j] = (PetscReal)sqrt(squares) / op->scale * (factor ? PetscRealPart(factor[j]) : 1);
  }
  if (right) PetscCall(VecRestoreArrayRead(right, &factor));
  PetscCall(PetscFree(s.sums));
  PetscCall(LRABlockDestroy(&s.root));
  PetscCall(LRABlockDestroy(&s.offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAWeightedColumnNorms(LRAWeighted *weighted, PetscReal norms[])
{
  LRAOperator op;
  Mat         B;

  PetscFunctionBegin;
  if (weighted->op->traits.sparse) {
    PetscCall(SparseColumnNorms(weighted, norms));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAWeightedCreateMat(weighted, &B));
  PetscCall(LRAOperatorCreate(B, weighted->op->kernels, &op));
  PetscCall(LRAOperatorColumnSquares(op, norms));
  for (PetscInt j = 0; j < op->layout[LRA_RIGHT]->n; j++) norms[j] = PetscSqrtReal(norms[j]) / op->scale;
  if (op->fault.code) weighted->op->fault = op->fault;
  PetscCall(LRAOperatorDestroy(&op));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SparseNorm(const LRAWeighted *weighted, PetscReal *norm)
{
  const PetscLayout columns = weighted->op->layout[LRA_RIGHT];
  PetscReal        *norms, largest, relative;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(columns->n, &norms));
  PetscCall(SparseColumnNorms(weighted, norms));
  PetscCall(LRAGlobalNorm(columns->comm, columns->n, norms, &largest, &relative));
  *norm = largest * relative;
  PetscCall(PetscFree(norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAWeightedCreateMat(LRAWeighted *weighted, Mat *B)
{
  const LRAOperator op       = weighted->op;
  const LRASide     shorter  = LRAOperatorShortSide(op);
  const LRASide     side     = weighted->root[shorter].triangle.a ? shorter : LRAOther(shorter);
  const PetscBool   triangle = (PetscBool)(weighted->root[side].triangle.a != NULL);
  const double      entries  = (double)op->size[LRA_LEFT] * (double)op->size[LRA_RIGHT];
  LRAProducts       products = {.apply = Apply_Weighted, .ctx = weighted, .norm = -1, .costly = op->traits.costly};

  PetscFunctionBegin;
  *B = NULL;
  if (triangle && entries <= fmax(FORMED_ENTRIES, FORMED_ASPECT * PetscSqr((double)op->size[side])))
    PetscCall(CreateFormed(weighted, side, B));
  else if (!triangle && op->traits.dense) PetscCall(CreateTiled(weighted, B));
  else {
    if (!triangle && op->traits.sparse && op->mean.bv) PetscCall(SparseNorm(weighted, &products.norm));
    if (!triangle && op->traits.sparse) PetscCall(LRAWeightedCreateSparse(weighted, products.norm, B));
    if (!*B) PetscCall(LRAMatCreateFromProducts(op->model, &products, B));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
