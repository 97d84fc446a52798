/*
  The fused product in single precision, for a matrix in working precision and a block that fills whole vectors

  The matrix is rounded, a small square chunk at a time, into a slot in the first-level cache. Its entries are then broadcast
  against rows of the block, while a later chunk is prefetched. One panel of slots is kept: just before a slot takes a chunk of
  the next panel for A*X, its old chunk serves the product with A^T. So rounding costs no pass of its own through the caches.
*/
#pragma once

#define FLOAT_LANES  ((int)(VECTOR_BYTES / sizeof(float)))
#define STRIP        (2 * (ptrdiff_t)FLOAT_LANES) /* columns of the block that a tile multiplies */
#define ACCUMULATORS (3 * VECTOR_REGISTERS / 4)
#define CHUNK        24 /* rows and columns: a multiple of every register block */
#define CHUNK_SWEEPS 3  /* of CHUNK prefetches each, which together ask for as many entries as a chunk has */
#define SWEEP_RUN    (CHUNK * CHUNK / CHUNK_SWEEPS) /* entries that one sweep covers */
#define LONGEST_SUM  4096                           /* rows, after which the sums in single precision are added to the result */

/* The sweeps over entries that are needed soon. A tile makes one prefetch of a sweep in each of its steps. */
typedef struct {
  uintptr_t at, step, gap; /* the bytes between the prefetches of a sweep, and between sweeps */
  int       left;
  int       at_once; /* sweeps that one tile makes */
} Sweeps;

/* y += a*x for ACCUMULATORS/vectors rows of a slot, and a strip of so many vectors. The first three are constants. */
INLINE void ChunkTile(const int vectors, const int sweeps, const int by_rows, const float *a, const float *x, float *y,
                      Sweeps *next)
{
  const ptrdiff_t rs = by_rows ? CHUNK : 1, cs = by_rows ? 1 : CHUNK;
  uintptr_t       at = next->at;
  VectorSingle    sum[ACCUMULATORS];

  LRA_UNROLL(24)
  for (int i = 0; i < ACCUMULATORS; i++) sum[i] = (VectorSingle){0}; /* short sums have small rounding errors */
  LRA_UNROLL(1)
  for (int p = 0; p < CHUNK; p++) {
    LRA_UNROLL(24)
    for (int i = 0; i < ACCUMULATORS; i++) sum[i] += a[i / vectors * rs] * ((const VectorSingle *)x)[i % vectors];
    for (int s = 0; s < sweeps; s++) Prefetch(at + (uintptr_t)s * next->gap);
    a += cs;
    x += (ptrdiff_t)vectors * FLOAT_LANES;
    at += next->step;
  }
  LRA_UNROLL(24)
  for (int i = 0; i < ACCUMULATORS; i++) ((VectorSingle *)y)[i] += sum[i];
  next->at += (uintptr_t)sweeps * next->gap;
  next->left -= sweeps;
}

INLINE void ChunkStrip(const int vectors, const int by_rows, const float *a, const float *x, float *y, Sweeps *next)
{
  for (ptrdiff_t i = 0; i < CHUNK; i += ACCUMULATORS / vectors) {
    const float *rows = a + (by_rows ? i * CHUNK : i);
    float       *sums = y + i * vectors * FLOAT_LANES;

    if (!next->left) ChunkTile(vectors, 0, by_rows, rows, x, sums, next);
    else if (next->at_once == 1) ChunkTile(vectors, 1, by_rows, rows, x, sums, next);
    else ChunkTile(vectors, CHUNK_SWEEPS, by_rows, rows, x, sums, next);
  }
}

INLINE void ChunkStrips(const int by_rows, const float *a, int width, const float *x, float *y, Sweeps *next)
{
  ptrdiff_t j = 0;

  for (; j + STRIP <= width; j += STRIP) ChunkStrip(2, by_rows, a, x + j * CHUNK, y + j * CHUNK, next);
  if (j < width) ChunkStrip(1, by_rows, a, x + j * CHUNK, y + j * CHUNK, next);
}

/* y += a*x for the chunk in a slot, which holds it by rows or by columns */
static __attribute__((noinline)) void MultiplyChunk(int by_rows, const float *a, int width, const float *x, float *y,
                                                    Sweeps *restrict next)
{
  if (by_rows) ChunkStrips(1, a, width, x, y, next);
  else ChunkStrips(0, a, width, x, y, next);
}

#define PIECE ((int)(VECTOR_BYTES / sizeof(double))) /* entries that are rounded at a time, which divides CHUNK */

typedef PetscReal StoredPiece __attribute__((vector_size(PIECE * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));
typedef float     RoundedPiece __attribute__((vector_size(PIECE * sizeof(float)), aligned(sizeof(float)), may_alias));

/* A chunk as it is stored, with the shifts of its positions and of its lines */
typedef struct {
  const PetscReal *a, *along, *across;
  ptrdiff_t        stride;
  PetscReal        scale;
} Chunk;

INLINE PetscReal ChunkEntry(Chunk c, ptrdiff_t line, ptrdiff_t p)
{
  return c.scale * (c.a[line * c.stride + p] - c.along[p] - c.across[line]);
}

/* `altered` is a constant, and tells whether there is a shift or a scale. */
INLINE void RoundWholeChunk(const int altered, Chunk c, float *restrict slot)
{
  for (ptrdiff_t line = 0; line < CHUNK; line++)
    for (int p = 0; p < CHUNK; p += PIECE) {
      StoredPiece entries = *(const StoredPiece *)(c.a + line * c.stride + p);

      if (altered) entries = c.scale * (entries - *(const StoredPiece *)(c.along + p) - c.across[line]);
      *(RoundedPiece *)(slot + line * CHUNK + p) = __builtin_convertvector(entries, RoundedPiece);
    }
}

/* Adds the squares of the entries to a partial sum for each position. */
INLINE void AddChunkSquares(int lines, int length, Chunk c, double *restrict squares)
{
  for (int line = 0; line < lines; line++) {
    LRA_OMP(simd simdlen(8))
    for (int p = 0; p < length; p++) squares[p] += PetscSqr((double)ChunkEntry(c, line, p));
  }
}

/* Rounds the chunk from a line and the position p on into a slot, which zeros fill up. `squares` may be NULL. */
static void RoundChunk(const LRAChunkJob *job, PetscInt64 line, PetscInt64 p, float *slot, double *squares)
{
  static const PetscReal no_shift[CHUNK];
  const int              lines  = (int)PetscMin(CHUNK, job->lines - line);
  const int              length = (int)PetscMin(CHUNK, job->length - p);
  const Chunk            chunk  = {.a      = job->a + line * job->stride + p,
                                   .along  = job->along ? job->along + p : no_shift,
                                   .across = job->across ? job->across + line : no_shift,
                                   .stride = job->stride,
                                   .scale  = job->scale};

  if (lines < CHUNK || length < CHUNK) {
    memset(slot, 0, sizeof(float) * CHUNK * CHUNK);
    for (int l = 0; l < lines; l++)
      for (int q = 0; q < length; q++) slot[l * CHUNK + q] = (float)ChunkEntry(chunk, l, q);
    if (squares) AddChunkSquares(lines, length, chunk, squares);
    return;
  }
  if (job->scale != 1 || job->along || job->across) RoundWholeChunk(1, chunk, slot);
  else RoundWholeChunk(0, chunk, slot);
  if (squares) AddChunkSquares(CHUNK, CHUNK, chunk, squares);
}

/* The matrix A of a job, whose product is A^T*(A*X), and the sizes of its panels and blocks with their padding */
typedef struct {
  PetscInt64 m, n;
  PetscInt64 height, depth;
  int        width;
} ChunkShape;

static PetscInt64 WholeChunks(PetscInt64 n)
{
  return (n + CHUNK - 1) / CHUNK * CHUNK;
}

/* A matrix that is stored by columns needs tall panels, so that memory is read in long runs. */
static ChunkShape ShapeOf(const LRAChunkJob *job)
{
  ChunkShape shape = {.m = job->by_rows ? job->lines : job->length, .n = job->by_rows ? job->length : job->lines};

  shape.height = job->by_rows ? CHUNK : PetscMin(SWEEP_RUN, WholeChunks(shape.m));
  shape.depth  = WholeChunks(shape.n);
  shape.width  = (job->columns + FLOAT_LANES - 1) / FLOAT_LANES * FLOAT_LANES;
  return shape;
}

static size_t ChunkWorkBytes(const LRAChunkJob *job)
{
  const ChunkShape shape = ShapeOf(job);

  return sizeof(float) * (size_t)(shape.height * shape.depth + 2 * (shape.height + shape.depth) * shape.width);
}

/*
  Aims ahead of the chunk at (i,j). Chunks are visited down a panel, and then across it. In a panel of rows, a sweep crosses the
  rows of the chunk after the next. In a panel of columns it follows one of the next columns, so each chunk has three of its own.
*/
static Sweeps SweepsAfter(const LRAChunkJob *job, const ChunkShape *shape, PetscInt64 i, PetscInt64 j)
{
  const uintptr_t along  = CHUNK / CHUNK_SWEEPS * sizeof(PetscReal);
  const uintptr_t across = (uintptr_t)job->stride * sizeof(PetscReal);
  const int       tiles  = 2 * shape->width / FLOAT_LANES * (CHUNK / ACCUMULATORS); /* for each chunk */
  Sweeps          next   = {.left = CHUNK_SWEEPS, .at_once = tiles >= CHUNK_SWEEPS ? 1 : CHUNK_SWEEPS};

  j += job->by_rows ? 2 * CHUNK : CHUNK;
  if (j >= shape->depth) {
    i += shape->height;
    j -= shape->depth;
  }
  if (i >= shape->m) next.left = 0;

  const PetscInt64 down = i % SWEEP_RUN;
  const PetscInt64 line = job->by_rows ? i : j + down / CHUNK * CHUNK_SWEEPS;

  next.at   = (uintptr_t)job->a + (uintptr_t)line * across + (uintptr_t)(job->by_rows ? j : i - down) * sizeof(PetscReal);
  next.step = job->by_rows ? across : along;
  next.gap  = job->by_rows ? along : across;
  return next;
}

/* The place of entry (i,j) of a block. Each CHUNK rows are stored in strips, and each strip by rows. */
INLINE PetscInt64 PlaceInBlock(int width, PetscInt64 i, int j)
{
  const PetscInt64 first = j - j % STRIP; /* column of the strip */

  return (i - i % CHUNK) * width + first * CHUNK + i % CHUNK * PetscMin(STRIP, width - first) + j - first;
}

/* The work space of a product */
typedef struct {
  float *panel, *x, *sums;
  float *fresh, *held; /* the rows of A*X for the panel that comes, and for the one that the slots hold */
} ChunkWork;

/* The slots give up a panel of `held` rows, and take the one from row `first` on. */
static void ExchangePanel(const LRAChunkJob *job, const ChunkShape *shape, const ChunkWork *w, PetscInt64 first, PetscInt64 held)
{
  const PetscInt64 rows           = PetscMin(shape->height, shape->m - first);
  const int        width          = shape->width;
  double           squares[CHUNK] = {0};

  memset(w->fresh, 0, sizeof(float) * (size_t)(shape->height * width));
  for (PetscInt64 j = 0; j < shape->n; j += CHUNK)
    for (PetscInt64 i = 0; i < PetscMax(rows, held); i += CHUNK) {
      float *const slot = w->panel + j * shape->height + i * CHUNK;
      Sweeps       next = SweepsAfter(job, shape, first + i, j);

      if (i < held) MultiplyChunk(!job->by_rows, slot, width, w->held + i * width, w->sums + j * width, &next);
      if (i >= rows) continue;
      RoundChunk(job, job->by_rows ? first + i : j, job->by_rows ? j : first + i, slot, job->sumsq ? squares : NULL);
      MultiplyChunk(job->by_rows, slot, width, w->x + j * width, w->fresh + i * width, &next);
    }
  for (int p = 0; p < CHUNK && job->sumsq; p++) *job->sumsq += squares[p];
}

static void FlushChunkSums(const LRAChunkJob *job, const ChunkShape *shape, float *sums)
{
  for (PetscInt64 i = 0; i < shape->n; i++)
    for (int j = 0; j < job->columns; j++) job->y[i * job->y_rs + j * job->y_cs] += sums[PlaceInBlock(shape->width, i, j)];
  memset(sums, 0, sizeof(float) * (size_t)(shape->depth * shape->width));
}

static void MultiplyByChunks(const LRAChunkJob *job, void *work)
{
  const ChunkShape shape = ShapeOf(job);
  const PetscInt64 block = shape.depth * shape.width;
  const unsigned   state = FlushDenormals();
  ChunkWork        w     = {.x = (float *)work};
  PetscInt64       held = 0, summed = 0; /* rows */

  w.sums  = w.x + block;
  w.fresh = w.sums + block;
  w.held  = w.fresh + shape.height * shape.width;
  w.panel = w.held + shape.height * shape.width;
  memset(work, 0, 2 * sizeof(float) * (size_t)block);
  for (PetscInt64 i = 0; i < shape.n; i++)
    for (int j = 0; j < job->columns; j++) w.x[PlaceInBlock(shape.width, i, j)] = (float)job->x[i * job->x_rs + j * job->x_cs];
  for (PetscInt64 first = 0; first < shape.m || held; first += shape.height) {
    float *const spare = w.held;

    ExchangePanel(job, &shape, &w, first, held);
    w.held  = w.fresh;
    w.fresh = spare;
    summed += held;
    held = PetscMax(0, PetscMin(shape.height, shape.m - first));
    if (summed < LONGEST_SUM && held) continue;
    FlushChunkSums(job, &shape, w.sums);
    summed = 0;
  }
  SetFloatState(state);
}

static const LRAChunkKernels ChunkKernels = {FLOAT_LANES, ChunkWorkBytes, MultiplyByChunks};

#undef STRIP
#undef PIECE
#undef CHUNK
