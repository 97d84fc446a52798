/* The tensor solver's settings and getters, its sketch of a large mode, and types that are registered from outside */
#include "tensors.h"

static PetscErrorCode Settings(LRATensor X)
{
  const PetscInt *list;
  const char     *text;
  PetscInt        n, max_it;
  PetscReal       value;
  LRATensor       Y;
  TLRA            tlra;
  LRA             inner;

  PetscFunctionBegin;
  Describe("settings");
  PetscCall(SolveTensor(NULL, &tlra,
                        "-tlra_type hooi -tlra_ranks 2,3,4 -tlra_max_error 0.25 -tlra_mode_order 2,0,1 -tlra_hooi_start hoqrtp "
                        "-tlra_hooi_tol 0.5 -tlra_hooi_max_it 7"));
  PetscCall(TLRAGetRequestedRanks(tlra, &n, &list));
  Expect(n == 3 && list[0] == 2 && list[2] == 4, "the ranks are lost");
  PetscCall(TLRAGetMaxError(tlra, &value));
  Expect(value == (PetscReal)0.25, "the maximum error is lost");
  PetscCall(TLRAGetModeOrder(tlra, &n, &list));
  Expect(n == 3 && list[0] == 2 && list[1] == 0, "the order of the modes is lost");
  PetscCall(TLRAHOOIGetIteration(tlra, &text, &value, &max_it));
  Expect(!strcmp(text, TLRAHOQRTP) && value == (PetscReal)0.5 && max_it == 7, "the settings of hooi are lost");
  PetscCall(TLRAHOOIGetIteration(tlra, NULL, NULL, NULL));
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, TLRASetModeOrder(tlra, 3, (PetscInt[]){0, 1, 1}));
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, TLRAHOOISetIteration(tlra, TLRATTSVD, 0.1, 1));
  ExpectError(PETSC_ERR_ARG_UNKNOWN_TYPE, TLRASetType(tlra, "none"));
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, TLRASetUp(tlra));
  PetscCall(TLRASetTensor(tlra, X));
  PetscCall(TLRASetUp(tlra));
  PetscCall(TLRASetType(tlra, TLRAHOSVD));
  ExpectError(PETSC_ERR_SUP, TLRASetUp(tlra));
  PetscCall(TLRASetOptionsPrefix(tlra, "my_"));
  PetscCall(TLRAGetOptionsPrefix(tlra, &text));
  Expect(!strcmp(text, "my_"), "the prefix is lost");
  PetscCall(TLRAGetModeSolver(tlra, &inner));
  PetscCall(LRAGetOptionsPrefix(inner, &text));
  Expect(!strcmp(text, "my_tlra_mode_"), "the solver of the modes has the prefix %s", text);
  PetscCall(TLRAGetTensor(tlra, &Y));
  Expect(Y == X, "the tensor is lost");
  PetscCall(TLRAReset(tlra));
  PetscCall(TLRAGetTensor(tlra, &Y));
  Expect(!Y, "the tensor is kept");
  PetscCall(TLRADestroy(&tlra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The core times the factors is the approximation */
static PetscErrorCode Results(LRATensor X)
{
  const PetscInt *list;
  PetscInt        n;
  PetscReal       ratio, error, truth;
  LRAErrorKind    kind;
  LRATensor       Y, next;
  LRATrain        train;
  PetscViewer     viewer;
  TLRA            tlra;
  Mat             U;

  PetscFunctionBegin;
  Describe("results");
  PetscCall(SolveTensor(X, &tlra, "-tlra_ranks 2,3,40"));
  PetscCall(TLRAGetSizes(tlra, &n, &list));
  Expect(n == 3 && list[0] == 12 && list[2] == 8, "the sizes are wrong");
  PetscCall(TLRAGetRanks(tlra, &n, &list));
  Expect(n == 3 && list[0] == 2 && list[1] == 3 && list[2] == 8, "the ranks are wrong");
  PetscCall(TLRAGetCompressionRatio(tlra, &ratio));
  ExpectBelow(PetscAbsReal(ratio - (PetscReal)960 / (48 + 24 + 30 + 64)), 10 * EPS);
  PetscCall(TLRAGetCore(tlra, &Y));
  PetscCall(PetscObjectReference((PetscObject)Y));
  for (PetscInt d = 0; d < 3; d++) {
    PetscCall(TLRAGetFactor(tlra, d, &U));
    PetscCall(LRATensorModeProduct(Y, d, U, PETSC_FALSE, &next));
    PetscCall(MatDestroy(&U));
    PetscCall(LRATensorDestroy(&Y));
    Y = next;
  }
  PetscCall(TensorDistance(X, Y, &truth));
  PetscCall(TLRAGetError(tlra, &error));
  PetscCall(TLRAGetErrorKind(tlra, &kind));
  ExpectBelow(PetscAbsReal(error - truth), 1e-3 * truth);
  Expect(kind == LRA_ERROR_EXACT, "the error is %s", LRAErrorKinds[kind]);
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, TLRAGetTrain(tlra, &train));
  PetscCall(PetscViewerASCIIOpen(WORLD, "view.txt", &viewer));
  PetscCall(TLRAView(tlra, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(ExpectInFile("view.txt", "compression 5.783"));
  PetscCall(LRATensorDestroy(&Y));
  PetscCall(TLRADestroy(&tlra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At full rank the train is the tensor */
static PetscErrorCode TrainOfResult(LRATensor X)
{
  const PetscInt *rows, *columns, *ranks;
  PetscInt        order;
  PetscReal       distance;
  LRATensor       Y;
  LRATrain        train;
  TLRA            tlra;

  PetscFunctionBegin;
  Describe("a train");
  PetscCall(SolveTensor(X, &tlra, "-tlra_type ttsvd -tlra_ranks 99,99"));
  PetscCall(TLRAGetTrain(tlra, &train));
  PetscCall(LRATrainGetSizes(train, &order, &rows, &columns, &ranks));
  Expect(order == 3 && rows[1] == 10 && columns[1] == 1 && ranks[0] == 12 && ranks[1] == 8, "the train has the wrong sizes");
  PetscCall(LRATrainExpand(train, WORLD, NULL, NULL, &Y));
  PetscCall(TensorDistance(X, Y, &distance));
  ExpectBelow(distance, 100 * EPS);
  PetscCall(LRATensorDestroy(&Y));
  PetscCall(TLRADestroy(&tlra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A smooth part, and noise of the given size */
static PetscScalar Noisy(PETSC_UNUSED PetscInt order, const PetscInt index[], void *ctx)
{
  const double noise = LRARandomUniform((LRARandom){1, LRA_STREAM_GALLERY}, index[0] + 1000 * index[1], index[2]) - 0.5;

  return (PetscReal)(1 / (1 + 0.02 * (double)(index[0] + index[1] + index[2])) + *(const double *)ctx * noise);
}

/* A sketch is kept where it misses little, and is replaced by the inner solver's result where it would spoil the error */
static PetscErrorCode Sketches(void)
{
  PetscReal truth[2], error;
  PetscInt  passes;
  LRATensor X;
  TLRA      tlra;

  PetscFunctionBegin;
  PetscCall(LRATensorCreate(WORLD, 3, (PetscInt[]){260, 40, 40}, NULL, LRA_TENSOR_FORTRAN, &X));
  for (PetscInt noisy = 0; noisy < 2; noisy++) {
    double noise = noisy ? 0.05 : 0;

    Describe("a sketch, with noise of %g", noise);
    PetscCall(LRATensorFill(X, Noisy, &noise));
    for (PetscInt sketch = 0; sketch < 2; sketch++) {
      PetscCall(SolveTensor(X, &tlra, "-tlra_ranks 3,40,40 %s", sketch ? "-tlra_mode_lra_seed 1" : "-tlra_mode_lra_type direct"));
      PetscCall(TrueTensorError(tlra, X, &truth[sketch]));
      PetscCall(TLRAGetError(tlra, &error));
      PetscCall(TLRAGetPasses(tlra, &passes));
      ExpectBelow(PetscAbsReal(error - truth[sketch]), 1e-3 * error);
      PetscCall(TLRADestroy(&tlra));
    }
    ExpectBelow(truth[1], 1.001 * truth[0]);
    Expect(noisy ? passes > 3 : passes <= 3, "%s: %d passes", situation, (int)passes);
  }
  PetscCall(LRATensorDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In noise the truncations are far from the best, so sweeps lower the error. The largest entry of each vector is positive. */
static PetscErrorCode SweepsAndSigns(void)
{
  double    noise = 5;
  PetscReal error[2];
  LRATensor X;
  TLRA      tlra;

  PetscFunctionBegin;
  Describe("sweeps and signs");
  PetscCall(LRATensorCreate(WORLD, 3, (PetscInt[]){9, 8, 7}, NULL, LRA_TENSOR_C, &X));
  PetscCall(LRATensorFill(X, Noisy, &noise));
  for (PetscInt sweeps = 0; sweeps < 2; sweeps++) {
    PetscCall(SolveTensor(X, &tlra, "-tlra_ranks 3,3,3 -tlra_type %s", sweeps ? TLRAHOOI : TLRASTHOSVD));
    PetscCall(TrueTensorError(tlra, X, &error[sweeps]));
    for (PetscInt vector = 0; vector < 9; vector++) {
      const LRABlock u        = LRABlockColumns(tlra->result.factor[vector / 3], vector % 3, 1);
      PetscReal      positive = 0;

      for (PetscInt i = 0; i < u.m; i++) positive = PetscMax(positive, PetscRealPart(u.a[i]));
      ExpectBelow(0.998 * LRABlockMax(u), positive);
    }
    PetscCall(TLRADestroy(&tlra));
  }
  ExpectBelow(error[1], 0.99 * error[0]);
  PetscCall(LRATensorDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A registered type. It keeps the first indices of each mode, or takes the train of ttsvd, or forgets its result. */
static enum {
  CORNER,
  SCALED,
  TRAIN,
  NOTHING
} behaviour;
static int living;

static PetscErrorCode Solve_Own(TLRA tlra, PETSC_UNUSED void *ctx)
{
  const PetscInt *ranks;
  LRATensor       X;
  LRATrain        train;
  LRABlock        identity;
  TLRA            other;
  Mat             factors[3];

  PetscFunctionBegin;
  PetscCall(TLRAGetTensor(tlra, &X));
  PetscCall(TLRAGetRequestedRanks(tlra, NULL, &ranks));
  if (behaviour == TRAIN) {
    PetscCall(SolveTensor(X, &other, "-tlra_type ttsvd -tlra_ranks 2,2"));
    PetscCall(TLRAGetTrain(other, &train));
    PetscCall(TLRASetTrain(tlra, train));
    PetscCall(TLRADestroy(&other));
  }
  if (behaviour >= TRAIN) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt d = 0; d < 3; d++) {
    PetscCall(LRABlockCreateIdentity(X->size[d], ranks[d], &identity));
    if (behaviour == SCALED) LRABlockScale(identity, 2);
    PetscCall(LRAMatFromBlock(identity, &factors[d]));
    PetscCall(LRABlockDestroy(&identity));
  }

  const PetscErrorCode code = TLRASetFactors(tlra, factors);

  for (PetscInt d = 0; d < 3; d++) PetscCall(MatDestroy(&factors[d]));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Own(PETSC_UNUSED TLRA tlra, void *ctx)
{
  PetscFunctionBegin;
  --*(int *)ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create_Own(TLRA tlra)
{
  const TLRAImplementation hooks = {
      .features = behaviour == TRAIN ? TLRA_FEATURE_TRAIN : 0, .solve = Solve_Own, .destroy = Destroy_Own};

  PetscFunctionBegin;
  living++;
  PetscCall(TLRASetImplementation(tlra, &hooks, &living));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Registered(LRATensor X)
{
  PetscReal error, truth;
  TLRA      tlra;

  PetscFunctionBegin;
  PetscCall(TLRARegister("own", Create_Own));
  for (behaviour = CORNER; behaviour <= NOTHING; behaviour++) {
    Describe("a registered type, with behaviour %d", (int)behaviour);
    PetscCall(SolveTensor(NULL, &tlra, "-tlra_type own -tlra_ranks %s", behaviour == TRAIN ? "2,2" : "9,8,7"));
    PetscCall(TLRASetTensor(tlra, X));
    if (behaviour == SCALED) ExpectError(PETSC_ERR_ARG_WRONG, TLRASolve(tlra));
    else if (behaviour == NOTHING) ExpectError(PETSC_ERR_PLIB, TLRASolve(tlra));
    else {
      PetscCall(TLRASolve(tlra));
      PetscCall(TLRAGetError(tlra, &error));
      PetscCall(TrueTensorError(tlra, X, &truth));
      ExpectBelow(PetscAbsReal(error - truth), 1000 * EPS);
      ExpectBelow(truth, behaviour == TRAIN ? 0.01 : 0.8);
    }
    PetscCall(TLRASetMaxError(tlra, 0.1));
    ExpectError(PETSC_ERR_SUP, TLRASolve(tlra));
    PetscCall(TLRADestroy(&tlra));
    Expect(!living, "%s: its context was not freed", situation);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  LRATensor X;
  LRABlock  entries;

  PetscFunctionBegin;
  PetscCall(LRATensorCreateGallery(WORLD, "log", 3, (PetscInt[]){12, 10, 8}, &X));
  PetscCall(GatherTensor(X, &entries));
  ExpectBelow(PetscAbsScalar(entries.a[entries.m - 1] - PetscLogReal(12 + 2 * 10 + 3 * 8)), 10 * EPS);
  PetscCall(LRABlockDestroy(&entries));
  PetscCall(Settings(X));
  PetscCall(Results(X));
  PetscCall(TrainOfResult(X));
  PetscCall(Registered(X));
  PetscCall(LRATensorDestroy(&X));
  PetscCall(Sketches());
  PetscCall(SweepsAndSigns());
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: ../output/empty.out

TEST*/
