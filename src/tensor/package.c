/* The classes and the events of tensors and trains */
#include <lra/private/tlraimpl.h>

PetscClassId     LRATENSOR_CLASSID, LRATRAIN_CLASSID, LRATERMS_CLASSID, TLRA_CLASSID;
PetscLogEvent    TLRA_Solve, LRA_ModeProduct;
static PetscBool initialized;

static PetscErrorCode FinalizePackage(void)
{
  PetscFunctionBegin;
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATensorInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(LRAInitializePackage());
  PetscCall(PetscClassIdRegister("Tensor", &LRATENSOR_CLASSID));
  PetscCall(PetscClassIdRegister("Tensor train", &LRATRAIN_CLASSID));
  PetscCall(PetscClassIdRegister("Sum of products", &LRATERMS_CLASSID));
  PetscCall(PetscClassIdRegister("Tensor solver", &TLRA_CLASSID));
  PetscCall(PetscLogEventRegister("TLRASolve", TLRA_CLASSID, &TLRA_Solve));
  PetscCall(PetscLogEventRegister("LRAModeProduct", LRATENSOR_CLASSID, &LRA_ModeProduct));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}
