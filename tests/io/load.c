/* The ways from a file to a matrix: as stored, mapped and streamed; and files that shrink during a run */
#include "../common.h"
#include <unistd.h>

#define ROWS    3000
#define COLUMNS 6

/* Columns with no row in common, so that the singular values are (j+1)*sqrt(ROWS/COLUMNS) */
static float Entry(PetscInt i, PetscInt j)
{
  return i % COLUMNS == j ? (float)j + 1 : 0;
}

static PetscErrorCode Write(const char path[], PetscBool safetensors)
{
  PetscMPIInt rank;
  char        header[120];
  FILE       *file;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  if (!rank) {
    const int used = snprintf(header, sizeof(header), "{\"w\":{\"dtype\":\"F32\",\"shape\":[%d,%d],\"data_offsets\":[0,%d]}}",
                              ROWS, COLUMNS, 4 * ROWS * COLUMNS);

    memset(header + used, ' ', sizeof(header) - (size_t)used);
    file = fopen(path, "wb");
    Expect(file, "Cannot create %s", path);
    if (safetensors) (void)fwrite((char[8]){sizeof(header)}, 1, 8, file);
    if (safetensors) (void)fwrite(header, 1, sizeof(header), file);
    for (PetscInt e = 0; e < ROWS * COLUMNS; e++) (void)fwrite(&(float){Entry(e / COLUMNS, e % COLUMNS)}, sizeof(float), 1, file);
    Expect(!fclose(file), "Cannot write %s", path);
  }
  PetscCallMPI(MPI_Barrier(WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectMatrix(Mat A)
{
  const PetscReal unit = PetscSqrtReal((PetscReal)ROWS / COLUMNS);
  PetscBool       scalars;
  LRA             lra;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &scalars, MATSEQDENSE, MATMPIDENSE, ""));
  Expect(!scalars || sizeof(PetscScalar) == sizeof(float), "%s: the entries were widened", situation);
  PetscCall(Solve(WORLD, A, &lra, "-lra_rank 2"));
  PetscCall(CheckValues(lra, (PetscReal[]){COLUMNS * unit, (COLUMNS - 1) * unit}, PetscSqrtReal(EPS)));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectShrinkingFails(Mat A, const char path[], off_t length, PetscErrorCode code)
{
  LRA lra;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Barrier(WORLD));
  Expect(!truncate(path, length), "Cannot cut %s", path);
  PetscCallMPI(MPI_Barrier(WORLD));
  PetscCall(LRACreate(WORLD, &lra));
  PetscCall(LRASetOperator(lra, A));
  ExpectError(code, LRASolve(lra));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestMapped(void)
{
  const off_t   lengths[] = {200, 4 * ROWS * COLUMNS}; /* whole pages are lost, or only the last bytes */
  LRAFileFormat format;
  PetscInt      order;
  Mat           A;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < COUNT(lengths); i++) {
    Describe("mapped, and cut to %d bytes", (int)lengths[i]);
    PetscCall(Write("mapped", PETSC_TRUE));
    PetscCall(LRAFileInspect(WORLD, "mapped", NULL, &format, &order));
    Expect(format == LRA_FORMAT_SAFETENSORS && order == 2 && !strcmp(LRAFileFormats[format], "safetensors"),
           "The format is not recognized");
    PetscCall(LRAMatLoad(WORLD, "mapped", NULL, &A));
    PetscCall(ExpectMatrix(A));
    PetscCall(ExpectShrinkingFails(A, "mapped", lengths[i], PETSC_ERR_FILE_READ));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestStreamed(void)
{
  LRAFileOptions options = {.order = 0};
  PetscInt       order;
  Mat            A;

  PetscFunctionBegin;
  Describe("streamed");
  PetscCall(Write("raw", PETSC_FALSE));
  PetscCall(PetscOptionsInsertString(NULL, "-in_dtype float32 -in_shape 3000,2,3 -in_sample_dims 1 -in_memory 10k"));
  PetscCall(LRAFileOptionsSetFromOptions(WORLD, "in_", &options));
  PetscCall(LRAFileInspect(WORLD, "raw", &options, NULL, &order));
  Expect(order == 2, "The sample dimensions do not make a matrix");
  PetscCall(LRAMatLoad(WORLD, "raw", &options, &A));
  PetscCall(ExpectMatrix(A));
  PetscCall(ExpectShrinkingFails(A, "raw", 2 * ROWS * COLUMNS, PETSC_ERR_FILE_UNEXPECTED));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestPaths(void)
{
  const char *const expected[] = {"part9", "part10", "none*", "raw"};
  char            **paths;
  int               count;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) PetscCall(Write(expected[i], PETSC_FALSE));
  PetscCall(LRAFileGetPaths(WORLD, "part*,none*,raw", &count, &paths));
  Expect(count == COUNT(expected), "The list names %d files", count);
  for (int i = 0; i < count; i++) Expect(!strcmp(paths[i], expected[i]), "File %d is %s", i, paths[i]);
  PetscCall(PetscStrToArrayDestroy(count, paths));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TestMapped());
  PetscCall(TestStreamed());
  PetscCall(TestPaths());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: ../output/empty.out

TEST*/
