/* Streams, their checkpoints and merges at the ends of the range of floating point */
#include "../common.h"

/* Gives a solver 40 columns of 50 entries of about this size, of which one is multiplied by `change`. */
static PetscErrorCode Feed(LRA lra, PetscReal size, PetscReal change)
{
  LRABlock B;
  Mat      A;

  PetscFunctionBegin;
  state = 1;
  PetscCall(CreateRandom(50, 40, &B));
  LRABlockScale(B, size);
  LRAAt(B, 0, 20) *= change;
  PetscCall(Distribute(WORLD, B, DENSE, &A));
  PetscCall(LRABlockDestroy(&B));

  const PetscErrorCode code = LRAUpdate(lra, LRA_COLUMNS, A);

  PetscCall(MatDestroy(&A));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  const PetscReal sizes[] = {PETSC_MAX_REAL / 1000, 1e8 / PETSC_MAX_REAL, 0};
  LRA             lra, parts[64];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < COUNT(sizes); i++)
    for (PetscInt job = 0; job < 3; job++) {
      Describe("entries of %g, job %d", (double)sizes[i], (int)job);
      PetscCall(Solve(WORLD, NULL, &lra, "-lra_checkpoint progress%d -lra_checkpoint_interval 0", (int)i));
      ExpectError(job == 2 && sizes[i] > 0 ? PETSC_ERR_ARG_INCOMP : 0, Feed(lra, sizes[i], job == 2 ? -1 : 1));
      PetscCall(LRADestroy(&lra));
    }

  Describe("a merge and a stream whose norm overflows");
  PetscCall(Solve(WORLD, NULL, &parts[0], "-lra_rank 2"));
  PetscCall(Feed(parts[0], PETSC_MAX_REAL / 100, 1));
  PetscCall(LRASolve(parts[0]));
  for (PetscInt p = 1; p < COUNT(parts); p++) parts[p] = parts[0];
  PetscCall(LRACreate(WORLD, &lra));
  ExpectError(PETSC_ERR_FP, LRAMerge(lra, LRA_COLUMNS, COUNT(parts), parts));
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, LRAGetRank(lra, NULL));
  for (PetscInt p = 0; p < 30; p++) PetscCall(Feed(parts[0], PETSC_MAX_REAL / 100, 1));
  ExpectError(PETSC_ERR_FP, LRASolve(parts[0]));
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, LRAGetRank(parts[0], NULL));
  PetscCall(LRADestroy(&parts[0]));
  PetscCall(LRADestroy(&lra));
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
    nsize: 2
    output_file: ../output/empty.out

TEST*/
