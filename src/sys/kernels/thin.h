/*
  The products of a column-major basis with a few columns, in working precision: inner products, and linear combinations. There is
  too little arithmetic on each entry to pay for a copy, so both read their operands in place, with vectors along the columns.
*/
#define LANES ((int)(VECTOR_BYTES / sizeof(PetscReal)))
#define GROUP 4   /* columns of the result at a time */
#define TALL  3   /* vectors, or inner products, for each of them */
#define STRIP 768 /* rows, over which the few columns stay in the first-level cache */
#define TERMS 12  /* columns of the basis that a combination reads side by side */

typedef PetscReal Unaligned __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(PetscReal)), may_alias));

/* Into a register, as the compiler would otherwise load it again for each use */
static inline __attribute__((always_inline)) Unaligned Load(const PetscReal *from)
{
  Unaligned x = *(const Unaligned *)from;

#if defined(__AVX__)
  __asm__("" : "+v"(x));
#endif
  return x;
}

/* A job's operands from some row and column on, with the distances between their columns. The basis is `a`. */
typedef struct {
  const PetscReal *a, *x;
  PetscReal       *y, alpha;
  ptrdiff_t        lda, xrs, xcs, yrs, ycs;
} Thin;

/* y += alpha*a^T*x for k columns of a and n of x, which are constants once this is inlined */
static inline __attribute__((always_inline)) void Dots(const int k, const int n, int rows, const Thin *t)
{
  const int whole            = rows - rows % LANES;
  Unaligned sum[TALL][GROUP] = {{{0}}};

  for (int p = 0; p < whole; p += LANES) {
    Unaligned a[TALL];

    for (int i = 0; i < k; i++) a[i] = Load(t->a + i * t->lda + p);
    for (int j = 0; j < n; j++) {
      const Unaligned x = Load(t->x + j * t->xcs + p);

      for (int i = 0; i < k; i++) sum[i][j] += a[i] * x;
    }
  }
  LRA_UNROLL(4)
  for (int j = 0; j < n; j++) {
    LRA_UNROLL(4)
    for (int i = 0; i < k; i++) {
      PetscReal total = 0;

      for (int p = 0; p < LANES; p++) total += sum[i][j][p];
      for (int p = whole; p < rows; p++) total += t->a[i * t->lda + p] * t->x[j * t->xcs + p];
      t->y[i * t->yrs + j * t->ycs] += t->alpha * total;
    }
  }
}

static inline __attribute__((always_inline)) void InnerProducts(const int n, int rows, PetscInt64 k, Thin t)
{
  const int step = n == GROUP && ACCUMULATORS < 16 ? 2 : TALL; /* or the operands would not fit the registers beside the sums */

  for (; k >= step; k -= step, t.a += step * t.lda, t.y += step * t.yrs) Dots(step, n, rows, &t);
  for (; k; k--, t.a += t.lda, t.y += t.yrs) Dots(1, n, rows, &t);
}

/* y += alpha*a*x for k <= TERMS columns of a, and a constant number n of x */
static inline __attribute__((always_inline)) void Combine(const int n, int rows, int k, const Thin *t)
{
  const int whole = rows - rows % (TALL * LANES);
  PetscReal factor[TERMS][GROUP];

  for (int l = 0; l < k; l++)
    for (int j = 0; j < n; j++) factor[l][j] = t->alpha * t->x[l * t->xrs + j * t->xcs];
  for (int p = 0; p < whole; p += TALL * LANES) {
    Unaligned sum[GROUP][TALL];

    for (int j = 0; j < n; j++)
      for (int i = 0; i < TALL; i++) sum[j][i] = ((const Unaligned *)(t->y + j * t->ycs + p))[i];
    LRA_UNROLL(1)
    for (int l = 0; l < k; l++) {
      Unaligned a[TALL];

      for (int i = 0; i < TALL; i++) a[i] = Load(t->a + l * t->lda + p + i * LANES);
      for (int j = 0; j < n; j++)
        for (int i = 0; i < TALL; i++) sum[j][i] += a[i] * factor[l][j];
    }
    for (int j = 0; j < n; j++)
      for (int i = 0; i < TALL; i++) ((Unaligned *)(t->y + j * t->ycs + p))[i] = sum[j][i];
  }
  for (int l = 0; l < k; l++)
    for (int j = 0; j < n; j++)
      for (int p = whole; p < rows; p++) t->y[j * t->ycs + p] += t->a[l * t->lda + p] * factor[l][j];
}

static inline __attribute__((always_inline)) void ThinGroup(const int n, int inner, int rows, int k, Thin t)
{
  if (inner) InnerProducts(n, rows, k, t);
  else Combine(n, rows, k, &t);
}

static inline __attribute__((always_inline)) void ThinProduct(const int inner, const LRAKernelDenseJob *job)
{
  const LRAKernelMatrix A = job->A, X = job->X, Y = job->Y;
  const PetscInt64      rows = inner ? A.n : A.m, k = inner ? A.m : A.n, lda = inner ? A.rs : A.cs;

  for (PetscInt64 p = 0; p < rows; p += STRIP)
    for (PetscInt64 l = 0; l < k; l += TERMS)
      for (PetscInt64 j = 0; j < X.n; j += GROUP) {
        const Thin t      = {A.a + l * lda + p,
                             X.a + (inner ? p : l) * X.rs + j * X.cs,
                             Y.a + (inner ? l : p) * Y.rs + j * Y.cs,
                             job->alpha,
                             lda,
                             X.rs,
                             X.cs,
                             Y.rs,
                             Y.cs};
        const int  height = (int)PetscMin(STRIP, rows - p), terms = (int)PetscMin(TERMS, k - l);

        if (X.n - j == 1) ThinGroup(1, inner, height, terms, t);
        else if (X.n - j == 2) ThinGroup(2, inner, height, terms, t);
        else if (X.n - j == 3) ThinGroup(3, inner, height, terms, t);
        else ThinGroup(GROUP, inner, height, terms, t);
      }
}

/* Y += alpha*A*X for a row-major A and a column-major X */
static void ThinInner(const LRAKernelDenseJob *job, PETSC_UNUSED void *work)
{
  ThinProduct(1, job);
}

/* Y += alpha*A*X for a column-major A and Y */
static void ThinCombine(const LRAKernelDenseJob *job, PETSC_UNUSED void *work)
{
  ThinProduct(0, job);
}

#undef LANES
#undef GROUP
#undef TALL
#undef STRIP
#undef TERMS
