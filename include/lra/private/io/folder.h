/* Result folders */
#pragma once

#include <lra/private/io/output.h>

/* A result folder, under another name until it is whole */
typedef struct {
  MPI_Comm  comm;
  char      path[PETSC_MAX_PATH_LEN], work[PETSC_MAX_PATH_LEN + 64];
  PetscBool csv; /* matrices and vectors are also written as text */
  double    start;
  LRAFault  fault;
} LRAFolder;

#define LRA_RESULT_FORMAT 1

LRA_INTERN PetscErrorCode LRAFolderBegin(MPI_Comm, const char[], PetscBool, LRAFolder *);
LRA_INTERN const char    *LRAFolderPath(const char[], const char[], PetscInt, char path[PETSC_MAX_PATH_LEN + 400]);
LRA_INTERN PetscErrorCode LRAFolderWriteCols(LRAFolder *, const char[], char, PetscInt, PetscBool, LRACols);
LRA_INTERN PetscErrorCode LRAFolderWriteArray(LRAFolder *, const char[], PetscInt, char, PetscInt, const PetscInt[],
                                              const void *);
LRA_INTERN PetscErrorCode LRAFolderEnd(LRAFolder *, cJSON *, PetscObject, PetscObject, double);
LRA_INTERN PetscErrorCode LRAFolderOpen(MPI_Comm, const char[], cJSON **);
LRA_INTERN void           LRAFolderOpenArray(MPI_Comm, const char[], PetscInt, const PetscInt[], LRAReader *, LRAContent *);
LRA_INTERN PetscErrorCode LRAFolderCloseArray(LRAReader *, LRAContent *, LRAFault *);
LRA_INTERN PetscErrorCode LRAFolderReadBlock(MPI_Comm, const char[], PetscInt, PetscBool, PetscBool, PetscInt, PetscInt,
                                             LRABlock *, LRAFault *);
