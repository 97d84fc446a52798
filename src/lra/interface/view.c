/* Monitors and viewers */
#include <lra/private/lraimpl.h>

/*@
  LRAMonitorSet - Adds a function that iterative types call as they go

  Logically Collective

  Level: intermediate
@*/
PetscErrorCode LRAMonitorSet(LRA lra, LRAMonitorFn *monitor, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCheck(lra->monitors < LRA_MAX_MONITORS, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "Too many monitors");
  lra->monitor[lra->monitors].show  = monitor;
  lra->monitor[lra->monitors++].ctx = ctx;
  if (monitor == LRAMonitorDefault) lra->printing = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMonitorCancel - Removes all monitors

  Logically Collective

  Level: intermediate
@*/
PetscErrorCode LRAMonitorCancel(LRA lra)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  lra->monitors = 0;
  lra->printing = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMonitorDefault - The monitor that prints a line a step, to the `PetscViewer` in `ctx` or to standard output

  Collective

  Options Database Key:
. -lra_monitor - use it

  Level: intermediate
@*/
PetscErrorCode LRAMonitorDefault(LRA lra, PetscInt its, PetscInt converged, const PetscReal s[], const PetscReal estimates[],
                                 PetscInt n, void *ctx)
{
  PetscViewer viewer = (PetscViewer)ctx;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(LRAComm(lra), &viewer));
  PetscCall(PetscViewerASCIIAddTab(viewer, ((PetscObject)lra)->tablevel));
  if (converged < n)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "%3" PetscInt_FMT " LRA converged %" PetscInt_FMT " of %" PetscInt_FMT ", next value %g (error %.2e)\n", its,
        converged, n, (double)s[converged], (double)estimates[converged]));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "%3" PetscInt_FMT " LRA converged %" PetscInt_FMT " of %" PetscInt_FMT "\n", its,
                                     converged, n));
  PetscCall(PetscViewerASCIISubtractTab(viewer, ((PetscObject)lra)->tablevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shows the monitors k values in the operator's scale. Without estimates, they get the relative error's own bound, 1. */
PetscErrorCode LRAMonitor(LRA lra, const PetscReal s[], const PetscReal estimates[])
{
  PetscReal *values, *errors;
  PetscInt   converged = 0;

  PetscFunctionBegin;
  if (!lra->monitors) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(lra->k, &values, lra->k, &errors));
  for (PetscInt i = 0; i < lra->k; i++) values[i] = s[i] / lra->op->scale, errors[i] = estimates ? estimates[i] : 1;
  while (converged < lra->k && errors[converged] <= lra->tol) converged++;
  for (PetscInt i = 0; i < lra->monitors; i++)
    PetscCall(lra->monitor[i].show(lra, lra->result.run.its, converged, values, errors, lra->k, lra->monitor[i].ctx));
  PetscCall(PetscFree2(values, errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewResult(const LRAResult *r, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "result: %" PetscInt_FMT " x %" PetscInt_FMT ", rank %" PetscInt_FMT
                                   ", %s after %" PetscInt_FMT " steps and %" PetscInt_FMT " passes\n",
                                   r->factors.size[0], r->factors.size[1], r->factors.rank, LRAConvergedReasons[r->run.reason],
                                   r->run.its, r->run.passes));
  if (r->run.requested > PetscMin(r->factors.size[0], r->factors.size[1]))
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "the rank was cut from %" PetscInt_FMT " to the size of the matrix\n", r->run.requested));
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "relative error: %.3e (%s)\n", (double)LRAResultError(r), LRAErrorKinds[r->accuracy.kind]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAView - Prints the settings, the reason for the choice of type, and a summary of the result; `viewer` may be `NULL`

  Collective

  Options Database Key:
. -lra_view - do so after each solve

  Level: beginner
@*/
PetscErrorCode LRAView(LRA lra, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(LRAComm(lra), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)lra, viewer));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  if (lra->why) PetscCall(PetscViewerASCIIPrintf(viewer, "chosen because %s\n", lra->why));
  PetscTryTypeMethod(lra, view, viewer);
  if (lra->max_error > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "maximum error: %g\n", (double)lra->max_error));
  if (lra->rank > 0 || lra->max_error == 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "rank%s: %" PetscInt_FMT "\n", lra->max_error > 0 ? " limit" : "",
                                     LRAOrDefault(lra->rank, LRA_DEFAULT_RANK)));
  if (lra->features & LRA_FEATURE_TOL)
    PetscCall(PetscViewerASCIIPrintf(viewer, "tolerance: %g, on the %s\n", (double)lra->tol,
                                     lra->residual || lra->test ? "residuals" : "singular values"));
  if (lra->features & LRA_FEATURE_SKETCH)
    PetscCall(PetscViewerASCIIPrintf(viewer, "sketch: %s\n", LRASketchTypes[lra->sketch.type]));
  if (lra->oversampling >= 0) PetscCall(PetscViewerASCIIPrintf(viewer, "oversampling: %" PetscInt_FMT "\n", lra->oversampling));
  if (lra->power_its >= 0) PetscCall(PetscViewerASCIIPrintf(viewer, "power steps: %" PetscInt_FMT "\n", lra->power_its));
  PetscCall(PetscViewerASCIIPrintf(viewer, "orthogonalization: %s, kernels: %s, seed: %" PetscInt64_FMT "\n",
                                   LRAOrthogTypes[lra->orthog], LRAKernelTypes[lra->kernels], lra->seed));
  if (lra->center || lra->scale)
    PetscCall(PetscViewerASCIIPrintf(viewer, "columns are %s\n",
                                     !lra->scale   ? "centred"
                                     : lra->center ? "centred and scaled"
                                                   : "scaled"));
  if (lra->weight) PetscCall(PetscViewerASCIIPrintf(viewer, "left vectors are orthonormal in a weighted inner product\n"));
  if (lra->result.factors.s) PetscCall(ViewResult(&lra->result, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAConvergedReasonView - Prints why the solve ended; `viewer` may be `NULL`

  Collective

  Options Database Key:
. -lra_converged_reason - do so after each solve

  Level: intermediate
@*/
PetscErrorCode LRAConvergedReasonView(LRA lra, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(LRAComm(lra), &viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "LRA solve %s due to %s; iterations %" PetscInt_FMT "\n",
                                   lra->result.run.reason > 0 ? "converged" : "did not converge",
                                   LRAConvergedReasons[lra->result.run.reason], lra->result.run.its));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the options ask to see after a solve */
PetscErrorCode LRAViewRequested(LRA lra)
{
  PetscReal *residuals, error;

  PetscFunctionBegin;
  if (lra->viewreason) PetscCall(LRAConvergedReasonView(lra, NULL));
  if (lra->viewresiduals) {
    PetscCall(PetscMalloc1(lra->result.factors.rank, &residuals));
    PetscCall(LRAComputeResiduals(lra, residuals));
    for (PetscInt i = 0; i < lra->result.factors.rank; i++)
      PetscCall(PetscPrintf(LRAComm(lra), "triplet %" PetscInt_FMT ": value %.6e, residual %.2e\n", i,
                            (double)lra->result.factors.s[i], (double)residuals[i]));
    PetscCall(PetscFree(residuals));
  }
  if (lra->viewspectral) {
    PetscCall(LRAEstimateSpectralError(lra, &error));
    PetscCall(PetscPrintf(LRAComm(lra), "relative error in the 2-norm: %.3e (estimated)\n", (double)error));
  }
  PetscCall(PetscObjectViewFromOptions((PetscObject)lra, NULL, "-lra_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
