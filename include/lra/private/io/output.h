/* Writing arrays to files */
#pragma once

#include <lra/private/io/reader.h>

/* A file that all processes write, each its own box, under another name until it is whole */
typedef struct {
  MPI_Comm  comm;
  char      path[PETSC_MAX_PATH_LEN], work[PETSC_MAX_PATH_LEN + 64];
  int       fd;
  PetscBool csv;
  LRAArray  array;
  LRAFault  fault;
} LRAOutput;

LRA_INTERN void           LRAWriteFail(LRAFault *, const char[]);
LRA_INTERN void           LRAWriteAt(int, PetscInt64, size_t, const void *, const char[], LRAFault *);
LRA_INTERN void           LRAWorkName(const char[], char work[PETSC_MAX_PATH_LEN + 64]);
LRA_INTERN PetscBool      LRAOutputAllowsFortran(const char[]);
LRA_INTERN PetscErrorCode LRAOutputBegin(MPI_Comm, const char[], char, PetscInt, const PetscInt[], PetscBool, LRAOutput *);
LRA_INTERN void           LRAOutputWrite(LRAOutput *, const PetscInt[], const PetscInt[], const void *);
LRA_INTERN PetscErrorCode LRAOutputWriteBlock(LRAOutput *, PetscInt, PetscInt, LRABlock);
LRA_INTERN PetscErrorCode LRAOutputEnd(LRAOutput *);
LRA_INTERN PetscErrorCode LRAWriteCols(const char[], char, PetscInt, PetscBool, LRACols, LRAFault *);
