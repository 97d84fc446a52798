/*
  The inside of the DMRG solver

  Charges make everything block sparse. A bond has sectors, each labelled with the sum of the charges to its left, and a core
  connects only sectors whose labels differ by the charge of the site's state. Without charges each bond has one sector.

  Left and right are mirror images: the amplitudes of two sites are U*V^T, with a plain transpose, so one code serves both sides.
*/
#pragma once

#include <lra/dmrg.h>
#include <lra/private/trainimpl.h>

#define DMRG_MAX_MONITORS 8

/* Up to DMRG_MAX_CHARGES integers as the digits of one number, so that they are added and compared together */
typedef PetscInt64 DMRGCharge;
#define DMRG_CHARGE_BASE ((DMRGCharge)1 << 21)

/* What the problem says about one site */
typedef struct {
  PetscInt      size;    /* the number of states */
  DMRGCharge   *charge;  /* of each state */
  PetscInt      rank[2]; /* of the operator, on the left and on the right */
  DMRGCharge   *shift;   /* of each index of the operator's right bond: by how much it changes that bond's label */
  size_t        count;
  LRACoreEntry *entry;
} DMRGCore;

/* The states with one label, of a site joined to its outer bond */
typedef struct {
  DMRGCharge label;
  PetscInt   size;
  LRABlock   basis; /* size x width: the combinations of them that the inner bond keeps. The width may be 0. */
} DMRGSector;

/* Where the states of one outer sector, with one state of the site, lie among the joined states */
typedef struct {
  PetscInt sector, offset;
} DMRGPlace;

/*
  A core of the state. On the left side its outer bond is the left one and its inner bond the right one, and the reverse on the
  right side. The sectors of its outer bond are those of the neighbour there, with their widths as sizes.
*/
typedef struct {
  LRASide     side;
  PetscInt    sectors;
  DMRGSector *sector;      /* by ascending label */
  DMRGPlace  *place;       /* [outer sector*size + state] */
  LRABlock   *environment; /* [operator index*sectors + sector]: the operator's outer part in the basis; empty where it is zero */
  PetscScalar *storage;    /* of the environment */
} DMRGSite;

/* The operator and the state. Each array also has the two ends, at -1 and at `order`. Every process holds all of it. */
typedef struct {
  MPI_Comm    comm;
  PetscMPIInt process, processes; /* they share the work by the indices of the operator's bonds */
  PetscInt    order;
  DMRGCharge  total;
  DMRGCore   *core;
  DMRGSite   *site;
} DMRGChain;

/*
  A block of an operator on joined states: scale*matrix takes those from `from` on in one sector to those from `to` on in `target`
*/
typedef struct {
  LRABlock    matrix;
  PetscScalar scale;
  PetscBool   identity, owned;
  PetscInt    from, to, target;
  PetscInt    next; /* piece with the same operator index and the same sector, or -1 */
} DMRGPiece;

/* For each of this process's indices of the operator's inner bond, the operator on the joined states of a site */
typedef struct {
  const DMRGSite *site;
  PetscInt        rank, pieces;
  DMRGPiece      *piece;
  PetscInt       *first; /* [operator index*sectors + sector]: a piece, or -1 */
} DMRGOperator;

/* The eigenproblem of two neighbouring sites. Its vectors have a column-major block for each label that both sites have. */
typedef struct {
  DMRGChain   *chain;
  PetscInt     left; /* the number of the left site */
  DMRGOperator half[2];
  PetscInt    *partner[2]; /* of each sector of a side: the other side's sector with the same label, or -1 */
  PetscInt    *start;      /* of each left sector's block in a vector */
  PetscInt     size;
  LRABlock     work;
  Vec          x, y;
} DMRGPair;

/* The settings of one sweep, and what it has found */
typedef struct {
  PetscInt  number, max_rank;
  PetscReal noise;
  PetscReal residual; /* of a local eigenvector, that matches the accuracy which this sweep can reach */
  PetscReal energy, discarded;
  PetscInt  rank;
  PetscBool limited;  /* max_rank has cut a bond */
  PetscBool unsolved; /* the eigensolver has given no vector at some bond */
} DMRGSweep;

struct _p_DMRG {
  PETSCHEADER(int);
  LRATerms   terms; /* the operator is this or the next */
  LRATrain   train, initial;
  PetscInt   conserved, *charge, *total; /* as DMRGSetCharges() takes them */
  PetscBool  own_charges;                /* the caller has replaced those of the model */
  PetscBool  ignore_charges;
  PetscInt   max_rank, max_sweeps;
  PetscReal  cutoff, tol, noise; /* the noise is PETSC_DEFAULT unless set */
  PetscInt64 seed;
  EPS        eps;
  LRA        lra;
  struct {
    DMRGMonitorFn *show;
    void          *ctx;
  } monitor[DMRG_MAX_MONITORS];
  PetscInt monitors;

  /* During a solve. They are kept here so that they are freed after an error too. */
  DMRGChain  chain;
  DMRGPair   pair;
  PetscInt64 drawn; /* random numbers so far */
  PetscReal  scale; /* of the operator's eigenvalues */

  /* The result */
  DMRGSweep          sweep; /* the present or the last one */
  LRATrain           state;
  LRAConvergedReason reason;
  PetscInt           operator_rank;
  PetscInt64         products;
  double             seconds;
};

LRA_INTERN PetscLogEvent DMRG_Solve, DMRG_Product, DMRG_Environment, DMRG_Truncate;

#define DMRGCheckSolved(dmrg)                                                                                                    \
  PetscCheck((dmrg)->state, LRAComm(dmrg), PETSC_ERR_ARG_WRONGSTATE, "There is no result: call DMRGSolve() first")

/* The step from a site to its neighbour on a side */
static inline PetscInt DMRGTowards(LRASide side)
{
  return side == LRA_LEFT ? -1 : 1;
}

/* Fills a block with standard normal numbers that this solve has not used yet */
static inline void DMRGDraw(DMRG dmrg, LRABlock B)
{
  LRARandomNormal((LRARandom){(uint64_t)dmrg->seed, LRA_STREAM_START}, dmrg->drawn, 0, B.m, B.n, 1, B.a, B.rs, B.cs);
  dmrg->drawn += B.m;
}

/* Registers the class and the events of the solver. */
LRA_INTERN PetscErrorCode DMRGInitializePackage(void);
/* Gets the number of sites of the solver's operator, and their sizes. Fails if there is no operator. */
LRA_INTERN PetscErrorCode DMRGGetSites(DMRG dmrg, PetscInt *sites, const PetscInt *size[]);

/* ---- The operator and the state (chain.c) ---- */

/* Creates dmrg->chain with its operator and without a state. A single site gets a second one with one state. */
LRA_INTERN PetscErrorCode DMRGChainCreate(DMRG dmrg);
/* Frees a chain, which may be zeroed or half built. */
LRA_INTERN PetscErrorCode DMRGChainDestroy(DMRGChain *chain);
/* The sector of a site with this label, or -1 */
LRA_INTERN PetscInt DMRGFindSector(const DMRGSite *site, DMRGCharge label);
/* Makes site k, which is empty, join its states to the sectors of its neighbour on `side`. Its bases have width 0. */
LRA_INTERN PetscErrorCode DMRGJoin(DMRGChain *chain, PetscInt k, LRASide side);
/* Moves site k, which holds the norm of the state, to the other side. Its entries stay the same. */
LRA_INTERN PetscErrorCode DMRGTurn(DMRGChain *chain, PetscInt k);

/* ---- The first and the last state (warmup.c and state.c) ---- */

/* Gives the chain a state from the lowest eigenstates of its right blocks, with all sites on the right side. Collective. */
LRA_INTERN PetscErrorCode DMRGWarmUp(DMRGChain *chain);
/* Gives the chain its first state, with site 0 on the left and all others on the right. */
LRA_INTERN PetscErrorCode DMRGStart(DMRG dmrg);
/* Creates the train of a state in that form. */
LRA_INTERN PetscErrorCode DMRGExport(DMRGChain *chain, PetscInt sites, LRATrain *T);

/* ---- The operator in the bases of the state (environment.c) ---- */

/* Creates the operator on the joined states of site k, from its core and its outer neighbour's environment. */
LRA_INTERN PetscErrorCode DMRGOperatorCreate(DMRGChain *chain, PetscInt k, DMRGOperator *op);
/* Frees it. A zeroed structure may be destroyed too. */
LRA_INTERN PetscErrorCode DMRGOperatorDestroy(DMRGOperator *op);
/* Y += factor*piece*X, where X and Y are the rows that the piece reads and writes */
LRA_INTERN PetscErrorCode DMRGPieceApply(const DMRGPiece *piece, PetscReal factor, LRABlock X, LRABlock Y);
/* Sets the environment of site k: its operator `op`, projected on its orthonormal bases. Collective. */
LRA_INTERN PetscErrorCode DMRGUpdateEnvironment(DMRGChain *chain, PetscInt k, const DMRGOperator *op);

/* ---- The problem of two sites (pair.c and truncate.c) ---- */

/* Creates the problem of site `left`, which is on the left side, and the next, which is on the right. */
LRA_INTERN PetscErrorCode DMRGPairCreate(DMRGChain *chain, PetscInt left, DMRGPair *pair);
/* Frees it. A zeroed structure may be destroyed too. */
LRA_INTERN PetscErrorCode DMRGPairDestroy(DMRGPair *pair);
/* The block of a vector whose rows are a sector of `side`. It has no columns if the other side lacks that label. */
LRA_INTERN LRABlock DMRGPairBlock(const DMRGPair *pair, const PetscScalar vector[], LRASide side, PetscInt sector);
/* Sets pair->x to the normalized product of the two sites. */
LRA_INTERN PetscErrorCode DMRGPairContract(DMRGPair *pair);
/* Computes the energy of pair->x. Collective. */
LRA_INTERN PetscErrorCode DMRGPairEnergy(DMRG dmrg, PetscReal *energy);
/* Applies the operator to random vectors, to raise dmrg->scale to its size and to fail if it is not Hermitian. Collective. */
LRA_INTERN PetscErrorCode DMRGPairProbe(DMRG dmrg);
/* Replaces pair->x by an approximation of the lowest eigenvector. Collective. */
LRA_INTERN PetscErrorCode DMRGPairSolve(DMRG dmrg);
/* The convergence test of the eigensolver, whose context is the DMRG solver */
LRA_INTERN PetscErrorCode DMRGLocalError(EPS eps, PetscScalar real, PetscScalar imaginary, PetscReal residual, PetscReal *error,
                                         void *ctx);
/* Splits pair->x into orthonormal bases for the site on `side`, and the rest for the other site. Collective. */
LRA_INTERN PetscErrorCode DMRGTruncate(DMRG dmrg, LRASide side);

/* ---- Models ---- */

/* Creates an empty sum on sites that all have the same number of states. */
LRA_INTERN PetscErrorCode LRATermsCreateUniform(PetscInt sites, PetscInt states, LRATerms *terms);
/* Records n charges of each state, which are the same on every site, and their totals in the state that is sought. */
LRA_INTERN PetscErrorCode LRATermsConserve(LRATerms terms, PetscInt n, const PetscInt charges[], const PetscInt total[]);
/* Whether so many orbitals can hold these electrons, with `spin` more of them up than down */
LRA_INTERN PetscBool LRAOrbitalsCanHold(PetscInt64 orbitals, PetscInt64 electrons, PetscInt64 spin);
