/* Notes on a PETSc object, kept as JSON for its report */
#include <lra/private/ioimpl.h>
#include <iconv.h>

/* The length of the valid UTF-8 character at p, or 0 */
static int Character(const unsigned char *p)
{
  const int length = *p < 0x80 ? 1 : *p < 0xc2 ? 0 : *p < 0xe0 ? 2 : *p < 0xf0 ? 3 : *p < 0xf5 ? 4 : 0;

  for (int i = 1; i < length; i++)
    if ((p[i] & 0xc0) != 0x80) return 0;
  return (*p == 0xe0 && p[1] < 0xa0) || (*p == 0xed && p[1] > 0x9f) || (*p == 0xf0 && p[1] < 0x90) || (*p == 0xf4 && p[1] > 0x8f)
             ? 0
             : length;
}

/* A JSON string must be UTF-8. Bytes that are not are taken as Windows-1252, the commonest legacy code page. */
cJSON *LRAJSONString(const char text[])
{
  char   *converted = (char *)malloc(3 * strlen(text) + 1), *out = converted;
  iconv_t legacy = NULL;
  cJSON  *string;

  if (!converted) return NULL;
  for (const char *p = text; *p;) {
    size_t length = (size_t)Character((const unsigned char *)p), one = 1, room = 3;
    char  *in = (char *)p;

    if (!length && !legacy) legacy = iconv_open("UTF-8", "WINDOWS-1252");
    if (length) out = (char *)memcpy(out, p, length) + length;
    else if ((intptr_t)legacy == -1 || iconv(legacy, &in, &one, &out, &room) == (size_t)-1) *out++ = '?';
    p += PetscMax(length, 1);
  }
  *out   = 0;
  string = cJSON_CreateString(converted);
  if (legacy && (intptr_t)legacy != -1) (void)iconv_close(legacy);
  free(converted);
  return string;
}

/* Takes over the value */
void LRAJSONSet(cJSON *object, const char key[], cJSON *value)
{
  cJSON_DeleteItemFromObjectCaseSensitive(object, key);
  if (!cJSON_AddItemToObject(object, key, value)) cJSON_Delete(value);
}

/* With every digit, which cJSON's own numbers may lack */
cJSON *LRAJSONNumber(double value)
{
  char text[40];

  if (!isfinite(value)) return cJSON_CreateNull();
  (void)snprintf(text, sizeof(text), "%.17g", value);
  for (char *p = text; *p; p++)
    if (*p == ',') *p = '.';
  return cJSON_CreateRaw(text);
}

cJSON *LRAJSONList(PetscInt n, const PetscInt values[])
{
  cJSON *list = cJSON_CreateArray();

  for (PetscInt i = 0; i < n; i++) (void)cJSON_AddItemToArray(list, LRAJSONNumber((double)values[i]));
  return list;
}

/* The fallback if the item is no number within the limits */
double LRAJSONGet(const cJSON *object, const char key[], double least, double most, double fallback)
{
  const cJSON *item = key ? cJSON_GetObjectItemCaseSensitive(object, key) : object;

  return cJSON_IsNumber(item) && item->valuedouble >= least && item->valuedouble <= most ? item->valuedouble : fallback;
}

/* The position of a string among n names, or the fallback */
int LRAJSONGetChoice(const cJSON *object, const char key[], const char *const names[], int first, int n, int fallback)
{
  const char *value = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(object, key));

  for (int i = first; i < first + n && value; i++)
    if (!strcmp(value, names[i])) return i;
  return fallback;
}

static PetscErrorCode DestroyNotes(LRAContainerArgument argument)
{
  PetscFunctionBegin;
  cJSON_Delete((cJSON *)LRAContainerPointer(argument));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Borrowed; empty at first */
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

PetscErrorCode LRAAddNotes(const cJSON *from, PetscObject object)
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscCall(LRAGetNotes(object, &notes));
  for (const cJSON *item = from ? from->child : NULL; item; item = item->next)
    if (item->string) LRAJSONSet(notes, item->string, cJSON_Duplicate(item, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetNote - Leaves a note on a solver, or on its matrix or tensor, which a saved report then has under `notes`

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRASetNote(PetscObject object, const char key[], const char value[])
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscCall(LRAGetNotes(object, &notes));
  LRAJSONSet(notes, key, LRAJSONString(value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetNote - Gets a note, borrowed and in UTF-8, or `NULL`

  Not Collective

  Note:
  A matrix from a file has `file`, and may have `remarks`: lines on what the reader guessed or left out. A loaded solver has the
  notes that were saved.

  Level: intermediate
@*/
PetscErrorCode LRAGetNote(PetscObject object, const char key[], const char *value[])
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscCall(LRAGetNotes(object, &notes));
  *value = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(notes, key));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRACopyNotes - Copies all notes from one object to another, such as to a converted matrix

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRACopyNotes(PetscObject from, PetscObject to)
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscCall(LRAGetNotes(from, &notes));
  PetscCall(LRAAddNotes(notes, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}
