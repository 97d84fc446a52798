/*
  The hierarchical SVD: partial SVDs of blocks of the long side, merged over a tree

  Reference: M. Iwen, B. Ong, A Distributed and Incremental SVD Algorithm for Agglomerative Data Analysis on Large Networks
*/
#include <lra/private/streamimpl.h>
#include <lra/private/stepsimpl.h>

/* The most directions that a summary of vectors of length n keeps */
PetscInt LRAHSVDKeep(LRA lra, PetscInt n)
{
  const PetscInt k = PetscMin(LRAOrDefault(lra->rank, lra->max_error > 0 ? n : LRA_DEFAULT_RANK), n);

  return k + PetscMin(LRAOrDefault(((LRA_HSVD *)lra->data)->extra, PetscMax(k / 2, 10)), n - k);
}

/* How many of a node's values to keep. Level l may discard 1/((l+1)*(l+2)) of a tenth of the squared error allowed. */
PetscInt LRAHSVDCut(LRA lra, PetscInt n, PetscInt level, PetscInt count, const PetscReal s[])
{
  const PetscReal share = lra->max_error / PetscSqrtReal((PetscReal)(10 * (level + 1) * (level + 2)));

  return PetscMin(LRAHSVDKeep(lra, n),
                  lra->max_error > 0 ? LRARankForTail(count, s, 0, PetscMax(share, 2 * LRA_EPS), LRATailNorm(count, s)) : count);
}

/* Whether a leaf of so many lines of length n is so much larger than its summary that an iteration beats its full SVD */
PetscBool LRAHSVDLeafIsLarge(LRA lra, PetscInt n, PetscInt lines)
{
  return (PetscBool)(lra->max_error == 0 && !lra->weight && PetscMin(n, lines) > 256 &&
                     PetscMin(n, lines) / 6 > LRAHSVDKeep(lra, n));
}

static PetscErrorCode GetLeafSolver(LRA lra, PetscBool shared, LRA *inner)
{
  LRA_HSVD *hsvd = (LRA_HSVD *)lra->data;

  PetscFunctionBegin;
  if (!hsvd->leaf[shared]) {
    PetscCall(LRACreateInner((PetscObject)lra, shared ? LRAComm(lra) : PETSC_COMM_SELF, "lra_hsvd_leaf_", &hsvd->leaf[shared]));
    hsvd->leaf[shared]->tol     = (PetscReal)1e-2; /* only the spare directions at the end come near it */
    hsvd->leaf[shared]->certify = PETSC_TRUE;
    if (hsvd->fromoptions) PetscCall(LRASetFromOptions(hsvd->leaf[shared]));
  }
  *inner = hsvd->leaf[shared];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the summary F of a large leaf D, whose lines lie on side `fixed`, and gives the norm of what that leaves out */
PetscErrorCode LRAHSVDSummarizeLeaf(LRA lra, Mat D, LRASide fixed, LRACols *F, PetscReal *lost)
{
  const PetscInt keep  = LRAHSVDKeep(lra, fixed == LRA_LEFT ? D->rmap->N : D->cmap->N);
  LRA            inner = NULL;
  PetscReal      kept, scale;

  PetscFunctionBegin;
  PetscCall(GetLeafSolver(lra, (PetscBool)(fixed == LRA_LEFT), &inner));
  inner->kernels = lra->kernels, inner->single = lra->single, inner->seed = lra->seed;
  PetscCall(LRASetOperator(inner, D));
  PetscCall(LRASetRank(inner, keep));
  PetscCall(LRASolve(inner));

  const LRAResult *r = &inner->result;

  PetscCall(LRAColsCreateLike(r->factors.vectors[fixed], r->factors.rank, F));
  PetscCall((fixed == LRA_LEFT ? LRAMatBlockMult : LRAMatBlockMultHermitianTranspose)(
      D, lra->kernels, r->factors.vectors[LRAOther(fixed)].bv, F->bv));
  scale = LRAInverseScale(r->accuracy.norm);
  PetscCall(LRAColsScale(*F, scale));
  PetscCall(LRAColsNorm(*F, &kept));
  PetscCall(LRAColsScale(*F, 1 / scale));
  if (!LRAResidualFromNorms(r->accuracy.norm, kept / scale, lost)) *lost = r->accuracy.residual;
  PetscCall(LRAReset(inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASolve_HSVD(LRA lra)
{
  LRA_HSVD     *hsvd = (LRA_HSVD *)lra->data;
  LRAResult    *r    = &lra->result;
  const LRASide side = lra->weight ? LRA_LEFT : LRAOperatorShortSide(lra->op);
  LRACols       basis;

  PetscFunctionBegin;
  PetscCall(lra->weight ? LRAStreamOperator(lra) : LRAHSVDTree(lra, side));

  const PetscInt  k     = lra->max_error > 0 ? PetscMin(lra->k, r->factors.rank) : lra->k;
  const PetscReal bound = (PetscReal)hypot(r->accuracy.residual, LRATailNorm(r->factors.rank - k, r->factors.s + k));

  hsvd->bound = r->accuracy.norm > 0 ? bound / r->accuracy.norm : 0;
  if (!hsvd->second) PetscFunctionReturn(PETSC_SUCCESS);
  basis                    = LRAColsSub(r->factors.vectors[side], 0, PetscMin(r->factors.rank, LRAOperatorMaxRank(lra->op)));
  r->factors.vectors[side] = (LRACols){0};
  PetscCall(LRAResultClearFactors(r));
  r->run.reason = LRA_CONVERGED_STEPS;
  PetscCall(LRAProjectOnBasis(lra, side, lra->orthog, k, &basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAHSVDSetTree - Sets the shape of the merge tree, which does not depend on the number of processes; each may be `PETSC_DEFAULT`

  Logically Collective

  Options Database Keys:
+ -lra_hsvd_blocks b - the number of leaves; by default from the size of the matrix
. -lra_hsvd_fanin f - summaries merged at a node, by default 4
- -lra_hsvd_extra p - directions kept inside the tree beyond the rank; by default half of it, and at least 10

  Level: intermediate
@*/
PetscErrorCode LRAHSVDSetTree(LRA lra, PetscInt blocks, PetscInt fanin, PetscInt extra)
{
  LRA_HSVD *hsvd = (LRA_HSVD *)lra->data;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAHSVD));
  fanin = LRAOrDefault(fanin, 4);
  PetscCheck(LRAOrDefault(blocks, 1) > 0 && fanin > 1 && fanin <= LRA_MAX_FANIN && LRAOrDefault(extra, 0) >= 0, LRAComm(lra),
             PETSC_ERR_ARG_OUTOFRANGE,
             "The tree needs at least one block, a fan-in from 2 to %d, and extra directions that are not negative",
             LRA_MAX_FANIN);
  hsvd->blocks = blocks, hsvd->fanin = fanin, hsvd->extra = extra;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAHSVDGetTree - Gets what `LRAHSVDSetTree()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAHSVDGetTree(LRA lra, PetscInt *blocks, PetscInt *fanin, PetscInt *extra)
{
  const LRA_HSVD *hsvd = (const LRA_HSVD *)lra->data;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAHSVD));
  *blocks = hsvd->blocks, *fanin = hsvd->fanin, *extra = hsvd->extra;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAHSVDSetSecondPass - Sets whether a second pass computes the vectors of the long side and the exact error

  Logically Collective

  Options Database Key:
. -lra_hsvd_second_pass bool - by default it does

  Level: intermediate
@*/
PetscErrorCode LRAHSVDSetSecondPass(LRA lra, PetscBool second)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAHSVD));
  ((LRA_HSVD *)lra->data)->second = second;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAHSVDGetSecondPass - Gets what `LRAHSVDSetSecondPass()` set

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAHSVDGetSecondPass(LRA lra, PetscBool *second)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRACheckType(lra, LRAHSVD));
  *second = ((LRA_HSVD *)lra->data)->second;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRASetFromOptions_HSVD(LRA lra, LRAOptionItems PetscOptionsObject)
{
  LRA_HSVD *hsvd = (LRA_HSVD *)lra->data, given = *hsvd;
  LRA       inner;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-lra_hsvd_blocks", "Leaves of the tree", "LRAHSVDSetTree", given.blocks, &given.blocks, NULL));
  PetscCall(PetscOptionsInt("-lra_hsvd_fanin", "Summaries merged at a node", "LRAHSVDSetTree", given.fanin, &given.fanin, NULL));
  PetscCall(PetscOptionsInt("-lra_hsvd_extra", "Directions kept inside the tree beyond the rank", "LRAHSVDSetTree", given.extra,
                            &given.extra, NULL));
  PetscCall(PetscOptionsBool("-lra_hsvd_second_pass", "Compute the vectors of the long side", "LRAHSVDSetSecondPass",
                             hsvd->second, &hsvd->second, NULL));
  PetscCall(LRAHSVDSetTree(lra, given.blocks, given.fanin, given.extra));
  hsvd->fromoptions = PETSC_TRUE;
  PetscCall(GetLeafSolver(lra, PETSC_TRUE, &inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRAView_HSVD(LRA lra, PetscViewer viewer)
{
  const LRA_HSVD *hsvd = (const LRA_HSVD *)lra->data;

  PetscFunctionBegin;
  if (hsvd->blocks > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "blocks: %" PetscInt_FMT "\n", hsvd->blocks));
  PetscCall(PetscViewerASCIIPrintf(viewer, "fan-in: %" PetscInt_FMT "\n", hsvd->fanin));
  if (lra->stream)
    PetscCall(PetscViewerASCIIPrintf(viewer, "a stream of %" PetscInt_FMT " %s, in %" PetscInt_FMT " summaries\n",
                                     lra->stream->count, LRADirections[lra->stream->along], lra->stream->depth));
  else if (lra->result.factors.s && lra->max_error == 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "the discarded energy bounds the error by %.3e\n", (double)hsvd->bound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRADestroy_HSVD(LRA lra)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) PetscCall(LRADestroy(&((LRA_HSVD *)lra->data)->leaf[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACreate_HSVD(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(PetscNew((LRA_HSVD **)&lra->data));
  *(LRA_HSVD *)lra->data   = (LRA_HSVD){.blocks = PETSC_DEFAULT, .fanin = 4, .extra = PETSC_DEFAULT, .second = PETSC_TRUE};
  lra->features            = LRA_FEATURE_SVD;
  lra->ownrank             = PETSC_TRUE;
  lra->ops->setfromoptions = LRASetFromOptions_HSVD;
  lra->ops->solve          = LRASolve_HSVD;
  lra->ops->view           = LRAView_HSVD;
  lra->ops->destroy        = LRADestroy_HSVD;
  PetscFunctionReturn(PETSC_SUCCESS);
}
