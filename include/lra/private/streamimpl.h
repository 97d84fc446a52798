/*
  Summaries, which streams, merges and the hierarchical SVD share

  The lines of a matrix are its columns, or the columns of its adjoint if it grows by rows. A summary F of some lines D is D*Z for
  an orthonormal Z. So D*D^H - F*F^H is semidefinite, and the energy that all summaries have discarded bounds the squared error
  of projecting the matrix on the last summary's vectors.
*/
#pragma once

#include <lra/private/lraimpl.h>

#define LRA_STREAM_STATISTICS 5 /* the columns of statistics with which a saved stream begins */

/* The side on which the lines lie, whose size stays as the matrix grows */
static inline LRASide LRAFixedSide(LRADirection along)
{
  return along == LRA_ROWS ? LRA_RIGHT : LRA_LEFT;
}

/* As LRAColsSVD() for all values, also with more columns than rows and for entries of any size. X->n becomes their number. */
LRA_INTERN PetscErrorCode LRAColsWideSVD(LRACols *X, LRAOrthogType type, PetscReal s[], LRABlock *W);
/* Each entry of the one column `norms` becomes the norm of itself and of its row of X. No square overflows or underflows. */
LRA_INTERN PetscErrorCode LRAColsAddRowNorms(LRACols X, LRACols norms);
/* Multiplies the rows of X by the entries of the one column `factors`. */
LRA_INTERN PetscErrorCode LRAColsMultiplyRows(LRACols X, LRACols factors);
/* Divides the rows of X by the entries of the one column `divisors`, and clears those whose divisor is zero. */
LRA_INTERN PetscErrorCode LRAColsDivideRows(LRACols X, LRACols divisors);
/* Gets the largest ratio of an entry of the one column X to its divisor, among the divisors that are not zero. */
LRA_INTERN PetscErrorCode LRAColsLargestRatio(LRACols X, LRACols divisors, PetscReal *ratio);

/*
  A spread is the norm of the deviations of `count` samples from their mean. Turns spreads into standard deviations, or into zero
  where the samples are constant to rounding, and gives the norm of the scaled samples. Those get the `variance` of their column,
  or 1 if that list is NULL.
*/
LRA_INTERN PetscErrorCode LRASpreadsToDeviations(LRACols spreads, LRACols mean, PetscInt count, const double variance[],
                                                 PetscReal *norm);
/* Gives the constant columns the deviation of 1 with which a result stores them. */
LRA_INTERN PetscErrorCode LRADeviationsForResult(LRACols deviation);

/*
  Creates the ordering of the user's vectors on one side, of which this process has `local` entries. It is that of the DM of
  `data`, which is a Vec, a Mat or NULL, or else of the solver's DM or its inner product's. Without a DM it is `held`. Fails if
  vectors cannot go from `held` to it.
*/
LRA_INTERN PetscErrorCode LRAFindOrdering(LRA lra, LRASide side, PetscObject data, PetscInt local, const LRAOrdering *held,
                                          LRAOrdering *ordering);
/* Takes the stream and its digest, if there are any, to this order and to the layout of `model`. */
LRA_INTERN PetscErrorCode LRAMoveStream(LRA lra, Vec model, const LRAOrdering *ordering);
/* Takes the stream to the order and the layout of the solver's inner product or DM, if one has the size of its lines. */
LRA_INTERN PetscErrorCode LRAArrangeStream(LRA lra);
/* The same for both sides of a result */
LRA_INTERN PetscErrorCode LRAArrangeResult(LRA lra, LRAResult *r);
/* Copies vector i of a side of the result to v, in the order of v's DM. */
LRA_INTERN PetscErrorCode LRACopyVector(LRA lra, LRASide side, PetscInt i, Vec v);

/* What a result tells of its lines, in the units of the data. All but F have one column, and are set only for PCA. */
typedef struct {
  LRACols F;      /* the vectors of the fixed side times the singular values */
  LRACols mean;   /* of the lines */
  LRACols spread; /* if the result is scaled */
  LRACols error;  /* if it is scaled: the norm of its error times each standard deviation */
} LRAResultSummary;

/*
  Fills the caller's columns, which have this order, and may have another layout than the result. `variance` is what its scaling
  gave.
*/
LRA_INTERN PetscErrorCode LRAResultGetSummary(const LRAResult *r, LRADirection along, const LRAOrdering *ordering,
                                              const double variance[], LRAResultSummary summary);
/*
  Cuts a result that was made from summaries to rank k, or less for a maximum error or a threshold, and sets its reason. Its error
  grows by what is cut, and by the error that it has inherited from earlier results.
*/
LRA_INTERN PetscErrorCode LRAResultCutSummary(LRA lra, LRAResult *r, PetscInt k, PetscReal inherited);

/* What the record of a saved stream says about its array, which has the statistics, the summaries and the pending lines */
typedef struct {
  LRADirection along;
  PetscInt     statistics, depth, pending, capacity;
  PetscInt     columns; /* of the array */
} LRASavedStream;

/* Reads those numbers, and keeps each within sane limits. */
LRA_INTERN LRASavedStream LRASavedStreamRead(const struct cJSON *record);
/* Reads the level and the number of columns of summary i. */
LRA_INTERN void LRASavedStreamSummary(const struct cJSON *record, PetscInt i, PetscInt *level, PetscInt *columns);
