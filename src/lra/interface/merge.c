/* Combining the results of blocks of a matrix without their data: one node of the hierarchical SVD */
#include <lra/private/streamimpl.h>

/* F = the result's vectors of the fixed side times its values, unscaled. For PCA also the lines' mean and sums of squared deviations. */
PetscErrorCode LRAResultGetSummary(const LRAResult *r, LRADirection along, LRACols F, LRACols mean, LRACols squares)
{
  LRABlock f, d;

  PetscFunctionBegin;
  PetscCall(LRAColsRedistribute(r->factors.vectors[LRAFixedSide(along)], 0, F));
  PetscCall(LRAColsScaleColumns(F, r->factors.s));
  if (r->statistics.mean.bv) {
    PetscCall(LRAColsRedistribute(r->statistics.mean, 0, mean));
    PetscCall(LRAColsConjugate(mean));
  }
  if (!r->statistics.deviation.bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsRedistribute(r->statistics.deviation, 0, squares));
  PetscCall(LRAColsGetBlock(F, &f));
  PetscCall(LRAColsGetBlock(squares, &d));
  for (PetscInt i = 0; i < f.m; i++) { /* a constant column is stored with a deviation of 1, and has no part in V */
    const PetscBool constant =
        (PetscBool)(d.a[i] == (PetscScalar)1 && LRABlockMax(LRABlockRows(f, i, 1)) <= 64 * LRA_EPS * r->factors.s[0]);

    LRABlockScale(LRABlockRows(f, i, 1), constant ? 0 : d.a[i]);
    d.a[i] = constant ? 0 : (PetscReal)(r->factors.size[0] - 1) * d.a[i] * d.a[i];
  }
  PetscCall(LRAColsRestoreBlock(squares, &d));
  PetscCall(LRAColsRestoreBlock(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts a result to rank k, or less for a maximum error. Its bound grows by what is cut, and by the error of what it was made from. */
PetscErrorCode LRAResultCutBound(LRA lra, LRAResult *r, PetscInt k, PetscReal inherited)
{
  const PetscReal target = lra->max_error * r->accuracy.norm;

  PetscFunctionBegin;
  if (lra->max_error > 0)
    k = PetscMin(k, LRARankForTail(r->factors.rank, r->factors.s, r->accuracy.residual, 1, target - inherited));
  PetscCall(LRAResultTruncate(r, k));
  r->accuracy.upper = r->accuracy.residual = PetscMin(r->accuracy.residual + inherited, r->accuracy.norm);
  r->run.reason                            = lra->max_error == 0              ? LRA_CONVERGED_STEPS
                                             : r->accuracy.residual <= target ? LRA_CONVERGED_ERROR
                                                                              : LRA_DIVERGED_RANK;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckParts(LRA lra, LRADirection along, PetscInt count, const LRA parts[])
{
  const MPI_Comm comm  = LRAComm(lra);
  const LRASide  fixed = LRAFixedSide(along);
  double         total = 0;

  PetscFunctionBegin;
  PetscCheck(count > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "There is nothing to merge");
  for (PetscInt p = 0; p < count; p++) {
    const LRAResult *r = &parts[p]->result, *first = &parts[0]->result;

    PetscValidHeaderSpecific(parts[p], LRA_CLASSID, 4);
    PetscCheckSameComm(lra, 1, parts[p], 4);
    LRACheckSolved(parts[p]);
    PetscCheck(r->factors.size[fixed] == first->factors.size[fixed], comm, PETSC_ERR_ARG_SIZ,
               "Results of %" PetscInt_FMT " x %" PetscInt_FMT " and %" PetscInt_FMT " x %" PetscInt_FMT
               " cannot be merged along %s",
               first->factors.size[0], first->factors.size[1], r->factors.size[0], r->factors.size[1], LRADirections[along]);
    PetscCheck(r->factors.vectors[fixed].bv, comm, PETSC_ERR_ARG_INCOMP,
               "Result %" PetscInt_FMT " has no %s vectors, which merging along %s needs", p + 1,
               fixed == LRA_LEFT ? "left" : "right", LRADirections[along]);
    PetscCheck(!r->statistics.mean.bv == !first->statistics.mean.bv &&
                   !r->statistics.deviation.bv == !first->statistics.deviation.bv,
               comm, PETSC_ERR_ARG_INCOMP, "Results 1 and %" PetscInt_FMT " differ in centring or scaling", p + 1);
    PetscCheck((along == LRA_ROWS && r->statistics.mean.bv) || !(r->statistics.mean.bv || r->statistics.deviation.bv), comm,
               PETSC_ERR_SUP, "Results of PCA can be merged only along rows, and only if they are centred");
    PetscCheck((r->statistics.mean.bv || !lra->center) && (r->statistics.deviation.bv || !lra->scale), comm, PETSC_ERR_ARG_INCOMP,
               "A merge cannot centre or scale results that were not");
    PetscCheck(r->factors.weighted == (lra->weight != NULL) && (along == LRA_COLUMNS || !r->factors.weighted), comm,
               PETSC_ERR_ARG_INCOMP,
               "Results with an inner product can be merged only along columns, and by a solver that has it too");
    total += (double)r->factors.size[LRAOther(fixed)];
  }
  PetscCheck(total <= (double)PETSC_INT_MAX, comm, PETSC_ERR_SUP, "The merged matrix is too large for PETSc's 32-bit indices");
  PetscCheck(!(lra->given & (LRA_FEATURE_SAMPLING | LRA_FEATURE_MAX_IT)) && !lra->cur, comm, PETSC_ERR_SUP,
             "A merge takes a rank or a maximum error, but no options of a method");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F gets each part's summary and, for PCA, a column for the distance of its mean from the common one. Sets the means. */
static PetscErrorCode Stack(LRADirection along, PetscInt count, const LRA parts[], LRACols F, LRACols squares, LRAResult *r)
{
  const PetscInt shifted = parts[0]->result.statistics.mean.n;
  LRACols        own;
  Vec            v;

  PetscFunctionBegin;
  PetscCall(LRAColsCreateLike(F, 2, &own));
  if (shifted) PetscCall(LRAColsCreateLike(F, 1, &r->statistics.mean));
  for (PetscInt p = 0, j = 0, rows = 0; p < count; j += parts[p++]->result.factors.rank + shifted) {
    const LRAResult *part = &parts[p]->result;

    PetscCall(
        LRAResultGetSummary(part, along, LRAColsSub(F, j, part->factors.rank), LRAColsSub(own, 0, 1), LRAColsSub(own, 1, 1)));
    if (!shifted) continue;
    rows += part->factors.size[0];
    PetscCall(LRAColsCopy(LRAColsSub(own, 0, 1), LRAColsSub(F, j + part->factors.rank, 1)));
    PetscCall(LRAColsAdd(1, LRAColsSub(own, 1, 1), 1, squares));
    PetscCall(LRAColsAdd(-1, r->statistics.mean, 1, LRAColsSub(own, 0, 1)));
    PetscCall(LRAColsAdd((PetscReal)part->factors.size[0] / (PetscReal)rows, LRAColsSub(own, 0, 1), 1, r->statistics.mean));
  }
  for (PetscInt p = 0, j = 0; p < count && shifted; p++) {
    const LRACols distance = LRAColsSub(F, (j += parts[p]->result.factors.rank + 1) - 1, 1);

    PetscCall(LRAColsAdd(-1, r->statistics.mean, 1, distance));
    PetscCall(LRAColsScale(distance, PetscSqrtReal((PetscReal)parts[p]->result.factors.size[0])));
    PetscCall(BVGetColumn(own.bv, 0, &v));
    PetscCall(BVCopyVec(F.bv, distance.first, v));
    PetscCall(VecAbs(v));
    PetscCall(VecPointwiseMult(v, v, v));
    PetscCall(BVRestoreColumn(own.bv, 0, &v));
    PetscCall(LRAColsAdd(1, LRAColsSub(own, 0, 1), 1, squares));
  }
  if (shifted) PetscCall(LRAColsConjugate(r->statistics.mean));
  PetscCall(LRAColsDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums of squares become the common deviations, by which F is divided. Sets the norm. */
static PetscErrorCode Standardize(LRACols F, LRAResult *r)
{
  LRABlock f, d;

  PetscFunctionBegin;
  PetscCall(LRAColsToDeviations(r->statistics.deviation, r->factors.size[0], &r->accuracy.norm));
  PetscCall(LRAColsGetBlock(F, &f));
  PetscCall(LRAColsGetBlockRead(r->statistics.deviation, &d));
  for (PetscInt i = 0; i < f.m; i++) LRABlockScale(LRABlockRows(f, i, 1), 1 / d.a[i]);
  PetscCall(LRAColsRestoreBlockRead(r->statistics.deviation, &d));
  PetscCall(LRAColsRestoreBlock(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vectors of the side that grew, if every part has them: the parts' own, one below the other, times their rows of W */
static PetscErrorCode StackLongSide(LRA lra, LRASide side, PetscInt count, const LRA parts[], LRABlock W, LRAResult *r)
{
  LRACols *L = &r->factors.vectors[side], Y, ones;
  LRABlock rotation;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < count; p++)
    if (!parts[p]->result.factors.vectors[side].bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsCreateWithSize(LRAComm(lra), PETSC_DECIDE, r->factors.size[side], r->factors.rank, L));
  LRABlockScaleColumns(W, r->factors.s);
  for (PetscInt p = 0, j = 0, offset = 0; p < count; offset += parts[p++]->result.factors.size[side]) {
    const LRAResult *part = &parts[p]->result;

    PetscCall(LRAColsCreateLike(part->factors.vectors[side], r->factors.rank, &Y));
    PetscCall(LRAColsMult(1, part->factors.vectors[side], LRABlockRows(W, j, part->factors.rank), 0, Y));
    j += part->factors.rank;
    if (r->statistics.mean.bv) {
      PetscCall(LRAColsCreateLike(Y, 1, &ones));
      PetscCall(LRAColsSetConstant(ones, 1 / PetscSqrtReal((PetscReal)part->factors.size[side])));
      PetscCall(LRAColsMult(1, ones, LRABlockRows(W, j++, 1), 1, Y));
      PetscCall(LRAColsDestroy(&ones));
    }
    PetscCall(LRAColsRedistribute(Y, offset, *L));
    PetscCall(LRAColsDestroy(&Y));
  }
  PetscCall(LRAColsSVD(*L, lra->orthog, r->factors.rank, r->factors.s,
                       &rotation)); /* the vectors of zero values are not orthonormal yet */
  PetscCall(LRAColsMultInPlace(r->factors.vectors[LRAOther(side)], rotation));
  PetscCall(LRABlockDestroy(&rotation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMerge - Makes the solver's result that of the matrix whose blocks of rows or columns, in order, the `parts` approximate

  Collective

  Note:
  The solver may be one of the parts. Its rank or maximum error applies; with neither, the largest rank of a part. Means and
  deviations are combined too. The error is a bound, or for scaled parts an estimate. A refused merge changes nothing.

  Level: intermediate
@*/
PetscErrorCode LRAMerge(LRA lra, LRADirection along, PetscInt count, const LRA parts[])
{
  const LRASide fixed = LRAFixedSide(along);
  const double  start = MPI_Wtime();
  LRAResult     r     = {.accuracy = {.trace = -1, .kind = LRA_ERROR_BOUND}, .run.type = LRAHSVD};
  LRACols      *F     = &r.factors.vectors[fixed];
  LRABlock      W;
  PetscInt      columns = 0, k = 0;
  PetscReal     inherited = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(CheckParts(lra, along, count, parts));
  for (PetscInt p = 0; p < count; p++) {
    const LRAResult *part = &parts[p]->result;

    columns += part->factors.rank + part->statistics.mean.n;
    k = PetscMax(k, part->factors.rank);
    r.factors.size[LRAOther(fixed)] += part->factors.size[LRAOther(fixed)];
    inherited = (PetscReal)hypot(inherited, part->accuracy.residual);
  }
  r.factors.size[fixed] = parts[0]->result.factors.size[fixed];
  k                     = PetscMin(LRAOrDefault(lra->rank, lra->max_error > 0 ? columns : k),
                                   PetscMin(columns, PetscMin(r.factors.size[0], r.factors.size[1])));
  if (lra->weight) PetscCall(LRAColsCreateWithSize(LRAComm(lra), lra->weight->rmap->n, r.factors.size[fixed], columns, F));
  else PetscCall(LRAColsCreateLike(parts[0]->result.factors.vectors[fixed], columns, F));
  PetscCall(LRAColsCreateLike(*F, 1, &r.statistics.deviation));
  PetscCall(Stack(along, count, parts, *F, r.statistics.deviation, &r));
  PetscCall(parts[0]->result.statistics.deviation.bv ? Standardize(*F, &r) : LRAColsDestroy(&r.statistics.deviation));
  F->weight = lra->weight;
  PetscCall(PetscMalloc1(columns, &r.factors.s));
  PetscCall(LRAColsWideSVD(F, lra->orthog, r.factors.s, &W));
  r.factors.rank             = F->n;
  r.factors.projected[fixed] = PETSC_TRUE;
  if (r.statistics.deviation.bv) {
    r.accuracy.residual =
        PetscSqrtReal(PetscMax(0, PetscSqr(r.accuracy.norm) - PetscSqr(LRATailNorm(r.factors.rank, r.factors.s))));
    r.accuracy.kind = LRA_ERROR_ESTIMATED;
    inherited       = 0;
  } else r.accuracy.norm = (PetscReal)hypot(inherited, LRATailNorm(r.factors.rank, r.factors.s));
  PetscCall(LRAResultCutBound(lra, &r, k, inherited));
  PetscCall(StackLongSide(lra, LRAOther(fixed), count, parts, LRABlockColumns(W, 0, r.factors.rank), &r));
  PetscCall(LRABlockDestroy(&W));
  PetscCall(LRAResultSeal(lra, &r, start));
  PetscCall(LRAForget(lra));
  PetscCall(MatDestroy(&lra->A));
  lra->result = r;
  lra->center = (PetscBool)(r.statistics.mean.bv != NULL);
  lra->scale  = (PetscBool)(r.statistics.deviation.bv != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}
