/* The recurrence of block Lanczos, with full reorthogonalization and thick restart */
#include "lanczos.h"
#include <lra/private/stepsimpl.h>

PetscErrorCode LRALanczosBegin(LRA lra, LanczosPlan plan, Lanczos *z)
{
  const PetscInt ncv = plan.ncv, b = plan.block;

  PetscFunctionBegin;
  *z = (Lanczos){.plan = plan, .side = LRAOperatorShortSide(lra->op)};
  PetscCall(LRAOperatorCreateCols(lra->op, z->side, ncv + b, &z->V));
  if (plan.mode == LANCZOS_BIDIAGONAL) PetscCall(LRAOperatorCreateCols(lra->op, LRAOther(z->side), ncv, &z->U));
  PetscCall(LRABlockCreate(ncv, ncv, &z->H));
  PetscCall(PetscCalloc4(ncv, &z->theta, ncv, &z->sigma, ncv, &z->rho, ncv, &z->image));
  PetscCall(PetscCalloc4(ncv, &z->noise, ncv, &z->change, ncv, &z->rate, ncv, &z->error));
  PetscCall(LRAColsSetRandom(LRAColsSub(z->V, 0, b), (LRARandom){(uint64_t)lra->seed, LRA_STREAM_START}, 0));
  if (lra->initial.bv) PetscCall(LRAGetInitialBlock(lra, z->side, LRAColsSub(z->V, 0, PetscMin(lra->initial.n, b - 1))));
  PetscCall(LRAColsOrthogonalize(LRAColsSub(z->V, 0, b), lra->orthog, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRALanczosEnd(Lanczos *z)
{
  LRABlock *const blocks[] = {&z->H, &z->R, &z->W, &z->X};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++) PetscCall(LRABlockDestroy(blocks[i]));
  PetscCall(LRAColsDestroy(&z->V));
  PetscCall(LRAColsDestroy(&z->U));
  PetscCall(PetscFree4(z->theta, z->sigma, z->rho, z->image));
  PetscCall(PetscFree4(z->noise, z->change, z->rate, z->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies the next block, and makes the product the block after it */
PetscErrorCode LRALanczosStep(LRA lra, Lanczos *z)
{
  const PetscInt j = z->size, w = PetscMin(z->plan.block, lra->op->size[z->side] - j);
  const LRACols  block = LRAColsSub(z->V, j, w), next = LRAColsSub(z->V, j + w, w);
  const LRABlock column = LRABlockSub(z->H, 0, j, j + w, w);
  LRABlock       C;

  PetscFunctionBegin;
  if (z->plan.mode == LANCZOS_BIDIAGONAL) {
    PetscCall(LRAOperatorApply(lra->op, z->side, LRA_PRECISION_WORKING, block, LRAColsSub(z->U, j, w)));
    PetscCall(LRAColsExtend(LRAColsSub(z->U, 0, j + w), j, z->from, lra->orthog, column));
    PetscCall(LRAOperatorApply(lra->op, LRAOther(z->side), LRA_PRECISION_WORKING, LRAColsSub(z->U, j, w), next));
  } else
    PetscCall((z->plan.mode == LANCZOS_NORMAL ? LRAOperatorApplyNormal : LRAOperatorApply)(
        lra->op, z->side, z->plan.single ? LRA_PRECISION_SINGLE : LRA_PRECISION_WORKING, block, next));
  PetscCall(LRABlockCreate(j + 2 * w, w, &C));
  PetscCall(LRAColsExtend(LRAColsSub(z->V, 0, j + 2 * w), j + w, z->U.bv ? j : z->from, lra->orthog, C));
  if (!z->U.bv) LRABlockCopy(LRABlockRows(C, 0, j + w), column);
  PetscCall(LRABlockDestroy(&z->R));
  PetscCall(LRABlockDuplicate(LRABlockRows(C, j + w, w), &z->R));
  PetscCall(LRABlockDestroy(&C));
  for (PetscInt i = j; i < j + w; i++) z->image[i] = PetscSqrtReal(PetscAbsScalar(LRAAt(z->H, i, i)));
  z->from = j;
  z->size = j + w;
  lra->result.run.its++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Image(const Lanczos *z, PetscInt i)
{
  PetscReal sum = 0;

  for (PetscInt j = 0; j < z->size; j++) sum += LRAAbsSquared(LRAAt(z->W, j, i) * z->image[j]);
  return PetscSqrtReal(sum);
}

/* The Ritz values, by descending magnitude, with all that their errors are judged by */
PetscErrorCode LRALanczosRitz(LRA lra, Lanczos *z)
{
  const LanczosMode mode = z->plan.mode;
  const LRABlock    H    = LRABlockSub(z->H, 0, 0, z->size, z->size);
  const PetscReal   eps  = (z->plan.single ? FLT_EPSILON : LRA_EPS) * lra->op->inflation;
  LRABlock          residuals;

  PetscFunctionBegin;
  PetscCall(LRABlockDestroy(&z->W));
  PetscCall(LRABlockDestroy(&z->X));
  if (mode == LANCZOS_BIDIAGONAL) PetscCall(LRABlockSVD(H, z->theta, &z->X, &z->W));
  else PetscCall((mode == LANCZOS_NORMAL ? LRABlockEig : LRABlockEigByMagnitude)(H, z->theta, &z->W));
  PetscCall(LRABlockMultiply(z->R, LRABlockRows(z->X.a ? z->X : z->W, z->size - z->R.n, z->R.n), &residuals));
  for (PetscInt i = 0; i < z->size; i++) {
    const PetscReal sigma   = mode == LANCZOS_NORMAL ? PetscSqrtReal(PetscMax(z->theta[i], 0)) : PetscAbsReal(z->theta[i]),
                    largest = i ? z->sigma[0] : sigma;
    const PetscReal divisor = mode == LANCZOS_NORMAL      ? PetscMax(sigma, largest > 0 ? LRA_EPS * largest : 1)
                              : mode == LANCZOS_HERMITIAN ? (PetscReal)0.5
                                                          : 1;
    const PetscReal rho     = LRABlockNorm(LRABlockColumns(residuals, i, 1)) / divisor;

    z->noise[i]  = mode == LANCZOS_NORMAL ? 2 * (eps * Image(z, i) + LRA_EPS * largest) * (largest / divisor) : eps * largest;
    z->change[i] = sigma - (i < z->tested ? z->sigma[i] : 0);
    z->rate[i]   = rho == 0 ? 0 : i < z->tested && rho < z->rho[i] ? rho / z->rho[i] : 1;
    z->sigma[i]  = sigma;
    z->rho[i]    = rho;
  }
  z->tested = z->size;
  PetscCall(LRABlockDestroy(&residuals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bases shrink to the first `keep` Ritz vectors, which the next block then follows */
PetscErrorCode LRALanczosRestart(Lanczos *z, PetscInt keep)
{
  const PetscInt b = z->R.n;

  PetscFunctionBegin;
  PetscCall(LRAColsMultInPlace(LRAColsSub(z->V, 0, z->size), LRABlockColumns(z->W, 0, keep)));
  if (z->U.bv) PetscCall(LRAColsMultInPlace(LRAColsSub(z->U, 0, z->size), LRABlockColumns(z->X, 0, keep)));
  for (PetscInt j = 0; j < b; j++) PetscCall(LRAColsCopy(LRAColsSub(z->V, z->size + j, 1), LRAColsSub(z->V, keep + j, 1)));
  LRABlockZero(z->H);
  for (PetscInt i = 0; i < keep; i++) LRAAt(z->H, i, i) = z->theta[i], z->error[i] = Image(z, i);
  PetscCall(PetscArraycpy(z->image, z->error, keep));
  z->size = keep;
  z->from = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
