/* What the rungs of a plan are expected to cost, from what the engine says of each operation. None of it accepts an answer. */
#include <lra/private/samplingimpl.h>

#define TESTED_BLOCKS         8    /* When it is tested, a basis has so many blocks beyond twice the rank. */
#define TESTS                 3    /* A run is expected to test so often for convergence with such a basis. */
#define BRACKET_TOLERANCE     1e-3 /* From here on, two bounds of each value are usually close enough to accept it. */
#define FLOAT_EIGEN_TOLERANCE 1e-7 /* From here on, a rounded Gram matrix usually has its eigenvectors found in floats. */
#define ROUNDED_BASIS         0.5  /* A basis of floats costs this share of one in working precision. */
#define PANEL_ROTATION        0.25 /* Rotating long columns in panels costs this share of orthogonalizing them. */
#define ROTATION_CHANCE       0.4  /* Factors in floats need that rotation so often after a Gram matrix in floats. */
#define CORRECTION_STEPS      10   /* A correction multiplies the Gram matrix so often. */

/* The schedule */
#define TEST_SHARE   0.5 /* A test of convergence may cost this share of the work since the last one. */
#define TEST_GROWTH  1.5 /* A test is likely to succeed once the basis has grown by this factor since the last one. */
#define GROWN_SHARE  1.5 /* Such a test may cost this larger share. */
#define COLUMNS_EACH 1.5 /* A value that is far from done is expected to need at least so many further columns. */
#define LONGEST_WAIT 0.4 /* The next test waits for at most this share of the columns so far. */
#define MOST_RATIO   3.0 /* The remaining steps are expected to cost the same as those so far, to within this factor. */

double LRAPassCost(LRA lra, LRARung rung)
{
  const LRAWork work = {.operation    = rung.method == LRA_BY_GRAM ? LRA_GRAM : LRA_PRODUCT,
                        .precision    = rung.precision,
                        .width        = PetscMax(rung.block, 1),
                        .standardized = (PetscBool)(lra->center || lra->scale)};

  return LRAOperatorCost(lra->op, work);
}

double LRAOrthogonalizationCost(LRA lra, PetscInt others)
{
  return LRAOperatorCost(lra->op,
                         (LRAWork){.operation = LRA_ORTHOGONALIZE, .width = others, .size = LRAOperatorMaxRank(lra->op)});
}

double LRAEigenvectorCost(LRA lra, PetscInt size)
{
  return LRAOperatorCost(lra->op, (LRAWork){.operation = LRA_EIGENVECTORS, .width = size, .size = size});
}

/* At a tight tolerance, a search in integers needs spare vectors, and scalars from panels are measured in working precision. */
static LRARung MeasuringProduct(LRA lra, LRARung search)
{
  const PetscBool tight = (PetscBool)(lra->tol < FLOAT_EIGEN_TOLERANCE);
  LRARung product = {.method = LRA_BY_LANCZOS, .precision = LRAPlanCheck(lra, search.precision), .block = LRAExpectedRank(lra)};

  if (tight && LRAArithmetics[search.precision].quantized && search.method == LRA_BY_GRAM) product.block += 2 * LRA_MOST_SPARE;
  if (tight && LRAOperatorHasImage(lra->op) && lra->op->traits.entry_bytes >= sizeof(float))
    product.precision = LRA_PRECISION_WORKING;
  return product;
}

/*
  An answer from below working precision is measured by half of a fused product, and its long columns are rotated. At a loose
  tolerance, the values of a Gram matrix usually make that product needless.
*/
static double MeasurementCost(LRA lra, LRARung search)
{
  const LRAOperator op       = lra->op;
  const PetscInt    k        = LRAExpectedRank(lra);
  const LRAWork     columns  = {.operation = LRA_ORTHOGONALIZE, .width = k, .size = op->size[LRAOther(LRAOperatorShortSide(op))]};
  const LRARung     product  = MeasuringProduct(lra, search);
  const double      rotation = (double)k * LRAOperatorCost(op, columns) * (LRAOperatorHasImage(op) ? PANEL_ROTATION : 1);

  if (search.precision == LRA_PRECISION_WORKING) return 0;
  if (search.method != LRA_BY_GRAM) return LRAPassCost(lra, product) / 2 + rotation;

  /* The projection on the eigenvectors of a Gram matrix in floats is often orthogonal enough for factors in floats. */
  const double diagonalization = rotation + LRAEigenvectorCost(lra, k) + (double)k * LRAOrthogonalizationCost(lra, k);
  const double chance          = search.precision == LRA_PRECISION_SINGLE && LRAWantsSingle(lra) ? ROTATION_CHANCE : 1;

  return chance * diagonalization + (lra->tol >= BRACKET_TOLERANCE ? 0 : LRAPassCost(lra, product) / 2);
}

/* Corrections take passes in floats until those can do no better, and then in working precision, as the measurement does. */
static double RefinementCost(LRA lra, LRAPrecision sum)
{
  const double fall    = LRAExpectedResidual(lra, sum);
  LRARung      product = {.method = LRA_BY_LANCZOS, .block = LRAExpectedRank(lra) + LRA_MOST_SPARE};
  double       cost    = LRAPassCost(lra, product);

  if (sum == LRA_PRECISION_WORKING) return cost;
  for (double residual = fall; residual > fmax(lra->tol, LRA_EPS) && fall < 1; residual *= fall) {
    product.precision = LRAPlanCorrection(lra, sum, residual);
    cost += LRAPassCost(lra, product) +
            CORRECTION_STEPS * (double)product.block * LRAOrthogonalizationCost(lra, LRAOperatorMaxRank(lra->op) / 2);
  }
  return cost;
}

/*
  A wide matrix is projected on its long factor too. If that has floats, it takes the same steps as after Lanczos in floats,
  whatever the arithmetic of the Gram matrix.
*/
static double GramMeasurementCost(LRA lra, LRARung rung)
{
  const PetscBool turns =
      (PetscBool)(LRAOperatorShortSide(lra->op) == LRA_LEFT && LRAOperatorHasImage(lra->op) && LRAWantsSingle(lra));

  return MeasurementCost(lra, turns ? (LRARung){.method = LRA_BY_LANCZOS, .precision = LRA_PRECISION_SINGLE} : rung);
}

static PetscBool ExpectsFloatEigenvectors(LRA lra)
{
  return (PetscBool)(LRAGramTolerance(lra) >= FLOAT_EIGEN_TOLERANCE);
}

static double GramCost(LRA lra, LRARung rung)
{
  const LRAWork eigenvectors = {.operation = LRA_EIGENVECTORS,
                                .precision = ExpectsFloatEigenvectors(lra) ? rung.precision : LRA_PRECISION_WORKING,
                                .width     = LRAExpectedRank(lra),
                                .size      = LRAOperatorMaxRank(lra->op)};

  const double after = LRAPlanMayRefine(lra) ? RefinementCost(lra, rung.precision) : GramMeasurementCost(lra, rung);

  return LRAPassCost(lra, rung) + LRAOperatorCost(lra->op, eigenvectors) + after;
}

/* The long basis of a sparse matrix has floats if its products are rounded. */
static double BasisCost(LRA lra, LRARung rung, PetscInt others)
{
  const PetscBool is_long = (PetscBool)(lra->op->traits.sparse && LRAOperatorMaxRank(lra->op) >= LRA_LONG_ROWS);
  const PetscBool rounded = (PetscBool)(is_long && rung.precision != LRA_PRECISION_WORKING);

  return LRAOrthogonalizationCost(lra, others) * (rounded ? ROUNDED_BASIS : 1);
}

static double LanczosCost(LRA lra, LRARung rung)
{
  const double columns = fmin(LRAExpectedColumns(lra, rung.block), (double)LRAOperatorMaxRank(lra->op));
  const double tested  = fmin(columns, 2.0 * (double)LRAExpectedRank(lra) + TESTED_BLOCKS * (double)rung.block);
  const double product = LRAPassCost(lra, rung) / (double)rung.block;
  const double column  = product + BasisCost(lra, rung, (PetscInt)(columns / 2));
  const double copy    = LRAOperatorCost(lra->op, (LRAWork){.operation = LRA_PREPARE, .precision = rung.precision});
  const double saved =
      LRAPlanKeptProducts(lra, rung) ? (double)LRAExpectedRank(lra) * product / 2 : 0; /* Kept products spare the last one. */

  return copy + columns * column - saved + TESTS * LRAEigenvectorCost(lra, (PetscInt)tested) + MeasurementCost(lra, rung);
}

static double SampleCost(LRA lra, LRARung rung)
{
  const LRAWork rounded = {
      .operation = LRA_PRODUCT, .precision = rung.precision, .width = rung.block, .rounded_sketch = PETSC_TRUE};
  const double pass  = LRAPassCost(lra, rung);
  const double copy  = LRAOperatorCost(lra->op, (LRAWork){.operation = LRA_PREPARE, .precision = rung.precision});
  const double steps = rung.steps ? copy + (double)rung.steps * pass : 0;

  if (rung.mixed || !LRAOperatorRoundsSketch(lra->op, lra->sketch.type, rung.precision, rung.block)) return pass / 2 + steps;
  return LRAOperatorCost(lra->op, rounded) + steps;
}

double LRAExpectedCost(LRA lra, LRARung rung)
{
  if (rung.method == LRA_BY_GRAM) return GramCost(lra, rung);
  return rung.method == LRA_BY_SAMPLE ? SampleCost(lra, rung) : LanczosCost(lra, rung);
}

PetscBool LRAPlanSparesBLAS(LRA lra, LRARung rung)
{
  const double bytes = ExpectsFloatEigenvectors(lra) ? sizeof(float) : sizeof(PetscReal);

  if (rung.precision == LRA_PRECISION_WORKING || !LRAOperatorHasImage(lra->op) || lra->op->traits.costly) return PETSC_FALSE;
  return (PetscBool)(LRAIsLanczos(rung) || PetscSqr((double)LRAOperatorMaxRank(lra->op)) / 2 * bytes < LRA_CACHED_TRIANGLE);
}

LRASchedule LRAScheduleBegin(LRA lra, LRARung rung, PetscBool warm)
{
  return (LRASchedule){.rung = rung, .warm = warm, .due = warm || lra->monitors ? 0 : COLUMNS_EACH * (double)lra->k};
}

PetscBool LRAScheduleStep(LRA lra, LRASchedule *schedule, PetscInt size, PetscBool restarted)
{
  const double    block = (double)schedule->rung.block;
  const double    cost  = LRAPassCost(lra, schedule->rung) + block * LRAOrthogonalizationCost(lra, size);
  const PetscBool grown = (PetscBool)(schedule->tested && !restarted && (double)size >= TEST_GROWTH * (double)schedule->tested);

  schedule->spent += cost;
  schedule->since_test += cost;
  schedule->columns += block;
  if (schedule->columns < schedule->due) return PETSC_FALSE;
  if (schedule->warm && !restarted) return PETSC_TRUE;
  return (PetscBool)((grown ? GROWN_SHARE : TEST_SHARE) * schedule->since_test >= LRAEigenvectorCost(lra, size));
}

/*
  The pending values may come as slowly as the others did, or the digits of the worst may grow as the square of the steps, as is
  usual once it has some. The better prediction counts.
*/
double LRAScheduleTest(LRA lra, LRASchedule *schedule, PetscInt size, PetscInt pending, PetscReal worst)
{
  const double by_values = (double)pending / fmax(1, (double)(lra->k - pending));
  const double by_digits = worst > lra->tol && worst < 1 ? sqrt(log(lra->tol) / log(worst)) - 1 : INFINITY;
  const double wait      = fmin(COLUMNS_EACH * (double)pending, LONGEST_WAIT * schedule->columns);

  schedule->tested     = size;
  schedule->since_test = 0;
  schedule->due        = schedule->columns + wait - (double)schedule->rung.block;
  return schedule->spent * PetscClipInterval(fmin(by_values, by_digits), 1 / MOST_RATIO, MOST_RATIO);
}
