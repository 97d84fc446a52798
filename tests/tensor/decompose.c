/* Every tensor solver on seeded shapes, against the expanded result and the unfoldings' own singular values */
#include "tensors.h"

static PetscScalar Entry(PetscInt order, const PetscInt index[], void *ctx)
{
  const PetscInt kind = *(PetscInt *)ctx;
  double         sum = 0, hash = 0;

  for (PetscInt d = 0; d < order; d++)
    sum += (double)((d + 1) * (index[d] + 1)), hash = 1.7 * hash + (double)(index[d] * index[d]);
  return kind < 2 ? (PetscReal)kind : LRAMakeScalar(log(sum) + (kind - 2) * 1e-2 * sin(1000 * hash), 1 / sum);
}

/* The root of the sum, over the modes, of the squared singular values beyond the rank */
static PetscErrorCode Bound(LRATensor X, const PetscInt ranks[], PetscReal *bound)
{
  PetscFunctionBegin;
  *bound = 0;
  for (PetscInt d = 0; d < X->order; d++) {
    PetscReal s[32] = {0};
    LRABlock  B;
    Mat       A;

    PetscCall(LRATensorUnfold(X, d, &A));
    PetscCall(GatherMat(A, &B));
    PetscCall(ReferenceValues(B, s));
    *bound = (PetscReal)hypot(*bound, LRATailNorm(32 - ranks[d], s + ranks[d]));
    PetscCall(LRABlockDestroy(&B));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trial(PetscInt trial)
{
  const char     *type      = (const char *[]){TLRASTHOSVD, TLRAHOSVD, TLRAHOOI, TLRASTHOQRTP, TLRAHOQRTP, TLRATTSVD}[trial % 6];
  const PetscInt  order     = 2 + Draw(3);
  const PetscReal max_error = Draw(2) ? 0 : PetscPowReal(EPS, ((PetscReal[]){0.07, 0.25, 0.5, 0.76}[Draw(4)]));
  PetscInt        kind      = Draw(8) ? 2 + Draw(2) : Draw(2), size[4], ranks[4], start[4], count[4];
  LRABlock        whole, expanded, box;
  LRATensor       X, Y;
  PetscReal       error, bound;
  TLRA            tlra;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < order; d++)
    size[d] = Draw(6) ? 2 + Draw(14) : 1, ranks[d] = 1 + Draw(5), start[d] = Draw(size[d]), count[d] = 1;
  Describe("trial %d: %s, order %d, kind %d, error %g", (int)trial, type, (int)order, (int)kind, (double)max_error);
  PetscCall(LRATensorCreate(WORLD, order, size, NULL, (LRATensorLayout)Draw(2), &X));
  PetscCall(LRATensorFill(X, Entry, &kind));
  PetscCall(TLRACreate(WORLD, &tlra));
  PetscCall(TLRASetType(tlra, type));
  PetscCall(TLRASetTensor(tlra, X));
  PetscCall(TLRASetRanks(tlra, order + 1, (PetscInt[]){1, 1, 1, 1, 1}));
  ExpectError(PETSC_ERR_ARG_SIZ, TLRASolve(tlra));
  PetscCall(TLRASetRanks(tlra, max_error > 0 ? 0 : order - (trial % 6 == 5), ranks));
  PetscCall(TLRASetMaxError(tlra, max_error));
  PetscCall(TLRASolve(tlra));
  if (trial % 5 == 0) PetscCall(TLRASave(tlra, "saved"));
  if (trial % 5 == 0) PetscCall(TLRALoad(tlra, "saved"));
  PetscCall(TLRAGetError(tlra, &error));
  PetscCall(TLRAExpand(tlra, NULL, NULL, &Y));
  PetscCall(GatherTensor(X, &whole));
  PetscCall(GatherTensor(Y, &expanded));
  PetscCall(LRATensorDestroy(&Y));
  PetscCall(TLRAExpand(tlra, start, count, &Y));
  PetscCall(GatherTensor(Y, &box));
  for (PetscInt d = order - 2; d >= 0; d--) start[d] += size[d] * start[d + 1];
  ExpectBelow(PetscAbsScalar(box.a[0] - expanded.a[start[0]]), 100 * EPS * LRABlockNorm(whole));
  LRABlockAdd(-1, whole, 1, expanded);

  const PetscReal norm = LRABlockNorm(whole), truth = LRABlockNorm(expanded);

  ExpectBelow(PetscAbsReal(truth - error * norm), 0.02 * truth + 100 * EPS * norm);
  if (max_error > 0) ExpectBelow(truth, max_error * norm);
  else if (trial % 6 < 5) {
    PetscCall(Bound(X, ranks, &bound));
    ExpectBelow(truth, (trial % 6 < 3 ? 1.001 : 1.5) * bound + 100 * EPS * norm);
  }
  for (PetscInt d = 0; d < order && tlra->result.core; d++) PetscCall(ExpectOrthonormal(tlra->result.factor[d]));
  for (PetscInt i = 0; i < 3; i++) PetscCall(LRABlockDestroy((LRABlock *[]){&whole, &expanded, &box}[i]));
  PetscCall(LRATensorDestroy(&X));
  PetscCall(LRATensorDestroy(&Y));
  PetscCall(TLRADestroy(&tlra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscFunctionBegin;
  for (PetscInt trial = 0; trial < 72; trial++) PetscCall(Trial(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 2 4 6}}
    output_file: ../output/empty.out

TEST*/
