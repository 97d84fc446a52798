/* `lra project`: the scores of new rows, or their features for the model of a kernel */
#include "cli.h"

typedef struct {
  char           file[COMMAND_PATH_LEN], model[PETSC_MAX_PATH_LEN], output[PETSC_MAX_PATH_LEN];
  char           points[COMMAND_PATH_LEN]; /* empty unless the model is of a kernel */
  LRAFileOptions options;
  PetscBool      whiten;
} Projection;

/* A LIBSVM file does not state its width and its index base, so it takes those of the data that the model was made from. */
static PetscErrorCode Load(LRA model, const char path[], PetscInt width, LRAFileOptions options, Mat *X)
{
  LRAFileOptions *file = &options;
  LRAFileFormat   format;
  const char     *base;

  PetscFunctionBegin;
  ShowStage("reading");
  PetscCall(LRAFileInspect(PETSC_COMM_WORLD, path, &options, &format, NULL));
  PetscCall(LRAGetNote((PetscObject)model, "index_base", &base));
  if (format == LRA_FORMAT_LIBSVM && !file->width && !file->transpose) file->width = width;
  if (format == LRA_FORMAT_LIBSVM && !file->zero_based && base) file->zero_based = base[0] == '0' ? LRA_GUESS_YES : LRA_GUESS_NO;
  PetscCall(LRAMatLoad(PETSC_COMM_WORLD, path, &options, X));
  PetscCall(PrintRemarks((PetscObject)*X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Loads the new rows. Under -missing mean they get the means of `reference`, which is the model or its points. */
static PetscErrorCode LoadNewRows(const Projection *job, LRA model, PetscObject reference, PetscInt width, Mat *X)
{
  LRAFileOptions options = job->options;
  LRAFileFormat  format;
  const char    *missing;
  Mat            loaded;

  PetscFunctionBegin;
  PetscCall(LRAFileInspect(PETSC_COMM_WORLD, job->file, &options, &format, NULL));

  /* The reader of genotypes takes the model's means by itself */
  const PetscBool mean = (PetscBool)(options.missing == LRA_MISSING_MEAN && format != LRA_FORMAT_PLINK);

  if (mean) options.missing = LRA_MISSING_FIT;
  PetscCall(Load(model, job->file, width, options, &loaded));
  PetscCall(LRAGetNote((PetscObject)loaded, "missing", &missing));
  if (mean && missing) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "note: missing values count as the model's means\n"));
  ShowStage("projecting");
  *X = loaded;
  if (!(mean && missing) && !job->points[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAMatchColumns(reference, loaded, mean && missing ? LRA_MISSING_MEAN : LRA_MISSING_FIT, X));
  PetscCall(MatDestroy(&loaded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeFeatures(const Projection *job, LRA model, BV *features)
{
  const char *name, *sigma;
  PetscEnum   function;
  PetscBool   known;
  PetscInt    width;
  Mat         points, X, K, C;

  PetscFunctionBegin;
  PetscCall(LRAGetNote((PetscObject)model, "kernel", &name));
  PetscCall(LRAGetNote((PetscObject)model, "kernel_sigma", &sigma));
  PetscCall(PetscEnumFind(LRAKernelFunctionTypes, name, &function, &known));
  PetscCheck(known && sigma, PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED, "%s: its kernel '%s' is not known", job->model, name);
  PetscCall(Load(model, job->points, 0, job->options, &points));
  PetscCall(MatGetSize(points, NULL, &width));
  PetscCall(LoadNewRows(job, model, (PetscObject)points, width, &X));
  PetscCall(LRAMatCreateKernel(points, (LRAKernelFunctionType)function, (PetscReal)strtod(sigma, NULL), &K));
  PetscCall(LRAMatKernelCreateCross(K, X, &C));
  PetscCall(LRAGetFeatures(model, C, features));
  PetscCall(LRACopyNotes((PetscObject)X, (PetscObject)*features));
  PetscCall(MatDestroy(&C));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeScores(const Projection *job, LRA model, BV *scores)
{
  PetscInt width;
  Mat      X;

  PetscFunctionBegin;
  PetscCall(LRAGetSize(model, NULL, &width));
  PetscCall(LoadNewRows(job, model, (PetscObject)model, width, &X));
  PetscCall(LRASetFitMissing(model, (PetscBool)(job->options.missing == LRA_MISSING_FIT)));
  if (job->whiten) PetscCall(LRAProjectWhitened(model, X, scores));
  else PetscCall(LRAProject(model, X, scores));
  PetscCall(LRACopyNotes((PetscObject)X, (PetscObject)*scores));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CommandProject(PETSC_UNUSED int *status)
{
  static Projection job;
  const char       *kernel;
  PetscInt          M, k;
  LRA               model;
  BV                scores;

  PetscFunctionBegin;
  PetscCall(GetText("-model", "the folder of a result", "project", job.model, sizeof(job.model)));
  PetscCall(GetText("-f", "the file with the new rows", "project", job.file, sizeof(job.file)));
  PetscCall(GetText("-o", "the .npy or .csv file for the scores", "project", job.output, sizeof(job.output)));
  PetscCall(GetFileOptions(&job.options));
  PetscCall(LRACreate(PETSC_COMM_WORLD, &model));
  PetscCall(LRALoad(model, job.model));
  job.options.model = (PetscObject)model;
  PetscCall(LRAGetNote((PetscObject)model, "kernel", &kernel));
  if (kernel)
    PetscCall(GetText("-points", "the file with the points that it was made from", "the model of a kernel", job.points,
                      sizeof(job.points)));
  else PetscCall(GetFlag("-whiten", "Scale the scores to unit variance", &job.whiten));
  PetscCall(RefuseUnusedOptions());
  PetscCall(LRACheckOutputFormat(PETSC_COMM_WORLD, job.output, 2));
  PetscCall(CheckFileOutput(job.output, ""));
  if (kernel) PetscCall(ComputeFeatures(&job, model, &scores));
  else PetscCall(ComputeScores(&job, model, &scores));
  ShowStage("writing");
  PetscCall(LRABVSave(scores, job.output));
  ClearProgress();
  PetscCall(BVGetSizes(scores, NULL, &M, &k));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " x %" PetscInt_FMT " %s in %s\n", M, k,
                        kernel ? "features" : "scores", job.output));
  PetscCall(BVDestroy(&scores));
  PetscCall(LRADestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}
