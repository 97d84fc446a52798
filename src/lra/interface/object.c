/* The package, the register of types, and the life of a solver */
#include <lra/private/streamimpl.h>

PetscClassId             LRA_CLASSID;
PetscLogEvent            LRA_Solve, LRA_Error, LRA_Update;
static PetscFunctionList types;
static PetscBool         initialized;

static const char *const reasons[]           = {"DIVERGED_RANK", "DIVERGED_ITS",    "CONVERGED_ITERATING",
                                                "CONVERGED_TOL", "CONVERGED_STEPS", "CONVERGED_ERROR"};
const char *const *const LRAConvergedReasons = reasons + 2;
const char *const        LRAErrorKinds[]     = {"exact", "estimated", "bound", "LRAErrorKind", "LRA_ERROR_", NULL};
const char *const        LRADirections[]     = {"rows", "columns", "LRADirection", "LRA_", NULL};

static PetscErrorCode LRAFinalizePackage(void)
{
  PetscFunctionBegin;
  PetscCall(PetscFunctionListDestroy(&types));
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAInitializePackage - Registers the class, its events and its types; `LRACreate()` calls this

  Not Collective

  Level: developer
@*/
PetscErrorCode LRAInitializePackage(void)
{
  const struct {
    const char *name;
    PetscErrorCode (*create)(LRA);
  } builtin[] = {{LRAKRYLOV, LRACreate_Krylov},   {LRAISVD, LRACreate_ISVD},
                 {LRARSVD, LRACreate_RSVD},       {LRAGRAM, LRACreate_Gram},
                 {LRADIRECT, LRACreate_Direct},   {LRAHSVD, LRACreate_HSVD},
                 {LRANYSTROM, LRACreate_Nystrom}, {LRARPCHOLESKY, LRACreate_RPCholesky},
                 {LRAQRCP, LRACreate_QRCP},       {LRARQRCP, LRACreate_RQRCP},
                 {LRAQRTP, LRACreate_QRTP}};

  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(LRASysInitializePackage());
  PetscCall(PetscClassIdRegister("Low-rank solver", &LRA_CLASSID));
  PetscCall(PetscLogEventRegister("LRASolve", LRA_CLASSID, &LRA_Solve));
  PetscCall(PetscLogEventRegister("LRAError", LRA_CLASSID, &LRA_Error));
  PetscCall(PetscLogEventRegister("LRAUpdate", LRA_CLASSID, &LRA_Update));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(builtin); i++)
    PetscCall(PetscFunctionListAdd(&types, builtin[i].name, builtin[i].create));
  PetscCall(PetscRegisterFinalize(LRAFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARegister - Adds a type of solver

  Not Collective

  Note:
  `create` sets `lra->ops->solve`, as declared in `lra/private/lraimpl.h`, to a function that ends with `LRASetFactors()`.

  Level: developer
@*/
PetscErrorCode LRARegister(const char name[], PetscErrorCode (*create)(LRA))
{
  PetscFunctionBegin;
  PetscCall(LRAInitializePackage());
  PetscCall(PetscFunctionListAdd(&types, name, create));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscFunctionList LRAGetTypeList(void)
{
  return types;
}

/*@
  LRACreate - Creates a solver

  Collective

  Level: beginner
@*/
PetscErrorCode LRACreate(MPI_Comm comm, LRA *result)
{
  LRA lra;

  PetscFunctionBegin;
  PetscCall(LRAInitializePackage());
  PetscCall(SlepcHeaderCreate(lra, LRA_CLASSID, "LRA", "Low-rank approximation", "LRA", comm, LRADestroy, LRAView));
  lra->rank = lra->max_it = lra->oversampling = lra->power_its = PETSC_DEFAULT;
  lra->tol             = PetscDefined(USE_REAL_SINGLE) ? (PetscReal)1e-4 : (PetscReal)1e-8;
  lra->sketch.nonzeros = LRA_SKETCH_NONZEROS;
  lra->single          = PETSC_BOOL3_UNKNOWN;
  *result              = lra;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops the result, and all that was streamed */
PetscErrorCode LRAForget(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorDestroy(&lra->op));
  PetscCall(LRAResultClear(&lra->result));
  PetscCall(LRAStreamDestroy(&lra->stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAReset - Frees the matrices, the result and all that was streamed; the settings stay

  Collective

  Level: advanced
@*/
PetscErrorCode LRAReset(LRA lra)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRAForget(lra));
  PetscCall(LRAColsDestroy(&lra->initial));
  PetscCall(MatDestroy(&lra->A));
  PetscCall(MatDestroy(&lra->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropType(LRA lra)
{
  PetscFunctionBegin;
  PetscTryTypeMethod(lra, destroy);
  PetscCall(PetscFree(lra->data));
  PetscCall(PetscMemzero(lra->ops, sizeof(*lra->ops)));
  lra->features = 0;
  lra->ownrank  = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRADestroy - Destroys a solver

  Collective

  Level: beginner
@*/
PetscErrorCode LRADestroy(LRA *lra)
{
  PetscFunctionBegin;
  if (!*lra) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(*lra, LRA_CLASSID, 1);
  if (--((PetscObject)*lra)->refct == 0) {
    PetscCall(LRAReset(*lra));
    PetscCall(DropType(*lra));
    PetscCall(PetscHeaderDestroy(lra));
  }
  *lra = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetType - Chooses the method; without this call, set-up chooses from the matrix

  Logically Collective

  Options Database Key:
. -lra_type name - `krylov`, `isvd`, `rsvd`, `gram`, `direct`, `hsvd`, `nystrom`, `rpcholesky`, `qrcp`, `rqrcp` or `qrtp`

  Level: beginner
@*/
PetscErrorCode LRASetType(LRA lra, LRAType type)
{
  PetscErrorCode (*create)(LRA);
  PetscBool same;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(PetscFunctionListFind(types, type, &create));
  PetscCheck(create, LRAComm(lra), PETSC_ERR_ARG_UNKNOWN_TYPE,
             "Unknown LRA type '%s'; the built-in ones are krylov, isvd, rsvd, gram, direct, hsvd, nystrom, rpcholesky, qrcp, "
             "rqrcp and qrtp",
             type);
  PetscCall(PetscObjectTypeCompare((PetscObject)lra, type, &same));
  lra->why = NULL;
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DropType(lra));
  PetscCall(PetscObjectChangeTypeName((PetscObject)lra, type));
  PetscCall(create(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetType - Gets the method; `NULL` if none was set and set-up has not chosen one yet

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRAGetType(LRA lra, LRAType *type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *type = ((PetscObject)lra)->type_name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a type's own setters and getters */
PetscErrorCode LRACheckType(LRA lra, LRAType type)
{
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)lra, type, &same));
  PetscCheck(same, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE, "This call needs a solver of type %s: call LRASetType() first", type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetOperator - Sets the matrix, of any type; the solver keeps a reference and never changes it

  Collective

  Note:
  An earlier result, and all that was streamed, is dropped.

  Level: beginner
@*/
PetscErrorCode LRASetOperator(LRA lra, Mat A)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(A, MAT_CLASSID, 2);
  PetscCheckSameComm(lra, 1, A, 2);
  PetscCall(LRAKeepForWarmStart(lra));
  PetscCall(LRAForget(lra));
  PetscCall(PetscObjectReference((PetscObject)A));
  PetscCall(MatDestroy(&lra->A));
  lra->A = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetOperator - Gets the matrix, borrowed, or `NULL`

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetOperator(LRA lra, Mat *A)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *A = lra->A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetOptionsPrefix - Sets the prefix of the solver's options

  Logically Collective

  Level: advanced
@*/
PetscErrorCode LRASetOptionsPrefix(LRA lra, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)lra, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAAppendOptionsPrefix - Extends the prefix of the solver's options

  Logically Collective

  Level: advanced
@*/
PetscErrorCode LRAAppendOptionsPrefix(LRA lra, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(PetscObjectAppendOptionsPrefix((PetscObject)lra, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetOptionsPrefix - Gets the prefix of the solver's options

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRAGetOptionsPrefix(LRA lra, const char *prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)lra, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver that works for another object, under that object's prefix and a further one */
PetscErrorCode LRACreateInner(PetscObject owner, MPI_Comm comm, const char prefix[], LRA *inner)
{
  PetscFunctionBegin;
  PetscCall(LRACreate(comm, inner));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*inner, owner, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*inner, owner->options));
  PetscCall(LRASetOptionsPrefix(*inner, owner->prefix));
  PetscCall(LRAAppendOptionsPrefix(*inner, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
