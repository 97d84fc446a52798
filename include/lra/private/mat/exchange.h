/* The rows and columns that a process holds, and the communication around its share of a product */
#pragma once

#include <lra/private/bvimpl.h>

/* For an m x n matrix, vectors of length m are on its left, and vectors of length n are on its right. */
typedef enum {
  LRA_LEFT,
  LRA_RIGHT
} LRASide;

static inline LRASide LRAOther(LRASide side)
{
  return side == LRA_LEFT ? LRA_RIGHT : LRA_LEFT;
}

/* The global numbers of a process's rows or columns: list[i], or start+i without a list. Those of dense matrices ascend. */
typedef struct {
  PetscInt        n, start;
  const PetscInt *list;
} LRAIndices;

static inline PetscInt LRAIndex(LRAIndices indices, PetscInt i)
{
  return indices.list ? indices.list[i] : indices.start + i;
}

static inline LRAIndices LRAIndicesSub(LRAIndices indices, PetscInt first, PetscInt n)
{
  return (LRAIndices){n, indices.start + first, indices.list ? indices.list + first : NULL};
}

/*
  Each row of a distributed block of vectors has one owner. A process's part of a matrix meets other rows of the block, which are
  called its local rows. An exchange moves data between the two.
*/
typedef struct {
  enum {
    LRA_EXCHANGE_NONE, /* on every process the local rows are the owned ones */
    LRA_EXCHANGE_ALL,  /* every process needs all rows */
    LRA_EXCHANGE_GRAPH /* any other pattern */
  } kind;
  PetscLayout layout; /* of the owned rows; borrowed */
  PetscInt    n;      /* the number of local rows */
  PetscSF     graph;
} LRAExchange;

/* Creates the exchange between the owned rows of `layout` and the local rows `indices`. */
LRA_INTERN PetscErrorCode LRAExchangeCreate(PetscLayout layout, LRAIndices indices, LRAExchange *exchange);
/* Frees the exchange. */
LRA_INTERN PetscErrorCode LRAExchangeDestroy(LRAExchange *exchange);
/* Gets the local rows of the block whose owned rows are `owned`. Give them back with LRAExchangeRestore(). */
LRA_INTERN PetscErrorCode LRAExchangeGather(const LRAExchange *exchange, LRABlock owned, LRABlock *local);
/* Gives back what LRAExchangeGather() got. */
LRA_INTERN PetscErrorCode LRAExchangeRestore(const LRAExchange *exchange, LRABlock *local);
/* As LRAExchangeGather(), but creates a column-major block that the caller destroys. */
LRA_INTERN PetscErrorCode LRAExchangeCopy(const LRAExchange *exchange, LRABlock owned, LRABlock *local);
/* Gets local rows of zeros, to which the process adds its share of the block `owned`. */
LRA_INTERN PetscErrorCode LRAExchangeBeginSum(const LRAExchange *exchange, LRABlock owned, LRABlock *local);
/* Sets `owned` to the sum of all shares, and gives back the local rows. */
LRA_INTERN PetscErrorCode LRAExchangeEndSum(const LRAExchange *exchange, LRABlock *local, LRABlock owned);
/* Fills the local rows from the owned ones. Both are contiguous, with `width` floats or PetscReals in a row. */
LRA_INTERN PetscErrorCode LRAExchangeSpreadRows(const LRAExchange *exchange, MPI_Datatype type, PetscInt width, const void *owned,
                                                void *local);
/* The reverse of LRAExchangeSpreadRows(): sets the owned rows to the sums of the local ones, which it may overwrite. */
LRA_INTERN PetscErrorCode LRAExchangeSumRows(const LRAExchange *exchange, MPI_Datatype type, PetscInt width, void *local,
                                             void *owned);

/* Sets the rows of Y from `offset` on to those of X, whatever the two layouts are. */
LRA_INTERN PetscErrorCode LRAColsRedistribute(LRACols X, PetscInt offset, LRACols Y);
