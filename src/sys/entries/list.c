/* The list of entry types */
#include <lra/private/entry.h>

/* clang-format off */
#define ENTRY_TYPES(X) \
  X(LRAEntryBool) \
  X(LRAEntryUInt8) \
  X(LRAEntryInt8) \
  X(LRAEntryUInt16) \
  X(LRAEntryInt16) \
  X(LRAEntryUInt32) \
  X(LRAEntryInt32) \
  X(LRAEntryUInt64) \
  X(LRAEntryInt64) \
  X(LRAEntryFloat16) \
  X(LRAEntryBFloat16) \
  X(LRAEntryFloat32) \
  X(LRAEntryFloat64) \
  X(LRAEntryComplex64) \
  X(LRAEntryComplex128) \
  X(LRAEntryGenotype)
/* clang-format on */

#define DECLARE(type) extern const LRAEntryType type;
#define ADDRESS(type) &(type),

ENTRY_TYPES(DECLARE)
static const LRAEntryType *const EntryTypes[] = {ENTRY_TYPES(ADDRESS)};

const LRAEntryType *LRAEntryTypeFind(LRADataType name)
{
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(EntryTypes); i++) {
    if (name && !strcmp(name, EntryTypes[i]->name)) return EntryTypes[i];
  }
  return NULL;
}

PetscErrorCode LRAEntryTypeGet(MPI_Comm comm, LRADataType name, const LRAEntryType **type)
{
  PetscFunctionBegin;
  PetscCheck(name, comm, PETSC_ERR_ARG_NULL, "The type of the entries is NULL");
  *type = LRAEntryTypeFind(name);
  PetscCheck(*type, comm, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown type of entries: %s", name);
  PetscCheck(!(*type)->component || PetscDefined(USE_COMPLEX), comm, PETSC_ERR_SUP,
             "Entries of type %s need a PETSc with complex scalars", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const LRAEntryType *LRAEntryReal(void)
{
  return PetscDefined(USE_REAL_SINGLE) ? &LRAEntryFloat32 : &LRAEntryFloat64;
}

const LRAEntryType *LRAEntrySingle(void)
{
  return PetscDefined(USE_COMPLEX) ? &LRAEntryComplex64 : &LRAEntryFloat32;
}

const LRAEntryType *LRAEntryScalar(void)
{
  if (!PetscDefined(USE_COMPLEX)) return LRAEntryReal();
  return PetscDefined(USE_REAL_SINGLE) ? &LRAEntryComplex64 : &LRAEntryComplex128;
}

void LRAEntryUnpack(const LRAEntryType *type, const void *data, PetscInt64 first, PetscInt64 stride, PetscInt64 count,
                    PetscScalar *out)
{
  PetscReal *reals = (PetscReal *)out;

  if (!type->component) {
    type->unpack(data, first, stride, count, reals);
    /* Spreading the reals from the last to the first overwrites none that is still needed */
    for (PetscInt64 i = count - 1; i >= 0 && PetscDefined(USE_COMPLEX); i--) {
      reals[2 * i]     = reals[i];
      reals[2 * i + 1] = 0;
    }
  } else if (stride == 1) {
    type->component->unpack(data, 2 * first, 1, 2 * count, reals);
  } else {
    for (PetscInt64 i = 0; i < count; i++) type->component->unpack(data, 2 * (first + i * stride), 1, 2, reals + 2 * i);
  }
}
