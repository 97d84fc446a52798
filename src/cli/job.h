/* The command's main job, which solve.c begins, and solvematrix.c or solvetensor.c carries out */
#pragma once

#include "cli.h"

typedef struct {
  char           file[COMMAND_PATH_LEN], gallery[64]; /* one of the two is empty */
  char           output[PETSC_MAX_PATH_LEN];
  LRAFileOptions options;
  PetscInt       order, size[LRA_MAX_ORDER]; /* the sizes are known only for the gallery */
} Job;

PetscErrorCode SolveMatrix(const Job *job, int *status);
PetscErrorCode SolveTensor(const Job *job, int *status);
/* These read the options and do nothing else, so that -help lists them. */
PetscErrorCode ListMatrixOptions(const Job *job);
PetscErrorCode ListTensorOptions(void);
