/* Kernels in plain C that the compiler vectorizes for each instruction set */
#pragma once

#define BATCH 256

/* Columns 4*group to 4*group+3 of the normal matrix, for rows [row,row+rows) */
static void Gaussian(uint64_t seed, uint32_t stream, PetscInt64 row, PetscInt64 rows, uint32_t group, double *out, size_t ld)
{
  uint32_t bits[4][BATCH];

  for (PetscInt64 first = 0; first < rows; first += BATCH, out += BATCH) {
    const int count = (int)PetscMin(BATCH, rows - first);

    for (int i = 0; i < count; i++) {
      const philox4x32_ctr_t r = LRARandomBits(seed, stream, (uint64_t)(row + first + i), group);

      bits[0][i] = r.v[0], bits[1][i] = r.v[1], bits[2][i] = r.v[2], bits[3][i] = r.v[3];
    }
    for (size_t pair = 0; pair < 4; pair += 2) {
      double *restrict x = out + pair * ld, *restrict y = x + ld;

      for (int i = 0; i < count; i++) LRANormalPair(bits[pair][i], bits[pair + 1][i], &x[i], &y[i]);
    }
  }
}

/* The unnormalized Walsh-Hadamard transform of rows of LRA_LANES reals. Recursing depth first keeps it in cache. */
static void Hadamard(PetscInt rows, PetscReal *x)
{
  const size_t radix = rows >= 4 ? 4 : (size_t)rows, step = (size_t)rows / radix * LRA_LANES;

  for (size_t part = 0; part < radix && rows > 4; part++) Hadamard(rows / 4, x + part * step);
  if (radix == 4) {
    LRA_OMP(simd)
    for (size_t i = 0; i < step; i++) {
      const PetscReal a = x[i] + x[i + step], b = x[i] - x[i + step], c = x[i + 2 * step] + x[i + 3 * step], d = x[i + 2 * step] - x[i + 3 * step];

      x[i] = a + c, x[i + step] = b + d, x[i + 2 * step] = a - c, x[i + 3 * step] = b - d;
    }
  } else if (radix == 2) {
    LRA_OMP(simd)
    for (size_t i = 0; i < LRA_LANES; i++) {
      const PetscReal a = x[i], b = x[i + LRA_LANES];

      x[i] = a + b, x[i + LRA_LANES] = a - b;
    }
  }
}

/* Adds each row of x, times each of its values, to the matching target rows of y */
static void Scatter(PetscInt rows, PetscInt nonzeros, const PetscInt *target, const PetscReal *value, const PetscReal *restrict x, PetscReal *restrict y)
{
  for (PetscInt i = 0; i < rows; i++, x += LRA_LANES)
    for (PetscInt k = 0; k < nonzeros; k++) {
      PetscReal      *to     = y + (size_t)*target++ * LRA_LANES;
      const PetscReal factor = *value++;

      LRA_OMP(simd)
      for (int lane = 0; lane < LRA_LANES; lane++) to[lane] += factor * x[lane];
    }
}

/* x = exp(factor*x), for arguments that are not positive */
static void Exponential(PetscInt64 n, PetscReal factor, PetscReal *x)
{
  const double rounder = 0x1.8p52, lowest = -700;

  for (PetscInt64 i = 0; i < n; i++) {
    const double argument = (double)factor * x[i], t = argument < lowest ? lowest : argument;
    const double shifted = t * 1.4426950408889634 + rounder, k = shifted - rounder, r = (t - k * 6.93147180369123816490e-01) - k * 1.90821492927058770002e-10;
    const double high = 1. / 720 + r * (1. / 5040 + r * (1. / 40320 + r * (1. / 362880 + r * (1. / 3628800 + r * (1. / 39916800 + r * (1. / 479001600 + r * (1. / 6227020800)))))));
    const double sum  = 1 + r * (1 + r * (1. / 2 + r * (1. / 6 + r * (1. / 24 + r * (1. / 120 + r * high)))));
    uint64_t     bits;
    double       power;

    memcpy(&bits, &shifted, sizeof(bits));
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof(bits));
    x[i] = argument < lowest ? 0 : (PetscReal)(sum * power);
  }
}

static double SumOfSquares(PetscInt64 n, PetscReal scale, const PetscReal *x)
{
  double total = 0;

  for (PetscInt64 first = 0; first < n; first += 4096) {
    const PetscInt64 last = PetscMin(n, first + 4096);
    double           sum  = 0;

    LRA_OMP(simd reduction(+ : sum))
    for (PetscInt64 i = first; i < last; i++) sum += (double)(scale * x[i]) * (double)(scale * x[i]);
    total += sum;
  }
  return total;
}

/* In magnitude; infinite if an entry is not finite */
static PetscReal Largest(PetscInt64 n, const PetscReal *x)
{
  PetscReal largest = 0, zero = 0;

  LRA_OMP(simd reduction(max : largest) reduction(+ : zero))
  for (PetscInt64 i = 0; i < n; i++) largest = PetscMax(largest, PetscAbsReal(x[i])), zero += 0 * x[i];
  return zero == 0 ? largest : (PetscReal)INFINITY;
}
