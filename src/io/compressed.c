/* Sparse matrices from binary files, which hold compressed rows, compressed columns or coordinates */
#include <lra/private/ioimpl.h>

#define CHUNK    16384     /* entries that are read and checked while they are in cache */
#define FILTERED (1 << 20) /* entries that are read at a time, where only some are kept */

/* 0 if the file's lines are rows, and 1 if they are columns */
static int LineSide(const LRAContent *content)
{
  return content->layout == LRA_CONTENT_CSC;
}

void LRAContentCheckSparse(LRAReader *reader, const LRAContent *content)
{
  const PetscBool vectors = (PetscBool)(content->values.order == 1 && content->inner.order == 1 && content->outer.order == 1);

  LRAArrayCheckNumbers(reader, &content->values);
  if (!vectors || content->inner.shape[0] != content->values.shape[0])
    LRAReaderFail(reader, "the values and the indices of the sparse matrix do not match");
  LRAReaderCheckSizes(reader, 2, content->shape);
}

/* Turns the lengths of a process's lines into their starts. A length that is out of range gives a start that is. */
static PetscErrorCode SumLengths(MPI_Comm comm, PetscInt64 total, LRALines *lines)
{
  PetscInt64 *start = lines->start, before;

  PetscFunctionBegin;
  start[0] = 0;
  for (PetscInt i = 0; i < lines->count; i++) {
    const PetscInt64 length = start[i + 1] < 0 || start[i + 1] > total ? total + 1 : start[i + 1];

    start[i + 1] = PetscMin(start[i] + length, total + 1);
  }
  PetscCallMPI(MPI_Scan(&start[lines->count], &before, 1, MPIU_INT64, MPI_SUM, comm));
  before -= start[lines->count];
  for (PetscInt i = 0; i <= lines->count; i++) start[i] += before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CheckStarts(LRAReader *reader, const LRAContent *content, const LRALines *lines)
{
  const PetscInt64 total = content->values.shape[0], *start = lines->start;

  for (PetscInt i = 0; i <= lines->count && !reader->fault.code; i++) {
    const PetscInt   line  = lines->first + i;
    const PetscInt64 least = line == lines->size[0] ? total : 0, most = line ? total : 0;

    if (start[i] < least || start[i] > most || (i && start[i] < start[i - 1]))
      LRAReaderFail(reader, "the start of %s %" PetscInt_FMT " does not fit the %" PetscInt64_FMT " stored entries",
                    LineSide(content) ? "column" : "row", line, total);
  }
}

PetscErrorCode LRALinesClear(LRALines *lines)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(lines->start));
  PetscCall(PetscFree(lines->origin));
  free(lines->target);
  lines->target = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives this process its share of so many lines. */
static PetscErrorCode ShareLines(MPI_Comm comm, PetscInt all, PetscInt length, LRALines *lines)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  *lines       = (LRALines){.size = {all, length}, .first = LRASplit(all, rank, size)};
  lines->count = LRASplit(all, rank + 1, size) - lines->first;
  PetscCall(PetscCalloc1(lines->count + 1, &lines->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the starts of the file's lines, which the processes of `comm` share. */
static PetscErrorCode ReadStarts(MPI_Comm comm, LRAReader *reader, LRAContent *content, LRALines *lines)
{
  const int side = LineSide(content);

  PetscFunctionBegin;
  PetscCall(ShareLines(comm, (PetscInt)content->shape[side], (PetscInt)content->shape[!side], lines));
  if (content->layout == LRA_CONTENT_COUNTS) {
    LRAArrayReadIndices(reader, &content->outer, lines->first, lines->count, lines->start + 1);
    PetscCall(SumLengths(comm, content->values.shape[0], lines));
  } else LRAArrayReadIndices(reader, &content->outer, lines->first, lines->count + 1, lines->start);
  CheckStarts(reader, content, lines);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadChosenStarts(LRAReader *reader, LRAContent *content, LRALines *lines)
{
  LRALines all;

  PetscFunctionBegin;
  PetscCall(ReadStarts(PETSC_COMM_SELF, reader, content, &all));
  PetscCall(ShareLines(reader->comm, content->map.count, all.size[1], lines));
  PetscCall(PetscMalloc1(lines->count + 1, &lines->origin));
  for (PetscInt i = 0; i < lines->count && !reader->fault.code; i++) {
    const PetscInt line = content->map.source[lines->first + i];

    lines->origin[i]    = all.start[line];
    lines->start[i + 1] = lines->start[i] + all.start[line + 1] - all.start[line];
  }
  PetscCall(LRALinesClear(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLines(LRAReader *reader, LRAContent *content, PetscBool chosen, LRALines *lines)
{
  const PetscBool whole_lines = (PetscBool)(LineSide(content) == LRAReaderColumnAxis(reader));
  PetscBool       well;

  PetscFunctionBegin;
  *lines = (LRALines){.start = NULL};
  PetscCall(LRASparseCheck(reader, content->shape, 0));
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) PetscFunctionReturn(PETSC_SUCCESS);
  if (chosen && whole_lines) PetscCall(ReadChosenStarts(reader, content, lines));
  else PetscCall(ReadStarts(reader->comm, reader, content, lines));
  if (chosen && !whole_lines) {
    lines->target  = LRAColumnMapInvert(&content->map, lines->size[1], &reader->fault);
    lines->size[1] = content->map.count;
  }
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) PetscCall(LRALinesClear(lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReadLines(LRAReader *reader, LRAContent *content, LRALines *lines)
{
  PetscFunctionBegin;
  PetscCall(ReadLines(reader, content, (PetscBool)(content->map.source != NULL), lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a fault unless the indices of the entries from `first` on lie on that side of the matrix */
static void CheckRange(LRAReader *reader, const LRAContent *content, int side, PetscInt64 first, PetscInt64 count,
                       const PetscInt64 index[])
{
  for (PetscInt64 e = 0; e < count; e++) {
    if (index[e] >= 0 && index[e] < content->shape[side]) continue;
    LRAReaderFail(reader,
                  "entry %" PetscInt64_FMT " is in %s %" PetscInt64_FMT ", counted from 0, outside the %" PetscInt64_FMT
                  " x %" PetscInt64_FMT " matrix",
                  first + e, side ? "column" : "row", index[e], content->shape[0], content->shape[1]);
    return;
  }
}

/* Negative indices count as large ones */
LRA_VECTORIZED static uint32_t Largest(PetscInt64 count, const uint32_t index[])
{
  uint32_t largest = 0;

  for (PetscInt64 e = 0; e < count; e++) largest = index[e] > largest ? index[e] : largest;
  return largest;
}

/* Reads indices that are stored as the 32-bit integers that are wanted. Returns false if they are not, or are out of range. */
static PetscBool ReadNarrowIndices(LRAReader *reader, LRAContent *content, PetscInt64 first, PetscInt64 count, uint32_t out[])
{
  const PetscInt64 piece = content->inner.source ? count : 4 * CHUNK; /* a library is best asked once */

  if (content->inner.size != sizeof(int32_t) || (content->inner.kind != 'i' && content->inner.kind != 'u')) return PETSC_FALSE;
  for (PetscInt64 done = 0; done < count && !reader->fault.code; done += piece) {
    const PetscInt64 n = PetscMin(piece, count - done);

    LRAArrayReadStoredValues(reader, &content->inner, first + done, n, out + done);
    if (!reader->fault.code && Largest(n, out + done) >= content->shape[!LineSide(content)]) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Reads and checks the inner indices of `count` entries from `first` on, as integers of 4 or 8 bytes. */
static void ReadInnerIndices(LRAReader *reader, LRAContent *content, PetscInt64 first, PetscInt64 count, size_t bytes, void *out)
{
  const PetscBool narrow = (PetscBool)(bytes == sizeof(int32_t));
  PetscInt64      chunk[CHUNK];

  if (narrow && ReadNarrowIndices(reader, content, first, count, (uint32_t *)out)) return;
  for (PetscInt64 done = 0; done < count && !reader->fault.code; done += CHUNK) {
    const PetscInt64 n     = PetscMin(CHUNK, count - done);
    PetscInt64      *index = narrow ? chunk : (PetscInt64 *)out + done;

    LRAArrayReadIndices(reader, &content->inner, first + done, n, index);
    CheckRange(reader, content, !LineSide(content), first + done, n, index);
    for (PetscInt64 e = 0; e < n && narrow; e++) ((int32_t *)out)[done + e] = (int32_t)index[e];
  }
}

/* The arrays of compressed lines in memory */
typedef struct {
  char  *index, *value;
  size_t index_bytes, value_bytes;
} Panel;

/* Reads `count` of the file's entries from `first` on, and puts them at a position of the panel. */
static void ReadRun(LRAReader *reader, LRAContent *content, PetscInt64 first, PetscInt64 count, const Panel *panel,
                    PetscInt64 position)
{
  ReadInnerIndices(reader, content, first, count, panel->index_bytes, panel->index + (size_t)position * panel->index_bytes);
  LRAArrayReadStoredValues(reader, &content->values, first, count, panel->value + (size_t)position * panel->value_bytes);
}

/* Reads chosen lines in the order of the file, and then the last entry of all, which verifies the checksums. */
static void ReadChosenLines(LRAReader *reader, LRAContent *content, const LRALines *lines, PetscInt first, PetscInt m,
                            const int64_t start[], const Panel *panel)
{
  const PetscInt64 total = content->values.shape[0];
  LRAPick         *picks = LRASortPicks(reader, m, content->map.source + lines->first + first);
  int64_t          last[3];

  for (PetscInt i = 0, run; i < m && !reader->fault.code; i += run) {
    const PetscInt to = picks[i].to;

    run = 1;
    while (i + run < m && picks[i + run].from == picks[i].from + run && picks[i + run].to == to + run) run++;
    ReadRun(reader, content, lines->origin[first + to], start[to + run] - start[to], panel, start[to]);
  }
  if (total && m && lines->first + first + m == lines->size[0])
    ReadRun(reader, content, total - 1, 1, &(Panel){(char *)last, (char *)(last + 1), sizeof(*last), 0}, 0);
  free(picks);
}

/* Moves the chosen ones of `count` entries from position `from` to position `to`, with their new indices. Returns their end. */
static PetscInt64 KeepChosen(const PetscInt target[], const Panel *panel, PetscInt64 from, PetscInt64 count, PetscInt64 to)
{
  const LRAIntegers index = {panel->index, (PetscBool)(panel->index_bytes == sizeof(int64_t))};

  for (PetscInt64 e = from; e < from + count; e++) {
    const PetscInt chosen = target[LRAIntegerAt(index, e)];

    if (chosen < 0) continue;
    if (index.wide) ((int64_t *)panel->index)[to] = chosen;
    else ((int32_t *)panel->index)[to] = (int32_t)chosen;
    memmove(panel->value + (size_t)to * panel->value_bytes, panel->value + (size_t)e * panel->value_bytes, panel->value_bytes);
    to++;
  }
  return to;
}

/* Reads some lines at a time behind the entries that were kept, so that the rest of the panel's memory is never touched. */
static void ReadChosenEntries(LRAReader *reader, LRAContent *content, const PetscInt64 in_file[], const PetscInt target[],
                              PetscInt m, int64_t start[], const Panel *panel)
{
  for (PetscInt i = 0, end = 0; i < m && !reader->fault.code;) {
    const PetscInt64 shift = start[i] - in_file[i];

    while (end < m && (end == i || in_file[end + 1] - in_file[i] <= FILTERED)) end++;
    ReadRun(reader, content, in_file[i], in_file[end] - in_file[i], panel, start[i]);
    for (; i < end && !reader->fault.code; i++)
      start[i + 1] = KeepChosen(target, panel, in_file[i] + shift, in_file[i + 1] - in_file[i], start[i]);
  }
}

void LRAReadCompressed(LRAReader *reader, LRAContent *content, const LRALines *lines, PetscInt first, PetscInt m,
                       size_t index_bytes, int64_t start[], void *index, void *value)
{
  const Panel panel = {(char *)index, (char *)value, index_bytes, (size_t)content->values.size};

  for (PetscInt i = 0; i <= m; i++) start[i] = lines->start[first + i] - lines->start[first];
  if (lines->origin) ReadChosenLines(reader, content, lines, first, m, start, &panel);
  else if (lines->target) ReadChosenEntries(reader, content, lines->start + first, lines->target, m, start, &panel);
  else ReadRun(reader, content, lines->start[first], start[m], &panel, 0);
}

/* Adds the file's entries from `first` up to `end`. Those of a compressed file belong to `lines`, which is else NULL. */
static void ReadEntries(LRAReader *reader, LRAContent *content, const LRALines *lines, PetscInt64 first, PetscInt64 end,
                        LRAEntries *entries)
{
  const int side = LineSide(content);
  PetscInt  line = 0;
  struct Chunk {
    PetscInt64  index[2][CHUNK];
    PetscScalar value[CHUNK];
  } *chunk = (struct Chunk *)LRAReaderAllocate(reader, sizeof(*chunk));

  for (PetscInt64 e = first; e < end && !reader->fault.code; e += CHUNK) {
    const PetscInt64 count = PetscMin(CHUNK, end - e);

    if (!lines) LRAArrayReadIndices(reader, &content->outer, e, count, chunk->index[side]);
    if (!lines) CheckRange(reader, content, side, e, count, chunk->index[side]);
    for (PetscInt64 i = 0; i < count && lines; i++) {
      while (lines->start[line + 1] <= e + i) line++;
      chunk->index[side][i] = lines->first + line;
    }
    ReadInnerIndices(reader, content, e, count, sizeof(PetscInt64), chunk->index[!side]);
    LRAArrayReadValues(reader, &content->values, e, count, chunk->value);
    for (PetscInt64 i = 0; i < count && !reader->fault.code; i++)
      LRAEntriesAdd(reader, entries, chunk->index[0][i], chunk->index[1][i], chunk->value[i]);
  }
  free(chunk);
}

PetscErrorCode LRAReadSparse(LRAReader *reader, LRAContent *content, Mat *A)
{
  const PetscInt64 total   = content->values.shape[0];
  LRAEntries       entries = {NULL, 0, 0};
  LRALines         lines;
  PetscMPIInt      rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(reader->comm, &rank));
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  PetscCall(LRASparseCheck(reader, content->shape, (double)total));
  if (content->layout != LRA_CONTENT_COO) {
    PetscCall(ReadLines(reader, content, PETSC_FALSE, &lines));
    if (lines.start) ReadEntries(reader, content, &lines, lines.start[0], lines.start[lines.count], &entries);
    PetscCall(LRALinesClear(&lines));
  } else if (!reader->fault.code) ReadEntries(reader, content, NULL, total * rank / size, total * (rank + 1) / size, &entries);
  PetscCall(
      LRASparseAssemble(reader, content->shape, &content->map, (PetscBool)(content->values.kind == 'b'), &entries, NULL, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReadSparseStored(LRAReader *reader, LRAContent *content, Mat *A)
{
  enum {
    START,
    INDEX,
    VALUE,
    ARRAYS
  };
  void     *array[ARRAYS];
  LRALines  lines;
  PetscBool well;

  PetscFunctionBegin;
  *A = NULL;
  PetscCall(LRAReaderCheckMemory(reader,
                                 LRAArrayCount(&content->values) * (double)(sizeof(int32_t) + (size_t)content->values.size),
                                 "use more nodes, or stream it with a smaller -memory"));
  PetscCall(LRAReadLines(reader, content, &lines));
  if (reader->fault.code) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscInt64 count = lines.start[lines.count] - lines.start[0];
  int              wide  = count > INT32_MAX || !LRAFitsInt32(lines.size[1]), flawed;

  PetscCall(LRAAllreduce(reader->comm, MPI_MAX, MPI_INT, 1, &wide));

  const size_t      index_bytes = wide ? sizeof(int64_t) : sizeof(int32_t);
  const LRADataType index_type  = wide ? LRAINT64 : LRAINT32;

  PetscCall(LRAScratchGet(((size_t)lines.count + 1) * sizeof(int64_t), &array[START]));
  PetscCall(LRAScratchGet((size_t)count * index_bytes, &array[INDEX]));
  PetscCall(LRAScratchGet((size_t)count * (size_t)content->values.size, &array[VALUE]));
  LRAReadCompressed(reader, content, &lines, 0, lines.count, index_bytes, (int64_t *)array[START], array[INDEX], array[VALUE]);
  PetscCall(LRALinesClear(&lines));
  for (PetscInt i = 0; i <= lines.count && !wide; i++) {
    const int32_t narrow = (int32_t)((const int64_t *)array[START])[i];

    memcpy((int32_t *)array[START] + i, &narrow, sizeof(narrow));
  }
  flawed = (int)content->values.suspect;
  PetscCall(LRAAllreduce(reader->comm, MPI_MAX, MPI_INT, 1, &flawed));
  PetscCall(LRAReaderAgree(reader, &well));
  if (well && !flawed)
    PetscCall(LRAMatCreateFromCSR(reader->comm, content->values.kind == 'b' ? LRABOOL : content->values.type->name, index_type,
                                  lines.count, lines.size[0], lines.size[1], array[START], array[INDEX], array[VALUE], A));
  for (int i = 0; i < ARRAYS; i++) PetscCall(*A ? LRAScratchGive(array[i], (PetscObject)*A) : LRAScratchRestore(&array[i]));
  if (*A && LineSide(content)) PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
