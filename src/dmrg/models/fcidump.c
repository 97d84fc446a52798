/*
  FCIDUMP files: a Fortran namelist with the sizes, and then a line `value i j k l` for each integral, with indices from 1

  Four indices give (ij|kl), two give h_ij, one gives an orbital's energy, which is not needed, and none give the core energy.

  A real integral (ij|kl) equals (kl|ij), (ji|lk) and (lk|ji). It equals its partner (ji|kl) too if the orbitals are real, and
  files of real orbitals leave the partner out. In files of complex orbitals a partner that is left out is zero.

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
  PetscBool  has_spin, has_one, has_momentum;
  PetscBool  four_fold;             /* the header says that partners may differ */
  PetscInt64 lz[MAX_ORBITALS], lzs; /* the angular momenta of the orbitals, and how many of them the header gives */
  PetscReal  core, *one, *two;      /* until the file is read, an integral that it has not listed is NaN */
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

/* Takes a value of SYMLZ. In a namelist, 3*0 stands for 0,0,0. */
static void AddMomenta(Dump *dump, const char *value, size_t n)
{
  const char  *star   = (const char *)memchr(value, '*', n);
  const size_t skip   = star ? (size_t)(star + 1 - value) : 0;
  PetscInt64   copies = 1, lz = 0;

  if ((star && !ParseInteger(value, skip - 1, &copies)) || !ParseInteger(value + skip, n - skip, &lz))
    Fail(dump, "SYMLZ must list integers, not '%.*s'", (int)PetscMin(n, 40), value);
  for (; copies > 0 && dump->lzs < MAX_ORBITALS; copies--) dump->lz[dump->lzs++] = lz;
  if (lz) dump->has_momentum = dump->four_fold = PETSC_TRUE;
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
  if (!strcasecmp(key, "SYMLZ")) AddMomenta(dump, value, n);
  if (!strcasecmp(key, "IGENERAL") && IsTrue(value)) dump->four_fold = PETSC_TRUE;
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
    if (strcasecmp(key, "SYMLZ") != 0) key[0] = 0; /* the other keys that matter have one value */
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

static PetscBool Differ(PetscReal x, PetscReal y)
{
  return (PetscBool)(PetscAbsReal(x - y) > DISAGREEMENT * PetscMax(1, PetscAbsReal(y)));
}

static PetscReal *Integral(const Dump *dump, PetscInt64 i, PetscInt64 j, PetscInt64 k, PetscInt64 l)
{
  const PetscInt64 n = dump->orbitals;

  return &dump->two[((i * n + j) * n + k) * n + l];
}

/* Files may list several copies of an integral, which must agree */
static void Store(Dump *dump, PetscReal value, PetscReal *place)
{
  if (!PetscIsNanReal(*place) && Differ(*place, value))
    Fail(dump,
         "the integral is %.10g, but an earlier line gives %.10g for it or for a symmetric copy; the two spins must share their "
         "orbitals",
         (double)value, (double)*place);
  *place = value;
}

static void StoreIntegral(Dump *dump, PetscReal value, const PetscInt64 index[4])
{
  const PetscInt64 i = index[0] - 1, j = index[1] - 1, k = index[2] - 1, l = index[3] - 1;
  int              given = 0;

  while (given < 4 && index[given]) given++;
  for (int rest = given; rest < 4; rest++)
    if (index[rest]) given = 3; /* which is no kind of line either */
  if (given == 3) Fail(dump, "the indices must be %s", "i j k l, i j 0 0, i 0 0 0 or 0 0 0 0");
  if (given == 4) {
    Store(dump, value, Integral(dump, i, j, k, l));
    Store(dump, value, Integral(dump, k, l, i, j));
    Store(dump, value, Integral(dump, j, i, l, k));
    Store(dump, value, Integral(dump, l, k, j, i));
  }
  if (given == 2) {
    Store(dump, value, &dump->one[i * dump->orbitals + j]);
    Store(dump, value, &dump->one[j * dump->orbitals + i]);
    dump->has_one = PETSC_TRUE;
  }
  if (given == 0) Store(dump, value, &dump->core);
}

/*
  The exchange integral (ij|ji) exceeds (ij|ij) unless the product of the two orbitals is real. So a file of complex orbitals
  lists the former, whereas the usual order of indices for real orbitals gives the latter. A file that lists only the former
  could be of either kind.
*/
static void RefuseIfAmbiguous(Dump *dump)
{
  PetscInt64 pair[2] = {0, 0};

  for (PetscInt64 i = 0; i < dump->orbitals; i++)
    for (PetscInt64 j = 0; j < i; j++) {
      const PetscReal exchange = *Integral(dump, i, j, j, i), partner = *Integral(dump, i, j, i, j);

      if (PetscIsNanReal(exchange) && Differ(partner, 0)) return;
      if (!PetscIsNanReal(partner) || !Differ(exchange, 0)) continue;
      pair[0] = i + 1;
      pair[1] = j + 1;
    }
  if (pair[0])
    LRAReaderFail(
        &dump->reader,
        "it lists (ij|ji) without (ij|ij), as for i=%d, j=%d, so its orbitals may be complex; if they are, add IGENERAL=1 "
        "to the header, and if they are real, write these integrals as i j i j",
        (int)pair[0], (int)pair[1]);
}

/* Gives (ji|kl) its value, where the file lists (ij|kl). Orbitals of equal angular momentum have a real product. */
static void CompletePartner(Dump *dump, const PetscInt64 index[4])
{
  const PetscInt64 i = index[0], j = index[1], k = index[2], l = index[3];
  const PetscReal  value   = *Integral(dump, i, j, k, l);
  PetscReal       *partner = Integral(dump, j, i, k, l);
  const PetscBool  listed  = (PetscBool)!PetscIsNanReal(*partner);
  const PetscBool  has_lz  = (PetscBool)(dump->lzs >= dump->orbitals && dump->has_momentum);
  const PetscBool  allowed = (PetscBool)(has_lz && dump->lz[i] - dump->lz[j] == dump->lz[k] - dump->lz[l]); /* by conservation */

  if (!listed && (!dump->four_fold || (allowed && dump->lz[i] == dump->lz[j]))) *partner = value;
  else if (!listed && allowed && Differ(value, 0))
    LRAReaderFail(&dump->reader, "the integral (%d %d|%d %d) does not conserve SYMLZ", (int)i + 1, (int)j + 1, (int)k + 1,
                  (int)l + 1);
  else if (listed && !dump->four_fold && Differ(*partner, value))
    LRAReaderFail(&dump->reader,
                  "the integral (%d %d|%d %d) is %.10g, but with its first two indices swapped it is %.10g; if the orbitals are "
                  "complex, add IGENERAL=1 to the header",
                  (int)i + 1, (int)j + 1, (int)k + 1, (int)l + 1, (double)value, (double)*partner);
}

static void ZeroUnlisted(size_t n, PetscReal values[])
{
  for (size_t e = 0; e < n; e++)
    if (PetscIsNanReal(values[e])) values[e] = 0;
}

/* Gives the integrals that the file leaves out their values */
static void Complete(Dump *dump)
{
  const PetscInt64 n = dump->orbitals, pairs = n * n;

  if (!dump->four_fold) RefuseIfAmbiguous(dump);
  for (PetscInt64 e = 0; e < pairs * pairs && !dump->reader.fault.code; e++)
    if (!PetscIsNanReal(dump->two[e])) CompletePartner(dump, (PetscInt64[]){e / pairs / n, e / pairs % n, e / n % n, e % n});
  ZeroUnlisted((size_t)(pairs * pairs), dump->two);
  ZeroUnlisted((size_t)pairs, dump->one);
  ZeroUnlisted(1, &dump->core);
}

static void ParseIntegral(Dump *dump, const char line[])
{
  const char *p = line;
  PetscInt64  index[4];
  double      value;

  if (*p == '(') Fail(dump, "the integral is complex, but %s", "only real integrals are supported");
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
  PetscCall(PetscMalloc1(pairs, &dump->one));
  PetscCall(PetscMalloc1(pairs * pairs, &dump->two));
  for (size_t e = 0; e < pairs; e++) dump->one[e] = NAN;
  for (size_t e = 0; e < pairs * pairs; e++) dump->two[e] = NAN;
  dump->core = NAN;
  for (const char *line; (line = LRATextNextData(&dump->text, '#'));) ParseIntegral(dump, line);
  if (!dump->has_one)
    LRAReaderFail(&dump->reader, "line %" PetscInt64_FMT ": the file ends without a one-electron integral, so it seems cut short",
                  dump->text.line - 1);
  if (PetscIsNanReal(dump->core))
    LRAReaderRemark(&dump->reader, "the file has no core energy, which is usually its last line; it is taken as 0");
  Complete(dump);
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
  The integrals must be real, and the orbitals the same for both spins. Complex orbitals, whose integrals have only 4-fold
  symmetry, are declared by `SYMLZ` or by `IGENERAL=1`. `ORBSYM` and `ISYM` are not used, so the state sought is the lowest of any
  spatial symmetry. The error for a malformed file names its line.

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
