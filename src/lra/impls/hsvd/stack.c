/* The merge tree as a stack of distributed summaries: a level that reaches the fan-in becomes one summary of the next */
#include "hsvd.h"

PetscErrorCode LRAStackDestroy(LRAStack *stack)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < stack->depth; i++) PetscCall(LRAColsDestroy(&stack->summary[i].F));
  PetscCall(PetscFree(stack->summary));
  *stack = (LRAStack){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAStackPush(LRAStack *stack, LRACols F, PetscInt level)
{
  PetscFunctionBegin;
  PetscCall(PetscRealloc((size_t)(stack->depth + 1) * sizeof(LRASummary), &stack->summary));
  stack->summary[stack->depth] = (LRASummary){F, level};
  stack->depth++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  `before` has the row norms of some lines, and becomes a bound on those of what their summary F has lost. That is the root of a
  difference of squares, with an allowance for its rounding, and at most the norm of the whole loss.
*/
static PetscErrorCode BoundLostRows(LRACols F, PetscReal lost, LRACols before)
{
  LRACols  after;
  LRABlock all, kept;

  PetscFunctionBegin;
  PetscCall(LRAColsCreateLike(F, 1, &after));
  PetscCall(LRAColsAddRowNorms(F, after));
  PetscCall(LRAColsGetBlock(before, &all));
  PetscCall(LRAColsGetBlockRead(after, &kept));
  for (PetscInt i = 0; i < all.m; i++) {
    const PetscReal whole = LRAAbsSquared(all.a[i]);

    all.a[i] = PetscMin(lost, PetscSqrtReal(PetscMax(0, whole - LRAAbsSquared(kept.a[i])) + 64 * LRA_EPS * whole));
  }
  PetscCall(LRAColsRestoreBlockRead(after, &kept));
  PetscCall(LRAColsRestoreBlock(before, &all));
  PetscCall(LRAColsDestroy(&after));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F becomes its summary, by the inner solver. `lost` starts at zero. */
static PetscErrorCode SummarizeByIteration(LRA lra, LRACols *F, LRALoss *lost)
{
  Mat D;

  PetscFunctionBegin;
  if (lost->rows.bv) PetscCall(LRAColsAddRowNorms(*F, lost->rows));
  PetscCall(LRAMatFromCols(*F, PETSC_DECIDE, &D));
  PetscCall(LRAColsDestroy(F));
  PetscCall(LRAHSVDSummarizeLeaf(lra, D, (LRAStatistics){{0}, {0}}, LRA_LEFT, F, &lost->norm));
  PetscCall(MatDestroy(&D));
  if (lost->rows.bv) PetscCall(BoundLostRows(*F, lost->norm, lost->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F becomes its summary, by its full SVD. `lost` starts at zero. */
static PetscErrorCode SummarizeBySVD(LRA lra, PetscInt n, PetscInt level, LRACols *F, LRALoss *lost)
{
  PetscReal *s;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(F->n, &s));
  PetscCall(LRAColsWideSVD(F, lra->orthog, s, NULL));
  PetscCall(LRAColsScaleColumns(*F, s));

  const PetscInt keep = LRAHSVDCut(lra, n, level, F->n, s);

  lost->norm = LRATailNorm(F->n - keep, s + keep);
  if (lost->rows.bv) PetscCall(LRAColsAddRowNorms(LRAColsSub(*F, keep, F->n - keep), lost->rows));
  PetscCall(LRAColsResize(F, keep));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F becomes its summary at this level, and `total` grows by what that discards */
static PetscErrorCode Summarize(LRA lra, PetscInt level, LRACols deviation, LRACols *F, LRALoss *total)
{
  LRALoss  lost = {0};
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(*F, NULL, NULL, &n));
  if (!LRARankIsSought(lra) && F->n <= LRAHSVDKeep(lra, n)) PetscFunctionReturn(PETSC_SUCCESS);
  if (deviation.bv) {
    PetscCall(LRAColsDivideRows(*F, deviation));
    PetscCall(LRAColsCreateLike(*F, 1, &lost.rows));
  }
  if (level == 0 && LRAHSVDLeafIsLarge(lra, n, F->n) && F->kernels != LRA_KERNELS_PETSC)
    PetscCall(SummarizeByIteration(lra, F, &lost));
  else PetscCall(SummarizeBySVD(lra, n, level, F, &lost));
  total->norm = (PetscReal)hypot(total->norm, lost.norm);
  if (deviation.bv) {
    PetscCall(LRAColsMultiplyRows(*F, deviation));
    PetscCall(LRAColsMultiplyRows(lost.rows, deviation));
    PetscCall(LRAColsAddRowNorms(lost.rows, total->rows));
    PetscCall(LRAColsDestroy(&lost.rows));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the summaries from `first` on, and `last`, side by side, with zeros up to `least` columns */
static PetscErrorCode Concatenate(const LRAStack *stack, PetscInt first, LRACols last, PetscInt least, LRACols *F)
{
  PetscInt n = last.n;

  PetscFunctionBegin;
  for (PetscInt i = first; i < stack->depth; i++) n += stack->summary[i].F.n;
  PetscCall(LRAColsCreateLike(last.bv ? last : stack->summary[first].F, PetscMax(n, least), F));
  n = 0;
  for (PetscInt i = first; i <= stack->depth; i++) {
    const LRACols part = i < stack->depth ? stack->summary[i].F : last;

    if (part.n) PetscCall(LRAColsCopy(part, LRAColsSub(*F, n, part.n)));
    n += part.n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many summaries at the top of the stack have the level of the topmost */
static PetscInt CountSiblings(const LRAStack *stack)
{
  const LRASummary *top   = &stack->summary[stack->depth - 1];
  PetscInt          count = 1;

  while (count < stack->depth && top[-count].level == top->level) count++;
  return count;
}

/* The top `count` summaries become one of the next level */
static PetscErrorCode MergeTop(LRA lra, LRAStack *stack, PetscInt count, LRACols deviation)
{
  const PetscInt level = stack->summary[stack->depth - 1].level + 1;
  LRACols        F;

  PetscFunctionBegin;
  PetscCall(Concatenate(stack, stack->depth - count, (LRACols){0}, 0, &F));
  for (PetscInt i = stack->depth - count; i < stack->depth; i++) PetscCall(LRAColsDestroy(&stack->summary[i].F));
  stack->depth -= count;
  F.weight = lra->weight;
  if (count > 1) PetscCall(Summarize(lra, level, deviation, &F, &stack->lost));
  PetscCall(LRAStackPush(stack, F, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAStackAddLeaf(LRA lra, LRAStack *stack, LRACols lines, LRACols deviation)
{
  const PetscInt fanin = LRAHSVDData(lra)->fanin;

  PetscFunctionBegin;
  lines.weight = lra->weight;
  PetscCall(Summarize(lra, 0, deviation, &lines, &stack->lost));
  PetscCall(LRAStackPush(stack, lines, 0));
  while (CountSiblings(stack) >= fanin) PetscCall(MergeTop(lra, stack, CountSiblings(stack), deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAStackAbsorb(LRA lra, LRAStack *stack, LRACols lines, LRACols deviation)
{
  LRACols F;

  PetscFunctionBegin;
  PetscCall(Concatenate(stack, 0, lines, 0, &F));
  PetscCall(LRAColsDestroy(&lines));
  for (; stack->depth > 0; stack->depth--) PetscCall(LRAColsDestroy(&stack->summary[stack->depth - 1].F));
  PetscCall(LRAStackAddLeaf(lra, stack, F, deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAStackClose(LRA lra, LRAStack *stack)
{
  PetscFunctionBegin;
  while (stack->depth > 1) PetscCall(MergeTop(lra, stack, CountSiblings(stack), (LRACols){0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAStackRead(LRA lra, const LRAStack *stack, LRACols pending, LRACols deviation, LRASide side, PetscInt least)
{
  LRAResult *r = &lra->result;
  LRACols   *F = &r->factors.vectors[side], last = {0};
  LRALoss    lost = {.norm = stack->lost.norm};

  PetscFunctionBegin;
  if (deviation.bv) PetscCall(LRAColsDuplicate(stack->lost.rows, &lost.rows));
  if (pending.bv) PetscCall(LRAColsDuplicate(pending, &last));
  last.weight = lra->weight;
  if (last.n > LRA_SMALL_LEAF) PetscCall(Summarize(lra, 0, deviation, &last, &lost));
  PetscCall(Concatenate(stack, 0, last, least, F));
  PetscCall(LRAColsDestroy(&last));
  F->weight = lra->weight;
  if (deviation.bv) {
    /* Each loss was measured by the deviations of its time, so its rows have to tell what it is now */
    PetscCall(LRAColsDivideRows(*F, deviation));
    PetscCall(LRAColsDivideRows(lost.rows, deviation));
    PetscCall(LRAColsNorm(lost.rows, &lost.norm));
    PetscCall(LRAColsDestroy(&lost.rows));
  }
  PetscCall(PetscMalloc1(F->n, &r->factors.s));
  PetscCall(LRAColsWideSVD(F, lra->orthog, r->factors.s, NULL));
  r->factors.rank            = F->n;
  r->factors.projected[side] = PETSC_TRUE;
  r->accuracy.residual       = lost.norm;
  r->accuracy.upper          = lost.norm;
  r->accuracy.norm           = (PetscReal)hypot(lost.norm, LRATailNorm(F->n, r->factors.s));
  r->accuracy.kind           = LRA_ERROR_BOUND;
  PetscFunctionReturn(PETSC_SUCCESS);
}
