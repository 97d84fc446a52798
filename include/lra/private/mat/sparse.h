/*
  The sparse storage: compressed rows that are handed out in tiles

  Everything reads a tile in panels, which are a few rows in the one form that the kernels know. What a tile stores in that form
  is used in place, and the rest is converted into buffers that stay in the cache.
*/
#pragma once

#include <lra/private/mat/storage.h>

#define LRA_SPARSE_PANEL_ROWS    512
#define LRA_SPARSE_PANEL_ENTRIES 8192 /* unless one row has more */

/* Memory that grows as needed and is kept from one pass to the next, so that no pass has to touch fresh pages */
typedef struct {
  char  *memory;
  size_t bytes;
} LRAWorkspace;

static inline size_t LRAAlignedBytes(size_t bytes)
{
  return (bytes + LRA_ALIGNMENT - 1) / LRA_ALIGNMENT * LRA_ALIGNMENT;
}

typedef struct {
  LRATiles      tiles;         /* of op->base */
  LRASparseTile stored;        /* the only tile of an AIJ matrix */
  PetscInt     *list;          /* the global columns of a parallel AIJ matrix: the owned ones, and then the others */
  PetscBool     floats_stored; /* The matrix is one tile in memory, whose values are floats. */
  int32_t      *counts; /* the entries in each stored column of a matrix in memory, once a pass has counted them; or NULL */
  LRAWorkspace  readers, blocks;
  float        *floats[LRA_SPARSE_PARTS]; /* the values of the only tile as LRA_VALUES_SINGLE has them, or NULL */
} LRASparse;

/* The side of the operator on which the stored rows lie */
static inline LRASide LRASparseRowSide(LRAOperator op)
{
  return op->flipped ? LRA_RIGHT : LRA_LEFT;
}

/* The values that a panel has. They are those of A, or of A^H if the stored rows are columns of A. */
typedef enum {
  LRA_VALUES_NONE,    /* only the pattern */
  LRA_VALUES_RAW,     /* scalars, without the shift and the gain */
  LRA_VALUES_WORKING, /* scalars, with both */
  LRA_VALUES_SINGLE   /* floats, with both */
} LRAPanelValues;

/* The m stored rows from the local row `first` on */
typedef struct {
  PetscInt      first, m, parts;
  LRAKernelRows part[LRA_SPARSE_PARTS];
} LRASparsePanel;

/* One thread's way through its share of a tile */
typedef struct {
  LRAOperator          op;
  LRAPanelValues       values;
  const LRASparseTile *tile;
  PetscInt             next, end;            /* rows of the tile */
  PetscInt             first, piece, pieces; /* see LRAPanelReaderCut() */
  PetscBool            measure;              /* `sumsq` gains the squares of the values */
  double               sumsq;
  int32_t             *start, *column;
  PetscScalar         *scalars;
  float               *floats;
} LRAPanelReader;

/* Makes room for so many bytes, aligned for the kernels. What the memory held is lost. */
LRA_INTERN PetscErrorCode LRAWorkspaceReserve(LRAWorkspace *workspace, size_t bytes);
/* Gets tile t of the stored rows. It is empty after a fault. */
LRA_INTERN PetscErrorCode LRASparseGetTile(LRAOperator op, PetscInt t, LRASparseTile *tile);
/* Gets one reader for each thread. They belong to the storage, and are valid until the next call. */
LRA_INTERN PetscErrorCode LRASparseGetReaders(LRAOperator op, LRAPanelValues values, int threads, LRAPanelReader **readers);
/*
  Makes or frees the values in single precision, as op->prepared asks, where that saves converting them in each pass. They are
  made only for a pass that is `single`. Readers do not measure them.
*/
LRA_INTERN PetscErrorCode LRASparseUpdateFloats(LRAOperator op, PetscBool single);
/* Aims a reader at one of `shares` runs of a tile's rows, which all have about equally many entries. */
LRA_INTERN void LRAPanelReaderStart(LRAPanelReader *reader, const LRASparseTile *tile, int share, int shares);
/*
  Makes a reader that has just started hand out a piece of one row at a time, if the rows are long: the first piece of each row,
  then the second, and so on. Sorted rows then visit a range of columns together, whose share of `bytes` can stay in the cache.
*/
LRA_INTERN void LRAPanelReaderCut(LRAPanelReader *reader, double bytes);
/* Gets the next panel, or returns false at the end. Threads may call it. */
LRA_INTERN PetscBool LRAPanelReaderNext(LRAPanelReader *reader, LRASparsePanel *panel);

/* Is shown one part of a panel. */
typedef PetscErrorCode LRASparseVisitor(void *ctx, const LRASparsePanel *panel, const LRAKernelRows *part);

/*
  Shows every part of every panel of a tile to a visitor, which may be NULL, on one thread. If the visitor keeps so many bytes for
  each column, and that is not 0, it may get long rows in pieces.
*/
LRA_INTERN PetscErrorCode LRASparseVisitTile(LRAOperator op, const LRASparseTile *tile, LRAPanelValues values,
                                             double column_bytes, LRASparseVisitor *visit, void *ctx);
