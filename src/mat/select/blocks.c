/* Bringing a few columns of a range of rows together on one process, from any layout */
#include "blocks.h"

/* One process's share of a request: its values, then the places of its rows and columns in the whole, then how many those are */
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

static PetscMPIInt FindHolders(const Blocks *b, Request request)
{
  PetscMPIInt count = 0;

  for (PetscMPIInt p = 0; p < b->size; p++)
    if (LRABlocksHolds(b, p, request)) b->holders[count++] = p;
  return count;
}

PetscMPIInt LRABlocksWorker(const Blocks *b, Request request)
{
  const PetscMPIInt count = FindHolders(b, request);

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

/* The request's block, from this process alone */
static PetscErrorCode ExtractWhole(const Blocks *b, Request request, LRABlock B)
{
  PetscInt *local;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(B.n, &local));
  for (PetscInt j = 0; j < B.n; j++) local[j] = Below(b->op->index[1], LRAIndex(request.columns, j));
  PetscCall(Extract(b, Below(b->op->index[0], request.first), local, B));
  PetscCall(PetscFree(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

  const size_t values =
      ((size_t)m * (size_t)n * sizeof(PetscScalar) + sizeof(PetscInt) - 1) / sizeof(PetscInt) * sizeof(PetscInt);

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

PetscErrorCode LRABlocksSend(Blocks *b, Request request, PetscMPIInt worker)
{
  struct Parcel *parcel;
  size_t         length = 0;

  PetscFunctionBegin;
  PetscCall(Collect(b, PETSC_FALSE));
  PetscCall(PetscNew(&parcel));
  PetscCall(Pack(b, request, &parcel->bytes, &length));
  PetscCheck(length / sizeof(PetscInt) <= INT32_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A block of the tournament is too large to send; use a finer grid");
  PetscCallMPI(MPI_Isend(parcel->bytes, (PetscMPIInt)(length / sizeof(PetscInt)), MPIU_INT, worker, b->tag, b->op->comm,
                         &parcel->request));
  parcel->next = b->sent;
  b->sent      = parcel;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlocksAssemble(Blocks *b, Request request, LRABlock *B)
{
  const PetscMPIInt holders = FindHolders(b, request);
  MPI_Status        status;
  PetscMPIInt       count;
  char             *bytes  = NULL;
  size_t            length = 0;

  PetscFunctionBegin;
  PetscCall(LRABlockAllocate(request.end - request.first, request.columns.n, B));
  if (holders == 1) PetscCall(ExtractWhole(b, request, *B));
  for (PetscMPIInt h = 0; h < holders && holders > 1; h++) {
    if (b->holders[h] == b->rank) PetscCall(Pack(b, request, &bytes, &length));
    else {
      PetscCallMPI(MPI_Probe(b->holders[h], b->tag, b->op->comm, &status));
      PetscCallMPI(MPI_Get_count(&status, MPIU_INT, &count));
      length = (size_t)count * sizeof(PetscInt);
      PetscCall(PetscMalloc1(length, &bytes));
      PetscCallMPI(MPI_Recv(bytes, count, MPIU_INT, b->holders[h], b->tag, b->op->comm, MPI_STATUS_IGNORE));
    }
    Unpack(bytes, length, *B);
    PetscCall(PetscFree(bytes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
