/*
  The pivots of QR with column pivoting, from the Gram matrix

  In exact arithmetic, Cholesky's factorization of A^H*A with diagonal pivoting makes the same choices as pivoted QR of A. The
  Gram matrix is one BLAS-3 product, where QR reads A once for each pivot. LAPACK's pstrf is not used, as it cannot stop at a
  rank.
*/
#include <lra/private/qrcpimpl.h>

/* A squared residual has about three correct digits when it is this fraction of the largest squared norm */
#define LEAST_PIVOT (1e5 * LRA_EPS)

/* The position, from `first` on, of the column with the largest residual. Ties go to the lowest column. */
static PetscInt Largest(PetscInt first, PetscInt n, const PetscInt order[], const PetscReal residual[])
{
  PetscInt best = first;

  for (PetscInt c = first + 1; c < n; c++) {
    const PetscReal excess = residual[order[c]] - residual[order[best]];

    if (excess > 0 || (excess == 0 && order[c] < order[best])) best = c;
  }
  return best;
}

/* Computes column j of L = R^H, for a pivot, and downdates the squared residuals */
static void Eliminate(LRABlock G, PetscInt pivot, PetscInt j, LRABlock L, PetscReal residual[])
{
  const PetscReal inverse = 1 / PetscSqrtReal(residual[pivot]);
  PetscScalar    *column  = &LRAAt(L, 0, j);

  for (PetscInt c = 0; c < G.n; c++) column[c] = LRAAt(G, c, pivot);
  for (PetscInt i = 0; i < j; i++) {
    const PetscScalar weight = PetscConj(LRAAt(L, pivot, i)), *earlier = &LRAAt(L, 0, i);

    LRA_OMP(simd)
    for (PetscInt c = 0; c < G.n; c++) column[c] -= weight * earlier[c];
  }
  for (PetscInt c = 0; c < G.n; c++) {
    column[c] *= inverse;
    residual[c] -= LRAAbsSquared(column[c]);
  }
}

PetscErrorCode LRABlockPivotsFromGram(LRABlock G, PetscInt k, PetscReal magnitude, PetscInt order[], PetscBool *found)
{
  const PetscInt steps = PetscMin(k, G.n);
  PetscReal     *residual;
  LRABlock       L;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(G.n, &residual));
  PetscCall(LRABlockAllocate(G.n, steps, &L));
  for (PetscInt c = 0; c < G.n; c++) {
    order[c]    = c;
    residual[c] = PetscRealPart(LRAAt(G, c, c));
    magnitude   = PetscMax(magnitude, residual[c]);
  }
  *found = PETSC_TRUE;
  for (PetscInt j = 0; j < steps && *found; j++) {
    const PetscInt best = Largest(j, G.n, order, residual);

    LRA_SWAP(PetscInt, order[j], order[best]);
    *found = (PetscBool)(residual[order[j]] > LEAST_PIVOT * magnitude);
    if (*found) Eliminate(G, order[j], j, L, residual);
  }
  PetscCall(PetscLogFlops((double)G.n * (double)steps * (double)steps));
  PetscCall(LRABlockDestroy(&L));
  PetscCall(PetscFree(residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}
