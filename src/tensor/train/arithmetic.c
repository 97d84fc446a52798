/* Sums, products and rounding of trains */
#include <lra/private/tensorimpl.h>

static PetscErrorCode CheckSameSizes(LRATrain X, LRATrain Y)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(Y, LRATRAIN_CLASSID, 2);
  PetscCheck(X->order == Y->order, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The trains have %" PetscInt_FMT " and %" PetscInt_FMT " cores", X->order, Y->order);
  for (PetscInt k = 0; k < X->order; k++)
    PetscCheck(X->rows[k] == Y->rows[k] && X->columns[k] == Y->columns[k], PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "The trains differ in the size of mode %" PetscInt_FMT, k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainScale - Multiplies a train by a number

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainScale(LRATrain T, PetscScalar alpha)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  LRABlockScale(T->core[T->order - 1], alpha);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainAdd - Creates X + alpha*Y, whose ranks are the sums of theirs

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainAdd(LRATrain X, PetscScalar alpha, LRATrain Y, LRATrain *sum)
{
  const PetscInt last = X->order - 1;
  PetscInt       ranks[LRA_MAX_ORDER];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATRAIN_CLASSID, 1);
  PetscCall(CheckSameSizes(X, Y));
  for (PetscInt k = 0; k < last; k++) ranks[k] = X->rank[k + 1] + Y->rank[k + 1];
  PetscCall(LRATrainCreate(X->order, X->rows, X->columns, ranks, sum));
  for (PetscInt k = 0; k < X->order; k++)
    for (PetscInt i = 0; i < X->rows[k] * X->columns[k]; i++) {
      const LRABlock x = LRATrainSlice(X, k, i, 0), y = LRATrainSlice(Y, k, i, 0), z = LRATrainSlice(*sum, k, i, 0);

      LRABlockCopy(x, LRABlockSub(z, 0, 0, x.m, x.n));
      LRABlockAdd(k == last ? alpha : 1, y, 1, LRABlockSub(z, z.m - y.m, z.n - y.n, y.m, y.n));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainDot - Computes the inner product, with Y conjugated as in `VecDot()`

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainDot(LRATrain X, LRATrain Y, PetscScalar *value)
{
  LRABlock G, half;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATRAIN_CLASSID, 1);
  PetscCall(CheckSameSizes(X, Y));
  PetscCall(LRABlockCreateIdentity(1, 1, &G));
  for (PetscInt k = 0; k < X->order; k++) {
    PetscCall(LRABlockMultiply(G, LRATrainWideCore(X, k), &half));
    PetscCall(LRABlockDestroy(&G));
    PetscCall(LRABlockMultiply(LRABlockH(Y->core[k]), LRABlockWrap(half.a, Y->core[k].m, X->rank[k + 1], Y->core[k].m), &G));
    PetscCall(LRABlockDestroy(&half));
  }
  *value = G.a[0];
  PetscCall(LRABlockDestroy(&G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainNorm - Computes the Frobenius norm by orthogonalizing a copy, which keeps it accurate for a difference of nearly equal trains

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainNorm(LRATrain T, PetscReal *norm)
{
  LRATrain copy;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscCall(LRATrainDuplicate(T, &copy));
  PetscCall(LRATrainOrthogonalize(copy, 0));
  *norm = LRABlockNorm(copy->core[0]);
  PetscCall(LRATrainDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainMultiply - Creates the product of an operator train with a train or with another operator; its ranks are the products of theirs

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainMultiply(LRATrain A, LRATrain B, LRATrain *product)
{
  PetscInt ranks[LRA_MAX_ORDER];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, LRATRAIN_CLASSID, 1);
  PetscValidHeaderSpecific(B, LRATRAIN_CLASSID, 2);
  PetscCheck(A->order == B->order, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The trains have %" PetscInt_FMT " and %" PetscInt_FMT " cores", A->order, B->order);
  for (PetscInt k = 0; k < A->order; k++) {
    PetscCheck(A->columns[k] == B->rows[k], PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "In mode %" PetscInt_FMT " the operator has %" PetscInt_FMT " columns, but the train has %" PetscInt_FMT " rows",
               k, A->columns[k], B->rows[k]);
    PetscCall(PetscIntMultError(A->rank[k + 1], B->rank[k + 1], &ranks[k]));
  }
  PetscCall(LRATrainCreate(A->order, A->rows, B->columns, ranks, product));
  for (PetscInt k = 0; k < A->order; k++)
    for (PetscInt j = 0; j < B->columns[k]; j++)
      for (PetscInt l = 0; l < A->columns[k]; l++)
        for (PetscInt i = 0; i < A->rows[k]; i++) { /* the slices' Kronecker products, summed over l */
          const LRABlock a = LRATrainSlice(A, k, i, l), b = LRATrainSlice(B, k, l, j), c = LRATrainSlice(*product, k, i, j);

          for (PetscInt e = 0; e < a.m * a.n; e++)
            if (LRAAt(a, e % a.m, e / a.m) != (PetscScalar)0)
              LRABlockAdd(LRAAt(a, e % a.m, e / a.m), b, 1, LRABlockSub(c, e % a.m * b.m, e / a.m * b.n, b.m, b.n));
        }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Core k takes over the entries of `core`, which have the ranks that the train has by now */
static PetscErrorCode Replace(LRATrain T, PetscInt k, LRABlock core)
{
  const PetscInt m = T->rank[k] * T->rows[k] * T->columns[k];

  PetscFunctionBegin;
  PetscCall(LRABlockDestroy(&T->core[k]));
  T->core[k] = LRABlockWrap(core.a, m, T->rank[k + 1], m);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Core k becomes Q, and the next is multiplied by R */
static PetscErrorCode PassRight(LRATrain T, PetscInt k, LRABlock Q, LRABlock R)
{
  LRABlock own, next;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(Q, &own));
  PetscCall(LRABlockMultiply(R, LRATrainWideCore(T, k + 1), &next));
  T->rank[k + 1] = Q.n;
  PetscCall(Replace(T, k, own));
  PetscCall(Replace(T, k + 1, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainOrthogonalize - Makes the cores before `center` orthonormal from the left and those after it from the right, so that it alone has the norm

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainOrthogonalize(LRATrain T, PetscInt center)
{
  LRABlock Q, R, own, previous;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscCheck(center >= 0 && center < T->order, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A train of order %" PetscInt_FMT " has no core %" PetscInt_FMT, T->order, center);
  for (PetscInt k = 0; k < center; k++) {
    PetscCall(LRABlockQR(T->core[k], PETSC_TRUE, &R));
    PetscCall(PassRight(T, k, LRABlockColumns(T->core[k], 0, R.m), R));
    PetscCall(LRABlockDestroy(&R));
  }
  for (PetscInt k = T->order - 1; k > center; k--) {
    PetscCall(LRABlockDuplicate(LRABlockH(LRATrainWideCore(T, k)), &Q));
    PetscCall(LRABlockQR(Q, PETSC_TRUE, &R));
    PetscCall(LRABlockDuplicate(LRABlockH(LRABlockColumns(Q, 0, R.m)), &own));
    PetscCall(LRABlockMultiply(T->core[k - 1], LRABlockH(R), &previous));
    T->rank[k] = R.m;
    PetscCall(Replace(T, k, own));
    PetscCall(Replace(T, k - 1, previous));
    PetscCall(LRABlockDestroy(&Q));
    PetscCall(LRABlockDestroy(&R));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainRound - Lowers the ranks as far as a relative error allows, and to `max_rank` unless that is `PETSC_DEFAULT`; gives the error made unless `error` is `NULL`

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATrainRound(LRATrain T, PetscReal max_error, PetscInt max_rank, PetscReal *error)
{
  LRABlock   U, V;
  PetscReal *s, norm, lost = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscCheck(max_error >= 0 && LRAOrDefault(max_rank, 1) > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The error cannot be negative, and the rank must be at least 1");
  for (PetscInt k = 0; k < T->order; k++)
    PetscCheck(!PetscIsInfReal(LRABlockMax(T->core[k])), PETSC_COMM_SELF, PETSC_ERR_FP,
               "Core %" PetscInt_FMT " has an entry that is NaN or infinite", k);
  PetscCall(LRATrainOrthogonalize(T, 0));
  norm = LRABlockNorm(T->core[0]);
  for (PetscInt k = 0; k < T->order - 1; k++) {
    PetscCall(PetscMalloc1(T->rank[k + 1], &s));
    PetscCall(LRABlockSVD(T->core[k], s, &U, &V));

    const PetscInt keep = PetscMin(LRARankForTail(U.n, s, 0, max_error / PetscSqrtReal((PetscReal)(T->order - 1)), norm),
                                   LRAOrDefault(max_rank, U.n));

    lost = (PetscReal)hypot(lost, LRATailNorm(U.n - keep, s + keep));
    LRABlockScaleColumns(V, s);
    PetscCall(PassRight(T, k, LRABlockColumns(U, 0, keep), LRABlockH(LRABlockColumns(V, 0, keep))));
    PetscCall(LRABlockDestroy(&U));
    PetscCall(LRABlockDestroy(&V));
    PetscCall(PetscFree(s));
  }
  if (error) *error = norm > 0 ? lost / norm : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
