/* The communication around a local product. Buffers are row-major, so that a row of the block travels as one unit. */
#include <lra/private/mat/exchange.h>
#include <petscsf.h>

PetscErrorCode LRAExchangeCreate(PetscLayout layout, LRAIndices indices, LRAExchange *exchange)
{
  const int needs_own = !indices.list && indices.n == layout->n && (!indices.n || indices.start == layout->rstart);
  const int needs_all = !indices.list && indices.n == layout->N;
  int       agreed[]  = {needs_own, needs_all};
  PetscInt *list;

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(layout->comm, MPI_MIN, MPI_INT, 2, agreed));
  *exchange = (LRAExchange){.kind = LRA_EXCHANGE_GRAPH, .layout = layout, .n = indices.n};
  if (agreed[0]) exchange->kind = LRA_EXCHANGE_NONE;
  else if (agreed[1]) exchange->kind = LRA_EXCHANGE_ALL;
  if (exchange->kind != LRA_EXCHANGE_GRAPH) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(indices.n, &list));
  for (PetscInt i = 0; i < indices.n; i++) list[i] = LRAIndex(indices, i);
  PetscCall(PetscSFCreate(layout->comm, &exchange->graph));
  PetscCall(PetscSFSetGraphLayout(exchange->graph, layout, indices.n, NULL, PETSC_COPY_VALUES, list));
  PetscCall(PetscFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAExchangeDestroy(LRAExchange *exchange)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&exchange->graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of one number keeps its basic type, because PetscSF cannot sum a derived type of one element. */
static PetscErrorCode CreateRowType(MPI_Datatype type, PetscInt width, MPI_Datatype *row)
{
  PetscMPIInt count;

  PetscFunctionBegin;
  *row = type;
  if (width == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMPIIntCast(width, &count));
  PetscCallMPI(MPI_Type_contiguous(count, type, row));
  PetscCallMPI(MPI_Type_commit(row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates each process's count of owned rows times `width`, and its first row. Free them with PetscFree2(). */
static PetscErrorCode CreateCounts(PetscLayout layout, PetscInt width, PetscMPIInt **counts, PetscMPIInt **starts)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(layout->comm, &size));
  PetscCall(PetscMalloc2(size, counts, size, starts));
  for (PetscMPIInt p = 0; p < size; p++) {
    PetscCall(PetscMPIIntCast((layout->range[p + 1] - layout->range[p]) * width, &(*counts)[p]));
    PetscCall(PetscMPIIntCast(layout->range[p], &(*starts)[p]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAExchangeSpreadRows(const LRAExchange *exchange, MPI_Datatype type, PetscInt width, const void *owned,
                                     void *local)
{
  const PetscLayout layout = exchange->layout;
  PetscMPIInt      *counts, *starts;
  MPI_Datatype      row;

  PetscFunctionBegin;
  if (!width) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateRowType(type, width, &row));
  if (exchange->graph) {
    PetscCall(PetscSFBcastBegin(exchange->graph, row, owned, local, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(exchange->graph, row, owned, local, MPI_REPLACE));
  } else {
    PetscCall(CreateCounts(layout, 1, &counts, &starts));
    PetscCallMPI(MPI_Allgatherv(owned, (PetscMPIInt)layout->n, row, local, counts, starts, row, layout->comm));
    PetscCall(PetscFree2(counts, starts));
  }
  if (row != type) PetscCallMPI(MPI_Type_free(&row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PetscSF sums rows of PetscReal alone. Rows of floats are brought to their owner side by side, and added to its rows there. */
static PetscErrorCode GatherAndAddFloats(const LRAExchange *exchange, MPI_Datatype row, PetscInt width, const float *local,
                                         float *owned)
{
  const PetscInt *degree;
  size_t          total = 0;
  float          *arrived;

  PetscFunctionBegin;
  PetscCall(PetscSFComputeDegreeBegin(exchange->graph, &degree));
  PetscCall(PetscSFComputeDegreeEnd(exchange->graph, &degree));
  for (PetscInt i = 0; i < exchange->layout->n; i++) total += (size_t)degree[i];
  PetscCall(LRAScratchGet(total * (size_t)width * sizeof(float), &arrived));
  PetscCall(PetscSFGatherBegin(exchange->graph, row, local, arrived));
  PetscCall(PetscSFGatherEnd(exchange->graph, row, local, arrived));

  const float *share = arrived;

  for (PetscInt i = 0; i < exchange->layout->n; i++)
    for (PetscInt d = 0; d < degree[i]; d++) {
      for (PetscInt c = 0; c < width; c++) owned[(size_t)i * width + c] += share[c];
      share += width;
    }
  PetscCall(LRAScratchRestore(&arrived));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAExchangeSumRows(const LRAExchange *exchange, MPI_Datatype type, PetscInt width, void *local, void *owned)
{
  const PetscLayout layout = exchange->layout;
  PetscMPIInt       bytes, *counts, *starts;
  MPI_Datatype      row;

  PetscFunctionBegin;
  if (!width) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_size(type, &bytes));

  const size_t row_bytes = (size_t)bytes * (size_t)width;

  if (exchange->graph) {
    memset(owned, 0, row_bytes * (size_t)layout->n);
    PetscCall(CreateRowType(type, width, &row));
    if (type == MPIU_REAL) {
      PetscCall(PetscSFReduceBegin(exchange->graph, row, local, owned, MPI_SUM));
      PetscCall(PetscSFReduceEnd(exchange->graph, row, local, owned, MPI_SUM));
    } else PetscCall(GatherAndAddFloats(exchange, row, width, (const float *)local, (float *)owned));
    if (row != type) PetscCallMPI(MPI_Type_free(&row));
  } else if ((double)layout->N * (double)width > INT32_MAX) { /* more than MPI can count */
    PetscCall(LRAAllreduce(layout->comm, MPI_SUM, type, (PetscInt64)layout->N * width, local));
    memcpy(owned, (const char *)local + row_bytes * (size_t)layout->rstart, row_bytes * (size_t)layout->n);
  } else {
    PetscCall(CreateCounts(layout, width, &counts, &starts));
    PetscCallMPI(MPI_Reduce_scatter(local, owned, counts, type, MPI_SUM, layout->comm));
    PetscCall(PetscFree2(counts, starts));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllocateByRows(PetscInt m, PetscInt n, LRABlock *buffer)
{
  PetscFunctionBegin;
  PetscCall(LRABlockAllocate(n, m, buffer));
  *buffer = LRABlockT(*buffer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAExchangeGather(const LRAExchange *exchange, LRABlock owned, LRABlock *local)
{
  LRABlock buffer;

  PetscFunctionBegin;
  *local = owned;
  if (exchange->kind == LRA_EXCHANGE_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AllocateByRows(owned.m, owned.n, &buffer));
  PetscCall(AllocateByRows(exchange->n, owned.n, local));
  LRABlockCopy(owned, buffer);
  PetscCall(LRAExchangeSpreadRows(exchange, MPIU_REAL, owned.n * LRA_REALS, buffer.a, local->a));
  PetscCall(LRABlockDestroy(&buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAExchangeRestore(const LRAExchange *exchange, LRABlock *local)
{
  PetscFunctionBegin;
  if (exchange->kind != LRA_EXCHANGE_NONE) PetscCall(LRABlockDestroy(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAExchangeCopy(const LRAExchange *exchange, LRABlock owned, LRABlock *local)
{
  LRABlock gathered;

  PetscFunctionBegin;
  PetscCall(LRAExchangeGather(exchange, owned, &gathered));
  PetscCall(LRABlockDuplicate(gathered, local));
  PetscCall(LRAExchangeRestore(exchange, &gathered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAExchangeBeginSum(const LRAExchange *exchange, LRABlock owned, LRABlock *local)
{
  PetscFunctionBegin;
  *local = owned;
  if (exchange->kind != LRA_EXCHANGE_NONE) PetscCall(AllocateByRows(exchange->n, owned.n, local));
  LRABlockZero(*local);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAExchangeEndSum(const LRAExchange *exchange, LRABlock *local, LRABlock owned)
{
  LRABlock buffer;

  PetscFunctionBegin;
  if (exchange->kind == LRA_EXCHANGE_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AllocateByRows(owned.m, owned.n, &buffer));
  PetscCall(LRAExchangeSumRows(exchange, MPIU_REAL, owned.n * LRA_REALS, local->a, buffer.a));
  LRABlockCopy(buffer, owned);
  PetscCall(LRABlockDestroy(&buffer));
  PetscCall(LRABlockDestroy(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsRedistribute(LRACols X, PetscInt offset, LRACols Y)
{
  const MPI_Comm comm = LRAComm(X.bv);
  PetscInt       x_local, x_global, y_start, y_local, y_global;
  int            same;
  PetscLayout    layout;
  LRAExchange    exchange;
  LRABlock       x, moved, y;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, NULL, &x_local, &x_global));
  PetscCall(LRAColsGetRange(Y, &y_start, &y_local, &y_global));
  same = x_local == y_local && x_global == y_global;
  PetscCall(LRAAllreduce(comm, MPI_MIN, MPI_INT, 1, &same));
  if (same) {
    PetscCall(LRAColsCopy(X, Y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  /* The rows of Y that this process owns and that X reaches */
  const PetscInt first = PetscMax(y_start, offset);
  const PetscInt end   = PetscMin(y_start + y_local, offset + x_global);
  const PetscInt count = PetscMax(0, end - first);

  PetscCall(PetscLayoutCreateFromSizes(comm, x_local, x_global, 1, &layout));
  PetscCall(LRAExchangeCreate(layout, (LRAIndices){count, first - offset, NULL}, &exchange));
  PetscCall(LRAColsGetBlockRead(X, &x));
  PetscCall(LRAExchangeGather(&exchange, x, &moved));
  PetscCall(LRAColsGetBlock(Y, &y));
  LRABlockCopy(moved, LRABlockRows(y, first - y_start, count));
  PetscCall(LRAColsRestoreBlock(Y, &y));
  PetscCall(LRAExchangeRestore(&exchange, &moved));
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscCall(LRAExchangeDestroy(&exchange));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}
