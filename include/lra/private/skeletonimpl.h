/* Steps of the types that select columns */
#pragma once

#include <lra/private/stepsimpl.h>

/*
  Makes A = Q*R the result, which takes over the pivots, Q and R^H. Until LRAFinishSkeleton(), it has Q, the norms of R's rows and
  those rows normalized in place of U, s and V, so that errors and truncation need no second form. `projected` says that R =
  Q^H*A.
*/
LRA_INTERN PetscErrorCode LRASetSkeleton(LRA lra, PetscInt pivots[], LRACols Q, LRACols RH, PetscBool projected);

/* Once the rank is final, computes the interpolation matrix, CUR if it was asked for, and the SVD of Q*R */
LRA_INTERN PetscErrorCode LRAFinishSkeleton(LRA lra);
