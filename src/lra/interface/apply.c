/* Putting a result to use: the approximation as a matrix, new rows as scores or features, and scores as rows again */
#include <lra/private/rowsimpl.h>
#include <lra/private/streamimpl.h>

/* Creates the R for which [scores, ones]*R^H is in the units of the data. Without centring there is no column for the ones. */
static PetscErrorCode CreateRightFactor(const LRAResult *r, LRACols *R)
{
  const PetscInt k = r->factors.rank;

  PetscFunctionBegin;
  PetscCall(LRAColsCreateLike(r->factors.vectors[LRA_RIGHT], k + r->statistics.mean.n, R));
  PetscCall(LRAColsCopy(r->factors.vectors[LRA_RIGHT], LRAColsSub(*R, 0, k)));
  if (r->statistics.deviation.bv) PetscCall(LRAColsMultiplyRows(LRAColsSub(*R, 0, k), r->statistics.deviation));
  if (r->statistics.mean.bv) {
    PetscCall(LRAColsCopy(r->statistics.mean, LRAColsSub(*R, k, 1)));
    PetscCall(LRAColsConjugate(LRAColsSub(*R, k, 1)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates [X*diag(factors), ones], to go with CreateRightFactor(); `factors` may be NULL */
static PetscErrorCode CreateLeftFactor(const LRAResult *r, LRACols X, const PetscReal factors[], LRACols *L)
{
  PetscFunctionBegin;
  PetscCall(LRAColsCreateLike(X, X.n + r->statistics.mean.n, L));
  PetscCall(LRAColsCopy(X, LRAColsSub(*L, 0, X.n)));
  if (factors) PetscCall(LRAColsScaleColumns(LRAColsSub(*L, 0, X.n), factors));
  if (r->statistics.mean.bv) PetscCall(LRAColsSetConstant(LRAColsSub(*L, X.n, 1), 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAResultExpand(LRA lra, LRACols *L, LRACols *R)
{
  const LRAResult *r = &lra->result;
  const LRACols    U = r->factors.vectors[LRA_LEFT], V = r->factors.vectors[LRA_RIGHT];

  PetscFunctionBegin;
  LRACheckSolved(lra);
  PetscCheck(U.bv && V.bv, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,
             "The result has no %s vectors, so the approximation cannot be formed", U.bv ? "right" : "left");
  PetscCall(CreateLeftFactor(r, U, r->factors.s, L));
  PetscCall(CreateRightFactor(r, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRACreateMat - Creates the approximation as a matrix that keeps its factors

  Collective

  Input Parameter:
. lra - the solver

  Output Parameter:
. Ak - the matrix, of type `MATLRC`

  Level: beginner

  Note:
  After PCA it has the means and the scales of the data again.

.seealso: `LRA`, `LRAGetFactors()`, `LRAExpand()`, `LRASaveApproximation()`
@*/
PetscErrorCode LRACreateMat(LRA lra, Mat *Ak)
{
  LRACols factor[2] = {{0}, {0}};
  Mat     dense[2];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscAssertPointer(Ak, 2);
  PetscCall(LRAResultExpand(lra, &factor[LRA_LEFT], &factor[LRA_RIGHT]));
  for (PetscInt side = 0; side < 2; side++) {
    PetscCall(LRAMatFromCols(factor[side], PETSC_DECIDE, &dense[side]));
    PetscCall(LRAColsDestroy(&factor[side]));
  }
  PetscCall(MatCreateLRC(NULL, dense[LRA_LEFT], NULL, dense[LRA_RIGHT], Ak));
  for (PetscInt side = 0; side < 2; side++) PetscCall(MatDestroy(&dense[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A map of new rows, and the statistics that go with it, in the layout and the order of those rows' columns */
typedef struct {
  LRACols map, mean, deviation;
} Model;

static PetscErrorCode CopyToOperator(LRACols X, LRAOperator op, const PetscInt order[], LRACols *copy)
{
  PetscFunctionBegin;
  *copy = (LRACols){0};
  if (!X.bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, X.n, copy));
  PetscCall(LRAColsRedistribute(X, 0, *copy));
  PetscCall(LRAColsReorderRows(*copy, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = the standardized rows times the map */
static PetscErrorCode MapByProduct(LRAOperator op, const Model *model, LRACols Y)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorSetStandard(op, model->mean, model->deviation));
  PetscCall(LRAOperatorApply(op, LRA_RIGHT, LRA_PRECISION_WORKING, model->map, Y));
  PetscCall(LRAColsScale(Y, 1 / op->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Centres and scales listed entries, whose column numbers are global */
static PetscErrorCode StandardizeEntries(const Model *model, LRARowList *rows)
{
  LRABlock mean = {0}, deviation = {0};

  PetscFunctionBegin;
  if (model->mean.bv) PetscCall(LRAColsGather(model->mean, &mean));
  if (model->deviation.bv) PetscCall(LRAColsGather(model->deviation, &deviation));
  for (PetscInt e = 0; e < rows->start[rows->m]; e++) {
    if (mean.a) rows->value[e] -= mean.a[rows->column[e]];
    if (deviation.a) rows->value[e] /= deviation.a[rows->column[e]];
  }
  PetscCall(LRABlockDestroy(&mean));
  PetscCall(LRABlockDestroy(&deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = the scores that fit the present entries of each row best. For a row without holes that is its product with the map. */
static PetscErrorCode MapByFit(LRA lra, LRAOperator op, const Model *model, LRACols Y)
{
  const LRAResult *r = &lra->result;
  PetscReal       *damping, misfit;
  LRARowList       rows;
  LRARowFit        fit;

  PetscFunctionBegin;
  PetscCall(LRARowListPresent(op->A, NULL, PETSC_TRUE, &rows));
  PetscCall(StandardizeEntries(model, &rows));
  PetscCall(PetscMalloc1(Y.n, &damping));
  for (PetscInt l = 0; l < Y.n; l++) damping[l] = LRARowFitDamping(r->accuracy.residual, r->factors.s[l], op->size[LRA_RIGHT]);
  PetscCall(LRARowFitCreate(&rows, op->layout[LRA_RIGHT], &fit));
  PetscCall(LRARowFitSolve(&fit, model->map, (LRACols){0}, damping, Y, &misfit));
  PetscCall(LRARowFitDestroy(&fit));
  PetscCall(PetscFree(damping));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  MAP_TO_SCORES,
  MAP_TO_FEATURES
} MapKind;

/* Creates the scores or the features of the rows of X */
static PetscErrorCode Map(LRA lra, MapKind kind, Mat X, BV *result)
{
  const LRAResult *r     = &lra->result;
  PetscInt        *order = NULL, N;
  LRAOperator      op;
  Model            model;
  LRACols          Y;
  PetscErrorCode   code;

  PetscFunctionBegin;
  PetscCall(MatGetSize(X, NULL, &N));
  PetscCheck(N == r->factors.size[LRA_RIGHT], LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "The new rows have %" PetscInt_FMT " columns, but the model has %" PetscInt_FMT, N, r->factors.size[LRA_RIGHT]);
  if (kind == MAP_TO_SCORES) PetscCall(LRAFindColumnOrder((PetscObject)X, (PetscObject)lra, &order));
  PetscCall(LRAOperatorCreateUnscaled(X, lra->kernels, &op));
  PetscCall(CopyToOperator(kind == MAP_TO_SCORES ? r->factors.vectors[LRA_RIGHT] : r->factors.features, op, order, &model.map));
  PetscCall(CopyToOperator(r->statistics.mean, op, order, &model.mean));
  PetscCall(CopyToOperator(r->statistics.deviation, op, order, &model.deviation));
  PetscCall(PetscFree(order));
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, model.map.n, &Y));
  if (kind == MAP_TO_SCORES && lra->fit_missing) code = MapByFit(lra, op, &model, Y);
  else code = MapByProduct(op, &model, Y);
  PetscCall(LRAColsDestroy(&model.map));
  PetscCall(LRAColsDestroy(&model.mean));
  PetscCall(LRAColsDestroy(&model.deviation));
  if (code || op->fault.code) PetscCall(LRAColsDestroy(&Y));
  PetscCall(LRAOperatorFinish(&op));
  PetscCall(code);
  *result = Y.bv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAProject - Creates the scores of new rows

  Collective

  Input Parameters:
+ lra - the solver
- X   - the rows

  Output Parameter:
. scores - `X`, centred and scaled as the model's data was, times V

  Level: beginner

  Notes:
  Columns are matched by name if both `X` and the model have names. After `LRASetFitMissing()`, a row with NaN gets the scores
  that fit its other entries best.

  With centring, the scores of the fitted rows are U*s. The types that choose columns, and merges, give that only for the rows
  of their approximation.

.seealso: `LRA`, `LRAProjectWhitened()`, `LRAExpand()`, `LRASetStandardization()`, `LRASetFitMissing()`
@*/
PetscErrorCode LRAProject(LRA lra, Mat X, BV *scores)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(X, MAT_CLASSID, 2);
  PetscCheckSameComm(lra, 1, X, 2);
  PetscAssertPointer(scores, 3);
  LRACheckSolved(lra);
  PetscCheck(lra->result.factors.vectors[LRA_RIGHT].bv, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,
             "The result has no right vectors to project on");
  PetscCall(Map(lra, MAP_TO_SCORES, X, scores));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the standard deviation of each component's scores, over m-1; zero for a component that is only rounding */
static PetscErrorCode CreateScoreDeviations(const LRAFactors *factors, PetscReal **deviations)
{
  const PetscReal noise =
      LRA_EPS * PetscSqrtReal((PetscReal)factors->size[LRA_LEFT] + (PetscReal)factors->size[LRA_RIGHT]) * 4 * factors->s[0];
  const PetscReal root = PetscSqrtReal((PetscReal)PetscMax(1, factors->size[LRA_LEFT] - 1));

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(factors->rank, deviations));
  for (PetscInt i = 0; i < factors->rank; i++) (*deviations)[i] = factors->s[i] > noise ? factors->s[i] / root : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAProjectWhitened - Creates the scores of new rows, scaled so that those of the fitted rows have unit variance

  Collective

  Input Parameters:
+ lra - the solver
- X   - the rows

  Output Parameter:
. scores - those of `LRAProject()`, with column i times sqrt(m-1)/s[i], where the model was fitted to m rows

  Level: beginner

  Note:
  A component whose singular value is zero to rounding gets scores of zero.

.seealso: `LRA`, `LRAProject()`, `LRAExpand()`
@*/
PetscErrorCode LRAProjectWhitened(LRA lra, Mat X, BV *scores)
{
  PetscReal *factors;
  LRACols    Y;

  PetscFunctionBegin;
  PetscCall(LRAProject(lra, X, scores));
  PetscCall(CreateScoreDeviations(&lra->result.factors, &factors));
  PetscCall(LRAColsFromBV(*scores, &Y));
  for (PetscInt i = 0; i < Y.n; i++)
    if (factors[i] > 0) factors[i] = 1 / factors[i];
  PetscCall(LRAColsScaleColumns(Y, factors));
  PetscCall(PetscFree(factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAScoresExpand(LRA lra, Mat scores, PetscBool whitened, LRACols *L, LRACols *R)
{
  const LRAResult *r       = &lra->result;
  PetscReal       *factors = NULL;
  LRAOperator      op;
  LRACols          given;
  PetscInt         k;

  PetscFunctionBegin;
  LRACheckSolved(lra);
  PetscCheck(r->factors.vectors[LRA_RIGHT].bv, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,
             "The result has no right vectors to expand scores with");
  PetscCall(MatGetSize(scores, NULL, &k));
  PetscCheck(k == r->factors.rank, LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "The scores have %" PetscInt_FMT " columns, but the model has %" PetscInt_FMT " components", k, r->factors.rank);
  PetscCall(LRAOperatorCreateUnscaled(scores, LRA_KERNELS_BLAS, &op));
  PetscCall(LRAOperatorGetDense(op, LRA_RIGHT, &given));
  if (op->fault.code) PetscCall(LRAColsDestroy(&given));
  PetscCall(LRAOperatorFinish(&op));
  if (whitened) PetscCall(CreateScoreDeviations(&r->factors, &factors));
  PetscCall(CreateLeftFactor(r, given, factors, L));
  PetscCall(CreateRightFactor(r, R));
  PetscCall(PetscFree(factors));
  PetscCall(LRAColsDestroy(&given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates L*R^H as a MATDENSE with the row layout of L */
static PetscErrorCode CreateProduct(LRACols L, LRACols R, Mat *X)
{
  LRABlock left, right, product;
  PetscInt m, M, N;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(L, NULL, &m, &M));
  PetscCall(LRAColsGetRange(R, NULL, NULL, &N));
  PetscCall(LRAMatCreateDense(LRAComm(L.bv), m, M, N, PETSC_FALSE, X, &product));
  PetscCall(LRAColsGather(R, &right));
  PetscCall(LRAColsGetBlockRead(L, &left));
  PetscCall(LRABlockGemm(1, left, LRABlockH(right), 0, product));
  PetscCall(LRAColsRestoreBlockRead(L, &left));
  PetscCall(LRABlockDestroy(&right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAExpand - Maps scores back to rows of data

  Collective

  Input Parameters:
+ lra      - the solver
. scores   - a matrix of any type, with a row for each sample and a column for each component
- whitened - whether the scores are like those of `LRAProjectWhitened()`, and not of `LRAProject()`

  Output Parameter:
. X - the scores times V^H, with the scales and the means of the data restored, as a `MATDENSE` with the row layout of `scores`

  Level: beginner

.seealso: `LRA`, `LRAProject()`, `LRAProjectWhitened()`, `LRACreateMat()`
@*/
PetscErrorCode LRAExpand(LRA lra, Mat scores, PetscBool whitened, Mat *X)
{
  LRACols  L = {0}, R = {0};
  PetscInt m;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(scores, MAT_CLASSID, 2);
  PetscCheckSameComm(lra, 1, scores, 2);
  PetscValidLogicalCollectiveBool(lra, whitened, 3);
  PetscAssertPointer(X, 4);
  PetscCall(MatGetLocalSize(scores, &m, NULL));
  PetscCall(LRACheckMemory(LRAComm(lra), (double)m * (double)lra->result.factors.size[LRA_RIGHT] * sizeof(PetscScalar),
                           "The expanded matrix", "expand fewer rows at a time"));
  PetscCall(LRAScoresExpand(lra, scores, whitened, &L, &R));
  PetscCall(CreateProduct(L, R, X));
  PetscCall(LRAColsDestroy(&L));
  PetscCall(LRAColsDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetFeatures - Creates the features of new points, after `nystrom` or `rpcholesky`

  Collective

  Input Parameters:
+ lra - the solver
- C   - the kernel matrix of the new points with the old ones, as `LRAMatKernelCreateCross()` makes it

  Output Parameter:
. features - a row for each new point

  Level: intermediate

  Note:
  The old points' own features are U*sqrt(s). Inner products of features approximate the kernel.

.seealso: `LRA`, `LRAMatKernelCreateCross()`, `LRAProject()`
@*/
PetscErrorCode LRAGetFeatures(LRA lra, Mat C, BV *features)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(C, MAT_CLASSID, 2);
  PetscCheckSameComm(lra, 1, C, 2);
  PetscAssertPointer(features, 3);
  LRACheckSolved(lra);
  PetscCheck(lra->result.factors.features.bv, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,
             "Only nystrom and rpcholesky give a map to features");
  PetscCall(Map(lra, MAP_TO_FEATURES, C, features));
  PetscFunctionReturn(PETSC_SUCCESS);
}
