/*
  The products with a sparse operator

  The kernels work on a group of a few columns, whose rows are contiguous and fill whole SIMD vectors. The block that the column
  indices point into is converted to that form whole, and travels between the processes in it. The block that goes with the
  stored rows passes through a small buffer, a panel at a time.
*/
#include "cpu.h"
#include "sparserows.h"

#define CACHED_BYTES 400000 /* A block with so few bytes needs no prefetching. */
#define SHORT_SUM    128    /* A sum of floats begins anew once each row of the result has so many terms, on average. */

/* The columns of X and Y that one call of a kernel multiplies */
typedef struct {
  LRAPacked x, y;    /* the owned rows */
  PetscInt  vectors; /* the SIMD vectors in a row of the kernel's form */
  size_t    row;     /* the bytes of such a row */
  size_t    stride;  /* the bytes from one row of a converted block to the next */
  size_t    bytes;   /* the size of a converted block */
  char     *blocks;  /* one converted block for all threads if they only read it, and otherwise one for each */
  size_t    total;   /* the bytes that follow each thread's block for the total of its earlier sums, or 0 */
  PetscBool measure; /* the squares of the entries are summed along with this group */
} Group;

typedef struct {
  LRAOperator              op;
  const LRAKernelProducts *kernel;
  LRASparseMode            mode;
  PetscBool                single;
  size_t                   size;     /* the bytes of one entry of a converted block */
  const LRAExchange       *exchange; /* for the converted blocks */
  int                      threads;
  PetscBool                long_sums; /* The sums of floats are long, and are split into short ones. */
  LRAPanelReader          *readers;
  size_t                   widest;        /* the bytes of the widest group's rows */
  char                    *panels;        /* a buffer for each thread */
  char                    *owned, *local; /* the two ends of the exchange */
} Pass;

/* Converted rows that lie `stride` bytes apart */
static LRASparseRows RowsAt(const Pass *pass, const char *rows, size_t stride)
{
  return (LRASparseRows){(char *)rows, (PetscInt)(stride / pass->size), pass->single};
}

/* Thread t's share of the rows of a block; `first` gets the first of them */
static LRAPacked ShareOf(const Pass *pass, LRAPacked B, int t, size_t *first)
{
  const PetscInt start = LRASplit(B.m, t, pass->threads);

  *first = (size_t)start;
  return LRAPackedRows(B, start, LRASplit(B.m, t + 1, pass->threads) - start);
}

static void PackShare(const Pass *pass, LRAPacked B, size_t stride, char *rows, int t)
{
  size_t          first;
  const LRAPacked share = ShareOf(pass, B, t, &first);

  LRASparseRowsPack(share, RowsAt(pass, rows + first * stride, stride));
}

static void UnpackShare(const Pass *pass, const char *rows, size_t stride, LRAPacked B, int t)
{
  size_t          first;
  const LRAPacked share = ShareOf(pass, B, t, &first);

  LRASparseRowsUnpack(RowsAt(pass, rows + first * stride, stride), share);
}

static char *BlockOf(const Pass *pass, const Group *group, int t)
{
  return pass->mode == LRA_SPARSE_GATHER ? group->blocks : group->blocks + (group->bytes + group->total) * (size_t)t;
}

/* The rows of Y in a thread's converted block. In the fused product each follows that of X. */
static char *ResultOf(const Pass *pass, const Group *group, int t)
{
  return BlockOf(pass, group, t) + group->stride - group->row;
}

static MPI_Datatype Number(const Pass *pass)
{
  return pass->single ? MPI_FLOAT : MPIU_REAL;
}

static PetscInt NumbersInRow(const Pass *pass, const Group *group)
{
  return (PetscInt)(group->row / (pass->single ? sizeof(float) : sizeof(PetscReal)));
}

static float *TotalOf(const Pass *pass, const Group *group, int t)
{
  return (float *)(BlockOf(pass, group, t) + group->bytes);
}

/* Moves n rows of `width` floats: `to` gains them, and `from` is cleared. The rows of each lie so many floats apart. */
LRA_VECTORIZED static void MoveSums(PetscInt n, PetscInt width, float *restrict from, size_t from_ld, float *restrict to,
                                    size_t to_ld)
{
  for (size_t i = 0; i < (size_t)n; i++) {
    for (size_t c = 0; c < (size_t)width; c++) {
      to[i * to_ld + c] += from[i * from_ld + c];
      from[i * from_ld + c] = 0;
    }
  }
}

/* The error of a sum grows with its terms. So a thread's result goes to its total now and then, and at last comes back. */
static void MoveToTotal(const Pass *pass, const Group *group, int t)
{
  const PetscInt width = NumbersInRow(pass, group);

  MoveSums(pass->exchange->n, width, (float *)ResultOf(pass, group, t), group->stride / sizeof(float), TotalOf(pass, group, t),
           (size_t)width);
}

static void MoveFromTotal(const Pass *pass, const Group *group, int t)
{
  const PetscInt width = NumbersInRow(pass, group);

  MoveSums(pass->exchange->n, width, TotalOf(pass, group, t), (size_t)width, (float *)ResultOf(pass, group, t),
           group->stride / sizeof(float));
}

/* Copies the local rows of X into a thread's block for the fused product, and clears the rows of Y between them. */
static void Interleave(const Pass *pass, const Group *group, int t)
{
  char *const block = BlockOf(pass, group, t);

  for (size_t i = 0; i < (size_t)pass->exchange->n; i++) {
    memcpy(block + i * group->stride, pass->local + i * group->row, group->row);
    memset(block + i * group->stride + group->row, 0, group->row);
  }
}

/* Fills the converted blocks: with X where the kernel reads them, and with zeros where it adds to them. */
static PetscErrorCode BeginGroup(const Pass *pass, const Group *group)
{
  const PetscBool exchanged = (PetscBool)(pass->exchange->kind != LRA_EXCHANGE_NONE);
  const PetscBool fused     = (PetscBool)(pass->mode == LRA_SPARSE_FUSED);

  PetscFunctionBegin;
  if (group->total) LRAForThreads(t, pass->threads, memset(TotalOf(pass, group, t), 0, group->total));
  if (pass->mode == LRA_SPARSE_SCATTER) LRAForThreads(t, pass->threads, memset(BlockOf(pass, group, t), 0, group->bytes));
  else if (exchanged) {
    LRAForThreads(t, pass->threads, PackShare(pass, group->x, group->row, pass->owned, t));
    PetscCall(LRAExchangeSpreadRows(pass->exchange, Number(pass), NumbersInRow(pass, group), pass->owned,
                                    fused ? pass->local : group->blocks));
    if (fused) LRAForThreads(t, pass->threads, Interleave(pass, group, t));
  } else if (fused)
    LRAForThreads(t, pass->threads, LRASparseRowsPack(group->x, RowsAt(pass, BlockOf(pass, group, t), group->stride)));
  else LRAForThreads(t, pass->threads, PackShare(pass, group->x, group->stride, group->blocks, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MultiplyShare(const Pass *pass, const Group *group, const LRASparseTile *tile, int t)
{
  char *const        buffer = pass->panels + pass->widest * LRA_SPARSE_PANEL_ROWS * (size_t)t;
  LRAKernelSparseJob job    = {.vectors  = group->vectors,
                               .mode     = pass->mode,
                               .prefetch = (PetscBool)(group->bytes > CACHED_BYTES),
                               .X        = pass->mode == LRA_SPARSE_SCATTER ? buffer : BlockOf(pass, group, t),
                               .Y        = pass->mode == LRA_SPARSE_GATHER ? buffer : ResultOf(pass, group, t)};
  LRASparsePanel     panel;
  double             terms = 0; /* The result has gained so many since it went to the total. */

  pass->readers[t].measure = group->measure;
  LRAPanelReaderStart(&pass->readers[t], tile, t, pass->threads);
  if (pass->mode == LRA_SPARSE_SCATTER) LRAPanelReaderCut(&pass->readers[t], (double)group->bytes);
  while (LRAPanelReaderNext(&pass->readers[t], &panel)) {
    job.m     = panel.m;
    job.parts = panel.parts;
    for (PetscInt k = 0; k < panel.parts; k++) job.part[k] = panel.part[k];
    if (pass->mode == LRA_SPARSE_SCATTER)
      LRASparseRowsPack(LRAPackedRows(group->x, panel.first, panel.m), RowsAt(pass, buffer, group->row));
    pass->kernel->sparse(&job);
    if (pass->mode == LRA_SPARSE_GATHER)
      LRASparseRowsUnpack(RowsAt(pass, buffer, group->row), LRAPackedRows(group->y, panel.first, panel.m));
    for (PetscInt k = 0; k < panel.parts; k++) terms += panel.part[k].start[panel.m];
    if (!group->total || terms < SHORT_SUM * (double)pass->exchange->n) continue;
    MoveToTotal(pass, group, t);
    terms = 0;
  }
  if (group->total) MoveToTotal(pass, group, t);
}

/* Sums thread t's share of the rows of all threads' results, into rows that are `stride` bytes apart. */
static void SumResults(const Pass *pass, const Group *group, char *sum, size_t stride, int t)
{
  const size_t   first = (size_t)LRASplit(pass->exchange->n, t, pass->threads);
  const size_t   end   = (size_t)LRASplit(pass->exchange->n, t + 1, pass->threads);
  const PetscInt width = NumbersInRow(pass, group);

  for (size_t i = first; i < end; i++) {
    char *const to = sum + i * stride;

    memmove(to, ResultOf(pass, group, 0) + i * group->stride, group->row);
    for (int other = 1; other < pass->threads; other++) {
      const char *const from = ResultOf(pass, group, other) + i * group->stride;

      for (PetscInt c = 0; c < width && pass->single; c++) ((float *)to)[c] += ((const float *)from)[c];
      for (PetscInt c = 0; c < width && !pass->single; c++) ((PetscReal *)to)[c] += ((const PetscReal *)from)[c];
    }
  }
}

/* Sums the converted results of all threads and processes into Y. */
static PetscErrorCode EndGroup(const Pass *pass, const Group *group)
{
  char *const result = ResultOf(pass, group, 0);

  PetscFunctionBegin;
  if (pass->mode == LRA_SPARSE_GATHER) PetscFunctionReturn(PETSC_SUCCESS);
  if (group->total) LRAForThreads(t, pass->threads, MoveFromTotal(pass, group, t));
  if (pass->exchange->kind == LRA_EXCHANGE_NONE) {
    if (pass->threads > 1) LRAForThreads(t, pass->threads, SumResults(pass, group, result, group->stride, t));
    LRAForThreads(t, pass->threads, UnpackShare(pass, result, group->stride, group->y, t));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  LRAForThreads(t, pass->threads, SumResults(pass, group, pass->local, group->row, t));
  PetscCall(LRAExchangeSumRows(pass->exchange, Number(pass), NumbersInRow(pass, group), pass->local, pass->owned));
  LRAForThreads(t, pass->threads, UnpackShare(pass, pass->owned, group->row, group->y, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the tiles once, for all of these groups. */
static PetscErrorCode MultiplyGroups(const Pass *pass, PetscInt count, const Group groups[])
{
  const LRASparse *sparse = (const LRASparse *)pass->op->data;
  LRASparseTile    tile;

  PetscFunctionBegin;
  for (PetscInt g = 0; g < count; g++) PetscCall(BeginGroup(pass, &groups[g]));
  for (PetscInt t = 0; t < sparse->tiles.count; t++) {
    PetscCall(LRASparseGetTile(pass->op, t, &tile));
    for (PetscInt g = 0; g < count; g++) LRAForThreads(thread, pass->threads, MultiplyShare(pass, &groups[g], &tile, thread));
  }
  for (PetscInt g = 0; g < count; g++) PetscCall(EndGroup(pass, &groups[g]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Group GroupOf(const Pass *pass, LRAPacked x, LRAPacked y)
{
  Group group = {.x = x, .y = y};

  group.vectors = (PetscInt)((pass->size * (size_t)x.n - 1) / pass->kernel->bytes + 1);
  group.row     = pass->kernel->bytes * (size_t)group.vectors;
  group.stride  = pass->mode == LRA_SPARSE_FUSED ? 2 * group.row : group.row;
  group.bytes   = LRAAlignedBytes(group.stride * (size_t)pass->exchange->n);
  group.total   = pass->long_sums ? LRAAlignedBytes(group.row * (size_t)pass->exchange->n) : 0;
  return group;
}

static LRASparseMode ModeOf(LRAOperator op, LRAProduct product)
{
  if (product.fused) return LRA_SPARSE_FUSED;
  return product.from == LRASparseRowSide(op) ? LRA_SPARSE_SCATTER : LRA_SPARSE_GATHER;
}

/* Lays out the work space for so many groups like `widest`. `blocks` gets the room for the first, and `each` its size. */
static PetscErrorCode Reserve(Pass *pass, const Group *widest, PetscInt groups, char **blocks, size_t *each)
{
  LRAWorkspace   *workspace = &((LRASparse *)pass->op->data)->blocks;
  const PetscBool exchanged = (PetscBool)(pass->exchange->kind != LRA_EXCHANGE_NONE);
  const size_t    panels    = widest->row * LRA_SPARSE_PANEL_ROWS * (size_t)pass->threads;
  const size_t    owned     = exchanged ? LRAAlignedBytes(widest->row * (size_t)pass->exchange->layout->n) : 0;
  const size_t    local     = exchanged ? LRAAlignedBytes(widest->row * (size_t)pass->exchange->n) : 0;

  PetscFunctionBegin;
  *each = (widest->bytes + widest->total) * (size_t)(pass->mode == LRA_SPARSE_GATHER ? 1 : pass->threads);
  PetscCall(LRAWorkspaceReserve(workspace, panels + owned + local + *each * (size_t)groups));
  pass->widest = widest->row;
  pass->panels = workspace->memory;
  pass->owned  = pass->panels + panels;
  pass->local  = pass->owned + owned;
  *blocks      = pass->local + local;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stored tiles are read once for each group, which keeps the work space small. Costly ones are read once for all groups. */
PetscErrorCode LRASparseMultiplyTiles(LRAOperator op, LRAProduct product, LRAPacked x, LRAPacked y)
{
  const LRATiles *tiles = &((const LRASparse *)op->data)->tiles;
  const LRASide   rows  = LRASparseRowSide(op);
  Pass            pass  = {.op = op, .mode = ModeOf(op, product), .exchange = &op->exchange[LRAOther(rows)]};
  Group          *groups;
  char           *blocks = NULL;
  size_t          each;

  PetscFunctionBegin;
  pass.single    = (PetscBool)(product.precision != LRA_PRECISION_WORKING);
  pass.size      = pass.single ? sizeof(float) : sizeof(PetscScalar);
  pass.kernel    = LRAKernelsGetFitting(op->kernels, pass.size * (size_t)x.n)->products[pass.single];
  pass.threads   = LRAThreadsFor(8 * tiles->entries, op->index[rows].n);
  pass.long_sums = (PetscBool)(pass.single && pass.mode != LRA_SPARSE_GATHER &&
                               tiles->entries > 2.0 * SHORT_SUM * pass.threads * (double)pass.exchange->n);

  const PetscInt width   = (PetscInt)(LRA_SPARSE_VECTORS * pass.kernel->bytes / pass.size);
  const PetscInt total   = (x.n - 1) / width + 1;
  const PetscInt at_once = tiles->costly ? total : 1;
  const Group    widest  = GroupOf(&pass, LRAPackedColumns(x, 0, PetscMin(width, x.n)), y);

  PetscCall(LRASparseUpdateFloats(op, pass.single));
  PetscCall(LRASparseGetReaders(op, pass.single ? LRA_VALUES_SINGLE : LRA_VALUES_WORKING, pass.threads, &pass.readers));
  PetscCall(Reserve(&pass, &widest, at_once, &blocks, &each));
  PetscCall(PetscMalloc1(total, &groups));
  for (PetscInt g = 0; g < total; g++) {
    const PetscInt n = PetscMin(width, x.n - g * width);

    groups[g]         = GroupOf(&pass, LRAPackedColumns(x, g * width, n), LRAPackedColumns(y, g * width, n));
    groups[g].blocks  = blocks + each * (size_t)(g % at_once);
    groups[g].measure = (PetscBool)(!g && !op->settled);
  }
  for (PetscInt g = 0; g < total; g += at_once) PetscCall(MultiplyGroups(&pass, at_once, groups + g));
  for (int t = 0; t < pass.threads; t++) op->sumsq += pass.readers[t].sumsq;
  PetscCall(PetscFree(groups));
  PetscCall(PetscLogFlops((product.fused ? 4.0 : 2.0) * tiles->entries * (double)x.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool KeptVectorsServe(LRAOperator op, const LRAGramVectors *kept, LRAProduct product)
{
  if (!kept->slot || product.fused || !op->settled) return PETSC_FALSE;
  return (PetscBool)(!kept->rounded || product.precision != LRA_PRECISION_WORKING);
}

/* The vectors of a Gram matrix are freed after the product back to its side, which is usually the last. */
PetscErrorCode LRASparseMultiply(LRAOperator op, LRAProduct product, LRABlock x, LRABlock y)
{
  LRAGramVectors *kept   = &((LRACPU *)op->context)->kept;
  const PetscBool served = KeptVectorsServe(op, kept, product);

  PetscFunctionBegin;
  if (served) PetscCall(LRAGramVectorsMultiply(op, kept, product, x, y));
  if (!served || product.from != kept->side) PetscCall(LRAGramVectorsDestroy(kept));
  if (!served) PetscCall(LRASparseMultiplyTiles(op, product, LRAPackedFromBlock(x), LRAPackedFromBlock(y)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
