/* The mark of a NetCDF file that LRA wrote */
#pragma once

#include <lra/private/io/netcdfapi.h>
#include <lra/private/outputimpl.h>

#if defined(LRA_NETCDF_LIBRARY)
/* Marks a file that is otherwise whole, for LRANetCDFIsOwn(), and returns the library's status. */
LRA_INTERN int LRANetCDFMark(const LRANetCDF *nc, int file);
#endif
