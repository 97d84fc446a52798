/* Dense matrices as tiles: finding them in PETSc's types, walking over them, and multiplying by them */
#include <lra/private/matimpl.h>
#if defined(PETSC_HAVE_SCALAPACK)
  #include <petsc/private/petscscalapack.h>
#endif

#define OFFLOAD_ENTRIES (1 << 25) /* of a panel on a device */
#define PANEL_ENTRIES   (1 << 18) /* of a transformed copy */

static PetscErrorCode StoredTile(void *ctx, PETSC_UNUSED PetscInt t, LRATile *tile, PETSC_UNUSED LRAFault *fault)
{
  PetscFunctionBegin;
  *tile = (LRATile){*(LRABlock *)ctx, {0, 0}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachDense(LRAOperator op)
{
  const PetscLayout  rows = op->layout[op->flipped], columns = op->layout[!op->flipped];
  const PetscScalar *array;
  PetscInt           ld;

  PetscFunctionBegin;
  PetscCall(MatDenseGetLDA(op->base, &ld));
  PetscCall(MatDenseGetArrayRead(op->base, &array));
  op->block = LRABlockWrap(array, rows->n, columns->N, ld); /* a host matrix keeps its array in place */
  PetscCall(MatDenseRestoreArrayRead(op->base, &array));
  op->tiles.index[0] = (LRAIndices){rows->n, rows->rstart, NULL};
  op->tiles.index[1] = (LRAIndices){columns->N, 0, NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_SCALAPACK)
static PetscErrorCode AttachScaLAPACK(LRAOperator op)
{
  const Mat_ScaLAPACK *a       = (const Mat_ScaLAPACK *)op->base->data;
  const PetscInt       count[] = {a->locr, a->locc}, size[] = {a->mb, a->nb}, grid[] = {a->grid->nprow, a->grid->npcol},
                 place[] = {a->grid->myrow - a->rsrc, a->grid->mycol - a->csrc};

  PetscFunctionBegin;
  op->block = LRABlockWrap(a->loc, a->locr, a->locc, a->lld);
  for (int side = 0; side < 2; side++) {
    if (grid[side] > 1) PetscCall(PetscMalloc1(count[side] + 1, &op->owned[side]));
    for (PetscInt i = 0; i < count[side] && grid[side] > 1; i++)
      op->owned[side][i] = (i / size[side] * grid[side] + (place[side] + grid[side]) % grid[side]) * size[side] + i % size[side];
    op->tiles.index[side] = (LRAIndices){count[side], 0, op->owned[side]};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

PetscErrorCode LRATilesAttach(LRAOperator op, PetscBool *found)
{
  const LRATiles *own;

  PetscFunctionBegin;
  op->tiles = (LRATiles){.count = 1, .spans = {PETSC_TRUE, PETSC_TRUE}, .ctx = &op->block, .tile = StoredTile};
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->base, found, MATSEQDENSE, MATMPIDENSE, ""));
  if (*found) PetscCall(AttachDense(op));
#if defined(PETSC_HAVE_SCALAPACK)
  else {
    PetscCall(PetscObjectTypeCompare((PetscObject)op->base, MATSCALAPACK, found));
    if (*found) PetscCall(AttachScaLAPACK(op));
  }
#endif
  PetscCall(LRAMatGetTiles(op->base, &own));
  if (own) op->tiles = *own, *found = PETSC_TRUE;
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  for (int side = 0; side < 2; side++) {
    op->index[side] = op->tiles.index[side];
    op->whole[side] = (PetscBool)(op->tiles.spans[side] && op->index[side].n == op->size[side ^ op->flipped]);
  }
  op->traits.entries = (double)op->index[0].n * (double)op->index[1].n;
  op->traits.costly  = op->tiles.costly;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tile t of A as it is stored; empty after a fault */
PetscErrorCode LRAOperatorGetTile(LRAOperator op, PetscInt t, LRATile *tile)
{
  PetscFunctionBegin;
  if (!op->fault.code) PetscCall(op->tiles.tile(op->tiles.ctx, t, tile, &op->fault));
  if (op->fault.code) *tile = (LRATile){LRABlockWrap(NULL, 0, 0, 1), {0, 0}};
  if (op->flipped) *tile = (LRATile){LRABlockT(tile->a), {tile->first[1], tile->first[0]}};
  if (op->conjugated) tile->a = LRABlockConj(tile->a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies a piece of a tile into `buffer` with the shift, the column factors, if any, and the scale applied */
static LRABlock Transform(LRAOperator op, LRATile piece, LRABlock factor, LRABlock buffer)
{
  const PetscInt column = piece.first[LRA_RIGHT];
  const LRABlock copy   = LRABlockByColumns(piece.a) ? LRABlockWrap(buffer.a, piece.a.m, piece.a.n, piece.a.m)
                                                     : LRABlockT(LRABlockWrap(buffer.a, piece.a.n, piece.a.m, piece.a.n));
  const PetscInt lines = copy.rs == 1 ? copy.n : copy.m, length = copy.rs == 1 ? copy.m : copy.n;

  LRABlockCopy(piece.a, copy);
  for (PetscInt l = 0; l < lines; l++)
    for (PetscInt p = 0; p < length; p++) {
      const PetscInt j = column + (copy.rs == 1 ? l : p);
      PetscScalar   *x = &copy.a[(size_t)l * length + p];

      *x = (*x - (op->shift.a ? op->shift.a[j] : 0)) * (factor.a ? LRAAt(factor, j, 0) : 1) * op->scale;
    }
  return copy;
}

static PetscErrorCode Walk(LRAOperator op, LRASide keep, PetscInt height, LRABlock factor, LRAVisitor *visit, void *ctx)
{
  const PetscBool transformed = (PetscBool)(op->shift.a || factor.a || op->scale != 1);
  const LRASide   cut         = LRAOther(keep);
  LRABlock        buffer      = {0};
  LRATile         tile;

  PetscFunctionBegin;
  for (PetscInt t = 0; t < op->tiles.count; t++) {
    PetscCall(LRAOperatorGetTile(op, t, &tile));

    const PetscInt size[] = {tile.a.m, tile.a.n},
                   step   = PetscMin(size[cut], height        ? height
                                                : transformed ? PetscMax(16, PANEL_ENTRIES / PetscMax(1, size[keep]))
                                                              : size[cut]);

    if (transformed && (double)buffer.m * (double)buffer.n < (double)step * (double)size[keep]) {
      PetscCall(LRABlockDestroy(&buffer));
      PetscCall(LRABlockCreate(step, size[keep], &buffer));
    }
    for (PetscInt i = 0, count; i < size[cut] && size[keep]; i += count) {
      LRATile piece = tile;

      count   = PetscMin(step, size[cut] - i);
      piece.a = (cut == LRA_LEFT ? LRABlockRows : LRABlockColumns)(tile.a, i, count);
      piece.first[cut] += i;
      if (transformed) piece.a = Transform(op, piece, factor, buffer);
      if (!op->settled) op->sumsq += LRABlockSumOfSquares(piece.a, 1);
      if (visit) PetscCall(visit(ctx, piece.a, piece.first));
    }
  }
  PetscCall(LRABlockDestroy(&buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the factors of the local block's columns; empty if the operator has none */
PetscErrorCode LRAOperatorGetLocalFactors(LRAOperator op, LRABlock *factor)
{
  const PetscScalar *array;
  LRABlock           local;

  PetscFunctionBegin;
  *factor = (LRABlock){0};
  if (!op->factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(op->factor, &array));
  PetscCall(LRAExchangeGather(&op->exchange[LRA_RIGHT],
                              LRABlockWrap(array, op->layout[LRA_RIGHT]->n, 1, op->layout[LRA_RIGHT]->n), &local));
  PetscCall(LRABlockDuplicate(local, factor));
  PetscCall(LRAExchangeRestore(&op->exchange[LRA_RIGHT], &local));
  PetscCall(VecRestoreArrayRead(op->factor, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Shows the local block of a tiled operator to a visitor. Tiles keep their extent on one side, and on the other are cut to
  `height` unless that is 0. The caller ends the pass.
*/
PetscErrorCode LRAOperatorSweep(LRAOperator op, LRASide keep, PetscInt height, LRAVisitor *visit, void *ctx)
{
  LRABlock factor;

  PetscFunctionBegin;
  PetscCall(LRAOperatorGetLocalFactors(op, &factor));
  PetscCall(Walk(op, keep, height, factor, visit, ctx));
  PetscCall(LRABlockDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  LRASide   from;
  PetscBool fused;
  LRABlock  X, Y;
  MatType   type;
} Product;

static PetscErrorCode MultiplyByBLAS(void *ctx, LRABlock panel, const PetscInt first[2])
{
  const Product *p = (const Product *)ctx;
  const LRABlock A = p->from == LRA_RIGHT ? panel : LRABlockH(panel), X = LRABlockRows(p->X, first[p->from], A.n);
  LRABlock       middle;

  PetscFunctionBegin;
  if (p->type)
    PetscCall(LRAOffloadProduct(p->type, p->fused, A, X,
                                LRABlockRows(p->Y, first[p->fused ? p->from : LRAOther(p->from)], p->fused ? A.n : A.m)));
  else if (p->fused) {
    PetscCall(LRABlockMultiply(A, X, &middle));
    PetscCall(LRABlockGemm(1, LRABlockH(A), middle, 1, LRABlockRows(p->Y, first[p->from], A.n)));
    PetscCall(LRABlockDestroy(&middle));
  } else PetscCall(LRABlockGemm(1, A, X, 1, LRABlockRows(p->Y, first[LRAOther(p->from)], A.m)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y gains the local block's share of the product, without the column factors */
PetscErrorCode LRATilesMultiply(LRAOperator op, LRASide from, PetscBool fused, PetscBool single, LRABlock X, LRABlock Y)
{
  Product product = {from, fused, X, Y, op->panels};
  LRATile tile;

  PetscFunctionBegin;
  if (op->panels || !LRAKernelsTuned(op->kernels) || (X.n == 1 && !op->shift.a && op->settled)) {
    PetscCall(Walk(op, from,
                   op->panels ? PetscMax(1, OFFLOAD_ENTRIES / PetscMax(1, op->index[from].n))
                   : fused    ? 1024
                              : 0,
                   (LRABlock){0}, MultiplyByBLAS, &product));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt t = 0; t < op->tiles.count; t++) {
    PetscCall(LRAOperatorGetTile(op, t, &tile));
    if (!tile.a.m || !tile.a.n) continue;

    const LRABlock    A     = from == LRA_RIGHT ? tile.a : LRABlockT(tile.a);
    const LRABlock    out   = fused ? LRABlockRows(Y, tile.first[from], A.n) : LRABlockRows(Y, tile.first[LRAOther(from)], A.m);
    const PetscReal  *shift = op->shift.a ? (const PetscReal *)op->shift.a + tile.first[LRA_RIGHT] : NULL;
    LRAKernelDenseJob job   = {LRABlockForKernel(A),
                               LRABlockForKernel(LRABlockRows(X, tile.first[from], A.n)),
                               LRABlockForKernel(out),
                               1,
                               op->scale,
                               fused,
                             op->settled ? NULL : &op->sumsq};

    *(from == LRA_RIGHT ? &job.A.colshift : &job.A.rowshift) = shift;
    PetscCall(LRAKernelDense(op->kernels, single, &job));
    PetscCall(PetscLogFlops((fused ? 4.0 : 2.0) * (double)A.m * (double)A.n * (double)X.n));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
