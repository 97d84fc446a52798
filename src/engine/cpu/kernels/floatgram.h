/*
  The kernels of the Gram matrix in single precision. Only the rows of one panel are summed as floats, since adding the panels so
  would cause most of the error.
*/
#pragma once

#include "gramtile.h"

INLINE void CopyPiece(PETSC_UNUSED const int depth, const LRAGramJob *job, Piece piece)
{
  for (int i = 0; i < job->m; i++)
    for (int s = 0; s < piece.micropanels; s++)
      ((VectorSingle *)(job->packed + (piece.first + s) * job->stride))[i] = LoadLanes(piece, i, s);
}

static void PackFloats(const LRAGramJob *job, int share, int shares)
{
  PACK_SHARE(CopyPiece, 1, job, share, shares);
}

INLINE VectorSingle MultiplyFloats(PETSC_UNUSED const int depth, VectorSingle sums, VectorSingle a, VectorSingle b)
{
  return sums + a * b;
}

INLINE void AddFloatTile(const int vectors, const LRAGramJob *job, int block, void *sums, int column)
{
  Doubles *const result                           = (Doubles *)FetchTile(sizeof(double), sums, column);
  VectorSingle   sum[TILE_COLUMNS][BLOCK_VECTORS] = {{{0}}};

  GRAM_TILE(VectorSingle, MultiplyFloats, vectors, 1, 0, job, block, job, column, sum);
  LRA_UNROLL(8)
  for (int j = 0; j < TILE_COLUMNS; j++) {
    LRA_UNROLL(6)
    for (int half = 0; half < 2 * vectors; half++) result[2 * j * BLOCK_VECTORS + half] += Widen(sum[j][half / 2], half % 2);
  }
}

static void AddFloats(const LRAGramJob *job, int block, void *sums)
{
  const unsigned state = FlushDenormals();

  FROM_DIAGONAL(AddFloatTile, block, job->n, job, block, sums);
  SetFloatState(state);
}

static const LRAGramKernels GramOfFloats = {.depth     = 1,
                                            .lanes     = LANES,
                                            .block     = BLOCK_COLUMNS,
                                            .tile      = TILE_COLUMNS,
                                            .height    = PANEL_GROUPS,
                                            .sum_bytes = sizeof(double),
                                            .speed     = 1,
                                            .pack      = PackFloats,
                                            .add       = AddFloats};
