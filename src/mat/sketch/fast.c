/*
  The structured sketches applied without forming them

  A few columns of X at a time are copied into a buffer with one row for each coordinate, so that every step of a transform or a
  scatter is a whole SIMD operation on data in cache, whichever way X is stored.
*/
#include "sketch.h"
#if LRA_HAVE_FFTW
  #include <fftw3.h>
#endif

#define WIDTH (LRA_LANES / LRA_REALS)                           /* columns at a time */
#define LINE  ((PetscInt)(LRA_ALIGNMENT / sizeof(PetscScalar))) /* entries of a cache line */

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

/* The part of a sketch that meets some coordinates of one block */
typedef struct {
  PetscInt  *target;
  PetscReal *value;  /* transforms have one target and value a coordinate, the sparse sketch several */
  PetscReal *output; /* transforms: the factor of each sample */
} Piece;

static void Describe(LRASketch sketch, LRAIndices rows, Piece *piece)
{
  const PetscInt nonzeros = sketch->settings.nonzeros;

  for (PetscInt i = 0; i < rows.n; i++) {
    const PetscInt index = LRAIndex(rows, i);

    if (sketch->position) piece->target[i] = sketch->position[index % sketch->block], piece->value[i] = InputSign(sketch, index);
    else
      for (PetscInt k = 0; k < nonzeros; k++)
        piece->target[i * nonzeros + k] = SparseEntry(sketch, index, k, &piece->value[i * nonzeros + k]);
  }
  for (PetscInt j = 0; j < sketch->size && sketch->position; j++)
    piece->output[j] = OutputFactor(sketch, LRAIndex(rows, 0) / sketch->block, j);
}

/* As Load(), for LINE rows of a full column-major strip. Its columns may all map to one cache set, so each line is read only once. */
static inline void LoadLines(const PetscScalar *from, PetscInt64 ld, const PetscInt *target, const PetscReal *sign,
                             PetscScalar *buffer)
{
  PetscScalar tile[WIDTH][LINE];

  for (PetscInt j = 0; j < WIDTH; j++) memcpy(tile[j], from + j * ld, sizeof(tile[j]));
  for (PetscInt i = 0; i < LINE; i++) {
    PetscScalar *restrict to = buffer + (size_t)(target ? target[i] : i) * WIDTH;
    const PetscReal factor   = sign ? sign[i] : 1;

    for (PetscInt j = 0; j < WIDTH; j++) to[j] = factor * tile[j][i];
  }
}

/* Row i of X, times sign[i], goes to row target[i] of the buffer; without those lists, to row i as it is */
static void Load(LRABlock X, const PetscInt *target, const PetscReal *sign, PetscScalar *buffer)
{
  const PetscInt ahead = X.rs == 1 ? 64 : 16;
  PetscInt       i     = 0;

  for (; X.rs == 1 && X.n == WIDTH && !X.conj && i + LINE <= X.m; i += LINE) {
    for (PetscInt j = 0; j < WIDTH && i + ahead < X.m; j++) __builtin_prefetch(&LRAAt(X, i + ahead, j), 0, 2);
    LoadLines(&LRAAt(X, i, 0), X.cs, target ? target + i : NULL, sign ? sign + i : NULL,
              target ? buffer : buffer + (size_t)i * WIDTH);
  }
  for (; i < X.m; i++) {
    PetscScalar *restrict to  = buffer + (size_t)(target ? target[i] : i) * WIDTH;
    const PetscScalar *from   = &LRAAt(X, i, 0);
    const PetscReal    factor = sign ? sign[i] : 1;

    for (PetscInt line = 0; line < 2 && i + ahead < X.m; line++)
      __builtin_prefetch(&LRAAt(X, i + ahead, X.rs == 1 ? (2 * i + line) % X.n : line * (X.n - 1)), 0, 2);
    if (X.n == WIDTH && !X.conj)
      for (PetscInt j = 0; j < WIDTH; j++) to[j] = factor * from[j * X.cs];
    else
      for (PetscInt j = 0; j < WIDTH; j++) to[j] = j < X.n ? factor * LRABlockGet(X, i, j) : 0;
  }
}

/* sum += Omega*X for at most WIDTH columns and the coordinates of one piece */
static void AddStrip(LRASketch sketch, const LRAKernelTable *kernels, const Piece *piece, LRABlock X, PetscScalar *buffer,
                     PetscScalar *sum)
{
  const PetscInt nonzeros = sketch->settings.nonzeros, slice = 128;

  if (!sketch->position) {
    for (PetscInt i = 0; i < X.m; i += slice) {
      Load(LRABlockRows(X, i, PetscMin(slice, X.m - i)), NULL, NULL, buffer);
      kernels->scatter(PetscMin(slice, X.m - i), nonzeros, piece->target + (size_t)i * nonzeros,
                       piece->value + (size_t)i * nonzeros, (PetscReal *)buffer, (PetscReal *)sum);
    }
    return;
  }
  if (X.m < sketch->block) memset(buffer, 0, sizeof(PetscScalar) * WIDTH * (size_t)sketch->block);
  Load(X, piece->target, piece->value, buffer);
  Transform(sketch, kernels, buffer);
  kernels->sample(sketch->size, sketch->sample, piece->output, (PetscReal *)buffer, (PetscReal *)sum);
}

#define PIECES 8 /* summed in the buffer before Y is touched */

/* Y += Omega(:,rows)*X */
PetscErrorCode LRASketchAddFast(LRASketch sketch, LRAKernelType type, LRAIndices rows, LRABlock X, LRABlock Y)
{
  const LRAKernelTable *kernels = LRAKernelsGetTable(type);
  const PetscInt strips = (X.n + WIDTH - 1) / WIDTH, entries = sketch->block * (sketch->position ? 1 : sketch->settings.nonzeros);
  const size_t   work              = ((size_t)sketch->block + (size_t)sketch->size) * WIDTH;
  const int      threads           = LRAThreadsFor(8.0 * (double)X.m * (double)X.n, strips);
  PetscInt       first[PIECES + 1] = {0}, count = 0;
  Piece          piece[PIECES];
  PetscScalar   *memory;

  PetscFunctionBegin;
  PetscCall(LRAScratchGet(sizeof(PetscScalar) * work * (size_t)threads, &memory));
  for (int p = 0; p < PIECES; p++)
    PetscCall(PetscMalloc3(entries, &piece[p].target, entries, &piece[p].value, sketch->size, &piece[p].output));
  for (; first[0] < X.m; first[0] = first[count]) {
    for (count = 0; count < PIECES && first[count] < X.m; count++) {
      PetscInt end = first[count];

      while (end < X.m && LRAIndex(rows, end) / sketch->block == LRAIndex(rows, first[count]) / sketch->block) end++;
      Describe(sketch, LRAIndicesSub(rows, first[count], end - first[count]), &piece[count]);
      first[count + 1] = end;
    }
    LRA_OMP(parallel for num_threads(threads))
    for (int t = 0; t < threads; t++)
      for (PetscInt strip = LRASplit(strips, t, threads); strip < LRASplit(strips, t + 1, threads); strip++) {
        const PetscInt j = strip * WIDTH, n = PetscMin(WIDTH, X.n - j);
        PetscScalar   *buffer = memory + work * (size_t)t, *sum = buffer + (size_t)sketch->block * WIDTH;

        memset(sum, 0, sizeof(PetscScalar) * WIDTH * (size_t)sketch->size);
        for (PetscInt p = 0; p < count; p++)
          AddStrip(sketch, kernels, &piece[p], LRABlockSub(X, first[p], j, first[p + 1] - first[p], n), buffer, sum);
        LRABlockAdd(1, LRABlockT(LRABlockWrap(sum, n, sketch->size, WIDTH)), 1, LRABlockColumns(Y, j, n));
      }
  }
  for (int p = 0; p < PIECES; p++) PetscCall(PetscFree3(piece[p].target, piece[p].value, piece[p].output));
  PetscCall(LRAScratchRestore(&memory));
  PetscCall(PetscLogFlops((double)X.m * (double)X.n *
                          (sketch->position ? log2((double)sketch->block) : 2.0 * (double)sketch->settings.nonzeros)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
