/*
  Compact copies, in bytes or in words

  Rounding to the nearest integer would turn all small entries of a row into zeros, and they may together carry a large singular
  value. Random rounding has errors that are independent of the data, and whose effect can therefore be predicted.
*/
#include <lra/private/packed.h>

#define LARGEST_BYTE 127
#define LARGEST_WORD 16383 /* one bit less than would fit, which the 32-bit sums give to the operand */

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
  const LRAEntryType *type  = TypeOf(precision);
  const size_t        reals = (size_t)n * LRA_REALS;

  PetscFunctionBegin;
  PetscCall(LRAScratchGet((size_t)m * (size_t)n * (size_t)type->bits / 8, &copy->entries));
  PetscCall(PetscMalloc2(m, &copy->factor, reals, &copy->dither));
  for (size_t p = 0; p < reals; p++) copy->dither[p] = (uint32_t)Mix(Mix(seed) + p);
  copy->M = (LRAShifted){.A         = {.type = type, .data = copy->entries, .m = m, .n = n, .rs = n, .cs = 1},
                         .scale     = 1,
                         .rowfactor = copy->factor,
                         .largest   = (precision == LRA_PRECISION_BYTE ? LARGEST_BYTE : LARGEST_WORD)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACompactDestroy(LRACompact *copy)
{
  PetscFunctionBegin;
  PetscCall(LRAScratchRestore(&copy->entries));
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

double LRACompactSetRow(const LRACompact *copy, PetscInt i, uint64_t salt, const PetscScalar row[])
{
  const LRAKernelTable *kernels = LRAKernelsGetTable(LRA_KERNELS_AUTO);
  const PetscReal      *x       = (const PetscReal *)row;
  const size_t          n       = (size_t)copy->M.A.n * LRA_REALS;
  const uint64_t        bits    = Mix(salt + 1);
  const Key             key     = {(uint32_t)bits, (uint32_t)(bits >> 32) | 1};
  const float           factor  = (float)(kernels->largest((PetscInt64)n, x) / (copy->M.largest - 1));
  const PetscBool       usable  = (PetscBool)(factor >= FLT_MIN && factor <= FLT_MAX);
  const size_t          bytes   = (size_t)copy->M.A.n * (size_t)copy->M.A.type->bits / 8;
  char *const           out     = (char *)copy->entries + (size_t)i * bytes;

  copy->factor[i] = usable ? factor : 0;
  if (!usable) memset(out, 0, bytes);
  else if (bytes == n) RoundToBytes(n, x, (PetscReal)0x1p16 / factor, copy->dither, key, (int8_t *)out);
  else RoundToWords(n, x, (PetscReal)0x1p16 / factor, copy->dither, key, (int16_t *)out);
  return kernels->sumsq((PetscInt64)n, 1, x);
}
