/* Dense matrices of scalars as they are read: their layout, and their missing values */
#include <lra/private/ioimpl.h>

enum {
  ROWS,
  COLUMNS
};

/* Creates the matrix for the sizes in `dense`, with `local` lines of the distributed side or PETSC_DECIDE */
static PetscErrorCode Create(MPI_Comm comm, PetscInt local, PetscBool fortran, LRADense *dense)
{
  const int       side     = dense->distributed;
  const PetscBool rowmajor = side == ROWS ? (PetscBool)!fortran : fortran;

  PetscFunctionBegin;
  PetscCall(LRAMatCreateDense(comm, local, dense->size[side], dense->size[!side], rowmajor, &dense->A, &dense->window));
  dense->first[side] = dense->A->rmap->rstart;
  if (side == COLUMNS) dense->window = LRABlockT(dense->window);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRADenseBegin(LRAReader *reader, const PetscInt64 shape[2], PetscBool fortran, LRADense *dense)
{
  PetscBool well;

  PetscFunctionBegin;
  *dense = (LRADense){.distributed = shape[0] < shape[1] ? COLUMNS : ROWS};
  LRAReaderCheckSizes(reader, 2, shape);
  PetscCall(LRAReaderCheckMemory(reader, (double)shape[0] * (double)shape[1] * sizeof(PetscScalar),
                                 "use more nodes, or save it as .npy, which can be streamed"));
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) PetscFunctionReturn(PETSC_SUCCESS);
  for (int side = ROWS; side <= COLUMNS; side++) dense->size[side] = (PetscInt)shape[side];
  PetscCall(Create(reader->comm, PETSC_DECIDE, fortran, dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Removes the local rows or columns that are flagged. The others keep their processes. */
static PetscErrorCode Remove(MPI_Comm comm, LRADense *dense, int side, const int flagged[])
{
  const LRADense old  = *dense;
  const LRABlock from = side == ROWS ? old.window : LRABlockT(old.window);
  PetscInt       kept = 0;
  Mat            A    = old.A;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < from.m; i++) kept += !flagged[i];
  dense->size[side] = kept;
  if (side == dense->distributed) PetscCall(LRAAllreduce(comm, MPI_SUM, MPIU_INT, 1, &dense->size[side]));
  PetscCall(Create(comm, side == dense->distributed ? kept : from.n, (PetscBool)(dense->distributed == ROWS), dense));

  const LRABlock to = side == ROWS ? dense->window : LRABlockT(dense->window);

  kept = 0;
  for (PetscInt i = 0, run; i < from.m; i += run) {
    run = 1;
    if (flagged[i]) continue;
    while (i + run < from.m && !flagged[i + run]) run++;
    LRABlockCopy(LRABlockRows(from, i, run), LRABlockRows(to, kept, run));
    kept += run;
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Flags each column of the whole matrix that has no value, and counts them */
static PetscErrorCode FindEmptyColumns(MPI_Comm comm, const LRADense *dense, int empty[], PetscInt *count)
{
  const LRABlock X = dense->window;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < dense->size[COLUMNS]; j++) empty[j] = 1;
  for (PetscInt j = 0; j < X.n; j++) {
    PetscInt i = 0;

    while (i < X.m && LRAIsMissing(LRAAt(X, i, j))) i++;
    empty[dense->first[COLUMNS] + j] = i == X.m;
  }
  PetscCall(LRAAllreduce(comm, MPI_MIN, MPI_INT, dense->size[COLUMNS], empty));
  *count = 0;
  for (PetscInt j = 0; j < dense->size[COLUMNS]; j++) *count += empty[j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(LRAReader *reader, LRADense *dense)
{
  enum {
    SUM,
    COUNT
  };
  const LRABlock  X    = dense->window;
  const PetscBool mean = (PetscBool)(reader->options->missing == LRA_MISSING_MEAN);
  LRABlock        sums;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(X.n, 2, &sums));
  for (PetscInt j = 0; j < X.n && mean; j++)
    for (PetscInt i = 0; i < X.m; i++) {
      if (LRAIsMissing(LRAAt(X, i, j))) continue;
      LRAAt(sums, j, SUM) += LRAAt(X, i, j);
      LRAAt(sums, j, COUNT) += 1;
    }
  if (dense->distributed == ROWS) PetscCall(LRABlockSum(reader->comm, sums));
  for (PetscInt j = 0; j < X.n; j++) {
    const PetscReal count = PetscRealPart(LRAAt(sums, j, COUNT));

    if (mean && count == 0)
      LRAReaderFail(reader, "column %" PetscInt_FMT " has no value to take a mean of", dense->first[COLUMNS] + j + 1);
    for (PetscInt i = 0; i < X.m; i++)
      if (LRAIsMissing(LRAAt(X, i, j))) LRAAt(X, i, j) = LRAAt(sums, j, SUM) / PetscMax(count, 1);
  }
  PetscCall(LRABlockDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropRows(LRAReader *reader, LRADense *dense)
{
  const LRABlock X = dense->window;
  int           *dropped;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(X.m, &dropped));
  for (PetscInt i = 0; i < X.m; i++)
    for (PetscInt j = 0; j < X.n; j++) dropped[i] |= (int)LRAIsMissing(LRAAt(X, i, j));
  if (dense->distributed == COLUMNS) PetscCall(LRAAllreduce(reader->comm, MPI_MAX, MPI_INT, X.m, dropped));
  PetscCall(LRAReportDropped(reader, dense->size[ROWS], dense->first[ROWS], X.m, dropped));
  if (!reader->fault.code) PetscCall(Remove(reader->comm, dense, ROWS, dropped));
  PetscCall(PetscFree(dropped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports the values that are not finite, but for those in the columns that `skipped` flags, if it is not NULL */
static PetscErrorCode Report(LRAReader *reader, const LRADense *dense, const int skipped[], PetscInt64 *missing)
{
  const LRABlock X                       = dense->window;
  PetscInt64     count[2]                = {0, 0};
  PetscInt       place[2][LRA_MAX_ORDER] = {{0}};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < X.m; i++)
    for (PetscInt j = 0; j < X.n; j++) {
      const PetscInt column = dense->first[COLUMNS] + j;

      if (!skipped || !skipped[column]) LRACountMissing(LRAAt(X, i, j), dense->first[ROWS] + i, column, count, place);
    }
  PetscCall(LRAReportMissing(reader, 2, count, place, missing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TreatMissing(LRAReader *reader, LRADense *dense)
{
  const LRAMissing treatment = reader->options->missing;
  const PetscInt   N         = dense->size[COLUMNS];
  PetscInt         empties   = 0;
  PetscInt64       missing;
  int             *empty;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(N, &empty));
  if (LRALeavesOutEmptyColumns(reader)) PetscCall(FindEmptyColumns(reader->comm, dense, empty, &empties));
  if (empties == N) LRAReaderFail(reader, "every value is missing or NaN");
  PetscCall(Report(reader, dense, empties ? empty : NULL, &missing));
  if (empties && !reader->fault.code) {
    LRAReportEmptyColumns(reader, N, empty);
    PetscCall(Remove(reader->comm, dense, COLUMNS, empty + dense->first[COLUMNS]));
  }
  PetscCall(PetscFree(empty));
  if (!missing || reader->fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  if (treatment == LRA_MISSING_DROP) PetscCall(DropRows(reader, dense));
  else if (treatment != LRA_MISSING_FIT) PetscCall(Fill(reader, dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(LRAReader *reader, LRADense *dense, PetscBool suspicious, Mat *A)
{
  PetscBool well;
  int       flawed;

  PetscFunctionBegin;
  PetscCall(LRAReaderAgree(reader, &well));
  flawed = well && suspicious && PetscIsInfReal(LRABlockMax(dense->window));
  PetscCall(LRAAllreduce(reader->comm, MPI_MAX, MPI_INT, 1, &flawed));
  if (flawed) PetscCall(TreatMissing(reader, dense));
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) PetscCall(MatDestroy(&dense->A));
  else if (dense->distributed == COLUMNS) PetscCall(LRAMatTransposeInPlace(&dense->A, PETSC_FALSE));
  *A = dense->A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the matrix by a copy with the mapped columns, in which the processes share the other side. */
static PetscErrorCode MapColumns(int axis, const LRAColumnMap *map, LRADense *dense)
{
  Mat old = dense->A;

  PetscFunctionBegin;
  if (dense->distributed == axis) PetscCall(LRAMatTransposeInPlace(&old, PETSC_FALSE));
  PetscCall(LRAMatMapDense(old, map, NULL, &dense->A, &dense->window));
  PetscCall(MatDestroy(&old));
  dense->distributed  = !axis;
  dense->size[axis]   = map->count;
  dense->first[axis]  = 0;
  dense->first[!axis] = dense->A->rmap->rstart;
  if (axis == ROWS) dense->window = LRABlockT(dense->window);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRADenseEnd(LRAReader *reader, LRADense *dense, PetscBool suspicious, Mat *A)
{
  LRAColumnMap map;
  PetscBool    well;

  PetscFunctionBegin;
  LRAReaderChooseColumns(reader, (PetscInt64[]){dense->size[ROWS], dense->size[COLUMNS]}, &map);
  PetscCall(LRAReaderAgree(reader, &well));
  if (well && map.source) PetscCall(MapColumns(LRAReaderColumnAxis(reader), &map, dense));
  PetscCall(Finish(reader, dense, (PetscBool)(suspicious || map.source), A));
  LRAColumnMapClear(&map);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReadDense(LRAReader *reader, LRAArray *array, Mat *A)
{
  LRADense   dense;
  PetscInt64 shape[2];

  PetscFunctionBegin;
  LRAArrayAsMatrix(reader, array, shape);
  PetscCall(LRADenseBegin(reader, shape, array->fortran, &dense));
  if (dense.A) LRAArrayRead(reader, array, dense.first, (PetscInt[]){dense.window.m, dense.window.n}, dense.window.a);
  PetscCall(Finish(reader, &dense, array->suspect, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
