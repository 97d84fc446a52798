/* A solve can be stopped at each point where it asks, also within its dense factorizations, and can then be run again */
#include "../common.h"

#define N 330

typedef struct {
  int asked, stop_at;
} Questions;

/* It says yes only once, as the check of an interpreter may */
static PetscBool Interrupt(void *ctx)
{
  Questions *questions = (Questions *)ctx;

  return (PetscBool)(++questions->asked == questions->stop_at);
}

static PetscErrorCode StopEverywhere(Mat A, const char options[], int least_questions)
{
  Questions        whole = {0};
  const PetscReal *s;
  PetscReal        first;
  LRA              lra;

  PetscFunctionBegin;
  Describe("%s", options);
  PetscCall(LRASetInterruptCheck(Interrupt, &whole));
  PetscCall(Solve(WORLD, A, &lra, "-lra_rank 40 -lra_type %s", options));
  ExpectBelow(least_questions, whole.asked);
  PetscCall(LRAGetFactors(lra, NULL, &s, NULL));
  first = s[0];
  for (int stop_at = whole.asked; stop_at > 0; stop_at -= 1 + whole.asked / 12) {
    Questions questions = {0, stop_at};

    Describe("%s, at question %d", options, stop_at);
    PetscCall(LRASetInterruptCheck(Interrupt, &questions));
    ExpectError(PETSC_ERR_SIG, LRASolve(lra));
  }
  PetscCall(LRASetInterruptCheck(NULL, NULL));
  PetscCall(LRASolve(lra));
  PetscCall(LRAGetFactors(lra, NULL, &s, NULL));
  ExpectBelow(PetscAbsReal(s[0] - first), 100 * EPS * first);
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopSweeps(void)
{
  Questions questions = {0, 5};
  LRATerms  terms;
  DMRG      dmrg;

  PetscFunctionBegin;
  Describe("DMRG");
  PetscCall(LRATermsCreateIsing(6, 1, &terms));
  PetscCall(DMRGCreate(WORLD, &dmrg));
  PetscCall(DMRGSetTerms(dmrg, terms));
  PetscCall(LRASetInterruptCheck(Interrupt, &questions));
  ExpectError(PETSC_ERR_SIG, DMRGSolve(dmrg));
  PetscCall(LRASetInterruptCheck(NULL, NULL));
  PetscCall(DMRGDestroy(&dmrg));
  PetscCall(LRATermsDestroy(&terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const int panels = 6; /* of the reduction of the square matrix */
  PetscReal s[N];
  LRABlock  B;
  Mat       A;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  for (PetscInt i = 0; i < N; i++) s[i] = 1 / (PetscReal)(i + 1);
  PetscCall(CreateWithSpectrum(N, N, s, PETSC_TRUE, &B));
  PetscCall(Distribute(WORLD, B, DENSE, &A));
  PetscCall(StopEverywhere(A, "direct", panels));
  PetscCall(StopEverywhere(A, "gram", panels));
  PetscCall(StopEverywhere(A, "direct -lra_max_error 0.2", panels));
  PetscCall(StopEverywhere(A, "gram -lra_max_error 0.2", 1));
  for (PetscInt type = 0; type < COUNT(types); type++)
    if (strcmp(types[type], LRADIRECT) != 0 && strcmp(types[type], LRAGRAM) != 0) PetscCall(StopEverywhere(A, types[type], 1));
  PetscCall(StopEverywhere(A, "als -lra_rank 2", 5));
  PetscCall(StopSweeps());
  PetscCall(MatDestroy(&A));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    output_file: ../output/empty.out

TEST*/
