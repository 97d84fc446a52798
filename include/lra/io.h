/* Matrices from files */
#pragma once

#include <lra/io/results.h>
#include <lra/mat.h>

#define MATLRAFILE    "lrafile"
#define LRA_MAX_ORDER 32

/*E
  LRAFileFormat - The format of a file; `LRA_FORMAT_AUTO` goes by its content, and then by its name
E*/
typedef enum {
  LRA_FORMAT_AUTO,
  LRA_FORMAT_NPY,
  LRA_FORMAT_NPZ,
  LRA_FORMAT_MTX,
  LRA_FORMAT_PETSC,
  LRA_FORMAT_HDF5,
  LRA_FORMAT_CSV,
  LRA_FORMAT_LIBSVM,
  LRA_FORMAT_RAW
} LRAFileFormat;
LRA_EXTERN const char *const LRAFileFormats[];

/*E
  LRAMissing - What becomes of missing values: an error, their column's mean, zero, or the end of their row
E*/
typedef enum {
  LRA_MISSING_ERROR,
  LRA_MISSING_MEAN,
  LRA_MISSING_ZERO,
  LRA_MISSING_DROP
} LRAMissing;
LRA_EXTERN const char *const LRAMissings[];

/*E
  LRAGuess - A choice that the reader makes unless it is told
E*/
typedef enum {
  LRA_GUESS_AUTO,
  LRA_GUESS_NO,
  LRA_GUESS_YES
} LRAGuess;

/*S
  LRAFileOptions - How to read a file. A zeroed structure holds the defaults; `LRAFileOptionsSetFromOptions()` names each field's option.
S*/
typedef struct {
  LRAFileFormat format;
  char          dataset[256];                /* of an HDF5 or .npz file */
  char          dtype[16];                   /* raw: NumPy's name of the type */
  PetscInt      order, shape[LRA_MAX_ORDER]; /* raw */
  PetscBool     fortran;                     /* raw: the first index varies fastest */
  PetscInt64    offset;                      /* raw: bytes before the data */
  char          delimiter, decimal;          /* CSV; a space stands for any run of blanks */
  LRAGuess      header;                      /* CSV */
  PetscInt      skip_rows;                   /* CSV: lines to pass over first */
  char          encoding[32];                /* text: a name that iconv knows */
  char          columns[4096];               /* CSV: names, numbers from 1 and ranges, with commas between */
  PetscInt      width;                       /* LIBSVM: the number of columns */
  LRAGuess      zero_based;                  /* LIBSVM */
  LRAMissing    missing;
  PetscBool     transpose;
  PetscBool     side_by_side;  /* the files of a list are blocks of columns, not of rows */
  PetscInt64    memory;        /* bytes on all processes together, above which a dense binary file is streamed */
  PetscInt64    inflate_limit; /* bytes that a compressed stream may give; by default 64 GB */
  void (*progress)(double fraction, void *ctx);
  void *progress_ctx;
} LRAFileOptions;

LRA_EXTERN PetscErrorCode LRAMatLoad(MPI_Comm, const char[], const LRAFileOptions *, Mat *);
LRA_EXTERN PetscErrorCode LRAFileInspect(MPI_Comm, const char[], const LRAFileOptions *, LRAFileFormat *, PetscInt *);

LRA_EXTERN PetscErrorCode LRAFileOptionsSetFromOptions(MPI_Comm, const char[], LRAFileOptions *);
