/* A stream that is stopped and run again ends as if it had not stopped */
#include "../common.h"

#define OPTIONS "-lra_rank 4 -lra_hsvd_extra 1 -lra_type hsvd -lra_center -lra_scale"

static PetscErrorCode Feed(LRA lra, LRABlock B, PetscInt batch)
{
  Mat A;

  PetscFunctionBegin;
  for (PetscInt first = 0; first < B.m; first += batch) {
    PetscCall(Distribute(LRAComm(lra), LRABlockRows(B, first, PetscMin(batch, B.m - first)), DENSE, &A));

    const PetscErrorCode code = LRAUpdate(lra, LRA_ROWS, A);

    PetscCall(MatDestroy(&A));
    PetscCall(code);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscReal   error[2];
  PetscMPIInt rank;
  LRABlock    B, changed;
  LRA         whole, lra;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  PetscCall(CreateRandom(300, 20, &B));
  PetscCall(Solve(WORLD, NULL, &whole, OPTIONS));
  PetscCall(Feed(whole, B, 300));
  PetscCall(LRASolve(whole));
  PetscCall(LRAGetError(whole, &error[0]));

  Describe("a job on one process that ends early");
  if (rank == 0) {
    PetscBool left;

    PetscCall(PetscTestDirectory("progress", 'r', &left));
    if (left) PetscCall(PetscRMTree("progress"));
    PetscCall(Solve(PETSC_COMM_SELF, NULL, &lra, OPTIONS " -lra_checkpoint progress -lra_checkpoint_interval 0"));
    PetscCall(Feed(lra, LRABlockRows(B, 0, 110), 55));
    PetscCall(LRADestroy(&lra));
  }
  PetscCallMPI(MPI_Barrier(WORLD));

  Describe("other settings, and other data");
  PetscCall(Solve(WORLD, NULL, &lra, "-lra_rank 5 -lra_center -lra_scale -lra_checkpoint progress"));
  ExpectError(PETSC_ERR_ARG_INCOMP, Feed(lra, B, 40));
  PetscCall(LRADestroy(&lra));
  PetscCall(Solve(WORLD, NULL, &lra, OPTIONS " -lra_checkpoint progress"));
  ExpectError(PETSC_ERR_ARG_INCOMP, Feed(lra, LRABlockRows(B, 1, 299), 40));
  PetscCall(LRADestroy(&lra));

  /* The rows that the checkpoint holds are not read again, so spoiling all but the last of them does no harm */
  Describe("the job again, in other batches");
  PetscCall(LRABlockDuplicate(B, &changed));
  LRABlockZero(LRABlockRows(changed, 0, 109));
  PetscCall(Solve(WORLD, NULL, &lra, OPTIONS));
  PetscCall(LRASetCheckpoint(lra, "progress", 1000));
  PetscCall(Feed(lra, changed, 40));
  PetscCall(LRASolve(lra));
  PetscCall(CheckValues(lra, whole->result.factors.s, 1000 * EPS));
  PetscCall(LRAGetError(lra, &error[1]));
  ExpectBelow(PetscAbsReal(error[1] - error[0]), 1000 * EPS);
  PetscCall(LRADestroy(&lra));

  Describe("a result that is no checkpoint");
  PetscCall(LRASave(whole, "result"));
  PetscCall(Solve(WORLD, NULL, &lra, OPTIONS " -lra_checkpoint result"));
  ExpectError(PETSC_ERR_FILE_UNEXPECTED, Feed(lra, B, 40));
  PetscCall(LRADestroy(&lra));
  PetscCall(LRADestroy(&whole));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(LRABlockDestroy(&changed));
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
    nsize: {{1 3}}
    output_file: ../output/empty.out

TEST*/
