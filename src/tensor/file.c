/* Tensors in files, of which each process reads or writes its own box */
#include <lra/private/ioimpl.h>
#include <lra/private/tensorimpl.h>

/* The mean is that of the whole tensor */
static PetscErrorCode TreatMissing(LRAReader *reader, LRATensor X, PetscBool suspicious)
{
  const PetscInt64 n                       = suspicious ? LRATensorLocalSize(X) : 0;
  PetscInt64       count[2]                = {0, 0}, missing;
  PetscInt         place[2][LRA_MAX_ORDER] = {{0}}, index[LRA_MAX_ORDER];
  PetscScalar      sum                     = 0;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(index, X->start, X->order));
  for (PetscInt64 e = 0; e < n; e++, LRATensorNextIndex(X, index)) {
    const int kind = !LRAIsMissing(X->a[e]);
    PetscInt  d    = 0;

    if (!PetscIsInfOrNanScalar(X->a[e])) continue;
    while (d < X->order - 1 && index[d] == place[kind][d]) d++;
    if (!count[kind]++ || index[d] < place[kind][d]) PetscCall(PetscArraycpy(place[kind], index, X->order));
  }
  PetscCall(LRAReportMissing(reader, X->order, count, place, &missing));
  if (missing && reader->options->missing == LRA_MISSING_DROP)
    LRAReaderFail(reader, "a tensor has no rows to drop; choose -missing mean|zero");
  if (!missing || reader->fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt64 e = 0; e < LRATensorLocalSize(X) && reader->options->missing == LRA_MISSING_MEAN; e++)
    sum += LRAIsMissing(X->a[e]) ? 0 : X->a[e];
  PetscCall(LRABlockSum(LRAComm(X), LRABlockWrap(&sum, 1, 1, 1)));
  sum /= (PetscReal)PetscMax(1, LRAProductOfSizes(X->order, X->size) - (double)missing);
  for (PetscInt64 e = 0; e < n; e++)
    if (LRAIsMissing(X->a[e])) X->a[e] = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the tensor of an array, or leaves a fault on all processes */
PetscErrorCode LRATensorRead(LRAReader *reader, LRAArray *array, const PetscInt grid[], LRATensor *X)
{
  PetscInt  size[LRA_MAX_ORDER];
  PetscBool well;

  PetscFunctionBegin;
  *X = NULL;
  LRAArrayCheckNumbers(reader, array);
  LRAReaderCheckSizes(reader, array->order, array->shape);
  PetscCall(LRAReaderCheckMemory(reader, LRAArrayCount(array) * sizeof(PetscScalar), "use more nodes"));
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt d = 0; d < array->order; d++) size[d] = (PetscInt)array->shape[d];
  PetscCall(
      LRATensorCreateShape(reader->comm, array->order, size, grid, NULL, array->fortran ? LRA_TENSOR_FORTRAN : LRA_TENSOR_C, X));
  PetscCall(LRATensorAllocate(X));
  LRAArrayRead(reader, array, (*X)->start, (*X)->count, (*X)->a);
  PetscCall(LRAReaderAgree(reader, &well));
  if (well) PetscCall(TreatMissing(reader, *X, array->suspect));
  if (reader->fault.code) PetscCall(LRATensorDestroy(X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorLoad - Reads a tensor from a .npy, .npz, HDF5 or raw file, in the file's order; `options` and `grid` may be `NULL`

  Collective

  Level: beginner
@*/
PetscErrorCode LRATensorLoad(MPI_Comm comm, const char path[], const LRAFileOptions *options, const PetscInt grid[], LRATensor *X)
{
  const double start = MPI_Wtime();
  LRAReader    reader;
  LRAContent   content;

  PetscFunctionBegin;
  PetscCall(LRAReaderBegin(comm, path, options, &reader));
  LRAContentOpen(&reader, &content);
  if (content.layout != LRA_CONTENT_DENSE || !content.values.order) LRAReaderFail(&reader, "does not hold a dense tensor");
  if (reader.options->transpose || reader.options->memory)
    LRAReaderFail(&reader, "holds a tensor, to which -transpose and -memory do not apply");
  PetscCall(LRATensorRead(&reader, &content.values, grid, X));
  LRAContentClose(&content);
  PetscCall(LRAReaderFinish(&reader, start, (PetscObject)*X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Fortran-ordered box goes into a C-ordered file one index of the first mode at a time */
static PetscErrorCode WriteReversed(LRATensor X, LRAOutput *out)
{
  const PetscInt64 n = X->count[0] ? LRATensorLocalSize(X) / X->count[0] : 0;
  PetscInt         start[LRA_MAX_ORDER], count[LRA_MAX_ORDER];
  PetscScalar     *slice;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < X->order; d++) start[d] = X->start[d], count[d] = d ? X->count[d] : 1;
  PetscCall(LRAScratchGet((size_t)n * sizeof(PetscScalar), &slice));
  for (PetscInt i = 0; i < X->count[0]; i++, start[0]++) {
    for (PetscInt64 e = 0; e < n; e++) {
      PetscInt64 from = 0, rest = e;

      for (PetscInt d = X->order - 1; d > 0; rest /= count[d--]) from = from * count[d] + rest % count[d];
      slice[e] = X->a[from * X->count[0] + i];
    }
    LRAOutputWrite(out, start, count, slice);
  }
  PetscCall(LRAScratchRestore(&slice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATensorWrite(LRATensor X, const char path[], LRAFault *fault)
{
  const PetscBool fortran = (PetscBool)(X->layout == LRA_TENSOR_FORTRAN);
  LRAOutput       out;

  PetscFunctionBegin;
  PetscCall(LRAOutputBegin(LRAComm(X), path, 0, X->order, X->size, (PetscBool)(fortran && LRAOutputAllowsFortran(path)), &out));
  if (out.array.fortran == fortran) LRAOutputWrite(&out, X->start, X->count, X->a);
  else PetscCall(WriteReversed(X, &out));
  PetscCall(LRAOutputEnd(&out));
  *fault = out.fault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorSave - Writes a tensor, whole or not at all: as HDF5 if the name ends in .h5, as bare numbers in C order for .raw, and else as .npy

  Collective

  Level: beginner
@*/
PetscErrorCode LRATensorSave(LRATensor X, const char path[])
{
  LRAFault fault = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATENSOR_CLASSID, 1);
  PetscCall(LRATensorWrite(X, path, &fault));
  PetscCall(LRAFaultRaise(LRAComm(X), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
