/* Tucker decompositions of tensors with holes */
#include "tensors.h"

#define RANK 3

typedef enum {
  WHOLE,
  HOLES,
  MASK,
  GARBAGE
} Variant;

/* A sum of three products, of which 30% of the entries are missing */
static PetscScalar Entry(PetscInt order, const PetscInt index[], void *ctx)
{
  const Variant   variant = *(const Variant *)ctx;
  const LRARandom random  = {7, LRA_STREAM_GALLERY};
  const PetscBool missing = (PetscBool)(LRARandomUniform(random, 1000 + index[0] + 100 * index[1], index[2]) < 0.3);
  PetscScalar     sum     = 0;

  if (variant == MASK) return missing ? 0 : 1;
  if (missing && variant != WHOLE) return variant == HOLES ? NAN : 1e6;
  for (PetscInt r = 0; r < RANK; r++) {
    PetscScalar product = 1;

    for (PetscInt d = 0; d < order; d++)
      product *= LRAMakeScalar(LRARandomUniform(random, index[d], RANK * d + r) - 0.5,
                               LRARandomUniform(random, index[d], 50 + RANK * d + r) - 0.5);
    sum += product;
  }
  return sum;
}

static PetscErrorCode ExpectRecovery(TLRA tlra, LRATensor whole)
{
  LRAConvergedReason reason;
  PetscReal          truth, error;
  TLRAType           type;

  PetscFunctionBegin;
  PetscCall(TrueTensorError(tlra, whole, &truth));
  PetscCall(TLRAGetError(tlra, &error));
  PetscCall(TLRAGetType(tlra, &type));
  PetscCall(TLRAGetConvergedReason(tlra, &reason));
  ExpectBelow(truth, 1e4 * EPS);
  ExpectBelow(error, 2 * truth);
  Expect(reason > 0 && !strcmp(type, TLRAHOOI), "%s: %s ended with %s", situation, type, LRAConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At too low a rank, the error is that of the entries that are present, and no worse than the whole tensor's model has there */
static PetscErrorCode TooLowRank(const LRATensor X[])
{
  PetscReal error[2], reported;
  LRABlock  whole, mask, model;
  LRATensor Y;
  TLRA      tlra;

  PetscFunctionBegin;
  Describe("too low a rank");
  PetscCall(GatherTensor(X[WHOLE], &whole));
  PetscCall(GatherTensor(X[MASK], &mask));
  for (PetscInt e = 0; e < whole.m; e++) whole.a[e] *= mask.a[e];
  for (Variant variant = WHOLE; variant <= HOLES; variant++) {
    PetscCall(SolveTensor(X[variant], &tlra, "-tlra_ranks 2,2,2 -tlra_fit_missing %d", (int)variant));
    PetscCall(TLRAGetError(tlra, &reported));
    PetscCall(TLRAExpand(tlra, NULL, NULL, &Y));
    PetscCall(GatherTensor(Y, &model));
    for (PetscInt e = 0; e < whole.m; e++) model.a[e] = mask.a[e] * model.a[e] - whole.a[e];
    error[variant] = LRABlockNorm(model) / LRABlockNorm(whole);
    PetscCall(LRABlockDestroy(&model));
    PetscCall(LRATensorDestroy(&Y));
    PetscCall(TLRADestroy(&tlra));
  }
  ExpectBelow(error[HOLES], error[WHOLE]);
  ExpectBelow(PetscAbsReal(reported - error[HOLES]), 1000 * EPS);
  PetscCall(LRABlockDestroy(&whole));
  PetscCall(LRABlockDestroy(&mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  LRATensor X[4], Y;
  PetscBool fit;
  TLRA      tlra;

  PetscFunctionBegin;
  for (Variant variant = WHOLE; variant <= GARBAGE; variant++) {
    PetscCall(LRATensorCreate(WORLD, 3, (PetscInt[]){20, 15, 12}, NULL, LRA_TENSOR_C, &X[variant]));
    PetscCall(LRATensorFill(X[variant], Entry, &variant));
  }
  Describe("NaN");
  PetscCall(SolveTensor(NULL, &tlra, "-tlra_ranks 3,3,3"));
  PetscCall(TLRASetTensor(tlra, X[HOLES]));
  ExpectError(PETSC_ERR_FP, TLRASolve(tlra));
  PetscCall(TLRASetFitMissing(tlra, PETSC_TRUE));
  PetscCall(TLRAGetFitMissing(tlra, &fit));
  Expect(fit, "the setting is lost");
  PetscCall(TLRASolve(tlra));
  PetscCall(ExpectRecovery(tlra, X[WHOLE]));
  PetscCall(TLRASetFitMissing(tlra, PETSC_FALSE));

  Describe("a file");
  PetscCall(LRATensorSave(X[HOLES], "holes.npy"));
  PetscCall(LRATensorLoad(WORLD, "holes.npy", &(LRAFileOptions){.missing = LRA_MISSING_FIT}, NULL, &Y));
  PetscCall(TLRASetTensor(tlra, Y));
  PetscCall(LRATensorDestroy(&Y));
  PetscCall(TLRASolve(tlra));
  PetscCall(ExpectRecovery(tlra, X[WHOLE]));

  Describe("a mask");
  PetscCall(TLRASetMask(tlra, X[MASK]));
  PetscCall(TLRASetTensor(tlra, X[GARBAGE]));
  PetscCall(TLRAGetMask(tlra, &Y));
  Expect(Y == X[MASK], "the mask is lost");
  PetscCall(TLRASolve(tlra));
  PetscCall(ExpectRecovery(tlra, X[WHOLE]));

  Describe("refusals");
  PetscCall(TLRASetMaxError(tlra, 0.1));
  ExpectError(PETSC_ERR_SUP, TLRASolve(tlra));
  PetscCall(TLRASetMaxError(tlra, 0));
  PetscCall(LRATensorCreate(WORLD, 3, (PetscInt[]){20, 15, 12}, NULL, LRA_TENSOR_C, &Y));
  PetscCall(TLRASetMask(tlra, Y));
  ExpectError(PETSC_ERR_ARG_WRONG, TLRASolve(tlra));
  PetscCall(LRATensorDestroy(&Y));
  PetscCall(LRATensorCreate(WORLD, 3, (PetscInt[]){20, 15, 11}, NULL, LRA_TENSOR_C, &Y));
  PetscCall(TLRASetMask(tlra, Y));
  ExpectError(PETSC_ERR_ARG_SIZ, TLRASolve(tlra));
  PetscCall(TLRASetMask(tlra, X[MASK]));
  PetscCall(TLRASetType(tlra, TLRAHOSVD));
  ExpectError(PETSC_ERR_SUP, TLRASolve(tlra));
  PetscCall(LRATensorDestroy(&Y));
  PetscCall(TLRADestroy(&tlra));
  PetscCall(TooLowRank(X));
  for (Variant variant = WHOLE; variant <= GARBAGE; variant++) PetscCall(LRATensorDestroy(&X[variant]));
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
    nsize: {{1 3}}
    output_file: ../output/empty.out

TEST*/
