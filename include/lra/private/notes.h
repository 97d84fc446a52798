/* The notes that travel with an object, and the JSON that holds them */
#pragma once

#include <lra/notes.h>
#include <lra/private/sysimpl.h>
#include <cJSON.h>

/* Zeroed memory for free(), or NULL and a fault */
LRA_INTERN void *LRAFaultAllocate(LRAFault *fault, PetscInt count, size_t size);

/* Creates a string. JSON needs UTF-8, so any other byte of a path or of a caller's text is spelled as \xNN. */
LRA_INTERN cJSON *LRAJSONString(const char text[]);
/* Creates a number with every digit, which cJSON's own may lack. It is for writing only: LRAJSONGet() cannot read it. */
LRA_INTERN cJSON *LRAJSONNumber(double value);
/* Creates an array of integers. LRAJSONGet() can read those of up to 32 bits. */
LRA_INTERN cJSON *LRAJSONList(PetscInt n, const PetscInt values[]);
/* Sets or replaces an item of an object, and takes over the value. A NULL value removes the item. */
LRA_INTERN void LRAJSONSet(cJSON *object, const char key[], cJSON *value);
/* Copies every item of an object, which may be NULL, to another. */
LRA_INTERN void LRAJSONMerge(const cJSON *from, cJSON *to);
/* The number under a key, or with a NULL key the item itself. It is the fallback if that is no number within the limits. */
LRA_INTERN double LRAJSONGet(const cJSON *object, const char key[], double least, double most, double fallback);
/* The position of the string under a key among the n names from `first` on, or the fallback */
LRA_INTERN int LRAJSONGetChoice(const cJSON *object, const char key[], const char *const names[], int first, int n, int fallback);

/* Creates a list of n numbers, in the little memory that its text takes. Those that are not finite become null. */
LRA_INTERN cJSON *LRAJSONNumbers(PetscInt n, const double values[], LRAFault *fault);
/* Creates for free() the numbers of such a list, or of the one that a report gave back; NULL unless it has n. */
LRA_INTERN double *LRAJSONGetNumbers(const cJSON *list, PetscInt n, LRAFault *fault);

/* The item under a key, or NULL. The object may be NULL too. */
static inline cJSON *LRAJSONItem(const cJSON *object, const char key[])
{
  return cJSON_GetObjectItemCaseSensitive(object, key);
}

/* Gets an object's notes, which are borrowed, and empty at first. */
LRA_INTERN PetscErrorCode LRAGetNotes(PetscObject object, cJSON **notes);
/* Gets the borrowed notes of a matrix or a solver, and its number of columns. A solver that has a matrix goes by that matrix. */
LRA_INTERN PetscErrorCode LRAGetInputNotes(PetscObject object, cJSON **notes, PetscInt *columns);
/* Gets a note that is an array, borrowed. It is NULL if there is none, or no object. */
LRA_INTERN PetscErrorCode LRAGetListNote(PetscObject object, const char key[], const cJSON **list);
/* Copies notes to an object. */
LRA_INTERN PetscErrorCode LRAAddNotes(const cJSON *from, PetscObject object);
