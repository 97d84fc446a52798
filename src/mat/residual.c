/* What a low-rank matrix leaves of a dense operator, entry by entry, and so without the cancellation of subtracting norms */
#include <lra/private/matimpl.h>

#define PIECE 256

typedef struct {
  LRABlock L, R, sums, work;
} Residual;

static PetscErrorCode VisitForResidual(void *ctx, LRABlock panel, const PetscInt first[2])
{
  const Residual *r = (const Residual *)ctx;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < panel.m; i += PetscMin(PIECE, panel.m - i))
    for (PetscInt j = 0; j < panel.n; j += PetscMin(PIECE, panel.n - j)) {
      const LRABlock E = LRABlockSub(r->work, 0, 0, PetscMin(PIECE, panel.m - i), PetscMin(PIECE, panel.n - j));

      LRABlockCopy(LRABlockSub(panel, i, j, E.m, E.n), E);
      PetscCall(LRABlockGemm(-1, LRABlockRows(r->L, first[0] + i, E.m), LRABlockH(LRABlockRows(r->R, first[1] + j, E.n)), 1, E));
      for (PetscInt c = 0; c < E.n; c++)
        LRAAt(r->sums, first[1] + j + c, 0) += (PetscReal)LRABlockSumOfSquares(LRABlockColumns(E, c, 1), 1);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The squared norms of the owned columns of A - U*diag(s)*V^H, for a tiled operator whose scale is settled; s may be NULL */
PetscErrorCode LRAOperatorResidualSquares(LRAOperator op, LRACols U, const PetscReal s[], LRACols V, PetscReal squares[])
{
  Residual  r;
  LRABlock  u, v, scaled, sums;
  PetscBool again;

  PetscFunctionBegin;
  PetscCall(LRAColsGetBlockRead(V, &v));
  PetscCall(LRAColsGetBlockRead(U, &u));
  PetscCall(LRABlockDuplicate(op->size[0] < op->size[1] ? u : v, &scaled));
  if (s) LRABlockScaleColumns(scaled, s);
  PetscCall(LRABlockCreate(v.m, 1, &sums));
  PetscCall(LRABlockCreate(PIECE, PIECE, &r.work));
  PetscCall(LRAExchangeGather(&op->exchange[LRA_LEFT], op->size[0] < op->size[1] ? scaled : u, &r.L));
  PetscCall(LRAExchangeGather(&op->exchange[LRA_RIGHT], op->size[0] < op->size[1] ? v : scaled, &r.R));
  PetscCall(LRAExchangeBeginSum(&op->exchange[LRA_RIGHT], sums, &r.sums));
  PetscCall(LRAOperatorSweep(op, LRA_RIGHT, 0, VisitForResidual, &r));
  PetscCall(LRAExchangeEndSum(&op->exchange[LRA_RIGHT], &r.sums, sums));
  PetscCall(LRAOperatorEndPass(op, &again));
  for (PetscInt j = 0; j < sums.m; j++) squares[j] = PetscRealPart(sums.a[j]);
  PetscCall(LRAExchangeRestore(&op->exchange[LRA_LEFT], &r.L));
  PetscCall(LRAExchangeRestore(&op->exchange[LRA_RIGHT], &r.R));
  PetscCall(LRAColsRestoreBlockRead(U, &u));
  PetscCall(LRAColsRestoreBlockRead(V, &v));
  PetscCall(LRABlockDestroy(&scaled));
  PetscCall(LRABlockDestroy(&sums));
  PetscCall(LRABlockDestroy(&r.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
