/* The inside of the solver object, and the steps that its types share */
#pragma once

#include <lra/methods.h>
#include <lra/private/selectimpl.h>
#include <lra/private/sketchimpl.h>

#define LRA_DEFAULT_RANK 10
#define LRA_PLAINLY                                                                                                              \
  ((PetscReal)(PetscDefined(USE_REAL_SINGLE) ? 1e-3 : 1e-5)) /* a relative defect that rounding the data cannot explain */
#define LRA_SAMPLED_ENTRIES 1e6 /* above which the error of a semidefinite matrix comes from a sample of its columns */
#define LRA_EXACT_ENTRIES   3e7 /* up to here, going over the entries of the error costs no time worth saving */
#define LRA_MAX_MONITORS    8

/* Settings that a type may be unable to honour */
typedef enum {
  LRA_FEATURE_TOL          = 1 << 0,
  LRA_FEATURE_MAX_IT       = 1 << 1,
  LRA_FEATURE_OVERSAMPLING = 1 << 2,
  LRA_FEATURE_POWER        = 1 << 3,
  LRA_FEATURE_SKETCH       = 1 << 4,
  LRA_FEATURE_ORTHOG       = 1 << 5,
  LRA_FEATURE_STANDARDIZE  = 1 << 6,
  LRA_FEATURE_WEIGHT       = 1 << 7,
  LRA_FEATURE_INITIAL      = 1 << 8,
  LRA_FEATURE_RESIDUAL     = 1 << 9,
  LRA_FEATURE_CUR          = 1 << 10,
  LRA_FEATURE_SAMPLING     = LRA_FEATURE_OVERSAMPLING | LRA_FEATURE_POWER | LRA_FEATURE_SKETCH,
  LRA_FEATURE_SVD          = LRA_FEATURE_ORTHOG | LRA_FEATURE_STANDARDIZE | LRA_FEATURE_WEIGHT
} LRAFeature;

/* The approximation U*diag(s)*V^H */
typedef struct {
  PetscInt   size[2], rank;
  LRACols    vectors[2]; /* U and V; after a stream, one is empty */
  PetscReal *s;
  PetscBool  projected[2]; /* the approximation is A's orthogonal projection on that side's vectors */
  PetscBool  weighted;     /* U is orthonormal in the user's inner product */
  LRACols    features;     /* semidefinite types: A*features = U*sqrt(s) */
} LRAFactors;

/* How far the approximation is from A */
typedef struct {
  PetscReal    norm, residual; /* Frobenius, of A and of its error; negative while unknown */
  PetscReal    upper;          /* what the residual is unlikely to exceed */
  LRAErrorKind kind;
  PetscReal    trace;    /* of a semidefinite A, or negative */
  PetscBool    diagonal; /* which is exact, as the diagonal is known */
} LRAAccuracy;

/* What centring and scaling took from the columns; empty where they were not asked for */
typedef struct {
  LRACols mean, deviation;
} LRAStatistics;

/* What a column-selecting type adds */
typedef struct {
  PetscInt *pivots, *rows;
  LRACols   Q, RH, TH;
  LRABlock  link; /* the middle factor of CUR */
} LRASkeleton;

/* The record of the solve */
typedef struct {
  PetscInt           requested; /* the rank that was asked for, or 0 */
  LRAConvergedReason reason;
  PetscInt           its, passes, processes;
  PetscInt64         seed;
  char               type[32];
  double             seconds;
} LRARun;

/*
  During a solve, values are in the operator's scale. Until then too, a column-selecting type keeps Q, the norms of R's rows and
  those rows normalized in place of U, s and V, so that errors and truncation need no second form.
*/
typedef struct {
  LRAFactors    factors;
  LRAAccuracy   accuracy;
  LRAStatistics statistics;
  LRASkeleton   skeleton;
  LRARun        run;
} LRAResult;

/* A distributed array of a result, as its folder has it */
#define LRA_RESULT_PARTS 6
typedef struct {
  const char *name;
  LRACols    *X;
  LRASide     side;
  PetscBool   vector, adjoint;
} LRAResultPart;

typedef struct _n_LRAStreamState *LRAStreamState;

struct _LRAOps {
  PetscErrorCode (*setfromoptions)(LRA, LRAOptionItems);
  PetscErrorCode (*setup)(LRA); /* refuses what the type cannot do */
  PetscErrorCode (*solve)(LRA); /* at rank k, or more */
  PetscErrorCode (*view)(LRA, PetscViewer);
  PetscErrorCode (*destroy)(LRA);
};

struct _p_LRA {
  PETSCHEADER(struct _LRAOps);
  void       *data;
  unsigned    features, given; /* what the type honours, and what the user has set */
  PetscBool   ownrank;         /* the type finds the rank for a maximum error itself, up to k */
  const char *why;             /* if the type was chosen at set-up */

  Mat                   A, weight;
  PetscInt              rank, max_it, oversampling, power_its; /* PETSC_DEFAULT unless set */
  PetscReal             max_error, tol;
  PetscInt64            seed;
  LRASketchSettings     sketch;
  LRAOrthogType         orthog;
  LRAKernelType         kernels;
  char                  panels[64]; /* a Mat type, or empty */
  PetscBool3            single;
  PetscBool             center, scale, warm, residual, cur;
  PetscBool             certify; /* the error must not be an estimate, where a pass over the entries can avoid that */
  PetscBool             probe;   /* rsvd without power steps or oversampling: the pass of the sketch also probes for the error */
  LRACols               initial;
  LRAConvergenceTestFn *test;
  void                 *testctx;
  struct {
    LRAMonitorFn *show;
    void         *ctx;
  } monitor[LRA_MAX_MONITORS];
  PetscInt  monitors;
  PetscBool printing; /* LRAMonitorDefault() is among them */
  PetscBool viewreason, viewresiduals, viewspectral;

  LRAOperator    op; /* during a solve */
  PetscInt       k;  /* the rank to work at */
  LRAResult      result;
  LRAStreamState stream;
};

LRA_INTERN PetscLogEvent LRA_Solve, LRA_Error, LRA_Update;

#define LRACheckSolved(lra)                                                                                                      \
  PetscCheck((lra)->result.factors.s, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE, "There is no result: call LRASolve() first")

/* The value of a setting that may have been left at PETSC_DEFAULT */
static inline PetscInt LRAOrDefault(PetscInt value, PetscInt fallback)
{
  return value == PETSC_DEFAULT ? fallback : value;
}

/* The width of a sketch */
static inline PetscInt LRASampleSize(LRA lra, PetscInt oversampling)
{
  return lra->k + PetscMin(LRAOrDefault(lra->oversampling, oversampling), LRAOperatorMaxRank(lra->op) - lra->k);
}

LRA_INTERN PetscErrorCode LRACreate_Krylov(LRA);
LRA_INTERN PetscErrorCode LRACreate_ISVD(LRA);
LRA_INTERN PetscErrorCode LRACreate_RSVD(LRA);
LRA_INTERN PetscErrorCode LRACreate_Gram(LRA);
LRA_INTERN PetscErrorCode LRACreate_Direct(LRA);
LRA_INTERN PetscErrorCode LRACreate_HSVD(LRA);
LRA_INTERN PetscErrorCode LRACreate_Nystrom(LRA);
LRA_INTERN PetscErrorCode LRACreate_RPCholesky(LRA);
LRA_INTERN PetscErrorCode LRACreate_QRCP(LRA);
LRA_INTERN PetscErrorCode LRACreate_RQRCP(LRA);
LRA_INTERN PetscErrorCode LRACreate_QRTP(LRA);

LRA_INTERN PetscFunctionList LRAGetTypeList(void);
LRA_INTERN PetscErrorCode    LRAForget(LRA);
LRA_INTERN PetscErrorCode    LRASetCount(LRA, PetscInt, PetscInt, const char[], unsigned, PetscInt *);
LRA_INTERN PetscErrorCode    LRACheckType(LRA, LRAType);
LRA_INTERN PetscErrorCode    LRACreateInner(PetscObject, MPI_Comm, const char[], LRA *);

LRA_INTERN PetscErrorCode LRAMonitor(LRA, const PetscReal[], const PetscReal[]);
LRA_INTERN PetscErrorCode LRAViewRequested(LRA);

LRA_INTERN PetscErrorCode LRACheckFeatures(LRA);
LRA_INTERN PetscErrorCode LRAPrepare(LRA);

LRA_INTERN PetscErrorCode LRAKeepForWarmStart(LRA);

LRA_INTERN PetscBool      LRAResultProjected(const LRAResult *);
LRA_INTERN PetscReal      LRAResultError(const LRAResult *);
LRA_INTERN PetscErrorCode LRAResultClearFactors(LRAResult *);
LRA_INTERN PetscErrorCode LRAResultClear(LRAResult *);
LRA_INTERN void           LRAResultListParts(LRAResult *, LRAResultPart[LRA_RESULT_PARTS]);
LRA_INTERN PetscErrorCode LRAResultTruncate(LRAResult *, PetscInt);
LRA_INTERN PetscErrorCode LRAResultUnscale(LRAResult *, PetscReal);
LRA_INTERN PetscErrorCode LRAResultSeal(LRA, LRAResult *, double);

LRA_INTERN PetscBool      LRAResidualFromNorms(PetscReal, PetscReal, PetscReal *);
LRA_INTERN PetscErrorCode LRASubtractApproximation(const LRAResult *, LRASide, PetscReal, LRACols, LRACols);
LRA_INTERN void           LRAResultSetEstimate(LRAResult *, PetscInt, const PetscReal[]);
LRA_INTERN PetscErrorCode LRAMeasureError(LRA);

LRA_INTERN PetscErrorCode LRAResultExpand(LRA, LRACols *, LRACols *);
