/* What a matrix or a result knows about the rows and the columns of its file: their names, and which columns were left out */
#include <lra/private/namesimpl.h>

static const char *const keys[] = {[LRA_ROWS] = "row_names", [LRA_COLUMNS] = "column_names"};

PetscErrorCode LRAGetInputNotes(PetscObject object, cJSON **notes)
{
  PetscFunctionBegin;
  if (object->classid == LRA_CLASSID && ((LRA)object)->A) object = (PetscObject)((LRA)object)->A;
  PetscCall(LRAGetNotes(object, notes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const cJSON *ListOfNames(const cJSON *notes, const char key[])
{
  const cJSON *list = cJSON_GetObjectItemCaseSensitive(notes, key);

  if (!cJSON_IsArray(list) || !list->child) return NULL;
  for (const cJSON *name = list->child; name; name = name->next)
    if (!cJSON_IsString(name)) return NULL;
  return list;
}

PetscErrorCode LRAFindNames(PetscObject object, LRADirection which, const cJSON **names)
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscCall(LRAGetInputNotes(object, &notes));
  *names = ListOfNames(notes, keys[which]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFindLabels(LRA lra, PetscBool gaps, LRALabels *labels)
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscCall(LRAGetInputNotes((PetscObject)lra, &notes));
  *labels = (LRALabels){.rows    = ListOfNames(notes, keys[LRA_ROWS]),
                        .columns = ListOfNames(notes, gaps ? "file_column_names" : keys[LRA_COLUMNS])};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt LRACountColumns(PetscObject object)
{
  if (object->classid == MAT_CLASSID) return ((Mat)object)->cmap->N;
  return ((LRA)object)->A ? ((LRA)object)->A->cmap->N : ((LRA)object)->result.factors.size[LRA_RIGHT];
}

/* The columns of a kernel matrix are points, and not those of the file. */
PetscErrorCode LRAFindKept(PetscObject object, LRAKept *kept)
{
  const char *kernel;
  cJSON      *notes;

  PetscFunctionBegin;
  PetscCall(LRAGetNote(object, "kernel", &kernel));
  PetscCall(LRAGetInputNotes(object, &notes));
  PetscCall(LRAKeptFromNotes(kernel ? NULL : notes, kept));
  if (kept->count == LRACountColumns(object)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(kept->index));
  *kept = (LRAKept){.count = 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRASetNames - Names the rows or the columns of a matrix, or of a solver's result

  Logically Collective

  Input Parameters:
+ object - a `Mat`, a `BV` of scores, or an `LRA` solver, which passes the names to its matrix if it has one
. which  - `LRA_ROWS` or `LRA_COLUMNS`
. n      - the global number of rows or columns, or 0 to remove their names
- names  - all of the names, which are copied

  Level: intermediate

  Note:
  The names are saved with a result, label its text files, and match new data to it. A table read by `LRAMatLoad()` has its own.

.seealso: `LRAGetNames()`, `LRAMatchColumns()`, `LRASaveWithCSV()`
@*/
PetscErrorCode LRASetNames(PetscObject object, LRADirection which, PetscInt n, const char *const names[])
{
  cJSON *notes, *list;

  PetscFunctionBegin;
  PetscValidHeader(object, 1);
  PetscCheck(which == LRA_ROWS || which == LRA_COLUMNS, LRAComm(object), PETSC_ERR_ARG_OUTOFRANGE,
             "Names are of rows or columns");
  PetscCheck(n >= 0, LRAComm(object), PETSC_ERR_ARG_OUTOFRANGE, "The number of names cannot be negative");
  if (n) PetscAssertPointer(names, 4);
  PetscCall(LRAGetInputNotes(object, &notes));
  list = n ? cJSON_CreateArray() : NULL;
  for (PetscInt i = 0; i < n; i++) (void)cJSON_AddItemToArray(list, LRAJSONString(names[i] ? names[i] : ""));
  LRAJSONSet(notes, keys[which], list);
  if (which == LRA_COLUMNS) LRAJSONSet(notes, "file_column_names", NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAGetNames - Gets the names of the rows or the columns of a matrix, or of a solver's result

  Not Collective

  Input Parameters:
+ object - a `Mat`, a `BV` of scores, or an `LRA` solver, which has the names of its matrix if it has one
- which  - `LRA_ROWS` or `LRA_COLUMNS`

  Output Parameters:
+ n     - the number of names, which is 0 if there are none; may be `NULL`
- names - an array to be freed with `PetscFree()`, whose strings are borrowed and in UTF-8; may be `NULL`

  Level: intermediate

.seealso: `LRASetNames()`, `LRAGetNote()`, `LRAGetKeptColumns()`
@*/
PetscErrorCode LRAGetNames(PetscObject object, LRADirection which, PetscInt *n, const char **names[])
{
  const cJSON *list;
  PetscInt     count = 0;

  PetscFunctionBegin;
  PetscValidHeader(object, 1);
  PetscCheck(which == LRA_ROWS || which == LRA_COLUMNS, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "Names are of rows or columns");
  PetscCall(LRAFindNames(object, which, &list));
  if (n) *n = cJSON_GetArraySize(list);
  if (names) *names = NULL;
  if (!names || !list) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(cJSON_GetArraySize(list), names));
  for (const cJSON *name = list->child; name; name = name->next) (*names)[count++] = name->valuestring;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetKeptColumns - Creates the list of the file's columns that a matrix or a result has, if some were left out

  Not Collective

  Input Parameter:
. object - a `Mat` from `LRAMatLoad()`, or an `LRA` solver

  Output Parameter:
. kept - the place in the file of each column, counted from 0 and whole on every process; or `NULL` if none was left out

  Level: intermediate

  Note:
  Columns are left out if they are missing throughout. In memory a result lacks them too, and its files have NaN in their place.

.seealso: `LRAMatLoad()`, `LRAGetNames()`, `LRASave()`
@*/
PetscErrorCode LRAGetKeptColumns(PetscObject object, IS *kept)
{
  LRAKept found;

  PetscFunctionBegin;
  PetscValidHeader(object, 1);
  PetscAssertPointer(kept, 2);
  PetscCheck(object->classid == MAT_CLASSID || object->classid == LRA_CLASSID, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "The object must be a Mat or an LRA solver");
  PetscCall(LRAFindKept(object, &found));
  *kept = NULL;
  if (found.count) PetscCall(ISCreateGeneral(PETSC_COMM_SELF, found.count, found.index, PETSC_OWN_POINTER, kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}
