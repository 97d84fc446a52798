/* What a type of tensor solver calls: to set its hooks, and to hand over its result */
#include <lra/private/tlraimpl.h>

#define PUBLIC_FEATURES (TLRA_FEATURE_TRAIN | TLRA_FEATURE_MAX_ERROR | TLRA_FEATURE_MODE_ORDER | TLRA_FEATURE_ITERATION)

#define TLRACheckSolving(tlra)                                                                                                   \
  PetscCheck((tlra)->state == TLRA_STATE_SOLVING, LRAComm(tlra), PETSC_ERR_ARG_WRONGSTATE,                                       \
             "Only the solve function of a type may make this call")

/*@
  TLRASetImplementation - Gives a tensor solver the hooks of a registered type

  Logically Collective

  Input Parameters:
+ tlra  - the solver
. hooks - the hooks and the features, which are copied
- ctx   - the type's own data, or `NULL`

  Level: developer

  Note:
  Only the function that was given to `TLRARegister()` may call this.

.seealso: `TLRA`, `TLRARegister()`, `TLRASetFactors()`, `TLRASetTrain()`
@*/
PetscErrorCode TLRASetImplementation(TLRA tlra, const TLRAImplementation *hooks, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscAssertPointer(hooks, 2);
  PetscCheck(!tlra->ops->solve, LRAComm(tlra), PETSC_ERR_ARG_WRONGSTATE,
             "Only the function that creates a registered type may set its implementation");
  PetscCheck(hooks->solve, LRAComm(tlra), PETSC_ERR_ARG_NULL, "A type needs a solve function");
  PetscCheck(!(hooks->features & ~(unsigned)PUBLIC_FEATURES), LRAComm(tlra), PETSC_ERR_SUP,
             "The type claims a feature that only built-in types can honour");
  *tlra->ops = *hooks;
  tlra->ctx  = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRADestroyType(TLRA tlra)
{
  PetscFunctionBegin;
  if (tlra->ops->destroy) PetscCall(tlra->ops->destroy(tlra, tlra->ctx));
  *tlra->ops = (TLRAImplementation){0};
  tlra->ctx  = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates a copy of the factor of mode d, and refuses one that is not orthonormal */
static PetscErrorCode CopyFactor(TLRA tlra, PetscInt d, Mat U, LRABlock *factor)
{
  const PetscScalar *array;
  PetscInt           m, n, ld;
  LRABlock           G;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(U, MAT_CLASSID, 2);
  PetscCheckTypeName(U, MATSEQDENSE);
  PetscCall(MatGetSize(U, &m, &n));
  PetscCheck(m == tlra->X->size[d] && n > 0 && n <= m, LRAComm(tlra), PETSC_ERR_ARG_SIZ,
             "A %" PetscInt_FMT " x %" PetscInt_FMT " matrix is no factor for mode %" PetscInt_FMT ", of size %" PetscInt_FMT, m,
             n, d, tlra->X->size[d]);
  PetscCall(MatDenseGetLDA(U, &ld));
  PetscCall(MatDenseGetArrayRead(U, &array));
  PetscCall(LRABlockDuplicate(LRABlockWrap(array, m, n, ld), factor));
  PetscCall(MatDenseRestoreArrayRead(U, &array));
  PetscCall(LRABlockMultiply(LRABlockH(*factor), *factor, &G));
  LRABlockShift(G, -1);

  const PetscReal defect = LRABlockMax(G);

  PetscCall(LRABlockDestroy(&G));
  PetscCheck(defect <= PETSC_SQRT_MACHINE_EPSILON, LRAComm(tlra), PETSC_ERR_ARG_WRONG,
             "The factor of mode %" PetscInt_FMT " is not orthonormal", d);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRASetFactors - Ends the solve of a registered type with the factors of a Tucker decomposition

  Collective

  Input Parameters:
+ tlra    - the solver
- factors - for each mode, a `MATSEQDENSE` with orthonormal columns that is the same on every process; they are copied

  Level: developer

  Note:
  The solver computes the core, which is the tensor's projection on the factors, and the error.

.seealso: `TLRA`, `TLRARegister()`, `TLRASetImplementation()`, `TLRASetTrain()`, `LRATensorUnfold()`
@*/
PetscErrorCode TLRASetFactors(TLRA tlra, const Mat factors[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscAssertPointer(factors, 2);
  TLRACheckSolving(tlra);

  TLRAResult *r = &tlra->result;

  PetscCall(TLRAResultClearFactors(r));
  for (PetscInt d = 0; d < r->order; d++) PetscCall(CopyFactor(tlra, d, factors[d], &r->factor[d]));
  PetscCall(TLRAMeasureNorm(tlra));
  PetscCall(TLRAProject(tlra, tlra->X, -1, &r->core));
  r->kind = LRA_ERROR_BOUND;
  PetscCall(TLRAMeasureTucker(tlra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRASetTrain - Ends the solve of a registered type with a tensor train

  Collective

  Input Parameters:
+ tlra  - the solver
- train - the train, which is the same on every process; the solver keeps a reference

  Level: developer

  Note:
  The solver measures the error, in a pass over the tensor.

.seealso: `TLRA`, `TLRARegister()`, `TLRASetImplementation()`, `TLRASetFactors()`
@*/
PetscErrorCode TLRASetTrain(TLRA tlra, LRATrain train)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscValidHeaderSpecific(train, LRATRAIN_CLASSID, 2);
  TLRACheckSolving(tlra);

  TLRAResult *r    = &tlra->result;
  PetscBool   fits = (PetscBool)(train->order == r->order);

  for (PetscInt d = 0; d < r->order && fits; d++) fits = (PetscBool)(train->rows[d] == r->size[d] && train->columns[d] == 1);
  PetscCheck(fits, LRAComm(tlra), PETSC_ERR_ARG_SIZ, "The train does not have the shape of the tensor");
  PetscCall(PetscObjectReference((PetscObject)train));
  PetscCall(TLRAResultClearFactors(r));
  r->train = train;
  PetscCall(TLRAMeasureNorm(tlra));
  PetscCall(LRATrainDistance(tlra->X, train, &r->residual));
  r->kind = LRA_ERROR_EXACT;
  r->passes++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
