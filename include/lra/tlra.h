/* The solver object for tensors */
#pragma once

#include <lra/solver.h>
#include <lra/tensor.h>

/*S
  TLRA - Computes and holds a Tucker decomposition or a tensor train
S*/
typedef struct _p_TLRA *TLRA;
LRA_EXTERN PetscClassId TLRA_CLASSID;

typedef const char *TLRAType;
#define TLRASTHOSVD  "sthosvd"
#define TLRAHOSVD    "hosvd"
#define TLRAHOQRTP   "hoqrtp"
#define TLRASTHOQRTP "sthoqrtp"
#define TLRAHOOI     "hooi"
#define TLRATTSVD    "ttsvd"

LRA_EXTERN PetscErrorCode TLRACreate(MPI_Comm, TLRA *);
LRA_EXTERN PetscErrorCode TLRAReset(TLRA);
LRA_EXTERN PetscErrorCode TLRADestroy(TLRA *);
LRA_EXTERN PetscErrorCode TLRASetType(TLRA, TLRAType);
LRA_EXTERN PetscErrorCode TLRAGetType(TLRA, TLRAType *);
LRA_EXTERN PetscErrorCode TLRASetTensor(TLRA, LRATensor);
LRA_EXTERN PetscErrorCode TLRAGetTensor(TLRA, LRATensor *);
LRA_EXTERN PetscErrorCode TLRASetRanks(TLRA, PetscInt, const PetscInt[]);
LRA_EXTERN PetscErrorCode TLRAGetRequestedRanks(TLRA, PetscInt *, const PetscInt *[]);
LRA_EXTERN PetscErrorCode TLRASetMaxError(TLRA, PetscReal);
LRA_EXTERN PetscErrorCode TLRAGetMaxError(TLRA, PetscReal *);
LRA_EXTERN PetscErrorCode TLRASetModeOrder(TLRA, PetscInt, const PetscInt[]);
LRA_EXTERN PetscErrorCode TLRAGetModeOrder(TLRA, PetscInt *, const PetscInt *[]);
LRA_EXTERN PetscErrorCode TLRAHOOISetIteration(TLRA, TLRAType, PetscReal, PetscInt);
LRA_EXTERN PetscErrorCode TLRAHOOIGetIteration(TLRA, TLRAType *, PetscReal *, PetscInt *);
LRA_EXTERN PetscErrorCode TLRAGetModeSolver(TLRA, LRA *);
LRA_EXTERN PetscErrorCode TLRASetOptionsPrefix(TLRA, const char[]);
LRA_EXTERN PetscErrorCode TLRAGetOptionsPrefix(TLRA, const char *[]);
LRA_EXTERN PetscErrorCode TLRASetFromOptions(TLRA);
LRA_EXTERN PetscErrorCode TLRAView(TLRA, PetscViewer);

LRA_EXTERN PetscErrorCode TLRASetUp(TLRA);
LRA_EXTERN PetscErrorCode TLRASolve(TLRA);
LRA_EXTERN PetscErrorCode TLRAGetSizes(TLRA, PetscInt *, const PetscInt *[]);
LRA_EXTERN PetscErrorCode TLRAGetRanks(TLRA, PetscInt *, const PetscInt *[]);
LRA_EXTERN PetscErrorCode TLRAGetError(TLRA, PetscReal *);
LRA_EXTERN PetscErrorCode TLRAGetErrorKind(TLRA, LRAErrorKind *);
LRA_EXTERN PetscErrorCode TLRAGetConvergedReason(TLRA, LRAConvergedReason *);
LRA_EXTERN PetscErrorCode TLRAGetCompressionRatio(TLRA, PetscReal *);
LRA_EXTERN PetscErrorCode TLRAGetCore(TLRA, LRATensor *);
LRA_EXTERN PetscErrorCode TLRAGetFactor(TLRA, PetscInt, Mat *);
LRA_EXTERN PetscErrorCode TLRAGetTrain(TLRA, LRATrain *);
LRA_EXTERN PetscErrorCode TLRAExpand(TLRA, const PetscInt[], const PetscInt[], LRATensor *);

LRA_EXTERN PetscErrorCode TLRASave(TLRA, const char[]);
LRA_EXTERN PetscErrorCode TLRALoad(TLRA, const char[]);
