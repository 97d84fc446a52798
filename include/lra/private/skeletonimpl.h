/* Steps of the types that select columns */
#pragma once

#include <lra/private/stepsimpl.h>

/* A QR factorization with chosen columns */
typedef struct {
  PetscInt *pivots;
  LRACols   Q, RH;
  LRABlock  R11;       /* the pivots' columns of R, or empty */
  PetscBool projected; /* R = Q^H*A */
} LRAPivotedQR;

/*
  Makes A = Q*R the result, which takes over all of its parts. Where the rank is sought, the result has Q, the norms of R's rows
  and those rows normalized in place of U, s and V, so that errors and truncation need no second form.
*/
LRA_INTERN PetscErrorCode LRASetSkeleton(LRA lra, LRAPivotedQR qr);

/* The same for the matrix's projection on lra->k chosen columns */
LRA_INTERN PetscErrorCode LRAProjectOnColumns(LRA lra, PetscInt pivots[]);

/* Once a rank that was sought is final, gives the result its usual form, the interpolation matrix, and any CUR */
LRA_INTERN PetscErrorCode LRAFinishSkeleton(LRA lra);
