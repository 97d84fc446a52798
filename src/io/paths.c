/* What a path can name besides one file: a list, a pattern or a pipe */
#define _GNU_SOURCE
#include <lra/private/ioimpl.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <sys/stat.h>
#include <unistd.h>

#define PIPE_CHUNK (1 << 20)

/* A pipe can be read only once and only forward, so its bytes wait in a temporary file until they have been loaded */
static struct {
  char pipe[PETSC_MAX_PATH_LEN], copy[PETSC_MAX_PATH_LEN];
} Spool;

static void RemoveSpool(void)
{
  if (Spool.copy[0]) (void)unlink(Spool.copy);
  Spool.pipe[0] = Spool.copy[0] = 0;
}

static PetscBool IsPipe(const char path[])
{
  struct stat status;

  return (PetscBool)(!strcmp(path, "-") || (!stat(path, &status) && S_ISFIFO(status.st_mode)));
}

/* Creates this process's temporary file, and returns its descriptor */
static int CreateSpool(LRAReader *reader)
{
  static PetscBool registered;
  const char      *folder = getenv("TMPDIR");
  int              fd;

  RemoveSpool();
  if (!registered) registered = (PetscBool)(!atexit(RemoveSpool));
  (void)snprintf(Spool.copy, sizeof(Spool.copy), "%s/lra-pipe-XXXXXX", folder && *folder ? folder : "/tmp");
  fd = mkostemp(Spool.copy, O_CLOEXEC);
  if (fd >= 0) return fd;
  LRAReaderFail(reader, "cannot be copied to %s: %s; set TMPDIR to another folder", Spool.copy, strerror(errno));
  Spool.copy[0] = 0;
  return fd;
}

/* Reads until the buffer is full or the pipe ends */
static int ReadPipe(LRAReader *reader, int fd, char buffer[PIPE_CHUNK])
{
  int done = 0;

  while (done < PIPE_CHUNK && !reader->fault.code) {
    const ssize_t count = read(fd, buffer + done, (size_t)(PIPE_CHUNK - done));

    if (!count) break;
    if (count > 0) done += (int)count;
    else if (errno != EINTR) LRAReaderFail(reader, "cannot be read: %s", strerror(errno));
  }
  return done;
}

static void WriteSpool(LRAReader *reader, int fd, const char buffer[], int length)
{
  for (int done = 0; done < length && !reader->fault.code;) {
    const ssize_t count = write(fd, buffer + done, (size_t)(length - done));

    if (count >= 0) done += (int)count;
    else if (errno != EINTR)
      LRAReaderFail(reader, "cannot be copied to %s: %s; set TMPDIR to another folder", Spool.copy, strerror(errno));
  }
}

/* The first process reads the pipe, and each keeps a copy, since they may not share a file system */
static PetscErrorCode CopyPipe(LRAReader *reader)
{
  const PetscBool named = (PetscBool)(strcmp(reader->path, "-") != 0);
  const int       to    = CreateSpool(reader);
  int             from = STDIN_FILENO, length = PIPE_CHUNK;
  PetscMPIInt     rank;
  PetscBool       well;
  char           *buffer;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(reader->comm, &rank));
  PetscCall(PetscMalloc1(PIPE_CHUNK, &buffer));
  if (!rank && named) from = open(reader->path, O_RDONLY | O_CLOEXEC);
  if (from < 0) LRAReaderFail(reader, "%s", strerror(errno));
  else if (!rank && isatty(from)) LRAReaderFail(reader, "the standard input is a terminal, not a pipe or a file");
  PetscCall(LRAReaderAgree(reader, &well));
  while (well && length == PIPE_CHUNK) {
    if (!rank) length = ReadPipe(reader, from, buffer);
    PetscCallMPI(MPI_Bcast(&length, 1, MPI_INT, 0, reader->comm));
    PetscCallMPI(MPI_Bcast(buffer, length, MPI_CHAR, 0, reader->comm));
    WriteSpool(reader, to, buffer, length);
    PetscCall(LRAReaderAgree(reader, &well));
  }
  if (!rank && named && from >= 0) (void)close(from);
  if (to >= 0) (void)close(to);
  if (well) PetscCall(PetscStrncpy(Spool.pipe, reader->path, sizeof(Spool.pipe)));
  PetscCall(PetscFree(buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Orders names as people do: runs of digits count as numbers, so that part2 comes before part10 */
static int CompareNames(const void *first, const void *second)
{
  const char *a = *(char *const *)first, *b = *(char *const *)second;

  while (*a && *b) {
    size_t length = 1;

    if (LRAIsDigit(*a) && LRAIsDigit(*b)) {
      a += strspn(a, "0");
      b += strspn(b, "0");
      length = strspn(a, "0123456789");
      if (length != strspn(b, "0123456789")) return length < strspn(b, "0123456789") ? -1 : 1;
    }
    if (strncmp(a, b, length) != 0) return strncmp(a, b, length);
    a += length;
    b += length;
  }
  return *a || *b ? strcmp(a, b) : strcmp(*(char *const *)first, *(char *const *)second);
}

/* Adds the files that one item of a list names. A pattern without a match stands for itself. */
static PetscErrorCode AddMatches(const char item[], PetscSegBuffer names)
{
  glob_t          matches;
  const PetscBool pattern = (PetscBool)(strpbrk(item, "*?[") && access(item, F_OK) != 0);
  const PetscBool matched = (PetscBool)(pattern && glob(item, GLOB_NOSORT, NULL, &matches) == 0);
  char           *room;

  PetscFunctionBegin;
  if (matched) qsort(matches.gl_pathv, matches.gl_pathc, sizeof(char *), CompareNames);
  for (size_t i = 0; i < (matched ? matches.gl_pathc : 1); i++) {
    const char *name = matched ? matches.gl_pathv[i] : item;

    PetscCall(PetscSegBufferGet(names, strlen(name) + 1, &room));
    memcpy(room, name, strlen(name) + 1);
  }
  if (pattern) globfree(&matches);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the names of the files, one after the other and each with its terminator, and then an empty one */
static PetscErrorCode Expand(const char path[], char **joined)
{
  PetscSegBuffer names;
  char         **items, *end;
  int            count;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferCreate(1, PETSC_MAX_PATH_LEN, &names));
  if (strchr(path, ',') && access(path, F_OK) != 0) {
    PetscCall(PetscStrToArray(path, ',', &count, &items));
    for (int i = 0; i < count; i++) PetscCall(AddMatches(items[i], names));
    PetscCall(PetscStrToArrayDestroy(count, items));
  } else PetscCall(AddMatches(path, names));
  PetscCall(PetscSegBufferGet(names, 1, &end));
  *end = 0;
  PetscCall(PetscSegBufferExtractAlloc(names, joined));
  PetscCall(PetscSegBufferDestroy(&names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAFileGetPaths - Gets the files that a path names, in the order in which they are read

  Collective

  Input Parameters:
+ comm - the communicator
- path - a file, a pattern such as `day*.nc`, or a list of either with commas between them

  Output Parameters:
+ count - the number of files
- paths - their paths, which the caller frees with `PetscStrToArrayDestroy()`

  Level: advanced

  Notes:
  The name of a file that exists is never taken for a list or a pattern. The matches of a pattern are sorted by name, with runs of
  digits compared as numbers. A pattern that matches nothing stands for itself.

.seealso: `LRAMatLoad()`
@*/
PetscErrorCode LRAFileGetPaths(MPI_Comm comm, const char path[], int *count, char ***paths)
{
  char       *joined = NULL;
  const char *name;
  PetscMPIInt rank;
  int         length = 0;

  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscAssertPointer(count, 3);
  PetscAssertPointer(paths, 4);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) PetscCall(Expand(path, &joined));
  while (!rank && joined[length]) length += (int)strlen(joined + length) + 1;
  PetscCallMPI(MPI_Bcast(&length, 1, MPI_INT, 0, comm));
  if (rank) PetscCall(PetscMalloc1(length + 1, &joined));
  PetscCallMPI(MPI_Bcast(joined, length + 1, MPI_CHAR, 0, comm));
  *count = 0;
  for (name = joined; *name; name += strlen(name) + 1) ++*count;
  *paths = (char **)calloc((size_t)*count + 1, sizeof(char *)); /* PetscStrToArrayDestroy() calls free() */
  PetscCheck(*paths, PETSC_COMM_SELF, PETSC_ERR_MEM, "There is no memory for a list of files");
  name = joined;
  for (int i = 0; i < *count; i++) {
    (*paths)[i] = strdup(name);
    PetscCheck((*paths)[i], PETSC_COMM_SELF, PETSC_ERR_MEM, "There is no memory for a list of files");
    name += strlen(name) + 1;
  }
  PetscCall(PetscFree(joined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReaderBegin(MPI_Comm comm, const char path[], const LRAFileOptions *options, LRAReader *reader)
{
  int piped = IsPipe(path);

  PetscFunctionBegin;
  PetscCall(LRASysInitializePackage());
  LRAReaderInitialize(comm, path, options, reader);
  PetscCallMPI(MPI_Bcast(&piped, 1, MPI_INT, 0, comm));
  if (piped) {
    int copied = !strcmp(Spool.pipe, path);

    PetscCall(LRAAllreduce(comm, MPI_MIN, MPI_INT, 1, &copied));
    if (!copied) PetscCall(CopyPipe(reader));
    reader->location = Spool.copy;
  } else {
    PetscCall(LRAFileGetPaths(comm, path, &reader->files, &reader->file));
    if (!reader->files) LRAReaderFail(reader, "names no file");
    if (reader->files == 1) reader->location = reader->file[0];
  }
  if (reader->files <= 1 && !reader->fault.code) LRAReaderOpenInput(reader);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the notes, of which the names can be large */
static PetscErrorCode GiveNotes(LRAReader *reader, PetscObject object)
{
  cJSON *notes;

  PetscFunctionBegin;
  PetscCall(LRAGetNotes(object, &notes));
  while (reader->notes && reader->notes->child) {
    cJSON *note = cJSON_DetachItemViaPointer(reader->notes, reader->notes->child);
    char   key[256];

    PetscCall(PetscStrncpy(key, note->string, sizeof(key)));
    LRAJSONSet(notes, key, note);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReaderFinish(LRAReader *reader, double start, PetscObject object)
{
  PetscFunctionBegin;
  PetscCall(LRAFaultShare(reader->comm, &reader->fault));
  if (!reader->fault.code && object) {
    LRAJSONSet(reader->notes, "file", LRAJSONString(reader->path));
    LRAJSONSet(reader->notes, "read_seconds", cJSON_CreateNumber(MPI_Wtime() - start));
    PetscCall(GiveNotes(reader, object));
  }
  if (reader->location == Spool.copy && (object || reader->fault.code)) RemoveSpool();
  LRAReaderClose(reader);
  PetscCall(PetscStrToArrayDestroy(reader->files, reader->file));
  PetscCall(LRAFaultRaise(reader->comm, &reader->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
