/* The eigenproblem of two neighbouring sites: H*X is the sum, over the indices b of the operator's bond, of L_b*X*R_b^T */
#include <lra/private/dmrgimpl.h>

#define SMALL       16             /* unknowns, up to which LAPACK on the whole matrix takes the place of the eigensolver */
#define LEAST_NOISE (16 * LRA_EPS) /* the norm of the random part of the eigensolver's start */

/* A range of joined states */
typedef struct {
  PetscInt first, end;
} Range;

static DMRGSector SectorOf(const DMRGPair *pair, LRASide side, PetscInt sector)
{
  return pair->half[side].site->sector[sector];
}

PetscErrorCode DMRGPairCreate(DMRGChain *chain, PetscInt left, DMRGPair *pair)
{
  const DMRGSite *site       = &chain->site[left]; /* indexed by the side */
  PetscInt        largest[2] = {0, 0};
  PetscInt64      size       = 0;

  PetscFunctionBegin;
  *pair = (DMRGPair){.chain = chain, .left = left};
  PetscCall(PetscMalloc3(site[LRA_LEFT].sectors, &pair->partner[LRA_LEFT], site[LRA_RIGHT].sectors, &pair->partner[LRA_RIGHT],
                         site[LRA_LEFT].sectors, &pair->start));
  for (LRASide side = LRA_LEFT; side <= LRA_RIGHT; side++) {
    PetscCall(DMRGOperatorCreate(chain, left + (PetscInt)side, &pair->half[side]));
    for (PetscInt c = 0; c < site[side].sectors; c++) {
      pair->partner[side][c] = DMRGFindSector(&site[LRAOther(side)], site[side].sector[c].label);
      largest[side]          = PetscMax(largest[side], site[side].sector[c].size);
    }
  }
  for (PetscInt c = 0; c < site[LRA_LEFT].sectors; c++) {
    const PetscInt partner = pair->partner[LRA_LEFT][c];

    pair->start[c] = (PetscInt)size;
    if (partner >= 0) size += (PetscInt64)site[LRA_LEFT].sector[c].size * site[LRA_RIGHT].sector[partner].size;
  }
  PetscCall(PetscIntCast(size, &pair->size));
  PetscCall(LRABlockAllocate(largest[LRA_LEFT], largest[LRA_RIGHT], &pair->work));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, pair->size, &pair->x));
  PetscCall(VecDuplicate(pair->x, &pair->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGPairDestroy(DMRGPair *pair)
{
  PetscFunctionBegin;
  PetscCall(DMRGOperatorDestroy(&pair->half[LRA_LEFT]));
  PetscCall(DMRGOperatorDestroy(&pair->half[LRA_RIGHT]));
  PetscCall(PetscFree3(pair->partner[LRA_LEFT], pair->partner[LRA_RIGHT], pair->start));
  PetscCall(LRABlockDestroy(&pair->work));
  PetscCall(VecDestroy(&pair->x));
  PetscCall(VecDestroy(&pair->y));
  *pair = (DMRGPair){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

LRABlock DMRGPairBlock(const DMRGPair *pair, const PetscScalar vector[], LRASide side, PetscInt sector)
{
  const PetscInt partner = pair->partner[side][sector];
  const PetscInt m       = SectorOf(pair, side, sector).size;

  if (partner < 0) return LRABlockWrap(vector, m, 0, m);

  const PetscInt n = SectorOf(pair, LRAOther(side), partner).size;

  if (side == LRA_LEFT) return LRABlockWrap(vector + pair->start[sector], m, n, m);
  return LRABlockT(LRABlockWrap(vector + pair->start[partner], n, m, n));
}

PetscErrorCode DMRGPairContract(DMRGPair *pair)
{
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(pair->x, &x));
  for (PetscInt c = 0; c < pair->half[LRA_LEFT].site->sectors; c++) {
    const PetscInt partner = pair->partner[LRA_LEFT][c];

    if (partner < 0) continue;
    PetscCall(LRABlockGemm(1, SectorOf(pair, LRA_LEFT, c).basis, LRABlockT(SectorOf(pair, LRA_RIGHT, partner).basis), 0,
                           DMRGPairBlock(pair, x, LRA_LEFT, c)));
  }
  PetscCall(VecRestoreArrayWrite(pair->x, &x));
  PetscCall(VecNormalize(pair->x, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Include(Range *range, PetscInt first, PetscInt n)
{
  range->first = PetscMin(range->first, first);
  range->end   = PetscMax(range->end, first + n);
}

/* Y += L*X*R^T, where L and R are lists of pieces. Of L*X it forms only the rows that L writes and the columns that R reads. */
static PetscErrorCode ApplyPieces(const DMRGPair *pair, PetscInt left, PetscInt right, LRABlock X, LRABlock Y)
{
  const DMRGPiece *L = pair->half[LRA_LEFT].piece, *R = pair->half[LRA_RIGHT].piece;
  Range            rows = {Y.m, 0}, columns = {X.n, 0};

  PetscFunctionBegin;
  for (PetscInt p = left; p >= 0; p = L[p].next) Include(&rows, L[p].to, L[p].matrix.m);
  for (PetscInt p = right; p >= 0; p = R[p].next) Include(&columns, R[p].from, R[p].matrix.n);

  const PetscInt m = rows.end - rows.first, n = columns.end - columns.first;
  const LRABlock T = LRABlockWrap(pair->work.a, m, n, m);

  LRABlockZero(LRABlockWrap(T.a, m * n, 1, (PetscInt64)m * n));
  for (PetscInt p = left; p >= 0; p = L[p].next)
    PetscCall(DMRGPieceApply(&L[p], 1, LRABlockSub(X, L[p].from, columns.first, L[p].matrix.n, n),
                             LRABlockRows(T, L[p].to - rows.first, L[p].matrix.m)));
  for (PetscInt p = right; p >= 0; p = R[p].next)
    PetscCall(DMRGPieceApply(&R[p], 1, LRABlockT(LRABlockColumns(T, R[p].from - columns.first, R[p].matrix.n)),
                             LRABlockT(LRABlockSub(Y, rows.first, R[p].to, m, R[p].matrix.m))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = H*x */
static PetscErrorCode Apply(DMRG dmrg, const PetscScalar x[], PetscScalar y[])
{
  const DMRGPair     *pair = &dmrg->pair;
  const DMRGOperator *L = &pair->half[LRA_LEFT], *R = &pair->half[LRA_RIGHT];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(DMRG_Product, dmrg, 0, 0, 0));
  PetscCall(PetscArrayzero(y, pair->size));
  for (PetscInt c = 0; c < L->site->sectors; c++) {
    const PetscInt partner = pair->partner[LRA_LEFT][c];

    for (PetscInt b = 0; b < L->rank && partner >= 0; b++) {
      const PetscInt left  = L->first[b * L->site->sectors + c];
      const PetscInt right = R->first[b * R->site->sectors + partner];

      if (left < 0 || right < 0) continue;
      PetscCall(ApplyPieces(pair, left, right, DMRGPairBlock(pair, x, LRA_LEFT, c),
                            DMRGPairBlock(pair, y, LRA_LEFT, L->piece[left].target)));
    }
  }
  PetscCall(LRAAllreduce(LRAComm(dmrg), MPIU_SUM, MPIU_REAL, (PetscInt64)pair->size * LRA_REALS, y));
  dmrg->products++;
  PetscCall(PetscLogEventEnd(DMRG_Product, dmrg, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyToVec(DMRG dmrg, Vec x, Vec y)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  PetscCall(Apply(dmrg, in, out));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The eigensolver sees the operator over its scale, so that its own thresholds suit an operator of any size */
static PetscErrorCode MatMult_Pair(Mat H, Vec x, Vec y)
{
  DMRG dmrg;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(H, &dmrg));
  PetscCall(ApplyToVec(dmrg, x, y));
  PetscCall(VecScale(y, LRAInverseScale(dmrg->scale)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGPairEnergy(DMRG dmrg, PetscReal *energy)
{
  PetscFunctionBegin;
  PetscCall(ApplyToVec(dmrg, dmrg->pair.x, dmrg->pair.y));
  PetscCall(VecDotRealPart(dmrg->pair.y, dmrg->pair.x, energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGPairProbe(DMRG dmrg)
{
  LRABlock X, Y, G;

  PetscFunctionBegin;
  PetscCall(LRABlockAllocate(dmrg->pair.size, 2, &X));
  PetscCall(LRABlockAllocate(dmrg->pair.size, 2, &Y));
  DMRGDraw(dmrg, X);
  LRABlockScale(X, 1 / LRABlockNorm(X));
  for (PetscInt j = 0; j < X.n; j++) PetscCall(Apply(dmrg, &LRAAt(X, 0, j), &LRAAt(Y, 0, j)));
  PetscCall(LRABlockMultiply(LRABlockH(X), Y, &G));

  const PetscReal norm = LRABlockNorm(Y);
  const PetscReal asymmetry =
      PetscAbsScalar(LRAAt(G, 0, 1) - PetscConj(LRAAt(G, 1, 0))) + PetscAbsReal(PetscImaginaryPart(G.a[0]));

  PetscCall(LRABlockDestroy(&X));
  PetscCall(LRABlockDestroy(&Y));
  PetscCall(LRABlockDestroy(&G));
  PetscCheck(!PetscIsInfOrNanReal(norm), LRAComm(dmrg), PETSC_ERR_FP, "The operator is too large for floating point");
  dmrg->scale = PetscMax(dmrg->scale, norm);
  PetscCheck(asymmetry <= PETSC_SQRT_MACHINE_EPSILON * dmrg->scale, LRAComm(dmrg), PETSC_ERR_ARG_WRONG,
             "The operator is not Hermitian (near site %" PetscInt_FMT ")", dmrg->pair.left);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveDense(DMRG dmrg)
{
  const PetscInt n = dmrg->pair.size;
  PetscReal      values[SMALL];
  LRABlock       identity, H, W;
  PetscScalar   *x;

  PetscFunctionBegin;
  PetscCall(LRABlockCreateIdentity(n, n, &identity));
  PetscCall(LRABlockAllocate(n, n, &H));
  for (PetscInt j = 0; j < n; j++) PetscCall(Apply(dmrg, &LRAAt(identity, 0, j), &LRAAt(H, 0, j)));
  PetscCall(LRABlockEig(H, values, &W));
  PetscCall(VecGetArrayWrite(dmrg->pair.x, &x));
  PetscCall(PetscArraycpy(x, &LRAAt(W, 0, n - 1), n));
  PetscCall(VecRestoreArrayWrite(dmrg->pair.x, &x));
  PetscCall(LRABlockDestroy(&identity));
  PetscCall(LRABlockDestroy(&H));
  PetscCall(LRABlockDestroy(&W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next sweep comes back to this bond. So when the iterations run out, the best vector so far counts as converged. */
PetscErrorCode DMRGLocalError(EPS eps, PETSC_UNUSED PetscScalar real, PETSC_UNUSED PetscScalar imaginary, PetscReal residual,
                              PetscReal *error, void *ctx)
{
  const DMRG dmrg = (DMRG)ctx;
  PetscInt   its, max_it;

  PetscFunctionBegin;
  PetscCall(EPSGetIterationNumber(eps, &its));
  PetscCall(EPSGetTolerances(eps, NULL, &max_it));
  *error = its + 1 >= max_it ? 0 : residual / dmrg->sweep.residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a random vector of this squared norm, which has a part in the symmetry classes that the state lacks */
static PetscErrorCode Perturb(DMRG dmrg, PetscReal weight)
{
  const DMRGPair *pair = &dmrg->pair;
  PetscScalar    *y;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(pair->y, &y));
  DMRGDraw(dmrg, LRABlockWrap(y, pair->size, 1, pair->size));
  PetscCall(VecRestoreArrayWrite(pair->y, &y));
  PetscCall(VecAXPY(pair->x, PetscSqrtReal(weight / (PetscReal)pair->size), pair->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGPairSolve(DMRG dmrg)
{
  DMRGPair *pair = &dmrg->pair;
  PetscInt  nev, ncv, converged;
  Mat       H;

  PetscFunctionBegin;
  if (pair->size <= SMALL) {
    PetscCall(SolveDense(dmrg));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* Without some noise the residual of a nearly classical state can be denormal, and Lanczos would divide by it. */
  PetscCall(Perturb(dmrg, PetscMax(dmrg->sweep.noise, PetscSqr(LEAST_NOISE))));
  PetscCall(MatCreateShell(PETSC_COMM_SELF, pair->size, pair->size, pair->size, pair->size, dmrg, &H));
  PetscCall(MatShellSetOperation(H, MATOP_MULT, (LRAFunction)MatMult_Pair));
  PetscCall(EPSReset(dmrg->eps)); /* its vectors have the size of the last problem */
  PetscCall(EPSSetOperators(dmrg->eps, H, NULL));
  PetscCall(MatDestroy(&H));
  PetscCall(EPSGetDimensions(dmrg->eps, &nev, &ncv, NULL));
  PetscCall(EPSSetInitialSpace(dmrg->eps, 1, &pair->x));
  PetscCall(EPSSolve(dmrg->eps));
  PetscCall(EPSGetConverged(dmrg->eps, &converged));
  if (converged) PetscCall(EPSGetEigenvector(dmrg->eps, 0, pair->x, NULL));
  else dmrg->sweep.unsolved = PETSC_TRUE;
  PetscCall(VecNormalize(pair->x, NULL));
  PetscCall(EPSSetDimensions(dmrg->eps, nev, ncv, PETSC_DEFAULT)); /* a small problem lowers them for good */
  PetscFunctionReturn(PETSC_SUCCESS);
}
