/* LRA as a type of SLEPc's SVD. It works on SLEPc's tall form of the matrix, and writes into SLEPc's bases. */
#include "plugins.h"
#include <slepc/private/svdimpl.h>

typedef struct {
  LRA       lra;
  PetscBool implicit; /* what the SVD had before */
  PetscBool watched;  /* Monitor() is set */
  PetscInt  its;      /* of the solves before this one, as a threshold takes several */
} SVD_LRA;

#if SLEPC_VERSION_GE(3, 23, 0)
  #define HasThreshold(svd) ((svd)->stop == SVD_STOP_THRESHOLD)
  #define Threshold(svd)    ((svd)->thres * ((svd)->threlative ? (svd)->sigma[0] : 1))
#else
  #define HasThreshold(svd) PETSC_FALSE
  #define Threshold(svd)    0
#endif
#define UNLIMITED 20000

/*@
  SVDLRAGetLRA - Gets the solver inside an `SVD` of type `lra`, borrowed; its options begin with `-svd_lra_`

  Collective

  Level: advanced
@*/
PetscErrorCode SVDLRAGetLRA(SVD svd, LRA *lra)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)svd, SVDLRA, &match));
  PetscCheck(match, LRAComm(svd), PETSC_ERR_ARG_WRONGSTATE, "The SVD is not of type lra");
  if (!((SVD_LRA *)svd->data)->lra)
    PetscCall(LRACreateInner((PetscObject)svd, LRAComm(svd), "svd_", &((SVD_LRA *)svd->data)->lra));
  *lra = ((SVD_LRA *)svd->data)->lra;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(PETSC_UNUSED LRA lra, PetscReal sigma, PetscReal residual, PetscReal *error, void *ctx)
{
  SVD svd = (SVD)ctx;

  PetscFunctionBegin;
  PetscCall(svd->converged(svd, sigma, residual, error, svd->convergedctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(PETSC_UNUSED LRA lra, PetscInt its, PetscInt converged, const PetscReal s[],
                              const PetscReal estimates[], PetscInt n, void *ctx)
{
  SVD svd = (SVD)ctx;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(svd->sigma, s, n));
  PetscCall(PetscArraycpy(svd->errest, estimates, n));
  PetscCall(SVDMonitor(svd, ((SVD_LRA *)svd->data)->its + its, converged, svd->sigma, svd->errest, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SVDSetUp_LRA(SVD svd)
{
  const PetscInt most = svd->A->cmap->N;

  PetscFunctionBegin;
  PetscCheck(!svd->isgeneralized && !svd->ishyperbolic, LRAComm(svd), PETSC_ERR_SUP,
             "Generalized and hyperbolic problems are not supported by -svd_type lra");
  PetscCheck(svd->which == SVD_LARGEST, LRAComm(svd), PETSC_ERR_SUP,
             "The smallest singular values are not supported by -svd_type lra");
  PetscCheck(svd->stop != SVD_STOP_USER, LRAComm(svd), PETSC_ERR_SUP, "A user's stopping test is not supported by -svd_type lra");
  if (!HasThreshold(svd)) svd->nsv = PetscMax(svd->nsv, 1);
  svd->ncv = PetscMin(most, PetscMax(PetscMax(svd->ncv, svd->nsv), PetscMax(-svd->nini, PetscMax(-svd->ninil, 1))));
  if (svd->mpd < 1) svd->mpd = svd->ncv;
  if (svd->max_it < 1) svd->max_it = UNLIMITED;
  svd->leftbasis = PETSC_TRUE;
  PetscCall(SVDAllocateSolution(svd, 0));
  PetscCall(DSSetType(svd->ds, DSSVD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's right vectors, and the products of the left ones */
static PetscErrorCode SetInitialSpace(SVD svd, LRA lra)
{
  const PetscInt right = svd->nini, left = svd->ninil;
  LRACols        V, U, both;

  PetscFunctionBegin;
  if (right + left <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsFromBV(svd->V, &V));
  PetscCall(LRAColsFromBV(svd->U, &U));
  V.first = U.first = 0;
  PetscCall(LRAColsCreateLike(V, right + left, &both));
  PetscCall(LRAColsCopy(LRAColsSub(V, 0, right), LRAColsSub(both, 0, right)));
  PetscCall(LRAColsMatMult(svd->AT, PETSC_FALSE, LRAColsSub(U, 0, left), LRAColsSub(both, right, left)));
  PetscCall(LRASetInitialSpace(lra, both.bv));
  PetscCall(LRAColsDestroy(&both));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A type that iterates runs SLEPc's test as it goes. The residuals of any other are computed afterwards. */
static PetscErrorCode SolveAtRank(SVD svd, LRA lra, PetscInt k)
{
  const PetscBool chosen   = (PetscBool)(((PetscObject)lra)->type_name && !lra->why),
                  iterates = (PetscBool)(lra->power_its == PETSC_DEFAULT && (!chosen || lra->features & LRA_FEATURE_RESIDUAL));

  PetscFunctionBegin;
  if (k > svd->ncv) {
    svd->ncv = k;
    PetscCall(SVDAllocateSolution(svd, 0));
    for (PetscInt i = 0; i < k; i++) svd->perm[i] = i;
  }
  PetscCall(LRASetRank(lra, k));
  PetscCall(LRASetConvergenceTest(lra, iterates ? Test : NULL, svd));
  if (iterates) PetscCall(LRASetTolerances(lra, svd->tol, PetscMax(1, svd->max_it - ((SVD_LRA *)svd->data)->its)));
  PetscCall(LRASolve(lra));
  PetscCall(PetscArraycpy(svd->sigma, lra->result.factors.s, k));
  if (!iterates) PetscCall(LRAComputeResiduals(lra, svd->errest));
  for (PetscInt i = 0; i < k && !iterates; i++) {
    const PetscBool rounding = (PetscBool)(svd->errest[i] <= 32 * LRA_EPS * svd->sigma[0]);

    PetscCall(Test(lra, svd->sigma[i], svd->errest[i], &svd->errest[i], svd));
    if (rounding) svd->errest[i] = PetscMin(svd->errest[i], svd->tol);
  }
  for (svd->nconv = 0; svd->nconv < k && (svd->errest[svd->nconv] <= svd->tol || svd->conv == SVD_CONV_MAXIT);) svd->nconv++;
  svd->its    = ((SVD_LRA *)svd->data)->its += PetscMax(1, lra->result.run.its);
  svd->reason = svd->conv == SVD_CONV_MAXIT ? SVD_CONVERGED_MAXIT : svd->nconv == k ? SVD_CONVERGED_TOL : SVD_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SVDSolve_LRA(SVD svd)
{
  const PetscInt most = svd->nsv > 0 ? svd->nsv : svd->A->cmap->N;
  LRA            lra  = NULL;
  LRACols        basis;
  PetscInt       k = HasThreshold(svd) ? PetscMin(most, 16) : most;

  PetscFunctionBegin;
  PetscCall(SVDLRAGetLRA(svd, &lra));
  PetscCheck(lra->max_error == 0 && !lra->center && !lra->scale, LRAComm(svd), PETSC_ERR_SUP,
             "A maximum error, centring and scaling are not supported by -svd_type lra");
  if (!((SVD_LRA *)svd->data)->watched) PetscCall(LRAMonitorSet(lra, Monitor, svd));
  ((SVD_LRA *)svd->data)->watched = PETSC_TRUE;
  ((SVD_LRA *)svd->data)->its     = 0;
  PetscCall(LRASetOperator(lra, svd->A));
  PetscCall(SetInitialSpace(svd, lra));
  PetscCall(SolveAtRank(svd, lra, k));
  while (k < most && svd->nconv == k && svd->sigma[k - 1] >= Threshold(svd))
    PetscCall(SolveAtRank(svd, lra, k += PetscMin(k, most - k)));
  while (HasThreshold(svd) && svd->nconv && svd->sigma[svd->nconv - 1] < Threshold(svd)) svd->nconv--;
  for (PetscInt side = 0; side < 2; side++) {
    PetscCall(LRAColsFromBV(side ? svd->V : svd->U, &basis));
    basis.first = 0, basis.n = k;
    PetscCall(LRAColsCopy(lra->result.factors.vectors[side], basis));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  PetscFunctionBegin;
  if (((SVD_LRA *)svd->data)->lra) PetscCall(LRAView(((SVD_LRA *)svd->data)->lra, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SVDReset_LRA(SVD svd)
{
  PetscFunctionBegin;
  if (((SVD_LRA *)svd->data)->lra) PetscCall(LRAReset(((SVD_LRA *)svd->data)->lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SVDDestroy_LRA(SVD svd)
{
  PetscFunctionBegin;
  svd->impltrans = ((SVD_LRA *)svd->data)->implicit;
  PetscCall(LRADestroy(&((SVD_LRA *)svd->data)->lra));
  PetscCall(PetscFree(svd->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SVDCreate_LRA(SVD svd)
{
  PetscFunctionBegin;
  PetscCall(PetscNew((SVD_LRA **)&svd->data));
  ((SVD_LRA *)svd->data)->implicit = svd->impltrans;
  svd->impltrans                   = PETSC_TRUE; /* the kernels multiply by the transpose as it is stored */
  svd->ops->setup                  = SVDSetUp_LRA;
  svd->ops->solve                  = SVDSolve_LRA;
  svd->ops->setfromoptions         = SVDSetFromOptions_LRA;
  svd->ops->view                   = SVDView_LRA;
  svd->ops->reset                  = SVDReset_LRA;
  svd->ops->destroy                = SVDDestroy_LRA;
  PetscFunctionReturn(PETSC_SUCCESS);
}
