/* What a DMRG solver shows: its monitors and its view */
#include <lra/private/dmrgimpl.h>

/*@
  DMRGMonitorSet - Adds a function that is called after each sweep

  Logically Collective

  Input Parameters:
+ dmrg    - the solver
. monitor - the function; an error from it ends the solve
- ctx     - its last argument, which stays the caller's

  Options Database Key:
. -dmrg_monitor - add `DMRGMonitorDefault()`

  Level: intermediate

.seealso: `DMRG`, `DMRGMonitorDefault()`, `DMRGMonitorCancel()`
@*/
PetscErrorCode DMRGMonitorSet(DMRG dmrg, DMRGMonitorFn *monitor, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  PetscCheck(monitor, LRAComm(dmrg), PETSC_ERR_ARG_NULL, "The monitor is NULL");
  for (PetscInt i = 0; i < dmrg->monitors; i++)
    if (dmrg->monitor[i].show == monitor && dmrg->monitor[i].ctx == ctx) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(dmrg->monitors < DMRG_MAX_MONITORS, LRAComm(dmrg), PETSC_ERR_ARG_OUTOFRANGE, "There can be up to %d monitors",
             DMRG_MAX_MONITORS);
  dmrg->monitor[dmrg->monitors].show = monitor;
  dmrg->monitor[dmrg->monitors].ctx  = ctx;
  dmrg->monitors++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGMonitorCancel - Removes all monitors

  Logically Collective

  Input Parameter:
. dmrg - the solver

  Level: intermediate

.seealso: `DMRG`, `DMRGMonitorSet()`
@*/
PetscErrorCode DMRGMonitorCancel(DMRG dmrg)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  dmrg->monitors = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGMonitorDefault - Prints a line about a sweep

  Collective

  Input Parameters:
+ dmrg      - the solver
. sweep     - the number of the sweep, from 1
. energy    - the energy of the state after it
. rank      - the largest rank of that state
. discarded - the largest weight that a bond has discarded in the sweep
- ctx       - an ASCII viewer, or `NULL` for the standard output

  Level: intermediate

.seealso: `DMRG`, `DMRGMonitorSet()`
@*/
PetscErrorCode DMRGMonitorDefault(DMRG dmrg, PetscInt sweep, PetscReal energy, PetscInt rank, PetscReal discarded, void *ctx)
{
  PetscViewer viewer = (PetscViewer)ctx;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(LRAComm(dmrg), &viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "%3" PetscInt_FMT " DMRG energy %.14g, rank %" PetscInt_FMT ", discarded weight %.2e\n", sweep,
                                   (double)energy, rank, (double)discarded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGView - Prints the settings and a summary of the result

  Collective

  Input Parameters:
+ dmrg   - the solver
- viewer - an ASCII viewer, or `NULL` for the standard output

  Options Database Key:
. -dmrg_view - print the solver after each solve

  Level: beginner

.seealso: `DMRG`, `DMRGMonitorSet()`
@*/
PetscErrorCode DMRGView(DMRG dmrg, PetscViewer viewer)
{
  PetscViewer own;
  PetscMPIInt process;
  PetscBool   ascii;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(LRAComm(dmrg), &viewer));
  PetscValidHeaderSpecific(viewer, PETSC_VIEWER_CLASSID, 2);
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)dmrg, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  two-site sweeps: at most %" PetscInt_FMT ", tolerance %g\n", dmrg->max_sweeps,
                                   (double)dmrg->tol));
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "  maximum rank %" PetscInt_FMT ", cutoff %g\n", dmrg->max_rank, (double)dmrg->cutoff));
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "  conserved charges: %" PetscInt_FMT "\n", dmrg->ignore_charges ? 0 : dmrg->conserved));
  if (dmrg->state) {
    const DMRGSweep *last = &dmrg->sweep;

    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  %s after %" PetscInt_FMT " sweeps and %" PetscInt64_FMT
                                     " products with an operator of rank %" PetscInt_FMT "\n",
                                     LRAConvergedReasons[dmrg->reason], last->number, dmrg->products, dmrg->operator_rank));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  energy %.14g, rank %" PetscInt_FMT ", discarded weight %.2e\n",
                                     (double)last->energy, last->rank, (double)last->discarded));
  }
  PetscCallMPI(MPI_Comm_rank(LRAComm(dmrg), &process));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(PetscViewerGetSubViewer(viewer, PETSC_COMM_SELF, &own));
  if (!process) PetscCall(EPSView(dmrg->eps, own));
  if (!process) PetscCall(LRAView(dmrg->lra, own));
  PetscCall(PetscViewerRestoreSubViewer(viewer, PETSC_COMM_SELF, &own));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscCall(PetscViewerFlush(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
