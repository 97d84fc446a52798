/* Results and settings of the types that select columns: qrcp, rqrcp and qrtp */
#pragma once

#include <lra/solver.h>

LRA_EXTERN PetscErrorCode LRAGetPivots(LRA, IS *);
LRA_EXTERN PetscErrorCode LRAGetQR(LRA, BV *, BV *);
LRA_EXTERN PetscErrorCode LRAGetInterpolation(LRA, BV *);
LRA_EXTERN PetscErrorCode LRAGetCUR(LRA, IS *, Mat *);

LRA_EXTERN PetscErrorCode LRAQRTPSetTournament(LRA, const LRATournament *);
LRA_EXTERN PetscErrorCode LRAQRTPGetTournament(LRA, LRATournament *);

LRA_EXTERN PetscErrorCode LRARQRCPSetVariant(LRA, PetscBool, PetscBool);
LRA_EXTERN PetscErrorCode LRARQRCPGetVariant(LRA, PetscBool *, PetscBool *);
