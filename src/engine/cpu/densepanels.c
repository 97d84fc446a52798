/* The passes over a dense operator that take whole panels of its long side: its image, and a narrow Gram matrix */
#include "cpu.h"

typedef struct {
  LRAOperator op;
  LRASide     side; /* the short one */
  LRATile     tile;
} Source;

/* Writes the operator's own entries, in the type and the orientation of `rows`. Floats have the orientation of the tile. */
static void Load(const void *ctx, PetscInt first, LRAPacked rows)
{
  const Source   *source = (const Source *)ctx;
  const LRATile   piece  = LRATileCut(source->tile, LRAOther(source->side), first, rows.m);
  const LRAPacked to     = source->side == LRA_RIGHT ? rows : LRAPackedT(rows);
  const LRAPacked stored = LRAPackedByColumns(piece.a) ? LRAPackedT(to) : to;
  LRABlock        scalars;

  if (LRAPackedAsBlock(to, &scalars)) {
    LRAOperatorCopyEntries(source->op, piece.a, piece.first[LRA_RIGHT], scalars);
    return;
  }

  const LRAPacked floats = LRAOperatorGetFloats(source->op, piece, (float *)LRAPackedAt(stored, 0, 0), stored.rs, NULL);

  if (LRAOperatorHoldsFloats(source->op, piece.a)) LRAPackedCopy(floats, to);
}

/* Runs the pass on each tile. Its blocks have all the owned rows of the long side. */
static PetscErrorCode RunOnTiles(LRAOperator op, LRASide side, LRAPrecision precision, PetscBool as_stored, LRAPanelPass pass)
{
  Source source = {.op = op, .side = side};

  PetscFunctionBegin;
  pass.single = (PetscBool)(precision != LRA_PRECISION_WORKING);
  pass.load   = as_stored ? NULL : Load;
  pass.ctx    = &source;
  LRAOperatorBeginTiles(op, precision);
  for (PetscInt t = 0; t < LRAOperatorCountTiles(op); t++) {
    LRAPanelPass part = pass;

    PetscCall(LRAOperatorGetTile(op, t, &source.tile));
    if (!source.tile.a.m || !source.tile.a.n) continue;

    const PetscInt first = source.tile.first[LRAOther(side)];

    part.A     = side == LRA_RIGHT ? source.tile.a : LRAPackedT(source.tile.a);
    part.more  = LRAPackedRows(pass.more, first, part.A.m);
    part.Y     = LRAPackedRows(pass.Y, first, part.A.m);
    part.spare = LRAPackedRows(pass.spare, first, part.A.m);
    PetscCall(LRAPanelPassRun(op->kernels, &part));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The centred matrix, or its transpose, is A - p*q^T, where one of the two vectors is the mean and the other has ones. So A gets
  the further column p, and X the further row -q^T*X.
*/
static PetscErrorCode RunCentred(LRAOperator op, LRASide side, LRAPrecision precision, LRAPanelPass pass)
{
  const LRABlock X = pass.X, Z = pass.Z;
  LRABlock       mean, q;
  PetscScalar    one = 1;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(op->local.shift.a ? op->local.shift.m : op->local.offset.m, 1, &mean));
  if (op->local.shift.a) LRABlockAdd(1, op->local.shift, 1, mean);
  if (op->local.offset.a) LRABlockAdd(1, op->local.offset, 1, mean);
  PetscCall(LRABlockAllocate(X.m, 1, &q));
  for (PetscInt i = 0; i < X.m; i++) q.a[i] = side == LRA_RIGHT ? mean.a[i] : 1;
  pass.more = LRAPackedFromBlock(mean);
  if (side == LRA_RIGHT) pass.more = (LRAPacked){.type = LRAEntryScalar(), .data = &one, .n = 1, .cs = 1};
  PetscCall(LRABlockAllocate(X.m + 1, X.n, &pass.X));
  PetscCall(LRABlockCreate(X.m + 1, Z.n, &pass.Z));
  LRABlockCopy(X, LRABlockRows(pass.X, 0, X.m));
  PetscCall(LRABlockGemm(-1, LRABlockT(q), X, 0, LRABlockRows(pass.X, X.m, 1)));
  PetscCall(RunOnTiles(op, side, precision, PETSC_TRUE, pass));
  if (Z.n) LRABlockCopy(LRABlockRows(pass.Z, 0, X.m), Z);
  if (Z.n) PetscCall(LRABlockGemm(-1, q, LRABlockRows(pass.Z, X.m, 1), 1, Z));
  PetscCall(LRABlockDestroy(&pass.X));
  PetscCall(LRABlockDestroy(&pass.Z));
  PetscCall(LRABlockDestroy(&q));
  PetscCall(LRABlockDestroy(&mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsCentred(LRAOperator op)
{
  return (PetscBool)(op->local.shift.a || op->local.offset.a);
}

PetscErrorCode LRADenseImage(LRAOperator op, LRAImage image)
{
  const LRASide      side = LRAOperatorShortSide(op);
  const LRAPanelPass pass = {.widened = image.widened,
                             .rough   = image.rough,
                             .X       = image.X,
                             .Y       = image.Y,
                             .spare   = image.spare,
                             .H       = image.H,
                             .Z       = image.Z};

  PetscFunctionBegin;
  if (LRAOperatorImageAsStored(op) && IsCentred(op)) PetscCall(RunCentred(op, side, image.precision, pass));
  else PetscCall(RunOnTiles(op, side, image.precision, LRAOperatorImageAsStored(op), pass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRADenseNarrowGram(LRAOperator op, LRASide side, LRABlock G)
{
  const PetscBool as_stored = (PetscBool)(!IsCentred(op) && !op->factor && LRAOperatorGain(op) == 1);

  PetscFunctionBegin;
  PetscCall(RunOnTiles(op, side, LRA_PRECISION_WORKING, as_stored, (LRAPanelPass){.H = G}));
  for (PetscInt j = 0; j < G.n && !op->settled; j++) op->sumsq += PetscRealPart(LRAAt(G, j, j));
  PetscFunctionReturn(PETSC_SUCCESS);
}
