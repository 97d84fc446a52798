/* Choosing columns of a local matrix. Each function that chooses fills `order` with all the columns, pivots first. */
#pragma once

#include <lra/private/dsimpl.h>

/*
  QR with column pivoting, for at most k steps or until the residual is within `tolerance` of A in the Frobenius norm.
  It overwrites A, whose squares must not overflow.
*/
LRA_INTERN PetscErrorCode LRABlockQRCP(LRABlock A, PetscInt k, PetscReal tolerance, PetscInt order[]);

/* As LRABlockQRCP() at rank min(k,m,n); it then exchanges columns until none would raise |det(R11)| by more than f > 1 */
LRA_INTERN PetscErrorCode LRABlockStrongRRQR(LRABlock A, PetscInt k, PetscReal f, PetscInt order[]);

/*
  Finds the first k pivots of A from G = A^H*A, by Cholesky's factorization with diagonal pivoting. A pivot that is too small for
  G to determine ends the search with `found` false. If G is a difference, `magnitude` is the size of its terms; otherwise it is
  0.
*/
LRA_INTERN PetscErrorCode LRABlockPivotsFromGram(LRABlock G, PetscInt k, PetscReal magnitude, PetscInt order[], PetscBool *found);

/*
  Turns columns T of a pivoted QR's R into those of the interpolation matrix, inv(R11)*T. Pivots at rounding level get no weight.
  position[j] is the place of pivot j among these columns, or negative; NULL says that no pivot is among them.
*/
LRA_INTERN PetscErrorCode LRABlockInterpolate(LRABlock R11, const PetscInt position[], LRABlock T);
