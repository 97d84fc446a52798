/* The names of rows and columns, which are lists in a reader's notes */
#include <lra/private/ioimpl.h>

void LRANotesAppendNames(cJSON *notes, cJSON *more, const char key[])
{
  cJSON *names = cJSON_GetObjectItemCaseSensitive(notes, key), *added = cJSON_GetObjectItemCaseSensitive(more, key);

  if (!added) cJSON_DeleteItemFromObjectCaseSensitive(notes, key);
  while (names && added && added->child) (void)cJSON_AddItemToArray(names, cJSON_DetachItemViaPointer(added, added->child));
}

PetscBool LRANotesDiffer(const cJSON *notes, const cJSON *other, const char key[])
{
  const cJSON *first = cJSON_GetObjectItemCaseSensitive(notes, key), *second = cJSON_GetObjectItemCaseSensitive(other, key);

  return (PetscBool)(first && second && !cJSON_Compare(first, second, 1));
}

/* Coordinates in other units, such as days since another date, cannot follow one another, and are given up */
void LRANotesAppendSamples(cJSON *notes, cJSON *more)
{
  cJSON *axis       = cJSON_GetArrayItem(cJSON_GetObjectItemCaseSensitive(notes, "sample_axes"), 0);
  cJSON *added      = cJSON_GetArrayItem(cJSON_GetObjectItemCaseSensitive(more, "sample_axes"), 0);
  cJSON *attributes = cJSON_GetObjectItemCaseSensitive(axis, "attributes");
  cJSON *others     = cJSON_GetObjectItemCaseSensitive(added, "attributes");

  if (!added) cJSON_DeleteItemFromObjectCaseSensitive(notes, "grid");
  if (!axis || !added) return;
  LRAJSONSet(axis, "size",
             cJSON_CreateNumber(LRAJSONGet(axis, "size", 0, DBL_MAX, 0) + LRAJSONGet(added, "size", 0, DBL_MAX, 0)));
  if (LRANotesDiffer(attributes, others, "units") || LRANotesDiffer(attributes, others, "calendar"))
    cJSON_DeleteItemFromObjectCaseSensitive(axis, "values");
  LRANotesAppendNames(axis, added, "values");
}

void LRANotesDropNames(cJSON *notes, const char key[], PetscInt n, const int dropped[])
{
  cJSON *names = cJSON_GetObjectItemCaseSensitive(notes, key);
  cJSON *name  = names ? names->child : NULL;

  for (PetscInt i = 0; i < n && name; i++) {
    cJSON *next = name->next;

    if (dropped[i]) cJSON_Delete(cJSON_DetachItemViaPointer(names, name));
    name = next;
  }
}

void LRANotesTranspose(cJSON *notes)
{
  cJSON *rows    = cJSON_DetachItemFromObjectCaseSensitive(notes, "row_names");
  cJSON *columns = cJSON_DetachItemFromObjectCaseSensitive(notes, "column_names");

  if (rows) LRAJSONSet(notes, "column_names", rows);
  if (columns) LRAJSONSet(notes, "row_names", columns);
  cJSON_DeleteItemFromObjectCaseSensitive(notes, "grid");
}

void LRANotesSetNumbers(LRAReader *reader, const char key[], PetscInt n, const double values[])
{
  const size_t longest = sizeof("-1.2345678901234567e-308,");
  char        *text = (char *)LRAReaderAllocate(reader, (size_t)n * longest + sizeof("[]")), *end = text;

  if (!text) return;
  *end++ = '[';
  for (PetscInt i = 0; i < n; i++) {
    if (i) *end++ = ',';

    const int length = isfinite(values[i]) ? snprintf(end, longest, "%.17g", values[i]) : snprintf(end, longest, "null");
    char     *comma  = strchr(end, ','); /* the locale's decimal mark */

    if (comma) *comma = '.';
    end += length;
  }
  *end = ']';
  LRAJSONSet(reader->notes, key, cJSON_CreateRaw(text));
  free(text);
}

double *LRANotesGetNumbers(LRAReader *reader, const cJSON *list, PetscInt n)
{
  cJSON   *parsed = cJSON_IsRaw(list) ? cJSON_Parse(list->valuestring) : NULL;
  double  *values = NULL;
  PetscInt i      = 0;

  if (parsed) list = parsed;
  if (cJSON_GetArraySize(list) == n) values = (double *)LRAReaderAllocate(reader, (size_t)n * sizeof(double));
  else LRAReaderFail(reader, "has %" PetscInt_FMT " columns, but the model was made from %d", n, cJSON_GetArraySize(list));
  for (const cJSON *item = values ? list->child : NULL; item; item = item->next)
    values[i++] = cJSON_IsNumber(item) ? item->valuedouble : NAN;
  cJSON_Delete(parsed);
  return values;
}
