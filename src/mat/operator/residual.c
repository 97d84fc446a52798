/* What a low-rank matrix leaves of a dense operator, entry by entry, and so without the cancellation of subtracting norms */
#include <lra/private/mat/operator.h>

#define PIECE 256 /* rows and columns of the residual that are formed at a time */

typedef struct {
  LRABlock factor[2]; /* the local rows of L and R, where L*R^H is the low-rank matrix */
  LRABlock sums;      /* of the local columns' squares */
  LRABlock work;
} Residual;

static PetscErrorCode VisitForResidual(void *ctx, LRABlock panel, const PetscInt first[2])
{
  const Residual *r = (const Residual *)ctx;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < panel.m; i += PetscMin(PIECE, panel.m - i))
    for (PetscInt j = 0; j < panel.n; j += PetscMin(PIECE, panel.n - j)) {
      const LRABlock E = LRABlockSub(r->work, 0, 0, PetscMin(PIECE, panel.m - i), PetscMin(PIECE, panel.n - j));
      const LRABlock L = LRABlockRows(r->factor[LRA_LEFT], first[LRA_LEFT] + i, E.m);
      const LRABlock R = LRABlockRows(r->factor[LRA_RIGHT], first[LRA_RIGHT] + j, E.n);

      LRABlockCopy(LRABlockSub(panel, i, j, E.m, E.n), E);
      PetscCall(LRABlockGemm(-1, L, LRABlockH(R), 1, E));
      for (PetscInt c = 0; c < E.n; c++)
        LRAAt(r->sums, first[LRA_RIGHT] + j + c, 0) += (PetscReal)LRABlockSumOfSquares(LRABlockColumns(E, c, 1), 1);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorResidualSquares(LRAOperator op, LRACols U, const PetscReal s[], LRACols V, PetscReal squares[])
{
  const LRACols vectors[] = {U, V};
  const LRASide shorter   = LRAOperatorShortSide(op); /* its vectors are copied, to take the values */
  Residual      r;
  LRABlock      owned[2], scaled, sums;
  PetscBool     again;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) PetscCall(LRAColsGetBlockRead(vectors[side], &owned[side]));
  PetscCall(LRABlockDuplicate(owned[shorter], &scaled));
  if (s) LRABlockScaleColumns(scaled, s);
  PetscCall(LRAExchangeGather(&op->exchange[shorter], scaled, &r.factor[shorter]));
  PetscCall(LRAExchangeGather(&op->exchange[LRAOther(shorter)], owned[LRAOther(shorter)], &r.factor[LRAOther(shorter)]));
  PetscCall(LRABlockCreate(owned[LRA_RIGHT].m, 1, &sums));
  PetscCall(LRABlockCreate(PIECE, PIECE, &r.work));

  PetscCall(LRAExchangeBeginSum(&op->exchange[LRA_RIGHT], sums, &r.sums));
  PetscCall(LRAOperatorSweep(op, LRA_RIGHT, 0, VisitForResidual, &r));
  PetscCall(LRAExchangeEndSum(&op->exchange[LRA_RIGHT], &r.sums, sums));
  PetscCall(LRAOperatorEndPass(op, &again));
  for (PetscInt j = 0; j < sums.m; j++) squares[j] = PetscRealPart(sums.a[j]);

  for (int side = 0; side < 2; side++) {
    PetscCall(LRAExchangeRestore(&op->exchange[side], &r.factor[side]));
    PetscCall(LRAColsRestoreBlockRead(vectors[side], &owned[side]));
  }
  PetscCall(LRABlockDestroy(&scaled));
  PetscCall(LRABlockDestroy(&sums));
  PetscCall(LRABlockDestroy(&r.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
