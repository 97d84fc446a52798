static const char help[] = "PCA of a table: -f table.csv, or else a made-up one. -o writes the scores.\n";

#include <lra.h>

int main(int argc, char **argv)
{
  char      file[PETSC_MAX_PATH_LEN] = "", output[PETSC_MAX_PATH_LEN] = "";
  PetscReal share;
  PetscInt  k;
  Mat       A;
  BV        scores;
  LRA       lra;

  PetscFunctionBeginUser;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", file, sizeof(file), NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-o", output, sizeof(output), NULL));
  PetscCall(file[0] ? LRAMatLoad(PETSC_COMM_WORLD, file, &(LRAFileOptions){.missing = LRA_MISSING_DROP}, &A)
                    : LRAMatCreateGallery(PETSC_COMM_WORLD, "gravity", 200, 8, PETSC_DEFAULT, &A));
  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASetStandardization(lra, PETSC_TRUE, PETSC_TRUE));
  PetscCall(LRASetRank(lra, 3));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(LRASolve(lra));
  PetscCall(LRAGetRank(lra, &k));
  for (PetscInt i = 0; i < k; i++) {
    PetscCall(LRAGetExplainedVarianceRatio(lra, i, &share));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "component %" PetscInt_FMT ": %.1f%% of the variance\n", i + 1, 100 * (double)share));
  }
  PetscCall(LRAProject(lra, A, &scores));
  if (output[0]) PetscCall(LRABVSave(scores, output));
  PetscCall(BVDestroy(&scores));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: 2
    diff_args: -j
    output_file: output/pca.out

TEST*/
