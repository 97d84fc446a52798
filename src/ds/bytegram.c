/* The exact Gram matrix of a matrix of bytes, in integer arithmetic */
#include <lra/private/packed.h>

#define PANEL_GROUPS 192   /* of a strip, so that a band stays in the first-level cache */
#define SAFE_ROWS    65536 /* whose products cannot overflow 32 bits */
#define BYTE_OFFSET  128   /* by which the kernels lower unsigned bytes */

typedef struct {
  const LRAByteGramKernels *kernels;
  LRAByteGramJob            job;
  int                       bands, threads;
  size_t                    each; /* the number of sums that a band has */
  int32_t                  *sums;
} Work;

PetscBool LRAByteGramServes(LRAKernelType kernels, LRAPacked A)
{
  const PetscBool bytes = (PetscBool)(A.type->native == LRA_NATIVE_UINT8 || A.type->native == LRA_NATIVE_INT8);

  return (PetscBool)(bytes && LRAKernelsGetTable(kernels)->byte_gram);
}

/* Bands get shorter, so the threads take them in turn. */
static void AddBands(const Work *w, int thread)
{
  for (int band = thread; band < w->bands; band += w->threads) w->kernels->add(&w->job, band, w->sums + w->each * (size_t)band);
}

/* The kernels' sum for the columns i <= j, where column n is one of ones */
static PetscReal SumAt(const Work *w, PetscInt i, PetscInt j)
{
  const int width = w->kernels->band;

  return (PetscReal)w->sums[w->each * (size_t)(i / width) + (size_t)j * (size_t)width + (size_t)(i % width)];
}

/*
  Adds the Gram matrix of these m rows, less `origin`, to the upper triangle of G. The origin's nearest integers go first, which
  is exact, so that a large mean cancels no digits.
*/
static PetscErrorCode Flush(const Work *w, PetscReal m, const PetscReal origin[], LRABlock G)
{
  const PetscReal bias = (PetscReal)w->kernels->bias;
  PetscReal      *total, *whole, *rest;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(G.n, &total, G.n, &whole, G.n, &rest));
  for (PetscInt j = 0; j < G.n; j++) {
    const PetscReal given = origin ? origin[j] : 0;

    total[j] = SumAt(w, j, G.n) - bias * m;
    whole[j] = (PetscReal)rint(given) - (w->job.is_unsigned ? BYTE_OFFSET : 0);
    rest[j]  = given - (PetscReal)rint(given);

    const PetscReal moved = total[j] - m * whole[j];

    for (PetscInt i = 0; i <= j; i++) {
      const PetscReal exact = SumAt(w, i, j) - (bias + whole[i]) * total[j] - (total[i] - m * whole[i]) * whole[j];

      LRAAt(G, i, j) += exact - rest[i] * moved - (total[i] - m * whole[i] - m * rest[i]) * rest[j];
    }
  }
  PetscCall(PetscFree3(total, whole, rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SumRows(Work *w, LRAPacked A)
{
  const int height = PANEL_GROUPS * w->kernels->depth;

  for (int band = 0; band < w->bands; band++) {
    const size_t unused = (size_t)band * (size_t)PetscSqr(w->kernels->band);

    memset(w->sums + w->each * (size_t)band + unused, 0, (w->each - unused) * sizeof(int32_t));
  }
  for (PetscInt first = 0; first < A.m; first += height) {
    w->job.a = (const uint8_t *)A.data + A.first + first * A.rs;
    w->job.m = (int)PetscMin(height, A.m - first);
    LRAForThreads(t, w->threads, w->kernels->pack(&w->job, t, w->threads));
    LRAForThreads(t, w->threads, AddBands(w, t));
  }
}

PetscErrorCode LRAByteGramAdd(LRAKernelType kernels, LRAPacked A, const PetscReal origin[], LRABlock G)
{
  const double products = (double)A.m * (double)A.n * (double)A.n / 2;
  Work         w        = {.kernels = LRAKernelsGetTable(kernels)->byte_gram};

  PetscFunctionBegin;
  w.bands   = (int)(A.n / w.kernels->band + 1);
  w.threads = LRAThreadsFor(products, w.bands);
  w.each    = (size_t)w.bands * (size_t)PetscSqr(w.kernels->band);
  w.job     = (LRAByteGramJob){.rs          = A.rs,
                               .cs          = A.cs,
                               .n           = (int)A.n,
                               .is_unsigned = (PetscBool)(A.type->native == LRA_NATIVE_UINT8),
                               .stride      = (ptrdiff_t)(PANEL_GROUPS + 1) * w.kernels->lanes}; /* no power of two */

  const size_t packed = (size_t)w.bands * (size_t)(w.kernels->band / w.kernels->lanes) * (size_t)w.job.stride * sizeof(uint32_t);

  PetscCall(LRAScratchGet(packed, &w.job.packed));
  PetscCall(PetscMemzero(w.job.packed, packed));
  PetscCall(LRAScratchGet(w.each * (size_t)w.bands * sizeof(int32_t), &w.sums));
  for (PetscInt first = 0, count; first < A.m; first += count) {
    count = PetscMin(SAFE_ROWS, A.m - first);
    SumRows(&w, LRAPackedSub(A, first, 0, count, A.n));
    PetscCall(Flush(&w, (PetscReal)count, origin, G));
  }
  PetscCall(LRAScratchRestore(&w.sums));
  PetscCall(LRAScratchRestore(&w.job.packed));
  PetscCall(PetscLogFlops(2 * products));
  PetscFunctionReturn(PETSC_SUCCESS);
}
