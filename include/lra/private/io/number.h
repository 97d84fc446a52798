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
/*
  Parses up to `most` cells in a row, as long as each is a number of at most the `largest` size, and returns their count. It moves
  past their delimiters, and the cursor is NULL after the string's last cell. This is quicker than a call for each.
*/
int LRAParseNumbers(const char **cursor, const char *end, char delimiter, char decimal, double largest, int most,
                    double values[]);

#if defined(__cplusplus)
}
#endif
