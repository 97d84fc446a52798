/* Columns that have names are matched by name, when results are merged and when new rows meet a model */
#include <lra/private/streamimpl.h>
#include <lra/private/io/notes.h>

typedef struct {
  const char *text;
  PetscInt    position;
} Name;

/* A list of names in the notes of a matrix or a solver, or NULL. A solver that has a matrix goes by that matrix's names. */
static PetscErrorCode GetNames(PetscObject object, const char key[], const cJSON **names)
{
  cJSON *notes;

  PetscFunctionBegin;
  if (object->classid == LRA_CLASSID && ((LRA)object)->A) object = (PetscObject)((LRA)object)->A;
  PetscCall(LRAGetNotes(object, &notes));
  *names = cJSON_GetObjectItemCaseSensitive(notes, key);
  if (!cJSON_IsArray(*names)) *names = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

static PetscErrorCode CountColumns(PetscObject object, PetscInt *N)
{
  PetscFunctionBegin;
  if (object->classid == LRA_CLASSID) *N = ((LRA)object)->result.factors.size[LRA_RIGHT];
  else PetscCall(MatGetSize((Mat)object, NULL, N));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFindColumnOrder(PetscObject wanted, PetscObject given, PetscInt **order)
{
  const cJSON *wanted_list, *given_list;
  const char  *unmatched = NULL;
  Name        *a, *b;
  PetscInt     n;
  PetscBool    moved = PETSC_FALSE;

  PetscFunctionBegin;
  *order = NULL;
  PetscCall(GetNames(wanted, "column_names", &wanted_list));
  PetscCall(GetNames(given, "column_names", &given_list));
  PetscCall(CountColumns(given, &n));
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
  cJSON_DeleteItemFromObjectCaseSensitive(notes, "column_names");
  cJSON_DeleteItemFromObjectCaseSensitive(notes, "row_names");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAKeepColumnNames(LRA lra, Mat block)
{
  const cJSON *names;
  cJSON       *notes, *copy;

  PetscFunctionBegin;
  PetscCall(GetNames((PetscObject)lra, "column_names", &names));
  if (!names && block) PetscCall(GetNames((PetscObject)block, "column_names", &names));
  copy = cJSON_Duplicate(names, 1);
  PetscCall(LRAForgetNames(lra));
  PetscCall(LRAGetNotes((PetscObject)lra, &notes));
  if (copy) LRAJSONSet(notes, "column_names", copy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFindNamedPart(PetscInt count, const LRA parts[], LRA *named)
{
  const cJSON *names = NULL;

  PetscFunctionBegin;
  *named = parts[0];
  for (PetscInt p = 0; p < count && !names; p++) {
    PetscCall(GetNames((PetscObject)parts[p], "column_names", &names));
    if (names) *named = parts[p];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The notes get the parts' lists of this name, one after the other, if every part has one */
static PetscErrorCode StackNames(PetscInt count, const LRA parts[], const char key[], cJSON *notes)
{
  cJSON       *all = cJSON_AddArrayToObject(notes, key);
  const cJSON *names;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < count; p++) {
    PetscCall(GetNames((PetscObject)parts[p], key, &names));
    if (!names) {
      cJSON_DeleteItemFromObjectCaseSensitive(notes, key);
      break;
    }
    for (const cJSON *item = names->child; item; item = item->next) (void)cJSON_AddItemToArray(all, cJSON_Duplicate(item, 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMergeNames(LRADirection along, PetscInt count, const LRA parts[], cJSON **notes)
{
  LRA named;

  PetscFunctionBegin;
  *notes = cJSON_CreateObject();
  PetscCall(LRAFindNamedPart(count, parts, &named));
  if (along == LRA_ROWS) {
    PetscCall(StackNames(1, &named, "column_names", *notes));
    PetscCall(StackNames(count, parts, "row_names", *notes));
  } else {
    PetscCall(StackNames(count, parts, "column_names", *notes));
    PetscCall(StackNames(1, parts, "row_names", *notes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRACheckColumnNames - Fails if a model and a table of new rows both have column names, and those differ or are in another order

  Collective

  Input Parameters:
+ lra - the solver
- X   - the new rows

  Level: intermediate

  Note:
  `LRAProject()`, `LRAUpdate()` and `LRAMerge()` match columns by name, and do not need this check.

.seealso: `LRA`, `LRAProject()`, `LRAMerge()`
@*/
PetscErrorCode LRACheckColumnNames(LRA lra, Mat X)
{
  const cJSON *names;
  PetscInt    *order, first = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(X, MAT_CLASSID, 2);
  PetscCall(LRAFindColumnOrder((PetscObject)lra, (PetscObject)X, &order));
  if (!order) PetscFunctionReturn(PETSC_SUCCESS);
  while (order[first] == first) first++;
  PetscCall(PetscFree(order));
  PetscCall(GetNames((PetscObject)X, "column_names", &names));
  SETERRQ(LRAComm(lra), PETSC_ERR_ARG_INCOMP, "The column '%s' is not where the model has it",
          cJSON_GetStringValue(cJSON_GetArrayItem(names, (int)first)));
}
