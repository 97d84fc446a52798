/* Products of local blocks: BLAS, and our kernels where one factor is narrow */
#include "lapack.h"

#define NARROW 64 /* beyond this width BLAS is as fast as our kernels */

/* BLAS conjugates only what it also transposes */
static PetscBool Awkward(LRABlock A)
{
  return (PetscBool)(A.conj && LRABlockByColumns(A));
}

static const char *Operation(LRABlock A)
{
  return LRABlockByColumns(A) ? "N" : A.conj ? "C" : "T";
}

/* C = alpha*A*B + beta*C by BLAS, for any orientations */
PetscErrorCode LRABlockGemm(PetscScalar alpha, LRABlock A, LRABlock B, PetscScalar beta, LRABlock C)
{
  LRABlock     copy[2] = {{0}, {0}};
  Shape        a, b, c;
  PetscBLASInt k;

  PetscFunctionBegin;
  PetscAssert(A.m == C.m && B.n == C.n && A.n == B.m, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Blocks do not conform");
  if (!C.m || !C.n || !A.n) {
    LRABlockScale(C, beta);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!LRABlockByColumns(C)) {
    const LRABlock left = LRABlockT(B);

    B = LRABlockT(A), A = left, C = LRABlockT(C);
  }
  if (C.conj) A = LRABlockConj(A), B = LRABlockConj(B), C = LRABlockConj(C), alpha = PetscConj(alpha), beta = PetscConj(beta);

  /* Rather than copy the larger factor, conjugate the whole equation */
  const PetscBool flip = Awkward(A.m >= B.n ? A : B);

  if (flip) {
    A = LRABlockConj(A), B = LRABlockConj(B), alpha = PetscConj(alpha), beta = PetscConj(beta);
    LRABlockCopy(LRABlockConj(C), C);
  }
  if (Awkward(A)) PetscCall(LRABlockDuplicate(A, &copy[0]));
  if (Awkward(B)) PetscCall(LRABlockDuplicate(B, &copy[1]));
  if (copy[0].a) A = copy[0];
  if (copy[1].a) B = copy[1];
  PetscCall(GetShape(A, &a));
  PetscCall(GetShape(B, &b));
  PetscCall(GetShape(C, &c));
  PetscCall(PetscBLASIntCast(A.n, &k));
  if (c.n == 1 && !B.conj) { /* for one column, gemm may still copy all of A */
    const PetscBLASInt one = 1, stride = LRABlockByColumns(B) ? 1 : b.ld;

    PetscCallBLAS("BLASgemv", BLASgemv_(Operation(A), &a.m, &a.n, &alpha, A.a, &a.ld, B.a, &stride, &beta, C.a, &one));
  } else
    PetscCallBLAS("BLASgemm",
                  BLASgemm_(Operation(A), Operation(B), &c.m, &c.n, &k, &alpha, A.a, &a.ld, B.a, &b.ld, &beta, C.a, &c.ld));
  PetscCall(PetscLogFlops(2.0 * c.m * c.n * k));
  if (flip) LRABlockCopy(LRABlockConj(C), C);
  for (int i = 0; i < 2; i++) PetscCall(LRABlockDestroy(&copy[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For real scalars */
LRAKernelMatrix LRABlockForKernel(LRABlock B)
{
  return (LRAKernelMatrix){(PetscReal *)B.a, B.m, B.n, B.rs, B.cs, NULL, NULL};
}

/* As LRABlockGemm(), by the fastest means that `kernels` allows */
PetscErrorCode LRABlockProduct(LRAKernelType kernels, PetscScalar alpha, LRABlock A, LRABlock B, PetscScalar beta, LRABlock C)
{
  PetscFunctionBegin;
  if (C.m < C.n) {
    const LRABlock left = LRABlockT(B);

    B = LRABlockT(A), A = left, C = LRABlockT(C);
  }

  const LRAKernelDenseJob job = {
      LRABlockForKernel(A), LRABlockForKernel(B), LRABlockForKernel(C), PetscRealPart(alpha), 1, PETSC_FALSE, NULL};
  const PetscInt  shorter = PetscMin(A.m, A.n), longer = PetscMax(A.m, A.n);
  const PetscBool thin  = (PetscBool)(LRAKernelIsThin(&job) && shorter && longer >= 96),
                  large = (PetscBool)(shorter >= 36 && longer >= (C.n > 4 ? 400 : 8000));

  if (LRAKernelsTuned(kernels) && C.n && C.n <= NARROW && (thin || large)) {
    LRABlockScale(C, beta);
    PetscCall(thin ? LRAKernelThin(kernels, &job) : LRAKernelDense(kernels, PETSC_FALSE, &job));
    PetscCall(PetscLogFlops(2.0 * (double)C.m * (double)C.n * (double)A.n));
  } else PetscCall(LRABlockGemm(alpha, A, B, beta, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates C = A*B */
PetscErrorCode LRABlockMultiply(LRABlock A, LRABlock B, LRABlock *C)
{
  PetscFunctionBegin;
  PetscCall(LRABlockCreate(A.m, B.n, C));
  PetscCall(LRABlockGemm(1, A, B, 0, *C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first B.n columns of A become A*B */
PetscErrorCode LRABlockMultiplyInPlace(LRAKernelType kernels, LRABlock A, LRABlock B)
{
  const PetscInt height = 960 * LRAThreadsFor((double)A.m * (double)A.n * (double)B.n, A.m);
  LRABlock       panel;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(PetscMin(height, A.m), B.n, &panel));
  for (PetscInt i = 0, rows; i < A.m; i += rows) {
    rows = PetscMin(height, A.m - i);
    PetscCall(LRABlockProduct(kernels, 1, LRABlockRows(A, i, rows), B, 0, LRABlockRows(panel, 0, rows)));
    LRABlockCopy(LRABlockRows(panel, 0, rows), LRABlockSub(A, i, 0, rows, B.n));
  }
  PetscCall(LRABlockDestroy(&panel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B = A*B for a square A */
PetscErrorCode LRABlockApplyLeft(LRABlock A, LRABlock B)
{
  PetscFunctionBegin;
  PetscCall(LRABlockMultiplyInPlace(LRA_KERNELS_BLAS, LRABlockT(B), LRABlockT(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes a Hermitian G from its upper triangle, in strips that keep the transposition in cache */
static void Mirror(LRABlock G)
{
  for (PetscInt first = 0; first < G.n; first += 16) {
    const PetscInt n = PetscMin(16, G.n - first);

    LRABlockCopy(LRABlockH(LRABlockSub(G, 0, first, first, n)), LRABlockSub(G, first, 0, n, first));
    for (PetscInt j = 1; j < n; j++)
      for (PetscInt i = 0; i < j; i++) LRAAt(G, first + j, first + i) = PetscConj(LRAAt(G, first + i, first + j));
  }
}

/* G += A^H*A, for a Hermitian G */
PetscErrorCode LRABlockGram(LRABlock A, LRABlock G)
{
  const PetscBool columns = LRABlockByColumns(A), flip = (PetscBool)(PetscDefined(USE_COMPLEX) && columns == A.conj);
  const PetscReal one = 1;
  Shape           a, g;

  PetscFunctionBegin;
  if (!A.m || !A.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetShape(A, &a));
  PetscCall(GetShape(G, &g));
  if (flip) LRABlockCopy(LRABlockConj(G), G);
  PetscCallBLAS("BLASherk", LRAherk_("U", columns ? "C" : "N", &g.n, columns ? &a.m : &a.n, &one, A.a, &a.ld, &one, G.a, &g.ld));
  Mirror(G);
  if (flip) LRABlockCopy(LRABlockConj(G), G);
  PetscCall(PetscLogFlops((double)A.m * (double)A.n * (double)A.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As LRABlockGram(), with this block's share computed in single precision where BLAS offers that */
PetscErrorCode LRABlockGramSingle(LRABlock A, LRABlock G)
{
#if defined(LRA_HAVE_SSYRK)
  const PetscBool columns = LRABlockByColumns(A);
  const LRABlock  stored  = columns ? A : LRABlockT(A);
  const float     one = 1, zero = 0;
  float          *copy, *sum;
  Shape           a, g;

  PetscFunctionBegin;
  if (!A.m || !A.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetShape(A, &a));
  PetscCall(GetShape(G, &g));
  PetscCall(LRAScratchGet(((size_t)A.m + (size_t)A.n) * (size_t)A.n * sizeof(float), &copy));
  sum = copy + (size_t)A.m * (size_t)A.n;
  LRA_OMP(parallel for num_threads(LRAThreadsFor((double)A.m * (double)A.n, stored.n)))
  for (PetscInt j = 0; j < stored.n; j++)
    for (PetscInt i = 0; i < stored.m; i++) copy[(size_t)j * stored.m + i] = (float)stored.a[j * stored.cs + i];
  PetscCallBLAS("BLASssyrk", ssyrk_("U", columns ? "T" : "N", &g.n, columns ? &a.m : &a.n, &one, copy, &a.m, &zero, sum, &g.n));
  for (PetscInt j = 0; j < G.n; j++)
    for (PetscInt i = 0; i <= j; i++) G.a[j * G.cs + i] += sum[(size_t)j * G.n + i];
  Mirror(G);
  PetscCall(LRAScratchRestore(&copy));
  PetscCall(PetscLogFlops((double)A.m * (double)A.n * (double)A.n));
#else
  PetscFunctionBegin;
  PetscCall(LRABlockGram(A, G));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}
