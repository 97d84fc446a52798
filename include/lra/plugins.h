/* LRA behind the interfaces of SLEPc's SVD and PETSc's PC */
#pragma once

#include <lra/solver.h>
#include <slepcsvd.h>

#define SVDLRA    "lra"
#define PCNYSTROM "nystrom"

LRA_EXTERN PetscErrorCode LRARegisterPlugins(void);

LRA_EXTERN PetscErrorCode SVDLRAGetLRA(SVD, LRA *);

LRA_EXTERN PetscErrorCode PCNystromGetLRA(PC, LRA *);
LRA_EXTERN PetscErrorCode PCNystromSetShift(PC, PetscReal);
LRA_EXTERN PetscErrorCode PCNystromGetShift(PC, PetscReal *);
