/* Random choices of columns and of weights give the right matrix in every layout, in memory or streamed, transposed or not */
#include "../common.h"

#define TRIALS 12 /* for each layout */
#define MOST   9  /* rows or columns, but for some long ones that make the reader pass over gaps */

typedef enum {
  RAW_BY_ROWS,
  RAW_BY_COLUMNS,
  COMPRESSED_ROWS,
  MARKET_ARRAY,
  MARKET_COORDINATES,
  LAYOUTS
} Layout;

static PetscReal Entry(PetscInt i, PetscInt j)
{
  return (i + 2 * j) % 3 ? (PetscReal)(1 + i % 100 + 100 * (j % 100)) : 0;
}

static PetscErrorCode WriteCompressed(PetscInt m, PetscInt n)
{
  PetscViewer viewer;
  Mat         A;

  PetscFunctionBegin;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, m, n, n, NULL, &A));
  for (PetscInt i = 0; i < m; i++)
    for (PetscInt j = 0; j < n; j++)
      if (Entry(i, j) != 0) PetscCall(MatSetValue(A, i, j, Entry(i, j), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_SELF, "input", FILE_MODE_WRITE, &viewer));
  PetscCall(MatView(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteEntries(Layout layout, int m, int n)
{
  FILE *file = fopen("input", "wb");

  PetscFunctionBegin;
  Expect(file, "Cannot create the input");
  if (layout == MARKET_ARRAY) (void)fprintf(file, "%%%%MatrixMarket matrix array real general\n%d %d\n", m, n);
  if (layout == MARKET_COORDINATES)
    (void)fprintf(file, "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n", m, n, m * n);
  for (int e = 0; e < m * n; e++) {
    const int   i = layout == RAW_BY_ROWS ? e / n : e % m, j = layout == RAW_BY_ROWS ? e % n : e / m;
    const float value = (float)Entry(i, j);

    if (layout == MARKET_COORDINATES) (void)fprintf(file, "%d %d ", i + 1, j + 1);
    if (layout >= MARKET_ARRAY) (void)fprintf(file, "%g\n", (double)value);
    else (void)fwrite(&value, sizeof(value), 1, file);
  }
  Expect(!fclose(file), "Cannot write the input");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(Layout layout, const PetscInt size[2], LRAFileOptions *options)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  PetscCallMPI(MPI_Barrier(WORLD));
  if (!rank && layout == COMPRESSED_ROWS) PetscCall(WriteCompressed(size[0], size[1]));
  else if (!rank) PetscCall(WriteEntries(layout, (int)size[0], (int)size[1]));
  PetscCallMPI(MPI_Barrier(WORLD));
  *options = (LRAFileOptions){.format = LRA_FORMAT_AUTO};
  if (layout <= RAW_BY_COLUMNS)
    *options = (LRAFileOptions){
        .dtype = "float32", .order = 2, .shape = {size[0], size[1]}, .fortran = (PetscBool)(layout == RAW_BY_COLUMNS)};
  if (layout == COMPRESSED_ROWS) PetscCall(PetscStrncpy(options->dtype, LRASCALAR, sizeof(options->dtype)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trial(Layout layout, PetscInt trial)
{
  const PetscInt N = 3 + Draw(MOST - 2), M = trial % 5 == 4 && layout <= RAW_BY_COLUMNS ? 5000 : 1 + Draw(MOST),
                 count      = 1 + Draw(N);
  const PetscBool transpose = (PetscBool)(trial % 2), streamed = (PetscBool)(trial / 2 % 2);
  const PetscBool weighted = (PetscBool)(trial % 3 == 0 && !(streamed && layout == COMPRESSED_ROWS));
  PetscInt        numbers[MOST];
  PetscReal       weights[MOST];
  LRAFileOptions  options;
  LRABlock        found;
  Mat             A;

  PetscFunctionBegin;
  Describe("layout %d, trial %d", (int)layout, (int)trial);
  for (PetscInt j = 0; j < N; j++) {
    const PetscInt other = Draw(j + 1);

    numbers[j]     = other < j ? numbers[other] : j;
    numbers[other] = j;
    weights[j]     = (PetscReal)PetscSqr(j + 1);
  }
  PetscCall(Write(layout, transpose ? (PetscInt[]){N, M} : (PetscInt[]){M, N}, &options));
  options.transpose     = transpose;
  options.memory        = streamed ? 1 : 0;
  options.selection     = (LRASelection){.count = count, .numbers = numbers};
  options.weight_count  = weighted ? N : 0;
  options.weight_values = weights;
  PetscCall(LRAMatLoad(WORLD, "input", &options, &A));
  PetscCall(GatherMat(A, &found));
  Expect(found.m == M && found.n == count, "%s: the matrix has the wrong size", situation);
  for (PetscInt i = 0; i < M; i++)
    for (PetscInt j = 0; j < count; j++) {
      const PetscReal entry = transpose ? Entry(numbers[j], i) : Entry(i, numbers[j]);

      Expect(LRAAt(found, i, j) == (PetscScalar)(entry * (PetscReal)(weighted ? numbers[j] + 1 : 1)), "%s: an entry is wrong",
             situation);
    }
  PetscCall(LRABlockDestroy(&found));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestRefusals(void)
{
  const LRASelection wrong[] = {{.count = 1, .numbers = (PetscInt[]){4}},
                                {.count = 1, .names = (const char *[]){"1"}},
                                {.count = 3, .mask = (unsigned char[]){1, 1, 1}},
                                {.count = 4, .mask = (unsigned char[]){0, 0, 0, 0}},
                                {.count = 1}};
  LRAFileOptions     options;
  Mat                A;

  PetscFunctionBegin;
  PetscCall(Write(RAW_BY_ROWS, (PetscInt[]){3, 4}, &options));
  for (PetscInt i = 0; i < COUNT(wrong); i++) {
    options.selection = wrong[i];
    ExpectError(PETSC_ERR_FILE_UNEXPECTED, LRAMatLoad(WORLD, "input", &options, &A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  for (Layout layout = RAW_BY_ROWS; layout < LAYOUTS; layout++)
    for (PetscInt trial = 0; trial < TRIALS; trial++) PetscCall(Trial(layout, trial));
  PetscCall(TestRefusals());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: ../output/empty.out

TEST*/
