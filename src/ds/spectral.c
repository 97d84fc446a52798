/* Singular values, Hermitian eigenvalues and matrix functions of local blocks, by LAPACK's divide and conquer */
#include "lapack.h"

#define FEW_VECTORS 4 /* inverse iteration pays for fewer than one in so many eigenvectors */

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

static void Reverse(PetscInt n, PetscReal *lambda, LRABlock W)
{
  for (PetscInt j = 0; j < n / 2; j++) LRA_SWAP(PetscReal, lambda[j], lambda[n - 1 - j]);
  for (PetscInt j = 0; j < W.n / 2; j++)
    for (PetscInt i = 0; i < W.m; i++) LRA_SWAP(PetscScalar, LRAAt(W, i, j), LRAAt(W, i, W.n - 1 - j));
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
  Reverse(G.n, lambda, *W);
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

/* Gets all eigenvalues of a tridiagonal matrix, ascending, and the eigenvectors of the last W.n by inverse iteration. */
static PetscErrorCode SolveTridiagonal(PetscReal *diagonal, PetscReal *beside, PetscReal *lambda, LRABlock W, PetscBLASInt *info)
{
  const PetscBLASInt n = (PetscBLASInt)W.m, k = (PetscBLASInt)W.n;
  PetscReal         *work;
  PetscBLASInt      *block, *split, *iwork, *failed;

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(5 * W.m, &work, n, &block, n, &split, n, &iwork, k, &failed));
  PetscCall(PetscArraycpy(lambda, diagonal, n));
  PetscCall(PetscArraycpy(work, beside, n - 1));
  PetscCallBLAS("LAPACKsterf", LRAsterf_(&n, lambda, work, info));
  for (PetscBLASInt i = 0; i < n; i++) {
    block[i] = 1;
    split[i] = n;
  }
  if (!*info)
    PetscCallBLAS("LAPACKstein",
                  LAPACKstein_(&n, diagonal, beside, &k, lambda + n - k, block, split, W.a, &n, work, iwork, failed, info));
  PetscCall(PetscFree5(work, block, split, iwork, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the columns are orthonormal, which inverse iteration may fail to make them in a large cluster */
static PetscErrorCode AreOrthonormal(LRABlock W, PetscBool *are)
{
  const PetscReal allowed = 1000 * LRA_EPS;
  LRABlock        defect;

  PetscFunctionBegin;
  PetscCall(LRABlockMultiply(LRABlockH(W), W, &defect));
  LRABlockShift(defect, -1);
  *are = (PetscBool)(LRABlockMax(defect) <= allowed);
  PetscCall(LRABlockDestroy(&defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryLeading(LRABlock G, PetscReal *lambda, LRABlock W, PetscBool *found)
{
  const PetscBLASInt n = (PetscBLASInt)G.n, k = (PetscBLASInt)W.n, lwork = 64 * (n + 65);
  const PetscReal    scale = LRAInverseScale(LRABlockMax(G));
  LRABlock           copy;
  PetscScalar       *tau, *work;
  PetscReal         *diagonal, *beside;
  PetscBLASInt       info;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(G, &copy));
  LRABlockScale(copy, scale);
  PetscCall(PetscMalloc4(n, &tau, lwork, &work, n, &diagonal, n, &beside));
  PetscCallBLAS("LAPACKsytrd", LAPACKsytrd_("U", &n, copy.a, &n, diagonal, beside, tau, work, &lwork, &info));
  if (!info) PetscCall(SolveTridiagonal(diagonal, beside, lambda, W, &info));
  if (!info) PetscCallBLAS("LAPACKormtr", LRAunmtr_("L", "U", "N", &n, &k, copy.a, &n, tau, W.a, &n, work, &lwork, &info));
  *found = PETSC_FALSE;
  if (!info) PetscCall(AreOrthonormal(W, found));
  for (PetscInt i = 0; i < G.n && *found; i++) lambda[i] /= scale;
  PetscCall(PetscFree4(tau, work, diagonal, beside));
  PetscCall(LRABlockDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockEigLeading(LRABlock G, PetscInt k, PetscReal *lambda, LRABlock *W)
{
  PetscBool found = PETSC_FALSE;

  PetscFunctionBegin;
  if (FEW_VECTORS * k < G.n) {
    PetscCall(PetscLogEventBegin(LRA_SmallDense, 0, 0, 0, 0));
    PetscCall(LRABlockCreate(G.n, k, W));
    PetscCall(TryLeading(G, lambda, *W, &found));
    PetscCall(PetscLogEventEnd(LRA_SmallDense, 0, 0, 0, 0));
    if (found) Reverse(G.n, lambda, *W);
    else PetscCall(LRABlockDestroy(W));
  }
  if (!found) PetscCall(LRABlockEig(G, lambda, W));
  W->n = k;
  PetscFunctionReturn(PETSC_SUCCESS);
}
