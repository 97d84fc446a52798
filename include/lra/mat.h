/* Block products with any Mat, and LRA's own Mat types */
#pragma once

#include <lra/bv.h>
#include <lra/mat/array.h>
#include <lra/mat/gallery.h>
#include <lra/mat/kernel.h>
#include <lra/mat/select.h>
#include <lra/mat/sketch.h>

LRA_EXTERN PetscErrorCode LRAMatBlockMult(Mat, LRAKernelType, BV, BV);
LRA_EXTERN PetscErrorCode LRAMatBlockMultHermitianTranspose(Mat, LRAKernelType, BV, BV);
LRA_EXTERN PetscErrorCode LRAMatBlockMultNormal(Mat, LRAKernelType, BV, BV);

LRA_EXTERN PetscErrorCode LRAMatConvert(Mat, MatType, Mat *);
