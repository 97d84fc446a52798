/* Whether a run of block Lanczos has converged, must go on, or has to give way to a more careful one */
#include "lanczos.h"

#define SLOWEST_RATE  ((PetscReal)0.95) /* A residual is assumed to fall at least at this rate from one test to the next. */
#define STEEP_FALL    ((PetscReal)0.05) /* Below this rate, the last change tells little. */
#define SETTLED       ((PetscReal)0.05) /* Below this relative residual, the size of a value is known. */
#define BLUR          4                 /* Values that lie within so many residuals cannot be told apart. */
#define CLEAR_CLUSTER ((PetscReal)0.01) /* Values are surely a cluster if their blur is below this share of the next gap. */

/* The gap theorem bounds the error by rho^2/(4*gap). This is twice that. */
static PetscReal ErrorFromGap(const Lanczos *z, PetscInt i)
{
  return LRARitzError(z->ritz[i].rho, 2 * LRALanczosGap(z, i));
}

/* What the last change leaves, twice over, if errors fall as the squares of the residuals */
static PetscReal ErrorFromChange(const LanczosRitz *ritz)
{
  const PetscReal q = PetscSqr(PetscMin(ritz->rate, SLOWEST_RATE));

  return PetscMin(ritz->rho, 2 * PetscAbsReal(ritz->change) * q / (1 - q));
}

/* After a steep fall of the residual, as over many steps, the change no longer checks the gap's estimate. That gets a margin. */
static PetscReal EstimateError(const Lanczos *z, PetscInt i)
{
  const PetscReal margin = z->ritz[i].rate < STEEP_FALL ? 2 : 1;

  return PetscMax(margin * ErrorFromGap(z, i), ErrorFromChange(&z->ritz[i]));
}

PetscReal LRALanczosError(const Lanczos *z, PetscInt i)
{
  return EstimateError(z, i) / 2;
}

/* The residual that working precision leaves unseen in the normal equations. No more careful run exists than one without them. */
static PetscReal NoiseOfSquaring(LRA lra, const Lanczos *z, PetscInt i)
{
  const PetscReal largest = z->ritz[0].sigma;

  if (z->rung.method != LRA_BY_LANCZOS || largest == 0) return 0;
  return 2 * (1 + lra->op->inflation) * LRA_EPS * largest * (largest / PetscMax(z->ritz[i].sigma, LRA_EPS * largest));
}

/* The verdict on value i alone, and the estimate of its relative error */
static PetscErrorCode JudgeValue(LRA lra, const Lanczos *z, PetscInt i, PetscReal *estimate, LRAVerdict *verdict)
{
  const LanczosRitz *ritz        = &z->ritz[i];
  const PetscReal    largest     = z->ritz[0].sigma;
  const PetscReal    noise       = NoiseOfSquaring(lra, z, i);
  const PetscReal    noise_error = LRARitzError(noise, LRALanczosGap(z, i));
  const PetscReal    error       = z->rung.caution * EstimateError(z, i) + noise_error;
  PetscReal          floor;

  PetscFunctionBegin;
  PetscCall(LRARelativeError(lra, ritz->sigma, largest, ritz->rho + noise, error, estimate));
  *verdict = *estimate <= lra->tol ? LRA_ACCEPTED : LRA_GO_ON;
  if (*verdict == LRA_ACCEPTED || ritz->rho > noise || noise == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRARelativeError(lra, ritz->sigma, largest, noise, noise_error, &floor));
  if (floor > lra->tol / 2) *verdict = LRA_FAR_TOO_NOISY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Ends a run below working precision early if the measurement is sure to reject it. That is so if the last wanted value, and all
  that the next block can add, are below the rounding of floats, or if rounding the entries may have lowered a further value
  by more than its gap and the tolerance allow.
*/
static LRAVerdict JudgePrecision(LRA lra, const Lanczos *z)
{
  const LanczosRitz *last   = &z->ritz[lra->k - 1];
  const PetscReal    floats = FLT_EPSILON * lra->op->inflation * PetscAbsReal(z->theta[0]);

  if (z->rung.precision == LRA_PRECISION_WORKING) return LRA_ACCEPTED;
  if (PetscAbsReal(z->theta[lra->k - 1]) + LRABlockNorm(z->R) < floats) return LRA_FAR_TOO_NOISY;
  if (last->rho > SETTLED * last->sigma) return LRA_ACCEPTED;

  const PetscReal allowed = PetscMin(last->sigma / 2, lra->tol * last->sigma + LRALanczosGap(z, lra->k - 1));

  return LRARoundingReach(lra, z->rung.precision, lra->k) > allowed ? LRA_TOO_NOISY : LRA_ACCEPTED;
}

/*
  Looks for a full block of values that cannot be told apart, stand clear of the next, and would push wanted values out if they
  had more copies. More steps may still tell them apart. If they are plainly a cluster, only a wider block can count them.
*/
static LRAVerdict JudgeClusters(LRA lra, const Lanczos *z)
{
  const PetscInt     b       = z->rung.block;
  const LanczosRitz *ritz    = z->ritz;
  const PetscReal    floor   = 8 * LRALanczosFloor(lra, z);
  const PetscReal    lowest  = ritz[lra->k - 1].sigma;
  LRAVerdict         verdict = LRA_ACCEPTED;

  for (PetscInt last = b - 1; last < lra->k - 1; last++) {
    const PetscReal spread = ritz[last - b + 1].sigma - ritz[last].sigma;
    const PetscReal gap    = ritz[last].sigma - ritz[last + 1].sigma;
    PetscReal       rho = 0, noise = floor;

    for (PetscInt i = last - b + 1; i <= last; i++) {
      rho   = PetscMax(rho, ritz[i].rho);
      noise = PetscMax(noise, NoiseOfSquaring(lra, z, i) + ritz[i].shift);
    }

    const PetscBool harmful = (PetscBool)(ritz[last].sigma - lowest > PetscMax(lra->tol * lowest, floor));

    if (!harmful || gap <= spread || spread > BLUR * (rho + noise)) continue;
    if (rho <= PetscMax(noise, CLEAR_CLUSTER * gap)) return LRA_TOO_NARROW;
    verdict = LRA_GO_ON;
  }
  return verdict;
}

/* Rounding may have spread the copies of one value, which the run then took for values of their own. */
PetscBool LRALanczosHidCluster(LRA lra, Lanczos *z, const PetscReal s[])
{
  if (z->size == lra->op->size[z->side]) return PETSC_FALSE;
  for (PetscInt i = 0; i < lra->k; i++) {
    z->ritz[i].shift = PetscAbsReal(s[i] - z->ritz[i].sigma);
    z->ritz[i].sigma = s[i];
  }
  return (PetscBool)(JudgeClusters(lra, z) != LRA_ACCEPTED);
}

/* A verdict that ends the run outweighs one that lets it go on, and that outweighs convergence. */
static LRAVerdict Graver(LRAVerdict a, LRAVerdict b)
{
  if (a == LRA_ACCEPTED) return b;
  if (b == LRA_ACCEPTED) return a;
  return a > b ? a : b;
}

PetscErrorCode LRALanczosJudge(LRA lra, Lanczos *z, LRAVerdict *verdict, LanczosProgress *progress)
{
  const PetscBool complete = (PetscBool)(z->size == lra->op->size[z->side]);
  PetscReal      *sigma, *estimate;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(lra->k, &sigma, lra->k, &estimate));
  *verdict  = JudgePrecision(lra, z);
  *progress = (LanczosProgress){0};
  for (PetscInt i = 0; i < lra->k; i++) {
    LRAVerdict own = LRA_GO_ON;
    PetscReal  by_gap;

    sigma[i] = z->ritz[i].sigma;
    PetscCall(JudgeValue(lra, z, i, &estimate[i], &own));
    PetscCall(LRARelativeError(lra, sigma[i], sigma[0], z->ritz[i].rho, ErrorFromGap(z, i), &by_gap));
    if (by_gap > lra->tol) progress->pending++;
    progress->worst = PetscMax(progress->worst, by_gap);
    *verdict        = Graver(*verdict, own);
  }
  if (complete && *verdict == LRA_GO_ON) *verdict = LRA_ACCEPTED;
  if (!complete && *verdict == LRA_ACCEPTED) *verdict = JudgeClusters(lra, z);
  if (!complete && *verdict == LRA_ACCEPTED) {
    PetscBool hidden = PETSC_FALSE;

    PetscCall(LRALanczosMayHideValues(lra, z, &hidden));
    if (hidden) *verdict = LRA_GO_ON;
  }
  PetscCall(LRAMonitor(lra, sigma, estimate));
  PetscCall(PetscFree2(sigma, estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}
