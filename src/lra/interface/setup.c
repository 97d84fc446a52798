/* Set-up: choosing a type, and refusing the settings that it cannot honour */
#include <lra/private/stepsimpl.h>

static const struct {
  LRAFeature  feature;
  const char *setting;
} settings[] = {
    {LRA_FEATURE_TOL, "-lra_tol"},
    {LRA_FEATURE_MAX_IT, "-lra_max_it"},
    {LRA_FEATURE_OVERSAMPLING, "-lra_oversampling"},
    {LRA_FEATURE_POWER, "-lra_power_its"},
    {LRA_FEATURE_SKETCH, "-lra_sketch_type"},
    {LRA_FEATURE_ORTHOG, "-lra_orthog_type"},
    {LRA_FEATURE_STANDARDIZE, "-lra_center or -lra_scale"},
    {LRA_FEATURE_WEIGHT, "an inner product"},
    {LRA_FEATURE_INITIAL, "a warm start or an initial space"},
    {LRA_FEATURE_RESIDUAL, "a residual test"},
    {LRA_FEATURE_CUR, "-lra_cur"},
    {LRA_FEATURE_MISSING, "a mask or missing entries"},
};

/* The features that the user's settings ask of the type */
static unsigned RequestedFeatures(LRA lra)
{
  unsigned requested = lra->given;

  if (lra->orthog != LRA_ORTHOG_CHOLQR) requested |= LRA_FEATURE_ORTHOG;
  if (lra->center || lra->scale) requested |= LRA_FEATURE_STANDARDIZE;
  if (lra->weight) requested |= LRA_FEATURE_WEIGHT;
  if (lra->initial.bv || lra->warm) requested |= LRA_FEATURE_INITIAL;
  if (lra->residual || lra->test) requested |= LRA_FEATURE_RESIDUAL;
  if (lra->cur) requested |= LRA_FEATURE_CUR;
  if (lra->mask || lra->fit_missing) requested |= LRA_FEATURE_MISSING;
  return requested;
}

static PetscErrorCode CheckSketch(LRA lra)
{
  const LRASketchSettings *sketch          = &lra->sketch;
  const PetscBool          subsampled      = (PetscBool)(sketch->type == LRA_SKETCH_SRHT || sketch->type == LRA_SKETCH_SRFT);
  const PetscBool          sparse_settings = (PetscBool)(sketch->spread || sketch->nonzeros != LRA_SKETCH_NONZEROS);

  PetscFunctionBegin;
  PetscCheck(subsampled || !sketch->replace, LRAComm(lra), PETSC_ERR_SUP,
             "-lra_sketch_replace needs -lra_sketch_type srht or srft");
  PetscCheck(sketch->type == LRA_SKETCH_SASO || !sparse_settings, LRAComm(lra), PETSC_ERR_SUP,
             "-lra_sketch_nonzeros and -lra_sketch_spread need -lra_sketch_type saso");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckGoal(LRA lra)
{
  PetscFunctionBegin;
  PetscCheck(lra->threshold == 0 || lra->max_error == 0, LRAComm(lra), PETSC_ERR_ARG_INCOMP,
             "-lra_threshold and -lra_max_error each choose the rank: give only one of them");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckFeatures(LRA lra)
{
  const char    *type    = ((PetscObject)lra)->type_name;
  const unsigned refused = RequestedFeatures(lra) & ~lra->features;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(settings); i++)
    PetscCheck(!(refused & settings[i].feature), LRAComm(lra), PETSC_ERR_SUP, "Type %s cannot honour %s", type,
               settings[i].setting);
  /* The types that choose columns truncate by pivots, not by singular values */
  PetscCheck(lra->threshold == 0 || !(lra->features & LRA_FEATURE_CUR), LRAComm(lra), PETSC_ERR_SUP,
             "Type %s cannot honour -lra_threshold", type);
  PetscCall(LRACheckGoal(lra));
  PetscCall(CheckSketch(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenOperator(LRA lra)
{
  PetscInt M, N;

  PetscFunctionBegin;
  PetscCheck(lra->A, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE, "There is no matrix: call LRASetOperator() or LRAUpdate() first");
  PetscCheck(!lra->checkpoint.path, LRAComm(lra), PETSC_ERR_SUP,
             "-lra_checkpoint needs a stream, but the solver has a whole matrix");
  PetscCall(MatGetSize(lra->A, &M, &N));
  PetscCheck(M > 0 && N > 0, LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "The matrix is empty: it has %" PetscInt_FMT " rows and %" PetscInt_FMT " columns", M, N);
  PetscCall(LRAOperatorDestroy(&lra->op));
  PetscCall(LRAOperatorCreate(lra->A, lra->kernels, &lra->op));
  if (lra->panels[0]) PetscCall(LRAOperatorSetPanelType(lra->op, lra->panels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckWeightLayout(LRA lra, PetscInt local)
{
  int fits;

  PetscFunctionBegin;
  if (!lra->weight) PetscFunctionReturn(PETSC_SUCCESS);
  fits = lra->weight->rmap->n == local && lra->weight->cmap->n == local;
  PetscCall(LRAAllreduce(LRAComm(lra), MPI_MIN, MPI_INT, 1, &fits));
  PetscCheck(fits, LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "The matrix of the inner product must be square, with the row layout of the matrix");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Initial vectors of the wrong length are an error, unless they are left from a solve with another matrix */
static PetscErrorCode CheckInitialSpace(LRA lra)
{
  const PetscInt N = lra->op->size[LRA_RIGHT];
  PetscInt       length;

  PetscFunctionBegin;
  if (!lra->initial.bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsGetRange(lra->initial, NULL, NULL, &length));
  if (length == N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsDestroy(&lra->initial));
  PetscCheck(lra->warm, LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "The initial vectors have length %" PetscInt_FMT ", but the matrix has %" PetscInt_FMT " columns", length, N);
  PetscCall(PetscInfo(lra, "Starting cold, as the number of columns has changed\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseType(LRA lra)
{
  const char   *why;
  const LRAType type = LRAPlanType(lra, RequestedFeatures(lra), &why);

  PetscFunctionBegin;
  PetscCall(PetscInfo(lra, "Choosing type %s because %s\n", type, why));
  PetscCall(LRASetType(lra, type));
  lra->why = why;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPrepare(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(OpenOperator(lra));
  lra->k = LRARankLimit(lra, LRAOperatorMaxRank(lra->op));
  if (lra->k < lra->rank) PetscCall(PetscInfo(lra, "Cutting the rank to %" PetscInt_FMT ", the size of the matrix\n", lra->k));
  if (lra->threshold > 0) lra->k = PetscMin(lra->k, LRA_FIRST_RANK);
  PetscCall(LRACheckWeightLayout(lra, lra->op->layout[LRA_LEFT]->n));
  PetscCall(CheckInitialSpace(lra));
  if (!LRATypeIsGiven(lra)) PetscCall(ChooseType(lra));
  PetscCall(LRACheckFeatures(lra));
  PetscTryTypeMethod(lra, setup);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetUp - Chooses the type if none is set, and checks the settings against the type and the matrix

  Collective

  Input Parameter:
. lra - the solver

  Level: advanced

  Note:
  `LRASolve()` does this too. An earlier result stays as it is.

.seealso: `LRA`, `LRASolve()`, `LRASetType()`
@*/
PetscErrorCode LRASetUp(LRA lra)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  if (lra->streaming) PetscCall(LRACheckFeatures(lra));
  else PetscCall(LRAPrepare(lra));
  PetscCall(LRAOperatorDestroy(&lra->op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAEstimateCost - Gets what a solve with the present matrix and settings is expected to cost

  Collective

  Input Parameters:
+ lra  - the solver
- type - `LRAGRAM` or `LRAKRYLOV`

  Output Parameter:
. cost - the processor time in seconds, or `PETSC_MAX_REAL` if the solver would never choose that type

  Level: advanced

  Note:
  This is the model by which the solver chooses its type. It assumes a usual spectrum and leaves out some steps that both types
  share, so it serves to compare settings, and not to predict a time. It reads no entries. The solver is set up as by
  `LRASetUp()`.

.seealso: `LRA`, `LRASetUp()`, `LRASetType()`
@*/
PetscErrorCode LRAEstimateCost(LRA lra, LRAType type, PetscReal *cost)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscAssertPointer(type, 2);
  PetscAssertPointer(cost, 3);

  const PetscBool gram = (PetscBool)!strcmp(type, LRAGRAM);

  PetscCheck(gram || !strcmp(type, LRAKRYLOV), LRAComm(lra), PETSC_ERR_SUP, "There is no estimate for type %s", type);
  PetscCheck(!lra->streaming, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE, "There is no estimate for a stream");
  PetscCall(LRAPrepare(lra));
  *cost = (PetscReal)fmin(1e-9 * LRAPlanCost(lra, gram ? LRA_BY_GRAM : LRA_BY_LANCZOS), PETSC_MAX_REAL);
  PetscCall(LRAOperatorDestroy(&lra->op));
  PetscFunctionReturn(PETSC_SUCCESS);
}
