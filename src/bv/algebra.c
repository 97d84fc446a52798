/* Linear algebra on column ranges: our kernels on the host, or BV's and Mat's own operations wherever the data lives */
#include <lra/private/bvimpl.h>

#define FEW 16 /* columns, whose whole Gram matrix our kernels give sooner than BLAS gives half of it */

static PetscBool OnHost(LRACols X, LRACols Y)
{
  return (PetscBool)(X.kernels != LRA_KERNELS_PETSC && Y.kernels != LRA_KERNELS_PETSC);
}

/* A BV whose active columns are those of a range. BV operations refuse one object on both sides, so that case takes a copy. */
typedef struct {
  LRACols   X;
  PetscInt  first, end; /* active before */
  PetscBool copied;
} Active;

static PetscErrorCode Activate(LRACols X, BV other, Active *active)
{
  PetscFunctionBegin;
  active->copied = (PetscBool)(X.bv == other);
  active->X      = X;
  if (active->copied) PetscCall(LRAColsDuplicate(X, &active->X));
  PetscCall(BVGetActiveColumns(active->X.bv, &active->first, &active->end));
  PetscCall(BVSetActiveColumns(active->X.bv, active->X.first, active->X.first + X.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Deactivate(Active *active)
{
  PetscFunctionBegin;
  PetscCall(BVSetActiveColumns(active->X.bv, active->first, active->end));
  if (active->copied) PetscCall(LRAColsDestroy(&active->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BV operations index their small matrix by absolute column numbers */
static PetscErrorCode CreateSmall(LRACols rows, LRACols columns, LRABlock *whole, LRABlock *used, Mat *M)
{
  PetscFunctionBegin;
  PetscCall(LRABlockCreate(rows.first + rows.n, columns.first + columns.n, whole));
  *used = LRABlockSub(*whole, rows.first, columns.first, rows.n, columns.n);
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, whole->m, whole->n, whole->a, M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySmall(LRABlock *whole, Mat *M)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(M));
  PetscCall(LRABlockDestroy(whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = alpha*X + beta*Y */
PetscErrorCode LRAColsAdd(PetscScalar alpha, LRACols X, PetscScalar beta, LRACols Y)
{
  LRABlock x, y;
  Vec      u, v;

  PetscFunctionBegin;
  if (OnHost(X, Y)) {
    PetscCall(LRAColsGetBlockRead(X, &x));
    PetscCall(LRAColsGetBlock(Y, &y));
    LRABlockAdd(alpha, x, beta, y);
    PetscCall(LRAColsRestoreBlock(Y, &y));
    PetscCall(LRAColsRestoreBlockRead(X, &x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt j = 0; j < X.n; j++) {
    PetscCall(BVGetColumn(X.bv, X.first + j, &u));
    PetscCall(BVGetColumn(Y.bv, Y.first + j, &v));
    PetscCall(VecAXPBY(v, alpha, beta, u));
    PetscCall(BVRestoreColumn(Y.bv, Y.first + j, &v));
    PetscCall(BVRestoreColumn(X.bv, X.first + j, &u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsCopy(LRACols from, LRACols to)
{
  PetscFunctionBegin;
  if (from.bv != to.bv || from.first != to.first) PetscCall(LRAColsAdd(1, from, 0, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factor of zero clears X whatever it holds */
PetscErrorCode LRAColsScale(LRACols X, PetscScalar alpha)
{
  LRABlock x;
  Vec      v;

  PetscFunctionBegin;
  if (alpha == (PetscScalar)1) PetscFunctionReturn(PETSC_SUCCESS);
  if (OnHost(X, X)) {
    PetscCall(LRAColsGetBlock(X, &x));
    LRABlockScale(x, alpha);
    PetscCall(LRAColsRestoreBlock(X, &x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt j = X.first; j < X.first + X.n; j++) {
    PetscCall(BVGetColumn(X.bv, j, &v));
    PetscCall(alpha == (PetscScalar)0 ? VecSet(v, 0) : VecScale(v, alpha));
    PetscCall(BVRestoreColumn(X.bv, j, &v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsScaleColumns(LRACols X, const PetscReal *factor)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < X.n; j++) PetscCall(LRAColsScale(LRAColsSub(X, j, 1), factor[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsScaleRows(LRACols X, Vec factor)
{
  Vec v;

  PetscFunctionBegin;
  for (PetscInt j = X.first; j < X.first + X.n; j++) {
    PetscCall(BVGetColumn(X.bv, j, &v));
    PetscCall(VecPointwiseMult(v, v, factor));
    PetscCall(BVRestoreColumn(X.bv, j, &v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether MatProduct has more to offer than a loop over MatMult, and works in every supported version */
static PetscErrorCode HasBlockProduct(Mat A, PetscBool adjoint, LRACols X, LRACols Y, PetscBool *has)
{
  const char *const shell[] = {"MatProductSetFromOptions_shell_seqdense_C",
                               "MatProductSetFromOptions_shell_mpidense_C"}; /* from MatShellSetMatProductOperation() */
  PetscBool         array[2];

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, has, MATSEQDENSE, MATMPIDENSE, MATSEQAIJ, MATMPIAIJ, ""));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(shell) && !*has && !adjoint; i++) {
    void (*product)(void) = NULL;

    PetscCall(PetscObjectQueryFunction((PetscObject)A, shell[i], &product));
    *has = product ? PETSC_TRUE : PETSC_FALSE;
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)X.bv, BVVECS, &array[0]));
  PetscCall(PetscObjectTypeCompare((PetscObject)Y.bv, BVVECS, &array[1]));
  if (array[0] || array[1] || X.n == 1 || (adjoint && PetscDefined(USE_COMPLEX))) *has = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = A*X or A^H*X, by PETSc's own operations */
PetscErrorCode LRAColsMatMult(Mat A, PetscBool adjoint, LRACols X, LRACols Y)
{
  PetscBool block;
  Active    in, out;
  Mat       x, y, product;
  Vec       u, v;

  PetscFunctionBegin;
  if (!X.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasBlockProduct(A, adjoint, X, Y, &block));
  PetscCall(Activate(X, Y.bv, &in));
  PetscCall(Activate(Y, NULL, &out));
  if (block) {
    PetscCall(BVGetMat(in.X.bv, &x));
    PetscCall(adjoint ? MatTransposeMatMult(A, x, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product)
                      : MatMatMult(A, x, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
    PetscCall(BVGetMat(Y.bv, &y));
    PetscCall(MatCopy(product, y, SAME_NONZERO_PATTERN));
    PetscCall(BVRestoreMat(Y.bv, &y));
    PetscCall(MatDestroy(&product));
    PetscCall(BVRestoreMat(in.X.bv, &x));
  }
  for (PetscInt j = 0; j < X.n && !block; j++) {
    PetscCall(BVGetColumn(in.X.bv, in.X.first + j, &u));
    PetscCall(BVGetColumn(Y.bv, Y.first + j, &v));
    PetscCall(adjoint ? MatMultHermitianTranspose(A, u, v) : MatMult(A, u, v));
    PetscCall(BVRestoreColumn(Y.bv, Y.first + j, &v));
    PetscCall(BVRestoreColumn(in.X.bv, in.X.first + j, &u));
  }
  PetscCall(Deactivate(&out));
  PetscCall(Deactivate(&in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DotByBV(LRACols X, LRACols Y, LRABlock G)
{
  Active   x, y;
  LRABlock whole, used;
  Mat      M;

  PetscFunctionBegin;
  PetscCall(Activate(Y, X.first == Y.first && X.n == Y.n ? NULL : X.bv, &y));
  PetscCall(Activate(X, NULL, &x));
  PetscCall(CreateSmall(x.X, y.X, &whole, &used, &M));
  PetscCall(BVDot(y.X.bv, x.X.bv, M));
  LRABlockCopy(used, G);
  PetscCall(DestroySmall(&whole, &M));
  PetscCall(Deactivate(&x));
  PetscCall(Deactivate(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X and Y are `groups` blocks side by side, and G gets their inner products side by side. On the host they share one reduction. */
PetscErrorCode LRAColsDotGroups(LRACols X, LRACols Y, PetscInt groups, LRABlock G)
{
  const PetscInt m = X.n / groups, n = Y.n / groups;
  LRACols        Z = Y;
  LRABlock       x, z;

  PetscFunctionBegin;
  if (!m || !n) PetscFunctionReturn(PETSC_SUCCESS);
  if (X.weight) {
    PetscCall(LRAColsCreateLike(Y, Y.n, &Z));
    PetscCall(LRAColsMatMult(X.weight, PETSC_FALSE, Y, Z));
  }
  if (OnHost(X, Z)) {
    PetscCall(LRAColsGetBlockRead(X, &x));
    PetscCall(LRAColsGetBlockRead(Z, &z));
    LRABlockZero(G);
    for (PetscInt g = 0; g < groups; g++) {
      const LRABlock left = LRABlockColumns(x, g * m, m), right = LRABlockColumns(z, g * n, n),
                     result = LRABlockColumns(G, g * n, n);

      if (left.a == right.a && m == n && (n > FEW || !LRAKernelsTuned(X.kernels))) PetscCall(LRABlockGram(left, result));
      else PetscCall(LRABlockProduct(X.kernels, 1, LRABlockH(left), right, 0, result));
    }
    PetscCall(LRAColsRestoreBlockRead(Z, &z));
    PetscCall(LRAColsRestoreBlockRead(X, &x));
    PetscCall(LRABlockSum(LRAComm(X.bv), G));
  } else
    for (PetscInt g = 0; g < groups; g++)
      PetscCall(DotByBV(LRAColsSub(X, g * m, m), LRAColsSub(Z, g * n, n), LRABlockColumns(G, g * n, n)));
  if (X.weight) PetscCall(LRAColsDestroy(&Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G = X^H*Y in the inner product of X */
PetscErrorCode LRAColsDot(LRACols X, LRACols Y, LRABlock G)
{
  PetscFunctionBegin;
  PetscCall(LRAColsDotGroups(X, Y, 1, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of each column, without a guard against overflow */
PetscErrorCode LRAColsNorms(LRACols X, PetscReal *norm)
{
  LRABlock G;

  PetscFunctionBegin;
  if (!X.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRABlockCreate(1, X.n, &G));
  PetscCall(LRAColsDotGroups(X, X, X.n, G));
  for (PetscInt j = 0; j < X.n; j++) norm[j] = PetscSqrtReal(PetscAbsScalar(G.a[j]));
  PetscCall(LRABlockDestroy(&G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frobenius */
PetscErrorCode LRAColsNorm(LRACols X, PetscReal *norm)
{
  PetscReal *norms;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(X.n, &norms));
  PetscCall(LRAColsNorms(X, norms));
  *norm = LRATailNorm(X.n, norms);
  PetscCall(PetscFree(norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = alpha*X*Q + beta*Y, for ranges that do not overlap */
PetscErrorCode LRAColsMult(PetscScalar alpha, LRACols X, LRABlock Q, PetscScalar beta, LRACols Y)
{
  LRABlock x, y;
  Active   in, out;
  Mat      M;

  PetscFunctionBegin;
  if (!X.n || !Y.n) PetscCall(LRAColsScale(Y, beta));
  else if (OnHost(X, Y)) {
    PetscCall(LRAColsGetBlockRead(X, &x));
    PetscCall(LRAColsGetBlock(Y, &y));
    PetscCall(LRABlockProduct(X.kernels, alpha, x, Q, beta, y));
    PetscCall(LRAColsRestoreBlock(Y, &y));
    PetscCall(LRAColsRestoreBlockRead(X, &x));
  } else {
    PetscCall(Activate(X, Y.bv, &in));
    PetscCall(Activate(Y, NULL, &out));
    PetscCall(CreateSmall(in.X, Y, &x, &y, &M));
    LRABlockCopy(Q, y);
    PetscCall(BVMult(Y.bv, alpha, beta, in.X.bv, M));
    PetscCall(DestroySmall(&x, &M));
    PetscCall(Deactivate(&out));
    PetscCall(Deactivate(&in));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first Q.n <= X.n columns of X become X*Q */
PetscErrorCode LRAColsMultInPlace(LRACols X, LRABlock Q)
{
  LRABlock x, used;
  Active   active;
  Mat      M;

  PetscFunctionBegin;
  if (!Q.n) PetscFunctionReturn(PETSC_SUCCESS);
  if (OnHost(X, X)) {
    PetscCall(LRAColsGetBlock(X, &x));
    PetscCall(LRABlockMultiplyInPlace(X.kernels, x, Q));
    PetscCall(LRAColsRestoreBlock(X, &x));
  } else {
    PetscCall(Activate(X, NULL, &active));
    PetscCall(CreateSmall(X, LRAColsSub(X, 0, Q.n), &x, &used, &M));
    LRABlockCopy(Q, used);
    PetscCall(BVMultInPlace(X.bv, M, X.first, X.first + Q.n));
    PetscCall(DestroySmall(&x, &M));
    PetscCall(Deactivate(&active));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* H = V^H*W and W = W - V*H. H may be an empty block if it is not wanted. */
PetscErrorCode LRAColsProjectOut(LRACols V, LRACols W, LRABlock H)
{
  LRABlock own = {0};

  PetscFunctionBegin;
  if (!H.a) PetscCall(LRABlockCreate(V.n, W.n, &own));
  PetscCall(LRAColsDot(V, W, H.a ? H : own));
  PetscCall(LRAColsMult(-1, V, H.a ? H : own, 1, W));
  PetscCall(LRABlockDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}
