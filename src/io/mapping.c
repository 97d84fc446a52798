/*
  Files mapped into memory

  Reading a page that a mapped file has lost raises SIGBUS. While there are mappings, a handler puts zeros in place of such a
  mapping, so that the pass ends. The check after the pass then finds that the file has changed.
*/
#define _GNU_SOURCE
#include <lra/private/ioimpl.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

struct LRAMapping {
  char                 *begin;
  size_t                length;
  int                   fd;
  struct stat           status; /* of the file when it was mapped */
  char                 *path;
  volatile sig_atomic_t lost;
  LRAMapping           *next;
};

static LRAMapping *volatile Mappings;
static struct sigaction PreviousHandler;

static void OnBusError(int number, siginfo_t *info, void *context)
{
  const char *address = (const char *)info->si_addr;

  for (LRAMapping *mapping = Mappings; mapping; mapping = mapping->next) {
    if (address < mapping->begin || address >= mapping->begin + mapping->length) continue;
    mapping->lost = 1;
    if (mmap(mapping->begin, mapping->length, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) != MAP_FAILED) return;
  }
  if (PreviousHandler.sa_flags & SA_SIGINFO) {
    PreviousHandler.sa_sigaction(number, info, context);
    return;
  }
  (void)sigaction(number, &PreviousHandler, NULL);
  (void)raise(number);
}

static PetscBool HandlerIsOurs(void)
{
  struct sigaction current;

  return (PetscBool)(!sigaction(SIGBUS, NULL, &current) && (current.sa_flags & SA_SIGINFO) && current.sa_sigaction == OnBusError);
}

static void InstallHandler(void)
{
  struct sigaction action = {.sa_sigaction = OnBusError, .sa_flags = SA_SIGINFO};

  (void)sigemptyset(&action.sa_mask);
  if (!HandlerIsOurs()) (void)sigaction(SIGBUS, &action, &PreviousHandler);
}

PetscErrorCode LRAMappingCreate(LRAReader *reader, PetscInt64 offset, size_t length, LRAMapping **mapping, const void **bytes)
{
  const size_t lead = (size_t)(offset % sysconf(_SC_PAGESIZE));
  LRAMapping   made = {.length = lead + length, .fd = fcntl(reader->input.fd, F_DUPFD_CLOEXEC, 0), .next = Mappings};

  PetscFunctionBegin;
  *mapping   = NULL;
  *bytes     = NULL;
  made.begin = (char *)MAP_FAILED;
  if (made.fd >= 0 && !fstat(made.fd, &made.status) && made.status.st_size == reader->input.stored)
    made.begin = (char *)mmap(NULL, made.length, PROT_READ, MAP_SHARED, made.fd, (off_t)(offset - (PetscInt64)lead));
  if (made.begin == MAP_FAILED) {
    if (made.fd >= 0) (void)close(made.fd);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscStrallocpy(reader->path, &made.path));
  PetscCall(PetscNew(mapping));
  **mapping = made;
  Mappings  = *mapping;
  *bytes    = made.begin + lead;
  InstallHandler();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMappingDestroy(LRAMapping **mapping)
{
  LRAMapping *volatile *link = &Mappings;

  PetscFunctionBegin;
  if (!*mapping) PetscFunctionReturn(PETSC_SUCCESS);
  while (*link != *mapping) link = &(*link)->next;
  *link = (*mapping)->next;
  if (!Mappings && HandlerIsOurs()) (void)sigaction(SIGBUS, &PreviousHandler, NULL);
  (void)munmap((*mapping)->begin, (*mapping)->length);
  (void)close((*mapping)->fd);
  PetscCall(PetscFree((*mapping)->path));
  PetscCall(PetscFree(*mapping));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A file that loses less than a page, or is written again, raises no signal */
static void CheckUnchanged(void *ctx, LRAFault *fault)
{
  const LRAMapping  *mapping = (const LRAMapping *)ctx;
  const struct stat *before  = &mapping->status;
  struct stat        now;

  if (mapping->lost || fstat(mapping->fd, &now) || now.st_size < before->st_size)
    LRAFaultSet(fault, PETSC_ERR_FILE_READ, "%s: the file was cut short, or could not be read, during the run", mapping->path);
  else if (now.st_mtime != before->st_mtime)
    LRAFaultSet(fault, PETSC_ERR_FILE_READ, "%s: the file has changed during the run", mapping->path);
}

static PetscErrorCode DestroyContained(LRAContainerArgument argument)
{
  LRAMapping *mapping = (LRAMapping *)LRAContainerPointer(argument);

  PetscFunctionBegin;
  PetscCall(LRAMappingDestroy(&mapping));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMappingGive(LRAMapping *mapping, Mat A)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, mapping));
  PetscCall(LRAContainerSetDestroy(container, DestroyContained));
  PetscCall(PetscObjectCompose((PetscObject)A, "LRA_mapping", (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscCall(LRAMatSetCheck(A, CheckUnchanged, mapping));
  PetscFunctionReturn(PETSC_SUCCESS);
}
