/* Ground states of operators on chains, as tensor trains, by the density matrix renormalization group */
#pragma once

#include <lra/train.h>
#include <slepceps.h>

#define DMRG_MAX_CHARGES 3

/*S
  DMRG - Computes and holds the lowest eigenvalue of a Hermitian operator on a chain of sites, and its eigenvector as a train
S*/
typedef struct _p_DMRG *DMRG;
LRA_EXTERN PetscClassId DMRG_CLASSID;

/*S
  DMRGMonitorFn - Is shown the energy, the largest rank and the largest discarded weight after each sweep, counted from 1
S*/
typedef PetscErrorCode DMRGMonitorFn(DMRG dmrg, PetscInt sweep, PetscReal energy, PetscInt rank, PetscReal discarded, void *ctx);

LRA_EXTERN PetscErrorCode LRATermsCreateIsing(PetscInt sites, PetscReal field, LRATerms *terms);
LRA_EXTERN PetscErrorCode LRATermsCreateHeisenberg(PetscInt sites, PetscInt spin, LRATerms *terms);
LRA_EXTERN PetscErrorCode LRATermsCreateHubbard(PetscInt sites, PetscReal interaction, PetscInt electrons, PetscInt spin,
                                                LRATerms *terms);
LRA_EXTERN PetscErrorCode LRATermsCreateMolecule(PetscInt orbitals, PetscInt electrons, PetscInt spin, PetscReal core,
                                                 const PetscReal one[], const PetscReal two[], LRATerms *terms);
LRA_EXTERN PetscErrorCode LRATermsLoadFCIDUMP(MPI_Comm comm, const char path[], LRATerms *terms);

LRA_EXTERN PetscErrorCode DMRGCreate(MPI_Comm, DMRG *);
LRA_EXTERN PetscErrorCode DMRGReset(DMRG);
LRA_EXTERN PetscErrorCode DMRGDestroy(DMRG *);
LRA_EXTERN PetscErrorCode DMRGSetTerms(DMRG, LRATerms);
LRA_EXTERN PetscErrorCode DMRGSetOperator(DMRG, LRATrain);
LRA_EXTERN PetscErrorCode DMRGSetCharges(DMRG, PetscInt, const PetscInt[], const PetscInt[]);
LRA_EXTERN PetscErrorCode DMRGSetInitialState(DMRG, LRATrain);
LRA_EXTERN PetscErrorCode DMRGSetTruncation(DMRG, PetscInt max_rank, PetscReal cutoff);
LRA_EXTERN PetscErrorCode DMRGGetTruncation(DMRG, PetscInt *, PetscReal *);
LRA_EXTERN PetscErrorCode DMRGSetTolerances(DMRG, PetscReal tol, PetscInt max_sweeps);
LRA_EXTERN PetscErrorCode DMRGGetTolerances(DMRG, PetscReal *, PetscInt *);
LRA_EXTERN PetscErrorCode DMRGSetNoise(DMRG, PetscReal);
LRA_EXTERN PetscErrorCode DMRGGetNoise(DMRG, PetscReal *);
LRA_EXTERN PetscErrorCode DMRGSetSeed(DMRG, PetscInt64);
LRA_EXTERN PetscErrorCode DMRGGetSeed(DMRG, PetscInt64 *);
LRA_EXTERN PetscErrorCode DMRGGetEPS(DMRG, EPS *);
LRA_EXTERN PetscErrorCode DMRGGetLRA(DMRG, LRA *);
LRA_EXTERN PetscErrorCode DMRGSetOptionsPrefix(DMRG, const char[]);
LRA_EXTERN PetscErrorCode DMRGGetOptionsPrefix(DMRG, const char *[]);
LRA_EXTERN PetscErrorCode DMRGSetFromOptions(DMRG);

LRA_EXTERN PetscErrorCode DMRGMonitorSet(DMRG, DMRGMonitorFn *, void *);
LRA_EXTERN PetscErrorCode DMRGMonitorCancel(DMRG);
LRA_EXTERN PetscErrorCode DMRGMonitorDefault(DMRG, PetscInt, PetscReal, PetscInt, PetscReal, void *);
LRA_EXTERN PetscErrorCode DMRGView(DMRG, PetscViewer);

LRA_EXTERN PetscErrorCode DMRGSolve(DMRG);
LRA_EXTERN PetscErrorCode DMRGGetEnergy(DMRG, PetscReal *);
LRA_EXTERN PetscErrorCode DMRGGetState(DMRG, LRATrain *);
LRA_EXTERN PetscErrorCode DMRGGetDiscardedWeight(DMRG, PetscReal *);
LRA_EXTERN PetscErrorCode DMRGGetIterationNumber(DMRG, PetscInt *);
LRA_EXTERN PetscErrorCode DMRGGetConvergedReason(DMRG, LRAConvergedReason *);
LRA_EXTERN PetscErrorCode DMRGSave(DMRG, const char[]);
