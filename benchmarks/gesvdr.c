/* LRA beside cuSOLVER's randomized SVD on one CUDA device, for `make gpu-check`: gesvdr [-m rows] [-n columns] [-k rank] */
#include <lra.h>

#if defined(PETSC_HAVE_CUDA) && defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_COMPLEX)
  #include <cuda_runtime_api.h>
  #include <cusolverDn.h>

  #define Call(call) PetscCheck(!(call), PETSC_COMM_SELF, PETSC_ERR_GPU, "%s failed", #call)

  /* Both randomized methods get these, and each method is timed in its second run */
  #define OVERSAMPLING 10
  #define POWER_STEPS  2
  #define RUNS         2

static PetscReal LargestError(PetscInt k, const PetscReal s[], const PetscReal truth[])
{
  PetscReal error = 0;

  for (PetscInt i = 0; i < k; i++) error = PetscMax(error, PetscAbsReal(s[i] / truth[i] - 1));
  return error;
}

static PetscErrorCode Solve(Mat A, LRAType type, PetscInt k, PetscReal s[], double *seconds)
{
  const PetscReal *values;
  PetscBool        randomized;
  LRA              lra;

  PetscFunctionBegin;
  PetscCall(PetscStrcmp(type, LRARSVD, &randomized));
  PetscCall(LRACreate(PETSC_COMM_SELF, &lra));
  PetscCall(LRASetType(lra, type));
  PetscCall(LRASetRank(lra, k));
  if (randomized) PetscCall(LRASetOversampling(lra, OVERSAMPLING));
  if (randomized) PetscCall(LRASetPowerIterations(lra, POWER_STEPS));
  PetscCall(LRASetOperator(lra, A));
  *seconds = -MPI_Wtime();
  PetscCall(LRASolve(lra));
  Call(cudaDeviceSynchronize());
  *seconds += MPI_Wtime();
  PetscCall(LRAGetFactors(lra, NULL, &values, NULL));
  PetscCall(PetscArraycpy(s, values, k));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* cuSOLVER overwrites its matrix, so it gets a copy, which is not timed */
static PetscErrorCode SolveByCUSOLVER(Mat A, PetscInt k, PetscReal s[], double *seconds)
{
  const cudaDataType real = CUDA_R_64F;
  cusolverDnHandle_t handle;
  cusolverDnParams_t parameters;
  PetscInt           m, n, ld;
  PetscScalar       *a;
  size_t             device_bytes, host_bytes;
  void              *S, *U, *V, *info, *device_work, *host_work;
  int                status;
  Mat                copy;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &m, &n));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  PetscCall(MatDenseGetLDA(copy, &ld));
  PetscCall(MatDenseCUDAGetArray(copy, &a));
  Call(cusolverDnCreate(&handle));
  Call(cusolverDnCreateParams(&parameters));
  Call(cudaMalloc(&S, (size_t)n * sizeof(double)));
  Call(cudaMalloc(&U, (size_t)m * (size_t)(k + OVERSAMPLING) * sizeof(double)));
  Call(cudaMalloc(&V, (size_t)n * (size_t)(k + OVERSAMPLING) * sizeof(double)));
  Call(cudaMalloc(&info, sizeof(int)));
  Call(cusolverDnXgesvdr_bufferSize(handle, parameters, 'S', 'S', m, n, k, OVERSAMPLING, POWER_STEPS, real, a, ld, real, S, real,
                                    U, m, real, V, n, real, &device_bytes, &host_bytes));
  Call(cudaMalloc(&device_work, device_bytes));
  PetscCall(PetscMalloc(host_bytes, &host_work));
  Call(cudaDeviceSynchronize());
  *seconds = -MPI_Wtime();
  Call(cusolverDnXgesvdr(handle, parameters, 'S', 'S', m, n, k, OVERSAMPLING, POWER_STEPS, real, a, ld, real, S, real, U, m, real,
                         V, n, real, device_work, device_bytes, host_work, host_bytes, (int *)info));
  Call(cudaDeviceSynchronize());
  *seconds += MPI_Wtime();
  Call(cudaMemcpy(&status, info, sizeof(int), cudaMemcpyDeviceToHost));
  Call(status);
  Call(cudaMemcpy(s, S, (size_t)k * sizeof(double), cudaMemcpyDeviceToHost));
  Call(cudaFree(S) || cudaFree(U) || cudaFree(V) || cudaFree(info) || cudaFree(device_work));
  Call(cusolverDnDestroyParams(parameters) || cusolverDnDestroy(handle));
  PetscCall(PetscFree(host_work));
  PetscCall(MatDenseCUDARestoreArray(copy, &a));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(const char name[], double seconds, PetscInt k, const PetscReal s[], const PetscReal truth[])
{
  return PetscPrintf(PETSC_COMM_SELF, "%-16s %8.4f s, values off by %.1e\n", name, seconds, (double)LargestError(k, s, truth));
}

static PetscErrorCode Run(void)
{
  const LRAType types[] = {LRARSVD, LRAKRYLOV};
  PetscInt      m = 50000, n = 2000, k = 50;
  PetscReal    *truth, *s;
  double        seconds = 0;
  Mat           host, A;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-m", &m, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-k", &k, NULL));
  PetscCall(PetscMalloc2(k, &truth, k, &s));
  PetscCall(LRAMatCreateGallery(PETSC_COMM_SELF, "power", m, n, 1, &host));
  PetscCall(Solve(host, LRAGRAM, k, truth, &seconds));
  PetscCall(MatConvert(host, MATSEQDENSE, MAT_INITIAL_MATRIX, &A));
  PetscCall(MatConvert(A, MATSEQDENSECUDA, MAT_INPLACE_MATRIX, &A));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); t++) {
    for (int run = 0; run < RUNS; run++) PetscCall(Solve(A, types[t], k, s, &seconds));
    PetscCall(Report(types[t], seconds, k, s, truth));
  }
  for (int run = 0; run < RUNS; run++) PetscCall(SolveByCUSOLVER(A, k, s, &seconds));
  PetscCall(Report("cuSOLVER gesvdr", seconds, k, s, truth));
  PetscCall(PetscFree2(truth, s));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&host));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
static PetscErrorCode Run(void)
{
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_SUP, "This benchmark needs a PETSc with CUDA, and with real scalars in double precision");
}
#endif

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}
