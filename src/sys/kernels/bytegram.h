/*
  The kernels of an exact Gram matrix of bytes. See LRAByteGramKernels for the layout of their operands.

  Beyond what integer.h needs, the includer defines:
    LANE_DEPTH                   the entries that share a lane of Sums: four bytes, or two words
    LANE_BIAS                    what MultiplyLanes() adds to each entry of its first factor
    MultiplyLanes(sums, a, b)    adds to each lane the inner product of those lanes of a and b
*/
#pragma once

#define LANES        ((int)(VECTOR_BYTES / sizeof(int32_t)))
#define BAND_STRIPS  (VECTOR_REGISTERS == 16 && LANE_DEPTH == 2 ? 2 : 3) /* words need a register for each product */
#define TILE_COLUMNS (VECTOR_BYTES == 64 ? 8 : 4)
#define SIGN_BIT     0x80

/* An entry as its part of a lane. `flip` turns an unsigned byte into a signed one that is smaller by 128. */
INLINE uint32_t Field(uint8_t entry, uint8_t flip, int position)
{
  const int8_t value = (int8_t)(entry ^ flip);

  if (LANE_DEPTH == 4) return (uint32_t)(uint8_t)value << (8 * position);
  return (uint32_t)(uint16_t)value << (16 * position);
}

/* The lanes of `columns` columns for one group of `rows` rows. The leading parameters are constants where speed matters. */
INLINE void PackLanes(const int rows, const int columns, const ptrdiff_t rs, const ptrdiff_t cs, const uint8_t *restrict a,
                      uint8_t flip, uint32_t *restrict lanes)
{
  LRA_OMP(simd)
  for (int j = 0; j < columns; j++) {
    uint32_t lane = 0;

    for (int i = 0; i < rows; i++) lane |= Field(a[i * rs + j * cs], flip, i);
    lanes[j] = lane;
  }
}

static void PackGroup(const LRAByteGramJob *job, int strip, int group)
{
  const int      rows    = PetscMin(LANE_DEPTH, job->m - group * LANE_DEPTH);
  const int      columns = PetscMin(LANES, job->n - strip * LANES);
  const uint8_t *a       = job->a + group * LANE_DEPTH * job->rs + strip * LANES * job->cs;
  const uint8_t  flip    = job->is_unsigned ? SIGN_BIT : 0;
  const uint8_t  one     = 1;
  uint32_t      *lanes   = job->packed + strip * job->stride + group * LANES;

  if (rows == LANE_DEPTH && columns == LANES && job->cs == 1) PackLanes(LANE_DEPTH, LANES, job->rs, 1, a, flip, lanes);
  else if (rows == LANE_DEPTH && job->rs == 1) PackLanes(LANE_DEPTH, columns, 1, job->cs, a, flip, lanes);
  else PackLanes(rows, columns, job->rs, job->cs, a, flip, lanes);
  if (columns < LANES) PackLanes(rows, 1, 0, 0, &one, 0, lanes + columns);
}

/* The entries are read in the order in which they are stored. */
static void PackBytes(const LRAByteGramJob *job, int share, int shares)
{
  const int groups = (job->m + LANE_DEPTH - 1) / LANE_DEPTH, strips = job->n / LANES + 1;

  if (job->cs == 1) {
    for (int group = groups * share / shares; group < groups * (share + 1) / shares; group++)
      for (int strip = 0; strip < strips; strip++) PackGroup(job, strip, group);
    return;
  }
  for (int strip = share; strip < strips; strip += shares)
    for (int group = 0; group < groups; group++) PackGroup(job, strip, group);
}

INLINE void GramTile(int groups, ptrdiff_t stride, const uint32_t *band, const uint32_t *columns, Integers *result)
{
  Sums sum[TILE_COLUMNS][BAND_STRIPS] = {{{0}}};

  for (const uint32_t *end = band + groups * LANES; band < end; band += LANES) {
    Sums strip[BAND_STRIPS];

    for (int s = 0; s < BAND_STRIPS; s++) {
      strip[s] = (Sums)(*(const Integers *)(band + s * stride) ^ (LANE_BIAS ? (int32_t)0x80808080 : 0));
      KEEP_IN_REGISTER(strip[s]);
    }
    for (int j = 0; j < TILE_COLUMNS; j++) {
      const Sums column = (Sums)((Integers){0} + (int32_t)columns[j]);

      for (int s = 0; s < BAND_STRIPS; s++) {
        sum[j][s] = MultiplyLanes(sum[j][s], strip[s], column);
        KEEP_IN_REGISTER(sum[j][s]);
      }
    }
    columns += LANES;
  }
  LRA_UNROLL(8)
  for (int j = 0; j < TILE_COLUMNS; j++) {
    LRA_UNROLL(3)
    for (int s = 0; s < BAND_STRIPS; s++) result[j * BAND_STRIPS + s] += (Integers)sum[j][s];
  }
}

static void AddBand(const LRAByteGramJob *job, int band, int32_t *sums)
{
  const int       groups = (job->m + LANE_DEPTH - 1) / LANE_DEPTH;
  const uint32_t *own    = job->packed + band * BAND_STRIPS * job->stride;

  for (int j = band * BAND_STRIPS * LANES; j <= job->n; j += TILE_COLUMNS) {
    Integers *const result = (Integers *)sums + (ptrdiff_t)j * BAND_STRIPS;

    for (int v = 0; v < TILE_COLUMNS * BAND_STRIPS; v++) __builtin_prefetch(result + v, 1);
    GramTile(groups, job->stride, own, job->packed + j / LANES * job->stride + j % LANES, result);
  }
}

static const LRAByteGramKernels ByteGram = {LANE_DEPTH, LANES, BAND_STRIPS *LANES, LANE_BIAS, PackBytes, AddBand};

#undef LANES
#undef BAND_STRIPS
#undef TILE_COLUMNS
#undef SIGN_BIT
