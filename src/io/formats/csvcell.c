/* The rows and the cells of a table in text */
#include "csv.h"
#include <strings.h>

/* The length of the blank at p, which may be a no-break space in UTF-8 or in a code page */
static int Blank(const char *p, const char *end)
{
  const char *const blanks[] = {" ", "\t", "\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x89", "\xa0"};

  if (p<end && * p> ' ' && *p < 127) return 0;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blanks); i++)
    if ((size_t)(end - p) >= strlen(blanks[i]) && !memcmp(p, blanks[i], strlen(blanks[i]))) return (int)strlen(blanks[i]);
  return 0;
}

/* Takes a cell, and moves past its delimiter; after the last cell the cursor is NULL */
PetscBool LRACellNext(const char **cursor, char delimiter, Cell *cell)
{
  const char *p = *cursor, *stop, *end;

  if (!p) return PETSC_FALSE;
  while (LRAIsBlank(*p) && (*p != delimiter || delimiter == ' ')) p++;
  if (!*p && delimiter == ' ') return PETSC_FALSE;
  stop = p;
  if (*p == '"')
    for (stop++; *stop && (*stop != '"' || stop[1] == '"'); stop++) stop += *stop == '"';
  while (*stop && *stop != delimiter && (delimiter != ' ' || *stop != '\t')) stop++;
  for (end = stop; end > p && LRAIsBlank(end[-1]);) end--;
  if (end - p > 1 && (*p == '"' || *p == '\'') && end[-1] == *p) p++, end--;
  *cell   = (Cell){p, (int)(end - p)};
  *cursor = *stop ? stop + 1 : NULL;
  return PETSC_TRUE;
}

/*
  Copies what a spreadsheet makes of a number: padding, a typographic minus, and marks between groups of three digits. A lone
  point or comma before three digits may be a decimal mark, and is left for the parser to refuse unless the user has named that.
*/
static PetscBool Plain(Cell cell, char decimal, PetscBool named, char plain[512])
{
  const char *p = cell.text, *end = p + cell.length;
  const char  other = decimal == '.' ? ',' : '.';
  int         n = 0, run = 0, groups = 0, blank;

  while ((blank = Blank(p, end))) p += blank;
  if (end - p > 3 && !memcmp(p, "\xe2\x88\x92", 3)) plain[n++] = '-', p += 3;
  for (const char *start = p; p < end && n < 511;) {
    const int       mark    = *p == other || *p == '\'' ? 1 : Blank(p, end);
    const char     *after   = p + mark;
    const PetscBool grouped = (PetscBool)(mark && run > 0 && run <= 3 && *start != '0' && end - after >= 3 &&
                                          strspn(after, "0123456789") == 3 && !memchr(start, decimal, (size_t)(p - start)));

    if (grouped && (*p != other || named || groups || (end - after > 3 && (after[3] == other || after[3] == decimal))))
      p = after, run = 0, groups++;
    else if ((blank = Blank(p, end))) plain[n++] = ' ', p += blank, run = 0;
    else run = LRAIsDigit(*p) ? run + 1 : 0, plain[n++] = *p++;
  }
  while (n && plain[n - 1] == ' ') n--;
  plain[n] = 0;
  return (PetscBool)(p == end);
}

CellKind LRACellRead(const LRAText *text, Cell cell, char decimal, double *value)
{
  const char *const missing[]                     = {"na", "n/a", "#n/a", "<na>", "null", "none", "?", "-", "."};
  char              plain[512 + LRA_NUMBER_SLACK] = "";
  const char       *p                             = plain;

  *value = NAN;
  if (!Plain(cell, decimal, (PetscBool)(text->reader->options->decimal != 0), plain)) return CELL_TEXT;
  if (!*plain) return CELL_EMPTY;
  if (LRAParseReal(text, &p, decimal, value) && !*p) return isnan(*value) ? CELL_MISSING : CELL_NUMBER;
  *value = NAN;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(missing); i++)
    if (!strcasecmp(plain, missing[i])) return CELL_MISSING;
  return CELL_TEXT;
}

/* Whether a leading # belongs to a spreadsheet's error value, or to a label that numbers follow, and so begins no comment */
static PetscBool StartsCell(const char *p)
{
  const size_t length = strcspn(p, ",;|\t ");

  if (length == 1) return PETSC_FALSE;
  if (p[length - 1] == '!' || p[length - 1] == '?' || !strncasecmp(p, "#n/a", 4) || LRAIsDigit(p[1])) return PETSC_TRUE;
  return (PetscBool)(p[length] && p[length] != ' ' && LRAIsDigit(p[length + 1 + strspn(p + length + 1, " -+.\"")]));
}

/* Passes over comments, over rows with nothing in their cells, and over the lines before the first */
const char *LRATableNextRow(Table *table)
{
  for (const char *line; (line = LRATextNext(&table->text));) {
    const char     *p = LRASkipBlanks(line);
    const PetscBool comment =
        (PetscBool)((*p == '#' && !StartsCell(p)) || (*p == '%' && (p[1] == ' ' || p[1] == '%')) || (*p == '/' && p[1] == '/'));

    if (table->text.line >= table->first && !comment && p[strspn(p, ",;|\t \"")]) return line;
  }
  return NULL;
}
