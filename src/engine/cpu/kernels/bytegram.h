/* The kernels of the exact Gram matrix of bytes */
#pragma once

#include "gramtile.h"

#define EXACT_GROUPS 192 /* A panel has so many groups of rows, so that a block stays in the first-level cache. */

/*
  The lanes of so many columns for one group of rows. `flip` turns an unsigned byte into a signed one that is smaller by 128. The
  leading parameters are constants where speed matters.
*/
INLINE void PackLanes(const int rows, const int columns, const ptrdiff_t rs, const ptrdiff_t cs, const uint8_t *restrict a,
                      uint8_t flip, uint32_t *restrict lanes)
{
  LRA_OMP(simd)
  for (int j = 0; j < columns; j++) {
    uint32_t lane = 0;

    for (int i = 0; i < rows; i++) lane |= Field(LANE_DEPTH, (int8_t)(a[i * rs + j * cs] ^ flip), i);
    lanes[j] = lane;
  }
}

INLINE void PackGroup(const LRAGramJob *job, int micropanel, int group)
{
  const int      rows    = PetscMin(LANE_DEPTH, job->m - group * LANE_DEPTH);
  const int      columns = PetscMin(LANES, job->n - micropanel * LANES);
  const uint8_t *a       = (const uint8_t *)job->a + group * LANE_DEPTH * job->rs + micropanel * LANES * job->cs;
  const uint8_t  flip    = job->is_unsigned ? SIGN_BIT : 0;
  const uint8_t  one     = 1;
  uint32_t      *lanes   = job->packed + micropanel * job->stride + group * LANES;

  if (rows == LANE_DEPTH && columns == LANES && job->cs == 1) PackLanes(LANE_DEPTH, LANES, job->rs, 1, a, flip, lanes);
  else if (rows == LANE_DEPTH && job->rs == 1) PackLanes(LANE_DEPTH, columns, 1, job->cs, a, flip, lanes);
  else PackLanes(rows, columns, job->rs, job->cs, a, flip, lanes);
  if (columns < LANES) PackLanes(rows, 1, 0, 0, &one, 0, lanes + columns);
}

/* The entries are read in the order in which they are stored. */
static void PackExactly(const LRAGramJob *shared, int share, int shares)
{
  const LRAGramJob job    = *shared; /* A copy cannot alias the lanes. */
  const int        groups = (job.m + LANE_DEPTH - 1) / LANE_DEPTH, micropanels = job.n / LANES + 1;

  if (job.cs == 1) {
    for (int group = groups * share / shares; group < groups * (share + 1) / shares; group++)
      for (int micropanel = 0; micropanel < micropanels; micropanel++) PackGroup(&job, micropanel, group);
    return;
  }
  for (int micropanel = share; micropanel < micropanels; micropanel += shares)
    for (int group = 0; group < groups; group++) PackGroup(&job, micropanel, group);
}

INLINE void AddExactTile(const int vectors, const LRAGramJob *job, int block, void *sums, int column)
{
  Integers *const result                           = (Integers *)FetchTile(sizeof(int32_t), sums, column);
  Sums            sum[TILE_COLUMNS][BLOCK_VECTORS] = {{{0}}};

  GRAM_TILE(Sums, MultiplyLanes, vectors, LANE_DEPTH, BIAS(LANE_DEPTH), job, block, job, column, sum);
  LRA_UNROLL(8)
  for (int j = 0; j < TILE_COLUMNS; j++) {
    LRA_UNROLL(3)
    for (int s = 0; s < vectors; s++) result[j * BLOCK_VECTORS + s] += (Integers)sum[j][s];
  }
}

static void AddExactly(const LRAGramJob *job, int block, void *sums)
{
  FROM_DIAGONAL(AddExactTile, block, job->n + 1, job, block, sums);
}

static const LRAGramKernels ExactGram = {.depth     = LANE_DEPTH,
                                         .lanes     = LANES,
                                         .block     = BLOCK_COLUMNS,
                                         .tile      = TILE_COLUMNS,
                                         .height    = EXACT_GROUPS * LANE_DEPTH,
                                         .bias      = BIAS(LANE_DEPTH),
                                         .sum_bytes = sizeof(int32_t),
                                         .speed     = INTEGER_SPEED * LANE_DEPTH / 2,
                                         .pack      = PackExactly,
                                         .add       = AddExactly};
