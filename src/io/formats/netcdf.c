/*
  NetCDF 3 and 4, read by the NetCDF library and decoded as xarray does

  Values equal to _FillValue or to missing_value are missing. The others are multiplied by scale_factor, and add_offset is added.
  _Unsigned = "true" makes integers unsigned. Each process opens the file by itself.
*/
#include "netcdfapi.h"

#if defined(LRA_NETCDF_LIBRARY)
  #define MOST_FILLS 16
  #define PIECE      1024 /* entries that are decoded at a time */
  #define CHUNK_CACHE                                                                                                            \
    (1 << 26) /* bytes, so that a compressed chunk is inflated once for the boxes that follow one another in it */
  #define CHUNK_SLOTS 4133

typedef struct {
  const LRANetCDF  *nc;
  int               file;
  LRANetCDFVariable variable;
  LRAArray          stored; /* for its type alone */
  PetscBool         decodes;
  int               fills;
  double            fill[MOST_FILLS], scale, offset;
} Field;

  #define WIDEN(Stored)                                                                                                          \
    for (size_t i = 0; i < count; i++) out[i] = (double)((const Stored *)stored)[i];                                             \
    break

/* To double precision in every build, in which a fill value is still told from its neighbours */
static void Widen(const LRAArray *type, const void *stored, size_t count, double out[])
{
  const int bytes = type->kind == 'u' ? -type->size : type->size;

  switch (type->kind == 'f' ? 0 : bytes) {
  case 1:
    WIDEN(int8_t);
  case 2:
    WIDEN(int16_t);
  case 4:
    WIDEN(int32_t);
  case 8:
    WIDEN(int64_t);
  case -1:
    WIDEN(uint8_t);
  case -2:
    WIDEN(uint16_t);
  case -4:
    WIDEN(uint32_t);
  case -8:
    WIDEN(uint64_t);
  default:
    if (bytes == sizeof(double)) memcpy(out, stored, count * sizeof(double));
    for (size_t i = 0; i < count && bytes == sizeof(float); i++) out[i] = ((const float *)stored)[i];
  }
}

/* The stored entries lie at the end of the memory for the decoded ones, which are at least as wide */
LRA_VECTORIZED static void Decode(const Field *field, size_t size, size_t entries, const char *stored, char *out)
{
  const double scale = field->scale, offset = field->offset;
  double       piece[PIECE];
  float        narrow[PIECE];

  for (size_t first = 0; first < entries; first += PIECE) {
    const size_t n = PetscMin(PIECE, entries - first);

    Widen(&field->stored, stored + first * (size_t)field->stored.size, n, piece);
    for (int f = 0; f < field->fills; f++)
      for (size_t i = 0; i < n; i++) piece[i] = piece[i] == field->fill[f] ? NAN : piece[i];
    for (size_t i = 0; i < n; i++) piece[i] = piece[i] * scale + offset;
    for (size_t i = 0; i < n && size == sizeof(float); i++) narrow[i] = (float)piece[i];
    memcpy(out + first * size, size == sizeof(float) ? (void *)narrow : (void *)piece, n * size);
  }
}

static void Read_Field(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[], void *out)
{
  const Field *field = (const Field *)array->handle;
  size_t       first[LRA_MAX_ORDER], size[LRA_MAX_ORDER], entries = 1;

  for (PetscInt d = 0; d < array->order; d++) {
    first[d] = (size_t)start[d];
    size[d]  = (size_t)count[d];
    entries *= size[d];
  }

  char     *stored = (char *)out + entries * (size_t)(array->size - field->stored.size);
  const int status = field->nc->nc_get_vara(field->variable.group, field->variable.id, first, size, stored);

  if (status) LRAReaderFail(reader, "the variable '%s' cannot be read: %s", field->variable.name, field->nc->nc_strerror(status));
  LRAReaderCheckUncut(reader);
  if (field->decodes && !reader->fault.code) Decode(field, (size_t)array->size, entries, stored, (char *)out);
}

static void Close_Field(void *handle)
{
  const Field *field = (const Field *)handle;

  (void)field->nc->nc_close(field->file);
  free(handle);
}

static const LRAArraySource FieldSource = {Read_Field, Close_Field};

static void SetStoredType(Field *field)
{
  static const char *const codes[] = {
      [NC_BYTE] = "i1",  [NC_SHORT] = "i2",  [NC_INT] = "i4",  [NC_FLOAT] = "f4", [NC_DOUBLE] = "f8",
      [NC_UBYTE] = "u1", [NC_USHORT] = "u2", [NC_UINT] = "u4", [NC_INT64] = "i8", [NC_UINT64] = "u8"};
  cJSON      *flag   = LRANetCDFAttribute(&field->variable, "_Unsigned");
  const char *says   = cJSON_IsString(flag) ? flag->valuestring : "";
  char        code[] = {codes[field->variable.type][0], codes[field->variable.type][1], 0};

  if (code[0] == 'i' && !strcmp(says, "true")) code[0] = 'u';
  if (code[0] == 'u' && !strcmp(says, "false")) code[0] = 'i';
  (void)LRAArraySetType(&field->stored, code);
  cJSON_Delete(flag);
}

/* An attribute may have another type than the variable's entries, and is then taken as one of them would store it */
static void AddFill(LRAReader *reader, Field *field, const cJSON *number)
{
  const double range = ldexp(1, 8 * field->stored.size);
  double       fill  = number->valuedouble;

  if (!cJSON_IsNumber(number) || isnan(fill)) return;
  if (field->variable.type == NC_FLOAT) fill = (float)fill;
  if (field->stored.kind == 'u' && fill < 0) fill += range;
  if (field->stored.kind == 'i' && fill >= range / 2 && field->variable.type >= NC_UBYTE && field->variable.type != NC_INT64)
    fill -= range;
  if (field->fills == MOST_FILLS) LRAReaderFail(reader, "'%s' has more than %d missing values", field->variable.name, MOST_FILLS);
  else field->fill[field->fills++] = fill;
}

static void AddFills(LRAReader *reader, Field *field, const char name[])
{
  cJSON *value = LRANetCDFAttribute(&field->variable, name);

  if (value) AddFill(reader, field, value);
  for (const cJSON *item = value ? value->child : NULL; item; item = item->next) AddFill(reader, field, item);
  cJSON_Delete(value);
}

static double GetNumber(LRAReader *reader, const Field *field, const char name[], double fallback)
{
  cJSON       *value  = LRANetCDFAttribute(&field->variable, name);
  const double number = value ? LRAJSONGet(value, NULL, -DBL_MAX, DBL_MAX, NAN) : fallback;

  if (isnan(number)) LRAReaderFail(reader, "the %s of '%s' is not a number", name, field->variable.name);
  cJSON_Delete(value);
  return number;
}

static PetscBool IsSingleOrAbsent(const Field *field, const char name[])
{
  nc_type type;

  return (PetscBool)(field->nc->nc_inq_att(field->variable.group, field->variable.id, name, &type, NULL) || type == NC_FLOAT);
}

/* Decoded entries have single precision if that holds every stored one, and the packing asks for no more */
static void SetDecoding(LRAReader *reader, Field *field, LRAArray *array)
{
  SetStoredType(field);
  AddFills(reader, field, "_FillValue");
  AddFills(reader, field, "missing_value");
  field->scale   = GetNumber(reader, field, "scale_factor", 1);
  field->offset  = GetNumber(reader, field, "add_offset", 0);
  field->decodes = (PetscBool)(field->fills || field->scale != 1 || field->offset != 0);

  const PetscBool narrow = (PetscBool)(field->stored.size <= 2 || field->variable.type == NC_FLOAT);
  const PetscBool single =
      (PetscBool)(narrow && IsSingleOrAbsent(field, "scale_factor") && IsSingleOrAbsent(field, "add_offset"));

  if (field->decodes) (void)LRAArraySetType(array, single ? LRAFLOAT32 : LRAFLOAT64);
  else (void)LRAArraySetType(array, field->stored.type->name);
}

static double Padded(double bytes)
{
  return 4 * ceil(bytes / 4);
}

/* The bytes that a variable's attributes take in the header of a classic file, whose counts have `word` bytes */
static double AttributeBytes(const LRANetCDF *nc, int file, int variable, double word)
{
  double bytes = 4 + word;
  char   name[NC_MAX_NAME + 1];

  for (int i = 0; !nc->nc_inq_attname(file, variable, i, name); i++) {
    size_t  length = 0, size = 0;
    nc_type type;

    if (!nc->nc_inq_att(file, variable, name, &type, &length)) (void)nc->nc_inq_type(file, type, NULL, &size);
    bytes += word + Padded((double)strlen(name)) + 4 + word + Padded((double)length * (double)size);
  }
  return bytes;
}

/*
  The library reads zeros past the end of a classic file, so its length is checked against the least that its header and its
  variables take, as the specification of the classic formats lays them out.
*/
static void CheckClassicLength(LRAReader *reader, const LRANetCDF *nc, int file)
{
  int    format, dimensions, variables, unlimited, in_records = 0;
  char   name[NC_MAX_NAME + 1];
  size_t length, records = 0;
  double record = 0, padded_record = 0;

  if (nc->nc_inq_format(file, &format) || format == NC_FORMAT_NETCDF4 || format == NC_FORMAT_NETCDF4_CLASSIC) return;
  if (nc->nc_inq(file, &dimensions, &variables, NULL, &unlimited)) return;

  const double word = format == NC_FORMAT_CDF5 ? 8 : 4, address = format == NC_FORMAT_CLASSIC ? 4 : 8;
  double       bytes = 4 + word + 2 * (4 + word) + AttributeBytes(nc, file, NC_GLOBAL, word);

  for (int d = 0; d < dimensions && !nc->nc_inq_dim(file, d, name, &length); d++) {
    bytes += 2 * word + Padded((double)strlen(name));
    if (d == unlimited) records = length;
  }
  for (int v = 0; v < variables; v++) {
    LRANetCDFVariable variable = {.order = 0};
    size_t            size     = 0;

    (void)LRANetCDFInquire(file, v, &variable);
    if (variable.order > NC_MAX_VAR_DIMS || nc->nc_inq_type(file, variable.type, NULL, &size)) continue;

    const PetscBool has_records = (PetscBool)(variable.order && variable.dimension[0] == unlimited);
    double          data        = (double)size;

    for (int d = has_records; d < variable.order && !nc->nc_inq_dim(file, variable.dimension[d], NULL, &length); d++)
      data *= (double)length;
    bytes +=
        (3 + variable.order) * word + Padded((double)strlen(variable.name)) + AttributeBytes(nc, file, v, word) + 4 + address;
    if (!has_records) bytes += Padded(data);
    if (!has_records) continue;
    record += data;
    padded_record += Padded(data);
    in_records++;
  }
  bytes += (double)records * (in_records > 1 ? padded_record : record) - 3; /* the last padding may be missing */
  if (bytes > (double)reader->input.stored)
    LRAReaderFail(reader, "the file is cut short: its variables call for %.0f bytes, but it has %" PetscInt64_FMT, bytes,
                  reader->input.stored);
}

/* Adds to `named` the variables that one names as its coordinates, as their bounds or as its areas */
static void CollectHelpers(const LRANetCDFVariable *variable, cJSON *named)
{
  const char *const attributes[] = {"coordinates", "bounds", "climatology", "cell_measures"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(attributes); i++) {
    cJSON *value = LRANetCDFAttribute(variable, attributes[i]);
    char  *rest  = NULL;

    for (char *word = cJSON_IsString(value) ? strtok_r(value->valuestring, " ", &rest) : NULL; word;
         word       = strtok_r(NULL, " ", &rest))
      LRAJSONSet(named, word, cJSON_CreateTrue());
    cJSON_Delete(value);
  }
}

/* Counts the variables of a group and of those below it that hold data. `prefix` is the group's path. */
static void SurveyGroup(const LRAReader *reader, const LRANetCDF *nc, int group, const char prefix[], LRASurvey *survey)
{
  cJSON            *helpers = cJSON_CreateObject();
  LRANetCDFVariable variable;
  char              path[2 * NC_MAX_NAME + 2], name[NC_MAX_NAME + 1];
  int               variables = 0, groups = 0, *child, dimension;

  (void)nc->nc_inq(group, NULL, &variables, NULL, NULL);
  for (int v = 0; v < variables; v++)
    if (LRANetCDFInquire(group, v, &variable)) CollectHelpers(&variable, helpers);
  for (int v = 0; v < variables; v++) {
    if (!LRANetCDFInquire(group, v, &variable) || cJSON_GetObjectItemCaseSensitive(helpers, variable.name)) continue;
    if (!nc->nc_inq_dimid(group, variable.name, &dimension)) continue; /* it is an axis */
    (void)snprintf(path, sizeof(path), "%.*s%s", NC_MAX_NAME, prefix, variable.name);
    LRASurveyAdd(reader, survey, path, variable.order);
  }
  cJSON_Delete(helpers);
  if (nc->nc_inq_grps(group, &groups, NULL) || strlen(prefix) >= NC_MAX_NAME) return;
  child = (int *)calloc((size_t)groups + 1, sizeof(int));
  if (!child || nc->nc_inq_grps(group, NULL, child)) groups = 0;
  for (int g = 0; g < groups && !nc->nc_inq_grpname(child[g], name); g++) {
    (void)snprintf(path, sizeof(path), "%.*s%s/", NC_MAX_NAME, prefix, name);
    SurveyGroup(reader, nc, child[g], path, survey);
  }
  free(child);
}

/* Finds a variable of numbers by its name, which may begin with the path of a group */
static PetscBool FindVariable(Field *field, const char path[])
{
  const char *slash = strrchr(path, '/');
  char        folder[256];
  int         group = field->file, id;

  (void)snprintf(folder, sizeof(folder), "%.*s", slash ? (int)(slash - path) : 0, path);
  if (folder[0] && field->nc->nc_inq_grp_full_ncid(field->file, folder, &group)) return PETSC_FALSE;
  return (PetscBool)(!field->nc->nc_inq_varid(group, slash ? slash + 1 : path, &id) &&
                     LRANetCDFInquire(group, id, &field->variable));
}

static void Choose(LRAReader *reader, Field *field)
{
  LRASurvey survey = {.found = PETSC_FALSE};

  if (reader->options->dataset[0] && FindVariable(field, reader->options->dataset)) return;
  SurveyGroup(reader, field->nc, field->file, "", &survey);

  const char *name = LRASurveyChoose(reader, &survey);

  if (!reader->fault.code && !FindVariable(field, name)) LRAReaderFail(reader, "the variable '%s' cannot be opened", name);
}

/* The library takes some names for the addresses of servers, but never an absolute path without double slashes */
static Field *OpenFile(LRAReader *reader)
{
  const char      *problem;
  const LRANetCDF *nc    = LRANetCDFLoad(&problem);
  char            *path  = realpath(reader->location, NULL);
  Field           *field = (Field *)LRAReaderAllocate(reader, sizeof(Field));

  if (!nc) LRAReaderFail(reader, "is a NetCDF file, and the library that reads them cannot be loaded: %s", problem);
  if (!path) LRAReaderFail(reader, "its full path cannot be found");
  if (reader->input.inflater)
    LRAReaderFail(reader, "a NetCDF file cannot be read through gzip; use a pipe: zcat FILE | lra -f -");

  const int status = reader->fault.code ? NC_NOERR : nc->nc_open(path, NC_NOWRITE, &field->file);

  if (status) LRAReaderFail(reader, "is cut short, damaged or being written: %s", nc->nc_strerror(status));
  free(path);
  if (reader->fault.code) {
    free(field);
    return NULL;
  }
  field->nc = nc;
  return field;
}

static void Open(LRAReader *reader, LRAContent *content)
{
  Field    *field = OpenFile(reader);
  LRAArray *array = &content->values;

  if (!field) return;
  *array = (LRAArray){.source = &FieldSource, .handle = field, .cut = LRA_CUT_ROWS};
  CheckClassicLength(reader, field->nc, field->file);
  Choose(reader, field);
  if (reader->fault.code) return;

  const LRANetCDFVariable *variable = &field->variable;

  array->order = variable->order;
  for (int d = 0; d < variable->order; d++) {
    size_t length = 0;

    (void)field->nc->nc_inq_dim(variable->group, variable->dimension[d], NULL, &length);
    array->shape[d] = (PetscInt64)length;
  }
  (void)field->nc->nc_set_var_chunk_cache(variable->group, variable->id, CHUNK_CACHE, CHUNK_SLOTS, 1);
  SetDecoding(reader, field, array);
  LRAReaderCheckSizes(reader, array->order, array->shape);
  if (!reader->fault.code) LRANetCDFNoteGrid(reader, variable);
}
#else
static void Open(LRAReader *reader, PETSC_UNUSED LRAContent *content)
{
  LRAReaderFail(reader, "is a NetCDF file, but " LRA_NO_NETCDF);
}
#endif

/* NetCDF 4 is HDF5. Its files have been marked by an attribute since 2016, and older ones go by their names. */
static PetscBool Recognize(LRAReader *reader)
{
  const char *const classic[] = {"CDF\1", "CDF\2", "CDF\5"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(classic); i++)
    if (LRAReaderHasBytes(reader, 0, classic[i], strlen(classic[i]))) return PETSC_TRUE;
  if (!LRAReaderHasBytes(reader, 0, LRA_HDF5_SIGNATURE, strlen(LRA_HDF5_SIGNATURE))) return PETSC_FALSE;
  if (LRAHasAnyExtension(reader->location, ".nc .nc4 .cdf .netcdf")) return PETSC_TRUE;
  return (PetscBool)(LRAHDF5HasAttribute(reader, "_NCProperties") || LRAHDF5HasAttribute(reader, "_nc3_strict"));
}

const LRAFormat LRANetCDFFormat = {.extensions = ".nc .nc4", .options = LRA_TAKES_DATASET, .recognize = Recognize, .open = Open};
