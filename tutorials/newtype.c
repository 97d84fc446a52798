static const char help[] =
    "A type of solver in one file: block subspace iteration. Try -lra_center, -lra_max_error 0.3 or -lra_view.\n";

#include <lra.h>
#include <lra/developer.h>

#define DEFAULT_STEPS        4
#define DEFAULT_OVERSAMPLING 10

/* The operator is the user's matrix in any storage, already centred, scaled and weighted as the user asked */
static PetscErrorCode LRASolve_Subspace(LRA lra, void *ctx)
{
  PetscInt  M, N, rank, steps, oversampling;
  PetscBool stop = PETSC_FALSE;
  BV        Q, next;

  PetscFunctionBeginUser;
  (void)ctx; /* this type has no data of its own */
  PetscCall(LRAWorkGetSizes(lra, &M, &N, &rank));
  PetscCall(LRAGetPowerIterations(lra, &steps));
  PetscCall(LRAGetOversampling(lra, &oversampling));
  if (steps == PETSC_DEFAULT) steps = DEFAULT_STEPS;
  if (oversampling == PETSC_DEFAULT) oversampling = DEFAULT_OVERSAMPLING;

  const PetscInt width = rank + PetscMin(oversampling, PetscMin(M, N) - rank);

  PetscCall(LRAWorkCreateBV(lra, LRA_SIDE_RIGHT, width, &Q));
  PetscCall(LRAWorkCreateBV(lra, LRA_SIDE_RIGHT, width, &next));
  PetscCall(LRAWorkSample(lra, LRA_SIDE_RIGHT, 0, Q));
  PetscCall(LRAWorkOrthogonalize(lra, LRA_SIDE_RIGHT, Q));
  for (PetscInt step = 0; step < steps && !stop; step++) {
    PetscCall(LRAWorkMultNormal(lra, LRA_SIDE_RIGHT, Q, next));
    PetscCall(BVCopy(next, Q));
    PetscCall(LRAWorkOrthogonalize(lra, LRA_SIDE_RIGHT, Q));
    PetscCall(LRAWorkEndStep(lra, NULL, NULL, &stop));
  }
  /* The solver does the rest: truncation, the error, the search for a rank, signs and saving */
  PetscCall(LRAWorkProject(lra, LRA_SIDE_RIGHT, Q));
  PetscCall(BVDestroy(&Q));
  PetscCall(BVDestroy(&next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver refuses every setting that is not among the features, such as -lra_tol here */
static PetscErrorCode LRACreate_Subspace(LRA lra)
{
  const LRAImplementation hooks = {.features = LRA_FEATURE_SAMPLING | LRA_FEATURE_SVD, .solve = LRASolve_Subspace};

  PetscFunctionBeginUser;
  PetscCall(LRASetImplementation(lra, &hooks, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal s[100], sigma;
  PetscInt  rank;
  Mat       A;
  LRA       lra;

  PetscFunctionBeginUser;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(LRARegister("subspace", LRACreate_Subspace));

  for (PetscInt i = 0; i < 100; i++) s[i] = 12 / (PetscReal)(i + 1);
  PetscCall(LRAMatCreateWithSpectrum(PETSC_COMM_WORLD, 500, 100, 100, s, 0, &A));
  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASetType(lra, "subspace"));
  PetscCall(LRASetRank(lra, 4));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(LRASolve(lra));
  PetscCall(LRAGetRank(lra, &rank));
  for (PetscInt i = 0; i < rank; i++) {
    PetscCall(LRAGetSingularTriplet(lra, i, &sigma, NULL, NULL));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.3f\n", (double)sigma));
  }
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: 2
    diff_args: -j
    output_file: output/newtype.out

TEST*/
