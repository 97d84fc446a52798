/*
  One thread's walk over a row-major matrix M

  The columns of M are cut into ranges, and a range into panels of a few rows. A position is the index of a column of M. Of the
  operand and the result, the block that goes with the positions of a range is held in the kernel's form, and stays in the cache.
  The block that goes with the rows is streamed through a small buffer, one panel at a time. The product M^T*(M*X) has a single
  range, and uses each panel twice while it is in the cache.
*/
#include "rows.h"

#define ROW_GROUP    12   /* So many rows fill the tiles of every kernel. */
#define LEAST_ROWS   24   /* A panel has at least so many rows. */
#define WIDE_BLOCK   32   /* With an operand of more columns, a panel always has the most rows. */
#define NARROW_BLOCK 8    /* With more columns, one converted copy of a panel is faster than converting at each use. */
#define DEPTH_BYTES  4096 /* A call for inner products takes so many bytes of a column, so four fit the first-level cache. */
#define INT16_DEPTH  768  /* It takes so many entries of 16 bits, whose sums would otherwise leave X too few bits. */
#define EXACT_DEPTH  1024 /* It takes so many in an exact product, whose sums then fit 32 bits in the narrowest vectors. */
#define RANGE_UNIT   96   /* The length of a range is a multiple of this, and so of every kernel's tile. */
#define SHORT_RANGE  384  /* No matrix is cut into ranges of fewer columns than this. */
#define FLUSH_ROWS   4096 /* After so many rows, sums of floats are added to the result, to limit their rounding errors. */
#define RUN          512  /* So many entries are unpacked at a time in working precision. */
#define CACHE_WAY    4096 /* Addresses that lie so many bytes apart share a set of the first-level cache. */
#define CACHE_LINE   64

/* How a product is done */
typedef struct {
  const LRAKernelTable      *table;
  const LRAQuantizedKernels *quantized; /* or NULL for floating-point kernels */
  const LRAPanelKernels     *panels;
  const LRAColumnKernels    *columns;
  PetscBool                  contiguous;    /* The entries of a row are contiguous and aligned. */
  PetscBool                  exact;         /* The 16-bit operand is not rounded, and the results are in working precision. */
  PetscBool                  in_place;      /* The kernels read the stored entries, and not a copy of each panel. */
  PetscBool                  shift_after;   /* The shift is a correction of the products, and not of the entries. */
  size_t                     real, entry;   /* the bytes of a number in a buffer, and of an entry as the kernel reads it */
  float                      largest;       /* the largest magnitude of an integer entry */
  int                        width;         /* the columns of the operand, with padding */
  PetscInt64                 range, ld;     /* the length of a range, and the leading dimension of its buffers */
  int                        depth, height; /* the terms of one call for inner products, and the rows of a panel */
} Plan;

typedef struct {
  Plan                      plan;
  const LRARowMajorProduct *product;
  PetscInt64                start;  /* the first position of the current range */
  int                       length; /* the length of that range */
  LRAPrefetch               ahead;

  /* Buffers, by columns */
  char      *held, *sums; /* an operand and a result for the positions of the range */
  char      *streamed;    /* an operand or a result for the rows of a panel */
  char      *copy;        /* a converted panel */
  int16_t   *held_int16, *streamed_int16;
  float     *held_units, *streamed_units;
  PetscReal *held_shift, *sums_shift; /* for each column, the weight with which a shift enters the product */
} Walk;

#define STREAMED_LD (2 * LRA_PANEL_PADDING) /* This leading dimension is at least LRA_PANEL_HEIGHT. */

static PetscInt64 RoundUp(PetscInt64 n, PetscInt64 unit)
{
  return (n + unit - 1) / unit * unit;
}

static float LargestOfType(LRANative native)
{
  if (native == LRA_NATIVE_UINT8) return UINT8_MAX;
  return native == LRA_NATIVE_INT8 ? -INT8_MIN : -INT16_MIN;
}

static void ChooseKernels(LRAKernelType kernels, const LRARowMajorProduct *product, Plan *plan)
{
  const LRAShifted *M          = &product->M;
  const LRANative   native     = M->A.type->native;
  const PetscBool   single     = (PetscBool)(product->precision != LRA_PRECISION_WORKING && sizeof(PetscReal) > sizeof(float));
  const PetscBool   shifted    = (PetscBool)(M->colshift || M->rowshift);
  const PetscBool   as_is      = (PetscBool)(M->scale == 1 && (!shifted || M->mild_shift));
  const size_t      stored     = PetscMax(1, (size_t)M->A.type->bits / 8);
  const PetscBool   contiguous = (PetscBool)(M->A.cs == 1 && (uintptr_t)M->A.data % stored == 0);
  const PetscBool   usable     = (PetscBool)(as_is && contiguous);
  const PetscBool   floating   = (PetscBool)(native == LRA_NATIVE_WORKING || native == LRA_NATIVE_SINGLE);
  const PetscBool   converts   = (PetscBool)(stored != (single ? sizeof(float) : sizeof(PetscReal)));
  const PetscBool   reduced    = (PetscBool)(product->M.integral || product->precision > LRA_PRECISION_SINGLE);

  plan->contiguous = contiguous;
  plan->table      = LRAKernelsGetTable(kernels);
  plan->quantized  = usable && reduced ? LRAKernelsFindQuantized(kernels, product->precision, M->A.type) : NULL;
  plan->exact      = (PetscBool)(plan->quantized && product->M.integral);
  plan->in_place   = (PetscBool)(plan->quantized || (usable && floating && (!converts || product->X.n <= NARROW_BLOCK)));
  plan->real       = single ? sizeof(float) : sizeof(PetscReal);
  plan->entry      = plan->in_place ? stored : plan->real;
  plan->columns    = plan->table->products[single]->columns;
  plan->panels = plan->entry == plan->real ? plan->table->products[single]->panels : plan->table->products[single]->converting;
  if (plan->quantized) plan->panels = plan->exact ? plan->quantized->exact : plan->quantized->panels;
  plan->shift_after = (PetscBool)(shifted && as_is && (plan->in_place || single));
  plan->largest     = M->largest > 0 ? M->largest : LargestOfType(native);
}

/*
  The held block should stay in the cache, and so should the whole range where a fused product reads it twice. But arithmetic
  on bytes without an instruction for inner products is slow enough to hide a second read from memory, and gains from long rows.
*/
static PetscInt64 LongestRange(const LRARowMajorProduct *product, const Plan *plan)
{
  const PetscInt64    across    = (PetscInt64)plan->entry * product->M.A.m; /* the bytes of one position */
  const LRAProcessor *processor = plan->table->processor;
  PetscInt64          longest   = processor->panel / (PetscInt64)(plan->real * (size_t)plan->width);

  if (product->kind == LRA_PRODUCT_OUTER) {
    const PetscBool few_rows   = (PetscBool)(processor->near_cache / across >= SHORT_RANGE);
    const PetscBool hides_read = (PetscBool)(plan->entry == 1 && plan->quantized->speed < 2);

    if (few_rows) longest = PetscMin(longest, 4 * processor->near_cache / across);
    else if (!hides_read) longest = PetscMin(longest, processor->last_cache / across);
  }
  return PetscMax(longest, 2 * (PetscInt64)SHORT_RANGE);
}

/* The groups of columns, for each of which a kernel reads the panel */
static PetscInt CountGroups(const LRARowMajorProduct *product, const Plan *plan)
{
  return (product->X.n - 1) / plan->panels->width + 1;
}

static Plan MakePlan(LRAKernelType kernels, const LRARowMajorProduct *product)
{
  Plan plan;

  ChooseKernels(kernels, product, &plan);
  plan.width = (int)RoundUp(product->X.n, LRA_PANEL_COLUMNS);

  const PetscInt64 longest = LongestRange(product, &plan);
  const PetscInt64 parts   = product->kind == LRA_PRODUCT_NORMAL ? 1 : (product->M.A.n - 1) / longest + 1;

  plan.range = RoundUp((product->M.A.n - 1) / parts + 1, RANGE_UNIT);
  plan.ld    = RoundUp(plan.range, 2 * (PetscInt64)LRA_PANEL_PADDING) + LRA_PANEL_PADDING; /* no power of two */
  plan.depth = (int)(DEPTH_BYTES / (plan.quantized ? sizeof(int16_t) : plan.real));
  if (plan.quantized && plan.entry == sizeof(int16_t)) plan.depth = INT16_DEPTH;
  if (plan.exact) plan.depth = EXACT_DEPTH;
  plan.depth = (int)RoundUp(plan.range / ((plan.range - 1) / plan.depth + 1), LRA_PANEL_PADDING);

  /* A wide block does not stay in the cache, so it should be read for as few panels as can be. */
  const PetscBool fits = (PetscBool)(LRA_PANEL_HEIGHT * plan.range * (PetscInt64)plan.entry <= 2 * plan.table->processor->panel);

  plan.height = fits || plan.width > WIDE_BLOCK ? LRA_PANEL_HEIGHT : LEAST_ROWS;

  /* Each group of columns reads the panel again, and finds few cache lines in the first-level cache if they all share one set. */
  const PetscBool one_set = (PetscBool)(plan.in_place && product->M.A.rs * (PetscInt64)plan.entry % CACHE_WAY == 0);

  if (one_set && !plan.quantized && CountGroups(product, &plan) > 2 && product->kind == LRA_PRODUCT_OUTER)
    plan.height = ROW_GROUP;
  return plan;
}

/* Takes the next buffer from the work space, or only counts its bytes if there is none */
static void *Take(char *work, size_t *used, size_t bytes)
{
  char *const buffer = work ? work + *used : NULL;

  *used += (size_t)RoundUp((PetscInt64)bytes, LRA_ALIGNMENT);
  return buffer;
}

static size_t LayOut(Walk *w, char *work)
{
  const Plan  *plan  = &w->plan;
  const size_t width = (size_t)plan->width;
  const size_t block = width * (size_t)plan->ld;
  const size_t calls = (size_t)(plan->range / plan->depth + 1);
  size_t       used  = 0;

  w->held           = Take(work, &used, block * plan->real);
  w->sums           = Take(work, &used, block * plan->real);
  w->streamed       = Take(work, &used, width * STREAMED_LD * plan->real);
  w->copy           = Take(work, &used, plan->in_place ? 0 : (size_t)plan->height * (size_t)plan->ld * plan->real);
  w->held_int16     = Take(work, &used, plan->quantized ? block * sizeof(int16_t) : 0);
  w->streamed_int16 = Take(work, &used, width * STREAMED_LD * sizeof(int16_t));
  w->held_units     = Take(work, &used, width * calls * sizeof(float));
  w->streamed_units = Take(work, &used, width * sizeof(float));
  w->held_shift     = Take(work, &used, width * sizeof(PetscReal));
  w->sums_shift     = Take(work, &used, width * sizeof(PetscReal));
  return used;
}

size_t LRARowMajorWorkBytes(LRAKernelType kernels, const LRARowMajorProduct *product)
{
  Walk w = {.plan = MakePlan(kernels, product)};

  return LayOut(&w, NULL);
}

/* Column j of the held block or of the sums */
static char *RangeColumn(const Walk *w, char *block, PetscInt j)
{
  return block + (size_t)j * (size_t)w->plan.ld * w->plan.real;
}

static char *StreamedColumn(const Walk *w, PetscInt j)
{
  return w->streamed + (size_t)j * STREAMED_LD * w->plan.real;
}

/* The shifts of the range's positions and of a panel's rows; NULL stands for ones if the other one is set */
static const PetscReal *Along(const Walk *w)
{
  return w->product->M.colshift ? (const PetscReal *)w->product->M.colshift + w->start : NULL;
}

static const PetscReal *Across(const Walk *w, PetscInt64 row)
{
  return w->product->M.rowshift ? (const PetscReal *)w->product->M.rowshift + row : NULL;
}

/* ---- Panels ---- */

/* Unpacks `count` entries of a row from position p on, shifted and scaled. */
LRA_VECTORIZED static void UnpackRun(const LRAShifted *M, PetscInt64 row, PetscInt64 p, int count, PetscReal *restrict run)
{
  const PetscReal scale = M->scale, across = M->rowshift ? PetscRealPart(M->rowshift[row]) : 0;

  M->A.type->unpack(M->A.data, M->A.first + row * M->A.rs + p * M->A.cs, M->A.cs, count, run);
  if (M->colshift) {
    for (int i = 0; i < count; i++) run[i] = scale * (run[i] - PetscRealPart(M->colshift[p + i]));
  } else if (across != 0 || scale != 1) {
    for (int i = 0; i < count; i++) run[i] = scale * (run[i] - across);
  }
}

static void CopyRow(const Walk *w, PetscInt64 row, char *to)
{
  const LRAShifted *M       = &w->product->M;
  const PetscBool   altered = (PetscBool)(M->scale != 1 || ((M->colshift || M->rowshift) && !w->plan.shift_after));
  PetscReal         run[RUN];

  if (w->plan.real == sizeof(PetscReal)) UnpackRun(M, row, w->start, w->length, (PetscReal *)to);
  else if (!altered)
    M->A.type->unpack_single(M->A.data, M->A.first + row * M->A.rs + w->start * M->A.cs, M->A.cs, w->length, (float *)to);
  else {
    for (int p = 0; p < w->length; p += RUN) {
      UnpackRun(M, row, w->start + p, PetscMin(RUN, w->length - p), run);
      w->plan.columns->load(PetscMin(RUN, w->length - p), run, 1, (float *)to + p);
    }
  }
}

static uintptr_t AddressOf(const LRAShifted *M, PetscInt64 row, PetscInt64 p)
{
  return (uintptr_t)M->A.data + (uintptr_t)((M->A.first + row * M->A.rs + p * M->A.cs) * M->A.type->bits / 8);
}

/* The range of a row, if that is contiguous */
static const char *StoredRow(const Walk *w, PetscInt64 row)
{
  return (const char *)LRAPackedAt(w->product->M.A, row, w->start);
}

static void MeasureRow(const Walk *w, PetscInt64 row)
{
  const LRAShifted *M         = &w->product->M;
  const PetscReal   factor    = M->unit ? M->unit[row] : 1;
  const PetscBool   as_stored = (PetscBool)(w->plan.contiguous && M->scale == 1 && !M->colshift && !M->rowshift && !M->unit);
  PetscReal         run[RUN];

  if (as_stored && LRAAddSquares(M->A.type->native, StoredRow(w, row), w->length, w->product->sumsq)) return;
  for (int p = 0; p < w->length; p += RUN) {
    UnpackRun(M, row, w->start + p, PetscMin(RUN, w->length - p), run);
    *w->product->sumsq += w->plan.table->sumsq(PetscMin(RUN, w->length - p), factor, run);
  }
}

/* Spreads the prefetching of the panel that starts at `row` evenly over the kernels' work on the one before it. */
static void AimPrefetch(Walk *w, PetscInt64 row)
{
  const LRAShifted *M      = &w->product->M;
  const PetscBool   wraps  = (PetscBool)(row >= M->A.m);
  const PetscInt64  groups = CountGroups(w->product, &w->plan);
  const PetscInt64  sweeps = groups * (w->product->kind == LRA_PRODUCT_NORMAL ? 2 : 1);
  const ptrdiff_t   step   = (w->plan.panels->per_step * (PetscInt64)M->A.type->bits / 8 - 1) / sweeps + 1;

  w->ahead.length = (ptrdiff_t)w->length * M->A.type->bits / 8;
  w->ahead.stride = M->A.rs * M->A.type->bits / 8;
  w->ahead.step   = M->A.cs == 1 ? PetscMin(step, CACHE_LINE) : 0;
  w->ahead.at     = wraps ? AddressOf(M, 0, w->start + w->length) : AddressOf(M, row, w->start);
  w->ahead.end    = w->ahead.at + (uintptr_t)w->ahead.length;
}

/* The panel of the current range that starts at `row`, as a job without its operand and its result */
static LRAPanelJob GetPanel(Walk *w, PetscInt64 row, PetscBool measure)
{
  const LRAShifted *M   = &w->product->M;
  LRAPanelJob       job = {.a       = w->copy,
                           .lda     = w->plan.ld,
                           .rows    = (int)PetscMin(w->plan.height, M->A.m - row),
                           .length  = w->length,
                           .columns = (int)w->product->X.n,
                           .ahead   = &w->ahead};

  if (w->plan.in_place) {
    job.a   = StoredRow(w, row);
    job.lda = M->A.rs;
  }
  for (int i = 0; i < job.rows && !w->plan.in_place; i++) CopyRow(w, row + i, RangeColumn(w, w->copy, i));
  for (int i = 0; i < job.rows && measure && w->product->sumsq; i++) MeasureRow(w, row + i);
  AimPrefetch(w, row + job.rows);
  return job;
}

/*
  Adds the outliers of one row to a product with it, for a group of columns: from the held block to the row's entries of the
  streamed, or if `combine` from those to the sums. The slots are in the order of their positions.
*/
static inline void AddOutliersOfRow(const Walk *w, const LRAOutlier slot[], PetscInt column, PetscBool combine, float streamed[])
{
  const PetscInt64 origin = w->product->origin + w->start;
  const PetscInt64 ld     = w->plan.ld;
  const float     *held   = (const float *)w->held + column * ld;
  float           *sums   = (float *)w->sums + column * ld;
  float            own[LRA_PANEL_COLUMNS];

  for (int j = 0; j < LRA_PANEL_COLUMNS; j++) own[j] = streamed[j * STREAMED_LD];
  for (int s = 0; s < w->product->M.outliers.slots; s++) {
    const PetscInt64 p = slot[s].position - origin;

    if (slot[s].position < 0 || p >= w->length) break;
    if (p < 0) continue;
    for (int j = 0; j < LRA_PANEL_COLUMNS; j++) {
      if (combine) sums[j * ld + p] += slot[s].value * own[j];
      else own[j] += slot[s].value * held[j * ld + p];
    }
  }
  for (int j = 0; j < LRA_PANEL_COLUMNS; j++) streamed[j * STREAMED_LD] = own[j];
}

/* The same for a panel */
static inline void AddOutliers(const Walk *w, PetscInt64 row, int rows, PetscBool combine)
{
  const LRAOutliers outliers = w->product->M.outliers;

  for (int i = 0; i < rows && outliers.slots; i++) {
    const LRAOutlier *slot = outliers.slot + (row + i) * outliers.slots;

    __builtin_prefetch(slot + (PetscInt64)rows * outliers.slots);
    for (PetscInt j = 0; j < w->product->X.n && slot[0].position >= 0; j += LRA_PANEL_COLUMNS)
      AddOutliersOfRow(w, slot, j, combine, (float *)StreamedColumn(w, j) + i);
  }
}

/* ---- Inner products of the rows with the held block ---- */

/* Writes n reals of an operand as 16-bit integers, and returns their unit. Those that are not exact get their rounded values. */
static float ToInt16(const Plan *plan, int n, PetscBool by_lanes, void *reals, int16_t integers[])
{
  if (!plan->exact) return plan->quantized->quantize(n, plan->largest, by_lanes, (float *)reals, integers);
  for (int i = 0; i < n; i++) integers[i] = (int16_t)((const PetscReal *)reals)[i];
  if (n % 2) integers[n] = 0; /* The kernels take integers in pairs. */
  return 1;
}

/* Makes the held block ready as an operand. Its rounded values count for the shift, which so stays consistent. */
static void PrepareHeld(const Walk *w)
{
  const Plan *plan = &w->plan;

  for (PetscInt j = 0; j < w->product->X.n; j++) {
    char *const column = RangeColumn(w, w->held, j);

    for (int p = 0; p < w->length && plan->quantized; p += plan->depth) {
      const int   count = PetscMin(plan->depth, w->length - p);
      const float unit  = ToInt16(plan, count, PETSC_TRUE, column + (size_t)p * plan->real, w->held_int16 + j * plan->ld + p);

      w->held_units[(PetscInt64)(p / plan->depth) * plan->width + j] = unit;
    }
    if (plan->shift_after) w->held_shift[j] = plan->columns->weigh(w->length, Along(w), column);
  }
}

static void LoadHeld(const Walk *w)
{
  const LRAReals X = w->product->X;

  for (PetscInt j = 0; j < X.n; j++)
    w->plan.columns->load(w->length, X.a + w->start * X.rs + j * X.cs, X.rs, RangeColumn(w, w->held, j));
  PrepareHeld(w);
}

/* streamed = the panel's rows times the held block */
static void Dots(const Walk *w, LRAPanelJob job, PetscInt64 row)
{
  const Plan  *plan   = &w->plan;
  const float *factor = w->product->M.unit ? w->product->M.unit + row : NULL;
  const char  *a      = (const char *)job.a;

  memset(w->streamed, 0, (size_t)plan->width * STREAMED_LD * plan->real);
  job.ldx = plan->ld;
  job.y   = w->streamed;
  job.ldy = STREAMED_LD;
  for (int p = 0; p < w->length; p += plan->depth) {
    job.a      = a + (size_t)p * plan->entry;
    job.length = PetscMin(plan->depth, w->length - p);
    job.x      = plan->quantized ? (const void *)(w->held_int16 + p) : w->held + (size_t)p * plan->real;
    job.unit   = w->held_units + (PetscInt64)(p / plan->depth) * plan->width;
    plan->panels->dots(&job);
  }
  AddOutliers(w, row, job.rows, PETSC_FALSE);
  for (int j = 0; j < job.columns && (plan->shift_after || factor); j++) {
    if (plan->shift_after) plan->columns->adjust(job.rows, Across(w, row), w->held_shift[j], factor, StreamedColumn(w, j));
    else plan->columns->adjust(job.rows, NULL, 0, factor, StreamedColumn(w, j));
  }
}

/* Y += the range's rows times the held block */
static void DotsOfRange(Walk *w, PetscBool measure)
{
  const LRAReals Y = w->product->Y;

  for (PetscInt64 row = 0; row < w->product->M.A.m; row += w->plan.height) {
    const LRAPanelJob job = GetPanel(w, row, measure);

    Dots(w, job, row);
    for (PetscInt j = 0; j < Y.n; j++)
      w->plan.columns->flush(job.rows, w->product->alpha, StreamedColumn(w, j), Y.a + row * Y.rs + j * Y.cs, Y.rs);
  }
}

/* ---- Combinations of the rows ---- */

static void ClearSums(const Walk *w)
{
  memset(w->sums, 0, (size_t)w->plan.width * (size_t)w->plan.ld * w->plan.real);
  memset(w->sums_shift, 0, (size_t)w->plan.width * sizeof(PetscReal));
}

/*
  sums += the transpose of the panel's rows times the streamed block

  The outliers go first, while the streamed block is not yet rounded. A row that has some has a small factor, so its weight is
  small beside those of other rows, and rounding leaves it few bits. The outliers would magnify that error.
*/
static void Combine(const Walk *w, LRAPanelJob job, PetscInt64 row)
{
  const Plan  *plan   = &w->plan;
  const float *factor = w->product->M.unit;

  for (int j = 0; j < job.columns && factor; j++) plan->columns->adjust(job.rows, NULL, 0, factor + row, StreamedColumn(w, j));
  AddOutliers(w, row, job.rows, PETSC_TRUE);
  for (int j = 0; j < job.columns; j++) {
    char *const column = StreamedColumn(w, j);

    if (plan->quantized)
      w->streamed_units[j] = ToInt16(plan, job.rows, PETSC_FALSE, column, w->streamed_int16 + (size_t)j * STREAMED_LD);
    if (plan->shift_after) w->sums_shift[j] += plan->columns->weigh(job.rows, Across(w, row), column);
  }
  job.x    = plan->quantized ? (const void *)w->streamed_int16 : w->streamed;
  job.ldx  = STREAMED_LD;
  job.unit = w->streamed_units;
  job.y    = w->sums;
  job.ldy  = plan->ld;
  plan->panels->combine(&job);
}

static void ShiftSums(const Walk *w)
{
  for (PetscInt j = 0; j < w->product->X.n && w->plan.shift_after; j++)
    w->plan.columns->adjust(w->length, Along(w), w->sums_shift[j], NULL, RangeColumn(w, w->sums, j));
}

static void FlushSums(const Walk *w)
{
  const LRAReals Y = w->product->Y;

  ShiftSums(w);
  for (PetscInt j = 0; j < Y.n; j++)
    w->plan.columns->flush(w->length, w->product->alpha, RangeColumn(w, w->sums, j), Y.a + w->start * Y.rs + j * Y.cs, Y.rs);
}

/* Gives the caller, if it wants them, `count` rows of a fused product's first half. They are the columns of a buffer. */
static void KeepIntermediate(const Walk *w, const char *buffer, PetscInt64 ld, PetscInt64 first, int count)
{
  const LRAPacked kept = w->product->M.intermediate;

  for (PetscInt j = 0; j < w->product->X.n && kept.data; j++)
    memcpy(LRAPackedAt(kept, first, j), (const float *)buffer + j * ld, (size_t)count * sizeof(float));
}

/* Sums the range's rows, with the rows of X or with their own inner products as the weights. The caller flushes the rest. */
static void CombineRange(Walk *w)
{
  const LRAProductKind kind    = w->product->kind;
  const LRAReals       X       = w->product->X;
  PetscInt64           flushed = 0;

  ClearSums(w);
  for (PetscInt64 row = 0; row < w->product->M.A.m; row += w->plan.height) {
    const LRAPanelJob job = GetPanel(w, row, PETSC_TRUE);

    if (kind != LRA_PRODUCT_OUTER && row - flushed >= FLUSH_ROWS) {
      FlushSums(w);
      ClearSums(w);
      flushed = row;
    }
    if (kind == LRA_PRODUCT_NORMAL) {
      Dots(w, job, row);
      KeepIntermediate(w, w->streamed, STREAMED_LD, row, job.rows);
    } else {
      for (PetscInt j = 0; j < X.n; j++) w->plan.columns->load(job.rows, X.a + row * X.rs + j * X.cs, X.rs, StreamedColumn(w, j));
    }
    Combine(w, job, row);
  }
}

static void MultiplyRange(Walk *w)
{
  switch (w->product->kind) {
  case LRA_PRODUCT_PLAIN:
    LoadHeld(w);
    DotsOfRange(w, PETSC_TRUE);
    break;
  case LRA_PRODUCT_ADJOINT:
    CombineRange(w);
    FlushSums(w);
    break;
  case LRA_PRODUCT_NORMAL:
    LoadHeld(w);
    CombineRange(w);
    FlushSums(w);
    break;
  case LRA_PRODUCT_OUTER:
    CombineRange(w);
    ShiftSums(w);
    KeepIntermediate(w, w->sums, w->plan.ld, w->start, w->length);
    memcpy(w->held, w->sums, (size_t)w->plan.width * (size_t)w->plan.ld * w->plan.real);
    PrepareHeld(w);
    DotsOfRange(w, PETSC_FALSE);
    break;
  }
}

void LRARowMajorWalk(LRAKernelType kernels, const LRARowMajorProduct *whole, const LRARowMajorProduct *product, char *work)
{
  Walk         w     = {.plan = MakePlan(kernels, whole), .product = product};
  const size_t bytes = LayOut(&w, work);

  /* The columns of the padding must hold numbers. */
  memset(w.held_int16, 0, (size_t)(work + bytes - (char *)w.held_int16));
  if (product->M.outliers.slots) memset(w.held, 0, (size_t)((char *)w.held_int16 - w.held));
  for (w.start = 0; w.start < product->M.A.n; w.start += w.plan.range) {
    w.length = (int)PetscMin(w.plan.range, product->M.A.n - w.start);
    MultiplyRange(&w);
  }
}
