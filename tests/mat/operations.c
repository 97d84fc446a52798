/* PETSc's operations on each of LRA's tiled Mat types, as stored and after MatScale() and MatShift(), against explicit entries */
#include "../common.h"

#define M 23
#define N 17

/* Takes over C */
static PetscErrorCode ExpectProduct(Mat C, LRABlock L, LRABlock R)
{
  PetscReal distance;
  LRABlock  found;

  PetscFunctionBegin;
  PetscCall(GatherMat(C, &found));
  PetscCall(Distance(found, L, R, &distance));
  ExpectBelow(distance, 20 * EPS * LRABlockNorm(L) * LRABlockNorm(R));
  PetscCall(LRABlockDestroy(&found));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over C */
static PetscErrorCode ExpectEntries(Mat C, LRABlock B)
{
  LRABlock identity;

  PetscFunctionBegin;
  PetscCall(LRABlockCreateIdentity(B.n, B.n, &identity));
  PetscCall(ExpectProduct(C, B, identity));
  PetscCall(LRABlockDestroy(&identity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With A on either side of a narrower or a wider matrix */
static PetscErrorCode Products(Mat A, LRABlock B, PetscInt width, Storage storage)
{
  LRABlock X, Y, square, half;
  Mat      right, left, transposed, middle, C;

  PetscFunctionBegin;
  PetscCall(CreateRandom(N, width, &X));
  PetscCall(CreateRandom(M, width, &Y));
  PetscCall(CreateRandom(N, N, &square));
  PetscCall(Distribute(WORLD, X, storage, &right));
  PetscCall(Distribute(WORLD, Y, storage, &left));
  PetscCall(Distribute(WORLD, LRABlockT(X), storage, &transposed));
  PetscCall(Distribute(WORLD, square, storage, &middle));
  PetscCall(MatMatMult(A, right, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
  PetscCall(MatScale(right, 2));
  LRABlockScale(X, 2);
  PetscCall(MatMatMult(A, right, MAT_REUSE_MATRIX, PETSC_DEFAULT, &C));
  PetscCall(ExpectProduct(C, B, X));
  LRABlockScale(X, 0.5);
  PetscCall(MatTransposeMatMult(A, left, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
  PetscCall(ExpectProduct(C, LRABlockT(B), Y));
  PetscCall(MatTransposeMatMult(left, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
  PetscCall(ExpectProduct(C, LRABlockT(Y), B));
  PetscCall(MatMatTransposeMult(A, transposed, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
  PetscCall(ExpectProduct(C, B, X));
  PetscCall(MatMatTransposeMult(A, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
  PetscCall(ExpectProduct(C, B, LRABlockT(B)));
  PetscCall(LRABlockMultiply(B, square, &half));
  PetscCall(MatRARt(middle, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
  PetscCall(ExpectProduct(C, half, LRABlockT(B)));
  for (PetscInt i = 0; i < 4; i++) PetscCall(MatDestroy((Mat *[]){&right, &left, &transposed, &middle}[i]));
  for (PetscInt i = 0; i < 4; i++) PetscCall(LRABlockDestroy((LRABlock *[]){&X, &Y, &square, &half}[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over `found` */
static PetscErrorCode ExpectVector(Vec found, Vec expected)
{
  PetscReal distance, norm;

  PetscFunctionBegin;
  PetscCall(VecAXPY(found, -1, expected));
  PetscCall(VecNorm(found, NORM_2, &distance));
  PetscCall(VecNorm(expected, NORM_2, &norm));
  ExpectBelow(distance, 100 * EPS * norm);
  PetscCall(VecDestroy(&found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Against the same operations on a MATAIJ */
static PetscErrorCode VectorsAndNorms(Mat A, LRABlock B)
{
  PetscErrorCode (*const adjoints[])(Mat, Vec, Vec, Vec) = {MatMultTransposeAdd, MatMultHermitianTransposeAdd};
  const NormType types[]                                 = {NORM_1, NORM_INFINITY, NORM_FROBENIUS};
  PetscReal      found, expected;
  Mat            reference;
  Vec            x, y, z;

  PetscFunctionBegin;
  PetscCall(Distribute(WORLD, B, SPARSE, &reference));
  for (PetscInt i = 0; i < COUNT(types); i++) {
    PetscCall(MatNorm(A, types[i], &found));
    PetscCall(MatNorm(reference, types[i], &expected));
    ExpectBelow(PetscAbsReal(found - expected), 100 * EPS * expected);
  }
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(VecSetRandom(y, NULL));
  PetscCall(VecDuplicate(y, &z));
  PetscCall(MatMultAdd(A, x, y, z));
  PetscCall(MatMultAdd(reference, x, y, y));
  PetscCall(ExpectVector(z, y));
  for (PetscInt i = 0; i < COUNT(adjoints); i++) {
    PetscCall(VecDuplicate(x, &z));
    PetscCall(adjoints[i](A, y, x, z));
    PetscCall(adjoints[i](reference, y, x, x));
    PetscCall(ExpectVector(z, x));
  }
  PetscCall(VecDuplicate(y, &z));
  PetscCall(MatGetDiagonal(A, z));
  PetscCall(VecZeroEntries(y));
  for (PetscInt i = 0; i < N; i++) PetscCall(VecSetValue(y, i, LRAAt(B, i, i), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(y));
  PetscCall(VecAssemblyEnd(y));
  PetscCall(ExpectVector(z, y));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copies(Mat A, LRABlock B, const char path[])
{
  PetscViewer viewer;
  IS          rows, columns;
  Mat         C, *sub;

  PetscFunctionBegin;
  PetscCall(MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &C));
  PetscCall(MatZeroEntries(C));
  PetscCall(MatConvert(A, MATDENSE, MAT_REUSE_MATRIX, &C));
  PetscCall(ExpectEntries(C, B));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &C));
  PetscCall(MatConvert(C, MATAIJ, MAT_INPLACE_MATRIX, &C));
  PetscCall(ExpectEntries(C, B));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, 9, PetscGlobalRank, 1, &rows));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, 5, 3, 1, &columns));
  PetscCall(MatCreateSubMatrices(A, 1, &rows, &columns, MAT_INITIAL_MATRIX, &sub));
  PetscCall(MatDuplicate(sub[0], MAT_COPY_VALUES, &C));
  PetscCall(ExpectEntries(C, LRABlockSub(B, PetscGlobalRank, 3, 9, 5)));
  PetscCall(MatDestroySubMatrices(1, &sub));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));

  PetscCall(PetscViewerBinaryOpen(WORLD, path, FILE_MODE_WRITE, &viewer));
  PetscCall(MatView(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(PetscViewerBinaryOpen(WORLD, path, FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(WORLD, &C));
  PetscCall(MatLoad(C, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(ExpectEntries(C, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over A. Its duplicate outlives it. */
static PetscErrorCode Check(Mat A, LRABlock entries)
{
  PetscReal s[N];
  LRABlock  B;
  Mat       copy;
  LRA       lra;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(entries, &B));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  for (int changed = 0; changed < 2; changed++) {
    Describe("%s, changed %d", ((PetscObject)A)->type_name, changed);
    PetscCall(Products(A, B, 3, DENSE));
    PetscCall(Products(A, B, 30, SPARSE));
    PetscCall(VectorsAndNorms(A, B));
    PetscCall(Copies(A, B, "viewed.bin"));
    PetscCall(ReferenceValues(B, s));
    PetscCall(Solve(WORLD, A, &lra, "-lra_rank 4"));
    PetscCall(CheckValues(lra, s, 10 * PETSC_SQRT_MACHINE_EPSILON));
    PetscCall(LRADestroy(&lra));
    PetscCall(MatShift(A, LRAMakeScalar(1, -2)));
    PetscCall(MatScale(A, LRAMakeScalar(-3, 1)));
    LRABlockShift(LRABlockRows(B, 0, N), LRAMakeScalar(1, -2));
    LRABlockScale(B, LRAMakeScalar(-3, 1));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(ExpectEntries(copy, entries));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Array(LRABlock B)
{
  float data[M][N];
  Mat   A;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < M * N; e++) data[e % M][e / M] = (float)PetscRealPart(B.a[e]);
  PetscCall(MatCreate(WORLD, &A));
  PetscCall(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, M, N));
  PetscCall(MatSetType(A, MATLRAARRAY));
  PetscCall(PetscLayoutSetUp(A->rmap));
  PetscCall(LRAMatArraySetData(A, LRAFLOAT32, N, 1, data[A->rmap->rstart]));
  PetscCall(Check(A, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compressed(LRABlock B)
{
  int32_t  start[M + 1] = {0}, column[M * N], count = 0;
  double   value[M * N];
  PetscInt first, m;
  Mat      A;

  PetscFunctionBegin;
  first = LRASplit(M, PetscGlobalRank, PetscGlobalSize);
  m     = LRASplit(M, PetscGlobalRank + 1, PetscGlobalSize) - first;
  for (PetscInt i = 0; i < m; i++) {
    for (int32_t j = 0; j < N; j++) {
      column[count] = j;
      value[count]  = (double)PetscRealPart(LRAAt(B, first + i, j));
      if (value[count] != 0) count++;
    }
    start[i + 1] = count;
  }
  PetscCall(LRAMatCreateFromCSR(WORLD, LRAFLOAT64, LRAINT32, m, M, N, start, column, value, &A));
  PetscCall(Check(A, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A budget of a few rows makes the matrix stream */
static PetscErrorCode File(LRABlock B)
{
  PetscViewer viewer;
  PetscBool   streamed;
  Mat         A;

  PetscFunctionBegin;
  PetscCall(Distribute(WORLD, B, DENSE, &A));
  PetscCall(PetscViewerBinaryOpen(WORLD, "stored.bin", FILE_MODE_WRITE, &viewer));
  PetscCall(PetscViewerPushFormat(viewer, PETSC_VIEWER_NATIVE));
  PetscCall(MatView(A, viewer));
  PetscCall(PetscViewerPopFormat(viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscOptionsInsertString(NULL, "-f_mat_type lrafile -f_memory 2000"));
  PetscCall(PetscViewerBinaryOpen(WORLD, "stored.bin", FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(WORLD, &A));
  PetscCall(MatSetOptionsPrefix(A, "f_"));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatLoad(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATLRAFILE, &streamed));
  Expect(streamed, "the file has become a %s", ((PetscObject)A)->type_name);
  PetscCall(Check(A, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  LRABlock B;
  Mat      A;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(LRARegisterPlugins());
  PetscCall(CreateRandom(M, N, &B));
  PetscCall(Distribute(WORLD, B, ROWMAJOR, &A));
  PetscCall(Check(A, B));
  PetscCall(File(B));
  for (PetscInt e = 0; e < M * N; e++) B.a[e] = Draw(3) ? 0 : (float)PetscRealPart(B.a[e]);
  PetscCall(Array(B));
  PetscCall(Compressed(B));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 2 3}}
    output_file: ../output/empty.out

TEST*/
