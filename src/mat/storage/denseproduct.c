/* The dense storage's products, on the local block */
#include "dense.h"
#include <lra/private/matimpl.h>

#define OFFLOAD_ENTRIES (1 << 25) /* of a panel on a device */

typedef struct {
  LRAProduct product;
  LRABlock   X, Y;
  MatType    type;
} Offload;

static PetscErrorCode VisitForOffload(void *ctx, LRABlock panel, const PetscInt first[2])
{
  const Offload *offload = (const Offload *)ctx;
  const LRASide  from = offload->product.from, to = LRAProductTarget(offload->product);
  const PetscInt size[] = {panel.m, panel.n};

  PetscFunctionBegin;
  PetscCall(LRAOffloadProduct(offload->type, offload->product.fused, from == LRA_RIGHT ? panel : LRABlockH(panel),
                              LRABlockRows(offload->X, first[from], size[from]), LRABlockRows(offload->Y, first[to], size[to])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRADenseMultiply(LRAOperator op, LRAProduct product, LRABlock X, LRABlock Y)
{
  const LRASide from = product.from, to = LRAProductTarget(product);
  LRATile       tile;

  PetscFunctionBegin;
  if (op->panels) {
    const PetscInt height = PetscMax(1, OFFLOAD_ENTRIES / PetscMax(1, op->index[from].n));

    PetscCall(LRADenseSweepShifted(op, from, height, VisitForOffload, &(Offload){product, X, Y, op->panels}));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  LRADenseBeginPass(op, product.precision);
  for (PetscInt t = 0; t < LRAOperatorCountTiles(op); t++) {
    PetscCall(LRAOperatorGetTile(op, t, &tile));

    LRAShifted     M      = LRADenseShifted(op, tile.a, tile.first[LRA_RIGHT]);
    const PetscInt size[] = {tile.a.m, tile.a.n};

    M.middle = LRAFloatsFrom(product.middle, tile.first[LRAOther(from)], 0);
    PetscCall(LRAPackedMultiply(op->kernels, product.precision, LRAProductKindOf(product), &M,
                                LRABlockRows(X, tile.first[from], size[from]), LRABlockRows(Y, tile.first[to], size[to]),
                                op->settled ? NULL : &op->sumsq));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
