/*
  Tall-skinny QR over a binary tree of processes, and of cache-sized slices within each

  A process, or a slice, with fewer rows than columns passes on as many rows of R as it has, so Q comes out orthonormal whatever
  the layout and the rank.

  Reference: J. Demmel, L. Grigori, M. Hoemmen, J. Langou, Communication-optimal parallel and sequential QR
  and LU factorizations, 2012
*/
#include <lra/private/bvimpl.h>

#define MAX_LEVELS 32

/* A slice has about this many entries, which fit in the cache, and is at least this many times as tall as it is wide */
#define SLICE_ENTRIES 32768
#define SLICE_ASPECT  8

static LRABlock Slice(LRABlock X, PetscInt slice, PetscInt slices)
{
  const PetscInt first = LRASplit(X.m, slice, slices);

  return LRABlockRows(X, first, LRASplit(X.m, slice + 1, slices) - first);
}

/* As LRABlockQR(): factors each slice, then the stack of their triangles, and multiplies the two levels of Q */
static PetscErrorCode LocalQR(LRABlock X, LRABlock *R)
{
  const PetscInt n      = X.n;
  const PetscInt slices = X.m / PetscMax(SLICE_ASPECT * n, SLICE_ENTRIES / n);
  LRABlock       stack, triangle;

  PetscFunctionBegin;
  if (slices < 2) {
    PetscCall(LRABlockQR(X, PETSC_TRUE, R));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRABlockCreate(slices * n, n, &stack));
  for (PetscInt s = 0; s < slices; s++) {
    PetscCall(LRABlockQR(Slice(X, s, slices), PETSC_TRUE, &triangle));
    LRABlockCopy(triangle, LRABlockRows(stack, s * n, n));
    PetscCall(LRABlockDestroy(&triangle));
  }
  PetscCall(LocalQR(stack, R));
  for (PetscInt s = 0; s < slices; s++)
    PetscCall(LRABlockMultiplyInPlace(LRA_KERNELS_BLAS, Slice(X, s, slices), LRABlockRows(stack, s * n, n)));
  PetscCall(LRABlockDestroy(&stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates a block of n columns and as many rows as were sent */
static PetscErrorCode Receive(MPI_Comm comm, PetscMPIInt from, PetscMPIInt tag, PetscInt n, LRABlock *B)
{
  MPI_Status  status;
  PetscMPIInt count;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Probe(from, tag, comm, &status));
  PetscCallMPI(MPI_Get_count(&status, MPIU_SCALAR, &count));
  PetscCall(LRABlockCreate(count / n, n, B));
  PetscCallMPI(MPI_Recv(B->a, count, MPIU_SCALAR, from, tag, comm, MPI_STATUS_IGNORE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What one process keeps of the way up the tree */
typedef struct {
  PetscMPIInt rank, tag, parent, levels;
  LRABlock    Q[MAX_LEVELS];   /* of the two stacked triangles */
  PetscInt    top[MAX_LEVELS]; /* rows of our own triangle in that stack */
} Tree;

/* At each level, a process whose rank has that bit clear takes the triangle of the one that has it set, if there is one */
static PetscBool HasChild(PetscMPIInt rank, PetscMPIInt size, PetscMPIInt level)
{
  const PetscMPIInt bit = 1 << level;

  return (PetscBool)(!(rank & bit) && bit < size - rank);
}

/* Merges the local factors R into that of the whole, which every process gets in `result` */
static PetscErrorCode Ascend(MPI_Comm comm, PetscBool keepQ, LRABlock *R, Tree *tree, LRABlock result)
{
  PetscMPIInt size;
  LRABlock    theirs;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Comm_rank(comm, &tree->rank));
  PetscCall(PetscCommGetNewTag(comm, &tree->tag));
  tree->parent = tree->rank & (tree->rank - 1); /* the lowest bit is cleared */
  for (tree->levels = 0; HasChild(tree->rank, size, tree->levels); tree->levels++) {
    LRABlock *stack = &tree->Q[tree->levels];

    PetscCall(Receive(comm, tree->rank + (1 << tree->levels), tree->tag, result.n, &theirs));
    *stack                  = *R;
    tree->top[tree->levels] = R->m;
    PetscCall(LRABlockResize(stack, R->m + theirs.m, result.n));
    LRABlockCopy(theirs, LRABlockRows(*stack, R->m, theirs.m));
    PetscCall(LRABlockDestroy(&theirs));
    PetscCall(LRABlockQR(*stack, keepQ, R));
    if (!keepQ) PetscCall(LRABlockDestroy(stack));
  }
  LRABlockZero(result);
  if (tree->rank) PetscCall(LRABlockSend(comm, tree->parent, tree->tag, LRA_PART_WHOLE, *R));
  else LRABlockCopy(*R, LRABlockRows(result, 0, R->m));
  PetscCall(LRABlockSum(comm, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReduceTriangle(MPI_Comm comm, LRABlock R)
{
  Tree     tree;
  LRABlock mine;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(R, &mine));
  PetscCall(Ascend(comm, PETSC_FALSE, &mine, &tree, R));
  PetscCall(LRABlockDestroy(&mine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsTSQR(LRACols X, LRABlock R)
{
  const MPI_Comm comm = LRAComm(X.bv);
  Tree           tree;
  LRABlock       x, mine, W, both; /* our rows of Q are the local Q times W */

  PetscFunctionBegin;
  PetscCall(LRAColsGetBlock(X, &x));
  PetscCall(LocalQR(x, &mine));
  PetscCall(Ascend(comm, PETSC_TRUE, &mine, &tree, R));
  PetscCall(LRABlockDestroy(&mine));
  if (tree.rank) PetscCall(Receive(comm, tree.parent, tree.tag, X.n, &W));
  else PetscCall(LRABlockCreateIdentity(X.n, X.n, &W));
  for (PetscInt j = 0; j < X.n; j++) {
    if (PetscRealPart(LRAAt(R, j, j)) >= 0) continue;
    LRABlockScale(LRABlockRows(R, j, 1), -1);
    if (!tree.rank) LRAAt(W, j, j) = -1;
  }
  for (PetscMPIInt level = tree.levels - 1; level >= 0; level--) {
    const PetscInt top = tree.top[level];

    PetscCall(LRABlockMultiply(LRABlockColumns(tree.Q[level], 0, W.m), W, &both));
    PetscCall(LRABlockSend(comm, tree.rank + (1 << level), tree.tag, LRA_PART_WHOLE, LRABlockRows(both, top, both.m - top)));
    PetscCall(LRABlockDestroy(&W));
    PetscCall(LRABlockDuplicate(LRABlockRows(both, 0, top), &W));
    PetscCall(LRABlockDestroy(&both));
    PetscCall(LRABlockDestroy(&tree.Q[level]));
  }
  PetscCall(LRABlockMultiplyInPlace(X.kernels, LRABlockColumns(x, 0, W.m), W));
  PetscCall(LRABlockDestroy(&W));
  PetscCall(LRAColsRestoreBlock(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
