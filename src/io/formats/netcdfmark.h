/* The mark of a NetCDF file that LRA wrote */
#pragma once

#include "netcdfapi.h"

#if defined(LRA_NETCDF_LIBRARY)
/* Marks a file that is otherwise whole, for LRANetCDFIsOwn(), and returns the library's status. */
LRA_INTERN int LRANetCDFMark(const LRANetCDF *nc, int file);
#endif
