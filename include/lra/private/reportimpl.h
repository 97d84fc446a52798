/* What the reports of matrix and tensor results have in common */
#pragma once

#include <lra/solver.h>
#include <lra/private/ioimpl.h>

typedef struct {
  PetscReal          max_error, error, norm;
  LRAErrorKind       kind;
  LRAConvergedReason reason;
  PetscInt           its, passes, processes;
  PetscInt64         seed;
} LRAOutcome;

LRA_INTERN cJSON *LRAReportCreate(const char[], PetscInt, const PetscInt[]);
LRA_INTERN void   LRAReportAddOutcome(cJSON *, const LRAOutcome *);
