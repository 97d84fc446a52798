/* What every part of the planner takes from the user's request: whether it may round, and how much there is to find */
#include <lra/private/samplingimpl.h>

#define LARGE_ENTRIES   5e5 /* From so many entries on, an arithmetic below working precision saves time. */
#define SOUGHT_RANK     32  /* This rank is assumed where a maximum error chooses it. */
#define LOOSE_TOLERANCE 1e-2
#define TIGHT_TOLERANCE 1e-8
#define REFINABLE       1e-3 /* Corrections converge quickly from a Gram matrix whose values are as accurate as this. */
#define USUAL_GAP       0.02
#define USUAL_RANGE     30 /* The largest eigenvalue is usually so many times the last wanted one. */

static PetscBool RoundingIsWanted(LRA lra)
{
  if (!LRAOperatorSupport(lra->op, LRA_PRODUCT, LRA_PRECISION_SINGLE)) return PETSC_FALSE;
  if (lra->single == PETSC_BOOL3_UNKNOWN) return (PetscBool)(lra->op->traits.entries > LARGE_ENTRIES);
  return (PetscBool)(lra->single == PETSC_BOOL3_TRUE);
}

PetscBool LRAPlanMayRound(LRA lra)
{
  return (PetscBool)(RoundingIsWanted(lra) && lra->tol >= (PetscReal)LRAArithmetics[LRA_PRECISION_SINGLE].tolerance);
}

/* A test of the user's own gives no residual to aim at. */
PetscBool LRAPlanMayRefine(LRA lra)
{
  const PetscBool plain = (PetscBool)(lra->residual && !lra->test && !LRARankIsSought(lra) && !lra->weight);

  return (PetscBool)(plain && RoundingIsWanted(lra) && LRAOperatorHasImage(lra->op) && !lra->op->traits.costly);
}

double LRAGramTolerance(LRA lra)
{
  return LRAPlanMayRefine(lra) ? fmax(lra->tol, REFINABLE) : lra->tol;
}

/* The errors of the values are the squares of the residuals, over gaps of a few per cent. */
double LRAExpectedResidual(LRA lra, LRAPrecision sum)
{
  const LRAOperator op     = lra->op;
  const double      aspect = (double)LRAOperatorMaxRank(op) / (double)PetscMax(op->size[LRA_LEFT], op->size[LRA_RIGHT]);

  return sqrt(USUAL_GAP * aspect * LRAArithmetics[sum].gram_error) + LRAArithmetics[sum].roundoff * USUAL_RANGE;
}

PetscInt LRAExpectedRank(LRA lra)
{
  return lra->max_error > 0 ? PetscMin(SOUGHT_RANK, lra->k) : lra->k;
}

/* The spectrum is taken to decay like those of most data: slowly, as a power. */
double LRAExpectedColumns(LRA lra, PetscInt block)
{
  const double tolerance = LRATestsResiduals(lra) ? PetscSqr(lra->tol) : lra->tol;
  const double tightness = fmax(0, log(tolerance / LOOSE_TOLERANCE) / log(TIGHT_TOLERANCE / LOOSE_TOLERANCE));
  const double per_value = 2.6 + 0.7 * tightness;
  const double steps     = 4 + 4 * tightness; /* Even one value needs so many. */

  return per_value * (double)LRAExpectedRank(lra) + steps * (double)block;
}
