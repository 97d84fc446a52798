/* Small inputs with known answers, and bad ones, for every type that accepts them */
#include "../common.h"

static PetscErrorCode Case(PetscInt m, PetscInt n, const PetscScalar rows[], const char options[], PetscBool semidefinite,
                           const PetscReal expected[])
{
  const PetscBool pca = (PetscBool)(strstr(options, "center") != NULL);
  LRABlock        B;
  PetscReal       truth;
  Mat             A;
  LRA             lra;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(LRABlockT(LRABlockWrap(rows, n, m, n)), &B));
  for (Storage storage = DENSE; storage < STORAGES; storage++) {
    PetscCall(Distribute(WORLD, B, storage, &A));
    for (PetscInt type = 0; type < COUNT(types); type++) {
      if (!Accepts(type, storage, semidefinite) || (pca && storage == SHELL && PetscAbsScalar(rows[0]) > 100)) continue;
      Describe("%d x %d, storage %d, %s %s", (int)m, (int)n, storage, types[type], options);
      PetscCall(Solve(WORLD, A, &lra, "-lra_type %s %s %s", types[type], options,
                      type == 3 || type == 4 ? "-lra_power_its 20"
                      : type == 6            ? "-lra_rqrcp_project"
                                             : ""));
      PetscCall(CheckValues(lra, expected, 0));
      if (!pca) PetscCall(CheckResult(lra, B, &truth));
      PetscCall(LRADestroy(&lra));
    }
    PetscCall(MatDestroy(&A));
  }
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KnownAnswers(void)
{
  const PetscReal huge = PetscDefined(USE_REAL_SINGLE) ? 1e15 : 1e150, large = PetscDefined(USE_REAL_SINGLE) ? 1e5 : 1e9,
                  root3 = PetscSqrtReal(3);
  PetscScalar ones[30], graded[16];

  PetscFunctionBegin;
  for (PetscInt e = 0; e < 30; e++) ones[e] = 1;
  PetscCall(Case(3, 3, (PetscScalar[9]){0}, "-lra_rank 1", PETSC_TRUE, (PetscReal[]){0}));
  PetscCall(Case(6, 5, ones, "-lra_rank 3", PETSC_FALSE, (PetscReal[]){PetscSqrtReal(30), 0, 0}));
  PetscCall(Case(3, 3, ones, "-lra_rank 2", PETSC_TRUE, (PetscReal[]){3, 0}));
  PetscCall(Case(3, 3, (PetscScalar[]){1, 0, 0, 0, 1, 0, 0, 0, 1}, "-lra_rank 3", PETSC_TRUE, (PetscReal[]){1, 1, 1}));
  PetscCall(Case(1, 3, (PetscScalar[]){1, 2, 4}, "-lra_rank 1", PETSC_FALSE, (PetscReal[]){PetscSqrtReal(21)}));
  PetscCall(Case(2, 3, (PetscScalar[]){3, 0, 0, 0, 0, 2}, "-lra_rank 2", PETSC_FALSE, (PetscReal[]){3, 2}));
  PetscCall(Case(3, 2, (PetscScalar[]){1, 0, 0, 1, 1, 1}, "-lra_rank 3", PETSC_FALSE, (PetscReal[]){root3, 1}));
  PetscCall(Case(3, 2, (PetscScalar[]){3, 0, 0, 2, 0, 0}, "-lra_rank 1", PETSC_FALSE, (PetscReal[]){3}));
  if (PetscDefined(USE_COMPLEX))
    PetscCall(Case(2, 2, (PetscScalar[]){1, LRAMakeScalar(0, 1), LRAMakeScalar(0, 1), -1}, "-lra_rank 1", PETSC_FALSE,
                   (PetscReal[]){2}));
  for (PetscInt power = 0; power < 3; power++) {
    const PetscReal scale = (PetscReal[]){1, huge, 1 / huge}[power],
                    s[]   = {scale, scale * (PetscReal)1e-3, scale * (PetscReal)1e-6};

    for (PetscInt e = 0; e < 16; e++) {
      graded[e] = 0;
      for (PetscInt j = 0; j < 3; j++) graded[e] += ((e / 4 == j) - (PetscReal)0.5) * s[j] * ((e % 4 == j) - (PetscReal)0.5);
    }
    PetscCall(Case(4, 4, graded, "-lra_rank 3", PETSC_TRUE, s));
  }
  PetscCall(
      Case(2, 2, (PetscScalar[]){large + 1, large, large, large + 1}, "-lra_center -lra_rank 1", PETSC_FALSE, (PetscReal[]){1}));
  PetscCall(Case(3, 3, (PetscScalar[]){1, 10, 7, 2, 30, 7, 3, 20, 7}, "-lra_center -lra_scale -lra_rank 2", PETSC_FALSE,
                 (PetscReal[]){root3, 1}));
  PetscCall(Case(4, 2, (PetscScalar[]){2, 0, -2, 0, 0, 1, 0, -1}, "-lra_center -lra_rank 1", PETSC_FALSE,
                 (PetscReal[]){PetscSqrtReal(8)}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* m*n is above 2^31 */
static PetscErrorCode LargeAndSparse(void)
{
  const PetscInt N = 300000;
  Mat            A;
  LRA            lra;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 1, NULL, 0, NULL, &A));
  for (PetscInt i = 0; i < 3 && !A->rmap->rstart; i++) PetscCall(MatSetValue(A, i, i, (PetscReal)(3 - i), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  Describe("large and sparse");
  PetscCall(Solve(WORLD, A, &lra, "-lra_rank 2"));
  PetscCall(CheckValues(lra, (PetscReal[]){3, 2}, 0));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(LRASetType(lra, (LRAType[]){LRADIRECT, LRAGRAM}[i]));
    ExpectError(PETSC_ERR_SUP, LRASolve(lra));
    PetscCall(LRASetType(lra, (LRAType[]){LRAQRCP, LRAQRTP}[i]));
    PetscCall(LRASolve(lra));
    PetscCall(CheckValues(lra, (PetscReal[]){3, 2}, 0));
  }
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One process has the bad entry; all must fail, and the solver must work afterwards */
static PetscErrorCode BadEntries(void)
{
  PetscScalar entries[25] = {0};
  Mat         good, bad;
  LRA         lra;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 5; i++) entries[6 * i] = 1;
  for (Storage storage = DENSE; storage < STORAGES; storage++) {
    entries[24] = storage % 2 ? NAN : INFINITY;
    PetscCall(Distribute(WORLD, LRABlockWrap(entries, 5, 5, 5), storage, &bad));
    entries[24] = 1;
    PetscCall(Distribute(WORLD, LRABlockWrap(entries, 5, 5, 5), storage, &good));
    for (PetscInt type = 0; type < COUNT(types); type++) {
      if (!Accepts(type, storage, PETSC_TRUE)) continue;
      PetscCall(Solve(WORLD, NULL, &lra, "-lra_type %s -lra_rank 2", types[type]));
      PetscCall(LRASetOperator(lra, bad));
      ExpectError(PETSC_ERR_FP, LRASolve(lra));
      PetscCall(LRASetOperator(lra, good));
      PetscCall(LRASolve(lra));
      Describe("%s after an error", types[type]);
      PetscCall(LRASetRank(lra, 5));
      PetscCall(LRASolve(lra));
      PetscCall(CheckValues(lra, (PetscReal[]){1, 1, 1, 1, 1}, 0));
      PetscCall(LRADestroy(&lra));
    }
    PetscCall(MatDestroy(&good));
    PetscCall(MatDestroy(&bad));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refusals(void)
{
  const char *const refused[] = {
      "-lra_type isvd -lra_tol 1e-3", "-lra_type krylov -lra_power_its 2",    "-lra_type nystrom",
      "-lra_type rpcholesky",         "-lra_type qrcp -lra_sketch_type srht", "-lra_type isvd -lra_isvd_postprocess symmetric",
      "-lra_sketch_replace"};
  const PetscErrorCode codes[] = {PETSC_ERR_SUP, PETSC_ERR_SUP,       PETSC_ERR_ARG_WRONG, PETSC_ERR_ARG_WRONG,
                                  PETSC_ERR_SUP, PETSC_ERR_ARG_WRONG, PETSC_ERR_SUP};
  LRABlock             B;
  Mat                  A;
  LRA                  lra;

  PetscFunctionBegin;
  PetscCall(CreateRandom(12, 12, &B));
  LRABlockShift(B, 12);
  PetscCall(Distribute(WORLD, B, DENSE, &A));
  for (PetscInt i = 0; i < COUNT(refused); i++) {
    PetscCall(Solve(WORLD, NULL, &lra, "%s", refused[i]));
    PetscCall(LRASetOperator(lra, A));
    ExpectError(codes[i], LRASolve(lra));
    ExpectError(PETSC_ERR_ARG_OUTOFRANGE, LRASetRank(lra, 0));
    ExpectError(PETSC_ERR_ARG_UNKNOWN_TYPE, LRASetType(lra, "none"));
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(Distribute(WORLD, LRABlockWrap((PetscScalar[]){1, 2, 2, 1}, 2, 2, 2), DENSE, &A));
  for (PetscInt type = 9; type < COUNT(types); type++) {
    PetscCall(Solve(WORLD, NULL, &lra, "-lra_type %s", types[type]));
    PetscCall(LRASetOperator(lra, A));
    ExpectError(PETSC_ERR_ARG_WRONG, LRASolve(lra));
    PetscCall(LRADestroy(&lra));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscFunctionBegin;
  PetscCall(KnownAnswers());
  PetscCall(LargeAndSparse());
  PetscCall(BadEntries());
  PetscCall(Refusals());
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
    nsize: {{1 2 3}}
    output_file: ../output/empty.out

TEST*/
