/* Random samples of the range of the operator */
#include <lra/private/samplingimpl.h>

/* Sketch number `which` of a solve */
PetscErrorCode LRACreateSketch(LRA lra, LRASide from, PetscInt size, PetscInt which, LRASketch *sketch)
{
  PetscFunctionBegin;
  PetscCall(LRASketchCreate(LRAComm(lra), lra->sketch, size, lra->op->size[from],
                            (uint64_t)lra->seed + UINT64_C(0x9E3779B97F4A7C15) * (uint64_t)which, sketch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y, on `side`, gets `count` sketches of the operator side by side, numbered from `first`, in one pass */
PetscErrorCode LRASampleRange(LRA lra, LRASide side, PetscInt first, PetscInt count, LRACols Y)
{
  LRASketch *sketch;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &sketch));
  for (PetscInt i = 0; i < count; i++) PetscCall(LRACreateSketch(lra, LRAOther(side), Y.n / count, first + i, &sketch[i]));
  PetscCall(LRAOperatorSketch(lra->op, LRAOther(side), count, sketch, Y));
  for (PetscInt i = 0; i < count; i++) PetscCall(LRASketchDestroy(&sketch[i]));
  PetscCall(PetscFree(sketch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
