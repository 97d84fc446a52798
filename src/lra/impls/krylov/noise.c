/*
  What rounding does to the wanted values

  The errors of the products leave each Ritz vector with a residual that the recurrence does not see. The last projection adds
  nothing that matters, so only that residual's components along the unwanted singular vectors count, and they count
  squared: a component c along an eigenvalue of A^H*A at the distance d lowers the wanted eigenvalue by c^2/d. The errors are
  random, with known variances, and the first block's weights on the Ritz values estimate how many eigenvalues lie near each.
*/
#include "lanczos.h"

/* The variance of one component of a wanted vector's unseen residual is constant + linear*lambda + quadratic*lambda^2. */
typedef struct {
  double constant, linear, quadratic;
} Variance;

static double VarianceAt(Variance v, double lambda)
{
  return v.constant + lambda * (v.linear + lambda * v.quadratic);
}

/* By how much so many eigenvalues near `other` lower the wanted one */
static double Loss(double variance, double count, double wanted, double other)
{
  return LRARitzError((PetscReal)sqrt(count * variance), (PetscReal)(wanted - other));
}

/* The error in the wanted eigenvalue j */
static double SumLosses(LRA lra, const Lanczos *z, PetscInt j, Variance v, double mirrored)
{
  const LanczosCycle *first  = &z->cycles[0];
  const double        wanted = PetscSqr(z->ritz[j].sigma);
  const double        n      = (double)lra->op->size[z->side];
  double              sum    = 0;

  /*
    Within the basis, the errors of H spread those of the wanted value over the other Ritz vectors. Mirrored errors lie only in
    the diagonal block of H and the one beside it, so a Ritz vector meets them with about 2*block/size of its weight.
  */
  for (PetscInt i = lra->k; i < z->size; i++) {
    const double margin = i == lra->k ? LRA_NEAREST_MARGIN : LRA_BULK_MARGIN;

    sum += Loss(VarianceAt(v, wanted) + mirrored * fmin(1, 2 * (double)z->plan.block / (double)z->size), margin, wanted,
                PetscSqr(z->ritz[i].sigma));
  }

  /* The errors of the products point anywhere in the space, where each first Ritz value stands for `count` eigenvalues. */
  for (PetscInt i = lra->k; i < first->start.n; i++) {
    const double lambda = PetscMax(0, first->lambda[i]);
    const double count  = n * LRABlockSumOfSquares(LRABlockColumns(first->start, i, 1), 1) / (double)first->start.m;

    sum += Loss(VarianceAt(v, lambda), LRA_BULK_MARGIN * count, wanted, lambda);
  }
  return sum;
}

static void EstimateForNormal(LRA lra, Lanczos *z, PetscInt j, PetscReal eps)
{
  const LRAOperator   op      = lra->op;
  const LanczosSource source  = LRALanczosSource(z, j);
  const double        largest = z->ritz[0].sigma;
  const double        sigma   = fmax(z->ritz[j].sigma, LRA_EPS * largest);
  const double        n       = (double)op->size[z->side];
  const double        entries = z->plan.precision == op->compact.precision ? op->compact.variance : 0;
  LanczosRitz        *ritz    = &z->ritz[j];

  /* The norm of the floating-point errors is taken at twice its usual size, since chance spreads it widely in a small matrix. */
  const double floating = 2 * (eps * sqrt(source.image) + LRA_EPS * largest) * largest;

  ritz->noise       = (PetscReal)(floating / sigma);
  ritz->noise_error = LRARitzError(ritz->noise, LRALanczosGap(z, j));

  /* The weights tell the spectrum only if the first block is random, and has reached well below the wanted values. */
  const PetscBool spectrum_known = (PetscBool)(z->random == z->plan.block && z->cycles[0].start.n >= lra->k + 2 * z->plan.block);

  if (z->plan.precision == LRA_PRECISION_WORKING || (z->plan.precision == LRA_PRECISION_SINGLE && !spectrum_known)) return;

  /*
    Floating-point errors spread evenly over the n components. An error E in the entries adds A^H*E*v, whose variance grows as
    lambda, and E^H*A*v, whose variance goes with sigma^2. It also raises the diagonal of A^H*A, by amounts that may differ. The
    rounding of the middle result passes through A^H, and that of the operand through A^H*A.
  */
  const double   bias     = entries * (double)op->size[LRAOther(z->side)];
  const Variance variance = {.constant  = floating * floating / n + entries * (sigma * sigma + bias),
                             .linear    = entries + source.middle,
                             .quadratic = source.operand};
  const double   loss     = SumLosses(lra, z, j, variance, source.mirrored);
  const double   biased   = LRARitzError((PetscReal)(bias / (2 * sigma)), LRALanczosGap(z, j));

  /* For floats both estimates describe the same errors, so the smaller counts. For integers the first misses most of them. */
  if (z->plan.precision == LRA_PRECISION_SINGLE) ritz->noise_error = PetscMin(ritz->noise_error, (PetscReal)(loss / sigma / 2));
  else ritz->noise_error = (PetscReal)(loss / sigma / 2 + biased);
  if (ritz->sigma < ritz->noise) ritz->noise_error = ritz->noise; /* errors that exceed the value do not count squared */
}

void LRALanczosEstimateNoise(LRA lra, Lanczos *z)
{
  const PetscBool working = (PetscBool)(z->plan.precision == LRA_PRECISION_WORKING);
  const PetscReal eps     = (working ? LRA_EPS : FLT_EPSILON) * lra->op->inflation;
  const PetscReal largest = z->ritz[0].sigma;

  for (PetscInt j = 0; j < lra->k && largest > 0; j++) {
    if (z->plan.mode == LANCZOS_NORMAL) EstimateForNormal(lra, z, j, eps);
    else {
      z->ritz[j].noise       = eps * largest;
      z->ritz[j].noise_error = LRARitzError(eps * largest, LRALanczosGap(z, j));
    }
  }
}
