/* Storage of local dense blocks, and the operations that visit each entry once */
#include <lra/private/dsimpl.h>
#include <lra/private/entry.h>

/* Rows that are transposed at a time. More could evict each other from the cache when their distance is a power of two. */
#define TRANSPOSED_ROWS 16
/* Rows that are added at a time when both blocks are column-major */
#define CONTIGUOUS_ROWS 4096

/* A sum of squares between these limits has lost nothing to underflow or overflow */
#define SMALLEST_SAFE_SUM 1e-250
#define LARGEST_SAFE_SUM  1e300

PetscErrorCode LRABlockAllocate(PetscInt m, PetscInt n, LRABlock *B)
{
  PetscFunctionBegin;
  *B = LRABlockWrap(NULL, m, n, m);
  PetscCall(LRAScratchGet((size_t)m * (size_t)n * sizeof(PetscScalar), &B->a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

PetscErrorCode LRABlockDuplicate(LRABlock A, LRABlock *B)
{
  PetscFunctionBegin;
  PetscCall(LRABlockAllocate(A.m, A.n, B));
  LRABlockCopy(A, *B);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockResize(LRABlock *B, PetscInt m, PetscInt n)
{
  LRABlock       old     = *B;
  const PetscInt rows    = PetscMin(m, old.m);
  const PetscInt columns = PetscMin(n, old.n);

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

PetscErrorCode LRABlockSum(MPI_Comm comm, LRABlock B)
{
  const PetscBool contiguous = (PetscBool)(B.rs == 1 && B.cs == B.m);
  LRABlock        packed     = B;

  PetscFunctionBegin;
  if (!contiguous) PetscCall(LRABlockDuplicate(B, &packed));
  PetscCall(LRAAllreduce(comm, MPIU_SUM, MPIU_REAL, (PetscInt64)B.m * B.n * LRA_REALS, packed.a));
  if (!contiguous) {
    LRABlockCopy(packed, B);
    PetscCall(LRABlockDestroy(&packed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B or its transpose, whichever has contiguous columns */
static LRABlock ByColumns(LRABlock B)
{
  return LRABlockByColumns(B) ? B : LRABlockT(B);
}

void LRABlockZero(LRABlock B)
{
  B = ByColumns(B);
  for (PetscInt j = 0; j < B.n && B.m; j++) memset(&LRAAt(B, 0, j), 0, (size_t)B.m * sizeof(PetscScalar));
}

static inline PetscScalar ConjugateIf(PetscBool conjugate, PetscScalar x)
{
  if (conjugate) return PetscConj(x);
  return x;
}

/* One thread's share of LRABlockAdd() for a column-major B. It goes by strips of rows, which keep a transposition in cache. */
LRA_VECTORIZED static void AddRows(PetscScalar alpha, LRABlock A, PetscScalar beta, LRABlock B, int thread, int threads)
{
  const PetscInt64 height    = A.rs == 1 ? CONTIGUOUS_ROWS : TRANSPOSED_ROWS;
  const PetscInt64 begin     = (PetscInt64)B.m * thread / threads;
  const PetscInt64 end       = (PetscInt64)B.m * (thread + 1) / threads;
  const PetscBool  conjugate = (PetscBool)(A.conj != B.conj);

  for (PetscInt64 first = begin; first < end; first += height) {
    const PetscInt64 rows = PetscMin(height, end - first);

    for (PetscInt64 j = 0; j < B.n; j++) {
      const PetscScalar *from = &LRAAt(A, first, j);
      PetscScalar       *to   = &LRAAt(B, first, j);

      if (beta == (PetscScalar)0) {
        for (PetscInt64 i = 0; i < rows; i++) to[i] = alpha * ConjugateIf(conjugate, from[i * A.rs]);
      } else {
        for (PetscInt64 i = 0; i < rows; i++) to[i] = beta * to[i] + alpha * ConjugateIf(conjugate, from[i * A.rs]);
      }
    }
  }
}

void LRABlockAdd(PetscScalar alpha, LRABlock A, PetscScalar beta, LRABlock B)
{
  if (!LRABlockByColumns(B)) {
    A = LRABlockT(A);
    B = LRABlockT(B);
  }

  const int threads = LRAThreadsFor(4.0 * (double)B.m * (double)B.n, B.m / TRANSPOSED_ROWS);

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
  if (LRABlockByColumns(B)) {
    for (PetscInt j = 0; j < B.n; j++)
      for (PetscInt i = 0; i < B.m; i++) B.a[i + j * B.cs] *= factor[j];
  } else {
    for (PetscInt i = 0; i < B.m; i++)
      for (PetscInt j = 0; j < B.n; j++) LRAAt(B, i, j) *= factor[j];
  }
}

void LRABlockShift(LRABlock B, PetscScalar shift)
{
  for (PetscInt i = 0; i < PetscMin(B.m, B.n); i++) LRAAt(B, i, i) += shift;
}

double LRABlockSumOfSquares(LRABlock B, PetscReal scale)
{
  const LRAKernelTable *kernels = LRAKernelsGetTable(LRA_KERNELS_AUTO);
  double                sum     = 0;

  B = ByColumns(B);
  for (PetscInt j = 0; j < B.n && B.m; j++)
    sum += kernels->sumsq((PetscInt64)B.m * LRA_REALS, scale, (const PetscReal *)&LRAAt(B, 0, j));
  return sum;
}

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

PetscReal LRABlockNorm(LRABlock B)
{
  const double plain = LRABlockSumOfSquares(B, 1);

  if (plain > SMALLEST_SAFE_SUM && plain < LARGEST_SAFE_SUM) return (PetscReal)sqrt(plain);

  const PetscReal scale = LRAInverseScale(LRABlockMax(B));

  return (PetscReal)sqrt(LRABlockSumOfSquares(B, scale)) / scale;
}

PetscReal LRABlockInner(LRABlock A, LRABlock B)
{
  PetscReal sum = 0;

  for (PetscInt j = 0; j < A.n; j++)
    for (PetscInt i = 0; i < A.m; i++) sum += PetscRealPart(PetscConj(LRABlockGet(A, i, j)) * LRABlockGet(B, i, j));
  return sum;
}

PetscReal LRATailNorm(PetscInt n, const PetscReal *s)
{
  PetscReal norm = 0;

  for (PetscInt i = n - 1; i >= 0; i--) norm = (PetscReal)hypot(norm, s[i]);
  return norm;
}

PetscInt LRARankForTail(PetscInt n, const PetscReal *s, PetscReal rest, PetscReal limit, PetscReal norm)
{
  for (; n > 1; n--) {
    rest = (PetscReal)hypot(rest, s[n - 1]);
    if (rest > limit * norm) break;
  }
  return n;
}
