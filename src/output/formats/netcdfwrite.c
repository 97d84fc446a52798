/*
  A result as a NetCDF-4 file on the grid of its input

  The first process writes, one mode at a time. Cells that were left out, and samples that were dropped, are NaN.
*/
#include "netcdfmark.h"
#include <lra/private/output/grid.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#if defined(LRA_NETCDF_LIBRARY)
/* The dimensions that make the rows or the columns, after that of the modes */
typedef struct {
  int      order, dimension[LRA_MAX_ORDER + 1];
  size_t   size[LRA_MAX_ORDER + 1], cells;
  PetscInt lines; /* that the result has */
  size_t  *cell;  /* of each */
  double  *field; /* room for all cells */
} Side;

typedef struct {
  const LRANetCDF *nc; /* NULL on the processes that do not write */
  const cJSON     *grid;
  LRAReader        status; /* for its fault */
  int              file, mode;
  Side             side[2];
  LRAColumnMap     unweight;
} Writer;

static PetscBool Writing(const Writer *w)
{
  return (PetscBool)(w->nc && !w->status.fault.code);
}

static void Check(Writer *w, int status)
{
  if (status)
    LRAFaultSet(&w->status.fault, PETSC_ERR_FILE_WRITE, "%s: cannot be written: %s", w->status.path, w->nc->nc_strerror(status));
}

static const char *Text(const cJSON *object, const char key[])
{
  return cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(object, key));
}

static void PutText(Writer *w, int variable, const char name[], const char text[])
{
  if (text && *text && Writing(w)) Check(w, w->nc->nc_put_att_text(w->file, variable, name, strlen(text), text));
}

static void PutAttributes(Writer *w, int variable, const cJSON *attributes)
{
  for (const cJSON *item = attributes ? attributes->child : NULL; item && Writing(w); item = item->next) {
    const int count  = cJSON_GetArraySize(item);
    double   *values = cJSON_IsArray(item) ? LRANotesGetNumbers(&w->status, item, count) : NULL;

    PutText(w, variable, item->string, cJSON_GetStringValue(item));
    if (cJSON_IsNumber(item))
      Check(w, w->nc->nc_put_att_double(w->file, variable, item->string, NC_DOUBLE, 1, &item->valuedouble));
    if (values) Check(w, w->nc->nc_put_att_double(w->file, variable, item->string, NC_DOUBLE, (size_t)count, values));
    free(values);
  }
}

/* A coordinate keeps its type, unless that cannot say that a value is missing */
static void PutCoordinate(Writer *w, const cJSON *coordinate, int order, const int dimension[], const size_t size[])
{
  const cJSON *list                 = cJSON_GetObjectItemCaseSensitive(coordinate, "values");
  const size_t start[LRA_MAX_ORDER] = {0};
  nc_type      type                 = (nc_type)LRAJSONGet(coordinate, "type", NC_BYTE, NC_UINT64, NC_DOUBLE);
  size_t       count                = 1;
  int          variable;

  for (int d = 0; d < order; d++) count *= size[d];

  double *values = list && Writing(w) ? LRANotesGetNumbers(&w->status, list, (PetscInt)count) : NULL;

  if (!values) return;
  for (size_t i = 0; i < count; i++)
    if (isnan(values[i])) type = NC_DOUBLE;
  Check(w, w->nc->nc_def_var(w->file, Text(coordinate, "name"), type, order, dimension, &variable));
  PutAttributes(w, variable, cJSON_GetObjectItemCaseSensitive(coordinate, "attributes"));
  if (Writing(w)) Check(w, w->nc->nc_put_vara_double(w->file, variable, start, size, values));
  free(values);
}

static void DefineSide(Writer *w, const cJSON *axes, Side *side)
{
  *side = (Side){.order = 1, .dimension = {w->mode}, .size = {1}, .cells = 1};
  for (const cJSON *axis = axes ? axes->child : NULL; axis && Writing(w); axis = axis->next) {
    const int    d    = side->order++;
    const double size = LRAJSONGet(axis, "size", 1, (double)PETSC_INT_MAX / (double)side->cells, 0);

    if (d > LRA_MAX_ORDER || !Text(axis, "name") || size == 0) {
      LRAReaderFail(&w->status, "the result's description of its grid is damaged");
      return;
    }
    side->size[d] = (size_t)size;
    side->cells *= side->size[d];
    Check(w, w->nc->nc_def_dim(w->file, Text(axis, "name"), side->size[d], &side->dimension[d]));
    PutCoordinate(w, axis, 1, &side->dimension[d], &side->size[d]);
  }
  side->field = (double *)LRAReaderAllocate(&w->status, side->cells * sizeof(double));
}

static void PutAuxiliary(Writer *w, const cJSON *coordinate)
{
  const cJSON *names = cJSON_GetObjectItemCaseSensitive(coordinate, "dimensions");
  const int    order = PetscMin(cJSON_GetArraySize(names), LRA_MAX_ORDER);
  int          dimension[LRA_MAX_ORDER];
  size_t       size[LRA_MAX_ORDER] = {0};

  for (int d = 0; d < order && Writing(w); d++) {
    const char *name = cJSON_GetStringValue(cJSON_GetArrayItem(names, d));

    Check(w, w->nc->nc_inq_dimid(w->file, name ? name : "", &dimension[d]));
    if (Writing(w)) Check(w, w->nc->nc_inq_dim(w->file, dimension[d], NULL, &size[d]));
  }
  if (Text(coordinate, "name")) PutCoordinate(w, coordinate, order, dimension, size);
}

/* Finds the cell of each of the result's rows. `dropped`, unless it is NULL, has the other cells. */
static void PlaceRows(Writer *w, PetscInt rows, const cJSON *dropped)
{
  Side        *side = &w->side[LRA_LEFT];
  const cJSON *next = dropped ? dropped->child : NULL;

  if (!rows || !Writing(w)) return;
  side->cell = (size_t *)LRAReaderAllocate(&w->status, side->cells * sizeof(size_t));
  for (size_t cell = 0; cell < side->cells && side->cell; cell++) {
    if (next && next->valuedouble == (double)cell) next = next->next;
    else side->cell[side->lines++] = cell;
  }
  if (side->lines != rows) LRAReaderFail(&w->status, "the result does not have the size of the grid that its input had");
}

/* Finds the cell of each of the result's columns, and the factors that undo their weights. */
static void PlaceColumns(Writer *w, PetscInt columns, const cJSON *notes)
{
  Side     *side = &w->side[LRA_RIGHT];
  LRASchema schema;

  LRASchemaRead(notes, columns, &schema, &w->status.fault);
  if (!schema.grid) LRAReaderFail(&w->status, "the result does not have the size of the grid that its input had");
  LRASchemaUndo(&schema, &w->unweight, &w->status.fault);
  side->cell = (size_t *)LRAFaultAllocate(&w->status.fault, columns, sizeof(size_t));
  for (; side->lines < columns && side->cell; side->lines++)
    side->cell[side->lines] = (size_t)LRASchemaPlace(&schema, LRASchemaKept(&schema, side->lines));
  LRASchemaClear(&schema);
}

/* Defines a variable of doubles on one side, with or without the dimension of the modes, or on that dimension alone */
static int Define(Writer *w, const char name[], const char description[], int order, const int dimension[])
{
  const double fill     = NAN;
  int          variable = -1;

  if (Writing(w)) Check(w, w->nc->nc_def_var(w->file, name, NC_DOUBLE, order, dimension, &variable));
  if (Writing(w)) Check(w, w->nc->nc_put_att_double(w->file, variable, "_FillValue", NC_DOUBLE, 1, &fill));
  PutText(w, variable, "long_name", description);
  return variable;
}

static void NameCoordinates(Writer *w, int variable)
{
  const cJSON *list                   = cJSON_GetObjectItemCaseSensitive(w->grid, "auxiliary");
  char         names[4 * NC_MAX_NAME] = "";

  for (const cJSON *item = list ? list->child : NULL; item; item = item->next)
    if (Text(item, "name"))
      (void)snprintf(names + strlen(names), sizeof(names) - strlen(names), "%s%s", names[0] ? " " : "", Text(item, "name"));
  PutText(w, variable, "coordinates", names);
}

/* Gathers column j of X, or ones if X is empty, times a factor, into the side's field */
static PetscErrorCode Gather(Writer *w, Side *side, LRACols X, PetscInt j, double factor)
{
  LRABlock column = {.a = NULL};

  PetscFunctionBegin;
  if (X.bv) PetscCall(LRAColsGather(LRAColsSub(X, j, 1), &column));
  for (size_t cell = 0; cell < side->cells && Writing(w); cell++) side->field[cell] = NAN;
  for (PetscInt i = 0; i < side->lines && Writing(w); i++) {
    const PetscScalar value = X.bv ? LRAAt(column, i, 0) : 1;

    side->field[side->cell[i]] = factor * (double)PetscRealPart(value);
    if (PetscAbsReal(PetscImaginaryPart(value)) > PETSC_SQRT_MACHINE_EPSILON)
      LRAReaderFail(&w->status, "the result has complex numbers, which NetCDF cannot hold");
  }
  PetscCall(LRABlockDestroy(&column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns of X, each times its value in `s` unless that is NULL */
static PetscErrorCode PutColumns(Writer *w, int variable, Side *side, LRACols X, const PetscReal s[])
{
  size_t start[LRA_MAX_ORDER + 1] = {0};

  PetscFunctionBegin;
  for (PetscInt j = 0; j < X.n; j++) {
    start[0] = (size_t)j;
    PetscCall(Gather(w, side, X, j, s ? (double)s[j] : 1));
    if (Writing(w)) Check(w, w->nc->nc_put_vara_double(w->file, variable, start, side->size, side->field));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One value for each cell of the grid, in the units of the data before it was weighted */
static PetscErrorCode PutStatistic(Writer *w, const char name[], const char description[], LRACols X)
{
  const size_t start[LRA_MAX_ORDER] = {0};
  Side        *side                 = &w->side[LRA_RIGHT];
  const int    variable             = Define(w, name, description, side->order - 1, side->dimension + 1);

  PetscFunctionBegin;
  NameCoordinates(w, variable);
  if (X.bv) PutText(w, variable, "units", Text(w->grid, "units"));
  PetscCall(Gather(w, side, X, 0, 1));
  for (PetscInt j = 0; j < side->lines && w->unweight.gain && Writing(w); j++) side->field[side->cell[j]] *= w->unweight.gain[j];
  if (Writing(w)) Check(w, w->nc->nc_put_vara_double(w->file, variable, start, side->size + 1, side->field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A value for each mode, or without values their numbers from 1 */
static void PutPerMode(Writer *w, int variable, PetscInt rank, const PetscReal values[])
{
  for (size_t j = 0; j < (size_t)rank && Writing(w); j++) {
    const double value = values ? (double)values[j] : (double)j + 1;

    Check(w, w->nc->nc_put_vara_double(w->file, variable, &j, (size_t[]){1}, &value));
  }
}

static void DefineGrid(Writer *w, const cJSON *notes, PetscInt rank, const PetscInt lines[2])
{
  const cJSON *auxiliary = cJSON_GetObjectItemCaseSensitive(w->grid, "auxiliary");
  Side        *columns   = &w->side[LRA_RIGHT];
  int          variable  = -1;

  PutText(w, NC_GLOBAL, "source", LRA_SOURCE_MARK LRA_VERSION_STRING);
  PutText(w, NC_GLOBAL, "variable", Text(w->grid, "variable"));
  PutText(w, NC_GLOBAL, "comment", "The variable is approximated by mean + scale * (the sum over mode of scores * modes).");
  if (Writing(w)) Check(w, w->nc->nc_def_dim(w->file, "mode", (size_t)rank, &w->mode));
  if (Writing(w)) Check(w, w->nc->nc_def_var(w->file, "mode", NC_INT, 1, &w->mode, &variable));
  PutPerMode(w, variable, rank, NULL);
  DefineSide(w, cJSON_GetObjectItemCaseSensitive(notes, "sample_axes"), &w->side[LRA_LEFT]);
  DefineSide(w, cJSON_GetObjectItemCaseSensitive(w->grid, "axes"), columns);
  for (const cJSON *item = auxiliary ? auxiliary->child : NULL; item; item = item->next) PutAuxiliary(w, item);
  PlaceRows(w, lines[LRA_LEFT], cJSON_GetObjectItemCaseSensitive(notes, "dropped_rows"));
  PlaceColumns(w, lines[LRA_RIGHT], notes);
}

static PetscErrorCode PutModes(Writer *w, const cJSON *notes, const LRAModes *modes)
{
  Side    *rows = &w->side[LRA_LEFT], *columns = &w->side[LRA_RIGHT];
  PetscInt lines[2] = {0, 0};
  int      variable;

  PetscFunctionBegin;
  if (modes->U.bv) PetscCall(LRAColsGetRange(modes->U, NULL, NULL, &lines[LRA_LEFT]));
  PetscCall(LRAColsGetRange(modes->V, NULL, NULL, &lines[LRA_RIGHT]));
  if (Writing(w)) DefineGrid(w, notes, modes->rank, lines);
  PutPerMode(w, Define(w, "singular_values", "singular values", 1, &w->mode), modes->rank, modes->s);
  PutPerMode(w, Define(w, "explained_variance_ratio", "part of the sum of squares", 1, &w->mode), modes->rank, modes->explained);
  variable = Define(w, "modes", "right singular vectors", columns->order, columns->dimension);
  NameCoordinates(w, variable);
  PetscCall(PutColumns(w, variable, columns, modes->V, NULL));
  if (modes->U.bv) {
    variable = Define(w, "scores", "left singular vectors times the singular values", rows->order, rows->dimension);
    PetscCall(PutColumns(w, variable, rows, modes->U, modes->s));
  }
  if (modes->mean.bv) PetscCall(PutStatistic(w, "mean", "mean over the samples", modes->mean));
  if (modes->deviation.bv || cJSON_HasObjectItem(notes, "column_weights"))
    PetscCall(PutStatistic(w, "scale", "factor that undoes scaling and weighting", modes->deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the file under a hidden name, which starts with a folder so that the library cannot take it for an address */
static void Create(Writer *w, const char path[], char work[LRA_WORK_NAME_SIZE])
{
  const char *problem;
  char        plain[PETSC_MAX_PATH_LEN];
  struct stat status;

  w->nc = LRANetCDFLoad(&problem);
  if (!w->nc) LRAFaultSet(&w->status.fault, PETSC_ERR_SUP_SYS, "%s: the NetCDF library cannot be loaded: %s", path, problem);
  LRACheckReplaceable(path, PETSC_TRUE, &w->status.fault);
  (void)snprintf(plain, sizeof(plain), "%s%s", path[0] == '/' ? "" : "./", path);
  LRAWorkName(plain, work);
  if (Writing(w)) Check(w, w->nc->nc_create(work, NC_NETCDF4 | NC_NOCLOBBER, &w->file));
  if (Writing(w) && !stat(path, &status)) (void)chmod(work, (status.st_mode & 0777) | 0600);
}

static void Finish(Writer *w, const char path[], const char work[])
{
  if (w->file >= 0) {
    if (Writing(w)) Check(w, LRANetCDFMark(w->nc, w->file));
    Check(w, w->nc->nc_close(w->file));
    if (Writing(w)) LRAWriteClose(open(work, O_WRONLY | O_CLOEXEC), path, &w->status.fault);
    if (Writing(w) && rename(work, path)) LRAWriteFail(&w->status.fault, path);
    if (!Writing(w)) (void)unlink(work);
  }
  for (int side = 0; side < 2; side++) {
    free(w->side[side].cell);
    free(w->side[side].field);
  }
  LRAColumnMapClear(&w->unweight);
}

PetscErrorCode LRAWriteOnGrid(MPI_Comm comm, const char path[], const cJSON *notes, const LRAModes *modes)
{
  Writer      w = {.grid = cJSON_GetObjectItemCaseSensitive(notes, "grid"), .status = {.path = path}, .file = -1};
  char        work[LRA_WORK_NAME_SIZE] = "";
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) Create(&w, path, work);
  PetscCall(PutModes(&w, notes, modes));
  Finish(&w, path, work);
  PetscCall(LRAFaultRaise(comm, &w.status.fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscErrorCode LRAWriteOnGrid(MPI_Comm comm, const char path[], PETSC_UNUSED const cJSON *notes,
                              PETSC_UNUSED const LRAModes *modes)
{
  PetscFunctionBegin;
  SETERRQ(comm, PETSC_ERR_SUP_SYS, "%s: " LRA_NO_NETCDF, path);
}
#endif
