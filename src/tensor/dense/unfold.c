/*
  The partitioned unfolding of a tensor as a Mat, without communication or a copy

  The rows are one mode's indices. The columns are the fibres, numbered box after box, so each process's unfolded box is a block
  of the matrix. That permutes the columns of the usual unfolding, which leaves its left singular vectors as they are.

  Reference: M. Beaupere, Parallel algorithms for computing low rank decompositions of matrices and tensors, 2023, theorem 11
*/
#include <lra/private/tensorimpl.h>

static PetscErrorCode Tile_Unfolding(void *ctx, PetscInt t, LRATile *tile, LRAFault *fault)
{
  PetscFunctionBegin;
  tile->first[LRA_LEFT] = 0;
  LRAFibresGetPanel((LRAFibres *)ctx, t, &tile->a, &tile->first[LRA_RIGHT], fault);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Unfolding(void *ctx)
{
  PetscFunctionBegin;
  PetscCall(LRAFibresDestroy((LRAFibres *)ctx));
  PetscCall(PetscFree(ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorUnfold - Creates the matrix whose columns are the fibres along a mode, box after box

  Collective

  Input Parameters:
+ X    - the tensor
- mode - the mode, counted from 0

  Output Parameter:
. A - the matrix, which shares the tensor's entries

  Level: intermediate

.seealso: `LRATensor`, `LRATensorModeProduct()`, `LRASetOperator()`
@*/
PetscErrorCode LRATensorUnfold(LRATensor X, PetscInt mode, Mat *A)
{
  LRAFibres *fibres;
  PetscInt   N = 1, n = 1, start = 0; /* the number of all fibres, of this process's, and of those of earlier boxes */

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATENSOR_CLASSID, 1);
  PetscValidLogicalCollectiveInt(X, mode, 2);
  PetscAssertPointer(A, 3);
  PetscCall(LRATensorCheckMode(X, mode));
  for (PetscInt d = 0; d < X->order; d++) {
    if (d == mode) continue;
    start = start * X->box.count[d] + N * X->box.start[d];
    N *= X->size[d];
    n *= X->box.count[d];
  }
  PetscCall(PetscNew(&fibres));
  PetscCall(LRAFibresCreate(X, mode, fibres));

  const PetscInt local[] = {PETSC_DECIDE, X->grid[mode] == 1 ? n : PETSC_DECIDE}, global[] = {X->size[mode], N};
  const LRATiles tiles = {.index   = {{X->box.count[mode], X->box.start[mode], NULL}, {n, start, NULL}},
                          .count   = fibres->panels,
                          .spans   = {PETSC_TRUE, (PetscBool)(fibres->panels <= 1)},
                          .costly  = LRATensorIsStreamed(X),
                          .ctx     = fibres,
                          .tile    = Tile_Unfolding,
                          .destroy = Destroy_Unfolding};

  PetscCall(LRAMatCreateBare(LRAComm(X), "lraunfolding", local, global, A));
  PetscCall(LRAMatSetTiles(*A, &tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}
