/*
  The merge tree over a whole matrix

  The tree follows global row numbers. Each process pushes its rows on a stack, on which every node that is complete replaces its
  children. Neighbouring processes then join their stacks, which completes the nodes that they shared.
*/
#include <lra/private/streamimpl.h>

#define PIECE        (-1) /* the level of a part of a leaf, of which nothing has been discarded */
#define LEAF_ENTRIES (1 << 23)

/* Stands for rows [begin,end) by the rows of F */
typedef struct {
  PetscInt level, leaf, begin, end, triangle, rows; /* `rows` is that of F, for sending */
  LRABlock F;
} Node;

typedef struct {
  LRA       lra;
  PetscInt  m, n, start, blocks, fanin, depth;
  PetscBool large; /* leaves go to the inner solver */
  Node     *stack;
  PetscReal lost;
} Tree;

static PetscInt LeafStart(const Tree *t, PetscInt64 leaf)
{
  return LRASplit(t->m, (PetscInt)PetscMin(leaf, (PetscInt64)t->blocks), t->blocks);
}

/* Adds rows without loss: as they are, or once there are more than columns into a triangle */
static PetscErrorCode Absorb(const Tree *t, LRABlock rows, Node *node)
{
  LRABlock old = node->F;

  PetscFunctionBegin;
  if (old.m + rows.m <= t->n || (t->large && node->level == PIECE)) {
    PetscCall(LRABlockResize(&node->F, old.m + rows.m, t->n));
    LRABlockCopy(rows, LRABlockRows(node->F, old.m, rows.m));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!node->triangle) {
    PetscCall(LRABlockCreate(t->n, t->n, &node->F));
    PetscCall(LRABlockAppendToQR(old, node->F));
    PetscCall(LRABlockDestroy(&old));
    node->triangle = PETSC_TRUE;
  }
  PetscCall(LRABlockAppendToQR(rows, node->F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TruncateLargeLeaf(Tree *t, Node *node)
{
  Mat       D;
  LRACols   F;
  LRABlock  f;
  PetscReal lost = 0;

  PetscFunctionBegin;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, node->F.m, t->n, node->F.a, &D));
  PetscCall(LRAHSVDSummarizeLeaf(t->lra, D, LRA_RIGHT, &F, &lost));
  PetscCall(MatDestroy(&D));
  PetscCall(LRABlockDestroy(&node->F));
  PetscCall(LRAColsGetBlockRead(F, &f));
  PetscCall(LRABlockDuplicate(LRABlockH(f), &node->F));
  PetscCall(LRAColsRestoreBlockRead(F, &f));
  PetscCall(LRAColsDestroy(&F));
  t->lost = (PetscReal)hypot(t->lost, lost);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A complete node keeps its leading directions */
static PetscErrorCode Truncate(Tree *t, Node *node)
{
  LRABlock   V;
  PetscReal *s;

  PetscFunctionBegin;
  if (t->lra->max_error == 0 && node->F.m <= LRAHSVDKeep(t->lra, t->n)) PetscFunctionReturn(PETSC_SUCCESS);
  node->triangle = PETSC_FALSE;
  if (!node->level && t->large) {
    PetscCall(TruncateLargeLeaf(t, node));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(node->F.m, &s));
  PetscCall(LRABlockSVD(node->F, s, NULL, &V));

  const PetscInt keep = LRAHSVDCut(t->lra, t->n, node->level, V.n, s);

  t->lost = (PetscReal)hypot(t->lost, LRATailNorm(V.n - keep, s + keep));
  LRABlockScaleColumns(V, s);
  PetscCall(LRABlockDestroy(&node->F));
  PetscCall(LRABlockDuplicate(LRABlockH(LRABlockColumns(V, 0, keep)), &node->F));
  PetscCall(LRABlockDestroy(&V));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The top `count` nodes become one */
static PetscErrorCode Join(Tree *t, PetscInt count)
{
  Node *first = &t->stack[t->depth - count];

  PetscFunctionBegin;
  for (PetscInt i = 1; i < count; i++) {
    PetscCall(Absorb(t, first[i].F, first));
    PetscCall(LRABlockDestroy(&first[i].F));
    first->end = first[i].end;
  }
  t->depth -= count - 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many nodes at the top of the stack make up a whole parent; 0 if they do not */
static PetscInt CompleteFamily(const Tree *t)
{
  const Node *top  = &t->stack[t->depth - 1];
  PetscInt64  span = 1;

  if (top->level == PIECE) return top->begin == LeafStart(t, top->leaf) && top->end == LeafStart(t, top->leaf + 1);
  for (PetscInt l = 0; l < top->level; l++) span *= t->fanin;

  const PetscInt   count = (PetscInt)(top->leaf / span % t->fanin) + 1;
  const PetscInt64 first = top->leaf - (count - 1) * span;

  return span < t->blocks && count <= t->depth && top->end == LeafStart(t, first + span * t->fanin) &&
                 top[1 - count].begin == LeafStart(t, first) && top[1 - count].level == top->level
             ? count
             : 0;
}

static PetscErrorCode Push(Tree *t, Node node)
{
  PetscFunctionBegin;
  PetscCall(PetscRealloc((size_t)(t->depth + 1) * sizeof(Node), &t->stack));
  t->stack[t->depth++] = node;
  if (t->depth > 1 && t->stack[t->depth - 2].leaf == node.leaf) PetscCall(Join(t, 2));
  for (PetscInt count; (count = CompleteFamily(t));) {
    const PetscBool changed = (PetscBool)(count > 1 || t->stack[t->depth - 1].level == PIECE);

    PetscCall(Join(t, count));
    t->stack[t->depth - 1].level++;
    if (changed) PetscCall(Truncate(t, &t->stack[t->depth - 1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitRows(void *ctx, LRABlock rows, const PetscInt first[2])
{
  Tree *t = (Tree *)ctx;

  PetscFunctionBegin;
  if (!t->lra->op->settled && !(LRABlockMax(rows) < PetscSqrtReal(PETSC_MAX_REAL)))
    PetscFunctionReturn(PETSC_SUCCESS); /* the end of the pass will rescale, or find the fault */
  for (PetscInt i = 0; i < rows.m;) {
    const PetscInt begin = t->start + first[0] + i, leaf = LRAPartOf(t->m, begin, t->blocks),
                   count = PetscMin(rows.m - i, LeafStart(t, leaf + 1) - begin);
    Node node            = {PIECE, leaf, begin, begin + count, PETSC_FALSE, 0, LRABlockWrap(NULL, 0, t->n, 1)};

    PetscCall(Absorb(t, LRABlockRows(rows, i, count), &node));
    PetscCall(Push(t, node));
    i += count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clear(Tree *t)
{
  PetscFunctionBegin;
  while (t->depth) PetscCall(LRABlockDestroy(&t->stack[--t->depth].F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Up a binary tree of processes, to the first */
static PetscErrorCode JoinProcesses(Tree *t)
{
  const MPI_Comm comm = LRAComm(t->lra);
  PetscMPIInt    rank, size, tag, count;
  PetscInt       depth;
  Node           node;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscCommGetNewTag(comm, &tag));
  for (PetscMPIInt step = 1; !(rank & step) && step < size - rank; step *= 2) {
    PetscCallMPI(MPI_Recv(&depth, 1, MPIU_INT, rank + step, tag, comm, MPI_STATUS_IGNORE));
    for (PetscInt i = 0; i < depth; i++) {
      PetscCallMPI(MPI_Recv(&node, 6, MPIU_INT, rank + step, tag, comm, MPI_STATUS_IGNORE));
      PetscCall(LRABlockCreate(node.rows, t->n, &node.F));
      PetscCall(PetscMPIIntCast(node.rows * t->n, &count));
      PetscCallMPI(MPI_Recv(node.F.a, count, MPIU_SCALAR, rank + step, tag, comm, MPI_STATUS_IGNORE));
      PetscCall(Push(t, node));
    }
  }
  if (!rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Send(&t->depth, 1, MPIU_INT, rank & (rank - 1), tag, comm));
  for (PetscInt i = 0; i < t->depth; i++) {
    t->stack[i].rows = t->stack[i].F.m;
    PetscCall(PetscMPIIntCast(t->stack[i].rows * t->n, &count));
    PetscCallMPI(MPI_Send(&t->stack[i], 6, MPIU_INT, rank & (rank - 1), tag, comm));
    PetscCallMPI(MPI_Send(t->stack[i].F.a, count, MPIU_SCALAR, rank & (rank - 1), tag, comm));
  }
  PetscCall(Clear(t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The root's SVD becomes the result, with as many values as the rank at least */
static PetscErrorCode SetResult(Tree *t, LRASide side)
{
  const LRA  lra = t->lra;
  LRAResult *r   = &lra->result;
  LRABlock   root, V;
  PetscReal  lost = PetscSqr(t->lost);

  PetscFunctionBegin;
  r->factors.rank = PetscMax(t->depth ? t->stack[0].F.m : 0, lra->max_error > 0 ? 1 : lra->k);
  PetscCall(LRAAllreduce(LRAComm(lra), MPI_MAX, MPIU_INT, 1, &r->factors.rank));
  PetscCall(LRAAllreduce(LRAComm(lra), MPIU_SUM, MPIU_REAL, 1, &lost));
  PetscCall(LRABlockCreate(r->factors.rank, t->n, &root));
  if (t->depth) LRABlockCopy(t->stack[0].F, LRABlockRows(root, 0, t->stack[0].F.m));
  PetscCall(LRABlockSum(LRAComm(lra), root));
  PetscCall(PetscMalloc1(r->factors.rank, &r->factors.s));
  PetscCall(LRABlockSVD(root, r->factors.s, NULL, &V));
  PetscCall(LRAOperatorCreateCols(lra->op, side, r->factors.rank, &r->factors.vectors[side]));
  PetscCall(LRAColsScatter(V, r->factors.vectors[side]));
  r->accuracy.upper = r->accuracy.residual = PetscSqrtReal(lost);
  r->accuracy.norm                         = (PetscReal)hypot(r->accuracy.residual, LRATailNorm(r->factors.rank, r->factors.s));
  r->accuracy.kind                         = LRA_ERROR_BOUND;
  r->factors.projected[side]               = PETSC_TRUE;
  PetscCall(LRABlockDestroy(&root));
  PetscCall(LRABlockDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt DefaultBlocks(LRA lra, PetscInt m, PetscInt n)
{
  const PetscInt least = 4 * PetscMin(LRAHSVDKeep(lra, n), 128);

  if (LRAHSVDKeep(lra, n) == n && lra->max_error == 0) return 1; /* nothing is discarded, so this is TSQR */
  return (m - 1) / (LRAHSVDLeafIsLarge(lra, n, m) ? PetscMax(2 * least, LEAF_ENTRIES / n)
                    : n <= 2048                   ? PetscMax(16 * n, 4096)
                                                  : least) +
         1;
}

/* One pass gives the values, the vectors of `side`, and the bound */
PetscErrorCode LRAHSVDTree(LRA lra, LRASide side)
{
  const LRA_HSVD   *hsvd = (const LRA_HSVD *)lra->data;
  const LRAOperator op   = lra->op;
  Tree              t    = {.lra   = lra,
                            .m     = op->size[LRAOther(side)],
                            .n     = op->size[side],
                            .start = op->layout[LRAOther(side)]->rstart,
                            .fanin = hsvd->fanin};

  PetscFunctionBegin;
  t.blocks = PetscMin(LRAOrDefault(hsvd->blocks, DefaultBlocks(lra, t.m, t.n)), t.m);
  t.large  = (PetscBool)(LRAHSVDLeafIsLarge(lra, t.n, t.m / t.blocks) &&
                        (t.m / t.blocks <= t.n || t.m / t.blocks <= 4 * LEAF_ENTRIES / t.n));
  for (PetscBool again = PETSC_TRUE; again;) {
    PetscCall(Clear(&t));
    t.lost = 0;
    PetscCall(LRAOperatorSweepWhole(op, side, PetscMax(1, PetscMin((t.m - 1) / t.blocks + 1, t.large ? t.m : LEAF_ENTRIES / t.n)),
                                    VisitRows, &t));
    PetscCall(LRAOperatorEndPass(op, &again));
  }
  if (op->fault.code) PetscCall(Clear(&t));
  PetscCall(JoinProcesses(&t));
  PetscCall(SetResult(&t, side));
  PetscCall(Clear(&t));
  PetscCall(PetscFree(t.stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}
