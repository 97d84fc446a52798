/* The commands that work on saved results: merge, project and expand */
#include "cli.h"

PetscErrorCode CommandMerge(int *status)
{
  static char        list[COMMAND_PATH_LEN];
  char               output[PETSC_MAX_PATH_LEN], direction[32], **paths;
  LRAConvergedReason reason;
  LRA                lra, *parts;
  PetscBool          csv = PETSC_FALSE;
  int                count;

  PetscFunctionBegin;
  PetscCall(GetText("-f", "the result folders, with commas between them", "merge", list, sizeof(list)));
  PetscCall(GetText("-along", "rows or columns, whichever the results are blocks of", "merge", direction, sizeof(direction)));
  PetscCall(GetText("-o", "the folder for the merged result", "merge", output, sizeof(output)));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-csv", &csv, NULL));
  PetscCheck(!strcmp(direction, "rows") || !strcmp(direction, "columns"), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-along takes rows or columns, not '%s'", direction);
  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(RefuseUnusedOptions());
  PetscCall(LRACheckOutputFolder(PETSC_COMM_WORLD, output));
  PetscCall(PetscStrToArray(list, ',', &count, &paths));
  PetscCall(PetscMalloc1(count, &parts));
  for (int i = 0; i < count; i++) {
    PetscCall(LRACreate(PETSC_COMM_WORLD, &parts[i]));
    PetscCall(LRALoad(parts[i], paths[i]));
  }
  PetscCall(LRAMerge(lra, direction[0] == 'r' ? LRA_ROWS : LRA_COLUMNS, count, parts));
  PetscCall((csv ? LRASaveWithCSV : LRASave)(lra, output));
  PetscCall(PrintMatrixResult(lra));
  PetscCall(LRAGetConvergedReason(lra, &reason));
  PetscCall(ReportReason(reason, status));
  for (int i = 0; i < count; i++) PetscCall(LRADestroy(&parts[i]));
  PetscCall(PetscFree(parts));
  PetscCall(PetscStrToArrayDestroy(count, paths));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A LIBSVM file does not state its width and its index base, so it takes those of the data that the model was made from */
static PetscErrorCode LoadRows(LRA model, const char path[], PetscInt width, LRAFileOptions options, Mat *X)
{
  LRAFileFormat format;
  const char   *base;
  PetscInt      order;

  PetscFunctionBegin;
  PetscCall(LRAFileInspect(PETSC_COMM_WORLD, path, &options, &format, &order));
  PetscCall(LRAGetNote((PetscObject)model, "index_base", &base));
  if (format == LRA_FORMAT_LIBSVM && !options.width && !options.transpose) options.width = width;
  if (format == LRA_FORMAT_LIBSVM && !options.zero_based && base)
    options.zero_based = base[0] == '0' ? LRA_GUESS_YES : LRA_GUESS_NO;
  PetscCall(LRAMatLoad(PETSC_COMM_WORLD, path, &options, X));
  PetscCall(PrintRemarks((PetscObject)*X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeFeatures(LRA model, const char file[], const char points[], const LRAFileOptions *options,
                                      BV *features)
{
  const char *function, *sigma;
  Mat         old, fresh, K, C;
  PetscInt    width;

  PetscFunctionBegin;
  PetscCall(LRAGetNote((PetscObject)model, "kernel", &function));
  PetscCall(LRAGetNote((PetscObject)model, "kernel_sigma", &sigma));
  PetscCall(LoadRows(model, points, 0, *options, &old));
  PetscCall(MatGetSize(old, NULL, &width));
  PetscCall(LoadRows(model, file, width, *options, &fresh));
  PetscCall(LRAMatCreateKernel(old, strcmp(function, "rbf") != 0 ? LRA_KERNEL_FUNCTION_LAPLACIAN : LRA_KERNEL_FUNCTION_RBF,
                               (PetscReal)strtod(sigma ? sigma : "", NULL), &K));
  PetscCall(LRAMatKernelCreateCross(K, fresh, &C));
  PetscCall(LRAGetFeatures(model, C, features));
  PetscCall(MatDestroy(&C));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&fresh));
  PetscCall(MatDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CommandProject(void)
{
  static char    file[COMMAND_PATH_LEN];
  char           model[PETSC_MAX_PATH_LEN], output[PETSC_MAX_PATH_LEN], points[PETSC_MAX_PATH_LEN];
  const char    *kernel;
  LRAFileOptions options;
  PetscInt       M, N;
  LRA            lra;
  Mat            X;
  BV             scores;

  PetscFunctionBegin;
  PetscCall(GetText("-model", "the folder of a result", "project", model, sizeof(model)));
  PetscCall(GetText("-f", "the file with the new rows", "project", file, sizeof(file)));
  PetscCall(GetText("-o", "the .npy or .csv file for the scores", "project", output, sizeof(output)));
  PetscCall(GetFileOptions(&options));
  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRALoad(lra, model));
  PetscCall(LRAGetNote((PetscObject)lra, "kernel", &kernel));
  if (kernel)
    PetscCall(
        GetText("-points", "the file with the points that it was made from", "the model of a kernel", points, sizeof(points)));
  PetscCall(RefuseUnusedOptions());
  PetscCall(LRACheckOutputFile(PETSC_COMM_WORLD, output));
  PetscCall(LRAGetSize(lra, &M, &N));
  if (kernel) PetscCall(ComputeFeatures(lra, file, points, &options, &scores));
  else {
    PetscCall(LoadRows(lra, file, N, options, &X));
    PetscCall(LRACheckColumnNames(lra, X));
    PetscCall(LRAProject(lra, X, &scores));
    PetscCall(MatDestroy(&X));
  }
  PetscCall(LRABVSave(scores, output));
  PetscCall(BVGetSizes(scores, NULL, &M, &N));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " x %" PetscInt_FMT " %s in %s\n", M, N,
                        kernel ? "features" : "scores", output));
  PetscCall(BVDestroy(&scores));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpandTensor(const char model[], const char output[])
{
  PetscInt        start[LRA_MAX_ORDER] = {0}, count[LRA_MAX_ORDER], given[] = {LRA_MAX_ORDER, LRA_MAX_ORDER}, order;
  const PetscInt *size;
  PetscBool       set[2];
  TLRA            tlra;
  LRATensor       X;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-box_start", start, &given[0], &set[0]));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-box_size", count, &given[1], &set[1]));
  PetscCall(RefuseUnusedOptions());
  PetscCall(TLRACreate(PETSC_COMM_WORLD, &tlra));
  PetscCall(TLRALoad(tlra, model));
  PetscCall(TLRAGetSizes(tlra, &order, &size));
  PetscCheck((!set[0] || given[0] == order) && (!set[1] || given[1] == order), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-box_start and -box_size need a number for each of the %" PetscInt_FMT " modes", order);
  for (PetscInt d = 0; d < order && !set[1]; d++) count[d] = size[d] - PetscMax(start[d], 0);
  PetscCall(TLRAExpand(tlra, start, count, &X));
  PetscCall(LRATensorSave(X, output));
  PetscCall(LRATensorDestroy(&X));
  PetscCall(TLRADestroy(&tlra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CommandExpand(void)
{
  char      model[PETSC_MAX_PATH_LEN], output[PETSC_MAX_PATH_LEN];
  PetscBool tensor;
  LRA       lra;

  PetscFunctionBegin;
  PetscCall(GetText("-model", "the folder of a result", "expand", model, sizeof(model)));
  PetscCall(GetText("-o", "the .npy, .csv, .h5 or .raw file for the approximation", "expand", output, sizeof(output)));
  PetscCall(LRAFolderHoldsTensor(PETSC_COMM_WORLD, model, &tensor));
  PetscCall(LRACheckOutputFile(PETSC_COMM_WORLD, output));
  if (tensor) PetscCall(ExpandTensor(model, output));
  else {
    PetscCall(RefuseUnusedOptions());
    PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
    PetscCall(LRALoad(lra, model));
    PetscCall(LRASaveApproximation(lra, output));
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "the approximation is in %s\n", output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
