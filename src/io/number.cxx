/* Numbers from text, correctly rounded and whatever the locale. The parser is fast_float's, which is why this file is C++. */
#include <lra/private/io/number.h>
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

__attribute__((flatten)) const char *LRAParseNumber(const char *first, const char *end, char decimal, double *value)
{
  if (*first == '+' && first[1] != '-') first++;

  const char *stop = Parse(first, end, decimal, value);

  if (!stop) return nullptr;
  if (*stop == 'd' || *stop == 'D') return ParseFortran(first, stop, end, decimal, value);
  return stop - (stop[-1] == ','); /* unlike a point, a comma does not end a number */
}
