/* What the reports of matrix and tensor results have in common */
#pragma once

#include <lra/solver.h>
#include <lra/private/outputimpl.h>

typedef struct {
  PetscReal          max_error, error, norm;
  LRAErrorKind       kind;
  LRAConvergedReason reason;
  PetscInt           its, passes, processes;
  PetscInt64         seed;
} LRAOutcome;

/* Creates a report with the format's number, the solver's type and the shape of the data. */
LRA_INTERN cJSON *LRAReportCreate(const char type[], PetscInt order, const PetscInt size[]);
/* Adds the error, the reason and the counts of the solve to a report. */
LRA_INTERN void LRAReportAddOutcome(cJSON *report, const LRAOutcome *outcome);
