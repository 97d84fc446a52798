/* Telling the user about values that are missing or infinite */
#include <lra/private/ioimpl.h>

#define INDEX_LENGTH 30 /* of one index in a message, with the words before it */

void LRACountMissing(PetscScalar value, PetscInt row, PetscInt column, PetscInt64 count[2], PetscInt place[2][LRA_MAX_ORDER])
{
  if (isfinite(PetscRealPart(value)) && isfinite(PetscImaginaryPart(value))) return;

  const int kind  = LRAIsMissing(value) ? LRA_VALUE_MISSING : LRA_VALUE_INFINITE;
  PetscInt *first = place[kind];

  if (!count[kind] || row < first[0] || (row == first[0] && column < first[1])) {
    first[0] = row;
    first[1] = column;
  }
  count[kind]++;
}

/* Words the first of the places that the processes have found, counted from 1. A process without one passes NULL. */
static PetscErrorCode DescribeFirst(MPI_Comm comm, PetscInt order, const PetscInt *place, char text[])
{
  const char *separator = order == 2 ? ", column " : ",";

  PetscFunctionBegin;
  for (PetscInt d = 0; d < order; d++) {
    const char *lead  = order == 2 ? "row " : "position ";
    PetscInt    least = place ? place[d] : PETSC_INT_MAX;

    PetscCall(LRAAllreduce(comm, MPI_MIN, MPIU_INT, 1, &least));
    if (place && place[d] != least) place = NULL;
    text += snprintf(text, INDEX_LENGTH, "%s%" PetscInt_FMT, d ? separator : lead, least + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReportMissing(LRAReader *reader, PetscInt order, const PetscInt64 count[2], PetscInt place[2][LRA_MAX_ORDER],
                                PetscInt64 *missing)
{
  const LRAMissing treatment                           = reader->options->missing;
  PetscInt64       total[]                             = {count[0], count[1]};
  char             where[INDEX_LENGTH * LRA_MAX_ORDER] = "";

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(reader->comm, MPI_SUM, MPIU_INT64, 2, total));
  *missing = total[LRA_VALUE_MISSING];

  const int   kind = total[LRA_VALUE_INFINITE] ? LRA_VALUE_INFINITE : LRA_VALUE_MISSING;
  const char *are  = total[kind] > 1 ? "values are" : "value is";

  if (!total[kind]) PetscFunctionReturn(PETSC_SUCCESS);
  if (treatment == LRA_MISSING_FIT) LRAJSONSet(reader->notes, "missing", LRAJSONString("NaN"));
  PetscCall(DescribeFirst(reader->comm, order, count[kind] ? place[kind] : NULL, where));
  if (kind == LRA_VALUE_INFINITE)
    LRAReaderFail(reader, "%" PetscInt64_FMT " %s infinite or out of range, the first at %s", total[kind], are, where);
  else if (treatment == LRA_MISSING_ERROR)
    LRAReaderFail(reader, "%" PetscInt64_FMT " %s missing or NaN, the first at %s (counted from 1); choose -missing %s", *missing,
                  are, where, order == 2 ? "mean|zero|drop|fit" : "mean|zero|fit");
  else if (treatment == LRA_MISSING_FIT) LRAReaderRemark(reader, "%" PetscInt64_FMT " %s missing", *missing, are);
  else if (treatment != LRA_MISSING_DROP)
    LRAReaderRemark(reader, "%" PetscInt64_FMT " missing values were replaced by %s", *missing,
                    treatment == LRA_MISSING_MEAN ? "the mean" : "zero");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the list of those of n indices that are flagged */
static cJSON *ListFlagged(PetscInt n, const int flag[])
{
  cJSON *list = cJSON_CreateArray();

  for (PetscInt i = 0; i < n; i++)
    if (flag[i]) (void)cJSON_AddItemToArray(list, cJSON_CreateNumber((double)i));
  return list;
}

PetscErrorCode LRAReportDropped(LRAReader *reader, PetscInt M, PetscInt first, PetscInt m, const int dropped[])
{
  PetscInt count = 0;
  int     *all;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(M, &all));
  for (PetscInt i = 0; i < m; i++) all[first + i] = dropped[i];
  PetscCall(LRAAllreduce(reader->comm, MPI_MAX, MPI_INT, M, all));
  for (PetscInt i = 0; i < M; i++) count += all[i] != 0;
  if (count == M) LRAReaderFail(reader, "every row has a missing value, so -missing drop leaves none");
  LRAReaderRemark(reader, "%" PetscInt_FMT " of %" PetscInt_FMT " rows were dropped for missing values", count, M);
  LRANotesDropNames(reader->notes, "row_names", M, all);
  if (cJSON_HasObjectItem(reader->notes, "grid")) LRAJSONSet(reader->notes, "dropped_rows", ListFlagged(M, all));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a transposition they would be rows, which a result cannot leave out. Further rows get the gaps of their model. */
PetscBool LRALeavesOutEmptyColumns(const LRAReader *reader)
{
  if (reader->options->keep_empty_columns || reader->options->transpose || reader->model) return PETSC_FALSE;
  return (PetscBool)(reader->options->missing != LRA_MISSING_ZERO);
}

void LRAReportEmptyColumns(LRAReader *reader, PetscInt N, const int empty[])
{
  double  *kept  = (double *)LRAReaderAllocate(reader, (size_t)N * sizeof(double));
  PetscInt count = 0;

  for (PetscInt j = 0; j < N && kept; j++)
    if (!empty[j]) kept[count++] = (double)j;
  LRAReaderRemark(reader, "left out %" PetscInt_FMT " of %" PetscInt_FMT " columns, which are missing throughout", N - count, N);
  LRAJSONSet(reader->notes, "kept_columns", LRAJSONNumbers(count, kept, &reader->fault));
  LRAJSONSet(reader->notes, "file_columns", cJSON_CreateNumber((double)N));
  free(kept);
}
