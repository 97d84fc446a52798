/*
  Putting a result in its place

  A new folder is written beside its place, and renamed. A folder that exists stays the same folder, with its mode, its mount and
  any shell that is in it: the result is written to a hidden folder inside, which is then renamed to STAGE. From that moment the
  new result counts. Complete() moves its files out, the report last, and can be repeated. So if the job is killed, the next one
  that opens the folder finishes the move, and nobody sees a report beside the arrays of another result.
*/
#include <lra/private/outputimpl.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define STAGE          ".lra-installing"
#define EARLIER_REPORT "earlier.json"

static PetscBool Exists(const char path[])
{
  struct stat status;

  return (PetscBool)!lstat(path, &status);
}

/* Keeps other jobs from installing until the descriptor is closed, where the file system has locks. */
static int Lock(const char folder[])
{
  const int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

  if (fd >= 0) (void)flock(fd, LOCK_EX);
  return fd;
}

/* Removes the files that are the keys of an object, and frees that. */
static void RemoveFiles(const char folder[], cJSON *files)
{
  char path[LRA_PATH_SIZE];

  for (const cJSON *file = files ? files->child : NULL; file; file = file->next)
    (void)unlink(LRAJoinPath(folder, file->string, path));
  cJSON_Delete(files);
}

static void Move(const char origin[], const char name[], const char destination[], const char new_name[], LRAFault *fault)
{
  char from[LRA_PATH_SIZE], to[LRA_PATH_SIZE];

  if (fault->code) return;
  if (rename(LRAJoinPath(origin, name, from), LRAJoinPath(destination, new_name, to))) LRAWriteFail(fault, to);
}

static void Complete(const char folder[], LRAFault *fault)
{
  char     stage[LRA_PATH_SIZE], path[LRA_PATH_SIZE];
  LRAFault none;
  cJSON   *earlier, *files;

  (void)LRAJoinPath(folder, STAGE, stage);
  if (Exists(LRAJoinPath(stage, LRA_REPORT_NAME, path))) {
    if (Exists(LRAJoinPath(folder, LRA_REPORT_NAME, path))) Move(folder, LRA_REPORT_NAME, stage, EARLIER_REPORT, fault);
    earlier = LRAReadReport(stage, EARLIER_REPORT, &none);
    RemoveFiles(folder, LRAListOwnedFiles(folder, earlier));
    cJSON_Delete(earlier);
    (void)unlink(LRAJoinPath(stage, EARLIER_REPORT, path));
    files = LRAListFiles(stage);
    for (const cJSON *file = files ? files->child : NULL; file; file = file->next)
      if (strcmp(file->string, LRA_REPORT_NAME) != 0) Move(stage, file->string, folder, file->string, fault);
    cJSON_Delete(files);
    Move(stage, LRA_REPORT_NAME, folder, LRA_REPORT_NAME, fault);
  }
  (void)rmdir(stage);
}

void LRAFolderRecover(const char path[])
{
  char     stage[LRA_PATH_SIZE];
  LRAFault ignored = {0}; /* the folder then has no report, which the caller finds */

  if (!Exists(LRAJoinPath(path, STAGE, stage))) return;

  const int lock = Lock(path);

  Complete(path, &ignored);
  if (lock >= 0) (void)close(lock);
}

/* What a file system, a file manager or a killed job leaves in a folder that its user sees as empty */
static PetscBool IsLitter(const char name[])
{
  if (name[0] == '.' && strstr(name, ".partial-")) return PETSC_TRUE;
  return (PetscBool)(!strcmp(name, ".") || !strcmp(name, "..") || !strcmp(name, "lost+found") || !strcmp(name, ".DS_Store"));
}

static void CheckIsEmptyOrResult(LRAFolder *folder, DIR *existing)
{
  LRAFault             foreign = {0};
  const struct dirent *entry   = readdir(existing);

  while (entry && IsLitter(entry->d_name)) entry = readdir(existing);
  if (entry) cJSON_Delete(LRAReadReport(folder->path, LRA_REPORT_NAME, &foreign));
  if (foreign.code)
    LRAFaultSet(&folder->fault, PETSC_ERR_FILE_WRITE,
                "%s: exists and is not a result, so it is not overwritten; name a new or empty folder", folder->path);
}

void LRAFolderPrepare(LRAFolder *folder)
{
  char inside[LRA_PATH_SIZE];
  DIR *existing;

  for (size_t length = strlen(folder->path); length > 1 && folder->path[length - 1] == '/';) folder->path[--length] = 0;
  LRAFolderRecover(folder->path);
  existing        = opendir(folder->path);
  folder->existed = (PetscBool)(existing != NULL);
  if (existing) {
    CheckIsEmptyOrResult(folder, existing);
    (void)closedir(existing);
  } else if (errno != ENOENT || !folder->path[0] || Exists(folder->path)) LRAWriteFail(&folder->fault, folder->path);
  LRAWorkName(folder->existed ? LRAJoinPath(folder->path, "", inside) : folder->path, folder->work);
  if (!folder->fault.code && mkdir(folder->work, 0777)) LRAWriteFail(&folder->fault, folder->path);
}

/* A file of the user's may have the name of one of the new result. */
static void CheckNamesAreFree(LRAFolder *folder)
{
  char     path[LRA_PATH_SIZE];
  LRAFault none;
  cJSON   *report = LRAReadReport(folder->path, LRA_REPORT_NAME, &none);
  cJSON   *owned = LRAListOwnedFiles(folder->path, report), *files = LRAListFiles(folder->work);

  if (report) (void)cJSON_AddNullToObject(owned, LRA_REPORT_NAME);
  for (const cJSON *file = files ? files->child : NULL; file; file = file->next)
    if (Exists(LRAJoinPath(folder->path, file->string, path)) && !cJSON_GetObjectItemCaseSensitive(owned, file->string))
      LRAFaultSet(&folder->fault, PETSC_ERR_FILE_WRITE,
                  "%s: is not a file as LRA wrote it, so it is not overwritten; move it, or name another folder", path);
  cJSON_Delete(files);
  cJSON_Delete(owned);
  cJSON_Delete(report);
}

void LRAFolderInstall(LRAFolder *folder)
{
  char stage[LRA_PATH_SIZE];

  if (!folder->existed && !Exists(folder->path)) {
    if (rename(folder->work, folder->path)) LRAWriteFail(&folder->fault, folder->path);
    return;
  }

  const int lock = Lock(folder->path);

  CheckNamesAreFree(folder);
  if (!folder->fault.code && rename(folder->work, LRAJoinPath(folder->path, STAGE, stage)))
    LRAWriteFail(&folder->fault, folder->path);
  if (!folder->fault.code) Complete(folder->path, &folder->fault);
  if (lock >= 0) (void)close(lock);
}

void LRAFolderDiscard(const LRAFolder *folder)
{
  RemoveFiles(folder->work, LRAListFiles(folder->work));
  (void)rmdir(folder->work);
}
