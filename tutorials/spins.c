static const char help[] = "Builds the Majumdar-Ghosh chain of spins, finds its ground state by DMRG, and measures two bonds.\n";

#define SITES 20

#include <lra.h>

/* Adds J*S_i.S_j. The matrices are given column after column, and state 0 of a spin is up. */
static PetscErrorCode AddExchange(LRATerms terms, PetscReal J, PetscInt i, PetscInt j)
{
  const PetscScalar z[] = {0.5, 0, 0, -0.5}, raising[] = {0, 0, 1, 0}, lowering[] = {0, 1, 0, 0};
  const PetscInt    sites[] = {i, j};

  PetscFunctionBeginUser;
  PetscCall(LRATermsAdd(terms, J, 2, sites, (const PetscScalar *[]){z, z}));
  PetscCall(LRATermsAdd(terms, J / 2, 2, sites, (const PetscScalar *[]){raising, lowering}));
  PetscCall(LRATermsAdd(terms, J / 2, 2, sites, (const PetscScalar *[]){lowering, raising}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The expectation value of S_i.S_(i+1) */
static PetscErrorCode MeasureBond(LRATrain state, PetscInt i, PetscScalar *value)
{
  const PetscInt *size;
  LRATerms        terms;
  LRATrain        bond, applied;

  PetscFunctionBeginUser;
  PetscCall(LRATrainGetSizes(state, NULL, &size, NULL, NULL));
  PetscCall(LRATermsCreate(SITES, size, &terms));
  PetscCall(AddExchange(terms, 1, i, i + 1));
  PetscCall(LRATrainCreateFromTerms(terms, &bond));
  PetscCall(LRATrainMultiply(bond, state, &applied));
  PetscCall(LRATrainDot(applied, state, value));
  PetscCall(LRATrainDestroy(&applied));
  PetscCall(LRATrainDestroy(&bond));
  PetscCall(LRATermsDestroy(&terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt    size[SITES], spins[2 * SITES], total = 0;
  PetscScalar strong, weak;
  PetscReal   energy;
  LRATerms    terms;
  LRATrain    state;
  DMRG        dmrg;

  PetscFunctionBeginUser;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  for (PetscInt k = 0; k < SITES; k++) size[k] = 2;
  PetscCall(LRATermsCreate(SITES, size, &terms));
  for (PetscInt k = 0; k + 1 < SITES; k++) PetscCall(AddExchange(terms, 1, k, k + 1));
  for (PetscInt k = 0; k + 2 < SITES; k++) PetscCall(AddExchange(terms, 0.5, k, k + 2));

  /* Up counts 1 and down -1. The operator conserves their sum, which is 0 in the ground state. */
  for (PetscInt s = 0; s < 2 * SITES; s++) spins[s] = s % 2 ? -1 : 1;
  PetscCall(DMRGCreate(PETSC_COMM_WORLD, &dmrg));
  PetscCall(DMRGSetTerms(dmrg, terms));
  PetscCall(DMRGSetCharges(dmrg, 1, spins, &total));
  PetscCall(DMRGSetTruncation(dmrg, 16, PETSC_DEFAULT));
  PetscCall(DMRGSetFromOptions(dmrg));
  PetscCall(DMRGSolve(dmrg));

  /* The exact ground state pairs the spins into singlets, and has the energy -3/8 for each site */
  PetscCall(DMRGGetEnergy(dmrg, &energy));
  PetscCall(DMRGGetState(dmrg, &state));
  PetscCall(MeasureBond(state, 8, &strong));
  PetscCall(MeasureBond(state, 9, &weak));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "energy %.3f, bond within a pair %.3f, size of the bond between two %.3f\n",
                        (double)energy, (double)PetscRealPart(strong), (double)PetscAbsScalar(weak)));
  PetscCall(DMRGDestroy(&dmrg));
  PetscCall(LRATermsDestroy(&terms));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: 2
    diff_args: -j
    output_file: output/spins.out

TEST*/
