/* The public ways from a path to a matrix */
#include <lra/private/ioimpl.h>

#define USABLE_MEMORY 0.85 /* the part of the available memory that the matrix may take */

PetscErrorCode LRAReaderSetBudget(LRAReader *reader)
{
  PetscInt64  available;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  PetscCall(LRAGetAvailableMemory(&available));
  reader->budget = reader->options->memory > 0 ? (double)reader->options->memory / size : USABLE_MEMORY * (double)available;
  PetscCall(LRAAllreduce(reader->comm, MPI_MIN, MPI_DOUBLE, 1, &reader->budget));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFile(LRAReader *reader, Mat *A)
{
  const LRAFormat *format = LRAReaderIdentify(reader);
  PetscBool        well;

  PetscFunctionBegin;
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(NULL, "%s is read in the %s format\n", reader->path, LRAFileFormats[reader->format]));
  if (format->read) PetscCall(format->read(reader, A));
  PetscCall(LRAReaderAgree(reader, &well));
  if (well && !*A) PetscCall(LRAReadContent(reader, format->mapped, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAMatLoad - Reads a matrix from a file in any supported format, and keeps its entries in their own type and order

  Collective

  Input Parameters:
+ comm    - the communicator
. path    - a file, `-` for the standard input, a pattern, or a list with commas between its items
- options - how to read it, or `NULL` for the defaults

  Output Parameter:
. A - the matrix

  Level: beginner

  Notes:
  The matrix takes as much memory as its entries do in an uncompressed file, unless it is text, is weighted, or has missing values
  to treat. It serves every solver and PETSc's products, and `LRAMatConvert()` makes one of PETSc's types of it. A binary file
  that does not fit in memory, dense or sparse, is read in every pass.

  Columns that are missing throughout are left out unless the options keep them. A saved result has NaN in their place.

  Rows for `LRAProject()` are best loaded with the solver as the options' `model`. Only the model's columns are then read, and
  `LRA_MISSING_MEAN` and missing genotype calls stand for the model's means.

.seealso: `LRAFileOptions`, `LRAFileInspect()`, `LRAMatConvert()`, `LRAGetNote()`, `LRATensorLoad()`
@*/
PetscErrorCode LRAMatLoad(MPI_Comm comm, const char path[], const LRAFileOptions *options, Mat *A)
{
  const double start = MPI_Wtime();
  LRAReader    reader;

  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscAssertPointer(A, 4);
  *A = NULL;
  PetscCall(LRAReaderBegin(comm, path, options, &reader));
  LRALoadOptions load = {.keep_empty_columns = reader.options->keep_empty_columns};
  memcpy(load.sample_dims, reader.options->sample_dims, sizeof(load.sample_dims));
  reader.load      = &load;
  reader.as_stored = PETSC_TRUE;
  reader.labels    = PETSC_TRUE;
  if (reader.options->model) PetscCall(LRAGetNotes(reader.options->model, (cJSON **)&reader.model));
  PetscCall(LRAReaderSetBudget(&reader));
  if (reader.files > 1) PetscCall(LRAReadContent(&reader, PETSC_FALSE, A));
  else PetscCall(ReadFile(&reader, A));
  if (*A && reader.options->transpose) {
    PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
    LRANotesTranspose(reader.notes);
  }
  PetscCall(LRAReaderFinish(&reader, start, (PetscObject)*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAFileInspect - Tells a file's format, and the number of dimensions of its data

  Collective

  Input Parameters:
+ comm    - the communicator
. path    - as for `LRAMatLoad()`
- options - how to read it, or `NULL` for the defaults

  Output Parameters:
+ format - the format, which is `LRA_FORMAT_AUTO` for several files; may be `NULL`
- order  - the number of dimensions, which is above 2 for a tensor unless the options name sample dimensions; may be `NULL`

  Level: intermediate

  Note:
  What it reads from a pipe is kept for the next function that loads from that pipe.

.seealso: `LRAMatLoad()`, `LRATensorLoad()`
@*/
PetscErrorCode LRAFileInspect(MPI_Comm comm, const char path[], const LRAFileOptions *options, LRAFileFormat *format,
                              PetscInt *order)
{
  LRAReader  reader;
  LRAContent content;

  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  if (order) *order = 2;
  PetscCall(LRAReaderBegin(comm, path, options, &reader));
  LRALoadOptions load = {.keep_empty_columns = reader.options->keep_empty_columns};
  memcpy(load.sample_dims, reader.options->sample_dims, sizeof(load.sample_dims));
  reader.load = &load;
  if (reader.files <= 1 && LRAReaderIdentify(&reader)->open) {
    LRAContentOpenFile(&reader, &content);
    if (order && content.layout == LRA_CONTENT_DENSE) *order = content.values.order;
    LRAContentClose(&content);
  }
  if (format) *format = reader.format;
  PetscCall(LRAReaderFinish(&reader, 0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
