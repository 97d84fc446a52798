/* `lra dmrg`: the ground state of a chain or of a molecule */
#include "cli.h"

#define DEFAULT_FIELD       1
#define DEFAULT_INTERACTION 4

typedef enum {
  ISING,
  HEISENBERG,
  HUBBARD
} Model;
static const char *const models[] = {"ising", "heisenberg", "hubbard"};

typedef struct {
  Model     model;
  PetscInt  sites, electrons, spin;
  PetscReal field, interaction;
} Chain;

/* An option that is given must have a value. A count cannot be negative, which also keeps it apart from PETSC_DEFAULT. */
static PetscErrorCode GetCount(const char name[], const char help[], const char purpose[], PetscInt *count)
{
  char text[64];

  PetscFunctionBegin;
  PetscCall(GetText(name, help, purpose, text, sizeof(text)));
  if (!text[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(strspn(text, "0123456789") == strlen(text) && strlen(text) < 10, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "%s needs a whole number from 0 on, not '%s': %s", name, text, help);
  PetscCall(PetscOptionsStringToInt(text, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetNumber(const char name[], const char help[], PetscReal *number)
{
  char text[64], *end;

  PetscFunctionBegin;
  PetscCall(GetText(name, help, NULL, text, sizeof(text)));
  if (!text[0]) PetscFunctionReturn(PETSC_SUCCESS);
  *number = (PetscReal)strtod(text, &end);
  PetscCheck(!*end && !PetscIsInfOrNanReal(*number), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s needs a number, not '%s': %s",
             name, text, help);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the options of one model, so that those of the others are refused. Without a name it reads all, for -help. */
static PetscErrorCode GetChain(const char name[], Chain *chain)
{
  const PetscBool all   = (PetscBool)!name[0];
  PetscInt        model = 0;
  PetscBool       known;

  PetscFunctionBegin;
  PetscCall(PetscEListFind((PetscInt)PETSC_STATIC_ARRAY_LENGTH(models), models, name, &model, &known));
  PetscCheck(known || all, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "unknown Hamiltonian '%s'; there are ising, heisenberg and hubbard", name);
  *chain = (Chain){(Model)model, 0, PETSC_DEFAULT, PETSC_DEFAULT, DEFAULT_FIELD, DEFAULT_INTERACTION};
  PetscCall(GetCount("-sites", "the length of the chain", all ? NULL : "-hamiltonian", &chain->sites));
  if (all || model == ISING) PetscCall(GetNumber("-field", "the transverse field of ising; by default 1", &chain->field));
  if (all || model != ISING)
    PetscCall(GetCount("-spin", "how many more spins are up than down; by default 0 or 1", NULL, &chain->spin));
  if (all || model == HUBBARD) {
    PetscCall(GetNumber("-interaction", "U of hubbard, in units of the hopping; by default 4", &chain->interaction));
    PetscCall(GetCount("-electrons", "their number in hubbard; by default one for each site", NULL, &chain->electrons));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteNumber(LRATerms terms, const char key[], PetscReal number)
{
  char text[32];

  PetscFunctionBegin;
  (void)snprintf(text, sizeof(text), "%.17g", (double)number);
  PetscCall(LRASetNote((PetscObject)terms, key, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The notes on the sum reach the report */
static PetscErrorCode CreateChain(const Chain *chain, LRATerms *terms)
{
  PetscFunctionBegin;
  switch (chain->model) {
  case ISING:
    PetscCall(LRATermsCreateIsing(chain->sites, chain->field, terms));
    PetscCall(NoteNumber(*terms, "field", chain->field));
    break;
  case HEISENBERG:
    PetscCall(LRATermsCreateHeisenberg(chain->sites, chain->spin, terms));
    break;
  case HUBBARD:
    PetscCall(LRATermsCreateHubbard(chain->sites, chain->interaction, chain->electrons, chain->spin, terms));
    PetscCall(NoteNumber(*terms, "interaction", chain->interaction));
    break;
  }
  PetscCall(LRASetNote((PetscObject)*terms, "hamiltonian", models[chain->model]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintResult(DMRG dmrg, const char title[], double seconds)
{
  const PetscInt *ranks;
  PetscInt        sites, sweeps, largest = 1;
  PetscReal       energy, discarded;
  LRATrain        state;

  PetscFunctionBegin;
  PetscCall(DMRGGetState(dmrg, &state));
  PetscCall(LRATrainGetSizes(state, &sites, NULL, NULL, &ranks));
  for (PetscInt k = 0; k < sites - 1; k++) largest = PetscMax(largest, ranks[k]);
  PetscCall(DMRGGetEnergy(dmrg, &energy));
  PetscCall(DMRGGetDiscardedWeight(dmrg, &discarded));
  PetscCall(DMRGGetIterationNumber(dmrg, &sweeps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "dmrg: %s, %" PetscInt_FMT " sites, %" PetscInt_FMT " sweeps\n", title, sites, sweeps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "energy: %.14g\n", (double)energy));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "largest rank %" PetscInt_FMT ", discarded weight %.2e\n", largest, (double)discarded));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "time: %.3f s to solve\n", seconds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(DMRG dmrg, const char title[], const char model[], const char output[], int *status)
{
  LRAConvergedReason reason;
  LRATrain           initial = NULL;
  double             seconds;

  PetscFunctionBegin;
  if (model[0]) PetscCall(LRATrainLoad(PETSC_COMM_WORLD, model, &initial));
  PetscCall(DMRGSetInitialState(dmrg, initial));
  PetscCall(LRATrainDestroy(&initial));
  seconds = MPI_Wtime();
  PetscCall(DMRGSolve(dmrg));
  seconds = MPI_Wtime() - seconds;
  if (output[0]) PetscCall(DMRGSave(dmrg, output));
  PetscCall(PrintResult(dmrg, title, seconds));
  PetscCall(DMRGGetConvergedReason(dmrg, &reason));
  PetscCall(ReportReason(reason, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CommandDMRG(int *status)
{
  char      file[PETSC_MAX_PATH_LEN], model[PETSC_MAX_PATH_LEN], output[PETSC_MAX_PATH_LEN], name[64];
  Chain     chain = {0};
  LRATerms  terms;
  PetscBool help;
  DMRG      dmrg;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasHelp(NULL, &help));
  PetscCall(GetText("-hamiltonian", "ising, heisenberg or hubbard", NULL, name, sizeof(name)));
  PetscCall(GetText("-f", "an FCIDUMP file with a molecule's integrals", NULL, file, sizeof(file)));
  PetscCall(GetText("-model", "the folder of a state to start from", NULL, model, sizeof(model)));
  PetscCall(GetText("-o", "the folder for the state and the report", NULL, output, sizeof(output)));

  const PetscBool listing = (PetscBool)(help && !name[0] && !file[0]);

  PetscCheck(listing || !name[0] != !file[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "dmrg needs either -hamiltonian ising|heisenberg|hubbard with -sites L, or -f FILE.fcidump");
  if (!file[0]) PetscCall(GetChain(name, &chain));
  PetscCall(DMRGCreate(PETSC_COMM_WORLD, &dmrg));
  PetscCall(DMRGSetFromOptions(dmrg));
  if (!listing) {
    PetscCall(RefuseUnusedOptions());
    if (output[0]) PetscCall(LRACheckOutputFolder(PETSC_COMM_WORLD, output));
    if (file[0]) PetscCall(LRATermsLoadFCIDUMP(PETSC_COMM_WORLD, file, &terms));
    else PetscCall(CreateChain(&chain, &terms));
    PetscCall(PrintRemarks((PetscObject)terms));
    PetscCall(DMRGSetTerms(dmrg, terms));
    PetscCall(LRATermsDestroy(&terms));
    PetscCall(Solve(dmrg, file[0] ? file : name, model, output, status));
  }
  PetscCall(DMRGDestroy(&dmrg));
  PetscFunctionReturn(PETSC_SUCCESS);
}
