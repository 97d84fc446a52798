/* The Gram method: one pass for A^H*A on the short side, its eigenvectors, and a projection on them. See steps/square.c. */
#include <lra/private/stepsimpl.h>

typedef struct {
  const char *route;
} LRA_Gram;

static PetscErrorCode LRASolve_Gram(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(LRASolveByGram(lra, &((LRA_Gram *)lra->data)->route));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRAView_Gram(LRA lra, PetscViewer viewer)
{
  const LRA_Gram *gram = (const LRA_Gram *)lra->data;

  PetscFunctionBegin;
  if (gram->route) PetscCall(PetscViewerASCIIPrintf(viewer, "solved by %s\n", gram->route));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACreate_Gram(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(PetscNew((LRA_Gram **)&lra->data));
  lra->features   = LRA_FEATURE_SVD | LRA_FEATURE_TOL;
  lra->ownrank    = PETSC_TRUE;
  lra->ops->setup = LRACheckSquareFits;
  lra->ops->solve = LRASolve_Gram;
  lra->ops->view  = LRAView_Gram;
  PetscFunctionReturn(PETSC_SUCCESS);
}
