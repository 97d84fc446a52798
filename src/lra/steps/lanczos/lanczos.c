/* The recurrence of block Lanczos, with reorthogonalization and thick restart */
#include "lanczos.h"

#define WIDEST_RUN 16 /* The spread of at most so many neighbouring Ritz values counts as their gap. */
#define RESOLVED   4  /* A Ritz pair stands for an eigenvector of its own while its residual is within so many gaps. */

static PetscErrorCode SetFirstBlock(LRA lra, LRACols start, Lanczos *z)
{
  const PetscInt b     = z->rung.block;
  const PetscInt given = PetscMin(start.n, b - 1);
  LRABlock       R;

  PetscFunctionBegin;
  z->random = b - given;
  PetscCall(LRAColsSetRandom(z->next, (LRARandom){(uint64_t)lra->seed, LRA_STREAM_START}, 0));
  if (given) PetscCall(LRAColsCopy(LRAColsSub(start, 0, given), LRAColsSub(z->next, 0, given)));
  PetscCall(LRABlockCreate(b, b, &R));
  PetscCall(LRALanczosExtend(lra, z, 0, 0, R));
  PetscCall(LRABlockDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRALanczosBegin(LRA lra, LRARung rung, LRACols start, Lanczos *z)
{
  const LRAOperator op   = lra->op;
  const LRASide     side = LRAOperatorShortSide(op);
  const PetscInt    room = rung.ncv + rung.block;

  PetscFunctionBegin;
  *z = (Lanczos){.rung = rung, .side = side};
  if (rung.rounded) PetscCall(LRAColsCreateTyped(op->model[side], room, op->kernels, rung.rounded, PETSC_FALSE, &z->V));
  else PetscCall(LRAOperatorCreateCols(op, side, room, &z->V));
  PetscCall(LRAOperatorCreateCols(op, side, rung.block, &z->block));
  if (rung.rounded && LRAOperatorTakesFloats(op))
    PetscCall(LRAColsCreateTyped(op->model[side], rung.block, op->kernels, rung.rounded, PETSC_FALSE, &z->next));
  else PetscCall(LRAOperatorCreateCols(op, side, rung.block, &z->next));
  if (rung.method == LRA_BY_BIDIAGONAL) PetscCall(LRAOperatorCreateCols(op, LRAOther(side), rung.ncv, &z->U));
  if (rung.kept) PetscCall(LRAOperatorCreateIntermediate(op, side, rung.kept, &z->kept));
  PetscCall(LRABlockCreate(room, room, &z->H));
  PetscCall(PetscCalloc2(rung.ncv, &z->theta, rung.ncv, &z->ritz));
  PetscCall(PetscNew(&z->cycles));
  PetscCall(SetFirstBlock(lra, start, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyCycle(LanczosCycle *cycle)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(cycle->lambda, cycle->resolved));
  PetscCall(LRABlockDestroy(&cycle->coupling));
  PetscCall(LRABlockDestroy(&cycle->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRALanczosDropVectors(Lanczos *z)
{
  LRACols *const columns[] = {&z->V, &z->block, &z->next, &z->U, &z->kept};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(columns); i++) PetscCall(LRAColsDestroy(columns[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRALanczosEnd(Lanczos *z)
{
  LRABlock *const blocks[] = {&z->H, &z->R, &z->W, &z->X};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++) PetscCall(LRABlockDestroy(blocks[i]));
  for (PetscInt c = 0; c <= z->restarts; c++) PetscCall(DestroyCycle(&z->cycles[c]));
  PetscCall(PetscFree(z->cycles));
  PetscCall(LRALanczosDropVectors(z));
  PetscCall(PetscFree2(z->theta, z->ritz));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* next = A^H*A times `block`. The kept products gain A times it, or are given up if they have no room. */
static PetscErrorCode MultiplyNormal(LRA lra, Lanczos *z, LRACols block, LRACols next)
{
  LRAProduct product = {.from = z->side, .fused = PETSC_TRUE, .precision = z->rung.precision};

  PetscFunctionBegin;
  if (z->size + block.n > z->kept.n) PetscCall(LRAColsDestroy(&z->kept));
  if (z->kept.bv) {
    product.intermediate = LRAColsOwn(LRAColsSub(z->kept, z->size, block.n));
    PetscCall(LRAOperatorApplyAs(lra->op, product, block, next));
  } else PetscCall(LRAOperatorApplyNormal(lra->op, z->side, z->rung.precision, block, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* next = the operator times `block`. Bidiagonalization extends U on the way, which gives the block's columns of H. */
static PetscErrorCode Multiply(LRA lra, Lanczos *z, LRACols block, LRACols next)
{
  const PetscInt j = z->size, w = block.n;

  PetscFunctionBegin;
  switch (z->rung.method) {
  case LRA_BY_LANCZOS:
    PetscCall(MultiplyNormal(lra, z, block, next));
    break;
  case LRA_BY_HERMITIAN:
    PetscCall(LRAOperatorApply(lra->op, z->side, z->rung.precision, block, next));
    break;
  default:
    PetscCall(LRAOperatorApply(lra->op, z->side, LRA_PRECISION_WORKING, block, LRAColsSub(z->U, j, w)));
    PetscCall(LRAColsExtend(LRAColsSub(z->U, 0, j + w), j, z->from, lra->orthog, LRABlockSub(z->H, 0, j, j + w, w)));
    PetscCall(LRAOperatorApply(lra->op, LRAOther(z->side), LRA_PRECISION_WORKING, LRAColsSub(z->U, j, w), next));
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Of a Hermitian H only the upper triangle counts. It takes the diagonal block and the coupling R, and none of the coefficients
  on earlier columns. Those are rounding errors, of the size of the largest value, and would spoil the small ones.
*/
PetscErrorCode LRALanczosStep(LRA lra, Lanczos *z)
{
  const PetscInt  j          = z->size;
  const PetscInt  w          = PetscMin(z->rung.block, lra->op->size[z->side] - j);
  const PetscBool bidiagonal = (PetscBool)(z->rung.method == LRA_BY_BIDIAGONAL);
  LRABlock        C;

  PetscFunctionBegin;
  PetscCall(
      Multiply(lra, z, LRALanczosHasFloats(z) ? LRAColsSub(z->V, j, w) : LRAColsSub(z->block, 0, w), LRAColsSub(z->next, 0, w)));
  PetscCall(LRABlockCreate(j + 2 * w, w, &C));
  PetscCall(LRALanczosExtend(lra, z, j + w, bidiagonal ? j : z->from, C));
  PetscCall(LRABlockDestroy(&z->R));
  PetscCall(LRABlockDuplicate(LRABlockRows(C, j + w, w), &z->R));
  if (!bidiagonal) {
    LRABlockCopy(LRABlockRows(C, j, w), LRABlockSub(z->H, j, j, w, w));
    LRABlockCopy(LRABlockH(z->R), LRABlockSub(z->H, j, j + w, w, w));
  }
  PetscCall(LRABlockDestroy(&C));
  z->from = j;
  z->size = j + w;
  lra->result.run.its++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A block cannot tell more values apart than it has columns, so the gap that counts is the spread of the tightest such run around
  value i. It never exceeds the value itself, since those that mix into it are smaller.
*/
PetscReal LRALanczosGap(const Lanczos *z, PetscInt i)
{
  const PetscInt run  = PetscMax(PetscMin(z->rung.block, WIDEST_RUN), 2);
  const PetscInt span = PetscMin(run, z->size) - 1;
  PetscReal      gap  = z->ritz[i].sigma;

  for (PetscInt first = PetscMax(0, i - span); first <= i && first + span < z->size; first++)
    gap = PetscMin(gap, z->ritz[first].sigma - z->ritz[first + span].sigma);
  return gap;
}

static PetscErrorCode SolveProjected(Lanczos *z)
{
  const LRABlock H = LRABlockSub(z->H, 0, 0, z->size, z->size);

  PetscFunctionBegin;
  PetscCall(LRABlockDestroy(&z->W));
  PetscCall(LRABlockDestroy(&z->X));
  if (z->rung.method == LRA_BY_BIDIAGONAL) PetscCall(LRABlockSVD(H, z->theta, &z->X, &z->W));
  else if (z->rung.method == LRA_BY_HERMITIAN) PetscCall(LRABlockEigByMagnitude(H, z->theta, &z->W));
  else PetscCall(LRABlockEig(H, z->theta, &z->W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets Ritz pair i from the norm of its column of the coupling. Pair 0 comes first. */
static void SetRitz(Lanczos *z, PetscInt i, PetscReal coupling)
{
  const LanczosRitz before = i < z->tested ? z->ritz[i] : (LanczosRitz){0};
  LanczosRitz       now    = {.sigma = PetscAbsReal(z->theta[i]), .rho = coupling, .rate = 1};

  if (z->rung.method == LRA_BY_HERMITIAN) now.rho *= 2; /* a negative value of the same size may mix in */
  if (z->rung.method == LRA_BY_LANCZOS) {
    now.sigma = PetscSqrtReal(PetscMax(z->theta[i], 0));

    const PetscReal largest = i ? z->ritz[0].sigma : now.sigma;

    if (largest > 0) now.rho /= PetscMax(now.sigma, LRA_EPS * largest);
  }
  now.change = now.sigma - before.sigma;
  if (now.rho == 0) now.rate = 0;
  else if (now.rho < before.rho) now.rate = now.rho / before.rho;
  z->ritz[i] = now;
}

PetscErrorCode LRALanczosRitz(LRA lra, Lanczos *z)
{
  const PetscBool bidiagonal = (PetscBool)(z->rung.method == LRA_BY_BIDIAGONAL);
  LanczosCycle   *cycle      = &z->cycles[z->restarts];

  PetscFunctionBegin;
  PetscCall(SolveProjected(z));
  PetscCall(DestroyCycle(cycle));
  PetscCall(PetscMalloc2(z->size, &cycle->lambda, z->size, &cycle->resolved));
  PetscCall(LRABlockMultiply(z->R, LRABlockRows(bidiagonal ? z->X : z->W, z->size - z->R.n, z->R.n), &cycle->coupling));
  PetscCall(LRABlockDuplicate(LRABlockRows(z->W, z->begin, PetscMin(z->rung.block, z->size - z->begin)), &cycle->start));
  for (PetscInt i = 0; i < z->size; i++) SetRitz(z, i, LRABlockNorm(LRABlockColumns(cycle->coupling, i, 1)));
  z->tested = z->size;
  for (PetscInt i = 0; i < z->size; i++) {
    cycle->lambda[i]   = bidiagonal ? PetscSqr(z->theta[i]) : z->theta[i];
    cycle->resolved[i] = (PetscBool)(i < lra->k && z->ritz[i].rho <= RESOLVED * LRALanczosGap(z, i));
  }
  if (bidiagonal) LRABlockScaleColumns(cycle->coupling, z->theta);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillBlock(const Lanczos *z)
{
  PetscFunctionBegin;
  if (LRALanczosHasFloats(z)) PetscCall(LRAColsCopy(LRAColsSub(z->V, z->size, z->block.n), z->block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If A*x = theta*x + P*c for a Hermitian A and the next block P, then A^2*x = theta^2*x + P*c*theta + A*P*c. */
PetscErrorCode LRALanczosGetResiduals(LRA lra, const Lanczos *z, PetscInt k, LRACols *residuals, LRABlock *coupling)
{
  const LRABlock  c         = LRABlockColumns(z->cycles[z->restarts].coupling, 0, k);
  const PetscBool hermitian = (PetscBool)(z->rung.method == LRA_BY_HERMITIAN);
  const LRACols   next      = z->block;

  PetscFunctionBegin;
  PetscCall(FillBlock(z));
  PetscCall(LRAColsCreateLike(next, hermitian ? 2 * c.m : c.m, residuals));
  PetscCall(LRABlockCreate(residuals->n, k, coupling));
  PetscCall(LRAColsCopy(next, LRAColsSub(*residuals, 0, c.m)));
  LRABlockCopy(c, LRABlockRows(*coupling, 0, c.m));
  if (!hermitian) PetscFunctionReturn(PETSC_SUCCESS);
  LRABlockScaleColumns(*coupling, z->theta);
  PetscCall(LRAOperatorApply(lra->op, z->side, z->rung.precision, next, LRAColsSub(*residuals, c.m, c.m)));
  LRABlockCopy(c, LRABlockRows(*coupling, c.m, c.m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginCycle(Lanczos *z, PetscInt keep)
{
  LanczosCycle *cycles;

  PetscFunctionBegin;
  z->restarts++;
  PetscCall(PetscCalloc1(z->restarts + 1, &cycles));
  PetscCall(PetscArraycpy(cycles, z->cycles, z->restarts));
  PetscCall(PetscFree(z->cycles));
  z->cycles = cycles;
  z->size   = keep;
  z->begin  = keep;
  z->from   = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRALanczosRestart(Lanczos *z, PetscInt keep)
{
  const LRABlock coupling = LRABlockColumns(z->cycles[z->restarts].coupling, 0, keep);

  PetscFunctionBegin;
  PetscCall(LRAColsDestroy(&z->kept));
  PetscCall(FillBlock(z));
  PetscCall(LRAColsMultInPlace(LRAColsSub(z->V, 0, z->size), LRABlockColumns(z->W, 0, keep)));
  PetscCall(LRAColsCopy(z->block, LRAColsSub(z->V, keep, z->block.n)));
  LRABlockZero(z->H);
  for (PetscInt i = 0; i < keep; i++) LRAAt(z->H, i, i) = z->theta[i];

  /* Bidiagonalization finds the coupling again, when it extends U against all the columns that are kept. */
  if (z->U.bv) PetscCall(LRAColsMultInPlace(LRAColsSub(z->U, 0, z->size), LRABlockColumns(z->X, 0, keep)));
  else LRABlockCopy(LRABlockH(coupling), LRABlockSub(z->H, 0, keep, keep, coupling.m));
  PetscCall(BeginCycle(z, keep));
  PetscFunctionReturn(PETSC_SUCCESS);
}
