/* The grid on which the columns of a caller's matrix lie */
#pragma once

#include <lra/mat.h>

/*S
  LRAAxis - One dimension of a grid

  Level: intermediate

.seealso: `LRAMatSetGrid()`
S*/
typedef struct {
  const char   *name;
  const char   *units; /* as the CF conventions name them, such as degrees_north; or NULL */
  PetscInt      size;
  const double *coordinates; /* or NULL, if points are known only by their number */
} LRAAxis;

LRA_EXTERN PetscErrorCode LRAMatSetGrid(Mat, PetscInt, const LRAAxis[], const PetscInt[]);
