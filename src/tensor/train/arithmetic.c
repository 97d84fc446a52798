/* Sums and products of trains */
#include <lra/private/trainimpl.h>

static PetscErrorCode CheckSameOrder(LRATrain X, LRATrain Y)
{
  PetscFunctionBegin;
  PetscCheck(X->order == Y->order, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The trains have %" PetscInt_FMT " and %" PetscInt_FMT " cores", X->order, Y->order);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSameSizes(LRATrain X, LRATrain Y)
{
  PetscFunctionBegin;
  PetscCall(CheckSameOrder(X, Y));
  for (PetscInt k = 0; k < X->order; k++)
    PetscCheck(X->rows[k] == Y->rows[k] && X->columns[k] == Y->columns[k], PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "The trains differ in the size of mode %" PetscInt_FMT, k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainScale - Multiplies a train by a number

  Not Collective

  Input Parameters:
+ T     - the train
- alpha - the number

  Level: beginner

.seealso: `LRATrain`, `LRATrainAdd()`
@*/
PetscErrorCode LRATrainScale(LRATrain T, PetscScalar alpha)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  LRABlockScale(T->core[T->order - 1], alpha);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainAdd - Creates the sum X + alpha*Y of two trains

  Not Collective

  Input Parameters:
+ X     - a train
. alpha - a number
- Y     - a train with the same sizes

  Output Parameter:
. sum - a train whose ranks are the sums of theirs

  Level: beginner

.seealso: `LRATrain`, `LRATrainRound()`, `LRATrainScale()`
@*/
PetscErrorCode LRATrainAdd(LRATrain X, PetscScalar alpha, LRATrain Y, LRATrain *sum)
{
  PetscInt *ranks;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATRAIN_CLASSID, 1);
  PetscValidHeaderSpecific(Y, LRATRAIN_CLASSID, 3);
  PetscAssertPointer(sum, 4);
  PetscCall(CheckSameSizes(X, Y));
  PetscCall(PetscMalloc1(X->order, &ranks));
  for (PetscInt k = 0; k < X->order; k++) ranks[k] = X->rank[k + 1] + Y->rank[k + 1];
  PetscCall(LRATrainCreate(X->order, X->rows, X->columns, ranks, sum));
  PetscCall(PetscFree(ranks));
  for (PetscInt k = 0; k < X->order; k++) {
    const PetscScalar weight = k == X->order - 1 ? alpha : 1;

    /* Each slice has that of X in its upper left corner, and that of Y in its lower right one */
    for (PetscInt i = 0; i < X->rows[k] * X->columns[k]; i++) {
      const LRABlock x = LRATrainSlice(X, k, i, 0);
      const LRABlock y = LRATrainSlice(Y, k, i, 0);
      const LRABlock z = LRATrainSlice(*sum, k, i, 0);

      LRABlockCopy(x, LRABlockSub(z, 0, 0, x.m, x.n));
      LRABlockAdd(weight, y, 1, LRABlockSub(z, z.m - y.m, z.n - y.n, y.m, y.n));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainDot - Computes the inner product of two trains

  Not Collective

  Input Parameters:
+ X - a train
- Y - a train with the same sizes, which is conjugated as in `VecDot()`

  Output Parameter:
. value - the sum, over all entries, of X times the conjugate of Y

  Level: beginner

.seealso: `LRATrain`, `LRATrainNorm()`, `LRATrainMultiply()`
@*/
PetscErrorCode LRATrainDot(LRATrain X, LRATrain Y, PetscScalar *value)
{
  LRABlock   G, half; /* G has the inner products of the parts of Y and X that lie before core k */
  PetscInt64 exponent = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATRAIN_CLASSID, 1);
  PetscValidHeaderSpecific(Y, LRATRAIN_CLASSID, 2);
  PetscAssertPointer(value, 3);
  PetscCall(CheckSameSizes(X, Y));
  PetscCall(LRABlockCreateIdentity(1, 1, &G));
  for (PetscInt k = 0; k < X->order; k++) {
    const PetscInt height = Y->core[k].m;

    PetscCall(LRABlockMultiply(G, LRATrainWideCore(X, k), &half));
    LRABlockExtractExponent(half, &exponent);
    PetscCall(LRABlockDestroy(&G));
    PetscCall(LRABlockMultiply(LRABlockH(Y->core[k]), LRABlockWrap(half.a, height, X->rank[k + 1], height), &G));
    LRABlockExtractExponent(G, &exponent);
    PetscCall(LRABlockDestroy(&half));
  }
  *value = LRAApplyExponent(G.a[0], exponent);
  PetscCall(LRABlockDestroy(&G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* C += the Kronecker product of A and B. Operators are mostly zeros, which are passed over. */
static void AddKronecker(LRABlock A, LRABlock B, LRABlock C)
{
  for (PetscInt j = 0; j < A.n; j++)
    for (PetscInt i = 0; i < A.m; i++)
      if (LRAAt(A, i, j) != (PetscScalar)0) LRABlockAdd(LRAAt(A, i, j), B, 1, LRABlockSub(C, i * B.m, j * B.n, B.m, B.n));
}

/*@
  LRATrainMultiply - Creates the product of an operator train with a train, or with another operator

  Not Collective

  Input Parameters:
+ A - the operator
- B - a train that has as many rows in each mode as A has columns

  Output Parameter:
. product - a train whose ranks are the products of theirs

  Level: beginner

.seealso: `LRATrain`, `LRATrainRound()`, `LRATrainDot()`
@*/
PetscErrorCode LRATrainMultiply(LRATrain A, LRATrain B, LRATrain *product)
{
  PetscInt *ranks;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, LRATRAIN_CLASSID, 1);
  PetscValidHeaderSpecific(B, LRATRAIN_CLASSID, 2);
  PetscAssertPointer(product, 3);
  PetscCall(CheckSameOrder(A, B));
  for (PetscInt k = 0; k < A->order; k++)
    PetscCheck(A->columns[k] == B->rows[k], PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "In mode %" PetscInt_FMT " the operator has %" PetscInt_FMT " columns, but the train has %" PetscInt_FMT " rows",
               k, A->columns[k], B->rows[k]);
  PetscCall(PetscMalloc1(A->order, &ranks));
  for (PetscInt k = 0; k < A->order; k++) PetscCall(PetscIntMultError(A->rank[k + 1], B->rank[k + 1], &ranks[k]));
  PetscCall(LRATrainCreate(A->order, A->rows, B->columns, ranks, product));
  PetscCall(PetscFree(ranks));
  for (PetscInt k = 0; k < A->order; k++)
    for (PetscInt j = 0; j < B->columns[k]; j++)
      for (PetscInt l = 0; l < A->columns[k]; l++)
        for (PetscInt i = 0; i < A->rows[k]; i++)
          AddKronecker(LRATrainSlice(A, k, i, l), LRATrainSlice(B, k, l, j), LRATrainSlice(*product, k, i, j));
  PetscFunctionReturn(PETSC_SUCCESS);
}
