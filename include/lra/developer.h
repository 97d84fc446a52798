/*
  What a solver type needs that is written outside the library: its hooks, the operator, and the shared steps

  A type's solve function works on "the operator": the user's matrix, in whatever storage, after centring and scaling, and times
  a power of two that keeps squares from overflowing. The LRAWork functions may be called only from that solve function.
*/
#pragma once

#include <lra/solver.h>

/*E
  LRAFeature - A setting that a type honours; the solver refuses the others

  Values:
+ `LRA_FEATURE_TOL`          - the tolerance
. `LRA_FEATURE_MAX_IT`       - the iteration limit
. `LRA_FEATURE_OVERSAMPLING` - the oversampling
. `LRA_FEATURE_POWER`        - the number of power steps
. `LRA_FEATURE_SKETCH`       - the type of sketch, which `LRAWorkSample()` honours
. `LRA_FEATURE_ORTHOG`       - the type of orthogonalization, which `LRAWorkOrthogonalize()` and `LRAWorkProject()` honour
. `LRA_FEATURE_STANDARDIZE`  - centring and scaling, which the operator honours
. `LRA_FEATURE_WEIGHT`       - an inner product, which the operator and the steps honour
. `LRA_FEATURE_INITIAL`      - an initial space or a warm start; for built-in types only
. `LRA_FEATURE_RESIDUAL`     - a residual test; for built-in types only
. `LRA_FEATURE_CUR`          - a CUR decomposition; for built-in types only
. `LRA_FEATURE_MISSING`      - missing entries; for built-in types only
. `LRA_FEATURE_SAMPLING`     - oversampling, power steps and the type of sketch
- `LRA_FEATURE_SVD`          - orthogonalization, centring, scaling and an inner product
E*/
typedef enum {
  LRA_FEATURE_TOL          = 1 << 0,
  LRA_FEATURE_MAX_IT       = 1 << 1,
  LRA_FEATURE_OVERSAMPLING = 1 << 2,
  LRA_FEATURE_POWER        = 1 << 3,
  LRA_FEATURE_SKETCH       = 1 << 4,
  LRA_FEATURE_ORTHOG       = 1 << 5,
  LRA_FEATURE_STANDARDIZE  = 1 << 6,
  LRA_FEATURE_WEIGHT       = 1 << 7,
  LRA_FEATURE_INITIAL      = 1 << 8,
  LRA_FEATURE_RESIDUAL     = 1 << 9,
  LRA_FEATURE_CUR          = 1 << 10,
  LRA_FEATURE_MISSING      = 1 << 11,
  LRA_FEATURE_SAMPLING     = LRA_FEATURE_OVERSAMPLING | LRA_FEATURE_POWER | LRA_FEATURE_SKETCH,
  LRA_FEATURE_SVD          = LRA_FEATURE_ORTHOG | LRA_FEATURE_STANDARDIZE | LRA_FEATURE_WEIGHT
} LRAFeature;

/*E
  LRAVectorSide - The side of an m x n operator on which vectors lie

  Values:
+ `LRA_SIDE_LEFT`  - they have length m, as U has
- `LRA_SIDE_RIGHT` - they have length n, as V has
E*/
typedef enum {
  LRA_SIDE_LEFT,
  LRA_SIDE_RIGHT
} LRAVectorSide;

/*S
  LRAImplementation - The hooks of a type. Each is given the type's context, and all but `solve` may be `NULL`.
S*/
typedef struct {
  unsigned features;                                    /* the LRAFeature values that the type honours, or-ed together */
  PetscErrorCode (*setfromoptions)(LRA lra, void *ctx); /* reads the type's own options, with PetscOptionsGetInt() and its like */
  PetscErrorCode (*setup)(LRA lra, void *ctx);          /* refuses what the type cannot do */
  PetscErrorCode (*solve)(LRA lra, void *ctx);          /* ends with LRAWorkProject() or LRASetFactors() */
  PetscErrorCode (*view)(LRA lra, PetscViewer viewer, void *ctx);
  PetscErrorCode (*destroy)(LRA lra, void *ctx); /* frees the context */
} LRAImplementation;

LRA_EXTERN PetscErrorCode LRASetImplementation(LRA, const LRAImplementation *, void *);

LRA_EXTERN PetscErrorCode LRAWorkGetSizes(LRA, PetscInt *, PetscInt *, PetscInt *);
LRA_EXTERN PetscErrorCode LRAWorkGetScale(LRA, PetscReal *);
LRA_EXTERN PetscErrorCode LRAWorkCreateBV(LRA, LRAVectorSide, PetscInt, BV *);
LRA_EXTERN PetscErrorCode LRAWorkMult(LRA, LRAVectorSide, BV, BV);
LRA_EXTERN PetscErrorCode LRAWorkMultNormal(LRA, LRAVectorSide, BV, BV);
LRA_EXTERN PetscErrorCode LRAWorkGetLines(LRA, LRAVectorSide, const PetscInt[], BV);

LRA_EXTERN PetscErrorCode LRAWorkSample(LRA, LRAVectorSide, PetscInt, BV);
LRA_EXTERN PetscErrorCode LRAWorkOrthogonalize(LRA, LRAVectorSide, BV);
LRA_EXTERN PetscErrorCode LRAWorkProject(LRA, LRAVectorSide, BV);
LRA_EXTERN PetscErrorCode LRAWorkEndStep(LRA, const PetscReal[], const PetscReal[], PetscBool *);
LRA_EXTERN PetscErrorCode LRAWorkSetConvergedReason(LRA, LRAConvergedReason);
