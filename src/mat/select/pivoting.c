/*
  Distributed QR with column pivoting that leaves the matrix as it is

  Each step orthogonalizes the pivot column against Q and takes one product for its row of R. The column norms are downdated,
  and computed afresh once the largest has lost half of its digits.
*/
#include <lra/private/selectimpl.h>

PetscErrorCode LRAOperatorCheckStored(LRAOperator op, const char method[])
{
  PetscFunctionBegin;
  PetscCheck(op->traits.dense && !op->traits.costly, op->comm, PETSC_ERR_SUP,
             "Type %s needs the entries of a dense matrix in the host's memory; rqrcp works on any matrix", method);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest square, whose column is the first that comes within rounding of it, and the sum of all. Taken ones are negative. */
static PetscErrorCode FindPivot(LRAOperator op, const PetscReal squares[], PetscInt *pivot, PetscReal *largest, PetscReal *sum)
{
  const PetscLayout layout = op->layout[LRA_RIGHT];

  PetscFunctionBegin;
  *largest = *sum = 0;
  *pivot          = PETSC_INT_MAX;
  for (PetscInt j = 0; j < layout->n; j++) *largest = PetscMax(*largest, squares[j]), *sum += PetscMax(squares[j], 0);
  PetscCall(LRAAllreduce(op->comm, MPIU_MAX, MPIU_REAL, 1, largest));
  PetscCall(LRAAllreduce(op->comm, MPIU_SUM, MPIU_REAL, 1, sum));
  for (PetscInt j = layout->n - 1; j >= 0; j--)
    if (squares[j] >= (1 - 64 * LRA_EPS) * *largest) *pivot = layout->rstart + j;
  PetscCall(LRAAllreduce(op->comm, MPI_MIN, MPIU_INT, 1, pivot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MarkTaken(PetscLayout layout, PetscInt n, const PetscInt pivots[], PetscReal squares[])
{
  for (PetscInt i = 0; i < n; i++)
    if (pivots[i] >= layout->rstart && pivots[i] < layout->rend) squares[pivots[i] - layout->rstart] = -1;
}

/* The last columns of Q and of R^H, for a pivot */
static PetscErrorCode Eliminate(LRAOperator op, PetscInt pivot, LRACols Q, LRACols RH, PetscReal squares[])
{
  const PetscInt j = Q.n - 1;
  LRABlock       C, row;

  PetscFunctionBegin;
  PetscCall(LRAOperatorGetLines(op, LRA_RIGHT, (LRAIndices){1, pivot, NULL}, LRAColsSub(Q, j, 1)));
  PetscCall(LRABlockCreate(Q.n, 1, &C));
  PetscCall(LRAColsExtend(Q, j, 0, LRA_ORTHOG_CHOLQR, C));
  PetscCall(LRABlockDestroy(&C));
  PetscCall(LRAOperatorApply(op, LRA_LEFT, LRA_PRECISION_WORKING, LRAColsSub(Q, j, 1), LRAColsSub(RH, j, 1)));
  PetscCall(LRAColsGetBlockRead(LRAColsSub(RH, j, 1), &row));
  for (PetscInt c = 0; c < row.m; c++)
    if (squares[c] > 0) squares[c] = PetscMax(0, squares[c] - LRAAbsSquared(row.a[c]));
  PetscCall(LRAColsRestoreBlockRead(LRAColsSub(RH, j, 1), &row));
  MarkTaken(op->layout[LRA_RIGHT], 1, &pivot, squares);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At most k steps, and no more than a positive relative error needs. Creates Q and R^H = A^H*Q, with a column for each pivot. */
PetscErrorCode LRAOperatorQRCP(LRAOperator op, PetscInt k, PetscReal error, PetscInt *pivots, LRACols *Q, LRACols *RH)
{
  PetscReal *squares, largest, sum, fresh = 0;
  PetscInt   j = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(op->layout[LRA_RIGHT]->n, &squares));
  PetscCall(LRAOperatorColumnSquares(op, squares));
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, error > 0 ? PetscMin(k, 32) : k, Q));
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, Q->n, RH));
  if (op->fault.code) PetscCall(PetscArrayzero(squares, op->layout[LRA_RIGHT]->n));
  for (; j < k; j++) {
    PetscCall(FindPivot(op, squares, &pivots[j], &largest, &sum));
    if (!j) fresh = largest;
    if (largest < PETSC_SQRT_MACHINE_EPSILON * fresh && fresh > PetscSqr(16 * LRA_EPS * op->norm)) {
      PetscCall(LRAOperatorResidualSquares(op, LRAColsSub(*Q, 0, j), NULL, LRAColsSub(*RH, 0, j), squares));
      MarkTaken(op->layout[LRA_RIGHT], j, pivots, squares);
      PetscCall(FindPivot(op, squares, &pivots[j], &fresh, &sum));
    }
    if (j && error > 0 && PetscSqrtReal(sum) <= (PetscReal)0.99 * error * op->norm) break;
    if (j == Q->n) {
      PetscCall(LRAColsResize(Q, j + PetscMin(j, k - j)));
      PetscCall(LRAColsResize(RH, Q->n));
    }
    PetscCall(Eliminate(op, pivots[j], LRAColsSub(*Q, 0, j + 1), LRAColsSub(*RH, 0, j + 1), squares));
  }
  Q->n = RH->n = j;
  PetscCall(PetscFree(squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses k rows of X, by pivoting on its adjoint or by a tournament unless that is NULL. Creates R^H of that factorization. */
PetscErrorCode LRAColsSelectRows(LRACols X, PetscInt k, const LRATournament *tournament, PetscInt *pivots, LRACols *RH)
{
  LRAOperator op;
  LRACols     Q;
  Mat         B;

  PetscFunctionBegin;
  PetscCall(LRAMatFromCols(X, PETSC_DECIDE, &B));
  PetscCall(LRAMatTransposeInPlace(&B, PETSC_TRUE));
  PetscCall(LRAOperatorCreate(B, X.kernels == LRA_KERNELS_PETSC ? LRA_KERNELS_AUTO : X.kernels, &op));
  if (tournament) {
    PetscCall(LRAOperatorTournament(op, k, *tournament, pivots));
    PetscCall(LRAOperatorFactorColumns(op, k, pivots, &Q, RH));
  } else PetscCall(LRAOperatorQRCP(op, k, 0, pivots, &Q, RH));
  PetscCall(LRAColsDestroy(&Q));
  PetscCall(LRAOperatorFinish(&op));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the Q of the given columns' QR factorization, and R^H = A^H*Q */
PetscErrorCode LRAOperatorFactorColumns(LRAOperator op, PetscInt k, const PetscInt pivots[], LRACols *Q, LRACols *RH)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, k, Q));
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, k, RH));
  PetscCall(LRAOperatorGetLines(op, LRA_RIGHT, (LRAIndices){k, 0, pivots}, *Q));
  PetscCall(LRAColsQR(*Q, LRA_ORTHOG_CHOLQR, NULL));
  PetscCall(LRAOperatorApply(op, LRA_LEFT, LRA_PRECISION_WORKING, *Q, *RH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* R^H of a pivoted QR factorization becomes the adjoint of the interpolation matrix. Creates R's triangle unless that is NULL. */
PetscErrorCode LRAColsInterpolate(LRACols RH, const PetscInt pivots[], LRABlock *R11)
{
  LRABlock rows, triangle, mine, T;
  PetscInt start, *position;

  PetscFunctionBegin;
  PetscCall(LRAColsGatherRows(RH, RH.n, pivots, &rows));
  PetscCall(LRABlockDuplicate(LRABlockH(rows), &triangle));
  PetscCall(LRAColsGetRange(RH, &start, NULL, NULL));
  PetscCall(LRAColsGetBlock(RH, &mine));
  PetscCall(LRABlockDuplicate(LRABlockH(mine), &T));
  PetscCall(PetscMalloc1(RH.n, &position));
  for (PetscInt j = 0; j < RH.n; j++) position[j] = pivots[j] - start < mine.m ? pivots[j] - start : -1;
  PetscCall(LRABlockInterpolate(triangle, position, T));
  LRABlockCopy(LRABlockH(T), mine);
  PetscCall(LRAColsRestoreBlock(RH, &mine));
  PetscCall(PetscFree(position));
  PetscCall(LRABlockDestroy(&T));
  PetscCall(LRABlockDestroy(&rows));
  if (R11) *R11 = triangle;
  else PetscCall(LRABlockDestroy(&triangle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
