/* The parts of the lra command, which uses only the public interface */
#pragma once

#include <lra.h>

#define EXIT_NOT_CONVERGED 2
#define COMMAND_PATH_LEN   65536 /* -f may list many files */

PetscErrorCode CommandSolve(int *);
PetscErrorCode CommandMerge(int *);
PetscErrorCode CommandDMRG(int *);
PetscErrorCode CommandProject(void);
PetscErrorCode CommandExpand(void);

PetscErrorCode GetText(const char[], const char[], const char[], char[], size_t);
PetscErrorCode ShareCores(PetscBool);
PetscErrorCode RefuseUnusedOptions(void);
PetscErrorCode GetFileOptions(LRAFileOptions *);
PetscErrorCode GetLoadOptions(LRALoadOptions *);
PetscErrorCode PrintRemarks(PetscObject);
PetscErrorCode ShowSteps(LRA);
PetscErrorCode PrintMatrixResult(LRA);
PetscErrorCode PrintTensorResult(TLRA);
PetscErrorCode ReportReason(LRAConvergedReason, int *);
PetscErrorCode Plot(LRA, const char[], const char[]);
void           ClearProgress(void);
void           ShowReading(double, void *);
