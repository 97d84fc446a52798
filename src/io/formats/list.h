/*
  The list of formats: each one's name for -format, and its LRAFormat. The position is the value of its LRAFileFormat, so new ones
  go at the end. Later ones are asked first whether they recognize a file, which lets a format build on an earlier one.
*/
#pragma once

/* clang-format off */
#define LRA_FORMATS(X) \
  X("npy", LRANpyFormat) \
  X("npz", LRANpzFormat) \
  X("mtx", LRAMarketFormat) \
  X("petsc", LRAPetscFormat) \
  X("hdf5", LRAHDF5Format) \
  X("csv", LRACSVFormat) \
  X("libsvm", LRALibsvmFormat) \
  X("raw", LRARawFormat) \
  X("netcdf", LRANetCDFFormat) \
  X("matlab", LRAMatlabFormat) \
  X("matlab73", LRAMatlab73Format) \
  X("safetensors", LRASafetensorsFormat) \
  X("plink", LRAPlinkFormat)
/* clang-format on */
