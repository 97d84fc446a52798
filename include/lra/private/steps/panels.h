/* The projection of a dense matrix on a basis of its short side, with the long factor written once */
#pragma once

#include <lra/private/stepsimpl.h>

/* A projection whose long factor is not yet in the result. That factor is [Y spare]*T, with Y in `array` or in `vectors`. */
typedef struct {
  PetscBool        made;
  PetscInt         rank;
  PetscBool        single;   /* The factors are wanted in single precision. */
  const PetscReal *expected; /* These values, which are borrowed, were expected of the basis. */
  LRACols          vectors;  /* It is empty if the long factor is not wanted. */
  LRAFactorArray   array, spare;
  LRABlock         T; /* It is empty if it is the identity. */
  LRABlock         H; /* In that case this is the Gram matrix of Y, which is the identity to the factors' precision. */
  LRABlock         Z; /* This is the product of the matrix's adjoint with the long factor, once that is known. */
} LRAPanelProjection;

/*
  Gives the result the values and the short factor of the projection on a basis, which it takes over, and creates `rotation` as
  LRAProjectOnImage() does. If the values are too far from the expected ones, p->made is false, and the basis stays.
*/
LRA_INTERN PetscErrorCode LRAProjectInPanels(LRA lra, LRAProjectionPlan how, PetscInt rank, const PetscReal expected[],
                                             LRACols *basis, LRAPanelProjection *p, LRABlock *rotation);
/* Creates the product of the matrix's adjoint with the long factor. That takes a pass unless how.adjoint was set. */
LRA_INTERN PetscErrorCode LRAPanelsMultiplyBack(LRA lra, LRAProjectionPlan how, LRAPanelProjection *p, LRACols *Z);
/* Makes the result the projection on the long factor. */
LRA_INTERN PetscErrorCode LRAPanelsTurn(LRA lra, LRAProjectionPlan how, LRAPanelProjection *p);
/* Cuts the result to its rank, and hands it the long factor. */
LRA_INTERN PetscErrorCode LRAPanelsFinish(LRA lra, LRAPanelProjection *p);
/* Gives a result that has only V and s the scores A*V, in the array in which they are wanted. */
LRA_INTERN PetscErrorCode LRAPanelsAddScores(LRA lra);
/* Frees what the result has not taken. */
LRA_INTERN PetscErrorCode LRAPanelProjectionDestroy(LRAPanelProjection *p);

/* ---- Measuring by a narrow pass (probes.c). Its arithmetic suits a check of that of the search. ---- */

typedef struct {
  int    count;
  double margin; /* the factor by which their estimate of a norm becomes a bound */
} LRAProbes;

/* The cheapest probes */
LRA_INTERN const LRAProbes *LRAFewestProbes(void);
/* The cheapest that are likely to pass the projection on a Gram matrix's eigenvectors, or NULL if all residuals cost less */
LRA_INTERN const LRAProbes *LRAChooseProbes(LRA lra, const LRACandidate *candidate);
/*
  Bounds the norms of the residuals along and across the orthonormal V. Unless `weight` is NULL, those across are multiplied by
  it, as LRAProbeProjection() chooses it.
*/
LRA_INTERN PetscErrorCode LRAProbeResiduals(LRA lra, const LRAProbes *probes, LRAPrecision search, LRABlock V,
                                            const PetscReal s[], const PetscReal weight[], PetscReal *along, PetscReal *across);
/* Bounds the excess of the result, which is the projection on a Gram matrix's eigenvectors by a product in this arithmetic. */
LRA_INTERN PetscErrorCode LRAProbeProjection(LRA lra, const LRAProbes *probes, const LRACandidate *candidate,
                                             LRAPrecision product, double *excess);
