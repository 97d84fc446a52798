/* Gram matrices in integer arithmetic: exact ones of bytes, and those of floats that are rounded a panel at a time */
#include <lra/private/packed.h>
#include <lra/private/sys/interrupt.h>

#define SAFE_ROWS   65536 /* of bytes, whose products cannot overflow 32 bits */
#define SINGLE_ROWS 8192  /* after which a sum in single precision is added to the result, to limit its rounding errors */
#define BYTE_OFFSET 128   /* by which the kernels lower unsigned bytes */

/* Sums are floats, or integers of the same size. */
static char *BandSums(const LRAIntegerGram *w, int band)
{
  return w->sums + (size_t)band * (size_t)w->bands * (size_t)PetscSqr(w->kernels->band) * sizeof(float);
}

/* The kernels' sum for the columns i <= j */
static const void *SumAt(const LRAIntegerGram *w, PetscInt i, PetscInt j)
{
  const int width = w->kernels->band;

  return BandSums(w, (int)(i / width)) + ((size_t)j * (size_t)width + (size_t)(i % width)) * sizeof(float);
}

static void ClearSums(LRAIntegerGram *w)
{
  for (int band = 0; band < w->bands; band++) {
    char *const used = BandSums(w, band) + (size_t)band * (size_t)PetscSqr(w->kernels->band) * sizeof(float);

    memset(used, 0, (size_t)(BandSums(w, band + 1) - used));
  }
  w->rows = 0;
}

static PetscErrorCode Begin(const LRAGramKernels *kernels, LRABlock G, LRAIntegerGram *w)
{
  PetscFunctionBegin;
  *w            = (LRAIntegerGram){.kernels = kernels, .G = G, .bands = (int)(G.n / kernels->band + 1)};
  w->threads    = LRAThreadsFor(PetscSqr((double)G.n) * kernels->height / 2, w->bands);
  w->job.n      = (int)G.n;
  w->job.stride = (ptrdiff_t)(kernels->height / kernels->depth + 1) * kernels->lanes; /* no power of two */

  const size_t columns = (size_t)w->bands * (size_t)kernels->band;
  const size_t packed  = columns / (size_t)kernels->lanes * (size_t)w->job.stride;
  const size_t bytes   = (packed + 2 * columns) * sizeof(uint32_t);

  PetscCall(LRAScratchGet(bytes, &w->job.packed));
  PetscCall(PetscMemzero(w->job.packed, bytes));
  w->job.unit  = (float *)(w->job.packed + packed);
  w->job.total = (int32_t *)(w->job.packed + packed + columns);
  PetscCall(LRAScratchGet(columns * columns * sizeof(float), &w->sums));
  ClearSums(w);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(LRAIntegerGram *w)
{
  PetscFunctionBegin;
  PetscCall(LRAScratchRestore(&w->sums));
  PetscCall(LRAScratchRestore(&w->job.packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bands get shorter, so the threads take them in turn. */
static void AddBands(const LRAIntegerGram *w, int thread)
{
  for (int band = thread; band < w->bands; band += w->threads) w->kernels->add(&w->job, band, BandSums(w, band));
}

static PetscErrorCode AddPanel(LRAIntegerGram *w, LRAPacked P)
{
  PetscFunctionBegin;
  w->job.a           = (const char *)P.data + P.first * P.type->bits / 8;
  w->job.rs          = P.rs;
  w->job.cs          = P.cs;
  w->job.m           = (int)P.m;
  w->job.is_unsigned = (PetscBool)(P.type->native == LRA_NATIVE_UINT8);
  LRAForThreads(t, w->threads, w->kernels->pack(&w->job, t, w->threads));
  LRAForThreads(t, w->threads, AddBands(w, t));
  w->rows += P.m;
  PetscCall(PetscLogFlops((double)P.m * (double)P.n * (double)P.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Of bytes ---- */

PetscBool LRAByteGramServes(LRAKernelType kernels, LRAPacked A)
{
  const PetscBool bytes = (PetscBool)(A.type->native == LRA_NATIVE_UINT8 || A.type->native == LRA_NATIVE_INT8);

  return (PetscBool)(bytes && LRAKernelsGetTable(kernels)->grams[LRA_PRECISION_WORKING]);
}

/* Moves the sums to G, about `origin`. Its nearest integers go first, which is exact, so a large mean cancels nothing. */
static PetscErrorCode FlushExact(LRAIntegerGram *w, const PetscReal origin[])
{
  const PetscReal m = (PetscReal)w->rows, bias = (PetscReal)w->kernels->bias;
  const LRABlock  G = w->G;
  PetscReal      *whole, *rest, *moved; /* the two parts of the origin, and the sums of the columns about the first */

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(G.n, &whole, G.n, &rest, G.n, &moved));
  for (PetscInt j = 0; j < G.n; j++) {
    const PetscReal given = origin ? origin[j] : 0;
    const PetscReal total = (PetscReal) * (const int32_t *)SumAt(w, j, G.n) - bias * m;

    whole[j] = (PetscReal)rint(given) - (w->job.is_unsigned ? BYTE_OFFSET : 0);
    rest[j]  = given - (PetscReal)rint(given);
    moved[j] = total - m * whole[j];
    for (PetscInt i = 0; i <= j; i++) {
      const PetscReal sum   = (PetscReal) * (const int32_t *)SumAt(w, i, j);
      const PetscReal exact = sum - (bias + whole[i]) * total - moved[i] * whole[j];

      LRAAt(G, i, j) += exact - rest[i] * moved[j] - (moved[i] - m * rest[i]) * rest[j];
    }
  }
  PetscCall(PetscFree3(whole, rest, moved));
  ClearSums(w);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAByteGramAdd(LRAKernelType kernels, LRAPacked A, const PetscReal origin[], LRABlock G)
{
  LRAIntegerGram w;

  PetscFunctionBegin;
  PetscCall(Begin(LRAKernelsGetTable(kernels)->grams[LRA_PRECISION_WORKING], G, &w));
  for (PetscInt first = 0, count; first < A.m && !LRAIsInterrupted(); first += count) {
    count = PetscMin(w.kernels->height, A.m - first);
    if (w.rows + count > SAFE_ROWS) PetscCall(FlushExact(&w, origin));
    PetscCall(AddPanel(&w, LRAPackedSub(A, first, 0, count, A.n)));
  }
  PetscCall(FlushExact(&w, origin));
  PetscCall(End(&w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Of rounded floats ---- */

static void FlushRounded(LRAIntegerGram *w)
{
  for (PetscInt j = 0; j < w->G.n; j++) {
    for (PetscInt first = 0; first <= j; first += w->kernels->band) {
      const float *sums = (const float *)SumAt(w, first, j);

      for (PetscInt i = first; i < PetscMin(j + 1, first + w->kernels->band); i++) w->G.a[i + j * w->G.cs] += sums[i - first];
    }
  }
  ClearSums(w);
}

PetscErrorCode LRARoundedGramBegin(LRAKernelType kernels, LRAPrecision precision, uint32_t salt, LRABlock G, LRAIntegerGram *sum)
{
  PetscFunctionBegin;
  PetscCall(Begin(LRAKernelsGetTable(kernels)->grams[precision], G, sum));
  sum->job.salt = salt;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRARoundedGramAdd(LRAIntegerGram *sum, LRAPacked P)
{
  PetscFunctionBegin;
  PetscCall(AddPanel(sum, P));
  sum->job.salt++;
  for (PetscInt j = 0; j < P.n; j++) sum->step = PetscMax(sum->step, sum->job.unit[j]);
  if (sum->rows >= SINGLE_ROWS) FlushRounded(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRARoundedGramEnd(LRAIntegerGram *sum)
{
  PetscFunctionBegin;
  FlushRounded(sum);
  PetscCall(End(sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}
