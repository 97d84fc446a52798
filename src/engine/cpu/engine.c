/* What the processor's engine supports, and the way to its operations for each storage */
#include "cpu.h"

#define LARGEST_SHARE 0.5 /* A compact copy may take this share of the matrix's bytes. */
#define BLAS_WIDTH    16  /* From so many columns on, a product by BLAS runs well. */

static PetscErrorCode Attach_CPU(LRAOperator op, PetscBool *found)
{
  PetscFunctionBegin;
  *found = (PetscBool)(LRAOperatorReadable(op) && !op->panels);
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew((LRACPU **)&op->context));
  for (LRASide side = LRA_LEFT; side <= LRA_RIGHT; side++)
    op->gram[side] = op->traits.dense ? LRAOperatorHoldsLines(op, side) : LRAOperatorHoldsSparseLines(op, side);
  if (op->traits.dense && !LRAKernelsTuned(op->kernels)) op->width = BLAS_WIDTH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Detach_CPU(LRAOperator op)
{
  PetscFunctionBegin;
  PetscCall(LRACompactDestroy(&((LRACPU *)op->context)->copy));
  PetscCall(LRAGramVectorsDestroy(&((LRACPU *)op->context)->kept));
  PetscCall(PetscFree(op->context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A process without entries agrees to anything that the kernels have. */
static LRASupport SupportQuantized(LRAOperator op, LRAOperation operation, LRAPrecision precision)
{
  const LRAQuantizedKernels *own   = LRAKernelsFindQuantized(op->kernels, precision, NULL);
  const LRAPacked            A     = op->stored;
  const PetscBool            empty = (PetscBool)(!op->index[LRA_LEFT].n || !op->index[LRA_RIGHT].n);
  const PetscBool            fits  = (PetscBool)(empty || (A.type && LRAKernelsFindQuantized(op->kernels, precision, A.type)));

  if (!own || !op->traits.dense) return LRA_UNSUPPORTED;
  if (operation == LRA_GRAM) return LRAGramKernelsFor(op->kernels, precision, NULL) ? LRA_CONVERTED : LRA_UNSUPPORTED;
  if (fits && (empty || (LRAPackedByColumns(A) ? A.rs : A.cs) == 1)) return LRA_AS_STORED;
  if (!op->traits.resident || LRAArithmetics[precision].largest == 0) return LRA_UNSUPPORTED;
  return (double)LRA_REALS * LRAEntryTypeFind(own->stored)->bits / 8 <= LARGEST_SHARE * op->traits.entry_bytes ? LRA_ON_COPY
                                                                                                               : LRA_UNSUPPORTED;
}

static PetscBool HoldsFloats(LRAOperator op, PetscBool empty)
{
  if (op->traits.sparse) return (PetscBool)(empty || ((const LRASparse *)op->data)->floats_stored);
  return (PetscBool)(op->traits.resident && (empty || op->stored.type == LRAEntrySingle()));
}

static LRASupport Support_CPU(LRAOperator op, LRAOperation operation, LRAPrecision precision)
{
  const PetscBool empty = (PetscBool)(!op->index[LRA_LEFT].n || !op->index[LRA_RIGHT].n);

  if (precision == LRA_PRECISION_WORKING) {
    const LRAEntryType *stored = empty ? LRAEntryTypeFind(LRAUINT8) : op->stored.type;

    return operation == LRA_GRAM && LRAGramKernelsFor(op->kernels, precision, stored) ? LRA_AS_STORED : LRA_CONVERTED;
  }
  if (!LRAKernelsTuned(op->kernels) || sizeof(PetscReal) == sizeof(float)) return LRA_UNSUPPORTED;
  if (precision != LRA_PRECISION_SINGLE) return SupportQuantized(op, operation, precision);
  if (PetscDefined(USE_COMPLEX) && (operation == LRA_GRAM || op->traits.sparse)) return LRA_UNSUPPORTED;
  return operation == LRA_PRODUCT && HoldsFloats(op, empty) ? LRA_AS_STORED : LRA_CONVERTED;
}

/* The sparse products make their values in single precision when they first need them. */
static PetscErrorCode Prepare_CPU(LRAOperator op, LRAPrecision precision, uint64_t seed, PetscBool *done)
{
  PetscFunctionBegin;
  PetscCall(LRACompactDestroy(&((LRACPU *)op->context)->copy));
  op->prepared = (LRAPrepared){.precision = precision};
  *done        = PETSC_TRUE;
  if (LRAOperatorSupport(op, LRA_PRODUCT, precision) == LRA_ON_COPY) PetscCall(LRADensePrepare(op, precision, seed, done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply_CPU(LRAOperator op, LRAProduct product, LRABlock x, LRABlock y)
{
  PetscFunctionBegin;
  if (op->traits.dense) PetscCall(LRADenseMultiply(op, product, x, y));
  else PetscCall(LRASparseMultiply(op, product, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gram_CPU(LRAOperator op, LRASide side, LRAPrecision precision, LRABlock G)
{
  PetscFunctionBegin;
  if (op->traits.dense) PetscCall(LRADenseGram(op, side, precision, G));
  else PetscCall(LRASparseGram(op, side, precision, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const LRAEngine LRAEngineCPU = {
    .name            = "cpu",
    .attach          = Attach_CPU,
    .detach          = Detach_CPU,
    .support         = Support_CPU,
    .cost            = LRAHostCost,
    .prepare         = Prepare_CPU,
    .multiply        = Multiply_CPU,
    .multiply_sparse = LRASparseMultiplyTiles,
    .gram            = Gram_CPU,
    .image           = LRADenseImage,
    .orthogonalize   = LRAColsOrthogonalizeAgainst,
};
