/* Centring and scaling in extended precision, against which the library's are tested */
#pragma once

#include "../common.h"

/* Centres one part, real or imaginary, of a column in two passes. Gives the mean, and adds the squared deviations. */
static inline long double CenterPart(PetscInt m, PetscReal x[], long double *squares)
{
  long double origin = x[0], mean = 0;

  for (PetscInt i = 0; i < m; i++) mean += (x[i * LRA_REALS] - origin) / m;
  for (PetscInt i = 0; i < m; i++) {
    const long double deviation = (x[i * LRA_REALS] - origin) - mean;

    x[i * LRA_REALS] = (PetscReal)deviation;
    *squares += deviation * deviation;
  }
  return origin + mean;
}

/* Centres the columns of B, and gives them unit variance if `scale`. One that varies only by rounding then becomes zero. */
static inline void Standardize(LRABlock B, PetscBool scale)
{
  for (PetscInt j = 0; j < B.n; j++) {
    const LRABlock column  = LRABlockColumns(B, j, 1);
    long double    squares = 0, size = 0;

    for (PetscInt part = 0; part < LRA_REALS; part++) size += fabsl(CenterPart(B.m, (PetscReal *)column.a + part, &squares));

    const long double deviation = sqrtl(squares / PetscMax(1, B.m - 1));

    if (scale) LRABlockScale(column, deviation > 8 * EPS * size ? (PetscReal)(1 / deviation) : 0);
  }
}
