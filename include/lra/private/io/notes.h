/* The notes that travel with an object, and the JSON that holds them */
#pragma once

#include <lra/io.h>
#include <lra/private/sysimpl.h>
#include <cJSON.h>

LRA_INTERN cJSON         *LRAJSONString(const char[]);
LRA_INTERN void           LRAJSONSet(cJSON *, const char[], cJSON *);
LRA_INTERN cJSON         *LRAJSONNumber(double);
LRA_INTERN cJSON         *LRAJSONList(PetscInt, const PetscInt[]);
LRA_INTERN double         LRAJSONGet(const cJSON *, const char[], double, double, double);
LRA_INTERN int            LRAJSONGetChoice(const cJSON *, const char[], const char *const[], int, int, int);
LRA_INTERN PetscErrorCode LRAGetNotes(PetscObject, cJSON **);
LRA_INTERN PetscErrorCode LRAAddNotes(const cJSON *, PetscObject);
