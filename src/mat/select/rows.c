/* Choosing rows of a block of vectors, which are columns of its adjoint */
#include <lra/private/selectimpl.h>
#include <lra/private/sys/interrupt.h>

static PetscErrorCode SelectOnHost(LRACols X, PetscInt k, const LRATournament *shape, PetscInt pivots[], LRACols *RH)
{
  LRAOperator op;
  LRACols     Q;
  Mat         XH;

  PetscFunctionBegin;
  PetscCall(LRAMatFromCols(X, PETSC_DECIDE, &XH));
  PetscCall(LRAMatTransposeInPlace(&XH, PETSC_TRUE));
  PetscCall(LRAOperatorCreate(XH, X.kernels == LRA_KERNELS_PETSC ? LRA_KERNELS_AUTO : X.kernels, &op));
  if (shape) {
    PetscCall(LRAOperatorTournament(op, k, *shape, pivots));
    PetscCall(LRAOperatorFactorColumns(op, k, pivots, &Q, RH, NULL));
  } else PetscCall(LRAOperatorQRCP(op, k, 0, pivots, &Q, RH, NULL));
  PetscCall(LRAColsDestroy(&Q));
  if (LRAIsInterrupted()) op->fault.code = 0; /* The solve around this step frees its memory, and then raises the fault. */
  if (op->fault.code) PetscCall(LRAColsDestroy(RH));
  else PetscCall(LRAColsScale(*RH, 1 / op->scale));
  PetscCall(LRAOperatorFinish(&op));
  PetscCall(MatDestroy(&XH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the row of W for which the squared norm plus the entry of `penalty` is largest */
static PetscErrorCode LargestRow(LRACols W, LRACols penalty, PetscInt *row)
{
  Vec       score, work, column;
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(BVCreateVec(W.bv, &score));
  PetscCall(VecDuplicate(score, &work));
  PetscCall(BVCopyVec(penalty.bv, penalty.first, score));
  for (PetscInt j = W.first; j < W.first + W.n; j++) {
    PetscCall(BVGetColumn(W.bv, j, &column));
    PetscCall(VecCopy(column, work));
    PetscCall(VecConjugate(work));
    PetscCall(VecPointwiseMult(work, work, column));
    PetscCall(BVRestoreColumn(W.bv, j, &column));
    PetscCall(VecAXPY(score, 1, work));
  }
  PetscCall(VecMax(score, row, &largest));
  PetscCall(VecDestroy(&work));
  PetscCall(VecDestroy(&score));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Modified Gram-Schmidt on the rows: r = W*q for the unit vector q along the pivot's row, which W then loses */
static PetscErrorCode Deflate(LRACols W, PetscInt pivot, LRACols r)
{
  LRABlock  row;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(LRAColsGatherRows(W, 1, &pivot, &row));
  norm = LRABlockNorm(row);
  LRABlockScale(row, norm > 0 ? 1 / norm : 0);
  PetscCall(LRAColsMult(1, W, LRABlockH(row), 0, r));
  PetscCall(LRAColsMult(-1, r, row, 1, W));
  PetscCall(LRABlockDestroy(&row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uses only operations of BV and Vec, so that no more than the pivots' rows leave a device */
static PetscErrorCode SelectOnDevice(LRACols X, PetscInt k, PetscInt pivots[], LRACols *RH)
{
  LRACols   W, unit, penalty; /* the penalty keeps a row from being chosen twice once the residual is zero */
  PetscReal norm, scale;

  PetscFunctionBegin;
  PetscCall(LRAColsNorm(X, &norm));
  PetscCheck(!PetscIsInfOrNanReal(norm), LRAComm(X.bv), PETSC_ERR_FP, "The vectors have an entry that is NaN or infinite");
  scale = LRAInverseScale(norm);
  PetscCall(LRAColsDuplicate(X, &W));
  PetscCall(LRAColsScale(W, scale));
  PetscCall(LRAColsCreateLike(X, k, RH));
  PetscCall(LRAColsCreateLike(X, 1, &unit));
  PetscCall(LRAColsCreateLike(X, 1, &penalty));
  PetscCall(LRAColsSetConstant(penalty, 0));
  for (PetscInt j = 0; j < k; j++) {
    PetscCall(LargestRow(W, penalty, &pivots[j]));
    PetscCall(Deflate(W, pivots[j], LRAColsSub(*RH, j, 1)));
    PetscCall(LRAColsSetUnit(unit, pivots[j], NULL));
    PetscCall(LRAColsAdd(-1, unit, 1, penalty));
  }
  PetscCall(LRAColsScale(*RH, 1 / scale));
  PetscCall(LRAColsDestroy(&penalty));
  PetscCall(LRAColsDestroy(&unit));
  PetscCall(LRAColsDestroy(&W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsSelectRows(LRACols X, PetscInt k, const LRATournament *shape, PetscInt pivots[], LRACols *RH)
{
  PetscFunctionBegin;
  X.weight = NULL;
  if (X.kernels == LRA_KERNELS_PETSC && !shape) PetscCall(SelectOnDevice(X, k, pivots, RH));
  else PetscCall(SelectOnHost(X, k, shape, pivots, RH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRABVSelectRows - Chooses rows of the active columns that are as independent as QR with pivoting can find

  Collective

  Input Parameters:
+ bv    - the basis vectors, which are not changed
. k     - the number of rows, at most the number of active columns and their length
- shape - the shape of a tournament, or `NULL` for plain pivoting

  Output Parameter:
. rows - a new sequential index set with the global numbers of all chosen rows, best first

  Level: intermediate

  Notes:
  For an orthonormal basis, and as many rows as it has vectors, these are the interpolation points of Q-DEIM.

  With plain pivoting, vectors on a device stay there. A tournament copies them to the host.

.seealso: `LRAMatSelectColumns()`, `LRATournament`, `LRABVOrthogonalize()`
@*/
PetscErrorCode LRABVSelectRows(BV bv, PetscInt k, const LRATournament *shape, IS *rows)
{
  LRACols   X, RH;
  PetscInt *pivots, length;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(bv, BV_CLASSID, 1);
  PetscValidLogicalCollectiveInt(bv, k, 2);
  PetscAssertPointer(rows, 4);
  if (shape) PetscCall(LRACheckTournament((PetscObject)bv, *shape));
  PetscCall(LRAColsFromBV(bv, &X));
  PetscCall(LRAColsGetRange(X, NULL, NULL, &length));
  PetscCheck(k > 0 && k <= PetscMin(X.n, length), LRAComm(bv), PETSC_ERR_ARG_OUTOFRANGE,
             "Cannot choose %" PetscInt_FMT " rows of %" PetscInt_FMT " vectors of length %" PetscInt_FMT, k, X.n, length);
  PetscCall(PetscMalloc1(k, &pivots));
  PetscCall(LRAColsSelectRows(X, k, shape, pivots, &RH));
  PetscCall(LRAColsDestroy(&RH));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, k, pivots, PETSC_OWN_POINTER, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
