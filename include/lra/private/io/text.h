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

LRA_INTERN void        LRATextRewind(LRAText *);
LRA_INTERN void        LRATextOpen(LRAReader *, LRAText *);
LRA_INTERN void        LRATextClose(LRAText *);
LRA_INTERN char       *LRATextNext(LRAText *);
LRA_INTERN const char *LRATextNextData(LRAText *, char);

LRA_INTERN void LRATextSetPowers(LRAText *);

LRA_INTERN PetscBool LRAParseReal(const LRAText *, const char **, char, double *);

LRA_INTERN PetscErrorCode LRAReadMarket(LRAReader *, Mat *);

LRA_INTERN PetscBool      LRALooksLikeLibsvm(const LRAText *, const char *);
LRA_INTERN PetscErrorCode LRAReadLibsvm(LRAReader *, Mat *);

LRA_INTERN PetscErrorCode LRAReadCSV(LRAReader *, Mat *);
