/*
  PLINK 1's .bed, with the .fam and the .bim beside it that list its samples and its variants

  After three bytes, each variant has the calls of all samples at two bits each, filled up to a whole byte. In the matrix samples
  are rows, and an entry counts the copies of the variant's first allele. A missing call counts as the variant's mean.
*/
#include <lra/private/genotype.h>
#include <lra/private/ioimpl.h>

#define MAGIC        "\x6c\x1b"
#define BY_VARIANTS  "\x01"
#define HEADER_BYTES 3
#define LOW_BITS     0x5555555555555555U /* of each call in a word */

typedef struct {
  LRAArray   bytes; /* with a row for each variant */
  PetscInt   samples, variants;
  PetscBool  standardize;
  LRAMissing missing;
  double    *frequency; /* of each variant's first allele in the model's data, or NULL */
} Bed;

/* Counts the lines of the .fam or the .bim, and notes the name in the second field of each */
static PetscInt64 ReadList(LRAReader *reader, const char extension[], const char key[])
{
  const char *dot   = strrchr(reader->location, '.');
  const int   gz    = dot && !strcmp(dot, ".gz") ? (int)strlen(".gz") : 0;
  const int   stem  = (int)strlen(reader->location) - gz - (LRAHasExtension(reader->location, ".bed") ? (int)strlen(".bed") : 0);
  cJSON      *names = reader->labels ? cJSON_CreateArray() : NULL;
  char        path[PETSC_MAX_PATH_LEN + 8];
  PetscInt64  count = 0;
  LRAReader   list;
  LRAText     text;

  (void)snprintf(path, sizeof(path), "%.*s%s", stem, reader->location, extension);
  LRAReaderOpen(PETSC_COMM_SELF, path, NULL, &list);
  LRATextOpen(&list, &text);
  for (char *line = LRATextNext(&text); line; line = LRATextNext(&text)) {
    char *name = line + strspn(line, " \t");

    if (!*name) continue;
    count++;
    name += strcspn(name, " \t");
    name += strspn(name, " \t");
    name[strcspn(name, " \t")] = 0;
    if (names) (void)cJSON_AddItemToArray(names, LRAJSONString(name));
  }
  LRATextClose(&text);
  LRAReaderClose(&list);
  if (list.fault.code) LRAReaderFail(reader, "a PLINK .bed needs the %s file beside it; %s", extension, list.fault.text);
  if (names) LRAJSONSet(reader->notes, key, names);
  return count;
}

/* Further samples are standardized as the model's were */
static void TakeModel(LRAReader *reader, Bed *bed)
{
  const cJSON *frequencies = cJSON_GetObjectItemCaseSensitive(reader->model, "allele_frequencies");

  bed->standardize = (PetscBool)cJSON_HasObjectItem(reader->model, "genotype_scale");
  if (reader->options->genotype_scale && !bed->standardize) LRAReaderFail(reader, "the model was made without -genotype_scale");
  if (frequencies) bed->frequency = LRANotesGetNumbers(reader, frequencies, bed->variants);
  else if (bed->standardize)
    LRAReaderFail(reader, "the model has no allele frequencies, since it was made from a list or streamed");
}

static void OpenBed(LRAReader *reader, Bed *bed)
{
  PetscInt64 shape[2];

  *bed = (Bed){.standardize = reader->options->genotype_scale, .missing = reader->options->missing};
  if (!LRAReaderHasBytes(reader, 0, MAGIC, strlen(MAGIC))) LRAReaderFail(reader, "does not begin as a PLINK .bed file does");
  if (!LRAReaderHasBytes(reader, strlen(MAGIC), BY_VARIANTS, 1))
    LRAReaderFail(reader, "is not stored by variants, as a PLINK 1 .bed is; convert it with plink2 --make-bed");
  if (reader->fault.code) return;
  shape[0] = ReadList(reader, ".fam", "row_names");
  shape[1] = ReadList(reader, ".bim", "column_names");
  LRAReaderCheckSizes(reader, 2, shape);
  if (reader->fault.code) return;
  bed->samples  = (PetscInt)shape[0];
  bed->variants = (PetscInt)shape[1];
  bed->bytes    = (LRAArray){.input  = LRAInputDuplicate(reader),
                             .offset = HEADER_BYTES,
                             .order  = 2,
                             .shape  = {shape[1], (shape[0] + LRA_CALLS_PER_BYTE - 1) / LRA_CALLS_PER_BYTE}};
  (void)LRAArraySetType(&bed->bytes, LRAUINT8);

  const double needed = HEADER_BYTES + LRAArrayCount(&bed->bytes);

  if (!reader->input.inflater && needed != (double)reader->input.length)
    LRAReaderFail(reader,
                  "has %" PetscInt64_FMT " bytes, but the %" PetscInt64_FMT " samples of its .fam and the %" PetscInt64_FMT
                  " variants of its .bim call for %.0f",
                  reader->input.length, shape[0], shape[1], needed);
  LRAArrayCheckLength(reader, &bed->bytes);
  if (reader->model) TakeModel(reader, bed);
  if (bed->standardize) LRAJSONSet(reader->notes, "genotype_scale", cJSON_CreateTrue());
}

static void CloseBed(Bed *bed)
{
  LRAArrayClose(&bed->bytes);
  free(bed->frequency);
}

/* Counts how often each code occurs among the calls of one variant */
LRA_VECTORIZED static void CountCodes(const uint8_t calls[], PetscInt samples, PetscInt64 count[LRA_CALL_CODES])
{
  const PetscInt per_word = LRA_CALLS_PER_BYTE * (PetscInt)sizeof(uint64_t), words = samples / per_word;
  PetscInt64     low = 0, high = 0, both = 0;

  for (PetscInt w = 0; w < words; w++) {
    uint64_t word;

    memcpy(&word, calls + (size_t)w * sizeof(word), sizeof(word));
    low += __builtin_popcountll(word & LOW_BITS);
    high += __builtin_popcountll(word >> 1 & LOW_BITS);
    both += __builtin_popcountll(word & word >> 1 & LOW_BITS);
  }
  count[LRA_CALL_TWO]     = (PetscInt64)words * per_word - low - high + both;
  count[LRA_CALL_MISSING] = low - both;
  count[LRA_CALL_ONE]     = high - both;
  count[LRA_CALL_NONE]    = both;
  for (PetscInt i = words * per_word; i < samples; i++)
    count[calls[i / LRA_CALLS_PER_BYTE] >> 2 * (i % LRA_CALLS_PER_BYTE) & 3]++;
}

/*
  Sets the values of a variant's codes and its allele frequency p, and returns the number of its missing calls. Standardized, a
  count g becomes (g - 2p)/sqrt(2p(1-p)), or zero if the variant does not vary.
*/
static PetscInt64 SetValues(const Bed *bed, PetscInt variant, const uint8_t calls[], double value[LRA_CALL_CODES], double *p)
{
  PetscInt64 count[LRA_CALL_CODES];

  CountCodes(calls, bed->samples, count);

  const PetscInt64 called = bed->samples - count[LRA_CALL_MISSING], copies = 2 * count[LRA_CALL_TWO] + count[LRA_CALL_ONE];

  *p = bed->frequency ? bed->frequency[variant] : (double)copies / (double)PetscMax(2 * called, 1);

  const double variance = 2 * *p * (1 - *p), factor = variance > 0 ? 1 / sqrt(variance) : 0;

  value[LRA_CALL_TWO]     = 2;
  value[LRA_CALL_ONE]     = 1;
  value[LRA_CALL_NONE]    = 0;
  value[LRA_CALL_MISSING] = bed->missing == LRA_MISSING_ZERO ? 0 : 2 * *p;
  for (int code = 0; code < LRA_CALL_CODES && bed->standardize; code++) value[code] = (value[code] - 2 * *p) * factor;
  if (bed->missing == LRA_MISSING_DROP || bed->missing == LRA_MISSING_FIT) value[LRA_CALL_MISSING] = NAN;
  return count[LRA_CALL_MISSING];
}

/* ---- As an array of real numbers, for streaming, for lists, and where missing calls are to stay missing ---- */

static void Read_Bed(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[], void *out)
{
  Bed           *bed   = (Bed *)array->handle;
  const PetscInt width = (PetscInt)bed->bytes.shape[1];
  uint8_t       *calls = (uint8_t *)LRAReaderAllocate(reader, (size_t)count[1] * (size_t)width);

  LRAArrayReadStored(reader, &bed->bytes, (PetscInt[]){(PetscInt)start[1], 0}, (PetscInt[]){(PetscInt)count[1], width}, calls);
  for (PetscInt64 j = 0; j < count[1] && !reader->fault.code; j++) {
    double             value[1][LRA_CALL_CODES], p;
    const LRAGenotypes one = {calls + j * width, (PetscInt64)width * LRA_CALLS_PER_BYTE, (const double(*)[LRA_CALL_CODES])value};

    (void)SetValues(bed, (PetscInt)(start[1] + j), one.calls, value[0], &p);
    LRAEntryTypeFind("genotype")->unpack(&one, start[0], 1, count[0], (PetscReal *)out + j * count[0]);
  }
  free(calls);
}

static void Close_Bed(void *handle)
{
  CloseBed((Bed *)handle);
  free(handle);
}

static const LRAArraySource BedSource = {Read_Bed, Close_Bed};

static void Open(LRAReader *reader, LRAContent *content)
{
  Bed *bed = (Bed *)LRAReaderAllocate(reader, sizeof(Bed));

  if (!bed) return;
  OpenBed(reader, bed);
  content->values = (LRAArray){.source  = &BedSource,
                               .handle  = bed,
                               .fortran = PETSC_TRUE,
                               .order   = 2,
                               .shape   = {bed->samples, bed->variants},
                               .cut     = LRA_CUT_COLUMNS};
  (void)LRAArraySetType(&content->values, LRAEntryReal()->name);
}

/* ---- At two bits an entry. The processes share the variants. ---- */

/* Sets the values of n variants from `first` on, and notes all allele frequencies for samples that are projected later */
static PetscErrorCode Evaluate(LRAReader *reader, const Bed *bed, PetscInt first, PetscInt n, const uint8_t calls[],
                               double (*value)[LRA_CALL_CODES])
{
  const PetscInt64 width   = bed->bytes.shape[1];
  PetscInt64       missing = 0;
  double          *frequency;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(bed->variants, &frequency));
  LRA_OMP(parallel for reduction(+ : missing) num_threads(LRAThreadsFor((double)n * (double)width, n)))
  for (PetscInt j = 0; j < n; j++) missing += SetValues(bed, first + j, calls + j * width, value[j], &frequency[first + j]);
  PetscCall(LRAAllreduce(reader->comm, MPI_SUM, MPIU_INT64, 1, &missing));
  PetscCall(LRAAllreduce(reader->comm, MPI_SUM, MPI_DOUBLE, bed->variants, frequency));
  if (!reader->model) LRANotesSetNumbers(reader, "allele_frequencies", bed->variants, frequency);
  if (missing)
    LRAReaderRemark(reader, "%" PetscInt64_FMT " missing calls count as %s", missing,
                    bed->missing == LRA_MISSING_ZERO ? "zero" : "their variant's mean");
  PetscCall(PetscFree(frequency));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix owns one piece of memory, which has its description, the values of its variants, and their calls */
static PetscErrorCode ReadCalls(LRAReader *reader, Bed *bed, PetscInt first, PetscInt n, Mat *A)
{
  const PetscInt width = (PetscInt)bed->bytes.shape[1];
  PetscBool      well;
  struct {
    LRAGenotypes genotypes;
    double       value[][LRA_CALL_CODES];
  } * memory;

  PetscFunctionBegin;
  PetscCall(LRAScratchGet(sizeof(*memory) + (size_t)n * (sizeof(memory->value[0]) + (size_t)width), &memory));

  uint8_t *calls = (uint8_t *)(memory->value + n);

  memory->genotypes =
      (LRAGenotypes){calls, (PetscInt64)width * LRA_CALLS_PER_BYTE, (const double(*)[LRA_CALL_CODES])memory->value};
  LRAArrayReadStored(reader, &bed->bytes, (PetscInt[]){first, 0}, (PetscInt[]){n, width}, calls);
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) {
    PetscCall(LRAScratchRestore(&memory));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Evaluate(reader, bed, first, n, calls, memory->value));

  const LRAPacked by_variants = {.type = LRAEntryTypeFind("genotype"),
                                 .data = &memory->genotypes,
                                 .m    = n,
                                 .n    = bed->samples,
                                 .rs   = memory->genotypes.pitch,
                                 .cs   = 1};

  PetscCall(LRAMatCreateFromPacked(reader->comm, by_variants, bed->variants, A));
  PetscCall(LRAScratchGive(memory, (PetscObject)*A));
  PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(LRAReader *reader, Mat *A)
{
  const LRAMissing treatment = reader->options->missing;
  PetscMPIInt      rank, size;
  PetscBool        well;
  Bed              bed;

  PetscFunctionBegin;
  if (treatment == LRA_MISSING_DROP || treatment == LRA_MISSING_FIT || reader->options->sample_dims[0])
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_rank(reader->comm, &rank));
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  OpenBed(reader, &bed);
  PetscCall(LRAReaderAgree(reader, &well));
  if (well && LRAArrayCount(&bed.bytes) / size <= reader->budget) {
    const PetscInt first = LRASplit(bed.variants, rank, size);

    PetscCall(LRAReaderCheckMemory(reader, LRAArrayCount(&bed.bytes), "use more nodes, or stream it with a smaller -memory"));
    PetscCall(LRAReaderAgree(reader, &well));
    if (well) PetscCall(ReadCalls(reader, &bed, first, LRASplit(bed.variants, rank + 1, size) - first, A));
  }
  CloseBed(&bed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A text of genomic intervals has the extension .bed too, and PLINK 2's .pgen begins with the same two bytes */
static PetscBool Recognize(LRAReader *reader)
{
  return (PetscBool)(LRAReaderHasBytes(reader, 0, MAGIC BY_VARIANTS, HEADER_BYTES) ||
                     (LRAReaderHasBytes(reader, 0, MAGIC, strlen(MAGIC)) && LRAHasExtension(reader->location, ".bed")));
}

const LRAFormat LRAPlinkFormat = {
    .options = LRA_TAKES_GENOTYPE | LRA_TAKES_ENCODING, .recognize = Recognize, .open = Open, .read = Read};
