/*
  The new basis of a bond: the dominant left singular vectors of the two sites' amplitudes, over all sectors together

  Two sites alone cannot create the states that a distant term of the operator needs. So with noise the amplitudes X get further
  columns, a random sketch of the products L_b*X. Their Gram matrix is, in the mean, White's correction of the density matrix.

  Reference: S. White, Density matrix renormalization group algorithms with a single center site, 2005
*/
#include <lra/private/dmrgimpl.h>

#define SMALL         24 /* the short side up to which LAPACK is done before the inner solver would be set up */
#define LEAST_COLUMNS 4  /* of the noise of a sector */

/* A singular value, and the sector that has it */
typedef struct {
  PetscReal value;
  PetscInt  sector;
} Candidate;

/* The largest entry of the operator with index b, on the joined states */
static PetscReal LargestEntry(const DMRGOperator *op, PetscInt b)
{
  PetscReal largest = 0;

  for (PetscInt c = 0; c < op->site->sectors; c++)
    for (PetscInt p = op->first[b * op->site->sectors + c]; p >= 0; p = op->piece[p].next) {
      const PetscReal here = PetscAbsScalar(op->piece[p].scale) * LRABlockMax(op->piece[p].matrix);

      largest = PetscMax(largest, here);
    }
  return largest;
}

/*
  Adds L_b*X*G to the noise of the sectors that it reaches, with L_b scaled to size 1. G is a part of `pool` that depends on b.
*/
static PetscErrorCode AddNoise(const DMRGPair *pair, LRASide side, const PetscScalar x[], PetscInt b, LRABlock pool,
                               LRABlock noise[])
{
  const DMRGOperator *op     = &pair->half[side];
  const PetscReal     factor = LRAInverseScale(LargestEntry(op, b));
  LRABlock            sketch;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < op->site->sectors; c++) {
    const PetscInt first = op->first[b * op->site->sectors + c];
    const LRABlock X     = DMRGPairBlock(pair, x, side, c);

    if (first < 0 || !X.n) continue;

    const LRABlock N = noise[op->piece[first].target];

    PetscCall(LRABlockMultiply(X, LRABlockSub(pool, b, 0, X.n, N.n), &sketch));
    for (PetscInt p = first; p >= 0; p = op->piece[p].next) {
      const DMRGPiece *piece = &op->piece[p];

      PetscCall(DMRGPieceApply(piece, factor, LRABlockRows(sketch, piece->from, piece->matrix.n),
                               LRABlockRows(N, piece->to, piece->matrix.m)));
    }
    PetscCall(LRABlockDestroy(&sketch));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the zero blocks `noise`, one for each sector, so that together they have the sweep's noise as their squared norm */
static PetscErrorCode MakeNoise(DMRG dmrg, LRASide side, const PetscScalar x[], LRABlock noise[])
{
  const DMRGPair     *pair  = &dmrg->pair;
  const DMRGOperator *op    = &pair->half[side];
  const PetscInt      depth = side == LRA_LEFT ? pair->work.n : pair->work.m;
  PetscInt            width = 0;
  PetscReal           norm  = 0;
  LRABlock            pool;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < op->site->sectors; c++) width = PetscMax(width, noise[c].n);
  PetscCall(LRABlockAllocate(depth + op->rank, width, &pool));
  DMRGDraw(dmrg, pool);
  for (PetscInt b = 0; b < op->rank; b++) PetscCall(AddNoise(pair, side, x, b, pool, noise));
  PetscCall(LRABlockDestroy(&pool));
  for (PetscInt c = 0; c < op->site->sectors; c++) {
    PetscCall(LRABlockSum(LRAComm(dmrg), noise[c]));
    LRABlockScale(noise[c], 1 / PetscSqrtReal((PetscReal)noise[c].n));
    norm = (PetscReal)hypot(norm, LRABlockNorm(noise[c]));
  }
  for (PetscInt c = 0; c < op->site->sectors && norm > 0; c++) LRABlockScale(noise[c], PetscSqrtReal(dmrg->sweep.noise) / norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each sector's basis by its amplitudes, with the noise beside them */
static PetscErrorCode GatherColumns(DMRG dmrg, LRASide side, const PetscScalar x[], DMRGSite *site)
{
  const PetscBool noisy = (PetscBool)(dmrg->sweep.noise > 0);
  LRABlock       *noise;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(site->sectors, &noise));
  for (PetscInt c = 0; c < site->sectors; c++) {
    const LRABlock X     = DMRGPairBlock(&dmrg->pair, x, side, c);
    const PetscInt extra = noisy ? LEAST_COLUMNS + X.m / 4 : 0;
    LRABlock      *M     = &site->sector[c].basis;

    PetscCall(LRABlockDestroy(M));
    PetscCall(LRABlockCreate(X.m, X.n + extra, M));
    LRABlockCopy(X, LRABlockColumns(*M, 0, X.n));
    noise[c] = LRABlockColumns(*M, X.n, extra);
  }
  if (noisy) PetscCall(MakeNoise(dmrg, side, x, noise));
  PetscCall(PetscFree(noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces M by its leading left singular vectors, of which the rank limit needs at most one more than it allows */
static PetscErrorCode Decompose(DMRG dmrg, LRABlock *M, PetscReal s[])
{
  LRABlock U = LRABlockWrap(NULL, M->m, 0, 1);

  PetscFunctionBegin;
  if (LRABlockMax(*M) > 0) {
    if (PetscMin(M->m, M->n) <= SMALL) PetscCall(LRABlockSVD(*M, s, &U, NULL));
    else PetscCall(LRABlockDominantBasis(dmrg->lra, *M, PetscMin(dmrg->sweep.max_rank, M->m) + 1, 0, s, &U));
  }
  PetscCall(LRABlockDestroy(M));
  *M = U;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Descending(const void *a, const void *b)
{
  const Candidate *x = (const Candidate *)a, *y = (const Candidate *)b;

  if (x->value != y->value) return x->value > y->value ? -1 : 1;
  return (x->sector > y->sector) - (x->sector < y->sector);
}

/* Replaces the columns of all sectors by the singular vectors that the cutoff and the rank limit keep */
static PetscErrorCode ChooseBases(DMRG dmrg, DMRGSite *site)
{
  DMRGSweep *sweep = &dmrg->sweep;
  Candidate *candidate;
  PetscReal *s;
  PetscInt  *width, states = 0, n = 0;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < site->sectors; c++) states += site->sector[c].size;
  PetscCall(PetscCalloc3(states, &candidate, states, &s, site->sectors, &width));
  for (PetscInt c = 0; c < site->sectors; c++) {
    PetscCall(Decompose(dmrg, &site->sector[c].basis, s));
    for (PetscInt j = 0; j < site->sector[c].basis.n; j++) candidate[n++] = (Candidate){s[j], c};
  }
  qsort(candidate, (size_t)n, sizeof(Candidate), Descending);
  for (PetscInt j = 0; j < n; j++) s[j] = candidate[j].value;

  const PetscInt wanted = LRARankForTail(n, s, 0, PetscSqrtReal(dmrg->cutoff), 1);
  const PetscInt rank   = PetscMin(wanted, sweep->max_rank);

  if (wanted > rank) sweep->limited = PETSC_TRUE;
  sweep->rank = PetscMax(sweep->rank, rank);
  for (PetscInt j = 0; j < rank; j++) width[candidate[j].sector]++;
  for (PetscInt c = 0; c < site->sectors; c++) PetscCall(LRABlockResize(&site->sector[c].basis, site->sector[c].size, width[c]));
  PetscCall(PetscFree3(candidate, s, width));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the other site the coordinates of the amplitudes in the new bases, and leaves in x what those miss */
static PetscErrorCode Project(const DMRGPair *pair, LRASide side, PetscScalar x[], DMRGSite *other)
{
  PetscFunctionBegin;
  for (PetscInt c = 0; c < other->sectors; c++) {
    const PetscInt partner = pair->partner[LRAOther(side)][c];
    LRABlock      *C       = &other->sector[c].basis;

    PetscCall(LRABlockDestroy(C));
    *C = LRABlockWrap(NULL, other->sector[c].size, 0, 1);
    if (partner < 0) continue;

    const LRABlock U = pair->half[side].site->sector[partner].basis;
    const LRABlock X = DMRGPairBlock(pair, x, side, partner);

    PetscCall(LRABlockMultiply(LRABlockT(X), LRABlockConj(U), C));
    PetscCall(LRABlockGemm(-1, U, LRABlockT(*C), 1, X));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGTruncate(DMRG dmrg, LRASide side)
{
  const DMRGPair *pair = &dmrg->pair;
  DMRGSite       *site = &dmrg->chain.site[pair->left]; /* indexed by the side */
  PetscScalar    *x;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(DMRG_Truncate, dmrg, 0, 0, 0));
  PetscCall(VecGetArray(pair->x, &x));
  PetscCall(GatherColumns(dmrg, side, x, &site[side]));
  PetscCall(ChooseBases(dmrg, &site[side]));
  PetscCall(Project(pair, side, x, &site[LRAOther(side)]));

  const PetscReal lost = LRABlockNorm(LRABlockWrap(x, pair->size, 1, pair->size));

  dmrg->sweep.discarded = PetscMax(dmrg->sweep.discarded, lost * lost);
  PetscCall(VecRestoreArray(pair->x, &x));
  PetscCall(PetscLogEventEnd(DMRG_Truncate, dmrg, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
