/* HDF5: dense datasets, and the compressed sparse groups of AnnData and of 10x Genomics with the names of their lines */
#include "hdf5array.h"

#define USER_BLOCK 512 /* the commonest length of what may come before the signature */

#if defined(PETSC_HAVE_HDF5)
typedef struct {
  const LRAReader *reader;
  LRASurvey        survey;
} Visitor;

static PetscBool IsSparse(hid_t file, const char name[])
{
  const char *const members[] = {"data", "indices", "indptr"};
  const hid_t       group     = H5Gopen2(file, name, H5P_DEFAULT);
  PetscBool         sparse    = PETSC_TRUE;

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(members); i++)
    if (H5Lexists(group, members[i], H5P_DEFAULT) <= 0) sparse = PETSC_FALSE;
  (void)H5Gclose(group);
  return sparse;
}

static herr_t Visit(hid_t file, const char *name, const H5L_info_t *link, void *ctx)
{
  Visitor *visitor = (Visitor *)ctx;
  LRAArray array;

  if (link->type != H5L_TYPE_HARD) return 0;
  if (LRAHDF5OpenDataset(file, name, PETSC_FALSE, &array)) LRASurveyAdd(visitor->reader, &visitor->survey, name, array.order);
  else if (IsSparse(file, name)) LRASurveyAdd(visitor->reader, &visitor->survey, name, 2);
  LRAArrayClose(&array);
  return 0;
}

static PetscBool AttributeStartsWith(hid_t place, const char name[], const char prefix[])
{
  char text[64];

  LRAHDF5GetText(place, ".", name, text);
  return (PetscBool)(!strncmp(text, prefix, strlen(prefix)));
}

/* AnnData names the layout and the shape in attributes. 10x stores by columns, with the shape as a dataset. */
static void OpenSparse(LRAReader *reader, hid_t group, LRAContent *content)
{
  const PetscBool by_rows =
      (PetscBool)(AttributeStartsWith(group, "encoding-type", "csr") || AttributeStartsWith(group, "h5sparse_format", "csr"));
  LRAArray shape;

  content->layout = by_rows ? LRA_CONTENT_CSR : LRA_CONTENT_CSC;
  if (!LRAHDF5GetIntegers(group, ".", "shape", 2, content->shape) &&
      !LRAHDF5GetIntegers(group, ".", "h5sparse_shape", 2, content->shape)) {
    if (!LRAHDF5OpenDataset(group, "shape", PETSC_FALSE, &shape) || LRAArrayCount(&shape) != 2)
      LRAReaderFail(reader, "the sparse group does not give its shape");
    LRAArrayReadIndices(reader, &shape, 0, 2, content->shape);
    LRAArrayClose(&shape);
  }
  (void)LRAHDF5OpenDataset(group, "data", PETSC_FALSE, &content->values);
  (void)LRAHDF5OpenDataset(group, "indptr", PETSC_FALSE, &content->outer);
  (void)LRAHDF5OpenDataset(group, "indices", PETSC_FALSE, &content->inner);
  (void)H5Gclose(group);
}

/* Creates the list of `count` strings, which are `size` bytes apart. Those of variable length are pointers, which it frees. */
static cJSON *ListStrings(char *bytes, PetscInt64 count, size_t size, PetscBool variable)
{
  cJSON *names = cJSON_CreateArray();

  for (PetscInt64 i = 0; i < count; i++) {
    char *text = variable ? ((char **)bytes)[i] : bytes + (size_t)i * size;

    (void)cJSON_AddItemToArray(names, LRAJSONString(text ? text : ""));
    if (variable && text) (void)H5free_memory(text);
  }
  return names;
}

/* Notes the strings of a dataset under `key`, if there are `count` of them */
static void NoteNames(LRAReader *reader, hid_t file, const char group[], const char name[], PetscInt64 count, const char key[])
{
  const hid_t     place = H5Gopen2(file, group, H5P_DEFAULT), dataset = H5Dopen2(place, name, H5P_DEFAULT);
  const hid_t     type = H5Dget_type(dataset), space = H5Dget_space(dataset);
  const PetscBool variable = (PetscBool)(H5Tis_variable_str(type) > 0);
  const size_t    size     = variable ? sizeof(char *) : H5Tget_size(type) + 1;
  char           *bytes    = NULL;

  if (H5Tget_class(type) == H5T_STRING && H5Sget_simple_extent_npoints(space) == count)
    bytes = (char *)calloc((size_t)count + 1, size);
  if (bytes && !variable) {
    (void)H5Tset_size(type, size);
    (void)H5Tset_strpad(type, H5T_STR_NULLTERM);
  }
  if (bytes && H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, bytes) >= 0)
    LRAJSONSet(reader->notes, key, ListStrings(bytes, count, size, variable));
  free(bytes);
  (void)H5Tclose(type);
  (void)H5Sclose(space);
  (void)H5Dclose(dataset);
  (void)H5Gclose(place);
}

/* The index of one of AnnData's tables is the column that its attribute names */
static void NoteIndex(LRAReader *reader, hid_t file, const char table[], PetscInt64 count, const char key[])
{
  char column[64];

  LRAHDF5GetText(file, table, "_index", column);
  if (column[0]) NoteNames(reader, file, table, column, count, key);
}

static void NoteAllNames(LRAReader *reader, hid_t file, const char name[], const LRAContent *content)
{
  const PetscInt64 *shape = content->layout == LRA_CONTENT_DENSE ? content->values.shape : content->shape;

  if (*name == '/') name++;
  if (!strcmp(name, "matrix")) {
    NoteNames(reader, file, "matrix/features", "name", shape[0], "row_names");
    NoteNames(reader, file, "matrix", "barcodes", shape[1], "column_names");
    return;
  }

  const PetscBool whole = (PetscBool)(!strcmp(name, "X") || !strncmp(name, "layers/", strlen("layers/")));
  const PetscBool raw   = (PetscBool)(!strcmp(name, "raw/X"));

  if (whole || raw || !strncmp(name, "obsm/", strlen("obsm/"))) NoteIndex(reader, file, "obs", shape[0], "row_names");
  if (whole || raw) NoteIndex(reader, file, raw ? "raw/var" : "var", shape[1], "column_names");
}

/* Opens a dataset or a sparse group, and returns whether there is one of that name */
static PetscBool OpenNamed(LRAReader *reader, hid_t file, const char name[], LRAContent *content)
{
  if (IsSparse(file, name)) OpenSparse(reader, H5Gopen2(file, name, H5P_DEFAULT), content);
  else if (!LRAHDF5OpenDataset(file, name, PETSC_FALSE, &content->values)) return PETSC_FALSE;
  if (reader->labels && !reader->fault.code && !reader->options->sample_dims[0]) NoteAllNames(reader, file, name, content);
  return PETSC_TRUE;
}

static void FindArrays(LRAReader *reader, hid_t file, LRAContent *content)
{
  const char *name    = reader->options->dataset;
  Visitor     visitor = {.reader = reader};

  if (!*name && AttributeStartsWith(file, "encoding-type", "anndata")) name = "X";
  if (*name && OpenNamed(reader, file, name, content)) return;
  (void)H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, Visit, &visitor);
  name = LRASurveyChoose(reader, &visitor.survey);
  if (!reader->fault.code && !OpenNamed(reader, file, name, content)) LRAReaderFail(reader, "HDF5 cannot open '%s'", name);
}

static void Open(LRAReader *reader, LRAContent *content)
{
  LRAHDF5Open(reader, FindArrays, content);
}
#else
static void Open(LRAReader *reader, PETSC_UNUSED LRAContent *content)
{
  LRAReaderFail(reader, "is an HDF5 file, but this PETSc was built without HDF5");
}
#endif

static PetscBool Recognize(LRAReader *reader)
{
  const size_t length = strlen(LRA_HDF5_SIGNATURE);

  return (PetscBool)(LRAReaderHasBytes(reader, 0, LRA_HDF5_SIGNATURE, length) ||
                     LRAReaderHasBytes(reader, USER_BLOCK, LRA_HDF5_SIGNATURE, length));
}

const LRAFormat LRAHDF5Format = {
    .extensions = ".h5 .hdf5 .h5ad", .options = LRA_TAKES_DATASET, .recognize = Recognize, .open = Open};
