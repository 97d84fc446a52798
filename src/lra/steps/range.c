/* Steps of the solvers that find a basis of the range and project on it */
#include <lra/private/stepsimpl.h>

/* The result becomes the best of rank k within an orthonormal basis on `side`, which it takes over. One pass, in working precision. */
PetscErrorCode LRAProjectOnBasis(LRA lra, LRASide side, LRAOrthogType orthog, PetscInt k, LRACols *basis)
{
  LRAResult *r     = &lra->result;
  LRACols   *image = &r->factors.vectors[LRAOther(side)];
  LRABlock   W;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, LRAOther(side), basis->n, image));
  PetscCall(LRAOperatorApply(lra->op, side, LRA_PRECISION_WORKING, *basis, *image));
  PetscCall(PetscMalloc1(basis->n, &r->factors.s));
  PetscCall(LRAColsSVD(*image, orthog, k, r->factors.s, &W));
  PetscCall(LRAColsMultInPlace(*basis, LRABlockColumns(W, 0, k)));
  PetscCall(LRABlockDestroy(&W));
  r->factors.vectors[side] = *basis;
  r->factors.rank = r->factors.vectors[0].n = r->factors.vectors[1].n = k;
  r->factors.projected[side]                                          = PETSC_TRUE;
  *basis                                                              = (LRACols){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As LRAProjectOnBasis(), for a basis that every process holds whole */
PetscErrorCode LRAProjectOnBlock(LRA lra, LRASide side, PetscInt k, LRABlock V)
{
  LRACols basis;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(lra->op, side, V.n, &basis));
  PetscCall(LRAColsScatter(V, basis));
  if (basis.weight) PetscCall(LRAColsOrthogonalize(basis, lra->orthog, NULL));
  PetscCall(LRAProjectOnBasis(lra, side, lra->orthog, k, &basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rank to keep of n singular values that make up all of the norm */
PetscInt LRARankFromSpectrum(LRA lra, PetscInt n, const PetscReal s[])
{
  if (lra->max_error == 0) return lra->k;
  return PetscMin(PetscMin(LRARankForTail(n, s, 0, lra->max_error, LRATailNorm(n, s)) + 1, n),
                  lra->k); /* with a spare value, as the measured error has the last word */
}

/* The error of a Ritz value whose residual is rho, where the values that mix into it lie `gap` away */
PetscReal LRARitzError(PetscReal rho, PetscReal gap)
{
  return rho > gap ? rho : rho > 0 ? rho * (rho / gap) : 0;
}

/* What is held against the tolerance: the user's test, the residual or the error, relative to sigma. Rounding level passes. */
PetscErrorCode LRARelativeError(LRA lra, PetscReal sigma, PetscReal largest, PetscReal rho, PetscReal error, PetscReal *relative)
{
  const PetscReal floor = 8 * LRA_EPS * lra->op->inflation * largest, value = lra->residual || lra->test ? rho : error;

  PetscFunctionBegin;
  if (lra->test) PetscCall(lra->test(lra, sigma / lra->op->scale, rho / lra->op->scale, relative, lra->testctx));
  else *relative = value < 1e3 * sigma ? value / sigma : 1000;
  if (value <= floor) *relative = PetscMin(*relative, lra->tol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X, on either side, gets the first of the user's guesses at the right vectors */
PetscErrorCode LRAGetInitialBlock(LRA lra, LRASide side, LRACols X)
{
  LRACols right = X;

  PetscFunctionBegin;
  if (side == LRA_LEFT) PetscCall(LRAOperatorCreateCols(lra->op, LRA_RIGHT, X.n, &right));
  PetscCall(LRAColsRedistribute(LRAColsSub(lra->initial, 0, X.n), 0, right));
  if (side == LRA_LEFT) {
    PetscCall(LRAOperatorApply(lra->op, LRA_RIGHT, LRA_PRECISION_WORKING, right, X));
    PetscCall(LRAColsDestroy(&right));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
