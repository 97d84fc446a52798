/*
  Converting a block to the rows that the sparse kernels work on, and back

  A real block that is stored by columns is transposed in registers, a small square at a time. Neither side fits the nearer
  caches, and a wide block has more columns than the processor follows by itself, so both are prefetched.
*/
#include "sparserows.h"

#define SIDE       4  /* A square has so many rows and columns. */
#define PANEL_ROWS 32 /* So many rows are converted at a time. */
#define AHEAD      64 /* The rows that come so much later are prefetched meanwhile. */

typedef PetscReal Reals __attribute__((vector_size(SIDE * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));
typedef float     Floats __attribute__((vector_size(SIDE * sizeof(float)), aligned(sizeof(float)), may_alias));

#if defined(__clang__)
  #define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
  #define SHUFFLE(a, b, ...)                                                                                                     \
    __builtin_shuffle(a, b, (__typeof__(((a) < (b))[0]) __attribute__((vector_size(sizeof(a))))){__VA_ARGS__})
#endif
#define INLINE static inline __attribute__((always_inline))

/* Transposes an array of SIDE vectors of either type. */
#define TRANSPOSE(Vector, x)                                                                                                     \
  do {                                                                                                                           \
    const Vector even[] = {SHUFFLE((x)[0], (x)[1], 0, 4, 2, 6), SHUFFLE((x)[2], (x)[3], 0, 4, 2, 6)};                            \
    const Vector odd[]  = {SHUFFLE((x)[0], (x)[1], 1, 5, 3, 7), SHUFFLE((x)[2], (x)[3], 1, 5, 3, 7)};                            \
                                                                                                                                 \
    (x)[0] = SHUFFLE(even[0], even[1], 0, 1, 4, 5);                                                                              \
    (x)[1] = SHUFFLE(odd[0], odd[1], 0, 1, 4, 5);                                                                                \
    (x)[2] = SHUFFLE(even[0], even[1], 2, 3, 6, 7);                                                                              \
    (x)[3] = SHUFFLE(odd[0], odd[1], 2, 3, 6, 7);                                                                                \
  } while (0)

/* Contiguous runs of reals or of floats: the columns of a block, or the converted rows */
typedef struct {
  char     *data;
  ptrdiff_t stride; /* in bytes */
  PetscBool single;
} Runs;

INLINE char *At(Runs runs, PetscInt64 run, PetscInt64 position)
{
  return runs.data + run * runs.stride + position * (ptrdiff_t)(runs.single ? sizeof(float) : sizeof(PetscReal));
}

/* Transposes a square. Its runs after the first `read` count as zeros, and only the first `written` are written. */
INLINE void MoveSquare(Runs from, int read, Runs to, int written)
{
  Floats floats[SIDE] = {{0}};
  Reals  reals[SIDE]  = {{0}};

  for (int r = 0; r < SIDE; r++) {
    if (r < read && from.single) floats[r] = *(const Floats *)At(from, r, 0);
    if (r < read && !from.single) reals[r] = *(const Reals *)At(from, r, 0);
    if (!from.single && to.single) floats[r] = __builtin_convertvector(reals[r], Floats);
  }
  if (from.single || to.single) TRANSPOSE(Floats, floats);
  else TRANSPOSE(Reals, reals);
  for (int r = 0; r < SIDE; r++) {
    if (from.single && !to.single) reals[r] = __builtin_convertvector(floats[r], Reals);
    if (r < written && to.single) *(Floats *)At(to, r, 0) = floats[r];
    if (r < written && !to.single) *(Reals *)At(to, r, 0) = reals[r];
  }
}

/* Asks for so many bytes, from an address that may lie past the array, which is harmless. */
INLINE void Prefetch(uintptr_t address, size_t bytes)
{
  for (size_t at = 0; at < bytes; at += LRA_ALIGNMENT)
    __builtin_prefetch((const void *)(address + at)); /* NOLINT(performance-no-int-to-ptr) */
}

/* Converts a strip of m rows and n <= SIDE columns, and asks for its share of what lies ahead on both sides. */
INLINE void MoveStrip(PetscBool packs, Runs columns, int m, int n, Runs rows, uintptr_t later_rows)
{
  const size_t column_entry = (size_t)(At(columns, 0, 1) - columns.data), row_entry = (size_t)(At(rows, 0, 1) - rows.data);

  Prefetch(later_rows, PANEL_ROWS * SIDE * row_entry);
  for (int c = 0; c < n; c++) Prefetch((uintptr_t)At(columns, c, 0) + AHEAD * column_entry, PANEL_ROWS * column_entry);
  for (int i = 0; i < m && (packs || n); i += SIDE) {
    const Runs of_columns = {At(columns, 0, i), columns.stride, columns.single},
               of_rows    = {At(rows, i, 0), rows.stride, rows.single};

    if (packs) MoveSquare(of_columns, n, of_rows, SIDE);
    else MoveSquare(of_rows, SIDE, of_columns, n);
  }
}

/* The first three parameters are constants once this is inlined. */
INLINE void MoveStrips(PetscBool packs, PetscBool block_single, PetscBool rows_single, LRAPacked B, LRASparseRows converted)
{
  const ptrdiff_t row_entry = rows_single ? sizeof(float) : sizeof(PetscReal);
  const Runs      columns   = {(char *)LRAPackedAt(B, 0, 0), (ptrdiff_t)B.cs * B.type->bits / 8, block_single};
  const Runs      rows      = {converted.data, converted.width * row_entry, rows_single};

  for (PetscInt64 i = 0; i < B.m; i += PANEL_ROWS) {
    for (PetscInt j = 0; j < converted.width; j += SIDE) {
      const int  m = (int)PetscMin(PANEL_ROWS, B.m - i), n = (int)PetscClipInterval(B.n - j, 0, SIDE);
      const Runs of_columns = {At(columns, n ? j : 0, i), columns.stride, block_single},
                 of_rows    = {At(rows, i, j), rows.stride, rows_single};
      const uintptr_t later = (uintptr_t)At(rows, i, 0) + (uintptr_t)(AHEAD * rows.stride + j * PANEL_ROWS * row_entry);

      if (n == SIDE) MoveStrip(packs, of_columns, m, SIDE, of_rows, later);
      else if (n == 0) MoveStrip(packs, of_columns, m, 0, of_rows, later);
      else MoveStrip(packs, of_columns, m, n, of_rows, later);
    }
  }
}

INLINE void MoveTypes(PetscBool packs, LRAPacked B, LRASparseRows rows)
{
  if (B.type != LRAEntryScalar()) MoveStrips(packs, PETSC_TRUE, PETSC_TRUE, B, rows);
  else if (rows.single) MoveStrips(packs, PETSC_FALSE, PETSC_TRUE, B, rows);
  else MoveStrips(packs, PETSC_FALSE, PETSC_FALSE, B, rows);
}

/* Converts the leading rows that make up whole squares, from B if `packs` and else to it. Returns their number. */
LRA_VECTORIZED static PetscInt ConvertSquares(PetscBool packs, LRAPacked B, LRASparseRows rows)
{
  if (PetscDefined(USE_COMPLEX) || B.rs != 1 || rows.width % SIDE || (B.type != LRAEntryScalar() && !rows.single)) return 0;
  B.m -= B.m % SIDE;
  if (packs) MoveTypes(PETSC_TRUE, B, rows);
  else MoveTypes(PETSC_FALSE, B, rows);
  return B.m;
}

/* The rows from `first` on, as a block of the shape that B has there */
static LRAPacked Rest(LRASparseRows rows, LRAPacked B, PetscInt first)
{
  const LRAPacked all = {.type = rows.single ? LRAEntrySingle() : LRAEntryScalar(), .data = rows.data, .rs = rows.width, .cs = 1};

  return LRAPackedSub(all, first, 0, B.m - first, B.n);
}

static void Copy(LRAPacked from, LRAPacked to)
{
  LRABlock source, target;

  if (LRAPackedAsBlock(from, &source) && LRAPackedAsBlock(to, &target)) LRABlockCopy(source, target);
  else LRAPackedCopy(from, to);
}

void LRASparseRowsPack(LRAPacked B, LRASparseRows rows)
{
  const PetscInt done = ConvertSquares(PETSC_TRUE, B, rows);

  if (done == B.m) return;

  const LRAPacked rest = Rest(rows, B, done);

  if (rest.n < rows.width) memset(LRAPackedAt(rest, 0, 0), 0, (size_t)rest.m * (size_t)rows.width * (size_t)rest.type->bits / 8);
  Copy(LRAPackedSub(B, done, 0, rest.m, rest.n), rest);
}

void LRASparseRowsUnpack(LRASparseRows rows, LRAPacked B)
{
  const PetscInt done = ConvertSquares(PETSC_FALSE, B, rows);

  if (done < B.m) Copy(Rest(rows, B, done), LRAPackedSub(B, done, 0, B.m - done, B.n));
}

LRA_VECTORIZED static void AddRows(LRASparseRows rows, LRABlock B)
{
  for (PetscInt64 i = 0; i < B.m; i++) {
    PetscScalar *restrict to = B.a + i * B.rs;

    if (rows.single) {
      for (PetscInt j = 0; j < B.n; j++) to[j] += ((const float *)rows.data)[i * rows.width + j];
    } else {
      for (PetscInt j = 0; j < B.n; j++) to[j] += ((const PetscScalar *)rows.data)[i * rows.width + j];
    }
  }
}

void LRASparseRowsAdd(LRASparseRows rows, LRABlock B)
{
  AddRows(rows, B);
}
