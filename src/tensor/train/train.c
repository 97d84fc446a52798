/*
  Tensor trains: their cores and their entries

  Reference: I. Oseledets, Tensor-train decomposition, 2011
*/
#include <lra/private/tensorimpl.h>

/*@
  LRATrainCreate - Creates a train of zeros with `order`-1 ranks; it is an operator if it has `columns`, which are else `NULL`

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainCreate(PetscInt order, const PetscInt rows[], const PetscInt columns[], const PetscInt ranks[],
                              LRATrain *result)
{
  LRATrain T;

  PetscFunctionBegin;
  PetscCall(LRATensorInitializePackage());
  PetscCheck(order > 0 && order <= LRA_MAX_ORDER, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A train has between 1 and %d cores, not %" PetscInt_FMT, LRA_MAX_ORDER, order);
  for (PetscInt k = 0; k < order; k++) {
    const PetscInt shape[] = {k ? ranks[k - 1] : 1, rows[k], columns ? columns[k] : 1, k < order - 1 ? ranks[k] : 1};

    PetscCheck(shape[1] > 0 && shape[2] > 0 && shape[3] > 0 && LRAProductOfSizes(4, shape) < (double)PETSC_INT_MAX,
               PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "Core %" PetscInt_FMT " is empty, or too large for PETSc's indices", k);
  }
  PetscCall(SlepcHeaderCreate(T, LRATRAIN_CLASSID, "LRATrain", "Tensor train", "LRA", PETSC_COMM_SELF, LRATrainDestroy, NULL));
  T->order   = order;
  T->rank[0] = 1;
  for (PetscInt k = 0; k < order; k++) {
    T->rows[k] = rows[k], T->columns[k] = columns ? columns[k] : 1, T->rank[k + 1] = k < order - 1 ? ranks[k] : 1;
    PetscCall(LRABlockCreate(T->rank[k] * T->rows[k] * T->columns[k], T->rank[k + 1], &T->core[k]));
  }
  *result = T;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainDestroy - Destroys a train

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainDestroy(LRATrain *T)
{
  PetscFunctionBegin;
  if (*T && --((PetscObject)*T)->refct == 0) {
    for (PetscInt k = 0; k < (*T)->order; k++) PetscCall(LRABlockDestroy(&(*T)->core[k]));
    PetscCall(PetscHeaderDestroy(T));
  }
  *T = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainDuplicate - Creates a copy of a train

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainDuplicate(LRATrain T, LRATrain *copy)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscCall(LRATrainCreate(T->order, T->rows, T->columns, T->rank + 1, copy));
  for (PetscInt k = 0; k < T->order; k++) LRABlockCopy(T->core[k], (*copy)->core[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainGetSizes - Gets the number of cores, and as borrowed arrays their sizes and the `order`-1 ranks between them; each argument may be `NULL`

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainGetSizes(LRATrain T, PetscInt *order, const PetscInt *rows[], const PetscInt *columns[],
                                const PetscInt *ranks[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  if (order) *order = T->order;
  if (rows) *rows = T->rows;
  if (columns) *columns = T->columns;
  if (ranks) *ranks = T->rank + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainGetCore - Gets core `k` to read or write: left rank x rows x columns x right rank, in Fortran order, until the ranks change

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainGetCore(LRATrain T, PetscInt k, PetscScalar *core[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscCheck(k >= 0 && k < T->order, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A train of order %" PetscInt_FMT " has no core %" PetscInt_FMT, T->order, k);
  *core = T->core[k].a;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix of core k at one row and column */
LRABlock LRATrainSlice(LRATrain T, PetscInt k, PetscInt row, PetscInt column)
{
  return LRABlockRows(T->core[k], T->rank[k] * (row + T->rows[k] * column), T->rank[k]);
}

/* Core k with its left rank alone as the rows */
LRABlock LRATrainWideCore(LRATrain T, PetscInt k)
{
  return LRABlockWrap(T->core[k].a, T->rank[k], T->rows[k] * T->columns[k] * T->rank[k + 1], T->rank[k]);
}

/*@
  LRATrainGetEntry - Gets one entry; `column` is `NULL` unless the train is an operator

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainGetEntry(LRATrain T, const PetscInt row[], const PetscInt column[], PetscScalar *value)
{
  LRABlock product, next;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  for (PetscInt k = 0; k < T->order; k++)
    PetscCheck(row[k] >= 0 && row[k] < T->rows[k] && (column ? column[k] >= 0 && column[k] < T->columns[k] : T->columns[k] == 1),
               PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The index of mode %" PetscInt_FMT " is out of range", k);
  PetscCall(LRABlockCreateIdentity(1, 1, &product));
  for (PetscInt k = 0; k < T->order; k++) {
    PetscCall(LRABlockMultiply(product, LRATrainSlice(T, k, row[k], column ? column[k] : 0), &next));
    PetscCall(LRABlockDestroy(&product));
    product = next;
  }
  *value = product.a[0];
  PetscCall(LRABlockDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `start` and `count` may be NULL for the whole */
PetscErrorCode LRACheckBox(MPI_Comm comm, PetscInt order, const PetscInt size[], const PetscInt start[], const PetscInt count[])
{
  PetscFunctionBegin;
  PetscCheck(!start == !count, comm, PETSC_ERR_ARG_NULL, "A box needs both its start and its lengths");
  for (PetscInt d = 0; d < order && start; d++)
    PetscCheck(start[d] >= 0 && count[d] > 0 && count[d] <= size[d] - start[d], comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The box is empty or reaches outside mode %" PetscInt_FMT ", of size %" PetscInt_FMT, d, size[d]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainExpand - Creates the box of a train, which every process of `comm` holds, from `start` on and `count` long; with both `NULL`, the whole tensor

  Collective

  Level: beginner
@*/
PetscErrorCode LRATrainExpand(LRATrain T, MPI_Comm comm, const PetscInt start[], const PetscInt count[], LRATensor *X)
{
  LRABlock product, next;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscCheck(LRAProductOfSizes(T->order, T->columns) == 1, comm, PETSC_ERR_SUP, "An operator train is no tensor");
  PetscCall(LRACheckBox(comm, T->order, T->rows, start, count));
  PetscCall(LRATensorCreateShape(comm, T->order, count ? count : T->rows, NULL, NULL, LRA_TENSOR_FORTRAN, X));
  PetscCall(LRATensorCheckMode(*X, T->order - 1));
  PetscCall(LRATensorAllocate(X));
  if (!LRATensorLocalSize(*X)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRABlockCreateIdentity(1, 1, &product));
  for (PetscInt k = 0; k < T->order; k++) {
    const PetscInt first = (*X)->start[k] + (start ? start[k] : 0), n = (*X)->count[k], m = product.m;

    if (k == T->order - 1)
      PetscCall(LRABlockGemm(1, product, LRABlockColumns(LRATrainWideCore(T, k), first, n), 0, LRABlockWrap((*X)->a, m, n, m)));
    else {
      PetscCall(LRABlockCreate(m * n, T->rank[k + 1], &next));
      for (PetscInt i = 0; i < n; i++)
        PetscCall(LRABlockGemm(1, product, LRATrainSlice(T, k, first + i, 0), 0, LRABlockRows(next, i * m, m)));
    }
    PetscCall(LRABlockDestroy(&product));
    if (k < T->order - 1) product = next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
