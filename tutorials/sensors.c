static const char help[] = "Sensor placement: the few columns, or places, from which all others can be interpolated.\n";

#include <lra.h>

int main(int argc, char **argv)
{
  const PetscInt *place;
  PetscInt        k;
  PetscReal       error;
  Mat             A;
  IS              pivots;
  LRA             lra;

  PetscFunctionBeginUser;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));

  /* Each row is the field of one buried mass, at 90 places on the surface */
  PetscCall(LRAMatCreateGallery(PETSC_COMM_WORLD, "gravity", 500, 90, PETSC_DEFAULT, &A));
  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASetType(lra, LRAQRCP));
  PetscCall(LRASetMaxError(lra, 1e-2));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(LRASolve(lra));

  /* Readings r at these places give the whole field as r*T, with T from LRAGetInterpolation() */
  PetscCall(LRAGetRank(lra, &k));
  PetscCall(LRAGetError(lra, &error));
  PetscCall(LRAGetPivots(lra, &pivots));
  PetscCall(ISGetIndices(pivots, &place));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%" PetscInt_FMT " sensors leave an error of %.1f%%; the first is %.1f from the middle\n", k,
                        100 * (double)error, fabs((double)place[0] - 44.5)));
  PetscCall(ISRestoreIndices(pivots, &place));
  PetscCall(ISDestroy(&pivots));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: 2
    diff_args: -j
    output_file: output/sensors.out

TEST*/
