/* Matrices from files */
#pragma once

#include <lra/io/results.h>
#include <lra/mat.h>

#define MATLRAFILE    "lrafile"
#define LRA_MAX_ORDER 32

/*E
  LRAFileFormat - The format of a file; `LRA_FORMAT_AUTO` goes by its content, and then by its name

  Level: intermediate

  Note:
  The array `LRAFileFormats` names the formats up to `LRA_FORMAT_RAW`. `LRAFileFormatGetName()` names them all.

.seealso: `LRAFileOptions`, `LRAFileInspect()`, `LRAFileFormatGetName()`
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
  LRA_FORMAT_RAW,
  LRA_FORMAT_NETCDF,
  LRA_FORMAT_MATLAB,
  LRA_FORMAT_MATLAB73,
  LRA_FORMAT_SAFETENSORS,
  LRA_FORMAT_PLINK
} LRAFileFormat;
LRA_EXTERN const char *const LRAFileFormats[];

/*E
  LRAMissing - What becomes of missing values

  Values:
+ `LRA_MISSING_ERROR` - they are an error
. `LRA_MISSING_MEAN`  - each is replaced by its column's mean
. `LRA_MISSING_ZERO`  - each is replaced by zero
. `LRA_MISSING_DROP`  - their rows are left out
- `LRA_MISSING_FIT`   - they stay NaN, for a solver that fits the entries that are present

  Level: intermediate

  Note:
  The array `LRAMissings` names the first four.

.seealso: `LRAFileOptions`, `LRAMatLoad()`
E*/
typedef enum {
  LRA_MISSING_ERROR,
  LRA_MISSING_MEAN,
  LRA_MISSING_ZERO,
  LRA_MISSING_DROP,
  LRA_MISSING_FIT
} LRAMissing;
LRA_EXTERN const char *const LRAMissings[];

/*E
  LRAGuess - A choice that the reader makes unless it is told

  Level: intermediate

.seealso: `LRAFileOptions`
E*/
typedef enum {
  LRA_GUESS_AUTO,
  LRA_GUESS_NO,
  LRA_GUESS_YES
} LRAGuess;

/*S
  LRAFileOptions - How to read a file. A zeroed structure holds the defaults.

  Level: intermediate

.seealso: `LRAFileOptionsSetFromOptions()`, `LRALoadOptions`, `LRAMatLoad()`
S*/
typedef struct {
  LRAFileFormat format;
  char          dataset[256];                /* of a file that holds several arrays */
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
  PetscInt64    memory;        /* bytes on all processes together, above which a binary file is streamed */
  PetscInt64    inflate_limit; /* bytes that a compressed stream may give; by default 64 GB */
  void (*progress)(double fraction, void *ctx);
  void *progress_ctx;
} LRAFileOptions;

/*S
  LRALoadOptions - How `LRAMatLoadAsStored()` reads a file and makes a matrix of it. A zeroed structure holds the defaults.

  Level: intermediate

.seealso: `LRALoadOptionsSetFromOptions()`, `LRAFileOptions`, `LRAMatLoadAsStored()`
S*/
typedef struct {
  LRAFileOptions file;
  char           sample_dims[256];   /* the dimensions that become the rows: names, or numbers from 1, with commas between */
  char           weights[4096];      /* FILE or FILE:DATASET with a weight for each column, or coslat */
  PetscBool      genotype_scale;     /* PLINK: centre each variant, and divide it by sqrt(2p(1-p)) */
  PetscBool      keep_empty_columns; /* do not leave out the columns that are missing throughout */
  PetscInt       rank; /* or 0: that of the solve, so that a sparse matrix whose result cannot fit is refused before it is read */
  PetscObject    model; /* or NULL: a loaded solver, whose weights, frequencies and gaps these rows get */
} LRALoadOptions;

LRA_EXTERN PetscErrorCode LRAMatLoad(MPI_Comm, const char[], const LRAFileOptions *, Mat *);
LRA_EXTERN PetscErrorCode LRAMatLoadAsStored(MPI_Comm, const char[], const LRALoadOptions *, Mat *);
LRA_EXTERN PetscErrorCode LRAFileInspect(MPI_Comm, const char[], const LRAFileOptions *, LRAFileFormat *, PetscInt *);
LRA_EXTERN PetscErrorCode LRAFileInspectAsStored(MPI_Comm, const char[], const LRALoadOptions *, LRAFileFormat *, PetscInt *);
LRA_EXTERN PetscErrorCode LRAFileGetPaths(MPI_Comm, const char[], int *, char ***);
LRA_EXTERN PetscErrorCode LRAFileFormatGetName(LRAFileFormat, const char *[]);

LRA_EXTERN PetscErrorCode LRAFileOptionsSetFromOptions(MPI_Comm, const char[], LRAFileOptions *);
LRA_EXTERN PetscErrorCode LRALoadOptionsSetFromOptions(MPI_Comm, const char[], LRALoadOptions *);
