/* The Hamiltonians of open chains of spins. State 0 of a site is up, and state 1 is down. */
#include <lra/private/dmrgimpl.h>

static const PetscScalar sigma_x[]  = {0, 1, 1, 0};
static const PetscScalar sigma_z[]  = {1, 0, 0, -1};
static const PetscScalar raising[]  = {0, 0, 1, 0};
static const PetscScalar lowering[] = {0, 1, 0, 0};

static PetscErrorCode AddBond(LRATerms terms, PetscReal coefficient, PetscInt k, const PetscScalar A[], const PetscScalar B[])
{
  PetscFunctionBegin;
  PetscCall(LRATermsAdd(terms, coefficient, 2, (PetscInt[]){k, k + 1}, (const PetscScalar *[]){A, B}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATermsCreateIsing - Creates the Hamiltonian of the open Ising chain in a transverse field

  Not Collective

  Input Parameters:
+ sites - the number of spins
- field - h, which is 1 at the critical point

  Output Parameter:
. terms - -sum Z_k Z_(k+1) - h sum X_k, with the Pauli matrices X and Z

  Level: beginner

  Note:
  State 0 of a site is up, and state 1 is down.

.seealso: `LRATerms`, `LRATermsCreateHeisenberg()`, `DMRGSetTerms()`, `LRATrainCreateFromTerms()`
@*/
PetscErrorCode LRATermsCreateIsing(PetscInt sites, PetscReal field, LRATerms *terms)
{
  PetscFunctionBegin;
  PetscAssertPointer(terms, 3);
  PetscCheck(!PetscIsInfOrNanReal(field), PETSC_COMM_SELF, PETSC_ERR_FP, "The field is NaN or infinite");
  PetscCall(LRATermsCreateUniform(sites, 2, terms));
  PetscCall(PetscMalloc1(2 * sites, &(*terms)->guess));
  for (PetscInt k = 0; k < sites; k++) {
    if (k + 1 < sites) PetscCall(AddBond(*terms, -1, k, sigma_z, sigma_z));
    PetscCall(LRATermsAdd(*terms, -field, 1, &k, (const PetscScalar *[]){sigma_x}));

    /* Spins along the field are even or odd under a flip of them all, as the ground state is. In a weak field a state of the
       other kind lies so near that sweeps could not separate the two. */
    (*terms)->guess[2 * k]     = 1;
    (*terms)->guess[2 * k + 1] = field < 0 ? -1 : 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATermsCreateHeisenberg - Creates the Hamiltonian of the open antiferromagnetic Heisenberg chain of spins 1/2

  Not Collective

  Input Parameters:
+ sites - the number of spins
- spin  - how many more are up than down in the state sought, or `PETSC_DEFAULT` for the ground state's 0 or 1

  Output Parameter:
. terms - sum S_k . S_(k+1)

  Level: beginner

  Note:
  State 0 of a site is up, and state 1 is down.

.seealso: `LRATerms`, `LRATermsCreateIsing()`, `LRATermsCreateHubbard()`, `DMRGSetTerms()`, `LRATrainCreateFromTerms()`
@*/
PetscErrorCode LRATermsCreateHeisenberg(PetscInt sites, PetscInt spin, LRATerms *terms)
{
  PetscFunctionBegin;
  PetscAssertPointer(terms, 3);
  if (spin == PETSC_DEFAULT) spin = sites % 2;
  PetscCheck(sites < 1 || (spin >= 0 && spin <= sites && (sites - spin) % 2 == 0), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "Of %" PetscInt_FMT " spins there cannot be %" PetscInt_FMT " more up than down", sites, spin);
  PetscCall(LRATermsCreateUniform(sites, 2, terms));
  PetscCall(LRATermsConserve(*terms, 1, (PetscInt[]){1, -1}, &spin));
  for (PetscInt k = 0; k + 1 < sites; k++) {
    PetscCall(AddBond(*terms, 0.25, k, sigma_z, sigma_z));
    PetscCall(AddBond(*terms, 0.5, k, raising, lowering));
    PetscCall(AddBond(*terms, 0.5, k, lowering, raising));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
