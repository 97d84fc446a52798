/* Triangular and orthogonal factorizations of local blocks, by LAPACK. Blocks that are overwritten must be column-major. */
#include "lapack.h"

#define PANEL 32

/* G = R^H*R, with R in place of G. After a failure G is spoilt. */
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

/* B = inv(R)*B for an upper triangular R; B may have either orientation */
PetscErrorCode LRABlockSolveUpper(LRABlock R, LRABlock B)
{
  const PetscBool   columns = LRABlockByColumns(B);
  const PetscScalar one     = 1;
  Shape             r, b;

  PetscFunctionBegin;
  if (!B.m || !B.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetShape(R, &r));
  PetscCall(GetShape(B, &b));
  PetscCallBLAS("BLAStrsm",
                BLAStrsm_(columns ? "L" : "R", "U", columns ? "N" : "T", "N", &b.m, &b.n, &one, R.a, &r.ld, B.a, &b.ld));
  PetscCall(PetscLogFlops((double)B.m * (double)B.m * (double)B.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B = inv(A)*B, which overwrites A */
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

/* Householder QR of any shape. Creates R with min(m,n) rows; with `formQ`, that many columns of A become Q, else A is spoilt. */
PetscErrorCode LRABlockQR(LRABlock A, PetscBool formQ, LRABlock *R)
{
  const PetscInt rank = PetscMin(A.m, A.n);
  LRABlock       T, work, Q;
  Shape          a;
  PetscBLASInt   info, k = (PetscBLASInt)rank, nb = PetscMin(k, PANEL);

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(rank, A.n, R));
  if (!rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetShape(A, &a));
  PetscCall(LRABlockCreate(nb, rank, &T));
  PetscCall(LRABlockCreate(nb, A.n, &work));
  PetscCallBLAS("LAPACKgeqrt", LRAgeqrt_(&a.m, &a.n, &nb, A.a, &a.ld, T.a, &nb, work.a, &info));
  LRACheckInfo("geqrt", info);
  for (PetscInt j = 0; j < A.n; j++)
    LRABlockCopy(LRABlockSub(A, 0, j, PetscMin(j + 1, rank), 1), LRABlockSub(*R, 0, j, PetscMin(j + 1, rank), 1));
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

/* The square triangle R becomes that of [R; A]. A is read in slices that fit in cache, and left as it is. */
PetscErrorCode LRABlockAppendToQR(LRABlock A, LRABlock R)
{
  const PetscInt     height = PetscMax(256, 65536 / PetscMax(1, R.n));
  const PetscBLASInt zero   = 0;
  LRABlock           slice, work;
  Shape              r;
  PetscBLASInt       info, nb = (PetscBLASInt)PetscMin(R.n, R.n > 1000 ? PANEL : PANEL / 2);

  PetscFunctionBegin;
  if (!A.m || !A.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetShape(R, &r));
  PetscCall(LRABlockCreate(PetscMin(height, A.m), A.n, &slice));
  PetscCall(LRABlockCreate(nb, 2 * A.n, &work));
  for (PetscInt i = 0; i < A.m; i += PetscMin(height, A.m - i)) {
    const PetscBLASInt rows = (PetscBLASInt)PetscMin(height, A.m - i), ld = (PetscBLASInt)slice.m;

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
