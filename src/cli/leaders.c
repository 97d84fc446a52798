/* The part of the summary that names rows and columns: those that were chosen, or those that weigh most in each component */
#include "cli.h"

#define COMPONENTS 5 /* that are described */
#define LEADERS    3 /* names for each */

#define Print(...) PetscPrintf(PETSC_COMM_WORLD, __VA_ARGS__)

/* Prints a name on one line and without control characters, or else the `place` from 0. */
static PetscErrorCode PrintName(const char *const names[], PetscInt index, PetscInt place)
{
  char shown[256];

  PetscFunctionBegin;
  if (names && *names[index]) PetscCall(PetscStrncpy(shown, names[index], sizeof(shown)));
  else (void)snprintf(shown, sizeof(shown), "%" PetscInt_FMT, place);
  for (char *p = shown; *p; p++)
    if ((unsigned char)*p < ' ') *p = ' ';
  PetscCall(Print("%s", shown));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `names` is NULL unless there is one for each row or column. */
static PetscErrorCode GetAllNames(LRA lra, LRADirection which, const char **names[])
{
  PetscInt M, N, count;

  PetscFunctionBegin;
  PetscCall(LRAGetSize(lra, &M, &N));
  PetscCall(LRAGetNames((PetscObject)lra, which, &count, names));
  if (count != (which == LRA_ROWS ? M : N)) PetscCall(PetscFree(*names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the index set. */
static PetscErrorCode PrintChosen(LRA lra, LRADirection which, IS chosen)
{
  const PetscInt *index, *place = NULL;
  IS              kept = NULL;
  const char    **names;
  PetscInt        k;

  PetscFunctionBegin;
  PetscCall(GetAllNames(lra, which, &names));
  if (which == LRA_COLUMNS) PetscCall(LRAGetKeptColumns((PetscObject)lra, &kept));
  if (kept) PetscCall(ISGetIndices(kept, &place));
  PetscCall(ISGetLocalSize(chosen, &k));
  PetscCall(ISGetIndices(chosen, &index));
  PetscCall(Print("chosen %s%s:", LRADirections[which], names ? "" : ", counted from 0"));
  for (PetscInt i = 0; i < k; i++) {
    PetscCall(Print("%s", i ? ", " : " "));
    PetscCall(PrintName(names, index[i], kept ? place[index[i]] : index[i]));
  }
  PetscCall(Print("\n"));
  PetscCall(ISRestoreIndices(chosen, &index));
  PetscCall(ISDestroy(&chosen));
  if (kept) PetscCall(ISRestoreIndices(kept, &place));
  PetscCall(ISDestroy(&kept));
  PetscCall(PetscFree(names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GatherColumn(BV bv, PetscInt column, Vec *whole)
{
  VecScatter scatter;
  Vec        part;

  PetscFunctionBegin;
  PetscCall(BVGetColumn(bv, column, &part));
  PetscCall(VecScatterCreateToZero(part, &scatter, whole));
  PetscCall(VecScatterBegin(scatter, part, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, part, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(BVRestoreColumn(bv, column, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints the entries of largest magnitude, and sets them to zero on the way. */
static PetscErrorCode PrintLargest(Vec whole, PetscReal factor, const char *const names[])
{
  PetscScalar *x;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(whole, &n));
  PetscCall(VecGetArray(whole, &x));
  for (PetscInt place = 0; place < PetscMin(n, LEADERS); place++) {
    PetscInt best = 0;

    for (PetscInt i = 1; i < n; i++)
      if (PetscAbsScalar(x[i]) > PetscAbsScalar(x[best])) best = i;
    if (PetscAbsScalar(x[best]) == 0) break;
    PetscCall(Print("%s", place ? ", " : " "));
    PetscCall(PrintName(names, best, best));
    if (PetscImaginaryPart(x[best]) == 0) PetscCall(Print(" (%+.3g)", (double)(factor * PetscRealPart(x[best]))));
    else PetscCall(Print(" (magnitude %.3g)", (double)(factor * PetscAbsScalar(x[best]))));
    x[best] = 0;
  }
  PetscCall(VecRestoreArray(whole, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The loadings of the columns are V, and the scores of the rows are U times s. */
static PetscErrorCode PrintComponents(LRA lra, LRADirection which)
{
  const PetscBool  rows = (PetscBool)(which == LRA_ROWS);
  const PetscReal *s;
  const char     **names;
  PetscInt         k;
  BV               U, V;
  Vec              whole;

  PetscFunctionBegin;
  PetscCall(LRAGetRank(lra, &k));
  PetscCall(LRAGetFactors(lra, &U, &s, &V));
  if (!(rows ? U : V)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetAllNames(lra, which, &names));
  if (names) PetscCall(Print("%s with the largest %s:\n", LRADirections[which], rows ? "scores" : "loadings"));
  for (PetscInt j = 0; names && j < PetscMin(k, COMPONENTS); j++) {
    PetscCall(GatherColumn(rows ? U : V, j, &whole));
    PetscCall(Print("  component %" PetscInt_FMT ":", j + 1));
    PetscCall(PrintLargest(whole, rows ? s[j] : 1, names));
    PetscCall(Print("\n"));
    PetscCall(VecDestroy(&whole));
  }
  PetscCall(PetscFree(names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrintLeaders(LRA lra)
{
  PetscBool chooses, cur;
  IS        chosen;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)lra, &chooses, LRAQRCP, LRARQRCP, LRAQRTP, ""));
  if (!chooses) {
    PetscCall(PrintComponents(lra, LRA_COLUMNS));
    PetscCall(PrintComponents(lra, LRA_ROWS));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAGetPivots(lra, &chosen));
  PetscCall(PrintChosen(lra, LRA_COLUMNS, chosen));
  PetscCall(LRAGetComputeCUR(lra, &cur));
  if (cur) PetscCall(LRAGetCUR(lra, &chosen, NULL));
  if (cur) PetscCall(PrintChosen(lra, LRA_ROWS, chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}
