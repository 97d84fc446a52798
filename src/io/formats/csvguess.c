/* Guessing the form of a table from its first rows: the delimiter, the decimal mark, the header, and which columns hold numbers */
#include "csv.h"
#include <strings.h>

#define ROWS  400
#define BYTES (1 << 16) /* past which a few rows are enough */

typedef struct {
  char      *text;
  PetscInt64 line;
  PetscInt   fields, filled, numbers, texts; /* `filled` leaves out empty cells at the end */
} Row;

typedef struct {
  Row      row[ROWS];
  PetscInt rows;
} Sample;

/* How a dialect reads the rows that have the commonest number of fields */
typedef struct {
  char       delimiter, decimal;
  PetscInt   fields;
  PetscInt64 numbers, texts;
} Reading;

static Reading Try(const Table *table, Sample *sample, char delimiter, char decimal)
{
  Reading  best = {delimiter, decimal, 0, 0, 0};
  PetscInt most = 0;
  Cell     cell;
  double   value;

  for (Row *row = sample->row; row < sample->row + sample->rows; row++) {
    *row = (Row){row->text, row->line, 0, 0, 0, 0};
    for (const char *p = row->text; LRACellNext(&p, delimiter, &cell);) {
      const CellKind kind = LRACellRead(&table->text, cell, decimal, &value);

      row->fields++;
      row->numbers += kind == CELL_NUMBER;
      row->texts += kind == CELL_TEXT;
      if (kind != CELL_EMPTY) row->filled = row->fields;
    }
  }
  for (PetscInt i = 0; i < sample->rows; i++) {
    Reading  same  = {delimiter, decimal, sample->row[i].fields, 0, 0};
    PetscInt count = 0;

    for (const Row *row = sample->row; row < sample->row + sample->rows; row++)
      if (row->fields == same.fields && row->numbers)
        count += row->texts ? 2 : 3, same.numbers += row->numbers, same.texts += row->texts;
    if (count > most) most = count, best = same;
  }
  return best;
}

/* The reading that finds the most numbers. Blanks also occur inside text, so they win only if they leave no more of it. */
static Reading ChooseDialect(const Table *table, Sample *sample)
{
  Reading best = {table->delimiter ? table->delimiter : ',', '.', 0, 0, 0};

  for (const char *d = table->delimiter ? (char[]){table->delimiter, 0} : (char[]){'\t', ';', ',', '|', ' ', 0}; *d; d++)
    for (const char *mark = table->decimal ? (char[]){table->decimal, 0} : (char[]){'.', ',', 0}; *mark; mark++) {
      const Reading   next = Try(table, sample, *d, *mark);
      const PetscBool better =
          (PetscBool)(next.numbers > best.numbers || (next.numbers == best.numbers && next.texts < best.texts));
      const PetscBool ragged = (PetscBool)(next.fields == 1 && best.fields > 1),
                      splits = (PetscBool)(best.fields == 1 && next.fields > 1 && *d != ' ' && 2 * next.numbers >= best.numbers);

      if (next.numbers && (splits || (better && !ragged && (*d != ' ' || !best.numbers || next.texts <= best.texts))))
        best = next;
    }
  return Try(table, sample, best.delimiter, best.decimal);
}

/* Without a semicolon to vouch for decimal commas, cells that all look like 1,234 can be read in two ways */
static void CheckDecimal(Table *table, const Sample *sample)
{
  Cell   cell, example = {NULL, 0};
  double value;

  if (table->decimal != ',' || table->delimiter == ';' || table->text.reader->options->decimal) return;
  for (PetscInt i = 0; i < sample->rows; i++)
    for (const char *p = sample->row[i].text, *comma; LRACellNext(&p, table->delimiter, &cell);) {
      if (!(comma = (const char *)memchr(cell.text, ',', (size_t)cell.length)) ||
          LRACellRead(&table->text, cell, ',', &value) != CELL_NUMBER)
        continue;
      if (cell.text + cell.length - comma != 4 || fabs(value) < 1 || fabs(value) >= 1000) return;
      example = cell;
    }
  if (example.text)
    LRAReaderFail(table->text.reader,
                  "the comma in '%.*s' may mark decimals or thousands; say which with -decimal comma or -decimal point",
                  example.length, example.text);
}

/* A field holds numbers if at least half of its cells do, from the first row with a number on */
static void ClassifyFields(Table *table, const Sample *sample, PetscInt from)
{
  PetscInt *votes = (PetscInt *)calloc(3 * (size_t)table->fields, sizeof(PetscInt));
  Cell      cell;
  double    value;

  if (!votes) {
    LRAReaderFail(table->text.reader, "there is no memory to read it");
    return;
  }
  for (const Row *row = sample->row + from; row < sample->row + sample->rows; row++) {
    const char *p = row->text;

    for (size_t f = 0; row->fields == table->fields && LRACellNext(&p, table->delimiter, &cell); f++) {
      const CellKind kind = LRACellRead(&table->text, cell, table->decimal, &value);

      if (kind != CELL_EMPTY) votes[3 * f + kind - CELL_MISSING]++;
    }
  }
  for (size_t f = 0; f < (size_t)table->fields; f++)
    table->target[f] = votes[3 * f + 2] > votes[3 * f + 1] ? FIELD_TEXT : votes[3 * f] + votes[3 * f + 1] ? 0 : FIELD_EMPTY;
  free(votes);
}

/* Of a row's cells in the fields of numbers */
typedef struct {
  PetscInt  numbers, texts;
  PetscBool counting, whole; /* the numbers go up by one; they are written as integers */
} Tally;

static Tally Count(const Table *table, const Row *row)
{
  Tally       tally = {0, 0, PETSC_TRUE, PETSC_TRUE};
  const char *p     = row->text;
  Cell        cell;
  double      value, last = 0;

  for (PetscInt f = 0; f < table->fields && LRACellNext(&p, table->delimiter, &cell); f++) {
    const CellKind kind = table->target[f] ? CELL_EMPTY : LRACellRead(&table->text, cell, table->decimal, &value);

    tally.texts += kind == CELL_TEXT;
    if (kind != CELL_NUMBER) continue;
    if (tally.numbers++ && value != last + 1) tally.counting = PETSC_FALSE;
    if (strspn(cell.text, "0123456789") < (size_t)cell.length) tally.whole = PETSC_FALSE;
    last = value;
  }
  return tally;
}

/* Whether the first cells count the rows, or are quoted or text, as the row names that R writes without a heading are */
static PetscBool HasRowNames(const Table *table, const Sample *sample, PetscInt from)
{
  PetscBool counts = PETSC_TRUE;

  for (PetscInt i = from; i < sample->rows; i++)
    counts = (PetscBool)(counts && strtol(sample->row[i].text, NULL, 10) == i - from + 1);
  return (PetscBool)(from < sample->rows && (counts || table->target[0] == FIELD_TEXT || sample->row[from].text[0] == '"'));
}

/* Returns the first row of data, and finds the header before it, if there is one */
static PetscInt FindData(Table *table, const Sample *sample, PetscInt *header)
{
  LRAReader *reader = table->text.reader;
  const Row *row    = sample->row;
  PetscInt   clean = 0, data = 0;
  Cell       cell = {NULL, 0};

  *header = reader->options->header == LRA_GUESS_YES ? 0 : -1;
  if (reader->options->header) return *header + 1;
  while (clean < sample->rows - 1 && (Count(table, &row[clean]).texts || !Count(table, &row[clean]).numbers ||
                                      (row[clean].texts && row[clean].fields != table->fields)))
    clean++;
  for (PetscInt i = 0; i < clean; i++) {
    const PetscBool fits = (PetscBool)(row[i].fields >= table->fields - 1 && row[i].filled <= table->fields),
                    full = (PetscBool)(row[i].filled > 1 || table->fields == 1);

    if (fits && full && Count(table, &row[i]).texts > 0 && !Count(table, &row[i]).numbers) *header = i, data = i + 1;
    else if (row[i].texts && i == data && *header < 0 && (row[i].fields != table->fields || !row[i].numbers) &&
             row[i].texts >= row[i].numbers)
      data = i + 1; /* a title */
  }
  if (*header >= 0 || data + 1 >= sample->rows) return data;

  const Tally first = Count(table, &row[data]), second = Count(table, &row[data + 1]);
  const char *p = row[data].text;

  (void)LRACellNext(&p, table->delimiter, &cell);
  if (!cell.length && first.counting && first.whole && first.numbers == row[data].filled - 1 && strtol(p ? p : "", NULL, 10) == 0)
    return (*header = data) + 1; /* pandas's default names */
  if ((first.texts && first.numbers) || (first.numbers > 2 && first.counting && first.whole && !second.whole && !second.counting))
    LRAReaderFail(reader,
                  "line %" PetscInt64_FMT ", '%.60s', may be a header or data%s; say which with -header yes or -header no",
                  row[data].line, row[data].text, first.texts ? " with a cell that is not a number" : "");
  return data;
}

static void ReadNames(Table *table, const Sample *sample, PetscInt header)
{
  const Row     *row   = &sample->row[header];
  const char    *p     = row->text;
  const PetscInt shift = row->fields == table->fields - 1 && table->target[table->fields - 1] != FIELD_EMPTY;
  Cell           cell;

  if (shift && !HasRowNames(table, sample, header + 1)) {
    LRAReaderFail(table->text.reader,
                  "line %" PetscInt64_FMT " has %" PetscInt_FMT " names, but the rows below have %" PetscInt_FMT
                  " fields; if it is a title, use -skip_rows %" PetscInt64_FMT,
                  row->line, row->fields, table->fields, row->line);
    return;
  }
  for (PetscInt f = shift; f < table->fields && LRACellNext(&p, table->delimiter, &cell); f++) {
    char *name = cell.length ? strndup(cell.text, (size_t)cell.length) : NULL;

    for (char *quote = name; quote && (quote = strstr(quote, "\"\"")); quote++) memmove(quote, quote + 1, strlen(quote));
    table->name[f] = name;
    if (name && table->target[f] == FIELD_EMPTY) table->target[f] = 0; /* its values are missing, at least here */
  }
  if (table->fields > 1 && (!table->name[0] || !strcmp(table->name[0], "Unnamed: 0"))) table->target[0] = FIELD_INDEX;
}

static void GuessFromSample(Table *table, Sample *sample)
{
  LRAReader    *reader  = table->text.reader;
  const Reading reading = ChooseDialect(table, sample);
  PetscInt      header, data = reader->options->header == LRA_GUESS_YES;

  table->delimiter = reading.delimiter, table->decimal = reading.decimal, table->fields = reading.fields;
  table->name   = (char **)calloc((size_t)table->fields + 1, sizeof(char *));
  table->target = (PetscInt *)calloc((size_t)table->fields + 1, sizeof(PetscInt));
  if (!reading.numbers || !table->name || !table->target) {
    table->fields = 0;
    LRAReaderFail(reader, sample->rows ? "has no numbers in its first rows, and is of no known format" : "has no rows of data");
    return;
  }
  CheckDecimal(table, sample);
  while (data < sample->rows && !sample->row[data].numbers) data++;
  ClassifyFields(table, sample, data);
  data = FindData(table, sample, &header);
  if (data >= sample->rows) LRAReaderFail(reader, "has no rows of data");
  if (reader->fault.code) return;
  ClassifyFields(table, sample, data);
  if (header >= 0) ReadNames(table, sample, header);
  if (header < 0 && data && table->delimiter == ',' && table->fields == 2 && !reader->options->delimiter &&
      sample->row[data - 1].fields == 1 && !strpbrk(sample->row[data].text, ". ") && !sample->row[data].texts &&
      sample->row[data - 1].line + 1 == sample->row[data].line)
    LRAReaderFail(reader,
                  "line %" PetscInt64_FMT ", '%.40s', may be two numbers or one with a decimal comma; say which with -delimiter "
                                          "comma, or -delimiter semicolon -decimal comma",
                  sample->row[data].line, sample->row[data].text);
  if (data > (header >= 0))
    LRAReaderRemark(reader, "the data starts at line %" PetscInt64_FMT "; %" PetscInt_FMT " line%s above the table %s left out",
                    sample->row[data].line, data - (header >= 0), data - (header >= 0) > 1 ? "s" : "",
                    data - (header >= 0) > 1 ? "are" : "is");
  table->first = sample->row[data].line;
}

/* Sets all of the table but its columns: a field's target is 0 if it holds numbers */
void LRATableGuess(Table *table)
{
  const LRAFileOptions *options = table->text.reader->options;
  Sample                sample  = {.rows = 0};
  size_t                bytes   = 0;

  table->delimiter = options->delimiter, table->decimal = options->decimal, table->first = (PetscInt64)options->skip_rows + 1;
  for (const char *line; sample.rows < ROWS && (bytes < BYTES || sample.rows < 8) && (line = LRATableNextRow(table));
       bytes += strlen(line)) {
    const char *hint = line + (*line == '"');

    if (!sample.rows && !strncasecmp(hint, "sep=", 4) && hint[4] && strlen(hint) < 7)
      table->delimiter = (char)(table->delimiter ? table->delimiter : hint[4]); /* Excel's */
    else if ((sample.row[sample.rows].text = strdup(line))) sample.row[sample.rows++].line = table->text.line;
  }
  if (!table->text.reader->fault.code) GuessFromSample(table, &sample);
  for (PetscInt i = 0; i < sample.rows; i++) free(sample.row[i].text);
}
