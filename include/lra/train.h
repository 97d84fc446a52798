/* Tensor trains and operator trains, and the sums of products from which operator trains are built */
#pragma once

#include <lra/solver.h>

/*S
  LRATrain - A tensor train or an operator train of any length, held by one process
S*/
typedef struct _p_LRATrain *LRATrain;
LRA_EXTERN PetscClassId     LRATRAIN_CLASSID;

/*S
  LRATerms - An operator on a chain of sites, as a sum of products of local operators. It is held by one process.
S*/
typedef struct _p_LRATerms *LRATerms;
LRA_EXTERN PetscClassId     LRATERMS_CLASSID;

LRA_EXTERN PetscErrorCode LRATrainCreate(PetscInt, const PetscInt[], const PetscInt[], const PetscInt[], LRATrain *);
LRA_EXTERN PetscErrorCode LRATrainDestroy(LRATrain *);
LRA_EXTERN PetscErrorCode LRATrainDuplicate(LRATrain, LRATrain *);
LRA_EXTERN PetscErrorCode LRATrainGetSizes(LRATrain, PetscInt *, const PetscInt *[], const PetscInt *[], const PetscInt *[]);
LRA_EXTERN PetscErrorCode LRATrainGetCore(LRATrain, PetscInt, PetscScalar *[]);
LRA_EXTERN PetscErrorCode LRATrainGetEntry(LRATrain, const PetscInt[], const PetscInt[], PetscScalar *);
LRA_EXTERN PetscErrorCode LRATrainSave(LRATrain, MPI_Comm, const char[]);
LRA_EXTERN PetscErrorCode LRATrainLoad(MPI_Comm, const char[], LRATrain *);

LRA_EXTERN PetscErrorCode LRATrainScale(LRATrain, PetscScalar);
LRA_EXTERN PetscErrorCode LRATrainAdd(LRATrain, PetscScalar, LRATrain, LRATrain *);
LRA_EXTERN PetscErrorCode LRATrainDot(LRATrain, LRATrain, PetscScalar *);
LRA_EXTERN PetscErrorCode LRATrainNorm(LRATrain, PetscReal *);
LRA_EXTERN PetscErrorCode LRATrainMultiply(LRATrain, LRATrain, LRATrain *);
LRA_EXTERN PetscErrorCode LRATrainOrthogonalize(LRATrain, PetscInt);
LRA_EXTERN PetscErrorCode LRATrainRound(LRATrain, PetscReal, PetscInt, PetscReal *);
LRA_EXTERN PetscErrorCode LRATrainRoundWithSolver(LRATrain, LRA, PetscReal, PetscInt, PetscReal *);
LRA_EXTERN PetscErrorCode LRATrainRoundWithSketch(LRATrain, PetscInt, PetscInt, PetscInt64, PetscReal *);

LRA_EXTERN PetscErrorCode LRATermsCreate(PetscInt, const PetscInt[], LRATerms *);
LRA_EXTERN PetscErrorCode LRATermsDestroy(LRATerms *);
LRA_EXTERN PetscErrorCode LRATermsGetSizes(LRATerms, PetscInt *, const PetscInt *[]);
LRA_EXTERN PetscErrorCode LRATermsSetParity(LRATerms, PetscInt, const PetscBool[]);
LRA_EXTERN PetscErrorCode LRATermsAdd(LRATerms, PetscScalar, PetscInt, const PetscInt[], const PetscScalar *const[]);
LRA_EXTERN PetscErrorCode LRATrainCreateFromTerms(LRATerms, LRATrain *);
