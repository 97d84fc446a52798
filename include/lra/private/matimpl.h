/* What the layers above may use of src/mat: the operator, tiles, and ways to make matrices */
#pragma once

#include <lra/mat.h>
#include <lra/private/mat/operator.h>

/*
  Wraps `rows`, this process's rows of a matrix with M rows or PETSC_DETERMINE, as a Mat of type MATLRAARRAY without a copy. The
  memory must outlive the Mat; LRAScratchGive() can hand it over.
*/
LRA_INTERN PetscErrorCode LRAMatCreateFromPacked(MPI_Comm comm, LRAPacked rows, PetscInt M, Mat *A);
/*
  Creates an M x N matrix with m local rows or PETSC_DECIDE, and gets the block of those rows for the caller to fill. It is
  MATDENSE unless it is row-major. Its memory is untouched, and in large pages.
*/
LRA_INTERN PetscErrorCode LRAMatCreateDense(MPI_Comm comm, PetscInt m, PetscInt M, PetscInt N, PetscBool rowmajor, Mat *A,
                                            LRABlock *block);
/* The constructor of the type MATLRAARRAY */
LRA_INTERN PetscErrorCode MatCreate_LRAArray(Mat A);
/* Replaces A with its virtual transpose, or with its adjoint. */
LRA_INTERN PetscErrorCode LRAMatTransposeInPlace(Mat *A, PetscBool conjugate);
/* Creates a MATDENSE copy of X, with n local columns or PETSC_DECIDE. */
LRA_INTERN PetscErrorCode LRAMatFromCols(LRACols X, PetscInt n, Mat *A);
/* Creates a sequential MATDENSE copy of B. */
LRA_INTERN PetscErrorCode LRAMatFromBlock(LRABlock B, Mat *A);
/* Creates a MATSCALAPACK copy of a MATDENSE, in square blocks of this size or PETSC_DECIDE. */
LRA_INTERN PetscErrorCode LRAMatToScaLAPACK(Mat A, PetscInt block, Mat *B);

/*
  Checks that the starts of m compressed rows do not descend, and that their columns lie in [0,n). Sets a fault if not.
  `repeats` says whether a row names a column twice, which a tile must not. Not collective.
*/
LRA_INTERN PetscErrorCode LRACompressedRowsCheck(const LRACompressedRows *rows, PetscInt m, PetscInt n, PetscBool *repeats,
                                                 LRAFault *fault);
/* Creates a copy of checked rows in which repeated entries are summed. Its memory is one piece for LRAScratchRestore(). */
LRA_INTERN PetscErrorCode LRACompressedRowsMerge(const LRACompressedRows *rows, PetscInt m, PetscInt n, LRACompressedRows *merged,
                                                 void **memory);

/* Y += A*X, or if fused Y += A^H*(A*X), computed on copies of the given dense type */
LRA_INTERN PetscErrorCode LRAOffloadProduct(MatType type, PetscBool fused, LRABlock A, LRABlock X, LRABlock Y);
