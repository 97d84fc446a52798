/* The data of a kernel matrix */
#pragma once

#include <lra/private/mat/kernelmatrix.h>

/* A range of points, which several matrices may share. A complex coordinate counts as two real ones. */
typedef struct {
  PetscInt            references;
  LRAIndices          range;     /* their global numbers */
  PetscInt            dimension; /* real coordinates of each, which are contiguous */
  const LRAEntryType *type;      /* the narrowest of bytes, floats and PetscReal that holds them exactly */
  void               *coordinates;
} LRAPoints;

typedef struct {
  LRAKernelFunctionType type;
  PetscReal             sigma;    /* or PETSC_DEFAULT */
  LRAKernelFn          *function; /* the user's, or NULL */
  void                 *ctx;
} LRAKernelChoice;

/* The context of the tiles. Duplicates of a Mat share it, so its entries never change. */
typedef struct {
  LRAKernelChoice choice;
  PetscBool       cross;     /* the rows are other points than the columns */
  LRAPoints      *points[2]; /* of this process's block */
  LRAIndices      own;       /* the rows that it owns, which are among those of the block */
  PetscInt        columns;   /* of the whole matrix */
  PetscBool       speaks;    /* the columns of the processes for which this is set are all columns, each once */
  PetscReal      *center;    /* near the mean of the points of the columns; it is subtracted before distances are taken */
  PetscReal       radius;    /* the largest distance of any point from it */
  LRAPrecision    precision; /* that the tiles of this pass need */
  PetscInt        last;      /* the tile that was handed out last */
  void           *buffer;    /* and its entries */
  LRAPacked       entries;
} LRAKernel;

static inline size_t LRAPointBytes(const LRAPoints *points)
{
  return (size_t)points->dimension * (size_t)points->type->bits / CHAR_BIT;
}

/* A view of n points, from local position `first` on */
static inline LRAPoints LRAPointsSub(const LRAPoints *points, PetscInt first, PetscInt n)
{
  return (LRAPoints){0, LRAIndicesSub(points->range, first, n), points->dimension, points->type,
                     (char *)points->coordinates + (size_t)first * LRAPointBytes(points)};
}

/* Creates the rows of X that this process owns as points. Without `may_narrow` they are scalars. Collective. */
LRA_INTERN PetscErrorCode LRAPointsRead(Mat X, PetscBool may_narrow, LRAPoints **points);
/* Gets a reference to a range of the points, of which each process has those that it owns in `layout`. Collective. */
LRA_INTERN PetscErrorCode LRAPointsFetch(LRAPoints *owned, PetscLayout layout, LRAIndices range, LRAPoints **points);
/* Creates the wanted points of the columns on every process. Collective. */
LRA_INTERN PetscErrorCode LRAPointsGather(MPI_Comm comm, const LRAKernel *kernel, LRAIndices wanted, LRAPoints **points);
/* Creates the wanted points that are in the range of `from`, and zeros for the others. */
LRA_INTERN PetscErrorCode LRAPointsSelect(const LRAPoints *from, LRAIndices wanted, LRAPoints **points);
/* Gives up a reference. */
LRA_INTERN PetscErrorCode LRAPointsDestroy(LRAPoints **points);
/* Stores the points less the kernel's centre as floats or as PetscReals, and their squared norms too. Threads may call it. */
LRA_INTERN void LRAPointsCenter(const LRAPoints *points, const PetscReal center[], PetscBool single, void *centered,
                                void *squares);
/* Sets `center` near the mean of the `total` points that all processes own together. Collective. */
LRA_INTERN PetscErrorCode LRAPointsGetCenter(MPI_Comm comm, const LRAPoints *owned, PetscInt total, PetscReal center[]);
/* Raises `radius` to the distance of the farthest of the points from `center`. */
LRA_INTERN PetscErrorCode LRAPointsEnclose(const LRAPoints *points, const PetscReal center[], PetscReal *radius);
/* The distance between two points of d scalars that the kernel takes the exponential of: for RBF it is the square. */
LRA_INTERN PetscReal LRAKernelDistance(LRAKernelFunctionType type, PetscInt d, const PetscScalar x[], const PetscScalar y[]);

/* Whether single precision gives entries nearly as accurate as it can hold */
LRA_INTERN PetscBool LRAKernelHasSingle(const LRAKernel *kernel);
/* Y = the kernel's entries between the points x and the few points y */
LRA_INTERN PetscErrorCode LRAKernelGetColumns(const LRAKernel *kernel, const LRAPoints *x, const LRAPoints *y,
                                              LRAPrecision precision, LRABlock Y, LRAFault *fault);
/* Describes the tiles of a kernel, all but their destructor. */
LRA_INTERN LRATiles LRAKernelTiles(LRAKernel *kernel);
