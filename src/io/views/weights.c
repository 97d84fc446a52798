/*
  A matrix whose columns have weights, such as the areas of the cells of a grid

  Each column is multiplied by the square root of its weight, so that a cell counts by its area in every sum of squares.
*/
#include <lra/private/ioimpl.h>
#include <unistd.h>

#define DEGREE (3.14159265358979323846 / 180)

typedef struct {
  LRAArray  inner;
  PetscReal factor[];
} Weighted;

/* The sizes and any names of some dimensions, from the slowest to the fastest */
typedef struct {
  PetscInt    order;
  PetscInt64  size[LRA_MAX_ORDER];
  const char *name[LRA_MAX_ORDER];
} Dimensions;

/* Weights as they are given, which may lack some dimensions of the columns */
typedef struct {
  Dimensions dimensions;
  PetscBool  fortran;
  PetscInt64 count;
  double    *value;
} Given;

static void Read_Weighted(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[], void *out)
{
  Weighted        *weighted = (Weighted *)array->handle;
  const PetscInt   m = (PetscInt)count[0], n = (PetscInt)count[1];
  const PetscReal *factor = weighted->factor + start[1];
  PetscScalar     *a      = (PetscScalar *)out;

  LRAArrayRead(reader, &weighted->inner, (PetscInt[]){(PetscInt)start[0], (PetscInt)start[1]}, (PetscInt[]){m, n}, a);
  if (reader->fault.code) return;
  for (PetscInt j = 0; j < n && array->fortran; j++)
    for (PetscInt i = 0; i < m; i++) *a++ *= factor[j];
  for (PetscInt i = 0; i < m && !array->fortran; i++)
    for (PetscInt j = 0; j < n; j++) *a++ *= factor[j];
}

static void Close_Weighted(void *handle)
{
  LRAArrayClose(&((Weighted *)handle)->inner);
  free(handle);
}

static const LRAArraySource WeightedSource = {Read_Weighted, Close_Weighted};

/* The dimensions of the file's array that make the N columns */
static Dimensions ColumnDimensions(const cJSON *notes, PetscInt N)
{
  const cJSON *sizes = cJSON_GetObjectItem(notes, "dimension_sizes"), *names = cJSON_GetObjectItem(notes, "dimensions");
  const cJSON *samples                  = cJSON_GetObjectItem(notes, "sample_dimensions");
  Dimensions   columns                  = {.order = 0};
  PetscBool    is_sample[LRA_MAX_ORDER] = {PETSC_FALSE};
  double       count                    = 1;

  for (const cJSON *item = samples ? samples->child : NULL; item; item = item->next) is_sample[item->valueint] = PETSC_TRUE;
  for (int d = 0; d < cJSON_GetArraySize(sizes); d++) {
    if (is_sample[d]) continue;
    columns.size[columns.order] = (PetscInt64)cJSON_GetArrayItem(sizes, d)->valuedouble;
    columns.name[columns.order] = cJSON_GetStringValue(cJSON_GetArrayItem(names, d));
    count *= (double)columns.size[columns.order++];
  }
  if (columns.order && count == (double)N) return columns;
  return (Dimensions){.order = 1, .size = {N}, .name = {sizes ? NULL : cJSON_GetStringValue(cJSON_GetArrayItem(names, 1))}};
}

/* The dimension of the columns that has this name and size, or else the only one of that size, or -1 */
static PetscInt Match(const Dimensions *columns, const char name[], PetscInt64 size)
{
  PetscInt found = -1, fitting = 0;

  for (PetscInt d = 0; d < columns->order; d++) {
    if (columns->size[d] != size) continue;
    if (name && columns->name[d] && !strcmp(name, columns->name[d])) return d;
    found = d;
    fitting++;
  }
  return fitting == 1 ? found : -1;
}

/* Finds the step among the given weights along each dimension of the columns. Returns whether each given one has a match. */
static PetscBool MatchDimensions(const Given *given, const Dimensions *columns, PetscInt64 step[])
{
  const Dimensions *own    = &given->dimensions;
  PetscInt64        stride = 1;
  PetscBool         alike  = (PetscBool)(own->order == columns->order && !(own->name[0] && columns->name[0]));

  for (PetscInt d = 0; d < own->order && alike; d++) alike = (PetscBool)(own->size[d] == columns->size[d]);
  for (PetscInt i = 0; i < own->order; i++) {
    const PetscInt d = given->fortran ? i : own->order - 1 - i;
    const PetscInt c = alike ? d : Match(columns, own->name[d], own->size[d]);

    if (own->size[d] == 1) continue;
    if (c < 0 || step[c]) return PETSC_FALSE;
    step[c] = stride;
    stride *= own->size[d];
  }
  return PETSC_TRUE;
}

/* Creates the weight of each of the N columns */
static double *Spread(LRAReader *reader, const Given *given, PetscInt N)
{
  const Dimensions columns             = ColumnDimensions(reader->notes, N);
  PetscInt64       step[LRA_MAX_ORDER] = {0};
  const PetscBool  matched             = MatchDimensions(given, &columns, step);
  const PetscBool  flat                = (PetscBool)(given->count == N && (columns.order == 1 || given->dimensions.order == 1));
  double          *weight;

  if (!matched && !flat) {
    LRAReaderFail(reader, "has %" PetscInt_FMT " columns, which the %" PetscInt64_FMT " weights of %s do not fit", N,
                  given->count, reader->options->weights);
    return NULL;
  }
  weight = (double *)LRAReaderAllocate(reader, (size_t)N * sizeof(double));
  for (PetscInt j = 0; j < N && weight; j++) {
    PetscInt64 place = 0, rest = j;

    for (PetscInt d = columns.order - 1; d >= 0; d--) {
      place += rest % columns.size[d] * step[d];
      rest /= columns.size[d];
    }
    weight[j] = given->value[matched ? place : j];
  }
  return weight;
}

static PetscBool IsLatitude(const cJSON *variable)
{
  const char *name  = cJSON_GetStringValue(cJSON_GetObjectItem(variable, "name"));
  const char *units = cJSON_GetStringValue(cJSON_GetObjectItem(cJSON_GetObjectItem(variable, "attributes"), "units"));

  if (!cJSON_HasObjectItem(variable, "values")) return PETSC_FALSE;
  if (units && !strncmp(units, "degree", 6) && strpbrk(units, "nN")) return PETSC_TRUE; /* degrees_north, degreeN and the like */
  return (PetscBool)(name && (!strcmp(name, "lat") || !strcmp(name, "latitude")));
}

/* A cell of a regular grid has an area in proportion to the cosine of its latitude */
static void FromLatitudes(LRAReader *reader, Given *given)
{
  const cJSON *axes = cJSON_GetObjectItem(cJSON_GetObjectItem(reader->notes, "grid"), "axes"), *axis = axes ? axes->child : NULL;

  while (axis && !IsLatitude(axis)) axis = axis->next;
  if (!axis) {
    LRAReaderFail(reader, "has no axis of latitudes among its columns, which -weights coslat needs; give a file of areas");
    return;
  }
  given->count      = (PetscInt64)LRAJSONGet(axis, "size", 0, DBL_MAX, 0);
  given->dimensions = (Dimensions){.order = 1, .size = {given->count}, .name = {cJSON_GetObjectItem(axis, "name")->valuestring}};
  given->value      = LRANotesGetNumbers(reader, cJSON_GetObjectItem(axis, "values"), (PetscInt)given->count);
  for (PetscInt64 i = 0; i < given->count && given->value; i++) {
    if (!(fabs(given->value[i]) <= 90)) LRAReaderFail(reader, "has the latitude %g, which is not in degrees", given->value[i]);
    given->value[i] = cos(given->value[i] * DEGREE);
  }
}

static void TakeRealParts(LRAReader *file, const PetscScalar values[], Given *given)
{
  given->value = (double *)LRAReaderAllocate(file, (size_t)given->count * sizeof(double));
  for (PetscInt64 i = 0; i < given->count && given->value; i++) given->value[i] = (double)PetscRealPart(values[i]);
}

static void FromArray(LRAReader *file, PetscInt N, Given *given)
{
  const PetscInt start[LRA_MAX_ORDER] = {0};
  PetscInt       count[LRA_MAX_ORDER];
  LRAContent     content;
  LRAArray      *array  = &content.values;
  PetscScalar   *values = NULL;

  LRAContentOpenFile(file, &content);
  LRAReaderCheckSizes(file, array->order, array->shape);
  if (content.layout != LRA_CONTENT_DENSE || LRAArrayCount(array) > (double)N)
    LRAReaderFail(file, "must hold a dense array with at most one weight for each of the %" PetscInt_FMT " columns", N);
  if (!file->fault.code) {
    *given = (Given){.dimensions = {.order = array->order}, .fortran = array->fortran, .count = (PetscInt64)LRAArrayCount(array)};
    for (PetscInt d = 0; d < array->order; d++) {
      count[d]                  = (PetscInt)array->shape[d];
      given->dimensions.size[d] = array->shape[d];
      given->dimensions.name[d] =
          cJSON_GetStringValue(cJSON_GetArrayItem(cJSON_GetObjectItem(file->notes, "dimensions"), (int)d));
    }
    values = (PetscScalar *)LRAReaderAllocate(file, (size_t)given->count * sizeof(PetscScalar));
    LRAArrayRead(file, array, start, count, values);
  }
  if (!file->fault.code) TakeRealParts(file, values, given);
  free(values);
  LRAContentClose(&content);
}

static PetscErrorCode FromText(LRAReader *file, const LRAFormat *format, Given *given)
{
  const PetscScalar *values;
  PetscInt           m, n;
  Mat                A = NULL, dense;

  PetscFunctionBegin;
  PetscCall(format->read(file, &A));
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(A, &m, &n));
  *given = (Given){.dimensions = {.order = 2, .size = {m, n}}, .fortran = PETSC_TRUE, .count = (PetscInt64)m * n};
  if (m == 1 || n == 1) given->dimensions = (Dimensions){.order = 1, .size = {given->count}};
  PetscCall(LRAMatConvert(A, MATDENSE, &dense));
  PetscCall(MatDenseGetArrayRead(dense, &values));
  TakeRealParts(file, values, given);
  PetscCall(MatDenseRestoreArrayRead(dense, &values));
  PetscCall(MatDestroy(&dense));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the N weights that -weights names. Every process reads them all. */
static PetscErrorCode ReadWeights(LRAReader *reader, PetscInt N, double **weight)
{
  LRAFileOptions options = {.missing = LRA_MISSING_FIT};
  Given          given   = {.value = NULL};
  LRAReader      file;
  char           path[sizeof(reader->options->weights)], *colon;

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(path, reader->options->weights, sizeof(path)));
  colon = access(path, F_OK) ? strrchr(path, ':') : NULL;
  if (colon) {
    *colon = 0;
    PetscCall(PetscStrncpy(options.dataset, colon + 1, sizeof(options.dataset)));
  }
  LRAReaderInitialize(PETSC_COMM_SELF, path, &options, &file);
  if (!strcmp(path, "coslat")) {
    FromLatitudes(reader, &given);
  } else {
    LRAReaderOpenInput(&file);

    const LRAFormat *format = LRAReaderIdentify(&file);

    if (!file.fault.code && format->open) FromArray(&file, N, &given);
    else if (!file.fault.code) PetscCall(FromText(&file, format, &given));
    if (file.fault.code)
      LRAFaultSet(&reader->fault, (PetscErrorCode)file.fault.code, "-weights %s%s", file.fault.text,
                  strstr(file.fault.text, "-dataset") ? " (here as -weights FILE:DATASET)" : "");
  }
  if (!reader->fault.code) *weight = Spread(reader, &given, N);
  free(given.value);
  LRAReaderClose(&file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A weight that is missing makes its column so */
static void Wrap(LRAReader *reader, LRAArray *array, PetscInt N, const double weight[])
{
  Weighted *weighted = (Weighted *)LRAReaderAllocate(reader, sizeof(Weighted) + (size_t)N * sizeof(PetscReal));

  if (!weighted) return;
  for (PetscInt j = 0; j < N; j++) {
    if (weight[j] < 0 || isinf(weight[j]))
      LRAReaderFail(reader, "the weight of column %" PetscInt_FMT " is %g, but must be finite and not negative", j + 1,
                    weight[j]);
    weighted->factor[j] = (PetscReal)sqrt(weight[j]);
  }
  weighted->inner = *array;
  *array          = LRAArrayView(&weighted->inner, &WeightedSource, weighted);
  array->order    = 2;
  array->shape[1] = N;
  LRAArraySetNative(array);
}

PetscErrorCode LRAApplyWeights(LRAReader *reader, LRAContent *content)
{
  const cJSON   *of_model = cJSON_GetObjectItemCaseSensitive(reader->model, "column_weights");
  const PetscInt N        = content->values.order > 1 ? (PetscInt)content->values.shape[1] : 1;
  double        *weight   = NULL;

  PetscFunctionBegin;
  if (!of_model && !reader->options->weights[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (content->layout != LRA_CONTENT_DENSE || reader->options->transpose)
    LRAReaderFail(reader, "weights apply to the columns of a dense file that is not transposed");
  if (reader->fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  if (of_model) weight = LRANotesGetNumbers(reader, of_model, N);
  else PetscCall(ReadWeights(reader, N, &weight));
  if (weight) {
    Wrap(reader, &content->values, N, weight);
    LRANotesSetNumbers(reader, "column_weights", N, weight);
    LRAReaderRemark(reader, "each column was multiplied by the square root of its weight%s", of_model ? " in the model" : "");
  }
  free(weight);
  PetscFunctionReturn(PETSC_SUCCESS);
}
