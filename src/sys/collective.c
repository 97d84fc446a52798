/* Reductions of any length, and agreement on errors that only some processes have seen */
#include <lra/private/sysimpl.h>

/* Items in one call of MPI, whose counts are of type int */
#define LONGEST_MESSAGE ((PetscInt64)1 << 26)

PetscErrorCode LRAAllreduce(MPI_Comm comm, MPI_Op op, MPI_Datatype type, PetscInt64 count, void *data)
{
  PetscMPIInt size, bytes;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Type_size(type, &bytes));
  for (PetscInt64 first = 0; first < count && size > 1; first += LONGEST_MESSAGE) {
    const PetscMPIInt length = (PetscMPIInt)PetscMin(LONGEST_MESSAGE, count - first);

    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, (char *)data + first * bytes, length, type, op, comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LRAFaultSet(LRAFault *fault, PetscErrorCode code, const char format[], ...)
{
  va_list arguments;

  if (fault->code) return;
  fault->code = (int)code;
  va_start(arguments, format);
  (void)vsnprintf(fault->text, sizeof(fault->text), format, arguments);
  va_end(arguments);
}

PetscErrorCode LRAFaultShare(MPI_Comm comm, LRAFault *fault)
{
  PetscMPIInt rank, size, first;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  first = fault->code ? rank : size;
  PetscCall(LRAAllreduce(comm, MPI_MIN, MPI_INT, 1, &first));
  if (first < size) PetscCallMPI(MPI_Bcast(fault, (PetscMPIInt)sizeof(*fault), MPI_BYTE, first, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFaultRaise(MPI_Comm comm, LRAFault *fault)
{
  PetscFunctionBegin;
  PetscCall(LRAFaultShare(comm, fault));
  PetscCheck(!fault->code, comm, (PetscErrorCode)fault->code, "%s", fault->text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
