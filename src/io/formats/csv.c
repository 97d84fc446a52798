/* Tables in text. One pass counts the rows, and in a second each process parses its own. */
#include "csv.h"

/* What the cells of a field that was left out turn out to hold */
typedef struct {
  PetscInt64 numbers, texts;
} Census;

/* Its name, or else its number */
static const char *Label(const Table *table, PetscInt f, char buffer[64])
{
  if (table->name[f]) (void)snprintf(buffer, 64, "'%.60s'", table->name[f]);
  else (void)snprintf(buffer, 64, "%" PetscInt_FMT, f + 1);
  return buffer;
}

/* One item of -columns: a name, a number from 1, or a range */
static void ChooseItem(Table *table, Cell item)
{
  const char *p     = item.text;
  PetscInt64  first = 0, last = 0;

  for (PetscInt f = 0; f < table->fields && !first; f++)
    if (table->name[f] && strlen(table->name[f]) == (size_t)item.length &&
        !strncmp(table->name[f], item.text, (size_t)item.length))
      first = last = f + 1;
  if (!first && LRAParseIndex(&p, &first)) {
    last = first;
    if (*p == '-') p++, last = LRAParseIndex(&p, &last) ? last : table->fields;
    if (p != item.text + item.length) first = 0;
  }
  if (first < 1 || last > table->fields || first > last)
    LRAReaderFail(table->text.reader,
                  "has no column '%.*s'; -columns takes names from the header, or numbers from 1 to %" PetscInt_FMT, item.length,
                  item.text, table->fields);
  else
    for (PetscInt64 f = first - 1; f < last; f++)
      if (table->target[f] < 0) table->target[f] = table->columns++;
}

static void RemarkOn(const Table *table, PetscInt reason, const char what[])
{
  char     names[512] = "", label[64];
  PetscInt count      = 0;

  for (PetscInt f = 0; f < table->fields; f++)
    if (table->target[f] == reason)
      (void)snprintf(names + strlen(names), sizeof(names) - strlen(names), "%s%s", count++ ? ", " : "", Label(table, f, label));
  if (count) LRAReaderRemark(table->text.reader, "left out the %s column%s %s", what, count > 1 ? "s" : "", names);
}

static void ChooseColumns(Table *table)
{
  LRAReader   *reader = table->text.reader;
  const char  *list   = reader->options->columns[0] ? reader->options->columns : NULL;
  const char **names;
  PetscBool    named = PETSC_FALSE;
  Cell         item;

  for (PetscInt f = 0; f < table->fields; f++)
    table->target[f] = list ? FIELD_UNWANTED : table->target[f] ? table->target[f] : table->columns++;
  while (LRACellNext(&list, ',', &item)) ChooseItem(table, item);
  if (!table->columns) LRAReaderFail(reader, "has no column of numbers");
  RemarkOn(table, FIELD_TEXT, "text");
  RemarkOn(table, FIELD_INDEX, "unnamed index");
  if (table->fields && table->target[table->fields - 1] != FIELD_EMPTY) RemarkOn(table, FIELD_EMPTY, "empty");
  names = (const char **)calloc((size_t)table->columns + 1, sizeof(char *));
  for (PetscInt f = 0; f < table->fields && names; f++)
    if (table->target[f] >= 0 && table->name[f]) names[table->target[f]] = table->name[f], named = PETSC_TRUE;
  if (named) {
    cJSON *array = cJSON_AddArrayToObject(reader->notes, "column_names");

    for (PetscInt j = 0; j < table->columns; j++) (void)cJSON_AddItemToArray(array, LRAJSONString(names[j] ? names[j] : ""));
  }
  free(names);
}

/* A plain number that fills its cell, which nearly all do */
static PetscBool QuickCell(const Table *table, const char **cursor, double *value)
{
  const char *p = *cursor;

  if (table->delimiter == ' ') p = LRASkipBlanks(p);
  if (table->decimal == table->delimiter || !LRAParseReal(&table->text, &p, table->decimal, value) ||
      (*p && *p != table->delimiter))
    return PETSC_FALSE;
  *cursor = *p ? p + 1 : NULL;
  return PETSC_TRUE;
}

static void ReadRow(Table *table, const char *p, PetscInt i, const LRADense *dense, Census census[])
{
  LRAReader *reader = table->text.reader;
  PetscInt   f = 0, filled = 0;
  char       label[64];
  Cell       cell;
  double     value;

  for (; p; f++) {
    const PetscInt target = f < table->fields ? table->target[f] : FIELD_UNWANTED, j = target - dense->first[1];
    CellKind       kind = CELL_NUMBER;

    if (!QuickCell(table, &p, &value)) {
      if (!LRACellNext(&p, table->delimiter, &cell)) break;
      kind = LRACellRead(&table->text, cell, table->decimal, &value);
      if (kind == CELL_TEXT && target >= 0)
        LRAReaderFail(reader, "line %" PetscInt64_FMT ", column %s: '%.*s' is not a number", table->text.line,
                      Label(table, f, label), PetscMin(cell.length, 60), cell.text);
    }
    if (kind != CELL_EMPTY) filled = f + 1;
    if (target >= 0 && j >= 0 && j < dense->window.n) LRAAt(dense->window, i, j) = (PetscReal)value;
    else if (target == FIELD_TEXT || target == FIELD_EMPTY)
      census[f].numbers += kind == CELL_NUMBER, census[f].texts += kind == CELL_TEXT;
  }
  while (f < table->fields && table->target[f] == FIELD_EMPTY) f++;
  if (f < table->fields || filled > table->fields)
    LRAReaderFail(reader, "line %" PetscInt64_FMT " has %" PetscInt_FMT " fields, but other rows have %" PetscInt_FMT,
                  table->text.line, PetscMax(f < table->fields ? f : 0, filled), table->fields);
}

/* The first rows alone must not cost the user a column of numbers */
static PetscErrorCode CheckCensus(Table *table, Census census[])
{
  char label[64];

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(table->text.reader->comm, MPI_SUM, MPIU_INT64, 2 * (PetscInt64)table->fields, census));
  for (PetscInt f = 0; f < table->fields; f++)
    if (census[f].numbers > census[f].texts)
      LRAReaderFail(table->text.reader,
                    "column %s holds mostly numbers, but %s in its first rows; choose the columns with -columns",
                    Label(table, f, label), table->target[f] == FIELD_TEXT ? "text" : "nothing");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReadCSV(LRAReader *reader, Mat *A)
{
  Table       table = {.fields = 0};
  LRADense    dense;
  Census     *census;
  PetscInt64  shape[2] = {0, 0};
  const char *line;

  PetscFunctionBegin;
  LRATextOpen(reader, &table.text);
  table.text.quotes = PETSC_TRUE;
  LRATableGuess(&table);
  if (!reader->fault.code) ChooseColumns(&table);
  for (LRATextRewind(&table.text); LRATableNextRow(&table);) shape[0]++;
  shape[1] = table.columns;
  PetscCall(LRADenseBegin(reader, shape, PETSC_FALSE, &dense));
  if (dense.A) {
    PetscInt i = 0;

    PetscCall(PetscCalloc1(table.fields, &census));
    for (LRATextRewind(&table.text); i < dense.first[0] + dense.window.m && (line = LRATableNextRow(&table)); i++)
      if (i >= dense.first[0]) ReadRow(&table, line, i - dense.first[0], &dense, census);
    if (i < dense.first[0] + dense.window.m) LRAReaderFail(reader, "changed while it was read");
    PetscCall(LRAFaultShare(reader->comm, &reader->fault));
    PetscCall(CheckCensus(&table, census));
    PetscCall(PetscFree(census));
  }
  PetscCall(LRADenseEnd(reader, &dense, PETSC_TRUE, A));
  for (PetscInt f = 0; f < table.fields; f++) free(table.name[f]);
  free(table.name);
  free(table.target);
  LRATextClose(&table.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
