/* A model prepares raw rows by itself: it finds its columns, and weights and standardizes them, also after it was saved */
#include "../common.h"

#define ROWS    12
#define COLUMNS 5
#define CHOSEN  3

static const char *const names[COLUMNS]  = {"a", "b", "c", "d", "e"};
static const PetscInt    chosen[CHOSEN]  = {3, 0, 2};
static const PetscReal   weights[CHOSEN] = {4, 0.25, 9};

/* Creates the listed columns of B, with their names or without. Those that the model does not have are NaN. */
static PetscErrorCode CreateRows(LRABlock B, PetscInt n, const PetscInt list[], PetscBool named, Storage storage, Mat *X)
{
  const char *own[COLUMNS];
  LRABlock    C;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(B.m, n, &C));
  for (PetscInt j = 0; j < n; j++) {
    own[j] = names[list[j]];
    for (PetscInt i = 0; i < B.m; i++) LRAAt(C, i, j) = list[j] == 1 || list[j] == 4 ? NAN : LRAAt(B, i, list[j]);
  }
  PetscCall(Distribute(WORLD, C, storage, X));
  PetscCall(LRASetNames((PetscObject)*X, LRA_COLUMNS, named ? n : 0, own));
  PetscCall(LRABlockDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the chosen columns of B, centred, scaled, and then weighted. */
static PetscErrorCode CreateExpected(LRABlock B, LRABlock *Z)
{
  PetscFunctionBegin;
  PetscCall(LRABlockCreate(B.m, CHOSEN, Z));
  for (PetscInt j = 0; j < CHOSEN; j++) {
    const LRABlock z    = LRABlockColumns(*Z, j, 1);
    PetscScalar    mean = 0;

    for (PetscInt i = 0; i < B.m; i++) mean += LRAAt(B, i, chosen[j]) / (PetscReal)B.m;
    for (PetscInt i = 0; i < B.m; i++) z.a[i] = LRAAt(B, i, chosen[j]) - mean;
    LRABlockScale(z, PetscSqrtReal(weights[j] * (PetscReal)(B.m - 1)) / LRABlockNorm(z));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fit(LRABlock B, const char options[], LRA *lra)
{
  const LRAFileOptions preparation = {
      .selection = {.count = CHOSEN, .numbers = chosen}, .weight_count = CHOSEN, .weight_values = weights};
  Mat X, A;

  PetscFunctionBegin;
  PetscCall(CreateRows(B, COLUMNS, (PetscInt[]){0, 1, 2, 3, 4}, PETSC_TRUE, DENSE, &X));
  PetscCall(LRAMatPrepare(X, &preparation, &A));
  PetscCall(Solve(WORLD, A, lra, "-lra_center -lra_scale -lra_rank %d %s", CHOSEN, options));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At full rank, the scores times V^H are the prepared rows. */
static PetscErrorCode ExpectScores(LRA lra, Mat X, LRABlock Z)
{
  PetscReal distance;
  LRABlock  scores, V;
  BV        bv;

  PetscFunctionBegin;
  PetscCall(LRAProject(lra, X, &bv));
  PetscCall(GatherBV(bv, &scores));
  PetscCall(BVDestroy(&bv));
  PetscCall(LRAGetFactors(lra, NULL, NULL, &bv));
  PetscCall(GatherBV(bv, &V));
  PetscCall(Distance(Z, scores, LRABlockH(V), &distance));
  ExpectBelow(distance, 1e4 * EPS * LRABlockNorm(Z));
  PetscCall(LRABlockDestroy(&scores));
  PetscCall(LRABlockDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestProjection(LRABlock B, LRABlock Z)
{
  const struct {
    PetscInt  n, list[COLUMNS];
    PetscBool named;
  } forms[] = {{5, {4, 2, 1, 3, 0}, PETSC_TRUE},
               {3, {0, 2, 3}, PETSC_TRUE},
               {5, {0, 1, 2, 3, 4}, PETSC_FALSE},
               {3, {3, 0, 2}, PETSC_FALSE}};
  LRA lra;
  Mat X;
  BV  scores;

  PetscFunctionBegin;
  PetscCall(Fit(B, "", &lra));
  PetscCall(LRASave(lra, "model"));
  PetscCall(LRALoad(lra, "model"));
  for (PetscInt f = 0; f < 2 * COUNT(forms); f++) {
    Describe("form %d", (int)f);
    PetscCall(CreateRows(B, forms[f / 2].n, forms[f / 2].list, forms[f / 2].named, f % 2 ? SPARSE : DENSE, &X));
    PetscCall(ExpectScores(lra, X, Z));
    PetscCall(MatDestroy(&X));
  }
  PetscCall(CreateRows(B, 3, (PetscInt[]){0, 1, 2}, PETSC_TRUE, DENSE, &X));
  ExpectError(PETSC_ERR_ARG_INCOMP, LRAProject(lra, X, &scores));
  PetscCall(MatDestroy(&X));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestValues(LRABlock B, LRABlock Z)
{
  PetscReal s[CHOSEN];
  LRA       lra;
  Mat       X;

  PetscFunctionBegin;
  PetscCall(ReferenceValues(Z, s));
  Describe("a fit to the entries that are present");
  PetscCall(Fit(B, "-lra_type als", &lra));
  PetscCall(CheckValues(lra, s, 1e-3));
  PetscCall(LRADestroy(&lra));
  Describe("an update with raw rows");
  PetscCall(Fit(LRABlockRows(B, 0, 5), "", &lra));
  PetscCall(CreateRows(LRABlockRows(B, 5, ROWS - 5), COLUMNS, (PetscInt[]){4, 2, 1, 3, 0}, PETSC_TRUE, DENSE, &X));
  PetscCall(LRAUpdate(lra, LRA_ROWS, X));
  PetscCall(LRASolve(lra));
  PetscCall(CheckValues(lra, s, 1e4 * EPS));
  PetscCall(MatDestroy(&X));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestPointNames(LRABlock B)
{
  const char **found;
  PetscInt     count;
  Mat          points, K;

  PetscFunctionBegin;
  PetscCall(CreateRows(LRABlockRows(B, 0, 2), CHOSEN, chosen, PETSC_TRUE, DENSE, &points));
  PetscCall(LRASetNames((PetscObject)points, LRA_ROWS, 2, (const char *[]){"p", "q"}));
  PetscCall(LRAMatCreateKernel(points, LRA_KERNEL_FUNCTION_RBF, 1, &K));
  PetscCall(LRACopyPointNotes(points, K));
  PetscCall(LRAGetNames((PetscObject)K, LRA_COLUMNS, &count, &found));
  Expect(count == 2 && !strcmp(found[1], "q"), "The columns of the kernel matrix are not named as the points");
  PetscCall(PetscFree(found));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  LRABlock B, Z;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateRandom(ROWS, COLUMNS, &B));
  PetscCall(CreateExpected(B, &Z));
  PetscCall(TestProjection(B, Z));
  PetscCall(TestValues(B, Z));
  PetscCall(TestPointNames(B));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(LRABlockDestroy(&Z));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: ../output/empty.out

TEST*/
