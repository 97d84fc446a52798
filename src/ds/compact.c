/*
  Compact copies, in bytes or in words

  Rounding to the nearest integer would turn all small entries of a row into zeros, and they may together carry a large singular
  value. Random rounding has errors that are independent of the data, and whose effect can therefore be predicted. A few
  entries that are far larger than the rest of their row are kept apart, so that they do not coarsen its steps.
*/
#include <lra/private/packed.h>

#define LARGEST_BYTE 127
#define LARGEST_WORD 16383 /* one bit less than would fit, which the 32-bit sums give to the operand */
#define CREST        6     /* in root mean squares of the rest of its row: the size from which an entry may be kept apart */
#define WIDEST_RANGE 1000  /* of an outlier to that size, which keeps products within the range of floats */
#define CREST_GROWTH 1.5   /* of that size, where too many entries have it */
#define SLOT_ENTRIES 256   /* for which a row has one slot */
#define RUN          256   /* entries that are rounded between two prefetches */

static const LRAEntryType *TypeOf(LRAPrecision precision)
{
  static LRAEntryType complex_types[2];
  const PetscBool     bytes = (PetscBool)(precision == LRA_PRECISION_BYTE);
  const LRAEntryType *real  = LRAEntryTypeFind(bytes ? LRAINT8 : LRAINT16);

  if (!PetscDefined(USE_COMPLEX)) return real;
  complex_types[bytes] = (LRAEntryType){.name = real->name, .bits = 2 * real->bits, .component = real};
  return &complex_types[bytes];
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
  copy->M = (LRAShifted){.A         = {.type = type, .data = copy->entries, .m = m, .n = n, .rs = n, .cs = 1},
                         .scale     = 1,
                         .rowfactor = copy->factor,
                         .outliers  = outliers,
                         .largest   = (precision == LRA_PRECISION_BYTE ? LARGEST_BYTE : LARGEST_WORD)};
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

/* floor(x + u) for a uniform u in [0,1), in fixed point with 16 bits of fraction */
static inline int32_t RoundAtRandom(float scaled, uint32_t dither, Key key)
{
  const uint32_t fraction = ((dither ^ key.mask) * key.odd) >> 16;

  return ((int32_t)scaled + (int32_t)fraction) >> 16;
}

LRA_VECTORIZED static void RoundToBytes(size_t n, const PetscReal *x, PetscReal scale, const uint32_t *dither, Key key,
                                        int8_t *restrict out)
{
  for (size_t p = 0; p < n; p++) out[p] = (int8_t)RoundAtRandom((float)(x[p] * scale), dither[p], key);
}

LRA_VECTORIZED static void RoundToWords(size_t n, const PetscReal *x, PetscReal scale, const uint32_t *dither, Key key,
                                        int16_t *restrict out)
{
  for (size_t p = 0; p < n; p++) out[p] = (int16_t)RoundAtRandom((float)(x[p] * scale), dither[p], key);
}

/* Lists the positions of the entries above `limit`, and returns their number. It stops at one more than there are slots. */
LRA_VECTORIZED static int FindAbove(size_t n, const PetscReal x[], PetscReal limit, int slots, LRAOutlier slot[])
{
  const size_t group = 32;
  int          found = 0;

  for (size_t first = 0; first < n; first += group) {
    const size_t end = PetscMin(n, first + group);
    PetscInt64   any = end < first + group;

    for (size_t p = 0; p < group && end == first + group; p++) any |= fabs(x[first + p]) > limit;
    for (size_t p = first; p < end && any; p++) {
      if (fabs(x[p]) <= limit) continue;
      if (found == slots) return found + 1;
      slot[found++].position = (int32_t)p;
    }
  }
  return found;
}

/* Moves the outliers of a row to its slots, and returns a bound of what is left. */
static PetscReal TakeOutliers(const LRACompact *copy, size_t n, PetscReal x[], PetscReal largest, PetscReal typical,
                              LRAOutlier slot[])
{
  const int slots = copy->M.outliers.slots;
  PetscReal limit = PetscMax(PetscMax(CREST * typical, largest / WIDEST_RANGE), FLT_MIN * copy->M.largest);

  while (limit < largest && largest <= FLT_MAX) {
    const int found = FindAbove(n, x, limit, slots, slot);

    if (found > slots) {
      limit *= CREST_GROWTH;
      continue;
    }
    for (int i = 0; i < found; i++) {
      slot[i].value       = (float)(x[slot[i].position] / (float)(limit / (copy->M.largest - 1)));
      x[slot[i].position] = 0;
    }
    if (found < slots) slot[found].position = -1;
    return limit;
  }
  slot[0].position = -1;
  return largest;
}

double LRACompactSetRow(const LRACompact *copy, PetscInt i, uint64_t salt, PetscScalar row[], LRAPacked next)
{
  const LRAKernelTable *kernels  = LRAKernelsGetTable(LRA_KERNELS_AUTO);
  const LRAOutliers     outliers = copy->M.outliers;
  PetscReal *const      x        = (PetscReal *)row;
  const size_t          n        = (size_t)copy->M.A.n * LRA_REALS;
  const uint64_t        bits     = Mix(salt + 1);
  const Key             key      = {(uint32_t)bits, (uint32_t)(bits >> 32) | 1};
  const size_t          bytes    = (size_t)copy->M.A.n * (size_t)copy->M.A.type->bits / 8;
  char *const           out      = (char *)copy->entries + (size_t)i * bytes;
  const double          sumsq    = kernels->sumsq((PetscInt64)n, 1, x);
  PetscReal             largest  = kernels->largest((PetscInt64)n, x);

  if (outliers.slots)
    largest = TakeOutliers(copy, n, x, largest, (PetscReal)sqrt(fmax(0, sumsq - PetscSqr((double)largest)) / (double)n),
                           outliers.slot + (size_t)i * (size_t)outliers.slots);

  const float     factor = (float)(largest / (copy->M.largest - 1));
  const PetscBool usable = (PetscBool)(factor >= FLT_MIN && factor <= FLT_MAX);

  copy->factor[i] = usable ? factor : 0;
  if (!usable) memset(out, 0, bytes);
  for (size_t p = 0; p < n && usable; p += RUN) {
    const size_t    count = PetscMin(RUN, n - p);
    const PetscReal scale = (PetscReal)0x1p16 / factor;

    LRAPackedPrefetch(LRAPackedSub(next, 0, (PetscInt)(p / LRA_REALS), next.m, (PetscInt)(count / LRA_REALS)));
    if (bytes == n) RoundToBytes(count, x + p, scale, copy->dither + p, key, (int8_t *)out + p);
    else RoundToWords(count, x + p, scale, copy->dither + p, key, (int16_t *)out + p);
  }
  return sumsq;
}
