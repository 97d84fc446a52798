/* Steps that most types share: projection on a basis, convergence, and the reduction to a square matrix */
#pragma once

#include <lra/private/lraimpl.h>

/* ---- Projection and convergence (range.c) ---- */

/* In one pass, creates how->image. If the basis is rounded for that, how->oblique and how->loss say so. */
LRA_INTERN PetscErrorCode LRAMultiplyBasis(LRA lra, LRACols basis, LRAProjectionPlan *how);
/*
  Makes the result the best of its rank within a basis whose image is known, and takes over both. Unless it is NULL, `rotation` is
  created as the coefficients of the result's vectors in the basis, taken with columns of length 1.
*/
LRA_INTERN PetscErrorCode LRAProjectOnImage(LRA lra, LRAProjectionPlan how, LRACols *basis, LRABlock *rotation);
/* Replaces the result by the projection on its own vectors of how.side. */
LRA_INTERN PetscErrorCode LRAProjectAgain(LRA lra, LRAProjectionPlan how);
/* Whether the result must be the matrix's projection on its vectors of this side */
LRA_INTERN PetscBool LRAMustProjectOn(LRA lra, LRASide side);
/* In one pass, makes the result the best of its rank within an orthonormal basis, which it takes over. */
LRA_INTERN PetscErrorCode LRAProjectAs(LRA lra, LRAProjectionPlan how, LRACols *basis);
/* As LRAProjectAs(), in working precision */
LRA_INTERN PetscErrorCode LRAProjectOnBasis(LRA lra, LRASide side, LRAOrthogType orthog, PetscInt k, LRACols *basis);
/* As LRAProjectOnBasis(), for a basis that every process holds whole */
LRA_INTERN PetscErrorCode LRAProjectOnBlock(LRA lra, LRASide side, PetscInt k, LRABlock V);
/* The rank to keep of n singular values that make up all of the norm */
LRA_INTERN PetscInt LRARankFromSpectrum(LRA lra, PetscInt n, const PetscReal s[]);
/* The error of a Ritz value whose residual is rho, where the values that mix into it lie `gap` away */
LRA_INTERN PetscReal LRARitzError(PetscReal rho, PetscReal gap);
/* Gets what is held against the tolerance: the user's test, or the residual or the error relative to sigma. Rounding passes. */
LRA_INTERN PetscErrorCode LRARelativeError(LRA lra, PetscReal sigma, PetscReal largest, PetscReal rho, PetscReal error,
                                           PetscReal *relative);
/* X, on either side, gets the first of the user's guesses at the right vectors. */
LRA_INTERN PetscErrorCode LRAGetInitialBlock(LRA lra, LRASide side, LRACols X);

/* Whether residuals are held against the tolerance, and not only the errors of the values */
static inline PetscBool LRATestsResiduals(LRA lra)
{
  return (PetscBool)(lra->residual || lra->test);
}

/* The error that rounding leaves in any singular value of an operator with this largest one */
static inline PetscReal LRARoundingLevel(LRA lra, PetscReal largest)
{
  return 8 * LRA_EPS * lra->op->inflation * largest;
}

/* ---- Accepting what rounded arithmetic has found (reach.c, verify.c) ---- */

#define LRA_MOST_SPARE 6 /* A candidate has at most so many columns beyond its rank. */

/* A basis of the short side that a search in rounded arithmetic takes to hold the leading singular vectors */
typedef struct {
  LRAPrecision     precision; /* of the search */
  PetscInt         rank;      /* the number of wanted values; further columns of the basis widen the gap to the rest */
  LRACols          basis;
  PetscBool        oblique; /* this and the next two are as in LRAProjectionPlan */
  LRABlock         whole;
  LRACols          image;
  const PetscReal *values; /* that the search has found, one for each column */
  PetscReal        rest;   /* the largest value that it has left outside the basis */
  PetscReal        reach;  /* from LRARoundingReach() */

  /* The eigenvectors of a Gram matrix may need no second product. */
  PetscReal doubt;  /* bounds the norm of the floating-point errors in that matrix, and is 0 for any other search */
  PetscReal defect; /* the usual norm of the residuals that this leaves */

  /* An iteration leaves residuals even without rounding. It judges those itself. */
  PetscReal *errors;    /* the relative error that they cause in each value, or NULL; is overwritten */
  LRACols    residuals; /* A^H*A*basis = basis*diag(values)^2 + residuals*coupling, or empty */
  LRABlock   coupling;  /* is overwritten */
} LRACandidate;

/*
  The most by which rounding the entries to this precision lowers any of the first `rank` singular values. For random rounding to
  integers that holds for every matrix, but for a chance of the order of 1e-4.
*/
LRA_INTERN PetscReal LRARoundingReach(LRA lra, LRAPrecision precision, PetscInt rank);
/* The columns that a candidate for k values should have, where a search with this reach has found the n values s */
LRA_INTERN PetscInt LRAWidthWithSpare(LRA lra, LRAPrecision precision, PetscBool refined, PetscInt k, PetscInt n,
                                      const PetscReal s[], PetscReal reach);
/* Whether the values that a search has left out stay below the wanted ones, however its rounding has lowered them */
LRA_INTERN PetscBool LRAIsHopeful(LRA lra, const LRACandidate *candidate);
/*
  Projects the matrix on a candidate, measures the errors of the wanted values, and corrects the basis in working precision if
  they are nearly small enough. If they meet the tolerance, the projection is the result, and has taken the basis over. Otherwise
  there is no result, and the basis is a start for another search.
*/
LRA_INTERN PetscErrorCode LRAVerify(LRA lra, LRACandidate *candidate, PetscBool *accepted);

/* Records what a search for k values has seen of those that follow. It has found the n values s. */
LRA_INTERN void LRANoteFurtherValues(LRA lra, PetscInt k, PetscInt n, const PetscReal s[]);

/*
  Corrects candidate->whole, the leading eigenvectors of the rounded Gram matrix G, until their residuals are expected to meet the
  tolerance. The candidate's values are s, which become those of the matrix itself (refine.c).
*/
LRA_INTERN PetscErrorCode LRARefineEigenvectors(LRA lra, const LRACandidate *candidate, LRABlock G, PetscReal s[]);

/* Makes the eigenpairs of a Gram matrix the result, without a long factor, if they meet the tolerance (eigenpairs.c). */
LRA_INTERN PetscErrorCode LRAVerifyEigenpairs(LRA lra, LRACandidate *candidate, PetscBool *accepted);

/* ---- The rungs of a plan. There is a result if LRAHasAnswer() says so of the verdict. ---- */

/* Runs a rung of the Gram method, or solves by TSQR of the long side (square.c). */
LRA_INTERN PetscErrorCode LRASolveOnSquare(LRA lra, LRARung rung, LRAVerdict *verdict);
/* Runs block Lanczos from `start`, which may be empty, and which may get the vectors of a rejected answer (lanczos/run.c). */
LRA_INTERN PetscErrorCode LRASolveByLanczos(LRA lra, LRARung rung, LRACols *start, LRAVerdict *verdict);
/* Runs the rungs of a plan that begins with the asked method, until one gives the result (climb.c). */
LRA_INTERN PetscErrorCode LRASolveByLadder(LRA lra, LRARung asked);
