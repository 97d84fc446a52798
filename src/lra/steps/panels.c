/*
  The projection of a dense matrix on a basis of its short side, with the long factor written once

  One pass writes Y = A*X where the caller wants the factor. It sums H = Y^T*Y, and A^T*Y if that is needed, from each panel while
  that is in the cache. X is the basis, divided by the values that are expected, so Y is nearly the factor already. A small
  problem gives the T for which Y*T is the factor, and only where T is not the identity to rounding is Y visited again.
*/
#include <lra/private/steps/panels.h>

#define SINGLE_DEFECT  (8 * FLT_EPSILON) /* Columns whose inner products are off by no more count as orthonormal. */
#define WORKING_DEFECT (64 * LRA_EPS)
#define COUPLING_SHARE 0.02 /* The values may lose this share of the tolerance to inner products that are neglected. */
#define LEAST_PIVOT    0.1  /* Columns of Y that are less independent than this would lose digits in H. */

static PetscReal AllowedDefect(const LRAPanelProjection *p)
{
  return p->single ? SINGLE_DEFECT : WORKING_DEFECT;
}

/* The columns of the short side's basis get the signs that the result is to have. `X`, unless empty, changes with them. */
static PetscErrorCode FixSigns(LRACols basis, LRABlock X)
{
  PetscScalar *sign;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(basis.n, &sign));
  PetscCall(LRAColsFixSigns(basis, sign));
  for (PetscInt j = 0; j < basis.n; j++) {
    PetscCall(LRAColsScale(LRAColsSub(basis, j, 1), sign[j]));
    LRABlockScale(LRABlockColumns(X, j, 1), sign[j]);
  }
  PetscCall(PetscFree(sign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for the long factor, unless it is not wanted, and for the spare columns beside it. */
static PetscErrorCode CreateOutput(LRA lra, PetscInt width, LRAPanelProjection *p)
{
  const LRAFactorForm form = LRAFormOfSolve(lra);
  const LRASide       side = LRAOther(LRAOperatorShortSide(lra->op));
  const PetscInt      m    = lra->op->layout[side]->n;

  PetscFunctionBegin;
  if (side == LRA_LEFT && form.left == LRA_LEFT_NONE) PetscFunctionReturn(PETSC_SUCCESS);

  /* The array goes first, to take any freed memory. Columns that are never written cost nothing only in fresh pages. */
  if (form.type) PetscCall(LRAFactorArrayCreate(form.type, side, m, p->rank, &p->array));
  PetscCall(LRAOperatorCreateCols(lra->op, side, p->rank, &p->vectors));
  p->array.scores = (PetscBool)(form.type && side == LRA_LEFT && form.left == LRA_LEFT_SCORES && lra->op->scale == 1);
  if (width > p->rank)
    PetscCall(LRAFactorArrayCreate(form.type ? form.type : LRAEntryScalar(), LRA_LEFT, m, width - p->rank, &p->spare));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gets the local rows of the long factor. `scalars` must be restored if the factor is in its BV. */
static PetscErrorCode GetOutput(const LRAPanelProjection *p, LRABlock *scalars, LRAPacked *Y)
{
  PetscFunctionBegin;
  *Y = p->array.entries;
  if (!p->vectors.bv || p->array.owner) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsGetBlock(p->vectors, scalars));
  *Y = LRAPackedFromBlock(*scalars);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreOutput(const LRAPanelProjection *p, LRABlock *scalars)
{
  PetscFunctionBegin;
  if (p->vectors.bv && !p->array.owner) PetscCall(LRAColsRestoreBlock(p->vectors, scalars));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the pass, and creates H unless that is NULL. Afterwards H and p->Z are those of the columns A*basis*diag(1/expected). */
static PetscErrorCode Multiply(LRA lra, LRAProjectionPlan how, LRACols basis, const PetscReal expected[], LRAPanelProjection *p,
                               LRABlock *H)
{
  LRAImage image = {.precision = how.precision, .rough = how.rough, .spare = p->spare.entries};
  LRABlock scalars;

  PetscFunctionBegin;
  image.widened = (PetscBool)(how.precision != LRA_PRECISION_WORKING && !LRAWantsSingle(lra));
  PetscCall(LRAColsGather(basis, &image.X));
  if (H) PetscCall(LRABlockCreate(basis.n, basis.n, &image.H));
  if (how.adjoint) PetscCall(LRABlockCreate(image.X.m, basis.n, &image.Z));
  for (PetscInt j = 0; j < basis.n && !p->array.scores; j++) LRABlockScale(LRABlockColumns(image.X, j, 1), 1 / expected[j]);
  PetscCall(GetOutput(p, &scalars, &image.Y));
  PetscCall(LRAOperatorImage(lra->op, image));
  PetscCall(RestoreOutput(p, &scalars));
  for (PetscInt j = 0; j < image.H.n && p->array.scores; j++) {
    LRABlockScale(LRABlockColumns(image.H, j, 1), 1 / expected[j]);
    LRABlockScale(LRABlockRows(image.H, j, 1), 1 / expected[j]);
    LRABlockScale(LRABlockColumns(image.Z, j, 1), 1 / expected[j]);
  }
  PetscCall(LRABlockDestroy(&image.X));
  if (H) *H = image.H;
  p->Z = image.Z;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsIdentity(LRABlock H, PetscReal defect)
{
  for (PetscInt j = 0; j < H.n; j++)
    for (PetscInt i = 0; i <= j; i++)
      if (!(PetscAbsScalar(LRAAt(H, i, j) - (i == j ? 1 : 0)) <= defect)) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Whether the lengths of the columns can stand for their singular values. Close values feel a coupling in full. */
static PetscBool LengthsAreValues(LRA lra, LRABlock H, const PetscReal expected[])
{
  for (PetscInt j = 0; j < H.n; j++) {
    PetscReal shift = 0; /* The square of value j moves by this share. */

    for (PetscInt i = 0; i < H.n; i++) {
      const PetscReal ratio    = expected[i] / expected[j];
      const PetscReal coupling = PetscAbsScalar(LRAAt(H, PetscMin(i, j), PetscMax(i, j))) * ratio;
      const PetscReal gap      = PetscAbsScalar(LRAAt(H, i, i) * PetscSqr(ratio) - LRAAt(H, j, j));

      if (i != j) shift += LRARitzError(coupling, gap / 2);
    }
    if (shift > PetscMax((PetscReal)COUPLING_SHARE * lra->tol, WORKING_DEFECT)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/*
  Gets the singular values s, and creates the right vectors W, of columns whose Gram matrix is diag(expected)*H*diag(expected).
  Its eigenvectors are quickest, but leave the rounding of the largest square in the other squares, and in the left vectors.
*/
static PetscErrorCode Decompose(LRA lra, const LRAPanelProjection *p, LRABlock H, const PetscReal expected[], PetscReal s[],
                                LRABlock *W, LRABlock *T, PetscBool *sound)
{
  const PetscReal allowed    = PetscMin(AllowedDefect(p), PetscMax(lra->tol, WORKING_DEFECT));
  const PetscBool by_squares = (PetscBool)(LRA_EPS * PetscSqr(expected[0] / expected[H.n - 1]) < allowed / 16);
  LRABlock        R, triangle;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(H, &triangle));
  PetscCall(LRABlockCholesky(triangle, sound));
  for (PetscInt j = 0; j < H.n; j++)
    if (!(PetscRealPart(LRAAt(triangle, j, j)) > LEAST_PIVOT)) *sound = PETSC_FALSE;
  if (*sound && by_squares) {
    LRABlockScaleColumns(H, expected);
    LRABlockScaleColumns(LRABlockT(H), expected);
    PetscCall(LRABlockEig(H, s, W));
    PetscCall(LRABlockDuplicate(*W, T));
    LRABlockScaleColumns(LRABlockT(*T), expected);
    for (PetscInt j = 0; j < H.n; j++) s[j] = PetscSqrtReal(s[j]);
    for (PetscInt j = 0; j < H.n; j++) LRABlockScale(LRABlockColumns(*T, j, 1), 1 / s[j]);
  } else if (*sound) {
    PetscCall(LRABlockDuplicate(triangle, &R));
    LRABlockScaleColumns(R, expected);
    PetscCall(LRABlockSVD(R, s, T, W));
    PetscCall(LRABlockSolveUpper(triangle, *T));
    PetscCall(LRABlockDestroy(&R));
  }
  PetscCall(LRABlockDestroy(&triangle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the basis by W, with the signs that the result is to have, and p->T and p->Z with it. */
static PetscErrorCode Rotate(LRACols basis, LRABlock W, LRAPanelProjection *p)
{
  LRABlock both;

  PetscFunctionBegin;
  PetscCall(LRAColsMultInPlace(basis, W));
  PetscCall(LRABlockAllocate(2 * W.m, W.n, &both));
  LRABlockCopy(W, LRABlockRows(both, 0, W.m));
  LRABlockCopy(p->T, LRABlockRows(both, W.m, W.m));
  PetscCall(FixSigns(basis, both));
  LRABlockCopy(LRABlockRows(both, 0, W.m), W);
  LRABlockCopy(LRABlockRows(both, W.m, W.m), p->T);
  PetscCall(LRABlockDestroy(&both));
  if (p->Z.n) PetscCall(LRABlockMultiplyInPlace(basis.kernels, p->Z, p->T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error must follow from the norms, since nothing else can read the long factor during the solve. */
static PetscBool ErrorFollows(LRA lra, PetscInt rank, const PetscReal s[])
{
  PetscReal residual;

  return LRAResidualFromNorms(lra->op->norm, LRATailNorm(rank, s), &residual);
}

PetscErrorCode LRAProjectInPanels(LRA lra, LRAProjectionPlan how, PetscInt rank, const PetscReal expected[], LRACols *basis,
                                  LRAPanelProjection *p, LRABlock *rotation)
{
  LRAFactors *const factors = &lra->result.factors;
  const PetscInt    width   = basis->n;
  PetscBool         sound   = PETSC_TRUE;
  LRABlock          H, signs, W = {0};
  PetscReal        *s;

  PetscFunctionBegin;
  *p = (LRAPanelProjection){.rank = rank, .expected = expected, .single = LRAWantsSingle(lra)};
  if (how.oblique) PetscCall(LRAColsQR(*basis, how.orthog, &W));
  PetscCall(LRABlockDestroy(&W));
  PetscCall(LRABlockCreateIdentity(width, width, &signs));
  PetscCall(FixSigns(*basis, signs));
  PetscCall(CreateOutput(lra, width, p));
  PetscCall(Multiply(lra, how, *basis, expected, p, &H));
  PetscCall(PetscMalloc1(width, &s));

  /* A coupling that the factors' precision would hide still shows in the residual of a much smaller value. */
  if (IsIdentity(H, LRATestsResiduals(lra) ? WORKING_DEFECT : AllowedDefect(p)) && LengthsAreValues(lra, H, expected)) {
    PetscCall(LRABlockCreateIdentity(width, width, &W));
    PetscCall(LRABlockDuplicate(H, &p->H));
    for (PetscInt j = 0; j < width; j++) s[j] = expected[j] * PetscSqrtReal(PetscRealPart(LRAAt(H, j, j)));
    for (PetscInt j = width - 1; j > 0; j--) s[j - 1] = PetscMax(s[j - 1], s[j]);
  } else if (lra->op->fault.code) sound = PETSC_FALSE;
  else PetscCall(Decompose(lra, p, H, expected, s, &W, &p->T, &sound));
  p->made = (PetscBool)(sound && ErrorFollows(lra, rank, s));
  if (p->made && p->T.n) PetscCall(Rotate(*basis, W, p));
  if (p->made) {
    for (PetscInt i = 0; i < width; i++) LRABlockScale(LRABlockRows(W, i, 1), LRAAt(signs, i, i));
    LRA_SWAP(LRABlock, *rotation, W);
    factors->s = s;
    LRA_SWAP(LRACols, factors->vectors[how.side], *basis);
    factors->rank                = width;
    factors->projected[how.side] = PETSC_TRUE;
  } else {
    for (PetscInt j = 0; j < width; j++) PetscCall(LRAColsScale(LRAColsSub(*basis, j, 1), LRAAt(signs, j, j)));
    PetscCall(LRAPanelProjectionDestroy(p));
    PetscCall(PetscFree(s));
  }
  PetscCall(LRABlockDestroy(&W));
  PetscCall(LRABlockDestroy(&H));
  PetscCall(LRABlockDestroy(&signs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPanelsMultiplyBack(LRA lra, LRAProjectionPlan how, LRAPanelProjection *p, LRACols *Z)
{
  const LRAFactors *factors = &lra->result.factors;

  PetscFunctionBegin;
  if (!p->Z.n) {
    LRAPanelProjection again = {0};

    how.adjoint = PETSC_TRUE;
    PetscCall(Multiply(lra, how, factors->vectors[how.side], p->T.n ? factors->s : p->expected, &again, NULL));
    p->Z = again.Z;
  }
  PetscCall(LRAOperatorCreateCols(lra->op, how.side, p->Z.n, Z));
  PetscCall(LRAColsScatter(p->Z, *Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values of a projection on Y are only as precise as Y is orthonormal. This creates p->T, and turns Z with it. */
static PetscErrorCode Orthonormalize(LRAPanelProjection *p, LRACols Z)
{
  PetscBool definite;

  PetscFunctionBegin;
  PetscCall(LRABlockCholesky(p->H, &definite));
  PetscCheck(definite, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A Gram matrix near the identity is not definite");
  PetscCall(LRABlockCreateIdentity(Z.n, Z.n, &p->T));
  PetscCall(LRABlockSolveUpper(p->H, p->T));
  PetscCall(LRAColsMultInPlace(Z, p->T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPanelsTurn(LRA lra, LRAProjectionPlan how, LRAPanelProjection *p)
{
  LRAFactors *const factors = &lra->result.factors;
  LRACols           Z;
  LRABlock          W;

  PetscFunctionBegin;
  PetscCall(LRAPanelsMultiplyBack(lra, how, p, &Z));
  if (!p->T.n) PetscCall(Orthonormalize(p, Z));
  PetscCall(LRAColsSVD(Z, how.orthog, Z.n, factors->s, &W));
  LRA_SWAP(LRACols, factors->vectors[how.side], Z);
  PetscCall(LRABlockApplyLeft(p->T, W));
  LRA_SWAP(LRABlock, p->T, W);
  factors->projected[how.side]           = PETSC_FALSE;
  factors->projected[LRAOther(how.side)] = PETSC_TRUE;
  PetscCall(LRABlockDestroy(&W));
  PetscCall(LRAColsDestroy(&Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The long factor becomes Y*T, in place. */
static PetscErrorCode ApplyRotation(LRA lra, const LRAPanelProjection *p)
{
  LRAPanelPass pass = {.more = p->spare.entries, .single = p->single, .X = LRABlockColumns(p->T, 0, p->rank)};
  LRABlock     scalars;

  PetscFunctionBegin;
  if (p->array.scores) {
    for (PetscInt i = 0; i < pass.X.m; i++) LRABlockScale(LRABlockRows(pass.X, i, 1), 1 / p->expected[i]);
    LRABlockScaleColumns(pass.X, lra->result.factors.s);
  }
  PetscCall(GetOutput(p, &scalars, &pass.Y));
  pass.A = pass.Y;
  PetscCall(LRAPanelPassRun(lra->op->kernels, &pass));
  PetscCall(RestoreOutput(p, &scalars));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPanelsFinish(LRA lra, LRAPanelProjection *p)
{
  LRAFactors *const factors = &lra->result.factors;
  const LRASide     side    = LRAOther(LRAOperatorShortSide(lra->op));

  PetscFunctionBegin;
  if (p->vectors.bv && p->T.n) PetscCall(ApplyRotation(lra, p));
  PetscCall(LRAResultTruncate(&lra->result, p->rank));
  LRA_SWAP(LRACols, factors->vectors[side], p->vectors);
  LRA_SWAP(LRAFactorArray, factors->arrays[side], p->array);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPanelsAddScores(LRA lra)
{
  const LRAFactors  *factors = &lra->result.factors;
  LRAProjectionPlan  how     = LRAPlanProjection(lra, LRA_RIGHT, factors->rank, factors->s);
  LRAPanelProjection p       = {.rank = factors->rank};

  PetscFunctionBegin;
  LRAPlanPanels(lra, p.rank, factors->s, &how);
  if (!how.panels) how.precision = LRA_PRECISION_WORKING;
  PetscCall(FixSigns(factors->vectors[LRA_RIGHT], (LRABlock){.n = p.rank}));
  PetscCall(CreateOutput(lra, p.rank, &p));
  PetscCall(Multiply(lra, how, factors->vectors[LRA_RIGHT], factors->s, &p, NULL));
  PetscCall(LRAPanelsFinish(lra, &p));
  PetscCall(LRAPanelProjectionDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPanelProjectionDestroy(LRAPanelProjection *p)
{
  PetscFunctionBegin;
  PetscCall(LRAColsDestroy(&p->vectors));
  PetscCall(PetscObjectDestroy(&p->array.owner));
  PetscCall(PetscObjectDestroy(&p->spare.owner));
  PetscCall(LRABlockDestroy(&p->T));
  PetscCall(LRABlockDestroy(&p->H));
  PetscCall(LRABlockDestroy(&p->Z));
  *p = (LRAPanelProjection){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
