/* Gram matrices of local blocks, by BLAS's rank-k update */
#include "lapack.h"

#define STRIP       16   /* columns that are transposed at a time */
#define SINGLE_ROWS 4096 /* after which a sum in single precision is added to the result, to limit its rounding errors */

/* Completes a Hermitian G from its upper triangle, in strips that keep the transposition in cache */
static void Mirror(LRABlock G)
{
  for (PetscInt first = 0; first < G.n; first += STRIP) {
    const PetscInt n = PetscMin(STRIP, G.n - first);

    LRABlockCopy(LRABlockH(LRABlockSub(G, 0, first, first, n)), LRABlockSub(G, first, 0, n, first));
    for (PetscInt j = 1; j < n; j++)
      for (PetscInt i = 0; i < j; i++) LRAAt(G, first + j, first + i) = PetscConj(LRAAt(G, first + i, first + j));
  }
}

/* The upper triangle of G gains that of P^H*P. Where BLAS can only give the conjugate of that, G is conjugated around it. */
static PetscErrorCode AddInWorkingPrecision(LRABlock P, LRABlock G)
{
  const PetscBool by_columns = LRABlockByColumns(P);
  const PetscBool flip       = (PetscBool)(PetscDefined(USE_COMPLEX) && by_columns == P.conj);
  const PetscReal one        = 1;
  Shape           p, g;

  PetscFunctionBegin;
  PetscCall(GetShape(P, &p));
  PetscCall(GetShape(G, &g));
  if (flip) LRABlockCopy(LRABlockConj(G), G);
  PetscCallBLAS("BLASherk",
                LRAherk_("U", by_columns ? "C" : "N", &g.n, by_columns ? &p.m : &p.n, &one, P.a, &p.ld, &one, G.a, &g.ld));
  if (flip) LRABlockCopy(LRABlockConj(G), G);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FlushPartial(LRAGramSum *sum)
{
  const LRABlock G = sum->G;

  for (PetscInt j = 0; j < G.n && sum->rows; j++)
    for (PetscInt i = 0; i <= j; i++) G.a[j * G.cs + i] += sum->partial[(size_t)j * G.n + i];
  sum->rows = 0;
}

static PetscErrorCode AddInSinglePrecision(PETSC_UNUSED LRAGramSum *sum, PETSC_UNUSED LRABlock P)
{
  PetscFunctionBegin;
#if defined(LRA_HAVE_SSYRK)
  const PetscBool by_columns = LRABlockByColumns(P);
  const float     one = 1, keep = sum->rows ? 1 : 0;
  Shape           p, g;

  PetscCall(GetShape(P, &p));
  PetscCall(GetShape(sum->G, &g));
  PetscCallBLAS("BLASssyrk", ssyrk_("U", by_columns ? "T" : "N", &g.n, by_columns ? &p.m : &p.n, &one, (const float *)P.a, &p.ld,
                                    &keep, sum->partial, &g.n));
  sum->rows += P.m;
  if (sum->rows >= SINGLE_ROWS) FlushPartial(sum);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGramSumBegin(PETSC_UNUSED LRAPrecision precision, LRABlock G, LRAGramSum *sum)
{
  PetscFunctionBegin;
  *sum = (LRAGramSum){.G = G};
#if defined(LRA_HAVE_SSYRK)
  sum->single = (PetscBool)(precision != LRA_PRECISION_WORKING);
#endif
  if (sum->single) PetscCall(LRAScratchGet((size_t)G.n * (size_t)G.n * sizeof(float), &sum->partial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGramSumAdd(LRAGramSum *sum, LRABlock P)
{
  PetscFunctionBegin;
  if (!P.m || !P.n) PetscFunctionReturn(PETSC_SUCCESS);
  if (sum->single) PetscCall(AddInSinglePrecision(sum, P));
  else PetscCall(AddInWorkingPrecision(P, sum->G));
  PetscCall(PetscLogFlops((double)P.m * (double)P.n * (double)P.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAGramSumEnd(LRAGramSum *sum)
{
  PetscFunctionBegin;
  FlushPartial(sum);
  Mirror(sum->G);
  PetscCall(LRAScratchRestore(&sum->partial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRABlockGram(LRABlock A, LRABlock G)
{
  LRAGramSum sum;

  PetscFunctionBegin;
  PetscCall(LRAGramSumBegin(LRA_PRECISION_WORKING, G, &sum));
  PetscCall(LRAGramSumAdd(&sum, A));
  PetscCall(LRAGramSumEnd(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}
