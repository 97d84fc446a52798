/* Choosing the fields of a table that become the columns of the matrix */
#include "csv.h"
#include <ctype.h>
#include <strings.h>

#define LEAST_RISING_ROWS 5 /* fewer integers rise by chance too often */

/* Names that mean an identifier only above integers that rise */
static const char *const counter_words[] = {"index", "idx", "row", "no", "no.", "nr", "nr.", "#", "obs", "sample", NULL};

const char *LRATableLabel(const Table *table, PetscInt field, char label[LABEL_SIZE])
{
  if (table->field[field].name) (void)snprintf(label, LABEL_SIZE, "'%.60s'", table->field[field].name);
  else (void)snprintf(label, LABEL_SIZE, "%" PetscInt_FMT, field + 1);
  return label;
}

/* Such as id, sample_id, Patient ID and PassengerId */
static PetscBool NamesIdentifier(const char name[])
{
  const size_t length = strlen(name);

  if (length < 2 || strcasecmp(name + length - 2, "id") != 0) return PETSC_FALSE;
  if (length == 2 || strchr("_ .-", name[length - 3])) return PETSC_TRUE;
  return (PetscBool)(name[length - 2] == 'I' && islower((unsigned char)name[length - 3]));
}

/* What the numbers of a field look like in the sample */
typedef struct {
  PetscInt  count;
  PetscBool whole, rising, counting; /* the last: they rise by one */
} Run;

static Run GetRun(const Table *table, const Sample *sample, PetscInt f)
{
  Run    run  = {0, PETSC_TRUE, PETSC_TRUE, PETSC_TRUE};
  double last = 0;

  for (const Row *row = sample->row + sample->data; row < sample->row + sample->rows; row++) {
    const Cell cell = RowCell(row, f);

    if (cell.kind != CELL_NUMBER || row->fields != table->fields) continue;
    if (!LRACellIsWhole(cell)) run.whole = PETSC_FALSE;
    if (run.count && cell.value <= last) run.rising = PETSC_FALSE;
    if (run.count && cell.value != last + 1) run.counting = PETSC_FALSE;
    last = cell.value;
    run.count++;
  }
  return run;
}

/* Integers are left out if their name says that they are identifiers. If only their values suggest it, the user gets a note. */
static void FindIdentifiers(Table *table, const Sample *sample)
{
  PetscInt numeric = 0, suspect = -1;
  char     label[LABEL_SIZE];

  for (PetscInt f = 0; f < table->fields; f++) numeric += table->field[f].kind == FIELD_NUMBERS;
  for (PetscInt f = 0; f < table->fields && numeric > 1; f++) {
    const char *name = table->field[f].name ? table->field[f].name : "";
    const Run   run  = GetRun(table, sample, f);

    if (table->field[f].kind != FIELD_NUMBERS || !run.count || !run.whole) continue;

    const PetscBool counter = LRACellIsOneOf((Cell){.text = name, .length = (int)strlen(name)}, counter_words);

    if (NamesIdentifier(name) || (!f && counter && run.rising)) {
      table->field[f].kind = FIELD_ID;
      numeric--;
    } else if (suspect < 0 && (run.counting || (!f && run.rising)) && run.count >= LEAST_RISING_ROWS) suspect = f;
  }
  if (suspect >= 0)
    LRAReaderRemark(table->text.reader,
                    "column %s holds ascending integers and is read as data; if they are IDs, choose the others with -columns",
                    LRATableLabel(table, suspect, label));
}

/* Takes the fields that the options or the model choose, and returns whether they do. */
static PetscBool ChooseListed(Table *table)
{
  const char **names = (const char **)LRAReaderAllocate(table->text.reader, (size_t)table->fields * sizeof(char *));
  PetscInt     count = 0;

  for (PetscInt f = 0; f < table->fields && names; f++) names[f] = table->field[f].name;

  PetscInt *list = LRAReaderChooseFields(table->text.reader, table->fields, names, &count);

  for (; list && table->columns < count; table->columns++) table->field[list[table->columns]].column = table->columns;
  free((void *)names);
  free(list);
  return (PetscBool)(table->columns > 0);
}

static void RemarkOnLeftOut(const Table *table, FieldKind kind, const char what[], const char remedy[], cJSON *ignored)
{
  char     names[512] = "", label[LABEL_SIZE];
  PetscInt count      = 0;

  for (PetscInt f = 0; f < table->fields; f++) {
    if (table->field[f].kind != kind) continue;
    LRAAppendName(names, sizeof(names), LRATableLabel(table, f, label));
    if (table->field[f].name) (void)cJSON_AddItemToArray(ignored, cJSON_CreateString(table->field[f].name));
    count++;
  }
  if (count) LRAReaderRemark(table->text.reader, "left out the %s column%s %s%s", what, count > 1 ? "s" : "", names, remedy);
}

/* A field without any value may be one of text. It is a column only if the model has it, or the options have a use for it. */
static PetscBool IsWantedEmpty(const LRAReader *reader, const char name[])
{
  const LRASchema *model = reader->model;

  if (!model || reader->options->transpose)
    return (PetscBool)(!LRALeavesOutEmptyColumns(reader) || reader->options->missing == LRA_MISSING_FIT);
  for (PetscInt j = 0; j < model->count && model->name && name; j++)
    if (!strcmp(model->name[j], name)) return PETSC_TRUE;
  return (PetscBool)(!model->name || !name);
}

static void ClassifyEmptyFields(Table *table, const Sample *sample)
{
  for (PetscInt f = 0; f < table->fields; f++)
    if (table->field[f].kind == FIELD_NUMBERS && !GetRun(table, sample, f).count) table->field[f].kind = FIELD_MISSING;
  LRATableSettleEmptyFields(table);
  for (PetscInt f = 0; f < table->fields; f++)
    if (table->field[f].kind == FIELD_MISSING)
      table->field[f].kind = IsWantedEmpty(table->text.reader, table->field[f].name) ? FIELD_NUMBERS : FIELD_EMPTY;
}

static void ChooseNumeric(Table *table, const Sample *sample)
{
  cJSON *ignored = cJSON_CreateArray(); /* the names of the fields that are left out */

  ClassifyEmptyFields(table, sample);
  FindIdentifiers(table, sample);
  for (PetscInt f = 0; f < table->fields; f++)
    if (table->field[f].kind == FIELD_NUMBERS) table->field[f].column = table->columns++;
  RemarkOnLeftOut(table, FIELD_TEXT, "text", "", ignored);
  RemarkOnLeftOut(table, FIELD_INDEX, "unnamed index", "", ignored);
  RemarkOnLeftOut(table, FIELD_ID, "ID", "; -columns can choose such a column", ignored);
  RemarkOnLeftOut(table, FIELD_EMPTY, "empty", "", ignored);
  if (cJSON_GetArraySize(ignored)) LRAJSONSet(table->text.reader->notes, "ignored_columns", ignored);
  else cJSON_Delete(ignored);
}

/* The first field of text or identifiers that is left out names the rows. An index that only counts them does not. */
static PetscInt ChooseLabel(const Table *table, const Sample *sample)
{
  for (PetscInt f = 0; f < table->fields; f++) {
    const FieldKind kind = table->field[f].kind;
    const Run       run  = GetRun(table, sample, f);

    if (table->field[f].column >= 0 || kind == FIELD_NUMBERS || kind == FIELD_EMPTY) continue;
    if (kind != FIELD_INDEX || !run.count || !run.counting || RowCell(&sample->row[sample->data], f).value > 1) return f;
  }
  return -1;
}

static void RemarkOnUnits(const Table *table)
{
  char label[LABEL_SIZE];

  for (PetscInt f = 0; f < table->fields; f++)
    if (table->field[f].unit[0] && table->field[f].column >= 0)
      LRAReaderRemark(table->text.reader, "the numbers of column %s are read without their unit '%s'",
                      LRATableLabel(table, f, label), LRASkipBlanks(table->field[f].unit));
}

static void NoteColumnNames(const Table *table)
{
  const char **names = (const char **)calloc((size_t)table->columns + 1, sizeof(char *));
  PetscBool    named = PETSC_FALSE;

  for (const Field *field = table->field; names && field < table->field + table->fields; field++) {
    if (field->column < 0 || !field->name) continue;
    names[field->column] = field->name;
    named                = PETSC_TRUE;
  }
  if (named) {
    cJSON *array = cJSON_AddArrayToObject(table->text.reader->notes, "column_names");

    for (PetscInt j = 0; j < table->columns; j++) (void)cJSON_AddItemToArray(array, LRAJSONString(names[j] ? names[j] : ""));
  }
  free(names);
}

void LRATableChooseColumns(Table *table, const Sample *sample)
{
  LRAReader *reader = table->text.reader;

  for (PetscInt f = 0; f < table->fields; f++) table->field[f].column = -1;
  table->listed = ChooseListed(table);
  if (!table->listed) ChooseNumeric(table, sample);
  if (!table->columns) LRAReaderFail(reader, "has no column of numbers");
  table->label = ChooseLabel(table, sample);
  RemarkOnUnits(table);
  NoteColumnNames(table);
}
