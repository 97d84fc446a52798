/*
  Alternating least squares: the low-rank model that fits the entries that are present

  Each sweep fits every row to the right vectors, and then every column to the left vectors that this gives. With centring, the
  vector of ones joins the left basis, so the means are fitted together with the model. The start is the truncated SVD of the
  matrix with its holes at the columns' means, or at zero. Each process holds its rows and its columns of the present entries.
*/
#include <lra/private/rowsimpl.h>
#include <lra/private/streamimpl.h>

#define DEFAULT_SWEEPS 500
#define START_TOL      ((PetscReal)1e-2)
#define SLOWEST_RATE   ((PetscReal)0.999) /* of convergence that the stopping test reckons with */
#define TOL_PER_ERROR  ((PetscReal)1e-4) /* unless a tolerance is set, values need be no more exact than this part of the error */

typedef struct {
  LRARowFit rows, columns; /* of the standardized entries; a column is a row of the adjoint */
  PetscReal scale;         /* the power of two by which these entries were multiplied */
  PetscReal norm, share;   /* of the present entries */
  PetscInt  ones;          /* 1 with centring, or else 0 */
  LRACols   Q, Y;          /* the model is Q*Y^H, where Q is orthonormal and begins with the normalized ones */
  LRACols   V, offset;     /* the right vectors, and what the fit adds to the means of the present entries */
  LRABlock  W;             /* turns the rest of Q into the left vectors */
} Problem;

/* Creates the adjoint of a list whose rows have the layout of `side`, both as a list and as a matrix */
static PetscErrorCode Transpose(LRAOperator op, LRASide side, const LRARowList *list, LRARowList *adjoint, Mat *matrix)
{
  const PetscLayout other = op->layout[LRAOther(side)];
  Mat               given;

  PetscFunctionBegin;
  PetscCall(LRARowListToAIJ(op->comm, list, other->n, other->N, &given));
  PetscCall(MatHermitianTranspose(given, MAT_INITIAL_MATRIX, matrix));
  PetscCall(MatDestroy(&given));
  PetscCall(LRARowListFromAIJ(*matrix, other->rstart, other->n, adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Subtracts the mean of some entries from them, and gives it. A second pass removes what the rounding of the first has left. */
static PetscScalar RemoveMean(LRABlock entries)
{
  PetscScalar total = 0;

  for (PetscInt pass = 0; pass < 2; pass++) {
    PetscScalar mean = 0;

    for (PetscInt i = 0; i < entries.m; i++) mean += entries.a[i] / (PetscReal)entries.m;
    for (PetscInt i = 0; i < entries.m; i++) entries.a[i] -= mean;
    total += mean;
  }
  return total;
}

/* Centres and scales each column by the statistics of its present entries, which go to the result */
static PetscErrorCode Standardize(LRA lra, LRARowList *columns)
{
  LRAStatistics *statistics = &lra->result.statistics;
  LRABlock       means, deviations, centered;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_RIGHT, 1, &statistics->mean));
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_RIGHT, 1, &statistics->deviation));
  PetscCall(LRAColsGetBlock(statistics->mean, &means));
  PetscCall(LRAColsGetBlock(statistics->deviation, &deviations));
  for (PetscInt j = 0; j < columns->m; j++) {
    const PetscInt count   = columns->start[j + 1] - columns->start[j];
    const LRABlock entries = LRABlockWrap(columns->value + columns->start[j], count, 1, count);

    PetscCall(LRABlockDuplicate(entries, &centered));
    means.a[j] = PetscConj(RemoveMean(centered));

    const PetscReal deviation = LRABlockNorm(centered) / PetscSqrtReal((PetscReal)PetscMax(1, count - 1));
    const PetscBool constant  = LRAColumnIsConstant(deviation, means.a[j]);

    deviations.a[j] = constant ? 1 : deviation;
    if (lra->center) LRABlockCopy(centered, entries);
    if (lra->center && lra->scale && constant) LRABlockZero(entries);
    if (lra->scale) LRABlockScale(entries, 1 / deviations.a[j]);
    PetscCall(LRABlockDestroy(&centered));
  }
  PetscCall(LRAColsRestoreBlock(statistics->mean, &means));
  PetscCall(LRAColsRestoreBlock(statistics->deviation, &deviations));
  if (!lra->center) PetscCall(LRAColsDestroy(&statistics->mean));
  if (!lra->scale) PetscCall(LRAColsDestroy(&statistics->deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the entries near 1, and takes their norm and their share of the matrix */
static PetscErrorCode Normalize(LRAOperator op, LRARowList *columns, Problem *problem)
{
  const PetscInt count   = columns->start[columns->m];
  const LRABlock entries = LRABlockWrap(columns->value, count, 1, count);
  PetscReal      largest = LRABlockMax(entries);
  double         sums[2];

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(op->comm, MPIU_MAX, MPIU_REAL, 1, &largest));
  problem->scale = LRAInverseScale(largest);
  LRABlockScale(entries, problem->scale);
  sums[0] = LRABlockSumOfSquares(entries, 1);
  sums[1] = (double)count;
  PetscCall(LRAAllreduce(op->comm, MPI_SUM, MPI_DOUBLE, 2, sums));
  problem->norm  = (PetscReal)sqrt(sums[0]);
  problem->share = (PetscReal)(sums[1] / (double)op->size[LRA_LEFT] / (double)op->size[LRA_RIGHT]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V = the leading right vectors of the matrix with zeros in its holes */
static PetscErrorCode Start(LRA lra, Mat filled, LRACols V)
{
  LRA inner;

  PetscFunctionBegin;
  PetscCall(LRACreateChild(lra, LRAComm(lra), "lra_als_start_", &inner));
  inner->tol  = START_TOL;
  inner->seed = lra->seed;
  PetscCall(LRASetOperator(inner, filled));
  PetscCall(LRASetRank(inner, V.n));
  PetscCall(LRASolveQuietly(inner));
  PetscCall(LRAColsCopy(inner->result.factors.vectors[LRA_RIGHT], V));
  PetscCall(LRADestroy(&inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateProblem(LRA lra, Problem *problem)
{
  const LRAOperator op = lra->op;
  LRARowList        rows, columns;
  Mat               matrix;

  PetscFunctionBegin;
  PetscCall(LRARowListPresent(lra->A, lra->mask, lra->fit_missing, &rows));
  lra->result.run.passes++;
  PetscCall(Transpose(op, LRA_LEFT, &rows, &columns, &matrix));
  PetscCall(MatDestroy(&matrix));
  PetscCall(LRARowListDestroy(&rows));
  if (lra->center || lra->scale) PetscCall(Standardize(lra, &columns));
  PetscCall(Normalize(op, &columns, problem));
  if (problem->share == 0) PetscCall(LRARowListDestroy(&columns));
  PetscCheck(problem->share > 0, LRAComm(lra), PETSC_ERR_ARG_WRONG, "All entries of the matrix are missing");
  PetscCall(Transpose(op, LRA_RIGHT, &columns, &rows, &matrix));
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, lra->k, &problem->V));
  PetscCall(Start(lra, matrix, problem->V));
  PetscCall(MatDestroy(&matrix));
  PetscCall(LRARowFitCreate(&rows, op->layout[LRA_RIGHT], &problem->rows));
  PetscCall(LRARowFitCreate(&columns, op->layout[LRA_LEFT], &problem->columns));
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, problem->ones + lra->k, &problem->Q));
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, problem->ones + lra->k, &problem->Y));
  if (problem->ones) PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, 1, &problem->offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyProblem(Problem *problem)
{
  PetscFunctionBegin;
  PetscCall(LRARowFitDestroy(&problem->rows));
  PetscCall(LRARowFitDestroy(&problem->columns));
  PetscCall(LRAColsDestroy(&problem->Q));
  PetscCall(LRAColsDestroy(&problem->Y));
  PetscCall(LRAColsDestroy(&problem->V));
  PetscCall(LRAColsDestroy(&problem->offset));
  PetscCall(LRABlockDestroy(&problem->W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fits the rows and then the columns. Gives the singular values in the matrix's units, and updates the relative error. */
static PetscErrorCode Sweep(LRA lra, Problem *problem, PetscReal s[], PetscReal *error)
{
  const PetscInt  k        = lra->k;
  const PetscReal damping  = LRARowFitDamping(*error, problem->share);
  const PetscReal unit     = 1 / PetscSqrtReal((PetscReal)lra->op->size[LRA_LEFT]);
  const LRACols   constant = LRAColsSub(problem->Q, 0, problem->ones);
  PetscReal       misfit;

  PetscFunctionBegin;
  PetscCall(
      LRARowFitSolve(&problem->rows, problem->V, problem->offset, damping, LRAColsSub(problem->Q, problem->ones, k), &misfit));
  /* A QR factorization keeps the direction of the first column, but may change its sign */
  PetscCall(LRAColsSetConstant(constant, unit));
  PetscCall(LRAColsOrthogonalize(problem->Q, LRA_ORTHOG_TSQR, NULL));
  PetscCall(LRAColsSetConstant(constant, unit));

  PetscCall(LRARowFitSolve(&problem->columns, problem->Q, (LRACols){0}, damping, problem->Y, &misfit));
  if (problem->ones) {
    PetscCall(LRAColsAdd(unit, LRAColsSub(problem->Y, 0, 1), 0, problem->offset));
    PetscCall(LRAColsConjugate(problem->offset));
  }
  PetscCall(LRAColsCopy(LRAColsSub(problem->Y, problem->ones, k), problem->V));
  PetscCall(LRABlockDestroy(&problem->W));
  PetscCall(LRAColsSVD(problem->V, LRA_ORTHOG_CHOLQR, k, s, &problem->W));
  for (PetscInt i = 0; i < k; i++) s[i] /= problem->scale;
  *error = problem->norm > 0 ? misfit / problem->norm : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sweeps until the changes that are still to come, as a geometric series, are within the tolerance. Gives the error. */
static PetscErrorCode Iterate(LRA lra, Problem *problem, PetscReal s[], PetscReal *error)
{
  LRARun    *run = &lra->result.run;
  PetscReal *before, *estimates, change = 0;
  PetscInt   calm = 0; /* sweeps in a row that have met the tolerance */

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(lra->k, &before, lra->k, &estimates));
  *error      = 1;
  run->reason = LRA_DIVERGED_ITS;
  while (run->its < LRAOrDefault(lra->max_it, DEFAULT_SWEEPS) && run->reason < 0 && !lra->op->fault.code) {
    const PetscReal last_error = *error, last_change = change;

    PetscCall(Sweep(lra, problem, s, error));
    run->its++;
    change = PetscAbsReal(*error - last_error);
    for (PetscInt i = 0; i < lra->k && s[0] > 0; i++) change = PetscMax(change, PetscAbsReal(s[i] - before[i]) / s[0]);

    const PetscReal rate = change < SLOWEST_RATE * last_change ? change / last_change : SLOWEST_RATE;
    const PetscReal tol  = lra->given & LRA_FEATURE_TOL ? lra->tol : PetscMax(lra->tol, TOL_PER_ERROR * *error);

    for (PetscInt i = 0; i < lra->k; i++) estimates[i] = change / (1 - rate);
    calm = estimates[0] <= tol || change <= 16 * LRA_EPS ? calm + 1 : 0;
    if (calm == 2) run->reason = LRA_CONVERGED_TOL;
    PetscCall(PetscArraycpy(before, s, lra->k));
    PetscCall(LRAMonitor(lra, s, estimates));
  }
  PetscCall(PetscFree2(before, estimates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm is that which the whole matrix would have, if the model had the same relative error on the missing entries */
static PetscErrorCode SetResult(LRA lra, Problem *problem, PetscReal error)
{
  LRAResult      *r    = &lra->result;
  const PetscReal kept = LRATailNorm(lra->k, r->factors.s);

  PetscFunctionBegin;
  r->factors.rank = lra->k;
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_LEFT, lra->k, &r->factors.vectors[LRA_LEFT]));
  PetscCall(LRAColsMult(1, LRAColsSub(problem->Q, problem->ones, lra->k), problem->W, 0, r->factors.vectors[LRA_LEFT]));
  PetscCall(LRAColsDuplicate(problem->V, &r->factors.vectors[LRA_RIGHT]));
  if (lra->center && lra->scale) PetscCall(LRAColsMultiplyRows(problem->offset, r->statistics.deviation));
  if (lra->center) PetscCall(LRAColsAdd(1 / problem->scale, problem->offset, 1, r->statistics.mean));
  r->accuracy.norm     = kept > 0 && error < 1 ? kept / PetscSqrtReal((1 - error) * (1 + error)) : problem->norm / problem->scale;
  r->accuracy.residual = error * r->accuracy.norm;
  r->accuracy.upper    = r->accuracy.residual;
  r->accuracy.kind     = LRA_ERROR_EXACT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASolve_ALS(LRA lra)
{
  Problem   problem = {.ones = lra->center ? 1 : 0};
  PetscReal error   = 1;

  PetscFunctionBegin;
  lra->k = PetscMin(lra->k, lra->op->size[LRA_LEFT] - problem.ones); /* the means take one dimension */
  PetscCall(CreateProblem(lra, &problem));
  PetscCall(PetscMalloc1(lra->k, &lra->result.factors.s));
  PetscCall(Iterate(lra, &problem, lra->result.factors.s, &error));
  PetscCall(SetResult(lra, &problem, error));
  PetscCall(DestroyProblem(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetUp_ALS(LRA lra)
{
  PetscFunctionBegin;
  PetscCheck(!LRARankIsSought(lra), LRAComm(lra), PETSC_ERR_SUP,
             "A fit with missing entries needs a rank: type als cannot honour -lra_max_error or -lra_threshold");
  PetscCheck(!lra->center || lra->op->size[LRA_LEFT] > 1, LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "A centred fit needs at least two rows");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACreate_ALS(LRA lra)
{
  PetscFunctionBegin;
  lra->features   = LRA_FEATURE_MISSING | LRA_FEATURE_STANDARDIZE | LRA_FEATURE_TOL | LRA_FEATURE_MAX_IT;
  lra->ops->setup = LRASetUp_ALS;
  lra->ops->solve = LRASolve_ALS;
  PetscFunctionReturn(PETSC_SUCCESS);
}
