/* Sparse matrices as they are read: entries in any order and on any process become a MATAIJ */
#include <lra/private/ioimpl.h>

#define AHEAD          16 /* entries, by which memory is prefetched */
#define BYTES_PER_LINE 64 /* that a row or a column costs in the matrix and in the least of solves, whatever its entries */

/* A process's compressed rows */
typedef struct {
  PetscInt     m, first, *start, *column;
  PetscScalar *value;
} Rows;

void LRAEntriesAdd(LRAReader *reader, LRAEntries *entries, PetscInt64 row, PetscInt64 column, PetscScalar value)
{
  if (entries->count == entries->room) {
    const size_t room   = PetscMin(2 * entries->room + 1024, (size_t)INT32_MAX);
    LRAEntry    *larger = room > entries->room ? (LRAEntry *)realloc(entries->entry, room * sizeof(LRAEntry)) : NULL;

    if (!larger) {
      LRAReaderFail(reader, "one process cannot hold more than %zu entries; use more processes", entries->count);
      return;
    }
    entries->entry = larger;
    entries->room  = room;
    LRAAdviseHugePages(larger + entries->count, (room - entries->count) * sizeof(LRAEntry));
  }
  entries->entry[entries->count++] = (LRAEntry){(PetscInt)row, (PetscInt)column, value};
}

PetscErrorCode LRASparseCheck(LRAReader *reader, const PetscInt64 shape[2], double count)
{
  const double lines  = (double)shape[0] + (double)shape[1];
  const double rank   = (double)PetscMin(reader->options->rank, PetscMin(shape[0], shape[1]));
  const double result = lines * rank * sizeof(PetscScalar), entries = 2 * count * sizeof(LRAEntry);

  PetscFunctionBegin;
  LRAReaderCheckSizes(reader, 2, shape);
  PetscCall(LRAReaderCheckMemory(reader, BYTES_PER_LINE * lines + fmax(result, entries),
                                 entries > result ? "use more nodes, or save it as CSR, which can be streamed"
                                                  : "use more nodes, or a lower rank"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each process gets the entries of its rows. After a fault none has any. */
static PetscErrorCode SendToOwners(LRAReader *reader, PetscInt M, LRAEntries *entries)
{
  PetscMPIInt  size, *count, *start, *incoming, *place;
  MPI_Datatype type;
  LRAEntry    *sorted;
  PetscInt64   total = 0;
  PetscBool    well;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc4(size, &count, size, &start, size, &incoming, size, &place));
  PetscCall(PetscMalloc1(entries->count, &sorted));
  for (size_t i = 0; i < entries->count; i++) count[LRAPartOf(M, entries->entry[i].row, size)]++;
  for (PetscMPIInt p = 1; p < size; p++) place[p] = start[p] = start[p - 1] + count[p - 1];
  for (size_t i = 0; i < entries->count; i++) sorted[place[LRAPartOf(M, entries->entry[i].row, size)]++] = entries->entry[i];
  free(entries->entry);

  PetscCallMPI(MPI_Alltoall(count, 1, MPI_INT, incoming, 1, MPI_INT, reader->comm));
  for (PetscMPIInt p = 0; p < size; p++) {
    place[p] = (PetscMPIInt)PetscMin(total, INT32_MAX);
    total += incoming[p];
  }
  *entries = (LRAEntries){.entry = total < INT32_MAX ? (LRAEntry *)malloc((size_t)(total + 1) * sizeof(LRAEntry)) : NULL};
  if (!entries->entry)
    LRAReaderFail(reader, "one process cannot hold the %" PetscInt64_FMT " entries of its rows; use more processes", total);
  PetscCall(LRAReaderAgree(reader, &well));
  if (well) {
    PetscCallMPI(MPI_Type_contiguous((int)sizeof(LRAEntry), MPI_BYTE, &type));
    PetscCallMPI(MPI_Type_commit(&type));
    PetscCallMPI(MPI_Alltoallv(sorted, count, start, type, entries->entry, incoming, place, type, reader->comm));
    PetscCallMPI(MPI_Type_free(&type));
    entries->count = entries->room = (size_t)total;
  }
  PetscCall(PetscFree(sorted));
  PetscCall(PetscFree4(count, start, incoming, place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the compressed rows of the entries, by a counting sort */
static PetscErrorCode GroupByRows(const LRAEntries *entries, Rows *rows)
{
  PetscInt *next; /* where each row's next entry goes, which in the end is the start of the row after it */

  PetscFunctionBegin;
  PetscCall(LRAScratchGet(((size_t)rows->m + 2) * sizeof(PetscInt), &rows->start));
  PetscCall(PetscArrayzero(rows->start, (size_t)rows->m + 2));
  PetscCall(LRAScratchGet(entries->count * sizeof(PetscInt), &rows->column));
  PetscCall(LRAScratchGet(entries->count * sizeof(PetscScalar), &rows->value));
  next = rows->start + 1;
  for (size_t e = 0; e < entries->count; e++) next[entries->entry[e].row - rows->first + 1]++;
  for (PetscInt i = 0; i < rows->m; i++) next[i + 1] += next[i];
  for (size_t e = 0; e < entries->count; e++) {
    const PetscInt place = next[entries->entry[e].row - rows->first]++;

    if (e + AHEAD < entries->count) { /* unless the entries come by rows, each lands far from the last */
      const PetscInt later = next[entries->entry[e + AHEAD].row - rows->first];

      __builtin_prefetch(rows->column + later, 1);
      __builtin_prefetch(rows->value + later, 1);
    }
    rows->column[place] = entries->entry[e].column;
    rows->value[place]  = entries->entry[e].value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sorts each row by columns, and adds up the entries that share a place. Of `logical` ones, any that is true counts. */
static PetscErrorCode SortAndMerge(PetscBool logical, Rows *rows)
{
  PetscInt begin = 0, kept = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->m; i++) {
    const PetscInt end    = rows->start[i + 1];
    PetscBool      sorted = PETSC_TRUE;

    if (end - begin > 1) PetscCall(PetscSortedInt(end - begin, rows->column + begin, &sorted));
    if (!sorted) PetscCall(PetscSortIntWithScalarArray(end - begin, rows->column + begin, rows->value + begin));
    for (PetscInt e = begin; e < end; e++) {
      if (e > begin && rows->column[kept - 1] == rows->column[e]) {
        if (!logical || rows->value[kept - 1] == (PetscScalar)0) rows->value[kept - 1] += rows->value[e];
        continue;
      }
      rows->column[kept] = rows->column[e];
      rows->value[kept]  = rows->value[e];
      kept++;
    }
    rows->start[i + 1] = kept;
    begin              = end;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A column's mean counts the zeros that are not stored */
static PetscErrorCode FillWithMeans(MPI_Comm comm, const PetscInt64 shape[2], Rows *rows)
{
  enum {
    SUM,
    MISSING
  };
  LRABlock sums;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate((PetscInt)shape[1], 2, &sums));
  for (PetscInt e = 0; e < rows->start[rows->m]; e++) {
    if (LRAIsMissing(rows->value[e])) LRAAt(sums, rows->column[e], MISSING) += 1;
    else LRAAt(sums, rows->column[e], SUM) += rows->value[e];
  }
  PetscCall(LRABlockSum(comm, sums));
  for (PetscInt e = 0; e < rows->start[rows->m]; e++) {
    const PetscReal present = (PetscReal)shape[0] - PetscRealPart(LRAAt(sums, rows->column[e], MISSING));

    if (LRAIsMissing(rows->value[e])) rows->value[e] = LRAAt(sums, rows->column[e], SUM) / PetscMax(present, 1);
  }
  PetscCall(LRABlockDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropRows(LRAReader *reader, PetscInt M, Rows *rows)
{
  PetscInt kept = 0, begin = 0;
  int     *dropped;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(rows->m, &dropped));
  for (PetscInt i = 0; i < rows->m; i++) {
    const PetscInt end = rows->start[i + 1], to = rows->start[kept];

    for (PetscInt e = begin; e < end; e++) dropped[i] |= (int)LRAIsMissing(rows->value[e]);
    if (!dropped[i]) {
      PetscCall(PetscArraymove(rows->column + to, rows->column + begin, end - begin));
      PetscCall(PetscArraymove(rows->value + to, rows->value + begin, end - begin));
      rows->start[++kept] = to + end - begin;
    }
    begin = end;
  }
  PetscCall(LRAReportDropped(reader, M, rows->first, rows->m, dropped));
  rows->m = kept;
  PetscCall(PetscFree(dropped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TreatMissing(LRAReader *reader, const PetscInt64 shape[2], Rows *rows, PetscInt64 *missing)
{
  const LRAMissing treatment               = reader->options->missing;
  const PetscInt   stored                  = rows->start[rows->m];
  const PetscBool  flawed                  = PetscIsInfReal(LRABlockMax(LRABlockWrap(rows->value, stored, 1, stored)));
  PetscInt64       count[2]                = {0, 0};
  PetscInt         place[2][LRA_MAX_ORDER] = {{0}};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->m && flawed; i++)
    for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; e++)
      LRACountMissing(rows->value[e], rows->first + i, rows->column[e], count, place);
  PetscCall(LRAReportMissing(reader, 2, count, place, missing));
  if (!*missing || reader->fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  if (treatment == LRA_MISSING_DROP) PetscCall(DropRows(reader, (PetscInt)shape[0], rows));
  if (treatment == LRA_MISSING_MEAN) PetscCall(FillWithMeans(reader->comm, shape, rows));
  for (PetscInt e = 0; e < stored && treatment == LRA_MISSING_ZERO; e++)
    if (LRAIsMissing(rows->value[e])) rows->value[e] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sequential matrix takes the arrays over, and a parallel one copies them */
static PetscErrorCode CreateMatrix(MPI_Comm comm, Rows *rows, PetscInt N, Mat *A)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (size > 1) {
    PetscCall(
        MatCreateMPIAIJWithArrays(comm, rows->m, PETSC_DECIDE, PETSC_DETERMINE, N, rows->start, rows->column, rows->value, A));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatCreateSeqAIJWithArrays(comm, rows->m, N, rows->start, rows->column, rows->value, A));
  PetscCall(LRAScratchGive(rows->start, (PetscObject)*A));
  PetscCall(LRAScratchGive(rows->column, (PetscObject)*A));
  PetscCall(LRAScratchGive(rows->value, (PetscObject)*A));
  *rows = (Rows){.m = 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the entries of the chosen columns, times their gains, and sets the new shape. */
static void MapEntries(LRAReader *reader, const LRAColumnMap *map, PetscInt64 shape[2], LRAEntries *entries)
{
  const int axis   = LRAReaderColumnAxis(reader);
  PetscInt *target = LRAColumnMapInvert(map, (PetscInt)shape[axis], &reader->fault);
  size_t    kept   = 0;

  for (PetscInt j = 0; j < map->count && map->gain; j++)
    if (isnan(map->gain[j]))
      LRAReaderFail(reader, "is sparse, so the weight of column %" PetscInt_FMT " may not be missing", j + 1);
  for (size_t e = 0; e < entries->count && target; e++) {
    LRAEntry  entry = entries->entry[e];
    PetscInt *index = axis ? &entry.column : &entry.row;

    *index = target[*index];
    if (*index < 0) continue;
    if (map->gain) entry.value *= (PetscReal)map->gain[*index];
    entries->entry[kept++] = entry;
  }
  entries->count = kept;
  shape[axis]    = map->count;
  free(target);
}

PetscErrorCode LRASparseAssemble(LRAReader *reader, const PetscInt64 file_shape[2], const LRAColumnMap *map, PetscBool logical,
                                 LRAEntries *entries, PetscBool *plain, Mat *A)
{
  PetscInt64  shape[] = {file_shape[0], file_shape[1]}, missing = 0;
  Rows        rows = {.m = 0};
  PetscMPIInt rank, size;
  PetscBool   well;

  PetscFunctionBegin;
  *A = NULL;
  PetscCallMPI(MPI_Comm_rank(reader->comm, &rank));
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  if (map->source) MapEntries(reader, map, shape, entries);
  PetscCall(LRAReaderAgree(reader, &well));
  if (well) {
    rows.first = LRASplit((PetscInt)shape[0], rank, size);
    rows.m     = LRASplit((PetscInt)shape[0], rank + 1, size) - rows.first;
    PetscCall(SendToOwners(reader, (PetscInt)shape[0], entries));
    PetscCall(GroupByRows(entries, &rows));
  }
  free(entries->entry);
  *entries = (LRAEntries){NULL, 0, 0};
  if (well) {
    PetscCall(SortAndMerge(logical, &rows));
    PetscCall(TreatMissing(reader, shape, &rows, &missing));
  }
  if (plain) *plain = (PetscBool)(!missing && !map->source);
  if (!reader->fault.code) PetscCall(CreateMatrix(reader->comm, &rows, (PetscInt)shape[1], A));
  PetscCall(LRAScratchRestore(&rows.start));
  PetscCall(LRAScratchRestore(&rows.column));
  PetscCall(LRAScratchRestore(&rows.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASparseEnd(LRAReader *reader, const PetscInt64 shape[2], LRAEntries *entries, PetscBool *plain, Mat *A)
{
  LRAColumnMap map;

  PetscFunctionBegin;
  LRAReaderChooseColumns(reader, shape, &map);
  PetscCall(LRASparseAssemble(reader, shape, &map, PETSC_FALSE, entries, plain, A));
  LRAColumnMapClear(&map);
  PetscFunctionReturn(PETSC_SUCCESS);
}
