/* Telling the format of a file, and opening its arrays */
#include "formats/list.h"
#include <lra/private/ioimpl.h>

#define DECLARE(value, name, format) extern const LRAFormat format;
#define ADDRESS(value, name, format) [LRA_FORMAT_##value] = &(format),
#define NAME(value, name, format)    [LRA_FORMAT_##value] = (name),

LRA_FORMATS(DECLARE)
static const LRAFormat *const Formats[] = {NULL, LRA_FORMATS(ADDRESS)};

#define LAST_FORMAT ((int)PETSC_STATIC_ARRAY_LENGTH(Formats) - 1)

const char *const LRAFileFormats[] = {"auto", LRA_FORMATS(NAME)[LAST_FORMAT + 1] = "LRAFileFormat", "LRA_FORMAT_", NULL};
const char *const LRAMissings[]    = {"error", "mean", "zero", "drop", "fit", "LRAMissing", "LRA_MISSING_", NULL};

/* Goes by the signature, then by the options of a raw file, then by the look of the content, and then by the name */
static LRAFileFormat Guess(LRAReader *reader)
{
  for (int f = LAST_FORMAT; f > 0; f--)
    if (Formats[f]->recognize && Formats[f]->recognize(reader)) return (LRAFileFormat)f;
  if (reader->options->order || reader->options->dtype[0]) return LRA_FORMAT_RAW;
  LRARefuseForeignFormat(reader);
  for (int f = 1; f <= LAST_FORMAT && !reader->fault.code; f++) {
    LRAReader trial = *reader; /* a file that is no text is no fault yet */

    if (Formats[f]->resembles && Formats[f]->resembles(&trial)) return (LRAFileFormat)f;
  }
  for (int f = 1; f <= LAST_FORMAT; f++)
    if (LRAHasExtension(reader->location, Formats[f]->extensions)) return (LRAFileFormat)f;
  return LRA_FORMAT_CSV;
}

/* An option of another format is an error, as it would otherwise be ignored */
static void CheckOptions(LRAReader *reader)
{
  const LRAFileOptions *o = reader->options;
  const struct {
    unsigned    group;
    int         given;
    const char *names;
  } groups[] = {{LRA_TAKES_DATASET, o->dataset[0] != 0, "-dataset"},
                {LRA_TAKES_DTYPE, o->dtype[0] != 0, "-dtype"},
                {LRA_TAKES_LAYOUT, o->order || o->fortran || o->offset, "-shape, -fortran_order or -offset"},
                {LRA_TAKES_TABLE, o->delimiter || o->decimal || o->header || o->skip_rows || o->missing_values[0],
                 "-delimiter, -decimal, -header, -skip_rows or -missing_values"},
                {LRA_TAKES_INDEXING, o->width || o->zero_based, "-width or -index_base"},
                {LRA_TAKES_ENCODING, o->encoding[0] != 0, "-encoding"},
                {LRA_TAKES_GENOTYPE, reader->options->genotype_scale != PETSC_FALSE, "-genotype_scale"}};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(groups); i++)
    if (groups[i].given && !(Formats[reader->format]->options & groups[i].group))
      LRAReaderFail(reader, "is in the %s format, to which %s does not apply", LRAFileFormats[reader->format], groups[i].names);
  if (reader->options->sample_dims[0] && (!Formats[reader->format]->open || Formats[reader->format]->load))
    LRAReaderFail(reader, "is in the %s format, to which -sample_dims does not apply", LRAFileFormats[reader->format]);
}

const LRAFormat *LRAReaderIdentify(LRAReader *reader)
{
  if ((unsigned)reader->options->format > LAST_FORMAT) LRAReaderFail(reader, "the options name a format that does not exist");
  else if (!reader->format) reader->format = reader->options->format;
  if (!reader->format) reader->format = Guess(reader);
  CheckOptions(reader);
  return Formats[reader->format];
}

/* Makes a matrix of the array as -sample_dims says. The note "sample_dimensions" keeps their numbers, counted from 0. */
static void ApplySampleDimensions(LRAReader *reader, LRAContent *content)
{
  const cJSON *names = cJSON_GetObjectItemCaseSensitive(reader->notes, "dimensions");
  LRAArray    *array = &content->values;
  PetscInt     sample[LRA_MAX_ORDER], size[LRA_MAX_ORDER];

  if (content->layout != LRA_CONTENT_DENSE)
    LRAReaderFail(reader, "is sparse, %s",
                  strcmp(reader->options->sample_dims, LRA_NO_SAMPLE_DIMENSIONS) != 0
                      ? "so -sample_dims does not apply; use -transpose"
                      : "but must be dense");
  LRAArrayCheckNumbers(reader, array);
  LRAReaderCheckSizes(reader, array->order, array->shape);

  const PetscInt samples = LRAParseSampleDimensions(reader, array->order, names, sample);

  if (reader->fault.code) return;
  for (PetscInt d = 0; d < array->order; d++) size[d] = (PetscInt)array->shape[d];
  LRAJSONSet(reader->notes, "dimension_sizes", LRAJSONList(array->order, size));
  LRAJSONSet(reader->notes, "sample_dimensions", LRAJSONList(samples, sample));
  LRAArrayFlatten(reader, array, samples, sample);
}

void LRAContentOpenFile(LRAReader *reader, LRAContent *content)
{
  const LRAFormat *format = LRAReaderIdentify(reader);

  *content = (LRAContent){.layout = LRA_CONTENT_DENSE};
  if (!format->open) LRAReaderFail(reader, "is text, but only binary files can be streamed or read as tensors");
  else if (!reader->fault.code) format->open(reader, content);
  if (!reader->fault.code && reader->options->sample_dims[0]) ApplySampleDimensions(reader, content);
  content->file_bytes = (double)reader->input.stored;
}

void LRAContentClose(LRAContent *content)
{
  LRAArrayClose(&content->values);
  LRAArrayClose(&content->outer);
  LRAArrayClose(&content->inner);
  LRAColumnMapClear(&content->map);
}
