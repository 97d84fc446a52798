/* Every operation of every engine, in every arithmetic that it supports, against plain dense algebra */
#include "../arrays.h"
#include <lra/private/engine.h>

#define COLUMNS 5

typedef struct {
  LRADataType   entries; /* of an array, or NULL for the storage */
  Storage       storage;
  LRAKernelType kernels;
  MatType       panels;
} Subject;

static PetscInt used[LRA_MOST_ARITHMETICS];

/* What rounding may change in the operator, in the Frobenius norm, with a margin of 4 */
static double Allowed(LRAOperator op, LRAPrecision precision)
{
  const double sums     = precision == LRA_PRECISION_WORKING ? 64 * EPS : 16 * FLT_EPSILON;
  const double operands = LRAArithmetics[precision].operand_error;

  return (sums + operands) * op->inflation * op->norm + 4 * (LRAOperatorRoundoff(op, precision) + sqrt(op->rounding.variance));
}

/* Rounded products now and then get columns of floats, if they take those as they are. */
static PetscErrorCode CreateColumns(LRAOperator op, LRAPrecision precision, LRASide side, LRACols *X)
{
  PetscFunctionBegin;
  if (precision != LRA_PRECISION_WORKING && LRAOperatorTakesFloats(op) && Draw(3))
    PetscCall(LRAColsCreateTyped(op->model[side], COLUMNS, op->kernels, LRAEntrySingle(), PETSC_FALSE, X));
  else PetscCall(LRAOperatorCreateCols(op, side, COLUMNS, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B is the operator, or its adjoint if the product is from the left. */
static PetscErrorCode Product(LRAOperator op, LRAPrecision precision, LRASide from, PetscBool normal, LRABlock B)
{
  LRABlock  x, y, half;
  LRACols   X, Y;
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(CreateRandom(B.n, COLUMNS, &x));
  PetscCall(CreateColumns(op, precision, from, &X));
  PetscCall(CreateColumns(op, precision, normal ? from : LRAOther(from), &Y));
  PetscCall(LRAColsScatter(x, X));
  if (normal) PetscCall(LRAOperatorApplyNormal(op, from, precision, X, Y));
  else PetscCall(LRAOperatorApply(op, from, precision, X, Y));
  PetscCall(LRAColsGather(Y, &y));
  PetscCall(LRABlockMultiply(B, x, &half));
  if (normal) PetscCall(Distance(y, LRABlockH(B), half, &error));
  else PetscCall(Distance(y, B, x, &error));
  ExpectBelow(error, Allowed(op, precision) * (normal ? 2 * op->norm : 1) * LRABlockNorm(x) / sqrt((double)B.n));
  for (LRABlock **block = (LRABlock *[]){&x, &y, &half, NULL}; *block; block++) PetscCall(LRABlockDestroy(*block));
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRAColsDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Gram matrix of the columns of B, and its leading eigenvectors */
static PetscErrorCode Gram(LRAOperator op, LRAPrecision precision, LRABlock B)
{
  const PetscReal eps = precision == LRA_PRECISION_WORKING ? EPS : FLT_EPSILON;
  PetscReal      *lambda, error;
  LRABlock        G, W, scaled;

  PetscFunctionBegin;
  PetscCall(LRAOperatorGram(op, LRAOperatorShortSide(op), precision, &G));
  PetscCall(Distance(G, LRABlockH(B), B, &error));
  ExpectBelow(error, Allowed(op, precision) * op->inflation * op->norm / 2);
  PetscCall(PetscMalloc1(G.n, &lambda));
  PetscCall(LRAOperatorEigenvectors(op, LRA_PRECISION_WORKING, G, COLUMNS, lambda, &W));
  PetscCall(LRABlockDuplicate(W, &scaled));
  LRABlockScaleColumns(scaled, lambda);
  PetscCall(Distance(scaled, G, W, &error));
  ExpectBelow(error, 100 * eps * lambda[0]);
  PetscCall(ExpectOrthonormal(W));
  PetscCall(PetscFree(lambda));
  for (LRABlock **block = (LRABlock *[]){&G, &W, &scaled, NULL}; *block; block++) PetscCall(LRABlockDestroy(*block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = B*X, with Y^H*Y and B^H*Y from the same pass. B is the operator or its adjoint, whichever is tall. */
static PetscErrorCode Image(LRAOperator op, LRAPrecision precision, LRABlock B)
{
  const PetscInt width = 1 + Draw(40); /* Its last columns may go to either kind of kernel. */
  LRAImage       image = {.precision = precision, .rough = (PetscBool)Draw(2)};
  LRABlock       owned, y;
  LRACols        Y;
  PetscReal      error;

  PetscFunctionBegin;
  PetscCall(CreateRandom(B.n, width, &image.X));
  PetscCall(LRABlockCreate(width, width, &image.H));
  PetscCall(LRABlockCreate(B.n, width, &image.Z));
  PetscCall(LRAOperatorCreateCols(op, LRAOther(LRAOperatorShortSide(op)), width, &Y));
  PetscCall(LRAColsGetBlock(Y, &owned));
  image.Y = LRAPackedFromBlock(owned);
  PetscCall(LRAOperatorImage(op, image));
  PetscCall(LRAColsRestoreBlock(Y, &owned));
  PetscCall(LRAColsGather(Y, &y));

  const double allowed = Allowed(op, precision) * LRABlockNorm(image.X) / sqrt((double)B.n);

  PetscCall(Distance(y, B, image.X, &error));
  ExpectBelow(error, allowed);
  PetscCall(Distance(image.H, LRABlockH(y), y, &error));
  ExpectBelow(error, allowed * LRABlockNorm(y));
  PetscCall(Distance(image.Z, LRABlockH(B), y, &error));
  ExpectBelow(error, (image.rough ? Allowed(op, LRA_PRECISION_SINGLE) / Allowed(op, precision) : 1) * allowed * op->norm);
  for (LRABlock **block = (LRABlock *[]){&image.X, &image.H, &image.Z, &y, NULL}; *block; block++)
    PetscCall(LRABlockDestroy(*block));
  PetscCall(LRAColsDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two blocks join a basis in turn. */
static PetscErrorCode Orthogonalize(LRAOperator op)
{
  LRABlock  given, C, q;
  LRACols   Q;
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(CreateRandom(op->size[LRA_LEFT], 2 * COLUMNS, &given));
  PetscCall(LRABlockCreate(given.n, given.n, &C));
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, given.n, &Q));
  PetscCall(LRAColsScatter(given, Q));
  for (PetscInt j = 0; j < given.n; j += COLUMNS)
    PetscCall(LRAOperatorOrthogonalize(op, LRAColsSub(Q, 0, j), 0, LRAColsSub(Q, j, COLUMNS), LRA_ORTHOG_CHOLQR,
                                       LRABlockSub(C, 0, j, j + COLUMNS, COLUMNS)));
  PetscCall(LRAColsGather(Q, &q));
  PetscCall(ExpectOrthonormal(q));
  PetscCall(Distance(given, q, C, &error));
  ExpectBelow(error, 100 * EPS * LRABlockNorm(given));
  for (LRABlock **block = (LRABlock *[]){&given, &C, &q, NULL}; *block; block++) PetscCall(LRABlockDestroy(*block));
  PetscCall(LRAColsDestroy(&Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InArithmetic(LRAOperator op, LRAPrecision precision, LRABlock B)
{
  PetscFunctionBegin;
  for (LRAOperation operation = LRA_PRODUCT; operation <= LRA_EIGENVECTORS; operation++) {
    const PetscBool has = (PetscBool)(operation > LRA_GRAM || LRAOperatorSupport(op, operation, precision));
    const double    cost =
        has ? LRAOperatorCost(op, (LRAWork){.operation = operation, .precision = precision, .width = COLUMNS, .size = 50}) : 0;

    Expect(isfinite(cost) && cost >= 0, "%s: operation %d costs %g", situation, operation, cost);
  }
  if (LRAOperatorSupport(op, LRA_GRAM, precision)) PetscCall(Gram(op, precision, B.m < B.n ? LRABlockH(B) : B));
  if (!LRAOperatorSupport(op, LRA_PRODUCT, precision)) PetscFunctionReturn(PETSC_SUCCESS);
  if (precision <= LRA_PRECISION_SINGLE && LRAOperatorHasImage(op)) PetscCall(Image(op, precision, B.m < B.n ? LRABlockH(B) : B));
  PetscCall(LRAOperatorPrepare(op, precision, 1, NULL));
  for (int normal = 0; normal < 2; normal++) {
    PetscCall(Product(op, precision, LRA_RIGHT, (PetscBool)normal, B));
    PetscCall(Product(op, precision, LRA_LEFT, (PetscBool)normal, LRABlockH(B)));
  }
  PetscCall(LRAOperatorPrepare(op, LRA_PRECISION_WORKING, 0, NULL));
  used[precision]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trial(Subject subject, PetscInt m, PetscInt n, Order order, PetscBool center)
{
  LRAOperator op;
  LRABlock    B;
  Mat         A;

  PetscFunctionBegin;
  PetscCall(CreateRandom(m, n, &B));
  if (subject.entries) {
    RoundToType(FindEntryType(subject.entries), B);
    PetscCall(DistributeArray(WORLD, B, FindEntryType(subject.entries), order, &A));
  } else PetscCall(Distribute(WORLD, B, subject.storage, &A));
  PetscCall(LRAOperatorCreate(A, subject.kernels, &op));
  if (subject.panels) PetscCall(LRAOperatorSetPanelType(op, subject.panels));
  PetscCall(LRAOperatorStandardize(op, center, PETSC_FALSE, NULL));
  PetscCall(LRAOperatorMeasure(op));
  if (center) CenterColumns(B);
  LRABlockScale(B, op->scale);
  LRAOperatorLearnNorm(op, LRABlockNorm(B));
  for (LRAPrecision precision = 0; precision < LRA_MOST_ARITHMETICS && LRAArithmetics[precision].name; precision++) {
    Describe("engine %s in %s, %dx%d of %s, storage %d, order %d, centred %d", op->engine->name, LRAArithmetics[precision].name,
             (int)m, (int)n, subject.entries ? subject.entries : "scalars", subject.storage, order, center);
    PetscCall(InArithmetic(op, precision, B));
  }
  PetscCall(Orthogonalize(op));
  PetscCall(LRAOperatorFinish(&op));
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Subject subjects[] = {{.entries = LRAFLOAT32},
                              {.entries = LRAUINT8},
                              {.entries = LRAINT8},
                              {.entries = LRAINT16},
                              {.entries = LRABFLOAT16},
                              {.entries = LRAFLOAT64, .kernels = HAS_AVX2 ? LRA_KERNELS_AVX2 : LRA_KERNELS_AUTO},
                              {.entries = LRAFLOAT32, .kernels = LRA_KERNELS_BLAS},
                              {.storage = UNEVEN},
                              {.storage = TRANSPOSED},
                              {.storage = SPARSE},
                              {.storage = SHELL},
                              {.storage = DENSE, .kernels = LRA_KERNELS_PETSC},
                              {.storage = SPARSE, .kernels = LRA_KERNELS_PETSC},
                              {.storage = DENSE, .panels = MATSEQDENSE}};

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  for (PetscInt i = 0; i < COUNT(subjects); i++) {
    for (int variant = 0; variant < 8; variant++) {
      const PetscInt  sizes[] = {600 + Draw(100), 50 + Draw(60)};
      const int       wide    = variant % 2;
      const PetscBool center  = (PetscBool)(variant >= 4);

      PetscCall(Trial(subjects[i], sizes[wide], sizes[!wide], variant / 2 % 2 ? FORTRAN_ORDER : C_ORDER, center));
    }
  }
  for (LRAPrecision precision = 0; precision < LRA_MOST_ARITHMETICS && PetscDefined(USE_REAL_DOUBLE); precision++)
    Expect(used[precision] || !LRAKernelsFindQuantized(LRA_KERNELS_AUTO, precision, NULL), "nothing ran in %s",
           LRAArithmetics[precision].name);
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: ../output/empty.out

TEST*/
