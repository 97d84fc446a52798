/* JSON values that keep every digit and are valid UTF-8 */
#include <lra/private/notes.h>
#include <lra/private/sys/locale.h>
#include <iconv.h>

#define ESCAPE_LENGTH 4 /* of \xNN */

cJSON *LRAJSONString(const char text[])
{
  size_t      length = strlen(text), room = ESCAPE_LENGTH * length;
  const char *p = text;

  while (*p && !(*p & 0x80)) p++;
  if (!*p) return cJSON_CreateString(text);

  iconv_t converter = iconv_open("UTF-8", "UTF-8");
  char   *valid = (char *)calloc(room + 1, 1), *in = (char *)text, *out = valid;
  cJSON  *string = NULL;

  if ((intptr_t)converter != -1 && valid) {
    while (iconv(converter, &in, &length, &out, &room) == (size_t)-1) {
      out += snprintf(out, ESCAPE_LENGTH + 1, "\\x%02x", (unsigned char)*in++);
      room -= ESCAPE_LENGTH;
      length--;
    }
    string = cJSON_CreateString(valid);
  }
  if ((intptr_t)converter != -1) (void)iconv_close(converter);
  free(valid);
  return string;
}

cJSON *LRAJSONNumber(double value)
{
  LRA_DECIMAL_POINT;
  char text[40];

  if (!isfinite(value)) return cJSON_CreateNull();
  (void)snprintf(text, sizeof(text), "%.17g", value);
  return cJSON_CreateRaw(text);
}

/* cJSON prints every digit of an int, and such a number can be read again. */
static cJSON *Integer(PetscInt64 value)
{
  return value >= INT32_MIN && value <= INT32_MAX ? cJSON_CreateNumber((double)value) : LRAJSONNumber((double)value);
}

cJSON *LRAJSONList(PetscInt n, const PetscInt values[])
{
  cJSON *list = cJSON_CreateArray();

  for (PetscInt i = 0; i < n; i++) (void)cJSON_AddItemToArray(list, Integer(values[i]));
  return list;
}

void LRAJSONSet(cJSON *object, const char key[], cJSON *value)
{
  cJSON_DeleteItemFromObjectCaseSensitive(object, key);
  if (!cJSON_AddItemToObject(object, key, value)) cJSON_Delete(value);
}

void LRAJSONMerge(const cJSON *from, cJSON *to)
{
  for (const cJSON *item = from && from != to ? from->child : NULL; item; item = item->next)
    if (item->string) LRAJSONSet(to, item->string, cJSON_Duplicate(item, 1));
}

double LRAJSONGet(const cJSON *object, const char key[], double least, double most, double fallback)
{
  const cJSON *item = key ? cJSON_GetObjectItemCaseSensitive(object, key) : object;

  return cJSON_IsNumber(item) && item->valuedouble >= least && item->valuedouble <= most ? item->valuedouble : fallback;
}

int LRAJSONGetChoice(const cJSON *object, const char key[], const char *const names[], int first, int n, int fallback)
{
  const char *value = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(object, key));

  for (int i = first; i < first + n && value; i++)
    if (!strcmp(value, names[i])) return i;
  return fallback;
}
