/* AIJ matrices: their local rows, with the columns numbered as [owned, ghosts], and the products with them */
#include <lra/private/matimpl.h>

#define STRIP        512    /* rows */
#define CACHED_BYTES 400000 /* of a block that needs no prefetching */

PetscErrorCode LRASparseAttach(LRAOperator op, PetscBool *found)
{
  const PetscLayout rows = op->layout[op->flipped], columns = op->layout[!op->flipped];
  const PetscInt   *ghost  = NULL;
  PetscInt          ghosts = 0, m;
  PetscBool         parallel, done;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->base, found, MATSEQAIJ, MATMPIAIJ, ""));
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)op->base, MATMPIAIJ, &parallel));
  op->sparse.parts  = 1 + parallel;
  op->sparse.mat[0] = op->base;
  if (parallel) {
    PetscCall(MatMPIAIJGetSeqAIJ(op->base, &op->sparse.mat[0], &op->sparse.mat[1], &ghost));
    PetscCall(MatGetSize(op->sparse.mat[1], NULL, &ghosts));
    PetscCall(PetscMalloc1(columns->n + ghosts + 1, &op->owned[1]));
    for (PetscInt j = 0; j < columns->n + ghosts; j++)
      op->owned[1][j] = j < columns->n ? columns->rstart + j : ghost[j - columns->n];
  }
  for (PetscInt p = 0; p < op->sparse.parts; p++) {
    LRAKernelRows     *part = &op->sparse.rows[p];
    const PetscInt    *start, *column;
    const PetscScalar *value;

    /* An assembled host matrix hands out its own arrays, which stay in place */
    PetscCall(MatGetRowIJ(op->sparse.mat[p], 0, PETSC_FALSE, PETSC_FALSE, &m, &start, &column, &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "An AIJ matrix did not give its rows");
    PetscCall(MatSeqAIJGetArrayRead(op->sparse.mat[p], &value));
    *part = (LRAKernelRows){start, column, value, p ? columns->n : 0};
    op->traits.entries += (double)start[m];
    PetscCall(MatSeqAIJRestoreArrayRead(op->sparse.mat[p], &value));
    PetscCall(MatRestoreRowIJ(op->sparse.mat[p], 0, PETSC_FALSE, PETSC_FALSE, &m, &start, &column, &done));
  }
  op->index[0] = (LRAIndices){rows->n, rows->rstart, NULL};
  op->index[1] = (LRAIndices){columns->n + ghosts, 0, op->owned[1]};
  op->whole[1] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASparseDetach(LRAOperator op)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; p < op->sparse.parts; p++) PetscCall(PetscFree(op->sparse.shifted[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One thread's share of the rows, between a block and the kernels' rows of floats */
static void ConvertSingle(PetscBool back, PetscInt width, LRABlock B, float *rows, int thread, int threads)
{
  const PetscInt64 end = (PetscInt64)B.m * (thread + 1) / threads;

  for (PetscInt64 first = (PetscInt64)B.m * thread / threads; first < end; first += 32)
    for (PetscInt j = 0; j < B.n; j++)
      for (PetscInt64 i = first; i < PetscMin(first + 32, end); i++) {
        if (back) LRAAt(B, i, j) += rows[i * width + j];
        else rows[i * width + j] = (float)PetscRealPart(LRAAt(B, i, j));
      }
}

/* Between a block and the kernels' rows of so many bytes. Reading back adds. */
static void Convert(PetscBool back, PetscBool single, size_t bytes, LRABlock B, void *rows)
{
  const PetscInt width   = (PetscInt)(bytes / (single ? sizeof(float) : sizeof(PetscScalar)));
  const LRABlock view    = LRABlockT(LRABlockWrap((PetscScalar *)rows, B.n, B.m, width));
  const int      threads = LRAThreadsFor(4.0 * (double)B.m * (double)B.n, B.m / 32);

  if (!back && B.n < width) memset(rows, 0, bytes * (size_t)B.m);
  if (single) LRAForThreads(t, threads, ConvertSingle(back, width, B, (float *)rows, t, threads));
  else if (back) LRABlockAdd(1, view, 1, B);
  else LRABlockCopy(B, view);
}

/* The first row of a thread, such that all have equally many entries */
static PetscInt FirstRow(const LRAKernelSparseJob *job, int thread, int threads)
{
  const PetscInt *start = job->part[0].start;
  PetscInt        low = 0, high = job->last;

  while (low < high && thread < threads) {
    const PetscInt middle = low + (high - low) / 2;

    if (start[middle] < (PetscInt64)start[job->last] * thread / threads) low = middle + 1;
    else high = middle;
  }
  return high;
}

/*
  The product with as many columns as a kernel can hold. The block that the column indices point into is converted whole; the one
  that goes with the rows of the matrix passes through a buffer, a strip at a time.
*/
typedef struct {
  const LRAKernelProducts *kernel;
  LRAKernelSparseJob       job;
  PetscBool                single;
  int                      threads;
  size_t                   row; /* bytes */
  LRABlock                 X, Y;
  char                    *blocks, *strips;
} Sweep;

/* The converted block, or in the fused product X and Y together. Threads share one that they only read. */
static char *BlockOf(const Sweep *s, int t, size_t *stride)
{
  const PetscBool gather = (PetscBool)(s->job.mode == LRA_SPARSE_GATHER);

  *stride = s->job.mode == LRA_SPARSE_FUSED ? 2 * s->row : s->row;
  return gather ? s->blocks : s->blocks + *stride * (size_t)s->Y.m * (size_t)t;
}

static void MultiplyRows(const Sweep *s, int t)
{
  LRAKernelSparseJob job = s->job;
  const PetscInt     end = FirstRow(&s->job, t + 1, s->threads);
  size_t             stride;
  char *const strip = job.mode == LRA_SPARSE_FUSED ? NULL : s->strips + s->row * STRIP * (size_t)t, *const block =
                                                                                                        BlockOf(s, t, &stride);

  job.X = job.mode == LRA_SPARSE_SCATTER ? strip : block;
  job.Y = job.mode == LRA_SPARSE_GATHER ? strip : block + stride - s->row;
  if (job.mode == LRA_SPARSE_SCATTER) memset(block, 0, stride * (size_t)s->Y.m);
  if (job.mode == LRA_SPARSE_FUSED) Convert(PETSC_FALSE, s->single, stride, s->X, block); /* its padding clears Y */
  for (job.first = FirstRow(&s->job, t, s->threads); job.first < end; job.first = job.last) {
    job.last = job.first + PetscMin(STRIP, end - job.first);
    if (job.mode == LRA_SPARSE_SCATTER)
      Convert(PETSC_FALSE, s->single, s->row, LRABlockRows(s->X, job.first, job.last - job.first), strip);
    s->kernel->sparse(&job);
    if (job.mode == LRA_SPARSE_GATHER)
      Convert(PETSC_TRUE, s->single, s->row, LRABlockRows(s->Y, job.first, job.last - job.first), strip);
  }
}

/* Y gains the local rows' share of the product */
PetscErrorCode LRASparseMultiply(LRAOperator op, LRASide from, PetscBool fused, PetscBool single, LRABlock X, LRABlock Y)
{
  const size_t             size   = single ? sizeof(float) : sizeof(PetscScalar);
  const LRAKernelProducts *kernel = LRAKernelsGetFitting(op->kernels, size * (size_t)X.n)->products[single];
  const PetscInt           m = op->index[op->flipped].n, lanes = (PetscInt)(kernel->bytes / size);
  const LRASparseMode      mode = fused                                ? LRA_SPARSE_FUSED
                                  : (from == LRA_RIGHT) != op->flipped ? LRA_SPARSE_GATHER
                                                                       : LRA_SPARSE_SCATTER;
  const double entries = (double)op->sparse.rows[0].start[m] + (op->sparse.parts > 1 ? (double)op->sparse.rows[1].start[m] : 0);
  const size_t widest  = kernel->bytes * (size_t)PetscMin(LRA_SPARSE_VECTORS, (X.n + lanes - 1) / lanes),
               whole   = widest * (fused ? 2 : 1) * (size_t)op->index[!op->flipped].n;
  Sweep     s          = {.kernel = kernel, .single = single, .threads = LRAThreadsFor(8 * entries, m)};
  const int results    = mode == LRA_SPARSE_GATHER ? 0 : s.threads;

  PetscFunctionBegin;
  if (op->flipped != op->conjugated) X = LRABlockConj(X), Y = LRABlockConj(Y);
  PetscCall(LRAScratchGet(whole * (size_t)PetscMax(results, 1), &s.blocks));
  PetscCall(LRAScratchGet(fused ? 0 : widest * STRIP * (size_t)s.threads, &s.strips));
  for (PetscInt j = 0; j < X.n; j += LRA_SPARSE_VECTORS * lanes) {
    const PetscInt n = PetscMin(LRA_SPARSE_VECTORS * lanes, X.n - j), vectors = (n + lanes - 1) / lanes;

    s.job = (LRAKernelSparseJob){{op->sparse.rows[0], op->sparse.rows[1]},
                                 op->sparse.parts,
                                 0,
                                 m,
                                 vectors,
                                 op->scale,
                                 mode,
                                 (PetscBool)(whole > CACHED_BYTES),
                                 NULL,
                                 NULL};
    s.row = kernel->bytes * (size_t)vectors;
    s.X   = LRABlockColumns(X, j, n);
    s.Y   = LRABlockColumns(Y, j, n);
    if (mode == LRA_SPARSE_GATHER) Convert(PETSC_FALSE, single, s.row, s.X, s.blocks);
    LRAForThreads(t, s.threads, MultiplyRows(&s, t));
    for (int t = 0; t < results; t++) {
      size_t      stride;
      char *const block = BlockOf(&s, t, &stride);

      Convert(PETSC_TRUE, single, stride, s.Y, block + stride - s.row);
    }
  }
  PetscCall(LRAScratchRestore(&s.blocks));
  PetscCall(LRAScratchRestore(&s.strips));
  PetscCall(PetscLogFlops((fused ? 4.0 : 2.0) * entries * (double)X.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The local column of A in which entry p of a stored row lies */
static inline PetscInt ColumnOf(LRAOperator op, const LRAKernelRows *rows, PetscInt row, PetscInt p)
{
  return op->flipped ? row : rows->offset + rows->column[p];
}

/* For each local column of A: column 0 of `sums` gains its stored entries' squares about `center`, scaled, and column 1 their count */
PetscErrorCode LRASparseSumColumns(LRAOperator op, LRABlock center, LRABlock sums)
{
  PetscFunctionBegin;
  if (op->conjugated) center = LRABlockConj(center);
  for (PetscInt part = 0; part < op->sparse.parts; part++) {
    const LRAKernelRows *rows = &op->sparse.rows[part];

    for (PetscInt i = 0; i < op->index[op->flipped].n; i++)
      for (PetscInt p = rows->start[i]; p < rows->start[i + 1]; p++) {
        const PetscInt j = ColumnOf(op, rows, i, p);

        LRAAt(sums, j, 0) += LRAAbsSquared(op->scale * (rows->value[p] - LRABlockGet(center, j, 0)));
        LRAAt(sums, j, 1) += 1;
      }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From now on works on a copy of the values, with `shift` taken from the stored entries of each local column */
PetscErrorCode LRASparseShiftColumns(LRAOperator op, LRABlock shift)
{
  const PetscInt m = op->index[op->flipped].n;

  PetscFunctionBegin;
  if (op->conjugated) shift = LRABlockConj(shift);
  for (PetscInt part = 0; part < op->sparse.parts; part++) {
    LRAKernelRows *rows = &op->sparse.rows[part];

    if (!op->sparse.shifted[part]) PetscCall(PetscMalloc1(rows->start[m], &op->sparse.shifted[part]));
    for (PetscInt i = 0; i < m; i++)
      for (PetscInt p = rows->start[i]; p < rows->start[i + 1]; p++)
        op->sparse.shifted[part][p] = rows->value[p] - LRABlockGet(shift, ColumnOf(op, rows, i, p), 0);
    rows->value = op->sparse.shifted[part];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
