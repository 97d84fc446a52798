/* Numbers from text, whatever the locale, and correctly rounded */
#define _GNU_SOURCE
#include <lra/private/ioimpl.h>
#include <strings.h>
#if defined(__SSE2__)
  #include <emmintrin.h>
#endif

#if defined(__SIZEOF_INT128__)
typedef unsigned __int128 Wide;

/* The leading 64 bits of each power of ten. They are built up in 124 bits, so that each is short by little more than a unit. */
void LRATextSetPowers(LRAText *text)
{
  for (int step = -1; step < 2; step += 2) {
    Wide power = (Wide)1 << 123;

    for (int q = 0; abs(q) <= LRA_POWERS; q += step) {
      text->powers[LRA_POWERS + q] = (uint64_t)(power >> 60);
      for (power = step > 0 ? 10 * power : 16 * power / 10; power >> 124;) power >>= 1;
    }
  }
}

/*
  The leading 64 bits of digits*10^exponent come out short by less than three units, or six after their shift. Unless that could
  hide the midpoint of two doubles, they round as the exact value does (Lemire, Number parsing at a gigabyte per second, 2021).
*/
static inline PetscBool Quickly(const LRAText *text, uint64_t digits, PetscInt64 exponent, double *value)
{
  *value = 0;
  if (!digits) return PETSC_TRUE;
  if (exponent < -LRA_POWERS || exponent > LRA_POWERS) return PETSC_FALSE;

  const int      zeros   = __builtin_clzll(digits);
  const uint64_t product = (uint64_t)((Wide)(digits << zeros) * text->powers[LRA_POWERS + exponent] >> 64),
                 small = ~product >> 63, lead = product << small;
  const PetscInt64 binary =
      (217706 * exponent >> 16) + 64 - zeros - (PetscInt64)small; /* the first term is log2(10^exponent), rounded down */
  const uint64_t bits = ((uint64_t)(binary + 1022) << 52) + (lead >> 11) + (lead >> 10 & 1);

  memcpy(value, &bits, sizeof(bits));
  return (PetscBool)(((0x400 - lead) & 0x7ff) > 6);
}
#else
void LRATextSetPowers(PETSC_UNUSED LRAText *text)
{
}

static inline PetscBool Quickly(PETSC_UNUSED const LRAText *text, PETSC_UNUSED uint64_t digits, PETSC_UNUSED PetscInt64 exponent,
                                PETSC_UNUSED double *value)
{
  return PETSC_FALSE;
}
#endif

static __attribute__((noinline)) PetscBool Slowly(const LRAText *text, const char *start, const char *end, double *value)
{
  char copy[512];

  if (end - start >= (ptrdiff_t)sizeof(copy)) return PETSC_FALSE;
  for (ptrdiff_t i = 0; i < end - start; i++) {
    copy[i] = start[i];
    if (copy[i] == ',') copy[i] = '.';
    if (copy[i] == 'd' || copy[i] == 'D') copy[i] = 'e';
  }
  copy[end - start] = 0;
  *value            = strtod_l(copy, NULL, text->locale);
  return PETSC_TRUE;
}

/* Appends up to 16 digits, and zeros to make them 16, without a branch on their number */
static inline const char *SixteenDigits(const char *p, uint64_t *digits)
{
#if defined(__SSE2__) && defined(__x86_64__)
  static const signed char ramp[32] = {-1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1};
  __m128i                  x        = _mm_sub_epi8(_mm_loadu_si128((const __m128i *)p), _mm_set1_epi8('0'));
  const ptrdiff_t count = __builtin_ctz(~(unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(_mm_min_epu8(x, _mm_set1_epi8(9)), x)));

  x = _mm_and_si128(x, _mm_loadu_si128((const __m128i *)(ramp + 16 - count)));
  x = _mm_srli_epi16(_mm_mullo_epi16(x, _mm_set1_epi16(10 << 8 | 1)), 8);     /* pairs */
  x = _mm_madd_epi16(x, _mm_set1_epi32(1 << 16 | 100));                       /* fours */
  x = _mm_madd_epi16(_mm_packs_epi32(x, x), _mm_set1_epi32(1 << 16 | 10000)); /* eights */

  const uint64_t halves = (uint64_t)_mm_cvtsi128_si64(x);

  *digits = *digits * 10000000000000000 + (halves & 0xffffffff) * 100000000 + (halves >> 32);
  return p + count;
#else
  for (int i = 0; i < 16; i++) *digits = 10 * *digits + (LRAIsDigit(*p) ? (uint64_t)(*p++ - '0') : 0);
  return p;
#endif
}

static __attribute__((noinline)) PetscBool Special(const char **cursor, const char *p, double sign, double *value)
{
  const char *const words[] = {"nan", "infinity", "inf"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(words); i++) {
    if (strncasecmp(p, words[i], strlen(words[i])) != 0) continue;
    *cursor = p + strlen(words[i]);
    *value  = i ? sign * INFINITY : NAN;
    return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscBool LRAParseReal(const LRAText *text, const char **cursor, char decimal, double *value)
{
  static const double signs[]  = {1, -1};
  const int           negative = **cursor == '-';
  const char         *start = *cursor + (negative | (**cursor == '+')), *first = start;
  uint64_t            digits   = 0;
  const char         *p        = LRAAppendDigits(start, &digits);
  PetscInt64          exponent = 0, count = p - start, power;
  double              size;

  if (*p == decimal && LRAIsDigit(p[1])) {
    const char *rest = p + 1;

    if (count <= 3) {
      rest     = SixteenDigits(rest, &digits);
      exponent = -16;
    }
    p = LRAAppendDigits(rest, &digits);
    exponent -= p - rest;
    count -= exponent;
  } else if (*p == '.' && decimal == '.') p++;
  if (!count) return Special(cursor, start, signs[negative], value);
  for (; count > 19 && (*first == '0' || *first == decimal); first++) count -= *first == '0';
  if ((*p | 33) == 'e') { /* or d, in either case */
    const char *q = p + 1 + (p[1] == '-' || p[1] == '+');

    if (LRAParseIndex(&q, &power)) {
      exponent += p[1] == '-' ? -power : power;
      p = q;
    }
  }
  if (count <= 19 && Quickly(text, digits, exponent, &size)) *value = signs[negative] * size;
  else if (!Slowly(text, *cursor, p, value)) return PETSC_FALSE;
  *cursor = p;
  return PETSC_TRUE;
}
