/* What a matrix or a result knows about the rows and the columns of its file */
#pragma once

#include <lra/names.h>
#include <lra/private/ioimpl.h>
#include <lra/private/lraimpl.h>

/* Gets the borrowed notes of a matrix or a solver. A solver that has a matrix goes by that matrix's notes. */
LRA_INTERN PetscErrorCode LRAGetInputNotes(PetscObject object, cJSON **notes);
/* Gets the borrowed array of the names along one side, or NULL. */
LRA_INTERN PetscErrorCode LRAFindNames(PetscObject object, LRADirection which, const cJSON **names);
/* The number of columns of a matrix, or of a solver's result */
LRA_INTERN PetscInt LRACountColumns(PetscObject object);
/* Finds which columns of its file a matrix or a result has. */
LRA_INTERN PetscErrorCode LRAFindKept(PetscObject object, LRAKept *kept);
/* Gets the borrowed names of the rows and the columns, as files have them: with those of the gaps, if there are `gaps`. */
LRA_INTERN PetscErrorCode LRAFindLabels(LRA lra, PetscBool gaps, LRALabels *labels);
