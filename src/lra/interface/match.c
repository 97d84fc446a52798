/* Columns that have names are matched by name, when results are merged and when new rows meet a model */
#include <lra/private/namesimpl.h>
#include <lra/private/streamimpl.h>

typedef struct {
  const char *text;
  PetscInt    position;
} Name;

/* The notes on the columns of an input, which further rows share with it, and those that hold for that input alone */
static const char *const shared_notes[] = {"column_names",   "file_column_names", "kept_columns", "file_columns",
                                           "column_weights", "genotype_scale",    "index_base",   "grid"};
static const char *const own_notes[]    = {"row_names", "sample_axes", "dropped_rows", "allele_frequencies", "missing"};

/* Equal names keep their order, so that they are matched first with first */
static int CompareNames(const void *first, const void *second)
{
  const Name *a = (const Name *)first, *b = (const Name *)second;
  const int   order = strcmp(a->text, b->text);

  return order ? order : (a->position > b->position) - (a->position < b->position);
}

static void SortNames(const cJSON *list, Name names[])
{
  PetscInt n = 0;

  for (const cJSON *item = list->child; item; item = item->next) {
    names[n] = (Name){cJSON_IsString(item) ? item->valuestring : "", n};
    n++;
  }
  qsort(names, (size_t)n, sizeof(Name), CompareNames);
}

static PetscErrorCode CheckSameGaps(PetscObject wanted, PetscObject given)
{
  cJSON *first, *second;

  PetscFunctionBegin;
  PetscCall(LRAGetInputNotes(wanted, &first));
  PetscCall(LRAGetInputNotes(given, &second));
  PetscCheck(!LRANotesDiffer(first, second, "kept_columns"), LRAComm(wanted), PETSC_ERR_ARG_INCOMP,
             "The inputs differ in which of their columns are missing throughout; -keep_empty_columns keeps them all");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFindColumnOrder(PetscObject wanted, PetscObject given, PetscInt **order)
{
  const cJSON   *wanted_list, *given_list;
  const char    *unmatched = NULL;
  Name          *a, *b;
  const PetscInt n     = LRACountColumns(given);
  PetscBool      moved = PETSC_FALSE;

  PetscFunctionBegin;
  *order = NULL;
  PetscCall(LRAFindNames(wanted, LRA_COLUMNS, &wanted_list));
  PetscCall(LRAFindNames(given, LRA_COLUMNS, &given_list));
  PetscCall(CheckSameGaps(wanted, given));
  if (!wanted_list || !given_list || cJSON_GetArraySize(wanted_list) != n || cJSON_GetArraySize(given_list) != n)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(n, &a, n, &b));
  PetscCall(PetscMalloc1(n, order));
  SortNames(wanted_list, a);
  SortNames(given_list, b);
  for (PetscInt i = 0; i < n && !unmatched; i++) {
    const int difference = strcmp(a[i].text, b[i].text);

    if (difference) unmatched = difference < 0 ? a[i].text : b[i].text;
    if (a[i].position != b[i].position) moved = PETSC_TRUE;
    (*order)[a[i].position] = b[i].position;
  }
  PetscCall(PetscFree2(a, b));
  if (unmatched || !moved) PetscCall(PetscFree(*order));
  PetscCheck(!unmatched, LRAComm(wanted), PETSC_ERR_ARG_INCOMP,
             "Columns are matched by name, but only one of the two tables has a column '%s'", unmatched);
  if (moved) PetscCall(PetscInfo(wanted, "Matching the columns by name, as their order differs\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsReorderRows(LRACols X, const PetscInt order[])
{
  PetscInt   start, local;
  Vec        old, column;
  IS         from, to;
  VecScatter scatter;

  PetscFunctionBegin;
  if (!order || !X.bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsGetRange(X, &start, &local, NULL));
  PetscCall(BVCreateVec(X.bv, &old));
  PetscCall(ISCreateGeneral(LRAComm(X.bv), local, order + start, PETSC_USE_POINTER, &from));
  PetscCall(ISCreateStride(LRAComm(X.bv), local, start, 1, &to));
  PetscCall(VecScatterCreate(old, from, old, to, &scatter));
  for (PetscInt j = X.first; j < X.first + X.n; j++) {
    PetscCall(BVGetColumn(X.bv, j, &column));
    PetscCall(VecCopy(column, old));
    PetscCall(VecScatterBegin(scatter, old, column, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, old, column, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(BVRestoreColumn(X.bv, j, &column));
  }
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(ISDestroy(&from));
  PetscCall(ISDestroy(&to));
  PetscCall(VecDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAForgetNames(LRA lra)
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscCall(LRAGetNotes((PetscObject)lra, &notes));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(shared_notes); i++) LRAJSONSet(notes, shared_notes[i], NULL);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(own_notes); i++) LRAJSONSet(notes, own_notes[i], NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies those of the shared notes that `to` lacks. */
static PetscErrorCode AddSharedNotes(PetscObject from, cJSON *to)
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscCall(LRAGetInputNotes(from, &notes));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(shared_notes); i++)
    if (!cJSON_HasObjectItem(to, shared_notes[i]))
      LRAJSONSet(to, shared_notes[i], cJSON_Duplicate(cJSON_GetObjectItemCaseSensitive(notes, shared_notes[i]), 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAKeepColumnNames(LRA lra, Mat block)
{
  cJSON *kept = cJSON_CreateObject();

  PetscFunctionBegin;
  PetscCall(AddSharedNotes((PetscObject)lra, kept));
  if (block) PetscCall(AddSharedNotes((PetscObject)block, kept));
  PetscCall(LRAForgetNames(lra));
  PetscCall(LRAAddNotes(kept, (PetscObject)lra));
  cJSON_Delete(kept);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFindNamedPart(PetscInt count, const LRA parts[], LRA *named)
{
  const cJSON *names = NULL;

  PetscFunctionBegin;
  *named = parts[0];
  for (PetscInt p = 0; p < count && !names; p++) {
    PetscCall(LRAFindNames((PetscObject)parts[p], LRA_COLUMNS, &names));
    if (names) *named = parts[p];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The notes get under `key` the parts' lists of that name, or else of `other`, one after the other, if every part has one. */
static PetscErrorCode StackLists(PetscInt count, const LRA parts[], const char key[], const char other[], cJSON *notes)
{
  cJSON *all = cJSON_CreateArray(), *own;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < count && all; p++) {
    PetscCall(LRAGetInputNotes((PetscObject)parts[p], &own));

    const cJSON *list   = cJSON_GetObjectItemCaseSensitive(own, other && !cJSON_HasObjectItem(own, key) ? other : key);
    cJSON       *parsed = cJSON_IsRaw(list) ? cJSON_Parse(list->valuestring) : NULL;

    if (parsed) list = parsed;
    for (const cJSON *item = list ? list->child : NULL; item; item = item->next)
      (void)cJSON_AddItemToArray(all, cJSON_Duplicate(item, 0));
    if (!cJSON_IsArray(list)) {
      cJSON_Delete(all);
      all = NULL;
    }
    cJSON_Delete(parsed);
  }
  LRAJSONSet(notes, key, all);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks of rows stay on their grid if each knows the coordinates of all its rows. */
static PetscErrorCode StackSamples(PetscInt count, const LRA parts[], cJSON *notes)
{
  cJSON *own;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < count; p++) {
    PetscCall(LRAGetInputNotes((PetscObject)parts[p], &own));

    cJSON *more = cJSON_CreateObject();

    LRAJSONSet(p ? more : notes, "sample_axes", cJSON_Duplicate(cJSON_GetObjectItemCaseSensitive(own, "sample_axes"), 1));
    if (p) LRANotesAppendSamples(notes, more);
    if (cJSON_HasObjectItem(own, "dropped_rows") || !cJSON_HasObjectItem(own, "sample_axes")) LRAJSONSet(notes, "grid", NULL);
    cJSON_Delete(more);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MergeBlocksOfRows(PetscInt count, const LRA parts[], cJSON *notes)
{
  LRA named;

  PetscFunctionBegin;
  PetscCall(LRAFindNamedPart(count, parts, &named));
  PetscCall(AddSharedNotes((PetscObject)named, notes));
  PetscCall(StackLists(count, parts, "row_names", NULL, notes));
  PetscCall(StackSamples(count, parts, notes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MergeBlocksOfColumns(PetscInt count, const LRA parts[], cJSON *notes)
{
  PetscInt N = 0;
  cJSON   *own;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < count; p++) {
    PetscCall(LRAGetInputNotes((PetscObject)parts[p], &own));
    LRANotesAppendGaps(notes, N, own, LRACountColumns((PetscObject)parts[p]));
    N += LRACountColumns((PetscObject)parts[p]);
    if (cJSON_HasObjectItem(own, "genotype_scale")) LRAJSONSet(notes, "genotype_scale", cJSON_CreateTrue());
  }
  PetscCall(StackLists(1, parts, "row_names", NULL, notes));
  PetscCall(StackLists(count, parts, "column_names", NULL, notes));
  PetscCall(StackLists(count, parts, "column_weights", NULL, notes));
  PetscCall(StackLists(count, parts, "allele_frequencies", NULL, notes));
  if (cJSON_HasObjectItem(notes, "kept_columns")) PetscCall(StackLists(count, parts, "file_column_names", "column_names", notes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMergeNames(LRADirection along, PetscInt count, const LRA parts[], cJSON **notes)
{
  PetscFunctionBegin;
  *notes = cJSON_CreateObject();
  if (along == LRA_ROWS) PetscCall(MergeBlocksOfRows(count, parts, *notes));
  else PetscCall(MergeBlocksOfColumns(count, parts, *notes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
