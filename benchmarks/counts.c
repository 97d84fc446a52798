/* Counts, through MPI's profiling interface, the calls and the bytes that the busiest process sends in each solver */
#define PETSC_HAVE_BROKEN_RECURSIVE_MACRO /* keeps PETSc's own counting macros off MPI's names */
#include <lra.h>
#include <lra/private/matimpl.h>

#define WORLD   PETSC_COMM_WORLD
#define COLUMNS 256

static double counts[2];

static void Count(MPI_Comm comm, double items, MPI_Datatype type)
{
  int bytes, size;

  (void)PMPI_Type_size(type, &bytes);
  (void)PMPI_Comm_size(comm, &size);
  if (size > 1) counts[0]++, counts[1] += items * bytes / 1e3;
}

int MPI_Send(const void *data, int n, MPI_Datatype type, int to, int tag, MPI_Comm comm)
{
  Count(comm, n, type);
  return PMPI_Send(data, n, type, to, tag, comm);
}

int MPI_Isend(const void *data, int n, MPI_Datatype type, int to, int tag, MPI_Comm comm, MPI_Request *request)
{
  Count(comm, n, type);
  return PMPI_Isend(data, n, type, to, tag, comm, request);
}

int MPI_Allreduce(const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  Count(comm, n, type);
  return PMPI_Allreduce(in, out, n, type, op, comm);
}

int MPI_Allgatherv(const void *in, int n, MPI_Datatype type, void *out, const int all[], const int starts[], MPI_Datatype same, MPI_Comm comm)
{
  int size;

  (void)PMPI_Comm_size(comm, &size);
  Count(comm, starts[size - 1] + all[size - 1], same); /* each process passes on the whole, in a ring or by doubling */
  return PMPI_Allgatherv(in, n, type, out, all, starts, same, comm);
}

int MPI_Reduce_scatter(const void *in, void *out, const int all[], MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  double total = 0;
  int    size;

  (void)PMPI_Comm_size(comm, &size);
  for (int p = 0; p < size; p++) total += all[p];
  Count(comm, total, type);
  return PMPI_Reduce_scatter(in, out, all, type, op, comm);
}

static PetscErrorCode Begin(void)
{
  PetscFunctionBegin;
  counts[0] = counts[1] = 0;

  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(const char name[])
{
  PetscFunctionBegin;

  PetscCall(PMPI_Allreduce(MPI_IN_PLACE, counts, 2, MPI_DOUBLE, MPI_MAX, WORLD) ? PETSC_ERR_LIB : PETSC_SUCCESS);
  PetscCall(PetscPrintf(WORLD, "%s: %.0f / %.0f\n", name, counts[0], counts[1]));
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
  PetscCall(Begin());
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
  PetscCall(Begin());
  PetscCall(LRAColsCreateWithSize(WORLD, PETSC_DECIDE, rows, l * count, &S));
  PetscCall(LRAColsCreateLike(S, l, &Q));
  PetscCall(LRABVSetRandomNormal(S.bv, 0));
  PetscCall(LRAColsOrthogonalizeGroups(S, count, LRA_ORTHOG_CHOLQR));
  PetscCall(LRAColsIntegrate(S, count, &settings, Q));
  PetscCall(LRAColsDestroy(&S));
  PetscCall(LRAColsDestroy(&Q));
  PetscCall(End("integration by block rows"));
  PetscCall(Begin());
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

int main(int argc, char **argv)
{
  const char *const types[] = {LRAKRYLOV, LRAISVD, LRARSVD, LRAGRAM, LRADIRECT, LRAHSVD, LRAQRCP, LRARQRCP, LRAQRTP};
  PetscInt          rows = 0, each = 0;
  PetscReal         s[COLUMNS];
  PetscMPIInt       size;
  Mat               A, K;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_size(WORLD, &size));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rows", &rows, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rows_each", &each, NULL));
  rows += each * size;
  for (PetscInt i = 0; i < COLUMNS; i++) s[i] = 1 / (PetscReal)(i + 1);
  PetscCall(LRAMatCreateWithSpectrum(WORLD, rows, COLUMNS, COLUMNS, s, 0, &A));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types); i++) PetscCall(Solve(A, types[i], types[i], 10));
  PetscCall(Solve(A, "qrtp at rank 40", LRAQRTP, 40));
  PetscCall(MatDestroy(&A));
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
