/*
  One pass over real columns of floats

  A panel of the block stays in the first-level cache, and meets the same rows of the other columns a group at a time. The next
  group is prefetched meanwhile.
*/
#include "sweep.h"

#define PANEL_ROWS    480 /* This is a multiple of every kernel's tile. */
#define GROUP_COLUMNS 12  /* So is this. */

/* Some consecutive columns */
typedef struct {
  PetscInt first, n;
} Group;

typedef struct {
  const LRASweep        *sweep;
  const LRAPanelKernels *kernels;
  LRAPacked              X;
  Group                 *groups;          /* the groups that M combines, and then those that S compares */
  PetscInt               combined, count; /* the number of the former, and of all */
  float                 *M;               /* as floats */
  float                 *buffers;         /* for each thread, a panel of the block or of S */
  size_t                 buffer;          /* the floats in one of those */
  LRABlock               sums;            /* the shares of S, side by side */
  int                    threads;
} Pass;

static float *ColumnAt(const Pass *pass, PetscInt64 row, PetscInt column)
{
  return (float *)LRAPackedAt(pass->X, row, column);
}

LRA_VECTORIZED static void Narrow(int n, const PetscScalar *restrict from, float *restrict to)
{
  for (int i = 0; i < n; i++) to[i] = (float)PetscRealPart(from[i]);
}

static void Load(LRAPacked from, PetscInt row, int rows, PetscInt column, float *to)
{
  const void *const entries = LRAPackedAt(from, row, column);

  if (from.type == LRAEntryScalar()) Narrow(rows, (const PetscScalar *)entries, to);
  else memcpy(to, entries, sizeof(float) * (size_t)rows);
}

LRA_VECTORIZED static void Widen(int n, const float *restrict from, PetscScalar *restrict to)
{
  for (int i = 0; i < n; i++) to[i] = from[i];
}

/* The walk over what is read after group g of a panel. The kernels read that group once for each few columns of the block. */
static LRAPrefetch WalkAhead(const Pass *pass, PetscInt row, PetscInt g)
{
  const PetscBool wraps  = (PetscBool)(g + 1 == pass->count);
  const PetscInt  reads  = (pass->sweep->width - 1) / pass->kernels->width + 1;
  const ptrdiff_t length = PANEL_ROWS * sizeof(float);
  const uintptr_t first = (uintptr_t)ColumnAt(pass, row, pass->groups[wraps ? 0 : g + 1].first) + (uintptr_t)(wraps ? length : 0);

  return (LRAPrefetch){.at     = first,
                       .end    = first + (uintptr_t)length,
                       .length = length,
                       .stride = (ptrdiff_t)pass->X.cs * (ptrdiff_t)sizeof(float),
                       .step   = ((ptrdiff_t)sizeof(float) * pass->kernels->per_step - 1) / reads + 1};
}

/* The product of group g of a panel, without its operand and its result */
static LRAPanelJob JobOf(const Pass *pass, PetscInt row, int rows, PetscInt g, LRAPrefetch *ahead)
{
  *ahead = WalkAhead(pass, row, g);
  return (LRAPanelJob){.a       = ColumnAt(pass, row, pass->groups[g].first),
                       .lda     = (ptrdiff_t)pass->X.cs,
                       .rows    = (int)pass->groups[g].n,
                       .length  = rows,
                       .columns = (int)pass->sweep->width,
                       .ahead   = ahead};
}

static void CombinePanel(const Pass *pass, PetscInt row, int rows, float *buffer)
{
  const PetscInt width = pass->sweep->width;
  LRAPrefetch    ahead;

  memset(buffer, 0, sizeof(float) * PANEL_ROWS * (size_t)width);
  for (PetscInt g = 0; g < pass->combined; g++) {
    LRAPanelJob job = JobOf(pass, row, rows, g, &ahead);

    job.x   = pass->M + pass->groups[g].first;
    job.ldx = pass->X.n;
    job.y   = buffer;
    job.ldy = PANEL_ROWS;
    pass->kernels->combine(&job);
  }
  for (PetscInt j = 0; j < width; j++)
    memcpy(ColumnAt(pass, row, pass->X.n - width + j), buffer + j * PANEL_ROWS, sizeof(float) * (size_t)rows);
}

/* Only the terms of one panel are summed as floats. */
static void ComparePanel(const Pass *pass, PetscInt row, int rows, float *buffer, LRABlock sums)
{
  LRAPrefetch ahead;

  memset(buffer, 0, sizeof(float) * (size_t)sums.m * (size_t)sums.n);
  for (PetscInt g = pass->combined; g < pass->count; g++) {
    LRAPanelJob job = JobOf(pass, row, rows, g, &ahead);

    job.x   = ColumnAt(pass, row, pass->X.n - sums.n);
    job.ldx = (ptrdiff_t)pass->X.cs;
    job.y   = buffer + pass->groups[g].first - (pass->X.n - sums.m);
    job.ldy = sums.m;
    pass->kernels->dots(&job);
  }
  for (PetscInt64 e = 0; e < (PetscInt64)sums.m * sums.n; e++) sums.a[e] += buffer[e];
}

static void SweepShare(const Pass *pass, int t)
{
  const LRASweep *sweep  = pass->sweep;
  const PetscInt  block  = pass->X.n - sweep->width;
  const PetscInt  panels = pass->X.m / PANEL_ROWS + (pass->X.m % PANEL_ROWS > 0);
  float *const    buffer = pass->buffers + pass->buffer * (size_t)t;

  for (PetscInt panel = LRASplit(panels, t, pass->threads); panel < LRASplit(panels, t + 1, pass->threads); panel++) {
    const PetscInt row  = panel * PANEL_ROWS;
    const int      rows = (int)PetscMin(PANEL_ROWS, pass->X.m - row);

    for (PetscInt j = 0; j < sweep->load.n; j++) Load(sweep->load, row, rows, j, ColumnAt(pass, row, block + j));
    if (sweep->M.n) CombinePanel(pass, row, rows, buffer);
    for (PetscInt j = 0; j < sweep->store.n; j++) Widen(rows, ColumnAt(pass, row, block + j), &LRAAt(sweep->store, row, j));
    if (sweep->S.n) ComparePanel(pass, row, rows, buffer, LRABlockColumns(pass->sums, t * sweep->width, sweep->width));
  }
}

/* Column j joins the last group, unless that is before `first_group`, is full, or does not end there. */
static void ListColumn(Pass *pass, PetscInt first_group, PetscInt j)
{
  Group *const last = pass->count > first_group ? &pass->groups[pass->count - 1] : NULL;

  if (last && last->n < GROUP_COLUMNS && last->first + last->n == j) last->n++;
  else pass->groups[pass->count++] = (Group){j, 1};
}

/* Returns the number of columns in all groups. */
static double ListGroups(Pass *pass)
{
  const LRABlock M       = pass->sweep->M;
  double         columns = 0;

  for (PetscInt j = 0; j < M.m; j++)
    if (LRABlockMax(LRABlockRows(M, j, 1)) > 0) ListColumn(pass, 0, j);
  pass->combined = pass->count;
  for (PetscInt j = pass->X.n - pass->sweep->S.m; j < pass->X.n; j++) ListColumn(pass, pass->combined, j);
  for (PetscInt g = 0; g < pass->count; g++) columns += (double)pass->groups[g].n;
  return columns;
}

PetscErrorCode LRAColsSweep(LRACols X, const LRASweep *sweep)
{
  const LRABlock M = sweep->M, S = sweep->S;
  const PetscInt width = sweep->width;
  Pass           pass  = {.sweep = sweep, .X = LRAColsOwn(X)};

  PetscFunctionBegin;
  pass.kernels = LRAKernelsGetTable(X.kernels)->products[LRA_PRECISION_SINGLE]->panels;
  PetscCall(PetscMalloc2(M.m + S.m, &pass.groups, (size_t)M.m * (size_t)M.n, &pass.M));
  for (PetscInt j = 0; j < M.n; j++) Narrow((int)M.m, &LRAAt(M, 0, j), pass.M + (size_t)j * (size_t)M.m);

  const double operations = 2 * ListGroups(&pass) * (double)pass.X.m * (double)width;

  pass.threads = LRAThreadsFor(operations, pass.X.m / PANEL_ROWS + 1);
  pass.buffer  = (size_t)PANEL_ROWS * (size_t)(S.m / PANEL_ROWS + 1) * (size_t)width;
  PetscCall(LRAScratchGet(sizeof(float) * pass.buffer * (size_t)pass.threads, &pass.buffers));
  PetscCall(LRABlockCreate(S.m, pass.threads * S.n, &pass.sums));
  LRAForThreads(t, pass.threads, SweepShare(&pass, t));
  for (int t = 0; t < pass.threads && S.n; t++) LRABlockAdd(1, LRABlockColumns(pass.sums, t * width, width), t ? 1 : 0, S);
  if (S.n) PetscCall(LRABlockSum(LRAComm(X.bv), S));
  PetscCall(LRABlockDestroy(&pass.sums));
  PetscCall(LRAScratchRestore(&pass.buffers));
  PetscCall(PetscFree2(pass.groups, pass.M));
  PetscCall(PetscLogFlops(operations));
  PetscFunctionReturn(PETSC_SUCCESS);
}
