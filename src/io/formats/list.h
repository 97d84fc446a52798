/*
  The list of formats: each one's value of LRAFileFormat, its name for -format, and its LRAFormat. Those that come later in
  LRAFileFormat are asked first whether they recognize a file, which lets a format build on an earlier one.
*/
#pragma once

/* clang-format off */
#define LRA_FORMATS(X) \
  X(NPY, "npy", LRANpyFormat) \
  X(NPZ, "npz", LRANpzFormat) \
  X(SAFETENSORS, "safetensors", LRASafetensorsFormat) \
  X(HDF5, "hdf5", LRAHDF5Format) \
  X(NETCDF, "netcdf", LRANetCDFFormat) \
  X(MATLAB, "matlab", LRAMatlabFormat) \
  X(MATLAB73, "matlab73", LRAMatlab73Format) \
  X(PETSC, "petsc", LRAPetscFormat) \
  X(PLINK, "plink", LRAPlinkFormat) \
  X(RAW, "raw", LRARawFormat) \
  X(MTX, "mtx", LRAMarketFormat) \
  X(CSV, "csv", LRACSVFormat) \
  X(LIBSVM, "libsvm", LRALibsvmFormat)
/* clang-format on */
