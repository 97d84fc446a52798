/*
  The test for singular values that the basis has missed

  Small residuals show that the Ritz values are singular values, but not that they are the largest. Let v be an eigenvector of the
  operator with the eigenvalue mu. The Lanczos relation ties its components along the first block Q and along the next block P:

    v^H*Q = v^H*P*Phi(mu),   Phi(mu) = the sum over the Ritz pairs i of coupling_i*start_i^H/(mu - lambda_i).

  Restarts multiply the Phi of their cycles. A vector that the basis has missed is orthogonal to the Ritz vectors that it has
  found, so their terms drop out. The norm of the rest bounds the weight of v in the first block. As that block is random, n times
  the squared weight has a chi-squared distribution, which tells how unlikely so small a weight is.

  That distribution needs a vector which does not depend on the block. Where the run cannot yet tell r values apart, the missed
  vector may be any direction among theirs that the block happens to hold least, and that takes r degrees of freedom away.

  Reference: J. van Dorsselaer, M. Hochstenbach, H. van der Vorst, Computing probabilistic bounds for extreme eigenvalues of
  symmetric matrices with the Lanczos method, 2000
*/
#include "lanczos.h"

#define CLEARANCE 4    /* the ratio of its gap to its spread, from which a run of values converges as one */
#define RISK      1e-4 /* the probability with which a harmful value may be missed, if it lies just where it is hardest to find */

/* A number below which a chi-squared variable falls with a probability of at most RISK */
static double UnlikelySquares(double degrees)
{
  return 2 * exp(2 / degrees * (log(RISK) + lgamma(degrees / 2 + 1)));
}

/* Phi = the cycle's own factor times Phi */
static PetscErrorCode ApplyCycle(const LanczosCycle *cycle, PetscReal mu, LRABlock *Phi)
{
  LRABlock   scaled, factor, product;
  PetscReal *weight;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(cycle->coupling.n, &weight));
  for (PetscInt i = 0; i < cycle->coupling.n; i++) {
    const PetscBool found = (PetscBool)(cycle->resolved[i] || PetscAbsReal(cycle->lambda[i]) >= PetscAbsReal(mu));

    weight[i] = found ? 0 : 1 / (mu - cycle->lambda[i]);
  }
  PetscCall(LRABlockDuplicate(cycle->coupling, &scaled));
  LRABlockScaleColumns(scaled, weight);
  PetscCall(LRABlockMultiply(scaled, LRABlockH(cycle->start), &factor));
  PetscCall(LRABlockMultiply(factor, *Phi, &product));
  PetscCall(LRABlockDestroy(Phi));
  *Phi = product;
  PetscCall(LRABlockDestroy(&factor));
  PetscCall(LRABlockDestroy(&scaled));
  PetscCall(PetscFree(weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises `bound` to the most weight that a missed eigenvector with the eigenvalue mu can have in the first block. */
static PetscErrorCode BoundWeight(const Lanczos *z, PetscReal mu, double *bound)
{
  LRABlock   Phi;
  PetscReal *s;
  double     logarithm = 0; /* of a factor that is kept apart, so that many cycles cannot overflow */

  PetscFunctionBegin;
  PetscCall(LRABlockCreateIdentity(z->plan.block, z->plan.block, &Phi));
  for (PetscInt c = 0; c <= z->restarts; c++) {
    PetscCall(ApplyCycle(&z->cycles[c], mu, &Phi));

    const PetscReal scale = LRAInverseScale(LRABlockMax(Phi));

    LRABlockScale(Phi, scale);
    logarithm -= log(scale);
  }
  PetscCall(PetscMalloc1(z->plan.block, &s));
  s[0] = PETSC_MAX_REAL;
  if (!PetscIsInfReal(LRABlockMax(Phi))) PetscCall(LRABlockSVD(Phi, s, NULL, NULL));
  *bound = fmax(*bound, s[0] * exp(logarithm));
  PetscCall(PetscFree(s));
  PetscCall(LRABlockDestroy(&Phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of missed values that it takes to push value i down by half the tolerance; the other half is left for its error */
static PetscInt HarmfulCount(LRA lra, const Lanczos *z, PetscInt i)
{
  const PetscReal level = z->ritz[i].sigma * (1 + lra->tol / 2);
  PetscInt        count = 1;

  while (count <= i && z->ritz[i - count].sigma <= level) count++;
  return count;
}

/* Tells whether so many missed vectors, with a value of this level and with so many degrees of freedom each, are too likely. */
static PetscErrorCode MayHide(LRA lra, const Lanczos *z, PetscReal level, PetscInt count, PetscInt degrees, PetscBool *may)
{
  const double n     = (double)lra->op->size[z->side];
  double       bound = 0;

  PetscFunctionBegin;
  if (z->plan.mode == LANCZOS_HERMITIAN) {
    PetscCall(BoundWeight(z, level, &bound));
    PetscCall(BoundWeight(z, -level, &bound));
  } else PetscCall(BoundWeight(z, level * level, &bound));
  *may = (PetscBool)((double)count * n * bound * bound > UnlikelySquares((double)count * (double)degrees));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of the largest run of Ritz values that ends with `last`, stands clear of the next, and is blurred with the level */
static PetscInt CountBlurred(const Lanczos *z, PetscInt last, PetscReal level)
{
  const LanczosRitz *ritz  = z->ritz;
  const PetscReal    gap   = ritz[last].sigma - (last + 1 < z->size ? ritz[last + 1].sigma : 0);
  PetscInt           count = 0;
  PetscReal          rho   = 0;

  for (PetscInt first = last; first >= 0 && last - first < z->plan.block - 1; first--) {
    const PetscReal spread = PetscMax(ritz[first].sigma, level) - ritz[last].sigma;

    rho = PetscMax(rho, ritz[first].rho);
    if (CLEARANCE * spread < gap && spread <= LANCZOS_BLUR * rho) count = last - first + 1;
  }
  return count;
}

PetscErrorCode LRALanczosMayHideValues(LRA lra, const Lanczos *z, PetscBool *may)
{
  PetscInt  fewest = PETSC_INT_MAX, most_blurred = 0;
  PetscReal level = 0;

  PetscFunctionBegin;
  *may = PETSC_FALSE;
  if (z->ritz[0].sigma == 0) PetscFunctionReturn(PETSC_SUCCESS);

  /* A larger value is easier to find, so it needs a test of its own only if fewer missed ones would harm it. */
  for (PetscInt i = lra->k - 1; i >= 0 && fewest > 1 && !*may; i--) {
    if (HarmfulCount(lra, z, i) >= fewest) continue;
    fewest = HarmfulCount(lra, z, i);
    level  = z->ritz[i].sigma * (1 + lra->tol) + LRALanczosFloor(lra, z);
    PetscCall(MayHide(lra, z, level, fewest, z->random, may));
  }

  /* From the last of those levels on, one missed value does harm. Larger values need a test only if more are blurred. */
  for (PetscInt last = PetscMin(z->size, lra->k + z->plan.block - 1) - 1; last >= 0 && !*may; last--) {
    const PetscReal here    = PetscMax(level, z->ritz[last].sigma);
    const PetscInt  blurred = CountBlurred(z, last, here);

    if (blurred <= most_blurred) continue;
    most_blurred = blurred;
    PetscCall(MayHide(lra, z, here, 1, PetscMax(1, z->random - blurred), may));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
