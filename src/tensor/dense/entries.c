/* Operations that visit each entry of a tensor once: filling it, the gallery, and the norm */
#include <lra/private/tensorimpl.h>

#define RUN (1 << 16) /* scalars whose norm is taken at a time */

/*@
  LRATensorFill - Sets every entry from a function of its indices

  Logically Collective

  Input Parameters:
+ X     - the tensor, which holds scalars in memory
. entry - the function
- ctx   - what it is given as its last argument

  Level: beginner

.seealso: `LRATensor`, `LRATensorFn`, `LRATensorCreate()`, `LRATensorGetBox()`
@*/
PetscErrorCode LRATensorFill(LRATensor X, LRATensorFn *entry, void *ctx)
{
  PetscInt index[LRA_MAX_ORDER];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATENSOR_CLASSID, 1);
  PetscCheck(entry, LRAComm(X), PETSC_ERR_ARG_NULL, "There is no function for the entries");
  PetscCheck(LRATensorHasScalars(X), LRAComm(X), PETSC_ERR_ARG_WRONGSTATE,
             "The tensor does not hold its entries as scalars in memory");
  PetscCall(PetscArraycpy(index, X->box.start, X->order));
  for (PetscInt64 e = 0, n = LRATensorLocalSize(X); e < n; e++) {
    LRATensorScalars(X)[e] = entry(X->order, index, ctx);
    LRABoxNextIndex(X->order, X->layout, &X->box, 0, index);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar Logarithm(PetscInt order, const PetscInt index[], PETSC_UNUSED void *ctx)
{
  double sum = 0;

  for (PetscInt d = 0; d < order; d++) sum += (double)(d + 1) * (double)(index[d] + 1);
  return (PetscReal)log(sum);
}

/*@
  LRATensorCreateGallery - Creates a test tensor by name

  Collective

  Input Parameters:
+ comm  - the communicator
. name  - `log`, for log(i1 + 2*i2 + ... + d*id) with indices from 1
. order - the number of modes
- size  - the size of each mode

  Output Parameter:
. X - the tensor

  Level: beginner

.seealso: `LRATensor`, `LRATensorFill()`
@*/
PetscErrorCode LRATensorCreateGallery(MPI_Comm comm, const char name[], PetscInt order, const PetscInt size[], LRATensor *X)
{
  PetscFunctionBegin;
  PetscAssertPointer(name, 2);
  PetscCheck(!strcmp(name, "log") || !strcmp(name, "logarithm"), comm, PETSC_ERR_ARG_UNKNOWN_TYPE,
             "Unknown gallery tensor '%s'; the gallery has log", name);
  PetscCall(LRATensorCreate(comm, order, size, NULL, LRA_TENSOR_FORTRAN, X));
  PetscCall(LRATensorFill(*X, Logarithm, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAAllreduceNorm(MPI_Comm comm, PetscReal *norm)
{
  PetscReal largest = PetscIsNanReal(*norm) ? (PetscReal)INFINITY : *norm, sum;

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(comm, MPIU_MAX, MPIU_REAL, 1, &largest));
  sum = largest > 0 && !PetscIsInfReal(largest) ? PetscSqr(*norm / largest) : 1;
  PetscCall(LRAAllreduce(comm, MPIU_SUM, MPIU_REAL, 1, &sum));
  *norm = largest * PetscSqrtReal(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal LRAScalarsNorm(PetscInt64 n, const PetscScalar a[])
{
  PetscReal norm = 0;

  for (PetscInt64 e = 0; e < n; e += RUN)
    norm = (PetscReal)hypot(norm, LRABlockNorm(LRABlockWrap(a + e, (PetscInt)PetscMin(RUN, n - e), 1, RUN)));
  return norm;
}

/* The norm of a box whose entries have to be converted or read */
static PetscErrorCode NormOfPieces(LRATensor X, PetscReal *norm)
{
  const LRACutting cutting = LRATensorCut(X, LRATensorMode(X, 0), LRATensorPieceEntries(X));
  LRAFault         fault   = {0};
  PetscScalar     *entries;

  PetscFunctionBegin;
  *norm = 0;
  PetscCall(LRAScratchGet((size_t)cutting.entries * sizeof(PetscScalar), &entries));
  for (PetscInt64 p = 0; p < cutting.pieces && !fault.code; p++) {
    const LRABox piece = LRATensorPiece(X, &cutting, p);

    LRATensorReadBox(X, &piece, X->layout, entries, &fault);
    *norm = (PetscReal)hypot(*norm, LRAScalarsNorm(LRABoxEntries(X->order, &piece), entries));
  }
  PetscCall(LRAScratchRestore(&entries));
  PetscCall(LRAFaultRaise(LRAComm(X), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorNorm - Computes the Frobenius norm

  Collective

  Input Parameter:
. X - the tensor

  Output Parameter:
. norm - the norm, which is infinite if an entry is not finite

  Level: beginner

.seealso: `LRATensor`, `TLRAGetError()`
@*/
PetscErrorCode LRATensorNorm(LRATensor X, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATENSOR_CLASSID, 1);
  PetscAssertPointer(norm, 2);
  if (LRATensorHasScalars(X)) *norm = LRAScalarsNorm(LRATensorLocalSize(X), LRATensorScalars(X));
  else PetscCall(NormOfPieces(X, norm));
  PetscCall(LRAAllreduceNorm(LRAComm(X), norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
