/* `lra expand`: a result's approximation, or the rows that given scores stand for, in the units of the data */
#include "cli.h"

/* A number for each mode, or none */
typedef struct {
  PetscInt  value[LRA_MAX_ORDER], count;
  PetscBool set;
} PerMode;

static PetscErrorCode ExpandTensor(const char folder[], const char output[])
{
  PerMode         start = {.count = LRA_MAX_ORDER}, size = start;
  const PetscInt *whole;
  PetscInt        order;
  TLRA            model;
  LRATensor       X;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-box_start", start.value, &start.count, &start.set));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-box_size", size.value, &size.count, &size.set));
  PetscCall(RefuseUnusedOptions());
  PetscCall(TLRACreate(PETSC_COMM_WORLD, &model));
  PetscCall(TLRALoad(model, folder));
  PetscCall(TLRAGetSizes(model, &order, &whole));
  PetscCall(LRACheckOutputFormat(PETSC_COMM_WORLD, output, order));
  PetscCall(CheckFileOutput(output, ""));
  PetscCheck((!start.set || start.count == order) && (!size.set || size.count == order), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-box_start and -box_size need a number for each of the %" PetscInt_FMT " modes", order);
  for (PetscInt d = 0; d < order && !size.set; d++) size.value[d] = whole[d] - PetscMax(start.value[d], 0);
  ShowStage("expanding");
  PetscCall(TLRAExpand(model, start.value, size.value, &X));
  PetscCall(LRATensorSave(X, output));
  PetscCall(LRATensorDestroy(&X));
  PetscCall(TLRADestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpandScores(LRA model, const char file[], const LRAFileOptions *options, PetscBool whitened,
                                   const char output[])
{
  Mat scores;

  PetscFunctionBegin;
  ShowStage("reading");
  PetscCall(LRAMatLoad(PETSC_COMM_WORLD, file, options, &scores));
  PetscCall(PrintRemarks((PetscObject)scores));
  ShowStage("expanding");
  PetscCall(LRASaveExpansion(model, scores, whitened, output));
  PetscCall(MatDestroy(&scores));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpandMatrix(const char folder[], const char output[])
{
  static char    file[COMMAND_PATH_LEN];
  LRAFileOptions options;
  PetscBool      whitened = PETSC_FALSE;
  LRA            model;

  PetscFunctionBegin;
  PetscCall(GetText("-f", "the file with the scores", NULL, file, sizeof(file)));
  if (file[0]) PetscCall(GetFileOptions(&options));
  if (file[0]) PetscCall(GetFlag("-whiten", "The scores have unit variance", &whitened));
  PetscCall(RefuseUnusedOptions());
  PetscCall(LRACheckOutputFormat(PETSC_COMM_WORLD, output, 2));
  PetscCall(CheckFileOutput(output, ""));
  PetscCall(LRACreate(PETSC_COMM_WORLD, &model));
  PetscCall(LRALoad(model, folder));
  ShowStage("expanding");
  if (file[0]) PetscCall(ExpandScores(model, file, &options, whitened, output));
  else PetscCall(LRASaveApproximation(model, output));
  PetscCall(LRADestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CommandExpand(PETSC_UNUSED int *status)
{
  char      folder[PETSC_MAX_PATH_LEN], output[PETSC_MAX_PATH_LEN];
  PetscBool tensor;

  PetscFunctionBegin;
  PetscCall(GetText("-model", "the folder of a result", "expand", folder, sizeof(folder)));
  PetscCall(GetText("-o", "the .npy, .csv, .h5 or .raw file for the approximation", "expand", output, sizeof(output)));
  PetscCall(LRAFolderHoldsTensor(PETSC_COMM_WORLD, folder, &tensor));
  if (tensor) PetscCall(ExpandTensor(folder, output));
  else PetscCall(ExpandMatrix(folder, output));
  ClearProgress();
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "the approximation is in %s\n", output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
