/*
  The integrated SVD: many independent sketches, whose subspaces are averaged into one

  Reference: M. Yang, Highly Scalable Parallelism of Integrated Randomized Singular Value Decomposition with Big Data Applications, 2017
*/
#include <lra/private/samplingimpl.h>

#define OVERSAMPLING 12

const char *const LRAISVDPostprocesses[] = {"auto", "tsqr", "gramian", "symmetric", "LRAISVDPostprocess", "LRA_ISVD_POSTPROCESS_",
                                            NULL};

typedef struct {
  PetscInt           count;
  LRAIntegration     integration;
  LRAISVDPostprocess postprocess;
} LRA_ISVD;

static PetscErrorCode PowerSteps(LRA lra, LRASide side, PetscInt count, LRACols *sketches)
{
  LRACols next = {0};

  PetscFunctionBegin;
  for (PetscInt step = 0; step < lra->power_its; step++) {
    if (!next.bv) PetscCall(LRAColsCreateLike(*sketches, sketches->n, &next));
    PetscCall(LRAColsOrthogonalizeGroups(*sketches, count, lra->orthog));
    PetscCall(LRAOperatorApplyNormal(lra->op, side, LRA_PRECISION_WORKING, *sketches, next));
    LRA_SWAP(LRACols, *sketches, next);
  }
  PetscCall(LRAColsDestroy(&next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rayleigh-Ritz for a Hermitian matrix; the signs of the eigenvalues go into U */
static PetscErrorCode ProjectSymmetric(LRA lra, LRACols Q)
{
  LRAResult *r = &lra->result;
  LRACols    Y;
  LRABlock   H, W;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_LEFT, Q.n, &Y));
  PetscCall(LRAOperatorApply(lra->op, LRA_RIGHT, LRA_PRECISION_WORKING, Q, Y));
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_LEFT, Q.n, &r->factors.vectors[LRA_LEFT]));
  PetscCall(LRAColsRedistribute(Q, 0, r->factors.vectors[LRA_LEFT]));
  PetscCall(LRABlockCreate(Q.n, Q.n, &H));
  PetscCall(LRAColsDot(r->factors.vectors[LRA_LEFT], Y, H));
  PetscCall(LRACheckHermitian(lra, H));
  PetscCall(PetscMalloc1(Q.n, &r->factors.s));
  PetscCall(LRABlockEigByMagnitude(H, r->factors.s, &W));
  PetscCall(LRAColsMultInPlace(Q, W));
  for (PetscInt j = 0; j < Q.n; j++) {
    if (r->factors.s[j] < 0) LRABlockScale(LRABlockColumns(W, j, 1), -1);
    r->factors.s[j] = PetscAbsReal(r->factors.s[j]);
  }
  PetscCall(LRAColsMultInPlace(r->factors.vectors[LRA_LEFT], W));
  r->factors.vectors[LRA_RIGHT] = Q;
  r->factors.rank               = Q.n;
  PetscCall(LRABlockDestroy(&H));
  PetscCall(LRABlockDestroy(&W));
  PetscCall(LRAColsDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASolve_ISVD(LRA lra)
{
  LRA_ISVD           *isvd   = (LRA_ISVD *)lra->data;
  const LRAOrthogType last[] = {lra->orthog, LRA_ORTHOG_TSQR, LRA_ORTHOG_GRAMIAN};
  const LRASide       side   = LRAOperatorShortSide(lra->op);
  const PetscInt      l      = LRASampleSize(lra, OVERSAMPLING);
  LRACols             sketches, basis;

  PetscFunctionBegin;
  PetscCheck((double)l * (double)isvd->count < 1e9, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
             "%" PetscInt_FMT " sketches of %" PetscInt_FMT " columns are too many", isvd->count, l);
  PetscCall(LRAOperatorCreateCols(lra->op, side, isvd->count * l, &sketches));
  PetscCall(LRAOperatorCreateCols(lra->op, side, l, &basis));
  PetscCall(LRASampleRange(lra, side, 0, isvd->count, sketches));
  PetscCall(PowerSteps(lra, side, isvd->count, &sketches));
  PetscCall(LRAColsOrthogonalizeGroups(sketches, isvd->count, lra->orthog));
  PetscCall(LRAColsIntegrate(sketches, isvd->count, &isvd->integration, basis));
  PetscCall(LRAColsDestroy(&sketches));
  PetscCall(isvd->postprocess == LRA_ISVD_POSTPROCESS_SYMMETRIC
                ? ProjectSymmetric(lra, basis)
                : LRAProjectOnBasis(lra, side, last[isvd->postprocess], lra->k, &basis));
  lra->result.run.its += isvd->integration.its;
  if (isvd->integration.its >= isvd->integration.max_it && isvd->integration.gradient > isvd->integration.tol)
    lra->result.run.reason = LRA_DIVERGED_ITS;
  PetscCall(LRAMonitor(lra, lra->result.factors.s, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetUp_ISVD(LRA lra)
{
  const LRA_ISVD *isvd = (const LRA_ISVD *)lra->data;

  PetscFunctionBegin;
  PetscCheck(isvd->postprocess != LRA_ISVD_POSTPROCESS_SYMMETRIC ||
                 (lra->op->size[0] == lra->op->size[1] && !lra->center && !lra->scale && !lra->weight),
             LRAComm(lra), PETSC_ERR_SUP,
             "Symmetric post-processing needs a Hermitian matrix, without centring, scaling or weights");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAISVDSetSketches - Sets the number of sketches

  Logically Collective

  Options Database Key:
. -lra_isvd_sketches N - the number, by default 16

  Level: intermediate
@*/
PetscErrorCode LRAISVDSetSketches(LRA lra, PetscInt count)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAISVD));
  PetscCheck(count > 0, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "The number of sketches must be at least 1, not %" PetscInt_FMT,
             count);
  ((LRA_ISVD *)lra->data)->count = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAISVDGetSketches - Gets what `LRAISVDSetSketches()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAISVDGetSketches(LRA lra, PetscInt *count)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAISVD));
  *count = ((LRA_ISVD *)lra->data)->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAISVDSetIntegration - Sets how the subspaces are averaged

  Logically Collective

  Options Database Keys:
+ -lra_isvd_integration name - `kn` (the default), `wy` or `hr`
. -lra_isvd_form name - `auto`, `optimized` or `gramian`
- -lra_isvd_reduce_first - start `kn` or `wy` from the result of `hr`

  Level: intermediate
@*/
PetscErrorCode LRAISVDSetIntegration(LRA lra, LRAIntegrationType type, LRAIntegrationForm form, PetscBool reduce_first)
{
  LRA_ISVD *isvd = (LRA_ISVD *)lra->data;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAISVD));
  isvd->integration.type         = type;
  isvd->integration.form         = form;
  isvd->integration.reduce_first = reduce_first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAISVDGetIntegration - Gets what `LRAISVDSetIntegration()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAISVDGetIntegration(LRA lra, LRAIntegrationType *type, LRAIntegrationForm *form, PetscBool *reduce_first)
{
  const LRA_ISVD *isvd = (const LRA_ISVD *)lra->data;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAISVD));
  *type         = isvd->integration.type;
  *form         = isvd->integration.form;
  *reduce_first = isvd->integration.reduce_first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAISVDSetTolerances - Sets when the integration stops

  Logically Collective

  Options Database Keys:
+ -lra_isvd_tol t - the norm of the gradient, by default 1e-3
- -lra_isvd_max_it n - the limit on iterations, by default 2000

  Level: advanced
@*/
PetscErrorCode LRAISVDSetTolerances(LRA lra, PetscReal tol, PetscInt max_it)
{
  LRA_ISVD *isvd = (LRA_ISVD *)lra->data;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAISVD));
  PetscCheck(tol > 0 && max_it > 0, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
             "The tolerance and the iteration limit of the integration must be positive");
  isvd->integration.tol    = tol;
  isvd->integration.max_it = max_it;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAISVDGetTolerances - Gets what `LRAISVDSetTolerances()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRAISVDGetTolerances(LRA lra, PetscReal *tol, PetscInt *max_it)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAISVD));
  *tol    = ((LRA_ISVD *)lra->data)->integration.tol;
  *max_it = ((LRA_ISVD *)lra->data)->integration.max_it;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAISVDSetPostprocess - Sets how the triplets are taken from the integrated basis

  Logically Collective

  Options Database Key:
. -lra_isvd_postprocess name - `auto`, `tsqr`, `gramian` or `symmetric`

  Level: advanced
@*/
PetscErrorCode LRAISVDSetPostprocess(LRA lra, LRAISVDPostprocess postprocess)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAISVD));
  ((LRA_ISVD *)lra->data)->postprocess = postprocess;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAISVDGetPostprocess - Gets what `LRAISVDSetPostprocess()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRAISVDGetPostprocess(LRA lra, LRAISVDPostprocess *postprocess)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAISVD));
  *postprocess = ((LRA_ISVD *)lra->data)->postprocess;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetFromOptions_ISVD(LRA lra, LRAOptionItems PetscOptionsObject)
{
  LRA_ISVD new      = *(LRA_ISVD *)lra->data;
  LRAIntegration *x = &new.integration;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-lra_isvd_sketches", "Number of sketches", "LRAISVDSetSketches", new.count, &new.count, NULL));
  PetscCall(PetscOptionsEnum("-lra_isvd_integration", "Averaging of the subspaces", "LRAISVDSetIntegration", LRAIntegrationTypes,
                             (PetscEnum)x->type, (PetscEnum *)&x->type, NULL));
  PetscCall(PetscOptionsEnum("-lra_isvd_form", "Form of the iteration", "LRAISVDSetIntegration", LRAIntegrationForms,
                             (PetscEnum)x->form, (PetscEnum *)&x->form, NULL));
  PetscCall(PetscOptionsBool("-lra_isvd_reduce_first", "Start from the hierarchical reduction", "LRAISVDSetIntegration",
                             x->reduce_first, &x->reduce_first, NULL));
  PetscCall(PetscOptionsReal("-lra_isvd_tol", "Norm of the gradient at which the integration stops", "LRAISVDSetTolerances",
                             x->tol, &x->tol, NULL));
  PetscCall(PetscOptionsInt("-lra_isvd_max_it", "Limit on the integration's iterations", "LRAISVDSetTolerances", x->max_it,
                            &x->max_it, NULL));
  PetscCall(PetscOptionsEnum("-lra_isvd_postprocess", "From the basis to triplets", "LRAISVDSetPostprocess", LRAISVDPostprocesses,
                             (PetscEnum) new.postprocess, (PetscEnum *)&new.postprocess, NULL));
  PetscCall(LRAISVDSetSketches(lra, new.count));
  PetscCall(LRAISVDSetIntegration(lra, x->type, x->form, x->reduce_first));
  PetscCall(LRAISVDSetTolerances(lra, x->tol, x->max_it));
  PetscCall(LRAISVDSetPostprocess(lra, new.postprocess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRAView_ISVD(LRA lra, PetscViewer viewer)
{
  const LRA_ISVD       *isvd = (const LRA_ISVD *)lra->data;
  const LRAIntegration *x    = &isvd->integration;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " sketches, integration: %s%s, post-processing: %s\n", isvd->count,
                                   LRAIntegrationTypes[x->type], x->reduce_first ? " after hr" : "",
                                   LRAISVDPostprocesses[isvd->postprocess]));
  if (x->its)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " iterations in the %s form left a gradient of %.1e\n", x->its,
                                     LRAIntegrationForms[x->form_used], (double)x->gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACreate_ISVD(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(PetscNew((LRA_ISVD **)&lra->data));
  *(LRA_ISVD *)lra->data =
      (LRA_ISVD){.count = 16, .integration = {.type = LRA_INTEGRATION_KN, .tol = (PetscReal)1e-3, .max_it = 2000}};
  lra->features            = LRA_FEATURE_SVD | LRA_FEATURE_SAMPLING;
  lra->ops->setfromoptions = LRASetFromOptions_ISVD;
  lra->ops->setup          = LRASetUp_ISVD;
  lra->ops->solve          = LRASolve_ISVD;
  lra->ops->view           = LRAView_ISVD;
  PetscFunctionReturn(PETSC_SUCCESS);
}
