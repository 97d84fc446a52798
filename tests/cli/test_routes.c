/* What test_routes.py runs as the route through C: it reads a file, solves and saves, and then loads and projects further rows */
#include <lra.h>

static PetscErrorCode GetPath(const char name[], char path[PETSC_MAX_PATH_LEN])
{
  PetscBool set;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, name, path, PETSC_MAX_PATH_LEN, &set));
  PetscCheck(set, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s is needed", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fit(const char folder[])
{
  LRAFileOptions options = {0};
  char           path[PETSC_MAX_PATH_LEN];
  LRA            lra;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(GetPath("-f", path));
  PetscCall(LRAFileOptionsSetFromOptions(PETSC_COMM_WORLD, NULL, &options));
  PetscCall(LRAMatLoad(PETSC_COMM_WORLD, path, &options, &A));
  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(LRASolve(lra));
  PetscCall(LRASave(lra, folder));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options of the further rows have the prefix new_. */
static PetscErrorCode Project(const char folder[])
{
  LRAFileOptions options = {0};
  char           path[PETSC_MAX_PATH_LEN], output[PETSC_MAX_PATH_LEN];
  LRA            model;
  Mat            X;
  BV             scores;

  PetscFunctionBeginUser;
  PetscCall(GetPath("-new_f", path));
  PetscCall(GetPath("-new_o", output));
  PetscCall(LRACreate(PETSC_COMM_WORLD, &model));
  PetscCall(LRALoad(model, folder));
  PetscCall(LRAFileOptionsSetFromOptions(PETSC_COMM_WORLD, "new_", &options));
  options.model = (PetscObject)model;
  PetscCall(LRAMatLoad(PETSC_COMM_WORLD, path, &options, &X));
  PetscCall(LRAProject(model, X, &scores));
  PetscCall(LRABVSave(scores, output));
  PetscCall(BVDestroy(&scores));
  PetscCall(MatDestroy(&X));
  PetscCall(LRADestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char folder[PETSC_MAX_PATH_LEN];

  if (LRAStartMPI(PETSC_FALSE)) return 1;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(GetPath("-o", folder));
  PetscCall(Fit(folder));
  PetscCall(Project(folder));
  PetscCall(SlepcFinalize());
  return MPI_Finalize();
}
