/*
  Template of the floating-point panel kernels. The includer defines REAL, Name() and VECTOR_BYTES.

  Both kernels read the panel in place, with vectors along its lines, and keep TALL by TILE_WIDTH sums in registers. They
  therefore run near the peak rate with only four columns. The leading parameters of an inlined function are constants.
*/
#define LANES      ((int)(VECTOR_BYTES / sizeof(REAL)))
#define PREFETCHES ((TALL * VECTOR_BYTES - 1) / CACHE_LINE + 1) /* in each step */
#define TALL       3 /* lines of a tile of inner products, or vectors of a tile of combinations */

typedef REAL Name(Vector) __attribute__((vector_size(VECTOR_BYTES), may_alias));
typedef REAL Name(Unaligned) __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));

INLINE Name(Vector) Name(Load)(const REAL *from)
{
  Name(Vector) x = *(const Name(Unaligned) *)from;

  KEEP_IN_REGISTER(x);
  return x;
}

/* The sum of the lanes */
INLINE REAL Name(Total)(Name(Vector) x)
{
  typedef REAL Part __attribute__((vector_size(16)));
  const union {
    Name(Vector) whole;
    Part part[VECTOR_BYTES / sizeof(Part)];
  } parts  = {x};
  Part sum = parts.part[0];

  LRA_UNROLL(4)
  for (size_t i = 1; i < VECTOR_BYTES / sizeof(Part); i++) sum += parts.part[i];

  REAL total = sum[0] + sum[1]; /* a zero to start from would take a register, which the loops of AVX2 cannot spare */

  for (size_t i = 2; i < sizeof(Part) / sizeof(REAL); i += 2) total += sum[i] + sum[i + 1];
  return total;
}

/* The inner products of a few lines, from `line` on, with a few columns, from `column` on */
INLINE void Name(DotsTile)(const int columns, const int lines, const LRAPanelJob *job, int line, int column, LRAPrefetch *ahead)
{
  const ptrdiff_t lda = job->lda, ldx = job->ldx;
  const REAL     *a                  = (const REAL *)job->a + line * lda;
  const REAL     *x                  = (const REAL *)job->x + column * ldx;
  REAL           *y                  = (REAL *)job->y + column * job->ldy + line;
  const int       whole              = job->length - job->length % LANES;
  Name(Vector) sum[TALL][TILE_WIDTH] = {{{0}}};

  for (int p = 0; p < whole; p += LANES) {
    Name(Vector) entries[TALL];

    for (int i = 0; i < lines; i++) entries[i] = Name(Load)(a + i * lda + p);
    for (int j = 0; j < columns; j++) {
      const Name(Vector) operand = Name(Load)(x + j * ldx + p);

      for (int i = 0; i < lines; i++) sum[i][j] += entries[i] * operand;
    }
    PrefetchStep(ahead, PREFETCHES);
  }
  LRA_UNROLL(8)
  for (int j = 0; j < columns; j++) {
    LRA_UNROLL(4)
    for (int i = 0; i < lines; i++) y[j * job->ldy + i] += Name(Total)(sum[i][j]);
  }
  for (int p = whole; p < job->length; p++) {
    for (int j = 0; j < columns; j++)
      for (int i = 0; i < lines; i++) y[j * job->ldy + i] += a[i * lda + p] * x[j * ldx + p];
  }
}

INLINE void Name(DotsGroup)(const int columns, const LRAPanelJob *job, int column, LRAPrefetch *ahead)
{
  int line = 0;

  for (; line + TALL <= job->lines; line += TALL) Name(DotsTile)(columns, TALL, job, line, column, ahead);
  if (job->lines - line == 2) Name(DotsTile)(columns, 2, job, line, column, ahead);
  if (job->lines - line == 1) Name(DotsTile)(columns, 1, job, line, column, ahead);
}

/* A combination of all lines, at a few vectors from position p on, for each of a few columns */
INLINE void Name(CombineTile)(const int columns, const int vectors, const LRAPanelJob *job, int p, int column, LRAPrefetch *ahead)
{
  const ptrdiff_t lda = job->lda, ldx = job->ldx;
  const REAL     *a                  = (const REAL *)job->a + p;
  const REAL     *x                  = (const REAL *)job->x + column * ldx;
  REAL           *y                  = (REAL *)job->y + column * job->ldy + p;
  Name(Vector) sum[TILE_WIDTH][TALL] = {{{0}}};

  for (const REAL *end = x + job->lines; x < end; x++) {
    Name(Vector) entries[TALL];

    for (int i = 0; i < vectors; i++) entries[i] = Name(Load)(a + i * LANES);
    for (int j = 0; j < columns; j++)
      for (int i = 0; i < vectors; i++) sum[j][i] += entries[i] * x[j * ldx];
    a += lda;
    PrefetchStep(ahead, PREFETCHES);
  }
  LRA_UNROLL(8)
  for (int j = 0; j < columns; j++) {
    LRA_UNROLL(4)
    for (int i = 0; i < vectors; i++) ((Name(Unaligned) *)(y + j * job->ldy))[i] += sum[j][i];
  }
}

INLINE void Name(CombineStrip)(const int vectors, const LRAPanelJob *job, int p, LRAPrefetch *ahead)
{
  for (int column = 0, width; column < job->columns; column += width) {
    width = NextWidth(job->columns - column);
    WITH_CONSTANT_COLUMNS(Name(CombineTile), width, vectors, job, p, column, ahead);
  }
}

static void Name(Dots)(const LRAPanelJob *job)
{
  const unsigned state = Narrowed(sizeof(REAL)) ? FlushDenormals() : GetFloatState();
  LRAPrefetch    ahead = *job->ahead;

  for (int column = 0, width; column < job->columns; column += width) {
    width = NextWidth(job->columns - column);
    WITH_CONSTANT_COLUMNS(Name(DotsGroup), width, job, column, &ahead);
  }
  *job->ahead = ahead;
  SetFloatState(state);
}

static void Name(Combine)(const LRAPanelJob *job)
{
  const unsigned state = Narrowed(sizeof(REAL)) ? FlushDenormals() : GetFloatState();
  const REAL    *a = (const REAL *)job->a, *x = (const REAL *)job->x;
  LRAPrefetch    ahead = *job->ahead;
  int            p     = 0;

  for (; p + TALL * LANES <= job->length; p += TALL * LANES) Name(CombineStrip)(TALL, job, p, &ahead);
  for (; p + LANES <= job->length; p += LANES) Name(CombineStrip)(1, job, p, &ahead);
  for (int j = 0; j < job->columns && p < job->length; j++) {
    for (int i = 0; i < job->lines; i++)
      for (int q = p; q < job->length; q++) ((REAL *)job->y)[j * job->ldy + q] += a[i * job->lda + q] * x[j * job->ldx + i];
  }
  *job->ahead = ahead;
  SetFloatState(state);
}

static void Name(LoadColumn)(int n, const PetscReal *restrict from, ptrdiff_t stride, void *column)
{
  REAL *restrict x = (REAL *)column;

  if (stride == 1) {
    for (int i = 0; i < n; i++) x[i] = (REAL)from[i];
  } else {
    for (int i = 0; i < n; i++) x[i] = (REAL)from[i * stride];
  }
}

static void Name(FlushColumn)(int n, PetscReal alpha, const void *column, PetscReal *restrict to, ptrdiff_t stride)
{
  const REAL *restrict y = (const REAL *)column;

  if (stride == 1) {
    for (int i = 0; i < n; i++) to[i] += alpha * y[i];
  } else {
    for (int i = 0; i < n; i++) to[i * stride] += alpha * y[i];
  }
}

static void Name(AdjustColumn)(int n, const PetscReal *shift, PetscReal offset, const float *factor, void *column)
{
  REAL *restrict x = (REAL *)column;

  if (shift) {
    for (int i = 0; i < n; i++) x[i] -= (REAL)(shift[i] * offset);
  } else if (offset != 0) {
    for (int i = 0; i < n; i++) x[i] -= (REAL)offset;
  }
  if (factor) {
    for (int i = 0; i < n; i++) x[i] *= factor[i];
  }
}

static PetscReal Name(WeighColumn)(int n, const PetscReal *weight, const void *column)
{
  const REAL *x   = (const REAL *)column;
  PetscReal   sum = 0;

  if (weight) {
    LRA_OMP(simd reduction(+ : sum))
    for (int i = 0; i < n; i++) sum += weight[i] * x[i];
  } else {
    LRA_OMP(simd reduction(+ : sum))
    for (int i = 0; i < n; i++) sum += x[i];
  }
  return sum;
}

static const LRAPanelKernels  Name(Panels)  = {Name(Dots), Name(Combine), TILE_WIDTH, TALL *LANES / PREFETCHES};
static const LRAColumnKernels Name(Columns) = {Name(LoadColumn), Name(FlushColumn), Name(AdjustColumn), Name(WeighColumn)};

#undef LANES
#undef TALL
#undef PREFETCHES
