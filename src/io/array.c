/* Boxes of a dense binary array, as they are stored or as scalars */
#include <lra/private/ioimpl.h>

#define CHUNK_BYTES  (1 << 18) /* that are read, converted and checked while they are in cache */
#define PIECE        1024      /* entries of a buffer on the stack */
#define LONGEST_CODE 16        /* the largest size in one of NumPy's codes that we meet */

/* The form in which the caller wants the entries */
typedef enum {
  AS_STORED,
  AS_SCALARS
} Form;

static PetscBool SetEntryType(LRAArray *array, const char name[])
{
  const LRAEntryType *type = LRAEntryTypeFind(name);

  if (!type || type->bits % 8) return PETSC_FALSE;
  array->type = type;
  array->size = type->bits / 8;
  array->kind = 'f';
  if (type->component) array->kind = 'c';
  if (!strncmp(name, "int", 3)) array->kind = 'i';
  if (!strncmp(name, "uint", 4)) array->kind = 'u';
  return PETSC_TRUE;
}

/* From a kind and a size, such as f4 */
static PetscBool SetTypeFromCode(LRAArray *array, const char code[])
{
  const char *const families[] = {"int", "uint", "float", "complex"};
  char             *end, name[32];
  const long        size = strtol(code + 1, &end, 10);

  if (*end || size < 1 || size > LONGEST_CODE) return PETSC_FALSE;
  if (code[0] == 'S' || code[0] == 'U') {
    array->type = NULL;
    array->kind = code[0];
    array->size = (int)(code[0] == 'U' ? 4 * size : size);
    return PETSC_TRUE;
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(families); i++) {
    (void)snprintf(name, sizeof(name), "%s%ld", families[i], 8 * size);
    if (code[0] == name[0]) return SetEntryType(array, name);
  }
  return PETSC_FALSE;
}

PetscBool LRAArraySetType(LRAArray *array, const char name[])
{
  array->swap = (PetscBool)(*name == (LRAHostIsBig() ? '<' : '>'));
  if (*name && strchr("<>|=", *name)) name++;
  if (!strcmp(name, "bool") || !strcmp(name, "b1")) {
    (void)SetEntryType(array, LRAUINT8);
    array->kind = 'b';
    return PETSC_TRUE;
  }
  return (PetscBool)(*name && (SetEntryType(array, name) || SetTypeFromCode(array, name)));
}

void LRAArraySetNative(LRAArray *array)
{
  (void)LRAArraySetType(array, LRAEntryScalar()->name);
}

double LRAArrayCount(const LRAArray *array)
{
  double count = 1;

  for (PetscInt i = 0; i < array->order; i++) count *= (double)array->shape[i];
  return count;
}

void LRAArrayCheckLength(LRAReader *reader, const LRAArray *array)
{
  const double needed = (double)array->offset + LRAArrayCount(array) * array->size;

  if (needed > LRAInputBound(&array->input))
    LRAReaderFail(reader, "the file is cut short: its sizes call for %.0f bytes, but it has %s%.0f", needed,
                  array->input.inflater ? "at most " : "", LRAInputBound(&array->input));
}

void LRAArrayCheckNumbers(LRAReader *reader, const LRAArray *array)
{
  if (array->kind == 'c' && !PetscDefined(USE_COMPLEX))
    LRAReaderFail(reader, "holds complex numbers, which need LRA built with a complex PETSc");
  if (array->kind != 'c' && !array->type) LRAReaderFail(reader, "holds text, not numbers");
}

void LRAArrayAsMatrix(LRAReader *reader, LRAArray *array, PetscInt64 shape[2])
{
  if (array->order > 2 || !array->order)
    LRAReaderFail(reader, "holds an array of %" PetscInt_FMT " dimensions, not a matrix%s", array->order,
                  array->order ? "; -sample_dims makes one of it" : "");
  shape[0] = array->shape[0];
  shape[1] = array->order > 1 ? array->shape[1] : 1;
  LRAArrayCheckNumbers(reader, array);
  LRAReaderCheckSizes(reader, 2, shape);
}

void LRAArrayClose(LRAArray *array)
{
  LRAInputEnd(&array->input);
  if (array->source) array->source->close(array->handle);
  array->source = NULL;
}

/* Gives entries that come from the input this machine's byte order, and makes every true value 1 */
static void Normalize(const LRAArray *array, size_t count, unsigned char bytes[])
{
  const size_t word  = (size_t)(array->kind == 'c' ? array->size / 2 : array->size);
  const size_t total = count * (size_t)array->size;

  if (array->kind == 'b')
    for (size_t i = 0; i < total; i++) bytes[i] = bytes[i] != 0;
  if (!array->swap) return;
  for (unsigned char *p = bytes; p < bytes + total; p += word)
    for (size_t i = 0; i < word / 2; i++) LRA_SWAP(unsigned char, p[i], p[word - 1 - i]);
}

/*
  Whether no number in so many 64-bit words has all the bits of its exponent set. Adding the lowest of those bits then carries
  into none of the signs, which lie just above them.
*/
LRA_VECTORIZED static PetscBool NoFullExponent(const void *data, PetscInt64 words, uint64_t exponents)
{
  const uint64_t lowest = exponents & ~(exponents << 1), signs = (exponents << 1) & ~exponents;
  uint64_t       found = 0;

  for (PetscInt64 i = 0; i < words; i++) {
    uint64_t word;

    memcpy(&word, (const char *)data + i * (PetscInt64)sizeof(word), sizeof(word));
    found |= (word & exponents) + lowest;
  }
  return (PetscBool) !(found & signs);
}

static PetscBool DoublesAreFinite(const void *data, PetscInt64 count)
{
  const uint64_t exponent = 0x7ff0000000000000;

  return NoFullExponent(data, count, exponent);
}

static PetscBool FloatsAreFinite(const float data[], PetscInt64 count)
{
  const uint64_t two_exponents = 0x7f8000007f800000;

  if (count % 2 && !isfinite(data[count - 1])) return PETSC_FALSE;
  return NoFullExponent(data, count / 2, two_exponents);
}

static PetscBool AllFinite(const LRAEntryType *type, const void *data, PetscInt64 count)
{
  float piece[PIECE];

  if (type->component) return AllFinite(type->component, data, 2 * count);
  if (!strcmp(type->name, LRAFLOAT64)) return DoublesAreFinite(data, count);
  if (!strcmp(type->name, LRAFLOAT32)) return FloatsAreFinite((const float *)data, count);
  for (PetscInt64 first = 0; first < count; first += PIECE) {
    const PetscInt64 n = PetscMin(PIECE, count - first);

    type->unpack_single(data, first, 1, n, piece);
    if (!FloatsAreFinite(piece, n)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

PetscBool LRAArrayAllFinite(const LRAArray *array, const void *data, PetscInt64 count)
{
  if (array->kind != 'f' && array->kind != 'c') return PETSC_TRUE;
  return AllFinite(array->type, data, count);
}

static size_t EntrySize(const LRAArray *array, Form form)
{
  return form == AS_SCALARS ? sizeof(PetscScalar) : (size_t)array->size;
}

/* Reads consecutive entries of the input. `raw` has room for a chunk if they have to be converted. */
static void ReadRun(LRAReader *reader, LRAArray *array, Form form, PetscInt64 first, PetscInt64 count, void *raw, char *out)
{
  const PetscInt64 chunk = CHUNK_BYTES / array->size;

  for (PetscInt64 done = 0; done < count && !reader->fault.code; done += chunk) {
    const PetscInt64 n      = PetscMin(chunk, count - done);
    const PetscInt64 offset = array->offset + (first + done) * array->size;
    void            *target = out + (size_t)done * EntrySize(array, form);
    void            *bytes  = form == AS_SCALARS ? raw : target;
    PetscBool        finite;

    LRAInputReadAll(reader, &array->input, offset, (size_t)(n * array->size), bytes);
    Normalize(array, (size_t)n, (unsigned char *)bytes);
    if (form == AS_SCALARS) LRAEntryUnpack(array->type, raw, 0, 1, n, (PetscScalar *)target);
    finite = form == AS_SCALARS ? AllFinite(LRAEntryScalar(), target, n) : LRAArrayAllFinite(array, target, n);
    if (!finite) array->suspect = PETSC_TRUE;
    if (n == chunk && !array->input.inflater) LRAReaderProgress(reader, offset);
  }
}

PetscInt64 LRAArrayRun(const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[], PetscInt64 run,
                       PetscInt64 *length, PetscInt64 *runs)
{
  PetscInt64 position = 0, stride = 1;
  PetscBool  contiguous = PETSC_TRUE; /* the box spans all the dimensions that vary faster */

  *length = *runs = 1;
  for (PetscInt i = 0; i < array->order; i++) {
    const PetscInt d = array->fortran ? i : array->order - 1 - i;

    position += stride * start[d];
    if (contiguous) *length *= count[d];
    else *runs *= count[d];
    if (!contiguous && count[d]) {
      position += stride * (run % count[d]);
      run /= count[d];
    }
    if (count[d] != array->shape[d]) contiguous = PETSC_FALSE;
    stride *= array->shape[d];
  }
  return position;
}

/* A box to read, and where it goes */
typedef struct {
  const PetscInt64 *start, *count;
  PetscInt64        entries;
  Form              form;
  char             *out;
  LRAChecksum      *sums; /* of each share, if the input has a checksum */
} Request;

/* Reads one of `parts` equal shares of a box's entries. It works on copies, so that threads can read side by side. */
static void ReadShare(LRAReader *reader, LRAArray *array, const Request *box, int part, int parts)
{
  const PetscInt64 end     = part == parts - 1 ? box->entries : box->entries / parts * (part + 1);
  LRAFileOptions   options = *reader->options;
  LRAReader        own     = {.path = reader->path, .options = &options, .input = reader->input};
  LRAArray         copy;
  void            *raw = box->form == AS_SCALARS ? malloc(CHUNK_BYTES) : NULL;
  PetscInt64       length, runs;

  LRA_OMP(critical)
  copy = *array;
  if (part) options.progress = NULL;
  if (box->form == AS_SCALARS && !raw) LRAReaderFail(&own, "there is no memory to read it");
  (void)LRAArrayRun(&copy, box->start, box->count, 0, &length, &runs);
  for (PetscInt64 next = box->entries / parts * part; next < end && !own.fault.code;) {
    const PetscInt64 position = LRAArrayRun(&copy, box->start, box->count, next / length, &length, &runs) + next % length;
    const PetscInt64 n        = PetscMin(length - next % length, end - next);
    const PetscInt64 offset   = copy.offset + position * copy.size;

    if (part && !copy.input.sum.first) copy.input.sum = (LRAChecksum){offset, offset, 0};
    ReadRun(&own, &copy, box->form, position, n, raw, box->out + (size_t)next * EntrySize(&copy, box->form));
    next += n;
  }
  free(raw);
  if (box->sums) box->sums[part] = copy.input.sum;
  LRA_OMP(critical)
  {
    if (copy.suspect) array->suspect = PETSC_TRUE;
    if (own.fault.code && !reader->fault.code) reader->fault = own.fault;
  }
}

/*
  Some process reads the last entry of every array, and that one checks the whole input. It has inflated all of a stream by then,
  and reads again only those parts of a plain input that other processes had. A choice of columns that this reader does not make
  itself, as for a file of a list, may pass over that entry, so the input is then checked at once.
*/
static void ReadInput(LRAReader *reader, LRAArray *array, Request *box)
{
  const int threads = array->input.inflater || reader->background ? 1 : LRAThreadsFor((double)box->entries / 4, box->entries);
  PetscBool last    = PETSC_TRUE;

  if (array->input.summed) box->sums = (LRAChecksum *)LRAReaderAllocate(reader, (size_t)threads * sizeof(LRAChecksum));
  LRAForThreads(t, threads, ReadShare(reader, array, box, t, threads));
  if (box->sums) array->input.sum = box->sums[0];
  for (int t = 1; t < threads && box->sums; t++) LRAChecksumAppend(&array->input.sum, box->sums[t]);
  free(box->sums);
  for (PetscInt d = 0; d < array->order; d++)
    if (box->start[d] + box->count[d] < array->shape[d]) last = PETSC_FALSE;
  if (last || (!reader->chooser && (LRAOptionsChooseColumns(reader->options) || reader->options->model)))
    LRAInputVerify(reader, &array->input);
}

/* Stored entries that are no wider than scalars are put at the end of the caller's memory, and spread from there. */
static void ReadSourceAsScalars(LRAReader *reader, LRAArray *array, const Request *box)
{
  const size_t    size = (size_t)array->size, entries = (size_t)box->entries;
  const PetscBool in_place = (PetscBool)(size <= sizeof(PetscScalar));
  char *stored = in_place ? box->out + entries * (sizeof(PetscScalar) - size) : (char *)LRAReaderAllocate(reader, entries * size);
  PetscScalar piece[PIECE];

  if (!stored) return;
  array->source->read(reader, array, box->start, box->count, stored);
  for (size_t first = 0; first < entries && !reader->fault.code; first += PIECE) {
    const size_t n = PetscMin(PIECE, entries - first);

    LRAEntryUnpack(array->type, stored, (PetscInt64)first, 1, (PetscInt64)n, piece);
    if (!AllFinite(LRAEntryScalar(), piece, (PetscInt64)n)) array->suspect = PETSC_TRUE;
    memcpy(box->out + first * sizeof(PetscScalar), piece, n * sizeof(PetscScalar));
  }
  if (!in_place) free(stored);
}

static void ReadBox(LRAReader *reader, LRAArray *array, Form form, const PetscInt64 start[], const PetscInt64 count[], void *out)
{
  Request box = {.start = start, .count = count, .entries = 1, .form = form, .out = (char *)out};

  for (PetscInt d = 0; d < array->order; d++) box.entries *= count[d];
  if (form == AS_SCALARS) LRAArrayCheckNumbers(reader, array);
  if (reader->fault.code || !box.entries) return;
  if (array->type == LRAEntryScalar()) box.form = AS_STORED;
  if (!array->source) {
    ReadInput(reader, array, &box);
  } else if (box.form == AS_SCALARS) {
    ReadSourceAsScalars(reader, array, &box);
  } else {
    array->source->read(reader, array, start, count, out);
    if (!reader->fault.code && !LRAArrayAllFinite(array, out, box.entries)) array->suspect = PETSC_TRUE;
  }
}

static void ReadIndexedBox(LRAReader *reader, LRAArray *array, Form form, const PetscInt start[], const PetscInt count[],
                           void *out)
{
  PetscInt64 wide_start[LRA_MAX_ORDER], wide_count[LRA_MAX_ORDER];

  for (PetscInt d = 0; d < array->order; d++) {
    wide_start[d] = start[d];
    wide_count[d] = count[d];
  }
  ReadBox(reader, array, form, wide_start, wide_count, out);
}

void LRAArrayRead(LRAReader *reader, LRAArray *array, const PetscInt start[], const PetscInt count[], PetscScalar *out)
{
  ReadIndexedBox(reader, array, AS_SCALARS, start, count, out);
}

void LRAArrayReadStored(LRAReader *reader, LRAArray *array, const PetscInt start[], const PetscInt count[], void *out)
{
  ReadIndexedBox(reader, array, AS_STORED, start, count, out);
}

static void ReadVector(LRAReader *reader, LRAArray *array, Form form, PetscInt64 first, PetscInt64 count, void *out)
{
  if (array->order != 1) LRAReaderFail(reader, "an array has %" PetscInt_FMT " dimensions in place of one", array->order);
  else if (first + count > array->shape[0])
    LRAReaderFail(reader, "an array has %" PetscInt64_FMT " entries, but needs %" PetscInt64_FMT, array->shape[0], first + count);
  else ReadBox(reader, array, form, &first, &count, out);
}

void LRAArrayReadValues(LRAReader *reader, LRAArray *array, PetscInt64 first, PetscInt64 count, PetscScalar *out)
{
  ReadVector(reader, array, AS_SCALARS, first, count, out);
}

void LRAArrayReadStoredValues(LRAReader *reader, LRAArray *array, PetscInt64 first, PetscInt64 count, void *out)
{
  ReadVector(reader, array, AS_STORED, first, count, out);
}

/* An integer of 1, 2 or 4 bytes */
static inline PetscInt64 NarrowInteger(const char bytes[], int size, PetscBool is_signed)
{
  union {
    uint8_t  one;
    uint16_t two;
    uint32_t four;
  } word;

  if (size == 4) {
    memcpy(&word, bytes, 4);
    return is_signed ? (PetscInt64)(int32_t)word.four : (PetscInt64)word.four;
  }
  if (size == 2) {
    memcpy(&word, bytes, 2);
    return is_signed ? (PetscInt64)(int16_t)word.two : (PetscInt64)word.two;
  }
  memcpy(&word, bytes, 1);
  return is_signed ? (PetscInt64)(int8_t)word.one : (PetscInt64)word.one;
}

void LRAArrayReadIndices(LRAReader *reader, LRAArray *array, PetscInt64 first, PetscInt64 count, PetscInt64 *out)
{
  const PetscBool is_signed = (PetscBool)(array->kind == 'i');
  const int       size      = array->size;

  if (!is_signed && array->kind != 'u') LRAReaderFail(reader, "an array of sizes or indices does not hold integers");
  LRAArrayReadStoredValues(reader, array, first, count, out);
  if (reader->fault.code) memset(out, 0, (size_t)count * sizeof(*out));
  if (reader->fault.code || size == sizeof(*out)) return;
  /* Widening from the last to the first overwrites none that is still needed */
  for (PetscInt64 i = count - 1; i >= 0; i--) out[i] = NarrowInteger((const char *)out + i * size, size, is_signed);
}
