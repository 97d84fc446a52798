/* A stream as it is saved: a JSON record, and one array with the statistics, the summaries and the pending lines side by side */
#include "hsvd.h"
#include <lra/private/notes.h>

/* Copies X to the columns of the array from `*next` on, which moves past them */
static PetscErrorCode Append(LRACols X, LRACols array, PetscInt *next)
{
  PetscFunctionBegin;
  PetscCall(LRAColsCopy(X, LRAColsSub(array, *next, X.n)));
  *next += X.n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASaveState_HSVD(LRA lra, cJSON *record, LRACols *array)
{
  const LRA_HSVD      *hsvd      = LRAHSVDData(lra);
  const LRALineStream *stream    = &hsvd->stream;
  cJSON               *summaries = cJSON_AddArrayToObject(record, "summaries");
  PetscInt             columns = stream->statistics.n + stream->pending.n, next = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < stream->stack.depth; i++) columns += stream->stack.summary[i].F.n;
  PetscCall(LRAColsCreateLike(stream->pending, columns, array));
  PetscCall(Append(stream->statistics, *array, &next));
  for (PetscInt i = 0; i < stream->stack.depth; i++) {
    const LRASummary *summary = &stream->stack.summary[i];

    PetscCall(Append(summary->F, *array, &next));
    (void)cJSON_AddItemToArray(summaries, LRAJSONList(2, (PetscInt[]){summary->level, summary->F.n}));
  }
  PetscCall(Append(stream->pending, *array, &next));
  LRAJSONSet(record, "along", LRAJSONString(LRADirections[stream->along]));
  LRAJSONSet(record, "statistics", LRAJSONNumber((double)stream->statistics.n));
  LRAJSONSet(record, "pending", LRAJSONNumber((double)stream->pending.n));
  LRAJSONSet(record, "capacity", LRAJSONNumber((double)stream->capacity));
  LRAJSONSet(record, "fanin", LRAJSONNumber((double)hsvd->fanin));
  if (hsvd->sequential) LRAJSONSet(record, "sequential", cJSON_CreateTrue());
  if (hsvd->extra >= 0) LRAJSONSet(record, "extra", LRAJSONNumber((double)hsvd->extra));
  if (lra->threshold > 0) LRAJSONSet(record, "threshold", LRAJSONNumber(lra->threshold));
  LRAJSONSet(record, "lost", LRAJSONNumber(stream->stack.lost.norm));
  LRAJSONSet(record, "inherited", LRAJSONNumber(stream->inherited));
  LRAJSONSet(record, "unseen", LRAJSONNumber(stream->unseen));
  LRAJSONSet(record, "estimated", cJSON_CreateBool(stream->estimated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  An array that an older version saved has three statistics, of which the last is the square of the spread. What was lost of each
  row is what the summaries and the pending lines, `kept`, lack of that square, with an allowance for its rounding.
*/
static PetscErrorCode UpgradeStatistics(const LRALineStream *stream, LRACols kept)
{
  LRABlock statistics;

  PetscFunctionBegin;
  PetscCall(LRAColsAddRowNorms(kept, LRAStreamStatistic(stream, LRA_STATISTIC_LOST)));
  PetscCall(LRAColsGetBlock(stream->statistics, &statistics));
  for (PetscInt i = 0; i < statistics.m; i++) {
    const PetscReal whole = PetscAbsScalar(LRAAt(statistics, i, LRA_STATISTIC_SPREAD));
    const PetscReal lost  = PetscMax(0, whole - LRAAbsSquared(LRAAt(statistics, i, LRA_STATISTIC_LOST)));

    LRAAt(statistics, i, LRA_STATISTIC_SPREAD) = PetscSqrtReal(whole);
    LRAAt(statistics, i, LRA_STATISTIC_LOST)   = PetscSqrtReal(lost + 64 * LRA_EPS * whole);
  }
  PetscCall(LRAColsRestoreBlock(stream->statistics, &statistics));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRALoadState_HSVD(LRA lra, const cJSON *record, LRACols array)
{
  const LRASavedStream saved  = LRASavedStreamRead(record);
  LRA_HSVD            *hsvd   = LRAHSVDData(lra);
  LRALineStream       *stream = &hsvd->stream;
  PetscInt             next   = saved.statistics, level, columns;
  LRACols              F;

  PetscFunctionBegin;
  hsvd->blocks     = PETSC_DEFAULT;
  hsvd->fanin      = (PetscInt)LRAJSONGet(record, "fanin", 2, LRA_MAX_FANIN, LRA_DEFAULT_FANIN);
  hsvd->extra      = (PetscInt)LRAJSONGet(record, "extra", 0, INT32_MAX, PETSC_DEFAULT);
  hsvd->sequential = (PetscBool)cJSON_IsTrue(cJSON_GetObjectItem(record, "sequential"));
  lra->threshold   = (PetscReal)LRAJSONGet(record, "threshold", 0, PETSC_MAX_REAL, 0);
  PetscCall(LRAHSVDBeginStream(lra, saved.along, array, saved.capacity));
  stream->weighted        = lra->result.factors.weighted;
  stream->count           = lra->result.factors.size[LRAOther(LRAFixedSide(saved.along))];
  stream->stack.lost.norm = (PetscReal)LRAJSONGet(record, "lost", 0, PETSC_MAX_REAL, 0);
  stream->inherited       = (PetscReal)LRAJSONGet(record, "inherited", 0, PETSC_MAX_REAL, 0);
  stream->estimated       = (PetscBool)cJSON_IsTrue(cJSON_GetObjectItem(record, "estimated"));

  /* A record may lack this. For a projection it equals the error. */
  stream->unseen = (PetscReal)LRAJSONGet(record, "unseen", -PETSC_MAX_REAL, PETSC_MAX_REAL, stream->inherited);
  PetscCall(LRAColsCopy(LRAColsSub(array, 0, saved.statistics), LRAColsSub(stream->statistics, 0, saved.statistics)));
  if (stream->scale && saved.statistics < LRA_STREAM_STATISTICS)
    PetscCall(UpgradeStatistics(stream, LRAColsSub(array, next, array.n - next)));
  for (PetscInt i = 0; i < saved.depth; i++) {
    LRASavedStreamSummary(record, i, &level, &columns);
    PetscCall(LRAColsDuplicate(LRAColsSub(array, next, columns), &F));
    PetscCall(LRAStackPush(&stream->stack, F, level));
    next += columns;
  }
  stream->pending.n = saved.pending;
  PetscCall(LRAColsCopy(LRAColsSub(array, next, saved.pending), stream->pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}
