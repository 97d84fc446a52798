/*
  Column selection by tournament pivoting on a grid of blocks

  A node of the tournament is a range of block rows and a set of candidate columns, of which it chooses k. Each block row's part
  is brought together on one process. If there are several, TSQR reduces them to one triangle, so that only indices and
  triangles pass between block rows. The grid follows global indices, and so the arithmetic does not depend on the layout.

  Reference: M. Beaupere, Parallel algorithms for computing low rank decompositions of matrices and tensors, 2023, chapter 3
*/
#include "blocks.h"
#include <lra/private/selectimpl.h>

#define LEAF           256 /* a square block of this size and its copy stay in a level-2 cache of 1 MB */
#define MAX_BLOCK_ROWS 256

typedef struct {
  LRAOperator   op;
  LRATournament shape;
  PetscInt      k;
  PetscInt      nodes[2], span; /* of this level; each node covers `span` block rows */
  PetscInt      width;          /* the room for a node's candidates; 0 at the leaves, which have a whole block column */
  PetscInt     *candidates, *count;
  PetscInt     *winners; /* k a node, padded with -1 */
  Blocks        blocks;
} Level;

/* Task t is the part of one block row in one node */
static PetscInt NodeOf(const Level *v, PetscInt t)
{
  return t / v->nodes[1] / v->span * v->nodes[1] + t % v->nodes[1];
}

static Request RequestOf(const Level *v, PetscInt t)
{
  const PetscInt  *grid = v->shape.grid, *size = v->op->size, r = t / v->nodes[1], c = t % v->nodes[1], node = NodeOf(v, t);
  const LRAIndices whole = {LRASplit(size[1], c + 1, grid[1]) - LRASplit(size[1], c, grid[1]), LRASplit(size[1], c, grid[1]),
                            NULL};

  return (Request){LRASplit(size[0], r, grid[0]), LRASplit(size[0], r + 1, grid[0]), r + c,
                   v->width ? (LRAIndices){v->count[node], 0, v->candidates + (size_t)node * v->width} : whole};
}

/* B is replaced by its triangle, square whatever its rows */
static PetscErrorCode Compress(LRABlock *B)
{
  LRABlock R;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(B->n, B->n, &R));
  PetscCall(LRABlockAppendToQR(*B, R));
  PetscCall(LRABlockDestroy(B));
  *B = R;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Decides the node of task t from B, whose columns have the inner products of the candidates. Destroys B. */
static PetscErrorCode Decide(Level *v, PetscInt t, LRABlock *B)
{
  const LRAIndices columns = RequestOf(v, t).columns;
  PetscInt        *order;

  PetscFunctionBegin;
  if (B->m > 4 * B->n && B->n <= 8 * v->k) PetscCall(Compress(B));
  if (v->shape.strong > 0) LRABlockScale(*B, LRAInverseScale(LRABlockMax(*B))); /* it inverts a triangle */
  PetscCall(PetscMalloc1(B->n, &order));
  PetscCall(v->shape.strong > 0 ? LRABlockStrongRRQR(*B, v->k, v->shape.strong, order)
                                : LRABlockQRCP(*B, v->k, 8 * LRA_EPS, order)); /* past rounding level, any columns will do */
  for (PetscInt j = 0; j < PetscMin(v->k, B->n); j++) v->winners[(size_t)NodeOf(v, t) * v->k + j] = LRAIndex(columns, order[j]);
  PetscCall(PetscFree(order));
  PetscCall(LRABlockDestroy(B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each process sends its share of some tasks ahead, so that the others can work while it does */
static PetscErrorCode RunTasks(Level *v, PetscInt tasks, LRABlock part[])
{
  Blocks  *b     = &v->blocks;
  PetscInt ahead = 0, waiting = 0;

  PetscFunctionBegin;
  for (PetscInt t = 0; t < tasks; t++) {
    if (!LRABlocksHolds(b, b->rank, RequestOf(v, t))) continue;
    for (; ahead < tasks && waiting <= 2 * b->size; ahead++) {
      const Request request = RequestOf(v, ahead);

      if (!LRABlocksHolds(b, b->rank, request)) continue;
      waiting++;
      if (LRABlocksWorker(b, request) != b->rank) PetscCall(LRABlocksSend(b, request, LRABlocksWorker(b, request)));
    }
    waiting--;
    if (LRABlocksWorker(b, RequestOf(v, t)) != b->rank) continue;
    PetscCall(LRABlocksAssemble(b, RequestOf(v, t), &part[t]));
    PetscCall(v->span == 1 ? Decide(v, t, &part[t]) : Compress(&part[t]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSQR over the block rows of each node, which the worker of its first then decides */
static PetscErrorCode MergeTriangles(Level *v, PetscInt tasks, LRABlock part[])
{
  const Blocks *b = &v->blocks;
  PetscMPIInt   tag, count;

  PetscFunctionBegin;
  PetscCall(PetscCommGetNewTag(v->op->comm, &tag));
  for (PetscInt stride = 1; stride < v->span; stride *= 2)
    for (PetscInt t = 0; t < tasks; t++) {
      const PetscInt place = t / v->nodes[1] % v->span, other = t + stride * v->nodes[1];

      if (place % (2 * stride) || place + stride >= v->span || other >= tasks || (!part[t].a && !part[other].a)) continue;

      const PetscInt n = RequestOf(v, t).columns.n;

      PetscCall(PetscMPIIntCast(n * n, &count));
      if (!part[other].a) {
        PetscCall(LRABlockCreate(n, n, &part[other]));
        PetscCallMPI(MPI_Recv(part[other].a, count, MPIU_SCALAR, LRABlocksWorker(b, RequestOf(v, other)), tag, v->op->comm,
                              MPI_STATUS_IGNORE));
      }
      if (part[t].a) PetscCall(LRABlockAppendToQR(part[other], part[t]));
      else PetscCallMPI(MPI_Send(part[other].a, count, MPIU_SCALAR, LRABlocksWorker(b, RequestOf(v, t)), tag, v->op->comm));
      PetscCall(LRABlockDestroy(&part[other]));
    }
  for (PetscInt t = 0; t < tasks; t++)
    if (part[t].a) PetscCall(Decide(v, t, &part[t]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Play(Level *v)
{
  const PetscInt   tasks  = v->shape.grid[0] * v->nodes[1];
  const PetscInt64 places = (PetscInt64)v->nodes[0] * v->nodes[1] * v->k;
  LRABlock        *part;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(places, &v->winners));
  for (PetscInt64 i = 0; i < places; i++) v->winners[i] = -1;
  PetscCall(PetscCalloc1(tasks, &part));
  PetscCall(RunTasks(v, tasks, part));
  PetscCall(MergeTriangles(v, tasks, part));
  PetscCall(PetscFree(part));
  PetscCall(LRAAllreduce(v->op->comm, MPI_MAX, MPIU_INT, places, v->winners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The winners of neighbouring nodes become the candidates of the next level, each once */
static PetscErrorCode Promote(Level *v)
{
  const int      along = v->nodes[1] == 1 || (v->shape.row_first && v->nodes[0] > 1) ? 0 : 1;
  const PetscInt old[] = {v->nodes[0], v->nodes[1]}, degree = PetscMin(v->shape.degree, old[along]);

  PetscFunctionBegin;
  v->nodes[along] = (old[along] + degree - 1) / degree;
  if (!along) v->span *= degree;
  v->width = degree * v->k;
  PetscCall(PetscFree2(v->candidates, v->count));
  PetscCall(
      PetscCalloc2((size_t)v->nodes[0] * v->nodes[1] * v->width, &v->candidates, (size_t)v->nodes[0] * v->nodes[1], &v->count));
  for (PetscInt child = 0; child < old[0] * old[1]; child++) {
    const PetscInt r = child / old[1], c = child % old[1],
                   node = along ? r * v->nodes[1] + c / degree : r / degree * v->nodes[1] + c,
                   *won = v->winners + (size_t)child * v->k;

    for (PetscInt j = 0; j < v->k && won[j] >= 0; j++) v->candidates[(size_t)node * v->width + v->count[node]++] = won[j];
  }
  for (PetscInt node = 0; node < v->nodes[0] * v->nodes[1]; node++)
    PetscCall(PetscSortRemoveDupsInt(&v->count[node], v->candidates + (size_t)node * v->width));
  PetscCall(PetscFree(v->winners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckTournament(MPI_Comm comm, LRATournament t)
{
  PetscFunctionBegin;
  PetscCheck(t.grid[0] >= 0 && t.grid[1] >= 0 && (!t.degree || t.degree > 1) && (t.strong == 0 || t.strong > 1), comm,
             PETSC_ERR_ARG_OUTOFRANGE,
             "A tournament needs a positive grid, a degree of at least 2, and a bound above 1 for strong RRQR");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses k <= min(m,n) columns of a stored dense operator */
PetscErrorCode LRAOperatorTournament(LRAOperator op, PetscInt k, LRATournament shape, PetscInt *pivots)
{
  const PetscInt leaf   = PetscMax(LEAF, 4 * k),
                 fine[] = {PetscMin((op->size[0] - 1) / leaf + 1, MAX_BLOCK_ROWS), (op->size[1] - 1) / leaf + 1};
  Level v               = {.op = op, .k = k, .span = 1};

  PetscFunctionBegin;
  if (!shape.degree) shape.degree = shape.grid[0] || shape.grid[1] ? 2 : 4;
  for (PetscInt side = 0; side < 2; side++)
    v.nodes[side] = shape.grid[side] = PetscMin(shape.grid[side] ? shape.grid[side] : fine[side], op->size[side]);
  PetscCheck((double)shape.grid[0] * (double)shape.grid[1] < 1e8, op->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The grid of the tournament is too fine");
  v.shape = shape;
  PetscCall(LRAOperatorMeasure(op));
  for (PetscInt j = 0; j < k; j++) pivots[j] = j;
  if (op->fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRABlocksBegin(op, &v.blocks));
  PetscCall(Play(&v));
  while (v.nodes[0] > 1 || v.nodes[1] > 1) {
    PetscCall(Promote(&v));
    PetscCall(Play(&v));
  }
  op->passes++;
  PetscCall(PetscArraycpy(pivots, v.winners, k));
  PetscCall(LRABlocksEnd(&v.blocks));
  PetscCall(PetscFree(v.winners));
  PetscCall(PetscFree2(v.candidates, v.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSelectColumns - Chooses min(k,m,n) columns of a dense matrix by a tournament, whose shape may be `NULL`; every process gets all of them, best first

  Collective

  Note:
  To choose rows, pass the virtual transpose from `MatCreateTranspose()`.

  Level: intermediate
@*/
PetscErrorCode LRAMatSelectColumns(Mat A, PetscInt k, const LRATournament *shape, IS *columns)
{
  const LRATournament given = shape ? *shape : (LRATournament){.degree = 0};
  LRAOperator         op;
  PetscInt           *pivots;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  k = PetscMin(k, PetscMin(A->rmap->N, A->cmap->N));
  PetscCheck(k > 0, LRAComm(A), PETSC_ERR_ARG_OUTOFRANGE,
             "At least one column has to be chosen, from a matrix that is not empty");
  PetscCall(LRACheckTournament(LRAComm(A), given));
  PetscCall(LRAOperatorCreate(A, LRA_KERNELS_AUTO, &op));
  PetscCall(PetscMalloc1(k, &pivots));
  if (!op->traits.dense || op->traits.costly)
    LRAFaultSet(&op->fault, PETSC_ERR_SUP,
                "A tournament needs the entries of a dense matrix in the host's memory; rqrcp works on any matrix");
  else PetscCall(LRAOperatorTournament(op, k, given, pivots));
  if (op->fault.code) PetscCall(PetscFree(pivots));
  PetscCall(LRAOperatorFinish(&op));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, k, pivots, PETSC_OWN_POINTER, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
