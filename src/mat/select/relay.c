/*
  The levels of a tournament that stay within a block row

  The worker of a node hands its winners, with their entries, to the worker of the parent. No other process learns of them, so
  these levels need no collective call. A worker that stores all columns of its node keeps no copy, and reads the winners again.
*/
#include "grid.h"

static PetscInt CountWinners(const Level *level, PetscInt node)
{
  return PetscMin(level->rule.k, RequestOf(level, node).columns.n);
}

static PetscBool WorksOn(const Level *level, PetscInt node)
{
  const PetscMPIInt rank = level->blocks->rank;

  return (PetscBool)(LRABlocksHolds(level->blocks, rank, RequestOf(level, node)) && WorkerOf(level, node) == rank);
}

/* Copies the sorted winners' columns from `entries`, which has those of the candidates. */
static PetscErrorCode Keep(const Level *level, PetscInt node, LRAIndices candidates, LRABlock entries)
{
  const PetscInt *winners  = WinnersAt(level, node);
  LRABlock       *kept     = &level->kept[node];
  PetscInt        position = 0;

  PetscFunctionBegin;
  PetscCall(LRABlockAllocate(entries.m, CountWinners(level, node), kept));
  for (PetscInt j = 0; j < kept->n; j++) {
    while (LRAIndex(candidates, position) != winners[j]) position++;
    LRABlockCopy(LRABlockColumns(entries, position, 1), LRABlockColumns(*kept, j, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRARelayDecide(const Level *level, PetscInt node, LRAIndices candidates, LRABlock *B)
{
  const PetscBool goes_on = (PetscBool)(level->nodes[1] > 1);
  const PetscBool keeps   = (PetscBool)(goes_on && LRABlocksCountHolders(level->blocks, RequestOf(level, node)) > 1);
  LRABlock        entries = {0};

  PetscFunctionBegin;
  if (keeps) PetscCall(LRABlockDuplicate(*B, &entries));
  PetscCall(LRANodeDecide(level->rule, candidates, B, WinnersAt(level, node)));
  if (goes_on) PetscCall(PetscSortInt(CountWinners(level, node), WinnersAt(level, node)));
  if (keeps) PetscCall(Keep(level, node, candidates, entries));
  PetscCall(LRABlockDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B = the entries of the winners of a node that this process has decided. Any copy of them is freed. */
static PetscErrorCode TakeWinners(const Level *level, PetscInt node, LRABlock B)
{
  Request request = RequestOf(level, node);

  PetscFunctionBegin;
  request.columns = (LRAIndices){B.n, 0, WinnersAt(level, node)};
  if (level->kept[node].a) LRABlockCopy(level->kept[node], B);
  else PetscCall(LRABlocksExtract(level->blocks, request, B));
  PetscCall(LRABlockDestroy(&level->kept[node]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The children of a node have consecutive numbers. */
typedef struct {
  PetscInt first, end;
} Family;

static Family ChildrenOf(const Level *parents, const Level *children, PetscInt node)
{
  const PetscInt degree    = parents->breadth / children->breadth;
  const PetscInt row_start = BlockRowOf(parents, node) * children->nodes[1];
  const PetscInt first     = node % parents->nodes[1] * degree;

  return (Family){row_start + first, row_start + PetscMin(first + degree, children->nodes[1])};
}

/* Sends the winners of those children of a node that this process has decided. */
static PetscErrorCode HandOver(const Level *parents, const Level *children, PetscInt node)
{
  const Family  family  = ChildrenOf(parents, children, node);
  const Request request = RequestOf(parents, node);
  LRABlock      B;

  PetscFunctionBegin;
  for (PetscInt child = family.first; child < family.end; child++) {
    if (!WorksOn(children, child)) continue;
    PetscCall(LRABlockAllocate(request.end - request.first, CountWinners(children, child), &B));
    PetscCall(TakeWinners(children, child, B));
    PetscCall(LRABlocksSendColumns(parents->blocks, WorkerOf(parents, node), WinnersAt(children, child), B));
    PetscCall(LRABlockDestroy(&B));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the winners of a node's children together, and decides among them. */
static PetscErrorCode PlayNode(const Level *parents, const Level *children, PetscInt node)
{
  const Family  family  = ChildrenOf(parents, children, node);
  const Request request = RequestOf(parents, node);
  PetscInt      count = 0, filled = 0;
  PetscInt     *candidates;
  LRABlock      B;

  PetscFunctionBegin;
  for (PetscInt child = family.first; child < family.end; child++) count += CountWinners(children, child);
  PetscCall(PetscMalloc1(count, &candidates));
  PetscCall(LRABlockAllocate(request.end - request.first, count, &B));
  for (PetscInt child = family.first; child < family.end; child++) {
    const LRABlock part = LRABlockColumns(B, filled, CountWinners(children, child));

    if (WorksOn(children, child)) {
      PetscCall(PetscArraycpy(candidates + filled, WinnersAt(children, child), part.n));
      PetscCall(TakeWinners(children, child, part));
    } else PetscCall(LRABlocksReceiveColumns(parents->blocks, WorkerOf(children, child), candidates + filled, part));
    filled += part.n;
  }
  PetscCall(LRARelayDecide(parents, node, (LRAIndices){count, 0, candidates}, &B));
  PetscCall(PetscFree(candidates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRARelayAlongRows(Level *level, LRATournament shape)
{
  PetscFunctionBegin;
  while (level->nodes[1] > 1) {
    const PetscInt degree   = PetscMin(shape.degree, level->nodes[1]);
    Level          children = *level;

    level->nodes[1] = (children.nodes[1] + degree - 1) / degree;
    level->breadth  = children.breadth * degree;
    PetscCall(BeginLevel(level, shape, children.rule.k));
    PetscCall(PetscCalloc1(CountNodes(level), &level->kept));
    for (PetscInt node = 0; node < CountNodes(level); node++)
      if (!WorksOn(level, node)) PetscCall(HandOver(level, &children, node));
    for (PetscInt node = 0; node < CountNodes(level); node++)
      if (WorksOn(level, node)) PetscCall(PlayNode(level, &children, node));
    PetscCall(PetscFree(children.winners));
    PetscCall(PetscFree(children.kept));
  }
  PetscCall(PetscFree(level->kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}
