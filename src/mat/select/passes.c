/*
  A round of a tournament in one pass over a matrix that is sparse or not in memory

  If the matrix comes in panels of rows, each node gathers the triangle of its candidates' QR factorization as they go by. If it
  comes in panels of columns, a node is decided as soon as its last candidate has. Any nodes that are left, such as those that
  two processes share, have their columns fetched in further passes.
*/
#include "tournament.h"

#define HELD_ENTRIES (1 << 24) /* Nodes are taken in batches for which a process holds about this many numbers */
#define PANEL_ROWS   1024

/* The nodes [first,end) of a round, and a triangle for each */
typedef struct {
  const Round *round;
  PetscInt     first, end;
  LRABlock    *R;
} Batch;

/* The node whose columns are coming in */
typedef struct {
  const Round *round;
  PetscInt     node, filled;
  LRABlock     B;
} Collector;

static PetscErrorCode VisitRows(void *ctx, LRABlock panel, PETSC_UNUSED const PetscInt first[2])
{
  const Batch *batch = (const Batch *)ctx;
  LRABlock     B;

  PetscFunctionBegin;
  for (PetscInt node = batch->first; node < batch->end; node++) {
    const LRAIndices candidates = CandidatesOf(batch->round, node);

    PetscCall(LRABlockAllocate(panel.m, candidates.n, &B));
    for (PetscInt j = 0; j < B.n; j++) LRABlockCopy(LRABlockColumns(panel, LRAIndex(candidates, j), 1), LRABlockColumns(B, j, 1));
    PetscCall(LRABlockAppendToQR(B, batch->R[node - batch->first]));
    PetscCall(LRABlockDestroy(&B));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sweep(LRAOperator op, LRASide keep, PetscInt height, LRAVisitor *visit, void *ctx)
{
  PetscBool again; /* never, as the scale is settled */

  PetscFunctionBegin;
  PetscCall(LRAOperatorSweep(op, keep, height, visit, ctx));
  PetscCall(LRAOperatorEndPass(op, &again));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlayOnRowPanels(const Round *round)
{
  const PetscInt width = CandidatesOf(round, 0).n, most = PetscMax(1, HELD_ENTRIES / width / width);
  Batch          batch = {.round = round};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(PetscMin(most, round->nodes), &batch.R));
  for (; batch.first < round->nodes; batch.first = batch.end) {
    batch.end = batch.first + PetscMin(most, round->nodes - batch.first);
    for (PetscInt node = batch.first; node < batch.end; node++)
      PetscCall(LRABlockCreate(CandidatesOf(round, node).n, CandidatesOf(round, node).n, &batch.R[node - batch.first]));
    PetscCall(Sweep(round->op, LRA_RIGHT, PANEL_ROWS, VisitRows, &batch));
    for (PetscInt node = batch.first; node < batch.end; node++)
      PetscCall(LRANodeDecideFromTriangles(round, node, &batch.R[node - batch.first]));
  }
  PetscCall(PetscFree(batch.R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in the candidate at this place of the round's list */
static PetscErrorCode Collect(Collector *collector, PetscInt place, LRABlock column)
{
  const Round *round = collector->round;
  PetscInt     node;

  PetscFunctionBegin;
  PetscCall(PetscFindInt(place, round->nodes, round->start, &node));
  if (node >= 0) {
    PetscCall(LRABlockDestroy(&collector->B));
    *collector = (Collector){.round = round, .node = node};
    PetscCall(LRABlockAllocate(column.m, CandidatesOf(round, node).n, &collector->B));
  }
  node = collector->node;
  if (!collector->B.a || place != round->start[node] + collector->filled) PetscFunctionReturn(PETSC_SUCCESS);
  LRABlockCopy(column, LRABlockColumns(collector->B, collector->filled++, 1));
  if (collector->filled == collector->B.n)
    PetscCall(LRANodeDecide(round->rule, CandidatesOf(round, node), &collector->B, WinnersOf(round, node)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitColumns(void *ctx, LRABlock panel, const PetscInt first[2])
{
  Collector   *collector = (Collector *)ctx;
  const Round *round     = collector->round;
  PetscInt     place;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < panel.n; j++) {
    const PetscInt column = LRAIndex(round->op->index[LRA_RIGHT], first[LRA_RIGHT] + j);

    PetscCall(PetscFindInt(column, round->start[round->nodes], round->candidates, &place));
    if (place >= 0) PetscCall(Collect(collector, place, LRABlockColumns(panel, j, 1)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlayOnColumnPanels(const Round *round)
{
  Collector collector = {.round = round};

  PetscFunctionBegin;
  PetscCall(Sweep(round->op, LRA_LEFT, 0, VisitColumns, &collector));
  PetscCall(LRABlockDestroy(&collector.B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Decides the listed nodes from their columns, which one pass fetches */
static PetscErrorCode PlayOnFetched(const Round *round, PetscInt count, const PetscInt nodes[])
{
  PetscInt *columns, n = 0;
  LRACols   X;
  LRABlock  rows, R;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(round->start[round->nodes], &columns));
  for (PetscInt i = 0; i < count; i++)
    for (PetscInt place = round->start[nodes[i]]; place < round->start[nodes[i] + 1]; place++)
      columns[n++] = round->candidates[place];
  PetscCall(LRAOperatorCreateCols(round->op, LRA_LEFT, n, &X));
  PetscCall(LRAOperatorGetLines(round->op, LRA_RIGHT, (LRAIndices){n, 0, columns}, X));
  PetscCall(LRAColsGetBlockRead(X, &rows));
  for (PetscInt i = 0, first = 0; i < count; i++) {
    const PetscInt width = CandidatesOf(round, nodes[i]).n;

    PetscCall(LRABlockCreate(width, width, &R));
    PetscCall(LRABlockAppendToQR(LRABlockColumns(rows, first, width), R));
    PetscCall(LRANodeDecideFromTriangles(round, nodes[i], &R));
    first += width;
  }
  PetscCall(LRAColsRestoreBlockRead(X, &rows));
  PetscCall(LRAColsDestroy(&X));
  PetscCall(PetscFree(columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareWinners(const Round *round)
{
  PetscFunctionBegin;
  PetscCall(LRAAllreduce(round->op->comm, MPI_MAX, MPIU_INT, (PetscInt64)round->nodes * round->rule.k, round->winners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPlayInPass(Round *round)
{
  const LRAOperator op   = round->op;
  const PetscInt    most = PetscMax(1, HELD_ENTRIES / CandidatesOf(round, 0).n / op->size[LRA_LEFT]);
  PetscInt         *left, count = 0;
  PetscMPIInt       size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(op->comm, &size));
  if (op->traits.sparse) {
    if (!op->traits.costly && (!op->flipped || size == 1)) PetscCall(LRAPlayOnStored(round));
  } else if (op->whole[LRA_RIGHT]) PetscCall(PlayOnRowPanels(round));
  else if (op->whole[LRA_LEFT] && round->nodes > 1) PetscCall(PlayOnColumnPanels(round));
  PetscCall(ShareWinners(round));
  PetscCall(PetscMalloc1(round->nodes, &left));
  for (PetscInt node = 0; node < round->nodes; node++)
    if (WinnersOf(round, node)[0] == NO_WINNER) left[count++] = node;
  for (PetscInt first = 0; first < count; first += most)
    PetscCall(PlayOnFetched(round, PetscMin(most, count - first), left + first));
  if (count) PetscCall(ShareWinners(round));
  PetscCall(PetscFree(left));
  PetscFunctionReturn(PETSC_SUCCESS);
}
