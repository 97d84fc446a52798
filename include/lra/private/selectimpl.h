/* Selection of columns and rows: pivoting and tournaments */
#pragma once

#include <lra/private/matimpl.h>
#include <lra/private/qrcpimpl.h>

LRA_INTERN PetscErrorCode LRAOperatorQRCP(LRAOperator, PetscInt, PetscReal, PetscInt *, LRACols *, LRACols *);

LRA_INTERN PetscErrorCode LRAOperatorCheckStored(LRAOperator, const char[]);
LRA_INTERN PetscErrorCode LRAColsSelectRows(LRACols, PetscInt, const LRATournament *, PetscInt *, LRACols *);
LRA_INTERN PetscErrorCode LRAOperatorFactorColumns(LRAOperator, PetscInt, const PetscInt[], LRACols *, LRACols *);
LRA_INTERN PetscErrorCode LRAColsInterpolate(LRACols, const PetscInt[], LRABlock *);

LRA_INTERN PetscErrorCode LRACheckTournament(MPI_Comm, LRATournament);
LRA_INTERN PetscErrorCode LRAOperatorTournament(LRAOperator, PetscInt, LRATournament, PetscInt *);
