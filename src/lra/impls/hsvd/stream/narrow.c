/*
  The Gram matrix of a stream of short rows

  A sum of Gram matrices cuts no direction off and takes the fewest operations, but it squares the condition number. Lines are
  therefore added only while a bound on the rounding of the sum stays far below its first eigenvalue beyond the rank. Further
  lines can only raise that eigenvalue, so it is seldom measured. Lines that are refused stay in the block.
*/
#include "../hsvd.h"

#define NOISE_SHARE  ((PetscReal)10 * LRA_DEFAULT_TOL) /* of that eigenvalue, which the bound may reach */
#define SINGLE_SHARE ((PetscReal)0.25) /* the same for floats, where the bound is some 10^5 times the usual error */
#define BUDGET_SHARE ((PetscReal)1e-3) /* of the square of a maximum error, which the bound may reach */
#define LEAST_TERMS  1024              /* Short sums get the bound of so many terms, so that small batches are not favoured. */
#define LEAST_ROWS   32                /* of a block that is worth a Gram matrix of its own */
#define SPARE        10                /* directions of the subspace in which the eigenvalue is measured */
#define POWER_STEPS  2
#define MOST_SHRINK  64 /* A block whose squared norm shrinks by more when it is centred goes line by line. */

/* Some further lines: their Gram matrix, and the bound on its rounding */
typedef struct {
  LRABlock   G;           /* its upper triangle */
  LRABlock   left, right; /* Unless these are empty, G still lacks left*right^H above its diagonal. They have two columns. */
  PetscReal *noise;
  PetscBool  single;
} Term;

static PetscReal Diagonal(LRABlock G, PetscInt j)
{
  return G.a ? PetscRealPart(LRAAt(G, j, j)) : 0;
}

static PetscReal Trace(LRABlock G)
{
  PetscReal trace = 0;

  for (PetscInt j = 0; j < G.n; j++) trace += Diagonal(G, j);
  return trace;
}

/* Adds the term to the upper triangle of a sum, in one pass, since for short batches such passes take much of the time. */
LRA_VECTORIZED static void AddTerm(const Term *term, LRABlock sum)
{
  const PetscScalar *restrict left = term->left.a;

  for (PetscInt j = 0; j < sum.n; j++) {
    const PetscScalar *restrict from = &LRAAt(term->G, 0, j);
    PetscScalar *restrict to         = &LRAAt(sum, 0, j);

    if (left) {
      const PetscScalar first = PetscConj(LRAAt(term->right, j, 0)), second = PetscConj(LRAAt(term->right, j, 1));

      for (PetscInt i = 0; i < j; i++) to[i] += from[i] + left[i] * first + left[i + term->left.cs] * second;
    } else {
      for (PetscInt i = 0; i < j; i++) to[i] += from[i];
    }
    to[j] += from[j];
  }
}

static PetscErrorCode DestroyTerm(Term *term)
{
  PetscFunctionBegin;
  PetscCall(LRABlockDestroy(&term->G));
  PetscCall(LRABlockDestroy(&term->left));
  PetscCall(LRABlockDestroy(&term->right));
  PetscCall(PetscFree(term->noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The relative rounding of a sum of so many products */
static PetscReal Rounding(PetscInt terms, PetscBool single)
{
  return (PetscReal)PetscMax(terms, LEAST_TERMS) * (single ? FLT_EPSILON : LRA_EPS) / 2;
}

static PetscErrorCode SetNoise(const LRAScatter *scatter, PetscReal rounding, Term *term)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(term->G.n, &term->noise));
  for (PetscInt j = 0; j < term->G.n; j++) term->noise[j] = rounding * Diagonal(term->G, j) + LRA_EPS * Diagonal(scatter->G, j);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gets a lower bound of eigenvalue number p, from 1, which is that Ritz value after some steps of subspace iteration. */
static PetscErrorCode BoundEigenvalue(LRABlock G, PetscInt p, PetscReal *level)
{
  const PetscInt width = PetscMin(G.n, p + SPARE);
  PetscReal     *lambda;
  LRABlock       Q, Y, R, H;

  PetscFunctionBegin;
  PetscCall(LRABlockCreateIdentity(G.n, width, &Q));
  if (width < G.n) LRARandomNormal((LRARandom){0, LRA_STREAM_START}, 0, 0, Q.m, Q.n, 1, Q.a, Q.rs, Q.cs);
  PetscCall(LRABlockMultiply(G, Q, &Y));
  for (PetscInt step = 0; step < POWER_STEPS && width < G.n; step++) {
    LRA_SWAP(LRABlock, Q, Y);
    PetscCall(LRABlockQR(Q, PETSC_TRUE, &R));
    PetscCall(LRABlockDestroy(&R));
    PetscCall(LRABlockGemm(1, G, Q, 0, Y));
  }
  PetscCall(LRABlockMultiply(LRABlockH(Q), Y, &H));
  PetscCall(PetscMalloc1(width, &lambda));
  PetscCall(LRABlockEig(H, lambda, &R));
  *level = lambda[p - 1];
  PetscCall(PetscFree(lambda));
  PetscCall(LRABlockDestroy(&R));
  PetscCall(LRABlockDestroy(&H));
  PetscCall(LRABlockDestroy(&Y));
  PetscCall(LRABlockDestroy(&Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of the eigenvalue that matters: the first beyond the rank, or the last that is not exactly zero */
static PetscInt LevelNumber(LRA lra, const Term *term)
{
  PetscInt varying = 0;

  for (PetscInt j = 0; j < term->G.n; j++) varying += term->noise[j] > 0;
  return PetscMax(1, PetscMin(LRAStreamRankLimit(lra) + 1, varying));
}

/* Measures that eigenvalue of the sum with the term, after multiplying its rows and columns by `factor`. */
static PetscErrorCode MeasureLevel(LRA lra, const Term *term, const PetscReal factor[], PetscReal *level)
{
  const LRAScatter *scatter = &LRAHSVDStream(lra)->scatter;
  LRABlock          sum;

  PetscFunctionBegin;
  if (scatter->G.a) PetscCall(LRABlockDuplicate(scatter->G, &sum));
  else PetscCall(LRABlockCreate(term->G.n, term->G.n, &sum));
  AddTerm(term, sum);
  LRABlockMirror(sum);
  LRABlockScaleColumns(sum, factor);
  LRABlockScaleColumns(LRABlockT(sum), factor);
  PetscCall(BoundEigenvalue(sum, LevelNumber(lra, term), level));
  PetscCall(LRABlockDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the sum would be accurate enough with the term. A scaled stream is judged by the correlations. */
static PetscErrorCode Judge(LRA lra, const Term *term, PetscBool *accepted)
{
  const PetscBool scaled  = LRAHSVDStream(lra)->scale;
  LRAScatter     *scatter = &LRAHSVDStream(lra)->scatter;
  const PetscReal share   = term->single || scatter->single ? SINGLE_SHARE : NOISE_SHARE;
  const PetscInt  n       = term->G.n;
  PetscReal       noise = 0, trace = 0, level = scatter->level, *factor;

  PetscFunctionBegin;
  *accepted = PETSC_FALSE;
  if (!LRASquareIsSafe(Trace(term->G) + Trace(scatter->G))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(n, &factor));
  for (PetscInt j = 0; j < n; j++) {
    const PetscReal square = Diagonal(term->G, j) + Diagonal(scatter->G, j);

    factor[j] = scaled && square > 0 ? 1 / PetscSqrtReal(square) : 1;
    noise += (term->noise[j] + (scatter->noise ? scatter->noise[j] : 0)) * PetscSqr(factor[j]);
    trace += square * PetscSqr(factor[j]);
  }
  if (lra->max_error > 0)
    *accepted = (PetscBool)(noise * (1 + PetscSqrtReal((PetscReal)n)) <= BUDGET_SHARE * PetscSqr(lra->max_error) * trace);
  else if (lra->threshold > 0) *accepted = (PetscBool)(!scaled && noise <= share * PetscSqr(lra->threshold));
  else {
    const PetscBool measure = (PetscBool)(scaled || noise > share * level || LevelNumber(lra, term) > scatter->number);

    if (measure) PetscCall(MeasureLevel(lra, term, factor, &level));
    *accepted = (PetscBool)(noise <= share * level);
    if (*accepted && measure) {
      scatter->number = LevelNumber(lra, term);
      scatter->level  = level;
      scatter->share  = level / trace;
    }
  }
  PetscCall(PetscFree(factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the term to the sum if that stays accurate enough. */
static PetscErrorCode Offer(LRA lra, const Term *term, PetscBool *accepted)
{
  LRAScatter *scatter = &LRAHSVDStream(lra)->scatter;

  PetscFunctionBegin;
  PetscCall(Judge(lra, term, accepted));
  if (!*accepted) PetscFunctionReturn(PETSC_SUCCESS);
  if (!scatter->G.a) {
    PetscCall(LRABlockCreate(term->G.n, term->G.n, &scatter->G));
    PetscCall(PetscCalloc1(term->G.n, &scatter->noise));
  }
  AddTerm(term, scatter->G);
  for (PetscInt j = 0; j < term->G.n; j++) scatter->noise[j] += term->noise[j];
  if (term->single) scatter->single = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scaling may magnify any entry of the lines, so none may have lost its square to underflow. */
static PetscBool KeepsEverySquare(LRABlock lines, LRABlock G)
{
  for (PetscInt j = 0; j < G.n; j++)
    if (!LRASquareIsSafe(Diagonal(G, j)) && LRABlockMax(LRABlockRows(lines, j, 1)) > 0) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode LRAScatterTakeLines(LRA lra, PetscBool *taken)
{
  LRALineStream *stream = LRAHSVDStream(lra);
  Term           term   = {.single = PETSC_FALSE};
  LRABlock       lines;

  PetscFunctionBegin;
  *taken = PETSC_FALSE;
  PetscCall(LRAColsGather(LRAStreamBlock(stream), &lines));
  PetscCall(LRABlockCreate(lines.m, lines.m, &term.G));
  PetscCall(LRABlockGram(LRABlockH(lines), term.G));
  if (!stream->scale || KeepsEverySquare(lines, term.G)) {
    PetscCall(SetNoise(&stream->scatter, Rounding(lines.n, PETSC_FALSE), &term));
    PetscCall(Offer(lra, &term, taken));
  }
  if (*taken) stream->storage.n -= lines.n;
  PetscCall(DestroyTerm(&term));
  PetscCall(LRABlockDestroy(&lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether rows that are stored as floats may be multiplied as such. Shorter ones would gain little, and the rounding of rows like
  the earlier ones must leave a margin.
*/
static PetscBool SingleServes(LRA lra, LRAOperator op)
{
  const LRALineStream *stream = LRAHSVDStream(lra);

  if (LRAPlanBatch(lra, op) == LRA_PRECISION_WORKING || lra->length <= LRA_LOSSLESS_LENGTH) return PETSC_FALSE;

  const PetscReal trace = Trace(stream->scatter.G), mean_square = trace / (PetscReal)PetscMax(1, stream->count);

  if (mean_square < PetscSqrtReal(FLT_MIN) || trace > PetscSqrtReal(FLT_MAX)) return PETSC_FALSE;
  return (PetscBool)(stream->scatter.share > 2 * Rounding(op->size[LRA_LEFT], PETSC_TRUE) / SINGLE_SHARE);
}

/* Creates the mean of the operator's rows as a line. It is zero if the operator has been centred. */
static PetscErrorCode CreateMeanOfRows(LRAOperator op, LRABlock *mean)
{
  LRACols ones, sums;

  PetscFunctionBegin;
  if (op->own_mean) {
    PetscCall(LRABlockCreate(op->size[LRA_RIGHT], 1, mean));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, 1, &ones));
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, 1, &sums));
  PetscCall(LRAColsSetConstant(ones, 1));
  PetscCall(LRAOperatorApply(op, LRA_LEFT, LRA_PRECISION_WORKING, ones, sums));
  PetscCall(LRAColsGather(sums, mean));
  LRABlockScale(*mean, 1 / (PetscReal)op->size[LRA_LEFT]);
  PetscCall(LRAColsDestroy(&sums));
  PetscCall(LRAColsDestroy(&ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The term is about the origin of the operator, which is `shift` as a line, or zero if that is empty. It becomes what the rows
  add to the scatter about the common mean, and `statistics` becomes the origin and the offset of that mean.
*/
static PetscErrorCode CenterTerm(const LRALineStream *stream, LRAOperator op, LRABlock shift, LRABlock statistics, Term *term)
{
  const PetscReal rows = (PetscReal)op->size[LRA_LEFT], share = rows / (rows + (PetscReal)stream->count);
  const LRABlock  origin = LRABlockColumns(statistics, LRA_STATISTIC_ORIGIN, 1);
  const LRABlock  offset = LRABlockColumns(statistics, LRA_STATISTIC_OFFSET, 1);
  LRABlock        left, right;

  PetscFunctionBegin;
  PetscCall(CreateMeanOfRows(op, &left));
  PetscCall(LRABlockResize(&left, left.m, 2));

  const LRABlock mean = LRABlockColumns(left, 0, 1), step = LRABlockColumns(left, 1, 1);

  if (!stream->count) LRABlockCopy(mean, origin);
  for (PetscInt j = 0; j < left.m; j++) step.a[j] = ((shift.a ? shift.a[j] : 0) - origin.a[j]) - offset.a[j] + mean.a[j];
  LRABlockAdd(share, step, 1, offset);
  PetscCall(LRABlockDuplicate(left, &right));
  LRABlockScaleColumns(left, (PetscReal[]){-rows, share * (PetscReal)stream->count});
  for (PetscInt j = 0; j < left.m; j++)
    LRAAt(term->G, j, j) += LRABlockInner(LRABlockRows(right, j, 1), LRABlockRows(left, j, 1));
  for (PetscInt j = 0; j < left.m; j++) /* The mean and the step are rounded too. */
    term->noise[j] +=
        2 * Rounding(op->size[LRA_LEFT], PETSC_FALSE) * rows * (LRAAbsSquared(right.a[j]) + LRAAbsSquared(LRAAt(right, j, 1)));
  term->left  = left;
  term->right = right;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the mean so far is small beside the scatter, so that it can be subtracted from the Gram matrix afterwards */
static PetscBool MeanIsMild(const LRALineStream *stream, LRABlock statistics)
{
  double square = 0;

  for (PetscInt j = 0; j < statistics.m; j++)
    square += LRAAbsSquared(LRAAt(statistics, j, LRA_STATISTIC_ORIGIN) + LRAAt(statistics, j, LRA_STATISTIC_OFFSET));
  return (PetscBool)(square * (double)stream->count <= LRA_MILD_SHIFT * Trace(stream->scatter.G));
}

/* Makes a dense operator subtract the mean so far, which it does exactly, and creates that as a line. */
static PetscErrorCode ShiftByMean(const LRALineStream *stream, LRAOperator op, LRABlock *shift)
{
  LRACols mean;

  PetscFunctionBegin;
  PetscCall(LRAStreamCreateMean(stream, &mean));
  PetscCall(LRAColsGather(mean, shift));
  PetscCall(LRAColsConjugate(mean));
  PetscCall(LRAOperatorSetStandard(op, mean, (LRACols){.bv = NULL}));
  PetscCall(LRAColsDestroy(&mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gives a dense operator an origin where it needs one, and creates that as a line. Floats, which are real, always do. The mean of
  the batch itself costs them least, but it is rounded, which a mean that is not mild cannot bear.
*/
static PetscErrorCode ChooseOrigin(const LRALineStream *stream, LRAOperator op, LRABlock statistics, PetscBool single,
                                   LRABlock *shift)
{
  PetscFunctionBegin;
  if (!MeanIsMild(stream, statistics)) PetscCall(ShiftByMean(stream, op, shift));
  else if (single) {
    PetscCall(LRAOperatorStandardize(op, PETSC_TRUE, PETSC_FALSE, NULL));
    PetscCall(LRAColsGather(op->mean, shift));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OfferOperator(LRA lra, LRAOperator op, PetscBool *taken)
{
  LRALineStream *stream = LRAHSVDStream(lra);
  const LRACols  kept   = LRAColsSub(stream->storage, 0, LRAStreamCountStatistics(stream));
  LRABlock       shift = {.a = NULL}, statistics = {.a = NULL};
  Term           term = {.single = SingleServes(lra, op)};

  PetscFunctionBegin;
  if (stream->center) PetscCall(LRAColsGather(kept, &statistics));
  if (stream->center && LRAOperatorCanSweep(op)) PetscCall(ChooseOrigin(stream, op, statistics, term.single, &shift));
  PetscCall(LRAOperatorGramUpper(op, LRA_RIGHT, term.single ? LRAPlanBatch(lra, op) : LRA_PRECISION_WORKING, &term.G));
  PetscCall(SetNoise(&stream->scatter, Rounding(op->size[LRA_LEFT], term.single), &term));

  const PetscReal before = Trace(term.G);

  if (stream->center) PetscCall(CenterTerm(stream, op, shift, statistics, &term));
  if (!op->fault.code && before <= MOST_SHRINK * Trace(term.G)) PetscCall(Offer(lra, &term, taken));
  if (*taken && stream->center) PetscCall(LRAColsScatter(statistics, kept));
  PetscCall(DestroyTerm(&term));
  PetscCall(LRABlockDestroy(&statistics));
  PetscCall(LRABlockDestroy(&shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAScatterTakeRows(LRA lra, Mat rows, PetscBool *taken)
{
  LRALineStream *stream = LRAHSVDStream(lra);
  const PetscInt count  = rows->rmap->N;
  LRAOperator    op;

  PetscFunctionBegin;
  *taken = PETSC_FALSE;
  if (stream->scale || count < PetscMax(LEAST_ROWS, lra->length / 2) || stream->count < stream->scatter.next_block)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAOperatorCreateUnscaled(rows, lra->kernels, &op));
  if (LRAOperatorHasGram(op, LRA_RIGHT)) PetscCall(OfferOperator(lra, op, taken));
  PetscCall(LRAOperatorFinish(&op));
  if (*taken) {
    stream->count += count;
    stream->mass += (double)count;
  } else stream->scatter.next_block = LRAScatterNextAttempt(stream);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAScatterClear(LRAScatter *scatter)
{
  PetscFunctionBegin;
  PetscCall(LRABlockDestroy(&scatter->G));
  PetscCall(PetscFree(scatter->noise));
  *scatter = (LRAScatter){.next_lines = scatter->next_lines, .next_block = scatter->next_block};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Rounding changes the squared error of a projection on k directions by at most this multiple of the sum of the noise. That
  error is the trace of the Gram matrix, less its product with a projector whose Frobenius norm is sqrt(k).
*/
static PetscReal NoiseFactor(PetscInt k)
{
  return 1 + PetscSqrtReal((PetscReal)k);
}

PetscErrorCode LRAScatterRelease(LRALineStream *stream)
{
  LRAScatter    *scatter = &stream->scatter;
  const PetscInt n = scatter->G.n, used = LRAStreamBlock(stream).n;
  PetscReal      defect;
  LRABlock       R, doubt;
  LRACols        rows;

  PetscFunctionBegin;
  if (!scatter->G.a) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAStreamReserve(stream, used + n));
  LRABlockMirror(scatter->G);
  PetscCall(LRAFactorGram(scatter->G, &R, &defect));
  stream->storage.n += n;
  PetscCall(LRAColsScatter(LRABlockH(R), LRAColsSub(LRAStreamBlock(stream), used, n)));
  PetscCall(LRABlockCreate(n, 1, &doubt));
  for (PetscInt j = 0; j < n; j++) doubt.a[j] = PetscSqrtReal(NoiseFactor(n) * scatter->noise[j]);
  if (stream->scale) {
    PetscCall(LRAColsCreateLike(stream->storage, 1, &rows));
    PetscCall(LRAColsScatter(doubt, rows));
    PetscCall(LRAColsAddRowNorms(rows, LRAStreamStatistic(stream, LRA_STATISTIC_LOST)));
    PetscCall(LRAColsDestroy(&rows));
  } else stream->doubt = (PetscReal)hypot(stream->doubt, LRABlockNorm(doubt));
  PetscCall(LRABlockDestroy(&doubt));
  PetscCall(LRABlockDestroy(&R));
  PetscCall(LRAScatterClear(scatter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAScatterRead(LRA lra, LRACols deviation, PetscInt k)
{
  const LRALineStream *stream  = LRAHSVDStream(lra);
  const LRAScatter    *scatter = &stream->scatter;
  const PetscInt       n       = scatter->G.n;
  LRAResult           *r       = &lra->result;
  PetscReal           *factor, noise = 0;
  PetscInt             varying = 0;
  LRABlock             G = scatter->G, d = {.a = NULL}, V;

  PetscFunctionBegin;
  LRABlockMirror(G);
  PetscCall(PetscMalloc1(n, &factor));
  if (deviation.bv) PetscCall(LRAColsGather(deviation, &d));
  for (PetscInt j = 0; j < n; j++) {
    const PetscReal divisor = d.a ? PetscRealPart(d.a[j]) : 1;

    factor[j] = divisor > 0 ? 1 / divisor : 0;
    noise += scatter->noise[j] * PetscSqr(factor[j]);
  }
  if (deviation.bv) {
    PetscCall(LRABlockDuplicate(scatter->G, &G));
    LRABlockScaleColumns(G, factor);
    LRABlockScaleColumns(LRABlockT(G), factor);
  }
  PetscCall(PetscMalloc1(n, &r->factors.s));
  PetscCall(LRABlockEigLeading(G, k, r->factors.s, &V));
  r->factors.rank = k;
  for (PetscInt j = 0; j < n; j++) varying += Diagonal(G, j) > 0;
  for (PetscInt j = 0; j < k; j++) r->factors.s[j] = j < varying ? PetscSqrtReal(PetscMax(0, r->factors.s[j])) : 0;
  r->accuracy.norm = PetscSqrtReal(Trace(G));

  const PetscReal rest = k < n ? PetscMax(0, LRASignedDifference(r->accuracy.norm, LRATailNorm(k, r->factors.s))) : 0;

  r->accuracy.residual = k < n || LRARankIsSought(lra) ? (PetscReal)hypot(rest, PetscSqrtReal(NoiseFactor(k) * noise)) : 0;
  PetscCall(LRAColsCreateLike(stream->storage, k, &r->factors.vectors[LRA_RIGHT]));
  PetscCall(LRAColsScatter(V, r->factors.vectors[LRA_RIGHT]));
  if (deviation.bv) PetscCall(LRABlockDestroy(&G));
  PetscCall(LRABlockDestroy(&V));
  PetscCall(LRABlockDestroy(&d));
  PetscCall(PetscFree(factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
