/* HDF5: dense datasets, and the compressed sparse groups of AnnData and of 10x Genomics. Each process opens the file by itself. */
#include <lra/private/ioimpl.h>

#if defined(PETSC_HAVE_HDF5)
  #include <hdf5.h>

/* Datasets of two or more dimensions and sparse groups; and apart from them, vectors */
typedef struct {
  PetscInt count[2];
  char     names[2][512], only[2][256];
} Survey;

/* A complex number is a pair, under h5py's names */
static hid_t CreateScalarType(PetscBool pair)
{
  const hid_t real = sizeof(PetscReal) == sizeof(float) ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE,
              type = pair ? H5Tcreate(H5T_COMPOUND, 2 * sizeof(PetscReal)) : H5Tcopy(real);

  if (pair) (void)H5Tinsert(type, "r", 0, real), (void)H5Tinsert(type, "i", sizeof(PetscReal), real);
  return type;
}

/* Leaves no kind unless it is a dataset of numbers */
static void OpenDataset(hid_t place, const char name[], LRAArray *array)
{
  const hid_t dataset = H5Dopen2(place, name, H5P_DEFAULT), type = H5Dget_type(dataset), space = H5Dget_space(dataset);
  const H5T_class_t class = H5Tget_class(type);
  hsize_t shape[H5S_MAX_RANK];

  *array = (LRAArray){.dataset = PetscMax(dataset, 0),
                      .size    = (int)sizeof(PetscScalar),
                      .order   = PetscMax(0, H5Sget_simple_extent_dims(space, shape, NULL))};
  for (PetscInt i = 0; i < array->order; i++) array->shape[i] = (PetscInt64)shape[i];
  if (class == H5T_INTEGER || (class == H5T_ENUM && H5Tget_nmembers(type) == 2)) array->kind = 'i';
  if (class == H5T_FLOAT) array->kind = 'f';
  if (class == H5T_COMPOUND && H5Tget_nmembers(type) == 2 && H5Tget_member_index(type, "r") >= 0 &&
      H5Tget_member_index(type, "i") >= 0)
    array->kind = 'c';
  (void)H5Tclose(type);
  (void)H5Sclose(space);
}

static PetscBool IsSparse(hid_t file, const char name[])
{
  const hid_t     group = H5Gopen2(file, name, H5P_DEFAULT);
  const PetscBool sparse =
      (PetscBool)(H5Lexists(group, "data", H5P_DEFAULT) > 0 && H5Lexists(group, "indices", H5P_DEFAULT) > 0 &&
                  H5Lexists(group, "indptr", H5P_DEFAULT) > 0);

  (void)H5Gclose(group);
  return sparse;
}

static herr_t Visit(hid_t file, const char *name, const H5L_info_t *link, void *ctx)
{
  Survey  *survey = (Survey *)ctx;
  LRAArray array;

  if (link->type != H5L_TYPE_HARD) return 0;
  OpenDataset(file, name, &array);

  const int rank = array.kind && array.order == 1;

  if (array.dataset ? array.kind && array.order : IsSparse(file, name)) {
    char *names = survey->names[rank];

    (void)snprintf(names + strlen(names), sizeof(survey->names[0]) - strlen(names), "%s%s", survey->count[rank]++ ? ", " : "",
                   name);
    (void)snprintf(survey->only[rank], sizeof(survey->only[0]), "%s", name);
  }
  LRAArrayClose(&array);
  return 0;
}

static PetscBool ReadShape(hid_t group, const char name[], PetscInt64 shape[2])
{
  const hid_t     attribute = H5Aopen(group, name, H5P_DEFAULT), space = H5Aget_space(attribute);
  const PetscBool found =
      (PetscBool)(H5Sget_simple_extent_npoints(space) == 2 && H5Aread(attribute, H5T_NATIVE_INT64, shape) >= 0);

  (void)H5Sclose(space);
  (void)H5Aclose(attribute);
  return found;
}

static PetscBool SaysRows(hid_t group, const char name[])
{
  const hid_t attribute = H5Aopen(group, name, H5P_DEFAULT), type = H5Aget_type(attribute), space = H5Aget_space(attribute);
  char        fixed[64] = "", *variable = NULL;
  PetscBool   rows;

  if (H5Tget_class(type) == H5T_STRING && H5Sget_simple_extent_npoints(space) == 1 && H5Tget_size(type) < sizeof(fixed))
    (void)H5Aread(attribute, type, H5Tis_variable_str(type) > 0 ? (void *)&variable : fixed);
  rows = (PetscBool)(!strncmp(variable ? variable : fixed, "csr", 3));
  if (variable) (void)H5free_memory(variable);
  (void)H5Tclose(type);
  (void)H5Sclose(space);
  (void)H5Aclose(attribute);
  return rows;
}

/* AnnData names the layout and the shape in attributes. 10x stores by columns, with the shape as a dataset. */
static void OpenSparse(LRAReader *reader, hid_t group, LRAContent *content)
{
  LRAArray shape;

  content->layout = SaysRows(group, "encoding-type") || SaysRows(group, "h5sparse_format") ? LRA_CONTENT_CSR : LRA_CONTENT_CSC;
  if (!ReadShape(group, "shape", content->shape) && !ReadShape(group, "h5sparse_shape", content->shape)) {
    OpenDataset(group, "shape", &shape);
    if (shape.order != 1 || shape.shape[0] != 2) LRAReaderFail(reader, "the sparse group does not give its shape");
    LRAArrayReadIndices(reader, &shape, 0, 2, content->shape);
    LRAArrayClose(&shape);
  }
  OpenDataset(group, "data", &content->values);
  OpenDataset(group, "indptr", &content->outer);
  OpenDataset(group, "indices", &content->inner);
  (void)H5Gclose(group);
}

static void Open(LRAReader *reader, hid_t file, LRAContent *content)
{
  const char *name   = reader->options->dataset;
  Survey      survey = {.count = {0, 0}};

  if (file < 0) LRAReaderFail(reader, "is cut short, damaged, gzipped or being written: HDF5 cannot open it");
  (void)H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, Visit, &survey);

  const int rank = !survey.count[0];

  if (!survey.count[rank]) LRAReaderFail(reader, "holds no dataset of numbers");
  if (!*name && survey.count[rank] > 1)
    LRAReaderFail(reader, "holds several datasets; choose one with -dataset: %s", survey.names[rank]);
  if (reader->fault.code) return;
  if (!*name) name = survey.only[rank];
  if (IsSparse(file, name)) OpenSparse(reader, H5Gopen2(file, name, H5P_DEFAULT), content);
  else OpenDataset(file, name, &content->values);
  if (!content->values.kind) LRAReaderFail(reader, "has no dataset of numbers '%s'; it has: %s", name, survey.names[rank]);
}

void LRAOpenHDF5(LRAReader *reader, LRAContent *content)
{
  H5E_BEGIN_TRY
  {
    const hid_t file = H5Fopen(reader->path, H5F_ACC_RDONLY, H5P_DEFAULT);

    Open(reader, file, content);
    (void)H5Fclose(file); /* it stays open while its datasets are */
  }
  H5E_END_TRY;
}

void LRAHDF5Close(LRAArray *array)
{
  (void)H5Dclose(array->dataset);
  array->dataset = 0;
}

/* A box, as scalars or as 64-bit integers */
void LRAHDF5Read(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[], PetscBool integers,
                 void *out)
{
  hsize_t first[H5S_MAX_RANK], size[H5S_MAX_RANK], total = 1;

  for (PetscInt i = 0; i < array->order; i++) first[i] = (hsize_t)start[i], total *= size[i] = (hsize_t)count[i];
  H5E_BEGIN_TRY
  {
    const hid_t stored = H5Dget_space(array->dataset), memory = H5Screate_simple((int)array->order, size, NULL),
                type = integers ? H5Tcopy(H5T_NATIVE_INT64) : CreateScalarType((PetscBool)(array->kind == 'c'));

    if (H5Sselect_hyperslab(stored, H5S_SELECT_SET, first, NULL, size, NULL) < 0 ||
        H5Dread(array->dataset, type, memory, stored, H5P_DEFAULT, out) < 0)
      LRAReaderFail(reader, "HDF5 cannot read the dataset: it is damaged, or needs a filter that is not installed");
    (void)H5Tclose(type);
    (void)H5Sclose(memory);
    (void)H5Sclose(stored);
  }
  H5E_END_TRY;
  while (PetscDefined(USE_COMPLEX) && !integers && array->kind != 'c' && total--)
    ((PetscScalar *)out)[total] = ((PetscReal *)out)[total];
}

/* Makes a file with one contiguous dataset, `data`, and sets the array's offset to where its bytes go */
void LRAFormatHDF5(const char path[], LRAArray *array, LRAFault *fault)
{
  hsize_t shape[H5S_MAX_RANK];

  for (PetscInt i = 0; i < array->order; i++) shape[i] = (hsize_t)array->shape[i];
  H5E_BEGIN_TRY
  {
    const hid_t file  = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT),
                space = H5Screate_simple((int)array->order, shape, NULL),
                type = CreateScalarType((PetscBool)(array->kind == 'c')), plan = H5Pcreate(H5P_DATASET_CREATE);

    (void)H5Pset_alloc_time(plan, H5D_ALLOC_TIME_EARLY);
    (void)H5Pset_fill_time(plan, H5D_FILL_TIME_NEVER);

    const hid_t dataset = H5Dcreate2(file, "data", type, space, H5P_DEFAULT, plan, H5P_DEFAULT);

    array->offset = (PetscInt64)H5Dget_offset(dataset);
    (void)H5Dclose(dataset);
    (void)H5Pclose(plan);
    (void)H5Tclose(type);
    (void)H5Sclose(space);
    if (H5Fclose(file) < 0 || array->offset < 0) LRAFaultSet(fault, PETSC_ERR_FILE_WRITE, "%s: HDF5 cannot create it", path);
  }
  H5E_END_TRY;
}
#else
void LRAOpenHDF5(LRAReader *reader, PETSC_UNUSED LRAContent *content)
{
  LRAReaderFail(reader, "is an HDF5 file, but this PETSc was built without HDF5");
}

void LRAHDF5Close(LRAArray *array)
{
  array->dataset = 0;
}

void LRAHDF5Read(LRAReader *reader, PETSC_UNUSED const LRAArray *array, PETSC_UNUSED const PetscInt64 start[],
                 PETSC_UNUSED const PetscInt64 count[], PETSC_UNUSED PetscBool integers, PETSC_UNUSED void *out)
{
  LRAOpenHDF5(reader, NULL);
}

void LRAFormatHDF5(const char path[], PETSC_UNUSED LRAArray *array, LRAFault *fault)
{
  LRAFaultSet(fault, PETSC_ERR_SUP_SYS, "%s: this PETSc was built without HDF5", path);
}
#endif
