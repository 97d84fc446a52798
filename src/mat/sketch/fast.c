/*
  The structured sketches applied without forming them

  A strip of a few columns of X at a time is copied into a buffer with one row for each coordinate, so that every step of a
  transform or a scatter is a whole SIMD operation on data in cache, whichever way X is stored.
*/
#include "sketch.h"
#if LRA_HAVE_FFTW
  #include <fftw3.h>
#endif

#define WIDTH         (LRA_LANES / LRA_REALS)                           /* columns of a strip */
#define LINE          ((PetscInt)(LRA_ALIGNMENT / sizeof(PetscScalar))) /* entries of a cache line */
#define PIECES        8   /* blocks of coordinates that are summed in the buffer before Y is touched */
#define SLICE         128 /* coordinates that the sparse sketch loads at a time */
#define GROUP         4   /* strips that it reads together, since memory is slow to deliver short runs */
#define AHEAD_COLUMNS 64  /* rows by which prefetching leads in a strip that is stored by columns */
#define AHEAD_ROWS    16  /* the same in one that is stored by rows */

PetscErrorCode LRASketchPlanFourier(PETSC_UNUSED LRASketch sketch)
{
  PetscFunctionBegin;
#if LRA_HAVE_FFTW
  const int           n    = (int)sketch->block;
  const fftw_r2r_kind kind = FFTW_DHT;
  double             *buffer;

  PetscCall(LRAScratchGet(sizeof(double) * LRA_LANES * (size_t)n, &buffer));
  sketch->plan =
      fftw_plan_many_r2r(1, &n, LRA_LANES, buffer, NULL, LRA_LANES, 1, buffer, NULL, LRA_LANES, 1, &kind, FFTW_ESTIMATE);
  PetscCall(LRAScratchRestore(&buffer));
  PetscCheck(sketch->plan, PETSC_COMM_SELF, PETSC_ERR_LIB, "FFTW could not plan a transform");
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LRASketchFreeFourier(PETSC_UNUSED LRASketch sketch)
{
#if LRA_HAVE_FFTW
  if (sketch->plan) fftw_destroy_plan((fftw_plan)sketch->plan);
#endif
}

static void Transform(LRASketch sketch, const LRAKernelTable *kernels, PetscScalar *buffer)
{
  if (!sketch->plan) kernels->hadamard(sketch->block, (PetscReal *)buffer);
#if LRA_HAVE_FFTW
  else fftw_execute_r2r((fftw_plan)sketch->plan, (double *)buffer, (double *)buffer);
#endif
}

/* The part of a sketch that meets the rows [first,first+rows) of X, whose coordinates lie in one block */
typedef struct {
  PetscInt   first, rows;
  PetscInt  *target;
  PetscReal *value;  /* transforms have one target and value a coordinate, the sparse sketch several */
  PetscReal *output; /* transforms: the factor of each sample */
} Piece;

/* Describes the longest piece that starts at row `first` */
static void Describe(LRASketch sketch, LRAIndices rows, PetscInt first, Piece *piece)
{
  const PetscInt nonzeros = sketch->settings.nonzeros, block = LRAIndex(rows, first) / sketch->block;
  PetscInt       i = 0;

  for (; first + i < rows.n && LRAIndex(rows, first + i) / sketch->block == block; i++) {
    const PetscInt index = LRAIndex(rows, first + i);

    if (IsTransform(sketch)) {
      piece->target[i] = sketch->position[index % sketch->block];
      piece->value[i]  = InputSign(sketch, index);
      continue;
    }
    for (PetscInt k = 0; k < nonzeros; k++)
      piece->target[i * nonzeros + k] = SparseEntry(sketch, index, k, &piece->value[i * nonzeros + k]);
  }
  for (PetscInt j = 0; j < sketch->size && IsTransform(sketch); j++) piece->output[j] = OutputFactor(sketch, block, j);
  piece->first = first;
  piece->rows  = i;
}

/* As Load(), for LINE rows from i on of a full strip by columns. They may share one cache set, so each line is read once. */
static inline void LoadLines(LRABlock X, PetscInt i, const Piece *piece, PetscScalar *buffer)
{
  PetscScalar tile[WIDTH][LINE];

  for (PetscInt j = 0; j < WIDTH && i + AHEAD_COLUMNS < X.m; j++) __builtin_prefetch(&LRAAt(X, i + AHEAD_COLUMNS, j), 0, 2);
  for (PetscInt j = 0; j < WIDTH; j++) memcpy(tile[j], &LRAAt(X, i, j), sizeof(tile[j]));
  for (PetscInt p = 0; p < LINE; p++) {
    PetscScalar *restrict to = buffer + (size_t)(piece ? piece->target[i + p] : i + p) * WIDTH;
    const PetscReal factor   = piece ? piece->value[i + p] : 1;

    for (PetscInt j = 0; j < WIDTH; j++) to[j] = factor * tile[j][p];
  }
}

/* Each row of X, times its sign, goes to its place in the buffer of a transform. Without a piece, the rows are only copied. */
LRA_VECTORIZED static void Load(LRABlock X, const Piece *piece, PetscScalar *buffer)
{
  const PetscBool full = (PetscBool)(X.n == WIDTH && !X.conj);
  PetscInt        i    = 0;

  for (; full && X.rs == 1 && i + LINE <= X.m; i += LINE) LoadLines(X, i, piece, buffer);
  for (; i < X.m; i++) {
    PetscScalar *restrict to  = buffer + (size_t)(piece ? piece->target[i] : i) * WIDTH;
    const PetscScalar *from   = &LRAAt(X, i, 0);
    const PetscReal    factor = piece ? piece->value[i] : 1;

    if (X.cs == 1 && i + AHEAD_ROWS < X.m) {
      __builtin_prefetch(&LRAAt(X, i + AHEAD_ROWS, 0), 0, 2);
      __builtin_prefetch(&LRAAt(X, i + AHEAD_ROWS, X.n - 1), 0, 2);
    }
    if (full && X.cs == 1)
      for (PetscInt j = 0; j < WIDTH; j++) to[j] = factor * from[j];
    else
      for (PetscInt j = 0; j < WIDTH; j++) to[j] = j < X.n ? factor * LRABlockGet(X, i, j) : 0;
  }
}

/* What a thread works with */
typedef struct {
  PetscScalar *buffer; /* a row for each coordinate of a block */
  PetscScalar *copy;   /* as large, for the entries of a strip that cannot be read in place */
  PetscScalar *sum;    /* a row for each row of the sketch, and for each strip of a group */
  double       sumsq;
} Work;

typedef struct {
  LRASketch               sketch;
  const LRAKernelTable   *kernels;
  const LRASketchOperand *X;
  LRABlock                Y;
  Piece                   piece[PIECES];
  PetscInt                pieces;
  int                     threads;
  Work                   *work;
} Job;

/* Loads rows of a strip into the buffer, and measures them. */
static void LoadStrip(const Job *job, LRABlock strip, const Piece *piece, Work *work)
{
  const PetscInt rows = piece ? job->sketch->block : strip.m; /* of the buffer */

  if (strip.m < rows) memset(work->buffer, 0, sizeof(PetscScalar) * WIDTH * (size_t)rows);
  Load(strip, piece, work->buffer);
  if (job->X->sumsq) work->sumsq += job->kernels->sumsq((PetscInt64)rows * LRA_LANES, 1, (const PetscReal *)work->buffer);
}

/* Asks the cache for a slice of X, and for the cache line in which each of its short runs ends. */
static void PrefetchSlice(const Job *job, PetscInt i, PetscInt j, PetscInt n)
{
  const LRAPacked X     = job->X->from == LRA_RIGHT ? LRAPackedT(job->X->tile.a) : job->X->tile.a;
  const LRAPacked slice = LRAPackedSub(X, i, j, PetscMin(SLICE, X.m - i), n);
  const LRAPacked runs  = LRAPackedByColumns(X) ? LRAPackedT(slice) : slice;

  for (PetscInt r = 0; r < runs.m && runs.n; r++) {
    LRAPackedPrefetch(LRAPackedRows(runs, r, 1));
    LRAPackedPrefetch(LRAPackedSub(runs, r, runs.n - 1, 1, 1));
  }
}

/* Adds one piece's share of the transform of a strip, which has n columns from j on, to the sum. */
static void AddTransformed(const Job *job, const Piece *piece, PetscInt j, PetscInt n, Work *work)
{
  const LRASketch sketch = job->sketch;

  LoadStrip(job, LRASketchOperandGet(job->X, piece->first, j, piece->rows, n, work->copy), piece, work);
  Transform(sketch, job->kernels, work->buffer);
  job->kernels->sample(sketch->size, sketch->sample, piece->output, (PetscReal *)work->buffer, (PetscReal *)work->sum);
}

/* The same for the sparse sketch, and a group of strips */
static void AddScattered(const Job *job, const Piece *piece, PetscInt j, PetscInt n, Work *work)
{
  const PetscInt nonzeros = job->sketch->settings.nonzeros;

  for (PetscInt i = 0; i < piece->rows; i += SLICE) {
    const LRABlock slice = LRASketchOperandGet(job->X, piece->first + i, j, PetscMin(SLICE, piece->rows - i), n, work->copy);
    const size_t   at    = (size_t)i * (size_t)nonzeros;

    for (PetscInt c = 0; c < n; c += WIDTH) {
      const LRABlock strip = LRABlockColumns(slice, c, PetscMin(WIDTH, n - c));

      LoadStrip(job, strip, NULL, work);
      PrefetchSlice(job, piece->first + i + slice.m, j + c, strip.n);
      job->kernels->scatter(slice.m, nonzeros, piece->target + at, piece->value + at, (PetscReal *)work->buffer,
                            (PetscReal *)(work->sum + (size_t)c * (size_t)job->sketch->size));
    }
  }
}

static PetscInt CountStrips(const Job *job)
{
  return (job->Y.n - 1) / WIDTH + 1;
}

/* The columns that are read together */
static PetscInt GroupWidth(LRASketch sketch)
{
  return IsTransform(sketch) ? WIDTH : GROUP * WIDTH;
}

/* Thread t adds the job's pieces for its share of the strips */
static void AddStrips(const Job *job, int t)
{
  const PetscInt size = job->sketch->size, width = GroupWidth(job->sketch);
  const PetscInt end  = PetscMin(job->Y.n, LRASplit(CountStrips(job), t + 1, job->threads) * WIDTH);
  Work           work = job->work[t];

  for (PetscInt j = LRASplit(CountStrips(job), t, job->threads) * WIDTH; j < end; j += width) {
    const PetscInt n = PetscMin(width, end - j);

    memset(work.sum, 0, sizeof(PetscScalar) * (size_t)width * (size_t)size);
    for (PetscInt p = 0; p < job->pieces; p++)
      if (IsTransform(job->sketch)) AddTransformed(job, &job->piece[p], j, n, &work);
      else AddScattered(job, &job->piece[p], j, n, &work);
    for (PetscInt c = 0; c < n; c += WIDTH) {
      const LRABlock sum = LRABlockWrap(work.sum + (size_t)c * (size_t)size, PetscMin(WIDTH, n - c), size, WIDTH);

      LRABlockAdd(1, LRABlockT(sum), 1, LRABlockColumns(job->Y, j + c, sum.m));
    }
  }
  job->work[t] = work;
}

PetscErrorCode LRASketchAddFast(LRASketch sketch, LRAKernelType kernels, LRAIndices rows, const LRASketchOperand *X, LRABlock Y)
{
  const PetscInt each    = IsTransform(sketch) ? 1 : sketch->settings.nonzeros;
  const size_t   entries = (size_t)PetscMin(sketch->block, rows.n) * (size_t)each; /* of a piece */
  const size_t   buffer = (size_t)sketch->block * WIDTH, stride = 2 * buffer + (size_t)sketch->size * (size_t)GroupWidth(sketch);
  const double   volume = (double)rows.n * (double)Y.n;
  Job            job    = {.sketch = sketch, .kernels = LRAKernelsGetTable(kernels), .X = X, .Y = Y};
  PetscScalar   *memory;

  PetscFunctionBegin;
  job.threads = LRAThreadsFor(8 * volume, CountStrips(&job));
  PetscCall(LRAScratchGet(sizeof(PetscScalar) * stride * (size_t)job.threads, &memory));
  PetscCall(PetscMalloc1(job.threads, &job.work));
  for (int t = 0; t < job.threads; t++) {
    PetscScalar *own = memory + stride * (size_t)t;

    job.work[t] = (Work){.buffer = own, .copy = own + buffer, .sum = own + 2 * buffer};
  }
  for (int p = 0; p < PIECES; p++)
    PetscCall(PetscMalloc3(entries, &job.piece[p].target, entries, &job.piece[p].value, sketch->size, &job.piece[p].output));
  for (PetscInt first = 0; first < rows.n;) {
    for (job.pieces = 0; job.pieces < PIECES && first < rows.n; job.pieces++) {
      Describe(sketch, rows, first, &job.piece[job.pieces]);
      first += job.piece[job.pieces].rows;
    }
    LRAForThreads(t, job.threads, AddStrips(&job, t));
  }
  for (int t = 0; t < job.threads && X->sumsq; t++) *X->sumsq += job.work[t].sumsq;
  for (int p = 0; p < PIECES; p++) PetscCall(PetscFree3(job.piece[p].target, job.piece[p].value, job.piece[p].output));
  PetscCall(PetscFree(job.work));
  PetscCall(LRAScratchRestore(&memory));
  PetscCall(PetscLogFlops(volume * (IsTransform(sketch) ? log2((double)sketch->block) : 2.0 * (double)each)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
