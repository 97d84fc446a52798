/* LIBSVM's sparse rows: labels, which are left out, and then index:value. The processes take the lines in turn. */
#include <lra/private/ioimpl.h>

/* Moves past the labels and a query number; says whether they were well formed */
static PetscBool SkipLabels(const LRAText *text, const char **p)
{
  double label;

  if (!memchr(*p, ':', strcspn(*p, " \t"))) {
    while (LRAParseReal(text, p, '.', &label) && **p == ',') ++*p;
    if (**p && !LRAIsBlank(**p)) return PETSC_FALSE;
  }
  *p = LRASkipBlanks(*p);
  if (!strncmp(*p, "qid:", 4)) *p += strcspn(*p, " \t");
  return PETSC_TRUE;
}

/* Reads the next pair, if there is one. At the end of a sound line, nothing or a comment is left. */
static PetscBool NextPair(const LRAText *text, const char **cursor, PetscInt64 *index, double *value)
{
  const char *p = *cursor = LRASkipBlanks(*cursor);

  if (!LRAParseIndex(&p, index) || *p++ != ':' || !LRAParseReal(text, &p, '.', value) || (*p && *p != '#' && !LRAIsBlank(*p)))
    return PETSC_FALSE;
  *cursor = p;
  return PETSC_TRUE;
}

PetscBool LRALooksLikeLibsvm(const LRAText *text, const char *line)
{
  PetscInt64 index;
  double     value;

  return (PetscBool)(SkipLabels(text, &line) && NextPair(text, &line, &index, &value));
}

PetscErrorCode LRAReadLibsvm(LRAReader *reader, Mat *A)
{
  const LRAFileOptions *options = reader->options;
  const PetscInt64      least   = options->zero_based == LRA_GUESS_NO;
  LRAEntries            entries = {NULL, 0, 0};
  LRAText               text;
  PetscInt64            shape[2] = {0, 0}, extreme[2] = {-1, -1}, index; /* the highest index, and minus the lowest */
  PetscMPIInt           rank, size;
  double                value;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(reader->comm, &rank));
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  LRATextOpen(reader, &text);
  for (const char *p; (p = LRATextNextData(&text, '#')); shape[0]++) {
    if (shape[0] % size != rank) continue;
    for (const PetscBool labelled = SkipLabels(&text, &p); labelled && NextPair(&text, &p, &index, &value);) {
      if (index < least || index >= PETSC_INT_MAX - 1 ||
          (options->width && index > options->width - (options->zero_based == LRA_GUESS_YES)))
        LRAReaderFail(reader,
                      "line %" PetscInt64_FMT ": index %" PetscInt64_FMT " is out of range for the width and the index base",
                      text.line, index);
      extreme[0] = PetscMax(extreme[0], index);
      extreme[1] = PetscMax(extreme[1], -index);
      LRAEntriesAdd(reader, &entries, shape[0], index, (PetscReal)value);
    }
    if (*p && *p != '#')
      LRAReaderFail(reader, "line %" PetscInt64_FMT ": '%.*s' is neither a label nor index:value", text.line,
                    (int)PetscMin(40, strcspn(p, " \t")), p);
  }
  LRATextClose(&text);
  PetscCall(LRAAllreduce(reader->comm, MPI_MAX, MPIU_INT64, 2, extreme));

  const PetscInt base = options->zero_based ? options->zero_based == LRA_GUESS_NO : extreme[1] < 0;

  shape[1] = options->width ? options->width : extreme[0] + 1 - base;
  if (extreme[0] - base >= shape[1] && shape[1] > 0)
    LRAReaderFail(reader, "its indices run from 0 to %" PetscInt64_FMT ", which is out of range for a width of %" PetscInt64_FMT,
                  extreme[0], shape[1]);
  for (size_t e = 0; e < entries.count; e++) entries.entry[e].column -= base;
  LRAReaderRemark(reader, "LIBSVM indices count from %" PetscInt_FMT "; the labels are left out", base);
  LRAJSONSet(reader->notes, "index_base", LRAJSONString(base ? "1" : "0"));
  PetscCall(LRASparseCheck(reader, shape, 0));
  PetscCall(LRASparseEnd(reader, shape, &entries, NULL, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
