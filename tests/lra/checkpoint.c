/* A stream that is stopped and run again ends as if it had not stopped, and a checkpoint never stands for other data */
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

/* The first process runs a job on the first 110 rows. With `peek` it asks for a result on the way. */
static PetscErrorCode RunFirstJob(LRABlock B, PetscBool peek)
{
  PetscMPIInt rank;
  PetscBool   left;
  LRA         lra;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  PetscCallMPI(MPI_Barrier(WORLD));
  if (rank == 0) {
    PetscCall(PetscTestDirectory("progress", 'r', &left));
    if (left) PetscCall(PetscRMTree("progress"));
    PetscCall(Solve(PETSC_COMM_SELF, NULL, &lra, OPTIONS " -lra_checkpoint progress -lra_checkpoint_interval 0"));
    PetscCall(Feed(lra, LRABlockRows(B, 0, 55), 55));
    if (peek) PetscCall(LRASolve(lra));
    PetscCall(Feed(lra, LRABlockRows(B, 55, 55), 55));
    PetscCall(LRADestroy(&lra));
  }
  PetscCallMPI(MPI_Barrier(WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver's stream is that of B, without checkpoints. Destroys the solver. */
static PetscErrorCode ExpectStreamOf(LRA *lra, LRABlock B)
{
  PetscReal error[2];
  PetscInt  rows;
  LRA       whole;

  PetscFunctionBegin;
  PetscCall(Solve(WORLD, NULL, &whole, OPTIONS));
  PetscCall(Feed(whole, B, B.m));
  PetscCall(LRASolve(whole));
  PetscCall(LRAGetError(whole, &error[0]));
  PetscCall(LRASolve(*lra));
  PetscCall(LRAGetSize(*lra, &rows, NULL));
  Expect(rows == B.m, "%s: the result has %d rows", situation, (int)rows);
  PetscCall(CheckValues(*lra, whole->result.factors.s, 1000 * EPS));
  PetscCall(LRAGetError(*lra, &error[1]));
  ExpectBelow(PetscAbsReal(error[1] - error[0]), 1000 * EPS);
  PetscCall(LRADestroy(&whole));
  PetscCall(LRADestroy(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRefused(LRABlock B, const char options[])
{
  LRA lra;

  PetscFunctionBegin;
  PetscCall(Solve(WORLD, NULL, &lra, "%s -lra_checkpoint progress", options));
  ExpectError(PETSC_ERR_ARG_INCOMP, Feed(lra, B, 40));
  ExpectError(PETSC_ERR_ARG_INCOMP, Feed(lra, B, 40));
  if (lra->streaming) ExpectError(PETSC_ERR_ARG_INCOMP, LRASave(lra, "never"));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The context is the matrix, whose blocks have 25 rows. */
static PetscErrorCode CreateBlock(PetscInt i, Mat *block, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(Distribute(WORLD, LRABlockRows(*(LRABlock *)ctx, 25 * i, 25), DENSE, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectBlocksCount(LRABlock B)
{
  LRA lra;

  PetscFunctionBegin;
  PetscCall(Solve(WORLD, NULL, &lra, OPTIONS " -lra_checkpoint progress"));
  PetscCall(LRAUpdateBlocks(lra, LRA_ROWS, B.m / 25, CreateBlock, &B));
  PetscCall(ExpectStreamOf(&lra, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OtherData(LRABlock B)
{
  LRABlock  changed;
  PetscReal tol;
  LRA       lra;

  PetscFunctionBegin;
  Describe("other settings");
  PetscCall(ExpectRefused(B, OPTIONS " -lra_rank 5"));
  PetscCall(ExpectRefused(B, OPTIONS " -lra_scale 0"));
  PetscCall(ExpectRefused(B, OPTIONS " -lra_hsvd_extra 9"));
  PetscCall(LRABlockDuplicate(B, &changed));
  for (PetscInt change = 0; change < 4; change++) {
    Describe("other data, change %d", (int)change);
    LRABlockCopy(B, changed);
    if (change == 0) LRAAt(changed, 17, 3) += (PetscReal)0.25;
    if (change == 1) LRAAt(changed, 60, 0) *= -1; /* in the column of small units */
    if (change == 2) LRABlockScale(LRABlockRows(changed, 109, 1), -1);
    for (PetscInt j = 0; j < B.n && change == 3; j++) LRA_SWAP(PetscScalar, LRAAt(changed, 20, j), LRAAt(changed, 70, j));
    PetscCall(ExpectRefused(changed, OPTIONS));
    PetscCall(ExpectBlocksCount(changed));
  }
  Describe("fewer blocks, and narrower ones");
  PetscCall(ExpectBlocksCount(LRABlockRows(B, 0, 75)));
  PetscCall(ExpectBlocksCount(LRABlockColumns(B, 0, 15)));

  Describe("data within a tolerance");
  LRABlockCopy(B, changed);
  LRAAt(changed, 17, 3) += (PetscReal)0.25;
  PetscCall(Solve(WORLD, NULL, &lra, OPTIONS " -lra_checkpoint progress"));
  PetscCall(LRASetCheckpointTolerance(lra, 0.125));
  PetscCall(LRAGetCheckpointTolerance(lra, &tol));
  Expect(tol == (PetscReal)0.125, "the tolerance is lost");
  PetscCall(Feed(lra, changed, 40));
  PetscCall(ExpectStreamOf(&lra, B)); /* which shows that the rows were skipped */
  PetscCall(LRABlockDestroy(&changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GoOnWithoutRepeating(LRABlock B)
{
  LRA lra;

  PetscFunctionBegin;
  Describe("a simulation that restarts from its own files");
  PetscCall(ExpectRefused(LRABlockRows(B, 110, 10), OPTIONS));
  for (PetscInt job = 0; job < 2; job++) {
    PetscCall(Solve(WORLD, NULL, &lra, OPTIONS " -lra_checkpoint progress -lra_checkpoint_interval 0"));
    PetscCall(LRALoad(lra, "progress"));
    PetscCall(Feed(lra, LRABlockRows(B, 110 + 10 * job, 10), 10));
    PetscCall(ExpectStreamOf(&lra, LRABlockRows(B, 0, 120 + 10 * job)));
  }
  Describe("the whole job after those");
  PetscCall(ExpectBlocksCount(B));
  PetscCall(Solve(WORLD, NULL, &lra, OPTIONS " -lra_checkpoint progress"));
  PetscCall(Feed(lra, LRABlockRows(B, 0, 100), 40));
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, LRASolve(lra));
  PetscCall(Feed(lra, LRABlockRows(B, 100, 200), 40));
  PetscCall(ExpectStreamOf(&lra, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A job of one update, which goes on from the result for `start` if that has rows, or else has these weights */
static PetscErrorCode RunColumns(LRABlock start, PetscScalar first_weight, LRABlock B)
{
  Mat A, S = NULL;
  Vec weights;
  LRA lra;

  PetscFunctionBegin;
  PetscCall(Distribute(WORLD, B, DENSE, &A));
  if (start.m) PetscCall(Distribute(WORLD, start, DENSE, &S));
  PetscCall(Solve(WORLD, S, &lra, "-lra_rank 4"));
  PetscCall(MatCreateVecs(A, NULL, &weights));
  PetscCall(VecSet(weights, 1));
  PetscCall(VecSetValue(weights, 0, first_weight, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(weights));
  PetscCall(VecAssemblyEnd(weights));
  if (!start.m) PetscCall(LRASetWeights(lra, weights));
  PetscCall(LRASetCheckpoint(lra, start.m ? "started" : "weighted", 0));

  const PetscErrorCode code = LRAUpdate(lra, LRA_COLUMNS, A);

  PetscCall(LRADestroy(&lra));
  PetscCall(VecDestroy(&weights));
  PetscCall(MatDestroy(&S));
  PetscCall(MatDestroy(&A));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  const LRABlock none = {.m = 0};
  LRABlock       B;
  LRA            lra;

  PetscFunctionBegin;
  PetscCall(CreateRandom(300, 20, &B));
  LRABlockScale(LRABlockColumns(B, 0, 1), (PetscReal)1e-12);
  PetscCall(RunFirstJob(B, PETSC_FALSE));
  Describe("the job again, in other batches");
  PetscCall(Solve(WORLD, NULL, &lra, OPTIONS " -lra_checkpoint progress"));
  PetscCall(Feed(lra, B, 40));
  PetscCall(ExpectStreamOf(&lra, B));
  PetscCall(OtherData(B));
  PetscCall(GoOnWithoutRepeating(B));

  Describe("a job that asks for results on its way");
  PetscCall(RunFirstJob(B, PETSC_TRUE));
  PetscCall(ExpectRefused(LRABlockRows(B, 110, 10), OPTIONS));
  for (PetscInt rows = 55; rows <= 300; rows += 245) {
    PetscCall(Solve(WORLD, NULL, &lra, OPTIONS " -lra_checkpoint progress"));
    PetscCall(Feed(lra, LRABlockRows(B, 0, rows), 40));
    PetscCall(ExpectStreamOf(&lra, LRABlockRows(B, 0, rows)));
  }

  Describe("other weights, and another result to start from");
  for (PetscInt job = 0; job < 3; job++) {
    ExpectError(job < 2 ? 0 : PETSC_ERR_ARG_INCOMP, RunColumns(none, job < 2 ? 2 : 3, B));
    ExpectError(job < 2 ? 0 : PETSC_ERR_ARG_INCOMP, RunColumns(LRABlockColumns(B, job < 2 ? 1 : 2, 6), 1, B));
  }

  Describe("a result that is no checkpoint");
  PetscCall(Solve(WORLD, NULL, &lra, OPTIONS));
  PetscCall(Feed(lra, B, 300));
  PetscCall(LRASave(lra, "result"));
  PetscCall(LRADestroy(&lra));
  PetscCall(Solve(WORLD, NULL, &lra, OPTIONS " -lra_checkpoint result"));
  ExpectError(PETSC_ERR_FILE_UNEXPECTED, Feed(lra, B, 40));
  PetscCall(LRADestroy(&lra));
  PetscCall(LRABlockDestroy(&B));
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
