/*
  The largest eigenvalues of a tridiagonal matrix, by bisection on Sturm sequences

  LAPACK's stebz follows one sequence at a time, and waits for each division. Many side by side fill the vector units, which makes
  a few dozen eigenvalues ten times as cheap as from stebz or sterf.
*/
#include "condensed.h"
#include <lra/private/entry.h>

#define SIDE_BY_SIDE 32

/* For each shift, counts the eigenvalues below it, which are as many as the negative pivots of the shifted matrix. */
LRA_VECTORIZED static void CountBelow(const LRACondensed *form, const double shift[restrict], double below[restrict])
{
  const double least = DBL_MIN / DBL_EPSILON; /* The matrix is scaled, so a division by this pivot cannot overflow. */
  double       pivot[SIDE_BY_SIDE];

  for (int j = 0; j < SIDE_BY_SIDE; j++) {
    pivot[j] = 1;
    below[j] = 0;
  }
  for (PetscInt i = 0; i < form->reflectors.n; i++) {
    const double diagonal = form->diagonal[i];
    const double square   = i ? PetscSqr((double)form->beside[i - 1]) : 0;

    LRA_OMP(simd)
    for (int j = 0; j < SIDE_BY_SIDE; j++) {
      const double next = (diagonal - shift[j]) - square / pivot[j];

      pivot[j] = fabs(next) < least ? -least : next;
      below[j] += pivot[j] < 0 ? 1 : 0;
    }
  }
}

/* Gershgorin's bound of the magnitudes of the eigenvalues */
static double Radius(const LRACondensed *form)
{
  double diagonal = 0, beside = 0;

  for (PetscInt i = 0; i < form->reflectors.n; i++) {
    diagonal = fmax(diagonal, fabs(form->diagonal[i]));
    if (i) beside = fmax(beside, fabs(form->beside[i - 1]));
  }
  return diagonal + 2 * beside;
}

void LRATridiagonalLargest(const LRACondensed *form, PetscInt count, PetscReal lambda[])
{
  const PetscInt n      = form->reflectors.n;
  const double   radius = Radius(form);

  for (PetscInt first = n - count; first < n; first += SIDE_BY_SIDE) {
    double middle[SIDE_BY_SIDE] = {0}, below[SIDE_BY_SIDE];
    double step                 = radius;

    for (int bit = 0; bit < DBL_MANT_DIG + 2; bit++) {
      step /= 2;
      CountBelow(form, middle, below);
      for (int j = 0; j < SIDE_BY_SIDE; j++) middle[j] += below[j] > (double)(first + j) ? -step : step;
    }
    for (int j = 0; j < SIDE_BY_SIDE && first + j < n; j++) lambda[first + j] = (PetscReal)middle[j];
  }
}
