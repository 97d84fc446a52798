/*
  What the kernels of Gram matrices share. A lane of 32 bits holds `depth` rows of one column: four bytes, two numbers of 16 bits,
  or one float. A micropanel is one register of lanes for each group of so many rows, and a block is a few micropanels.

  For integers, the includer defines beyond what integer.h needs:
    LANE_DEPTH                         the largest depth that it offers
    LANE_INT16                         if it offers a depth of 2
    LANE_BIAS                          what MultiplyLanes() adds to each byte of its first factor
    MultiplyLanes(depth, sums, a, b)   adds to each lane the inner product of those lanes of a and b
*/
#pragma once

#define LANES ((int)(VECTOR_BYTES / sizeof(int32_t)))
#if VECTOR_REGISTERS == 16 && defined(LANE_DEPTH) && LANE_DEPTH == 2
  #define BLOCK_VECTORS 2 /* Without VNNI, each product needs a register. */
#else
  #define BLOCK_VECTORS 3
#endif
#define BLOCK_COLUMNS (BLOCK_VECTORS * LANES)
#define TILE_COLUMNS  (VECTOR_BYTES == 64 ? 8 : 4)
#define PANEL_GROUPS  128 /* A panel of floats has so many groups of rows, so that a block stays in the first-level cache. */
#define WIDEST_PIECE  16  /* At most so many micropanels are packed together. */
#define BIAS(depth)   ((depth) == 4 ? LANE_BIAS : 0)
#define SIGN_BIT      0x80 /* A byte has its sign in this bit. */

/* A small integer as its part of a lane */
INLINE uint32_t Field(const int depth, int32_t value, int position)
{
  const int bits = 32 / depth;

  return ((uint32_t)value & ((1U << bits) - 1)) << (bits * position);
}

/* The walk that a tile takes along. Without one, it stays at the packed panel. */
INLINE LRAPrefetch AheadOf(const LRAGramJob *job)
{
  return job->ahead ? *job->ahead : (LRAPrefetch){.at = (uintptr_t)job->packed, .end = UINTPTR_MAX};
}

/*
  Calls tile(vectors, ..., column) for the tiles of a block from its diagonal up to column `end`. The constant `vectors` counts
  the block's micropanels that are not wholly below the diagonal there.
*/
#define FROM_DIAGONAL(tile, block, end, ...)                                                                                     \
  do {                                                                                                                           \
    for (int column = (block)*BLOCK_COLUMNS; column < (end); column += TILE_COLUMNS) {                                           \
      const int beyond = column - (block)*BLOCK_COLUMNS;                                                                         \
                                                                                                                                 \
      if (beyond >= BLOCK_COLUMNS - LANES) tile(BLOCK_VECTORS, __VA_ARGS__, column);                                             \
      else if (beyond < LANES) tile(1, __VA_ARGS__, column);                                                                     \
      else tile(2, __VA_ARGS__, column);                                                                                         \
    }                                                                                                                            \
  } while (0)

/* sum[j][s] gains the inner products of a block's micropanel s, raised by the bias, with column `column` + j of `with`. */
#define GRAM_TILE(Vector, multiply, vectors, depth, bias, job, block, with, column, sum)                                         \
  do {                                                                                                                           \
    const ptrdiff_t stride = (job)->stride;                                                                                      \
    const uint32_t *own    = (job)->packed + (block)*BLOCK_VECTORS * stride;                                                     \
    const uint32_t *other  = (with)->packed + (column) / LANES * stride + (column) % LANES;                                      \
    LRAPrefetch     ahead  = AheadOf(job);                                                                                       \
                                                                                                                                 \
    for (const uint32_t *end = own + ((job)->m + (depth)-1) / (depth)*LANES; own < end; own += LANES, other += LANES) {          \
      Vector micropanel[BLOCK_VECTORS];                                                                                          \
                                                                                                                                 \
      LRA_UNROLL(3)                                                                                                              \
      for (int s = 0; s < (vectors); s++) {                                                                                      \
        Vector lanes = (Vector)(*(const Unsigned *)(own + s * stride) ^ ((bias) ? 0x80808080U : 0));                             \
                                                                                                                                 \
        KEEP_IN_REGISTER(lanes);                                                                                                 \
        micropanel[s] = lanes;                                                                                                   \
      }                                                                                                                          \
      LRA_UNROLL(8)                                                                                                              \
      for (int j = 0; j < TILE_COLUMNS; j++) {                                                                                   \
        const Vector repeated = (Vector)((Unsigned){0} + other[j]);                                                              \
                                                                                                                                 \
        LRA_UNROLL(3)                                                                                                            \
        for (int s = 0; s < (vectors); s++) (sum)[j][s] = multiply(depth, (sum)[j][s], micropanel[s], repeated);                 \
      }                                                                                                                          \
      PrefetchStep(&ahead, 1);                                                                                                   \
    }                                                                                                                            \
    if ((job)->ahead) *(job)->ahead = ahead;                                                                                     \
  } while (0)

/* The place of the same tile among a block's sums, which have so many bytes each and are about to be needed */
INLINE void *FetchTile(const int bytes, void *sums, int column)
{
  char *const tile = (char *)sums + (ptrdiff_t)column * BLOCK_COLUMNS * bytes;

  for (int at = 0; at < TILE_COLUMNS * BLOCK_COLUMNS * bytes; at += CACHE_LINE) __builtin_prefetch(tile + at, 1);
  return tile;
}

typedef double Doubles __attribute__((vector_size(VECTOR_BYTES), may_alias));

/* The first or the second half of a vector of floats */
INLINE Doubles Widen(VectorSingle x, const int half)
{
  Doubles wide = {0};

  LRA_UNROLL(8)
  for (int i = 0; i < LANES / 2; i++) wide[i] = x[half * LANES / 2 + i];
  return wide;
}

/* A few whole micropanels of a panel, whose rows are contiguous */
typedef struct {
  const float *a;
  ptrdiff_t    rs;
  int          first, micropanels;
  const float *shift; /* what each of its columns loses */
} Piece;

INLINE const float *ShiftOf(const LRAGramJob *job, int micropanel)
{
  static const float zeros[WIDEST_PIECE * LANES] = {0};

  return job->shift ? job->shift + micropanel * LANES : zeros;
}

INLINE VectorSingle LoadLanes(Piece piece, int row, int micropanel)
{
  return *(const UnalignedSingle *)(piece.a + row * piece.rs + micropanel * LANES) -
         ((const UnalignedSingle *)piece.shift)[micropanel];
}

/* The lanes of a and b in turn, from lane `first` on */
INLINE VectorSingle Zip(const int first, VectorSingle a, VectorSingle b)
{
#if defined(__clang__)
  VectorSingle zipped;

  for (int i = 0; i < LANES; i++) zipped[i] = i % 2 ? b[first + i / 2] : a[first + i / 2];
  return zipped;
#else
  Integers source = {0};

  LRA_UNROLL(16)
  for (int i = 0; i < LANES; i++) source[i] = first + i / 2 + i % 2 * LANES;
  return __builtin_shuffle(a, b, source);
#endif
}

/* Transposes a square whose columns lie `cs` apart. Each round moves one bit from the index of a lane to that of a vector. */
INLINE void TransposeSquare(const float *a, ptrdiff_t cs, VectorSingle *restrict rows)
{
  VectorSingle x[LANES], zipped[LANES];

  LRA_UNROLL(16)
  for (int j = 0; j < LANES; j++) x[j] = *(const UnalignedSingle *)(a + j * cs);
  LRA_UNROLL(4)
  for (int round = 0; round < __builtin_ctz(LANES); round++) {
    LRA_UNROLL(16)
    for (int j = 0; j < LANES; j++) zipped[j] = Zip(j % 2 * LANES / 2, x[j / 2], x[(j + LANES) / 2]);
    LRA_UNROLL(16)
    for (int j = 0; j < LANES; j++) x[j] = zipped[j];
  }
  LRA_UNROLL(16)
  for (int i = 0; i < LANES; i++) rows[i] = x[i];
}

/* Copies one micropanel, with zeros past its columns. */
static void CopyMicropanel(const LRAGramJob *job, int micropanel, VectorSingle *x)
{
  const int    columns = PetscMin(LANES, job->n - micropanel * LANES);
  const int    squares = columns == LANES && job->rs == 1 ? job->m / LANES : 0;
  const float *a       = (const float *)job->a + micropanel * LANES * job->cs;

  for (int i = 0; i < squares * LANES; i += LANES) TransposeSquare(a + i, job->cs, x + i);
  for (int i = squares * LANES; i < job->m; i++) x[i] = (VectorSingle){0};
  for (int j = 0; j < columns; j++)
    for (int i = squares * LANES; i < job->m; i++) ((float *)x)[i * LANES + j] = a[i * job->rs + j * job->cs];
}

/* A different start for the random numbers of each lane, by the finalizer of MurmurHash3 */
INLINE Unsigned Seeds(uint32_t salt, int micropanel)
{
  Unsigned x = {0};

  for (int j = 0; j < LANES; j++) x[j] = salt * 0x9e3779b9U + (uint32_t)(micropanel * LANES + j);
  x = (x ^ (x >> 16)) * 0x85ebca6bU;
  x = (x ^ (x >> 13)) * 0xc2b2ae35U;
  return x ^ (x >> 16);
}

/* Calls pack(depth, job, piece) on the pieces that make up one share of a panel of floats. A copy has a constant width. */
#define PACK_SHARE(pack, depth, shared, share, shares)                                                                           \
  do {                                                                                                                           \
    LRAGramJob   own   = *(shared); /* A copy cannot alias the lanes. */                                                         \
    const int    count = (own.n + LANES - 1) / LANES, end = count * ((share) + 1) / (shares);                                    \
    const int    direct = own.cs == 1 ? PetscMin(end, own.n / LANES) : 0; /* The micropanels before this need no copy. */        \
    VectorSingle copy[PANEL_GROUPS * (depth)];                                                                                   \
    int          s = count * (share) / (shares);                                                                                 \
                                                                                                                                 \
    if (own.sumsq) own.sumsq += (share);                                                                                         \
    for (int width; s < direct; s += width) {                                                                                    \
      width = (direct - s - 1) / ((direct - s - 1) / WIDEST_PIECE + 1) + 1;                                                      \
      pack(depth, &own, (Piece){(const float *)own.a + s * LANES, own.rs, s, width, ShiftOf(&own, s)});                          \
    }                                                                                                                            \
    for (; s < end; s++) {                                                                                                       \
      CopyMicropanel(shared, s, copy);                                                                                           \
      pack(depth, &own, (Piece){(const float *)copy, LANES, s, 1, ShiftOf(&own, s)});                                            \
    }                                                                                                                            \
  } while (0)
