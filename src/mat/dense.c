/* Dense matrices in memory: the row-major type, and ways to make MATDENSE ones */
#include <lra/private/matimpl.h>

typedef struct {
  LRABlock  block;
  PetscBool owned;
  PetscInt  start;
} RowMajor;

static PetscErrorCode Tile_RowMajor(void *ctx, PETSC_UNUSED PetscInt t, LRATile *tile, PETSC_UNUSED LRAFault *fault)
{
  PetscFunctionBegin;
  *tile = (LRATile){((RowMajor *)ctx)->block, {0, 0}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Diagonal_RowMajor(void *ctx, PetscScalar *diagonal, PETSC_UNUSED LRAFault *fault)
{
  const RowMajor *dense = (const RowMajor *)ctx;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < dense->block.m; i++)
    diagonal[i] = dense->start + i < dense->block.n ? LRAAt(dense->block, i, dense->start + i) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_RowMajor(void *ctx)
{
  RowMajor *dense = (RowMajor *)ctx;

  PetscFunctionBegin;
  if (dense->owned) PetscCall(LRABlockDestroy(&dense->block));
  PetscCall(PetscFree(dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAMatCreateRowMajor - Wraps an array in C order as a matrix of type `MATLRAROWMAJOR`, distributed by block rows

  Collective

  Input Parameters:
+ comm - the communicator
. m    - the number of local rows, or `PETSC_DECIDE`
. n    - the local length of the vectors that it multiplies, or `PETSC_DECIDE`
. M    - the number of rows, or `PETSC_DETERMINE`
. N    - the number of columns
- data - the local rows, one after the other; not copied, and the caller's to free after the matrix

  Output Parameter:
. A - the matrix

  Level: intermediate
@*/
PetscErrorCode LRAMatCreateRowMajor(MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N, const PetscScalar data[],
                                    Mat *A)
{
  RowMajor *dense;

  PetscFunctionBegin;
  PetscCall(LRAMatCreateBare(comm, MATLRAROWMAJOR, (PetscInt[]){m, n}, (PetscInt[]){M, N}, A));
  PetscCall(PetscNew(&dense));
  m      = (*A)->rmap->n;
  N      = (*A)->cmap->N;
  *dense = (RowMajor){LRABlockT(LRABlockWrap(data, N, m, N)), PETSC_FALSE, (*A)->rmap->rstart};
  PetscCall(LRAMatSetTiles(*A, &(LRATiles){{{m, dense->start, NULL}, {N, 0, NULL}},
                                           1,
                                           {PETSC_TRUE, PETSC_TRUE},
                                           PETSC_FALSE,
                                           dense,
                                           Tile_RowMajor,
                                           NULL,
                                           Diagonal_RowMajor,
                                           Destroy_RowMajor}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  An M x N matrix with m local rows, or PETSC_DECIDE, and the block of those rows for the caller to fill. It is MATDENSE unless it
  is row-major. Its memory is untouched, and in large pages.
*/
PetscErrorCode LRAMatCreateDense(MPI_Comm comm, PetscInt m, PetscInt M, PetscInt N, PetscBool rowmajor, Mat *A, LRABlock *block)
{
  const LRATiles *tiles;
  PetscScalar    *array;

  PetscFunctionBegin;
  PetscCall(PetscSplitOwnership(comm, &m, &M));
  PetscCall(LRACheckMemory(comm, (double)m * (double)N * sizeof(PetscScalar), "The dense matrix",
                           "use more nodes, or stream it from a file with -memory"));
  PetscCall(LRAScratchGet((size_t)m * (size_t)N * sizeof(PetscScalar), &array));
  *block = rowmajor ? LRABlockT(LRABlockWrap(array, N, m, N)) : LRABlockWrap(array, m, N, m);
  if (rowmajor) {
    PetscCall(LRAMatCreateRowMajor(comm, m, PETSC_DECIDE, M, N, array, A));
    PetscCall(LRAMatGetTiles(*A, &tiles));
    ((RowMajor *)tiles->ctx)->owned = PETSC_TRUE;
  } else {
    PetscCall(MatCreateDense(comm, m, PETSC_DECIDE, M, N, array, A));
    PetscCall(LRAScratchGive(array, (PetscObject)*A));
    PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A becomes its own virtual transpose, or adjoint */
PetscErrorCode LRAMatTransposeInPlace(Mat *A, PetscBool conjugate)
{
  Mat inner = *A;

  PetscFunctionBegin;
  PetscCall(conjugate && PetscDefined(USE_COMPLEX) ? MatCreateHermitianTranspose(inner, A) : MatCreateTranspose(inner, A));
  PetscCall(MatDestroy(&inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A MATDENSE copy of X, with n local columns or PETSC_DECIDE */
PetscErrorCode LRAMatFromCols(LRACols X, PetscInt n, Mat *A)
{
  LRABlock     x;
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(LRAColsGetBlockRead(X, &x));
  PetscCall(MatCreateDense(LRAComm(X.bv), x.m, n, PETSC_DETERMINE, X.n, NULL, A));
  PetscCall(MatDenseGetArrayWrite(*A, &array));
  LRABlockCopy(x, LRABlockWrap(array, x.m, x.n, x.m));
  PetscCall(MatDenseRestoreArrayWrite(*A, &array));
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sequential MATDENSE copy of B */
PetscErrorCode LRAMatFromBlock(LRABlock B, Mat *A)
{
  LRABlock copy;

  PetscFunctionBegin;
  PetscCall(LRAMatCreateDense(PETSC_COMM_SELF, B.m, B.m, B.n, PETSC_FALSE, A, &copy));
  LRABlockCopy(B, copy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatConvert - Creates a copy of any matrix, also of one of LRA's own types or of a virtual transpose, as one of PETSc's types

  Collective

  Level: intermediate
@*/
PetscErrorCode LRAMatConvert(Mat A, MatType type, Mat *B)
{
  LRAOperator op;
  LRACols     copy;
  PetscBool   direct;
  Mat         dense;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &direct, MATSEQAIJ, MATMPIAIJ, MATSEQDENSE, MATMPIDENSE, ""));
  if (direct && strcmp(type, MATSCALAPACK) != 0) {
    PetscCall(MatConvert(A, type, MAT_INITIAL_MATRIX, B));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAOperatorCreateUnscaled(A, LRA_KERNELS_AUTO, &op));
  PetscCall(LRAOperatorGetDense(op, LRA_RIGHT, &copy));
  if (!op->fault.code) PetscCall(LRAMatFromCols(copy, A->cmap->n, &dense));
  PetscCall(LRAColsDestroy(&copy));
  PetscCall(LRAOperatorFinish(&op));
  PetscCall(strcmp(type, MATSCALAPACK) != 0 ? MatConvert(dense, type, MAT_INITIAL_MATRIX, B)
                                            : LRAMatToScaLAPACK(dense, PETSC_DECIDE, B));
  PetscCall(MatDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From MATDENSE, in square blocks of this size or PETSC_DECIDE. MatConvert() refuses most row layouts. */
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
    if (j % 256 < 255 && j < A->cmap->N - 1) continue;
    PetscCall(MatAssemblyBegin(*B, MAT_FINAL_ASSEMBLY)); /* now and then, which keeps the stash small */
    PetscCall(MatAssemblyEnd(*B, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(MatDenseRestoreArrayRead(A, &array));
  PetscCall(PetscFree(rows));
#else
  PetscFunctionBegin;
  PetscCheck(PETSC_FALSE, LRAComm(A), PETSC_ERR_SUP_SYS, "This PETSc was built without ScaLAPACK");
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}
