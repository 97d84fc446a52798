/* Matrices from files */
#pragma once

#include <lra/io/results.h>
#include <lra/notes.h>

#define MATLRAFILE "lrafile"

/*E
  LRAFileFormat - The format of a file; `LRA_FORMAT_AUTO` goes by its content, and then by its name

  Level: intermediate

.seealso: `LRAFileOptions`, `LRAFileInspect()`
E*/
typedef enum {
  LRA_FORMAT_AUTO,
  LRA_FORMAT_NPY,
  LRA_FORMAT_NPZ,
  LRA_FORMAT_SAFETENSORS,
  LRA_FORMAT_HDF5,
  LRA_FORMAT_NETCDF,
  LRA_FORMAT_MATLAB,
  LRA_FORMAT_MATLAB73,
  LRA_FORMAT_PETSC,
  LRA_FORMAT_PLINK,
  LRA_FORMAT_RAW,
  LRA_FORMAT_MTX,
  LRA_FORMAT_CSV,
  LRA_FORMAT_LIBSVM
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
  LRASelection - Columns that a program chooses by one of three arrays, which are borrowed while the file is loaded

  Fields:
+ count   - the length of that array, or 0 to choose nothing
. names   - the names of the columns, in the order in which they are wanted
. numbers - their numbers, counted from 0
- mask    - a flag for each column of the file

  Level: intermediate

.seealso: `LRAFileOptions`
S*/
typedef struct {
  PetscInt             count;
  const char *const   *names;
  const PetscInt      *numbers;
  const unsigned char *mask;
} LRASelection;

/*S
  LRAFileOptions - How to read a file and to make a matrix or a tensor of it. A zeroed structure holds the defaults.

  Level: intermediate

.seealso: `LRAFileOptionsSetFromOptions()`, `LRAMatLoad()`, `LRATensorLoad()`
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
  char          missing_values[256];         /* CSV: further markers of missing values, with commas between */
  char          encoding[32];                /* text and names: a name that iconv knows */
  PetscInt      width;                       /* LIBSVM: the number of columns */
  LRAGuess      zero_based;                  /* LIBSVM */
  PetscBool     genotype_scale;              /* PLINK: centre each variant, and divide it by sqrt(2p(1-p)) */

  char             sample_dims[256]; /* the dimensions that become the rows: names, or numbers from 1, with commas between */
  PetscBool        side_by_side;     /* the files of a list are blocks of columns, not of rows */
  PetscBool        transpose;
  char             columns[4096]; /* names, numbers from 1 and ranges, with commas between; or @FILE with a mask or names */
  LRASelection     selection;     /* in place of `columns` */
  char             weights[4096]; /* FILE or FILE:DATASET with a weight for each column, or coslat */
  PetscInt         weight_count;
  const PetscReal *weight_values; /* in place of `weights`; borrowed while the file is loaded */
  LRAMissing       missing;
  PetscBool        keep_empty_columns; /* do not leave out the columns that are missing throughout */
  PetscObject      model;              /* or NULL: a solver with a result, or its matrix, for which these are further rows */

  PetscInt64 memory;        /* bytes on all processes together, above which a binary file is streamed */
  PetscInt64 inflate_limit; /* bytes that a compressed stream may give; by default 64 GB */
  PetscInt   rank; /* or 0: that of the solve, so that a sparse matrix whose result cannot fit is refused before it is read */
  void (*progress)(double fraction, void *ctx);
  void *progress_ctx;
} LRAFileOptions;

LRA_EXTERN PetscErrorCode LRAFileOptionsSetFromOptions(MPI_Comm, const char[], LRAFileOptions *);
LRA_EXTERN PetscErrorCode LRAFileGetPaths(MPI_Comm, const char[], int *, char ***);
LRA_EXTERN PetscErrorCode LRAFileInspect(MPI_Comm, const char[], const LRAFileOptions *, LRAFileFormat *, PetscInt *);
LRA_EXTERN PetscErrorCode LRAMatLoad(MPI_Comm, const char[], const LRAFileOptions *, Mat *);
LRA_EXTERN PetscErrorCode LRAMatPrepare(Mat, const LRAFileOptions *, Mat *);
