/*
  The Gram matrix of int16s with fewer multiplications, for processors that can add while all their multipliers are busy

  Winograd's identity gives two terms of an inner product by one multiplication and two additions:

    x0*y0 + x1*y1 = (x0 + y1)*(x1 + y0) - x0*x1 - y0*y1.

  The last two products belong to one column each, and are summed once, when it is packed. Of three groups of rows, two go this
  way and the third goes plainly, which gives the adders as much work as the multipliers. The sums may wrap around, and still end
  as exactly those of the plain kernel.
*/
#pragma once

#define TRIPLE         3
#define WINOGRAD_SPEED 1.3 /* over the plain kernel, where the ideal is 1.5 */

typedef int16_t Halves __attribute__((vector_size(VECTOR_BYTES), may_alias));

INLINE int CountGroups(const LRAGramJob *job)
{
  return (job->m + 1) / 2;
}

/* The `total` of each column becomes the sum of its own products. */
INLINE void RoundAndSumOwn(const int depth, const LRAGramJob *job, Piece piece)
{
  RoundPiece(depth, job, piece);
  for (int s = piece.first; s < piece.first + piece.micropanels; s++) {
    const Sums *groups = (const Sums *)(job->packed + s * job->stride);
    Sums        own    = {0};

    for (int g = 0; g + TRIPLE <= CountGroups(job); g += TRIPLE) own = MultiplyLanes(depth, own, groups[g], groups[g + 1]);
    ((Sums *)job->total)[s] = own;
  }
}

static void PackForWinograd(const LRAGramJob *job, int share, int shares)
{
  PACK_SHARE(RoundAndSumOwn, 2, job, share, shares);
}

/* Adds the terms of one group of rows, or by the identity those of two if they are `paired`. */
INLINE void WinogradStep(const int vectors, const int columns, const int paired, const uint32_t *own, ptrdiff_t stride,
                         const uint32_t *other, Sums sum[][BLOCK_VECTORS])
{
  Halves x[2][BLOCK_VECTORS], y[2];

  for (int g = 0; g <= paired; g++)
    for (int s = 0; s < vectors; s++) {
      x[g][s] = *(const Halves *)(own + g * LANES + s * stride);
      KEEP_IN_REGISTER(x[g][s]);
    }
  for (int j = 0; j < columns; j++) {
    for (int g = 0; g <= paired; g++) {
      y[g] = (Halves)((Unsigned){0} + other[g * LANES + j]);
      KEEP_IN_REGISTER(y[g]);
    }
    for (int s = 0; s < vectors; s++) {
      if (paired) sum[j][s] = MultiplyLanes(2, sum[j][s], (Sums)(x[0][s] + y[1]), (Sums)(x[1][s] + y[0]));
      else sum[j][s] = MultiplyLanes(2, sum[j][s], (Sums)x[0][s], (Sums)y[0]);
      KEEP_IN_REGISTER(sum[j][s]);
    }
  }
}

/* Adds the inner products of a block with so many columns, from `column` on, to their sums in `result`. */
INLINE void AddWinogradPart(const int vectors, const int columns, const LRAGramJob *job, int block, int column,
                            VectorSingle *result, LRAPrefetch *ahead)
{
  const ptrdiff_t     stride = job->stride;
  const VectorSingle *unit   = (const VectorSingle *)job->unit + block * BLOCK_VECTORS;
  const Unsigned     *total  = (const Unsigned *)job->total + block * BLOCK_VECTORS;
  const uint32_t     *own    = job->packed + block * BLOCK_VECTORS * stride;
  const uint32_t     *other  = job->packed + column / LANES * stride + column % LANES;
  const uint32_t     *end    = own + CountGroups(job) * LANES;
  Sums                sum[TILE_COLUMNS][BLOCK_VECTORS];

  for (int j = 0; j < columns; j++)
    for (int s = 0; s < vectors; s++) sum[j][s] = (Sums)(-total[s] - (uint32_t)job->total[column + j]);
  for (; end - own >= TRIPLE * LANES; own += TRIPLE * LANES, other += TRIPLE * LANES) {
    WinogradStep(vectors, columns, 1, own, stride, other, sum);
    WinogradStep(vectors, columns, 0, own + 2 * LANES, stride, other + 2 * LANES, sum);
    PrefetchStep(ahead, 2);
  }
  for (; own < end; own += LANES, other += LANES) WinogradStep(vectors, columns, 0, own, stride, other, sum);
  LRA_UNROLL(8)
  for (int j = 0; j < columns; j++) {
    LRA_UNROLL(3)
    for (int s = 0; s < vectors; s++) result[j * BLOCK_VECTORS + s] += ToFloats(sum[j][s]) * unit[s] * job->unit[column + j];
  }
}

/* The two additions need registers, so a whole tile is taken in halves. */
INLINE void AddWinogradTile(const int vectors, const LRAGramJob *job, int block, void *sums, int column)
{
  const int           parts = vectors == BLOCK_VECTORS ? 2 : 1, columns = TILE_COLUMNS / parts;
  VectorSingle *const result = (VectorSingle *)FetchTile(sizeof(float), sums, column);
  LRAPrefetch         ahead  = AheadOf(job);

  for (int j = 0; j < TILE_COLUMNS; j += columns)
    AddWinogradPart(vectors, columns, job, block, column + j, result + j * BLOCK_VECTORS, &ahead);
  if (job->ahead) *job->ahead = ahead;
}

static void AddByWinograd(const LRAGramJob *job, int block, void *sums)
{
  FROM_DIAGONAL(AddWinogradTile, block, job->n, job, block, sums);
}

DEFINE_ROUNDED_PRODUCT(Int16, 2)

static const LRAGramKernels GramOfInt16 = {.depth     = 2,
                                           .lanes     = LANES,
                                           .block     = BLOCK_COLUMNS,
                                           .tile      = TILE_COLUMNS,
                                           .height    = 2 * PANEL_GROUPS,
                                           .sum_bytes = sizeof(float),
                                           .speed     = (WINOGRAD_SPEED) * (INTEGER_SPEED),
                                           .pack      = PackForWinograd,
                                           .add       = AddByWinograd,
                                           .multiply  = MultiplyOfInt16};
