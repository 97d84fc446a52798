/* The reduction of a block to a real tridiagonal or bidiagonal matrix, which can be interrupted between its panels */
#pragma once

#include "lapack.h"

#define LRA_FEW_VECTORS 4    /* inverse iteration pays for fewer than one in so many vectors */
#define LRA_LONG_CALL   1024 /* the size from which one of LAPACK's drivers would keep an interrupt waiting */

/* scale*A = Q*T*P^H, where T is tridiagonal and P = Q, or T is upper bidiagonal. After an interrupt it is meaningless. */
typedef struct {
  LRABlock     reflectors; /* of Q and P, as LAPACK stores them */
  PetscScalar *tau[2];     /* of Q and of P */
  PetscReal   *diagonal, *beside;
  PetscReal    scale;
  PetscBool    hermitian;
} LRACondensed;

/* Reduces a Hermitian block, of which the upper triangle is read. */
LRA_INTERN PetscErrorCode LRATridiagonalize(LRABlock G, LRACondensed *form);
/* Reduces a block that has at least as many rows as columns. */
LRA_INTERN PetscErrorCode LRABidiagonalize(LRABlock A, LRACondensed *form);
/* Replaces the column-major X by Q*X, or by P*X if `right`. */
LRA_INTERN PetscErrorCode LRACondensedApply(const LRACondensed *form, PetscBool right, LRABlock X);
/* Frees the form. */
LRA_INTERN PetscErrorCode LRACondensedDestroy(LRACondensed *form);
/* Sets Z to the eigenvectors of a tridiagonal matrix for Z.n of its eigenvalues, which ascend. That may fail. */
LRA_INTERN PetscErrorCode LRAInverseIteration(PetscReal diagonal[], PetscReal beside[], PetscReal lambda[], LRABlock Z,
                                              PetscBool *found);
/* Sets the last `count` of the ascending eigenvalues of a tridiagonal form, in its scale (sturm.c). */
LRA_INTERN void LRATridiagonalLargest(const LRACondensed *form, PetscInt count, PetscReal lambda[]);
