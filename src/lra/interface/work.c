/* The operator and the shared steps, as a registered type sees them during its solve */
#include <lra/private/samplingimpl.h>

static LRASide Side(LRAVectorSide side)
{
  return side == LRA_SIDE_LEFT ? LRA_LEFT : LRA_RIGHT;
}

/* Borrows the active columns of a basis on one side of the operator, with that side's inner product */
static PetscErrorCode Borrow(LRA lra, LRASide side, BV bv, LRACols *X)
{
  PetscInt local, global;

  PetscFunctionBegin;
  LRACheckSolving(lra);
  PetscCall(LRAColsFromBV(bv, X));
  PetscCall(LRAColsGetRange(*X, NULL, &local, &global));
  PetscCheck(global == lra->op->size[side] && local == lra->op->layout[side]->n, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The basis does not have the layout of the operator's %s side: create it with LRAWorkCreateBV()",
             side == LRA_LEFT ? "left" : "right");
  PetscCheck(X->n > 0, LRAComm(lra), PETSC_ERR_ARG_SIZ, "The basis has no active columns");
  if (X->kernels != LRA_KERNELS_PETSC) X->kernels = lra->op->kernels;
  if (side == LRA_LEFT) X->weight = lra->weight;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Borrows the input and the output of a product */
static PetscErrorCode BorrowPair(LRA lra, LRASide from, BV X, LRASide to, BV Y, LRACols pair[2])
{
  PetscFunctionBegin;
  PetscCall(Borrow(lra, from, X, &pair[0]));
  PetscCall(Borrow(lra, to, Y, &pair[1]));
  PetscCheck(X != Y, LRAComm(lra), PETSC_ERR_ARG_IDN, "The input and the output of a product must be different bases");
  PetscCheck(pair[0].n == pair[1].n, LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "The input has %" PetscInt_FMT " active columns, but the output has %" PetscInt_FMT, pair[0].n, pair[1].n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAWorkGetSizes - Gets the size of the operator, and the rank at which to solve

  Not Collective

  Input Parameter:
. lra - the solver

  Output Parameters:
+ M    - the number of rows, or `NULL`
. N    - the number of columns, or `NULL`
- rank - the rank, or `NULL`

  Level: developer

  Note:
  For a maximum error or a threshold, the solver calls the type at growing ranks.

.seealso: `LRA`, `LRASetImplementation()`, `LRAWorkCreateBV()`
@*/
PetscErrorCode LRAWorkGetSizes(LRA lra, PetscInt *M, PetscInt *N, PetscInt *rank)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolving(lra);
  if (M) *M = lra->op->size[LRA_LEFT];
  if (N) *N = lra->op->size[LRA_RIGHT];
  if (rank) *rank = lra->k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAWorkGetScale - Gets the power of two by which the operator exceeds the centred and scaled matrix

  Collective

  Input Parameter:
. lra - the solver

  Output Parameter:
. scale - the factor, which is 1 unless the entries are very large or very small

  Level: developer

  Note:
  Before the first product, this call costs a pass over the matrix.

.seealso: `LRA`, `LRAWorkMult()`, `LRASetFactors()`
@*/
PetscErrorCode LRAWorkGetScale(LRA lra, PetscReal *scale)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolving(lra);
  PetscCall(LRAOperatorMeasure(lra->op));
  if (scale) *scale = lra->op->scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAWorkCreateBV - Creates a block of zero vectors on one side of the operator, on the host or the device where the matrix is

  Collective

  Input Parameters:
+ lra  - the solver
. side - the side
- n    - the number of vectors

  Output Parameter:
. X - the block, which the caller destroys

  Level: developer

.seealso: `LRA`, `LRAWorkMult()`, `LRAWorkGetSizes()`
@*/
PetscErrorCode LRAWorkCreateBV(LRA lra, LRAVectorSide side, PetscInt n, BV *X)
{
  LRACols cols;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveInt(lra, n, 3);
  PetscAssertPointer(X, 4);
  LRACheckSolving(lra);
  PetscCheck(n > 0, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "A block needs at least one vector, not %" PetscInt_FMT, n);
  PetscCall(LRAOperatorCreateCols(lra->op, Side(side), n, &cols));
  *X = cols.bv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAWorkMult - Multiplies the active columns of a block by the operator A or by its adjoint, in one pass

  Collective

  Input Parameters:
+ lra  - the solver
. side - the side of `X`
- X    - the block

  Output Parameter:
. Y - a block on the other side, which receives A*X for `X` on the right, and A^H*X for `X` on the left

  Level: developer

.seealso: `LRA`, `LRAWorkMultNormal()`, `LRAWorkCreateBV()`
@*/
PetscErrorCode LRAWorkMult(LRA lra, LRAVectorSide side, BV X, BV Y)
{
  LRACols pair[2] = {{0}, {0}};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(X, BV_CLASSID, 3);
  PetscValidHeaderSpecific(Y, BV_CLASSID, 4);
  PetscCall(BorrowPair(lra, Side(side), X, LRAOther(Side(side)), Y, pair));
  PetscCall(LRAOperatorApply(lra->op, Side(side), LRA_PRECISION_WORKING, pair[0], pair[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAWorkMultNormal - Multiplies by the operator A and by its adjoint, in one pass where the storage allows that

  Collective

  Input Parameters:
+ lra  - the solver
. side - the side of both blocks
- X    - the block

  Output Parameter:
. Y - another block, which receives A^H*A*X on the right, and A*A^H*X on the left

  Level: developer

.seealso: `LRA`, `LRAWorkMult()`, `LRAWorkCreateBV()`
@*/
PetscErrorCode LRAWorkMultNormal(LRA lra, LRAVectorSide side, BV X, BV Y)
{
  LRACols pair[2] = {{0}, {0}};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(X, BV_CLASSID, 3);
  PetscValidHeaderSpecific(Y, BV_CLASSID, 4);
  PetscCall(BorrowPair(lra, Side(side), X, Side(side), Y, pair));
  PetscCall(LRAOperatorApplyNormal(lra->op, Side(side), LRA_PRECISION_WORKING, pair[0], pair[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAWorkGetLines - Gets chosen columns of the operator, or the adjoints of chosen rows

  Collective

  Input Parameters:
+ lra     - the solver
. side    - the side of `Y`: the left for columns, and the right for rows
- indices - the global number of a column or row for each active column of `Y`, the same on all processes

  Output Parameter:
. Y - the block that receives them

  Level: developer

.seealso: `LRA`, `LRAWorkMult()`, `LRAWorkSample()`
@*/
PetscErrorCode LRAWorkGetLines(LRA lra, LRAVectorSide side, const PetscInt indices[], BV Y)
{
  const LRASide other = LRAOther(Side(side));
  LRACols       lines = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscAssertPointer(indices, 3);
  PetscValidHeaderSpecific(Y, BV_CLASSID, 4);
  PetscCall(Borrow(lra, Side(side), Y, &lines));
  for (PetscInt j = 0; j < lines.n; j++)
    PetscCheck(indices[j] >= 0 && indices[j] < lra->op->size[other], LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
               "The index %" PetscInt_FMT " is not below %" PetscInt_FMT, indices[j], lra->op->size[other]);
  PetscCall(LRAOperatorGetLines(lra->op, other, (LRAIndices){lines.n, 0, indices}, lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAWorkSample - Samples the range of the operator, or of its adjoint, with the sketch that the user has chosen

  Collective

  Input Parameters:
+ lra    - the solver
. side   - the side of `Y`
- number - which of the independent sketches of the seed to use, from 0

  Output Parameter:
. Y - the block whose active columns receive the sample

  Level: developer

  Note:
  The sample does not depend on the number of processes.

.seealso: `LRA`, `LRAWorkOrthogonalize()`, `LRASetSketchType()`, `LRASetSeed()`
@*/
PetscErrorCode LRAWorkSample(LRA lra, LRAVectorSide side, PetscInt number, BV Y)
{
  LRACols sample = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveInt(lra, number, 3);
  PetscValidHeaderSpecific(Y, BV_CLASSID, 4);
  PetscCall(Borrow(lra, Side(side), Y, &sample));
  PetscCheck(sample.n <= LRAOperatorMaxRank(lra->op), LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "A sample has at most %" PetscInt_FMT " columns, not %" PetscInt_FMT, LRAOperatorMaxRank(lra->op), sample.n);
  PetscCall(LRASampleRange(lra, Side(side), number, 1, sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAWorkOrthogonalize - Makes the active columns of a block orthonormal, in the inner product of their side

  Collective

  Input Parameters:
+ lra  - the solver
. side - the side
- X    - the block, whose columns may be dependent

  Level: developer

.seealso: `LRA`, `LRAWorkProject()`, `LRASetOrthogType()`, `LRASetInnerProduct()`
@*/
PetscErrorCode LRAWorkOrthogonalize(LRA lra, LRAVectorSide side, BV X)
{
  LRACols block = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(X, BV_CLASSID, 3);
  PetscCall(Borrow(lra, Side(side), X, &block));
  PetscCheck(block.n <= lra->op->size[Side(side)], LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "%" PetscInt_FMT " vectors of length %" PetscInt_FMT " cannot be orthonormal", block.n, lra->op->size[Side(side)]);
  PetscCall(LRAColsOrthogonalize(block, lra->orthog, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAWorkProject - Makes the result the best approximation within a basis, in one pass

  Collective

  Input Parameters:
+ lra  - the solver
. side - the side of the basis
- Q    - the basis, whose active columns are orthonormal, and at most as many as the smaller size of the operator

  Level: developer

  Note:
  This ends a solve. The solver cuts the result to the rank, measures its error and fixes its signs. `Q` is not changed.

.seealso: `LRA`, `LRAWorkOrthogonalize()`, `LRASetFactors()`, `LRAWorkGetSizes()`
@*/
PetscErrorCode LRAWorkProject(LRA lra, LRAVectorSide side, BV Q)
{
  LRACols given = {0}, basis;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(Q, BV_CLASSID, 3);
  PetscCall(Borrow(lra, Side(side), Q, &given));
  PetscCheck(given.n <= LRAOperatorMaxRank(lra->op), LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "The basis may have at most %" PetscInt_FMT " columns, not %" PetscInt_FMT, LRAOperatorMaxRank(lra->op), given.n);
  PetscCall(LRAOperatorCreateCols(lra->op, Side(side), given.n, &basis));
  PetscCall(LRAColsCopy(given, basis));
  PetscCall(LRAResultClearFactors(&lra->result));
  PetscCall(LRAProjectOnBasis(lra, Side(side), lra->orthog, PetscMin(lra->k, basis.n), &basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAWorkEndStep - Counts a step of an iteration, and shows it to the monitors

  Collective

  Input Parameters:
+ lra       - the solver
. s         - as many singular values of the operator as the rank, or `NULL` to call no monitor
- estimates - their estimated relative errors, or `NULL`

  Output Parameter:
. stop - whether a monitor or a bad entry has ended the solve, or `NULL`

  Level: developer

  Note:
  After a stop the operator is zero. The type frees its work space and returns without an error, and the solver raises the
  cause.

.seealso: `LRA`, `LRAMonitorSet()`, `LRAGetIterationNumber()`, `LRAWorkSetConvergedReason()`
@*/
PetscErrorCode LRAWorkEndStep(LRA lra, const PetscReal s[], const PetscReal estimates[], PetscBool *stop)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolving(lra);
  lra->result.run.its++;
  if (s) PetscCall(LRAMonitor(lra, s, estimates));
  if (stop) *stop = (PetscBool)(lra->op->fault.code != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAWorkSetConvergedReason - Says why the solve has ended

  Logically Collective

  Input Parameters:
+ lra    - the solver
- reason - the reason; without this call it is `LRA_CONVERGED_STEPS`

  Level: developer

.seealso: `LRA`, `LRAGetConvergedReason()`, `LRAWorkEndStep()`
@*/
PetscErrorCode LRAWorkSetConvergedReason(LRA lra, LRAConvergedReason reason)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(lra, reason, 2);
  LRACheckSolving(lra);
  PetscCheck(reason >= LRA_DIVERGED_RANK && reason <= LRA_CONVERGED_ERROR && reason != LRA_CONVERGED_ITERATING, LRAComm(lra),
             PETSC_ERR_ARG_OUTOFRANGE, "%d is no reason for the end of a solve", (int)reason);
  lra->result.run.reason = reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}
