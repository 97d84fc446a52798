/*
  A tournament on a grid of blocks of a dense matrix

  A node is a range of block rows and a set of candidate columns, of which it chooses k. Each block row's part is brought together
  on one process. If there are several, TSQR reduces them to one triangle, so that only indices and triangles pass between block
  rows. The grid follows global indices, and so the arithmetic does not depend on the layout. Levels that merge block columns
  before any block rows are merged are played in relay.c.

  Reference: M. Beaupere, Parallel algorithms for computing low rank decompositions of matrices and tensors, 2023, chapter 3
*/
#include "grid.h"

#define LEAF           256 /* A square block of this size and its copy stay in a level-2 cache of 1 MB */
#define MAX_BLOCK_ROWS 256 /* of the default grid; every process keeps the winners of every block */
#define MAX_BLOCKS     1e8

static PetscErrorCode Decide(const Level *level, PetscInt task, LRABlock *B)
{
  const PetscInt   node       = NodeOf(level, task);
  const LRAIndices candidates = RequestOf(level, task).columns;

  PetscFunctionBegin;
  if (level->kept) PetscCall(LRARelayDecide(level, node, candidates, B));
  else PetscCall(LRANodeDecide(level->rule, candidates, B, WinnersAt(level, node)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Decides the nodes of one block row, and reduces each part of the others to a triangle. A process sends its share of some tasks
  ahead, so that the others can work while it does.
*/
static PetscErrorCode RunTasks(Level *level, PetscInt tasks, LRABlock part[])
{
  Blocks  *blocks = level->blocks;
  PetscInt ahead = 0, waiting = 0;

  PetscFunctionBegin;
  for (PetscInt task = 0; task < tasks; task++) {
    if (!LRABlocksHolds(blocks, blocks->rank, RequestOf(level, task))) continue;
    for (; ahead < tasks && waiting <= 2 * blocks->size; ahead++) {
      const Request request = RequestOf(level, ahead);

      if (!LRABlocksHolds(blocks, blocks->rank, request)) continue;
      waiting++;
      if (WorkerOf(level, ahead) != blocks->rank) PetscCall(LRABlocksSend(blocks, request, WorkerOf(level, ahead)));
    }
    waiting--;
    if (WorkerOf(level, task) != blocks->rank) continue;
    PetscCall(LRABlocksAssemble(blocks, RequestOf(level, task), &part[task]));
    if (level->span == 1) PetscCall(Decide(level, task, &part[task]));
    else PetscCall(LRANodeCompress(&part[task]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The triangle of task `from` goes into that of task `into`. This process has at least one of the two. */
static PetscErrorCode MergePair(const Level *level, PetscMPIInt tag, PetscInt into, PetscInt from, LRABlock part[])
{
  const PetscInt n    = RequestOf(level, into).columns.n;
  const MPI_Comm comm = level->op->comm;

  PetscFunctionBegin;
  if (!part[from].a) {
    PetscCall(LRABlockCreate(n, n, &part[from]));
    PetscCall(LRABlockReceive(comm, WorkerOf(level, from), tag, LRA_PART_UPPER, part[from]));
  }
  if (part[into].a) PetscCall(LRABlockAppendToQR(part[from], part[into]));
  else PetscCall(LRABlockSend(comm, WorkerOf(level, into), tag, LRA_PART_UPPER, part[from]));
  PetscCall(LRABlockDestroy(&part[from]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSQR over the block rows of each node, which leaves the triangle with the worker of the first */
static PetscErrorCode MergeTriangles(const Level *level, PetscInt tasks, LRABlock part[])
{
  PetscMPIInt tag;

  PetscFunctionBegin;
  PetscCall(PetscCommGetNewTag(level->op->comm, &tag));
  for (PetscInt stride = 1; stride < level->span; stride *= 2)
    for (PetscInt task = 0; task < tasks; task++) {
      const PetscInt  place = BlockRowOf(level, task) % level->span, partner = task + stride * level->nodes[1];
      const PetscBool paired = (PetscBool)(place % (2 * stride) == 0 && place + stride < level->span && partner < tasks);

      if (paired && (part[task].a || part[partner].a)) PetscCall(MergePair(level, tag, task, partner, part));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Decides all nodes of the level. Only a node's worker knows its winners. */
static PetscErrorCode Play(Level *level)
{
  const PetscInt tasks = level->grid[0] * level->nodes[1];
  LRABlock      *part;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(tasks, &part));
  PetscCall(RunTasks(level, tasks, part));
  PetscCall(MergeTriangles(level, tasks, part));
  for (PetscInt task = 0; task < tasks; task++)
    if (part[task].a) PetscCall(Decide(level, task, &part[task]));
  PetscCall(PetscFree(part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells every process the winners of all nodes. */
static PetscErrorCode Announce(const Level *level)
{
  PetscFunctionBegin;
  PetscCall(LRAAllreduce(level->op->comm, MPI_MAX, MPIU_INT, (PetscInt64)CountNodes(level) * level->rule.k, level->winners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The winners of neighbouring nodes become the candidates of the next level, each once */
static PetscErrorCode Promote(Level *level, PetscInt degree, PetscBool row_first)
{
  const PetscInt  k = level->rule.k, children[] = {level->nodes[0], level->nodes[1]};
  const PetscBool rows    = (PetscBool)(children[1] == 1 || (row_first && children[0] > 1));
  const PetscInt  merge[] = {rows ? PetscMin(degree, children[0]) : 1, rows ? 1 : PetscMin(degree, children[1])};

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) level->nodes[side] = (children[side] + merge[side] - 1) / merge[side];
  level->span *= merge[0];
  level->width = merge[0] * merge[1] * k;

  const size_t nodes = (size_t)level->nodes[0] * (size_t)level->nodes[1], width = (size_t)level->width;

  PetscCall(PetscFree2(level->candidates, level->count));
  PetscCall(PetscCalloc2(nodes * width, &level->candidates, nodes, &level->count));
  for (PetscInt child = 0; child < children[0] * children[1]; child++) {
    const PetscInt  node    = child / children[1] / merge[0] * level->nodes[1] + child % children[1] / merge[1];
    const PetscInt *winners = WinnersAt(level, child);

    for (PetscInt j = 0; j < k && winners[j] != NO_WINNER; j++)
      level->candidates[node * width + level->count[node]++] = winners[j];
  }
  for (size_t node = 0; node < nodes; node++)
    PetscCall(PetscSortRemoveDupsInt(&level->count[node], level->candidates + node * width));
  PetscCall(PetscFree(level->winners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseGrid(LRAOperator op, PetscInt k, LRATournament shape, PetscInt grid[2])
{
  const PetscInt leaf = PetscMax(LEAF, 4 * k);

  PetscFunctionBegin;
  grid[0] = PetscMin((op->size[0] - 1) / leaf + 1, MAX_BLOCK_ROWS);
  grid[1] = (op->size[1] - 1) / leaf + 1;
  for (int side = 0; side < 2; side++)
    if (shape.grid[side]) grid[side] = PetscMin(shape.grid[side], op->size[side]);
  PetscCheck((double)grid[0] * (double)grid[1] < MAX_BLOCKS, op->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The grid of the tournament is too fine");
  PetscCall(PetscInfo(op->A, "The tournament has a grid of %" PetscInt_FMT " x %" PetscInt_FMT " blocks\n", grid[0], grid[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPlayOnGrid(LRAOperator op, PetscInt k, LRATournament shape, PetscInt pivots[])
{
  Blocks blocks;
  Level  level = {.op = op, .span = 1, .breadth = 1, .blocks = &blocks};

  PetscFunctionBegin;
  PetscCall(ChooseGrid(op, k, shape, level.grid));
  PetscCall(PetscArraycpy(level.nodes, level.grid, 2));
  PetscCall(LRABlocksBegin(op, &blocks));
  PetscCall(BeginLevel(&level, shape, k));

  const PetscBool columns_first = (PetscBool)(!shape.row_first || level.grid[0] == 1);

  if (columns_first) PetscCall(PetscCalloc1(CountNodes(&level), &level.kept));
  PetscCall(Play(&level));
  if (columns_first) PetscCall(LRARelayAlongRows(&level, shape));
  PetscCall(Announce(&level));
  while (CountNodes(&level) > 1) {
    PetscCall(Promote(&level, shape.degree, shape.row_first));
    PetscCall(BeginLevel(&level, shape, k));
    PetscCall(Play(&level));
    PetscCall(Announce(&level));
  }
  op->passes++;
  PetscCall(PetscArraycpy(pivots, level.winners, k));
  PetscCall(LRABlocksEnd(&blocks));
  PetscCall(PetscFree(level.winners));
  PetscCall(PetscFree2(level.candidates, level.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
