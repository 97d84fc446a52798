/* What the first rows of a table cannot tell. Each question takes a pass of its own, which few tables need. */
#include "csv.h"

#define ROUNDING     2e-2 /* by which a total of rounded numbers may differ from their sum, relatively */
#define TELLING_SIZE 100  /* from which a sum is not met exactly by chance */

/* The numbers of a field in some rows */
typedef struct {
  double count, sum, size; /* the last is the sum of their magnitudes */
} Sum;

/* The next line of the table's body that is data or has the label of a summary */
static const char *NextLine(Table *table, LineKind *kind)
{
  for (const char *line; (line = LRATextNext(&table->text));) {
    *kind = LRATableClassifyLine(table, line);
    if (table->text.line >= table->first && (*kind == LINE_DATA || *kind == LINE_SUMMARY)) return line;
  }
  return NULL;
}

void LRATableSettleEmptyFields(Table *table)
{
  PetscInt open = 0;
  LineKind kind;
  Cell     cell;

  for (PetscInt f = 0; f < table->fields; f++) open += table->field[f].kind == FIELD_MISSING;
  if (open) LRATextRewind(&table->text);
  for (const char *p; open && (p = NextLine(table, &kind));)
    for (PetscInt f = 0; f < table->fields && kind == LINE_DATA && LRACellNext(&p, table->delimiter, &cell); f++) {
      if (table->field[f].kind != FIELD_MISSING) continue;
      LRAFieldParse(table, f, &cell);
      if (cell.kind != CELL_NUMBER && cell.kind != CELL_TEXT) continue;
      table->field[f].kind = cell.kind == CELL_NUMBER ? FIELD_NUMBERS : FIELD_TEXT;
      open--;
    }
}

/* Gives a value for each column, which is NaN if it has no number. Returns whether the label speaks of means. */
static PetscBool ParseRow(const Table *table, const char *p, double value[])
{
  static const char *const mean_words[] = {"mean", "average", NULL};
  PetscBool                means        = PETSC_FALSE;
  Cell                     cell;

  for (PetscInt j = 0; j < table->columns; j++) value[j] = NAN;
  for (PetscInt f = 0; f < table->fields && LRACellNext(&p, table->delimiter, &cell); f++) {
    if (LRACellIsOneOf(cell, mean_words)) means = PETSC_TRUE;
    if (table->field[f].column < 0) continue;
    LRAFieldParse(table, f, &cell);
    value[table->field[f].column] = cell.value;
  }
  return means;
}

/* Most values must fit, up to rounding. One that fits exactly is enough, since the other columns may hold rates or ages. */
static PetscBool Summarizes(PetscInt n, const double value[], const Sum above[], PetscBool means)
{
  PetscInt compared = 0, close = 0;

  for (PetscInt j = 0; j < n; j++) {
    const double error = fabs(value[j] * (means ? above[j].count : 1) - above[j].sum);

    if (isnan(value[j]) || (value[j] == 0 && above[j].size == 0)) continue;
    if (error <= SUM_SLACK * above[j].size && fabs(value[j]) >= TELLING_SIZE && above[j].count > 1 && !means) return PETSC_TRUE;
    compared++;
    close += error <= ROUNDING * above[j].size;
  }
  return (PetscBool)(!compared || 2 * close > compared);
}

static void Add(PetscInt n, const double value[], Sum sum[])
{
  for (PetscInt j = 0; j < n; j++)
    if (!isnan(value[j])) sum[j] = (Sum){sum[j].count + 1, sum[j].sum + value[j], sum[j].size + fabs(value[j])};
}

PetscInt64 LRATableFindFalseSummary(Table *table)
{
  const PetscInt n     = table->columns;
  double        *value = (double *)LRAReaderAllocate(table->text.reader, (size_t)n * sizeof(double));
  Sum           *all   = (Sum *)LRAReaderAllocate(table->text.reader, 2 * (size_t)n * sizeof(Sum));
  PetscInt64     last  = 0;
  LineKind       kind;

  LRATextRewind(&table->text);
  for (const char *line; (line = NextLine(table, &kind));) {
    Sum *const      group = all + n; /* of the rows since the last summary */
    const PetscBool means = ParseRow(table, line, value);

    if (kind == LINE_SUMMARY && (Summarizes(n, value, all, means) || Summarizes(n, value, group, means))) {
      memset(group, 0, (size_t)n * sizeof(Sum));
      continue;
    }
    if (kind == LINE_SUMMARY) last = table->text.line;
    Add(n, value, all);
    Add(n, value, group);
  }
  free(value);
  free(all);
  return last;
}
