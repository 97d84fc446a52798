/* The lra command: start-up, errors as one line, and the choice of what to do */
#define _GNU_SOURCE
#include "cli.h"
#include <dlfcn.h>
#include <signal.h>
#include <unistd.h>

static const char usage[] = "lra: low-rank approximation of a matrix or a tensor\n\n"
                            "  lra -f FILE [options] [-o DIR]      .npy .npz .mtx .csv .h5, LIBSVM, PETSc, raw\n"
                            "  lra -gallery NAME -gallery_size M,N [options]\n"
                            "  lra merge -f DIR1,DIR2,... -along rows|columns -o DIR\n"
                            "  lra project -model DIR -f FILE -o scores.npy\n"
                            "  lra dmrg -hamiltonian NAME -sites L | -f FILE.fcidump [-dmrg_max_rank D] [-o DIR]\n"
                            "  lra expand -model DIR -o approximation.npy\n\n"
                            "  -lra_rank K, -lra_max_error E       the rank (10), or the relative error to reach\n"
                            "  -lra_type NAME                      krylov isvd rsvd gram direct hsvd nystrom\n"
                            "                                      rpcholesky qrcp rqrcp qrtp; else chosen for you\n"
                            "  -lra_center, -lra_scale             PCA: rows are samples\n"
                            "  -tlra_ranks R1,R2,..., -tlra_max_error E      the same for a tensor\n"
                            "  -missing mean|zero|drop, -transpose, -dataset NAME, -memory 500M\n"
                            "  -plot FILE.svg, -csv                a picture; the result also as text\n\n"
                            "  lra -f table.csv -lra_center -lra_scale -lra_rank 3 -o pca\n"
                            "  mpiexec -n 4 lra -f big.npy -lra_max_error 1e-2 -o out\n"
                            "  lra -f field.npy -tlra_max_error 1e-4 -o out\n\n"
                            "All options: lra -help. Exit status: 0 done, 1 error, 2 not converged.\n";

/* An error of all processes is printed by the first and returned. One of a single process ends the job, after the first has had time to speak. */
static PetscErrorCode ShowError(MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                                PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type, const char *message,
                                PETSC_UNUSED void *ctx)
{
  int rank = 0, size = 1, all = 1;

  if (type == PETSC_ERROR_REPEAT) return code;
  (void)MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  (void)MPI_Comm_size(PETSC_COMM_WORLD, &all);
  (void)MPI_Comm_size(comm, &size);
  if (!message || !*message) (void)PetscErrorMessage(code, &message, NULL);
  ClearProgress();
  if (rank && size < all) sleep(2);
  if (!rank || size < all) {
    (void)fputs("lra: ", stderr);
    for (const char *p = message ? message : "failed"; *p; p++) (void)fputc(*p == '\n' ? ' ' : *p, stderr);
    (void)fputc('\n', stderr);
  }
  if (size < all) (void)MPI_Abort(PETSC_COMM_WORLD, EXIT_FAILURE);
  return code;
}

/* BLAS gets as many threads as LRA's own kernels, or one if it has little to do, since its idle threads spin. The user's word comes first. */
PetscErrorCode ShareCores(PetscBool little)
{
  const char *const setters[] = {"openblas_set_num_threads", "MKL_Set_Num_Threads"};
  PetscInt          threads;

  PetscFunctionBegin;
  if (getenv("OPENBLAS_NUM_THREADS") || getenv("MKL_NUM_THREADS")) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAGetThreadCount(&threads));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(setters); i++) {
    void (*set)(int) = (void (*)(int))dlsym(RTLD_DEFAULT, setters[i]);

    if (set) set(little ? 1 : (int)threads);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(int argc, char **argv, int *status)
{
  const char *command = argv[1][0] == '-' ? "" : argv[1];

  PetscFunctionBegin;
  for (int i = 2; i < argc; i++)
    PetscCheck(argv[i][0] == '-' || argv[i - 1][0] == '-', PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "'%s' belongs to no option; a list has commas and no spaces", argv[i]);
  PetscCall(ShareCores(PETSC_FALSE));
  if (!*command) PetscCall(CommandSolve(status));
  else if (!strcmp(command, "merge")) PetscCall(CommandMerge(status));
  else if (!strcmp(command, "dmrg")) PetscCall(CommandDMRG(status));
  else if (!strcmp(command, "project")) PetscCall(CommandProject());
  else if (!strcmp(command, "expand")) PetscCall(CommandExpand());
  else
    SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
            "unknown command '%s'; there are merge, project, expand and dmrg, and a file comes after -f", command);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  int status = EXIT_SUCCESS;

  for (int i = 1; i < argc; i++) {
    if (!strcmp(argv[i], "--help") || !strcmp(argv[i], "-h")) return fputs(usage, stdout) < 0;
    if (!strcmp(argv[i], "--version"))
      return printf("lra %s (PETSc %d.%d.%d, %s scalars of %d bits, %d-bit indices)\n", LRA_VERSION_STRING, PETSC_VERSION_MAJOR,
                    PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR, PetscDefined(USE_COMPLEX) ? "complex" : "real",
                    (int)(8 * sizeof(PetscScalar)), (int)(8 * sizeof(PetscInt))) < 0;
  }
  if (argc < 2) {
    (void)fputs(usage, stderr);
    return EXIT_FAILURE;
  }
  if (SlepcInitialize(&argc, &argv, NULL, usage) || PetscPushErrorHandler(ShowError, NULL)) return EXIT_FAILURE;
  (void)signal(SIGXFSZ, SIG_IGN); /* a limit on file sizes is then a failed write, which cleans up after itself */
  (void)signal(SIGPIPE, SIG_DFL);
  if (Run(argc, argv, &status)) {
    (void)MPI_Finalize();
    return EXIT_FAILURE;
  }
  return PetscPopErrorHandler() || SlepcFinalize() ? EXIT_FAILURE : status;
}
