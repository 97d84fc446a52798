/* Making LRA known to SLEPc and PETSc */
#include "plugins.h"

/*@
  LRARegisterPlugins - Adds `-svd_type lra` and `-pc_type nystrom`; `-dll_append liblra.so` does the same for a program that is not linked with LRA

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRARegisterPlugins(void)
{
  PetscFunctionBegin;
  PetscCall(SVDRegister(SVDLRA, SVDCreate_LRA));
  PetscCall(PCRegister(PCNYSTROM, PCCreate_Nystrom));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc calls this when it opens the library */
PetscErrorCode PetscDLLibraryRegister_lra(void)
{
  return LRARegisterPlugins();
}
