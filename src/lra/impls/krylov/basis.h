/* The orthonormal basis of a run of block Lanczos */
#pragma once

#include <lra/private/stepsimpl.h>

/*
  A basis is kept in working precision, as the columns V. Where its memory traffic would cost as much as the products, and these
  are in single precision anyway, it is kept as floats. V is then a window that holds only the last two blocks.
*/
typedef struct {
  LRACols       V;
  LRAFloats     floats; /* the local rows, or empty */
  PetscInt      rows;   /* local ones */
  PetscInt      block;
  PetscInt      newest; /* the window's block that was filled last */
  LRAOrthogType orthog;
} LanczosBasis;

/* Creates a block of floats that are not set. LRAScratchRestore() frees its array. */
LRA_INTERN PetscErrorCode LRAFloatsCreate(PetscInt rows, PetscInt columns, LRAFloats *F);
/* Y += F*W in single precision, where F has the local rows of Y and at least W.m columns */
LRA_INTERN PetscErrorCode LRAFloatsCombine(LRAFloats F, LRABlock W, LRACols Y);

/* Creates a basis on one side of the solver's operator, with room for so many columns, which come in blocks. */
LRA_INTERN PetscErrorCode LRABasisCreate(LRA lra, LRASide side, LRAPrecision precision, PetscInt columns, PetscInt block,
                                         LanczosBasis *basis);
/* Frees the basis. */
LRA_INTERN PetscErrorCode LRABasisDestroy(LanczosBasis *basis);
/* The newest block, which has the n columns from `first` on */
LRA_INTERN LRACols LRABasisNewest(const LanczosBasis *basis, PetscInt first, PetscInt n);
/* The room for the block that comes next, which will have the n columns from `first` on */
LRA_INTERN LRACols LRABasisNext(const LanczosBasis *basis, PetscInt first, PetscInt n);
/*
  Makes the block in that room orthonormal, and orthogonal to the `known` columns before it. It is nearly orthogonal to those
  before `from` already. C gets its coefficients, as in LRAColsExtend().
*/
LRA_INTERN PetscErrorCode LRABasisExtend(LanczosBasis *basis, PetscInt known, PetscInt from, LRABlock C);
/* The first W.n columns become the first W.m times W, and the newest block follows them. */
LRA_INTERN PetscErrorCode LRABasisRestart(LanczosBasis *basis, LRABlock W);
/* Creates the columns that are the first W.m times W. Those from floats are orthonormal only in single precision. */
LRA_INTERN PetscErrorCode LRABasisCombine(const LanczosBasis *basis, LRABlock W, LRACols *result);
