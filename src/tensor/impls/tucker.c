/*
  Tucker decompositions by one truncation of each mode: of the tensor itself, or sequentially of what the modes before have left

  References: L. De Lathauwer, B. De Moor, J. Vandewalle, A multilinear singular value decomposition, 2000 N. Vannieuwenhoven, R.
  Vandebril, K. Meerbergen, A new truncation strategy for the higher-order singular value decomposition, 2012 M. Beaupere,
  Parallel algorithms for computing low rank decompositions of matrices and tensors, 2023, algorithms 15 and 16
*/
#include <lra/private/tensorimpl.h>

#define SLICES 16 /* at least, which keeps one small beside the tensor */

/*
  A step costs about its rank for each entry, and leaves rank/size of the entries. Exchanging neighbours shows that this key is
  best ascending.
*/
static double Cost(TLRA tlra, PetscInt d)
{
  const double n = (double)tlra->X->size[d], r = PetscMin(n, tlra->ranks ? (double)tlra->rank[d] : LRA_DEFAULT_RANK);

  return r < n ? (r + 16) / (1 - r / n) : INFINITY;
}

/* On a small tensor the order costs nothing, and the natural one gives the result that others report */
static void OrderModes(TLRA tlra, PetscInt mode[])
{
  const LRATensor X = tlra->X;

  for (PetscInt i = 0; i < X->order; i++) {
    mode[i] = tlra->modes ? tlra->mode[i] : i;
    for (PetscInt j = i;
         j > 0 && !tlra->modes && LRAProductOfSizes(X->order, X->size) > 1e6 && Cost(tlra, mode[j]) < Cost(tlra, mode[j - 1]);
         j--)
      LRA_SWAP(PetscInt, mode[j], mode[j - 1]);
  }
}

/* The core is the tensor's projection on all factors, or on all but one */
PetscErrorCode TLRAProject(TLRA tlra, PetscInt except, LRATensor *core)
{
  LRABlock adjoint[LRA_MAX_ORDER];

  PetscFunctionBegin;
  for (PetscInt d = 0; d < tlra->X->order; d++) adjoint[d] = d == except ? (LRABlock){0} : LRABlockH(tlra->result.factor[d]);
  PetscCall(LRATensorMultiplyAll(tlra->X, adjoint, NULL, core));
  tlra->result.passes++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of the tensor minus the result, over rows [first,end) of one mode */
static PetscErrorCode SliceDifference(TLRA tlra, PetscInt mode, PetscInt first, PetscInt end, PetscReal *norm)
{
  const LRATensor X = tlra->X;
  const LRASlabs  s = LRATensorSlabs(X, mode);
  LRABlock        M[LRA_MAX_ORDER];
  PetscInt       *lengths[LRA_MAX_ORDER];
  LRATensor       Y;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < X->order; d++) {
    const PetscInt low = d == mode ? first : 0, high = d == mode ? end : X->size[d];

    M[d] = LRABlockRows(tlra->result.factor[d], low, high - low);
    PetscCall(PetscMalloc1(X->grid[d], &lengths[d]));
    for (PetscInt p = 0; p < X->grid[d]; p++)
      lengths[d][p] = PetscMax(0, PetscMin(high, X->offset[d][p + 1]) - PetscMax(low, X->offset[d][p]));
  }
  PetscCall(LRATensorMultiplyAll(tlra->result.core, M, lengths, &Y));

  const PetscInt64 run = s.height * Y->count[mode], skip = s.height * PetscMax(0, first - X->start[mode]);

  for (PetscInt64 slab = 0; slab < s.slabs; slab++)
    for (PetscInt64 i = 0; i < run; i++) Y->a[slab * run + i] -= X->a[slab * s.height * s.n + skip + i];
  PetscCall(LRATensorNorm(Y, norm));
  PetscCall(LRATensorDestroy(&Y));
  for (PetscInt d = 0; d < X->order; d++) PetscCall(PetscFree(lengths[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mode whose slices lie in the longest runs of memory, of those that give enough of them; else the largest */
static PetscInt SlicedMode(LRATensor X)
{
  PetscInt mode = LRATensorMode(X, 0);

  for (PetscInt i = 1; i < X->order; i++)
    if (X->size[LRATensorMode(X, i)] >= PetscMin(SLICES, X->size[mode])) mode = LRATensorMode(X, i);
  return mode;
}

/*
  From the norms if they keep enough digits. Else the error is `known` already, or is summed over slices of the expanded result.
*/
PetscErrorCode TLRAMeasureError(TLRA tlra, PetscBool known)
{
  TLRAResult    *r    = &tlra->result;
  const PetscInt mode = SlicedMode(tlra->X);
  PetscReal      norm;

  PetscFunctionBegin;
  PetscCall(LRATensorNorm(r->core, &norm));
  if (LRAResidualFromNorms(r->norm, norm, &r->residual)) r->kind = LRA_ERROR_EXACT;
  else if (!known) {

    r->residual = 0;
    for (PetscInt slice = 0, slices = PetscMin(r->size[mode], 4 * SLICES); slice < slices; slice++) {
      PetscCall(
          SliceDifference(tlra, mode, LRASplit(r->size[mode], slice, slices), LRASplit(r->size[mode], slice + 1, slices), &norm));
      r->residual = (PetscReal)hypot(r->residual, norm);
    }
    r->kind = LRA_ERROR_EXACT;
    r->passes++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRASolveTucker(TLRA tlra, PetscBool sequential, PetscBool pivoted)
{
  TLRAResult *r = &tlra->result;
  PetscInt    mode[LRA_MAX_ORDER];
  LRATensor   next;

  PetscFunctionBegin;
  OrderModes(tlra, mode);
  PetscCall(PetscObjectReference((PetscObject)(r->core = tlra->X)));
  for (PetscInt i = 0; i < tlra->X->order; i++) {
    TLRAStep step = TLRAPlanStep(tlra, mode[i], tlra->X->order - i, r->residual, pivoted);

    PetscCall(TLRATruncateMode(tlra, r->core, mode[i], &step, sequential ? &next : NULL));
    r->factor[mode[i]] = step.U;
    r->residual        = (PetscReal)hypot(r->residual, step.discarded);
    if (!sequential) continue;
    PetscCall(LRATensorDestroy(&r->core));
    r->core = next;
  }
  if (!sequential) {
    PetscCall(LRATensorDestroy(&r->core));
    PetscCall(TLRAProject(tlra, -1, &r->core));
  }
  r->order = tlra->X->order;
  PetscCall(TLRAMeasureError(tlra, (PetscBool)(sequential && !pivoted)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRASolve_STHOSVD(TLRA tlra)
{
  PetscFunctionBegin;
  PetscCall(TLRASolveTucker(tlra, PETSC_TRUE, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRASolve_HOSVD(TLRA tlra)
{
  PetscFunctionBegin;
  PetscCall(TLRASolveTucker(tlra, PETSC_FALSE, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRASolve_STHOQRTP(TLRA tlra)
{
  PetscFunctionBegin;
  PetscCall(TLRASolveTucker(tlra, PETSC_TRUE, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRASolve_HOQRTP(TLRA tlra)
{
  PetscFunctionBegin;
  PetscCall(TLRASolveTucker(tlra, PETSC_FALSE, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
