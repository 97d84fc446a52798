/* The basis of block Lanczos, in working precision or as floats */
#include "basis.h"

#define WINDOW_BLOCKS 2
#define LONG_ROWS     20000 /* from which a basis is too large for the caches */
#define LEAST_SHARE   0.1   /* of a step's cost that the basis must have before floats pay */
#define PANEL_ROWS    4096  /* that a restart multiplies at a time */
#define MAX_PASSES    8
#define SMALL_OVERLAP ((PetscReal)0.1) /* of a block with the basis, after whose removal single precision leaves no more */

PetscErrorCode LRAFloatsCreate(PetscInt rows, PetscInt columns, LRAFloats *F)
{
  PetscFunctionBegin;
  F->ld = (rows / LRA_PANEL_PADDING + 1) * (PetscInt64)LRA_PANEL_PADDING + LRA_PANEL_PADDING / 2; /* no power of two */
  PetscCall(LRAScratchGet((size_t)F->ld * (size_t)columns * sizeof(float), &F->a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFloatsCombine(LRAFloats F, LRABlock W, LRACols Y)
{
  LRABlock y;

  PetscFunctionBegin;
  PetscCall(LRAColsGetBlock(Y, &y));

  const LRAShifted M = {.A = LRAPackedFromFloats(F, y.m, W.m), .scale = 1};

  PetscCall(LRAPackedMultiply(Y.kernels, LRA_PRECISION_SINGLE, LRA_PRODUCT_PLAIN, &M, W, y, NULL));
  PetscCall(LRAColsRestoreBlock(Y, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool FloatsPay(LRA lra, LRASide side, LRAPrecision precision, PetscInt columns, PetscInt block)
{
  const LRAOperator op   = lra->op;
  const double      rows = (double)op->size[side];

  if (precision == LRA_PRECISION_WORKING || PetscDefined(USE_COMPLEX) || (op->weight && side == LRA_LEFT)) return PETSC_FALSE;
  if (rows < LONG_ROWS || rows < 4.0 * (double)columns) return PETSC_FALSE;
  return (PetscBool)(LRAOrthogonalizationCost(op, side, columns / 2) > LEAST_SHARE * LRAColumnCost(op, precision, block));
}

PetscErrorCode LRABasisCreate(LRA lra, LRASide side, LRAPrecision precision, PetscInt columns, PetscInt block,
                              LanczosBasis *basis)
{
  const PetscBool floats = FloatsPay(lra, side, precision, columns, block);
  const PetscInt  rows   = lra->op->layout[side]->n;

  PetscFunctionBegin;
  *basis = (LanczosBasis){.rows = rows, .block = block, .newest = WINDOW_BLOCKS - 1, .orthog = lra->orthog};
  PetscCall(LRAOperatorCreateCols(lra->op, side, floats ? WINDOW_BLOCKS * block : columns, &basis->V));
  if (!floats) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(lra, "Keeping the basis in single precision\n"));
  PetscCall(LRAFloatsCreate(rows, columns, &basis->floats));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABasisDestroy(LanczosBasis *basis)
{
  PetscFunctionBegin;
  PetscCall(LRAColsDestroy(&basis->V));
  PetscCall(LRAScratchRestore(&basis->floats.a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A basis of floats is far smaller than the space, so all its blocks are full. */
static LRACols WindowBlock(const LanczosBasis *basis, PetscInt later)
{
  return LRAColsSub(basis->V, (basis->newest + later) % WINDOW_BLOCKS * basis->block, basis->block);
}

LRACols LRABasisNewest(const LanczosBasis *basis, PetscInt first, PetscInt n)
{
  return basis->floats.a ? WindowBlock(basis, 0) : LRAColsSub(basis->V, first, n);
}

LRACols LRABasisNext(const LanczosBasis *basis, PetscInt first, PetscInt n)
{
  return basis->floats.a ? WindowBlock(basis, 1) : LRAColsSub(basis->V, first, n);
}

/* Columns [first,first+n) of the floats, from the local row `row` on */
static LRAShifted Floats(const LanczosBasis *basis, PetscInt row, PetscInt rows, PetscInt first, PetscInt n)
{
  return (LRAShifted){.A = LRAPackedFromFloats(LRAFloatsFrom(basis->floats, row, first), rows, n), .scale = 1};
}

/* Stores B as the floats from the local row `row` and the column `first` on. */
static void StoreFloats(const LanczosBasis *basis, LRABlock B, PetscInt row, PetscInt first)
{
  const LRAColumnKernels *single = LRAKernelsGetTable(basis->V.kernels)->products[LRA_PRECISION_SINGLE]->columns;

  for (PetscInt j = 0; j < B.n; j++)
    for (PetscInt i = 0; i < B.m; i += PANEL_ROWS)
      single->load((int)PetscMin(PANEL_ROWS, B.m - i), (const PetscReal *)&LRAAt(B, i, j), B.rs,
                   LRAFloatsFrom(basis->floats, row + i, first + j).a);
}

static PetscErrorCode StoreBlock(const LanczosBasis *basis, LRACols W, PetscInt first)
{
  LRABlock w;

  PetscFunctionBegin;
  PetscCall(LRAColsGetBlockRead(W, &w));
  StoreFloats(basis, w, 0, first);
  PetscCall(LRAColsRestoreBlockRead(W, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As LRAColsProjectOut(), for the H.m columns of the floats from `first` on */
static PetscErrorCode ProjectOutFloats(const LanczosBasis *basis, PetscInt first, LRACols W, LRABlock H)
{
  const LRAShifted V = Floats(basis, 0, basis->rows, first, H.m);
  LRABlock         w;

  PetscFunctionBegin;
  PetscCall(LRAColsGetBlock(W, &w));
  LRABlockZero(H);
  PetscCall(LRAPackedMultiply(W.kernels, LRA_PRECISION_SINGLE, LRA_PRODUCT_ADJOINT, &V, w, H, NULL));
  PetscCall(LRABlockSum(LRAComm(W.bv), H));
  LRABlockScale(H, -1);
  PetscCall(LRAPackedMultiply(W.kernels, LRA_PRECISION_SINGLE, LRA_PRODUCT_PLAIN, &V, H, w, NULL));
  LRABlockScale(H, -1);
  PetscCall(LRAColsRestoreBlock(W, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The large components, along the last columns, go first. One pass over the whole basis then removes what rounding has left.
  That pass is repeated only if it takes much of some direction away, which happens where the block has nothing new.
*/
static PetscErrorCode ExtendFloats(const LanczosBasis *basis, PetscInt known, PetscInt from, LRACols W, LRABlock C)
{
  LRABlock  H, R, factor;
  PetscBool clean = (PetscBool)(known == 0);

  PetscFunctionBegin;
  LRABlockZero(C);
  PetscCall(LRABlockCreate(known, W.n, &H));
  if (known) PetscCall(ProjectOutFloats(basis, from, W, LRABlockRows(C, from, known - from)));
  PetscCall(LRAColsOrthogonalizeForFloats(W, basis->orthog, &R));
  for (PetscInt pass = 0; !clean; pass++) {
    PetscCheck(pass < MAX_PASSES, LRAComm(W.bv), PETSC_ERR_NOT_CONVERGED, "Cannot extend the orthonormal basis");
    PetscCall(ProjectOutFloats(basis, 0, W, H));
    PetscCall(LRABlockGemm(1, H, R, 1, LRABlockRows(C, 0, known)));
    clean = (PetscBool)(LRABlockNorm(H) < SMALL_OVERLAP);
    if (PetscSqr(LRABlockNorm(H)) < FLT_EPSILON) break; /* W is still orthonormal */
    PetscCall(LRAColsOrthogonalizeForFloats(W, basis->orthog, &factor));
    PetscCall(LRABlockApplyLeft(factor, R));
    PetscCall(LRABlockDestroy(&factor));
  }
  LRABlockCopy(R, LRABlockRows(C, known, W.n));
  PetscCall(LRABlockDestroy(&R));
  PetscCall(LRABlockDestroy(&H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABasisExtend(LanczosBasis *basis, PetscInt known, PetscInt from, LRABlock C)
{
  PetscFunctionBegin;
  if (!basis->floats.a) {
    PetscCall(LRAColsExtend(LRAColsSub(basis->V, 0, known + C.n), known, from, basis->orthog, C));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ExtendFloats(basis, known, from, WindowBlock(basis, 1), C));
  PetscCall(StoreBlock(basis, WindowBlock(basis, 1), known));
  basis->newest = (basis->newest + 1) % WINDOW_BLOCKS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABasisRestart(LanczosBasis *basis, LRABlock W)
{
  LRABlock panel;

  PetscFunctionBegin;
  if (!basis->floats.a) {
    PetscCall(LRAColsMultInPlace(LRAColsSub(basis->V, 0, W.m), W));
    for (PetscInt j = 0; j < basis->block; j++)
      PetscCall(LRAColsCopy(LRAColsSub(basis->V, W.m + j, 1), LRAColsSub(basis->V, W.n + j, 1)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRABlockAllocate(PANEL_ROWS, W.n, &panel));
  for (PetscInt row = 0; row < basis->rows; row += PANEL_ROWS) {
    const LRABlock   part = LRABlockRows(panel, 0, PetscMin(PANEL_ROWS, basis->rows - row));
    const LRAShifted V    = Floats(basis, row, part.m, 0, W.m);

    LRABlockZero(part);
    PetscCall(LRAPackedMultiply(basis->V.kernels, LRA_PRECISION_SINGLE, LRA_PRODUCT_PLAIN, &V, W, part, NULL));
    StoreFloats(basis, part, row, 0);
  }
  PetscCall(LRABlockDestroy(&panel));
  PetscCall(StoreBlock(basis, WindowBlock(basis, 0), W.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABasisCombine(const LanczosBasis *basis, LRABlock W, LRACols *result)
{
  PetscFunctionBegin;
  PetscCall(LRAColsCreateLike(basis->V, W.n, result));
  if (basis->floats.a) PetscCall(LRAFloatsCombine(basis->floats, W, *result));
  else PetscCall(LRAColsMult(1, LRAColsSub(basis->V, 0, W.m), W, 0, *result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
