/* The operations of a tiled Mat that read its entries: the diagonal, norms, conversions and submatrices */
#include "tiled.h"

#define PANEL 256 /* columns of a submatrix that are fetched at a time */

static PetscErrorCode MatGetDiagonal_Tiled(Mat A, Vec diagonal)
{
  const Mat_Tiled *tiled = (const Mat_Tiled *)A->data;
  const LRATiles  *tiles = &tiled->source->tiles;
  const PetscInt   count = PetscClipInterval(A->cmap->N - A->rmap->rstart, 0, A->rmap->n);
  LRAFault         fault = {0};
  LRAOperator      op;
  PetscScalar     *array;

  PetscFunctionBegin;
  PetscCheck(diagonal->map->n == A->rmap->n, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "The vector must have the layout of the rows");
  if (!tiles->diagonal) {
    PetscCall(LRAOperatorCreateUnscaled(LRATiledStored(A), LRA_KERNELS_AUTO, &op));
    PetscCall(LRAOperatorGetDiagonal(op, diagonal));
    PetscCall(LRAOperatorFinish(&op));
  }
  PetscCall(VecGetArray(diagonal, &array));
  if (tiles->diagonal) PetscCall(tiles->diagonal(tiles->ctx, array, &fault));
  for (PetscInt i = 0; i < A->rmap->n; i++) array[i] = i < count ? tiled->scale * array[i] + tiled->shift : 0;
  PetscCall(VecRestoreArray(diagonal, &array));
  PetscCall(LRAFaultRaise(LRAComm(A), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums of the magnitudes, or of their squares, of the entries off the diagonal */
typedef struct {
  LRAOperator op;
  LRASide     side; /* there is a sum for each local index of this side */
  PetscBool   squares;
  LRABlock    sums;
} Sums;

static void AddEntry(const Sums *s, const PetscInt position[2], PetscScalar value)
{
  if (LRAIndex(s->op->index[LRA_LEFT], position[LRA_LEFT]) == LRAIndex(s->op->index[LRA_RIGHT], position[LRA_RIGHT])) return;
  LRAAt(s->sums, position[s->side], 0) += s->squares ? LRAAbsSquared(value) : PetscAbsScalar(value);
}

static PetscErrorCode AddPanel(void *ctx, LRABlock panel, const PetscInt first[2])
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < panel.n; j++)
    for (PetscInt i = 0; i < panel.m; i++)
      AddEntry((const Sums *)ctx, (PetscInt[]){first[0] + i, first[1] + j}, LRAAt(panel, i, j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The indices of sparse tiles are ranges */
static void AddStored(void *ctx, PetscInt row, PetscInt column, PetscScalar value)
{
  const Sums *s = (const Sums *)ctx;

  AddEntry(s, (PetscInt[]){row - s->op->index[LRA_LEFT].start, column - s->op->index[LRA_RIGHT].start}, value);
}

/* Leaves the sums in the operator's model vector of their side */
static PetscErrorCode SumOffDiagonal(Sums s)
{
  const PetscInt owned = s.op->layout[s.side]->n;
  PetscScalar   *array;
  PetscBool      again;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(s.op->model[s.side], &array));
  PetscCall(LRAExchangeBeginSum(&s.op->exchange[s.side], LRABlockWrap(array, owned, 1, owned), &s.sums));
  if (s.op->traits.dense) PetscCall(LRAOperatorSweep(s.op, LRA_RIGHT, 0, AddPanel, &s));
  else PetscCall(LRAOperatorVisitStored(s.op, AddStored, &s));
  PetscCall(LRAOperatorEndPass(s.op, &again));
  PetscCall(LRAExchangeEndSum(&s.op->exchange[s.side], &s.sums, LRABlockWrap(array, owned, 1, owned)));
  PetscCall(VecRestoreArrayWrite(s.op->model[s.side], &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the magnitudes of the diagonal to the sums of the rows or of the columns */
static PetscErrorCode AddDiagonal(Vec diagonal, Vec sums)
{
  const PetscInt     count = PetscClipInterval(sums->map->N - diagonal->map->rstart, 0, diagonal->map->n);
  const PetscScalar *d;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(diagonal, &d));
  for (PetscInt i = 0; i < count; i++) PetscCall(VecSetValue(sums, diagonal->map->rstart + i, PetscAbsScalar(d[i]), ADD_VALUES));
  PetscCall(VecRestoreArrayRead(diagonal, &d));
  PetscCall(VecAssemblyBegin(sums));
  PetscCall(VecAssemblyEnd(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal is summed apart from the other entries, so that a shift can cancel it without loss */
static PetscErrorCode NormByParts(Mat A, LRAOperator op, NormType type, PetscReal *norm)
{
  const PetscReal factor = PetscAbsScalar(((const Mat_Tiled *)A->data)->scale) / op->scale;
  const LRASide   side   = type == NORM_1 ? LRA_RIGHT : LRA_LEFT;
  PetscReal       squares;
  Vec             diagonal;

  PetscFunctionBegin;
  PetscCall(SumOffDiagonal((Sums){.op = op, .side = side, .squares = (PetscBool)(type == NORM_FROBENIUS)}));
  PetscCall(MatCreateVecs(A, NULL, &diagonal));
  PetscCall(MatGetDiagonal_Tiled(A, diagonal));
  if (type == NORM_FROBENIUS) {
    PetscCall(VecNorm(op->model[side], NORM_1, &squares));
    PetscCall(VecNorm(diagonal, NORM_2, norm));
    *norm = (PetscReal)hypot(*norm, factor * PetscSqrtReal(squares));
  } else {
    PetscCall(VecScale(op->model[side], factor));
    PetscCall(AddDiagonal(diagonal, op->model[side]));
    PetscCall(VecNorm(op->model[side], NORM_INFINITY, norm));
  }
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatNorm_Tiled(Mat A, NormType type, PetscReal *norm)
{
  const Mat_Tiled *tiled = (const Mat_Tiled *)A->data;
  LRAOperator      op;

  PetscFunctionBegin;
  PetscCheck(type == NORM_FROBENIUS || type == NORM_1 || type == NORM_INFINITY, LRAComm(A), PETSC_ERR_SUP,
             "Type %s has the 1-norm, the infinity norm and the Frobenius norm", ((PetscObject)A)->type_name);
  PetscCall(LRAOperatorCreate(LRATiledStored(A), LRA_KERNELS_AUTO, &op));
  PetscCall(LRAOperatorMeasure(op));
  *norm = PetscAbsScalar(tiled->scale) * (op->norm / op->scale);
  if (!op->fault.code && (type != NORM_FROBENIUS || tiled->shift != (PetscScalar)0)) PetscCall(NormByParts(A, op, type, norm));
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the identity with the layouts of A, as a MATAIJ */
static PetscErrorCode CreateIdentity(Mat A, Mat *identity)
{
  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(LRAComm(A), A->rmap->n, A->cmap->n, A->rmap->N, A->cmap->N, 1, NULL, 1, NULL, identity));
  for (PetscInt i = A->rmap->rstart; i < PetscMin(A->rmap->rend, A->cmap->N); i++)
    PetscCall(MatSetValue(*identity, i, i, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*identity, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*identity, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates a MATAIJ copy of sparse tiles, or a MATDENSE copy of dense ones, with the scale and the shift */
static PetscErrorCode CreateExplicit(Mat A, Mat *copy)
{
  const Mat_Tiled *tiled  = (const Mat_Tiled *)A->data;
  const PetscBool  sparse = (PetscBool)(tiled->source->tiles.rows != NULL);
  Mat              identity;

  PetscFunctionBegin;
  PetscCall(LRAMatConvert(LRATiledStored(A), sparse ? MATAIJ : MATDENSE, copy));
  PetscCall(MatScale(*copy, tiled->scale));
  if (tiled->shift == (PetscScalar)0) PetscFunctionReturn(PETSC_SUCCESS);
  if (sparse) {
    PetscCall(CreateIdentity(A, &identity));
    PetscCall(MatAXPY(*copy, tiled->shift, identity, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatDestroy(&identity));
  } else PetscCall(MatShift(*copy, tiled->shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatConvert_Tiled(Mat A, MatType type, MatReuse reuse, Mat *B)
{
  Mat explicit, converted;

  PetscFunctionBegin;
  if (LRATiledIsChanged((const Mat_Tiled *)A->data)) {
    PetscCall(CreateExplicit(A, &explicit));
    PetscCall(LRAMatConvert(explicit, type, &converted));
    PetscCall(MatDestroy(&explicit));
  } else PetscCall(LRAMatConvert(A, type, &converted));
  if (reuse == MAT_INITIAL_MATRIX) *B = converted;
  else if (reuse == MAT_INPLACE_MATRIX) PetscCall(MatHeaderReplace(A, &converted));
  else {
    PetscCall(MatCopy(converted, *B, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatDestroy(&converted));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All processes fetch the columns that process `asker` wants, and that one keeps its rows of them in `entries` */
static PetscErrorCode FetchSubmatrix(LRAOperator op, PetscMPIInt asker, LRAIndices rows, LRAIndices columns, LRABlock entries)
{
  PetscInt    total = columns.n, panel[PANEL];
  LRAExchange exchange;
  LRACols     Y;
  LRABlock    owned, wanted;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&total, 1, MPIU_INT, asker, op->comm));
  if (!total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAExchangeCreate(op->layout[LRA_LEFT], rows, &exchange));
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, PetscMin(PANEL, total), &Y));
  for (PetscInt first = 0; first < total; first += Y.n) {
    Y.n = PetscMin(PANEL, total - first);
    for (PetscInt j = 0; j < Y.n && columns.n; j++) panel[j] = LRAIndex(columns, first + j);
    PetscCallMPI(MPI_Bcast(panel, (PetscMPIInt)Y.n, MPIU_INT, asker, op->comm));
    PetscCall(LRAOperatorGetLines(op, LRA_RIGHT, (LRAIndices){Y.n, 0, panel}, Y));
    PetscCall(LRAColsGetBlockRead(Y, &owned));
    PetscCall(LRAExchangeGather(&exchange, owned, &wanted));
    if (columns.n) LRABlockCopy(wanted, LRABlockColumns(entries, first, Y.n));
    PetscCall(LRAExchangeRestore(&exchange, &wanted));
    PetscCall(LRAColsRestoreBlockRead(Y, &owned));
  }
  PetscCall(LRAColsDestroy(&Y));
  PetscCall(LRAExchangeDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills a sequential dense matrix, on the one process that asks for it */
static PetscErrorCode FillSubmatrix(Mat A, LRAOperator op, PetscMPIInt asker, IS row_set, IS column_set, Mat sub)
{
  const Mat_Tiled *tiled = (const Mat_Tiled *)A->data;
  LRAIndices       rows = {.n = sub->rmap->n}, columns = {.n = sub->cmap->n};
  PetscScalar     *array;

  PetscFunctionBegin;
  PetscCall(ISGetIndices(row_set, &rows.list));
  PetscCall(ISGetIndices(column_set, &columns.list));
  PetscCall(MatDenseGetArrayWrite(sub, &array));

  const LRABlock entries = LRABlockWrap(array, rows.n, columns.n, rows.n);

  PetscCall(FetchSubmatrix(op, asker, rows, columns, entries));
  for (PetscInt j = 0; j < columns.n && LRATiledIsChanged(tiled); j++)
    for (PetscInt i = 0; i < rows.n; i++)
      LRAAt(entries, i, j) = tiled->scale * LRAAt(entries, i, j) + (rows.list[i] == columns.list[j] ? tiled->shift : 0);
  PetscCall(MatDenseRestoreArrayWrite(sub, &array));
  PetscCall(ISRestoreIndices(column_set, &columns.list));
  PetscCall(ISRestoreIndices(row_set, &rows.list));
  PetscCall(MatAssemblyBegin(sub, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(sub, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDenseSubmatrices(Mat A, PetscInt n, const IS rows[], const IS columns[], Mat *sub[])
{
  double    bytes = 0;
  PetscInt *size;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * n, &size));
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(ISGetLocalSize(rows[i], &size[2 * i]));
    PetscCall(ISGetLocalSize(columns[i], &size[2 * i + 1]));
    bytes += (double)size[2 * i] * (double)size[2 * i + 1] * sizeof(PetscScalar);
  }
  PetscCall(LRACheckMemory(LRAComm(A), bytes, "Storing the submatrices", "use more and smaller blocks"));
  PetscCall(PetscCalloc1(n + 1, sub));
  for (PetscInt i = 0; i < n; i++) PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, size[2 * i], size[2 * i + 1], NULL, &(*sub)[i]));
  PetscCall(PetscFree(size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Dense tiles are read a few columns at a time, so that only the submatrices are ever stored */
static PetscErrorCode MatCreateSubMatrices_Tiled(Mat A, PetscInt n, const IS rows[], const IS columns[], MatReuse reuse,
                                                 Mat *sub[])
{
  const LRAIndices none = {0};
  PetscMPIInt      rank, size;
  LRAOperator      op;
  Mat explicit;

  PetscFunctionBegin;
  if (((const Mat_Tiled *)A->data)->source->tiles.rows) {
    PetscCall(CreateExplicit(A, &explicit));
    PetscCall(MatCreateSubMatrices(explicit, n, rows, columns, reuse, sub));
    PetscCall(MatDestroy(&explicit));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (reuse == MAT_INITIAL_MATRIX) PetscCall(CreateDenseSubmatrices(A, n, rows, columns, sub));
  PetscCallMPI(MPI_Comm_rank(LRAComm(A), &rank));
  PetscCallMPI(MPI_Comm_size(LRAComm(A), &size));
  PetscCall(LRAOperatorCreateUnscaled(LRATiledStored(A), LRA_KERNELS_AUTO, &op));
  for (PetscMPIInt asker = 0; asker < size; asker++) {
    PetscInt count = n;

    PetscCallMPI(MPI_Bcast(&count, 1, MPIU_INT, asker, op->comm));
    for (PetscInt i = 0; i < count; i++) {
      if (rank == asker) PetscCall(FillSubmatrix(A, op, asker, rows[i], columns[i], (*sub)[i]));
      else PetscCall(FetchSubmatrix(op, asker, none, none, (LRABlock){0}));
    }
  }
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every index of a dense matrix is a neighbour of every other, so its sets are left as they are */
static PetscErrorCode MatIncreaseOverlap_Tiled(Mat A, PetscInt n, IS sets[], PetscInt overlap)
{
  Mat explicit;

  PetscFunctionBegin;
  if (!((const Mat_Tiled *)A->data)->source->tiles.rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateExplicit(A, &explicit));
  PetscCall(MatIncreaseOverlap(explicit, n, sets, overlap));
  PetscCall(MatDestroy(&explicit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unlike PETSc's own, this is collective */
static PetscErrorCode MatGetDiagonalBlock_Tiled(Mat A, Mat *block)
{
  Mat_Tiled *tiled = (Mat_Tiled *)A->data;
  IS         rows, columns;
  Mat       *sub;

  PetscFunctionBegin;
  PetscCall(ISCreateStride(PETSC_COMM_SELF, A->rmap->n, A->rmap->rstart, 1, &rows));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, A->cmap->n, A->cmap->rstart, 1, &columns));
  PetscCall(MatCreateSubMatrices(A, 1, &rows, &columns, MAT_INITIAL_MATRIX, &sub));
  PetscCall(MatDestroy(&tiled->block));
  PetscCall(MatDuplicate(sub[0], MAT_COPY_VALUES, &tiled->block));
  PetscCall(MatDestroySubMatrices(1, &sub));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  *block = tiled->block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LRATiledSetEntryOperations(Mat A)
{
  A->ops->getdiagonal       = MatGetDiagonal_Tiled;
  A->ops->norm              = MatNorm_Tiled;
  A->ops->convert           = MatConvert_Tiled;
  A->ops->createsubmatrices = MatCreateSubMatrices_Tiled;
  A->ops->increaseoverlap   = MatIncreaseOverlap_Tiled;
  A->ops->getdiagonalblock  = MatGetDiagonalBlock_Tiled;
}
