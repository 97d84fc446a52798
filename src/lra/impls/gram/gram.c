/*
  The Gram method: one pass for A^H*A on the short side, its eigenvectors, and a projection on them in working precision

  The projection makes the Gram matrix's rounding errors count only squared. Where they could still spoil the tolerance, the
  solver goes from single to working precision, and from there to the direct method.
*/
#include <lra/private/stepsimpl.h>

#define SPARE 6 /* further eigenvectors, which widen the gap to the rest */

typedef struct {
  const char *route;
} LRA_Gram;

/* Whether the leading l eigenvectors of a Gram matrix with relative errors eps hold the first k singular vectors well enough */
static PetscBool Trusted(LRA lra, PetscInt n, const PetscReal s[], PetscInt k, PetscInt l, PetscReal eps)
{
  const PetscReal noise = eps * lra->op->inflation * s[0] * s[0], last = s[k - 1] * s[k - 1];

  if (PetscSqr(lra->max_error * LRATailNorm(n, s)) < 100 * noise * (PetscReal)n && lra->max_error > 0) return PETSC_FALSE;
  return (PetscBool)(l == n || LRARitzError(noise, last - s[l] * s[l]) <= 2 * lra->tol * last);
}

static PetscErrorCode Attempt(LRA lra, PetscBool single, PetscBool *done)
{
  const LRASide  side = LRAOperatorShortSide(lra->op);
  const PetscInt n    = lra->op->size[side];
  LRABlock       G, V;
  PetscReal     *s;

  PetscFunctionBegin;
  PetscCall(LRAOperatorGram(lra->op, side, single ? LRA_PRECISION_SINGLE : LRA_PRECISION_WORKING, &G));
  PetscCall(PetscMalloc1(n, &s));
  PetscCall(LRABlockEigLeading(G, lra->max_error > 0 ? n : PetscMin(n, lra->k + SPARE + 1), s, &V));
  for (PetscInt i = 0; i < V.n; i++) s[i] = PetscSqrtReal(PetscMax(s[i], 0));

  const PetscInt k = LRARankFromSpectrum(lra, V.n, s), l = PetscMin(n, k + SPARE);

  *done = Trusted(lra, l == n ? n : V.n, s, k, l, single ? FLT_EPSILON / 4 : 2 * LRA_EPS);
  if (*done) PetscCall(LRAProjectOnBlock(lra, side, k, LRABlockColumns(V, 0, l)));
  PetscCall(PetscFree(s));
  PetscCall(LRABlockDestroy(&G));
  PetscCall(LRABlockDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASolve_Gram(LRA lra)
{
  LRA_Gram *gram = (LRA_Gram *)lra->data;
  PetscBool done = PETSC_FALSE;

  PetscFunctionBegin;
  gram->route = "the Gram matrix in single precision";
  if (LRAMayUseSingle(lra) && LRAOperatorMaxRank(lra->op) > 128 && !lra->op->traits.costly)
    PetscCall(Attempt(lra, PETSC_TRUE, &done));
  if (!done) gram->route = "the Gram matrix";
  if (!done && !(lra->weight && LRAOperatorShortSide(lra->op) == LRA_LEFT)) PetscCall(Attempt(lra, PETSC_FALSE, &done));
  if (!done) gram->route = "TSQR, as the Gram matrix would lose the small singular values";
  if (!done) PetscCall(LRASolveByTriangle(lra));
  lra->result.run.reason = LRA_CONVERGED_TOL;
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
