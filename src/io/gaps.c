/* The columns of a file that its matrix lacks, because they are missing throughout */
#include <lra/private/ioimpl.h>
#include <petscsf.h>

static const cJSON *KeptList(const cJSON *notes)
{
  const cJSON *list = cJSON_GetObjectItemCaseSensitive(notes, "kept_columns");

  return cJSON_IsArray(list) && list->child ? list : NULL;
}

/* The number of the file's columns, or 0 unless the kept ones ascend within that */
static PetscInt FileColumns(const cJSON *notes)
{
  const cJSON *list  = KeptList(notes);
  const double total = list ? LRAJSONGet(notes, "file_columns", 1, (double)(PETSC_INT_MAX / 2), 0) : 0;
  double       last  = -1;

  for (const cJSON *item = list ? list->child : NULL; item; item = item->next) {
    last = floor(LRAJSONGet(item, NULL, last + 1, total - 1, -1));
    if (last < 0) return 0;
  }
  return (PetscInt)total;
}

PetscErrorCode LRAKeptFromNotes(const cJSON *notes, LRAKept *kept)
{
  PetscFunctionBegin;
  *kept = (LRAKept){.total = FileColumns(notes)};
  if (!kept->total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(cJSON_GetArraySize(KeptList(notes)), &kept->index));
  for (const cJSON *item = KeptList(notes)->child; item; item = item->next)
    kept->index[kept->count++] = (PetscInt)item->valuedouble;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int *LRANotesFlagGaps(const cJSON *notes, PetscInt N)
{
  int *empty = N && FileColumns(notes) == N ? (int *)malloc((size_t)N * sizeof(int)) : NULL;

  if (!empty) return NULL;
  for (PetscInt j = 0; j < N; j++) empty[j] = 1;
  for (const cJSON *item = KeptList(notes)->child; item; item = item->next) empty[(PetscInt)item->valuedouble] = 0;
  return empty;
}

void LRANotesSetGaps(cJSON *notes, PetscInt N, const int empty[])
{
  cJSON *kept = cJSON_CreateArray();

  for (PetscInt j = 0; j < N; j++)
    if (!empty[j]) (void)cJSON_AddItemToArray(kept, cJSON_CreateNumber((double)j));
  LRAJSONSet(notes, "kept_columns", kept);
  LRAJSONSet(notes, "file_columns", cJSON_CreateNumber((double)N));
  LRAJSONSet(notes, "file_column_names", cJSON_Duplicate(cJSON_GetObjectItemCaseSensitive(notes, "column_names"), 1));
  LRANotesDropNames(notes, "column_names", N, empty);
}

/* Appends the places of a block's n columns, which begins at `first` in the file, and returns where it ends. */
static double AppendPlaces(cJSON *places, double first, const cJSON *notes, PetscInt n)
{
  const PetscInt total = FileColumns(notes);

  for (PetscInt j = 0; j < n && !total; j++) (void)cJSON_AddItemToArray(places, cJSON_CreateNumber(first + (double)j));
  for (const cJSON *item = total ? KeptList(notes)->child : NULL; item; item = item->next)
    (void)cJSON_AddItemToArray(places, cJSON_CreateNumber(first + item->valuedouble));
  return first + (double)(total ? total : n);
}

void LRANotesAppendGaps(cJSON *notes, PetscInt N, const cJSON *more, PetscInt n)
{
  if (!FileColumns(notes) && !FileColumns(more)) return;

  cJSON       *places = cJSON_CreateArray();
  const double middle = AppendPlaces(places, 0, notes, N), end = AppendPlaces(places, middle, more, n);

  LRAJSONSet(notes, "kept_columns", places);
  LRAJSONSet(notes, "file_columns", cJSON_CreateNumber(end));
}

/* Creates the star forest whose leaves are the rows of `compact`, and whose roots are their places among the rows of `whole`. */
static PetscErrorCode CreateLinks(LRACols compact, LRACols whole, LRAKept kept, PetscSF *links)
{
  PetscLayout layout;
  PetscInt    first, m, M;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(whole, NULL, &m, &M));
  PetscCall(PetscLayoutCreateFromSizes(LRAComm(whole.bv), m, M, 1, &layout));
  PetscCall(LRAColsGetRange(compact, &first, &m, NULL));
  PetscCall(PetscSFCreate(LRAComm(whole.bv), links));
  PetscCall(PetscSFSetGraphLayout(*links, layout, m, NULL, PETSC_COPY_VALUES, kept.index + first));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates Y from X, of which the one has the gaps that the other lacks. */
static PetscErrorCode Move(LRACols X, LRAKept kept, PetscBool adding, LRACols *Y)
{
  LRABlock x, y;
  PetscSF  links;

  PetscFunctionBegin;
  PetscCall(LRAColsCreateWithSize(LRAComm(X.bv), PETSC_DECIDE, adding ? kept.total : kept.count, X.n, Y));
  PetscCall(CreateLinks(adding ? X : *Y, adding ? *Y : X, kept, &links));
  PetscCall(LRAColsGetBlockRead(X, &x));
  PetscCall(LRAColsGetBlock(*Y, &y));
  for (PetscInt j = 0; j < X.n; j++) {
    const PetscScalar *from = LRABlockColumns(x, j, 1).a;
    PetscScalar       *to   = LRABlockColumns(y, j, 1).a;

    if (adding) {
      for (PetscInt i = 0; i < y.m; i++) to[i] = NAN;
      PetscCall(PetscSFReduceBegin(links, MPIU_SCALAR, from, to, MPI_REPLACE));
      PetscCall(PetscSFReduceEnd(links, MPIU_SCALAR, from, to, MPI_REPLACE));
    } else {
      PetscCall(PetscSFBcastBegin(links, MPIU_SCALAR, from, to, MPI_REPLACE));
      PetscCall(PetscSFBcastEnd(links, MPIU_SCALAR, from, to, MPI_REPLACE));
    }
  }
  PetscCall(LRAColsRestoreBlock(*Y, &y));
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscCall(PetscSFDestroy(&links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsAddGaps(LRACols X, LRAKept kept, LRACols *Y)
{
  PetscFunctionBegin;
  PetscCall(Move(X, kept, PETSC_TRUE, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsRemoveGaps(LRACols X, LRAKept kept, LRACols *Y)
{
  PetscFunctionBegin;
  PetscCall(Move(X, kept, PETSC_FALSE, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
