/* Writing results */
#pragma once

#include <lra/mat.h>

LRA_EXTERN PetscErrorCode LRABVSave(BV, const char[]);

LRA_EXTERN PetscErrorCode LRACheckOutputFile(MPI_Comm, const char[]);
LRA_EXTERN PetscErrorCode LRACheckOutputFormat(MPI_Comm, const char[], PetscInt);
LRA_EXTERN PetscErrorCode LRACheckOutputFolder(MPI_Comm, const char[]);
LRA_EXTERN PetscErrorCode LRACheckInputIsKept(MPI_Comm, const char[], const char[]);
LRA_EXTERN PetscErrorCode LRAFolderHoldsTensor(MPI_Comm, const char[], PetscBool *);
