/* Dense matrices held by one process, and the small problems that every process solves alike */
#pragma once

#include <lra/private/sysimpl.h>

/* A strided view, passed by value: entry (i,j) is a[i*rs + j*cs], conjugated if `conj`. One of the strides is 1. */
typedef struct {
  PetscScalar *a;
  PetscInt     m, n;
  PetscInt64   rs, cs;
  PetscBool    conj;
} LRABlock;

#define LRAAt(B, i, j) ((B).a[(i) * (B).rs + (j) * (B).cs])

/* Column-major, which is what the factorizations need of the blocks that they overwrite */
static inline LRABlock LRABlockWrap(const PetscScalar *a, PetscInt m, PetscInt n, PetscInt64 ld)
{
  return (LRABlock){(PetscScalar *)a, m, n, 1, PetscMax(ld, 1), PETSC_FALSE};
}

static inline LRABlock LRABlockSub(LRABlock B, PetscInt i, PetscInt j, PetscInt m, PetscInt n)
{
  return (LRABlock){m && n ? &LRAAt(B, i, j) : B.a, m, n, B.rs, B.cs, B.conj};
}

static inline LRABlock LRABlockRows(LRABlock B, PetscInt i, PetscInt m)
{
  return LRABlockSub(B, i, 0, m, B.n);
}

static inline LRABlock LRABlockColumns(LRABlock B, PetscInt j, PetscInt n)
{
  return LRABlockSub(B, 0, j, B.m, n);
}

static inline LRABlock LRABlockT(LRABlock B)
{
  return (LRABlock){B.a, B.n, B.m, B.cs, B.rs, B.conj};
}

static inline LRABlock LRABlockConj(LRABlock B)
{
  B.conj = (PetscBool)(PetscDefined(USE_COMPLEX) && !B.conj);
  return B;
}

static inline LRABlock LRABlockH(LRABlock B)
{
  return LRABlockConj(LRABlockT(B));
}

static inline PetscScalar LRABlockGet(LRABlock B, PetscInt i, PetscInt j)
{
  return B.conj ? PetscConj(LRAAt(B, i, j)) : LRAAt(B, i, j);
}

/* Whether the columns are contiguous; a single row or column may count as either */
static inline PetscBool LRABlockByColumns(LRABlock B)
{
  return (PetscBool)(B.rs == 1 && (B.cs >= B.m || B.n <= 1));
}

LRA_INTERN PetscErrorCode LRABlockAllocate(PetscInt, PetscInt, LRABlock *);
LRA_INTERN PetscErrorCode LRABlockCreate(PetscInt, PetscInt, LRABlock *);
LRA_INTERN PetscErrorCode LRABlockCreateIdentity(PetscInt, PetscInt, LRABlock *);
LRA_INTERN PetscErrorCode LRABlockDuplicate(LRABlock, LRABlock *);
LRA_INTERN PetscErrorCode LRABlockResize(LRABlock *, PetscInt, PetscInt);
LRA_INTERN PetscErrorCode LRABlockDestroy(LRABlock *);
LRA_INTERN PetscErrorCode LRABlockSum(MPI_Comm, LRABlock);
LRA_INTERN void           LRABlockZero(LRABlock);
LRA_INTERN void           LRABlockCopy(LRABlock, LRABlock);
LRA_INTERN void           LRABlockAdd(PetscScalar, LRABlock, PetscScalar, LRABlock);
LRA_INTERN void           LRABlockScale(LRABlock, PetscScalar);
LRA_INTERN void           LRABlockScaleColumns(LRABlock, const PetscReal *);
LRA_INTERN void           LRABlockShift(LRABlock, PetscScalar);
LRA_INTERN double         LRABlockSumOfSquares(LRABlock, PetscReal);
LRA_INTERN PetscReal      LRABlockMax(LRABlock);
LRA_INTERN PetscReal      LRABlockNorm(LRABlock);
LRA_INTERN PetscReal      LRABlockInner(LRABlock, LRABlock);

LRA_INTERN PetscErrorCode  LRABlockGemm(PetscScalar, LRABlock, LRABlock, PetscScalar, LRABlock);
LRA_INTERN PetscErrorCode  LRABlockProduct(LRAKernelType, PetscScalar, LRABlock, LRABlock, PetscScalar, LRABlock);
LRA_INTERN PetscErrorCode  LRABlockMultiply(LRABlock, LRABlock, LRABlock *);
LRA_INTERN PetscErrorCode  LRABlockMultiplyInPlace(LRAKernelType, LRABlock, LRABlock);
LRA_INTERN PetscErrorCode  LRABlockApplyLeft(LRABlock, LRABlock);
LRA_INTERN PetscErrorCode  LRABlockGram(LRABlock, LRABlock);
LRA_INTERN LRAKernelMatrix LRABlockForKernel(LRABlock);

LRA_INTERN PetscErrorCode LRABlockCholesky(LRABlock, PetscBool *);
LRA_INTERN PetscErrorCode LRABlockSolveUpper(LRABlock, LRABlock);
LRA_INTERN PetscErrorCode LRABlockSolve(LRABlock, LRABlock);
LRA_INTERN PetscErrorCode LRABlockQR(LRABlock, PetscBool, LRABlock *);
LRA_INTERN PetscErrorCode LRABlockAppendToQR(LRABlock, LRABlock);
LRA_INTERN PetscErrorCode LRABlockSVD(LRABlock, PetscReal *, LRABlock *, LRABlock *);
LRA_INTERN PetscErrorCode LRABlockEig(LRABlock, PetscReal *, LRABlock *);
LRA_INTERN PetscErrorCode LRABlockEigByMagnitude(LRABlock, PetscReal *, LRABlock *);
LRA_INTERN PetscErrorCode LRABlockFromSpectrum(LRABlock, const PetscReal *, LRABlock);
LRA_INTERN PetscInt       LRARankForTail(PetscInt, const PetscReal *, PetscReal, PetscReal, PetscReal);
LRA_INTERN PetscReal      LRATailNorm(PetscInt, const PetscReal *);

LRA_INTERN PetscErrorCode LRABlockGramSingle(LRABlock, LRABlock);

LRA_INTERN PetscErrorCode LRABlockEigLeading(LRABlock, PetscInt, PetscReal *, LRABlock *);
