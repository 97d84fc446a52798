/* Dense matrices as they are read: their layout, and their missing values */
#include <lra/private/ioimpl.h>

/* The long side is distributed, and the block keeps the file's order. Creates nothing after a fault on any process. */
PetscErrorCode LRADenseBegin(LRAReader *reader, const PetscInt64 shape[2], PetscBool fortran, LRADense *dense)
{
  const int wide = shape[0] < shape[1];
  PetscBool well;

  PetscFunctionBegin;
  *dense = (LRADense){.A = NULL};
  LRAReaderCheckSizes(reader, 2, shape);
  PetscCall(LRAReaderCheckMemory(reader, (double)shape[0] * (double)shape[1] * sizeof(PetscScalar),
                                 "use more nodes, or save it as .npy, which can be streamed"));
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt side = 0; side < 2; side++) dense->size[side] = (PetscInt)shape[side];
  PetscCall(LRAMatCreateDense(reader->comm, PETSC_DECIDE, dense->size[wide], dense->size[!wide],
                              (PetscBool)(wide == (int)fortran), &dense->A, &dense->window));
  dense->first[wide] = dense->A->rmap->rstart;
  if (wide) dense->window = LRABlockT(dense->window);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes the fault for `count` values on this process that are not finite, of which the first is at `place`, counted from 0 in the
  order of reading. Infinite ones are always a fault.
*/
PetscErrorCode LRAReportMissing(LRAReader *reader, PetscInt order, const PetscInt64 count[2], PetscInt place[2][LRA_MAX_ORDER],
                                PetscInt64 *missing)
{
  PetscInt64 total[] = {count[0], count[1]};
  char       where[30 * LRA_MAX_ORDER];
  int        used = 0, first;

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(reader->comm, MPI_SUM, MPIU_INT64, 2, total));
  *missing = total[0];

  const int kind = total[1] > 0;

  if (!total[kind]) PetscFunctionReturn(PETSC_SUCCESS);
  first = count[kind] > 0;
  for (PetscInt d = 0; d < order; d++) {
    PetscInt least = first ? place[kind][d] : PETSC_INT_MAX;

    PetscCall(LRAAllreduce(reader->comm, MPI_MIN, MPIU_INT, 1, &least));
    first = first && least == place[kind][d];
    used += snprintf(where + used, 30, "%s%" PetscInt_FMT, order == 2 ? (d ? ", column " : "") : d ? "," : "", least + 1);
  }
  if (kind)
    LRAReaderFail(reader, "%" PetscInt64_FMT " value%s infinite or out of range, the first at %s %s", total[1],
                  total[1] > 1 ? "s are" : " is", order == 2 ? "row" : "position", where);
  else if (!reader->options->missing)
    LRAReaderFail(reader,
                  "%" PetscInt64_FMT " value%s missing or NaN, the first at %s %s (counted from 1); choose -missing mean|zero%s",
                  total[0], total[0] > 1 ? "s are" : " is", order == 2 ? "row" : "position", where, order == 2 ? "|drop" : "");
  else if (reader->options->missing != LRA_MISSING_DROP)
    LRAReaderRemark(reader, "%" PetscInt64_FMT " missing values were replaced by %s", total[0],
                    reader->options->missing == LRA_MISSING_MEAN ? "the mean" : "zero");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts an entry of a matrix for LRAReportMissing() */
void LRACountMissing(PetscScalar value, PetscInt row, PetscInt column, PetscInt64 count[2], PetscInt place[2][LRA_MAX_ORDER])
{
  if (!PetscIsInfOrNanReal(PetscRealPart(value)) && !PetscIsInfOrNanReal(PetscImaginaryPart(value))) return;

  const int kind = !LRAIsMissing(value);

  if (!count[kind]++ || row < place[kind][0] || (row == place[kind][0] && column < place[kind][1]))
    place[kind][0] = row, place[kind][1] = column;
}

PetscBool LRAIsMissing(PetscScalar value)
{
  return (PetscBool)(PetscIsNanReal(PetscRealPart(value)) || PetscIsNanReal(PetscImaginaryPart(value)));
}

static PetscErrorCode Fill(LRAReader *reader, LRADense *dense)
{
  const LRABlock X = dense->window;
  LRABlock       sums;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(X.n, 2, &sums));
  for (PetscInt j = 0; j < X.n && reader->options->missing == LRA_MISSING_MEAN; j++)
    for (PetscInt i = 0; i < X.m; i++)
      if (!LRAIsMissing(LRAAt(X, i, j))) LRAAt(sums, j, 0) += LRAAt(X, i, j), LRAAt(sums, j, 1) += 1;
  if (dense->size[0] >= dense->size[1]) PetscCall(LRABlockSum(reader->comm, sums));
  for (PetscInt j = 0; j < X.n; j++) {
    if (reader->options->missing == LRA_MISSING_MEAN && PetscRealPart(LRAAt(sums, j, 1)) == 0)
      LRAReaderFail(reader, "column %" PetscInt_FMT " has no value to take a mean of", dense->first[1] + j + 1);
    for (PetscInt i = 0; i < X.m; i++)
      if (LRAIsMissing(LRAAt(X, i, j))) LRAAt(X, i, j) = LRAAt(sums, j, 0) / PetscMax(PetscRealPart(LRAAt(sums, j, 1)), 1);
  }
  PetscCall(LRABlockDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows that are left keep their processes */
static PetscErrorCode Drop(LRAReader *reader, LRADense *dense)
{
  const LRABlock  X    = dense->window;
  const PetscBool wide = (PetscBool)(dense->size[0] < dense->size[1]);
  LRABlock        Y;
  PetscInt        kept = 0, total;
  int            *bad;
  Mat             A;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(X.m, &bad));
  for (PetscInt i = 0; i < X.m; i++)
    for (PetscInt j = 0; j < X.n; j++) bad[i] |= (int)LRAIsMissing(LRAAt(X, i, j));
  if (wide) PetscCall(LRAAllreduce(reader->comm, MPI_MAX, MPI_INT, X.m, bad));
  for (PetscInt i = 0; i < X.m; i++) kept += !bad[i];
  total = kept;
  if (!wide) PetscCall(LRAAllreduce(reader->comm, MPI_SUM, MPIU_INT, 1, &total));
  LRAReportDropped(reader, total, dense->size[0]);
  if (total) {
    PetscCall(LRAMatCreateDense(reader->comm, wide ? X.n : kept, wide ? dense->size[1] : total, wide ? total : X.n, PETSC_FALSE,
                                &A, &Y));
    kept = 0;
    for (PetscInt i = 0; i < X.m; i++)
      if (!bad[i]) LRABlockCopy(LRABlockRows(X, i, 1), LRABlockRows(wide ? LRABlockT(Y) : Y, kept++, 1));
    PetscCall(MatDestroy(&dense->A));
    dense->A = A;
  }
  PetscCall(PetscFree(bad));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LRAReportDropped(LRAReader *reader, PetscInt kept, PetscInt rows)
{
  if (!kept) LRAReaderFail(reader, "every row has a missing value, so -missing drop leaves none");
  LRAReaderRemark(reader, "%" PetscInt_FMT " of %" PetscInt_FMT " rows were dropped for missing values", rows - kept, rows);
}

/* Gives the matrix, or NULL after a fault. If no process is `suspicious`, the values are known to be finite. */
PetscErrorCode LRADenseEnd(LRAReader *reader, LRADense *dense, PetscBool suspicious, Mat *A)
{
  const LRABlock X        = dense->window;
  PetscInt64     count[2] = {0, 0}, missing = 0;
  PetscInt       place[2][LRA_MAX_ORDER] = {{0}};
  PetscBool      well;

  PetscFunctionBegin;
  PetscCall(LRAReaderAgree(reader, &well));
  if (well && suspicious && PetscIsInfReal(LRABlockMax(X)))
    for (PetscInt i = 0; i < X.m; i++)
      for (PetscInt j = 0; j < X.n; j++) LRACountMissing(LRAAt(X, i, j), dense->first[0] + i, dense->first[1] + j, count, place);
  if (well) PetscCall(LRAReportMissing(reader, 2, count, place, &missing));
  if (missing && !reader->fault.code)
    PetscCall(reader->options->missing == LRA_MISSING_DROP ? Drop(reader, dense) : Fill(reader, dense));
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) PetscCall(MatDestroy(&dense->A));
  else if (dense->size[0] < dense->size[1]) PetscCall(LRAMatTransposeInPlace(&dense->A, PETSC_FALSE));
  *A = dense->A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector is read as one column */
void LRAArrayAsMatrix(LRAReader *reader, LRAArray *array, PetscInt64 shape[2])
{
  if (array->order > 2 || !array->order)
    LRAReaderFail(reader, "holds an array of %" PetscInt_FMT " dimensions, not a matrix", array->order);
  shape[0] = array->shape[0];
  shape[1] = array->order > 1 ? array->shape[1] : 1;
  LRAArrayCheckNumbers(reader, array);
  LRAReaderCheckSizes(reader, 2, shape);
}

PetscErrorCode LRAReadDense(LRAReader *reader, LRAArray *array, Mat *A)
{
  LRADense   dense;
  PetscInt64 shape[2];

  PetscFunctionBegin;
  LRAArrayAsMatrix(reader, array, shape);
  PetscCall(LRADenseBegin(reader, shape, array->fortran, &dense));
  if (dense.A) LRAArrayRead(reader, array, dense.first, (PetscInt[]){dense.window.m, dense.window.n}, dense.window.a);
  PetscCall(LRADenseEnd(reader, &dense, array->suspect, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
