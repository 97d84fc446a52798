/* The kernels of the Gram matrix in single precision */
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
  VectorSingle *const result                           = (VectorSingle *)FetchTile(sums, column);
  VectorSingle        sum[TILE_COLUMNS][BLOCK_VECTORS] = {{{0}}};

  GRAM_TILE(VectorSingle, MultiplyFloats, vectors, 1, 0, job, block, job, column, sum);
  LRA_UNROLL(8)
  for (int j = 0; j < TILE_COLUMNS; j++) {
    LRA_UNROLL(3)
    for (int s = 0; s < vectors; s++) result[j * BLOCK_VECTORS + s] += sum[j][s];
  }
}

static void AddFloats(const LRAGramJob *job, int block, void *sums)
{
  const unsigned state = FlushDenormals();

  FROM_DIAGONAL(AddFloatTile, block, job->n, job, block, sums);
  SetFloatState(state);
}

static const LRAGramKernels GramOfFloats = {1, LANES, BLOCK_COLUMNS, TILE_COLUMNS, PANEL_GROUPS,
                                            0, 1,     PackFloats,    AddFloats,    NULL};
