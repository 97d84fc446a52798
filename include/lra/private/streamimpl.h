/*
  The hierarchical SVD, whole or as a stream

  A summary F of some lines D of the matrix is D*Z for an orthonormal Z. So D*D^H - F*F^H is semidefinite, and the energy that
  all summaries have discarded bounds the squared error of projecting the matrix on the last one's vectors.
*/
#pragma once

#include <lra/private/lraimpl.h>

#define LRA_MAX_FANIN 64

typedef struct {
  PetscInt  blocks, fanin, extra; /* PETSC_DEFAULT unless set */
  PetscBool second;               /* a second pass gives the long side's vectors */
  PetscBool fromoptions;
  LRA       leaf[2]; /* inner solvers, on one process and on all */
  PetscReal bound;   /* relative */
} LRA_HSVD;

typedef struct {
  LRACols  F;
  PetscInt level;
} LRASummary;

/* Lines are columns of the matrix, or of its adjoint if it grows by rows */
struct _n_LRAStreamState {
  LRADirection along;
  PetscBool    center, scale, weighted;
  PetscInt     count;   /* of lines so far */
  LRACols      pending; /* those not yet in a summary */
  PetscInt     capacity;
  LRASummary  *stack; /* by descending level */
  PetscInt     depth;
  PetscReal    lost;       /* the norm of all that was discarded */
  PetscReal    inherited;  /* the error of the result that the stream began from */
  LRACols      statistics; /* the first line, the mean's distance from it, and the sums of squared deviations; of the lines */
};

static inline LRASide LRAFixedSide(LRADirection along)
{
  return along == LRA_ROWS ? LRA_RIGHT : LRA_LEFT;
}

LRA_INTERN PetscInt       LRAHSVDKeep(LRA, PetscInt);
LRA_INTERN PetscInt       LRAHSVDCut(LRA, PetscInt, PetscInt, PetscInt, const PetscReal[]);
LRA_INTERN PetscBool      LRAHSVDLeafIsLarge(LRA, PetscInt, PetscInt);
LRA_INTERN PetscErrorCode LRAHSVDSummarizeLeaf(LRA, Mat, LRASide, LRACols *, PetscReal *);

LRA_INTERN PetscErrorCode LRAHSVDTree(LRA, LRASide);

LRA_INTERN PetscErrorCode LRAStreamCreate(LRA, LRADirection, LRACols, LRAStreamState *);
LRA_INTERN PetscErrorCode LRAStreamDestroy(LRAStreamState *);
LRA_INTERN PetscErrorCode LRAStreamPushSummary(LRAStreamState, LRACols, PetscInt);
LRA_INTERN PetscErrorCode LRAColsWideSVD(LRACols *, LRAOrthogType, PetscReal *, LRABlock *);
LRA_INTERN PetscErrorCode LRAStreamAdvance(LRA, LRAStreamState, PetscInt);
LRA_INTERN PetscErrorCode LRAStreamAddOperator(LRA, LRAStreamState, LRAOperator, PetscReal);
LRA_INTERN PetscErrorCode LRAStreamOperator(LRA);
LRA_INTERN PetscErrorCode LRAStreamSolve(LRA);

LRA_INTERN PetscErrorCode LRAColsToDeviations(LRACols, PetscInt, PetscReal *);

LRA_INTERN PetscErrorCode LRAStreamCheck(LRA, LRADirection);

LRA_INTERN PetscErrorCode LRAResultGetSummary(const LRAResult *, LRADirection, LRACols, LRACols, LRACols);
LRA_INTERN PetscErrorCode LRAResultCutBound(LRA, LRAResult *, PetscInt, PetscReal);
