/* The list of instruction sets, and the choice among them */
#include <lra/private/sysimpl.h>

LRA_INTERN const LRAKernelTable LRAKernelsPortable, LRAKernelsAVX2, LRAKernelsAVXVNNI, LRAKernelsAVX512, LRAKernelsAVX512VNNI,
    LRAKernelsZen, LRAKernelsNEON, LRAKernelsNEONDot;

const LRAKernelTable *const LRAKernelTables[] = {&LRAKernelsPortable, &LRAKernelsAVX2,       &LRAKernelsAVXVNNI,
                                                 &LRAKernelsAVX512,   &LRAKernelsAVX512VNNI, &LRAKernelsZen,
                                                 &LRAKernelsNEON,     &LRAKernelsNEONDot,    NULL};

const char *const LRAKernelTypes[] = {"auto", "avx512", "avx2", "neon", "blas", "petsc", "LRAKernelType", "LRA_KERNELS_", NULL};

/* The tables that this type asks for and the processor can run, as one bit each */
static unsigned Supported(LRAKernelType type)
{
  unsigned tables = 0;

  for (int i = 0; LRAKernelTables[i]; i++) {
    const LRAKernelTable *table = LRAKernelTables[i];
    const PetscBool       asked = (PetscBool)(type == LRA_KERNELS_AUTO || type == table->type || type == LRAKernelsOfTable(i));

    if (asked && table->supported && table->supported()) tables |= 1U << i;
  }
  return tables;
}

/* The number of the table with the highest priority among these. If there are none, it is that of the portable one. */
static int Best(unsigned tables)
{
  int best = 0;

  for (int i = 1; LRAKernelTables[i]; i++)
    if (tables >> i & 1 && LRAKernelTables[i]->priority > LRAKernelTables[best]->priority) best = i;
  return best;
}

const LRAKernelTable *LRAKernelsGetTable(LRAKernelType type)
{
  return LRAKernelTables[type >= LRAKernelsOfTable(0) ? (int)(type - LRAKernelsOfTable(0)) : Best(Supported(type))];
}

const LRAKernelTable *LRAKernelsGetFitting(LRAKernelType type, size_t bytes)
{
  const LRAKernelTable *table = LRAKernelsGetTable(type);

  if (table->type == LRA_KERNELS_AVX512 && 2 * bytes <= table->products[0]->bytes) return LRAKernelsGetTable(LRA_KERNELS_AVX2);
  return table;
}

/* In working precision, any kernels serve that have an exact form. */
const LRAQuantizedKernels *LRAKernelsFindQuantized(LRAKernelType type, LRAPrecision precision, const LRAEntryType *stored)
{
  const LRADataType arithmetic = LRAArithmetics[precision].entries;

  if (stored && stored->component) stored = stored->component;
  if (!arithmetic && (!stored || precision != LRA_PRECISION_WORKING)) return NULL;
  for (const LRAQuantizedKernels *const *each = LRAKernelsGetTable(type)->quantized; *each; each++) {
    const LRAQuantizedKernels *kernels = *each;
    const PetscBool matches = (PetscBool)(arithmetic ? !strcmp(kernels->arithmetic, arithmetic) : kernels->exact != NULL);

    if (!matches || strcmp(kernels->stored, stored ? stored->name : arithmetic) != 0) continue;
    if (!kernels->supported || kernels->supported()) return kernels;
  }
  return NULL;
}

PetscBool LRAKernelsTuned(LRAKernelType type)
{
  return (PetscBool)(LRAKernelsGetTable(type) != &LRAKernelsPortable);
}

/* Processes price their routes by their table, so they must share one, even if their processors differ by one extension. */
PetscErrorCode LRAKernelsResolve(MPI_Comm comm, LRAKernelType requested, LRAKernelType *resolved)
{
  unsigned tables = Supported(requested);

  PetscFunctionBegin;
  *resolved = requested;
  if (requested == LRA_KERNELS_PETSC) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAAllreduce(comm, MPI_BAND, MPI_UNSIGNED, 1, &tables));
  PetscCheck(tables, comm, PETSC_ERR_SUP_SYS, "The processor cannot run the %s kernels", LRAKernelsName(requested));
  *resolved = LRAKernelsOfTable(Best(tables));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *LRAKernelsName(LRAKernelType type)
{
  return type >= LRAKernelsOfTable(0) ? LRAKernelsGetTable(type)->name : LRAKernelTypes[type];
}
