/*
  QR with the pivots of a random sample of the rows' span

  Reference: T. Mary et al., Performance of Random Sampling for Computing Low-rank Approximations of a Dense Matrix on GPUs, 2015, figure 2
*/
#include <lra/private/samplingimpl.h>
#include <lra/private/skeletonimpl.h>

#define OVERSAMPLING 10

typedef struct {
  PetscBool project, tournament;
} LRA_RQRCP;

/* A sample as large as the short side saves nothing, and one step makes its pivots those of A itself */
static PetscErrorCode PowerSteps(LRA lra, LRACols BH)
{
  LRACols C = {0};

  PetscFunctionBegin;
  for (PetscInt step = 0; step < PetscMax(lra->power_its, BH.n == LRAOperatorMaxRank(lra->op)); step++) {
    if (!C.bv) PetscCall(LRAOperatorCreateCols(lra->op, LRA_LEFT, BH.n, &C));
    PetscCall(LRAColsOrthogonalize(BH, lra->orthog, NULL));
    PetscCall(LRAOperatorApply(lra->op, LRA_RIGHT, LRA_PRECISION_WORKING, BH, C));
    PetscCall(LRAColsOrthogonalize(C, lra->orthog, NULL));
    PetscCall(LRAOperatorApply(lra->op, LRA_LEFT, LRA_PRECISION_WORKING, C, BH));
    lra->result.run.its++;
  }
  PetscCall(LRAColsDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q*R11 is the chosen columns, and R = R11*T with the sample's interpolation matrix, whose R^H is given and spoilt */
static PetscErrorCode FactorByInterpolation(LRA lra, const PetscInt pivots[], LRACols sample, LRACols *Q, LRACols *RH)
{
  LRABlock R11;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_LEFT, lra->k, Q));
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_RIGHT, lra->k, RH));
  PetscCall(LRAOperatorGetLines(lra->op, LRA_RIGHT, (LRAIndices){lra->k, 0, pivots}, *Q));
  PetscCall(LRAColsQR(*Q, lra->orthog, &R11));
  PetscCall(LRAColsInterpolate(sample, pivots, NULL));
  PetscCall(LRAColsCopy(sample, *RH));
  PetscCall(LRAColsMultInPlace(*RH, LRABlockH(R11)));
  PetscCall(LRABlockDestroy(&R11));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASolve_RQRCP(LRA lra)
{
  const LRA_RQRCP *rqrcp   = (const LRA_RQRCP *)lra->data;
  const PetscBool  project = (PetscBool)(rqrcp->project || lra->max_error > 0);
  LRACols          BH, sample, Q, RH;
  PetscInt        *pivots;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(lra->k, &pivots));
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_RIGHT, LRASampleSize(lra, OVERSAMPLING), &BH));
  PetscCall(LRASampleRange(lra, LRA_RIGHT, 0, 1, BH));
  PetscCall(PowerSteps(lra, BH));
  PetscCall(LRAColsSelectRows(BH, lra->k, rqrcp->tournament ? &(LRATournament){.degree = 0} : NULL, pivots, &sample));
  PetscCall(project ? LRAOperatorFactorColumns(lra->op, lra->k, pivots, &Q, &RH)
                    : FactorByInterpolation(lra, pivots, sample, &Q, &RH));
  PetscCall(LRASetSkeleton(lra, pivots, Q, RH, project));
  PetscCall(LRAColsDestroy(&BH));
  PetscCall(LRAColsDestroy(&sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARQRCPSetVariant - Sets the variant of sampled QRCP

  Logically Collective

  Options Database Keys:
+ -lra_rqrcp_project - R = Q^H*A: one more pass for a smaller error; always so with a maximum error
- -lra_rqrcp_tournament - choose the sample's columns by a tournament

  Level: intermediate
@*/
PetscErrorCode LRARQRCPSetVariant(LRA lra, PetscBool project, PetscBool tournament)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRARQRCP));
  *(LRA_RQRCP *)lra->data = (LRA_RQRCP){project, tournament};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARQRCPGetVariant - Gets what `LRARQRCPSetVariant()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRARQRCPGetVariant(LRA lra, PetscBool *project, PetscBool *tournament)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRARQRCP));
  *project    = ((LRA_RQRCP *)lra->data)->project;
  *tournament = ((LRA_RQRCP *)lra->data)->tournament;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetFromOptions_RQRCP(LRA lra, LRAOptionItems PetscOptionsObject)
{
  LRA_RQRCP *rqrcp = (LRA_RQRCP *)lra->data;

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool("-lra_rqrcp_project", "R = Q^H*A, in one more pass", "LRARQRCPSetVariant", rqrcp->project,
                             &rqrcp->project, NULL));
  PetscCall(PetscOptionsBool("-lra_rqrcp_tournament", "Choose the sample's columns by a tournament", "LRARQRCPSetVariant",
                             rqrcp->tournament, &rqrcp->tournament, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRAView_RQRCP(LRA lra, PetscViewer viewer)
{
  const LRA_RQRCP *rqrcp = (const LRA_RQRCP *)lra->data;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "pivots by %s, R by %s\n", rqrcp->tournament ? "a tournament" : "QRCP",
                                   rqrcp->project || lra->max_error > 0 ? "projection" : "interpolation"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACreate_RQRCP(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(PetscNew((LRA_RQRCP **)&lra->data));
  lra->features            = LRA_FEATURE_SAMPLING | LRA_FEATURE_ORTHOG | LRA_FEATURE_STANDARDIZE | LRA_FEATURE_CUR;
  lra->ops->setfromoptions = LRASetFromOptions_RQRCP;
  lra->ops->solve          = LRASolve_RQRCP;
  lra->ops->view           = LRAView_RQRCP;
  PetscFunctionReturn(PETSC_SUCCESS);
}
