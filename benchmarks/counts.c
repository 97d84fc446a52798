/* The calls, the bytes sent and the peak memory of the busiest process in each solver */
#include "counters.h"
#include <lra.h>
#include <lra/private/matimpl.h>

#define WORLD   PETSC_COMM_WORLD
#define COLUMNS 256

static void Begin(void)
{
  counts[0] = counts[1] = counts[2] = allocated = 0;
}

static PetscErrorCode End(const char name[])
{
  PetscFunctionBegin;
  PetscCall(PMPI_Allreduce(MPI_IN_PLACE, counts, 3, MPI_DOUBLE, MPI_MAX, WORLD) ? PETSC_ERR_LIB : PETSC_SUCCESS);
  PetscCall(PetscPrintf(WORLD, "%s: %.0f / %.0f / %.0f\n", name, counts[0], counts[1], counts[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Mat A, const char name[], LRAType type, PetscInt rank)
{
  LRA lra;

  PetscFunctionBegin;
  PetscCall(LRACreate(WORLD, &lra));
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASetType(lra, type));
  PetscCall(LRASetRank(lra, rank));
  if (!strcmp(type, LRARSVD)) PetscCall(LRASetPowerIterations(lra, 2));
  Begin();
  PetscCall(LRASolve(lra));
  PetscCall(End(name));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 20 steps of averaging 32 bases of tall vectors: by block rows, and in Yang's naive layout, where each process has whole bases */
static PetscErrorCode Integrate(PetscInt rows, PetscMPIInt size)
{
  const PetscInt l = 8, count = 32, mine = PetscMax(1, count / size);
  LRAIntegration settings = {.type = LRA_INTEGRATION_KN, .form = LRA_INTEGRATION_FORM_OPTIMIZED, .tol = 1e-12, .max_it = 20};
  LRACols        S, Q;
  LRABlock       own, basis, B, R;

  PetscFunctionBegin;
  Begin();
  PetscCall(LRAColsCreateWithSize(WORLD, PETSC_DECIDE, rows, l * count, &S));
  PetscCall(LRAColsCreateLike(S, l, &Q));
  PetscCall(LRABVSetRandomNormal(S.bv, 0));
  PetscCall(LRAColsOrthogonalizeGroups(S, count, LRA_ORTHOG_CHOLQR));
  PetscCall(LRAColsIntegrate(S, count, &settings, Q));
  PetscCall(LRAColsDestroy(&S));
  PetscCall(LRAColsDestroy(&Q));
  PetscCall(End("integration by block rows"));
  Begin();
  PetscCall(LRABlockCreate(rows, l * mine, &own));
  LRARandomNormal((LRARandom){0, LRA_STREAM_SKETCH}, 0, PetscGlobalRank * own.n, rows, own.n, 1, own.a, 1, rows);
  PetscCall(LRABlockCreateIdentity(rows, l, &basis));
  for (PetscInt step = 0; step < settings.max_it; step++) {
    PetscCall(LRABlockMultiply(LRABlockH(own), basis, &B));
    PetscCall(LRABlockGemm(1, own, B, 0, basis));
    PetscCall(LRABlockSum(WORLD, basis));
    PetscCall(LRABlockQR(basis, PETSC_TRUE, &R));
    PetscCall(LRABlockDestroy(&B));
    PetscCall(LRABlockDestroy(&R));
  }
  PetscCall(LRABlockDestroy(&own));
  PetscCall(LRABlockDestroy(&basis));
  PetscCall(End("integration in the naive layout"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A square matrix of as many entries, in blocks that ScaLAPACK deals out cyclically */
static PetscErrorCode SolveOnGrid(PetscInt rows)
{
  const PetscInt n = (PetscInt)sqrt((double)rows * COLUMNS);
  Mat            A, grid;

  PetscFunctionBegin;
  if (!PetscDefined(HAVE_SCALAPACK)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAMatCreateGallery(WORLD, "deriv2", n, n, PETSC_DEFAULT, &A));
  PetscCall(LRAMatToScaLAPACK(A, 256, &grid));
  PetscCall(Solve(grid, "krylov on a grid", LRAKRYLOV, 10));
  PetscCall(Solve(grid, "qrtp on a grid", LRAQRTP, 10));
  PetscCall(MatDestroy(&grid));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cube of as many entries */
static PetscErrorCode SolveTensor(PetscInt rows, TLRAType type)
{
  const PetscInt n = (PetscInt)cbrt((double)rows * COLUMNS), sizes[] = {n, n, n};
  LRATensor      X;
  TLRA           tlra;

  PetscFunctionBegin;
  PetscCall(LRATensorCreateGallery(WORLD, "log", 3, sizes, &X));
  PetscCall(TLRACreate(WORLD, &tlra));
  PetscCall(TLRASetTensor(tlra, X));
  PetscCall(TLRASetType(tlra, type));
  Begin();
  PetscCall(TLRASolve(tlra));
  PetscCall(End(type));
  PetscCall(TLRADestroy(&tlra));
  PetscCall(LRATensorDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const types[] = {LRAKRYLOV, LRAISVD, LRARSVD, LRAGRAM, LRADIRECT, LRAHSVD, LRAQRCP, LRARQRCP, LRAQRTP};
  PetscInt          rows = 0, each = 0;
  PetscReal         s[COLUMNS];
  PetscMPIInt       size;
  Mat               A, K;

  if (PetscMallocSet(Allocate, Release, Reallocate)) return 1;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_size(WORLD, &size));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rows", &rows, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rows_each", &each, NULL));
  rows += each * size;
  for (PetscInt i = 0; i < COLUMNS; i++) s[i] = 1 / (PetscReal)(i + 1);
  PetscCall(LRAMatCreateWithSpectrum(WORLD, rows, COLUMNS, COLUMNS, s, 0, &A));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types); i++) PetscCall(Solve(A, types[i], types[i], 10));
  PetscCall(Solve(A, "qrtp at rank 40", LRAQRTP, 40));
  PetscCall(MatCreateTranspose(A, &K));
  PetscCall(Solve(K, "isvd by block columns", LRAISVD, 10));
  PetscCall(Solve(K, "hsvd by block columns", LRAHSVD, 10));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&A));
  PetscCall(SolveOnGrid(rows));
  PetscCall(SolveTensor(rows, TLRASTHOSVD));
  PetscCall(SolveTensor(rows, TLRASTHOQRTP));
  PetscCall(SolveTensor(rows, TLRATTSVD));
  PetscCall(Integrate(rows, size));
  PetscCall(LRAMatCreateGallery(WORLD, "gaussian", rows / 8, 3, PETSC_DEFAULT, &A));
  PetscCall(LRAMatCreateKernel(A, LRA_KERNEL_FUNCTION_RBF, 2, &K));
  PetscCall(Solve(K, LRANYSTROM, LRANYSTROM, 10));
  PetscCall(Solve(K, LRARPCHOLESKY, LRARPCHOLESKY, 10));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}
