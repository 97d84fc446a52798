/* Setters and getters of the random sketch */
#include <lra/private/lraimpl.h>

/*@
  LRASetOversampling - Sets how many columns a sketch has beyond the rank, or `PETSC_DEFAULT`

  Logically Collective

  Options Database Key:
. -lra_oversampling p - the number

  Level: intermediate
@*/
PetscErrorCode LRASetOversampling(LRA lra, PetscInt oversampling)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRASetCount(lra, oversampling, 0, "oversampling", LRA_FEATURE_OVERSAMPLING, &lra->oversampling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetOversampling - Gets what `LRASetOversampling()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetOversampling(LRA lra, PetscInt *oversampling)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *oversampling = lra->oversampling;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetPowerIterations - Sets the number of power steps on a sketch, or `PETSC_DEFAULT`

  Logically Collective

  Options Database Key:
. -lra_power_its q - the number

  Level: intermediate
@*/
PetscErrorCode LRASetPowerIterations(LRA lra, PetscInt its)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRASetCount(lra, its, 0, "number of power steps", LRA_FEATURE_POWER, &lra->power_its));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetPowerIterations - Gets what `LRASetPowerIterations()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetPowerIterations(LRA lra, PetscInt *its)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *its = lra->power_its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetSeed - Selects the random numbers, which do not depend on the number of processes or threads

  Logically Collective

  Options Database Key:
. -lra_seed s - the seed, by default 0

  Level: intermediate
@*/
PetscErrorCode LRASetSeed(LRA lra, PetscInt64 seed)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  lra->seed = seed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetSeed - Gets what `LRASetSeed()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetSeed(LRA lra, PetscInt64 *seed)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *seed = lra->seed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetSketchType - Sets the distribution of the sketches

  Logically Collective

  Options Database Key:
. -lra_sketch_type name - `gaussian`, `srht`, `saso` or `srft`

  Level: intermediate
@*/
PetscErrorCode LRASetSketchType(LRA lra, LRASketchType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(lra, type, 2);
  lra->sketch.type = type;
  lra->given |= LRA_FEATURE_SKETCH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetSketchType - Gets what `LRASetSketchType()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAGetSketchType(LRA lra, LRASketchType *type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *type = lra->sketch.type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetSketchParameters - Sets the details of the fast sketches

  Logically Collective

  Options Database Keys:
+ -lra_sketch_replace - `srht` and `srft` sample with replacement
. -lra_sketch_nonzeros n - `saso` has n entries for each coordinate, by default 8
- -lra_sketch_spread - their magnitudes are uniform in [1,2], not 1

  Level: advanced
@*/
PetscErrorCode LRASetSketchParameters(LRA lra, PetscBool replace, PetscInt nonzeros, PetscBool spread)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  nonzeros = LRAOrDefault(nonzeros, LRA_SKETCH_NONZEROS);
  PetscCheck(nonzeros > 0, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
             "A sparse sketch needs at least one nonzero for each coordinate");
  lra->sketch = (LRASketchSettings){lra->sketch.type, replace, spread, nonzeros};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetSketchParameters - Gets what `LRASetSketchParameters()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRAGetSketchParameters(LRA lra, PetscBool *replace, PetscInt *nonzeros, PetscBool *spread)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *replace  = lra->sketch.replace;
  *nonzeros = lra->sketch.nonzeros;
  *spread   = lra->sketch.spread;
  PetscFunctionReturn(PETSC_SUCCESS);
}
