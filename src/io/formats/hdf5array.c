/* HDF5's datasets as arrays, and its attributes */
#include "hdf5array.h"

#if defined(PETSC_HAVE_HDF5)
  #if defined(LRA_HAVE_LZF)
    #include <errno.h>
    #include <lzf.h>

    #define LZF_FILTER 32000

/* Unpacks a chunk of h5py's. The third of its parameters is the chunk's size, but is too small for strings of variable length. */
static size_t UnpackLZF(unsigned flags, size_t parameters, const unsigned parameter[], size_t bytes, size_t *room, void **chunk)
{
  for (size_t size = parameters > 2 && parameter[2] ? parameter[2] : *room;
       (flags & H5Z_FLAG_REVERSE) && size && size <= UINT_MAX; size *= 2) {
    void          *unpacked = H5allocate_memory(size, 0);
    const unsigned length   = unpacked ? lzf_decompress(*chunk, (unsigned)bytes, unpacked, (unsigned)size) : 0;
    const int      error    = errno;

    (void)H5free_memory(length ? *chunk : unpacked);
    if (length) {
      *chunk = unpacked;
      *room  = size;
    }
    if (length || error != E2BIG) return length;
  }
  return 0;
}

static void AddFilters(void)
{
  const H5Z_class2_t lzf = {
      .version = H5Z_CLASS_T_VERS, .id = LZF_FILTER, .decoder_present = 1, .name = "lzf", .filter = UnpackLZF};

  if (H5Zfilter_avail(LZF_FILTER) <= 0) (void)H5Zregister(&lzf);
}
  #else
static void AddFilters(void)
{
}
  #endif

  #define CAUSE_LENGTH 160

/* Takes the innermost of HDF5's errors, unless another says that a filter is absent. */
static herr_t TakeCause(unsigned depth, const H5E_error2_t *error, void *cause)
{
  if (error->desc && (!depth || strstr(error->desc, "required filter")))
    (void)snprintf((char *)cause, CAUSE_LENGTH, "%s", error->desc);
  return 0;
}

void LRAHDF5Fail(LRAReader *reader, const char name[])
{
  const char *remedy              = "the file is cut short, damaged or being written";
  char        cause[CAUSE_LENGTH] = "";

  (void)H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, TakeCause, cause);
  if (strstr(cause, "required filter"))
    remedy = "name the folder of its plugin in HDF5_PLUGIN_PATH, or compress the data with gzip";
  else if (strstr(cause, "version") || strstr(cause, "unknown"))
    remedy = "the file is damaged, or needs a newer HDF5, as it can if it was written with libver='latest'";
  LRAReaderFail(reader, "HDF5 %d.%d cannot read %s (%s); %s", H5_VERS_MAJOR, H5_VERS_MINOR, name, cause, remedy);
}

hid_t LRAHDF5OpenObject(LRAReader *reader, hid_t place, const char name[])
{
  if (H5Lexists(place, name, H5P_DEFAULT) <= 0) return -1;

  const hid_t object = H5Oopen(place, name, H5P_DEFAULT);

  if (object < 0) LRAHDF5Fail(reader, name);
  return object;
}

typedef struct {
  LRAReader *reader;
  PetscInt (*order)(LRAReader *, hid_t, const char[]);
  LRASurvey survey;
} Visitor;

static herr_t Visit(hid_t file, const char *name, const H5L_info_t *link, void *ctx)
{
  Visitor *visitor = (Visitor *)ctx;

  if (link->type == H5L_TYPE_HARD)
    LRASurveyAdd(visitor->reader, &visitor->survey, name, visitor->order(visitor->reader, file, name));
  return 0;
}

void LRAHDF5Choose(LRAReader *reader, hid_t file, PetscInt (*order)(LRAReader *, hid_t, const char[]), char name[256])
{
  Visitor visitor = {.reader = reader, .order = order};

  (void)snprintf(name, 256, "%s", reader->options->dataset);
  if (*name && order(reader, file, name)) return;
  if (H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, Visit, &visitor) < 0) LRAHDF5Fail(reader, "the list of its objects");
  (void)snprintf(name, 256, "%s", LRASurveyChoose(reader, &visitor.survey));
}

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
      LRAHDF5Fail(reader, "the dataset");
    (void)H5Sclose(in_memory);
    (void)H5Sclose(in_file);
  }
  H5E_END_TRY;
  LRAReaderCheckUncut(reader);
}

static void Close_Dataset(void *handle)
{
  (void)H5Oclose(((Dataset *)handle)->dataset);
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

PetscBool LRAHDF5OpenDataset(LRAReader *reader, hid_t place, const char name[], PetscBool fortran, LRAArray *array)
{
  const hid_t dataset = LRAHDF5OpenObject(reader, place, name), type = H5Dget_type(dataset), space = H5Dget_space(dataset);
  hsize_t     shape[H5S_MAX_RANK];
  const int   order  = H5Sget_simple_extent_dims(space, shape, NULL);
  Dataset    *handle = (Dataset *)malloc(sizeof(Dataset));

  *array = (LRAArray){.fortran = fortran, .order = PetscMax(order, 0)};
  for (int d = 0; d < order; d++) array->shape[d] = (PetscInt64)shape[fortran ? order - 1 - d : d];
  if (handle) {
    *handle       = (Dataset){dataset, CreateMemoryType(type, array)};
    array->source = &DatasetSource;
    array->handle = handle;
  } else (void)H5Oclose(dataset);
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

    if (reader->input.inflater) LRAReaderFail(reader, "an HDF5 file cannot be read through gzip; unpack it first");
    if (file < 0) LRAHDF5Fail(reader, "it");
    AddFilters();
    if (file >= 0) open(reader, file, content);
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
#else
PetscBool LRAHDF5HasAttribute(PETSC_UNUSED const LRAReader *reader, PETSC_UNUSED const char name[])
{
  return PETSC_FALSE;
}
#endif
