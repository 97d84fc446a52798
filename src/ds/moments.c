/* The sums of the entries of a stored matrix and of their squares */
#include <lra/private/packed.h>

#define RUN       1024 /* entries that are unpacked at a time */
#define GROUP     4    /* rows that are added at a time */
#define AHEAD     4096 /* entries by which the prefetch leads */
#define BYTE_ROWS 8192 /* whose sums of squared bytes fit 32 bits with room to spare */
#define INLINE    static inline __attribute__((always_inline))
#define CHAINS    32  /* of sums that do not wait for each other */
#define ROWS      256 /* that are summed apart, which keeps the rounding errors of long sums small */

typedef struct {
  LRAPacked          A;
  const PetscScalar *origin;
  const PetscReal   *factor;
  PetscScalar       *sum;
  PetscReal         *squares;
} Moments;

INLINE PetscScalar Entry(const int floats, const void *x, PetscInt64 i)
{
  return floats ? ((const float *)x)[i] : ((const PetscScalar *)x)[i];
}

/* Adds a run of column j to its sums. */
INLINE void AddColumnRun(const int floats, const Moments *m, PetscInt j, PetscInt n, const void *x)
{
  const PetscScalar origin = m->origin ? m->origin[j] : 0;
  const PetscReal   factor = m->factor ? m->factor[j] : 1;
  PetscReal         real = 0, imaginary = 0, square = 0;

  LRA_OMP(simd reduction(+ : real, imaginary, square))
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar d = (Entry(floats, x, i) - origin) * factor;

    real += PetscRealPart(d);
    imaginary += PetscImaginaryPart(d);
    square += LRAAbsSquared(d);
  }
  m->sum[j] += real;
#if defined(PETSC_USE_COMPLEX)
  m->sum[j] += PETSC_i * imaginary;
#endif
  m->squares[j] += square;
}

/* The sums of at most RUN columns over a few rows */
typedef struct {
  PetscScalar origin[RUN], sum[RUN];
  PetscReal   factor[RUN], squares[RUN];
} Tile;

/*
  Adds runs of a few rows, which lie `stride` apart, to the sums of their columns. As many rows from `ahead` on are prefetched in
  the order of their addresses, in which the memory delivers them fastest.
*/
INLINE void AddRowRuns(const int floats, const int rows, PetscInt n, const void *x, PetscInt64 stride, PetscInt64 ahead,
                       Tile *restrict tile)
{
  const PetscInt64 size = floats ? sizeof(float) : sizeof(PetscScalar);
  const PetscInt   line = (PetscInt)(LRA_ALIGNMENT / size);

  for (PetscInt first = 0; first < n; first += 4 * line) {
    const PetscInt   end    = PetscMin(n, first + 4 * line);
    const PetscInt64 coming = ahead * stride + first * rows / n * stride + first * rows % n;

    for (PetscInt j = 0; j < (end - first) * rows; j += line) __builtin_prefetch((const char *)x + (coming + j) * size);
    LRA_OMP(simd)
    for (PetscInt j = first; j < end; j++) {
      PetscScalar sum     = 0;
      PetscReal   squares = 0;

      LRA_UNROLL(4)
      for (int i = 0; i < rows; i++) {
        const PetscScalar d = (Entry(floats, x, i * stride + j) - tile->origin[j]) * tile->factor[j];

        sum += d;
        squares += LRAAbsSquared(d);
      }
      tile->sum[j] += sum;
      tile->squares[j] += squares;
    }
  }
}

/* Adds runs of a few rows, which lie `stride` apart, to the sums of their columns */
static inline void AddByteRuns(const int rows, PetscInt n, const uint8_t *x, PetscInt64 stride, uint32_t *restrict sum,
                               uint32_t *restrict squares)
{
  for (PetscInt j = 0; j < n; j++) {
    uint16_t total  = 0;
    uint32_t square = 0;

    for (int i = 0; i < rows; i++) {
      total += x[i * stride + j];
      square += (uint16_t)(x[i * stride + j] * x[i * stride + j]);
    }
    sum[j] += total;
    squares[j] += square;
  }
}

LRA_VECTORIZED static void AddBytes(LRAPacked A, uint32_t *restrict sum, uint32_t *restrict squares)
{
  const uint8_t *x = (const uint8_t *)A.data + A.first;
  PetscInt       i = 0;

  for (; i + GROUP <= A.m; i += GROUP) {
    for (PetscInt next = i + 2 * GROUP; next < PetscMin(A.m, i + 3 * GROUP); next++) LRAPackedPrefetch(LRAPackedRows(A, next, 1));
    AddByteRuns(GROUP, A.n, x + i * A.rs, A.rs, sum, squares);
  }
  for (; i < A.m; i++) AddByteRuns(1, A.n, x + i * A.rs, A.rs, sum, squares);
}

static void UnpackRun(LRAPacked A, PetscInt i, PetscInt j, PetscInt64 stride, PetscInt count, PetscScalar *run)
{
  LRAEntryUnpack(A.type, A.data, A.first + i * A.rs + j * A.cs, stride, count, run);
  for (PetscInt p = 0; p < count && A.conj; p++) run[p] = PetscConj(run[p]);
}

LRA_VECTORIZED static void SumByColumns(const Moments *m)
{
  const PetscBool in_place = LRAPackedIsFloating(LRAPackedT(m->A));
  PetscScalar     run[RUN];

  for (PetscInt j = 0; j < m->A.n; j++) {
    for (PetscInt i = 0, count; i < m->A.m; i += count) {
      count = PetscMin(RUN, m->A.m - i);
      if (!in_place) UnpackRun(m->A, i, j, m->A.rs, count, run);
      if (in_place && m->A.type->native == LRA_NATIVE_SINGLE) AddColumnRun(1, m, j, count, LRAPackedAt(m->A, i, j));
      else AddColumnRun(0, m, j, count, in_place ? LRAPackedAt(m->A, i, j) : run);
    }
  }
}

/* For rows [first,first+rows) and at most RUN columns from j on */
LRA_VECTORIZED static void SumTile(const Moments *m, PetscInt first, PetscInt rows, PetscInt j, PetscInt count)
{
  const PetscBool in_place = LRAPackedIsFloating(m->A);
  const PetscInt  ahead    = GROUP * (AHEAD / GROUP / count + 1); /* rows that are prefetched */
  PetscInt        i        = first;
  PetscScalar     run[RUN];
  Tile            tile;

  for (PetscInt p = 0; p < count; p++) {
    tile.origin[p]  = m->origin ? m->origin[j + p] : 0;
    tile.factor[p]  = m->factor ? m->factor[j + p] : 1;
    tile.sum[p]     = 0;
    tile.squares[p] = 0;
  }
  for (; in_place && i + GROUP <= first + rows; i += GROUP) {
    if (m->A.type->native == LRA_NATIVE_SINGLE) AddRowRuns(1, GROUP, count, LRAPackedAt(m->A, i, j), m->A.rs, ahead, &tile);
    else AddRowRuns(0, GROUP, count, LRAPackedAt(m->A, i, j), m->A.rs, ahead, &tile);
  }
  for (; i < first + rows; i++) {
    UnpackRun(m->A, i, j, m->A.cs, count, run);
    AddRowRuns(0, 1, count, run, 0, 0, &tile);
  }
  for (PetscInt p = 0; p < count; p++) {
    m->sum[j + p] += tile.sum[p];
    m->squares[j + p] += tile.squares[p];
  }
}

/* As SumTile(), in integers. The sums about zero are exact, and so are those about a whole number. */
static void SumByteTile(const Moments *m, PetscInt first, PetscInt rows, PetscInt j, PetscInt count)
{
  uint32_t sum[RUN] = {0}, squares[RUN] = {0};

  AddBytes(LRAPackedSub(m->A, first, j, rows, count), sum, squares);
  for (PetscInt p = 0; p < count; p++) {
    const double origin = m->origin ? PetscRealPart(m->origin[j + p]) : 0;
    const double factor = m->factor ? m->factor[j + p] : 1;
    const double total  = sum[p] - (double)rows * origin;

    m->sum[j + p] += (PetscReal)(factor * total);
    m->squares[j + p] += (PetscReal)(factor * (factor * (squares[p] - origin * (sum[p] + total))));
  }
}

static PetscBool BytesAboutWholeNumbers(const Moments *m)
{
  if (m->A.type->native != LRA_NATIVE_UINT8 || m->A.cs != 1) return PETSC_FALSE;
  for (PetscInt j = 0; j < m->A.n && m->origin; j++) {
    if (m->origin[j] != PetscFloorReal(PetscRealPart(m->origin[j]))) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static void SumByRows(const Moments *m)
{
  const PetscBool bytes  = BytesAboutWholeNumbers(m);
  const PetscInt  height = bytes ? BYTE_ROWS : ROWS;

  for (PetscInt i = 0, rows; i < m->A.m; i += rows) {
    rows = PetscMin(height, m->A.m - i);
    for (PetscInt j = 0, count; j < m->A.n; j += count) {
      count = PetscMin(RUN, m->A.n - j);
      if (bytes) SumByteTile(m, i, rows, j, count);
      else SumTile(m, i, rows, j, count);
    }
  }
}

/* Thread t of a team that shares the columns */
static void SumSomeColumns(Moments m, int t, int threads)
{
  const PetscBool by_columns = LRAPackedByColumns(m.A);
  const PetscInt  first      = LRASplit(m.A.n, t, threads);

  m.A = LRAPackedColumns(m.A, first, LRASplit(m.A.n, t + 1, threads) - first);
  if (m.origin) m.origin += first;
  if (m.factor) m.factor += first;
  m.sum += first;
  m.squares += first;
  if (by_columns) SumByColumns(&m);
  else SumByRows(&m);
}

/* Thread t of a team that shares the rows, with sums of its own */
static void SumSomeRows(Moments m, int t, int threads)
{
  const PetscInt first = LRASplit(m.A.m, t, threads);

  m.A = LRAPackedSub(m.A, first, 0, LRASplit(m.A.m, t + 1, threads) - first, m.A.n);
  m.sum += (size_t)t * m.A.n;
  m.squares += (size_t)t * m.A.n;
  SumByRows(&m);
}

PetscErrorCode LRAPackedColumnMoments(LRAPacked A, const PetscScalar origin[], const PetscReal factor[], PetscScalar sum[],
                                      PetscReal squares[])
{
  const PetscBool share_rows = (PetscBool)(!LRAPackedByColumns(A) && A.m > A.n);
  const int       threads    = LRAThreadsFor((double)A.m * (double)A.n, share_rows ? A.m : A.n);
  Moments         moments    = {A, origin, factor, sum, squares};

  PetscFunctionBegin;
  if (!share_rows) {
    LRAForThreads(t, threads, SumSomeColumns(moments, t, threads));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscCalloc2((size_t)threads * A.n, &moments.sum, (size_t)threads * A.n, &moments.squares));
  LRAForThreads(t, threads, SumSomeRows(moments, t, threads));
  for (size_t t = 0; t < (size_t)threads; t++) {
    for (PetscInt j = 0; j < A.n; j++) {
      sum[j] += moments.sum[t * A.n + j];
      squares[j] += moments.squares[t * A.n + j];
    }
  }
  PetscCall(PetscFree2(moments.sum, moments.squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

LRA_VECTORIZED static double SquaresOfFloats(int n, const float x[])
{
  const int whole       = n - n % CHAINS;
  double    sum[CHAINS] = {0}, total = 0;

  for (int i = 0; i < whole; i += CHAINS)
    for (int c = 0; c < CHAINS; c++) sum[c] += PetscSqr((double)x[i + c]);
  LRA_OMP(simd reduction(+ : total))
  for (int c = 0; c < CHAINS; c++) total += sum[c];
  for (int i = whole; i < n; i++) total += PetscSqr((double)x[i]);
  return total;
}

LRA_VECTORIZED static double SquaresOfBytes(int n, const uint8_t x[])
{
  int32_t sum = 0;

  for (int i = 0; i < n; i++) sum += (int16_t)x[i] * (int16_t)x[i];
  return sum;
}

PetscBool LRAAddSquares(LRANative native, const void *x, PetscInt64 n, double *sum)
{
  if (native == LRA_NATIVE_WORKING) *sum += LRAKernelsGetTable(LRA_KERNELS_AUTO)->sumsq(n, 1, (const PetscReal *)x);
  if (native != LRA_NATIVE_SINGLE && native != LRA_NATIVE_UINT8) return (PetscBool)(native == LRA_NATIVE_WORKING);
  for (PetscInt64 first = 0; first < n; first += BYTE_ROWS) {
    const int count = (int)PetscMin(BYTE_ROWS, n - first);

    if (native == LRA_NATIVE_SINGLE) *sum += SquaresOfFloats(count, (const float *)x + first);
    else *sum += SquaresOfBytes(count, (const uint8_t *)x + first);
  }
  return PETSC_TRUE;
}
