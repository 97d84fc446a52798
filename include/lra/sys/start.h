/* Starting MPI for a program that may run with or without a launcher */
#pragma once

#include <lra/sys.h>

LRA_EXTERN PetscErrorCode LRAStartMPI(PetscBool);
