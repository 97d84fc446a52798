/* Ground states, against exact diagonalization and free fermions */
#include <slepceps.h>
typedef EPS EigenSolver; /* the tests use that name for the machine epsilon */
#include "dense.h"

#define ACCURATE (PetscDefined(USE_REAL_SINGLE) ? 1e-3 : 1e-10)

static PetscErrorCode Create(DMRG *dmrg, const char text[])
{
  PetscOptions options;

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, text));
  PetscCall(DMRGCreate(WORLD, dmrg));
  PetscCall(PetscOptionsPush(options));
  PetscCall(DMRGSetFromOptions(*dmrg));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectEnergy(DMRG dmrg, double exact, double tol)
{
  LRAConvergedReason reason;
  PetscReal          energy;

  PetscFunctionBegin;
  PetscCall(DMRGSolve(dmrg));
  PetscCall(DMRGGetEnergy(dmrg, &energy));
  PetscCall(DMRGGetConvergedReason(dmrg, &reason));
  Expect(reason == LRA_CONVERGED_TOL, "%s: did not converge", situation);
  ExpectBelow(fabs(energy - exact), tol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of the numbers of the sites' states in a state of the chain */
static PetscInt Charge(LRATerms terms, PetscInt index)
{
  PetscInt sum = 0;

  for (PetscInt k = 0; k < terms->sites; index /= terms->size[k++]) sum += index % terms->size[k];
  return sum;
}

/* The state has norm 1, the energy that is reported, no rank above the limit and, unless `total` is negative, that charge */
static PetscErrorCode CheckState(DMRG dmrg, LRATerms terms, LRABlock H, PetscInt total)
{
  LRATrain  T;
  LRABlock  x, y;
  PetscReal energy;
  PetscInt  max_rank;

  PetscFunctionBegin;
  PetscCall(DMRGGetState(dmrg, &T));
  PetscCall(DMRGGetEnergy(dmrg, &energy));
  PetscCall(DMRGGetTruncation(dmrg, &max_rank, NULL));
  for (PetscInt k = 0; k < T->order; k++) ExpectBelow(T->rank[k], max_rank);
  PetscCall(Densify(T, &x));
  PetscCall(LRABlockMultiply(H, x, &y));
  ExpectBelow(PetscAbsReal(LRABlockNorm(x) - 1), 100 * EPS);
  ExpectBelow(PetscAbsReal(LRABlockInner(x, y) - energy), 100 * EPS * LRABlockNorm(H));
  for (PetscInt i = 0; i < x.m && total >= 0; i++)
    Expect(Charge(terms, i) == total || x.a[i] == (PetscScalar)0, "%s: the state has another charge", situation);
  PetscCall(LRABlockDestroy(&x));
  PetscCall(LRABlockDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random sums with distant terms: as terms or as a train, with and without fermions and a charge, at full rank and at rank 2 */
static PetscErrorCode RandomSum(PetscInt trial)
{
  const PetscBool conserving = (PetscBool)(trial % 3 != 0);
  PetscInt        charges[24], total = -1, states = 0;
  PetscReal       values[160], energy;
  LRATerms        terms;
  LRATrain        T;
  LRABlock        H, restricted, W;
  DMRG            dmrg;

  PetscFunctionBegin;
  Describe("sum %d", (int)trial);
  PetscCall(CreateRandomTerms(COUNT(values), (PetscBool)(trial % 2), conserving, &terms, &H));
  if (conserving) total = Charge(terms, Draw(H.n));
  PetscCall(LRABlockDuplicate(H, &restricted));
  for (PetscInt i = 0; i < H.n && conserving; i++)
    if (Charge(terms, i) != total) LRAAt(restricted, i, i) += 100;
  PetscCall(LRABlockEig(restricted, values, &W));
  PetscCall(Create(&dmrg, ""));
  PetscCall(DMRGSetSeed(dmrg, trial));
  if (trial % 4 == 1) {
    PetscCall(LRATrainCreateFromTerms(terms, &T));
    PetscCall(DMRGSetOperator(dmrg, T));
    PetscCall(LRATrainDestroy(&T));
  } else PetscCall(DMRGSetTerms(dmrg, terms));
  for (PetscInt k = 0; k < terms->sites; k++)
    for (PetscInt s = 0; s < terms->size[k]; s++) charges[states++] = s;
  if (conserving) PetscCall(DMRGSetCharges(dmrg, 1, charges, &total));
  PetscCall(ExpectEnergy(dmrg, values[H.n - 1], ACCURATE));
  PetscCall(CheckState(dmrg, terms, H, total));
  PetscCall(DMRGSetTruncation(dmrg, 2, PETSC_DEFAULT));
  PetscCall(DMRGSetTolerances(dmrg, PETSC_DEFAULT, 2));
  PetscCall(DMRGSolve(dmrg));
  PetscCall(CheckState(dmrg, terms, H, total));
  PetscCall(DMRGGetEnergy(dmrg, &energy));
  ExpectBelow(values[H.n - 1] - energy, ACCURATE);
  for (PetscInt i = 0; i < 3; i++) PetscCall(LRABlockDestroy((LRABlock *[]){&H, &restricted, &W}[i]));
  PetscCall(LRATermsDestroy(&terms));
  PetscCall(DMRGDestroy(&dmrg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Ising chain is one of free fermions: its energy is minus the sum of the singular values of a bidiagonal matrix */
static PetscErrorCode Ising(PetscInt sites, PetscReal field, const char options[])
{
  PetscReal s[64];
  double    exact = 0;
  LRATerms  terms;
  LRABlock  B;
  DMRG      dmrg;

  PetscFunctionBegin;
  Describe("Ising, %d sites, field %g, %s", (int)sites, (double)field, options);
  PetscCall(LRABlockCreate(sites, sites, &B));
  LRABlockShift(B, field);
  LRABlockShift(LRABlockColumns(B, 1, sites - 1), 1);
  PetscCall(ReferenceValues(B, s));
  for (PetscInt i = 0; i < sites; i++) exact -= s[i];
  PetscCall(LRATermsCreateIsing(sites, field, &terms));
  PetscCall(Create(&dmrg, options));
  PetscCall(DMRGSetTerms(dmrg, terms));
  PetscCall(ExpectEnergy(dmrg, exact, ACCURATE));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(LRATermsDestroy(&terms));
  PetscCall(DMRGDestroy(&dmrg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without interaction each spin fills the lowest standing waves */
static PetscErrorCode FreeElectrons(PetscInt sites, PetscInt up, PetscInt down, const char options[])
{
  double   exact = 0;
  LRATerms terms;
  DMRG     dmrg;

  PetscFunctionBegin;
  Describe("Hubbard, %d sites, %d up, %d down, %s", (int)sites, (int)up, (int)down, options);
  for (PetscInt k = 1; k <= sites; k++) exact -= 2 * cos(PETSC_PI * (double)k / (double)(sites + 1)) * ((k <= up) + (k <= down));
  PetscCall(LRATermsCreateHubbard(sites, 0, up + down, up - down, &terms));
  PetscCall(Create(&dmrg, options));
  PetscCall(DMRGSetTerms(dmrg, terms));
  PetscCall(ExpectEnergy(dmrg, exact, ACCURATE));
  PetscCall(LRATermsDestroy(&terms));
  PetscCall(DMRGDestroy(&dmrg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hopping between second neighbours alone, times an extreme factor. No pair of sites sees it, so only noise leaves the start. */
static PetscErrorCode DistantHopping(PetscReal factor)
{
  const PetscScalar create[] = {0, 1, 0, 0}, annihilate[] = {0, 0, 1, 0};
  const PetscInt    size[] = {2, 2, 2, 2, 2, 2, 2, 2}, charges[] = {0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1};
  PetscScalar      *core;
  PetscReal         energy;
  LRATerms          terms;
  LRATrain          start;
  DMRG              dmrg;

  PetscFunctionBegin;
  Describe("distant hopping times %g", (double)factor);
  PetscCall(LRATermsCreate(8, size, &terms));
  PetscCall(LRATrainCreate(8, size, NULL, (PetscInt[]){1, 1, 1, 1, 1, 1, 1}, &start));
  for (PetscInt k = 0; k < 8; k++) {
    PetscCall(LRATermsSetParity(terms, k, (PetscBool[]){PETSC_FALSE, PETSC_TRUE}));
    PetscCall(LRATrainGetCore(start, k, &core));
    core[k < 4] = 1;
  }
  for (PetscInt k = 0; k < 6; k++) {
    PetscCall(LRATermsAdd(terms, -factor, 2, (PetscInt[]){k, k + 2}, (const PetscScalar *[]){create, annihilate}));
    PetscCall(LRATermsAdd(terms, -factor, 2, (PetscInt[]){k + 2, k}, (const PetscScalar *[]){create, annihilate}));
  }
  PetscCall(Create(&dmrg, ""));
  PetscCall(DMRGSetInitialState(dmrg, start));
  PetscCall(DMRGSetTerms(dmrg, terms));
  PetscCall(DMRGSetCharges(dmrg, 1, charges, (PetscInt[]){4}));
  PetscCall(ExpectEnergy(dmrg, -2 * sqrt(5) * factor, ACCURATE * factor)); /* two half-filled chains of four sites */
  PetscCall(DMRGSetNoise(dmrg, 0));
  PetscCall(DMRGSolve(dmrg));
  PetscCall(DMRGGetEnergy(dmrg, &energy));
  Expect(energy > -4 * factor, "%s: this case does not need the noise", situation);
  PetscCall(DMRGSetCharges(dmrg, 1, charges, (PetscInt[]){3}));
  ExpectError(PETSC_ERR_ARG_INCOMP, DMRGSolve(dmrg));
  PetscCall(LRATrainDestroy(&start));
  PetscCall(LRATermsDestroy(&terms));
  PetscCall(DMRGDestroy(&dmrg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt  calls, rank;
  PetscReal energy, discarded;
} Seen;

static PetscErrorCode Record(PETSC_UNUSED DMRG dmrg, PetscInt sweep, PetscReal energy, PetscInt rank, PetscReal discarded,
                             void *ctx)
{
  Seen *seen = (Seen *)ctx;

  PetscFunctionBegin;
  Expect(sweep == seen->calls + 1, "the monitor missed a sweep");
  *seen = (Seen){sweep, rank, energy, discarded};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two spins form a singlet, of which rank 1 keeps half. Then monitors, limits, a restart from a saved state, and a reset. */
static PetscErrorCode Results(void)
{
  const double       exact = -4.258035207282883; /* of ten spins, by exact diagonalization */
  Seen               seen  = {0};
  LRAConvergedReason reason;
  PetscReal          weight;
  PetscInt           sweeps;
  LRATerms           terms;
  LRATrain           saved;
  DMRG               dmrg;

  PetscFunctionBegin;
  Describe("results");
  PetscCall(Create(&dmrg, "-dmrg_max_rank 1"));
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, DMRGSolve(dmrg));
  PetscCall(LRATermsCreateHeisenberg(2, PETSC_DEFAULT, &terms));
  PetscCall(DMRGSetTerms(dmrg, terms));
  PetscCall(LRATermsDestroy(&terms));
  PetscCall(DMRGMonitorSet(dmrg, Record, &seen));
  PetscCall(DMRGMonitorSet(dmrg, Record, &seen));
  PetscCall(ExpectEnergy(dmrg, -0.25, ACCURATE));
  PetscCall(DMRGGetDiscardedWeight(dmrg, &weight));
  PetscCall(DMRGGetIterationNumber(dmrg, &sweeps));
  ExpectBelow(fabs(weight - 0.5), ACCURATE);
  Expect(seen.calls == sweeps && seen.rank == 1 && seen.discarded == weight && fabs(seen.energy + 0.25) < ACCURATE,
         "wrong monitor");
  PetscCall(DMRGMonitorCancel(dmrg));

  PetscCall(LRATermsCreateHeisenberg(10, PETSC_DEFAULT, &terms));
  PetscCall(DMRGSetTerms(dmrg, terms));
  PetscCall(LRATermsDestroy(&terms));
  PetscCall(DMRGSetTruncation(dmrg, 32, PETSC_DEFAULT));
  PetscCall(ExpectEnergy(dmrg, exact, ACCURATE));
  PetscCall(DMRGSave(dmrg, "state"));
  PetscCall(DMRGSetTolerances(dmrg, PETSC_DEFAULT, 2));
  PetscCall(DMRGSolve(dmrg));
  PetscCall(DMRGGetConvergedReason(dmrg, &reason));
  Expect(reason == LRA_DIVERGED_ITS, "two sweeps from a product state cannot have converged");
  PetscCall(LRATrainLoad(WORLD, "state", &saved));
  PetscCall(DMRGSetInitialState(dmrg, saved));
  PetscCall(LRATrainDestroy(&saved));
  PetscCall(ExpectEnergy(dmrg, exact, ACCURATE));
  PetscCall(DMRGReset(dmrg));
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, DMRGGetEnergy(dmrg, &weight));
  PetscCall(DMRGDestroy(&dmrg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SettingsAndErrors(void)
{
  const PetscScalar raising[] = {0, 0, 1, 0};
  const char       *prefix;
  PetscInt          rank, sweeps;
  PetscReal         cutoff, tol, noise;
  PetscInt64        seed;
  LRATerms          terms;
  DMRG              dmrg;
  EigenSolver       eps;
  LRA               lra;
  EPSType           eps_type;
  LRAType           lra_type;

  PetscFunctionBegin;
  PetscCall(Create(&dmrg, "-dmrg_max_rank 7 -dmrg_cutoff 0.25 -dmrg_tol 0.125 -dmrg_max_sweeps 9 -dmrg_noise 0.0625 -dmrg_seed 5 "
                          "-dmrg_eps_type arnoldi -dmrg_lra_type gram"));
  PetscCall(DMRGGetTruncation(dmrg, &rank, &cutoff));
  PetscCall(DMRGGetTolerances(dmrg, &tol, &sweeps));
  PetscCall(DMRGGetNoise(dmrg, &noise));
  PetscCall(DMRGGetSeed(dmrg, &seed));
  Expect(rank == 7 && cutoff == 0.25 && tol == 0.125 && sweeps == 9 && noise == 0.0625 && seed == 5, "an option was lost");
  PetscCall(DMRGSetOptionsPrefix(dmrg, "my_"));
  PetscCall(DMRGGetOptionsPrefix(dmrg, &prefix));
  Expect(!strcmp(prefix, "my_"), "the prefix was lost");
  PetscCall(DMRGGetEPS(dmrg, &eps));
  PetscCall(DMRGGetLRA(dmrg, &lra));
  PetscCall(EPSGetType(eps, &eps_type));
  PetscCall(LRAGetType(lra, &lra_type));
  PetscCall(LRAGetOptionsPrefix(lra, &prefix));
  Expect(!strcmp(eps_type, EPSARNOLDI) && !strcmp(lra_type, LRAGRAM) && !strcmp(prefix, "my_dmrg_"), "an inner option was lost");
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, DMRGSetTruncation(dmrg, 0, 0));
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, DMRGSetTolerances(dmrg, 0, 1));
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, DMRGSetNoise(dmrg, NAN));
  PetscCall(LRATermsCreateIsing(3, 1, &terms));
  PetscCall(DMRGSetTerms(dmrg, terms));
  PetscCall(DMRGSetCharges(dmrg, 1, (PetscInt[]){1, -1, 1, -1, 1, -1}, (PetscInt[]){1}));
  ExpectError(PETSC_ERR_ARG_INCOMP, DMRGSolve(dmrg)); /* the field does not conserve the spin */
  PetscCall(LRATermsDestroy(&terms));
  PetscCall(LRATermsCreateHeisenberg(3, 1, &terms));
  PetscCall(DMRGSetTerms(dmrg, terms));
  PetscCall(DMRGSetCharges(dmrg, 1, (PetscInt[]){1, -1, 1, -1, 1, -1}, (PetscInt[]){0}));
  ExpectError(PETSC_ERR_ARG_INCOMP, DMRGSolve(dmrg)); /* three spins cannot add up to 0 */
  PetscCall(DMRGSetCharges(dmrg, 0, NULL, NULL));
  PetscCall(LRATermsAdd(terms, 1, 1, (PetscInt[]){2}, (const PetscScalar *[]){raising}));
  ExpectError(PETSC_ERR_ARG_WRONG, DMRGSolve(dmrg)); /* not Hermitian */
  PetscCall(LRATermsDestroy(&terms));
  PetscCall(DMRGDestroy(&dmrg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two sites of Hubbard's model with t = 1 and U = 3 have the energy (3 - 5)/2, here above a core energy of 0.25 */
static PetscErrorCode FromFileAndShown(void)
{
  PetscViewer viewer;
  LRATerms    terms;
  DMRG        dmrg;

  PetscFunctionBegin;
  Describe("an FCIDUMP file");
  PetscCall(WriteText("FCIDUMP", "&FCI NORB=2,NELEC=2,MS2=0,\n&END\n3 1 1 1 1\n3 2 2 2 2\n-1 2 1 0 0\n0.25 0 0 0 0\n"));
  PetscCall(LRATermsLoadFCIDUMP(WORLD, "FCIDUMP", &terms));
  PetscCall(Create(&dmrg, "-dmrg_max_rank 7"));
  PetscCall(DMRGSetTerms(dmrg, terms));
  PetscCall(PetscViewerASCIIOpen(WORLD, "shown.txt", &viewer));
  PetscCall(DMRGMonitorSet(dmrg, DMRGMonitorDefault, viewer));
  PetscCall(ExpectEnergy(dmrg, -0.75, ACCURATE));
  PetscCall(DMRGView(dmrg, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(ExpectInFile("shown.txt", "1 DMRG energy -0.7"));
  PetscCall(ExpectInFile("shown.txt", "maximum rank 7"));
  PetscCall(DMRGDestroy(&dmrg));
  PetscCall(LRATermsDestroy(&terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscInt trials = 12;

  PetscFunctionBegin;
  PetscCall(FromFileAndShown());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  for (PetscInt trial = 0; trial < trials; trial++) PetscCall(RandomSum(trial));
  PetscCall(Ising(1, 1, ""));
  PetscCall(Ising(8, 0, ""));
  PetscCall(Ising(13, (PetscReal)-0.25, ""));
  PetscCall(Ising(24, 1, "-dmrg_lra_type krylov"));
  PetscCall(Ising(10, 2, "-dmrg_eps_type arnoldi"));
  PetscCall(FreeElectrons(6, 3, 3, ""));
  PetscCall(FreeElectrons(4, 2, 2, "-dmrg_ignore_charges"));
  PetscCall(FreeElectrons(9, 2, 1, ""));
  PetscCall(FreeElectrons(3, 3, 3, ""));
  PetscCall(DistantHopping(PetscSqrtReal(PETSC_MAX_REAL) / 1000));
  PetscCall(DistantHopping(1000 / PetscSqrtReal(PETSC_MAX_REAL)));
  PetscCall(Results());
  PetscCall(SettingsAndErrors());
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 2 3}}
    output_file: ../output/empty.out

TEST*/
