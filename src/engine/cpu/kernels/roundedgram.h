/*
  The kernels of the Gram matrix of floats that are rounded to bytes or int16s. Each column of a panel has a unit of its own.

  An entry is rounded up or down at random, so that its error has mean zero whatever the data are. The unit of int16s keeps the
  square of each column's norm within 32 bits, and so, by the Cauchy-Schwarz inequality, every inner product.
*/
#pragma once

#include "gramtile.h"

#define LARGEST_BYTE   126.0F
#define LONGEST_COLUMN 46300.0F /* This is the root of 2^31, less what rounding can add. */
#if defined(SPARE_ADDERS)
  #define LARGEST_SHORT 16380.0F /* The sum of two entries must fit 16 bits; see winograd.h. */
#else
  #define LARGEST_SHORT 32000.0F
#endif

INLINE Integers Larger(Integers a, Integers b)
{
  const Integers first = a > b;

  return (a & first) | (b & ~first);
}

/* Sets the units of a piece's columns, from their largest magnitudes and their norms. */
INLINE void ChooseUnits(const int depth, const LRAGramJob *job, Piece piece)
{
  Integers     most[WIDEST_PIECE]    = {{0}};
  VectorSingle squares[WIDEST_PIECE] = {{0}};

  for (int i = 0; i < job->m; i++) {
    for (int s = 0; s < piece.micropanels; s++) {
      const VectorSingle x = LoadLanes(piece, i, s);

      most[s] = Larger(most[s], (Integers)x & INT32_MAX);
      if (depth == 2) squares[s] += x * x;
    }
  }
  for (int s = 0; s < piece.micropanels; s++) {
    const VectorSingle largest = (VectorSingle)most[s];

    for (int j = 0; j < LANES; j++) {
      const float by_norm = PetscMax(sqrtf(squares[s][j]) / LONGEST_COLUMN, largest[j] / LARGEST_SHORT);

      job->unit[(piece.first + s) * LANES + j] = PetscMax(depth == 4 ? largest[j] / LARGEST_BYTE : by_norm, sqrtf(FLT_MIN));
    }
  }
}

/* Rounds the rows of one group, which has at most `depth`. */
INLINE void RoundGroup(const int depth, const int rows, const LRAGramJob *job, Piece piece, int group, const VectorSingle scale[],
                       Unsigned random[])
{
  const int bits = 32 / depth;

  for (int s = 0; s < piece.micropanels; s++) {
    Unsigned lanes = {0}, state = random[s];
    Integers total = {0};

    /* floor(x + u) for a uniform u in [0,1), in fixed point with 16 bits of fraction */
    for (int i = 0; i < rows; i++) {
      const Integers fixed = __builtin_convertvector(LoadLanes(piece, group * depth + i, s) * scale[s], Integers);
      const Integers value = (fixed + (Integers)(state >> 16)) >> 16;

      state = state * 1664525U + 1013904223U;
      total += value;
      lanes |= ((Unsigned)value & ((1U << bits) - 1)) << (bits * i);
    }
    random[s] = state;
    ((Integers *)job->total)[piece.first + s] += total;
    ((Unsigned *)(job->packed + (piece.first + s) * job->stride))[group] = lanes;
  }
}

/* The entries are read row by row, which the processor's prefetching follows. */
INLINE void RoundPiece(const int depth, const LRAGramJob *job, Piece piece)
{
  const int    whole = job->m / depth;
  VectorSingle scale[WIDEST_PIECE];
  Unsigned     random[WIDEST_PIECE];

  ChooseUnits(depth, job, piece);
  for (int s = 0; s < piece.micropanels; s++) {
    scale[s]                                  = 0x1p16F / ((const VectorSingle *)job->unit)[piece.first + s];
    random[s]                                 = Seeds(job->salt, piece.first + s);
    ((Integers *)job->total)[piece.first + s] = (Integers){0};
  }
  for (int group = 0; group < whole; group++) RoundGroup(depth, depth, job, piece, group, scale, random);
  if (job->m % depth) RoundGroup(depth, job->m % depth, job, piece, whole, scale, random);
}

/* Adds the inner products of a block with one tile of the columns of `with`. */
INLINE void AddRoundedTile(const int vectors, const int depth, const LRAGramJob *job, int block, const LRAGramJob *with,
                           void *sums, int column)
{
  const VectorSingle *unit   = (const VectorSingle *)job->unit + block * BLOCK_VECTORS;
  VectorSingle *const result = (VectorSingle *)FetchTile(sums, column);
  Sums                sum[TILE_COLUMNS][BLOCK_VECTORS];

  for (int j = 0; j < TILE_COLUMNS; j++)
    for (int s = 0; s < vectors; s++) sum[j][s] = (Sums)((Integers){0} - BIAS(depth) * with->total[column + j]);
  GRAM_TILE(Sums, MultiplyLanes, vectors, depth, BIAS(depth), job, block, with, column, sum);
  LRA_UNROLL(8)
  for (int j = 0; j < TILE_COLUMNS; j++) {
    LRA_UNROLL(3)
    for (int s = 0; s < vectors; s++) result[j * BLOCK_VECTORS + s] += ToFloats(sum[j][s]) * unit[s] * with->unit[column + j];
  }
}

#define DEFINE_ROUNDED_PRODUCT(Type, DEPTH)                                                                                      \
  static void MultiplyOf##Type(const LRAGramJob *job, int block, const LRAGramJob *other, void *sums)                            \
  {                                                                                                                              \
    for (int column = 0; column < other->n; column += TILE_COLUMNS)                                                              \
      AddRoundedTile(BLOCK_VECTORS, DEPTH, job, block, other, sums, column);                                                     \
  }

#define DEFINE_ROUNDED_GRAM(Type, DEPTH)                                                                                         \
  static void PackTo##Type(const LRAGramJob *job, int share, int shares)                                                         \
  {                                                                                                                              \
    PACK_SHARE(RoundPiece, DEPTH, job, share, shares);                                                                           \
  }                                                                                                                              \
  static void AddOf##Type(const LRAGramJob *job, int block, void *sums)                                                          \
  {                                                                                                                              \
    FROM_DIAGONAL(AddRoundedTile, block, job->n, DEPTH, job, block, job, sums);                                                  \
  }                                                                                                                              \
  DEFINE_ROUNDED_PRODUCT(Type, DEPTH)                                                                                            \
  static const LRAGramKernels GramOf##Type = {                                                                                   \
      DEPTH,        LANES,       BLOCK_COLUMNS,   TILE_COLUMNS, PANEL_GROUPS * (DEPTH), 0, INTEGER_SPEED * (DEPTH) / 2,          \
      PackTo##Type, AddOf##Type, MultiplyOf##Type};

#if LANE_DEPTH == 4
DEFINE_ROUNDED_GRAM(Int8, 4)
#endif
#if defined(SPARE_ADDERS)
  #include "winograd.h"
#elif defined(LANE_INT16)
DEFINE_ROUNDED_GRAM(Int16, 2)
#endif
