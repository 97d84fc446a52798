/*
  A tournament on a grid of blocks of a dense matrix

  A node is a range of block rows and a set of candidate columns, of which it chooses k. Each block row's part is brought together
  on one process. If there are several, TSQR reduces them to one triangle, so that only indices and triangles pass between block
  rows. The grid follows global indices, and so the arithmetic does not depend on the layout.

  Reference: M. Beaupere, Parallel algorithms for computing low rank decompositions of matrices and tensors, 2023, chapter 3
*/
#include "blocks.h"
#include "tournament.h"

#define LEAF           256 /* A square block of this size and its copy stay in a level-2 cache of 1 MB */
#define MAX_BLOCK_ROWS 256 /* of the default grid; every process keeps the winners of every block */
#define MAX_BLOCKS     1e8

/* One level of the tree. Its nodes form a grid too, and are numbered by rows. */
typedef struct {
  LRAOperator op;
  Rule        rule;
  PetscInt    grid[2];  /* block rows and block columns of the matrix */
  PetscInt    nodes[2]; /* of this level */
  PetscInt    span;     /* block rows that a node covers */
  PetscInt    width;    /* the room for a node's candidates; 0 at the leaves, which have a whole block column */
  PetscInt   *candidates, *count;
  PetscInt   *winners; /* k a node, padded with NO_WINNER */
  Blocks      blocks;
} Level;

/* A task is the part of one block row in one node */
static PetscInt BlockRowOf(const Level *level, PetscInt task)
{
  return task / level->nodes[1];
}

static PetscInt NodeOf(const Level *level, PetscInt task)
{
  return BlockRowOf(level, task) / level->span * level->nodes[1] + task % level->nodes[1];
}

static Request RequestOf(const Level *level, PetscInt task)
{
  const PetscInt *grid = level->grid, *size = level->op->size;
  const PetscInt  r = BlockRowOf(level, task), c = task % level->nodes[1], node = NodeOf(level, task);
  Request         request = {.first = LRASplit(size[0], r, grid[0]), .end = LRASplit(size[0], r + 1, grid[0]), .turn = r + c};

  if (level->width) {
    request.columns.n    = level->count[node];
    request.columns.list = level->candidates + (size_t)node * level->width;
  } else {
    request.columns.start = LRASplit(size[1], c, grid[1]);
    request.columns.n     = LRASplit(size[1], c + 1, grid[1]) - request.columns.start;
  }
  return request;
}

static PetscMPIInt WorkerOf(const Level *level, PetscInt task)
{
  return LRABlocksWorker(&level->blocks, RequestOf(level, task));
}

static PetscErrorCode Decide(const Level *level, PetscInt task, LRABlock *B)
{
  PetscInt *winners = level->winners + (size_t)NodeOf(level, task) * level->rule.k;

  PetscFunctionBegin;
  PetscCall(LRANodeDecide(level->rule, RequestOf(level, task).columns, B, winners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Decides the nodes of one block row, and reduces each part of the others to a triangle. A process sends its share of some tasks
  ahead, so that the others can work while it does.
*/
static PetscErrorCode RunTasks(Level *level, PetscInt tasks, LRABlock part[])
{
  Blocks  *blocks = &level->blocks;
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

static PetscBool IsRoot(const Level *level)
{
  return (PetscBool)(level->nodes[0] == 1 && level->nodes[1] == 1);
}

/* Decides all nodes of the level, and tells every process their winners */
static PetscErrorCode Play(Level *level)
{
  const PetscInt   tasks  = level->grid[0] * level->nodes[1];
  const PetscInt64 places = (PetscInt64)level->nodes[0] * level->nodes[1] * level->rule.k;
  LRABlock        *part;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(places, &level->winners));
  for (PetscInt64 i = 0; i < places; i++) level->winners[i] = NO_WINNER;
  PetscCall(PetscCalloc1(tasks, &part));
  PetscCall(RunTasks(level, tasks, part));
  PetscCall(MergeTriangles(level, tasks, part));
  for (PetscInt task = 0; task < tasks; task++)
    if (part[task].a) PetscCall(Decide(level, task, &part[task]));
  PetscCall(PetscFree(part));
  PetscCall(LRAAllreduce(level->op->comm, MPI_MAX, MPIU_INT, places, level->winners));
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
    const PetscInt *winners = level->winners + (size_t)child * k;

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
  Level level = {.op = op, .span = 1};

  PetscFunctionBegin;
  PetscCall(ChooseGrid(op, k, shape, level.grid));
  PetscCall(PetscArraycpy(level.nodes, level.grid, 2));
  PetscCall(LRABlocksBegin(op, &level.blocks));
  while (PETSC_TRUE) {
    level.rule = LRANodeRule(shape, k, IsRoot(&level));
    PetscCall(Play(&level));
    if (IsRoot(&level)) break;
    PetscCall(Promote(&level, shape.degree, shape.row_first));
  }
  op->passes++;
  PetscCall(PetscArraycpy(pivots, level.winners, k));
  PetscCall(LRABlocksEnd(&level.blocks));
  PetscCall(PetscFree(level.winners));
  PetscCall(PetscFree2(level.candidates, level.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
