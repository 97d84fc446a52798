/* Matrix Market. Every process goes through all lines, and parses its share of them. */
#include <lra/private/ioimpl.h>
#include <strings.h>

typedef struct {
  enum {
    COORDINATE,
    ARRAY
  } layout;
  enum {
    REAL,
    INTEGER,
    DOUBLE,
    UNSIGNED,
    PATTERN,
    COMPLEX
  } field;
  enum {
    GENERAL,
    SYMMETRIC,
    SKEW,
    HERMITIAN
  } symmetry;
  PetscInt64 shape[2], count;
} Header;

/* Which of the words comes next; moves past it */
static int Word(LRAReader *reader, const char **cursor, const char *const words[], const char what[])
{
  const char  *p      = LRASkipBlanks(*cursor);
  const size_t length = strcspn(p, " \t");

  *cursor = p + length;
  for (int i = 0; words[i]; i++)
    if (length == strlen(words[i]) && !strncasecmp(p, words[i], length)) return i;
  LRAReaderFail(reader, "the Matrix Market banner has '%.*s' as its %s%s", (int)PetscMin(length, 40), p, what,
                strstr(p, "\xc2\xa0") ? "; it has no-break spaces in place of blanks" : "");
  return 0;
}

static PetscBool Index(const char **p, PetscInt64 *index)
{
  *p = LRASkipBlanks(*p);
  return (PetscBool)(LRAParseIndex(p, index) && (!**p || LRAIsBlank(**p)));
}

/* An array with a symmetry stores its lower triangle, which has no diagonal if it is skew. */
static double DeclaredEntries(const Header *h)
{
  const double m = (double)h->shape[0];

  if (h->layout == COORDINATE) return (double)h->count;
  if (h->symmetry == GENERAL) return m * (double)h->shape[1];
  return h->symmetry == SKEW ? m * (m - 1) / 2 : m * (m + 1) / 2;
}

static void ReadHeader(LRAText *text, Header *h)
{
  LRAReader  *reader = text->reader;
  const char *p      = LRATextNextData(text, 0);

  *h = (Header){.count = 0};
  for (p = p ? p : ""; *p == '%';) p++;
  (void)Word(reader, &p, (const char *const[]){"MatrixMarket", NULL}, "first word");
  (void)Word(reader, &p, (const char *const[]){"matrix", NULL}, "object");
  h->layout = Word(reader, &p, (const char *const[]){"coordinate", "array", NULL}, "format");
  h->field  = Word(reader, &p, (const char *const[]){"real", "integer", "double", "unsigned-integer", "pattern", "complex", NULL},
                   "field");
  h->symmetry = Word(reader, &p, (const char *const[]){"general", "symmetric", "skew-symmetric", "hermitian", NULL}, "symmetry");
  if (h->field == COMPLEX) LRAArrayCheckNumbers(reader, &(LRAArray){.kind = 'c'});
  if (h->field == PATTERN && h->layout == ARRAY) LRAReaderFail(reader, "an array cannot be a pattern");
  p = LRATextNextData(text, '%');
  if (!p) LRAReaderFail(reader, "the file is cut short: it has no line of sizes");
  else if (!Index(&p, &h->shape[0]) || !Index(&p, &h->shape[1]) || (h->layout == COORDINATE && !Index(&p, &h->count)) ||
           *LRASkipBlanks(p))
    LRAReaderFail(reader, "line %" PetscInt64_FMT " should give the numbers of rows%s", text->line,
                  h->layout == ARRAY ? " and columns" : ", columns and entries");
  if (h->symmetry && h->shape[0] != h->shape[1])
    LRAReaderFail(reader,
                  "line %" PetscInt64_FMT ": a matrix with a symmetry must be square, not %" PetscInt64_FMT " x %" PetscInt64_FMT,
                  text->line, h->shape[0], h->shape[1]);
  LRAReaderCheckSizes(reader, 2, h->shape);

  const double count = DeclaredEntries(h);

  if (count > LRAInputBound(&reader->input))
    LRAReaderFail(reader, "declares %.0f entries, more than its %.0f bytes can hold", count, LRAInputBound(&reader->input));
  else h->count = (PetscInt64)count;
}

static PetscBool Value(const LRAText *text, const Header *h, const char **p, PetscScalar *value)
{
  double part[2] = {1, 0};

  for (int i = 0; i < (h->field == COMPLEX ? 2 : h->field != PATTERN); i++) {
    *p = LRASkipBlanks(*p);
    if (!LRAParseReal(text, p, '.', &part[i]) || (**p && !LRAIsBlank(**p))) return PETSC_FALSE;
  }
  *value = LRAMakeScalar(part[0], part[1]);
  return PETSC_TRUE;
}

static PetscScalar Mirrored(const Header *h, PetscScalar value)
{
  if (h->symmetry == SKEW) return -value;
  return h->symmetry == HERMITIAN ? PetscConj(value) : value;
}

static void CheckCount(LRAReader *reader, const Header *h, PetscInt64 found)
{
  if (found != h->count)
    LRAReaderFail(reader, "declares %" PetscInt64_FMT " entries, but holds %" PetscInt64_FMT, h->count, found);
}

static PetscErrorCode ReadCoordinates(LRAText *text, const Header *h, PetscBool *plain, Mat *A)
{
  LRAReader  *reader  = text->reader;
  LRAEntries  entries = {NULL, 0, 0};
  PetscInt64  found   = 0, i, j;
  PetscMPIInt rank, size;
  PetscScalar value;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(reader->comm, &rank));
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  PetscCall(LRASparseCheck(reader, h->shape, (double)h->count));

  const PetscInt64 first = h->count * rank / size, end = h->count * (rank + 1) / size;

  for (const char *line, *p; (p = line = LRATextNextData(text, '%')); found++) {
    if (found < first || found >= end) continue;
    if (!Index(&p, &i) || !Index(&p, &j) || !Value(text, h, &p, &value) || *LRASkipBlanks(p))
      LRAReaderFail(reader, "line %" PetscInt64_FMT ": '%.60s' is not a row, a column%s", text->line, line,
                    h->field == PATTERN ? "" : " and a value");
    else if (i < 1 || i > h->shape[0] || j < 1 || j > h->shape[1])
      LRAReaderFail(reader,
                    "line %" PetscInt64_FMT ": the entry (%" PetscInt64_FMT ",%" PetscInt64_FMT
                    ") is out of range for the %" PetscInt64_FMT " x %" PetscInt64_FMT " matrix",
                    text->line, i, j, h->shape[0], h->shape[1]);
    else {
      LRAEntriesAdd(reader, &entries, i - 1, j - 1, value);
      if (h->symmetry && i != j) LRAEntriesAdd(reader, &entries, j - 1, i - 1, Mirrored(h, value));
    }
  }
  CheckCount(reader, h, found);
  PetscCall(LRASparseEnd(reader, h->shape, &entries, plain, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Store(const LRADense *dense, PetscInt64 i, PetscInt64 j, PetscScalar value)
{
  i -= dense->first[0];
  j -= dense->first[1];
  if (i >= 0 && i < dense->window.m && j >= 0 && j < dense->window.n) LRAAt(dense->window, i, j) = value;
}

static PetscErrorCode ReadArray(LRAText *text, const Header *h, Mat *A)
{
  LRAReader  *reader = text->reader;
  LRADense    dense;
  PetscInt64  found = 0, i = h->symmetry == SKEW, j = 0;
  PetscScalar value;

  PetscFunctionBegin;
  PetscCall(LRADenseBegin(reader, h->shape, PETSC_TRUE, &dense));
  if (dense.A && h->symmetry == SKEW) LRABlockZero(dense.window);
  for (const char *line, *p; (p = line = LRATextNextData(text, '%'));)
    for (; *LRASkipBlanks(p) && !reader->fault.code; found++) {
      if (!Value(text, h, &p, &value))
        LRAReaderFail(reader, "line %" PetscInt64_FMT ": '%.60s' is not a value", text->line, line);
      else if (found < h->count) {
        if (h->symmetry) Store(&dense, j, i, Mirrored(h, value));
        Store(&dense, i, j, value);
        if (++i < h->shape[0]) continue;
        j++;
        i = h->symmetry ? j + (h->symmetry == SKEW) : 0;
      }
    }
  CheckCount(reader, h, found);
  PetscCall(LRADenseEnd(reader, &dense, PETSC_TRUE, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReadMarket(LRAReader *reader, Mat *A)
{
  LRAText   text;
  Header    h;
  PetscBool well, plain = PETSC_FALSE;

  PetscFunctionBegin;
  LRATextOpen(reader, &text);
  ReadHeader(&text, &h);
  PetscCall(LRAReaderAgree(reader, &well));
  if (well && h.layout == ARRAY) PetscCall(ReadArray(&text, &h, A));
  else if (well) PetscCall(ReadCoordinates(&text, &h, &plain, A));
  if (*A && plain && (h.symmetry == HERMITIAN || (h.symmetry == SYMMETRIC && h.field != COMPLEX)))
    PetscCall(MatSetOption(*A, MAT_HERMITIAN, PETSC_TRUE));
  LRATextClose(&text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
