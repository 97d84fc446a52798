/* Bare numbers, as the options describe them */
#include <lra/private/ioimpl.h>

static void Open(LRAReader *reader, LRAContent *content)
{
  const LRAFileOptions *options = reader->options;
  LRAArray             *array   = &content->values;

  if (options->order < 1 || options->order > LRA_MAX_ORDER || options->offset < 0 || !options->dtype[0])
    LRAReaderFail(reader, "a raw binary file needs -shape and -dtype, such as -shape 1000,50 -dtype float32");
  else if (!LRAArraySetType(array, options->dtype))
    LRAReaderFail(reader, "unknown -dtype '%s'; use NumPy's names, such as uint8 or float32, with > before them for big-endian",
                  options->dtype);
  if (reader->fault.code) return;
  array->input   = LRAInputDuplicate(reader);
  array->offset  = options->offset;
  array->fortran = options->fortran;
  array->order   = options->order;
  for (PetscInt i = 0; i < array->order; i++) array->shape[i] = options->shape[i];

  const double needed = (double)array->offset + LRAArrayCount(array) * array->size;

  if (!array->input.inflater && needed != (double)array->input.length)
    LRAReaderFail(reader, "has %" PetscInt64_FMT " bytes, but -shape, -dtype and -offset call for %.0f", array->input.length,
                  needed);
  LRAArrayCheckLength(reader, array);
  if (!reader->fault.code) array->input.length = (PetscInt64)needed; /* which a gzip stream must then prove */
}

const LRAFormat LRARawFormat = {.options = LRA_TAKES_DTYPE | LRA_TAKES_LAYOUT, .open = Open};
