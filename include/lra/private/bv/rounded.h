/* Extending an orthonormal basis of floats in its own precision */
#pragma once

#include <lra/private/bvimpl.h>

/* The columns of a basis to which a new block has been made orthogonal */
typedef enum {
  LRA_AGAINST_NONE,   /* The block is unchanged, and has not joined the basis. */
  LRA_AGAINST_RECENT, /* Only those from `from` on were read. */
  LRA_AGAINST_ALL
} LRAAgainst;

/*
  As LRAColsOrthogonalizeAgainst(), where X has V and then room for W, which gets the new columns too. The columns before `from`
  are left out if what W adds to the others is `strong` at least, as the harmonic mean of its squared singular values tells.
  If W has entries of its own, which must be stored by columns, only X gets the new columns.

  Nothing is done unless X is a real basis of floats that is stored by columns, and floats can resolve every direction of W.
*/
LRA_INTERN PetscErrorCode LRAColsTryExtendingRounded(LRACols X, PetscInt from, PetscReal strong, LRACols W, LRABlock C,
                                                     LRAAgainst *against);
