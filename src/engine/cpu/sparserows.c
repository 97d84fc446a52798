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
typedef __typeof__(((Reals){0} < 0)[0]) Index; /* an integer of the size of a real */
typedef Index                           Indices __attribute__((vector_size(sizeof(Reals))));
  #define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (Indices){__VA_ARGS__})
#endif
#define INLINE static inline __attribute__((always_inline))

INLINE void Transpose(Reals x[SIDE])
{
  const Reals even[] = {SHUFFLE(x[0], x[1], 0, 4, 2, 6), SHUFFLE(x[2], x[3], 0, 4, 2, 6)};
  const Reals odd[]  = {SHUFFLE(x[0], x[1], 1, 5, 3, 7), SHUFFLE(x[2], x[3], 1, 5, 3, 7)};

  x[0] = SHUFFLE(even[0], even[1], 0, 1, 4, 5);
  x[1] = SHUFFLE(odd[0], odd[1], 0, 1, 4, 5);
  x[2] = SHUFFLE(even[0], even[1], 2, 3, 6, 7);
  x[3] = SHUFFLE(odd[0], odd[1], 2, 3, 6, 7);
}

INLINE char *EntryOf(LRASparseRows rows, PetscInt64 i, PetscInt j)
{
  return rows.data + (size_t)(i * rows.width + j) * (rows.single ? sizeof(float) : sizeof(PetscScalar));
}

/* The address may lie past the array, which is harmless. */
INLINE void Prefetch(const void *base, size_t offset)
{
  __builtin_prefetch((const void *)((uintptr_t)base + offset)); /* NOLINT(performance-no-int-to-ptr) */
}

/* The square at (i,j) asks for a part of what lies ahead on both sides. */
INLINE void PrefetchSquare(LRABlock B, LRASparseRows rows, PetscInt64 i, PetscInt j)
{
  const size_t size = rows.single ? sizeof(float) : sizeof(PetscScalar);
  const size_t at   = ((size_t)AHEAD * (size_t)rows.width + (size_t)j * SIDE) * size;

  for (size_t line = 0; line < SIDE * SIDE * size; line += LRA_ALIGNMENT) Prefetch(EntryOf(rows, i, 0), at + line);
  for (PetscInt c = j; c < PetscMin(j + SIDE, B.n); c++) Prefetch(&LRAAt(B, i, c), AHEAD * sizeof(PetscScalar));
}

/* The leading rows of B that make up whole squares */
static PetscInt RowsInSquares(LRABlock B, LRASparseRows rows)
{
  return PetscDefined(USE_COMPLEX) || B.rs != 1 || rows.width % SIDE ? 0 : B.m - B.m % SIDE;
}

INLINE void PackSquare(LRABlock B, LRASparseRows rows, PetscInt64 i, PetscInt j)
{
  Reals x[SIDE];

  for (int c = 0; c < SIDE; c++) x[c] = j + c < B.n ? *(const Reals *)&B.a[i + (j + c) * B.cs] : (Reals){0};
  Transpose(x);
  for (int r = 0; r < SIDE; r++) {
    if (rows.single) *(Floats *)EntryOf(rows, i + r, j) = __builtin_convertvector(x[r], Floats);
    else *(Reals *)EntryOf(rows, i + r, j) = x[r];
  }
}

INLINE void UnpackSquare(LRASparseRows rows, LRABlock B, PetscInt64 i, PetscInt j)
{
  Reals x[SIDE];

  for (int r = 0; r < SIDE; r++) {
    if (rows.single) x[r] = __builtin_convertvector(*(const Floats *)EntryOf(rows, i + r, j), Reals);
    else x[r] = *(const Reals *)EntryOf(rows, i + r, j);
  }
  Transpose(x);
  for (int c = 0; c < SIDE; c++)
    if (j + c < B.n) *(Reals *)&B.a[i + (j + c) * B.cs] = x[c];
}

/* Converts the first m rows, from B if `packs` and else to it. */
LRA_VECTORIZED static void ConvertSquares(PetscBool packs, PetscInt m, LRABlock B, LRASparseRows rows)
{
  for (PetscInt64 first = 0; first < m; first += PANEL_ROWS) {
    for (PetscInt j = 0; j < rows.width; j += SIDE) {
      for (PetscInt64 i = first; i < PetscMin(first + PANEL_ROWS, m); i += SIDE) {
        PrefetchSquare(B, rows, i, j);
        if (packs) PackSquare(B, rows, i, j);
        else if (j < B.n) UnpackSquare(rows, B, i, j);
      }
    }
  }
}

void LRASparseRowsPack(LRABlock B, LRASparseRows rows)
{
  const PetscInt done = RowsInSquares(B, rows);

  ConvertSquares(PETSC_TRUE, done, B, rows);
  for (PetscInt64 i = done; i < B.m; i++) {
    for (PetscInt j = 0; j < rows.width; j++) {
      const PetscScalar entry = j < B.n ? LRABlockGet(B, (PetscInt)i, j) : 0;

      if (rows.single) *(float *)EntryOf(rows, i, j) = (float)PetscRealPart(entry);
      else *(PetscScalar *)EntryOf(rows, i, j) = entry;
    }
  }
}

void LRASparseRowsUnpack(LRASparseRows rows, LRABlock B)
{
  const PetscInt done = RowsInSquares(B, rows);
  const LRABlock rest = LRABlockRows(B, done, B.m - done);

  ConvertSquares(PETSC_FALSE, done, B, rows);
  if (!rows.single)
    LRABlockCopy(LRABlockT(LRABlockWrap((PetscScalar *)EntryOf(rows, done, 0), rest.n, rest.m, rows.width)), rest);
  for (PetscInt64 i = done; i < B.m && rows.single; i++)
    for (PetscInt j = 0; j < B.n; j++) LRAAt(B, i, j) = *(const float *)EntryOf(rows, i, j);
}

LRA_VECTORIZED static void AddRows(LRASparseRows rows, LRABlock B)
{
  for (PetscInt64 i = 0; i < B.m; i++) {
    const char *const from   = EntryOf(rows, i, 0);
    PetscScalar *restrict to = B.a + i * B.rs;

    if (rows.single) {
      for (PetscInt j = 0; j < B.n; j++) to[j] += ((const float *)from)[j];
    } else {
      for (PetscInt j = 0; j < B.n; j++) to[j] += ((const PetscScalar *)from)[j];
    }
  }
}

void LRASparseRowsAdd(LRASparseRows rows, LRABlock B)
{
  AddRows(rows, B);
}
