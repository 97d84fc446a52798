/*
  The hierarchical SVD of lines that keep arriving

  New lines wait in a block until there are enough for a leaf, which then goes on the stack of summaries. With centring, each line
  is first replaced by what it adds to the scatter about the mean. A solve reads the stack and the waiting lines, and changes
  neither, so the result does not depend on the sizes of the batches or on the solves between them. A sequential stream
  has one summary, which absorbs the waiting lines together with the whole update that fills their block.
*/
#include "hsvd.h"
#include <lra/private/schema.h>

#define LEAST_CAPACITY 32 /* lines of a leaf */
#define LONGEST_LEAF   16 /* a large leaf has at most this many lines for each of their entries */
#define SEED_LEVEL     64 /* above any level that merges reach, so that the result that a stream began from is never cut */

#define LARGEST_UPDATE (1 << 29) /* entries that a sequential stream takes whole; 32-bit indices must hold them and the summary */

static LRALineStream *Stream(LRA lra)
{
  return &LRAHSVDData(lra)->stream;
}

PetscErrorCode LRAHSVDBeginStream(LRA lra, LRADirection along, LRACols model, PetscInt capacity)
{
  LRALineStream *stream = Stream(lra);

  PetscFunctionBegin;
  *stream = (LRALineStream){.along    = along,
                            .center   = lra->center,
                            .scale    = lra->scale,
                            .weighted = (PetscBool)(lra->weight != NULL),
                            .capacity = capacity};
  PetscCall(LRAColsCreateLike(model, capacity, &stream->pending));
  PetscCall(LRAColsCreateLike(model, LRA_STREAM_STATISTICS, &stream->statistics));
  stream->pending.n       = 0;
  stream->stack.lost.rows = LRAStreamStatistic(stream, LRA_STATISTIC_LOST);
  lra->streaming          = PETSC_TRUE;
  lra->side               = LRAFixedSide(along);
  PetscCall(LRAColsGetRange(model, NULL, NULL, &lra->length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReset_HSVD(LRA lra)
{
  LRALineStream *stream = Stream(lra);

  PetscFunctionBegin;
  PetscCall(LRAStackDestroy(&stream->stack));
  PetscCall(LRAColsDestroy(&stream->pending));
  PetscCall(LRAColsDestroy(&stream->statistics));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the settings allow a stream in this direction */
static PetscErrorCode CheckSettings(LRA lra, LRADirection along)
{
  const MPI_Comm comm = LRAComm(lra);

  PetscFunctionBegin;
  PetscCheck(LRAHSVDData(lra)->blocks == PETSC_DEFAULT, comm, PETSC_ERR_SUP,
             "A stream has no end, so it cannot honour -lra_hsvd_blocks");
  PetscCheck(!LRAHSVDData(lra)->sequential || !LRARankIsSought(lra), comm, PETSC_ERR_SUP,
             "-lra_hsvd_sequential needs a fixed rank, and cannot honour -lra_max_error or -lra_threshold");
  PetscCheck(!lra->streaming || Stream(lra)->along == along, comm, PETSC_ERR_ARG_INCOMP,
             "The matrix has grown by %s, and cannot also grow by %s", LRADirections[Stream(lra)->along], LRADirections[along]);
  PetscCheck(along == LRA_ROWS || !(lra->center || lra->scale), comm, PETSC_ERR_SUP,
             "In PCA the samples are rows, so a centred or scaled matrix can only grow by rows");
  PetscCheck(lra->center || !lra->scale, comm, PETSC_ERR_SUP, "A stream can be scaled only if it is centred too");
  PetscCheck(along == LRA_COLUMNS || !lra->weight, comm, PETSC_ERR_SUP,
             "With an inner product the matrix can only grow by columns");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the settings are those of the stream so far, or of the result that it is to begin from */
static PetscErrorCode CheckContinuity(LRA lra, LRADirection along)
{
  const MPI_Comm       comm     = LRAComm(lra);
  const LRALineStream *stream   = Stream(lra);
  const LRAResult     *r        = &lra->result;
  const PetscBool      weighted = (PetscBool)(lra->weight != NULL);

  PetscFunctionBegin;
  if (lra->streaming) {
    PetscCheck(stream->center == lra->center && stream->scale == lra->scale && stream->weighted == weighted, comm,
               PETSC_ERR_ARG_INCOMP, "Centring, scaling and the inner product must stay as they were when the stream began");
  } else if (lra->state == LRA_STATE_SOLVED) {
    const PetscBool center = (PetscBool)(r->statistics.mean.bv != NULL), scale = (PetscBool)(r->statistics.deviation.bv != NULL);

    PetscCheck(r->factors.vectors[LRAFixedSide(along)].bv, comm, PETSC_ERR_ARG_INCOMP,
               "The result lacks the vectors that further %s need", LRADirections[along]);
    PetscCheck(center == lra->center && scale == lra->scale && r->factors.weighted == weighted, comm, PETSC_ERR_ARG_INCOMP,
               "Centring, scaling and the inner product must be those of the result that is updated");
  } else
    PetscCheck(!lra->A, comm, PETSC_ERR_ARG_WRONGSTATE, "Call LRASolve() on the matrix before it gets further rows or columns");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckUpdate_HSVD(LRA lra, LRADirection along, PetscInt length, PetscInt count)
{
  const LRASide fixed = LRAFixedSide(along);
  PetscInt      known = length, before = 0;

  PetscFunctionBegin;
  PetscCall(CheckSettings(lra, along));
  PetscCall(CheckContinuity(lra, along));
  if (lra->streaming) {
    PetscCall(LRAColsGetRange(Stream(lra)->pending, NULL, NULL, &known));
    before = Stream(lra)->count;
  } else if (lra->state == LRA_STATE_SOLVED) {
    known  = lra->result.factors.size[fixed];
    before = lra->result.factors.size[LRAOther(fixed)];
  }
  PetscCheck(length > 0 && length == known, LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "The new %s have length %" PetscInt_FMT ", but the matrix's have %" PetscInt_FMT, LRADirections[along], length,
             known);
  PetscCheck(count <= PETSC_INT_MAX - before, LRAComm(lra), PETSC_ERR_SUP, "The stream is too long for PETSc's 32-bit indices");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of lines of length n that make a leaf */
static PetscInt Capacity(LRA lra, PetscInt n)
{
  const PetscInt fitting = LRA_LEAF_ENTRIES / n;

  if (!LRAHSVDData(lra)->sequential && LRAHSVDLeafIsLarge(lra, n, fitting)) return PetscMin(fitting, LONGEST_LEAF * n);
  if (lra->max_error > 0 || (lra->threshold > 0 && lra->rank == PETSC_DEFAULT)) return LEAST_CAPACITY;
  return PetscMax(LEAST_CAPACITY, LRAHSVDKeep(lra, n));
}

/* The root of a^2 - b^2, with the sign of that difference */
static PetscReal SignedDifference(PetscReal a, PetscReal b)
{
  const PetscReal root = PetscSqrtReal(PetscAbsReal(a - b)) * PetscSqrtReal(a + b);

  return a < b ? -root : root;
}

/* The solver's result becomes the first summary of the stream */
static PetscErrorCode Seed(LRA lra, LRALineStream *stream)
{
  const LRAResult *r        = &lra->result;
  LRAResultSummary summary  = {.mean   = LRAStreamStatistic(stream, LRA_STATISTIC_ORIGIN),
                               .spread = LRAStreamStatistic(stream, LRA_STATISTIC_SPREAD),
                               .error  = LRAStreamStatistic(stream, LRA_STATISTIC_INHERITED)};
  double          *variance = NULL;

  PetscFunctionBegin;
  stream->count     = r->factors.size[LRAOther(LRAFixedSide(stream->along))];
  stream->inherited = r->accuracy.residual;
  stream->unseen    = SignedDifference(r->accuracy.norm, LRATailNorm(r->factors.rank, r->factors.s));
  stream->estimated = (PetscBool)(r->accuracy.kind == LRA_ERROR_ESTIMATED);
  PetscCall(LRAColsCreateLike(stream->pending, r->factors.rank, &summary.F));
  if (stream->scale) PetscCall(LRAGetScaledVariances((PetscObject)lra, &variance));
  PetscCall(LRAResultGetSummary(r, stream->along, &lra->ordering, variance, summary));
  free(variance);
  PetscCall(LRAStackPush(&stream->stack, summary.F, SEED_LEVEL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates one column like v, with the kernels for the place where v lives. */
static PetscErrorCode CreateModel(LRA lra, Vec v, LRACols *model)
{
  VecType type;

  PetscFunctionBegin;
  PetscCall(VecGetType(v, &type));
  PetscCall(LRAColsCreate(v, 1, LRAVecTypeOnHost(type) ? lra->kernels : LRA_KERNELS_PETSC, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMoveStream_HSVD(LRA lra, Vec model, const LRAOrdering *ordering, PetscBool *moved)
{
  LRALineStream *stream = Stream(lra);
  LRAMove        move   = {.from = &lra->ordering, .to = ordering};
  PetscInt       local, have;
  int            differs;

  PetscFunctionBegin;
  *moved = PETSC_FALSE;
  if (!lra->streaming) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(model, &local));
  PetscCall(LRAColsGetRange(stream->pending, NULL, &have, NULL));
  differs = local != have || LRAOrderingPermutes(move.from, move.to);
  PetscCall(LRAAllreduce(LRAComm(lra), MPI_MAX, MPI_INT, 1, &differs));
  if (!differs) PetscFunctionReturn(PETSC_SUCCESS);
  *moved = PETSC_TRUE;
  PetscCall(CreateModel(lra, model, &move.model));
  PetscCall(LRAColsMove(move, stream->capacity, &stream->pending));
  PetscCall(LRAColsMove(move, stream->statistics.n, &stream->statistics));
  stream->stack.lost.rows = LRAStreamStatistic(stream, LRA_STATISTIC_LOST);
  for (PetscInt i = 0; i < stream->stack.depth; i++)
    PetscCall(LRAColsMove(move, stream->stack.summary[i].F.n, &stream->stack.summary[i].F));
  PetscCall(LRAColsDestroy(&move.model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Begins a stream whose vectors have the layout of v, from the solver's result if it has one. */
static PetscErrorCode Open(LRA lra, LRADirection along, Vec v, PetscInt n)
{
  LRACols model;

  PetscFunctionBegin;
  PetscCall(CreateModel(lra, v, &model));
  lra->streaming = PETSC_TRUE; /* the size of a summary depends on this */
  PetscCall(LRAHSVDBeginStream(lra, along, model, Capacity(lra, n)));
  PetscCall(PetscInfo(lra, "Beginning a stream with leaves of %" PetscInt_FMT " lines\n", Stream(lra)->capacity));
  if (lra->state == LRA_STATE_SOLVED) PetscCall(Seed(lra, Stream(lra)));
  PetscCall(LRAColsDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGetRoom_HSVD(LRA lra, LRADirection along, Vec model, PetscInt count, LRACols *room)
{
  LRALineStream *stream = Stream(lra);
  PetscInt       n;

  PetscFunctionBegin;
  PetscCall(VecGetSize(model, &n));
  if (!lra->streaming) PetscCall(Open(lra, along, model, n));

  const PetscInt waiting = stream->pending.n, space = stream->capacity - waiting;
  const PetscInt most = LRAHSVDData(lra)->sequential ? PetscMax(space, LARGEST_UPDATE / n) : space;

  count = PetscMin(count, most);
  if (count > space) PetscCall(LRAColsResize(&stream->pending, waiting + count));
  stream->pending.n = waiting;
  *room             = LRAColsSub(stream->pending, waiting, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Welford's update: each line becomes what it adds to the scatter about the mean. The mean is held as a distance from the first
  line, so that a large common offset costs no digits.
*/
static PetscErrorCode Center(const LRALineStream *stream, LRACols lines)
{
  LRABlock x, statistics;

  PetscFunctionBegin;
  PetscCall(LRAColsGetBlock(lines, &x));
  PetscCall(LRAColsGetBlock(stream->statistics, &statistics));

  const LRABlock origin = LRABlockColumns(statistics, LRA_STATISTIC_ORIGIN, 1),
                 offset = LRABlockColumns(statistics, LRA_STATISTIC_OFFSET, 1);

  if (!stream->count) LRABlockCopy(LRABlockColumns(x, 0, 1), origin);
  for (PetscInt j = 0; j < x.n; j++) {
    const PetscReal before = (PetscReal)(stream->count + j), share = 1 / (before + 1), weight = PetscSqrtReal(before * share);
    PetscScalar    *line = LRABlockColumns(x, j, 1).a;

    for (PetscInt i = 0; i < x.m; i++) {
      const PetscScalar step = line[i] - origin.a[i] - offset.a[i];

      offset.a[i] += share * step;
      line[i] = weight * step;
    }
  }
  PetscCall(LRAColsRestoreBlock(stream->statistics, &statistics));
  PetscCall(LRAColsRestoreBlock(lines, &x));
  if (stream->scale) PetscCall(LRAColsAddRowNorms(lines, LRAStreamStatistic(stream, LRA_STATISTIC_SPREAD)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the statistics of the matrix so far, with a deviation of zero for a constant column. Scaling also sets the norm. */
static PetscErrorCode CreateStatistics(LRA lra, LRAStatistics *statistics, PetscReal *norm)
{
  const LRALineStream *stream = Stream(lra);
  double              *variance;

  PetscFunctionBegin;
  *statistics = (LRAStatistics){{0}, {0}};
  if (!stream->center) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsDuplicate(LRAStreamStatistic(stream, LRA_STATISTIC_ORIGIN), &statistics->mean));
  PetscCall(LRAColsAdd(1, LRAStreamStatistic(stream, LRA_STATISTIC_OFFSET), 1, statistics->mean));
  PetscCall(LRAColsConjugate(statistics->mean));
  if (!stream->scale) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsDuplicate(LRAStreamStatistic(stream, LRA_STATISTIC_SPREAD), &statistics->deviation));
  PetscCall(LRAGetScaledVariances((PetscObject)lra, &variance));
  PetscCall(LRASpreadsToDeviations(statistics->deviation, statistics->mean, stream->count, variance, norm));
  free(variance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pending lines become a leaf */
static PetscErrorCode Flush(LRA lra, LRALineStream *stream)
{
  LRAStatistics statistics = {{0}, {0}};
  LRACols       lines;
  PetscReal     norm;

  PetscFunctionBegin;
  if (stream->scale) PetscCall(CreateStatistics(lra, &statistics, &norm));
  lines = stream->pending;
  PetscCall(LRAColsCreateLike(lines, stream->capacity, &stream->pending));
  stream->pending.n = 0;
  if (LRAHSVDData(lra)->sequential) PetscCall(LRAStackAbsorb(lra, &stream->stack, lines, statistics.deviation));
  else PetscCall(LRAStackAddLeaf(lra, &stream->stack, lines, statistics.deviation));
  PetscCall(LRAColsDestroy(&statistics.mean));
  PetscCall(LRAColsDestroy(&statistics.deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAUpdate_HSVD(LRA lra, PetscInt count)
{
  LRALineStream *stream = Stream(lra);

  PetscFunctionBegin;
  if (stream->center) PetscCall(Center(stream, LRAColsSub(stream->pending, stream->pending.n, count)));
  stream->pending.n += count;
  stream->count += count;
  if (stream->pending.n >= stream->capacity) PetscCall(Flush(lra, stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASolveStream_HSVD(LRA lra)
{
  const LRALineStream *stream    = Stream(lra);
  const LRASide        fixed     = LRAFixedSide(stream->along);
  LRAResult           *r         = &lra->result;
  PetscReal            inherited = stream->inherited, scaled_norm = 0;
  PetscInt             n;

  PetscFunctionBegin;
  PetscCall(CheckSettings(lra, stream->along));
  PetscCall(CheckContinuity(lra, stream->along));
  PetscCall(LRACheckpointAllowSolve(lra));
  PetscCheck(stream->count > 0, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE, "The stream has no rows or columns yet");
  PetscCall(LRAColsGetRange(stream->pending, NULL, NULL, &n));
  PetscCall(LRAArrangeStream(lra));
  PetscCall(LRADropResult(lra));
  PetscCall(LRAOrderingCopy(&lra->ordering, &r->ordering[fixed]));
  r->factors.size[fixed]           = n;
  r->factors.size[LRAOther(fixed)] = stream->count;
  r->run.passes                    = 1;

  const PetscInt k = LRARankLimit(lra, PetscMin(n, stream->count));

  PetscCall(CreateStatistics(lra, &r->statistics, &scaled_norm));
  PetscCall(LRAStackRead(lra, &stream->stack, stream->pending, r->statistics.deviation, fixed, LRARankIsSought(lra) ? 1 : k));
  if (stream->scale) {
    /* The scaling has changed since the first result, whose error grows by at most the largest ratio of old to new deviation. */
    PetscCall(LRAColsLargestRatio(LRAStreamStatistic(stream, LRA_STATISTIC_INHERITED), r->statistics.deviation, &inherited));
    PetscCall(LRADeviationsForResult(r->statistics.deviation));
    r->accuracy.norm = scaled_norm;
  } else if (stream->unseen >= 0) r->accuracy.norm = (PetscReal)hypot(r->accuracy.norm, stream->unseen);
  else r->accuracy.norm = PetscAbsReal(SignedDifference(r->accuracy.norm, -stream->unseen));
  if (stream->estimated) r->accuracy.kind = LRA_ERROR_ESTIMATED;
  PetscCall(LRAResultCutSummary(lra, r, k, inherited));
  PetscFunctionReturn(PETSC_SUCCESS);
}
