/* The first state of a solve, and the conversions between a train and the sectors of a chain */
#include <lra/private/dmrgimpl.h>

#define NEGLIGIBLE (16 * LRA_EPS) /* singular values of a given state, relative to the largest, that are rounding errors */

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

/* Gives the chain the state of a train, with all sites on the right side */
static PetscErrorCode StartFromTrain(DMRGChain *chain, LRATrain T)
{
  DMRGOperator op;

  PetscFunctionBegin;
  PetscCall(Import(chain, T));
  for (PetscInt k = chain->order - 1; k > 1 && HasState(chain); k--) {
    PetscCall(DMRGOperatorCreate(chain, k, &op));
    PetscCall(DMRGUpdateEnvironment(chain, k, &op));
    PetscCall(DMRGOperatorDestroy(&op));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGStart(DMRG dmrg)
{
  DMRGChain     *chain = &dmrg->chain;
  const LRATerms terms = dmrg->terms;
  LRATrain       T;

  PetscFunctionBegin;
  if (dmrg->initial && dmrg->initial->order == chain->order) PetscCall(StartFromTrain(chain, dmrg->initial));
  else if (terms && terms->guess && terms->sites == chain->order && !dmrg->own_charges) {
    PetscCall(PetscInfo(dmrg, "Starting from the model's own product state\n"));
    PetscCall(CreateProduct(chain, &T));
    for (PetscInt k = 0; k < chain->order; k++)
      PetscCall(PetscArraycpy(T->core[k].a, terms->guess + terms->start[k], T->rows[k]));
    PetscCall(StartFromTrain(chain, T));
    PetscCall(LRATrainDestroy(&T));
  } else {
    PetscCall(PetscInfo(dmrg, "Starting from the lowest states of growing blocks\n"));
    PetscCall(DMRGWarmUp(chain));
  }
  PetscCheck(HasState(chain), chain->comm, PETSC_ERR_ARG_INCOMP,
             "The initial state is zero, or has no part with the total charges");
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
