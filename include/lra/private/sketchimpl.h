/* Random embeddings, and their products with an operator */
#pragma once

#include <lra/private/matimpl.h>

typedef struct {
  LRASketchType type;
  PetscBool     replace, spread;
  PetscInt      nonzeros;
} LRASketchSettings;

#define LRA_SKETCH_NONZEROS 8

/* An embedding of `length` coordinates into `size`, the same on every process */
typedef struct _n_LRASketch *LRASketch;
LRA_INTERN PetscErrorCode    LRASketchCreate(MPI_Comm, LRASketchSettings, PetscInt, PetscInt, uint64_t, LRASketch *);
LRA_INTERN PetscErrorCode    LRASketchDestroy(LRASketch *);
LRA_INTERN PetscErrorCode    LRASketchFill(LRASketch, LRAIndices, PetscInt, LRABlock);
LRA_INTERN PetscErrorCode    LRASketchAdd(LRASketch, LRAKernelType, LRAIndices, LRABlock, LRABlock);
LRA_INTERN PetscErrorCode    LRASketchGetCols(LRASketch, PetscInt, LRACols);
LRA_INTERN PetscErrorCode    LRASketchApplyCols(LRASketch, LRACols, LRABlock);
LRA_INTERN PetscErrorCode    LRAOperatorSketch(LRAOperator, LRASide, PetscInt, const LRASketch[], LRACols);
