/*
  The direct SVD: TSQR of the long side in one pass and LAPACK on the triangle, or ScaLAPACK for a large matrix on its grid

  Reference: T. Chan, An improved algorithm for computing the singular value decomposition, 1982
*/
#include <lra/private/stepsimpl.h>
#include <slepcsvd.h>

static PetscErrorCode VisitForTriangle(void *ctx, LRABlock rows, PETSC_UNUSED const PetscInt first[2])
{
  PetscFunctionBegin;
  PetscCall(LRABlockAppendToQR(rows, *(LRABlock *)ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckSquareFits(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(LRACheckMemory(LRAComm(lra), 8 * PetscSqr((double)LRAOperatorMaxRank(lra->op)) * sizeof(PetscScalar),
                           "A dense square matrix of the short side's size",
                           "choose a type that needs only products, such as krylov"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASolveByTriangle(LRA lra)
{
  const LRASide  side = LRAOperatorShortSide(lra->op);
  const PetscInt n    = lra->op->size[side];
  LRABlock       R, V;
  PetscReal     *s;
  PetscInt       k;

  PetscFunctionBegin;
  if (lra->weight) { /* the whole short side is the basis, and the projection does the rest in the right inner product */
    PetscCall(LRABlockCreateIdentity(n, n, &V));
    PetscCall(LRAProjectOnBlock(lra, side, n, V));
    PetscCall(LRABlockDestroy(&V));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRABlockCreate(n, n, &R));
  for (PetscBool again = PETSC_TRUE; again;) {
    LRABlockZero(R);
    PetscCall(LRAOperatorSweepWhole(lra->op, side, 0, VisitForTriangle, &R));
    PetscCall(LRAOperatorEndPass(lra->op, &again));
    if (lra->op->fault.code) LRABlockZero(R);
  }
  PetscCall(LRAReduceTriangle(LRAComm(lra), R));
  PetscCall(PetscMalloc1(n, &s));
  PetscCall(LRABlockSVD(R, s, NULL, &V));
  k = LRARankFromSpectrum(lra, n, s);
  PetscCall(LRAProjectOnBlock(lra, side, k, LRABlockColumns(V, 0, k)));
  PetscCall(PetscFree(s));
  PetscCall(LRABlockDestroy(&R));
  PetscCall(LRABlockDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UsesScaLAPACK(LRA lra, PetscBool *uses)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(LRAComm(lra), &size));
  PetscCall(PetscObjectTypeCompare((PetscObject)lra->A, MATSCALAPACK, uses));
  *uses = (PetscBool)(*uses && size > 1 && LRAOperatorMaxRank(lra->op) >= 256 && !lra->center && !lra->scale && !lra->weight);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveByScaLAPACK(LRA lra)
{
  const PetscInt n = LRAOperatorMaxRank(lra->op);
  SVD            svd;
  LRACols        basis;
  PetscReal     *s;
  Vec            v;

  PetscFunctionBegin;
  PetscCall(SVDCreate(LRAComm(lra), &svd));
  PetscCall(SVDSetOperators(svd, lra->A, NULL));
  PetscCall(SVDSetType(svd, SVDSCALAPACK));
  PetscCall(SVDSetImplicitTranspose(svd, PETSC_TRUE));
  PetscCall(SVDSolve(svd));
  PetscCall(PetscMalloc1(n, &s));
  for (PetscInt i = 0; i < n; i++) PetscCall(SVDGetSingularTriplet(svd, i, &s[i], NULL, NULL));
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_RIGHT, LRARankFromSpectrum(lra, n, s), &basis));
  for (PetscInt i = 0; i < basis.n; i++) {
    PetscCall(BVGetColumn(basis.bv, i, &v));
    PetscCall(SVDGetSingularTriplet(svd, i, NULL, NULL, v));
    PetscCall(BVRestoreColumn(basis.bv, i, &v));
  }
  PetscCall(PetscFree(s));
  PetscCall(SVDDestroy(&svd));
  PetscCall(LRAProjectOnBasis(lra, LRA_RIGHT, lra->orthog, basis.n, &basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetUp_Direct(LRA lra)
{
  PetscBool grid;

  PetscFunctionBegin;
  PetscCall(UsesScaLAPACK(lra, &grid));
  if (!grid) PetscCall(LRACheckSquareFits(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASolve_Direct(LRA lra)
{
  PetscBool grid;

  PetscFunctionBegin;
  PetscCall(UsesScaLAPACK(lra, &grid));
  if (grid) PetscCall(LRAOperatorMeasure(lra->op));
  PetscCall(grid && !lra->op->fault.code ? SolveByScaLAPACK(lra) : LRASolveByTriangle(lra));
  lra->result.run.reason = LRA_CONVERGED_TOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACreate_Direct(LRA lra)
{
  PetscFunctionBegin;
  lra->features   = LRA_FEATURE_SVD | LRA_FEATURE_TOL;
  lra->ownrank    = PETSC_TRUE;
  lra->ops->setup = LRASetUp_Direct;
  lra->ops->solve = LRASolve_Direct;
  PetscFunctionReturn(PETSC_SUCCESS);
}
