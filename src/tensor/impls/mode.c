/* The step that all tensor solvers repeat: a basis for one mode, by an inner solver on its unfolding */
#include <lra/private/tensorimpl.h>

#define SPARE 8 /* directions beyond the rank, in a sketch and in a tournament */

static PetscErrorCode SolveInner(TLRA tlra, LRA lra, Mat A, PetscInt rank, PetscReal max_error)
{
  PetscFunctionBegin;
  PetscCall(LRASetOperator(lra, A));
  PetscCall(LRASetRank(lra, rank));
  PetscCall(LRASetMaxError(lra, max_error));
  PetscCall(LRASolve(lra));
  if (A->rmap->N * 1.0 * A->cmap->N == LRAProductOfSizes(tlra->X->order, tlra->X->size))
    tlra->result.passes += lra->result.run.passes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Two passes often do for a large unfolding: a sketch, and the projection on it. What that misses bounds how much better any basis
  could be, so it is kept if that is small beside the error of the truncation, or is rounding. Else `quick` comes back NULL.
*/
static PetscErrorCode TrySketch(TLRA tlra, Mat A, const TLRAStep *step, LRA *quick)
{
  const PetscInt   n = PetscMin(A->rmap->N, A->cmap->N), l = (step->allowed > 0 ? PetscMin(step->rank, 24) : step->rank) + SPARE;
  const LRAResult *r;

  PetscFunctionBegin;
  *quick = NULL;
  if ((((PetscObject)tlra->inner)->type_name && !tlra->inner->why) || tlra->inner->given || 3 * l > n ||
      (double)A->rmap->N * (double)A->cmap->N * (double)n < 1e8)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRACreateInner((PetscObject)tlra, LRAComm(tlra), "tlra_sketch_", quick));
  (*quick)->kernels = tlra->inner->kernels, (*quick)->seed = tlra->inner->seed,
  (*quick)->certify = (PetscBool)(step->allowed > 0);
  (*quick)->probe   = (PetscBool)(step->allowed == 0 && (double)A->rmap->N * (double)A->cmap->N >= LRA_EXACT_ENTRIES);
  PetscCall(LRASetOversampling(*quick, 0));
  PetscCall(LRASetPowerIterations(*quick, 0));
  PetscCall(SolveInner(tlra, *quick, A, l, 0));
  r = &(*quick)->result;
  if (r->accuracy.upper > (step->allowed > 0
                               ? step->allowed / 4
                               : PetscMax(LRATailNorm(SPARE, r->factors.s + step->rank) / 4, 100 * LRA_EPS * r->accuracy.norm)))
    PetscCall(LRADestroy(quick));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y is the inner result's diag(s)*V^H, folded: where the mode is not split, V has the layout of the local fibres */
static PetscErrorCode Fold(LRATensor X, PetscInt mode, const LRAResult *r, LRATensor *Y)
{
  const LRASlabs s = LRATensorSlabs(X, mode);
  LRABlock       V;

  PetscFunctionBegin;
  PetscCall(LRATensorCreateLike(X, mode, r->factors.rank, NULL, Y));
  PetscCall(LRAColsGetBlockRead(r->factors.vectors[LRA_RIGHT], &V));
  for (PetscInt64 slab = 0; slab < s.slabs; slab++)
    for (PetscInt j = 0; j < r->factors.rank; j++)
      for (PetscInt64 i = 0; i < s.height; i++)
        (*Y)->a[(slab * r->factors.rank + j) * s.height + i] = r->factors.s[j] * PetscConj(LRAAt(V, slab * s.height + i, j));
  PetscCall(LRAColsRestoreBlockRead(r->factors.vectors[LRA_RIGHT], &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives U orthonormal columns up to the rank, where the unfolding has fewer columns than that */
static PetscErrorCode Pad(PetscInt rank, LRABlock *U)
{
  const PetscInt known = U->n;
  LRABlock       Q, R;

  PetscFunctionBegin;
  if (rank <= known) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRABlockResize(U, U->m, rank));
  PetscCall(LRABlockDuplicate(*U, &Q));
  PetscCall(LRABlockQR(Q, PETSC_TRUE, &R));
  LRABlockCopy(LRABlockColumns(Q, known, rank - known), LRABlockColumns(*U, known, rank - known));
  PetscCall(LRABlockDestroy(&Q));
  PetscCall(LRABlockDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Creates step->U on every process and, unless Y is NULL, the tensor X times U^H along the mode. A tournament takes the tall form
  of the unfolding.
*/
PetscErrorCode TLRATruncateMode(TLRA tlra, LRATensor X, PetscInt mode, TLRAStep *step, LRATensor *Y)
{
  TLRAResult *result = &tlra->result;
  LRA         lra    = NULL;
  Mat         A;
  PetscReal   norm = 1;

  PetscFunctionBegin;
  PetscCall(LRATensorUnfold(X, mode, &A));

  const PetscInt rank = step->rank = PetscMin(step->rank, X->size[mode]);
  const LRASide  side              = step->pivoted && A->rmap->N < A->cmap->N ? LRA_RIGHT : LRA_LEFT;

  if (side == LRA_RIGHT) PetscCall(LRAMatTransposeInPlace(&A, PETSC_TRUE));
  if (!step->pivoted) PetscCall(TrySketch(tlra, A, step, &lra));
  if (!lra) {
    PetscCall(PetscObjectReference((PetscObject)(lra = tlra->inner)));
    if (step->allowed > 0) PetscCall(LRATensorNorm(X, &norm));
    PetscCall(SolveInner(tlra, lra, A, rank + (step->pivoted && step->allowed == 0 ? SPARE / 2 : 0),
                         step->allowed < norm ? step->allowed / norm : (PetscReal)0.5));
  }

  LRAResult *r = &lra->result;

  if (result->norm < 0) result->norm = r->accuracy.norm;
  if (r->run.reason == LRA_DIVERGED_ITS) result->reason = r->run.reason;
  if (r->accuracy.kind != LRA_ERROR_EXACT) result->kind = r->accuracy.kind;
  r->factors.projected[LRAOther(side)] =
      (PetscBool)(!r->factors.projected[side]); /* for any other result the projection has a smaller error still */
  PetscCall(LRAResultTruncate(
      r, PetscMin(rank, step->allowed > 0 ? LRARankForTail(r->factors.rank, r->factors.s, r->accuracy.residual, 1, step->allowed)
                                          : rank)));
  step->discarded = r->accuracy.residual;
  PetscCall(LRAColsGather(r->factors.vectors[side], &step->U));
  if (step->allowed == 0) PetscCall(Pad(rank, &step->U));
  if (Y && side == LRA_LEFT && r->factors.projected[side] && X->grid[mode] == 1 && step->U.n == r->factors.rank &&
      r->factors.vectors[LRA_RIGHT].bv)
    PetscCall(Fold(X, mode, r, Y));
  else if (Y) {
    PetscCall(LRATensorMultiply(X, mode, LRABlockH(step->U), NULL, Y));
    result->passes += X == tlra->X;
  }
  PetscCall(LRAReset(lra));
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step for rank number i, when `left` steps still share what the error allows beyond the norm discarded so far */
TLRAStep TLRAPlanStep(TLRA tlra, PetscInt i, PetscInt left, PetscReal discarded, PetscBool pivoted)
{
  const PetscReal norm    = tlra->result.norm,
                  share   = tlra->max_error > 0 && norm > 0
                                ? PetscSqr((PetscReal)0.999 * tlra->max_error) - PetscSqr(discarded / norm)
                                : 0;
  const PetscReal allowed = tlra->max_error > 0
                                ? PetscMax(norm, 1 / PETSC_MAX_REAL * 1e10) *
                                      PetscSqrtReal(PetscMax(share, PetscSqr(tlra->max_error) / 100) / (PetscReal)left)
                                : 0;

  return (TLRAStep){tlra->ranks           ? tlra->rank[i]
                    : tlra->max_error > 0 ? PETSC_INT_MAX
                                          : LRA_DEFAULT_RANK,
                    allowed,
                    pivoted,
                    {0},
                    0};
}
