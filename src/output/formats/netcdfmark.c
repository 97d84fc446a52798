/* The mark of a NetCDF file that LRA wrote. It counts what the file holds, so that any addition shows. */
#include "netcdfmark.h"

#if defined(LRA_NETCDF_LIBRARY)
  #define MARK "lra_items" /* a global attribute */

/* The number of dimensions, variables, attributes and groups */
static int CountItems(const LRANetCDF *nc, int file)
{
  int dimensions = 0, variables = 0, attributes = 0, groups = 0;

  (void)nc->nc_inq(file, &dimensions, &variables, &attributes, NULL);
  (void)nc->nc_inq_grps(file, &groups, NULL);
  for (int variable = 0; variable < variables; variable++) {
    int own = 0;

    (void)nc->nc_inq_varnatts(file, variable, &own);
    attributes += own;
  }
  return dimensions + variables + attributes + groups;
}

int LRANetCDFMark(const LRANetCDF *nc, int file)
{
  const double items = CountItems(nc, file) + 1;

  return nc->nc_put_att_double(file, NC_GLOBAL, MARK, NC_INT, 1, &items);
}

/* The name starts with a folder, so that the library cannot take it for an address. */
PetscBool LRANetCDFIsOwn(const char path[])
{
  const char      *problem;
  const LRANetCDF *nc = LRANetCDFLoad(&problem);
  char             real[PATH_MAX];
  size_t           length = 0;
  double           items  = -1;
  int              file;

  if (!nc || !realpath(path, real) || nc->nc_open(real, NC_NOWRITE, &file)) return PETSC_FALSE;
  if (!nc->nc_inq_att(file, NC_GLOBAL, MARK, NULL, &length) && length == 1)
    (void)nc->nc_get_att_double(file, NC_GLOBAL, MARK, &items);

  const PetscBool own = (PetscBool)(items == CountItems(nc, file));

  (void)nc->nc_close(file);
  return own;
}
#else
PetscBool LRANetCDFIsOwn(PETSC_UNUSED const char path[])
{
  return PETSC_FALSE;
}
#endif
