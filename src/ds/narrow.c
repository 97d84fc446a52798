/* Rounding stored floating-point numbers to floats, while they are centred, scaled and measured in the same visit */
#include <lra/private/packed.h>

#define AHEAD  4096 /* The entries that are prefetched are read about so many bytes later. */
#define CHAINS 32   /* So many sums of squares do not wait for each other. */
#define RUN    1024 /* A row is taken in runs of so many entries, for which constants can stand in for an absent array. */
#define INLINE static inline __attribute__((always_inline))

static const PetscReal zeros[RUN] = {0}, ones[RUN] = {[0 ... RUN - 1] = 1};

/* The part of a map from one position on, with all its arrays */
INLINE LRAEntryMap Complete(LRAEntryMap map, PetscInt first)
{
  map.shift  = map.shift ? map.shift + first : zeros;
  map.offset = map.offset ? map.offset + first : zeros;
  map.factor = map.factor ? map.factor + first : ones;
  return map;
}

/* The arrays of the map advance by `step` from one entry to the next. */
INLINE PetscReal Entry(const int floats, const int step, const void *run, LRAEntryMap map, PetscInt p)
{
  const PetscReal stored = floats ? ((const float *)run)[p] : ((const PetscReal *)run)[p];

  return ((stored - map.shift[step * p]) * map.gain - map.offset[step * p]) * map.factor[step * p];
}

/* Adds most of the squares to `sums`, and returns the sum of the others. */
INLINE double NarrowRun(const int floats, const int step, PetscInt n, const char *run, ptrdiff_t ahead, LRAEntryMap map,
                        float *restrict to, double sums[CHAINS])
{
  const ptrdiff_t size = floats ? sizeof(float) : sizeof(PetscReal);
  PetscInt        p    = 0;
  double          rest = 0;

  for (; p + CHAINS <= n; p += CHAINS) {
    for (ptrdiff_t at = 0; at < CHAINS * size; at += LRA_ALIGNMENT) __builtin_prefetch(run + ahead + p * size + at);
    LRA_OMP(simd)
    for (int c = 0; c < CHAINS; c++) {
      const double x = Entry(floats, step, run, map, p + c);

      sums[c] += x * x;
      to[p + c] = (float)x;
    }
  }
  LRA_OMP(simd reduction(+ : rest))
  for (PetscInt i = p; i < n; i++) {
    const double x = Entry(floats, step, run, map, i);

    rest += x * x;
    to[i] = (float)x;
  }
  return rest;
}

INLINE double NarrowAll(const int floats, const int step, LRAPacked A, LRAEntryMap map, float to[], PetscInt64 ld)
{
  const ptrdiff_t size = A.type->bits / 8, length = (ptrdiff_t)A.n * size;
  const ptrdiff_t ahead        = length > 2 * AHEAD ? AHEAD : (AHEAD / length + 1) * A.rs * size;
  double          sums[CHAINS] = {0}, total = 0;

  for (PetscInt i = 0; i < A.m; i++) {
    for (PetscInt p = 0, count; p < A.n; p += count) {
      count = PetscMin(RUN, A.n - p);
      total += NarrowRun(floats, step, count, LRAPackedAt(A, i, p), ahead, Complete(map, step ? p : i), to + i * ld + p, sums);
    }
  }
  for (int c = 0; c < CHAINS; c++) total += sums[c];
  return total;
}

LRA_VECTORIZED static double NarrowRows(LRAPacked A, LRAEntryMap map, float to[], PetscInt64 ld)
{
  const PetscBool floats = (PetscBool)(A.type->native == LRA_NATIVE_SINGLE);
  const PetscBool plain  = (PetscBool)(!map.shift && !map.offset && !map.factor && map.gain == 1);

  if (!floats && plain) return NarrowAll(0, 0, A, (LRAEntryMap){.gain = 1}, to, ld);
  if (map.by_rows) return floats ? NarrowAll(1, 0, A, map, to, ld) : NarrowAll(0, 0, A, map, to, ld);
  return floats ? NarrowAll(1, 1, A, map, to, ld) : NarrowAll(0, 1, A, map, to, ld);
}

PetscBool LRAPackedIsFloating(LRAPacked A)
{
  const PetscBool native = (PetscBool)(A.type->native == LRA_NATIVE_SINGLE || A.type->native == LRA_NATIVE_WORKING);

  return (PetscBool)(!PetscDefined(USE_COMPLEX) && native && A.cs == 1 && (uintptr_t)A.data % (size_t)(A.type->bits / 8) == 0);
}

double LRAPackedNarrow(LRAPacked A, LRAEntryMap map, float to[], PetscInt64 ld)
{
  return A.n ? NarrowRows(A, map, to, ld) : 0;
}
