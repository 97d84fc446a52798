/* An array of any order as a matrix: the sample dimensions make its rows, and the others its columns, each in C order */
#include <lra/private/ioimpl.h>

/* The dimensions that make one side of the matrix, from the slowest to the fastest */
typedef struct {
  PetscInt count, dimension[LRA_MAX_ORDER];
} Side;

typedef struct {
  LRAArray inner;
  Side     side[2];
} Flat;

/* A box of the inner array, and the steps in the caller's memory from one index to the next */
typedef struct {
  PetscInt   start[LRA_MAX_ORDER], count[LRA_MAX_ORDER];
  PetscInt64 step[LRA_MAX_ORDER];
} Box;

/*
  Sets one side of a box to the longest run of that side's lines, from `first` on and before `end`, that is a box of the inner
  array. Returns its length. The lines are `pitch` entries apart in the caller's memory.
*/
static PetscInt64 NextPiece(const LRAArray *inner, const Side *side, PetscInt64 first, PetscInt64 end, PetscInt64 pitch, Box *box)
{
  PetscInt64 length = 1, stride = 1;
  PetscBool  whole = PETSC_TRUE; /* the piece spans all the faster dimensions */

  for (PetscInt i = side->count - 1; i >= 0; i--) {
    const PetscInt   d     = side->dimension[i];
    const PetscInt64 index = first / stride % inner->shape[d];
    const PetscInt64 count = whole ? PetscMin(inner->shape[d] - index, (end - first) / stride) : 1;

    box->start[d] = (PetscInt)index;
    box->count[d] = (PetscInt)PetscMax(count, 1);
    box->step[d]  = stride * pitch;
    length *= box->count[d];
    if (count != inner->shape[d]) whole = PETSC_FALSE;
    stride *= inner->shape[d];
  }
  return length;
}

static PetscInt NthFastest(const LRAArray *array, PetscInt i)
{
  return array->fortran ? i : array->order - 1 - i;
}

/* The number of the box's fastest dimensions that are contiguous in the caller's memory too, and the entries that they span */
static PetscInt ContiguousDimensions(const LRAArray *inner, const Box *box, PetscInt64 *run)
{
  PetscInt i = 0;

  for (*run = 1; i < inner->order; i++) {
    const PetscInt d = NthFastest(inner, i);

    if (box->count[d] > 1 && box->step[d] != *run) break;
    *run *= box->count[d];
  }
  return i;
}

static void ReadPiece(LRAReader *reader, LRAArray *inner, const Box *box, PetscInt64 entries, char *out)
{
  const size_t   size = (size_t)inner->size;
  PetscInt64     run, place = 0;
  const PetscInt contiguous           = ContiguousDimensions(inner, box, &run);
  PetscInt       index[LRA_MAX_ORDER] = {0};
  char          *stored               = run == entries ? out : (char *)LRAReaderAllocate(reader, (size_t)entries * size);

  LRAArrayReadStored(reader, inner, box->start, box->count, stored);
  if (stored == out) return;
  for (PetscInt64 e = 0; e < entries && !reader->fault.code; e += run) {
    memcpy(out + (size_t)place * size, stored + (size_t)e * size, (size_t)run * size);
    for (PetscInt i = contiguous; i < inner->order; i++) {
      const PetscInt d = NthFastest(inner, i);

      place += box->step[d];
      if (++index[d] < box->count[d]) break;
      place -= box->step[d] * box->count[d];
      index[d] = 0;
    }
  }
  free(stored);
}

static void Read_Flat(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[], void *out)
{
  Flat *flat = (Flat *)array->handle;
  Box   box;

  for (PetscInt64 i = 0, m; i < count[0] && !reader->fault.code; i += m) {
    m = NextPiece(&flat->inner, &flat->side[0], start[0] + i, start[0] + count[0], count[1], &box);
    for (PetscInt64 j = 0, n; j < count[1] && !reader->fault.code; j += n) {
      n = NextPiece(&flat->inner, &flat->side[1], start[1] + j, start[1] + count[1], 1, &box);
      ReadPiece(reader, &flat->inner, &box, m * n, (char *)out + (i * count[1] + j) * array->size);
    }
  }
}

static void Close_Flat(void *handle)
{
  LRAArrayClose(&((Flat *)handle)->inner);
  free(handle);
}

static const LRAArraySource FlatSource = {Read_Flat, Close_Flat};

static PetscBool Contains(PetscInt n, const PetscInt list[], PetscInt value)
{
  for (PetscInt i = 0; i < n; i++)
    if (list[i] == value) return PETSC_TRUE;
  return PETSC_FALSE;
}

void LRAArrayFlatten(LRAReader *reader, LRAArray *array, PetscInt samples, const PetscInt sample[])
{
  Flat      flat     = {.inner = *array, .side = {{.count = samples}}}, *handle;
  double    size[2]  = {1, 1};
  PetscBool in_order = (PetscBool)(!array->fortran && !array->source);

  for (PetscInt i = 0; i < samples; i++) {
    flat.side[0].dimension[i] = sample[i];
    if (sample[i] != i) in_order = PETSC_FALSE;
  }
  for (PetscInt d = 0; d < array->order; d++) {
    const int side = !Contains(samples, sample, d);

    if (side) flat.side[1].dimension[flat.side[1].count++] = d;
    size[side] *= (double)array->shape[d];
  }
  if (fmax(size[0], size[1]) >= (double)PETSC_INT_MAX)
    LRAReaderFail(reader, "makes a %.0f x %.0f matrix, too large for this PETSc's indices", size[0], size[1]);
  if (reader->fault.code) return;
  if (!in_order) {
    const PetscBool samples_lead = Contains(samples, sample, NthFastest(array, array->order - 1));

    handle = (Flat *)LRAReaderAllocate(reader, sizeof(Flat));
    if (!handle) return;
    *handle        = flat;
    *array         = LRAArrayView(&flat.inner, &FlatSource, handle);
    array->fortran = PETSC_FALSE;
    array->cut     = samples_lead ? LRA_CUT_ROWS : LRA_CUT_COLUMNS;
  }
  array->order    = 2;
  array->shape[0] = (PetscInt64)size[0];
  array->shape[1] = (PetscInt64)size[1];
}

/* The dimension that a word of `length` characters names or numbers, or -1 */
static PetscInt FindDimension(PetscInt order, const cJSON *names, const char word[], size_t length)
{
  char      *end;
  const long number = strtol(word, &end, 10);

  for (PetscInt d = 0; d < order; d++) {
    const char *name = cJSON_GetStringValue(cJSON_GetArrayItem(names, (int)d));

    if (name && strlen(name) == length && !strncmp(name, word, length)) return d;
  }
  return end == word + length && number >= 1 && number <= order ? (PetscInt)number - 1 : -1;
}

PetscInt LRAParseSampleDimensions(LRAReader *reader, PetscInt order, const cJSON *names, PetscInt sample[])
{
  char     known[400] = "";
  PetscInt samples    = 0;

  if (!strcmp(reader->options->sample_dims, LRA_NO_SAMPLE_DIMENSIONS)) return 0;
  for (const cJSON *name = names ? names->child : NULL; name; name = name->next)
    LRAAppendName(known, sizeof(known), name->valuestring);
  if (!known[0]) (void)snprintf(known, sizeof(known), "1 to %" PetscInt_FMT, order);
  for (const char *word = reader->options->sample_dims; *word && !reader->fault.code; word += *word == ',') {
    const size_t   length = strcspn(word, ",");
    const PetscInt d      = FindDimension(order, names, word, length);

    if (d < 0) LRAReaderFail(reader, "has no dimension '%.*s' for -sample_dims; it has: %s", (int)length, word, known);
    else if (Contains(samples, sample, d)) LRAReaderFail(reader, "-sample_dims names '%.*s' twice", (int)length, word);
    else sample[samples++] = d;
    word += length;
  }
  return samples;
}
