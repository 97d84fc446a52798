/* Ways to make matrices of PETSc's own dense types, and virtual transposes */
#include <lra/private/matimpl.h>

#define ASSEMBLED_COLUMNS 256 /* between two assemblies, which keeps the stash small */

static PetscErrorCode Assemble(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For LRAMatTransposeIsPlain() */
static PetscErrorCode RecordState(Mat A)
{
  PetscContainer    record;
  PetscObjectState *state;

  PetscFunctionBegin;
  PetscCall(LRAZerosFor((PetscObject)A, sizeof(*state), &state));
  *state = ((PetscObject)A)->state;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &record));
  PetscCall(PetscContainerSetPointer(record, state));
  PetscCall(PetscObjectCompose((PetscObject)A, LRA_TRANSPOSE_STATE, (PetscObject)record));
  PetscCall(PetscContainerDestroy(&record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatTransposeInPlace(Mat *A, PetscBool conjugate)
{
  Mat inner = *A;

  PetscFunctionBegin;
  if (conjugate && PetscDefined(USE_COMPLEX)) PetscCall(MatCreateHermitianTranspose(inner, A));
  else PetscCall(MatCreateTranspose(inner, A));
  PetscCall(MatDestroy(&inner));
  PetscCall(RecordState(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates a MATDENSE with a copy of B as its local rows, and with n local columns or PETSC_DECIDE. */
static PetscErrorCode CreateCopy(MPI_Comm comm, LRABlock B, PetscInt n, Mat *A)
{
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(MatCreateDense(comm, B.m, n, PETSC_DETERMINE, B.n, NULL, A));
  PetscCall(MatDenseGetArrayWrite(*A, &array));
  LRABlockCopy(B, LRABlockWrap(array, B.m, B.n, B.m));
  PetscCall(MatDenseRestoreArrayWrite(*A, &array));
  PetscCall(Assemble(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatFromCols(LRACols X, PetscInt n, Mat *A)
{
  LRABlock x;

  PetscFunctionBegin;
  PetscCall(LRAColsGetBlockRead(X, &x));
  PetscCall(CreateCopy(LRAComm(X.bv), x, n, A));
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatFromBlock(LRABlock B, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(CreateCopy(PETSC_COMM_SELF, B, PETSC_DECIDE, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatConvert() refuses most row layouts, so the entries are set column by column. */
PetscErrorCode LRAMatToScaLAPACK(Mat A, PETSC_UNUSED PetscInt block, PETSC_UNUSED Mat *B)
{
#if defined(PETSC_HAVE_SCALAPACK)
  const PetscScalar *array;
  PetscInt           ld, *rows;

  PetscFunctionBegin;
  PetscCall(MatCreateScaLAPACK(LRAComm(A), block, block, A->rmap->N, A->cmap->N, 0, 0, B));
  PetscCall(PetscMalloc1(A->rmap->n, &rows));
  for (PetscInt i = 0; i < A->rmap->n; i++) rows[i] = A->rmap->rstart + i;
  PetscCall(MatDenseGetLDA(A, &ld));
  PetscCall(MatDenseGetArrayRead(A, &array));
  for (PetscInt j = 0; j < A->cmap->N; j++) {
    PetscCall(MatSetValues(*B, A->rmap->n, rows, 1, &j, array + (size_t)j * ld, INSERT_VALUES));
    if ((j + 1) % ASSEMBLED_COLUMNS == 0 || j + 1 == A->cmap->N) PetscCall(Assemble(*B));
  }
  PetscCall(MatDenseRestoreArrayRead(A, &array));
  PetscCall(PetscFree(rows));
#else
  PetscFunctionBegin;
  PetscCheck(PETSC_FALSE, LRAComm(A), PETSC_ERR_SUP_SYS, "This PETSc was built without ScaLAPACK");
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}
