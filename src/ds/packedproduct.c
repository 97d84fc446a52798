/* Products of a stored matrix with a block of vectors */
#include <lra/private/packed.h>

#define PANEL_ENTRIES (1 << 18) /* that are unpacked at a time for BLAS */
#define PANEL_LINES   64        /* the fewest rows or columns of such a panel */

/* Y += P*X, or with `fused` Y += P^H*(P*X) */
static PetscErrorCode MultiplyPanel(PetscBool fused, LRABlock P, LRABlock X, LRABlock Y)
{
  LRABlock middle;

  PetscFunctionBegin;
  if (fused) {
    PetscCall(LRABlockMultiply(P, X, &middle));
    PetscCall(LRABlockGemm(1, LRABlockH(P), middle, 1, Y));
    PetscCall(LRABlockDestroy(&middle));
  } else PetscCall(LRABlockGemm(1, P, X, 1, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By BLAS, on panels that are unpacked unless they can be used as they are */
static PetscErrorCode MultiplyByBLAS(LRAProductKind kind, const LRAShifted *M, LRABlock X, LRABlock Y, double *sumsq)
{
  const PetscBool fused    = (PetscBool)(kind == LRA_PRODUCT_NORMAL || kind == LRA_PRODUCT_OUTER);
  const PetscBool adjoint  = (PetscBool)(kind == LRA_PRODUCT_ADJOINT || kind == LRA_PRODUCT_OUTER);
  const PetscBool cut_rows = fused ? (PetscBool)!adjoint : (PetscBool)(M->A.m >= M->A.n);
  const PetscBool plain    = (PetscBool)(!M->rowshift && !M->colshift && !M->rowfactor && M->scale == 1);
  const PetscInt  extent   = cut_rows ? M->A.m : M->A.n;
  const PetscInt  breadth  = cut_rows ? M->A.n : M->A.m;
  LRABlock        buffer   = {0}, panel;
  const PetscBool in_place = (PetscBool)(plain && LRAPackedAsBlock(M->A, &panel));
  const PetscInt  step     = in_place && !fused ? extent : PetscMin(extent, PetscMax(PANEL_LINES, PANEL_ENTRIES / breadth));

  PetscFunctionBegin;
  if (!in_place) PetscCall(LRABlockAllocate(step, breadth, &buffer));
  for (PetscInt first = 0, count; first < extent; first += count) {
    count = PetscMin(step, extent - first);

    const LRAShifted part = cut_rows ? LRAShiftedSub(M, first, 0, count, breadth) : LRAShiftedSub(M, 0, first, breadth, count);
    const PetscInt   m = part.A.m, n = part.A.n;

    if (in_place) (void)LRAPackedAsBlock(part.A, &panel);
    else {
      panel = LRAPackedByColumns(M->A) ? LRABlockWrap(buffer.a, m, n, m) : LRABlockT(LRABlockWrap(buffer.a, n, m, n));
      LRAShiftedUnpack(&part, panel);
    }
    if (sumsq) *sumsq += LRABlockSumOfSquares(panel, 1);
    if (adjoint) panel = LRABlockH(panel);
    if (fused) PetscCall(MultiplyPanel(fused, panel, X, Y));
    else if (cut_rows == adjoint) PetscCall(MultiplyPanel(fused, panel, LRABlockRows(X, first, count), Y));
    else PetscCall(MultiplyPanel(fused, panel, X, LRABlockRows(Y, first, count)));
  }
  PetscCall(LRABlockDestroy(&buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPackedMultiply(PETSC_UNUSED LRAKernelType kernels, PETSC_UNUSED LRAPrecision precision, LRAProductKind kind,
                                 const LRAShifted *M, LRABlock X, LRABlock Y, double *sumsq)
{
  PetscFunctionBegin;
  if (!M->A.m || !M->A.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MultiplyByBLAS(kind, M, X, Y, sumsq));
  PetscFunctionReturn(PETSC_SUCCESS);
}
