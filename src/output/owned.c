/* Which files of a folder belong to its result. All others are the user's, whatever their names. */
#include <lra/private/outputimpl.h>
#include <lra/private/sys/locale.h>
#include <dirent.h>
#include <sys/stat.h>
#include <unistd.h>

cJSON *LRAReadReport(const char folder[], const char name[], LRAFault *fault)
{
  LRA_DECIMAL_POINT;
  char      path[LRA_PATH_SIZE], *text = NULL;
  cJSON    *report = NULL;
  LRAReader reader;

  LRAReaderOpen(PETSC_COMM_SELF, LRAJoinPath(folder, name, path), NULL, &reader);
  if (!reader.fault.code && reader.input.stored < INT32_MAX) text = (char *)calloc(1, (size_t)reader.input.stored + 1);
  if (text) {
    LRAInputReadAll(&reader, &reader.input, 0, (size_t)reader.input.stored, text);
    report = cJSON_Parse(text);
    free(text);
  }
  if (LRAJSONGet(report, "format", 1, 1e9, 0) == 0 || !cJSON_HasObjectItem(report, "shape") ||
      !cJSON_HasObjectItem(report, "rank"))
    LRAReaderFail(&reader, "is damaged, or is not the report of a result");
  LRAReaderClose(&reader);
  *fault = reader.fault;
  if (!fault->code) return report;
  cJSON_Delete(report);
  return NULL;
}

/* The size of a regular file that lies in the folder itself, or -1 */
static double SizeOf(const char folder[], const char name[])
{
  char        path[LRA_PATH_SIZE];
  struct stat status;

  if (strchr(name, '/') || lstat(LRAJoinPath(folder, name, path), &status) || !S_ISREG(status.st_mode)) return -1;
  return (double)status.st_size;
}

cJSON *LRAListFiles(const char folder[])
{
  cJSON          *files = cJSON_CreateObject();
  struct dirent **entries;
  const int       count = scandir(folder, &entries, NULL, alphasort);

  for (int i = 0; i < count; i++) {
    const double size = SizeOf(folder, entries[i]->d_name);

    if (size >= 0) (void)cJSON_AddNumberToObject(files, entries[i]->d_name, size);
    free(entries[i]);
  }
  if (count >= 0) free(entries);
  return files;
}

/* Whether a file starts with a number that is padded to a fixed width, as only LRA's text does */
static PetscBool IsPaddedText(const char folder[], const char name[])
{
  const double size = SizeOf(folder, name);
  char         path[LRA_PATH_SIZE], cell[64] = "";
  FILE        *file = size > 0 ? fopen(LRAJoinPath(folder, name, path), "re") : NULL;

  if (!file) return PETSC_FALSE;
  if (!fgets(cell, sizeof(cell), file)) cell[0] = 0;
  (void)fclose(file);

  const size_t width = strspn(cell, " 0123456789+-.ej") + 1;

  return (PetscBool)((width == 25 || width == 51) && fmod(size, (double)width) == 0);
}

static void AddArray(const char folder[], const char stem[], int number, cJSON *owned)
{
  char name[128];

  if (number < 0) (void)snprintf(name, sizeof(name), "%.64s.npy", stem);
  else (void)snprintf(name, sizeof(name), "%.64s%d.npy", stem, number);
  if (SizeOf(folder, name) >= 0) (void)cJSON_AddNullToObject(owned, name);
}

/* A report without a list of files implies one: a tensor's by its ranks, and a matrix's by the names of its arrays. */
static void ListImpliedFiles(const char folder[], const cJSON *report, cJSON *owned)
{
  const cJSON    *ranks = cJSON_GetObjectItem(report, "rank"), *array;
  const int       order = cJSON_GetArraySize(cJSON_GetObjectItem(report, "shape"));
  const PetscBool text  = IsPaddedText(folder, "s.csv");
  char            name[128];

  if (cJSON_IsArray(ranks)) {
    const PetscBool tucker = (PetscBool)(cJSON_GetArraySize(ranks) == order);

    if (tucker) AddArray(folder, "core", -1, owned);
    for (int d = 0; d < order; d++) AddArray(folder, tucker ? "factor" : "core", d, owned);
  }
  if (cJSON_HasObjectItem(report, "stream")) AddArray(folder, "stream", -1, owned);
  cJSON_ArrayForEach(array, cJSON_GetObjectItem(report, "arrays"))
  {
    if (!cJSON_IsString(array)) continue;
    AddArray(folder, array->valuestring, -1, owned);
    (void)snprintf(name, sizeof(name), "%.64s.csv", array->valuestring);
    if (text && IsPaddedText(folder, name)) (void)cJSON_AddNullToObject(owned, name);
  }
}

/* People edit text files. One that has changed is no longer LRA's. */
static PetscBool IsEditedText(const char folder[], const cJSON *report, const char name[])
{
  char        path[LRA_PATH_SIZE];
  LRAFault    fault = {0};
  LRAChecksum sum;

  if (!LRAHasExtension(name, ".csv")) return PETSC_FALSE;
  LRAFileChecksum(LRAJoinPath(folder, name, path), 0, 1, &sum, &fault);
  return (PetscBool)(fault.code || !LRAReportHasChecksum(report, name, sum));
}

cJSON *LRAListOwnedFiles(const char folder[], const cJSON *report)
{
  const cJSON *files = cJSON_GetObjectItem(report, "files");
  cJSON       *owned = cJSON_CreateObject();

  if (!cJSON_IsObject(files)) {
    ListImpliedFiles(folder, report, owned);
    return owned;
  }
  for (const cJSON *file = files->child; file; file = file->next)
    if (SizeOf(folder, file->string) >= 0 && !IsEditedText(folder, report, file->string))
      (void)cJSON_AddNullToObject(owned, file->string);
  return owned;
}

/* Creates the paths that a path stands for: those of the result that it holds, or else itself. */
static cJSON *ListPaths(const char path[])
{
  LRAFault fault  = {0};
  cJSON   *report = LRAReadReport(path, LRA_REPORT_NAME, &fault), *paths = cJSON_CreateArray();
  cJSON   *owned = LRAListOwnedFiles(path, report);
  char     file[LRA_PATH_SIZE];

  (void)cJSON_AddItemToArray(paths, cJSON_CreateString(report ? LRAJoinPath(path, LRA_REPORT_NAME, file) : path));
  for (const cJSON *name = owned ? owned->child : NULL; name; name = name->next)
    (void)cJSON_AddItemToArray(paths, cJSON_CreateString(LRAJoinPath(path, name->string, file)));
  cJSON_Delete(owned);
  cJSON_Delete(report);
  return paths;
}

static PetscBool IsSameFile(const char input[], const char output[])
{
  struct stat read, written;

  if (strcmp(input, "-") != 0 ? stat(input, &read) : fstat(STDIN_FILENO, &read)) return PETSC_FALSE;
  return (PetscBool)(!stat(output, &written) && read.st_dev == written.st_dev && read.st_ino == written.st_ino);
}

/*@
  LRACheckInputIsKept - Fails if writing an output would replace an input, under its own name or through a link

  Collective

  Input Parameters:
+ comm   - the processes
. input  - a file, a result folder, or - for the standard input
- output - the file or the result folder that is to be written

  Level: intermediate

  Note:
  A result folder stands for the files of its result. The user's other files in it are neither read nor replaced.

.seealso: `LRACheckOutputFile()`, `LRACheckOutputFolder()`
@*/
PetscErrorCode LRACheckInputIsKept(MPI_Comm comm, const char input[], const char output[])
{
  LRAFault    fault = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscAssertPointer(input, 2);
  PetscAssertPointer(output, 3);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank && !access(output, F_OK)) {
    cJSON *inputs = ListPaths(input), *outputs = ListPaths(output);

    for (const cJSON *read = inputs->child; read; read = read->next)
      for (const cJSON *written = outputs->child; written; written = written->next)
        if (IsSameFile(read->valuestring, written->valuestring))
          LRAFaultSet(&fault, PETSC_ERR_FILE_WRITE, "%s: writing there would overwrite the input %s; choose another name", output,
                      read->valuestring);
    cJSON_Delete(inputs);
    cJSON_Delete(outputs);
  }
  PetscCall(LRAFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
