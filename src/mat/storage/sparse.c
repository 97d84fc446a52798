/* The sparse storage. It serves MATAIJ on the host, and LRA's own types that hand out sparse tiles. */
#include <lra/private/mat/sparse.h>

#define MILD_MEANS 3 /* times the spreads of all unscaled columns together: no such mean is subtracted from the entries */
#define DOMINANT   8 /* in spreads: a mean that is subtracted from the entries of a full column, and not after products */

static PetscErrorCode StoredRows(void *ctx, PETSC_UNUSED PetscInt t, LRASparseTile *tile, PETSC_UNUSED LRAFault *fault)
{
  PetscFunctionBegin;
  *tile = *(const LRASparseTile *)ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a sequential AIJ matrix to the stored tile. An assembled one on the host hands out its own arrays, which stay in place. */
static PetscErrorCode AddPart(Mat part, PetscInt offset, LRASparse *sparse)
{
  const PetscInt    *start, *column;
  const PetscScalar *value;
  PetscInt           m;
  PetscBool          done;

  PetscFunctionBegin;
  PetscCall(MatGetRowIJ(part, 0, PETSC_FALSE, PETSC_FALSE, &m, &start, &column, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "An AIJ matrix did not give its rows");
  PetscCall(MatSeqAIJGetArrayRead(part, &value));
  sparse->stored.m = m;
  sparse->stored.part[sparse->stored.parts++] =
      (LRACompressedRows){LRAIntegersFromPetsc(start), LRAIntegersFromPetsc(column), LRAEntryScalar(), value, offset};
  sparse->tiles.entries += (double)start[m];
  PetscCall(MatSeqAIJRestoreArrayRead(part, &value));
  PetscCall(MatRestoreRowIJ(part, 0, PETSC_FALSE, PETSC_FALSE, &m, &start, &column, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeAIJ(Mat A, LRASparse *sparse)
{
  const PetscInt  owned  = A->cmap->n;
  const PetscInt *ghost  = NULL;
  PetscInt        ghosts = 0;
  PetscBool       parallel;
  Mat             diagonal, rest;

  PetscFunctionBegin;
  sparse->tiles = (LRATiles){.count = 1, .ctx = &sparse->stored, .rows = StoredRows};
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) {
    PetscCall(MatMPIAIJGetSeqAIJ(A, &diagonal, &rest, &ghost));
    PetscCall(MatGetSize(rest, NULL, &ghosts));
    PetscCall(PetscMalloc1(owned + ghosts + 1, &sparse->list));
    for (PetscInt j = 0; j < owned; j++) sparse->list[j] = A->cmap->rstart + j;
    for (PetscInt j = 0; j < ghosts; j++) sparse->list[owned + j] = ghost[j];
    PetscCall(AddPart(diagonal, 0, sparse));
    PetscCall(AddPart(rest, owned, sparse));
  } else PetscCall(AddPart(A, 0, sparse));
  sparse->tiles.index[LRA_LEFT]  = (LRAIndices){A->rmap->n, A->rmap->rstart, NULL};
  sparse->tiles.index[LRA_RIGHT] = (LRAIndices){owned + ghosts, 0, sparse->list};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteStoredType(LRAOperator op, LRASparse *sparse)
{
  LRASparseTile tile;

  PetscFunctionBegin;
  if (sparse->tiles.count != 1 || sparse->tiles.costly) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRASparseGetTile(op, 0, &tile));
  sparse->floats_stored = (PetscBool)(tile.parts == 1 && tile.part[0].type == LRAEntrySingle());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Detach_Sparse(LRAOperator op)
{
  LRASparse *sparse = (LRASparse *)op->data;

  PetscFunctionBegin;
  PetscCall(PetscFree(sparse->list));
  PetscCall(PetscFree(sparse->counts));
  for (int k = 0; k < LRA_SPARSE_PARTS; k++) PetscCall(LRAScratchRestore(&sparse->floats[k]));
  PetscCall(LRAScratchRestore(&sparse->readers.memory));
  PetscCall(LRAScratchRestore(&sparse->blocks.memory));
  PetscCall(PetscFree(op->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attach_Sparse(LRAOperator op, PetscBool *found)
{
  const LRATiles *own;
  PetscBool       aij;
  LRASparse      *sparse;
  PetscInt64      columns;

  PetscFunctionBegin;
  PetscCall(LRAMatGetTiles(op->base, &own));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->base, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  *found = (PetscBool)(op->kernels != LRA_KERNELS_PETSC && (aij || (own && own->rows)));
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&sparse));
  op->data = sparse;
  if (aij) PetscCall(DescribeAIJ(op->base, sparse));
  else sparse->tiles = *own;

  /* The kernels number a process's columns with 32 bits. */
  columns = sparse->tiles.index[LRA_RIGHT].n;
  PetscCall(LRAAllreduce(op->comm, MPI_MAX, MPIU_INT64, 1, &columns));
  if (columns > INT32_MAX) {
    PetscCall(Detach_Sparse(op));
    PetscCheck(aij, op->comm, PETSC_ERR_SUP, "Compressed rows may have at most %d columns; use MATAIJ", INT32_MAX);
    *found = PETSC_FALSE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(NoteStoredType(op, sparse));
  for (int side = 0; side < 2; side++) op->index[side] = sparse->tiles.index[side];
  op->whole[LRA_RIGHT]   = PETSC_TRUE;
  op->check              = sparse->tiles.check;
  op->traits.sparse      = PETSC_TRUE;
  op->traits.costly      = sparse->tiles.costly;
  op->traits.entries     = sparse->tiles.entries;
  op->traits.entry_bytes = sizeof(PetscScalar) + sizeof(PetscInt);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitPanels(LRAOperator op, LRAPanelValues values, double column_bytes, LRASparseVisitor *visit, void *ctx)
{
  const LRASparse *sparse = (const LRASparse *)op->data;
  LRASparseTile    tile;

  PetscFunctionBegin;
  for (PetscInt t = 0; t < sparse->tiles.count; t++) {
    PetscCall(LRASparseGetTile(op, t, &tile));
    PetscCall(LRASparseVisitTile(op, &tile, values, column_bytes, visit, ctx));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitForLargest(void *ctx, const LRASparsePanel *panel, const LRAKernelRows *part)
{
  PetscReal      *largest = (PetscReal *)ctx;
  const PetscInt  count   = part->start[panel->m];
  const PetscReal here    = LRABlockMax(LRABlockWrap((const PetscScalar *)part->value, count, 1, count));

  PetscFunctionBegin;
  *largest = PetscMax(*largest, here);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scan_Sparse(LRAOperator op, PetscReal *largest)
{
  PetscFunctionBegin;
  PetscCall(VisitPanels(op, LRA_VALUES_WORKING, 0, largest ? VisitForLargest : NULL, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscBool          flipped;
  const PetscScalar *center, *unit;
  PetscScalar       *sums; /* the LRA_SUMS sums of a column lie side by side */
} Sums;

static inline void AddTerm(PetscScalar d, PetscScalar sums[LRA_SUMS])
{
  sums[LRA_SUM_ENTRIES] += d;
  sums[LRA_SUM_SQUARES] += LRAAbsSquared(d);
  sums[LRA_SUM_MAGNITUDES] += PetscAbsScalar(d);
  sums[LRA_SUM_COUNT] += 1;
}

static inline PetscScalar Term(const Sums *s, PetscScalar entry, PetscInt j)
{
  if (s->center) entry -= s->center[j];
  return s->unit ? entry * PetscRealPart(s->unit[j]) : entry;
}

typedef PetscReal Terms __attribute__((vector_size(LRA_SUMS * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));
typedef __typeof__(((Terms){0} < 0)[0]) Bits; /* an integer of the size of a real */
typedef Bits                            Mask __attribute__((vector_size(sizeof(Terms))));

/* AddTerm() for real entries as they are. Masks turn copies of an entry into the two factors of all its terms. */
static inline void AddPlainTerms(int32_t count, const int32_t column[], const PetscReal value[], Terms sums[])
{
  const Mask which = {0, 1, 2, 3}, ones = (Mask)(Terms){1, 1, 1, 1}, signs = (Mask)(Terms){-1, -1, -1, -1} ^ ones;
  const Mask counts = which == LRA_SUM_COUNT, squares = which == LRA_SUM_SQUARES;
  const Mask dropped = counts | (signs & (which == LRA_SUM_MAGNITUDES));

  LRA_UNROLL(4)
  for (int32_t p = 0; p < count; p++) {
    const Mask copies = (Mask)(Terms){value[p], value[p], value[p], value[p]};

    sums[column[p]] += (Terms)((copies & ~dropped) | (ones & counts)) * (Terms)((copies & squares) | (ones & ~squares));
  }
}

LRA_VECTORIZED static void AddPanel(Sums s, const LRASparsePanel *panel, LRAKernelRows part)
{
  const PetscScalar *value = (const PetscScalar *)part.value;

  if (!PetscDefined(USE_COMPLEX) && !s.flipped && !s.center && !s.unit) {
    AddPlainTerms(part.start[panel->m], part.column, (const PetscReal *)value, (Terms *)s.sums + part.offset);
    return;
  }
  if (!s.flipped) {
    for (int32_t p = 0, end = part.start[panel->m]; p < end; p++) {
      const PetscInt j = part.offset + part.column[p];

      AddTerm(Term(&s, value[p], j), s.sums + (size_t)j * LRA_SUMS);
    }
    return;
  }
  for (PetscInt i = 0; i < panel->m; i++) {
    const PetscInt j              = panel->first + i;
    PetscScalar    here[LRA_SUMS] = {0};

    for (int32_t p = part.start[i]; p < part.start[i + 1]; p++) AddTerm(Term(&s, PetscConj(value[p]), j), here);
    for (int k = 0; k < LRA_SUMS; k++) s.sums[(size_t)j * LRA_SUMS + k] += here[k];
  }
}

static PetscErrorCode VisitForSums(void *ctx, const LRASparsePanel *panel, const LRAKernelRows *part)
{
  PetscFunctionBegin;
  AddPanel(*(const Sums *)ctx, panel, *part);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Gram matrix needs the counts too. They are exact as reals if there are few enough rows. */
static PetscErrorCode KeepCounts(LRAOperator op, LRABlock sums)
{
  LRASparse   *sparse = (LRASparse *)op->data;
  const double rows   = (double)op->index[LRA_LEFT].n;

  PetscFunctionBegin;
  if (sparse->counts || op->flipped || sparse->tiles.count != 1 || sparse->tiles.costly) PetscFunctionReturn(PETSC_SUCCESS);
  if (rows > fmin(1 / LRA_EPS, INT32_MAX) || LRAOperatorShortSide(op) != LRA_LEFT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(sums.m, &sparse->counts));
  for (PetscInt j = 0; j < sums.m; j++) sparse->counts[j] = (int32_t)PetscRealPart(LRAAt(sums, j, LRA_SUM_COUNT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumColumns_Sparse(LRAOperator op, LRABlock center, LRABlock unit, LRABlock sums)
{
  LRABlock transposed;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(LRA_SUMS, sums.m, &transposed));
  PetscCall(VisitPanels(op, LRA_VALUES_RAW, op->flipped ? 0 : LRA_SUMS * sizeof(PetscScalar), VisitForSums,
                        &(Sums){op->flipped, center.a, unit.a, transposed.a}));
  LRABlockAdd(1, LRABlockT(transposed), 1, sums);
  PetscCall(KeepCounts(op, LRABlockT(transposed)));
  PetscCall(LRABlockDestroy(&transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColumnSums_Sparse(LRAOperator op, const LRASumRequest *request, LRABlock sums)
{
  PetscFunctionBegin;
  PetscCall(LRASumLocalColumns(op, request, SumColumns_Sparse, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a column that is stored in full can lose its mean entry by entry. No other can have a mean above sqrt(m) spreads. */
static PetscErrorCode Absorb_Sparse(LRAOperator op, const LRAMoments *moments, PetscBool scaled, PetscScalar shift[])
{
  PetscBool large = PETSC_TRUE;

  PetscFunctionBegin;
  if (!scaled) PetscCall(LRAMeansExceed(op->comm, MILD_MEANS, shift, moments, &large));
  for (PetscInt j = 0; j < moments->n; j++)
    if (!large || !moments->full[j] || PetscAbsScalar(shift[j]) <= DOMINANT * moments->spread[j]) shift[j] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  LRAOperator      op;
  LRAEntryVisitor *visit;
  void            *ctx;
} Entries;

static PetscErrorCode VisitForEntries(void *ctx, const LRASparsePanel *panel, const LRAKernelRows *part)
{
  const Entries     *entries = (const Entries *)ctx;
  const LRAOperator  op      = entries->op;
  const PetscScalar *value   = (const PetscScalar *)part->value;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < panel->m; i++)
    for (int32_t p = part->start[i]; p < part->start[i + 1]; p++) {
      const PetscInt line = panel->first + i, across = part->offset + part->column[p];
      const PetscInt row = op->flipped ? across : line, column = op->flipped ? line : across;
      PetscScalar    entry = op->flipped ? PetscConj(value[p]) : value[p];

      if (op->local.factor.a) entry *= op->local.factor.a[column];
      entries->visit(entries->ctx, LRAIndex(op->index[LRA_LEFT], row), LRAIndex(op->index[LRA_RIGHT], column), entry);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorVisitStored(LRAOperator op, LRAEntryVisitor *visit, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(VisitPanels(op, LRA_VALUES_WORKING, 0, VisitForEntries, &(Entries){op, visit, ctx}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const LRAStorageOps LRAStorageSparse = {
    .name       = "sparse",
    .attach     = Attach_Sparse,
    .detach     = Detach_Sparse,
    .scan       = Scan_Sparse,
    .columnsums = ColumnSums_Sparse,
    .absorb     = Absorb_Sparse,
};
