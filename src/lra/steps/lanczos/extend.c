/*
  Adding a block to the basis of block Lanczos

  Without rounding, a product would be orthogonal to all but the last two blocks. Orthogonalizing it against the earlier ones
  takes most of the time of a step if the matrix is sparse. A basis of floats is spared that in every other step, for as long as
  it stays orthogonal to half of their digits. The Ritz values and residuals are then as accurate as with an orthonormal basis.
  The step after one that was spared measures what has been lost, and the projection at the end takes the basis as oblique.
*/
#include <lra/private/bv/rounded.h>
#include "lanczos.h"

#define LEAST_NOISE  (4 * FLT_EPSILON) /* The noise of a product is taken to be at least this share of the largest Ritz value. */
#define NEXT_OVERLAP 0.03              /* The block after a spared one may have this overlap, which one projection removes. */

/* The overlap that the columns of the basis may have. It may add to the relative residuals. */
static PetscReal AllowedOverlap(LRA lra)
{
  const PetscReal residual = LRATestsResiduals(lra) ? lra->tol : PetscSqrtReal(lra->tol);

  return PetscMin(residual, PetscSqrtReal(FLT_EPSILON));
}

/* About the largest Ritz value */
static PetscReal Largest(const Lanczos *z)
{
  return LRABlockMax(LRABlockSub(z->H, 0, 0, z->size, z->size));
}

/*
  The overlap of a block that is spared is the noise over its strength. That of the next block is larger by the largest Ritz
  value over the strength. Overlaps would add up over restarts, so only the first cycle has them.
*/
static PetscReal StrengthToBeSpared(LRA lra, const Lanczos *z)
{
  if (z->spared || !z->measured || z->restarts) return INFINITY;

  const PetscReal largest = Largest(z), noise = PetscMax(z->noise, LEAST_NOISE * largest);

  return PetscMax(noise / AllowedOverlap(lra), PetscSqrtReal(noise / (PetscReal)NEXT_OVERLAP) * PetscSqrtReal(largest));
}

/*
  Learns from the components of a product along the earlier columns. They are its noise, unless the last block was spared. Then
  they show the overlap of that block, and if it is too large, the noise must be measured again.
*/
static void NoteComponents(LRA lra, Lanczos *z, LRABlock early)
{
  if (z->spared) z->measured = (PetscBool)(LRABlockNorm(early) <= AllowedOverlap(lra) * Largest(z));
  else {
    z->noise    = LRABlockNorm(early);
    z->measured = (PetscBool)(early.m > 0);
  }
}

PetscErrorCode LRALanczosExtend(LRA lra, Lanczos *z, PetscInt known, PetscInt from, LRABlock C)
{
  LRAAgainst against = LRA_AGAINST_NONE;

  PetscFunctionBegin;
  if (!LRALanczosHasFloats(z)) LRA_SWAP(LRACols, z->block, z->next);
  z->block.n = z->next.n = C.n;

  const LRACols given = LRALanczosHasFloats(z) ? z->next : z->block;

  if (lra->orthog == LRA_ORTHOG_CHOLQR)
    PetscCall(LRAColsTryExtendingRounded(LRAColsSub(z->V, 0, known + C.n), from, StrengthToBeSpared(lra, z), given, C, &against));
  if (against == LRA_AGAINST_NONE) {
    PetscCall(LRAColsCopy(given, z->block));
    PetscCall(LRAOperatorOrthogonalize(lra->op, LRAColsSub(z->V, 0, known), from, z->block, lra->orthog, C));
    PetscCall(LRAColsCopy(z->block, LRAColsSub(z->V, known, C.n)));
  }
  if (against != LRA_AGAINST_RECENT) NoteComponents(lra, z, LRABlockRows(C, 0, from));
  z->spared = (PetscBool)(against == LRA_AGAINST_RECENT);
  PetscFunctionReturn(PETSC_SUCCESS);
}
