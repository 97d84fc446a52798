/* Log events of the layers below the solvers */
#include <lra/private/sysimpl.h>

PetscLogEvent    LRA_Product, LRA_FusedProduct, LRA_Orthogonalize, LRA_Integrate, LRA_Sketch, LRA_SmallDense;
static PetscBool initialized;

static PetscErrorCode LRASysFinalizePackage(void)
{
  PetscFunctionBegin;
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASysInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(MatInitializePackage());
  PetscCall(BVInitializePackage());
  PetscCall(PetscLogEventRegister("LRAProduct", MAT_CLASSID, &LRA_Product));
  PetscCall(PetscLogEventRegister("LRAFusedProduct", MAT_CLASSID, &LRA_FusedProduct));
  PetscCall(PetscLogEventRegister("LRASketch", MAT_CLASSID, &LRA_Sketch));
  PetscCall(PetscLogEventRegister("LRAOrthogonalize", BV_CLASSID, &LRA_Orthogonalize));
  PetscCall(PetscLogEventRegister("LRAIntegrate", BV_CLASSID, &LRA_Integrate));
  PetscCall(PetscLogEventRegister("LRASmallDense", BV_CLASSID, &LRA_SmallDense));
  PetscCall(PetscRegisterFinalize(LRASysFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}
