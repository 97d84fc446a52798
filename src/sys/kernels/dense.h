/*
  Template of the dense product with a narrow block. The includer defines REAL (the type computed in), Name(), VECTOR_BYTES
  and ACCUMULATORS.

  A is copied, a square chunk at a time, into a buffer that stays in the first-level cache; the copy converts, shifts and
  scales. Its entries are then broadcast against rows of X. The arithmetic on one chunk prefetches the next, so that reading A
  overlaps with computing. The fused product keeps one panel of chunks: just before a slot takes a chunk of the next panel for
  A*X, its old chunk serves A^T*Y.
*/
#define LANES ((int)(VECTOR_BYTES / sizeof(REAL)))

typedef REAL Name(Vector) __attribute__((vector_size(VECTOR_BYTES), may_alias));

/* y += a*x for ACCUMULATORS/nv rows of a chunk and a strip of nv vectors; rs and cs are constants once this is inlined */
static inline __attribute__((always_inline)) void Name(Micro)(const int nv, const int rs, const int cs, const REAL *a, const Name(Vector) * x, Name(Vector) * y, Prefetch *next)
{
  Prefetch cursor = *next;
  Name(Vector) sum[ACCUMULATORS];

  LRA_UNROLL(24)
  for (int i = 0; i < ACCUMULATORS; i++) sum[i] = y[i];
  for (int p0 = 0; p0 < CHUNK; p0 += PREFETCH_STEP) {
    PrefetchSome(&cursor);
    LRA_UNROLL(2)
    for (int p = 0; p < PREFETCH_STEP; p++, a += cs, x += nv) {
      LRA_UNROLL(24)
      for (int i = 0; i < ACCUMULATORS; i++) sum[i] += a[i / nv * rs] * x[i % nv];
    }
  }
  LRA_UNROLL(24)
  for (int i = 0; i < ACCUMULATORS; i++) y[i] = sum[i];
  *next = cursor;
}

static inline __attribute__((always_inline)) void Name(Strips)(const int rs, const int cs, const REAL *a, int width, const REAL *x, REAL *y, Prefetch *next)
{
  for (; width >= 2 * LANES; width -= 2 * LANES, x += 2 * LANES * CHUNK, y += 2 * LANES * CHUNK)
    for (int i = 0; i < CHUNK; i += ACCUMULATORS / 2) Name(Micro)(2, rs, cs, a + i * rs, (const Name(Vector) *)x, (Name(Vector) *)y + 2 * i, next);
  if (width)
    for (int i = 0; i < CHUNK; i += ACCUMULATORS) Name(Micro)(1, rs, cs, a + i * rs, (const Name(Vector) *)x, (Name(Vector) *)y + i, next);
}

/* y += a*x for one chunk a */
static __attribute__((noinline)) void Name(Multiply)(int rowmajor, const REAL *a, int width, const REAL *x, REAL *y, Prefetch *next)
{
  if (rowmajor) Name(Strips)(CHUNK, 1, a, width, x, y, next);
  else Name(Strips)(1, CHUNK, a, width, x, y, next);
}

/* Copies the chunk at (i,j) in its own orientation, padded with zeros */
static void Name(PackChunk)(const LRAKernelDenseJob *job, PetscInt64 i, PetscInt64 j, REAL *restrict out)
{
  const LRAKernelMatrix *A        = &job->A;
  const int              rowmajor = A->rs != 1, m = (int)PetscMin(CHUNK, A->m - i), n = (int)PetscMin(CHUNK, A->n - j);
  const int              lines = rowmajor ? m : n, length = rowmajor ? n : m;
  const PetscInt64       ld = rowmajor ? A->rs : A->cs;
  const PetscReal       *a = A->a + i * A->rs + j * A->cs, scale = job->scale;

  if (length == CHUNK && lines == CHUNK && !A->rowshift && !A->colshift && !job->sumsq) {
    for (int l = 0; l < CHUNK; l++, a += ld, out += CHUNK) {
      LRA_OMP(simd)
      for (int p = 0; p < CHUNK; p++) out[p] = (REAL)(scale * a[p]);
    }
    return;
  }

  const PetscReal *along = rowmajor ? A->colshift : A->rowshift, *across = rowmajor ? A->rowshift : A->colshift;

  if (length == CHUNK && lines == CHUNK && !job->sumsq && !(along && across)) {
    for (int l = 0; l < CHUNK; l++, a += ld, out += CHUNK) {
      const PetscReal constant = across ? across[(rowmajor ? i : j) + l] : 0, *varying = along ? along + (rowmajor ? j : i) : NULL;

      if (varying) {
        LRA_OMP(simd)
        for (int p = 0; p < CHUNK; p++) out[p] = (REAL)(scale * (a[p] - varying[p]));
      } else {
        LRA_OMP(simd)
        for (int p = 0; p < CHUNK; p++) out[p] = (REAL)(scale * (a[p] - constant));
      }
    }
    return;
  }

  PetscReal shift[2][CHUNK] = {{0}}; /* along the lines, and of each line */
  double    sumsq[CHUNK]    = {0};

  if (A->rowshift) memcpy(shift[rowmajor], A->rowshift + i, (size_t)m * sizeof(PetscReal));
  if (A->colshift) memcpy(shift[!rowmajor], A->colshift + j, (size_t)n * sizeof(PetscReal));
  if (length < CHUNK || lines < CHUNK) memset(out, 0, sizeof(REAL) * CHUNK * CHUNK);
  for (int l = 0; l < lines; l++, a += ld, out += CHUNK) {
    LRA_OMP(simd)
    for (int p = 0; p < length; p++) {
      const PetscReal value = scale * (a[p] - shift[0][p] - shift[1][l]);

      out[p] = (REAL)value;
      sumsq[p] += (double)value * value;
    }
  }
  if (job->sumsq)
    for (int p = 0; p < length; p++) *job->sumsq += sumsq[p];
}

/* Rows [first,first+rows) of X become chunks of row-major strips, two vectors wide but for the last */
static void Name(PackBlock)(const LRAKernelMatrix *X, PetscInt64 first, PetscInt64 rows, int width, REAL *out)
{
  memset(out, 0, (size_t)(RoundUp(rows, CHUNK) * width) * sizeof(REAL));
  for (PetscInt64 i = 0; i < rows; i += CHUNK, out += (size_t)CHUNK * width)
    for (int j = 0; j < X->n; j++) {
      const int        strip = j - j % (2 * LANES), step = PetscMin(2 * LANES, width - strip), count = (int)PetscMin(CHUNK, rows - i);
      const PetscReal *x = X->a + (first + i) * X->rs + j * X->cs;

      for (int p = 0; p < count; p++) out[strip * CHUNK + p * step + j - strip] = (REAL)x[p * X->rs];
    }
}

/* Adds alpha times a packed block to rows [first,first+rows) of Y, and clears it */
static void Name(FlushBlock)(REAL *packed, int width, PetscReal alpha, PetscInt64 first, PetscInt64 rows, const LRAKernelMatrix *Y)
{
  for (PetscInt64 i = 0; i < rows; i += CHUNK, packed += (size_t)CHUNK * width) {
    for (int j = 0; j < Y->n; j++) {
      const int  strip = j - j % (2 * LANES), step = PetscMin(2 * LANES, width - strip), count = (int)PetscMin(CHUNK, rows - i);
      PetscReal *y = Y->a + (first + i) * Y->rs + j * Y->cs;

      for (int p = 0; p < count; p++) y[p * Y->rs] += alpha * (PetscReal)packed[strip * CHUNK + p * step + j - strip];
    }
    memset(packed, 0, sizeof(REAL) * CHUNK * (size_t)width);
  }
}

static Blocking Name(Blocking)(const LRAKernelDenseJob *job)
{
  const int width = (int)RoundUp(job->X.n, LANES), vectors = width / LANES;

  return ChooseBlocking(job, width, sizeof(REAL), vectors * (CHUNK / ACCUMULATORS));
}

static size_t Name(DenseWork)(const LRAKernelDenseJob *job)
{
  const Blocking b = Name(Blocking)(job);

  return sizeof(REAL) * (size_t)(job->fused ? b.height * b.depth + 2 * (b.height + b.depth) * b.width : CHUNK * CHUNK + (b.height + b.depth) * b.width);
}

static void Name(Product)(const LRAKernelDenseJob *job, REAL *work)
{
  const LRAKernelMatrix *A     = &job->A;
  const Blocking         b     = Name(Blocking)(job);
  REAL                  *chunk = work, *x = chunk + CHUNK * CHUNK, *y = x + b.depth * b.width;
  Prefetch               next;

  PrefetchSetUp(A, b.calls, &next);
  memset(y, 0, sizeof(REAL) * (size_t)(b.height * b.width));
  for (PetscInt64 j0 = 0; j0 < A->n; j0 += b.depth) {
    const PetscInt64 j1 = PetscMin(A->n, j0 + b.depth);

    Name(PackBlock)(&job->X, j0, j1 - j0, b.width, x);
    for (PetscInt64 i0 = 0; i0 < A->m; i0 += b.height) {
      const PetscInt64 i1 = PetscMin(A->m, i0 + b.height);

      for (PetscInt64 j = j0; j < j1; j += CHUNK)
        for (PetscInt64 i = i0; i < i1; i += CHUNK) {
          PrefetchAfter(A, i, j, i0, i1, j0, j1, &next);
          Name(PackChunk)(job, i, j, chunk);
          Name(Multiply)(A->rs != 1, chunk, b.width, x + (j - j0) * b.width, y + (i - i0) * b.width, &next);
        }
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
  Prefetch               next;

  PrefetchSetUp(A, 2 * b.calls, &next);
  Name(PackBlock)(&job->X, 0, A->n, b.width, x);
  memset(z, 0, sizeof(REAL) * (size_t)(b.depth * b.width));
  for (PetscInt64 i0 = 0, turn = 0; i0 < A->m || held; i0 += b.height, turn ^= 1) {
    const PetscInt64 rows = PetscMax(0, PetscMin(b.height, A->m - i0));
    REAL            *ynew = y + turn * b.height * b.width, *yold = y + (turn ^ 1) * b.height * b.width;

    memset(ynew, 0, sizeof(REAL) * (size_t)(b.height * b.width));
    for (PetscInt64 j = 0; j < A->n; j += CHUNK)
      for (PetscInt64 i = 0; i < PetscMax(rows, held); i += CHUNK) {
        REAL *chunk = panel + j * b.height + i * CHUNK;

        PrefetchAfter(A, i0 + i, j, i0, i0 + rows, 0, A->n, &next);
        if (i < held) Name(Multiply)(A->rs == 1, chunk, b.width, yold + i * b.width, z + j * b.width, &next);
        if (i >= rows) continue;
        Name(PackChunk)(job, i0 + i, j, chunk);
        Name(Multiply)(A->rs != 1, chunk, b.width, x + j * b.width, ynew + i * b.width, &next);
      }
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
