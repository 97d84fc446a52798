/* Steps that most types share: projection on a basis, convergence, and the choice of a route */
#pragma once

#include <lra/private/lraimpl.h>

/* ---- Projection and convergence (range.c) ---- */

/* How the matrix is projected on a basis */
typedef struct {
  LRASide       side;      /* of the basis */
  LRAPrecision  precision; /* of the product */
  LRAOrthogType orthog;
  PetscInt      rank;
  LRABlock      whole; /* the basis if every process has all of it, else empty */
  LRACols       image; /* the product with the basis if it is known already, else empty; it is taken over */
  PetscBool     rough; /* the columns of the basis are only nearly orthogonal, and have any length */
  PetscBool in_words;  /* it is rounded to 16-bit integers, if the tolerance allows, whose product with bytes is fast and exact */
  PetscReal loss;      /* the most by which that has lowered a value, relatively */
} LRAProjection;

/* In one pass, creates how->image. If the basis is rounded for that, how->rough and how->loss say so. */
LRA_INTERN PetscErrorCode LRAMultiplyBasis(LRA lra, LRACols basis, LRAProjection *how);
/*
  Makes the result the best of its rank within a basis whose image is known, and takes over both. Unless it is NULL, `rotation` is
  created as the coefficients of the result's vectors in the basis, taken with columns of length 1.
*/
LRA_INTERN PetscErrorCode LRAProjectOnImage(LRA lra, LRAProjection how, LRACols *basis, LRABlock *rotation);
/* Replaces the result by the projection on its own vectors of how.side. */
LRA_INTERN PetscErrorCode LRAProjectAgain(LRA lra, LRAProjection how);
/* Whether the result must be the matrix's projection on its vectors of this side */
LRA_INTERN PetscBool LRAMustProjectOn(LRA lra, LRASide side);
/* In one pass, makes the result the best of its rank within an orthonormal basis, which it takes over. */
LRA_INTERN PetscErrorCode LRAProjectAs(LRA lra, LRAProjection how, LRACols *basis);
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

/* ---- Accepting what rounded arithmetic has found (verify.c) ---- */

#define LRA_MOST_SPARE 6 /* columns that a candidate has beyond its rank */

/* A basis of the short side that a search in rounded arithmetic takes to hold the leading singular vectors */
typedef struct {
  LRAPrecision     precision; /* of the search */
  PetscInt         rank;      /* the number of wanted values; further columns of the basis widen the gap to the rest */
  LRACols          basis;
  PetscBool        rough; /* this and the next two are as in LRAProjection */
  LRABlock         whole;
  LRACols          image;
  const PetscReal *values; /* that the search has found, one for each column */
  PetscReal        rest;   /* the largest value that it has left outside the basis */
  PetscReal        reach;  /* from LRARoundingReach() */

  /* A search in working precision may need no second product. */
  PetscReal doubt;  /* bounds the norm of its error in A^H*A */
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
LRA_INTERN PetscInt LRAWidthWithSpare(LRA lra, LRAPrecision precision, PetscInt k, PetscInt n, const PetscReal s[],
                                      PetscReal reach);
/*
  Projects the matrix on a candidate, measures the errors of the wanted values, and corrects the basis in working precision if
  they are nearly small enough. If they meet the tolerance, the projection is the result, and has taken the basis over. Otherwise
  there is no result, and the basis is a start for another search.
*/
LRA_INTERN PetscErrorCode LRAVerify(LRA lra, LRACandidate *candidate, PetscBool *accepted);

/* ---- Reductions to a square matrix (square.c) ---- */

/* Solves by TSQR of the long side and the SVD of its triangle. */
LRA_INTERN PetscErrorCode LRASolveByTriangle(LRA lra);
/* Solves by the Gram matrix, or by the triangle if that would lose wanted values. `route` gets a description of the way taken. */
LRA_INTERN PetscErrorCode LRASolveByGram(LRA lra, const char **route);

/* ---- Costs (cost.c), in operations at the rate of a dense product in single precision ---- */

/* Of one column of A^H*A*X, in a block of this width */
LRA_INTERN double LRAColumnCost(LRAOperator op, LRAPrecision precision, PetscInt block);
/* Of making one column orthogonal to a basis of this size */
LRA_INTERN double LRAOrthogonalizationCost(LRAOperator op, LRASide side, PetscInt size);
/* Of all eigenvectors of a Hermitian matrix of this size */
LRA_INTERN double LRAEigenvectorCost(PetscInt size);
/* Of the Gram matrix of the short side, and of its leading eigenvectors. That of bytes in working precision may be `exact`. */
LRA_INTERN double LRAGramMatrixCost(LRAOperator op, LRAPrecision precision, PetscBool exact);
/* Of making a compact copy */
LRA_INTERN double LRACompactCost(LRAOperator op);

/* ---- Choices (choose.c) ---- */

/* Whether products may run in single precision. Unless asked, small matrices do without: there is no time to gain. */
LRA_INTERN PetscBool LRAMayUseSingle(LRA lra);
/* Whether integer products of this precision may run on a compact copy */
LRA_INTERN PetscBool LRAMayCompact(LRA lra, LRAPrecision precision);
/* The precision that block Lanczos should try first */
LRA_INTERN LRAPrecision LRAKrylovFirstPrecision(LRA lra);
/* The width of the block with which block Lanczos is expected to be fastest */
LRA_INTERN PetscInt LRAKrylovBestBlock(LRA lra, LRAPrecision precision);
/* Whether the Gram method should try this precision, which is below the working one */
LRA_INTERN PetscBool LRAGramMayServe(LRA lra, LRAPrecision precision);
/* The expected cost of the Gram method without its last projection, or infinity if the solver may not choose it */
LRA_INTERN double LRAGramCost(LRA lra);
/* Fails unless a few square matrices of the short side's size fit in memory. */
LRA_INTERN PetscErrorCode LRACheckSquareFits(LRA lra);
/* Whether they fit on all processes. It is collective, and slow enough to be asked last. */
LRA_INTERN PetscBool LRASquareFits(LRA lra);
/* Whether an iteration that the user has not asked for may give way to the Gram method */
LRA_INTERN PetscBool LRAMayChangeToGram(LRA lra);
/* For how many columns of its basis Lanczos should keep the products with the matrix, which may save the last pass */
LRA_INTERN PetscInt LRAKrylovImagesToKeep(LRA lra, LRAPrecision precision, PetscInt block);
/* The cheapest way to make the last projection, whose k values will be near s, that keeps the tolerance */
LRA_INTERN LRAProjection LRALastProjection(LRA lra, LRASide side, PetscInt k, const PetscReal s[]);
/* The precision of the products that only check what a search in this precision has found */
LRA_INTERN LRAPrecision LRACheckingPrecision(LRA lra, LRAPrecision search);
/* The type that honours the requested features and is expected to be fastest. `why` gets the reason. */
LRA_INTERN LRAType LRAChooseType(LRA lra, unsigned requested, const char **why);
