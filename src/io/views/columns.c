/* Chosen columns or rows of a matrix, in any order; and a matrix without the columns that are missing throughout */
#include <lra/private/ioimpl.h>

#define SLAB_BYTES (1 << 24) /* that are read at a time */
#define GAP_BYTES  (1 << 14) /* that are rather read than passed over */

/* The code speaks of columns. For axis 0 it works on the transpose. */
typedef struct {
  LRAArray  inner;
  int       axis;
  PetscInt  size[2];  /* of the inner matrix */
  PetscBool guessed;  /* the columns ascend, and the others have yet to prove empty */
  PetscInt  source[]; /* the inner column behind each of the view's, and then the number of all */
} Selection;

static int ComparePicks(const void *first, const void *second)
{
  const PetscInt a = ((const LRAPick *)first)->from, b = ((const LRAPick *)second)->from;

  return (a > b) - (a < b);
}

LRAPick *LRASortPicks(LRAReader *reader, PetscInt n, const PetscInt from[])
{
  LRAPick *picks  = (LRAPick *)LRAReaderAllocate(reader, (size_t)n * sizeof(LRAPick));
  int      sorted = 1;

  for (PetscInt j = 0; j < n && picks; j++) {
    picks[j] = (LRAPick){from[j], j};
    sorted &= !j || from[j - 1] < from[j];
  }
  if (!sorted) qsort(picks, (size_t)n, sizeof(LRAPick), ComparePicks);
  return picks;
}

static PetscBool IsMissingAt(LRAPacked A, PetscInt i, PetscInt j)
{
  PetscScalar value;

  LRAEntryUnpack(A.type, A.data, i * A.rs + j * A.cs, 1, 1, &value);
  return LRAIsMissing(value);
}

/* Leaves a fault unless the n columns of a slab from j on are missing in its row i */
static void CheckEmpty(LRAReader *reader, LRAPacked slab, const PetscInt origin[2], PetscInt i, PetscInt j, PetscInt n)
{
  PetscScalar piece[256];

  for (PetscInt end = j + n; j < end; j += n) {
    n = PetscMin(end - j, (PetscInt)PETSC_STATIC_ARRAY_LENGTH(piece));
    LRAEntryUnpack(slab.type, slab.data, i * slab.rs + j * slab.cs, slab.cs, n, piece);
    for (PetscInt p = 0; p < n; p++)
      if (!LRAIsMissing(piece[p]))
        LRAReaderFail(reader,
                      "the value at row 1, column %" PetscInt_FMT " is missing or NaN, but that at row %" PetscInt_FMT
                      " is not; a streamed file can take -missing zero",
                      origin[1] + j + p + 1, origin[0] + i + 1);
  }
}

/* Copies the picked columns of a slab that starts at `origin`, in the order of its memory, and checks the others */
static void Gather(LRAReader *reader, const Selection *selection, LRAPacked slab, const PetscInt origin[2], PetscInt n,
                   const LRAPick picks[], LRAPacked to)
{
  const PetscInt height = slab.cs == 1 || selection->guessed ? 1 : slab.m;

  for (PetscInt i = 0; i < slab.m && !reader->fault.code; i += height) {
    PetscInt next = 0; /* the first column of the slab that has not been dealt with */

    for (PetscInt j = 0, run; j < n; j += run) {
      const PetscInt from = picks[j].from - origin[1];

      run = 1;
      while (j + run < n && picks[j + run].from == picks[j].from + run && picks[j + run].to == picks[j].to + run) run++;
      if (selection->guessed) CheckEmpty(reader, slab, origin, i, next, from - next);
      LRAPackedCopy(LRAPackedSub(slab, i, from, height, run), LRAPackedSub(to, i, picks[j].to, height, run));
      next = from + run;
    }
    if (selection->guessed) CheckEmpty(reader, slab, origin, i, next, slab.n - next);
  }
}

/* Reads the inner columns from span[0] up to span[1], some rows at a time from `row` on, and takes the picked ones from them. */
static void ReadSpan(LRAReader *reader, Selection *selection, PetscInt row, const PetscInt span[2], PetscInt n,
                     const LRAPick picks[], LRAPacked to)
{
  LRAArray      *inner = &selection->inner;
  const int      axis  = selection->axis;
  const PetscInt width = span[1] - span[0], height = (PetscInt)PetscMin(to.m, SLAB_BYTES / ((PetscInt64)width * inner->size) + 1);
  void          *memory = LRAReaderAllocate(reader, (size_t)height * (size_t)width * (size_t)inner->size);

  for (PetscInt i = 0; i < to.m && !reader->fault.code; i += PetscMin(height, to.m - i)) {
    const PetscInt  origin[] = {row + i, span[0]}, size[] = {PetscMin(height, to.m - i), width};
    const LRAPacked slab = LRAArrayPacked(inner, memory, size[!axis], size[axis]);

    LRAArrayReadStored(reader, inner, (PetscInt[]){origin[!axis], origin[axis]}, (PetscInt[]){slab.m, slab.n}, memory);
    Gather(reader, selection, axis ? slab : LRAPackedT(slab), origin, n, picks, LRAPackedRows(to, i, size[0]));
  }
  free(memory);
}

/* Whether each column lies together in the file */
static PetscBool LiesByColumns(const Selection *selection)
{
  return (PetscBool)(!selection->inner.fortran == !selection->axis);
}

/*
  Where rows lie together, one span takes in all picked columns. With a guess it goes on to the next kept column, so that boxes
  which cover the view cover the inner array. The inner array's last entry is read in any case, since that verifies its checksum.
*/
static void Read_Selection(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[],
                           void *out)
{
  Selection       *selection = (Selection *)array->handle;
  const int        axis      = selection->axis;
  const PetscInt   first = (PetscInt)start[axis], n = (PetscInt)count[axis], row = (PetscInt)start[!axis];
  const PetscInt64 column_bytes = count[!axis] * array->size;
  const PetscBool  apart        = (PetscBool)(LiesByColumns(selection) && !selection->guessed);
  const LRAPacked  box          = LRAArrayPacked(array, out, (PetscInt)count[0], (PetscInt)count[1]);
  LRAPick         *picks        = LRASortPicks(reader, n, selection->source + first);
  PetscInt         span[2]      = {0, 0};
  char             last[2 * sizeof(double)];

  for (PetscInt j = 0, end; j < n && !reader->fault.code; j = end) {
    for (end = j + 1; end < n; end++)
      if (apart && ((picks[end].from - picks[end - 1].from - 1) * column_bytes > GAP_BYTES ||
                    (picks[end].from + 1 - picks[j].from) * column_bytes > SLAB_BYTES))
        break;
    span[0] = selection->guessed && !first ? 0 : picks[j].from;
    span[1] = selection->guessed ? selection->source[first + n] : picks[end - 1].from + 1;
    if (!apart && !LRAArrayIsPlain(&selection->inner) && first + n == array->shape[axis]) span[1] = selection->size[axis];
    ReadSpan(reader, selection, row, span, end - j, picks + j, axis ? box : LRAPackedT(box));
  }
  if (span[1] < selection->size[axis] && start[0] + count[0] == array->shape[0] && start[1] + count[1] == array->shape[1])
    LRAArrayReadStored(reader, &selection->inner, (PetscInt[]){selection->size[0] - 1, selection->size[1] - 1},
                       (PetscInt[]){1, 1}, last);
  free(picks);
}

static void Close_Selection(void *handle)
{
  LRAArrayClose(&((Selection *)handle)->inner);
  free(handle);
}

static const LRAArraySource SelectionSource = {Read_Selection, Close_Selection};

/* Creates a flag for each column that says whether its first entry is missing, and counts those that are not */
static int *FindCandidates(LRAReader *reader, LRAArray *array, PetscInt *kept)
{
  const PetscInt N     = (PetscInt)array->shape[1];
  void          *row   = LRAReaderAllocate(reader, (size_t)N * (size_t)array->size);
  int           *empty = (int *)LRAReaderAllocate(reader, (size_t)N * sizeof(int));

  LRAArrayReadStored(reader, array, (PetscInt[]){0, 0}, (PetscInt[]){1, N}, row);
  *kept = N;
  for (PetscInt j = 0; j < N && array->suspect && !reader->fault.code; j++) {
    empty[j] = (int)IsMissingAt(LRAArrayPacked(array, row, 1, N), 0, j);
    *kept -= empty[j];
  }
  array->suspect = PETSC_FALSE;
  free(row);
  return empty;
}

/* Makes the view of n columns, whose sources the caller fills in */
static Selection *Select(LRAReader *reader, LRAArray *array, int axis, PetscInt n)
{
  Selection *selection = (Selection *)LRAReaderAllocate(reader, sizeof(Selection) + ((size_t)n + 1) * sizeof(PetscInt));

  if (!selection) return NULL;
  if (array->order == 1) array->shape[1] = 1;
  *selection = (Selection){.inner = *array, .axis = axis, .size = {(PetscInt)array->shape[0], (PetscInt)array->shape[1]}};
  selection->source[n] = selection->size[axis];
  *array               = LRAArrayView(&selection->inner, &SelectionSource, selection);
  array->order         = 2;
  array->shape[axis]   = n;
  return selection;
}

/* Parts of a shuffled matrix are cut across the way it lies, or else each would read nearly all of the file. */
void LRAArraySelect(LRAReader *reader, LRAArray *array, int axis, const LRAColumnMap *map)
{
  if (reader->fault.code || !LRAColumnMapMoves(map, array->order > axis ? (PetscInt)array->shape[axis] : 1)) return;

  Selection *selection = Select(reader, array, axis, map->count);

  for (PetscInt j = 0; j < map->count && selection; j++) {
    selection->source[j] = map->source[j];
    if (j && map->source[j] < map->source[j - 1] && !LiesByColumns(selection)) array->cut = axis ? LRA_CUT_ROWS : LRA_CUT_COLUMNS;
  }
}

int *LRAArrayLeaveOutEmptyColumns(LRAReader *reader, LRAArray *array)
{
  PetscInt kept;
  int     *empty;

  if (array->order != 2 || (array->kind != 'f' && array->kind != 'c') || reader->fault.code) return NULL;
  empty = FindCandidates(reader, array, &kept);

  const PetscInt N         = (PetscInt)array->shape[1];
  Selection     *selection = !reader->fault.code && kept && kept < N ? Select(reader, array, 1, kept) : NULL;

  if (!selection) {
    free(empty);
    return NULL;
  }
  selection->guessed = PETSC_TRUE;
  for (PetscInt j = 0, n = 0; j < N; j++)
    if (!empty[j]) selection->source[n++] = j;
  return empty;
}

void LRAArrayRestoreColumns(LRAArray *array)
{
  Selection *selection = (Selection *)array->handle;

  *array = selection->inner;
  free(selection);
}
