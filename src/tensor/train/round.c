/*
  Orthogonalization and rounding of trains

  The norm of a long train is often outside the range of floating point. So the static functions work on a train times a power of
  two, whose exponent they keep apart, and RestoreExponent() puts it back at the end.

  References:
    I. Oseledets, Tensor-train decomposition, 2011
    H. Al Daas et al., Randomized algorithms for rounding in the tensor-train format, 2023
*/
#include <lra/private/trainimpl.h>

#define DEFAULT_OVERSAMPLING 10

/* Core k takes over the entries of `core`, which must agree with the train's present ranks */
static PetscErrorCode ReplaceCore(LRATrain T, PetscInt k, LRABlock core)
{
  const PetscInt m = T->rank[k] * T->rows[k] * T->columns[k];

  PetscFunctionBegin;
  PetscCall(LRABlockDestroy(&T->core[k]));
  T->core[k] = LRABlockWrap(core.a, m, T->rank[k + 1], m);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Core k becomes Q, and the next core is multiplied by R */
static PetscErrorCode PassRight(LRATrain T, PetscInt k, LRABlock Q, LRABlock R)
{
  LRABlock own, next;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(Q, &own));
  PetscCall(LRABlockMultiply(R, LRATrainWideCore(T, k + 1), &next));
  T->rank[k + 1] = Q.n;
  PetscCall(ReplaceCore(T, k, own));
  PetscCall(ReplaceCore(T, k + 1, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives core k orthonormal rows, and multiplies the core before it by the rest */
static PetscErrorCode PassLeft(LRATrain T, PetscInt k)
{
  LRABlock Q, R, own, previous;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(LRABlockH(LRATrainWideCore(T, k)), &Q));
  PetscCall(LRABlockQR(Q, PETSC_TRUE, &R));
  PetscCall(LRABlockDuplicate(LRABlockH(LRABlockColumns(Q, 0, R.m)), &own));
  PetscCall(LRABlockMultiply(T->core[k - 1], LRABlockH(R), &previous));
  T->rank[k] = R.m;
  PetscCall(ReplaceCore(T, k, own));
  PetscCall(ReplaceCore(T, k - 1, previous));
  PetscCall(LRABlockDestroy(&Q));
  PetscCall(LRABlockDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Orthogonalize(LRATrain T, PetscInt center, PetscInt64 *exponent)
{
  LRABlock R;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < center; k++) {
    LRABlockExtractExponent(T->core[k], exponent);
    PetscCall(LRABlockQR(T->core[k], PETSC_TRUE, &R));
    PetscCall(PassRight(T, k, LRABlockColumns(T->core[k], 0, R.m), R));
    PetscCall(LRABlockDestroy(&R));
  }
  LRABlockExtractExponent(T->core[center], exponent);
  for (PetscInt k = T->order - 1; k > center; k--) {
    LRABlockExtractExponent(T->core[k], exponent);
    PetscCall(PassLeft(T, k));
  }
  LRABlockExtractExponent(T->core[center], exponent);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies the train by 2^exponent: in core `center` if that can hold it, and else evenly in all cores */
static void RestoreExponent(LRATrain T, PetscInt center, PetscInt64 exponent)
{
  LRABlockExtractExponent(T->core[center], &exponent);

  const PetscReal factor = PetscRealPart(LRAApplyExponent(1, exponent));

  if (PetscIsNormalReal(factor)) {
    LRABlockScale(T->core[center], factor);
    return;
  }
  for (PetscInt k = 0; k < T->order; k++) {
    const PetscInt64 share = exponent / (T->order - k);

    LRABlockScale(T->core[k], LRAApplyExponent(1, share));
    exponent -= share;
  }
}

/*@
  LRATrainOrthogonalize - Makes all cores but one orthonormal, which leaves the entries of the train as they are

  Not Collective

  Input Parameters:
+ T      - the train
- center - the core that gets the norm; those before it get orthonormal columns, and those after it orthonormal rows

  Level: intermediate

  Note:
  If the norm is outside the range of floating point, each core is also multiplied by a power of two.

.seealso: `LRATrain`, `LRATrainRound()`, `LRATrainNorm()`
@*/
PetscErrorCode LRATrainOrthogonalize(LRATrain T, PetscInt center)
{
  PetscInt64 exponent = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscCheck(center >= 0 && center < T->order, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A train of order %" PetscInt_FMT " has no core %" PetscInt_FMT, T->order, center);
  PetscCall(Orthogonalize(T, center, &exponent));
  RestoreExponent(T, center, exponent);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of the train is norm*2^exponent */
static PetscErrorCode ScaledNorm(LRATrain T, PetscReal *norm, PetscInt64 *exponent)
{
  LRATrain copy;

  PetscFunctionBegin;
  *exponent = 0;
  PetscCall(LRATrainDuplicate(T, &copy));
  PetscCall(Orthogonalize(copy, 0, exponent));
  *norm = LRABlockNorm(copy->core[0]);
  PetscCall(LRATrainDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainNorm - Computes the Frobenius norm of a train

  Not Collective

  Input Parameter:
. T - the train

  Output Parameter:
. norm - the norm

  Level: beginner

  Note:
  It orthogonalizes a copy. Unlike the root of `LRATrainDot()`, that is accurate for the difference of two nearly equal trains.

.seealso: `LRATrain`, `LRATrainDot()`
@*/
PetscErrorCode LRATrainNorm(LRATrain T, PetscReal *norm)
{
  PetscInt64 exponent;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscAssertPointer(norm, 2);
  PetscCall(ScaledNorm(T, norm, &exponent));
  *norm = PetscRealPart(LRAApplyExponent(*norm, exponent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockDominantBasis(LRA lra, LRABlock A, PetscInt rank, PetscReal max_error, PetscReal s[], LRABlock *U)
{
  const PetscReal *values;
  LRACols          columns;
  Mat              M;
  BV               left;

  PetscFunctionBegin;
  PetscCall(LRAMatFromBlock(A, &M));
  PetscCall(LRASetOperator(lra, M));
  PetscCall(MatDestroy(&M));
  PetscCall(LRASetRank(lra, PetscMin(rank, PetscMin(A.m, A.n))));
  PetscCall(LRASetMaxError(lra, max_error));
  PetscCall(LRASolve(lra));
  PetscCall(LRAGetFactors(lra, &left, &values, NULL));
  PetscCall(LRAColsFromBV(left, &columns));
  PetscCall(LRAColsGather(columns, U));
  if (s) PetscCall(PetscArraycpy(s, values, U->n));
  PetscCall(LRAReset(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Projects core k on its dominant columns, and adds what that discards to `lost`. LAPACK finds the columns if `lra` is NULL. */
static PetscErrorCode TruncateCore(LRATrain T, PetscInt k, LRA lra, PetscReal allowed, PetscInt max_rank, PetscReal *lost)
{
  const LRABlock core = T->core[k];
  LRABlock       U, R;
  PetscReal     *s;

  PetscFunctionBegin;
  if (lra) {
    const PetscReal norm     = LRABlockNorm(core);
    const PetscReal relative = allowed < norm / 2 ? allowed / norm : (PetscReal)0.5;

    PetscCall(LRABlockDominantBasis(lra, core, max_rank, relative, NULL, &U));
  } else {
    PetscCall(PetscMalloc1(core.n, &s));
    PetscCall(LRABlockSVD(core, s, &U, NULL));
    U.n = PetscMin(max_rank, LRARankForTail(U.n, s, 0, 1, allowed));
    PetscCall(PetscFree(s));
  }
  PetscCall(LRABlockMultiply(LRABlockH(U), core, &R));
  PetscCall(LRABlockGemm(-1, U, R, 1, core));
  *lost = (PetscReal)hypot(*lost, LRABlockNorm(core));
  PetscCall(PassRight(T, k, U, R));
  PetscCall(LRABlockDestroy(&U));
  PetscCall(LRABlockDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Rounds the train times 2^exponent. The losses at the bonds are orthogonal to each other, so each bond may lose an equal share.
*/
static PetscErrorCode Round(LRATrain T, PetscInt64 exponent, LRA lra, PetscReal max_error, PetscInt max_rank, PetscReal *error)
{
  const PetscInt bonds = T->order - 1;
  PetscReal      lost  = 0;
  PetscErrorCode code  = PETSC_SUCCESS;
  PetscInt       k     = 0;

  PetscFunctionBegin;
  PetscCall(Orthogonalize(T, 0, &exponent));

  const PetscReal norm    = LRABlockNorm(T->core[0]);
  const PetscReal allowed = max_error * norm / PetscSqrtReal((PetscReal)PetscMax(bonds, 1));

  /* A solver may refuse a core. The train must then still get its exponent back. */
  for (; k < bonds && !code; k++) code = TruncateCore(T, k, lra, allowed, max_rank, &lost);
  RestoreExponent(T, k, exponent);
  PetscCall(code);
  if (error) *error = norm > 0 ? lost / norm : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the arguments of a rounding, and replaces a default limit on the rank by none */
static PetscErrorCode CheckRounding(LRATrain T, PetscReal max_error, PetscInt *max_rank)
{
  PetscFunctionBegin;
  if (*max_rank == PETSC_DEFAULT) *max_rank = PETSC_INT_MAX;
  PetscCheck(max_error >= 0 && *max_rank > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The error cannot be negative, and the rank must be at least 1");
  PetscCall(LRATrainCheckFinite(T, PETSC_COMM_SELF));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainRound - Lowers the ranks of a train, by a singular value decomposition of each core

  Not Collective

  Input Parameters:
+ T         - the train
. max_error - the relative Frobenius error that may be made, or 0
- max_rank  - a limit on the ranks, which comes before the error, or `PETSC_DEFAULT` for none

  Output Parameter:
. error - the relative error that was made; may be `NULL`

  Level: beginner

.seealso: `LRATrain`, `LRATrainRoundWithSolver()`, `LRATrainRoundWithSketch()`, `LRATrainAdd()`
@*/
PetscErrorCode LRATrainRound(LRATrain T, PetscReal max_error, PetscInt max_rank, PetscReal *error)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscCall(CheckRounding(T, max_error, &max_rank));
  PetscCall(Round(T, 0, NULL, max_error, max_rank, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainRoundWithSolver - Lowers the ranks of a train, with any `LRA` solver for the dominant columns of each core

  Not Collective

  Input Parameters:
+ T         - the train
. lra       - a solver on `PETSC_COMM_SELF`, of a type that takes rectangular matrices
. max_error - the relative Frobenius error that may be made, or 0
- max_rank  - a limit on the ranks, which comes before the error, or `PETSC_DEFAULT` for none

  Output Parameter:
. error - the relative error that was made, which is exact for every type; may be `NULL`

  Level: intermediate

  Note:
  The solver's matrix, rank and maximum error are set for each core. Its other settings are used as they are.

.seealso: `LRATrain`, `LRATrainRound()`, `LRATrainRoundWithSketch()`, `LRASetType()`
@*/
PetscErrorCode LRATrainRoundWithSolver(LRATrain T, LRA lra, PetscReal max_error, PetscInt max_rank, PetscReal *error)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 2);
  PetscCheckSameComm(T, 1, lra, 2);
  PetscCall(CheckRounding(T, max_error, &max_rank));
  PetscCall(Round(T, 0, lra, max_error, max_rank, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates W[k] for each bond k: the cores from k on, contracted with those of a Gaussian train of rank `width` */
static PetscErrorCode SketchFromRight(LRATrain T, PetscInt width, PetscInt64 seed, LRABlock W[])
{
  const LRARandom random = {(uint64_t)seed, LRA_STREAM_SKETCH};
  PetscInt64      drawn = 0, ignored = 0; /* only the range of a sketch matters, and not its scale */
  LRABlock        half, omega;

  PetscFunctionBegin;
  PetscCall(LRABlockCreateIdentity(1, 1, &W[T->order]));
  for (PetscInt k = T->order - 1; k > 0; k--) {
    const PetscInt n = T->rows[k] * T->columns[k] * W[k + 1].n;

    PetscCall(LRABlockMultiply(T->core[k], W[k + 1], &half));

    const LRABlock wide = LRABlockWrap(half.a, T->rank[k], n, T->rank[k]);

    if (n <= width) PetscCall(LRABlockDuplicate(wide, &W[k])); /* there is nothing to compress yet */
    else {
      PetscCall(LRABlockAllocate(n, width, &omega));
      LRARandomNormal(random, drawn, 0, n, width, 1, omega.a, omega.rs, omega.cs);
      drawn += n;
      PetscCall(LRABlockMultiply(wide, omega, &W[k]));
      PetscCall(LRABlockDestroy(&omega));
    }
    LRABlockExtractExponent(W[k], &ignored);
    PetscCall(LRABlockDestroy(&half));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Projects each core in turn on the range of its sketch, which leaves ranks of at most `width` */
static PetscErrorCode ProjectOnSketch(LRATrain T, PetscInt width, PetscInt64 seed, PetscInt64 *exponent)
{
  LRABlock *W, Q, R;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(T->order + 1, &W));
  PetscCall(SketchFromRight(T, width, seed, W));
  for (PetscInt k = 0; k < T->order - 1; k++) {
    LRABlockExtractExponent(T->core[k], exponent);
    if (T->rank[k + 1] <= W[k + 1].n) PetscCall(LRABlockDuplicate(T->core[k], &Q)); /* the whole range can be kept */
    else PetscCall(LRABlockMultiply(T->core[k], W[k + 1], &Q));
    PetscCall(LRABlockQR(Q, PETSC_TRUE, &R));
    Q.n = R.m;
    PetscCall(LRABlockDestroy(&R));
    PetscCall(LRABlockMultiply(LRABlockH(Q), T->core[k], &R));
    PetscCall(PassRight(T, k, Q, R));
    PetscCall(LRABlockDestroy(&Q));
    PetscCall(LRABlockDestroy(&R));
  }
  for (PetscInt k = 0; k <= T->order; k++) PetscCall(LRABlockDestroy(&W[k]));
  PetscCall(PetscFree(W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of X - Y over that of X */
static PetscErrorCode RelativeDistance(LRATrain X, LRATrain Y, PetscReal *distance)
{
  LRATrain   difference;
  PetscReal  above, below;
  PetscInt64 exponent_above, exponent_below;

  PetscFunctionBegin;
  PetscCall(LRATrainAdd(X, -1, Y, &difference));
  PetscCall(ScaledNorm(difference, &above, &exponent_above));
  PetscCall(ScaledNorm(X, &below, &exponent_below));
  *distance = below > 0 ? PetscRealPart(LRAApplyExponent(above / below, exponent_above - exponent_below)) : 0;
  PetscCall(LRATrainDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainRoundWithSketch - Lowers the ranks of a train by a randomized sketch, without orthogonalizing it at its full ranks

  Not Collective

  Input Parameters:
+ T            - the train
. rank         - the limit on the ranks
. oversampling - by how much the rank of the sketch exceeds that, or `PETSC_DEFAULT` for 10
- seed         - the seed of the sketch

  Output Parameter:
. error - the relative Frobenius error that was made, or `NULL`

  Level: intermediate

  Note:
  From rank R to rank r, a core costs about R*R*r operations where `LRATrainRound()` needs R*R*R. The error is exact, and costs
  more than `LRATrainRound()` does, so pass `NULL` where the time matters. The sketch is a product of random matrices, and
  grows more uneven with the length of the train: keep the oversampling at 10 or more for hundreds of cores.

.seealso: `LRATrain`, `LRATrainRound()`, `LRATrainRoundWithSolver()`
@*/
PetscErrorCode LRATrainRoundWithSketch(LRATrain T, PetscInt rank, PetscInt oversampling, PetscInt64 seed, PetscReal *error)
{
  LRATrain   original = NULL;
  PetscInt64 exponent = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  if (oversampling == PETSC_DEFAULT) oversampling = DEFAULT_OVERSAMPLING;
  PetscCheck(rank > 0 && oversampling >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The rank must be at least 1, and the oversampling cannot be negative");
  PetscCall(LRATrainCheckFinite(T, PETSC_COMM_SELF));

  PetscInt largest = 1;

  for (PetscInt k = 0; k < T->order; k++) largest = PetscMax(largest, T->rank[k]);
  if (error) PetscCall(LRATrainDuplicate(T, &original));
  if (rank < largest - oversampling) PetscCall(ProjectOnSketch(T, rank + oversampling, seed, &exponent));
  else PetscCall(PetscInfo(T, "A sketch would be as large as the train, so none is made\n"));
  PetscCall(Round(T, exponent, NULL, 0, rank, NULL));
  if (error) PetscCall(RelativeDistance(original, T, error));
  PetscCall(LRATrainDestroy(&original));
  PetscFunctionReturn(PETSC_SUCCESS);
}
