/* Sparse matrices as they are read: entries in any order and on any process become a MATAIJ */
#include <lra/private/ioimpl.h>

#define CHUNK 16384
#define AHEAD 16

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

/* Leaves a fault unless the sizes fit the indices, and the memory */
PetscErrorCode LRASparseCheck(LRAReader *reader, const PetscInt64 shape[2], double count)
{
  PetscFunctionBegin;
  LRAReaderCheckSizes(reader, 2, shape);
  PetscCall(
      LRAReaderCheckMemory(reader, 64 * ((double)shape[0] + (double)shape[1]) + 2 * count * sizeof(LRAEntry), "use more nodes"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  PetscCallMPI(MPI_Alltoall(count, 1, MPI_INT, incoming, 1, MPI_INT, reader->comm));
  for (PetscMPIInt p = 0; p < size; total += incoming[p++]) place[p] = (PetscMPIInt)PetscMin(total, INT32_MAX);
  free(entries->entry);
  *entries = (LRAEntries){total < INT32_MAX ? (LRAEntry *)malloc((size_t)(total + 1) * sizeof(LRAEntry)) : NULL, (size_t)total,
                          (size_t)total};
  if (!entries->entry)
    LRAReaderFail(reader, "one process cannot hold the %" PetscInt64_FMT " entries of its rows; use more processes", total);
  PetscCall(LRAReaderAgree(reader, &well));
  PetscCallMPI(MPI_Type_contiguous((int)sizeof(LRAEntry), MPI_BYTE, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  if (well) PetscCallMPI(MPI_Alltoallv(sorted, count, start, type, entries->entry, incoming, place, type, reader->comm));
  else entries->count = 0;
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(PetscFree(sorted));
  PetscCall(PetscFree4(count, start, incoming, place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sorts the entries into compressed rows, and adds up those that share a place */
static PetscErrorCode Compress(const LRAEntries *entries, Rows *rows)
{
  PetscInt *start, kept = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(rows->m + 2, &rows->start));
  PetscCall(LRAScratchGet(entries->count * sizeof(PetscInt), &rows->column));
  PetscCall(LRAScratchGet(entries->count * sizeof(PetscScalar), &rows->value));
  start = rows->start + 1;
  for (size_t e = 0; e < entries->count; e++) start[entries->entry[e].row - rows->first + 1]++;
  for (PetscInt i = 0; i < rows->m; i++) start[i + 1] += start[i];
  for (size_t e = 0; e < entries->count; e++) {
    const PetscInt place = start[entries->entry[e].row - rows->first]++;

    if (e + AHEAD < entries->count) { /* unless the entries come by rows, each lands far from the last */
      const PetscInt later = start[entries->entry[e + AHEAD].row - rows->first];

      __builtin_prefetch(rows->column + later, 1);
      __builtin_prefetch(rows->value + later, 1);
    }
    rows->column[place] = entries->entry[e].column;
    rows->value[place]  = entries->entry[e].value;
  }
  for (PetscInt i = 0, begin = 0; i < rows->m; i++) {
    const PetscInt end = start[i], own = kept;
    PetscBool      sorted;

    PetscCall(PetscSortedInt(end - begin, rows->column + begin, &sorted));
    if (!sorted) PetscCall(PetscSortIntWithScalarArray(end - begin, rows->column + begin, rows->value + begin));
    for (; begin < end; begin++)
      if (kept > own && rows->column[kept - 1] == rows->column[begin]) rows->value[kept - 1] += rows->value[begin];
      else rows->column[kept] = rows->column[begin], rows->value[kept++] = rows->value[begin];
    start[i] = kept;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A column's mean counts the zeros that are not stored */
static PetscErrorCode Fill(LRAReader *reader, const PetscInt64 shape[2], Rows *rows)
{
  const PetscBool mean = (PetscBool)(reader->options->missing == LRA_MISSING_MEAN);
  LRABlock        sums;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(mean ? (PetscInt)shape[1] : 0, 2, &sums));
  for (PetscInt e = 0; e < rows->start[rows->m] && mean; e++)
    LRAAt(sums, rows->column[e], LRAIsMissing(rows->value[e])) += LRAIsMissing(rows->value[e]) ? 1 : rows->value[e];
  PetscCall(LRABlockSum(reader->comm, sums));
  for (PetscInt e = 0; e < rows->start[rows->m]; e++)
    if (LRAIsMissing(rows->value[e]))
      rows->value[e] = mean ? LRAAt(sums, rows->column[e], 0) /
                                  PetscMax(1, (PetscReal)shape[0] - PetscRealPart(LRAAt(sums, rows->column[e], 1)))
                            : 0;
  PetscCall(LRABlockDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Drop(LRAReader *reader, PetscInt M, Rows *rows)
{
  PetscInt kept = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0, begin = 0, end; i < rows->m; i++, begin = end) {
    const PetscInt to  = rows->start[kept];
    PetscBool      bad = PETSC_FALSE;

    end = rows->start[i + 1];
    for (PetscInt e = begin; e < end; e++) bad = (PetscBool)(bad || LRAIsMissing(rows->value[e]));
    if (bad) continue;
    PetscCall(PetscArraymove(rows->column + to, rows->column + begin, end - begin));
    PetscCall(PetscArraymove(rows->value + to, rows->value + begin, end - begin));
    rows->start[++kept] = to + end - begin;
  }
  rows->m = kept;
  PetscCall(LRAAllreduce(reader->comm, MPI_SUM, MPIU_INT, 1, &kept));
  LRAReportDropped(reader, kept, M);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(MPI_Comm comm, const Rows *rows, PetscInt N, Mat *A)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (size > 1)
    PetscCall(
        MatCreateMPIAIJWithArrays(comm, rows->m, PETSC_DECIDE, PETSC_DETERMINE, N, rows->start, rows->column, rows->value, A));
  else PetscCall(MatCreateSeqAIJWithArrays(comm, rows->m, N, rows->start, rows->column, rows->value, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees the entries, and gives the matrix, or NULL after a fault. `plain` tells that no value had to be replaced or dropped. */
PetscErrorCode LRASparseEnd(LRAReader *reader, const PetscInt64 shape[2], LRAEntries *entries, PetscBool *plain, Mat *A)
{
  PetscInt64  count[2] = {0, 0}, missing = 0;
  PetscInt    place[2][LRA_MAX_ORDER] = {{0}}, *start = NULL;
  Rows        rows = {.m = 0};
  PetscMPIInt rank, size;
  PetscBool   well;

  PetscFunctionBegin;
  *A = NULL;
  PetscCallMPI(MPI_Comm_rank(reader->comm, &rank));
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  PetscCall(LRAReaderAgree(reader, &well));
  if (well) {
    rows.first = LRASplit((PetscInt)shape[0], rank, size);
    rows.m     = LRASplit((PetscInt)shape[0], rank + 1, size) - rows.first;
    PetscCall(SendToOwners(reader, (PetscInt)shape[0], entries));
    PetscCall(Compress(entries, &rows));
    if (PetscIsInfReal(LRABlockMax(LRABlockWrap(rows.value, rows.start[rows.m], 1, rows.start[rows.m]))))
      for (PetscInt i = 0; i < rows.m; i++)
        for (PetscInt e = rows.start[i]; e < rows.start[i + 1]; e++)
          LRACountMissing(rows.value[e], rows.first + i, rows.column[e], count, place);
    PetscCall(LRAReportMissing(reader, 2, count, place, &missing));
  }
  free(entries->entry);
  *entries = (LRAEntries){NULL, 0, 0};
  if (missing && !reader->fault.code)
    PetscCall(reader->options->missing == LRA_MISSING_DROP ? Drop(reader, (PetscInt)shape[0], &rows)
                                                           : Fill(reader, shape, &rows));
  if (plain) *plain = (PetscBool)(!missing);
  if (!reader->fault.code && size == 1) { /* the matrix keeps the arrays */
    PetscCall(LRAScratchGet(((size_t)rows.m + 1) * sizeof(PetscInt), &start));
    PetscCall(PetscArraycpy(start, rows.start, rows.m + 1));
    PetscCall(CreateMatrix(reader->comm, &(Rows){rows.m, 0, start, rows.column, rows.value}, (PetscInt)shape[1], A));
    PetscCall(LRAScratchGive(start, (PetscObject)*A));
    PetscCall(LRAScratchGive(rows.column, (PetscObject)*A));
    PetscCall(LRAScratchGive(rows.value, (PetscObject)*A));
  } else {
    if (!reader->fault.code) PetscCall(CreateMatrix(reader->comm, &rows, (PetscInt)shape[1], A));
    PetscCall(LRAScratchRestore(&rows.column));
    PetscCall(LRAScratchRestore(&rows.value));
  }
  PetscCall(PetscFree(rows.start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries [first,end) of a binary file. `start` has their compressed lines from `line` on, unless they are coordinates. */
static void ReadEntries(LRAReader *reader, LRAContent *content, const PetscInt64 start[], PetscInt64 line, PetscInt64 first,
                        PetscInt64 end, LRAEntries *entries)
{
  const int major = content->layout == LRA_CONTENT_CSC;
  struct {
    PetscInt64  index[2][CHUNK];
    PetscScalar value[CHUNK];
  } *chunk = malloc(sizeof(*chunk));

  if (!chunk) LRAReaderFail(reader, "there is no memory to read it");
  for (PetscInt64 e = first, at = 0; chunk && e < end && !reader->fault.code; e += CHUNK) {
    const PetscInt64 count = PetscMin(CHUNK, end - e);

    if (!start) LRAArrayReadIndices(reader, &content->outer, e, count, chunk->index[0]);
    LRAArrayReadIndices(reader, &content->inner, e, count, chunk->index[!major]);
    LRAArrayReadValues(reader, &content->values, e, count, chunk->value);
    for (PetscInt64 i = 0; i < count && !reader->fault.code; i++) {
      while (start && start[at + 1] <= e + i) at++;
      if (start) chunk->index[major][i] = line + at;

      const PetscInt64 row = chunk->index[0][i], column = chunk->index[1][i];

      if (row < 0 || row >= content->shape[0] || column < 0 || column >= content->shape[1])
        LRAReaderFail(reader,
                      "entry %" PetscInt64_FMT " has indices (%" PetscInt64_FMT ",%" PetscInt64_FMT
                      "), counted from 0, outside the %" PetscInt64_FMT " x %" PetscInt64_FMT " matrix",
                      e + i, row, column, content->shape[0], content->shape[1]);
      else LRAEntriesAdd(reader, entries, row, column, chunk->value[i]);
    }
  }
  free(chunk);
}

/* Where each of this process's lines starts among the entries, and where the last ends */
static PetscErrorCode ReadStarts(LRAReader *reader, LRAContent *content, PetscInt64 first, PetscInt64 lines, PetscInt64 start[])
{
  const PetscInt64 total = content->values.shape[0], all = content->shape[content->layout == LRA_CONTENT_CSC];
  PetscInt64       before = 0;

  PetscFunctionBegin;
  start[0] = 0;
  if (content->layout == LRA_CONTENT_COUNTS) {
    LRAArrayReadIndices(reader, &content->outer, first, lines, start + 1);
    for (PetscInt64 i = 0; i < lines; i++)
      start[i + 1] = PetscMin(start[i] + PetscMax(-1, PetscMin(start[i + 1], total + 1)), total + 1);
    PetscCallMPI(MPI_Scan(&start[lines], &before, 1, MPIU_INT64, MPI_SUM, reader->comm));
    before -= start[lines];
  } else LRAArrayReadIndices(reader, &content->outer, first, lines + 1, start);
  for (PetscInt64 i = 0; i <= lines; i++) {
    start[i] += before;
    if (start[i] < (i ? start[i - 1] : 0) || start[i] > total || (!(first + i) && start[i]) ||
        (first + i == all && start[i] != total))
      LRAReaderFail(reader, "the start of %s %" PetscInt64_FMT " does not fit the %" PetscInt64_FMT " stored entries",
                    content->layout == LRA_CONTENT_CSC ? "column" : "row", first + i, total);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReadSparse(LRAReader *reader, LRAContent *content, Mat *A)
{
  const PetscInt64 total   = content->values.shape[0];
  LRAEntries       entries = {NULL, 0, 0};
  PetscInt64      *start;
  PetscMPIInt      rank, size;
  PetscBool        well;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(reader->comm, &rank));
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  LRAArrayCheckNumbers(reader, &content->values);
  if (content->values.order != 1 || content->inner.order != 1 || content->outer.order != 1 || content->inner.shape[0] != total)
    LRAReaderFail(reader, "the values and the indices of the sparse matrix do not match");
  PetscCall(LRASparseCheck(reader, content->shape, (double)total));
  PetscCall(LRAReaderAgree(reader, &well));
  if (well && content->layout == LRA_CONTENT_COO)
    ReadEntries(reader, content, NULL, 0, total * rank / size, total * (rank + 1) / size, &entries);
  else if (well) {
    const PetscInt all = (PetscInt)content->shape[content->layout == LRA_CONTENT_CSC], first = LRASplit(all, rank, size),
                   lines = LRASplit(all, rank + 1, size) - first;

    PetscCall(PetscMalloc1(lines + 1, &start));
    PetscCall(ReadStarts(reader, content, first, lines, start));
    ReadEntries(reader, content, start, first, start[0], start[lines], &entries);
    PetscCall(PetscFree(start));
  }
  PetscCall(LRASparseEnd(reader, content->shape, &entries, NULL, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
