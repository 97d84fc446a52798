/* What solvers may ask of a kernel matrix beyond its tiles */
#pragma once

#include <lra/private/matimpl.h>

/* Whether A is a kernel matrix whose entries cost less in single precision. All processes agree. */
LRA_INTERN PetscBool LRAMatKernelHasSingle(Mat A);

/*
  If A is a kernel matrix, sets Y to this process's own rows of the wanted columns, and says so. Only the points of those columns
  are sent. A failing kernel function leaves a fault on its own process. Collective.
*/
LRA_INTERN PetscErrorCode LRAMatKernelGetColumns(Mat A, LRAIndices wanted, LRAPrecision precision, LRABlock Y, LRAFault *fault,
                                                 PetscBool *done);

/* The constructor of the type MATLRAKERNEL */
LRA_INTERN PetscErrorCode MatCreate_LRAKernel(Mat K);
