/* The parts of a tournament: how a node is decided, and the ways in which the nodes get at the entries */
#pragma once

#include <lra/private/selectimpl.h>

/* How a node chooses among its candidates */
typedef struct {
  PetscInt  k;
  PetscReal strong; /* the bound of strong RRQR, or 0 for plain pivoting */
} Rule;

/* One level of a tournament whose nodes see whole columns. Node i has the candidates [start[i],start[i+1]), which ascend. */
typedef struct {
  LRAOperator op;
  Rule        rule;
  PetscInt    nodes;
  PetscInt   *start, *candidates;
  PetscInt   *winners; /* k a node, best first, padded with NO_WINNER; a process fills in the nodes that it decides */
} Round;

#define NO_WINNER (-1)

static inline LRAIndices CandidatesOf(const Round *round, PetscInt node)
{
  return (LRAIndices){round->start[node + 1] - round->start[node], 0, round->candidates + round->start[node]};
}

static inline PetscInt *WinnersOf(const Round *round, PetscInt node)
{
  return round->winners + (size_t)node * (size_t)round->rule.k;
}

/* The rule of a node. A tournament of the default shape makes up for the luck of its leaves by strong RRQR at the root. */
LRA_INTERN Rule LRANodeRule(LRATournament shape, PetscInt k, PetscBool root);

/* Replaces B by the triangle of its QR factorization, which is square however few rows B has */
LRA_INTERN PetscErrorCode LRANodeCompress(LRABlock *B);

/* Chooses min(k,n) winners among the n candidates from B, whose columns have their inner products, and destroys B */
LRA_INTERN PetscErrorCode LRANodeDecide(Rule rule, LRAIndices candidates, LRABlock *B, PetscInt winners[]);

/* Chooses the winners from the candidates' Gram matrix, if that is accurate enough; see LRABlockPivotsFromGram() */
LRA_INTERN PetscErrorCode LRANodeDecideByGram(Rule rule, LRAIndices candidates, LRABlock G, PetscReal magnitude,
                                              PetscInt winners[], PetscBool *decided);

/* Decides a node from each process's triangle of its rows, and destroys that. The processes take turns. */
LRA_INTERN PetscErrorCode LRANodeDecideFromTriangles(const Round *round, PetscInt node, LRABlock *R);

/* Decides all nodes of a round, on a sparse matrix in memory of which each process stores whole rows */
LRA_INTERN PetscErrorCode LRAPlayOnStored(const Round *round);

/* The whole tournament, on a grid of blocks of a dense matrix in memory */
LRA_INTERN PetscErrorCode LRAPlayOnGrid(LRAOperator op, PetscInt k, LRATournament shape, PetscInt pivots[]);

/* One round, in a pass over a matrix that is sparse or not in memory. Every process gets all the winners. */
LRA_INTERN PetscErrorCode LRAPlayInPass(Round *round);
