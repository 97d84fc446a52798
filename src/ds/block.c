/* Storage of local dense blocks, and the operations that visit each entry once */
#include <lra/private/dsimpl.h>

#define TILE 16 /* rows of a transposition; more could evict each other from the cache when their distance is a power of two */

/* Column-major, with its entries left to the caller */
PetscErrorCode LRABlockAllocate(PetscInt m, PetscInt n, LRABlock *B)
{
  PetscFunctionBegin;
  *B = LRABlockWrap(NULL, m, n, m);
  PetscCall(LRAScratchGet((size_t)m * (size_t)n * sizeof(PetscScalar), &B->a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Column-major and zero */
PetscErrorCode LRABlockCreate(PetscInt m, PetscInt n, LRABlock *B)
{
  PetscFunctionBegin;
  PetscCall(LRABlockAllocate(m, n, B));
  memset(B->a, 0, (size_t)m * (size_t)n * sizeof(PetscScalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockCreateIdentity(PetscInt m, PetscInt n, LRABlock *B)
{
  PetscFunctionBegin;
  PetscCall(LRABlockCreate(m, n, B));
  LRABlockShift(*B, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A column-major copy */
PetscErrorCode LRABlockDuplicate(LRABlock A, LRABlock *B)
{
  PetscFunctionBegin;
  PetscCall(LRABlockAllocate(A.m, A.n, B));
  LRABlockCopy(A, *B);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the entries that fit */
PetscErrorCode LRABlockResize(LRABlock *B, PetscInt m, PetscInt n)
{
  LRABlock       old  = *B;
  const PetscInt rows = PetscMin(m, old.m), columns = PetscMin(n, old.n);

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(m, n, B));
  LRABlockCopy(LRABlockSub(old, 0, 0, rows, columns), LRABlockSub(*B, 0, 0, rows, columns));
  PetscCall(LRABlockDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockDestroy(LRABlock *B)
{
  PetscFunctionBegin;
  PetscCall(LRAScratchRestore(&B->a));
  B->m = B->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums B over the processes, in one reduction */
PetscErrorCode LRABlockSum(MPI_Comm comm, LRABlock B)
{
  LRABlock packed = B;

  PetscFunctionBegin;
  if (B.rs != 1 || B.cs != B.m) PetscCall(LRABlockDuplicate(B, &packed));
  PetscCall(LRAAllreduce(comm, MPIU_SUM, MPIU_REAL, (PetscInt64)B.m * B.n * LRA_REALS, packed.a));
  if (packed.a != B.a) {
    LRABlockCopy(packed, B);
    PetscCall(LRABlockDestroy(&packed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static LRABlock ByColumns(LRABlock B)
{
  return LRABlockByColumns(B) ? B : LRABlockT(B);
}

void LRABlockZero(LRABlock B)
{
  B = ByColumns(B);
  for (PetscInt j = 0; j < B.n && B.m; j++) memset(&LRAAt(B, 0, j), 0, (size_t)B.m * sizeof(PetscScalar));
}

/* One thread's share of the rows of a column-major B, in strips that keep a transposition in cache */
static void AddRows(PetscScalar alpha, LRABlock A, PetscScalar beta, LRABlock B, int thread, int threads)
{
  const PetscInt64 height = A.rs == 1 ? 4096 : TILE, end = (PetscInt64)B.m * (thread + 1) / threads;
  const PetscBool  differ = (PetscBool)(A.conj != B.conj);

  for (PetscInt64 first = (PetscInt64)B.m * thread / threads; first < end; first += height) {
    const PetscInt64 rows = PetscMin(height, end - first);

    for (PetscInt64 j = 0; j < B.n; j++) {
      const PetscScalar *from = &LRAAt(A, first, j);
      PetscScalar       *to   = &LRAAt(B, first, j);

      if (beta == (PetscScalar)0)
        for (PetscInt64 i = 0; i < rows; i++) to[i] = alpha * (differ ? PetscConj(from[i * A.rs]) : from[i * A.rs]);
      else
        for (PetscInt64 i = 0; i < rows; i++)
          to[i] = beta * to[i] + alpha * (differ ? PetscConj(from[i * A.rs]) : from[i * A.rs]);
    }
  }
}

/* B = alpha*A + beta*B, where beta = 0 ignores what B holds */
void LRABlockAdd(PetscScalar alpha, LRABlock A, PetscScalar beta, LRABlock B)
{
  if (!LRABlockByColumns(B)) A = LRABlockT(A), B = LRABlockT(B);

  const int threads = LRAThreadsFor(4.0 * (double)B.m * (double)B.n, B.m / TILE);

  LRAForThreads(t, threads, AddRows(alpha, A, beta, B, t, threads));
}

void LRABlockCopy(LRABlock from, LRABlock to)
{
  LRABlockAdd(1, from, 0, to);
}

void LRABlockScale(LRABlock B, PetscScalar alpha)
{
  if (alpha == (PetscScalar)0) LRABlockZero(B);
  else if (alpha != (PetscScalar)1) LRABlockAdd(alpha, B, 0, B);
}

void LRABlockScaleColumns(LRABlock B, const PetscReal *factor)
{
  if (LRABlockByColumns(B))
    for (PetscInt j = 0; j < B.n; j++)
      for (PetscInt i = 0; i < B.m; i++) B.a[i + j * B.cs] *= factor[j];
  else
    for (PetscInt i = 0; i < B.m; i++)
      for (PetscInt j = 0; j < B.n; j++) LRAAt(B, i, j) *= factor[j];
}

/* Adds to the diagonal */
void LRABlockShift(LRABlock B, PetscScalar shift)
{
  for (PetscInt i = 0; i < PetscMin(B.m, B.n); i++) LRAAt(B, i, i) += shift;
}

/* Of scale*B, without any guard against overflow */
double LRABlockSumOfSquares(LRABlock B, PetscReal scale)
{
  const LRAKernelTable *kernels = LRAKernelsGetTable(LRA_KERNELS_AUTO);
  double                sum     = 0;

  B = ByColumns(B);
  for (PetscInt j = 0; j < B.n && B.m; j++)
    sum += kernels->sumsq((PetscInt64)B.m * LRA_REALS, scale, (const PetscReal *)&LRAAt(B, 0, j));
  return sum;
}

/* The largest real or imaginary part in magnitude; infinite if an entry is not finite */
PetscReal LRABlockMax(LRABlock B)
{
  const LRAKernelTable *kernels = LRAKernelsGetTable(LRA_KERNELS_AUTO);
  PetscReal             largest = 0;

  B = ByColumns(B);
  for (PetscInt j = 0; j < B.n && B.m; j++) {
    const PetscReal here = kernels->largest((PetscInt64)B.m * LRA_REALS, (const PetscReal *)&LRAAt(B, 0, j));

    largest = PetscMax(largest, here);
  }
  return largest;
}

/* Frobenius, safe at any scale */
PetscReal LRABlockNorm(LRABlock B)
{
  const double plain = LRABlockSumOfSquares(B, 1);

  if (plain > 1e-250 && plain < 1e300) return (PetscReal)sqrt(plain);

  const PetscReal scale = LRAInverseScale(LRABlockMax(B));

  return (PetscReal)sqrt(LRABlockSumOfSquares(B, scale)) / scale;
}

/* The real part of trace(A^H*B) */
PetscReal LRABlockInner(LRABlock A, LRABlock B)
{
  PetscReal sum = 0;

  for (PetscInt j = 0; j < A.n; j++)
    for (PetscInt i = 0; i < A.m; i++) sum += PetscRealPart(PetscConj(LRABlockGet(A, i, j)) * LRABlockGet(B, i, j));
  return sum;
}

/* The 2-norm of n singular values */
PetscReal LRATailNorm(PetscInt n, const PetscReal *s)
{
  PetscReal norm = 0;

  for (PetscInt i = n - 1; i >= 0; i--) norm = (PetscReal)hypot(norm, s[i]);
  return norm;
}

/* The least rank, at least 1, at which the values left out of s and `rest` together stay within `limit` times `norm`; else n */
PetscInt LRARankForTail(PetscInt n, const PetscReal *s, PetscReal rest, PetscReal limit, PetscReal norm)
{
  for (; n > 1; n--) {
    rest = (PetscReal)hypot(rest, s[n - 1]);
    if (rest > limit * norm) break;
  }
  return n;
}
