/* Reading a tensor, of which each process reads its own box: in the file's type, as scalars, or anew in every pass */
#include <lra/private/ioimpl.h>
#include <lra/private/tensorimpl.h>

/* The share of the budget that a tensor in memory may take; the solver needs the rest */
#define SHARE_IN_MEMORY 0.75

static PetscBool ComesBefore(PetscInt order, const PetscInt a[], const PetscInt b[])
{
  for (PetscInt d = 0; d < order; d++)
    if (a[d] != b[d]) return (PetscBool)(a[d] < b[d]);
  return PETSC_FALSE;
}

/* Counts the entries that are missing and those that are infinite, and finds the first of each kind in C order */
static PetscErrorCode CountFlaws(LRATensor X, PetscInt64 count[2], PetscInt place[2][LRA_MAX_ORDER])
{
  const PetscScalar *a  = LRATensorScalars(X);
  LRABox             at = X->box;

  PetscFunctionBegin;
  for (PetscInt64 e = 0, n = LRATensorLocalSize(X); e < n; e++) {
    if (PetscIsInfOrNanScalar(a[e])) {
      const int kind = LRAIsMissing(a[e]) ? LRA_VALUE_MISSING : LRA_VALUE_INFINITE;

      if (!count[kind] || ComesBefore(X->order, at.start, place[kind])) PetscCall(PetscArraycpy(place[kind], at.start, X->order));
      count[kind]++;
    }
    LRABoxNextIndex(X->order, X->layout, &X->box, 0, at.start);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts zero, or the mean of all other entries, in the place of the missing ones */
static PetscErrorCode FillHoles(LRATensor X, LRAMissing treatment, PetscInt64 missing)
{
  const PetscInt64 n       = LRATensorLocalSize(X);
  const PetscReal  present = (PetscReal)PetscMax(1, LRAProductOfSizes(X->order, X->size) - (double)missing);
  PetscScalar     *a = LRATensorScalars(X), value = 0;

  PetscFunctionBegin;
  if (treatment == LRA_MISSING_MEAN) {
    for (PetscInt64 e = 0; e < n; e++) value += LRAIsMissing(a[e]) ? 0 : a[e] / present;
    PetscCall(LRABlockSum(LRAComm(X), LRABlockWrap(&value, 1, 1, 1)));
  }
  for (PetscInt64 e = 0; e < n; e++)
    if (LRAIsMissing(a[e])) a[e] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A process that is not `suspicious` knows its entries to be finite */
static PetscErrorCode TreatMissing(LRAReader *reader, LRATensor X, PetscBool suspicious)
{
  const LRAMissing treatment               = reader->options->missing;
  PetscInt64       count[2]                = {0, 0}, missing;
  PetscInt         place[2][LRA_MAX_ORDER] = {{0}};

  PetscFunctionBegin;
  if (suspicious) PetscCall(CountFlaws(X, count, place));
  PetscCall(LRAReportMissing(reader, X->order, count, place, &missing));
  if (missing && treatment == LRA_MISSING_DROP)
    LRAReaderFail(reader, "a tensor has no rows to drop; choose -missing fit, mean or zero");
  if (!missing || reader->fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  if (treatment == LRA_MISSING_FIT) X->holes = PETSC_TRUE;
  else PetscCall(FillHoles(X, treatment, missing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates a tensor without entries, where a process is to hold its share of `bytes`; or leaves a fault on all and gives NULL */
static PetscErrorCode CreateShape(LRAReader *reader, const LRAArray *array, const PetscInt grid[], double bytes, LRATensor *X)
{
  PetscInt  size[LRA_MAX_ORDER];
  PetscBool well;

  PetscFunctionBegin;
  *X = NULL;
  LRAArrayCheckNumbers(reader, array);
  LRAReaderCheckSizes(reader, array->order, array->shape);
  PetscCall(LRAReaderCheckMemory(reader, bytes, "use more nodes"));
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt d = 0; d < array->order; d++) size[d] = (PetscInt)array->shape[d];
  PetscCall(
      LRATensorCreateShape(reader->comm, array->order, size, grid, NULL, array->fortran ? LRA_TENSOR_FORTRAN : LRA_TENSOR_C, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATensorRead(LRAReader *reader, LRAArray *array, const PetscInt grid[], LRATensor *X)
{
  PetscBool well;

  PetscFunctionBegin;
  PetscCall(CreateShape(reader, array, grid, LRAArrayCount(array) * sizeof(PetscScalar), X));
  if (!*X) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRATensorAllocate(X));
  LRAArrayRead(reader, array, (*X)->box.start, (*X)->box.count, LRATensorScalars(*X));
  PetscCall(LRAReaderAgree(reader, &well));
  if (well) PetscCall(TreatMissing(reader, *X, array->suspect));
  if (reader->fault.code) PetscCall(LRATensorDestroy(X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads an array in its own type. If it has entries that are not finite, it is read again as scalars, which can be treated. */
static PetscErrorCode ReadStored(LRAReader *reader, LRAArray *array, const PetscInt grid[], LRATensor *X)
{
  PetscBool well;
  int       flawed;

  PetscFunctionBegin;
  PetscCall(CreateShape(reader, array, grid, LRAArrayCount(array) * array->size, X));
  if (!*X) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(*X, "%s is read as %s\n", reader->path, array->type->name));
  (*X)->type = array->type;
  PetscCall(LRATensorAllocate(X));
  LRAArrayReadStored(reader, array, (*X)->box.start, (*X)->box.count, (*X)->data);
  flawed = (int)array->suspect;
  PetscCall(LRAAllreduce(reader->comm, MPI_MAX, MPI_INT, 1, &flawed));
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well || flawed) PetscCall(LRATensorDestroy(X));
  if (well && flawed) PetscCall(LRATensorRead(reader, array, grid, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A value that is not finite is found only now */
static void Read_File(void *ctx, const LRABox *box, PetscScalar out[], LRAFault *fault)
{
  LRAKeptFile *file  = (LRAKeptFile *)ctx;
  LRAArray    *array = &file->content.values;

  array->suspect = PETSC_FALSE;
  LRAArrayRead(&file->reader, array, box->start, box->count, out);
  for (PetscInt64 e = 0, n = array->suspect ? LRABoxEntries(array->order, box) : 0; e < n && !file->reader.fault.code; e++) {
    if (LRAIsMissing(out[e]) && file->options.missing == LRA_MISSING_ZERO) out[e] = 0;
    else if (PetscIsInfOrNanScalar(out[e]))
      LRAReaderFail(&file->reader, "has a value that is missing, NaN or infinite; a streamed file can take -missing zero");
  }
  if (file->reader.fault.code && !fault->code) *fault = file->reader.fault;
  file->reader.fault.code = 0; /* a later solve may find the file whole again */
}

static PetscErrorCode Destroy_File(void *ctx)
{
  PetscFunctionBegin;
  PetscCall(LRAKeptFileClose((LRAKeptFile *)ctx));
  PetscCall(PetscFree(ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates a tensor that takes over the open file */
static PetscErrorCode Stream(LRAReader *reader, LRAContent *content, const PetscInt grid[], LRATensor *X)
{
  const LRAMissing treatment = reader->options->missing;
  const PetscBool  complete  = (PetscBool)(content->values.kind != 'f' && content->values.kind != 'c');
  const double     budget    = reader->budget;
  LRAKeptFile     *file;

  PetscFunctionBegin;
  if (!complete && treatment != LRA_MISSING_ERROR && treatment != LRA_MISSING_ZERO)
    LRAReaderFail(reader, "is streamed, which allows -missing zero but not -missing %s", LRAMissings[treatment]);
  PetscCall(CreateShape(reader, &content->values, grid, 0, X));
  if (!*X) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(*X, "%s is read in every pass, as it exceeds the memory\n", reader->path));
  PetscCall(PetscNew(&file));
  PetscCall(LRAKeptFileTake(reader, content, file));
  file->reader.background = PETSC_FALSE;
  (*X)->source            = (LRATensorSource){budget, file, Read_File, Destroy_File};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorLoad - Reads a tensor from a binary file, and keeps its entries in their own type and order

  Collective

  Input Parameters:
+ comm    - the communicator
. path    - the file
. options - how to read it, or `NULL` for the defaults
- grid    - the number of processes along each mode, or `NULL` to have them chosen

  Output Parameter:
. X - the tensor

  Level: beginner

  Note:
  A tensor that does not fit in memory stays in its file, and is read in every pass. One with missing values holds scalars. With
  `LRA_MISSING_FIT`, a solver fits the entries that are present.

.seealso: `LRATensor`, `LRATensorSave()`, `LRAFileInspect()`, `LRAMatLoad()`
@*/
PetscErrorCode LRATensorLoad(MPI_Comm comm, const char path[], const LRAFileOptions *options, const PetscInt grid[], LRATensor *X)
{
  const double start = MPI_Wtime();
  LRAReader    reader;
  LRAContent   content;
  PetscMPIInt  size;
  PetscBool    well;

  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscAssertPointer(X, 5);
  *X = NULL;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(LRAReaderBegin(comm, path, options, &reader));
  PetscCall(LRAReaderSetBudget(&reader));
  LRAContentOpen(&reader, &content);
  if (content.layout != LRA_CONTENT_DENSE || !content.values.order) LRAReaderFail(&reader, "does not hold a dense tensor");
  if (reader.options->transpose || LRAOptionsChooseColumns(reader.options) || LRAOptionsWeighColumns(reader.options))
    LRAReaderFail(&reader, "holds a tensor, to which -transpose, -columns and -weights do not apply without -sample_dims");
  PetscCall(LRAReaderAgree(&reader, &well));
  if (well) {
    const double bytes = LRAArrayCount(&content.values) * content.values.size;

    if (bytes / size > SHARE_IN_MEMORY * reader.budget) PetscCall(Stream(&reader, &content, grid, X));
    else PetscCall(ReadStored(&reader, &content.values, grid, X));
  }
  LRAContentClose(&content);
  PetscCall(LRAReaderFinish(&reader, start, (PetscObject)*X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
