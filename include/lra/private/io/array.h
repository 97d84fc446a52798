/* Dense arrays in files, which are read a box at a time */
#pragma once

#include <lra/private/io/input.h>
#include <lra/private/packed.h>

typedef struct LRAArray LRAArray;

/* How an array gives its entries when they are not a plain run of bytes: through a library, or as a view of other arrays */
typedef struct {
  /* Reads a box that is not empty, in the array's type and order and in this machine's byte order */
  void (*read)(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[], void *out);
  void (*close)(void *handle);
} LRAArraySource;

/* Into which lines a matrix is best cut when it is read in parts */
typedef enum {
  LRA_CUT_ANY,
  LRA_CUT_ROWS,
  LRA_CUT_COLUMNS
} LRACut;

/* A dense binary array. It borrows the reader's file. */
struct LRAArray {
  LRAInput              input;
  PetscInt64            offset; /* of the first entry in the input */
  const LRAArraySource *source; /* or NULL, for entries that come from the input */
  void                 *handle; /* the source's own */
  const LRAEntryType   *type;   /* NULL for text */
  char                  kind;   /* as in NumPy: b, i, u, f, c, S or U */
  int                   size;   /* bytes of an entry */
  PetscBool             swap, fortran;
  PetscInt              order;
  PetscInt64            shape[LRA_MAX_ORDER];
  LRACut                cut;
  PetscBool             suspect; /* a value that was read is not finite */
};

static inline PetscScalar LRAMakeScalar(double re, PETSC_UNUSED double im)
{
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX((PetscReal)re, (PetscReal)im);
#else
  return (PetscReal)re;
#endif
}

/* Whether a value stands for one that is missing. An infinite one does not. */
static inline PetscBool LRAIsMissing(PetscScalar value)
{
  return (PetscBool)(isnan(PetscRealPart(value)) || isnan(PetscImaginaryPart(value)));
}

/* Whether the entries are the bytes of the file from `offset` on, so that any of them can be reached at once */
static inline PetscBool LRAArrayIsPlain(const LRAArray *array)
{
  return (PetscBool)(!array->source && !array->input.inflater);
}

/* The view of an m x n box as LRAArrayReadStored() leaves it */
static inline LRAPacked LRAArrayPacked(const LRAArray *array, const void *data, PetscInt m, PetscInt n)
{
  if (array->fortran) return (LRAPacked){.type = array->type, .data = data, .m = m, .n = n, .rs = 1, .cs = m};
  return (LRAPacked){.type = array->type, .data = data, .m = m, .n = n, .rs = n, .cs = 1};
}

/* Sets the type from a name such as float32, or from one of NumPy's codes such as >f4. Returns whether it is known. */
LRA_INTERN PetscBool LRAArraySetType(LRAArray *array, const char name[]);
/* Sets the type to that of PetscScalar. */
LRA_INTERN void LRAArraySetNative(LRAArray *array);
/* The number of entries */
LRA_INTERN double LRAArrayCount(const LRAArray *array);
/* Leaves a fault unless the input is long enough. */
LRA_INTERN void LRAArrayCheckLength(LRAReader *reader, const LRAArray *array);
/* Leaves a fault unless the entries are numbers that a PetscScalar can hold. */
LRA_INTERN void LRAArrayCheckNumbers(LRAReader *reader, const LRAArray *array);
/* Makes a vector a matrix of one column and gives the shape, or leaves a fault if the array cannot be a matrix. */
LRA_INTERN void LRAArrayAsMatrix(LRAReader *reader, LRAArray *array, PetscInt64 shape[2]);
/* Frees what an array holds. It may be closed again. */
LRA_INTERN void LRAArrayClose(LRAArray *array);

/* A box is `runs` contiguous runs of entries. Gives their length, and returns the position at which number `run` starts. */
LRA_INTERN PetscInt64 LRAArrayRun(const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[], PetscInt64 run,
                                  PetscInt64 *length, PetscInt64 *runs);
/* Reads a box as scalars, in the array's order. */
LRA_INTERN void LRAArrayRead(LRAReader *reader, LRAArray *array, const PetscInt start[], const PetscInt count[],
                             PetscScalar *out);
/* Reads a box in the array's type and order. */
LRA_INTERN void LRAArrayReadStored(LRAReader *reader, LRAArray *array, const PetscInt start[], const PetscInt count[], void *out);
/* Reads part of a vector, whose length may exceed an index, as scalars. */
LRA_INTERN void LRAArrayReadValues(LRAReader *reader, LRAArray *array, PetscInt64 first, PetscInt64 count, PetscScalar *out);
/* Reads part of a vector in its own type. */
LRA_INTERN void LRAArrayReadStoredValues(LRAReader *reader, LRAArray *array, PetscInt64 first, PetscInt64 count, void *out);
/* Reads part of a vector of integers. It gives zeros after a fault. */
LRA_INTERN void LRAArrayReadIndices(LRAReader *reader, LRAArray *array, PetscInt64 first, PetscInt64 count, PetscInt64 *out);
/* Whether `count` entries of the array's type, which follow one another in memory, are all finite */
LRA_INTERN PetscBool LRAArrayAllFinite(const LRAArray *array, const void *data, PetscInt64 count);
