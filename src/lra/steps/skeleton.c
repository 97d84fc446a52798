/* What the column-selecting types share: from pivots, Q and R to the common result, the interpolation matrix and CUR */
#include <lra/private/skeletonimpl.h>

/* The result takes over the pivots, Q and R^H, in the form that errors and truncation work on */
PetscErrorCode LRASetSkeleton(LRA lra, PetscInt *pivots, LRACols Q, LRACols RH, PetscBool projected)
{
  LRAResult *r = &lra->result;

  PetscFunctionBegin;
  r->skeleton.pivots             = pivots;
  r->factors.rank                = Q.n;
  r->factors.vectors[LRA_LEFT]   = Q;
  r->factors.vectors[LRA_RIGHT]  = RH;
  r->factors.projected[LRA_LEFT] = projected;
  PetscCall(PetscMalloc1(Q.n, &r->factors.s));
  PetscCall(LRAColsNorms(RH, r->factors.s));
  for (PetscInt j = 0; j < Q.n; j++) PetscCall(LRAColsScale(LRAColsSub(RH, j, 1), r->factors.s[j] > 0 ? 1 / r->factors.s[j] : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows by pivoting on Q^H. With those rows W*S*Z^H, the link pinv(C)*A*pinv(rows) is inv(R11)*Q^H*A*Z*inv(S)*W^H. */
static PetscErrorCode ComputeCUR(LRA lra, LRABlock R11)
{
  LRAResult     *r = &lra->result;
  const PetscInt k = r->factors.rank;
  LRACols        Z, Y;
  LRABlock       W;
  PetscReal     *s;
  PetscInt      *none;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(k, &r->skeleton.rows));
  PetscCall(PetscMalloc2(k, &s, k, &none));
  PetscCall(LRAColsSelectRows(r->skeleton.Q, k, NULL, r->skeleton.rows, &Y));
  PetscCall(LRAColsDestroy(&Y));
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_RIGHT, k, &Z));
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_LEFT, k, &Y));
  PetscCall(LRAOperatorGetLines(lra->op, LRA_LEFT, (LRAIndices){k, 0, r->skeleton.rows}, Z));
  PetscCall(LRAColsSVD(Z, lra->orthog, k, s, &W));
  PetscCall(LRAOperatorApply(lra->op, LRA_RIGHT, LRA_PRECISION_WORKING, Z, Y));
  PetscCall(LRABlockCreate(k, k, &r->skeleton.link));
  PetscCall(LRAColsDot(r->skeleton.Q, Y, r->skeleton.link));
  for (PetscInt j = k - 1; j >= 0; j--)
    s[j]    = s[j] > PETSC_SQRT_MACHINE_EPSILON * s[0] ? 1 / s[j] : 0,
    none[j] = -1; /* smaller ones cost more in rounding than they add */
  LRABlockScaleColumns(r->skeleton.link, s);
  PetscCall(LRABlockMultiplyInPlace(LRA_KERNELS_BLAS, r->skeleton.link, LRABlockH(W)));
  PetscCall(LRABlockInterpolate(R11, none, r->skeleton.link));
  PetscCall(LRABlockDestroy(&W));
  PetscCall(LRAColsDestroy(&Z));
  PetscCall(LRAColsDestroy(&Y));
  PetscCall(PetscFree2(s, none));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAFinishSkeleton(LRA lra)
{
  LRAResult *r = &lra->result;
  LRABlock   W, R11;

  PetscFunctionBegin;
  PetscCall(LRAColsScaleColumns(r->factors.vectors[LRA_RIGHT], r->factors.s));
  PetscCall(LRAColsDuplicate(r->factors.vectors[LRA_LEFT], &r->skeleton.Q));
  PetscCall(LRAColsDuplicate(r->factors.vectors[LRA_RIGHT], &r->skeleton.RH));
  PetscCall(LRAColsDuplicate(r->skeleton.RH, &r->skeleton.TH));
  PetscCall(LRAColsInterpolate(r->skeleton.TH, r->skeleton.pivots, &R11));
  if (lra->cur) PetscCall(ComputeCUR(lra, R11));
  PetscCall(LRAColsSVD(r->factors.vectors[LRA_RIGHT], lra->orthog, r->factors.rank, r->factors.s, &W));
  PetscCall(LRAColsMultInPlace(r->factors.vectors[LRA_LEFT], W));
  PetscCall(LRABlockDestroy(&W));
  PetscCall(LRABlockDestroy(&R11));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define CheckSkeleton(lra)                                                                                                       \
  PetscCheck((lra)->result.skeleton.pivots, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,                                              \
             "Only a result of qrcp, rqrcp or qrtp has chosen columns")

/*@
  LRAGetPivots - Creates a sequential index set of the chosen columns, best first

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRAGetPivots(LRA lra, IS *columns)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  CheckSkeleton(lra);
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, lra->result.factors.rank, lra->result.skeleton.pivots, PETSC_COPY_VALUES, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetQR - Gets Q and the adjoint of R, borrowed, with A = Q*R nearly; the pivots' columns of R form an upper triangle

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetQR(LRA lra, BV *Q, BV *RH)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  CheckSkeleton(lra);
  PetscCheck(lra->result.skeleton.Q.bv, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE, "Q and R are not among what LRASave() stores");
  *Q  = lra->result.skeleton.Q.bv;
  *RH = lra->result.skeleton.RH.bv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetInterpolation - Gets the adjoint of the interpolation matrix T, borrowed, with A = A(:,pivots)*T nearly

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetInterpolation(LRA lra, BV *TH)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  CheckSkeleton(lra);
  *TH = lra->result.skeleton.TH.bv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetCUR - Creates the chosen rows and the middle factor, both sequential, with A = A(:,pivots)*link*A(rows,:) nearly; needs `LRASetComputeCUR()`

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetCUR(LRA lra, IS *rows, Mat *link)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCheck(lra->result.skeleton.rows, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,
             "There is no CUR decomposition: call LRASetComputeCUR() before the solve");
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, lra->result.factors.rank, lra->result.skeleton.rows, PETSC_COPY_VALUES, rows));
  PetscCall(LRAMatFromBlock(lra->result.skeleton.link, link));
  PetscFunctionReturn(PETSC_SUCCESS);
}
