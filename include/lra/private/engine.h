/*
  Engines: the code that does the arithmetic of an operator

  A storage says where the entries come from, and an engine multiplies with them. The operator applies offsets, factors and
  weights around its products, and counts and ends its passes. Each engine is a folder of src/engine, and a line in list.c there.
*/
#pragma once

#include <lra/private/mat/storage.h>

/* All operations are collective unless they say otherwise. */
typedef struct _LRAEngine {
  const char *name;

  /* Says whether it takes the operator, which has its storage. If so, it may set op->context, op->width and op->gram. */
  PetscErrorCode (*attach)(LRAOperator op, PetscBool *found);
  PetscErrorCode (*detach)(LRAOperator op); /* optional */

  /* How this process can make products, or a Gram matrix, in an arithmetic. The operator takes the least of all answers. */
  LRASupport (*support)(LRAOperator op, LRAOperation operation, LRAPrecision precision);

  /* The expected nanoseconds, summed over all processes and threads. It is the same on all, and sends no message. */
  double (*cost)(LRAOperator op, LRAWork work);

  /*
    Optional: frees what it has prepared before, makes products in this arithmetic as fast as they can be, and sets op->prepared.
    If there is too little memory, `done` is false, and the operator is left as for working precision.
  */
  PetscErrorCode (*prepare)(LRAOperator op, LRAPrecision precision, uint64_t seed, PetscBool *done);

  /*
    The product with gain*(A - ones*shift^T), or with a prepared copy that is complete. For a storage whose entries can be read,
    `multiply` gets the owned rows on the host, and adds the squares of what it reads to op->sumsq until the scale is settled.
    For any other storage, `apply` gets the columns where they are, after the scale has been settled.
  */
  PetscErrorCode (*multiply)(LRAOperator op, LRAProduct product, LRABlock x, LRABlock y);
  PetscErrorCode (*apply)(LRAOperator op, LRAProduct product, LRACols X, LRACols Y);

  /* Optional: as `multiply`, for a sparse storage, where either block may have floats in place of scalars */
  PetscErrorCode (*multiply_sparse)(LRAOperator op, LRAProduct product, LRAPacked x, LRAPacked y);

  /*
    If op->gram says so: adds this process's share of the operator's Gram matrix to the upper triangle of G, and its share of the
    rounding to op->rounding. Unless the storage is dense, it leaves out the offset.
  */
  PetscErrorCode (*gram)(LRAOperator op, LRASide side, LRAPrecision precision, LRABlock G);

  /* Optional, see LRAOperatorHasImage(): writes the owned rows of Y, and adds its share to Z and H's upper triangle */
  PetscErrorCode (*image)(LRAOperator op, LRAImage image);

  /* As LRAColsOrthogonalizeAgainst() */
  PetscErrorCode (*orthogonalize)(LRACols V, PetscInt from, LRACols W, LRAOrthogType type, LRABlock C);

  /* Optional: as LRABlockEigLeading(), with the same result on every process */
  PetscErrorCode (*eigenvectors)(LRAOperator op, LRABlock G, PetscInt k, PetscReal *lambda, LRABlock *W);
} LRAEngine;

LRA_INTERN const LRAEngine LRAEngineCUDA, LRAEngineCPU, LRAEnginePETSc;

/* The engines, in the order in which they are tried. The last one takes every operator, and NULL follows it. */
LRA_INTERN const LRAEngine *const LRAEngines[];

/* Turns each process's share of op->rounding into that of the whole matrix. */
LRA_INTERN PetscErrorCode LRAOperatorShareRounding(LRAOperator op);

/* What the work costs on this processor. Other engines take from it the costs of what they leave to the host. */
LRA_INTERN double LRAHostCost(LRAOperator op, LRAWork work);
