/*
  PLINK 1's .bed, with the .fam and the .bim beside it that list its samples and its variants

  After three bytes, each variant has the calls of all samples at two bits each, filled up to a whole byte. The files of a list
  have further samples, or side by side further variants, and are read as one file.
*/
#include "plink.h"
#include <strings.h>

#define HEADER_BYTES 3
#define BIM_FIELDS   6  /* chromosome, name, centimorgans, position and two alleles; the centimorgans may be left out */
#define HUMAN_X      23 /* PLINK's numbers of the human chromosomes that are not autosomes */
#define HUMAN_Y      24
#define HUMAN_MT     26

static const char *Chromosome(const char code[])
{
  return strncasecmp(code, "chr", strlen("chr")) == 0 ? code + strlen("chr") : code;
}

/* Writes "chromosome:position allele allele ". With fprintf() this would take a tenth of the time to read the files. */
static void PutVariant(const char chromosome[], char *const words[3], FILE *variants)
{
  (void)fputs(chromosome, variants);
  (void)fputc(':', variants);
  for (int i = 0; i < 3; i++) {
    (void)fputs(words[i], variants);
    (void)fputc(' ', variants);
  }
}

/* Notes the name in the second field of each line. `variants` gets the locus and the alleles of each line of a .bim. */
static PetscInt64 ReadList(LRAReader *reader, const char extension[], const char key[], FILE *variants)
{
  const char *dot   = strrchr(reader->location, '.');
  const int   gz    = dot && !strcmp(dot, ".gz") ? (int)strlen(".gz") : 0;
  const int   stem  = (int)strlen(reader->location) - gz - (LRAHasExtension(reader->location, ".bed") ? (int)strlen(".bed") : 0);
  cJSON      *names = reader->labels ? cJSON_AddArrayToObject(reader->notes, key) : NULL;
  char        path[PETSC_MAX_PATH_LEN + 8];
  PetscInt64  count = 0;
  LRAReader   list;
  LRAText     text;

  (void)snprintf(path, sizeof(path), "%.*s%s", stem, reader->location, extension);
  LRAReaderOpen(PETSC_COMM_SELF, path, reader->options, &list);
  LRATextOpen(&list, &text);
  for (char *line = LRATextNext(&text); line; line = LRATextNext(&text)) {
    char *field[BIM_FIELDS], *rest = NULL;
    int   n = 0;

    while (n < BIM_FIELDS && (field[n] = strtok_r(n ? NULL : line, " \t", &rest))) n++;
    if (!n) continue;
    count++;
    if (names) (void)cJSON_AddItemToArray(names, cJSON_CreateString(n > 1 ? field[1] : ""));
    if (variants && n < BIM_FIELDS - 1)
      LRAReaderFail(&list, "line %" PetscInt64_FMT " lacks the position and the alleles", text.line);
    else if (variants) PutVariant(Chromosome(field[0]), field + n - 3, variants);
  }
  LRATextClose(&text);
  LRAReaderClose(&list);
  if (list.fault.code) LRAReaderFail(reader, "a PLINK .bed needs the %s file beside it; %s", extension, list.fault.text);
  return count;
}

/* Opens the calls of one file, and adds the words of its variants to a stream. Returns the number of samples. */
static PetscInt OpenFile(LRAReader *file, FILE *variants, LRAArray *bytes)
{
  PetscInt64 shape[2];

  if (!LRAReaderHasBytes(file, 0, BED_MAGIC, strlen(BED_MAGIC))) LRAReaderFail(file, "does not begin as a PLINK .bed file does");
  if (!LRAReaderHasBytes(file, strlen(BED_MAGIC), BED_BY_VARIANTS, 1))
    LRAReaderFail(file, "is not stored by variants, as a PLINK 1 .bed is; convert it with plink2 --make-bed");
  if (file->fault.code) return 0;
  shape[0] = ReadList(file, ".fam", "row_names", NULL);
  shape[1] = ReadList(file, ".bim", "column_names", variants);
  LRAReaderCheckSizes(file, 2, shape);
  if (file->fault.code) return 0;
  *bytes = (LRAArray){
      .input = LRAInputDuplicate(file), .offset = HEADER_BYTES, .order = 2, .shape = {shape[1], BedWidth((PetscInt)shape[0])}};
  (void)LRAArraySetType(bytes, LRAUINT8);

  const double needed = HEADER_BYTES + LRAArrayCount(bytes);

  if (!file->input.inflater && needed != (double)file->input.length)
    LRAReaderFail(file,
                  "has %" PetscInt64_FMT " bytes, but the %" PetscInt64_FMT " samples of its .fam and the %" PetscInt64_FMT
                  " variants of its .bim call for %.0f",
                  file->input.length, shape[0], shape[1], needed);
  LRAArrayCheckLength(file, bytes);
  if (!file->fault.code) bytes->input.length = (PetscInt64)needed;
  return (PetscInt)shape[0];
}

/* ---- The variants of files that lie side by side, as one array ---- */

typedef struct {
  int      count;
  LRAArray bytes[];
} Chain;

static void Read_Chain(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[], void *out)
{
  Chain     *chain  = (Chain *)array->handle;
  PetscInt64 before = 0;

  for (int f = 0; f < chain->count; before += chain->bytes[f++].shape[0]) {
    const PetscInt64 first = PetscMax(start[0], before), end = PetscMin(start[0] + count[0], before + chain->bytes[f].shape[0]);

    if (first < end)
      LRAArrayReadStored(reader, &chain->bytes[f], (PetscInt[]){(PetscInt)(first - before), (PetscInt)start[1]},
                         (PetscInt[]){(PetscInt)(end - first), (PetscInt)count[1]},
                         (uint8_t *)out + (first - start[0]) * count[1]);
  }
}

static void Close_Chain(void *handle)
{
  Chain *chain = (Chain *)handle;

  for (int f = 0; f < chain->count; f++) LRAArrayClose(&chain->bytes[f]);
  free(chain);
}

static const LRAArraySource ChainSource = {Read_Chain, Close_Chain};

static void CheckSameSamples(const LRAReader *first, PetscInt samples, LRAReader *file, PetscInt own)
{
  LRASchema    schema[2];
  LRAColumnMap map;

  LRASchemaReadRows(first->notes, samples, &schema[0], &file->fault);
  LRASchemaReadRows(file->notes, own, &schema[1], &file->fault);
  LRASchemaAlign(&schema[0], &schema[1], LRA_ALIGN_EQUAL, (const char *[]){first->path, file->path}, &map, &file->fault);
  if (LRAColumnMapMoves(&map, own))
    LRAReaderFail(file, "has its samples in another order than %s; sort them with plink2 --indiv-sort", first->path);
  LRAColumnMapClear(&map);
  for (int i = 0; i < 2; i++) LRASchemaClear(&schema[i]);
}

/* Opens `count` files that lie side by side. The first of them gets the notes of all. */
static void OpenCohort(LRAReader *reader, int count, LRAReader file[], Cohort *cohort)
{
  Chain     *chain    = (Chain *)LRAReaderAllocate(reader, sizeof(Chain) + (size_t)count * sizeof(LRAArray));
  char      *words    = NULL;
  size_t     length   = 0;
  FILE      *variants = reader->labels ? open_memstream(&words, &length) : NULL;
  PetscInt64 total    = 0;

  for (int f = 0; f < count && chain && !reader->fault.code; f++) {
    const PetscInt samples = OpenFile(&file[f], variants, &chain->bytes[chain->count++]);

    if (!f) cohort->samples = samples;
    if (f) CheckSameSamples(file, cohort->samples, &file[f], samples);
    if (f) LRANotesAppendNames(file->notes, file[f].notes, "column_names");
    total += chain->bytes[f].shape[0];
    reader->fault = file[f].fault;
  }
  if (chain) cohort->bytes = LRAArrayView(&chain->bytes[0], &ChainSource, chain);
  cohort->bytes.shape[0] = total;
  LRAReaderCheckSizes(reader, 1, &total);
  if (variants && !fclose(variants)) LRAJSONSet(file->notes, "variants", cJSON_CreateString(words));
  if (reader->labels && !LRAJSONItem(file->notes, "variants")) LRAReaderFail(reader, "there is no memory to read it");
  free(words);
}

/* ---- Choosing the variants ---- */

/* Where no chromosome has a higher number than a human's, 23, 24 and 26 are X, Y and MT. The pseudoautosomal regions stay. */
static PetscBool IsAutosome(const char locus[], PetscBool human)
{
  const char *const others[] = {"X:", "Y:", "M:", "MT:"};
  char             *end;
  const long        number = strtol(locus, &end, 10);

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(others) && end == locus; i++)
    if (!strncasecmp(locus, others[i], strlen(others[i]))) return PETSC_FALSE;
  return (PetscBool)(!human || *end != ':' || (number != HUMAN_X && number != HUMAN_Y && number != HUMAN_MT));
}

/* Creates for free() a flag for each of the N variants that says whether it is on an autosome. */
static unsigned char *FindAutosomes(LRAReader *reader, PetscInt N)
{
  unsigned char *autosome = (unsigned char *)LRAFaultAllocate(&reader->fault, N, 1);
  PetscBool      human    = PETSC_TRUE;
  LRASchema      schema;
  char          *end;

  LRASchemaRead(reader->notes, N, &schema, &reader->fault);
  for (PetscInt j = 0; j < N && schema.variant && human; j++)
    human = (PetscBool)(strtol(schema.variant[j].locus, &end, 10) <= HUMAN_MT || *end != ':');
  for (PetscInt j = 0; j < N && schema.variant && autosome; j++)
    autosome[j] = (unsigned char)IsAutosome(schema.variant[j].locus, human);
  LRASchemaClear(&schema);
  return autosome;
}

static void KeepAutosomes(LRAReader *reader, const unsigned char autosome[], LRAColumnMap *map)
{
  const PetscInt N    = map->count;
  PetscInt      *list = (PetscInt *)LRAFaultAllocate(&reader->fault, N, sizeof(PetscInt)), n = 0;

  for (PetscInt j = 0; j < N && list; j++)
    if (autosome[map->source[j]]) list[n++] = j;
  if (!n) LRAReaderFail(reader, "has no variant on an autosome, and -genotype_scale leaves out those on X, Y and MT");
  if (n && n < N) {
    LRAReaderRemark(reader,
                    "left out %" PetscInt_FMT " of %" PetscInt_FMT " variants, which are on X, Y or MT and not on an autosome",
                    N - n, N);
    LRAColumnMapNarrow(map, n, list, reader->notes, &reader->fault);
  }
  free(list);
}

/* The first cohort's variants become those that are wanted, with the alleles in the model's order. */
static void ChooseVariants(LRAReader *reader, PetscBool autosomes, Bed *bed)
{
  const PetscInt N        = (PetscInt)bed->cohort->bytes.shape[0];
  unsigned char *autosome = autosomes ? FindAutosomes(reader, N) : NULL;
  LRASchema      schema;

  if (!reader->options->transpose) LRAReaderChooseColumns(reader, (PetscInt64[]){bed->cohort->samples, N}, &bed->map);
  if (!bed->map.source) LRAColumnMapCreate(N, &bed->map, &reader->fault);
  if (autosome) KeepAutosomes(reader, autosome, &bed->map);
  free(autosome);
  LRAArraySelect(reader, &bed->cohort->bytes, 0, &bed->map);
  bed->variants        = bed->map.count;
  bed->cohort->flipped = bed->map.flipped;
  bed->map.flipped     = NULL;
  if (!bed->cohort->flipped) return;
  LRASchemaRead(reader->notes, bed->variants, &schema, &reader->fault);
  for (PetscInt j = 0; j < bed->variants && !reader->fault.code; j++)
    if (bed->cohort->flipped[j])
      schema.variant[j] = (LRAVariant){schema.variant[j].locus, {schema.variant[j].allele[1], schema.variant[j].allele[0]}};
  LRASchemaWrite(1, &schema, reader->notes, &reader->fault);
  LRASchemaClear(&schema);
}

/* A further cohort gets the variants and the alleles of the notes. */
static void AlignCohort(LRAReader *reader, const Bed *bed, const LRAReader *file, Cohort *cohort)
{
  LRASchema    schema[2];
  LRAColumnMap map;

  LRASchemaRead(reader->notes, bed->variants, &schema[0], &reader->fault);
  LRASchemaRead(file->notes, (PetscInt)cohort->bytes.shape[0], &schema[1], &reader->fault);
  LRASchemaAlign(&schema[0], &schema[1], LRA_ALIGN_WITHIN, (const char *[]){bed->file->path, file->path}, &map, &reader->fault);
  LRAArraySelect(reader, &cohort->bytes, 0, &map);
  cohort->flipped = map.flipped;
  map.flipped     = NULL;
  LRAColumnMapClear(&map);
  for (int i = 0; i < 2; i++) LRASchemaClear(&schema[i]);
}

void LRABedOpen(LRAReader *reader, PetscBool autosomes, Bed *bed)
{
  const int  files = PetscMax(reader->files, 1), together = reader->options->side_by_side ? files : 1;
  PetscInt64 samples = 0;

  *bed = (Bed){.file   = (LRAReader *)LRAReaderAllocate(reader, (size_t)files * sizeof(LRAReader)),
               .cohort = (Cohort *)LRAReaderAllocate(reader, (size_t)files * sizeof(Cohort))};
  for (; bed->files < files && !reader->fault.code; bed->files++) {
    LRAReaderOpen(PETSC_COMM_SELF, files > 1 ? reader->file[bed->files] : reader->location, reader->options,
                  &bed->file[bed->files]);
    bed->file[bed->files].labels = reader->labels;
  }
  for (int f = 0; f < files && !reader->fault.code; f += together) {
    Cohort *cohort = &bed->cohort[bed->cohorts++];

    OpenCohort(reader, together, &bed->file[f], cohort);
    if (reader->fault.code) return;
    if (f) {
      AlignCohort(reader, bed, &bed->file[f], cohort);
      LRANotesAppendNames(reader->notes, bed->file[f].notes, "row_names");
    } else {
      cJSON_Delete(reader->notes);
      reader->notes    = bed->file->notes;
      bed->file->notes = NULL;
      ChooseVariants(reader, autosomes, bed);
    }
    cJSON_Delete(bed->file[f].notes);
    bed->file[f].notes = NULL;
    samples += cohort->samples;
    LRAReaderCheckSizes(reader, 1, &samples);
  }
  bed->samples = (PetscInt)samples;
}

void LRABedClose(Bed *bed)
{
  for (int c = 0; c < bed->cohorts; c++) {
    LRAArrayClose(&bed->cohort[c].bytes);
    free(bed->cohort[c].flipped);
  }
  for (int f = 0; f < bed->files; f++) LRAReaderClose(&bed->file[f]);
  free(bed->cohort);
  free(bed->file);
  LRAColumnMapClear(&bed->map);
}

/* ---- Reading the calls ---- */

/* The codes of the two homozygotes, whose bits are equal, change places. */
static void Flip(PetscInt width, uint8_t calls[])
{
  for (PetscInt b = 0; b < width; b++) calls[b] ^= (uint8_t)(3 * (~(calls[b] ^ calls[b] >> 1) & 0x55));
}

/* Puts the calls of so many samples behind the `before` that are there. */
static void Append(const uint8_t from[], PetscInt samples, PetscInt before, uint8_t to[])
{
  const int shift = 2 * (int)(before % LRA_CALLS_PER_BYTE);
  unsigned  carry = to[before / LRA_CALLS_PER_BYTE] & ((1U << shift) - 1);

  for (PetscInt b = 0, place = before / LRA_CALLS_PER_BYTE; place < BedWidth(before + samples); b++) {
    const unsigned bits = carry | (b < BedWidth(samples) ? (unsigned)from[b] << shift : 0);

    to[place++] = (uint8_t)bits;
    carry       = bits >> 8;
  }
}

/* The calls of a further cohort are read a few variants at a time, so that they take little memory beside the matrix. */
void LRABedRead(LRAReader *reader, Bed *bed, PetscInt first, PetscInt n, uint8_t calls[])
{
  const size_t    pitch  = (size_t)BedWidth(bed->samples);
  const PetscBool alone  = (PetscBool)(bed->cohorts == 1);
  const PetscInt  step   = alone ? n : PetscMin(n, BedPanel(bed));
  uint8_t        *own    = alone ? calls : (uint8_t *)LRAReaderAllocate(reader, (size_t)step * pitch);
  PetscInt        before = 0;

  for (Cohort *cohort = bed->cohort; cohort < bed->cohort + bed->cohorts; before += cohort++->samples)
    for (PetscInt done = 0; done < n && !reader->fault.code; done += step) {
      const PetscInt width = BedWidth(cohort->samples), count = PetscMin(step, n - done);

      LRAArrayReadStored(reader, &cohort->bytes, (PetscInt[]){first + done, 0}, (PetscInt[]){count, width}, own);
      for (PetscInt j = 0; j < count && !reader->fault.code; j++) {
        if (cohort->flipped && cohort->flipped[first + done + j]) Flip(width, own + (size_t)j * (size_t)width);
        if (!alone) Append(own + (size_t)j * (size_t)width, cohort->samples, before, calls + (size_t)(done + j) * pitch);
      }
    }
  if (!alone) free(own);
}
