/* The first state of a solve, and the conversions between a train and the sectors of a chain */
#include <lra/private/dmrgimpl.h>

#define NARROWEST_SEARCH 16             /* partial sums of charges that the search for a first state follows at each bond */
#define WIDEST_SEARCH    65536          /* it is widened up to this before it gives up */
#define NEGLIGIBLE       (16 * LRA_EPS) /* singular values of a given state, relative to the largest, that are rounding errors */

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

/* Creates a train of rank 1 and of zeros, on the chain's sites */
static PetscErrorCode CreateProduct(const DMRGChain *chain, LRATrain *T)
{
  PetscInt *size, *ones;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(chain->order, &size, chain->order, &ones));
  for (PetscInt k = 0; k < chain->order; k++) {
    size[k] = chain->core[k].size;
    ones[k] = 1;
  }
  PetscCall(LRATrainCreate(chain->order, size, NULL, ones, T));
  PetscCall(PetscFree2(size, ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Creates a product state whose charges are spread evenly, and which is random among the states of a site with the same charges
*/
static PetscErrorCode CreateRandomProduct(DMRG dmrg, LRATrain *T)
{
  const DMRGChain *chain = &dmrg->chain;
  PetscBool        found = PETSC_FALSE, exhaustive = PETSC_FALSE;
  PetscInt        *state;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(chain->order, &state));
  for (PetscInt beam = NARROWEST_SEARCH; beam <= WIDEST_SEARCH && !found && !exhaustive; beam *= NARROWEST_SEARCH)
    PetscCall(SearchStates(chain, beam, state, &found, &exhaustive));
  if (found) PetscCall(CreateProduct(chain, T));
  for (PetscInt k = 0; k < chain->order && found; k++) {
    const DMRGCore *core = &chain->core[k];

    DMRGDraw(dmrg, (*T)->core[k]);
    for (PetscInt s = 0; s < core->size; s++)
      if (core->charge[s] != core->charge[state[k]]) (*T)->core[k].a[s] = 0;
  }
  PetscCall(PetscFree(state));
  PetscCheck(found || !exhaustive, chain->comm, PETSC_ERR_ARG_INCOMP, "No state of the chain has these total charges");
  PetscCheck(found, chain->comm, PETSC_ERR_ARG_INCOMP,
             "No state with these total charges was found; if there is one, give it to DMRGSetInitialState()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes site k of the chain from core k of the train. carry[j] has a row for each index of the train's right bond, which holds the
  coordinates of the train's remainder in sector j of the next site. It is replaced by the same for the left bond and this site.
*/
static PetscErrorCode ImportCore(DMRGChain *chain, LRATrain T, PetscInt k, LRABlock *carry[])
{
  const DMRGSite *outer = &chain->site[k + 1];
  DMRGSite       *site  = &chain->site[k];
  LRABlock       *M, U;
  PetscReal      *s, largest = 0;

  PetscFunctionBegin;
  PetscCall(DMRGJoin(chain, k, LRA_RIGHT));
  PetscCall(PetscMalloc1(site->sectors, &M));
  for (PetscInt c = 0; c < site->sectors; c++) PetscCall(LRABlockCreate(T->rank[k], site->sector[c].size, &M[c]));
  for (PetscInt j = 0; j < outer->sectors; j++) {
    const LRABlock C = (*carry)[j];

    for (PetscInt state = 0; state < T->rows[k] && C.n; state++) {
      const DMRGPlace place = site->place[j * T->rows[k] + state];

      PetscCall(LRABlockGemm(1, LRATrainSlice(T, k, state, 0), C, 0, LRABlockColumns(M[place.sector], place.offset, C.n)));
    }
    PetscCall(LRABlockDestroy(&(*carry)[j]));
  }
  for (PetscInt c = 0; c < site->sectors; c++) largest = PetscMax(largest, LRABlockMax(M[c]));
  PetscCall(PetscMalloc1(T->rank[k], &s));
  for (PetscInt c = 0; c < site->sectors; c++) {
    LRABlock whole = M[c];

    LRABlockScale(whole, LRAInverseScale(largest));
    PetscCall(LRABlockSVD(LRABlockT(whole), s, &U, NULL));
    while (U.n && s[U.n - 1] <= NEGLIGIBLE * s[0]) U.n--;
    site->sector[c].basis = U;
    PetscCall(LRABlockMultiply(whole, LRABlockConj(U), &M[c]));
    PetscCall(LRABlockDestroy(&whole));
  }
  PetscCall(PetscFree(s));
  PetscCall(PetscFree(*carry));
  *carry = M;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the chain the part of a train that has the total charges, with orthonormal sites on the right side */
static PetscErrorCode Import(DMRGChain *chain, LRATrain T)
{
  LRABlock *carry;

  PetscFunctionBegin;
  PetscCall(PetscNew(&carry));
  PetscCall(LRABlockCreateIdentity(1, 1, carry));
  for (PetscInt k = chain->order - 1; k >= 0; k--) PetscCall(ImportCore(chain, T, k, &carry));
  for (PetscInt c = 0; c < chain->site[0].sectors; c++) PetscCall(LRABlockDestroy(&carry[c]));
  PetscCall(PetscFree(carry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the imported state is not zero */
static PetscBool HasState(const DMRGChain *chain)
{
  const PetscInt c = chain->site[0].sectors ? DMRGFindSector(&chain->site[0], 0) : -1;

  return (PetscBool)(c >= 0 && chain->site[0].sector[c].basis.n);
}

PetscErrorCode DMRGStart(DMRG dmrg)
{
  DMRGChain     *chain = &dmrg->chain;
  const LRATerms terms = dmrg->terms;
  LRATrain       T     = NULL;
  DMRGOperator   op;

  PetscFunctionBegin;
  if (dmrg->initial && dmrg->initial->order == chain->order) {
    PetscCall(PetscObjectReference((PetscObject)dmrg->initial));
    T = dmrg->initial;
  } else if (terms && terms->guess && terms->sites == chain->order && !dmrg->own_charges) {
    PetscCall(PetscInfo(dmrg, "Starting from the model's own product state\n"));
    PetscCall(CreateProduct(chain, &T));
    for (PetscInt k = 0; k < chain->order; k++)
      PetscCall(PetscArraycpy(T->core[k].a, terms->guess + terms->start[k], T->rows[k]));
  } else {
    PetscCall(PetscInfo(dmrg, "Starting from a random product state\n"));
    PetscCall(CreateRandomProduct(dmrg, &T));
  }
  PetscCall(Import(chain, T));
  PetscCall(LRATrainDestroy(&T));
  PetscCheck(HasState(chain), chain->comm, PETSC_ERR_ARG_INCOMP,
             "The initial state is zero, or has no part with the total charges");
  for (PetscInt k = chain->order - 1; k > 1; k--) {
    PetscCall(DMRGOperatorCreate(chain, k, &op));
    PetscCall(DMRGUpdateEnvironment(chain, k, &op));
    PetscCall(DMRGOperatorDestroy(&op));
  }
  PetscCall(DMRGTurn(chain, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The index in its inner bond at which a site's sector starts; for the number of sectors, the rank of that bond */
static PetscInt BondIndex(const DMRGSite *site, PetscInt sector)
{
  PetscInt index = 0;

  for (PetscInt c = 0; c < sector; c++) index += site->sector[c].basis.n;
  return index;
}

/* Copies a site on the right side into core k of a train */
static void ExportCore(const DMRGChain *chain, PetscInt k, LRATrain T)
{
  const DMRGSite *site = &chain->site[k], *outer = &chain->site[k + 1];

  for (PetscInt j = 0; j < outer->sectors; j++) {
    const PetscInt width = outer->sector[j].basis.n;

    for (PetscInt s = 0; s < T->rows[k] && width; s++) {
      const DMRGPlace place = site->place[j * T->rows[k] + s];
      const LRABlock  part  = LRABlockT(LRABlockRows(site->sector[place.sector].basis, place.offset, width));

      LRABlockCopy(part,
                   LRABlockSub(LRATrainSlice(T, k, s, 0), BondIndex(site, place.sector), BondIndex(outer, j), part.m, width));
    }
  }
}

PetscErrorCode DMRGExport(DMRGChain *chain, PetscInt sites, LRATrain *T)
{
  PetscInt *size, *ranks;

  PetscFunctionBegin;
  PetscCall(DMRGTurn(chain, 0));
  PetscCall(PetscMalloc2(sites, &size, sites, &ranks));
  for (PetscInt k = 0; k < sites; k++) {
    size[k]  = chain->core[k].size;
    ranks[k] = BondIndex(&chain->site[k + 1], chain->site[k + 1].sectors);
  }
  PetscCall(LRATrainCreate(sites, size, NULL, ranks, T));
  PetscCall(PetscFree2(size, ranks));
  for (PetscInt k = 0; k < sites; k++) ExportCore(chain, k, *T);
  LRABlockScale((*T)->core[0], 1 / LRABlockNorm((*T)->core[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
