/* Products of a tensor with a matrix along one mode */
#include <lra/private/tensorimpl.h>

/* A tensor on the grid of X, with another size in one mode. `lengths` has the boxes along it, or is NULL for even ones. */
PetscErrorCode LRATensorCreateLike(LRATensor X, PetscInt mode, PetscInt size, const PetscInt lengths[], LRATensor *Y)
{
  PetscInt        sizes[LRA_MAX_ORDER], *own[LRA_MAX_ORDER];
  const PetscInt *all[LRA_MAX_ORDER];

  PetscFunctionBegin;
  for (PetscInt d = 0; d < X->order; d++) {
    PetscCall(PetscMalloc1(X->grid[d], &own[d]));
    for (PetscInt p = 0; p < X->grid[d]; p++) own[d][p] = X->offset[d][p + 1] - X->offset[d][p];
    sizes[d] = d == mode ? size : X->size[d];
    all[d]   = d == mode ? lengths : own[d];
  }
  PetscCall(LRATensorCreateShape(LRAComm(X), X->order, sizes, X->grid, all, X->layout, Y));
  for (PetscInt d = 0; d < X->order; d++) PetscCall(PetscFree(own[d]));
  PetscCall(LRATensorAllocate(Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `out` gets the slabs of the local box, each times M^T */
static PetscErrorCode MultiplyLocal(LRATensor X, PetscInt mode, LRABlock M, PetscScalar *out)
{
  const LRASlabs s      = LRATensorSlabs(X, mode);
  const PetscInt height = (PetscInt)s.height;

  PetscFunctionBegin;
  if (height == 1)
    PetscCall(LRABlockProduct(LRA_KERNELS_AUTO, 1, M, LRABlockWrap(X->a, s.n, (PetscInt)s.slabs, s.n), 0,
                              LRABlockWrap(out, M.m, (PetscInt)s.slabs, M.m)));
  for (PetscInt64 r = 0; r < s.slabs && height > 1; r++)
    PetscCall(LRABlockProduct(LRA_KERNELS_AUTO, 1, LRABlockWrap(X->a + r * height * s.n, height, s.n, height), LRABlockT(M), 0,
                              LRABlockWrap(out + r * height * M.m, height, M.m, height)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The processes along the mode sum their shares of each one's box in turn, which takes no more memory than the result */
static PetscErrorCode MultiplyAndSum(LRATensor X, PetscInt mode, LRABlock M, LRATensor Y)
{
  const LRASlabs   s       = LRATensorSlabs(X, mode);
  const PetscInt64 longest = (PetscInt64)1 << 26;
  MPI_Comm         fibre;
  PetscMPIInt      rank;
  PetscScalar     *share;
  PetscInt         stride = 1;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < mode; d++) stride *= X->grid[d];
  PetscCallMPI(MPI_Comm_rank(LRAComm(X), &rank));
  PetscCallMPI(MPI_Comm_split(LRAComm(X), rank - (int)(stride * X->place[mode]), rank, &fibre));
  for (PetscInt p = 0; p < X->grid[mode]; p++) {
    const PetscInt   rows = Y->offset[mode][p + 1] - Y->offset[mode][p];
    const PetscInt64 n    = s.height * s.slabs * rows;

    PetscCall(LRAScratchGet((size_t)n * sizeof(PetscScalar), &share));
    PetscCall(MultiplyLocal(X, mode, LRABlockRows(M, Y->offset[mode][p], rows), share));
    for (PetscInt64 e = 0; e < n; e += longest)
      PetscCallMPI(MPI_Reduce(share + e, p == X->place[mode] ? Y->a + e : NULL, (int)(LRA_REALS * PetscMin(longest, n - e)),
                              MPIU_REAL, MPIU_SUM, (int)p, fibre));
    PetscCall(LRAScratchRestore(&share));
  }
  PetscCallMPI(MPI_Comm_free(&fibre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates X times M along a mode, where every process has all of M; `lengths` as for LRATensorCreateLike() */
PetscErrorCode LRATensorMultiply(LRATensor X, PetscInt mode, LRABlock M, const PetscInt lengths[], LRATensor *Y)
{
  const LRABlock mine = LRABlockColumns(M, X->start[mode], X->count[mode]);

  PetscFunctionBegin;
  PetscCall(LRATensorCheckMode(X, mode));
  PetscCall(LRATensorCreateLike(X, mode, M.m, lengths, Y));
  PetscCall(PetscLogEventBegin(LRA_ModeProduct, X, 0, 0, 0));
  PetscCall(X->grid[mode] == 1 ? MultiplyLocal(X, mode, mine, (*Y)->a) : MultiplyAndSum(X, mode, mine, *Y));
  PetscCall(PetscLogEventEnd(LRA_ModeProduct, X, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates X times M[d] along each mode d whose M is not empty, those that shrink it most first. `lengths` may be NULL. */
PetscErrorCode LRATensorMultiplyAll(LRATensor X, const LRABlock M[], PetscInt *const lengths[], LRATensor *Y)
{
  PetscBool done[LRA_MAX_ORDER] = {PETSC_FALSE};

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)X));
  *Y = X;
  for (PetscInt step = 0; step < X->order; step++) {
    LRATensor before = *Y;
    PetscInt  next   = -1;

    for (PetscInt d = 0; d < X->order; d++)
      if (M[d].a && !done[d] && (next < 0 || (double)M[d].m / (double)M[d].n < (double)M[next].m / (double)M[next].n)) next = d;
    if (next < 0) break;
    done[next] = PETSC_TRUE;
    PetscCall(LRATensorMultiply(before, next, M[next], lengths ? lengths[next] : NULL, Y));
    PetscCall(LRATensorDestroy(&before));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorModeProduct - Creates the product of a tensor along a mode with `M`, or with its adjoint; `M` is a `MATSEQDENSE` that is the same on every process

  Collective

  Level: intermediate
@*/
PetscErrorCode LRATensorModeProduct(LRATensor X, PetscInt mode, Mat M, PetscBool adjoint, LRATensor *Y)
{
  const PetscScalar *array;
  PetscInt           ld;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATENSOR_CLASSID, 1);
  PetscCheckTypeName(M, MATSEQDENSE);
  PetscCall(LRATensorCheckMode(X, mode));
  PetscCheck((adjoint ? M->rmap->N : M->cmap->N) == X->size[mode], LRAComm(X), PETSC_ERR_ARG_SIZ,
             "A %" PetscInt_FMT " x %" PetscInt_FMT " matrix does not fit mode %" PetscInt_FMT ", of size %" PetscInt_FMT,
             M->rmap->N, M->cmap->N, mode, X->size[mode]);
  PetscCall(MatDenseGetLDA(M, &ld));
  PetscCall(MatDenseGetArrayRead(M, &array));

  const LRABlock B = LRABlockWrap(array, M->rmap->N, M->cmap->N, ld);

  PetscCall(LRATensorMultiply(X, mode, adjoint ? LRABlockH(B) : B, NULL, Y));
  PetscCall(MatDenseRestoreArrayRead(M, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}
