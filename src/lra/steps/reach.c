/* How far rounding can move the singular values, and the spare vectors that a search needs for that */
#include <lra/private/stepsimpl.h>

#define DEVIATIONS  4.3 /* A subgaussian variable exceeds so many deviations with a probability of at most 1e-4. */
#define REFINED_GAP 10  /* Corrections converge quickly if the gap is so many residuals wide. */

PetscReal LRARoundingReach(LRA lra, LRAPrecision precision, PetscInt rank)
{
  const PetscReal random = 2 * PetscSqrtReal((PetscReal)(LRA_REALS * rank)) + (PetscReal)DEVIATIONS;

  return LRAOperatorRoundoff(lra->op, precision) +
         (LRAArithmetics[precision].quantized ? random * (PetscReal)lra->op->rounding.step / 2 : 0);
}

/* The usual residuals only tell how many spare vectors are worth their cost. */
PetscInt LRAWidthWithSpare(LRA lra, LRAPrecision precision, PetscBool refined, PetscInt k, PetscInt n, const PetscReal s[],
                           PetscReal reach)
{
  const LRAArithmetic *arithmetic = &LRAArithmetics[precision];
  const PetscReal      last       = s[k - 1];
  const double         entries  = arithmetic->quantized ? lra->op->rounding.step * sqrt((double)LRAOperatorMaxRank(lra->op)) : 0;
  const PetscReal      residual = 2 * reach + (PetscReal)(entries / 3 + arithmetic->residual * last);
  PetscInt             width    = k;

  /* The error that a residual leaves is about its square over the gap. */
  while (width < PetscMin(n - 1, k + LRA_MOST_SPARE)) {
    const PetscReal gap = (1 + lra->tol) * last - s[width] - residual;

    if (refined ? gap > REFINED_GAP * residual : gap * lra->tol * last > PetscSqr(residual)) break;
    width++;
  }
  return width;
}
