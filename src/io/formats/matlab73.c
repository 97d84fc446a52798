/*
  MATLAB's files of version 7.3

  They are HDF5 files after a header of 512 bytes. A dense variable is a dataset with its dimensions reversed, and a sparse one a
  group with its compressed columns. Reading them with HDF5 lets each process read its own part, and lets them be streamed.
*/
#include "hdf5array.h"

#define HEADER_LENGTH 512

#if defined(PETSC_HAVE_HDF5)
/* Characters, cells and objects are stored as numbers too, and an empty array as the list of its sizes */
static PetscBool IsNumeric(hid_t file, const char name[])
{
  const char *const classes[] = {"double", "single", "logical", "int8",   "int16", "int32",
                                 "int64",  "uint8",  "uint16",  "uint32", "uint64"};
  PetscInt64        empty     = 0;
  char              kind[64];

  if (LRAHDF5GetIntegers(file, name, "MATLAB_empty", 1, &empty) && empty) return PETSC_FALSE;
  LRAHDF5GetText(file, name, "MATLAB_class", kind);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(classes); i++)
    if (!strcmp(kind, classes[i])) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Variables and the fields of structures count. What cells refer to lies in groups whose names begin with #. */
static PetscInt Order(LRAReader *reader, hid_t file, const char name[])
{
  PetscInt64 rows;
  LRAArray   array;

  if (name[0] == '#') return 0;

  const PetscBool dense = LRAHDF5OpenDataset(reader, file, name, PETSC_TRUE, &array);

  LRAArrayClose(&array);
  if (!IsNumeric(file, name)) return 0;
  if (dense) return LRAMatlabOrder(array.order, array.shape);
  return LRAHDF5GetIntegers(file, name, "MATLAB_sparse", 1, &rows) ? 2 : 0;
}

/* A matrix of zeros has neither values nor row indices */
static void OpenSparse(LRAReader *reader, hid_t group, LRAContent *content)
{
  content->layout = LRA_CONTENT_CSC;
  if (!LRAHDF5OpenDataset(reader, group, "jc", PETSC_FALSE, &content->outer))
    LRAReaderFail(reader, "the sparse matrix lacks its indices");
  content->shape[1] = content->outer.shape[0] - 1;
  if (H5Lexists(group, "ir", H5P_DEFAULT) > 0) {
    (void)LRAHDF5OpenDataset(reader, group, "ir", PETSC_FALSE, &content->inner);
    (void)LRAHDF5OpenDataset(reader, group, "data", PETSC_FALSE, &content->values);
  } else {
    content->inner.order = content->values.order = 1;
    (void)LRAArraySetType(&content->inner, LRAINT32);
    LRAArraySetNative(&content->values);
  }
  (void)H5Gclose(group);
}

static void FindArrays(LRAReader *reader, hid_t file, LRAContent *content)
{
  char name[256];

  LRAHDF5Choose(reader, file, Order, name);
  if (reader->fault.code) return;
  if (LRAHDF5GetIntegers(file, name, "MATLAB_sparse", 1, &content->shape[0]))
    OpenSparse(reader, H5Gopen2(file, name, H5P_DEFAULT), content);
  else (void)LRAHDF5OpenDataset(reader, file, name, PETSC_TRUE, &content->values);
}

static void Open(LRAReader *reader, LRAContent *content)
{
  LRAHDF5Open(reader, FindArrays, content);
}
#else
static void Open(LRAReader *reader, PETSC_UNUSED LRAContent *content)
{
  LRAReaderFail(reader, "is a MATLAB file of version 7.3, but this PETSc was built without HDF5; save it with -v7");
}
#endif

static PetscBool Recognize(LRAReader *reader)
{
  return (PetscBool)(LRAReaderHasBytes(reader, 0, "MATLAB", strlen("MATLAB")) &&
                     LRAReaderHasBytes(reader, HEADER_LENGTH, LRA_HDF5_SIGNATURE, strlen(LRA_HDF5_SIGNATURE)));
}

const LRAFormat LRAMatlab73Format = {.options = LRA_TAKES_DATASET, .recognize = Recognize, .open = Open};
