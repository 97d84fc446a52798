/* The state of one run of block Lanczos */
#pragma once

#include <lra/private/lraimpl.h>

typedef enum {
  LANCZOS_NORMAL,    /* on A^H*A, by the fused product */
  LANCZOS_HERMITIAN, /* on A itself */
  LANCZOS_BIDIAGONAL /* on A and A^H in turn, with a basis on each side */
} LanczosMode;

typedef struct {
  LanczosMode mode;
  PetscBool   single;
  PetscInt    block, ncv;
} LanczosPlan;

typedef struct {
  LanczosPlan plan;
  LRASide     side;                /* of V */
  LRACols     V, U;                /* V has the next block after its first `size` columns */
  PetscInt    size, from;          /* the next block's product is orthogonal to the columns before `from` */
  LRABlock    H, R;                /* the projected matrix, and the last block's coupling to the next */
  LRABlock    W, X;                /* Ritz vectors, as coefficients of V and of U */
  PetscReal  *theta, *sigma, *rho; /* eigenvalues of H, the singular values that they stand for, and their residuals */
  PetscReal
      *image; /* |A*v| of the vectors whose products went into each column, to which their rounding errors are proportional */
  PetscReal        *
      noise; /* the residual that rounding adds unseen; for A^H*A twice its usual size, since chance spreads it widely in a small matrix */
  PetscReal *change, *rate; /* since the previous Ritz values: of sigma, and as a ratio of rho */
  PetscReal *error;
  PetscInt   tested; /* how many Ritz values there were before */
} Lanczos;

LRA_INTERN PetscErrorCode LRALanczosBegin(LRA, LanczosPlan, Lanczos *);
LRA_INTERN PetscErrorCode LRALanczosStep(LRA, Lanczos *);
LRA_INTERN PetscErrorCode LRALanczosRitz(LRA, Lanczos *);
LRA_INTERN PetscErrorCode LRALanczosRestart(Lanczos *, PetscInt);
LRA_INTERN PetscErrorCode LRALanczosEnd(Lanczos *);
