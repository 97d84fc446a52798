/* Making matrices of what is read, and treating their missing values */
#pragma once

#include <lra/private/io/format.h>
#include <pthread.h>

/* The two kinds of values that are not finite, as indices of the counts and places below */
enum {
  LRA_VALUE_MISSING,
  LRA_VALUE_INFINITE
};

/* Counts an entry of a matrix if it is not finite, and keeps the first place of its kind. */
LRA_INTERN void LRACountMissing(PetscScalar value, PetscInt row, PetscInt column, PetscInt64 count[2],
                                PetscInt place[2][LRA_MAX_ORDER]);
/*
  Makes the fault or the remark for the values that each process has counted, and gives the number of missing ones. Places count
  from 0. Infinite values are always a fault. Collective.
*/
LRA_INTERN PetscErrorCode LRAReportMissing(LRAReader *reader, PetscInt order, const PetscInt64 count[2],
                                           PetscInt place[2][LRA_MAX_ORDER], PetscInt64 *missing);
/* Notes which of the M rows were dropped, from the flags of the m rows from `first` on. None left is a fault. Collective. */
LRA_INTERN PetscErrorCode LRAReportDropped(LRAReader *reader, PetscInt M, PetscInt first, PetscInt m, const int dropped[]);
/* Whether columns that are missing throughout are to be left out */
LRA_INTERN PetscBool LRALeavesOutEmptyColumns(const LRAReader *reader);
/* Notes which of the file's N columns were left out, from a flag for each. */
LRA_INTERN void LRAReportEmptyColumns(LRAReader *reader, PetscInt N, const int empty[]);

/* The local part of a dense matrix as it is read: `window` is the block of rows and columns from `first` on */
typedef struct {
  Mat      A;           /* of a wide matrix, the transpose */
  int      distributed; /* 0 if the processes share the rows, and 1 if they share the columns */
  PetscInt size[2], first[2];
  LRABlock window;
} LRADense;

/* Creates the matrix for the caller to fill, unless any process has a fault. The long side is distributed. Collective. */
LRA_INTERN PetscErrorCode LRADenseBegin(LRAReader *reader, const PetscInt64 shape[2], PetscBool fortran, LRADense *dense);
/*
  Gives the matrix with the chosen columns, or NULL after a fault. A process that is not `suspicious` knows its values to be
  finite. Collective.
*/
LRA_INTERN PetscErrorCode LRADenseEnd(LRAReader *reader, LRADense *dense, PetscBool suspicious, Mat *A);
/* Reads an array into a matrix of scalars. Collective. */
LRA_INTERN PetscErrorCode LRAReadDense(LRAReader *reader, LRAArray *array, Mat *A);
/* Reads or maps an array in its own type. It gives NULL and no fault if there are missing values to treat. Collective. */
LRA_INTERN PetscErrorCode LRAReadDenseStored(LRAReader *reader, LRAArray *array, PetscBool mapped, Mat *A);

typedef struct {
  PetscInt    row, column;
  PetscScalar value;
} LRAEntry;

/* Any process's entries of a sparse matrix */
typedef struct {
  LRAEntry *entry;
  size_t    count, room;
} LRAEntries;

/* Appends an entry. */
LRA_INTERN void LRAEntriesAdd(LRAReader *reader, LRAEntries *entries, PetscInt64 row, PetscInt64 column, PetscScalar value);
/* Leaves a fault unless the sizes fit the indices, and `count` entries fit the memory. */
LRA_INTERN PetscErrorCode LRASparseCheck(LRAReader *reader, const PetscInt64 shape[2], double count);
/*
  Frees the entries, and gives the MATAIJ of their chosen columns, or NULL after a fault. `plain`, which may be NULL, tells that
  it is the file's matrix, with no value missing. Collective.
*/
LRA_INTERN PetscErrorCode LRASparseEnd(LRAReader *reader, const PetscInt64 shape[2], LRAEntries *entries, PetscBool *plain,
                                       Mat *A);

/* The same, where the map of the columns is known. Repeated `logical` entries do not add up. */
LRA_INTERN PetscErrorCode LRASparseAssemble(LRAReader *reader, const PetscInt64 file_shape[2], const LRAColumnMap *map,
                                            PetscBool logical, LRAEntries *entries, PetscBool *plain, Mat *A);

/* A process's share of the chosen rows of a compressed sparse file, or of its columns if it is stored by columns */
typedef struct {
  PetscInt    size[2]; /* the number of all lines, and the length of each */
  PetscInt    first, count;
  PetscInt64 *start; /* of each line among the file's entries, and the end of the last; with `origin`, among the chosen entries */
  PetscInt64 *origin; /* where each line starts in the file, if lines are chosen; or NULL */
  PetscInt   *target; /* what each inner index becomes, or -1, if those are chosen; or NULL */
} LRALines;

static inline PetscBool LRAFitsInt32(PetscInt64 number)
{
  return (PetscBool)(number <= INT32_MAX);
}

/* Leaves a fault unless the arrays of a sparse file fit together. */
LRA_INTERN void LRAContentCheckSparse(LRAReader *reader, const LRAContent *content);
/* Reads and checks where this process's lines start. Collective. */
LRA_INTERN PetscErrorCode LRAReadLines(LRAReader *reader, LRAContent *content, LRALines *lines);
/* Frees the lists of the lines. */
LRA_INTERN PetscErrorCode LRALinesClear(LRALines *lines);
/* Reads and checks m local lines from `first` on. Their starts count from 0, and an index has 4 or 8 bytes. */
LRA_INTERN void LRAReadCompressed(LRAReader *reader, LRAContent *content, const LRALines *lines, PetscInt first, PetscInt m,
                                  size_t index_bytes, int64_t start[], void *index, void *value);
/* Reads a sparse binary file into a MATAIJ. Collective. */
LRA_INTERN PetscErrorCode LRAReadSparse(LRAReader *reader, LRAContent *content, Mat *A);
/* Reads a compressed sparse file in its own type. It gives NULL and no fault if there are missing values to treat. Collective. */
LRA_INTERN PetscErrorCode LRAReadSparseStored(LRAReader *reader, LRAContent *content, Mat *A);

/* The file that a matrix reads in every pass, with copies of all that its first reader borrowed */
typedef struct {
  LRAReader      reader;
  LRAContent     content;
  LRAFileOptions options;
  char          *path;
  void (*read)(void *ctx, PetscInt part); /* reads a part into the buffer for parts of its parity */
  void     *ctx;
  PetscInt  ahead; /* the part that the thread is reading, or negative */
  pthread_t thread;
} LRAKeptFile;

/* Takes the open file and its content away from their reader. The caller then sets `read` and `ctx`. */
LRA_INTERN PetscErrorCode LRAKeptFileTake(LRAReader *reader, LRAContent *content, LRAKeptFile *kept);
/* Starts to read the next part on a thread. If there is no thread to be had, the part is read when it is asked for. */
LRA_INTERN void LRAKeptFileReadAhead(LRAKeptFile *kept, PetscInt part);
/* Waits for a part, or reads it now, and copies any fault. */
LRA_INTERN void LRAKeptFileAwait(LRAKeptFile *kept, PetscInt part, LRAFault *fault);
/*
  Treats `count` values that were just read from the file and are not all finite. Returns the position of the first that cannot be
  treated, or -1. Nothing is known of the parts to come, so that is all that a message can tell.
*/
LRA_INTERN PetscInt64 LRAKeptFileTreatMissing(const LRAKeptFile *kept, PetscInt64 count, void *values);
/* Closes the file. */
LRA_INTERN PetscErrorCode LRAKeptFileClose(LRAKeptFile *kept);
/* Creates a MATLRAFILE that takes over dense content, and reads it in panels within the reader's budget. Collective. */
LRA_INTERN PetscErrorCode LRAStreamDense(LRAReader *reader, LRAContent *content, Mat *A);
/* The same for sparse content. */
LRA_INTERN PetscErrorCode LRAStreamSparse(LRAReader *reader, LRAContent *content, Mat *A);

/* Part of a file in memory. If the file shrinks, the part reads as zeros, and the matrix that owns it reports a fault. */
typedef struct LRAMapping LRAMapping;

/* Maps bytes of the reader's file, and gives their address, or NULL if they cannot be mapped. */
LRA_INTERN PetscErrorCode LRAMappingCreate(LRAReader *reader, PetscInt64 offset, size_t length, LRAMapping **mapping,
                                           const void **bytes);
/* Makes a tiled matrix the owner of a mapping, which it then checks after every pass. */
LRA_INTERN PetscErrorCode LRAMappingGive(LRAMapping *mapping, Mat A);
/* Ends a mapping, which may be NULL. */
LRA_INTERN PetscErrorCode LRAMappingDestroy(LRAMapping **mapping);
