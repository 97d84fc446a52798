/* How far a stream has come, and what its checkpoints know of its lines */
#pragma once

#include <lra/solver.h>
#include <lra/private/mat/ordering.h>

/* The columns of a digest, which has an entry for each entry of a line */
enum {
  LRA_DIGEST_FIRST,                          /* the first line */
  LRA_DIGEST_SUMS,                           /* four sums of all lines, with standard normal factors */
  LRA_DIGEST_WEIGHTED = LRA_DIGEST_SUMS + 4, /* the product of the inner product's matrix with the first sum */
  LRA_DIGEST_COLUMNS
};

/* A checkpoint whose lines a job is giving again */
typedef struct {
  PetscBool   pending;           /* they have not all been given and confirmed */
  PetscBool   skip;              /* the solver has the checkpoint's stream, and does not take them in */
  PetscBool   exact;             /* they may differ only by rounding */
  PetscBool   same_first;        /* the first of them has been confirmed */
  PetscBool   other_data;        /* they were found to differ */
  PetscBool   other_weight;      /* the inner product was found to differ */
  PetscReal   distance;          /* the last one that was measured between them and the checkpoint's */
  PetscInt64  lines;             /* their number */
  PetscReal   norm;              /* of the checkpoint's matrix */
  PetscReal   last_norm;         /* as in the progress of the checkpoint */
  PetscBool   solved;            /* likewise */
  LRACols     digest, deviation; /* each may be empty */
  LRAOrdering ordering;          /* of those two */
} LRAReplay;

typedef struct {
  PetscBool    begun; /* the folder has been searched for a checkpoint, and all lines since are in the digest */
  LRADirection along;
  PetscInt64   given;     /* the number of lines that updates have given */
  LRACols      digest;    /* in the order of the stream */
  PetscReal    last_norm; /* the 1-norm of the last line, which is all that a checkpoint of format 1 knows of the data */
  PetscBool    solved;    /* the job has asked for a result on its way */
  double       saved_at;  /* the time of the last checkpoint */
  struct {
    PetscInt  lines;
    PetscReal norm, first; /* the norm and the first singular value */
  } start;                 /* of the result that the solver held before the first line of the digest */
  LRAReplay replay;
} LRAStreamProgress;

/* Frees a replay, which is then not pending. */
static inline PetscErrorCode LRAReplayDestroy(LRAReplay *replay)
{
  PetscFunctionBegin;
  PetscCall(LRAColsDestroy(&replay->digest));
  PetscCall(LRAColsDestroy(&replay->deviation));
  PetscCall(LRAOrderingDestroy(&replay->ordering));
  *replay = (LRAReplay){.pending = PETSC_FALSE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before an update: begins the digest if checkpoints are wanted, and with `resume` the replay of one that is there. */
LRA_INTERN PetscErrorCode LRACheckpointBegin(LRA lra, LRADirection along, PetscBool resume);
/* Lowers the number of the next lines so that a replay does not end among them, and tells whether the stream has them already. */
LRA_INTERN PetscErrorCode LRACheckpointLimit(LRA lra, PetscInt *count, PetscBool *skip);
/* Counts those lines and adds them to the digest. Fails as soon as they are seen to differ from those of a replay. */
LRA_INTERN PetscErrorCode LRACheckpointRecord(LRA lra, LRACols lines);
/* Fails if a result would stand for other lines than the job has given. */
LRA_INTERN PetscErrorCode LRACheckpointAllowSolve(LRA lra);
/* Saves a checkpoint if it is time for one. */
LRA_INTERN PetscErrorCode LRACheckpointSaveIfDue(LRA lra);
/* Saves the result, the stream and its progress in the folder of the checkpoint. */
LRA_INTERN PetscErrorCode LRASaveCheckpoint(LRA lra);
