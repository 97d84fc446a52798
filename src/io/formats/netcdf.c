/*
  NetCDF 3 and 4, read by the NetCDF library and decoded as the CF conventions say (sections 2.5.1 and 8.1)

  A value is missing if it equals _FillValue or missing_value, or lies outside the valid range. The others are multiplied by
  scale_factor, and add_offset is added. _Unsigned = "true" makes integers unsigned. Each process opens the file by itself.
*/
#include <lra/private/io/netcdfapi.h>

/* 1, 2 or 5 for a file of a classic format, and else 0 */
static int ClassicVersion(LRAReader *reader)
{
  char magic[4] = "";

  (void)LRAInputRead(reader, &reader->input, 0, sizeof(magic), magic);
  return !memcmp(magic, "CDF", 3) && strchr("\1\2\5", magic[3]) ? magic[3] : 0;
}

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
  PetscBool         only_fills; /* decoding leaves every other entry as it is stored */
  int               fills;
  double            fill[MOST_FILLS], scale, offset;
  double            valid[2]; /* the least and the greatest stored value that is not missing */
} Field;

  #define WIDEN(Stored)                                                                                                          \
    for (size_t i = 0; i < count; i++) out[i] = (double)((const Stored *)stored)[i];                                             \
    break

/* To double precision in every build, in which a fill value is still told from its neighbours */
LRA_VECTORIZED static void Widen(const LRAArray *type, const void *stored, size_t count, double out[])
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

/* Whether real numbers, as they are stored, include a fill value */
LRA_VECTORIZED static PetscBool HasFill(const Field *field, const void *stored, size_t count)
{
  int found = 0;

  for (int f = 0; f < field->fills; f++) {
    const double fill = field->fill[f];

    if (field->stored.size == sizeof(float))
      for (size_t i = 0; i < count; i++) found |= ((const float *)stored)[i] == (float)fill;
    else
      for (size_t i = 0; i < count; i++) found |= ((const double *)stored)[i] == fill;
  }
  return (PetscBool)found;
}

/* The stored entries lie at the end of the memory for the decoded ones, which are at least as wide */
LRA_VECTORIZED static void Decode(const Field *field, size_t size, size_t entries, const char *stored, char *out)
{
  const double scale = field->scale, offset = field->offset, least = field->valid[0], most = field->valid[1];
  double       piece[PIECE];
  float        narrow[PIECE];

  for (size_t first = 0; first < entries; first += PIECE) {
    const size_t n = PetscMin(PIECE, entries - first);

    if (field->only_fills && !HasFill(field, stored + first * size, n)) continue;
    Widen(&field->stored, stored + first * (size_t)field->stored.size, n, piece);
    for (int f = 0; f < field->fills; f++)
      for (size_t i = 0; i < n; i++) piece[i] = piece[i] == field->fill[f] ? NAN : piece[i];
    for (size_t i = 0; i < n; i++) piece[i] = (piece[i] < least || piece[i] > most ? NAN : piece[i]) * scale + offset;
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

static void SetStoredType(LRAReader *reader, Field *field)
{
  static const char *const codes[] = {
      [NC_BYTE] = "i1",  [NC_SHORT] = "i2",  [NC_INT] = "i4",  [NC_FLOAT] = "f4", [NC_DOUBLE] = "f8",
      [NC_UBYTE] = "u1", [NC_USHORT] = "u2", [NC_UINT] = "u4", [NC_INT64] = "i8", [NC_UINT64] = "u8"};
  cJSON      *flag   = LRANetCDFAttribute(reader, &field->variable, "_Unsigned");
  const char *says   = cJSON_IsString(flag) ? flag->valuestring : "";
  char        code[] = {codes[field->variable.type][0], codes[field->variable.type][1], 0};

  if (code[0] == 'i' && !strcmp(says, "true")) code[0] = 'u';
  if (code[0] == 'u' && !strcmp(says, "false")) code[0] = 'i';
  (void)LRAArraySetType(&field->stored, code);
  cJSON_Delete(flag);
}

/* An attribute may have another type than the variable's entries, and is then taken as one of them would store it */
static double AsStored(const Field *field, double number)
{
  const double  range = ldexp(1, 8 * field->stored.size);
  const nc_type type  = field->variable.type;

  if (type == NC_FLOAT) return (float)number;
  if (field->stored.kind == 'u' && number < 0) return number + range;
  if (field->stored.kind == 'i' && number >= range / 2 && type >= NC_UBYTE && type != NC_INT64) return number - range;
  return number;
}

/* Gets up to `room` numbers of an attribute, and returns how many it has. */
static int GetNumbers(LRAReader *reader, const Field *field, const char name[], int room, double numbers[])
{
  cJSON *value = LRANetCDFAttribute(reader, &field->variable, name);
  int    count = 0;

  for (const cJSON *item = cJSON_IsArray(value) ? value->child : value; item; item = item->next) {
    if (!cJSON_IsNumber(item) || isnan(item->valuedouble)) continue;
    if (count == room) LRAReaderFail(reader, "the %s of '%s' has too many numbers", name, field->variable.name);
    else numbers[count++] = item->valuedouble;
  }
  cJSON_Delete(value);
  return count;
}

/* NC_NAT if there is no such attribute */
static nc_type AttributeType(const Field *field, const char name[])
{
  nc_type type;

  return field->nc->nc_inq_att(field->variable.group, field->variable.id, name, &type, NULL) ? NC_NAT : type;
}

/*
  Without _FillValue, what was never written has its type's default. That is a value like any other among bytes, which are too few
  to spare one, and among integers whose sign is reinterpreted, where it lies in the middle of the range.
*/
static void SetFills(LRAReader *reader, Field *field)
{
  static const double defaults[] = {[NC_SHORT] = NC_FILL_SHORT,         [NC_INT] = NC_FILL_INT,
                                    [NC_FLOAT] = NC_FILL_FLOAT,         [NC_DOUBLE] = NC_FILL_DOUBLE,
                                    [NC_USHORT] = NC_FILL_USHORT,       [NC_UINT] = NC_FILL_UINT,
                                    [NC_INT64] = (double)NC_FILL_INT64, [NC_UINT64] = (double)NC_FILL_UINT64};
  int                 unfilled   = 0;
  const PetscBool     spares     = (PetscBool)(field->stored.size > 1 && !AttributeType(field, "_Unsigned"));

  (void)field->nc->nc_inq_var_fill(field->variable.group, field->variable.id, &unfilled, NULL);
  if (AttributeType(field, "_FillValue")) field->fills = GetNumbers(reader, field, "_FillValue", 1, field->fill);
  else if (spares && !unfilled) field->fill[field->fills++] = defaults[field->variable.type];
  field->fills += GetNumbers(reader, field, "missing_value", MOST_FILLS - field->fills, field->fill + field->fills);
  for (int f = 0; f < field->fills; f++) field->fill[f] = AsStored(field, field->fill[f]);
}

/*
  The range is one of stored values. But NOAA's reanalyses, among others, give packed integers a range of real numbers, which is
  one of unpacked values. A range that holds nothing is a mistake of the file's, and is not applied.
*/
static void SetValidRange(LRAReader *reader, Field *field)
{
  const char *const names[] = {"valid_min", "valid_max"};
  double            range[2];
  const PetscBool   paired = (PetscBool)(GetNumbers(reader, field, "valid_range", 2, range) == 2);

  field->valid[0] = -INFINITY;
  field->valid[1] = INFINITY;
  for (int side = 0; side < 2; side++) {
    const nc_type   type     = AttributeType(field, paired ? "valid_range" : names[side]);
    const PetscBool unpacked = (PetscBool)(field->stored.kind != 'f' && (type == NC_FLOAT || type == NC_DOUBLE));

    if (!paired && !GetNumbers(reader, field, names[side], 1, &range[side])) continue;
    if (unpacked) field->valid[side ^ (field->scale < 0)] = round((range[side] - field->offset) / field->scale);
    else field->valid[side] = AsStored(field, range[side]);
  }
  if (field->valid[0] <= field->valid[1]) return;
  LRAReaderRemark(reader, "the valid range of '%s' is empty, and is not applied", field->variable.name);
  field->valid[0] = -INFINITY;
  field->valid[1] = INFINITY;
}

/* Decoded entries have single precision if that holds every stored one, and the packing asks for no more */
static void SetDecoding(LRAReader *reader, Field *field, LRAArray *array)
{
  field->scale  = LRANetCDFNumber(reader, &field->variable, "scale_factor", 1);
  field->offset = LRANetCDFNumber(reader, &field->variable, "add_offset", 0);
  SetStoredType(reader, field);
  SetFills(reader, field);
  SetValidRange(reader, field);

  const PetscBool packed = (PetscBool)(field->scale != 1 || field->offset != 0);
  const PetscBool ranged = (PetscBool)(isfinite(field->valid[0]) || isfinite(field->valid[1]));
  const PetscBool narrow = (PetscBool)(field->stored.size <= 2 || field->variable.type == NC_FLOAT);
  const PetscBool single =
      (PetscBool)(narrow && AttributeType(field, "scale_factor") != NC_DOUBLE && AttributeType(field, "add_offset") != NC_DOUBLE);

  field->decodes = (PetscBool)(field->fills || packed || ranged);
  if (field->decodes) (void)LRAArraySetType(array, single ? LRAFLOAT32 : LRAFLOAT64);
  else (void)LRAArraySetType(array, field->stored.type->name);
  field->only_fills = (PetscBool)(!packed && !ranged && array->type == field->stored.type);
}

/* Adds to `named` the variables that one names as its coordinates, as their bounds or as its areas */
static void CollectHelpers(LRAReader *reader, const LRANetCDFVariable *variable, cJSON *named)
{
  const char *const attributes[] = {"coordinates", "bounds", "climatology", "cell_measures"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(attributes); i++) {
    cJSON *value = LRANetCDFAttribute(reader, variable, attributes[i]);
    char  *rest  = NULL;

    for (char *word = cJSON_IsString(value) ? strtok_r(value->valuestring, " ", &rest) : NULL; word;
         word       = strtok_r(NULL, " ", &rest))
      LRAJSONSet(named, word, cJSON_CreateTrue());
    cJSON_Delete(value);
  }
}

/* Counts the variables of a group and of those below it that hold data. `prefix` is the group's path. */
static void SurveyGroup(LRAReader *reader, const LRANetCDF *nc, int group, const char prefix[], LRASurvey *survey)
{
  cJSON            *helpers = cJSON_CreateObject();
  LRANetCDFVariable variable;
  char              path[2 * NC_MAX_NAME + 2], name[NC_MAX_NAME + 1];
  int               variables = 0, groups = 0, *child, dimension;

  (void)nc->nc_inq(group, NULL, &variables, NULL, NULL);
  for (int v = 0; v < variables; v++)
    if (LRANetCDFInquire(group, v, &variable)) CollectHelpers(reader, &variable, helpers);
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
  Field           *field = (Field *)LRAReaderAllocate(reader, sizeof(Field));
  char             path[PATH_MAX];

  if (!nc) LRAReaderFail(reader, "is a NetCDF file, and the library that reads them cannot be loaded: %s", problem);
  if (!realpath(reader->location, path)) LRAReaderFail(reader, "its full path cannot be found");
  if (reader->input.inflater)
    LRAReaderFail(reader, "a NetCDF file cannot be read through gzip; use a pipe: zcat FILE | lra -f -");
  else if (ClassicVersion(reader)) LRANetCDFCheckLength(reader, ClassicVersion(reader));

  const int status = reader->fault.code ? NC_NOERR : nc->nc_open(path, NC_NOWRITE, &field->file);

  if (status) LRAReaderFail(reader, "is cut short, damaged or being written: %s", nc->nc_strerror(status));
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
  if (ClassicVersion(reader)) return PETSC_TRUE;
  if (!LRAReaderHasBytes(reader, 0, LRA_HDF5_SIGNATURE, strlen(LRA_HDF5_SIGNATURE))) return PETSC_FALSE;
  if (LRAHasExtension(reader->location, ".nc .nc4 .cdf .netcdf")) return PETSC_TRUE;
  return (PetscBool)(LRAHDF5HasAttribute(reader, "_NCProperties") || LRAHDF5HasAttribute(reader, "_nc3_strict"));
}

const LRAFormat LRANetCDFFormat = {
    .extensions = ".nc .nc4", .options = LRA_TAKES_DATASET | LRA_TAKES_ENCODING, .recognize = Recognize, .open = Open};
