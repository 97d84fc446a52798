/* A matrix without the columns that are missing throughout, such as the land points of a field of the sea */
#include <lra/private/ioimpl.h>

#define SLAB_BYTES (1 << 24) /* of the rows that are read at a time, with all their columns */

typedef struct {
  LRAArray  inner;
  PetscBool guessed; /* the other columns have yet to prove empty */
  PetscInt  kept[];  /* the inner column behind each of the view's */
} Selection;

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

/* Copies the columns in `kept` from a slab that starts at `origin` to the rows of `to` from `row` on, and checks the others */
static void Gather(LRAReader *reader, const Selection *selection, LRAPacked slab, const PetscInt origin[2], const PetscInt kept[],
                   PetscInt row, LRAPacked to)
{
  const size_t size = (size_t)slab.type->bits / 8;

  for (PetscInt i = 0; i < slab.m && !reader->fault.code; i++) {
    PetscInt next = 0; /* the first column of the slab that has not been dealt with */

    for (PetscInt j = 0, run; j < to.n; j += run) {
      const PetscInt from = kept[j] - origin[1];

      run = 1;
      while (slab.cs == 1 && to.cs == 1 && j + run < to.n && kept[j + run] == kept[j] + run) run++;
      if (selection->guessed) CheckEmpty(reader, slab, origin, i, next, from - next);
      memcpy((char *)to.data + (size_t)((row + i) * to.rs + j * to.cs) * size,
             (const char *)slab.data + (size_t)(i * slab.rs + from * slab.cs) * size, (size_t)run * size);
      next = from + run;
    }
    if (selection->guessed) CheckEmpty(reader, slab, origin, i, next, slab.n - next);
  }
}

/* A box takes in the empty columns up to the next kept one, so that boxes which cover the view cover the inner array */
static void Read_Selection(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[],
                           void *out)
{
  Selection     *selection = (Selection *)array->handle;
  LRAArray      *inner     = &selection->inner;
  const PetscInt m = (PetscInt)count[0], n = (PetscInt)count[1];
  const PetscInt first  = start[1] ? selection->kept[start[1]] : 0;
  const PetscInt width  = selection->kept[start[1] + n] - first;
  const PetscInt height = (PetscInt)PetscMin(m, SLAB_BYTES / ((PetscInt64)width * array->size) + 1);
  void          *slab   = LRAReaderAllocate(reader, (size_t)height * (size_t)width * (size_t)array->size);

  for (PetscInt i = 0; i < m && !reader->fault.code; i += PetscMin(height, m - i)) {
    const PetscInt origin[] = {(PetscInt)start[0] + i, first}, size[] = {PetscMin(height, m - i), width};

    LRAArrayReadStored(reader, inner, origin, size, slab);
    Gather(reader, selection, LRAArrayPacked(inner, slab, size[0], size[1]), origin, selection->kept + start[1], i,
           LRAArrayPacked(array, out, m, n));
  }
  free(slab);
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

static void Select(LRAReader *reader, LRAArray *array, const int empty[], PetscBool guessed)
{
  const PetscInt N         = (PetscInt)array->shape[1];
  Selection     *selection = (Selection *)LRAReaderAllocate(reader, sizeof(Selection) + ((size_t)N + 1) * sizeof(PetscInt));
  PetscInt       n         = 0;

  if (!selection) return;
  selection->inner   = *array;
  selection->guessed = guessed;
  for (PetscInt j = 0; j < N; j++)
    if (!empty[j]) selection->kept[n++] = j;
  selection->kept[n] = N;
  *array             = LRAArrayView(&selection->inner, &SelectionSource, selection);
  array->shape[1]    = n;
}

void LRAArrayLeaveOutColumns(LRAReader *reader, LRAArray *array, const int unwanted[])
{
  Select(reader, array, unwanted, PETSC_FALSE);
}

int *LRAArrayLeaveOutEmptyColumns(LRAReader *reader, LRAArray *array)
{
  PetscInt kept;
  int     *empty;

  if (array->order != 2 || (array->kind != 'f' && array->kind != 'c') || reader->fault.code) return NULL;
  empty = FindCandidates(reader, array, &kept);
  if (reader->fault.code || !kept || kept == array->shape[1]) {
    free(empty);
    return NULL;
  }
  Select(reader, array, empty, PETSC_TRUE);
  return empty;
}

void LRAArrayRestoreColumns(LRAArray *array)
{
  Selection *selection = (Selection *)array->handle;

  if (array->source != &SelectionSource) return;
  *array = selection->inner;
  free(selection);
}
