/*
  PETSc's binary matrices

  The file does not name its widths: the class number shows that of the indices, and the file's length that of the scalars.
*/
#include <lra/private/ioimpl.h>

#define FIRST_CLASS 1211214 /* of the objects that PETSc writes to files */
#define CLASSES     16
#define DENSE       (-1) /* in place of the number of entries */

/* The header's fields */
enum {
  CLASS,
  ROWS,
  COLUMNS,
  ENTRIES,
  FIELDS
};

/* Whether the file ends here, or goes on with another of PETSc's objects */
static PetscBool EndsAt(LRAReader *reader, LRAArray indices, double offset)
{
  PetscInt64 next;
  char       bytes[8];

  if (offset > LRAInputBound(&indices.input)) return PETSC_FALSE;
  if (!LRAInputRead(reader, &indices.input, (PetscInt64)offset - 1, 1, bytes)) return PETSC_FALSE;

  const size_t more = LRAInputRead(reader, &indices.input, (PetscInt64)offset, (size_t)indices.size, bytes);

  if (more < (size_t)indices.size) return (PetscBool)(!more);
  indices.offset = (PetscInt64)offset;
  LRAArrayReadIndices(reader, &indices, 0, 1, &next);
  return (PetscBool)(next >= FIRST_CLASS && next < FIRST_CLASS + CLASSES);
}

/* Sets the type with which the values that begin at `start` fill the file, and returns whether there is one */
static PetscBool FindScalarType(LRAReader *reader, LRAArray indices, double start, LRAArray *values)
{
  const char *const types[] = {LRAFLOAT64, LRACOMPLEX128, LRAFLOAT32};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types); i++) {
    if (!LRAArraySetType(values, reader->options->dtype[0] ? reader->options->dtype : types[i])) return PETSC_FALSE;
    values->swap = indices.swap;
    if (EndsAt(reader, indices, start + LRAArrayCount(values) * values->size)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* A vector of indices that follows `before` others */
static LRAArray IndexVector(LRAReader *reader, LRAArray indices, PetscInt64 before, PetscInt64 count)
{
  indices.input    = LRAInputDuplicate(reader);
  indices.offset   = before * indices.size;
  indices.shape[0] = count;
  return indices;
}

static void Open(LRAReader *reader, LRAContent *content)
{
  LRAArray   indices = {.input = reader->input, .order = 1, .shape = {FIELDS}}, *values = &content->values;
  PetscInt64 header[FIELDS];
  double     start;

  (void)LRAArraySetType(&indices, LRAReaderHasBytes(reader, 0, "\0\0\0\0", 4) ? ">i8" : ">i4");
  LRAArrayReadIndices(reader, &indices, 0, FIELDS, header);
  if (header[CLASS] != MAT_FILE_CLASSID) LRAReaderFail(reader, "does not begin with a matrix in PETSc's binary format");
  if (header[ENTRIES] < DENSE)
    LRAReaderFail(reader, "the header gives %" PetscInt64_FMT " as the number of entries", header[ENTRIES]);
  LRAReaderCheckSizes(reader, 2, header + ROWS);
  if (reader->fault.code) return;

  if (header[ENTRIES] == DENSE) {
    *values = (LRAArray){.order = 2, .shape = {header[ROWS], header[COLUMNS]}};
    start   = indices.size * FIELDS;
  } else {
    *values = (LRAArray){.order = 1, .shape = {header[ENTRIES]}};
    start   = indices.size * (FIELDS + (double)header[ROWS] + (double)header[ENTRIES]);
  }
  if (!FindScalarType(reader, indices, start, values)) {
    LRAReaderFail(reader,
                  "the file is cut short or damaged: its length does not fit a %" PetscInt64_FMT " x %" PetscInt64_FMT
                  " matrix with %.0f entries",
                  header[ROWS], header[COLUMNS], LRAArrayCount(values));
    return;
  }
  values->input  = LRAInputDuplicate(reader);
  values->offset = (PetscInt64)start;
  if (header[ENTRIES] == DENSE) return;
  content->layout   = LRA_CONTENT_COUNTS;
  content->shape[0] = header[ROWS];
  content->shape[1] = header[COLUMNS];
  content->outer    = IndexVector(reader, indices, FIELDS, header[ROWS]);
  content->inner    = IndexVector(reader, indices, FIELDS + header[ROWS], header[ENTRIES]);
}

/* The class numbers differ only in their last byte, and have 4 bytes or 8 */
static PetscBool Recognize(LRAReader *reader)
{
  return (PetscBool)(LRAReaderHasBytes(reader, 0, "\0\x12\x7b", 3) || LRAReaderHasBytes(reader, 0, "\0\0\0\0\0\x12\x7b", 7));
}

const LRAFormat LRAPetscFormat = {.options = LRA_TAKES_DTYPE, .recognize = Recognize, .open = Open};
