/* Selection of columns and rows: pivoting and tournaments */
#pragma once

#include <lra/private/matimpl.h>
#include <lra/private/qrcpimpl.h>

/*
  QR with column pivoting, for at most k steps, and no more than a positive relative `error` needs. It creates Q and R^H = A^H*Q,
  with a column for each pivot. `residual`, unless NULL, gets the norm of A - Q*R if that has ended the steps, and else -1.
*/
LRA_INTERN PetscErrorCode LRAOperatorQRCP(LRAOperator op, PetscInt k, PetscReal error, PetscInt pivots[], LRACols *Q, LRACols *RH,
                                          PetscReal *residual);

/* Creates the QR factorization of the k given columns, with an upper triangular R11 unless that is NULL */
LRA_INTERN PetscErrorCode LRAOperatorColumnBasis(LRAOperator op, PetscInt k, const PetscInt pivots[], LRAOrthogType orthog,
                                                 LRACols *Q, LRABlock *R11);

/* As LRAOperatorColumnBasis(), and creates R^H = A^H*Q too */
LRA_INTERN PetscErrorCode LRAOperatorFactorColumns(LRAOperator op, PetscInt k, const PetscInt pivots[], LRACols *Q, LRACols *RH,
                                                   LRABlock *R11);

/* Chooses k rows of X, by a tournament of the given shape or, with NULL, by pivoting on X^H. It creates R^H of X^H = Q*R. */
LRA_INTERN PetscErrorCode LRAColsSelectRows(LRACols X, PetscInt k, const LRATournament *shape, PetscInt pivots[], LRACols *RH);

/*
  Turns R^H of a pivoted QR factorization into the adjoint of the interpolation matrix. R11 has the pivots' columns of R. If it is
  empty, it is created.
*/
LRA_INTERN PetscErrorCode LRAColsInterpolate(LRACols RH, const PetscInt pivots[], LRABlock *R11);

/* Raises an error unless the shape is valid, and the same on all of the object's processes */
LRA_INTERN PetscErrorCode LRACheckTournament(PetscObject object, LRATournament shape);

/* Chooses k <= min(m,n) columns of an operator whose entries can be read */
LRA_INTERN PetscErrorCode LRAOperatorTournament(LRAOperator op, PetscInt k, LRATournament shape, PetscInt pivots[]);
