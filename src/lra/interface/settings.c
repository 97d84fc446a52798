/* Setters and getters of what all types share */
#include <lra/private/lraimpl.h>

/* For a count that may be PETSC_DEFAULT */
static PetscErrorCode SetCount(LRA lra, PetscInt value, PetscInt least, const char what[], unsigned feature, PetscInt *field)
{
  PetscFunctionBegin;
  PetscValidLogicalCollectiveInt(lra, value, 2);
  PetscCheck(value >= least || value == PETSC_DEFAULT, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "The %s must be at least %" PetscInt_FMT ", not %" PetscInt_FMT, what, least, value);
  *field     = value;
  lra->given = value == PETSC_DEFAULT ? lra->given & ~feature : lra->given | feature;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetRank - Sets the rank, or with `LRASetMaxError()` its limit; `PETSC_DEFAULT` is 10, or no limit

  Logically Collective

  Options Database Key:
. -lra_rank k - the rank; above min(m,n) it is cut to that

  Level: beginner
@*/
PetscErrorCode LRASetRank(LRA lra, PetscInt rank)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(SetCount(lra, rank, 1, "rank", 0, &lra->rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetRequestedRank - Gets what `LRASetRank()` set; `LRAGetRank()` has the rank of the result

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetRequestedRank(LRA lra, PetscInt *rank)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *rank = lra->rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetMaxError - Asks for a small rank at which the relative Frobenius error is at most `error`; 0 returns to a fixed rank

  Logically Collective

  Options Database Key:
. -lra_max_error e - the error, below 1

  Level: beginner
@*/
PetscErrorCode LRASetMaxError(LRA lra, PetscReal error)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveReal(lra, error, 2);
  PetscCheck(error >= 0 && error < 1, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "The maximum error is relative and must lie between 0 and 1, not at %g", (double)error);
  lra->max_error = error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetMaxError - Gets what `LRASetMaxError()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetMaxError(LRA lra, PetscReal *error)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *error = lra->max_error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetTolerances - Sets the relative error wanted in each singular value, and the limit on block steps; `PETSC_DEFAULT` leaves either as it is

  Logically Collective

  Options Database Keys:
+ -lra_tol t - the tolerance, by default 1e-8
- -lra_max_it n - the limit

  Level: beginner
@*/
PetscErrorCode LRASetTolerances(LRA lra, PetscReal tol, PetscInt max_it)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveReal(lra, tol, 2);
  if (tol != (PetscReal)PETSC_DEFAULT) {
    PetscCheck(tol > 0 && !PetscIsInfReal(tol), LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "The tolerance must be positive, not %g", (double)tol);
    lra->tol = tol;
    lra->given |= LRA_FEATURE_TOL;
  }
  if (max_it != PETSC_DEFAULT) PetscCall(SetCount(lra, max_it, 1, "iteration limit", LRA_FEATURE_MAX_IT, &lra->max_it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetTolerances - Gets what `LRASetTolerances()` set; either argument may be `NULL`

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetTolerances(LRA lra, PetscReal *tol, PetscInt *max_it)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  if (tol) *tol = lra->tol;
  if (max_it) *max_it = lra->max_it;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetOversampling - Sets how many columns a sketch has beyond the rank, or `PETSC_DEFAULT`

  Logically Collective

  Options Database Key:
. -lra_oversampling p - the number

  Level: intermediate
@*/
PetscErrorCode LRASetOversampling(LRA lra, PetscInt oversampling)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(SetCount(lra, oversampling, 0, "oversampling", LRA_FEATURE_OVERSAMPLING, &lra->oversampling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetOversampling - Gets what `LRASetOversampling()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetOversampling(LRA lra, PetscInt *oversampling)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *oversampling = lra->oversampling;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetPowerIterations - Sets the number of power steps on a sketch, or `PETSC_DEFAULT`

  Logically Collective

  Options Database Key:
. -lra_power_its q - the number

  Level: intermediate
@*/
PetscErrorCode LRASetPowerIterations(LRA lra, PetscInt its)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(SetCount(lra, its, 0, "number of power steps", LRA_FEATURE_POWER, &lra->power_its));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetPowerIterations - Gets what `LRASetPowerIterations()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetPowerIterations(LRA lra, PetscInt *its)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *its = lra->power_its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetSeed - Selects the random numbers, which do not depend on the number of processes or threads

  Logically Collective

  Options Database Key:
. -lra_seed s - the seed, by default 0

  Level: intermediate
@*/
PetscErrorCode LRASetSeed(LRA lra, PetscInt64 seed)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  lra->seed = seed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetSeed - Gets what `LRASetSeed()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetSeed(LRA lra, PetscInt64 *seed)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *seed = lra->seed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetSketchType - Sets the distribution of the sketches

  Logically Collective

  Options Database Key:
. -lra_sketch_type name - `gaussian`, `srht`, `saso` or `srft`

  Level: intermediate
@*/
PetscErrorCode LRASetSketchType(LRA lra, LRASketchType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(lra, type, 2);
  lra->sketch.type = type;
  lra->given |= LRA_FEATURE_SKETCH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetSketchType - Gets what `LRASetSketchType()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetSketchType(LRA lra, LRASketchType *type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *type = lra->sketch.type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetSketchParameters - Sets the details of the fast sketches

  Logically Collective

  Options Database Keys:
+ -lra_sketch_replace - `srht` and `srft` sample with replacement
. -lra_sketch_nonzeros n - `saso` has n entries for each coordinate, by default 8
- -lra_sketch_spread - their magnitudes are uniform in [1,2], not 1

  Level: advanced
@*/
PetscErrorCode LRASetSketchParameters(LRA lra, PetscBool replace, PetscInt nonzeros, PetscBool spread)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  nonzeros = LRAOrDefault(nonzeros, LRA_SKETCH_NONZEROS);
  PetscCheck(nonzeros > 0, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "A sparse sketch needs at least one nonzero for each coordinate");
  lra->sketch = (LRASketchSettings){lra->sketch.type, replace, spread, nonzeros};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetSketchParameters - Gets what `LRASetSketchParameters()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRAGetSketchParameters(LRA lra, PetscBool *replace, PetscInt *nonzeros, PetscBool *spread)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *replace  = lra->sketch.replace;
  *nonzeros = lra->sketch.nonzeros;
  *spread   = lra->sketch.spread;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetOrthogType - Sets how blocks of vectors are made orthonormal

  Logically Collective

  Options Database Key:
. -lra_orthog_type name - `cholqr`, `tsqr` or `gramian`

  Level: advanced
@*/
PetscErrorCode LRASetOrthogType(LRA lra, LRAOrthogType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(lra, type, 2);
  lra->orthog = type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetOrthogType - Gets what `LRASetOrthogType()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRAGetOrthogType(LRA lra, LRAOrthogType *type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *type = lra->orthog;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetKernels - Sets the code that runs the block products

  Logically Collective

  Options Database Key:
. -lra_kernels name - `auto`, `avx512`, `avx2`, `blas` or `petsc`

  Level: advanced
@*/
PetscErrorCode LRASetKernels(LRA lra, LRAKernelType kernels)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(lra, kernels, 2);
  lra->kernels = kernels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetKernels - Gets what `LRASetKernels()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRAGetKernels(LRA lra, LRAKernelType *kernels)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *kernels = lra->kernels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetSinglePrecision - Permits or forbids products in single precision where the tolerance allows them; `PETSC_BOOL3_UNKNOWN` permits them on large matrices

  Logically Collective

  Options Database Key:
. -lra_single_precision bool - the choice

  Level: advanced
@*/
PetscErrorCode LRASetSinglePrecision(LRA lra, PetscBool3 permit)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  lra->single = permit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetSinglePrecision - Gets what `LRASetSinglePrecision()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRAGetSinglePrecision(LRA lra, PetscBool3 *permit)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *permit = lra->single;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetStandardization - Asks for PCA: rows are samples, and the columns get zero mean or unit variance without a change to the matrix

  Logically Collective

  Options Database Keys:
+ -lra_center - subtract the means
- -lra_scale - divide by the standard deviations, over m-1

  Level: beginner
@*/
PetscErrorCode LRASetStandardization(LRA lra, PetscBool center, PetscBool scale)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveBool(lra, center, 2);
  PetscValidLogicalCollectiveBool(lra, scale, 3);
  lra->center = center;
  lra->scale  = scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetStandardization - Gets what `LRASetStandardization()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetStandardization(LRA lra, PetscBool *center, PetscBool *scale)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *center = lra->center;
  *scale  = lra->scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetInnerProduct - Asks for POD: U is orthonormal, and errors are measured, in the inner product of a Hermitian positive definite `M`; `NULL` ends that

  Collective

  Level: intermediate
@*/
PetscErrorCode LRASetInnerProduct(LRA lra, Mat M)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  if (M) PetscValidHeaderSpecific(M, MAT_CLASSID, 2);
  PetscCheck(!lra->stream || !lra->weight || M == lra->weight, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE, "The inner product cannot change during a stream");
  PetscCall(PetscObjectReference((PetscObject)M));
  PetscCall(MatDestroy(&lra->weight));
  lra->weight = M;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetWeights - As `LRASetInnerProduct()` for the diagonal matrix of positive `weights`, which are copied

  Collective

  Level: intermediate
@*/
PetscErrorCode LRASetWeights(LRA lra, Vec weights)
{
  Mat       M;
  PetscInt  n;
  PetscReal least, sum;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(VecMin(weights, NULL, &least));
  PetscCall(VecNorm(weights, NORM_1, &sum));
  PetscCheck(least > 0 && !PetscIsInfOrNanReal(sum), LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "The weights must be positive and finite");
  PetscCall(VecGetLocalSize(weights, &n));
  PetscCall(MatCreateAIJ(LRAComm(lra), n, n, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &M));
  PetscCall(MatDiagonalSet(M, weights, INSERT_VALUES));
  PetscCall(LRASetInnerProduct(lra, M));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetInnerProduct - Gets the matrix of the inner product, borrowed, or `NULL`

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetInnerProduct(LRA lra, Mat *M)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *M = lra->weight;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetInitialSpace - Gives guesses at the right singular vectors for the next solve: a copy of the active columns of `V`, or none if it is `NULL`

  Collective

  Level: intermediate
@*/
PetscErrorCode LRASetInitialSpace(LRA lra, BV V)
{
  LRACols given, copy = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  if (V) PetscCall(LRAColsFromBV(V, &given));
  if (V && given.n) PetscCall(LRAColsDuplicate(given, &copy));
  PetscCall(LRAColsDestroy(&lra->initial));
  lra->initial = copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetWarmStart - Makes each solve start from the vectors of the one before, if the matrix still has as many columns

  Logically Collective

  Options Database Key:
. -lra_warm_start - do so

  Level: intermediate
@*/
PetscErrorCode LRASetWarmStart(LRA lra, PetscBool warm)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveBool(lra, warm, 2);
  lra->warm = warm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetWarmStart - Gets what `LRASetWarmStart()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetWarmStart(LRA lra, PetscBool *warm)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *warm = lra->warm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetResidualTest - Holds each triplet's residual, over its singular value, against the tolerance, as SLEPc does; the vectors then meet it too

  Logically Collective

  Options Database Key:
. -lra_residual_test - do so

  Level: intermediate
@*/
PetscErrorCode LRASetResidualTest(LRA lra, PetscBool residual)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveBool(lra, residual, 2);
  lra->residual = residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetResidualTest - Gets what `LRASetResidualTest()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetResidualTest(LRA lra, PetscBool *residual)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *residual = lra->residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetConvergenceTest - Sets a residual test of the user's own, or `NULL`

  Logically Collective

  Level: advanced
@*/
PetscErrorCode LRASetConvergenceTest(LRA lra, LRAConvergenceTestFn *test, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  lra->test    = test;
  lra->testctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetComputeCUR - Makes a column-selecting type also choose rows and the middle factor of a CUR decomposition

  Logically Collective

  Options Database Key:
. -lra_cur - do so

  Level: intermediate
@*/
PetscErrorCode LRASetComputeCUR(LRA lra, PetscBool cur)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveBool(lra, cur, 2);
  lra->cur = cur;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetComputeCUR - Gets what `LRASetComputeCUR()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetComputeCUR(LRA lra, PetscBool *cur)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *cur = lra->cur;
  PetscFunctionReturn(PETSC_SUCCESS);
}
