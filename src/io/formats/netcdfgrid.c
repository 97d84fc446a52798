/*
  What a NetCDF file says about a variable: its attributes, and the coordinates of its grid

  The notes hold the coordinates, so that results can be put on the grid without the file. An axis is an object with a name, a
  size, and the type, values and attributes of its coordinate variable if it has one.
*/
#include "netcdfapi.h"

#if defined(LRA_NETCDF_LIBRARY)
static LRANetCDF nc;

/* The library probes HDF5 with calls that fail, and turns off the printing of their errors only on the thread that starts it. */
static void SilenceHDF5(void)
{
  typedef int    PrinterSetter(int64_t stack, void *printer, void *ctx);
  PrinterSetter *set = (PrinterSetter *)LRALibraryFind(LRA_NETCDF_LIBRARY, "H5Eset_auto2");

  if (set) (void)set(0, NULL, NULL);
}

const LRANetCDF *LRANetCDFLoad(const char **problem)
{
  const char *const names[] = {LRA_NETCDF_FUNCTIONS(LRA_LIBRARY_NAME) NULL};

  *problem = LRALibraryLoad(LRA_NETCDF_LIBRARY, names, &nc);
  if (!*problem) SilenceHDF5();
  return *problem ? NULL : &nc;
}

static PetscBool IsNumber(nc_type type)
{
  return (PetscBool)(type >= NC_BYTE && type <= NC_UINT64 && type != NC_CHAR);
}

PetscBool LRANetCDFInquire(int group, int id, LRANetCDFVariable *variable)
{
  variable->group = group;
  variable->id    = id;
  if (nc.nc_inq_var(group, id, NULL, NULL, &variable->order, NULL, NULL) || variable->order > NC_MAX_VAR_DIMS) return PETSC_FALSE;
  if (nc.nc_inq_var(group, id, variable->name, &variable->type, NULL, variable->dimension, NULL)) return PETSC_FALSE;
  return (PetscBool)(IsNumber(variable->type) && variable->order <= LRA_MAX_ORDER);
}

static cJSON *ListNumbers(size_t count, const double values[])
{
  cJSON *list = cJSON_CreateArray();

  for (size_t i = 0; i < count; i++)
    (void)cJSON_AddItemToArray(list, isfinite(values[i]) ? cJSON_CreateNumber(values[i]) : cJSON_CreateNull());
  return list;
}

cJSON *LRANetCDFAttribute(const LRANetCDFVariable *variable, const char name[])
{
  const int group = variable->group, id = variable->id;
  cJSON    *value = NULL;
  char     *string;
  double   *room;
  nc_type   type;
  size_t    length;

  if (nc.nc_inq_att(group, id, name, &type, &length)) return NULL;
  if (type == NC_STRING && length == 1 && !nc.nc_get_att_string(group, id, name, &string)) {
    value = LRAJSONString(string ? string : "");
    (void)nc.nc_free_string(1, &string);
  }
  room = (double *)calloc(length + 1, sizeof(double));
  if (room && type == NC_CHAR && !nc.nc_get_att_text(group, id, name, (char *)room)) value = LRAJSONString((char *)room);
  if (room && IsNumber(type) && !nc.nc_get_att_double(group, id, name, room))
    value = length == 1 ? cJSON_CreateNumber(room[0]) : ListNumbers(length, room);
  free(room);
  return value;
}

/* All attributes but the library's own, and those that name variables which the notes do not have */
static cJSON *CreateAttributes(const LRANetCDFVariable *variable)
{
  cJSON *attributes = cJSON_CreateObject();
  char   name[NC_MAX_NAME + 1];

  for (int i = 0; !nc.nc_inq_attname(variable->group, variable->id, i, name); i++) {
    if (name[0] == '_' || !strcmp(name, "bounds") || !strcmp(name, "climatology")) continue;

    cJSON *value = LRANetCDFAttribute(variable, name);

    if (value) LRAJSONSet(attributes, name, value);
  }
  return attributes;
}

static size_t DimensionLength(int group, int dimension, char name[NC_MAX_NAME + 1])
{
  size_t length = 0;

  name[0] = 0;
  (void)nc.nc_inq_dim(group, dimension, name, &length);
  return length;
}

static cJSON *CreateDimensionNames(const LRANetCDFVariable *variable, size_t *entries)
{
  cJSON *names = cJSON_CreateArray();
  char   name[NC_MAX_NAME + 1];

  *entries = 1;
  for (int d = 0; d < variable->order; d++) {
    *entries *= DimensionLength(variable->group, variable->dimension[d], name);
    (void)cJSON_AddItemToArray(names, LRAJSONString(name));
  }
  return names;
}

/* Adds the type, the values and the attributes of a coordinate that has `count` entries */
static void DescribeCoordinate(const LRANetCDFVariable *coordinate, size_t count, cJSON *description)
{
  double *values = (double *)calloc(count + 1, sizeof(double));
  cJSON  *fill   = LRANetCDFAttribute(coordinate, "_FillValue");

  if (values && !nc.nc_get_var_double(coordinate->group, coordinate->id, values)) {
    for (size_t i = 0; i < count && cJSON_IsNumber(fill); i++)
      if (values[i] == fill->valuedouble) values[i] = NAN;
    LRAJSONSet(description, "type", cJSON_CreateNumber(coordinate->type));
    LRAJSONSet(description, "values", ListNumbers(count, values));
    LRAJSONSet(description, "attributes", CreateAttributes(coordinate));
  }
  cJSON_Delete(fill);
  free(values);
}

static PetscBool FindVariable(int group, const char name[], LRANetCDFVariable *variable)
{
  int id;

  return (PetscBool)(!nc.nc_inq_varid(group, name, &id) && LRANetCDFInquire(group, id, variable));
}

static cJSON *CreateAxis(int group, int dimension)
{
  char              name[NC_MAX_NAME + 1];
  const size_t      length = DimensionLength(group, dimension, name);
  cJSON            *axis   = cJSON_CreateObject();
  LRANetCDFVariable coordinate;

  LRAJSONSet(axis, "name", LRAJSONString(name));
  LRAJSONSet(axis, "size", cJSON_CreateNumber((double)length));
  if (FindVariable(group, name, &coordinate) && coordinate.order == 1 && coordinate.dimension[0] == dimension)
    DescribeCoordinate(&coordinate, length, axis);
  return axis;
}

/* Whether a coordinate varies along some of the variable's dimensions that make the columns, and along no other */
static PetscBool LiesOnGrid(const LRANetCDFVariable *coordinate, const LRANetCDFVariable *variable, const PetscBool is_sample[])
{
  PetscBool used[LRA_MAX_ORDER] = {PETSC_FALSE};

  for (int c = 0; c < coordinate->order; c++) {
    int d = 0;

    while (d < variable->order && (is_sample[d] || used[d] || variable->dimension[d] != coordinate->dimension[c])) d++;
    if (d == variable->order) return PETSC_FALSE;
    used[d] = PETSC_TRUE;
  }
  return (PetscBool)(coordinate->order > 0);
}

/* The further coordinates that the attribute `coordinates` names, such as the latitudes of a curvilinear grid */
static cJSON *CreateAuxiliary(const LRANetCDFVariable *variable, const PetscBool is_sample[])
{
  cJSON *list = cJSON_CreateArray(), *names = LRANetCDFAttribute(variable, "coordinates");
  char  *rest = NULL;

  for (char *name = cJSON_IsString(names) ? strtok_r(names->valuestring, " ", &rest) : NULL; name;
       name       = strtok_r(NULL, " ", &rest)) {
    LRANetCDFVariable coordinate;
    size_t            entries;
    int               dimension;

    if (!nc.nc_inq_dimid(variable->group, name, &dimension)) continue; /* it is an axis */
    if (!FindVariable(variable->group, name, &coordinate) || !LiesOnGrid(&coordinate, variable, is_sample)) continue;

    cJSON *description = cJSON_CreateObject();

    LRAJSONSet(description, "name", LRAJSONString(name));
    LRAJSONSet(description, "dimensions", CreateDimensionNames(&coordinate, &entries));
    DescribeCoordinate(&coordinate, entries, description);
    (void)cJSON_AddItemToArray(list, description);
  }
  cJSON_Delete(names);
  return list;
}

void LRANetCDFNoteGrid(LRAReader *reader, const LRANetCDFVariable *variable)
{
  PetscInt  sample[LRA_MAX_ORDER] = {0}, samples = variable->order == 2 ? 1 : 0;
  PetscBool is_sample[LRA_MAX_ORDER] = {PETSC_FALSE};
  size_t    entries;
  cJSON    *names = CreateDimensionNames(variable, &entries);

  if (reader->options->sample_dims[0]) samples = LRAParseSampleDimensions(reader, variable->order, names, sample);
  LRAJSONSet(reader->notes, "dimensions", names);
  if (!reader->labels || reader->fault.code) return;

  cJSON *grid = cJSON_CreateObject(), *axes = cJSON_CreateArray(), *sample_axes = cJSON_CreateArray();

  for (PetscInt i = 0; i < samples; i++) {
    is_sample[sample[i]] = PETSC_TRUE;
    (void)cJSON_AddItemToArray(sample_axes, CreateAxis(variable->group, variable->dimension[sample[i]]));
  }
  for (int d = 0; d < variable->order; d++)
    if (!is_sample[d]) (void)cJSON_AddItemToArray(axes, CreateAxis(variable->group, variable->dimension[d]));
  LRAJSONSet(grid, "variable", LRAJSONString(variable->name));
  LRAJSONSet(grid, "units", LRANetCDFAttribute(variable, "units"));
  LRAJSONSet(grid, "axes", axes);
  LRAJSONSet(grid, "auxiliary", CreateAuxiliary(variable, is_sample));
  LRAJSONSet(reader->notes, "grid", grid);
  LRAJSONSet(reader->notes, "sample_axes", sample_axes);
}
#endif
