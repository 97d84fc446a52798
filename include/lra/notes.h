/* The notes that travel with a matrix into a report */
#pragma once

#include <lra/mat.h>

#define LRA_MAX_ORDER 32 /* of a tensor, or of a grid */

LRA_EXTERN PetscErrorCode LRASetNote(PetscObject, const char[], const char[]);
LRA_EXTERN PetscErrorCode LRAGetNote(PetscObject, const char[], const char *[]);
LRA_EXTERN PetscErrorCode LRACopyNotes(PetscObject, PetscObject);
