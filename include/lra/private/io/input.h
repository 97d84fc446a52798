/*
  The reader of a file, and its bytes

  Parsers work on one process and raise nothing: they leave a fault, do no more once there is one, and the caller shares it. The
  functions that return no error code call nothing of PETSc's either, so that a thread can read ahead.
*/
#pragma once

#include <lra/io.h>
#include <lra/private/schema.h>

#define LRA_DEFLATE_GAIN 1032.0 /* the most that deflate can shrink its input by */

/* The CRC-32 of the bytes from `first` up to `end` */
typedef struct {
  PetscInt64 first, end;
  uint32_t   crc;
} LRAChecksum;

/* Bytes of a file, or of a compressed stream in it. Those are inflated as they are asked for, and so are best read forward. */
typedef struct {
  int              fd;
  PetscInt64       base, stored; /* where they lie in the file */
  PetscInt64       length;       /* after inflating; negative while unknown */
  PetscInt64       limit;
  struct Inflater *inflater;
  PetscBool        summed, verified; /* the first: an archive gives `crc` as the checksum of the bytes */
  uint32_t         crc;
  LRAChecksum      sum; /* of what has been read so far without a gap */
} LRAInput;

/* What surrounds a deflate stream. Those of zlib and gzip end in a checksum. */
typedef enum {
  LRA_WRAPPER_NONE,
  LRA_WRAPPER_ZLIB,
  LRA_WRAPPER_GZIP
} LRAWrapper;

typedef struct LRAReader LRAReader;

/*
  Chooses columns as the options and the model say. The loader has one, and the readers of the files that it consults have none.
*/
typedef struct {
  void (*columns)(LRAReader *reader, PetscInt N, LRAColumnMap *map);
  PetscInt *(*fields)(LRAReader *reader, PetscInt fields, const char *const names[], PetscInt *count);
} LRAChooser;

struct LRAReader {
  MPI_Comm              comm;
  const char           *path;     /* as the user wrote it */
  const char           *location; /* where the bytes are: the path, the one match of a pattern, or the copy of a pipe */
  const LRAFileOptions *options;
  PetscBool             labels;     /* the names of rows and columns are wanted in the notes */
  PetscBool             background; /* it reads while the solver works, and so starts no threads */
  int                   files;      /* of a list or a pattern, or 0. A reader of several files has no input of its own. */
  char                **file;
  double                budget; /* the bytes that this process may take for the matrix */
  LRAFileFormat         format;
  LRAInput              input;
  cJSON                *notes;
  const LRASchema      *model; /* the columns of the model that the options name, or NULL */
  const LRAChooser     *chooser;
  LRAFault              fault;
};

/* The axis of the file's matrix that has the columns of the matrix which is made of it */
static inline int LRAReaderColumnAxis(const LRAReader *reader)
{
  return !reader->options->transpose;
}

/* Maps the columns along that axis to those that are wanted, and notes them. The map stays zeroed if there is nothing to do. */
static inline void LRAReaderChooseColumns(LRAReader *reader, const PetscInt64 shape[2], LRAColumnMap *map)
{
  *map = (LRAColumnMap){.count = 0};
  if (reader->chooser && !reader->fault.code) reader->chooser->columns(reader, (PetscInt)shape[LRAReaderColumnAxis(reader)], map);
}

/* Creates for free() the numbers, from 0, of the wanted fields of a table, or NULL if none are chosen. A name may be NULL. */
static inline PetscInt *LRAReaderChooseFields(LRAReader *reader, PetscInt fields, const char *const names[], PetscInt *count)
{
  return reader->chooser && !reader->fault.code ? reader->chooser->fields(reader, fields, names, count) : NULL;
}

static inline PetscBool LRAHostIsBig(void)
{
  return (PetscBool)(__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
}

/* The unsigned number in `size` bytes, of which the least significant comes first */
static inline uint64_t LRALittleEndian(const unsigned char bytes[], int size)
{
  uint64_t value = 0;

  for (int i = size - 1; i >= 0; i--) value = value << 8 | bytes[i];
  return value;
}

/* Sets up a reader that has no file open. It borrows the path and the options, which may be NULL. */
LRA_INTERN void LRAReaderInitialize(MPI_Comm comm, const char path[], const LRAFileOptions *options, LRAReader *reader);
/* Opens the file at the reader's location. */
LRA_INTERN void LRAReaderOpenInput(LRAReader *reader);
/* Sets up a reader and opens one regular file. */
LRA_INTERN void LRAReaderOpen(MPI_Comm comm, const char path[], const LRAFileOptions *options, LRAReader *reader);
/* Closes the file and frees the notes. The fault stays. */
LRA_INTERN void LRAReaderClose(LRAReader *reader);

/* Leaves a fault, whose message begins with the path, unless there is one already. */
LRA_INTERN void LRAReaderFail(LRAReader *reader, const char format[], ...) __attribute__((format(printf, 2, 3)));
/* Adds a line for the user, on what was guessed or left out. */
LRA_INTERN void LRAReaderRemark(LRAReader *reader, const char format[], ...) __attribute__((format(printf, 2, 3)));
/* Shares the fault, and says whether all is well. Collective. */
LRA_INTERN PetscErrorCode LRAReaderAgree(LRAReader *reader, PetscBool *well);
/* Tells the caller's progress function that the file has been read up to `offset`. */
LRA_INTERN void LRAReaderProgress(LRAReader *reader, PetscInt64 offset);
/* Leaves a fault if a size is not positive, or does not fit an index. */
LRA_INTERN void LRAReaderCheckSizes(LRAReader *reader, PetscInt order, const PetscInt64 shape[]);
/* Leaves a fault if the file has shrunk since it was opened, for libraries that read zeros past its end. */
LRA_INTERN void LRAReaderCheckUncut(LRAReader *reader);
/* Leaves a fault if this process cannot hold its share of so many bytes. */
LRA_INTERN PetscErrorCode LRAReaderCheckMemory(LRAReader *reader, double bytes, const char remedy[]);
/* Zeroed memory for free(), or NULL and a fault */
LRA_INTERN void *LRAReaderAllocate(LRAReader *reader, size_t bytes);
/* Whether the file has these bytes at `offset` */
LRA_INTERN PetscBool LRAReaderHasBytes(LRAReader *reader, PetscInt64 offset, const char bytes[], size_t length);

/* Reads bytes, and returns their number: fewer than asked for only at the end, or after a fault. */
LRA_INTERN size_t LRAInputRead(LRAReader *reader, LRAInput *input, PetscInt64 offset, size_t length, void *buffer);
/* Reads all the bytes, or leaves a fault and zeros. */
LRA_INTERN void LRAInputReadAll(LRAReader *reader, LRAInput *input, PetscInt64 offset, size_t length, void *buffer);
/* Makes an input give the inflated bytes of its stream. `length` is their number, or negative. */
LRA_INTERN void LRAInputInflate(LRAReader *reader, LRAInput *input, LRAWrapper wrapper, PetscInt64 length);
/* Reads the rest of an input that has a checksum, and leaves a fault unless that and its length are right. */
LRA_INTERN void LRAInputVerify(LRAReader *reader, LRAInput *input);
/* Extends a checksum by that of further bytes, if they follow at once. */
LRA_INTERN void LRAChecksumAppend(LRAChecksum *sum, LRAChecksum more);
/* A further input for the reader's file, which keeps its own place in a compressed stream */
LRA_INTERN LRAInput LRAInputDuplicate(LRAReader *reader);
/* Frees what an input holds, and leaves the file open. */
LRA_INTERN void LRAInputEnd(LRAInput *input);
/* The most bytes that an input can give */
LRA_INTERN double LRAInputBound(const LRAInput *input);

/*
  Whether a path ends in one of these extensions, such as ".csv .tsv", in either case, and with or without .gz after it. They may
  be NULL.
*/
LRA_INTERN PetscBool LRAHasExtension(const char path[], const char extensions[]);
/* Appends a name to a list with commas for a message, which ends in dots once it is full. */
LRA_INTERN void LRAAppendName(char list[], size_t size, const char name[]);
