/*
  A seeded property test of the routes below working precision, on structured matrices that are large enough to take them by
  default. Every solve must converge, and have LAPACK's values.

  -seed s -matrices n -solves p: p solves on each of the matrices s to s+n-1.  -only i: only solve i of each.
  -kernels name: use no better table of kernels than this.  -every_route: fail if a route is not taken.
  -entries name: store all matrices in this type.
  -keep_going: print each failure.  -unmeasured: switch the measurement off, and expect wrong answers.
  -forms: take the factors as arrays of either precision, with the scores in place of U, or without U.
  -residuals: hold the residuals against the tolerance.
  -high_ranks: want 30 to 120 values, for which probes may be the measurement.
*/
#include "families.h"
#include "standard.h"
#include <lra/private/steps/panels.h>

#define LARGEST_RANK 120

typedef enum {
  BY_GRAM,
  BY_LANCZOS,
  BY_LANCZOS_ON_COPY,
  SEARCHES
} Search;

static const char *const search_names[] = {"the Gram matrix", "Lanczos", "Lanczos on a copy"};
static PetscInt          taken[SEARCHES][LRA_MOST_ARITHMETICS], rejected, refined, probed;
static PetscBool         unmeasured, forms, residuals, high_ranks;
static LRAKernelType     best = LRA_KERNELS_AUTO;
static char              entries[32];

PetscErrorCode __real_LRAVerify(LRA lra, LRACandidate *candidate, PetscBool *accepted); // NOLINT(bugprone-reserved-identifier)

/* The linker sends the library's calls here. */
PetscErrorCode __wrap_LRAVerify(LRA lra, LRACandidate *candidate, PetscBool *accepted) // NOLINT(bugprone-reserved-identifier)
{
  const LRAPrecision precision = candidate->precision;
  const PetscBool    copied    = (PetscBool)(LRAOperatorSupport(lra->op, LRA_PRODUCT, precision) == LRA_ON_COPY);
  Search             search    = copied ? BY_LANCZOS_ON_COPY : BY_LANCZOS;

  PetscFunctionBegin;
  if (!candidate->residuals.bv) search = BY_GRAM;
  if (unmeasured) {
    const LRAProjectionPlan how = {.side = LRAOperatorShortSide(lra->op), .rank = candidate->rank, .oblique = candidate->oblique};

    PetscCall(LRAColsDestroy(&candidate->image));
    PetscCall(LRAProjectAs(lra, how, &candidate->basis));
    *accepted = PETSC_TRUE;
  } else PetscCall(__real_LRAVerify(lra, candidate, accepted));
  if (*accepted && search == BY_GRAM && lra->residual && precision != LRA_PRECISION_WORKING) refined++;
  if (*accepted) taken[search][precision]++;
  else rejected++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// NOLINTNEXTLINE(bugprone-reserved-identifier)
PetscErrorCode __real_LRAProbeProjection(LRA lra, const LRAProbes *probes, const LRACandidate *candidate, LRAPrecision product,
                                         double *excess);

// NOLINTNEXTLINE(bugprone-reserved-identifier)
PetscErrorCode __wrap_LRAProbeProjection(LRA lra, const LRAProbes *probes, const LRACandidate *candidate, LRAPrecision product,
                                         double *excess)
{
  PetscFunctionBegin;
  PetscCall(__real_LRAProbeProjection(lra, probes, candidate, product, excess));
  probed += *excess <= 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One matrix, as it is and standardized, in two storages */
typedef struct {
  char       name[200];
  PetscBool  scaled; /* the standardized one is scaled as well as centred */
  LRABlock   B[2];
  PetscReal *s[2];
  Mat        A[2];
} Subject;

static PetscInt CountNonzeros(LRABlock B)
{
  PetscInt count = 0;

  for (PetscInt e = 0; e < B.m * B.n; e++) count += B.a[e] != (PetscScalar)0;
  return count;
}

static PetscBool IsHermitian(LRABlock B)
{
  for (PetscInt j = 0; j < B.n && B.m == B.n; j++)
    for (PetscInt i = 0; i <= j; i++)
      if (LRAAt(B, i, j) != PetscConj(LRAAt(B, j, i))) return PETSC_FALSE;
  return (PetscBool)(B.m == B.n);
}

/* All shapes have two million entries, for which low precision is chosen. */
static PetscErrorCode CreateEntries(Family family, LRABlock *B)
{
  const PetscInt  shapes[][2] = {{5010, 400},  {3000, 700}, {400, 5010},  {14000, 150},
                                 {2100, 1000}, {700, 3000}, {150, 14000}, {1420, 1420}};
  const PetscBool square      = (PetscBool)((family == KERNEL || family == GRAPH) && !Draw(3));
  const PetscInt *shape       = shapes[square ? COUNT(shapes) - 1 : Draw(COUNT(shapes) - 1)];

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(shape[0], shape[1], B));
  PetscCall(FillFamily(family, *B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const EntryType *DrawType(LRABlock B)
{
  const LRADataType single = PetscDefined(USE_COMPLEX) ? LRACOMPLEX64 : LRAFLOAT32;
  const LRADataType full   = PetscDefined(USE_COMPLEX) ? LRACOMPLEX128 : LRAFLOAT64;
  const LRADataType any[]  = {single, single, single, full, full, full, LRAUINT8, LRAINT16, LRAINT8, LRAFLOAT32};

  if (entries[0]) return FindEntryType(entries);
  if (AreWhole(B, 0, 255) && Draw(2)) return FindEntryType(LRAUINT8);
  return FindEntryType(any[Draw(COUNT(any))]);
}

static PetscErrorCode CreateSubject(PetscInt seed, Subject *subject)
{
  const Family family = (Family)(seed % FAMILIES);
  LRABlock     B;

  PetscFunctionBegin;
  state = (uint64_t)seed * 0x9E3779B97F4A7C15ULL + 1;
  PetscCall(CreateEntries(family, &B));

  const EntryType *type = DrawType(B);

  FitToType(type, B);

  const PetscBool sparse = (PetscBool)(10 * CountNonzeros(B) < B.m * B.n && Draw(2));

  subject->scaled = (PetscBool)!Draw(3);
  (void)snprintf(subject->name, sizeof(subject->name), "%s, %dx%d %s%s", family_names[family], (int)B.m, (int)B.n, type->name,
                 sparse ? " or sparse" : "");
  PetscCall(DistributeArray(WORLD, B, type, C_ORDER, &subject->A[0]));
  if (sparse) PetscCall(Distribute(WORLD, B, SPARSE, &subject->A[1]));
  else PetscCall(DistributeArray(WORLD, B, type, FORTRAN_ORDER, &subject->A[1]));
  if (IsHermitian(B)) PetscCall(MatSetOption(subject->A[1], MAT_HERMITIAN, PETSC_TRUE));
  subject->B[0] = B;
  PetscCall(LRABlockDuplicate(B, &subject->B[1]));
  Standardize(subject->B[1], subject->scaled);
  PetscCall(PetscCalloc2(B.n, &subject->s[0], B.n, &subject->s[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The processes share the two decompositions between them. */
static PetscErrorCode ComputeReferences(Subject *subject)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(WORLD, &size));
  for (int i = 0; i < 2; i++) {
    const LRABlock B = subject->B[i];

    if (rank == i % size) PetscCall(ReferenceValues(B.m < B.n ? LRABlockT(B) : B, subject->s[i]));
  }
  for (int i = 0; i < 2; i++) PetscCallMPI(MPI_Bcast(subject->s[i], LARGEST_RANK, MPIU_REAL, i % size, WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySubject(Subject *subject)
{
  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) {
    PetscCall(LRABlockDestroy(&subject->B[i]));
    PetscCall(MatDestroy(&subject->A[i]));
  }
  PetscCall(PetscFree2(subject->s[0], subject->s[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Mostly the best instruction set, and else any that the processor has */
static LRAKernelType DrawKernels(void)
{
  PetscInt count = 0;

  while (LRAKernelTables[count]) count++;

  const PetscInt        drawn = Draw(count);
  const LRAKernelTable *table = LRAKernelTables[drawn];

  if (!table->supported || !table->supported() || table->type == LRA_KERNELS_BLAS) return best;
  return table->priority < LRAKernelsGetTable(best)->priority ? LRAKernelsOfTable((int)drawn) : best;
}

static PetscErrorCode ChooseBestKernels(void)
{
  char name[32] = "";

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-kernels", name, sizeof(name), NULL));
  for (int i = 0; LRAKernelTables[i]; i++)
    if (!strcmp(name, LRAKernelTables[i]->name)) best = LRAKernelsOfTable(i);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a value is zero, LAPACK's own is the rounding of its long sums, and can be several hundred units. */
static PetscErrorCode CheckAgainstLAPACK(LRA lra, const PetscReal reference[], PetscReal tol)
{
  const PetscReal *s = lra->result.factors.s;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < lra->result.factors.rank; i++) {
    const PetscReal doubt = reference[i] < 1000 * EPS * reference[0] ? reference[i] : tol * reference[i];

    ExpectBelow(PetscAbsReal(s[i] - reference[i]), doubt + 100 * EPS * reference[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scores of the rows must be U*s, to the rounding of the last product, and the reported error must be that of the values. */
static PetscErrorCode CheckFactors(LRA lra, LRABlock B, const PetscReal exact[], PetscReal tol)
{
  const LRAFactors *factors = &lra->result.factors;
  const PetscReal   norm    = LRABlockNorm(B);
  LRABlock          U, V;
  PetscReal         distance, truth;

  PetscFunctionBegin;
  PetscCall(CheckResult(lra, B, &truth));
  PetscCall(LRAColsGather(factors->vectors[LRA_LEFT], &U));
  PetscCall(LRAColsGather(factors->vectors[LRA_RIGHT], &V));
  LRABlockScaleColumns(U, factors->s);
  PetscCall(Distance(U, B, V, &distance));
  ExpectBelow(distance, tol < 1e-5 ? 1e-10 * norm : fmin(1e-4 * norm, tol * exact[factors->rank - 1]) + 1e-10 * norm);
  PetscCall(LRABlockDestroy(&U));
  PetscCall(LRABlockDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the whole of U or V from the arrays of all processes. It is empty if the result lacks that side. */
static PetscErrorCode GatherArray(LRA lra, LRASide side, LRABlock *X)
{
  const PetscInt k     = lra->result.factors.rank;
  LRAPacked      local = {.n = k, .rs = k, .cs = 1};
  LRADataType    type;
  PetscObject    owner;
  PetscInt       end;

  PetscFunctionBegin;
  *X = (LRABlock){0};
  PetscCall((side == LRA_LEFT ? LRAGetArrayU : LRAGetArrayVH)(lra, &local.m, &local.data, &owner));
  if (!owner) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAGetFactorType(lra, &type));
  local.type = LRAEntryTypeFind(type);
  if (side == LRA_RIGHT)
    local = LRAPackedConj((LRAPacked){.type = local.type, .data = local.data, .m = local.m, .n = k, .rs = 1, .cs = local.m});
  PetscCallMPI(MPI_Scan(&local.m, &end, 1, MPIU_INT, MPI_SUM, WORLD));
  PetscCall(LRABlockCreate(lra->result.factors.size[side], k, X));
  LRAPackedUnpack(local, LRABlockRows(*X, end - local.m, local.m));
  PetscCall(LRABlockSum(WORLD, *X));
  PetscCall(PetscObjectDestroy(&owner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns of X must be orthogonal, and have the lengths s, or 1 if that is NULL. */
static PetscErrorCode CheckLengths(LRABlock X, const PetscReal s[], PetscReal limit)
{
  LRABlock G;

  PetscFunctionBegin;
  PetscCall(LRABlockMultiply(LRABlockH(X), X, &G));
  for (PetscInt j = 0; j < G.n; j++) {
    for (PetscInt i = 0; i < G.m; i++) {
      const PetscReal unit      = s ? s[i] * s[j] : 1;
      const PetscReal underflow = s ? (s[i] + s[j]) * FLT_MIN : 0;

      ExpectBelow(PetscAbsScalar(LRAAt(G, i, j) - (i == j ? unit : 0)), limit * unit + underflow);
    }
  }
  PetscCall(LRABlockDestroy(&G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As CheckFactors(), for the arrays. The vectors that the result gives afterwards must be the same. */
static PetscErrorCode CheckArrays(LRA lra, LRABlock B, const PetscReal exact[], PetscReal tol)
{
  const LRAFactors *factors = &lra->result.factors;
  const PetscBool   single  = (PetscBool)(lra->form.type != LRAEntryScalar()),
                  scores    = (PetscBool)(lra->form.left == LRA_LEFT_SCORES);
  const PetscReal norm = LRABlockNorm(B), rounding = single ? 4e-6 : 1e-11;
  LRABlock        U, V, AV, widened;
  PetscReal       distance, error;
  BV              left;

  PetscFunctionBegin;
  PetscCall(GatherArray(lra, LRA_LEFT, &U));
  PetscCall(GatherArray(lra, LRA_RIGHT, &V));
  Expect(!U.n == (lra->form.left == LRA_LEFT_NONE), "%s: U is not as it was asked for", situation);
  PetscCall(CheckLengths(V, NULL, rounding));
  PetscCall(CheckLengths(U, scores ? factors->s : NULL, rounding + (scores ? 2 * tol : 0)));
  PetscCall(LRABlockMultiply(B, V, &AV));
  PetscCall(LRAGetError(lra, &error));
  ExpectBelow(PetscAbsReal(1 - PetscSqr(error) - PetscSqr(LRABlockNorm(AV) / norm)), 2e-3 * PetscSqr(error) + rounding);
  for (PetscInt j = 0; j < V.n; j++)
    ExpectBelow(PetscAbsReal(LRABlockNorm(LRABlockColumns(AV, j, 1)) - exact[j]), 2 * tol * exact[j] + rounding * exact[0]);
  PetscCall(LRAGetFactors(lra, &left, NULL, NULL));
  if (left) {
    if (!scores) LRABlockScaleColumns(U, factors->s);
    PetscCall(Distance(U, B, V, &distance));
    ExpectBelow(distance, (tol < 1e-5 ? 0 : fmin(1e-4 * norm, tol * exact[V.n - 1])) + (single ? 2e-6 : 1e-10) * norm);
    PetscCall(GatherBV(left, &widened));
    LRABlockScaleColumns(widened, factors->s);
    LRABlockAdd(-1, U, 1, widened);
    ExpectBelow(LRABlockNorm(widened), rounding * norm);
    PetscCall(LRABlockDestroy(&widened));
  }
  PetscCall(LRABlockDestroy(&AV));
  PetscCall(LRABlockDestroy(&U));
  PetscCall(LRABlockDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residuals must meet the tolerance, unless they are at the level of rounding. */
static PetscErrorCode CheckResiduals(LRA lra, LRABlock B, PetscReal tol)
{
  const LRAFactors *factors = &lra->result.factors;
  LRABlock          U, V;

  PetscFunctionBegin;
  PetscCall(LRAColsGather(factors->vectors[LRA_LEFT], &U));
  PetscCall(LRAColsGather(factors->vectors[LRA_RIGHT], &V));
  for (PetscInt j = 0; j < V.n; j++) {
    const LRABlock u = LRABlockColumns(U, j, 1), v = LRABlockColumns(V, j, 1);
    LRABlock       left, right;

    PetscCall(LRABlockMultiply(B, v, &left));
    PetscCall(LRABlockMultiply(LRABlockH(B), u, &right));
    LRABlockAdd(-factors->s[j], u, 1, left);
    LRABlockAdd(-factors->s[j], v, 1, right);
    ExpectBelow(hypot(LRABlockNorm(left), LRABlockNorm(right)), tol * factors->s[j] + 1000 * EPS * factors->s[0]);
    PetscCall(LRABlockDestroy(&left));
    PetscCall(LRABlockDestroy(&right));
  }
  PetscCall(LRABlockDestroy(&U));
  PetscCall(LRABlockDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawForm(LRA lra)
{
  const LRADataType   type = Draw(3) ? LRAEntrySingle()->name : LRASCALAR;
  const LRALeftFactor left = (LRALeftFactor)Draw(3);
  const size_t        used = strlen(situation);

  PetscFunctionBegin;
  PetscCall(LRASetFactorType(lra, type));
  PetscCall(LRASetLeftFactor(lra, left));
  PetscCall(LRASetQuantization(lra, (PetscBool)(Draw(3) != 0)));
  (void)snprintf(situation + used, sizeof(situation) - used, " as %s with the left factor %d", type, (int)left);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *DrawMethod(void)
{
  const char *const methods[] = {
      "", "", "", "", "-lra_type krylov", "-lra_type krylov", "-lra_type krylov -lra_single_precision", "-lra_type gram"};

  if (residuals) return "-lra_residual_test";
  return high_ranks ? "-lra_type gram" : methods[Draw(COUNT(methods))];
}

static PetscErrorCode SolveOnce(const Subject *subject, PetscInt seed, PetscInt which, LRA *lra)
{
  const PetscInt ranks[]      = {1, 2, 2, 3, 4, 5, 8, 10, 10, 13, 20, 30, 50};
  const double   tolerances[] = {1e-1, 1e-2, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-8, 1e-9, 1e-10};

  PetscFunctionBegin;
  state = ((uint64_t)seed << 20 | (uint64_t)which) * 0x9E3779B97F4A7C15ULL + 2;

  const PetscInt      k       = high_ranks ? 30 + Draw(LARGEST_RANK - 29) : ranks[Draw(COUNT(ranks))];
  const double        tol     = tolerances[Draw(high_ranks ? 5 : COUNT(tolerances))] / (residuals ? 100 : 1);
  const char         *method  = DrawMethod();
  const PetscInt      storage = Draw(2);
  const PetscInt      center  = Draw(2);
  const LRAKernelType kernels = DrawKernels();
  char                options[200];

  (void)snprintf(options, sizeof(options), "-lra_rank %d -lra_tol %g -lra_center %d -lra_scale %d -lra_seed %d %s", (int)k, tol,
                 (int)center, center && subject->scaled, (int)which, method);
  Describe("-seed %d -only %d (%s, storage %d, %s kernels, %s)", (int)seed, (int)which, subject->name, (int)storage,
           LRAKernelsGetTable(kernels)->name, options);
  PetscCall(Solve(WORLD, NULL, lra, "%s", options));
  (*lra)->kernels = kernels;
  if (forms) PetscCall(DrawForm(*lra));
  PetscCall(LRASetOperator(*lra, subject->A[storage]));
  PetscCall(LRASolve(*lra));
  Expect((*lra)->result.run.reason == LRA_CONVERGED_TOL, "%s: %s", situation, LRAConvergedReasons[(*lra)->result.run.reason]);
  PetscCall(CheckAgainstLAPACK(*lra, subject->s[center], (PetscReal)tol));
  if (residuals) PetscCall(CheckResiduals(*lra, subject->B[center], (PetscReal)tol));
  if (forms) PetscCall(CheckArrays(*lra, subject->B[center], subject->s[center], (PetscReal)tol));
  else if (which % 8 == 0) PetscCall(CheckFactors(*lra, subject->B[center], subject->s[center], (PetscReal)tol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints an error's message with the solve that caused it, and no traceback */
static PetscErrorCode Report(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, const char *function,
                             PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType kind, const char *message,
                             PETSC_UNUSED void *ctx)
{
  if (kind == PETSC_ERROR_INITIAL) (void)printf("%s: %s %s\n", function, strstr(message, "-seed") ? "" : situation, message);
  return code;
}

/* Whether this build and this processor have a route. With -entries, only the arithmetic of that type counts. */
static PetscBool Exists(Search search, LRAPrecision precision)
{
  const LRAQuantizedKernels *kernels = LRAKernelsFindQuantized(best, precision, NULL);

  if (entries[0]) return (PetscBool)(search == BY_LANCZOS && kernels && !strcmp(kernels->stored, entries));
  if (precision == LRA_PRECISION_WORKING) return (PetscBool)(search == BY_GRAM);
  if (!LRAKernelsTuned(best) || (search == BY_GRAM && PetscDefined(USE_COMPLEX))) return PETSC_FALSE;
  if (precision == LRA_PRECISION_SINGLE) return (PetscBool)(search != BY_LANCZOS_ON_COPY);
  if (!kernels) return PETSC_FALSE;
  if (search == BY_GRAM) return (PetscBool)(kernels->gram != NULL);
  return (PetscBool)(LRAArithmetics[precision].largest > 0); /* Any other needs entries of its own type. */
}

static PetscErrorCode CheckRoutes(PetscBool show)
{
  PetscFunctionBegin;
  for (int search = 0; search < SEARCHES; search++) {
    for (int precision = 0; precision < LRA_MOST_ARITHMETICS; precision++) {
      const char *name = LRAArithmetics[precision].name;

      if (!Exists((Search)search, (LRAPrecision)precision)) continue;
      if (show) PetscCall(PetscPrintf(WORLD, "%6d by %s in %s\n", (int)taken[search][precision], search_names[search], name));
      else Expect(taken[search][precision], "no answer came from %s in %s", search_names[search], name);
    }
  }
  if (show) PetscCall(PetscPrintf(WORLD, "%6d were rejected\n", (int)rejected));
  else Expect(rejected, "no answer was rejected");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscInt  first = 0, matrices = FAMILIES, solves = 40, only = -1, failures = 0;
  PetscBool keep_going = PETSC_FALSE, every_route = PETSC_FALSE;
  Subject   subject;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-matrices", &matrices, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-solves", &solves, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-only", &only, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-keep_going", &keep_going, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-unmeasured", &unmeasured, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-every_route", &every_route, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-entries", entries, sizeof(entries), NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-forms", &forms, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-residuals", &residuals, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-high_ranks", &high_ranks, NULL));
  PetscCall(ChooseBestKernels());
  if (keep_going) PetscCall(PetscPushErrorHandler(Report, NULL));
  else if (unmeasured) PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  for (PetscInt seed = first; seed < first + matrices; seed++) {
    PetscCall(CreateSubject(seed, &subject));
    PetscCall(ComputeReferences(&subject));
    for (PetscInt which = PetscMax(only, 0); which < (only < 0 ? solves : only + 1); which++) {
      LRA lra = NULL;

      if (keep_going || unmeasured) failures += SolveOnce(&subject, seed, which, &lra) != PETSC_SUCCESS;
      else PetscCall(SolveOnce(&subject, seed, which, &lra));
      PetscCall(LRADestroy(&lra));
    }
    PetscCall(DestroySubject(&subject));
    (void)fflush(stdout);
  }
  if (keep_going || unmeasured) PetscCall(PetscPopErrorHandler());
  if (keep_going) {
    PetscCall(CheckRoutes(PETSC_TRUE));
    PetscCall(PetscPrintf(WORLD, "%d of %d solves failed\n", (int)failures, (int)(matrices * solves)));
  }
  if (every_route) PetscCall(CheckRoutes(PETSC_FALSE));
  if (keep_going) PetscCall(PetscPrintf(WORLD, "%d answers were refined, and %d probed\n", (int)refined, (int)probed));
  else if (LRAKernelsTuned(best) && !PetscDefined(USE_COMPLEX) && only < 0) {
    Expect(!residuals || refined, "no eigenvectors were refined");
    Expect(!high_ranks || probed, "no answer was accepted by probes");
  }
  if (unmeasured && LRAKernelsTuned(best)) Expect(failures, "without the measurement, no answer was wrong");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  testset:
    requires: double
    output_file: ../output/empty.out

    test:
      suffix: 1
      args: -seed 14 -matrices 14 -solves 40 -every_route

    test:
      suffix: 2
      nsize: 2
      args: -seed 1000 -matrices 4 -solves 20

    test:
      suffix: 3
      nsize: 3
      args: -seed 2006 -matrices 3 -solves 12

    test:
      suffix: bfloat16
      args: -seed 14 -matrices 4 -solves 40 -entries bfloat16 -every_route

    test:
      suffix: forms
      args: -seed 3000 -matrices 10 -solves 20 -forms

    test:
      suffix: forms_3
      nsize: 3
      args: -seed 3010 -matrices 4 -solves 10 -forms

    test:
      suffix: floats_tight
      args: -seed 8058 -matrices 1 -only 17 -forms

    test:
      suffix: residuals
      nsize: {{1 3}}
      args: -seed 4000 -matrices 4 -solves 8 -residuals

    test:
      suffix: high_ranks
      nsize: {{1 2}}
      args: -seed 5002 -matrices 1 -solves 16 -high_ranks

    test:
      suffix: unmeasured
      args: -seed 14 -matrices 1 -solves 40 -unmeasured

TEST*/
