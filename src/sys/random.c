/* Random numbers as a function of (seed, stream, global row, global column) */
#include <lra/private/sysimpl.h>
#include <lra/private/device.h>
#include <lra/private/entries.h>

#define ROWS 256

/* In (0,1) */
double LRARandomUniform(LRARandom random, PetscInt64 row, PetscInt column)
{
  const philox4x32_ctr_t bits = LRARandomBits(random.seed, random.stream, (uint64_t)row, (uint32_t)column);

  return ((double)(((uint64_t)bits.v[0] << 20) | (bits.v[1] >> 12)) + 0.5) * 0x1p-52;
}

/* out[i*rs + j*cs] = scale times the real standard normal number of (row+i, column+j), for i < m and j < n */
void LRARandomNormal(LRARandom random, PetscInt64 row, PetscInt column, PetscInt m, PetscInt n, PetscReal scale, PetscScalar *out,
                     PetscInt64 rs, PetscInt64 cs)
{
  const LRAKernelTable  *kernels = LRAKernelsGetTable(LRA_KERNELS_AUTO);
  PETSC_UNUSED const int threads = LRAThreadsFor(20.0 * (double)m * (double)n, m / ROWS);

  LRA_OMP(parallel for num_threads(threads))
  for (PetscInt64 first = 0; first < m; first += ROWS) {
    const PetscInt64 rows = PetscMin(ROWS, m - first);
    double           values[4][ROWS];

    for (PetscInt j = 0; j < n; j++) {
      PetscScalar *to = out + first * rs + j * cs;

      if (!j || (column + j) % 4 == 0)
        kernels->gaussian(random.seed, random.stream, row + first, rows, (uint32_t)((column + j) / 4), values[0], ROWS);
      for (PetscInt64 i = 0; i < rows; i++) to[i * rs] = scale * (PetscReal)values[(column + j) % 4][i];
    }
  }
}

/* Of 0 to n-1, by Fisher and Yates */
void LRARandomPermutation(LRARandom random, PetscInt n, PetscInt *permutation)
{
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt j = (PetscInt)(LRARandomUniform(random, i, 0) * (double)(i + 1));

    permutation[i] = j < i ? permutation[j] : i;
    permutation[j] = i;
  }
}

/* v becomes one column of the standard normal matrix */
PetscErrorCode LRAVecSetRandom(Vec v, LRARandom random, PetscInt column)
{
  PetscScalar *array;
  PetscInt     start, end;

  PetscFunctionBegin;
#if defined(PETSC_HAVE_CUDA)
  PetscBool device;

  PetscCall(PetscObjectTypeCompareAny((PetscObject)v, &device, VECSEQCUDA, VECMPICUDA, ""));
  if (device) {
    PetscScalar *entries;
    PetscInt     low, high;

    PetscCall(VecGetOwnershipRange(v, &low, &high));
    PetscCall(VecCUDAGetArrayWrite(v, &entries));
    PetscCheck(!LRADeviceFillNormal(random.seed, random.stream, (uint32_t)column,
                                    (LRADeviceVector){(PetscReal *)entries, low, high - low, LRA_REALS}),
               PETSC_COMM_SELF, PETSC_ERR_GPU, "The CUDA kernel for random numbers failed");
    PetscCall(VecCUDARestoreArrayWrite(v, &entries));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
#endif
  PetscCall(VecGetOwnershipRange(v, &start, &end));
  PetscCall(VecGetArrayWrite(v, &array));
  LRARandomNormal(random, start, column, end - start, 1, 1, array, 1, 0);
  PetscCall(VecRestoreArrayWrite(v, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}
