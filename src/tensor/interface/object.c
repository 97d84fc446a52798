/* The life and the settings of a tensor solver */
#include <lra/private/tensorimpl.h>

static const char *const names[]               = {TLRASTHOSVD, TLRAHOSVD, TLRASTHOQRTP, TLRAHOQRTP, TLRAHOOI, TLRATTSVD};
static PetscErrorCode (*const solvers[])(TLRA) = {TLRASolve_STHOSVD, TLRASolve_HOSVD, TLRASolve_STHOQRTP,
                                                  TLRASolve_HOQRTP,  TLRASolve_HOOI,  TLRASolve_TTSVD};

/*@
  TLRACreate - Creates a tensor solver, of type `sthosvd`

  Collective

  Level: beginner
@*/
PetscErrorCode TLRACreate(MPI_Comm comm, TLRA *result)
{
  TLRA tlra;

  PetscFunctionBegin;
  PetscCall(LRATensorInitializePackage());
  PetscCall(
      SlepcHeaderCreate(tlra, TLRA_CLASSID, "TLRA", "Low-rank approximation of a tensor", "LRA", comm, TLRADestroy, TLRAView));
  PetscCall(LRACreateInner((PetscObject)tlra, comm, "tlra_mode_", &tlra->inner));
  tlra->inner->tol = (PetscReal)1e-4; /* in the singular values, and so about the same in the error */
  tlra->tol        = (PetscReal)1e-4;
  tlra->max_it     = 100;
  PetscCall(PetscStrncpy(tlra->start, TLRASTHOSVD, sizeof(tlra->start)));
  PetscCall(TLRASetType(tlra, TLRASTHOSVD));
  *result = tlra;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TLRAResultClear(TLRAResult *r)
{
  PetscFunctionBegin;
  PetscCall(LRATensorDestroy(&r->core));
  PetscCall(LRATrainDestroy(&r->train));
  for (PetscInt d = 0; d < LRA_MAX_ORDER; d++) PetscCall(LRABlockDestroy(&r->factor[d]));
  *r = (TLRAResult){.norm = -1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAReset - Frees the tensor and the result; the settings stay

  Collective

  Level: advanced
@*/
PetscErrorCode TLRAReset(TLRA tlra)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscCall(TLRAResultClear(&tlra->result));
  PetscCall(LRATensorDestroy(&tlra->X));
  PetscCall(LRAReset(tlra->inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRADestroy - Destroys a tensor solver

  Collective

  Level: beginner
@*/
PetscErrorCode TLRADestroy(TLRA *tlra)
{
  PetscFunctionBegin;
  if (*tlra && --((PetscObject)*tlra)->refct == 0) {
    PetscCall(TLRAReset(*tlra));
    PetscCall(LRADestroy(&(*tlra)->inner));
    PetscCall(PetscHeaderDestroy(tlra));
  }
  *tlra = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Pivots(const char type[])
{
  return (PetscBool)(type && strstr(type, "qrtp"));
}

/*@
  TLRASetType - Chooses the method

  Logically Collective

  Options Database Key:
. -tlra_type name - `sthosvd`, `hosvd`, `sthoqrtp`, `hoqrtp`, `hooi` or `ttsvd`

  Level: beginner
@*/
PetscErrorCode TLRASetType(TLRA tlra, TLRAType type)
{
  size_t i = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  while (i < PETSC_STATIC_ARRAY_LENGTH(names) && strcmp(type, names[i]) != 0) i++;
  PetscCheck(i < PETSC_STATIC_ARRAY_LENGTH(names), LRAComm(tlra), PETSC_ERR_ARG_UNKNOWN_TYPE,
             "Unknown TLRA type '%s'; there are sthosvd, hosvd, sthoqrtp, hoqrtp, hooi and ttsvd", type);
  if (Pivots(type)) PetscCall(LRASetType(tlra->inner, LRAQRTP));
  else if (Pivots(((PetscObject)tlra)->type_name)) tlra->inner->why = "set-up has yet to choose";
  tlra->ops->solve = solvers[i];
  PetscCall(PetscObjectChangeTypeName((PetscObject)tlra, names[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetType - Gets the method

  Not Collective

  Level: beginner
@*/
PetscErrorCode TLRAGetType(TLRA tlra, TLRAType *type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  *type = ((PetscObject)tlra)->type_name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRASetTensor - Sets the tensor; the solver keeps a reference and never changes it

  Collective

  Level: beginner
@*/
PetscErrorCode TLRASetTensor(TLRA tlra, LRATensor X)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscValidHeaderSpecific(X, LRATENSOR_CLASSID, 2);
  PetscCheckSameComm(tlra, 1, X, 2);
  PetscCall(PetscObjectReference((PetscObject)X));
  PetscCall(TLRAReset(tlra));
  tlra->X = X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetTensor - Gets the tensor, borrowed, or `NULL`

  Not Collective

  Level: intermediate
@*/
PetscErrorCode TLRAGetTensor(TLRA tlra, LRATensor *X)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  *X = tlra->X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRASetRanks - Sets the ranks, or with `TLRASetMaxError()` their limits: one for each mode, or for a train one less; with none they are 10

  Logically Collective

  Options Database Key:
. -tlra_ranks r1,r2,... - the ranks; one above its mode's size is cut to that

  Level: beginner
@*/
PetscErrorCode TLRASetRanks(TLRA tlra, PetscInt n, const PetscInt ranks[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscCheck(n >= 0 && n <= LRA_MAX_ORDER, LRAComm(tlra), PETSC_ERR_ARG_OUTOFRANGE, "There cannot be %" PetscInt_FMT " ranks", n);
  for (PetscInt i = 0; i < n; i++)
    PetscCheck(ranks[i] > 0, LRAComm(tlra), PETSC_ERR_ARG_OUTOFRANGE, "A rank must be at least 1, not %" PetscInt_FMT, ranks[i]);
  PetscCall(PetscArraymove(tlra->rank, ranks, n));
  tlra->ranks = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetRequestedRanks - Gets what `TLRASetRanks()` set, borrowed; `TLRAGetRanks()` has the ranks of the result

  Not Collective

  Level: intermediate
@*/
PetscErrorCode TLRAGetRequestedRanks(TLRA tlra, PetscInt *n, const PetscInt *ranks[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  *n     = tlra->ranks;
  *ranks = tlra->rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRASetMaxError - Asks for small ranks at which the relative Frobenius error is at most `error`; 0 returns to fixed ranks

  Logically Collective

  Options Database Key:
. -tlra_max_error e - the error, below 1

  Level: beginner
@*/
PetscErrorCode TLRASetMaxError(TLRA tlra, PetscReal error)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscCheck(error >= 0 && error < 1, LRAComm(tlra), PETSC_ERR_ARG_OUTOFRANGE,
             "The maximum error is relative and must lie between 0 and 1, not at %g", (double)error);
  tlra->max_error = error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetMaxError - Gets what `TLRASetMaxError()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode TLRAGetMaxError(TLRA tlra, PetscReal *error)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  *error = tlra->max_error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRASetModeOrder - Sets the order in which the modes are truncated; with none, a large tensor's is chosen by cost

  Logically Collective

  Options Database Key:
. -tlra_mode_order d1,d2,... - the modes, counted from 0

  Level: advanced
@*/
PetscErrorCode TLRASetModeOrder(TLRA tlra, PetscInt n, const PetscInt modes[])
{
  uint64_t seen = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  for (PetscInt i = 0; i < n && n <= LRA_MAX_ORDER; i++) seen |= modes[i] >= 0 && modes[i] < n ? UINT64_C(1) << modes[i] : 0;
  PetscCheck(n >= 0 && n <= LRA_MAX_ORDER && seen + 1 == UINT64_C(1) << n, LRAComm(tlra), PETSC_ERR_ARG_OUTOFRANGE,
             "The order of the modes must name each once, counting from 0");
  PetscCall(PetscArraymove(tlra->mode, modes, n));
  tlra->modes = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetModeOrder - Gets what `TLRASetModeOrder()` set, borrowed

  Not Collective

  Level: advanced
@*/
PetscErrorCode TLRAGetModeOrder(TLRA tlra, PetscInt *n, const PetscInt *modes[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  *n     = tlra->modes;
  *modes = tlra->mode;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAHOOISetIteration - Sets what `hooi` starts from, and when it stops

  Logically Collective

  Options Database Keys:
+ -tlra_hooi_start name - `sthosvd`, `hosvd`, `sthoqrtp` or `hoqrtp`
. -tlra_hooi_tol t - the share of the error that a sweep must remove, by default 1e-4
- -tlra_hooi_max_it n - the limit on sweeps, by default 100

  Level: advanced
@*/
PetscErrorCode TLRAHOOISetIteration(TLRA tlra, TLRAType start, PetscReal tol, PetscInt max_it)
{
  int i = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  while (i < 4 && strcmp(start, names[i]) != 0) i++;
  PetscCheck(i < 4 && tol > 0 && max_it > 0, LRAComm(tlra), PETSC_ERR_ARG_OUTOFRANGE,
             "Type hooi starts from sthosvd, hosvd, sthoqrtp or hoqrtp, and needs a positive tolerance and limit");
  PetscCall(PetscStrncpy(tlra->start, names[i], sizeof(tlra->start)));
  tlra->tol = tol, tlra->max_it = max_it, tlra->refining = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAHOOIGetIteration - Gets what `TLRAHOOISetIteration()` set

  Not Collective

  Level: advanced
@*/
PetscErrorCode TLRAHOOIGetIteration(TLRA tlra, TLRAType *start, PetscReal *tol, PetscInt *max_it)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  *start = tlra->start, *tol = tlra->tol, *max_it = tlra->max_it;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetModeSolver - Gets the solver of the modes, borrowed, whose options have the prefix `-tlra_mode_`; its rank and maximum error are set for each mode

  Not Collective

  Level: advanced
@*/
PetscErrorCode TLRAGetModeSolver(TLRA tlra, LRA *lra)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  *lra = tlra->inner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRASetOptionsPrefix - Sets the prefix of the solver's options

  Logically Collective

  Level: advanced
@*/
PetscErrorCode TLRASetOptionsPrefix(TLRA tlra, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)tlra, prefix));
  PetscCall(LRASetOptionsPrefix(tlra->inner, prefix));
  PetscCall(LRAAppendOptionsPrefix(tlra->inner, "tlra_mode_"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAGetOptionsPrefix - Gets the prefix of the solver's options

  Not Collective

  Level: advanced
@*/
PetscErrorCode TLRAGetOptionsPrefix(TLRA tlra, const char *prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)tlra, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRASetFromOptions - Takes the settings from the options database

  Collective

  Level: beginner
@*/
PetscErrorCode TLRASetFromOptions(TLRA tlra)
{
  PetscInt  list[LRA_MAX_ORDER], n = LRA_MAX_ORDER, max_it = tlra->max_it;
  char      type[64];
  PetscReal value, tol = tlra->tol;
  PetscBool set, given[2];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  PetscObjectOptionsBegin((PetscObject)tlra);
  PetscCall(PetscOptionsString("-tlra_type", "sthosvd, hosvd, sthoqrtp, hoqrtp, hooi or ttsvd", "TLRASetType",
                               ((PetscObject)tlra)->type_name, type, sizeof(type), &set));
  if (set) PetscCall(TLRASetType(tlra, type));
  PetscCall(PetscArraycpy(list, tlra->rank, LRA_MAX_ORDER));
  PetscCall(PetscOptionsIntArray("-tlra_ranks", "Ranks, or their limits with -tlra_max_error", "TLRASetRanks", list, &n, &set));
  if (set) PetscCall(TLRASetRanks(tlra, n, list));
  PetscCall(
      PetscOptionsReal("-tlra_max_error", "Relative Frobenius error to reach", "TLRASetMaxError", tlra->max_error, &value, &set));
  PetscCheck(!set || value != 0, LRAComm(tlra), PETSC_ERR_ARG_OUTOFRANGE, "The maximum error must be above 0");
  if (set) PetscCall(TLRASetMaxError(tlra, value));
  n = LRA_MAX_ORDER;
  PetscCall(
      PetscOptionsIntArray("-tlra_mode_order", "Order in which the modes are truncated", "TLRASetModeOrder", list, &n, &set));
  if (set) PetscCall(TLRASetModeOrder(tlra, n, list));
  PetscCall(PetscOptionsString("-tlra_hooi_start", "Type that hooi refines", "TLRAHOOISetIteration", tlra->start, type,
                               sizeof(type), &set));
  PetscCall(PetscOptionsReal("-tlra_hooi_tol", "Share of the error that a sweep must remove", "TLRAHOOISetIteration", tol, &tol,
                             &given[0]));
  PetscCall(PetscOptionsInt("-tlra_hooi_max_it", "Limit on sweeps", "TLRAHOOISetIteration", max_it, &max_it, &given[1]));
  if (set || given[0] || given[1]) PetscCall(TLRAHOOISetIteration(tlra, set ? type : tlra->start, tol, max_it));
  PetscCall(PetscOptionsName("-tlra_view", "Print the solver after the solve", "TLRAView", &set));
  PetscOptionsEnd();
  PetscCall(LRASetFromOptions(tlra->inner));
  PetscCheck(tlra->X || tlra->result.order || (tlra->inner->rank == PETSC_DEFAULT && tlra->inner->max_error == 0), LRAComm(tlra),
             PETSC_ERR_SUP, "The solver of the modes takes its rank and its error from -tlra_ranks and -tlra_max_error");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TLRAView - Prints the settings and a summary of the result; `viewer` may be `NULL`

  Collective

  Options Database Key:
. -tlra_view - do so after each solve

  Level: beginner
@*/
PetscErrorCode TLRAView(TLRA tlra, PetscViewer viewer)
{
  PetscReal error, ratio;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tlra, TLRA_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(LRAComm(tlra), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)tlra, viewer));
  if (tlra->max_error > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  maximum error: %g\n", (double)tlra->max_error));
  if (tlra->result.order) {
    PetscCall(TLRAGetError(tlra, &error));
    PetscCall(TLRAGetCompressionRatio(tlra, &ratio));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s after %" PetscInt_FMT " passes: relative error %.3e (%s), compression %.4g\n",
                                     LRAConvergedReasons[tlra->result.reason], tlra->result.passes, (double)error,
                                     LRAErrorKinds[tlra->result.kind], (double)ratio));
  }
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(LRAView(tlra->inner, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
