/* Putting a result to use: the approximation as a matrix, and new rows as scores or features */
#include <lra/private/lraimpl.h>

/* Creates factors whose product L*R^H is the approximation in the units of the data */
PetscErrorCode LRAResultExpand(LRA lra, LRACols *L, LRACols *R)
{
  const LRAResult *r = &lra->result;
  const PetscInt   k = r->factors.rank;
  Vec              v;

  PetscFunctionBegin;
  LRACheckSolved(lra);
  PetscCheck(r->factors.vectors[0].bv && r->factors.vectors[1].bv, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,
             "The result has no %s vectors, so the approximation cannot be formed", r->factors.vectors[0].bv ? "right" : "left");
  PetscCall(LRAColsCreateLike(r->factors.vectors[LRA_LEFT], k + r->statistics.mean.n, L));
  PetscCall(LRAColsCreateLike(r->factors.vectors[LRA_RIGHT], k + r->statistics.mean.n, R));
  PetscCall(LRAColsCopy(r->factors.vectors[LRA_LEFT], LRAColsSub(*L, 0, k)));
  PetscCall(LRAColsCopy(r->factors.vectors[LRA_RIGHT], LRAColsSub(*R, 0, k)));
  PetscCall(LRAColsScaleColumns(LRAColsSub(*L, 0, k), r->factors.s));
  if (r->statistics.deviation.bv) {
    PetscCall(BVGetColumn(r->statistics.deviation.bv, 0, &v));
    PetscCall(LRAColsScaleRows(*R, v));
    PetscCall(BVRestoreColumn(r->statistics.deviation.bv, 0, &v));
  }
  if (r->statistics.mean.bv) {
    PetscCall(LRAColsSetConstant(LRAColsSub(*L, k, 1), 1));
    PetscCall(LRAColsCopy(r->statistics.mean, LRAColsSub(*R, k, 1)));
    PetscCall(LRAColsConjugate(LRAColsSub(*R, k, 1)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRACreateMat - Creates the approximation as a `MATLRC`; after PCA it has the means and the scales of the data again

  Collective

  Level: beginner
@*/
PetscErrorCode LRACreateMat(LRA lra, Mat *Ak)
{
  LRACols factor[2] = {{0}, {0}};
  Mat     dense[2];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRAResultExpand(lra, &factor[0], &factor[1]));
  for (PetscInt side = 0; side < 2; side++) {
    PetscCall(LRAMatFromCols(factor[side], PETSC_DECIDE, &dense[side]));
    PetscCall(LRAColsDestroy(&factor[side]));
  }
  PetscCall(MatCreateLRC(NULL, dense[0], NULL, dense[1], Ak));
  for (PetscInt side = 0; side < 2; side++) PetscCall(MatDestroy(&dense[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X, standardized as the result's matrix was, times `map` */
static PetscErrorCode Map(LRA lra, Mat X, LRACols map, BV *product)
{
  const LRACols model[]  = {map, lra->result.statistics.mean, lra->result.statistics.deviation};
  LRACols       moved[3] = {{0}, {0}, {0}}, Y;
  LRAOperator   op;
  PetscInt      N;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, MAT_CLASSID, 2);
  PetscCall(MatGetSize(X, NULL, &N));
  PetscCheck(N == lra->result.factors.size[1], LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "The new rows have %" PetscInt_FMT " columns, but the model has %" PetscInt_FMT, N, lra->result.factors.size[1]);
  PetscCall(LRAOperatorCreateUnscaled(X, lra->kernels, &op));
  for (PetscInt i = 0; i < 3; i++) {
    if (!model[i].bv) continue;
    PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, model[i].n, &moved[i]));
    PetscCall(LRAColsRedistribute(model[i], 0, moved[i]));
  }
  PetscCall(LRAOperatorSetStandard(op, moved[1], moved[2]));
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, map.n, &Y));
  PetscCall(LRAOperatorApply(op, LRA_RIGHT, LRA_PRECISION_WORKING, moved[0], Y));
  PetscCall(LRAColsScale(Y, 1 / op->scale));
  for (PetscInt i = 0; i < 3; i++) PetscCall(LRAColsDestroy(&moved[i]));
  if (op->fault.code) PetscCall(LRAColsDestroy(&Y));
  PetscCall(LRAOperatorFinish(&op));
  *product = Y.bv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAProject - Creates the scores of new rows: `X`, centred and scaled as the model's data was, times V

  Collective

  Level: beginner
@*/
PetscErrorCode LRAProject(LRA lra, Mat X, BV *scores)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolved(lra);
  PetscCheck(lra->result.factors.vectors[LRA_RIGHT].bv, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,
             "The result has no right vectors to project on");
  PetscCall(Map(lra, X, lra->result.factors.vectors[LRA_RIGHT], scores));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetFeatures - Creates the features of new points after `nystrom` or `rpcholesky`, from their kernel matrix `C` with the old points

  Collective

  Note:
  `LRAMatKernelCreateCross()` makes `C`. The old points' own features are U*sqrt(s), and inner products of features approximate
  the kernel.

  Level: intermediate
@*/
PetscErrorCode LRAGetFeatures(LRA lra, Mat C, BV *features)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  LRACheckSolved(lra);
  PetscCheck(lra->result.factors.features.bv, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE,
             "Only nystrom and rpcholesky give a map to features");
  PetscCall(Map(lra, C, lra->result.factors.features, features));
  PetscFunctionReturn(PETSC_SUCCESS);
}
