/*
  The columns of a file that its matrix lacks, because they are missing throughout

  The notes "kept_columns" and "file_columns" have the places of the others, and the number of all. In memory, a result and its
  "column_names" have only the kept columns. In its files they have all, with NaN in the gaps.
*/
#pragma once

#include <lra/private/io/notes.h>
#include <lra/private/bvimpl.h>

typedef struct {
  PetscInt  count, total; /* kept, and in the file; both are 0 if there are no gaps */
  PetscInt *index;        /* in the file, ascending; for PetscFree() */
} LRAKept;

/* Reads the kept columns from notes, which may be NULL. Notes that are damaged have none. */
LRA_INTERN PetscErrorCode LRAKeptFromNotes(const cJSON *notes, LRAKept *kept);
/* Creates Y, which has the rows of X at the kept places, and NaN between them. Collective. */
LRA_INTERN PetscErrorCode LRAColsAddGaps(LRACols X, LRAKept kept, LRACols *Y);
/* Creates Y, which has the rows of X that are at the kept places. Collective. */
LRA_INTERN PetscErrorCode LRAColsRemoveGaps(LRACols X, LRAKept kept, LRACols *Y);
/* Creates for free() a flag for each of the file's N columns that is set in the gaps, or NULL if there are none for N columns. */
LRA_INTERN int *LRANotesFlagGaps(const cJSON *notes, PetscInt N);
/* Notes the gaps, from a flag for each of the file's N columns, and sets the names of their columns aside. */
LRA_INTERN void LRANotesSetGaps(cJSON *notes, PetscInt N, const int empty[]);
/* Appends the gaps of a block of n columns to those of the N columns before it. */
LRA_INTERN void LRANotesAppendGaps(cJSON *notes, PetscInt N, const cJSON *more, PetscInt n);
