/*
  Template of the dense product with a narrow block. The includer defines REAL (the type computed in), Name(), VECTOR_BYTES
  and ACCUMULATORS.

  A is copied, a small square chunk at a time, into a slot in the first-level cache; the copy converts, shifts and scales. Its
  entries are then broadcast against rows of X. The arithmetic on one chunk prefetches a later one, so that reading A overlaps with
  computing. The fused product keeps one panel of slots: just before a slot takes a chunk of the next panel for A*X, its old chunk
  serves A^T*Y.
*/
#define LANES ((int)(VECTOR_BYTES / sizeof(REAL)))

typedef REAL Name(Vector) __attribute__((vector_size(VECTOR_BYTES), may_alias));

/* y += a*x for ACCUMULATORS/nv rows of a chunk and a strip of nv vectors. All before `a` are constants once this is inlined. */
static inline __attribute__((always_inline)) void Name(Micro)(const int nv, const int sweeps, const int rs, const int cs,
                                                              const REAL *a, const Name(Vector) * x, Name(Vector) * y,
                                                              Prefetch   *next)
{
  uintptr_t at = next->at;
  Name(Vector) sum[ACCUMULATORS];

  LRA_UNROLL(24)
  for (int i = 0; i < ACCUMULATORS; i++) sum[i] = y[i];
  LRA_UNROLL(1)
  for (int p = 0; p < CHUNK; p++, a += cs, x += nv, at += next->step) {
    LRA_UNROLL(24)
    for (int i = 0; i < ACCUMULATORS; i++) sum[i] += a[i / nv * rs] * x[i % nv];
    for (int q = 0; q < sweeps; q++)
      __builtin_prefetch((const void *)(at + (uintptr_t)q * next->gap), 0,
                         2); /* NOLINT(performance-no-int-to-ptr): it may lie past the matrix */
  }
  LRA_UNROLL(24)
  for (int i = 0; i < ACCUMULATORS; i++) y[i] = sum[i];
  next->at += (uintptr_t)sweeps * next->gap;
  next->left -= sweeps;
}

/* The prefetches of a chunk are spread over several calls, if there are enough */
static inline __attribute__((always_inline)) void Name(Tile)(const int nv, const int rs, const int cs, const REAL *a,
                                                             const REAL *x, REAL *y, Prefetch *next)
{
  if (!next->left) Name(Micro)(nv, 0, rs, cs, a, (const Name(Vector) *)x, (Name(Vector) *)y, next);
  else if (next->calls >= SWEEPS) Name(Micro)(nv, 1, rs, cs, a, (const Name(Vector) *)x, (Name(Vector) *)y, next);
  else Name(Micro)(nv, SWEEPS, rs, cs, a, (const Name(Vector) *)x, (Name(Vector) *)y, next);
}

static inline __attribute__((always_inline)) void Name(Strips)(const int rs, const int cs, const REAL *a, int width,
                                                               const REAL *x, REAL *y, Prefetch *restrict next)
{
  for (; width >= 2 * LANES; width -= 2 * LANES, x += 2 * LANES * CHUNK, y += 2 * LANES * CHUNK)
    for (int i = 0; i < CHUNK; i += ACCUMULATORS / 2) Name(Tile)(2, rs, cs, a + i * rs, x, y + 2 * LANES * i, next);
  for (int i = 0; i < CHUNK && width; i += ACCUMULATORS) Name(Tile)(1, rs, cs, a + i * rs, x, y + LANES * i, next);
}

/* y += a*x for one chunk a */
static __attribute__((noinline)) void Name(Multiply)(int rowmajor, const REAL *a, int width, const REAL *x, REAL *y,
                                                     Prefetch *restrict next)
{
  if (rowmajor) Name(Strips)(CHUNK, 1, a, width, x, y, next);
  else Name(Strips)(1, CHUNK, a, width, x, y, next);
}

/* Copies a chunk in its own orientation, padded with zeros */
static inline void Name(PackChunk)(const LRAKernelDenseJob *job, const Chunk *c, REAL *restrict out)
{
  const PetscReal *a = c->a, scale = job->scale;

  if (!Whole(c)) {
    memset(out, 0, sizeof(REAL) * CHUNK * CHUNK);
    for (int l = 0; l < c->lines; l++, a += c->ld, out += CHUNK)
      for (int p = 0; p < c->length; p++) out[p] = (REAL)(scale * (a[p] - c->along[p] - c->across[l]));
    return;
  }

  typedef PetscReal Stored __attribute__((vector_size(PACK_LANES * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));
  typedef REAL      Copied __attribute__((vector_size(PACK_LANES * sizeof(REAL)), aligned(sizeof(REAL)), may_alias));

  if (Plain(job))
    for (int l = 0; l < CHUNK; l++, a += c->ld, out += CHUNK)
      for (int p = 0; p < CHUNK; p += PACK_LANES)
        *(Copied *)(out + p) = __builtin_convertvector(*(const Stored *)(a + p), Copied);
  else
    for (int l = 0; l < CHUNK; l++, a += c->ld, out += CHUNK)
      for (int p = 0; p < CHUNK; p += PACK_LANES)
        *(Copied *)(out + p) =
            __builtin_convertvector(scale * (*(const Stored *)(a + p) - *(const Stored *)(c->along + p) - c->across[l]), Copied);
}

/* Copies the chunk at (i,j) into the slot, and multiplies by it */
static inline void Name(Take)(const LRAKernelDenseJob *job, PetscInt64 i, PetscInt64 j, REAL *slot, int width, const REAL *x,
                              REAL *y, double *squares, Prefetch *next)
{
  const Chunk chunk = GetChunk(&job->A, i, j);

  Name(PackChunk)(job, &chunk, slot);
  if (job->sumsq) AddSquares(job, &chunk, squares);
  Name(Multiply)(job->A.rs != 1, slot, width, x, y, next);
}

/* Between a few rows of a block and one strip of its packed form, in the order in which the block is stored. Flushing adds. */
static inline __attribute__((always_inline)) void Name(MoveStrip)(const int flush, PetscReal alpha, PetscReal *restrict b,
                                                                  PetscInt64 rs, PetscInt64 cs, int m, int n, int step,
                                                                  REAL *restrict packed)
{
  const int       lines = cs == 1 ? m : n, length = cs == 1 ? n : m;
  const ptrdiff_t ld = cs == 1 ? rs : cs, across = cs == 1 ? step : 1, along = cs == 1 ? 1 : step;

  for (int l = 0; l < lines; l++, b += ld, packed += across)
    for (int p = 0; p < length; p++) {
      if (flush) b[p] += alpha * (PetscReal)packed[p * along];
      else packed[p * along] = (REAL)b[p];
    }
}

/* The packed form of rows [first,first+rows) of B is chunks of row-major strips, two vectors wide but for the last */
static inline __attribute__((always_inline)) void Name(MoveBlock)(const int flush, PetscReal alpha, const LRAKernelMatrix *B,
                                                                  PetscInt64 first, PetscInt64 rows, int width, REAL *packed)
{
  for (PetscInt64 i = 0; i < rows; i += CHUNK, packed += (size_t)CHUNK * width) {
    if (!flush) memset(packed, 0, sizeof(REAL) * CHUNK * (size_t)width);
    for (int j = 0; j < B->n; j += 2 * LANES) {
      const int m = (int)PetscMin(CHUNK, rows - i), n = (int)PetscMin(2 * LANES, B->n - j), step = PetscMin(2 * LANES, width - j);
      PetscReal *const b = B->a + (first + i) * B->rs + j * B->cs;

      if (n == 2 * LANES && B->cs == 1) Name(MoveStrip)(flush, alpha, b, B->rs, 1, m, 2 * LANES, 2 * LANES, packed + j * CHUNK);
      else if (n == 2 * LANES && m == CHUNK)
        Name(MoveStrip)(flush, alpha, b, 1, B->cs, CHUNK, 2 * LANES, 2 * LANES, packed + j * CHUNK);
      else Name(MoveStrip)(flush, alpha, b, B->rs, B->cs, m, n, step, packed + j * CHUNK);
    }
    if (flush) memset(packed, 0, sizeof(REAL) * CHUNK * (size_t)width);
  }
}

static void Name(PackBlock)(const LRAKernelMatrix *X, PetscInt64 first, PetscInt64 rows, int width, REAL *packed)
{
  Name(MoveBlock)(0, 1, X, first, rows, width, packed);
}

/* Adds alpha times a packed block to rows of Y, and clears it */
static void Name(FlushBlock)(REAL *packed, int width, PetscReal alpha, PetscInt64 first, PetscInt64 rows,
                             const LRAKernelMatrix *Y)
{
  Name(MoveBlock)(1, alpha, Y, first, rows, width, packed);
}

static Blocking Name(Blocking)(const LRAKernelDenseJob *job)
{
  return ChooseBlocking(job, (int)RoundUp(job->X.n, LANES), sizeof(REAL));
}

static size_t Name(DenseWork)(const LRAKernelDenseJob *job)
{
  const Blocking b = Name(Blocking)(job);

  return sizeof(REAL) * (size_t)(job->fused ? b.height * b.depth + 2 * (b.height + b.depth) * b.width
                                            : CHUNK * CHUNK + (b.height + b.depth) * b.width);
}

static void Name(Product)(const LRAKernelDenseJob *job, REAL *work)
{
  const LRAKernelMatrix *A    = &job->A;
  const Blocking         b    = Name(Blocking)(job);
  REAL                  *slot = work, *x = slot + CHUNK * CHUNK, *y = x + b.depth * b.width;
  const int              calls          = b.width / LANES * (CHUNK / ACCUMULATORS);
  double                 squares[CHUNK] = {0};

  memset(y, 0, sizeof(REAL) * (size_t)(b.height * b.width));
  for (PetscInt64 j0 = 0; j0 < A->n; j0 += b.depth) {
    const PetscInt64 j1 = PetscMin(A->n, j0 + b.depth);

    Name(PackBlock)(&job->X, j0, j1 - j0, b.width, x);
    for (PetscInt64 i0 = 0; i0 < A->m; i0 += b.height) {
      const PetscInt64 i1 = PetscMin(A->m, i0 + b.height);

      if (b.height == CHUNK) PrefetchRows(&job->Y, i0, i1);

      for (PetscInt64 j = j0; j < j1; j += CHUNK)
        for (PetscInt64 i = i0; i < i1; i += CHUNK) {
          Prefetch next = PrefetchAfter(A, &b, i, j, j0, j1, calls);

          Name(Take)(job, i, j, slot, b.width, x + (j - j0) * b.width, y + (i - i0) * b.width, squares, &next);
        }
      FlushSquares(job, squares);
      Name(FlushBlock)(y, b.width, job->alpha, i0, i1 - i0, &job->Y);
    }
  }
}

static void Name(Fused)(const LRAKernelDenseJob *job, REAL *work)
{
  const LRAKernelMatrix *A     = &job->A;
  const Blocking         b     = Name(Blocking)(job);
  REAL                  *panel = work, *x = panel + b.height * b.depth, *z = x + b.depth * b.width, *y = z + b.depth * b.width;
  PetscInt64             held = 0, summed = 0; /* rows of the previous panel, and rows in z */
  const int              calls          = 2 * b.width / LANES * (CHUNK / ACCUMULATORS);
  double                 squares[CHUNK] = {0};

  Name(PackBlock)(&job->X, 0, A->n, b.width, x);
  memset(z, 0, sizeof(REAL) * (size_t)(b.depth * b.width));
  for (PetscInt64 i0 = 0, turn = 0; i0 < A->m || held; i0 += b.height, turn ^= 1) {
    const PetscInt64 rows = PetscMax(0, PetscMin(b.height, A->m - i0));
    REAL            *ynew = y + turn * b.height * b.width, *yold = y + (turn ^ 1) * b.height * b.width;

    memset(ynew, 0, sizeof(REAL) * (size_t)(b.height * b.width));
    for (PetscInt64 j = 0; j < A->n; j += CHUNK)
      for (PetscInt64 i = 0; i < PetscMax(rows, held); i += CHUNK) {
        REAL *const slot = panel + j * b.height + i * CHUNK;
        Prefetch    next = PrefetchAfter(A, &b, i0 + i, j, 0, A->n, calls);

        if (i < held) Name(Multiply)(A->rs == 1, slot, b.width, yold + i * b.width, z + j * b.width, &next);
        if (i < rows) Name(Take)(job, i0 + i, j, slot, b.width, x + j * b.width, ynew + i * b.width, squares, &next);
      }
    FlushSquares(job, squares);
    summed += held;
    held = rows;
    if (summed >= LONGEST_SUM || !held) {
      Name(FlushBlock)(z, b.width, job->alpha, 0, A->n, &job->Y);
      summed = 0;
    }
  }
}

static void Name(Dense)(const LRAKernelDenseJob *job, void *work)
{
  const unsigned state = Narrowed(sizeof(REAL)) ? FlushDenormals() : GetFloatState();

  if (job->fused) Name(Fused)(job, (REAL *)work);
  else Name(Product)(job, (REAL *)work);
  SetFloatState(state);
}

#undef LANES
