/*
  The arithmetic behind every random entry, shared by the host and the CUDA kernels. Each value is a function of
  (seed, stream, row, column) through Philox 4x32-10, and is free of branches and library calls, so that loops over it vectorize.
*/
#pragma once

#define R123_USE_SSE 0
#include <Random123/philox.h>
#include <math.h>
#include <string.h>

#if defined(__CUDACC__)
  #define LRA_SHARED static inline __host__ __device__
#else
  #define LRA_SHARED static inline __attribute__((always_inline))
#endif

LRA_SHARED philox4x32_ctr_t LRARandomBits(uint64_t seed, uint32_t stream, uint64_t row, uint32_t column)
{
  const philox4x32_ctr_t counter = {{(uint32_t)row, (uint32_t)(row >> 32), column, stream}};
  const philox4x32_key_t key     = {{(uint32_t)seed, (uint32_t)(seed >> 32)}};

  return philox4x32(counter, key);
}

/* In (0,1) */
LRA_SHARED double LRAUniformFromBits(uint32_t bits)
{
  return ((double)(int32_t)bits + 2147483648.5) * 0x1p-32;
}

/* Box-Muller, with series accurate to 1e-12 for the logarithm and the angle */
LRA_SHARED void LRANormalPair(uint32_t radial, uint32_t angular, double *first, double *second)
{
  const double u = LRAUniformFromBits(radial), x = 3.14159265358979323846 * (LRAUniformFromBits(angular) - 0.5), x2 = x * x;
  uint64_t     bits;
  double       mantissa;

  memcpy(&bits, &u, sizeof(bits));
  const int32_t exponent = (int32_t)((bits + 0x00095f619980c433ULL) >> 52) - 1023; /* leaves a mantissa in [1/sqrt(2), sqrt(2)) */
  bits -= (uint64_t)(int64_t)exponent << 52;
  memcpy(&mantissa, &bits, sizeof(bits));

  const double t = (mantissa - 1) / (mantissa + 1), t2 = t * t;
  const double atanh =
      t * (1 + t2 * (1. / 3 + t2 * (1. / 5 + t2 * (1. / 7 + t2 * (1. / 9 + t2 * (1. / 11 + t2 * (1. / 13 + t2 * (1. / 15))))))));
  const double radius = sqrt(-2 * (2 * atanh + 0.69314718055994530942 * exponent));
  const double s =
      x * (1 - x2 * (1. / 6 -
                     x2 * (1. / 120 - x2 * (1. / 5040 - x2 * (1. / 362880 - x2 * (1. / 39916800 -
                                                                                  x2 * (1. / 6227020800 -
                                                                                        x2 * (1. / 1307674368000 -
                                                                                              x2 * (1. / 355687428096000)))))))));
  const double c =
      1 - x2 * (1. / 2 -
                x2 * (1. / 24 -
                      x2 * (1. / 720 - x2 * (1. / 40320 -
                                             x2 * (1. / 3628800 - x2 * (1. / 479001600 - x2 * (1. / 87178291200 -
                                                                                               x2 * (1. / 20922789888000))))))));

  *first  = radius * (c * c - s * s); /* the angle is 2x */
  *second = radius * 2 * s * c;
}

/* One standard normal number; a counter gives those of four neighbouring columns */
LRA_SHARED double LRANormalEntry(uint64_t seed, uint32_t stream, uint64_t row, uint32_t column)
{
  const philox4x32_ctr_t bits = LRARandomBits(seed, stream, row, column / 4);
  double                 pair[2];

  LRANormalPair(bits.v[column & 2], bits.v[(column & 2) + 1], &pair[0], &pair[1]);
  return pair[column & 1];
}

LRA_SHARED double LRASignEntry(uint64_t seed, uint32_t stream, uint64_t row, uint32_t column)
{
  return LRARandomBits(seed, stream, row, column).v[0] & 1 ? -1.0 : 1.0;
}

/* Nonzero number `which` of `count`, in column `index` of a sparse sketch with `size` rows: its row and unscaled value */
LRA_SHARED int64_t LRASparseSignEntry(uint64_t seed, uint32_t stream, uint64_t index, int64_t size, int64_t count, int64_t which,
                                      int spread, double *value)
{
  const philox4x32_ctr_t bits  = LRARandomBits(seed, stream, index, (uint32_t)which);
  const int64_t          first = which * size / count, length = (which + 1) * size / count - first;

  *value = (bits.v[1] & 1 ? -1.0 : 1.0) * (spread ? 1 + LRAUniformFromBits(bits.v[2]) : 1);
  return first + (int64_t)(((uint64_t)bits.v[0] * (uint64_t)length) >> 32);
}

LRA_SHARED double LRASparseSignScale(int64_t count, int spread)
{
  return 1 / sqrt((double)count * (spread ? 7.0 / 3 : 1));
}

/* The sign and the scale of one of the `size` outputs of a block's transform */
LRA_SHARED double LRAOutputFactor(uint64_t seed, uint32_t stream, int64_t block, int64_t row, int64_t size)
{
  return LRASignEntry(seed, stream, (uint64_t)block, (uint32_t)row + 1) / sqrt((double)size);
}

/* Entry (i,j) of the Walsh-Hadamard matrix */
LRA_SHARED double LRAHadamardEntry(uint32_t i, uint32_t j)
{
  uint32_t bits = i & j;

  for (int shift = 16; shift; shift /= 2) bits ^= bits >> shift;
  return bits & 1 ? -1.0 : 1.0;
}

/* The lower row of butterfly number `pair` at the stage that joins rows `half` apart */
LRA_SHARED int64_t LRAHadamardButterfly(int64_t pair, int64_t half)
{
  return 2 * pair - (pair & (half - 1));
}
