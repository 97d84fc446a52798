/* Bringing a few columns of a range of rows together on one process, from any layout */
#pragma once

#include <lra/private/matimpl.h>

/* Global rows [first,end) of the columns, which ascend */
typedef struct {
  PetscInt   first, end, turn; /* `turn` spreads the requests over the processes that could serve them */
  LRAIndices columns;
} Request;

typedef struct {
  LRAOperator    op;
  PetscMPIInt    rank, size, tag;
  PetscInt      *span;   /* of each process: its first and last global row, and the same of its columns */
  PetscInt      *extent; /* of each tile: its first local row and the one after its last, and the same of its columns */
  PetscMPIInt   *holders;
  struct Parcel *sent;
} Blocks;

LRA_INTERN PetscErrorCode LRABlocksBegin(LRAOperator, Blocks *);
LRA_INTERN PetscErrorCode LRABlocksEnd(Blocks *);
LRA_INTERN PetscBool      LRABlocksHolds(const Blocks *, PetscMPIInt, Request);
LRA_INTERN PetscMPIInt    LRABlocksWorker(const Blocks *, Request);
LRA_INTERN PetscErrorCode LRABlocksSend(Blocks *, Request, PetscMPIInt);
LRA_INTERN PetscErrorCode LRABlocksAssemble(Blocks *, Request, LRABlock *);
