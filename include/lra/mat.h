/* Block products with any Mat, and LRA's own Mat types */
#pragma once

#include <lra/bv.h>

#define MATLRAROWMAJOR "lrarowmajor"
#define MATLRAKERNEL   "lrakernel"
#define MATLRASKETCH   "lrasketch"

LRA_EXTERN PetscErrorCode LRAMatBlockMult(Mat, LRAKernelType, BV, BV);
LRA_EXTERN PetscErrorCode LRAMatBlockMultHermitianTranspose(Mat, LRAKernelType, BV, BV);
LRA_EXTERN PetscErrorCode LRAMatBlockMultNormal(Mat, LRAKernelType, BV, BV);
LRA_EXTERN PetscErrorCode LRAMatCreateRowMajor(MPI_Comm, PetscInt, PetscInt, PetscInt, PetscInt, const PetscScalar[], Mat *);

LRA_EXTERN PetscErrorCode LRAMatCreateGallery(MPI_Comm, const char[], PetscInt, PetscInt, PetscReal, Mat *);
LRA_EXTERN PetscErrorCode LRAMatCreateWithSpectrum(MPI_Comm, PetscInt, PetscInt, PetscInt, const PetscReal[], PetscInt64, Mat *);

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
LRA_EXTERN PetscErrorCode LRAMatSketchSetReplacement(Mat, PetscBool);
LRA_EXTERN PetscErrorCode LRAMatSketchGetReplacement(Mat, PetscBool *);
LRA_EXTERN PetscErrorCode LRAMatSketchSetSparsity(Mat, PetscInt, PetscBool);
LRA_EXTERN PetscErrorCode LRAMatSketchGetSparsity(Mat, PetscInt *, PetscBool *);
LRA_EXTERN PetscErrorCode LRAMatSketchApplyLeft(Mat, Mat, Mat *);
LRA_EXTERN PetscErrorCode LRAMatSketchApplyRight(Mat, Mat, Mat *);
LRA_EXTERN PetscErrorCode LRAMatSketchApplyBoth(Mat, Mat, Mat, Mat *);
LRA_EXTERN PetscErrorCode LRAMatSketchApplyBV(Mat, BV, Mat *);

/*E
  LRAKernelFunctionType - The function of two points that a kernel matrix holds

  Values:
+ `LRA_KERNEL_FUNCTION_RBF`       - exp(-|x-y|_2^2 / sigma^2)
- `LRA_KERNEL_FUNCTION_LAPLACIAN` - exp(-|x-y|_1 / sigma)
E*/
typedef enum {
  LRA_KERNEL_FUNCTION_RBF,
  LRA_KERNEL_FUNCTION_LAPLACIAN
} LRAKernelFunctionType;
LRA_EXTERN const char *const LRAKernelFunctionTypes[];

/*S
  LRAKernelFn - A user's kernel: sets K[i + j*ld] = k(x_i, y_j) for m points x and n points y, each of d contiguous coordinates
S*/
typedef PetscErrorCode LRAKernelFn(PetscInt d, PetscInt m, const PetscScalar x[], PetscInt n, const PetscScalar y[], PetscScalar K[], PetscInt ld, void *ctx);

LRA_EXTERN PetscErrorCode LRAMatCreateKernel(Mat, LRAKernelFunctionType, PetscReal, Mat *);
LRA_EXTERN PetscErrorCode LRAMatCreateKernelFromFunction(Mat, LRAKernelFn *, void *, Mat *);
LRA_EXTERN PetscErrorCode LRAMatKernelGetSigma(Mat, PetscReal *);
LRA_EXTERN PetscErrorCode LRAMatKernelCreateCross(Mat, Mat, Mat *);

/*S
  LRATournament - The shape of a tournament for column selection. A zeroed structure holds the defaults.

  Fields:
+ grid         - block rows and block columns; 0 chooses from the size of the matrix
. degree       - blocks merged at a node; 0 for the default
. row_first    - merge the block rows before the block columns, not after
- strong       - the bound f > 1 of strong rank-revealing QR at the nodes; 0 for plain column pivoting
S*/
typedef struct {
  PetscInt  grid[2], degree;
  PetscBool row_first;
  PetscReal strong;
} LRATournament;

LRA_EXTERN PetscErrorCode LRAMatSelectColumns(Mat, PetscInt, const LRATournament *, IS *);

LRA_EXTERN PetscErrorCode LRAMatConvert(Mat, MatType, Mat *);
