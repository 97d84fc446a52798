/* Writing and reading the arrays and the report of a result folder */
#include <lra/private/outputimpl.h>
#include <fcntl.h>

PetscErrorCode LRAFolderBegin(MPI_Comm comm, const char path[], PetscBool csv, LRAFolder *folder)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  *folder = (LRAFolder){.comm = comm, .csv = csv, .start = MPI_Wtime()};
  PetscCall(PetscStrncpy(folder->path, path, sizeof(folder->path)));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) LRAFolderPrepare(folder);
  PetscCall(LRAFaultRaise(comm, &folder->fault));
  PetscCallMPI(MPI_Bcast(folder->work, (PetscMPIInt)sizeof(folder->work), MPI_CHAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRACheckOutputFolder - Fails unless a result can be saved in this folder, and leaves what is there as it is

  Collective

  Input Parameters:
+ comm - the processes that will save the result
- path - the folder, which may be new, empty, or hold an earlier result

  Level: beginner

  Note:
  Call it before a long solve, so that a mistyped path does not cost the result.

.seealso: `LRASave()`, `TLRASave()`, `LRACheckInputIsKept()`
@*/
PetscErrorCode LRACheckOutputFolder(MPI_Comm comm, const char path[])
{
  LRAFolder   folder;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(LRAFolderBegin(comm, path, PETSC_FALSE, &folder));
  if (!rank) LRAFolderDiscard(&folder);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *ArrayPath(const char folder[], const char name[], PetscInt number, const char ending[],
                             char path[LRA_PATH_SIZE])
{
  char file[128];

  if (number < 0) (void)snprintf(file, sizeof(file), "%s%s", name, ending);
  else (void)snprintf(file, sizeof(file), "%s%" PetscInt_FMT "%s", name, number, ending);
  return LRAJoinPath(folder, file, path);
}

const char *LRAFolderPath(const char folder[], const char name[], PetscInt number, char path[LRA_PATH_SIZE])
{
  return ArrayPath(folder, name, number, ".npy", path);
}

PetscErrorCode LRAFolderWriteCols(LRAFolder *folder, const char name[], char kind, PetscInt order, PetscBool adjoint, LRACols X)
{
  char path[LRA_PATH_SIZE];

  PetscFunctionBegin;
  if (X.bv && !folder->fault.code)
    PetscCall(LRAWriteCols(ArrayPath(folder->work, name, -1, ".npy", path), kind, order, adjoint, X, NULL, &folder->fault));
  if (X.bv && !folder->fault.code && folder->csv)
    PetscCall(
        LRAWriteCols(ArrayPath(folder->work, name, -1, ".csv", path), kind, order, adjoint, X, &folder->labels, &folder->fault));
  folder->labels = (LRALabels){NULL, NULL, NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first process writes it all. */
static PetscErrorCode WriteWhole(LRAFolder *folder, const char path[], char kind, PetscInt order, const PetscInt shape[],
                                 const void *values)
{
  const PetscInt start[LRA_MAX_ORDER] = {0};
  LRAOutput      out;
  PetscMPIInt    rank;

  PetscFunctionBegin;
  if (folder->fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_rank(folder->comm, &rank));
  PetscCall(LRAOutputBegin(folder->comm, path, kind, order, shape, (PetscBool)(order > 2), &folder->labels, &out));
  if (!rank && order == 2)
    PetscCall(LRAOutputWriteBlock(&out, 0, 0, LRABlockWrap((const PetscScalar *)values, shape[0], shape[1], shape[0])));
  else if (!rank) LRAOutputWrite(&out, start, shape, values);
  PetscCall(LRAOutputEnd(&out));
  folder->fault = out.fault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFolderWriteArray(LRAFolder *folder, const char name[], PetscInt number, char kind, PetscInt order,
                                   const PetscInt shape[], const void *values)
{
  char path[LRA_PATH_SIZE];

  PetscFunctionBegin;
  PetscCall(WriteWhole(folder, ArrayPath(folder->work, name, number, ".npy", path), kind, order, shape, values));
  if (folder->csv && order <= 2)
    PetscCall(WriteWhole(folder, ArrayPath(folder->work, name, number, ".csv", path), kind, order, shape, values));
  folder->labels = (LRALabels){NULL, NULL, NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteReport(LRAFolder *folder, cJSON *report)
{
  char      path[LRA_PATH_SIZE], *text = LRAReportPrint(report);
  const int fd = text ? open(LRAJoinPath(folder->work, LRA_REPORT_NAME, path), O_WRONLY | O_CREAT | O_CLOEXEC, 0666) : -1;

  if (fd < 0) LRAWriteFail(&folder->fault, folder->path);
  else {
    LRAWriteAt(fd, 0, strlen(text), text, folder->path, &folder->fault);
    LRAWriteAt(fd, (PetscInt64)strlen(text), 1, "\n", folder->path, &folder->fault);
    LRAWriteClose(fd, folder->path, &folder->fault);
  }
  cJSON_free(text);
}

/* Notes can be large, so the report does not copy them. */
static void Refer(cJSON *object, const char key[], cJSON *item)
{
  cJSON_DeleteItemFromObjectCaseSensitive(object, key);
  (void)cJSON_AddItemReferenceToObject(object, key, item);
}

/* The solver's notes take precedence over those of its data. Arrays with gaps go with the names of all the file's columns. */
static PetscErrorCode FinishReport(const LRAFolder *folder, cJSON *report, PetscObject solver, PetscObject data,
                                   double solve_seconds)
{
  const PetscObject noted[] = {data, solver};
  cJSON            *seconds = cJSON_AddObjectToObject(report, "seconds"), *all = cJSON_CreateObject(), *notes;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(noted); i++) {
    if (!noted[i]) continue;
    PetscCall(LRAGetNotes(noted[i], &notes));
    for (cJSON *note = notes->child; note; note = note->next) Refer(all, note->string, note);
  }
  (void)cJSON_AddNumberToObject(seconds, "read", LRAJSONGet(all, "read_seconds", 0, 1e9, 0));
  (void)cJSON_AddNumberToObject(seconds, "solve", solve_seconds);
  (void)cJSON_AddNumberToObject(seconds, "write", MPI_Wtime() - folder->start);
  cJSON_DeleteItemFromObject(all, "read_seconds");
  LRAJSONSet(report, "notes", all);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFolderEnd(LRAFolder *folder, cJSON *report, PetscObject solver, PetscObject data, double solve_seconds)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(folder->comm, &rank));

  cJSON *files = rank ? NULL : LRAListFiles(folder->work);

  PetscCall(LRAReportAddFiles(folder->comm, folder->work, files, report, &folder->fault));
  cJSON_Delete(files);
  if (!rank) {
    PetscCall(FinishReport(folder, report, solver, data, solve_seconds));
    if (!folder->fault.code) WriteReport(folder, report);
    if (!folder->fault.code) LRAFolderInstall(folder);
    if (folder->fault.code) LRAFolderDiscard(folder);
  }
  cJSON_Delete(report);
  PetscCall(LRAFaultRaise(folder->comm, &folder->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenReport(MPI_Comm comm, const char path[], PetscBool verify, cJSON **report)
{
  LRAFault    fault = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) LRAFolderRecover(path);
  PetscCallMPI(MPI_Barrier(comm));
  *report = LRAReadReport(path, LRA_REPORT_NAME, &fault);
  if (LRAJSONGet(*report, "format", 1, 1e9, 0) > LRA_RESULT_FORMAT)
    LRAFaultSet(&fault, PETSC_ERR_FILE_UNEXPECTED, "%s: was saved in a newer format than this version of LRA reads", path);
  PetscCall(LRAFaultShare(comm, &fault));
  if (verify && !fault.code) PetscCall(LRAFolderVerify(comm, path, *report, &fault));
  if (fault.code) cJSON_Delete(*report);
  PetscCall(LRAFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFolderOpen(MPI_Comm comm, const char path[], cJSON **report)
{
  PetscFunctionBegin;
  PetscCall(OpenReport(comm, path, PETSC_TRUE, report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAFolderHoldsTensor - Tells whether a folder holds the result of a `TLRA` solver, and not of an `LRA` one

  Collective

  Input Parameters:
+ comm - the processes
- path - a result folder; any other is an error

  Output Parameter:
. tensor - whether it is a tensor's result

  Level: intermediate

.seealso: `LRALoad()`, `TLRALoad()`
@*/
PetscErrorCode LRAFolderHoldsTensor(MPI_Comm comm, const char path[], PetscBool *tensor)
{
  cJSON *report;

  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscAssertPointer(tensor, 3);
  PetscCall(OpenReport(comm, path, PETSC_FALSE, &report));
  *tensor = (PetscBool)(cJSON_IsArray(cJSON_GetObjectItem(report, "rank")));
  cJSON_Delete(report);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LRAFolderOpenArray(MPI_Comm comm, const char path[], PetscInt order, const PetscInt shape[], LRAReader *reader,
                        LRAContent *content)
{
  static const LRAFileOptions npy = {.format = LRA_FORMAT_NPY};

  LRAReaderOpen(comm, path, &npy, reader);
  LRAContentOpen(reader, content);
  LRAArrayCheckNumbers(reader, &content->values);
  for (PetscInt i = 0; i < order; i++)
    if (content->values.order != order || content->values.shape[i] != shape[i])
      LRAReaderFail(reader, "does not have the shape that report.json gives it");
}

PetscErrorCode LRAFolderCloseArray(LRAReader *reader, LRAContent *content, LRAFault *fault)
{
  PetscFunctionBegin;
  if (content->values.suspect) LRAReaderFail(reader, "has a value that is NaN or infinite");
  LRAContentClose(content);
  LRAReaderClose(reader);
  PetscCall(LRAFaultShare(reader->comm, &reader->fault));
  if (!fault->code) *fault = reader->fault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of a saved matrix that a process reads */
typedef struct {
  PetscInt  order, M, n;
  PetscInt  first, m; /* its rows */
  PetscBool adjoint;  /* the file has the adjoint */
  PetscBool gaps;     /* values may be NaN */
} Part;

static PetscErrorCode ReadPart(MPI_Comm comm, const char path[], Part part, LRABlock *B, LRAFault *fault)
{
  PetscInt   shape[] = {part.M, part.n}, start[] = {part.first, 0}, count[] = {part.m, part.n};
  LRAReader  reader;
  LRAContent content;
  LRABlock   stored;

  PetscFunctionBegin;
  *B = (LRABlock){0};
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  if (part.adjoint) {
    LRA_SWAP(PetscInt, shape[0], shape[1]);
    LRA_SWAP(PetscInt, start[0], start[1]);
    LRA_SWAP(PetscInt, count[0], count[1]);
  }
  LRAFolderOpenArray(comm, path, part.order, shape, &reader, &content);
  if (!reader.fault.code) {
    const PetscBool by_columns = (PetscBool)(content.values.fortran != part.adjoint);

    PetscCall(LRABlockCreate(by_columns ? part.m : part.n, by_columns ? part.n : part.m, &stored));
    LRAArrayRead(&reader, &content.values, start, count, stored.a);
    if (part.adjoint) stored = LRABlockConj(stored);
    PetscCall(LRABlockDuplicate(by_columns ? stored : LRABlockT(stored), B));
    PetscCall(LRABlockDestroy(&stored));
  }
  if (part.gaps) content.values.suspect = PETSC_FALSE;
  PetscCall(LRAFolderCloseArray(&reader, &content, fault));
  if (fault->code) PetscCall(LRABlockDestroy(B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeOwnRows(MPI_Comm comm, Part *part)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  part->first = LRASplit(part->M, rank, size);
  part->m     = LRASplit(part->M, rank + 1, size) - part->first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFolderReadBlock(MPI_Comm comm, const char path[], PetscInt order, PetscBool adjoint, PetscBool whole,
                                  PetscInt M, PetscInt n, LRABlock *B, LRAFault *fault)
{
  Part part = {.order = order, .M = M, .n = n, .m = M, .adjoint = adjoint};

  PetscFunctionBegin;
  if (!whole) PetscCall(TakeOwnRows(comm, &part));
  PetscCall(ReadPart(comm, path, part, B, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFolderReadBlockWithGaps(MPI_Comm comm, const char path[], PetscInt order, PetscBool adjoint, PetscInt M,
                                          PetscInt n, LRABlock *B, LRAFault *fault)
{
  Part part = {.order = order, .M = M, .n = n, .adjoint = adjoint, .gaps = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(TakeOwnRows(comm, &part));
  PetscCall(ReadPart(comm, path, part, B, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
