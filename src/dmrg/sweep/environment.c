/* The part of the operator that lies on one side of a bond, in the bases of the state */
#include <lra/private/dmrgimpl.h>

/* The distance from a multiple of the identity that is put down to rounding */
#define ROUNDING (64 * LRA_EPS)

/* Orders entries by their inner index, then by their row and their column, and last by their outer index */
static int Compare(const LRACoreEntry *x, const LRACoreEntry *y, LRASide inner)
{
  const PetscInt differences[] = {x->bond[inner] - y->bond[inner], x->row - y->row, x->column - y->column,
                                  x->bond[LRAOther(inner)] - y->bond[LRAOther(inner)]};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(differences); i++)
    if (differences[i]) return differences[i] < 0 ? -1 : 1;
  return 0;
}

static int CompareOnLeft(const void *x, const void *y)
{
  return Compare((const LRACoreEntry *)x, (const LRACoreEntry *)y, LRA_RIGHT);
}

static int CompareOnRight(const void *x, const void *y)
{
  return Compare((const LRACoreEntry *)x, (const LRACoreEntry *)y, LRA_LEFT);
}

/* The end of the sorted entries that differ from the first one only in their outer index */
static size_t EndOfGroup(const DMRGCore *core, size_t first, LRASide inner)
{
  const LRACoreEntry *x   = &core->entry[first];
  size_t              end = first + 1;

  for (; end < core->count; end++) {
    const LRACoreEntry *y = &core->entry[end];

    if (x->bond[inner] != y->bond[inner] || x->row != y->row || x->column != y->column) break;
  }
  return end;
}

/* The shifts of the operator's bond on one side of site k */
static const DMRGCharge *Shifts(const DMRGChain *chain, PetscInt k, LRASide side)
{
  return chain->core[side == LRA_LEFT ? k - 1 : k].shift;
}

static PetscBool IsMultipleOfIdentity(LRABlock B)
{
  if (B.m != B.n) return PETSC_FALSE;
  for (PetscInt j = 0; j < B.n; j++)
    for (PetscInt i = 0; i < B.m; i++) {
      const PetscScalar expected = i == j ? B.a[0] : 0;

      if (PetscAbsScalar(LRAAt(B, i, j) - expected) > ROUNDING * PetscAbsScalar(B.a[0])) return PETSC_FALSE;
    }
  return PETSC_TRUE;
}

/* Sums, for one outer sector, the environments of a group of entries times their values. One alone is not copied. */
static PetscErrorCode SumGroup(const DMRGSite *outer, PetscInt sector, size_t n, const LRACoreEntry group[], DMRGPiece *piece)
{
  LRABlock sum;

  PetscFunctionBegin;
  *piece = (DMRGPiece){.scale = 0};
  for (size_t e = 0; e < n; e++) {
    const LRABlock E = outer->environment[group[e].bond[outer->side] * outer->sectors + sector];

    if (!E.a) continue;
    if (!piece->matrix.a) {
      *piece = (DMRGPiece){.matrix = E, .scale = group[e].value};
      continue;
    }
    if (!piece->owned) {
      PetscCall(LRABlockAllocate(E.m, E.n, &sum));
      LRABlockAdd(piece->scale, piece->matrix, 0, sum);
      *piece = (DMRGPiece){.matrix = sum, .scale = 1, .owned = PETSC_TRUE};
    }
    LRABlockAdd(group[e].value, E, 1, piece->matrix);
  }
  piece->identity = (PetscBool)(piece->matrix.a && IsMultipleOfIdentity(piece->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the pieces that a group of entries gives, one for each outer sector on which they act */
static PetscErrorCode AddPieces(const DMRGChain *chain, PetscInt k, size_t n, const LRACoreEntry group[], DMRGOperator *op)
{
  const DMRGSite  *site  = &chain->site[k];
  const DMRGSite  *outer = &chain->site[k + DMRGTowards(site->side)];
  const DMRGCharge shift = Shifts(chain, k, site->side)[group->bond[site->side]];
  const PetscInt   size  = chain->core[k].size;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < outer->sectors; i++) {
    DMRGPiece *piece = &op->piece[op->pieces];

    PetscCall(SumGroup(outer, i, n, group, piece));
    if (!piece->matrix.a) continue;

    const DMRGPlace from  = site->place[i * size + group->column];
    const DMRGPlace to    = site->place[DMRGFindSector(outer, outer->sector[i].label + shift) * size + group->row];
    PetscInt       *first = &op->first[group->bond[LRAOther(site->side)] * site->sectors + from.sector];

    piece->from   = from.offset;
    piece->to     = to.offset;
    piece->target = to.sector;
    piece->next   = *first;
    *first        = op->pieces++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGOperatorCreate(DMRGChain *chain, PetscInt k, DMRGOperator *op)
{
  const DMRGSite *site   = &chain->site[k];
  const DMRGCore *core   = &chain->core[k];
  const LRASide   inner  = LRAOther(site->side);
  size_t          groups = 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(DMRG_Environment, 0, 0, 0, 0));
  if (core->count) qsort(core->entry, core->count, sizeof(LRACoreEntry), site->side == LRA_LEFT ? CompareOnLeft : CompareOnRight);
  for (size_t e = 0; e < core->count; e = EndOfGroup(core, e, inner)) groups++;
  *op = (DMRGOperator){.site = site, .rank = core->rank[inner]};
  PetscCall(PetscMalloc2(groups * (size_t)chain->site[k + DMRGTowards(site->side)].sectors, &op->piece, op->rank * site->sectors,
                         &op->first));
  for (PetscInt i = 0; i < op->rank * site->sectors; i++) op->first[i] = -1;
  for (size_t e = 0, end; e < core->count; e = end) {
    end = EndOfGroup(core, e, inner);
    if (core->entry[e].bond[inner] % chain->processes == chain->process)
      PetscCall(AddPieces(chain, k, end - e, core->entry + e, op));
  }
  PetscCall(PetscLogEventEnd(DMRG_Environment, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGOperatorDestroy(DMRGOperator *op)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; p < op->pieces; p++)
    if (op->piece[p].owned) PetscCall(LRABlockDestroy(&op->piece[p].matrix));
  PetscCall(PetscFree2(op->piece, op->first));
  *op = (DMRGOperator){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGPieceApply(const DMRGPiece *piece, PetscReal factor, LRABlock X, LRABlock Y)
{
  PetscFunctionBegin;
  if (piece->identity) LRABlockAdd(factor * piece->scale * piece->matrix.a[0], X, 1, Y);
  else PetscCall(LRABlockGemm(factor * piece->scale, piece->matrix, X, 1, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the environment a block of zeros for each operator index and each sector that it can act on, all in one array */
static PetscErrorCode AllocateEnvironment(DMRGSite *site, PetscInt rank, const DMRGCharge shift[], PetscInt64 *entries)
{
  PetscInt64 used = 0;

  PetscFunctionBegin;
  PetscCall(PetscFree(site->environment));
  PetscCall(PetscFree(site->storage));
  PetscCall(PetscCalloc1(rank * site->sectors, &site->environment));
  *entries = 0;
  for (PetscInt b = 0; b < rank; b++)
    for (PetscInt c = 0; c < site->sectors; c++) {
      const PetscInt target = DMRGFindSector(site, site->sector[c].label + shift[b]);
      const PetscInt m = target < 0 ? 0 : site->sector[target].basis.n, n = site->sector[c].basis.n;

      site->environment[b * site->sectors + c] = LRABlockWrap(NULL, m, n, m);
      *entries += (PetscInt64)m * n;
    }
  PetscCall(PetscCalloc1((size_t)*entries, &site->storage));
  for (PetscInt i = 0; i < rank * site->sectors; i++) {
    LRABlock *E = &site->environment[i];

    if (E->m && E->n) E->a = site->storage + used;
    used += (PetscInt64)E->m * E->n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMRGUpdateEnvironment(DMRGChain *chain, PetscInt k, const DMRGOperator *op)
{
  DMRGSite  *site    = &chain->site[k];
  PetscInt64 entries = 0;
  LRABlock   applied;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(DMRG_Environment, 0, 0, 0, 0));
  PetscCall(AllocateEnvironment(site, op->rank, Shifts(chain, k, LRAOther(site->side)), &entries));
  for (PetscInt i = 0; i < op->rank * site->sectors; i++) {
    const LRABlock E = site->environment[i], ket = site->sector[i % site->sectors].basis;

    for (PetscInt p = op->first[i]; p >= 0 && E.a; p = op->piece[p].next) {
      const DMRGPiece *piece = &op->piece[p];
      const LRABlock   bra   = LRABlockRows(site->sector[piece->target].basis, piece->to, piece->matrix.m);

      PetscCall(LRABlockCreate(piece->matrix.m, ket.n, &applied));
      PetscCall(DMRGPieceApply(piece, 1, LRABlockRows(ket, piece->from, piece->matrix.n), applied));
      PetscCall(LRABlockGemm(1, LRABlockH(bra), applied, 1, E));
      PetscCall(LRABlockDestroy(&applied));
    }
  }
  PetscCall(LRAAllreduce(chain->comm, MPIU_SUM, MPIU_REAL, entries * LRA_REALS, site->storage));
  for (PetscInt i = 0; i < op->rank * site->sectors; i++)
    if (site->environment[i].a && LRABlockMax(site->environment[i]) == 0) site->environment[i].a = NULL;
  PetscCall(PetscLogEventEnd(DMRG_Environment, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
