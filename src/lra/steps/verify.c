/*
  The measurement by which an answer from rounded arithmetic is accepted

  A search hands over a basis B of the short side. Two products with the matrix itself give A*B = Y*S and A^H*Y = B*S + Z, for
  orthonormal B and Y. The values S are lower bounds of the singular values. In a basis that extends B, A^H*A has the diagonal
  blocks S^2 and C, and the residuals Z*S couple them. By the minimax principle, singular value i is below a level t if no
  eigenvalue above t^2 is left once the first i-1 columns of B are taken away. By the Schur complement, that holds if

    the sum over j >= i of s_j^2 * z_j^H*inv(t^2 - C)*z_j / (t^2 - s_j^2) is at most 1.

  The search tells the norm of C, but for the errors of its rounding, which are added to it. The part of Z that an iteration has
  left on purpose is judged by that iteration, and is taken out here, so that what remains is the work of rounding.

  That sum is called the excess. The second product is spared where the values of the first already prove the tolerance; see
  NeedsResiduals(). A result "turns" if it is to be the projection on Y, the basis of the long side, and not that on B.
*/
#include <lra/private/steps/panels.h>

#define MOST_CORRECTIONS 2
#define LEAST_GAIN       10   /* Another correction is tried only if the last has lowered the excess by this factor. */
#define SHIFT_MARGIN     4    /* The amount by which the search has overrated its last wanted value counts so many times. */
#define SMALL_RESIDUAL   0.1  /* A vector whose residual exceeds this share of its value is not worth correcting. */
#define PROBED_TOLERANCE 1e-3 /* Probes can vouch for a product in single precision from this tolerance on. */

/* The defect of A^H*Y = B*S that counts as the rounding of a product */
#define WORKING_AGREEMENT (10000 * LRA_EPS) /* In working precision it is relative to the largest value. */
#define SINGLE_AGREEMENT  1e-5              /* In single precision it is relative to the column's own value. */
#define TOLERANCE_SHARE   0.1               /* There it is also at most this share of the last value's allowed error. */

/* What is known of one projection on the candidate's basis. The result holds its triplets. */
typedef struct {
  LRA                lra;
  LRACandidate      *candidate;
  LRAProjectionPlan  there, back; /* These plan the two products, A*B and A^H*Y. */
  PetscBool          turns;       /* The result is to be the projection on Y, which the second product gives. */
  LRACols            Z;           /* the residuals, less those that the search knows of */
  PetscReal         *whole;       /* the norm of each residual */
  PetscReal         *unknown;     /* the norm of each column of Z */
  PetscReal         *quotient;    /* its Rayleigh quotient with C, or a bound of that */
  PetscBool          corrected;   /* The basis is no longer that of the search. */
  PetscReal          rest;        /* This bounds the root of the norm of C. */
  PetscReal         *slack;       /* Each of the values S may be off by this, if the first product was rounded. */
  const LRAProbes   *probes;      /* These, unless NULL, are to stand in for the second product. */
  LRAPanelProjection panels;      /* It has the long factor, if the projection was made in panels. */
} Measurement;

/* The level that singular value i must not exceed. An error that the search admits to may add to that of rounding as a root. */
static PetscReal Level(const Measurement *m, PetscInt i)
{
  const LRA        lra      = m->lra;
  const PetscReal *s        = lra->result.factors.s;
  const PetscReal  tol      = lra->tol - m->back.loss;
  const PetscReal  admitted = m->candidate->errors ? m->candidate->errors[i] : 0;

  if (admitted >= tol) return 0;
  return s[i] * (1 + PetscSqr(PetscSqrtReal(tol) - PetscSqrtReal(admitted))) + LRARoundingLevel(lra, s[0]) - m->slack[i];
}

/*
  The sum at the head of this file. Between 0 and the norm c of C, the function 1/(t^2 - x) lies below its chord, so a
  column's Rayleigh quotient bounds its term.
*/
static double ExcessOfValue(const Measurement *m, PetscInt i)
{
  const PetscReal *s     = m->lra->result.factors.s;
  const PetscReal  level = Level(m, i), rest = m->rest;
  const PetscReal  blur = LRAOperatorRoundoff(m->lra->op, m->back.precision);
  double           sum  = 0;

  if (level < s[i] || level < rest) return INFINITY;
  for (PetscInt j = i; j < m->Z.n; j++) {
    const double coupling = s[j] / level * (m->unknown[j] + blur);
    const double outside  = 1 + m->quotient[j] / ((level - rest) * (level + rest));

    if (coupling > 0) sum += coupling / (level - s[j]) * coupling / (level + s[j]) * outside;
  }
  return sum;
}

/* Gets a number that is at most 1 if all wanted values, and any test of their residuals, meet the tolerance. */
static PetscErrorCode GetExcess(const Measurement *m, double *excess)
{
  const LRA        lra = m->lra;
  const PetscReal *s   = lra->result.factors.s;

  PetscFunctionBegin;
  *excess = 0;
  for (PetscInt i = 0; i < m->candidate->rank; i++) {
    const double own      = ExcessOfValue(m, i);
    PetscReal    relative = 0;

    if (LRATestsResiduals(lra)) PetscCall(LRARelativeError(lra, s[i], s[0], m->whole[i], 0, &relative));
    *excess = isnan(own) ? INFINITY : fmax(*excess, fmax(own, PetscSqr(relative / lra->tol)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bounds the norm of what the first product's arithmetic has changed in the entries. */
static PetscReal EntryError(const Measurement *m)
{
  return LRAOperatorImageRoundoff(m->lra->op, m->there.precision);
}

/*
  A rounded first product shows in the components of Z along B. Unless those are given, the norm of Z bounds them. A component
  moves a value by its own size if it is on the diagonal, and otherwise by its square over the gap, which is taken twice.
*/
static void NoteSlack(Measurement *m, LRABlock along)
{
  const PetscReal *s     = m->lra->result.factors.s;
  const PetscReal  whole = along.n ? LRABlockNorm(along) : LRATailNorm(m->Z.n, m->unknown);

  for (PetscInt j = 0; j < m->Z.n; j++) {
    PetscReal sum = along.n ? 0 : whole;

    for (PetscInt i = 0; i < along.n; i++) {
      const PetscReal component = PetscMax(PetscAbsScalar(LRAAt(along, i, j)), PetscAbsScalar(LRAAt(along, j, i)));

      sum += LRARitzError(component, PetscAbsReal(s[i] - s[j]) / 2);
    }
    m->slack[j] = m->there.precision == LRA_PRECISION_WORKING ? 0 : PetscMin(sum, whole) + EntryError(m);
  }
}

/*
  Takes in new norms of the columns of Z. The search may have put a value outside the basis too low by as much as its residuals
  near the end of the basis. Where its last wanted value was too high, it has not looked for others below that.
*/
static void NoteResiduals(Measurement *m, LRABlock along)
{
  const LRACandidate *candidate = m->candidate;
  const PetscInt      last      = candidate->rank - 1;
  const PetscReal     shift     = PetscMax(0, candidate->values[last] - m->lra->result.factors.s[last]);
  PetscReal           lowered   = candidate->reach;

  NoteSlack(m, along);
  for (PetscInt j = last; j < m->Z.n; j++) lowered = PetscMax(lowered, m->unknown[j]);
  if (!m->corrected) m->rest = candidate->rest + lowered + SHIFT_MARGIN * shift;
  for (PetscInt j = 0; j < m->Z.n; j++) m->quotient[j] = PetscSqr(m->rest);
}

/* Z loses the residuals that the search knows of. They and their errors follow the `rotation` of its basis to the present one. */
static PetscErrorCode SubtractKnown(Measurement *m, LRABlock rotation)
{
  const PetscReal *s = m->lra->result.factors.s;
  PetscReal       *errors;
  LRABlock         rotated;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(rotation.n, &errors));
  for (PetscInt j = 0; j < rotation.n; j++)
    for (PetscInt i = 0; i < rotation.m; i++) errors[j] += LRAAbsSquared(LRAAt(rotation, i, j)) * m->candidate->errors[i];
  PetscCall(PetscArraycpy(m->candidate->errors, errors, rotation.n));
  PetscCall(PetscFree(errors));
  PetscCall(LRABlockMultiply(m->candidate->coupling, rotation, &rotated));
  LRABlockCopy(rotated, m->candidate->coupling);
  for (PetscInt j = 0; j < rotated.n; j++) LRABlockScale(LRABlockColumns(rotated, j, 1), s[j] > 0 ? 1 / s[j] : 0);
  PetscCall(LRAColsMult(-1, m->candidate->residuals, rotated, 1, m->Z));
  PetscCall(LRABlockDestroy(&rotated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates Z = A^H*Y - B*S. If the result is to turn, the product stays in m->back. */
static PetscErrorCode FormResiduals(Measurement *m)
{
  const LRAFactors *factors = &m->lra->result.factors;
  const LRACols     B = factors->vectors[m->there.side], Y = factors->vectors[m->back.side];

  PetscFunctionBegin;
  if (m->there.panels) PetscCall(LRAPanelsMultiplyBack(m->lra, m->there, &m->panels, &m->Z));
  else {
    PetscCall(LRAMultiplyBasis(m->lra, Y, &m->back));
    if (m->turns) PetscCall(LRAColsDuplicate(m->back.image, &m->Z));
    else LRA_SWAP(LRACols, m->Z, m->back.image);
  }
  if (m->back.oblique) { /* Y has been stretched to whole numbers. */
    PetscCall(LRAColsNorms(Y, m->whole));
    for (PetscInt j = 0; j < Y.n; j++) m->whole[j] = 1 / m->whole[j];
    PetscCall(LRAColsScaleColumns(m->Z, m->whole));
  }
  for (PetscInt j = 0; j < B.n; j++) PetscCall(LRAColsAdd(-factors->s[j], LRAColsSub(B, j, 1), 1, LRAColsSub(m->Z, j, 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the components along B out of Z. They do not couple B to the rest. */
static PetscErrorCode SeparateResiduals(Measurement *m)
{
  LRABlock along;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(m->Z.n, m->Z.n, &along));
  PetscCall(LRAColsProjectOut(m->lra->result.factors.vectors[m->there.side], m->Z, along));
  PetscCall(LRAColsNorms(m->Z, m->unknown));
  NoteResiduals(m, along);
  PetscCall(LRABlockDestroy(&along));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  One more product tells the Rayleigh quotients, for which a few digits are enough. It leaves out the leading columns, whose
  values have passed. No quotient can exceed the norm of C.
*/
static PetscErrorCode MeasureQuotients(Measurement *m, PetscInt first)
{
  const LRAOperator op = m->lra->op;
  const LRACols     Z  = LRAColsSub(m->Z, first, m->Z.n - first);
  LRACols           image;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(op, m->back.side, Z.n, &image));
  PetscCall(LRAOperatorApply(op, m->there.side, LRAPlanCheck(m->lra, m->candidate->precision), Z, image));
  PetscCall(LRAColsNorms(image, m->quotient + first));
  PetscCall(LRAColsDestroy(&image));
  for (PetscInt j = first; j < m->Z.n; j++) {
    const PetscReal root = m->unknown[j] > 0 ? m->quotient[j] / m->unknown[j] : 0;

    m->rest        = PetscMax(m->rest, root);
    m->quotient[j] = PetscSqr(root);
  }
  for (PetscInt j = 0; j < first; j++) m->quotient[j] = PetscSqr(m->rest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bounds the errors of the result, and sharpens that bound by steps that cost more and more, for as long as it is too large. */
static PetscErrorCode Measure(Measurement *m, LRABlock rotation, double *excess)
{
  PetscFunctionBegin;
  PetscCall(FormResiduals(m));
  if (m->turns || LRATestsResiduals(m->lra)) PetscCall(LRAColsNorms(m->Z, m->whole));
  if (m->candidate->residuals.bv) PetscCall(SubtractKnown(m, rotation));
  PetscCall(LRAColsNorms(m->Z, m->unknown));
  NoteResiduals(m, (LRABlock){0});
  PetscCall(GetExcess(m, excess));
  if (*excess <= 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SeparateResiduals(m));
  PetscCall(GetExcess(m, excess));
  if (*excess <= 1) PetscFunctionReturn(PETSC_SUCCESS);

  /* The quotients can help only if quotients of zero would do. */
  const double coarse = *excess;
  PetscInt     first  = 0;

  while (first < m->candidate->rank - 1 && ExcessOfValue(m, first) <= 1) first++;
  PetscCall(PetscArrayzero(m->quotient, m->Z.n));
  PetscCall(GetExcess(m, excess));
  if (*excess > 1) *excess = coarse;
  else {
    PetscCall(PetscInfo(m->lra, "The gap alone leaves an excess of %.3g, so the residuals are multiplied\n", coarse));
    PetscCall(MeasureQuotients(m, first));
    PetscCall(GetExcess(m, excess));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the values of an exact search, and the values s of the projection, leave no room for an error above the tolerance */
static PetscBool ValuesAgree(const Measurement *m, const PetscReal s[])
{
  const LRA           lra       = m->lra;
  const LRACandidate *candidate = m->candidate;
  const PetscReal     doubt     = candidate->doubt;
  const PetscReal     outside   = PetscSqr(candidate->rest);
  const PetscBool     exact     = (PetscBool)(m->there.precision == LRA_PRECISION_WORKING);

  if (candidate->precision != LRA_PRECISION_WORKING || (m->there.panels && m->turns && !exact)) return PETSC_FALSE;
  if (LRATestsResiduals(lra)) return PETSC_FALSE;
  for (PetscInt i = 0; i < candidate->rank; i++) {
    const PetscReal square   = PetscSqr(candidate->values[i]);
    const PetscReal observed = PetscAbsReal(square - PetscSqr(s[i])) + doubt;
    const PetscReal bound    = LRARitzError(2 * doubt, square - doubt - outside) + 2 * m->there.loss * square;

    if ((exact ? PetscMin(observed, bound) : observed) > lra->tol * (2 - lra->tol) * (square - doubt)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/*
  Whether the values s of the projection are caught between two bounds. From above, those of a rounded Gram matrix bound the true
  ones, but for the reach of its rounding. From below, a projection does, but for the worst errors of its sums.
*/
static PetscBool ValuesAreBracketed(const Measurement *m, const PetscReal s[], PetscReal bias)
{
  const LRA            lra       = m->lra;
  const LRAOperator    op        = lra->op;
  const LRACandidate  *candidate = m->candidate;
  const PetscReal      reach     = LRARoundingReach(lra, candidate->precision, candidate->rank);
  const LRAArithmetic *product   = &LRAArithmetics[m->there.precision];
  const double         relative  = LRAOperatorProductDepth(op) * product->roundoff;
  const PetscReal too_high = (PetscReal)relative * fmin(op->shrinkage, LRA_MILD_SHIFT) * op->inflation * op->norm + EntryError(m);

  if (candidate->precision == LRA_PRECISION_WORKING || candidate->doubt == 0 || LRATestsResiduals(lra)) return PETSC_FALSE;
  if (product->operand_error > 0) return PETSC_FALSE; /* What a rounded operand adds has no bound that is small enough. */
  for (PetscInt i = 0; i < candidate->rank; i++) {
    const PetscReal value = PetscSqrtReal(PetscMax(0, PetscSqr(s[i]) - bias));
    const PetscReal upper = PetscSqrtReal(PetscSqr(candidate->values[i]) + candidate->doubt) + reach;

    if (!((1 - lra->tol) * upper + too_high <= value && 2 * too_high <= lra->tol * (value - 2 * too_high))) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Whether values that are s, or whose squares are lower by `bias`, need the second product for their measurement */
static PetscBool NeedsResiduals(const Measurement *m, const PetscReal s[], PetscReal bias)
{
  return (PetscBool)(!ValuesAgree(m, s) && !ValuesAreBracketed(m, s, bias));
}

/* Makes the result the projection on Y, unless it is that already, to rounding. */
static PetscErrorCode Turn(Measurement *m)
{
  LRAFactors     *factors    = &m->lra->result.factors;
  const PetscReal negligible = (PetscReal)TOLERANCE_SHARE * m->lra->tol * factors->s[m->candidate->rank - 1];
  PetscBool       agrees     = (PetscBool)(m->Z.bv ? !m->back.oblique : m->there.loss == 0);

  PetscFunctionBegin;
  for (PetscInt j = 0; j < m->candidate->rank; j++) {
    const PetscReal defect = m->Z.bv ? m->whole[j] : m->candidate->defect;
    const PetscBool exact  = (PetscBool)(m->back.precision == LRA_PRECISION_WORKING);
    const PetscReal single = PetscMin((PetscReal)SINGLE_AGREEMENT * factors->s[j], negligible);

    if (defect > (exact ? WORKING_AGREEMENT * factors->s[0] : single)) agrees = PETSC_FALSE;
  }
  if (agrees) factors->projected[m->back.side] = PETSC_TRUE;
  else if (m->there.panels) PetscCall(LRAPanelsTurn(m->lra, m->there, &m->panels));
  else {
    /* A product that no measurement has seen must be exact. */
    if (!m->back.image.bv) m->back = (LRAProjectionPlan){.side = m->back.side, .orthog = m->back.orthog, .rank = m->back.rank};
    PetscCall(LRAProjectAgain(m->lra, m->back));
    m->back.image = (LRACols){0};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A correction B + Z*inv(S) is a power step on the residuals of rounding, and leaves those that the search knows of. It cannot
  find a missed value, so it is made only where the rounding is too small to have hidden one.
*/
static PetscErrorCode TryCorrection(Measurement *m, PetscBool *made)
{
  const LRAFactors *factors = &m->lra->result.factors;

  PetscFunctionBegin;
  *made = (PetscBool)(m->rest < (1 + m->lra->tol / 2) * factors->s[m->candidate->rank - 1]);
  for (PetscInt j = 0; j < m->Z.n; j++)
    if (m->unknown[j] >= (PetscReal)SMALL_RESIDUAL * factors->s[j]) *made = PETSC_FALSE;
  if (!*made) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < m->Z.n; j++)
    PetscCall(LRAColsAdd(1 / factors->s[j], LRAColsSub(m->Z, j, 1), 1, LRAColsSub(factors->vectors[m->there.side], j, 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random rounding is expected to have raised the squares by its mean variance. */
static void ConsiderPanels(Measurement *m, PetscBool exact)
{
  const LRAOperator   op        = m->lra->op;
  const LRACandidate *candidate = m->candidate;
  const PetscReal     bias      = (PetscReal)op->rounding.variance / (PetscReal)LRAOperatorMaxRank(op);

  m->there.rank = candidate->rank;
  LRAPlanPanels(m->lra, candidate->basis.n, candidate->values, &m->there);
  m->there.rank = candidate->basis.n;
  if (!m->there.panels) return;
  if (exact) m->there.precision = LRA_PRECISION_WORKING;
  m->back.precision = m->there.precision;
  if (!exact && !m->turns && m->there.precision == LRA_PRECISION_WORKING)
    m->back.precision = LRAPlanCheckInPanels(m->lra, candidate->precision);
  m->there.rough   = (PetscBool)(m->back.precision != m->there.precision);
  m->back.integral = PETSC_FALSE;
  m->there.adjoint = (PetscBool)(exact || NeedsResiduals(m, candidate->values, bias));
  if (m->turns && candidate->precision != LRA_PRECISION_WORKING) m->there.adjoint = PETSC_TRUE;
}

/* The first try takes the cheapest products that are expected to do. */
static void PlanFirstTry(Measurement *m)
{
  const LRA           lra       = m->lra;
  const LRACandidate *candidate = m->candidate;
  const LRASide       side      = LRAOperatorShortSide(lra->op);

  m->turns         = LRAMustProjectOn(lra, LRAOther(side));
  m->there         = LRAPlanProjection(lra, side, candidate->rank, candidate->values);
  m->there.oblique = candidate->oblique;
  m->there.whole   = candidate->whole;
  m->there.image   = candidate->image;
  m->back          = LRAPlanProjection(lra, LRAOther(side), candidate->rank, candidate->values);
  if (!m->turns) {
    m->back.precision = m->there.precision;
    m->back.integral  = PETSC_FALSE;
    if (m->there.precision == LRA_PRECISION_WORKING) m->back.precision = LRAPlanCheck(lra, candidate->precision);
  }
  ConsiderPanels(m, PETSC_FALSE);
}

/* A few probes may stand in for the second product, if that is much wider, and the tolerance leaves room for their margin. */
static void ConsiderProbes(Measurement *m)
{
  const LRACandidate *candidate = m->candidate;
  const PetscBool     of_gram   = (PetscBool)(candidate->whole.n && candidate->precision != LRA_PRECISION_WORKING);

  if (!m->there.panels || m->turns || !of_gram || LRATestsResiduals(m->lra)) return;
  if (m->there.precision != LRA_PRECISION_WORKING && m->lra->tol < (PetscReal)PROBED_TOLERANCE) return;
  m->probes = LRAChooseProbes(m->lra, candidate);
  if (m->probes) m->there.adjoint = PETSC_FALSE;
}

/* Both products are in working precision, and not in panels. */
static void PlanPlainTry(Measurement *m)
{
  m->there = (LRAProjectionPlan){.side = m->there.side, .orthog = m->there.orthog, .rank = m->there.rank, .oblique = PETSC_TRUE};
  m->back  = (LRAProjectionPlan){.side = m->back.side, .orthog = m->back.orthog, .rank = m->back.rank};
}

static void PlanCorrectedTry(Measurement *m)
{
  const PetscBool panels = m->there.panels;

  m->corrected = PETSC_TRUE;
  m->probes    = NULL;
  PlanPlainTry(m);
  if (panels) ConsiderPanels(m, PETSC_TRUE);
}

/* Projects on the candidate's basis, and gets the excess of the result's errors over the tolerance. */
static PetscErrorCode ProjectAndMeasure(Measurement *m, double *excess)
{
  const LRA           lra       = m->lra;
  LRACandidate *const candidate = m->candidate;
  LRABlock            rotation  = {0};

  PetscFunctionBegin;
  if (m->there.panels) {
    PetscCall(LRAProjectInPanels(lra, m->there, candidate->rank, candidate->values, &candidate->basis, &m->panels, &rotation));
    if (!m->panels.made) PlanPlainTry(m);
  }
  if (!m->there.panels) {
    if (!m->there.image.bv) PetscCall(LRAMultiplyBasis(lra, candidate->basis, &m->there));
    PetscCall(LRAProjectOnImage(lra, m->there, &candidate->basis, &rotation));
  }
  *excess = 0;
  if (!lra->op->fault.code && NeedsResiduals(m, lra->result.factors.s, 0)) {
    *excess = INFINITY;
    if (m->probes && m->there.panels) PetscCall(LRAProbeProjection(lra, m->probes, candidate, m->there.precision, excess));
    if (!(*excess <= 1)) PetscCall(Measure(m, rotation, excess));
  }
  if (lra->op->fault.code) *excess = 0;
  PetscCall(LRABlockDestroy(&rotation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The candidate gets its basis back from the result, which is dropped. */
static PetscErrorCode Withdraw(Measurement *m)
{
  PetscFunctionBegin;
  LRA_SWAP(LRACols, m->candidate->basis, m->lra->result.factors.vectors[m->there.side]);
  PetscCall(LRAResultClearFactors(&m->lra->result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LRAIsHopeful(LRA lra, const LRACandidate *candidate)
{
  const PetscReal level = (1 + lra->tol) * candidate->values[candidate->rank - 1] + LRARoundingLevel(lra, candidate->values[0]);

  return (PetscBool)(candidate->rest + candidate->reach <= level);
}

PetscErrorCode LRAVerify(LRA lra, LRACandidate *candidate, PetscBool *accepted)
{
  const PetscInt width   = candidate->basis.n;
  Measurement    m       = {.lra = lra, .candidate = candidate};
  PetscBool      hopeful = (PetscBool)(LRAIsHopeful(lra, candidate) || lra->op->fault.code);
  double         excess  = INFINITY;

  PetscFunctionBegin;
  *accepted = PETSC_FALSE;
  if (!hopeful) {
    PetscCall(PetscInfo(lra, "Rounding in %s may have hidden a wanted value\n", LRAArithmetics[candidate->precision].name));
    PetscCall(LRAColsDestroy(&candidate->image));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscCalloc4(width, &m.whole, width, &m.unknown, width, &m.quotient, width, &m.slack));
  PlanFirstTry(&m);
  ConsiderProbes(&m);
  for (PetscInt corrections = 0; hopeful; corrections++) {
    const double before = excess;

    PetscCall(ProjectAndMeasure(&m, &excess));
    PetscCall(PetscInfo(
        lra, "After %s and %" PetscInt_FMT " corrections, the bound from %" PetscInt_FMT " vectors has an excess of %.3g\n",
        LRAArithmetics[candidate->precision].name, corrections, width, excess));
    *accepted = (PetscBool)(excess <= 1);
    hopeful   = (PetscBool)(!*accepted && corrections < MOST_CORRECTIONS && LEAST_GAIN * excess <= before);
    if (hopeful) PetscCall(TryCorrection(&m, &hopeful));
    if (!*accepted) PetscCall(Withdraw(&m));
    else if (m.turns) PetscCall(Turn(&m));
    if (*accepted && m.there.panels) PetscCall(LRAPanelsFinish(lra, &m.panels));
    PetscCall(LRAPanelProjectionDestroy(&m.panels));
    PetscCall(LRAColsDestroy(&m.Z));
    PetscCall(LRAColsDestroy(&m.back.image));
    if (hopeful) PlanCorrectedTry(&m);
  }
  PetscCall(PetscFree4(m.whole, m.unknown, m.quotient, m.slack));
  PetscFunctionReturn(PETSC_SUCCESS);
}
