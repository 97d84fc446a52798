/* A basis of floats grows by blocks, and is checked by plain algebra in working precision */
#include "../common.h"
#include <lra/private/bv/rounded.h>

#define BLOCKS 5

typedef enum {
  PLAIN,
  LEANING,    /* The block has a small part along the earlier columns too. */
  DEFICIENT,  /* Its last column lies in the basis. */
  OVERFLOWING /* Its squares do not fit floats. */
} Kind;

/* Creates a block that is orthogonal to the columns of Q before `from`, unless its kind says otherwise. */
static PetscErrorCode CreateBlock(Kind kind, LRABlock Q, PetscInt from, PetscInt width, LRABlock *B)
{
  const LRABlock early = LRABlockColumns(Q, 0, from);
  LRABlock       H;

  PetscFunctionBegin;
  PetscCall(CreateRandom(Q.m, width, B));
  PetscCall(LRABlockMultiply(LRABlockH(early), *B, &H));
  PetscCall(LRABlockGemm(kind == LEANING ? -0.99 : -1, early, H, 1, *B));
  if (kind == DEFICIENT) LRABlockCopy(LRABlockColumns(Q, 0, 1), LRABlockColumns(*B, width - 1, 1));
  if (kind == OVERFLOWING) LRABlockScale(*B, 1e30);
  PetscCall(LRABlockDestroy(&H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X is orthonormal, its last columns are W, and it gives B with the coefficients C. */
static PetscErrorCode ExpectExtended(LRACols X, LRABlock W, LRABlock C, LRABlock B)
{
  LRABlock  Q, G;
  PetscReal distance;

  PetscFunctionBegin;
  PetscCall(LRAColsGather(X, &Q));
  PetscCall(Distance(B, Q, C, &distance));
  ExpectBelow(distance, 10 * FLT_EPSILON * LRABlockNorm(B));
  PetscCall(LRABlockMultiply(LRABlockH(Q), Q, &G));
  LRABlockShift(G, -1);
  ExpectBelow(LRABlockMax(G), 10 * FLT_EPSILON);
  LRABlockAdd(-1, LRABlockColumns(Q, Q.n - W.n, W.n), 1, W);
  Expect(LRABlockMax(W) == 0, "%s: the block differs from its copy in the basis", situation);
  PetscCall(LRABlockDestroy(&G));
  PetscCall(LRABlockDestroy(&Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Offers a block to the basis, for which the last columns of X have room. */
static PetscErrorCode Offer(Kind kind, LRACols X, LRACols W, PetscReal strong, LRAAgainst expected)
{
  const PetscInt known = X.n - W.n, from = PetscMax(0, known - 2 * W.n);
  LRABlock       Q, B, C, result;
  LRAAgainst     against;

  PetscFunctionBegin;
  PetscCall(LRAColsGather(LRAColsSub(X, 0, known), &Q));
  PetscCall(CreateBlock(kind, Q, from, W.n, &B));
  PetscCall(LRAColsScatter(B, W));
  PetscCall(LRABlockCreate(X.n, W.n, &C));
  PetscCall(LRAColsTryExtendingRounded(X, from, strong, W, C, &against));
  Expect(against == expected, "%s: a block of kind %d took the route %d", situation, (int)kind, (int)against);
  PetscCall(LRAColsGather(W, &result));
  if (against == LRA_AGAINST_NONE) {
    LRABlockAdd(-1, B, 1, result);
    Expect(LRABlockMax(result) == 0, "%s: a block that was refused has changed", situation);
  } else PetscCall(ExpectExtended(X, result, C, B));
  for (PetscInt i = 0; i < 4; i++) PetscCall(LRABlockDestroy((LRABlock *[]){&Q, &B, &C, &result}[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first process of several has no rows. */
static PetscErrorCode CreateModel(PetscInt rows, Vec *model)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(WORLD, &size));
  PetscCall(VecCreateMPI(WORLD, rank || size == 1 ? rows : 0, PETSC_DETERMINE, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Grow(PetscInt rows, PetscInt width, LRAKernelType kernels)
{
  LRACols V, W;
  Vec     model;

  PetscFunctionBegin;
  Describe("%d rows, width %d, kernels %s", (int)rows, (int)width, LRAKernelsName(kernels));
  PetscCall(CreateModel(rows, &model));
  PetscCall(LRAColsCreateTyped(model, BLOCKS * width, kernels, LRAEntrySingle(), PETSC_FALSE, &V));
  PetscCall(LRAColsCreate(model, width, kernels, &W));
  for (PetscInt blocks = 1; blocks <= BLOCKS; blocks++) {
    const LRACols X = LRAColsSub(V, 0, blocks * width);

    if (blocks > 3) PetscCall(Offer(DEFICIENT, X, W, INFINITY, LRA_AGAINST_NONE));
    PetscCall(Offer(OVERFLOWING, X, W, INFINITY, LRA_AGAINST_NONE));
    PetscCall(Offer(PLAIN, X, W, 1, blocks > 3 ? LRA_AGAINST_RECENT : LRA_AGAINST_ALL));
    PetscCall(Offer(LEANING, X, W, (PetscReal)rows, LRA_AGAINST_ALL));
  }
  PetscCall(LRAColsDestroy(&W));
  PetscCall(LRAColsDestroy(&V));
  PetscCall(VecDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  for (int table = 0; LRAKernelTables[table]; table++) {
    if (!LRAKernelTables[table]->supported || !LRAKernelTables[table]->supported()) continue;
    for (PetscInt width = 1; width < 20; width += 7) PetscCall(Grow(200 + Draw(1500), width, LRAKernelsOfTable(table)));
  }
  PetscCall(Grow(40000, 8, LRA_KERNELS_AUTO)); /* Threads share so many rows. */
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    requires: double !complex
    nsize: {{1 3}}
    output_file: ../output/empty.out

TEST*/
