/* The header of NumPy's .npy format, versions 1 to 3 */
#include <lra/private/ioimpl.h>

#define MAGIC          "\x93NUMPY"
#define MAGIC_LENGTH   6
#define LENGTH_OFFSET  8 /* the version comes before the header's length, which has 2 bytes in version 1 and else 4 */
#define DATA_ALIGNMENT 64

/* What follows a key of the header's dictionary; an empty string if it is not there */
static const char *Value(const char header[], const char key[])
{
  const char *p = strstr(header, key);

  p = p ? strchr(p, ':') : NULL;
  return p ? LRASkipBlanks(p + 1) : "";
}

static PetscBool ParseShape(const char *p, LRAArray *array)
{
  if (*p++ != '(') return PETSC_FALSE;
  array->order = 0;
  for (p = LRASkipBlanks(p); *p != ')'; p = LRASkipBlanks(p)) {
    if (array->order == LRA_MAX_ORDER || !LRAParseIndex(&p, &array->shape[array->order])) return PETSC_FALSE;
    array->order++;
    if (*p == 'L') p++; /* Python 2's long integers */
    p = LRASkipBlanks(p);
    if (*p == ',') p++;
  }
  return PETSC_TRUE;
}

void LRAOpenNpy(LRAReader *reader, LRAArray *array)
{
  unsigned char lead[LENGTH_OFFSET], length_bytes[4];
  char          header[1 << 16], type[32] = "";

  LRAInputReadAll(reader, &array->input, 0, sizeof(lead), lead);

  const int    version = lead[MAGIC_LENGTH], width = version > 1 ? 4 : 2;
  const size_t start = LENGTH_OFFSET + (size_t)width;

  if (memcmp(lead, MAGIC, MAGIC_LENGTH) != 0) LRAReaderFail(reader, "does not begin as a .npy file does");
  if (version < 1 || version > 3) LRAReaderFail(reader, "has version %d of the .npy format; 1 to 3 can be read", version);
  LRAInputReadAll(reader, &array->input, LENGTH_OFFSET, (size_t)width, length_bytes);

  const size_t length = (size_t)LRALittleEndian(length_bytes, width);

  if (length >= sizeof(header))
    LRAReaderFail(reader, "the .npy header claims %zu bytes, more than an array of numbers needs", length);
  if (reader->fault.code) return;
  LRAInputReadAll(reader, &array->input, (PetscInt64)start, length, header);
  header[length] = 0;

  const char *descr = Value(header, "descr"), *fortran = Value(header, "fortran_order");

  if (*descr == '\'' || *descr == '"') (void)snprintf(type, sizeof(type), "%.*s", (int)strcspn(descr + 1, "'\""), descr + 1);
  if (!*descr || !ParseShape(Value(header, "shape"), array) || (*fortran != 'T' && *fortran != 'F'))
    LRAReaderFail(reader, "the .npy header is damaged");
  else if (!LRAArraySetType(array, type))
    LRAReaderFail(reader, "holds %s%s, not numbers of a supported type; convert them with astype(float)",
                  *type ? "type " : "records", type);
  array->fortran = (PetscBool)(*fortran == 'T');
  array->offset  = (PetscInt64)(start + length);
  LRAArrayCheckLength(reader, array);
}

size_t LRAFormatNpy(LRAArray *array, char header[1024])
{
  const size_t start  = LENGTH_OFFSET + 2;
  size_t       length = start;

  memcpy(header, MAGIC "\x01\x00", LENGTH_OFFSET + 1);
  length += (size_t)snprintf(header + length, 100, "{'descr': '%c%c%d', 'fortran_order': %s, 'shape': (",
                             LRAHostIsBig() ? '>' : '<', array->kind, array->size, array->fortran ? "True" : "False");
  for (PetscInt i = 0; i < array->order; i++)
    length += (size_t)snprintf(header + length, 24, "%" PetscInt64_FMT ",", array->shape[i]);
  header[length++] = ')';
  header[length++] = '}';
  while ((length + 1) % DATA_ALIGNMENT) header[length++] = ' ';
  header[length++]          = '\n';
  header[LENGTH_OFFSET]     = (char)((length - start) & 255);
  header[LENGTH_OFFSET + 1] = (char)((length - start) >> 8);
  array->offset             = (PetscInt64)length;
  return length;
}

static PetscBool Recognize(LRAReader *reader)
{
  return LRAReaderHasBytes(reader, 0, MAGIC, MAGIC_LENGTH);
}

/* NumPy can save one array after another. Any other bytes after the first show that its header is wrong. */
static void Open(LRAReader *reader, LRAContent *content)
{
  LRAArray *array = &content->values;

  array->input = LRAInputDuplicate(reader);
  LRAOpenNpy(reader, array);
  if (reader->fault.code) return;

  const PetscInt64 end = array->offset + (PetscInt64)LRAArrayCount(array) * array->size;

  if (end < array->input.length && !LRAReaderHasBytes(reader, end, MAGIC, MAGIC_LENGTH))
    LRAReaderFail(reader, "is damaged: its sizes call for %" PetscInt64_FMT " bytes, but it has %" PetscInt64_FMT, end,
                  array->input.length);
}

const LRAFormat LRANpyFormat = {.extensions = ".npy", .recognize = Recognize, .open = Open};
