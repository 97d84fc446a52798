/* PETSc's binary matrices. The file does not name its widths: the class number shows that of the indices, and its length that of the scalars. */
#include <lra/private/ioimpl.h>

#define VEC_CLASS 1211214

/* Whether the file ends here, or goes on with another of PETSc's objects */
static PetscBool EndsAt(LRAReader *reader, LRAArray indices, double offset)
{
  PetscInt64 next;
  char       byte[8];

  if (offset > LRAInputBound(&indices.input) || !LRAInputRead(reader, &indices.input, (PetscInt64)offset - 1, 1, byte))
    return PETSC_FALSE;

  const size_t more = LRAInputRead(reader, &indices.input, (PetscInt64)offset, (size_t)indices.size, byte);

  if (more < (size_t)indices.size) return (PetscBool)(!more);
  indices.offset = (PetscInt64)offset;
  LRAArrayReadIndices(reader, &indices, 0, 1, &next);
  return (PetscBool)(next >= VEC_CLASS && next < VEC_CLASS + 16);
}

void LRAOpenPetsc(LRAReader *reader, LRAContent *content)
{
  const char *const types[] = {">f8", ">c16", ">f4"};
  LRAArray indices = {.input = reader->input, .order = 1, .shape = {4}}, *const parts[] = {&content->outer, &content->inner,
                                                                                           &content->values};
  PetscInt64 header[4];
  uint32_t   lead;
  PetscBool  found = PETSC_FALSE;

  LRAInputReadAll(reader, &reader->input, 0, sizeof(lead), &lead);
  (void)LRAArraySetType(&indices, lead ? ">i4" : ">i8");
  LRAArrayReadIndices(reader, &indices, 0, 4, header);
  if (header[0] != MAT_FILE_CLASSID) LRAReaderFail(reader, "does not begin with a matrix in PETSc's binary format");
  if (header[3] < -1) LRAReaderFail(reader, "the header gives %" PetscInt64_FMT " as the number of entries", header[3]);
  LRAReaderCheckSizes(reader, 2, header + 1);
  if (reader->fault.code) return;

  const PetscBool dense = (PetscBool)(header[3] == -1);
  const double    start = indices.size * (4 + (dense ? 0 : (double)header[1] + (double)header[3])),
               count    = dense ? (double)header[1] * (double)header[2] : (double)header[3];
  LRAArray values       = {.input = reader->input, .order = dense ? 2 : 1, .shape = {dense ? header[1] : header[3], header[2]}};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types) && !found; i++) {
    found       = (PetscBool)(LRAArraySetType(&values, reader->options->dtype[0] ? reader->options->dtype : types[i]) &&
                        EndsAt(reader, indices, start + count * values.size));
    values.swap = indices.swap;
  }
  if (!found) {
    LRAReaderFail(reader,
                  "the file is cut short or damaged: its length does not fit a %" PetscInt64_FMT " x %" PetscInt64_FMT
                  " matrix with %.0f entries",
                  header[1], header[2], count);
    return;
  }
  *content = (LRAContent){dense ? LRA_CONTENT_DENSE : LRA_CONTENT_COUNTS, {header[1], header[2]}, values, indices, indices};
  content->outer.offset   = (PetscInt64)4 * indices.size;
  content->outer.shape[0] = header[1];
  content->inner.offset   = (4 + header[1]) * indices.size;
  content->inner.shape[0] = header[3];
  content->values.offset  = (PetscInt64)start;
  for (int i = 0; i < 3 && reader->input.inflater; i++) LRAInputInflate(reader, &parts[i]->input, PETSC_TRUE, -1);
}
