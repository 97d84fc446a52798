/* Dense matrices held by one process, and the small problems that every process solves alike */
#pragma once

#include <lra/private/sysimpl.h>

#define LRA_CACHED_TRIANGLE (1 << 25) /* A triangle with more bytes is reduced by LAPACK, whose panels write it less often. */

/* A strided view, passed by value: entry (i,j) is a[i*rs + j*cs], conjugated if `conj`. One of the strides is 1. */
typedef struct {
  PetscScalar *a;
  PetscInt     m, n;
  PetscInt64   rs, cs;
  PetscBool    conj;
} LRABlock;

/* Entry (i,j) as it is stored, without the conjugation */
#define LRAAt(B, i, j) ((B).a[(i) * (B).rs + (j) * (B).cs])

/* The column-major block of an array with leading dimension `ld` */
static inline LRABlock LRABlockWrap(const PetscScalar *a, PetscInt m, PetscInt n, PetscInt64 ld)
{
  return (LRABlock){(PetscScalar *)a, m, n, 1, PetscMax(ld, 1), PETSC_FALSE};
}

/* The m x n part of B that starts at entry (i,j) */
static inline LRABlock LRABlockSub(LRABlock B, PetscInt i, PetscInt j, PetscInt m, PetscInt n)
{
  return (LRABlock){m && n ? &LRAAt(B, i, j) : B.a, m, n, B.rs, B.cs, B.conj};
}

/* The m rows from row i on */
static inline LRABlock LRABlockRows(LRABlock B, PetscInt i, PetscInt m)
{
  return LRABlockSub(B, i, 0, m, B.n);
}

/* The n columns from column j on */
static inline LRABlock LRABlockColumns(LRABlock B, PetscInt j, PetscInt n)
{
  return LRABlockSub(B, 0, j, B.m, n);
}

/* The transpose, as a view */
static inline LRABlock LRABlockT(LRABlock B)
{
  return (LRABlock){B.a, B.n, B.m, B.cs, B.rs, B.conj};
}

/* The complex conjugate, as a view */
static inline LRABlock LRABlockConj(LRABlock B)
{
  B.conj = (PetscBool)(PetscDefined(USE_COMPLEX) && !B.conj);
  return B;
}

/* The conjugate transpose, as a view */
static inline LRABlock LRABlockH(LRABlock B)
{
  return LRABlockConj(LRABlockT(B));
}

/* Entry (i,j), conjugated if the view says so */
static inline PetscScalar LRABlockGet(LRABlock B, PetscInt i, PetscInt j)
{
  return B.conj ? PetscConj(LRAAt(B, i, j)) : LRAAt(B, i, j);
}

/* Whether the columns are contiguous; a single row or column may count as either */
static inline PetscBool LRABlockByColumns(LRABlock B)
{
  return (PetscBool)(B.rs == 1 && (B.cs >= B.m || B.n <= 1));
}

/* ---- Storage (block.c). A block that a function creates is column-major, and is freed by LRABlockDestroy(). ---- */

/* Creates an m x n block whose entries are left to the caller. */
LRA_INTERN PetscErrorCode LRABlockAllocate(PetscInt m, PetscInt n, LRABlock *B);
/* Creates an m x n block of zeros. */
LRA_INTERN PetscErrorCode LRABlockCreate(PetscInt m, PetscInt n, LRABlock *B);
/* Creates an m x n block with ones on its diagonal. */
LRA_INTERN PetscErrorCode LRABlockCreateIdentity(PetscInt m, PetscInt n, LRABlock *B);
/* Creates B as a copy of A. */
LRA_INTERN PetscErrorCode LRABlockDuplicate(LRABlock A, LRABlock *B);
/* Gives B a new size. The entries that fit are kept, and the new ones are zero. */
LRA_INTERN PetscErrorCode LRABlockResize(LRABlock *B, PetscInt m, PetscInt n);
/* Frees a block and leaves it empty. An empty block may be destroyed again. */
LRA_INTERN PetscErrorCode LRABlockDestroy(LRABlock *B);

/* ---- Operations that visit each entry once (block.c) ---- */

/* Replaces B by its sum over the processes, in one reduction. Collective. */
LRA_INTERN PetscErrorCode LRABlockSum(MPI_Comm comm, LRABlock B);

/* The entries of a block that a message has */
typedef enum {
  LRA_PART_WHOLE,
  LRA_PART_UPPER /* those on and above the diagonal */
} LRABlockPart;

/* Sends a part of B to one process. */
LRA_INTERN PetscErrorCode LRABlockSend(MPI_Comm comm, PetscMPIInt to, PetscMPIInt tag, LRABlockPart part, LRABlock B);
/* Receives that part into a block of the same size, and leaves its other entries as they are. */
LRA_INTERN PetscErrorCode LRABlockReceive(MPI_Comm comm, PetscMPIInt from, PetscMPIInt tag, LRABlockPart part, LRABlock B);
/* Gives every process the first one's B, which must be contiguous. */
LRA_INTERN PetscErrorCode LRABlockBroadcast(MPI_Comm comm, LRABlock B);
/* B = 0 */
LRA_INTERN void LRABlockZero(LRABlock B);
/* Copies between blocks of the same size and any orientations. */
LRA_INTERN void LRABlockCopy(LRABlock from, LRABlock to);
/* B = alpha*A + beta*B, where beta = 0 ignores what B holds */
LRA_INTERN void LRABlockAdd(PetscScalar alpha, LRABlock A, PetscScalar beta, LRABlock B);
/* B = alpha*B, where alpha = 0 ignores what B holds */
LRA_INTERN void LRABlockScale(LRABlock B, PetscScalar alpha);
/* B = B*diag(factor) */
LRA_INTERN void LRABlockScaleColumns(LRABlock B, const PetscReal *factor);
/* Adds `shift` to the diagonal of B. */
LRA_INTERN void LRABlockShift(LRABlock B, PetscScalar shift);
/* The sum of the squared magnitudes of the entries of scale*B, without any guard against overflow */
LRA_INTERN double LRABlockSumOfSquares(LRABlock B, PetscReal scale);
/* The largest magnitude of a real or an imaginary part. It is infinite if an entry is not finite. */
LRA_INTERN PetscReal LRABlockMax(LRABlock B);
/* The Frobenius norm, which is accurate at any scale */
LRA_INTERN PetscReal LRABlockNorm(LRABlock B);
/* The real part of trace(A^H*B) */
LRA_INTERN PetscReal LRABlockInner(LRABlock A, LRABlock B);

/* ---- Lists of singular values (block.c) ---- */

/* The 2-norm of n singular values */
LRA_INTERN PetscReal LRATailNorm(PetscInt n, const PetscReal *s);
/*
  The least rank, at least 1, at which the error is within limit*norm, or else n. The error is the 2-norm of `rest`, which has
  been discarded already, and of those of the n values s that the rank leaves out.
*/
LRA_INTERN PetscInt LRARankForTail(PetscInt n, const PetscReal *s, PetscReal rest, PetscReal limit, PetscReal norm);

/* ---- Products (multiply.c, and src/engine/cpu/blocks) ---- */

/* C = alpha*A*B + beta*C by BLAS, for any orientations */
LRA_INTERN PetscErrorCode LRABlockGemm(PetscScalar alpha, LRABlock A, LRABlock B, PetscScalar beta, LRABlock C);
/* As LRABlockGemm(), by the fastest means that `kernels` allows */
LRA_INTERN PetscErrorCode LRABlockProduct(LRAKernelType kernels, PetscScalar alpha, LRABlock A, LRABlock B, PetscScalar beta,
                                          LRABlock C);
/* Creates C = A*B. */
LRA_INTERN PetscErrorCode LRABlockMultiply(LRABlock A, LRABlock B, LRABlock *C);
/* Overwrites the first B.n columns of A with A*B. */
LRA_INTERN PetscErrorCode LRABlockMultiplyInPlace(LRAKernelType kernels, LRABlock A, LRABlock B);
/* The same, and squares[j] gains the squared norm of column j of the product, unless `squares` is NULL. */
LRA_INTERN PetscErrorCode LRABlockRotate(LRAKernelType kernels, LRABlock A, LRABlock B, PetscReal squares[]);
/*
  As LRABlockRotate(), for a square Q whose first G.m columns Z are followed by E2 + (E1 - Z)*G, where [E1 E2] is the identity.
  That takes fewer operations.
*/
LRA_INTERN PetscErrorCode LRABlockReflect(LRAKernelType kernels, LRABlock A, LRABlock Q, LRABlock G, PetscReal squares[]);
/* G = X^H*Y for column-major blocks, as a sum over panels of at most LRA_DOT_ROWS rows, and mostly at least half as many */
LRA_INTERN PetscErrorCode LRABlockDot(LRAKernelType kernels, LRABlock X, LRABlock Y, LRABlock G);
#define LRA_DOT_ROWS 768
/* B = A*B for a square A */
LRA_INTERN PetscErrorCode LRABlockApplyLeft(LRABlock A, LRABlock B);

/* ---- Gram matrices (gram.c) ---- */

/* G = G + A^H*A for a Hermitian, column-major G */
LRA_INTERN PetscErrorCode LRABlockGram(LRABlock A, LRABlock G);
/* The same for the upper triangle alone */
LRA_INTERN PetscErrorCode LRABlockGramUpper(LRABlock A, LRABlock G);
/* Completes a Hermitian G from its upper triangle. */
LRA_INTERN void LRABlockMirror(LRABlock G);

/* ---- Triangular and orthogonal factorizations (factor.c). A block that is overwritten must be column-major. ---- */

/* Overwrites G with the upper triangular R of G = R^H*R. If G is not positive definite, there is no success and G is spoilt. */
LRA_INTERN PetscErrorCode LRABlockCholesky(LRABlock G, PetscBool *success);
/* B = inv(R)*B for an upper triangular R. B may have either orientation. */
LRA_INTERN PetscErrorCode LRABlockSolveUpper(LRABlock R, LRABlock B);
/* B = inv(A)*B, which overwrites A with its LU factors */
LRA_INTERN PetscErrorCode LRABlockSolve(LRABlock A, LRABlock B);
/*
  The Householder QR factorization of an m x n block of any shape. Creates R, which has min(m,n) rows. With `formQ` that many
  leading columns of A become Q, and without it A is spoilt.
*/
LRA_INTERN PetscErrorCode LRABlockQR(LRABlock A, PetscBool formQ, LRABlock *R);
/* Replaces the square triangle R by that of the QR factorization of [R; A]. A is left as it is. */
LRA_INTERN PetscErrorCode LRABlockAppendToQR(LRABlock A, LRABlock R);

/* ---- Singular values and eigenvalues (svd.c and spectral.c). The input is left as it is. ---- */

/* The thin decomposition A = U*diag(s)*V^H. Creates U and V, either of which may be NULL. */
LRA_INTERN PetscErrorCode LRABlockSVD(LRABlock A, PetscReal *s, LRABlock *U, LRABlock *V);
/* Chooses a rank, from 1 to n, by n descending singular values */
typedef PetscInt LRARankFn(void *ctx, PetscInt n, const PetscReal s[]);
/* Gets all singular values of a square A, and creates as many leading right vectors as `rank` chooses. */
LRA_INTERN PetscErrorCode LRABlockSVDLeading(LRABlock A, LRARankFn *rank, void *ctx, PetscReal *s, LRABlock *V);
/* The descending eigenvalues of a Hermitian G, from its upper triangle. Creates the eigenvectors W. */
LRA_INTERN PetscErrorCode LRABlockEig(LRABlock G, PetscReal *lambda, LRABlock *W);
/* As LRABlockEig(), by descending magnitude */
LRA_INTERN PetscErrorCode LRABlockEigByMagnitude(LRABlock G, PetscReal *lambda, LRABlock *W);
/* As LRABlockEig(), with only the first k eigenvectors. Of the eigenvalues, those after the first k + 1 may be left at zero. */
LRA_INTERN PetscErrorCode LRABlockEigLeading(LRABlock G, PetscInt k, PetscReal *lambda, LRABlock *W);
/*
  As LRABlockEigLeading(), but the backward error, relative to the norm, and the departure of W from orthonormality may be small
  multiples of FLT_EPSILON. The entries may have any scale. It takes about half the time for real scalars.
*/
LRA_INTERN PetscErrorCode LRABlockEigLeadingRounded(LRABlock G, PetscInt k, PetscReal *lambda, LRABlock *W);
/* F = W*diag(values)*W^H, which is a function of the matrix whose eigenvectors are W */
LRA_INTERN PetscErrorCode LRABlockFromSpectrum(LRABlock W, const PetscReal *values, LRABlock F);
