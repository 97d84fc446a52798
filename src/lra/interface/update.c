/* Giving a solver further rows or columns. All checks come first, so that a refused update changes nothing. */
#include <lra/private/streamimpl.h>

/* The new lines of an update: those of an operator, or one vector */
typedef struct {
  LRADirection along;
  PetscInt     count;
  Vec          model; /* has their layout, and is the line itself if there is no operator */
  LRAOperator  op;
  PetscInt    *order; /* of their entries, if those have names in another order than the stream's */
} Lines;

/* Refuses `count` lines of this length, of which this process has `local` entries, unless the solver can take them */
static PetscErrorCode CheckUpdate(LRA lra, LRADirection along, PetscInt local, PetscInt length, PetscInt count)
{
  PetscFunctionBegin;
  if (!LRATypeIsGiven(lra)) {
    PetscCall(PetscInfo(lra, "Choosing type hsvd, which takes updates\n"));
    PetscCall(LRASetType(lra, LRAHSVD));
  }
  PetscCheck(lra->ops->update, LRAComm(lra), PETSC_ERR_SUP, "Only type hsvd takes updates, not %s",
             ((PetscObject)lra)->type_name);
  PetscCall(LRACheckFeatures(lra));
  PetscCall(LRACheckpointResume(lra));
  PetscUseTypeMethod(lra, checkupdate, along, length, count);
  PetscCall(LRACheckWeightLayout(lra, local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = as many lines as it has columns, from line `first` on */
static PetscErrorCode GetLines(const Lines *lines, PetscInt first, LRACols Y)
{
  PetscFunctionBegin;
  if (lines->op)
    PetscCall(LRAOperatorGetLines(lines->op, LRAOther(LRAFixedSide(lines->along)), (LRAIndices){Y.n, first, NULL}, Y));
  else {
    PetscCall(BVInsertVec(Y.bv, Y.first, lines->model));
    if (lines->along == LRA_ROWS) PetscCall(LRAColsConjugate(Y));
  }
  PetscCall(LRAColsReorderRows(Y, lines->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Passes over the lines that the checkpoint from which the stream has resumed holds already, and gives their number */
static PetscErrorCode SkipResumed(LRA lra, const Lines *lines, PetscInt *skipped)
{
  LRAStreamProgress *progress = &lra->checkpoint.progress;
  const PetscInt64   left     = PetscMax(0, progress->resumed - progress->given);
  LRACols            last;

  PetscFunctionBegin;
  *skipped = (PetscInt)PetscMin(left, (PetscInt64)lines->count);
  if (left > 0 && left == *skipped) {
    PetscCall(LRAColsCreate(lines->model, 1, LRA_KERNELS_BLAS, &last));
    PetscCall(GetLines(lines, *skipped - 1, last));

    const PetscErrorCode code = LRACheckpointCompare(lra, last);

    PetscCall(LRAColsDestroy(&last));
    PetscCall(code);
  }
  progress->given += *skipped;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands the lines to the type, as many at a time as it has room for */
static PetscErrorCode TakeLines(LRA lra, const Lines *lines)
{
  PetscInt  first;
  PetscBool due;
  LRACols   room;

  PetscFunctionBegin;
  PetscCall(SkipResumed(lra, lines, &first));
  while (first < lines->count) {
    PetscUseTypeMethod(lra, getroom, lines->along, lines->model, &room);
    PetscCall(LRADropResult(lra)); /* only now, as the first call of getroom begins the stream from it */
    PetscCall(MatDestroy(&lra->A));
    room.n = PetscMin(room.n, lines->count - first);
    PetscCall(GetLines(lines, first, room));
    if (lines->op && lines->op->fault.code) break;
    PetscCall(LRACheckpointIsDue(lra, LRAColsSub(room, room.n - 1, 1), &due));
    PetscUseTypeMethod(lra, update, room.n);
    first += room.n;
    lra->checkpoint.progress.given += room.n;
    if (due) PetscCall(LRACheckpointSave(lra));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fails if the block has an entry that is not finite, or cannot be read */
static PetscErrorCode CheckEntries(LRA lra, Mat block)
{
  LRAOperator op;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreate(block, lra->kernels, &op));
  PetscCall(LRAOperatorMeasure(op));
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block is read without a common scale, under which its small columns could vanish beside its large ones */
static PetscErrorCode TakeBlock(LRA lra, Mat block, Lines *lines)
{
  PetscFunctionBegin;
  PetscCall(CheckEntries(lra, block));
  if (lines->along == LRA_ROWS) PetscCall(LRAFindColumnOrder((PetscObject)lra, (PetscObject)block, &lines->order));
  if (lines->along == LRA_COLUMNS) PetscCall(LRAForgetNames(lra));
  else if (!lra->streaming) PetscCall(LRAKeepColumnNames(lra, block));
  PetscCall(PetscLogEventBegin(LRA_Update, lra, 0, 0, 0));
  PetscCall(LRAOperatorCreateUnscaled(block, lra->kernels, &lines->op));
  lines->model = lines->op->model[LRAFixedSide(lines->along)];

  const PetscErrorCode code = TakeLines(lra, lines);

  PetscCall(PetscFree(lines->order));
  PetscCall(LRAOperatorFinish(&lines->op));
  PetscCall(PetscLogEventEnd(LRA_Update, lra, 0, 0, 0));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateWithBlock(LRA lra, LRADirection along, Mat block)
{
  const LRASide fixed = LRAFixedSide(along);
  Lines         lines = {.along = along};
  PetscInt      local[2], size[2];

  PetscFunctionBegin;
  PetscCall(MatGetSize(block, &size[LRA_LEFT], &size[LRA_RIGHT]));
  PetscCall(MatGetLocalSize(block, &local[LRA_LEFT], &local[LRA_RIGHT]));
  lines.count = size[LRAOther(fixed)];
  PetscCall(CheckUpdate(lra, along, local[fixed], size[fixed], lines.count));
  if (!lines.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)block)); /* it may be the solver's own matrix, which the stream drops */

  const PetscErrorCode code = TakeBlock(lra, block, &lines);

  PetscCall(MatDestroy(&block));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateWithLine(LRA lra, LRADirection along, Vec line)
{
  const Lines lines = {.along = along, .count = 1, .model = line};
  PetscInt    local, size;
  PetscReal   norm;

  PetscFunctionBegin;
  PetscCall(VecGetSize(line, &size));
  PetscCall(VecGetLocalSize(line, &local));
  PetscCall(CheckUpdate(lra, along, local, size, 1));
  PetscCall(VecNorm(line, NORM_1, &norm));
  PetscCheck(!PetscIsInfOrNanReal(norm), LRAComm(lra), PETSC_ERR_FP,
             "The update has an entry that is NaN or infinite, or entries whose sum overflows");
  if (along == LRA_COLUMNS) PetscCall(LRAForgetNames(lra));
  else if (!lra->streaming) PetscCall(LRAKeepColumnNames(lra, NULL));
  PetscCall(PetscLogEventBegin(LRA_Update, lra, 0, 0, 0));
  PetscCall(TakeLines(lra, &lines));
  PetscCall(PetscLogEventEnd(LRA_Update, lra, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Updates with the block, or else with the line. If that is refused, a type that the user has left open stays so. */
static PetscErrorCode Update(LRA lra, LRADirection along, Mat block, Vec line)
{
  const PetscBool was_open = (PetscBool)!LRATypeIsGiven(lra);
  const char     *why      = lra->why ? lra->why : "it takes updates";
  char            chosen[64];

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(chosen, lra->why ? ((PetscObject)lra)->type_name : LRAHSVD, sizeof(chosen)));

  const PetscErrorCode code = block ? UpdateWithBlock(lra, along, block) : UpdateWithLine(lra, along, line);

  if (code && was_open && !lra->streaming) {
    PetscCall(LRASetType(lra, chosen));
    lra->why = why;
  }
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAUpdate - Adds rows or columns to the matrix that the solver approximates

  Collective

  Input Parameters:
+ lra   - the solver
. along - whether they are rows or columns
- block - a matrix of any type with any number of them, which the solver does not keep

  Level: beginner

  Notes:
  The first update begins a stream: from nothing, or from the result that the solver holds. `LRASolve()` gives the result so far
  at any time, with the vectors of the side that does not grow and a bound on the error of projecting on them. Memory grows with
  the logarithm of the stream's length.

  Columns of new rows are matched by name, if they and the stream have names. A refused update changes nothing, except that
  the first one resumes from a checkpoint, if there is one, before it is checked against that.

.seealso: `LRA`, `LRAUpdateVec()`, `LRASolve()`, `LRAMerge()`, `LRASetCheckpoint()`
@*/
PetscErrorCode LRAUpdate(LRA lra, LRADirection along, Mat block)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(lra, along, 2);
  PetscValidHeaderSpecific(block, MAT_CLASSID, 3);
  PetscCheckSameComm(lra, 1, block, 3);
  PetscCall(Update(lra, along, block, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAUpdateVec - Adds one row or column to the matrix that the solver approximates

  Collective

  Input Parameters:
+ lra   - the solver
. along - whether it is a row or a column
- line  - its entries, which the solver copies

  Level: beginner

.seealso: `LRA`, `LRAUpdate()`, `LRASolve()`
@*/
PetscErrorCode LRAUpdateVec(LRA lra, LRADirection along, Vec line)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(lra, along, 2);
  PetscValidHeaderSpecific(line, VEC_CLASSID, 3);
  PetscCheckSameComm(lra, 1, line, 3);
  PetscCall(Update(lra, along, NULL, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}
