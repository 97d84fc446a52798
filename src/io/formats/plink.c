/*
  The matrix of PLINK's genotypes

  Samples are rows, and an entry counts the copies of the variant's first allele. A missing call counts as the variant's mean.
*/
#include "plink.h"

#define LOW_BITS 0x5555555555555555U /* of each call in a word */

typedef struct {
  Bed        bed;
  PetscBool  standardize;
  LRAMissing missing;
  double    *frequency; /* of each variant's first allele, or NULL while that is not known */
} Genotypes;

/* Further samples are standardized as the model's were. */
static void OpenGenotypes(LRAReader *reader, Genotypes *g)
{
  const LRASchema *model = reader->options->transpose ? NULL : reader->model;

  *g = (Genotypes){.standardize = model ? model->standardized : reader->options->genotype_scale,
                   .missing     = reader->options->missing};
  if (reader->options->genotype_scale && !g->standardize) LRAReaderFail(reader, "the model was made without -genotype_scale");
  if (model && g->standardize && !model->frequency)
    LRAReaderFail(reader, "the model was saved without its allele frequencies; compute it again");
  LRABedOpen(reader, (PetscBool)(g->standardize && !model && reader->chooser), &g->bed);
  if (model && model->frequency) g->frequency = (double *)LRAFaultAllocate(&reader->fault, model->held, sizeof(double));
  for (PetscInt j = 0; g->frequency && j < model->held; j++) g->frequency[j] = model->frequency[LRASchemaKept(model, j)];
}

static void CloseGenotypes(void *handle)
{
  Genotypes *g = (Genotypes *)handle;

  LRABedClose(&g->bed);
  free(g->frequency);
  free(g);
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

/* Sets a variant's allele frequency, and returns the number of its missing calls. */
static PetscInt64 Survey(const uint8_t calls[], PetscInt samples, double *p)
{
  PetscInt64 count[LRA_CALL_CODES];

  CountCodes(calls, samples, count);
  *p = (double)(2 * count[LRA_CALL_TWO] + count[LRA_CALL_ONE]) / (double)PetscMax(2 * (samples - count[LRA_CALL_MISSING]), 1);
  return count[LRA_CALL_MISSING];
}

/* Sets the values of a variant's codes. Standardized, a count g becomes (g - 2p)/sqrt(2p(1-p)). */
static void SetValues(const Genotypes *g, PetscInt variant, double p, double value[LRA_CALL_CODES])
{
  value[LRA_CALL_TWO]     = 2;
  value[LRA_CALL_ONE]     = 1;
  value[LRA_CALL_NONE]    = 0;
  value[LRA_CALL_MISSING] = g->missing == LRA_MISSING_ZERO ? 0 : 2 * p;
  for (int code = 0; code < LRA_CALL_CODES; code++) {
    if (g->standardize) value[code] = (value[code] - 2 * p) * LRAGenotypeFactor(p);
    if (g->bed.map.gain) value[code] *= g->bed.map.gain[variant];
  }
  if (g->missing == LRA_MISSING_DROP || g->missing == LRA_MISSING_FIT) value[LRA_CALL_MISSING] = NAN;
}

/* ---- As an array of real numbers, for streaming, and where missing calls are to stay missing ---- */

static void Read_Genotypes(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[],
                           void *out)
{
  Genotypes     *g     = (Genotypes *)array->handle;
  const PetscInt width = BedWidth(g->bed.samples), first = (PetscInt)start[1];
  const PetscInt n = (PetscInt)count[1], room = PetscMin(n, BedPanel(&g->bed));
  uint8_t       *calls = (uint8_t *)LRAReaderAllocate(reader, (size_t)room * (size_t)width);

  for (PetscInt j = 0; j < n && !reader->fault.code; j++) {
    double             value[1][LRA_CALL_CODES], p;
    const LRAGenotypes one = {calls + (size_t)(j % room) * (size_t)width, (PetscInt64)width * LRA_CALLS_PER_BYTE,
                              (const double(*)[LRA_CALL_CODES])value};

    if (j % room == 0) LRABedRead(reader, &g->bed, first + j, PetscMin(room, n - j), calls);
    if (g->frequency) p = g->frequency[first + j];
    else (void)Survey(one.calls, g->bed.samples, &p);
    SetValues(g, first + j, p, value[0]);
    LRAEntryTypeFind("genotype")->unpack(&one, start[0], 1, count[0], (PetscReal *)out + j * count[0]);
  }
  free(calls);
}

static const LRAArraySource GenotypeSource = {Read_Genotypes, CloseGenotypes};

static void Open(LRAReader *reader, LRAContent *content)
{
  Genotypes *g = (Genotypes *)LRAReaderAllocate(reader, sizeof(Genotypes));

  if (!g) return;
  OpenGenotypes(reader, g);
  content->values = (LRAArray){.source  = &GenotypeSource,
                               .handle  = g,
                               .fortran = PETSC_TRUE,
                               .order   = 2,
                               .shape   = {g->bed.samples, g->bed.variants},
                               .cut     = LRA_CUT_COLUMNS};
  for (int f = 0; f < g->bed.files; f++) content->file_bytes += (double)g->bed.file[f].input.stored;
  (void)LRAArraySetType(&content->values, LRAEntryReal()->name);
}

/* ---- The processes share the variants, to find their frequencies and to keep them at two bits an entry ---- */

/* Goes through n variants from `first` on, of which `calls` has room for `room`. The model's frequencies stay, if it has any. */
static PetscErrorCode FindFrequencies(LRAReader *reader, Genotypes *g, PetscInt first, PetscInt n, PetscInt room, uint8_t calls[])
{
  const PetscInt64 width     = BedWidth(g->bed.samples);
  double          *frequency = (double *)LRAReaderAllocate(reader, (size_t)g->bed.variants * sizeof(double));
  PetscInt64       missing   = 0;
  PetscBool        well;

  PetscFunctionBegin;
  for (PetscInt done = 0; done < n && !reader->fault.code; done += room) {
    const PetscInt count = PetscMin(room, n - done);

    LRABedRead(reader, &g->bed, first + done, count, calls);
    if (reader->fault.code) break;
    LRA_OMP(parallel for reduction(+ : missing) num_threads(LRAThreadsFor((double)count * (double)width, count)))
    for (PetscInt j = 0; j < count; j++) missing += Survey(calls + j * width, g->bed.samples, &frequency[first + done + j]);
  }
  PetscCall(LRAReaderAgree(reader, &well));
  PetscCall(LRAAllreduce(reader->comm, MPI_SUM, MPIU_INT64, 1, &missing));
  if (well) PetscCall(LRAAllreduce(reader->comm, MPI_SUM, MPI_DOUBLE, g->bed.variants, frequency));
  if (g->frequency) free(frequency);
  else g->frequency = frequency;
  if (missing && g->missing != LRA_MISSING_DROP && g->missing != LRA_MISSING_FIT)
    LRAReaderRemark(reader, "%" PetscInt64_FMT " missing calls count as %s", missing,
                    g->missing == LRA_MISSING_ZERO ? "zero" : "their variant's mean");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix owns one piece of memory, which has its description, the values of its variants, and their calls */
static PetscErrorCode ReadCalls(LRAReader *reader, Genotypes *g, PetscInt first, PetscInt n, Mat *A)
{
  const PetscInt width = BedWidth(g->bed.samples);
  struct {
    LRAGenotypes genotypes;
    double       value[][LRA_CALL_CODES];
  } * memory;

  PetscFunctionBegin;
  PetscCall(LRAScratchGet(sizeof(*memory) + (size_t)n * (sizeof(memory->value[0]) + (size_t)width), &memory));

  uint8_t *calls = (uint8_t *)(memory->value + n);

  memory->genotypes =
      (LRAGenotypes){calls, (PetscInt64)width * LRA_CALLS_PER_BYTE, (const double(*)[LRA_CALL_CODES])memory->value};
  PetscCall(FindFrequencies(reader, g, first, n, n, calls));
  if (reader->fault.code) {
    PetscCall(LRAScratchRestore(&memory));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt j = 0; j < n; j++) SetValues(g, first + j, g->frequency[first + j], memory->value[j]);

  const LRAPacked by_variants = {.type = LRAEntryTypeFind("genotype"),
                                 .data = &memory->genotypes,
                                 .m    = n,
                                 .n    = g->bed.samples,
                                 .rs   = memory->genotypes.pitch,
                                 .cs   = 1};

  PetscCall(LRAMatCreateFromPacked(reader->comm, by_variants, g->bed.variants, A));
  PetscCall(LRAScratchGive(memory, (PetscObject)*A));
  PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Variants that become rows are only named. */
static void NoteFrequencies(LRAReader *reader, const Genotypes *g)
{
  cJSON *names = reader->options->transpose ? cJSON_DetachItemFromObjectCaseSensitive(reader->notes, "column_names") : NULL;

  if (names) {
    LRANotesCopyColumns(NULL, reader->notes);
    LRAJSONSet(reader->notes, "column_names", names);
    return;
  }
  LRAJSONSet(reader->notes, "allele_frequencies", LRAJSONNumbers(g->bed.variants, g->frequency, &reader->fault));
  if (g->standardize) LRAJSONSet(reader->notes, "genotype_scale", cJSON_CreateTrue());
}

static PetscErrorCode Load(LRAReader *reader, LRAContent *content, Mat *A)
{
  const LRAFileOptions *options = reader->options;
  const PetscBool       holes   = (PetscBool)(options->missing == LRA_MISSING_DROP || options->missing == LRA_MISSING_FIT);
  const PetscBool       choose_samples =
      (PetscBool)(options->transpose && (LRAOptionsChooseColumns(options) || LRAOptionsWeighColumns(options) || reader->model));
  PetscMPIInt rank, size;
  PetscBool   well;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(reader->comm, &rank));
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  Open(reader, content);
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) PetscFunctionReturn(PETSC_SUCCESS);

  Genotypes     *g     = (Genotypes *)content->values.handle;
  const PetscInt first = LRASplit(g->bed.variants, rank, size), n = LRASplit(g->bed.variants, rank + 1, size) - first;
  const double   bytes = (double)g->bed.variants * (double)BedWidth(g->bed.samples);

  if (!holes && !choose_samples && bytes / size <= reader->budget) {
    PetscCall(LRAReaderCheckMemory(reader, bytes, "use more nodes, or stream it with a smaller -memory"));
    PetscCall(LRAReaderAgree(reader, &well));
    if (well) PetscCall(ReadCalls(reader, g, first, n, A));
  } else if (!g->frequency) {
    const PetscInt room  = PetscMin(n, BedPanel(&g->bed));
    uint8_t       *calls = (uint8_t *)LRAReaderAllocate(reader, (size_t)room * (size_t)BedWidth(g->bed.samples));

    PetscCall(FindFrequencies(reader, g, first, n, room, calls));
    free(calls);
  }
  NoteFrequencies(reader, g);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A text of genomic intervals has the extension .bed too, and PLINK 2's .pgen begins with the same two bytes */
static PetscBool Recognize(LRAReader *reader)
{
  return (PetscBool)(LRAReaderHasBytes(reader, 0, BED_MAGIC BED_BY_VARIANTS, strlen(BED_MAGIC BED_BY_VARIANTS)) ||
                     (LRAReaderHasBytes(reader, 0, BED_MAGIC, strlen(BED_MAGIC)) && LRAHasExtension(reader->location, ".bed")));
}

const LRAFormat LRAPlinkFormat = {
    .options = LRA_TAKES_GENOTYPE | LRA_TAKES_ENCODING, .recognize = Recognize, .open = Open, .load = Load};
