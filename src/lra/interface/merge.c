/*
  Combining the results of blocks of a matrix without their data: one node of the hierarchical SVD

  The parts' summaries stand side by side in one matrix F, whose SVD gives the values and the vectors of the fixed side. In PCA,
  each summary is followed by a column for the distance of that part's mean from the common mean.
*/
#include <lra/private/streamimpl.h>
#include <lra/private/io/notes.h>

typedef struct {
  LRADirection along;
  PetscInt     count;
  const LRA   *parts;
  PetscInt   **order; /* of each part's columns, or NULL where they are in the common order */
  PetscBool    center, scale;
  PetscInt     columns; /* of F */
  PetscInt     lead;    /* the part whose layout it has, unless there is an inner product */
  LRAOrdering  ordering;
} Merge;

static const LRAResult *Part(const Merge *merge, PetscInt p)
{
  return &merge->parts[p]->result;
}

static PetscErrorCode CheckPart(LRA lra, const Merge *merge, PetscInt p)
{
  const MPI_Comm    comm  = LRAComm(lra);
  const LRASide     fixed = LRAFixedSide(merge->along);
  const char       *along = LRADirections[merge->along];
  const LRAFactors *part = &Part(merge, p)->factors, *first = &Part(merge, 0)->factors;
  const PetscBool   center = (PetscBool)(Part(merge, p)->statistics.mean.bv != NULL);
  const PetscBool   scale  = (PetscBool)(Part(merge, p)->statistics.deviation.bv != NULL);

  PetscFunctionBegin;
  PetscCheck(part->size[fixed] == first->size[fixed], comm, PETSC_ERR_ARG_SIZ,
             "Results of %" PetscInt_FMT " x %" PetscInt_FMT " and %" PetscInt_FMT " x %" PetscInt_FMT
             " cannot be merged along %s",
             first->size[LRA_LEFT], first->size[LRA_RIGHT], part->size[LRA_LEFT], part->size[LRA_RIGHT], along);
  PetscCheck(part->vectors[fixed].bv, comm, PETSC_ERR_ARG_INCOMP,
             "Result %" PetscInt_FMT " has no %s vectors, which merging along %s needs", p + 1,
             fixed == LRA_LEFT ? "left" : "right", along);
  PetscCheck(center == merge->center && scale == merge->scale, comm, PETSC_ERR_ARG_INCOMP,
             "Results 1 and %" PetscInt_FMT " differ in centring or scaling", p + 1);
  PetscCheck(part->weighted == (lra->weight != NULL) && (merge->along == LRA_COLUMNS || !part->weighted), comm,
             PETSC_ERR_ARG_INCOMP,
             "Results with an inner product can be merged only along columns, and by a solver that has it too");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMerge(LRA lra, const Merge *merge)
{
  const MPI_Comm  comm    = LRAComm(lra);
  const LRASide   growing = LRAOther(LRAFixedSide(merge->along));
  const PetscBool pca     = (PetscBool)(merge->center || merge->scale);
  const PetscBool method  = (PetscBool)((lra->given & (LRA_FEATURE_SAMPLING | LRA_FEATURE_MAX_IT)) || lra->cur || lra->mask);
  double          total   = 0;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < merge->count; p++) {
    PetscCall(CheckPart(lra, merge, p));
    total += (double)Part(merge, p)->factors.size[growing];
  }
  PetscCheck(!pca || (merge->along == LRA_ROWS && merge->center), comm, PETSC_ERR_SUP,
             "Results of PCA can be merged only along rows, and only if they are centred");
  PetscCheck((merge->center || !lra->center) && (merge->scale || !lra->scale), comm, PETSC_ERR_ARG_INCOMP,
             "A merge cannot centre or scale results that were not");
  PetscCheck(total <= (double)PETSC_INT_MAX, comm, PETSC_ERR_SUP, "The merged matrix is too large for PETSc's 32-bit indices");
  PetscCheck(!method, comm, PETSC_ERR_SUP, "A merge takes a rank, a maximum error or a threshold, but no options of a method");
  PetscCall(LRACheckGoal(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fixed side takes the order of a DM, if the solver or a part has one, and else that of the best known part. */
static PetscErrorCode FindOrdering(LRA lra, Merge *merge)
{
  const LRASide fixed = LRAFixedSide(merge->along);
  PetscInt      local;

  PetscFunctionBegin;
  for (PetscInt p = 1; p < merge->count; p++) {
    const LRAOrdering *own = &Part(merge, p)->ordering[fixed], *best = &Part(merge, merge->lead)->ordering[fixed];

    if (!best->dm && (own->dm || own->kind > best->kind)) merge->lead = p;
  }
  if (lra->weight) PetscCall(MatGetLocalSize(lra->weight, &local, NULL));
  else PetscCall(LRAColsGetRange(Part(merge, merge->lead)->factors.vectors[fixed], NULL, &local, NULL));
  PetscCall(LRAFindOrdering(lra, fixed, NULL, local, &Part(merge, merge->lead)->ordering[fixed], &merge->ordering));
  for (PetscInt p = 0; p < merge->count; p++)
    PetscCall(LRAOrderingCheck(LRAComm(lra), &Part(merge, p)->ordering[fixed], &merge->ordering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyOrders(Merge *merge)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; p < merge->count; p++) PetscCall(PetscFree(merge->order[p]));
  PetscCall(PetscFree(merge->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks of rows take the order of the columns from the first of them that has names */
static PetscErrorCode FindOrders(Merge *merge)
{
  LRA named;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(merge->count, &merge->order));
  if (merge->along == LRA_COLUMNS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAFindNamedPart(merge->count, merge->parts, &named));
  for (PetscInt p = 0; p < merge->count; p++) {
    const PetscErrorCode code = LRAFindColumnOrder((PetscObject)named, (PetscObject)merge->parts[p], &merge->order[p]);

    if (code) PetscCall(DestroyOrders(merge));
    PetscCall(code);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F gets the summaries. Column p of `means` and `errors` gets what part p has, and `spread` the spread within the parts. */
static PetscErrorCode StackSummaries(const Merge *merge, LRACols F, LRACols means, LRACols errors, LRACols spread)
{
  LRACols  own;
  PetscInt first = 0;

  PetscFunctionBegin;
  PetscCall(LRAColsCreateLike(F, 1, &own));
  for (PetscInt p = 0; p < merge->count; p++) {
    const PetscInt         rank    = Part(merge, p)->factors.rank;
    const LRAResultSummary summary = {LRAColsSub(F, first, rank), LRAColsSub(means, p, 1), own, LRAColsSub(errors, p, 1)};

    PetscCall(LRAResultGetSummary(Part(merge, p), merge->along, &merge->ordering, summary));
    PetscCall(LRAColsReorderRows(summary.F, merge->order[p]));
    PetscCall(LRAColsReorderRows(summary.mean, merge->order[p]));
    PetscCall(LRAColsReorderRows(summary.error, merge->order[p]));
    if (merge->scale) {
      PetscCall(LRAColsReorderRows(own, merge->order[p]));
      PetscCall(LRAColsAddRowNorms(own, spread));
    }
    first += rank + (merge->center ? 1 : 0);
  }
  PetscCall(LRAColsDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sets the common mean, and the columns of F with each part's distance from it, times the root of that part's size. `means`
  becomes those distances too. All is reckoned from the first part's mean, so that a large common offset costs no digits.
*/
static PetscErrorCode StackDistances(const Merge *merge, LRACols means, LRACols F, LRAResult *r)
{
  const LRACols mean  = r->statistics.mean;
  PetscInt      first = 0;
  LRACols       shift;

  PetscFunctionBegin;
  PetscCall(LRAColsCreateLike(F, 1, &shift));
  PetscCall(LRAColsCopy(LRAColsSub(means, 0, 1), mean));
  for (PetscInt p = 0; p < merge->count; p++) {
    const PetscReal share = (PetscReal)Part(merge, p)->factors.size[LRA_LEFT] / (PetscReal)r->factors.size[LRA_LEFT];

    PetscCall(LRAColsAdd(-1, mean, 1, LRAColsSub(means, p, 1)));
    PetscCall(LRAColsAdd(share, LRAColsSub(means, p, 1), 1, shift));
  }
  for (PetscInt p = 0; p < merge->count; p++) {
    const LRAFactors *part     = &Part(merge, p)->factors;
    const LRACols     distance = LRAColsSub(means, p, 1);

    PetscCall(LRAColsAdd(-1, shift, 1, distance));
    PetscCall(LRAColsScale(distance, PetscSqrtReal((PetscReal)part->size[LRA_LEFT])));
    PetscCall(LRAColsCopy(distance, LRAColsSub(F, first + part->rank, 1)));
    first += part->rank + 1;
  }
  PetscCall(LRAColsAdd(1, shift, 1, mean));
  PetscCall(LRAColsConjugate(mean));
  PetscCall(LRAColsDestroy(&shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Divides F by the common deviations, and sets them and the norm. In the new scale, a part's error grows at most by the largest
  ratio of one of its deviations to the common one.
*/
static PetscErrorCode Rescale(const Merge *merge, LRACols distances, LRACols errors, LRACols F, LRAResult *r,
                              PetscReal *inherited)
{
  const LRACols deviation = r->statistics.deviation;
  PetscReal     error;

  PetscFunctionBegin;
  PetscCall(LRAColsAddRowNorms(distances, deviation));
  PetscCall(LRASpreadsToDeviations(deviation, r->statistics.mean, r->factors.size[LRA_LEFT], &r->accuracy.norm));
  PetscCall(LRAColsDivideRows(F, deviation));
  *inherited = 0;
  for (PetscInt p = 0; p < merge->count; p++) {
    PetscCall(LRAColsLargestRatio(LRAColsSub(errors, p, 1), deviation, &error));
    *inherited = (PetscReal)hypot(*inherited, error);
  }
  PetscCall(LRADeviationsForResult(deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills F, and sets the statistics and the norm. `inherited` is the norm of all the parts' errors. */
static PetscErrorCode Stack(const Merge *merge, LRACols F, LRAResult *r, PetscReal *inherited)
{
  LRACols  means = {0}, errors = {0};
  LRABlock distances;

  PetscFunctionBegin;
  if (merge->center) {
    PetscCall(LRAColsCreateLike(F, merge->count, &means));
    PetscCall(LRAColsCreateLike(F, 1, &r->statistics.mean));
  }
  if (merge->scale) {
    PetscCall(LRAColsCreateLike(F, merge->count, &errors));
    PetscCall(LRAColsCreateLike(F, 1, &r->statistics.deviation));
  }
  PetscCall(StackSummaries(merge, F, means, errors, r->statistics.deviation));
  if (merge->center) PetscCall(StackDistances(merge, means, F, r));
  if (merge->scale) PetscCall(Rescale(merge, means, errors, F, r, inherited));
  else {
    *inherited = 0;
    for (PetscInt p = 0; p < merge->count; p++) {
      *inherited       = (PetscReal)hypot(*inherited, Part(merge, p)->accuracy.residual);
      r->accuracy.norm = (PetscReal)hypot(r->accuracy.norm, Part(merge, p)->accuracy.norm);
    }
    if (merge->center) {
      PetscCall(LRAColsGather(means, &distances));
      r->accuracy.norm = (PetscReal)hypot(r->accuracy.norm, LRABlockNorm(distances));
      PetscCall(LRABlockDestroy(&distances));
    }
  }
  PetscCall(LRAColsDestroy(&means));
  PetscCall(LRAColsDestroy(&errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vectors of the side that grew, if every part has them: the parts' own, one below the other, times their rows of W */
static PetscErrorCode StackGrowingSide(LRA lra, const Merge *merge, LRABlock W, LRAFactors *factors)
{
  const LRASide   side  = LRAOther(LRAFixedSide(merge->along));
  const PetscReal scale = LRAInverseScale(factors->s[0]);
  LRACols        *L     = &factors->vectors[side], Y, ones;
  LRABlock        rotation;
  PetscInt        first = 0, offset = 0;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < merge->count; p++)
    if (!Part(merge, p)->factors.vectors[side].bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsCreateWithSize(LRAComm(lra), PETSC_DECIDE, factors->size[side], factors->rank, L));
  LRABlockScaleColumns(W, factors->s);
  LRABlockScale(W, scale);
  for (PetscInt p = 0; p < merge->count; p++) {
    const LRAFactors *part = &Part(merge, p)->factors;

    PetscCall(LRAColsCreateLike(part->vectors[side], factors->rank, &Y));
    PetscCall(LRAColsMult(1, part->vectors[side], LRABlockRows(W, first, part->rank), 0, Y));
    first += part->rank;
    if (merge->center) {
      PetscCall(LRAColsCreateLike(Y, 1, &ones));
      PetscCall(LRAColsSetConstant(ones, 1 / PetscSqrtReal((PetscReal)part->size[side])));
      PetscCall(LRAColsMult(1, ones, LRABlockRows(W, first, 1), 1, Y));
      PetscCall(LRAColsDestroy(&ones));
      first++;
    }
    PetscCall(LRAColsRedistribute(Y, offset, *L));
    PetscCall(LRAColsDestroy(&Y));
    offset += part->size[side];
  }
  /* The vectors of zero values are not orthonormal yet */
  PetscCall(LRAColsSVD(*L, lra->orthog, factors->rank, factors->s, &rotation));
  for (PetscInt i = 0; i < factors->rank; i++) factors->s[i] /= scale;
  PetscCall(LRAColsMultInPlace(factors->vectors[LRAOther(side)], rotation));
  PetscCall(LRABlockDestroy(&rotation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the size of the result and the kind of its error, and gives the most that its rank may be */
static PetscInt Survey(LRA lra, Merge *merge, LRAResult *r)
{
  const LRASide fixed = LRAFixedSide(merge->along), growing = LRAOther(fixed);
  PetscInt      largest = 0;

  r->accuracy.kind       = LRA_ERROR_BOUND;
  r->factors.size[fixed] = Part(merge, 0)->factors.size[fixed];
  for (PetscInt p = 0; p < merge->count; p++) {
    const LRAResult *part = Part(merge, p);

    merge->columns += part->factors.rank + (merge->center ? 1 : 0);
    largest = PetscMax(largest, part->factors.rank);
    r->factors.size[growing] += part->factors.size[growing];
    if (part->accuracy.kind == LRA_ERROR_ESTIMATED) r->accuracy.kind = LRA_ERROR_ESTIMATED;
  }

  const PetscInt wanted = LRAOrDefault(lra->rank, LRARankIsSought(lra) ? merge->columns : largest);

  return PetscMin(PetscMin(wanted, merge->columns), PetscMin(r->factors.size[fixed], r->factors.size[growing]));
}

static PetscErrorCode ComputeMerge(LRA lra, Merge *merge, LRAResult *r)
{
  const LRASide  fixed = LRAFixedSide(merge->along);
  const PetscInt k     = Survey(lra, merge, r);
  LRACols       *F     = &r->factors.vectors[fixed];
  LRABlock       W;
  PetscReal      inherited = 0;

  PetscFunctionBegin;
  if (lra->weight)
    PetscCall(LRAColsCreateWithSize(LRAComm(lra), lra->weight->rmap->n, r->factors.size[fixed], merge->columns, F));
  else PetscCall(LRAColsCreateLike(Part(merge, merge->lead)->factors.vectors[fixed], merge->columns, F));
  PetscCall(Stack(merge, *F, r, &inherited));
  F->weight = lra->weight;
  PetscCall(PetscMalloc1(merge->columns, &r->factors.s));
  PetscCall(LRAColsWideSVD(F, lra->orthog, r->factors.s, &W));
  r->factors.rank             = F->n;
  r->factors.projected[fixed] = PETSC_TRUE;
  PetscCall(LRAResultCutSummary(lra, r, k, inherited));
  PetscCall(StackGrowingSide(lra, merge, LRABlockColumns(W, 0, r->factors.rank), &r->factors));
  PetscCall(LRABlockDestroy(&W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMerge - Makes the solver's result that of a matrix whose blocks of rows or columns other solvers have approximated

  Collective

  Input Parameters:
+ lra   - the solver
. along - whether the blocks are of rows or of columns
. count - the number of blocks
- parts - their solvers, in order; `lra` may be one of them

  Level: intermediate

  Notes:
  The solver's rank, maximum error or threshold applies. With none of them, the rank is the largest of a part. Means and
  deviations are combined too, and columns that have names are matched by name.

  The error is a bound, or an estimate if that of a part is one. A refused merge changes nothing.

.seealso: `LRA`, `LRAUpdate()`, `LRALoad()`, `LRAGetErrorKind()`
@*/
PetscErrorCode LRAMerge(LRA lra, LRADirection along, PetscInt count, const LRA parts[])
{
  const double start = MPI_Wtime();
  LRAResult    r     = {.accuracy.trace = -1, .run.type = LRAHSVD};
  Merge        merge = {.along = along, .count = count, .parts = parts};
  cJSON       *names;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(lra, along, 2);
  PetscValidLogicalCollectiveInt(lra, count, 3);
  PetscCheck(count > 0, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "There is nothing to merge");
  PetscAssertPointer(parts, 4);
  for (PetscInt p = 0; p < count; p++) {
    PetscValidHeaderSpecific(parts[p], LRA_CLASSID, 4);
    PetscCheckSameComm(lra, 1, parts[p], 4);
    LRACheckSolved(parts[p]);
  }
  merge.center = (PetscBool)(parts[0]->result.statistics.mean.bv != NULL);
  merge.scale  = (PetscBool)(parts[0]->result.statistics.deviation.bv != NULL);
  PetscCall(CheckMerge(lra, &merge));

  PetscErrorCode code = FindOrdering(lra, &merge);

  if (!code) code = FindOrders(&merge);
  if (code) PetscCall(LRAOrderingDestroy(&merge.ordering));
  PetscCall(code);
  PetscCall(ComputeMerge(lra, &merge, &r));
  r.ordering[LRAFixedSide(along)] = merge.ordering;
  PetscCall(DestroyOrders(&merge));
  PetscCall(LRAResultSeal(lra, &r, start));
  PetscCall(LRAMergeNames(along, count, parts, &names));
  PetscCall(LRAAdoptResult(lra, &r));
  PetscCall(LRAAddNotes(names, (PetscObject)lra));
  cJSON_Delete(names);
  PetscFunctionReturn(PETSC_SUCCESS);
}
