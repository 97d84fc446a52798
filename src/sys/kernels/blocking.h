/* Cache blocking, prefetching and floating-point state for the product kernels, whatever their precision */
#pragma once

#include <string.h>
#if defined(__SSE2__)
  #include <xmmintrin.h>
#endif

#define CHUNK         48   /* a multiple of every register block and vector length */
#define PREFETCH_STEP 2    /* steps of a micro-kernel between prefetches */
#define LONGEST_SUM   8192 /* terms summed in the kernel's precision before the sum moves to working precision */
#define CACHE_LINE    64
#define RUN           (10 * CHUNK) /* contiguous entries that it takes for the hardware prefetcher to help */

typedef struct {
  PetscInt64 height, depth; /* rows of a panel, and columns that it spans */
  int        width, calls;  /* of the padded block, and of the micro-kernel for one chunk */
} Blocking;

/* A cursor that walks, in address order, over `lines` runs of memory `ld` bytes apart */
typedef struct {
  const char *at, *end;
  ptrdiff_t   ld, run;
  int         lines, rate;
} Prefetch;

static inline PetscInt64 RoundUp(PetscInt64 n, PetscInt64 step)
{
  return (n + step - 1) / step * step;
}

/* Column-major input wants tall panels, so that memory is read in long runs; the packed X should stay in the second-level cache */
static inline Blocking ChooseBlocking(const LRAKernelDenseJob *job, int width, size_t size, int calls)
{
  const PetscInt64 budget = 384 * 1024 / (PetscInt64)size, m = RoundUp(job->A.m, CHUNK), n = RoundUp(job->A.n, CHUNK);
  Blocking         b = {CHUNK, n, width, calls};

  if (!job->fused) b.depth = PetscMin(n, PetscMax(RUN, RoundUp(budget / width, CHUNK)));
  if (job->A.rs == 1) b.height = job->fused ? PetscMax(3 * CHUNK, PetscMin(RUN, budget / n / CHUNK * CHUNK)) : RUN;
  b.height = PetscMin(b.height, m);
  return b;
}

static inline void PrefetchSetUp(const LRAKernelMatrix *A, int calls, Prefetch *next)
{
  const int slots = calls * (CHUNK / PREFETCH_STEP), fetches = CHUNK * CHUNK * (int)sizeof(PetscReal) / CACHE_LINE;

  *next = (Prefetch){NULL, NULL, (A->rs == 1 ? A->cs : A->rs) * (ptrdiff_t)sizeof(PetscReal), 0, 0, fetches / slots + 1};
}

/*
  Chunks are visited down and then across the panel [i0,i1) x [j0,j1). Those that continue each other in memory form a group;
  on entering one at (i,j), this aims at the next.
*/
static inline void PrefetchAfter(const LRAKernelMatrix *A, PetscInt64 i, PetscInt64 j, PetscInt64 i0, PetscInt64 i1, PetscInt64 j0, PetscInt64 j1, Prefetch *next)
{
  const PetscInt64 across = A->rs == 1 ? CHUNK : RUN, height = i1 - i0;

  if (i > i0 || (j - j0) % across) return;
  if (j + across < j1) j += across;
  else i = i1, j = j0;
  next->lines = 0;
  if (i >= A->m) return;

  const PetscInt64 m = PetscMin(height, A->m - i), n = PetscMin(across, j1 - j);

  next->lines = (int)(A->rs == 1 ? n : m);
  next->run   = (A->rs == 1 ? m : n) * (ptrdiff_t)sizeof(PetscReal) + CACHE_LINE - 1;
  next->at    = (const char *)(A->a + i * A->rs + j * A->cs);
  next->end   = next->at + next->run;
}

static inline __attribute__((always_inline)) void PrefetchSome(Prefetch *next)
{
  if (!next->lines) return;
  for (int q = 0; q < next->rate; q++, next->at += CACHE_LINE) __builtin_prefetch(next->at, 0, 2);
  if (next->at >= next->end) next->end += next->ld, next->at = next->end - next->run, next->lines--;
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
