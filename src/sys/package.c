/* What is set up when LRA is first used: SLEPc, the threads of BLAS, and the log events of the layers below the solvers */
#include "machine.h"

PetscLogEvent    LRA_Product, LRA_Compact, LRA_FusedProduct, LRA_Orthogonalize, LRA_Integrate, LRA_Sketch, LRA_SmallDense;
static PetscBool initialized;
static PetscBool began_slepc; /* the program has initialized only PETSc */

static PetscErrorCode LRASysFinalizePackage(void)
{
  PetscFunctionBegin;
  if (began_slepc && SlepcInitializeCalled) PetscCall(SlepcFinalize()); /* which leaves PETSc to whoever initialized it */
  began_slepc = PETSC_FALSE;
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASysInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(PetscInitializeCalled, MPI_COMM_SELF, PETSC_ERR_ORDER, "Call PetscInitialize() or SlepcInitialize() before LRA");
  PetscCall(LRAShareCoresWithBLAS()); /* If this fails for lack of memory, the next call tries again. */
  initialized = PETSC_TRUE;
  began_slepc = (PetscBool)!SlepcInitializeCalled;
  if (began_slepc) PetscCall(SlepcInitialize(NULL, NULL, NULL, NULL));
  PetscCall(MatInitializePackage());
  PetscCall(BVInitializePackage());
  PetscCall(PetscLogEventRegister("LRAProduct", MAT_CLASSID, &LRA_Product));
  PetscCall(PetscLogEventRegister("LRAFusedProduct", MAT_CLASSID, &LRA_FusedProduct));
  PetscCall(PetscLogEventRegister("LRACompact", MAT_CLASSID, &LRA_Compact));
  PetscCall(PetscLogEventRegister("LRASketch", MAT_CLASSID, &LRA_Sketch));
  PetscCall(PetscLogEventRegister("LRAOrthogonalize", BV_CLASSID, &LRA_Orthogonalize));
  PetscCall(PetscLogEventRegister("LRAIntegrate", BV_CLASSID, &LRA_Integrate));
  PetscCall(PetscLogEventRegister("LRASmallDense", BV_CLASSID, &LRA_SmallDense));
  PetscCall(PetscRegisterFinalize(LRASysFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}
