/* The settings of randomly pivoted Cholesky */
#include "rpcholesky.h"

static LRA_RPCholesky *Settings(LRA lra)
{
  return (LRA_RPCholesky *)lra->data;
}

/*@
  LRARPCholeskySetBlockSize - Sets how many pivots `LRARPCHOLESKY` draws at a time

  Logically Collective

  Input Parameters:
+ lra   - the solver
- block - the number, from 1 to 256, or `PETSC_DEFAULT`

  Options Database Key:
. -lra_rpcholesky_block_size b - by default about an eighth of the pivots, from 4 to 64

  Level: advanced

  Note:
  Larger blocks run faster. A pivot that the others of its block nearly account for is dropped, so they cost little accuracy.

.seealso: `LRARPCholeskyGetBlockSize()`, `LRARPCHOLESKY`, `LRAMatCreateKernel()`
@*/
PetscErrorCode LRARPCholeskySetBlockSize(LRA lra, PetscInt block)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidLogicalCollectiveInt(lra, block, 2);
  PetscCall(LRACheckType(lra, LRARPCHOLESKY));
  PetscCheck(LRAOrDefault(block, 1) > 0 && block <= LRA_RPCHOLESKY_MAX_BLOCK, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE,
             "The block size must lie between 1 and %d", LRA_RPCHOLESKY_MAX_BLOCK);
  Settings(lra)->block = block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRARPCholeskyGetBlockSize - Gets how many pivots `LRARPCHOLESKY` draws at a time

  Not Collective

  Input Parameter:
. lra - the solver

  Output Parameter:
. block - the number, from 1 to 256 (`PETSC_DEFAULT` if none was set), or `NULL`

  Level: advanced

.seealso: `LRARPCholeskySetBlockSize()`
@*/
PetscErrorCode LRARPCholeskyGetBlockSize(LRA lra, PetscInt *block)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRARPCHOLESKY));
  if (block) *block = Settings(lra)->block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetFromOptions_RPCholesky(LRA lra, LRAOptionItems PetscOptionsObject)
{
  PetscInt block = Settings(lra)->block;

  PetscFunctionBegin;
  PetscCall(
      PetscOptionsInt("-lra_rpcholesky_block_size", "Pivots drawn at a time", "LRARPCholeskySetBlockSize", block, &block, NULL));
  PetscCall(LRARPCholeskySetBlockSize(lra, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRARPCholeskyCreateSettings(LRA lra)
{
  LRA_RPCholesky *settings;

  PetscFunctionBegin;
  PetscCall(PetscNew(&settings));
  settings->block          = PETSC_DEFAULT;
  lra->data                = settings;
  lra->ops->setfromoptions = LRASetFromOptions_RPCholesky;
  PetscFunctionReturn(PETSC_SUCCESS);
}
