static const char help[] = "Sums trains of rank 1 to x1 + x2 + ... + x8, and rounds the sum to its true rank, 2.\n";

#define ORDER  8
#define POINTS 10

#include <lra.h>

int main(int argc, char **argv)
{
  const PetscInt *ranks;
  PetscInt        size[ORDER], ones[ORDER];
  PetscScalar    *core, entry;
  LRATrain        sum, term, next;

  PetscFunctionBeginUser;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  for (PetscInt k = 0; k < ORDER; k++) size[k] = POINTS, ones[k] = 1;
  PetscCall(LRATrainCreate(ORDER, size, NULL, ones, &sum));
  for (PetscInt d = 0; d < ORDER; d++) {
    PetscCall(LRATrainCreate(ORDER, size, NULL, ones, &term));
    for (PetscInt k = 0; k < ORDER; k++) {
      PetscCall(LRATrainGetCore(term, k, &core));
      for (PetscInt i = 0; i < POINTS; i++) core[i] = k == d ? (PetscReal)i : 1;
    }
    PetscCall(LRATrainAdd(sum, 1, term, &next));
    PetscCall(LRATrainDestroy(&sum));
    PetscCall(LRATrainDestroy(&term));
    sum = next;
  }
  for (int rounded = 0; rounded < 2; rounded++) {
    if (rounded) PetscCall(LRATrainRound(sum, 1e-5, PETSC_DEFAULT, NULL));
    PetscCall(LRATrainGetSizes(sum, NULL, NULL, NULL, &ranks));
    PetscCall(LRATrainGetEntry(sum, (PetscInt[]){1, 2, 3, 4, 5, 6, 7, 8}, NULL, &entry));
    PetscCall(
        PetscPrintf(PETSC_COMM_WORLD, "rank %" PetscInt_FMT ", entry %.2f\n", ranks[ORDER / 2], (double)PetscRealPart(entry)));
  }
  PetscCall(LRATrainDestroy(&sum));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: 2
    diff_args: -j
    output_file: output/train.out

TEST*/
