/*
  What the parts of the CSV reader share. They run in this order:

  csvdialect.c  takes a sample of the first rows, and finds the delimiter and the decimal mark
  csvheader.c   finds where the data starts, and the names above it
  csvcolumns.c  chooses the fields that become columns
  csvscan.c     looks further down, for columns that begin empty and at rows of totals
  csv.c         counts the rows and reads them

  All of them use csvcell.c, which splits and parses cells, and csvline.c, which tells rows from other lines.
*/
#pragma once

#include <lra/private/ioimpl.h>

#define SAMPLE_ROWS  400
#define MOST_MARKERS 128  /* that fit in -missing_values */
#define SUM_SLACK    1e-9 /* by which an exact total may differ from the sum above it, relatively */
#define LABEL_SIZE   64   /* of a field's name in a message */

typedef enum {
  CELL_EMPTY,
  CELL_MISSING,
  CELL_NUMBER,
  CELL_TEXT
} CellKind;

/* A cell's text, without its quotes and the blanks around it, and what LRACellParse() makes of it */
typedef struct {
  const char *text;
  int         length;
  CellKind    kind;
  double      value; /* NaN unless it is a number */
  double      imaginary;
} Cell;

typedef enum {
  FIELD_NUMBERS,
  FIELD_TEXT,
  FIELD_EMPTY,
  FIELD_MISSING, /* it has a name or markers of missing values, but no value in the sample */
  FIELD_INDEX,   /* a first field without a name, below a header */
  FIELD_ID
} FieldKind;

/* The cells at one position of every row */
typedef struct {
  char     *name;     /* or NULL */
  char      unit[16]; /* what follows its numbers, such as " kg"; mostly empty */
  PetscBool grouped;  /* a lone point or comma, whichever is not the decimal mark, stands before thousands */
  FieldKind kind;
  PetscInt  column; /* of the matrix, or -1 if it is left out */
} Field;

typedef struct {
  LRAText    text;
  char       delimiter, decimal;
  PetscInt64 first, last; /* the lines at which the data starts and ends */
  char      *header;      /* the line with the names, or NULL */
  Field     *field;
  PetscInt   fields, columns;
  Cell       marker[MOST_MARKERS]; /* the user's own for missing values */
  int        markers;
  PetscBool  listed; /* the options or the model have chosen the columns */
  PetscInt   label;  /* the field that names the rows, or -1 */
} Table;

typedef struct {
  char      *text;
  char      *above; /* the comment right above it, or NULL */
  PetscInt64 line;
  Cell      *cell;
  PetscInt   fields, numbers, texts;
  PetscInt   filled; /* the fields without the empty ones at the end */
} Row;

/* The first rows of a table, from which its form is guessed */
typedef struct {
  Row      row[SAMPLE_ROWS];
  PetscInt rows;
  PetscInt data; /* the first row of data */
} Sample;

typedef enum {
  LINE_DATA,
  LINE_BLANK,
  LINE_COMMENT,
  LINE_EMPTY_CELLS,
  LINE_HEADER,  /* the header once more, as in files that were joined */
  LINE_SUMMARY, /* a row with a label such as Total */
  LINE_PROSE    /* text in one cell, and no number */
} LineKind;

/* A row's cell in a field. A short row has empty cells at its end. */
static inline Cell RowCell(const Row *row, PetscInt field)
{
  return field < row->fields ? row->cell[field] : (Cell){"", 0, CELL_EMPTY, NAN, 0};
}

/* ---- csvcell.c ---- */

/* Takes the text of a cell and moves past its delimiter. After the last cell, the cursor is NULL. */
LRA_INTERN PetscBool LRACellNext(const char **cursor, char delimiter, Cell *cell);
/* Takes the markers of missing values from the options. */
LRA_INTERN void LRATableSetMarkers(Table *table);
/* Sets a cell's kind and value. `grouped` is as in a Field, and holds anyway if the user has named the decimal mark. */
LRA_INTERN void LRACellParse(const Table *table, char decimal, PetscBool grouped, Cell *cell);
/* Does so with the table's decimal mark, and with the grouping and the unit of a field, which may lie past the last. */
LRA_INTERN void LRAFieldParse(const Table *table, PetscInt field, Cell *cell);
/* Whether a cell is, in any case, one of the words, which end with NULL */
LRA_INTERN PetscBool LRACellIsOneOf(Cell cell, const char *const words[]);
/* Whether a cell is a number that is written with digits alone, after any sign */
LRA_INTERN PetscBool LRACellIsWhole(Cell cell);
/* A cell's text as a name, to be freed with free(); NULL if it is empty */
LRA_INTERN char *LRACellToName(Cell cell);

/* ---- csvline.c ---- */

/* Whether a line is #key=value, as instruments write their settings. It is a comment, even if the value looks like cells. */
LRA_INTERN PetscBool LRALineIsSetting(const char line[]);
/* Whether a line starts as comments do. It may be a row all the same. */
LRA_INTERN PetscBool LRALineStartsLikeComment(const char line[]);
/* Whether a line holds nothing but delimiters, quotes and blanks */
LRA_INTERN PetscBool LRALineIsEmpty(const char line[]);
/* Whether a line is a label followed by at least one number, and by no more text than numbers */
LRA_INTERN PetscBool LRALineHasLabelAndNumbers(const Table *table, const char line[], char delimiter);
/* What a line is, once the table's fields are known */
LRA_INTERN LineKind LRATableClassifyLine(const Table *table, const char line[]);

/* ---- csvdialect.c ---- */

/* Takes the sample, and sets the table's delimiter, decimal mark and fields. */
LRA_INTERN void LRATableGuessDialect(Table *table, Sample *sample);
/* Sets the kind of each field from the sample's rows from `from` on. */
LRA_INTERN void LRATableClassifyFields(Table *table, const Sample *sample, PetscInt from);
/* Frees what a sample holds. */
LRA_INTERN void LRASampleClear(Sample *sample);

/* ---- csvheader.c and csvnumeric.c ---- */

/* Sets the first line of data and the fields' names. */
LRA_INTERN void LRATableFindHeader(Table *table, Sample *sample);

typedef enum {
  VERDICT_DATA,
  VERDICT_LIKELY_DATA,
  VERDICT_EITHER,
  VERDICT_HEADER
} Verdict;

/* Whether a row of the sample that has numbers is a header, judged against the rows below it */
LRA_INTERN Verdict LRATableJudgeRow(const Table *table, const Sample *sample, PetscInt index);

/* ---- csvscan.c ---- */

/* Gives each field of the kind FIELD_MISSING that of its first value, if it has one. */
LRA_INTERN void LRATableSettleEmptyFields(Table *table);
/* The last line that is labelled as totals or means and does not hold those of the rows above it, or 0 */
LRA_INTERN PetscInt64 LRATableFindFalseSummary(Table *table);

/* ---- csvcolumns.c ---- */

/* Gives each field its column, and chooses the field that names the rows. */
LRA_INTERN void LRATableChooseColumns(Table *table, const Sample *sample);
/* A field's name in quotes, or else its number, for a message */
LRA_INTERN const char *LRATableLabel(const Table *table, PetscInt field, char label[LABEL_SIZE]);
