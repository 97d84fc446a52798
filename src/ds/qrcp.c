/*
  Rank-revealing QR of a local block, stopped early

  References:
    G. Quintana-Orti, X. Sun, C. Bischof, A BLAS-3 version of the QR factorization with column pivoting, 1998
    Z. Drmac, Z. Bujanovic, On the failure of rank-revealing QR factorization software: a case study, 2008
    M. Gu, S. Eisenstat, Efficient algorithms for computing a strong rank-revealing QR factorization, 1996
*/
#include "lapack.h"
#include <lra/private/qrcpimpl.h>

#define PANEL             32
#define EXCHANGES_A_PIVOT 100 /* Each exchange multiplies the determinant by f, so only rounding could reach this limit */

typedef struct {
  LRABlock   A, F;         /* the trailing matrix still lacks the update -A(:,first:j)*F^H */
  LRABlock   row;          /* the adjoint of the last row of R, which is slow to reach in A */
  PetscReal *norm, *exact; /* squared norms of the residual columns: now, and when last computed in full */
  PetscInt  *order;
} Factorization;

/* How far a factorization goes */
typedef struct {
  PetscInt  steps;     /* at most */
  PetscInt  fixed;     /* this many leading columns are taken as they come */
  PetscReal tolerance; /* it stops at this residual, relative to A, in the Frobenius norm */
  PetscBool trailing;  /* the trailing matrix is left up to date */
} Extent;

/* The exchange of a pivot with another column, which multiplies |det(R11)|^2 by `gain` */
typedef struct {
  PetscInt  pivot, other;
  PetscReal gain;
} Exchange;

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

static PetscReal SquaredNorm(LRABlock B)
{
  return (PetscReal)LRABlockSumOfSquares(B, 1);
}

static void SwapColumns(LRABlock B, PetscInt j, PetscInt other)
{
  for (PetscInt i = 0; i < B.m && j != other; i++) LRA_SWAP(PetscScalar, LRAAt(B, i, j), LRAAt(B, i, other));
}

/* Brings the largest column to position j. Ties go to the lowest original index. */
static void Pivot(Factorization *f, PetscInt j)
{
  PetscReal largest = f->norm[j];
  PetscInt  p       = j;

  for (PetscInt c = j + 1; c < f->A.n; c++) {
    if (f->norm[c] < largest || (f->norm[c] == largest && f->order[c] > f->order[p])) continue;
    largest = f->norm[c];
    p       = c;
  }
  SwapColumns(f->A, j, p);
  SwapColumns(LRABlockT(f->F), j, p);
  LRA_SWAP(PetscReal, f->norm[j], f->norm[p]);
  LRA_SWAP(PetscReal, f->exact[j], f->exact[p]);
  LRA_SWAP(PetscInt, f->order[j], f->order[p]);
}

/* Applies the panel's reflectors, up to that of column j, to row j of the trailing matrix, which makes it a row of R */
static PetscErrorCode FinishRow(Factorization *f, PetscInt first, PetscInt j)
{
  const PetscInt count = j - first + 1, rest = f->A.n - j - 1;
  const LRABlock row = LRABlockRows(f->row, j + 1, rest);
  PetscScalar    buffer[PANEL];
  const LRABlock weights = LRABlockWrap(buffer, count, 1, PANEL);

  PetscFunctionBegin;
  LRABlockCopy(LRABlockH(LRABlockSub(f->A, j, j + 1, 1, rest)), row);
  LRABlockCopy(LRABlockH(LRABlockSub(f->A, j, first, 1, count)), weights);
  PetscCall(Gemv("N", -1, LRABlockSub(f->F, j + 1, 0, rest, count), weights, 1, row));
  LRABlockCopy(LRABlockH(row), LRABlockSub(f->A, j, j + 1, 1, rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Eliminates column j of the panel that starts at `first`. Of the trailing matrix only row j is written. */
static PetscErrorCode Reflect(Factorization *f, PetscInt first, PetscInt j)
{
  const PetscInt     done = j - first, rows = f->A.m - j, rest = f->A.n - j - 1;
  const LRABlock     v       = LRABlockSub(f->A, j, j, rows, 1);
  const LRABlock     earlier = LRABlockSub(f->A, j, first, rows, done);
  const LRABlock     update  = LRABlockSub(f->F, j + 1, done, rest, 1);
  const PetscBLASInt length = (PetscBLASInt)rows, one = 1;
  PetscScalar        tau, diagonal, buffer[PANEL];
  const LRABlock     w = LRABlockWrap(buffer, done, 1, PANEL);

  PetscFunctionBegin;
  /* Bring the column up to date, and turn it into its reflector I - tau*v*v^H */
  LRABlockCopy(LRABlockH(LRABlockSub(f->F, j, 0, 1, done)), w);
  PetscCall(Gemv("N", -1, earlier, w, 1, v));
  PetscCallBLAS("LAPACKlarfg", LAPACKlarfg_(&length, v.a, v.a + (rows > 1), &one, &tau));
  diagonal = v.a[0];
  v.a[0]   = 1;

  /* The new column of F is tau times the product of v with the trailing matrix, as the earlier reflectors leave that */
  PetscCall(Gemv("C", tau, LRABlockSub(f->A, j, j + 1, rows, rest), v, 0, update));
  PetscCall(Gemv("C", -tau, earlier, v, 0, w));
  PetscCall(Gemv("N", 1, LRABlockSub(f->F, j + 1, 0, rest, done), w, 1, update));

  PetscCall(FinishRow(f, first, j));
  v.a[0] = diagonal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Downdates the norms by row j. Returns whether one has lost half of its digits, and marks those that have as negative. */
static PetscBool Downdate(Factorization *f, PetscInt j)
{
  PetscBool stale = PETSC_FALSE;

  for (PetscInt c = j + 1; c < f->A.n; c++) {
    if (f->exact[c] == 0) continue;
    f->norm[c] -= LRAAbsSquared(f->row.a[c]);
    if (f->norm[c] > PETSC_SQRT_MACHINE_EPSILON * f->exact[c]) continue;
    f->norm[c] = -1;
    stale      = PETSC_TRUE;
  }
  return stale;
}

/* Applies the reflectors [first,j) to the trailing matrix, and computes the marked norms afresh */
static PetscErrorCode UpdateTrailing(Factorization *f, PetscInt first, PetscInt j)
{
  const PetscInt rows = f->A.m - j, rest = f->A.n - j;
  const LRABlock reflectors = LRABlockSub(f->A, j, first, rows, j - first);
  const LRABlock F          = LRABlockSub(f->F, j, 0, rest, j - first);

  PetscFunctionBegin;
  PetscCall(LRABlockGemm(-1, reflectors, LRABlockH(F), 1, LRABlockSub(f->A, j, j, rows, rest)));
  for (PetscInt c = j; c < f->A.n; c++)
    if (f->norm[c] < 0) f->norm[c] = f->exact[c] = SquaredNorm(LRABlockSub(f->A, j, c, rows, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Residual(const Factorization *f, PetscInt j)
{
  PetscReal sum = 0;

  LRA_OMP(simd reduction(+ : sum))
  for (PetscInt c = j; c < f->A.n; c++) sum += f->norm[c];
  return PetscSqrtReal(sum);
}

/* Overwrites A with R, and permutes `order` as it does the columns */
static PetscErrorCode Factor(LRABlock A, Extent extent, PetscInt order[])
{
  Factorization f     = {.A = A};
  PetscInt      steps = extent.steps, j = 0;
  PetscReal     enough;

  PetscFunctionBegin;
  f.order = order;
  PetscCall(LRABlockCreate(A.n, PANEL, &f.F));
  PetscCall(LRABlockAllocate(A.n, 1, &f.row));
  PetscCall(PetscMalloc2(A.n, &f.norm, A.n, &f.exact));
  for (PetscInt c = 0; c < A.n; c++) f.norm[c] = f.exact[c] = SquaredNorm(LRABlockColumns(A, c, 1));
  enough = extent.tolerance * Residual(&f, 0);
  while (j < steps && !LRAIsInterrupted()) {
    const PetscInt first = j;
    PetscBool      stale = PETSC_FALSE;

    for (; j < PetscMin(steps, first + PANEL) && !stale; j++) {
      if (j && enough > 0 && Residual(&f, j) <= enough) {
        steps = j;
        break;
      }
      if (j >= extent.fixed) Pivot(&f, j);
      PetscCall(Reflect(&f, first, j));
      stale = Downdate(&f, j);
    }
    if (j < steps || extent.trailing) PetscCall(UpdateTrailing(&f, first, j));
  }
  if (j < steps) LRABlockZero(A); /* after an interrupt */
  for (PetscInt c = 0; c < j; c++) LRABlockZero(LRABlockSub(A, c + 1, c, A.m - c - 1, 1));
  PetscCall(PetscFree2(f.norm, f.exact));
  PetscCall(LRABlockDestroy(&f.F));
  PetscCall(LRABlockDestroy(&f.row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockQRCP(LRABlock A, PetscInt k, PetscReal tolerance, PetscInt order[])
{
  PetscFunctionBegin;
  for (PetscInt c = 0; c < A.n; c++) order[c] = c;
  PetscCall(Factor(A, (Extent){.steps = PetscMin(k, PetscMin(A.m, A.n)), .tolerance = tolerance}, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of leading pivots whose diagonal entries stand above rounding */
static PetscInt NumericalRank(LRABlock R11)
{
  const PetscReal rounding = 4 * LRA_EPS * LRABlockMax(R11);
  PetscInt        rank     = 0;

  while (rank < R11.n && PetscAbsScalar(LRAAt(R11, rank, rank)) > rounding) rank++;
  return rank;
}

/* Finds the exchange of one of the first k pivots that would raise |det(R11)| most: lemma 3.1 of Gu and Eisenstat */
static PetscErrorCode FindExchange(LRABlock R, PetscInt k, Exchange *best)
{
  LRABlock   T; /* [inv(R11), inv(R11)*R12] */
  PetscReal *inverse_row;

  PetscFunctionBegin;
  PetscCall(LRABlockCreateIdentity(k, R.n, &T));
  PetscCall(PetscMalloc1(k, &inverse_row));
  LRABlockCopy(LRABlockSub(R, 0, k, k, R.n - k), LRABlockColumns(T, k, R.n - k));
  PetscCall(LRABlockSolveUpper(LRABlockSub(R, 0, 0, k, k), T));
  for (PetscInt i = 0; i < k; i++) inverse_row[i] = SquaredNorm(LRABlockSub(T, i, 0, 1, k));
  *best = (Exchange){.gain = 0};
  for (PetscInt j = k; j < R.n; j++) {
    const PetscReal residual = SquaredNorm(LRABlockSub(R, k, j, R.m - k, 1));

    for (PetscInt i = 0; i < k; i++) {
      const PetscReal gain = LRAAbsSquared(LRAAt(T, i, j)) + residual * inverse_row[i];

      if (gain > best->gain) *best = (Exchange){i, j, gain};
    }
  }
  PetscCall(PetscFree(inverse_row));
  PetscCall(LRABlockDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockStrongRRQR(LRABlock A, PetscInt k, PetscReal f, PetscInt order[])
{
  Extent   extent = {.steps = PetscMin(k, PetscMin(A.m, A.n)), .trailing = PETSC_TRUE};
  Exchange best   = {.gain = 0};

  PetscFunctionBegin;
  LRABlockScale(A, LRAInverseScale(LRABlockMax(A))); /* so that the inverse of R11 stays in range */
  for (PetscInt c = 0; c < A.n; c++) order[c] = c;
  PetscCall(Factor(A, extent, order));
  extent.fixed = NumericalRank(LRABlockSub(A, 0, 0, extent.steps, extent.steps));
  for (PetscInt exchanges = 0; exchanges < EXCHANGES_A_PIVOT * extent.fixed; exchanges++) {
    PetscCall(FindExchange(A, extent.fixed, &best));
    if (!(best.gain > f * f)) break;
    SwapColumns(A, best.pivot, best.other);
    LRA_SWAP(PetscInt, order[best.pivot], order[best.other]);
    PetscCall(Factor(A, extent, order));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockInterpolate(LRABlock R11, const PetscInt position[], LRABlock T)
{
  const PetscInt rank = NumericalRank(R11);

  PetscFunctionBegin;
  PetscCall(LRABlockSolveUpper(LRABlockSub(R11, 0, 0, rank, rank), LRABlockRows(T, 0, rank)));
  LRABlockZero(LRABlockRows(T, rank, T.m - rank));
  for (PetscInt j = 0; position && j < T.m; j++) {
    if (position[j] < 0) continue;
    LRABlockZero(LRABlockColumns(T, position[j], 1));
    LRAAt(T, j, position[j]) = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
