/*
  The first state of a solve that is given none, by Wilson's numerical renormalization

  A block grows from the right end, site by site, and keeps its eigenstates of lowest energy. The sites that it has yet to reach
  are at infinite temperature, so they favour no order. For a classical chain this is a beam search over the configurations. The
  first sweep can thus choose among competing orders of the whole block, where a product state would offer it only one.

  Reference: K. Wilson, The renormalization group: critical phenomena and the Kondo problem, 1975
*/
#include <lra/private/dmrgimpl.h>

#define NARROWEST_SEARCH 16    /* partial sums of charges that the search for an even spread follows at each bond */
#define WIDEST_SEARCH    65536 /* it is widened up to this before it gives up */
#define MOST_STATES      16    /* of the sector in which the charges are spread evenly; the n-th nearest keeps 1/n of that */
#define LEAST_STATES     2     /* of a sector, such as the two states that a flip of all spins relates */
#define MOST_SECTORS     48    /* that keep states */

/* A choice of states for the sites so far */
typedef struct {
  DMRGCharge sum;
  double     cost;          /* how far the partial sums have strayed from an even spread */
  PetscInt   before, state; /* the choice that it extends, and by which state */
} Choice;

/* The squared distance between a partial sum of charges and a share of the total */
static double Distance(DMRGCharge sum, DMRGCharge total, double share)
{
  double distance = 0;

  for (int i = 0; i < DMRG_MAX_CHARGES; i++) {
    const double here  = remainder((double)(sum % DMRG_CHARGE_BASE), (double)DMRG_CHARGE_BASE);
    const double whole = remainder((double)(total % DMRG_CHARGE_BASE), (double)DMRG_CHARGE_BASE);

    distance += PetscSqr(here - share * whole);
    sum   = (sum - (DMRGCharge)here) / DMRG_CHARGE_BASE;
    total = (total - (DMRGCharge)whole) / DMRG_CHARGE_BASE;
  }
  return distance;
}

static int ByCost(const void *a, const void *b)
{
  const Choice *x = (const Choice *)a, *y = (const Choice *)b;

  if (x->cost != y->cost) return x->cost < y->cost ? -1 : 1;
  if (x->before != y->before) return x->before < y->before ? -1 : 1;
  return (x->state > y->state) - (x->state < y->state);
}

static int BySum(const void *a, const void *b)
{
  const Choice *x = (const Choice *)a, *y = (const Choice *)b;

  if (x->sum != y->sum) return x->sum < y->sum ? -1 : 1;
  return ByCost(a, b);
}

/* Creates the choices after site k from the n before it: the cheapest for each sum, by ascending cost */
static PetscErrorCode Extend(const DMRGChain *chain, PetscInt k, const Choice before[], PetscInt *n, Choice *after[])
{
  const DMRGCore *core  = &chain->core[k];
  const double    share = (double)(k + 1) / (double)chain->order;
  const size_t    all   = (size_t)*n * (size_t)core->size;
  Choice         *choice;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(all, &choice));
  for (PetscInt i = 0; i < *n; i++)
    for (PetscInt s = 0; s < core->size; s++) {
      const DMRGCharge sum = before[i].sum + core->charge[s];

      choice[(size_t)i * core->size + s] = (Choice){sum, before[i].cost + Distance(sum, chain->total, share), i, s};
    }
  qsort(choice, all, sizeof(Choice), BySum);
  *n = 0;
  for (size_t i = 0; i < all; i++)
    if (!*n || choice[i].sum != choice[*n - 1].sum) choice[(*n)++] = choice[i];
  qsort(choice, (size_t)*n, sizeof(Choice), ByCost);
  *after = choice;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A beam search for a state of each site, such that the charges add up to the total. It is `exhaustive` if the beam held all sums.
*/
static PetscErrorCode SearchStates(const DMRGChain *chain, PetscInt beam, PetscInt state[], PetscBool *found,
                                   PetscBool *exhaustive)
{
  Choice **choice;
  PetscInt n = 1, i = 0;

  PetscFunctionBegin;
  *exhaustive = PETSC_TRUE;
  PetscCall(PetscCalloc1(chain->order + 1, &choice));
  PetscCall(PetscNew(&choice[0]));
  for (PetscInt k = 0; k < chain->order; k++) {
    if (n > beam) *exhaustive = PETSC_FALSE;
    n = PetscMin(n, beam);
    PetscCall(Extend(chain, k, choice[k], &n, &choice[k + 1]));
  }
  while (i < n && choice[chain->order][i].sum != chain->total) i++;
  *found = (PetscBool)(i < n);
  for (PetscInt k = chain->order; k > 0 && *found; k--) {
    state[k - 1] = choice[k][i].state;
    i            = choice[k][i].before;
  }
  for (PetscInt k = 0; k <= chain->order; k++) PetscCall(PetscFree(choice[k]));
  PetscCall(PetscFree(choice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the label of the bond to the left of each site, for a product state whose charges are spread evenly */
static PetscErrorCode SpreadCharges(const DMRGChain *chain, DMRGCharge label[], PetscBool *found, PetscBool *exhaustive)
{
  PetscInt *state;

  PetscFunctionBegin;
  *found = *exhaustive = PETSC_FALSE;
  PetscCall(PetscCalloc1(chain->order, &state));
  for (PetscInt beam = NARROWEST_SEARCH; beam <= WIDEST_SEARCH && !*found && !*exhaustive; beam *= NARROWEST_SEARCH)
    PetscCall(SearchStates(chain, beam, state, found, exhaustive));
  label[0] = 0;
  for (PetscInt k = 1; k < chain->order; k++) label[k] = label[k - 1] + chain->core[k - 1].charge[state[k - 1]];
  PetscCall(PetscFree(state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates, for each site and each index of the operator's bond to its left, the mean diagonal entry of the part left of that */
static PetscErrorCode CreateMeans(const DMRGChain *chain, LRABlock *mean)
{
  PetscInt widest = 1;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < chain->order; k++) widest = PetscMax(widest, chain->core[k].rank[LRA_LEFT]);
  PetscCall(LRABlockCreate(widest, chain->order, mean));
  LRAAt(*mean, 0, 0) = 1;
  for (PetscInt k = 0; k + 1 < chain->order; k++)
    for (size_t e = 0; e < chain->core[k].count; e++) {
      const LRACoreEntry entry = chain->core[k].entry[e];
      const PetscScalar  share = entry.row == entry.column ? entry.value / (PetscReal)chain->core[k].size : 0;

      LRAAt(*mean, entry.bond[LRA_RIGHT], k + 1) += share * LRAAt(*mean, entry.bond[LRA_LEFT], k);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many states a sector keeps, by the rank of its label in nearness to that of the even spread */
static PetscInt StatesToKeep(const DMRGSite *site, PetscInt sector, DMRGCharge even)
{
  const double distance = Distance(site->sector[sector].label, even, 1);
  PetscInt     nearer   = 0;

  for (PetscInt c = 0; c < site->sectors; c++) nearer += Distance(site->sector[c].label, even, 1) < distance;
  if (nearer >= MOST_SECTORS) return 0;
  return PetscMin(site->sector[sector].size, PetscMax(LEAST_STATES, MOST_STATES / (1 + nearer)));
}

/* Creates the block's energy in a sector: the sum of its operators, each times the mean of the other side's */
static PetscErrorCode CreateEnergy(MPI_Comm comm, const DMRGOperator *op, const PetscScalar mean[], PetscInt sector, LRABlock *H)
{
  const PetscInt size = op->site->sector[sector].size;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(size, size, H));
  for (PetscInt b = 0; b < op->rank; b++)
    for (PetscInt p = op->first[b * op->site->sectors + sector]; p >= 0; p = op->piece[p].next) {
      const DMRGPiece *piece = &op->piece[p];

      if (piece->target != sector) continue;
      LRABlockAdd(mean[b] * piece->scale, piece->matrix, 1,
                  LRABlockSub(*H, piece->to, piece->from, piece->matrix.m, piece->matrix.n));
    }
  PetscCall(LRABlockSum(comm, *H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a sector the n lowest eigenvectors of H as its basis. */
static PetscErrorCode KeepLowest(MPI_Comm comm, LRABlock H, PetscInt n, DMRGSector *sector)
{
  PetscReal *energy;
  LRABlock   W;

  PetscFunctionBegin;
  /* The first sweep raises the error for an operator that overflows. */
  if (PetscIsInfOrNanReal(LRABlockMax(H))) LRABlockZero(H);
  PetscCall(PetscMalloc1(H.n, &energy));
  PetscCall(LRABlockEig(H, energy, &W));
  PetscCall(LRABlockDuplicate(LRABlockColumns(W, W.n - n, n), &sector->basis));
  PetscCall(LRABlockBroadcast(comm, sector->basis)); /* Rounding could make the processes differ on equal energies. */
  PetscCall(LRABlockDestroy(&W));
  PetscCall(PetscFree(energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds site k to the block. The whole chain keeps only its lowest state. */
static PetscErrorCode Grow(DMRGChain *chain, PetscInt k, DMRGCharge even, const PetscScalar mean[])
{
  DMRGSite    *site = &chain->site[k];
  DMRGOperator op;
  LRABlock     H;

  PetscFunctionBegin;
  PetscCall(DMRGJoin(chain, k, LRA_RIGHT));
  PetscCall(DMRGOperatorCreate(chain, k, &op));
  for (PetscInt c = 0; c < site->sectors; c++) {
    const PetscInt kept = k ? StatesToKeep(site, c, even) : site->sector[c].label == even;

    if (!kept) continue;
    PetscCall(CreateEnergy(chain->comm, &op, mean, c, &H));
    PetscCall(KeepLowest(chain->comm, H, kept, &site->sector[c]));
    PetscCall(LRABlockDestroy(&H));
  }
  if (k) PetscCall(DMRGUpdateEnvironment(chain, k, &op));
  PetscCall(DMRGOperatorDestroy(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGWarmUp(DMRGChain *chain)
{
  PetscBool   found, exhaustive;
  DMRGCharge *even;
  LRABlock    mean;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(chain->order, &even));
  PetscCall(SpreadCharges(chain, even, &found, &exhaustive));
  PetscCall(CreateMeans(chain, &mean));
  for (PetscInt k = chain->order - 1; k >= 0 && found; k--) PetscCall(Grow(chain, k, even[k], &LRAAt(mean, 0, k)));
  PetscCall(LRABlockDestroy(&mean));
  PetscCall(PetscFree(even));
  PetscCheck(found || !exhaustive, chain->comm, PETSC_ERR_ARG_INCOMP, "No state of the chain has these total charges");
  PetscCheck(found, chain->comm, PETSC_ERR_ARG_INCOMP,
             "No state with these total charges was found; if there is one, give it to DMRGSetInitialState()");
  PetscFunctionReturn(PETSC_SUCCESS);
}
