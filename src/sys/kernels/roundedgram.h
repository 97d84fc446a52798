/*
  The kernels of the Gram matrix of floats that are rounded to bytes or words. Each column of a panel has a unit of its own.

  An entry is rounded up or down at random, so that its error has mean zero whatever the data are. The unit of words keeps the
  square of each column's norm within 32 bits, and so, by the Cauchy-Schwarz inequality, every inner product.
*/
#pragma once

#include "gramtile.h"

#define ROUNDED_GROUPS 128
#define LARGEST_BYTE   126.0F
#define LARGEST_SHORT  32000.0F
#define LONGEST_COLUMN 46300.0F /* the root of 2^31, less what rounding can add */

typedef uint32_t Unsigned __attribute__((vector_size(VECTOR_BYTES), may_alias));

INLINE Integers Larger(Integers a, Integers b)
{
  for (int j = 0; j < LANES; j++) a[j] = PetscMax(a[j], b[j]);
  return a;
}

/* Copies a strip, with zeros past its rows and columns, and gets the largest magnitudes and the squared norms. */
INLINE void LoadStrip(const LRAGramJob *job, int strip, int rows, VectorSingle *x, VectorSingle *largest, VectorSingle *squares)
{
  const int    columns = PetscMin(LANES, job->n - strip * LANES);
  const float *a       = (const float *)job->a + strip * LANES * job->cs;
  Integers     most    = {0};

  for (int i = columns < LANES ? 0 : job->m; i < rows; i++) x[i] = (VectorSingle){0};
  if (columns == LANES && job->cs == 1) {
    for (int i = 0; i < job->m; i++) {
      x[i] = *(const UnalignedSingle *)(a + i * job->rs);
      __builtin_prefetch(a + i * job->rs + LANES);
    }
  } else {
    for (int j = 0; j < columns; j++)
      for (int i = 0; i < job->m; i++) ((float *)x)[i * LANES + j] = a[i * job->rs + j * job->cs];
  }
  *squares = (VectorSingle){0};
  for (int i = 0; i < rows; i += 2) {
    most = Larger(most, Larger((Integers)x[i] & INT32_MAX, (Integers)x[i + 1] & INT32_MAX));
    *squares += x[i] * x[i] + x[i + 1] * x[i + 1];
  }
  *largest = (VectorSingle)most;
}

/* A different start for the random numbers of each lane, by the finalizer of MurmurHash3 */
INLINE Unsigned Seeds(uint32_t salt, int strip)
{
  Unsigned x;

  for (int j = 0; j < LANES; j++) x[j] = salt * 0x9e3779b9U + (uint32_t)(strip * LANES + j);
  x = (x ^ (x >> 16)) * 0x85ebca6bU;
  x = (x ^ (x >> 13)) * 0xc2b2ae35U;
  return x ^ (x >> 16);
}

INLINE void RoundStrip(const int depth, const LRAGramJob *job, int strip)
{
  const int    groups = (job->m + depth - 1) / depth;
  Unsigned    *packed = (Unsigned *)(job->packed + strip * job->stride);
  Unsigned     random = Seeds(job->salt, strip);
  Integers     total  = {0};
  VectorSingle x[ROUNDED_GROUPS * 4], largest, squares, scale;

  LoadStrip(job, strip, groups * depth, x, &largest, &squares);
  for (int j = 0; j < LANES; j++) {
    const float by_norm = PetscMax(sqrtf(squares[j]) / LONGEST_COLUMN, largest[j] / LARGEST_SHORT);
    const float unit    = PetscMax(depth == 4 ? largest[j] / LARGEST_BYTE : by_norm, sqrtf(FLT_MIN));

    job->unit[strip * LANES + j] = unit;
    scale[j]                     = 0x1p16F / unit;
  }
  for (int group = 0; group < groups; group++) {
    Unsigned lanes = {0};

    /* floor(x + u) for a uniform u in [0,1), in fixed point with 16 bits of fraction */
    for (int i = 0; i < depth; i++) {
      const int      bits  = 32 / depth;
      const Integers value = (__builtin_convertvector(x[group * depth + i] * scale, Integers) + (Integers)(random >> 16)) >> 16;

      random = random * 1664525U + 1013904223U;
      total += value;
      lanes |= ((Unsigned)value & ((1U << bits) - 1)) << (bits * i);
    }
    packed[group] = lanes;
  }
  *(Integers *)(job->total + strip * LANES) = total;
}

INLINE void AddRounded(const int depth, const LRAGramJob *job, int band, void *sums)
{
  const VectorSingle *unit = (const VectorSingle *)job->unit + band * BAND_STRIPS;

  for (int column = band * BAND; column < job->n; column += TILE_COLUMNS) {
    VectorSingle *const result = (VectorSingle *)FetchTile(sums, column);
    Sums                sum[TILE_COLUMNS][BAND_STRIPS];

    for (int j = 0; j < TILE_COLUMNS; j++)
      for (int s = 0; s < BAND_STRIPS; s++) sum[j][s] = (Sums)((Integers){0} - BIAS(depth) * job->total[column + j]);
    GramTile(depth, job, band, column, sum);
    LRA_UNROLL(8)
    for (int j = 0; j < TILE_COLUMNS; j++) {
      LRA_UNROLL(3)
      for (int s = 0; s < BAND_STRIPS; s++) result[j * BAND_STRIPS + s] += ToFloats(sum[j][s]) * unit[s] * job->unit[column + j];
    }
  }
}

#define DEFINE_ROUNDED_GRAM(Type, DEPTH)                                                                                         \
  static void PackTo##Type(const LRAGramJob *job, int share, int shares)                                                         \
  {                                                                                                                              \
    for (int strip = share; strip * LANES < job->n; strip += shares) RoundStrip(DEPTH, job, strip);                              \
  }                                                                                                                              \
  static void AddOf##Type(const LRAGramJob *job, int band, void *sums)                                                           \
  {                                                                                                                              \
    AddRounded(DEPTH, job, band, sums);                                                                                          \
  }                                                                                                                              \
  static const LRAGramKernels GramOf##Type = {DEPTH, LANES, BAND, ROUNDED_GROUPS * (DEPTH), 0, PackTo##Type, AddOf##Type};

#if LANE_DEPTH == 4
DEFINE_ROUNDED_GRAM(Bytes, 4)
#endif
#if defined(LANE_WORDS)
DEFINE_ROUNDED_GRAM(Words, 2)
#endif
