/* The Nystrom preconditioner against its formula, in a program that initializes only PETSc, twice */
#include "../common.h"

#define N     60
#define RANK  8
#define SHIFT ((PetscReal)0.5)

/* The vector as a block that every process has */
static PetscErrorCode GatherVec(Vec v, LRABlock *B)
{
  LRACols X;

  PetscFunctionBegin;
  PetscCall(LRAColsCreate(v, 1, LRA_KERNELS_AUTO, &X));
  PetscCall(BVInsertVec(X.bv, 0, v));
  PetscCall(LRAColsGather(X, B));
  PetscCall(LRAColsDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectImage(Vec y, LRABlock P, LRABlock x)
{
  LRABlock  image;
  PetscReal distance;

  PetscFunctionBegin;
  PetscCall(GatherVec(y, &image));
  PetscCall(Distance(image, P, x, &distance));
  ExpectBelow(distance, 1e5 * EPS * LRABlockNorm(x));
  PetscCall(LRABlockDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K has rank RANK, so that its approximation is exact, and the preconditioned matrix has just two eigenvalues */
static PetscErrorCode Run(void)
{
  PetscReal s[N] = {0}, factor[N], shift;
  LRABlock  B, W, P, x;
  PetscInt  its;
  Mat       K, A;
  Vec       b, y, z;
  KSP       ksp;
  PC        pc;
  LRA       lra;

  PetscFunctionBegin;
  PetscCall(LRARegisterPlugins());
  for (PetscInt i = 0; i < RANK; i++) s[i] = (PetscReal)(1 << (RANK - i));
  PetscCall(CreateWithSpectrum(N, N, s, PETSC_TRUE, &B));
  PetscCall(Distribute(WORLD, B, DENSE, &K));
  PetscCall(MatDuplicate(K, MAT_COPY_VALUES, &A));
  PetscCall(MatShift(A, SHIFT));
  PetscCall(KSPCreate(WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, K));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(PCNystromSetShift(pc, 3));
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, PCNystromGetShift(pc, &shift));
  PetscCall(PCSetType(pc, PCNYSTROM));
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, PCNystromSetShift(pc, -1));
  PetscCall(PCNystromSetShift(pc, SHIFT));
  PetscCall(PCNystromGetShift(pc, &shift));
  Expect(shift == SHIFT, "the shift is %g", (double)shift);
  PetscCall(PCNystromGetLRA(pc, &lra));
  PetscCall(LRASetRank(lra, RANK));
  PetscCall(MatCreateVecs(A, &y, &b));
  PetscCall(VecDuplicate(y, &z));
  PetscCall(VecSetRandom(b, NULL));
  PetscCall(KSPSolve(ksp, b, y));
  PetscCall(KSPGetIterationNumber(ksp, &its));
  Expect(its == 2, "CG took %d steps", (int)its);

  PetscCall(LRABlockEig(B, factor, &W));
  for (PetscInt i = 0; i < N; i++) factor[i] = i < RANK ? (s[RANK - 1] + SHIFT) / (s[i] + SHIFT) : 1;
  PetscCall(LRABlockCreate(N, N, &P));
  PetscCall(LRABlockFromSpectrum(W, factor, P));
  PetscCall(GatherVec(b, &x));
  PetscCall(PCApply(pc, b, y));
  PetscCall(ExpectImage(y, P, x));
  PetscCall(PCApplyTranspose(pc, b, y));
  PetscCall(ExpectImage(y, LRABlockT(P), x));
  PetscCall(PCApplySymmetricRight(pc, b, z));
  PetscCall(PCApplySymmetricLeft(pc, z, y));
  PetscCall(ExpectImage(y, P, x));

  for (PetscInt i = 0; i < 4; i++) PetscCall(LRABlockDestroy((LRABlock *[]){&B, &W, &P, &x}[i]));
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecDestroy((Vec *[]){&b, &y, &z}[i]));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  if (MPI_Init(&argc, &argv)) return 1;
  for (int life = 0; life < 2; life++) {
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(Run());
    PetscCall(PetscFinalize());
  }
  return MPI_Finalize();
}

/*TEST

  test:
    nsize: {{1 2 3}}
    output_file: ../output/empty.out

TEST*/
