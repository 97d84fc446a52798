/* Parsing a real number. C++ includes this header too, so it uses nothing of PETSc's. */
#pragma once

#if defined(__cplusplus)
extern "C" {
#endif

/*
  Parses the number with which a string begins, and returns its end, or NULL. The string's terminating zero is at `end`. An
  exponent follows e or Fortran's d.
*/
const char *LRAParseNumber(const char *first, const char *end, char decimal, double *value);

#if defined(__cplusplus)
}
#endif
