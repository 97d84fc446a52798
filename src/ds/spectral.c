/* Hermitian eigenvalues and matrix functions of local blocks, by inverse iteration or by LAPACK's divide and conquer */
#include "condensed.h"
#include "tridiagonal.h"

#define LEAST_CONDENSED 12 /* the order below which LAPACK's driver is as fast */

static void Reverse(PetscInt n, PetscReal *lambda, LRABlock W)
{
  for (PetscInt j = 0; j < n / 2; j++) LRA_SWAP(PetscReal, lambda[j], lambda[n - 1 - j]);
  for (PetscInt j = 0; j < W.n / 2; j++)
    for (PetscInt i = 0; i < W.m; i++) LRA_SWAP(PetscScalar, LRAAt(W, i, j), LRAAt(W, i, W.n - 1 - j));
}

/* What divide and conquer needs */
static PetscErrorCode GetWorkSize(PetscInt n, PetscBLASInt *lwork)
{
  const double size = 2.0 * (double)n * (double)n + 70.0 * (double)n + 1;

  PetscFunctionBegin;
  PetscCheck(size < (double)PETSC_BLAS_INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The eigenproblem needs more workspace than LAPACK's integers can count");
  *lwork = (PetscBLASInt)size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveByDriver(LRABlock G, PetscReal *lambda, LRABlock *W)
{
  Shape        w;
  PetscBLASInt lwork, liwork = 5 * (PetscBLASInt)G.n + 3, *iwork, info;
  PetscScalar *work;
  PetscReal   *rwork;

  PetscFunctionBegin;
  PetscCall(GetWorkSize(G.n, &lwork));
  PetscCall(LRABlockDuplicate(G, W));
  PetscCall(GetShape(*W, &w));
  PetscCall(PetscMalloc3(lwork, &work, PetscDefined(USE_COMPLEX) ? lwork : 0, &rwork, liwork, &iwork));
  PetscCallBLAS("LAPACKsyevd", LAPACKsyevd_("V", "U", &w.n, W->a, &w.ld, lambda, work, &lwork, COMPLEX_ONLY(rwork, &lwork) iwork,
                                            &liwork, &info));
  PetscCall(PetscFree3(work, rwork, iwork));
  LRACheckInfo("syevd", info);
  Reverse(G.n, lambda, *W);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gets all eigenvalues of the tridiagonal matrix, which is overwritten, and its leading eigenvectors. */
static PetscErrorCode DivideAndConquer(const LRACondensed *form, PetscReal lambda[], LRABlock W)
{
  PetscBLASInt n = (PetscBLASInt)W.m, lwork, liwork = 5 * n + 3, *iwork, info;
  PetscReal   *work;
  LRABlock     Z;

  PetscFunctionBegin;
  PetscCall(GetWorkSize(W.m, &lwork));
  PetscCall(LRABlockAllocate(W.m, W.m, &Z));
  PetscCall(PetscMalloc2(lwork, &work, liwork, &iwork));
  PetscCall(PetscArraycpy(lambda, form->diagonal, n));
  PetscCallBLAS("LAPACKstedc",
                LAPACKstedc_("I", &n, lambda, form->beside, Z.a, &n, COMPLEX_ONLY(&(PetscScalar){0}, &(PetscBLASInt){1}) work,
                             &lwork, iwork, &liwork, &info));
  LRABlockCopy(LRABlockColumns(Z, Z.n - W.n, W.n), W);
  PetscCall(PetscFree2(work, iwork));
  PetscCall(LRABlockDestroy(&Z));
  LRACheckInfo("stedc", info);
  Reverse(W.m, lambda, W);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsFinite(const LRACondensed *form)
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < form->n; i++) sum += form->diagonal[i] + form->beside[i];
  return (PetscBool)!PetscIsInfOrNanReal(sum);
}

static PetscErrorCode SolveCondensed(LRAPrecision precision, LRABlock G, PetscInt k, PetscReal lambda[], LRABlock *W)
{
  const LRAReflectionKernels *kernels = LRAGetReflectionKernels(LRA_KERNELS_AUTO, precision);
  PetscBool                   found   = PETSC_FALSE;
  LRACondensed                form;

  PetscFunctionBegin;
  if (kernels && kernels->bytes(G.n) > LRA_CACHED_TRIANGLE) kernels = NULL;
  PetscCall(LRATridiagonalize(kernels, G, &form));
  PetscCall(LRABlockAllocate(G.n, k, W));
  PetscCall(PetscArrayzero(lambda, G.n));
  if (IsFinite(&form) && !LRAIsInterrupted())
    PetscCall(LRATridiagonalLeading(form.diagonal, form.beside, precision, lambda, *W, &found));
  if (!found && !LRAIsInterrupted()) PetscCall(DivideAndConquer(&form, lambda, *W));
  for (PetscInt i = 0; i < G.n; i++) lambda[i] /= form.scale;
  PetscCall(LRACondensedApply(&form, PETSC_FALSE, *W));
  PetscCall(LRACondensedDestroy(&form));
  if (LRAIsInterrupted()) {
    LRABlockZero(*W);
    LRABlockShift(*W, 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(LRAPrecision precision, LRABlock G, PetscInt k, PetscReal lambda[], LRABlock *W)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LRA_SmallDense, 0, 0, 0, 0));
  if (G.n < LEAST_CONDENSED) PetscCall(SolveByDriver(G, lambda, W));
  else PetscCall(SolveCondensed(precision, G, k, lambda, W));
  W->n = k;
  PetscCall(PetscLogEventEnd(LRA_SmallDense, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockEigLeading(LRABlock G, PetscInt k, PetscReal *lambda, LRABlock *W)
{
  PetscFunctionBegin;
  PetscCall(Solve(LRA_PRECISION_WORKING, G, k, lambda, W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockEigLeadingRounded(LRABlock G, PetscInt k, PetscReal *lambda, LRABlock *W)
{
  PetscFunctionBegin;
  PetscCall(Solve(PetscDefined(USE_COMPLEX) ? LRA_PRECISION_WORKING : LRA_PRECISION_SINGLE, G, k, lambda, W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockEig(LRABlock G, PetscReal *lambda, LRABlock *W)
{
  PetscFunctionBegin;
  PetscCall(LRABlockEigLeading(G, G.n, lambda, W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As LRABlockEig(), by descending magnitude */
PetscErrorCode LRABlockEigByMagnitude(LRABlock G, PetscReal *lambda, LRABlock *W)
{
  LRABlock   vectors;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(G.n, &values));
  PetscCall(LRABlockEig(G, values, &vectors));
  PetscCall(LRABlockCreate(G.n, G.n, W));
  for (PetscInt j = 0, top = 0, bottom = G.n - 1; j < G.n; j++) {
    const PetscInt next = values[top] >= -values[bottom] ? top++ : bottom--;

    lambda[j] = values[next];
    LRABlockCopy(LRABlockColumns(vectors, next, 1), LRABlockColumns(*W, j, 1));
  }
  PetscCall(LRABlockDestroy(&vectors));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F = W*diag(values)*W^H: a function of the matrix whose eigenvectors are W */
PetscErrorCode LRABlockFromSpectrum(LRABlock W, const PetscReal *values, LRABlock F)
{
  LRABlock scaled;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(W, &scaled));
  LRABlockScaleColumns(scaled, values);
  PetscCall(LRABlockGemm(1, scaled, LRABlockH(W), 0, F));
  PetscCall(LRABlockDestroy(&scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}
