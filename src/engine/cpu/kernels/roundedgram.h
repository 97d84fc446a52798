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

#define STRIP_ROWS        16 /* A micropanel keeps its state in registers for so many rows. */
#define CHAINS_OF_SQUARES (VECTOR_REGISTERS / 8)

/* A linear congruential generator, of whose numbers the upper 16 bits are used */
#define GENERATOR_FACTOR 1664525U
#define GENERATOR_ADDEND 1013904223U

INLINE Integers Larger(Integers a, Integers b)
{
  LRA_UNROLL(16)
  for (int i = 0; i < LANES; i++) a[i] = PetscMax(a[i], b[i]);
  return a;
}

/* What is known of a micropanel's columns */
typedef struct {
  Integers     most;    /* the bits of the largest magnitudes */
  VectorSingle squares; /* the squared norms */
} Survey;

/* Takes in so many rows of a micropanel. Neighbouring rows have sums of their own, which do not wait for each other. */
INLINE void SurveyRows(const int rows, const int measures, Piece piece, int first, int s, Survey *survey, Doubles exact[][2])
{
  Survey own[2] = {*survey};

  LRA_UNROLL(16)
  for (int i = 0; i < rows; i++) {
    const VectorSingle x = LoadLanes(piece, first + i, s);

    own[i % 2].most = Larger(own[i % 2].most, (Integers)x & INT32_MAX);
    own[i % 2].squares += x * x;
    if (!measures) continue;
    LRA_UNROLL(2)
    for (int half = 0; half < 2; half++) exact[i % CHAINS_OF_SQUARES][half] += Widen(x, half) * Widen(x, half);
  }
  *survey = (Survey){Larger(own[0].most, own[1].most), own[0].squares + own[1].squares};
}

/* Returns the sum of all squares if it `measures`. */
INLINE double SurveyPiece(const int measures, int m, Piece piece, Survey survey[])
{
  Doubles exact[CHAINS_OF_SQUARES][2] = {{{0}}}, sum = {0};
  double  total = 0;
  int     i     = 0;

  for (; i + STRIP_ROWS <= m; i += STRIP_ROWS)
    for (int s = 0; s < piece.micropanels; s++) SurveyRows(STRIP_ROWS, measures, piece, i, s, &survey[s], exact);
  for (; i < m; i++)
    for (int s = 0; s < piece.micropanels; s++) SurveyRows(1, measures, piece, i, s, &survey[s], exact);
  LRA_UNROLL(4)
  for (int chain = 0; chain < CHAINS_OF_SQUARES; chain++) sum += exact[chain][0] + exact[chain][1];
  for (int lane = 0; lane < LANES / 2; lane++) total += sum[lane];
  return total;
}

/* Sets the units of a piece's columns, from their largest magnitudes and their norms. */
INLINE void ChooseUnits(const int depth, const LRAGramJob *job, Piece piece)
{
  Survey survey[WIDEST_PIECE] = {0};

  if (job->sumsq) *job->sumsq += SurveyPiece(1, job->m, piece, survey);
  else (void)SurveyPiece(0, job->m, piece, survey);
  for (int s = 0; s < piece.micropanels; s++) {
    const VectorSingle largest = (VectorSingle)survey[s].most;

    for (int j = 0; j < LANES; j++) {
      const float by_norm = PetscMax(sqrtf(survey[s].squares[j]) / LONGEST_COLUMN, largest[j] / LARGEST_SHORT);

      job->unit[(piece.first + s) * LANES + j] = PetscMax(depth == 4 ? largest[j] / LARGEST_BYTE : by_norm, sqrtf(FLT_MIN));
    }
  }
}

/* Where the rounding of a micropanel stands */
typedef struct {
  VectorSingle scale; /* This factor leads to fixed point with 16 bits of fraction. */
  Unsigned     random;
  Sums         total;
} Rounder;

/* Rounds the rows of one group, which has at most `depth`, to floor(x + u) for a uniform u in [0,1). */
INLINE void RoundGroup(const int depth, const int rows, const LRAGramJob *job, Piece piece, int group, int s, Rounder *rounder)
{
  const int      bits   = 32 / depth;
  const uint32_t field  = (1U << bits) - 1;
  const Sums     ones   = (Sums)((Unsigned){0} + UINT32_MAX / field);
  Unsigned       lanes  = {0};
  uint32_t       factor = 1, addend = 0; /* These jump ahead in the generator, so that no row waits for another. */

  LRA_UNROLL(4)
  for (int i = 0; i < rows; i++) {
    const Integers fixed  = __builtin_convertvector(LoadLanes(piece, group * depth + i, s) * rounder->scale, Integers);
    const Unsigned raised = (Unsigned)fixed + ((rounder->random * factor + addend) >> 16);

    lanes |= (bits * i < 16 ? raised >> (16 - bits * i) : raised << (bits * i - 16)) & (field << (bits * i));
    factor *= GENERATOR_FACTOR;
    addend = addend * GENERATOR_FACTOR + GENERATOR_ADDEND;
  }
  rounder->random = rounder->random * factor + addend;
  if (BIAS(depth)) rounder->total = MultiplyLanes(depth, rounder->total, ones, (Sums)lanes);
  ((Unsigned *)(job->packed + (piece.first + s) * job->stride))[group] = lanes;
}

/* The entries are read in strips of a few rows, which the processor's prefetching follows. */
INLINE void RoundPiece(const int depth, const LRAGramJob *job, Piece piece)
{
  const int whole = job->m / depth, strip = STRIP_ROWS / depth;
  Rounder   rounder[WIDEST_PIECE];

  ChooseUnits(depth, job, piece);
  for (int s = 0; s < piece.micropanels; s++)
    rounder[s] = (Rounder){0x1p16F / ((const VectorSingle *)job->unit)[piece.first + s], Seeds(job->salt, piece.first + s), {0}};
  for (int first = 0; first < whole; first += strip) {
    for (int s = 0; s < piece.micropanels; s++) {
      Rounder own = rounder[s];

      for (int group = first; group < PetscMin(whole, first + strip); group++)
        RoundGroup(depth, depth, job, piece, group, s, &own);
      rounder[s] = own;
    }
  }
  for (int s = 0; s < piece.micropanels; s++) {
    if (job->m % depth) RoundGroup(depth, job->m % depth, job, piece, whole, s, &rounder[s]);
    ((Sums *)job->total)[piece.first + s] = rounder[s].total;
  }
}

/* Adds the inner products of a block with one tile of the columns of `with`. */
INLINE void AddRoundedTile(const int vectors, const int depth, const LRAGramJob *job, int block, const LRAGramJob *with,
                           void *sums, int column)
{
  const VectorSingle *unit   = (const VectorSingle *)job->unit + block * BLOCK_VECTORS;
  VectorSingle *const result = (VectorSingle *)FetchTile(sizeof(float), sums, column);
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
  static const LRAGramKernels GramOf##Type = {.depth     = (DEPTH),                                                              \
                                              .lanes     = LANES,                                                                \
                                              .block     = BLOCK_COLUMNS,                                                        \
                                              .tile      = TILE_COLUMNS,                                                         \
                                              .height    = PANEL_GROUPS * (DEPTH),                                               \
                                              .sum_bytes = sizeof(float),                                                        \
                                              .speed     = INTEGER_SPEED * (DEPTH) / 2,                                          \
                                              .pack      = PackTo##Type,                                                         \
                                              .add       = AddOf##Type,                                                          \
                                              .multiply  = MultiplyOf##Type};

#if LANE_DEPTH == 4
DEFINE_ROUNDED_GRAM(Int8, 4)
#endif
#if defined(SPARE_ADDERS)
  #include "winograd.h"
#elif defined(LANE_INT16)
DEFINE_ROUNDED_GRAM(Int16, 2)
#endif
