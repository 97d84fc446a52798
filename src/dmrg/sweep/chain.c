/* The operator with the charges of its bonds, and the sectors of the state's cores */
#include <lra/private/dmrgimpl.h>

#define UNREACHED INT64_MIN /* the shift of an operator index to which no nonzero entry leads */

PetscErrorCode DMRGGetSites(DMRG dmrg, PetscInt *sites, const PetscInt *size[])
{
  PetscFunctionBegin;
  PetscCheck(dmrg->terms || dmrg->train, LRAComm(dmrg), PETSC_ERR_ARG_WRONGSTATE,
             "There is no operator: call DMRGSetTerms() or DMRGSetOperator() first");
  *sites = dmrg->terms ? dmrg->terms->sites : dmrg->train->order;
  *size  = dmrg->terms ? dmrg->terms->size : dmrg->train->rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static DMRGCharge Pack(PetscInt n, const PetscInt charges[], PetscInt64 first)
{
  DMRGCharge packed = 0;

  for (PetscInt i = 0; i < n; i++) packed = packed * DMRG_CHARGE_BASE + charges[first + i];
  return packed;
}

/* Finds the shifts of a core's right bond from those of its left one, and drops the entries that nothing leads to */
static PetscErrorCode FindShifts(DMRGChain *chain, PetscInt k)
{
  DMRGCore         *core   = &chain->core[k];
  const DMRGCharge *before = chain->core[k - 1].shift;
  size_t            kept   = 0;

  PetscFunctionBegin;
  for (PetscInt b = 0; b < core->rank[LRA_RIGHT]; b++) core->shift[b] = UNREACHED;
  if (k == chain->order - 1) core->shift[0] = 0;
  for (size_t e = 0; e < core->count; e++) {
    const LRACoreEntry entry = core->entry[e];
    DMRGCharge        *shift = &core->shift[entry.bond[LRA_RIGHT]];

    if (before[entry.bond[LRA_LEFT]] == UNREACHED) continue;

    const DMRGCharge implied = before[entry.bond[LRA_LEFT]] + core->charge[entry.row] - core->charge[entry.column];

    PetscCheck(*shift == UNREACHED || *shift == implied, chain->comm, PETSC_ERR_ARG_INCOMP,
               "The operator does not conserve the charges, or mixes different ones in a rank (at site %" PetscInt_FMT ")", k);
    *shift              = implied;
    core->entry[kept++] = entry;
  }
  core->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCore(PetscInt size, PetscInt left, PetscInt right, DMRGCore *core)
{
  PetscFunctionBegin;
  *core = (DMRGCore){.size = size, .rank = {left, right}};
  PetscCall(PetscCalloc2(size, &core->charge, right, &core->shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An end of the chain has one state, with the label of its bond, and the operator there is 1 */
static PetscErrorCode CreateEnd(LRASide side, DMRGCharge label, DMRGSite *end)
{
  PetscFunctionBegin;
  *end = (DMRGSite){.side = side, .sectors = 1};
  PetscCall(PetscNew(&end->sector));
  PetscCall(PetscNew(&end->environment));
  PetscCall(PetscNew(&end->storage));
  *end->sector = (DMRGSector){.label = label, .size = 1};
  PetscCall(LRABlockCreateIdentity(1, 1, &end->sector->basis));
  *end->storage     = 1;
  *end->environment = LRABlockWrap(end->storage, 1, 1, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGChainCreate(DMRG dmrg)
{
  const PetscInt conserved = dmrg->ignore_charges ? 0 : dmrg->conserved;
  DMRGChain     *chain     = &dmrg->chain;
  LRASparseTrain H;
  PetscInt64     state = 0;

  PetscFunctionBegin;
  if (dmrg->terms) PetscCall(LRASparseTrainFromTerms(dmrg->terms, &H));
  else PetscCall(LRASparseTrainFromTrain(dmrg->train, &H));
  *chain = (DMRGChain){.comm = LRAComm(dmrg), .order = PetscMax(H.order, 2), .total = Pack(conserved, dmrg->total, 0)};
  PetscCallMPI(MPI_Comm_rank(chain->comm, &chain->process));
  PetscCallMPI(MPI_Comm_size(chain->comm, &chain->processes));
  PetscCall(PetscCalloc2(chain->order + 2, &chain->core, chain->order + 2, &chain->site));
  chain->core++; /* so that the left end is at -1 */
  chain->site++;
  PetscCall(CreateCore(1, 1, 1, &chain->core[-1]));
  PetscCall(CreateEnd(LRA_LEFT, 0, &chain->site[-1]));
  PetscCall(CreateEnd(LRA_RIGHT, chain->total, &chain->site[chain->order]));
  dmrg->operator_rank = 1;
  for (PetscInt k = 0; k < H.order; k++) {
    DMRGCore *core = &chain->core[k];

    PetscCall(CreateCore(H.size[k], H.rank[k], H.rank[k + 1], core));
    for (PetscInt s = 0; s < core->size; s++) core->charge[s] = Pack(conserved, dmrg->charge, conserved * state++);
    core->count         = H.count[k];
    core->entry         = H.entry[k];
    H.entry[k]          = NULL;
    dmrg->operator_rank = PetscMax(dmrg->operator_rank, H.rank[k]);
  }
  if (H.order == 1) {
    PetscCall(CreateCore(1, 1, 1, &chain->core[1]));
    PetscCall(PetscNew(&chain->core[1].entry));
    chain->core[1].entry->value = 1;
    chain->core[1].count        = 1;
  }
  PetscCall(LRASparseTrainDestroy(&H));
  for (PetscInt k = 0; k < chain->order; k++) PetscCall(FindShifts(chain, k));
  for (PetscInt k = 0; k < chain->order; k++)
    for (PetscInt b = 0; b < chain->core[k].rank[LRA_RIGHT]; b++)
      if (chain->core[k].shift[b] == UNREACHED) chain->core[k].shift[b] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearSite(DMRGSite *site)
{
  PetscFunctionBegin;
  for (PetscInt c = 0; c < site->sectors; c++) PetscCall(LRABlockDestroy(&site->sector[c].basis));
  PetscCall(PetscFree(site->sector));
  PetscCall(PetscFree(site->place));
  PetscCall(PetscFree(site->environment));
  PetscCall(PetscFree(site->storage));
  site->sectors = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGChainDestroy(DMRGChain *chain)
{
  PetscFunctionBegin;
  if (!chain->core) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = -1; k <= chain->order; k++) {
    PetscCall(PetscFree2(chain->core[k].charge, chain->core[k].shift));
    PetscCall(PetscFree(chain->core[k].entry));
    PetscCall(ClearSite(&chain->site[k]));
  }
  chain->core--;
  chain->site--;
  PetscCall(PetscFree2(chain->core, chain->site));
  *chain = (DMRGChain){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareLabels(const void *a, const void *b)
{
  const DMRGCharge x = ((const DMRGSector *)a)->label, y = ((const DMRGSector *)b)->label;

  return (x > y) - (x < y);
}

PetscInt DMRGFindSector(const DMRGSite *site, DMRGCharge label)
{
  const DMRGSector  key   = {.label = label};
  const DMRGSector *found = (const DMRGSector *)bsearch(&key, site->sector, (size_t)site->sectors, sizeof(key), CompareLabels);

  return found ? (PetscInt)(found - site->sector) : -1;
}

PetscErrorCode DMRGJoin(DMRGChain *chain, PetscInt k, LRASide side)
{
  const DMRGSite *outer = &chain->site[k + DMRGTowards(side)];
  const DMRGCore *core  = &chain->core[k];
  const PetscInt  sign  = -DMRGTowards(side); /* labels grow from left to right */
  DMRGSite       *site  = &chain->site[k];
  PetscInt        n     = 0;

  PetscFunctionBegin;
  *site = (DMRGSite){.side = side};
  PetscCall(PetscCalloc1(outer->sectors * core->size, &site->sector));
  PetscCall(PetscCalloc1(outer->sectors * core->size, &site->place));
  for (PetscInt i = 0; i < outer->sectors; i++)
    for (PetscInt s = 0; s < core->size && outer->sector[i].basis.n; s++)
      site->sector[n++].label = outer->sector[i].label + sign * core->charge[s];
  qsort(site->sector, (size_t)n, sizeof(DMRGSector), CompareLabels);
  for (PetscInt c = 0; c < n; c++)
    if (!c || site->sector[c].label != site->sector[site->sectors - 1].label) site->sector[site->sectors++] = site->sector[c];
  for (PetscInt i = 0; i < outer->sectors; i++)
    for (PetscInt s = 0; s < core->size && outer->sector[i].basis.n; s++) {
      const PetscInt c = DMRGFindSector(site, outer->sector[i].label + sign * core->charge[s]);

      site->place[i * core->size + s] = (DMRGPlace){c, site->sector[c].size};
      site->sector[c].size += outer->sector[i].basis.n;
    }
  for (PetscInt c = 0; c < site->sectors; c++) site->sector[c].basis = LRABlockWrap(NULL, site->sector[c].size, 0, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGTurn(DMRGChain *chain, PetscInt k)
{
  DMRGSite        old   = chain->site[k];
  DMRGSite       *site  = &chain->site[k];
  const DMRGSite *outer = &chain->site[k - DMRGTowards(old.side)];
  const DMRGSite *inner = &chain->site[k + DMRGTowards(old.side)];
  const PetscInt  size  = chain->core[k].size;

  PetscFunctionBegin;
  PetscCall(DMRGJoin(chain, k, LRAOther(old.side)));
  for (PetscInt c = 0; c < site->sectors; c++) {
    const PetscInt j = DMRGFindSector(inner, site->sector[c].label);

    if (j >= 0) PetscCall(LRABlockCreate(site->sector[c].size, inner->sector[j].basis.n, &site->sector[c].basis));
  }
  for (PetscInt i = 0; i < outer->sectors; i++)
    for (PetscInt s = 0; s < size && outer->sector[i].basis.n; s++) {
      const DMRGPlace  to     = site->place[i * size + s];
      const DMRGSector sector = site->sector[to.sector];

      if (!sector.basis.n) continue;

      const DMRGPlace from  = old.place[DMRGFindSector(inner, sector.label) * size + s];
      const LRABlock  slice = LRABlockRows(old.sector[from.sector].basis, from.offset, sector.basis.n);

      LRABlockCopy(LRABlockT(slice), LRABlockRows(sector.basis, to.offset, slice.n));
    }
  PetscCall(ClearSite(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}
