/*
  Extending an orthonormal basis of floats in its own precision

  This is block Gram-Schmidt, twice, in three passes over the rows. Each pass applies what the last one has found, and takes the
  next inner products. The Gram matrix of a projected block follows from those by Pythagoras, and its Cholesky factor normalizes
  the block. The second projection measures how well the first has done.
*/
#include <lra/private/bv/rounded.h>
#include "sweep.h"

#define NEGLIGIBLE     (4 * FLT_EPSILON) /* An overlap of two unit columns up to this is left. */
#define MOST_GROWTH    64                /* Normalizing the block may magnify its rounding errors by this factor. */
#define MOST_DEPARTURE ((PetscReal)0.1)  /* The second projection suffices for a block that is so near to what it should be. */

/* The block that was given is X*C once M has been applied. The rows of C, M and S belong to the columns of X. */
typedef struct {
  LRACols  X; /* the basis, and then the present block */
  LRABlock C;
  LRABlock M; /* The next pass makes the block X*M. */
  LRABlock S; /* X^T times the block, or zero where the last pass has not measured that */
} Extension;

/* The rows of C, M or S that belong to the basis, and those that belong to the block */
static LRABlock OfBasis(LRABlock B)
{
  return LRABlockRows(B, 0, B.m - B.n);
}

static LRABlock OfBlock(LRABlock B)
{
  return LRABlockRows(B, B.m - B.n, B.n);
}

/* The largest column sum of |T|*|R|, by which the errors of a product with T = inv(R) grow when R multiplies it again */
static PetscReal Growth(LRABlock T, LRABlock R)
{
  PetscReal largest = 0;

  for (PetscInt j = 0; j < R.n; j++) {
    PetscReal sum = 0;

    for (PetscInt p = 0; p <= j; p++)
      for (PetscInt i = 0; i <= p; i++) sum += PetscAbsScalar(LRAAt(T, i, p) * LRAAt(R, p, j));
    largest = PetscMax(largest, sum);
  }
  return largest;
}

/* Finds from S the M that projects and normalizes the block, if floats can do that, and the C that goes with it. Spoils S. */
static PetscErrorCode PlanProjection(const Extension *e, PetscBool *possible)
{
  const LRABlock overlap = OfBasis(e->S), R = OfBlock(e->S), T = OfBlock(e->M);

  PetscFunctionBegin;
  *possible = (PetscBool)!PetscIsInfReal(LRABlockMax(e->S));
  if (!*possible) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRABlockGemm(-1, LRABlockH(overlap), overlap, 1, R));
  PetscCall(LRABlockCholesky(R, possible));
  if (!*possible) PetscFunctionReturn(PETSC_SUCCESS);
  LRABlockZero(T);
  LRABlockShift(T, 1);
  PetscCall(LRABlockSolveUpper(R, T));
  PetscCall(LRABlockGemm(-1, overlap, T, 0, OfBasis(e->M)));
  PetscCall(LRABlockGemm(1, overlap, OfBlock(e->C), 1, OfBasis(e->C)));
  PetscCall(LRABlockApplyLeft(R, OfBlock(e->C)));
  *possible = (PetscBool)(Growth(T, R) <= MOST_GROWTH);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells from S whether the block is nearly orthonormal, and nearly orthogonal to the basis. */
static PetscErrorCode IsNearlyDone(LRABlock S, PetscBool *nearly)
{
  LRABlock departure;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(S, &departure));
  LRABlockShift(OfBlock(departure), -1);
  *nearly = (PetscBool)(LRABlockMax(departure) < MOST_DEPARTURE && LRABlockNorm(departure) < MOST_DEPARTURE);
  PetscCall(LRABlockDestroy(&departure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last pass need not read an earlier block that has no overlap to speak of. */
static void DropNegligible(LRABlock overlap)
{
  for (PetscInt first = 0; first < overlap.m; first += overlap.n) {
    const LRABlock rows = LRABlockRows(overlap, first, PetscMin(overlap.n, overlap.m - first));

    if (LRABlockMax(rows) <= NEGLIGIBLE) LRABlockZero(rows);
  }
}

/* The local rows w get the result, unless they are empty. Only the last pass writes them, when nothing can fail any more. */
static PetscErrorCode Extend(const Extension *e, PetscInt from, PetscReal strong, LRAPacked given, LRABlock w,
                             LRAAgainst *against)
{
  const LRABlock recent = LRABlockRows(e->S, from, e->S.m - from);
  PetscBool      possible;

  PetscFunctionBegin;
  PetscCall(LRAColsSweep(e->X, &(LRASweep){.width = given.n, .load = given, .S = recent}));
  PetscCall(PlanProjection(e, &possible));
  if (!possible) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscReal strength = PetscSqrtReal((PetscReal)given.n) / LRABlockNorm(OfBlock(e->M));
  const PetscBool partial  = (PetscBool)(from > 0 && strength >= strong);

  PetscCall(LRAColsSweep(e->X, &(LRASweep){.width = given.n, .M = e->M, .S = partial ? recent : e->S}));
  PetscCall(IsNearlyDone(e->S, &possible));
  DropNegligible(OfBasis(e->S));
  if (possible) PetscCall(PlanProjection(e, &possible));
  if (!possible) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsSweep(e->X, &(LRASweep){.width = given.n, .M = e->M, .store = w}));
  *against = partial ? LRA_AGAINST_RECENT : LRA_AGAINST_ALL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsTryExtendingRounded(LRACols X, PetscInt from, PetscReal strong, LRACols W, LRABlock C, LRAAgainst *against)
{
  Extension e = {.X = X, .C = C};
  LRABlock  w = {.a = NULL};

  PetscFunctionBegin;
  *against = LRA_AGAINST_NONE;
  if (!LRAColsAreRounded(X) || PetscDefined(USE_COMPLEX) || W.weight) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(LRA_Orthogonalize, X.bv, 0, 0, 0));
  LRABlockZero(C);
  LRABlockShift(OfBlock(C), 1);
  PetscCall(LRABlockCreate(X.n, W.n, &e.M));
  PetscCall(LRABlockCreate(X.n, W.n, &e.S));
  if (!W.own.type) PetscCall(LRAColsGetBlock(W, &w));
  PetscCall(Extend(&e, from, strong, W.own.type ? LRAColsOwn(W) : LRAPackedFromBlock(w), w, against));
  if (!W.own.type) PetscCall(LRAColsRestoreBlock(W, &w));
  PetscCall(LRABlockDestroy(&e.S));
  PetscCall(LRABlockDestroy(&e.M));
  PetscCall(PetscLogEventEnd(LRA_Orthogonalize, X.bv, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
