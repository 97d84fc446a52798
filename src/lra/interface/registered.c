/* A type that was written outside the library: the calls of its hooks, and factors that it has computed by itself */
#include <lra/private/lraimpl.h>

#define PUBLIC_FEATURES (LRA_FEATURE_TOL | LRA_FEATURE_MAX_IT | LRA_FEATURE_SAMPLING | LRA_FEATURE_SVD)

typedef struct {
  LRAImplementation hooks;
  void             *ctx;
} LRA_Registered;

static PetscErrorCode LRASetFromOptions_Registered(LRA lra, PETSC_UNUSED LRAOptionItems PetscOptionsObject)
{
  const LRA_Registered *type = (const LRA_Registered *)lra->data;

  PetscFunctionBegin;
  if (type->hooks.setfromoptions) PetscCall(type->hooks.setfromoptions(lra, type->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetUp_Registered(LRA lra)
{
  const LRA_Registered *type = (const LRA_Registered *)lra->data;

  PetscFunctionBegin;
  if (type->hooks.setup) PetscCall(type->hooks.setup(lra, type->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASolve_Registered(LRA lra)
{
  const LRA_Registered *type = (const LRA_Registered *)lra->data;

  PetscFunctionBegin;
  PetscCall(type->hooks.solve(lra, type->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRAView_Registered(LRA lra, PetscViewer viewer)
{
  const LRA_Registered *type = (const LRA_Registered *)lra->data;

  PetscFunctionBegin;
  if (type->hooks.view) PetscCall(type->hooks.view(lra, viewer, type->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRADestroy_Registered(LRA lra)
{
  const LRA_Registered *type = (const LRA_Registered *)lra->data;

  PetscFunctionBegin;
  if (type->hooks.destroy) PetscCall(type->hooks.destroy(lra, type->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetImplementation - Gives a solver the hooks of a registered type

  Logically Collective

  Input Parameters:
+ lra   - the solver
. hooks - the hooks and the features, which are copied
- ctx   - the type's own data, or `NULL`

  Level: developer

  Note:
  Only the function that was given to `LRARegister()` may call this.

.seealso: `LRA`, `LRARegister()`, `LRAWorkProject()`, `LRASetFactors()`
@*/
PetscErrorCode LRASetImplementation(LRA lra, const LRAImplementation *hooks, void *ctx)
{
  LRA_Registered *type;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscAssertPointer(hooks, 2);
  PetscCheck(((PetscObject)lra)->type_name && !lra->ops->solve, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,
             "Only the function that creates a registered type may set its implementation");
  PetscCheck(hooks->solve, LRAComm(lra), PETSC_ERR_ARG_NULL, "A type needs a solve function");
  PetscCheck(!(hooks->features & ~(unsigned)PUBLIC_FEATURES), LRAComm(lra), PETSC_ERR_SUP,
             "The type claims a feature that only built-in types can honour");
  PetscCall(PetscNew(&type));
  type->hooks              = *hooks;
  type->ctx                = ctx;
  lra->data                = type;
  lra->features            = hooks->features;
  lra->ops->setfromoptions = LRASetFromOptions_Registered;
  lra->ops->setup          = LRASetUp_Registered;
  lra->ops->solve          = LRASolve_Registered;
  lra->ops->view           = LRAView_Registered;
  lra->ops->destroy        = LRADestroy_Registered;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFactors(LRA lra, const LRACols given[2], const PetscReal s[])
{
  const PetscInt k = given[LRA_LEFT].n;
  PetscInt       length;

  PetscFunctionBegin;
  PetscCheck(k > 0 && k == given[LRA_RIGHT].n && k <= LRAOperatorMaxRank(lra->op), LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "U and V have %" PetscInt_FMT " and %" PetscInt_FMT
             " active columns, but need the same number, from 1 to %" PetscInt_FMT,
             k, given[LRA_RIGHT].n, LRAOperatorMaxRank(lra->op));
  for (PetscInt side = 0; side < 2; side++) {
    PetscCall(LRAColsGetRange(given[side], NULL, NULL, &length));
    PetscCheck(length == lra->op->size[side], LRAComm(lra), PETSC_ERR_ARG_SIZ,
               "%s has %" PetscInt_FMT " rows, but needs %" PetscInt_FMT, side == LRA_LEFT ? "U" : "V", length,
               lra->op->size[side]);
  }
  for (PetscInt i = 0; i < k; i++) {
    const PetscReal limit = i > 0 ? s[i - 1] : PETSC_MAX_REAL;

    PetscCheck(s[i] >= 0 && s[i] <= limit, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
               "The singular values must be finite, descending and not negative, but value %" PetscInt_FMT " is %g", i,
               (double)s[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetFactors - Ends the solve of a registered type with factors of its own

  Collective

  Input Parameters:
+ lra - the solver
. U   - the left vectors, whose active columns are orthonormal
. s   - as many singular values, in descending order and in the units of the matrix, not of the operator
- V   - as many right vectors

  Level: developer

  Note:
  All three are copied. The solver measures the error.

.seealso: `LRA`, `LRARegister()`, `LRASetImplementation()`, `LRAWorkProject()`, `LRAWorkGetScale()`
@*/
PetscErrorCode LRASetFactors(LRA lra, BV U, const PetscReal s[], BV V)
{
  LRACols given[2];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(U, BV_CLASSID, 2);
  PetscAssertPointer(s, 3);
  PetscValidHeaderSpecific(V, BV_CLASSID, 4);
  LRACheckSolving(lra);
  PetscCall(LRAColsFromBV(U, &given[LRA_LEFT]));
  PetscCall(LRAColsFromBV(V, &given[LRA_RIGHT]));
  PetscCall(CheckFactors(lra, given, s));
  PetscCall(LRAOperatorMeasure(lra->op));

  LRAFactors *factors = &lra->result.factors;

  PetscCall(LRAResultClearFactors(&lra->result));
  factors->rank = given[LRA_LEFT].n;
  for (PetscInt side = 0; side < 2; side++) {
    PetscCall(LRAOperatorCreateCols(lra->op, (LRASide)side, factors->rank, &factors->vectors[side]));
    PetscCall(LRAColsRedistribute(given[side], 0, factors->vectors[side]));
  }
  PetscCall(PetscMalloc1(factors->rank, &factors->s));
  for (PetscInt i = 0; i < factors->rank; i++) factors->s[i] = s[i] * lra->op->scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}
