/*
  Hugging Face's safetensors

  Eight bytes give the length of a JSON header, which has each tensor's type, its shape, and its range among the bytes that
  follow. Entries are little-endian and in C order.
*/
#include <lra/private/ioimpl.h>

#define LENGTH_BYTES   8
#define LONGEST_HEADER 100000000 /* that the format allows */
#define LARGEST_EXACT  0x1p53    /* of the whole numbers that JSON's are read as */

static const struct {
  const char *dtype, *name;
} Types[] = {{"BOOL", "bool"},      {"U8", "<uint8"},    {"I8", "<int8"},     {"U16", "<uint16"},   {"I16", "<int16"},
             {"U32", "<uint32"},    {"I32", "<int32"},   {"U64", "<uint64"},  {"I64", "<int64"},    {"F16", "<float16"},
             {"BF16", "<bfloat16"}, {"F32", "<float32"}, {"F64", "<float64"}, {"C64", "<complex64"}};

/* The length that the file gives its header, or 0 if that cannot be one */
static size_t HeaderLength(LRAReader *reader)
{
  unsigned char lead[LENGTH_BYTES + 1];

  if (LRAInputRead(reader, &reader->input, 0, sizeof(lead), lead) < sizeof(lead) || lead[LENGTH_BYTES] != '{') return 0;
  return LRALittleEndian(lead, LENGTH_BYTES) <= LONGEST_HEADER ? (size_t)LRALittleEndian(lead, LENGTH_BYTES) : 0;
}

static PetscBool Recognize(LRAReader *reader)
{
  return (PetscBool)(HeaderLength(reader) > 0);
}

static cJSON *ReadHeader(LRAReader *reader, size_t length)
{
  cJSON *header = NULL;
  char  *text;

  if (!length) LRAReaderFail(reader, "does not begin as a safetensors file does");
  if ((double)length + LENGTH_BYTES > LRAInputBound(&reader->input))
    LRAReaderFail(reader, "the file is cut short: its header alone has %zu bytes", length);
  if (reader->fault.code) return NULL;
  text = (char *)LRAReaderAllocate(reader, length + 1);
  if (text) LRAInputReadAll(reader, &reader->input, LENGTH_BYTES, length, text);
  if (!reader->fault.code) header = cJSON_Parse(text);
  if (!cJSON_IsObject(header)) LRAReaderFail(reader, "the safetensors header is damaged");
  free(text);
  return header;
}

/* Reads a list of at most `room` whole numbers that are not negative, and returns its length, or -1 */
static PetscInt ReadSizes(const cJSON *list, PetscInt room, PetscInt64 size[])
{
  PetscInt count = 0;

  if (!cJSON_IsArray(list)) return -1;
  for (const cJSON *item = list->child; item; item = item->next) {
    const double value = LRAJSONGet(item, NULL, 0, LARGEST_EXACT, -1);

    if (count == room || value < 0 || value != floor(value)) return -1;
    size[count++] = (PetscInt64)value;
  }
  return count;
}

static void OpenTensor(LRAReader *reader, const cJSON *tensor, PetscInt64 start, LRAArray *array)
{
  const char    *dtype = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(tensor, "dtype"));
  const PetscInt order = ReadSizes(cJSON_GetObjectItemCaseSensitive(tensor, "shape"), LRA_MAX_ORDER, array->shape);
  PetscInt64     range[2];

  if (!dtype || order < 0 || ReadSizes(cJSON_GetObjectItemCaseSensitive(tensor, "data_offsets"), 2, range) != 2) {
    LRAReaderFail(reader, "the safetensors header is damaged");
    return;
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(Types); i++)
    if (!strcmp(dtype, Types[i].dtype)) (void)LRAArraySetType(array, Types[i].name);
  array->order  = order;
  array->input  = LRAInputDuplicate(reader);
  array->offset = start + range[0];
  if (!array->type)
    LRAReaderFail(reader, "'%s' has the type %s, which LRA does not read; convert it to float16", tensor->string, dtype);
  if (LRAArrayCount(array) * array->size != (double)(range[1] - range[0]))
    LRAReaderFail(reader, "'%s' has %" PetscInt64_FMT " bytes, but its shape and type call for %.0f", tensor->string,
                  range[1] - range[0], LRAArrayCount(array) * array->size);
  LRAArrayCheckLength(reader, array);
}

static void Open(LRAReader *reader, LRAContent *content)
{
  const size_t length = HeaderLength(reader);
  cJSON       *header = ReadHeader(reader, length);
  LRASurvey    survey = {.found = PETSC_FALSE};

  if (!reader->fault.code) {
    for (const cJSON *tensor = header->child; tensor; tensor = tensor->next)
      LRASurveyAdd(reader, &survey, tensor->string, cJSON_GetArraySize(cJSON_GetObjectItemCaseSensitive(tensor, "shape")));

    const char *name = LRASurveyChoose(reader, &survey);

    if (!reader->fault.code)
      OpenTensor(reader, cJSON_GetObjectItemCaseSensitive(header, name), LENGTH_BYTES + (PetscInt64)length, &content->values);
  }
  cJSON_Delete(header);
}

const LRAFormat LRASafetensorsFormat = {
    .extensions = ".safetensors", .options = LRA_TAKES_DATASET, .mapped = PETSC_TRUE, .recognize = Recognize, .open = Open};
