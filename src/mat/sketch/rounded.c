/*
  Wide Gaussian sketches of a dense tile, in products of integers of the same size, by the kernels of rounded Gram matrices

  A sketch whose entries are rounded is as random as before, so they are made as integers at once. The tile is rounded at random,
  a panel at a time, and no copy of it is kept. Each thread has rows of the result of its own.
*/
#include "sketch.h"
#include <lra/private/sys/interrupt.h>

#define PANELS      16   /* of the sketch that are held at a time, and whose products are summed in floats */
#define COLUMNS     768  /* of those panels */
#define BLOCK_ROWS  384  /* A thread sums so many rows of the result at a time, a multiple of every kernel's block. */
#define MOST_HEIGHT 512  /* of a panel */
#define CLIP        4.2F /* the largest magnitude of a normal number, which one in 40000 would exceed */

typedef struct {
  LRAGramJob  panel; /* of the tile */
  float      *floats, *sums;
  double      sumsq;
  LRARounding rounding;
} Work;

typedef struct {
  LRAOperator           op;
  LRASide               from;
  const LRASketch      *sketch;
  const LRAGramKernels *kernels;
  LRATile               tile;   /* the part that meets the panels of the sketch */
  LRAIndices            rows;   /* its coordinates */
  PetscInt              column; /* the first one of the panels, among those of all sketches */
  LRABlock              Y;      /* the columns of the result that belong to them */
  LRAGramJob            omega[PANELS];
  int                   threads;
  Work                 *work;
} Job;

static PetscInt RoundUp(PetscInt n, PetscInt unit)
{
  return (n + unit - 1) / unit * unit;
}

/* Makes room for a packed panel with n columns. Its padding is zero. */
static PetscErrorCode CreatePanel(const LRAGramKernels *kernels, PetscInt n, LRAGramJob *panel)
{
  const ptrdiff_t stride  = (ptrdiff_t)(kernels->height / kernels->depth + 1) * kernels->lanes;
  const size_t    columns = (size_t)RoundUp(n, kernels->block), packed = columns / (size_t)kernels->lanes * (size_t)stride;

  PetscFunctionBegin;
  *panel = (LRAGramJob){.stride = stride};
  PetscCall(LRAScratchGet((packed + 2 * columns) * sizeof(uint32_t), &panel->packed));
  PetscCall(PetscArrayzero(panel->packed, packed + 2 * columns));
  panel->unit  = (float *)(panel->packed + packed);
  panel->total = (int32_t *)(panel->packed + packed + columns);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets column j of a panel from normal numbers, which are followed by zeros. Its norm stays below the root of 2^31. */
LRA_VECTORIZED static void SetColumn(const LRAGramKernels *kernels, const float normal[], float scale, int j, LRAGramJob *panel)
{
  const float     largest = kernels->depth == 4 ? INT8_MAX : floorf(sqrtf(INT32_MAX / (float)kernels->height)) - 16;
  const float     factor = largest / CLIP, rounder = 0x1.8p23F;
  const int       groups = (panel->m + kernels->depth - 1) / kernels->depth, rows = groups * kernels->depth;
  const ptrdiff_t lanes  = kernels->lanes;
  uint32_t *const column = panel->packed + j / lanes * panel->stride + j % lanes;
  int32_t         total  = 0;
  union {
    int16_t  wide[MOST_HEIGHT];
    int8_t   narrow[MOST_HEIGHT];
    uint32_t lane[MOST_HEIGHT / 2];
  } rounded[2];

  for (int i = 0; i < rows; i++) {
    const int32_t nearest = (int32_t)((normal[i] * factor + rounder) - rounder);
    const int32_t value   = PetscClipInterval(nearest, -(int32_t)largest, (int32_t)largest);

    rounded[0].wide[i]   = (int16_t)value;
    rounded[1].narrow[i] = (int8_t)value;
    total += value;
  }
  for (int g = 0; g < groups; g++) column[g * lanes] = rounded[kernels->depth == 4].lane[g];
  panel->unit[j]  = scale / factor;
  panel->total[j] = total;
}

static void FillPanel(Job *job, int p)
{
  const LRAKernelTable *table = LRAKernelsGetTable(job->op->kernels);
  const PetscInt        size = job->sketch[0]->size, first = (PetscInt)p * job->kernels->height;
  const LRAIndices      rows = LRAIndicesSub(job->rows, first, PetscMin(job->kernels->height, job->rows.n - first));
  float                 normal[4][MOST_HEIGHT] = {{0}};

  job->omega[p].m = (int)rows.n;
  job->omega[p].n = (int)job->Y.n;
  for (PetscInt j = 0; j < job->Y.n; j++) {
    const uint64_t seed = job->sketch[(job->column + j) / size]->seed;
    const PetscInt own  = (job->column + j) % size;

    for (PetscInt i = 0, run; i < rows.n && (!j || own % 4 == 0); i += run) {
      run = CountConsecutive(rows, i);
      table->gaussian_single(seed, LRA_STREAM_SKETCH, LRAIndex(rows, i), run, (uint32_t)(own / 4), normal[0] + i, MOST_HEIGHT);
    }
    SetColumn(job->kernels, normal[own % 4], 1 / sqrtf((float)size), (int)j, &job->omega[p]);
  }
}

static void FillShare(Job *job, int panels, int thread, int threads)
{
  for (int p = thread; p < panels; p += threads) FillPanel(job, p);
}

/* Rounds a piece of the tile, whose coordinates become the rows of the panel. The first columns of the result measure it. */
static void RoundPiece(const Job *job, LRATile piece, Work *work)
{
  const LRAOperator op       = job->op;
  const PetscBool   measures = (PetscBool)(!job->column && !op->settled);
  const ptrdiff_t   ld       = LRAPaddedLength(LRAPackedByColumns(piece.a) ? piece.a.m : piece.a.n, sizeof(float));
  LRAPacked         P        = LRAOperatorGetFloats(op, piece, work->floats, ld, measures ? &work->sumsq : NULL);

  if (job->from == LRA_RIGHT) P = LRAPackedT(P);
  work->panel.a    = LRAPackedAt(P, 0, 0);
  work->panel.rs   = P.rs;
  work->panel.cs   = P.cs;
  work->panel.m    = (int)P.m;
  work->panel.n    = (int)P.n;
  work->panel.salt = (uint32_t)LRAIndex(op->index[LRA_LEFT], piece.first[LRA_LEFT]) * 0x10DCDU +
                     (uint32_t)LRAIndex(op->index[LRA_RIGHT], piece.first[LRA_RIGHT]);
  job->kernels->pack(&work->panel, 0, 1);
  for (PetscInt j = 0; j < P.n && !job->column; j++) {
    work->rounding.step = PetscMax(work->rounding.step, work->panel.unit[j]);
    work->rounding.variance += (double)P.m * PetscSqr((double)work->panel.unit[j]) / 4;
  }
}

/* Adds the product with all panels to the rows of the result from `first` on. */
static void AddBlock(const Job *job, PetscInt first, Work *work)
{
  const LRAGramKernels *kernels = job->kernels;
  const LRABlock        Y       = LRABlockRows(job->Y, first, PetscMin(BLOCK_ROWS, job->Y.m - first));
  const LRATile         part    = LRATileCut(job->tile, LRAOther(job->from), first, Y.m);
  const int             blocks  = (int)RoundUp(Y.m, kernels->block) / kernels->block;
  const size_t          each    = (size_t)kernels->block * (size_t)RoundUp(Y.n, kernels->lanes); /* the sums of a block */

  memset(work->sums, 0, (size_t)blocks * each * sizeof(float));
  for (PetscInt p = 0; p * kernels->height < job->rows.n; p++) {
    RoundPiece(job, LRATileCut(part, job->from, p * kernels->height, job->omega[p].m), work);
    for (int block = 0; block < blocks; block++)
      kernels->multiply(&work->panel, block, &job->omega[p], work->sums + block * each);
  }
  for (PetscInt j = 0; j < Y.n; j++)
    for (PetscInt top = 0; top < Y.m; top += kernels->block) {
      const float *sums = work->sums + (size_t)(top / kernels->block) * each + j * kernels->block;

      for (PetscInt i = 0; i < PetscMin(kernels->block, Y.m - top); i++) LRAAt(Y, top + i, j) += sums[i];
    }
}

static void AddShare(const Job *job, int thread)
{
  Work work = job->work[thread];

  for (PetscInt first = (PetscInt)thread * BLOCK_ROWS; first < job->Y.m; first += (PetscInt)job->threads * BLOCK_ROWS)
    AddBlock(job, first, &work);
  job->work[thread] = work;
}

static PetscErrorCode CreateWork(const LRAGramKernels *kernels, PetscInt columns, Work *work)
{
  const PetscInt64 floats = LRAPaddedLength(BLOCK_ROWS, sizeof(float)) * LRAPaddedLength(MOST_HEIGHT, sizeof(float));

  PetscFunctionBegin;
  PetscCall(CreatePanel(kernels, BLOCK_ROWS, &work->panel));
  PetscCall(LRAScratchGet((size_t)floats * sizeof(float), &work->floats));
  PetscCall(LRAScratchGet(BLOCK_ROWS * (size_t)RoundUp(columns, kernels->lanes) * sizeof(float), &work->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands on what a thread has measured. */
static PetscErrorCode FinishWork(LRAOperator op, Work *work, LRARounding *rounding)
{
  PetscFunctionBegin;
  op->sumsq += work->sumsq;
  rounding->step = PetscMax(rounding->step, work->rounding.step);
  rounding->variance += work->rounding.variance;
  PetscCall(LRAScratchRestore(&work->panel.packed));
  PetscCall(LRAScratchRestore(&work->floats));
  PetscCall(LRAScratchRestore(&work->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASketchAddRounded(const LRASketch sketch[], LRAOperator op, LRAPrecision precision, LRAIndices rows,
                                   const LRASketchOperand *X, LRABlock Y, LRARounding *rounding)
{
  const LRAGramKernels *kernels = LRAGramKernelsFor(op->kernels, precision, NULL);
  const PetscInt        span = PetscMin(rows.n, (PetscInt)PANELS * kernels->height), width = PetscMin(Y.n, COLUMNS);
  Job                   job = {.op = op, .from = X->from, .sketch = sketch, .kernels = kernels};

  PetscFunctionBegin;
  job.threads = LRAThreadsFor((double)span * (double)Y.m * (double)width, (Y.m - 1) / BLOCK_ROWS + 1);
  PetscCall(PetscCalloc1(job.threads, &job.work));
  for (int t = 0; t < job.threads; t++) PetscCall(CreateWork(kernels, width, &job.work[t]));
  for (PetscInt p = 0; p * kernels->height < span; p++) PetscCall(CreatePanel(kernels, width, &job.omega[p]));
  for (job.column = 0; job.column < Y.n; job.column += width)
    for (PetscInt first = 0; first < rows.n && !LRAIsInterrupted(); first += job.rows.n) {
      job.rows = LRAIndicesSub(rows, first, PetscMin(span, rows.n - first));
      job.tile = LRATileCut(X->tile, X->from, first, job.rows.n);
      job.Y    = LRABlockColumns(Y, job.column, PetscMin(width, Y.n - job.column));

      const int panels  = (int)(job.rows.n - 1) / kernels->height + 1;
      const int threads = LRAThreadsFor(20.0 * (double)job.rows.n * (double)job.Y.n, panels);

      LRAForThreads(t, threads, FillShare(&job, panels, t, threads));
      LRAForThreads(t, job.threads, AddShare(&job, t));
    }
  for (int t = 0; t < job.threads; t++) PetscCall(FinishWork(op, &job.work[t], rounding));
  for (int p = 0; p < PANELS; p++) PetscCall(LRAScratchRestore(&job.omega[p].packed));
  PetscCall(PetscFree(job.work));
  PetscCall(PetscLogFlops(2.0 * (double)rows.n * (double)Y.m * (double)Y.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
