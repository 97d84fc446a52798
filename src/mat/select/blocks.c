/* Bringing a few columns of a range of rows together on one process, from any layout */
#include "blocks.h"

/* A message on its way */
struct Parcel {
  char          *bytes;
  MPI_Request    request;
  struct Parcel *next;
};

/* How many of the ascending indices are below `global` */
static PetscInt Below(LRAIndices indices, PetscInt global)
{
  PetscInt low = 0, high = indices.n;

  if (!indices.list) return PetscMax(0, PetscMin(global - indices.start, indices.n));
  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;

    if (indices.list[middle] < global) low = middle + 1;
    else high = middle;
  }
  return low;
}

PetscErrorCode LRABlocksBegin(LRAOperator op, Blocks *b)
{
  LRATile  tile;
  PetscInt mine[4];

  PetscFunctionBegin;
  *b = (Blocks){.op = op};
  PetscCallMPI(MPI_Comm_rank(op->comm, &b->rank));
  PetscCallMPI(MPI_Comm_size(op->comm, &b->size));
  PetscCall(PetscCommGetNewTag(op->comm, &b->tag));
  PetscCall(PetscMalloc3(4 * (size_t)b->size, &b->span, 4 * (size_t)LRAOperatorCountTiles(op), &b->extent, b->size, &b->holders));
  for (size_t side = 0; side < 2; side++) {
    mine[2 * side]     = op->index[side].n ? LRAIndex(op->index[side], 0) : PETSC_INT_MAX;
    mine[2 * side + 1] = op->index[side].n ? LRAIndex(op->index[side], op->index[side].n - 1) : -1;
  }
  PetscCallMPI(MPI_Allgather(mine, 4, MPIU_INT, b->span, 4, MPIU_INT, op->comm));
  for (PetscInt t = 0; t < LRAOperatorCountTiles(op); t++) {
    PetscCall(LRAOperatorGetTile(op, t, &tile));

    const PetscInt extent[] = {tile.first[0], tile.first[0] + tile.a.m, tile.first[1], tile.first[1] + tile.a.n};

    PetscCall(PetscArraycpy(b->extent + 4 * (size_t)t, extent, 4));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees the parcels that have arrived, or waits for all */
static PetscErrorCode Collect(Blocks *b, PetscBool wait)
{
  PetscFunctionBegin;
  for (struct Parcel **link = &b->sent, *parcel; (parcel = *link);) {
    int done = 1;

    if (wait) PetscCallMPI(MPI_Wait(&parcel->request, MPI_STATUS_IGNORE));
    else PetscCallMPI(MPI_Test(&parcel->request, &done, MPI_STATUS_IGNORE));
    if (done) {
      *link = parcel->next;
      PetscCall(PetscFree(parcel->bytes));
      PetscCall(PetscFree(parcel));
    } else link = &parcel->next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlocksEnd(Blocks *b)
{
  PetscFunctionBegin;
  PetscCall(Collect(b, PETSC_TRUE));
  PetscCall(PetscFree3(b->span, b->extent, b->holders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LRABlocksHolds(const Blocks *b, PetscMPIInt process, Request request)
{
  const PetscInt *span = b->span + 4 * (size_t)process;

  return (PetscBool)(span[0] < request.end && span[1] >= request.first && span[3] >= 0 &&
                     Below(request.columns, span[3] + 1) > Below(request.columns, span[2]));
}

PetscMPIInt LRABlocksCountHolders(const Blocks *b, Request request)
{
  PetscMPIInt count = 0;

  for (PetscMPIInt p = 0; p < b->size; p++)
    if (LRABlocksHolds(b, p, request)) b->holders[count++] = p;
  return count;
}

PetscMPIInt LRABlocksWorker(const Blocks *b, Request request)
{
  const PetscMPIInt count = LRABlocksCountHolders(b, request);

  return b->holders[request.turn % PetscMax(count, 1)];
}

/* B = the local rows from `row` on, of the local columns that are listed, as the operator has them */
static PetscErrorCode Extract(const Blocks *b, PetscInt row, const PetscInt columns[], LRABlock B)
{
  const LRAOperator op     = b->op;
  const LRAIndices  wanted = {B.n, 0, columns};
  LRATile           tile;

  PetscFunctionBegin;
  for (PetscInt t = 0; t < LRAOperatorCountTiles(op); t++) {
    const PetscInt *extent = b->extent + 4 * (size_t)t, first = PetscMax(row, extent[0]),
                   rows = PetscMin(row + B.m, extent[1]) - first;

    if (rows <= 0 || Below(wanted, extent[2]) == Below(wanted, extent[3])) continue;
    PetscCall(LRAOperatorGetTile(op, t, &tile));
    for (PetscInt j = Below(wanted, extent[2]), end = Below(wanted, extent[3]), run; j < end; j += run) {
      for (run = 1; j + run < end && columns[j + run] == columns[j] + run;) run++;
      LRAOperatorCopyEntries(op, LRAPackedSub(tile.a, first - extent[0], columns[j] - extent[2], rows, run), columns[j],
                             LRABlockSub(B, first - row, j, rows, run));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlocksExtract(const Blocks *b, Request request, LRABlock B)
{
  PetscInt *local;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(B.n, &local));
  for (PetscInt j = 0; j < B.n; j++) local[j] = Below(b->op->index[1], LRAIndex(request.columns, j));
  PetscCall(Extract(b, Below(b->op->index[0], request.first), local, B));
  PetscCall(PetscFree(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The room for m x n values at the start of a parcel, which indices follow */
static size_t BytesOfValues(PetscInt m, PetscInt n)
{
  return ((size_t)m * (size_t)n * sizeof(PetscScalar) + sizeof(PetscInt) - 1) / sizeof(PetscInt) * sizeof(PetscInt);
}

/* Creates this process's share of a request: its values, the places of its rows and columns in the whole, and their counts */
static PetscErrorCode Pack(const Blocks *b, Request request, char **bytes, size_t *length)
{
  const LRAIndices *index = b->op->index;
  const PetscInt    row = Below(index[0], request.first), m = Below(index[0], request.end) - row;
  PetscInt         *local, *place, *tail, n = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(request.columns.n, &local, request.columns.n, &place));
  for (PetscInt j = 0; j < request.columns.n; j++) {
    local[n] = Below(index[1], LRAIndex(request.columns, j));
    if (local[n] < index[1].n && LRAIndex(index[1], local[n]) == LRAIndex(request.columns, j)) place[n++] = j;
  }

  const size_t values = BytesOfValues(m, n);

  *length = values + (size_t)(m + n + 2) * sizeof(PetscInt);
  PetscCall(PetscMalloc1(*length, bytes));
  PetscCall(Extract(b, row, local, LRABlockWrap((PetscScalar *)*bytes, m, n, m)));
  tail = (PetscInt *)(*bytes + values);
  for (PetscInt i = 0; i < m; i++) *tail++ = LRAIndex(index[0], row + i) - request.first;
  for (PetscInt j = 0; j < n; j++) *tail++ = place[j];
  *tail++ = m;
  *tail   = n;
  PetscCall(PetscFree2(local, place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Unpack(const char *bytes, size_t length, LRABlock B)
{
  const PetscInt *counts = (const PetscInt *)(bytes + length) - 2;
  const PetscInt  m = counts[0], n = counts[1];
  const PetscInt *columns = counts - n;
  const PetscInt *rows    = columns - m;
  const LRABlock  piece   = LRABlockWrap((const PetscScalar *)bytes, m, n, m);

  for (PetscInt j = 0; j < n; j++)
    if (m == B.m) LRABlockCopy(LRABlockColumns(piece, j, 1), LRABlockColumns(B, columns[j], 1));
    else
      for (PetscInt i = 0; i < m; i++) LRAAt(B, rows[i], columns[j]) = LRAAt(piece, i, j);
}

/* Sends the bytes without waiting, and takes them over. */
static PetscErrorCode Post(Blocks *b, PetscMPIInt to, char *bytes, size_t length)
{
  const size_t   count = length / sizeof(PetscInt);
  struct Parcel *parcel;

  PetscFunctionBegin;
  PetscCheck(count <= INT32_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A block of the tournament is too large to send; use a finer grid");
  PetscCall(Collect(b, PETSC_FALSE));
  PetscCall(PetscNew(&parcel));
  parcel->bytes = bytes;
  parcel->next  = b->sent;
  b->sent       = parcel;
  PetscCallMPI(MPI_Isend(bytes, (PetscMPIInt)count, MPIU_INT, to, b->tag, b->op->comm, &parcel->request));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the bytes of the next parcel from a process. */
static PetscErrorCode Receive(const Blocks *b, PetscMPIInt from, char **bytes, size_t *length)
{
  MPI_Status  status;
  PetscMPIInt count;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Probe(from, b->tag, b->op->comm, &status));
  PetscCallMPI(MPI_Get_count(&status, MPIU_INT, &count));
  *length = (size_t)count * sizeof(PetscInt);
  PetscCall(PetscMalloc1(*length, bytes));
  PetscCallMPI(MPI_Recv(*bytes, count, MPIU_INT, from, b->tag, b->op->comm, MPI_STATUS_IGNORE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlocksSend(Blocks *b, Request request, PetscMPIInt worker)
{
  char  *bytes  = NULL;
  size_t length = 0;

  PetscFunctionBegin;
  PetscCall(Pack(b, request, &bytes, &length));
  PetscCall(Post(b, worker, bytes, length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlocksAssemble(Blocks *b, Request request, LRABlock *B)
{
  const PetscMPIInt holders = LRABlocksCountHolders(b, request);
  char             *bytes   = NULL;
  size_t            length  = 0;

  PetscFunctionBegin;
  PetscCall(LRABlockAllocate(request.end - request.first, request.columns.n, B));
  if (holders == 1) PetscCall(LRABlocksExtract(b, request, *B));
  for (PetscMPIInt h = 0; h < holders && holders > 1; h++) {
    if (b->holders[h] == b->rank) PetscCall(Pack(b, request, &bytes, &length));
    else PetscCall(Receive(b, b->holders[h], &bytes, &length));
    Unpack(bytes, length, *B);
    PetscCall(PetscFree(bytes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlocksSendColumns(Blocks *b, PetscMPIInt to, const PetscInt columns[], LRABlock B)
{
  const size_t values = BytesOfValues(B.m, B.n), indices = (size_t)B.n * sizeof(PetscInt);
  char        *bytes;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(values + indices, &bytes));
  LRABlockCopy(B, LRABlockWrap((PetscScalar *)bytes, B.m, B.n, B.m));
  PetscCall(PetscMemcpy(bytes + values, columns, indices));
  PetscCall(Post(b, to, bytes, values + indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlocksReceiveColumns(const Blocks *b, PetscMPIInt from, PetscInt columns[], LRABlock B)
{
  const size_t values = BytesOfValues(B.m, B.n);
  char        *bytes  = NULL;
  size_t       length = 0;

  PetscFunctionBegin;
  PetscCall(Receive(b, from, &bytes, &length));
  LRABlockCopy(LRABlockWrap((PetscScalar *)bytes, B.m, B.n, B.m), B);
  PetscCall(PetscMemcpy(columns, bytes + values, length - values));
  PetscCall(PetscFree(bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
