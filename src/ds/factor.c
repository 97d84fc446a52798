/* Triangular and orthogonal factorizations of local blocks, by LAPACK. Blocks that are overwritten must be column-major. */
#include "lapack.h"

#define PANEL        32    /* columns whose Householder reflectors LAPACK applies together */
#define WIDE         1000  /* columns up to which a triangle is updated faster with half a panel */
#define SLICE        65536 /* entries of a slice of rows that stays in cache */
#define LEAST_HEIGHT 256   /* rows of such a slice, however wide it is */

PetscErrorCode LRABlockCholesky(LRABlock G, PetscBool *success)
{
  Shape        g;
  PetscBLASInt info = 0;

  PetscFunctionBegin;
  PetscCall(GetShape(G, &g));
  PetscCallBLAS("LAPACKpotrf", LAPACKpotrf_("U", &g.n, G.a, &g.ld, &info));
  for (PetscInt j = 0; j < G.n; j++) LRABlockZero(LRABlockSub(G, j + 1, j, G.n - j - 1, 1));
  *success = (PetscBool)(!info && !PetscIsInfReal(LRABlockMax(G)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockSolveUpper(LRABlock R, LRABlock B)
{
  const PetscBool   columns   = LRABlockByColumns(B);
  const char       *side      = columns ? "L" : "R"; /* BLAS sees a row-major B as B^T, which becomes B^T*inv(R^T) */
  const char       *operation = columns ? "N" : "T";
  const PetscScalar one       = 1;
  Shape             r, b;

  PetscFunctionBegin;
  if (!B.m || !B.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetShape(R, &r));
  PetscCall(GetShape(B, &b));
  PetscCallBLAS("BLAStrsm", BLAStrsm_(side, "U", operation, "N", &b.m, &b.n, &one, R.a, &r.ld, B.a, &b.ld));
  PetscCall(PetscLogFlops((double)B.m * (double)B.m * (double)B.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockSolve(LRABlock A, LRABlock B)
{
  Shape         a, b;
  PetscBLASInt *pivots, info;

  PetscFunctionBegin;
  PetscCall(GetShape(A, &a));
  PetscCall(GetShape(B, &b));
  PetscCall(PetscMalloc1(A.n, &pivots));
  PetscCallBLAS("LAPACKgesv", LAPACKgesv_(&a.n, &b.n, A.a, &a.ld, pivots, B.a, &b.ld, &info));
  PetscCall(PetscFree(pivots));
  LRACheckInfo("gesv", info);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockQR(LRABlock A, PetscBool formQ, LRABlock *R)
{
  const PetscInt     rank = PetscMin(A.m, A.n);
  const PetscBLASInt k    = (PetscBLASInt)rank;
  const PetscBLASInt nb   = PetscMin(k, PANEL);
  LRABlock           T, work, Q;
  Shape              a;
  PetscBLASInt       info;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(rank, A.n, R));
  if (!rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetShape(A, &a));
  PetscCall(LRABlockCreate(nb, rank, &T));
  PetscCall(LRABlockCreate(nb, A.n, &work));
  PetscCallBLAS("LAPACKgeqrt", LRAgeqrt_(&a.m, &a.n, &nb, A.a, &a.ld, T.a, &nb, work.a, &info));
  LRACheckInfo("geqrt", info);
  for (PetscInt j = 0; j < A.n; j++) {
    const PetscInt upper = PetscMin(j + 1, rank); /* the entries on and above the diagonal */

    LRABlockCopy(LRABlockSub(A, 0, j, upper, 1), LRABlockSub(*R, 0, j, upper, 1));
  }
  if (formQ) {
    PetscCall(LRABlockCreateIdentity(A.m, rank, &Q));
    PetscCallBLAS("LAPACKgemqrt", LRAgemqrt_("L", "N", &a.m, &k, &k, &nb, A.a, &a.ld, T.a, &nb, Q.a, &a.m, work.a, &info));
    LRACheckInfo("gemqrt", info);
    LRABlockCopy(Q, LRABlockColumns(A, 0, rank));
    PetscCall(LRABlockDestroy(&Q));
  }
  PetscCall(LRABlockDestroy(&T));
  PetscCall(LRABlockDestroy(&work));
  PetscCall(PetscLogFlops((formQ ? 6.0 : 2.0) * a.m * a.n * k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A is copied in slices that fit in cache, and each is folded into the triangle. */
PetscErrorCode LRABlockAppendToQR(LRABlock A, LRABlock R)
{
  const PetscInt     height = PetscMax(LEAST_HEIGHT, SLICE / PetscMax(1, R.n));
  const PetscInt     panel  = R.n > WIDE ? PANEL : PANEL / 2;
  const PetscBLASInt nb     = (PetscBLASInt)PetscMin(R.n, panel);
  const PetscBLASInt zero   = 0;
  LRABlock           slice, work;
  Shape              r;
  PetscBLASInt       info;

  PetscFunctionBegin;
  if (!A.m || !A.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetShape(R, &r));
  PetscCall(LRABlockCreate(PetscMin(height, A.m), A.n, &slice));
  PetscCall(LRABlockCreate(nb, 2 * A.n, &work)); /* the triangular factors of the reflectors, and then scratch */
  for (PetscInt i = 0; i < A.m && !LRAIsInterrupted(); i += PetscMin(height, A.m - i)) {
    const PetscBLASInt rows = (PetscBLASInt)PetscMin(height, A.m - i);
    const PetscBLASInt ld   = (PetscBLASInt)slice.m;

    LRABlockCopy(LRABlockRows(A, i, rows), LRABlockRows(slice, 0, rows));
    PetscCallBLAS("LAPACKtpqrt",
                  LRAtpqrt_(&rows, &r.n, &zero, &nb, R.a, &r.ld, slice.a, &ld, work.a, &nb, &LRAAt(work, 0, A.n), &info));
    LRACheckInfo("tpqrt", info);
  }
  PetscCall(LRABlockDestroy(&slice));
  PetscCall(LRABlockDestroy(&work));
  PetscCall(PetscLogFlops(2.0 * (double)A.m * (double)A.n * (double)A.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
