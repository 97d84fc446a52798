/* The merge tree over lines that keep arriving: a stack with a few summaries of each level, as the digits of a counter */
#include <lra/private/streamimpl.h>

#define LEAF_ENTRIES (1 << 23)

/* `model` gives the layout and the kind of the vectors */
PetscErrorCode LRAStreamCreate(LRA lra, LRADirection along, LRACols model, LRAStreamState *result)
{
  LRAStreamState stream;
  PetscInt       n;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(model, NULL, NULL, &n));
  PetscCall(PetscNew(&stream));
  *stream = (struct _n_LRAStreamState){
      .along = along, .center = lra->center, .scale = lra->scale, .weighted = (PetscBool)(lra->weight != NULL)};
  stream->capacity = LRAHSVDLeafIsLarge(lra, n, LEAF_ENTRIES / n) ? PetscMin(LEAF_ENTRIES / n, 16 * n)
                                                                  : PetscMax(32, lra->max_error > 0 ? 0 : LRAHSVDKeep(lra, n));
  PetscCall(LRAColsCreateLike(model, stream->capacity, &stream->pending));
  PetscCall(LRAColsCreateLike(model, 3, &stream->statistics));
  stream->pending.n = 0;
  *result           = stream;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAStreamDestroy(LRAStreamState *stream)
{
  PetscFunctionBegin;
  if (!*stream) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < (*stream)->depth; i++) PetscCall(LRAColsDestroy(&(*stream)->stack[i].F));
  PetscCall(LRAColsDestroy(&(*stream)->pending));
  PetscCall(LRAColsDestroy(&(*stream)->statistics));
  PetscCall(PetscFree((*stream)->stack));
  PetscCall(PetscFree(*stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over F */
PetscErrorCode LRAStreamPushSummary(LRAStreamState stream, LRACols F, PetscInt level)
{
  PetscFunctionBegin;
  PetscCall(PetscRealloc((size_t)(stream->depth + 1) * sizeof(LRASummary), &stream->stack));
  stream->stack[stream->depth++] = (LRASummary){F, level};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As LRAColsSVD() for all values, also with more columns than rows. X.n becomes the number of values. */
PetscErrorCode LRAColsWideSVD(LRACols *X, LRAOrthogType type, PetscReal *s, LRABlock *W)
{
  LRACols  basis;
  LRABlock C, U;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(*X, NULL, NULL, &rows));
  if (X->n <= rows) {
    PetscCall(LRAColsSVD(*X, type, X->n, s, W));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAColsCreateLike(*X, rows, &basis));
  PetscCall(LRAColsSetUnit(basis, 0, NULL));
  if (basis.weight) PetscCall(LRAColsOrthogonalize(basis, type, NULL));
  PetscCall(LRABlockCreate(rows, X->n, &C));
  PetscCall(LRAColsDot(basis, *X, C));
  PetscCall(LRABlockSVD(C, s, &U, W));
  X->n = rows;
  PetscCall(LRAColsMult(1, basis, U, 0, *X));
  PetscCall(LRABlockDestroy(&C));
  PetscCall(LRABlockDestroy(&U));
  PetscCall(LRAColsDestroy(&basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums of squares of `count` samples become standard deviations, or 1 where they vanish. Gives the norm of the scaled samples. */
PetscErrorCode LRAColsToDeviations(LRACols squares, PetscInt count, PetscReal *norm)
{
  LRABlock d;
  PetscInt varying = 0;

  PetscFunctionBegin;
  PetscCall(LRAColsGetBlock(squares, &d));
  for (PetscInt i = 0; i < d.m; i++) {
    const PetscReal sum = PetscRealPart(d.a[i]);

    d.a[i] = sum > 0 ? PetscSqrtReal(sum / (PetscReal)(count - 1)) : 1;
    varying += sum > 0;
  }
  PetscCall(LRAColsRestoreBlock(squares, &d));
  PetscCall(LRAAllreduce(LRAComm(squares.bv), MPI_SUM, MPIU_INT, 1, &varying));
  *norm = PetscSqrtReal((PetscReal)varying * (PetscReal)(count - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the standard deviations so far */
static PetscErrorCode Deviations(LRAStreamState stream, LRACols *deviation, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(LRAColsDuplicate(LRAColsSub(stream->statistics, 2, 1), deviation));
  PetscCall(LRAColsToDeviations(*deviation, stream->count, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies or divides the rows of F by the deviations, if the stream is scaled */
static PetscErrorCode Rescale(LRAStreamState stream, PetscBool divide, LRACols F)
{
  LRACols   deviation;
  PetscReal norm;
  Vec       v;

  PetscFunctionBegin;
  if (!stream->scale) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Deviations(stream, &deviation, &norm));
  PetscCall(BVGetColumn(deviation.bv, 0, &v));
  if (divide) PetscCall(VecReciprocal(v));
  PetscCall(LRAColsScaleRows(F, v));
  PetscCall(BVRestoreColumn(deviation.bv, 0, &v));
  PetscCall(LRAColsDestroy(&deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F becomes its own summary. A scaled stream judges directions by the deviations so far, but stores them unscaled. */
static PetscErrorCode Summarize(LRA lra, LRAStreamState stream, PetscInt level, LRACols *F, PetscReal *total)
{
  PetscInt   n;
  PetscReal *s, lost = 0;
  Mat        D;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(*F, NULL, NULL, &n));
  F->weight = lra->weight;
  PetscCall(Rescale(stream, PETSC_TRUE, *F));
  if (!level && LRAHSVDLeafIsLarge(lra, n, F->n) && F->kernels != LRA_KERNELS_PETSC) {
    PetscCall(LRAMatFromCols(*F, PETSC_DECIDE, &D));
    PetscCall(LRAColsDestroy(F));
    PetscCall(LRAHSVDSummarizeLeaf(lra, D, LRA_LEFT, F, &lost));
    PetscCall(MatDestroy(&D));
  } else if (lra->max_error > 0 || F->n > LRAHSVDKeep(lra, n)) {
    PetscCall(PetscMalloc1(F->n, &s));
    PetscCall(LRAColsWideSVD(F, lra->orthog, s, NULL));

    const PetscInt keep = LRAHSVDCut(lra, n, level, F->n, s);

    lost = LRATailNorm(F->n - keep, s + keep);
    PetscCall(LRAColsResize(F, keep));
    PetscCall(LRAColsScaleColumns(*F, s));
    PetscCall(PetscFree(s));
  }
  PetscCall(Rescale(stream, PETSC_FALSE, *F));
  *total = (PetscReal)hypot(*total, lost);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the summaries from `first` on, and `last`, side by side, with zeros up to `least` columns */
static PetscErrorCode Concatenate(LRAStreamState stream, PetscInt first, LRACols last, PetscInt least, LRACols *F)
{
  PetscInt n = last.n;

  PetscFunctionBegin;
  for (PetscInt i = first; i < stream->depth; i++) n += stream->stack[i].F.n;
  PetscCall(LRAColsCreateLike(stream->pending, PetscMax(n, least), F));
  n = 0;
  for (PetscInt i = first; i <= stream->depth; i++) {
    const LRACols part = i < stream->depth ? stream->stack[i].F : last;

    if (part.n) PetscCall(LRAColsCopy(part, LRAColsSub(*F, n, part.n)));
    n += part.n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pending lines become a leaf, and every level that this fills is merged into the next */
static PetscErrorCode Flush(LRA lra, LRAStreamState stream)
{
  const PetscInt fanin = ((LRA_HSVD *)lra->data)->fanin;
  LRACols        F;

  PetscFunctionBegin;
  PetscCall(LRAColsDuplicate(stream->pending, &F));
  stream->pending.n = 0;
  for (PetscInt level = 0;; level++) {
    PetscCall(Summarize(lra, stream, level, &F, &stream->lost));
    PetscCall(LRAStreamPushSummary(stream, F, level));
    if (stream->depth < fanin || stream->stack[stream->depth - fanin].level != level) break;
    PetscCall(Concatenate(stream, stream->depth - fanin, (LRACols){0}, 0, &F));
    for (PetscInt i = 0; i < fanin; i++) PetscCall(LRAColsDestroy(&stream->stack[--stream->depth].F));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Welford's update: each line becomes what it adds to the scatter about the mean, so the size of the batches does not matter */
static PetscErrorCode Center(LRAStreamState stream, LRACols lines)
{
  LRABlock x, statistics;

  PetscFunctionBegin;
  PetscCall(LRAColsGetBlock(lines, &x));
  PetscCall(LRAColsGetBlock(stream->statistics, &statistics));
  if (!stream->count) LRABlockCopy(LRABlockColumns(x, 0, 1), LRABlockColumns(statistics, 0, 1));
  for (PetscInt j = 0; j < x.n; j++) {
    const PetscReal before = (PetscReal)(stream->count + j), share = 1 / (before + 1), weight = PetscSqrtReal(before * share);
    PetscScalar    *line = x.a + j * x.cs, *mean = statistics.a + statistics.cs, *squares = mean + statistics.cs;

    for (PetscInt i = 0; i < x.m; i++) {
      const PetscScalar step = line[i] - statistics.a[i] - mean[i];

      mean[i] += share * step;
      line[i] = weight * step;
      squares[i] += stream->scale ? LRAAbsSquared(line[i]) : 0;
    }
  }
  PetscCall(LRAColsRestoreBlock(stream->statistics, &statistics));
  PetscCall(LRAColsRestoreBlock(lines, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in the `count` lines that the caller has put after the pending ones */
PetscErrorCode LRAStreamAdvance(LRA lra, LRAStreamState stream, PetscInt count)
{
  PetscFunctionBegin;
  if (stream->center) PetscCall(Center(stream, LRAColsSub(stream->pending, stream->pending.n, count)));
  stream->pending.n += count;
  stream->count += count;
  if (stream->pending.n == stream->capacity) PetscCall(Flush(lra, stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in all lines of an operator, times `factor` */
PetscErrorCode LRAStreamAddOperator(LRA lra, LRAStreamState stream, LRAOperator op, PetscReal factor)
{
  const LRASide side = LRAOther(LRAFixedSide(stream->along));

  PetscFunctionBegin;
  for (PetscInt first = 0, count; first < op->size[side]; first += count) {
    count = PetscMin(op->size[side] - first, stream->capacity - stream->pending.n);

    const LRACols room = LRAColsSub(stream->pending, stream->pending.n, count);

    PetscCall(LRAOperatorGetLines(op, side, (LRAIndices){count, first, NULL}, room));
    PetscCall(LRAColsScale(room, factor));
    PetscCall(LRAStreamAdvance(lra, stream, count));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The result becomes all values of a copy of the state, at least `least`, with the vectors of the fixed side */
static PetscErrorCode Read(LRA lra, LRAStreamState stream, PetscInt least)
{
  LRAResult *r    = &lra->result;
  LRACols   *F    = &r->factors.vectors[LRAFixedSide(stream->along)], last;
  PetscReal  lost = stream->lost;

  PetscFunctionBegin;
  PetscCall(LRAColsDuplicate(stream->pending, &last));
  if (last.n > 256) PetscCall(Summarize(lra, stream, 0, &last, &lost));
  PetscCall(Concatenate(stream, 0, last, least, F));
  PetscCall(LRAColsDestroy(&last));
  F->weight = lra->weight;
  PetscCall(Rescale(stream, PETSC_TRUE, *F));
  PetscCall(PetscMalloc1(F->n, &r->factors.s));
  PetscCall(LRAColsWideSVD(F, lra->orthog, r->factors.s, NULL));
  r->factors.rank   = F->n;
  r->accuracy.upper = r->accuracy.residual = lost;
  r->accuracy.norm = (PetscReal)hypot(hypot(lost, stream->inherited), LRATailNorm(r->factors.rank, r->factors.s));
  r->accuracy.kind = LRA_ERROR_BOUND;
  r->factors.projected[LRAFixedSide(stream->along)] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tree for a whole matrix in a weighted inner product, which only distributed vectors can take */
PetscErrorCode LRAStreamOperator(LRA lra)
{
  LRAStreamState stream;
  LRACols        model;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_LEFT, 1, &model));
  PetscCall(LRAStreamCreate(lra, LRA_COLUMNS, model, &stream));
  stream->center = stream->scale = PETSC_FALSE; /* the operator does that */
  PetscCall(LRAStreamAddOperator(lra, stream, lra->op, 1));
  PetscCall(Read(lra, stream, lra->max_error > 0 ? 1 : lra->k));
  PetscCall(LRAStreamDestroy(&stream));
  PetscCall(LRAColsDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadStatistics(LRAStreamState stream, LRAResult *r)
{
  PetscFunctionBegin;
  PetscCall(LRAColsDuplicate(LRAColsSub(stream->statistics, 0, 1), &r->statistics.mean));
  PetscCall(LRAColsAdd(1, LRAColsSub(stream->statistics, 1, 1), 1, r->statistics.mean));
  PetscCall(LRAColsConjugate(r->statistics.mean));
  if (!stream->scale) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Deviations(stream, &r->statistics.deviation, &r->accuracy.norm));

  /* What was discarded was measured by earlier deviations, so only the norms can tell it now */
  const PetscReal kept = LRATailNorm(r->factors.rank, r->factors.s);

  r->accuracy.upper = r->accuracy.residual = PetscSqrtReal(PetscMax(0, (r->accuracy.norm - kept) * (r->accuracy.norm + kept)) +
                                                           64 * LRA_EPS * PetscSqr(r->accuracy.norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAStreamSolve(LRA lra)
{
  const LRAStreamState stream = lra->stream;
  LRAResult           *r      = &lra->result;
  PetscInt             n, k;

  PetscFunctionBegin;
  PetscCall(LRAStreamCheck(lra, stream->along));
  PetscCall(LRAResultClear(r));
  PetscCall(LRAColsGetRange(stream->pending, NULL, NULL, &n));
  r->factors.size[LRAFixedSide(stream->along)]           = n;
  r->factors.size[LRAOther(LRAFixedSide(stream->along))] = stream->count;
  k = PetscMin(LRAOrDefault(lra->rank, lra->max_error > 0 ? n : LRA_DEFAULT_RANK), PetscMin(n, stream->count));
  PetscCall(Read(lra, stream, lra->max_error > 0 ? 1 : k));
  if (stream->center) PetscCall(ReadStatistics(stream, r));
  PetscCall(LRAResultCutBound(lra, r, k, stream->inherited));
  r->run.passes = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}
