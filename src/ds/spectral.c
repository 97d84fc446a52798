/* Singular values, Hermitian eigenvalues and matrix functions of local blocks, by LAPACK's divide and conquer */
#include "lapack.h"

/* Overwrites A, and leaves info to the caller */
static PetscErrorCode CallSVD(PetscBool robust, LRABlock A, PetscReal *s, LRABlock U, LRABlock VH, PetscBLASInt *info)
{
  const size_t  k = (size_t)PetscMin(A.m, A.n);
  Shape         a;
  PetscBLASInt *iwork, lwork = -1, ldv = (PetscBLASInt)k;
  PetscScalar   query, *work = &query;
  PetscReal    *rwork;

  PetscFunctionBegin;
  PetscCall(GetShape(A, &a));
  PetscCall(
      PetscMalloc2(8 * k, &iwork, PetscDefined(USE_COMPLEX) ? k * (5 * k + 2 * (size_t)PetscMax(A.m, A.n) + 7) : 0, &rwork));
  for (int pass = 0; pass < 2; pass++) {
    if (pass) {
      PetscCheck(PetscRealPart(query) < (PetscReal)PETSC_BLAS_INT_MAX / 2, PETSC_COMM_SELF, PETSC_ERR_SUP,
                 "The SVD needs more workspace than LAPACK's integers can count");
      lwork = (PetscBLASInt)(PetscRealPart(query) * (1 + 4 * LRA_EPS));
      PetscCall(PetscMalloc1(lwork, &work));
    }
    if (robust)
      PetscCallBLAS("LAPACKgesvd", LAPACKgesvd_("S", "S", &a.m, &a.n, A.a, &a.ld, s, U.a, &a.m, VH.a, &ldv, work, &lwork,
                                                COMPLEX_ONLY(rwork) info));
    else
      PetscCallBLAS("LAPACKgesdd", LAPACKgesdd_("S", &a.m, &a.n, A.a, &a.ld, s, U.a, &a.m, VH.a, &ldv, work, &lwork,
                                                COMPLEX_ONLY(rwork) iwork, info));
  }
  PetscCall(PetscFree(work));
  PetscCall(PetscFree2(iwork, rwork));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The thin A = U*diag(s)*V^H. Creates U and V, either of which may be NULL. */
PetscErrorCode LRABlockSVD(LRABlock A, PetscReal *s, LRABlock *U, LRABlock *V)
{
  const PetscInt k = PetscMin(A.m, A.n);
  LRABlock       copy, left, right;
  PetscBLASInt   info = k ? 1 : 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LRA_SmallDense, 0, 0, 0, 0));
  PetscCall(LRABlockCreate(A.m, A.n, &copy));
  PetscCall(LRABlockCreate(A.m, k, &left));
  PetscCall(LRABlockCreate(k, A.n, &right));
  for (int robust = 0; robust < 2 && info > 0; robust++) { /* divide and conquer may fail to converge */
    LRABlockCopy(A, copy);
    PetscCall(CallSVD((PetscBool)robust, copy, s, left, right, &info));
  }
  LRACheckInfo("SVD", info);
  for (PetscInt i = 0; i < k; i++) s[i] = (PetscReal)fabs(s[i]); /* no negative zero */
  if (V) PetscCall(LRABlockDuplicate(LRABlockH(right), V));
  if (U) *U = left;
  else PetscCall(LRABlockDestroy(&left));
  PetscCall(LRABlockDestroy(&right));
  PetscCall(LRABlockDestroy(&copy));
  PetscCall(PetscLogEventEnd(LRA_SmallDense, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Reverse(PetscReal *lambda, LRABlock W)
{
  for (PetscInt j = 0, k = W.n - 1; j < k; j++, k--) {
    LRA_SWAP(PetscReal, lambda[j], lambda[k]);
    for (PetscInt i = 0; i < W.m; i++) LRA_SWAP(PetscScalar, LRAAt(W, i, j), LRAAt(W, i, k));
  }
}

/* From the upper triangle of G, with descending eigenvalues. Creates W. */
PetscErrorCode LRABlockEig(LRABlock G, PetscReal *lambda, LRABlock *W)
{
  const double size = 2.0 * (double)G.n * (double)G.n + 70.0 * (double)G.n + 1;
  Shape        w;
  PetscBLASInt lwork, liwork = 5 * (PetscBLASInt)G.n + 3, *iwork, info;
  PetscScalar *work;
  PetscReal   *rwork;

  PetscFunctionBegin;
  PetscCheck(size < (double)PETSC_BLAS_INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The eigenproblem needs more workspace than LAPACK's integers can count");
  PetscCall(PetscLogEventBegin(LRA_SmallDense, 0, 0, 0, 0));
  lwork = (PetscBLASInt)size;
  PetscCall(LRABlockDuplicate(G, W));
  PetscCall(GetShape(*W, &w));
  PetscCall(PetscMalloc3(lwork, &work, PetscDefined(USE_COMPLEX) ? lwork : 0, &rwork, liwork, &iwork));
  PetscCallBLAS("LAPACKsyevd", LAPACKsyevd_("V", "U", &w.n, W->a, &w.ld, lambda, work, &lwork, COMPLEX_ONLY(rwork, &lwork) iwork,
                                            &liwork, &info));
  PetscCall(PetscFree3(work, rwork, iwork));
  LRACheckInfo("syevd", info);
  Reverse(lambda, *W);
  PetscCall(PetscLogEventEnd(LRA_SmallDense, 0, 0, 0, 0));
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

/* As LRABlockEig(), for the k largest eigenvalues. `lambda` has room for all of them. */
PetscErrorCode LRABlockEigLeading(LRABlock G, PetscInt k, PetscReal *lambda, LRABlock *W)
{
  LRABlock     copy;
  PetscBLASInt n = (PetscBLASInt)G.n, first = (PetscBLASInt)(G.n - k + 1), lwork = 72 * n, liwork = 10 * n, found = 0, *iwork,
               *support, info = 1;
  PetscScalar *work;
  PetscReal   *rwork, zero = 0;

  PetscFunctionBegin;
  if (4 * k < G.n) {
    PetscCall(PetscLogEventBegin(LRA_SmallDense, 0, 0, 0, 0));
    PetscCall(LRABlockDuplicate(G, &copy));
    PetscCall(LRABlockCreate(G.n, k, W));
    PetscCall(PetscMalloc4(lwork, &work, lwork, &rwork, liwork, &iwork, 2 * n, &support));
    PetscCallBLAS("LAPACKsyevr", LRAheevr_("V", "I", "U", &n, copy.a, &n, &zero, &zero, &first, &n, &zero, &found, lambda, W->a,
                                           &n, support, work, &lwork, COMPLEX_ONLY(rwork, &lwork) iwork, &liwork, &info));
    PetscCall(PetscFree4(work, rwork, iwork, support));
    PetscCall(LRABlockDestroy(&copy));
    PetscCall(PetscLogEventEnd(LRA_SmallDense, 0, 0, 0, 0));
    if (!info && found == k) Reverse(lambda, *W);
    else PetscCall(LRABlockDestroy(W));
  }
  if (info || found != k) PetscCall(LRABlockEig(G, lambda, W)); /* also where bisection fails on a tight cluster */
  W->n = k;
  PetscFunctionReturn(PETSC_SUCCESS);
}
