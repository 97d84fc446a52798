/* libFuzzer's target for the parser that -format names in PETSC_OPTIONS. Any input must give a matrix or an error. */
#define _GNU_SOURCE
#include <lra.h>
#include <sys/mman.h>
#include <unistd.h>

/* Takes the place of the library's, so that sizes which a header merely claims meet the reader's own check and not the fuzzer's limit */
PetscErrorCode __wrap_LRAGetAvailableMemory(PetscInt64 *bytes)
{
  *bytes = 10000000;
  return PETSC_SUCCESS;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  static LRAFileOptions options = {.inflate_limit = 1000000};
  static char           path[64];
  static int            fd;
  Mat                   A = NULL;

  if (!path[0]) {
    if (SlepcInitializeNoArguments() || LRAFileOptionsSetFromOptions(PETSC_COMM_SELF, NULL, &options) ||
        PetscPushErrorHandler(PetscReturnErrorHandler, NULL))
      abort();
    fd = memfd_create("input", 0);
    (void)snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
  }
  if (ftruncate(fd, 0) || pwrite(fd, data, size, 0) != (ssize_t)size) abort();
  options.missing = (LRAMissing)(size % 4);

  const PetscErrorCode code = LRAMatLoad(PETSC_COMM_SELF, path, &options, &A);

  if (!code == !A || (code && code != PETSC_ERR_FILE_UNEXPECTED) || MatDestroy(&A)) abort();
  return 0;
}
