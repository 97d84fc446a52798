/* Numbers from text, whatever the locale, and correctly rounded */
#define _GNU_SOURCE
#include <lra/private/ioimpl.h>
#include <strings.h>

/* Digits alone; moves past them */
PetscBool LRAParseIndex(const char **cursor, PetscInt64 *index)
{
  const char *p     = *cursor;
  PetscInt64  value = 0;

  for (; LRAIsDigit(*p) && p - *cursor < 18; p++) value = 10 * value + (*p - '0');
  if (p == *cursor || LRAIsDigit(*p)) return PETSC_FALSE;
  *cursor = p;
  *index  = value;
  return PETSC_TRUE;
}

/*
  One operation on two exact numbers rounds correctly (Clinger, 1990). With a 64-bit significand that covers 19 digits, unless the
  result falls next to the midpoint of two doubles, where rounding a second time could go the wrong way.
*/
static PetscBool Exactly(uint64_t digits, PetscInt64 exponent, double *value)
{
  static const double tens[] = {1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
  const PetscInt64    size   = exponent < 0 ? -exponent : exponent;

  if (digits <= UINT64_C(1) << 53 && size <= 22) {
    *value = exponent < 0 ? (double)digits / tens[size] : (double)digits * tens[size];
    return PETSC_TRUE;
  }
#if defined(__x86_64__) && LDBL_MANT_DIG == 64
  if (size <= 27) {
    const long double power = size <= 22 ? (long double)tens[size] : (long double)tens[22] * tens[size - 22], wide = exponent < 0 ? (long double)digits / power : (long double)digits * power;
    uint64_t          significand;

    memcpy(&significand, &wide, sizeof(significand));
    *value = (double)wide;
    return (PetscBool)((significand & 0x7ff) != 0x400);
  }
#endif
  return PETSC_FALSE;
}

static PetscBool Slowly(const LRAText *text, const char *start, const char *end, double *value)
{
  char copy[512];

  if (end - start >= (ptrdiff_t)sizeof(copy)) return PETSC_FALSE;
  for (ptrdiff_t i = 0; i < end - start; i++) copy[i] = (char)(start[i] == ',' ? '.' : (start[i] | 32) == 'd' ? 'e' : start[i]);
  copy[end - start] = 0;
  *value            = strtod_l(copy, NULL, text->locale);
  return PETSC_TRUE;
}

/* Eight at a time while they last: pairs, then fours, then all are joined within one word */
static inline const char *Digits(const char *p, uint64_t *digits)
{
  uint64_t value = *digits, word;

  for (; !LRAHostIsBig(); p += 8) {
    memcpy(&word, p, sizeof(word));
    word ^= 0x3030303030303030;
    if ((word | (word + 0x0606060606060606)) & 0xf0f0f0f0f0f0f0f0) break;
    word  = (10 * word + (word >> 8)) & 0x00ff00ff00ff00ff;
    word  = (100 * word + (word >> 16)) & 0x0000ffff0000ffff;
    value = 100000000 * value + ((10000 * word + (word >> 32)) & 0xffffffff);
  }

  for (; LRAIsDigit(*p); p++) value = 10 * value + (uint64_t)(*p - '0');
  *digits = value;
  return p;
}

static PetscBool Special(const char **cursor, const char *p, double sign, double *value)
{
  const char *const words[] = {"nan", "infinity", "inf"};

  for (int i = 0; i < 3; i++)
    if (!strncasecmp(p, words[i], strlen(words[i]))) return *cursor = p + strlen(words[i]), *value = i ? sign * INFINITY : NAN, PETSC_TRUE;
  return PETSC_FALSE;
}

/* A real number with this decimal mark, and an exponent after e or Fortran's d; moves past it */
PetscBool LRAParseReal(const LRAText *text, const char **cursor, char decimal, double *value)
{
  const double sign  = **cursor == '-' ? -1 : 1;
  const char  *start = *cursor + (**cursor == '-' || **cursor == '+'), *p, *first = start;
  uint64_t     digits   = 0;
  PetscInt64   exponent = 0, count, power;

  p     = Digits(start, &digits);
  count = p - start;
  if (*p == decimal && (decimal == '.' || LRAIsDigit(p[1]))) {
    const char *fraction = p + 1;

    p        = Digits(fraction, &digits);
    exponent = fraction - p;
    count -= exponent;
  }
  if (!count) return Special(cursor, start, sign, value);
  for (; count > 19 && (*first == '0' || *first == decimal); first++) count -= *first == '0';
  if ((*p | 32) == 'e' || (*p | 32) == 'd') {
    const char *q = p + 1 + (p[1] == '-' || p[1] == '+');

    if (LRAParseIndex(&q, &power)) exponent += p[1] == '-' ? -power : power, p = q;
  }
  if ((count > 19 || !Exactly(digits, exponent, value)) && !Slowly(text, start, p, value)) return PETSC_FALSE;
  *value *= sign;
  *cursor = p;
  return PETSC_TRUE;
}
