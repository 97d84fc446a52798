/* Giving new rows the order of a model's columns, and its means in place of their missing values */
#include <lra/private/namesimpl.h>
#include <lra/private/streamimpl.h>

/* Creates the means of a matrix's columns, on every process. */
static PetscErrorCode CreateMeansOfMatrix(Mat A, LRABlock *means)
{
  Vec     ones, sums;
  LRACols copy;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &sums, &ones));
  PetscCall(VecSet(ones, 1 / (PetscReal)A->rmap->N));
  PetscCall(MatMultTranspose(A, ones, sums));
  PetscCall(LRAColsCreate(sums, 1, LRA_KERNELS_AUTO, &copy));
  PetscCall(BVInsertVec(copy.bv, 0, sums));
  PetscCall(LRAColsGather(copy, means));
  PetscCall(LRAColsDestroy(&copy));
  PetscCall(VecDestroy(&ones));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A model that was not centred has not kept its data's means, so those of its approximation stand in for them. */
static PetscErrorCode CreateMeans(PetscObject model, LRABlock *means)
{
  Mat approximation;

  PetscFunctionBegin;
  if (model->classid == MAT_CLASSID) PetscCall(CreateMeansOfMatrix((Mat)model, means));
  else if (((LRA)model)->result.statistics.mean.bv) PetscCall(LRAColsGather(((LRA)model)->result.statistics.mean, means));
  else {
    PetscCall(LRACreateMat((LRA)model, &approximation));
    PetscCall(CreateMeansOfMatrix(approximation, means));
    PetscCall(MatDestroy(&approximation));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How the columns of a copy come from those of the new rows */
typedef struct {
  PetscInt   N;
  PetscInt  *source; /* or NULL, if the order stays */
  LRAMissing missing;
  LRABlock   means;
} Plan;

static inline PetscInt Source(const Plan *plan, PetscInt column)
{
  return plan->source ? plan->source[column] : column;
}

static inline PetscScalar Filled(const Plan *plan, PetscInt column, PetscScalar value)
{
  if (!PetscIsNanScalar(value)) return value;
  if (plan->missing == LRA_MISSING_MEAN) return plan->means.a[column];
  return plan->missing == LRA_MISSING_ZERO ? 0 : value;
}

static PetscErrorCode CopyDense(Mat X, const Plan *plan, Mat *Y)
{
  const PetscScalar *x;
  PetscInt           ld;
  LRABlock           y;
  Mat                dense;

  PetscFunctionBegin;
  PetscCall(LRAMatConvert(X, MATDENSE, &dense));
  PetscCall(LRAMatCreateDense(LRAComm(X), dense->rmap->n, dense->rmap->N, plan->N, PETSC_FALSE, Y, &y));
  PetscCall(MatDenseGetLDA(dense, &ld));
  PetscCall(MatDenseGetArrayRead(dense, &x));
  for (PetscInt j = 0; j < y.n; j++)
    for (PetscInt i = 0; i < y.m; i++) LRAAt(y, i, j) = Filled(plan, j, x[(PetscInt64)Source(plan, j) * ld + i]);
  PetscCall(MatDenseRestoreArrayRead(dense, &x));
  PetscCall(MatDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopySparse(Mat X, const Plan *plan, Mat *Y)
{
  const PetscInt m = X->rmap->n;
  PetscInt      *target, *start, *columns;
  PetscScalar   *values;
  MatInfo        info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(X, MAT_LOCAL, &info));
  PetscCall(PetscMalloc4(X->cmap->N, &target, m + 1, &start, (size_t)info.nz_used, &columns, (size_t)info.nz_used, &values));
  for (PetscInt j = 0; j < plan->N; j++) target[Source(plan, j)] = j;
  start[0] = 0;
  for (PetscInt i = 0, end = 0; i < m; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;

    PetscCall(MatGetRow(X, X->rmap->rstart + i, &count, &column, &value));
    for (PetscInt e = 0; e < count; e++) {
      columns[end]  = target[column[e]];
      values[end++] = Filled(plan, target[column[e]], value[e]);
    }
    PetscCall(MatRestoreRow(X, X->rmap->rstart + i, &count, &column, &value));
    PetscCall(PetscSortIntWithScalarArray(end - start[i], columns + start[i], values + start[i]));
    start[i + 1] = end;
  }
  PetscCall(MatCreateMPIAIJWithArrays(LRAComm(X), m, PETSC_DECIDE, X->rmap->N, plan->N, start, columns, values, Y));
  PetscCall(PetscFree4(target, start, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copy keeps the names of the rows, and has no need of those of the columns. */
static PetscErrorCode Copy(PetscObject model, Mat X, Plan *plan, Mat *Y)
{
  PetscBool sparse;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)X, &sparse, MATSEQAIJ, MATMPIAIJ, ""));
  if (plan->missing == LRA_MISSING_MEAN) PetscCall(CreateMeans(model, &plan->means));
  if (sparse) PetscCall(CopySparse(X, plan, Y));
  else PetscCall(CopyDense(X, plan, Y));
  PetscCall(LRABlockDestroy(&plan->means));
  PetscCall(LRACopyNotes((PetscObject)X, (PetscObject)*Y));
  PetscCall(LRASetNames((PetscObject)*Y, LRA_COLUMNS, 0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatchColumns - Gives new rows the columns of a model, in its order, and fills in their missing values from it

  Collective

  Input Parameters:
+ model   - an `LRA` solver with a result, or the `Mat` that a model was made from
. X       - the new rows, in which NaN marks a missing value
- missing - `LRA_MISSING_MEAN` for the model's mean of the column, `LRA_MISSING_ZERO`, or any other to leave NaN in place

  Output Parameter:
. Y - the rows for `LRAProject()`, to be destroyed by the caller; it is `X` itself if nothing had to change

  Level: intermediate

  Notes:
  If both have names for their columns, those are matched, and a name that only one has is an error. Otherwise the columns go by
  their positions. `LRAProject()` matches them by itself, so it needs this function only for missing values.

  A model that was not centred has the means of its approximation.

.seealso: `LRAProject()`, `LRASetFitMissing()`, `LRASetNames()`
@*/
PetscErrorCode LRAMatchColumns(PetscObject model, Mat X, LRAMissing missing, Mat *Y)
{
  const PetscBool fill = (PetscBool)(missing == LRA_MISSING_MEAN || missing == LRA_MISSING_ZERO);
  Plan            plan = {.missing = missing};

  PetscFunctionBegin;
  PetscValidHeader(model, 1);
  PetscValidHeaderSpecific(X, MAT_CLASSID, 2);
  PetscValidLogicalCollectiveEnum(X, missing, 3);
  PetscAssertPointer(Y, 4);
  PetscCheck(model->classid == MAT_CLASSID || model->classid == LRA_CLASSID, LRAComm(X), PETSC_ERR_ARG_WRONG,
             "The model must be an LRA solver or a Mat");
  if (model->classid == LRA_CLASSID) LRACheckSolved((LRA)model);
  plan.N = LRACountColumns(model);
  PetscCall(LRAFindColumnOrder(model, (PetscObject)X, &plan.source));
  PetscCheck(X->cmap->N == plan.N, LRAComm(X), PETSC_ERR_ARG_SIZ,
             "The new rows have %" PetscInt_FMT " columns, but the model has %" PetscInt_FMT, X->cmap->N, plan.N);
  *Y = X;
  if (fill || plan.source) PetscCall(Copy(model, X, &plan, Y));
  else PetscCall(PetscObjectReference((PetscObject)X));
  PetscCall(PetscFree(plan.source));
  PetscFunctionReturn(PETSC_SUCCESS);
}
