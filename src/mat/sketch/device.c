/* Hands the columns of a block on a CUDA device to the kernels of the fast sketches */
#include "sketch.h"

#if defined(PETSC_HAVE_CUDA)
  #include <lra/private/device.h>
  #include <cuda_runtime_api.h>

  #define CallDevice(call)                                                                                                       \
    do {                                                                                                                         \
      const int code = (int)(call);                                                                                              \
      PetscCheck(!code, PETSC_COMM_SELF, PETSC_ERR_GPU, "CUDA failed: %s", cudaGetErrorString((cudaError_t)code));               \
    } while (0)

static PetscErrorCode Upload(LRASketch sketch, LRADeviceSketch *device)
{
  const PetscInt n = sketch->position ? sketch->block : 0;
  int64_t       *tables;

  PetscFunctionBegin;
  *device = (LRADeviceSketch){sketch->seed,
                              LRA_STREAM_SKETCH,
                              LRA_STREAM_SIGNS,
                              sketch->size,
                              n ? 0 : sketch->settings.nonzeros,
                              sketch->block,
                              sketch->settings.spread,
                              NULL,
                              NULL};
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(2 * n, &tables));
  for (PetscInt i = 0; i < n; i++) {
    tables[i]     = sketch->position[i];
    tables[n + i] = sketch->sample[i];
  }
  CallDevice(cudaMalloc((void **)&device->position, 2 * (size_t)n * sizeof(int64_t)));
  CallDevice(cudaMemcpy(device->position, tables, 2 * (size_t)n * sizeof(int64_t), cudaMemcpyHostToDevice));
  device->sample = device->position + n;
  PetscCall(PetscFree(tables));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If B is empty, X gets the columns of the sketch's transpose from `first` on. Else B gets the local share of the sketch of X. */
static PetscErrorCode Run(LRASketch sketch, PetscInt first, LRACols X, LRABlock B)
{
  LRADeviceSketch device;
  PetscInt        start, rows;
  PetscScalar    *array;
  PetscReal      *share;
  Vec             v;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, &start, &rows, NULL));
  PetscCall(Upload(sketch, &device));
  PetscCall(PetscMalloc1(sketch->size, &share));
  for (PetscInt j = 0; j < X.n; j++) {
    PetscCall(BVGetColumn(X.bv, X.first + j, &v));
    PetscCall(VecCUDAGetArray(v, &array));
    if (!B.a) CallDevice(LRADeviceFillSketch(device, first + j, (LRADeviceVector){(PetscReal *)array, start, rows, LRA_REALS}));
    for (PetscInt part = 0; part < LRA_REALS && B.a; part++) {
      CallDevice(LRADeviceApplySketch(device, (LRADeviceVector){(PetscReal *)array + part, start, rows, LRA_REALS}, share));
      for (PetscInt i = 0; i < B.m; i++) ((PetscReal *)&LRAAt(B, i, j))[part] = share[i];
    }
    PetscCall(VecCUDARestoreArray(v, &array));
    PetscCall(BVRestoreColumn(X.bv, X.first + j, &v));
  }
  PetscCall(PetscFree(share));
  CallDevice(cudaFree(device.position));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

/* Does nothing, and says so, unless X is on a device that has kernels for the sketch */
PetscErrorCode LRASketchOnDevice(PETSC_UNUSED LRASketch sketch, PETSC_UNUSED PetscInt first, PETSC_UNUSED LRACols X,
                                 PETSC_UNUSED LRABlock B, PetscBool *done)
{
  PetscFunctionBegin;
  *done = PETSC_FALSE;
#if defined(PETSC_HAVE_CUDA)
  Vec v;

  PetscCall(BVCreateVec(X.bv, &v));
  if (sketch->settings.type == LRA_SKETCH_SRHT || sketch->settings.type == LRA_SKETCH_SASO)
    PetscCall(PetscObjectTypeCompareAny((PetscObject)v, done, VECSEQCUDA, VECMPICUDA, ""));
  PetscCall(VecDestroy(&v));
  if (*done) PetscCall(Run(sketch, first, X, B));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}
