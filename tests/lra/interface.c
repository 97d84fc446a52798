/* The solver's settings, getters, monitors and views */
#include "../common.h"

/* A setter's value comes back from its getter, which also takes NULL */
#define ExpectKept(type, setter, getter, value)                                                                                  \
  do {                                                                                                                           \
    type got;                                                                                                                    \
    PetscCall(setter(lra, value));                                                                                               \
    PetscCall(getter(lra, &got));                                                                                                \
    PetscCall(getter(lra, NULL));                                                                                                \
    Expect(got == (value), #getter "() does not give what was set");                                                             \
  } while (0)

static PetscErrorCode Settings(Mat A)
{
  const char *text;
  PetscBool   flag[2];
  PetscInt    count[3];
  PetscReal   real;
  LRA         lra;

  PetscFunctionBegin;
  Describe("settings");
  PetscCall(LRAInitializePackage());
  Expect(LRA_CLASSID, "the class is not registered");
  PetscCall(LRACreate(WORLD, &lra));
  ExpectKept(Mat, LRASetOperator, LRAGetOperator, A);
  ExpectKept(Mat, LRASetMask, LRAGetMask, A);
  ExpectKept(PetscInt, LRASetRank, LRAGetRequestedRank, 7);
  ExpectKept(PetscReal, LRASetMaxError, LRAGetMaxError, 0.25);
  ExpectKept(PetscReal, LRASetThreshold, LRAGetThreshold, 3);
  ExpectKept(LRAOrthogType, LRASetOrthogType, LRAGetOrthogType, LRA_ORTHOG_TSQR);
  ExpectKept(LRAKernelType, LRASetKernels, LRAGetKernels, LRA_KERNELS_BLAS);
  ExpectKept(PetscBool3, LRASetSinglePrecision, LRAGetSinglePrecision, PETSC_BOOL3_FALSE);
  ExpectKept(PetscBool, LRASetWarmStart, LRAGetWarmStart, PETSC_TRUE);
  ExpectKept(PetscBool, LRASetResidualTest, LRAGetResidualTest, PETSC_TRUE);
  ExpectKept(PetscBool, LRASetComputeCUR, LRAGetComputeCUR, PETSC_TRUE);
  ExpectKept(PetscBool, LRASetFitMissing, LRAGetFitMissing, PETSC_TRUE);
  ExpectKept(PetscBool, LRASetAbsentMissing, LRAGetAbsentMissing, PETSC_TRUE);
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, LRASetMaxError(lra, 1));
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, LRASetThreshold(lra, -1));
  PetscCall(LRASetStandardization(lra, PETSC_FALSE, PETSC_TRUE));
  PetscCall(LRAGetStandardization(lra, &flag[0], &flag[1]));
  Expect(!flag[0] && flag[1], "centring and scaling are mixed up");
  PetscCall(LRASetPanelMatType(lra, MATSEQDENSE));
  PetscCall(LRAGetPanelMatType(lra, &text));
  Expect(!strcmp(text, MATSEQDENSE), "the type of the panels is lost");
  PetscCall(LRASetCheckpoint(lra, "somewhere", PETSC_DEFAULT));
  PetscCall(LRAGetCheckpoint(lra, &text, &real));
  Expect(!strcmp(text, "somewhere") && real == 600, "the checkpoint is lost");
  PetscCall(LRASetOptionsPrefix(lra, "a_"));
  PetscCall(LRAAppendOptionsPrefix(lra, "b_"));
  PetscCall(LRAGetOptionsPrefix(lra, &text));
  Expect(!strcmp(text, "a_b_"), "the prefix is %s", text);

  PetscCall(LRASetType(lra, LRAHSVD));
  ExpectKept(PetscBool, LRAHSVDSetSecondPass, LRAHSVDGetSecondPass, PETSC_FALSE);
  PetscCall(LRAHSVDSetTree(lra, 5, 3, 2));
  PetscCall(LRAHSVDGetTree(lra, &count[0], &count[1], &count[2]));
  Expect(count[0] == 5 && count[1] == 3 && count[2] == 2, "the tree is lost");
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, LRAHSVDSetTree(lra, 5, 1, 2));
  PetscCall(LRASetType(lra, LRAKRYLOV));
  PetscCall(LRAKrylovSetDimensions(lra, 4, 40));
  PetscCall(LRAKrylovGetDimensions(lra, &count[0], NULL));
  PetscCall(LRAKrylovGetDimensions(lra, NULL, &count[1]));
  Expect(count[0] == 4 && count[1] == 40, "the dimensions are lost");

  PetscCall(LRAReset(lra));
  PetscCall(LRAGetOperator(lra, &A));
  PetscCall(LRAGetRequestedRank(lra, &count[0]));
  Expect(!A && count[0] == 7, "a reset must drop the matrix and keep the settings");
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tolerance can be unset again, and an option is never taken without its value or left without effect */
static PetscErrorCode Options(Mat A)
{
  const char *const ignored[] = {
      "isvd -lra_isvd_integration hr -lra_isvd_tol 1e-2", "isvd -lra_isvd_integration hr -lra_isvd_form gramian",
      "isvd -lra_isvd_integration hr -lra_isvd_reduce_first", "rsvd -lra_rsvd_increment 4", "qrcp -lra_threshold 1"};
  PetscInt  max_it;
  PetscReal tol;
  LRAType   type;
  LRA       lra;

  PetscFunctionBegin;
  Describe("options");
  PetscCall(Solve(WORLD, NULL, &lra, "-lra_type isvd"));
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASetTolerances(lra, 0.125, 9));
  PetscCall(LRASetTolerances(lra, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(LRAGetTolerances(lra, &tol, &max_it));
  Expect(tol == (PetscReal)0.125 && max_it == 9, "the tolerances are lost");
  ExpectError(PETSC_ERR_SUP, LRASetUp(lra));
  PetscCall(LRASetTolerances(lra, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(LRASolve(lra));
  PetscCall(LRADestroy(&lra));
  for (PetscInt i = 0; i < COUNT(ignored); i++) {
    Describe("%s", ignored[i]);
    PetscCall(Solve(WORLD, NULL, &lra, "-lra_type %s", ignored[i]));
    PetscCall(LRASetOperator(lra, A));
    ExpectError(PETSC_ERR_SUP, LRASolve(lra));
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(LRACreate(WORLD, &lra));
  PetscCall(PetscOptionsSetValue(NULL, "-lra_rank", NULL));
  ExpectError(PETSC_ERR_ARG_WRONG, LRASetFromOptions(lra));
  PetscCall(PetscOptionsClearValue(NULL, "-lra_rank"));
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASetUp(lra));
  PetscCall(LRAGetType(lra, &type));
  Expect(type, "set-up has chosen no type");
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Getters(Mat A, const PetscReal s[])
{
  const PetscReal whole = LRATailNorm(60, s);
  PetscReal       value, sigma;
  PetscInt        size[2];
  Vec             u, v, w;
  LRA             lra;

  PetscFunctionBegin;
  Describe("getters");
  PetscCall(Solve(WORLD, NULL, &lra, "-lra_type direct -lra_rank 4"));
  PetscCall(LRASetOperator(lra, A));
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, LRAGetNorm(lra, &value));
  PetscCall(LRASolve(lra));
  PetscCall(LRAGetSize(lra, &size[0], NULL));
  PetscCall(LRAGetSize(lra, NULL, &size[1]));
  Expect(size[0] == 90 && size[1] == 60, "the size is wrong");
  PetscCall(LRAGetNorm(lra, &value));
  ExpectBelow(PetscAbsReal(value - whole), 100 * EPS * whole);
  PetscCall(LRAGetExplainedVarianceRatio(lra, 2, &value));
  ExpectBelow(PetscAbsReal(value - PetscSqr(s[2] / whole)), 100 * EPS);
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, LRAGetExplainedVarianceRatio(lra, 4, &value));
  PetscCall(LRAGetTraceError(lra, &value));
  Expect(value < 0, "a general matrix has no trace error");
  PetscCall(MatCreateVecs(A, &v, &u));
  PetscCall(VecDuplicate(u, &w));
  PetscCall(LRAGetSingularTriplet(lra, 3, &sigma, u, v));
  PetscCall(MatMult(A, v, w));
  PetscCall(VecAXPY(w, -s[3], u));
  PetscCall(VecNorm(w, NORM_2, &value));
  ExpectBelow(value + PetscAbsReal(sigma - s[3]), 200 * EPS * s[0]);
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&v));
  PetscCall(VecDestroy(&w));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TraceError(const PetscReal s[])
{
  const PetscReal *found;
  PetscReal        error, trace = 0, kept = 0;
  LRABlock         B;
  Mat              A;
  LRA              lra;

  PetscFunctionBegin;
  Describe("the trace error");
  PetscCall(CreateWithSpectrum(60, 60, s, PETSC_TRUE, &B));
  PetscCall(Distribute(WORLD, B, DENSE, &A));
  PetscCall(Solve(WORLD, A, &lra, "-lra_type nystrom -lra_rank 5"));
  PetscCall(LRAGetFactors(lra, NULL, &found, NULL));
  PetscCall(LRAGetTraceError(lra, &error));
  for (PetscInt i = 0; i < 60; i++) trace += s[i];
  for (PetscInt i = 0; i < 5; i++) kept += found[i];
  ExpectBelow(PetscAbsReal(error - (1 - kept / trace)), 1000 * EPS);
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt  calls, its;
  PetscReal largest;
  PetscBool fail;
} Seen;

/* Only the last process fails */
static PetscErrorCode Watch(LRA lra, PetscInt its, PETSC_UNUSED PetscInt converged, const PetscReal s[],
                            PETSC_UNUSED const PetscReal estimates[], PETSC_UNUSED PetscInt n, void *ctx)
{
  Seen       *seen = (Seen *)ctx;
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(LRAComm(lra), &rank));
  PetscCallMPI(MPI_Comm_size(LRAComm(lra), &size));
  seen->calls++;
  seen->its     = its;
  seen->largest = s[0];
  PetscCheck(!seen->fail || rank < size - 1, PETSC_COMM_SELF, PETSC_ERR_USER, "enough");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitors(Mat A, const PetscReal s[])
{
  PetscViewer viewer;
  PetscInt    its;
  LRA         lra;

  PetscFunctionBegin;
  for (PetscInt type = 0; type < 3; type++) {
    Seen seen = {.fail = PETSC_TRUE};

    Describe("monitors, type %d", (int)type);
    PetscCall(Solve(WORLD, NULL, &lra, "-lra_rank 3 -lra_type %s", (const char *[]){"krylov", "rsvd", "als"}[type]));
    PetscCall(LRASetOperator(lra, A));
    PetscCall(LRAMonitorSet(lra, Watch, &seen));
    ExpectError(PETSC_ERR_USER, LRASolve(lra));
    Expect(seen.calls == 1, "%s: the solve went on after the failure", situation);
    seen.fail = PETSC_FALSE;
    PetscCall(PetscViewerASCIIOpen(WORLD, "seen.txt", &viewer));
    PetscCall(LRAMonitorSet(lra, LRAMonitorDefault, viewer));
    PetscCall(LRASolve(lra));
    PetscCall(LRAGetIterationNumber(lra, &its));
    Expect(seen.its > 0 && seen.its <= its, "%s: the monitor saw step %d of %d", situation, (int)seen.its, (int)its);
    ExpectBelow(PetscAbsReal(seen.largest / s[0] - 1), 1e-3);
    PetscCall(LRAView(lra, viewer));
    PetscCall(LRAConvergedReasonView(lra, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
    PetscCall(ExpectInFile("seen.txt", " of 3"));
    PetscCall(ExpectInFile("seen.txt", "result: 90 x 60, rank 3"));
    PetscCall(ExpectInFile("seen.txt", "converged due to CONVERGED_TOL"));
    PetscCall(LRAMonitorCancel(lra));
    seen.calls = 0;
    PetscCall(LRASolve(lra));
    Expect(!seen.calls, "%s: a monitor that was cancelled is called", situation);
    PetscCall(LRADestroy(&lra));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Interrupt(void *ctx)
{
  return (PetscBool)(--*(int *)ctx < 0);
}

/* A solve on one process stops at the first pass after which it is told to */
static PetscErrorCode Interrupts(const PetscReal s[])
{
  Mat A;
  LRA lra;

  PetscFunctionBegin;
  PetscCall(LRAMatCreateWithSpectrum(PETSC_COMM_SELF, 90, 60, 60, s, 1, &A));
  for (PetscInt type = 0; type < 6; type++) {
    int passes = 0;

    Describe("an interrupt, %s", types[type]);
    PetscCall(Solve(PETSC_COMM_SELF, NULL, &lra, "-lra_rank 3 -lra_type %s", types[type]));
    PetscCall(LRASetOperator(lra, A));
    PetscCall(LRASetInterruptCheck(Interrupt, &passes));
    ExpectError(PETSC_ERR_SIG, LRASolve(lra));
    PetscCall(LRASetInterruptCheck(NULL, NULL));
    PetscCall(LRASolve(lra));
    PetscCall(CheckValues(lra, s, 0.01));
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AbsoluteTest(PETSC_UNUSED LRA lra, PETSC_UNUSED PetscReal sigma, PetscReal residual, PetscReal *error,
                                   void *ctx)
{
  PetscFunctionBegin;
  ++*(PetscInt *)ctx;
  *error = residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's test is obeyed, and the solution as the initial space saves passes */
static PetscErrorCode TestAndStart(Mat A, const PetscReal s[])
{
  PetscReal residuals[3];
  PetscInt  calls = 0, passes[2];
  BV        V;
  LRA       lra;

  PetscFunctionBegin;
  Describe("a convergence test and an initial space");
  PetscCall(Solve(WORLD, NULL, &lra, "-lra_type krylov -lra_rank 3 -lra_tol 1e-2 -lra_krylov_block_size 6"));
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASetConvergenceTest(lra, AbsoluteTest, &calls));
  PetscCall(LRASolve(lra));
  PetscCall(LRAComputeResiduals(lra, residuals));
  Expect(calls >= 3, "the test was not called");
  for (PetscInt i = 0; i < 3; i++) ExpectBelow(residuals[i], 1.5e-2);
  PetscCall(LRAGetPasses(lra, &passes[0]));
  PetscCall(LRAGetFactors(lra, NULL, NULL, &V));
  PetscCall(LRASetInitialSpace(lra, V));
  PetscCall(LRASolve(lra));
  PetscCall(CheckValues(lra, s, 1e-4));
  PetscCall(LRAGetPasses(lra, &passes[1]));
  ExpectBelow(passes[1], passes[0] - 1);
  PetscCall(LRAGetFactors(lra, &V, NULL, NULL));
  PetscCall(LRASetInitialSpace(lra, V));
  ExpectError(PETSC_ERR_ARG_SIZ, LRASolve(lra));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the inner product 4*I the values double */
static PetscErrorCode InnerProduct(Mat A, const PetscReal s[])
{
  Mat M, kept;
  LRA lra;

  PetscFunctionBegin;
  Describe("an inner product");
  PetscCall(MatCreateConstantDiagonal(WORLD, A->rmap->n, A->rmap->n, 90, 90, 4, &M));
  PetscCall(Solve(WORLD, NULL, &lra, "-lra_rank 2"));
  PetscCall(LRASetInnerProduct(lra, M));
  PetscCall(LRAGetInnerProduct(lra, &kept));
  Expect(kept == M, "the inner product is lost");
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASolve(lra));
  PetscCall(CheckValues(lra, (PetscReal[]){2 * s[0], 2 * s[1]}, lra->tol));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscReal s[60];
  Mat       A;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < COUNT(s); i++) s[i] = 100 / (PetscReal)(i + 1);
  PetscCall(LRAMatCreateWithSpectrum(WORLD, 90, 60, 60, s, 1, &A));
  PetscCall(Settings(A));
  PetscCall(Options(A));
  PetscCall(Getters(A, s));
  PetscCall(TraceError(s));
  PetscCall(Monitors(A, s));
  PetscCall(Interrupts(s));
  PetscCall(TestAndStart(A, s));
  PetscCall(InnerProduct(A, s));
  PetscCall(MatDestroy(&A));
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
    nsize: {{1 2 3}}
    output_file: ../output/empty.out

TEST*/
