/*
  The products with the vectors that a sparse Gram matrix has gathered

  The Gram method ends with a product from the Gram matrix's side, and often with one back. Most entries usually lie in the
  vectors that were made dense, and a dense product with those is several times as fast as the sparse one.

  The vectors are the rows of a matrix M. Both blocks are converted to the rows of the sparse kernels, a group of columns at a
  time: the short one whole, and the long one for a panel of vectors.
*/
#include "cpu.h"
#include "sparserows.h"

#define PANEL_VECTORS 512 /* A panel has at most so many vectors. */
#define PANEL_DENSE   192 /* At most so many of them are dense, which is a multiple of every kernel's tile. */
#define LONGEST_SUM   256 /* Where a sparse vector may have more entries, its products are not summed as floats. */

PetscErrorCode LRAGramVectorsDestroy(LRAGramVectors *vectors)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(vectors->slot, vectors->start));
  PetscCall(LRAScratchRestore(&vectors->dense));
  PetscCall(LRAScratchRestore(&vectors->position));
  PetscCall(LRAScratchRestore(&vectors->value));
  *vectors = (LRAGramVectors){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const LRAGramVectors    *vectors;
  const LRAKernelProducts *kernels;
  const LRAEntryType      *type;    /* of the arithmetic */
  size_t                   size;    /* the bytes of such an entry */
  PetscBool                adjoint; /* Narrow = M^H*Tall, and not Tall = M*Narrow */
  PetscBool                by_blas; /* BLAS multiplies the dense vectors, and so there is one thread. */
  LRABlock                 narrow, tall;
  PetscInt                 width, groups; /* the most columns in a group, and the number of groups */
  const void              *value;         /* the sparse vectors' entries in that type */
  int                      threads;
} Product;

/* A thread's buffers, and the consecutive vectors on which it is working */
typedef struct {
  char          *narrow;              /* the converted short block, group after group */
  char          *tall;                /* one group of the long block, for all vectors of the panel */
  char          *compact;             /* the same for the dense ones */
  char          *converted;           /* the dense vectors, if they have another type */
  LRABlock       sum;                 /* its share of the short block, by rows, if that is the result */
  PetscInt       first, count, dense; /* the first vector, the number of all, and that of the dense ones */
  PetscInt       vector[PANEL_DENSE]; /* the dense ones, counted from the first */
  LRAPrefetch    ahead;
  PetscErrorCode error; /* of BLAS */
} Panel;

/* Moves the panel on to the next vectors before `end`. Which are dense cannot be predicted, so the loop has no branch on that. */
static void NextPanel(const LRAGramVectors *vectors, PetscInt end, Panel *panel)
{
  const PetscInt first = panel->first + panel->count, most = PetscMin(PANEL_VECTORS, end - first);
  PetscInt       count = 0, dense = 0;

  for (; count < most && dense < PANEL_DENSE; count++) {
    panel->vector[dense] = count;
    dense += vectors->slot[first + count] >= 0;
  }
  panel->first = first;
  panel->count = count;
  panel->dense = dense;
}

static LRABlock GroupOf(const Product *p, LRABlock B, PetscInt g)
{
  return LRABlockColumns(B, g * p->width, PetscMin(p->width, B.n - g * p->width));
}

/* The SIMD vectors in a converted row of group g */
static PetscInt VectorsOf(const Product *p, PetscInt g)
{
  return (PetscInt)((p->size * (size_t)GroupOf(p, p->narrow, g).n - 1) / p->kernels->bytes + 1);
}

static size_t RowBytes(const Product *p, PetscInt g)
{
  return p->kernels->bytes * (size_t)VectorsOf(p, g);
}

static LRASparseRows RowsAt(const Product *p, PetscInt g, char *data)
{
  return (LRASparseRows){data, (PetscInt)(RowBytes(p, g) / p->size), (PetscBool)(p->type != LRAEntryScalar())};
}

static char *NarrowOf(const Product *p, const Panel *panel, PetscInt g)
{
  return panel->narrow + RowBytes(p, 0) * (size_t)p->narrow.m * (size_t)g;
}

/* The walk over the dense vectors that follow these, spread over the tiles of all groups */
static LRAPrefetch WalkAhead(const Product *p, LRAPacked dense)
{
  const LRAPacked runs   = dense.rs == 1 ? LRAPackedT(dense) : dense;
  const ptrdiff_t size   = dense.type->bits / 8;
  const ptrdiff_t sweeps = (p->groups - 1) * 2 + (VectorsOf(p, p->groups - 1) - 1) / LRA_GEMM_VECTORS + 1;
  const uintptr_t first  = (uintptr_t)LRAPackedAt(dense, 0, 0) + (uintptr_t)(dense.m * dense.rs * size);

  return (LRAPrefetch){.at     = first,
                       .end    = first + (uintptr_t)(runs.n * size),
                       .length = runs.n * size,
                       .stride = runs.rs * size,
                       .step   = (p->kernels->panels->width * size - 1) / sweeps + 1};
}

/* Gets the panel's dense vectors in the type of the arithmetic. */
static LRAPacked GetDense(const Product *p, Panel *panel)
{
  const LRAPacked all    = p->vectors->matrix;
  const PetscInt  slot   = panel->dense ? p->vectors->slot[panel->first + panel->vector[0]] : 0;
  const LRAPacked stored = LRAPackedRows(all, slot, panel->dense);
  LRAPacked       copy   = {.type = p->type, .data = panel->converted, .m = stored.m, .n = all.n, .rs = all.n, .cs = 1};

  panel->ahead = WalkAhead(p, stored);
  if (stored.type == p->type) return stored;
  if (stored.rs == 1) {
    copy.rs = 1;
    copy.cs = LRAPaddedLength(PANEL_DENSE, p->size);
  }
  LRAPackedCopy(stored, copy);
  return copy;
}

/* C = A*B, for converted rows B and C of group g */
static void MultiplyDense(const Product *p, Panel *panel, PetscInt g, LRAPacked A, char *B, char *C)
{
  const PetscInt   ld  = RowsAt(p, g, C).width;
  const LRAGemmJob job = {.a       = LRAPackedAt(A, 0, 0),
                          .b       = B,
                          .c       = C,
                          .rs      = A.rs,
                          .cs      = A.cs,
                          .ldb     = ld,
                          .ldc     = ld,
                          .rows    = (int)A.m,
                          .depth   = (int)A.n,
                          .vectors = (int)VectorsOf(p, g),
                          .anew    = PETSC_TRUE,
                          .ahead   = &panel->ahead};
  LRABlock         scalars;

  if (!A.m || !A.n) memset(C, 0, RowBytes(p, g) * (size_t)A.m);
  else if (!p->by_blas) p->kernels->gemm(&job);
  else if (!panel->error && LRAPackedAsBlock(A, &scalars))
    panel->error = LRABlockGemm(1, scalars, LRABlockT(LRABlockWrap((PetscScalar *)B, ld, A.n, ld)), 0,
                                LRABlockT(LRABlockWrap((PetscScalar *)C, ld, A.m, ld)));
}

/* The product with the panel's sparse vectors, among which the dense ones count as empty */
static void MultiplySparse(const Product *p, const Panel *panel, PetscInt g, const char *X, char *Y)
{
  p->kernels->sparse(&(LRAKernelSparseJob){.part    = {{p->vectors->start + panel->first, p->vectors->position, p->value, 0}},
                                           .parts   = 1,
                                           .m       = panel->count,
                                           .vectors = VectorsOf(p, g),
                                           .mode    = p->adjoint ? LRA_SPARSE_SCATTER : LRA_SPARSE_GATHER,
                                           .X       = X,
                                           .Y       = Y});
}

/* The panel's rows of group g of the long block */
static LRAPacked TallOf(const Product *p, const Panel *panel, PetscInt g)
{
  return LRAPackedFromBlock(LRABlockRows(GroupOf(p, p->tall, g), panel->first, panel->count));
}

static void MultiplyPanel(const Product *p, Panel *panel, PetscInt g, LRAPacked dense)
{
  const size_t row = RowBytes(p, g);

  MultiplySparse(p, panel, g, NarrowOf(p, panel, g), panel->tall);
  MultiplyDense(p, panel, g, dense, NarrowOf(p, panel, g), panel->compact);
  for (PetscInt d = 0; d < panel->dense; d++)
    memcpy(panel->tall + row * (size_t)panel->vector[d], panel->compact + row * (size_t)d, row);
  LRASparseRowsUnpack(RowsAt(p, g, panel->tall), TallOf(p, panel, g));
}

/* Only the terms of one panel are summed in the type of the arithmetic. */
static void MultiplyPanelBack(const Product *p, Panel *panel, PetscInt g, LRAPacked dense)
{
  const size_t row = RowBytes(p, g);

  LRASparseRowsPack(TallOf(p, panel, g), RowsAt(p, g, panel->tall));
  for (PetscInt d = 0; d < panel->dense; d++)
    memcpy(panel->compact + row * (size_t)d, panel->tall + row * (size_t)panel->vector[d], row);
  MultiplyDense(p, panel, g, LRAPackedConj(LRAPackedT(dense)), panel->compact, panel->narrow);
  MultiplySparse(p, panel, g, panel->tall, panel->narrow);
  LRASparseRowsAdd(RowsAt(p, g, panel->narrow), GroupOf(p, panel->sum, g));
}

static void MultiplyShare(const Product *p, Panel *panel, int t)
{
  const PetscInt end = LRASplit(p->tall.m, t + 1, p->threads);

  for (PetscInt g = 0; g < p->groups && !p->adjoint; g++)
    LRASparseRowsPack(LRAPackedFromBlock(GroupOf(p, p->narrow, g)), RowsAt(p, g, NarrowOf(p, panel, g)));
  panel->first = LRASplit(p->tall.m, t, p->threads);
  for (NextPanel(p->vectors, end, panel); panel->count; NextPanel(p->vectors, end, panel)) {
    const LRAPacked dense = GetDense(p, panel);

    for (PetscInt g = 0; g < p->groups; g++) {
      if (p->adjoint) MultiplyPanelBack(p, panel, g, dense);
      else MultiplyPanel(p, panel, g, dense);
    }
  }
}

static PetscErrorCode CreatePanel(const Product *p, Panel *panel)
{
  const size_t row = RowBytes(p, 0), n = (size_t)p->narrow.m;

  PetscFunctionBegin;
  PetscCall(LRAScratchGet(row * n * (size_t)p->groups, &panel->narrow));
  PetscCall(LRAScratchGet(row * PANEL_VECTORS, &panel->tall));
  PetscCall(LRAScratchGet(row * PANEL_DENSE, &panel->compact));
  if (p->vectors->matrix.type != p->type)
    PetscCall(LRAScratchGet(p->size * n * (size_t)LRAPaddedLength(PANEL_DENSE, p->size), &panel->converted));
  if (p->adjoint) PetscCall(LRABlockCreate(p->narrow.n, p->narrow.m, &panel->sum));
  panel->sum = LRABlockT(panel->sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyPanel(Panel *panel)
{
  PetscFunctionBegin;
  PetscCall(LRAScratchRestore(&panel->narrow));
  PetscCall(LRAScratchRestore(&panel->tall));
  PetscCall(LRAScratchRestore(&panel->compact));
  PetscCall(LRAScratchRestore(&panel->converted));
  PetscCall(LRABlockDestroy(&panel->sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyOnThreads(const Product *p)
{
  Panel *panels;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(p->threads, &panels));
  for (int t = 0; t < p->threads; t++) PetscCall(CreatePanel(p, &panels[t]));
  LRAForThreads(t, p->threads, MultiplyShare(p, &panels[t], t));
  PetscCall(panels[0].error);
  for (int t = 0; t < p->threads && p->adjoint; t++) LRABlockAdd(1, panels[t].sum, t ? 1 : 0, p->narrow);
  for (int t = 0; t < p->threads; t++) PetscCall(DestroyPanel(&panels[t]));
  PetscCall(PetscFree(panels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGramVectorsMultiply(LRAOperator op, const LRAGramVectors *vectors, LRAProduct product, LRABlock X, LRABlock Y)
{
  const LRAPacked dense   = vectors->matrix;
  const PetscBool adjoint = (PetscBool)(product.from != vectors->side);
  const PetscBool rounded = (PetscBool)(product.precision != LRA_PRECISION_WORKING && dense.type != LRAEntryScalar());
  const PetscBool single  = (PetscBool)(rounded && dense.n <= LONGEST_SUM * LRA_DENSE_SHARE);
  Product         p       = {.vectors = vectors, .adjoint = adjoint, .narrow = adjoint ? Y : X, .tall = adjoint ? X : Y};
  const int32_t   entries = vectors->start[p.tall.m];
  const double    terms   = ((double)dense.m * (double)dense.n + entries) * (double)X.n;
  float          *floats  = NULL;

  PetscFunctionBegin;
  PetscCall(PetscInfo(op->A, "Multiplying by the vectors that the Gram matrix has gathered\n"));
  p.type    = single ? dense.type : LRAEntryScalar();
  p.size    = (size_t)p.type->bits / 8;
  p.kernels = LRAKernelsGetFitting(op->kernels, p.size * (size_t)X.n)->products[single];
  p.by_blas = (PetscBool)(PetscDefined(USE_COMPLEX) || !LRAKernelsTuned(op->kernels));
  p.threads = p.by_blas ? 1 : LRAThreadsFor(terms, p.tall.m);
  p.width   = (PetscInt)(LRA_SPARSE_VECTORS * p.kernels->bytes / p.size);
  p.groups  = (X.n - 1) / p.width + 1;
  if (single) PetscCall(PetscMalloc1(entries, &floats));
  for (int32_t e = 0; e < entries && single; e++) floats[e] = (float)PetscRealPart(vectors->value[e]);
  p.value = single ? (const void *)floats : vectors->value;
  PetscCall(MultiplyOnThreads(&p));
  PetscCall(PetscFree(floats));
  PetscCall(PetscLogFlops(2 * terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
