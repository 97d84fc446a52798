/*
  The Nystrom preconditioner for K + mu*I

  With U*diag(s)*U^H as the approximation of K at rank k, it applies (s_k + mu)*U*inv(diag(s) + mu*I)*U^H + (I - U*U^H). That
  lowers the k leading eigenvalues of K + mu*I to about the last of them, and leaves the others as they are.

  Reference: Z. Frangella, J. Tropp, M. Udell, Randomized Nystrom preconditioning, 2023
*/
#include "plugins.h"
#include <lra/private/sys/locale.h>
#include <petsc/private/pcimpl.h>

#define DEFAULT_RANK 100

/* Values below this share of the largest are rounding errors. They are raised to it, which keeps the preconditioner definite. */
#define ROUNDING_LEVEL (100 * LRA_EPS)

typedef struct {
  LRA       lra;
  PetscReal shift;
} PC_Nystrom;

static PetscErrorCode GetSolver(PC pc, LRA *lra)
{
  PC_Nystrom *nystrom = (PC_Nystrom *)pc->data;

  PetscFunctionBegin;
  if (!nystrom->lra) {
    PetscCall(LRACreateInner((PetscObject)pc, LRAComm(pc), "pc_nystrom_", &nystrom->lra));
    PetscCall(LRASetType(nystrom->lra, LRANYSTROM));
  }
  *lra = nystrom->lra;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCNystromGetLRA - Gets the solver inside a `PC` of type `nystrom`

  Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. lra - the solver, which the caller must not destroy

  Level: advanced

  Note:
  Its options begin with `-pc_nystrom_lra_`. Its type is `nystrom` and its rank 100, and it takes no power steps,
  unless they are set.

.seealso: `PCNystromSetShift()`, `LRARegisterPlugins()`, `LRASetRank()`
@*/
PetscErrorCode PCNystromGetLRA(PC pc, LRA *lra)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscAssertPointer(lra, 2);
  PetscCall(LRACheckPluginType((PetscObject)pc, PCNYSTROM));
  PetscCall(GetSolver(pc, lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCNystromSetShift - Sets mu, where the system has the matrix K + mu*I and the preconditioner is built from K alone

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner; the call does nothing unless its type is `nystrom`
- shift - mu, which is 0 by default

  Options Database Key:
. -pc_nystrom_shift mu - the shift

  Level: intermediate

  Note:
  Leave the shift at 0 where the preconditioner is built from K + mu*I itself.

.seealso: `PCNystromGetShift()`, `PCNystromGetLRA()`, `KSPSetOperators()`
@*/
PetscErrorCode PCNystromSetShift(PC pc, PetscReal shift)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveReal(pc, shift, 2);
  PetscCheck(shift >= 0, LRAComm(pc), PETSC_ERR_ARG_OUTOFRANGE, "The shift cannot be negative");
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNYSTROM, &match));
  if (match) ((PC_Nystrom *)pc->data)->shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCNystromGetShift - Gets what `PCNystromSetShift()` set

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `nystrom`

  Output Parameter:
. shift - mu, or `NULL`

  Level: intermediate

.seealso: `PCNystromSetShift()`
@*/
PetscErrorCode PCNystromGetShift(PC pc, PetscReal *shift)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(LRACheckPluginType((PetscObject)pc, PCNYSTROM));
  if (shift) *shift = ((PC_Nystrom *)pc->data)->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Nystrom(PC pc)
{
  LRA lra = NULL;

  PetscFunctionBegin;
  PetscCall(GetSolver(pc, &lra));
  if (lra->rank == PETSC_DEFAULT && lra->max_error == 0) {
    PetscCall(PetscInfo(pc, "No rank was set, so it is %d\n", DEFAULT_RANK));
    PetscCall(LRASetRank(lra, DEFAULT_RANK));
  }
  PetscCall(LRASetOperator(lra, pc->pmat));

  /* A power step costs as many products as the rank, which is more than it saves in iterations. */
  const PetscInt steps = lra->power_its;
  PetscBool      sketches;

  PetscCall(PetscObjectTypeCompare((PetscObject)lra, LRANYSTROM, &sketches));
  if (sketches) lra->power_its = LRAOrDefault(steps, 0);

  const PetscErrorCode failure = LRASolve(lra);

  lra->power_its = steps;
  PetscCall(failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = P^power*x for the preconditioner P, which is I + U*diag(factor - 1)*U^H. y may be x. */
static PetscErrorCode ApplyPower(PC pc, PetscReal power, Vec x, Vec y)
{
  const PC_Nystrom *nystrom = (const PC_Nystrom *)pc->data;
  const PetscReal  *s;
  PetscScalar      *coefficient;
  PetscInt          k;
  BV                U;

  PetscFunctionBegin;
  PetscCall(LRAGetRank(nystrom->lra, &k));
  PetscCall(LRAGetFactors(nystrom->lra, &U, &s, NULL));

  const PetscReal least = PetscMax(s[k - 1] + nystrom->shift, ROUNDING_LEVEL * s[0]);

  PetscCall(PetscMalloc1(k, &coefficient));
  PetscCall(BVDotVec(U, x, coefficient));
  for (PetscInt i = 0; i < k; i++) {
    const PetscReal value  = s[i] + nystrom->shift;
    const PetscReal factor = value > least ? PetscPowReal(least / value, power) : 1;

    coefficient[i] *= factor - 1;
  }
  PetscCall(VecCopy(x, y));
  PetscCall(BVMultVec(U, 1, 1, y, coefficient));
  PetscCall(PetscFree(coefficient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Nystrom(PC pc, Vec x, Vec y)
{
  return ApplyPower(pc, 1, x, y);
}

static PetscErrorCode PCApplySquareRoot_Nystrom(PC pc, Vec x, Vec y)
{
  return ApplyPower(pc, (PetscReal)0.5, x, y);
}

/* P is Hermitian, so its transpose is its conjugate */
static PetscErrorCode PCApplyTranspose_Nystrom(PC pc, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(x, y));
  PetscCall(VecConjugate(y));
  PetscCall(ApplyPower(pc, 1, y, y));
  PetscCall(VecConjugate(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_Nystrom(PC pc, LRAOptionItems PetscOptionsObject)
{
  LRA_DECIMAL_POINT;
  PetscReal shift = ((PC_Nystrom *)pc->data)->shift;
  LRA       lra   = NULL;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Nystrom options");
  PetscCall(PetscOptionsReal("-pc_nystrom_shift", "mu, if the matrix for the preconditioner is K alone", "PCNystromSetShift",
                             shift, &shift, NULL));
  PetscOptionsHeadEnd();
  PetscCall(PCNystromSetShift(pc, shift));
  PetscCall(GetSolver(pc, &lra));
  PetscCall(LRASetFromOptions(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_Nystrom(PC pc, PetscViewer viewer)
{
  const PC_Nystrom *nystrom = (const PC_Nystrom *)pc->data;
  PetscBool         ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  shift: %g\n", (double)nystrom->shift));
  if (nystrom->lra) PetscCall(LRAView(nystrom->lra, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_Nystrom(PC pc)
{
  const PC_Nystrom *nystrom = (const PC_Nystrom *)pc->data;

  PetscFunctionBegin;
  if (nystrom->lra) PetscCall(LRAReset(nystrom->lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_Nystrom(PC pc)
{
  PetscFunctionBegin;
  PetscCall(LRADestroy(&((PC_Nystrom *)pc->data)->lra));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_Nystrom(PC pc)
{
  PC_Nystrom *nystrom;

  PetscFunctionBegin;
  PetscCall(PetscNew(&nystrom));
  pc->data                     = nystrom;
  pc->ops->setup               = PCSetUp_Nystrom;
  pc->ops->apply               = PCApply_Nystrom;
  pc->ops->applytranspose      = PCApplyTranspose_Nystrom;
  pc->ops->applysymmetricleft  = PCApplySquareRoot_Nystrom;
  pc->ops->applysymmetricright = PCApplySquareRoot_Nystrom;
  pc->ops->setfromoptions      = PCSetFromOptions_Nystrom;
  pc->ops->view                = PCView_Nystrom;
  pc->ops->reset               = PCReset_Nystrom;
  pc->ops->destroy             = PCDestroy_Nystrom;
  PetscFunctionReturn(PETSC_SUCCESS);
}
