/* Checks of the arguments that describe a caller's arrays */
#pragma once

#include <lra/private/entry.h>
#include <lra/private/sysimpl.h>

/* Completes the local and global numbers of rows, and fails on every process unless all sizes agree. */
static inline PetscErrorCode LRASplitRows(MPI_Comm comm, PetscInt *m, PetscInt *M, PetscInt N)
{
  const PetscInt64 decide     = *m == PETSC_DECIDE;
  PetscInt64       extremes[] = {N, -(PetscInt64)N, *M, -(PetscInt64)*M, decide, -decide, *m < PETSC_DECIDE};
  PetscInt64       total      = *m;

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(comm, MPI_MAX, MPIU_INT64, PETSC_STATIC_ARRAY_LENGTH(extremes), extremes));
  PetscCall(LRAAllreduce(comm, MPI_SUM, MPIU_INT64, 1, &total));
  for (int i = 0; i < 6; i += 2)
    PetscCheck(extremes[i] == -extremes[i + 1], comm, PETSC_ERR_ARG_WRONG,
               "All processes must give the same global sizes, and all or none of them PETSC_DECIDE");
  PetscCheck(N >= 0 && *M >= PETSC_DETERMINE && !extremes[6], comm, PETSC_ERR_ARG_OUTOFRANGE, "A size is negative");
  PetscCheck(!decide || *M >= 0, comm, PETSC_ERR_ARG_INCOMP, "The local or the global size must be given");
  PetscCheck(decide || *M < 0 || total == *M, comm, PETSC_ERR_ARG_SIZ,
             "The local sizes add up to %" PetscInt64_FMT ", and not to %" PetscInt_FMT, total, *M);
  PetscCall(PetscSplitOwnership(comm, m, M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the fault unless `data` can be the address of an array of this type. */
static inline void LRACheckArray(const char what[], const void *data, const LRAEntryType *type, LRAFault *fault)
{
  const LRAEntryType *real      = type->component ? type->component : type;
  const uintptr_t     alignment = (uintptr_t)PetscMax(1, real->bits / 8);

  if (!data) LRAFaultSet(fault, PETSC_ERR_ARG_NULL, "The array of %s is NULL", what);
  else if ((uintptr_t)data % alignment)
    LRAFaultSet(fault, PETSC_ERR_ARG_BADPTR, "The array of %s is not aligned for %s", what, type->name);
}
