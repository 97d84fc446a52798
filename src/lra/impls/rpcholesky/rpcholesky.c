/*
  Blocked randomly pivoted Cholesky, which reads only the diagonal and the columns that it draws

  Reference: Y. Chen, E. Epperly, J. Tropp, R. Webber, Randomly pivoted Cholesky, 2022
*/
#include <lra/private/samplingimpl.h>

#define MAX_BLOCK 256

typedef struct {
  PetscInt block;
} LRA_RPCholesky;

/* A = F*F^H + E with F = A*M; F and M have `rank` columns so far */
typedef struct {
  LRACols   F, M;
  PetscInt  rank;
  Vec       diagonal; /* of E */
  PetscReal largest;  /* on the diagonal of A */
} Cholesky;

/* Creates T such that T^H*H*T = I, taking the pivots of H in turn. One that the earlier ones nearly account for gets no column. */
static PetscErrorCode InverseFactor(LRABlock H, PetscReal floor, LRABlock *T)
{
  LRABlock product, overlap;
  PetscInt n = 0;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(H.n, H.n, T));
  PetscCall(LRABlockCreate(H.n, 1, &product));
  PetscCall(LRABlockCreate(H.n, 1, &overlap));
  for (PetscInt j = 0; j < H.n; j++) {
    const LRABlock known = LRABlockColumns(*T, 0, n), t = LRABlockColumns(*T, n, 1), c = LRABlockRows(overlap, 0, n);

    PetscCall(LRABlockGemm(1, LRABlockH(known), LRABlockColumns(H, j, 1), 0, c));
    PetscCall(LRABlockGemm(-1, known, c, 0, t));
    t.a[j] = 1;
    PetscCall(LRABlockGemm(1, H, t, 0, product));

    const PetscReal left = LRABlockInner(t, product);

    if (left <= floor || left < PetscRealPart(LRAAt(H, j, j)) / 16) continue;
    LRABlockScale(t, 1 / PetscSqrtReal(left));
    n++;
  }
  T->n = n;
  PetscCall(LRABlockDestroy(&product));
  PetscCall(LRABlockDestroy(&overlap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a column to the factor for each of the pivots that is worth one. Returns how many there were. */
static PetscErrorCode Eliminate(LRA lra, PetscInt count, const PetscInt pivots[], Cholesky *c, PetscInt *added)
{
  const LRACols G = LRAColsSub(c->F, c->rank, count), E = LRAColsSub(c->M, c->rank, count);
  LRABlock      rows, H, T;
  PetscReal     norm, deficit;

  PetscFunctionBegin;
  PetscCall(LRAOperatorGetLines(lra->op, LRA_RIGHT, (LRAIndices){count, 0, pivots}, G));
  PetscCall(LRAColsNorm(G, &norm));
  if (PetscIsInfOrNanReal(norm)) LRAFaultSet(&lra->op->fault, PETSC_ERR_FP, "The matrix has an entry that is NaN or infinite");
  if (lra->op->fault.code) PetscCall(LRAColsScale(G, 0));
  PetscCall(LRAColsGatherRows(G, count, pivots, &H));
  PetscCall(LRACheckHermitian(lra, H));
  PetscCall(LRAColsGatherRows(LRAColsSub(c->F, 0, c->rank), count, pivots, &rows));
  PetscCall(LRABlockGemm(-1, rows, LRABlockH(rows), 1, H));
  PetscCall(LRAColsSetUnit(E, 0, pivots));
  PetscCall(LRAColsMult(-1, LRAColsSub(c->F, 0, c->rank), LRABlockH(rows), 1, G));
  PetscCall(LRAColsMult(-1, LRAColsSub(c->M, 0, c->rank), LRABlockH(rows), 1, E));
  PetscCall(InverseFactor(H, 4 * LRA_EPS * c->largest, &T));
  PetscCall(LRAColsMultInPlace(G, T));
  PetscCall(LRAColsMultInPlace(E, T));
  PetscCall(LRAColsScale(LRAColsSub(G, T.n, count - T.n), 0));
  PetscCall(LRAColsScale(LRAColsSub(E, T.n, count - T.n), 0));
  PetscCall(LRADowndateDiagonal(LRAColsSub(G, 0, T.n), NULL, c->diagonal, &deficit));
  if (deficit > 100 * LRA_PLAINLY * c->largest) LRASetIndefinite(lra);
  *added = T.n;
  PetscCall(LRABlockDestroy(&rows));
  PetscCall(LRABlockDestroy(&H));
  PetscCall(LRABlockDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries that are made on request take their scale from the diagonal, since a pass over them is what this method avoids */
static PetscErrorCode Begin(LRA lra, Cholesky *c)
{
  const LRAOperator op = lra->op;

  PetscFunctionBegin;
  if (!op->settled && op->traits.dense && op->traits.cheap_columns && op->traits.entries > LRA_SAMPLED_ENTRIES) {
    PetscCall(LRAGetDiagonal(lra, &c->diagonal));
    PetscCall(VecNorm(c->diagonal, NORM_INFINITY, &c->largest));
    PetscCall(VecDestroy(&c->diagonal));
    op->scale   = LRAInverseScale(c->largest);
    op->settled = PETSC_TRUE;
  }
  PetscCall(LRAOperatorMeasure(op));
  PetscCall(LRAGetDiagonal(lra, &c->diagonal));
  PetscCall(VecAbs(c->diagonal));
  PetscCall(VecNorm(c->diagonal, NORM_INFINITY, &c->largest));
  PetscCall(VecNorm(c->diagonal, NORM_1, &lra->result.accuracy.trace));
  lra->result.accuracy.diagonal = PETSC_TRUE;
  PetscCall(LRAOperatorCreateCols(op, LRA_LEFT, LRASampleSize(lra, 0), &c->F));
  PetscCall(LRAOperatorCreateCols(op, LRA_RIGHT, c->F.n, &c->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASolve_RPCholesky(LRA lra)
{
  const PetscInt block = LRAOrDefault(((LRA_RPCholesky *)lra->data)->block, PetscMax(4, PetscMin(lra->k / 8, 64)));
  Cholesky       c     = {.rank = 0};
  PetscInt       pivots[MAX_BLOCK], added = 0;
  PetscReal      probability[MAX_BLOCK], left;

  PetscFunctionBegin;
  PetscCall(Begin(lra, &c));
  for (PetscInt round = 0, idle = 0; c.rank < c.F.n && idle < 8 && !lra->op->fault.code; round++) {
    PetscInt count = PetscMin(block, c.F.n - c.rank);

    PetscCall(VecNorm(c.diagonal, NORM_INFINITY, &left));
    if (left <= 4 * LRA_EPS * c.largest) break;
    PetscCall(
        LRADrawIndices(c.diagonal, (LRARandom){(uint64_t)lra->seed, LRA_STREAM_PIVOTS}, round, &count, pivots, probability));
    PetscCall(PetscSortRemoveDupsInt(&count, pivots));
    PetscCall(Eliminate(lra, count, pivots, &c, &added));
    c.rank += added;
    idle = added ? 0 : idle + 1; /* the rest is rounding */
    lra->result.run.its++;
  }
  PetscCall(VecDestroy(&c.diagonal));
  PetscCall(LRASetSemidefinite(lra, c.F, c.M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetUp_RPCholesky(LRA lra)
{
  PetscBool known;

  PetscFunctionBegin;
  PetscCall(LRASetUpSemidefinite(lra));
  PetscCall(MatHasOperation(lra->op->base, MATOP_GET_DIAGONAL, &known));
  PetscCheck(known, LRAComm(lra), PETSC_ERR_SUP,
             "Type rpcholesky needs the diagonal, from MatGetDiagonal(); nystrom does without");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARPCholeskySetBlockSize - Sets how many pivots are drawn at a time, at most 256, or `PETSC_DEFAULT`

  Logically Collective

  Options Database Key:
. -lra_rpcholesky_block_size b - the number; by default an eighth of the rank, from 4 to 64

  Level: advanced
@*/
PetscErrorCode LRARPCholeskySetBlockSize(LRA lra, PetscInt block)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRARPCHOLESKY));
  PetscCheck(LRAOrDefault(block, 1) > 0 && block <= MAX_BLOCK, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
             "The block size must lie between 1 and %d", MAX_BLOCK);
  ((LRA_RPCholesky *)lra->data)->block = block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARPCholeskyGetBlockSize - Gets what `LRARPCholeskySetBlockSize()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRARPCholeskyGetBlockSize(LRA lra, PetscInt *block)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRARPCHOLESKY));
  *block = ((LRA_RPCholesky *)lra->data)->block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetFromOptions_RPCholesky(LRA lra, LRAOptionItems PetscOptionsObject)
{
  PetscInt block = ((LRA_RPCholesky *)lra->data)->block;

  PetscFunctionBegin;
  PetscCall(
      PetscOptionsInt("-lra_rpcholesky_block_size", "Pivots drawn at a time", "LRARPCholeskySetBlockSize", block, &block, NULL));
  PetscCall(LRARPCholeskySetBlockSize(lra, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACreate_RPCholesky(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(PetscNew((LRA_RPCholesky **)&lra->data));
  ((LRA_RPCholesky *)lra->data)->block = PETSC_DEFAULT;
  lra->features                        = LRA_FEATURE_OVERSAMPLING | LRA_FEATURE_ORTHOG;
  lra->ops->setfromoptions             = LRASetFromOptions_RPCholesky;
  lra->ops->setup                      = LRASetUp_RPCholesky;
  lra->ops->solve                      = LRASolve_RPCholesky;
  PetscFunctionReturn(PETSC_SUCCESS);
}
