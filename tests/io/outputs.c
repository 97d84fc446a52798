/* Notes, the checks that come before a long solve, and results as text */
#include "../tensor/tensors.h"

static PetscErrorCode Notes(Mat A, LRA lra)
{
  const char *value;
  LRA         loaded;

  PetscFunctionBegin;
  Describe("notes");
  PetscCall(LRASetNote((PetscObject)A, "site", "north"));
  PetscCall(LRASetNote((PetscObject)lra, "author", "me"));
  PetscCall(LRASave(lra, "result"));
  PetscCall(LRACreate(WORLD, &loaded));
  PetscCall(LRAGetNote((PetscObject)loaded, "site", &value));
  Expect(!value, "a new solver has a note");
  PetscCall(LRALoad(loaded, "result"));
  PetscCall(LRAGetNote((PetscObject)loaded, "site", &value));
  Expect(value && !strcmp(value, "north"), "the matrix's note is not saved");
  PetscCall(LRACopyNotes((PetscObject)loaded, (PetscObject)A));
  PetscCall(LRAGetNote((PetscObject)A, "author", &value));
  Expect(value && !strcmp(value, "me"), "the solver's note is not copied");
  PetscCall(LRADestroy(&loaded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Checks(void)
{
  PetscBool exists, tensor;
  LRATensor X;
  TLRA      tlra;

  PetscFunctionBegin;
  Describe("checks");
  PetscCall(LRACheckOutputFile(WORLD, "table.csv"));
  PetscCall(ExpectInFile("table.csv", "3;0"));
  ExpectError(PETSC_ERR_FILE_WRITE, LRACheckOutputFile(WORLD, "table.csv/below.npy"));
  PetscCall(LRACheckOutputFormat(WORLD, "scores.npy", 3));
  ExpectError(PETSC_ERR_SUP, LRACheckOutputFormat(WORLD, "scores.csv", 3));
  PetscCall(LRACheckOutputFolder(WORLD, "unused"));
  PetscCall(PetscTestDirectory("unused", 'r', &exists));
  Expect(!exists, "the check has left a folder");
  ExpectError(PETSC_ERR_FILE_WRITE, LRACheckOutputFolder(WORLD, "table.csv"));
  PetscCall(LRACheckInputIsKept(WORLD, "table.csv", "result"));
  ExpectError(PETSC_ERR_FILE_WRITE, LRACheckInputIsKept(WORLD, "result/s.npy", "./result"));
  PetscCall(LRAFolderHoldsTensor(WORLD, "result", &tensor));
  Expect(!tensor, "a matrix's result is taken for a tensor's");
  PetscCall(LRATensorCreateGallery(WORLD, "log", 3, (PetscInt[]){3, 3, 3}, &X));
  PetscCall(SolveTensor(X, &tlra, " "));
  PetscCall(TLRASave(tlra, "tucker"));
  PetscCall(LRAFolderHoldsTensor(WORLD, "tucker", &tensor));
  Expect(tensor, "a tensor's result is taken for a matrix's");
  PetscCall(TLRADestroy(&tlra));
  PetscCall(LRATensorDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The text files read back as the numbers of the result */
static PetscErrorCode Text(LRA lra)
{
  LRABlock found;
  Mat      B;

  PetscFunctionBegin;
  Describe("text");
  PetscCall(LRASaveWithCSV(lra, "result"));
  PetscCall(ExpectInFile("result/V.csv", "\"height\","));
  PetscCall(LRASaveApproximation(lra, "approximation.csv"));
  PetscCall(LRAMatLoad(WORLD, "approximation.csv", NULL, &B));
  PetscCall(GatherMat(B, &found));
  LRABlockAdd(-1, LRABlockWrap((PetscScalar[]){3, 4, 0, 0, 0, 0}, 3, 2, 3), 1, found);
  ExpectBelow(LRABlockMax(found), 50 * EPS);
  PetscCall(LRABlockDestroy(&found));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  LRAFileOptions options = {.header = LRA_GUESS_YES};
  Mat            A;
  LRA            lra;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertString(NULL, "-my_delimiter ; -my_memory 2G"));
  PetscCall(LRAFileOptionsSetFromOptions(WORLD, "my_", &options));
  Expect(options.delimiter == ';' && options.memory >= 2000000000 && options.header == LRA_GUESS_YES, "the options are wrong");
  PetscCall(WriteText("table.csv", "width;height\n3;0\n4;0\n0;1\n"));
  PetscCall(LRAMatLoad(WORLD, "table.csv", &options, &A));
  PetscCall(Solve(WORLD, A, &lra, "-lra_rank 1"));
  PetscCall(Notes(A, lra));
  PetscCall(Checks());
  PetscCall(Text(lra));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: ../output/empty.out

TEST*/
