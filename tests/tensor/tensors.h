/* What the tests of tensors share */
#pragma once

#include "../common.h"
#include <lra/private/tlraimpl.h>

static const TLRAType tensor_types[] = {TLRASTHOSVD, TLRAHOSVD, TLRAHOOI, TLRASTHOQRTP, TLRAHOQRTP, TLRATTSVD};

/* The whole of a tensor of scalars on every process, as one column in Fortran order */
static inline PetscErrorCode GatherTensor(LRATensor X, LRABlock *B)
{
  PetscInt index[LRA_MAX_ORDER];

  PetscFunctionBegin;
  PetscCall(LRABlockCreate((PetscInt)LRAProductOfSizes(X->order, X->size), 1, B));
  PetscCall(PetscArraycpy(index, X->box.start, X->order));
  for (PetscInt64 e = 0; e < LRATensorLocalSize(X); e++) {
    PetscInt position = 0;

    for (PetscInt d = X->order - 1; d >= 0; d--) position = position * X->size[d] + index[d];
    B->a[position] = LRATensorScalars(X)[e];
    LRABoxNextIndex(X->order, X->layout, &X->box, 0, index);
  }
  PetscCall(LRABlockSum(WORLD, *B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The distance of Y from X, relative to the norm of X */
static inline PetscErrorCode TensorDistance(LRATensor X, LRATensor Y, PetscReal *distance)
{
  LRABlock x, y;

  PetscFunctionBegin;
  PetscCall(GatherTensor(X, &x));
  PetscCall(GatherTensor(Y, &y));
  Expect(x.m == y.m, "%s: the tensors differ in size", situation);
  LRABlockAdd(-1, x, 1, y);
  *distance = LRABlockNorm(y) / LRABlockNorm(x);
  PetscCall(LRABlockDestroy(&x));
  PetscCall(LRABlockDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The true relative error of a solver's result as an approximation of X */
static inline PetscErrorCode TrueTensorError(TLRA tlra, LRATensor X, PetscReal *error)
{
  LRATensor Y;

  PetscFunctionBegin;
  PetscCall(TLRAExpand(tlra, NULL, NULL, &Y));
  PetscCall(TensorDistance(X, Y, error));
  PetscCall(LRATensorDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tensor solver with these options alone. Without a tensor it is left unsolved. */
static inline PetscErrorCode __attribute__((format(printf, 3, 4))) SolveTensor(LRATensor X, TLRA *tlra, const char format[], ...)
{
  PetscOptions options;
  char         text[512];
  va_list      arguments;

  PetscFunctionBegin;
  va_start(arguments, format);
  (void)vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, text));
  PetscCall(TLRACreate(WORLD, tlra));
  PetscCall(PetscOptionsPush(options));
  PetscCall(TLRASetFromOptions(*tlra));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  if (X) PetscCall(TLRASetTensor(*tlra, X));
  if (X) PetscCall(TLRASolve(*tlra));
  PetscFunctionReturn(PETSC_SUCCESS);
}
