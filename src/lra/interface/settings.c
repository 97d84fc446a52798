/* Setters and getters of the arithmetic, the treatment of the data, and the start */
#include <lra/private/lraimpl.h>

/* For a count that may be PETSC_DEFAULT */
PetscErrorCode LRASetCount(LRA lra, PetscInt value, PetscInt least, const char what[], unsigned feature, PetscInt *field)
{
  PetscFunctionBegin;
  PetscValidLogicalCollectiveInt(lra, value, 2);
  PetscCheck(value >= least || value == PETSC_DEFAULT, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
             "The %s must be at least %" PetscInt_FMT ", not %" PetscInt_FMT, what, least, value);
  *field     = value;
  lra->given = value == PETSC_DEFAULT ? lra->given & ~feature : lra->given | feature;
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
  PetscCheck(!lra->stream || !lra->weight || M == lra->weight, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,
             "The inner product cannot change during a stream");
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
  PetscCheck(least > 0 && !PetscIsInfOrNanReal(sum), LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
             "The weights must be positive and finite");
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
