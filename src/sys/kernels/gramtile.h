/*
  What the kernels of integer Gram matrices share. A lane of 32 bits holds `depth` rows of one column: four bytes, or two words.
  A strip is one register of lanes for each group of so many rows, and a band is a few strips.

  Beyond what integer.h needs, the includer defines:
    LANE_DEPTH                         the largest depth that it offers
    LANE_WORDS                         if it offers a depth of 2
    LANE_BIAS                          what MultiplyLanes() adds to each byte of its first factor
    MultiplyLanes(depth, sums, a, b)   adds to each lane the inner product of those lanes of a and b
*/
#pragma once

#define LANES        ((int)(VECTOR_BYTES / sizeof(int32_t)))
#define BAND_STRIPS  (VECTOR_REGISTERS == 16 && LANE_DEPTH == 2 ? 2 : 3) /* without VNNI, each product needs a register */
#define BAND         (BAND_STRIPS * LANES)
#define TILE_COLUMNS (VECTOR_BYTES == 64 ? 8 : 4)
#define BIAS(depth)  ((depth) == 4 ? LANE_BIAS : 0)
#define SIGN_BIT     0x80 /* of a byte */

typedef uint32_t Unsigned __attribute__((vector_size(VECTOR_BYTES), may_alias));

/* A small integer as its part of a lane */
INLINE uint32_t Field(const int depth, int32_t value, int position)
{
  const int bits = 32 / depth;

  return ((uint32_t)value & ((1U << bits) - 1)) << (bits * position);
}

/* Adds the inner products of a band's columns, each with the bias, and TILE_COLUMNS columns from `column` on. */
INLINE void GramTile(const int depth, const LRAGramJob *job, int band, int column, Sums sum[TILE_COLUMNS][BAND_STRIPS])
{
  const int32_t   sign_bits = (int32_t)0x80808080;
  const ptrdiff_t stride    = job->stride;
  const uint32_t *own       = job->packed + band * BAND_STRIPS * stride;
  const uint32_t *other     = job->packed + column / LANES * stride + column % LANES;

  for (const uint32_t *end = own + (job->m + depth - 1) / depth * LANES; own < end; own += LANES) {
    Sums strip[BAND_STRIPS];

    for (int s = 0; s < BAND_STRIPS; s++) {
      strip[s] = (Sums)(*(const Integers *)(own + s * stride) ^ (BIAS(depth) ? sign_bits : 0));
      KEEP_IN_REGISTER(strip[s]);
    }
    for (int j = 0; j < TILE_COLUMNS; j++) {
      const Sums repeated = (Sums)((Integers){0} + (int32_t)other[j]);

      for (int s = 0; s < BAND_STRIPS; s++) sum[j][s] = MultiplyLanes(depth, sum[j][s], strip[s], repeated);
    }
    other += LANES;
  }
}

/* The place of the same tile among a band's sums, which are about to be needed */
INLINE void *FetchTile(void *sums, int column)
{
  Integers *const tile = (Integers *)sums + (ptrdiff_t)column * BAND_STRIPS;

  for (int v = 0; v < TILE_COLUMNS * BAND_STRIPS; v++) __builtin_prefetch(tile + v, 1);
  return tile;
}
