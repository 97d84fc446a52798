/* Names and empty columns through the C interface */
#include "../common.h"

#define ROWS 8

static PetscErrorCode CreateTable(const PetscInt order[3], PetscBool hole, Mat *A)
{
  const char *const all[] = {"x", "y", "z"}, *const names[] = {all[order[0]], all[order[1]], all[order[2]]};
  LRABlock B;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(ROWS, 3, &B));
  for (PetscInt i = 0; i < ROWS; i++)
    for (PetscInt j = 0; j < 3; j++)
      LRAAt(B, i, j) = hole && !i && order[j] == 1 ? NAN : PetscPowRealInt((PetscReal)i, order[j] + 1);
  PetscCall(Distribute(WORLD, B, DENSE, A));
  PetscCall(LRASetNames((PetscObject)*A, LRA_COLUMNS, 3, names));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestMatching(LRA lra)
{
  const char **names;
  PetscInt     count;
  LRABlock     y;
  Mat          X, Y;

  PetscFunctionBegin;
  PetscCall(LRAGetNames((PetscObject)lra, LRA_COLUMNS, &count, &names));
  Expect(count == 3 && !strcmp(names[2], "z"), "The solver lacks the names of its matrix");
  PetscCall(PetscFree(names));
  PetscCall(CreateTable((PetscInt[]){2, 0, 1}, PETSC_TRUE, &X));
  PetscCall(LRAMatchColumns((PetscObject)lra, X, LRA_MISSING_MEAN, &Y));
  PetscCall(GatherMat(Y, &y));
  ExpectBelow(PetscAbsScalar(LRAAt(y, 0, 1) - 17.5), 100 * EPS); /* the mean of the squares of 0 to 7 */
  Expect(LRAAt(y, 2, 0) == 2 && LRAAt(y, 2, 1) == 4 && LRAAt(y, 2, 2) == 8, "The columns are not in the model's order");
  PetscCall(LRABlockDestroy(&y));
  PetscCall(MatDestroy(&Y));
  PetscCall(LRASetNames((PetscObject)X, LRA_COLUMNS, 3, (const char *[]){"x", "y", "w"}));
  ExpectError(PETSC_ERR_ARG_INCOMP, LRAMatchColumns((PetscObject)lra, X, LRA_MISSING_MEAN, &Y));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scores of zero stand for the mean. */
static PetscErrorCode TestExpansion(LRA lra)
{
  LRABlock B;
  Mat      scores, X;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(2, 3, &B));
  PetscCall(Distribute(WORLD, B, DENSE, &scores));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(LRASaveExpansion(lra, scores, PETSC_FALSE, "rows.npy"));
  PetscCall(LRAMatLoad(WORLD, "rows.npy", NULL, &X));
  PetscCall(GatherMat(X, &B));
  ExpectBelow(PetscAbsScalar(LRAAt(B, 1, 1) - 17.5), 100 * EPS);
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, LRASaveNetCDF(lra, "modes.nc"));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(MatDestroy(&scores));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestKeptColumns(void)
{
  const PetscInt *index;
  PetscInt        count;
  LRABlock        B;
  LRACols         X;
  LRA             lra;
  Mat             A;
  IS              kept;

  PetscFunctionBegin;
  PetscCall(LRAColsCreateWithSize(WORLD, PETSC_DECIDE, ROWS, 3, &X));
  PetscCall(LRAColsGetBlock(X, &B));
  for (PetscInt i = 0; i < B.m; i++)
    for (PetscInt j = 0; j < 3; j++) LRAAt(B, i, j) = j == 1 ? NAN : 1;
  PetscCall(LRAColsRestoreBlock(X, &B));
  PetscCall(LRABVSave(X.bv, "gap.npy"));
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRAMatLoad(WORLD, "gap.npy", NULL, &A));
  PetscCall(Solve(WORLD, A, &lra, "-lra_rank 1"));
  PetscCall(LRASave(lra, "result"));
  PetscCall(LRALoad(lra, "result"));
  PetscCall(LRAGetKeptColumns((PetscObject)lra, &kept));
  PetscCall(ISGetLocalSize(kept, &count));
  PetscCall(ISGetIndices(kept, &index));
  Expect(count == 2 && index[0] == 0 && index[1] == 2, "The wrong columns were kept");
  PetscCall(ISRestoreIndices(kept, &index));
  PetscCall(ISDestroy(&kept));
  PetscCall(MatDestroy(&A));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat A;
  LRA lra;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateTable((PetscInt[]){0, 1, 2}, PETSC_FALSE, &A));
  PetscCall(Solve(WORLD, A, &lra, "-lra_center -lra_rank 3"));
  PetscCall(TestMatching(lra));
  PetscCall(TestExpansion(lra));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(TestKeptColumns());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: ../output/empty.out

TEST*/
