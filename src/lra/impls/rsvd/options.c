/* The settings of the randomized SVD */
#include "rsvd.h"

#define INCREMENT 16

static LRA_RSVD *Settings(LRA lra)
{
  return (LRA_RSVD *)lra->data;
}

/*@
  LRARSVDSetShift - Sets whether the power steps of `LRARSVD` are shifted

  Logically Collective

  Input Parameters:
+ lra   - the solver
- shift - whether they are

  Options Database Key:
. -lra_rsvd_shift bool - by default they are

  Level: advanced

  Note:
  A shifted step multiplies by A^H*A - alpha*I, where alpha is at most half the least squared value in the basis. It costs no
  more than a plain step, and converges faster where the singular values fall slowly.

.seealso: `LRARSVDGetShift()`, `LRARSVD`, `LRASetPowerIterations()`
@*/
PetscErrorCode LRARSVDSetShift(LRA lra, PetscBool shift)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveBool(lra, shift, 2);
  PetscCall(LRACheckType(lra, LRARSVD));
  Settings(lra)->shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARSVDGetShift - Gets whether the power steps of `LRARSVD` are shifted

  Not Collective

  Input Parameter:
. lra - the solver

  Output Parameter:
. shift - whether they are, or `NULL`

  Level: advanced

.seealso: `LRARSVDSetShift()`
@*/
PetscErrorCode LRARSVDGetShift(LRA lra, PetscBool *shift)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRARSVD));
  if (shift) *shift = Settings(lra)->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARSVDSetIncrement - Sets how the basis of `LRARSVD` grows toward a maximum error

  Logically Collective

  Input Parameters:
+ lra         - the solver
. increment   - the number of columns that are added at a time
- interpolate - whether more are added where the errors so far call for it

  Options Database Keys:
+ -lra_rsvd_increment n      - by default 16
- -lra_rsvd_interpolate bool - on by default

  Level: advanced

  Note:
  A solve without a maximum error refuses these options, and any values but the defaults.

.seealso: `LRARSVDGetIncrement()`, `LRARSVD`, `LRASetMaxError()`
@*/
PetscErrorCode LRARSVDSetIncrement(LRA lra, PetscInt increment, PetscBool interpolate)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveInt(lra, increment, 2);
  PetscValidLogicalCollectiveBool(lra, interpolate, 3);
  PetscCall(LRACheckType(lra, LRARSVD));
  PetscCheck(increment > 0, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "The increment must be at least 1, not %" PetscInt_FMT,
             increment);
  Settings(lra)->increment   = increment;
  Settings(lra)->interpolate = interpolate;
  Settings(lra)->growth_set  = (PetscBool)(increment != INCREMENT || !interpolate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARSVDGetIncrement - Gets how the basis of `LRARSVD` grows toward a maximum error

  Not Collective

  Input Parameter:
. lra - the solver

  Output Parameters:
+ increment   - the number of columns that are added at a time, or `NULL`
- interpolate - whether more are added where the errors so far call for it, or `NULL`

  Level: advanced

.seealso: `LRARSVDSetIncrement()`
@*/
PetscErrorCode LRARSVDGetIncrement(LRA lra, PetscInt *increment, PetscBool *interpolate)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRARSVD));
  if (increment) *increment = Settings(lra)->increment;
  if (interpolate) *interpolate = Settings(lra)->interpolate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetFromOptions_RSVD(LRA lra, LRAOptionItems PetscOptionsObject)
{
  LRA_RSVD *rsvd        = Settings(lra);
  PetscInt  increment   = rsvd->increment;
  PetscBool interpolate = rsvd->interpolate, has_increment, has_interpolate;

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool("-lra_rsvd_shift", "Shift the power steps", "LRARSVDSetShift", rsvd->shift, &rsvd->shift, NULL));
  PetscCall(PetscOptionsInt("-lra_rsvd_increment", "Columns added at a time for a maximum error", "LRARSVDSetIncrement",
                            increment, &increment, &has_increment));
  PetscCall(PetscOptionsBool("-lra_rsvd_interpolate", "Add more where the errors so far call for it", "LRARSVDSetIncrement",
                             interpolate, &interpolate, &has_interpolate));
  if (has_increment || has_interpolate) {
    PetscCall(LRARSVDSetIncrement(lra, increment, interpolate));
    rsvd->growth_set = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRAView_RSVD(LRA lra, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "power steps are %s\n", Settings(lra)->shift ? "shifted" : "not shifted"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRARSVDCreateSettings(LRA lra)
{
  LRA_RSVD *rsvd;

  PetscFunctionBegin;
  PetscCall(PetscNew(&rsvd));
  *rsvd                    = (LRA_RSVD){.shift = PETSC_TRUE, .interpolate = PETSC_TRUE, .increment = INCREMENT};
  lra->data                = rsvd;
  lra->ops->setfromoptions = LRASetFromOptions_RSVD;
  lra->ops->view           = LRAView_RSVD;
  PetscFunctionReturn(PETSC_SUCCESS);
}
