/*
  A product with a tall matrix, and all that follows from it, in one pass

  Each thread takes its own rows, a panel at a time. It multiplies the panel into a buffer, adds to the sums that need the
  product, and writes that once, in the type and the order in which it is wanted. The next panel is prefetched meanwhile.

  The general kernel has the columns of the product in the lanes of its vectors. The last columns, which would leave such a vector
  half empty, go to the panel kernels instead, whose vectors lie along the stored entries.
*/
#include <lra/private/packed.h>
#include <lra/private/sys/interrupt.h>

#define ROW_UNIT     48 /* So many rows fill the tiles of every kernel. */
#define LEAST_ROWS   96 /* A panel for the general kernel has between LEAST_ROWS and MOST_ROWS rows. */
#define MOST_ROWS    240
#define FLOAT_ROWS   768  /* After so many rows, recent sums in floats are added to the totals in working precision. */
#define WORKING_ROWS 3840 /* Those in working precision are, after so many. */
#define DOTS_DEPTH   1024 /* One call for inner products takes so many terms, of which a lane gets at most a quarter. */
#define GRAM_COLUMNS 1024 /* Up to so many columns, a Gram matrix in working precision is summed faster than by BLAS. */
#define TOTAL_STEPS  6    /* A panel kernel totals an inner product in the time of so many of its steps. */
#define PANEL_SLOWER 1.3  /* Its steps are slower than those of the general kernel by this factor, unless that has one vector. */

/* A small matrix in the kernels' type, whose rows or columns are padded with zeros */
typedef struct {
  LRAPacked entries;
  size_t    offset, bytes; /* its place within a thread's memory */
} Buffer;

/* How one of the two products with a panel is made: Y = M*X, or Z = M^T*Y */
typedef struct {
  const LRAEntryType    *type;
  PetscInt               tiled;         /* the leading columns, which the general kernel takes */
  const LRAPanelKernels *narrow;        /* for the other columns */
  PetscBool              in_place;      /* The kernels read A where it is. */
  Buffer                 copy, more, y; /* panels of A, `more` and Y */
  Buffer                 last;          /* the other columns of y, by columns */
} Product;

typedef struct {
  const LRAPanelPass   *pass;
  const LRAKernelTable *table;
  int                   threads;
  PetscInt              width, height; /* the columns of Y, and the rows of a panel */
  Product               there, back;   /* They share their buffers if they have one type. */
  LRAPacked             X, last;       /* The latter has the columns that are not tiled, by columns. */
  Buffer                h, z, z_last;  /* the recent terms of H and Z, and by columns those from a panel kernel */
  Buffer                wide;          /* the product in working precision, if it is widened */
  Buffer                H, Z;          /* a thread's sums, in working precision */
  size_t                stride;        /* the bytes of each thread's memory */
  char                 *memory;
} Team;

/* The panel on which a thread is working */
typedef struct {
  const Team *team;
  int         thread;
  PetscInt    first, rows;
  LRAPrefetch ahead;
} Turn;

static size_t Bytes(const LRAEntryType *type)
{
  return (size_t)type->bits / 8;
}

static LRAPacked Padded(const LRAEntryType *type, PetscInt m, PetscInt n, PetscBool by_columns)
{
  const PetscInt64 ld = LRAPaddedLength(by_columns ? m : n, Bytes(type));

  return (LRAPacked){.type = type, .m = m, .n = n, .rs = by_columns ? 1 : ld, .cs = by_columns ? ld : 1};
}

static size_t PaddedBytes(LRAPacked A)
{
  if (!A.m || !A.n) return 0;
  return (size_t)(A.rs == 1 ? A.n * A.cs : A.m * A.rs) * Bytes(A.type);
}

/* Gives a buffer its place in each thread's memory. */
static Buffer Reserve(Team *team, const LRAEntryType *type, PetscInt m, PetscInt n, PetscBool by_columns)
{
  const LRAPacked entries = Padded(type, m, n, by_columns);
  const Buffer    buffer  = {entries, team->stride, PaddedBytes(entries)};

  team->stride += buffer.bytes;
  return buffer;
}

static LRAPacked Own(const Team *team, int t, Buffer buffer)
{
  buffer.entries.data = team->memory + team->stride * (size_t)t + buffer.offset;
  return buffer.entries;
}

static void Clear(const Team *team, int t, Buffer buffer)
{
  memset((void *)Own(team, t, buffer).data, 0, buffer.bytes);
}

/* The rows of a buffer that the panel fills */
static LRAPacked Filled(const Turn *turn, Buffer buffer)
{
  return LRAPackedRows(Own(turn->team, turn->thread, buffer), 0, turn->rows);
}

/* The number of entries in a vector */
static PetscInt Lanes(const Team *team, const LRAEntryType *type)
{
  return (PetscInt)(team->table->products[LRA_PRECISION_WORKING]->bytes / Bytes(type));
}

static const LRAKernelProducts *KernelsOf(const Team *team, const LRAEntryType *type)
{
  return team->table->products[type != LRAEntryScalar()];
}

/* C = A*B if `anew`, and else C += A*B */
static void Gemm(Turn *turn, LRAPacked A, LRAPacked B, PetscBool anew, LRAPacked C)
{
  const PetscInt   lanes = Lanes(turn->team, C.type);
  const LRAGemmJob job   = {.a       = LRAPackedAt(A, 0, 0),
                            .b       = LRAPackedAt(B, 0, 0),
                            .c       = LRAPackedAt(C, 0, 0),
                            .rs      = A.rs,
                            .cs      = A.cs,
                            .ldb     = B.rs,
                            .ldc     = C.rs,
                            .rows    = (int)A.m,
                            .depth   = (int)A.n,
                            .vectors = (int)((B.n + lanes - 1) / lanes),
                            .anew    = anew,
                            .ahead   = &turn->ahead};

  if (A.n && B.n) KernelsOf(turn->team, C.type)->gemm(&job);
}

/* C += A*B, by the panel kernel that suits the order of A. B and C are stored by columns. No sum of floats gets very long. */
static void AddNarrow(Turn *turn, const LRAPanelKernels *kernels, LRAPacked A, LRAPacked B, LRAPacked C)
{
  const PetscBool by_rows = (PetscBool)(A.cs == 1);
  const PetscInt  parts   = (A.n - 1) / (by_rows ? DOTS_DEPTH : LRA_GEMM_DEPTH) + 1;

  for (PetscInt part = 0; part < parts; part++) {
    const PetscInt    first = LRASplit(A.n, part, parts), depth = LRASplit(A.n, part + 1, parts) - first;
    const LRAPanelJob job = {.a       = LRAPackedAt(A, 0, first),
                             .lda     = by_rows ? A.rs : A.cs,
                             .rows    = (int)(by_rows ? A.m : depth),
                             .length  = (int)(by_rows ? depth : A.m),
                             .columns = (int)B.n,
                             .x       = LRAPackedAt(B, first, 0),
                             .ldx     = B.cs,
                             .y       = LRAPackedAt(C, 0, 0),
                             .ldy     = C.cs,
                             .ahead   = &turn->ahead};

    if (by_rows) kernels->dots(&job);
    else kernels->combine(&job);
  }
}

/* The steps of the prefetch that a product takes for each entry of the panel */
static double StepsOf(const Team *team, const Product *product)
{
  const double tiles  = ceil((double)product->tiled / (LRA_GEMM_VECTORS * Lanes(team, product->type)));
  const double groups = ceil((double)(team->width - product->tiled) / product->narrow->width);

  return tiles / product->narrow->width + groups / product->narrow->per_step;
}

/* The walk over the rows of A from `first` on, in as many steps as the kernels take for the panel before them */
static LRAPrefetch AimPrefetch(const Team *team, PetscInt first)
{
  const LRAPanelPass *pass       = team->pass;
  const LRAPacked     A          = pass->A;
  const ptrdiff_t     size       = PetscMax(1, (ptrdiff_t)Bytes(A.type));
  const PetscBool     by_columns = LRAPackedByColumns(A);
  LRAPrefetch         ahead      = {.at = (uintptr_t)LRAPackedAt(A, first, 0)};
  double              steps      = StepsOf(team, &team->there);

  if (pass->Z.n) steps += StepsOf(team, &team->back);
  if (!pass->X.n) steps = (steps + 1.0 / team->there.narrow->width) / 2; /* Only a triangle is summed. */
  ahead.length = size * (by_columns ? team->height : A.n);
  ahead.stride = size * (by_columns ? A.cs : A.rs);
  if (ahead.stride == ahead.length) { /* The whole panel is one run. */
    ahead.length *= by_columns ? A.n : team->height;
    ahead.stride = ahead.length;
  }
  ahead.end  = ahead.at + (uintptr_t)ahead.length;
  ahead.step = (ptrdiff_t)fmin(LRA_ALIGNMENT, ceil((double)size / steps));
  return ahead;
}

/* The panel as the kernels read it. As a second factor it is read past the ends of its rows, so the last panel is copied. */
static LRAPacked GetPanel(const Turn *turn, const Product *product)
{
  const LRAPanelPass *pass   = turn->team->pass;
  const LRAPacked     stored = LRAPackedRows(pass->A, turn->first, turn->rows);
  const PetscBool     inside = (PetscBool)(turn->first + turn->rows + Lanes(turn->team, product->type) <= pass->A.m);
  LRAPacked           copy   = Filled(turn, product->copy);

  LRAPackedCopy(LRAPackedRows(pass->more, turn->first, turn->rows), Filled(turn, product->more));
  if (product->in_place && (pass->X.n || inside)) return stored;
  if (turn->rows == 1) copy.cs = 1; /* A lone row counts as stored by rows. */
  if (pass->load) pass->load(pass->ctx, turn->first, copy);
  else LRAPackedCopy(stored, copy);
  return copy;
}

static LRAPacked MultiplyPanel(Turn *turn, LRAPacked panel)
{
  const Team *const    team  = turn->team;
  const Product *const there = &team->there;
  const LRAPacked      y = Filled(turn, there->y), last = Filled(turn, there->last), more = Filled(turn, there->more);

  Gemm(turn, panel, LRAPackedColumns(team->X, 0, there->tiled), PETSC_TRUE, y);
  if (last.n) {
    Clear(team, turn->thread, there->last);
    AddNarrow(turn, there->narrow, panel, team->last, last);
    LRAPackedCopy(last, LRAPackedColumns(y, there->tiled, last.n));
  }
  Gemm(turn, more, LRAPackedRows(team->X, panel.n, more.n), PETSC_FALSE, y);
  return y;
}

/* The recent terms of Z gain the panel's transpose times its product. */
static void MultiplyBack(Turn *turn, LRAPacked panel, LRAPacked product)
{
  const Team *const    team = turn->team;
  const Product *const back = &team->back;
  const LRAPacked      y = Filled(turn, back->y), last = Filled(turn, back->last), more = Filled(turn, back->more);
  const LRAPacked      z = Own(team, turn->thread, team->z);

  if (back->type != team->there.type) {
    panel = GetPanel(turn, back);
    LRAPackedCopy(product, y);
  }
  Gemm(turn, LRAPackedT(panel), LRAPackedColumns(y, 0, back->tiled), PETSC_FALSE, z);
  if (more.n) Gemm(turn, LRAPackedT(more), y, PETSC_FALSE, LRAPackedRows(z, panel.n, more.n));
  if (!last.n) return;
  if (more.n || back->type != team->there.type) LRAPackedCopy(LRAPackedColumns(y, back->tiled, last.n), last);
  AddNarrow(turn, back->narrow, LRAPackedT(panel), last, Own(team, turn->thread, team->z_last));
}

/* The lower triangle of h gains y^T*y. A few columns at a time stay in the cache, and meet all from their own on. */
static void AddSquare(Turn *turn, LRAPacked y, LRAPacked h)
{
  const LRAPanelKernels *panels = KernelsOf(turn->team, y.type)->panels;
  const PetscInt         lanes  = Lanes(turn->team, y.type);

  for (PetscInt i = 0, count; i < y.n && y.cs != 1; i += count) {
    count = PetscMin(panels->width, y.n - i);
    AddNarrow(turn, panels, LRAPackedT(LRAPackedColumns(y, 0, i + count)), LRAPackedColumns(y, i, count),
              LRAPackedT(LRAPackedRows(h, i, count)));
  }
  for (PetscInt j = 0, count; j < y.n && y.cs == 1; j += count) {
    count = PetscMin(LRA_GEMM_VECTORS * lanes, y.n - j);
    for (PetscInt i = j, rows; i < y.n; i += rows) {
      const PetscInt columns = PetscMin(count, i - j + lanes);

      rows = columns < count ? lanes : y.n - i;
      Gemm(turn, LRAPackedT(LRAPackedColumns(y, i, rows)), LRAPackedColumns(y, j, columns), PETSC_FALSE,
           LRAPackedSub(h, i, j, rows, columns));
    }
  }
}

/* The columns of a sum from `first` on gain the recent terms, which are cleared. Of a triangle only that is visited. */
LRA_VECTORIZED static void Flush(const Team *team, int t, Buffer recent, PetscBool triangle, Buffer sum, PetscInt first)
{
  const LRAPacked from = Own(team, t, recent), to = LRAPackedColumns(Own(team, t, sum), first, from.n);

  for (PetscInt i = 0; i < from.m; i++) {
    PetscReal *const row   = (PetscReal *)LRAPackedAt(to, i, 0);
    const void      *terms = LRAPackedAt(from, i, 0);

    for (PetscInt j = 0; j < (triangle ? i + 1 : from.n); j++)
      row[j] += from.type != to.type ? ((const float *)terms)[j * from.cs] : ((const PetscReal *)terms)[j * from.cs];
  }
  Clear(team, t, recent);
}

static void RunPanel(Turn *turn)
{
  const Team *const   team  = turn->team;
  const LRAPanelPass *pass  = team->pass;
  const LRAPacked     panel = GetPanel(turn, &team->there);
  LRAPacked           y     = pass->X.n ? MultiplyPanel(turn, panel) : panel;

  if (pass->Z.n) MultiplyBack(turn, panel, y);
  if (pass->widened) {
    LRAPackedCopy(y, Filled(turn, team->wide));
    y = Filled(turn, team->wide);
  }
  if (pass->H.n) AddSquare(turn, y, Own(team, turn->thread, team->h));
  if (pass->Y.n) LRAPackedCopy(LRAPackedColumns(y, 0, pass->Y.n), LRAPackedRows(pass->Y, turn->first, turn->rows));
  if (pass->spare.n)
    LRAPackedCopy(LRAPackedColumns(y, pass->Y.n, pass->spare.n), LRAPackedRows(pass->spare, turn->first, turn->rows));
}

static void RunShare(const Team *team, int t)
{
  const PetscInt m = team->pass->A.m, end = LRASplit(m, t + 1, team->threads);
  Turn           turn    = {.team = team, .thread = t, .first = LRASplit(m, t, team->threads)};
  const PetscInt period  = team->back.type == LRAEntryScalar() ? WORKING_ROWS : FLOAT_ROWS;
  PetscInt       flushed = turn.first;

  memset(team->memory + team->stride * (size_t)t, 0, team->stride);
  for (; turn.first < end && !LRAIsInterrupted(); turn.first += turn.rows) {
    const PetscInt next = turn.first + PetscMin(team->height, end - turn.first);

    turn.rows  = next - turn.first;
    turn.ahead = AimPrefetch(team, next);
    RunPanel(&turn);
    if (next < end && next - flushed < period) continue;
    Flush(team, t, team->h, PETSC_TRUE, team->H, 0);
    Flush(team, t, team->z, PETSC_FALSE, team->Z, 0);
    Flush(team, t, team->z_last, PETSC_FALSE, team->Z, team->back.tiled);
    flushed = next;
  }
}

/* The columns that the general kernel takes: all, unless a panel kernel is faster for those beyond its last full vector */
static PetscInt CountTiled(const Team *team, const LRAEntryType *type)
{
  const PetscInt lanes = Lanes(team, type), rest = team->width % lanes, whole = team->width - rest;
  const double   length = (double)team->pass->A.n;
  const double   narrow = (double)rest * (length / (double)lanes + TOTAL_STEPS) * (whole ? PANEL_SLOWER : 1);

  return team->pass->X.n && narrow < length ? whole : team->width;
}

static Product PlanProduct(Team *team, const LRAEntryType *type)
{
  const LRAPanelPass *pass       = team->pass;
  const LRAPacked     A          = pass->A;
  const PetscBool     by_columns = LRAPackedByColumns(A);
  const PetscBool     readable   = (PetscBool)(!pass->load && LRAPackedIsFloating(by_columns ? LRAPackedT(A) : A));
  Product             product    = {.type = type, .tiled = CountTiled(team, type)};

  /* Only the panel kernels convert entries as they read them. */
  product.in_place =
      (PetscBool)(readable && (A.type == type || !product.tiled) && (pass->X.n || (by_columns ? A.cs >= A.m : A.rs >= A.n)));
  product.narrow = product.in_place && A.type != type ? KernelsOf(team, type)->converting : KernelsOf(team, type)->panels;
  product.copy   = Reserve(team, type, team->height, product.in_place && pass->X.n ? 0 : A.n, by_columns);
  product.more   = Reserve(team, type, team->height, pass->more.n, PETSC_FALSE);
  product.y      = Reserve(team, type, team->height, pass->X.n, PETSC_FALSE);
  product.last   = Reserve(team, type, team->height, team->width - product.tiled, PETSC_TRUE);
  return product;
}

static void LayOut(Team *team)
{
  const LRAPanelPass *pass = team->pass;
  const LRAEntryType *type = pass->single ? LRAEntrySingle() : LRAEntryScalar();
  const PetscInt      w = team->width, h = pass->H.n, z = pass->Z.n ? pass->Z.m : 0;
  const PetscInt64    rows  = 2 * team->table->processor->panel / ((pass->A.n + w) * (PetscInt64)Bytes(type));
  const PetscInt      least = CountTiled(team, type) ? LEAST_ROWS : ROW_UNIT; /* A narrow product gains more from the cache. */

  team->height = (PetscInt)PetscClipInterval(rows / ROW_UNIT * ROW_UNIT, least, MOST_ROWS);
  if (!pass->X.n && LRAPackedByColumns(pass->A)) team->height = MOST_ROWS; /* Inner products gain from their length. */
  team->there  = PlanProduct(team, type);
  team->back   = z && pass->rough && !pass->single ? PlanProduct(team, LRAEntrySingle()) : team->there;
  team->wide   = Reserve(team, LRAEntryScalar(), team->height, pass->widened ? w : 0, PETSC_FALSE);
  team->h      = Reserve(team, pass->widened ? LRAEntryScalar() : type, h, h, PETSC_FALSE);
  team->z      = Reserve(team, team->back.type, z, w, PETSC_FALSE);
  team->z_last = Reserve(team, team->back.type, z, w - team->back.tiled, PETSC_TRUE);
  team->H      = Reserve(team, LRAEntryScalar(), h, h, PETSC_FALSE);
  team->Z      = Reserve(team, LRAEntryScalar(), z, w, PETSC_FALSE);
  team->X      = Padded(type, pass->X.m, pass->X.n, PETSC_FALSE);
  team->last   = Padded(type, pass->A.n, w - team->there.tiled, PETSC_TRUE);
}

/* Gives the threads their copies of X, which follow their own memory. */
static void ShareOperand(Team *team)
{
  const LRAPacked X      = LRAPackedFromBlock(team->pass->X);
  char *const     shared = team->memory + team->stride * (size_t)team->threads;

  team->X.data    = memset(shared, 0, PaddedBytes(team->X));
  team->last.data = shared + PaddedBytes(team->X);
  LRAPackedCopy(X, team->X);
  LRAPackedCopy(LRAPackedSub(X, 0, team->there.tiled, team->last.m, team->last.n), team->last);
}

static void Collect(const Team *team, int t)
{
  const LRAPanelPass *pass = team->pass;
  const LRAPacked     H    = Own(team, t, team->H);
  LRABlock            Z;

  for (PetscInt j = 0; j < H.n; j++)
    for (PetscInt i = 0; i <= j; i++) LRAAt(pass->H, i, j) += ((const PetscReal *)H.data)[j * H.rs + i];
  if (pass->Z.n && LRAPackedAsBlock(Own(team, t, team->Z), &Z)) LRABlockAdd(1, Z, 1, pass->Z);
}

PetscBool LRAPanelsServeGram(LRAKernelType kernels, PetscInt n)
{
  return (PetscBool)(!PetscDefined(USE_COMPLEX) && PetscDefined(USE_REAL_DOUBLE) && LRAKernelsTuned(kernels) &&
                     n <= GRAM_COLUMNS);
}

PetscErrorCode LRAPanelPassRun(LRAKernelType kernels, const LRAPanelPass *pass)
{
  const PetscInt width = pass->X.n ? pass->X.n : pass->A.n;
  const double   each  = (double)(pass->X.m + pass->Z.m) * (double)width + PetscSqr((double)pass->H.n) / 2;
  Team           team  = {.pass = pass, .table = LRAKernelsGetTable(kernels), .width = width};

  PetscFunctionBegin;
  if (!pass->A.m || !pass->A.n) PetscFunctionReturn(PETSC_SUCCESS);
  team.threads = LRAThreadsFor(each * (double)pass->A.m, pass->A.m / LEAST_ROWS);
  LayOut(&team);
  PetscCall(LRAScratchGet(team.stride * (size_t)team.threads + PaddedBytes(team.X) + PaddedBytes(team.last), &team.memory));
  ShareOperand(&team);
  LRAForThreads(t, team.threads, RunShare(&team, t));
  for (int t = 0; t < team.threads; t++) Collect(&team, t);
  PetscCall(LRAScratchRestore(&team.memory));
  PetscCall(PetscLogFlops(2 * each * (double)pass->A.m));
  PetscFunctionReturn(PETSC_SUCCESS);
}
