/* Writing a result on the grid of the NetCDF variable that it was computed from */
#pragma once

#include <lra/private/io/reader.h>

/* U*diag(s)*V^H*diag(deviation) + mean, of which U, the mean and the deviation may be empty */
typedef struct {
  PetscInt         rank;
  const PetscReal *s, *explained;
  LRACols          U, V, mean, deviation;
} LRAModes;

/* Writes a NetCDF file, whole or not at all, on the grid that a reader has left in `notes`. Collective. */
LRA_INTERN PetscErrorCode LRAWriteOnGrid(MPI_Comm comm, const char path[], const cJSON *notes, const LRAModes *modes);
