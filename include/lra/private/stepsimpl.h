/* Steps that most types share: projection on a basis, convergence, and the choice of a route */
#pragma once

#include <lra/private/lraimpl.h>

/* The fewest blocks that the short side must have room for, if Lanczos is to run below working precision */
#define LRA_ROUGH_BLOCKS 8

/* Margins on the squares of random rounding errors, whose variances are upper bounds already: on a sum of many, and on one */
#define LRA_BULK_MARGIN    2
#define LRA_NEAREST_MARGIN 12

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
} LRAProjection;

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

/* The error that rounding leaves in any singular value of an operator with this largest one */
static inline PetscReal LRARoundingLevel(LRA lra, PetscReal largest)
{
  return 8 * LRA_EPS * lra->op->inflation * largest;
}

/* ---- Reductions to a square matrix (square.c) ---- */

/* Fails unless a few square matrices of the short side's size fit in memory. */
LRA_INTERN PetscErrorCode LRACheckSquareFits(LRA lra);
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
/* Whether an iteration that the user has not asked for may give way to the Gram method */
LRA_INTERN PetscBool LRAMayChangeToGram(LRA lra);
/* For how many columns of its basis Lanczos should keep the products with the matrix, which may save the last pass */
LRA_INTERN PetscInt LRAKrylovImagesToKeep(LRA lra, LRAPrecision precision, PetscInt block);
/* The cheapest way to make the last projection, whose k values will be near s, that keeps the tolerance */
LRA_INTERN LRAProjection LRALastProjection(LRA lra, LRASide side, PetscInt k, const PetscReal s[]);
/* The type that honours the requested features and is expected to be fastest. `why` gets the reason. */
LRA_INTERN LRAType LRAChooseType(LRA lra, unsigned requested, const char **why);
