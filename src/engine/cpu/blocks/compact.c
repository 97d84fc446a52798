/*
  Compact copies, in int8 or in int16

  Rounding to the nearest integer would turn all small entries of a row into zeros, and they may together carry a large singular
  value. Random rounding has errors that are independent of the data, and whose effect can therefore be bounded. A few
  entries that are far larger than the rest of their row are kept apart, so that they do not coarsen its steps.
*/
#include <lra/private/packed.h>

#define CREST        6    /* An entry may be kept apart from this size on, in root mean squares of the rest of its row. */
#define WIDEST_RANGE 1000 /* An outlier exceeds that size by at most this factor, which keeps products in the range of floats. */
#define CREST_GROWTH 1.5F /* That size grows by this factor where too many entries have it. */
#define SLOT_ENTRIES 256  /* A row has one slot for so many entries. */
#define FIXED_ONE    0x1p16F
#define LEAST_FACTOR (FLT_MIN * FIXED_ONE) /* A row with a smaller factor is dropped as negligible. */
#define RUN          64                    /* So many entries are measured or rounded between two prefetches. */
#define LANES        16
#define INLINE       static inline __attribute__((always_inline))

static const LRAEntryType *TypeOf(LRAPrecision precision)
{
  static LRAEntryType complex_types[LRA_MOST_ARITHMETICS];
  const LRAEntryType *real = LRAEntryTypeFind(LRAArithmetics[precision].entries);

  if (!PetscDefined(USE_COMPLEX)) return real;
  complex_types[precision] = (LRAEntryType){.name = real->name, .bits = 2 * real->bits, .component = real};
  return &complex_types[precision];
}

/* The finalizer of SplitMix64 */
static uint64_t Mix(uint64_t x)
{
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31);
}

PetscErrorCode LRACompactCreate(LRAPrecision precision, PetscInt m, PetscInt n, uint64_t seed, LRACompact *copy)
{
  const LRAEntryType *type     = TypeOf(precision);
  const size_t        reals    = (size_t)n * LRA_REALS;
  LRAOutliers         outliers = {.slots = reals <= INT32_MAX ? (int)(reals / SLOT_ENTRIES) : 0};

  PetscFunctionBegin;
  PetscCall(LRAScratchGet((size_t)m * (size_t)n * (size_t)type->bits / 8, &copy->entries));
  PetscCall(LRAScratchGet((size_t)m * (size_t)outliers.slots * sizeof(LRAOutlier), &outliers.slot));
  PetscCall(PetscMalloc2(m, &copy->factor, reals, &copy->dither));
  for (size_t p = 0; p < reals; p++) copy->dither[p] = (uint32_t)Mix(Mix(seed) + p);
  copy->M = (LRAShifted){.A        = {.type = type, .data = copy->entries, .m = m, .n = n, .rs = n, .cs = 1},
                         .scale    = 1,
                         .unit     = copy->factor,
                         .outliers = outliers,
                         .largest  = LRAArithmetics[precision].largest};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACompactDestroy(LRACompact *copy)
{
  PetscFunctionBegin;
  PetscCall(LRAScratchRestore(&copy->entries));
  PetscCall(LRAScratchRestore(&copy->M.outliers.slot));
  PetscCall(PetscFree2(copy->factor, copy->dither));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row's key, whose two halves turn the random number of a position into that of an entry */
typedef struct {
  uint32_t mask, odd;
} Key;

static inline int32_t Bits(float x)
{
  int32_t bits;

  memcpy(&bits, &x, sizeof(bits));
  return bits;
}

/* Without its sign, the bits of a float have the order of its magnitude. */
static inline int32_t MagnitudeBits(float x)
{
  return Bits(x) & INT32_MAX;
}

static inline float FromBits(int32_t bits)
{
  float x;

  memcpy(&x, &bits, sizeof(x));
  return x;
}

/* How the entries of a row become integers */
typedef struct {
  float limit; /* An entry above this is an outlier, and leaves a zero. */
  float scale; /* This factor leads to fixed point. */
  Key   key;
} Rounding;

/* floor(x + u) for a uniform u in [0,1), in fixed point with 16 bits of fraction. A mask stands in for a branch. */
static inline int32_t RoundEntry(float x, uint32_t dither, Rounding how)
{
  const uint32_t fraction = ((dither ^ how.key.mask) * how.key.odd) >> 16;
  const int32_t  kept     = -(int32_t)(MagnitudeBits(x) <= MagnitudeBits(how.limit));
  const float    entry    = FromBits(Bits(x) & kept);

  return ((int32_t)(entry * how.scale) + (int32_t)fraction) >> 16;
}

/* Half of a coming row, which is asked for in steps */
typedef struct {
  const char *at;
  size_t      step; /* bytes for each run of entries */
} Ahead;

INLINE void Prefetch(Ahead *ahead)
{
  for (size_t byte = 0; byte < ahead->step; byte += LRA_ALIGNMENT) __builtin_prefetch(ahead->at + byte, 0, 2);
  ahead->at += ahead->step;
}

INLINE void RoundRun(const int to_bytes, const size_t n, const float *restrict x, const uint32_t *restrict dither, Rounding how,
                     void *restrict out)
{
  for (size_t p = 0; p < n; p++) {
    if (to_bytes) ((int8_t *)out)[p] = (int8_t)RoundEntry(x[p], dither[p], how);
    else ((int16_t *)out)[p] = (int16_t)RoundEntry(x[p], dither[p], how);
  }
}

/* The last run overlaps with the one before it, whose entries it rounds in the same way again. */
INLINE void RoundRow(const int to_bytes, size_t n, const float x[], const uint32_t dither[], Rounding how, Ahead ahead, char *out)
{
  if (n < RUN) RoundRun(to_bytes, n, x, dither, how, out);
  for (size_t first = 0; first < n && n >= RUN; first += RUN) {
    const size_t p = PetscMin(first, n - RUN);

    Prefetch(&ahead);
    RoundRun(to_bytes, RUN, x + p, dither + p, how, out + (to_bytes ? p : 2 * p));
  }
}

LRA_VECTORIZED static void Round(PetscBool to_bytes, size_t n, const float x[], const uint32_t dither[], const Rounding *how,
                                 Ahead ahead, char *out)
{
  if (to_bytes) RoundRow(1, n, x, dither, *how, ahead, out);
  else RoundRow(0, n, x, dither, *how, ahead, out);
}

INLINE void MeasureLanes(const float x[], int32_t most[LANES], float squares[LANES])
{
  LRA_OMP(simd)
  for (int i = 0; i < LANES; i++) {
    most[i] = PetscMax(most[i], MagnitudeBits(x[i]));
    squares[i] += x[i] * x[i];
  }
}

/* Returns the largest magnitude, which is infinite if an entry is not finite. `sumsq` gets the sum of the squares, roughly. */
LRA_VECTORIZED static float Measure(size_t n, const float x[], Ahead ahead, float *sumsq)
{
  int32_t most[LANES] = {0}, largest = 0;
  float   squares[2][LANES] = {{0}}, sum = 0;
  size_t  p = 0;

  for (; p + RUN <= n; p += RUN) {
    Prefetch(&ahead);
    LRA_UNROLL(4)
    for (size_t part = 0; part < RUN / LANES; part++) MeasureLanes(x + p + part * LANES, most, squares[part % 2]);
  }
  for (; p + LANES <= n; p += LANES) MeasureLanes(x + p, most, squares[0]);
  Prefetch(&ahead);
  LRA_OMP(simd reduction(max : largest) reduction(+ : sum))
  for (int i = 0; i < LANES; i++) {
    largest = PetscMax(largest, most[i]);
    sum += squares[0][i] + squares[1][i];
  }
  for (; p < n; p++) {
    largest = PetscMax(largest, MagnitudeBits(x[p]));
    sum += x[p] * x[p];
  }
  *sumsq = sum;
  return largest < MagnitudeBits(INFINITY) ? FromBits(largest) : INFINITY;
}

/* Lists the positions of the entries above `limit`, and returns their number. It stops at one more than there are slots. */
LRA_VECTORIZED static int FindAbove(size_t n, const float x[], float limit, int slots, LRAOutlier slot[])
{
  const size_t group = 64;
  int          found = 0;

  for (size_t first = 0; first < n; first += group) {
    const size_t end = PetscMin(n, first + group);
    int32_t      any = end < first + group;

    for (size_t p = 0; p < group && end == first + group; p++) any |= fabsf(x[first + p]) > limit;
    for (size_t p = first; p < end && any; p++) {
      if (fabsf(x[p]) <= limit) continue;
      if (found == slots) return found + 1;
      slot[found++].position = (int32_t)p;
    }
  }
  return found;
}

/* What one step of the integers counts, in a row whose entries reach up to `limit` */
static float FactorFor(const LRACompact *copy, float limit)
{
  return limit / (copy->M.largest - 1);
}

/* Puts the outliers of a row into its slots, and returns a bound of the other entries. */
static float TakeOutliers(const LRACompact *copy, size_t n, const float x[], float largest, float typical, LRAOutlier slot[])
{
  const int slots = copy->M.outliers.slots;
  float     limit = PetscMax(PetscMax(CREST * typical, largest / WIDEST_RANGE), LEAST_FACTOR * copy->M.largest);

  while (limit < largest && largest <= FLT_MAX) {
    const int found = FindAbove(n, x, limit, slots, slot);

    if (found > slots) {
      limit *= CREST_GROWTH;
      continue;
    }
    for (int i = 0; i < found; i++) slot[i].value = x[slot[i].position] / FactorFor(copy, limit);
    if (found < slots) slot[found].position = -1;
    return limit;
  }
  slot[0].position = -1;
  return largest;
}

void LRACompactSetRow(const LRACompact *copy, PetscInt i, uint64_t salt, const float x[], LRAPacked next)
{
  const LRAOutliers outliers = copy->M.outliers;
  const size_t      n        = (size_t)copy->M.A.n * LRA_REALS;
  const uint64_t    bits     = Mix(salt + 1);
  const size_t      bytes    = (size_t)copy->M.A.n * (size_t)copy->M.A.type->bits / 8;
  char *const       out      = (char *)copy->entries + (size_t)i * bytes;
  const size_t      coming   = next.cs == 1 ? (size_t)next.n * (size_t)next.type->bits / 8 : 0;
  Ahead             ahead    = {(const char *)LRAPackedAt(next, 0, 0), coming / 2 / (n / RUN + 1) + 1};
  float             sumsq;
  float             limit = Measure(n, x, ahead, &sumsq);

  if (outliers.slots) {
    const float typical = sqrtf(PetscMax(sumsq - limit * limit, 0) / (float)n);

    limit = TakeOutliers(copy, n, x, limit, typical, outliers.slot + (size_t)i * (size_t)outliers.slots);
  }

  const float     factor = FactorFor(copy, limit);
  const PetscBool usable = (PetscBool)(factor >= LEAST_FACTOR && factor <= FLT_MAX);

  copy->factor[i] = usable ? factor : 0;
  if (!usable) {
    memset(out, 0, bytes);
    return;
  }

  const Rounding how = {limit, FIXED_ONE / factor, {(uint32_t)bits, (uint32_t)(bits >> 32) | 1}};

  ahead.at += coming / 2;
  Round((PetscBool)(bytes == n), n, x, copy->dither, &how, ahead, out);
}
