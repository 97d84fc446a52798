/* What the models share: chains whose sites are all alike */
#include <lra/private/dmrgimpl.h>

#define MAX_SITES 10000000 /* keeps the number of all states within an index */

PetscErrorCode LRATermsCreateUniform(PetscInt sites, PetscInt states, LRATerms *terms)
{
  PetscInt *size;

  PetscFunctionBegin;
  PetscCheck(sites > 0 && sites <= MAX_SITES, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A chain has between 1 and %d sites, not %" PetscInt_FMT, MAX_SITES, sites);
  PetscCall(PetscMalloc1(sites, &size));
  for (PetscInt k = 0; k < sites; k++) size[k] = states;
  PetscCall(LRATermsCreate(sites, size, terms));
  PetscCall(PetscFree(size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATermsConserve(LRATerms terms, PetscInt n, const PetscInt charges[], const PetscInt total[])
{
  const size_t each = (size_t)n * (size_t)terms->size[0];

  PetscFunctionBegin;
  terms->conserved = n;
  PetscCall(PetscMalloc2(each * (size_t)terms->sites, &terms->charge, n, &terms->total));
  for (PetscInt k = 0; k < terms->sites; k++) PetscCall(PetscArraycpy(terms->charge + each * (size_t)k, charges, each));
  PetscCall(PetscArraycpy(terms->total, total, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
