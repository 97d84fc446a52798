/* What an object that owns a solver may ask of it, beyond the public interface */
#pragma once

#include <lra/solver.h>
#include <lra/private/matimpl.h>

/* How the error of a sketch is found where the norms alone cannot give it */
typedef enum {
  LRA_SKETCH_ERROR_CHEAP,  /* exactly for a small matrix, and else from probes in the pass of the sketch */
  LRA_SKETCH_ERROR_CERTAIN /* exactly, in a further pass */
} LRASketchError;

/* Creates a solver whose options have the owner's prefix and then `prefix`. */
LRA_INTERN PetscErrorCode LRAInnerCreate(PetscObject owner, const char prefix[], LRA *lra);
/* Fails if one of the options, under the object's prefix, is given without a value. The list ends with NULL. */
LRA_INTERN PetscErrorCode LRARequireValues(PetscObject object, const char *const names[]);
/* Sets the tolerance of the types that have one. Unlike LRASetTolerances(), it makes no other type refuse to solve. */
LRA_INTERN void LRAInnerSetDefaultTolerance(LRA lra, PetscReal tol);
/* Leaves the type to be chosen at the next set-up. */
LRA_INTERN void LRAInnerUnsetType(LRA lra);
/* Whether the user has set neither a type nor anything that only some types honour */
LRA_INTERN PetscBool LRAInnerIsFree(LRA lra);
/* Whether the solver approximates all of the matrix as it is given, from nothing, and at the rank or the error that it is told */
LRA_INTERN PetscBool LRAInnerIsPlain(LRA lra);
/* Makes a new solver take two passes over A, a sketch and the projection on it, with the seed and the kernels of `model`. */
LRA_INTERN PetscErrorCode LRAInnerSetUpSketch(LRA lra, LRA model, Mat A, LRASketchError error);
/* The Frobenius norm that the result's error is unlikely to exceed */
LRA_INTERN PetscReal LRAInnerUpperError(LRA lra);
/* Whether the result is the orthogonal projection of the matrix on the vectors of this side */
LRA_INTERN PetscBool LRAInnerIsProjection(LRA lra, LRASide side);
/* Tells whether sqrt(norm^2 - kept^2) keeps three digits after the cancellation, and if so gives it. */
LRA_INTERN PetscBool LRAInnerLossFromNorms(PetscReal norm, PetscReal kept, PetscReal *loss);
