/* Whether an operator is Hermitian. PETSc's flag is no proof, as it outlasts changes such as MatZeroRows() and MatAXPY(). */
#include <lra/private/mat/storage.h>

#define PROBES   4
#define ROUNDING (1000 * LRA_EPS) /* of the norm of the probes' products */

/* X^H*A*X is Hermitian for a random X only if A is. */
static PetscErrorCode Probe(LRAOperator op, uint64_t seed, PetscBool *hermitian)
{
  LRACols   X, Y;
  LRABlock  G, defect;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, PROBES, &X));
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, PROBES, &Y));
  PetscCall(LRAColsSetRandom(X, (LRARandom){seed, LRA_STREAM_PROBES}, 0));
  PetscCall(LRAOperatorApply(op, LRA_RIGHT, LRA_PRECISION_WORKING, X, Y));
  PetscCall(LRAColsNorm(Y, &norm));
  PetscCall(LRABlockCreate(PROBES, PROBES, &G));
  PetscCall(LRAColsDot(X, Y, G));
  PetscCall(LRABlockDuplicate(LRABlockH(G), &defect));
  LRABlockAdd(-1, G, 1, defect);
  *hermitian = (PetscBool)(LRABlockNorm(defect) <= ROUNDING * norm);
  if (!*hermitian) PetscCall(PetscInfo(op->A, "The matrix is marked as Hermitian, but its products show that it is not\n"));
  PetscCall(LRABlockDestroy(&defect));
  PetscCall(LRABlockDestroy(&G));
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRAColsDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorIsHermitian(LRAOperator op, uint64_t seed, PetscBool *hermitian)
{
  const PetscBool transformed = (PetscBool)(op->mean.bv || op->factor || op->weight);
  PetscBool       known, marked, congruent;

  PetscFunctionBegin;
  if (PetscDefined(USE_COMPLEX)) PetscCall(MatIsHermitianKnown(op->base, &known, &marked));
  else PetscCall(MatIsSymmetricKnown(op->base, &known, &marked));
  PetscCall(PetscLayoutCompare(op->layout[LRA_LEFT], op->layout[LRA_RIGHT], &congruent));
  *hermitian = (PetscBool)(known && marked && congruent && !transformed);

  /* Entries that are computed on request cannot have been changed. */
  if (*hermitian && !op->traits.cheap_columns) PetscCall(Probe(op, seed, hermitian));
  PetscFunctionReturn(PETSC_SUCCESS);
}
