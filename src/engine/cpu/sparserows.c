/*
  Converting a block to the rows that the sparse kernels work on, and back

  A real block that is stored by columns is transposed in registers, a small square at a time. Neither side fits the nearer
  caches, and a wide block has more columns than the processor follows by itself, so both are prefetched.
*/
#include "sparserows.h"
#include <lra/private/sys/square.h>

#define PANEL_ROWS 32 /* So many rows are converted at a time. */
#define AHEAD      64 /* The rows that come so much later are prefetched meanwhile. */

#define INLINE static inline __attribute__((always_inline))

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
  LRAFloatRow floats[LRA_SQUARE] = {{0}};
  LRARealRow  reals[LRA_SQUARE]  = {{0}};

  for (int r = 0; r < LRA_SQUARE; r++) {
    if (r < read && from.single) floats[r] = *(const LRAFloatRow *)At(from, r, 0);
    if (r < read && !from.single) reals[r] = *(const LRARealRow *)At(from, r, 0);
    if (!from.single && to.single) floats[r] = __builtin_convertvector(reals[r], LRAFloatRow);
  }
  if (from.single || to.single) LRA_TRANSPOSE(LRAFloatRow, floats);
  else LRA_TRANSPOSE(LRARealRow, reals);
  for (int r = 0; r < LRA_SQUARE; r++) {
    if (from.single && !to.single) reals[r] = __builtin_convertvector(floats[r], LRARealRow);
    if (r < written && to.single) *(LRAFloatRow *)At(to, r, 0) = floats[r];
    if (r < written && !to.single) *(LRARealRow *)At(to, r, 0) = reals[r];
  }
}

/* Asks for so many bytes, from an address that may lie past the array, which is harmless. */
INLINE void Prefetch(uintptr_t address, size_t bytes)
{
  for (size_t at = 0; at < bytes; at += LRA_ALIGNMENT)
    __builtin_prefetch((const void *)(address + at)); /* NOLINT(performance-no-int-to-ptr) */
}

/* Converts a strip of m rows and n <= LRA_SQUARE columns, and asks for its share of what lies ahead on both sides. */
INLINE void MoveStrip(PetscBool packs, Runs columns, int m, int n, Runs rows, uintptr_t later_rows)
{
  const size_t column_entry = (size_t)(At(columns, 0, 1) - columns.data), row_entry = (size_t)(At(rows, 0, 1) - rows.data);

  Prefetch(later_rows, PANEL_ROWS * LRA_SQUARE * row_entry);
  for (int c = 0; c < n; c++) Prefetch((uintptr_t)At(columns, c, 0) + AHEAD * column_entry, PANEL_ROWS * column_entry);
  for (int i = 0; i < m && (packs || n); i += LRA_SQUARE) {
    const Runs of_columns = {At(columns, 0, i), columns.stride, columns.single},
               of_rows    = {At(rows, i, 0), rows.stride, rows.single};

    if (packs) MoveSquare(of_columns, n, of_rows, LRA_SQUARE);
    else MoveSquare(of_rows, LRA_SQUARE, of_columns, n);
  }
}

/* The first three parameters are constants once this is inlined. */
INLINE void MoveStrips(PetscBool packs, PetscBool block_single, PetscBool rows_single, LRAPacked B, LRASparseRows converted)
{
  const ptrdiff_t row_entry = rows_single ? sizeof(float) : sizeof(PetscReal);
  const Runs      columns   = {(char *)LRAPackedAt(B, 0, 0), (ptrdiff_t)B.cs * B.type->bits / 8, block_single};
  const Runs      rows      = {converted.data, converted.width * row_entry, rows_single};

  for (PetscInt64 i = 0; i < B.m; i += PANEL_ROWS) {
    for (PetscInt j = 0; j < converted.width; j += LRA_SQUARE) {
      const int  m = (int)PetscMin(PANEL_ROWS, B.m - i), n = (int)PetscClipInterval(B.n - j, 0, LRA_SQUARE);
      const Runs of_columns = {At(columns, n ? j : 0, i), columns.stride, block_single},
                 of_rows    = {At(rows, i, j), rows.stride, rows_single};
      const uintptr_t later = (uintptr_t)At(rows, i, 0) + (uintptr_t)(AHEAD * rows.stride + j * PANEL_ROWS * row_entry);

      if (n == LRA_SQUARE) MoveStrip(packs, of_columns, m, LRA_SQUARE, of_rows, later);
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
  if (PetscDefined(USE_COMPLEX) || B.rs != 1 || rows.width % LRA_SQUARE || (B.type != LRAEntryScalar() && !rows.single)) return 0;
  B.m -= B.m % LRA_SQUARE;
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

  if (done < B.m) Copy(Rest(rows, B, done), LRAPackedRows(B, done, B.m - done));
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
