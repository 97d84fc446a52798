/* From the arrays of a binary file to a matrix: in its own type or as scalars, in memory or streamed */
#include <lra/private/ioimpl.h>

/* Whether all processes can hold their shares of so many bytes */
static PetscErrorCode Fits(const LRAReader *reader, double bytes, PetscBool *fits)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  *fits = (PetscBool)(bytes / size <= reader->budget);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No compression explains data that is so much larger than its file. It was never written, and streaming it would never end. */
static PetscErrorCode RefuseUnwritten(LRAReader *reader, const LRAContent *content, double bytes)
{
  char remedy[200];

  PetscFunctionBegin;
  if (bytes <= 2 * sizeof(double) * LRA_DEFLATE_GAIN * content->file_bytes) PetscFunctionReturn(PETSC_SUCCESS);
  (void)snprintf(remedy, sizeof(remedy), "the file has only %.3g MB, so most of the data was never written",
                 content->file_bytes / 1e6);
  PetscCall(LRAReaderCheckMemory(reader, bytes, remedy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RemarkOnStreaming(LRAReader *reader)
{
  LRAReaderRemark(reader, "the matrix is streamed from its file%s, as it does not fit in %.3g MB a process",
                  reader->files > 1 ? "s" : "", reader->budget / 1e6);
}

/*
  Leaves out the columns that begin with a missing value, in the hope that they are missing throughout. Creates a flag for each
  column, or NULL.
*/
static PetscErrorCode GuessEmptyColumns(LRAReader *reader, LRAArray *array, int **empty)
{
  PetscBool well;

  PetscFunctionBegin;
  *empty = LRALeavesOutEmptyColumns(reader) ? LRAArrayLeaveOutEmptyColumns(reader, array) : NULL;
  PetscCall(LRAReaderAgree(reader, &well));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives NULL and no fault if the matrix has missing values that only a matrix of scalars can treat */
static PetscErrorCode TryStored(LRAReader *reader, LRAArray *array, PetscBool mapped, Mat *A)
{
  const PetscInt  N               = (PetscInt)array->shape[1];
  const PetscBool cheap_first_row = (PetscBool)(!array->fortran && !array->input.inflater);
  int            *empty           = NULL;

  PetscFunctionBegin;
  if (cheap_first_row) PetscCall(GuessEmptyColumns(reader, array, &empty));
  if (!reader->fault.code && (empty || mapped || (size_t)array->size < sizeof(PetscScalar))) {
    PetscCall(LRAReadDenseStored(reader, array, mapped, A));
    if (empty && *A) LRAReportEmptyColumns(reader, N, empty);
    if (empty) reader->fault.code = 0; /* the guess may have been wrong, and the next reading finds any other fault again */
  }
  if (empty) LRAArrayRestoreColumns(array);
  free(empty);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Stream(LRAReader *reader, LRAContent *content, Mat *A)
{
  LRAArray      *array = &content->values;
  const PetscInt N     = (PetscInt)array->shape[1];
  int           *empty = NULL;

  PetscFunctionBegin;
  PetscCall(RefuseUnwritten(reader, content, LRAArrayCount(array) * array->size));
  if (reader->options->missing != LRA_MISSING_FIT) PetscCall(GuessEmptyColumns(reader, array, &empty));
  if (empty) LRAReportEmptyColumns(reader, N, empty);
  free(empty);
  PetscCall(LRAStreamDense(reader, content, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDense(LRAReader *reader, LRAContent *content, PetscBool mapped, Mat *A)
{
  LRAArray    *array   = &content->values;
  const double entries = LRAArrayCount(array);
  PetscBool    fits_stored, fits_scalars;

  PetscFunctionBegin;
  PetscCall(Fits(reader, entries * array->size, &fits_stored));
  PetscCall(Fits(reader, entries * sizeof(PetscScalar), &fits_scalars));
  if (fits_stored) PetscCall(TryStored(reader, array, mapped, A));
  if (*A || reader->fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  if (fits_scalars) {
    PetscCall(LRAReadDense(reader, array, A));
  } else {
    PetscCall(Stream(reader, content, A));
    RemarkOnStreaming(reader);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSparse(LRAReader *reader, LRAContent *content, Mat *A)
{
  const double bytes = LRAArrayCount(&content->values) * (double)(sizeof(int32_t) + (size_t)content->values.size);
  PetscBool    fits;

  PetscFunctionBegin;
  PetscCall(Fits(reader, bytes, &fits));
  if (content->layout != LRA_CONTENT_COO) {
    if (fits && !content->map.gain) {
      PetscCall(LRAReadSparseStored(reader, content, A));
    } else if (!fits) {
      PetscCall(RefuseUnwritten(reader, content, bytes));
      PetscCall(LRAStreamSparse(reader, content, A));
      RemarkOnStreaming(reader);
    }
  }
  if (!*A && !reader->fault.code) PetscCall(LRAReadSparse(reader, content, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LRAContentChooseColumns(LRAReader *reader, LRAContent *content)
{
  LRAColumnMap map;

  if (content->layout != LRA_CONTENT_DENSE) {
    LRAContentCheckSparse(reader, content);
    LRAReaderChooseColumns(reader, content->shape, &content->map);
    return;
  }
  LRAArrayAsMatrix(reader, &content->values, content->shape);
  LRAReaderChooseColumns(reader, content->shape, &map);
  LRAArraySelect(reader, &content->values, LRAReaderColumnAxis(reader), &map);
  LRAArrayMultiply(reader, &content->values, LRAReaderColumnAxis(reader), &map);
  LRAColumnMapClear(&map);
}

PetscErrorCode LRAReadContent(LRAReader *reader, LRAContent *content, PetscBool mapped, Mat *A)
{
  PetscBool well;

  PetscFunctionBegin;
  PetscCall(LRAReaderAgree(reader, &well));
  if (well && content->layout == LRA_CONTENT_DENSE) PetscCall(ReadDense(reader, content, mapped, A));
  else if (well) PetscCall(ReadSparse(reader, content, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
