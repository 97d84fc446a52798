/* Public operations on SLEPc's BV: orthonormal bases, and the merging of subspaces */
#include <lra/private/bvimpl.h>

/*@
  LRABVOrthogonalize - Makes the active columns orthonormal, whatever their rank

  Collective

  Input Parameters:
+ bv   - the basis vectors, with no more active columns than rows
- type - the method

  Output Parameter:
. R - a new sequential dense matrix such that the old columns are the new ones times `R`, or `NULL`

  Level: intermediate

  Notes:
  The inner product is that of `BVSetMatrix()`. Directions that the columns lack are completed, and have zero rows in `R`.
  For columns on the host and the standard inner product, `R` is triangular unless the method is `LRA_ORTHOG_GRAMIAN`.

.seealso: `LRAOrthogType`, `LRABVMerge()`, `BVOrthogonalize()`
@*/
PetscErrorCode LRABVOrthogonalize(BV bv, LRAOrthogType type, Mat *R)
{
  LRACols      X, work;
  LRABlock     factor;
  PetscInt     rows;
  PetscScalar *array;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(bv, BV_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(bv, type, 2);
  PetscCheck((unsigned)type <= LRA_ORTHOG_GRAMIAN, LRAComm(bv), PETSC_ERR_ARG_OUTOFRANGE, "Unknown method %d", (int)type);
  PetscCall(LRAColsFromBV(bv, &X));
  PetscCall(LRAColsGetRange(X, NULL, NULL, &rows));
  PetscCheck(X.n <= rows, LRAComm(bv), PETSC_ERR_ARG_SIZ,
             "%" PetscInt_FMT " vectors of length %" PetscInt_FMT " cannot be orthonormal", X.n, rows);
  PetscCall(BVGetMatrix(bv, &X.weight, NULL));
  work = X;
  if (X.weight) PetscCall(LRAColsDuplicate(X, &work)); /* BVDot() would apply the matrix a second time */
  PetscCall(LRAColsOrthogonalize(work, type, &factor));
  PetscCall(LRAColsCopy(work, X));
  if (X.weight) PetscCall(LRAColsDestroy(&work));
  if (R) {
    PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, X.n, X.n, NULL, R));
    PetscCall(MatDenseGetArray(*R, &array));
    LRABlockCopy(factor, LRABlockWrap(array, X.n, X.n, X.n));
    PetscCall(MatDenseRestoreArray(*R, &array));
  }
  PetscCall(LRABlockDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds up the active columns of the bases, after checking that they are laid out like `merged` */
static PetscErrorCode CountColumns(PetscInt count, const BV bases[], BV merged, PetscInt *total)
{
  PetscInt local, global;
  LRAFault fault = {0};

  PetscFunctionBegin;
  PetscCall(BVGetSizes(merged, &local, &global, NULL));
  *total = 0;
  for (PetscInt i = 0; i < count; i++) {
    PetscInt first, end, m, M;

    PetscValidHeaderSpecific(bases[i], BV_CLASSID, 2);
    PetscCheckSameComm(bases[i], 2, merged, 4);
    PetscCall(BVGetSizes(bases[i], &m, &M, NULL));
    if (m != local || M != global)
      LRAFaultSet(&fault, PETSC_ERR_ARG_SIZ, "The rows of basis %" PetscInt_FMT " are not those of the merged basis", i);
    PetscCall(BVGetActiveColumns(bases[i], &first, &end));
    *total += end - first;
  }
  PetscCall(LRAFaultRaise(LRAComm(merged), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X becomes the weighted bases, side by side */
static PetscErrorCode Concatenate(PetscInt count, const BV bases[], const PetscReal *const weights[], LRACols X)
{
  PetscInt filled = 0;
  LRACols  part;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(LRAColsFromBV(bases[i], &part));
    PetscCall(LRAColsCopy(part, LRAColsSub(X, filled, part.n)));
    if (weights && weights[i]) PetscCall(LRAColsScaleColumns(LRAColsSub(X, filled, part.n), weights[i]));
    filled += part.n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRABVMerge - Finds the dominant subspace of several weighted bases

  Collective

  Input Parameters:
+ count   - the number of bases
. bases   - the bases U_i, of which the active columns are used; they need not be orthonormal, and may differ in width
- weights - for each basis, one weight s_i for each active column; `NULL`, for all bases or for one, stands for ones

  Output Parameters:
+ merged    - its k active columns get the leading left singular vectors of [U_1*diag(s_1), U_2*diag(s_2), ...]
. s         - the k leading singular values, or `NULL`
- discarded - the Frobenius norm of what is left out, or `NULL`

  Level: intermediate

  Notes:
  If U_i and s_i are the left vectors and the values of blocks A_i, the result is that of the matrix [A_1, A_2, ...]. This is one
  step of the hierarchical SVD of Iwen and Ong (2016). The inner product is that of `BVSetMatrix()` on `merged`, which may be one
  of the bases. k can exceed neither the number of rows nor that of all the bases' columns.

.seealso: `LRABVOrthogonalize()`, `LRABVIntegrate()`, `LRAMerge()`
@*/
PetscErrorCode LRABVMerge(PetscInt count, const BV bases[], const PetscReal *const weights[], BV merged, PetscReal s[],
                          PetscReal *discarded)
{
  LRACols    Q, X;
  LRABlock   C, U;
  PetscInt   rows, total = 0;
  PetscReal *values;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(merged, BV_CLASSID, 4);
  PetscValidLogicalCollectiveInt(merged, count, 1);
  PetscCheck(count > 0, LRAComm(merged), PETSC_ERR_ARG_OUTOFRANGE, "There must be at least one basis");
  PetscAssertPointer(bases, 2);
  PetscCall(CountColumns(count, bases, merged, &total));
  PetscCall(LRAColsFromBV(merged, &Q));
  PetscCall(LRAColsGetRange(Q, NULL, NULL, &rows));
  PetscCall(BVGetMatrix(merged, &Q.weight, NULL));

  const PetscInt rank = PetscMin(rows, total);

  PetscCheck(Q.n <= rank, LRAComm(merged), PETSC_ERR_ARG_SIZ,
             "The bases span at most %" PetscInt_FMT " directions, but the merged basis has %" PetscInt_FMT " active columns",
             rank, Q.n);
  PetscCall(LRAColsCreateLike(Q, total, &X));
  PetscCall(Concatenate(count, bases, weights, X));
  PetscCall(LRABlockCreate(total, total, &C));
  PetscCall(LRAColsExtend(X, 0, 0, LRA_ORTHOG_CHOLQR, C));
  PetscCall(PetscMalloc1(total, &values));
  PetscCall(LRABlockSVD(LRABlockRows(C, 0, rank), values, &U, NULL));
  PetscCall(LRAColsMultInPlace(LRAColsSub(X, 0, rank), LRABlockColumns(U, 0, Q.n)));
  PetscCall(LRAColsCopy(LRAColsSub(X, 0, Q.n), Q));
  if (s) PetscCall(PetscArraycpy(s, values, Q.n));
  if (discarded) *discarded = LRATailNorm(rank - Q.n, values + Q.n);
  PetscCall(PetscFree(values));
  PetscCall(LRABlockDestroy(&U));
  PetscCall(LRABlockDestroy(&C));
  PetscCall(LRAColsDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
