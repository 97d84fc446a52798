/* The state of one run of block Lanczos */
#pragma once

#include <lra/private/stepsimpl.h>

/* A Ritz pair, as an approximate singular value */
typedef struct {
  PetscReal sigma, rho;   /* the value and its residual */
  PetscReal shift;        /* by which a measurement has moved the value; zero until then */
  PetscReal change, rate; /* since the Ritz values were last computed: of sigma, and as a ratio of rho */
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
  LRARung  rung;
  LRASide  side;        /* of the basis */
  LRACols  V;           /* the orthonormal basis, whose first `size` columns have been multiplied */
  LRACols  block, next; /* the block that follows those, in working precision, and the room for its product */
  LRACols  U;           /* the other side's basis, for bidiagonalization */
  LRACols  kept;        /* the matrix times each column of the basis, or empty; it lasts only as long as the first cycle */
  PetscInt size;
  PetscInt from;   /* the next block's product is orthogonal to the columns before this */
  PetscInt begin;  /* the column at which this cycle began */
  PetscInt random; /* the number of random columns in the first block */
  LRABlock H, R;   /* the projected matrix, and the last block's coupling to the next */

  /* What LRALanczosExtend() knows */
  PetscReal noise;    /* the norm of what rounding gives a product along the columns before `from` */
  PetscBool measured; /* That noise is known. */
  PetscBool spared;   /* The last block has not been orthogonalized against those. */

  /* What LRALanczosRitz() found last */
  LRABlock      W, X;  /* Ritz vectors, as coefficients of the basis and of U */
  PetscReal    *theta; /* the eigenvalues or singular values of H */
  LanczosRitz  *ritz;
  PetscInt      tested; /* the number of Ritz values */
  LanczosCycle *cycles; /* the last one is the current cycle */
  PetscInt      restarts;
} Lanczos;

/* Whether products go from the basis to `next` as floats. Then `block` is only a work space, and is filled where it is needed. */
static inline PetscBool LRALanczosHasFloats(const Lanczos *z)
{
  return LRAColsAreRounded(z->next);
}

/* How far a run is from its end, by the errors that the gaps give */
typedef struct {
  PetscInt  pending; /* the number of wanted values that miss the tolerance */
  PetscReal worst;   /* the largest relative error */
} LanczosProgress;

/* ---- The basis (extend.c) ---- */

/*
  Makes the first C.n columns of z->next orthonormal, and orthogonal to the `known` columns of the basis, which they then join as
  the block to be multiplied. They are nearly orthogonal to those before `from` already.
*/
LRA_INTERN PetscErrorCode LRALanczosExtend(LRA lra, Lanczos *z, PetscInt known, PetscInt from, LRABlock C);

/* ---- The recurrence (lanczos.c) ---- */

/* Creates the state of a run. Its first block has the columns of `start`, which may be empty, and random ones. */
LRA_INTERN PetscErrorCode LRALanczosBegin(LRA lra, LRARung rung, LRACols start, Lanczos *z);
/* Multiplies the next block, and makes the product the block after it. */
LRA_INTERN PetscErrorCode LRALanczosStep(LRA lra, Lanczos *z);
/* Computes the Ritz pairs, by descending magnitude, and their residuals. */
LRA_INTERN PetscErrorCode LRALanczosRitz(LRA lra, Lanczos *z);
/* After LRALanczosRitz(): shrinks the bases to the first `keep` Ritz vectors, which the next block then follows. */
LRA_INTERN PetscErrorCode LRALanczosRestart(Lanczos *z, PetscInt keep);
/* Creates the residuals of the first k Ritz vectors for A^H*A, as the product of a few columns and their coupling. */
LRA_INTERN PetscErrorCode LRALanczosGetResiduals(LRA lra, const Lanczos *z, PetscInt k, LRACols *residuals, LRABlock *coupling);
/* Frees the bases and the kept products. The Ritz values stay. */
LRA_INTERN PetscErrorCode LRALanczosDropVectors(Lanczos *z);
/* Frees the state. */
LRA_INTERN PetscErrorCode LRALanczosEnd(Lanczos *z);
/* The distance from Ritz value i to those that can mix into it */
LRA_INTERN PetscReal LRALanczosGap(const Lanczos *z, PetscInt i);

/* ---- When to stop (hidden.c, judge.c). All follow LRALanczosRitz(). ---- */

/* The likely error of value i without rounding. The test of convergence takes it twice. */
LRA_INTERN PetscReal LRALanczosError(const Lanczos *z, PetscInt i);
/* Puts the measured values s in the place of the wanted Ritz values, and tells whether a cluster now fills the block. */
LRA_INTERN PetscBool LRALanczosHidCluster(LRA lra, Lanczos *z, const PetscReal s[]);
/* Tells whether a singular value that the basis misses, and that would spoil the tolerance, is still likely enough to matter. */
LRA_INTERN PetscErrorCode LRALanczosMayHideValues(LRA lra, const Lanczos *z, PetscBool *may);
/* Decides how the run goes on, and shows the monitors its values. */
LRA_INTERN PetscErrorCode LRALanczosJudge(LRA lra, Lanczos *z, LRAVerdict *verdict, LanczosProgress *progress);

/* ---- The end of a run (finish.c) ---- */

/*
  Makes the result from a run that has converged or is out of steps, and frees its vectors. Below working precision a measurement
  may overturn the verdict. There is no result then, and `start` may get the vectors that were found.
*/
LRA_INTERN PetscErrorCode LRALanczosFinish(LRA lra, Lanczos *z, LRAVerdict *verdict, LRACols *start);

/* The level below which singular values are lost in the rounding of working precision */
static inline PetscReal LRALanczosFloor(LRA lra, const Lanczos *z)
{
  return LRARoundingLevel(lra, z->ritz[0].sigma);
}
