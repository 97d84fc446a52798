/* Boxes of a dense binary array of any of NumPy's number types */
#include <lra/private/ioimpl.h>

#define CHUNK (1 << 18) /* bytes that are read, converted and checked while they are in cache */

/* From a name such as float32, or a code such as >f4 */
PetscBool LRAArraySetType(LRAArray *array, const char name[])
{
  const char *const words[] = {"int", "uint", "float", "complex", "bool"};
  char             *end;
  long              size;

  array->swap = (PetscBool)(*name == (LRAHostIsBig() ? '<' : '>'));
  if (*name && strchr("<>|=", *name)) name++;
  if (!*name) return PETSC_FALSE;
  array->kind = *name;
  size        = strtol(name + 1, &end, 10);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(words); i++)
    if (!strncmp(name, words[i], strlen(words[i]))) size = strtol(name + strlen(words[i]), &end, 10) / 8 + (*name == 'b');
  if (*end || size < 1 || size > 16) return PETSC_FALSE;
  array->size = (int)size * (*name == 'U' ? 4 : 1);
  if (*name == 'S' || *name == 'U') return PETSC_TRUE;
  return (PetscBool)(!(size & (size - 1)) && (*name == 'b'   ? size == 1
                                              : *name == 'c' ? size >= 8
                                              : *name == 'f' ? size >= 2 && size <= 8
                                                             : (*name == 'i' || *name == 'u') && size <= 8));
}

/* The type of the scalars in memory */
void LRAArraySetNative(LRAArray *array)
{
  array->kind = PetscDefined(USE_COMPLEX) ? 'c' : 'f';
  array->size = (int)sizeof(PetscScalar);
  array->swap = PETSC_FALSE;
}

double LRAArrayCount(const LRAArray *array)
{
  double count = 1;

  for (PetscInt i = 0; i < array->order; i++) count *= (double)array->shape[i];
  return count;
}

/* Leaves a fault unless the file is long enough */
void LRAArrayCheckLength(LRAReader *reader, const LRAArray *array)
{
  const double needed = (double)array->offset + LRAArrayCount(array) * array->size;

  if (needed > LRAInputBound(&array->input))
    LRAReaderFail(reader, "the file is cut short: its sizes call for %.0f bytes, but it has %s%.0f", needed,
                  array->input.inflater ? "at most " : "", LRAInputBound(&array->input));
}

void LRAArrayCheckNumbers(LRAReader *reader, const LRAArray *array)
{
  if (array->kind == 'S' || array->kind == 'U') LRAReaderFail(reader, "holds text, not numbers");
  if (array->kind == 'c' && !PetscDefined(USE_COMPLEX))
    LRAReaderFail(reader, "holds complex numbers, which need LRA built with a complex PETSc");
}

void LRAArrayClose(LRAArray *array)
{
  LRAInputEnd(&array->input);
  if (array->dataset) LRAHDF5Close(array);
}

static void Swap(const LRAArray *array, size_t count, unsigned char *bytes)
{
  const size_t size = (size_t)(array->kind == 'c' ? array->size / 2 : array->size);

  for (unsigned char *p = bytes; p < bytes + count * (size_t)array->size && array->swap; p += size)
    for (size_t i = 0; i < size / 2; i++) LRA_SWAP(unsigned char, p[i], p[size - 1 - i]);
}

static double Half(uint16_t bits)
{
  const int    exponent = bits >> 10 & 31, fraction = bits & 1023;
  const double magnitude =
      exponent == 31 ? (fraction ? NAN : INFINITY) : ldexp(exponent ? 1024 + fraction : fraction, PetscMax(exponent, 1) - 25);

  return bits >> 15 ? -magnitude : magnitude;
}

#define EACH(type, value)                                                                                                        \
  for (size_t i = 0; i < count; i++) {                                                                                           \
    const type *x = (const type *)raw + i;                                                                                       \
    out[i]        = (value);                                                                                                     \
  }                                                                                                                              \
  break

static void Convert(const LRAArray *array, size_t count, const void *raw, PetscScalar *out)
{
  switch (array->kind * 32 + array->size) {
  case 'b' * 32 + 1:
    EACH(uint8_t, (PetscReal)(*x != 0));
  case 'i' * 32 + 1:
    EACH(int8_t, (PetscReal)*x);
  case 'i' * 32 + 2:
    EACH(int16_t, (PetscReal)*x);
  case 'i' * 32 + 4:
    EACH(int32_t, (PetscReal)*x);
  case 'i' * 32 + 8:
    EACH(int64_t, (PetscReal)*x);
  case 'u' * 32 + 1:
    EACH(uint8_t, (PetscReal)*x);
  case 'u' * 32 + 2:
    EACH(uint16_t, (PetscReal)*x);
  case 'u' * 32 + 4:
    EACH(uint32_t, (PetscReal)*x);
  case 'u' * 32 + 8:
    EACH(uint64_t, (PetscReal)*x);
  case 'f' * 32 + 2:
    EACH(uint16_t, (PetscReal)Half(*x));
  case 'f' * 32 + 4:
    EACH(float, (PetscReal)*x);
  case 'f' * 32 + 8:
    EACH(double, (PetscReal)*x);
  case 'c' * 32 + 8:
    EACH(float, LRAMakeScalar(x[i], x[i + 1]));
  default:
    EACH(double, LRAMakeScalar(x[i], x[i + 1]));
  }
}

static void Inspect(LRAArray *array, size_t count, const PetscScalar *values)
{
  if ((array->kind == 'f' || array->kind == 'c') &&
      LRAKernelsGetTable(LRA_KERNELS_AUTO)->sumsq((PetscInt64)count * LRA_REALS, 0, (const PetscReal *)values) != 0)
    array->suspect = PETSC_TRUE;
}

static void ReadRun(LRAReader *reader, LRAArray *array, PetscInt64 first, PetscInt64 count, void *raw, PetscScalar *out)
{
  const PetscBool native =
      (PetscBool)(array->kind == (PetscDefined(USE_COMPLEX) ? 'c' : 'f') && array->size == sizeof(PetscScalar));

  for (PetscInt64 done = 0; done < count && !reader->fault.code; done += CHUNK / array->size) {
    const size_t     n      = (size_t)PetscMin(CHUNK / array->size, count - done);
    const PetscInt64 offset = array->offset + (first + done) * array->size;
    void            *bytes  = native ? out + done : raw;

    LRAInputReadAll(reader, &array->input, offset, n * (size_t)array->size, bytes);
    Swap(array, n, (unsigned char *)bytes);
    if (!native) Convert(array, n, raw, out + done);
    Inspect(array, n, out + done);
    if (n * (size_t)array->size == CHUNK && !array->input.inflater) LRAReaderProgress(reader, offset);
  }
}

/* A box is `runs` contiguous runs in the file. Gives their length, and where number `run` starts. */
PetscInt64 LRAArrayRun(const LRAArray *array, const PetscInt start[], const PetscInt count[], PetscInt64 run, PetscInt64 *length,
                       PetscInt64 *runs)
{
  PetscInt64 position = 0, stride = 1;
  PetscBool  contiguous = PETSC_TRUE;

  *length = *runs = 1;
  for (PetscInt i = 0; i < array->order; i++) {
    const PetscInt d = array->fortran ? i : array->order - 1 - i;

    position += stride * (start[d] + (contiguous || !count[d] ? 0 : run % count[d]));
    *(contiguous ? length : runs) *= count[d];
    if (!contiguous && count[d]) run /= count[d];
    contiguous = (PetscBool)(contiguous && count[d] == array->shape[d]);
    stride *= array->shape[d];
  }
  return position;
}

/* `out` gets the box in the array's own order */
void LRAArrayRead(LRAReader *reader, LRAArray *array, const PetscInt start[], const PetscInt count[], PetscScalar *out)
{
  void      *raw = malloc(CHUNK);
  PetscInt64 length, runs;

  (void)LRAArrayRun(array, start, count, 0, &length, &runs);
  if (!raw) LRAReaderFail(reader, "there is no memory to read it");
  else if (!array->dataset)
    for (PetscInt64 run = 0; run < runs && length && !reader->fault.code; run++)
      ReadRun(reader, array, LRAArrayRun(array, start, count, run, &length, &runs), length, raw, out + run * length);
  else if (length && runs && !reader->fault.code) {
    PetscInt64 wide[2][LRA_MAX_ORDER];

    for (PetscInt i = 0; i < array->order; i++) wide[0][i] = start[i], wide[1][i] = count[i];
    LRAHDF5Read(reader, array, wide[0], wide[1], PETSC_FALSE, out);
    Inspect(array, (size_t)(length * runs), out);
  }
  free(raw);
}

/* Of a vector, whose length may exceed an index */
void LRAArrayReadValues(LRAReader *reader, LRAArray *array, PetscInt64 first, PetscInt64 count, PetscScalar *out)
{
  void *raw = malloc(CHUNK);

  if (!raw) LRAReaderFail(reader, "there is no memory to read it");
  else if (array->dataset) LRAHDF5Read(reader, array, &first, &count, PETSC_FALSE, out);
  else ReadRun(reader, array, first, count, raw, out);
  free(raw);
}

/* Of a vector; zeros after a fault */
void LRAArrayReadIndices(LRAReader *reader, LRAArray *array, PetscInt64 first, PetscInt64 count, PetscInt64 *out)
{
  memset(out, 0, (size_t)count * sizeof(*out));
  if (array->kind != 'i' && array->kind != 'u') LRAReaderFail(reader, "an array of sizes or indices does not hold integers");
  if ((double)(first + count) > LRAArrayCount(array))
    LRAReaderFail(reader, "an array of sizes or indices has %.0f entries, but needs %" PetscInt64_FMT, LRAArrayCount(array),
                  first + count);
  if (reader->fault.code || !count) return;
  if (array->dataset) {
    LRAHDF5Read(reader, array, &first, &count, PETSC_TRUE, out);
    return;
  }
  LRAInputReadAll(reader, &array->input, array->offset + first * array->size, (size_t)(count * array->size), out);
  for (PetscInt64 i = count - 1; i >= 0; i--) { /* widened in place, from the end */
    const unsigned char *bytes = (const unsigned char *)out + i * array->size;
    const int            big   = array->swap != LRAHostIsBig();
    uint64_t             value = array->kind == 'i' && bytes[big ? 0 : array->size - 1] >> 7 ? UINT64_MAX : 0;

    for (int b = 0; b < array->size; b++) value = value << 8 | bytes[big ? b : array->size - 1 - b];
    out[i] = (PetscInt64)value;
  }
}

/* The bytes of a file as the options describe them */
void LRAOpenRaw(LRAReader *reader, LRAArray *array)
{
  const LRAFileOptions *options = reader->options;

  *array = (LRAArray){.input = reader->input, .offset = options->offset, .fortran = options->fortran, .order = options->order};
  if (reader->input.inflater) LRAInputInflate(reader, &array->input, PETSC_TRUE, -1);
  if (options->order < 1 || options->order > LRA_MAX_ORDER || options->offset < 0 || !options->dtype[0])
    LRAReaderFail(reader, "a raw binary file needs -shape and -dtype, such as -shape 1000,50 -dtype float32");
  else if (!LRAArraySetType(array, options->dtype))
    LRAReaderFail(reader, "unknown -dtype '%s'; use NumPy's names, such as uint8 or float32, with > before them for big-endian",
                  options->dtype);
  if (reader->fault.code) return;
  for (PetscInt i = 0; i < array->order; i++) array->shape[i] = options->shape[i];

  const double needed = (double)array->offset + LRAArrayCount(array) * array->size;

  if (!array->input.inflater && needed != (double)array->input.length)
    LRAReaderFail(reader, "has %" PetscInt64_FMT " bytes, but -shape, -dtype and -offset call for %.0f", array->input.length,
                  needed);
  LRAArrayCheckLength(reader, array);
}
