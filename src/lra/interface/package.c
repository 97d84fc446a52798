/* The data that the whole class shares: its identifier, its log events, its list of types and the names of its enumerations */
#include <lra/private/lraimpl.h>

PetscClassId      LRA_CLASSID;
PetscLogEvent     LRA_Solve, LRA_Error, LRA_Update;
PetscFunctionList LRAList;

static const char *const reasons[] = {"DIVERGED_RANK", "DIVERGED_ITS",    "CONVERGED_ITERATING",
                                      "CONVERGED_TOL", "CONVERGED_STEPS", "CONVERGED_ERROR"};

const char *const *const LRAConvergedReasons = reasons - LRA_DIVERGED_RANK;
const char *const        LRAErrorKinds[]     = {"exact", "estimated", "bound", "LRAErrorKind", "LRA_ERROR_", NULL};
const char *const        LRADirections[]     = {"rows", "columns", "LRADirection", "LRA_", NULL};
