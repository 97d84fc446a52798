/* The blocked loops of LAPACK's sytrd and gebrd, around its routines for one panel, so that an interrupt can end them */
#include "condensed.h"

#define PANEL   32  /* columns that are reduced at a time */
#define REST    128 /* columns that are left to LAPACK's own loop */
#define APPLIED 256 /* columns to which the reflections are applied at a time */

/* Takes a copy of A with entries near 1, whose squares neither overflow nor vanish */
static PetscErrorCode CreateForm(LRABlock A, PetscBool hermitian, LRACondensed *form)
{
  PetscFunctionBegin;
  *form = (LRACondensed){.scale = LRAInverseScale(LRABlockMax(A)), .hermitian = hermitian};
  PetscCall(LRABlockDuplicate(A, &form->reflectors));
  LRABlockScale(form->reflectors, form->scale);
  PetscCall(PetscCalloc4(A.n, &form->tau[0], A.n, &form->tau[1], A.n, &form->diagonal, A.n, &form->beside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACondensedDestroy(LRACondensed *form)
{
  PetscFunctionBegin;
  PetscCall(LRABlockDestroy(&form->reflectors));
  PetscCall(PetscFree4(form->tau[0], form->tau[1], form->diagonal, form->beside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATridiagonalize(LRABlock G, LRACondensed *form)
{
  const PetscScalar minus_one = -1;
  const PetscReal   one       = 1;
  PetscBLASInt      panel = PANEL, lwork = PANEL * REST, info = 0;
  LRABlock          W;
  Shape             a;

  PetscFunctionBegin;
  PetscCall(CreateForm(G, PETSC_TRUE, form));
  PetscCall(GetShape(form->reflectors, &a));
  PetscCall(LRABlockAllocate(PetscMax(G.n, REST), PANEL, &W));

  const LRABlock A = form->reflectors;
  PetscBLASInt   n = a.n; /* of the leading block that is yet to be reduced */

  while (n > REST && !LRAIsInterrupted()) {
    PetscCallBLAS("LAPACKlatrd", LRAlatrd_("U", &n, &panel, A.a, &a.ld, form->beside, form->tau[0], W.a, &a.n));
    n -= panel;
    PetscCallBLAS("BLASsyr2k", LRAher2k_("U", "N", &n, &panel, &minus_one, &LRAAt(A, 0, n), &a.ld, W.a, &a.n, &one, A.a, &a.ld));
    for (PetscInt j = n; j < n + panel; j++) form->diagonal[j] = PetscRealPart(LRAAt(A, j, j));
  }
  if (n <= REST)
    PetscCallBLAS("LAPACKsytrd",
                  LAPACKsytrd_("U", &n, A.a, &a.ld, form->diagonal, form->beside, form->tau[0], W.a, &lwork, &info));
  PetscCall(LRABlockDestroy(&W));
  LRACheckInfo("sytrd", info);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reduces the first rows and columns of what lies beyond row and column j, and updates the others. X and Y are work space. */
static PetscErrorCode BidiagonalizePanel(const LRACondensed *form, PetscInt j, LRABlock X, LRABlock Y)
{
  const LRABlock     A     = LRABlockSub(form->reflectors, j, j, X.m - j, Y.m - j);
  const LRABlock     rest  = LRABlockSub(A, PANEL, PANEL, A.m - PANEL, A.n - PANEL);
  const PetscBLASInt panel = PANEL, ldx = (PetscBLASInt)X.m, ldy = (PetscBLASInt)Y.m;
  Shape              a;

  PetscFunctionBegin;
  PetscCall(GetShape(A, &a));
  PetscCallBLAS("LAPACKlabrd", LRAlabrd_(&a.m, &a.n, &panel, A.a, &a.ld, form->diagonal + j, form->beside + j, form->tau[0] + j,
                                         form->tau[1] + j, X.a, &ldx, Y.a, &ldy));
  PetscCall(LRABlockGemm(-1, LRABlockSub(A, PANEL, 0, rest.m, PANEL), LRABlockH(LRABlockRows(Y, PANEL, rest.n)), 1, rest));
  PetscCall(LRABlockGemm(-1, LRABlockRows(X, PANEL, rest.m), LRABlockSub(A, 0, PANEL, PANEL, rest.n), 1, rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABidiagonalize(LRABlock A, LRACondensed *form)
{
  PetscBLASInt info = 0;
  PetscInt     j    = 0;
  LRABlock     X, Y;
  Shape        a;

  PetscFunctionBegin;
  PetscCall(CreateForm(A, PETSC_FALSE, form));
  PetscCall(LRABlockAllocate(A.m, PANEL, &X));
  PetscCall(LRABlockAllocate(A.n, PANEL, &Y));
  for (; A.n - j > REST && !LRAIsInterrupted(); j += PANEL) PetscCall(BidiagonalizePanel(form, j, X, Y));

  const LRABlock rest  = LRABlockSub(form->reflectors, j, j, A.m - j, A.n - j);
  PetscBLASInt   lwork = (PetscBLASInt)A.m;

  PetscCall(GetShape(rest, &a));
  if (rest.n <= REST)
    PetscCallBLAS("LAPACKgebrd", LAPACKgebrd_(&a.m, &a.n, rest.a, &a.ld, form->diagonal + j, form->beside + j, form->tau[0] + j,
                                              form->tau[1] + j, X.a, &lwork, &info));
  PetscCall(LRABlockDestroy(&X));
  PetscCall(LRABlockDestroy(&Y));
  LRACheckInfo("gebrd", info);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACondensedApply(const LRACondensed *form, PetscBool right, LRABlock X)
{
  PetscScalar *const reflectors = form->reflectors.a;
  PetscBLASInt       lwork = 64 * (APPLIED + 65), info = 0; /* what LAPACK takes for its widest panel */
  PetscScalar       *work;
  Shape              a, x;

  PetscFunctionBegin;
  PetscCall(GetShape(form->reflectors, &a));
  PetscCall(PetscMalloc1(lwork, &work));
  for (PetscInt j = 0; j < X.n && !info && !LRAIsInterrupted(); j += APPLIED) {
    const LRABlock part = LRABlockColumns(X, j, PetscMin(APPLIED, X.n - j));

    PetscCall(GetShape(part, &x));
    if (form->hermitian)
      PetscCallBLAS("LAPACKormtr",
                    LRAunmtr_("L", "U", "N", &x.m, &x.n, reflectors, &a.ld, form->tau[0], part.a, &x.ld, work, &lwork, &info));
    else
      PetscCallBLAS("LAPACKormbr", LAPACKormbr_(right ? "P" : "Q", "L", "N", &x.m, &x.n, right ? &a.m : &a.n, reflectors, &a.ld,
                                                form->tau[right ? 1 : 0], part.a, &x.ld, work, &lwork, &info));
  }
  PetscCall(PetscFree(work));
  LRACheckInfo("product with reflections", info);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the columns are orthonormal, which inverse iteration may fail to make them in a large cluster */
static PetscErrorCode AreOrthonormal(LRABlock W, PetscBool *are)
{
  const PetscReal allowed = 1000 * LRA_EPS;
  LRABlock        defect;

  PetscFunctionBegin;
  PetscCall(LRABlockMultiply(LRABlockH(W), W, &defect));
  LRABlockShift(defect, -1);
  *are = (PetscBool)(LRABlockMax(defect) <= allowed);
  PetscCall(LRABlockDestroy(&defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAInverseIteration(PetscReal diagonal[], PetscReal beside[], PetscReal lambda[], LRABlock Z, PetscBool *found)
{
  const PetscBLASInt n = (PetscBLASInt)Z.m, k = (PetscBLASInt)Z.n;
  PetscReal         *work;
  PetscBLASInt      *block, *split, *iwork, *failed, info;

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(5 * Z.m, &work, n, &block, n, &split, n, &iwork, k, &failed));
  for (PetscBLASInt i = 0; i < n; i++) {
    block[i] = 1;
    split[i] = n;
  }
  PetscCallBLAS("LAPACKstein", LAPACKstein_(&n, diagonal, beside, &k, lambda, block, split, Z.a, &n, work, iwork, failed, &info));
  PetscCall(PetscFree5(work, block, split, iwork, failed));
  *found = PETSC_FALSE;
  if (!info) PetscCall(AreOrthonormal(Z, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}
