/* HDF5 files with one array. They bear a mark, by which LRA knows the files that it may replace. */
#include "../../io/formats/hdf5array.h"
#include <lra/private/outputimpl.h>

#if defined(PETSC_HAVE_HDF5)
  #define DATASET "data"
  #define MARK    "source" /* an attribute of the root group */

static hid_t CreateType(const LRAArray *array)
{
  const hid_t real = sizeof(PetscReal) == sizeof(float) ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;

  if (array->kind != 'c') return H5Tcopy(real);

  const hid_t pair = H5Tcreate(H5T_COMPOUND, 2 * sizeof(PetscReal));

  (void)H5Tinsert(pair, "r", 0, real);
  (void)H5Tinsert(pair, "i", sizeof(PetscReal), real);
  return pair;
}

static herr_t WriteMark(hid_t file)
{
  const char text[]                        = LRA_SOURCE_MARK LRA_VERSION_STRING;
  const hid_t                         type = H5Tcopy(H5T_C_S1), scalar = H5Screate(H5S_SCALAR);

  (void)H5Tset_size(type, sizeof(text));

  const hid_t  mark   = H5Acreate2(file, MARK, type, scalar, H5P_DEFAULT, H5P_DEFAULT);
  const herr_t status = H5Awrite(mark, type, text);

  (void)H5Aclose(mark);
  (void)H5Sclose(scalar);
  (void)H5Tclose(type);
  return status;
}

void LRAHDF5Create(const char path[], LRAArray *array, LRAFault *fault)
{
  hsize_t shape[H5S_MAX_RANK];

  for (PetscInt i = 0; i < array->order; i++) shape[i] = (hsize_t)array->shape[i];
  H5E_BEGIN_TRY
  {
    const hid_t  file  = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    const hid_t  space = H5Screate_simple((int)array->order, shape, NULL), plan = H5Pcreate(H5P_DATASET_CREATE);
    const hid_t  type   = CreateType(array);
    const herr_t marked = WriteMark(file);

    (void)H5Pset_alloc_time(plan, H5D_ALLOC_TIME_EARLY);
    (void)H5Pset_fill_time(plan, H5D_FILL_TIME_NEVER);

    const hid_t dataset = H5Dcreate2(file, DATASET, type, space, H5P_DEFAULT, plan, H5P_DEFAULT);

    array->offset = (PetscInt64)H5Dget_offset(dataset);
    (void)H5Dclose(dataset);
    (void)H5Pclose(plan);
    (void)H5Tclose(type);
    (void)H5Sclose(space);
    if (H5Fclose(file) < 0 || marked < 0 || array->offset < 0)
      LRAFaultSet(fault, PETSC_ERR_FILE_WRITE, "%s: HDF5 cannot create it", path);
  }
  H5E_END_TRY;
}

static herr_t CountAttribute(PETSC_UNUSED hid_t place, PETSC_UNUSED const char *name, PETSC_UNUSED const H5A_info_t *info,
                             void *count)
{
  ++*(int *)count;
  return 0;
}

PetscBool LRAHDF5IsOwn(const char path[])
{
  char       source[64] = "";
  H5G_info_t root       = {.nlinks = 0};
  int        attributes = 0;
  hid_t      dataset;

  H5E_BEGIN_TRY
  {
    const hid_t file = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);

    dataset = H5Dopen2(file, DATASET, H5P_DEFAULT);
    LRAHDF5GetText(file, ".", MARK, source);
    (void)H5Gget_info(file, &root);
    (void)H5Aiterate2(file, H5_INDEX_NAME, H5_ITER_NATIVE, NULL, CountAttribute, &attributes);
    (void)H5Aiterate2(dataset, H5_INDEX_NAME, H5_ITER_NATIVE, NULL, CountAttribute, &attributes);
    (void)H5Dclose(dataset);
    (void)H5Fclose(file);
  }
  H5E_END_TRY;
  return (PetscBool)(!strncmp(source, LRA_SOURCE_MARK, strlen(LRA_SOURCE_MARK)) && dataset >= 0 && root.nlinks == 1 &&
                     attributes == 1);
}
#else
void LRAHDF5Create(const char path[], PETSC_UNUSED LRAArray *array, LRAFault *fault)
{
  LRAFaultSet(fault, PETSC_ERR_SUP_SYS, "%s: this PETSc was built without HDF5", path);
}

PetscBool LRAHDF5IsOwn(PETSC_UNUSED const char path[])
{
  return PETSC_FALSE;
}
#endif
