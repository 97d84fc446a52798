/* The sparse Gram matrix, and the products with the vectors that it has gathered, against plain dense algebra */
#include "../arrays.h"
#include "../../src/engine/cpu/cpu.h"
#if defined(_OPENMP)
  #include <omp.h>
#endif

typedef struct {
  PetscInt      rows, columns, width;
  PetscBool     floats, by_columns, center;
  LRAKernelType kernels;
  LRAPrecision  gram, product;
} Case;

/* Creates a tall block with empty, sparse and full rows, and long runs of each kind. */
static PetscErrorCode CreateMixed(PetscInt m, PetscInt n, LRABlock *B)
{
  const PetscInt shares[] = {0, 1, 8, 32}; /* of 32 */

  PetscFunctionBegin;
  PetscCall(CreateRandom(m, n, B));
  for (PetscInt i = 0; i < m; i++) {
    const PetscInt share = shares[i < 600 ? Draw(2) : Draw(COUNT(shares))];

    for (PetscInt j = 0; j < n; j++)
      if (Draw(32) >= share) LRAAt(*B, i, j) = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix owns the arrays of its compressed rows. */
static PetscErrorCode Compress(LRABlock B, const EntryType *type, Mat *A)
{
  int32_t *start, *column, count = 0;
  void    *value;

  PetscFunctionBegin;
  PetscCall(LRAScratchGet(sizeof(int32_t) * (size_t)(B.m + 1), &start));
  PetscCall(LRAScratchGet(sizeof(int32_t) * (size_t)(B.m * B.n), &column));
  PetscCall(LRAScratchGet(2 * sizeof(double) * (size_t)(B.m * B.n), &value));
  for (PetscInt i = 0; i < B.m; i++) {
    start[i] = count;
    for (PetscInt j = 0; j < B.n; j++) {
      if (LRAAt(B, i, j) == 0) continue;
      StoreEntry(type, LRAAt(B, i, j), value, count);
      column[count++] = (int32_t)j;
    }
  }
  start[B.m] = count;
  PetscCall(LRAMatCreateFromCSR(PETSC_COMM_SELF, type->name, LRAINT32, B.m, B.m, B.n, start, column, value, A));
  for (int i = 0; i < 3; i++) PetscCall(LRAScratchGive((void *[]){start, column, value}[i], (PetscObject)*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Allowed(LRAPrecision precision)
{
  return precision == LRA_PRECISION_WORKING ? 64 * EPS : 16 * FLT_EPSILON;
}

/* B is the operator, or its adjoint if the product is from the left. */
static PetscErrorCode Product(LRAOperator op, Case c, LRASide from, LRABlock B)
{
  LRABlock  x, y;
  LRACols   X, Y;
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(CreateRandom(B.n, c.width, &x));
  PetscCall(LRAOperatorCreateCols(op, from, c.width, &X));
  PetscCall(LRAOperatorCreateCols(op, LRAOther(from), c.width, &Y));
  PetscCall(LRAColsScatter(x, X));
  PetscCall(LRAColsSetConstant(Y, 7));
  PetscCall(LRAOperatorApply(op, from, c.product, X, Y));
  PetscCall(LRAColsGather(Y, &y));
  PetscCall(Distance(y, B, x, &error));
  ExpectBelow(error, Allowed(c.product) * LRABlockNorm(y));
  PetscCall(LRABlockDestroy(&x));
  PetscCall(LRABlockDestroy(&y));
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRAColsDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T is the operator or its adjoint, whichever is tall. */
static PetscErrorCode Check(LRAOperator op, Case c, LRABlock T)
{
  const LRAGramVectors *kept   = &((const LRACPU *)op->context)->kept;
  const LRASide         side   = LRAOperatorShortSide(op);
  const PetscBool       serves = (PetscBool)(c.floats || c.gram == LRA_PRECISION_WORKING || c.product != LRA_PRECISION_WORKING);
  LRABlock              G;
  PetscReal             error;

  PetscFunctionBegin;
  PetscCall(LRAOperatorGram(op, side, c.gram, &G));
  PetscCall(Distance(G, LRABlockH(T), T, &error));
  ExpectBelow(error, Allowed(c.gram) * LRABlockNorm(G));
  PetscCall(LRABlockDestroy(&G));
  PetscCall(Product(op, c, side, T));
  Expect(!kept->slot == !serves, "%s: the vectors are kept only if they serve", situation);
  PetscCall(Product(op, c, LRAOther(side), LRABlockH(T)));
  Expect(!kept->slot, "%s: the vectors are still kept", situation);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trial(Case c)
{
  const EntryType *type = FindEntryType(c.floats ? LRAEntrySingle()->name : LRAEntryScalar()->name);
  const PetscBool  wide = (PetscBool)(c.rows < c.columns);
  LRAOperator      op;
  LRABlock         tall;
  Mat              A;

  PetscFunctionBegin;
  PetscCall(CreateMixed(PetscMax(c.rows, c.columns), PetscMin(c.rows, c.columns), &tall));
  RoundToType(FindEntryType(LRAEntrySingle()->name), tall);
  LRABlockScale(tall, c.floats ? 0x1p-24 : 1e-7); /* Only the first factor leaves entries that floats hold. */

  const LRABlock B = wide ? LRABlockT(tall) : tall;

  PetscCall(Compress(c.by_columns ? LRABlockT(B) : B, type, &A));
  if (c.by_columns) PetscCall(LRAMatTransposeInPlace(&A, PETSC_FALSE));
  PetscCall(LRAOperatorCreate(A, c.kernels, &op));
  PetscCall(LRAOperatorStandardize(op, c.center, PETSC_FALSE, NULL));
  if (c.center) CenterColumns(B);
  if (!LRAOperatorSupport(op, LRA_GRAM, c.gram)) c.gram = LRA_PRECISION_WORKING;
  PetscCall(Check(op, c, wide ? LRABlockH(B) : B));
  PetscCall(LRAOperatorFinish(&op));
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&tall));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const LRAKernelType kernels[] = {LRA_KERNELS_AUTO, HAS_AVX2 ? LRA_KERNELS_AVX2 : LRA_KERNELS_AUTO, LRA_KERNELS_BLAS};

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  Expect(!setenv("OMP_NUM_THREADS", "3", 1), "%s", "threads are limited to the cores");
  for (int variant = 0; variant < 192; variant++) {
    const PetscInt sizes[] = {500 + Draw(2000), 10 + Draw(140)};
    const int      wide    = variant % 2;

#if defined(_OPENMP)
    omp_set_num_threads(1 + (int)Draw(3));
#endif
    Describe("variant %d", variant);
    PetscCall(Trial((Case){.rows       = sizes[wide],
                           .columns    = sizes[!wide],
                           .width      = 1 + Draw(Draw(2) ? 10 : 80),
                           .floats     = (PetscBool)(variant / 2 % 2),
                           .by_columns = (PetscBool)(variant / 4 % 2),
                           .center     = (PetscBool)(variant / 8 % 2),
                           .gram       = variant / 16 % 2 ? LRA_PRECISION_SINGLE : LRA_PRECISION_WORKING,
                           .product    = variant / 32 % 2 ? LRA_PRECISION_SINGLE : LRA_PRECISION_WORKING,
                           .kernels    = kernels[variant / 64]}));
  }
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    output_file: ../output/empty.out

TEST*/
