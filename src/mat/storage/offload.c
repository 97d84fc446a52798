/* The product of one panel of a host matrix as another of PETSc's dense types, such as one on a device */
#include <lra/private/matimpl.h>

static PetscErrorCode Upload(LRABlock B, MatType type, Mat *M)
{
  Mat host;

  PetscFunctionBegin;
  PetscCall(LRAMatFromBlock(B, &host));
  PetscCall(MatConvert(host, type, MAT_INITIAL_MATRIX, M));
  PetscCall(MatDestroy(&host));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y += A*X, or if fused A^H*(A*X), for which A is uploaded once */
PetscErrorCode LRAOffloadProduct(MatType type, PetscBool fused, LRABlock A, LRABlock X, LRABlock Y)
{
  const PetscScalar *array;
  Mat                a, x, y;
  PetscInt           ld;

  PetscFunctionBegin;
  PetscCall(Upload(A, type, &a));
  PetscCall(Upload(X, type, &x));
  PetscCall(MatMatMult(a, x, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &y));
  if (fused) {
    PetscCall(MatDestroy(&x));
    x = y;
    PetscCall(MatConjugate(x));
    PetscCall(MatTransposeMatMult(a, x, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &y));
  }
  PetscCall(MatDenseGetLDA(y, &ld));
  PetscCall(MatDenseGetArrayRead(y, &array));
  LRABlockAdd(1, fused ? LRABlockConj(LRABlockWrap(array, Y.m, Y.n, ld)) : LRABlockWrap(array, Y.m, Y.n, ld), 1, Y);
  PetscCall(MatDenseRestoreArrayRead(y, &array));
  PetscCall(MatDestroy(&a));
  PetscCall(MatDestroy(&x));
  PetscCall(MatDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
