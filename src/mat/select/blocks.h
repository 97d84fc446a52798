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

/* Learns which entries of a dense operator each process has. It is collective. */
LRA_INTERN PetscErrorCode LRABlocksBegin(LRAOperator op, Blocks *b);
/* Waits for all that this process has sent, and frees the state. */
LRA_INTERN PetscErrorCode LRABlocksEnd(Blocks *b);
/* True of every process with an entry of the request, and of some in a cyclic layout that have none */
LRA_INTERN PetscBool LRABlocksHolds(const Blocks *b, PetscMPIInt process, Request request);
/* The number of such processes. They are listed in b->holders until the next call. */
LRA_INTERN PetscMPIInt LRABlocksCountHolders(const Blocks *b, Request request);
/* B = the requested block, which this process alone holds */
LRA_INTERN PetscErrorCode LRABlocksExtract(const Blocks *b, Request request, LRABlock B);
/* The process that assembles a request */
LRA_INTERN PetscMPIInt LRABlocksWorker(const Blocks *b, Request request);
/* Sends this process's entries without waiting. A worker must assemble requests in the order in which they were sent. */
LRA_INTERN PetscErrorCode LRABlocksSend(Blocks *b, Request request, PetscMPIInt worker);
/* Creates the requested block on its worker. */
LRA_INTERN PetscErrorCode LRABlocksAssemble(Blocks *b, Request request, LRABlock *B);
/* Sends the columns of B, with their numbers, without waiting. Two processes keep one order for these and for requests. */
LRA_INTERN PetscErrorCode LRABlocksSendColumns(Blocks *b, PetscMPIInt to, const PetscInt columns[], LRABlock B);
/* Receives them into a block of the same size. */
LRA_INTERN PetscErrorCode LRABlocksReceiveColumns(const Blocks *b, PetscMPIInt from, PetscInt columns[], LRABlock B);
