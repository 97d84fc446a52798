/*
  The Nystrom preconditioner for K + mu*I: (s_k + mu)*U*inv(S + mu*I)*U^H + (I - U*U^H), where U*S*U^H approximates K

  Reference: Z. Frangella, J. Tropp, M. Udell, Randomized Nystrom preconditioning, 2023
*/
#include "plugins.h"
#include <petsc/private/pcimpl.h>

#define DEFAULT_RANK 100

typedef struct {
  LRA       lra;
  PetscReal shift;
} PC_Nystrom;

/*@
  PCNystromGetLRA - Gets the solver inside a `PC` of type `nystrom`, borrowed; its options begin with `-pc_nystrom_lra_`, and its rank is 100 unless set

  Collective

  Level: advanced
@*/
PetscErrorCode PCNystromGetLRA(PC pc, LRA *lra)
{
  PC_Nystrom *nystrom = (PC_Nystrom *)pc->data;
  PetscBool   match;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNYSTROM, &match));
  PetscCheck(match, LRAComm(pc), PETSC_ERR_ARG_WRONGSTATE, "The PC is not of type nystrom");
  if (!nystrom->lra) {
    PetscCall(LRACreateInner((PetscObject)pc, LRAComm(pc), "pc_nystrom_", &nystrom->lra));
    PetscCall(LRASetType(nystrom->lra, LRANYSTROM));
  }
  *lra = nystrom->lra;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCNystromSetShift - Sets mu where the matrix given for the preconditioner is K alone; leave it at 0 where that is K + mu*I itself

  Logically Collective

  Options Database Key:
. -pc_nystrom_shift mu - the shift

  Level: intermediate
@*/
PetscErrorCode PCNystromSetShift(PC pc, PetscReal shift)
{
  LRA lra;

  PetscFunctionBegin;
  PetscCall(PCNystromGetLRA(pc, &lra));
  PetscCheck(shift >= 0, LRAComm(pc), PETSC_ERR_ARG_OUTOFRANGE, "The shift cannot be negative");
  ((PC_Nystrom *)pc->data)->shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCNystromGetShift - Gets what `PCNystromSetShift()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode PCNystromGetShift(PC pc, PetscReal *shift)
{
  LRA lra;

  PetscFunctionBegin;
  PetscCall(PCNystromGetLRA(pc, &lra));
  *shift = ((PC_Nystrom *)pc->data)->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Nystrom(PC pc)
{
  LRA lra = NULL;

  PetscFunctionBegin;
  PetscCall(PCNystromGetLRA(pc, &lra));
  if (lra->rank == PETSC_DEFAULT && lra->max_error == 0) PetscCall(LRASetRank(lra, DEFAULT_RANK));
  PetscCall(LRASetOperator(lra, pc->pmat));
  PetscCall(LRASolve(lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Values at rounding level are raised to it, which keeps the preconditioner definite */
static PetscErrorCode PCApply_Nystrom(PC pc, Vec x, Vec y)
{
  const PC_Nystrom *nystrom = (const PC_Nystrom *)pc->data;
  const LRAResult  *r       = &nystrom->lra->result;
  const PetscReal   least   = PetscMax(r->factors.s[r->factors.rank - 1] + nystrom->shift, 100 * LRA_EPS * r->factors.s[0]);
  PetscScalar      *c;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(r->factors.rank, &c));
  PetscCall(BVDotVec(r->factors.vectors[LRA_LEFT].bv, x, c));
  for (PetscInt i = 0; i < r->factors.rank; i++)
    c[i] *= r->factors.s[i] + nystrom->shift > least ? least / (r->factors.s[i] + nystrom->shift) - 1 : 0;
  PetscCall(VecCopy(x, y));
  PetscCall(BVMultVec(r->factors.vectors[LRA_LEFT].bv, 1, 1, y, c));
  PetscCall(PetscFree(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_Nystrom(PC pc, LRAOptionItems PetscOptionsObject)
{
  PetscReal shift = ((PC_Nystrom *)pc->data)->shift;

  PetscFunctionBegin;
  PetscCall(PetscOptionsReal("-pc_nystrom_shift", "mu, if the matrix for the preconditioner is K alone", "PCNystromSetShift",
                             shift, &shift, NULL));
  PetscCall(PCNystromSetShift(pc, shift));
  PetscCall(LRASetFromOptions(((PC_Nystrom *)pc->data)->lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_Nystrom(PC pc, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (((PC_Nystrom *)pc->data)->lra) PetscCall(LRAView(((PC_Nystrom *)pc->data)->lra, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_Nystrom(PC pc)
{
  PetscFunctionBegin;
  if (((PC_Nystrom *)pc->data)->lra) PetscCall(LRAReset(((PC_Nystrom *)pc->data)->lra));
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
  PetscFunctionBegin;
  PetscCall(PetscNew((PC_Nystrom **)&pc->data));
  pc->ops->setup          = PCSetUp_Nystrom;
  pc->ops->apply          = PCApply_Nystrom;
  pc->ops->setfromoptions = PCSetFromOptions_Nystrom;
  pc->ops->view           = PCView_Nystrom;
  pc->ops->reset          = PCReset_Nystrom;
  pc->ops->destroy        = PCDestroy_Nystrom;
  PetscFunctionReturn(PETSC_SUCCESS);
}
