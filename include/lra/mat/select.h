/* Column selection by a tournament */
#pragma once

#include <lra/bv.h>

/*S
  LRATournament - The shape of a tournament for column selection. A zeroed structure holds the defaults.

  Fields:
+ grid         - block rows and block columns; 0 chooses from the size of the matrix
. degree       - blocks merged at a node; 0 for the default
. row_first    - merge the block rows before the block columns, not after
- strong       - the bound f > 1 of strong rank-revealing QR at every node; 0 for plain column pivoting, which without a
                 given grid is followed by strong pivoting at the root

  Level: intermediate

.seealso: `LRAMatSelectColumns()`, `LRABVSelectRows()`, `LRAQRTPSetTournament()`
S*/
typedef struct {
  PetscInt  grid[2], degree;
  PetscBool row_first;
  PetscReal strong;
} LRATournament;

LRA_EXTERN PetscErrorCode LRABVSelectRows(BV, PetscInt, const LRATournament *, IS *);
LRA_EXTERN PetscErrorCode LRAMatSelectColumns(Mat, PetscInt, const LRATournament *, IS *);
