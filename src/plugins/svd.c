/* LRA as a type of SLEPc's SVD. It works on SLEPc's tall form of the matrix, and writes into SLEPc's bases. */
#include "plugins.h"
#include <slepc/private/svdimpl.h>

/* The limit on iterations where the user sets none, and the number that SVD_CONV_MAXIT then runs, as in SLEPc's own solvers */
#define UNLIMITED       20000
#define DEFAULT_MAX_ITS 100

/* The search for a threshold starts at this rank, and doubles it */
#define FIRST_RANK 16

/* A residual below this share of the largest value is a rounding error, and passes any test */
#define ROUNDING_LEVEL (32 * LRA_EPS)

/* The settings that SLEPc leaves to a solver where the user has not given them */
typedef struct {
  PetscInt ncv, mpd, max_it;
} Limits;

typedef struct {
  LRA         lra;
  SVD         fallback;
  const char *why;          /* the fallback solves this problem, or NULL */
  PetscBool   implicit;     /* how the SVD treated the transpose before it got this type */
  Limits      given, taken; /* before the set-up, and after it */
  PetscBool   watched;      /* Monitor() is set */
  PetscBool   estimated;    /* Monitor() has stored error estimates in this solve */
  PetscInt    steps;        /* of LRA, that count as one of SLEPc's iterations */
  PetscInt    reported;     /* the last iteration that SLEPc's monitors have seen */
} SVD_LRA;

static PetscBool HasThreshold(PETSC_UNUSED SVD svd)
{
#if SLEPC_VERSION_GE(3, 23, 0)
  return (PetscBool)(svd->stop == SVD_STOP_THRESHOLD);
#else
  return PETSC_FALSE;
#endif
}

/* The level below which values are not wanted */
static PetscReal Threshold(PETSC_UNUSED SVD svd)
{
#if SLEPC_VERSION_GE(3, 23, 0)
  if (HasThreshold(svd)) return svd->threlative ? svd->thres * svd->sigma[0] : svd->thres;
#endif
  return 0;
}

/*@
  SVDLRAGetLRA - Gets the solver inside an `SVD` of type `lra`

  Collective

  Input Parameter:
. svd - SLEPc's solver

  Output Parameter:
. lra - LRA's solver, which the caller must not destroy

  Level: advanced

  Note:
  Its options begin with `-svd_lra_`. Its rank, tolerance and limit on iterations come from the `SVD`.

.seealso: `LRARegisterPlugins()`, `LRASetType()`
@*/
PetscErrorCode SVDLRAGetLRA(SVD svd, LRA *lra)
{
  SVD_LRA *ctx;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(svd, SVD_CLASSID, 1);
  PetscAssertPointer(lra, 2);
  PetscCall(LRACheckPluginType((PetscObject)svd, SVDLRA));
  ctx = (SVD_LRA *)svd->data;
  if (!ctx->lra) PetscCall(LRACreateInner((PetscObject)svd, LRAComm(svd), "svd_", &ctx->lra));
  *lra = ctx->lra;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Setting up ---- */

static Limits GetLimits(SVD svd)
{
  return (Limits){svd->ncv, svd->mpd, svd->max_it};
}

/* Gives back what the set-up replaced, unless the user has set it since. Another problem or solver then makes its own choice. */
static void RestoreLimits(SVD svd)
{
  SVD_LRA *ctx = (SVD_LRA *)svd->data;

  if (!ctx->taken.ncv) return;
  if (svd->ncv == ctx->taken.ncv) svd->ncv = ctx->given.ncv;
  if (svd->mpd == ctx->taken.mpd) svd->mpd = ctx->given.mpd;
  if (svd->max_it == ctx->taken.max_it) svd->max_it = ctx->given.max_it;
  ctx->taken.ncv = 0;
}

/* What LRA does not do and this problem asks for, or NULL */
static const char *ReasonToFallBack(SVD svd)
{
  if (svd->isgeneralized) return "generalized problems";
  if (svd->ishyperbolic) return "hyperbolic problems";
  if (svd->which != SVD_LARGEST) return "the smallest singular values";
  if (svd->stop == SVD_STOP_USER) return "a user's stopping test";
  return NULL;
}

static PetscErrorCode SetUpFallback(SVD svd)
{
  SVD_LRA *ctx = (SVD_LRA *)svd->data;

  PetscFunctionBegin;
  PetscCall(PetscInfo(svd, "LRA is not for %s, so a solver of SLEPc's is used\n", ctx->why));
  PetscCall(SVDFallbackCreate(svd, ctx->implicit, &ctx->fallback));
  svd->nsv    = ctx->fallback->nsv;
  svd->mpd    = ctx->fallback->mpd;
  svd->max_it = ctx->fallback->max_it;
  PetscCall(SVDMakeRoom(svd, ctx->fallback->ncv));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SLEPc's bases only receive the result and the initial vectors, so they need no more columns than those */
static PetscErrorCode SetUpOwn(SVD svd)
{
  const PetscInt initial = PetscMax(-svd->nini, -svd->ninil);
  PetscInt       ncv;

  PetscFunctionBegin;
  if (!HasThreshold(svd)) svd->nsv = PetscMax(svd->nsv, 1);
  ncv = PetscMax(PetscMax(svd->ncv, svd->nsv), PetscMax(initial, 1));
  ncv = PetscMin(ncv, svd->A->cmap->N);
  if (svd->mpd < 1) svd->mpd = ncv;
  if (svd->max_it < 1) svd->max_it = svd->conv == SVD_CONV_MAXIT ? DEFAULT_MAX_ITS : UNLIMITED;
  PetscCall(SVDMakeRoom(svd, ncv));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SVDSetUp_LRA(SVD svd)
{
  SVD_LRA *ctx = (SVD_LRA *)svd->data;

  PetscFunctionBegin;
  RestoreLimits(svd);
  ctx->given = GetLimits(svd);
  ctx->why   = ReasonToFallBack(svd);
  PetscCall(SVDDestroy(&ctx->fallback));
  if (ctx->why) PetscCall(SetUpFallback(svd));
  else PetscCall(SetUpOwn(svd));
  ctx->taken = GetLimits(svd);
  PetscCall(DSSetType(svd->ds, DSSVD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Solving ---- */

static PetscErrorCode Test(PETSC_UNUSED LRA lra, PetscReal sigma, PetscReal residual, PetscReal *error, void *ctx)
{
  SVD svd = (SVD)ctx;

  return svd->converged(svd, sigma, residual, error, svd->convergedctx);
}

/* The iteration, as SLEPc counts them, in which a step of the present solve lies */
static PetscInt IterationOf(SVD svd, PetscInt step)
{
  return svd->its + 1 + (PetscMax(step, 1) - 1) / ((SVD_LRA *)svd->data)->steps;
}

static PetscErrorCode Monitor(PETSC_UNUSED LRA lra, PetscInt step, PetscInt converged, const PetscReal s[],
                              const PetscReal estimates[], PetscInt n, void *outer)
{
  SVD      svd = (SVD)outer;
  SVD_LRA *ctx = (SVD_LRA *)svd->data;

  PetscFunctionBegin;
  n = PetscMin(n, svd->ncv);
  PetscCall(PetscArraycpy(svd->sigma, s, n));
  PetscCall(PetscArraycpy(svd->errest, estimates, n));
  ctx->estimated = PETSC_TRUE;
  if (step % ctx->steps) PetscFunctionReturn(PETSC_SUCCESS);
  ctx->reported = IterationOf(svd, step);
  PetscCall(SVDMonitor(svd, ctx->reported, converged, svd->sigma, svd->errest, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first n columns of one of SLEPc's bases */
static PetscErrorCode GetColumns(BV bv, PetscInt n, LRACols *X)
{
  PetscFunctionBegin;
  PetscCall(LRAColsFromBV(bv, X));
  X->first = 0;
  X->n     = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's right vectors, and the products of the left ones */
static PetscErrorCode SetInitialSpace(SVD svd, LRA lra)
{
  const PetscInt right = svd->nini, left = svd->ninil;
  LRACols        V, U, both;

  PetscFunctionBegin;
  if (right + left <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetColumns(svd->V, right, &V));
  PetscCall(GetColumns(svd->U, left, &U));
  PetscCall(LRAColsCreateLike(V, right + left, &both));
  PetscCall(LRAColsCopy(V, LRAColsSub(both, 0, right)));
  PetscCall(LRAColsMatMult(svd->AT, PETSC_FALSE, U, LRAColsSub(both, right, left)));
  PetscCall(LRASetInitialSpace(lra, both.bv));
  PetscCall(LRAColsDestroy(&both));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A type that iterates runs SLEPc's test as it goes. One iteration of SLEPc's Krylov solvers builds a whole basis, by default of
  twice the wanted vectors and at least 10, so as many of LRA's Krylov steps count as one.
*/
static PetscErrorCode Configure(SVD svd, LRA lra, PetscInt k, PetscBool *iterates)
{
  SVD_LRA        *ctx    = (SVD_LRA *)svd->data;
  const PetscBool chosen = (PetscBool)(((PetscObject)lra)->type_name && !lra->why);
  PetscBool       krylov = PETSC_TRUE;

  PetscFunctionBegin;
  if (chosen) PetscCall(PetscObjectTypeCompare((PetscObject)lra, LRAKRYLOV, &krylov));
  *iterates      = (PetscBool)(lra->power_its == PETSC_DEFAULT && (!chosen || lra->features & LRA_FEATURE_RESIDUAL));
  ctx->steps     = krylov ? PetscMax(PetscMax(2 * k, 10), ctx->given.ncv) : 1;
  ctx->estimated = PETSC_FALSE;

  const double steps = (double)PetscMax(1, svd->max_it - svd->its) * (double)ctx->steps;

  PetscCall(LRASetRank(lra, k));
  PetscCall(LRASetConvergenceTest(lra, *iterates ? Test : NULL, svd));
  if (*iterates) PetscCall(LRASetTolerances(lra, svd->tol, (PetscInt)PetscMin(steps, INT32_MAX / 2)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a type that has not run SLEPc's test */
static PetscErrorCode EstimateErrors(SVD svd, LRA lra, PetscInt k)
{
  PetscFunctionBegin;
  PetscCall(LRAComputeResiduals(lra, svd->errest));
  for (PetscInt i = 0; i < k; i++) {
    const PetscBool rounding = (PetscBool)(svd->errest[i] <= ROUNDING_LEVEL * svd->sigma[0]);

    PetscCall(Test(lra, svd->sigma[i], svd->errest[i], &svd->errest[i], svd));
    if (rounding) svd->errest[i] = PetscMin(svd->errest[i], svd->tol);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Triplets that pass the test count, unless all do and LRA still could not rule out a larger value that it has not seen */
static void Judge(SVD svd, PetscInt k, LRAConvergedReason reason)
{
  if (svd->conv == SVD_CONV_MAXIT) {
    svd->nconv  = k;
    svd->reason = SVD_CONVERGED_MAXIT;
    return;
  }
  svd->nconv = 0;
  while (svd->nconv < k && svd->errest[svd->nconv] <= svd->tol) svd->nconv++;
  if (svd->nconv == k && reason < 0) svd->nconv = 0;
  svd->reason = svd->nconv == k ? SVD_CONVERGED_TOL : SVD_DIVERGED_ITS;
}

static PetscErrorCode SolveAtRank(SVD svd, LRA lra, PetscInt k)
{
  SVD_LRA           *ctx      = (SVD_LRA *)svd->data;
  PetscBool          iterates = PETSC_FALSE;
  PetscInt           steps;
  const PetscReal   *s;
  LRAConvergedReason reason;

  PetscFunctionBegin;
  if (k > svd->ncv) PetscCall(SVDMakeRoom(svd, k));
  PetscCall(Configure(svd, lra, k, &iterates));
  PetscCall(LRASolve(lra));
  PetscCall(LRAGetFactors(lra, NULL, &s, NULL));
  PetscCall(PetscArraycpy(svd->sigma, s, k));
  if (!iterates || !ctx->estimated) PetscCall(EstimateErrors(svd, lra, k));
  PetscCall(LRAGetConvergedReason(lra, &reason));
  Judge(svd, k, reason);
  PetscCall(LRAGetIterationNumber(lra, &steps));
  svd->its = IterationOf(svd, steps);
  if (ctx->reported != svd->its) PetscCall(SVDMonitor(svd, svd->its, svd->nconv, svd->sigma, svd->errest, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in `rank` the number of triplets that LRA holds */
static PetscErrorCode SolveDownToThreshold(SVD svd, LRA lra, PetscInt *rank)
{
  const PetscInt most = svd->nsv > 0 ? svd->nsv : svd->A->cmap->N;
  PetscInt       k    = PetscMin(most, FIRST_RANK);

  PetscFunctionBegin;
  PetscCall(SolveAtRank(svd, lra, k));
  while (k < most && svd->nconv == k && svd->sigma[k - 1] >= Threshold(svd)) {
    k += PetscMin(k, most - k);
    PetscCall(SolveAtRank(svd, lra, k));
  }
  while (svd->nconv && svd->sigma[svd->nconv - 1] < Threshold(svd)) svd->nconv--;
  *rank = k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOwn(SVD svd)
{
  SVD_LRA *ctx = (SVD_LRA *)svd->data;
  PetscInt k   = svd->nsv;
  LRA      lra = NULL;
  BV       factor[2];
  LRACols  from, to;

  PetscFunctionBegin;
  PetscCall(SVDLRAGetLRA(svd, &lra));
  PetscCheck(lra->max_error == 0 && !lra->center && !lra->scale, LRAComm(svd), PETSC_ERR_SUP,
             "A maximum error, centring and scaling are not supported by -svd_type lra");
  if (!ctx->watched) PetscCall(LRAMonitorSet(lra, Monitor, svd));
  ctx->watched  = PETSC_TRUE;
  ctx->reported = 0;
  PetscCall(LRASetOperator(lra, svd->A));
  PetscCall(SetInitialSpace(svd, lra));
  if (HasThreshold(svd)) PetscCall(SolveDownToThreshold(svd, lra, &k));
  else PetscCall(SolveAtRank(svd, lra, k));
  PetscCall(LRAGetFactors(lra, &factor[LRA_LEFT], NULL, &factor[LRA_RIGHT]));
  for (LRASide side = LRA_LEFT; side <= LRA_RIGHT; side++) {
    PetscCall(GetColumns(factor[side], k, &from));
    PetscCall(GetColumns(side == LRA_LEFT ? svd->U : svd->V, k, &to));
    PetscCall(LRAColsCopy(from, to));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SVDSolve_LRA(SVD svd)
{
  SVD_LRA *ctx = (SVD_LRA *)svd->data;

  PetscFunctionBegin;
  if (ctx->fallback) PetscCall(SVDFallbackSolve(svd, ctx->fallback));
  else PetscCall(SolveOwn(svd));
  ctx->taken.ncv = svd->ncv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The rest of the type's operations ---- */

static PetscErrorCode SVDSetFromOptions_LRA(SVD svd, PETSC_UNUSED LRAOptionItems PetscOptionsObject)
{
  LRA lra = NULL;

  PetscFunctionBegin;
  PetscCall(SVDLRAGetLRA(svd, &lra));
  PetscCall(LRASetFromOptions(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SVDView_LRA(SVD svd, PetscViewer viewer)
{
  const SVD_LRA *ctx = (const SVD_LRA *)svd->data;
  PetscBool      ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (ctx->fallback) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  LRA is not for %s, so this solver of SLEPc's is used:\n", ctx->why));
    PetscCall(SVDView(ctx->fallback, viewer));
  } else if (ctx->lra) {
    PetscCall(LRAView(ctx->lra, viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SVDReset_LRA(SVD svd)
{
  SVD_LRA *ctx = (SVD_LRA *)svd->data;

  PetscFunctionBegin;
  RestoreLimits(svd);
  PetscCall(SVDDestroy(&ctx->fallback));
  if (ctx->lra) PetscCall(LRAReset(ctx->lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the bases by empty ones of their type. A solver that keeps no left basis would not widen the one that we leave. */
static PetscErrorCode RenewBases(SVD svd)
{
  BV       old = svd->V;
  PetscInt columns;

  PetscFunctionBegin;
  PetscCall(BVGetSizes(old, NULL, NULL, &columns));
  if (!columns) PetscFunctionReturn(PETSC_SUCCESS);
  svd->V       = NULL;
  svd->swapped = PETSC_FALSE;
  PetscCall(BVDestroy(&svd->U));
  PetscCall(SVDGetBV(svd, &svd->V, &svd->U));
  PetscCall(BVSetType(svd->V, ((PetscObject)old)->type_name));
  PetscCall(BVDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also runs when the SVD gets another type, which must find it as the user left it */
static PetscErrorCode SVDDestroy_LRA(SVD svd)
{
  SVD_LRA *ctx = (SVD_LRA *)svd->data;

  PetscFunctionBegin;
  PetscCall(SVDReset_LRA(svd));
  PetscCall(RenewBases(svd));
  svd->impltrans = ctx->implicit;
  PetscCall(LRADestroy(&ctx->lra));
  PetscCall(PetscFree(svd->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SVDCreate_LRA(SVD svd)
{
  SVD_LRA *ctx;

  PetscFunctionBegin;
  PetscCall(PetscNew(&ctx));
  PetscCall(RenewBases(svd));
  ctx->implicit            = svd->impltrans;
  svd->impltrans           = PETSC_TRUE; /* the kernels multiply by the transpose as it is stored */
  svd->data                = ctx;
  svd->ops->setup          = SVDSetUp_LRA;
  svd->ops->solve          = SVDSolve_LRA;
  svd->ops->solveg         = SVDSolve_LRA;
  svd->ops->solveh         = SVDSolve_LRA;
  svd->ops->setfromoptions = SVDSetFromOptions_LRA;
  svd->ops->view           = SVDView_LRA;
  svd->ops->reset          = SVDReset_LRA;
  svd->ops->destroy        = SVDDestroy_LRA;
  PetscFunctionReturn(PETSC_SUCCESS);
}
