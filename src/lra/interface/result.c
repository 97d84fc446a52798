/* The one result of every type: its upkeep, and the calls that read it */
#include <lra/private/lraimpl.h>

PetscBool LRAResultProjected(const LRAResult *r)
{
  return (PetscBool)(r->factors.projected[LRA_LEFT] || r->factors.projected[LRA_RIGHT]);
}

PetscReal LRAResultError(const LRAResult *r)
{
  return r->accuracy.norm > 0 ? r->accuracy.residual / r->accuracy.norm : 0;
}

/* Keeps the sizes and the counts */
PetscErrorCode LRAResultClearFactors(LRAResult *r)
{
  LRACols *const owned[] = {&r->factors.vectors[0], &r->factors.vectors[1], &r->statistics.mean, &r->statistics.deviation,
                            &r->factors.features,   &r->skeleton.Q,         &r->skeleton.RH,     &r->skeleton.TH};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(owned); i++) PetscCall(LRAColsDestroy(owned[i]));
  PetscCall(PetscFree(r->factors.s));
  PetscCall(PetscFree(r->skeleton.pivots));
  PetscCall(PetscFree(r->skeleton.rows));
  PetscCall(LRABlockDestroy(&r->skeleton.link));
  *r = (LRAResult){.factors.size = {r->factors.size[0], r->factors.size[1]},
                   .accuracy     = {.norm = -1, .residual = -1, .trace = -1},
                   .run          = {.its = r->run.its, .passes = r->run.passes}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAResultClear(LRAResult *r)
{
  PetscFunctionBegin;
  PetscCall(LRAResultClearFactors(r));
  r->factors.size[0] = r->factors.size[1] = r->run.its = r->run.passes = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error of a projection grows by what is cut; any other has to be measured again */
PetscErrorCode LRAResultTruncate(LRAResult *r, PetscInt rank)
{
  PetscFunctionBegin;
  if (rank < r->factors.rank) {
    const PetscReal tail = LRATailNorm(r->factors.rank - rank, r->factors.s + rank);

    r->accuracy.residual = r->accuracy.residual >= 0 && LRAResultProjected(r) ? (PetscReal)hypot(r->accuracy.residual, tail) : -1;
    r->accuracy.upper    = (PetscReal)hypot(r->accuracy.upper, tail);
    r->factors.rank      = rank;
  }
  for (PetscInt side = 0; side < 2; side++)
    if (r->factors.vectors[side].bv) PetscCall(LRAColsResize(&r->factors.vectors[side], r->factors.rank));
  if (r->factors.features.bv) PetscCall(LRAColsResize(&r->factors.features, r->factors.rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAResultUnscale(LRAResult *r, PetscReal scale)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < r->factors.rank; i++) r->factors.s[i] /= scale;
  r->accuracy.norm /= scale;
  r->accuracy.residual /= scale;
  r->accuracy.upper /= scale;
  if (r->accuracy.trace > 0) r->accuracy.trace /= scale;
  if (r->skeleton.RH.bv) PetscCall(LRAColsScale(r->skeleton.RH, 1 / scale));
  if (r->factors.features.bv) PetscCall(LRAColsScale(r->factors.features, PetscSqrtReal(scale)));
  LRABlockScale(r->skeleton.link, scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixes the signs, and records how the result was made */
PetscErrorCode LRAResultSeal(LRA lra, LRAResult *r, double start)
{
  const LRACols all[] = {r->factors.vectors[LRA_RIGHT], r->factors.vectors[LRA_LEFT], r->factors.features};
  PetscScalar  *factor;
  PetscMPIInt   size;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(r->factors.rank, &factor));
  PetscCall(LRAColsFixSigns(all[all[0].bv ? 0 : 1], factor));
  for (PetscInt i = 0; i < 3; i++)
    for (PetscInt j = 0; j < r->factors.rank && all[i].bv; j++) PetscCall(LRAColsScale(LRAColsSub(all[i], j, 1), factor[j]));
  PetscCall(PetscFree(factor));
  PetscCallMPI(MPI_Comm_size(LRAComm(lra), &size));
  if (!r->run.type[0]) PetscCall(PetscStrncpy(r->run.type, ((PetscObject)lra)->type_name, sizeof(r->run.type)));
  r->factors.vectors[LRA_LEFT].weight = NULL; /* only borrowed */
  r->factors.weighted                 = (PetscBool)(r->factors.weighted || lra->weight);
  r->run.requested                    = PetscMax(lra->rank, 0);
  r->run.processes                    = size;
  r->run.seed                         = lra->seed;
  r->run.seconds                      = MPI_Wtime() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetRank - Gets the rank of the result

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRAGetRank(LRA lra, PetscInt *rank)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolved(lra);
  *rank = lra->result.factors.rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetSize - Gets the size of the matrix that the result approximates

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetSize(LRA lra, PetscInt *M, PetscInt *N)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolved(lra);
  *M = lra->result.factors.size[0];
  *N = lra->result.factors.size[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetSingularTriplet - Gets singular value `i`, counted from 0, and copies its vectors into `u` and `v`; each of the three may be `NULL`

  Collective

  Level: beginner
@*/
PetscErrorCode LRAGetSingularTriplet(LRA lra, PetscInt i, PetscReal *sigma, Vec u, Vec v)
{
  const LRAResult *r = &lra->result;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolved(lra);
  PetscCheck(i >= 0 && i < r->factors.rank, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
             "There is no triplet %" PetscInt_FMT " in a result of rank %" PetscInt_FMT, i, r->factors.rank);
  PetscCheck((!u || r->factors.vectors[0].bv) && (!v || r->factors.vectors[1].bv), LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,
             "The result has no %s vectors", r->factors.vectors[0].bv ? "right" : "left");
  if (sigma) *sigma = r->factors.s[i];
  if (u) PetscCall(BVCopyVec(r->factors.vectors[LRA_LEFT].bv, i, u));
  if (v) PetscCall(BVCopyVec(r->factors.vectors[LRA_RIGHT].bv, i, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetFactors - Gets the factors, borrowed until the next solve; each argument may be `NULL`

  Not Collective

  Note:
  The vectors of the side along which a stream grew are not known, and come back as `NULL`.

  Level: beginner
@*/
PetscErrorCode LRAGetFactors(LRA lra, BV *U, const PetscReal *s[], BV *V)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolved(lra);
  if (U) *U = lra->result.factors.vectors[LRA_LEFT].bv;
  if (s) *s = lra->result.factors.s;
  if (V) *V = lra->result.factors.vectors[LRA_RIGHT].bv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetError - Gets the relative error in the Frobenius norm; for PCA, that of the standardized matrix

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRAGetError(LRA lra, PetscReal *error)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolved(lra);
  *error = LRAResultError(&lra->result);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetErrorKind - Gets whether the error is exact, an estimate or a bound

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRAGetErrorKind(LRA lra, LRAErrorKind *kind)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolved(lra);
  *kind = lra->result.accuracy.kind;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetNorm - Gets the Frobenius norm to which the error is relative

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetNorm(LRA lra, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolved(lra);
  *norm = lra->result.accuracy.norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetTraceError - Gets the relative error in the trace norm after `nystrom` or `rpcholesky`, and a negative number after other types

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetTraceError(LRA lra, PetscReal *error)
{
  const LRAResult *r    = &lra->result;
  PetscReal        left = r->accuracy.trace;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolved(lra);
  for (PetscInt i = 0; i < r->factors.rank; i++) left -= r->factors.s[i];
  *error = r->accuracy.trace > 0 ? PetscMax(left, 0) / r->accuracy.trace : r->accuracy.trace;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetExplainedVarianceRatio - Gets the share of the squared norm, for PCA of the variance, that component `i` explains

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRAGetExplainedVarianceRatio(LRA lra, PetscInt i, PetscReal *ratio)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRAGetSingularTriplet(lra, i, ratio, NULL, NULL));
  *ratio = lra->result.accuracy.norm > 0 ? PetscSqr(*ratio / lra->result.accuracy.norm) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetStatistics - Gets the means and the standard deviations of PCA, each as a borrowed `BV` of one column, or `NULL` if it was not used

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRAGetStatistics(LRA lra, BV *mean, BV *deviation)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolved(lra);
  if (mean) *mean = lra->result.statistics.mean.bv;
  if (deviation) *deviation = lra->result.statistics.deviation.bv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetConvergedReason - Gets why the solve ended

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRAGetConvergedReason(LRA lra, LRAConvergedReason *reason)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *reason = lra->result.run.reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetIterationNumber - Gets the number of block steps that the solve made

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetIterationNumber(LRA lra, PetscInt *its)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *its = lra->result.run.its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetPasses - Gets how many times the solve read the matrix

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetPasses(LRA lra, PetscInt *passes)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *passes = lra->result.run.passes;
  PetscFunctionReturn(PETSC_SUCCESS);
}
