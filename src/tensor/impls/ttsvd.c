/*
  TT-SVD without moving the tensor: truncate the first mode, join what is left of it to the second, and repeat

  Reference: I. Oseledets, Tensor-train decomposition, 2011
*/
#include <lra/private/tensorimpl.h>

/*
  X becomes a tensor of one mode less with the same entries. The joined mode is numbered box after box, which keeps each process's
  range contiguous; `natural` is created with, for each of its indices, the usual one in which the first of the two modes is
  faster.
*/
static PetscErrorCode JoinLeadingModes(LRATensor *X, PetscInt **natural)
{
  LRATensor old = *X;
  PetscInt  size[LRA_MAX_ORDER], grid[LRA_MAX_ORDER], *lengths[LRA_MAX_ORDER], joined = 0;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < old->order - 1; d++) {
    size[d] = old->size[d + 1], grid[d] = old->grid[d + 1] * (d ? 1 : old->grid[0]);
    PetscCall(PetscMalloc1(grid[d], &lengths[d]));
    for (PetscInt p = 0; p < grid[d] && d; p++) lengths[d][p] = old->offset[d + 1][p + 1] - old->offset[d + 1][p];
  }
  PetscCall(PetscIntMultError(old->size[0], old->size[1], &size[0]));
  PetscCall(PetscMalloc1(size[0], natural));
  for (PetscInt p = 0; p < grid[0]; p++) {
    const PetscInt *first = old->offset[0] + p % old->grid[0], *second = old->offset[1] + p / old->grid[0],
                   m = first[1] - first[0], n = second[1] - second[0];

    lengths[0][p] = m * n;
    for (PetscInt e = 0; e < m * n; e++)
      (*natural)[joined++] = old->layout == LRA_TENSOR_FORTRAN ? first[0] + e % m + old->size[0] * (second[0] + e / m)
                                                               : first[0] + e / n + old->size[0] * (second[0] + e % n);
  }
  PetscCall(LRATensorCreateWithArray(LRAComm(old), old->order - 1, size, grid, (const PetscInt *const *)lengths, old->layout,
                                     old->a, X));
  LRA_SWAP(PetscBool, old->owned, (*X)->owned);
  for (PetscInt d = 0; d < old->order - 1; d++) PetscCall(PetscFree(lengths[d]));
  PetscCall(LRATensorDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates U with its rows in the usual order, and frees what is given */
static PetscErrorCode Unscramble(LRABlock *U, PetscInt **natural, LRABlock *core)
{
  PetscFunctionBegin;
  PetscCall(LRABlockCreate(U->m, U->n, core));
  for (PetscInt i = 0; i < U->m; i++) LRABlockCopy(LRABlockRows(*U, i, 1), LRABlockRows(*core, *natural ? (*natural)[i] : i, 1));
  PetscCall(LRABlockDestroy(U));
  PetscCall(PetscFree(*natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRASolve_TTSVD(TLRA tlra)
{
  TLRAResult    *r       = &tlra->result;
  const PetscInt last    = tlra->X->order - 1;
  PetscInt      *natural = NULL, ranks[LRA_MAX_ORDER];
  LRATensor      next;
  LRABlock       rest;
  PetscReal      norm;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)(r->core = tlra->X)));
  for (PetscInt k = 0; k < last; k++) {
    TLRAStep step = TLRAPlanStep(tlra, k, last - k, r->residual, PETSC_FALSE);

    step.rank =
        (PetscInt)PetscMin((double)step.rank, PetscMin((double)r->core->size[0], LRAProductOfSizes(last - k, r->core->size + 1)));
    PetscCall(TLRATruncateMode(tlra, r->core, 0, &step, &next));
    PetscCall(LRATensorDestroy(&r->core));
    r->core     = next;
    r->residual = (PetscReal)hypot(r->residual, step.discarded);
    ranks[k]    = step.U.n;
    PetscCall(Unscramble(&step.U, &natural, &r->factor[k]));
    PetscCall(JoinLeadingModes(&r->core, &natural));
  }
  PetscCall(LRABlockCreate(r->core->size[0], 1, &rest));
  PetscCall(PetscArraycpy(rest.a + r->core->start[0], r->core->a, r->core->count[0]));
  PetscCall(LRABlockSum(LRAComm(tlra), rest));
  norm = LRABlockNorm(rest);
  if (LRAResidualFromNorms(r->norm, norm, &r->residual)) r->kind = LRA_ERROR_EXACT;
  PetscCall(Unscramble(&rest, &natural, &r->factor[last]));
  PetscCall(LRATensorDestroy(&r->core));
  r->order = last + 1;
  PetscCall(LRATrainCreate(r->order, r->size, NULL, ranks, &r->train));
  for (PetscInt k = 0; k < r->order; k++) {
    LRA_SWAP(LRABlock, r->train->core[k], r->factor[k]);
    PetscCall(LRABlockDestroy(&r->factor[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
