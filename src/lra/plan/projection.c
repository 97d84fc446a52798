/* The arithmetic of the passes that follow a search: the last projection, and the products that measure it */
#include <lra/private/stepsimpl.h>

/* A last projection below working precision needs a tolerance, values and an error that stand far above its rounding errors. */
#define LEAST_TOLERANCE 1e-5
#define LEAST_VALUE     1e-3 /* The last value must be at least this share of the largest. */
#define LEAST_ERROR     0.05 /* The relative error of the approximation must be at least this. */
#define ROUNDOFF_SHARE  0.05 /* Rounding the entries may use up this share of the tolerance. */
#define INTEGRAL_ERROR  0.01 /* A basis is rounded to whole numbers only if the approximation's error exceeds this. */
#define OPERAND_ERROR   1e-4 /* Up to this operand error, an arithmetic on the stored entries can stand in for floats. */

/* A projection in panels */
#define PANEL_TOLERANCE 5e-7 /* It may be in single precision from here on, if the factors are. */
#define PANEL_VALUE     1e-6 /* Its columns are divided by their values, which must be at least this share of the largest. */
#define WIDENED_COLUMNS 9    /* From so many columns on, rounding the entries for a product costs less than it saves. */
#define WIDENED_LENGTH  128  /* The short side must be so long too, or widening the product costs as much. */

#define LEAST_DENSITY 0.03 /* of a sparse matrix that is projected in the precision of its floats */

#define EIGEN_MARGIN 100 /* The residuals of rounded eigenvectors must be so many times below the root of the tolerance. */

/* The arithmetic that multiplies the stored entries as they are, nearly as precisely as floats; else single precision */
static LRAPrecision Stored(LRAOperator op)
{
  for (LRAPrecision p = LRA_PRECISION_SINGLE + 1; p < LRA_MOST_ARITHMETICS && !op->factor; p++)
    if (LRAOperatorSupport(op, LRA_PRODUCT, p) == LRA_AS_STORED && LRAArithmetics[p].operand_error <= OPERAND_ERROR) return p;
  return LRA_PRECISION_SINGLE;
}

/* The square of the relative error of an approximation with these values */
static PetscReal SquaredError(LRAOperator op, PetscInt k, const PetscReal s[])
{
  return op->norm > 0 ? 1 - PetscSqr(LRATailNorm(k, s) / op->norm) : 0;
}

/* Whether the values and the error stand clear of the rounding of floats, which changes the entries by `roundoff` */
static PetscBool SingleSuffices(LRA lra, PetscInt k, const PetscReal s[], PetscReal roundoff)
{
  const LRAOperator op = lra->op;

  if (s[k - 1] < (PetscReal)LEAST_VALUE * op->inflation * s[0]) return PETSC_FALSE;
  if (SquaredError(op, k, s) < PetscSqr((PetscReal)LEAST_ERROR * op->inflation)) return PETSC_FALSE;
  return (PetscBool)(roundoff <= (PetscReal)ROUNDOFF_SHARE * lra->tol * s[k - 1]);
}

static LRAPrecision LastPrecision(LRA lra, PetscInt k, const PetscReal s[])
{
  const LRAOperator  op      = lra->op;
  const LRAPrecision stored  = Stored(op);
  const PetscReal    allowed = lra->tol * s[k - 1];

  if (lra->tol < (PetscReal)LEAST_TOLERANCE || !SingleSuffices(lra, k, s, LRAOperatorRoundoff(op, LRA_PRECISION_SINGLE)))
    return LRA_PRECISION_WORKING;
  return allowed > LRAArithmetics[stored].operand_error * op->inflation * op->norm ? stored : LRA_PRECISION_SINGLE;
}

/* The libraries of a device make sums of floats of any length, whose errors are too large for an answer or its measurement. */
static PetscBool HasLongSums(LRAOperator op)
{
  return (PetscBool)(op->traits.device || op->panels);
}

static PetscBool LastMustBeExact(LRA lra, LRASide side)
{
  const PetscBool superseded = (PetscBool)(side == LRA_RIGHT && lra->onto[LRA_LEFT]); /* A projection on U follows. */

  if (HasLongSums(lra->op)) return PETSC_TRUE;
  return (PetscBool)(!LRAPlanMayRound(lra) || LRATestsResiduals(lra) || LRARankIsSought(lra) || (lra->certify && !superseded));
}

/*
  Sparse rows of floats become a left factor of floats in their own precision, as dense ones do in panels. Below some density, the
  sums for the fullest columns are too long for the measurement to pass.
*/
static PetscBool SparseStaysSingle(LRA lra, LRASide side, PetscInt k, const PetscReal s[])
{
  const LRAOperator op = lra->op;

  if (!op->traits.sparse || side != LRA_RIGHT || side != LRAOperatorShortSide(op) || !op->whole[side]) return PETSC_FALSE;
  if (op->traits.entries < LEAST_DENSITY * (double)op->size[LRA_LEFT] * (double)op->size[LRA_RIGHT]) return PETSC_FALSE;
  if (!LRAWantsSingle(lra) || lra->tol < (PetscReal)PANEL_TOLERANCE) return PETSC_FALSE;
  return SingleSuffices(lra, k, s, LRAOperatorImageRoundoff(op, LRA_PRECISION_SINGLE));
}

LRAProjectionPlan LRAPlanProjection(LRA lra, LRASide side, PetscInt k, const PetscReal s[])
{
  LRAProjectionPlan how = {.side = side, .precision = LRA_PRECISION_WORKING, .orthog = lra->orthog, .rank = k};

  if (LastMustBeExact(lra, side)) return how;
  how.precision = SparseStaysSingle(lra, side, k, s) ? LRA_PRECISION_SINGLE : LastPrecision(lra, k, s);
  if (how.precision != LRA_PRECISION_WORKING || Stored(lra->op) == LRA_PRECISION_SINGLE || PetscDefined(USE_COMPLEX)) return how;

  /*
    A rounded basis is no longer orthogonal to the ones that centring removes from the left vectors. It also adds to the error of
    the approximation, which would show if that is near zero.
  */
  how.integral = (PetscBool)(!(side == LRA_LEFT && lra->center) && SquaredError(lra->op, k, s) > PetscSqr(INTEGRAL_ERROR));
  return how;
}

/* Whether the result is wanted only for itself, and its error can follow from the norms */
static PetscBool MayUsePanels(LRA lra)
{
  const PetscBool other_use = (PetscBool)(lra->weight || LRARankIsSought(lra) || lra->certify || lra->onto[LRA_LEFT]);

  return (PetscBool)(!other_use && lra->op->norm > 0 && !lra->op->fault.code && LRAOperatorHasImage(lra->op));
}

/* Panels divide by the values. They give way to the faster products on stored integers, unless the factors are floats. */
void LRAPlanPanels(LRA lra, PetscInt width, const PetscReal s[], LRAProjectionPlan *how)
{
  const LRAOperator op      = lra->op;
  const PetscBool   rounded = (PetscBool)(how->precision != LRA_PRECISION_WORKING);
  const PetscBool   widens  = (PetscBool)(width >= WIDENED_COLUMNS && LRAOperatorMaxRank(op) >= WIDENED_LENGTH);
  PetscReal         residual;

  if (!MayUsePanels(lra) || how->image.bv || !(s[width - 1] > (PetscReal)PANEL_VALUE * s[0])) return;
  if (!LRAResidualFromNorms(op->norm, LRATailNorm(how->rank, s), &residual)) return;
  if (Stored(op) != LRA_PRECISION_SINGLE && (rounded || how->integral) && !LRAWantsSingle(lra)) return;
  how->panels    = PETSC_TRUE;
  how->integral  = PETSC_FALSE;
  how->precision = rounded && !LRAWantsSingle(lra) && widens ? LRA_PRECISION_SINGLE : LRA_PRECISION_WORKING;
  if (!LRAWantsSingle(lra) || LastMustBeExact(lra, how->side) || lra->tol < (PetscReal)PANEL_TOLERANCE) return;
  if (SingleSuffices(lra, how->rank, s, LRAOperatorImageRoundoff(op, LRA_PRECISION_SINGLE)))
    how->precision = LRA_PRECISION_SINGLE;
}

/* Only U itself must be orthonormal to rounding. Scores are the product with V. */
PetscBool LRAPlanEigenpairsSuffice(LRA lra)
{
  const LRAFactorForm form = LRAFormOfSolve(lra);
  const PetscBool     without =
      (PetscBool)(form.left == LRA_LEFT_NONE || (form.left == LRA_LEFT_SCORES && form.type && lra->op->scale == 1));

  return (PetscBool)(without && LRAOperatorShortSide(lra->op) == LRA_RIGHT && MayUsePanels(lra) && !LRATestsResiduals(lra));
}

/* Where the largest eigenvalues make up most of the norm of G, the mean of the others stands for the last one that is wanted. */
LRAPrecision LRAPlanEigenvectors(LRA lra, LRAPrecision sum, LRABlock G)
{
  PetscReal trace = 0;

  if (sum == LRA_PRECISION_WORKING || !lra->quantize || LRARankIsSought(lra)) return LRA_PRECISION_WORKING;
  for (PetscInt j = 0; j < G.n; j++) trace += PetscRealPart(LRAAt(G, j, j));

  const PetscReal largest = LRABlockNorm(G), usual = (trace - largest) / (PetscReal)G.n;

  return EIGEN_MARGIN * FLT_EPSILON * largest <= sqrt(LRAGramTolerance(lra)) * usual ? LRA_PRECISION_SINGLE
                                                                                     : LRA_PRECISION_WORKING;
}

/* The rounding of these products adds to the residuals that they measure, and like those it counts only squared. */
LRAPrecision LRAPlanCheck(LRA lra, LRAPrecision search)
{
  if (search == LRA_PRECISION_WORKING || LRATestsResiduals(lra) || lra->op->traits.costly) return LRA_PRECISION_WORKING;
  if (HasLongSums(lra->op)) return LRA_PRECISION_WORKING;
  return search == Stored(lra->op) ? search : LRA_PRECISION_SINGLE;
}

LRAPrecision LRAPlanCheckInPanels(LRA lra, LRAPrecision search)
{
  return LRAPlanCheck(lra, search) == LRA_PRECISION_WORKING ? LRA_PRECISION_WORKING : LRA_PRECISION_SINGLE;
}

LRAPrecision LRAPlanCorrection(LRA lra, LRAPrecision sum, double residual)
{
  const double hoped = fmax(lra->tol, residual * LRAExpectedResidual(lra, sum));

  return hoped < LRA_SINGLE_RESIDUAL ? LRA_PRECISION_WORKING : LRA_PRECISION_SINGLE;
}

/*
  The steps on stored integers are as accurate as a last product with those. That needs a tolerance above its errors, even if
  value k is as large as it can be. The products are kept as floats, and may take as much memory as a matrix of bytes.
*/
PetscInt LRAPlanKeptProducts(LRA lra, LRARung rung)
{
  const LRASide  side = LRAOperatorShortSide(lra->op);
  const PetscInt room = lra->op->size[side] / (PetscInt)sizeof(float);

  if (rung.method != LRA_BY_LANCZOS || rung.precision == LRA_PRECISION_SINGLE || rung.precision != Stored(lra->op)) return 0;
  if (!lra->compact || !LRAOperatorKeepsIntermediate(lra->op, side) || LastMustBeExact(lra, side)) return 0;
  if (lra->tol <= LRAArithmetics[rung.precision].operand_error * sqrt((double)lra->k)) return 0;
  return LRAExpectedColumns(lra, rung.block) <= (double)room ? room : 0;
}
