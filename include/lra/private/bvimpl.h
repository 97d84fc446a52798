/* Ranges of columns of a BV, and the algorithms on them */
#pragma once

#include <lra/bv.h>
#include <lra/private/dsimpl.h>

/*
  Columns [first,first+n) of a BV, passed by value. With LRA_KERNELS_PETSC only BV operations touch them, so that they can stay
  on a device. `weight` is the matrix of their inner product, or NULL; it is borrowed.
*/
typedef struct {
  BV            bv;
  PetscInt      first, n;
  LRAKernelType kernels;
  Mat           weight;
} LRACols;

static inline LRACols LRAColsSub(LRACols X, PetscInt first, PetscInt n)
{
  X.first += first;
  X.n = n;
  return X;
}

LRA_INTERN PetscErrorCode LRAColsCreate(Vec, PetscInt, LRAKernelType, LRACols *);
LRA_INTERN PetscErrorCode LRAColsCreateLike(LRACols, PetscInt, LRACols *);
LRA_INTERN PetscErrorCode LRAColsDuplicate(LRACols, LRACols *);
LRA_INTERN PetscErrorCode LRAColsResize(LRACols *, PetscInt);
LRA_INTERN PetscErrorCode LRAColsDestroy(LRACols *);
LRA_INTERN PetscErrorCode LRAColsFromBV(BV, LRACols *);
LRA_INTERN PetscErrorCode LRAColsGetRange(LRACols, PetscInt *, PetscInt *, PetscInt *);
LRA_INTERN PetscErrorCode LRAColsGetBlock(LRACols, LRABlock *);
LRA_INTERN PetscErrorCode LRAColsRestoreBlock(LRACols, LRABlock *);
LRA_INTERN PetscErrorCode LRAColsGetBlockRead(LRACols, LRABlock *);
LRA_INTERN PetscErrorCode LRAColsRestoreBlockRead(LRACols, LRABlock *);
LRA_INTERN PetscErrorCode LRAColsGather(LRACols, LRABlock *);
LRA_INTERN PetscErrorCode LRAColsGatherRows(LRACols, PetscInt, const PetscInt *, LRABlock *);
LRA_INTERN PetscErrorCode LRAColsScatter(LRABlock, LRACols);
LRA_INTERN PetscErrorCode LRAColsSetUnit(LRACols, PetscInt, const PetscInt *);
LRA_INTERN PetscErrorCode LRAColsSetRandom(LRACols, LRARandom, PetscInt);
LRA_INTERN PetscErrorCode LRAColsFixSigns(LRACols, PetscScalar *);
LRA_INTERN PetscBool      LRAVecTypeOnHost(VecType);

LRA_INTERN PetscErrorCode LRAColsAdd(PetscScalar, LRACols, PetscScalar, LRACols);
LRA_INTERN PetscErrorCode LRAColsCopy(LRACols, LRACols);
LRA_INTERN PetscErrorCode LRAColsScale(LRACols, PetscScalar);
LRA_INTERN PetscErrorCode LRAColsScaleColumns(LRACols, const PetscReal *);
LRA_INTERN PetscErrorCode LRAColsScaleRows(LRACols, Vec);
LRA_INTERN PetscErrorCode LRAColsNorms(LRACols, PetscReal *);
LRA_INTERN PetscErrorCode LRAColsNorm(LRACols, PetscReal *);
LRA_INTERN PetscErrorCode LRAColsDot(LRACols, LRACols, LRABlock);
LRA_INTERN PetscErrorCode LRAColsDotGroups(LRACols, LRACols, PetscInt, LRABlock);
LRA_INTERN PetscErrorCode LRAColsMult(PetscScalar, LRACols, LRABlock, PetscScalar, LRACols);
LRA_INTERN PetscErrorCode LRAColsMultInPlace(LRACols, LRABlock);
LRA_INTERN PetscErrorCode LRAColsProjectOut(LRACols, LRACols, LRABlock);
LRA_INTERN PetscErrorCode LRAColsMatMult(Mat, PetscBool, LRACols, LRACols);

LRA_INTERN PetscErrorCode LRAColsTSQR(LRACols, LRABlock);
LRA_INTERN PetscErrorCode LRAReduceTriangle(MPI_Comm, LRABlock);
LRA_INTERN PetscErrorCode LRAColsOrthogonalize(LRACols, LRAOrthogType, LRABlock *);
LRA_INTERN PetscErrorCode LRAColsOrthogonalizeGroups(LRACols, PetscInt, LRAOrthogType);
LRA_INTERN PetscErrorCode LRAColsExtend(LRACols, PetscInt, PetscInt, LRAOrthogType, LRABlock);
LRA_INTERN PetscErrorCode LRAColsSVD(LRACols, LRAOrthogType, PetscInt, PetscReal *, LRABlock *);

typedef struct {
  LRAIntegrationType type;
  LRAIntegrationForm form;
  PetscBool          reduce_first; /* start from the hierarchical reduction, not from the first basis */
  PetscReal          tol;
  PetscInt           max_it;
  PetscInt           its; /* this and the next two are results */
  PetscReal          gradient;
  LRAIntegrationForm form_used;
} LRAIntegration;

LRA_INTERN PetscErrorCode LRAColsIntegrate(LRACols, PetscInt, LRAIntegration *, LRACols);

LRA_INTERN PetscErrorCode LRAColsSetConstant(LRACols, PetscScalar);
LRA_INTERN PetscErrorCode LRAColsConjugate(LRACols);
LRA_INTERN PetscErrorCode LRAColsCreateWithSize(MPI_Comm, PetscInt, PetscInt, PetscInt, LRACols *);

LRA_INTERN PetscErrorCode LRAColsQR(LRACols, LRAOrthogType, LRABlock *);
