/* The life of a DMRG solver, and the problem that it is given */
#include <lra/private/dmrgimpl.h>

/* Sweeps repeat each local problem, so a small Krylov space and a few restarts are enough */
#define LOCAL_VECTORS   8
#define LOCAL_RESTARTS  8
#define LOCAL_TOLERANCE 0.1 /* relative to the residual that matches the accuracy of the sweep */

static PetscErrorCode CreateInnerSolvers(DMRG dmrg)
{
  PetscFunctionBegin;
  PetscCall(EPSCreate(PETSC_COMM_SELF, &dmrg->eps));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)dmrg->eps, (PetscObject)dmrg, 1));
  PetscCall(EPSSetProblemType(dmrg->eps, EPS_HEP));
  PetscCall(EPSSetWhichEigenpairs(dmrg->eps, EPS_SMALLEST_REAL));
  PetscCall(EPSSetDimensions(dmrg->eps, 1, LOCAL_VECTORS, PETSC_DEFAULT));
  PetscCall(EPSSetTolerances(dmrg->eps, (PetscReal)LOCAL_TOLERANCE, LOCAL_RESTARTS));
  PetscCall(EPSSetConvergenceTestFunction(dmrg->eps, DMRGLocalError, dmrg, NULL));
  PetscCall(LRACreate(PETSC_COMM_SELF, &dmrg->lra));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)dmrg->lra, (PetscObject)dmrg, 1));
  PetscCall(LRASetType(dmrg->lra, LRADIRECT));
  PetscCall(DMRGSetOptionsPrefix(dmrg, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGCreate - Creates a solver for ground states

  Collective

  Input Parameter:
. comm - the processes

  Output Parameter:
. solver - the solver

  Level: beginner

  Note:
  Every process holds the whole operator and the whole state. They share the products with the operator, by the indices of its
  ranks, which pays for operators of high rank such as those of molecules.

.seealso: `DMRG`, `DMRGSetTerms()`, `DMRGSetFromOptions()`, `DMRGSolve()`, `DMRGDestroy()`
@*/
PetscErrorCode DMRGCreate(MPI_Comm comm, DMRG *solver)
{
  DMRG dmrg;

  PetscFunctionBegin;
  PetscAssertPointer(solver, 2);
  PetscCall(DMRGInitializePackage());
  PetscCall(
      SlepcHeaderCreate(dmrg, DMRG_CLASSID, "DMRG", "Density matrix renormalization group", "LRA", comm, DMRGDestroy, DMRGView));
  PetscCall(DMRGSetTruncation(dmrg, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(DMRGSetTolerances(dmrg, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(PetscObjectChangeTypeName((PetscObject)dmrg, "twosite"));
  dmrg->noise = PETSC_DEFAULT;
  PetscCall(CreateInnerSolvers(dmrg));
  *solver = dmrg;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGReset - Frees the operator, its charges, the initial state and the result, and keeps the settings

  Collective

  Input Parameter:
. dmrg - the solver

  Level: advanced

.seealso: `DMRG`, `DMRGDestroy()`
@*/
PetscErrorCode DMRGReset(DMRG dmrg)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  PetscCall(DMRGPairDestroy(&dmrg->pair));
  PetscCall(DMRGChainDestroy(&dmrg->chain));
  PetscCall(LRATermsDestroy(&dmrg->terms));
  PetscCall(LRATrainDestroy(&dmrg->train));
  PetscCall(LRATrainDestroy(&dmrg->initial));
  PetscCall(LRATrainDestroy(&dmrg->state));
  PetscCall(PetscFree2(dmrg->charge, dmrg->total));
  dmrg->conserved   = 0;
  dmrg->own_charges = PETSC_FALSE;
  dmrg->reason      = LRA_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGDestroy - Destroys a solver

  Collective

  Input Parameter:
. dmrg - the solver, which becomes `NULL`

  Level: beginner

.seealso: `DMRG`, `DMRGCreate()`, `DMRGReset()`
@*/
PetscErrorCode DMRGDestroy(DMRG *dmrg)
{
  PetscFunctionBegin;
  if (!*dmrg) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(*dmrg, DMRG_CLASSID, 1);
  if (--((PetscObject)*dmrg)->refct == 0) {
    PetscCall(DMRGReset(*dmrg));
    PetscCall(EPSDestroy(&(*dmrg)->eps));
    PetscCall(LRADestroy(&(*dmrg)->lra));
    PetscCall(PetscHeaderDestroy(dmrg));
  }
  *dmrg = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees all that belongs to the earlier operator. The initial state stays, so that it can be set before the operator. */
static PetscErrorCode ForgetOperator(DMRG dmrg)
{
  const LRATrain initial = dmrg->initial;

  PetscFunctionBegin;
  dmrg->initial = NULL;
  PetscCall(DMRGReset(dmrg));
  dmrg->initial = initial;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGSetTerms - Sets the operator as a sum of products

  Collective

  Input Parameters:
+ dmrg  - the solver
- terms - a Hermitian sum, the same on every process; the solver keeps a reference

  Level: beginner

  Note:
  The charges become those of the model that built the sum, such as the electrons and the spin of a molecule. Any other sum has
  none.

.seealso: `DMRG`, `LRATerms`, `DMRGSetOperator()`, `DMRGSetCharges()`, `LRATermsCreateHeisenberg()`, `LRATermsLoadFCIDUMP()`
@*/
PetscErrorCode DMRGSetTerms(DMRG dmrg, LRATerms terms)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  PetscValidHeaderSpecific(terms, LRATERMS_CLASSID, 2);
  PetscCall(PetscObjectReference((PetscObject)terms));
  PetscCall(ForgetOperator(dmrg));
  dmrg->terms = terms;
  PetscCall(DMRGSetCharges(dmrg, terms->conserved, terms->charge, terms->total));
  dmrg->own_charges = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGSetOperator - Sets the operator as an operator train, without charges

  Collective

  Input Parameters:
+ dmrg - the solver
- H    - a Hermitian operator train, the same on every process; the solver keeps a reference

  Level: intermediate

.seealso: `DMRG`, `LRATrain`, `DMRGSetTerms()`, `DMRGSetCharges()`, `LRATrainCreateFromTerms()`
@*/
PetscErrorCode DMRGSetOperator(DMRG dmrg, LRATrain H)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  PetscValidHeaderSpecific(H, LRATRAIN_CLASSID, 2);
  for (PetscInt k = 0; k < H->order; k++)
    PetscCheck(H->rows[k] == H->columns[k], LRAComm(dmrg), PETSC_ERR_ARG_SIZ, "The operator is not square at site %" PetscInt_FMT,
               k);
  PetscCall(PetscObjectReference((PetscObject)H));
  PetscCall(ForgetOperator(dmrg));
  dmrg->train = H;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest magnitude that a sum of charges, one from each of some of the sites, can have */
static double LargestSum(PetscInt sites, const PetscInt size[], PetscInt n, const PetscInt charges[])
{
  double sum = 0;

  for (PetscInt k = 0; k < sites && n; k++) {
    double largest = 0;

    for (PetscInt i = 0; i < n * size[k]; i++) largest = fmax(largest, fabs((double)*charges++));
    sum += largest;
  }
  return sum;
}

/*@
  DMRGSetCharges - Restricts the state to given values of conserved quantities, such as a number of particles

  Logically Collective

  Input Parameters:
+ dmrg    - the solver
. n       - the number of quantities, up to `DMRG_MAX_CHARGES`; 0 lifts the restriction
. charges - n integers for each state of site 0, then for each state of site 1, and so on
- total   - the n sums that the state of the chain has

  Options Database Key:
. -dmrg_ignore_charges - search among all states, whatever charges were set

  Level: intermediate

  Notes:
  Call this after setting the operator, which must conserve the quantities. The state and the operator are then block sparse,
  and that makes the solve much faster.

  Each term of a sum must conserve them by itself, so write a spin exchange with raising and lowering operators. Rounding an
  operator train mixes its charges.

.seealso: `DMRG`, `DMRGSetTerms()`, `DMRGSetOperator()`
@*/
PetscErrorCode DMRGSetCharges(DMRG dmrg, PetscInt n, const PetscInt charges[], const PetscInt total[])
{
  const PetscInt *size;
  PetscInt        sites;
  size_t          states = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  PetscValidLogicalCollectiveInt(dmrg, n, 2);
  PetscCall(DMRGGetSites(dmrg, &sites, &size));
  PetscCheck(n >= 0 && n <= DMRG_MAX_CHARGES, LRAComm(dmrg), PETSC_ERR_ARG_OUTOFRANGE,
             "There can be up to %d charges, not %" PetscInt_FMT, DMRG_MAX_CHARGES, n);
  if (n) PetscAssertPointer(charges, 3);
  if (n) PetscAssertPointer(total, 4);

  const double reach = LargestSum(sites, size, n, charges);

  /* A label is a total less a sum of charges, and an operator shifts it by up to two more sums */
  PetscCheck(8 * reach < (double)DMRG_CHARGE_BASE, LRAComm(dmrg), PETSC_ERR_ARG_OUTOFRANGE,
             "The charges of all sites add up to too much");
  for (PetscInt i = 0; i < n; i++)
    PetscCheck(fabs((double)total[i]) <= reach, LRAComm(dmrg), PETSC_ERR_ARG_INCOMP,
               "No state of the chain has these total charges");
  for (PetscInt k = 0; k < sites; k++) states += (size_t)size[k];
  PetscCall(PetscFree2(dmrg->charge, dmrg->total));
  PetscCall(PetscMalloc2(states * (size_t)n, &dmrg->charge, n, &dmrg->total));
  PetscCall(PetscArraycpy(dmrg->charge, charges, states * (size_t)n));
  PetscCall(PetscArraycpy(dmrg->total, total, n));
  dmrg->conserved   = n;
  dmrg->own_charges = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMRGSetInitialState - Sets the state from which the solves start

  Logically Collective

  Input Parameters:
+ dmrg  - the solver
- state - a train that is the same on every process, or `NULL` for a product state of the solver's choice

  Level: intermediate

  Note:
  The solver keeps a reference, and does not change the train. With charges it takes the part of the train that has their
  totals. A solve at a low rank gives a good start for one at a higher rank, and for a nearby operator.

.seealso: `DMRG`, `DMRGGetState()`, `LRATrainLoad()`
@*/
PetscErrorCode DMRGSetInitialState(DMRG dmrg, LRATrain state)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(dmrg, DMRG_CLASSID, 1);
  if (state) PetscValidHeaderSpecific(state, LRATRAIN_CLASSID, 2);
  PetscCall(PetscObjectReference((PetscObject)state));
  PetscCall(LRATrainDestroy(&dmrg->initial));
  dmrg->initial = state;
  PetscFunctionReturn(PETSC_SUCCESS);
}
