/* AIJ matrices: their local rows, with the columns numbered as [owned, ghosts], and the products with them */
#include <lra/private/matimpl.h>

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
    for (PetscInt j = 0; j < columns->n + ghosts; j++) op->owned[1][j] = j < columns->n ? columns->rstart + j : ghost[j - columns->n];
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
    op->entries += (double)start[m];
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

/* Between a block and the kernels' rows of `width` numbers. Reading back adds. */
static void Convert(PetscBool back, PetscBool single, PetscInt width, LRABlock B, void *rows)
{
  LRABlock               view    = LRABlockT(LRABlockWrap((PetscScalar *)rows, B.n, B.m, width));
  float                 *narrow  = (float *)rows;
  PETSC_UNUSED const int threads = LRAThreadsFor(4.0 * (double)B.m * (double)B.n, B.m / 32);

  if (!single && back) LRABlockAdd(1, view, 1, B);
  else if (!single) LRABlockCopy(B, view);
  if (!single) return;
  LRA_OMP(parallel for num_threads(threads))
  for (PetscInt64 first = 0; first < B.m; first += 32)
    for (PetscInt j = 0; j < B.n; j++)
      for (PetscInt64 i = first; i < PetscMin(first + 32, B.m); i++) {
        if (back) LRAAt(B, i, j) += narrow[i * width + j];
        else narrow[i * width + j] = (float)PetscRealPart(LRAAt(B, i, j));
      }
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

/* Y gains the local rows' share of the product */
PetscErrorCode LRASparseMultiply(LRAOperator op, LRASide from, PetscBool fused, PetscBool single, LRABlock X, LRABlock Y)
{
  const LRAKernelProducts *kernel = LRAKernelsGetTable(op->kernels)->products[single];
  const PetscInt           m = op->index[op->flipped].n, lanes = (PetscInt)(kernel->bytes / (single ? sizeof(float) : sizeof(PetscScalar)));
  const LRASparseMode      mode    = fused ? LRA_SPARSE_FUSED : (from == LRA_RIGHT) != op->flipped ? LRA_SPARSE_GATHER : LRA_SPARSE_SCATTER;
  const double             entries = (double)op->sparse.rows[0].start[m] + (op->sparse.parts > 1 ? (double)op->sparse.rows[1].start[m] : 0);
  const int                threads = LRAThreadsFor(8 * entries, m), results = mode == LRA_SPARSE_GATHER ? 1 : threads;
  const size_t             widest = kernel->bytes * (size_t)PetscMin(LRA_SPARSE_VECTORS, (X.n + lanes - 1) / lanes);
  char                    *x, *y;

  PetscFunctionBegin;
  if (op->flipped != op->conjugated) X = LRABlockConj(X), Y = LRABlockConj(Y);
  PetscCall(LRAScratchGet(widest * (size_t)X.m, &x));
  PetscCall(LRAScratchGet(widest * (size_t)Y.m * (size_t)results, &y));
  for (PetscInt j = 0; j < X.n; j += LRA_SPARSE_VECTORS * lanes) {
    const PetscInt           n = PetscMin(LRA_SPARSE_VECTORS * lanes, X.n - j), vectors = (n + lanes - 1) / lanes;
    const size_t             row = kernel->bytes * (size_t)vectors;
    const LRAKernelSparseJob job = {{op->sparse.rows[0], op->sparse.rows[1]}, op->sparse.parts, 0, m, vectors, op->scale, mode, x, y};

    if (n % lanes) memset(x, 0, row * (size_t)X.m);
    Convert(PETSC_FALSE, single, vectors * lanes, LRABlockColumns(X, j, n), x);
    LRA_OMP(parallel for num_threads(threads))
    for (int t = 0; t < threads; t++) {
      LRAKernelSparseJob mine = job;

      mine.first = FirstRow(&job, t, threads), mine.last = FirstRow(&job, t + 1, threads);
      if (mode != LRA_SPARSE_GATHER) mine.Y = memset(y + row * (size_t)Y.m * (size_t)t, 0, row * (size_t)Y.m);
      kernel->sparse(&mine);
    }
    for (int t = 0; t < results; t++) Convert(PETSC_TRUE, single, vectors * lanes, LRABlockColumns(Y, j, n), y + row * (size_t)Y.m * (size_t)t);
  }
  PetscCall(LRAScratchRestore(&x));
  PetscCall(LRAScratchRestore(&y));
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
      for (PetscInt p = rows->start[i]; p < rows->start[i + 1]; p++) op->sparse.shifted[part][p] = rows->value[p] - LRABlockGet(shift, ColumnOf(op, rows, i, p), 0);
    rows->value = op->sparse.shifted[part];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
