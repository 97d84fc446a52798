/*
  Randomized block Lanczos with a narrow block

  The first run takes the cheapest route that the tolerance may allow: the fused product in single precision. A run gives way to
  a more careful one if its own rounding errors hide a wanted value, and to a wider block if a cluster may have more members than
  the block can find. The triplets come from one last product in working precision.

  References:
    C. Musco, C. Musco, Randomized block Krylov methods for stronger and faster approximate singular value decomposition, 2015
    K. Wu, H. Simon, Thick-restart Lanczos method for large symmetric eigenvalue problems, 2000
    J. Baglama, L. Reichel, Restarted block Lanczos bidiagonalization methods, 2006
*/
#include "lanczos.h"
#include <lra/private/stepsimpl.h>

#define MAX_IT 20000

typedef struct {
  PetscInt    block, ncv; /* PETSC_DEFAULT unless set */
  LanczosPlan used;
} LRA_Krylov;

typedef enum {
  GO_ON,
  CONVERGED,
  OUT_OF_STEPS,
  TOO_NOISY,
  TOO_NOISY_FOR_DOUBLE,
  TOO_NARROW
} Verdict;

/* The cost of multiplying one column, in flops at the dense rate */
static double ColumnCost(LRAOperator op)
{
  return op->traits.entries * (op->traits.sparse ? 32 : 4);
}

/* Wider blocks need more columns in all, but up to 16 a pass over a large matrix takes hardly longer */
static PetscInt DefaultBlock(LRA lra)
{
  const LRAOperator op = lra->op;

  if (lra->initial.bv) return lra->initial.n + 8;
  if (op->traits.costly) return PetscMax(32, (lra->k + 23) / 16 * 16);
  if (!op->traits.dense && !op->traits.sparse && op->kernels != LRA_KERNELS_PETSC) return 4;
  if (op->traits.sparse) return op->traits.entries > 1e6 ? 8 : PetscMax(3, PetscMin(lra->k / 8, 16));
  return op->traits.entries > 1e6 || lra->k > 64 ? 16 : 8;
}

static LanczosPlan Plan(LRA lra, LanczosMode mode, PetscBool single, PetscInt block)
{
  const PetscInt n = LRAOperatorMaxRank(lra->op), b = PetscMin(block, n), given = ((LRA_Krylov *)lra->data)->ncv;
  const double   k = (double)lra->k, roomy = ColumnCost(lra->op) > 1e3 * k * (double)n ? 3 : 2;
  const double   ncv = given > 0 ? PetscMax((double)given, k + 2.0 * (double)b) : roomy * k + 8.0 * (double)b;

  return (LanczosPlan){mode, single, b, ncv + (double)b > (double)n ? n : (PetscInt)ncv};
}

/*
  A block cannot tell more values apart than it has columns, so the gap that counts is the spread of the tightest such run around i.
  It never exceeds the value itself, since those that mix into it are smaller.
*/
static PetscReal Gap(const Lanczos *z, PetscInt i)
{
  const PetscInt span = PetscMin(PetscMax(PetscMin(z->plan.block, 16), 2), z->size) - 1;
  PetscReal      gap  = z->sigma[i];

  for (PetscInt first = PetscMax(0, i - span); first <= i && first + span < z->size; first++)
    gap = PetscMin(gap, z->sigma[first] - z->sigma[first + span]);
  return gap;
}

/* The larger of twice the gap theorem's rho^2/(4*gap) and of what the last change leaves if errors fall as the squares of the residuals */
static PetscReal Error(const Lanczos *z, PetscInt i)
{
  const PetscReal q = PetscSqr(PetscMin(z->rate[i], (PetscReal)0.95));

  return PetscMax(LRARitzError(z->rho[i], 2 * Gap(z, i)), PetscMin(z->rho[i], 2 * PetscAbsReal(z->change[i]) * q / (1 - q)));
}

/* Whether a full block of values cannot be told apart, stands clear of the next, and could push wanted values out if it had more members */
static PetscBool MayHideCopies(LRA lra, const Lanczos *z)
{
  const PetscInt k = lra->k, b = z->plan.block;

  for (PetscInt last = b - 1; last < k - 1 && z->size < lra->op->size[z->side]; last++) {
    const PetscReal spread = z->sigma[last - b + 1] - z->sigma[last], floor = 64 * LRA_EPS * z->sigma[0];
    PetscReal       blur = floor;

    for (PetscInt i = last - b + 1; i <= last; i++) blur = PetscMax(blur, z->rho[i] + z->noise[i]);
    if (spread <= 4 * blur && z->sigma[last] - z->sigma[last + 1] > spread &&
        z->sigma[last] - z->sigma[k - 1] > PetscMax(lra->tol * z->sigma[k - 1], floor))
      return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscErrorCode Judge(LRA lra, Lanczos *z, PetscInt steps, Verdict *verdict)
{
  const PetscInt  k        = lra->k;
  const PetscBool final    = (PetscBool)(z->plan.mode != LANCZOS_NORMAL && !z->plan.single),
                  complete = (PetscBool)(z->size == lra->op->size[z->side]);
  PetscBool open           = PETSC_FALSE;

  PetscFunctionBegin;
  *verdict = CONVERGED;
  for (PetscInt i = 0; i < k; i++) {
    const PetscReal noise = final ? 0 : z->noise[i], finer = noise * (z->plan.single ? LRA_EPS / FLT_EPSILON : 1);
    PetscReal       floor, better;

    PetscCall(LRARelativeError(lra, z->sigma[i], z->sigma[0], z->rho[i] + noise, Error(z, i) + LRARitzError(noise, Gap(z, i)),
                               &z->error[i]));
    if (z->error[i] <= lra->tol) continue;
    PetscCall(LRARelativeError(lra, z->sigma[i], z->sigma[0], noise, LRARitzError(noise, Gap(z, i)), &floor));
    PetscCall(LRARelativeError(lra, z->sigma[i], z->sigma[0], finer, LRARitzError(finer, Gap(z, i)), &better));
    if (final || floor <= lra->tol / 2 || z->rho[i] > noise) open = PETSC_TRUE;
    else if (*verdict != TOO_NOISY_FOR_DOUBLE)
      *verdict = better > lra->tol / 2 || z->sigma[i] < noise ? TOO_NOISY_FOR_DOUBLE : TOO_NOISY;
  }
  /* A given start may be invariant and yet miss a larger value, which the random columns need some steps to find */
  if (lra->initial.bv && !complete &&
      (steps < 3 || (z->sigma[k] + z->rho[k] / 2 > z->sigma[k - 1] &&
                     Error(z, k) > PetscMax(lra->tol * z->sigma[k], 8 * LRA_EPS * z->sigma[0]))))
    open = PETSC_TRUE;
  if (*verdict == CONVERGED && open && !complete) *verdict = GO_ON;
  if (*verdict == CONVERGED && MayHideCopies(lra, z)) *verdict = TOO_NARROW;
  if (*verdict != CONVERGED && lra->result.run.its >= LRAOrDefault(lra->max_it, MAX_IT)) *verdict = OUT_OF_STEPS;
  PetscCall(LRAMonitor(lra, z->sigma, z->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ritz values are computed as often as their cost stays well below that of the steps */
static PetscErrorCode Run(LRA lra, Lanczos *z, Verdict *verdict)
{
  const PetscInt k = lra->k, b = z->plan.block, ncv = z->plan.ncv, n = lra->op->size[z->side];
  double         work = 0;

  PetscFunctionBegin;
  *verdict = GO_ON;
  for (PetscInt steps = 1; *verdict == GO_ON; steps++) {
    PetscCall(LRALanczosStep(lra, z));
    work += (double)b * (ColumnCost(lra->op) + 16.0 * (double)n * (double)z->size);

    const PetscBool full = (PetscBool)(z->size == n || (ncv < n && z->size + b > ncv));

    if (z->size < k ||
        !(full || work > 100 * pow((double)z->size, 3) + 1e7 || lra->result.run.its >= LRAOrDefault(lra->max_it, MAX_IT)))
      continue;
    work = 0;
    PetscCall(LRALanczosRitz(lra, z));
    PetscCall(Judge(lra, z, steps, verdict));
    if (*verdict == GO_ON && full) PetscCall(LRALanczosRestart(z, k + (ncv - b - k) / 3));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASolve_Krylov(LRA lra)
{
  LRA_Krylov     *krylov = (LRA_Krylov *)lra->data;
  const PetscBool single = (PetscBool)(LRAMayUseSingle(lra) && (lra->tol > (PetscReal)1e-5 || !(lra->residual || lra->test)) &&
                                       (lra->max_error == 0 || lra->max_error > (PetscReal)1e-4));
  const PetscBool cheap =
      (PetscBool)(lra->op->traits.sparse &&
                  lra->op->traits.entries <
                      20 * (double)lra->op->size[0]); /* two products a step then cost less than twice the basis */
  LanczosPlan plan = Plan(lra, lra->op->hermitian && !cheap ? LANCZOS_HERMITIAN : LANCZOS_NORMAL, single,
                          LRAOrDefault(krylov->block, DefaultBlock(lra)));
  Lanczos     z;
  Verdict     verdict;
  LRACols     basis;

  PetscFunctionBegin;
  for (;;) {
    PetscCall(LRALanczosBegin(lra, plan, &z));
    PetscCall(Run(lra, &z, &verdict));
    if (verdict == CONVERGED || verdict == OUT_OF_STEPS) break;
    PetscCall(LRALanczosEnd(&z));
    if (verdict == TOO_NARROW) plan = Plan(lra, plan.mode, plan.single, PetscMin(4 * plan.block, lra->k));
    else
      plan = Plan(
          lra, plan.mode == LANCZOS_NORMAL && (verdict == TOO_NOISY_FOR_DOUBLE || !plan.single) ? LANCZOS_BIDIAGONAL : plan.mode,
          PETSC_FALSE, plan.block);
  }
  PetscCall(LRAColsCreateLike(z.V, lra->k, &basis));
  PetscCall(LRAColsMult(1, LRAColsSub(z.V, 0, z.size), LRABlockColumns(z.W, 0, lra->k), 0, basis));
  PetscCall(LRALanczosEnd(&z));
  PetscCall(LRAProjectOnBasis(lra, z.side, lra->orthog, lra->k, &basis));
  lra->result.run.reason = verdict == CONVERGED ? LRA_CONVERGED_TOL : LRA_DIVERGED_ITS;
  krylov->used           = plan;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAKrylovSetDimensions - Sets the width of the first run's block and the size of the basis, or `PETSC_DEFAULT`

  Logically Collective

  Options Database Keys:
+ -lra_krylov_block_size b - the width
- -lra_krylov_ncv n - the size, which is raised to the rank and two blocks

  Level: advanced
@*/
PetscErrorCode LRAKrylovSetDimensions(LRA lra, PetscInt block, PetscInt ncv)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAKRYLOV));
  PetscCheck(LRAOrDefault(block, 1) > 0 && LRAOrDefault(ncv, 1) > 0, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
             "The block and the basis need at least one column");
  ((LRA_Krylov *)lra->data)->block = block;
  ((LRA_Krylov *)lra->data)->ncv   = ncv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAKrylovGetDimensions - Gets what `LRAKrylovSetDimensions()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRAKrylovGetDimensions(LRA lra, PetscInt *block, PetscInt *ncv)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAKRYLOV));
  if (block) *block = ((LRA_Krylov *)lra->data)->block;
  if (ncv) *ncv = ((LRA_Krylov *)lra->data)->ncv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetFromOptions_Krylov(LRA lra, LRAOptionItems PetscOptionsObject)
{
  LRA_Krylov given = *(LRA_Krylov *)lra->data;

  PetscFunctionBegin;
  PetscCall(
      PetscOptionsInt("-lra_krylov_block_size", "Columns of a block", "LRAKrylovSetDimensions", given.block, &given.block, NULL));
  PetscCall(PetscOptionsInt("-lra_krylov_ncv", "Columns of the basis", "LRAKrylovSetDimensions", given.ncv, &given.ncv, NULL));
  PetscCall(LRAKrylovSetDimensions(lra, given.block, given.ncv));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRAView_Krylov(LRA lra, PetscViewer viewer)
{
  const char *const  modes[] = {"Lanczos on the normal equations", "Hermitian Lanczos", "bidiagonalization"};
  const LanczosPlan *used    = &((LRA_Krylov *)lra->data)->used;

  PetscFunctionBegin;
  if (used->block)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s in %s precision, block %" PetscInt_FMT ", basis %" PetscInt_FMT "\n",
                                     modes[used->mode], used->single ? "single" : "working", used->block, used->ncv));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACreate_Krylov(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(PetscNew((LRA_Krylov **)&lra->data));
  *(LRA_Krylov *)lra->data = (LRA_Krylov){.block = PETSC_DEFAULT, .ncv = PETSC_DEFAULT};
  lra->features            = LRA_FEATURE_SVD | LRA_FEATURE_TOL | LRA_FEATURE_MAX_IT | LRA_FEATURE_INITIAL | LRA_FEATURE_RESIDUAL;
  lra->ops->setfromoptions = LRASetFromOptions_Krylov;
  lra->ops->solve          = LRASolve_Krylov;
  lra->ops->view           = LRAView_Krylov;
  PetscFunctionReturn(PETSC_SUCCESS);
}
