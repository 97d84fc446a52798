/* Spreads a product with a row-major matrix over threads */
#include "rows.h"

#define WIDEST 64 /* A pass with more columns would push the held block out of the cache. */

/* Threads share the rows or the columns of M. Where their shares are summed over, all but the first have their own result. */
typedef struct {
  LRAKernelType             kernels;
  const LRARowMajorProduct *product;
  PetscBool                 by_rows, summed;
  int                       threads;
  PetscInt64                rows;         /* the rows of the result */
  size_t                    work, stride; /* bytes of a thread's work space, and of all its memory */
  char                     *memory;
} Team;

/* The sum of the squares of the entries in thread t's share */
static double *OwnSquares(const Team *team, int t)
{
  return (double *)(team->memory + team->stride * (size_t)t + team->work);
}

static PetscReal *OwnResult(const Team *team, int t)
{
  return (PetscReal *)((char *)OwnSquares(team, t) + LRA_ALIGNMENT);
}

static void MultiplyShare(const Team *team, int t)
{
  const LRAShifted  *M     = &team->product->M;
  const PetscInt     size  = team->by_rows ? M->A.m : M->A.n;
  const PetscInt     first = LRASplit(size, t, team->threads), count = LRASplit(size, t + 1, team->threads) - first;
  LRARowMajorProduct mine        = *team->product;
  const PetscBool    own_operand = (PetscBool)(OperandOnRows(mine.kind) == team->by_rows);

  mine.M = team->by_rows ? LRAShiftedSub(M, first, 0, count, M->A.n) : LRAShiftedSub(M, 0, first, M->A.m, count);
  if (!team->by_rows) mine.origin = first;
  *OwnSquares(team, t) = 0;
  if (mine.sumsq) mine.sumsq = OwnSquares(team, t);
  mine.M.intermediate.first += first * mine.M.intermediate.rs;
  if (own_operand) mine.X.a += first * mine.X.rs;
  if (!team->summed) mine.Y.a += first * mine.Y.rs;
  else if (t) {
    mine.Y = (LRAReals){OwnResult(team, t), 1, team->rows, mine.Y.n};
    memset(mine.Y.a, 0, (size_t)(team->rows * mine.Y.n) * sizeof(PetscReal));
  }
  LRARowMajorWalk(team->kernels, team->product, &mine, team->memory + team->stride * (size_t)t);
}

static void Collect(const Team *team, int t)
{
  const LRARowMajorProduct *product = team->product;
  const LRAReals            Y       = product->Y;
  const PetscReal          *part    = OwnResult(team, t);

  if (product->sumsq) *product->sumsq += *OwnSquares(team, t);
  if (!t || !team->summed) return;
  for (PetscInt j = 0; j < Y.n; j++)
    for (PetscInt64 i = 0; i < team->rows; i++) Y.a[i * Y.rs + j * Y.cs] += part[i + j * team->rows];
}

static PetscErrorCode MultiplyOnThreads(LRAKernelType kernels, const LRARowMajorProduct *product)
{
  const LRAShifted *M          = &product->M;
  const PetscBool   fused      = IsFused(product->kind);
  const double      operations = (fused ? 2.0 : 1.0) * (double)M->A.m * (double)M->A.n * (double)product->X.n;
  Team              team       = {.kernels = kernels, .product = product};

  PetscFunctionBegin;
  team.work    = LRARowMajorWorkBytes(kernels, product);
  team.by_rows = fused ? (PetscBool)(product->kind == LRA_PRODUCT_NORMAL) : (PetscBool)(M->A.m >= M->A.n);
  team.summed  = (PetscBool)(ResultOnRows(product->kind) != team.by_rows);
  team.threads = LRAThreadsFor(operations, team.by_rows ? M->A.m : M->A.n);
  team.rows    = ResultOnRows(product->kind) ? M->A.m : M->A.n;

  const size_t result = team.summed && team.threads > 1 ? (size_t)(team.rows * product->Y.n) * sizeof(PetscReal) : 0;

  team.stride = team.work + (result / LRA_ALIGNMENT + 2) * LRA_ALIGNMENT;
  PetscCall(LRAScratchGet(team.stride * (size_t)team.threads, &team.memory));
  LRAForThreads(t, team.threads, MultiplyShare(&team, t));
  for (int t = 0; t < team.threads; t++) Collect(&team, t);
  PetscCall(LRAScratchRestore(&team.memory));
  PetscCall(PetscLogFlops(2 * operations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRARowMajorMultiply(LRAKernelType kernels, const LRARowMajorProduct *product)
{
  const PetscInt     passes = (product->X.n - 1) / WIDEST + 1;
  const PetscInt     width  = ((product->X.n - 1) / passes / LRA_PANEL_COLUMNS + 1) * LRA_PANEL_COLUMNS;
  LRARowMajorProduct part   = *product;

  PetscFunctionBegin;
  PetscCheck(product->kind != LRA_PRODUCT_NORMAL || product->M.A.n < INT32_MAX / 2, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The rows or columns of a local block are too long; use more processes");
  for (PetscInt j = 0; j < product->X.n; j += width) {
    part.X.a            = product->X.a + j * product->X.cs;
    part.Y.a            = product->Y.a + j * product->Y.cs;
    part.X.n            = PetscMin(width, product->X.n - j);
    part.Y.n            = part.X.n;
    part.M.intermediate = LRAPackedColumns(product->M.intermediate, j, part.X.n);
    PetscCall(MultiplyOnThreads(kernels, &part));
    part.sumsq = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
