/* Unpacking stored matrices */
#include <lra/private/packed.h>
#include <lra/private/sys/square.h>

#define RUN   128 /* entries unpacked at a time where they cannot go straight to their place */
#define LINES 16  /* of such runs, so that a transposition writes whole cache lines */

PetscBool LRAPackedAsBlock(LRAPacked A, LRABlock *B)
{
  const PetscBool aligned    = (PetscBool)((uintptr_t)A.data % sizeof(PetscReal) == 0);
  const PetscBool by_columns = (PetscBool)((A.rs == 1 || A.m <= 1) && (A.cs >= A.m || A.n <= 1));
  const PetscBool by_rows    = (PetscBool)((A.cs == 1 || A.n <= 1) && (A.rs >= A.n || A.m <= 1));

  if (A.type != LRAEntryScalar() || !aligned || !(by_columns || by_rows)) return PETSC_FALSE;

  const PetscScalar *start = A.data ? (const PetscScalar *)A.data + A.first : NULL;

  if (by_columns) *B = LRABlockWrap(start, A.m, A.n, A.n <= 1 ? A.m : A.cs);
  else *B = LRABlockT(LRABlockWrap(start, A.n, A.m, A.m <= 1 ? A.n : A.rs));
  B->conj = A.conj;
  return PETSC_TRUE;
}

/* For at most RUN rows and LINES columns */
static void UnpackTile(LRAPacked A, PetscBool conjugate, LRABlock B)
{
  PetscScalar tile[LINES][RUN];

  for (PetscInt j = 0; j < A.n; j++) LRAEntryUnpack(A.type, A.data, A.first + j * A.cs, A.rs, A.m, tile[j]);
  for (PetscInt i = 0; i < A.m; i++)
    for (PetscInt j = 0; j < A.n; j++) LRAAt(B, i, j) = conjugate ? PetscConj(tile[j][i]) : tile[j][i];
}

static void UnpackColumns(LRAPacked A, LRABlock B)
{
  const PetscBool conjugate = (PetscBool)(A.type->component && A.conj != B.conj);

  if (B.rs == 1 && !conjugate) {
    for (PetscInt j = 0; j < A.n; j++) LRAEntryUnpack(A.type, A.data, A.first + j * A.cs, A.rs, A.m, &LRAAt(B, 0, j));
    return;
  }
  for (PetscInt i = 0, m; i < A.m; i += m) {
    m = PetscMin(RUN, A.m - i);
    for (PetscInt j = 0, n; j < A.n; j += n) {
      n = PetscMin(LINES, A.n - j);
      UnpackTile(LRAPackedSub(A, i, j, m, n), conjugate, LRABlockSub(B, i, j, m, n));
    }
  }
}

void LRAPackedUnpack(LRAPacked A, LRABlock B)
{
  if (!A.m || !A.n) return;
  if (LRAPackedByColumns(A)) UnpackColumns(A, B);
  else UnpackColumns(LRAPackedT(A), LRABlockT(B));
}

/* Rounds a tile of scalars whose columns are contiguous into its place. */
LRA_VECTORIZED static void NarrowTile(LRABlock tile, LRAPacked B)
{
  float *const     to = (float *)LRAPackedAt(B, 0, 0);
  const PetscInt64 rs = LRA_REALS * B.rs, cs = LRA_REALS * B.cs;

  if (B.rs == 1) {
    for (PetscInt j = 0; j < B.n; j++)
      for (PetscInt p = 0; p < LRA_REALS * B.m; p++) to[p + j * cs] = (float)((const PetscReal *)(tile.a + j * tile.cs))[p];
    return;
  }
  for (PetscInt i = 0; i < B.m; i++)
    for (PetscInt j = 0; j < B.n; j++)
      for (PetscInt p = 0; p < LRA_REALS; p++) to[i * rs + j * cs + p] = (float)((const PetscReal *)&LRAAt(tile, i, j))[p];
}

/* Copies each column of B, whose contiguous bytes are at least one chunk, in chunks. The last may overlap with the one before. */
static inline __attribute__((always_inline)) void CopyChunks(const size_t chunk, size_t bytes, LRAPacked A, LRAPacked B)
{
  const PetscInt64 size = A.type->bits / 8;
  const char      *from = (const char *)LRAPackedAt(A, 0, 0);
  char            *to   = (char *)LRAPackedAt(B, 0, 0);

  for (PetscInt j = 0; j < A.n; j++, from += A.cs * size, to += B.cs * size) {
    for (size_t at = 0; at + chunk < bytes; at += chunk) {
      memcpy(to + at, from + at, chunk);
      __asm__(""); /* The compiler would otherwise turn this loop into a call, which costs more than a short column. */
    }
    memcpy(to + bytes - chunk, from + bytes - chunk, chunk);
  }
}

/* Copies entries of one size, wherever they lie. The inner loop runs down the columns. */
static inline __attribute__((always_inline)) void CopyEntries(const size_t size, LRAPacked A, LRAPacked B)
{
  for (PetscInt j = 0; j < A.n; j++) {
    const char *from = (const char *)LRAPackedAt(A, 0, j);
    char       *to   = (char *)LRAPackedAt(B, 0, j);

    for (PetscInt i = 0; i < A.m; i++) memcpy(to + i * B.rs * (PetscInt64)size, from + i * A.rs * (PetscInt64)size, size);
  }
}

/* Copies A, whose rows are contiguous, to B, whose columns are. The last squares overlap with those before them. */
#define COPY_SQUARES(Row, A, B)                                                                                                  \
  do {                                                                                                                           \
    const PetscInt64 size = sizeof(Row) / LRA_SQUARE;                                                                            \
                                                                                                                                 \
    for (PetscInt64 j = 0; j < (A).n; j += LRA_SQUARE) {                                                                         \
      const char *from = (const char *)LRAPackedAt(A, 0, PetscMin(j, (A).n - LRA_SQUARE));                                       \
      char       *to   = (char *)LRAPackedAt(B, 0, PetscMin(j, (A).n - LRA_SQUARE));                                             \
                                                                                                                                 \
      for (PetscInt64 first = 0; first < (A).m; first += LRA_SQUARE) {                                                           \
        const PetscInt64 i = PetscMin(first, (A).m - LRA_SQUARE);                                                                \
        Row              x[LRA_SQUARE];                                                                                          \
                                                                                                                                 \
        for (int r = 0; r < LRA_SQUARE; r++) x[r] = *(const Row *)(from + (i + r) * (A).rs * size);                              \
        LRA_TRANSPOSE(Row, x);                                                                                                   \
        for (int c = 0; c < LRA_SQUARE; c++) *(Row *)(to + (i + c * (B).cs) * size) = x[c];                                      \
      }                                                                                                                          \
    }                                                                                                                            \
  } while (0)

LRA_VECTORIZED static void Transpose(LRAPacked A, LRAPacked B)
{
  if (A.type->bits == 8 * sizeof(float)) COPY_SQUARES(LRAFloatRow, A, B);
  else COPY_SQUARES(LRARealRow, A, B);
}

/* Whether B has contiguous columns where A has contiguous rows, and both are made of squares */
static PetscBool AreCrossed(LRAPacked A, LRAPacked B)
{
  const size_t size = (size_t)A.type->bits / 8;

  return (PetscBool)(A.cs == 1 && B.rs == 1 && PetscMin(A.m, A.n) >= LRA_SQUARE &&
                     (size == sizeof(float) || size == sizeof(PetscReal)));
}

/* Copies between blocks of one type, along the runs of B unless those are very short. The usual sizes are constants. */
LRA_VECTORIZED static void CopyAlike(LRAPacked A, LRAPacked B)
{
  const PetscBool runs  = (PetscBool)(LRAPackedByColumns(B) ? A.rs == 1 && B.rs == 1 : A.cs == 1 && B.cs == 1);
  const PetscInt  along = LRAPackedByColumns(B) ? B.m : B.n, across = LRAPackedByColumns(B) ? B.n : B.m;
  const PetscBool few = (PetscBool)(!runs && along < LINES && along < across && across <= LINES * RUN);

  if (LRAPackedByColumns(B) == few) {
    A = LRAPackedT(A);
    B = LRAPackedT(B);
  }

  const size_t size = (size_t)A.type->bits / 8, bytes = runs ? (size_t)A.m * size : 0;

  if (bytes >= LRA_ALIGNMENT) CopyChunks(LRA_ALIGNMENT, bytes, A, B);
  else if (bytes >= 16) CopyChunks(16, bytes, A, B);
  else if (bytes >= 8) CopyChunks(8, bytes, A, B);
  else if (size == sizeof(uint32_t)) CopyEntries(sizeof(uint32_t), A, B);
  else if (size == sizeof(uint64_t)) CopyEntries(sizeof(uint64_t), A, B);
  else CopyEntries(size, A, B);
}

void LRAPackedCopy(LRAPacked A, LRAPacked B)
{
  PetscScalar buffer[LINES * RUN];
  LRABlock    scalars;

  if (!A.m || !A.n) return;
  if (A.type == B.type && A.conj == B.conj) {
    if (AreCrossed(A, B)) Transpose(A, B);
    else if (AreCrossed(LRAPackedT(A), LRAPackedT(B))) Transpose(LRAPackedT(A), LRAPackedT(B));
    else CopyAlike(A, B);
    return;
  }
  if (LRAPackedAsBlock(B, &scalars)) {
    LRAPackedUnpack(A, scalars);
    return;
  }
  if (B.conj) A = LRAPackedConj(A);
  if (!LRAPackedByColumns(A)) {
    A = LRAPackedT(A);
    B = LRAPackedT(B);
  }
  if (LRAPackedIsFloating(LRAPackedT(A)) && B.rs == 1) {
    (void)LRAPackedNarrow(LRAPackedT(A), (LRAEntryMap){.gain = 1}, (float *)LRAPackedAt(B, 0, 0), B.cs);
    return;
  }
  for (PetscInt i = 0; i < A.m; i += PetscMin(RUN, A.m - i)) {
    for (PetscInt j = 0; j < A.n; j += PetscMin(LINES, A.n - j)) {
      const LRABlock tile = LRABlockWrap(buffer, PetscMin(RUN, A.m - i), PetscMin(LINES, A.n - j), RUN);

      UnpackColumns(LRAPackedSub(A, i, j, tile.m, tile.n), tile);
      NarrowTile(tile, LRAPackedSub(B, i, j, tile.m, tile.n));
    }
  }
}

/* x = scale*(x - along - across), where `along` may be NULL */
LRA_VECTORIZED static void ShiftLine(PetscInt n, const PetscScalar *along, PetscScalar across, PetscReal scale,
                                     PetscScalar *restrict x)
{
  if (along) {
    for (PetscInt i = 0; i < n; i++) x[i] = scale * (x[i] - along[i]);
  } else {
    for (PetscInt i = 0; i < n; i++) x[i] = scale * (x[i] - across);
  }
}

/* The same in one visit, for the columns of a matrix of floating-point numbers */
LRA_VECTORIZED static void ShiftFloating(LRAPacked A, const PetscScalar along[], const PetscScalar across[], PetscReal scale,
                                         LRABlock B)
{
  for (PetscInt j = 0; j < A.n; j++) {
    const void *const from   = LRAPackedAt(A, 0, j);
    const PetscScalar common = across ? across[j] : 0;
    PetscScalar *restrict to = &LRAAt(B, 0, j);

    for (PetscInt i = 0; i < A.m; i++) {
      const PetscScalar entry = A.type->native == LRA_NATIVE_SINGLE ? ((const float *)from)[i] : ((const PetscScalar *)from)[i];

      to[i] = scale * (entry - (along ? along[i] : common));
    }
  }
}

void LRAShiftedUnpack(const LRAShifted *M, LRABlock B)
{
  const PetscBool    by_columns = LRABlockByColumns(B);
  const LRABlock     lines      = by_columns ? B : LRABlockT(B);
  const LRAPacked    from       = by_columns ? M->A : LRAPackedT(M->A);
  const PetscScalar *along      = by_columns ? M->rowshift : M->colshift;
  const PetscScalar *across     = by_columns ? M->colshift : M->rowshift;
  const PetscBool    altered    = (PetscBool)(lines.m && (along || across || M->scale != 1));
  LRABlock           plain      = B;

  plain.conj = PETSC_FALSE;
  if (altered && LRAPackedIsFloating(LRAPackedT(from))) ShiftFloating(from, along, across, M->scale, lines);
  else {
    LRAPackedUnpack(M->A, plain);
    for (PetscInt j = 0; j < lines.n && altered; j++)
      ShiftLine(lines.m, along, across ? across[j] : 0, M->scale, &LRAAt(lines, 0, j));
  }

  const LRABlock stored = LRAPackedByColumns(M->A) ? LRABlockT(plain) : plain;

  for (PetscInt i = 0; i < stored.m && M->unit; i++) LRABlockScale(LRABlockRows(stored, i, 1), M->unit[i]);
  if (B.conj) LRABlockCopy(B, plain);
}

LRAShifted LRAShiftedSub(const LRAShifted *M, PetscInt i, PetscInt j, PetscInt m, PetscInt n)
{
  LRAShifted part = *M;

  part.A = LRAPackedSub(M->A, i, j, m, n);
  if (part.rowshift) part.rowshift += i;
  if (part.colshift) part.colshift += j;
  if (part.unit) part.unit += LRAPackedByColumns(M->A) ? j : i;
  if (part.outliers.slots) part.outliers.slot += (PetscInt64)(LRAPackedByColumns(M->A) ? j : i) * part.outliers.slots;
  return part;
}
