/* What the column-selecting types share: from pivots, Q and R to the common result, the interpolation matrix and CUR */
#include <lra/private/skeletonimpl.h>

/*
  Chooses the rows by pivoting on Q^H. The chosen columns are Q*R11, and the SVD of the chosen rows is W*S*Z^H. So the link,
  pinv(columns)*A*pinv(rows), is inv(R11)*Q^H*A*Z*inv(S)*W^H.
*/
static PetscErrorCode ComputeCUR(LRA lra, LRABlock R11)
{
  LRAResult     *r = &lra->result;
  const PetscInt k = r->factors.rank;
  LRACols        Z, Y;
  LRABlock       W;
  PetscReal     *s;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(k, &r->skeleton.rows));
  PetscCall(PetscMalloc1(k, &s));
  PetscCall(LRAColsSelectRows(r->skeleton.Q, k, NULL, r->skeleton.rows, &Y));
  PetscCall(LRAColsDestroy(&Y));
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_RIGHT, k, &Z));
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_LEFT, k, &Y));
  PetscCall(LRAOperatorGetLines(lra->op, LRA_LEFT, (LRAIndices){k, 0, r->skeleton.rows}, Z));
  PetscCall(LRAColsSVD(Z, lra->orthog, k, s, &W));
  PetscCall(LRAOperatorApply(lra->op, LRA_RIGHT, LRA_PRECISION_WORKING, Z, Y));
  PetscCall(LRABlockCreate(k, k, &r->skeleton.link));
  PetscCall(LRAColsDot(r->skeleton.Q, Y, r->skeleton.link));

  /* The inverses of smaller values would cost more in rounding than they add */
  const PetscReal cutoff = PETSC_SQRT_MACHINE_EPSILON * s[0];

  for (PetscInt j = 0; j < k; j++) s[j] = s[j] > cutoff ? 1 / s[j] : 0;
  LRABlockScaleColumns(r->skeleton.link, s);
  PetscCall(LRABlockMultiplyInPlace(LRA_KERNELS_BLAS, r->skeleton.link, LRABlockH(W)));
  PetscCall(LRABlockInterpolate(R11, NULL, r->skeleton.link));
  PetscCall(LRABlockDestroy(&W));
  PetscCall(LRAColsDestroy(&Z));
  PetscCall(LRAColsDestroy(&Y));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From factors that are Q and R^H: the interpolation matrix, CUR, and the SVD. R11 may be empty, and is destroyed. */
static PetscErrorCode Complete(LRA lra, LRABlock *R11)
{
  LRAResult *r = &lra->result;
  LRABlock   W;

  PetscFunctionBegin;
  PetscCall(LRAColsDuplicate(r->factors.vectors[LRA_LEFT], &r->skeleton.Q));
  PetscCall(LRAColsDuplicate(r->factors.vectors[LRA_RIGHT], &r->skeleton.RH));
  PetscCall(LRAColsDuplicate(r->skeleton.RH, &r->skeleton.TH));
  PetscCall(LRAColsInterpolate(r->skeleton.TH, r->skeleton.pivots, R11));
  if (lra->cur) PetscCall(ComputeCUR(lra, *R11));
  PetscCall(LRAColsSVD(r->factors.vectors[LRA_RIGHT], lra->orthog, r->factors.rank, r->factors.s, &W));
  PetscCall(LRAColsMultInPlace(r->factors.vectors[LRA_LEFT], W));
  PetscCall(LRABlockDestroy(&W));
  PetscCall(LRABlockDestroy(R11));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASetSkeleton(LRA lra, LRAPivotedQR qr)
{
  LRAFactors *factors = &lra->result.factors;

  PetscFunctionBegin;
  lra->result.skeleton.pivots  = qr.pivots;
  factors->rank                = qr.Q.n;
  factors->vectors[LRA_LEFT]   = qr.Q;
  factors->vectors[LRA_RIGHT]  = qr.RH;
  factors->projected[LRA_LEFT] = qr.projected;
  PetscCall(PetscMalloc1(qr.Q.n, &factors->s));
  if (!LRARankIsSought(lra)) {
    PetscCall(Complete(lra, &qr.R11));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRABlockDestroy(&qr.R11));
  PetscCall(LRAColsNorms(qr.RH, factors->s));
  for (PetscInt j = 0; j < qr.Q.n; j++)
    PetscCall(LRAColsScale(LRAColsSub(qr.RH, j, 1), factors->s[j] > 0 ? 1 / factors->s[j] : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAProjectOnColumns(LRA lra, PetscInt pivots[])
{
  LRAPivotedQR qr = {.pivots = pivots, .projected = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(LRAOperatorFactorColumns(lra->op, lra->k, pivots, &qr.Q, &qr.RH, &qr.R11));
  PetscCall(LRASetSkeleton(lra, qr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFinishSkeleton(LRA lra)
{
  const LRAFactors *factors = &lra->result.factors;
  LRABlock          R11     = {0};

  PetscFunctionBegin;
  PetscCall(LRAColsScaleColumns(factors->vectors[LRA_RIGHT], factors->s));
  PetscCall(Complete(lra, &R11));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define CheckSkeleton(lra)                                                                                                       \
  PetscCheck((lra)->result.skeleton.pivots, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,                                              \
             "Only a result of qrcp, rqrcp or qrtp has chosen columns")

/*@
  LRAGetPivots - Gets the chosen columns

  Not Collective

  Input Parameter:
. lra - the solver, after a solve with `LRAQRCP`, `LRARQRCP` or `LRAQRTP`

  Output Parameter:
. columns - a new sequential index set with all of them, best first; the caller destroys it

  Level: beginner

.seealso: `LRAGetInterpolation()`, `LRAGetQR()`, `LRAGetCUR()`, `LRAMatSelectColumns()`
@*/
PetscErrorCode LRAGetPivots(LRA lra, IS *columns)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscAssertPointer(columns, 2);
  CheckSkeleton(lra);
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, lra->result.factors.rank, lra->result.skeleton.pivots, PETSC_COPY_VALUES, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetQR - Gets the approximation as Q*R

  Not Collective

  Input Parameter:
. lra - the solver, after a solve with `LRAQRCP`, `LRARQRCP` or `LRAQRTP`

  Output Parameters:
+ Q  - an orthonormal basis of the chosen columns, or `NULL`
- RH - the adjoint of R, or `NULL`; the pivots' columns of R form an upper triangle

  Level: intermediate

  Note:
  Both belong to the solver, and last until its next solve. A result from `LRALoad()` does not have them.

.seealso: `LRAGetPivots()`, `LRAGetInterpolation()`, `LRAGetFactors()`
@*/
PetscErrorCode LRAGetQR(LRA lra, BV *Q, BV *RH)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  CheckSkeleton(lra);
  PetscCheck(lra->result.skeleton.Q.bv, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE, "Q and R are not among what LRASave() stores");
  if (Q) *Q = lra->result.skeleton.Q.bv;
  if (RH) *RH = lra->result.skeleton.RH.bv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetInterpolation - Gets the matrix T of the interpolative decomposition A(:,pivots)*T

  Not Collective

  Input Parameter:
. lra - the solver, after a solve with `LRAQRCP`, `LRARQRCP` or `LRAQRTP`

  Output Parameter:
. TH - the adjoint of T, which belongs to the solver and lasts until its next solve

  Level: intermediate

.seealso: `LRAGetPivots()`, `LRAGetQR()`, `LRAGetCUR()`
@*/
PetscErrorCode LRAGetInterpolation(LRA lra, BV *TH)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscAssertPointer(TH, 2);
  CheckSkeleton(lra);
  *TH = lra->result.skeleton.TH.bv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetCUR - Gets the rest of the approximation A(:,pivots)*link*A(rows,:)

  Not Collective

  Input Parameter:
. lra - the solver, after a solve with `LRAQRCP`, `LRARQRCP` or `LRAQRTP`

  Output Parameters:
+ rows - a new sequential index set with the chosen rows, or `NULL`
- link - a new sequential dense matrix with the middle factor, or `NULL`

  Level: intermediate

  Note:
  `LRASetComputeCUR()` must have been called before the solve. The caller destroys both outputs.

.seealso: `LRASetComputeCUR()`, `LRAGetPivots()`, `LRAGetInterpolation()`
@*/
PetscErrorCode LRAGetCUR(LRA lra, IS *rows, Mat *link)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCheck(lra->result.skeleton.rows, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,
             "There is no CUR decomposition: call LRASetComputeCUR() before the solve");
  if (rows)
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, lra->result.factors.rank, lra->result.skeleton.rows, PETSC_COPY_VALUES, rows));
  if (link) PetscCall(LRAMatFromBlock(lra->result.skeleton.link, link));
  PetscFunctionReturn(PETSC_SUCCESS);
}
