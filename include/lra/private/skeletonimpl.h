/* Steps of the types that select columns */
#pragma once

#include <lra/private/stepsimpl.h>

LRA_INTERN PetscErrorCode LRASetSkeleton(LRA, PetscInt *, LRACols, LRACols, PetscBool);
LRA_INTERN PetscErrorCode LRAFinishSkeleton(LRA);
