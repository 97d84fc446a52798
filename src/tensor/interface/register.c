/* The list of the types of tensor solvers, and the choice among them */
#include <lra/private/tlraimpl.h>

static const struct {
  const char *name;
  PetscErrorCode (*create)(TLRA);
} builtin[] = {
    {TLRASTHOSVD, TLRACreate_STHOSVD}, {TLRAHOSVD, TLRACreate_HOSVD}, {TLRASTHOQRTP, TLRACreate_STHOQRTP},
    {TLRAHOQRTP, TLRACreate_HOQRTP},   {TLRAHOOI, TLRACreate_HOOI},   {TLRATTSVD, TLRACreate_TTSVD},
};

static PetscFunctionList types;

static PetscErrorCode DestroyList(void)
{
  PetscFunctionBegin;
  PetscCall(PetscFunctionListDestroy(&types));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRAGetTypeList(PetscFunctionList *list)
{
  PetscFunctionBegin;
  if (!types) {
    PetscCall(LRATensorInitializePackage());
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(builtin); i++)
      PetscCall(PetscFunctionListAdd(&types, builtin[i].name, builtin[i].create));
    PetscCall(PetscRegisterFinalize(DestroyList));
  }
  *list = types;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRARegister - Adds a type of tensor solver

  Not Collective

  Input Parameters:
+ name   - the name by which `TLRASetType()` and `-tlra_type` choose it
- create - the function that makes a solver one of this type, by a call of `TLRASetImplementation()`

  Level: developer

.seealso: `TLRA`, `TLRASetType()`, `TLRASetImplementation()`, `LRARegister()`
@*/
PetscErrorCode TLRARegister(const char name[], PetscErrorCode (*create)(TLRA))
{
  PetscFunctionList list;

  PetscFunctionBegin;
  PetscAssertPointer(name, 1);
  PetscCheck(create, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Type %s has no function that creates it", name);
  PetscCall(TLRAGetTypeList(&list));
  PetscCall(PetscFunctionListAdd(&types, name, create));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseUnknownType(TLRA tlra, PetscFunctionList list, TLRAType type)
{
  const char **names;
  char         known[512] = "";
  int          count;

  PetscFunctionBegin;
  PetscCall(PetscFunctionListGet(list, &names, &count));
  for (int i = 0; i < count; i++) {
    PetscCall(PetscStrlcat(known, i ? ", " : "", sizeof(known)));
    PetscCall(PetscStrlcat(known, names[i], sizeof(known)));
  }
  PetscCall(PetscFree(names));
  SETERRQ(LRAComm(tlra), PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown TLRA type '%s'; there are %s", type, known);
}

PetscErrorCode TLRAChangeType(TLRA tlra, TLRAType type)
{
  PetscErrorCode (*create)(TLRA);
  PetscFunctionList list;
  PetscBool         same;

  PetscFunctionBegin;
  PetscCall(TLRAGetTypeList(&list));
  PetscCall(PetscFunctionListFind(list, type, &create));
  if (!create) PetscCall(RefuseUnknownType(tlra, list, type));
  PetscCall(PetscObjectTypeCompare((PetscObject)tlra, type, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TLRADestroyType(tlra));
  PetscCall(PetscObjectChangeTypeName((PetscObject)tlra, type));
  PetscCall(create(tlra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRASetType - Chooses the method

  Logically Collective

  Input Parameters:
+ tlra - the solver
- type - `TLRASTHOSVD`, `TLRAHOSVD`, `TLRASTHOQRTP`, `TLRAHOQRTP`, `TLRAHOOI`, `TLRATTSVD` or a registered type

  Options Database Key:
. -tlra_type name - the type

  Level: beginner

  Note:
  Without this call the type is `sthosvd`, or `hooi` if entries are missing.

.seealso: `TLRA`, `TLRAGetType()`, `TLRARegister()`
@*/
PetscErrorCode TLRASetType(TLRA tlra, TLRAType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscAssertPointer(type, 2);
  PetscCall(TLRAChangeType(tlra, type));
  tlra->typed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetType - Gets the method

  Not Collective

  Input Parameter:
. tlra - the solver

  Output Parameter:
. type - its name

  Level: beginner

.seealso: `TLRA`, `TLRASetType()`
@*/
PetscErrorCode TLRAGetType(TLRA tlra, TLRAType *type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  if (type) *type = ((PetscObject)tlra)->type_name;
  PetscFunctionReturn(PETSC_SUCCESS);
}
