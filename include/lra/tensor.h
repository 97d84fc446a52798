/* Dense tensors on a grid of processes */
#pragma once

#include <lra/io.h>
#include <lra/train.h>
#include <petscdm.h>

/*S
  LRATensor - A dense tensor of which each process has a box. The processes fill the grid with the first mode fastest, as those of
  a `DMDA` do.
S*/
typedef struct _p_LRATensor *LRATensor;
LRA_EXTERN PetscClassId      LRATENSOR_CLASSID;

/*E
  LRATensorLayout - The order of a box in memory

  Values:
+ `LRA_TENSOR_FORTRAN` - the first index varies fastest
- `LRA_TENSOR_C`       - the last index varies fastest
E*/
typedef enum {
  LRA_TENSOR_FORTRAN,
  LRA_TENSOR_C
} LRATensorLayout;

/*S
  LRATensorFn - Gives the entry of a tensor at global indices that count from 0
S*/
typedef PetscScalar LRATensorFn(PetscInt order, const PetscInt index[], void *ctx);

LRA_EXTERN PetscErrorCode LRATensorCreate(MPI_Comm, PetscInt, const PetscInt[], const PetscInt[], LRATensorLayout, LRATensor *);
LRA_EXTERN PetscErrorCode LRATensorCreateFromArray(MPI_Comm, LRADataType, PetscInt, const PetscInt[], const PetscInt[],
                                                   const PetscInt *const[], LRATensorLayout, const void *, LRATensor *);
LRA_EXTERN PetscErrorCode LRATensorCreateFromDMDA(DM, Vec, LRATensor *);
LRA_EXTERN PetscErrorCode LRATensorDestroy(LRATensor *);
LRA_EXTERN PetscErrorCode LRATensorGetSizes(LRATensor, PetscInt *, const PetscInt *[], const PetscInt *[]);
LRA_EXTERN PetscErrorCode LRATensorGetBox(LRATensor, const PetscInt *[], const PetscInt *[], LRATensorLayout *, PetscScalar *[]);
LRA_EXTERN PetscErrorCode LRATensorFill(LRATensor, LRATensorFn *, void *);
LRA_EXTERN PetscErrorCode LRATensorCreateGallery(MPI_Comm, const char[], PetscInt, const PetscInt[], LRATensor *);
LRA_EXTERN PetscErrorCode LRATensorNorm(LRATensor, PetscReal *);

LRA_EXTERN PetscErrorCode LRATensorUnfold(LRATensor, PetscInt, Mat *);

LRA_EXTERN PetscErrorCode LRATensorModeProduct(LRATensor, PetscInt, Mat, PetscBool, LRATensor *);

LRA_EXTERN PetscErrorCode LRATensorLoad(MPI_Comm, const char[], const LRAFileOptions *, const PetscInt[], LRATensor *);
LRA_EXTERN PetscErrorCode LRATensorSave(LRATensor, const char[]);

LRA_EXTERN PetscErrorCode LRATrainExpand(LRATrain, MPI_Comm, const PetscInt[], const PetscInt[], LRATensor *);
