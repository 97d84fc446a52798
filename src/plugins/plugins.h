/* The constructors that are registered with SLEPc and PETSc */
#pragma once

#include <lra/plugins.h>
#include <lra/private/lraimpl.h>

LRA_INTERN PetscErrorCode SVDCreate_LRA(SVD);
LRA_INTERN PetscErrorCode PCCreate_Nystrom(PC);
LRA_EXTERN PetscErrorCode PetscDLLibraryRegister_lra(void);
