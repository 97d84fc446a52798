static const char help[] =
    "Compresses a grey image to a relative error: -f pixels.npy, or else a made-up one. -o writes what is kept.\n";

#include <lra.h>

int main(int argc, char **argv)
{
  char     file[PETSC_MAX_PATH_LEN] = "", output[PETSC_MAX_PATH_LEN] = "";
  PetscInt M = 300, N = 400, first, end, k;
  Mat      A;
  LRA      lra;

  PetscFunctionBeginUser;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", file, sizeof(file), NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-o", output, sizeof(output), NULL));
  if (file[0]) PetscCall(LRAMatLoad(PETSC_COMM_WORLD, file, NULL, &A));
  else {
    PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, M, N, NULL, &A));
    PetscCall(MatGetOwnershipRange(A, &first, &end));
    for (PetscInt i = first; i < end; i++)
      for (PetscInt j = 0; j < N; j++)
        PetscCall(MatSetValue(A, i, j, (PetscReal)(1 + cos(hypot((double)(i - 150), (double)(j - 200)) / 8)), INSERT_VALUES));
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASetMaxError(lra, 0.02));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(LRASolve(lra));
  PetscCall(LRAGetSize(lra, &M, &N));
  PetscCall(LRAGetRank(lra, &k));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "rank %" PetscInt_FMT " keeps %.1f%% of the numbers\n", k,
                        100.0 * (double)k * (double)(M + N) / ((double)M * (double)N)));
  if (output[0]) PetscCall(LRASaveApproximation(lra, output));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: 2
    diff_args: -j
    output_file: output/image.out

TEST*/
