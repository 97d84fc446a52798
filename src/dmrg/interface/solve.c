/*
  The sweeps of two-site DMRG, and the calls that read their result

  References:
    S. White, Density matrix formulation for quantum renormalization groups, 1992
    U. Schollwoeck, The density-matrix renormalization group in the age of matrix product states, 2011
*/
#include <lra/private/dmrgimpl.h>

#define FIRST_RANK    16   /* the rank limit of the first sweep, which doubles while it cuts a bond */
#define DEFAULT_NOISE 1e-4 /* for an operator that couples more than neighbours */
#define NOISY_SWEEPS  3    /* after the rank has stopped growing, each with a tenth of the noise of the one before */
#define CONTRACTION   1e-2 /* the share of a sweep's gain in energy that the next one is expected to gain */

/* Optimizes sites `left` and `left`+1 together, and gives the one on `side` an orthonormal basis */
static PetscErrorCode Step(DMRG dmrg, PetscInt left, LRASide side)
{
  DMRGChain *chain = &dmrg->chain;
  DMRGPair  *pair  = &dmrg->pair;
  LRAFault   fault = {0};

  PetscFunctionBegin;
  LRAFaultSetIfInterrupted(LRAComm(dmrg), &fault);
  PetscCheck(!fault.code, LRAComm(dmrg), (PetscErrorCode)fault.code, "%s", fault.text);
  PetscCall(DMRGPairCreate(chain, left, pair));
  PetscCall(DMRGPairContract(pair));
  if (dmrg->sweep.number == 1) PetscCall(DMRGPairProbe(dmrg));
  PetscCall(DMRGPairSolve(dmrg));
  PetscCall(DMRGTruncate(dmrg, side));
  if (left == 0 && side == LRA_RIGHT) { /* the sweep ends here, with the energy of the state as it was truncated */
    PetscCall(DMRGPairContract(pair));
    PetscCall(DMRGPairEnergy(dmrg, &dmrg->sweep.energy));
  } else {
    PetscCall(DMRGUpdateEnvironment(chain, left + (PetscInt)side, &pair->half[side]));
    PetscCall(DMRGTurn(chain, left + (PetscInt)LRAOther(side)));
  }
  PetscCall(DMRGPairDestroy(pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the left end to the right one and back */
static PetscErrorCode Sweep(DMRG dmrg)
{
  const PetscInt last  = dmrg->chain.order - 2;
  DMRGSweep     *sweep = &dmrg->sweep;

  PetscFunctionBegin;
  for (PetscInt left = 0; left < last; left++) PetscCall(Step(dmrg, left, LRA_LEFT));
  sweep->rank = 0; /* the way back sets the ranks of the state */
  for (PetscInt left = last; left >= 0; left--) PetscCall(Step(dmrg, left, LRA_RIGHT));
  for (PetscInt i = 0; i < dmrg->monitors; i++)
    PetscCall(dmrg->monitor[i].show(dmrg, sweep->number, sweep->energy, sweep->rank, sweep->discarded, dmrg->monitor[i].ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseNoise(DMRG dmrg, PetscReal *noise)
{
  const PetscBool neighbours = (PetscBool)(dmrg->terms && dmrg->terms->reach <= 1);

  PetscFunctionBegin;
  *noise = dmrg->noise;
  if (*noise != PETSC_DEFAULT) PetscFunctionReturn(PETSC_SUCCESS);
  *noise = neighbours ? 0 : (PetscReal)DEFAULT_NOISE;
  PetscCall(PetscInfo(dmrg, "The noise is %g, as the operator %s\n", (double)*noise,
                      neighbours ? "couples only neighbours" : "may couple distant sites"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rank limit of the first sweep keeps a state that the caller has given */
static PetscInt FirstRank(DMRG dmrg)
{
  PetscInt rank = FIRST_RANK;

  for (PetscInt k = 0; dmrg->initial && k < dmrg->initial->order; k++) rank = PetscMax(rank, dmrg->initial->rank[k]);
  return PetscMin(rank, dmrg->max_rank);
}

/* Sweeps until the energy settles. The first sweeps have low ranks and noise, and solve their local problems roughly. */
static PetscErrorCode Iterate(DMRG dmrg)
{
  DMRGSweep *sweep    = &dmrg->sweep;
  PetscInt   max_rank = FirstRank(dmrg), fading = NOISY_SWEEPS;
  PetscReal  noise, before = 0, gain = 1; /* of the last sweep, relative to the scale of the energy */

  PetscFunctionBegin;
  PetscCall(ChooseNoise(dmrg, &noise));
  for (PetscInt number = 1; !dmrg->reason; number++) {
    /* A residual r leaves an error of about r^2 in the energy, in units of the energy of a site */
    const PetscReal accuracy = PetscMax(dmrg->tol, (PetscReal)CONTRACTION * gain);
    const PetscBool last     = (PetscBool)(number == dmrg->max_sweeps);

    *sweep = (DMRGSweep){.number   = number,
                         .max_rank = last ? dmrg->max_rank : max_rank,
                         .noise    = last ? 0 : noise,
                         .residual = PetscSqrtReal(accuracy) / (PetscReal)dmrg->chain.order};
    PetscCall(Sweep(dmrg));
    dmrg->scale = PetscMax(dmrg->scale, PetscAbsReal(sweep->energy));
    if (number > 1) gain = dmrg->scale > 0 ? PetscAbsReal(sweep->energy - before) / dmrg->scale : 0;
    before = sweep->energy;

    const PetscBool growing = (PetscBool)(sweep->limited && sweep->max_rank < dmrg->max_rank);
    const PetscBool final   = (PetscBool)(!growing && sweep->noise == 0 && !sweep->unsolved);

    if (final && number > 1 && gain <= dmrg->tol) dmrg->reason = LRA_CONVERGED_TOL;
    else if (last) dmrg->reason = LRA_DIVERGED_ITS;
    if (growing) max_rank += PetscMin(max_rank, dmrg->max_rank - max_rank);
    else noise = --fading > 0 ? noise / 10 : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckInitialState(DMRG dmrg, PetscInt sites, const PetscInt size[])
{
  const LRATrain T = dmrg->initial;

  PetscFunctionBegin;
  PetscCheck(T->order == sites, LRAComm(dmrg), PETSC_ERR_ARG_SIZ,
             "The initial state has %" PetscInt_FMT " sites, but the operator has %" PetscInt_FMT, T->order, sites);
  for (PetscInt k = 0; k < sites; k++)
    PetscCheck(T->rows[k] == size[k] && T->columns[k] == 1, LRAComm(dmrg), PETSC_ERR_ARG_SIZ,
               "The initial state and the operator differ in the size of site %" PetscInt_FMT, k);
  PetscCall(LRATrainCheckFinite(T, LRAComm(dmrg)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGSolve - Computes the lowest energy of the operator, and its state

  Collective

  Input Parameter:
. dmrg - the solver

  Options Database Key:
. -dmrg_view - print the solver after the solve

  Level: beginner

  Notes:
  Not converging is no error: ask `DMRGGetConvergedReason()`.

  The energy is that of the state which is returned, so it is never below the true one. Convergence says that further sweeps do
  not lower it. Whether the rank suffices is told by `DMRGGetDiscardedWeight()`, or by a second solve at a higher rank.

.seealso: `DMRG`, `DMRGSetTerms()`, `DMRGSetTruncation()`, `DMRGGetEnergy()`, `DMRGGetState()`, `DMRGGetConvergedReason()`
@*/
PetscErrorCode DMRGSolve(DMRG dmrg)
{
  const double    start = MPI_Wtime();
  const PetscInt *size;
  PetscInt        sites;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  PetscCall(DMRGGetSites(dmrg, &sites, &size));
  if (dmrg->initial) PetscCall(CheckInitialState(dmrg, sites, size));
  if (dmrg->train) PetscCall(LRATrainCheckFinite(dmrg->train, LRAComm(dmrg)));
  PetscCall(LRATrainDestroy(&dmrg->state));
  PetscCall(DMRGPairDestroy(&dmrg->pair)); /* a solve that failed has left these two */
  PetscCall(DMRGChainDestroy(&dmrg->chain));
  dmrg->reason   = LRA_CONVERGED_ITERATING;
  dmrg->scale    = 0;
  dmrg->drawn    = 0;
  dmrg->products = 0;
  PetscCall(PetscLogEventBegin(DMRG_Solve, dmrg, 0, 0, 0));
  PetscCall(DMRGChainCreate(dmrg));
  PetscCall(DMRGStart(dmrg));
  PetscCall(Iterate(dmrg));
  PetscCall(DMRGExport(&dmrg->chain, sites, &dmrg->state));
  PetscCall(DMRGChainDestroy(&dmrg->chain));
  PetscCall(EPSReset(dmrg->eps));
  PetscCall(PetscLogEventEnd(DMRG_Solve, dmrg, 0, 0, 0));
  dmrg->seconds = MPI_Wtime() - start;
  PetscCall(PetscObjectViewFromOptions((PetscObject)dmrg, NULL, "-dmrg_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
