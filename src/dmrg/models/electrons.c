/*
  The Hamiltonians of electrons: the Hubbard chain, and molecules

  A site is a spatial orbital. Its states are 0 (empty), 1 (up), 2 (down) and 3 (both, with the up electron created last). Spin
  orbital 2*k is the up one of site k, and 2*k+1 the down one.
*/
#include <lra/private/dmrgimpl.h>

#define STATES 4

/* For the up and for the down electron; entry (i,j) is at i + STATES*j */
static const PetscScalar creation[2][STATES * STATES]     = {{[1 + STATES * 0] = 1, [3 + STATES * 2] = 1},
                                                             {[2 + STATES * 0] = 1, [3 + STATES * 1] = -1}};
static const PetscScalar annihilation[2][STATES * STATES] = {{[0 + STATES * 1] = 1, [2 + STATES * 3] = 1},
                                                             {[0 + STATES * 2] = 1, [1 + STATES * 3] = -1}};

/* The integrals of a molecule */
typedef struct {
  PetscInt         orbitals;
  const PetscReal *one, *two;
} Integrals;

PetscBool LRAOrbitalsCanHold(PetscInt64 orbitals, PetscInt64 electrons, PetscInt64 spin)
{
  const PetscInt64 unpaired = spin < 0 ? -spin : spin;

  return (PetscBool)(unpaired <= electrons && (electrons - unpaired) % 2 == 0 && electrons + unpaired <= 2 * orbitals);
}

/* Creates an empty sum on orbitals, whose state has these electrons, with `spin` more of them up than down */
static PetscErrorCode CreateOrbitals(PetscInt orbitals, PetscInt electrons, PetscInt spin, LRATerms *terms)
{
  const PetscInt  charges[STATES][2] = {{0, 0}, {1, 1}, {1, -1}, {2, 0}};
  const PetscBool odd[STATES]        = {PETSC_FALSE, PETSC_TRUE, PETSC_TRUE, PETSC_FALSE};

  PetscFunctionBegin;
  PetscCheck(orbitals < 1 || LRAOrbitalsCanHold(orbitals, electrons, spin), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "%" PetscInt_FMT " orbitals cannot hold %" PetscInt_FMT " electrons with %" PetscInt_FMT " more up than down",
             orbitals, electrons, spin);
  PetscCall(LRATermsCreateUniform(orbitals, STATES, terms));
  PetscCall(LRATermsConserve(*terms, 2, (const PetscInt *)charges, (PetscInt[]){electrons, spin}));
  for (PetscInt k = 0; k < orbitals; k++) PetscCall(LRATermsSetParity(*terms, k, odd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a product of n operators on spin orbitals, of which the first half create and the second half annihilate */
static PetscErrorCode AddNormalOrdered(LRATerms terms, PetscReal coefficient, PetscInt n, const PetscInt spin_orbital[])
{
  const PetscScalar *matrix[4];
  PetscInt           site[4];

  PetscFunctionBegin;
  if (coefficient == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < n; i++) {
    site[i]   = spin_orbital[i] / 2;
    matrix[i] = 2 * i < n ? creation[spin_orbital[i] % 2] : annihilation[spin_orbital[i] % 2];
  }
  PetscCall(LRATermsAdd(terms, coefficient, n, site, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATermsCreateHubbard - Creates the Hamiltonian of the open Hubbard chain

  Not Collective

  Input Parameters:
+ sites       - the number of sites
. interaction - U, the energy of a site with two electrons, in units of the hopping
. electrons   - their number in the state sought, or `PETSC_DEFAULT` for one on each site
- spin        - how many more of them are up than down, or `PETSC_DEFAULT` for 0 or 1

  Output Parameter:
. terms - -sum (c+_k c_(k+1) + c+_(k+1) c_k) over both spins, plus U sum n_(k,up) n_(k,down)

  Level: beginner

  Note:
  The states of a site are empty, up, down and both. The last is the up electron's creation operator on the down state.

.seealso: `LRATerms`, `LRATermsCreateHeisenberg()`, `LRATermsCreateMolecule()`, `DMRGSetTerms()`
@*/
PetscErrorCode LRATermsCreateHubbard(PetscInt sites, PetscReal interaction, PetscInt electrons, PetscInt spin, LRATerms *terms)
{
  PetscFunctionBegin;
  PetscAssertPointer(terms, 5);
  PetscCheck(!PetscIsInfOrNanReal(interaction), PETSC_COMM_SELF, PETSC_ERR_FP, "The interaction is NaN or infinite");
  if (electrons == PETSC_DEFAULT) electrons = sites;
  if (spin == PETSC_DEFAULT) spin = electrons % 2;
  PetscCall(CreateOrbitals(sites, electrons, spin, terms));
  for (PetscInt p = 0; p + 2 < 2 * sites; p++) {
    PetscCall(AddNormalOrdered(*terms, -1, 2, (PetscInt[]){p, p + 2}));
    PetscCall(AddNormalOrdered(*terms, -1, 2, (PetscInt[]){p + 2, p}));
  }
  for (PetscInt up = 0; up < 2 * sites; up += 2)
    PetscCall(AddNormalOrdered(*terms, interaction, 4, (PetscInt[]){up, up + 1, up + 1, up}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* <pq|rs> of spin orbitals, which is (pr|qs) of their sites if the spins agree */
static PetscReal Coulomb(const Integrals *in, PetscInt p, PetscInt q, PetscInt r, PetscInt s)
{
  const size_t n = (size_t)in->orbitals;

  if (p % 2 != r % 2 || q % 2 != s % 2) return 0;
  return in->two[(((size_t)(p / 2) * n + (size_t)(r / 2)) * n + (size_t)(q / 2)) * n + (size_t)(s / 2)];
}

/* The coefficient of c+_p c+_q c_s c_r, when each pair of spin orbitals is taken in one order only */
static PetscReal Antisymmetrized(const Integrals *in, PetscInt p, PetscInt q, PetscInt r, PetscInt s)
{
  const PetscReal direct   = Coulomb(in, p, q, r, s) + Coulomb(in, q, p, s, r);
  const PetscReal exchange = Coulomb(in, p, q, s, r) + Coulomb(in, q, p, r, s);

  return (direct - exchange) / 2;
}

/* Puts an electron into the free spin orbital of this spin that adds the least energy to a determinant */
static void Occupy(const Integrals *in, PetscInt spin, PetscBool occupied[])
{
  PetscReal least = 0;
  PetscInt  best  = -1;

  for (PetscInt p = spin; p < 2 * in->orbitals; p += 2) {
    PetscReal energy = in->one[(size_t)(p / 2) * (size_t)(in->orbitals + 1)];

    if (occupied[p]) continue;
    for (PetscInt q = 0; q < 2 * in->orbitals; q++)
      if (occupied[q]) energy += Antisymmetrized(in, p, q, p, q);
    if (best >= 0 && energy >= least) continue;
    least = energy;
    best  = p;
  }
  occupied[best] = PETSC_TRUE;
}

/* The guess is a determinant of low energy, whatever the order of the orbitals: each electron is placed, and then placed anew. */
static PetscErrorCode GuessDeterminant(const Integrals *in, PetscInt electrons, PetscInt spin, LRATerms terms)
{
  const PetscInt count[2] = {(electrons + spin) / 2, (electrons - spin) / 2};
  PetscBool     *occupied;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(2 * in->orbitals, &occupied));
  for (PetscInt i = 0; i < 2 * in->orbitals; i++)
    if (i / 2 < count[i % 2]) Occupy(in, i % 2, occupied);
  for (PetscInt p = 0; p < 2 * in->orbitals; p++) {
    if (!occupied[p]) continue;
    occupied[p] = PETSC_FALSE;
    Occupy(in, p % 2, occupied);
  }
  PetscCall(PetscCalloc1(STATES * in->orbitals, &terms->guess));
  for (PetscInt k = 0; k < in->orbitals; k++)
    terms->guess[STATES * k + (occupied[2 * k] ? 1 : 0) + (occupied[2 * k + 1] ? 2 : 0)] = 1;
  PetscCall(PetscFree(occupied));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool AllFinite(size_t n, const PetscReal values[])
{
  for (size_t i = 0; i < n; i++)
    if (PetscIsInfOrNanReal(values[i])) return PETSC_FALSE;
  return PETSC_TRUE;
}

/*@
  LRATermsCreateMolecule - Creates a molecule's Hamiltonian from its real integrals over orthonormal orbitals

  Not Collective

  Input Parameters:
+ orbitals  - K, the number of spatial orbitals, each of which is a site
. electrons - their number in the state sought
. spin      - how many more of them are up than down, which is twice S_z
. core      - the constant energy of the nuclei and of any frozen electrons
. one       - the K x K integrals h_pq
- two       - the K x K x K x K integrals (pq|rs) in the chemists' notation, with all their symmetric copies

  Output Parameter:
. terms - core + sum h_pq c+_p c_q + 1/2 sum (pq|rs) c+_p c+_r c_s c_q, with the sums over spins too

  Level: intermediate

  Note:
  The states of a site are empty, up, down and both. The last is the up electron's creation operator on the down state.

.seealso: `LRATerms`, `LRATermsLoadFCIDUMP()`, `DMRGSetTerms()`
@*/
PetscErrorCode LRATermsCreateMolecule(PetscInt orbitals, PetscInt electrons, PetscInt spin, PetscReal core, const PetscReal one[],
                                      const PetscReal two[], LRATerms *terms)
{
  const Integrals in    = {orbitals, one, two};
  const PetscInt  n     = 2 * orbitals;
  const size_t    pairs = orbitals > 0 ? (size_t)orbitals * (size_t)orbitals : 0;

  PetscFunctionBegin;
  PetscAssertPointer(one, 5);
  PetscAssertPointer(two, 6);
  PetscAssertPointer(terms, 7);
  PetscCheck(AllFinite(1, &core) && AllFinite(pairs, one) && AllFinite(pairs * pairs, two), PETSC_COMM_SELF, PETSC_ERR_FP,
             "An integral is NaN or infinite");
  PetscCall(CreateOrbitals(orbitals, electrons, spin, terms));
  PetscCall(GuessDeterminant(&in, electrons, spin, *terms));
  PetscCall(AddNormalOrdered(*terms, core, 0, NULL));
  for (PetscInt p = 0; p < n; p++)
    for (PetscInt q = p % 2; q < n; q += 2)
      PetscCall(AddNormalOrdered(*terms, one[(size_t)(p / 2) * (size_t)orbitals + (size_t)(q / 2)], 2, (PetscInt[]){p, q}));
  for (PetscInt p = 0; p < n; p++)
    for (PetscInt q = 0; q < p; q++)
      for (PetscInt r = 0; r < n; r++)
        for (PetscInt s = 0; s < r; s++)
          PetscCall(AddNormalOrdered(*terms, Antisymmetrized(&in, p, q, r, s), 4, (PetscInt[]){p, q, s, r}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
