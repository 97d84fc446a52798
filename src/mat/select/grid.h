/* The levels of a tournament on a grid of blocks */
#pragma once

#include "blocks.h"
#include "tournament.h"

/* One level of the tree. Its nodes form a grid too, and are numbered by rows. */
typedef struct {
  LRAOperator op;
  Rule        rule;
  PetscInt    grid[2];  /* block rows and block columns of the matrix */
  PetscInt    nodes[2]; /* of this level */
  PetscInt    span;     /* block rows that a node covers */
  PetscInt    breadth;  /* block columns that it covers, as long as `width` is 0 */
  PetscInt    width;    /* the room for a node's candidates, once every process knows them; until then 0 */
  PetscInt   *candidates, *count;
  PetscInt   *winners; /* k a node, padded with NO_WINNER */
  LRABlock   *kept;    /* during a relay: of each node that several processes share, its winners' entries on its worker */
  Blocks     *blocks;
} Level;

/* A task is the part of one block row in one node */
static inline PetscInt BlockRowOf(const Level *level, PetscInt task)
{
  return task / level->nodes[1];
}

static inline PetscInt NodeOf(const Level *level, PetscInt task)
{
  return BlockRowOf(level, task) / level->span * level->nodes[1] + task % level->nodes[1];
}

/* The rows of a task, with its candidates if every process knows them, and else with all columns that it covers */
static inline Request RequestOf(const Level *level, PetscInt task)
{
  const PetscInt *grid = level->grid, *size = level->op->size;
  const PetscInt  r = BlockRowOf(level, task), c = task % level->nodes[1], node = NodeOf(level, task);
  Request         request = {.first = LRASplit(size[0], r, grid[0]), .end = LRASplit(size[0], r + 1, grid[0]), .turn = r + c};

  if (level->width) {
    request.columns.n    = level->count[node];
    request.columns.list = level->candidates + (size_t)node * level->width;
  } else {
    const PetscInt end = PetscMin((c + 1) * level->breadth, grid[1]);

    request.columns.start = LRASplit(size[1], c * level->breadth, grid[1]);
    request.columns.n     = LRASplit(size[1], end, grid[1]) - request.columns.start;
  }
  return request;
}

static inline PetscMPIInt WorkerOf(const Level *level, PetscInt task)
{
  return LRABlocksWorker(level->blocks, RequestOf(level, task));
}

static inline PetscInt CountNodes(const Level *level)
{
  return level->nodes[0] * level->nodes[1];
}

static inline PetscInt *WinnersAt(const Level *level, PetscInt node)
{
  return level->winners + (size_t)node * (size_t)level->rule.k;
}

/* Sets the rule of a level whose nodes have been counted, and creates the room for their winners. */
static inline PetscErrorCode BeginLevel(Level *level, LRATournament shape, PetscInt k)
{
  const size_t places = (size_t)CountNodes(level) * (size_t)k;

  PetscFunctionBegin;
  level->rule = LRANodeRule(shape, k, (PetscBool)(CountNodes(level) == 1));
  PetscCall(PetscMalloc1(places, &level->winners));
  for (size_t i = 0; i < places; i++) level->winners[i] = NO_WINNER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As LRANodeDecide(), for a node of a relay. Unless that is the last of its block row, its winners are sorted, and kept. */
LRA_INTERN PetscErrorCode LRARelayDecide(const Level *level, PetscInt node, LRAIndices candidates, LRABlock *B);

/* Goes from decided leaves to the level with one node in each block row, and frees `kept`. Only workers know their winners. */
LRA_INTERN PetscErrorCode LRARelayAlongRows(Level *level, LRATournament shape);
