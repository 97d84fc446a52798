/* Checking compressed rows that come from a caller or a file, and summing their repeated entries */
#include <lra/private/matimpl.h>

/* What one pass over the column indices tells */
typedef struct {
  PetscBool  outside;  /* an index is not in [0,n) */
  PetscInt64 descents; /* places where an index is not above the one before it */
} Survey;

LRA_VECTORIZED static Survey SurveyColumns(LRAIntegers column, PetscInt64 first, PetscInt64 end, PetscInt n)
{
  const int32_t *narrow   = (const int32_t *)column.data;
  const int64_t *wide     = (const int64_t *)column.data;
  const uint32_t limit    = (uint32_t)PetscMin(n, INT32_MAX);
  int            outside  = LRAIntegerAt(column, first) < 0 || LRAIntegerAt(column, first) >= n;
  PetscInt64     descents = 0;

  if (column.wide) {
    for (PetscInt64 p = first + 1; p < end; p++) {
      outside |= (uint64_t)wide[p] >= (uint64_t)n;
      descents += wide[p] <= wide[p - 1];
    }
  } else {
    for (PetscInt64 p = first + 1; p < end; p++) {
      outside |= (uint32_t)narrow[p] >= limit;
      descents += narrow[p] <= narrow[p - 1];
    }
  }
  return (Survey){(PetscBool)outside, descents};
}

/* The descents that lie between two rows, and so are no disorder */
static PetscInt64 DescentsBetweenRows(const LRACompressedRows *rows, PetscInt m)
{
  const PetscInt64 first    = LRAIntegerAt(rows->start, 0);
  PetscInt64       descents = 0;

  for (PetscInt i = 1; i < m; i++) {
    const PetscInt64 p = LRAIntegerAt(rows->start, i);

    if (p > first && p < LRAIntegerAt(rows->start, i + 1))
      descents += LRAIntegerAt(rows->column, p) <= LRAIntegerAt(rows->column, p - 1);
  }
  return descents;
}

static PetscErrorCode FindRepeats(const LRACompressedRows *rows, PetscInt m, PetscInt n, PetscBool *repeats)
{
  PetscInt *seen; /* for each column, one more than the last row that had it */
  int       found = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &seen));
  for (PetscInt i = 0; i < m && !found; i++) {
    const PetscInt64 end = LRAIntegerAt(rows->start, i + 1);

    for (PetscInt64 p = LRAIntegerAt(rows->start, i); p < end; p++) {
      const PetscInt64 j = LRAIntegerAt(rows->column, p);

      found |= seen[j] == i + 1;
      seen[j] = i + 1;
    }
  }
  *repeats = (PetscBool)found;
  PetscCall(PetscFree(seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ReportOutside(const LRACompressedRows *rows, PetscInt n, LRAFault *fault)
{
  PetscInt64 p = LRAIntegerAt(rows->start, 0);

  while (LRAIntegerAt(rows->column, p) >= 0 && LRAIntegerAt(rows->column, p) < PetscMin(n, INT32_MAX)) p++;
  LRAFaultSet(fault, PETSC_ERR_ARG_OUTOFRANGE,
              "Entry %" PetscInt64_FMT " of a sparse matrix has the index %" PetscInt64_FMT ", outside [0,%" PetscInt_FMT ")", p,
              LRAIntegerAt(rows->column, p), n);
}

PetscErrorCode LRACompressedRowsCheck(const LRACompressedRows *rows, PetscInt m, PetscInt n, PetscBool *repeats, LRAFault *fault)
{
  const PetscInt64 first    = LRAIntegerAt(rows->start, 0);
  PetscInt64       previous = 0;

  PetscFunctionBegin;
  *repeats = PETSC_FALSE;
  for (PetscInt64 i = 0; i <= m; i++) {
    if (LRAIntegerAt(rows->start, i) < previous) {
      LRAFaultSet(fault, PETSC_ERR_ARG_OUTOFRANGE,
                  "Start %" PetscInt64_FMT " of a sparse matrix is negative or below the one before it", i);
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    previous = LRAIntegerAt(rows->start, i);
  }
  if (previous == first) PetscFunctionReturn(PETSC_SUCCESS);

  const Survey survey = SurveyColumns(rows->column, first, previous, n);

  if (survey.outside) ReportOutside(rows, n, fault);
  else if (survey.descents > DescentsBetweenRows(rows, m)) PetscCall(FindRepeats(rows, m, n, repeats));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACompressedRowsMerge(const LRACompressedRows *rows, PetscInt m, PetscInt n, LRACompressedRows *merged,
                                      void **memory)
{
  const size_t entries = (size_t)(LRAIntegerAt(rows->start, m) - LRAIntegerAt(rows->start, 0));
  PetscInt64  *place; /* for each column, one more than the position of its latest entry in the copy */
  PetscScalar  entry;

  PetscFunctionBegin;
  PetscCall(LRAScratchGet(entries * (sizeof(PetscScalar) + sizeof(PetscInt)) + ((size_t)m + 1) * sizeof(int64_t) * 2, memory));
  PetscCall(PetscCalloc1(n, &place));

  int64_t *const     start  = (int64_t *)*memory;
  PetscScalar *const value  = (PetscScalar *)(start + ((size_t)m + 2) / 2 * 2); /* aligned for complex scalars */
  PetscInt *const    column = (PetscInt *)(value + entries);
  int64_t            count  = 0;

  for (PetscInt i = 0; i < m; i++) {
    start[i] = count;
    for (PetscInt64 p = LRAIntegerAt(rows->start, i); p < LRAIntegerAt(rows->start, i + 1); p++) {
      const PetscInt j = (PetscInt)LRAIntegerAt(rows->column, p);

      LRAEntryUnpack(rows->type, rows->value, p, 1, 1, &entry);
      if (place[j] > start[i]) value[place[j] - 1] += entry;
      else {
        column[count] = j;
        value[count]  = entry;
        place[j]      = ++count;
      }
    }
  }
  start[m] = count;
  *merged  = (LRACompressedRows){{start, PETSC_TRUE}, LRAIntegersFromPetsc(column), LRAEntryScalar(), value, rows->offset};
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}
