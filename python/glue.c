/*
  What the Python package cannot do through ctypes alone: whatever depends on PETSc's macros, structures or version

  The package calls the rest of LRA's public interface directly. It holds one lock around all calls, so nothing here needs another.
*/
#include <lra.h>

#define EXPORT        __attribute__((visibility("default")))
#define DEFAULT_RANK  10   /* of a solver */
#define POLL_INTERVAL 0.05 /* seconds; asking Python means waiting for its interpreter lock */

#if PETSC_VERSION_LT(3, 24, 0)
typedef void (*Operation)(void);
#else
typedef PetscErrorCodeFn *Operation;
#endif

/* Multiplies the n columns of X by a matrix or its adjoint, into Y. Both are stored by columns, with leading dimensions. */
typedef void ProductFn(int adjoint, int64_t n, const PetscScalar X[], int64_t ldx, PetscScalar Y[], int64_t ldy);

/* Says whether the solve should stop */
typedef int StopFn(void);

/* The options of the readers that a program gives as lists: a selection of columns by one of three means, and their weights */
typedef struct {
  PetscInt             count;
  const char *const   *names;
  const PetscInt      *numbers;
  const unsigned char *mask;
  PetscInt             weight_count;
  const PetscReal     *weights;
} Lists;

EXPORT const char *const LRAPyVersion = LRA_VERSION_STRING;
EXPORT const int         LRAPySizes[] = {sizeof(PetscInt), sizeof(PetscReal), sizeof(PetscScalar), sizeof(MPI_Comm)};
EXPORT char              LRAPyMessage[2048]; /* of the last error */

static struct {
  PetscBool mpi, slepc;
} started; /* by us, and so ours to finalize */

static struct {
  StopFn *stop;
  double  asked;
} watch;

/* Starts MPI, PETSc and SLEPc, unless the program has. PETSc sees none of the program's arguments. */
EXPORT PetscErrorCode LRAPyInitialize(void)
{
  static char  name[] = "lra", quiet[] = "-no_signal_handler", threads[] = "-lra_blas_threads", unchanged[] = "0";
  static char *words[] = {name, quiet, threads, unchanged, NULL};
  char       **argv    = words;
  int          argc, running, ended, processes;
  PetscBool    slepc;

  if (MPI_Initialized(&running) || MPI_Finalized(&ended) || ended) return PETSC_ERR_MPI;
  if (!running && LRAStartMPI(PETSC_TRUE)) return PETSC_ERR_MPI;
  started.mpi = (PetscBool)!running;
  if (MPI_Comm_size(MPI_COMM_WORLD, &processes)) return PETSC_ERR_MPI;
  argc = processes == 1 ? 4 : 2; /* A lone process leaves the threads of BLAS to the program */
  if (SlepcInitialized(&slepc)) return PETSC_ERR_LIB;
  started.slepc = (PetscBool)!slepc;
  return slepc ? PETSC_SUCCESS : SlepcInitialize(&argc, &argv, NULL, NULL);
}

EXPORT int LRAPyRunning(void)
{
  int ended = 0;

  (void)MPI_Finalized(&ended);
  return PetscInitializeCalled && !PetscFinalizeCalled && !ended;
}

EXPORT void LRAPyFinalize(void)
{
  int ended = 0;

  if (started.slepc && LRAPyRunning()) (void)SlepcFinalize();
  if (started.mpi && !MPI_Finalized(&ended) && !ended) (void)MPI_Finalize();
}

static PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                                  PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type, const char *message,
                                  PETSC_UNUSED void *ctx)
{
  if (type == PETSC_ERROR_INITIAL && message) (void)snprintf(LRAPyMessage, sizeof(LRAPyMessage), "%s", message);
  return code;
}

static PetscBool ShouldStop(PETSC_UNUSED void *ctx)
{
  const double now = MPI_Wtime();

  if (!watch.stop || now - watch.asked < POLL_INTERVAL) return PETSC_FALSE;
  watch.asked = now;
  return (PetscBool)(watch.stop() != 0);
}

/* Until LRAPyLeave(), errors are kept and not printed, and solves ask `stop`, unless that is NULL */
EXPORT PetscErrorCode LRAPyEnter(StopFn *stop)
{
  int processes;

  PetscFunctionBeginUser;
  watch.stop  = stop;
  watch.asked = MPI_Wtime();
  PetscCall(PetscPushErrorHandler(KeepMessage, NULL));
  PetscCall(LRAInitializePackage());
  PetscCallMPI(MPI_Comm_size(MPI_COMM_WORLD, &processes));
  if (processes == 1) PetscCall(LRASetInterruptCheck(ShouldStop, NULL)); /* Ctrl-C ends a larger job through its launcher */
  PetscFunctionReturn(PETSC_SUCCESS);
}

EXPORT PetscErrorCode LRAPyLeave(void)
{
  PetscFunctionBeginUser;
  PetscCall(LRASetInterruptCheck(NULL, NULL));
  PetscCall(PetscPopErrorHandler());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The communicator with this Fortran handle, or that of this process alone for NULL */
EXPORT PetscErrorCode LRAPyGetComm(const int *fortran, MPI_Comm *comm)
{
  *comm = fortran ? MPI_Comm_f2c(*fortran) : PETSC_COMM_SELF;
  return PETSC_SUCCESS;
}

EXPORT PetscErrorCode LRAPyFree(void *memory)
{
  return PetscFree(memory);
}

/* Reads the options of the readers, so that an option that nobody takes can be refused before a long read */
EXPORT PetscErrorCode LRAPyCheckFileOptions(void)
{
  LRAFileOptions options = {0};

  return LRAFileOptionsSetFromOptions(PETSC_COMM_SELF, "lra_", &options);
}

static PetscErrorCode GetFileOptions(MPI_Comm comm, const Lists *lists, LRAFileOptions *options)
{
  PetscFunctionBeginUser;
  *options = (LRAFileOptions){.selection     = {lists->count, lists->names, lists->numbers, lists->mask},
                              .weight_count  = lists->weight_count,
                              .weight_values = lists->weights};
  PetscCall(LRAFileOptionsSetFromOptions(comm, "lra_", options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Loads the matrix that `solver` is to approximate, or new rows for `model`. Either may be NULL. */
EXPORT PetscErrorCode LRAPyLoadMatrix(MPI_Comm comm, const char path[], const Lists *lists, LRA solver, LRA model, Mat *A)
{
  LRAFileOptions options;
  PetscReal      max_error, threshold;

  PetscFunctionBeginUser;
  PetscCall(GetFileOptions(comm, lists, &options));
  options.model = (PetscObject)model;
  if (solver) {
    PetscCall(LRAGetMaxError(solver, &max_error));
    PetscCall(LRAGetThreshold(solver, &threshold));
    if (max_error == 0 && threshold == 0) PetscCall(LRAGetRequestedRank(solver, &options.rank));
    if (options.rank == PETSC_DEFAULT) options.rank = DEFAULT_RANK;
  }
  PetscCall(LRAMatLoad(comm, path, &options, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

EXPORT PetscErrorCode LRAPyPrepareMatrix(Mat X, const Lists *lists, Mat *prepared)
{
  LRAFileOptions options;

  PetscFunctionBeginUser;
  PetscCall(GetFileOptions(PetscObjectComm((PetscObject)X), lists, &options));
  PetscCall(LRAMatPrepare(X, &options, prepared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

EXPORT PetscErrorCode LRAPyLoadTensor(MPI_Comm comm, const char path[], LRATensor *X)
{
  LRAFileOptions options = {0};

  PetscFunctionBeginUser;
  PetscCall(LRAFileOptionsSetFromOptions(comm, "tlra_", &options));
  PetscCall(LRATensorLoad(comm, path, &options, NULL, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gets the local rows of a BV on the host, which stay in place while it lives: their number, the columns and the leading dimension */
EXPORT PetscErrorCode LRAPyGetColumns(BV bv, const PetscScalar **array, PetscInt shape[3])
{
  const PetscScalar *borrowed;

  PetscFunctionBeginUser;
  PetscCall(BVGetSizes(bv, &shape[0], NULL, NULL));
  PetscCall(BVGetActiveColumns(bv, NULL, &shape[1]));
#if SLEPC_VERSION_LT(3, 20, 0)
  shape[2] = shape[0];
#else
  PetscCall(BVGetLeadingDimension(bv, &shape[2]));
#endif
  PetscCall(BVGetArrayRead(bv, &borrowed));
  *array = borrowed;
  PetscCall(BVRestoreArrayRead(bv, &borrowed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every process all rows of the first n columns, stored by columns */
EXPORT PetscErrorCode LRAPyGatherColumns(BV bv, PetscInt n, PetscScalar whole[])
{
  VecScatter scatter;
  Vec        column, all;
  PetscInt   length;

  PetscFunctionBeginUser;
  PetscCall(BVGetSizes(bv, NULL, &length, NULL));
  PetscCall(BVCreateVec(bv, &column));
  PetscCall(VecScatterCreateToAll(column, &scatter, &all));
  for (PetscInt j = 0; j < n; j++) {
    PetscCall(BVCopyVec(bv, j, column));
    PetscCall(VecPlaceArray(all, whole + (size_t)j * (size_t)length));
    PetscCall(VecScatterBegin(scatter, column, all, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, column, all, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecResetArray(all));
  }
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&all));
  PetscCall(VecDestroy(&column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyVector(Mat A, int adjoint, Vec x, Vec y)
{
  ProductFn         *product;
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, (void *)&product));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  product(adjoint, 1, in, 0, out, 0);
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat A, Vec x, Vec y)
{
  return MultiplyVector(A, 0, x, y);
}

/* The conjugations do nothing in real arithmetic */
static PetscErrorCode MultTranspose(Mat A, Vec x, Vec y)
{
  Vec conjugate;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &conjugate));
  PetscCall(VecCopy(x, conjugate));
  PetscCall(VecConjugate(conjugate));
  PetscCall(MultiplyVector(A, 1, conjugate, y));
  PetscCall(VecConjugate(y));
  PetscCall(VecDestroy(&conjugate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyBlock(Mat A, int adjoint, Mat X, Mat Y)
{
  ProductFn         *product;
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           n, ldx, ldy;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, (void *)&product));
  PetscCall(MatGetSize(X, NULL, &n));
  PetscCall(MatDenseGetLDA(X, &ldx));
  PetscCall(MatDenseGetLDA(Y, &ldy));
  PetscCall(MatDenseGetArrayRead(X, &in));
  PetscCall(MatDenseGetArrayWrite(Y, &out));
  product(adjoint, n, in, ldx, out, ldy);
  PetscCall(MatDenseRestoreArrayWrite(Y, &out));
  PetscCall(MatDenseRestoreArrayRead(X, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMat(Mat A, Mat X, Mat Y, PETSC_UNUSED void *ctx)
{
  return MultiplyBlock(A, 0, X, Y);
}

static PetscErrorCode TransposeMatMat(Mat A, Mat X, Mat Y, PETSC_UNUSED void *ctx)
{
  return MultiplyBlock(A, 1, X, Y);
}

/* Creates a sequential matrix that is known by its products */
EXPORT PetscErrorCode LRAPyCreateShell(PetscInt m, PetscInt n, ProductFn *product, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateShell(PETSC_COMM_SELF, m, n, m, n, (void *)product, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (Operation)(void (*)(void))Mult));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, (Operation)(void (*)(void))MultTranspose));
  PetscCall(MatShellSetMatProductOperation(*A, MATPRODUCT_AB, NULL, MatMat, NULL, MATSEQDENSE, MATSEQDENSE));
  if (!PetscDefined(USE_COMPLEX))
    PetscCall(MatShellSetMatProductOperation(*A, MATPRODUCT_AtB, NULL, TransposeMatMat, NULL, MATSEQDENSE, MATSEQDENSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

EXPORT PetscErrorCode LRAPyGetProcesses(PetscObject object, int *processes)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm(object), processes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ctypes cannot pass a complex number by value */
EXPORT PetscErrorCode LRAPyAddTerm(LRATerms terms, const PetscScalar *coefficient, PetscInt n, const PetscInt site[],
                                   const PetscScalar *const matrix[])
{
  return LRATermsAdd(terms, *coefficient, n, site, matrix);
}
