/* Telling the rows of a table from comments, totals and other lines */
#include "csv.h"
#include <strings.h>

static const char *const summary_words[] = {"total",   "totals", "total:", "grand total", "subtotal", "sum",    "sum:",   "mean",
                                            "average", "summe",  "gesamt", "insgesamt",   "totale",   "totaal", "totalt", NULL};

/* Whether a leading # belongs to a spreadsheet's error value, or to a label such as #12 or #a that a number follows */
static PetscBool HashStartsCell(const char *p)
{
  const size_t length = strcspn(p, ",;|\t ");
  const char  *next   = p + length;

  if (length == 1) return PETSC_FALSE;
  if (next[-1] == '!' || next[-1] == '?' || !strncasecmp(p, "#n/a", 4) || LRAIsDigit(p[1])) return PETSC_TRUE;
  if (!*next || *next == ' ') return PETSC_FALSE;
  return LRAIsDigit(next[1 + strspn(next + 1, " -+.\"")]);
}

PetscBool LRALineIsSetting(const char line[])
{
  return (PetscBool)(*line == '#' && line[strcspn(line, "=,;|\t")] == '=');
}

PetscBool LRALineStartsLikeComment(const char line[])
{
  const char *p = LRASkipBlanks(line);

  if (*p == '#') return (PetscBool)(LRALineIsSetting(p) || !HashStartsCell(p));
  if (*p == '%') return (PetscBool)(p[1] == ' ' || p[1] == '%' || !p[1]);
  return (PetscBool)(p[0] == '/' && p[1] == '/');
}

PetscBool LRALineIsEmpty(const char line[])
{
  return (PetscBool)!line[strspn(line, ",;|\t \"")];
}

static PetscBool IsNumberWithEitherMark(const Table *table, Cell cell)
{
  LRACellParse(table, '.', PETSC_FALSE, &cell);
  if (cell.kind == CELL_TEXT) LRACellParse(table, ',', PETSC_FALSE, &cell);
  return (PetscBool)(cell.kind == CELL_NUMBER);
}

PetscBool LRALineHasLabelAndNumbers(const Table *table, const char line[], char delimiter)
{
  const char *p       = line + strspn(line, "#%/ ");
  PetscInt    numbers = 0, texts = 0;
  Cell        cell;

  if (LRALineIsSetting(line) || !LRACellNext(&p, delimiter, &cell) || IsNumberWithEitherMark(table, cell)) return PETSC_FALSE;
  while (LRACellNext(&p, delimiter, &cell)) {
    if (IsNumberWithEitherMark(table, cell)) numbers++;
    else if (cell.length) texts++;
  }
  return (PetscBool)(numbers && texts <= numbers);
}

/* What starts like a comment is a row if rows start with labels, and it has every field and no text among the numbers */
static PetscBool FitsAsRow(const Table *table, const char *p)
{
  PetscInt f = 0, values = 0;
  Cell     cell;

  if (table->field[0].kind == FIELD_NUMBERS || LRALineIsSetting(p)) return PETSC_FALSE;
  for (; LRACellNext(&p, table->delimiter, &cell); f++) {
    if (f >= table->fields || table->field[f].kind != FIELD_NUMBERS) continue;
    LRAFieldParse(table, f, &cell);
    if (cell.kind == CELL_TEXT) return PETSC_FALSE;
    values += cell.kind != CELL_EMPTY;
  }
  return (PetscBool)(f == table->fields && values);
}

/* Reads the cells up to the first value in a field of numbers. */
static LineKind ClassifyByCells(const Table *table, const char *p)
{
  PetscInt texts = 0;
  Cell     cell;

  for (PetscInt f = 0; LRACellNext(&p, table->delimiter, &cell); f++) {
    if (!cell.length) continue;
    if (!texts && LRACellIsOneOf(cell, summary_words)) return LINE_SUMMARY;
    if (f < table->fields && table->field[f].kind == FIELD_NUMBERS) {
      LRAFieldParse(table, f, &cell);
      if (cell.kind != CELL_TEXT) return LINE_DATA;
    }
    texts++;
  }
  return texts == 1 || table->delimiter == ' ' ? LINE_PROSE : LINE_DATA;
}

LineKind LRATableClassifyLine(const Table *table, const char line[])
{
  const char *p = LRASkipBlanks(line);

  if (table->header && !strcmp(line, table->header) && !LRAIsDigit(*p)) return LINE_HEADER;
  if (LRAIsDigit(p[*p == '-'])) return LINE_DATA;
  if (!*p && (table->delimiter != '\t' || !strchr(line, '\t'))) return LINE_BLANK;
  if (LRALineIsEmpty(p)) return LINE_EMPTY_CELLS;
  if (LRALineStartsLikeComment(p) && !FitsAsRow(table, line)) return LINE_COMMENT;
  return ClassifyByCells(table, line);
}
