/* Feeds a C-ordered file to a solver 1000 rows at a time, on one process; prints the time and the values */
#include <lra.h>
#include <lra/private/matimpl.h>

int main(int argc, char **argv)
{
  char             file[PETSC_MAX_PATH_LEN] = "";
  const PetscReal *s;
  LRAOperator      op;
  LRATile          all;
  PetscInt         k;
  Mat              A, batch;
  LRA              lra;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", file, sizeof(file), NULL));
  PetscCall(LRAMatLoad(PETSC_COMM_SELF, file, NULL, &A));
  PetscCall(LRAOperatorCreate(A, LRA_KERNELS_AUTO, &op));
  PetscCall(LRAOperatorGetTile(op, 0, &all));
  PetscCall(LRACreate(PETSC_COMM_SELF, &lra));
  PetscCall(LRASetFromOptions(lra));

  const double start = MPI_Wtime();

  for (PetscInt i = 0; i < all.a.m; i += 1000) {
    PetscCall(LRAMatCreateFromPacked(PETSC_COMM_SELF, LRAPackedSub(all.a, i, 0, PetscMin(1000, all.a.m - i), all.a.n),
                                     PETSC_DETERMINE, &batch));
    PetscCall(LRAUpdate(lra, LRA_ROWS, batch));
    PetscCall(MatDestroy(&batch));
  }
  PetscCall(LRASolve(lra));
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "%.6f\n", MPI_Wtime() - start));
  PetscCall(LRAGetRank(lra, &k));
  PetscCall(LRAGetFactors(lra, NULL, &s, NULL));
  for (PetscInt i = 0; i < k; i++) PetscCall(PetscPrintf(PETSC_COMM_SELF, "%.16e\n", (double)s[i]));
  PetscCall(LRADestroy(&lra));
  PetscCall(LRAOperatorFinish(&op));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}
