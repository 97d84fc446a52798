/*
  The order of the entries of vectors

  PETSc numbers the entries of a DM's global vector process by process, so that order changes with the number of processes and
  with their grid. The natural order is that of the same DM on one process. Folders have it wherever it is known.
*/
#pragma once

#include <petscdm.h>
#include <lra/private/mat/exchange.h>

typedef enum {
  LRA_ORDERING_UNSTATED, /* the vectors came without a DM */
  LRA_ORDERING_NATURAL,  /* the natural place of each entry is known */
  LRA_ORDERING_PARTITION /* the vectors are a DM's that has no natural order, and fit only the same partition of it */
} LRAOrderingKind;

/* A zeroed ordering is that of plain vectors. */
typedef struct {
  LRAOrderingKind kind;
  IS              natural;   /* the natural places of this process's entries, or NULL if they are in those places */
  PetscInt        processes; /* that held the vectors of a folder or of a partition; otherwise 0 */
  uint32_t        partition; /* a checksum of the partition */
  PetscObjectId   dm;        /* that of the DM whose order this is, or 0 */
  PetscBool       invariant; /* that DM has the same order on any number of processes */
} LRAOrdering;

/* How vectors go from one order to another, and to the layout of `model` */
typedef struct {
  const LRAOrdering *from, *to;
  LRACols            model;
} LRAMove;

/* ---- natural.c ---- */

/* Creates the ordering of vectors with `local` entries here. It is unstated unless they fit the DM, which may be NULL. */
LRA_INTERN PetscErrorCode LRAOrderingCreate(DM dm, PetscInt local, LRAOrdering *ordering);

/* ---- ordering.c ---- */

/* Frees an ordering, which becomes unstated. */
LRA_INTERN PetscErrorCode LRAOrderingDestroy(LRAOrdering *ordering);
/* Replaces an ordering by another. */
LRA_INTERN PetscErrorCode LRAOrderingCopy(const LRAOrdering *from, LRAOrdering *to);
/* The ordering with which vectors are saved, which needs no freeing */
LRA_INTERN LRAOrdering LRAOrderingAsSaved(const LRAOrdering *ordering);
/* Fails unless vectors can go from one order to the other. */
LRA_INTERN PetscErrorCode LRAOrderingCheck(MPI_Comm comm, const LRAOrdering *from, const LRAOrdering *to);
/* Whether the step between two orders that LRAOrderingCheck() accepts changes the place of any entry */
LRA_INTERN PetscBool LRAOrderingPermutes(const LRAOrdering *from, const LRAOrdering *to);
/* Replaces n distinct places in one order by the same entries' places in the other. All processes give the same list. */
LRA_INTERN PetscErrorCode LRAOrderingMapIndices(const LRAOrdering *from, const LRAOrdering *to, PetscInt n, PetscInt indices[]);
/* Y = X, in another order and in any layout */
LRA_INTERN PetscErrorCode LRAColsTransfer(LRACols X, const LRAOrdering *from, LRACols Y, const LRAOrdering *to);
/* Replaces X, unless it is empty, by moved columns with room for `capacity`. */
LRA_INTERN PetscErrorCode LRAColsMove(LRAMove move, PetscInt capacity, LRACols *X);
/* Creates the columns of X in the order in which they are saved. They are another reference to X if that is its own order. */
LRA_INTERN PetscErrorCode LRAColsCreateAsSaved(LRACols X, const LRAOrdering *ordering, LRACols *saved);
