/*
  Rank-revealing QR of a local block, stopped early

  References:
    G. Quintana-Orti, X. Sun, C. Bischof, A BLAS-3 version of the QR factorization with column pivoting, 1998
    Z. Drmac, Z. Bujanovic, On the failure of rank-revealing QR factorization software: a case study, 2008
    M. Gu, S. Eisenstat, Efficient algorithms for computing a strong rank-revealing QR factorization, 1996
*/
#include "lapack.h"
#include <lra/private/qrcpimpl.h>

#define PANEL 32

typedef struct {
  LRABlock   A, F;         /* the trailing matrix still lacks the update -A(:,first:j)*F^H */
  LRABlock   row;          /* the adjoint of the last row of R, which is slow to reach in A */
  PetscReal *norm, *exact; /* squared norms of the residual columns: now, and when last computed in full */
  PetscInt  *order;
} Factorization;

/* y = alpha*op(A)*x + beta*y, where x and y are single columns */
static PetscErrorCode Gemv(const char *op, PetscScalar alpha, LRABlock A, LRABlock x, PetscScalar beta, LRABlock y)
{
  const PetscBLASInt one = 1;
  Shape              a;

  PetscFunctionBegin;
  if (!A.m || !A.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetShape(A, &a));
  PetscCallBLAS("BLASgemv", BLASgemv_(op, &a.m, &a.n, &alpha, A.a, &a.ld, x.a, &one, &beta, y.a, &one));
  PetscCall(PetscLogFlops(2.0 * a.m * a.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the largest column to position j. Ties go to the lowest original index. */
static void Pivot(Factorization *f, PetscInt j)
{
  PetscReal largest = f->norm[j];
  PetscInt  p       = j;

  for (PetscInt c = j + 1; c < f->A.n; c++)
    if (f->norm[c] >= largest && (f->norm[c] > largest || f->order[c] < f->order[p])) p = c, largest = f->norm[c];
  for (PetscInt i = 0; i < f->A.m && p != j; i++) LRA_SWAP(PetscScalar, LRAAt(f->A, i, j), LRAAt(f->A, i, p));
  for (PetscInt c = 0; c < f->F.n; c++) LRA_SWAP(PetscScalar, LRAAt(f->F, j, c), LRAAt(f->F, p, c));
  LRA_SWAP(PetscReal, f->norm[j], f->norm[p]);
  LRA_SWAP(PetscReal, f->exact[j], f->exact[p]);
  LRA_SWAP(PetscInt, f->order[j], f->order[p]);
}

/* Eliminates column j, and finishes row j of R. Of the trailing matrix only that row is written. */
static PetscErrorCode Reflect(Factorization *f, PetscInt first, PetscInt j)
{
  const PetscInt done = j - first, rows = f->A.m - j, rest = f->A.n - j - 1;
  const LRABlock v = LRABlockSub(f->A, j, j, rows, 1), V = LRABlockSub(f->A, j, first, rows, done),
                 update     = LRABlockSub(f->F, j + 1, done, rest, 1);
  const PetscBLASInt length = (PetscBLASInt)rows, one = 1;
  PetscScalar        tau, diagonal, small[PANEL];
  const LRABlock     w = LRABlockWrap(small, done, 1, PANEL), row = LRABlockRows(f->row, j + 1, rest);

  PetscFunctionBegin;
  LRABlockCopy(LRABlockH(LRABlockSub(f->F, j, 0, 1, done)), w);
  PetscCall(Gemv("N", -1, V, w, 1, v));
  PetscCallBLAS("LAPACKlarfg", LAPACKlarfg_(&length, v.a, v.a + (rows > 1), &one, &tau));
  diagonal = v.a[0];
  v.a[0]   = 1;
  PetscCall(Gemv("C", tau, LRABlockSub(f->A, j, j + 1, rows, rest), v, 0, update));
  PetscCall(Gemv("C", -tau, V, v, 0, w));
  PetscCall(Gemv("N", 1, LRABlockSub(f->F, j + 1, 0, rest, done), w, 1, update));
  LRABlockCopy(LRABlockH(LRABlockSub(f->A, j, j + 1, 1, rest)), row);
  LRABlockCopy(LRABlockH(LRABlockSub(f->A, j, first, 1, done + 1)), LRABlockWrap(small, done + 1, 1, PANEL));
  PetscCall(Gemv("N", -1, LRABlockSub(f->F, j + 1, 0, rest, done + 1), LRABlockWrap(small, done + 1, 1, PANEL), 1, row));
  LRABlockCopy(LRABlockH(row), LRABlockSub(f->A, j, j + 1, 1, rest));
  v.a[0] = diagonal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Downdates the norms by row j. Returns whether one has lost half of its digits, and marks it negative. */
static PetscBool Downdate(Factorization *f, PetscInt j)
{
  PetscBool stale = PETSC_FALSE;

  for (PetscInt c = j + 1; c < f->A.n; c++) {
    if (f->exact[c] == 0) continue;
    f->norm[c] -= LRAAbsSquared(f->row.a[c]);
    if (f->norm[c] <= PETSC_SQRT_MACHINE_EPSILON * f->exact[c]) f->norm[c] = -1, stale = PETSC_TRUE;
  }
  return stale;
}

static PetscReal Residual(const Factorization *f, PetscInt j)
{
  PetscReal sum = 0;

  LRA_OMP(simd reduction(+ : sum))
  for (PetscInt c = j; c < f->A.n; c++) sum += f->norm[c];
  return PetscSqrtReal(sum);
}

/* Factors up to `steps` columns; the first `fixed` of `order` are taken as they come. The trailing matrix is left up to date if `whole`. */
static PetscErrorCode Factor(LRABlock A, PetscInt steps, PetscInt fixed, PetscReal tolerance, PetscBool whole, PetscInt *order,
                             PetscInt *rank)
{
  Factorization f = {.A = A};
  PetscInt      j = 0;

  PetscFunctionBegin;
  f.order = order;
  PetscCall(LRABlockCreate(A.n, PANEL, &f.F));
  PetscCall(LRABlockAllocate(A.n, 1, &f.row));
  PetscCall(PetscMalloc2(A.n, &f.norm, A.n, &f.exact));
  for (PetscInt c = 0; c < A.n; c++) f.norm[c] = f.exact[c] = (PetscReal)LRABlockSumOfSquares(LRABlockColumns(A, c, 1), 1);
  tolerance *= Residual(&f, 0);
  while (j < steps) {
    const PetscInt first = j;
    PetscBool      stale = PETSC_FALSE;

    for (; j < PetscMin(steps, first + PANEL) && !stale; j++) {
      if (j && tolerance > 0 && Residual(&f, j) <= tolerance) {
        steps = j;
        break;
      }
      if (j >= fixed) Pivot(&f, j);
      PetscCall(Reflect(&f, first, j));
      stale = Downdate(&f, j);
    }
    if (j == steps && !whole) break;
    PetscCall(LRABlockGemm(-1, LRABlockSub(A, j, first, A.m - j, j - first),
                           LRABlockH(LRABlockSub(f.F, j, 0, A.n - j, j - first)), 1, LRABlockSub(A, j, j, A.m - j, A.n - j)));
    for (PetscInt c = j; c < A.n; c++)
      if (f.norm[c] < 0) f.norm[c] = f.exact[c] = (PetscReal)LRABlockSumOfSquares(LRABlockSub(A, j, c, A.m - j, 1), 1);
  }
  for (PetscInt c = 0; c < j; c++) LRABlockZero(LRABlockSub(A, c + 1, c, A.m - c - 1, 1));
  *rank = j;
  PetscCall(PetscFree2(f.norm, f.exact));
  PetscCall(LRABlockDestroy(&f.F));
  PetscCall(LRABlockDestroy(&f.row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  QR with column pivoting, for at most k steps or until the residual is within `tolerance` of A in the Frobenius norm. `order` gets
  all n columns, pivots first. Overwrites A, whose squares must not overflow.
*/
PetscErrorCode LRABlockQRCP(LRABlock A, PetscInt k, PetscReal tolerance, PetscInt *order)
{
  PetscFunctionBegin;
  for (PetscInt c = 0; c < A.n; c++) order[c] = c;
  PetscCall(Factor(A, PetscMin(k, PetscMin(A.m, A.n)), 0, tolerance, PETSC_FALSE, order, &k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The leading pivots whose diagonal entries stand above rounding */
static PetscInt NumericalRank(LRABlock R11)
{
  const PetscReal floor = 4 * LRA_EPS * LRABlockMax(R11);
  PetscInt        rank  = 0;

  while (rank < R11.n && PetscAbsScalar(LRAAt(R11, rank, rank)) > floor) rank++;
  return rank;
}

/* The exchange of a pivot with another column that would raise |det(R11)| most, and the square of the factor */
static PetscErrorCode BestExchange(LRABlock R, PetscInt k, PetscInt *pivot, PetscInt *other, PetscReal *gain)
{
  LRABlock T;

  PetscFunctionBegin;
  PetscCall(LRABlockCreateIdentity(k, R.n, &T));
  LRABlockCopy(LRABlockSub(R, 0, k, k, R.n - k), LRABlockColumns(T, k, R.n - k));
  PetscCall(LRABlockSolveUpper(LRABlockSub(R, 0, 0, k, k), T)); /* [inv(R11), inv(R11)*R12] */
  for (PetscInt i = 0; i < k; i++) LRAAt(T, i, 0) = (PetscReal)LRABlockSumOfSquares(LRABlockSub(T, i, 0, 1, k), 1);
  *gain = 0;
  for (PetscInt j = k; j < R.n; j++) {
    const PetscReal residual = (PetscReal)LRABlockSumOfSquares(LRABlockSub(R, k, j, R.m - k, 1), 1);

    for (PetscInt i = 0; i < k; i++) {
      const PetscReal value = LRAAbsSquared(LRAAt(T, i, j)) + residual * PetscRealPart(LRAAt(T, i, 0));

      if (value > *gain) *gain = value, *pivot = i, *other = j;
    }
  }
  PetscCall(LRABlockDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As LRABlockQRCP() at rank min(k,m,n), then exchanges columns until none would raise |det(R11)| by more than f > 1 */
PetscErrorCode LRABlockStrongRRQR(LRABlock A, PetscInt k, PetscReal f, PetscInt *order)
{
  PetscReal gain  = 0;
  PetscInt  pivot = 0, other = 0;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < A.n; c++) order[c] = c;
  PetscCall(Factor(A, PetscMin(k, PetscMin(A.m, A.n)), 0, 0, PETSC_TRUE, order, &k));

  const PetscInt rank = NumericalRank(LRABlockSub(A, 0, 0, k, k));

  /* Each exchange multiplies the determinant by f, so only rounding could keep this loop going to its limit */
  for (PetscInt exchanges = 0; rank && exchanges < 100 * rank; exchanges++) {
    PetscCall(BestExchange(A, rank, &pivot, &other, &gain));
    if (!(gain > f * f)) break;
    for (PetscInt i = 0; i < A.m; i++) LRA_SWAP(PetscScalar, LRAAt(A, i, pivot), LRAAt(A, i, other));
    LRA_SWAP(PetscInt, order[pivot], order[other]);
    PetscCall(Factor(A, k, rank, 0, PETSC_TRUE, order, &k));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Columns T of a pivoted QR's R become those of the interpolation matrix, inv(R11)*T. Pivots at rounding level get no weight.
  pivot[j] is the position of pivot j among these columns, or negative.
*/
PetscErrorCode LRABlockInterpolate(LRABlock R11, const PetscInt *pivot, LRABlock T)
{
  const PetscInt rank = NumericalRank(R11);

  PetscFunctionBegin;
  PetscCall(LRABlockSolveUpper(LRABlockSub(R11, 0, 0, rank, rank), LRABlockRows(T, 0, rank)));
  LRABlockZero(LRABlockRows(T, rank, T.m - rank));
  for (PetscInt j = 0; j < T.m; j++) {
    if (pivot[j] < 0) continue;
    LRABlockZero(LRABlockColumns(T, pivot[j], 1));
    LRAAt(T, j, pivot[j]) = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
