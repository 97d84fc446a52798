/* Writing an approximation, or the rows that scores stand for, to a file in the units and with the columns of the data */
#include <lra/private/namesimpl.h>
#include <lra/private/streamimpl.h>

#define PANEL_ENTRIES (1 << 20)
#define FEWEST_LINES  16 /* of a panel */

/* Gives the right factor a row of NaN for each empty column, and finds the names. */
static PetscErrorCode RestoreColumns(LRA lra, LRACols *R, LRALabels *labels)
{
  LRACols   compact = *R;
  LRASchema schema;

  PetscFunctionBegin;
  PetscCall(LRASchemaGetOutline((PetscObject)lra, &schema));
  PetscCall(LRAFindLabels((PetscObject)lra, labels));
  if (schema.kept) {
    PetscCall(LRAColsAddGaps(compact, &schema, R));
    PetscCall(LRAColsDestroy(&compact));
  }
  LRASchemaClear(&schema);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a factor to the natural order, if it has that of a DM and no names. */
static PetscErrorCode OrderAsSaved(LRA lra, LRASide side, const LRALabels *labels, LRACols factor[2])
{
  LRACols own = factor[side];

  PetscFunctionBegin;
  if (side == LRA_LEFT ? labels->rows : labels->columns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsCreateAsSaved(own, &lra->result.ordering[side], &factor[side]));
  PetscCall(LRAColsDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes L*R^H some lines at a time, and destroys the factors. Each process has all of the short factor. */
static PetscErrorCode WriteProduct(LRACols factor[2], const LRALabels *labels, const char path[])
{
  const MPI_Comm comm = LRAComm(factor[LRA_LEFT].bv);
  LRAOutput      out;
  LRABlock       whole, mine, panel;
  PetscInt       size[2], start;

  PetscFunctionBegin;
  for (PetscInt side = 0; side < 2; side++) PetscCall(LRAColsGetRange(factor[side], NULL, NULL, &size[side]));

  const PetscBool wide      = (PetscBool)(size[LRA_LEFT] < size[LRA_RIGHT]);
  const LRASide   long_side = wide ? LRA_RIGHT : LRA_LEFT;

  PetscCall(LRAOutputBegin(comm, path, 0, 2, size, (PetscBool)(wide && LRAOutputAllowsFortran(path)), labels, &out));
  PetscCall(LRAColsGather(factor[LRAOther(long_side)], &whole));
  PetscCall(LRAColsGetRange(factor[long_side], &start, NULL, NULL));
  PetscCall(LRAColsGetBlockRead(factor[long_side], &mine));
  for (PetscInt i = 0, count; i < mine.m && !out.fault.code; i += count) {
    count = PetscMin(mine.m - i, PetscMax(FEWEST_LINES, PANEL_ENTRIES / whole.m));
    PetscCall(LRABlockMultiply(LRABlockRows(mine, i, count), LRABlockH(whole), &panel));
    if (wide) PetscCall(LRAOutputWriteBlock(&out, 0, start + i, LRABlockH(panel)));
    else PetscCall(LRAOutputWriteBlock(&out, start + i, 0, panel));
    PetscCall(LRABlockDestroy(&panel));
  }
  PetscCall(LRAColsRestoreBlockRead(factor[long_side], &mine));
  PetscCall(LRABlockDestroy(&whole));
  for (PetscInt side = 0; side < 2; side++) PetscCall(LRAColsDestroy(&factor[side]));
  PetscCall(LRAOutputEnd(&out));
  PetscCall(LRAFaultRaise(comm, &out.fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASaveApproximation - Writes the whole approximation to a file, a few rows at a time

  Collective

  Input Parameters:
+ lra  - a solver with a result
- path - the file, in a format that `LRABVSave()` knows

  Level: beginner

  Note:
  Centring, scaling, weights and the standardization of genotypes are undone, and columns that were left out are NaN. A text file
  has the names of the rows and the columns.

.seealso: `LRASaveExpansion()`, `LRACreateMat()`, `LRASave()`
@*/
PetscErrorCode LRASaveApproximation(LRA lra, const char path[])
{
  LRACols   factor[2] = {{0}, {0}};
  LRALabels labels;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscAssertPointer(path, 2);
  PetscCall(LRAResultExpand(lra, PETSC_TRUE, &factor[LRA_LEFT], &factor[LRA_RIGHT]));
  PetscCall(RestoreColumns(lra, &factor[LRA_RIGHT], &labels));
  PetscCall(OrderAsSaved(lra, LRA_LEFT, &labels, factor));
  PetscCall(OrderAsSaved(lra, LRA_RIGHT, &labels, factor));
  PetscCall(WriteProduct(factor, &labels, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASaveExpansion - Writes the rows of data that scores stand for to a file, a few rows at a time

  Collective

  Input Parameters:
+ lra      - a solver with a result
. scores   - a matrix of any type, with a row for each sample and a column for each component
. whitened - whether the scores are like those of `LRAProjectWhitened()`, and not of `LRAProject()`
- path     - the file, in a format that `LRABVSave()` knows

  Level: intermediate

  Note:
  The file is like that of `LRASaveApproximation()`, with the names of the rows of `scores`.

.seealso: `LRAExpand()`, `LRASaveApproximation()`, `LRAProject()`
@*/
PetscErrorCode LRASaveExpansion(LRA lra, Mat scores, PetscBool whitened, const char path[])
{
  LRACols   factor[2] = {{0}, {0}};
  LRALabels labels, of_scores;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(scores, MAT_CLASSID, 2);
  PetscCheckSameComm(lra, 1, scores, 2);
  PetscValidLogicalCollectiveBool(lra, whitened, 3);
  PetscAssertPointer(path, 4);
  PetscCall(LRAScoresExpand(lra, scores, whitened, &factor[LRA_LEFT], &factor[LRA_RIGHT]));
  PetscCall(RestoreColumns(lra, &factor[LRA_RIGHT], &labels));
  PetscCall(LRAFindLabels((PetscObject)scores, &of_scores));
  labels.rows = of_scores.rows;
  PetscCall(OrderAsSaved(lra, LRA_RIGHT, &labels, factor));
  PetscCall(WriteProduct(factor, &labels, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}
