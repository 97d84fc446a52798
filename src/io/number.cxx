/* Numbers from text, correctly rounded and whatever the locale. The parser is fast_float's, which is why this file is C++. */
#include <lra/private/io/number.h>
#include <cmath>
#include <cstring>
#include <fast_float/fast_float.h>

static inline const char *Parse(const char *first, const char *end, char decimal, double *value)
{
  const auto result =
      fast_float::from_chars_advanced(first, end, *value, fast_float::parse_options(fast_float::chars_format::general, decimal));

  return result.ec == std::errc::invalid_argument ? nullptr : result.ptr; /* a number out of range is zero or infinite */
}

/* Fortran writes the exponent of a double after a d, which is at `letter`. */
static __attribute__((noinline)) const char *ParseFortran(const char *first, const char *letter, const char *end, char decimal,
                                                          double *value)
{
  char         copy[128];
  const size_t length = std::min(sizeof(copy), static_cast<size_t>(end - first));

  if (letter - first >= static_cast<ptrdiff_t>(sizeof(copy) / 2)) return letter;
  std::memcpy(copy, first, length);
  copy[letter - first] = 'e';
  return first + (Parse(copy, copy + length, decimal, value) - copy);
}

/* The sign is taken off here without a branch, since the processor cannot predict the parser's. */
static inline const char *ParseSigned(const char *first, const char *end, char decimal, double *value)
{
  static const double sign[]   = {1, -1};
  const int           negative = *first == '-';
  double              size;

  first += negative | (*first == '+');

  const char *stop = *first == '-' ? nullptr : Parse(first, end, decimal, &size);

  if (!stop) return nullptr;
  if ((*stop | ('d' - 'D')) == 'd') stop = ParseFortran(first, stop, end, decimal, &size);
  *value = sign[negative] * size;
  return stop - (stop[-1] == ','); /* unlike a point, a comma does not end a number */
}

__attribute__((flatten)) const char *LRAParseNumber(const char *first, const char *end, char decimal, double *value)
{
  return ParseSigned(first, end, decimal, value);
}

__attribute__((flatten)) int LRAParseNumbers(const char **cursor, const char *end, char delimiter, char decimal, double largest,
                                             int most, double values[])
{
  const char *p     = *cursor;
  int         count = 0;

  for (; p && count < most; count++) {
    const char *stop = p;

    while (*stop == ' ') stop++;
    stop = ParseSigned(stop, end, decimal, &values[count]);
    if (!stop || (*stop != delimiter && *stop) || !(std::fabs(values[count]) <= largest)) break;
    p = *stop ? stop + 1 : nullptr;
  }
  *cursor = p;
  return count;
}
