/*
  MATLAB's files of versions 4 to 7, read by matio

  Their variables are compressed as a whole and have at most 2 GB, so each process reads the whole variable and copies its part.
*/
#include <lra/private/ioimpl.h>

#define HEADER_LENGTH  128
#define VERSION_OFFSET 124 /* of the version, after which two letters show the byte order */

static PetscBool IsLittleEndian(LRAReader *reader)
{
  return LRAReaderHasBytes(reader, VERSION_OFFSET, "\0\1IM", 4);
}

static PetscBool Recognize(LRAReader *reader)
{
  return (PetscBool)(IsLittleEndian(reader) || LRAReaderHasBytes(reader, VERSION_OFFSET, "\1\0MI", 4));
}

/* Version 4 has no signature. It begins with a small integer, where a .mat file of text has no zero byte. */
static PetscBool Resembles(LRAReader *reader)
{
  if (!LRAHasExtension(reader->location, ".mat")) return PETSC_FALSE;
  if (LRAReaderHasBytes(reader, 0, "MATLAB ", strlen("MATLAB "))) return PETSC_TRUE; /* it is cut short within its header */
  return (PetscBool)(LRAReaderHasBytes(reader, 0, "\0\0", 2) || LRAReaderHasBytes(reader, 2, "\0\0", 2));
}

#if defined(LRA_MATIO_LIBRARY)
  #include <libdeflate.h>
  #include <matio.h>

  #define ALIGNMENT    8   /* of the elements of a variable */
  #define LONGEST_HEAD 512 /* of a dense variable: its tags, flags, sizes and name */

  #define FUNCTIONS(X)                                                                                                           \
    X(Mat_LogInitFunc) X(Mat_Open) X(Mat_Close) X(Mat_VarReadNextInfo) X(Mat_VarReadInfo) X(Mat_VarReadDataAll) X(Mat_VarFree)

static struct {
  FUNCTIONS(LRA_LIBRARY_MEMBER)
} matio;

static _Thread_local char Complaint[256]; /* the first that matio has made since it was cleared */

/* A variable, which the arrays of a sparse matrix share */
typedef struct {
  mat_t    *file;
  matvar_t *variable;
  int       users;
  int       position; /* in the file, of the variable that -dataset names */
  LRAArray  tag;      /* the type and length of the file's first variable; version 4 has none */
} Variable;

/* One array of a variable */
typedef struct {
  Variable   *owner;
  const char *real, *imaginary; /* NULL until a dense variable is read */
} Part;

static void Complain(PETSC_UNUSED int level, char *message) /* NOLINT(readability-non-const-parameter): matio's type */
{
  if (!Complaint[0]) (void)snprintf(Complaint, sizeof(Complaint), "%s", message);
}

static void Release(Variable *owner)
{
  if (--owner->users) return;
  matio.Mat_VarFree(owner->variable);
  if (owner->file) (void)matio.Mat_Close(owner->file);
  free(owner);
}

/*
  Whether a compressed variable's checksum is that of its head and of the values that matio has read. That spares inflating it a
  second time. It is so for a sound array of real numbers that is stored little-endian, as it lies in memory.
*/
static PetscBool HoldsValues(LRAReader *reader, LRAInput *file, LRAInput *stream, const matvar_t *variable)
{
  const char    padding[ALIGNMENT] = {0};
  const size_t  padded             = (ALIGNMENT - variable->nbytes % ALIGNMENT) % ALIGNMENT;
  unsigned char head[LONGEST_HEAD], sum[sizeof(uint32_t)];
  uint32_t      adler = 1;

  LRAInputReadAll(reader, file, stream->base + stream->stored - (PetscInt64)sizeof(sum), sizeof(sum), sum);
  LRAInputReadAll(reader, stream, 0, ALIGNMENT, head);

  const PetscInt64 length = ALIGNMENT + (PetscInt64)LRALittleEndian(head + 4, 4) - (PetscInt64)(variable->nbytes + padded);

  if (length < 0 || length > LONGEST_HEAD) return PETSC_FALSE;
  LRAInputReadAll(reader, stream, 0, (size_t)length, head);
  adler = libdeflate_adler32(adler, head, (size_t)length);
  adler = libdeflate_adler32(adler, variable->data, variable->nbytes);
  adler = libdeflate_adler32(adler, padding, padded);
  return (PetscBool)(__builtin_bswap32(adler) == LRALittleEndian(sum, sizeof(sum)));
}

/*
  Each variable begins with its type and length. Matio passes over one that reaches past the end of the file, and never reads the
  checksum of a compressed one, so those of the variables from number `first` up to `end` are verified here. `read`, which
  may be NULL, has the values of one of them.
*/
static void CheckVariables(LRAReader *reader, LRAArray tag, int first, int end, const matvar_t *read)
{
  PetscInt64 field[2];

  for (int i = 0; tag.type && tag.offset + 2 * tag.size <= tag.input.stored && !reader->fault.code; i++) {
    LRAInput stream = tag.input;

    LRAArrayReadIndices(reader, &tag, 0, 2, field);
    stream.base   = tag.offset + 2 * tag.size;
    stream.stored = field[1];
    tag.offset    = stream.base + stream.stored;
    if (field[0] != MAT_T_COMPRESSED || i < first || i >= end) continue;
    LRAInputInflate(reader, &stream, LRA_WRAPPER_ZLIB, -1);
    if (!read || !HoldsValues(reader, &tag.input, &stream, read)) LRAInputVerify(reader, &stream);
    LRAInputEnd(&stream);
  }
  if (tag.offset > tag.input.stored)
    LRAReaderFail(reader, "the file is cut short: its variables call for %" PetscInt64_FMT " bytes, but it has %" PetscInt64_FMT,
                  tag.offset, tag.input.stored);
}

/*
  Without -dataset all variables are verified, since damage to any of them can change the choice. That comes first, unless the
  variable is one run of numbers, in which damage cannot lead matio astray.
*/
static void ReadVariable(LRAReader *reader, Variable *owner)
{
  matvar_t       *variable = owner->variable;
  const int       end      = reader->options->dataset[0] ? owner->position + 1 : INT_MAX;
  const PetscBool one_run  = (PetscBool)(variable->class_type != MAT_C_SPARSE && !variable->isComplex);

  if (!one_run) CheckVariables(reader, owner->tag, owner->position, end, NULL);
  if (reader->fault.code) return;
  Complaint[0] = 0;

  const PetscBool read = (PetscBool)(!matio.Mat_VarReadDataAll(owner->file, variable) && !Complaint[0] && variable->data);

  if (one_run) CheckVariables(reader, owner->tag, owner->position, end, read ? variable : NULL);
  if (!read) LRAReaderFail(reader, "the variable is damaged, or does not fit in memory%s%s", Complaint[0] ? ": " : "", Complaint);
}

static void PointAt(Part *part, const void *data)
{
  const mat_complex_split_t *split = (const mat_complex_split_t *)data;

  part->real = (const char *)data;
  if (!data || !part->owner->variable->isComplex) return;
  part->real      = (const char *)split->Re;
  part->imaginary = (const char *)split->Im;
}

/* Copies entries, and puts the two parts of complex ones side by side */
static void CopyRun(const Part *part, size_t size, PetscInt64 first, PetscInt64 count, char *out)
{
  const size_t half = size / 2;

  if (!part->imaginary) memcpy(out, part->real + (size_t)first * size, (size_t)count * size);
  for (size_t i = 0; i < (size_t)count && part->imaginary; i++) {
    memcpy(out + i * size, part->real + ((size_t)first + i) * half, half);
    memcpy(out + i * size + half, part->imaginary + ((size_t)first + i) * half, half);
  }
}

static void Read_Part(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[], void *out)
{
  Part      *part = (Part *)array->handle;
  PetscInt64 length, runs = 1;

  if (!part->real) ReadVariable(reader, part->owner);
  if (reader->fault.code) return;
  if (!part->real) PointAt(part, part->owner->variable->data);
  for (PetscInt64 run = 0; run < runs; run++) {
    const PetscInt64 position = LRAArrayRun(array, start, count, run, &length, &runs);

    CopyRun(part, (size_t)array->size, position, length, (char *)out + run * length * array->size);
  }
}

static void Close_Part(void *handle)
{
  Release(((Part *)handle)->owner);
  free(handle);
}

static const LRAArraySource PartSource = {Read_Part, Close_Part};

/* Makes a vector of `count` entries that belongs to the variable */
static Part *CreatePart(LRAReader *reader, Variable *owner, const char type[], PetscInt64 count, LRAArray *array)
{
  Part *part = (Part *)LRAReaderAllocate(reader, sizeof(Part));

  if (!part) return NULL;
  part->owner = owner;
  owner->users++;
  *array = (LRAArray){.source = &PartSource, .handle = part, .fortran = PETSC_TRUE, .order = 1, .shape = {count}};
  if (!type || !LRAArraySetType(array, type))
    LRAReaderFail(reader, "holds numbers of a type that LRA does not read; save them as double");
  return part;
}

static const struct {
  enum matio_classes kind;
  enum matio_types   type;
  const char        *real, *complex_name;
} Types[] = {{MAT_C_DOUBLE, MAT_T_DOUBLE, LRAFLOAT64, LRACOMPLEX128},
             {MAT_C_SINGLE, MAT_T_SINGLE, LRAFLOAT32, LRACOMPLEX64},
             {MAT_C_INT8, MAT_T_INT8, LRAINT8, NULL},
             {MAT_C_UINT8, MAT_T_UINT8, LRAUINT8, NULL},
             {MAT_C_INT16, MAT_T_INT16, LRAINT16, NULL},
             {MAT_C_UINT16, MAT_T_UINT16, LRAUINT16, NULL},
             {MAT_C_INT32, MAT_T_INT32, LRAINT32, NULL},
             {MAT_C_UINT32, MAT_T_UINT32, LRAUINT32, NULL},
             {MAT_C_INT64, MAT_T_INT64, LRAINT64, NULL},
             {MAT_C_UINT64, MAT_T_UINT64, LRAUINT64, NULL}};

/* The type in which matio gives the values: that of a dense variable's class, or that in which a sparse one is stored */
static const char *TypeName(const matvar_t *variable)
{
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(Types); i++) {
    const int fits =
        variable->class_type == MAT_C_SPARSE ? Types[i].type == variable->data_type : Types[i].kind == variable->class_type;

    if (fits) return variable->isComplex ? Types[i].complex_name : Types[i].real;
  }
  return NULL;
}

/* Gives the sizes of a variable of numbers, and returns their number, or 0 for any other variable */
static PetscInt GetShape(const matvar_t *variable, PetscInt64 shape[LRA_MAX_ORDER])
{
  const PetscBool numeric = (PetscBool)(variable->class_type >= MAT_C_SPARSE && variable->class_type <= MAT_C_UINT64);

  if (!numeric || !variable->name || !variable->dims || variable->rank < 2 || variable->rank > LRA_MAX_ORDER) return 0;
  for (int d = 0; d < variable->rank; d++) shape[d] = (PetscInt64)variable->dims[d];
  return variable->rank;
}

static void OpenDense(LRAReader *reader, Variable *owner, LRAArray *array)
{
  (void)CreatePart(reader, owner, TypeName(owner->variable), 0, array);
  array->order = GetShape(owner->variable, array->shape);
  if (LRAArrayCount(array) > LRA_DEFLATE_GAIN * (double)reader->input.stored)
    LRAReaderFail(reader, "the file is cut short or damaged: it cannot hold %.0f entries", LRAArrayCount(array));
}

/* The arrays may have room for more entries than the last column's end */
static void OpenSparse(LRAReader *reader, Variable *owner, LRAContent *content)
{
  const matvar_t *variable = owner->variable;

  ReadVariable(reader, owner);
  if (reader->fault.code) return;

  const mat_sparse_t *sparse = (const mat_sparse_t *)variable->data;
  const PetscBool     whole  = (PetscBool)(variable->rank == 2 && sparse->jc && (size_t)sparse->njc == variable->dims[1] + 1);
  const PetscInt64    count  = whole ? (PetscInt64)sparse->jc[sparse->njc - 1] : -1;

  if (count < 0 || count > (PetscInt64)sparse->nir || count > (PetscInt64)sparse->ndata ||
      (count && (!sparse->ir || !sparse->data))) {
    LRAReaderFail(reader, "the values and the indices of the sparse matrix do not match");
    return;
  }
  content->layout   = LRA_CONTENT_CSC;
  content->shape[0] = (PetscInt64)variable->dims[0];
  content->shape[1] = (PetscInt64)variable->dims[1];

  Part *starts = CreatePart(reader, owner, LRAUINT32, sparse->njc, &content->outer);
  Part *rows   = CreatePart(reader, owner, LRAUINT32, count, &content->inner);
  Part *values = CreatePart(reader, owner, count ? TypeName(variable) : LRAFLOAT64, count, &content->values);

  if (reader->fault.code) return;
  starts->real = (const char *)sparse->jc;
  rows->real   = (const char *)sparse->ir;
  PointAt(values, sparse->data);
}

static matvar_t *Choose(LRAReader *reader, Variable *owner)
{
  mat_t     *file   = owner->file;
  LRASurvey  survey = {.found = PETSC_FALSE};
  PetscInt64 shape[LRA_MAX_ORDER];

  for (matvar_t *variable = matio.Mat_VarReadNextInfo(file); variable; variable = matio.Mat_VarReadNextInfo(file)) {
    const PetscInt order = GetShape(variable, shape);

    if (order) LRASurveyAdd(reader, &survey, variable->name, LRAMatlabOrder(order, shape));
    if (reader->options->dataset[0] && !survey.found) owner->position++;
    matio.Mat_VarFree(variable);
  }

  const char *name     = LRASurveyChoose(reader, &survey);
  matvar_t   *variable = reader->fault.code ? NULL : matio.Mat_VarReadInfo(file, name);

  if (!variable || !GetShape(variable, shape)) LRAReaderFail(reader, "the variable '%s' is damaged", name);
  return variable;
}

static void Open(LRAReader *reader, LRAContent *content)
{
  const char *const names[] = {FUNCTIONS(LRA_LIBRARY_NAME) NULL};
  const char       *problem = LRALibraryLoad(LRA_MATIO_LIBRARY, names, &matio);
  Variable         *owner;

  if (problem) LRAReaderFail(reader, "is a MATLAB file, and the matio library that reads them cannot be loaded: %s", problem);
  if (reader->input.inflater) LRAReaderFail(reader, "a MATLAB file cannot be read through gzip; unpack it first");
  owner = reader->fault.code ? NULL : (Variable *)LRAReaderAllocate(reader, sizeof(Variable));
  if (!owner) return;
  (void)matio.Mat_LogInitFunc("lra", Complain);
  owner->users = 1;
  if (Recognize(reader)) {
    owner->tag = (LRAArray){.input = reader->input, .offset = HEADER_LENGTH, .order = 1, .shape = {2}};
    (void)LRAArraySetType(&owner->tag, IsLittleEndian(reader) ? "<u4" : ">u4");
  }
  CheckVariables(reader, owner->tag, 0, 0, NULL);
  owner->file = reader->fault.code ? NULL : matio.Mat_Open(reader->location, MAT_ACC_RDONLY);
  if (owner->file) owner->variable = Choose(reader, owner);
  else LRAReaderFail(reader, "is damaged, or is not a MATLAB file");
  if (!reader->fault.code && owner->variable->class_type == MAT_C_SPARSE) OpenSparse(reader, owner, content);
  else if (!reader->fault.code) OpenDense(reader, owner, &content->values);
  Release(owner);
}
#else
static void Open(LRAReader *reader, PETSC_UNUSED LRAContent *content)
{
  LRAReaderFail(reader,
                "is a MATLAB file, but LRA was built without the matio library; install it (libmatio-dev) and build again, "
                "or save the file with -v7.3");
}
#endif

const LRAFormat LRAMatlabFormat = {.options = LRA_TAKES_DATASET, .recognize = Recognize, .resembles = Resembles, .open = Open};
