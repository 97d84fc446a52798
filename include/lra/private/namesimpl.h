/* The columns of a result, and how further rows and other results are matched to them */
#pragma once

#include <lra/names.h>
#include <lra/private/outputimpl.h>
#include <lra/private/lraimpl.h>

/* Gets the borrowed names of the rows and the columns of a matrix or a result, with those of its empty columns. */
LRA_INTERN PetscErrorCode LRAFindLabels(PetscObject object, LRALabels *labels);
/* Brings the notes of a folder of format 1 to their present form. */
LRA_INTERN void LRANotesMigrate(PetscBool scaled, cJSON *notes);

/* Creates the map that gives new rows the columns and the preparation of a model. Collective. */
LRA_INTERN PetscErrorCode LRAMapNewRows(PetscObject model, Mat X, LRAColumnMap *map);
/*
  Creates the block as the solver's stream or result needs it, which may be a further reference. If its columns only have another
  order, `order` gets that, for free(), and else NULL. With `repeated`, the block must be prepared as the stream was. Collective.
*/
LRA_INTERN PetscErrorCode LRAMatchUpdate(LRA lra, Mat block, PetscBool repeated, Mat *matched, PetscInt **order);
/* Gives the solver the columns of its result, or else of `block`, which may be NULL, before a stream drops both. */
LRA_INTERN PetscErrorCode LRAKeepColumns(LRA lra, Mat block);
/* Leaves a fault that names the first column whose weights differ, after an alignment. */
LRA_INTERN void LRACheckSameWeights(const LRASchema *wanted, const LRASchema *given, const char *const titles[2],
                                    const LRAColumnMap *map, LRAFault *fault);

/* What the parts of a merge have in common */
typedef struct {
  PetscInt      count;
  LRAColumnMap *map;      /* of each part's fixed side to the common one; zeroed if that changes nothing */
  double       *variance; /* that scaling gives each column, or NULL for 1 */
  cJSON        *notes;    /* of the merged result */
} LRAMergePlan;

/* Aligns the parts, or fails with their first difference. Collective. */
LRA_INTERN PetscErrorCode LRAMergePlanCreate(LRADirection along, PetscInt count, const LRA parts[], LRAMergePlan *plan);
/* Frees the plan. */
LRA_INTERN void LRAMergePlanClear(LRAMergePlan *plan);
