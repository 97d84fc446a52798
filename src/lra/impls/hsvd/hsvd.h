/*
  What the files of the type hsvd share

  hsvd.c         the type: its solve, its settings and its hooks
  tree.c         the tree over a whole matrix whose lines each lie on one process
  distributed.c  the tree over a whole matrix whose lines are distributed, or on a device
  stream.c       the tree over lines that keep arriving, and their statistics
  state.c        a stream as it is saved
  stack.c        the stack of distributed summaries, which the last three use
  leaf.c         how much a summary keeps, and the summary of a large leaf
*/
#pragma once

#include <lra/private/streamimpl.h>

#define LRA_MAX_FANIN     64
#define LRA_DEFAULT_FANIN 4
#define LRA_LEAF_ENTRIES  (1 << 23) /* that a leaf has by default, if it goes to an inner solver */
#define LRA_SMALL_LEAF    256       /* a leaf with no more lines than this, or no longer ones, gets a full SVD */

typedef struct {
  LRACols  F;
  PetscInt level; /* 0 for a leaf, and one more for each merge */
} LRASummary;

/* What summaries have discarded */
typedef struct {
  PetscReal norm;
  LRACols   rows; /* if the lines are scaled: the norm of each row of it, in the units of the data */
} LRALoss;

/* A few summaries of each level, by descending level, like the digits of a counter */
typedef struct {
  LRASummary *summary;
  PetscInt    depth;
  LRALoss     lost;
} LRAStack;

/* The columns of a stream's statistics, which have an entry for each entry of a line */
typedef enum {
  LRA_STATISTIC_ORIGIN,   /* the first line */
  LRA_STATISTIC_OFFSET,   /* the distance of the mean from it */
  LRA_STATISTIC_SPREAD,   /* the norm of the deviations from the mean */
  LRA_STATISTIC_LOST,     /* the rows of the stack's loss */
  LRA_STATISTIC_INHERITED /* the error of the result that the stream began from, times its standard deviations */
} LRAStatistic;

/* The state of a stream */
typedef struct {
  LRADirection along;
  PetscBool    center, scale, weighted;
  PetscInt     count;    /* of lines so far */
  LRACols      pending;  /* those that are not yet in a summary */
  PetscInt     capacity; /* the number of them that make a leaf */
  LRAStack     stack;
  LRACols      statistics;
  /* Of the result that the stream began from, if any. The first enters the bound on the error, and the second the norm. */
  PetscReal inherited; /* its error */
  PetscReal unseen;    /* the root of what its squared values lack of its squared norm; negative if they exceed it */
  PetscBool estimated; /* its error is an estimate */
} LRALineStream;

typedef struct {
  PetscInt      blocks, extra; /* PETSC_DEFAULT unless set */
  PetscInt      fanin;
  PetscBool     second;      /* a second pass gives the other side's vectors */
  PetscBool     sequential;  /* a stream merges each update with its one summary */
  PetscBool     fromoptions; /* inner solvers read the options database too */
  PetscReal     bound;       /* on the relative error of the last solve, from the discarded energy */
  LRALineStream stream;      /* while lra->streaming */
} LRA_HSVD;

static inline LRA_HSVD *LRAHSVDData(LRA lra)
{
  return (LRA_HSVD *)lra->data;
}

static inline LRACols LRAStreamStatistic(const LRALineStream *stream, LRAStatistic which)
{
  return LRAColsSub(stream->statistics, (PetscInt)which, 1);
}

/* The most directions that a summary of lines of length n keeps */
LRA_INTERN PetscInt LRAHSVDKeep(LRA lra, PetscInt n);
/* How many of the `count` singular values of a node of this level to keep */
LRA_INTERN PetscInt LRAHSVDCut(LRA lra, PetscInt n, PetscInt level, PetscInt count, const PetscReal s[]);
/* Whether a dense leaf of so many lines of length n is so much larger than its summary that an iteration beats its full SVD */
LRA_INTERN PetscBool LRAHSVDLeafIsLarge(LRA lra, PetscInt n, PetscInt lines);
/* Creates the solver of large leaves. */
LRA_INTERN PetscErrorCode LRAHSVDCreateLeafSolver(LRA lra, MPI_Comm comm, LRA *inner);
/*
  Creates the summary F of a large leaf D, whose lines lie on side `fixed`, and gives the norm of what that leaves out. D is first
  centred and scaled by the statistics, which may be empty.
*/
LRA_INTERN PetscErrorCode LRAHSVDSummarizeLeaf(LRA lra, Mat D, LRAStatistics statistics, LRASide fixed, LRACols *F,
                                               PetscReal *lost);

/* Frees the summaries. */
LRA_INTERN PetscErrorCode LRAStackDestroy(LRAStack *stack);
/* Puts a summary on the stack as it is, and takes over F. */
LRA_INTERN PetscErrorCode LRAStackPush(LRAStack *stack, LRACols F, PetscInt level);
/*
  Takes over some lines, which become a leaf, and merges every level that this fills into the next. Directions are judged after
  division by `deviation`, unless that is empty, but are stored in the units of the data.
*/
LRA_INTERN PetscErrorCode LRAStackAddLeaf(LRA lra, LRAStack *stack, LRACols lines, LRACols deviation);
/* Takes over some lines, and makes one summary of them and of all on the stack. `deviation` is as for LRAStackAddLeaf(). */
LRA_INTERN PetscErrorCode LRAStackAbsorb(LRA lra, LRAStack *stack, LRACols lines, LRACols deviation);
/* Merges the levels that are not full too, until one summary is left. */
LRA_INTERN PetscErrorCode LRAStackClose(LRA lra, LRAStack *stack);
/*
  The result gets all singular values, at least `least`, and the vectors on `side` of the summaries and the `pending` lines, after
  division by `deviation` unless that is empty. Its residual is what was discarded. The stack stays as it is.
*/
LRA_INTERN PetscErrorCode LRAStackRead(LRA lra, const LRAStack *stack, LRACols pending, LRACols deviation, LRASide side,
                                       PetscInt least);

/* Whether the leaves of this operator stay sparse */
LRA_INTERN PetscBool LRAHSVDLeavesAreSparse(LRA lra);
/* The number of leaves for m lines of length n */
LRA_INTERN PetscInt LRAHSVDCountLeaves(LRA lra, PetscInt m, PetscInt n);
/*
  One pass over lines that each lie on one process gives the values, the vectors of `side`, and the bound. It also creates V,
  which has those vectors whole on every process.
*/
LRA_INTERN PetscErrorCode LRAHSVDLocalTree(LRA lra, LRASide side, LRABlock *V);
/* The same without V, with leaves of distributed lines, which stay where the operator's vectors are. */
LRA_INTERN PetscErrorCode LRAHSVDDistributedTree(LRA lra, LRASide side, PetscInt leaves);

/* The hook `checkupdate` */
LRA_INTERN PetscErrorCode LRACheckUpdate_HSVD(LRA lra, LRADirection along, PetscInt length, PetscInt count);
/* The hook `movestream` */
LRA_INTERN PetscErrorCode LRAMoveStream_HSVD(LRA lra, Vec model, const LRAOrdering *ordering, PetscBool *moved);
/* The hook `getroom` */
LRA_INTERN PetscErrorCode LRAGetRoom_HSVD(LRA lra, LRADirection along, Vec model, PetscInt count, LRACols *room);
/* The hook `update` */
LRA_INTERN PetscErrorCode LRAUpdate_HSVD(LRA lra, PetscInt count);
/* The hook `solvestream` */
LRA_INTERN PetscErrorCode LRASolveStream_HSVD(LRA lra);
/* The hook `reset` */
LRA_INTERN PetscErrorCode LRAReset_HSVD(LRA lra);
/* The hook `savestate` */
LRA_INTERN PetscErrorCode LRASaveState_HSVD(LRA lra, struct cJSON *record, LRACols *array);
/* The hook `loadstate` */
LRA_INTERN PetscErrorCode LRALoadState_HSVD(LRA lra, const struct cJSON *record, LRACols array);
/* Begins a stream without lines, whose vectors are like `model`, and whose leaves have `capacity` lines. */
LRA_INTERN PetscErrorCode LRAHSVDBeginStream(LRA lra, LRADirection along, LRACols model, PetscInt capacity);
