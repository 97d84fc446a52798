/*
  The problems that LRA does not solve go to a second SVD object, of SLEPc's default type

  The user's convergence test, stopping test and monitors are called with the user's own object.
*/
#include "plugins.h"
#include <petsc/private/vecimpl.h>
#include <slepc/private/svdimpl.h>

#define SMALL_PAIR      100                          /* rows and columns, up to which a generalized problem is solved directly */
#define INNER_TOLERANCE (50 * PETSC_MACHINE_EPSILON) /* of the least squares problems within a generalized one */

/* Replaces a VECNEST by a plain vector with the same entries, and says whether it was one */
static PetscErrorCode Flatten(Vec *v, PetscBool *nested)
{
  const PetscScalar *from;
  PetscScalar       *to;
  Vec                plain;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)*v, VECNEST, nested));
  if (!*nested) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCreate(LRAComm(*v), &plain));
  PetscCall(VecSetSizes(plain, (*v)->map->n, (*v)->map->N));
  PetscCall(VecSetType(plain, VECSTANDARD));
  PetscCall(VecGetArrayRead(*v, &from));
  PetscCall(VecGetArrayWrite(plain, &to));
  PetscCall(PetscArraycpy(to, from, plain->map->n));
  PetscCall(VecRestoreArrayWrite(plain, &to));
  PetscCall(VecRestoreArrayRead(*v, &from));
  PetscCall(VecDestroy(v));
  *v = plain;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A BV cannot hold VECNEST columns, so for a matrix that works on those, the bases and the initial vectors are made plain */
static PetscErrorCode AvoidNestedVectors(SVD svd)
{
  PetscBool nested[2];
  PetscInt  columns;
  Vec       model[2];
  BV        bases[2];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < -svd->nini; i++) PetscCall(Flatten(&svd->IS[i], nested));
  for (PetscInt i = 0; i < -svd->ninil; i++) PetscCall(Flatten(&svd->ISL[i], nested));
  PetscCall(BVGetSizes(svd->V, NULL, NULL, &columns));
  if (columns || !svd->OP->ops->getvecs || svd->isgeneralized) PetscFunctionReturn(PETSC_SUCCESS);
  if (svd->swapped) PetscCall(MatCreateVecs(svd->OP, &model[1], &model[0]));
  else PetscCall(MatCreateVecs(svd->OP, &model[0], &model[1]));
  PetscCall(SVDGetBV(svd, &bases[0], &bases[1]));
  for (PetscInt i = 0; i < 2; i++) PetscCall(Flatten(&model[i], &nested[i]));
  for (PetscInt i = 0; i < 2 && (nested[0] || nested[1]); i++) {
    PetscCall(BVSetSizesFromVec(bases[i], model[i], 1));
    PetscCall(BVSetType(bases[i], BVSVEC));
  }
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&model[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SVDMakeRoom(SVD svd, PetscInt ncv)
{
  PetscFunctionBegin;
  svd->ncv       = ncv;
  svd->leftbasis = PETSC_TRUE;
  PetscCall(AvoidNestedVectors(svd));
  PetscCall(PetscFree3(svd->sigma, svd->perm, svd->errest)); /* so that they are sure to get the new size */
  PetscCall(SVDAllocateSolution(svd, 0));
  for (PetscInt i = 0; i < ncv; i++) {
    svd->perm[i]  = i;
    svd->sigma[i] = svd->errest[i] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForwardTest(PETSC_UNUSED SVD fallback, PetscReal sigma, PetscReal residual, PetscReal *error, void *ctx)
{
  SVD svd = (SVD)ctx;

  return svd->converged(svd, sigma, residual, error, svd->convergedctx);
}

static PetscErrorCode ForwardStop(PETSC_UNUSED SVD fallback, PetscInt its, PetscInt max_it, PetscInt converged, PetscInt wanted,
                                  SVDConvergedReason *reason, void *ctx)
{
  SVD svd = (SVD)ctx;

  return svd->stopping(svd, its, max_it, converged, wanted, reason, svd->stoppingctx);
}

static PetscErrorCode ForwardMonitor(PETSC_UNUSED SVD fallback, PetscInt its, PetscInt converged, PetscReal *sigma,
                                     PetscReal *estimates, PetscInt n, void *ctx)
{
  return SVDMonitor((SVD)ctx, its, converged, sigma, estimates, n);
}

/* A user's options for trlanczos do not reach the fallback. It converges only if B's scale brings the wanted values near 1. */
static PetscErrorCode TuneForPair(SVD svd, SVD fallback)
{
  PetscBool known[2];
  PetscReal a, b;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(SVDTRLanczosGetKSP(fallback, &ksp));
  PetscCall(KSPSetTolerances(ksp, INNER_TOLERANCE, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(MatHasOperation(svd->OP, MATOP_NORM, &known[0]));
  PetscCall(MatHasOperation(svd->OPb, MATOP_NORM, &known[1]));
  if (!known[0] || !known[1] || svd->which != SVD_LARGEST) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNorm(svd->OP, NORM_INFINITY, &a));
  PetscCall(MatNorm(svd->OPb, NORM_INFINITY, &b));
  if (b > 0 && a > b) PetscCall(SVDTRLanczosSetScale(fallback, a / b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a generalized problem has stored matrices that are small enough for a direct solve */
static PetscErrorCode IsSmallPair(SVD svd, PetscBool *small)
{
  const Mat pair[] = {svd->OP, svd->OPb};

  PetscFunctionBegin;
  *small = (PetscBool)(svd->isgeneralized && svd->stop == SVD_STOP_BASIC);
  for (int i = 0; i < 2 && *small; i++) {
    PetscCall(PetscObjectTypeCompareAny((PetscObject)pair[i], small, MATSEQAIJ, MATMPIAIJ, MATSEQDENSE, MATMPIDENSE, ""));
    if (PetscMax(pair[i]->rmap->N, pair[i]->cmap->N) > SMALL_PAIR) *small = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  SLEPc's default type takes none of the user's tests. For a generalized problem it solves systems with B^H*B by an iteration,
  which breaks down or gives wrong values where that is singular or ill conditioned.
*/
static PetscErrorCode ChooseType(SVD svd, SVD fallback)
{
  const PetscBool own_tests =
      (PetscBool)(svd->conv == SVD_CONV_USER || svd->conv == SVD_CONV_MAXIT || svd->stop == SVD_STOP_USER);
  PetscBool small = PETSC_FALSE;

  PetscFunctionBegin;
  if (!own_tests) PetscCall(IsSmallPair(svd, &small));
  if (small) PetscCall(SVDSetType(fallback, SVDLAPACK));
  else if (own_tests || svd->isgeneralized) PetscCall(SVDSetType(fallback, SVDTRLANCZOS));
  if (svd->isgeneralized && !small) PetscCall(TuneForPair(svd, fallback));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopySettings(SVD svd, SVD fallback)
{
  PetscFunctionBegin;
  PetscCall(SVDSetOperators(fallback, svd->OP, svd->OPb));
  if (svd->omega) PetscCall(SVDSetSignature(fallback, svd->omega));
  PetscCall(SVDSetProblemType(fallback, svd->problem_type));
  PetscCall(SVDSetWhichSingularTriplets(fallback, svd->which));
  PetscCall(SVDSetTrackAll(fallback, svd->trackall));
  fallback->nsv    = svd->nsv; /* the setters refuse some of the values that stand for "not set" */
  fallback->ncv    = svd->ncv;
  fallback->mpd    = svd->mpd;
  fallback->tol    = svd->tol;
  fallback->max_it = svd->max_it;
  if (svd->conv == SVD_CONV_USER) PetscCall(SVDSetConvergenceTestFunction(fallback, ForwardTest, svd, NULL));
  else PetscCall(SVDSetConvergenceTest(fallback, svd->conv));
  if (svd->stop == SVD_STOP_USER) PetscCall(SVDSetStoppingTestFunction(fallback, ForwardStop, svd, NULL));
#if SLEPC_VERSION_GE(3, 23, 0)
  if (svd->stop == SVD_STOP_THRESHOLD) PetscCall(SVDSetThreshold(fallback, svd->thres, svd->threlative));
#endif
  if (svd->numbermonitors) PetscCall(SVDMonitorSet(fallback, ForwardMonitor, svd, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Vectors that have not been used yet have a negative count. SVDSetUp() has exchanged the two sides of a wide matrix. */
static PetscErrorCode MoveInitialSpaces(SVD svd, SVD fallback)
{
  const PetscInt right = PetscMax(0, -svd->nini), left = PetscMax(0, -svd->ninil);

  PetscFunctionBegin;
  if (svd->swapped) PetscCall(SVDSetInitialSpaces(fallback, left, svd->ISL, right, svd->IS));
  else PetscCall(SVDSetInitialSpaces(fallback, right, svd->IS, left, svd->ISL));
  PetscCall(SVDSetInitialSpaces(svd, 0, NULL, 0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SVDFallbackCreate(SVD svd, PetscBool implicit_transpose, SVD *fallback)
{
  PetscFunctionBegin;
  PetscCall(SVDCreate(LRAComm(svd), fallback));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*fallback, (PetscObject)svd, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*fallback, ((PetscObject)svd)->options));
  PetscCall(SVDSetOptionsPrefix(*fallback, ((PetscObject)svd)->prefix));
  PetscCall(SVDAppendOptionsPrefix(*fallback, "svd_fallback_"));
  PetscCall(SVDSetImplicitTranspose(*fallback, implicit_transpose));
  PetscCall(ChooseType(svd, *fallback));
  PetscCall(CopySettings(svd, *fallback));
  PetscCall(MoveInitialSpaces(svd, *fallback));
  PetscCall(SVDSetFromOptions(*fallback));
  PetscCall(SVDSetUp(*fallback));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyColumns(BV from, PetscInt n, BV to)
{
  Vec v;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) {
    PetscCall(BVGetColumn(from, j, &v));
    PetscCall(BVInsertVec(to, j, v));
    PetscCall(BVRestoreColumn(from, j, &v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SLEPc computes the vectors when one is first asked for */
static PetscErrorCode ComputeVectors(SVD fallback)
{
  Vec v;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(fallback->OP, &v, NULL));
  PetscCall(SVDGetSingularTriplet(fallback, 0, NULL, NULL, v));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SVDFallbackSolve(SVD svd, SVD fallback)
{
  PetscFunctionBegin;
  PetscCall(SVDSolve(fallback));
  svd->its    = fallback->its;
  svd->reason = fallback->reason;
  svd->nconv  = fallback->nconv;
  svd->nrma   = fallback->nrma;
  svd->nrmb   = fallback->nrmb;
  if (!svd->nconv) PetscFunctionReturn(PETSC_SUCCESS);
  if (svd->nconv > svd->ncv) PetscCall(SVDMakeRoom(svd, svd->nconv));
  PetscCall(ComputeVectors(fallback));
  PetscCall(CopyColumns(fallback->U, svd->nconv, svd->U));
  PetscCall(CopyColumns(fallback->V, svd->nconv, svd->V));
  PetscCall(PetscArraycpy(svd->sigma, fallback->sigma, svd->nconv));
  PetscCall(PetscArraycpy(svd->errest, fallback->errest, svd->nconv));
  if (svd->ishyperbolic) PetscCall(PetscArraycpy(svd->sign, fallback->sign, svd->nconv));
  PetscFunctionReturn(PETSC_SUCCESS);
}
