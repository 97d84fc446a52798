/* From a path to a matrix: telling the format, and choosing between memory and streaming */
#include <lra/private/ioimpl.h>
#include <strings.h>
#include <unistd.h>

const char *const LRAFileFormats[] = {"auto", "npy",    "npz", "mtx",           "petsc",       "hdf5",
                                      "csv",  "libsvm", "raw", "LRAFileFormat", "LRA_FORMAT_", NULL};
const char *const LRAMissings[]    = {"error", "mean", "zero", "drop", "LRAMissing", "LRA_MISSING_", NULL};

/* With or without .gz after it */
PetscBool LRAHasExtension(const char path[], const char extension[])
{
  size_t length = strlen(path);

  if (length > 3 && !strcasecmp(path + length - 3, ".gz")) length -= 3;
  return (PetscBool)(length > strlen(extension) && !strncasecmp(path + length - strlen(extension), extension, strlen(extension)));
}

static LRAFileFormat ByMagic(LRAReader *reader)
{
  const struct {
    const char   *bytes;
    size_t        length;
    PetscInt64    offset;
    LRAFileFormat format;
  } magic[] = {{"\x93NUMPY", 6, 0, LRA_FORMAT_NPY},          {"PK\3\4", 4, 0, LRA_FORMAT_NPZ},
               {"\0\x12\x7b", 3, 0, LRA_FORMAT_PETSC},       {"\0\0\0\0\0\x12\x7b", 7, 0, LRA_FORMAT_PETSC},
               {"\x89HDF\r\n\x1a\n", 8, 0, LRA_FORMAT_HDF5}, {"\x89HDF\r\n\x1a\n", 8, 512, LRA_FORMAT_HDF5}};
  char lead[8];

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(magic); i++)
    if (LRAInputRead(reader, &reader->input, magic[i].offset, magic[i].length, lead) == magic[i].length &&
        !memcmp(lead, magic[i].bytes, magic[i].length))
      return magic[i].format;
  return LRA_FORMAT_AUTO;
}

static LRAFileFormat ByText(LRAReader *reader)
{
  LRAFileFormat format = LRA_FORMAT_AUTO;
  LRAText       text;
  const char   *line;

  LRATextOpen(reader, &text);
  for (int count = 0; count < 20 && !format && (line = LRATextNextData(&text, '#')); count++) {
    if (!strncasecmp(line + strspn(line, "%"), "MatrixMarket", 12)) format = LRA_FORMAT_MTX;
    else if (LRALooksLikeLibsvm(&text, line) && !strpbrk(line + strcspn(line, ":"), ",;") &&
             !LRAHasExtension(reader->path, ".csv") && !LRAHasExtension(reader->path, ".tsv"))
      format = LRA_FORMAT_LIBSVM;
  }
  LRATextClose(&text);
  return format;
}

static void Identify(LRAReader *reader)
{
  const struct {
    const char   *extension;
    LRAFileFormat format;
  } names[] = {{".npy", LRA_FORMAT_NPY},    {".npz", LRA_FORMAT_NPZ},       {".mtx", LRA_FORMAT_MTX},
               {".svm", LRA_FORMAT_LIBSVM}, {".libsvm", LRA_FORMAT_LIBSVM}, {".h5", LRA_FORMAT_HDF5}};

  if (!reader->format) reader->format = reader->options->format;
  if (!reader->format) reader->format = ByMagic(reader);
  if (!reader->format) reader->format = reader->options->order || reader->options->dtype[0] ? LRA_FORMAT_RAW : ByText(reader);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(names) && !reader->format; i++)
    if (LRAHasExtension(reader->path, names[i].extension)) reader->format = names[i].format;
  if (!reader->format) reader->format = LRA_FORMAT_CSV;
}

static PetscBool IsText(const LRAReader *reader)
{
  return (PetscBool)(reader->format == LRA_FORMAT_MTX || reader->format == LRA_FORMAT_CSV || reader->format == LRA_FORMAT_LIBSVM);
}

/* An option of another format is an error, as it would otherwise be ignored */
static void CheckOptions(LRAReader *reader)
{
  const LRAFileOptions *o     = reader->options;
  const LRAFileFormat   f     = reader->format;
  const char           *stray = NULL;

  if (o->dataset[0] && f != LRA_FORMAT_NPZ && f != LRA_FORMAT_HDF5) stray = "-dataset";
  if ((o->order || o->fortran || o->offset || (o->dtype[0] && f != LRA_FORMAT_PETSC)) && f != LRA_FORMAT_RAW)
    stray = "-shape, -dtype, -fortran_order or -offset";
  if ((o->delimiter || o->decimal || o->header || o->skip_rows || o->columns[0]) && f != LRA_FORMAT_CSV)
    stray = "-delimiter, -decimal, -header, -skip_rows or -columns";
  if ((o->width || o->zero_based) && f != LRA_FORMAT_LIBSVM) stray = "-width or -index_base";
  if (o->encoding[0] && !IsText(reader)) stray = "-encoding";
  if (stray) LRAReaderFail(reader, "is in the %s format, to which %s does not apply", LRAFileFormats[f], stray);
}

/* The arrays of a binary file, to be closed also after a fault */
void LRAContentOpen(LRAReader *reader, LRAContent *content)
{
  *content = (LRAContent){.layout = LRA_CONTENT_DENSE};
  Identify(reader);
  CheckOptions(reader);
  if (IsText(reader)) LRAReaderFail(reader, "is text, but only dense binary files can be streamed, listed or read as tensors");
  if (reader->fault.code) return;
  if (reader->format == LRA_FORMAT_NPY) {
    content->values.input = reader->input;
    if (reader->input.inflater) LRAInputInflate(reader, &content->values.input, PETSC_TRUE, -1);
    LRAOpenNpy(reader, &content->values);
  } else if (reader->format == LRA_FORMAT_RAW) LRAOpenRaw(reader, &content->values);
  else
    (reader->format == LRA_FORMAT_NPZ    ? LRAOpenNpz
     : reader->format == LRA_FORMAT_HDF5 ? LRAOpenHDF5
                                         : LRAOpenPetsc)(reader, content);
}

void LRAContentClose(LRAContent *content)
{
  LRAArrayClose(&content->values);
  LRAArrayClose(&content->outer);
  LRAArrayClose(&content->inner);
}

/* What each process may use for the matrix: its share of the user's figure, or most of what it has */
static PetscErrorCode Budget(MPI_Comm comm, const LRAFileOptions *options, double *budget)
{
  PetscInt64  available;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(LRAGetAvailableMemory(&available));
  *budget = options->memory > 0 ? (double)options->memory / size : 0.85 * (double)available;
  PetscCall(LRAAllreduce(comm, MPI_MIN, MPI_DOUBLE, 1, budget));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBinary(LRAReader *reader, Mat *A)
{
  LRAContent  content;
  PetscMPIInt size;
  double      budget;
  PetscBool   well;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  PetscCall(Budget(reader->comm, reader->options, &budget));
  LRAContentOpen(reader, &content);
  PetscCall(LRAReaderAgree(reader, &well));
  if (well && content.layout != LRA_CONTENT_DENSE) PetscCall(LRAReadSparse(reader, &content, A));
  else if (well && LRAArrayCount(&content.values) * sizeof(PetscScalar) / size <= budget)
    PetscCall(LRAReadDense(reader, &content.values, A));
  else if (well) {
    PetscCall(LRAMatCreateFromFiles(reader->comm, 1, (char *const *)&reader->path, reader->options, budget, &reader->fault, A));
    LRAReaderRemark(reader, "the matrix is streamed from its file, as it does not fit in %.3g MB a process", budget / 1e6);
  }
  LRAContentClose(&content);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A path that does not exist and has commas is a list */
static PetscErrorCode IsList(MPI_Comm comm, const char path[], PetscBool *list)
{
  int found = strchr(path, ',') && access(path, F_OK);

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(comm, MPI_MIN, MPI_INT, 1, &found));
  *list = (PetscBool)(found);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadList(LRAReader *reader, Mat *A)
{
  char **paths;
  int    count;
  double budget;

  PetscFunctionBegin;
  reader->fault.code = 0;
  PetscCall(Budget(reader->comm, reader->options, &budget));
  PetscCall(PetscStrToArray(reader->path, ',', &count, &paths));
  if (count) PetscCall(LRAMatCreateFromFiles(reader->comm, count, paths, reader->options, budget, &reader->fault, A));
  else LRAReaderFail(reader, "names no file");
  PetscCall(PetscStrToArrayDestroy(count, paths));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives an object what the reader has noted, and closes the reader. Raises its fault. */
PetscErrorCode LRAReaderFinish(LRAReader *reader, double start, PetscObject object)
{
  PetscFunctionBegin;
  PetscCall(LRAFaultShare(reader->comm, &reader->fault));
  if (!reader->fault.code && object) {
    LRAJSONSet(reader->notes, "file", LRAJSONString(reader->path));
    LRAJSONSet(reader->notes, "read_seconds", cJSON_CreateNumber(MPI_Wtime() - start));
    PetscCall(LRAAddNotes(reader->notes, object));
  }
  LRAReaderClose(reader);
  PetscCall(LRAFaultRaise(reader->comm, &reader->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatLoad - Reads a matrix from a file in any supported format; `options` may be `NULL`

  Collective

  Note:
  Sparse files give `MATAIJ`. Dense ones keep their order in memory, as `MATDENSE` or `MATLRAROWMAJOR`, or the virtual transpose
  of one if they are wide. A dense binary file that does not fit, and a list of such files with commas between their names, gives
  `MATLRAFILE`, which reads them in every pass.

  Level: beginner
@*/
PetscErrorCode LRAMatLoad(MPI_Comm comm, const char path[], const LRAFileOptions *options, Mat *A)
{
  const double start = MPI_Wtime();
  LRAReader    reader;
  PetscBool    list = PETSC_FALSE, well;

  PetscFunctionBegin;
  *A = NULL;
  PetscCall(LRASysInitializePackage());
  PetscCall(IsList(comm, path, &list));
  LRAReaderOpen(comm, path, options, &reader);
  Identify(&reader);
  CheckOptions(&reader);
  PetscCall(LRAReaderAgree(&reader, &well));
  if (list) PetscCall(ReadList(&reader, A));
  else if (well)
    PetscCall((reader.format == LRA_FORMAT_MTX      ? LRAReadMarket
               : reader.format == LRA_FORMAT_CSV    ? LRAReadCSV
               : reader.format == LRA_FORMAT_LIBSVM ? LRAReadLibsvm
                                                    : ReadBinary)(&reader, A));
  if (*A && reader.options->transpose) {
    PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
    cJSON_DeleteItemFromObjectCaseSensitive(reader.notes, "column_names");
  }
  PetscCall(LRAReaderFinish(&reader, start, (PetscObject)*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAFileInspect - Tells a file's format, and the number of dimensions of its data: above 2 it is one for `LRATensorLoad()`

  Collective

  Level: intermediate
@*/
PetscErrorCode LRAFileInspect(MPI_Comm comm, const char path[], const LRAFileOptions *options, LRAFileFormat *format,
                              PetscInt *order)
{
  LRAReader  reader;
  LRAContent content;
  PetscBool  list = PETSC_FALSE;

  PetscFunctionBegin;
  *format = LRA_FORMAT_AUTO;
  *order  = 2;
  PetscCall(IsList(comm, path, &list));
  if (list) PetscFunctionReturn(PETSC_SUCCESS);
  LRAReaderOpen(comm, path, options, &reader);
  Identify(&reader);
  *format = reader.format;
  if (!IsText(&reader)) {
    LRAContentOpen(&reader, &content);
    if (content.layout == LRA_CONTENT_DENSE) *order = content.values.order;
    LRAContentClose(&content);
  }
  PetscCall(LRAReaderFinish(&reader, 0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
