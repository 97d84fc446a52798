/* A box of the dense tensor that a train stands for */
#include <lra/private/tensorimpl.h>

/* Fills this process's box of X, whose index 0 in mode k is the train's index origin[k] */
static PetscErrorCode MultiplyCores(LRATrain T, const PetscInt origin[], LRATensor X)
{
  const PetscInt last = T->order - 1;
  LRABlock       product, next; /* a row for each index of the modes so far, and a column for each value of the next rank */

  PetscFunctionBegin;
  PetscCall(LRABlockCreateIdentity(1, 1, &product));
  for (PetscInt k = 0; k < last; k++) {
    const PetscInt first = origin[k] + X->box.start[k];

    PetscCall(LRABlockCreate(product.m * X->box.count[k], T->rank[k + 1], &next));
    for (PetscInt i = 0; i < X->box.count[k]; i++)
      PetscCall(LRABlockGemm(1, product, LRATrainSlice(T, k, first + i, 0), 0, LRABlockRows(next, i * product.m, product.m)));
    PetscCall(LRABlockDestroy(&product));
    product = next;
  }

  const LRABlock columns = LRABlockColumns(LRATrainWideCore(T, last), origin[last] + X->box.start[last], X->box.count[last]);

  PetscCall(LRABlockGemm(1, product, columns, 0, LRABlockWrap(LRATensorScalars(X), product.m, columns.n, product.m)));
  PetscCall(LRABlockDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainExpand - Creates a box of the dense tensor that a train stands for

  Collective

  Input Parameters:
+ T     - the train, which every process holds; it may have up to `LRA_MAX_ORDER` cores
. comm  - the processes that share the tensor
. start - the first index of the box in each mode, or `NULL` for the whole tensor
- count - the length of the box in each mode, or `NULL` for the whole tensor

  Output Parameter:
. X - the box, in Fortran order

  Level: beginner

.seealso: `LRATrain`, `LRATensor`, `LRATrainGetEntry()`, `TLRAExpand()`
@*/
PetscErrorCode LRATrainExpand(LRATrain T, MPI_Comm comm, const PetscInt start[], const PetscInt count[], LRATensor *X)
{
  const PetscInt zeros[LRA_MAX_ORDER] = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscAssertPointer(X, 5);
  PetscCheck(LRAProductOfSizes(T->order, T->columns) == 1, comm, PETSC_ERR_SUP, "An operator train is no tensor");
  PetscCall(LRACheckBox(comm, T->order, T->rows, start, count));
  PetscCall(LRATensorCreateShape(comm, T->order, count ? count : T->rows, NULL, NULL, LRA_TENSOR_FORTRAN, X));
  PetscCall(LRATensorCheckMode(*X, T->order - 1));
  PetscCall(LRATensorAllocate(X));
  if (LRATensorLocalSize(*X)) PetscCall(MultiplyCores(T, start ? start : zeros, *X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
