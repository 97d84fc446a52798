/* One pass over real columns of floats, whose last few columns are a block that the others change or are compared with */
#pragma once

#include <lra/private/bvimpl.h>

/* What a pass does to each panel of rows, in this order. Each of the blocks may be empty. */
typedef struct {
  PetscInt  width; /* the columns of the block */
  LRAPacked load;  /* The block becomes these local rows, which are scalars or floats, stored by columns. */
  LRABlock  M;     /* The block becomes all columns times M. A column whose row of M is zero is not read. */
  LRABlock  store; /* These local rows become the block. */
  LRABlock  S;     /* It gets the inner products of the last S.m columns with the block, on every process. */
} LRASweep;

/* Makes the pass on threads. X has entries of its own, which are floats and are stored by columns. */
LRA_INTERN PetscErrorCode LRAColsSweep(LRACols X, const LRASweep *sweep);
