/*
  A round of a tournament on a sparse matrix whose rows each lie on one process

  One pass counts the candidates' stored entries, and another sorts them to their nodes. A node then makes only those rows dense
  in which it has an entry. All other rows are alike, as they hold only what centring subtracts, so one row stands for them.
*/
#include "tournament.h"

#define ABSENT (-1)

typedef struct {
  PetscInt    row, place; /* the local row, and the column's place among all candidates */
  PetscScalar value;
} Entry;

typedef struct {
  const Round *round;
  PetscInt    *place; /* of each column of the matrix among the candidates, or ABSENT */
  PetscInt    *node;  /* of each candidate */
  PetscInt64  *next;  /* for each node, where its next entry goes */
  Entry       *entries;
  PetscInt    *dense_row; /* of each local row in the current node's block, or ABSENT */
  LRABlock     mean;      /* what every entry of each column still has to lose, or empty */
} Sorter;

/* Without room for the entries, it only counts them. */
static void VisitEntry(void *ctx, PetscInt row, PetscInt column, PetscScalar value)
{
  const Sorter  *s     = (const Sorter *)ctx;
  const PetscInt place = s->place[column];

  if (place == ABSENT) return;

  const PetscInt64 at = s->next[s->node[place]]++;

  if (s->entries) s->entries[at] = (Entry){row - s->round->op->layout[LRA_LEFT]->rstart, place, value};
}

/* Afterwards the entries of node i end at next[i]. */
static PetscErrorCode Sort(Sorter *s)
{
  const Round *round = s->round;
  PetscInt64   total = 0;
  PetscBool    again; /* never, as the scale is settled */

  PetscFunctionBegin;
  for (PetscInt j = 0; j < round->op->size[LRA_RIGHT]; j++) s->place[j] = ABSENT;
  for (PetscInt node = 0; node < round->nodes; node++) {
    for (PetscInt place = round->start[node]; place < round->start[node + 1]; place++) {
      s->place[round->candidates[place]] = place;
      s->node[place]                     = node;
    }
  }
  PetscCall(LRAOperatorVisitStored(round->op, VisitEntry, s));
  for (PetscInt node = 0; node < round->nodes; node++) {
    const PetscInt64 count = s->next[node];

    s->next[node] = total;
    total += count;
  }
  PetscCall(LRAScratchGet((size_t)total * sizeof(Entry), &s->entries));
  PetscCall(LRAOperatorVisitStored(round->op, VisitEntry, s));
  PetscCall(LRAOperatorEndPass(round->op, &again));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the triangle of this process's rows of a node's candidates. */
static PetscErrorCode CreateTriangle(const Sorter *s, PetscInt node, LRABlock *B)
{
  const LRAIndices   candidates = CandidatesOf(s->round, node);
  const Entry *const first = s->entries + (node ? s->next[node - 1] : 0), *const end = s->entries + s->next[node];
  PetscInt rows = 0;

  PetscFunctionBegin;
  for (const Entry *e = first; e < end; e++)
    if (s->dense_row[e->row] == ABSENT) s->dense_row[e->row] = rows++;
  PetscCall(LRABlockCreate(rows + 1, candidates.n, B));
  for (const Entry *e = first; e < end; e++) LRAAt(*B, s->dense_row[e->row], e->place - s->round->start[node]) = e->value;
  for (const Entry *e = first; e < end; e++) s->dense_row[e->row] = ABSENT;
  for (PetscInt j = 0; j < candidates.n && s->mean.a; j++) {
    const PetscScalar mean = PetscConj(LRAAt(s->mean, LRAIndex(candidates, j), 0));

    for (PetscInt i = 0; i < rows; i++) LRAAt(*B, i, j) -= mean;
    LRAAt(*B, rows, j) = -mean * PetscSqrtReal((PetscReal)(s->round->op->layout[LRA_LEFT]->n - rows));
  }
  PetscCall(LRANodeCompress(B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPlayOnStored(const Round *round)
{
  const PetscInt rows = round->op->layout[LRA_LEFT]->n;
  Sorter         s    = {.round = round};
  LRABlock       R;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(round->op->size[LRA_RIGHT], &s.place, round->start[round->nodes], &s.node, round->nodes, &s.next, rows,
                         &s.dense_row));
  for (PetscInt i = 0; i < rows; i++) s.dense_row[i] = ABSENT;
  if (round->op->offset.bv) PetscCall(LRAOperatorGatherOffset(round->op, &s.mean));
  PetscCall(Sort(&s));
  for (PetscInt node = 0; node < round->nodes; node++) {
    PetscCall(CreateTriangle(&s, node, &R));
    PetscCall(LRANodeDecideFromTriangles(round, node, &R));
  }
  PetscCall(LRABlockDestroy(&s.mean));
  PetscCall(LRAScratchRestore(&s.entries));
  PetscCall(PetscFree4(s.place, s.node, s.next, s.dense_row));
  PetscFunctionReturn(PETSC_SUCCESS);
}
