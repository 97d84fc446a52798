/* Prints the time of ScaLAPACK's full QR with column pivoting on a 4096 x 4096 matrix */
#include <lra.h>
#include <lra/private/matimpl.h>

#if defined(PETSC_HAVE_SCALAPACK) && defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_COMPLEX)
  #include <petsc/private/petscscalapack.h>

void pdgeqpf_(PetscBLASInt *, PetscBLASInt *, double *, PetscBLASInt *, PetscBLASInt *, PetscBLASInt *, PetscBLASInt *, double *,
              double *, PetscBLASInt *, PetscBLASInt *);

static PetscErrorCode Run(void)
{
  PetscBLASInt n = 4096, one = 1, length = 16 * n, info, *pivots;
  double      *work;
  Mat          A, grid;

  PetscFunctionBegin;
  PetscCall(LRAMatCreateGallery(PETSC_COMM_WORLD, "gaussian", n, n, PETSC_DEFAULT, &A));
  PetscCall(LRAMatConvert(A, MATSCALAPACK, &grid));
  PetscCall(PetscCalloc2(n, &pivots, n + length, &work));

  Mat_ScaLAPACK *a     = (Mat_ScaLAPACK *)grid->data;
  const double   start = MPI_Wtime();

  pdgeqpf_(&n, &n, a->loc, &one, &one, a->desc, pivots, work, work + n, &length, &info);
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "pdgeqpf failed");
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.6f\n", MPI_Wtime() - start));
  PetscCall(PetscFree2(pivots, work));
  PetscCall(MatDestroy(&grid));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
static PetscErrorCode Run(void)
{
  PetscFunctionBegin;
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_SUP_SYS, "This needs a real PETSc in double precision, with ScaLAPACK");
}
#endif

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}
