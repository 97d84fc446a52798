/* Operator trains from sums of products, against dense matrices; and the ranks of the models */
#include "dense.h"

static PetscErrorCode RandomSum(PetscInt trial)
{
  LRATerms terms;
  LRATrain T;
  LRABlock H, found;

  PetscFunctionBegin;
  Describe("sum %d", (int)trial);
  PetscCall(CreateRandomTerms(48, (PetscBool)(trial % 2), (PetscBool)(trial % 3 == 0), &terms, &H));
  PetscCall(LRATrainCreateFromTerms(terms, &T));
  PetscCall(Densify(T, &found));
  LRABlockAdd(-1, H, 1, found);
  ExpectBelow(LRABlockNorm(found), 100 * EPS * LRABlockNorm(H));
  PetscCall(LRABlockDestroy(&H));
  PetscCall(LRABlockDestroy(&found));
  PetscCall(LRATrainDestroy(&T));
  PetscCall(LRATermsDestroy(&terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Destroys the sum */
static PetscErrorCode ExpectRank(LRATerms *terms, PetscInt least, PetscInt most)
{
  LRASparseTrain S;
  PetscInt       rank = 0;

  PetscFunctionBegin;
  PetscCall(LRASparseTrainFromTerms(*terms, &S));
  for (PetscInt k = 0; k <= S.order; k++) rank = PetscMax(rank, S.rank[k]);
  Expect(rank >= least && rank <= most, "%s: the rank is %d, not between %d and %d", situation, (int)rank, (int)least, (int)most);
  PetscCall(LRASparseTrainDestroy(&S));
  PetscCall(LRATermsDestroy(terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Ranks(void)
{
  const PetscInt *size;
  PetscInt        sites;
  LRATerms        terms;

  PetscFunctionBegin;
  Describe("chains");
  PetscCall(LRATermsCreateIsing(300, 1, &terms));
  PetscCall(ExpectRank(&terms, 3, 3));
  PetscCall(LRATermsCreateHeisenberg(300, PETSC_DEFAULT, &terms));
  PetscCall(ExpectRank(&terms, 5, 5));
  PetscCall(LRATermsCreateHubbard(300, 4, PETSC_DEFAULT, PETSC_DEFAULT, &terms));
  PetscCall(LRATermsGetSizes(terms, &sites, &size));
  Expect(sites == 300 && size[299] == 4, "the Hubbard chain has the wrong sizes");
  PetscCall(ExpectRank(&terms, 6, 6));
  for (PetscInt K = 6; K <= 14; K += 4) { /* pairs of the K spin orbitals of one half, single ones of both halves, 1 and H */
    PetscReal *one, *two;

    Describe("%d orbitals", (int)K);
    PetscCall(PetscMalloc2(K * K, &one, K * K * K * K, &two));
    for (PetscInt e = 0; e < K * K; e++) one[e] = PetscRealPart(DrawScalar());
    for (PetscInt e = 0; e < K * K * K * K; e++) two[e] = PetscRealPart(DrawScalar());
    PetscCall(LRATermsCreateMolecule(K, K, 0, 1, one, two, &terms));
    PetscCall(ExpectRank(&terms, K * K, 2 * K * K + 3 * K + 2));
    PetscCall(PetscFree2(one, two));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EdgesAndErrors(void)
{
  const PetscScalar create[] = {0, 1, 0, 0}, mixed[] = {1, 1, 0, 0}, bad[] = {NAN, 0, 0, 0};
  const PetscBool   odd[] = {PETSC_FALSE, PETSC_TRUE};
  LRATerms          terms;
  LRATrain          T;
  PetscReal         norm;

  PetscFunctionBegin;
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, LRATermsCreate(0, (PetscInt[]){2}, &terms));
  ExpectError(PETSC_ERR_ARG_SIZ, LRATermsCreate(2, (PetscInt[]){2, 0}, &terms));
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, LRATermsCreateHeisenberg(4, 1, &terms));
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, LRATermsCreateHubbard(4, 1, 7, 3, &terms));
  PetscCall(LRATermsCreate(3, (PetscInt[]){2, 2, 2}, &terms));
  for (PetscInt k = 0; k < 3; k++) PetscCall(LRATermsSetParity(terms, k, odd));
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, LRATermsAdd(terms, 1, 1, (PetscInt[]){3}, (const PetscScalar *[]){create}));
  ExpectError(PETSC_ERR_ARG_WRONG, LRATermsAdd(terms, 1, 1, (PetscInt[]){1}, (const PetscScalar *[]){mixed}));
  ExpectError(PETSC_ERR_FP, LRATermsAdd(terms, 1, 1, (PetscInt[]){1}, (const PetscScalar *[]){bad}));

  /* Creation operators anticommute, and their squares vanish, so this sum is zero */
  PetscCall(LRATermsAdd(terms, 1, 2, (PetscInt[]){0, 2}, (const PetscScalar *[]){create, create}));
  PetscCall(LRATermsAdd(terms, 1, 2, (PetscInt[]){2, 0}, (const PetscScalar *[]){create, create}));
  PetscCall(LRATermsAdd(terms, 1, 3, (PetscInt[]){1, 2, 1}, (const PetscScalar *[]){create, create, create}));
  ExpectError(PETSC_ERR_ARG_WRONGSTATE, LRATermsSetParity(terms, 0, odd));
  PetscCall(LRATrainCreateFromTerms(terms, &T));
  PetscCall(LRATrainNorm(T, &norm));
  Expect(norm == 0, "the anticommutator of two creation operators is not zero");
  PetscCall(LRATrainDestroy(&T));
  PetscCall(LRATermsDestroy(&terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  for (PetscInt trial = 0; trial < 24; trial++) PetscCall(RandomSum(trial));
  PetscCall(Ranks());
  PetscCall(EdgesAndErrors());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    output_file: ../output/empty.out

TEST*/
