/* HDF5: dense datasets, and the compressed sparse groups of AnnData and of 10x Genomics with the names of their lines */
#include "hdf5array.h"

#define USER_BLOCK 512 /* the commonest length of what may come before the signature */

#if defined(PETSC_HAVE_HDF5)
static PetscBool Has(hid_t place, const char group[], const char member[])
{
  char path[512];

  (void)snprintf(path, sizeof(path), "%s/%s", group, member);
  return (PetscBool)(H5Lexists(place, path, H5P_DEFAULT) > 0);
}

static PetscBool IsSparse(hid_t file, const char name[])
{
  return (PetscBool)(Has(file, name, "data") && Has(file, name, "indices") && Has(file, name, "indptr"));
}

static PetscInt Order(LRAReader *reader, hid_t file, const char name[])
{
  LRAArray array;

  if (!LRAHDF5OpenDataset(reader, file, name, PETSC_FALSE, &array)) return IsSparse(file, name) ? 2 : 0;
  LRAArrayClose(&array);
  return array.order;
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
    if (!LRAHDF5OpenDataset(reader, group, "shape", PETSC_FALSE, &shape) || LRAArrayCount(&shape) != 2)
      LRAReaderFail(reader, "the sparse group does not give its shape");
    LRAArrayReadIndices(reader, &shape, 0, 2, content->shape);
    LRAArrayClose(&shape);
  }
  (void)LRAHDF5OpenDataset(reader, group, "data", PETSC_FALSE, &content->values);
  (void)LRAHDF5OpenDataset(reader, group, "indptr", PETSC_FALSE, &content->outer);
  (void)LRAHDF5OpenDataset(reader, group, "indices", PETSC_FALSE, &content->inner);
  (void)H5Gclose(group);
}

/* Creates the list of the strings in a dataset, or in one field of its records. It is NULL if there are none. */
static cJSON *ReadStrings(LRAReader *reader, hid_t dataset, const char field[], const char name[])
{
  const hid_t     stored = H5Dget_type(dataset), space = H5Dget_space(dataset);
  const PetscBool records  = (PetscBool)(H5Tget_class(stored) == H5T_COMPOUND);
  const hid_t     string   = records ? H5Tget_member_type(stored, (unsigned)H5Tget_member_index(stored, field)) : H5Tcopy(stored);
  const PetscBool variable = (PetscBool)(H5Tis_variable_str(string) > 0);
  const size_t    size     = variable ? sizeof(char *) : H5Tget_size(string) + 1;
  const hssize_t  count    = H5Tget_class(string) == H5T_STRING ? H5Sget_simple_extent_npoints(space) : -1;
  const hid_t     record   = H5Tcreate(H5T_COMPOUND, size);
  char           *bytes    = count >= 0 ? (char *)calloc((size_t)count + 1, size) : NULL;
  cJSON          *names    = bytes ? cJSON_CreateArray() : NULL;

  if (!variable) (void)H5Tset_size(string, size);
  (void)H5Tset_strpad(string, H5T_STR_NULLTERM);
  (void)H5Tinsert(record, field, 0, string);
  if (count >= 0 && !bytes) LRAReaderFail(reader, "there is no memory for the names in %s", name);
  if (bytes && H5Dread(dataset, records ? record : string, H5S_ALL, H5S_ALL, H5P_DEFAULT, bytes) < 0) LRAHDF5Fail(reader, name);
  for (hssize_t i = 0; i < count && !reader->fault.code; i++) {
    char *text = variable ? ((char **)bytes)[i] : bytes + (size_t)i * size;

    if (!cJSON_AddItemToArray(names, LRAReaderString(reader, text ? text : ""))) LRAReaderRefuseText(reader, name);
    if (variable && text) (void)H5free_memory(text);
  }
  free(bytes);
  (void)H5Tclose(record);
  (void)H5Tclose(string);
  (void)H5Tclose(stored);
  (void)H5Sclose(space);
  return names;
}

/* Creates the list of the categories that the codes in a group stand for, and frees that of the categories. */
static cJSON *Decategorize(LRAReader *reader, hid_t group, cJSON *categories, PetscInt64 count)
{
  const int    kinds = cJSON_GetArraySize(categories);
  const char **text  = (const char **)LRAReaderAllocate(reader, (size_t)kinds * sizeof(char *));
  PetscInt64  *code = (PetscInt64 *)LRAReaderAllocate(reader, (size_t)count * sizeof(PetscInt64)), k = 0;
  cJSON       *names = cJSON_CreateArray();
  LRAArray     codes;

  for (const cJSON *item = categories->child; item && text; item = item->next) text[k++] = item->valuestring;
  (void)LRAHDF5OpenDataset(reader, group, "codes", PETSC_FALSE, &codes);
  if (code) LRAArrayReadIndices(reader, &codes, 0, count, code);
  for (PetscInt64 i = 0; i < count && !reader->fault.code; i++)
    (void)cJSON_AddItemToArray(names, cJSON_CreateString(code[i] >= 0 && code[i] < kinds ? text[code[i]] : ""));
  LRAArrayClose(&codes);
  cJSON_Delete(categories);
  free(code);
  free(text);
  return names;
}

/*
  Creates the list of the names at a path, or NULL. Besides a plain dataset, AnnData has three forms of them: a group of values
  and a mask, one of codes and categories, and before its version 0.7 the field `index` of a table's records.
*/
static cJSON *ReadNames(LRAReader *reader, hid_t file, const char path[], PetscInt64 count)
{
  const hid_t     object      = LRAHDF5OpenObject(reader, file, path);
  const PetscBool categorical = Has(file, path, "codes");
  const char     *member      = categorical ? "categories" : "values";
  char            inner[512];
  cJSON          *names = NULL;

  if (H5Iget_type(object) == H5I_DATASET) names = ReadStrings(reader, object, "index", path);
  else if (object >= 0 && snprintf(inner, sizeof(inner), "%s/%s", path, member) < (int)sizeof(inner))
    names = ReadNames(reader, file, inner, count);
  if (names && categorical) names = Decategorize(reader, object, names, count);
  (void)H5Oclose(object);
  return names;
}

/* Notes the names in a member of a group under `key`, if there are any. */
static void NoteNames(LRAReader *reader, hid_t file, const char group[], const char member[], PetscInt64 count, const char key[])
{
  char path[512];

  (void)snprintf(path, sizeof(path), "%s%s%s", group, *member ? "/" : "", member);

  cJSON *names = ReadNames(reader, file, path, count);

  if (names && cJSON_GetArraySize(names) == count) {
    LRAJSONSet(reader->notes, key, names);
    return;
  }
  if (names && *member)
    LRAReaderFail(reader, "%s has %d names, but the matrix calls for %" PetscInt64_FMT, path, cJSON_GetArraySize(names), count);
  cJSON_Delete(names);
}

/* The index of one of AnnData's tables is the column that its attribute names */
static void NoteIndex(LRAReader *reader, hid_t file, const char table[], PetscInt64 count, const char key[])
{
  char column[64];

  LRAHDF5GetText(file, table, "_index", column);
  NoteNames(reader, file, table, column, count, key);
}

static void NoteAllNames(LRAReader *reader, hid_t file, const char name[], const LRAContent *content)
{
  const PetscInt64 *shape = content->layout == LRA_CONTENT_DENSE ? content->values.shape : content->shape;

  if (content->layout == LRA_CONTENT_DENSE && content->values.order != 2) return;
  if (*name == '/') name++;
  if (Has(file, name, "barcodes")) { /* Cell Ranger's. Before its version 3 the group has the name of a genome. */
    NoteNames(reader, file, name, Has(file, name, "features") ? "features/name" : "gene_names", shape[0], "row_names");
    NoteNames(reader, file, name, "barcodes", shape[1], "column_names");
    return;
  }

  const PetscBool whole = (PetscBool)(!strcmp(name, "X") || !strncmp(name, "layers/", strlen("layers/")));
  const PetscBool raw   = (PetscBool)(!strcmp(name, "raw/X") || !strcmp(name, "raw.X"));

  if (whole || raw || !strncmp(name, "obsm/", strlen("obsm/"))) NoteIndex(reader, file, "obs", shape[0], "row_names");
  if (whole) NoteIndex(reader, file, "var", shape[1], "column_names");
  if (raw) NoteIndex(reader, file, strchr(name, '.') ? "raw.var" : "raw/var", shape[1], "column_names");
}

/* AnnData's matrix is X. Its files have said what they are only since its version 0.8. */
static void FindArrays(LRAReader *reader, hid_t file, LRAContent *content)
{
  const PetscBool annotated =
      (PetscBool)(AttributeStartsWith(file, "encoding-type", "anndata") || LRAHasExtension(reader->location, ".h5ad") ||
                  (Has(file, ".", "obs") && Has(file, ".", "var")));
  char name[256] = "X";

  if (reader->options->dataset[0] || !annotated || !Order(reader, file, name)) LRAHDF5Choose(reader, file, Order, name);
  if (reader->fault.code) return;
  if (IsSparse(file, name)) OpenSparse(reader, H5Gopen2(file, name, H5P_DEFAULT), content);
  else (void)LRAHDF5OpenDataset(reader, file, name, PETSC_FALSE, &content->values);
  if (reader->labels && !reader->fault.code && !reader->options->sample_dims[0]) NoteAllNames(reader, file, name, content);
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
    .extensions = ".h5 .hdf5 .h5ad", .options = LRA_TAKES_DATASET | LRA_TAKES_ENCODING, .recognize = Recognize, .open = Open};
