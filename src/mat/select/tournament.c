/*
  Column selection by tournament pivoting

  Each node of a tree chooses k of its candidate columns, and those of its children are the candidates of the parent. A dense
  matrix in memory is cut into a grid of blocks (grid.c). Of any other matrix the nodes see whole columns, a round at a time.

  References:
    J. Demmel, L. Grigori, M. Gu, H. Xiang, Communication avoiding rank revealing QR factorization with column pivoting, 2015
    M. Beaupere, Parallel algorithms for computing low rank decompositions of matrices and tensors, 2023, chapter 3
*/
#include "tournament.h"

#define DEGREE           4
#define DEGREE_ON_GRID   2  /* on a grid that the user gave, as in Beaupere's thesis */
#define LEAST_CANDIDATES 64 /* of a node, unless the degree was given: at a small rank, narrower nodes would make many rounds */

PetscErrorCode LRACheckTournament(PetscObject object, LRATournament shape)
{
  const MPI_Comm comm = PetscObjectComm(object);

  PetscFunctionBegin;
  PetscValidLogicalCollectiveInt(object, shape.grid[0], 2);
  PetscValidLogicalCollectiveInt(object, shape.grid[1], 2);
  PetscValidLogicalCollectiveInt(object, shape.degree, 2);
  PetscValidLogicalCollectiveBool(object, shape.row_first, 2);
  PetscValidLogicalCollectiveReal(object, shape.strong, 2);
  PetscCheck(shape.grid[0] >= 0 && shape.grid[1] >= 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The grid of a tournament must be positive");
  PetscCheck(!shape.degree || shape.degree > 1, comm, PETSC_ERR_ARG_OUTOFRANGE, "The degree of a tournament must be at least 2");
  PetscCheck(shape.strong == 0 || shape.strong > 1, comm, PETSC_ERR_ARG_OUTOFRANGE, "The bound of strong RRQR must be above 1");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shares the first `count` candidates evenly among the nodes of a round */
static PetscErrorCode BeginRound(Round *round, PetscInt count, PetscInt nodes, LRATournament shape, PetscInt k)
{
  const size_t places = (size_t)nodes * (size_t)k;

  PetscFunctionBegin;
  round->nodes = nodes;
  round->rule  = LRANodeRule(shape, k, (PetscBool)(nodes == 1));
  PetscCall(PetscMalloc2(nodes + 1, &round->start, places, &round->winners));
  for (PetscInt node = 0; node <= nodes; node++) round->start[node] = LRASplit(count, node, nodes);
  for (size_t i = 0; i < places; i++) round->winners[i] = NO_WINNER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The winners become the candidates, best first within each node */
static PetscErrorCode EndRound(Round *round, PetscInt *count)
{
  PetscFunctionBegin;
  *count = 0;
  for (size_t i = 0; i < (size_t)round->nodes * (size_t)round->rule.k; i++)
    if (round->winners[i] != NO_WINNER) round->candidates[(*count)++] = round->winners[i];
  PetscCall(PetscFree2(round->start, round->winners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `width` is the most candidates that a node has, other than the leaves of a given grid. It is at least 2k. */
static PetscErrorCode PlayOnColumns(LRAOperator op, PetscInt k, LRATournament shape, PetscInt64 width, PetscInt pivots[])
{
  PetscInt count = op->size[LRA_RIGHT];
  PetscInt nodes = shape.grid[1] ? PetscMin(shape.grid[1], count) : (PetscInt)((count - 1) / width + 1);
  Round    round = {.op = op};

  PetscFunctionBegin;
  PetscCall(PetscInfo(op->A, "The tournament is among whole columns, and has %" PetscInt_FMT " leaves\n", nodes));
  PetscCall(PetscMalloc1(count, &round.candidates));
  for (PetscInt j = 0; j < count; j++) round.candidates[j] = j;
  while (PETSC_TRUE) {
    PetscCall(BeginRound(&round, count, nodes, shape, k));
    PetscCall(LRAPlayInPass(&round));
    PetscCall(EndRound(&round, &count));
    if (nodes == 1) break;
    PetscCall(PetscSortInt(count, round.candidates));
    nodes = (PetscInt)((count - 1) / width + 1);
  }
  PetscCall(PetscArraycpy(pivots, round.candidates, k));
  PetscCall(PetscFree(round.candidates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorTournament(LRAOperator op, PetscInt k, LRATournament shape, PetscInt pivots[])
{
  const PetscBool  in_memory = (PetscBool)(op->traits.dense && !op->traits.costly);
  const PetscInt64 least     = shape.degree ? 0 : LEAST_CANDIDATES;

  PetscFunctionBegin;
  if (!op->traits.dense && !op->traits.sparse)
    LRAFaultSet(&op->fault, PETSC_ERR_SUP, "A tournament needs the entries of the matrix on the host; rqrcp works on any matrix");
  if (!in_memory && shape.grid[0] > 1)
    LRAFaultSet(&op->fault, PETSC_ERR_SUP, "Only a dense matrix in memory can be cut into block rows; use a grid of one row");
  PetscCall(LRAOperatorMeasure(op));
  for (PetscInt j = 0; j < k; j++) pivots[j] = j;
  if (op->fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  if (!shape.degree) shape.degree = shape.grid[0] || shape.grid[1] ? DEGREE_ON_GRID : DEGREE;
  if (in_memory) PetscCall(LRAPlayOnGrid(op, k, shape, pivots));
  else PetscCall(PlayOnColumns(op, k, shape, PetscMax((PetscInt64)shape.degree * k, least), pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSelectColumns - Chooses columns of a matrix by a tournament

  Collective

  Input Parameters:
+ A     - a dense or sparse matrix on the host, or one that is read from a file in passes
. k     - the number of columns; it is cut to the smaller size of the matrix
- shape - the shape of the tournament, or `NULL` for the default

  Output Parameter:
. columns - a new sequential index set with all chosen columns, best first

  Level: intermediate

  Note:
  To choose rows, pass the virtual transpose from `MatCreateTranspose()`.

.seealso: `LRATournament`, `LRABVSelectRows()`, `LRAGetPivots()`, `LRAQRTPSetTournament()`
@*/
PetscErrorCode LRAMatSelectColumns(Mat A, PetscInt k, const LRATournament *shape, IS *columns)
{
  const LRATournament given = shape ? *shape : (LRATournament){.degree = 0};
  LRAOperator         op;
  PetscInt           *pivots;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  PetscValidLogicalCollectiveInt(A, k, 2);
  PetscAssertPointer(columns, 4);
  k = PetscMin(k, PetscMin(A->rmap->N, A->cmap->N));
  PetscCheck(k > 0, LRAComm(A), PETSC_ERR_ARG_OUTOFRANGE,
             "At least one column has to be chosen, from a matrix that is not empty");
  PetscCall(LRACheckTournament((PetscObject)A, given));
  PetscCall(LRAOperatorCreate(A, LRA_KERNELS_AUTO, &op));
  PetscCall(PetscMalloc1(k, &pivots));
  PetscCall(LRAOperatorTournament(op, k, given, pivots));
  if (op->fault.code) PetscCall(PetscFree(pivots));
  PetscCall(LRAOperatorFinish(&op));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, k, pivots, PETSC_OWN_POINTER, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
