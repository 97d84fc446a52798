/* The state of one run of block Lanczos */
#pragma once

#include "basis.h"

typedef enum {
  LANCZOS_NORMAL,    /* on A^H*A, by the fused product */
  LANCZOS_HERMITIAN, /* on A itself */
  LANCZOS_BIDIAGONAL /* on A and A^H in turn, with a basis on each side */
} LanczosMode;

typedef struct {
  LanczosMode  mode;
  LRAPrecision precision;
  PetscInt     block, ncv;
} LanczosPlan;

/* The sizes of what causes rounding errors in the product with one column of the basis. All are squares, and so add up. */
typedef struct {
  double image;   /* of the norm of A times the column, to which floating-point errors are proportional */
  double operand; /* this and the next are as in LRARounding */
  double middle;
  double mirrored; /* the variance of the errors in its row of H, which symmetry copies to its column */
} LanczosSource;

/* A Ritz pair, as an approximate singular value */
typedef struct {
  PetscReal sigma, rho;   /* the value and its residual */
  PetscReal change, rate; /* since the Ritz values were last computed: of sigma, and as a ratio of rho */
  PetscReal noise;        /* the residual that rounding adds unseen; set for the wanted values only, like the next */
  PetscReal noise_error;  /* the error that this leaves in the value, after the last projection */
} LanczosRitz;

/*
  The Ritz pairs at the end of a cycle, which is the time from one restart to the next. The operator, A^H*A or a Hermitian A,
  maps Ritz vector i to lambda[i] times itself, plus the next block times column i of `coupling`.
*/
typedef struct {
  PetscReal *lambda;
  PetscBool *resolved; /* the pair is wanted, and stands for an eigenvector of its own */
  LRABlock   coupling;
  LRABlock   start; /* the components of the Ritz vectors along the cycle's first block */
} LanczosCycle;

typedef struct {
  LanczosPlan    plan;
  LRASide        side;   /* of the basis */
  LanczosBasis   basis;  /* has the next block after its first `size` columns */
  LRACols        U;      /* the other side's basis, for bidiagonalization */
  LRAFloats      images; /* the matrix times each column of the basis, or empty; they last only as long as the first cycle */
  PetscInt       most_images;
  PetscInt       size;
  PetscInt       from;   /* the next block's product is orthogonal to the columns before this */
  PetscInt       begin;  /* the column at which this cycle began */
  PetscInt       random; /* the number of random columns in the first block */
  LRABlock       H, R;   /* the projected matrix, and the last block's coupling to the next */
  LanczosSource *source; /* for each column */

  /* What LRALanczosRitz() found last */
  LRABlock      W, X;  /* Ritz vectors, as coefficients of the basis and of U */
  PetscReal    *theta; /* the eigenvalues or singular values of H */
  LanczosRitz  *ritz;
  PetscInt      tested; /* the number of Ritz values */
  LanczosCycle *cycles; /* the last one is the current cycle */
  PetscInt      restarts;
} Lanczos;

/* Apart from LANCZOS_CONVERGED, a later verdict outweighs an earlier one. */
typedef enum {
  LANCZOS_GO_ON,
  LANCZOS_CONVERGED,
  LANCZOS_OUT_OF_STEPS,
  LANCZOS_TOO_NOISY,     /* a wanted value needs the next higher precision */
  LANCZOS_FAR_TOO_NOISY, /* it needs more than that */
  LANCZOS_TOO_NARROW,    /* a cluster may have more members than the block can find */
  LANCZOS_TOO_SLOW       /* the Gram matrix would cost less than the remaining steps */
} LanczosVerdict;

/* How far a run is from its end, by the errors that the gaps give */
typedef struct {
  PetscInt  pending; /* the number of wanted values that miss the tolerance */
  PetscReal worst;   /* the largest relative error */
} LanczosProgress;

/* ---- The recurrence (lanczos.c) ---- */

/* Creates the state of a run, with its first block. */
LRA_INTERN PetscErrorCode LRALanczosBegin(LRA lra, LanczosPlan plan, Lanczos *z);
/* Multiplies the next block, and makes the product the block after it. */
LRA_INTERN PetscErrorCode LRALanczosStep(LRA lra, Lanczos *z);
/* Computes the Ritz pairs, by descending magnitude, and their residuals. */
LRA_INTERN PetscErrorCode LRALanczosRitz(LRA lra, Lanczos *z);
/* After LRALanczosRitz(): shrinks the bases to the first `keep` Ritz vectors, which the next block then follows. */
LRA_INTERN PetscErrorCode LRALanczosRestart(Lanczos *z, PetscInt keep);
/* From the images, creates the matrix times the first k Ritz vectors. */
LRA_INTERN PetscErrorCode LRALanczosCombineImages(LRA lra, const Lanczos *z, PetscInt k, LRACols *Y);
/* Frees the state. */
LRA_INTERN PetscErrorCode LRALanczosEnd(Lanczos *z);
/* The sources of rounding errors in Ritz vector i: those of the columns, weighted by its squared coefficients */
LRA_INTERN LanczosSource LRALanczosSource(const Lanczos *z, PetscInt i);
/* The distance from Ritz value i to those that can mix into it */
LRA_INTERN PetscReal LRALanczosGap(const Lanczos *z, PetscInt i);

/* ---- When to stop (noise.c, hidden.c, judge.c). All follow LRALanczosRitz(). ---- */

/* Estimates what rounding adds to the residuals and to the errors of the wanted values. */
LRA_INTERN void LRALanczosEstimateNoise(LRA lra, Lanczos *z);
/* Tells whether a singular value that the basis misses, and that would spoil the tolerance, is still likely enough to matter. */
LRA_INTERN PetscErrorCode LRALanczosMayHideValues(LRA lra, const Lanczos *z, PetscBool *may);
/* Decides how the run goes on, and shows the monitors its values. */
LRA_INTERN PetscErrorCode LRALanczosJudge(LRA lra, Lanczos *z, LanczosVerdict *verdict, LanczosProgress *progress);

/* The level below which singular values are lost in the rounding of working precision */
static inline PetscReal LRALanczosFloor(LRA lra, const Lanczos *z)
{
  return LRARoundingLevel(lra, z->ritz[0].sigma);
}
