/* Spreads a product with the lines of a matrix over threads, and turns a complex product into a real one */
#include "lines.h"

#define LEAST_FILL 0.75 /* of its vectors that a block must fill for the kernel that works in chunks */
#define WIDEST     64   /* columns of one pass: more would push the held block out of the cache */

/* Threads share the lines or the positions. Where their shares are summed over, all but the first have a result of their own. */
typedef struct {
  LRAKernelType          kernels;
  const LRALinesProduct *product;
  const LRAChunkKernels *chunks; /* or NULL for a walk over the lines */
  PetscBool              by_lines, summed;
  int                    threads;
  PetscInt64             rows;         /* of the result */
  size_t                 work, stride; /* bytes of a thread's work space, and of all its memory */
  char                  *memory;
} Team;

/* The kernel that rounds the matrix in chunks, if it can do this product and the block fills its vectors well; else NULL */
static const LRAChunkKernels *ChooseChunks(LRAKernelType kernels, const LRALinesProduct *product)
{
  const LRAChunkKernels *chunks = LRAKernelsGetTable(kernels)->chunks;
  const LRALines        *M      = &product->M;
  const PetscInt         padded = (product->X.n + chunks->lanes - 1) / chunks->lanes * chunks->lanes;
  const PetscBool        rounds = (PetscBool)(product->precision != LRA_PRECISION_WORKING && sizeof(PetscReal) > sizeof(float));
  const PetscBool        plain =
      (PetscBool)(M->step == 1 && (uintptr_t)M->data % sizeof(PetscReal) == 0 && !M->factor && !M->outliers.slots);

  if (!IsFused(product->kind) || !rounds || product->alpha != 1) return NULL;
  if (M->type->native != LRA_NATIVE_WORKING || !plain) return NULL;
  return product->X.n >= LRA_LEAST_CHUNKED && (double)product->X.n >= LEAST_FILL * (double)padded ? chunks : NULL;
}

static LRAChunkJob ChunkJobOf(const LRALinesProduct *product)
{
  const LRALines *M = &product->M;

  return (LRAChunkJob){.a       = (const PetscReal *)M->data + M->first,
                       .along   = M->along,
                       .across  = M->across,
                       .lines   = M->lines,
                       .length  = M->length,
                       .stride  = M->stride,
                       .by_rows = (PetscBool)(product->kind == LRA_PRODUCT_NORMAL),
                       .scale   = M->scale,
                       .columns = (int)product->X.n,
                       .x       = product->X.a,
                       .y       = product->Y.a,
                       .x_rs    = product->X.rs,
                       .x_cs    = product->X.cs,
                       .y_rs    = product->Y.rs,
                       .y_cs    = product->Y.cs,
                       .sumsq   = product->sumsq};
}

static size_t WorkBytes(const Team *team)
{
  if (!team->chunks) return LRALinesWorkBytes(team->kernels, team->product);

  const LRAChunkJob job = ChunkJobOf(team->product);

  return (team->chunks->work_bytes(&job) / LRA_ALIGNMENT + 1) * LRA_ALIGNMENT;
}

/* The sum of the squares of the entries in thread t's share */
static double *OwnSquares(const Team *team, int t)
{
  return (double *)(team->memory + team->stride * (size_t)t + team->work);
}

static PetscReal *OwnResult(const Team *team, int t)
{
  return (PetscReal *)((char *)OwnSquares(team, t) + LRA_ALIGNMENT);
}

/* Narrows M to thread t's share, and returns the first line or position of that. */
static PetscInt64 TakeShare(const Team *team, int t, LRALines *M)
{
  const PetscInt64 size  = team->by_lines ? M->lines : M->length;
  const PetscInt64 first = size * t / team->threads;
  const PetscInt64 count = size * (t + 1) / team->threads - first;

  if (team->by_lines) {
    M->first += first * M->stride;
    M->lines = count;
    if (M->across) M->across += first;
    if (M->factor) M->factor += first;
    if (M->outliers.slots) M->outliers.slot += first * M->outliers.slots;
  } else {
    M->first += first * M->step;
    M->length = count;
    M->origin += first;
    if (M->along) M->along += first;
  }
  return first;
}

static void MultiplyShare(const Team *team, int t)
{
  LRALinesProduct  mine        = *team->product;
  const PetscInt64 first       = TakeShare(team, t, &mine.M);
  const PetscBool  own_operand = (PetscBool)(OperandOnLines(mine.kind) == team->by_lines);

  *OwnSquares(team, t) = 0;
  if (mine.sumsq) mine.sumsq = OwnSquares(team, t);
  mine.middle = LRAFloatsFrom(mine.middle, first, 0);
  if (own_operand) mine.X.a += first * mine.X.rs;
  if (!team->summed) mine.Y.a += first * mine.Y.rs;
  else if (t) {
    mine.Y = (LRAReals){OwnResult(team, t), 1, team->rows, mine.Y.n};
    memset(mine.Y.a, 0, (size_t)(team->rows * mine.Y.n) * sizeof(PetscReal));
  }

  const LRAChunkJob job  = team->chunks ? ChunkJobOf(&mine) : (LRAChunkJob){0};
  char *const       work = team->memory + team->stride * (size_t)t;

  if (team->chunks) team->chunks->multiply(&job, work);
  else LRALinesWalk(team->kernels, team->product, &mine, work);
}

static void Collect(const Team *team, int t)
{
  const LRALinesProduct *product = team->product;
  const LRAReals         Y       = product->Y;
  const PetscReal       *part    = OwnResult(team, t);

  if (product->sumsq) *product->sumsq += *OwnSquares(team, t);
  if (!t || !team->summed) return;
  for (PetscInt j = 0; j < Y.n; j++)
    for (PetscInt64 i = 0; i < team->rows; i++) Y.a[i * Y.rs + j * Y.cs] += part[i + j * team->rows];
}

static PetscErrorCode MultiplyOnThreads(LRAKernelType kernels, const LRALinesProduct *product)
{
  const LRALines *M          = &product->M;
  const PetscBool fused      = IsFused(product->kind);
  const double    operations = (fused ? 2.0 : 1.0) * (double)M->lines * (double)M->length * (double)product->X.n;
  Team            team       = {.kernels = kernels, .product = product, .chunks = ChooseChunks(kernels, product)};

  PetscFunctionBegin;
  team.work     = WorkBytes(&team);
  team.by_lines = fused ? (PetscBool)(product->kind == LRA_PRODUCT_NORMAL) : (PetscBool)(M->lines >= M->length);
  team.summed   = (PetscBool)(ResultOnLines(product->kind) != team.by_lines);
  team.threads  = LRAThreadsFor(operations, team.by_lines ? M->lines : M->length);
  team.rows     = ResultOnLines(product->kind) ? M->lines : M->length;

  const size_t result = team.summed && team.threads > 1 ? (size_t)(team.rows * product->Y.n) * sizeof(PetscReal) : 0;

  team.stride = team.work + (result / LRA_ALIGNMENT + 2) * LRA_ALIGNMENT;
  PetscCall(LRAScratchGet(team.stride * (size_t)team.threads, &team.memory));
  LRAForThreads(t, team.threads, MultiplyShare(&team, t));
  for (int t = 0; t < team.threads; t++) Collect(&team, t);
  PetscCall(LRAScratchRestore(&team.memory));
  PetscCall(PetscLogFlops(2 * operations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRALinesMultiply(LRAKernelType kernels, const LRALinesProduct *product)
{
  const PetscInt  passes = (product->X.n - 1) / WIDEST + 1;
  const PetscInt  width  = ((product->X.n - 1) / passes / LRA_PANEL_COLUMNS + 1) * LRA_PANEL_COLUMNS;
  LRALinesProduct part   = *product;

  PetscFunctionBegin;
  PetscCheck(product->kind != LRA_PRODUCT_NORMAL || product->M.length < INT32_MAX / 2, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The lines of a local block are too long; use more processes");
  for (PetscInt j = 0; j < product->X.n; j += width) {
    part.X.a    = product->X.a + j * product->X.cs;
    part.Y.a    = product->Y.a + j * product->Y.cs;
    part.X.n    = PetscMin(width, product->X.n - j);
    part.Y.n    = part.X.n;
    part.middle = LRAFloatsFrom(product->middle, 0, j);
    PetscCall(MultiplyOnThreads(kernels, &part));
    part.sumsq = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A complex column becomes two real ones: its real and its imaginary part. Along lines of complex entries, each entry x becomes
  the pairs (Re x, -Im x) and (Im x, Re x), whose inner products with an entry a are the two parts of a*x.
*/
typedef struct {
  LRAReals  reals;
  PetscBool paired;
  PetscReal sign; /* -1 for the conjugate */
} Embedding;

static PetscErrorCode CreateEmbedding(LRAPacked rows, PetscBool on_lines, LRABlock B, Embedding *e)
{
  PetscFunctionBegin;
  e->paired = (PetscBool)(rows.type->component && !on_lines);
  e->sign   = rows.conj != B.conj ? -1 : 1;
  e->reals  = (LRAReals){NULL, 1, (e->paired ? 2 : 1) * (PetscInt64)B.m, 2 * B.n};
  PetscCall(PetscCalloc1((size_t)e->reals.cs * (size_t)e->reals.n, &e->reals.a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Embed(LRABlock B, const Embedding *e)
{
  for (PetscInt64 j = 0; j < B.n; j++) {
    PetscReal *const first = e->reals.a + 2 * j * e->reals.cs, *const second = first + e->reals.cs;

    for (PetscInt64 i = 0; i < B.m; i++) {
      const PetscReal  real = PetscRealPart(LRAAt(B, i, j)), imaginary = e->sign * PetscImaginaryPart(LRAAt(B, i, j));
      const PetscInt64 at = e->paired ? 2 * i : i;

      first[at]  = real;
      second[at] = imaginary;
      if (!e->paired) continue;
      first[at + 1]  = -imaginary;
      second[at + 1] = real;
    }
  }
}

/* B gains the adjoint of the embedding, applied to the real result. */
static void AddEmbedded(const Embedding *e, LRABlock B)
{
  for (PetscInt64 j = 0; j < B.n; j++) {
    const PetscReal *first = e->reals.a + 2 * j * e->reals.cs, *second = first + e->reals.cs;

    for (PetscInt64 i = 0; i < B.m; i++) {
      PetscReal *const parts = (PetscReal *)&LRAAt(B, i, j);

      parts[0] += e->paired ? first[2 * i] + second[2 * i + 1] : first[i];
      parts[LRA_REALS - 1] += e->sign * (e->paired ? second[2 * i] - first[2 * i + 1] : second[i]);
    }
  }
}

static PetscErrorCode MultiplyEmbedded(LRAKernelType kernels, LRALinesProduct product, LRAPacked rows, LRABlock X, LRABlock Y)
{
  Embedding x, y;

  PetscFunctionBegin;
  PetscCall(CreateEmbedding(rows, OperandOnLines(product.kind), X, &x));
  PetscCall(CreateEmbedding(rows, ResultOnLines(product.kind), Y, &y));
  Embed(X, &x);
  product.X = x.reals;
  product.Y = y.reals;
  PetscCall(LRALinesMultiply(kernels, &product));
  AddEmbedded(&y, Y);
  PetscCall(PetscFree(x.reals.a));
  PetscCall(PetscFree(y.reals.a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRALinesMultiplyComplex(LRAKernelType kernels, LRALinesProduct product, LRAPacked rows, LRABlock X, LRABlock Y)
{
  LRABlock middle;

  PetscFunctionBegin;
  if (product.kind != LRA_PRODUCT_OUTER || !rows.type->component) {
    PetscCall(MultiplyEmbedded(kernels, product, rows, X, Y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  /* The pairs of the result between the two products would have to be mixed, so these are not fused. */
  PetscCall(LRABlockCreate(rows.n, X.n, &middle));
  product.kind = LRA_PRODUCT_ADJOINT;
  PetscCall(MultiplyEmbedded(kernels, product, rows, X, middle));
  product.kind  = LRA_PRODUCT_PLAIN;
  product.sumsq = NULL;
  PetscCall(MultiplyEmbedded(kernels, product, rows, middle, Y));
  PetscCall(LRABlockDestroy(&middle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
