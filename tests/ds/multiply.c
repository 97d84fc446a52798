/* Local products against plain sums, at sizes around the edges of the kernels' vectors, groups and strips */
#include "../common.h"
#if defined(_OPENMP)
  #include <omp.h>
#endif

/* A view in either order, inside a larger random block */
static PetscErrorCode CreateView(PetscInt m, PetscInt n, LRABlock *whole, LRABlock *view)
{
  const PetscInt transposed = !Draw(3), margin = Draw(3);

  PetscFunctionBegin;
  PetscCall(CreateRandom((transposed ? n : m) + 2 * margin, (transposed ? m : n) + 1, whole));
  *view = transposed ? LRABlockH(LRABlockSub(*whole, margin, 0, n, m)) : LRABlockSub(*whole, margin, 0, m, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trial(LRAKernelType kernels, PetscInt m, PetscInt k, PetscInt n)
{
  const PetscScalar alpha = DrawScalar(), beta = Draw(2) ? 0 : DrawScalar();
  LRABlock          whole[3], A, B, C, copy, expected;

  PetscFunctionBegin;
  PetscCall(CreateView(m, k, &whole[0], &A));
  PetscCall(CreateView(k, n, &whole[1], &B));
  PetscCall(CreateView(m, n, &whole[2], &C));
  C.conj = PETSC_FALSE;
  Describe("%s kernels, %dx%dx%d, by columns %d%d%d", LRAKernelTypes[kernels], (int)m, (int)k, (int)n, LRABlockByColumns(A),
           LRABlockByColumns(B), LRABlockByColumns(C));
  PetscCall(LRABlockDuplicate(whole[2], &copy));
  expected = C, expected.a = copy.a + (C.a - whole[2].a);
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < m; i++) {
      PetscScalar sum = 0;

      for (PetscInt l = 0; l < k; l++) sum += LRABlockGet(A, i, l) * LRABlockGet(B, l, j);
      LRAAt(expected, i, j) = alpha * sum + beta * LRAAt(C, i, j);
      if (beta == 0) LRAAt(C, i, j) = NAN;
    }
  PetscCall(LRABlockProduct(kernels, alpha, A, B, beta, C));
  for (PetscInt e = 0; e < copy.m * copy.n; e++)
    ExpectBelow(PetscAbsScalar(whole[2].a[e] - copy.a[e]), 8 * EPS * (double)(k + 1));
  for (PetscInt i = 0; i < 3; i++) PetscCall(LRABlockDestroy(&whole[i]));
  PetscCall(LRABlockDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const LRAKernelType types[] = {LRA_KERNELS_AUTO, HAS_AVX2 ? LRA_KERNELS_AVX2 : LRA_KERNELS_AUTO, LRA_KERNELS_BLAS};
  const PetscInt      rows[] = {95, 96, 384, 767, 1536, 4000}, basis[] = {1, 2, 10, 23, 35, 60, 255};

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  Expect(!setenv("OMP_NUM_THREADS", "3", 1), "%s", "threads are limited to the cores");
  for (PetscInt trial = 0; trial < 600; trial++) {
    const PetscInt tall = rows[Draw(COUNT(rows))] + Draw(3), k = basis[Draw(COUNT(basis))] + Draw(3),
                   n = 1 + Draw(k < 40 ? 17 : 6);

#if defined(_OPENMP)
    omp_set_num_threads(1 + (int)Draw(3));
#endif
    if (Draw(2)) PetscCall(Trial(types[trial % 3], tall, k, n));
    else PetscCall(Trial(types[trial % 3], k, tall, n));
  }
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    output_file: ../output/empty.out

TEST*/
