/* JSON values that keep every digit and are valid UTF-8 */
#include <lra/private/io/notes.h>
#include <iconv.h>

#define LONGEST_LEGACY 3 /* bytes of UTF-8 for a character of Windows-1252 */

/* The length that a first byte announces, or 0 if it cannot be one */
static size_t AnnouncedLength(unsigned char first)
{
  if (first < 0x80) return 1;
  if (first < 0xc2) return 0;
  if (first < 0xe0) return 2;
  if (first < 0xf0) return 3;
  return first < 0xf5 ? 4 : 0;
}

/* The length of the valid UTF-8 character at p, or 0 */
static size_t CharacterLength(const unsigned char *p)
{
  const size_t length = AnnouncedLength(*p);

  for (size_t i = 1; i < length; i++)
    if ((p[i] & 0xc0) != 0x80) return 0;
  if ((*p == 0xe0 && p[1] < 0xa0) || (*p == 0xf0 && p[1] < 0x90)) return 0; /* longer than it need be */
  if ((*p == 0xed && p[1] > 0x9f) || (*p == 0xf4 && p[1] > 0x8f)) return 0; /* a surrogate, or past the last character */
  return length;
}

static PetscBool IsUTF8(const char *p)
{
  for (size_t length; *p; p += length) {
    length = CharacterLength((const unsigned char *)p);
    if (!length) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static void Repair(const char *p, char *out)
{
  iconv_t         legacy = iconv_open("UTF-8", "WINDOWS-1252");
  const PetscBool known  = (PetscBool)((intptr_t)legacy != -1);

  while (*p) {
    const size_t length = CharacterLength((const unsigned char *)p);
    size_t       one = 1, room = LONGEST_LEGACY;
    char        *in = (char *)p;

    memcpy(out, p, length);
    out += length;
    if (!length && (!known || iconv(legacy, &in, &one, &out, &room) == (size_t)-1)) *out++ = '?';
    p += PetscMax(length, 1);
  }
  *out = 0;
  if (known) (void)iconv_close(legacy);
}

cJSON *LRAJSONString(const char text[])
{
  char  *repaired;
  cJSON *string;

  if (IsUTF8(text)) return cJSON_CreateString(text);
  repaired = (char *)malloc(LONGEST_LEGACY * strlen(text) + 1);
  if (!repaired) return NULL;
  Repair(text, repaired);
  string = cJSON_CreateString(repaired);
  free(repaired);
  return string;
}

cJSON *LRAJSONNumber(double value)
{
  char text[40];

  if (!isfinite(value)) return cJSON_CreateNull();
  (void)snprintf(text, sizeof(text), "%.17g", value);
  for (char *p = text; *p; p++)
    if (*p == ',') *p = '.';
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
