/* Chains with competing orders, in which sweeps from a product state end in a local minimum */
#include "../common.h"

#define SITES   30
#define QUANTUM ((PetscReal)0.01) /* the strength of the terms that are not diagonal */

/* The energy of states 0 and 1 is the sum of field[k]*n_k + bond[k]*n_k*n_(k+1). */
typedef struct {
  PetscReal field[SITES], bond[SITES];
  PetscInt  particles; /* the conserved sum of the n_k, or -1 */
} Chain;

/* By dynamic programming over the last state and the number of particles */
static PetscReal LowestClassicalEnergy(const Chain *chain)
{
  PetscReal best[SITES + 1][SITES + 1][2], lowest = INFINITY;

  for (PetscInt k = 0; k <= SITES; k++)
    for (PetscInt n = 0; n <= SITES; n++) {
      best[k][n][0] = k ? PetscMin(best[k - 1][n][0], best[k - 1][n][1]) : n ? INFINITY : 0;
      best[k][n][1] = INFINITY;
      if (k && n)
        best[k][n][1] = chain->field[k - 1] + PetscMin(best[k - 1][n - 1][0], best[k - 1][n - 1][1] + chain->bond[k - 1]);
    }
  for (PetscInt n = 0; n <= SITES; n++)
    if (chain->particles < 0 || n == chain->particles) lowest = PetscMin(lowest, PetscMin(best[SITES][n][0], best[SITES][n][1]));
  return lowest;
}

/* The other terms have no diagonal, so they can only lower the energy, and by no more than the sum of their norms. */
static PetscErrorCode Check(const Chain *chain)
{
  const PetscScalar number[] = {0, 0, 0, 1}, up[] = {0, 1, 0, 0}, down[] = {0, 0, 1, 0}, flip[] = {0, 1, 1, 0};
  const PetscReal   classical = LowestClassicalEnergy(chain);
  PetscInt          size[SITES], charge[2 * SITES];
  PetscReal         energy;
  LRATerms          terms;
  DMRG              dmrg;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < SITES; k++) size[k] = 2;
  for (PetscInt s = 0; s < 2 * SITES; s++) charge[s] = s % 2;
  PetscCall(LRATermsCreate(SITES, size, &terms));
  for (PetscInt k = 0; k < SITES; k++) {
    const PetscInt pair[] = {k - 1, k};

    PetscCall(LRATermsAdd(terms, chain->field[k], 1, &k, (const PetscScalar *[]){number}));
    if (chain->particles < 0) PetscCall(LRATermsAdd(terms, QUANTUM, 1, &k, (const PetscScalar *[]){flip}));
    if (k) PetscCall(LRATermsAdd(terms, chain->bond[k], 2, pair, (const PetscScalar *[]){number, number}));
    if (!k || chain->particles < 0) continue;
    PetscCall(LRATermsAdd(terms, QUANTUM, 2, pair, (const PetscScalar *[]){up, down}));
    PetscCall(LRATermsAdd(terms, QUANTUM, 2, pair, (const PetscScalar *[]){down, up}));
  }
  PetscCall(DMRGCreate(WORLD, &dmrg));
  PetscCall(DMRGSetTerms(dmrg, terms));
  if (chain->particles >= 0) PetscCall(DMRGSetCharges(dmrg, 1, charge, &chain->particles));
  PetscCall(DMRGSolve(dmrg));
  PetscCall(DMRGGetEnergy(dmrg, &energy));
  ExpectBelow(energy, classical + 1000 * EPS * SITES);
  ExpectBelow(classical - QUANTUM * SITES, energy);
  PetscCall(DMRGDestroy(&dmrg));
  PetscCall(LRATermsDestroy(&terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Uniform(void)
{
  return PetscRealPart(DrawScalar());
}

/* The ferromagnet -sum Z_k*Z_(k+1), up to a constant, in a field of this mean and this spread */
static Chain Ferromagnet(PetscReal mean, PetscReal spread)
{
  Chain chain = {.particles = -1};

  for (PetscInt k = 0; k < SITES; k++) {
    chain.bond[k]  = -4;
    chain.field[k] = (k && k < SITES - 1 ? 4 : 2) + mean + spread * Uniform();
  }
  return chain;
}

static Chain Particles(PetscInt particles, PetscReal interaction, PetscReal disorder)
{
  Chain chain = {.particles = particles};

  for (PetscInt k = 0; k < SITES; k++) {
    chain.bond[k]  = interaction;
    chain.field[k] = disorder * Uniform();
  }
  return chain;
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));

  const Chain chains[] = {Ferromagnet((PetscReal)0.2, 0), Ferromagnet((PetscReal)-0.2, 0), Ferromagnet(0, 2),
                          Particles(11, -2, (PetscReal)0.2), Particles(17, 1, 5)};

  for (PetscInt i = 0; i < COUNT(chains); i++) {
    Describe("chain %d", (int)i);
    PetscCall(Check(&chains[i]));
  }
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: ../output/empty.out

TEST*/
