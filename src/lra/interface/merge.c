/* Combining the results of blocks of a matrix without their data: one node of the hierarchical SVD */
#include <lra/private/streamimpl.h>

/* F = the result's vectors of the fixed side times its values, unscaled. For PCA also the lines' mean and sums of squared deviations. */
PetscErrorCode LRAResultGetSummary(const LRAResult *r, LRADirection along, LRACols F, LRACols mean, LRACols squares)
{
  LRABlock f, d;

  PetscFunctionBegin;
  PetscCall(LRAColsRedistribute(r->vectors[LRAFixedSide(along)], 0, F));
  PetscCall(LRAColsScaleColumns(F, r->s));
  if (r->mean.bv) {
    PetscCall(LRAColsRedistribute(r->mean, 0, mean));
    PetscCall(LRAColsConjugate(mean));
  }
  if (!r->deviation.bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsRedistribute(r->deviation, 0, squares));
  PetscCall(LRAColsGetBlock(F, &f));
  PetscCall(LRAColsGetBlock(squares, &d));
  for (PetscInt i = 0; i < f.m; i++) { /* a constant column is stored with a deviation of 1, and has no part in V */
    const PetscBool constant = (PetscBool)(d.a[i] == (PetscScalar)1 && LRABlockMax(LRABlockRows(f, i, 1)) <= 64 * LRA_EPS * r->s[0]);

    LRABlockScale(LRABlockRows(f, i, 1), constant ? 0 : d.a[i]);
    d.a[i] = constant ? 0 : (PetscReal)(r->size[0] - 1) * d.a[i] * d.a[i];
  }
  PetscCall(LRAColsRestoreBlock(squares, &d));
  PetscCall(LRAColsRestoreBlock(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts a result to rank k, or less for a maximum error. Its bound grows by what is cut, and by the error of what it was made from. */
PetscErrorCode LRAResultCutBound(LRA lra, LRAResult *r, PetscInt k, PetscReal inherited)
{
  const PetscReal target = lra->max_error * r->norm;

  PetscFunctionBegin;
  if (lra->max_error > 0) k = PetscMin(k, LRARankForTail(r->rank, r->s, r->residual, 1, target - inherited));
  PetscCall(LRAResultTruncate(r, k));
  r->upper = r->residual = PetscMin(r->residual + inherited, r->norm);
  r->reason              = lra->max_error == 0 ? LRA_CONVERGED_STEPS : r->residual <= target ? LRA_CONVERGED_ERROR : LRA_DIVERGED_RANK;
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
    PetscCheck(r->size[fixed] == first->size[fixed], comm, PETSC_ERR_ARG_SIZ, "Results of %" PetscInt_FMT " x %" PetscInt_FMT " and %" PetscInt_FMT " x %" PetscInt_FMT " cannot be merged along %s",
               first->size[0], first->size[1], r->size[0], r->size[1], LRADirections[along]);
    PetscCheck(r->vectors[fixed].bv, comm, PETSC_ERR_ARG_INCOMP, "Result %" PetscInt_FMT " has no %s vectors, which merging along %s needs", p + 1, fixed == LRA_LEFT ? "left" : "right",
               LRADirections[along]);
    PetscCheck(!r->mean.bv == !first->mean.bv && !r->deviation.bv == !first->deviation.bv, comm, PETSC_ERR_ARG_INCOMP, "Results 1 and %" PetscInt_FMT " differ in centring or scaling", p + 1);
    PetscCheck((along == LRA_ROWS && r->mean.bv) || !(r->mean.bv || r->deviation.bv), comm, PETSC_ERR_SUP, "Results of PCA can be merged only along rows, and only if they are centred");
    PetscCheck((r->mean.bv || !lra->center) && (r->deviation.bv || !lra->scale), comm, PETSC_ERR_ARG_INCOMP, "A merge cannot centre or scale results that were not");
    PetscCheck(r->weighted == (lra->weight != NULL) && (along == LRA_COLUMNS || !r->weighted), comm, PETSC_ERR_ARG_INCOMP,
               "Results with an inner product can be merged only along columns, and by a solver that has it too");
    total += (double)r->size[LRAOther(fixed)];
  }
  PetscCheck(total <= (double)PETSC_INT_MAX, comm, PETSC_ERR_SUP, "The merged matrix is too large for PETSc's 32-bit indices");
  PetscCheck(!(lra->given & (LRA_FEATURE_SAMPLING | LRA_FEATURE_MAX_IT)) && !lra->cur, comm, PETSC_ERR_SUP, "A merge takes a rank or a maximum error, but no options of a method");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F gets each part's summary and, for PCA, a column for the distance of its mean from the common one. Sets the means. */
static PetscErrorCode Stack(LRADirection along, PetscInt count, const LRA parts[], LRACols F, LRACols squares, LRAResult *r)
{
  const PetscInt shifted = parts[0]->result.mean.n;
  LRACols        own;
  Vec            v;

  PetscFunctionBegin;
  PetscCall(LRAColsCreateLike(F, 2, &own));
  if (shifted) PetscCall(LRAColsCreateLike(F, 1, &r->mean));
  for (PetscInt p = 0, j = 0, rows = 0; p < count; j += parts[p++]->result.rank + shifted) {
    const LRAResult *part = &parts[p]->result;

    PetscCall(LRAResultGetSummary(part, along, LRAColsSub(F, j, part->rank), LRAColsSub(own, 0, 1), LRAColsSub(own, 1, 1)));
    if (!shifted) continue;
    rows += part->size[0];
    PetscCall(LRAColsCopy(LRAColsSub(own, 0, 1), LRAColsSub(F, j + part->rank, 1)));
    PetscCall(LRAColsAdd(1, LRAColsSub(own, 1, 1), 1, squares));
    PetscCall(LRAColsAdd(-1, r->mean, 1, LRAColsSub(own, 0, 1)));
    PetscCall(LRAColsAdd((PetscReal)part->size[0] / (PetscReal)rows, LRAColsSub(own, 0, 1), 1, r->mean));
  }
  for (PetscInt p = 0, j = 0; p < count && shifted; p++) {
    const LRACols distance = LRAColsSub(F, (j += parts[p]->result.rank + 1) - 1, 1);

    PetscCall(LRAColsAdd(-1, r->mean, 1, distance));
    PetscCall(LRAColsScale(distance, PetscSqrtReal((PetscReal)parts[p]->result.size[0])));
    PetscCall(BVGetColumn(own.bv, 0, &v));
    PetscCall(BVCopyVec(F.bv, distance.first, v));
    PetscCall(VecAbs(v));
    PetscCall(VecPointwiseMult(v, v, v));
    PetscCall(BVRestoreColumn(own.bv, 0, &v));
    PetscCall(LRAColsAdd(1, LRAColsSub(own, 0, 1), 1, squares));
  }
  if (shifted) PetscCall(LRAColsConjugate(r->mean));
  PetscCall(LRAColsDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums of squares become the common deviations, by which F is divided. Sets the norm. */
static PetscErrorCode Standardize(LRACols F, LRAResult *r)
{
  LRABlock f, d;

  PetscFunctionBegin;
  PetscCall(LRAColsToDeviations(r->deviation, r->size[0], &r->norm));
  PetscCall(LRAColsGetBlock(F, &f));
  PetscCall(LRAColsGetBlockRead(r->deviation, &d));
  for (PetscInt i = 0; i < f.m; i++) LRABlockScale(LRABlockRows(f, i, 1), 1 / d.a[i]);
  PetscCall(LRAColsRestoreBlockRead(r->deviation, &d));
  PetscCall(LRAColsRestoreBlock(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vectors of the side that grew, if every part has them: the parts' own, one below the other, times their rows of W */
static PetscErrorCode StackLongSide(LRA lra, LRASide side, PetscInt count, const LRA parts[], LRABlock W, LRAResult *r)
{
  LRACols *L = &r->vectors[side], Y, ones;
  LRABlock rotation;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < count; p++)
    if (!parts[p]->result.vectors[side].bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsCreateWithSize(LRAComm(lra), PETSC_DECIDE, r->size[side], r->rank, L));
  LRABlockScaleColumns(W, r->s);
  for (PetscInt p = 0, j = 0, offset = 0; p < count; offset += parts[p++]->result.size[side]) {
    const LRAResult *part = &parts[p]->result;

    PetscCall(LRAColsCreateLike(part->vectors[side], r->rank, &Y));
    PetscCall(LRAColsMult(1, part->vectors[side], LRABlockRows(W, j, part->rank), 0, Y));
    j += part->rank;
    if (r->mean.bv) {
      PetscCall(LRAColsCreateLike(Y, 1, &ones));
      PetscCall(LRAColsSetConstant(ones, 1 / PetscSqrtReal((PetscReal)part->size[side])));
      PetscCall(LRAColsMult(1, ones, LRABlockRows(W, j++, 1), 1, Y));
      PetscCall(LRAColsDestroy(&ones));
    }
    PetscCall(LRAColsRedistribute(Y, offset, *L));
    PetscCall(LRAColsDestroy(&Y));
  }
  PetscCall(LRAColsSVD(*L, lra->orthog, r->rank, r->s, &rotation)); /* the vectors of zero values are not orthonormal yet */
  PetscCall(LRAColsMultInPlace(r->vectors[LRAOther(side)], rotation));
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
  LRAResult     r     = {.trace = -1, .kind = LRA_ERROR_BOUND, .type = LRAHSVD};
  LRACols      *F     = &r.vectors[fixed];
  LRABlock      W;
  PetscInt      columns = 0, k = 0;
  PetscReal     inherited = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(CheckParts(lra, along, count, parts));
  for (PetscInt p = 0; p < count; p++) {
    const LRAResult *part = &parts[p]->result;

    columns += part->rank + part->mean.n;
    k = PetscMax(k, part->rank);
    r.size[LRAOther(fixed)] += part->size[LRAOther(fixed)];
    inherited = (PetscReal)hypot(inherited, part->residual);
  }
  r.size[fixed] = parts[0]->result.size[fixed];
  k             = PetscMin(LRAOrDefault(lra->rank, lra->max_error > 0 ? columns : k), PetscMin(columns, PetscMin(r.size[0], r.size[1])));
  if (lra->weight) PetscCall(LRAColsCreateWithSize(LRAComm(lra), lra->weight->rmap->n, r.size[fixed], columns, F));
  else PetscCall(LRAColsCreateLike(parts[0]->result.vectors[fixed], columns, F));
  PetscCall(LRAColsCreateLike(*F, 1, &r.deviation));
  PetscCall(Stack(along, count, parts, *F, r.deviation, &r));
  PetscCall(parts[0]->result.deviation.bv ? Standardize(*F, &r) : LRAColsDestroy(&r.deviation));
  F->weight = lra->weight;
  PetscCall(PetscMalloc1(columns, &r.s));
  PetscCall(LRAColsWideSVD(F, lra->orthog, r.s, &W));
  r.rank             = F->n;
  r.projected[fixed] = PETSC_TRUE;
  if (r.deviation.bv) {
    r.residual = PetscSqrtReal(PetscMax(0, PetscSqr(r.norm) - PetscSqr(LRATailNorm(r.rank, r.s))));
    r.kind     = LRA_ERROR_ESTIMATED;
    inherited  = 0;
  } else r.norm = (PetscReal)hypot(inherited, LRATailNorm(r.rank, r.s));
  PetscCall(LRAResultCutBound(lra, &r, k, inherited));
  PetscCall(StackLongSide(lra, LRAOther(fixed), count, parts, LRABlockColumns(W, 0, r.rank), &r));
  PetscCall(LRABlockDestroy(&W));
  PetscCall(LRAResultSeal(lra, &r, start));
  PetscCall(LRAForget(lra));
  PetscCall(MatDestroy(&lra->A));
  lra->result = r;
  lra->center = (PetscBool)(r.mean.bv != NULL);
  lra->scale  = (PetscBool)(r.deviation.bv != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}
