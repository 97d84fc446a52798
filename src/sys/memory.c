/* Large arrays: aligned, on huge pages, and owned by PETSc objects */
#define _GNU_SOURCE
#include <lra/private/sysimpl.h>
#include <sys/mman.h>
#include <unistd.h>

#define HUGE_PAGE ((size_t)1 << 21)

void LRAAdviseHugePages(PETSC_UNUSED void *memory, PETSC_UNUSED size_t bytes)
{
#if defined(MADV_HUGEPAGE)
  const size_t page = (size_t)sysconf(_SC_PAGESIZE);
  const size_t skip = page - (uintptr_t)memory % page;

  if (bytes >= HUGE_PAGE) (void)madvise((char *)memory + skip, bytes - skip, MADV_HUGEPAGE);
#endif
}

/* The address that PETSc gave is kept just below the aligned one */
PetscErrorCode LRAScratchGet(size_t bytes, void *result)
{
  const size_t margin = (size_t)2 * LRA_ALIGNMENT;
  char        *raw, *aligned;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(bytes + margin, &raw));
  LRAAdviseHugePages(raw, bytes);
  aligned                = raw + margin - (uintptr_t)raw % LRA_ALIGNMENT;
  ((char **)aligned)[-1] = raw;
  memcpy(result, &aligned, sizeof(aligned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAScratchRestore(void *pointer)
{
  char **aligned;

  PetscFunctionBegin;
  memcpy(&aligned, pointer, sizeof(aligned));
  if (aligned) {
    char *raw = aligned[-1];

    PetscCall(PetscFree(raw));
  }
  memset(pointer, 0, sizeof(aligned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Calls `release` on the memory when the owner is destroyed */
static PetscErrorCode Attach(PetscObject owner, void *memory, PetscErrorCode (*release)(LRAContainerArgument))
{
  PetscContainer container;
  char           name[64];

  PetscFunctionBegin;
  (void)snprintf(name, sizeof(name), "LRA_memory_%p", memory);
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, memory));
  PetscCall(LRAContainerSetDestroy(container, release));
  PetscCall(PetscObjectCompose(owner, name, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReleaseScratch(LRAContainerArgument argument)
{
  void *memory = LRAContainerPointer(argument);

  PetscFunctionBegin;
  PetscCall(LRAScratchRestore(&memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAScratchGive(void *memory, PetscObject owner)
{
  PetscFunctionBegin;
  PetscCall(Attach(owner, memory, ReleaseScratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReleaseZeros(LRAContainerArgument argument)
{
  PetscFunctionBegin;
  free(LRAContainerPointer(argument));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PetscCalloc1() writes every byte, on one thread and in small pages. calloc() knows that new pages are zero already. */
PetscErrorCode LRAZerosFor(PetscObject owner, size_t bytes, void *result)
{
  char *raw = (char *)calloc(bytes + LRA_ALIGNMENT, 1);
  char *aligned;

  PetscFunctionBegin;
  PetscCheck(raw, PETSC_COMM_SELF, PETSC_ERR_MEM, "Cannot allocate %.3g GB", (double)bytes / 1e9);
  LRAAdviseHugePages(raw, bytes);
  PetscCall(Attach(owner, raw, ReleaseZeros));
  aligned = raw + LRA_ALIGNMENT - (uintptr_t)raw % LRA_ALIGNMENT;
  memcpy(result, &aligned, sizeof(aligned));
  PetscFunctionReturn(PETSC_SUCCESS);
}
