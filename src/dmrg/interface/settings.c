/* The settings of a DMRG solver */
#include <lra/private/dmrgimpl.h>
#include <lra/private/sys/locale.h>

#define DEFAULT_RANK   64
#define DEFAULT_SWEEPS 50
#define DEFAULT_CUTOFF (PetscDefined(USE_REAL_SINGLE) ? 1e-10 : 1e-14)
#define DEFAULT_TOL    (PetscDefined(USE_REAL_SINGLE) ? 1e-5 : 1e-10)

/*@
  DMRGSetTruncation - Sets how much each bond of the state keeps

  Logically Collective

  Input Parameters:
+ dmrg     - the solver
. max_rank - the limit on the ranks, or `PETSC_DEFAULT` for 64
- cutoff   - the sum of squared singular values that a bond discards even below that limit, or `PETSC_DEFAULT` for 1e-14

  Options Database Keys:
+ -dmrg_max_rank D - the limit on the ranks
- -dmrg_cutoff w   - the weight that a bond may discard

  Level: beginner

.seealso: `DMRG`, `DMRGGetTruncation()`, `DMRGGetDiscardedWeight()`
@*/
PetscErrorCode DMRGSetTruncation(DMRG dmrg, PetscInt max_rank, PetscReal cutoff)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  PetscValidLogicalCollectiveInt(dmrg, max_rank, 2);
  PetscValidLogicalCollectiveReal(dmrg, cutoff, 3);
  if (max_rank == PETSC_DEFAULT) max_rank = DEFAULT_RANK;
  if (cutoff == PETSC_DEFAULT) cutoff = (PetscReal)DEFAULT_CUTOFF;
  PetscCheck(max_rank > 0, LRAComm(dmrg), PETSC_ERR_ARG_OUTOFRANGE, "The rank must be at least 1, not %" PetscInt_FMT, max_rank);
  PetscCheck(cutoff >= 0 && cutoff < 1, LRAComm(dmrg), PETSC_ERR_ARG_OUTOFRANGE, "The cutoff must lie between 0 and 1, not at %g",
             (double)cutoff);
  dmrg->max_rank = max_rank;
  dmrg->cutoff   = cutoff;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGGetTruncation - Gets how much each bond of the state keeps

  Not Collective

  Input Parameter:
. dmrg - the solver

  Output Parameters:
+ max_rank - the limit on the ranks; may be `NULL`
- cutoff   - the weight that a bond may discard; may be `NULL`

  Level: intermediate

.seealso: `DMRG`, `DMRGSetTruncation()`
@*/
PetscErrorCode DMRGGetTruncation(DMRG dmrg, PetscInt *max_rank, PetscReal *cutoff)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  if (max_rank) *max_rank = dmrg->max_rank;
  if (cutoff) *cutoff = dmrg->cutoff;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGSetTolerances - Sets when the sweeps stop

  Logically Collective

  Input Parameters:
+ dmrg       - the solver
. tol        - the relative change of the energy in a sweep at which it has converged, or `PETSC_DEFAULT` for 1e-10
- max_sweeps - the limit on sweeps, each there and back, or `PETSC_DEFAULT` for 50

  Options Database Keys:
+ -dmrg_tol t        - the tolerance
- -dmrg_max_sweeps n - the limit on sweeps

  Level: intermediate

  Note:
  The change is relative to the energy, or to the typical size of the operator's eigenvalues if that is larger. Only a sweep
  without noise, and with the rank limit at its final value or out of reach, can converge.

.seealso: `DMRG`, `DMRGGetTolerances()`, `DMRGGetConvergedReason()`
@*/
PetscErrorCode DMRGSetTolerances(DMRG dmrg, PetscReal tol, PetscInt max_sweeps)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  PetscValidLogicalCollectiveReal(dmrg, tol, 2);
  PetscValidLogicalCollectiveInt(dmrg, max_sweeps, 3);
  if (tol == PETSC_DEFAULT) tol = (PetscReal)DEFAULT_TOL;
  if (max_sweeps == PETSC_DEFAULT) max_sweeps = DEFAULT_SWEEPS;
  PetscCheck(tol > 0 && tol < 1, LRAComm(dmrg), PETSC_ERR_ARG_OUTOFRANGE, "The tolerance must lie between 0 and 1, not at %g",
             (double)tol);
  PetscCheck(max_sweeps > 0, LRAComm(dmrg), PETSC_ERR_ARG_OUTOFRANGE, "There must be at least 1 sweep, not %" PetscInt_FMT,
             max_sweeps);
  dmrg->tol        = tol;
  dmrg->max_sweeps = max_sweeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGGetTolerances - Gets when the sweeps stop

  Not Collective

  Input Parameter:
. dmrg - the solver

  Output Parameters:
+ tol        - the tolerance on the energy; may be `NULL`
- max_sweeps - the limit on sweeps; may be `NULL`

  Level: intermediate

.seealso: `DMRG`, `DMRGSetTolerances()`
@*/
PetscErrorCode DMRGGetTolerances(DMRG dmrg, PetscReal *tol, PetscInt *max_sweeps)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  if (tol) *tol = dmrg->tol;
  if (max_sweeps) *max_sweeps = dmrg->max_sweeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGSetNoise - Sets the weight with which the first sweeps add states that the operator reaches from the present ones

  Logically Collective

  Input Parameters:
+ dmrg  - the solver
- noise - the weight, or `PETSC_DEFAULT` for 0 if the terms couple only neighbours, and else for 1e-4

  Options Database Key:
. -dmrg_noise w - the weight

  Level: advanced

  Note:
  Noise keeps the sweeps out of local minima. It fades over three sweeps once the ranks have stopped growing.

.seealso: `DMRG`, `DMRGGetNoise()`, `DMRGSetSeed()`
@*/
PetscErrorCode DMRGSetNoise(DMRG dmrg, PetscReal noise)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  PetscValidLogicalCollectiveReal(dmrg, noise, 2);
  PetscCheck(noise == PETSC_DEFAULT || (noise >= 0 && noise <= 0.1), LRAComm(dmrg), PETSC_ERR_ARG_OUTOFRANGE,
             "The noise must lie between 0 and 0.1, not at %g", (double)noise);
  dmrg->noise = noise;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGGetNoise - Gets the weight of the noise

  Not Collective

  Input Parameter:
. dmrg - the solver

  Output Parameter:
. noise - the weight, or `PETSC_DEFAULT` if the solver chooses it

  Level: advanced

.seealso: `DMRG`, `DMRGSetNoise()`
@*/
PetscErrorCode DMRGGetNoise(DMRG dmrg, PetscReal *noise)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  if (noise) *noise = dmrg->noise;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGSetSeed - Sets the seed of the noise

  Logically Collective

  Input Parameters:
+ dmrg - the solver
- seed - the seed, which is 0 at first

  Options Database Key:
. -dmrg_seed s - the seed

  Level: intermediate

.seealso: `DMRG`, `DMRGGetSeed()`, `DMRGSetNoise()`
@*/
PetscErrorCode DMRGSetSeed(DMRG dmrg, PetscInt64 seed)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  LRAValidLogicalCollectiveInt64(dmrg, seed, 2);
  dmrg->seed = seed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGGetSeed - Gets the seed of the noise

  Not Collective

  Input Parameter:
. dmrg - the solver

  Output Parameter:
. seed - the seed

  Level: intermediate

.seealso: `DMRG`, `DMRGSetSeed()`
@*/
PetscErrorCode DMRGGetSeed(DMRG dmrg, PetscInt64 *seed)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  if (seed) *seed = dmrg->seed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGGetEPS - Gets the eigensolver of the problems on two sites

  Not Collective

  Input Parameter:
. dmrg - the solver

  Output Parameter:
. eps - a sequential solver that belongs to the DMRG solver, and whose options start with `-dmrg_eps_`

  Level: advanced

  Note:
  Its tolerance, 0.1 at first, is relative to the residual that matches the accuracy of the present sweep. When its iterations
  run out, its best vector is taken. Problems of up to 16 unknowns go to LAPACK.

.seealso: `DMRG`, `EPS`, `DMRGGetLRA()`
@*/
PetscErrorCode DMRGGetEPS(DMRG dmrg, EPS *eps)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  if (eps) *eps = dmrg->eps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGGetLRA - Gets the solver that truncates the bonds

  Not Collective

  Input Parameter:
. dmrg - the solver

  Output Parameter:
. lra - a sequential solver that belongs to the DMRG solver, and whose options start with `-dmrg_lra_`

  Level: advanced

  Note:
  Its type is `direct` at first. Its matrix and its rank are set for each block of charges. Blocks with a side of up to 24 go to
  LAPACK.

.seealso: `DMRG`, `LRA`, `DMRGGetEPS()`
@*/
PetscErrorCode DMRGGetLRA(DMRG dmrg, LRA *lra)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  if (lra) *lra = dmrg->lra;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGSetOptionsPrefix - Sets the prefix of the options of the solver and of its inner solvers

  Logically Collective

  Input Parameters:
+ dmrg   - the solver
- prefix - the prefix, without a hyphen, or `NULL`

  Level: advanced

.seealso: `DMRG`, `DMRGGetOptionsPrefix()`, `DMRGSetFromOptions()`
@*/
PetscErrorCode DMRGSetOptionsPrefix(DMRG dmrg, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)dmrg, prefix));
  PetscCall(EPSSetOptionsPrefix(dmrg->eps, prefix));
  PetscCall(EPSAppendOptionsPrefix(dmrg->eps, "dmrg_"));
  PetscCall(LRASetOptionsPrefix(dmrg->lra, prefix));
  PetscCall(LRAAppendOptionsPrefix(dmrg->lra, "dmrg_"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGGetOptionsPrefix - Gets the prefix of the solver's options

  Not Collective

  Input Parameter:
. dmrg - the solver

  Output Parameter:
. prefix - the prefix, or `NULL` if there is none

  Level: advanced

.seealso: `DMRG`, `DMRGSetOptionsPrefix()`
@*/
PetscErrorCode DMRGGetOptionsPrefix(DMRG dmrg, const char *prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  if (prefix) PetscCall(PetscObjectGetOptionsPrefix((PetscObject)dmrg, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGSetFromOptions - Takes the settings of the solver and of its inner solvers from the options database

  Collective

  Input Parameter:
. dmrg - the solver

  Level: beginner

.seealso: `DMRG`, `DMRGSetTruncation()`, `DMRGSetTolerances()`, `DMRGSetNoise()`, `DMRGMonitorSet()`, `DMRGGetEPS()`,
          `DMRGGetLRA()`
@*/
PetscErrorCode DMRGSetFromOptions(DMRG dmrg)
{
  LRA_DECIMAL_POINT;
  PetscInt  max_rank, max_sweeps, seed = 0;
  PetscReal cutoff, tol, noise;
  PetscBool seeded, view, monitor = PETSC_FALSE;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  PetscCall(DMRGGetTruncation(dmrg, &max_rank, &cutoff));
  PetscCall(DMRGGetTolerances(dmrg, &tol, &max_sweeps));
  PetscCall(DMRGGetNoise(dmrg, &noise));
  PetscObjectOptionsBegin((PetscObject)dmrg);
  PetscCall(PetscOptionsInt("-dmrg_max_rank", "Limit on the ranks of the state", "DMRGSetTruncation", max_rank, &max_rank, NULL));
  PetscCall(PetscOptionsReal("-dmrg_cutoff", "Weight that a bond may discard", "DMRGSetTruncation", cutoff, &cutoff, NULL));
  PetscCall(PetscOptionsReal("-dmrg_tol", "Relative change of the energy at which the sweeps stop", "DMRGSetTolerances", tol,
                             &tol, NULL));
  PetscCall(PetscOptionsInt("-dmrg_max_sweeps", "Limit on sweeps", "DMRGSetTolerances", max_sweeps, &max_sweeps, NULL));
  PetscCall(PetscOptionsReal("-dmrg_noise", "Weight of the noise in the first sweeps", "DMRGSetNoise", noise, &noise, NULL));
  PetscCall(PetscOptionsInt("-dmrg_seed", "Seed of the noise", "DMRGSetSeed", seed, &seed, &seeded));
  PetscCall(PetscOptionsBool("-dmrg_ignore_charges", "Search among all states", "DMRGSetCharges", dmrg->ignore_charges,
                             &dmrg->ignore_charges, NULL));
  PetscCall(PetscOptionsBool("-dmrg_monitor", "Print the energy after each sweep", "DMRGMonitorSet", monitor, &monitor, NULL));
  PetscCall(PetscOptionsName("-dmrg_view", "Print the solver after the solve", "DMRGView", &view));
  PetscOptionsEnd();
  PetscCall(DMRGSetTruncation(dmrg, max_rank, cutoff));
  PetscCall(DMRGSetTolerances(dmrg, tol, max_sweeps));
  PetscCall(DMRGSetNoise(dmrg, noise));
  if (seeded) PetscCall(DMRGSetSeed(dmrg, seed));
  if (monitor) PetscCall(DMRGMonitorSet(dmrg, DMRGMonitorDefault, NULL));
  PetscCall(EPSSetFromOptions(dmrg->eps));
  PetscCall(LRASetFromOptions(dmrg->lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}
