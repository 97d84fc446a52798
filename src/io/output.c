/* One array in a file that all processes write, as .npy, HDF5, text or raw bytes. It gets its name only once it is whole. */
#include <lra/private/ioimpl.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define CELL                                                                                                                     \
  (25 * (int)LRA_REALS + (int)LRA_REALS - 1) /* every cell of text has this width, so that a process knows where its rows go */

void LRAWriteFail(LRAFault *fault, const char path[])
{
  LRAFaultSet(fault, PETSC_ERR_FILE_WRITE, "%s: cannot be written: %s", path, strerror(errno));
}

void LRAWriteAt(int fd, PetscInt64 offset, size_t length, const void *bytes, const char path[], LRAFault *fault)
{
  for (size_t done = 0; done < length && !fault->code;) {
    const ssize_t count = pwrite(fd, (const char *)bytes + done, length - done, (off_t)(offset + (PetscInt64)done));

    if (count < 0 && errno != EINTR) LRAWriteFail(fault, path);
    done += (size_t)PetscMax(count, 0);
  }
}

/* A hidden name beside `path` */
void LRAWorkName(const char path[], char work[PETSC_MAX_PATH_LEN + 64])
{
  const char *slash  = strrchr(path, '/');
  const int   folder = slash ? (int)(slash - path) + 1 : 0;

  (void)snprintf(work, PETSC_MAX_PATH_LEN + 64, "%.*s.%.32s.partial-%ld-%lx", folder, path, path + folder, (long)getpid(),
                 (unsigned long)(fmod(MPI_Wtime(), 1) * 1e6));
}

static void Create(LRAOutput *out)
{
  struct stat status;
  char        header[1024];

  LRAWorkName(out->path, out->work);
  if (!stat(out->path, &status) && !S_ISREG(status.st_mode))
    LRAFaultSet(&out->fault, PETSC_ERR_FILE_WRITE, "%s: exists, and is not a regular file", out->path);
  else if ((out->fd = open(out->work, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666)) < 0) LRAWriteFail(&out->fault, out->path);
  else if (LRAHasExtension(out->path, ".h5") || LRAHasExtension(out->path, ".hdf5"))
    LRAFormatHDF5(out->work, &out->array, &out->fault);
  else if (!out->csv && !LRAHasExtension(out->path, ".raw") && !LRAHasExtension(out->path, ".bin"))
    LRAWriteAt(out->fd, 0, LRAFormatNpy(&out->array, header), header, out->path, &out->fault);
}

/* Only .npy can say that it is in Fortran order */
PetscBool LRAOutputAllowsFortran(const char path[])
{
  return (PetscBool)(!LRAHasExtension(path, ".csv") && !LRAHasExtension(path, ".h5") && !LRAHasExtension(path, ".hdf5") &&
                     !LRAHasExtension(path, ".raw") && !LRAHasExtension(path, ".bin"));
}

/* `kind` is f for real numbers, i for 64-bit integers, or 0 for scalars. The name chooses the format, which is .npy by default. */
PetscErrorCode LRAOutputBegin(MPI_Comm comm, const char path[], char kind, PetscInt order, const PetscInt shape[],
                              PetscBool fortran, LRAOutput *out)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  *out =
      (LRAOutput){.comm  = comm,
                  .fd    = -1,
                  .csv   = LRAHasExtension(path, ".csv"),
                  .array = {.kind = kind, .size = kind == 'i' ? 8 : (int)sizeof(PetscReal), .fortran = fortran, .order = order}};
  if (!kind) LRAArraySetNative(&out->array);
  for (PetscInt i = 0; i < order; i++) out->array.shape[i] = shape[i];
  PetscCall(PetscStrncpy(out->path, path, sizeof(out->path)));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (out->csv && order > 2) LRAFaultSet(&out->fault, PETSC_ERR_SUP, "%s: a tensor cannot be written as CSV", path);
  else if (strlen(path) > 3 && !strcmp(path + strlen(path) - 3, ".gz"))
    LRAFaultSet(&out->fault, PETSC_ERR_SUP, "%s: compressed files are not written", path);
  else if (!rank) Create(out);
  PetscCall(LRAFaultShare(comm, &out->fault));
  PetscCallMPI(MPI_Bcast(out->work, (PetscMPIInt)sizeof(out->work), MPI_CHAR, 0, comm));
  PetscCallMPI(MPI_Bcast(&out->array.offset, 1, MPIU_INT64, 0, comm));
  if (rank && !out->fault.code && (out->fd = open(out->work, O_WRONLY | O_CLOEXEC)) < 0) LRAWriteFail(&out->fault, path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteText(LRAOutput *out, PetscInt64 position, PetscInt64 count, const char *values)
{
  const PetscInt64 columns = out->array.order > 1 ? out->array.shape[1] : 1;
  const int        width   = out->array.kind == 'c' ? CELL : 25;
  char             text[256 * CELL + 1], cell[80];

  for (PetscInt64 done = 0; done < count; done += 256) {
    const PetscInt64 n = PetscMin(256, count - done);

    for (PetscInt64 i = 0; i < n; i++) {
      const void *value = values + (done + i) * out->array.size;

      if (out->array.kind == 'i') (void)snprintf(cell, sizeof(cell), "%" PetscInt64_FMT, *(const PetscInt64 *)value);
      else if (out->array.kind == 'f') (void)snprintf(cell, sizeof(cell), "%.16e", (double)*(const PetscReal *)value);
      else
        (void)snprintf(cell, sizeof(cell), "%.16e%+.16ej", (double)((const PetscReal *)value)[0],
                       (double)((const PetscReal *)value)[1]);
      for (char *comma; (comma = strchr(cell, ','));) *comma = '.';
      (void)snprintf(text + i * width, (size_t)width + 1, "%*.*s%c", width - 1, width - 1, cell,
                     (position + done + i + 1) % columns ? ',' : '\n');
    }
    LRAWriteAt(out->fd, (position + done) * width, (size_t)(n * width), text, out->path, &out->fault);
  }
}

/* A box, whose values are in the file's order */
void LRAOutputWrite(LRAOutput *out, const PetscInt start[], const PetscInt count[], const void *values)
{
  PetscInt64 length, runs;

  (void)LRAArrayRun(&out->array, start, count, 0, &length, &runs);
  for (PetscInt64 run = 0; run < runs && length && !out->fault.code; run++) {
    const PetscInt64 position = LRAArrayRun(&out->array, start, count, run, &length, &runs);
    const char      *bytes    = (const char *)values + run * length * out->array.size;

    if (out->csv) WriteText(out, position, length, bytes);
    else
      LRAWriteAt(out->fd, out->array.offset + position * out->array.size, (size_t)(length * out->array.size), bytes, out->path,
                 &out->fault);
  }
}

/* A block of a matrix, or of a vector, from this row and column on */
PetscErrorCode LRAOutputWriteBlock(LRAOutput *out, PetscInt row, PetscInt column, LRABlock B)
{
  const PetscInt height = PetscMax(1, (1 << 20) / PetscMax(B.n, 1));
  LRABlock       copy;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < B.m && B.n; i += PetscMin(height, B.m - i)) {
    const LRABlock rows = LRABlockRows(B, i, PetscMin(height, B.m - i));

    PetscCall(LRABlockDuplicate(out->array.fortran ? rows : LRABlockT(rows), &copy));
    for (PetscInt64 e = 0; e < (PetscInt64)copy.m * copy.n && PetscDefined(USE_COMPLEX) && out->array.kind == 'f'; e++)
      ((PetscReal *)copy.a)[e] = PetscRealPart(copy.a[e]);
    LRAOutputWrite(out, (PetscInt[]){row + i, column}, (PetscInt[]){rows.m, rows.n}, copy.a);
    PetscCall(LRABlockDestroy(&copy));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves any fault on all processes, and then no file */
PetscErrorCode LRAOutputEnd(LRAOutput *out)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(out->comm, &rank));
  if (out->fd >= 0 && fdatasync(out->fd) && errno != EINVAL) LRAWriteFail(&out->fault, out->path);
  if (out->fd >= 0 && close(out->fd)) LRAWriteFail(&out->fault, out->path);
  PetscCall(LRAFaultShare(out->comm, &out->fault));
  if (!rank && !out->fault.code && rename(out->work, out->path)) LRAWriteFail(&out->fault, out->path);
  if (!rank && out->fault.code && out->fd >= 0) (void)unlink(out->work);
  PetscCall(LRAFaultShare(out->comm, &out->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X or its adjoint; with an order of 1, its only column */
PetscErrorCode LRAWriteCols(const char path[], char kind, PetscInt order, PetscBool adjoint, LRACols X, LRAFault *fault)
{
  LRAOutput out;
  LRABlock  x;
  PetscInt  start, rows;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, &start, NULL, &rows));
  PetscCall(LRAOutputBegin(LRAComm(X.bv), path, kind, order, adjoint ? (PetscInt[]){X.n, rows} : (PetscInt[]){rows, X.n},
                           PETSC_FALSE, &out));
  PetscCall(LRAColsGetBlockRead(X, &x));
  PetscCall(LRAOutputWriteBlock(&out, adjoint ? 0 : start, adjoint ? start : 0, adjoint ? LRABlockH(x) : x));
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscCall(LRAOutputEnd(&out));
  *fault = out.fault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRABVSave - Writes the active columns to a file, whole or not at all: as text if its name ends in .csv, HDF5 for .h5, bare numbers for .raw, and else .npy

  Collective

  Level: intermediate
@*/
PetscErrorCode LRABVSave(BV bv, const char path[])
{
  LRAFault fault = {0};
  LRACols  X;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(bv, BV_CLASSID, 1);
  PetscCall(LRAColsFromBV(bv, &X));
  PetscCall(LRAWriteCols(path, 0, 2, PETSC_FALSE, X, &fault));
  PetscCall(LRAFaultRaise(LRAComm(bv), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRACheckOutputFile - Fails unless a file can be written at this path, and leaves what is there as it is

  Collective

  Level: intermediate
@*/
PetscErrorCode LRACheckOutputFile(MPI_Comm comm, const char path[])
{
  LRAOutput out;
  LRAFault  fault;

  PetscFunctionBegin;
  PetscCall(LRAOutputBegin(comm, path, 0, 1, (PetscInt[]){1}, PETSC_FALSE, &out));
  fault = out.fault;
  LRAFaultSet(&out.fault, PETSC_ERR_USER, "only a trial");
  PetscCall(LRAOutputEnd(&out));
  PetscCall(LRAFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
