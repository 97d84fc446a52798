/*
  The partitioned unfolding of a tensor as a Mat, without communication or a copy

  The rows are one mode's indices. The columns are the fibres, numbered box after box, so each process's unfolded box is a block
  of the matrix. That permutes the columns of the usual unfolding, which leaves its left singular vectors as they are.

  Reference: M. Beaupere, Parallel algorithms for computing low rank decompositions of matrices and tensors, 2023, theorem 11
*/
#include <lra/private/tensorimpl.h>

#define TILE (1 << 17) /* entries, up to which small slabs are joined in a buffer */

typedef struct {
  LRATensor X;
  LRASlabs  s;
  PetscInt  joined, held; /* slabs in a tile, and the tile in the buffer */
  LRABlock  buffer;
} Unfolding;

static PetscErrorCode Tile_Unfolding(void *ctx, PetscInt t, LRATile *tile, PETSC_UNUSED LRAFault *fault)
{
  Unfolding     *u      = (Unfolding *)ctx;
  const PetscInt height = (PetscInt)u->s.height, n = u->s.n, first = t * u->joined,
                 count = PetscMin(u->joined, (PetscInt)u->s.slabs - first);
  const PetscScalar *a = u->X->a + (PetscInt64)first * height * n;

  PetscFunctionBegin;
  *tile =
      (LRATile){LRAPackedFromBlock(height == 1 ? LRABlockWrap(a, n, count, n) : LRABlockT(LRABlockWrap(a, height, n, height))),
                {0, first * height}};
  if (!u->buffer.a) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt r = 0; r < count && (u->held != t || u->joined >= u->s.slabs); r++)
    LRABlockCopy(LRABlockWrap(a + (PetscInt64)r * height * n, height, n, height), LRABlockRows(u->buffer, r * height, height));
  u->held = t;
  tile->a = LRAPackedFromBlock(LRABlockT(LRABlockRows(u->buffer, 0, count * height)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Unfolding(void *ctx)
{
  Unfolding *u = (Unfolding *)ctx;

  PetscFunctionBegin;
  PetscCall(LRATensorDestroy(&u->X));
  PetscCall(LRABlockDestroy(&u->buffer));
  PetscCall(PetscFree(u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATensorCheckMode(LRATensor X, PetscInt mode)
{
  PetscFunctionBegin;
  PetscCheck(mode >= 0 && mode < X->order, LRAComm(X), PETSC_ERR_ARG_OUTOFRANGE,
             "A tensor of order %" PetscInt_FMT " has no mode %" PetscInt_FMT, X->order, mode);
  PetscCheck(LRAProductOfSizes(X->order, X->size) / (double)X->size[mode] < (double)PETSC_INT_MAX, LRAComm(X), PETSC_ERR_SUP,
             "Mode %" PetscInt_FMT " has too many fibres for PETSc's 32-bit indices; use a PETSc with 64-bit indices", mode);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorUnfold - Creates the matrix whose columns are the fibres along a mode, box after box; it shares the tensor's entries

  Collective

  Level: intermediate
@*/
PetscErrorCode LRATensorUnfold(LRATensor X, PetscInt mode, Mat *A)
{
  Unfolding *u;
  PetscInt   N = 1, start = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATENSOR_CLASSID, 1);
  PetscCall(LRATensorCheckMode(X, mode));
  for (PetscInt d = 0; d < X->order; d++)
    if (d != mode) start = start * X->count[d] + N * X->start[d], N *= X->size[d];
  PetscCall(PetscNew(&u));
  PetscCall(PetscObjectReference((PetscObject)X));
  *u = (Unfolding){X, LRATensorSlabs(X, mode), 1, -1, {0}};

  const PetscInt n = (PetscInt)(u->s.height * u->s.slabs), empty = !n || !u->s.n;

  if (!empty)
    u->joined = (PetscInt)(u->s.height == 1     ? u->s.slabs
                           : u->s.height >= 256 ? 1
                                                : PetscMax(1, PetscMin(u->s.slabs, TILE / (u->s.height * u->s.n))));
  if (u->joined > 1 && u->s.height > 1) PetscCall(LRABlockCreate(u->joined * (PetscInt)u->s.height, u->s.n, &u->buffer));

  const PetscInt tiles = empty ? 0 : ((PetscInt)u->s.slabs - 1) / u->joined + 1;

  PetscCall(LRAMatCreateBare(LRAComm(X), "lraunfolding", (PetscInt[]){PETSC_DECIDE, X->grid[mode] == 1 ? n : PETSC_DECIDE},
                             (PetscInt[]){X->size[mode], N}, A));
  PetscCall(LRAMatSetTiles(*A, &(LRATiles){.index   = {{u->s.n, X->start[mode], NULL}, {n, start, NULL}},
                                           .count   = tiles,
                                           .spans   = {PETSC_TRUE, (PetscBool)(tiles <= 1)},
                                           .ctx     = u,
                                           .tile    = Tile_Unfolding,
                                           .destroy = Destroy_Unfolding}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
