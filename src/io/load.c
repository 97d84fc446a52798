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
  PetscCall(PetscInfo(NULL, "%s is read in the %s format\n", reader->path, LRAFormatNames[reader->format]));
  if (format->read && (reader->as_stored || !format->open)) PetscCall(format->read(reader, A));
  PetscCall(LRAReaderAgree(reader, &well));
  if (well && !*A) PetscCall(LRAReadContent(reader, format->mapped, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `load` is NULL for LRAMatLoad() */
static PetscErrorCode Load(MPI_Comm comm, const char path[], const LRAFileOptions *options, const LRALoadOptions *load, Mat *A)
{
  const double start = MPI_Wtime();
  LRAReader    reader;

  PetscFunctionBegin;
  *A = NULL;
  PetscCall(LRAReaderBegin(comm, path, options, &reader));
  if (load) reader.load = load;
  reader.as_stored = (PetscBool)(load != NULL);
  reader.labels    = PETSC_TRUE;
  if (load && load->model) PetscCall(LRAGetNotes(load->model, (cJSON **)&reader.model));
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
  LRAMatLoad - Reads a matrix of scalars from a file in any supported format

  Collective

  Input Parameters:
+ comm    - the communicator
. path    - a file, `-` for the standard input, a pattern, or a list with commas between its items
- options - how to read it, or `NULL` for the defaults

  Output Parameter:
. A - the matrix

  Level: beginner

  Notes:
  Sparse files give `MATAIJ`. Dense ones keep their order in memory, as `MATDENSE` or `MATLRAROWMAJOR`, or the virtual transpose
  of one if they are wide. A dense binary file that does not fit, and a list of such files, gives `MATLRAFILE`, which reads them
  in every pass.

  A matrix that only goes to a solver takes less memory and time with `LRAMatLoadAsStored()`.

.seealso: `LRAMatLoadAsStored()`, `LRAFileOptions`, `LRAFileInspect()`, `LRAGetNote()`, `LRATensorLoad()`
@*/
PetscErrorCode LRAMatLoad(MPI_Comm comm, const char path[], const LRAFileOptions *options, Mat *A)
{
  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscAssertPointer(A, 4);
  PetscCall(Load(comm, path, options, NULL, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAMatLoadAsStored - Reads a matrix from a file in any supported format, and keeps its entries in their own type and order

  Collective

  Input Parameters:
+ comm    - the communicator
. path    - a file, `-` for the standard input, a pattern, or a list with commas between its items
- options - how to read it, or `NULL` for the defaults

  Output Parameter:
. A - the matrix

  Level: beginner

  Notes:
  The matrix takes as much memory as its entries do in an uncompressed file, unless it is text or has missing values to treat. It
  serves every solver and PETSc's products, and `LRAMatConvert()` makes one of PETSc's types of it. A binary file that does not
  fit in memory, dense or sparse, is read in every pass.

  Columns that are missing throughout are left out unless the options keep them. A saved result has NaN in their place.

.seealso: `LRAMatLoad()`, `LRALoadOptions`, `LRAFileInspectAsStored()`, `LRAMatConvert()`, `LRAGetNote()`
@*/
PetscErrorCode LRAMatLoadAsStored(MPI_Comm comm, const char path[], const LRALoadOptions *options, Mat *A)
{
  static const LRALoadOptions defaults;

  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscAssertPointer(A, 4);
  if (!options) options = &defaults;
  PetscCall(Load(comm, path, &options->file, options, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Inspect(MPI_Comm comm, const char path[], const LRAFileOptions *options, const LRALoadOptions *load,
                              LRAFileFormat *format, PetscInt *order)
{
  LRAReader  reader;
  LRAContent content;

  PetscFunctionBegin;
  if (order) *order = 2;
  PetscCall(LRAReaderBegin(comm, path, options, &reader));
  if (load) reader.load = load;
  if (reader.files <= 1 && LRAReaderIdentify(&reader)->open) {
    LRAContentOpenFile(&reader, &content);
    if (order && content.layout == LRA_CONTENT_DENSE) *order = content.values.order;
    LRAContentClose(&content);
  }
  if (format) *format = reader.format;
  PetscCall(LRAReaderFinish(&reader, 0, NULL));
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
- order  - the number of dimensions, which is above 2 for a tensor; may be `NULL`

  Level: intermediate

  Note:
  What it reads from a pipe is kept for the next function that loads from that pipe.

.seealso: `LRAMatLoad()`, `LRATensorLoad()`, `LRAFileInspectAsStored()`, `LRAFileFormatGetName()`
@*/
PetscErrorCode LRAFileInspect(MPI_Comm comm, const char path[], const LRAFileOptions *options, LRAFileFormat *format,
                              PetscInt *order)
{
  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscCall(Inspect(comm, path, options, NULL, format, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAFileInspectAsStored - Tells a file's format, and the number of dimensions that `LRAMatLoadAsStored()` would find in it

  Collective

  Input Parameters:
+ comm    - the communicator
. path    - as for `LRAMatLoadAsStored()`
- options - how to read it, or `NULL` for the defaults

  Output Parameters:
+ format - the format, which is `LRA_FORMAT_AUTO` for several files; may be `NULL`
- order  - the number of dimensions, which is 2 if the options name sample dimensions; may be `NULL`

  Level: intermediate

.seealso: `LRAMatLoadAsStored()`, `LRAFileInspect()`
@*/
PetscErrorCode LRAFileInspectAsStored(MPI_Comm comm, const char path[], const LRALoadOptions *options, LRAFileFormat *format,
                                      PetscInt *order)
{
  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscCall(Inspect(comm, path, options ? &options->file : NULL, options, format, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRALoadOptionsSetFromOptions - Fills the options of `LRAMatLoadAsStored()` from the options database

  Collective

  Input Parameters:
+ comm   - the communicator
- prefix - the prefix of the keys, or `NULL`

  Input/Output Parameter:
. options - the options, of which those that the database does not have stay as they are

  Options Database Keys:
+ -sample_dims <a,b>   - the dimensions that become the rows, by name or by number from 1
. -weights <file>      - a weight for each column, from `FILE` or `FILE:DATASET`; or `coslat`
. -genotype_scale      - centre and scale each variant of a PLINK file by its allele frequency
- -keep_empty_columns  - do not leave out the columns that are missing throughout

  Level: intermediate

  Note:
  It also reads the keys of `LRAFileOptionsSetFromOptions()`.

.seealso: `LRALoadOptions`, `LRAMatLoadAsStored()`, `LRAFileOptionsSetFromOptions()`
@*/
PetscErrorCode LRALoadOptionsSetFromOptions(MPI_Comm comm, const char prefix[], LRALoadOptions *options)
{
  const char page[] = "LRALoadOptions";

  PetscFunctionBegin;
  PetscAssertPointer(options, 3);
  PetscCall(LRAFileOptionsSetFromOptions(comm, prefix, &options->file));
  PetscOptionsBegin(comm, prefix, "Options for making a matrix of a file", "LRA");
  PetscCall(PetscOptionsString("-sample_dims", "Dimensions that become the rows", page, options->sample_dims,
                               options->sample_dims, sizeof(options->sample_dims), NULL));
  PetscCall(PetscOptionsString("-weights", "File with a weight for each column, or coslat", page, options->weights,
                               options->weights, sizeof(options->weights), NULL));
  PetscCall(PetscOptionsBool("-genotype_scale", "Centre each variant, and divide it by sqrt(2p(1-p))", page,
                             options->genotype_scale, &options->genotype_scale, NULL));
  PetscCall(PetscOptionsBool("-keep_empty_columns", "Keep the columns that are missing throughout", page,
                             options->keep_empty_columns, &options->keep_empty_columns, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}
