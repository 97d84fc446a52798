/* Hands a range of columns to SLEPc's BV operations, which work on a BV's active columns */
#pragma once

#include <lra/private/bvimpl.h>

typedef struct {
  LRACols   X;
  PetscInt  first, end; /* the columns that were active before */
  PetscBool copied;
} Active;

/* Whether LRA's own kernels may touch the entries of X */
static inline PetscBool OnHost(LRACols X)
{
  return (PetscBool)(X.kernels != LRA_KERNELS_PETSC);
}

/* Makes X the active columns. BV operations refuse one object on both sides, so X is copied if it lies in `other`. */
static inline PetscErrorCode Activate(LRACols X, BV other, Active *active)
{
  PetscFunctionBegin;
  active->copied = (PetscBool)(X.bv == other);
  active->X      = X;
  if (active->copied) PetscCall(LRAColsDuplicate(X, &active->X));
  PetscCall(BVGetActiveColumns(active->X.bv, &active->first, &active->end));
  PetscCall(BVSetActiveColumns(active->X.bv, active->X.first, active->X.first + X.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode Deactivate(Active *active)
{
  PetscFunctionBegin;
  PetscCall(BVSetActiveColumns(active->X.bv, active->first, active->end));
  if (active->copied) PetscCall(LRAColsDestroy(&active->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* VecCopy() that also goes from a VECNEST to a plain vector */
static inline PetscErrorCode CopyVector(Vec from, Vec to)
{
  const PetscScalar *source;
  PetscScalar       *target;
  PetscBool          nested;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)from, VECNEST, &nested));
  if (!nested) {
    PetscCall(VecCopy(from, to));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(from, &n));
  PetscCall(VecGetArrayRead(from, &source));
  PetscCall(VecGetArray(to, &target));
  PetscCall(PetscArraycpy(target, source, n));
  PetscCall(VecRestoreArray(to, &target));
  PetscCall(VecRestoreArrayRead(from, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}
