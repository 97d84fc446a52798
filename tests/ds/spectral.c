/* The decompositions that go panel by panel, against LAPACK's drivers and their defining equations */
#include "../common.h"
#include "../../src/ds/condensed.h"

#define N 300

static PetscInt GivenRank(void *ctx, PETSC_UNUSED PetscInt n, PETSC_UNUSED const PetscReal s[])
{
  return *(const PetscInt *)ctx;
}

/* A*V = U*diag(s), to the rounding of a matrix of this norm */
static PetscErrorCode ExpectMaps(LRABlock A, LRABlock V, LRABlock U, const PetscReal s[], PetscReal norm)
{
  LRABlock defect;

  PetscFunctionBegin;
  PetscCall(ExpectOrthonormal(V));
  PetscCall(LRABlockDuplicate(U, &defect));
  LRABlockScaleColumns(defect, s);
  PetscCall(LRABlockGemm(1, A, V, -1, defect));
  ExpectBelow(LRABlockMax(defect), 1000 * EPS * norm);
  PetscCall(LRABlockDestroy(&defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix on its leading right vectors has its leading values. Frees A. */
static PetscErrorCode Leading(const char name[], LRABlock *A)
{
  PetscReal reference[N], s[N];
  LRABlock  V, AV;

  PetscFunctionBegin;
  PetscCall(ReferenceValues(*A, reference));
  for (PetscInt k = 1; k < N; k *= 6) {
    Describe("%s, rank %d", name, (int)k);
    PetscCall(LRABlockSVDLeading(*A, GivenRank, &k, s, &V));
    Expect(V.n == k, "%s: %d vectors", situation, (int)V.n);
    for (PetscInt i = 0; i < N; i++) ExpectBelow(PetscAbsReal(s[i] - reference[i]), 200 * EPS * reference[0]);
    PetscCall(ExpectOrthonormal(V));
    PetscCall(LRABlockMultiply(*A, V, &AV));
    PetscCall(ReferenceValues(AV, s));
    for (PetscInt i = 0; i < k; i++) ExpectBelow(PetscAbsReal(s[i] - reference[i]), 200 * EPS * reference[0]);
    PetscCall(LRABlockDestroy(&AV));
    PetscCall(LRABlockDestroy(&V));
  }
  PetscCall(LRABlockDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Spectra(void)
{
  const char *const names[] = {"a steep spectrum", "equal values", "rank 3", "zeros", "tiny entries"};
  PetscReal         s[N];
  LRABlock          A;

  PetscFunctionBegin;
  for (PetscInt kind = 0; kind < COUNT(names); kind++) {
    for (PetscInt i = 0; i < N; i++)
      s[i] = (PetscReal)((double[]){pow(0.3, (double)i), i < 50 ? 2 : 1, i < 3, 0,
                                    1 / sqrt(PETSC_MAX_REAL) / 1e3 / (double)(i + 1)})[kind];
    PetscCall(CreateWithSpectrum(N, N, s, PETSC_FALSE, &A));
    PetscCall(Leading(names[kind], &A));
  }
  PetscCall(LRABlockCreate(N, N, &A));
  for (PetscInt i = 0; i < N; i++) LRAAt(A, i, i) = (PetscReal)(i % 5);
  PetscCall(Leading("a diagonal matrix", &A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the size from which whole decompositions go by panels */
static PetscErrorCode Large(void)
{
  PetscReal s[LRA_LONG_CALL];
  LRABlock  A, G, U, V;

  PetscFunctionBegin;
  Describe("a wide matrix");
  PetscCall(CreateRandom(LRA_LONG_CALL, LRA_LONG_CALL + 37, &A));
  PetscCall(LRABlockSVD(A, s, &U, &V));
  PetscCall(ExpectMaps(A, V, U, s, s[0]));
  PetscCall(ExpectMaps(LRABlockH(A), U, V, s, s[0]));
  PetscCall(LRABlockDestroy(&U));
  PetscCall(LRABlockDestroy(&V));
  PetscCall(LRABlockMultiply(A, LRABlockH(A), &G));
  for (PetscInt k = 4; k <= G.n; k *= 256) {
    PetscReal lambda[LRA_LONG_CALL];

    Describe("%d eigenvectors", (int)k);
    PetscCall(LRABlockEigLeading(G, k, lambda, &V));
    PetscCall(ExpectMaps(G, V, V, lambda, lambda[0]));
    for (PetscInt i = 0; i < PetscMin(k + 1, G.n); i++) ExpectBelow(PetscAbsReal(lambda[i] - s[i] * s[i]), 200 * EPS * lambda[0]);
    PetscCall(LRABlockDestroy(&V));
  }
  PetscCall(LRABlockDestroy(&G));
  PetscCall(LRABlockDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(LRAInitializePackage());
  PetscCall(Spectra());
  PetscCall(Large());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    output_file: ../output/empty.out

TEST*/
