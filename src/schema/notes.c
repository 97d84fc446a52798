/* Notes on a PETSc object, kept as JSON for its report */
#include <lra/private/matimpl.h>
#include <lra/private/notes.h>
#include <lra/private/sys/locale.h>

void *LRAFaultAllocate(LRAFault *fault, PetscInt count, size_t size)
{
  void *memory = fault->code ? NULL : calloc((size_t)count + 1, size);

  if (!memory) LRAFaultSet(fault, PETSC_ERR_MEM, "There is no memory to describe %" PetscInt_FMT " columns", count);
  return memory;
}

static PetscErrorCode DestroyNotes(LRAContainerArgument argument)
{
  PetscFunctionBegin;
  cJSON_Delete((cJSON *)LRAContainerPointer(argument));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetNotes(PetscObject object, cJSON **notes)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery(object, "LRA_notes", (PetscObject *)&container));
  if (container) {
    PetscCall(PetscContainerGetPointer(container, (void **)notes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *notes = cJSON_CreateObject();
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, *notes));
  PetscCall(LRAContainerSetDestroy(container, DestroyNotes));
  PetscCall(PetscObjectCompose(object, "LRA_notes", (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetInputNotes(PetscObject object, cJSON **notes, PetscInt *columns)
{
  PetscObject input = object;
  PetscInt    count = object->classid == MAT_CLASSID ? ((Mat)object)->cmap->N : 0;

  PetscFunctionBegin;
  PetscTryMethod(object, "LRAGetInput_C", (PetscObject, PetscObject *, PetscInt *), (object, &input, &count));
  PetscCall(LRAGetNotes(input, notes));
  if (columns) *columns = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

cJSON *LRAJSONNumbers(PetscInt n, const double values[], LRAFault *fault)
{
  LRA_DECIMAL_POINT;
  const size_t longest = sizeof("-1.2345678901234567e-308,");
  char        *text = fault->code ? NULL : (char *)malloc((size_t)n * longest + sizeof("[]")), *end = text;
  cJSON       *list = NULL;

  if (text) {
    *end++ = '[';
    for (PetscInt i = 0; i < n; i++) {
      if (i) *end++ = ',';
      end += isfinite(values[i]) ? snprintf(end, longest, "%.17g", values[i]) : snprintf(end, longest, "null");
    }
    memcpy(end, "]", sizeof("]"));
    list = cJSON_CreateRaw(text);
  }
  if (!list) LRAFaultSet(fault, PETSC_ERR_MEM, "There is no memory to note %" PetscInt_FMT " numbers", n);
  free(text);
  return list;
}

double *LRAJSONGetNumbers(const cJSON *list, PetscInt n, LRAFault *fault)
{
  LRA_DECIMAL_POINT;
  cJSON   *parsed = cJSON_IsRaw(list) && !fault->code ? cJSON_Parse(list->valuestring) : NULL;
  double  *values = NULL;
  PetscInt i      = 0;

  if (parsed) list = parsed;

  const PetscBool fits = (PetscBool)(!fault->code && n && cJSON_IsArray(list) && cJSON_GetArraySize(list) == n);

  if (fits) values = (double *)malloc((size_t)n * sizeof(double));
  if (cJSON_IsRaw(list) || (fits && !values)) LRAFaultSet(fault, PETSC_ERR_MEM, "There is no memory for a list of numbers");
  for (const cJSON *item = values ? list->child : NULL; item; item = item->next)
    values[i++] = cJSON_IsNumber(item) ? item->valuedouble : NAN;
  cJSON_Delete(parsed);
  return values;
}

PetscErrorCode LRAGetListNote(PetscObject object, const char key[], const cJSON **list)
{
  cJSON *notes = NULL;

  PetscFunctionBegin;
  if (object) PetscCall(LRAGetNotes(object, &notes));
  *list = cJSON_GetObjectItemCaseSensitive(notes, key);
  if (!cJSON_IsArray(*list)) *list = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAAddNotes(const cJSON *from, PetscObject object)
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscCall(LRAGetNotes(object, &notes));
  LRAJSONMerge(from, notes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetNote - Leaves a note on a solver, or on its matrix or tensor, which a saved report then has under `notes`

  Not Collective

  Input Parameters:
+ object - any PETSc object
. key    - the note's name
- value  - its text, which is copied

  Level: intermediate

  Note:
  The report has the notes of the first process.

.seealso: `LRAGetNote()`, `LRACopyNotes()`, `LRASetNames()`, `LRASave()`
@*/
PetscErrorCode LRASetNote(PetscObject object, const char key[], const char value[])
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscValidHeader(object, 1);
  PetscAssertPointer(key, 2);
  PetscAssertPointer(value, 3);
  PetscCall(LRAGetNotes(object, &notes));
  LRAJSONSet(notes, key, LRAJSONString(value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetNote - Gets the text of a note

  Not Collective

  Input Parameters:
+ object - any PETSc object
- key    - the note's name

  Output Parameter:
. value - its text, borrowed and in UTF-8, or `NULL` if there is no such note

  Level: intermediate

  Note:
  A matrix from a file has `file`, and may have `remarks`, which are lines on what the reader guessed or left out. A loaded solver
  has the notes that were saved.

.seealso: `LRASetNote()`, `LRAGetNames()`, `LRAMatLoad()`, `LRALoad()`
@*/
PetscErrorCode LRAGetNote(PetscObject object, const char key[], const char *value[])
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscValidHeader(object, 1);
  PetscAssertPointer(key, 2);
  PetscCall(LRAGetNotes(object, &notes));
  if (value) *value = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(notes, key));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRACopyNotes - Copies all notes from one object to another, such as to a converted matrix

  Not Collective

  Input Parameters:
+ from - the object that has the notes
- to   - the object that gets them; they replace its notes of the same names

  Level: intermediate

.seealso: `LRASetNote()`, `LRAGetNote()`
@*/
PetscErrorCode LRACopyNotes(PetscObject from, PetscObject to)
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscValidHeader(from, 1);
  PetscValidHeader(to, 2);
  PetscCall(LRAGetNotes(from, &notes));
  PetscCall(LRAAddNotes(notes, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}
