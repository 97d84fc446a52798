/* The header of NumPy's .npy format, versions 1 to 3 */
#include <lra/private/ioimpl.h>

#define MAGIC "\x93NUMPY"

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
  for (array->order = 0; *(p = LRASkipBlanks(p)) != ')'; array->order++) {
    if (array->order == LRA_MAX_ORDER || !LRAParseIndex(&p, &array->shape[array->order])) return PETSC_FALSE;
    p = LRASkipBlanks(p + (*p == 'L'));
    if (*p == ',') p++;
  }
  return PETSC_TRUE;
}

/* The array's input is set, and begins with the header */
void LRAOpenNpy(LRAReader *reader, LRAArray *array)
{
  unsigned char lead[12] = {0};
  char          header[1 << 16], type[32] = "";

  LRAInputReadAll(reader, &array->input, 0, 10, lead);
  if (memcmp(lead, MAGIC, 6) != 0) LRAReaderFail(reader, "does not begin as a .npy file does");
  if (lead[6] < 1 || lead[6] > 3) LRAReaderFail(reader, "has version %d of the .npy format; 1 to 3 can be read", lead[6]);
  if (lead[6] > 1) LRAInputReadAll(reader, &array->input, 10, 2, lead + 10);

  const size_t start  = lead[6] > 1 ? 12 : 10,
               length = lead[8] | (size_t)lead[9] << 8 | (size_t)lead[10] << 16 | (size_t)lead[11] << 24;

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

/* Writes the header for an array, sets its offset, and returns that */
size_t LRAFormatNpy(LRAArray *array, char header[1024])
{
  size_t length = 10;

  memcpy(header, MAGIC "\x01\x00", 9);
  length += (size_t)snprintf(header + length, 100, "{'descr': '%c%c%d', 'fortran_order': %s, 'shape': (",
                             LRAHostIsBig() ? '>' : '<', array->kind, array->size, array->fortran ? "True" : "False");
  for (PetscInt i = 0; i < array->order; i++)
    length += (size_t)snprintf(header + length, 24, "%" PetscInt64_FMT ",", array->shape[i]);
  header[length++] = ')';
  header[length++] = '}';
  while ((length + 1) % 64) header[length++] = ' ';
  header[length++] = '\n';
  header[8]        = (char)((length - 10) & 255);
  header[9]        = (char)((length - 10) >> 8);
  array->offset    = (PetscInt64)length;
  return length;
}
