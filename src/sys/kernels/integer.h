/*
  The integer panel kernels. Entries are widened to 16-bit words as they are read, and multiplied by an operand that has been
  rounded to words. One instruction does twice the multiplications of a single-precision one, and the sums are exact.

  The includer defines the types Words and Sums, each one register, and these functions:
    LoadWords(native, address)   reads and widens as many entries as there are words
    MultiplyAdd(sums, a, b)      adds the products of the words to the sums, a pair to each
    Broadcast(address)           repeats two words
    Interleave(a, b, pairs)      pairs the words of a and b, in two registers, in any order
    Reorder(sums)                puts two registers of sums from that order into the order of the words
    FourTotals(a, b, c, d, out)  sums the lanes of each of four vectors of floats
*/
#pragma once

#define WORDS        ((int)(VECTOR_BYTES / sizeof(int16_t)))
#define PAIR         2 /* lines of a tile */
#define UNROLLED     2 /* steps between two prefetches */
#define LARGEST_WORD 32767.0F
#define BUCKETS      16 /* classes of positions, modulo this, whose magnitudes are summed apart */
#define LANE_BUCKETS (WORDS < BUCKETS ? 2 * BUCKETS / WORDS : 2) /* the most classes from which a lane of Sums gets words */

typedef int32_t Integers __attribute__((vector_size(VECTOR_BYTES)));

INLINE size_t EntryBytes(const LRANative native)
{
  return native == LRA_NATIVE_INT16 ? sizeof(int16_t) : sizeof(int8_t);
}

INLINE float Entry(const LRANative native, const void *a, ptrdiff_t i)
{
  if (native == LRA_NATIVE_UINT8) return ((const uint8_t *)a)[i];
  if (native == LRA_NATIVE_INT8) return ((const int8_t *)a)[i];
  return ((const int16_t *)a)[i];
}

INLINE VectorSingle ToFloats(Sums sums)
{
  return __builtin_convertvector((Integers)sums, VectorSingle);
}

INLINE void DotsStep(const LRANative native, const char *const a[PAIR], const int16_t *x, ptrdiff_t ldx, int p,
                     Sums sum[PAIR][LRA_PANEL_COLUMNS])
{
  Words entries[PAIR];

  for (int i = 0; i < PAIR; i++) {
    entries[i] = LoadWords(native, a[i] + p * EntryBytes(native));
    KEEP_IN_REGISTER(entries[i]);
  }
  for (int j = 0; j < LRA_PANEL_COLUMNS; j++) {
    Words operand = LoadWords(LRA_NATIVE_INT16, x + j * ldx + p);

    KEEP_IN_REGISTER(operand);
    for (int i = 0; i < PAIR; i++) {
      sum[i][j] = MultiplyAdd(sum[i][j], entries[i], operand);
      KEEP_IN_REGISTER(sum[i][j]);
    }
  }
}

/* The inner products of two lines with one group of columns. A last, odd line is taken twice, and counts once. */
INLINE void DotsTile(const LRANative native, const LRAPanelJob *job, int line, int column, LRAPrefetch *ahead)
{
  const int         lines = PetscMin(PAIR, job->lines - line);
  const ptrdiff_t   step = job->lda * (ptrdiff_t)EntryBytes(native), ldx = job->ldx;
  const char *const a[PAIR] = {(const char *)job->a + line * step, (const char *)job->a + (line + lines - 1) * step};
  const int16_t    *x       = (const int16_t *)job->x + column * ldx;
  float            *y       = (float *)job->y + column * job->ldy + line;
  Sums              sum[PAIR][LRA_PANEL_COLUMNS] = {{{0}}};
  float             total[PAIR][LRA_PANEL_COLUMNS];
  int               p = 0;

  for (; p + UNROLLED * WORDS <= job->length; p += UNROLLED * WORDS) {
    DotsStep(native, a, x, ldx, p, sum);
    DotsStep(native, a, x, ldx, p + WORDS, sum);
    PrefetchStep(ahead);
  }
  if (p + WORDS <= job->length) {
    DotsStep(native, a, x, ldx, p, sum);
    p += WORDS;
  }
  for (int i = 0; i < PAIR; i++)
    FourTotals(ToFloats(sum[i][0]), ToFloats(sum[i][1]), ToFloats(sum[i][2]), ToFloats(sum[i][3]), total[i]);
  for (; p < job->length; p++) {
    for (int i = 0; i < PAIR; i++)
      for (int j = 0; j < LRA_PANEL_COLUMNS; j++) total[i][j] += Entry(native, a[i], p) * (float)x[j * ldx + p];
  }
  for (int j = 0; j < LRA_PANEL_COLUMNS; j++) {
    y[j * job->ldy] += job->unit[column + j] * total[0][j];
    if (lines == PAIR) y[j * job->ldy + 1] += job->unit[column + j] * total[1][j];
  }
}

INLINE void CombineStep(const LRANative native, const char *first, const char *second, const int16_t *x, ptrdiff_t ldx,
                        Sums sum[LRA_PANEL_COLUMNS][2])
{
  Words pairs[2];

  Interleave(LoadWords(native, first), LoadWords(native, second), pairs);
  for (int j = 0; j < LRA_PANEL_COLUMNS; j++) {
    const Words operand = Broadcast(x + j * ldx);

    for (int i = 0; i < 2; i++) {
      sum[j][i] = MultiplyAdd(sum[j][i], pairs[i], operand);
      KEEP_IN_REGISTER(sum[j][i]);
    }
  }
}

/* A combination of all lines, at one register of positions, for one group of columns. The operand is zero past the last line. */
INLINE void CombineTile(const LRANative native, const LRAPanelJob *job, int p, int column, LRAPrefetch *ahead)
{
  const ptrdiff_t step = job->lda * (ptrdiff_t)EntryBytes(native), ldx = job->ldx;
  const char     *a                         = (const char *)job->a + p * EntryBytes(native);
  const int16_t  *x                         = (const int16_t *)job->x + column * ldx;
  const int16_t  *end                       = x + job->lines;
  Sums            sum[LRA_PANEL_COLUMNS][2] = {{{0}}};

  for (const int16_t *stop = end - job->lines % (UNROLLED * PAIR); x < stop; x += UNROLLED * PAIR) {
    CombineStep(native, a, a + step, x, ldx, sum);
    a += PAIR * step;
    CombineStep(native, a, a + step, x + PAIR, ldx, sum);
    a += PAIR * step;
    PrefetchStep(ahead);
  }
  for (; x < end; x += PAIR) {
    CombineStep(native, a, end - x > 1 ? a + step : a, x, ldx, sum);
    if (end - x > PAIR) a += PAIR * step;
  }
  LRA_UNROLL(4)
  for (int j = 0; j < LRA_PANEL_COLUMNS; j++) {
    UnalignedSingle *y = (UnalignedSingle *)((float *)job->y + (column + j) * job->ldy + p);

    Reorder(sum[j]);
    for (int i = 0; i < 2; i++) y[i] += job->unit[column + j] * ToFloats(sum[j][i]);
  }
}

INLINE void IntegerDots(const LRANative native, const LRAPanelJob *job)
{
  LRAPrefetch ahead = *job->ahead;

  for (int column = 0; column < job->columns; column += LRA_PANEL_COLUMNS)
    for (int line = 0; line < job->lines; line += PAIR) DotsTile(native, job, line, column, &ahead);
  *job->ahead = ahead;
}

INLINE void IntegerCombine(const LRANative native, const LRAPanelJob *job)
{
  const int   whole = job->length - job->length % WORDS;
  LRAPrefetch ahead = *job->ahead;

  for (int p = 0; p < whole; p += WORDS)
    for (int column = 0; column < job->columns; column += LRA_PANEL_COLUMNS) CombineTile(native, job, p, column, &ahead);
  for (int j = 0; j < job->columns && whole < job->length; j++) {
    float *y = (float *)job->y + j * job->ldy;

    for (int i = 0; i < job->lines; i++) {
      const float operand = job->unit[j] * (float)((const int16_t *)job->x)[j * job->ldx + i];

      for (int p = whole; p < job->length; p++) y[p] += operand * Entry(native, job->a, i * job->lda + p);
    }
  }
  *job->ahead = ahead;
}

#define DEFINE_INTEGER_PANELS(Type, native)                                                                                      \
  static void Dots##Type(const LRAPanelJob *job)                                                                                 \
  {                                                                                                                              \
    IntegerDots(native, job);                                                                                                    \
  }                                                                                                                              \
  static void Combine##Type(const LRAPanelJob *job)                                                                              \
  {                                                                                                                              \
    IntegerCombine(native, job);                                                                                                 \
  }                                                                                                                              \
  static const LRAPanelKernels Panels##Type = {Dots##Type, Combine##Type, UNROLLED * PAIR * WORDS};

DEFINE_INTEGER_PANELS(UInt8, LRA_NATIVE_UINT8)
DEFINE_INTEGER_PANELS(Int8, LRA_NATIVE_INT8)
DEFINE_INTEGER_PANELS(Int16, LRA_NATIVE_INT16)

/* See `quantize` in LRAKernelTable. Each sum of a kernel is at most the largest entry times the magnitudes that it takes in. */
static float Quantize(int n, float largest_entry, PetscBool by_lanes, float *restrict x, int16_t *restrict words)
{
  const float rounder = 0x1.8p23F, safety = 0.999F;
  const int   padded          = (n + BUCKETS - 1) / BUCKETS * BUCKETS;
  float       bucket[BUCKETS] = {0}, peak[BUCKETS] = {0};
  float       largest = 0, fullest = 0, total = 0;

  memset(x + n, 0, sizeof(float) * (size_t)(padded - n));
  for (int first = 0; first < padded; first += BUCKETS) {
    LRA_OMP(simd)
    for (int i = 0; i < BUCKETS; i++) {
      bucket[i] += fabsf(x[first + i]);
      peak[i] = PetscMax(peak[i], fabsf(x[first + i]));
    }
  }
  LRA_OMP(simd reduction(max : largest, fullest) reduction(+ : total))
  for (int i = 0; i < BUCKETS; i++) {
    largest = PetscMax(largest, peak[i]);
    fullest = PetscMax(fullest, bucket[i]);
    total += bucket[i];
  }

  const float taken  = by_lanes ? LANE_BUCKETS * fullest : total;
  const float budget = safety * (float)INT32_MAX / largest_entry - (float)n;
  const float unit   = PetscMax(PetscMax(largest / LARGEST_WORD, taken / budget), FLT_MIN);
  const float scale  = isfinite(total) ? 1 / unit : 0;

  if (scale == 0) memset(x, 0, sizeof(float) * (size_t)padded);
  for (int i = 0; i < padded; i++) {
    const float rounded = (x[i] * scale + rounder) - rounder;

    words[i] = (int16_t)(int32_t)rounded;
    x[i]     = rounded * unit;
  }
  return scale == 0 ? NAN : unit;
}

#undef WORDS
#undef PAIR
#undef UNROLLED
#undef BUCKETS
#undef LANE_BUCKETS
