/* Tensors in narrow types, in files and in a DMDA give what the same numbers give as scalars in memory */
#include "tensors.h"
#include <petscdmda.h>
#include <unistd.h>

/* Whole numbers from 0 to 100, which every type holds exactly */
static PetscScalar Entry(PETSC_UNUSED PetscInt order, const PetscInt index[], PETSC_UNUSED void *ctx)
{
  const double i = (double)index[0], j = (double)index[1], k = (double)index[2];

  return (PetscReal)round(50 + 30 * sin(i / 5 + j / 9) * cos(k / 7) + 20 * cos(i * j / 150 + k / 3));
}

/* Each type gives for Y what it gives for X, and reports its true error */
static PetscErrorCode CompareSolves(LRATensor X, LRATensor Y, const char what[])
{
  PetscReal norm[2];

  PetscFunctionBegin;
  PetscCall(LRATensorNorm(X, &norm[0]));
  PetscCall(LRATensorNorm(Y, &norm[1]));
  ExpectBelow(PetscAbsReal(norm[0] - norm[1]), 50 * EPS * norm[0]);
  for (PetscInt t = 0; t < COUNT(tensor_types); t++) {
    const char     *ranks    = !strcmp(tensor_types[t], TLRATTSVD) ? "-tlra_ranks 4,3" : "-tlra_ranks 4,5,3";
    const PetscBool by_error = (PetscBool)!Draw(3), pivoted = (PetscBool)(strstr(tensor_types[t], "qrtp") != NULL);
    PetscReal       truth[2], reported;
    TLRA            tlra;

    Describe("%s, layout %d, %s, by error %d", what, (int)X->layout, tensor_types[t], (int)by_error);
    for (PetscInt i = 0; i < 2; i++) {
      PetscCall(SolveTensor(i ? Y : X, &tlra, "-tlra_type %s %s", tensor_types[t], by_error ? "-tlra_max_error 0.05" : ranks));
      PetscCall(TrueTensorError(tlra, X, &truth[i]));
      PetscCall(TLRAGetError(tlra, &reported));
      ExpectBelow(PetscAbsReal(reported - truth[i]), 1e-3 * truth[i]);
      if (by_error) ExpectBelow(truth[i], 0.05);
      PetscCall(TLRADestroy(&tlra));
    }
    /* A streamed tensor takes other steps, and a tournament depends on them */
    if (!LRATensorIsStreamed(Y)) ExpectBelow(PetscAbsReal(truth[1] - truth[0]), 1e-4 * truth[0]);
    else if (!by_error) ExpectBelow(truth[1], (pivoted ? 1.3 : 1.05) * truth[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product along each mode, against sums written out */
static PetscErrorCode CheckProducts(LRATensor Y)
{
  PetscFunctionBegin;
  for (PetscInt mode = 0; mode < 3; mode++) {
    LRABlock  M, product;
    LRATensor Z;
    Mat       A;

    PetscCall(CreateRandom(Y->size[mode], 2, &M));
    PetscCall(LRAMatFromBlock(M, &A));
    ExpectError(PETSC_ERR_ARG_SIZ, LRATensorModeProduct(Y, mode, A, PETSC_FALSE, &Z));
    PetscCall(LRATensorModeProduct(Y, mode, A, PETSC_TRUE, &Z));
    PetscCall(GatherTensor(Z, &product));
    for (PetscInt e = 0; e < product.m; e++) {
      PetscInt       index[] = {e % Z->size[0], e / Z->size[0] % Z->size[1], e / Z->size[0] / Z->size[1]};
      const PetscInt column  = index[mode];
      PetscScalar    sum     = 0;

      for (index[mode] = 0; index[mode] < M.m; index[mode]++)
        sum += PetscConj(LRAAt(M, index[mode], column)) * Entry(3, index, NULL);
      ExpectBelow(PetscAbsScalar(sum - product.a[e]), 1e4 * EPS * (PetscReal)M.m);
    }
    PetscCall(LRABlockDestroy(&M));
    PetscCall(LRABlockDestroy(&product));
    PetscCall(MatDestroy(&A));
    PetscCall(LRATensorDestroy(&Z));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NarrowTypes(LRATensor X)
{
  const LRADataType names[] = {"uint8", "int16", "float32"};
  const PetscInt    n       = (PetscInt)LRATensorLocalSize(X);
  const PetscInt   *size, *grid;
  PetscScalar      *entries;
  PetscInt          order;
  PetscReal         distance;
  LRATensor         Y, Z;
  float            *data;

  PetscFunctionBegin;
  PetscCall(LRATensorGetSizes(X, &order, &size, &grid));
  PetscCall(LRATensorGetBox(X, NULL, NULL, NULL, &entries));
  PetscCall(PetscMalloc1(n, &data));
  for (PetscInt type = 0; type < COUNT(names); type++) {
    for (PetscInt e = 0; e < n; e++) {
      if (type == 0) ((uint8_t *)data)[e] = (uint8_t)PetscRealPart(entries[e]);
      if (type == 1) ((int16_t *)data)[e] = (int16_t)PetscRealPart(entries[e]);
      if (type == 2) data[e] = (float)PetscRealPart(entries[e]);
    }
    PetscCall(LRATensorCreateFromArray(WORLD, names[type], order, size, grid, NULL, X->layout, data, &Y));
    if (!LRATensorHasScalars(Y)) ExpectError(PETSC_ERR_ARG_WRONGSTATE, LRATensorGetBox(Y, NULL, NULL, NULL, &entries));
    PetscCall(CompareSolves(X, Y, names[type]));
    PetscCall(CheckProducts(Y));
    PetscCall(LRATensorSave(Y, type ? "narrow.npy" : "narrow.h5"));
    PetscCall(LRATensorLoad(WORLD, type ? "narrow.npy" : "narrow.h5", NULL, NULL, &Z));
    PetscCall(TensorDistance(X, Z, &distance));
    ExpectBelow(distance, 0);
    PetscCall(LRATensorDestroy(&Y));
    PetscCall(LRATensorDestroy(&Z));
  }
  ExpectError(PETSC_ERR_ARG_NULL, LRATensorCreateFromArray(WORLD, "uint8", order, size, grid, NULL, X->layout, NULL, &Y));
  PetscCall(PetscFree(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tighter budget holds no truncation of one mode, so the modes are reduced to triangles */
static PetscErrorCode Streams(LRATensor X)
{
  LRAFileOptions options = {0};
  LRATensor      Y;
  PetscMPIInt    rank;
  TLRA           tlra;

  PetscFunctionBegin;
  PetscCall(LRATensorSave(X, "whole.npy"));
  for (PetscInt tight = 0; tight < 2; tight++) {
    options.memory = (PetscInt64)(LRAProductOfSizes(3, X->size) * sizeof(PetscScalar) * (tight ? 0.1 : 1.3));
    PetscCall(LRATensorLoad(WORLD, "whole.npy", &options, NULL, &Y));
    Expect(LRATensorIsStreamed(Y), "the tensor is not streamed");
    PetscCall(CompareSolves(X, Y, tight ? "streamed in little memory" : "streamed"));
    PetscCall(CheckProducts(Y));
    if (!tight) PetscCall(LRATensorDestroy(&Y));
  }
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  PetscCallMPI(MPI_Barrier(WORLD));
  Expect(rank || !truncate("whole.npy", 5000), "the file cannot be cut");
  PetscCallMPI(MPI_Barrier(WORLD));
  Describe("a file that has shrunk");
  PetscCall(SolveTensor(NULL, &tlra, " "));
  PetscCall(TLRASetTensor(tlra, Y));
  ExpectError(PETSC_ERR_FILE_UNEXPECTED, TLRASolve(tlra));
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, TLRAGetError(tlra, NULL));
  PetscCall(TLRASetTensor(tlra, X));
  PetscCall(TLRASolve(tlra));
  PetscCall(TLRADestroy(&tlra));
  PetscCall(LRATensorDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Grids(LRATensor X)
{
  const PetscInt *start, *count;
  PetscScalar  ***field, *entries;
  PetscReal       distance;
  LRATensor       Y, Z;
  Vec             v;
  DM              da;

  PetscFunctionBegin;
  Describe("a DMDA");
  PetscCall(DMDACreate3d(WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, X->size[0], X->size[1],
                         X->size[2], PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 0, NULL, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, &v));
  PetscCall(LRATensorCreateFromDMDA(da, v, &Y));
  PetscCall(LRATensorGetBox(Y, &start, &count, NULL, &entries));
  PetscCall(DMDAVecGetArray(da, v, &field));
  for (PetscInt k = start[2]; k < start[2] + count[2]; k++)
    for (PetscInt j = start[1]; j < start[1] + count[1]; j++)
      for (PetscInt i = start[0]; i < start[0] + count[0]; i++) field[k][j][i] = Entry(3, (PetscInt[]){i, j, k}, NULL);
  PetscCall(DMDAVecRestoreArray(da, v, &field));
  PetscCall(TensorDistance(X, Y, &distance));
  ExpectBelow(distance, 0);
  PetscCall(LRATensorCreateFromArray(WORLD, LRASCALAR, 3, Y->size, Y->grid, NULL, LRA_TENSOR_FORTRAN, entries, &Z));
  PetscCall(CheckProducts(Z));
  PetscCall(LRATensorDestroy(&Y));
  PetscCall(LRATensorDestroy(&Z));
  PetscCall(VecDestroy(&v));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  LRATensor X;

  PetscFunctionBegin;
  for (LRATensorLayout layout = LRA_TENSOR_FORTRAN; layout <= LRA_TENSOR_C; layout++) {
    PetscCall(LRATensorCreate(WORLD, 3, (PetscInt[]){22, 49, 17}, NULL, layout, &X));
    PetscCall(LRATensorFill(X, Entry, NULL));
    PetscCall(NarrowTypes(X));
    PetscCall(Streams(X));
    PetscCall(Grids(X));
    PetscCall(LRATensorDestroy(&X));
  }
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
    output_file: ../output/empty.out

TEST*/
