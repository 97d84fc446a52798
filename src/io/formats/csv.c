/* Tables in text. One pass counts the rows and takes their names, and in a second each thread parses its own rows. */
#include "csv.h"

#define RUN             256 /* plain numbers that are parsed at a time */
#define CELL_OPERATIONS 10  /* that parsing a cell is worth at least */
#define MOST_THREADS    8   /* beyond which passing over the others' rows takes longer than parsing one's own */
#define LISTED_LINES    10  /* in a note */

/* Lines of one kind, for a note */
typedef struct {
  PetscInt64 count, line[LISTED_LINES];
} Lines;

/* What the cells of a field turn out to hold */
typedef struct {
  PetscInt64 others, texts; /* the first counts all cells that are no numbers */
} Census;

/* Cells that are missing, or that are infinite, and the first of them */
typedef struct {
  PetscInt64 count, line;
  PetscInt   row, field;
} Flaws;

typedef struct {
  LRADense  dense;
  Census   *census;
  PetscInt *place; /* of each field among this process's columns, or -1 */
  PetscBool quick; /* a cell that looks like a plain number is one */
  Flaws     missing, infinite;
  LRAFault  fault; /* of a thread */
} Reading;

/* A row of empty cells is a row of missing values if the user has said what becomes of those, and otherwise a gap. */
static PetscBool IsRow(const Table *table, LineKind kind)
{
  if (kind == LINE_EMPTY_CELLS) return (PetscBool)(table->text.reader->options->missing != LRA_MISSING_ERROR);
  return (PetscBool)(kind == LINE_DATA || kind == LINE_SUMMARY || kind == LINE_PROSE);
}

static const char *NextRow(Table *table)
{
  for (const char *line; (line = LRATextNext(&table->text)) && table->text.line <= table->last;)
    if (table->text.line >= table->first && IsRow(table, LRATableClassifyLine(table, line))) return line;
  return NULL;
}

static void AddLine(Lines *lines, PetscInt64 line)
{
  if (lines->count < LISTED_LINES) lines->line[lines->count] = line;
  lines->count++;
}

/* The note is `before`, "line 3" or "lines 3, 5 and 7 more", and `after`. */
static void RemarkOnLines(LRAReader *reader, const char before[], const Lines *lines, const char after[])
{
  char list[32 * (LISTED_LINES + 1)];
  int  used = 0;

  if (!lines->count) return;
  for (PetscInt64 i = 0; i < PetscMin(lines->count, LISTED_LINES); i++)
    used += snprintf(list + used, 32, "%s%" PetscInt64_FMT, i ? ", " : "", lines->line[i]);
  if (lines->count > LISTED_LINES) (void)snprintf(list + used, 32, " and %" PetscInt64_FMT " more", lines->count - LISTED_LINES);
  LRAReaderRemark(reader, "%s line%s %s%s", before, lines->count > 1 ? "s" : "", list, after);
}

static void AddRowName(const Table *table, const char *p, cJSON *names)
{
  Cell  cell = {.length = 0};
  char *name;

  for (PetscInt f = 0; f <= table->label; f++)
    if (!LRACellNext(&p, table->delimiter, &cell)) cell.length = 0;
  name = LRACellToName(cell);
  (void)cJSON_AddItemToArray(names, LRAJSONString(name ? name : ""));
  free(name);
}

/*
  Sets the last line of data, and returns the number of rows. Totals and prose after the last row of data are left out. Up to the
  line `kept` what is labelled as a total is data, and that line is negative until the totals have been checked.
*/
static PetscInt64 CountRows(Table *table, PetscInt64 kept)
{
  LRAReader *reader                 = table->text.reader;
  cJSON     *names                  = table->label >= 0 ? cJSON_AddArrayToObject(reader->notes, "row_names") : NULL;
  Lines      passed[LINE_PROSE + 1] = {{0}}, trailing[LINE_PROSE + 1] = {{0}}, totals = {0};
  PetscInt64 rows = 0, seen = 0;

  LRATextRewind(&table->text);
  for (const char *line; (line = LRATextNext(&table->text));) {
    const LineKind kind = LRATableClassifyLine(table, line);

    if (table->text.line < table->first && (kind != LINE_COMMENT || table->text.line <= reader->options->skip_rows)) continue;
    if (!IsRow(table, kind)) {
      AddLine(&passed[kind], table->text.line);
      continue;
    }
    if (names) AddRowName(table, line, names);
    seen++;
    if (kind != LINE_DATA && rows && table->text.line != kept) {
      AddLine(&trailing[kind], table->text.line);
      continue;
    }
    for (PetscInt64 i = 0; i < trailing[LINE_SUMMARY].count; i++)
      AddLine(&totals, trailing[LINE_SUMMARY].line[PetscMin(i, LISTED_LINES - 1)]);
    if (kind == LINE_SUMMARY) AddLine(&totals, table->text.line);
    trailing[LINE_SUMMARY].count = trailing[LINE_PROSE].count = trailing[LINE_EMPTY_CELLS].count = 0;
    table->last                                                                                  = table->text.line;
    rows                                                                                         = seen;
  }
  if (kept < 0 && trailing[LINE_SUMMARY].count && (kept = LRATableFindFalseSummary(table)) > table->last) {
    cJSON_DeleteItemFromObjectCaseSensitive(reader->notes, "row_names");
    return CountRows(table, kept);
  }
  for (; names && names->child && seen > rows; seen--) cJSON_Delete(cJSON_DetachItemViaPointer(names, names->child->prev));
  RemarkOnLines(reader, "left out the comments in", &passed[LINE_COMMENT], "");
  RemarkOnLines(reader, "left out the header's repetition in", &passed[LINE_HEADER], "");
  RemarkOnLines(reader, "left out the empty cells of", &passed[LINE_EMPTY_CELLS], "; with -missing, those between rows are kept");
  RemarkOnLines(reader, "left out the empty cells of", &trailing[LINE_EMPTY_CELLS], "");
  RemarkOnLines(reader, "left out the text below the table, in", &trailing[LINE_PROSE], "");
  RemarkOnLines(reader, "left out the totals or means below the table, in", &trailing[LINE_SUMMARY],
                "; another label keeps them");
  RemarkOnLines(reader, "read as data what is labelled as totals or means, in", &totals, "");
  return rows;
}

static void AddFlaw(Flaws *flaws, PetscInt64 line, PetscInt row, PetscInt field)
{
  if (!flaws->count) *flaws = (Flaws){0, line, row, field};
  flaws->count++;
}

static void RefuseCell(const Table *table, PetscInt f, Cell cell)
{
  const char *remedy = "if it marks a missing value, name it in -missing_values";
  char        label[LABEL_SIZE];

  LRACellParse(table, table->decimal, PETSC_TRUE, &cell);
  if (cell.kind == CELL_NUMBER)
    remedy = table->decimal == '.' ? "if its comma marks thousands, give -decimal point"
                                   : "if its point marks thousands, give -decimal comma";
  LRAReaderFail(table->text.reader, "line %" PetscInt64_FMT ", column %s: '%.*s' is not a number; %s", table->text.line,
                LRATableLabel(table, f, label), PetscMin(cell.length, 60), cell.text, remedy);
}

/* Parses, counts and checks a cell that is not a plain number. */
static void ReadCell(const Table *table, PetscInt row, PetscInt f, Cell *cell, Reading *reading)
{
  LRAFieldParse(table, f, cell);
  if (f >= table->fields) return;
  reading->census[f].others += cell->kind != CELL_NUMBER;
  reading->census[f].texts += cell->kind == CELL_TEXT;
  if (cell->kind == CELL_TEXT && table->field[f].column >= 0) RefuseCell(table, f, *cell);
  if (reading->place[f] < 0) return;
  if (isnan(cell->value)) AddFlaw(&reading->missing, table->text.line, row, f);
  else if (fabs(cell->value) > PETSC_MAX_REAL) AddFlaw(&reading->infinite, table->text.line, row, f);
}

static void ReadRow(const Table *table, const char *p, PetscInt row, Reading *reading)
{
  const LRABlock  line  = LRABlockRows(reading->dense.window, row - reading->dense.first[0], 1);
  const PetscInt *place = reading->place;
  PetscInt        f = 0, filled = 0;
  double          value[RUN];
  Cell            cell;

  while (p) {
    const int most  = reading->quick && f < table->fields ? (int)PetscMin(RUN, table->fields - f) : 0;
    const int count = LRAParseNumbers(&p, table->text.stop, table->delimiter, table->decimal, PETSC_MAX_REAL, most, value);

    for (int i = 0; i < count; i++, f++)
      if (place[f] >= 0) LRAAt(line, 0, place[f]) = (PetscReal)value[i];
    if (count) filled = f;
    if (count == RUN) continue;
    if (!LRACellNext(&p, table->delimiter, &cell)) break;
    ReadCell(table, row, f, &cell, reading);
    if (f < table->fields && place[f] >= 0) LRAAt(line, 0, place[f]) = LRAMakeScalar(cell.value, cell.imaginary);
    f++;
    if (cell.kind != CELL_EMPTY) filled = f;
  }
  while (f < table->fields && table->field[f].kind == FIELD_EMPTY && table->field[f].column < 0) reading->census[f++].others++;
  if (f < table->fields || filled > table->fields)
    LRAReaderFail(table->text.reader, "line %" PetscInt64_FMT " has %" PetscInt_FMT " fields, but other rows have %" PetscInt_FMT,
                  table->text.line, f < table->fields ? f : filled, table->fields);
}

/* The first rows alone must not cost the user a column of numbers. A column without any number cannot be mended. */
static PetscErrorCode CheckCensus(const Table *table, PetscInt64 rows, Census census[])
{
  LRAReader       *reader  = table->text.reader;
  const LRAMissing missing = reader->options->missing;
  const PetscBool  needed =
      (PetscBool)(missing == LRA_MISSING_ERROR || missing == LRA_MISSING_MEAN || missing == LRA_MISSING_DROP);
  char label[LABEL_SIZE];

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(reader->comm, MPI_SUM, MPIU_INT64, 1, &rows));
  PetscCall(LRAAllreduce(reader->comm, MPI_SUM, MPIU_INT64, 2 * (PetscInt64)table->fields, census));
  for (PetscInt f = 0; f < table->fields && !reader->fault.code; f++) {
    const Field     field   = table->field[f];
    const PetscBool guessed = (PetscBool)(!table->listed && (field.kind == FIELD_TEXT || field.kind == FIELD_EMPTY));

    if (guessed && rows - census[f].others > census[f].texts)
      LRAReaderFail(reader, "column %s holds mostly numbers, but %s in its first rows; choose the columns with -columns",
                    LRATableLabel(table, f, label), field.kind == FIELD_TEXT ? "text" : "nothing");
    if (needed && field.column >= 0 && census[f].others == rows)
      LRAReaderFail(reader,
                    "column %s is empty or missing from line %" PetscInt64_FMT " to the end; choose the others with -columns",
                    LRATableLabel(table, f, label), table->first);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fails with the count of all processes' flaws, and with the place in the file of the first. */
static PetscErrorCode RefuseFlaws(const Table *table, Flaws flaws, const char what[], const char remedy[])
{
  LRAReader *reader = table->text.reader;
  PetscInt64 total = flaws.count, own = flaws.count ? (PetscInt64)flaws.row * table->fields + flaws.field : INT64_MAX,
             first = own;
  char label[LABEL_SIZE];

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(reader->comm, MPI_SUM, MPIU_INT64, 1, &total));
  PetscCall(LRAAllreduce(reader->comm, MPI_MIN, MPIU_INT64, 1, &first));
  if (total && own == first)
    LRAReaderFail(reader,
                  "%" PetscInt64_FMT " %s %s, the first at line %" PetscInt64_FMT ", column %s (row %" PetscInt_FMT
                  ", column %" PetscInt_FMT " of the matrix)%s",
                  total, total > 1 ? "values are" : "value is", what, flaws.line, LRATableLabel(table, flaws.field, label),
                  flaws.row + 1, table->field[flaws.field].column + 1, remedy);
  PetscCall(LRAFaultShare(reader->comm, &reader->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A last row that is the sum of the others is probably a total, whatever its label. */
static PetscErrorCode RemarkOnSum(const Table *table, const LRADense *dense)
{
  const LRABlock X       = dense->window;
  PetscInt       matches = 0;
  LRABlock       sums; /* for each column: of the rows above the last, and the last */

  PetscFunctionBegin;
  if (dense->size[0] < 4 || dense->size[1] < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRABlockCreate(dense->size[1], 2, &sums));
  for (PetscInt i = 0; i < X.m; i++) {
    PetscScalar *restrict sum = &LRAAt(sums, dense->first[1], dense->first[0] + i == dense->size[0] - 1);

    for (PetscInt j = 0; j < X.n; j++) sum[j] += LRAAt(X, i, j);
  }
  PetscCall(LRABlockSum(table->text.reader->comm, sums));
  for (PetscInt j = 0; j < sums.m; j++)
    matches += PetscAbsScalar(LRAAt(sums, j, 0) - LRAAt(sums, j, 1)) < SUM_SLACK * PetscAbsScalar(LRAAt(sums, j, 1));
  if (matches >= 2 && 2 * matches > sums.m)
    LRAReaderRemark(table->text.reader, "line %" PetscInt64_FMT " is read as data, but is the total of the rows above it",
                    table->last);
  PetscCall(LRABlockDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads one of `parts` shares of this process's rows. It goes through the file by itself, as another process would. */
static void ReadShare(const Table *table, int part, int parts, Reading *share)
{
  const PetscInt first   = share->dense.first[0] + LRASplit(share->dense.window.m, part, parts);
  const PetscInt end     = share->dense.first[0] + LRASplit(share->dense.window.m, part + 1, parts);
  LRAReader      reader  = *table->text.reader;
  LRAFileOptions options = *reader.options;
  Table          own     = *table;
  PetscInt       row     = 0;

  if (part) options.progress = NULL;
  reader.options = &options;
  LRATextOpen(&reader, &own.text);
  own.text.quotes = PETSC_TRUE;
  own.text.valid  = table->text.valid;
  for (const char *line; row < end && (line = NextRow(&own)); row++)
    if (row >= first) ReadRow(&own, line, row, share);
  if (row < end) LRAReaderFail(&reader, "changed while it was read");
  LRATextClose(&own.text);
  share->fault = reader.fault;
}

static void MergeFlaws(Flaws *flaws, Flaws later)
{
  if (flaws->count) flaws->count += later.count;
  else *flaws = later;
}

/* A gzip stream has one place in it, and so one thread. */
static PetscErrorCode ReadShares(const Table *table, Reading *reading)
{
  LRAReader     *reader = table->text.reader;
  const PetscInt rows   = reading->dense.window.m;
  const int      threads =
      reader->input.inflater ? 1 : LRAThreadsFor(CELL_OPERATIONS * (double)rows * table->fields, PetscMin(rows, MOST_THREADS));
  Reading *share;
  Census  *census;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(threads, &share, (size_t)threads * (size_t)table->fields, &census));
  for (int t = 0; t < threads; t++) {
    share[t]        = *reading;
    share[t].census = census + (size_t)t * (size_t)table->fields;
  }
  LRAForThreads(t, threads, ReadShare(table, t, threads, &share[t]));
  for (int t = 0; t < threads; t++) {
    if (!reader->fault.code) reader->fault = share[t].fault;
    MergeFlaws(&reading->missing, share[t].missing);
    MergeFlaws(&reading->infinite, share[t].infinite);
    for (PetscInt f = 0; f < table->fields; f++) {
      reading->census[f].others += share[t].census[f].others;
      reading->census[f].texts += share[t].census[f].texts;
    }
  }
  PetscCall(PetscFree2(share, census));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRows(Table *table, Reading *reading)
{
  LRAReader *reader = table->text.reader;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(table->fields, &reading->census, table->fields, &reading->place));
  for (PetscInt f = 0; f < table->fields; f++) {
    const PetscInt j = table->field[f].column - reading->dense.first[1];

    reading->place[f] = j >= 0 && j < reading->dense.window.n ? j : -1;
  }
  reading->quick = (PetscBool)(table->decimal != table->delimiter);
  for (int i = 0; i < table->markers; i++)
    if (table->marker[i].kind == CELL_NUMBER) reading->quick = PETSC_FALSE;
  PetscCall(ReadShares(table, reading));
  PetscCall(LRAFaultShare(reader->comm, &reader->fault));
  PetscCall(CheckCensus(table, reading->dense.window.m, reading->census));
  PetscCall(PetscFree2(reading->census, reading->place));
  PetscCall(RefuseFlaws(table, reading->infinite, "infinite or out of range", ""));
  if (reader->options->missing == LRA_MISSING_ERROR)
    PetscCall(RefuseFlaws(table, reading->missing, "missing or NaN", "; choose -missing mean|zero|drop|fit"));
  if (!reader->fault.code) PetscCall(RemarkOnSum(table, &reading->dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void GuessForm(Table *table)
{
  const LRAFault *fault  = &table->text.reader->fault;
  Sample          sample = {.rows = 0};

  LRATableGuessDialect(table, &sample);
  if (!fault->code) LRATableFindHeader(table, &sample);
  if (!fault->code) LRATableChooseColumns(table, &sample);
  LRASampleClear(&sample);
}

PetscErrorCode LRAReadCSV(LRAReader *reader, Mat *A)
{
  Table      table    = {.label = -1};
  Reading    reading  = {.census = NULL};
  PetscInt64 shape[2] = {0, 0};

  PetscFunctionBegin;
  LRATextOpen(reader, &table.text);
  table.text.quotes = PETSC_TRUE;
  GuessForm(&table);
  if (!reader->fault.code) shape[0] = CountRows(&table, -1);
  shape[1] = table.columns;
  PetscCall(LRADenseBegin(reader, shape, PETSC_FALSE, &reading.dense));
  if (reading.dense.A) PetscCall(ReadRows(&table, &reading));
  PetscCall(LRADenseEnd(reader, &reading.dense, (PetscBool)(reading.missing.count > 0), A));
  for (PetscInt f = 0; f < table.fields; f++) free(table.field[f].name);
  free(table.field);
  free(table.header);
  LRATextClose(&table.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
