/* Local blocks as messages between processes */
#include <lra/private/dsimpl.h>

/* What a part has of column j */
static LRABlock ColumnOfPart(LRABlock B, LRABlockPart part, PetscInt j)
{
  return LRABlockSub(B, 0, j, part == LRA_PART_UPPER ? PetscMin(j + 1, B.m) : B.m, 1);
}

/* Creates the room for the entries of a part, in one column. */
static PetscErrorCode CreateMessage(LRABlock B, LRABlockPart part, LRABlock *message)
{
  PetscInt64 count = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < B.n; j++) count += ColumnOfPart(B, part, j).m;
  PetscCheck(count <= INT32_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP, "A block of %" PetscInt64_FMT " entries is too large to send",
             count);
  PetscCall(LRABlockAllocate((PetscInt)count, 1, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockSend(MPI_Comm comm, PetscMPIInt to, PetscMPIInt tag, LRABlockPart part, LRABlock B)
{
  LRABlock message = {0};
  PetscInt used    = 0;

  PetscFunctionBegin;
  PetscCall(CreateMessage(B, part, &message));
  for (PetscInt j = 0; j < B.n && B.m; j++) {
    const LRABlock column = ColumnOfPart(B, part, j);

    LRABlockCopy(column, LRABlockRows(message, used, column.m));
    used += column.m;
  }
  PetscCallMPI(MPI_Send(message.a, (PetscMPIInt)message.m, MPIU_SCALAR, to, tag, comm));
  PetscCall(LRABlockDestroy(&message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockReceive(MPI_Comm comm, PetscMPIInt from, PetscMPIInt tag, LRABlockPart part, LRABlock B)
{
  LRABlock message = {0};
  PetscInt used    = 0;

  PetscFunctionBegin;
  PetscCall(CreateMessage(B, part, &message));
  PetscCallMPI(MPI_Recv(message.a, (PetscMPIInt)message.m, MPIU_SCALAR, from, tag, comm, MPI_STATUS_IGNORE));
  for (PetscInt j = 0; j < B.n && B.m; j++) {
    const LRABlock column = ColumnOfPart(B, part, j);

    LRABlockCopy(LRABlockRows(message, used, column.m), column);
    used += column.m;
  }
  PetscCall(LRABlockDestroy(&message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockBroadcast(MPI_Comm comm, LRABlock B)
{
  const PetscInt64 count = (PetscInt64)B.m * B.n;

  PetscFunctionBegin;
  for (PetscInt64 first = 0; first < count; first += INT32_MAX)
    PetscCallMPI(MPI_Bcast(B.a + first, (PetscMPIInt)PetscMin(INT32_MAX, count - first), MPIU_SCALAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
