/*
  Tensor trains: their cores and their entries

  Reference: I. Oseledets, Tensor-train decomposition, 2011
*/
#include <lra/private/trainimpl.h>

#define LARGEST_EXPONENT 100000 /* beyond the range of any floating-point type, and within that of an int */

/* Checks the sizes of all cores, and that they fit in memory together */
static PetscErrorCode CheckCores(PetscInt order, const PetscInt rows[], const PetscInt columns[], const PetscInt ranks[])
{
  double entries = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < order; k++) {
    const PetscInt  shape[] = {k ? ranks[k - 1] : 1, rows[k], columns ? columns[k] : 1, k < order - 1 ? ranks[k] : 1};
    const PetscBool empty   = (PetscBool)(shape[1] < 1 || shape[2] < 1 || shape[3] < 1);

    PetscCheck(!empty && LRAProductOfSizes(4, shape) < (double)PETSC_INT_MAX, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "Core %" PetscInt_FMT " is empty, or too large for PETSc's indices", k);
    entries += LRAProductOfSizes(4, shape);
  }
  PetscCall(LRACheckMemory(PETSC_COMM_SELF, entries * sizeof(PetscScalar), "The train", "use lower ranks"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainCreate - Creates a train of zeros

  Not Collective

  Input Parameters:
+ order   - the number of cores
. rows    - the size of each mode
. columns - for an operator, the number of columns in each mode; else `NULL`
- ranks   - the `order`-1 ranks between the cores

  Output Parameter:
. train - the train

  Level: beginner

.seealso: `LRATrain`, `LRATrainGetCore()`, `LRATrainCreateFromTerms()`, `LRATrainLoad()`, `LRATrainDestroy()`
@*/
PetscErrorCode LRATrainCreate(PetscInt order, const PetscInt rows[], const PetscInt columns[], const PetscInt ranks[],
                              LRATrain *train)
{
  LRATrain T;

  PetscFunctionBegin;
  PetscCall(LRATensorInitializePackage());
  PetscCheck(order > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "A train needs at least 1 core, not %" PetscInt_FMT, order);
  PetscAssertPointer(rows, 2);
  if (order > 1) PetscAssertPointer(ranks, 4);
  PetscAssertPointer(train, 5);
  PetscCall(CheckCores(order, rows, columns, ranks));
  PetscCall(SlepcHeaderCreate(T, LRATRAIN_CLASSID, "LRATrain", "Tensor train", "LRA", PETSC_COMM_SELF, LRATrainDestroy, NULL));
  PetscCall(PetscCalloc4(order, &T->rows, order, &T->columns, order + 1, &T->rank, order, &T->core));
  T->order   = order;
  T->rank[0] = 1;
  for (PetscInt k = 0; k < order; k++) {
    T->rows[k]     = rows[k];
    T->columns[k]  = columns ? columns[k] : 1;
    T->rank[k + 1] = k < order - 1 ? ranks[k] : 1;
    PetscCall(LRABlockCreate(T->rank[k] * T->rows[k] * T->columns[k], T->rank[k + 1], &T->core[k]));
  }
  *train = T;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainDestroy - Destroys a train

  Not Collective

  Input Parameter:
. T - the train, which becomes `NULL`

  Level: beginner

.seealso: `LRATrain`, `LRATrainCreate()`
@*/
PetscErrorCode LRATrainDestroy(LRATrain *T)
{
  PetscFunctionBegin;
  if (!*T) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(*T, LRATRAIN_CLASSID, 1);
  if (--((PetscObject)*T)->refct == 0) {
    for (PetscInt k = 0; k < (*T)->order; k++) PetscCall(LRABlockDestroy(&(*T)->core[k]));
    PetscCall(PetscFree4((*T)->rows, (*T)->columns, (*T)->rank, (*T)->core));
    PetscCall(PetscHeaderDestroy(T));
  }
  *T = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainDuplicate - Creates a copy of a train

  Not Collective

  Input Parameter:
. T - the train

  Output Parameter:
. copy - a train with the same cores

  Level: beginner

.seealso: `LRATrain`, `LRATrainCreate()`
@*/
PetscErrorCode LRATrainDuplicate(LRATrain T, LRATrain *copy)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscAssertPointer(copy, 2);
  PetscCall(LRATrainCreate(T->order, T->rows, T->columns, T->rank + 1, copy));
  for (PetscInt k = 0; k < T->order; k++) LRABlockCopy(T->core[k], (*copy)->core[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainGetSizes - Gets the sizes and the ranks of a train

  Not Collective

  Input Parameter:
. T - the train

  Output Parameters:
+ order   - the number of cores
. rows    - the size of each mode
. columns - the number of columns in each mode, which is 1 unless the train is an operator
- ranks   - the `order`-1 ranks between the cores

  Level: beginner

  Note:
  The arrays belong to the train. Each output may be `NULL`.

.seealso: `LRATrain`, `LRATrainGetCore()`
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
  LRATrainGetCore - Gets a core, to read or to write

  Not Collective

  Input Parameters:
+ T - the train
- k - the number of the core, from 0

  Output Parameter:
. core - its left rank x rows x columns x right rank entries, in Fortran order

  Level: beginner

  Note:
  The array belongs to the train, and is valid until the train is orthogonalized or rounded.

.seealso: `LRATrain`, `LRATrainGetSizes()`, `LRATrainGetEntry()`
@*/
PetscErrorCode LRATrainGetCore(LRATrain T, PetscInt k, PetscScalar *core[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscCheck(k >= 0 && k < T->order, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A train of order %" PetscInt_FMT " has no core %" PetscInt_FMT, T->order, k);
  if (core) *core = T->core[k].a;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LRABlockExtractExponent(LRABlock B, PetscInt64 *exponent)
{
  const PetscReal scale = LRAInverseScale(LRABlockMax(B));

  LRABlockScale(B, scale);
  *exponent -= ilogb(scale);
}

PetscScalar LRAApplyExponent(PetscScalar x, PetscInt64 exponent)
{
  const int power = (int)PetscClipInterval(exponent, -LARGEST_EXPONENT, LARGEST_EXPONENT);

  return LRAMakeScalar(ldexp(PetscRealPart(x), power), ldexp(PetscImaginaryPart(x), power));
}

PetscErrorCode LRATrainCheckFinite(LRATrain T, MPI_Comm comm)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < T->order; k++)
    PetscCheck(!PetscIsInfReal(LRABlockMax(T->core[k])), comm, PETSC_ERR_FP,
               "Core %" PetscInt_FMT " has an entry that is NaN or infinite", k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainGetEntry - Computes one entry of a train

  Not Collective

  Input Parameters:
+ T      - the train
. row    - an index for each mode, from 0
- column - for an operator, the column in each mode; else `NULL`

  Output Parameter:
. value - the entry

  Level: beginner

.seealso: `LRATrain`, `LRATrainExpand()`, `LRATrainGetCore()`
@*/
PetscErrorCode LRATrainGetEntry(LRATrain T, const PetscInt row[], const PetscInt column[], PetscScalar *value)
{
  LRABlock   product, next;
  PetscInt64 exponent = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscAssertPointer(row, 2);
  PetscAssertPointer(value, 4);
  for (PetscInt k = 0; k < T->order; k++) {
    const PetscBool row_fits    = (PetscBool)(row[k] >= 0 && row[k] < T->rows[k]);
    const PetscBool column_fits = (PetscBool)(column ? column[k] >= 0 && column[k] < T->columns[k] : T->columns[k] == 1);

    PetscCheck(row_fits && column_fits, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "The index of mode %" PetscInt_FMT " is out of range", k);
  }
  PetscCall(LRABlockCreateIdentity(1, 1, &product));
  for (PetscInt k = 0; k < T->order; k++) {
    PetscCall(LRABlockMultiply(product, LRATrainSlice(T, k, row[k], column ? column[k] : 0), &next));
    PetscCall(LRABlockDestroy(&product));
    product = next;
    LRABlockExtractExponent(product, &exponent);
  }
  *value = LRAApplyExponent(product.a[0], exponent);
  PetscCall(LRABlockDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}
