/* Matrices whose entries are a function of two points */
#pragma once

#include <lra/bv.h>

#define MATLRAKERNEL "lrakernel"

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
typedef PetscErrorCode LRAKernelFn(PetscInt d, PetscInt m, const PetscScalar x[], PetscInt n, const PetscScalar y[],
                                   PetscScalar K[], PetscInt ld, void *ctx);

LRA_EXTERN PetscErrorCode LRAMatCreateKernel(Mat, LRAKernelFunctionType, PetscReal, Mat *);
LRA_EXTERN PetscErrorCode LRAMatCreateKernelFromFunction(Mat, LRAKernelFn *, void *, Mat *);
LRA_EXTERN PetscErrorCode LRAMatKernelSetPoints(Mat, Mat);
LRA_EXTERN PetscErrorCode LRAMatKernelSetFunction(Mat, LRAKernelFunctionType, PetscReal);
LRA_EXTERN PetscErrorCode LRAMatKernelGetFunction(Mat, LRAKernelFunctionType *, PetscReal *);
LRA_EXTERN PetscErrorCode LRAMatKernelGetSigma(Mat, PetscReal *);
LRA_EXTERN PetscErrorCode LRAMatKernelCreateCross(Mat, Mat, Mat *);
