/* The communication around a local product. Buffers are row-major, so that a row of the block is one unit. */
#include <lra/private/matimpl.h>
#include <petscsf.h>

/* `indices` are the rows of a vector with this layout that the process needs */
PetscErrorCode LRAExchangeCreate(PetscLayout layout, LRAIndices indices, LRAExchange *exchange)
{
  int       pattern[2] = {!indices.list && indices.n == layout->n && (!indices.n || indices.start == layout->rstart),
                          !indices.list && indices.n == layout->N};
  PetscInt *list;

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(layout->comm, MPI_MIN, MPI_INT, 2, pattern));
  *exchange = (LRAExchange){pattern[0]   ? LRA_EXCHANGE_NONE
                            : pattern[1] ? LRA_EXCHANGE_ALL
                                         : LRA_EXCHANGE_GRAPH,
                            layout, indices.n, NULL};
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

static PetscErrorCode CreateBuffer(PetscInt m, PetscInt n, LRABlock *buffer)
{
  PetscFunctionBegin;
  PetscCall(LRABlockCreate(n, m, buffer));
  *buffer = LRABlockT(*buffer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the owners' rows to the local ones, or with `sum` back */
static PetscErrorCode Transfer(const LRAExchange *exchange, PetscBool sum, LRABlock owned, LRABlock local)
{
  const PetscLayout layout = exchange->layout;
  PetscMPIInt       size, width, *counts, *starts;
  MPI_Datatype      row = MPIU_REAL;

  PetscFunctionBegin;
  PetscCall(PetscMPIIntCast(owned.n * LRA_REALS, &width));
  if (width > 1) PetscCallMPI(MPI_Type_contiguous(width, MPIU_REAL, &row)); /* PetscSF cannot sum a derived type of one element */
  if (width > 1) PetscCallMPI(MPI_Type_commit(&row));
  if (exchange->graph && sum) {
    PetscCall(PetscSFReduceBegin(exchange->graph, row, local.a, owned.a, MPI_SUM));
    PetscCall(PetscSFReduceEnd(exchange->graph, row, local.a, owned.a, MPI_SUM));
  } else if (exchange->graph) {
    PetscCall(PetscSFBcastBegin(exchange->graph, row, owned.a, local.a, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(exchange->graph, row, owned.a, local.a, MPI_REPLACE));
  } else if (sum && (double)layout->N * width > INT32_MAX) {
    PetscCall(LRABlockSum(layout->comm, LRABlockT(local)));
    LRABlockCopy(LRABlockRows(local, layout->rstart, owned.m), owned);
  } else {
    PetscCallMPI(MPI_Comm_size(layout->comm, &size));
    PetscCall(PetscMalloc2(size, &counts, size, &starts));
    for (PetscMPIInt p = 0; p < size; p++) {
      PetscCall(PetscMPIIntCast((layout->range[p + 1] - layout->range[p]) * (sum ? width : 1), &counts[p]));
      PetscCall(PetscMPIIntCast(layout->range[p], &starts[p]));
    }
    if (sum) PetscCallMPI(MPI_Reduce_scatter(local.a, owned.a, counts, MPIU_REAL, MPIU_SUM, layout->comm));
    else PetscCallMPI(MPI_Allgatherv(owned.a, (PetscMPIInt)owned.m, row, local.a, counts, starts, row, layout->comm));
    PetscCall(PetscFree2(counts, starts));
  }
  if (width > 1) PetscCallMPI(MPI_Type_free(&row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gets the needed rows of the block whose owned rows are `mine`. Give them back with LRAExchangeRestore(). */
PetscErrorCode LRAExchangeGather(const LRAExchange *exchange, LRABlock mine, LRABlock *local)
{
  LRABlock owned;

  PetscFunctionBegin;
  *local = mine;
  if (exchange->kind == LRA_EXCHANGE_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateBuffer(mine.m, mine.n, &owned));
  PetscCall(CreateBuffer(exchange->n, mine.n, local));
  LRABlockCopy(mine, owned);
  if (mine.n) PetscCall(Transfer(exchange, PETSC_FALSE, owned, *local));
  PetscCall(LRABlockDestroy(&owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAExchangeRestore(const LRAExchange *exchange, LRABlock *local)
{
  PetscFunctionBegin;
  if (exchange->kind != LRA_EXCHANGE_NONE) PetscCall(LRABlockDestroy(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gets zeros, to which the process adds its share of the block `mine` */
PetscErrorCode LRAExchangeBeginSum(const LRAExchange *exchange, LRABlock mine, LRABlock *local)
{
  PetscFunctionBegin;
  *local = mine;
  if (exchange->kind == LRA_EXCHANGE_NONE) LRABlockZero(mine);
  else PetscCall(CreateBuffer(exchange->n, mine.n, local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAExchangeEndSum(const LRAExchange *exchange, LRABlock *local, LRABlock mine)
{
  LRABlock owned;

  PetscFunctionBegin;
  if (exchange->kind == LRA_EXCHANGE_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateBuffer(mine.m, mine.n, &owned));
  if (mine.n) PetscCall(Transfer(exchange, PETSC_TRUE, owned, *local));
  LRABlockCopy(owned, mine);
  PetscCall(LRABlockDestroy(&owned));
  PetscCall(LRABlockDestroy(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of Y from `offset` on become those of X, whatever the two layouts */
PetscErrorCode LRAColsRedistribute(LRACols X, PetscInt offset, LRACols Y)
{
  const MPI_Comm comm = LRAComm(X.bv);
  PetscInt       n, N, start, local, global;
  int            same;
  PetscLayout    layout;
  LRAExchange    exchange;
  LRABlock       x, moved, y;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, NULL, &n, &N));
  PetscCall(LRAColsGetRange(Y, &start, &local, &global));
  same = n == local && N == global;
  PetscCall(LRAAllreduce(comm, MPI_MIN, MPI_INT, 1, &same));
  if (same) {
    PetscCall(LRAColsCopy(X, Y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  const PetscInt first = PetscMax(start, offset), count = PetscMax(0, PetscMin(start + local, offset + N) - first);

  PetscCall(PetscLayoutCreateFromSizes(comm, n, N, 1, &layout));
  PetscCall(LRAExchangeCreate(layout, (LRAIndices){count, first - offset, NULL}, &exchange));
  PetscCall(LRAColsGetBlockRead(X, &x));
  PetscCall(LRAExchangeGather(&exchange, x, &moved));
  PetscCall(LRAColsGetBlock(Y, &y));
  LRABlockCopy(moved, LRABlockRows(y, first - start, count));
  PetscCall(LRAColsRestoreBlock(Y, &y));
  PetscCall(LRAExchangeRestore(&exchange, &moved));
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscCall(LRAExchangeDestroy(&exchange));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}
