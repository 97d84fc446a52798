/* Guessing from a table's first rows its delimiter, its decimal mark, and which fields hold numbers */
#include "csv.h"
#include <strings.h>

#define SAMPLE_BYTES      (1 << 16)
#define SAMPLE_LEAST_ROWS 8 /* however long they are */

/* How a delimiter and a decimal mark read the rows that have the commonest number of fields */
typedef struct {
  char       delimiter;
  PetscInt   fields;
  PetscInt64 numbers, texts;
} Reading;

static void ClearRow(Row *row)
{
  free(row->text);
  free(row->above);
  free(row->cell);
}

void LRASampleClear(Sample *sample)
{
  for (PetscInt i = 0; i < sample->rows; i++) ClearRow(&sample->row[i]);
  sample->rows = 0;
}

/* A document that is no table can still have commas between numbers. */
static void RefuseDocument(LRAReader *reader, const char line[])
{
  const char     *p = LRASkipBlanks(line), *second = *p ? LRASkipBlanks(p + 1) : p;
  const char     *after_number = second + strspn(second, "0123456789+-.eE");
  const PetscBool object       = (PetscBool)(*p == '{' && (!*second || *second == '"'));
  const PetscBool numbers      = (PetscBool)(after_number > second && (*after_number == ',' || LRAIsBlank(*after_number)));
  const PetscBool list         = (PetscBool)(*p == '[' && (!*second || strchr("[{\"", *second) || numbers));

  if (object || list) LRAReaderFail(reader, "looks like JSON, which is not read; pandas.read_json(...).to_csv(...) converts it");
  if (!strncasecmp(p, "<?xml", 5) || !strncasecmp(p, "<!doctype", 9) || !strncasecmp(p, "<html", 5))
    LRAReaderFail(reader, "looks like XML or HTML, which is not read; a failed download often leaves such a page");
}

/* The delimiter that Excel's first line `sep=;` names, or 0 */
static char NamedDelimiter(const char line[])
{
  const char *hint = line + (*line == '"');

  if (strncasecmp(hint, "sep=", 4) != 0 || strlen(hint) > 6) return 0;
  return hint[4];
}

/* Before the delimiter is known, a line that starts like a comment is kept if some delimiter makes a row of it. */
static PetscBool IsSurelyComment(const Table *table, const char line[])
{
  if (!LRALineStartsLikeComment(line)) return PETSC_FALSE;
  for (const char *delimiter = ",;\t|"; *delimiter; delimiter++)
    if (LRALineHasLabelAndNumbers(table, line, *delimiter)) return PETSC_FALSE;
  return PETSC_TRUE;
}

static void TakeSample(Table *table, Sample *sample)
{
  LRAReader *reader  = table->text.reader;
  char      *comment = NULL;
  size_t     bytes   = 0;

  while (sample->rows < SAMPLE_ROWS && (bytes < SAMPLE_BYTES || sample->rows < SAMPLE_LEAST_ROWS)) {
    const char *line = LRATextNext(&table->text);

    if (!line) break;
    if (table->text.line <= reader->options->skip_rows || LRALineIsEmpty(line)) continue;
    if (IsSurelyComment(table, line)) {
      free(comment);
      comment = strdup(line);
    } else if (!sample->rows && NamedDelimiter(line)) {
      if (!table->delimiter) table->delimiter = NamedDelimiter(line);
    } else {
      if (!sample->rows && !reader->options->format) RefuseDocument(reader, line);
      sample->row[sample->rows] = (Row){.text = strdup(line), .above = comment, .line = table->text.line};
      if (!sample->row[sample->rows++].text) LRAReaderFail(reader, "there is no memory to read it");
      comment = NULL;
      bytes += strlen(line);
    }
  }
  free(comment);
}

/* Counts a row's cells. If it has room for them, the table's dialect is settled, and they are stored. */
static void SplitRow(const Table *table, char delimiter, char decimal, Row *row)
{
  Cell cell;

  row->fields = row->filled = row->numbers = row->texts = 0;
  for (const char *p = row->text; LRACellNext(&p, delimiter, &cell);) {
    if (row->cell) LRAFieldParse(table, row->fields, &cell);
    else LRACellParse(table, decimal, PETSC_TRUE, &cell);
    if (row->cell) row->cell[row->fields] = cell;
    row->fields++;
    row->numbers += cell.kind == CELL_NUMBER;
    row->texts += cell.kind == CELL_TEXT;
    if (cell.kind != CELL_EMPTY) row->filled = row->fields;
  }
}

/* Each row with a number votes for its count of fields, and one without text has more weight. */
static Reading TryDialect(const Table *table, Sample *sample, char delimiter, char decimal)
{
  Reading  best = {.delimiter = delimiter};
  PetscInt most = 0;

  for (PetscInt i = 0; i < sample->rows; i++) SplitRow(table, delimiter, decimal, &sample->row[i]);
  for (PetscInt i = 0; i < sample->rows; i++) {
    Reading  reading = {.delimiter = delimiter, .fields = sample->row[i].fields};
    PetscInt votes   = 0;

    if (most && reading.fields == best.fields) continue;
    for (const Row *row = sample->row; row < sample->row + sample->rows; row++) {
      if (row->fields != reading.fields || !row->numbers) continue;
      votes += row->texts ? 2 : 3;
      reading.numbers += row->numbers;
      reading.texts += row->texts;
    }
    if (votes > most) {
      most = votes;
      best = reading;
    }
  }
  return best;
}

/* The reading that finds more numbers is better. Blanks also occur inside text, so they win only if they leave no more of it. */
static PetscBool IsBetter(Reading next, Reading best)
{
  const PetscBool blanks = (PetscBool)(next.delimiter == ' ');

  if (!next.numbers) return PETSC_FALSE;
  if (best.fields == 1 && next.fields > 1 && !blanks && 2 * next.numbers >= best.numbers) return PETSC_TRUE;
  if (next.fields == 1 && best.fields > 1) return PETSC_FALSE;
  if (blanks && best.numbers && next.texts > best.texts) return PETSC_FALSE;
  return (PetscBool)(next.numbers > best.numbers || (next.numbers == best.numbers && next.texts < best.texts));
}

static Reading ChooseDialect(const Table *table, Sample *sample)
{
  const char  given_delimiter[] = {table->delimiter, 0}, given_decimal[] = {table->decimal, 0};
  const char *delimiters = table->delimiter ? given_delimiter : "\t;,| ";
  const char *decimals   = table->decimal ? given_decimal : ".,";
  Reading     best       = {.delimiter = ','};

  for (const char *delimiter = delimiters; *delimiter; delimiter++)
    for (const char *decimal = decimals; *decimal; decimal++) {
      const Reading next = TryDialect(table, sample, *delimiter, *decimal);

      if (IsBetter(next, best)) best = next;
    }
  return best;
}

static void StoreCells(const Table *table, Sample *sample)
{
  for (Row *row = sample->row; row < sample->row + sample->rows; row++) {
    if (!row->cell) SplitRow(table, table->delimiter, table->decimal, row);
    if (!row->cell) row->cell = (Cell *)LRAReaderAllocate(table->text.reader, (size_t)row->fields * sizeof(Cell));
    SplitRow(table, table->delimiter, table->decimal, row);
  }
}

/* What the cells of a field say about the point, at index 0, and the comma, at index 1 */
typedef struct {
  PetscInt    sure[2];   /* cells that are numbers only if this is the decimal mark */
  PetscInt    plain[2];  /* those of them that lack the other mark */
  PetscInt    unsure[2]; /* cells such as 1.234, in which it may stand before decimals or thousands */
  PetscInt    numbers, texts;
  const Cell *example; /* of a comma that may do so */
} Marks;

static Marks CountMarks(const Table *table, const Sample *sample, PetscInt f)
{
  Marks marks = {.example = NULL};

  for (const Row *row = sample->row; row < sample->row + sample->rows; row++) {
    Cell read[] = {RowCell(row, f), RowCell(row, f)};

    for (int m = 0; m < 2; m++) LRACellParse(table, ".,"[m], PETSC_TRUE, &read[m]);

    const PetscBool number[] = {(PetscBool)(read[0].kind == CELL_NUMBER), (PetscBool)(read[1].kind == CELL_NUMBER)};
    const PetscBool has[]    = {(PetscBool) !!memchr(read->text, '.', (size_t)read->length),
                                (PetscBool) !!memchr(read->text, ',', (size_t)read->length)};

    for (int m = 0; m < 2; m++) {
      marks.sure[m] += number[m] && !number[!m];
      marks.plain[m] += number[m] && !number[!m] && !has[!m];
      marks.unsure[m] += number[m] && number[!m] && has[m];
    }
    if (number[0] && number[1] && has[1]) marks.example = &row->cell[f];
    marks.numbers += number[0] || number[1];
    marks.texts += read[0].kind == CELL_TEXT && read[1].kind == CELL_TEXT && row->numbers;
  }
  return marks;
}

/* With this decimal mark, the other stands before thousands in a field that shows both together, or that has no decimals. */
static PetscBool IsGrouped(const Marks *marks, int decimal)
{
  return (PetscBool)(marks->sure[decimal] > marks->plain[decimal] || (!marks->plain[decimal] && !marks->unsure[decimal]));
}

/*
  A column vouches for a decimal mark if it has numbers that need this one, and none that may need the other. If the columns vouch
  for one mark alone, the other can stand before thousands. Otherwise the commoner mark is the decimal one, but commas that may
  all stand before thousands need a semicolon between the cells to vouch for them.
*/
static void ChooseDecimal(Table *table, const Sample *sample, Marks marks[])
{
  PetscInt    vouchers[2] = {0, 0}, sure[2] = {0, 0}, unsure[2] = {0, 0};
  const Cell *example = NULL;

  for (PetscInt f = 0; f < table->fields; f++) {
    marks[f] = CountMarks(table, sample, f);
    if (marks[f].texts > marks[f].numbers) continue;
    if (marks[f].example) example = marks[f].example;
    for (int m = 0; m < 2; m++) {
      vouchers[m] += marks[f].sure[m] && !marks[f].sure[!m] && (!marks[f].unsure[!m] || IsGrouped(&marks[f], m));
      sure[m] += marks[f].sure[m];
      unsure[m] += marks[f].unsure[m];
    }
  }

  const PetscBool vouched = (PetscBool)(!vouchers[0] != !vouchers[1]);
  const int       comma   = vouched ? vouchers[1] > 0 : sure[1] + unsure[1] > sure[0] + unsure[0];

  table->decimal = ".,"[comma];
  for (PetscInt f = 0; f < table->fields && vouched; f++) table->field[f].grouped = IsGrouped(&marks[f], comma);
  for (PetscInt f = 0; f < table->fields; f++)
    if (table->field[f].grouped && marks[f].unsure[!comma] && marks[f].texts <= marks[f].numbers) {
      LRAReaderRemark(table->text.reader,
                      "a %s before three digits is read as a mark of thousands, first in column %" PetscInt_FMT,
                      comma ? "point" : "comma", f + 1);
      break;
    }
  if (example && !sure[0] && !sure[1] && (table->delimiter != ';' || unsure[0]))
    LRAReaderFail(table->text.reader,
                  "the comma in '%.*s' may mark decimals or thousands; say which with -decimal comma or -decimal point",
                  example->length, example->text);
}

/* A field holds numbers unless more of its cells are text. */
void LRATableClassifyFields(Table *table, const Sample *sample, PetscInt from)
{
  for (PetscInt f = 0; f < table->fields; f++) {
    PetscInt votes[CELL_TEXT + 1] = {0};

    for (const Row *row = sample->row + from; row < sample->row + sample->rows; row++)
      if (row->fields == table->fields && row->texts < row->filled) votes[row->cell[f].kind]++;
    if (votes[CELL_TEXT] > votes[CELL_NUMBER]) table->field[f].kind = FIELD_TEXT;
    else if (votes[CELL_NUMBER] || votes[CELL_MISSING]) table->field[f].kind = FIELD_NUMBERS;
    else table->field[f].kind = FIELD_EMPTY;
  }
}

/* What follows a cell's last digit, if it is a percent sign, a currency or a word after a blank */
static void GetUnit(Cell cell, Field *field)
{
  int start = cell.length;

  while (start && !LRAIsDigit(cell.text[start - 1])) start--;
  if (!start || start == cell.length || cell.length - start >= (int)sizeof(field->unit)) return;
  if (cell.text[start] == ' ' || cell.text[start] == '%' || cell.text[start] == '$' || cell.text[start] & 0x80)
    memcpy(field->unit, cell.text + start, (size_t)(cell.length - start));
}

/* A field of text holds numbers after all if most of its cells are a number and the same unit. */
static void FindUnit(Table *table, Sample *sample, PetscInt from, PetscInt f)
{
  Field   *field   = &table->field[f];
  PetscInt balance = 0;

  GetUnit(RowCell(&sample->row[(from + sample->rows) / 2], f), field);
  for (PetscInt i = from; i < sample->rows && field->unit[0]; i++) {
    Cell cell = RowCell(&sample->row[i], f);

    if (cell.kind != CELL_TEXT) continue;
    LRAFieldParse(table, f, &cell);
    balance += cell.kind == CELL_TEXT ? -1 : 1;
  }
  if (balance <= 0) {
    field->unit[0] = 0;
    return;
  }
  field->kind = FIELD_NUMBERS;
  for (Row *row = sample->row + from; row < sample->row + sample->rows; row++) {
    if (RowCell(row, f).kind != CELL_TEXT) continue;
    LRAFieldParse(table, f, &row->cell[f]);
    row->texts -= row->cell[f].kind != CELL_TEXT;
    row->numbers += row->cell[f].kind == CELL_NUMBER;
  }
}

/* Takes out the lines that were kept in case they were rows, and are comments after all. */
static void DropComments(const Table *table, Sample *sample)
{
  PetscInt kept = 0;

  for (PetscInt i = 0; i < sample->rows; i++) {
    if (LRATableClassifyLine(table, sample->row[i].text) == LINE_COMMENT) ClearRow(&sample->row[i]);
    else sample->row[kept++] = sample->row[i];
  }
  sample->rows = kept;
}

void LRATableGuessDialect(Table *table, Sample *sample)
{
  LRAReader *reader = table->text.reader;
  PetscInt   from   = reader->options->header == LRA_GUESS_YES;

  table->delimiter = reader->options->delimiter;
  table->decimal   = reader->options->decimal;
  LRATableSetMarkers(table);
  TakeSample(table, sample);
  if (!sample->rows) LRAReaderFail(reader, "has no rows of data");
  if (reader->fault.code) return;

  const Reading reading = ChooseDialect(table, sample);
  Marks        *marks   = (Marks *)LRAReaderAllocate(reader, (size_t)reading.fields * sizeof(Marks));

  table->delimiter = reading.delimiter;
  table->decimal   = reader->options->decimal ? reader->options->decimal : '.';
  table->field     = (Field *)LRAReaderAllocate(reader, (size_t)reading.fields * sizeof(Field));
  if (!reading.numbers) LRAReaderFail(reader, "has no numbers in its first rows, and is of no known format");
  StoreCells(table, sample);
  if (!reader->fault.code) table->fields = reading.fields;
  if (!reader->fault.code && !reader->options->decimal) ChooseDecimal(table, sample, marks);
  free(marks);
  if (reader->fault.code) return;
  StoreCells(table, sample);
  while (from < sample->rows && !sample->row[from].numbers) from++;
  LRATableClassifyFields(table, sample, from);
  for (PetscInt f = 1; f < table->fields && from < sample->rows; f++) /* the first field is more likely to hold labels */
    if (table->field[f].kind == FIELD_TEXT) FindUnit(table, sample, from, f);
  DropComments(table, sample);
}
