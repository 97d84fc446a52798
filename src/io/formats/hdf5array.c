/* HDF5's datasets as arrays, and its attributes */
#include "hdf5array.h"

#if defined(PETSC_HAVE_HDF5)
typedef struct {
  hid_t dataset, memory_type;
} Dataset;

static void Read_Dataset(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[], void *out)
{
  const Dataset *handle = (const Dataset *)array->handle;
  hsize_t        first[H5S_MAX_RANK], size[H5S_MAX_RANK];

  for (PetscInt d = 0; d < array->order; d++) {
    const PetscInt stored = array->fortran ? array->order - 1 - d : d;

    first[stored] = (hsize_t)start[d];
    size[stored]  = (hsize_t)count[d];
  }
  H5E_BEGIN_TRY
  {
    const hid_t in_file = H5Dget_space(handle->dataset), in_memory = H5Screate_simple((int)array->order, size, NULL);

    if (H5Sselect_hyperslab(in_file, H5S_SELECT_SET, first, NULL, size, NULL) < 0 ||
        H5Dread(handle->dataset, handle->memory_type, in_memory, in_file, H5P_DEFAULT, out) < 0)
      LRAReaderFail(reader, "HDF5 cannot read the dataset: it is damaged, or needs a filter that is not installed");
    (void)H5Sclose(in_memory);
    (void)H5Sclose(in_file);
  }
  H5E_END_TRY;
  LRAReaderCheckUncut(reader);
}

static void Close_Dataset(void *handle)
{
  (void)H5Dclose(((Dataset *)handle)->dataset);
  (void)H5Tclose(((Dataset *)handle)->memory_type);
  free(handle);
}

static const LRAArraySource DatasetSource = {Read_Dataset, Close_Dataset};

/* A complex number is a pair of reals with these names */
static hid_t CreatePair(size_t size, const char real[], const char imaginary[])
{
  const hid_t part = size == 2 * sizeof(float) ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE, pair = H5Tcreate(H5T_COMPOUND, size);

  (void)H5Tinsert(pair, real, 0, part);
  (void)H5Tinsert(pair, imaginary, size / 2, part);
  return pair;
}

static hid_t CreateInteger(hid_t stored, LRAArray *array)
{
  const hid_t     is_signed[] = {H5T_NATIVE_INT8, H5T_NATIVE_INT16, H5T_NATIVE_INT32, H5T_NATIVE_INT64};
  const hid_t     no_sign[]   = {H5T_NATIVE_UINT8, H5T_NATIVE_UINT16, H5T_NATIVE_UINT32, H5T_NATIVE_UINT64};
  const PetscBool plain       = (PetscBool)(H5Tget_sign(stored) == H5T_SGN_NONE);
  int             power       = 0;
  char            code[16];

  while (power < 3 && (size_t)1 << power < H5Tget_size(stored)) power++;
  (void)snprintf(code, sizeof(code), "%c%d", plain ? 'u' : 'i', 1 << power);
  (void)LRAArraySetType(array, code);
  return H5Tcopy(plain ? no_sign[power] : is_signed[power]);
}

/* Half precision is no native type of HDF5's, but can be described to it */
static hid_t CreateReal(hid_t stored, LRAArray *array)
{
  const size_t size      = H5Tget_size(stored);
  const hid_t  type      = H5Tcopy(size > sizeof(float) ? H5T_NATIVE_DOUBLE : H5T_NATIVE_FLOAT);
  const size_t half_bias = 15;

  (void)LRAArraySetType(array, size > sizeof(float) ? LRAFLOAT64 : LRAFLOAT32);
  if (size != 2 || H5Tget_ebias(stored) != half_bias) return type;
  (void)H5Tset_fields(type, 15, 10, 5, 0, 10);
  (void)H5Tset_size(type, 2);
  (void)H5Tset_ebias(type, half_bias);
  (void)LRAArraySetType(array, LRAFLOAT16);
  return type;
}

/* Sets the array's type, and creates HDF5's description of it. Returns a negative number for anything but numbers. */
static hid_t CreateMemoryType(hid_t stored, LRAArray *array)
{
  const char *const pairs[][2] = {{"r", "i"}, {"real", "imag"}}; /* of h5py, and of MATLAB */
  const H5T_class_t kind       = H5Tget_class(stored);

  if (kind == H5T_FLOAT) return CreateReal(stored, array);
  if (kind == H5T_INTEGER) return CreateInteger(stored, array);
  if (kind == H5T_ENUM && H5Tget_nmembers(stored) == 2) return CreateInteger(stored, array); /* h5py's bool */
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(pairs) && kind == H5T_COMPOUND && H5Tget_nmembers(stored) == 2; i++) {
    const PetscBool single = (PetscBool)(H5Tget_size(stored) == 2 * sizeof(float) && H5Tget_member_class(stored, 0) == H5T_FLOAT);

    if (H5Tget_member_index(stored, pairs[i][0]) < 0 || H5Tget_member_index(stored, pairs[i][1]) < 0) continue;
    (void)LRAArraySetType(array, single ? LRACOMPLEX64 : LRACOMPLEX128);
    return CreatePair((size_t)array->size, pairs[i][0], pairs[i][1]);
  }
  return -1;
}

PetscBool LRAHDF5OpenDataset(hid_t place, const char name[], PetscBool fortran, LRAArray *array)
{
  const hid_t dataset = H5Dopen2(place, name, H5P_DEFAULT), type = H5Dget_type(dataset), space = H5Dget_space(dataset);
  hsize_t     shape[H5S_MAX_RANK];
  const int   order  = H5Sget_simple_extent_dims(space, shape, NULL);
  Dataset    *handle = (Dataset *)malloc(sizeof(Dataset));

  *array = (LRAArray){.fortran = fortran, .order = PetscMax(order, 0)};
  for (int d = 0; d < order; d++) array->shape[d] = (PetscInt64)shape[fortran ? order - 1 - d : d];
  if (handle) {
    *handle       = (Dataset){dataset, CreateMemoryType(type, array)};
    array->source = &DatasetSource;
    array->handle = handle;
  } else (void)H5Dclose(dataset);
  (void)H5Tclose(type);
  (void)H5Sclose(space);
  if (!array->type) LRAArrayClose(array);
  return (PetscBool)(array->type != NULL);
}

void LRAHDF5GetText(hid_t place, const char object[], const char name[], char text[64])
{
  const hid_t attribute = H5Aopen_by_name(place, object, name, H5P_DEFAULT, H5P_DEFAULT);
  const hid_t type = H5Aget_type(attribute), space = H5Aget_space(attribute);
  char       *variable = NULL;

  memset(text, 0, 64);
  if (H5Tget_class(type) == H5T_STRING && H5Sget_simple_extent_npoints(space) == 1 && H5Tget_size(type) < 64)
    (void)H5Aread(attribute, type, H5Tis_variable_str(type) > 0 ? (void *)&variable : text);
  if (variable) {
    (void)snprintf(text, 64, "%s", variable);
    (void)H5free_memory(variable);
  }
  (void)H5Tclose(type);
  (void)H5Sclose(space);
  (void)H5Aclose(attribute);
}

PetscBool LRAHDF5GetIntegers(hid_t place, const char object[], const char name[], int count, PetscInt64 value[])
{
  const hid_t     attribute = H5Aopen_by_name(place, object, name, H5P_DEFAULT, H5P_DEFAULT), space = H5Aget_space(attribute);
  const PetscBool found =
      (PetscBool)(H5Sget_simple_extent_npoints(space) == count && H5Aread(attribute, H5T_NATIVE_INT64, value) >= 0);

  (void)H5Sclose(space);
  (void)H5Aclose(attribute);
  return found;
}

void LRAHDF5Open(LRAReader *reader, LRAHDF5Opener *open, LRAContent *content)
{
  H5E_BEGIN_TRY
  {
    const hid_t file = H5Fopen(reader->location, H5F_ACC_RDONLY, H5P_DEFAULT);

    if (file < 0) LRAReaderFail(reader, "is cut short, damaged, gzipped or being written: HDF5 cannot open it");
    else open(reader, file, content);
    (void)H5Fclose(file); /* it stays open while its datasets are */
  }
  H5E_END_TRY;
}

PetscBool LRAHDF5HasAttribute(const LRAReader *reader, const char name[])
{
  PetscBool found = PETSC_FALSE;

  H5E_BEGIN_TRY
  {
    const hid_t file = H5Fopen(reader->location, H5F_ACC_RDONLY, H5P_DEFAULT);

    found = (PetscBool)(H5Aexists_by_name(file, "/", name, H5P_DEFAULT) > 0);
    (void)H5Fclose(file);
  }
  H5E_END_TRY;
  return found;
}

void LRAFormatHDF5(const char path[], LRAArray *array, LRAFault *fault)
{
  const hid_t real = sizeof(PetscReal) == sizeof(float) ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;
  hsize_t     shape[H5S_MAX_RANK];

  for (PetscInt i = 0; i < array->order; i++) shape[i] = (hsize_t)array->shape[i];
  H5E_BEGIN_TRY
  {
    const hid_t file  = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    const hid_t space = H5Screate_simple((int)array->order, shape, NULL), plan = H5Pcreate(H5P_DATASET_CREATE);
    const hid_t type = array->kind == 'c' ? CreatePair(2 * sizeof(PetscReal), "r", "i") : H5Tcopy(real);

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
PetscBool LRAHDF5HasAttribute(PETSC_UNUSED const LRAReader *reader, PETSC_UNUSED const char name[])
{
  return PETSC_FALSE;
}

void LRAFormatHDF5(const char path[], PETSC_UNUSED LRAArray *array, LRAFault *fault)
{
  LRAFaultSet(fault, PETSC_ERR_SUP_SYS, "%s: this PETSc was built without HDF5", path);
}
#endif
