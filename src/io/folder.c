/* The result folder: written under a hidden name, and exchanged for an earlier result in one step */
#define _GNU_SOURCE
#include <lra/private/ioimpl.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define LONGEST (PETSC_MAX_PATH_LEN + 400)

static const char *Join(const char folder[], const char name[], const char extension[], char path[LONGEST])
{
  (void)snprintf(path, LONGEST, "%s/%s%s", folder, name, extension);
  return path;
}

/* Whether a result can have a file of this name */
static PetscBool IsOurs(const char name[])
{
  const char *const stems[] = {"U", "s",    "V",        "mean",   "scale", "columns", "rows",
                               "T", "link", "features", "stream", "core",  "factor"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(stems); i++) {
    if (strncmp(name, stems[i], strlen(stems[i])) != 0) continue;

    const char *rest = name + strlen(stems[i]);

    if (i + 2 >= PETSC_STATIC_ARRAY_LENGTH(stems)) rest += strspn(rest, "0123456789");
    if (!strcmp(rest, ".npy") || !strcmp(rest, ".csv")) return PETSC_TRUE;
  }
  return (PetscBool)(!strcmp(name, "report.json"));
}

/* Removes a result's files from a folder, and then the folder. Any other file is the user's, and moves to `heir`. */
static void Remove(const char path[], const char heir[])
{
  DIR *folder = opendir(path);
  char from[LONGEST], to[LONGEST];

  for (const struct dirent *entry; folder && (entry = readdir(folder));) {
    if (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..")) continue;
    if (!heir || IsOurs(entry->d_name)) (void)unlink(Join(path, entry->d_name, "", from));
    else (void)rename(Join(path, entry->d_name, "", from), Join(heir, entry->d_name, "", to));
  }
  if (folder) (void)closedir(folder);
  (void)rmdir(path);
}

/* NULL, with a fault, unless the folder has the report of a result */
static cJSON *ReadReport(const char folder[], LRAFault *fault)
{
  char      path[LONGEST], *text;
  cJSON    *report = NULL;
  LRAReader reader;

  LRAReaderOpen(PETSC_COMM_SELF, Join(folder, "report.json", "", path), NULL, &reader);
  text = !reader.fault.code && reader.input.stored < INT32_MAX ? (char *)calloc(1, (size_t)reader.input.stored + 1) : NULL;
  if (text) LRAInputReadAll(&reader, &reader.input, 0, (size_t)reader.input.stored, text), report = cJSON_Parse(text);
  if (LRAJSONGet(report, "format", 1, 1e9, 0) == 0 || !cJSON_HasObjectItem(report, "shape") ||
      !cJSON_HasObjectItem(report, "rank"))
    LRAReaderFail(&reader, "is not the report of a result");
  free(text);
  LRAReaderClose(&reader);
  *fault = reader.fault;
  if (!fault->code) return report;
  cJSON_Delete(report);
  return NULL;
}

static void Create(LRAFolder *folder)
{
  char     real[PATH_MAX];
  LRAFault foreign = {0};
  PetscInt entries = 0;
  DIR     *existing;

  for (size_t length = strlen(folder->path); length > 1 && folder->path[length - 1] == '/';) folder->path[--length] = 0;
  if (realpath(folder->path, real) && strlen(real) < sizeof(folder->path)) memcpy(folder->path, real, strlen(real) + 1);
  existing = opendir(folder->path);
  if (!existing && (errno != ENOENT || !folder->path[0])) LRAWriteFail(&folder->fault, folder->path);
  while (existing && readdir(existing)) entries++;
  if (existing) (void)closedir(existing);
  if (entries > 2) cJSON_Delete(ReadReport(folder->path, &foreign));
  if (foreign.code)
    LRAFaultSet(&folder->fault, PETSC_ERR_FILE_WRITE,
                "%s: exists and is not a result, so it is not overwritten; name a new or empty folder", folder->path);
  LRAWorkName(folder->path, folder->work);
  if (!folder->fault.code && mkdir(folder->work, 0777)) LRAWriteFail(&folder->fault, folder->path);
}

PetscErrorCode LRAFolderBegin(MPI_Comm comm, const char path[], PetscBool csv, LRAFolder *folder)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  *folder = (LRAFolder){.comm = comm, .csv = csv, .start = MPI_Wtime()};
  PetscCall(PetscStrncpy(folder->path, path, sizeof(folder->path)));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) Create(folder);
  PetscCall(LRAFaultRaise(comm, &folder->fault));
  PetscCallMPI(MPI_Bcast(folder->work, (PetscMPIInt)sizeof(folder->work), MPI_CHAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRACheckOutputFolder - Fails unless a result can be saved in this folder, and leaves what is there as it is

  Collective

  Level: beginner
@*/
PetscErrorCode LRACheckOutputFolder(MPI_Comm comm, const char path[])
{
  LRAFolder   folder;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(LRAFolderBegin(comm, path, PETSC_FALSE, &folder));
  if (!rank) Remove(folder.work, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The path of an array in the folder */
const char *LRAFolderPath(const char folder[], const char name[], PetscInt number, char path[PETSC_MAX_PATH_LEN + 400])
{
  char ending[32] = ".npy";

  if (number >= 0) (void)snprintf(ending, sizeof(ending), "%" PetscInt_FMT ".npy", number);
  return Join(folder, name, ending, path);
}

/* As LRAWriteCols(); nothing if X is empty */
PetscErrorCode LRAFolderWriteCols(LRAFolder *folder, const char name[], char kind, PetscInt order, PetscBool adjoint, LRACols X)
{
  char path[LONGEST];

  PetscFunctionBegin;
  for (int text = 0; text <= (int)folder->csv && X.bv && !folder->fault.code; text++)
    PetscCall(LRAWriteCols(Join(folder->work, name, text ? ".csv" : ".npy", path), kind, order, adjoint, X, &folder->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An array that every process holds, in Fortran order and of a kind that LRAOutputBegin() knows; number -1 gives it none */
PetscErrorCode LRAFolderWriteArray(LRAFolder *folder, const char name[], PetscInt number, char kind, PetscInt order,
                                   const PetscInt shape[], const void *values)
{
  const PetscInt start[LRA_MAX_ORDER] = {0};
  char           path[LONGEST];
  LRAOutput      out;
  PetscMPIInt    rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(folder->comm, &rank));
  (void)LRAFolderPath(folder->work, name, number, path);
  for (int text = 0; text <= (folder->csv && order <= 2) && !folder->fault.code; text++) {
    if (text) memcpy(path + strlen(path) - 3, "csv", 4);
    PetscCall(LRAOutputBegin(folder->comm, path, kind, order, shape, (PetscBool)(order > 2), &out));
    if (!rank && order == 2)
      PetscCall(LRAOutputWriteBlock(&out, 0, 0, LRABlockWrap((const PetscScalar *)values, shape[0], shape[1], shape[0])));
    else if (!rank) LRAOutputWrite(&out, start, shape, values);
    PetscCall(LRAOutputEnd(&out));
    folder->fault = out.fault;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteReport(LRAFolder *folder, const cJSON *report)
{
  char      path[LONGEST], *text = cJSON_Print(report);
  const int fd = open(Join(folder->work, "report.json", "", path), O_WRONLY | O_CREAT | O_CLOEXEC, 0666);

  if (fd < 0 || !text) LRAWriteFail(&folder->fault, folder->path);
  else {
    LRAWriteAt(fd, 0, strlen(text), text, folder->path, &folder->fault);
    LRAWriteAt(fd, (PetscInt64)strlen(text), 1, "\n", folder->path, &folder->fault);
    if (fdatasync(fd) && errno != EINVAL) LRAWriteFail(&folder->fault, folder->path);
  }
  if (fd >= 0 && close(fd)) LRAWriteFail(&folder->fault, folder->path);
  cJSON_free(text);
}

/* Where the file system cannot exchange two names, the earlier result steps aside first, and comes back if the new one fails to arrive */
static void Install(LRAFolder *folder)
{
  char aside[LONGEST];

  if (!rename(folder->work, folder->path)) return;
#if defined(RENAME_EXCHANGE)
  if (!renameat2(AT_FDCWD, folder->work, AT_FDCWD, folder->path, RENAME_EXCHANGE)) {
    Remove(folder->work, folder->path);
    return;
  }
#endif
  (void)snprintf(aside, sizeof(aside), "%s-earlier", folder->work);
  if (rename(folder->path, aside) || rename(folder->work, folder->path)) LRAWriteFail(&folder->fault, folder->path);
  if (folder->fault.code) (void)rename(aside, folder->path);
  else Remove(aside, folder->path);
}

/* Takes over the report, and adds to it the notes on `solver` and on its `data`, which may be NULL, and the times. Raises any fault. */
PetscErrorCode LRAFolderEnd(LRAFolder *folder, cJSON *report, PetscObject solver, PetscObject data, double solve)
{
  cJSON      *notes, *seconds = cJSON_AddObjectToObject(report, "seconds");
  PetscMPIInt rank;

  PetscFunctionBegin;
  if (data) PetscCall(LRAGetNotes(data, &notes));
  LRAJSONSet(report, "notes", data ? cJSON_Duplicate(notes, 1) : cJSON_CreateObject());
  PetscCall(LRAGetNotes(solver, &notes));
  for (const cJSON *item = notes->child; item; item = item->next)
    LRAJSONSet(cJSON_GetObjectItem(report, "notes"), item->string, cJSON_Duplicate(item, 1));
  notes = cJSON_GetObjectItem(report, "notes");
  (void)cJSON_AddNumberToObject(seconds, "read", LRAJSONGet(notes, "read_seconds", 0, 1e9, 0));
  (void)cJSON_AddNumberToObject(seconds, "solve", solve);
  (void)cJSON_AddNumberToObject(seconds, "write", MPI_Wtime() - folder->start);
  cJSON_DeleteItemFromObject(notes, "read_seconds");
  PetscCallMPI(MPI_Comm_rank(folder->comm, &rank));
  if (!rank && !folder->fault.code) WriteReport(folder, report);
  if (!rank && !folder->fault.code) Install(folder);
  if (!rank && folder->fault.code) Remove(folder->work, NULL);
  cJSON_Delete(report);
  PetscCall(LRAFaultRaise(folder->comm, &folder->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the report of a saved result */
PetscErrorCode LRAFolderOpen(MPI_Comm comm, const char path[], cJSON **report)
{
  LRAFault fault = {0};

  PetscFunctionBegin;
  *report = ReadReport(path, &fault);
  if (LRAJSONGet(*report, "format", 1, 1e9, 0) > LRA_RESULT_FORMAT)
    LRAFaultSet(&fault, PETSC_ERR_FILE_UNEXPECTED, "%s: was saved in a newer format than this version of LRA reads", path);
  PetscCall(LRAFaultShare(comm, &fault));
  if (fault.code) cJSON_Delete(*report);
  PetscCall(LRAFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAFolderHoldsTensor - Tells whether a folder holds the result of a `TLRA` solver, not of an `LRA` one

  Collective

  Level: intermediate
@*/
PetscErrorCode LRAFolderHoldsTensor(MPI_Comm comm, const char path[], PetscBool *tensor)
{
  cJSON *report;

  PetscFunctionBegin;
  PetscCall(LRAFolderOpen(comm, path, &report));
  *tensor = (PetscBool)(cJSON_IsArray(cJSON_GetObjectItem(report, "rank")));
  cJSON_Delete(report);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens an array of a saved result, which must have this shape */
void LRAFolderOpenArray(MPI_Comm comm, const char path[], PetscInt order, const PetscInt shape[], LRAReader *reader,
                        LRAContent *content)
{
  LRAReaderOpen(comm, path, NULL, reader);
  reader->format = LRA_FORMAT_NPY;
  LRAContentOpen(reader, content);
  LRAArrayCheckNumbers(reader, &content->values);
  for (PetscInt i = 0; i < order; i++)
    if (content->values.order != order || content->values.shape[i] != shape[i])
      LRAReaderFail(reader, "does not have the shape that report.json gives it");
}

/* Closes it, and shares a fault with all processes */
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

/* Creates this process's rows, or with `whole` all, of a saved M x n matrix, of its adjoint, or of a vector. Nothing after a fault. */
PetscErrorCode LRAFolderReadBlock(MPI_Comm comm, const char path[], PetscInt order, PetscBool adjoint, PetscBool whole,
                                  PetscInt M, PetscInt n, LRABlock *B, LRAFault *fault)
{
  LRAReader   reader;
  LRAContent  content;
  LRABlock    stored = {0};
  PetscMPIInt rank = 0, size = 1;

  PetscFunctionBegin;
  *B = stored;
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  if (!whole) PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!whole) PetscCallMPI(MPI_Comm_size(comm, &size));
  LRAFolderOpenArray(comm, path, order, adjoint ? (PetscInt[]){n, M} : (PetscInt[]){M, n}, &reader, &content);
  if (!reader.fault.code) {
    const PetscInt  first = LRASplit(M, rank, size), m = LRASplit(M, rank + 1, size) - first;
    const PetscBool columns = (PetscBool)(content.values.fortran != adjoint);

    PetscCall(LRABlockCreate(columns ? m : n, columns ? n : m, &stored));
    LRAArrayRead(&reader, &content.values, adjoint ? (PetscInt[]){0, first} : (PetscInt[]){first, 0},
                 adjoint ? (PetscInt[]){n, m} : (PetscInt[]){m, n}, stored.a);
    if (adjoint) stored = LRABlockConj(stored);
    PetscCall(LRABlockDuplicate(columns ? stored : LRABlockT(stored), B));
    PetscCall(LRABlockDestroy(&stored));
  }
  PetscCall(LRAFolderCloseArray(&reader, &content, fault));
  if (fault->code) PetscCall(LRABlockDestroy(B));
  PetscFunctionReturn(PETSC_SUCCESS);
}
