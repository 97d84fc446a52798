/* Which columns of a file the matrix gets, and with which weights: those of the options, and then those of the model */
#include "formats/csv.h"
#include <strings.h>

#define DEGREE (3.14159265358979323846 / 180)

/* Columns as they are chosen, each at most once */
typedef struct {
  LRAReader         *reader;
  PetscInt           N, count, *list;
  const char *const *name; /* of the N columns, or NULL */
  unsigned char     *taken;
} Choice;

static void Take(Choice *choice, PetscInt64 column)
{
  if (!choice->taken[column]) choice->list[choice->count++] = (PetscInt)column;
  choice->taken[column] = 1;
}

/* Creates for free() the first of N columns that has each of n names, or -1. */
static PetscInt *FindNames(LRAFault *fault, PetscInt n, const char *const wanted[], PetscInt N, const char *const names[])
{
  const char **text  = (const char **)LRAFaultAllocate(fault, n + N, sizeof(char *));
  PetscInt    *found = (PetscInt *)LRAFaultAllocate(fault, n, sizeof(PetscInt));
  LRAPairing   pairing;

  if (!names) N = 0;
  for (PetscInt i = 0; i < n + N && found; i++) {
    const char *name = i < n ? wanted[i] : names[i - n];

    text[i] = name ? name : "";
  }
  LRAPairingBegin(n, N, &pairing, fault);
  LRAPairingRefine(&pairing, text, NULL, 0);
  LRAPairingCloseKeys(&pairing);
  LRAPairingEnd(&pairing, PETSC_TRUE, found);
  free((void *)text);
  return found;
}

/* Takes a number from 1, or a range whose end may be open. Returns whether the item is one. */
static PetscBool TakeRange(Choice *choice, const char *p)
{
  PetscInt64 first, last;

  if (!LRAParseIndex(&p, &first)) return PETSC_FALSE;
  last = first;
  if (*p == '-') {
    p++;
    if (!LRAParseIndex(&p, &last)) last = choice->N;
  }
  if (*p || first < 1 || first > last || last > choice->N) return PETSC_FALSE;
  for (PetscInt64 column = first - 1; column < last; column++) Take(choice, column);
  return PETSC_TRUE;
}

/* With `ranges`, an item that is no name may be a number or a range. */
static void TakeNames(Choice *choice, PetscInt n, const char *const items[], PetscBool ranges)
{
  LRAReader *reader = choice->reader;
  PetscInt  *found  = FindNames(&reader->fault, n, items, choice->N, choice->name);

  for (PetscInt i = 0; i < n && !reader->fault.code; i++) {
    const char *item = items[i] ? items[i] : "";

    if (found[i] >= 0 && *item) Take(choice, found[i]);
    else if (!ranges || !TakeRange(choice, item))
      LRAReaderFail(reader, "has no column '%.100s'; its %" PetscInt_FMT " columns are chosen by %snumbers from 1", item,
                    choice->N, choice->name ? "their names, or by " : "");
  }
  free(found);
}

static void TakeMask(Choice *choice, PetscInt n, const unsigned char mask[])
{
  if (n != choice->N)
    LRAReaderFail(choice->reader, "has %" PetscInt_FMT " columns, but the mask has %" PetscInt_FMT " flags", choice->N, n);
  for (PetscInt j = 0; j < n && !choice->reader->fault.code; j++)
    if (mask[j]) Take(choice, j);
}

static void TakeSelection(Choice *choice, const LRASelection *selection)
{
  if (!selection->names + !selection->numbers + !selection->mask != 2 || selection->count < 0)
    LRAReaderFail(choice->reader, "a selection of columns needs either names, numbers or a mask");
  else if (selection->names) TakeNames(choice, selection->count, selection->names, PETSC_FALSE);
  else if (selection->mask) TakeMask(choice, selection->count, selection->mask);
  for (PetscInt i = 0; i < selection->count && selection->numbers && !choice->reader->fault.code; i++) {
    if (selection->numbers[i] >= 0 && selection->numbers[i] < choice->N) Take(choice, selection->numbers[i]);
    else
      LRAReaderFail(choice->reader, "has no column %" PetscInt_FMT " among its %" PetscInt_FMT ", counted from 0",
                    selection->numbers[i], choice->N);
  }
}

/* Takes a list of strings. Lines that are all 0, 1, false or true are a mask, and other lines are names. */
static void TakeItems(Choice *choice, const cJSON *list, PetscBool lines)
{
  const PetscInt n     = cJSON_GetArraySize(list);
  const char   **items = (const char **)LRAFaultAllocate(&choice->reader->fault, n, sizeof(char *));
  unsigned char *mask  = (unsigned char *)LRAFaultAllocate(&choice->reader->fault, n, 1);
  PetscInt       i = 0, flags = 0;

  for (const cJSON *item = mask ? list->child : NULL; item; item = item->next) {
    items[i] = item->valuestring;
    mask[i]  = !strcmp(items[i], "1") || !strcasecmp(items[i], "true");
    flags += mask[i] || !strcmp(items[i], "0") || !strcasecmp(items[i], "false");
    i++;
  }
  if (mask && lines && flags == n) TakeMask(choice, n, mask);
  else if (mask) TakeNames(choice, n, items, (PetscBool)!lines);
  free((void *)items);
  free(mask);
}

static void AppendCell(cJSON *list, Cell cell)
{
  char *name = LRACellToName(cell);

  if (name) (void)cJSON_AddItemToArray(list, cJSON_CreateString(name));
  free(name);
}

static void TakeList(Choice *choice, const char *text)
{
  cJSON *list = cJSON_CreateArray();

  for (Cell cell; LRACellNext(&text, ',', &cell);) AppendCell(list, cell);
  TakeItems(choice, list, PETSC_FALSE);
  cJSON_Delete(list);
}

static void TakeLines(Choice *choice, LRAReader *file)
{
  cJSON  *list = cJSON_CreateArray();
  LRAText text;
  Cell    cell;

  LRATextOpen(file, &text);
  for (const char *line; (line = LRATextNext(&text));)
    if (LRACellNext(&line, '\t', &cell)) AppendCell(list, cell);
  LRATextClose(&text);
  if (!file->fault.code) TakeItems(choice, list, PETSC_TRUE);
  cJSON_Delete(list);
}

/* A binary file holds a mask, in which zero and a missing value leave a column out. */
static void TakeFile(Choice *choice, const LRASchema *schema, const char path[])
{
  LRAColumnFile    file;
  const LRAFormat *format = LRAColumnFileOpen(choice->reader, path, &file);
  double          *mask   = format->open ? LRAColumnFileRead(choice->reader, schema, format, "flags", &file) : NULL;

  if (!format->open && !file.reader.fault.code) TakeLines(choice, &file.reader);
  for (PetscInt j = 0; j < choice->N && mask; j++)
    if (fabs(mask[j]) > 0) Take(choice, j);
  LRAColumnFileClose(choice->reader, "-columns @", &file);
  free(mask);
}

/* Creates for free() the list of the columns that the options choose, or NULL if they say nothing or after a fault. */
static PetscInt *ChooseByOptions(LRAReader *reader, const LRASchema *schema, PetscInt *count)
{
  const LRAFileOptions *options = reader->options;
  Choice                choice  = {.reader = reader, .N = schema->count, .name = schema->name};

  if (!LRAOptionsChooseColumns(options)) return NULL;
  if (options->selection.count && options->columns[0])
    LRAReaderFail(reader, "its columns are chosen both by a text and by a selection");
  choice.list  = (PetscInt *)LRAFaultAllocate(&reader->fault, choice.N, sizeof(PetscInt));
  choice.taken = (unsigned char *)LRAFaultAllocate(&reader->fault, choice.N, 1);
  if (choice.taken && options->selection.count) TakeSelection(&choice, &options->selection);
  else if (choice.taken && options->columns[0] == '@') TakeFile(&choice, schema, options->columns + 1);
  else if (choice.taken) TakeList(&choice, options->columns);
  if (!choice.count) LRAReaderFail(reader, "none of its columns is chosen");
  free(choice.taken);
  *count = choice.count;
  if (!reader->fault.code) return choice.list;
  free(choice.list);
  return NULL;
}

/* The fields of a model that was made from chosen ones. If they are not all there, the alignment will say so. */
static PetscInt *ChooseFieldsOfModel(LRAReader *reader, const LRASchema *table, PetscInt *count)
{
  const LRASchema *model = reader->model;
  LRAFault         fault = {0};
  LRAColumnMap     map;

  if (!model || !model->place || reader->options->transpose || (!(model->name && table->name) && table->count != model->source))
    return NULL;
  LRASchemaAlign(model, table, LRA_ALIGN_WITHIN, (const char *[]){"", ""}, &map, &fault);
  *count = map.count;
  return map.source;
}

static PetscInt *ChooseFields(LRAReader *reader, PetscInt fields, const char *const names[], PetscInt *count)
{
  const char **name  = (const char **)LRAFaultAllocate(&reader->fault, fields, sizeof(char *));
  LRASchema    table = {.count = fields, .held = fields, .source = fields};

  for (PetscInt f = 0; f < fields && name; f++) {
    name[f] = names[f] ? names[f] : "";
    if (names[f]) table.name = name;
  }

  PetscInt *list = LRAOptionsChooseColumns(reader->options) ? ChooseByOptions(reader, &table, count)
                                                            : ChooseFieldsOfModel(reader, &table, count);

  if (list && !reader->options->transpose) {
    LRAJSONSet(reader->notes, "chosen_columns", LRAJSONList(*count, list));
    LRAJSONSet(reader->notes, "source_columns", cJSON_CreateNumber((double)fields));
  }
  free((void *)name);
  return list;
}

/* A cell of a regular grid has an area in proportion to the cosine of its latitude. */
static double *WeighByLatitude(LRAReader *reader, const LRASchema *schema)
{
  double *weight = LRAGridGetLatitudes(schema, &reader->fault);

  if (!weight)
    LRAReaderFail(reader,
                  "has no latitudes among the coordinates of its columns, which -weights coslat needs; give a file of areas");
  for (PetscInt j = 0; j < schema->held && weight; j++) {
    if (fabs(weight[j]) > 90) LRAReaderFail(reader, "has the latitude %g, which is not in degrees", weight[j]);
    weight[j] = cos(weight[j] * DEGREE);
  }
  return weight;
}

static double *CopyWeights(LRAReader *reader, const LRASchema *schema, PetscInt count, const PetscReal values[])
{
  if (!values || (count != schema->source && count != schema->held))
    LRAReaderFail(reader, "has %" PetscInt_FMT " columns, which %" PetscInt_FMT " weights do not fit", schema->source, count);

  double *weight = (double *)LRAFaultAllocate(&reader->fault, schema->held, sizeof(double));

  for (PetscInt j = 0; j < schema->held && weight && values; j++)
    weight[j] = values[count == schema->source ? LRASchemaPlace(schema, j) : j];
  return weight;
}

/* Creates for free() the weight of each column, or NULL. Further rows get those of their model. */
static double *CreateWeights(LRAReader *reader, const LRASchema *schema)
{
  const LRAFileOptions *options = reader->options;
  const LRASchema      *model   = reader->model;
  double               *weight  = NULL;
  LRAColumnFile         file;

  if (model) {
    if (!model->weight && LRAOptionsWeighColumns(options)) LRAReaderFail(reader, "the model was made without -weights");
    if (model->weight) weight = (double *)LRAFaultAllocate(&reader->fault, model->held, sizeof(double));
    for (PetscInt j = 0; j < model->held && weight; j++) weight[j] = model->weight[LRASchemaKept(model, j)];
  } else if (options->weight_count) weight = CopyWeights(reader, schema, options->weight_count, options->weight_values);
  else if (!strcmp(options->weights, "coslat")) weight = WeighByLatitude(reader, schema);
  else if (options->weights[0]) {
    const LRAFormat *format = LRAColumnFileOpen(reader, options->weights, &file);

    weight = LRAColumnFileRead(reader, schema, format, "weights", &file);
    LRAColumnFileClose(reader, "-weights ", &file);
  }
  return weight;
}

/* A weight that is missing makes its column so. */
static void Weigh(LRAReader *reader, LRAColumnMap *map)
{
  char      label[LRA_COLUMN_LABEL_SIZE];
  LRASchema schema;

  LRASchemaRead(reader->notes, map->count, &schema, &reader->fault);
  if (!reader->fault.code) map->gain = CreateWeights(reader, &schema);
  if (map->gain) {
    LRAJSONSet(reader->notes, "column_weights", LRAJSONNumbers(map->count, map->gain, &reader->fault));
    LRAReaderRemark(reader, "each column was multiplied by the square root of its weight%s",
                    reader->model ? " in the model" : "");
  }
  for (PetscInt j = 0; j < map->count && map->gain && !reader->fault.code; j++) {
    if (map->gain[j] < 0 || isinf(map->gain[j]))
      LRAReaderFail(reader, "the weight of %s is %g, but must be finite and not negative", LRASchemaLabel(&schema, j, label),
                    map->gain[j]);
    map->gain[j] = sqrt(map->gain[j]);
  }
  LRASchemaClear(&schema);
}

static void FollowOptions(LRAReader *reader, LRAColumnMap *map)
{
  PetscInt  count;
  LRASchema schema;

  LRASchemaRead(reader->notes, map->count, &schema, &reader->fault);

  PetscInt *list = ChooseByOptions(reader, &schema, &count);

  LRASchemaClear(&schema);
  if (list) LRAColumnMapNarrow(map, count, list, reader->notes, &reader->fault);
  free(list);
}

static void FollowModel(LRAReader *reader, LRAColumnMap *map)
{
  LRASchema    schema;
  LRAColumnMap found;

  LRASchemaRead(reader->notes, map->count, &schema, &reader->fault);
  LRASchemaAlign(reader->model, &schema, LRA_ALIGN_WITHIN, (const char *[]){"the model", reader->path}, &found, &reader->fault);
  LRASchemaClear(&schema);
  if (found.source && found.count < map->count)
    LRAReaderRemark(reader, "left out %" PetscInt_FMT " of %" PetscInt_FMT " columns, which the model does not have",
                    map->count - found.count, map->count);
  if (LRAColumnMapMoves(&found, map->count)) LRAColumnMapNarrow(map, found.count, found.source, reader->notes, &reader->fault);
  map->flipped  = found.flipped;
  found.flipped = NULL;
  LRAColumnMapClear(&found);
}

/* A table has chosen its fields already. */
static void ChooseColumns(LRAReader *reader, PetscInt N, LRAColumnMap *map)
{
  const PetscBool by_options = (PetscBool)(LRAOptionsChooseColumns(reader->options) && reader->format != LRA_FORMAT_CSV);

  if (!by_options && !reader->model && !LRAOptionsWeighColumns(reader->options)) return;
  if (reader->options->transpose) LRANotesTranspose(reader->notes);
  LRAColumnMapCreate(N, map, &reader->fault);
  if (by_options) FollowOptions(reader, map);
  if (reader->model) FollowModel(reader, map);
  if (LRAOptionsWeighColumns(reader->options) || (reader->model && reader->model->weight)) Weigh(reader, map);
  if (map->gain && reader->options->transpose && reader->options->missing == LRA_MISSING_DROP)
    LRAReaderFail(reader, "with -transpose, -missing drop would leave out columns that have weights");
  if (reader->options->transpose) LRANotesTranspose(reader->notes);
  if (reader->fault.code || (!map->gain && !map->flipped && !LRAColumnMapMoves(map, N))) LRAColumnMapClear(map);
}

const LRAChooser LRAColumnChooser = {ChooseColumns, ChooseFields};
