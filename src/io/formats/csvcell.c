/* The cells of a table in text */
#include "csv.h"
#include <strings.h>

#define LONGEST_NUMBER 512
#define MINUS_SIGN     "\xe2\x88\x92" /* the typographic one */

static const char *const missing_words[] = {"na", "n/a", "#n/a", "<na>", "null", "none", "?", "-", ".", NULL};

/* The length of the blank at p, or 0. It may be a no-break or thin space. */
static int BlankLength(const char *p, const char *end)
{
  static const char *const blanks[] = {" ", "\t", "\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x89"};

  if (p == end) return 0;
  if (*p > ' ' && *p <= '~') return 0;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blanks); i++) {
    const size_t length = strlen(blanks[i]);

    if ((size_t)(end - p) >= length && !memcmp(p, blanks[i], length)) return (int)length;
  }
  return 0;
}

/* The closing quote of the text that starts with a quote at p, or the end of the line. Two quotes in a row stand for one. */
static const char *ClosingQuote(const char *p)
{
  for (p++; *p; p++) {
    if (*p != '"') continue;
    if (p[1] != '"') break;
    p++;
  }
  return p;
}

PetscBool LRACellNext(const char **cursor, char delimiter, Cell *cell)
{
  const PetscBool blanks = (PetscBool)(delimiter == ' ');
  const char     *start  = *cursor, *stop, *end;

  if (!start) return PETSC_FALSE;
  while (LRAIsBlank(*start) && (blanks || *start != delimiter)) start++;
  if (blanks && !*start) return PETSC_FALSE;
  stop = *start == '"' ? ClosingQuote(start) : start;
  while (*stop && *stop != delimiter && !(blanks && *stop == '\t')) stop++;
  end = stop;
  while (end > start && LRAIsBlank(end[-1])) end--;
  if (end - start > 1 && (*start == '"' || *start == '\'') && end[-1] == *start) {
    start++;
    end--;
  }
  *cell   = (Cell){start, (int)(end - start), CELL_TEXT, NAN, 0};
  *cursor = *stop ? stop + 1 : NULL;
  return PETSC_TRUE;
}

/* How far the copying of a number has come */
typedef struct {
  const char *start, *end;
  char        decimal;
  PetscBool   grouped;     /* as in a Field */
  int         run, groups; /* the digits since the last mark, and the marks so far */
} Grouping;

/*
  The length of the mark at p if it stands between groups of three digits, or 0. A lone point or comma before three digits may be
  a decimal mark, so it counts only if the other one is known to be that.
*/
static int GroupMarkLength(const Grouping *g, const char *p)
{
  const char  other  = g->decimal == '.' ? ',' : '.';
  const int   length = *p == other || *p == '\'' ? 1 : BlankLength(p, g->end);
  const char *after  = p + length;

  if (!length || g->run < 1 || g->run > 3 || *g->start == '0') return 0;
  if (g->end - after < 3 || strspn(after, "0123456789") != 3) return 0;
  if (memchr(g->start, g->decimal, (size_t)(p - g->start))) return 0;
  if (*p != other || g->grouped || g->groups) return length;
  return g->end - after > 3 && (after[3] == other || after[3] == g->decimal) ? length : 0;
}

/* The ASCII twin of the full-width digit or sign at p, as East Asian keyboards type them, or 0 */
static char FullWidthCharacter(const char *p, const char *end)
{
  if (end - p < 3 || memcmp(p, "\xef\xbc", 2) != 0) return 0;
  return (char)((unsigned char)p[2] - 0x60);
}

/* The length of the currency sign at p, or 0 */
static int CurrencyLength(const char *p, const char *end)
{
  static const char *const signs[] = {"$", "\xe2\x82\xac", "\xc2\xa3", "\xc2\xa5", "\xe2\x82\xb9"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(signs); i++) {
    const size_t length = strlen(signs[i]);

    if ((size_t)(end - p) > length && !memcmp(p, signs[i], length)) return (int)length;
  }
  return 0;
}

/* Takes a minus off a number, and says whether there was one. Accounts put it at the end, or put the number in brackets. */
static PetscBool TakeMinus(const char **start, const char **end)
{
  const char *p = *start, *last = *end - 1;

  if (*end - p < 2) return PETSC_FALSE;
  if (*end - p > 3 && !memcmp(p, MINUS_SIGN, 3)) *start += 3;
  else if (*p == '-') ++*start;
  else if (*last == '-' && LRAIsDigit(last[-1])) --*end;
  else if (*p == '(' && *last == ')' && LRAIsDigit(last[-1])) {
    ++*start;
    --*end;
  } else return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Copies a cell without what a spreadsheet adds to a number: padding, other minuses, a currency, and marks between digits. */
static PetscBool CopyPlain(Cell cell, char decimal, PetscBool grouped, char plain[LONGEST_NUMBER])
{
  const char *p = cell.text, *end = p + cell.length;
  int         n = 0;

  while (BlankLength(p, end)) p += BlankLength(p, end);
  if (TakeMinus(&p, &end)) plain[n++] = '-';
  if (CurrencyLength(p, end)) {
    p += CurrencyLength(p, end);
    while (BlankLength(p, end)) p += BlankLength(p, end);
  }

  Grouping grouping = {.start = p, .end = end, .decimal = decimal, .grouped = grouped};

  while (p < end && n < LONGEST_NUMBER - 1) {
    const int mark = GroupMarkLength(&grouping, p), blank = BlankLength(p, end);

    grouping.run = LRAIsDigit(*p) ? grouping.run + 1 : 0;
    if (mark) {
      grouping.groups++;
      p += mark;
    } else if (blank) {
      plain[n++] = ' ';
      p += blank;
    } else if (FullWidthCharacter(p, end)) {
      plain[n++] = FullWidthCharacter(p, end);
      p += 3;
    } else plain[n++] = *p++;
  }
  while (n && plain[n - 1] == ' ') n--;
  plain[n] = 0;
  return (PetscBool)(p == end);
}

/* Parses what follows the real part of a number such as 1-2j, as LRA and Python write it. Real scalars take only a zero. */
static PetscBool ParseImaginary(const char *p, const char *end, char decimal, double *imaginary)
{
  double value;

  if ((*p != '+' && *p != '-') || end[-1] != 'j' || LRAParseNumber(p, end, decimal, &value) != end - 1) return PETSC_FALSE;
  if (!isfinite(value) || (value != 0 && !PetscDefined(USE_COMPLEX))) return PETSC_FALSE;
  *imaginary = value;
  return PETSC_TRUE;
}

static PetscBool IsMarker(const Table *table, const Cell *cell)
{
  for (const Cell *marker = table->marker; marker < table->marker + table->markers; marker++)
    if (marker->value == cell->value ||
        (marker->length == cell->length && !strncasecmp(marker->text, cell->text, (size_t)cell->length)))
      return PETSC_TRUE;
  return PETSC_FALSE;
}

void LRACellParse(const Table *table, char decimal, PetscBool grouped, Cell *cell)
{
  char   plain[LONGEST_NUMBER];
  double value;

  *cell = (Cell){cell->text, cell->length, CELL_TEXT, NAN, 0};
  if (!CopyPlain(*cell, decimal, (PetscBool)(grouped || table->text.reader->options->decimal), plain)) return;

  const char *end = plain + strlen(plain), *p = LRAParseNumber(plain, end, decimal, &value);

  if (!*plain) cell->kind = CELL_EMPTY;
  else if (p && (!*p || ParseImaginary(p, end, decimal, &cell->imaginary))) {
    cell->kind  = isnan(value) ? CELL_MISSING : CELL_NUMBER;
    cell->value = value;
  } else if (LRACellIsOneOf((Cell){.text = plain, .length = (int)(end - plain)}, missing_words)) cell->kind = CELL_MISSING;
  if (*plain && IsMarker(table, cell)) *cell = (Cell){cell->text, cell->length, CELL_MISSING, NAN, 0};
}

void LRAFieldParse(const Table *table, PetscInt field, Cell *cell)
{
  const PetscBool grouped = (PetscBool)(field < table->fields && table->field[field].grouped);
  const char     *unit    = field < table->fields ? table->field[field].unit : "";
  Cell            bare    = {.text = cell->text, .length = cell->length - (int)strlen(unit)};

  LRACellParse(table, table->decimal, grouped, cell);
  if (cell->kind != CELL_TEXT || !*unit || bare.length < 1 || memcmp(bare.text + bare.length, unit, strlen(unit)) != 0) return;
  LRACellParse(table, table->decimal, grouped, &bare);
  if (bare.kind == CELL_NUMBER || bare.kind == CELL_MISSING) *cell = bare;
}

/* A marker that is a number, such as -999, stands for that number however it is written. */
void LRATableSetMarkers(Table *table)
{
  Cell cell;

  for (const char *p = table->text.reader->options->missing_values;
       table->markers < MOST_MARKERS && LRACellNext(&p, ',', &cell);) {
    LRACellParse(table, '.', PETSC_FALSE, &cell);
    if (cell.length) table->marker[table->markers++] = cell;
  }
}

PetscBool LRACellIsOneOf(Cell cell, const char *const words[])
{
  for (; *words; words++)
    if (strlen(*words) == (size_t)cell.length && !strncasecmp(cell.text, *words, (size_t)cell.length)) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscBool LRACellIsWhole(Cell cell)
{
  if (cell.kind != CELL_NUMBER) return PETSC_FALSE;
  for (int i = *cell.text == '-'; i < cell.length; i++)
    if (!LRAIsDigit(cell.text[i])) return PETSC_FALSE;
  return PETSC_TRUE;
}

char *LRACellToName(Cell cell)
{
  char *name = cell.length ? strndup(cell.text, (size_t)cell.length) : NULL, *to = name;

  if (!name) return NULL;
  for (const char *from = name; *from; from++) {
    if (from[0] == '"' && from[1] == '"') from++;
    *to++ = *from;
  }
  *to = 0;
  if (name[0] == '\'' && LRASpreadsheetWouldChange(name + 1)) memmove(name, name + 1, strlen(name)); /* as LRA writes it */
  return name;
}
