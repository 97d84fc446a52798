/* Bytes from a file, plain or compressed, and the faults and remarks of its reader */
#include <lra/private/ioimpl.h>
#include <errno.h>
#include <fcntl.h>
#include <libdeflate.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#define INFLATE_LIMIT   64000000000
#define LONGEST_INFLATE ((size_t)1 << 30) /* zlib counts bytes in an int */
#define GZIP_MAGIC      "\x1f\x8b\x08"
#define SMALL_BYTES     1e7 /* up to which it is not worth asking how much memory there is */

struct Inflater {
  z_stream      z;
  LRAWrapper    wrapper;
  PetscBool     ended;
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

void LRAReaderRemark(LRAReader *reader, const char format[], ...)
{
  const char *old  = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(reader->notes, "remarks"));
  size_t      used = 0;
  char        text[4096];
  va_list     arguments;

  if (old) used = (size_t)snprintf(text, sizeof(text), "%.3000s\n", old);
  va_start(arguments, format);
  (void)vsnprintf(text + used, sizeof(text) - used, format, arguments);
  va_end(arguments);
  LRAJSONSet(reader->notes, "remarks", LRAJSONString(text));
}

void *LRAReaderAllocate(LRAReader *reader, size_t bytes)
{
  void *memory = calloc(1, PetscMax(bytes, 1));

  if (!memory) LRAReaderFail(reader, "there is no memory to read it: %.3g GB more are needed", (double)bytes / 1e9);
  return memory;
}

/* Adds to the input's checksum those of the bytes that lie just after it. libdeflate's CRC-32 is the quickest. */
static void Sum(LRAInput *input, PetscInt64 offset, size_t count, const void *bytes)
{
  const PetscInt64 known = input->sum.end - offset;

  if (!input->summed || input->verified || known < 0 || known >= (PetscInt64)count) return;
  input->sum.crc = libdeflate_crc32(input->sum.crc, (const char *)bytes + known, count - (size_t)known);
  input->sum.end = offset + (PetscInt64)count;
}

void LRAChecksumAppend(LRAChecksum *sum, LRAChecksum more)
{
  if (more.first != sum->end) return;
  sum->crc = (uint32_t)crc32_combine(sum->crc, more.crc, (z_off_t)(more.end - more.first));
  sum->end = more.end;
}

static size_t ReadStored(LRAReader *reader, const LRAInput *input, PetscInt64 offset, size_t length, void *buffer)
{
  size_t done = 0;

  if (offset >= input->stored) return 0;
  length = PetscMin(length, (size_t)(input->stored - offset));
  while (done < length) {
    const off_t   position = (off_t)(input->base + offset + (PetscInt64)done);
    const ssize_t count    = pread(input->fd, (char *)buffer + done, length - done, position);

    if (count < 0 && errno == EINTR) continue;
    if (count < 0) LRAReaderFail(reader, "cannot be read: %s", strerror(errno));
    if (count <= 0) break;
    done += (size_t)count;
  }
  return done;
}

/* The next bytes of a compressed stream */
static size_t Inflate(LRAReader *reader, LRAInput *input, size_t length, void *buffer)
{
  struct Inflater *f = input->inflater;

  f->z.next_out  = (Bytef *)buffer;
  f->z.avail_out = (uInt)length;
  while (f->z.avail_out && !reader->fault.code) {
    if (!f->z.avail_in) {
      f->z.next_in  = f->buffer;
      f->z.avail_in = (uInt)ReadStored(reader, input, f->in, sizeof(f->buffer), f->buffer);
      f->in += f->z.avail_in;
    }
    if (f->ended) { /* gzip allows zeros and further members after a member, and anything else is damage */
      if (f->wrapper != LRA_WRAPPER_GZIP || !f->z.avail_in) break;
      if (!*f->z.next_in) {
        f->z.next_in++;
        f->z.avail_in--;
        continue;
      }
      (void)inflateReset(&f->z);
    }

    const int status = inflate(&f->z, Z_NO_FLUSH);

    f->ended = (PetscBool)(status == Z_STREAM_END);
    if (status != Z_OK && !f->ended)
      LRAReaderFail(reader, "the compressed data is %s at byte %" PetscInt64_FMT, status == Z_BUF_ERROR ? "cut short" : "damaged",
                    input->base + f->in - f->z.avail_in);
  }
  Sum(input, f->out, length - f->z.avail_out, buffer);
  f->out += (PetscInt64)(length - f->z.avail_out);
  if (f->out > input->limit)
    LRAReaderFail(reader, "inflates to more than the limit of %" PetscInt64_FMT " bytes, which -inflate_limit raises",
                  input->limit);
  return length - f->z.avail_out;
}

/* Moves to an offset in a compressed stream, from its beginning if need be. Returns whether the stream is that long. */
static PetscBool Seek(LRAReader *reader, LRAInput *input, PetscInt64 offset)
{
  struct Inflater *f = input->inflater;
  char             skipped[1 << 14];

  if (offset < f->out) {
    (void)inflateReset(&f->z);
    f->in = f->out = 0;
    f->z.avail_in  = 0;
    f->ended       = PETSC_FALSE;
  }
  while (f->out < offset)
    if (!Inflate(reader, input, (size_t)PetscMin(offset - f->out, (PetscInt64)sizeof(skipped)), skipped)) return PETSC_FALSE;
  return PETSC_TRUE;
}

size_t LRAInputRead(LRAReader *reader, LRAInput *input, PetscInt64 offset, size_t length, void *buffer)
{
  size_t done = 0;

  if (reader->fault.code || offset < 0) return 0;
  if (!input->inflater) {
    done = ReadStored(reader, input, offset, length, buffer);
    Sum(input, offset, done, buffer);
    return done;
  }
  if (!Seek(reader, input, offset)) return 0;
  while (done < length) {
    const size_t count = Inflate(reader, input, PetscMin(length - done, LONGEST_INFLATE), (char *)buffer + done);

    if (!count) break;
    done += count;
  }
  return done;
}

void LRAInputReadAll(LRAReader *reader, LRAInput *input, PetscInt64 offset, size_t length, void *buffer)
{
  if (LRAInputRead(reader, input, offset, length, buffer) == length) return;
  LRAReaderFail(reader, "the file is cut short: it ends before byte %" PetscInt64_FMT, offset + (PetscInt64)length);
  memset(buffer, 0, length);
}

void LRAInputVerify(LRAReader *reader, LRAInput *input)
{
  PetscInt64 length = input->inflater ? input->inflater->out : input->sum.end;
  char       rest[1 << 16];

  if (input->verified || (!input->inflater && !input->summed)) return;
  for (size_t count; (count = LRAInputRead(reader, input, length, sizeof(rest), rest));) length += (PetscInt64)count;
  if (input->length >= 0 && length != input->length)
    LRAReaderFail(reader, "inflates to %" PetscInt64_FMT " bytes, but should to %" PetscInt64_FMT, length, input->length);
  if (input->summed && input->sum.crc != input->crc) LRAReaderFail(reader, "is damaged: an array does not fit its checksum");
  input->verified = (PetscBool)(!reader->fault.code);
}

PetscBool LRAReaderHasBytes(LRAReader *reader, PetscInt64 offset, const char bytes[], size_t length)
{
  char found[64];

  if (length > sizeof(found) || LRAInputRead(reader, &reader->input, offset, length, found) < length) return PETSC_FALSE;
  return (PetscBool)(memcmp(found, bytes, length) == 0);
}

void LRAInputInflate(LRAReader *reader, LRAInput *input, LRAWrapper wrapper, PetscInt64 length)
{
  const int window_bits[] = {-MAX_WBITS, MAX_WBITS, 16 + MAX_WBITS}; /* zlib's way to ask for each wrapper */

  input->length   = length;
  input->inflater = (struct Inflater *)LRAReaderAllocate(reader, sizeof(struct Inflater));
  if (!input->inflater) return;
  input->inflater->wrapper = wrapper;
  if (inflateInit2(&input->inflater->z, window_bits[wrapper]) != Z_OK) LRAReaderFail(reader, "there is no memory to inflate it");
}

LRAInput LRAInputDuplicate(LRAReader *reader)
{
  LRAInput input = reader->input;

  if (input.inflater) LRAInputInflate(reader, &input, LRA_WRAPPER_GZIP, -1);
  return input;
}

void LRAInputEnd(LRAInput *input)
{
  if (input->inflater) (void)inflateEnd(&input->inflater->z);
  free(input->inflater);
  input->inflater = NULL;
}

double LRAInputBound(const LRAInput *input)
{
  double most = (double)input->stored;

  if (input->inflater) most = fmin(LRA_DEFLATE_GAIN * most, (double)input->limit);
  return input->length >= 0 ? fmin((double)input->length, most) : most;
}

void LRAReaderProgress(LRAReader *reader, PetscInt64 offset)
{
  const LRAInput  *input    = &reader->input;
  const PetscInt64 position = input->inflater ? input->inflater->in : offset;

  if (!reader->options->progress || !input->stored) return;
  reader->options->progress((double)position / (double)input->stored, reader->options->progress_ctx);
}

void LRAReaderInitialize(MPI_Comm comm, const char path[], const LRAFileOptions *options, LRAReader *reader)
{
  static const LRAFileOptions defaults;

  *reader             = (LRAReader){.comm = comm, .path = path, .location = path, .notes = cJSON_CreateObject()};
  reader->options     = options ? options : &defaults;
  reader->budget      = DBL_MAX;
  reader->input.fd    = -1;
  reader->input.limit = reader->options->inflate_limit > 0 ? reader->options->inflate_limit : INFLATE_LIMIT;
}

void LRAReaderOpenInput(LRAReader *reader)
{
  struct stat status;

  reader->input.fd = open(reader->location, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (reader->input.fd < 0 || fstat(reader->input.fd, &status)) {
    LRAFaultSet(&reader->fault, PETSC_ERR_FILE_OPEN, "%s: %s", reader->path, strerror(errno));
    return;
  }
  if (!S_ISREG(status.st_mode)) {
    LRAReaderFail(reader, "is %s, not a regular file", S_ISDIR(status.st_mode) ? "a folder" : "a pipe or a device");
    return;
  }
  if (!status.st_size) LRAReaderFail(reader, "the file is empty");
  reader->input.stored = reader->input.length = status.st_size;
  if (LRAReaderHasBytes(reader, 0, GZIP_MAGIC, strlen(GZIP_MAGIC))) LRAInputInflate(reader, &reader->input, LRA_WRAPPER_GZIP, -1);
}

void LRAReaderOpen(MPI_Comm comm, const char path[], const LRAFileOptions *options, LRAReader *reader)
{
  LRAReaderInitialize(comm, path, options, reader);
  LRAReaderOpenInput(reader);
}

void LRAReaderClose(LRAReader *reader)
{
  LRAInputEnd(&reader->input);
  if (reader->input.fd >= 0) (void)close(reader->input.fd);
  cJSON_Delete(reader->notes);
  reader->input.fd = -1;
  reader->notes    = NULL;
}

PetscErrorCode LRAReaderAgree(LRAReader *reader, PetscBool *well)
{
  PetscFunctionBegin;
  PetscCall(LRAFaultShare(reader->comm, &reader->fault));
  *well = (PetscBool)(!reader->fault.code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

void LRAReaderCheckUncut(LRAReader *reader)
{
  struct stat status;

  if (!fstat(reader->input.fd, &status) && status.st_size < reader->input.stored)
    LRAReaderFail(reader, "the file was cut short during the run");
}

PetscErrorCode LRAReaderCheckMemory(LRAReader *reader, double bytes, const char remedy[])
{
  PetscInt64  available = INT64_MAX;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  if (bytes > SMALL_BYTES) PetscCall(LRAGetAvailableMemory(&available));
  if (bytes / size > (double)available)
    LRAReaderFail(reader, "the data needs %.3g GB on each process, which has %.3g GB; %s", bytes / size / 1e9,
                  (double)available / 1e9, remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LRAHasExtension(const char path[], const char extensions[])
{
  size_t end = strlen(path);

  if (end > 3 && !strcasecmp(path + end - 3, ".gz")) end -= 3;
  for (const char *p = extensions; p && *p; p += strspn(p, " ")) {
    const size_t length = strcspn(p, " ");

    if (end > length && !strncasecmp(path + end - length, p, length)) return PETSC_TRUE;
    p += length;
  }
  return PETSC_FALSE;
}

void LRAAppendName(char list[], size_t size, const char name[])
{
  const size_t used   = strlen(list);
  const int    length = snprintf(list + used, size - used, "%s%s", used ? ", " : "", name);

  if (used + (size_t)length >= size) memcpy(list + size - sizeof("..."), "...", sizeof("..."));
}
