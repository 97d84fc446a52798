/* Crosses every type with storage, shape, spectrum, scale and settings, against LAPACK. -trials and -seed make it long. */
#include "../common.h"

#define MOST 150

static PetscReal Spectrum(PetscInt kind, PetscInt i, PetscInt n)
{
  const PetscReal graded = PetscPowReal(5 * EPS, (PetscReal)i / (PetscReal)PetscMax(1, n - 1));

  return (PetscReal[]){1,
                       1 / (1 + PetscFloorReal((PetscReal)i / 7)) + (PetscReal)(i % 7) * (PetscReal)-1e-5,
                       graded,
                       i < n / 4 + 1 ? 1 / (PetscReal)(i + 1) : 0,
                       0,
                       1 / (PetscReal)(i + 1),
                       PetscPowReal(0.5, (PetscReal)i)}[kind];
}

static void Standardize(LRABlock B, PetscBool scale)
{
  for (PetscInt j = 0; j < B.n; j++) {
    const LRABlock column = LRABlockColumns(B, j, 1);
    PetscScalar    mean   = 0;

    for (PetscInt i = 0; i < B.m; i++) mean += column.a[i] / (PetscReal)B.m;
    for (PetscInt i = 0; i < B.m; i++) column.a[i] -= mean;
    if (scale && LRABlockNorm(column) > 0) LRABlockScale(column, PetscSqrtReal((PetscReal)(B.m - 1)) / LRABlockNorm(column));
  }
}

static PetscErrorCode Trial(PetscInt seed)
{
  state = 1000003 * (uint64_t)(seed + 1);

  const char *const kernels[] = {"auto", "auto", "avx2", "blas", "petsc"}, *const sketches[] = {"gaussian", "srht", "saso"};
  const PetscInt type = Draw(COUNT(types)), shape = Draw(8), kind = Draw(7), size = 2 + Draw(Draw(2) ? 30 : MOST - 2),
                 other         = 2 + Draw(MOST - 2);
  const PetscBool semidefinite = (PetscBool)(type >= 9 || !Draw(6)), byerror = (PetscBool)(!Draw(4));
  const PetscInt  m    = semidefinite ? size
                         : shape == 0 ? 1
                                      : size,
                 n     = semidefinite ? size
                         : shape == 1 ? 1
                                      : other,
                 k     = 1 + Draw(Draw(3) ? 20 : MOST);
  const PetscReal huge = PetscDefined(USE_REAL_SINGLE) ? 1e15 : 1e150, scale = (PetscReal[]){1, 1, 1, huge, 1 / huge}[Draw(5)];
  const PetscReal tol        = PetscPowReal(EPS, ((PetscReal[]){0.5, 0.3, 0.13}[Draw(3)])),
                  max_error  = PetscPowReal(EPS, ((PetscReal[]){0.03, 0.1, 0.4, 0.7}[Draw(4)]));
  const PetscInt     pca     = type < 9 && m > 3 && !Draw(4) ? 1 + (kind != 4 && Draw(2)) : 0;
  PetscInt           kernel  = Draw(5), rank, used;
  Storage            storage = (Storage)Draw(STORAGES);
  LRAConvergedReason reason;
  char               options[400];
  PetscReal          s[MOST], truth;
  LRABlock           B, after;
  Mat                A;
  LRA                lra;

  PetscFunctionBegin;
  while (!Accepts(type, storage, semidefinite)) storage = (Storage)Draw(STORAGES);
  if ((kernel == 4 && (types[type][0] == 'q' || storage == GRID)) || (kernel == 2 && !HAS_AVX2)) kernel = 0;
  used = snprintf(options, 200, "-lra_type %s -lra_kernels %s -lra_single_precision %d -lra_center %d -lra_scale %d", types[type],
                  kernels[kernel], (int)Draw(2), pca > 0, pca > 1);
  used += byerror ? snprintf(options + used, 50, " -lra_max_error %g", (double)max_error)
                  : snprintf(options + used, 50, " -lra_rank %d", (int)k);
  if (type < 4 && !byerror) used += snprintf(options + used, 50, " -lra_tol %g", (double)tol);
  if (type < 7) used += snprintf(options + used, 50, " -lra_orthog_type %s", LRAOrthogTypes[Draw(3)]);
  if (type == 3 || type == 4 || type == 6 || type == 9)
    used += snprintf(options + used, 50, " -lra_sketch_type %s", sketches[Draw(3)]);
  if (type == 4 || type == 5 || type == 8)
    (void)snprintf(options + used, 50,
                   type == 4   ? " -lra_isvd_sketches %d"
                   : type == 5 ? " -lra_hsvd_blocks %d"
                               : " -lra_qrtp_grid %d,3",
                   (int)(1 + Draw(6)));
  Describe("-seed %d -trials 1: %d x %d, storage %d, spectrum %d, scale %g, semidefinite %d, %s", (int)seed, (int)m, (int)n,
           storage, (int)kind, (double)scale, semidefinite, options);
  for (PetscInt i = 0; i < PetscMin(m, n); i++) s[i] = scale * Spectrum(kind, i, PetscMin(m, n));
  PetscCall(CreateWithSpectrum(m, n, s, semidefinite, &B));
  PetscCall(Distribute(WORLD, B, storage, &A));
  if (semidefinite && storage != GRID && storage != TRANSPOSED) PetscCall(MatSetOption(A, MAT_HERMITIAN, PETSC_TRUE));
  PetscCall(Solve(WORLD, A, &lra, "%s", options));
  PetscCall(GatherMat(A, &after));
  for (PetscInt e = 0; e < m * n; e++) Expect(after.a[e] == B.a[e], "%s: the matrix has changed", situation);
  if (pca) Standardize(B, (PetscBool)(pca > 1));
  PetscCall(ReferenceValues(B, s));
  PetscCall(CheckResult(lra, B, &truth));
  PetscCall(LRAGetRank(lra, &rank));
  PetscCall(LRAGetConvergedReason(lra, &reason));
  Expect(reason > 0 || type == 3 || (type >= 9 && max_error < PETSC_SQRT_MACHINE_EPSILON), "%s: %s", situation,
         LRAConvergedReasons[reason]);
  if (reason == LRA_CONVERGED_TOL) PetscCall(CheckValues(lra, s, tol));
  if (reason == LRA_CONVERGED_ERROR) ExpectBelow(truth, (PetscReal)1.0001 * max_error);
  if (byerror && type < 4) ExpectBelow(rank, 1.1 * (double)LRARankForTail(PetscMin(m, n), s, 0, max_error, LRABlockNorm(B)) + 2);
  if (!byerror) Expect(rank == PetscMin(k, PetscMin(m, n)), "%s: the rank is %d", situation, (int)rank);
  PetscCall(LRADestroy(&lra));
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(LRABlockDestroy(&after));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscInt trials = 300, seed = 0;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  for (PetscInt trial = 0; trial < trials; trial++) PetscCall(Trial(seed + trial));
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
    suffix: 1
    args: -trials 600
    output_file: ../output/empty.out

  # Estimates that fall far from the truth: of rounding in single precision, and of the error of a truncated Nystrom approximation
  test:
    suffix: rare
    args: -seed {{56680 28491 36796 40392}} -trials 1
    output_file: ../output/empty.out

  test:
    suffix: 2
    nsize: 2
    args: -seed 1000 -trials 200
    output_file: ../output/empty.out

  test:
    suffix: 3
    nsize: 3
    args: -seed 2000 -trials 100
    output_file: ../output/empty.out

  test:
    suffix: 4
    nsize: 4
    args: -seed 3000 -trials 60
    output_file: ../output/empty.out

TEST*/
