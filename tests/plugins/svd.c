/* SLEPc's SVD of type lra, judged by SLEPc's own residuals and by known spectra; and two lives of PETSc in one program */
#include "../common.h"

#define TOL ((PetscReal)(PetscDefined(USE_REAL_SINGLE) ? 1e-3 : 1e-9))
#define N   80

static PetscReal spectrum[N];

static PetscErrorCode Count(PETSC_UNUSED SVD svd, PetscInt its, PETSC_UNUSED PetscInt converged, PETSC_UNUSED PetscReal *s,
                            PETSC_UNUSED PetscReal *estimates, PETSC_UNUSED PetscInt n, void *ctx)
{
  PetscFunctionBegin;
  *(PetscInt *)ctx = its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(PetscBool wide, Storage storage, Mat *A)
{
  LRABlock B;

  PetscFunctionBegin;
  PetscCall(CreateWithSpectrum(wide ? N : 130, wide ? 130 : N, spectrum, PETSC_FALSE, &B));
  PetscCall(Distribute(WORLD, B, storage, A));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDiagonal(PetscInt n, PetscReal (*entry)(PetscInt), Mat *A)
{
  PetscInt start, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 1, NULL, 0, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &start, &end));
  for (PetscInt i = start; i < end; i++) PetscCall(MatSetValue(*A, i, i, entry(i), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Mat A, PetscInt k, PetscReal tol, SVD *svd)
{
  PetscFunctionBegin;
  PetscCall(SVDCreate(WORLD, svd));
  PetscCall(SVDSetOperators(*svd, A, NULL));
  PetscCall(SVDSetType(*svd, SVDLRA));
  PetscCall(SVDSetDimensions(*svd, k, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SVDSetTolerances(*svd, tol, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves, and finds the k values s[0], s[stride], ... with small residuals */
static PetscErrorCode ExpectSolution(SVD svd, PetscInt k, const PetscReal *s, PetscInt stride, PetscReal tol)
{
  PetscReal sigma, error;
  PetscInt  converged;

  PetscFunctionBegin;
  PetscCall(SVDSolve(svd));
  PetscCall(SVDGetConverged(svd, &converged));
  Expect(converged >= k, "%s: %d values converged", situation, (int)converged);
  for (PetscInt i = 0; i < k; i++) {
    PetscCall(SVDGetSingularTriplet(svd, i, &sigma, NULL, NULL));
    PetscCall(SVDComputeError(svd, i, SVD_ERROR_ABSOLUTE, &error));
    ExpectBelow(error, tol * sigma);
    ExpectBelow(PetscAbsReal(sigma - s[i * stride]), tol * s[i * stride]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectInView(SVD svd, const char text[])
{
  char       *buffer = NULL;
  size_t      length;
  FILE       *file = open_memstream(&buffer, &length);
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIOpenWithFILE(WORLD, file, &viewer));
  PetscCall(SVDView(svd, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  (void)fclose(file);
  Expect(PetscGlobalRank || strstr(buffer, text), "%s: the view lacks '%s'", situation, text);
  free(buffer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One object goes from LRA to the fallback and back, and then through SLEPc's own types */
static PetscErrorCode Switching(PetscBool wide, Storage storage)
{
  const SVDType others[] = {SVDTRLANCZOS, SVDLRA, SVDCROSS}; /* the last leaks when it is replaced */
  PetscInt      seen     = 0, its;
  Mat           A;
  Vec           v;
  SVD           svd;
  LRA           lra;

  PetscFunctionBegin;
  Describe("switching, wide %d, storage %d", (int)wide, (int)storage);
  PetscCall(CreateMatrix(wide, storage, &A));
  PetscCall(Create(A, 6, TOL, &svd));
  PetscCall(SVDMonitorSet(svd, Count, &seen, NULL));
  PetscCall(SVDLRAGetLRA(svd, &lra));
  if (storage == SPARSE && wide) PetscCall(LRASetType(lra, LRADIRECT));
  PetscCall(MatCreateVecs(A, &v, NULL));
  PetscCall(VecSet(v, 1));
  if (storage == DENSE) PetscCall(SVDSetInitialSpaces(svd, 1, &v, 0, NULL));
  PetscCall(ExpectSolution(svd, 6, spectrum, 1, TOL));
  PetscCall(SVDGetIterationNumber(svd, &its));
  Expect(seen == its && its > 0, "%s: the monitor saw iteration %d of %d", situation, (int)seen, (int)its);

  PetscCall(SVDSetWhichSingularTriplets(svd, SVD_SMALLEST));
  PetscCall(SVDSetDimensions(svd, 2, 60, PETSC_DEFAULT));
  PetscCall(SVDSetInitialSpaces(svd, 1, &v, 0, NULL));
  if (!PetscDefined(USE_REAL_SINGLE)) PetscCall(ExpectSolution(svd, 2, spectrum + N - 1, -1, 100 * TOL));
  else PetscCall(SVDSetUp(svd));
  PetscCall(ExpectInView(svd, "LRA is not for the smallest singular values"));

  PetscCall(SVDSetWhichSingularTriplets(svd, SVD_LARGEST));
  PetscCall(SVDSetDimensions(svd, 3, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(ExpectSolution(svd, 3, spectrum, 1, TOL));
  for (PetscInt i = 0; i < COUNT(others); i++) {
    PetscCall(SVDSetType(svd, others[i]));
    PetscCall(ExpectSolution(svd, 3, spectrum, 1, 10 * TOL));
  }
  PetscCall(SVDDestroy(&svd));
  PetscCall(VecDestroy(&v));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Rising(PetscInt i)
{
  return (PetscReal)(i + 1);
}

static PetscReal Two(PETSC_UNUSED PetscInt i)
{
  return 2;
}

static PetscErrorCode StopAtOnce(PETSC_UNUSED SVD svd, PETSC_UNUSED PetscInt its, PETSC_UNUSED PetscInt max_it,
                                 PETSC_UNUSED PetscInt nconv, PETSC_UNUSED PetscInt nsv, SVDConvergedReason *reason,
                                 PETSC_UNUSED void *ctx)
{
  *reason = SVD_CONVERGED_USER;
  return PETSC_SUCCESS;
}

/* diag(1, ..., 20) with B = 2*I, with a signature, and with a user's stopping test */
static PetscErrorCode OtherProblems(void)
{
  SVDConvergedReason reason;
  Mat                A, B;
  Vec                signature;
  SVD                svd;

  PetscFunctionBegin;
  PetscCall(CreateDiagonal(20, Rising, &A));
  PetscCall(CreateDiagonal(20, Two, &B));
  PetscCall(MatCreateVecs(A, NULL, &signature));
  PetscCall(VecSet(signature, 1));
  PetscCall(VecSetValue(signature, 19, -1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(signature));
  PetscCall(VecAssemblyEnd(signature));
  for (PetscInt problem = 0; problem < 3; problem++) {
    Describe("other problem %d", (int)problem);
    PetscCall(Create(A, 2, TOL, &svd));
    if (problem == 0) {
      PetscCall(SVDSetOperators(svd, A, B));
      PetscCall(ExpectSolution(svd, 2, (PetscReal[]){10, 9.5}, 1, 100 * TOL));
    } else if (problem == 1) {
      PetscCall(SVDSetSignature(svd, signature));
      PetscCall(ExpectSolution(svd, 2, (PetscReal[]){20, 19}, 1, 100 * TOL));
    } else {
      PetscCall(SVDSetStoppingTestFunction(svd, StopAtOnce, NULL, NULL));
      PetscCall(SVDSolve(svd));
      PetscCall(SVDGetConvergedReason(svd, &reason));
      Expect(reason == SVD_CONVERGED_USER, "%s: the reason is %d", situation, (int)reason);
    }
    PetscCall(SVDDestroy(&svd));
  }
  PetscCall(VecDestroy(&signature));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Thick-restart Lanczos converges on these values only if it scales B */
static PetscErrorCode BadlyScaledPair(void)
{
  Mat A, B;
  SVD svd;

  PetscFunctionBegin;
  Describe("a generalized problem with a small B");
  PetscCall(CreateDiagonal(200, Rising, &A));
  PetscCall(CreateDiagonal(200, Two, &B));
  PetscCall(MatScale(B, 1e-2));
  PetscCall(Create(A, 2, TOL, &svd));
  PetscCall(SVDSetOperators(svd, A, B));
  PetscCall(ExpectSolution(svd, 2, (PetscReal[]){10000, 9950}, 1, 100 * TOL));
  PetscCall(SVDDestroy(&svd));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A small pair is solved directly, so it needs no iterations */
static PetscErrorCode SmallPair(void)
{
  Mat A, B;
  SVD svd;

  PetscFunctionBegin;
  Describe("the smallest values of a small generalized problem");
  PetscCall(CreateDiagonal(90, Rising, &A));
  PetscCall(CreateDiagonal(90, Two, &B));
  PetscCall(Create(A, 2, TOL, &svd));
  PetscCall(SVDSetOperators(svd, A, B));
  PetscCall(SVDSetWhichSingularTriplets(svd, SVD_SMALLEST));
  PetscCall(SVDSetDimensions(svd, 2, 4, PETSC_DEFAULT));
  PetscCall(SVDSetTolerances(svd, TOL, 1));
  PetscCall(ExpectSolution(svd, 2, (PetscReal[]){0.5, 1}, 1, 100 * TOL));
  PetscCall(SVDDestroy(&svd));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Harmonic(PetscInt i)
{
  return 1 / (PetscReal)(i + 1);
}

/* One iteration gives approximations, and not arbitrary vectors; a threshold gives the values above it */
static PetscErrorCode OtherStops(void)
{
  SVDConvergedReason reason;
  PetscInt           its;
  Mat                A;
  SVD                svd;

  PetscFunctionBegin;
  Describe("one iteration");
  PetscCall(CreateDiagonal(2000, Harmonic, &A));
  PetscCall(Create(A, 3, TOL, &svd));
  PetscCall(SVDSetConvergenceTest(svd, SVD_CONV_MAXIT));
  PetscCall(SVDSetTolerances(svd, TOL, 1));
  PetscCall(ExpectSolution(svd, 3, spectrum, 1, (PetscReal)1e-2));
  PetscCall(SVDGetConvergedReason(svd, &reason));
  PetscCall(SVDGetIterationNumber(svd, &its));
  Expect(reason == SVD_CONVERGED_MAXIT && its == 1, "%s: reason %d after %d", situation, (int)reason, (int)its);
  PetscCall(SVDDestroy(&svd));
#if SLEPC_VERSION_GE(3, 23, 0)
  Describe("threshold");
  PetscCall(Create(A, N, TOL, &svd));
  PetscCall(SVDSetThreshold(svd, (PetscReal)0.049, PETSC_FALSE));
  PetscCall(ExpectSolution(svd, 20, spectrum, 1, TOL));
  PetscCall(SVDGetConverged(svd, &its));
  Expect(its == 20, "%s: %d values", situation, (int)its);
  PetscCall(SVDDestroy(&svd));
#endif
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal AbovePlateau(PetscInt i)
{
  return i ? 1 : 1.5;
}

/* Five values from 2 to 1.5, and the rest from 1.45 down, but for a last one of 1.6 */
static PetscReal LateIntruder(PetscInt i)
{
  if (i == 2999) return 1.6;
  return i < 5 ? 2 - (PetscReal)i / 8 : (PetscReal)1.45 * (PetscReal)(2999 - i) / 2994;
}

/* Small residuals do not end the solve while a larger value may be hidden: by a plateau, or by an invariant initial space */
static PetscErrorCode HiddenValues(void)
{
  Vec initial[5];
  Mat A;
  SVD svd;

  PetscFunctionBegin;
  Describe("hidden values");
  PetscCall(CreateDiagonal(100000, AbovePlateau, &A));
  PetscCall(Create(A, 1, 1e-2, &svd));
  PetscCall(ExpectSolution(svd, 1, (PetscReal[]){1.5}, 1, 1e-2));
  PetscCall(SVDDestroy(&svd));
  PetscCall(MatDestroy(&A));
  PetscCall(CreateDiagonal(3000, LateIntruder, &A));
  for (PetscInt i = 0; i < COUNT(initial); i++) {
    PetscCall(MatCreateVecs(A, &initial[i], NULL));
    PetscCall(VecSetValue(initial[i], i, 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(initial[i]));
    PetscCall(VecAssemblyEnd(initial[i]));
  }
  PetscCall(Create(A, 5, 1e-2, &svd));
  PetscCall(SVDSetInitialSpaces(svd, COUNT(initial), initial, 0, NULL));
  PetscCall(ExpectSolution(svd, 5, (PetscReal[]){2, 1.875, 1.75, 1.625, 1.6}, 1, 1e-2));
  for (PetscInt i = 0; i < COUNT(initial); i++) PetscCall(VecDestroy(&initial[i]));
  PetscCall(SVDDestroy(&svd));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (D, 0; 0, 2*I) as a MATNEST that works on VECNEST */
static PetscErrorCode Nested(void)
{
  Mat blocks[4] = {NULL}, A;
  Vec u, v;
  SVD svd;
  LRA lra;

  PetscFunctionBegin;
  Describe("VECNEST");
  PetscCall(CreateDiagonal(100, Rising, &blocks[0]));
  PetscCall(CreateDiagonal(30, Two, &blocks[3]));
  PetscCall(MatCreateNest(WORLD, 2, NULL, 2, NULL, blocks, &A));
  PetscCall(MatNestSetVecType(A, VECNEST));
  PetscCall(Solve(WORLD, A, &lra, "-lra_rank 2"));
  PetscCall(CheckValues(lra, (PetscReal[]){100, 99}, 1e-3));
  PetscCall(MatCreateVecs(A, &v, &u));
  PetscCall(VecSet(v, 1));
  PetscCall(LRADestroy(&lra));
  PetscCall(Create(A, 2, TOL, &svd));
  PetscCall(SVDSetInitialSpaces(svd, 1, &v, 0, NULL));
  PetscCall(ExpectSolution(svd, 2, (PetscReal[]){100, 99}, 1, TOL));
  PetscCall(SVDDestroy(&svd));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&v));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&blocks[0]));
  PetscCall(MatDestroy(&blocks[3]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  if (MPI_Init(&argc, &argv)) return 1;
  for (PetscInt i = 0; i < N; i++) spectrum[i] = Harmonic(i);
  for (int life = 0; life < 2; life++) {
    PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
    PetscCall(LRARegisterPlugins());
    PetscCall(Switching(PETSC_FALSE, life ? SPARSE : DENSE));
    PetscCall(Switching(PETSC_TRUE, life ? SPARSE : DENSE));
    if (life) PetscCall(OtherProblems());
    if (life && PetscDefined(USE_REAL_DOUBLE)) PetscCall(BadlyScaledPair());
    if (life) PetscCall(SmallPair());
    if (life) PetscCall(OtherStops());
    if (life) PetscCall(HiddenValues());
    if (life) PetscCall(Nested());
    PetscCall(SlepcFinalize());
  }
  return MPI_Finalize();
}

/*TEST

  test:
    nsize: {{1 2 3}}
    output_file: ../output/empty.out

TEST*/
