/* Reading lines of text, the numbers in them, and the formats made of them */
#pragma once

#include <lra/private/io/reader.h>
#include <locale.h>

#define LRA_POWERS 288 /* of ten, up to which 19 digits can neither overflow a double nor underflow */

/* Lines of text in UTF-8, or in a code page of which ASCII is a part */
typedef struct {
  LRAReader *reader;
  void      *converter;
  char      *buffer, *raw;
  size_t     room, begin, end, rawcount;
  PetscInt64 offset, start;   /* in the file: of the next bytes, and of the first after a byte-order mark */
  PetscInt64 line, next;      /* the numbers of the last line and of the one after it */
  PetscBool  eof, cr, quotes; /* with `quotes`, a line goes on while a quoted field does */
  locale_t   locale;
  uint64_t   powers[2 * LRA_POWERS + 1];
} LRAText;

#define LRA_NUMBER_SLACK 16 /* bytes past the end of its text that LRAParseReal() may load */

static inline PetscBool LRAIsBlank(char c)
{
  return (PetscBool)(c == ' ' || c == '\t');
}

static inline PetscBool LRAIsDigit(char c)
{
  return (PetscBool)(c >= '0' && c <= '9');
}

static inline const char *LRASkipBlanks(const char *p)
{
  while (LRAIsBlank(*p)) p++;
  return p;
}

/* Modulo 2^64; returns their end */
static inline const char *LRAAppendDigits(const char *p, uint64_t *digits)
{
  uint64_t value = *digits;

  for (uint64_t digit; (digit = (uint64_t)(unsigned char)*p - '0') < 10; p++) value = 10 * value + digit;
  *digits = value;
  return p;
}

/* Digits alone; moves past them */
static inline PetscBool LRAParseIndex(const char **cursor, PetscInt64 *index)
{
  uint64_t    digits = 0;
  const char *end    = LRAAppendDigits(*cursor, &digits);

  if (end == *cursor || end - *cursor > 18) return PETSC_FALSE;
  *cursor = end;
  *index  = (PetscInt64)digits;
  return PETSC_TRUE;
}

/* Finds the encoding of the reader's file, and gets ready for its first line. */
LRA_INTERN void LRATextOpen(LRAReader *reader, LRAText *text);
/* Goes back to the first line. */
LRA_INTERN void LRATextRewind(LRAText *text);
/* Frees the buffers, and leaves the file open. */
LRA_INTERN void LRATextClose(LRAText *text);
/* The next line without its end, valid until the next call. It is NULL at the end of the file, and after a fault. */
LRA_INTERN char *LRATextNext(LRAText *text);
/* The next line that is neither blank nor begins with `comment`, without its leading blanks */
LRA_INTERN const char *LRATextNextData(LRAText *text, char comment);

/* Fills the table of powers of ten that LRAParseReal() uses. */
LRA_INTERN void LRATextSetPowers(LRAText *text);
/* Parses a real number with this decimal mark, and an exponent after e or Fortran's d. Moves past it if there is one. */
LRA_INTERN PetscBool LRAParseReal(const LRAText *text, const char **cursor, char decimal, double *value);

/* Reads a Matrix Market file, as the `read` of an LRAFormat does. */
LRA_INTERN PetscErrorCode LRAReadMarket(LRAReader *reader, Mat *A);
/* Reads a LIBSVM file in the same way. */
LRA_INTERN PetscErrorCode LRAReadLibsvm(LRAReader *reader, Mat *A);
/* Reads a table in the same way. */
LRA_INTERN PetscErrorCode LRAReadCSV(LRAReader *reader, Mat *A);
/* Whether a line begins with labels and a pair of an index and a value */
LRA_INTERN PetscBool LRALooksLikeLibsvm(const LRAText *text, const char *line);
