/* Matrices that wrap a caller's arrays, in their own type and without a copy */
#pragma once

#include <lra/sys.h>
#include <petscmat.h>

#define MATLRAARRAY "lraarray"
#define MATLRACSR   "lracsr"

LRA_EXTERN PetscErrorCode LRAMatCreateFromArray(MPI_Comm, LRADataType, PetscInt, PetscInt, PetscInt, PetscInt64, PetscInt64,
                                                const void *, Mat *);
LRA_EXTERN PetscErrorCode LRAMatArraySetData(Mat, LRADataType, PetscInt64, PetscInt64, const void *);
LRA_EXTERN PetscErrorCode LRAMatCreateFromCSR(MPI_Comm, LRADataType, LRADataType, PetscInt, PetscInt, PetscInt, const void *,
                                              const void *, const void *, Mat *);
LRA_EXTERN PetscErrorCode LRAMatCreateFromCSC(MPI_Comm, LRADataType, LRADataType, PetscInt, PetscInt, PetscInt, const void *,
                                              const void *, const void *, Mat *);
