/* Finding where a table's data starts, and the names above it */
#include "csv.h"

/* The rows of the sample that hold names: none, one, or several as pandas writes for columns with levels */
typedef struct {
  PetscInt first, rows;
} Header;

static const char *const unit_words[] = {"%",   "m",  "cm", "mm", "km",  "kg",   "mg", "ml",
                                         "sec", "ms", "hz", "pa", "m/s", "unit", NULL};

/* How many of a row's cells in the fields of numbers are of this kind */
static PetscInt Count(const Table *table, const Row *row, CellKind kind)
{
  PetscInt count = 0;

  for (PetscInt f = 0; f < table->fields; f++) count += table->field[f].kind == FIELD_NUMBERS && RowCell(row, f).kind == kind;
  return count;
}

static PetscBool IsPlainData(const Table *table, const Row *row)
{
  if (row->texts && row->fields != table->fields) return PETSC_FALSE;
  return (PetscBool)(Count(table, row, CELL_NUMBER) && !Count(table, row, CELL_TEXT));
}

/* R leaves out the name above its row names, so a header may be one field short. */
static PetscBool IsRowOfNames(const Table *table, const Row *row)
{
  if (row->fields < table->fields - 1 || row->filled > table->fields) return PETSC_FALSE;
  if (row->filled < 2 && table->fields > 1) return PETSC_FALSE;
  return (PetscBool)(Count(table, row, CELL_TEXT) && !Count(table, row, CELL_NUMBER));
}

static PetscBool IsTitle(const Table *table, const Row *row)
{
  return (PetscBool)(row->texts && row->texts >= row->numbers && (row->fields != table->fields || !row->numbers));
}

static int CompareCells(const void *first, const void *second)
{
  const Cell *a = (const Cell *)first, *b = (const Cell *)second;

  return a->length != b->length ? a->length - b->length : memcmp(a->text, b->text, (size_t)a->length);
}

/* Whether a row gives every field of numbers, apart from an index, a name of its own */
static PetscBool HasDistinctNames(const Table *table, const Row *row)
{
  Cell     *names    = (Cell *)calloc((size_t)table->fields, sizeof(Cell));
  PetscBool distinct = PETSC_TRUE;
  size_t    count    = 0;

  if (!names) return PETSC_TRUE;
  for (PetscInt f = 0; f < table->fields; f++)
    if (table->field[f].kind == FIELD_NUMBERS && (f || RowCell(row, f).length)) names[count++] = RowCell(row, f);
  qsort(names, count, sizeof(Cell), CompareCells);
  for (size_t i = 0; i < count; i++)
    if (!names[i].length || (i && !CompareCells(&names[i - 1], &names[i]))) distinct = PETSC_FALSE;
  free(names);
  return distinct;
}

static PetscBool HasUnits(const Row *row)
{
  PetscInt units = 0;

  for (const Cell *cell = row->cell; cell < row->cell + row->fields; cell++)
    units += cell->length && (*cell->text == '(' || *cell->text == '[' || LRACellIsOneOf(*cell, unit_words));
  return (PetscBool)(2 * units > row->texts);
}

/* Goes through the rows above the first plain row of data: titles, and then rows of names. */
static Header FindRowsOfNames(const Table *table, Sample *sample)
{
  Header header = {0, 0};

  for (PetscInt i = 0; i < sample->rows - 1 && !IsPlainData(table, &sample->row[i]); i++) {
    const Row *row = &sample->row[i];

    if (IsRowOfNames(table, row)) {
      const PetscBool continues = (PetscBool)(header.rows && i == sample->data && row[-1].line + 1 == row->line);

      if (continues && row[-1].fields == row->fields) header.rows++;
      else header = (Header){i, 1};
      sample->data = i + 1;
    } else if (!header.rows && i == sample->data && IsTitle(table, row)) sample->data = i + 1;
  }
  return header;
}

/* Below a header of several rows, pandas puts the name of the index on a row of its own. */
static PetscBool IsIndexNameRow(const Table *table, const Sample *sample, PetscInt i)
{
  return (PetscBool)(i + 1 < sample->rows && table->fields > 1 && sample->row[i].filled == 1 && sample->row[i].texts == 1 &&
                     sample->row[i].fields == table->fields);
}

/* A row of units has dashes for quantities without one. If the user has said what becomes of missing values, it is those. */
static PetscBool IsRowOfDashes(const Table *table, const Sample *sample, PetscInt i)
{
  static const char *const dash[] = {"-", NULL};
  PetscInt                 dashes = 0;

  if (i + 1 >= sample->rows || table->text.reader->options->missing != LRA_MISSING_ERROR) return PETSC_FALSE;
  for (PetscInt f = 0; f < table->fields; f++) {
    const Cell cell = RowCell(&sample->row[i], f);

    if (cell.length && !LRACellIsOneOf(cell, dash)) return PETSC_FALSE;
    dashes += cell.length > 0;
  }
  return (PetscBool)(dashes > 1);
}

/* Decides whether the first row with numbers belongs to the header. Below names that repeat, it may be their second level. */
static void FindRowOfNumbers(const Table *table, Sample *sample, Header *header)
{
  LRAReader *reader = table->text.reader;
  const Row *row    = &sample->row[sample->data];
  Verdict    verdict;
  char       skip[64] = ""; /* what must come before -header, which is about the first line that is read */

  if (sample->data) (void)snprintf(skip, sizeof(skip), "-skip_rows %" PetscInt64_FMT " ", row->line - 1);
  if (header->rows && (header->rows > 1 || HasDistinctNames(table, row - 1))) return;
  verdict = LRATableJudgeRow(table, sample, sample->data);
  if (header->rows && verdict == VERDICT_LIKELY_DATA) verdict = VERDICT_EITHER;
  if (header->rows && verdict == VERDICT_EITHER && !RowCell(row, 0).length && !RowCell(row - 1, 0).length)
    verdict = VERDICT_HEADER;
  if (header->rows && IsIndexNameRow(table, sample, sample->data + 1)) verdict = VERDICT_HEADER;
  if (header->rows && verdict == VERDICT_EITHER)
    LRAReaderRemark(reader, "line %" PetscInt64_FMT " is read as data; if it is a second row of the header, give %s-header yes",
                    row->line, skip);
  else if (verdict == VERDICT_EITHER)
    LRAReaderFail(reader,
                  "line %" PetscInt64_FMT ", '%.60s', may be a header or data%s; say which with %s-header yes or %s-header no",
                  row->line, row->text, Count(table, row, CELL_TEXT) ? " with a cell that is not a number" : "", skip, skip);
  else if (verdict == VERDICT_LIKELY_DATA)
    LRAReaderRemark(reader, "line %" PetscInt64_FMT " is read as data; if it is a header, give %s-header yes", row->line, skip);
  if (verdict != VERDICT_HEADER) return;
  LRAReaderRemark(reader, "line %" PetscInt64_FMT " is read as a header; if it is data, give %s-header no", row->line, skip);
  if (!header->rows) header->first = sample->data;
  header->rows++;
  sample->data++;
}

/* Whether the first cells count the rows, or are quoted or text, as the row names that R writes are */
static PetscBool HasRowNames(const Table *table, const Sample *sample)
{
  if (table->field[0].kind == FIELD_TEXT || sample->row[sample->data].text[0] == '"') return PETSC_TRUE;
  for (PetscInt i = sample->data; i < sample->rows; i++)
    if (RowCell(&sample->row[i], 0).value != (double)(i - sample->data + 1)) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Appends a cell to a field's name, after a space. */
static void AppendName(Field *field, Cell cell)
{
  char *part = LRACellToName(cell);

  if (part && field->name) {
    const size_t size   = strlen(field->name) + strlen(part) + 2;
    char        *joined = (char *)malloc(size);

    if (joined) (void)snprintf(joined, size, "%s %s", field->name, part);
    free(part);
    free(field->name);
    field->name = joined;
  } else if (part) field->name = part;
}

/* Of several rows, one is enough if it tells the fields apart and does not hold units. Otherwise their cells are joined. */
static Header ChooseLevels(const Table *table, const Sample *sample, Header header)
{
  for (PetscInt i = header.first + header.rows - 1; i >= header.first && header.rows > 1; i--)
    if (HasDistinctNames(table, &sample->row[i]) && !HasUnits(&sample->row[i])) return (Header){i, 1};
  return header;
}

static void ReadNames(Table *table, const Sample *sample, Header header)
{
  const Row     *row   = &sample->row[header.first];
  const PetscInt shift = row->fields == table->fields - 1 && table->field[table->fields - 1].kind != FIELD_EMPTY;

  if (shift && !HasRowNames(table, sample)) {
    LRAReaderFail(table->text.reader,
                  "line %" PetscInt64_FMT " has %" PetscInt_FMT " names, but the rows below have %" PetscInt_FMT
                  " fields; if it is a title, use -skip_rows %" PetscInt64_FMT,
                  row->line, row->fields, table->fields, row->line);
    return;
  }
  table->header = strdup(row->text);
  for (PetscInt f = shift; f < table->fields; f++)
    for (PetscInt level = 0; level < header.rows; level++) AppendName(&table->field[f], RowCell(row + level, f - shift));
}

/* NumPy writes its header as a comment, and a first name such as `# of rooms` looks like one. True if it has the names. */
static PetscBool ReadNamesFromComment(Table *table, const char comment[])
{
  const char *start = comment;
  PetscInt    texts = 0, fields = 0;
  Cell        cell;

  if (!comment || table->delimiter == ' ' || table->fields < 2 || LRALineIsSetting(comment)) return PETSC_FALSE;
  if (*start == '#' && start[1] != table->delimiter && strncmp(start, "# of ", 5) != 0) start++;
  for (const char *p = start; LRACellNext(&p, table->delimiter, &cell); fields++) {
    LRACellParse(table, table->decimal, PETSC_FALSE, &cell);
    texts += cell.kind == CELL_TEXT;
  }
  if (fields != table->fields || texts != fields) return PETSC_FALSE;
  for (PetscInt f = 0; f < fields && LRACellNext(&start, table->delimiter, &cell); f++) AppendName(&table->field[f], cell);
  table->header = strdup(comment);
  return PETSC_TRUE;
}

/* A named field without values in the sample has missing ones. A first field without a name is an index. */
static void ClassifyByNames(Table *table, PetscBool index_row)
{
  Field *first = &table->field[0];

  for (PetscInt f = 0; f < table->fields; f++)
    if (table->field[f].name && table->field[f].kind == FIELD_EMPTY) table->field[f].kind = FIELD_NUMBERS;
  if (table->fields == 1 || first->kind == FIELD_EMPTY) return;
  if (!first->name || !strcmp(first->name, "Unnamed: 0") || index_row) first->kind = FIELD_INDEX;
}

/* One name above cells such as 1,5 may be a title above two columns, or the header of one column with decimal commas. */
static void CheckSingleColumn(const Table *table, const Sample *sample)
{
  const Row *row = &sample->row[sample->data];

  if (!sample->data || table->delimiter != ',' || table->fields != 2 || table->text.reader->options->delimiter) return;
  if (row[-1].fields != 1 || row[-1].line + 1 != row->line || row->texts || strpbrk(row->text, ". ")) return;
  LRAReaderFail(table->text.reader,
                "line %" PetscInt64_FMT ", '%.40s', may be two numbers or one with a decimal comma; say which with -delimiter "
                "comma, or -delimiter semicolon -decimal comma",
                row->line, row->text);
}

/* With -header yes, the names are in the first line, even if that starts like a comment. */
static Header TakeFirstRow(Table *table, Sample *sample)
{
  if (!sample->row[0].texts && ReadNamesFromComment(table, sample->row[0].above)) return (Header){0, 0};
  sample->data = 1;
  return (Header){0, 1};
}

void LRATableFindHeader(Table *table, Sample *sample)
{
  LRAReader     *reader    = table->text.reader;
  const LRAGuess given     = reader->options->header;
  Header         header    = {0, 0};
  PetscBool      index_row = PETSC_FALSE;

  if (sample->rows && given == LRA_GUESS_YES) header = TakeFirstRow(table, sample);
  if (sample->rows && given == LRA_GUESS_AUTO) {
    header = FindRowsOfNames(table, sample);
    if (header.rows || !ReadNamesFromComment(table, sample->row[sample->data].above)) FindRowOfNumbers(table, sample, &header);
    index_row = (PetscBool)(header.rows > 1 && IsIndexNameRow(table, sample, sample->data));
    sample->data += index_row;
    if (header.rows && IsRowOfDashes(table, sample, sample->data)) sample->data++;
  }
  if (sample->data >= sample->rows) LRAReaderFail(reader, "has no rows of data");
  if (reader->fault.code) return;
  table->first = sample->row[sample->data].line;
  LRATableClassifyFields(table, sample, sample->data);
  header = ChooseLevels(table, sample, header);
  if (header.rows) ReadNames(table, sample, header);
  else CheckSingleColumn(table, sample);
  if (table->header) ClassifyByNames(table, index_row);

  const PetscInt unused = sample->data - header.rows;

  if (header.rows > 1) LRAReaderRemark(reader, "the header has %" PetscInt_FMT " rows, whose names are joined", header.rows);
  if (unused)
    LRAReaderRemark(reader, "the data starts at line %" PetscInt64_FMT "; %" PetscInt_FMT " %s left out", table->first, unused,
                    unused > 1 ? "lines above the table are" : "line above the table is");
}
