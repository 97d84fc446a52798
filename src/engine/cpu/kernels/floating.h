/*
  Template of the floating-point panel kernels. The includer defines REAL, Name() and VECTOR_BYTES.

  Both kernels read the panel in place, with vectors along its rows, and keep TALL by TILE_WIDTH sums in registers. They
  therefore run near the peak rate with only four columns. The leading parameters of an inlined function are constants.
*/
#define LANES ((int)(VECTOR_BYTES / sizeof(REAL)))
#define PREFETCHES(other)                                                                                                        \
  ((TALL * VECTOR_BYTES * ((other) && sizeof(REAL) == sizeof(float) ? 2 : 1) - 1) / CACHE_LINE + 1) /* in each step */
#define GEMM_ROWS 8                /* No tile of a general product has more rows. */
#define TALL      LRA_GEMM_VECTORS /* A tile has so many rows for inner products, or vectors for combinations. */

typedef REAL Name(Vector) __attribute__((vector_size(VECTOR_BYTES), may_alias));
typedef REAL Name(Unaligned) __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));

INLINE Name(Vector) Name(Load)(const REAL *from)
{
  Name(Vector) x = *(const Name(Unaligned) *)from;

  KEEP_IN_REGISTER(x);
  return x;
}

/* Entry i of a panel. If `other` is set, that has doubles where the kernel has floats, or floats where it has doubles. */
INLINE REAL Name(Entry)(const int other, const void *a, ptrdiff_t i)
{
  typedef __typeof__(_Generic((REAL)0, float : 0.0, default : 0.0F)) Other;

  return other ? (REAL)((const Other *)a)[i] : ((const REAL *)a)[i];
}

/* The same for a vector of entries. The compiler turns the loop into one conversion. */
INLINE Name(Vector) Name(Entries)(const int other, const void *a, ptrdiff_t i)
{
  Name(Vector) x = {0};

  if (!other) return Name(Load)((const REAL *)a + i);
  LRA_UNROLL(16)
  for (int lane = 0; lane < LANES; lane++) x[lane] = Name(Entry)(other, a, i + lane);
  return x;
}

/* The sums of neighbouring lanes: first those of a, and then those of b */
INLINE Name(Vector) Name(AddNeighbours)(Name(Vector) a, Name(Vector) b)
{
#if defined(__clang__)
  Name(Vector) sums;

  for (int i = 0; i < LANES / 2; i++) {
    sums[i]             = a[2 * i] + a[2 * i + 1];
    sums[LANES / 2 + i] = b[2 * i] + b[2 * i + 1];
  }
  return sums;
#else
  typedef __typeof__((a < b)[0]) Index; /* an integer of a lane's size */
  Index                          even __attribute__((vector_size(VECTOR_BYTES))) = {0};

  LRA_UNROLL(16)
  for (int i = 0; i < LANES; i++) even[i] = 2 * i;
  return __builtin_shuffle(a, b, even) + __builtin_shuffle(a, b, even + 1);
#endif
}

/* Halves the lanes that each of the `totals` has in x, which are `lanes` now. */
INLINE void Name(Halve)(const int totals, const int lanes, Name(Vector) x[])
{
  const int vectors = (totals * lanes - 1) / LANES + 1;

  LRA_UNROLL(16)
  for (int v = 0; v < vectors; v += 2) x[v / 2] = Name(AddNeighbours)(x[v], x[PetscMin(v + 1, vectors - 1)]);
}

/* Sums the lanes of each of `count` vectors. The total of vector t ends in lane t%LANES of vector t/LANES. */
INLINE void Name(Totals)(const int count, Name(Vector) x[])
{
  if (LANES >= 16) Name(Halve)(count, 16, x);
  if (LANES >= 8) Name(Halve)(count, 8, x);
  if (LANES >= 4) Name(Halve)(count, 4, x);
  Name(Halve)(count, 2, x);
}

/* Clears the first `count` lanes. The last vector of a row overlaps with the one before it by so many. */
INLINE Name(Vector) Name(WithoutFirst)(int count, Name(Vector) x)
{
  Name(Vector) lane = {0};

  LRA_UNROLL(16)
  for (int i = 0; i < LANES; i++) lane[i] = (REAL)i;
  return (Name(Vector))((Integers)x & (Integers)(lane >= (REAL)count));
}

INLINE void Name(DotsStep)(const int columns, const int rows, const Name(Vector) entries[], const REAL *x, ptrdiff_t ldx,
                           Name(Vector) sum[])
{
  LRA_UNROLL(8)
  for (int j = 0; j < columns; j++) {
    const Name(Vector) operand = Name(Load)(x + j * ldx);

    LRA_UNROLL(4)
    for (int i = 0; i < rows; i++) sum[j * rows + i] += entries[i] * operand;
  }
}

/* The inner products of a few rows, from `row` on, with a few columns, from `column` on */
INLINE void Name(DotsTile)(const int columns, const int rows, const int other, const LRAPanelJob *job, int row, int column,
                           LRAPrefetch *ahead)
{
  const ptrdiff_t lda = job->lda, ldx = job->ldx;
  const void     *a    = job->a;
  const REAL     *x    = (const REAL *)job->x + column * ldx;
  REAL           *y    = (REAL *)job->y + column * job->ldy + row;
  const int       last = job->length - LANES;
  Name(Vector) sum[TILE_WIDTH * TALL], entries[TALL];
  int p = 0;

  LRA_UNROLL(24)
  for (int t = 0; t < columns * rows; t++) sum[t] = (Name(Vector)){0};
  for (; p <= last; p += LANES) {
    LRA_UNROLL(4)
    for (int i = 0; i < rows; i++) entries[i] = Name(Entries)(other, a, (row + i) * lda + p);
    Name(DotsStep)(columns, rows, entries, x + p, ldx, sum);
    PrefetchStep(ahead, PREFETCHES(other));
  }
  if (p < job->length) {
    LRA_UNROLL(4)
    for (int i = 0; i < rows; i++) entries[i] = Name(WithoutFirst)(p - last, Name(Entries)(other, a, (row + i) * lda + last));
    Name(DotsStep)(columns, rows, entries, x + last, ldx, sum);
  }
  Name(Totals)(columns * rows, sum);
  LRA_UNROLL(24)
  for (int t = 0; t < columns * rows; t++) y[t / rows * job->ldy + t % rows] += sum[t / LANES][t % LANES];
}

INLINE void Name(DotsGroup)(const int columns, const int other, const LRAPanelJob *job, int column, LRAPrefetch *ahead)
{
  int row = 0;

  for (; row + TALL <= job->rows; row += TALL) Name(DotsTile)(columns, TALL, other, job, row, column, ahead);
  if (job->rows - row == 2) Name(DotsTile)(columns, 2, other, job, row, column, ahead);
  if (job->rows - row == 1) Name(DotsTile)(columns, 1, other, job, row, column, ahead);
}

/* A combination of all rows, at a few vectors from position p on, for each of a few columns. It leaves out an `overlap`. */
INLINE void Name(CombineTile)(const int columns, const int vectors, const int other, const LRAPanelJob *job, int p, int overlap,
                              int column, LRAPrefetch *ahead)
{
  const ptrdiff_t lda = job->lda, ldx = job->ldx;
  ptrdiff_t       at                 = p;
  const REAL     *x                  = (const REAL *)job->x + column * ldx;
  REAL           *y                  = (REAL *)job->y + column * job->ldy + p;
  Name(Vector) sum[TILE_WIDTH][TALL] = {{{0}}};

  for (const REAL *end = x + job->rows; x < end; x++) {
    Name(Vector) entries[TALL];

    for (int i = 0; i < vectors; i++) entries[i] = Name(Entries)(other, job->a, at + i * LANES);
    for (int j = 0; j < columns; j++)
      for (int i = 0; i < vectors; i++) sum[j][i] += entries[i] * x[j * ldx];
    at += lda;
    PrefetchStep(ahead, PREFETCHES(other));
  }
  LRA_UNROLL(8)
  for (int j = 0; j < columns; j++) {
    if (overlap) sum[j][0] = Name(WithoutFirst)(overlap, sum[j][0]);
    LRA_UNROLL(4)
    for (int i = 0; i < vectors; i++) ((Name(Unaligned) *)(y + j * job->ldy))[i] += sum[j][i];
  }
}

INLINE void Name(CombineTiles)(const int vectors, const int other, const LRAPanelJob *job, int p, int overlap, LRAPrefetch *ahead)
{
  for (int column = 0, width; column < job->columns; column += width) {
    width = NextWidth(job->columns - column);
    WITH_CONSTANT_COLUMNS(Name(CombineTile), width, vectors, other, job, p, overlap, column, ahead);
  }
}

/* Either product, for rows that do not fill a vector */
static void Name(MultiplyShortRows)(int combine, int other, const LRAPanelJob *job)
{
  for (int j = 0; j < job->columns; j++) {
    const REAL *x = (const REAL *)job->x + j * job->ldx;
    REAL       *y = (REAL *)job->y + j * job->ldy;

    for (int i = 0; i < job->rows; i++)
      for (int p = 0; p < job->length; p++)
        y[combine ? p : i] += Name(Entry)(other, job->a, i * job->lda + p) * x[combine ? i : p];
  }
}

INLINE void Name(DotsOf)(const int other, const LRAPanelJob *job)
{
  const unsigned state = Narrowed(sizeof(REAL)) ? FlushDenormals() : GetFloatState();
  LRAPrefetch    ahead = *job->ahead;

  for (int column = 0, width; column < job->columns; column += width) {
    width = NextWidth(job->columns - column);
    WITH_CONSTANT_COLUMNS(Name(DotsGroup), width, other, job, column, &ahead);
  }
  *job->ahead = ahead;
  SetFloatState(state);
}

INLINE void Name(CombineOf)(const int other, const LRAPanelJob *job)
{
  const unsigned state = Narrowed(sizeof(REAL)) ? FlushDenormals() : GetFloatState();
  LRAPrefetch    ahead = *job->ahead;
  int            p     = 0;

  for (; p + TALL * LANES <= job->length; p += TALL * LANES) Name(CombineTiles)(TALL, other, job, p, 0, &ahead);
  for (; p < job->length; p += LANES) {
    const int overlap = PetscMax(0, p + LANES - job->length);

    Name(CombineTiles)(1, other, job, p - overlap, overlap, &ahead);
  }
  *job->ahead = ahead;
  SetFloatState(state);
}

#define DEFINE_PANELS(name, other)                                                                                               \
  static void Name(name##Dots)(const LRAPanelJob *job)                                                                           \
  {                                                                                                                              \
    if (job->length < LANES) Name(MultiplyShortRows)(0, other, job);                                                             \
    else Name(DotsOf)(other, job);                                                                                               \
  }                                                                                                                              \
  static void Name(name##Combine)(const LRAPanelJob *job)                                                                        \
  {                                                                                                                              \
    if (job->length < LANES) Name(MultiplyShortRows)(1, other, job);                                                             \
    else Name(CombineOf)(other, job);                                                                                            \
  }                                                                                                                              \
  static const LRAPanelKernels Name(name) = {Name(name##Dots), Name(name##Combine), TILE_WIDTH, TALL * LANES / PREFETCHES(other)};

DEFINE_PANELS(Panels, 0)
DEFINE_PANELS(Converting, 1)

/* A tile of C, with each entry of A broadcast to a vector */
INLINE void Name(GemmTile)(const int rows, const int vectors, const LRAGemmJob *job, int row, int vector, int first,
                           LRAPrefetch *ahead)
{
  const ptrdiff_t rs = job->rs, cs = job->cs, ldb = job->ldb, ldc = job->ldc;
  const int       anew              = job->anew && !first;
  const REAL     *a                 = (const REAL *)job->a + row * rs + first * cs;
  const REAL     *b                 = (const REAL *)job->b + first * ldb + vector * LANES;
  REAL           *c                 = (REAL *)job->c + row * ldc + vector * LANES;
  Name(Vector) sum[GEMM_ROWS][TALL] = {{{0}}};

  for (int p = PetscMin(LRA_GEMM_DEPTH, job->depth - first); p > 0; p--) {
    Name(Vector) entries[TALL];

    for (int v = 0; v < vectors; v++) entries[v] = Name(Load)(b + v * LANES);
    for (int i = 0; i < rows; i++)
      for (int v = 0; v < vectors; v++) sum[i][v] += entries[v] * a[i * rs];
    a += cs;
    b += ldb;
    PrefetchStep(ahead, rows > TILE_WIDTH ? 2 : 1);
  }
  LRA_UNROLL(8)
  for (int i = 0; i < rows; i++) {
    LRA_UNROLL(4)
    for (int v = 0; v < vectors; v++) {
      Name(Vector) *const to = (Name(Vector) *)(c + i * ldc) + v;

      if (!anew) sum[i][v] += *to;
      *to = sum[i][v];
    }
  }
}

INLINE void Name(GemmTiles)(const int vectors, const LRAGemmJob *job, int vector, int first, LRAPrefetch *ahead)
{
  const int tall = vectors == 1 ? GEMM_ROWS : GEMM_ROWS * 3 / 4;
  int       row  = 0;

  /* A narrow tile needs more rows, or each sum would wait for its last term. */
  for (; vectors < TALL && TILE_WIDTH < GEMM_ROWS && row + tall <= job->rows; row += tall)
    Name(GemmTile)(tall, vectors, job, row, vector, first, ahead);
  for (; row + TILE_WIDTH <= job->rows; row += TILE_WIDTH) Name(GemmTile)(TILE_WIDTH, vectors, job, row, vector, first, ahead);
  for (; row + 2 <= job->rows; row += 2) Name(GemmTile)(2, vectors, job, row, vector, first, ahead);
  if (row < job->rows) Name(GemmTile)(1, vectors, job, row, vector, first, ahead);
}

/* A few vectors of each of LRA_GEMM_DEPTH rows of B stay in the first-level cache, and meet all rows of A. */
static void Name(Gemm)(const LRAGemmJob *job)
{
  const unsigned state = Narrowed(sizeof(REAL)) ? FlushDenormals() : GetFloatState();
  LRAPrefetch    ahead = *job->ahead;

  for (int first = 0; first < job->depth; first += LRA_GEMM_DEPTH) {
    for (int vector = 0, count; vector < job->vectors; vector += count) {
      count = job->vectors - vector == TALL + 1 ? 2 : PetscMin(TALL, job->vectors - vector);
      if (count == TALL) Name(GemmTiles)(TALL, job, vector, first, &ahead);
      else if (count == 2) Name(GemmTiles)(2, job, vector, first, &ahead);
      else Name(GemmTiles)(1, job, vector, first, &ahead);
    }
  }
  *job->ahead = ahead;
  SetFloatState(state);
}

static void Name(LoadColumn)(int n, const PetscReal *restrict from, ptrdiff_t stride, void *column)
{
  REAL *restrict x = (REAL *)column;

  if (stride == 1) {
    for (int i = 0; i < n; i++) x[i] = (REAL)from[i];
  } else {
    for (int i = 0; i < n; i++) x[i] = (REAL)from[i * stride];
  }
}

static void Name(FlushColumn)(int n, PetscReal alpha, const void *column, PetscReal *restrict to, ptrdiff_t stride)
{
  const REAL *restrict y = (const REAL *)column;

  if (stride == 1) {
    for (int i = 0; i < n; i++) to[i] += alpha * y[i];
  } else {
    for (int i = 0; i < n; i++) to[i * stride] += alpha * y[i];
  }
}

static void Name(AdjustColumn)(int n, const PetscReal *shift, PetscReal offset, const float *factor, void *column)
{
  REAL *restrict x = (REAL *)column;

  if (shift) {
    for (int i = 0; i < n; i++) x[i] -= (REAL)(shift[i] * offset);
  } else if (offset != 0) {
    for (int i = 0; i < n; i++) x[i] -= (REAL)offset;
  }
  if (factor) {
    for (int i = 0; i < n; i++) x[i] *= factor[i];
  }
}

static PetscReal Name(WeighColumn)(int n, const PetscReal *weight, const void *column)
{
  const REAL *x   = (const REAL *)column;
  PetscReal   sum = 0;

  if (weight) {
    LRA_OMP(simd reduction(+ : sum))
    for (int i = 0; i < n; i++) sum += weight[i] * x[i];
  } else {
    LRA_OMP(simd reduction(+ : sum))
    for (int i = 0; i < n; i++) sum += x[i];
  }
  return sum;
}

static const LRAColumnKernels Name(Columns) = {Name(LoadColumn), Name(FlushColumn), Name(AdjustColumn), Name(WeighColumn)};

#undef LANES
#undef TALL
#undef GEMM_ROWS
#undef PREFETCHES
#undef DEFINE_PANELS
