/* Whether a row of numbers is a header, such as wavelengths, years or pandas' 0,1,2. It is judged against the other rows. */
#include "csv.h"

#define FAR           3.0  /* ranges of its column, by which an outlier lies outside that range */
#define SPACING_SLACK 1e-2 /* the relative difference between steps that still count as even */

/* What the first cell of a header often says */
static const char *const heading_words[] = {"sample", "samples", "id",      "name",      "label",     "index",      "date",
                                            "time",   "year",    "gene",    "timestamp", "class",     "wavelength", "country",
                                            "region", "subject", "station", "sample_id", "sample id", NULL};

/* The form of a row's numbers, in the fields of numbers */
typedef struct {
  PetscInt  numbers, texts;
  PetscBool whole, ordered, even; /* written as integers; strictly rising or falling; by equal steps */
  PetscBool from_zero;            /* 0, 1, 2 and so on */
} Form;

/* The ways in which a row looks like a header */
typedef struct {
  PetscBool ordered, even, from_zero; /* as in Form, where the rows below are not even or from zero too */
  PetscBool whole;                    /* above rows that have decimals */
  PetscBool outlier;                  /* nearly every number is far from those below it */
  PetscBool heading;                  /* its label is a heading */
  PetscBool odd_label;                /* its label has no digit, and all below have one */
} Signs;

static Form GetForm(const Table *table, const Row *row, PetscInt from)
{
  Form   form = {.whole = PETSC_TRUE, .ordered = PETSC_TRUE, .even = PETSC_TRUE, .from_zero = PETSC_TRUE};
  double last = 0, first_step = 0;

  for (PetscInt f = from; f < table->fields; f++) {
    const Cell   cell = RowCell(row, f);
    const double step = cell.value - last;

    if (table->field[f].kind != FIELD_NUMBERS) continue;
    form.texts += cell.kind == CELL_TEXT;
    if (cell.kind != CELL_NUMBER) continue;
    if (form.numbers == 1) first_step = step;
    if (form.numbers && !(step * first_step > 0)) form.ordered = PETSC_FALSE;
    if (form.numbers && !(fabs(step - first_step) < SPACING_SLACK * fabs(first_step))) form.even = PETSC_FALSE;
    if (cell.value != (double)form.numbers) form.from_zero = PETSC_FALSE;
    if (!LRACellIsWhole(cell)) form.whole = PETSC_FALSE;
    last = cell.value;
    form.numbers++;
  }
  if (form.numbers < 2 || (form.numbers == 2 && first_step < 0)) form.ordered = PETSC_FALSE;
  if (form.numbers < 3) form.even = PETSC_FALSE;
  if (!form.whole) form.from_zero = PETSC_FALSE;
  return form;
}

/* Whether four in five of the row's numbers lie far outside the range of those below them */
static PetscBool IsOutlier(const Table *table, const Sample *sample, PetscInt index, PetscInt from)
{
  PetscInt far = 0, compared = 0;

  for (PetscInt f = from; f < table->fields; f++) {
    const Cell cell  = RowCell(&sample->row[index], f);
    double     least = INFINITY, most = -INFINITY;

    if (table->field[f].kind != FIELD_NUMBERS || cell.kind != CELL_NUMBER) continue;
    for (PetscInt i = index + 1; i < sample->rows; i++) {
      least = fmin(least, RowCell(&sample->row[i], f).value);
      most  = fmax(most, RowCell(&sample->row[i], f).value);
    }
    compared++;
    far += most > least && fmax(cell.value - most, least - cell.value) > FAR * (most - least);
  }
  return (PetscBool)(compared && 5 * far >= 4 * compared);
}

static PetscBool HasDigit(Cell cell)
{
  for (int i = 0; i < cell.length; i++)
    if (LRAIsDigit(cell.text[i])) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Judges the first cell, where it is text or empty. A word above dates or numbers is a heading. */
static void JudgeLabel(const Sample *sample, PetscInt index, Signs *signs)
{
  const Cell corner = RowCell(&sample->row[index], 0);
  PetscInt   below = 0, with_digit = 0, from_digit = 0, texts = 0;

  if (corner.kind != CELL_TEXT && corner.kind != CELL_EMPTY) return;
  for (PetscInt i = index + 1; i < sample->rows; i++) {
    const Cell cell = RowCell(&sample->row[i], 0);

    if (!sample->row[i].numbers) continue;
    below++;
    with_digit += HasDigit(cell);
    from_digit += cell.length && LRAIsDigit(*cell.text);
    texts += cell.kind == CELL_TEXT;
  }
  if (corner.kind == CELL_EMPTY) {
    signs->heading   = (PetscBool)(texts == below);
    signs->odd_label = PETSC_TRUE;
  } else {
    const PetscBool above_dates = (PetscBool)(from_digit == below && texts == below && !HasDigit(corner));

    signs->heading   = (PetscBool)(LRACellIsOneOf(corner, heading_words) || above_dates);
    signs->odd_label = (PetscBool)(with_digit == below && !HasDigit(corner));
  }
}

static Signs GetSigns(const Table *table, const Sample *sample, PetscInt index, Form form, PetscInt from)
{
  Signs    signs = {.ordered = form.ordered};
  PetscInt below = 0, whole = 0, even = 0, from_zero = 0;

  for (PetscInt i = index + 1; i < sample->rows; i++) {
    const Form other = GetForm(table, &sample->row[i], from);

    if (!other.numbers) continue;
    below++;
    whole += other.whole;
    even += other.even;
    from_zero += other.from_zero;
  }
  signs.whole     = (PetscBool)(form.whole && 4 * whole < below);
  signs.even      = (PetscBool)(form.even && 2 * even < below);
  signs.from_zero = (PetscBool)(form.from_zero && !from_zero && (signs.even || signs.whole || from));
  /* Few numbers lie far from few others by chance */
  signs.outlier =
      (PetscBool)((below - 1) * form.numbers >= (signs.whole || from ? 2 : 6) && IsOutlier(table, sample, index, from));
  JudgeLabel(sample, index, &signs);
  return signs;
}

static Verdict Weigh(Signs signs, PetscInt numbers)
{
  const PetscBool differs = (PetscBool)(signs.whole || signs.outlier || signs.even);

  if (signs.heading) return signs.ordered || differs || signs.from_zero ? VERDICT_HEADER : VERDICT_EITHER;
  if (signs.from_zero && (signs.odd_label || (signs.whole && numbers > 1))) return VERDICT_HEADER;
  if (signs.ordered && signs.outlier) return signs.whole || signs.even || signs.odd_label ? VERDICT_HEADER : VERDICT_EITHER;
  if (signs.ordered && signs.odd_label && differs) return VERDICT_HEADER;
  if (signs.from_zero && signs.even) return VERDICT_EITHER;
  if (signs.whole && signs.even) return VERDICT_EITHER;
  if (signs.outlier && (signs.odd_label || (signs.whole && numbers > 1))) return VERDICT_EITHER;
  if (signs.outlier || signs.from_zero || signs.even) return VERDICT_LIKELY_DATA;
  return signs.ordered && (signs.whole || signs.odd_label) ? VERDICT_LIKELY_DATA : VERDICT_DATA;
}

Verdict LRATableJudgeRow(const Table *table, const Sample *sample, PetscInt index)
{
  const Row     *row    = &sample->row[index];
  const CellKind corner = RowCell(row, 0).kind;
  const PetscInt from   = corner == CELL_TEXT || corner == CELL_EMPTY; /* the first field that may hold a number */
  const Form     form   = GetForm(table, row, from);

  if (index + 1 >= sample->rows || !form.numbers) return VERDICT_DATA;
  if (form.texts) return form.texts > 1 && form.ordered && form.whole ? VERDICT_HEADER : VERDICT_EITHER;

  const Verdict verdict = Weigh(GetSigns(table, sample, index, form, from), form.numbers);

  /* A word above numbers is a name or a faulty cell */
  if (corner == CELL_TEXT && table->field[0].kind == FIELD_NUMBERS && verdict != VERDICT_HEADER) return VERDICT_EITHER;
  return verdict;
}
