/* The compute kernel that turns two sets of points into a piece of a kernel matrix */
#pragma once

#include <lra/private/kernels.h>

/* Real points, each of them contiguous, and their squared norms. Both are of the type that the compute kernel works in. */
typedef struct {
  const void *coordinates, *squares;
  PetscInt    n;
} LRAPairwisePoints;

/* K[i + j*ld] = exp(-distance(x_i, y_j)/width). SIMD vectors run along x, which is also the side that is copied. */
struct LRAPairwiseJob {
  PetscBool         manhattan; /* the distance is the 1-norm of the difference, and not its squared 2-norm */
  PetscBool         repeated;  /* the last job on this work space had the same x */
  PetscInt          dimension;
  LRAPairwisePoints x, y;
  double            width;
  void             *K;
  PetscInt64        ld;
};

#define LRA_PAIRWISE_BLOCK_BYTES ((size_t)256 * 1024) /* of the points of x that stay in the second-level cache */

/* The aligned work space that a job needs, for any instruction set and precision */
static inline size_t LRAPairwiseWork(PetscInt dimension)
{
  return LRA_PAIRWISE_BLOCK_BYTES + 2 * (size_t)LRA_ALIGNMENT * ((size_t)dimension + 1);
}

#define LRA_BYTE_PAIRS_DIMENSION 32768 /* up to which the squared distances of bytes fit 32 bits */

/* The same for the kernel of bytes, which takes the points as they are, without squares, and copies all n points of x */
static inline size_t LRABytePairsWork(PetscInt dimension, PetscInt n)
{
  const size_t further_points = 48; /* that fill the last panel, and a group of y */

  return ((size_t)n + further_points) * ((size_t)dimension + 2 * sizeof(uint32_t));
}
