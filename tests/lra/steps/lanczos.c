/*
  Block Lanczos on spectra with clusters about as large as its block. A random start often nearly misses one direction of such a
  cluster, while the residuals of the others look small. The method sees only the spectrum, so diagonal matrices serve.

  -seed s -trials n: run the trials s to s+n-1.  -keep_going: print each failure.
  -size n: the order of the matrices. -rounded: solve in single precision, with a basis of floats if they are large.
*/
#include "../families.h"

static PetscInt  size    = 300;
static PetscBool rounded = PETSC_FALSE;

/* Clusters of random sizes and widths, with clear gaps between them, above a tail that falls as a power */
static void DrawSpectrum(PetscReal s[])
{
  const double power = Magnitude(-1, 0.5);
  double       level = 1;
  PetscInt     n     = 0;

  for (PetscInt clusters = 1 + Draw(4); clusters > 0; clusters--) {
    const double width = Magnitude(-4, -0.5);
    const double skew  = Draw(2) ? 1 : 5; /* A skewed cluster has a tighter one within it. */

    for (PetscInt members = 1 + Draw(6); members > 0; members--) s[n++] = (PetscReal)(level * (1 - width * pow(Uniform(), skew)));
    level *= 1 - Magnitude(-1.5, -0.02);
  }
  for (PetscInt i = n; i < size; i++) s[i] = (PetscReal)(level / pow((double)(i - n + 1), power));
  (void)PetscSortReal(size, s);
  for (PetscInt i = 0; i < size / 2; i++) LRA_SWAP(PetscReal, s[i], s[size - 1 - i]);
}

static PetscErrorCode CreateDiagonal(const PetscReal s[], Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, size, size, 1, NULL, A));
  for (PetscInt i = 0; i < size; i++) PetscCall(MatSetValue(*A, i, i, s[i], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*A, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gets the largest error as a multiple of the tolerance. With PETSc's kernels, Lanczos runs on the Hermitian matrix itself. */
static PetscErrorCode RunTrial(PetscInt seed, PetscReal *worst)
{
  const double   tolerances[] = {1e-1, 1e-2, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8};
  const PetscInt blocks[]     = {3, 4, 4, 4, 8};
  PetscReal     *s;
  Mat            A;
  LRA            lra;

  PetscFunctionBegin;
  state = (uint64_t)seed * 0x9E3779B97F4A7C15ULL + 3;
  PetscCall(PetscMalloc1(size, &s));
  DrawSpectrum(s);

  const PetscInt k = 1 + Draw(12), block = blocks[Draw(COUNT(blocks))], hermitian = !Draw(3) && !rounded;
  const double   tol = tolerances[Draw(COUNT(tolerances))];

  Describe("-seed %d (rank %d, tolerance %g, block %d, Hermitian %d)", (int)seed, (int)k, tol, (int)block, (int)hermitian);
  PetscCall(CreateDiagonal(s, &A));
  PetscCall(Solve(PETSC_COMM_SELF, A, &lra,
                  "-lra_type krylov -lra_rank %d -lra_tol %g -lra_krylov_block_size %d -lra_seed %d -lra_kernels %s %s", (int)k,
                  tol, (int)block, (int)seed, hermitian ? "petsc" : "auto", rounded ? "-lra_single_precision" : ""));
  Expect(lra->result.run.reason == LRA_CONVERGED_TOL, "%s: %s", situation, LRAConvergedReasons[lra->result.run.reason]);
  *worst = 0;
  for (PetscInt i = 0; i < k; i++) *worst = PetscMax(*worst, PetscAbsReal(lra->result.factors.s[i] / s[i] - 1) / (PetscReal)tol);
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  first = 0, trials = 4000;
  PetscBool keep_going = PETSC_FALSE;
  PetscReal worst      = 0;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-keep_going", &keep_going, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-size", &size, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-rounded", &rounded, NULL));
  for (PetscInt seed = first; seed < first + trials; seed++) {
    PetscCall(RunTrial(seed, &worst));
    if (!keep_going) ExpectBelow(worst, 1);
    else if (worst > 1) PetscCall(PetscPrintf(WORLD, "%s: %.3g times the tolerance\n", situation, (double)worst));
  }
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    requires: double
    output_file: ../../output/empty.out

  test:
    suffix: rounded
    requires: double !complex
    args: -size 20000 -rounded -trials 150
    output_file: ../../output/empty.out

TEST*/
