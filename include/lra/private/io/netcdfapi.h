/* The NetCDF library, which is loaded when it is first needed */
#pragma once

#include <lra/private/ioimpl.h>

#define LRA_NO_NETCDF "LRA was built without the NetCDF library; install it (libnetcdf-dev) and build again"

/* clang-format off */
#define LRA_NETCDF_FUNCTIONS(X) \
  X(nc_open) X(nc_create) X(nc_close) X(nc_strerror) X(nc_inq) X(nc_inq_var_fill) \
  X(nc_inq_grps) X(nc_inq_grpname) X(nc_inq_grp_full_ncid) X(nc_inq_dim) X(nc_inq_dimid) X(nc_inq_var) X(nc_inq_varid) \
  X(nc_inq_att) X(nc_inq_attname) X(nc_inq_varnatts) X(nc_get_att_double) X(nc_get_att_text) X(nc_get_att_string) \
  X(nc_free_string) X(nc_get_vara) X(nc_get_var_double) X(nc_set_var_chunk_cache) X(nc_def_dim) X(nc_def_var) \
  X(nc_put_att_double) X(nc_put_att_text) X(nc_put_vara_double)
/* clang-format on */

/* Leaves a fault unless a classic file of version 1, 2 or 5 is long enough for its variables. */
LRA_INTERN void LRANetCDFCheckLength(LRAReader *reader, int version);

#if defined(LRA_NETCDF_LIBRARY)
  #include <netcdf.h>

typedef struct {
  LRA_NETCDF_FUNCTIONS(LRA_LIBRARY_MEMBER)
} LRANetCDF;

/* A variable of an open file */
typedef struct {
  int     group, id;
  char    name[NC_MAX_NAME + 1];
  nc_type type;
  int     order, dimension[NC_MAX_VAR_DIMS];
} LRANetCDFVariable;

/* Gives the library's functions, or NULL and the reason why it cannot be loaded. */
LRA_INTERN const LRANetCDF *LRANetCDFLoad(const char **problem);
/* Describes a variable, and returns whether it exists and holds numbers. */
LRA_INTERN PetscBool LRANetCDFInquire(int group, int id, LRANetCDFVariable *variable);
/*
  Creates an attribute's value as a string, a number or a list of numbers, or returns NULL. Text that does not decode gets a
  remark.
*/
LRA_INTERN cJSON *LRANetCDFAttribute(LRAReader *reader, const LRANetCDFVariable *variable, const char name[]);
/* The number in an attribute such as scale_factor, or `fallback` if there is no such attribute. Anything else is a fault. */
LRA_INTERN double LRANetCDFNumber(LRAReader *reader, const LRANetCDFVariable *variable, const char name[], double fallback);
/* Notes the names of a variable's dimensions and, if the reader wants labels, its "grid" and its "sample_axes". */
LRA_INTERN void LRANetCDFNoteGrid(LRAReader *reader, const LRANetCDFVariable *variable);
#endif
