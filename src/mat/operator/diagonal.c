/* The diagonal of an operator, from a pass over its entries */
#include <lra/private/matimpl.h>

typedef struct {
  LRAOperator op;
  LRABlock    diagonal; /* of the local rows */
} Sweep;

/* The indices of a dense block ascend on both sides, so one merge finds those that a panel has on both */
static PetscErrorCode VisitPanel(void *ctx, LRABlock panel, const PetscInt first[2])
{
  const Sweep *sweep = (const Sweep *)ctx;
  PetscInt     i = 0, j = 0;

  PetscFunctionBegin;
  while (i < panel.m && j < panel.n) {
    const PetscInt row    = LRAIndex(sweep->op->index[LRA_LEFT], first[LRA_LEFT] + i);
    const PetscInt column = LRAIndex(sweep->op->index[LRA_RIGHT], first[LRA_RIGHT] + j);

    if (row == column) LRAAt(sweep->diagonal, first[LRA_LEFT] + i, 0) = LRABlockGet(panel, i, j);
    if (row <= column) i++;
    if (column <= row) j++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void VisitEntry(void *ctx, PetscInt row, PetscInt column, PetscScalar value)
{
  const Sweep *sweep = (const Sweep *)ctx;

  if (row == column) LRAAt(sweep->diagonal, row - sweep->op->index[LRA_LEFT].start, 0) = value;
}

PetscErrorCode LRAOperatorGetDiagonal(LRAOperator op, Vec diagonal)
{
  const PetscInt owned = op->layout[LRA_LEFT]->n;
  Sweep          sweep = {.op = op};
  PetscScalar   *array;
  PetscBool      again;

  PetscFunctionBegin;
  PetscCall(LRAOperatorMeasure(op));
  PetscCall(VecGetArrayWrite(diagonal, &array));
  PetscCall(LRAExchangeBeginSum(&op->exchange[LRA_LEFT], LRABlockWrap(array, owned, 1, owned), &sweep.diagonal));
  if (op->traits.dense) PetscCall(LRAOperatorSweep(op, LRA_RIGHT, 0, VisitPanel, &sweep));
  else PetscCall(LRAOperatorVisitStored(op, VisitEntry, &sweep));
  if (op->traits.costly) PetscCall(LRAOperatorEndPass(op, &again));
  PetscCall(LRAExchangeEndSum(&op->exchange[LRA_LEFT], &sweep.diagonal, LRABlockWrap(array, owned, 1, owned)));
  PetscCall(VecRestoreArrayWrite(diagonal, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}
