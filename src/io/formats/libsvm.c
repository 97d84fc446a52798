/*
  LIBSVM's sparse rows: labels, which are left out, and then index:value. The processes take the lines in turn.

  A line that begins with a pair either has XGBoost's label:weight or has no label. The whole file decides which.
*/
#include <lra/private/ioimpl.h>

/* What the lines of a file show, as the greatest that any process has found */
enum {
  HIGHEST,      /* index, apart from those of pairs that begin a line */
  MINUS_LOWEST, /* likewise */
  WEIGHTED,     /* a line begins with a pair that cannot be an entry */
  LABELLED,     /* a line begins with a plain label */
  FIRST_ZERO,   /* a line begins with a pair whose index is 0, */
  FIRST_ONE,    /* is 1, */
  FIRST_OTHER,  /* or is higher */
  FINDINGS
};

/* Reads the next pair, if there is one. At the end of a sound line, nothing or a comment is left. */
static PetscBool NextPair(const LRAText *text, const char **cursor, PetscInt64 *index, double *value)
{
  const char *p = *cursor = LRASkipBlanks(*cursor);

  if (!LRAParseIndex(&p, index) || *p++ != ':' || !LRAParseReal(text, &p, '.', value) || (*p && *p != '#' && !LRAIsBlank(*p)))
    return PETSC_FALSE;
  *cursor = p;
  return PETSC_TRUE;
}

/*
  Moves past the labels, their weight and a query number, and says whether they were well formed. It stays before a pair that may
  be an entry, which one with a lower index than the next is.
*/
static PetscBool SkipLabels(const LRAText *text, const char **p, PetscInt64 found[FINDINGS])
{
  const char *after = *p;
  PetscInt64  first, next;
  double      number;

  if (NextPair(text, &after, &first, &number) && (NextPair(text, &after, &next, &number) ? first < next : *after != 'q'))
    return PETSC_TRUE;
  while (LRAParseReal(text, p, '.', &number) && **p == ',') ++*p;
  found[**p == ':' ? WEIGHTED : LABELLED] = 1;
  if (**p == ':') {
    ++*p;
    if (!LRAParseReal(text, p, '.', &number)) return PETSC_FALSE;
  }

  const PetscBool formed = (PetscBool)(!**p || **p == '#' || LRAIsBlank(**p));

  *p = LRASkipBlanks(*p);
  if (strncmp(*p, "qid:", strlen("qid:")) != 0) return formed;
  *p += strcspn(*p, " \t");
  return PETSC_TRUE;
}

PetscBool LRALooksLikeLibsvm(const LRAText *text, const char *line)
{
  PetscInt64 index, found[FINDINGS];
  double     value;

  return (PetscBool)(SkipLabels(text, &line, found) && NextPair(text, &line, &index, &value));
}

/* Adds an entry with the file's own index, and keeps track of the extremes. */
static void AddEntry(LRAReader *reader, LRAEntries *entries, PetscInt64 row, PetscInt64 index, PetscScalar value,
                     PetscInt64 found[FINDINGS])
{
  found[HIGHEST]      = PetscMax(found[HIGHEST], index);
  found[MINUS_LOWEST] = PetscMax(found[MINUS_LOWEST], -index);
  LRAEntriesAdd(reader, entries, row, index, value);
}

static PetscBool IsInRange(const LRAFileOptions *options, PetscInt64 index)
{
  if (index >= PETSC_INT_MAX - 1 || (!index && options->zero_based == LRA_GUESS_NO)) return PETSC_FALSE;
  return (PetscBool)(!options->width || index <= options->width - (options->zero_based == LRA_GUESS_YES));
}

/*
  A pair that begins the line goes to `doubtful`. A blank before it stands for an empty list of labels, and so raises no doubt.
*/
static void ReadRow(const LRAText *text, const char *p, PetscInt64 row, LRAEntries *entries, LRAEntries *doubtful,
                    PetscInt64 found[FINDINGS])
{
  LRAReader      *reader = text->reader;
  const char     *line = p, *start = p = LRASkipBlanks(p);
  const PetscBool formed = SkipLabels(text, &p, found);
  PetscInt64      index;
  double          value;

  if (p == start && NextPair(text, &p, &index, &value)) {
    if (start == line) found[FIRST_ZERO + PetscMin(index, 2)] = 1;
    LRAEntriesAdd(reader, doubtful, row, PetscMin(index, PETSC_INT_MAX), (PetscReal)value);
  }
  while (formed && NextPair(text, &p, &index, &value)) {
    if (!IsInRange(reader->options, index))
      LRAReaderFail(reader,
                    "line %" PetscInt64_FMT ": index %" PetscInt64_FMT " is out of range for the width and the index base",
                    text->line, index);
    AddEntry(reader, entries, row, index, (PetscReal)value, found);
  }
  if (!formed) p = start;
  if (*p && *p != '#')
    LRAReaderFail(reader, "line %" PetscInt64_FMT ": '%.*s' is neither a label nor index:value", text->line,
                  (int)PetscMin(40, strcspn(p, " \t")), p);
}

/* Makes entries of the pairs that begin lines, unless they are labels and weights. Classes of 0 and 1 can look like either. */
static void SettleDoubts(LRAReader *reader, const LRAEntries *doubtful, LRAEntries *entries, PetscInt64 found[FINDINGS])
{
  const PetscBool binary = (PetscBool)(found[FIRST_ZERO] || found[FIRST_ONE]);

  if (found[WEIGHTED]) return;
  if (binary && !found[FIRST_OTHER] && (found[LABELLED] || (found[FIRST_ZERO] && found[FIRST_ONE])))
    LRAReaderFail(reader, "a pair at the start of a line may be label:weight or an entry; take the weights out with sed "
                          "'s/^\\([01]\\):[^ ]*/\\1/', or begin the lines that have no label with a blank");
  if (binary || found[FIRST_OTHER])
    LRAReaderRemark(reader, "a pair at the start of a line is read as an entry, and not as label:weight");
  for (size_t i = 0; i < doubtful->count; i++) {
    const LRAEntry *e = &doubtful->entry[i];

    if (!IsInRange(reader->options, e->column))
      LRAReaderFail(reader, "the first index of row %" PetscInt_FMT " is out of range for the width and the index base",
                    e->row + 1);
    AddEntry(reader, entries, e->row, e->column, e->value, found);
  }
}

PetscErrorCode LRAReadLibsvm(LRAReader *reader, Mat *A)
{
  const LRAFileOptions *options = reader->options;
  LRAEntries            entries = {NULL, 0, 0}, doubtful = {NULL, 0, 0};
  LRAText               text;
  PetscInt64            shape[2] = {0, 0}, found[FINDINGS] = {[HIGHEST] = -1, [MINUS_LOWEST] = -1};
  PetscMPIInt           rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(reader->comm, &rank));
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  LRATextOpen(reader, &text);
  for (const char *line; (line = LRATextNext(&text));) {
    if (!*LRASkipBlanks(line) || *LRASkipBlanks(line) == '#') continue;
    if (shape[0] % size == rank) ReadRow(&text, line, shape[0], &entries, &doubtful, found);
    shape[0]++;
  }
  LRATextClose(&text);
  PetscCall(LRAFaultShare(reader->comm, &reader->fault));
  PetscCall(LRAAllreduce(reader->comm, MPI_MAX, MPIU_INT64, FINDINGS, found));
  SettleDoubts(reader, &doubtful, &entries, found);
  free(doubtful.entry);
  PetscCall(LRAAllreduce(reader->comm, MPI_MAX, MPIU_INT64, FINDINGS, found));

  const PetscInt base = options->zero_based ? options->zero_based == LRA_GUESS_NO : found[MINUS_LOWEST] < 0;

  shape[1] = options->width ? options->width : found[HIGHEST] + 1 - base;
  if (found[HIGHEST] - base >= shape[1] && shape[1] > 0)
    LRAReaderFail(reader, "its indices run from 0 to %" PetscInt64_FMT ", which is out of range for a width of %" PetscInt64_FMT,
                  found[HIGHEST], shape[1]);
  for (size_t e = 0; e < entries.count; e++) entries.entry[e].column -= base;
  LRAReaderRemark(reader, "LIBSVM indices count from %" PetscInt_FMT "; the labels%s are left out", base,
                  found[WEIGHTED] ? " and their weights" : "");
  LRAJSONSet(reader->notes, "index_base", LRAJSONString(base ? "1" : "0"));
  PetscCall(LRASparseCheck(reader, shape, 0));
  PetscCall(LRASparseEnd(reader, shape, &entries, NULL, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
