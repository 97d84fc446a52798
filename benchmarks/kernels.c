/* The kernels against the library calls that they replace, on one core: the least time of a few runs each */
#include <lra.h>
#include <lra/private/matimpl.h>

#define SELF PETSC_COMM_SELF
#define RUNS 7
/* Keeps the least time so far. The two sides of a ratio take turns, so that both meet the machine's quiet moments. */
#define Time(seconds, ...)                                                                                                       \
  do {                                                                                                                           \
    const double start = MPI_Wtime();                                                                                            \
    __VA_ARGS__;                                                                                                                 \
    (seconds) = fmin(run ? (seconds) : INFINITY, MPI_Wtime() - start);                                                           \
  } while (0)

static PetscErrorCode Row(const char what[], PetscInt width, double ours, double theirs, const char target[])
{
  PetscFunctionBegin;
  PetscCall(PetscPrintf(SELF, "| %s, %" PetscInt_FMT " columns | %.2f× (%.3g s against %.3g s) | %s |\n", what, width,
                        theirs / ours, ours, theirs, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Flops a second of independent multiply-adds, on vectors as wide as the registers */
#define DEFINE_PEAK(name, lanes, target)                                                                                         \
  target static double name(void)                                                                                                \
  {                                                                                                                              \
    typedef double  Vector __attribute__((vector_size(8 * (lanes))));                                                            \
    const double    start = MPI_Wtime();                                                                                         \
    const long      steps = 50000000;                                                                                            \
    Vector          x[12], factor = {0};                                                                                         \
    volatile double sink = 0.5;                                                                                                  \
                                                                                                                                 \
    factor += sink;                                                                                                              \
    for (int i = 0; i < 12; i++) x[i] = factor + i;                                                                              \
    for (long step = 0; step < steps; step++) {                                                                                  \
      LRA_UNROLL(12)                                                                                                             \
      for (int i = 0; i < 12; i++) x[i] = x[i] * factor + factor;                                                                \
    }                                                                                                                            \
    for (int i = 0; i < 12; i++)                                                                                                 \
      for (int lane = 0; lane < (lanes); lane++) sink += x[i][lane];                                                             \
    return 24.0 * (lanes) * (double)steps / (MPI_Wtime() - start);                                                               \
  }

DEFINE_PEAK(PeakPortable, 2, )
#if defined(__x86_64__)
DEFINE_PEAK(PeakAVX2, 4, __attribute__((target("avx2,fma"))))
DEFINE_PEAK(PeakAVX512, 8, __attribute__((target("avx512f"))))
#endif

static double Peak(void)
{
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f")) return PeakAVX512();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return PeakAVX2();
#endif
  return PeakPortable();
}

static PetscErrorCode Dense(PetscInt b, PetscBool rowmajor)
{
  const PetscInt m = 30000, n = 2000;
  double         ours = 0, theirs = 0, peak = 0;
  LRABlock       a, x, y, z;
  LRACols        X, Z;
  Mat            A;

  PetscFunctionBegin;
  PetscCall(LRAMatCreateDense(SELF, m, m, n, rowmajor, &A, &a));
  LRARandomNormal((LRARandom){0, LRA_STREAM_GALLERY}, 0, 0, m, n, 1, a.a, a.rs, a.cs);
  PetscCall(LRAColsCreateWithSize(SELF, n, n, b, &X));
  PetscCall(LRAColsCreateLike(X, b, &Z));
  PetscCall(LRABVSetRandomNormal(X.bv, 0));
  PetscCall(LRAColsGather(X, &x));
  PetscCall(LRABlockCreate(m, b, &y));
  PetscCall(LRABlockCreate(n, b, &z));
  for (int run = 0; run < RUNS; run++) {
    peak = fmax(peak, Peak());
    Time(ours, PetscCall(LRAMatBlockMultNormal(A, LRA_KERNELS_AUTO, X.bv, Z.bv)));
    Time(theirs, PetscCall(LRABlockGemm(1, a, x, 0, y)); PetscCall(LRABlockGemm(1, LRABlockH(a), y, 0, z)));
  }
  PetscCall(Row(rowmajor ? "fused product in C order over two dgemm" : "fused product in Fortran order over two dgemm", b, ours,
                theirs, b == 16 ? "1.8×" : ""));
  PetscCall(PetscPrintf(SELF, "| the same, share of the FMA peak | %.0f%% (%.1f Gflop/s) | 60%% |\n",
                        400.0 * (double)m * (double)n * (double)b / ours / peak,
                        4e-9 * (double)m * (double)n * (double)b / ours));
  for (PetscInt i = 0; i < 3; i++) PetscCall(LRABlockDestroy((LRABlock *[]){&x, &y, &z}[i]));
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRAColsDestroy(&Z));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's products reuse their symbolic phase */
static PetscErrorCode Sparse(Mat A)
{
  const PetscInt b    = 64;
  double         ours = 0, theirs = 0;
  LRACols        X[2];
  Mat            x, product;

  PetscFunctionBegin;
  for (PetscInt side = 0; side < 2; side++)
    PetscCall(LRAColsCreateWithSize(SELF, PETSC_DECIDE, side ? A->cmap->N : A->rmap->N, b, &X[side]));
  for (int run = 0; run < RUNS; run++) {
    Time(ours, PetscCall(LRABVSetRandomNormal(X[0].bv, 0)));
    Time(theirs, PetscCall(BVSetRandomNormal(X[0].bv)));
  }
  PetscCall(Row("Gaussian numbers over BVSetRandomNormal", b, ours, theirs, "8×"));
  for (PetscInt from = 0; from < 2; from++) {
    PetscCall(LRAMatFromCols(X[from], PETSC_DECIDE, &x));
    PetscCall((from ? MatMatMult : MatTransposeMatMult)(A, x, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
    for (int run = 0; run < RUNS; run++) {
      Time(theirs, PetscCall((from ? MatMatMult : MatTransposeMatMult)(A, x, MAT_REUSE_MATRIX, PETSC_DEFAULT, &product)));
      Time(ours,
           PetscCall((from ? LRAMatBlockMult : LRAMatBlockMultHermitianTranspose)(A, LRA_KERNELS_AUTO, X[from].bv, X[!from].bv)));
    }
    PetscCall(Row(from ? "sparse product over MatMatMult" : "sparse product over MatTransposeMatMult", b, ours, theirs, "3.5×"));
    PetscCall(MatDestroy(&x));
    PetscCall(MatDestroy(&product));
  }
  for (PetscInt side = 0; side < 2; side++) PetscCall(LRAColsDestroy(&X[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sketches(void)
{
  const PetscInt n = 8192, l = 1024;
  double         ours = 0, theirs = 0;
  LRABlock       a, omega, y;
  Mat            A, S, product;

  PetscFunctionBegin;
  PetscCall(LRAMatCreateDense(SELF, n, n, n, PETSC_FALSE, &A, &a));
  LRARandomNormal((LRARandom){0, LRA_STREAM_GALLERY}, 0, 0, n, n, 1, a.a, 1, n);
  PetscCall(LRABlockDuplicate(LRABlockRows(a, 0, l), &omega));
  PetscCall(LRABlockCreate(l, n, &y));
  for (LRASketchType type = LRA_SKETCH_SRHT; type <= LRA_SKETCH_SASO; type++) {
    PetscCall(LRAMatCreateSketch(SELF, type, l, n, n, 0, &S));
    for (int run = 0; run < RUNS; run++) {
      Time(ours, PetscCall(LRAMatSketchApplyLeft(S, A, &product)); PetscCall(MatDestroy(&product)));
      Time(theirs, PetscCall(LRABlockGemm(1, omega, a, 0, y)));
    }
    PetscCall(Row(type == LRA_SKETCH_SRHT ? "srht of 8192² over dgemm" : "saso of 8192² over dgemm", l, ours, theirs, "6×"));
    PetscCall(MatDestroy(&S));
  }
  PetscCall(LRABlockDestroy(&omega));
  PetscCall(LRABlockDestroy(&y));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char file[PETSC_MAX_PATH_LEN] = "";
  Mat  A;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", file, sizeof(file), NULL));
  for (PetscInt b = 16; b <= 64; b *= 4)
    for (int order = 0; order < 2; order++) PetscCall(Dense(b, (PetscBool)order));
  PetscCall(LRAMatLoad(SELF, file, NULL, &A));
  PetscCall(Sparse(A));
  PetscCall(MatDestroy(&A));
  PetscCall(Sketches());
  PetscCall(SlepcFinalize());
  return 0;
}
