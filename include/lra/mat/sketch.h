/* Random embeddings as matrices */
#pragma once

#include <lra/bv.h>

#define MATLRASKETCH "lrasketch"

/*E
  LRASketchType - The distribution of a random embedding

  Values:
+ `LRA_SKETCH_GAUSSIAN` - independent normal entries
. `LRA_SKETCH_SRHT`     - block subsampled randomized Hadamard transform
. `LRA_SKETCH_SASO`     - a few random signs in each column
- `LRA_SKETCH_SRFT`     - block subsampled randomized Fourier transform, in its real (Hartley) form; needs FFTW
E*/
typedef enum {
  LRA_SKETCH_GAUSSIAN,
  LRA_SKETCH_SRHT,
  LRA_SKETCH_SASO,
  LRA_SKETCH_SRFT
} LRASketchType;
LRA_EXTERN const char *const LRASketchTypes[];

LRA_EXTERN PetscErrorCode LRAMatCreateSketch(MPI_Comm, LRASketchType, PetscInt, PetscInt, PetscInt, PetscInt64, Mat *);
LRA_EXTERN PetscErrorCode LRAMatSketchSetType(Mat, LRASketchType);
LRA_EXTERN PetscErrorCode LRAMatSketchGetType(Mat, LRASketchType *);
LRA_EXTERN PetscErrorCode LRAMatSketchSetSeed(Mat, PetscInt64);
LRA_EXTERN PetscErrorCode LRAMatSketchGetSeed(Mat, PetscInt64 *);
LRA_EXTERN PetscErrorCode LRAMatSketchSetReplacement(Mat, PetscBool);
LRA_EXTERN PetscErrorCode LRAMatSketchGetReplacement(Mat, PetscBool *);
LRA_EXTERN PetscErrorCode LRAMatSketchSetSparsity(Mat, PetscInt, PetscBool);
LRA_EXTERN PetscErrorCode LRAMatSketchGetSparsity(Mat, PetscInt *, PetscBool *);
LRA_EXTERN PetscErrorCode LRAMatSketchApplyLeft(Mat, Mat, Mat *);
LRA_EXTERN PetscErrorCode LRAMatSketchApplyRight(Mat, Mat, Mat *);
LRA_EXTERN PetscErrorCode LRAMatSketchApplyBoth(Mat, Mat, Mat, Mat *);
LRA_EXTERN PetscErrorCode LRAMatSketchApplyBV(Mat, BV, Mat *);
