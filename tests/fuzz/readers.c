/*
  libFuzzer's target for the parser that -format names in PETSC_OPTIONS, or without that for the telling of formats. Any input must
  give a matrix or an error.
*/
#include <lra.h>

#define PARTS 3 /* of an input for PLINK */

/* Takes the place of the library's, so that sizes which a header claims meet the reader's check and not the fuzzer's limit */
PetscErrorCode __wrap_LRAGetAvailableMemory(PetscInt64 *bytes)
{
  *bytes = 10000000;
  return PETSC_SUCCESS;
}

static void Write(const char path[], const uint8_t *data, size_t size)
{
  (void)remove(path); /* cutting a file short is slower */

  FILE *file = fopen(path, "wb");

  if (!file || fwrite(data, 1, size, file) != size || fclose(file)) abort();
}

/* A .bed comes after its .fam and its .bim, with a bar after each of those */
static void WriteInput(PetscBool plink, const uint8_t *data, size_t size)
{
  const char *const names[PARTS] = {"input.fam", "input.bim", "input"};

  for (int part = plink ? 0 : PARTS - 1; part < PARTS; part++) {
    const uint8_t *bar    = part < PARTS - 1 ? (const uint8_t *)memchr(data, '|', size) : NULL;
    const size_t   length = bar ? (size_t)(bar - data) : size, used = length + (bar != NULL);

    Write(names[part], data, length);
    data += used;
    size -= used;
  }
}

/* A streamed or mapped matrix is read only by its products. */
static PetscErrorCode Multiply(Mat A)
{
  Vec x, y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSet(x, 1));
  (void)MatMult(A, x, y);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  static LRAFileOptions options = {.inflate_limit = 1000000};
  static PetscBool      started;
  const PetscBool       streamed = (PetscBool)(size % 3 == 1);
  PetscErrorCode        code;
  Mat                   A = NULL;

  if (!started && (SlepcInitializeNoArguments() || LRAFileOptionsSetFromOptions(PETSC_COMM_SELF, NULL, &options) ||
                   PetscPushErrorHandler(PetscReturnErrorHandler, NULL)))
    abort();
  started = PETSC_TRUE;
  WriteInput((PetscBool)(options.format == LRA_FORMAT_PLINK), data, size);
  options.missing = (LRAMissing)(size % (LRA_MISSING_FIT + 1));
  options.memory  = streamed ? 1 : 0;
  code            = LRAMatLoad(PETSC_COMM_SELF, "input", &options, &A);
  if (!code == !A || (code && code != PETSC_ERR_FILE_UNEXPECTED)) abort();
  if (A && Multiply(A)) abort();
  if (MatDestroy(&A)) abort();
  return 0;
}
