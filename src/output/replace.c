/*
  Which files an output may replace

  Naming a file that can hold only one table or array asks for its replacement. Any other file may hold more than its user has in
  mind, so it is replaced only if LRA wrote all of it.
*/
#include <lra/private/outputimpl.h>
#include <sys/stat.h>
#include <unistd.h>

#define SINGLE_ENDINGS ".npy .csv .tsv .tab .txt .raw .bin .svg"

/* Goes by a file's signature, and by its name only if it has none. With `netcdf`, only such a file of LRA's may be replaced. */
static PetscBool HoldsOnlyOutput(const char path[], PetscBool netcdf)
{
  const LRAFileOptions unsigned_is_raw = {.order = 1};
  LRAReader            reader;

  LRAReaderOpen(PETSC_COMM_SELF, path, &unsigned_is_raw, &reader);
  LRARefuseForeignFormat(&reader);

  const PetscBool drawing = LRAReaderHasBytes(&reader, 0, "<svg", 4);
  const PetscBool known   = (PetscBool)(!reader.fault.code && !reader.input.inflater);

  if (known) (void)LRAReaderIdentify(&reader);
  LRAReaderClose(&reader);
  if (!known) return PETSC_FALSE;
  if (reader.format == LRA_FORMAT_NETCDF) return LRANetCDFIsOwn(path);
  if (netcdf) return PETSC_FALSE;
  if (reader.format == LRA_FORMAT_HDF5) return LRAHDF5IsOwn(path);
  if (reader.format == LRA_FORMAT_RAW) return (PetscBool)(drawing || LRAHasExtension(path, SINGLE_ENDINGS));
  return (PetscBool)(reader.format == LRA_FORMAT_NPY);
}

static PetscBool IsPartOfResult(const char path[])
{
  char     real[PATH_MAX];
  LRAFault none;

  if (!realpath(path, real)) return PETSC_FALSE;

  char *const name = strrchr(real, '/');

  *name = 0;

  cJSON          *report = LRAReadReport(real, LRA_REPORT_NAME, &none), *owned = LRAListOwnedFiles(real, report);
  const PetscBool part =
      (PetscBool)(report && (cJSON_GetObjectItemCaseSensitive(owned, name + 1) || !strcmp(name + 1, LRA_REPORT_NAME)));

  cJSON_Delete(owned);
  cJSON_Delete(report);
  return part;
}

void LRACheckReplaceable(const char path[], PetscBool netcdf, LRAFault *fault)
{
  struct stat status;

  if (fault->code || stat(path, &status)) return;
  if (!S_ISREG(status.st_mode)) LRAFaultSet(fault, PETSC_ERR_FILE_WRITE, "%s: exists, and is not a regular file", path);
  else if (access(path, W_OK)) LRAWriteFail(fault, path);
  else if (IsPartOfResult(path))
    LRAFaultSet(fault, PETSC_ERR_FILE_WRITE,
                "%s: belongs to the result in its folder, so it is not overwritten; choose another name", path);
  else if (status.st_size && !HoldsOnlyOutput(path, netcdf))
    LRAFaultSet(fault, PETSC_ERR_FILE_WRITE,
                "%s: exists and may hold other data, so it is not overwritten; choose another name, or remove it", path);
}
