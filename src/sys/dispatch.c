/* The list of instruction sets, and the choice among them */
#include <lra/private/sysimpl.h>

LRA_INTERN const LRAKernelTable LRAKernelsPortable, LRAKernelsAVX2, LRAKernelsAVXVNNI, LRAKernelsAVX512, LRAKernelsAVX512VNNI,
    LRAKernelsNEON, LRAKernelsNEONDot;

const LRAKernelTable *const LRAKernelTables[] = {&LRAKernelsPortable,   &LRAKernelsAVX2, &LRAKernelsAVXVNNI, &LRAKernelsAVX512,
                                                 &LRAKernelsAVX512VNNI, &LRAKernelsNEON, &LRAKernelsNEONDot, NULL};

const char *const LRAKernelTypes[] = {"auto", "avx512", "avx2", "neon", "blas", "petsc", "LRAKernelType", "LRA_KERNELS_", NULL};

/* The supported table of this type with the highest priority, or NULL */
static const LRAKernelTable *Best(LRAKernelType type)
{
  const LRAKernelTable *best = NULL;

  for (const LRAKernelTable *const *listed = LRAKernelTables; *listed; listed++) {
    const LRAKernelTable *table = *listed;

    if (!table->supported || (type != LRA_KERNELS_AUTO && table->type != type)) continue;
    if (table->supported() && (!best || table->priority > best->priority)) best = table;
  }
  return best;
}

const LRAKernelTable *LRAKernelsGetTable(LRAKernelType type)
{
  const LRAKernelTable *best = Best(type);

  return best ? best : &LRAKernelsPortable;
}

const LRAKernelTable *LRAKernelsGetFitting(LRAKernelType type, size_t bytes)
{
  const LRAKernelTable *table    = LRAKernelsGetTable(type);
  const LRAKernelTable *narrower = Best(LRA_KERNELS_AVX2);

  if (narrower && table->type == LRA_KERNELS_AVX512 && 2 * bytes <= table->products[0]->bytes) return narrower;
  return table;
}

PetscBool LRAKernelsTuned(LRAKernelType type)
{
  return (PetscBool)(LRAKernelsGetTable(type) != &LRAKernelsPortable);
}

/* Of the types that one kind of processor has, the later ones in LRAKernelType ask less of it. */
PetscErrorCode LRAKernelsResolve(MPI_Comm comm, LRAKernelType requested, LRAKernelType *resolved)
{
  const LRAKernelTable *best = Best(requested);
  PetscInt              type = best ? (PetscInt)best->type : PETSC_INT_MAX;

  PetscFunctionBegin;
  if (requested == LRA_KERNELS_PETSC) type = LRA_KERNELS_PETSC;
  PetscCall(LRAAllreduce(comm, MPI_MAX, MPIU_INT, 1, &type));
  PetscCheck(type != PETSC_INT_MAX, comm, PETSC_ERR_SUP_SYS, "The processor cannot run the %s kernels",
             LRAKernelTypes[requested]);
  *resolved = (LRAKernelType)type;
  PetscFunctionReturn(PETSC_SUCCESS);
}
