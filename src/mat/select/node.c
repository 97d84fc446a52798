/* The choice that one node of a tournament makes among its candidates */
#include "tournament.h"

#define ROOT_BOUND ((PetscReal)1.02)
#define ROUNDING   (8 * LRA_EPS) /* Once the residual is this small, any columns will do */

/* Up to this many candidates for each winner, reducing them all by BLAS-3 costs less than reading them once for each pivot */
#define NARROW 8

Rule LRANodeRule(LRATournament shape, PetscInt k, PetscBool root)
{
  const PetscBool given = (PetscBool)(shape.strong > 0 || shape.grid[0] || shape.grid[1]);

  return (Rule){k, given || !root ? shape.strong : ROOT_BOUND};
}

PetscErrorCode LRANodeCompress(LRABlock *B)
{
  LRABlock R;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(B->n, B->n, &R));
  PetscCall(LRABlockAppendToQR(*B, R));
  PetscCall(LRABlockDestroy(B));
  *B = R;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NameWinners(Rule rule, LRAIndices candidates, const PetscInt order[], PetscInt winners[])
{
  for (PetscInt j = 0; j < PetscMin(rule.k, candidates.n); j++) winners[j] = LRAIndex(candidates, order[j]);
}

PetscErrorCode LRANodeDecideByGram(Rule rule, LRAIndices candidates, LRABlock G, PetscReal magnitude, PetscInt winners[],
                                   PetscBool *decided)
{
  PetscInt *order;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(G.n, &order));
  PetscCall(LRABlockPivotsFromGram(G, rule.k, magnitude, order, decided));
  if (*decided) NameWinners(rule, candidates, order, winners);
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DecideByQR(Rule rule, LRAIndices candidates, LRABlock *B, PetscInt winners[])
{
  const PetscBool many_steps = (PetscBool)(rule.strong > 0 || B->n / NARROW <= rule.k);
  PetscInt       *order;

  PetscFunctionBegin;
  if (many_steps && B->m / 4 > B->n) PetscCall(LRANodeCompress(B));
  PetscCall(PetscMalloc1(B->n, &order));
  if (rule.strong > 0) PetscCall(LRABlockStrongRRQR(*B, rule.k, rule.strong, order));
  else PetscCall(LRABlockQRCP(*B, rule.k, ROUNDING, order));
  NameWinners(rule, candidates, order, winners);
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRANodeDecide(Rule rule, LRAIndices candidates, LRABlock *B, PetscInt winners[])
{
  const PetscBool gram_is_faster = (PetscBool)(B->n / NARROW <= rule.k && B->m >= PetscMax(B->n / 2, rule.k));
  PetscBool       decided        = PETSC_FALSE;
  LRABlock        G;

  PetscFunctionBegin;
  if (rule.strong == 0 && gram_is_faster) {
    PetscCall(LRABlockCreate(B->n, B->n, &G));
    PetscCall(LRABlockGram(*B, G));
    PetscCall(LRANodeDecideByGram(rule, candidates, G, 0, winners, &decided));
    PetscCall(LRABlockDestroy(&G));
  }
  if (!decided) PetscCall(DecideByQR(rule, candidates, B, winners));
  PetscCall(LRABlockDestroy(B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRANodeDecideFromTriangles(const Round *round, PetscInt node, LRABlock *R)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(round->op->comm, &rank));
  PetscCallMPI(MPI_Comm_size(round->op->comm, &size));
  if (round->op->fault.code) LRABlockZero(*R);
  PetscCall(LRAReduceTriangle(round->op->comm, *R));
  if (node % size == rank) PetscCall(LRANodeDecide(round->rule, CandidatesOf(round, node), R, WinnersOf(round, node)));
  PetscCall(LRABlockDestroy(R));
  PetscFunctionReturn(PETSC_SUCCESS);
}
