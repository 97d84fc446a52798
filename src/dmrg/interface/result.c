/* The result of a DMRG solve, and its folder */
#include <lra/private/dmrgimpl.h>

/*@
  DMRGGetEnergy - Gets the energy of the state that was found

  Not Collective

  Input Parameter:
. dmrg - the solver

  Output Parameter:
. energy - the operator's expectation value in that state, which for a molecule includes the core energy

  Level: beginner

.seealso: `DMRG`, `DMRGSolve()`, `DMRGGetState()`
@*/
PetscErrorCode DMRGGetEnergy(DMRG dmrg, PetscReal *energy)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  DMRGCheckSolved(dmrg);
  if (energy) *energy = dmrg->sweep.energy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGGetState - Gets the state that was found

  Not Collective

  Input Parameter:
. dmrg - the solver

  Output Parameter:
. state - a train of norm 1, whose cores after the first have orthonormal rows

  Level: beginner

  Note:
  Every process has the whole train. It belongs to the solver, and is valid until the next solve or the next operator.

.seealso: `DMRG`, `DMRGSolve()`, `DMRGSave()`, `DMRGSetInitialState()`, `LRATrainMultiply()`, `LRATrainDot()`
@*/
PetscErrorCode DMRGGetState(DMRG dmrg, LRATrain *state)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  DMRGCheckSolved(dmrg);
  if (state) *state = dmrg->state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGGetDiscardedWeight - Gets the largest share of the squared norm that a bond discarded in the last sweep

  Not Collective

  Input Parameter:
. dmrg - the solver

  Output Parameter:
. weight - that share, to which the error of the energy is roughly proportional

  Level: beginner

.seealso: `DMRG`, `DMRGSetTruncation()`
@*/
PetscErrorCode DMRGGetDiscardedWeight(DMRG dmrg, PetscReal *weight)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  DMRGCheckSolved(dmrg);
  if (weight) *weight = dmrg->sweep.discarded;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGGetIterationNumber - Gets the number of sweeps of the last solve

  Not Collective

  Input Parameter:
. dmrg - the solver

  Output Parameter:
. sweeps - that number, or 0 if there is no result

  Level: intermediate

.seealso: `DMRG`, `DMRGSetTolerances()`, `DMRGGetConvergedReason()`
@*/
PetscErrorCode DMRGGetIterationNumber(DMRG dmrg, PetscInt *sweeps)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  if (sweeps) *sweeps = dmrg->state ? dmrg->sweep.number : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGGetConvergedReason - Gets why the last solve ended

  Not Collective

  Input Parameter:
. dmrg - the solver

  Output Parameter:
. reason - `LRA_CONVERGED_TOL`, `LRA_DIVERGED_ITS`, or `LRA_CONVERGED_ITERATING` if there is no result

  Level: beginner

.seealso: `DMRG`, `DMRGSolve()`, `DMRGSetTolerances()`
@*/
PetscErrorCode DMRGGetConvergedReason(DMRG dmrg, LRAConvergedReason *reason)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  if (reason) *reason = dmrg->state ? dmrg->reason : LRA_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static cJSON *CreateReport(DMRG dmrg, PetscMPIInt processes)
{
  cJSON *report = LRATrainCreateReport(dmrg->state, "dmrg");
  char   seed[32]; /* a double would lose digits */

  (void)snprintf(seed, sizeof(seed), "%" PetscInt64_FMT, dmrg->seed);
  LRAJSONSet(report, "energy", LRAJSONNumber(dmrg->sweep.energy));
  LRAJSONSet(report, "converged", cJSON_CreateBool(dmrg->reason > 0));
  LRAJSONSet(report, "reason", LRAJSONString(LRAConvergedReasons[dmrg->reason]));
  LRAJSONSet(report, "discarded_weight", LRAJSONNumber(dmrg->sweep.discarded));
  LRAJSONSet(report, "max_rank", LRAJSONNumber((double)dmrg->max_rank));
  LRAJSONSet(report, "operator_rank", LRAJSONNumber((double)dmrg->operator_rank));
  if (dmrg->conserved && !dmrg->ignore_charges) LRAJSONSet(report, "charges", LRAJSONList(dmrg->conserved, dmrg->total));
  LRAJSONSet(report, "iterations", LRAJSONNumber((double)dmrg->sweep.number));
  LRAJSONSet(report, "processes", LRAJSONNumber(processes));
  LRAJSONSet(report, "seed", cJSON_CreateRaw(seed));
  return report;
}

/*@
  DMRGSave - Saves the state and a report in a folder, whole or not at all

  Collective

  Input Parameters:
+ dmrg - the solver
- path - the folder, which is new, is empty or holds an earlier result

  Level: beginner

  Note:
  `report.json` has `energy`, `converged`, `rank` and `discarded_weight`. `LRATrainLoad()` reads the state.

.seealso: `DMRG`, `DMRGGetState()`, `LRATrainLoad()`, `LRATrainSave()`
@*/
PetscErrorCode DMRGSave(DMRG dmrg, const char path[])
{
  LRAFolder   folder;
  PetscMPIInt processes;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  PetscAssertPointer(path, 2);
  DMRGCheckSolved(dmrg);
  PetscCallMPI(MPI_Comm_size(LRAComm(dmrg), &processes));
  PetscCall(LRAFolderBegin(LRAComm(dmrg), path, PETSC_FALSE, &folder));
  PetscCall(LRATrainWriteCores(dmrg->state, &folder));
  PetscCall(LRAFolderEnd(&folder, CreateReport(dmrg, processes), (PetscObject)dmrg, (PetscObject)dmrg->terms, dmrg->seconds));
  PetscFunctionReturn(PETSC_SUCCESS);
}
