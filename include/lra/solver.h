/* The solver object for matrices */
#pragma once

#include <lra/mat.h>
#include <petscdmtypes.h>

/*S
  LRA - Computes and holds a low-rank approximation A = U*diag(s)*V^H
S*/
typedef struct _p_LRA  *LRA;
LRA_EXTERN PetscClassId LRA_CLASSID;

typedef const char *LRAType;
#define LRAKRYLOV     "krylov"
#define LRAISVD       "isvd"
#define LRARSVD       "rsvd"
#define LRAGRAM       "gram"
#define LRADIRECT     "direct"
#define LRAHSVD       "hsvd"
#define LRANYSTROM    "nystrom"
#define LRARPCHOLESKY "rpcholesky"
#define LRAQRCP       "qrcp"
#define LRARQRCP      "rqrcp"
#define LRAQRTP       "qrtp"
#define LRAALS        "als"

/*E
  LRAConvergedReason - Why a solve ended; positive if it did what was asked

  Values:
+ `LRA_CONVERGED_TOL`       - the singular values meet the tolerance
. `LRA_CONVERGED_STEPS`     - a method without a tolerance made its steps
. `LRA_CONVERGED_ERROR`     - the approximation meets the maximum error
. `LRA_DIVERGED_ITS`        - the iteration limit came first
. `LRA_DIVERGED_RANK`       - the rank limit came before the maximum error or the threshold
- `LRA_CONVERGED_ITERATING` - there is no result yet
E*/
typedef enum {
  LRA_DIVERGED_RANK       = -2,
  LRA_DIVERGED_ITS        = -1,
  LRA_CONVERGED_ITERATING = 0,
  LRA_CONVERGED_TOL       = 1,
  LRA_CONVERGED_STEPS     = 2,
  LRA_CONVERGED_ERROR     = 3
} LRAConvergedReason;
LRA_EXTERN const char *const *const LRAConvergedReasons;

/*E
  LRAErrorKind - What a reported error is

  Values:
+ `LRA_ERROR_EXACT`     - the true error, to rounding
. `LRA_ERROR_ESTIMATED` - an estimate from random probes
- `LRA_ERROR_BOUND`     - an upper bound
E*/
typedef enum {
  LRA_ERROR_EXACT,
  LRA_ERROR_ESTIMATED,
  LRA_ERROR_BOUND
} LRAErrorKind;
LRA_EXTERN const char *const LRAErrorKinds[];

/*E
  LRADirection - The way in which a matrix grows

  Values:
+ `LRA_ROWS`    - by further rows
- `LRA_COLUMNS` - by further columns
E*/
typedef enum {
  LRA_ROWS,
  LRA_COLUMNS
} LRADirection;
LRA_EXTERN const char *const LRADirections[];

/*S
  LRAMonitorFn - Is shown n singular values and their error estimates at step `its`; the first `converged` meet the tolerance
S*/
typedef PetscErrorCode LRAMonitorFn(LRA lra, PetscInt its, PetscInt converged, const PetscReal s[], const PetscReal estimates[],
                                    PetscInt n, void *ctx);

/*S
  LRAConvergenceTestFn - Turns a singular value and the norm of its residual into the error that is held against the tolerance
S*/
typedef PetscErrorCode LRAConvergenceTestFn(LRA lra, PetscReal sigma, PetscReal residual, PetscReal *error, void *ctx);

LRA_EXTERN PetscErrorCode LRAInitializePackage(void);
LRA_EXTERN PetscErrorCode LRARegister(const char[], PetscErrorCode (*)(LRA));
LRA_EXTERN PetscErrorCode LRACreate(MPI_Comm, LRA *);
LRA_EXTERN PetscErrorCode LRAReset(LRA);
LRA_EXTERN PetscErrorCode LRADestroy(LRA *);
LRA_EXTERN PetscErrorCode LRASetType(LRA, LRAType);
LRA_EXTERN PetscErrorCode LRAGetType(LRA, LRAType *);
LRA_EXTERN PetscErrorCode LRASetOperator(LRA, Mat);
LRA_EXTERN PetscErrorCode LRAGetOperator(LRA, Mat *);
LRA_EXTERN PetscErrorCode LRASetOptionsPrefix(LRA, const char[]);
LRA_EXTERN PetscErrorCode LRAAppendOptionsPrefix(LRA, const char[]);
LRA_EXTERN PetscErrorCode LRAGetOptionsPrefix(LRA, const char *[]);

LRA_EXTERN PetscErrorCode LRASetRank(LRA, PetscInt);
LRA_EXTERN PetscErrorCode LRAGetRequestedRank(LRA, PetscInt *);
LRA_EXTERN PetscErrorCode LRASetMaxError(LRA, PetscReal);
LRA_EXTERN PetscErrorCode LRAGetMaxError(LRA, PetscReal *);
LRA_EXTERN PetscErrorCode LRASetThreshold(LRA, PetscReal);
LRA_EXTERN PetscErrorCode LRAGetThreshold(LRA, PetscReal *);
LRA_EXTERN PetscErrorCode LRASetTolerances(LRA, PetscReal, PetscInt);
LRA_EXTERN PetscErrorCode LRAGetTolerances(LRA, PetscReal *, PetscInt *);
LRA_EXTERN PetscErrorCode LRASetOversampling(LRA, PetscInt);
LRA_EXTERN PetscErrorCode LRAGetOversampling(LRA, PetscInt *);
LRA_EXTERN PetscErrorCode LRASetPowerIterations(LRA, PetscInt);
LRA_EXTERN PetscErrorCode LRAGetPowerIterations(LRA, PetscInt *);
LRA_EXTERN PetscErrorCode LRASetSeed(LRA, PetscInt64);
LRA_EXTERN PetscErrorCode LRAGetSeed(LRA, PetscInt64 *);
LRA_EXTERN PetscErrorCode LRASetSketchType(LRA, LRASketchType);
LRA_EXTERN PetscErrorCode LRAGetSketchType(LRA, LRASketchType *);
LRA_EXTERN PetscErrorCode LRASetSketchParameters(LRA, PetscBool, PetscInt, PetscBool);
LRA_EXTERN PetscErrorCode LRAGetSketchParameters(LRA, PetscBool *, PetscInt *, PetscBool *);
LRA_EXTERN PetscErrorCode LRASetOrthogType(LRA, LRAOrthogType);
LRA_EXTERN PetscErrorCode LRAGetOrthogType(LRA, LRAOrthogType *);
LRA_EXTERN PetscErrorCode LRASetKernels(LRA, LRAKernelType);
LRA_EXTERN PetscErrorCode LRAGetKernels(LRA, LRAKernelType *);
LRA_EXTERN PetscErrorCode LRASetSinglePrecision(LRA, PetscBool3);
LRA_EXTERN PetscErrorCode LRAGetSinglePrecision(LRA, PetscBool3 *);
LRA_EXTERN PetscErrorCode LRASetQuantization(LRA, PetscBool);
LRA_EXTERN PetscErrorCode LRAGetQuantization(LRA, PetscBool *);
LRA_EXTERN PetscErrorCode LRASetCompactCopy(LRA, PetscBool);
LRA_EXTERN PetscErrorCode LRAGetCompactCopy(LRA, PetscBool *);
LRA_EXTERN PetscErrorCode LRASetStandardization(LRA, PetscBool, PetscBool);
LRA_EXTERN PetscErrorCode LRAGetStandardization(LRA, PetscBool *, PetscBool *);
LRA_EXTERN PetscErrorCode LRASetInnerProduct(LRA, Mat);
LRA_EXTERN PetscErrorCode LRASetWeights(LRA, Vec);
LRA_EXTERN PetscErrorCode LRAGetInnerProduct(LRA, Mat *);
LRA_EXTERN PetscErrorCode LRASetMask(LRA, Mat);
LRA_EXTERN PetscErrorCode LRAGetMask(LRA, Mat *);
LRA_EXTERN PetscErrorCode LRASetFitMissing(LRA, PetscBool);
LRA_EXTERN PetscErrorCode LRAGetFitMissing(LRA, PetscBool *);
LRA_EXTERN PetscErrorCode LRASetAbsentMissing(LRA, PetscBool);
LRA_EXTERN PetscErrorCode LRAGetAbsentMissing(LRA, PetscBool *);
LRA_EXTERN PetscErrorCode LRASetInitialSpace(LRA, BV);
LRA_EXTERN PetscErrorCode LRASetWarmStart(LRA, PetscBool);
LRA_EXTERN PetscErrorCode LRAGetWarmStart(LRA, PetscBool *);
LRA_EXTERN PetscErrorCode LRASetResidualTest(LRA, PetscBool);
LRA_EXTERN PetscErrorCode LRAGetResidualTest(LRA, PetscBool *);
LRA_EXTERN PetscErrorCode LRASetConvergenceTest(LRA, LRAConvergenceTestFn *, void *);
LRA_EXTERN PetscErrorCode LRASetComputeCUR(LRA, PetscBool);
LRA_EXTERN PetscErrorCode LRAGetComputeCUR(LRA, PetscBool *);

LRA_EXTERN PetscErrorCode LRASetFromOptions(LRA);

LRA_EXTERN PetscErrorCode LRAMonitorSet(LRA, LRAMonitorFn *, void *);
LRA_EXTERN PetscErrorCode LRAMonitorCancel(LRA);
LRA_EXTERN PetscErrorCode LRAMonitorDefault(LRA, PetscInt, PetscInt, const PetscReal[], const PetscReal[], PetscInt, void *);
LRA_EXTERN PetscErrorCode LRAView(LRA, PetscViewer);
LRA_EXTERN PetscErrorCode LRAConvergedReasonView(LRA, PetscViewer);

LRA_EXTERN PetscErrorCode LRASetUp(LRA);
LRA_EXTERN PetscErrorCode LRAEstimateCost(LRA, LRAType, PetscReal *);

LRA_EXTERN PetscErrorCode LRASolve(LRA);
LRA_EXTERN PetscErrorCode LRASetFactors(LRA, BV, const PetscReal[], BV);

LRA_EXTERN PetscErrorCode LRAGetRank(LRA, PetscInt *);
LRA_EXTERN PetscErrorCode LRAGetSize(LRA, PetscInt *, PetscInt *);
LRA_EXTERN PetscErrorCode LRAGetSingularTriplet(LRA, PetscInt, PetscReal *, Vec, Vec);
LRA_EXTERN PetscErrorCode LRAGetFactors(LRA, BV *, const PetscReal *[], BV *);
LRA_EXTERN PetscErrorCode LRAGetError(LRA, PetscReal *);
LRA_EXTERN PetscErrorCode LRAGetErrorKind(LRA, LRAErrorKind *);
LRA_EXTERN PetscErrorCode LRAGetNorm(LRA, PetscReal *);
LRA_EXTERN PetscErrorCode LRAGetTraceError(LRA, PetscReal *);
LRA_EXTERN PetscErrorCode LRAGetExplainedVarianceRatio(LRA, PetscInt, PetscReal *);
LRA_EXTERN PetscErrorCode LRAGetStatistics(LRA, BV *, BV *);
LRA_EXTERN PetscErrorCode LRAGetConvergedReason(LRA, LRAConvergedReason *);
LRA_EXTERN PetscErrorCode LRAGetIterationNumber(LRA, PetscInt *);
LRA_EXTERN PetscErrorCode LRAGetPasses(LRA, PetscInt *);

LRA_EXTERN PetscErrorCode LRAEstimateValue(LRA, PetscInt, PetscReal *);
LRA_EXTERN PetscErrorCode LRAComputeResiduals(LRA, PetscReal[]);
LRA_EXTERN PetscErrorCode LRAEstimateSpectralError(LRA, PetscReal *);

LRA_EXTERN PetscErrorCode LRACreateMat(LRA, Mat *);
LRA_EXTERN PetscErrorCode LRAProject(LRA, Mat, BV *);
LRA_EXTERN PetscErrorCode LRAProjectWhitened(LRA, Mat, BV *);
LRA_EXTERN PetscErrorCode LRAExpand(LRA, Mat, PetscBool, Mat *);
LRA_EXTERN PetscErrorCode LRAGetFeatures(LRA, Mat, BV *);

/*S
  LRABlockFn - Creates block i of a stream, from 0, for `LRAUpdateBlocks()`, which destroys it
S*/
typedef PetscErrorCode LRABlockFn(PetscInt i, Mat *block, void *ctx);

LRA_EXTERN PetscErrorCode LRAUpdate(LRA, LRADirection, Mat);
LRA_EXTERN PetscErrorCode LRAUpdateVec(LRA, LRADirection, Vec);
LRA_EXTERN PetscErrorCode LRAUpdateBlocks(LRA, LRADirection, PetscInt, LRABlockFn *, void *);
LRA_EXTERN PetscErrorCode LRASetCheckpoint(LRA, const char[], PetscReal);
LRA_EXTERN PetscErrorCode LRAGetCheckpoint(LRA, const char *[], PetscReal *);
LRA_EXTERN PetscErrorCode LRASetCheckpointTolerance(LRA, PetscReal);
LRA_EXTERN PetscErrorCode LRAGetCheckpointTolerance(LRA, PetscReal *);
LRA_EXTERN PetscErrorCode LRASetDM(LRA, DM);
LRA_EXTERN PetscErrorCode LRAGetDM(LRA, DM *);

LRA_EXTERN PetscErrorCode LRAMerge(LRA, LRADirection, PetscInt, const LRA[]);

LRA_EXTERN PetscErrorCode LRASave(LRA, const char[]);
LRA_EXTERN PetscErrorCode LRASaveWithCSV(LRA, const char[]);
LRA_EXTERN PetscErrorCode LRALoad(LRA, const char[]);
LRA_EXTERN PetscErrorCode LRASaveApproximation(LRA, const char[]);
LRA_EXTERN PetscErrorCode LRASaveExpansion(LRA, Mat, PetscBool, const char[]);
LRA_EXTERN PetscErrorCode LRASaveNetCDF(LRA, const char[]);

LRA_EXTERN PetscErrorCode LRASetPanelMatType(LRA, MatType);
LRA_EXTERN PetscErrorCode LRAGetPanelMatType(LRA, MatType *);
