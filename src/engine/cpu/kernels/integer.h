/*
  The integer panel kernels. Entries are widened to int16 as they are read, and multiplied by an operand that has been
  rounded to int16. One instruction does twice the multiplications of a single-precision one, and the sums are exact.

  The includer defines INTEGER_SPEED, their rate over that of floats, the types Int16s and Sums, each one register, and:
    LoadInt16s(native, address)  reads as many entries as a register holds int16s, and widens them
    MultiplyAdd(sums, a, b)      adds the products of the int16s to the sums, a pair to each
    Broadcast(address)           repeats two int16s
    Interleave(a, b, pairs)      pairs the int16s of a and b, in two registers, in any order
    Reorder(sums)                puts two registers of sums from that order into the order of the int16s
    FourTotals(a, b, c, d, out)  sums the lanes of each of four vectors of floats

  The same tiles serve floating-point numbers of 16 bits, if the includer defines MULTIPLY_FLOATS as their MultiplyAdd().
*/
#pragma once

#define INT16_LANES ((int)(VECTOR_BYTES / sizeof(int16_t)))
#define PAIR        2                      /* One instruction combines so many rows. */
#define DOTS_ROWS   (VECTOR_REGISTERS / 8) /* A tile of inner products has so many rows. */
/* A tile of combinations is so many registers long, so its steps take as many entries. */
#define COMBINE_REGISTERS (DOTS_ROWS / PAIR)
/* Each step prefetches so many cache lines. */
#define PREFETCHES(native) ((DOTS_ROWS * INT16_LANES * ((native) == LRA_NATIVE_INT16 ? 2 : 1) - 1) / CACHE_LINE + 1)
#define LARGEST_INT16      32767.0F
#define FLOAT_LANES        (INT16_LANES / PAIR)

/* What a kernel makes of its sums */
typedef enum {
  RESULT_SCALED, /* floats, in the units of the operand */
  RESULT_EXACT,  /* reals in working precision */
  RESULT_FLOATS  /* the sums as they are, since the int16s are bfloat16 and the sums are floats */
} Result;

#if !defined(MULTIPLY_FLOATS)
  #define MULTIPLY_FLOATS MultiplyAdd
#endif

INLINE Sums Multiply(const Result result, Sums sums, Int16s a, Int16s b)
{
  return result == RESULT_FLOATS ? MULTIPLY_FLOATS(sums, a, b) : MultiplyAdd(sums, a, b);
}

INLINE size_t EntryBytes(const LRANative native)
{
  return native == LRA_NATIVE_INT16 ? sizeof(int16_t) : sizeof(int8_t);
}

INLINE VectorSingle ToFloats(Sums sums)
{
  return __builtin_convertvector((Integers)sums, VectorSingle);
}

INLINE VectorSingle ValuesOf(const Result result, Sums sums)
{
  return result == RESULT_FLOATS ? (VectorSingle)sums : ToFloats(sums);
}

INLINE void DotsStep(const LRANative native, const Result result, const char *const a[DOTS_ROWS], ptrdiff_t p, const int16_t *x,
                     ptrdiff_t ldx, Sums sum[LRA_PANEL_COLUMNS][DOTS_ROWS])
{
  Int16s entries[DOTS_ROWS];

  for (int i = 0; i < DOTS_ROWS; i++) {
    entries[i] = LoadInt16s(native, a[i] + p * EntryBytes(native));
    KEEP_IN_REGISTER(entries[i]);
  }
  for (int j = 0; j < LRA_PANEL_COLUMNS; j++) {
    Int16s operand = LoadInt16s(LRA_NATIVE_INT16, x + j * ldx);

    KEEP_IN_REGISTER(operand);
    for (int i = 0; i < DOTS_ROWS; i++) sum[j][i] = Multiply(result, sum[j][i], entries[i], operand);
  }
}

/* Totals the lanes of four registers without rounding: floats hold the totals of their upper and of their lower 16 bits. */
INLINE void ExactTotals(Sums a, Sums b, Sums c, Sums d, PetscReal totals[4])
{
  const Integers sums[] = {(Integers)a, (Integers)b, (Integers)c, (Integers)d};
  VectorSingle   upper[4], lower[4];
  float          high[4], low[4];

  LRA_UNROLL(4)
  for (int i = 0; i < 4; i++) {
    upper[i] = ToFloats((Sums)(sums[i] >> 16));
    lower[i] = ToFloats((Sums)(sums[i] & UINT16_MAX));
  }
  FourTotals(upper[0], upper[1], upper[2], upper[3], high);
  FourTotals(lower[0], lower[1], lower[2], lower[3], low);
  LRA_OMP(simd)
  for (int i = 0; i < 4; i++) totals[i] = (PetscReal)0x1p16 * high[i] + low[i];
}

/* Adds four sums of a tile to the result, which are those of its rows for the columns from `column` on */
INLINE void AddTotals(const Result result, const LRAPanelJob *job, int row, int column, Sums a, Sums b, Sums c, Sums d)
{
  PetscReal exact[4];
  float     total[4];

  if (result == RESULT_EXACT) ExactTotals(a, b, c, d, exact);
  else FourTotals(ValuesOf(result, a), ValuesOf(result, b), ValuesOf(result, c), ValuesOf(result, d), total);
  for (int j = 0; j < 4 / DOTS_ROWS; j++) {
    const ptrdiff_t first = (column + j) * job->ldy + row;
    const float     unit  = job->unit[column + j];

    LRA_OMP(simd)
    for (int i = 0; i < DOTS_ROWS; i++) {
      if (result == RESULT_EXACT) ((PetscReal *)job->y)[first + i] += exact[j * DOTS_ROWS + i];
      else ((float *)job->y)[first + i] += unit * total[j * DOTS_ROWS + i];
    }
  }
}

/*
  The inner products of a few rows with one group of columns. Where rows run out, the last one is taken again, and y has room
  for that. The last register of entries overlaps with the one before it, and meets `tail`, which is zero in the overlap.
*/
INLINE void DotsTile(const LRANative native, const Result result, const LRAPanelJob *job, int row, int column,
                     const int16_t *tail, LRAPrefetch *ahead)
{
  const ptrdiff_t step = job->lda * (ptrdiff_t)EntryBytes(native), ldx = job->ldx, length = job->length;
  const int16_t  *x = (const int16_t *)job->x + column * ldx;
  const char     *a[DOTS_ROWS];
  Sums            sum[LRA_PANEL_COLUMNS][DOTS_ROWS] = {{{0}}};
  ptrdiff_t       p                                 = 0;

  for (int i = 0; i < DOTS_ROWS; i++) a[i] = (const char *)job->a + PetscMin(row + i, job->rows - 1) * step;
  for (; p + INT16_LANES <= length; p += INT16_LANES) {
    DotsStep(native, result, a, p, x + p, ldx, sum);
    PrefetchStep(ahead, PREFETCHES(native));
  }
  if (p < length) DotsStep(native, result, a, length - INT16_LANES, tail, INT16_LANES, sum);

  /* Four sums at a time are totalled, in the order in which they lie in `sum`. */
  LRA_UNROLL(4)
  for (int j = 0; j < LRA_PANEL_COLUMNS; j += 4 / DOTS_ROWS) {
    const int last = j + 4 / DOTS_ROWS - 1;

    AddTotals(result, job, row, column + j, sum[j][0], sum[j][1], sum[last][DOTS_ROWS - 2], sum[last][DOTS_ROWS - 1]);
  }
}

INLINE void CombineStep(const int registers, const LRANative native, const Result result, const char *first, const char *second,
                        const int16_t *x, ptrdiff_t ldx, Sums sum[LRA_PANEL_COLUMNS][COMBINE_REGISTERS][2])
{
  Int16s pairs[COMBINE_REGISTERS][2];

  for (int r = 0; r < registers; r++) {
    const size_t offset = (size_t)r * INT16_LANES * EntryBytes(native);

    Interleave(LoadInt16s(native, first + offset), LoadInt16s(native, second + offset), pairs[r]);
  }
  for (int j = 0; j < LRA_PANEL_COLUMNS; j++) {
    const Int16s operand = Broadcast(x + j * ldx);

    for (int r = 0; r < registers; r++) {
      for (int i = 0; i < 2; i++) sum[j][r][i] = Multiply(result, sum[j][r][i], pairs[r][i], operand);
    }
  }
}

/* A loop, because GCC 12 without optimization fails on __builtin_convertvector() to a type that is wider than a register */
INLINE void AddLanes(Integers value, PetscReal *restrict to)
{
  int32_t lanes[FLOAT_LANES];

  memcpy(lanes, &value, sizeof(lanes));
  LRA_OMP(simd)
  for (int i = 0; i < FLOAT_LANES; i++) to[i] += (PetscReal)lanes[i];
}

/*
  A combination of all rows, at a few registers of positions, for one group of columns. The operand is zero past the last row.
  If `mask` is given, it clears the positions at which it is zero.
*/
INLINE void CombineTile(const int registers, const LRANative native, const Result result, const LRAPanelJob *job, int p,
                        int column, const int32_t *mask, LRAPrefetch *ahead)
{
  const ptrdiff_t step = job->lda * (ptrdiff_t)EntryBytes(native), ldx = job->ldx;
  const char     *a                                            = (const char *)job->a + p * EntryBytes(native);
  const int16_t  *x                                            = (const int16_t *)job->x + column * ldx;
  const int16_t  *end                                          = x + job->rows - job->rows % PAIR;
  Sums            sum[LRA_PANEL_COLUMNS][COMBINE_REGISTERS][2] = {{{{0}}}};

  for (; x < end; x += PAIR) {
    CombineStep(registers, native, result, a, a + step, x, ldx, sum);
    a += PAIR * step;
    PrefetchStep(ahead, PREFETCHES(native));
  }
  if (job->rows % PAIR) CombineStep(registers, native, result, a, a, x, ldx, sum);
  LRA_UNROLL(4)
  for (int j = 0; j < LRA_PANEL_COLUMNS; j++) {
    const ptrdiff_t first = (column + j) * job->ldy + p;
    const float     unit  = job->unit[column + j];

    LRA_UNROLL(2)
    for (int r = 0; r < registers; r++) {
      Reorder(sum[j][r]);
      for (int i = 0; i < 2; i++) {
        Integers value = (Integers)sum[j][r][i];

        if (mask) value &= (Integers)((const UnalignedSingle *)mask)[i];
        if (result == RESULT_EXACT) AddLanes(value, (PetscReal *)job->y + first + r * INT16_LANES + i * FLOAT_LANES);
        else ((UnalignedSingle *)((float *)job->y + first))[2 * r + i] += unit * ValuesOf(result, (Sums)value);
      }
    }
  }
}

INLINE void IntegerDots(const LRANative native, const Result result, const LRAPanelJob *shared)
{
  const LRAPanelJob job   = *shared; /* A copy cannot alias the vectors. */
  const int         rest  = job.length % INT16_LANES;
  LRAPrefetch       ahead = *job.ahead;
  int16_t           tail[LRA_PANEL_COLUMNS * INT16_LANES];

  for (int column = 0; column < job.columns; column += LRA_PANEL_COLUMNS) {
    for (int j = 0; j < LRA_PANEL_COLUMNS && rest; j++) {
      const int16_t *last = (const int16_t *)job.x + (column + j) * job.ldx + job.length - INT16_LANES;

      for (int p = 0; p < INT16_LANES; p++) tail[j * INT16_LANES + p] = (int16_t)(last[p] * (p >= INT16_LANES - rest));
    }
    for (int row = 0; row < job.rows; row += DOTS_ROWS) DotsTile(native, result, &job, row, column, tail, &ahead);
  }
  *job.ahead = ahead;
}

INLINE void CombineTiles(const int registers, const LRANative native, const Result result, const LRAPanelJob *job, int p,
                         const int32_t *mask, LRAPrefetch *ahead)
{
  for (int column = 0; column < job->columns; column += LRA_PANEL_COLUMNS)
    CombineTile(registers, native, result, job, p, column, mask, ahead);
}

INLINE void IntegerCombine(const LRANative native, const Result result, const LRAPanelJob *shared)
{
  const LRAPanelJob job   = *shared;
  LRAPrefetch       ahead = *job.ahead;
  int               p     = 0;

  for (; p + COMBINE_REGISTERS * INT16_LANES <= job.length; p += COMBINE_REGISTERS * INT16_LANES)
    CombineTiles(COMBINE_REGISTERS, native, result, &job, p, NULL, &ahead);

  /* The last register may overlap with the one before it. */
  for (; p < job.length; p += INT16_LANES) {
    const int overlap = PetscMax(0, p + INT16_LANES - job.length);
    int32_t   mask[INT16_LANES];

    for (int i = 0; i < INT16_LANES; i++) mask[i] = -(i >= overlap);
    CombineTiles(1, native, result, &job, p - overlap, mask, &ahead);
  }
  *job.ahead = ahead;
}

/* Rows that do not fill a register are multiplied as copies that end in zeros. Either result has room for that. */
static void MultiplyShortRows(void (*multiply)(const LRAPanelJob *), LRANative native, LRAPanelJob job)
{
  int16_t padded[LRA_PANEL_HEIGHT][INT16_LANES] = {{0}};

  for (int i = 0; i < job.rows; i++)
    memcpy(padded[i], (const char *)job.a + i * job.lda * (ptrdiff_t)EntryBytes(native), (size_t)job.length * EntryBytes(native));
  job.a      = padded;
  job.lda    = (ptrdiff_t)(sizeof(padded[0]) / EntryBytes(native));
  job.length = INT16_LANES;
  multiply(&job);
}

#define DEFINE_INTEGER_PANELS(Type, native, result)                                                                              \
  static void Dots##Type(const LRAPanelJob *job)                                                                                 \
  {                                                                                                                              \
    if (job->length < INT16_LANES) MultiplyShortRows(Dots##Type, native, *job);                                                  \
    else IntegerDots(native, result, job);                                                                                       \
  }                                                                                                                              \
  static void Combine##Type(const LRAPanelJob *job)                                                                              \
  {                                                                                                                              \
    if (job->length < INT16_LANES) MultiplyShortRows(Combine##Type, native, *job);                                               \
    else IntegerCombine(native, result, job);                                                                                    \
  }                                                                                                                              \
  static const LRAPanelKernels Panels##Type = {Dots##Type, Combine##Type, LRA_PANEL_COLUMNS,                                     \
                                               DOTS_ROWS * INT16_LANES / PREFETCHES(native)};

DEFINE_INTEGER_PANELS(UInt8, LRA_NATIVE_UINT8, RESULT_SCALED)
DEFINE_INTEGER_PANELS(Int8, LRA_NATIVE_INT8, RESULT_SCALED)
DEFINE_INTEGER_PANELS(Int16, LRA_NATIVE_INT16, RESULT_SCALED)
DEFINE_INTEGER_PANELS(ExactUInt8, LRA_NATIVE_UINT8, RESULT_EXACT)
DEFINE_INTEGER_PANELS(ExactInt8, LRA_NATIVE_INT8, RESULT_EXACT)

/*
  See `quantize` in LRAQuantizedKernels. A kernel's sum is at most the largest entry times the magnitudes that it takes in. Those
  are summed apart for each class of positions modulo `buckets`. A lane of inner products gets its terms from two such classes.
*/
INLINE float QuantizeFor(const PetscBool by_lanes, int n, float largest_entry, float *restrict x, int16_t *restrict int16s)
{
  const float rounder = 0x1.8p23F, safety = 0.999F;
  const int   buckets = by_lanes ? INT16_LANES : FLOAT_LANES, padded = (n + buckets - 1) / buckets * buckets;
  float       bucket[INT16_LANES] = {0}, peak[INT16_LANES] = {0};
  float       largest = 0, fullest = 0, total = 0;

  if (padded > n) memset(x + n, 0, sizeof(float) * (size_t)(padded - n));
  for (int first = 0; first < padded; first += buckets) {
    LRA_OMP(simd)
    for (int i = 0; i < buckets; i++) {
      bucket[i] += fabsf(x[first + i]);
      peak[i] = PetscMax(peak[i], fabsf(x[first + i]));
    }
  }
  LRA_OMP(simd reduction(max : largest, fullest) reduction(+ : total))
  for (int i = 0; i < buckets; i++) {
    largest = PetscMax(largest, peak[i]);
    fullest = PetscMax(fullest, bucket[i]);
    total += bucket[i];
  }

  const float taken  = by_lanes ? PAIR * (fullest + largest) : total; /* A tail may meet any lane. */
  const float budget = safety * (float)INT32_MAX / largest_entry - (float)n;
  const float unit   = PetscMax(PetscMax(largest / LARGEST_INT16, taken / budget), FLT_MIN);
  const float scale  = isfinite(total) ? 1 / unit : 0;

  if (scale == 0) memset(x, 0, sizeof(float) * (size_t)padded);
  for (int i = 0; i < padded; i++) {
    const float rounded = (x[i] * scale + rounder) - rounder;

    int16s[i] = (int16_t)(int32_t)rounded;
    x[i]      = rounded * unit;
  }
  return scale == 0 ? NAN : unit;
}

static float Quantize(int n, float largest_entry, PetscBool by_lanes, float *x, int16_t *int16s)
{
  return by_lanes ? QuantizeFor(PETSC_TRUE, n, largest_entry, x, int16s) : QuantizeFor(PETSC_FALSE, n, largest_entry, x, int16s);
}
