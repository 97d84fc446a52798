/* Reading and setting the entries of column ranges. Of columns on a device, only the entries concerned are moved. */
#include "active.h"

/* The rows of a list that this process owns, and the way to them from a small vector on the host */
typedef struct {
  PetscInt   count;
  PetscInt  *position; /* of each in the list */
  Vec        values;
  VecScatter scatter;
} OwnedRows;

/* The list has the n rows in `rows`, or if that is NULL the n rows from `first` on */
static PetscErrorCode CreateOwnedRows(LRACols X, PetscInt n, PetscInt first, const PetscInt *rows, OwnedRows *owned)
{
  PetscInt start, local, *numbers;
  Vec      model;
  IS       indices;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, &start, &local, NULL));
  PetscCall(PetscMalloc1(n, &owned->position));
  PetscCall(PetscMalloc1(n, &numbers));
  owned->count = 0;
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt row = rows ? rows[i] : first + i;

    if (row < start || row >= start + local) continue;
    owned->position[owned->count] = i;
    numbers[owned->count++]       = row;
  }
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, owned->count, numbers, PETSC_OWN_POINTER, &indices));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, owned->count, &owned->values));
  PetscCall(BVCreateVec(X.bv, &model));
  PetscCall(VecScatterCreate(model, indices, owned->values, NULL, &owned->scatter));
  PetscCall(VecDestroy(&model));
  PetscCall(ISDestroy(&indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyOwnedRows(OwnedRows *owned)
{
  PetscFunctionBegin;
  PetscCall(VecScatterDestroy(&owned->scatter));
  PetscCall(VecDestroy(&owned->values));
  PetscCall(PetscFree(owned->position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row i of B gets row i of the list, where this process owns that */
static PetscErrorCode ReadRowsByVec(LRACols X, const PetscInt *rows, LRABlock B)
{
  const PetscScalar *values;
  OwnedRows          owned;
  Vec                v;

  PetscFunctionBegin;
  PetscCall(CreateOwnedRows(X, B.m, 0, rows, &owned));
  for (PetscInt j = 0; j < X.n; j++) {
    PetscCall(BVGetColumn(X.bv, X.first + j, &v));
    PetscCall(VecScatterBegin(owned.scatter, v, owned.values, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(owned.scatter, v, owned.values, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(BVRestoreColumn(X.bv, X.first + j, &v));
    PetscCall(VecGetArrayRead(owned.values, &values));
    for (PetscInt i = 0; i < owned.count; i++) LRAAt(B, owned.position[i], j) = values[i];
    PetscCall(VecRestoreArrayRead(owned.values, &values));
  }
  PetscCall(DestroyOwnedRows(&owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRowsOnHost(LRACols X, const PetscInt *rows, LRABlock B)
{
  LRABlock x;
  PetscInt start;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, &start, NULL, NULL));
  PetscCall(LRAColsGetBlockRead(X, &x));
  for (PetscInt j = 0; j < X.n; j++) {
    for (PetscInt i = 0; i < B.m; i++) {
      const PetscInt row = (rows ? rows[i] : i) - start;

      if (row >= 0 && row < x.m) LRAAt(B, i, j) = LRAAt(x, row, j);
    }
  }
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsGatherRows(LRACols X, PetscInt n, const PetscInt *rows, LRABlock *B)
{
  PetscFunctionBegin;
  PetscCall(LRABlockCreate(n, X.n, B));
  if (OnHost(X)) PetscCall(ReadRowsOnHost(X, rows, *B));
  else PetscCall(ReadRowsByVec(X, rows, *B));
  PetscCall(LRABlockSum(LRAComm(X.bv), *B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsGather(LRACols X, LRABlock *B)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, NULL, NULL, &rows));
  PetscCall(LRAColsGatherRows(X, rows, NULL, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X becomes zero, and then each row of the list gains the corresponding row of B */
static PetscErrorCode WriteRowsByVec(LRABlock B, PetscInt first, const PetscInt *rows, LRACols X)
{
  PetscScalar *values;
  OwnedRows    owned;
  Vec          v;

  PetscFunctionBegin;
  PetscCall(CreateOwnedRows(X, B.m, first, rows, &owned));
  for (PetscInt j = 0; j < X.n; j++) {
    PetscCall(VecGetArrayWrite(owned.values, &values));
    for (PetscInt i = 0; i < owned.count; i++) values[i] = LRABlockGet(B, owned.position[i], j);
    PetscCall(VecRestoreArrayWrite(owned.values, &values));
    PetscCall(BVGetColumn(X.bv, X.first + j, &v));
    PetscCall(VecSet(v, 0));
    PetscCall(VecScatterBegin(owned.scatter, owned.values, v, ADD_VALUES, SCATTER_REVERSE));
    PetscCall(VecScatterEnd(owned.scatter, owned.values, v, ADD_VALUES, SCATTER_REVERSE));
    PetscCall(BVRestoreColumn(X.bv, X.first + j, &v));
  }
  PetscCall(DestroyOwnedRows(&owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsScatter(LRABlock B, LRACols X)
{
  LRABlock x;
  PetscInt start;

  PetscFunctionBegin;
  if (!OnHost(X)) {
    PetscCall(WriteRowsByVec(B, 0, NULL, X));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAColsGetRange(X, &start, NULL, NULL));
  PetscCall(LRAColsGetBlock(X, &x));
  LRABlockCopy(LRABlockRows(B, start, x.m), x);
  PetscCall(LRAColsRestoreBlock(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsSetUnit(LRACols X, PetscInt first, const PetscInt *index)
{
  LRABlock x, identity;
  PetscInt start;

  PetscFunctionBegin;
  if (!OnHost(X)) {
    PetscCall(LRABlockCreateIdentity(X.n, X.n, &identity));
    PetscCall(WriteRowsByVec(identity, first, index, X));
    PetscCall(LRABlockDestroy(&identity));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAColsGetRange(X, &start, NULL, NULL));
  PetscCall(LRAColsGetBlock(X, &x));
  LRABlockZero(x);
  for (PetscInt j = 0; j < X.n; j++) {
    const PetscInt row = (index ? index[j] : first + j) - start;

    if (row >= 0 && row < x.m) LRAAt(x, row, j) = 1;
  }
  PetscCall(LRAColsRestoreBlock(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsSetConstant(LRACols X, PetscScalar value)
{
  Vec v;

  PetscFunctionBegin;
  for (PetscInt j = X.first; j < X.first + X.n; j++) {
    PetscCall(BVGetColumn(X.bv, j, &v));
    PetscCall(VecSet(v, value));
    PetscCall(BVRestoreColumn(X.bv, j, &v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsSetRandom(LRACols X, LRARandom random, PetscInt column)
{
  LRABlock x;
  PetscInt start;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, &start, NULL, NULL));
  if (!OnHost(X)) {
    for (PetscInt j = 0; j < X.n; j++) {
      Vec v;

      PetscCall(BVGetColumn(X.bv, X.first + j, &v));
      PetscCall(LRAVecSetRandom(v, random, column + j));
      PetscCall(BVRestoreColumn(X.bv, X.first + j, &v));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAColsGetBlock(X, &x));
  LRARandomNormal(random, start, column, x.m, x.n, 1, x.a, 1, x.cs);
  PetscCall(LRAColsRestoreBlock(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRABVSetRandomNormal - Fills the active columns with standard normal numbers

  Logically Collective

  Input Parameters:
+ bv   - the basis vectors
- seed - selects the numbers

  Level: intermediate

  Note:
  An entry depends only on the seed, its global row and its column, so it is the same on any number of processes. The numbers
  are real in a complex build too.

.seealso: `LRABVOrthogonalize()`, `BVSetRandomNormal()`
@*/
PetscErrorCode LRABVSetRandomNormal(BV bv, PetscInt64 seed)
{
  LRACols X;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(bv, BV_CLASSID, 1);
  LRAValidLogicalCollectiveInt64(bv, seed, 2);
  PetscCall(LRAColsFromBV(bv, &X));
  PetscCall(LRAColsSetRandom(X, (LRARandom){(uint64_t)seed, LRA_STREAM_SKETCH}, X.first));
  PetscFunctionReturn(PETSC_SUCCESS);
}
