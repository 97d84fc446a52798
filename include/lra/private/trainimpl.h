/* The inside of trains, and of the sums of products from which operator trains are built */
#pragma once

#include <lra/train.h>
#include <lra/private/outputimpl.h>
#include <petsc/private/hashmapij.h>

/*
  Core k has rank[k] x rows[k] x columns[k] x rank[k+1] entries in Fortran order. Its block has a column for each value of the
  last index. The first and the last rank are 1.
*/
struct _p_LRATrain {
  PETSCHEADER(int);
  PetscInt  order, *rows, *columns, *rank;
  LRABlock *core;
};

/* An entry of a core of an operator train */
typedef struct {
  PetscInt    bond[2]; /* its indices on the left and on the right */
  PetscInt    row, column;
  PetscScalar value;
} LRACoreEntry;

/* An operator train with square sites, as lists of its nonzero entries. Entries at the same place add up. */
typedef struct {
  PetscInt       order, *size, *rank;
  size_t        *count;
  LRACoreEntry **entry;
} LRASparseTrain;

/* A square matrix on one site, scaled so that the first of its largest entries is 1 */
typedef struct {
  PetscInt     site;
  PetscInt     earlier; /* the operator before it on the same site, or -1 */
  PetscBool    odd;     /* it changes the parity of the number of fermions */
  PetscScalar *a;
} LRALocalOperator;

/*
  A product of local operators on ascending sites: its first factor, and the product of the rest. Equal products are stored once.
*/
typedef struct {
  PetscInt    first, rest;
  PetscBool   odd;         /* an odd number of the factors is odd */
  PetscScalar coefficient; /* with which the product is a term of the sum */
} LRAProductNode;

#define LRA_EMPTY_PRODUCT 0 /* the product without factors, which is the identity */

struct _p_LRATerms {
  PETSCHEADER(int);
  PetscInt          sites, *size;
  PetscInt         *start;  /* of each site in arrays that have an entry for each state of each site */
  PetscBool        *odd;    /* of each state: it has an odd number of fermions */
  PetscInt         *latest; /* of each site: the last of its operators, or -1 */
  PetscInt          operators, operator_room, products, product_room;
  LRALocalOperator *local;
  LRAProductNode   *product;
  PetscHMapIJ       known; /* from (first, rest) to the product */
  PetscInt          reach; /* the largest distance between two sites of one term */

  /* What the builder of a model knows about its ground state */
  PetscInt     conserved, *charge, *total; /* as DMRGSetCharges() takes them */
  PetscScalar *guess;                      /* a product state, with an amplitude for each state, or NULL */
};

/* Registers the classes and the events of tensors and trains. */
LRA_INTERN PetscErrorCode LRATensorInitializePackage(void);

/* The product of sizes, which may exceed any integer */
static inline double LRAProductOfSizes(PetscInt order, const PetscInt size[])
{
  double product = 1;

  for (PetscInt i = 0; i < order; i++) product *= (double)size[i];
  return product;
}

/* The matrix of core k at one row and column */
static inline LRABlock LRATrainSlice(LRATrain T, PetscInt k, PetscInt row, PetscInt column)
{
  return LRABlockRows(T->core[k], T->rank[k] * (row + T->rows[k] * column), T->rank[k]);
}

/* Core k with its left rank alone as the rows */
static inline LRABlock LRATrainWideCore(LRATrain T, PetscInt k)
{
  return LRABlockWrap(T->core[k].a, T->rank[k], T->rows[k] * T->columns[k] * T->rank[k + 1], T->rank[k]);
}

/*
  A product along a long train can leave the range of floating point. This scales B by a power of two, so that its largest entry
  is near 1, and adds to `exponent` the power that was taken out.
*/
LRA_INTERN void LRABlockExtractExponent(LRABlock B, PetscInt64 *exponent);
/* x times 2^exponent */
LRA_INTERN PetscScalar LRAApplyExponent(PetscScalar x, PetscInt64 exponent);
/* Fails if an entry of a core is NaN or infinite. */
LRA_INTERN PetscErrorCode LRATrainCheckFinite(LRATrain T, MPI_Comm comm);

/*
  Creates U with at most `rank` orthonormal columns that span the dominant range of A, and gives their singular values unless s is
  NULL. The sequential solver `lra` finds them, and stops at the relative error `max_error` unless that is 0.
*/
LRA_INTERN PetscErrorCode LRABlockDominantBasis(LRA lra, LRABlock A, PetscInt rank, PetscReal max_error, PetscReal s[],
                                                LRABlock *U);

/* Creates the report of a result that is a train, with its shape and its ranks. */
LRA_INTERN cJSON *LRATrainCreateReport(LRATrain T, const char type[]);
/* Writes the cores, which the first process of the folder must have, as core0.npy and so on. */
LRA_INTERN PetscErrorCode LRATrainWriteCores(LRATrain T, LRAFolder *folder);
/* Creates, on every process, the train of a folder with this report. After a fault, which all processes get, T is NULL. */
LRA_INTERN PetscErrorCode LRATrainReadCores(MPI_Comm comm, const char folder[], const cJSON *report, LRATrain *T,
                                            LRAFault *fault);
/* Reads a list of n positive sizes from a report, and tells whether the report has just that. */
LRA_INTERN PetscBool LRAReportGetSizes(const cJSON *report, const char key[], PetscInt n, PetscInt sizes[]);

/* Creates the operator train of a sum of products, with small ranks. */
LRA_INTERN PetscErrorCode LRASparseTrainFromTerms(LRATerms terms, LRASparseTrain *S);
/* Creates the lists of the nonzero entries of an operator train with square sites. */
LRA_INTERN PetscErrorCode LRASparseTrainFromTrain(LRATrain T, LRASparseTrain *S);
/* Frees the lists. A zeroed structure may be destroyed too. */
LRA_INTERN PetscErrorCode LRASparseTrainDestroy(LRASparseTrain *S);
