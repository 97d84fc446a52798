/* The inside of tensors, trains and their solver */
#pragma once

#include <lra/tlra.h>
#include <lra/private/ioimpl.h>
#include <lra/private/lraimpl.h>
#include <lra/private/trainimpl.h>

struct _p_LRATensor {
  PETSCHEADER(int);
  PetscInt        order, size[LRA_MAX_ORDER], grid[LRA_MAX_ORDER], place[LRA_MAX_ORDER];
  PetscInt       *offset[LRA_MAX_ORDER]; /* of each mode: where the boxes along it start, and its size */
  PetscInt        start[LRA_MAX_ORDER], count[LRA_MAX_ORDER];
  LRATensorLayout layout;
  PetscScalar    *a;
  PetscBool       owned;
};

/* The local box as `slabs` column-major blocks of `height` rows, with a column for each index of one mode */
typedef struct {
  PetscInt64 height, slabs;
  PetscInt   n;
} LRASlabs;

typedef struct {
  PetscInt           order, size[LRA_MAX_ORDER];
  LRATensor          core; /* with the factors, or else a train */
  LRABlock           factor[LRA_MAX_ORDER];
  LRATrain           train;
  PetscReal          norm, residual;
  LRAErrorKind       kind;
  LRAConvergedReason reason;
  PetscInt           passes, its;
  char               type[32];
  double             seconds;
} TLRAResult;

struct _TLRAOps {
  PetscErrorCode (*solve)(TLRA);
};

struct _p_TLRA {
  PETSCHEADER(struct _TLRAOps);
  LRATensor  X;
  PetscInt   ranks, rank[LRA_MAX_ORDER]; /* how many were given */
  PetscInt   modes, mode[LRA_MAX_ORDER]; /* the order of the modes, if it was given */
  PetscReal  max_error;
  char       start[32]; /* hooi: the type that it refines */
  PetscReal  tol;
  PetscInt   max_it;
  PetscBool  refining; /* one of those three was set */
  LRA        inner;
  TLRAResult result;
};

/* One truncation of one mode */
typedef struct {
  PetscInt  rank;    /* or its limit */
  PetscReal allowed; /* the norm that may be discarded, or 0 */
  PetscBool pivoted; /* by a tournament, unless the inner solver has a type */
  LRABlock  U;       /* results */
  PetscReal discarded;
} TLRAStep;

LRA_INTERN PetscLogEvent TLRA_Solve, LRA_ModeProduct;

#define TLRACheckSolved(tlra)                                                                                                    \
  PetscCheck((tlra)->result.order, LRAComm(tlra), PETSC_ERR_ARG_WRONGSTATE, "There is no result: call TLRASolve() first")

LRA_INTERN PetscInt       LRATensorMode(LRATensor, PetscInt);
LRA_INTERN LRASlabs       LRATensorSlabs(LRATensor, PetscInt);
LRA_INTERN PetscInt64     LRATensorLocalSize(LRATensor);
LRA_INTERN PetscErrorCode LRATensorCreateShape(MPI_Comm, PetscInt, const PetscInt[], const PetscInt[], const PetscInt *const[],
                                               LRATensorLayout, LRATensor *);
LRA_INTERN PetscErrorCode LRATensorAllocate(LRATensor *);
LRA_INTERN void           LRATensorNextIndex(LRATensor, PetscInt[]);
LRA_INTERN PetscErrorCode LRAAllreduceNorm(MPI_Comm, PetscReal *);

LRA_INTERN PetscErrorCode LRATensorCheckMode(LRATensor, PetscInt);

LRA_INTERN PetscErrorCode LRATensorCreateLike(LRATensor, PetscInt, PetscInt, const PetscInt[], LRATensor *);
LRA_INTERN PetscErrorCode LRATensorMultiply(LRATensor, PetscInt, LRABlock, const PetscInt[], LRATensor *);
LRA_INTERN PetscErrorCode LRATensorMultiplyAll(LRATensor, const LRABlock[], PetscInt *const[], LRATensor *);

LRA_INTERN PetscErrorCode LRATensorRead(LRAReader *, LRAArray *, const PetscInt[], LRATensor *);
LRA_INTERN PetscErrorCode LRATensorWrite(LRATensor, const char[], LRAFault *);

LRA_INTERN PetscErrorCode LRACheckBox(MPI_Comm, PetscInt, const PetscInt[], const PetscInt[], const PetscInt[]);

LRA_INTERN PetscErrorCode TLRATruncateMode(TLRA, LRATensor, PetscInt, TLRAStep *, LRATensor *);

LRA_INTERN PetscErrorCode TLRAProject(TLRA, PetscInt, LRATensor *);
LRA_INTERN PetscErrorCode TLRAMeasureError(TLRA, PetscBool);
LRA_INTERN PetscErrorCode TLRASolveTucker(TLRA, PetscBool, PetscBool);
LRA_INTERN PetscErrorCode TLRASolve_STHOSVD(TLRA);
LRA_INTERN PetscErrorCode TLRASolve_HOSVD(TLRA);
LRA_INTERN PetscErrorCode TLRASolve_STHOQRTP(TLRA);
LRA_INTERN PetscErrorCode TLRASolve_HOQRTP(TLRA);

LRA_INTERN PetscErrorCode TLRASolve_HOOI(TLRA);

LRA_INTERN PetscErrorCode TLRASolve_TTSVD(TLRA);

LRA_INTERN PetscErrorCode TLRAResultClear(TLRAResult *);
LRA_INTERN TLRAStep       TLRAPlanStep(TLRA, PetscInt, PetscInt, PetscReal, PetscBool);
