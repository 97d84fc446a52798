/* Bytes from a file, plain or compressed, and the faults and remarks of its reader */
#include <lra/private/ioimpl.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#define INFLATE_LIMIT 64000000000

struct Inflater {
  z_stream      z;
  PetscBool     gzip, ended;
  PetscInt64    in, out; /* bytes taken and given */
  unsigned char buffer[1 << 16];
};

void LRAReaderFail(LRAReader *reader, const char format[], ...)
{
  char    text[sizeof(reader->fault.text)];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  for (char *p = text; *p; p++)
    if ((unsigned char)*p < ' ') *p = ' ';
  LRAFaultSet(&reader->fault, PETSC_ERR_FILE_UNEXPECTED, "%s: %s", reader->path, text);
}

/* A line for the user, on what was guessed or left out */
void LRAReaderRemark(LRAReader *reader, const char format[], ...)
{
  const char  *old = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(reader->notes, "remarks"));
  char         text[4096];
  const size_t used = (size_t)snprintf(text, sizeof(text), "%.3000s%s", old ? old : "", old ? "\n" : "");
  va_list      arguments;

  va_start(arguments, format);
  (void)vsnprintf(text + used, sizeof(text) - used, format, arguments);
  va_end(arguments);
  LRAJSONSet(reader->notes, "remarks", LRAJSONString(text));
}

static size_t ReadStored(LRAReader *reader, const LRAInput *input, PetscInt64 offset, size_t length, void *buffer)
{
  size_t done = 0;

  length = (size_t)PetscMax(0, PetscMin((PetscInt64)length, input->stored - offset));
  while (done < length) {
    const ssize_t count =
        pread(input->fd, (char *)buffer + done, length - done, (off_t)(input->base + offset + (PetscInt64)done));

    if (count < 0 && errno == EINTR) continue;
    if (count < 0) LRAReaderFail(reader, "cannot be read: %s", strerror(errno));
    if (count <= 0) break;
    done += (size_t)count;
  }
  return done;
}

static size_t Inflate(LRAReader *reader, LRAInput *input, size_t length, void *buffer)
{
  struct Inflater *f = input->inflater;

  f->z.next_out  = (Bytef *)buffer;
  f->z.avail_out = (uInt)length;
  while (f->z.avail_out && !reader->fault.code) {
    if (!f->z.avail_in) {
      f->z.next_in           = f->buffer;
      f->in += f->z.avail_in = (uInt)ReadStored(reader, input, f->in, sizeof(f->buffer), f->buffer);
    }
    if (f->ended && (!f->gzip || !f->z.avail_in || f->z.next_in[0] != 0x1f)) break; /* else another member follows */
    if (f->ended) (void)inflateReset(&f->z);

    const int status = inflate(&f->z, Z_NO_FLUSH);

    f->ended = (PetscBool)(status == Z_STREAM_END);
    if (status != Z_OK && !f->ended)
      LRAReaderFail(reader, "the compressed data is %s at byte %" PetscInt64_FMT, status == Z_BUF_ERROR ? "cut short" : "damaged",
                    input->base + f->in - f->z.avail_in);
  }
  f->out += (PetscInt64)(length - f->z.avail_out);
  if (f->out > input->limit)
    LRAReaderFail(reader, "inflates to more than the limit of %" PetscInt64_FMT " bytes, which -inflate_limit raises",
                  input->limit);
  return length - f->z.avail_out;
}

/* Fewer bytes than asked for only at the end, or after a fault */
size_t LRAInputRead(LRAReader *reader, LRAInput *input, PetscInt64 offset, size_t length, void *buffer)
{
  struct Inflater *f = input->inflater;
  char             skipped[1 << 14];
  size_t           done = 0;

  if (reader->fault.code || offset < 0) return 0;
  if (!f) return ReadStored(reader, input, offset, length, buffer);
  if (offset < f->out) {
    (void)inflateReset(&f->z);
    f->in = f->out = f->z.avail_in = 0;
    f->ended                       = PETSC_FALSE;
  }
  while (f->out < offset)
    if (!Inflate(reader, input, (size_t)PetscMin(offset - f->out, (PetscInt64)sizeof(skipped)), skipped)) return 0;
  for (size_t count = 1; done < length && count; done += count)
    count = Inflate(reader, input, PetscMin(length - done, (size_t)1 << 30), (char *)buffer + done);
  return done;
}

/* Zeros after a fault */
void LRAInputReadAll(LRAReader *reader, LRAInput *input, PetscInt64 offset, size_t length, void *buffer)
{
  if (LRAInputRead(reader, input, offset, length, buffer) == length) return;
  LRAReaderFail(reader, "the file is cut short: it ends before byte %" PetscInt64_FMT, offset + (PetscInt64)length);
  memset(buffer, 0, length);
}

void LRAInputInflate(LRAReader *reader, LRAInput *input, PetscBool gzip, PetscInt64 length)
{
  input->length   = length;
  input->inflater = (struct Inflater *)calloc(1, sizeof(struct Inflater));
  if (!input->inflater || inflateInit2(&input->inflater->z, gzip ? 16 + MAX_WBITS : -MAX_WBITS) != Z_OK)
    LRAReaderFail(reader, "there is no memory to inflate it");
  else input->inflater->gzip = gzip;
}

void LRAInputEnd(LRAInput *input)
{
  if (input->inflater) (void)inflateEnd(&input->inflater->z);
  free(input->inflater);
  input->inflater = NULL;
}

/* The most bytes that there can be. Deflate gains a factor of 1032 at best. */
double LRAInputBound(const LRAInput *input)
{
  const double most = input->inflater ? PetscMin(1032.0 * (double)input->stored, (double)input->limit) : (double)input->stored;

  return input->length >= 0 ? PetscMin((double)input->length, most) : most;
}

void LRAReaderProgress(LRAReader *reader, PetscInt64 offset)
{
  const LRAInput *input = &reader->input;

  if (reader->options->progress)
    reader->options->progress((double)(input->inflater ? input->inflater->in : offset) / (double)input->stored,
                              reader->options->progress_ctx);
}

/* Borrows the path and the options */
void LRAReaderOpen(MPI_Comm comm, const char path[], const LRAFileOptions *options, LRAReader *reader)
{
  static const LRAFileOptions defaults;
  struct stat                 status;
  unsigned char               magic[3] = {0};

  *reader = (LRAReader){.comm = comm, .path = path, .options = options ? options : &defaults, .notes = cJSON_CreateObject()};
  reader->input.fd    = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  reader->input.limit = reader->options->inflate_limit > 0 ? reader->options->inflate_limit : INFLATE_LIMIT;
  if (reader->input.fd < 0 || fstat(reader->input.fd, &status))
    LRAFaultSet(&reader->fault, PETSC_ERR_FILE_OPEN, "%s: %s", path, strerror(errno));
  else if (!S_ISREG(status.st_mode))
    LRAReaderFail(reader, "is %s, not a regular file", S_ISDIR(status.st_mode) ? "a folder" : "a pipe or a device");
  else if (!status.st_size) LRAReaderFail(reader, "the file is empty");
  else reader->input.stored = reader->input.length = status.st_size;
  (void)LRAInputRead(reader, &reader->input, 0, sizeof(magic), magic);
  if (!memcmp(magic, "\x1f\x8b\x08", 3)) LRAInputInflate(reader, &reader->input, PETSC_TRUE, -1);
}

/* Keeps the fault */
void LRAReaderClose(LRAReader *reader)
{
  LRAInputEnd(&reader->input);
  if (reader->input.fd >= 0) (void)close(reader->input.fd);
  cJSON_Delete(reader->notes);
  reader->input.fd = -1;
  reader->notes    = NULL;
}

/* Shares the fault, and says whether all is well */
PetscErrorCode LRAReaderAgree(LRAReader *reader, PetscBool *well)
{
  PetscFunctionBegin;
  PetscCall(LRAFaultShare(reader->comm, &reader->fault));
  *well = (PetscBool)(!reader->fault.code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a fault if a size does not fit an index */
void LRAReaderCheckSizes(LRAReader *reader, PetscInt order, const PetscInt64 shape[])
{
  for (PetscInt i = 0; i < order; i++) {
    if (shape[i] < 1)
      LRAReaderFail(reader, "the data is empty: dimension %" PetscInt_FMT " has size %" PetscInt64_FMT, i + 1, shape[i]);
    if (shape[i] >= PETSC_INT_MAX)
      LRAReaderFail(reader, "dimension %" PetscInt_FMT " has size %" PetscInt64_FMT ", too large for this PETSc's %d-bit indices",
                    i + 1, shape[i], (int)(8 * sizeof(PetscInt)));
  }
}

/* Leaves a fault if this process cannot hold its share of so many bytes */
PetscErrorCode LRAReaderCheckMemory(LRAReader *reader, double bytes, const char remedy[])
{
  PetscInt64  available = INT64_MAX;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  if (bytes > 1e7) PetscCall(LRAGetAvailableMemory(&available));
  if (bytes / size > (double)available)
    LRAReaderFail(reader, "the data needs %.3g GB on each process, which has %.3g GB; %s", bytes / size / 1e9,
                  (double)available / 1e9, remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}
