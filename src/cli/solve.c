/* The command's main job: approximate a file or a gallery's matrix or tensor */
#include "cli.h"

typedef struct {
  char           file[COMMAND_PATH_LEN], gallery[64], output[PETSC_MAX_PATH_LEN];
  LRALoadOptions options;
  PetscInt       order, size[LRA_MAX_ORDER];
  double         start, read, solved;
} Job;

typedef struct {
  char                  plot[PETSC_MAX_PATH_LEN], type[64];
  LRAKernelFunctionType function;
  PetscReal             sigma, parameter;
  PetscBool             kernel, csv;
} MatrixOptions;

static PetscErrorCode PrintTimes(const Job *job)
{
  PetscFunctionBegin;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "time: %.3f s to %s, %.3f s to solve", job->read - job->start,
                        job->file[0] ? "read" : "build", job->solved - job->read));
  PetscCall(job->output[0] ? PetscPrintf(PETSC_COMM_WORLD, ", %.3f s to write\n", MPI_Wtime() - job->solved)
                           : PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetMatrixOptions(const Job *job, MatrixOptions *o)
{
  PetscBool set;

  PetscFunctionBegin;
  *o = (MatrixOptions){.sigma = PETSC_DEFAULT, .parameter = PETSC_DEFAULT};
  PetscCall(GetText("-plot", "an SVG file for the spectrum and the error by rank", NULL, o->plot, sizeof(o->plot)));
  PetscCall(GetText("-mat_type", "one of PETSc's types, to which the matrix is converted", NULL, o->type, sizeof(o->type)));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Options for a matrix", "LRA");
  PetscCall(PetscOptionsBool("-csv", "Also write the result as text", "LRASaveWithCSV", o->csv, &o->csv, NULL));
  PetscCall(PetscOptionsEnum("-kernel", "Approximate the kernel matrix of the rows", "LRAMatCreateKernel", LRAKernelFunctionTypes,
                             (PetscEnum)o->function, (PetscEnum *)&o->function, &o->kernel));
  PetscCall(PetscOptionsReal("-kernel_sigma", "Its width; by default the median distance", "LRAMatCreateKernel", o->sigma,
                             &o->sigma, &set));
  if (job->gallery[0])
    PetscCall(PetscOptionsReal("-gallery_parameter", "Rate of decay, or the like", "LRAMatCreateGallery", o->parameter,
                               &o->parameter, NULL));
  PetscOptionsEnd();
  PetscCheck(!set || o->kernel, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-kernel_sigma needs -kernel rbf or -kernel laplacian");
  PetscCheck(!o->csv || job->output[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-csv needs -o, the folder for the result");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The points give way to their kernel matrix, and the solver notes what `lra project` needs to make the same kernel again */
static PetscErrorCode UseKernel(const MatrixOptions *o, LRA lra, Mat *A)
{
  Mat       points = *A;
  char      text[32];
  PetscReal sigma;

  PetscFunctionBegin;
  PetscCall(LRAMatCreateKernel(points, o->function, o->sigma, A));
  PetscCall(LRACopyNotes((PetscObject)points, (PetscObject)*A));
  PetscCall(MatDestroy(&points));
  PetscCall(LRAMatKernelGetSigma(*A, &sigma));
  (void)snprintf(text, sizeof(text), "%.17g", (double)sigma);
  PetscCall(LRASetNote((PetscObject)lra, "kernel", LRAKernelFunctionTypes[o->function]));
  PetscCall(LRASetNote((PetscObject)lra, "kernel_sigma", text));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s kernel, sigma = %.6g\n", LRAKernelFunctionTypes[o->function], (double)sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lanczos spends its time in LRA's own kernels, where the processor and the scalars have them */
static PetscErrorCode LeaveCoresToKernels(LRA lra)
{
  LRAKernelType kernels;
  PetscBool     tuned = PETSC_FALSE, krylov;

  PetscFunctionBegin;
#if defined(__x86_64__) && !defined(PETSC_USE_COMPLEX)
  tuned = (PetscBool)(__builtin_cpu_supports("avx2") != 0);
#endif
  PetscCall(LRASetUp(lra));
  PetscCall(LRAGetKernels(lra, &kernels));
  PetscCall(PetscObjectTypeCompare((PetscObject)lra, LRAKRYLOV, &krylov));
  PetscCall(ShareCores((PetscBool)(tuned && krylov && kernels < LRA_KERNELS_BLAS)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveMatrix(Job *job, LRA lra, int *status)
{
  MatrixOptions      o;
  LRAConvergedReason reason;
  const char        *title;
  Mat                A, B;

  PetscFunctionBegin;
  PetscCall(GetMatrixOptions(job, &o));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(RefuseUnusedOptions());
  if (o.plot[0]) PetscCall(LRACheckOutputFile(PETSC_COMM_WORLD, o.plot));
  PetscCall(job->file[0] ? LRAMatLoadAsStored(PETSC_COMM_WORLD, job->file, &job->options, &A)
                         : LRAMatCreateGallery(PETSC_COMM_WORLD, job->gallery, job->size[0], job->size[1], o.parameter, &A));
  PetscCall(PrintRemarks((PetscObject)A));
  if (o.kernel) PetscCall(UseKernel(&o, lra, &A));
  if (o.type[0]) {
    PetscCall(LRAMatConvert(A, o.type, &B));
    PetscCall(LRACopyNotes((PetscObject)A, (PetscObject)B));
    PetscCall(MatDestroy(&A));
    A = B;
  }
  job->read = MPI_Wtime();
  PetscCall(LRASetOperator(lra, A));
  if (!o.kernel) PetscCall(LeaveCoresToKernels(lra));
  PetscCall(ShowSteps(lra));
  PetscCall(LRASolve(lra));
  job->solved = MPI_Wtime();
  if (job->output[0]) PetscCall((o.csv ? LRASaveWithCSV : LRASave)(lra, job->output));
  PetscCall(LRAGetNote((PetscObject)A, "file", &title));
  if (o.plot[0]) PetscCall(Plot(lra, title ? title : job->gallery, o.plot));
  PetscCall(PrintMatrixResult(lra));
  PetscCall(PrintTimes(job));
  PetscCall(LRAGetConvergedReason(lra, &reason));
  PetscCall(ReportReason(reason, status));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveTensor(Job *job, TLRA tlra, int *status)
{
  PetscInt           grid[LRA_MAX_ORDER] = {0}, n = LRA_MAX_ORDER;
  LRAConvergedReason reason;
  LRATensor          X;
  PetscBool          set = PETSC_FALSE;

  PetscFunctionBegin;
  if (job->file[0]) PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-process_grid", grid, &n, &set));
  PetscCheck(!set || n == job->order, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-process_grid needs a number for each of the %" PetscInt_FMT " modes", job->order);
  PetscCall(TLRASetFromOptions(tlra));
  PetscCall(RefuseUnusedOptions());
  PetscCall(job->file[0] ? LRATensorLoadAsStored(PETSC_COMM_WORLD, job->file, &job->options.file, set ? grid : NULL, &X)
                         : LRATensorCreateGallery(PETSC_COMM_WORLD, job->gallery, job->order, job->size, &X));
  PetscCall(PrintRemarks((PetscObject)X));
  job->read = MPI_Wtime();
  PetscCall(TLRASetTensor(tlra, X));
  PetscCall(TLRASolve(tlra));
  job->solved = MPI_Wtime();
  if (job->output[0]) PetscCall(TLRASave(tlra, job->output));
  PetscCall(PrintTensorResult(tlra));
  PetscCall(PrintTimes(job));
  PetscCall(TLRAGetConvergedReason(tlra, &reason));
  PetscCall(ReportReason(reason, status));
  PetscCall(LRATensorDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds whether the input is a matrix or a tensor */
static PetscErrorCode Inspect(Job *job)
{
  LRAFileFormat format;
  PetscBool     set;

  PetscFunctionBegin;
  job->order = LRA_MAX_ORDER;
  if (job->file[0]) {
    PetscCall(GetLoadOptions(&job->options));
    PetscCall(LRAFileInspectAsStored(PETSC_COMM_WORLD, job->file, &job->options, &format, &job->order));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-gallery_size", job->size, &job->order, &set));
  PetscCheck(set && job->order > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-gallery needs -gallery_size M,N, or more sizes for a tensor");
  if (job->order == 1) job->size[job->order++] = job->size[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CommandSolve(int *status)
{
  static Job    job;
  MatrixOptions listed;
  LRA           lra;
  TLRA          tlra;
  PetscBool     help;

  PetscFunctionBegin;
  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(TLRACreate(PETSC_COMM_WORLD, &tlra));
  PetscCall(PetscOptionsHasHelp(NULL, &help));
  PetscCall(GetText("-f", "the file with the matrix or the tensor", NULL, job.file, sizeof(job.file)));
  PetscCall(GetText("-gallery", "the name of a built-in matrix or tensor", NULL, job.gallery, sizeof(job.gallery)));
  PetscCall(GetText("-o", "the folder for the result", NULL, job.output, sizeof(job.output)));
  if (help && !job.file[0] && !job.gallery[0]) {
    PetscCall(GetLoadOptions(&job.options));
    PetscCall(GetMatrixOptions(&job, &listed));
    PetscCall(LRASetFromOptions(lra));
    PetscCall(TLRASetFromOptions(tlra));
  } else {
    if (!job.file[0] && !job.gallery[0]) PetscCall(RefuseUnusedOptions());
    PetscCheck(!job.file[0] != !job.gallery[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "give either -f FILE or -gallery NAME; see lra --help");
    PetscCall(Inspect(&job));
    if (job.output[0]) PetscCall(LRACheckOutputFolder(PETSC_COMM_WORLD, job.output));
    job.start = MPI_Wtime();
    PetscCall(job.order > 2 ? SolveTensor(&job, tlra, status) : SolveMatrix(&job, lra, status));
  }
  PetscCall(LRADestroy(&lra));
  PetscCall(TLRADestroy(&tlra));
  PetscFunctionReturn(PETSC_SUCCESS);
}
