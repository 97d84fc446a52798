/* A truth value counts as 1, whatever its byte, and however often a sparse matrix repeats it */
#include "../common.h"

#define COLUMNS 3

/* Every row of A must be 1, 0, 1. */
static PetscErrorCode CheckRows(Mat *A)
{
  LRABlock entries;

  PetscFunctionBegin;
  PetscCall(GatherMat(*A, &entries));
  for (PetscInt i = 0; i < entries.m; i++)
    for (PetscInt j = 0; j < COLUMNS; j++)
      Expect(LRAAt(entries, i, j) == (PetscReal)(j != 1), "%s: entry %" PetscInt_FMT " is %g", situation, j,
             (double)PetscRealPart(LRAAt(entries, i, j)));
  PetscCall(LRABlockDestroy(&entries));
  PetscCall(MatDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const uint8_t row[COLUMNS] = {255, 0, 1}, value[] = {1, 0, 255, 2, 0};
  const int32_t column[] = {0, 1, 2, 0, 1}, distinct[] = {0, 3}, repeated[] = {0, 5};
  Mat           A;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  Describe("dense");
  PetscCall(LRAMatCreateFromArray(WORLD, LRABOOL, 1, PETSC_DETERMINE, COLUMNS, COLUMNS, 1, row, &A));
  PetscCall(CheckRows(&A));
  Describe("sparse");
  PetscCall(LRAMatCreateFromCSR(WORLD, LRABOOL, LRAINT32, 1, PETSC_DETERMINE, COLUMNS, distinct, column, value, &A));
  PetscCall(CheckRows(&A));
  Describe("sparse with repeats");
  PetscCall(LRAMatCreateFromCSR(WORLD, LRABOOL, LRAINT32, 1, PETSC_DETERMINE, COLUMNS, repeated, column, value, &A));
  PetscCall(CheckRows(&A));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: ../output/empty.out

TEST*/
