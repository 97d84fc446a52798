/*
  The planner: which method a solve tries, in which arithmetic, and with what block

  A plan is a ladder. Its first rung is the cheapest that may meet the tolerance. A solver runs the present rung, and hands the
  planner a verdict if that fails. The planner knows only what all processes know, so they agree on every rung.
*/
#pragma once

#include <lra/solver.h>
#include <lra/private/mat/operator.h>

#define LRA_MOST_RUNGS      12    /* A plan remembers so many rungs. */
#define LRA_LONG_ROWS       20000 /* From so many rows on, a basis is too large for the caches. */
#define LRA_SINGLE_RESIDUAL 5e-8  /* Corrections from products in single precision lead to no smaller relative residuals. */

typedef enum {
  LRA_BY_GRAM,
  LRA_BY_TRIANGLE,
  LRA_BY_LANCZOS,    /* on A^H*A, by the fused product */
  LRA_BY_HERMITIAN,  /* Lanczos on A itself */
  LRA_BY_BIDIAGONAL, /* Lanczos on A and A^H in turn, with a basis on each side */
  LRA_BY_SAMPLE
} LRAMethod;

/* How a rung has fared. Apart from LRA_ACCEPTED, a later verdict outweighs an earlier one. */
typedef enum {
  LRA_GO_ON,
  LRA_ACCEPTED,
  LRA_OUT_OF_STEPS,
  LRA_NO_ROOM,       /* there is too little memory for the copy that the arithmetic needs */
  LRA_TOO_NOISY,     /* a wanted value needs a more precise arithmetic */
  LRA_FAR_TOO_NOISY, /* it needs working precision, without the normal equations */
  LRA_TOO_NARROW,    /* a cluster may have more members than the block can find */
  LRA_TOO_SLOW       /* the Gram matrix would cost less than the remaining steps */
} LRAVerdict;

typedef struct {
  LRAMethod    method;
  LRAPrecision precision;
  PetscInt     block; /* the columns that a product multiplies */
  LRAVerdict   cause; /* the verdict on the rung before */
  PetscInt     steps; /* for a sample: the power steps that are expected to follow it in the same arithmetic */
  PetscBool    mixed; /* for a sample: its sketches are mixed from the parts of one sparse sketch */

  /* Lanczos alone has these. */
  PetscInt            ncv;     /* the columns at which the basis is restarted */
  const LRAEntryType *rounded; /* the type of the basis, if that is below working precision */
  PetscInt            kept;    /* the number of its columns whose products with the matrix are kept, to save the last pass */
  PetscReal           caution; /* the factor by which its own errors must stay below the tolerance */
} LRARung;

typedef struct {
  LRARung  asked; /* the method, and the block and the basis unless they are left open as 0 */
  PetscInt count; /* of the rungs that have been taken; the last is the present one */
  LRARung  rungs[LRA_MOST_RUNGS];
} LRAPlan;

static inline PetscBool LRAIsLanczos(LRARung rung)
{
  return (PetscBool)(rung.method >= LRA_BY_LANCZOS && rung.method <= LRA_BY_BIDIAGONAL);
}

static inline PetscBool LRAHasAnswer(LRAVerdict verdict)
{
  return (PetscBool)(verdict == LRA_ACCEPTED || verdict == LRA_OUT_OF_STEPS);
}

/* ---- The request (request.c) ---- */

/* Whether any arithmetic below working precision is permitted, and worth a try */
LRA_INTERN PetscBool LRAPlanMayRound(LRA lra);
/* Whether a test of residuals may be met by correcting the eigenvectors of a rounded Gram matrix */
LRA_INTERN PetscBool LRAPlanMayRefine(LRA lra);
/* The tolerance that a Gram matrix must meet by itself */
LRA_INTERN double LRAGramTolerance(LRA lra);
/* The relative residuals that are expected of its eigenvectors. Each correction lowers them by about that factor again. */
LRA_INTERN double LRAExpectedResidual(LRA lra, LRAPrecision sum);
/* The rank to plan for */
LRA_INTERN PetscInt LRAExpectedRank(LRA lra);
/* The columns that block Lanczos is expected to multiply */
LRA_INTERN double LRAExpectedColumns(LRA lra, PetscInt block);

/* ---- The ladder (ladder.c) ---- */

/* The type that honours the requested features and is expected to be fastest. `why` gets the reason. */
LRA_INTERN LRAType LRAPlanType(LRA lra, unsigned requested, const char **why);
/* What a plan that asks for the Gram method, or else for Lanczos, is expected to cost. It is infinite if that cannot be had. */
LRA_INTERN double LRAPlanCost(LRA lra, LRAMethod method);
/* Takes the first rung of a method, and prepares the operator for it. */
LRA_INTERN PetscErrorCode LRAPlanBegin(LRA lra, LRARung asked, LRARung *rung);
/* Takes the rung that follows a verdict on the present one, which has left `start` columns to begin with. */
LRA_INTERN PetscErrorCode LRAPlanClimb(LRA lra, LRAVerdict verdict, PetscInt start, LRARung *rung);
/* The arithmetic in which a stream may try the Gram matrix of a batch: floats, if the batch is stored as such */
LRA_INTERN LRAPrecision LRAPlanBatch(LRA lra, LRAOperator batch);
/* Whether an iteration that the user has not asked for should give way to the Gram method, if it would cost this much more */
LRA_INTERN PetscBool LRAPlanPrefersGram(LRA lra, double remaining);
/* Whether a rung leaves only small products to BLAS, between the passes of LRA's own kernels */
LRA_INTERN PetscBool LRAPlanSparesBLAS(LRA lra, LRARung rung);
/* Fails unless a few square matrices of the short side's size fit in memory. */
LRA_INTERN PetscErrorCode LRACheckSquareFits(LRA lra);

/* Prints the rungs that the last solve has taken (view.c). */
LRA_INTERN PetscErrorCode LRAPlanView(const LRAPlan *plan, PetscViewer viewer);
/* Describes a rung, and why it was taken. */
LRA_INTERN void LRARungDescribe(LRARung rung, size_t size, char text[]);

/* ---- What is expected of a rung (forecast.c). Costs are those of LRAOperatorCost(). ---- */

/* The cost of a whole rung, without the last projection */
LRA_INTERN double LRAExpectedCost(LRA lra, LRARung rung);
/* The cost of one pass of a rung */
LRA_INTERN double LRAPassCost(LRA lra, LRARung rung);
/* The cost of making one column of the short side orthogonal to so many others */
LRA_INTERN double LRAOrthogonalizationCost(LRA lra, PetscInt others);
/* The cost of all eigenvectors of a Hermitian matrix of this size */
LRA_INTERN double LRAEigenvectorCost(LRA lra, PetscInt size);

/* When a run of Lanczos tests for convergence */
typedef struct {
  LRARung   rung;
  PetscBool warm;              /* it has a start that may need only a few steps */
  double    spent, since_test; /* the cost of its steps, and of those since the last test */
  double    columns, due;      /* that have been multiplied, and before which no test can succeed */
  PetscInt  tested;            /* the size of the basis at the last test */
} LRASchedule;

/* The schedule of a run that begins */
LRA_INTERN LRASchedule LRAScheduleBegin(LRA lra, LRARung rung, PetscBool warm);
/* Counts a step that has brought the basis to this size, and tells whether a test is due. */
LRA_INTERN PetscBool LRAScheduleStep(LRA lra, LRASchedule *schedule, PetscInt size, PetscBool restarted);
/*
  Counts a test, after which `pending` values miss the tolerance, and the largest relative error is `worst`. Returns the expected
  cost of the remaining steps.
*/
LRA_INTERN double LRAScheduleTest(LRA lra, LRASchedule *schedule, PetscInt size, PetscInt pending, PetscReal worst);

/* ---- The arithmetic of the last passes (projection.c) ---- */

/* How the matrix is projected on a basis */
typedef struct {
  LRASide       side;      /* of the basis */
  LRAPrecision  precision; /* of the product */
  LRAOrthogType orthog;
  PetscInt      rank;
  LRABlock      whole;    /* the basis if every process has all of it, else empty */
  LRACols       image;    /* the product with the basis if it is known already, else empty; it is taken over */
  PetscBool     oblique;  /* the columns of the basis are only nearly orthogonal, and have any length */
  PetscBool     integral; /* it is rounded to whole numbers if the tolerance allows, whose product is then fast and exact */
  PetscReal     loss;     /* the most by which that has lowered a value, relatively */
  PetscBool     panels;   /* One pass makes all that the projection needs, and writes the long factor once. */
  PetscBool     adjoint;  /* That pass also multiplies the long factor by the adjoint. */
  PetscBool     rough;    /* It does so in single precision, whatever that of the product. */
} LRAProjectionPlan;

/* The cheapest way to make the last projection, whose k values will be near s, that keeps the tolerance */
LRA_INTERN LRAProjectionPlan LRAPlanProjection(LRA lra, LRASide side, PetscInt k, const PetscReal s[]);
/* Changes the projection on `width` vectors of the short side, with these values, to one in panels if that is faster. */
LRA_INTERN void LRAPlanPanels(LRA lra, PetscInt width, const PetscReal s[], LRAProjectionPlan *how);
/* Whether the eigenpairs of the Gram matrix may be the whole result */
LRA_INTERN PetscBool LRAPlanEigenpairsSuffice(LRA lra);
/* The arithmetic in which the k leading eigenvectors are found of a Gram matrix that was summed in another */
LRA_INTERN LRAPrecision LRAPlanEigenvectors(LRA lra, LRAPrecision sum, LRABlock G);
/* The arithmetic of the products that only check what a search in this one has found */
LRA_INTERN LRAPrecision LRAPlanCheck(LRA lra, LRAPrecision search);
/* The same for the second product of a projection in panels, which multiplies no integers */
LRA_INTERN LRAPrecision LRAPlanCheckInPanels(LRA lra, LRAPrecision search);
/* The arithmetic of a pass that is to correct such relative residuals, of the eigenvectors of a Gram matrix in another */
LRA_INTERN LRAPrecision LRAPlanCorrection(LRA lra, LRAPrecision sum, double residual);
/* For how many columns of its basis Lanczos should keep the products with the matrix */
LRA_INTERN PetscInt LRAPlanKeptProducts(LRA lra, LRARung rung);
