/*
  Checkpoints of a stream

  A checkpoint is a saved result with two more notes: how many lines the updates had given, and the 1-norm of the last of them.
  A job that is run again loads it, and skips that many lines. The norm shows whether they are the same data.
*/
#include <lra/private/lraimpl.h>
#include <lra/private/io/notes.h>

#define LINES_NOTE "checkpoint_lines"
#define NORM_NOTE  "checkpoint_last_norm"

static PetscErrorCode LineNorm(LRACols line, PetscReal *norm)
{
  Vec v;

  PetscFunctionBegin;
  PetscCall(BVGetColumn(line.bv, line.first, &v));
  PetscCall(VecNorm(v, NORM_1, norm));
  PetscCall(BVRestoreColumn(line.bv, line.first, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RemoveNotes(LRA lra)
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscCall(LRAGetNotes((PetscObject)lra, &notes));
  cJSON_DeleteItemFromObjectCaseSensitive(notes, LINES_NOTE);
  cJSON_DeleteItemFromObjectCaseSensitive(notes, NORM_NOTE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckpointExists(LRA lra, PetscBool *exists)
{
  char report[PETSC_MAX_PATH_LEN + 16];
  int  found;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(report, sizeof(report), "%s/report.json", lra->checkpoint.path));
  PetscCall(PetscTestFile(report, '\0', exists));
  found = (int)*exists;
  PetscCall(LRAAllreduce(LRAComm(lra), MPI_MAX, MPI_INT, 1, &found));
  *exists = (PetscBool)found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the notes of the checkpoint into `progress`, and refuses one that this solver cannot have written */
static PetscErrorCode InspectCheckpoint(LRA lra, LRAStreamProgress *progress)
{
  const char *path = lra->checkpoint.path;
  LRA         saved;
  cJSON      *notes;

  PetscFunctionBegin;
  PetscCall(LRACreateChild(lra, LRAComm(lra), NULL, &saved));

  const PetscErrorCode code = LRALoad(saved, path);
  const PetscBool      same_goal =
      (PetscBool)(saved->rank == lra->rank && PetscIsCloseAtTol(saved->max_error, lra->max_error, 8 * LRA_EPS, 0) &&
                  saved->threshold == lra->threshold);
  const PetscBool same_problem = (PetscBool)(saved->center == lra->center && saved->scale == lra->scale);

  PetscCall(LRAGetNotes((PetscObject)saved, &notes));
  progress->resumed   = (PetscInt64)LRAJSONGet(notes, LINES_NOTE, 1, (double)PETSC_INT_MAX / 2 * 2, 0);
  progress->last_norm = (PetscReal)LRAJSONGet(notes, NORM_NOTE, 0, PETSC_MAX_REAL, PETSC_MAX_REAL);
  PetscCall(LRADestroy(&saved));
  PetscCall(code);
  PetscCheck(progress->resumed > 0, LRAComm(lra), PETSC_ERR_FILE_UNEXPECTED,
             "%s holds a result that is no checkpoint, and will not be replaced by one", path);
  PetscCheck(same_goal && same_problem && progress->resumed > progress->given, LRAComm(lra), PETSC_ERR_ARG_INCOMP,
             "The checkpoint in %s was made with other settings; remove it to start afresh", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckpointResume(LRA lra)
{
  LRAStreamProgress progress = lra->checkpoint.progress;
  PetscBool         exists;

  PetscFunctionBegin;
  if (!lra->checkpoint.path || progress.begun) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckpointExists(lra, &exists));
  if (exists) {
    PetscCall(InspectCheckpoint(lra, &progress));
    PetscCall(LRALoad(lra, lra->checkpoint.path));
    PetscCall(RemoveNotes(lra));
    PetscCall(PetscInfo(lra, "Resuming after line %" PetscInt64_FMT ", from the checkpoint in %s\n", progress.resumed,
                        lra->checkpoint.path));
  } else PetscCall(LRACheckOutputFolder(LRAComm(lra), lra->checkpoint.path));
  progress.begun           = PETSC_TRUE;
  progress.saved_at        = MPI_Wtime();
  lra->checkpoint.progress = progress;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckpointCompare(LRA lra, LRACols line)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(LineNorm(line, &norm));
  PetscCheck(PetscIsCloseAtTol(PetscMin(norm, PETSC_MAX_REAL), lra->checkpoint.progress.last_norm, PETSC_SQRT_MACHINE_EPSILON, 0),
             LRAComm(lra), PETSC_ERR_ARG_INCOMP, "The checkpoint in %s was made from other data; remove it to start afresh",
             lra->checkpoint.path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckpointIsDue(LRA lra, LRACols line, PetscBool *due)
{
  LRAStreamProgress *progress = &lra->checkpoint.progress;
  int                late;

  PetscFunctionBegin;
  *due = PETSC_FALSE;
  if (!lra->checkpoint.path) PetscFunctionReturn(PETSC_SUCCESS);
  late = MPI_Wtime() - progress->saved_at >= lra->checkpoint.interval;
  PetscCall(LRAAllreduce(LRAComm(lra), MPI_MAX, MPI_INT, 1, &late));
  *due = (PetscBool)late;
  if (late) PetscCall(LineNorm(line, &progress->last_norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckpointSave(LRA lra)
{
  LRAStreamProgress *progress = &lra->checkpoint.progress;
  cJSON             *notes;

  PetscFunctionBegin;
  PetscCall(PetscInfo(lra, "Saving a checkpoint after line %" PetscInt64_FMT "\n", progress->given));
  PetscCall(LRASolveQuietly(lra));
  PetscCall(LRAGetNotes((PetscObject)lra, &notes));
  LRAJSONSet(notes, LINES_NOTE, LRAJSONNumber((double)progress->given));
  LRAJSONSet(notes, NORM_NOTE, LRAJSONNumber(progress->last_norm));

  const PetscErrorCode code = LRASave(lra, lra->checkpoint.path);

  PetscCall(RemoveNotes(lra));
  PetscCall(LRADropResult(lra));
  PetscCall(code);
  progress->saved_at = MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}
