/* A stream of short rows loses nothing, whether its Gram matrix is accurate enough or not, and however its batches are stored */
#include "../../../common.h"
#include "../../standard.h"

#define RANK 8

typedef enum {
  FLAT,    /* A summary of a few directions would miss the last values. */
  OFFSET,  /* The means are far larger than the deviations. */
  GRADED,  /* Squares lose the last values. */
  OUTLIER, /* A late row makes squares lose them. */
  KINDS
} Kind;

static PetscErrorCode CreateRows(PetscInt m, PetscInt n, Kind kind, LRABlock *B)
{
  PetscReal s[300];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++)
    s[i] = kind == GRADED ? PetscPowReal(PetscPowReal(EPS, 0.7 / RANK), (PetscReal)PetscMin(i, 40)) : 1 - (PetscReal)i / 1000;
  PetscCall(CreateWithSpectrum(m, n, s, PETSC_FALSE, B));
  for (PetscInt e = 0; e < m * n && kind == OFFSET; e++) B->a[e] += 1 / PetscSqrtReal(PETSC_SQRT_MACHINE_EPSILON);
  if (kind == OUTLIER) LRABlockScale(LRABlockRows(*B, m - 50, 1), 10 / PETSC_SQRT_MACHINE_EPSILON);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values are within `tol`, and the bound holds and is sharp. */
static PetscErrorCode Check(LRA lra, LRABlock B, PetscReal tol)
{
  PetscReal exact[300], truth, error;
  LRABlock  A, V, scores;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(B, &A));
  if (lra->center) Standardize(A, lra->scale);
  PetscCall(ReferenceValues(A, exact));
  PetscCall(LRASolve(lra));
  PetscCall(CheckValues(lra, exact, tol));
  PetscCall(LRAColsGather(lra->result.factors.vectors[LRA_RIGHT], &V));
  PetscCall(ExpectOrthonormal(V));
  PetscCall(LRABlockMultiply(A, V, &scores));
  PetscCall(Distance(A, scores, LRABlockH(V), &truth));
  PetscCall(LRAGetError(lra, &error));
  ExpectBelow(truth / LRABlockNorm(A), error + 100 * EPS);
  ExpectBelow(error, 1.01 * truth / LRABlockNorm(A) + 1000 * EPS);
  PetscCall(LRABlockDestroy(&scores));
  PetscCall(LRABlockDestroy(&V));
  PetscCall(LRABlockDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Stream(LRABlock B, const char options[], PetscInt batch, Storage storage)
{
  LRA lra;
  Mat A;

  PetscFunctionBegin;
  PetscCall(Solve(WORLD, NULL, &lra, "-lra_rank %d %s", RANK, options));
  for (PetscInt first = 0; first < B.m; first += batch) {
    PetscCall(Distribute(WORLD, LRABlockRows(B, first, PetscMin(batch, B.m - first)), storage, &A));
    PetscCall(LRAUpdate(lra, LRA_ROWS, A));
    PetscCall(MatDestroy(&A));
    if (first / batch != 2) continue;
    PetscCall(LRASave(lra, "saved"));
    PetscCall(LRALoad(lra, "saved"));
  }
  PetscCall(Check(lra, B, 1e5 * EPS));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows that are stored as floats may be multiplied as such. Their deviations are about 0.03. */
static PetscErrorCode Floats(PetscBool3 single, float mean)
{
  const PetscInt batch = 400;
  PetscMPIInt    rank;
  float         *floats;
  LRABlock       B;
  LRA            lra;
  Mat            A;

  PetscFunctionBegin;
  Describe("floats about %g, with single precision %s", (double)mean, single == PETSC_BOOL3_FALSE ? "refused" : "permitted");
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  PetscCall(CreateRows(3 * batch, 270, FLAT, &B));
  PetscCall(PetscMalloc1(B.m * B.n, &floats));
  for (PetscInt e = 0; e < B.m * B.n; e++) B.a[e] = floats[e] = (float)PetscRealPart(B.a[e]) + mean;
  PetscCall(Solve(WORLD, NULL, &lra, "-lra_center -lra_rank %d", RANK));
  PetscCall(LRASetSinglePrecision(lra, single));
  for (PetscInt first = 0; first < B.m; first += batch) {
    const LRAPacked rows = {
        .type = LRAEntryTypeFind(LRAFLOAT32), .data = floats + first, .m = rank ? 0 : batch, .n = B.n, .rs = 1, .cs = B.m};

    PetscCall(LRAMatCreateFromPacked(WORLD, rows, batch, &A));
    PetscCall(LRAUpdate(lra, LRA_ROWS, A));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(Check(lra, B, single == PETSC_BOOL3_FALSE ? 1000 * EPS : 10 * FLT_EPSILON));
  PetscCall(LRADestroy(&lra));
  PetscCall(PetscFree(floats));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *options[] = {"", "-lra_center", "-lra_center -lra_scale"};
  LRABlock    B;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  for (Kind kind = FLAT; kind < KINDS; kind++) {
    PetscCall(CreateRows(2500, 60, kind, &B));
    for (PetscInt trial = 0; trial < 12; trial++) {
      const PetscInt batch = trial % 2 ? 400 : 25;

      Describe("kind %d, trial %d", (int)kind, (int)trial);
      PetscCall(Stream(B, options[trial % 3], batch, trial < 6 ? DENSE : SPARSE));
    }
    PetscCall(LRABlockDestroy(&B));
  }
  for (Kind kind = FLAT; kind <= GRADED; kind++) {
    Describe("longer rows of kind %d", (int)kind);
    PetscCall(CreateRows(1300, 270, kind, &B));
    PetscCall(Stream(B, "-lra_center", 200, ROWMAJOR));
    PetscCall(LRABlockDestroy(&B));
  }
  PetscCall(Floats(PETSC_BOOL3_UNKNOWN, 0.03125F));
  PetscCall(Floats(PETSC_BOOL3_UNKNOWN, 0.125F));
  PetscCall(Floats(PETSC_BOOL3_FALSE, 0.125F));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: ../../../output/empty.out

TEST*/
