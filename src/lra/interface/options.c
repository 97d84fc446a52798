/* The options database */
#include <lra/private/lraimpl.h>

static PetscErrorCode AccuracyFromOptions(LRA lra, LRAOptionItems PetscOptionsObject)
{
  PetscInt  count;
  PetscReal value;
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-lra_rank", "Rank, or its limit with -lra_max_error", "LRASetRank",
                            LRAOrDefault(lra->rank, LRA_DEFAULT_RANK), &count, &set));
  PetscCheck(!set || count > 0, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "The rank must be at least 1, not %" PetscInt_FMT, count);
  if (set) PetscCall(LRASetRank(lra, count));
  PetscCall(
      PetscOptionsReal("-lra_max_error", "Relative Frobenius error to reach", "LRASetMaxError", lra->max_error, &value, &set));
  PetscCheck(!set || value != 0, LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "The maximum error must be above 0");
  if (set) PetscCall(LRASetMaxError(lra, value));
  PetscCall(
      PetscOptionsReal("-lra_tol", "Relative error wanted in each singular value", "LRASetTolerances", lra->tol, &value, &set));
  if (set) PetscCall(LRASetTolerances(lra, value, PETSC_DEFAULT));
  PetscCall(PetscOptionsInt("-lra_max_it", "Limit on block steps", "LRASetTolerances", lra->max_it, &count, &set));
  if (set) PetscCall(LRASetTolerances(lra, PETSC_DEFAULT, count));
  PetscCall(PetscOptionsBool("-lra_residual_test", "Hold residuals against the tolerance", "LRASetResidualTest", lra->residual,
                             &lra->residual, NULL));
  PetscCall(
      PetscOptionsBool("-lra_warm_start", "Start from the previous result", "LRASetWarmStart", lra->warm, &lra->warm, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SketchFromOptions(LRA lra, LRAOptionItems PetscOptionsObject)
{
  LRASketchSettings sketch = lra->sketch;
  char              text[32];
  char             *end;
  PetscInt          count;
  PetscBool         set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-lra_oversampling", "Columns of a sketch beyond the rank", "LRASetOversampling", lra->oversampling,
                            &count, &set));
  if (set) PetscCall(LRASetOversampling(lra, count));
  PetscCall(PetscOptionsInt("-lra_power_its", "Power steps on a sketch", "LRASetPowerIterations", lra->power_its, &count, &set));
  if (set) PetscCall(LRASetPowerIterations(lra, count));
  PetscCall(PetscOptionsString("-lra_seed", "Selects the random numbers", "LRASetSeed", "0", text, sizeof(text), &set));
  if (set) lra->seed = strtoll(text, &end, 10);
  PetscCheck(!set || (end != text && !*end), LRAComm(lra), PETSC_ERR_ARG_OUTOFRANGE, "The seed must be an integer, not '%s'",
             text);
  PetscCall(PetscOptionsEnum("-lra_sketch_type", "Distribution of the sketches", "LRASetSketchType", LRASketchTypes,
                             (PetscEnum)sketch.type, (PetscEnum *)&sketch.type, &set));
  if (set) PetscCall(LRASetSketchType(lra, sketch.type));
  PetscCall(PetscOptionsBool("-lra_sketch_replace", "srht and srft sample with replacement", "LRASetSketchParameters",
                             sketch.replace, &sketch.replace, NULL));
  PetscCall(PetscOptionsInt("-lra_sketch_nonzeros", "Entries of saso for each coordinate", "LRASetSketchParameters",
                            sketch.nonzeros, &sketch.nonzeros, NULL));
  PetscCall(PetscOptionsBool("-lra_sketch_spread", "Entries of saso have magnitudes in [1,2]", "LRASetSketchParameters",
                             sketch.spread, &sketch.spread, NULL));
  PetscCall(LRASetSketchParameters(lra, sketch.replace, sketch.nonzeros, sketch.spread));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetFromOptions - Takes the settings from the options database; `-help` lists them

  Collective

  Level: beginner
@*/
PetscErrorCode LRASetFromOptions(LRA lra)
{
  const char *current = ((PetscObject)lra)->type_name;
  char        type[64];
  PetscBool   set, flag;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscObjectOptionsBegin((PetscObject)lra);
  PetscCall(PetscOptionsFList("-lra_type", "Method; by default chosen from the matrix", "LRASetType", LRAGetTypeList(),
                              current ? current : "", type, sizeof(type), &set));
  if (set) PetscCall(LRASetType(lra, type));
  PetscCall(AccuracyFromOptions(lra, PetscOptionsObject));
  PetscCall(SketchFromOptions(lra, PetscOptionsObject));
  PetscCall(PetscOptionsEnum("-lra_orthog_type", "Orthogonalization", "LRASetOrthogType", LRAOrthogTypes, (PetscEnum)lra->orthog,
                             (PetscEnum *)&lra->orthog, NULL));
  PetscCall(PetscOptionsEnum("-lra_kernels", "Code for the block products", "LRASetKernels", LRAKernelTypes,
                             (PetscEnum)lra->kernels, (PetscEnum *)&lra->kernels, NULL));
  PetscCall(PetscOptionsString("-lra_panel_mat_type", "Dense type as which panels are multiplied", "LRASetPanelMatType",
                               lra->panels, type, sizeof(type), &set));
  if (set) PetscCall(LRASetPanelMatType(lra, type));
  PetscCall(PetscOptionsBool("-lra_single_precision", "Permit products in single precision", "LRASetSinglePrecision",
                             (PetscBool)(lra->single != PETSC_BOOL3_FALSE), &flag, &set));
  if (set) PetscCall(LRASetSinglePrecision(lra, flag ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE));
  PetscCall(PetscOptionsBool("-lra_center", "Subtract the means of the columns", "LRASetStandardization", lra->center,
                             &lra->center, NULL));
  PetscCall(PetscOptionsBool("-lra_scale", "Divide the columns by their standard deviations", "LRASetStandardization", lra->scale,
                             &lra->scale, NULL));
  PetscCall(
      PetscOptionsBool("-lra_cur", "Also choose rows, for a CUR decomposition", "LRASetComputeCUR", lra->cur, &lra->cur, NULL));
  PetscCall(PetscOptionsBool("-lra_monitor", "Print the progress of each step", "LRAMonitorDefault", lra->printing, &flag, &set));
  if (set && flag && !lra->printing) PetscCall(LRAMonitorSet(lra, LRAMonitorDefault, NULL));
  PetscCall(PetscOptionsBool("-lra_converged_reason", "Print why the solve ended", "LRAConvergedReasonView", lra->viewreason,
                             &lra->viewreason, NULL));
  PetscCall(PetscOptionsBool("-lra_view_residuals", "Print the residual of each triplet", "LRAComputeResiduals",
                             lra->viewresiduals, &lra->viewresiduals, NULL));
  PetscCall(PetscOptionsBool("-lra_view_spectral_error", "Print an estimate of the error in the 2-norm",
                             "LRAEstimateSpectralError", lra->viewspectral, &lra->viewspectral, NULL));
  PetscCall(PetscOptionsName("-lra_view", "Print the solver after the solve", "LRAView", &set));
  if (!lra->why) PetscTryTypeMethod(lra, setfromoptions, PetscOptionsObject);
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetPanelMatType - Has a dense matrix on the host, or in a file, multiplied panel by panel as this sequential dense type; `NULL` ends that

  Logically Collective

  Options Database Key:
. -lra_panel_mat_type type - `seqdensecuda` streams a matrix through a device that cannot hold it

  Level: advanced
@*/
PetscErrorCode LRASetPanelMatType(LRA lra, MatType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(PetscStrncpy(lra->panels, type ? type : "", sizeof(lra->panels)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAGetPanelMatType - Gets what `LRASetPanelMatType()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRAGetPanelMatType(LRA lra, MatType *type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  *type = lra->panels[0] ? lra->panels : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
