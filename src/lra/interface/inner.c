/* A solver as a part of another object, such as the tensor solver */
#include <lra/private/innerimpl.h>
#include <lra/private/lraimpl.h>

PetscErrorCode LRAInnerCreate(PetscObject owner, const char prefix[], LRA *lra)
{
  PetscFunctionBegin;
  PetscCall(LRACreateInner(owner, LRAComm(owner), prefix, lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LRAInnerSetDefaultTolerance(LRA lra, PetscReal tol)
{
  lra->tol = tol;
}

void LRAInnerUnsetType(LRA lra)
{
  lra->why = "set-up has yet to choose";
}

PetscBool LRAInnerIsFree(LRA lra)
{
  return (PetscBool)(!LRATypeIsGiven(lra) && !lra->given);
}

PetscBool LRAInnerIsPlain(LRA lra)
{
  return (PetscBool)(!lra->center && !lra->scale && !lra->weight && !lra->warm && !lra->mask && !lra->fit_missing &&
                     lra->threshold == 0);
}

PetscErrorCode LRAInnerSetUpSketch(LRA lra, LRA model, Mat A, LRASketchError error)
{
  const PetscBool large = (PetscBool)((double)A->rmap->N * (double)A->cmap->N >= LRA_EXACT_ENTRIES);
  MatType         panels;

  PetscFunctionBegin;
  PetscCall(LRASetType(lra, LRARSVD));
  PetscCall(LRASetOversampling(lra, 0));
  PetscCall(LRASetPowerIterations(lra, 0));
  PetscCall(LRASetKernels(lra, model->kernels));
  PetscCall(LRASetSeed(lra, model->seed));
  PetscCall(LRAGetPanelMatType(model, &panels));
  PetscCall(LRASetPanelMatType(lra, panels));
  lra->certify = (PetscBool)(error == LRA_SKETCH_ERROR_CERTAIN);
  lra->probe   = (PetscBool)(error == LRA_SKETCH_ERROR_CHEAP && large);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal LRAInnerUpperError(LRA lra)
{
  return lra->result.accuracy.upper;
}

PetscBool LRAInnerIsProjection(LRA lra, LRASide side)
{
  return lra->result.factors.projected[side];
}

PetscBool LRAInnerLossFromNorms(PetscReal norm, PetscReal kept, PetscReal *loss)
{
  return LRAResidualFromNorms(norm, kept, loss);
}
