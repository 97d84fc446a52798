/*
  Result folders of format 1 still open. Those in format1/ were written by the first release from the entries below: pca and cur from 8
  rows at full rank, stream from 37 rows with centring and scaling, and tucker and train from 12 rows as a 3 x 4 x 4 tensor.
*/
#include "../tensor/tensors.h"
#include "standard.h"

static PetscScalar Entry(PetscInt i, PetscInt j)
{
  return (PetscReal)(((i + 1) * (i + 1) * (j + 2) + 3 * i * j * j + j) % 11);
}

static PetscScalar TensorEntry(PETSC_UNUSED PetscInt order, const PetscInt index[], PETSC_UNUSED void *ctx)
{
  return Entry(4 * index[0] + index[1], index[2]);
}

/* The folder's approximation is the first 8 rows */
static PetscErrorCode OpenWhole(const char path[], LRABlock B, LRA *lra)
{
  LRABlock found;
  Mat      A;

  PetscFunctionBegin;
  Describe("%s", path);
  PetscCall(LRACreate(WORLD, lra));
  PetscCall(LRALoad(*lra, path));
  PetscCall(LRACreateMat(*lra, &A));
  PetscCall(GatherMat(A, &found));
  LRABlockAdd(-1, LRABlockRows(B, 0, 8), 1, found);
  ExpectBelow(LRABlockMax(found), 1000 * EPS);
  PetscCall(LRABlockDestroy(&found));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows from `first` on complete the PCA of all of B. Destroys the solver. */
static PetscErrorCode GoOn(LRA *lra, LRABlock B, PetscInt first)
{
  PetscReal s[4], error;
  LRABlock  standard;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(Distribute(WORLD, LRABlockRows(B, first, B.m - first), DENSE, &A));
  PetscCall(LRAUpdate(*lra, LRA_ROWS, A));
  PetscCall(LRASolve(*lra));
  PetscCall(LRABlockDuplicate(B, &standard));
  Standardize(standard, PETSC_TRUE);
  PetscCall(ReferenceValues(standard, s));
  PetscCall(CheckValues(*lra, s, 1000 * EPS));
  PetscCall(LRAGetError(*lra, &error));
  ExpectBelow(error, 20 * PETSC_SQRT_MACHINE_EPSILON); /* the format keeps squares, from which the loss is a difference */
  PetscCall(LRABlockDestroy(&standard));
  PetscCall(MatDestroy(&A));
  PetscCall(LRADestroy(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Tensors(void)
{
  PetscReal error, truth;
  LRATensor X;
  TLRA      tlra;

  PetscFunctionBegin;
  PetscCall(LRATensorCreate(WORLD, 3, (PetscInt[]){3, 4, 4}, NULL, LRA_TENSOR_C, &X));
  PetscCall(LRATensorFill(X, TensorEntry, NULL));
  PetscCall(TLRACreate(WORLD, &tlra));
  for (PetscInt train = 0; train < 2; train++) {
    Describe("a tensor, train %d", (int)train);
    PetscCall(TLRALoad(tlra, train ? "format1/train" : "format1/tucker"));
    PetscCall(TLRAGetError(tlra, &error));
    PetscCall(TrueTensorError(tlra, X, &truth));
    ExpectBelow(PetscAbsReal(error - truth), 1000 * EPS);
    ExpectBelow(truth, 0.5);
  }
  PetscCall(TLRADestroy(&tlra));
  PetscCall(LRATensorDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  const PetscInt *pivots;
  IS              chosen;
  LRABlock        B;
  LRA             lra;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(60, 4, &B));
  for (PetscInt e = 0; e < B.m * B.n; e++) B.a[e] = Entry(e % B.m, e / B.m);
  PetscCall(OpenWhole("format1/cur", B, &lra));
  PetscCall(LRAGetPivots(lra, &chosen));
  PetscCall(ISGetIndices(chosen, &pivots));
  for (PetscInt j = 0; j < 4; j++)
    ExpectBelow(LRABlockNorm(LRABlockSub(B, 0, j, 8, 1)), LRABlockNorm(LRABlockSub(B, 0, pivots[0], 8, 1)));
  PetscCall(ISRestoreIndices(chosen, &pivots));
  PetscCall(ISDestroy(&chosen));
  PetscCall(LRADestroy(&lra));
  PetscCall(OpenWhole("format1/pca", B, &lra));
  PetscCall(LRASave(lra, "format1/pca")); /* such a folder can be replaced too */
  PetscCall(GoOn(&lra, B, 8));
  Describe("a stream");
  PetscCall(LRACreate(WORLD, &lra));
  PetscCall(LRALoad(lra, "format1/stream"));
  PetscCall(GoOn(&lra, B, 37));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(Tensors());
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 3}}
    localrunfiles: format1
    output_file: ../output/empty.out

TEST*/
