/*
  Files that have a number for each column of the data: weights and masks

  Their numbers find their columns by name, by coordinates, or else by position. They may lack some dimensions of the data's grid.
*/
#include <lra/private/ioimpl.h>
#include <unistd.h>

/* The numbers in C order, and what is known of their columns */
typedef struct {
  double   *value;
  LRASchema schema;
  cJSON    *grid; /* if it had to be made from the sizes */
  PetscInt  order;
} Numbers;

const LRAFormat *LRAColumnFileOpen(const LRAReader *reader, const char given[], LRAColumnFile *file)
{
  file->options = (LRAFileOptions){.missing = LRA_MISSING_FIT, .keep_empty_columns = PETSC_TRUE};
  (void)snprintf(file->path, sizeof(file->path), "%s", given);

  char *colon = access(file->path, F_OK) ? strrchr(file->path, ':') : NULL;

  if (colon) {
    *colon = 0;
    (void)snprintf(file->options.dataset, sizeof(file->options.dataset), "%s", colon + 1);
  }
  LRAReaderOpen(PETSC_COMM_SELF, file->path, &file->options, &file->reader);
  file->reader.labels = PETSC_TRUE;

  const LRAFormat *format = LRAReaderIdentify(&file->reader);

  if (format->options & LRA_TAKES_ENCODING)
    memcpy(file->options.encoding, reader->options->encoding, sizeof(file->options.encoding));
  return format;
}

void LRAColumnFileClose(LRAReader *reader, const char option[], LRAColumnFile *file)
{
  const LRAFault *fault = &file->reader.fault;

  LRAReaderClose(&file->reader);
  if (fault->code)
    LRAFaultSet(&reader->fault, (PetscErrorCode)fault->code, "%s%s%s", option, fault->text,
                strstr(fault->text, "-dataset") ? " (here as FILE:DATASET)" : "");
}

/* Creates the grid of an array without coordinates, from the sizes of its dimensions that are not those of the samples. */
static cJSON *CreateBareGrid(const cJSON *notes)
{
  const cJSON *size, *sample;
  cJSON       *grid = cJSON_CreateObject(), *axes = cJSON_AddArrayToObject(grid, "axes");
  int          d = 0;

  cJSON_ArrayForEach(size, LRAJSONItem(notes, "dimension_sizes"))
  {
    cJSON *axis = cJSON_CreateObject();

    LRAJSONSet(axis, "size", cJSON_Duplicate(size, 0));
    cJSON_ArrayForEach(sample, LRAJSONItem(notes, "sample_dimensions"))
    {
      if (sample->valueint == d) LRAJSONSet(axis, "size", cJSON_CreateNumber(1));
    }
    if (LRAJSONGet(axis, "size", 2, DBL_MAX, 0) == 0 || !cJSON_AddItemToArray(axes, axis)) cJSON_Delete(axis);
    d++;
  }
  return grid;
}

static PetscInt ReadArray(LRAColumnFile *file, PetscScalar **values)
{
  LRAContent content;

  memcpy(file->options.sample_dims, LRA_NO_SAMPLE_DIMENSIONS, sizeof(LRA_NO_SAMPLE_DIMENSIONS));
  LRAContentOpenFile(&file->reader, &content);

  const PetscInt n = file->reader.fault.code ? 0 : (PetscInt)content.values.shape[1];

  *values = (PetscScalar *)LRAReaderAllocate(&file->reader, (size_t)n * sizeof(PetscScalar));
  LRAArrayRead(&file->reader, &content.values, (PetscInt[]){0, 0}, (PetscInt[]){1, n}, *values);
  LRAContentClose(&content);
  return n;
}

/* A table of one column has the names of the data's columns as those of its rows. */
static PetscErrorCode ReadText(LRAReader *file, const LRAFormat *format, PetscScalar **values, PetscInt *count)
{
  const PetscScalar *entries;
  PetscInt           m, n, ld;
  Mat                A = NULL, dense;

  PetscFunctionBegin;
  PetscCall(format->read(file, &A));
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(A, &m, &n));
  PetscCall(PetscIntMultError(m, n, count));
  if (n == 1) LRANotesTranspose(file->notes);
  if (n == 1 && m == 1 && !LRAJSONItem(file->notes, "column_names")) LRANotesTranspose(file->notes);
  LRAJSONSet(file->notes, "dimension_sizes", LRAJSONList(2, (PetscInt[]){m, n}));
  *values = (PetscScalar *)LRAReaderAllocate(file, (size_t)*count * sizeof(PetscScalar));
  PetscCall(LRAMatConvert(A, MATDENSE, &dense));
  PetscCall(MatDenseGetLDA(dense, &ld));
  PetscCall(MatDenseGetArrayRead(dense, &entries));
  for (PetscInt e = 0; e < *count && *values; e++) (*values)[e] = entries[(PetscInt64)(e % n) * ld + e / n];
  PetscCall(MatDenseRestoreArrayRead(dense, &entries));
  PetscCall(MatDestroy(&dense));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ReadNumbers(LRAColumnFile *file, const LRAFormat *format, Numbers *numbers)
{
  LRAReader   *reader = &file->reader;
  PetscScalar *values = NULL;
  PetscInt     count  = 0;

  if (!reader->fault.code && format->open) count = ReadArray(file, &values);
  else if (!reader->fault.code && ReadText(reader, format, &values, &count)) LRAReaderFail(reader, "cannot be read");
  *numbers = (Numbers){.value = (double *)LRAFaultAllocate(&reader->fault, count, sizeof(double)),
                       .grid  = CreateBareGrid(reader->notes)};
  for (PetscInt j = 0; j < count && numbers->value && values; j++) numbers->value[j] = (double)PetscRealPart(values[j]);
  LRASchemaRead(reader->notes, count, &numbers->schema, &reader->fault);
  if (!numbers->schema.grid) numbers->schema.grid = numbers->grid;
  numbers->order = cJSON_GetArraySize(LRAJSONItem(numbers->grid, "axes"));
  free(values);
}

/* Finds the number of each column of the data, and returns whether their shapes fit. */
static PetscBool Locate(LRAReader *reader, LRASchema data, const Numbers *numbers, const char path[], LRAColumnMap *map)
{
  const PetscInt  count = numbers->schema.count;
  const PetscBool flat  = (PetscBool)(numbers->order <= 1 || cJSON_GetArraySize(LRAJSONItem(data.grid, "axes")) <= 1);
  char            label[LRA_COLUMN_LABEL_SIZE];

  if (data.name && numbers->schema.name) {
    LRASchema named = numbers->schema;

    data.grid = named.grid = NULL;
    LRASchemaAlign(&data, &named, LRA_ALIGN_SUBSET, (const char *[]){reader->path, path}, map, &reader->fault);
    return PETSC_TRUE;
  }
  LRAColumnMapCreate(data.held, map, &reader->fault);
  if (reader->fault.code) return PETSC_TRUE;
  if (data.grid && LRAGridPair(&data, &numbers->schema, PETSC_TRUE, map->source, &reader->fault)) {
    for (PetscInt j = 0; j < data.held && !reader->fault.code; j++)
      if (map->source[j] < 0)
        LRAReaderFail(reader, "is on another grid than %s, which lacks %s", path, LRASchemaLabel(&data, j, label));
    return PETSC_TRUE;
  }
  for (PetscInt j = 0; j < data.held; j++) map->source[j] = count == data.source ? LRASchemaPlace(&data, j) : j;
  return (PetscBool)(flat && (count == data.source || count == data.held));
}

double *LRAColumnFileRead(LRAReader *reader, const LRASchema *schema, const LRAFormat *format, const char what[],
                          LRAColumnFile *file)
{
  cJSON       *bare = CreateBareGrid(reader->notes);
  LRASchema    data = *schema;
  LRAColumnMap map  = {.count = 0};
  Numbers      numbers;

  if (!data.grid && !reader->options->transpose && LRAGridCountCells(bare) == data.source) data.grid = bare;
  ReadNumbers(file, format, &numbers);
  if (!file->reader.fault.code && !Locate(reader, data, &numbers, file->path, &map))
    LRAReaderFail(reader, "has %" PetscInt_FMT " columns, which the %" PetscInt_FMT " %s of %s do not fit", data.source,
                  numbers.schema.count, what, file->path);

  double *values = file->reader.fault.code ? NULL : (double *)LRAFaultAllocate(&reader->fault, data.held, sizeof(double));

  for (PetscInt j = 0; j < map.count && values; j++) values[j] = numbers.value[map.source[j]];
  LRAColumnMapClear(&map);
  LRASchemaClear(&numbers.schema);
  cJSON_Delete(numbers.grid);
  cJSON_Delete(bare);
  free(numbers.value);
  return values;
}
