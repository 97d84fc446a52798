/* File formats. To add one, define an LRAFormat in a file of src/io/formats, and give it a line in src/io/formats/list.h. */
#pragma once

#include <lra/private/io/array.h>

typedef enum {
  LRA_CONTENT_DENSE,
  LRA_CONTENT_CSR,
  LRA_CONTENT_CSC,
  LRA_CONTENT_COO,
  LRA_CONTENT_COUNTS /* as CSR, with the lengths of the rows in place of their starts */
} LRAContentLayout;

/* What a binary file holds: a dense array in `values`, or a sparse matrix of this shape in three vectors */
typedef struct {
  LRAContentLayout layout;
  PetscInt64       shape[2];
  LRAArray         values, outer, inner;
  double           file_bytes; /* of the files that hold it */
  LRAColumnMap     map;        /* of a sparse matrix: the columns that are wanted, unless it is zeroed */
} LRAContent;

/* The groups of options that apply to some formats only */
enum {
  LRA_TAKES_DATASET  = 1 << 0,
  LRA_TAKES_DTYPE    = 1 << 1,
  LRA_TAKES_LAYOUT   = 1 << 2, /* -shape, -fortran_order and -offset */
  LRA_TAKES_TABLE    = 1 << 3, /* -delimiter, -decimal, -header, -skip_rows and -missing_values */
  LRA_TAKES_INDEXING = 1 << 4, /* -width and -index_base */
  LRA_TAKES_ENCODING = 1 << 5,
  LRA_TAKES_GENOTYPE = 1 << 6
};

/*
  A format has `open` if its arrays can be read in parts, which gives it tensors, streaming, lists and stored types. Otherwise it
  has `read`. The loader prefers `load`, where a format has that besides `open`.
*/
typedef struct {
  const char *extensions; /* with spaces between them; they decide when the content does not */
  unsigned    options;    /* the groups that it takes */
  PetscBool   mapped;     /* its dense arrays are mapped into memory, not copied */

  PetscBool (*recognize)(LRAReader *reader); /* optional: the file has this format's signature */
  PetscBool (*resembles)(LRAReader *reader); /* optional: it looks like one, which counts if no signature fits */

  /* Finds the arrays. The note "dimensions" may name those of a dense one. The content is closed after a fault too. */
  void (*open)(LRAReader *reader, LRAContent *content);
  /* Collective. Gives the matrix, or NULL after a fault. */
  PetscErrorCode (*read)(LRAReader *reader, Mat *A);
  /*
    Collective. Gives the matrix of a file or of a whole list, or else their content. It chooses the columns unless they are rows.
  */
  PetscErrorCode (*load)(LRAReader *reader, LRAContent *content, Mat *A);
} LRAFormat;

/* Settles the format of the reader's file, and leaves a fault if an option does not apply to it. */
LRA_INTERN const LRAFormat *LRAReaderIdentify(LRAReader *reader);
/* Leaves a fault if the file is in a known format that LRA does not read. */
LRA_INTERN void LRARefuseForeignFormat(LRAReader *reader);
/* Opens the arrays of a reader's one binary file. */
LRA_INTERN void LRAContentOpenFile(LRAReader *reader, LRAContent *content);
/* Opens the arrays of a binary file, or the matrix that a list of files makes. They must be closed after a fault too. */
LRA_INTERN void LRAContentOpen(LRAReader *reader, LRAContent *content);
/* Closes the arrays. They may be closed again. */
LRA_INTERN void LRAContentClose(LRAContent *content);

#define LRA_HDF5_SIGNATURE "\x89HDF\r\n\x1a\n"

/* ---- What formats share ---- */

typedef struct {
  PetscInt count;
  char     names[512], last[256];
} LRACandidates;

/* Chooses among the arrays of a file. Those of two or more dimensions come before vectors. */
typedef struct {
  LRACandidates matrices, vectors;
  PetscBool     found; /* the one that -dataset names */
} LRASurvey;

/* MATLAB gives every array two dimensions or more, so a vector or a scalar is one with at most one size above 1 */
static inline PetscInt LRAMatlabOrder(PetscInt order, const PetscInt64 shape[])
{
  PetscInt count = 0;

  for (PetscInt d = 0; d < order; d++) count += shape[d] > 1;
  return PetscMax(count, 1);
}

/* Counts an array of numbers that has `order` dimensions. */
LRA_INTERN void LRASurveyAdd(const LRAReader *reader, LRASurvey *survey, const char name[], PetscInt order);
/* The name from -dataset, or that of the only candidate. Otherwise it leaves a fault that lists the candidates. */
LRA_INTERN const char *LRASurveyChoose(LRAReader *reader, const LRASurvey *survey);

/* For the list of an optional library's functions: a member of the structure that holds their addresses, and a name */
#define LRA_LIBRARY_MEMBER(function) __typeof__(function) *function;
#define LRA_LIBRARY_NAME(function)   #function,

/*
  Fills a structure of function pointers from a shared library, unless it is full already. `names` ends with NULL. Returns NULL,
  or the reason why it could not.
*/
LRA_INTERN const char *LRALibraryLoad(const char path[], const char *const names[], void *functions);
/* The address of a symbol in a library that has been loaded, or in those that it needs. It may be NULL. */
LRA_INTERN void *LRALibraryFind(const char path[], const char name[]);

/* Whether the root group of the reader's HDF5 file has an attribute of this name */
LRA_INTERN PetscBool LRAHDF5HasAttribute(const LRAReader *reader, const char name[]);
/* Parses the .npy header with which the array's input begins. */
LRA_INTERN void LRAOpenNpy(LRAReader *reader, LRAArray *array);
/* Writes the .npy header for an array, sets its offset, and returns that. */
LRA_INTERN size_t LRAFormatNpy(LRAArray *array, char header[1024]);

/* ---- The notes "row_names" and "column_names" (labels.c) ---- */

/* Moves the names under `key` from `more` to the end of those in `notes`. Unless both have names, none are left. */
LRA_INTERN void LRANotesAppendNames(cJSON *notes, cJSON *more, const char key[]);
/*
  Gives the first of the "sample_axes" in `more` the units of that in `notes`, such as days since another date. Its type then no
  longer holds. Coordinates that cannot be converted are given up.
*/
LRA_INTERN void LRANotesConvertSamples(const cJSON *notes, cJSON *more);
/* Lengthens the first of the "sample_axes" in `notes` by that in `more`. */
LRA_INTERN void LRANotesAppendSamples(cJSON *notes, cJSON *more);
/* Removes the names that are flagged, of n. */
LRA_INTERN void LRANotesDropNames(cJSON *notes, const char key[], PetscInt n, const int dropped[]);
/* Makes the notes those of the transposed matrix. */
LRA_INTERN void LRANotesTranspose(cJSON *notes);
/* Creates for free() the n numbers of a list. Another length is a fault. */
LRA_INTERN double *LRANotesGetNumbers(LRAReader *reader, const cJSON *list, PetscInt n);
