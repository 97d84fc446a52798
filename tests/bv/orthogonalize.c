/* Orthonormal bases of any rank and layout, and the optimum that subspace integration must reach */
#include "../common.h"

static PetscErrorCode Bases(void)
{
  PetscFunctionBegin;
  for (PetscInt trial = 0; trial < 36; trial++) {
    const PetscInt n = 1 + Draw(20), m = n + Draw(trial % 2 ? 3 : 200);
    PetscReal      s[20], distance;
    LRABlock       B, Q, R;
    LRACols        X;

    Describe("basis, trial %d", (int)trial);
    for (PetscInt i = 0; i < n; i++)
      s[i] = (PetscReal[]){1, PetscPowReal(EPS, (PetscReal)i / (PetscReal)n), i < n / 2, 0}[trial % 4];
    PetscCall(CreateWithSpectrum(m, n, s, PETSC_FALSE, &B));
    PetscCall(LRAColsCreateWithSize(WORLD, PETSC_DECIDE, m, n, &X));
    PetscCall(LRAColsScatter(B, X));
    PetscCall(LRAColsOrthogonalize(X, (LRAOrthogType)(trial % 3), &R));
    PetscCall(LRAColsGather(X, &Q));
    PetscCall(ExpectOrthonormal(Q));
    PetscCall(Distance(B, Q, R, &distance));
    ExpectBelow(distance, 200 * EPS * LRABlockNorm(B));
    for (PetscInt i = 0; i < 3; i++) PetscCall(LRABlockDestroy((LRABlock *[]){&B, &Q, &R}[i]));
    PetscCall(LRAColsDestroy(&X));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Kolmogorov and Nagumo's iteration as first stated, on tall matrices: the steps until the gradient is below 1e-3 */
static PetscErrorCode CountPlainSteps(LRABlock S, PetscInt l, PetscInt *steps)
{
  LRABlock  Q, X, B, C, W;
  PetscReal c[8];

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(LRABlockColumns(S, 0, l), &Q));
  PetscCall(LRABlockCreate(S.m, l, &X));
  PetscCall(LRABlockCreate(S.n, l, &B));
  PetscCall(LRABlockCreate(l, l, &C));
  for (*steps = 0;; ++*steps) {
    PetscCall(LRABlockGemm(1, LRABlockH(S), Q, 0, B));
    PetscCall(LRABlockGemm((PetscReal)l / (PetscReal)S.n, S, B, 0, X));
    PetscCall(LRABlockGemm(1, LRABlockH(Q), X, 0, C));
    PetscCall(LRABlockGemm(-1, Q, C, 1, X));
    if (LRABlockNorm(X) < 1e-3) break;
    PetscCall(LRABlockGemm(1, LRABlockH(X), X, 0, C));
    PetscCall(LRABlockEig(C, c, &W));
    for (PetscInt j = 0; j < l; j++) c[j] = (PetscReal)sqrt(0.5 + sqrt(fmax(0, 0.25 - c[j])));
    PetscCall(LRABlockFromSpectrum(W, c, C));
    PetscCall(LRABlockMultiplyInPlace(LRA_KERNELS_BLAS, Q, C));
    for (PetscInt j = 0; j < l; j++) c[j] = 1 / c[j];
    PetscCall(LRABlockFromSpectrum(W, c, C));
    PetscCall(LRABlockGemm(1, X, C, 1, Q));
    PetscCall(LRABlockDestroy(&W));
  }
  for (PetscInt i = 0; i < 4; i++) PetscCall(LRABlockDestroy((LRABlock *[]){&Q, &X, &B, &C}[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The best basis is that of the leading left singular vectors of all bases side by side */
static PetscErrorCode Integration(void)
{
  const PetscInt m = 200, l = 6, count = 7;
  LRABlock       B, C;
  LRACols        S, Q;
  PetscReal      s[42];
  PetscInt       steps;

  PetscFunctionBegin;
  PetscCall(CreateRandom(m, l * count, &B));
  for (PetscInt i = 0; i < m; i++) LRABlockScale(LRABlockRows(B, i, 1), 1 / (PetscReal)(i + 1));
  PetscCall(LRAColsCreateWithSize(WORLD, PETSC_DECIDE, m, l * count, &S));
  PetscCall(LRAColsCreateLike(S, l, &Q));
  PetscCall(LRAColsScatter(B, S));
  PetscCall(LRAColsOrthogonalizeGroups(S, count, LRA_ORTHOG_CHOLQR));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(LRAColsGather(S, &B));
  PetscCall(ReferenceValues(B, s));
  PetscCall(CountPlainSteps(B, l, &steps));
  PetscCall(LRABlockCreate(S.n, l, &C));
  for (PetscInt variant = 0; variant < 8; variant++) {
    LRAIntegration settings = {.type         = (LRAIntegrationType)(variant % 2),
                               .form         = (LRAIntegrationForm)(1 + variant / 2 % 2),
                               .reduce_first = (PetscBool)(variant / 4),
                               .tol          = 1e-3,
                               .max_it       = 2000};

    Describe("integration %d", (int)variant);
    PetscCall(LRAColsIntegrate(S, count, &settings, Q));
    PetscCall(LRAColsDot(S, Q, C));
    ExpectBelow(PetscAbsReal(PetscSqr(LRABlockNorm(C) / LRATailNorm(l, s)) - 1), 1e-4);
    if (settings.type == LRA_INTEGRATION_KN && !settings.reduce_first &&
        !PetscDefined(USE_REAL_SINGLE)) /* which cannot resolve so small a gradient to the step */
      Expect(settings.its == steps, "%s: %d steps instead of %d", situation, (int)settings.its, (int)steps);
  }
  PetscCall(LRABlockDestroy(&B));
  PetscCall(LRABlockDestroy(&C));
  PetscCall(LRAColsDestroy(&S));
  PetscCall(LRAColsDestroy(&Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscFunctionBegin;
  PetscCall(Bases());
  PetscCall(Integration());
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
    nsize: {{1 3 5}}
    output_file: ../output/empty.out

TEST*/
