/* Cache blocking, prefetching and floating-point state for the product kernels, whatever their precision */
#pragma once

#include <string.h>
#if defined(__SSE2__)
  #include <xmmintrin.h>
#endif

#define CHUNK       24 /* a multiple of every register block; so small that copying one hardly interrupts the reading of the next */
#define LONGEST_SUM 8192               /* terms summed in the kernel's precision before the sum moves to working precision */
#define PACK_LANES  (VECTOR_BYTES / 8) /* entries copied at a time, which divides CHUNK in every precision */
#define CACHE_LINE  64
#define RUN         (20 * CHUNK)             /* contiguous entries that it takes for the hardware prefetcher to help */
#define SWEEPS      3                        /* of CHUNK prefetches each, which together ask for as many entries as a chunk has */
#define SEGMENT     (CHUNK * CHUNK / SWEEPS) /* entries that a sweep covers */

typedef struct {
  PetscInt64 height, depth; /* rows of a panel, and columns that it spans */
  int        width;         /* of the padded block */
} Blocking;

/* Entries that are needed soon. A micro-kernel sweeps over them with one prefetch in each of its steps. */
typedef struct {
  uintptr_t at, step, gap; /* bytes between the prefetches of a sweep, and between sweeps */
  int       left, calls;   /* sweeps that remain, and calls of the micro-kernel that share them */
} Prefetch;

static const PetscReal NoShift[CHUNK];

static inline PetscInt64 RoundUp(PetscInt64 n, PetscInt64 step)
{
  return (n + step - 1) / step * step;
}

/*
  Column-major input wants tall panels, so that memory is read in long runs. Row-major input wants flat ones, which stay in the
  second-level cache beside the packed blocks.
*/
static inline Blocking ChooseBlocking(const LRAKernelDenseJob *job, int width, size_t size)
{
  const PetscInt64 budget = 384 * 1024 / (PetscInt64)size, m = RoundUp(job->A.m, CHUNK), n = RoundUp(job->A.n, CHUNK);
  Blocking         b = {CHUNK, n, width};

  if (!job->fused) b.depth = PetscMin(n, PetscMax(RUN, RoundUp(budget / width, CHUNK)));
  if (job->A.rs == 1) b.height = job->fused && budget / n < 2 * (PetscInt64)SEGMENT ? SEGMENT : 2 * SEGMENT;
  b.height = PetscMin(b.height, m);
  return b;
}

/*
  Chunks are visited down and then across a panel that spans the columns [j0,j1). This aims ahead of the one at (i,j). Memory
  serves long runs fastest, so where the columns of a panel are long enough, a sweep follows one of them instead of crossing a chunk.
*/
static inline Prefetch PrefetchAfter(const LRAKernelMatrix *A, const Blocking *b, PetscInt64 i, PetscInt64 j, PetscInt64 j0,
                                     PetscInt64 j1, int calls)
{
  const uintptr_t along  = CHUNK / SWEEPS * sizeof(PetscReal),
                  across = (uintptr_t)(A->rs == 1 ? A->cs : A->rs) * sizeof(PetscReal);
  const int follow       = b->height % SEGMENT == 0;

  j += A->rs == 1 ? CHUNK : 2 * CHUNK;
  if (j >= j1) i += b->height, j = j0 + (j - j1) / CHUNK * CHUNK;
  if (follow) j += i % SEGMENT / CHUNK * SWEEPS, i -= i % SEGMENT;
  return (Prefetch){(uintptr_t)A->a + (uintptr_t)(i * A->rs + j * A->cs) * sizeof(PetscReal), follow ? along : across,
                    follow ? across : along, i < A->m ? SWEEPS : 0, calls};
}

/* A few rows of a column-major block lie too far apart for the hardware prefetcher */
static inline void PrefetchRows(const LRAKernelMatrix *Y, PetscInt64 first, PetscInt64 end)
{
  for (PetscInt64 j = 0; j < Y->n && Y->rs == 1; j++)
    for (PetscInt64 i = first; i < end; i += CACHE_LINE / sizeof(PetscReal)) __builtin_prefetch(Y->a + i + j * Y->cs, 1, 2);
}

/* Whether the entries of A count as they are stored */
static inline int Plain(const LRAKernelDenseJob *job)
{
  return job->scale == 1 && !job->A.rowshift && !job->A.colshift;
}

/* A chunk as `lines` runs of `length` entries, with the shifts along a run and of each */
typedef struct {
  const PetscReal *a, *along, *across;
  ptrdiff_t        ld;
  int              lines, length;
} Chunk;

static inline Chunk GetChunk(const LRAKernelMatrix *A, PetscInt64 i, PetscInt64 j)
{
  const PetscReal *const a = A->a + i * A->rs + j * A->cs, *const rowshift = A->rowshift ? A->rowshift + i : NoShift,
                         *const colshift = A->colshift ? A->colshift + j : NoShift;
  const int                     m = (int)PetscMin(CHUNK, A->m - i), n = (int)PetscMin(CHUNK, A->n - j);

  return A->rs == 1 ? (Chunk){a, rowshift, colshift, A->cs, n, m} : (Chunk){a, colshift, rowshift, A->rs, m, n};
}

static inline int Whole(const Chunk *chunk)
{
  return chunk->lines == CHUNK && chunk->length == CHUNK;
}

/* Adds the squares of a chunk's entries to CHUNK partial sums */
static inline void AddSquares(const LRAKernelDenseJob *job, const Chunk *c, double *restrict part)
{
  const PetscReal *a = c->a, scale = job->scale;

  if (Whole(c) && Plain(job))
    for (int l = 0; l < CHUNK; l++, a += c->ld) {
      LRA_UNROLL(24)
      for (int p = 0; p < CHUNK; p++) part[p] += (double)a[p] * a[p];
    }
  else
    for (int l = 0; l < c->lines; l++, a += c->ld) {
      LRA_OMP(simd)
      for (int p = 0; p < c->length; p++) part[p] += PetscSqr((double)(scale * (a[p] - c->along[p] - c->across[l])));
    }
}

static inline void FlushSquares(const LRAKernelDenseJob *job, double *part)
{
  double sum = 0;

  if (!job->sumsq) return;
  for (int p = 0; p < CHUNK; p++) sum += part[p], part[p] = 0;
  *job->sumsq += sum;
}

/* Whether a kernel with reals of this size runs below working precision */
static inline int Narrowed(size_t size)
{
  return size < sizeof(PetscReal);
}

static inline unsigned GetFloatState(void)
{
#if defined(__SSE2__)
  return _mm_getcsr();
#else
  return 0;
#endif
}

static inline void SetFloatState(PETSC_UNUSED unsigned state)
{
#if defined(__SSE2__)
  _mm_setcsr(state);
#endif
}

/* Entries that underflow in single precision are negligible, but slow. Returns the state to restore. */
static inline unsigned FlushDenormals(void)
{
  const unsigned state = GetFloatState(), flush = 0x8040;

  SetFloatState(state | flush);
  return state;
}
