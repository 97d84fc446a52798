/* Reading lines of text, the numbers in them, and the formats made of them */
#pragma once

#include <lra/private/io/number.h>
#include <lra/private/io/reader.h>

/* The lines of a file, in UTF-8 */
typedef struct {
  LRAReader *reader;
  void      *converter;    /* from the encoding that the options name, or from UTF-8 */
  char      *buffer, *raw; /* the second holds bytes that wait for conversion, and is NULL for UTF-8 */
  size_t     room, begin, end, rawcount;
  char      *stop;            /* the end of the last line */
  PetscInt64 offset;          /* of the next bytes in the file */
  PetscInt64 line, next;      /* the numbers of the last line and of the one after it */
  PetscInt64 valid;           /* the last line that is known to be UTF-8 */
  PetscBool  ascii;           /* nothing else has been read so far */
  PetscBool  eof, cr, quotes; /* with `quotes`, a line goes on while a quoted field does */
} LRAText;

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

/* Parses up to 18 digits, and moves past them. */
static inline PetscBool LRAParseIndex(const char **cursor, PetscInt64 *index)
{
  const char *p      = *cursor;
  uint64_t    digits = 0;

  for (uint64_t digit; (digit = (uint64_t)(unsigned char)*p - '0') < 10; p++) digits = 10 * digits + digit;
  if (p == *cursor || p - *cursor > 18) return PETSC_FALSE;
  *cursor = p;
  *index  = (PetscInt64)digits;
  return PETSC_TRUE;
}

/* Parses a real number with this decimal mark in the text's last line, and moves past it if there is one. */
static inline PetscBool LRAParseReal(const LRAText *text, const char **cursor, char decimal, double *value)
{
  const char *end = LRAParseNumber(*cursor, text->stop, decimal, value);

  if (end) *cursor = end;
  return (PetscBool)(end != NULL);
}

/* Creates a string from bytes of a binary file, which are in the encoding of the options. It is NULL if they do not decode. */
LRA_INTERN cJSON *LRAReaderString(const LRAReader *reader, const char bytes[]);
/* Leaves the fault that `what` is not text in that encoding. */
LRA_INTERN void LRAReaderRefuseText(LRAReader *reader, const char what[]);
/* Whether a spreadsheet would take this text for a formula or a date, or would drop digits from it */
LRA_INTERN PetscBool LRASpreadsheetWouldChange(const char text[]);

/* Gets ready for the first line of the reader's file. */
LRA_INTERN void LRATextOpen(LRAReader *reader, LRAText *text);
/* Goes back to the first line. */
LRA_INTERN void LRATextRewind(LRAText *text);
/* Frees the buffers, and leaves the file open. */
LRA_INTERN void LRATextClose(LRAText *text);
/* The next line without its end, valid until the next call. It is NULL at the end of the file, and after a fault. */
LRA_INTERN char *LRATextNext(LRAText *text);
/* The next line that is neither blank nor begins with `comment`, without its leading blanks */
LRA_INTERN const char *LRATextNextData(LRAText *text, char comment);

/* Reads a Matrix Market file, as the `read` of an LRAFormat does. */
LRA_INTERN PetscErrorCode LRAReadMarket(LRAReader *reader, Mat *A);
/* Reads a LIBSVM file in the same way. */
LRA_INTERN PetscErrorCode LRAReadLibsvm(LRAReader *reader, Mat *A);
/* Reads a table in the same way. */
LRA_INTERN PetscErrorCode LRAReadCSV(LRAReader *reader, Mat *A);
/* Whether a line begins with labels and a pair of an index and a value */
LRA_INTERN PetscBool LRALooksLikeLibsvm(const LRAText *text, const char *line);
