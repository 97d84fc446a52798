/*
  Randomized block Lanczos with a narrow block

  The first run takes the lowest precision that the tolerance may allow, down to integer products on a copy in bytes. Its answer
  counts only after a measurement on the matrix itself. A run gives way to a more careful one if that rejects it, and to a wider
  block if a cluster may have more members than the block can find.

  References:
    C. Musco, C. Musco, Randomized block Krylov methods for stronger and faster approximate singular value decomposition, 2015
    K. Wu, H. Simon, Thick-restart Lanczos method for large symmetric eigenvalue problems, 2000
    J. Baglama, L. Reichel, Restarted block Lanczos bidiagonalization methods, 2006
*/
#include "lanczos.h"

#define MAX_IT       20000
#define WARM_RANDOM  8 /* columns that join a given start */
#define WIDENING     4 /* of a block that is too narrow */
#define LEAST_NCV    2 /* this and the next are multiples of the rank */
#define MOST_NCV     7
#define SPARE_BLOCKS 8   /* that a basis has beyond that */
#define KEPT_PART    3   /* a restart keeps the wanted vectors, and one part in so many of the spare room */
#define FEW_ENTRIES  20  /* in a row of a sparse matrix, whose products then cost less than the orthogonalization */
#define TEST_SHARE   0.5 /* of the work since the last test of convergence that the next may cost */
#define TEST_GROWTH  1.5 /* of the basis since the last test, */
#define GROWN_SHARE  1.5 /* after which the share is this */
#define COLUMNS_EACH 1.5 /* the fewest further columns that a value which is far from done is expected to need */
#define LONGEST_WAIT 0.4 /* for the next test, as a share of the columns so far */

typedef struct {
  PetscInt    block, ncv; /* PETSC_DEFAULT unless set */
  LanczosPlan used;
  const char *instead; /* how the problem was solved, if Lanczos gave way to the Gram matrix */
} LRA_Krylov;

/* The basis may grow until its orthogonalization, or the projected problem, costs about as much as the products. */
static double AffordableBasis(LRA lra, LRAPrecision precision, PetscInt block)
{
  const double k        = (double)lra->k;
  const double column   = LRAColumnCost(lra->op, precision, block);
  const double by_basis = column / LRAOrthogonalizationCost(lra->op, LRAOperatorShortSide(lra->op), 1);
  const double by_tests = sqrt(column / LRAEigenvectorCost(1));

  return fmax(LEAST_NCV * k, fmin(MOST_NCV * k + 16.0 * (double)block, fmin(2 * by_basis, by_tests))) +
         SPARE_BLOCKS * (double)block;
}

static LanczosPlan Plan(LRA lra, LanczosMode mode, LRAPrecision precision, PetscInt block)
{
  const LRA_Krylov *krylov = (const LRA_Krylov *)lra->data;
  const PetscInt    n      = LRAOperatorMaxRank(lra->op);
  const PetscInt    b      = PetscMin(block, n);
  const double      least  = (double)lra->k + 2.0 * (double)b;
  const double      ncv    = krylov->ncv > 0 ? fmax((double)krylov->ncv, least) : AffordableBasis(lra, precision, b);

  return (LanczosPlan){mode, precision, b, ncv + (double)b > (double)n ? n : (PetscInt)ncv};
}

static PetscInt Block(LRA lra, LRAPrecision precision)
{
  const PetscInt given = ((const LRA_Krylov *)lra->data)->block;
  const PetscInt least = lra->initial.bv ? lra->initial.n + WARM_RANDOM : 1;

  return LRAOrDefault(given, PetscMax(least, LRAKrylovBestBlock(lra, precision)));
}

/* The normal equations need fewer steps than a Hermitian matrix itself, which pays where its products are cheap. */
static PetscErrorCode MakeFirstPlan(LRA lra, LanczosPlan *plan)
{
  const LRAOperator op        = lra->op;
  const PetscBool   cheap     = (PetscBool)(op->traits.sparse && op->traits.entries < FEW_ENTRIES * (double)op->size[LRA_LEFT]);
  LRAPrecision      precision = LRAKrylovFirstPrecision(lra);
  PetscBool         hermitian = PETSC_FALSE;

  PetscFunctionBegin;
  if (!cheap) PetscCall(LRAOperatorIsHermitian(op, (uint64_t)lra->seed, &hermitian));

  /* A compact copy is not Hermitian, and does not pay for the few steps that a given start may need. */
  if (precision > LRA_PRECISION_SINGLE && (hermitian || lra->initial.bv)) precision = LRA_PRECISION_SINGLE;
  *plan = Plan(lra, hermitian ? LANCZOS_HERMITIAN : LANCZOS_NORMAL, precision, Block(lra, precision));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The plan that follows a run which has failed, and has left `start`. Bytes give way to words, other integers to floats, and
  floats to working precision. The normal equations give way to bidiagonalization if working precision has failed, or would.
*/
static LanczosPlan NextPlan(LRA lra, LanczosPlan plan, LanczosVerdict verdict, LRACols start)
{
  const PetscInt least     = PetscMax(plan.block, start.n ? start.n + WARM_RANDOM : 1);
  LRAPrecision   precision = LRA_PRECISION_WORKING;

  if (verdict == LANCZOS_TOO_NARROW) return Plan(lra, plan.mode, plan.precision, PetscMin(WIDENING * plan.block, lra->k));
  if (verdict == LANCZOS_FAR_TOO_NOISY) plan.mode = plan.mode == LANCZOS_NORMAL ? LANCZOS_BIDIAGONAL : plan.mode;
  else if (plan.precision == LRA_PRECISION_BYTE && LRAMayCompact(lra, LRA_PRECISION_WORD)) precision = LRA_PRECISION_WORD;
  else if (plan.precision > LRA_PRECISION_SINGLE) precision = LRA_PRECISION_SINGLE;
  return Plan(lra, plan.mode, precision, PetscMax(least, Block(lra, precision)));
}

/* Gives the operator the compact copy that the plan needs, and no other. Without the memory for it, the plan changes. */
static PetscErrorCode PrepareOperator(LRA lra, LanczosPlan *plan)
{
  const LRAOperator op   = lra->op;
  PetscBool         made = PETSC_TRUE;

  PetscFunctionBegin;
  if (plan->precision <= LRA_PRECISION_SINGLE || !LRAMayCompact(lra, plan->precision)) PetscCall(LRAOperatorDropCompact(op));
  else if (!op->compact.made || op->compact.precision != plan->precision)
    PetscCall(LRAOperatorCompact(op, plan->precision, (uint64_t)lra->seed, &made));
  op->sparse_floats = (PetscBool)(lra->compact && plan->precision == LRA_PRECISION_SINGLE);
  if (!made) *plan = Plan(lra, plan->mode, LRA_PRECISION_SINGLE, Block(lra, LRA_PRECISION_SINGLE));
  PetscCall(PetscInfo(lra, "Running in %s with a block of %" PetscInt_FMT " and a basis of %" PetscInt_FMT "\n",
                      LRAPrecisionName(plan->precision), plan->block, plan->ncv));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* When the Ritz values are computed next */
typedef struct {
  double spent, since_test; /* the cost of the steps of this run, and of those since the last test */
  double columns, due;      /* that have been multiplied, and before which no test can succeed */
} Schedule;

static PetscBool IsWarm(const Lanczos *z)
{
  return (PetscBool)(z->random < z->plan.block);
}

static PetscBool TestIsDue(const Lanczos *z, const Schedule *schedule)
{
  if (schedule->columns < schedule->due) return PETSC_FALSE;
  if (IsWarm(z) && z->restarts == 0) return PETSC_TRUE; /* a given start may need only a few steps */

  const PetscBool has_grown =
      (PetscBool)(z->tested > 0 && z->restarts == 0 && (double)z->size >= TEST_GROWTH * (double)z->tested);
  const double share = has_grown ? GROWN_SHARE : TEST_SHARE;

  return (PetscBool)(share * schedule->since_test >= LRAEigenvectorCost(z->size));
}

/*
  Whether the Gram matrix would cost less than the rest of the run. The pending values may come as slowly as the others did, or
  the digits of the worst may grow as the square of the steps, as is usual once it has some. The better prediction counts.
*/
static PetscBool GramIsCheaper(LRA lra, const Schedule *schedule, LanczosProgress progress)
{
  const double    most_ratio = 3;
  const PetscBool has_digits = (PetscBool)(progress.worst > lra->tol && progress.worst < 1);
  const double    by_values  = (double)progress.pending / fmax(1, (double)(lra->k - progress.pending));
  const double    by_digits  = has_digits ? sqrt(log(lra->tol) / log(progress.worst)) - 1 : INFINITY;
  const double    ratio      = fmax(1 / most_ratio, fmin(most_ratio, fmin(by_values, by_digits)));

  return (PetscBool)(LRAMayChangeToGram(lra) && schedule->spent * ratio > LRAGramCost(lra) && LRASquareFits(lra));
}

static PetscErrorCode Run(LRA lra, Lanczos *z, LanczosVerdict *verdict)
{
  const PetscInt  k = lra->k, b = z->plan.block, ncv = z->plan.ncv, n = lra->op->size[z->side];
  const double    column   = LRAColumnCost(lra->op, z->plan.precision, b);
  Schedule        schedule = {.due = IsWarm(z) || lra->monitors ? 0 : COLUMNS_EACH * (double)k};
  LanczosProgress progress = {0};

  PetscFunctionBegin;
  *verdict = LANCZOS_GO_ON;
  while (*verdict == LANCZOS_GO_ON) {
    PetscCall(LRALanczosStep(lra, z));

    const double    cost = (double)b * (column + LRAOrthogonalizationCost(lra->op, z->side, z->size));
    const PetscBool full = (PetscBool)(z->size == n || (ncv < n && z->size + b > ncv));
    const PetscBool last = (PetscBool)(lra->result.run.its >= LRAOrDefault(lra->max_it, MAX_IT) || lra->op->fault.code);

    schedule.spent += cost;
    schedule.since_test += cost;
    schedule.columns += (double)b;
    if (z->size < k || !(full || last || TestIsDue(z, &schedule))) continue;
    PetscCall(LRALanczosRitz(lra, z));
    PetscCall(LRALanczosJudge(lra, z, verdict, &progress));
    if (*verdict != LANCZOS_CONVERGED && last) *verdict = LANCZOS_OUT_OF_STEPS;
    if (*verdict == LANCZOS_GO_ON && GramIsCheaper(lra, &schedule, progress)) *verdict = LANCZOS_TOO_SLOW;
    if (*verdict == LANCZOS_GO_ON && full) PetscCall(LRALanczosRestart(z, k + (ncv - b - k) / KEPT_PART));

    const double wait = fmin(COLUMNS_EACH * (double)progress.pending, LONGEST_WAIT * schedule.columns);

    schedule.since_test = 0;
    schedule.due        = schedule.columns + wait - (double)b;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the user's start, if there is one, on the side of the basis. */
static PetscErrorCode GetUsersStart(LRA lra, LRACols *start)
{
  const LRASide side = LRAOperatorShortSide(lra->op);

  PetscFunctionBegin;
  *start = (LRACols){0};
  if (!lra->initial.bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAOperatorCreateCols(lra->op, side, lra->initial.n, start));
  PetscCall(LRAGetInitialBlock(lra, side, *start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasAnswer(LanczosVerdict verdict)
{
  return (PetscBool)(verdict == LANCZOS_CONVERGED || verdict == LANCZOS_OUT_OF_STEPS);
}

static PetscErrorCode LRASolve_Krylov(LRA lra)
{
  LRA_Krylov    *krylov  = (LRA_Krylov *)lra->data;
  LanczosVerdict verdict = LANCZOS_GO_ON;
  LanczosPlan    plan;
  LRACols        start;
  Lanczos        z;

  PetscFunctionBegin;
  krylov->instead = NULL;
  PetscCall(MakeFirstPlan(lra, &plan));
  PetscCall(GetUsersStart(lra, &start));
  for (;;) {
    PetscCall(PrepareOperator(lra, &plan));
    krylov->used = plan;
    PetscCall(LRALanczosBegin(lra, plan, start, &z));
    PetscCall(Run(lra, &z, &verdict));
    if (HasAnswer(verdict)) PetscCall(LRALanczosFinish(lra, &z, &verdict, &start));
    PetscCall(LRALanczosEnd(&z));
    if (HasAnswer(verdict) || verdict == LANCZOS_TOO_SLOW) break;
    PetscCall(PetscInfo(lra, "Starting again, as %s\n",
                        verdict == LANCZOS_TOO_NARROW ? "a cluster fills the block" : "rounding hides a value"));
    plan = NextPlan(lra, plan, verdict, start);
  }
  PetscCall(LRAColsDestroy(&start));
  if (verdict == LANCZOS_TOO_SLOW) {
    PetscCall(PetscInfo(lra, "Changing to the Gram matrix, as the spectrum is flat\n"));
    PetscCall(LRAOperatorDropCompact(lra->op));
    PetscCall(LRASolveByGram(lra, &krylov->instead));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAKrylovSetDimensions - Sets the width of the first run's block and the size of the basis, or `PETSC_DEFAULT`

  Logically Collective

  Input Parameters:
+ lra   - the solver
. block - the number of columns that a step multiplies
- ncv   - the number of columns at which the basis is restarted

  Options Database Keys:
+ -lra_krylov_block_size b - the width
- -lra_krylov_ncv n - the size, which is raised to the rank and two blocks

  Level: advanced

.seealso: `LRA`, `LRAKRYLOV`, `LRAKrylovGetDimensions()`
@*/
PetscErrorCode LRAKrylovSetDimensions(LRA lra, PetscInt block, PetscInt ncv)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveInt(lra, block, 2);
  PetscValidLogicalCollectiveInt(lra, ncv, 3);
  PetscCall(LRACheckType(lra, LRAKRYLOV));
  PetscCheck(LRAOrDefault(block, 1) > 0 && LRAOrDefault(ncv, 1) > 0, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
             "The block and the basis need at least one column");
  ((LRA_Krylov *)lra->data)->block = block;
  ((LRA_Krylov *)lra->data)->ncv   = ncv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAKrylovGetDimensions - Gets what `LRAKrylovSetDimensions()` set

  Not Collective

  Input Parameter:
. lra - the solver

  Output Parameters:
+ block - the width of the first run's block, or `NULL`
- ncv   - the size of the basis, or `NULL`

  Level: advanced

.seealso: `LRA`, `LRAKRYLOV`, `LRAKrylovSetDimensions()`
@*/
PetscErrorCode LRAKrylovGetDimensions(LRA lra, PetscInt *block, PetscInt *ncv)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAKRYLOV));
  if (block) *block = ((LRA_Krylov *)lra->data)->block;
  if (ncv) *ncv = ((LRA_Krylov *)lra->data)->ncv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetFromOptions_Krylov(LRA lra, LRAOptionItems PetscOptionsObject)
{
  LRA_Krylov given = *(LRA_Krylov *)lra->data;

  PetscFunctionBegin;
  PetscCall(
      PetscOptionsInt("-lra_krylov_block_size", "Columns of a block", "LRAKrylovSetDimensions", given.block, &given.block, NULL));
  PetscCall(PetscOptionsInt("-lra_krylov_ncv", "Columns of the basis", "LRAKrylovSetDimensions", given.ncv, &given.ncv, NULL));
  PetscCall(LRAKrylovSetDimensions(lra, given.block, given.ncv));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRAView_Krylov(LRA lra, PetscViewer viewer)
{
  const char *const  modes[] = {"Lanczos on the normal equations", "Hermitian Lanczos", "bidiagonalization"};
  const LRA_Krylov  *krylov  = (const LRA_Krylov *)lra->data;
  const LanczosPlan *used    = &krylov->used;

  PetscFunctionBegin;
  if (used->block)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s in %s, block %" PetscInt_FMT ", basis %" PetscInt_FMT "\n", modes[used->mode],
                                     LRAPrecisionName(used->precision), used->block, used->ncv));
  if (krylov->instead)
    PetscCall(PetscViewerASCIIPrintf(viewer, "the spectrum was flat, so it was solved by %s\n", krylov->instead));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACreate_Krylov(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(PetscNew((LRA_Krylov **)&lra->data));
  *(LRA_Krylov *)lra->data = (LRA_Krylov){.block = PETSC_DEFAULT, .ncv = PETSC_DEFAULT};
  lra->features            = LRA_FEATURE_SVD | LRA_FEATURE_TOL | LRA_FEATURE_MAX_IT | LRA_FEATURE_INITIAL | LRA_FEATURE_RESIDUAL;
  lra->ops->setfromoptions = LRASetFromOptions_Krylov;
  lra->ops->solve          = LRASolve_Krylov;
  lra->ops->view           = LRAView_Krylov;
  PetscFunctionReturn(PETSC_SUCCESS);
}
