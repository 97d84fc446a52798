/*
  Reading files

  Parsers work on one process and raise nothing: they leave a fault, do no more once there is one, and the caller shares it. The
  functions that return no error code call nothing of PETSc's either, so that a thread can read ahead.
*/
#pragma once

#include <lra/io.h>
#include <lra/private/matimpl.h>
#include <cJSON.h>

/* Bytes of a file, or of a compressed stream in it. Those are inflated as they are asked for, and so are best read forward. */
typedef struct {
  int              fd;
  PetscInt64       base, stored; /* where they lie in the file */
  PetscInt64       length;       /* after inflating; negative while unknown */
  PetscInt64       limit;
  struct Inflater *inflater;
} LRAInput;

typedef struct {
  MPI_Comm              comm;
  const char           *path;
  const LRAFileOptions *options;
  LRAFileFormat         format;
  LRAInput              input;
  cJSON                *notes;
  LRAFault              fault;
} LRAReader;

/* A dense binary array. It borrows the reader's file. */
typedef struct {
  LRAInput   input;
  PetscInt64 offset;
  char       kind; /* as in NumPy: b, i, u, f, c, S or U */
  int        size;
  PetscBool  swap, fortran;
  PetscInt   order;
  PetscInt64 shape[LRA_MAX_ORDER];
  PetscInt64 dataset; /* HDF5's handle, or 0 */
  PetscBool  suspect; /* a value that was read is not finite */
} LRAArray;

/* What a binary file holds: a dense array, or a sparse matrix in three */
typedef struct {
  enum {
    LRA_CONTENT_DENSE,
    LRA_CONTENT_CSR,
    LRA_CONTENT_CSC,
    LRA_CONTENT_COO,
    LRA_CONTENT_COUNTS
  } layout; /* the last has row lengths */
  PetscInt64 shape[2];
  LRAArray   values, outer, inner;
} LRAContent;

/* The local part of a dense matrix as it is read: `window` is the block of rows and columns from `first` on */
typedef struct {
  Mat      A; /* tall: the transpose of a wide matrix */
  PetscInt size[2], first[2];
  LRABlock window;
} LRADense;

typedef struct {
  PetscInt    row, column;
  PetscScalar value;
} LRAEntry;

/* Any process's entries of a sparse matrix */
typedef struct {
  LRAEntry *entry;
  size_t    count, room;
} LRAEntries;

LRA_INTERN void LRAReaderFail(LRAReader *, const char[], ...) __attribute__((format(printf, 2, 3)));
LRA_INTERN void LRAReaderRemark(LRAReader *, const char[], ...) __attribute__((format(printf, 2, 3)));

static inline PetscBool LRAHostIsBig(void)
{
  return (PetscBool)(__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
}

static inline PetscScalar LRAMakeScalar(double re, PETSC_UNUSED double im)
{
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX((PetscReal)re, (PetscReal)im);
#else
  return (PetscReal)re;
#endif
}

LRA_INTERN size_t         LRAInputRead(LRAReader *, LRAInput *, PetscInt64, size_t, void *);
LRA_INTERN void           LRAInputReadAll(LRAReader *, LRAInput *, PetscInt64, size_t, void *);
LRA_INTERN void           LRAInputInflate(LRAReader *, LRAInput *, PetscBool, PetscInt64);
LRA_INTERN void           LRAInputEnd(LRAInput *);
LRA_INTERN double         LRAInputBound(const LRAInput *);
LRA_INTERN void           LRAReaderProgress(LRAReader *, PetscInt64);
LRA_INTERN void           LRAReaderOpen(MPI_Comm, const char[], const LRAFileOptions *, LRAReader *);
LRA_INTERN void           LRAReaderClose(LRAReader *);
LRA_INTERN PetscErrorCode LRAReaderAgree(LRAReader *, PetscBool *);
LRA_INTERN void           LRAReaderCheckSizes(LRAReader *, PetscInt, const PetscInt64[]);
LRA_INTERN PetscErrorCode LRAReaderCheckMemory(LRAReader *, double, const char[]);

LRA_INTERN PetscBool  LRAArraySetType(LRAArray *, const char[]);
LRA_INTERN void       LRAArraySetNative(LRAArray *);
LRA_INTERN double     LRAArrayCount(const LRAArray *);
LRA_INTERN void       LRAArrayCheckLength(LRAReader *, const LRAArray *);
LRA_INTERN void       LRAArrayCheckNumbers(LRAReader *, const LRAArray *);
LRA_INTERN void       LRAArrayClose(LRAArray *);
LRA_INTERN PetscInt64 LRAArrayRun(const LRAArray *, const PetscInt[], const PetscInt[], PetscInt64, PetscInt64 *, PetscInt64 *);
LRA_INTERN void       LRAArrayRead(LRAReader *, LRAArray *, const PetscInt[], const PetscInt[], PetscScalar *);
LRA_INTERN void       LRAArrayReadValues(LRAReader *, LRAArray *, PetscInt64, PetscInt64, PetscScalar *);
LRA_INTERN void       LRAArrayReadIndices(LRAReader *, LRAArray *, PetscInt64, PetscInt64, PetscInt64 *);
LRA_INTERN void       LRAOpenRaw(LRAReader *, LRAArray *);

LRA_INTERN void   LRAOpenNpy(LRAReader *, LRAArray *);
LRA_INTERN size_t LRAFormatNpy(LRAArray *, char[1024]);

LRA_INTERN void LRAOpenNpz(LRAReader *, LRAContent *);

LRA_INTERN void LRAOpenPetsc(LRAReader *, LRAContent *);

LRA_INTERN void LRAOpenHDF5(LRAReader *, LRAContent *);
LRA_INTERN void LRAHDF5Close(LRAArray *);
LRA_INTERN void LRAHDF5Read(LRAReader *, const LRAArray *, const PetscInt64[], const PetscInt64[], PetscBool, void *);
LRA_INTERN void LRAFormatHDF5(const char[], LRAArray *, LRAFault *);

LRA_INTERN PetscErrorCode LRADenseBegin(LRAReader *, const PetscInt64[2], PetscBool, LRADense *);
LRA_INTERN PetscErrorCode LRAReportMissing(LRAReader *, PetscInt, const PetscInt64[2], PetscInt[2][LRA_MAX_ORDER], PetscInt64 *);
LRA_INTERN void           LRACountMissing(PetscScalar, PetscInt, PetscInt, PetscInt64[2], PetscInt[2][LRA_MAX_ORDER]);
LRA_INTERN PetscBool      LRAIsMissing(PetscScalar);
LRA_INTERN void           LRAReportDropped(LRAReader *, PetscInt, PetscInt);
LRA_INTERN PetscErrorCode LRADenseEnd(LRAReader *, LRADense *, PetscBool, Mat *);
LRA_INTERN void           LRAArrayAsMatrix(LRAReader *, LRAArray *, PetscInt64[2]);
LRA_INTERN PetscErrorCode LRAReadDense(LRAReader *, LRAArray *, Mat *);

LRA_INTERN void           LRAEntriesAdd(LRAReader *, LRAEntries *, PetscInt64, PetscInt64, PetscScalar);
LRA_INTERN PetscErrorCode LRASparseCheck(LRAReader *, const PetscInt64[2], double);
LRA_INTERN PetscErrorCode LRASparseEnd(LRAReader *, const PetscInt64[2], LRAEntries *, PetscBool *, Mat *);
LRA_INTERN PetscErrorCode LRAReadSparse(LRAReader *, LRAContent *, Mat *);

LRA_INTERN PetscErrorCode LRAMatCreateFromFiles(MPI_Comm, PetscInt, char *const[], const LRAFileOptions *, double, LRAFault *,
                                                Mat *);

LRA_INTERN PetscBool      LRAHasExtension(const char[], const char[]);
LRA_INTERN void           LRAContentOpen(LRAReader *, LRAContent *);
LRA_INTERN void           LRAContentClose(LRAContent *);
LRA_INTERN PetscErrorCode LRAReaderFinish(LRAReader *, double, PetscObject);
