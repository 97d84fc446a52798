/*
  FCIDUMP files: a Fortran namelist with the sizes, and then a line `value i j k l` for each integral, with indices from 1

  Four indices give (ij|kl), which stands for its eight symmetric copies. Two give h_ij, one gives an orbital's energy, which is
  not needed, and none give the core energy.

  Reference: P. Knowles, N. Handy, A determinant based full configuration interaction program, 1989
*/
#include <lra/private/dmrgimpl.h>
#include <ctype.h>
#include <strings.h>

#define MAX_ORBITALS 200  /* far more than DMRG can treat; their K^4 integrals take 13 GB */
#define DISAGREEMENT 1e-7 /* between two copies of one integral, that rounding in the file cannot explain */

typedef struct {
  LRAReader  reader;
  LRAText    text;
  PetscInt64 orbitals, electrons, spin; /* the first two are negative while unknown */
  PetscBool  has_spin, has_one, has_core;
  PetscReal  core, *one, *two;
} Dump;

#define Fail(dump, format, ...)                                                                                                  \
  LRAReaderFail(&(dump)->reader, "line %" PetscInt64_FMT ": " format, (dump)->text.line, __VA_ARGS__)

static const char *SkipSeparators(const char *p)
{
  while (LRAIsBlank(*p) || *p == ',') p++;
  return p;
}

/* Whether the n characters at p are this word, in either case */
static PetscBool IsWord(const char *p, size_t n, const char word[])
{
  return (PetscBool)(n == strlen(word) && !strncasecmp(p, word, n));
}

/* An integer with an optional sign, and nothing else, in n characters */
static PetscBool ParseInteger(const char *p, size_t n, PetscInt64 *value)
{
  const char *digits = p + (*p == '-' || *p == '+');

  if (!LRAParseIndex(&digits, value) || digits != p + n) return PETSC_FALSE;
  if (*p == '-') *value = -*value;
  return PETSC_TRUE;
}

/* Fortran's true values are T and .TRUE., and some programs write 1 */
static PetscBool IsTrue(const char *p)
{
  const int first = toupper((unsigned char)p[*p == '.']);

  return (PetscBool)(first == 'T' || (first >= '1' && first <= '9'));
}

/* Takes a value, of n characters, of a key of the header. Keys such as ORBSYM and ISYM are passed over. */
static void SetKey(Dump *dump, const char key[], const char *value, size_t n)
{
  PetscInt64 *number = NULL;

  if (!strcasecmp(key, "NORB")) number = &dump->orbitals;
  if (!strcasecmp(key, "NELEC")) number = &dump->electrons;
  if (!strcasecmp(key, "MS2")) number = &dump->spin;
  if (number == &dump->spin) dump->has_spin = PETSC_TRUE;
  if (number && !ParseInteger(value, n, number))
    Fail(dump, "%s must be an integer, not '%.*s'", key, (int)PetscMin(n, 40), value);
  if ((!strcasecmp(key, "UHF") || !strcasecmp(key, "IUHF")) && IsTrue(value))
    Fail(dump, "%s is set, but the two spins must share their orbitals; write the file from restricted orbitals", key);
  if (!strcasecmp(key, "TREL") && IsTrue(value)) Fail(dump, "%s is set, but relativistic integrals are not supported", key);
}

/* Reads one line of the namelist, and tells whether it ends there. `key` is that of the values that come next. */
static PetscBool ParseHeaderLine(Dump *dump, const char *p, char key[32])
{
  for (p = SkipSeparators(p); *p && *p != '!' && !dump->reader.fault.code; p = SkipSeparators(p)) {
    const size_t n     = 1 + strcspn(p + 1, " \t,=/&$");
    const char  *after = LRASkipBlanks(p + n);

    if (*p == '/' || *p == '&' || *p == '$') return PETSC_TRUE;
    if (*after == '=') {
      (void)snprintf(key, 32, "%.*s", (int)PetscMin(n, 31), p);
      p = after + 1;
      continue;
    }
    if (memchr(p, '.', n) && LRAIsDigit(p[n - 1]) && LRAIsDigit(*after))
      Fail(dump, "the integrals begin, but the header has not ended with %s", "&END or /");
    SetKey(dump, key, p, n);
    key[0] = 0; /* the keys that matter have one value */
    p += n;
  }
  return PETSC_FALSE;
}

static void ReadHeader(Dump *dump)
{
  const char *line    = LRATextNextData(&dump->text, '#');
  char        key[32] = "";

  if (!line) {
    LRAReaderFail(&dump->reader, "is empty");
    return;
  }

  const size_t n = strcspn(line, " \t,");

  if (!IsWord(line, n, "&FCI") && !IsWord(line, n, "$FCI"))
    Fail(dump, "an FCIDUMP file begins with &FCI, not with '%.20s'", line);
  for (line += n; line && !ParseHeaderLine(dump, line, key);) line = LRATextNext(&dump->text);
  if (!line)
    LRAReaderFail(&dump->reader, "line %" PetscInt64_FMT ": the file ends, but its header has not ended with &END or /",
                  dump->text.line - 1);
  if (dump->orbitals < 1 || dump->orbitals > MAX_ORBITALS)
    Fail(dump, "the header must give NORB, between 1 and %d", MAX_ORBITALS);
  if (dump->electrons < 0) Fail(dump, "the header must give %s, the number of electrons", "NELEC");
  if (!dump->has_spin) dump->spin = dump->electrons % 2;
  if (!dump->reader.fault.code && !LRAOrbitalsCanHold(dump->orbitals, dump->electrons, dump->spin))
    Fail(dump, "NORB=%" PetscInt64_FMT " orbitals cannot hold NELEC=%" PetscInt64_FMT " electrons with MS2=%" PetscInt64_FMT,
         dump->orbitals, dump->electrons, dump->spin);
}

/* Files may list several copies of an integral, which must agree */
static void Store(Dump *dump, PetscReal value, PetscReal *place)
{
  if (*place != 0 && PetscAbsReal(*place - value) > DISAGREEMENT * PetscMax(1, PetscAbsReal(value)))
    Fail(dump,
         "the integral is %.10g, but an earlier line gives %.10g for it or for a symmetric copy; the orbitals must be real and "
         "restricted",
         (double)value, (double)*place);
  *place = value;
}

static void StoreIntegral(Dump *dump, PetscReal value, const PetscInt64 index[4])
{
  const PetscInt64 n = dump->orbitals;
  const PetscInt64 i = index[0] - 1, j = index[1] - 1, k = index[2] - 1, l = index[3] - 1;
  const PetscInt64 bra[] = {i * n + j, j * n + i}, ket[] = {k * n + l, l * n + k};
  int              given = 0;

  while (given < 4 && index[given]) given++;
  for (int rest = given; rest < 4; rest++)
    if (index[rest]) given = 3; /* which is no kind of line either */
  if (given == 3) Fail(dump, "the indices must be %s", "i j k l, i j 0 0, i 0 0 0 or 0 0 0 0");
  for (int a = 0; a < 2 && given == 4; a++)
    for (int b = 0; b < 2; b++) {
      Store(dump, value, &dump->two[bra[a] * n * n + ket[b]]);
      Store(dump, value, &dump->two[ket[b] * n * n + bra[a]]);
    }
  for (int a = 0; a < 2 && given == 2; a++) Store(dump, value, &dump->one[bra[a]]);
  if (given == 0) Store(dump, value, &dump->core);
  if (given == 2) dump->has_one = PETSC_TRUE;
  if (given == 0) dump->has_core = PETSC_TRUE;
}

static void ParseIntegral(Dump *dump, const char line[])
{
  const char *p = line;
  PetscInt64  index[4];
  double      value;

  if (*p == '(') Fail(dump, "the integral is complex, but %s", "only real orbitals are supported");
  if (!LRAParseReal(&dump->text, &p, '.', &value) || PetscIsInfOrNanReal((PetscReal)value))
    Fail(dump, "expected a finite number and four indices, but found '%.60s'", line);
  for (int i = 0; i < 4 && !dump->reader.fault.code; i++) {
    const char     *start     = SkipSeparators(p);
    const PetscBool separated = (PetscBool)(start > p);

    p = start;
    if (!separated || !LRAParseIndex(&p, &index[i]))
      Fail(dump, "expected a number and four indices from 0 on, but found '%.60s'", line);
    else if (index[i] > dump->orbitals)
      Fail(dump, "the index %" PetscInt64_FMT " is above NORB=%" PetscInt64_FMT, index[i], dump->orbitals);
  }
  if (*SkipSeparators(p)) Fail(dump, "there is more than a number and four indices in '%.60s'", line);
  if (!dump->reader.fault.code) StoreIntegral(dump, (PetscReal)value, index);
}

static PetscErrorCode ReadIntegrals(Dump *dump)
{
  const size_t pairs = (size_t)(dump->orbitals * dump->orbitals);

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(pairs, &dump->one));
  PetscCall(PetscCalloc1(pairs * pairs, &dump->two));
  for (const char *line; (line = LRATextNextData(&dump->text, '#'));) ParseIntegral(dump, line);
  if (!dump->has_one)
    LRAReaderFail(&dump->reader, "line %" PetscInt64_FMT ": the file ends without a one-electron integral, so it seems cut short",
                  dump->text.line - 1);
  if (!dump->has_core)
    LRAReaderRemark(&dump->reader, "the file has no core energy, which is usually its last line; it is taken as 0");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATermsLoadFCIDUMP - Reads a molecule's Hamiltonian from an FCIDUMP file

  Collective

  Input Parameters:
+ comm - the processes, each of which gets the whole sum
- path - the file, which may be compressed with gzip

  Output Parameter:
. terms - the Hamiltonian, with the core energy, for `NELEC` electrons of which `MS2` more are up than down

  Level: beginner

  Note:
  The orbitals must be real and the same for both spins. `ORBSYM` and `ISYM` are not used, so the state sought is the lowest of
  any spatial symmetry. The error for a malformed file names its line.

.seealso: `LRATerms`, `LRATermsCreateMolecule()`, `DMRGSetTerms()`
@*/
PetscErrorCode LRATermsLoadFCIDUMP(MPI_Comm comm, const char path[], LRATerms *terms)
{
  const double start = MPI_Wtime();
  Dump         dump  = {.orbitals = -1, .electrons = -1};
  PetscMPIInt  processes;
  PetscBool    well;

  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscAssertPointer(terms, 3);
  *terms = NULL;
  PetscCall(DMRGInitializePackage());
  LRAReaderOpen(comm, path, NULL, &dump.reader);
  LRATextOpen(&dump.reader, &dump.text);
  ReadHeader(&dump);
  PetscCall(LRAReaderAgree(&dump.reader, &well));
  PetscCallMPI(MPI_Comm_size(comm, &processes));
  if (well)
    PetscCall(
        LRAReaderCheckMemory(&dump.reader, processes * pow((double)dump.orbitals, 4) * sizeof(PetscReal), "use fewer orbitals"));
  if (!dump.reader.fault.code) PetscCall(ReadIntegrals(&dump));
  LRATextClose(&dump.text);
  PetscCall(LRAReaderAgree(&dump.reader, &well));
  if (well)
    PetscCall(LRATermsCreateMolecule((PetscInt)dump.orbitals, (PetscInt)dump.electrons, (PetscInt)dump.spin, dump.core, dump.one,
                                     dump.two, terms));
  PetscCall(PetscFree(dump.one));
  PetscCall(PetscFree(dump.two));
  PetscCall(LRAReaderFinish(&dump.reader, start, (PetscObject)*terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
