/* Sums of the Gram matrices of panels: by BLAS for scalars, and by the kernels for floats and for bytes */
#include <lra/private/packed.h>

#define BLAS_ENTRIES (1 << 17) /* A panel for BLAS has so many entries, unless it then has too few rows. */
#define BLAS_ROWS    640       /* The update by BLAS needs so many rows to run at its best rate. */
#define MOST_ROWS    4096      /* A panel for BLAS has no more rows than this. */
#define SAFE_ROWS    65536     /* The sum over so many rows of bytes cannot overflow 32 bits. */
#define FLOAT_PANELS 32        /* After so many panels, a sum of floats is added to the result, to limit its rounding errors. */
#define BYTE_OFFSET  128       /* The kernels lower unsigned bytes by this. */

static size_t SumBytes(const LRAGramSum *w)
{
  return (size_t)w->kernels->sum_bytes;
}

static char *BlockSums(const LRAGramSum *w, int block)
{
  return w->sums + (size_t)block * (size_t)w->blocks * (size_t)PetscSqr(w->kernels->block) * SumBytes(w);
}

/* The kernels' sum for the columns i <= j */
static const void *SumAt(const LRAGramSum *w, PetscInt i, PetscInt j)
{
  const int width = w->kernels->block;

  return BlockSums(w, (int)(i / width)) + ((size_t)j * (size_t)width + (size_t)(i % width)) * SumBytes(w);
}

static void ClearSums(LRAGramSum *w)
{
  for (int block = 0; block < w->blocks; block++) {
    char *const used = BlockSums(w, block) + (size_t)block * (size_t)PetscSqr(w->kernels->block) * SumBytes(w);

    memset(used, 0, (size_t)(BlockSums(w, block + 1) - used));
  }
  w->rows = 0;
}

/* Moves the sums to G, about the origin. Its nearest integers go first, which is exact, so a large mean cancels nothing. */
static PetscErrorCode FlushExact(LRAGramSum *w)
{
  const PetscReal m = (PetscReal)w->rows, bias = (PetscReal)w->kernels->bias;
  const LRABlock  G = w->G;
  PetscReal      *whole, *rest, *moved; /* the two parts of the origin, and the sums of the columns about the first */

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(G.n, &whole, G.n, &rest, G.n, &moved));
  for (PetscInt j = 0; j < G.n; j++) {
    const PetscReal given = w->origin ? w->origin[j] : 0;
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

LRA_VECTORIZED static void FlushFloats(const LRAGramSum *w)
{
  const PetscInt  width  = w->kernels->block;
  const PetscBool floats = (PetscBool)(SumBytes(w) == sizeof(float));

  for (PetscInt j = 0; j < w->G.n; j++) {
    for (PetscInt first = 0; first <= j; first += width) {
      const void *const sums   = SumAt(w, first, j);
      PetscScalar *restrict to = w->G.a + first + j * w->G.cs;
      const PetscInt rows      = PetscMin(width, j + 1 - first);

      for (PetscInt i = 0; i < rows; i++) to[i] += floats ? ((const float *)sums)[i] : (PetscReal)((const double *)sums)[i];
    }
  }
}

static PetscBool IsExact(const LRAGramSum *w)
{
  return (PetscBool)(w->type->bits == 8);
}

const LRAGramKernels *LRAGramKernelsFor(LRAKernelType kernels, LRAPrecision precision, const LRAEntryType *stored)
{
  const LRAKernelTable      *table     = LRAKernelsGetTable(kernels);
  const LRAQuantizedKernels *quantized = LRAKernelsFindQuantized(kernels, precision, NULL);
  const PetscBool bytes = (PetscBool)(stored && (stored->native == LRA_NATIVE_UINT8 || stored->native == LRA_NATIVE_INT8));

  if (!LRAKernelsTuned(kernels) || !PetscDefined(USE_REAL_DOUBLE)) return NULL;
  if (precision == LRA_PRECISION_WORKING) return bytes ? table->exact_gram : NULL;
  if (PetscDefined(USE_COMPLEX)) return NULL;
  if (precision == LRA_PRECISION_SINGLE) return table->single_gram;
  return quantized ? quantized->gram : NULL;
}

PetscErrorCode LRAGramSumBegin(LRAKernelType type, LRAPrecision precision, const LRAEntryType *stored, uint32_t salt, LRABlock G,
                               LRAGramSum *w)
{
  const LRAGramKernels *kernels = LRAGramKernelsFor(type, precision, stored);

  PetscFunctionBegin;
  *w = (LRAGramSum){
      .type = LRAEntryScalar(), .height = PetscClipInterval(BLAS_ENTRIES / PetscMax(1, G.n), BLAS_ROWS, MOST_ROWS), .G = G};
  if (!kernels) PetscFunctionReturn(PETSC_SUCCESS);
  w->kernels    = kernels;
  w->type       = precision == LRA_PRECISION_WORKING ? stored : LRAEntrySingle();
  w->height     = kernels->height;
  w->blocks     = (int)(G.n / kernels->block + 1);
  w->threads    = LRAThreadsFor(PetscSqr((double)G.n) * kernels->height / 2, w->blocks);
  w->job        = (LRAGramJob){.n = (int)G.n, .salt = salt, .is_unsigned = (PetscBool)(w->type->native == LRA_NATIVE_UINT8)};
  w->job.stride = (ptrdiff_t)(kernels->height / kernels->depth + 1) * kernels->lanes; /* no power of two */

  const size_t columns = (size_t)w->blocks * (size_t)kernels->block;
  const size_t packed  = columns / (size_t)kernels->lanes * (size_t)w->job.stride;
  const size_t bytes   = (packed + 2 * columns) * sizeof(uint32_t);

  PetscCall(LRAScratchGet(bytes, &w->job.packed));
  PetscCall(PetscMemzero(w->job.packed, bytes));
  w->job.unit  = (float *)(w->job.packed + packed);
  w->job.total = (int32_t *)(w->job.packed + packed + columns);
  PetscCall(LRAScratchGet(columns * columns * SumBytes(w), &w->sums));
  ClearSums(w);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks get shorter, so the threads take them in turn. */
static void AddBlocks(const LRAGramSum *w, int thread)
{
  for (int block = thread; block < w->blocks; block += w->threads) w->kernels->add(&w->job, block, BlockSums(w, block));
}

static void Multiply(LRAGramSum *w, LRAPacked P)
{
  const int lanes = w->kernels->lanes;

  w->job.a  = LRAPackedAt(P, 0, 0);
  w->job.rs = P.rs;
  w->job.cs = P.cs;
  w->job.m  = (int)P.m;
  w->job.n  = w->padded && P.cs == 1 ? ((int)P.n + lanes - 1) / lanes * lanes : (int)P.n;
  LRAForThreads(t, w->threads, w->kernels->pack(&w->job, t, w->threads));
  w->job.n = (int)P.n;
  LRAForThreads(t, w->threads, AddBlocks(w, t));
  w->job.salt++;
  w->rows += P.m;
}

/* The walk over a coming panel, in as many steps as the kernels take for one of its size */
static LRAPrefetch AimPrefetch(const LRAGramSum *w, LRAPacked next)
{
  const LRAPacked runs  = LRAPackedByColumns(next) ? LRAPackedT(next) : next;
  const PetscBool whole = (PetscBool)(runs.rs == runs.n);
  const double    tiles = (double)w->G.n * ((double)w->G.n / w->kernels->block + 1) / 2 / w->kernels->tile;
  const double    steps = (whole ? tiles : tiles / (double)runs.m) * w->kernels->height / w->kernels->depth;
  LRAPrefetch     ahead = {.at = (uintptr_t)LRAPackedAt(runs, 0, 0)};

  ahead.length = (ptrdiff_t)runs.n * (whole ? runs.m : 1) * runs.type->bits / 8;
  ahead.stride = whole ? ahead.length : runs.rs * runs.type->bits / 8;
  ahead.end    = ahead.at + (uintptr_t)ahead.length;
  ahead.step   = (ptrdiff_t)fmin(LRA_ALIGNMENT, ceil((double)ahead.length / steps));
  return ahead;
}

void LRAGramSumAddFloats(LRAGramSum *w, LRAPacked P, LRAPacked next)
{
  LRAPrefetch ahead;

  if (SumBytes(w) == sizeof(float) && w->rows + P.m > FLOAT_PANELS * w->height) {
    FlushFloats(w);
    ClearSums(w);
  }
  if (next.m && next.n && w->threads == 1) {
    ahead        = AimPrefetch(w, next);
    w->job.ahead = &ahead;
  }
  Multiply(w, P);
  w->job.ahead = NULL;
  for (PetscInt j = 0; j < P.n; j++) {
    w->rounding.step = PetscMax(w->rounding.step, w->job.unit[j]);
    w->rounding.variance += (double)P.m * PetscSqr((double)w->job.unit[j]) / 4;
  }
}

PetscErrorCode LRAGramSumAdd(LRAGramSum *w, LRAPacked P)
{
  LRABlock scalars;

  PetscFunctionBegin;
  if (!w->kernels) {
    PetscCheck(LRAPackedAsBlock(P, &scalars), PETSC_COMM_SELF, PETSC_ERR_PLIB, "BLAS cannot read the panel");
    PetscCall(LRABlockGramUpper(scalars, w->G));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (IsExact(w) && w->rows + P.m > SAFE_ROWS) {
    PetscCall(FlushExact(w));
    ClearSums(w);
  }
  if (IsExact(w)) Multiply(w, P);
  else LRAGramSumAddFloats(w, P, (LRAPacked){0});
  PetscCall(PetscLogFlops((double)P.m * (double)P.n * (double)P.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGramSumEnd(LRAGramSum *w)
{
  PetscFunctionBegin;
  if (w->kernels && IsExact(w)) PetscCall(FlushExact(w));
  else if (w->kernels) FlushFloats(w);
  PetscCall(LRAScratchRestore(&w->sums));
  PetscCall(LRAScratchRestore(&w->job.packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The sum over a panel is exact in integers, which are then scaled twice, and added as floats until they go to working precision.
  The sum over a panel of floats goes there at once. In working precision, every panel may be added to the result, but none has
  fewer than BLAS_ROWS rows unless it ends a tile or a thread's share.
*/
double LRAGramSumDepth(const LRAGramSum *w, PetscInt rows, PetscInt tiles)
{
  if (!w->kernels || IsExact(w))
    return fmin((double)rows, MOST_ROWS + (double)rows / BLAS_ROWS + (double)tiles * LRAThreadsFor(DBL_MAX, rows)) + 1;
  return w->rounding.step > 0 ? FLOAT_PANELS + 4 : (double)w->height + 2;
}
