/* The class and the events of the DMRG solver */
#include <lra/private/dmrgimpl.h>

PetscClassId     DMRG_CLASSID;
PetscLogEvent    DMRG_Solve, DMRG_Product, DMRG_Environment, DMRG_Truncate;
static PetscBool initialized;

static PetscErrorCode FinalizePackage(void)
{
  PetscFunctionBegin;
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(LRATensorInitializePackage());
  PetscCall(PetscClassIdRegister("DMRG solver", &DMRG_CLASSID));
  PetscCall(PetscLogEventRegister("DMRGSolve", DMRG_CLASSID, &DMRG_Solve));
  PetscCall(PetscLogEventRegister("DMRGProduct", DMRG_CLASSID, &DMRG_Product));
  PetscCall(PetscLogEventRegister("DMRGEnvironment", DMRG_CLASSID, &DMRG_Environment));
  PetscCall(PetscLogEventRegister("DMRGTruncate", DMRG_CLASSID, &DMRG_Truncate));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}
